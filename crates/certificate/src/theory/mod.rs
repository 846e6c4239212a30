//! The model as formulas about any number of processes. Nothing here looks at a prover.
//!
//! Ids are integers: 0 is `none`, the single processes come next, and then the n ordinary ones. A state is a
//! function from ids for each variable. Domains hold integers, and other numbers are vectors too wide to wrap.

mod expressions;
mod handlers;
mod steps;

pub use expressions::Reading;

pub use steps::{Part, Step};

use crate::width_of;
use ahash::AHashMap;
use caloris_language::Program;
use caloris_language::domains::{Carrier, DomainId};
use caloris_language::model::decline;
use caloris_language::model::{ArgumentId, EventId, Holder, LocationId, Model, ParameterId, Role, Start, Type, VarId};
use caloris_limits::meter;
use caloris_smt::{Arena, Function, Operator, Sort, Term, all, any};
use index_vec::IndexVec;
use itertools::Itertools;

use crate::{ascii, span_of_integers};

/// A domain's values are listed one by one.
const MOST_VALUES: u128 = 4096;

/// The part of the model that a proof is about.
#[derive(Clone, Debug, Default)]
pub struct Scope {
    /// The values of each domain that has only some.
    pub values: IndexVec<DomainId, Option<u128>>,
    pub copies: Option<u64>,
}

/// Its terms have the holes of the [`Theory`].
#[derive(Clone)]
pub struct State<'a> {
    pub location: Term<'a>,
    /// A set says whether it has the member.
    pub values: IndexVec<VarId, Term<'a>>,
    /// The copies that the process has in flight to the member, with the fields.
    pub network: IndexVec<EventId, Term<'a>>,
}

pub struct Theory<'a> {
    pub arena: &'a Arena,
    pub program: &'a Program,
    pub model: &'a Model,
    pub scope: Scope,
    number: Sort,
    /// The holes: a process, a member of a set, and the fields of a message.
    pub process: Term<'a>,
    pub member: Term<'a>,
    pub fields: IndexVec<ArgumentId, Term<'a>>,
    pub n: Term<'a>,
    pub parameters: IndexVec<ParameterId, Term<'a>>,
    /// Any state at all.
    pub now: State<'a>,
    /// For a function, its holes and what its type says of its value there.
    types: std::cell::RefCell<AHashMap<Function, (Vec<Term<'a>>, Term<'a>)>>,
}

impl<'a> Theory<'a> {
    pub fn new(arena: &'a Arena, program: &'a Program, scope: Scope) -> Self {
        let model = &program.model;
        let parameters = model
            .parameters
            .iter_enumerated()
            .map(|(id, name)| arena.constant(&format!("p{}.{}", id.index(), ascii(name)), Sort::Int));
        let mut theory = Self {
            arena,
            program,
            model,
            scope,
            number: Sort::Vector(width_of(span_of_integers(model, 0).size()) + 2),
            process: arena.hole(Sort::Id),
            member: arena.hole(Sort::Id),
            fields: IndexVec::new(),
            n: arena.constant("n", Sort::Int),
            parameters: parameters.collect(),
            now: State { location: Term::Int(0), values: IndexVec::new(), network: IndexVec::new() },
            types: Default::default(),
        };
        theory.fields = model.arguments.indices().map(|id| arena.hole(theory.sort(Carrier::Argument(id)))).collect();
        theory.now.location = theory.declare("location", &[theory.process], theory.location_sort(), |at| {
            let singles = (1..)
                .zip(&model.singles)
                .map(|(id, &role)| theory.process.is(Term::Int(id)) & Self::is_among(at, &model.roles[role].locations));
            let ordinary = model.ordinary_roles().flat_map(|role| role.locations.iter().copied()).collect_vec();
            theory
                .exists(theory.process)
                .implies(any(singles) | (theory.is_ordinary(theory.process) & Self::is_among(at, &ordinary)))
        });
        theory.now.values = model.variables.indices().map(|id| theory.declare_variable(id)).collect();
        theory.now.network = model.events.indices().map(|event| theory.declare_network(event)).collect();
        theory
    }

