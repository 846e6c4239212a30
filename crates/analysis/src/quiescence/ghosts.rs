//! The variables that the reduction adds. None of them takes a step away from a run that meets the case.

use caloris_language::model::{
    Arithmetic, Body, Comparison, EventId, Expr, ExprKind, Fairness, Fold, Handler, Model, Range, Sort, Start,
    Statement, Trigger, Type, VarId,
};
use itertools::Itertools;

use super::cases::{Case, Region, nested, truth_at};
use super::settling::Counted;
use crate::ghosts::build::{all, any, compare, has, held, is_at, new};

fn var(id: VarId) -> Expr {
    new(ExprKind::Var(id))
}

fn raise(flag: VarId) -> Statement {
    Statement::Assign(flag, new(ExprKind::Bool(true)))
}

/// Lets no step start from a state that fails the condition.
pub fn confine(model: &mut Model, condition: &Expr) {
    for handler in &mut model.handlers {
        if !matches!(handler.trigger, Trigger::Receive(event) if model.events[event].kind.is_synchronous()) {
            handler.guard = Some(all(handler.guard.take().into_iter().chain([condition.clone()])));
        }
    }
}

/// A flag that is raised at the point from which a run keeps to its region, and another on the witness.
pub struct Watch {
    began: VarId,
    witness: Option<VarId>,
}

impl Watch {
    pub fn declare(model: &mut Model) -> VarId {
        model.add_shared(&[(Type::Bool, Start::Value(0))])[0]
    }

    pub fn new(model: &mut Model, began: VarId, case: &Case) -> Self {
        Self { began, witness: (case.witnesses == 1).then(|| model.add_variable(|_| true, Type::Bool)) }
    }

    pub fn has_begun(&self, model: &Model) -> Expr {
        all([var(self.began)].into_iter().chain(self.witness.map(|id| held(model, 0, id))))
    }

    /// That the witness is still there, which it always is in a run that keeps to the region.
    pub fn has_witness(&self, model: &Model, level: usize) -> Option<Expr> {
        self.witness.map(|id| Expr::fold(Fold::Exists, level, held(model, level, id)))
    }

    /// Lets any process raise the flags, and the witness lower its own as it jumps out of the region. With `is_confined`, no step is then taken from outside the region.
    pub fn follow(&self, model: &mut Model, Region { trigger, condition }: &Region, is_confined: bool) {
        let named = usize::from(self.witness.is_some());
        let inside = nested(condition, named, named);
        let inside = self
            .witness
            .map_or(inside.clone(), |id| Expr::fold(Fold::Forall, 0, any([held(model, 0, id).negation(), inside])));
        if is_confined {
            confine(model, &any([var(self.began).negation(), inside]));
        }
        let lower = &mut |statement: &mut Statement| match (statement, self.witness) {
            (Statement::Goto(target), Some(id)) if truth_at(condition, *target) == Some(false) => {
                vec![Statement::Assign(id, new(ExprKind::Bool(false)))]
            }
            _ => Vec::new(),
        };
        model.handlers.iter_mut().flat_map(|own| &mut own.bodies).for_each(|body| Statement::rewrite(body, lower));
        let mut begins = nested(&all([trigger.clone(), condition.clone()]), named, named);
        begins.rewrite(&mut |part| match &mut part.kind {
            ExprKind::Bound(0) if named == 1 => part.kind = ExprKind::SelfId,
            ExprKind::Bound(level) => *level -= named,
            ExprKind::Fold(own) => own.level -= named,
            _ => {}
        });
        for location in model.locations.indices() {
            let (span, role) = (model.locations[location].span, model.locations[location].role);
            let id = model.handlers.push(Handler {
                location,
                trigger: Trigger::Action,
                name: None,
                parameters: Vec::new(),
                proposal: None,
                fairness: Fairness::Unfair,
                guard: Some(all([var(self.began).negation(), begins.clone()])),
                bodies: vec![[self.began].into_iter().chain(self.witness).map(raise).collect()],
                head: span,
                span,
            });
            model.locations[location].handlers.push(id);
            let triggers = &mut model.roles[role].triggers;
            *triggers = [Trigger::Action].into_iter().merge(triggers.iter().copied()).dedup().collect();
        }
    }
}

/// Puts `lap` before the statements whose places are wanted. `next` is the place of the body's first.
fn insert(body: &mut Body, next: &mut usize, is_wanted: &impl Fn(usize) -> bool, lap: &Statement) {
    for mut statement in std::mem::take(body) {
        body.extend(is_wanted(*next).then(|| lap.clone()));
        if let Statement::If(arms, otherwise) = &mut statement {
            *next += 1;
            arms.iter_mut().map(|arm| &mut arm.1).chain([otherwise]).for_each(|own| insert(own, next, is_wanted, lap));
        } else {
            Statement::walk(std::slice::from_ref(&statement), &mut |_| *next += 1);
        }
        body.push(statement);
    }
}

/// A variable in which each process counts its counted statements, up to one more than `most`.
pub fn count(model: &mut Model, counted: &Counted, watch: Option<&Watch>, most: i128) -> VarId {
    let (laps, number) = (model.add_variable(|_| true, Type::Int(Some(Range { low: 0, high: most + 1 }))), |own| {
        new(ExprKind::Int(own))
    });
    let has_room =
        all(watch.map(|own| var(own.began)).into_iter().chain([compare(Comparison::AtMost, var(laps), number(most))]));
    let more = new(ExprKind::Arithmetic(Box::new(var(laps)), vec![(Arithmetic::Add, number(1))]));
    let lap = Statement::If(vec![(has_room, vec![Statement::Assign(laps, more)])], Vec::new());
    for (id, handler) in model.handlers.iter_mut_enumerated() {
        let mut next = 0;
        for body in &mut handler.bodies {
            insert(body, &mut next, &|place| counted.contains(&(id, Some(place))), &lap);
            body.splice(0..0, counted.contains(&(id, None)).then(|| lap.clone()));
        }
    }
    laps
}

