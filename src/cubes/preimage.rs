//! The cubes from which one step leads into a given one, or faults.
//!
//! Soundness rests on this: they cover every such state that the given cube does not already hold. A process that no
//! cube names may do anything, so it never blocks a step.

use std::rc::Rc;

use index_vec::IndexVec;
use itertools::Itertools;

use super::cell::{Cell, Mask, OTHER, Owner, Process, Slot, Span, Vocabulary};
use super::cube::Cube;
use super::effects::{Effect, Send, Target, initial};
use super::formula::{Formula, Node, Reading, iff, is_empty, not};
use super::pattern::{Literal, Pattern};
use super::solver::{Case, Cases, Scope, Solver, Thunk, Value, each};
use crate::model::{AgreementId, ArgumentId, Comparison, EventId, FaultKind, HandlerId, Plant, StepKind, Trigger};

/// The winners of a partition that get a name beside those of the cube.
const MOST_WINNERS: u64 = 2;

/// A kind of step, and the handler of the one process that starts it, if there is one.
pub type Lead = (StepKind, Option<HandlerId>);

/// Which ends of messages get a name. Each makes a preimage more exact, and larger.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Ends {
    #[default]
    Neither,
    Receivers,
    Both,
}

impl Ends {
    pub fn slots(self) -> &'static [Slot] {
        &[Slot::Receiver, Slot::Sender][..self as usize]
    }

    pub fn more(self) -> Option<Self> {
        [Self::Receivers, Self::Both].get(self as usize).copied()
    }
}

#[derive(Debug)]
pub struct System {
    pub words: Vocabulary,
    pub most: Option<u64>,
    /// For each body of each handler, and each proposal.
    effects: IndexVec<HandlerId, Vec<Effect>>,
    proposals: IndexVec<HandlerId, Option<Formula>>,
    /// That a member holds the group in its set.
    holds_group: IndexVec<AgreementId, Option<Formula>>,
    leads: Vec<Lead>,
    initial: Formula,
}

#[derive(Clone)]
struct Part<'a> {
    effect: &'a Effect,
    scope: Rc<Scope<'a>>,
}

/// A step of which some participants are chosen.
#[derive(Clone)]
struct Draft<'a> {
    case: Case<'a>,
    parts: Vec<Part<'a>>,
    /// The processes whose part is settled, and how many of them win and lose.
    done: Mask,
    winners: u64,
    losers: u64,
}

/// What the step has to bring about.
#[derive(Clone, Copy)]
struct Goal<'a> {
    pattern: &'a Pattern,
    fault: Option<FaultKind>,
}

impl System {
    pub fn new(words: Vocabulary, most: Option<u64>) -> Self {
        let model = words.model();
        let effects = model
            .handlers
            .iter()
            .map(|handler| (0..handler.bodies.len()).map(|body| Effect::new(&words, handler, body)).collect())
            .collect();
        let proposals =
            model.handlers.iter().map(|handler| handler.proposal.map(|id| Reading::of(&words).variable(id))).collect();
        let same_set = |set| is_empty(not(&iff(&Reading::of(&words).variable(set), Node::InGroup.into())));
        let holds_group = model.agreements.iter().map(|own| own.set.map(same_set)).collect();
        let started = model.handlers.iter_enumerated().flat_map(|(id, handler)| {
            let is_lead = move |kind: &StepKind| {
                handler.trigger == Trigger::Action || matches!(kind, StepKind::Local | StepKind::Delivery(_))
            };
            model.steps_of(handler).into_iter().unique().filter(is_lead).map(move |kind| (kind, Some(id)))
        });
        let collective = model
            .step_kinds()
            .filter(|kind| kind.involves_all() && !matches!(kind, StepKind::Broadcast(_)))
            .map(|kind| (kind, None));
        Self {
            effects,
            proposals,
            holds_group,
            leads: started.chain(collective).collect(),
            initial: initial(&words),
            most,
            words,
        }
    }