    /// A function applied to `holes`. `is_typed` says what is known of its values.
    pub fn declare(
        &self,
        name: &str,
        holes: &[Term<'a>],
        sort: Sort,
        is_typed: impl FnOnce(Term<'a>) -> Term<'a>,
    ) -> Term<'a> {
        let function = self.arena.function(name, &holes.iter().map(|hole| hole.sort()).collect_vec(), sort, None);
        let value = self.arena.apply(function, holes);
        let fact = is_typed(value);
        self.types.borrow_mut().insert(function, (holes.to_vec(), fact));
        value
    }

    /// What the types say of a term that applies a function.
    pub fn typing(&self, term: Term<'a>) -> Option<Term<'a>> {
        let Operator::Apply(function) = term.operator()? else { return None };
        let (holes, fact) = self.types.borrow().get(&function)?.clone();
        Some(fact.with(&holes.into_iter().zip(term.arguments()).collect_vec()))
    }

    /// Any value of a carrier's type, for each filling of `holes`.
    pub fn declare_value(&self, carrier: Carrier, suffix: &str, holes: &[Term<'a>]) -> Term<'a> {
        let holes = holes
            .iter()
            .copied()
            .chain((carrier.ty(self.model) == Some(Type::IdSet)).then_some(self.member))
            .collect_vec();
        self.declare(&(self.name(carrier) + suffix), &holes, self.sort(carrier), |value| self.is_typed(carrier, value))
    }

    /// All processes that have the sets of a partition over `All` hold the same, since one step writes them in all.
    /// Only those processes are members.
    fn declare_variable(&self, id: VarId) -> Term<'a> {
        if self.model.is_common_set(id) {
            let has = |value: Term<'a>| {
                value.implies(self.exists(self.member) & self.has_variable(&self.now, self.member, id))
            };
            return self.declare(&self.name(Carrier::Var(id)), &[self.member], Sort::Bool, has);
        }
        self.declare_value(
            Carrier::Var(id),
            "",
            if self.model.is_shared(id) { &[] } else { std::slice::from_ref(&self.process) },
        )
    }

    fn declare_network(&self, event: EventId) -> Term<'a> {
        let declared = &self.model.events[event];
        if !declared.kind.is_message() {
            return Term::Int(0);
        }
        let holes = [self.process, self.member]
            .into_iter()
            .chain(declared.fields.iter().map(|&id| self.fields[id]))
            .collect_vec();
        self.declare(&format!("e{}.{}", event.index(), ascii(&declared.name)), &holes, Sort::Int, |copies| {
            let typed = all(declared.fields.iter().map(|&id| self.is_typed(Carrier::Argument(id), self.fields[id])));
            let most = self.most_copies(event).map_or(Term::Bool(true), |most| copies.at_most(Term::Int(most.into())));
            copies.is(Term::Int(0))
                | all([
                    Term::Int(0).below(copies),
                    most,
                    self.exists(self.process),
                    self.takes(self.member, event),
                    typed,
                ])
        })
    }

    pub fn is_network(&self, function: Function) -> bool {
        self.now.network.iter().any(|own| own.operator() == Some(Operator::Apply(function)))
    }

    pub fn most_copies(&self, event: EventId) -> Option<u64> {
        if self.model.events[event].kind.is_once() { self.scope.copies } else { Some(1) }
    }

    /// Numbers keep names apart.
    pub fn name(&self, carrier: Carrier) -> String {
        match carrier {
            Carrier::Var(id) => format!("v{}.{}", id.index(), ascii(&self.model.variables[id].name)),
            Carrier::Argument(id) => format!("f{}.{}", id.index(), ascii(&self.model.arguments[id].title)),
            Carrier::Decided(id) => format!("a{}.{}", id.index(), ascii(&self.model.agreements[id].name)),
            Carrier::Part(_) => decline(),
        }
    }

    pub fn location_sort(&self) -> Sort {
        Sort::Vector(width_of(self.model.locations.len() as u128) + 1)
    }

    pub fn location(&self, at: LocationId) -> Term<'a> {
        Term::Int(at.index() as i128).to_sort(self.arena, self.location_sort())
    }

    pub fn sort(&self, carrier: Carrier) -> Sort {
        match carrier.ty(self.model) {
            Some(Type::Int(_)) if self.program.data.domain_of(carrier).is_some() => Sort::Int,
            Some(Type::Int(_) | Type::Enum { .. }) => self.number,
            Some(Type::Id) => Sort::Id,
            Some(Type::Bool | Type::IdSet) | None => Sort::Bool,
            Some(Type::Compound(_)) => decline(),
        }
    }

    pub fn singles(&self) -> i128 {
        self.model.singles.len() as i128
    }

