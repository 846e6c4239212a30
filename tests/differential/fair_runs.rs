//! Whether some fair run breaks a formula, by the textbook: the interpreter's states, each with every guess of which temporal
//! parts hold there. It knows no bounds.

use std::collections::{BTreeSet, HashMap};

use caloris_language::interpret::{Action, Duty, Message, ProcessId, State, holds_in};
use caloris_language::model::{Expr, Fairness, Model, Temporal, TemporalKind, Tense};
use itertools::Itertools;

use crate::explicit::Instance;

/// A state, with the plain messages that have arrived since they were last sent.
type Node = (State, BTreeSet<Message>);

pub struct Runs<'a> {
    model: &'a Model,
    nodes: Vec<Node>,
    initial: usize,
    /// With the duties that each does. The first of a node idles.
    edges: Vec<Vec<(usize, BTreeSet<Duty>)>>,
    ready: Vec<BTreeSet<Duty>>,
}

/// A formula with no quantifier. `Always` has the index of its part.
enum Ground<'a> {
    Now(&'a Expr, Vec<ProcessId>),
    Not(Box<Self>),
    All(Vec<Self>),
    Always(usize),
}

impl Ground<'_> {
    fn not(self) -> Self {
        Self::Not(Box::new(self))
    }

    fn any(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::All(parts.into_iter().map(Self::not).collect()).not()
    }

    fn holds(&self, model: &Model, state: &State, guess: usize) -> bool {
        match self {
            Self::Now(condition, bound) => holds_in(model, state, condition, bound),
            Self::Not(inner) => !inner.holds(model, state, guess),
            Self::All(parts) => parts.iter().all(|own| own.holds(model, state, guess)),
            Self::Always(index) => guess >> index & 1 == 1,
        }
    }
}

fn reached(from: impl IntoIterator<Item = usize>, next: impl Fn(usize) -> Vec<usize>) -> BTreeSet<usize> {
    let (mut seen, mut left) = (BTreeSet::new(), from.into_iter().collect_vec());
    while let Some(at) = left.pop() {
        if seen.insert(at) {
            left.extend(next(at));
        }
    }
    seen
}

impl<'a> Runs<'a> {
    /// `None` if there are more than `limit` states, or none.
    pub fn of(instance: &Instance<'a>, limit: usize) -> Option<Self> {
        let model = &instance.program.model;
        let nodes = instance.initial_states(limit)?.into_iter().map(|own| (own, BTreeSet::new())).collect_vec();
        let mut numbers: HashMap<Node, usize> = nodes.iter().cloned().zip(0..).collect();
        let mut runs = Self { model, initial: nodes.len(), nodes, edges: Vec::new(), ready: Vec::new() };
        while let Some((state, arrived)) = runs.nodes.get(runs.edges.len()).cloned() {
            let (mut edges, mut ready) = (vec![(runs.edges.len(), BTreeSet::new())], BTreeSet::new());
            for step in instance.steps(&state) {
                let (message, mut arrived) =
                    (if let Action::Delivery(own) = &step.action { Some(own.clone()) } else { None }, arrived.clone());
                let is_repeat =
                    message.iter().any(|own| !model.events[own.event].kind.is_once() && !arrived.insert(own.clone()));
                let (mut done, outcomes) = (BTreeSet::new(), step.parts.iter().map(|own| (own.crowd, &own.outcome)));
                for (crowd, outcome) in outcomes {
                    outcome.posted.iter().for_each(|own| _ = arrived.remove(own));
                    let owed =
                        outcome.handler.filter(|&id| !is_repeat && model.handlers[id].fairness != Fairness::Unfair);
                    let (process, message) = (crowd as ProcessId, message.clone());
                    done.extend(owed.map(|id| Duty { process, handler: model.original(id), message }));
                }
                ready.extend(done.clone());
                if !step.is_last() {
                    let target = *numbers.entry((step.after, arrived)).or_insert_with_key(|node| {
                        runs.nodes.push(node.clone());
                        runs.nodes.len() - 1
                    });
                    edges.push((target, done));
                }
            }
            runs.edges.push(edges);
            runs.ready.push(ready);
            (runs.nodes.len() <= limit).then_some(())?;
        }
        (runs.initial > 0).then_some(runs)
    }

