//! Where each variable of a domain, in each location, can get its value from: the paper's `getsFrom`.

use std::collections::{BTreeMap, BTreeSet};

use caloris_encodings::meter;

use super::scalarset::{Carrier, Domain};
use crate::model::{AgreementId, EventId, Expr, ExprKind, LocationId, Model, Statement, Trigger, VarId};

/// A location and a variable, numbered by [`Flow::pair`].
pub type Pair = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Source {
    Pair(Pair),
    Constant(i128),
    Environment(EventId),
}

#[derive(Debug)]
pub struct Flow {
    pub variables: Vec<VarId>,
    /// For each pair, what it gets by assignment, by message, or by keeping a value across a step.
    pub sources: Vec<BTreeSet<Source>>,
    /// The pairs that hold a decided value where each consensus ends.
    pub decided: BTreeMap<AgreementId, BTreeSet<Pair>>,
    /// The pairs whose values are broadcast.
    pub broadcast: BTreeSet<Pair>,
}

/// A source before messages and decisions are followed back to their senders.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Held {
    Direct(Source),
    Message(EventId),
    Decision(AgreementId),
}

type Holdings = Vec<BTreeSet<Held>>;

struct Tracer<'a> {
    model: &'a Model,
    flow: &'a Flow,
    arrivals: Holdings,
    /// What each message or decision can carry.
    carried: BTreeMap<Held, BTreeSet<Held>>,
}

impl Flow {
    pub fn new(model: &Model, domain: &Domain) -> Self {
        let variables: Vec<VarId> = domain.variables().collect();
        let pairs = model.locations.len() * variables.len();
        meter::spend(8 * pairs as u64);
        let mut flow = Self { variables, sources: Vec::new(), decided: BTreeMap::new(), broadcast: BTreeSet::new() };
        let mut tracer =
            Tracer { model, flow: &flow, arrivals: vec![BTreeSet::new(); pairs], carried: BTreeMap::new() };
        tracer.trace();
        let Tracer { arrivals, carried, .. } = tracer;

        let follow = |held: &Held| carried.get(held).into_iter().flatten().copied().chain([*held]);
        let direct = |held: Held| if let Held::Direct(source) = held { Some(source) } else { None };
        for (pair, arrivals) in arrivals.iter().enumerate() {
            let sources = arrivals.iter().flat_map(follow).filter_map(direct);
            flow.sources.push(sources.filter(|&source| source != Source::Pair(pair)).collect());
            meter::spend(flow.sources[pair].len() as u64);
            for held in arrivals {
                if let Held::Decision(agreement) = held {
                    flow.decided.entry(*agreement).or_default().insert(pair);
                }
            }
        }
        for member in &domain.members {
            if let &Carrier::Payload(event) = member
                && model.events[event].broadcast
            {
                flow.broadcast.extend(follow(&Held::Message(event)).filter_map(direct).filter_map(Source::pair));
            }
        }
        flow
    }

    /// `None` for a variable of another domain.
    pub fn pair(&self, location: LocationId, variable: VarId) -> Option<Pair> {
        Some(location * self.variables.len() + self.variables.binary_search(&variable).ok()?)
    }

    pub fn pairs_at(&self, location: LocationId) -> std::ops::Range<Pair> {
        location * self.variables.len()..(location + 1) * self.variables.len()
    }

    pub fn parts(&self, pair: Pair) -> (LocationId, VarId) {
        (pair / self.variables.len(), self.variables[pair % self.variables.len()])
    }
}

impl Source {
    pub fn pair(self) -> Option<Pair> {
        if let Self::Pair(pair) = self { Some(pair) } else { None }
    }
}

impl Tracer<'_> {
    fn trace(&mut self) {
        let (model, flow) = (self.model, self.flow);
        let constant =
            |&variable: &VarId| BTreeSet::from([Held::Direct(Source::Constant(model.variables[variable].initial))]);
        self.arrive(model.initial, flow.variables.iter().map(constant).collect());
        for handler in &model.handlers {
            let own = |pair| BTreeSet::from([Held::Direct(Source::Pair(pair))]);
            if let (Trigger::Agreement(agreement), Some(variable)) = (handler.trigger, handler.proposal) {
                let proposed = flow.pair(handler.location, variable).into_iter().flat_map(own);
                self.carried.entry(Held::Decision(agreement)).or_default().extend(proposed);
            }
            for body in &handler.bodies {
                if let Some(held) = self.run(body, flow.pairs_at(handler.location).map(own).collect()) {
                    self.arrive(handler.location, held);
                }
            }
        }
    }

    fn arrive(&mut self, location: LocationId, held: Holdings) {
        self.flow.pairs_at(location).zip(held).for_each(|(pair, held)| self.arrivals[pair].extend(held));
    }

    fn value(&self, expr: &Expr, held: &Holdings) -> BTreeSet<Held> {
        match expr.kind {
            ExprKind::Int(value) => [Held::Direct(Source::Constant(value))].into(),
            ExprKind::Var(variable) => self.flow.pair(0, variable).map(|index| held[index].clone()).unwrap_or_default(),
            ExprKind::Payload(event) if self.model.events[event].env => {
                [Held::Direct(Source::Environment(event))].into()
            }
            ExprKind::Payload(event) => [Held::Message(event)].into(),
            ExprKind::Decided(agreement, _) => [Held::Decision(agreement)].into(),
            _ => BTreeSet::new(),
        }
    }

    /// What the variables hold at the end of `body`, if a path gets there.
    fn run(&mut self, body: &[Statement], mut held: Holdings) -> Option<Holdings> {
        for statement in body {
            meter::spend(4 * held.len() as u64);
            match statement {
                Statement::Assign(variable, value) => {
                    if let Some(index) = self.flow.pair(0, *variable) {
                        held[index] = self.value(value, &held);
                    }
                }
                Statement::Send { event, payload: Some(value), .. } => {
                    let value = self.value(value, &held);
                    self.carried.entry(Held::Message(*event)).or_default().extend(value);
                }
                Statement::Goto(target) => {
                    self.arrive(*target, held);
                    return None;
                }
                Statement::If(arms, otherwise) => {
                    let branches = arms.iter().map(|arm| &arm.1).chain([otherwise]);
                    held = branches.filter_map(|body| self.run(body, held.clone())).reduce(|mut all, branch| {
                        all.iter_mut().zip(branch).for_each(|(all, branch)| all.extend(branch));
                        all
                    })?;
                }
                Statement::Change { .. } | Statement::Send { .. } => {}
            }
        }
        Some(held)
    }
}
