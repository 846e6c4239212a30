//! From layers of counters to a run of the interpreter, in which processes move in crowds.

use std::ops::Range;

use caloris_encodings::bdd::Bdd;
use caloris_encodings::counters::{Counter, Firing, Move, Pace, Rule};
use caloris_encodings::meter;

use super::block_trace::Cast;
use super::{CounterSystem, DISAGREEMENT};
use crate::blast::{StepKind, StepRole, TableRule};
use crate::interpret::{Action, Crowd, Local, ProcessId, Trace};

/// Entries of a trace, each of which may stand for any number of like steps.
const LONGEST: usize = 250_000;

pub fn trace(system: &CounterSystem, layers: &[Bdd], pace: Pace, ends: &Bdd, faults: bool) -> Result<Trace, String> {
    let firings = firings(system, layers, pace, ends, faults).ok_or(DISAGREEMENT)?;
    let model = system.alphabet.table.block.model();
    let mut teller = Teller { system, trace: Trace::of(model, system.processes.unwrap_or(1)) };
    for (rule, firing) in firings {
        let mut left = firing.times;
        while left > 0 {
            if teller.trace.steps().len() == LONGEST {
                return Err(format!("a violation is reachable, but no run to it can be told in {LONGEST} entries"));
            }
            // The first repeat can still change dead values, and must then stand alone.
            let told = teller.relay(rule, &firing, left).or_else(|| teller.tell(rule, &firing, left));
            left -= told.or_else(|| teller.tell(rule, &firing, 1)).ok_or(DISAGREEMENT)?;
        }
    }
    Ok(teller.trace)
}

fn firings<'a>(
    system: &'a CounterSystem,
    layers: &[Bdd],
    pace: Pace,
    ends: &Bdd,
    faults: bool,
) -> Option<Vec<(&'a TableRule, Firing)>> {
    let counters = &system.counters;
    let (mut firings, mut target) = (Vec::new(), counters.pick(ends)?);
    if faults {
        let (rule, image) = system.fault(ends)?;
        let firing = counters.firing(ends, &rule.rule, Pace::Single, &counters.pick(&image)?)?;
        target.clone_from(&firing.before);
        firings.push((rule, firing));
    }
    for layer in layers.iter().rev().skip(1) {
        let (rule, firing) =
            system.rules.iter().find_map(|rule| Some((rule, counters.firing(layer, &rule.rule, pace, &target)?)))?;
        target.clone_from(&firing.before);
        firings.push((rule, firing));
    }
    firings.reverse();
    Some(firings)
}

struct Teller<'a> {
    system: &'a CounterSystem,
    trace: Trace,
}

/// Processes that have been given a move.
struct Casting {
    members: Range<ProcessId>,
    role: StepRole,
    to: Counter,
}

/// The processes that have no move yet, by local state.
struct Pool(Vec<(Counter, Range<ProcessId>)>);

impl Pool {
    /// The longest run of processes that can be drawn from `state` at once, `each` times over.
    fn longest(&self, state: Counter, each: u64) -> u64 {
        let runs = self.0.iter().filter(|run| run.0 == state);
        runs.map(|(_, members)| (members.end - members.start) / each).max().unwrap_or(0)
    }

    /// The first `count` consecutive processes in `state`.
    fn draw(&mut self, state: Counter, count: u64) -> Option<Range<ProcessId>> {
        let (_, members) =
            self.0.iter_mut().find(|(own, members)| *own == state && members.end - members.start >= count.max(1))?;
        members.start += count;
        Some(members.start - count..members.start)
    }
}