    /// The id of the last process.
    pub fn population(&self) -> Term<'a> {
        caloris_smt::sum([self.n, Term::Int(self.singles())])
    }

    pub fn exists(&self, id: Term<'a>) -> Term<'a> {
        match id.as_int() {
            Some(id) if id <= self.singles() => Term::Bool(id > 0),
            _ => Term::Int(1).at_most(id) & id.at_most(self.population()),
        }
    }

    pub fn is_ordinary(&self, id: Term<'a>) -> Term<'a> {
        Term::Int(self.singles()).below(id) & id.at_most(self.population())
    }

    /// A constant for some process.
    pub fn someone(&self, name: &str) -> Term<'a> {
        self.declare(name, &[], Sort::Id, |id| self.exists(id))
    }

    pub fn is_among(at: Term<'a>, locations: &[LocationId]) -> Term<'a> {
        let runs = locations.iter().map(|own| own.index() as i128).sorted().dedup().map(|own| (own, own));
        let runs = runs.coalesce(|a, b| if a.1 + 1 == b.0 { Ok((a.0, b.1)) } else { Err((a, b)) });
        any(runs.map(|(first, last)| if first == last { at.is(Term::Int(first)) } else { at.within(first, last) }))
    }

    pub fn location_of(&self, state: &State<'a>, id: Term<'a>) -> Term<'a> {
        state.location.with(&[(self.process, id)])
    }

    pub fn value_of(&self, state: &State<'a>, id: Term<'a>, variable: VarId) -> Term<'a> {
        state.values[variable].with(&[(self.process, id)])
    }

    pub fn contains(&self, set: Term<'a>, id: Term<'a>) -> Term<'a> {
        set.with(&[(self.member, id)])
    }

    /// Whether two values of a carrier are the same.
    pub fn same(&self, carrier: Carrier, a: Term<'a>, b: Term<'a>) -> Term<'a> {
        if carrier.ty(self.model) == Some(Type::IdSet) { self.same_sets(a, b) } else { a.is(b) }
    }

    pub fn same_sets(&self, a: Term<'a>, b: Term<'a>) -> Term<'a> {
        self.arena.forall(|id| self.contains(a.is(b), id))
    }

    pub fn copies(
        &self,
        state: &State<'a>,
        event: EventId,
        [sender, receiver]: [Term<'a>; 2],
        values: &[Term<'a>],
    ) -> Term<'a> {
        let fields = self.model.events[event].fields.iter().map(|&id| self.fields[id]).zip(values.iter().copied());
        state.network[event]
            .with(&[(self.process, sender), (self.member, receiver)].into_iter().chain(fields).collect_vec())
    }

    /// Whether a process, which exists, has one of the roles that `wanted` accepts.
    pub fn has_role(&self, state: &State<'a>, id: Term<'a>, wanted: impl Fn(&Role) -> bool) -> Term<'a> {
        let locations = self.model.locations_of(wanted);
        if locations.len() == self.model.locations.len() {
            Term::Bool(true)
        } else {
            Self::is_among(self.location_of(state, id), &locations)
        }
    }

    pub fn has_variable(&self, state: &State<'a>, id: Term<'a>, variable: VarId) -> Term<'a> {
        self.has_role(state, id, |role| role.has(variable))
    }

    /// What the process `id` finds in a variable that it names. It may name the sets of a partition that its role lacks.
    pub fn own_value(&self, id: Term<'a>, variable: VarId) -> Term<'a> {
        let value = self.value_of(&self.now, id, variable);
        match self.model.variables[variable].holder {
            Holder::Partition(_) => self.has_variable(&self.now, id, variable) & value,
            Holder::Process | Holder::Shared => value,
        }
    }

    /// Whether a message to `id` is kept.
    pub fn takes(&self, id: Term<'a>, event: EventId) -> Term<'a> {
        self.exists(id)
            & self.has_role(&self.now, id, |role| {
                role.triggers.contains(&caloris_language::model::Trigger::Receive(event))
            })
    }

    /// What a start stands for.
    pub fn literal(&self, carrier: Carrier, start: i128) -> Term<'a> {
        match self.sort(carrier) {
            Sort::Bool => Term::Bool(start != 0),
            sort => Term::Int(start).to_sort(self.arena, sort),
        }
    }

    pub fn plain(&self, variable: VarId) -> Term<'a> {
        self.literal(Carrier::Var(variable), self.model.variables[variable].ty.plain_start())
    }

    pub fn in_range(&self, carrier: Carrier, value: Term<'a>) -> Term<'a> {
        carrier
            .ty(self.model)
            .and_then(Type::range)
            .map_or(Term::Bool(true), |range| value.within(range.low, range.high))
    }

    /// Whether a value of a domain is among its first `size`.
    pub fn is_among_first(&self, domain: DomainId, size: u128, value: Term<'a>) -> Term<'a> {
        let (domain, span) = (&self.program.data.domains[domain], self.program.data.domains[domain].span(size));
        match span.size() == size {
            true => value.within(span.low, span.high),
            false => any(Self::codes(size).map(|code| value.is(Term::Int(domain.value(code))))),
        }
    }

    pub fn codes(size: u128) -> std::ops::Range<u128> {
        if size > MOST_VALUES {
            meter::too_large(format!("a certificate lists at most {MOST_VALUES} values of a domain"));
        }
        0..size
    }

    pub fn in_scope(&self, carrier: Carrier, value: Term<'a>) -> Term<'a> {
        let Some(id) = self.program.data.domain_of(carrier) else { return Term::Bool(true) };
        let domain = &self.program.data.domains[id];
        match self.scope.values[id] {
            Some(size) => self.is_among_first(id, size, value),
            None if domain.is_ordered() => Term::Int(domain.value(0)).at_most(value),
            None => Term::Bool(true),
        }
    }

    /// True of every value that a state holds or a step carries. A step that breaks it has no next state.
    fn is_typed(&self, carrier: Carrier, value: Term<'a>) -> Term<'a> {
        match carrier.ty(self.model) {
            Some(Type::Int(_) | Type::Enum { .. }) => self.in_range(carrier, value) & self.in_scope(carrier, value),
            Some(Type::Id) => value.is(Term::Int(0)) | self.exists(value),
            Some(Type::IdSet) => value.implies(self.exists(self.member)),
            Some(Type::Bool) | None => Term::Bool(true),
            Some(Type::Compound(_)) => decline(),
        }
    }

    /// What a choice adds to its type.
    pub fn is_choice(&self, carrier: Carrier, value: Term<'a>) -> Term<'a> {
        if carrier.ty(self.model) == Some(Type::Id) { self.is_ordinary(value) } else { Term::Bool(true) }
    }

    /// Any initial state, and what is known of it.
    pub fn initial(&self) -> (State<'a>, Term<'a>) {
        let (model, mut known) = (self.model, Vec::new());
        let mut start = |id: VarId, start: Start, holds: &dyn Fn(Term<'a>) -> Term<'a>| match start {
            Start::Value(value) => self.literal(Carrier::Var(id), value),
            Start::Any => {
                known.push(holds(self.is_choice(Carrier::Var(id), self.now.values[id])));
                self.now.values[id]
            }
        };
        let mut values: IndexVec<VarId, Term<'a>> = model.variables.indices().map(|id| self.plain(id)).collect();
        model.shared.iter().for_each(|&(id, own)| values[id] = start(id, own, &|fact| fact));
        let mut location = self.location(model.roles.raw[0].initial);
        for role in &model.roles {
            // The role, and each `any`, is read off a state about which nothing else is said.
            let is_its = self.has_role(&self.now, self.process, |own| own.initial == role.initial);
            location = is_its.ite(self.location(role.initial), location);
            for &(id, own) in &role.variables {
                values[id] = is_its.ite(start(id, own, &|fact| self.for_each(is_its.implies(fact))), values[id]);
            }
        }
        let state = State { location, values, network: model.events.iter().map(|_| Term::Int(0)).collect() };
        known.extend(model.assumptions.iter().map(|own| Reading::of(self, &state).term(&own.condition)));
        (state, all(known))
    }

    /// That a term holds whichever process fills its hole.
    pub fn for_each(&self, fact: Term<'a>) -> Term<'a> {
        self.arena.forall(|id| fact.with(&[(self.process, id)]))
    }

    /// What is known of n and the parameters in every state, for exactly `processes` or from there on.
    pub fn sized(&self, processes: u64, is_exact: bool) -> Term<'a> {
        let least = Term::Int(processes.into());
        let parameters = self.parameters.iter().map(|&own| Term::Int(0).at_most(own) & own.at_most(self.n));
        all(parameters.chain([if is_exact { self.n.is(least) } else { least.at_most(self.n) }]))
    }
}
