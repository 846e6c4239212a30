//! The flows of a run so far, and what every run's flows satisfy.
//!
//! Soundness rests on [`Ledger::is_balanced`] being kept by every step, as [`Ledger::after`] records it. A
//! certificate checks just that.

use std::collections::BTreeMap;

use crate::arithmetic::{constraint, form};
use caloris_bdd::blast::StepRole;
use caloris_encodings::counters::{Constraint, Counter, Form};
use caloris_language::model::{Plant, StepKind};
use caloris_limits::meter;
use caloris_smt::{Arena, Sort, Term, all, any, sum};
use index_vec::{IndexVec, index_vec};
use itertools::{Itertools, izip};

use crate::network::{ArcId, Guard, GuardId, Network};

const ZERO: Term<'static> = Term::Int(0);

/// A step in which a guard was used.
#[derive(Clone)]
struct Moment<'a> {
    time: Term<'a>,
    /// The flow before it, through each of the guard's groups.
    flows: Vec<Term<'a>>,
}

#[derive(Clone)]
struct Uses<'a> {
    first: Moment<'a>,
    last: Moment<'a>,
    /// The flow in that last step itself.
    latest: Vec<Term<'a>>,
}

#[derive(Clone)]
pub struct Ledger<'r, 'a> {
    network: &'r Network<'r>,
    /// The counters of the initial state, as in [`caloris_bdd::blast::Classes::all`].
    start: IndexVec<Counter, Term<'a>>,
    flows: IndexVec<ArcId, Term<'a>>,
    uses: IndexVec<GuardId, Uses<'a>>,
    clock: Term<'a>,
}

impl<'r, 'a> Ledger<'r, 'a> {
    /// Of a run that starts with the starting classes and the parameters as in `counts`, with `entry` for the rest.
    fn filled(
        network: &'r Network<'r>,
        counts: &IndexVec<Counter, Term<'a>>,
        entry: &dyn Fn(&str) -> Term<'a>,
    ) -> Self {
        let (classes, starting) = (network.classes, network.classes.starting());
        let is_kept = |class: Counter| starting.contains(&class) || class > classes.elsewhere();
        let flows = |guard: &Guard| guard.groups.iter().map(|_| entry("earlier")).collect_vec();
        let moment = |guard: &Guard| Moment { time: entry("time"), flows: flows(guard) };
        let uses = |guard: &Guard| Uses { first: moment(guard), last: moment(guard), latest: flows(guard) };
        Self {
            network,
            start: counts.iter_enumerated().map(|(class, &own)| if is_kept(class) { own } else { ZERO }).collect(),
            flows: network.arcs.iter().map(|_| entry("flow")).collect(),
            uses: network.guards.iter().map(uses).collect(),
            clock: entry("clock"),
        }
    }

    /// Of the run with no steps.
    pub fn opening(network: &'r Network<'r>, counts: &IndexVec<Counter, Term<'a>>) -> Self {
        Self::filled(network, counts, &|_| ZERO)
    }

