//! What one block does in each role of each step.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use caloris_analysis::Targets;
use caloris_encodings::bdd::{Bdd, Var, VarSet};
use caloris_encodings::blocks::{FieldId, Kind, closure};
use caloris_encodings::counters::{Comparison, linear};
use caloris_encodings::word::Word;
use caloris_language::domains::Carrier;
use caloris_language::model::{
    AgreementId, ArgumentId, EventId, FaultKind, HandlerId, Model, StepKind, Trigger, VarId,
};
use index_vec::IndexVec;

use super::census::Query;
use super::evaluate::Valuation;
use super::execute::{Execution, Executor, Point, Send, assign_next};
use super::protocol::{proposed_slots, writer_of};
use super::{Frame, StepRole, Term, World};

/// Functions of a block's state and a step's parameters.
#[derive(Clone, Debug)]
pub struct Behaviour {
    /// Also of the block's next state, and in the step's writer of the shared variables' too.
    pub moves: Bdd,
    /// By [`FaultKind`].
    pub faults: [Bdd; 2],
    /// Where it moves or faults.
    pub enabled: Bdd,
}

#[derive(Debug)]
pub struct Piece {
    /// `None` for passive receivers and for bystanders.
    pub handler: Option<HandlerId>,
    pub behaviour: Behaviour,
    /// What it asks of counters, and how many variables past the layout it uses.
    pub queries: (Vec<Query>, Var),
}

/// A role's behaviour, whole and handler by handler. Only the pieces keep what a block chooses.
#[derive(Debug)]
pub struct Template {
    pub whole: Behaviour,
    pub pieces: Vec<Piece>,
}

#[derive(Debug)]
pub struct Templates {
    roles: BTreeMap<(StepKind, StepRole), Template>,
    /// The current variables that a local move can change, as far as they speak of blocks in sight.
    pub current: Vec<Var>,
    closure: OnceLock<(Bdd, bool)>,
}

impl Behaviour {
    fn map(&self, change: impl Fn(&Bdd) -> Bdd) -> Self {
        Self { moves: change(&self.moves), faults: self.faults.each_ref().map(&change), enabled: change(&self.enabled) }
    }

    fn on(&self, paths: &Bdd) -> Self {
        self.map(|part| part.and(paths))
    }
}

impl Templates {
    pub fn new(frame: &Frame<'_>, block: usize) -> Self {
        let model = frame.shape.model();
        let values: IndexVec<VarId, Term> =
            model.variables.indices().map(|variable| frame.variable(block, variable)).collect();
        let bits = |is_shared: bool| {
            let held = values.iter_enumerated().filter(|own| model.is_shared(own.0) == is_shared);
            held.flat_map(|(id, value)| frame.stored(block, id, value)).map(|pair| pair.0).collect::<Vec<Var>>()
        };
        let (own, shared) = ([frame.layout.field(block, frame.shape.location), &bits(false)].concat(), bits(true));
        let writers = model.step_kinds().map(|kind| (kind, writer_of(model, kind))).collect();
        let mut builder = Builder {
            frame,
            model,
            block,
            values: &values,
            own: &own,
            shared: &shared,
            writers,
            pieces: BTreeMap::new(),
        };
        builder.build();
        let inputs = VarSet::of(frame.layout.of_kind(Kind::Input));
        let unite = |(key, pieces): ((StepKind, StepRole), Vec<Piece>)| {
            let chooses = |piece: &Piece| {
                piece.handler.is_some_and(|id| key.0 == StepKind::Local || !model.handlers[id].parameters.is_empty())
            };
            let any = |part: &dyn Fn(&Behaviour) -> &Bdd| {
                Bdd::any(pieces.iter().map(|piece| {
                    if chooses(piece) { part(&piece.behaviour).exists(&inputs) } else { part(&piece.behaviour).clone() }
                }))
            };
            let faults = FaultKind::ALL.map(|kind| any(&|own| &own.faults[kind as usize]));
            (
                key,
                Template {
                    whole: Behaviour { moves: any(&|own| &own.moves), faults, enabled: any(&|own| &own.enabled) },
                    pieces,
                },
            )
        };
        let sent = frame.stored_outbox(block, &frame.outbox(block)).into_iter().map(|pair| pair.0);
        let current = own
            .iter()
            .chain(shared.iter().filter(|_| builder.writes(StepKind::Local, StepRole::Lead)))
            .copied()
            .chain(sent)
            .collect();
        Self { roles: builder.pieces.into_iter().map(unite).collect(), current, closure: OnceLock::new() }
    }

