//! What each handler demands and does, and what an initial state is, as formulas.

use caloris_language::model::decline;
use std::sync::Arc;

use caloris_explicit::narrow;
use caloris_language::domains::Carrier;
use caloris_language::model::{
    Comparison, EventId, Expr, FaultKind, Handler, Plant, Sort, Start, Statement, Trigger, Type, VarId,
};
use index_vec::{IndexVec, index_vec};

use crate::cell::{Mask, Owner, Slot, Vocabulary, places};
use crate::formula::{Formula, Node, Oracles, Reading, all, any, compare, constant, is_empty, ite, not};
use crate::pattern::Pattern;

#[derive(Debug)]
pub enum Target {
    One(Formula),
    Set(Formula),
}

#[derive(Debug)]
pub struct Send {
    pub is_reached: Formula,
    pub event: EventId,
    pub values: Vec<Formula>,
    pub target: Target,
}

/// One body of a handler.
#[derive(Debug)]
pub struct Effect {
    /// The guard, without the location.
    pub guard: Formula,
    /// By [`FaultKind`].
    pub faults: [Formula; 2],
    /// Whether it can end elsewhere, where it can end, and where it does.
    pub moves: bool,
    pub targets: Mask,
    pub location: Formula,
    /// What it leaves in each variable that it writes, if it does not fault.
    pub stored: IndexVec<VarId, Option<Formula>>,
    pub sends: Vec<Send>,
}

struct Runner<'a> {
    words: &'a Vocabulary,
    oracles: &'a Oracles,
    effect: Effect,
    /// Whether no `goto` has ended the handler, and whether no fault has.
    is_running: Formula,
    is_sound: Formula,
}

impl Runner<'_> {
    fn reading(&self) -> Reading<'_> {
        Reading { stored: Some(&self.effect.stored), oracles: Some(self.oracles), ..Reading::of(self.words) }
    }

    fn demand(&mut self, condition: Formula, kind: FaultKind) {
        let fails = all([Arc::clone(&self.is_running), not(&condition)]);
        let faults = &mut self.effect.faults[kind as usize];
        *faults = any([Arc::clone(faults), all([Arc::clone(&self.is_sound), Arc::clone(&fails)])]);
        self.is_sound = all([Arc::clone(&self.is_sound), not(&fails)]);
    }

    fn checked(&mut self, carrier: Carrier, expr: &Expr) -> Formula {
        let (model, value) = (self.words.model(), self.reading().formula(expr));
        if let Some(range) = carrier.ty(model).filter(|&ty| expr.may_overflow(ty, model)).and_then(Type::range) {
            let ends = [(Comparison::AtLeast, range.low), (Comparison::AtMost, range.high)];
            self.demand(
                all(ends.map(|(comparison, end)| compare(comparison, Arc::clone(&value), constant(narrow(end))))),
                FaultKind::Range,
            );
        }
        value
    }

    fn store(&mut self, variable: VarId, value: Formula) {
        self.effect.stored[variable] = Some(ite(&self.is_running, value, self.reading().variable(variable)));
    }

    fn run(&mut self, body: &[Statement]) {
        let (model, is_member) =
            (self.words.model(), |id: Formula| compare(Comparison::Equal, Arc::new(Node::Member), id));
        for statement in body {
            match statement {
                Statement::Assign(variable, expr) => {
                    let value = self.checked(Carrier::Var(*variable), expr);
                    self.store(*variable, value);
                }
                Statement::Change { set, insert, member } => {
                    let (is_it, old) = (is_member(self.reading().formula(member)), self.reading().variable(*set));
                    self.store(*set, if *insert { any([old, is_it]) } else { all([old, not(&is_it)]) });
                }
                Statement::Assert(condition) => self.demand(self.reading().formula(condition), FaultKind::Assertion),
                Statement::Goto(target) => {
                    self.effect.location =
                        ite(&self.is_running, constant(target.index() as i64), Arc::clone(&self.effect.location));
                    self.is_running = constant(false);
                }
                Statement::If(arms, otherwise) => {
                    let conditions: Vec<Formula> = arms.iter().map(|arm| self.reading().formula(&arm.0)).collect();
                    let (start, mut left, mut ends) =
                        (Arc::clone(&self.is_running), Arc::clone(&self.is_running), Vec::new());
                    for (condition, body) in conditions
                        .into_iter()
                        .chain([constant(true)])
                        .zip(arms.iter().map(|arm| &arm.1).chain([otherwise]))
                    {
                        self.is_running = all([Arc::clone(&left), Arc::clone(&condition)]);
                        self.run(body);
                        ends.push(Arc::clone(&self.is_running));
                        left = all([left, not(&condition)]);
                    }
                    self.is_running = if Statement::exits(std::slice::from_ref(statement)).iter().all(Option::is_none) {
                        start
                    } else {
                        any(ends)
                    };
                }
                Statement::Send { event, values, target } => {
                    let values = model.events[*event]
                        .fields
                        .iter()
                        .zip(values)
                        .map(|(&id, value)| self.checked(Carrier::Argument(id), value))
                        .collect();
                    let target = match target {
                        None => Target::Set(not(&is_member(Arc::new(Node::Me)))),
                        Some(set) if set.sort(model) == Sort::Set => Target::Set(self.reading().formula(set)),
                        Some(id) => Target::One(self.reading().formula(id)),
                    };
                    self.effect.sends.push(Send {
                        is_reached: all([Arc::clone(&self.is_running), Arc::clone(&self.is_sound)]),
                        event: *event,
                        values,
                        target,
                    });
                }
                Statement::Rich(_) => decline(),
            }
        }
    }
}

