//! The states and steps of a model, for every n. Soundness rests on this saying what the interpreter does, or more.

mod bag;
mod expressions;
mod loops;
mod network;
mod statements;
mod steps;
mod unknowns;
mod value;

use std::cell::Cell;
use std::rc::Rc;

use caloris_language::domains::Carrier;
use caloris_language::model::{Expr, Holder, LocationId, Model, ParameterId, Role, RoleId, VarId};
use index_vec::IndexVec;
use itertools::Itertools;

use crate::terms::{Arena, Meaning, Origin, Sort, Span, Symbol, SymbolId, Term};
pub use bag::{Bag, Layout};
use expressions::Reader;
pub use network::{Messages, Network};
pub use steps::Step;
use unknowns::Path;
pub use value::{Function, Keys, Seq, Table, Value};

/// What does not change in a run.
pub struct Constants {
    processes: SymbolId,
    parameters: IndexVec<ParameterId, SymbolId>,
    /// Before the step. It also tells the role, which no step changes.
    location: SymbolId,
    rank: SymbolId,
    at_rank: SymbolId,
    /// How many sorts of handles there are. Each event has the one of its index.
    handles: Cell<u32>,
}

/// What every part of the theory needs at hand.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub arena: &'a Arena,
    pub model: &'a Model,
    constants: &'a Constants,
}

#[derive(Clone)]
pub struct State<'a> {
    /// -1 for `none`.
    pub locations: Function<'a>,
    /// Each is a function of the process, which a shared one ignores.
    pub variables: Rc<IndexVec<VarId, Function<'a>>>,
    pub network: Network<'a>,
}

pub struct Theory<'a> {
    pub context: Context<'a>,
    /// Any state whose values have their types.
    pub before: State<'a>,
    pub messages: Vec<Messages<'a>>,
    /// What else is true of every state.
    pub axioms: Vec<Term<'a>>,
}

impl Constants {
    pub fn new(arena: &Arena, model: &Model) -> Self {
        let path = |name: &str, origin| Path {
            name: name.to_owned(),
            origin,
            parameters: Vec::new(),
            domain: arena.truth(true),
        };
        let processes = path("n", Origin::Other).cells((Sort::Int, Span::Processes), 0, |own| {
            if model.fewest_processes() == 0 { own.is(arena.int(0)) } else { arena.int(1).at_most(own) }
        });
        let parameter = |name: &String| {
            let is_tally = |own| Term::within(own, arena.int(0), arena.apply(processes, &[]));
            path(name, Origin::Other).cells((Sort::Int, Span::Tally), 0, is_tally)
        };
        let of_process = path("location", Origin::Location).and(Sort::Id, Span::Any, Term::is_process);
        let location = of_process.cells((Sort::Int, Span::Location), -1, |at| {
            let is_single = |(index, &role): (usize, &RoleId)| {
                of_process.arguments()[0].is(arena.single(index)).is(is_among(at, &model.roles[role].locations))
            };
            let exists = at.within(arena.int(0), arena.int(model.locations.len() as i128 - 1));
            exists & arena.all(model.singles.iter().enumerate().map(is_single))
        });
        let order = |name: &str, from, sort, meaning| {
            arena.declare(Symbol { name: name.to_owned(), parameters: vec![from], sort, meaning })
        };
        Self {
            processes,
            parameters: model.parameters.iter().map(parameter).collect(),
            location,
            rank: order("rank", Sort::Id, Sort::Int, Meaning::Rank),
            at_rank: order("at_rank", Sort::Int, Sort::Id, Meaning::AtRank),
            handles: Cell::new(model.events.len() as u32),
        }
    }
}

fn is_among<'a>(at: Term<'a>, locations: &[LocationId]) -> Term<'a> {
    at.arena.any(locations.iter().map(|own| at.is(at.arena.int(own.index() as i128))))
}