    pub fn get(&self, kind: StepKind, role: StepRole) -> Option<&Template> {
        self.roles.get(&(kind, role))
    }

    /// The roles that some state can take in a step of this kind.
    pub fn roles(&self, kind: StepKind) -> impl Iterator<Item = (StepRole, &Template)> {
        self.roles
            .range((kind, StepRole::Bystander)..=(kind, StepRole::Propose(u32::MAX)))
            .map(|((_, role), template)| (*role, template))
    }

    /// At least none and one local move, and whether it is any number of them.
    pub fn closure(&self) -> &(Bdd, bool) {
        self.closure.get_or_init(|| {
            let stay = Bdd::unchanged(self.current.iter().copied());
            self.get(StepKind::Local, StepRole::Lead)
                .map_or((stay.clone(), true), |local| closure(&local.whole.moves, &stay, &self.current))
        })
    }
}

struct Builder<'a> {
    frame: &'a Frame<'a>,
    model: &'a Model,
    block: usize,
    values: &'a IndexVec<VarId, Term>,
    /// The current variables of the block, but for its outbox, and of the shared variables.
    own: &'a [Var],
    shared: &'a [Var],
    writers: BTreeMap<StepKind, Option<StepRole>>,
    pieces: BTreeMap<(StepKind, StepRole), Vec<Piece>>,
}