impl Effect {
    /// Whether it can write the slot.
    pub fn writes(&self, slot: Slot) -> bool {
        match slot {
            Slot::Location => self.moves,
            Slot::Variable(id) | Slot::Member(id, _) => self.stored[id].is_some(),
            Slot::Zero
            | Slot::Sender
            | Slot::Receiver
            | Slot::Argument(_)
            | Slot::Wins
            | Slot::InGroup
            | Slot::Oracle(_) => false,
        }
    }

    /// Whether it can send a message of the pattern, or write a cell of it whose owner is `in_reach`.
    pub fn bears_on(&self, pattern: &Pattern, in_reach: impl Fn(Owner) -> bool) -> bool {
        pattern.literals.iter().flat_map(|own| own.cells()).any(|cell| self.writes(cell.slot) && in_reach(cell.owner))
            || self.sends.iter().any(|send| pattern.messages.contains(&send.event))
    }
    pub fn new(words: &Vocabulary, oracles: &Oracles, handler: &Handler, body: usize) -> Self {
        let model = words.model();
        let effect = Self {
            guard: all(handler
                .guard
                .iter()
                .map(|guard| Reading { oracles: Some(oracles), ..Reading::of(words) }.formula(guard))),
            faults: [constant(false), constant(false)],
            moves: handler.targets(body) != [handler.location],
            targets: places(&handler.targets(body)),
            location: constant(handler.location.index() as i64),
            stored: index_vec![None; model.variables.len()],
            sends: Vec::new(),
        };
        let mut runner = Runner { words, oracles, effect, is_running: constant(true), is_sound: constant(true) };
        if let Trigger::Agreement(id) = handler.trigger {
            let sets = [Arc::new(Node::Wins), all([Arc::new(Node::InGroup), not(&Arc::new(Node::Wins))])];
            model
                .partition_sets(id)
                .into_iter()
                .flatten()
                .zip(sets)
                .for_each(|(variable, members)| runner.store(variable, members));
        }
        runner.run(&handler.bodies[body]);
        runner.effect
    }
}

/// That a state is initial, if its network is empty.
pub fn initial(words: &Vocabulary) -> Formula {
    let model = words.model();
    let starts = |holder: Option<Formula>, id: VarId, start: Start| {
        let held = Arc::new(Node::Variable(holder, id));
        match (start, model.variables[id].ty) {
            (_, Type::IdSet) => is_empty(held),
            (Start::Value(value), Type::Bool) => {
                if value == 0 {
                    not(&held)
                } else {
                    held
                }
            }
            (Start::Value(value), Type::Int(_) | Type::Enum { .. } | Type::Id) => {
                compare(Comparison::Equal, held, constant(narrow(value)))
            }
            (Start::Any, Type::Id) => {
                all((0..=words.singles).map(|own| compare(Comparison::Unequal, Arc::clone(&held), constant(own))))
            }
            (Start::Any, Type::Int(_) | Type::Enum { .. } | Type::Bool) => constant(true),
            (Start::Value(_), Type::Compound(_)) | (Start::Any, Type::Compound(_)) => decline(),
        }
    };
    let me = Arc::new(Node::Bound(0));
    let lacked = |id: VarId| match model.has_planted(Plant::LackedInCubes) {
        true => model.variables[id].ty.plain_start(),
        false => words.program.data.resting[id],
    };
    let roles = model.roles.iter().map(|role| {
        let own = model.variables.indices().filter(|&id| !model.is_shared(id));
        let values =
            own.map(|id| starts(Some(Arc::clone(&me)), id, role.start(id).unwrap_or(Start::Value(lacked(id)))));
        all([Arc::new(Node::At(Arc::clone(&me), places(&[role.initial])))].into_iter().chain(values))
    });
    let shared = model.shared.iter().map(|&(id, start)| starts(None, id, start));
    let assumed = model.assumptions.iter().map(|own| Reading::of(words).formula(&own.condition));
    all(shared.chain([is_empty(Arc::new(Node::Builder(0, not(&any(roles)))))]).chain(assumed))
}