impl<'a> Context<'a> {
    /// n.
    pub fn processes(self) -> Term<'a> {
        self.arena.apply(self.constants.processes, &[])
    }

    /// With the single processes.
    pub fn population(self) -> Term<'a> {
        self.processes().shifted(self.model.singles.len() as i128)
    }

    pub fn parameter(self, id: ParameterId) -> Term<'a> {
        self.arena.apply(self.constants.parameters[id], &[])
    }

    pub fn rank(self, id: Term<'a>) -> Term<'a> {
        self.arena.apply(self.constants.rank, &[id])
    }

    pub fn at_rank(self, rank: Term<'a>) -> Term<'a> {
        self.arena.apply(self.constants.at_rank, &[rank])
    }

    fn new_handles(self) -> Sort {
        Sort::Handle(self.constants.handles.replace(self.constants.handles.get() + 1))
    }

    pub fn is_ordinary(self, id: Term<'a>) -> Term<'a> {
        let others = (0..self.model.singles.len()).map(|index| !id.is(self.arena.single(index)));
        id.is_process() & self.arena.all(others)
    }

    /// Whether the id names a process of one of these roles.
    fn plays(self, id: Term<'a>, wanted: impl Fn(RoleId, &Role) -> bool) -> Term<'a> {
        let (arena, model) = (self.arena, self.model);
        let (chosen, others): (Vec<_>, Vec<_>) = model.roles.iter_enumerated().partition(|own| wanted(own.0, own.1));
        let is_ordinary = |own: &&(RoleId, &Role)| !own.1.is_single;
        let ordinary = match chosen.iter().filter(is_ordinary).flat_map(|own| own.1.locations.clone()).collect_vec() {
            _ if others.is_empty() => return id.is_process(),
            locations if locations.is_empty() || others.iter().any(|own| is_ordinary(&own)) => {
                is_among(arena.apply(self.constants.location, &[id]), &locations)
            }
            _ => self.is_ordinary(id),
        };
        let singles = model.singles.iter().positions(|role| chosen.iter().any(|own| own.0 == *role));
        ordinary | arena.any(singles.map(|index| id.is(arena.single(index))))
    }

    fn is_at(self, state: &State<'a>, id: Term<'a>, locations: &[LocationId]) -> Term<'a> {
        let is_whole = |role: &Role| role.locations.iter().all(|own| locations.contains(own));
        let rest = locations.iter().copied().filter(|&own| !is_whole(self.model.role_at(own))).collect_vec();
        self.plays(id, |_, role| is_whole(role)) | is_among(state.locations.at(id).term(), &rest)
    }

    /// Whether the process holds a value of its own in the variable.
    fn has_variable(self, id: Term<'a>, variable: VarId) -> Term<'a> {
        let is_set = matches!(self.model.variables[variable].holder, Holder::Partition(_));
        self.plays(id, |_, role| is_set || role.has(variable))
    }
}

impl<'a> Theory<'a> {
    pub fn new(arena: &'a Arena, model: &'a Model, constants: &'a Constants) -> Self {
        let context = Context { arena, model, constants };
        let variable = |id: VarId| {
            let (path, is_shared) =
                (Path::new(context, &model.variables[id].name, Origin::Variable(id)), model.is_shared(id));
            let path =
                if is_shared { path } else { path.and(Sort::Id, Span::Any, |own| context.has_variable(own, id)) };
            let unknown = context.unknown(Carrier::Var(id), &path);
            match is_shared.then(|| unknown(&[])) {
                Some(value) => Function::new(move |_| value.clone()),
                None => Function::of_scalar(move |process| unknown(&[process])),
            }
        };
        let (network, messages, mut axioms) = Network::unknown(context);
        axioms.extend((model.fewest_processes() == 0).then(|| arena.forall(Sort::Id, |id| !context.is_ordinary(id))));
        let before = State {
            locations: Function::of_scalar(move |id| arena.apply(constants.location, &[id]).into()),
            variables: Rc::new(model.variables.indices().map(variable).collect()),
            network,
        };
        Self { context, before, messages, axioms }
    }

    /// That a condition which belongs to no handler is true in the state.
    pub fn holds(&self, state: &State<'a>, condition: &'a Expr) -> Term<'a> {
        Reader::of(self.context, state).term(condition)
    }
}