    /// `lasting` gathers what stands under an `always`.
    fn ground(&self, formula: &'a Temporal, bound: &[ProcessId], lasting: &mut Vec<Ground<'a>>) -> Ground<'a> {
        let mut parts = |all: &'a [Temporal]| all.iter().map(|own| self.ground(own, bound, lasting)).collect_vec();
        match &formula.kind {
            TemporalKind::Now(own) => Ground::Now(own, bound.to_vec()),
            TemporalKind::Not(inner) => self.ground(inner, bound, lasting).not(),
            TemporalKind::All(all) => Ground::All(parts(all)),
            TemporalKind::Any(all) => Ground::any(parts(all)),
            TemporalKind::Implies(sides) => {
                let (premise, conclusion) = parts(&sides[..]).into_iter().collect_tuple().unwrap();
                Ground::any([premise.not(), conclusion])
            }
            TemporalKind::In(tense, inner) => {
                let signed = |own: Ground<'a>| if *tense == Tense::Always { own } else { own.not() };
                let part = signed(self.ground(inner, bound, lasting));
                lasting.push(part);
                signed(Ground::Always(lasting.len() - 1))
            }
            TemporalKind::Each(own) => {
                let start = &self.nodes[0].0;
                let bounds = (0..start.population()).map(|id| [bound, &[id]].concat());
                let ranged = bounds.filter(|ids| own.range.iter().all(|range| holds_in(self.model, start, range, ids)));
                let each = ranged.map(|ids| self.ground(&own.body, &ids, lasting)).collect_vec();
                if own.is_universal { Ground::All(each) } else { Ground::any(each) }
            }
        }
    }

    pub fn has_fair_run(&self) -> bool {
        self.meets(&Ground::All(Vec::new()), &[])
    }

    /// `None` if the formula is too large.
    pub fn breaks(&self, formula: &'a Temporal) -> Option<bool> {
        let mut lasting = Vec::new();
        let negation = self.ground(formula, &[], &mut lasting).not();
        (lasting.len() <= 6).then(|| self.meets(&negation, &lasting))
    }

    /// A point is a node with a guess, in the low bits.
    fn meets(&self, formula: &Ground<'_>, lasting: &[Ground<'_>]) -> bool {
        let (bits, all) = (lasting.len(), (1 << lasting.len()) - 1);
        let holds = |own: &Ground<'_>, at: usize| own.holds(self.model, &self.nodes[at >> bits].0, at & all);
        let truths = (0..self.nodes.len() << bits)
            .map(|at| (0..bits).filter(|&index| holds(&lasting[index], at)).map(|index| 1 << index).sum())
            .collect::<Vec<usize>>();
        // `always f` holds here exactly if f does, and it holds at the next point.
        let edges = |at: usize| {
            let guesses = (0..=all).filter(|next| truths[at] & next == at & all).collect_vec();
            self.edges[at >> bits]
                .iter()
                .cartesian_product(guesses)
                .map(|(edge, guess)| (edge.0 << bits | guess, &edge.1))
        };
        let starts = (0..self.initial << bits).filter(|&at| holds(formula, at));
        let points = reached(starts, |at| edges(at).map(|own| own.0).collect());
        let sources = points.iter().flat_map(|&at| edges(at).map(move |own| (own.0, at))).into_group_map();
        let mut parts = vec![points];
        while let Some(mut part) = parts.pop() {
            let Some(&first) = part.first() else { continue };
            let ahead = reached([first], |at| edges(at).map(|own| own.0).filter(|own| part.contains(own)).collect());
            let behind =
                |at| sources.get(&at).into_iter().flatten().copied().filter(|own| ahead.contains(own)).collect();
            let cycle = reached([first], behind);
            part.retain(|own| !ahead.contains(own));
            parts.extend([part, &ahead - &cycle]);
            let inner = cycle.iter().flat_map(|&at| edges(at)).filter(|own| cycle.contains(&own.0)).collect_vec();
            let is_done = |duty: &Duty| inner.iter().any(|own| own.1.contains(duty));
            let is_true = cycle.iter().fold(all, |always, &at| always & truths[at]) == first & all;
            let is_owed = |duty: &Duty| cycle.iter().all(|&at| self.ready[at >> bits].contains(duty));
            if inner.is_empty() || !is_true || self.ready[first >> bits].iter().any(|own| is_owed(own) && !is_done(own))
            {
                continue;
            }
            let is_starved =
                |duty: &Duty| self.model.handlers[duty.handler].fairness == Fairness::Strong && !is_done(duty);
            let rest: BTreeSet<usize> =
                cycle.iter().copied().filter(|&at| !self.ready[at >> bits].iter().any(is_starved)).collect();
            if rest.len() == cycle.len() {
                return true;
            }
            parts.push(rest);
        }
        false
    }
}