/// For an event: whom each process has sent it to, and from whom one has arrived.
pub struct Arrivals {
    pub event: EventId,
    sent: VarId,
    sent_to_all: VarId,
    pub arrived: VarId,
}

impl Arrivals {
    /// The first message of such an event between two processes is in flight, and ready, until one has arrived.
    pub fn events(model: &Model) -> Vec<EventId> {
        let is_owed = |&id: &EventId| {
            model.handlers.iter().any(|own| own.trigger == Trigger::Receive(id) && own.fairness != Fairness::Unfair)
        };
        model.messages().filter(|&id| !model.events[id].is_fifo).filter(is_owed).collect()
    }

    pub fn add(model: &mut Model) -> Vec<Self> {
        let events = Self::events(model);
        let add = |event: EventId| {
            let [sent, sent_to_all, arrived] =
                [Type::IdSet, Type::Bool, Type::IdSet].map(|ty| model.add_variable(|_| true, ty));
            let known = model.clone();
            // A send to a set goes unnoted.
            let note = &mut |statement: &mut Statement| match statement {
                Statement::Send { event: own, target: None, .. } if *own == event => vec![raise(sent_to_all)],
                Statement::Send { event: own, target: Some(member), .. }
                    if *own == event && member.sort(&known) == Sort::Id =>
                {
                    vec![Statement::Change { set: sent, insert: true, member: member.clone() }]
                }
                _ => Vec::new(),
            };
            for handler in &mut model.handlers {
                handler.bodies.iter_mut().for_each(|body| Statement::rewrite(body, note));
                if handler.trigger == Trigger::Receive(event) {
                    handler.bodies[0].insert(
                        0,
                        Statement::Change { set: arrived, insert: true, member: new(ExprKind::Sender(event)) },
                    );
                }
            }
            Self { event, sent, sent_to_all, arrived }
        };
        events.into_iter().map(add).collect()
    }

    /// By the process of a level, to that of the next.
    pub fn was_sent(&self, model: &Model, level: usize) -> Expr {
        let is_other = compare(Comparison::Unequal, new(ExprKind::Bound(level)), new(ExprKind::Bound(level + 1)));
        let ways = [
            (self.sent, has(&held(model, level, self.sent), level + 1)),
            (self.sent_to_all, all([held(model, level, self.sent_to_all), is_other])),
        ];
        // Naming the roles that can have sent it spares the provers a case for each other process.
        let by_senders = |(ghost, way): (VarId, Expr)| {
            let writers = model.handlers.iter().filter(|own| own.writes().contains(&ghost));
            let roles = writers.map(|own| model.locations[own.location].role).unique();
            let places = roles.flat_map(|role| model.roles[role].locations.iter().copied()).collect_vec();
            (!places.is_empty()).then(|| all([is_at(level, places), way]))
        };
        any(ways.into_iter().filter_map(by_senders))
    }
}

/// Where a fair handler waits for its number to be called: a guess of the last number to be called, and who has drawn that.
/// "Somebody holds it" is then a fact about a process with a name.
pub struct Owner {
    held: VarId,
    called: VarId,
    guess: VarId,
    owner: VarId,
}

impl Owner {
    /// A process's variable and a shared one.
    pub fn test(model: &Model) -> Option<(VarId, VarId)> {
        let guards =
            model.handlers.iter().filter(|own| own.fairness != Fairness::Unfair).filter_map(|own| own.guard.as_ref());
        guards.flat_map(Expr::conjuncts).find_map(|part| {
            let ExprKind::Compare(Comparison::Equal, a, b) = &part.kind else { return None };
            let (&ExprKind::Var(a), &ExprKind::Var(b)) = (&a.kind, &b.kind) else { return None };
            let fits = |&(own, shared): &(VarId, VarId)| {
                !model.is_shared(own) && model.is_shared(shared) && matches!(model.variables[own].ty, Type::Int(_))
            };
            [(a, b), (b, a)].into_iter().find(fits)
        })
    }

    pub fn declare(model: &mut Model) -> Option<Self> {
        let added =
            model.add_shared(&[(model.variables[Self::test(model)?.1].ty, Start::Any), (Type::Id, Start::Value(0))]);
        Self::test(model).map(|(held, called)| Self { held, called, guess: added[0], owner: added[1] })
    }

    /// Only a step of one process can write shared variables.
    pub fn follow(&self, model: &mut Model) {
        let is_alone = |own: &&mut Handler| {
            own.trigger == Trigger::Action && own.sends().iter().all(|&id| !model.events[id].kind.is_synchronous())
        };
        for body in model.handlers.iter_mut().filter(is_alone).flat_map(|own| &mut own.bodies) {
            Statement::rewrite(body, &mut |statement| match statement {
                Statement::Assign(id, value) if *id == self.held => {
                    let draws = compare(Comparison::Equal, value.clone(), var(self.guess));
                    vec![Statement::If(
                        vec![(draws, vec![Statement::Assign(self.owner, new(ExprKind::SelfId))])],
                        Vec::new(),
                    )]
                }
                _ => Vec::new(),
            });
        }
    }

    pub fn is_due(&self, level: usize) -> Expr {
        let is_owner = |kind| compare(Comparison::Equal, var(self.owner), new(kind));
        let is_named =
            any([is_owner(ExprKind::NoId), Expr::fold(Fold::Exists, level, is_owner(ExprKind::Bound(level)))]);
        all([compare(Comparison::Equal, var(self.called), var(self.guess)), is_named])
    }
}
