//! Where each variable of a domain, in each location, can get its value from: the paper's `getsFrom`.

use caloris_language::model::decline;
use std::collections::{BTreeMap, BTreeSet};

use caloris_language::domains::{Carrier, Domain};
use caloris_language::model::{
    AgreementId, ArgumentId, EventKind, Expr, ExprKind, LocationId, Model, Start, Statement, Trigger, VarId,
};
use caloris_limits::meter;
use index_vec::{IndexVec, define_index_type};

define_index_type! { pub struct PairId = u32; }

/// A location and one of its variables, or `None` and a shared variable.
pub type Pair = (Option<LocationId>, VarId);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Source {
    Pair(PairId),
    Constant(i128),
    /// A field from the environment, or a parameter of an action.
    Choice(ArgumentId),
    /// `:= any`.
    Any,
}

#[derive(Debug, Default)]
pub struct Flow {
    /// Ascending.
    pub pairs: IndexVec<PairId, Pair>,
    /// For each pair, what it gets by assignment, by message, or by keeping a value across a step.
    pub sources: IndexVec<PairId, BTreeSet<Source>>,
    /// The pairs that hold a decided value where each consensus ends.
    pub decided: BTreeMap<AgreementId, BTreeSet<PairId>>,
    /// The pairs whose values are broadcast.
    pub broadcast: BTreeSet<PairId>,
}

/// A source before messages and decisions are followed back to their senders.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Held {
    Direct(Source),
    Field(ArgumentId),
    Decision(AgreementId),
}

type Holdings = BTreeMap<VarId, BTreeSet<Held>>;

struct Tracer<'a> {
    model: &'a Model,
    flow: &'a Flow,
    arrivals: IndexVec<PairId, BTreeSet<Held>>,
    /// What each field or decision can carry.
    carried: BTreeMap<Held, BTreeSet<Held>>,
}

impl Flow {
    pub fn new(model: &Model, domain: &Domain) -> Self {
        let shared = domain.variables().filter(|&id| model.is_shared(id)).map(|id| (None, id));
        let own = model.locations.indices().flat_map(|at| {
            domain.variables().filter(move |&id| model.role_at(at).has(id)).map(move |id| (Some(at), id))
        });
        let mut flow = Self { pairs: shared.chain(own).collect(), ..Self::default() };
        meter::spend(8 * flow.pairs.len() as u64);
        let mut tracer = Tracer {
            model,
            flow: &flow,
            arrivals: flow.pairs.iter().map(|_| BTreeSet::new()).collect(),
            carried: BTreeMap::new(),
        };
        tracer.trace();
        let Tracer { arrivals, carried, .. } = tracer;
        // A message can be passed on without being stored.
        let origins = |held: &BTreeSet<Held>| {
            let (mut seen, mut stack): (_, Vec<Held>) = (held.clone(), held.iter().copied().collect());
            while let Some(next) = stack.pop() {
                stack.extend(carried.get(&next).into_iter().flatten().filter(|&&earlier| seen.insert(earlier)));
            }
            meter::spend(seen.len() as u64);
            seen.into_iter().filter_map(|held| if let Held::Direct(source) = held { Some(source) } else { None })
        };
        for (pair, arrivals) in arrivals.iter_enumerated() {
            flow.sources.push(origins(arrivals).filter(|&source| source != Source::Pair(pair)).collect());
            for held in arrivals {
                if let Held::Decision(agreement) = held {
                    flow.decided.entry(*agreement).or_default().insert(pair);
                }
            }
        }
        for member in &domain.members {
            if let &Carrier::Argument(field) = member
                && model.arguments[field].event.is_some_and(|event| model.events[event].kind == EventKind::Broadcast)
            {
                flow.broadcast.extend(origins(&[Held::Field(field)].into()).filter_map(Source::pair));
            }
        }
        flow
    }

    /// `None` for a variable of another domain or another role.
    pub fn pair(&self, location: LocationId, variable: VarId) -> Option<PairId> {
        self.pairs
            .binary_search(&(Some(location), variable))
            .or_else(|_| self.pairs.binary_search(&(None, variable)))
            .ok()
    }