    pub fn solver(&self) -> Solver<'_> {
        Solver { words: &self.words, most: self.most }
    }

    /// A part of the cube that may hold initial states.
    pub fn initial_part(&self, cube: &Cube) -> Option<Cube> {
        let solver = self.solver();
        let cases = if cube.messages.is_empty() {
            solver.holds(cube.clone().into(), &self.initial, &Scope::of(0), true)
        } else {
            Vec::new()
        };
        cases.into_iter().find_map(|case| solver.close(case).pop())
    }

    /// What a step says of all processes is also applied to the `ends` of the pattern's messages.
    pub fn preimage(&self, pattern: &Pattern, ends: Ends) -> Vec<(Lead, Pattern)> {
        let leads = self.leads.iter().filter(|&&lead| self.may_matter(pattern, lead));
        leads
            .flat_map(|&lead| self.preimage_by(lead, pattern, ends).into_iter().unique().map(move |own| (lead, own)))
            .collect()
    }

    pub fn preimage_by(&self, lead: Lead, pattern: &Pattern, ends: Ends) -> Vec<Pattern> {
        let (solver, goal) = (self.solver(), Goal { pattern, fault: None });
        let cases = self.steps(goal, lead).into_iter().flat_map(|draft| self.arrive(goal, draft));
        let closed = cases.flat_map(|(case, sent)| {
            let older = (0..pattern.messages.len() as u8).filter(|own| !sent.contains(own));
            let cells =
                older.cartesian_product(ends.slots()).map(|(own, &slot)| Cell { owner: Owner::Message(own), slot });
            let named = cells.fold(vec![case], |cases, cell| each(cases, |case| solver.name(case, cell)));
            each(named, |case| solver.close(case)).into_iter().map(move |cube| (cube, sent.clone()))
        });
        let older = |(cube, sent): (Cube, Vec<u8>)| {
            sent.into_iter().rev().fold(cube.pattern(&self.words), |own, gone| own.without_message(&self.words, gone))
        };
        closed.map(older).map(|own| own.trimmed(&self.words)).collect()
    }

    /// The cases in which some step faults so.
    pub fn faults<'a>(&'a self, kind: FaultKind, shapes: &'a [Pattern; 2]) -> Vec<(Lead, Case<'a>)> {
        let (solver, mut cases) = (self.solver(), Vec::new());
        let can_fault = |effect: &Effect| !matches!(*effect.faults[kind as usize], Node::Constant(0));
        for &lead in self.leads.iter().filter(|&&lead| self.effects_in(lead).any(can_fault)) {
            // Whoever faults in a step of all has to be named.
            let shapes = &shapes[..if lead.0.involves_all() && self.most != Some(0) { 2 } else { 1 }];
            for draft in shapes.iter().flat_map(|pattern| self.steps(Goal { pattern, fault: Some(kind) }, lead)) {
                let own = draft.parts.iter().flat_map(|part| {
                    solver.holds(draft.case.clone(), &part.effect.faults[kind as usize], &part.scope, true)
                });
                cases.extend(own.map(|case| (lead, case)));
            }
        }
        cases
    }

    fn handlers(&self, trigger: Trigger) -> impl Iterator<Item = HandlerId> + Clone + '_ {
        let handlers = &self.words.model().handlers;
        handlers.indices().filter(move |&id| handlers[id].trigger == trigger)
    }

    fn effects_in(&self, (kind, lead): Lead) -> impl Iterator<Item = &Effect> {
        let followers = kind
            .trigger()
            .filter(|_| !matches!(kind, StepKind::Delivery(_)))
            .into_iter()
            .flat_map(|trigger| self.handlers(trigger));
        lead.into_iter().chain(followers).flat_map(|id| &self.effects[id])
    }

    /// Whether the step can change anything that the pattern speaks of.
    fn may_matter(&self, pattern: &Pattern, lead: Lead) -> bool {
        self.effects_in(lead).any(|effect| {
            let is_changed = |cell: Cell| match cell.slot {
                Slot::Location => effect.moves,
                Slot::Variable(id) | Slot::Member(id, _) => effect.stored[id].is_some(),
                Slot::Zero
                | Slot::Sender
                | Slot::Receiver
                | Slot::Argument(_)
                | Slot::Wins
                | Slot::InGroup
                | Slot::Oracle(_) => false,
            };
            pattern.literals.iter().flat_map(|own| own.cells()).any(is_changed)
                || effect.sends.iter().any(|send| pattern.messages.contains(&send.event))
        })
    }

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
    fn takers(&self, handler: HandlerId) -> Mask {
        let at = self.words.model().handlers[handler].location.index();
        (1..=self.words.singles + 1)
            .filter(|&own| self.words.locations_of(own) >> at & 1 == 1)
            .fold(0, |mask, own| mask | if own > self.words.singles { self.words.ordinary() } else { 1 << own })
    }

    /// The process of `scope` takes the body of a handler.
    fn join<'a>(
        &'a self,
        goal: Goal<'_>,
        draft: Draft<'a>,
        (handler, body): (HandlerId, usize),
        scope: Scope<'a>,
    ) -> Vec<Draft<'a>> {
        let (solver, effect, place) = (self.solver(), &self.effects[handler][body], Cell::of(scope.me, Slot::Location));
        if goal
            .pattern
            .literals
            .iter()
            .any(|own| matches!(*own, Literal::Among(cell, mask) if cell == place && mask & effect.targets == 0))
        {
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

    fn given<'a>(draft: Draft<'a>, cases: impl FnOnce(Case<'a>) -> Cases<'a>) -> Vec<Draft<'a>> {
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
    fn unconcerned<'a>(&'a self, draft: &Draft<'a>, trigger: Trigger, me: Process) -> Vec<Draft<'a>> {
        let model = self.words.model();
        let places = self.words.places_of(|role| model.roles.len() > 1 && !role.triggers.contains(&trigger));
        Self::given(draft.clone(), |case| {
            self.solver().assume(case, Literal::Among(Cell::of(me, Slot::Location), places))
        })
    }

    /// Gives each process that the pattern names a part, and so the sender of each message that could be new.
    fn everybody<'a>(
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

    fn steps<'a>(&'a self, goal: Goal<'_>, (kind, lead): Lead) -> Vec<Draft<'a>> {
        let (solver, model) = (self.solver(), self.words.model());
        let mut draft =
            Draft { case: Cube::shaped(goal.pattern).into(), parts: Vec::new(), done: 0, winners: 0, losers: 0 };
        // What no participant can change holds before the step too, and prunes it early.
        let is_lasting = |literal: &&Literal| {
            literal.messages().next().is_none()
                && !self.may_matter(&Pattern { literals: vec![**literal], ..Pattern::default() }, (kind, lead))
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
        each(solver.pick(draft.case.clone(), self.takers(id)), |(mut case, me)| {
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

    fn reaches<'a>(&'a self, case: Case<'a>, send: &'a Send, scope: &Scope<'a>, receiver: Value) -> Cases<'a> {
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

    /// `me` is in the group, and takes one of the handlers that `wanted` accepts.
    fn member<'a>(
        &'a self,
        goal: Goal<'_>,
        draft: &Draft<'a>,
        (id, body): (AgreementId, usize),
        scope: Scope<'a>,
        wanted: Option<HandlerId>,
    ) -> Vec<Draft<'a>> {
        let (solver, me) = (self.solver(), scope.me);
        let mut draft = Draft {
            winners: draft.winners + u64::from(body == 0),
            losers: draft.losers + body as u64,
            ..draft.clone()
        };
        if ![(Slot::InGroup, 2), (Slot::Wins, 2 >> body)]
            .into_iter()
            .all(|(slot, mask)| draft.case.cube.assume(&self.words, Literal::Among(Cell::of(me, slot), mask)))
        {
            return Vec::new();
        }
        let drafts = Self::given(draft, |case| {
            self.holds_group[id]
                .as_ref()
                .map_or_else(|| vec![case.clone()], |same| solver.holds(case.clone(), same, &scope, true))
        });
        let handlers = self
            .handlers(Trigger::Agreement(id))
            .filter(|&own| wanted.is_none_or(|wanted| wanted == own) && self.takers(own) >> me & 1 == 1);
        each(drafts, |draft| {
            handlers.clone().flat_map(|own| self.join(goal, draft.clone(), (own, body), scope.clone())).collect()
        })
    }

    fn agree<'a>(&'a self, goal: Goal<'_>, kind: StepKind, id: AgreementId, draft: Draft<'a>) -> Vec<Draft<'a>> {
        let (solver, model) = (self.solver(), self.words.model());
        let (declared, trigger) = (&model.agreements[id], Trigger::Agreement(id));
        let outside = |draft: &Draft<'a>, me: Process| {
            let drafts =
                if declared.set.is_some() { vec![draft.clone()] } else { self.unconcerned(draft, trigger, me) };
            let is_out = |case| {
                each(solver.assume(case, Literal::Among(Cell::of(me, Slot::InGroup), 1)), |case| {
                    solver.assume(case, Literal::Among(Cell::of(me, Slot::Wins), 1))
                })
            };
            each(drafts, |draft| Self::given(draft, is_out))
        };
        if let StepKind::Partition(_) = kind {
            let part = |draft: &Draft<'a>, me| {
                let bodies = usize::from(draft.winners == declared.count)..2;
                bodies
                    .flat_map(|body| self.member(goal, draft, (id, body), Scope::of(me), None))
                    .chain(outside(draft, me))
                    .collect()
            };
            // Somebody loses only if all the winners are there. They may be any processes that have no part yet.
            let further = |draft: Draft<'a>| match draft.losers > 0 && draft.winners < declared.count {
                true => each(solver.pick(draft.case.clone(), !draft.done), |(case, me)| {
                    self.member(goal, &Draft { case, ..draft.clone() }, (id, 0), Scope::of(me.unwrap_or(0)), None)
                }),
                false => vec![draft],
            };
            return (0..MOST_WINNERS)
                .fold(self.everybody(goal, kind, vec![draft], &part), |drafts, _| each(drafts, further));
        }
        // Each value that is read has a proposer, with the handler that makes it one.
        let offers =
            self.handlers(trigger).filter_map(|own| Some((own, self.proposals[own].as_deref()?))).collect_vec();
        let chosen =
            (0..model.decided_slots(id).len().max(1)).fold(vec![(draft.case.clone(), Vec::new())], |chosen, _| {
                each(chosen, |(case, proposers): (_, Vec<(Process, HandlerId, &'a Node)>)| {
                    let picks = offers.iter().flat_map(|&(own, value)| {
                        solver
                            .pick(case.clone(), self.takers(own))
                            .into_iter()
                            .map(move |(case, me)| (case, (me.unwrap_or(0), own, value)))
                    });
                    let is_one_handler =
                        |new: &(Process, HandlerId, _)| proposers.iter().all(|old| old.0 != new.0 || old.1 == new.1);
                    picks
                        .filter(|own| is_one_handler(&own.1))
                        .map(|(case, new)| (case, [&proposers[..], &[new]].concat()))
                        .collect()
                })
            });
        each(chosen, |(case, proposers)| {
            let given: Rc<[Thunk<'a>]> =
                proposers.iter().map(|&(me, _, value)| Thunk::Formula(value, Rc::new(Scope::of(me)))).collect();
            let joins = |draft: &Draft<'a>, me, wanted| {
                self.member(goal, draft, (id, 0), Scope { given: Rc::clone(&given), ..Scope::of(me) }, wanted)
            };
            let drafts =
                proposers.iter().unique_by(|own| own.0).fold(vec![Draft { case, ..draft.clone() }], |drafts, own| {
                    each(drafts, |draft| joins(&draft, own.0, Some(own.1)))
                });
            self.everybody(goal, kind, drafts, &|draft, me| [joins(draft, me, None), outside(draft, me)].concat())
        })
    }

    /// The cases in which the step leads into the pattern, each with the messages that it has sent.
    fn arrive<'a>(&'a self, goal: Goal<'a>, draft: Draft<'a>) -> Vec<(Case<'a>, Vec<u8>)> {
        let (pattern, mut all) = (goal.pattern, Vec::new());
        let origins = pattern.messages.iter().map(|&event| {
            let sends = draft.parts.iter().flat_map(|part| {
                part.effect.sends.iter().filter(move |send| send.event == event).map(move |send| Some((part, send)))
            });
            [None]
                .into_iter()
                .chain(sends.filter(|_| !self.words.model().has_planted(Plant::OldMessages)))
                .collect_vec()
        });
        for origins in origins.multi_cartesian_product() {
            let arrival = Arrival { system: self, parts: &draft.parts, origins: &origins };
            let is_new = origins.iter().any(Option::is_some)
                || pattern.literals.iter().flat_map(|own| own.cells()).any(|cell| arrival.after(cell).is_some());
            let sent = origins.iter().positions(Option::is_some).map(|index| index as u8).collect_vec();
            all.extend(
                is_new
                    .then(|| arrival.cases(pattern, draft.case.clone()))
                    .into_iter()
                    .flatten()
                    .map(|case| (case, sent.clone())),
            );
        }
        all
    }
}

