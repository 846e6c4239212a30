//! Who takes part in a step, and what that demands of the state before it.

use std::rc::Rc;

use caloris_language::model::{ArgumentId, Comparison, EventId, HandlerId, StepKind, Trigger};
use itertools::Itertools;

use super::{Draft, Goal, Lead, Part, System};
use crate::cell::{Cell, Mask, Owner, Process, Slot, Span};
use crate::cube::Cube;
use crate::effects::{Effect, Send, Target};
use crate::formula::Node;
use crate::pattern::Literal;
use crate::solver::{Case, Cases, Scope, Thunk, Value, each};

impl System {
    /// Cells for these choices or fields, which belong to `owner`.
    fn cells<'a>(&self, owner: Owner, ids: &[ArgumentId], case: &mut Case<'a>) -> Rc<[Thunk<'a>]> {
        let cell = |&id: &ArgumentId| {
            let cell = Cell { owner, slot: Slot::Argument(id) };
            if owner == Owner::Shared && matches!(self.words.span(cell), Span::Id(_)) {
                case.cube.assume(&self.words, Literal::Among(cell, self.words.ordinary()));
            }
            Thunk::Value(Value::Cell(cell, 0))
        };
        ids.iter().map(cell).collect()
    }

    /// The processes that can be where the handler is.
    pub(super) fn takers(&self, handler: HandlerId) -> Mask {
        let at = self.words.model().handlers[handler].location.index();
        (1..=self.words.singles + 1)
            .filter(|&own| self.words.locations_of(own) >> at & 1 == 1)
            .fold(0, |mask, own| mask | if own > self.words.singles { self.words.ordinary() } else { 1 << own })
    }

    /// Whether the effect plainly leaves a cell with a value that the pattern rules out. Of several participants, the
    /// first is the one whose shared variables count.
    fn misses(&self, goal: Goal<'_>, effect: &Effect, me: Process, is_first: bool) -> bool {
        goal.pattern.literals.iter().any(|&literal| {
            let Literal::Among(cell, mask) = literal else { return false };
            let is_written = cell.owner == Owner::Process(me) || (is_first && cell.owner == Owner::Shared);
            let value = |id: caloris_language::model::VarId| match effect.stored[id].as_deref() {
                Some(&Node::Constant(value)) => {
                    Some(value - self.words.span(cell).low()).filter(|bit| (0..64).contains(bit))
                }
                _ => None,
            };
            is_written
                && match cell.slot {
                    Slot::Location => mask & effect.targets == 0,
                    Slot::Variable(id) => value(id).is_some_and(|bit| mask >> bit & 1 == 0),
                    _ => false,
                }
        })
    }

    /// The process of `scope` takes the body of a handler.
    pub(super) fn join<'a>(
        &'a self,
        goal: Goal<'_>,
        draft: Draft<'a>,
        (handler, body): (HandlerId, usize),
        scope: Scope<'a>,
    ) -> Vec<Draft<'a>> {
        let (solver, effect, place) = (self.solver(), &self.effects[handler][body], Cell::of(scope.me, Slot::Location));
        if self.misses(goal, effect, scope.me, draft.parts.is_empty()) {
            return Vec::new();
        }
        let Draft { case, mut parts, done, winners, losers } = draft;
        let cases =
            solver.assume(case, Literal::Among(place, 1 << self.words.model().handlers[handler].location.index()));
        let mut cases = each(cases, |case| solver.holds(case, &effect.guard, &scope, true));
        for fault in effect.faults.iter().filter(|_| goal.fault.is_none()) {
            cases = each(cases, |case| solver.holds(case, fault, &scope, false));
        }
        let done = done | 1 << scope.me;
        parts.push(Part { effect, scope: Rc::new(scope) });
        cases.into_iter().map(|case| Draft { case, parts: parts.clone(), done, winners, losers }).collect()
    }

    pub(super) fn given<'a>(draft: Draft<'a>, cases: impl FnOnce(Case<'a>) -> Cases<'a>) -> Vec<Draft<'a>> {
        cases(draft.case.clone()).into_iter().map(|case| Draft { case, ..draft.clone() }).collect()
    }

    /// The process of `scope` takes a handler for the event, or is passive.
    fn receive<'a>(&'a self, goal: Goal<'_>, draft: &Draft<'a>, event: EventId, scope: &Scope<'a>) -> Vec<Draft<'a>> {
        let (solver, model, trigger) = (self.solver(), self.words.model(), Trigger::Receive(event));
        let handlers = self.handlers(trigger).filter(|&id| self.takers(id) >> scope.me & 1 == 1);
        let mut drafts = handlers.flat_map(|id| self.join(goal, draft.clone(), (id, 0), scope.clone())).collect_vec();
        drafts.extend(Self::given(Draft { done: draft.done | 1 << scope.me, ..draft.clone() }, |case| {
            let ignores =
                model.locations.iter_enumerated().filter(|own| own.1.passive.contains(&event)).flat_map(|(at, _)| {
                    let there = solver
                        .assume(case.clone(), Literal::Among(Cell::of(scope.me, Slot::Location), 1 << at.index()));
                    model.handlers_for(at, trigger).fold(there, |cases, (id, _)| {
                        each(cases, |case| solver.holds(case, &self.effects[id][0].guard, scope, false))
                    })
                });
            solver.merged(ignores.collect())
        }));
        drafts
    }

    /// `me` has a role that the trigger does not concern.
    pub(super) fn unconcerned<'a>(&'a self, draft: &Draft<'a>, trigger: Trigger, me: Process) -> Vec<Draft<'a>> {
        let model = self.words.model();
        let places = self.words.places_of(|role| model.roles.len() > 1 && !role.triggers.contains(&trigger));
        Self::given(draft.clone(), |case| {
            self.solver().assume(case, Literal::Among(Cell::of(me, Slot::Location), places))
        })
    }

    /// Gives each process that the pattern names a part, and so the sender of each message that could be new.
    pub(super) fn everybody<'a>(
        &'a self,
        goal: Goal<'_>,
        kind: StepKind,
        drafts: Vec<Draft<'a>>,
        part: &dyn Fn(&Draft<'a>, Process) -> Vec<Draft<'a>>,
    ) -> Vec<Draft<'a>> {
        let solver = self.solver();
        let add = |draft: Draft<'a>, me: Process| {
            if draft.done >> me & 1 == 1 {
                vec![draft]
            } else {
                part(&draft, me).into_iter().map(|own| Draft { done: own.done | 1 << me, ..own }).collect()
            }
        };
        let drafts = (1..=self.words.singles + goal.pattern.processes)
            .fold(drafts, |drafts, me| each(drafts, |draft| add(draft, me)));
        let may_be_new = |event: &EventId| {
            self.effects_in((kind, None)).any(|effect| effect.sends.iter().any(|send| send.event == *event))
        };
        goal.pattern.messages.iter().positions(may_be_new).fold(drafts, |drafts, index| {
            each(drafts, |draft| {
                let sender = Value::Cell(Cell { owner: Owner::Message(index as u8), slot: Slot::Sender }, 0);
                each(solver.settle(draft.case.clone(), sender), |(case, sender)| match sender {
                    Value::Known(me) => add(Draft { case, ..draft.clone() }, me as Process),
                    Value::Cell(..) | Value::Unknown => Vec::new(),
                })
            })
        })
    }

    fn broadcast<'a>(
        &'a self,
        goal: Goal<'_>,
        kind: StepKind,
        event: EventId,
        drafts: Vec<Draft<'a>>,
        scope: &Scope<'a>,
    ) -> Vec<Draft<'a>> {
        self.everybody(goal, kind, drafts, &|draft, me| {
            [
                self.receive(goal, draft, event, &Scope { me, ..scope.clone() }),
                self.unconcerned(draft, Trigger::Receive(event), me),
            ]
            .concat()
        })
    }

    pub(super) fn steps<'a>(&'a self, goal: Goal<'_>, (kind, lead): Lead) -> Vec<Draft<'a>> {
        let (solver, model) = (self.solver(), self.words.model());
        if lead.is_some_and(|id| self.misses(goal, &self.effects[id][0], 0, true)) {
            return Vec::new();
        }
        let mut draft =
            Draft { case: Cube::shaped(goal.pattern).into(), parts: Vec::new(), done: 0, winners: 0, losers: 0 };
        // What no participant can change holds before the step too, and prunes it early.
        let is_lasting = |literal: &&Literal| {
            literal.messages().next().is_none()
                && !self
                    .effects_in((kind, lead))
                    .any(|effect| literal.cells().iter().any(|cell| effect.writes(cell.slot)))
        };
        if !goal.pattern.literals.iter().filter(is_lasting).all(|&literal| draft.case.cube.assume(&self.words, literal))
        {
            return Vec::new();
        }
        let id = match (kind, lead) {
            (StepKind::Partition(id) | StepKind::Consensus(id), _) => return self.agree(goal, kind, id, draft),
            (StepKind::EnvBroadcast(event), _) => {
                let given = self.cells(Owner::Shared, &model.events[event].fields, &mut draft.case);
                return self.broadcast(goal, kind, event, vec![draft], &Scope { given, ..Scope::of(0) });
            }
            (_, Some(id)) => id,
            (_, None) => return Vec::new(),
        };
        // An actor must bear on the pattern itself, or through those who answer it.
        let is_answered = self.effects_in((kind, None)).any(|effect| effect.bears_on(goal.pattern, |_| true));
        let matters = |me: Process| {
            let in_reach = |owner: Owner| owner == Owner::Shared || owner == Owner::Process(me);
            goal.fault.is_some() || is_answered || self.effects[id][0].bears_on(goal.pattern, in_reach)
        };
        let named = solver.named(&draft.case.cube).filter(|&me| matters(me)).fold(0, |mask, me| mask | 1 << me);
        let actors = if matters(0) { Mask::MAX } else { named };
        each(solver.pick(draft.case.clone(), self.takers(id) & actors), |(mut case, me)| {
            let (mut scope, handler) = (Scope::of(me.unwrap_or(0)), &model.handlers[id]);
            scope.given = match (kind, handler.trigger) {
                (StepKind::Delivery(event), _) => {
                    let owner = Owner::Message(case.cube.messages.len() as u8);
                    case.cube.messages.push(event);
                    case.cube.assume(&self.words, Literal::Among(Cell { owner, slot: Slot::Receiver }, 1 << scope.me));
                    scope.sender = Value::Cell(Cell { owner, slot: Slot::Sender }, 0);
                    self.cells(owner, &model.events[event].fields, &mut case)
                }
                (_, Trigger::Receive(event)) => self.cells(Owner::Shared, &model.events[event].fields, &mut case),
                (_, Trigger::Action | Trigger::Agreement(_)) => {
                    self.cells(Owner::Shared, &handler.parameters, &mut case)
                }
            };
            each(self.join(goal, Draft { case, ..draft.clone() }, (id, 0), scope), |draft| {
                self.answer(goal, kind, draft)
            })
        })
    }

    /// The parts of those who get what the actor sends.
    fn answer<'a>(&'a self, goal: Goal<'_>, kind: StepKind, draft: Draft<'a>) -> Vec<Draft<'a>> {
        let (solver, Part { effect, scope }) = (self.solver(), draft.parts[0].clone());
        let sends = effect.sends.iter().filter(|send| self.words.model().events[send.event].kind.is_synchronous());
        let (StepKind::Rendezvous(event) | StepKind::Broadcast(event)) = kind else {
            return Self::given(draft, |case| {
                sends.fold(vec![case], |cases, send| {
                    each(cases, |case| solver.holds(case, &send.is_reached, &scope, false))
                })
            });
        };
        let answers = sends.filter(|send| send.event == event).flat_map(|send| {
            let given = send.values.iter().map(|value| Thunk::Formula(value, Rc::clone(&scope))).collect();
            let heard = Scope { sender: Value::Known(scope.me.into()), given, ..Scope::of(0) };
            let drafts = Self::given(draft.clone(), |case| solver.holds(case, &send.is_reached, &scope, true));
            if let StepKind::Broadcast(_) = kind {
                return self.broadcast(goal, kind, event, drafts, &heard);
            }
            each(drafts, |draft| {
                each(solver.pick(draft.case.clone(), !(1 << scope.me)), |(case, me)| {
                    let me = me.unwrap_or(0);
                    each(self.reaches(case, send, &scope, Value::Known(me.into())), |case| {
                        self.receive(goal, &Draft { case, ..draft.clone() }, event, &Scope { me, ..heard.clone() })
                    })
                })
            })
        });
        answers.collect()
    }

    pub(super) fn reaches<'a>(
        &'a self,
        case: Case<'a>,
        send: &'a Send,
        scope: &Scope<'a>,
        receiver: Value,
    ) -> Cases<'a> {
        let solver = self.solver();
        match &send.target {
            Target::One(id) => {
                each(solver.value(case, id, scope), |(case, id)| solver.compare(case, Comparison::Equal, id, receiver))
            }
            Target::Set(set) => each(solver.settle(case, receiver), |(case, id)| {
                if let Value::Known(id) = id {
                    solver.holds(case, set, &scope.at(id as Process), true)
                } else {
                    vec![case]
                }
            }),
        }
    }
}
