//! From layers of counters to a run of the interpreter, in which processes move in crowds.

use std::ops::Range;
use std::sync::Arc;

use caloris_encodings::bdd::Bdd;
use caloris_encodings::counters::{Configuration, Counter, Firing, Move, Pace, Rule};
use caloris_language::interpret::{Action, Crowd, Local, ProcessId, State, Trace, plain_initial};
use caloris_language::model::{FaultKind, StepKind};
use caloris_limits::meter;

use super::cast::Cast;
use super::{CounterSystem, DISAGREEMENT};
use crate::blast::{Classes, Holders, Part, StepRole, TableRule};

/// Entries of a trace, each of which may stand for any number of like steps.
const LONGEST: usize = 250_000;

/// The initial state with these counts.
pub fn crowds_of(classes: &Classes, counts: &Configuration) -> State {
    let (blocks, mut state) = (&classes.blocks, plain_initial(classes.blocks.model(), []));
    let processes: u64 = classes.held_by(Holders::Ordinary).map(|class| counts[class]).sum();
    for (id, class) in classes.all.iter_enumerated().filter(|own| counts[own.0] > 0) {
        let (local, start) = (|| Arc::new(blocks.starting_local(&class.ones, 0)), state.population());
        match class.holders {
            Holders::Shared => blocks.fill_shared(&class.ones, &mut state),
            Holders::Single(single) => state.crowds[single].local = local(),
            Holders::Ordinary => state.crowds.push(Crowd { members: start..start + counts[id], local: local() }),
        }
    }
    state.parameters = classes.parameters().map(|id| counts[id]).collect();
    // An id that starts with `any` and is never read names the first process.
    let alone = if Trace::lists_each(processes) { processes } else { u64::from(!state.is_uniform()) };
    state.split(state.singles + 1..=state.singles + alone)
}

pub fn trace(
    system: &CounterSystem,
    layers: &[Bdd],
    pace: Pace,
    ends: &Bdd,
    fault: Option<FaultKind>,
) -> Result<Trace, String> {
    let (start, firings) = firings(system, layers, pace, ends, fault).ok_or(DISAGREEMENT)?;
    let classes = system.classes();
    let mut teller =
        Teller { classes, trace: Trace::new(classes.blocks.model(), crowds_of(classes, &start)).ok_or(DISAGREEMENT)? };
    for (rule, mut firing) in firings {
        let shared =
            firing.leads.pop_if(|last| classes.all[last.from].holders == Holders::Shared).map(|change| change.to);
        let mut left = firing.times;
        while left > 0 {
            if teller.trace.steps().len() == LONGEST {
                return Err(format!("a violation is reachable, but no run to it can be told in {LONGEST} entries"));
            }
            // The first repeat can still change dead values, and must then stand alone.
            // And what the handlers see of other processes can change on the way.
            let mut halves = std::iter::successors(Some(left), |&most| (most > 1).then_some(most / 2));
            left -= teller
                .relay(rule, &firing, left)
                .or_else(|| halves.find_map(|most| teller.tell(rule, &firing, shared, most)))
                .ok_or(DISAGREEMENT)?;
        }
    }
    Ok(teller.trace)
}