/// A whole step, with the send that each message of a pattern comes from, if it is new.
struct Arrival<'r, 'a> {
    system: &'a System,
    parts: &'r [Part<'a>],
    origins: &'r [Option<(&'r Part<'a>, &'a Send)>],
}

impl<'a> Arrival<'_, 'a> {
    /// What the step leaves in the cell, if it writes it.
    fn after(&self, cell: Cell) -> Option<Thunk<'a>> {
        let thunk = |formula: &'a Formula, part: &Part<'a>| Thunk::Formula(formula, Rc::clone(&part.scope));
        let mut writers =
            self.parts.iter().filter(|part| cell.owner == Owner::Shared || cell.owner == Owner::Process(part.scope.me));
        match (cell.owner, cell.slot) {
            (Owner::Message(index), slot) => {
                self.origins[usize::from(index)].and_then(|(part, send)| match (slot, &send.target) {
                    (Slot::Sender, _) => Some(Thunk::Value(Value::Known(part.scope.me.into()))),
                    (Slot::Argument(id), _) => {
                        Some(thunk(&send.values[self.system.words.model().arguments[id].position], part))
                    }
                    (_, Target::One(id)) => Some(thunk(id, part)),
                    (_, Target::Set(_)) => None,
                })
            }
            (_, Slot::Location) => {
                writers.find(|part| part.effect.moves).map(|part| thunk(&part.effect.location, part))
            }
            (_, Slot::Variable(id) | Slot::Member(id, _)) => {
                writers.find_map(|part| Some(thunk(part.effect.stored[id].as_ref()?, part)))
            }
            (
                _,
                Slot::Zero
                | Slot::Sender
                | Slot::Receiver
                | Slot::Argument(_)
                | Slot::Wins
                | Slot::InGroup
                | Slot::Oracle(_),
            ) => None,
        }
    }

    fn value(&self, case: Case<'a>, cell: Cell, offset: i64) -> Vec<(Case<'a>, Value)> {
        let plus = |value| match value {
            Value::Known(own) => Value::Known(own + offset),
            Value::Cell(cell, own) => Value::Cell(cell, own + offset),
            Value::Unknown => Value::Unknown,
        };
        let before = Thunk::Value(if cell == Cell::ZERO { Value::Known(0) } else { Value::Cell(cell, 0) });
        self.system
            .solver()
            .force(case, &self.after(cell).unwrap_or(before))
            .into_iter()
            .map(|(case, value)| (case, plus(value)))
            .collect()
    }

    fn impose(&self, case: Case<'a>, literal: Literal) -> Cases<'a> {
        let (solver, words) = (self.system.solver(), &self.system.words);
        let (comparison, a, b, gap) = match literal {
            Literal::Among(cell, mask) => {
                return match (self.after(cell), cell.slot) {
                    (None, _) => solver.assume(case, literal),
                    (Some(thunk), Slot::Member(_, member)) => solver.thunk_holds(case, &thunk, member, mask == 2),
                    (Some(thunk), _) if words.is_bool(cell) => solver.thunk_holds(case, &thunk, 0, mask == 2),
                    (Some(thunk), _) => solver.merged(each(solver.force(case, &thunk), |(case, value)| {
                        solver.among(case, value, mask, words.span(cell).low())
                    })),
                };
            }
            Literal::AtMost(a, b, gap) => (Comparison::AtMost, a, b, gap),
            Literal::Equal(a, b, gap) => (Comparison::Equal, a, b, gap),
            Literal::Differ(a, b, gap) => (Comparison::Unequal, a, b, gap),
        };
        each(self.value(case, a, 0), |(case, a)| {
            each(self.value(case, b, gap), |(case, b)| solver.compare(case, comparison, a, b))
        })
    }

    fn cases(&self, pattern: &Pattern, case: Case<'a>) -> Cases<'a> {
        let (system, solver) = (self.system, self.system.solver());
        let is_changed = |literal: &&Literal| literal.cells().into_iter().any(|cell| self.after(cell).is_some());
        let mut cases = pattern
            .literals
            .iter()
            .sorted_by_key(is_changed)
            .fold(vec![case], |cases, &literal| each(cases, |case| self.impose(case, literal)));
        let receiver = |index: usize| Cell { owner: Owner::Message(index as u8), slot: Slot::Receiver };
        for (index, &(part, send)) in
            self.origins.iter().enumerate().filter_map(|(index, own)| Some((index, own.as_ref()?)))
        {
            cases = each(cases, |case| solver.holds(case, &send.is_reached, &part.scope, true));
            cases = each(cases, |case| match send.target {
                Target::One(_) => self.impose(case, Literal::Among(receiver(index), !1)),
                Target::Set(_) => system.reaches(case, send, &part.scope, Value::Cell(receiver(index), 0)),
            });
            let takers = system.words.places_of(|role| role.triggers.contains(&Trigger::Receive(send.event)));
            cases = each(cases, |case| {
                each(self.value(case, receiver(index), 0), |(case, id)| match id {
                    Value::Cell(cell, _) if case.cube.mask(&system.words, cell) & OTHER != 0 => vec![case],
                    _ => each(solver.settle(case, id), |(case, id)| {
                        if let Value::Known(id @ 1..) = id {
                            solver.assume(case, Literal::Among(Cell::of(id as Process, Slot::Location), takers))
                        } else {
                            vec![case]
                        }
                    }),
                })
            });
            // One send gives each receiver one copy.
            let is_same = |other: &Option<(&Part<'a>, &Send)>| {
                other.is_some_and(|own| std::ptr::eq(own.0, part) && std::ptr::eq(own.1, send))
            };
            for earlier in self.origins[..index].iter().positions(is_same).filter(|_| system.words.is_once(send.event))
            {
                cases = each(cases, |case| match send.target {
                    Target::One(_) => Vec::new(),
                    Target::Set(_) => solver.compare(
                        case,
                        Comparison::Unequal,
                        Value::Cell(receiver(index), 0),
                        Value::Cell(receiver(earlier), 0),
                    ),
                });
            }
        }
        cases
    }
}