impl Teller<'_> {
    fn is(&self, state: Counter, id: ProcessId, local: &Local) -> bool {
        let table = &self.system.alphabet.table;
        table.states.get(state).is_some_and(|ones| table.block.matches(ones, 0, id, local))
    }

    fn pool(&self) -> Option<Pool> {
        let crowds = &self.trace.last().crowds;
        meter::spend((crowds.len() * self.system.alphabet.states().len()) as u64);
        let classify = |crowd: &Crowd| {
            self.system.alphabet.states().find(|&state| self.is(state, crowd.members.start, &crowd.local))
        };
        crowds.iter().map(|crowd| Some((classify(crowd)?, crowd.members.clone()))).collect::<Option<_>>().map(Pool)
    }

    /// Takes the firing's step up to `most` times in one entry, and returns how often it did.
    fn tell(&mut self, rule: &TableRule, firing: &Firing, most: u64) -> Option<u64> {
        let mut pool = self.pool()?;
        // A party that stays as it is serves every repeat.
        let moving = || firing.leads.iter().filter(|lead| lead.from != lead.to);
        let supply =
            |lead: &Move| pool.longest(lead.from, moving().filter(|other| other.from == lead.from).count() as u64);
        let times = moving().map(supply).fold(most, u64::min).max(1);
        let mut cast = Vec::new();
        for (index, lead) in firing.leads.iter().enumerate() {
            let role =
                if index == 1 && matches!(rule.rule, Rule::Moves(_)) { StepRole::Follow } else { StepRole::Lead };
            cast.push(Casting {
                members: pool.draw(lead.from, if lead.from == lead.to { 1 } else { times })?,
                role,
                to: lead.to,
            });
        }
        if let Rule::Sync(sync) = &rule.rule {
            let role =
                |state: Counter| if sync.bystanders.contains(&state) { StepRole::Bystander } else { StepRole::Follow };
            for flow in &firing.follows {
                let mut left = flow.processes;
                while left > 0 {
                    let count = left.min(pool.longest(flow.change.from, 1));
                    cast.push(Casting {
                        members: pool.draw(flow.change.from, count)?,
                        role: role(flow.change.from),
                        to: flow.change.to,
                    });
                    left -= count;
                }
            }
            let rest = pool.0.into_iter().filter(|run| !run.1.is_empty());
            cast.extend(rest.map(|(state, members)| Casting { members, role: role(state), to: state }));
        }
        self.take(rule, firing, &cast, None).then_some(times)
    }

    /// Tells up to `most` repeats of a rendezvous in which one party ends as the other began.
    fn relay(&mut self, rule: &TableRule, firing: &Firing, most: u64) -> Option<u64> {
        let (Rule::Moves(_), &[sender, receiver]) = (&rule.rule, &firing.leads[..]) else { return None };
        let forwards = receiver.to == sender.from;
        let (head, tail) = if forwards { (sender, receiver) } else { (receiver, sender) };
        let mut pool = self.pool().filter(|_| tail.to == head.from && most > 2)?;
        let first = pool.draw(head.from, 1)?;
        let hops = most.min(pool.longest(tail.from, 1));
        let rest = pool.draw(tail.from, hops).filter(|_| hops > 2)?;
        let [head_role, tail_role] =
            if forwards { [StepRole::Lead, StepRole::Follow] } else { [StepRole::Follow, StepRole::Lead] };
        let cast = [
            Casting { members: first, role: head_role, to: head.to },
            Casting { members: rest.end - 1..rest.end, role: tail_role, to: tail.to },
        ];
        self.take(rule, firing, &cast, Some(rest.start..rest.end - 1)).then_some(hops)
    }

    fn take(&mut self, rule: &TableRule, firing: &Firing, cast: &[Casting], relay: Option<Range<ProcessId>>) -> bool {
        let table = &self.system.alphabet.table;
        let ranges = cast.iter().map(|casting| &casting.members).chain(&relay);
        let ends: Vec<ProcessId> = ranges.flat_map(|members| [members.start, members.end]).collect();
        let state = self.trace.last().split(ends.iter().copied());
        let mut targets = vec![table.fault(); state.crowds.len()];
        cast.iter().for_each(|casting| targets[state.crowd_of(casting.members.start)] = casting.to);
        let in_role = |role: StepRole| {
            let mut crowds: Vec<_> = cast
                .iter()
                .filter(|casting| casting.role == role)
                .map(|casting| state.crowd_of(casting.members.start))
                .collect();
            crowds.sort_unstable();
            crowds
        };

        let mut cause = None;
        if rule.kind == StepKind::Local {
            let Move { from, to } = firing.leads[0];
            let next = table.states.get(to).into_iter().flatten().map(|var| var + 1);
            let mut ones: Vec<_> = table.states[from].iter().copied().chain(next).collect();
            ones.sort_unstable();
            let Some(found) = table.block.local_cause(&ones, 0, to == table.fault()) else { return false };
            cause = found;
        }
        let cast = Cast { leads: in_role(StepRole::Lead), follows: in_role(StepRole::Follow) };
        let mut trace = std::mem::replace(&mut self.trace, Trace::new(table.block.model(), []));
        let taken =
            cast.actions(&table.block, &state, rule.kind, &rule.parameters, cause).into_iter().any(|mut action| {
                if let Action::Message { relay: through, .. } = &mut action {
                    *through = relay.as_ref().map(|members| state.crowd_of(members.start));
                }
                let taken = trace.extend(table.block.model(), &ends, action, |crowd, outcomes| {
                    outcomes.retain(|outcome| match outcome.fault {
                        Some(_) => targets[crowd] == table.fault(),
                        None if targets[crowd] == table.elsewhere() => true,
                        None => self.is(targets[crowd], state.crowds[crowd].members.start, &outcome.local),
                    });
                });
                taken.is_ok()
            });
        self.trace = trace;
        taken
    }
}