    pub fn pairs_at(&self, location: Option<LocationId>) -> impl Iterator<Item = PairId> + Clone + use<> {
        let pairs = self.pairs.as_raw_slice();
        (pairs.partition_point(|pair| pair.0 < location)..pairs.partition_point(|pair| pair.0 <= location))
            .map(PairId::new)
    }
}

impl Source {
    pub fn pair(self) -> Option<PairId> {
        if let Self::Pair(pair) = self { Some(pair) } else { None }
    }
}

impl Tracer<'_> {
    fn trace(&mut self) {
        let (model, flow) = (self.model, self.flow);
        for role in &model.roles {
            let source = |start| if let Start::Value(value) = start { Source::Constant(value) } else { Source::Any };
            let starts = model
                .shared
                .iter()
                .chain(&role.variables)
                .map(|&(id, start)| (id, [Held::Direct(source(start))].into()));
            self.arrive(role.initial, starts.collect());
        }
        for handler in &model.handlers {
            let own = |pair| BTreeSet::from([Held::Direct(Source::Pair(pair))]);
            if let (Trigger::Agreement(agreement), Some(variable)) = (handler.trigger, handler.proposal) {
                let proposed = flow.pair(handler.location, variable).into_iter().flat_map(own);
                self.carried.entry(Held::Decision(agreement)).or_default().extend(proposed);
            }
            for body in &handler.bodies {
                let pairs = flow.pairs_at(None).chain(flow.pairs_at(Some(handler.location)));
                if let Some(held) = self.run(body, pairs.map(|pair| (flow.pairs[pair].1, own(pair))).collect()) {
                    self.arrive(handler.location, held);
                }
            }
        }
    }

    fn arrive(&mut self, location: LocationId, held: Holdings) {
        for (variable, held) in held {
            self.flow.pair(location, variable).into_iter().for_each(|pair| self.arrivals[pair].extend(&held));
        }
    }

    fn value(&self, expr: &Expr, held: &Holdings) -> BTreeSet<Held> {
        match expr.kind {
            ExprKind::Int(value) => [Held::Direct(Source::Constant(value))].into(),
            ExprKind::Var(variable) => held.get(&variable).cloned().unwrap_or_default(),
            ExprKind::Before(variable) | ExprKind::Of(_, variable) => self
                .flow
                .pairs
                .iter_enumerated()
                .filter(|own| own.1.1 == variable)
                .map(|own| Held::Direct(Source::Pair(own.0)))
                .collect(),
            ExprKind::Argument(id) if Carrier::Argument(id).is_choice(self.model) => {
                [Held::Direct(Source::Choice(id))].into()
            }
            ExprKind::Argument(id) => [Held::Field(id)].into(),
            ExprKind::Decided(agreement, _) => [Held::Decision(agreement)].into(),
            _ => BTreeSet::new(),
        }
    }

    /// What the variables hold at the end of `body`, if a path gets there.
    fn run(&mut self, body: &[Statement], mut held: Holdings) -> Option<Holdings> {
        for statement in body {
            meter::spend(4 * held.len() as u64);
            match statement {
                Statement::Assign(variable, value) if held.contains_key(variable) => {
                    _ = held.insert(*variable, self.value(value, &held))
                }
                Statement::Send { event, values, .. } => {
                    for (&field, value) in self.model.events[*event].fields.iter().zip(values) {
                        let value = self.value(value, &held);
                        self.carried.entry(Held::Field(field)).or_default().extend(value);
                    }
                }
                Statement::Goto(target) => {
                    self.arrive(*target, held);
                    return None;
                }
                Statement::If(arms, otherwise) => {
                    let branches = arms.iter().map(|arm| &arm.1).chain([otherwise]);
                    held = branches.filter_map(|body| self.run(body, held.clone())).reduce(|mut all, branch| {
                        all.values_mut().zip(branch.into_values()).for_each(|(all, branch)| all.extend(branch));
                        all
                    })?;
                }
                Statement::Assign(..) | Statement::Change { .. } | Statement::Assert(_) => {}
                Statement::Rich(_) => decline(),
            }
        }
        Some(held)
    }
}