impl Builder<'_> {
    fn writes(&self, kind: StepKind, role: StepRole) -> bool {
        self.writers.get(&kind) == Some(&Some(role))
    }

    fn start(&self, paths: Bdd) -> Point {
        Point { paths, values: self.values.clone(), outbox: self.frame.outbox(self.block) }
    }

    fn build(&mut self) {
        let (model, frame) = (self.model, self.frame);
        // Where each block has templates of its own, a single process needs only its role's.
        let single = model.singles.get(self.block).filter(|_| frame.shape.singles() > 0 && !frame.shape.is_uniform());
        let may_be_at = |at| {
            frame.shape.singles() == 0
                || frame.shape.is_uniform()
                || single.map_or(!model.role_at(at).is_single, |&role| model.locations[at].role == role)
        };
        for (id, handler) in model.handlers.iter_enumerated().filter(|own| may_be_at(own.1.location)) {
            match (handler.trigger, model.steps_of(handler)[0]) {
                (Trigger::Action, _) => self.initiative(id),
                (Trigger::Receive(event), kind) => {
                    let (role, start) = self.reception(event);
                    let behaviour = self.run(id, 0, start, self.writes(kind, role)).0;
                    self.add(kind, role, Some(id), &behaviour);
                }
                (Trigger::Agreement(agreement), StepKind::Partition(_)) => self.partition(id, agreement),
                (Trigger::Agreement(agreement), _) => self.consensus(id, agreement),
            }
            frame.release_oracles();
        }
        for (id, location) in model.locations.iter_enumerated() {
            for &event in &location.passive {
                let handled =
                    Bdd::any(model.handlers_for(id, Trigger::Receive(event)).map(|(handler, _)| self.guard(handler)));
                let (role, start) = self.reception(event);
                self.add_stay(
                    model.event_step(event),
                    role,
                    frame.at(self.block, id).and(&start.paths).minus(&handled),
                    &start.outbox,
                );
                frame.release_oracles();
            }
        }
        for kind in model.step_kinds() {
            let (enabled, outbox) = match kind {
                StepKind::Local | StepKind::Rendezvous(_) => (Bdd::TRUE, frame.outbox(self.block)),
                StepKind::Broadcast(event) | StepKind::EnvBroadcast(event) => {
                    (self.is_concerned(Trigger::Receive(event)).not(), frame.outbox(self.block))
                }
                StepKind::Delivery(event) => frame.deliver(self.block, event),
                StepKind::Partition(id) | StepKind::Consensus(id) => {
                    (self.membership(id, false).minus(&self.wins(id)), frame.outbox(self.block))
                }
            };
            self.add_stay(kind, StepRole::Bystander, enabled, &outbox);
        }
    }

    fn add(&mut self, kind: StepKind, role: StepRole, handler: Option<HandlerId>, behaviour: &Behaviour) {
        if !behaviour.enabled.is_false() {
            let queries =
                (self.frame.queries.as_ref().map(|own| own.borrow().clone()).unwrap_or_default(), self.frame.used());
            let behaviour = behaviour.map(|part| self.frame.settle(part.clone()));
            self.pieces.entry((kind, role)).or_default().push(Piece { handler, behaviour, queries });
        }
    }

    fn add_stay(&mut self, kind: StepKind, role: StepRole, enabled: Bdd, outbox: &[Word]) {
        if enabled.is_false() {
            return;
        }
        let stay =
            Bdd::unchanged(self.own.iter().chain(self.shared.iter().filter(|_| self.writes(kind, role))).copied());
        let moves = assign_next(&enabled, self.frame.stored_outbox(self.block, outbox)).and(&stay);
        self.add(kind, role, None, &Behaviour { moves, faults: [Bdd::FALSE; 2], enabled });
    }

    fn guard(&self, handler: HandlerId) -> Bdd {
        let valuation = Valuation { block: self.block, values: Some(self.values), ..Valuation::default() };
        self.model.handlers[handler].guard.as_ref().map_or(Bdd::TRUE, |guard| self.frame.holds(guard, valuation))
    }

    fn run(&self, id: HandlerId, body: usize, mut start: Point, writes_shared: bool) -> (Behaviour, Vec<Send>) {
        let handler = &self.model.handlers[id];
        start.paths = self.frame.at(self.block, handler.location).and(&start.paths).and(&self.guard(id));
        let (entered, executor) = (
            start.paths.clone(),
            Executor { frame: self.frame, block: self.block, writes_shared, execution: Execution::default() },
        );
        let Execution { moves, faults, cuts, sends } = executor.execute(handler.location, &handler.bodies[body], start);
        let faults =
            FaultKind::ALL.map(|kind| Bdd::any(faults.iter().filter(|own| own.0 == kind).map(|own| own.1.clone())));
        (Behaviour { moves: Bdd::any(moves), faults, enabled: entered.minus(&Bdd::any(cuts)) }, sends)
    }

    fn is_concerned(&self, trigger: Trigger) -> Bdd {
        self.frame.has_role(self.block, |role| self.model.concerns(role, trigger))
    }

    /// Whether the block number in `field` is this block's. Always, where the field is not needed.
    fn is_me(&self, field: Option<FieldId>, wanted: bool) -> Bdd {
        field.map_or(Bdd::TRUE, |field| self.frame.spells(0, field, self.block, false).iff(&Bdd::constant(wanted)))
    }

    /// Ties the numbers of the sender and the receiver to this block's role.
    fn parties(&self, event: EventId, is_sender: bool) -> Bdd {
        let (frame, shape, slice) = (self.frame, self.frame.shape, &self.frame.shape.slice);
        let sender = self.is_me(shape.sender.filter(|_| slice.live_values.sender_read[event]), is_sender);
        sender.and(&match shape.receiver.filter(|_| slice.targets[event] != Targets::None) {
            Some(field) if shape.is_anonymous => {
                let singles = &self.model.singles;
                let is_number = |number: usize| {
                    frame.has_role(self.block, |role| {
                        singles.iter().position(|&own| own == role).unwrap_or(singles.len()) == number
                    })
                };
                let named = (0..=singles.len()).map(|number| {
                    frame.spells(0, field, number, false).and(&if is_sender { Bdd::TRUE } else { is_number(number) })
                });
                Bdd::any(named)
            }
            field => self.is_me(field, !is_sender),
        })
    }

    /// Where the arguments hold values that they can.
    fn are_valid(&self, arguments: &[ArgumentId]) -> Bdd {
        Bdd::all(arguments.iter().map(|&id| Carrier::Argument(id)).map(|carrier| {
            let value = self.frame.carried(self.block, carrier, 0);
            if carrier.is_choice(self.model) {
                self.frame.is_choice(carrier, &value)
            } else {
                self.frame.is_valid(carrier, &value)
            }
        }))
    }

    fn reception(&self, event: EventId) -> (StepRole, Point) {
        let (frame, valid) = (self.frame, self.are_valid(&self.model.events[event].fields));
        match self.model.event_step(event) {
            StepKind::Local => (StepRole::Lead, self.start(valid)),
            StepKind::Delivery(_) if frame.shape.world != World::Whole => (StepRole::Lead, self.start(valid)),
            StepKind::Delivery(_) => {
                let ((in_flight, outbox), has_sender) =
                    (frame.deliver(self.block, event), Bdd::any(frame.numbered(frame.shape.sender).columns().to_vec()));
                (
                    StepRole::Lead,
                    Point {
                        outbox,
                        ..self.start(Bdd::all([valid, in_flight, has_sender, self.is_me(frame.shape.receiver, true)]))
                    },
                )
            }
            StepKind::Rendezvous(_)
            | StepKind::Broadcast(_)
            | StepKind::EnvBroadcast(_)
            | StepKind::Partition(_)
            | StepKind::Consensus(_) => (StepRole::Follow, self.start(valid.and(&self.parties(event, false)))),
        }
    }

    fn initiative(&mut self, id: HandlerId) {
        let (frame, model) = (self.frame, self.model);
        let kinds = model.steps_of(&model.handlers[id]);
        let writes_any = kinds.iter().any(|&kind| self.writes(kind, StepRole::Lead));
        let (behaviour, sends) =
            self.run(id, 0, self.start(self.are_valid(&model.handlers[id].parameters)), writes_any);
        let add = |builder: &mut Self, kind: StepKind, paths: &Bdd| {
            let mut part = behaviour.on(paths);
            // It has left the shared variables as they were, and the step's writer says what they become.
            if writes_any && !builder.writes(kind, StepRole::Lead) {
                part.moves = part.moves.exists(&VarSet::of(builder.shared.iter().map(|var| var + 1)));
            }
            builder.add(kind, StepRole::Lead, Some(id), &part);
        };
        add(self, StepKind::Local, &Bdd::any(sends.iter().map(|send| send.paths.clone())).not());
        for Send { event, paths, values, target } in sends {
            let fields = model.events[event]
                .fields
                .iter()
                .zip(&values)
                .map(|(&field, value)| frame.carries(self.block, Carrier::Argument(field), 0, value));
            let addressed = target.zip(frame.shape.receiver).map(|(target, field)| match target.single {
                Some(single) if frame.shape.is_anonymous => frame.spells(0, field, single, false),
                _ => frame.equal(&target.id, &frame.numbered(Some(field))),
            });
            let paths = fields.chain(addressed).fold(paths.and(&self.parties(event, true)), |all, part| all.and(&part));
            add(self, model.event_step(event), &paths);
        }
    }

    /// The columns of the step's group, where members need them.
    fn group(&self, agreement: AgreementId) -> Option<Vec<Bdd>> {
        let shape = self.frame.shape;
        shape.group.filter(|_| shape.slice.needs_group(agreement)).map(|field| self.frame.columns(0, field))
    }

    fn winners(&self, agreement: AgreementId) -> Option<Vec<Bdd>> {
        let shape = self.frame.shape;
        shape.winners.filter(|_| shape.slice.needs_winners(agreement)).map(|field| self.frame.columns(0, field))
    }

    fn wins(&self, agreement: AgreementId) -> Bdd {
        self.winners(agreement).map_or(Bdd::FALSE, |winners| winners[self.block].clone())
    }

    /// Where this block is a member of the step's group, or where it is not.
    fn membership(&self, agreement: AgreementId, is_member: bool) -> Bdd {
        let (wanted, group) = (Bdd::constant(is_member), self.group(agreement));
        let listed = group.as_ref().map_or(Bdd::TRUE, |group| group[self.block].iff(&wanted));
        let Some(set) = self.model.agreements[agreement].set else {
            return listed.and(&self.is_concerned(Trigger::Agreement(agreement)).iff(&wanted));
        };
        let own = self.values[set].columns();
        match group {
            // All hold the same set, so it is the only possible group.
            _ if self.model.is_common_set(set) || self.model.is_shared(set) => {
                listed.and(&own[self.block].iff(&wanted))
            }
            Some(group) if is_member => listed.and(&Bdd::all(group.iter().zip(own).map(|(a, b)| a.iff(b)))),
            _ => listed,
        }
    }

    fn partition(&mut self, id: HandlerId, agreement: AgreementId) {
        let (model, sight) = (self.model, self.frame.sight);
        let members = self.group(agreement).unwrap_or_else(|| vec![Bdd::TRUE; sight]);
        for (body, role) in [StepRole::Lead, StepRole::Follow].into_iter().enumerate() {
            let (won, mut start) =
                (Bdd::constant(role == StepRole::Lead), self.start(self.membership(agreement, true)));
            if let (Some(winners), Some(field)) = (self.winners(agreement), self.frame.shape.winners) {
                // The automaton implies both bounds. Stating them here keeps the template small.
                let ones: Vec<_> = self.frame.layout.field(0, field)[..sight].chunks(1).map(|var| (1, var)).collect();
                let few = linear(&ones, Comparison::AtMost, model.agreements[agreement].count.into());
                let strays = Bdd::any(winners.iter().zip(&members).map(|(winner, member)| winner.minus(member)));
                start.paths = start.paths.and(&few.minus(&strays)).and(&winners[self.block].iff(&won));
            }
            let mut winners = self.winners(agreement).unwrap_or_else(|| vec![Bdd::FALSE; sight]);
            winners[self.block] = won;
            let mut losers: Vec<Bdd> =
                members.iter().zip(&winners).map(|(member, winner)| member.minus(winner)).collect();
            losers[self.block] = winners[self.block].not();
            for (set, columns) in model.partition_sets(agreement).into_iter().flatten().zip([winners, losers]) {
                start.values[set] = Term::Set(columns);
            }
            let behaviour = self.run(id, body, start, false).0;
            self.add(StepKind::Partition(agreement), role, Some(id), &behaviour);
        }
    }

    fn consensus(&mut self, id: HandlerId, agreement: AgreementId) {
        let (model, frame) = (self.model, self.frame);
        if model.decided_type(agreement).is_none() {
            return;
        }
        let (kind, decided, read) =
            (StepKind::Consensus(agreement), Carrier::Decided(agreement), model.decided_slots(agreement).len());
        let masks = 1u32 << proposed_slots(model, agreement);
        let valid =
            Bdd::all((0..read).map(|position| frame.is_valid(decided, &frame.carried(self.block, decided, position))));
        let behaviour = self.run(id, 0, self.start(valid.and(&self.membership(agreement, true))), false).0;
        self.add(kind, StepRole::Follow, Some(id), &behaviour);
        let Some(variable) = model.handlers[id].proposal else { return };
        let is_decided: Vec<Bdd> =
            (0..read).map(|position| frame.carries(self.block, decided, position, &self.values[variable])).collect();
        for mask in 1..masks {
            let covered = is_decided.iter().enumerate().filter(|(position, _)| mask >> position & 1 == 1);
            self.add(
                kind,
                StepRole::Propose(mask),
                Some(id),
                &behaviour.on(&Bdd::all(covered.map(|pair| pair.1.clone()))),
            );
        }
    }
}