fn firings<'a>(
    system: &'a CounterSystem,
    layers: &[Bdd],
    pace: Pace,
    ends: &Bdd,
    fault: Option<FaultKind>,
) -> Option<(Configuration, Vec<(&'a TableRule, Firing)>)> {
    let counters = &system.counters;
    let (mut firings, mut target) = (Vec::new(), counters.pick(ends)?);
    if let Some(fault) = fault {
        let (rule, image) = system.fault(ends, fault)?;
        let firing = counters.guarded_firing(ends, &rule.guard, &rule.rule, Pace::Single, &counters.pick(&image)?)?;
        target.clone_from(&firing.before);
        firings.push((rule, firing));
    }
    for layer in layers.iter().rev().skip(1) {
        let (rule, firing) = system
            .rules
            .iter()
            .find_map(|rule| Some((rule, counters.guarded_firing(layer, &rule.guard, &rule.rule, pace, &target)?)))?;
        target.clone_from(&firing.before);
        firings.push((rule, firing));
    }
    firings.reverse();
    Some((target, firings))
}

struct Teller<'a> {
    classes: &'a Classes,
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
        self.classes.all.get(state).is_some_and(|class| self.classes.blocks.matches(&class.ones, 0, id, local))
    }

    fn pool(&self) -> Option<Pool> {
        let crowds = &self.trace.last().crowds;
        meter::spend((crowds.len() * self.classes.all.len()) as u64);
        let classify =
            |crowd: &Crowd| self.classes.local().find(|&state| self.is(state, crowd.members.start, &crowd.local));
        crowds.iter().map(|crowd| Some((classify(crowd)?, crowd.members.clone()))).collect::<Option<_>>().map(Pool)
    }

    /// Takes the firing's step up to `most` times in one entry, and returns how often it did.
    fn tell(&mut self, rule: &TableRule, firing: &Firing, shared: Option<Counter>, most: u64) -> Option<u64> {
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
            for flow in
                firing.follows.iter().filter(|flow| self.classes.all[flow.change.from].holders != Holders::Shared)
            {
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
        self.take(rule, firing, &cast, shared, None).then_some(times)
    }

    /// Tells up to `most` repeats of a rendezvous in which one party ends as the other began.
    fn relay(&mut self, rule: &TableRule, firing: &Firing, most: u64) -> Option<u64> {
        let (Rule::Moves(moves), StepKind::Rendezvous(_)) = (&rule.rule, rule.key.kind) else { return None };
        let &[sender, receiver] = &moves[..] else { return None };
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
        self.take(rule, firing, &cast, None, Some(rest.start..rest.end - 1)).then_some(hops)
    }

    /// `shared` is the class that the shared variables move to, if they move.
    fn take(
        &mut self,
        rule: &TableRule,
        firing: &Firing,
        cast: &[Casting],
        shared: Option<Counter>,
        relay: Option<Range<ProcessId>>,
    ) -> bool {
        let (classes, blocks, kind) = (self.classes, &self.classes.blocks, rule.key.kind);
        let ranges = cast.iter().map(|casting| &casting.members).chain(&relay);
        let ends: Vec<ProcessId> = ranges.flat_map(|members| [members.start, members.end]).collect();
        let state = self.trace.last().split(ends.iter().copied());
        let mut targets = vec![classes.elsewhere(); state.crowds.len()];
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
        let fault = |to: Counter| FaultKind::ALL.into_iter().find(|&fault| classes.sinks()[fault as usize] == to);
        let causes = match firing.leads.first().filter(|_| Cast::has_cause(kind)) {
            Some(&Move { from, to }) => {
                let of = |class: Option<Counter>| {
                    class.and_then(|class| classes.all.get(class)).into_iter().flat_map(|class| class.ones.clone())
                };
                let next = of(Some(to)).chain(of(shared.or(rule.key.shared))).map(|var| var + 1);
                let mut ones: Vec<_> = of(Some(from))
                    .chain(of(rule.key.shared))
                    .chain(rule.key.parameters.iter().copied())
                    .chain(next)
                    .collect();
                ones.sort_unstable();
                let part =
                    fault(to).map_or(if to == classes.elsewhere() { Part::Enabled } else { Part::Moves }, Part::Faults);
                blocks.causes((kind, StepRole::Lead), &ones, (0, 1), part).collect()
            }
            None => vec![Default::default()],
        };
        let cast = Cast { leads: in_role(StepRole::Lead), follows: in_role(StepRole::Follow) };
        let writer = crate::blast::writer_of(blocks.model(), kind).and_then(|role| in_role(role).first().copied());
        let actions = causes
            .into_iter()
            .filter_map(|cause| cast.actions(blocks, &state, kind, &rule.key.parameters, cause))
            .flatten();
        actions.into_iter().any(|mut action| {
            if let Action::Rendezvous { relay: through, .. } = &mut action {
                *through = relay.as_ref().map(|members| state.crowd_of(members.start));
            }
            let taken = self.trace.extend(blocks.model(), &ends, action, |crowd, outcomes| {
                let (to, id) = (targets[crowd], state.crowds[crowd].members.start);
                let wanted = shared.or(rule.key.shared).filter(|_| writer == Some(crowd));
                outcomes.retain(|outcome| match (&outcome.fault, classes.all.get(to)) {
                    _ if to == classes.elsewhere() => true,
                    (Some(own), _) => fault(to) == Some(own.kind()),
                    (None, class) => {
                        class.is_some_and(|class| blocks.matches(&class.ones, 0, id, &outcome.local))
                            && wanted.is_none_or(|own| blocks.matches_shared(&classes.all[own].ones, &outcome.shared))
                    }
                });
            });
            taken.is_ok()
        })
    }
}