    /// Of any run with these parameters.
    pub fn any(network: &'r Network<'r>, arena: &'a Arena, parameters: &[Term<'a>]) -> Self {
        let classes = network.classes.all.iter().map(|_| arena.constant("start", Sort::Int));
        let counts = classes.chain([ZERO; 3]).chain(parameters.iter().copied()).collect();
        Self::filled(network, &counts, &|name| arena.constant(name, Sort::Int))
    }

    /// The counters at the end of the run.
    pub fn counts(&self) -> IndexVec<Counter, Term<'a>> {
        let mut changes: IndexVec<Counter, Vec<Term<'a>>> = index_vec![Vec::new(); self.start.len()];
        for (arc, flow) in self.network.arcs.iter().zip(&self.flows) {
            arc.effect.iter().for_each(|&(class, sign)| changes[class].push(flow.times(Term::Int(sign))));
        }
        self.start.iter().zip(changes).map(|(&start, changes)| sum(changes.into_iter().chain([start]))).collect()
    }

    /// What holds of every run of at least `fewest` processes.
    pub fn is_balanced(&self, fewest: u64) -> Term<'a> {
        all(self.balances(fewest))
    }

    /// The same in parts: one for the amounts, and one for each guard.
    pub fn balances(&self, fewest: u64) -> Vec<Term<'a>> {
        let (network, counts) = (self.network, self.counts());
        let amounts = self.start.iter().chain(&self.flows).chain(&counts).map(|&own| ZERO.at_most(own));
        let initial = constraint(&network.classes.initial(None, fewest), &self.start);
        let pages = network.arcs.indices().chunk_by(|&arc| network.arcs[arc].step);
        let partners = pages.into_iter().map(|(step, arcs)| self.has_partners(step.0, arcs.collect())).collect_vec();
        let guards = network.guards.indices().map(|id| self.respects(id));
        [all(amounts.chain([initial]).chain(partners))].into_iter().chain(guards).collect()
    }

    /// Nobody takes part in a step that nobody leads.
    fn has_partners(&self, kind: StepKind, arcs: Vec<ArcId>) -> Term<'a> {
        let (following, leading): (Vec<_>, Vec<_>) =
            arcs.into_iter().partition(|&arc| self.network.arcs[arc].role == StepRole::Follow);
        let [led, followed] = [leading, following].map(|arcs| total(&self.flows, &arcs));
        match kind {
            StepKind::Rendezvous(_) => led.is(followed),
            StepKind::Broadcast(_) | StepKind::Partition(_) | StepKind::Consensus(_) => {
                ZERO.below(led) | followed.at_most(ZERO)
            }
            StepKind::Local | StepKind::Delivery(_) | StepKind::EnvBroadcast(_) => Term::Bool(true),
        }
    }

    /// A guard that was used held when it was first used, and when it was last.
    fn respects(&self, id: GuardId) -> Term<'a> {
        let (network, guard, own) = (self.network, &self.network.guards[id], &self.uses[id]);
        let mut facts = vec![own.first.time.below(self.clock), own.last.time.below(self.clock)];
        facts.push(self.held(guard, &own.first));
        let is_last_told = guard.can_close();
        facts.extend(is_last_told.then(|| self.held(guard, &own.last)));
        let mut latest = Vec::new();
        for ((_, arcs), &first, &last, &during) in izip!(&guard.groups, &own.first.flows, &own.last.flows, &own.latest)
        {
            meter::spend(4 * arcs.len() as u64);
            let mut by_guard: BTreeMap<Option<GuardId>, Vec<ArcId>> = BTreeMap::new();
            arcs.iter().for_each(|&arc| by_guard.entry(network.arcs[arc].guard).or_default().push(arc));
            let flow_if = |counts: &dyn Fn(Option<GuardId>) -> Term<'a>| {
                sum(by_guard.iter().map(|(&other, arcs)| counts(other).ite(total(&self.flows, arcs), ZERO)))
            };
            // Before the first use, only guards that were first used earlier let anybody through.
            let is_lax = network.classes.blocks.model().has_planted(Plant::UnguardedFlow);
            let opened = flow_if(&|other| match other {
                Some(other) if other == id => Term::Bool(false),
                Some(other) => self.uses[other].first.time.below(own.first.time),
                None => Term::Bool(!is_lax),
            });
            facts.extend([ZERO.at_most(first), first.at_most(opened)]);
            if is_last_told {
                // By the last use, guards that were last used earlier have let everybody through.
                let closed = flow_if(&|other| match other {
                    Some(other) if other == id => Term::Bool(guard.is_solitary),
                    Some(other) => self.uses[other].last.time.below(own.last.time),
                    None => Term::Bool(false),
                });
                let during = if guard.is_solitary && by_guard.contains_key(&Some(id)) { during } else { ZERO };
                let through = sum([last, during]);
                facts.extend([first.at_most(last), ZERO.at_most(during), closed.at_most(through)]);
                facts.push(through.at_most(total(&self.flows, arcs)));
                latest.push(during);
            }
        }
        facts.push(sum(latest).at_most(Term::Int(1)));
        ZERO.below(total(&self.flows, &guard.arcs)).implies(all(facts))
    }

    fn held(&self, guard: &Guard, moment: &Moment<'a>) -> Term<'a> {
        let value = |atom: &Form| {
            let index = guard.atoms.iter().position(|own| own == atom)?;
            let changes = guard.groups.iter().zip(&moment.flows).filter(|own| own.0.0[index] != 0);
            let changes = changes.map(|(group, flow)| flow.times(Term::Int(group.0[index])));
            Some(sum(changes.chain([form(atom, &self.start)])))
        };
        holds(&guard.condition, &value)
    }

    /// The ledger one step later, where `moved` gives the flow of that step through each arc.
    pub fn after(&self, moved: &IndexVec<ArcId, Term<'a>>) -> Self {
        let uses = |(guard, own): (&Guard, &Uses<'a>)| {
            let is_used = ZERO.below(total(moved, &guard.arcs));
            let is_first = is_used & total(&self.flows, &guard.arcs).at_most(ZERO);
            let noted = |when: Term<'a>, flows: &IndexVec<ArcId, Term<'a>>, old: &[Term<'a>]| {
                guard.groups.iter().zip(old).map(|(group, &old)| when.ite(total(flows, &group.1), old)).collect()
            };
            let moment = |when: Term<'a>, old: &Moment<'a>| Moment {
                time: when.ite(self.clock, old.time),
                flows: noted(when, &self.flows, &old.flows),
            };
            Uses {
                first: moment(is_first, &own.first),
                last: moment(is_used, &own.last),
                latest: noted(is_used, moved, &own.latest),
            }
        };
        Self {
            flows: self.flows.iter().zip(moved).map(|(&old, &more)| sum([old, more])).collect(),
            uses: self.network.guards.iter().zip(&self.uses).map(uses).collect(),
            clock: sum([self.clock, Term::Int(1)]),
            ..self.clone()
        }
    }
}

fn total<'a>(flows: &IndexVec<ArcId, Term<'a>>, arcs: &[ArcId]) -> Term<'a> {
    sum(arcs.iter().map(|&arc| flows[arc]))
}

/// A constraint has no negation, so taking an atom with no `value` to hold only weakens it.
fn holds<'a>(condition: &Constraint, value: &dyn Fn(&Form) -> Option<Term<'a>>) -> Term<'a> {
    match condition {
        Constraint::NotPositive(atom) => value(atom).map_or(Term::Bool(true), |own| own.at_most(ZERO)),
        Constraint::All(parts) => all(parts.iter().map(|part| holds(part, value))),
        Constraint::Any(parts) => any(parts.iter().map(|part| holds(part, value))),
    }
}
