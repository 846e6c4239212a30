//! What one block does in each role of each step.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use caloris_encodings::bdd::{Bdd, Var, VarSet};
use caloris_encodings::blocks::{FieldId, Kind, closure};
use caloris_encodings::counters::{Comparison, linear};

use super::execute::{Execution, assign_next, execute};
use super::protocol::proposed_slots;
use super::term::Valuation;
use super::{Frame, StepKind, StepRole, Term};
use crate::analysis::scalarset::Carrier;
use crate::model::{AgreementId, EventId, HandlerId, Trigger};

/// Three functions of a block's state and a step's parameters.
#[derive(Clone, Debug)]
pub struct Behaviour {
    /// Also of the block's next state.
    pub moves: Bdd,
    pub faults: Bdd,
    /// Where it moves or faults.
    pub enabled: Bdd,
}

/// The handler is `None` for passive receivers and for bystanders.
type Piece = (Option<HandlerId>, Behaviour);

/// A role's behaviour, whole and handler by handler. Only the pieces keep a block's input.
#[derive(Debug)]
pub struct Template {
    pub whole: Behaviour,
    pub pieces: Vec<Piece>,
}

#[derive(Debug)]
pub struct Templates {
    roles: BTreeMap<(StepKind, StepRole), Template>,
    /// Leaves the block as it is.
    stay: Bdd,
    /// The block's current variables, as far as they speak of blocks in sight.
    pub current: Vec<Var>,
    closure: OnceLock<(Bdd, bool)>,
}

impl Behaviour {
    fn map(&self, change: impl Fn(&Bdd) -> Bdd) -> Self {
        Self { moves: change(&self.moves), faults: change(&self.faults), enabled: change(&self.enabled) }
    }

    fn on(&self, paths: &Bdd) -> Self {
        self.map(|part| part.and(paths))
    }
}

impl Templates {
    pub fn new(frame: &Frame<'_>, block: usize) -> Self {
        let model = frame.shape.model();
        let values: Vec<Term> = (0..model.variables.len()).map(|variable| frame.variable(block, variable)).collect();
        let mut current = frame.layout.field(block, frame.shape.location).to_vec();
        current.extend(
            values.iter().enumerate().flat_map(|(id, value)| frame.stored(block, id, value)).map(|pair| pair.0),
        );
        let stay = assign_next(&Bdd::TRUE, current.iter().map(|&var| (var, Bdd::var(var))).collect());

        let mut builder = Builder { frame, block, values, stay: &stay, pieces: BTreeMap::new() };
        builder.build();
        let inputs = VarSet::of(frame.layout.of_kind(Kind::Input));
        let unite = |((kind, role), pieces): (_, Vec<(_, Behaviour)>)| {
            let any = |part: fn(&Behaviour) -> &Bdd| {
                let each = pieces.iter().map(|piece| part(&piece.1).clone());
                Bdd::any(each.map(|part| if kind == StepKind::Local { part.exists(&inputs) } else { part }))
            };
            let whole =
                Behaviour { moves: any(|b| &b.moves), faults: any(|b| &b.faults), enabled: any(|b| &b.enabled) };
            ((kind, role), Template { whole, pieces })
        };
        let roles = builder.pieces.into_iter().map(unite).collect();
        Self { roles, stay, current, closure: OnceLock::new() }
    }

    pub fn get(&self, kind: StepKind, role: StepRole) -> Option<&Template> {
        self.roles.get(&(kind, role))
    }

    /// The roles that some state can take in a step with this kind.
    pub fn roles(&self, kind: StepKind) -> impl Iterator<Item = (StepRole, &Template)> {
        self.roles
            .range((kind, StepRole::Bystander)..=(kind, StepRole::Propose(u32::MAX)))
            .map(|((_, role), template)| (*role, template))
    }

    /// At least none and one local move, and whether it is any number of them.
    pub fn closure(&self) -> &(Bdd, bool) {
        self.closure.get_or_init(|| match self.get(StepKind::Local, StepRole::Lead) {
            Some(local) => closure(&local.whole.moves, &self.stay, &self.current),
            None => (self.stay.clone(), true),
        })
    }
}

struct Builder<'a> {
    frame: &'a Frame<'a>,
    block: usize,
    values: Vec<Term>,
    stay: &'a Bdd,
    pieces: BTreeMap<(StepKind, StepRole), Vec<Piece>>,
}

impl Builder<'_> {
    fn build(&mut self) {
        let model = self.frame.shape.model();
        for (id, handler) in model.handlers.iter().enumerate() {
            match handler.trigger {
                Trigger::Internal => self.initiative(id),
                Trigger::Receive(event) => {
                    let (kind, role, precondition) = self.reception(event);
                    let behaviour = self.run(id, 0, &precondition, &self.values).0;
                    self.add(kind, role, Some(id), &behaviour);
                }
                Trigger::Agreement(agreement) if model.is_partition(agreement) => self.partition(id, agreement),
                Trigger::Agreement(agreement) => self.consensus(id, agreement),
            }
            self.frame.release_oracles();
        }
        for (id, location) in model.locations.iter().enumerate() {
            for &event in &location.passive {
                let handled =
                    Bdd::any(model.handlers_for(id, Trigger::Receive(event)).map(|(handler, _)| self.guard(handler)));
                let (kind, role, precondition) = self.reception(event);
                self.add_stay(kind, role, self.frame.at(self.block, id).and(&precondition).minus(&handled));
                self.frame.release_oracles();
            }
        }
        self.add_stay(StepKind::Local, StepRole::Bystander, Bdd::TRUE);
        for event in (0..model.events.len()).filter(|&event| !model.events[event].env && !model.events[event].broadcast)
        {
            self.add_stay(StepKind::Message(event), StepRole::Bystander, Bdd::TRUE);
        }
        for agreement in 0..model.agreements.len() {
            self.add_stay(
                StepKind::Agreement(agreement),
                StepRole::Bystander,
                self.membership(agreement, false).minus(&self.wins(agreement)),
            );
        }
    }

    fn add(&mut self, kind: StepKind, role: StepRole, handler: Option<HandlerId>, behaviour: &Behaviour) {
        if !behaviour.enabled.is_false() {
            let settled = behaviour.map(|part| self.frame.settle(part.clone()));
            self.pieces.entry((kind, role)).or_default().push((handler, settled));
        }
    }

    fn add_stay(&mut self, kind: StepKind, role: StepRole, enabled: Bdd) {
        self.add(kind, role, None, &Behaviour { moves: enabled.and(self.stay), faults: Bdd::FALSE, enabled });
    }

    fn guard(&self, handler: HandlerId) -> Bdd {
        let scope = Valuation { block: self.block, values: Some(&self.values), bound: &[] };
        self.frame.shape.model().handlers[handler]
            .guard
            .as_ref()
            .map_or(Bdd::TRUE, |guard| self.frame.holds(guard, scope))
    }

    fn run(
        &self,
        id: HandlerId,
        body: usize,
        precondition: &Bdd,
        values: &[Term],
    ) -> (Behaviour, Vec<super::execute::Send>) {
        let handler = &self.frame.shape.model().handlers[id];
        let enabled = self.frame.at(self.block, handler.location).and(precondition).and(&self.guard(id));
        let Execution { moves, faults, sends } =
            execute(self.frame, self.block, handler.location, &handler.bodies[body], &enabled, values);
        (Behaviour { moves, faults, enabled }, sends)
    }

    /// Whether the block number in `field` is this block's. Always, where the field is not needed.
    fn is_me(&self, field: Option<FieldId>, wanted: bool) -> Bdd {
        field.map_or(Bdd::TRUE, |field| self.frame.spells(0, field, self.block, false).iff(&Bdd::constant(wanted)))
    }

    /// Ties the numbers of the sender and the receiver to this block's role.
    fn parties(&self, event: EventId, is_sender: bool) -> Bdd {
        let (shape, slice) = (self.frame.shape, &self.frame.shape.slice);
        let sender = self.is_me(shape.sender.filter(|_| slice.liveness.sender_read[event]), is_sender);
        sender.and(&self.is_me(shape.receiver.filter(|_| slice.targeted[event]), !is_sender))
    }

    fn is_valid(&self, carrier: Carrier, position: usize) -> Bdd {
        Frame::is_valid(self.frame.shape.coding(carrier), self.frame.channel(self.block, carrier, position))
    }

    fn carries(&self, carrier: Carrier, position: usize, value: &Term) -> Bdd {
        let bits = self.frame.bits(value, self.frame.shape.coding(carrier));
        Bdd::all(
            self.frame
                .channel(self.block, carrier, position)
                .iter()
                .zip(&bits)
                .map(|(&var, bit)| Bdd::var(var).iff(bit)),
        )
    }

    fn reception(&self, event: EventId) -> (StepKind, StepRole, Bdd) {
        let payload = self.frame.shape.model().events[event].payload;
        let precondition =
            payload.map_or(Bdd::TRUE, |_| self.is_valid(Carrier::Payload(event), 0)).and(&self.parties(event, false));
        match self.frame.shape.is_input(event) {
            true => (StepKind::Local, StepRole::Lead, precondition),
            false => (StepKind::Message(event), StepRole::Follow, precondition),
        }
    }

    fn initiative(&mut self, id: HandlerId) {
        let (behaviour, sends) = self.run(id, 0, &Bdd::TRUE, &self.values);
        let alone = Bdd::any(sends.iter().map(|send| send.paths.clone())).not();
        self.add(StepKind::Local, StepRole::Lead, Some(id), &behaviour.on(&alone));
        for send in sends {
            let mut paths = send.paths.and(&self.parties(send.event, true));
            if let Some(payload) = &send.payload {
                paths = paths.and(&self.carries(Carrier::Payload(send.event), 0, payload));
            }
            if let Some(target) = &send.target {
                paths = paths.and(&self.frame.equal(target, &self.frame.numbered(self.frame.shape.receiver)));
            }
            self.add(StepKind::Message(send.event), StepRole::Lead, Some(id), &behaviour.on(&paths));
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
        let model = self.frame.shape.model();
        let Some(set) = model.agreements[agreement].set else { return Bdd::constant(is_member) };
        let Term::Set(own) = &self.values[set] else { unreachable!("a group is typed as a set") };
        let wanted = Bdd::constant(is_member);
        let group = self.group(agreement);
        let listed = group.as_ref().map_or(Bdd::TRUE, |group| group[self.block].iff(&wanted));
        match group {
            // All hold the same set, so it is the only possible group.
            _ if model.is_common_set(set) => listed.and(&own[self.block].iff(&wanted)),
            Some(group) if is_member => listed.and(&Bdd::all(group.iter().zip(own).map(|(a, b)| a.iff(b)))),
            _ => listed,
        }
    }

    fn partition(&mut self, id: HandlerId, agreement: AgreementId) {
        let (model, sight) = (self.frame.shape.model(), self.frame.sight);
        let members = self.group(agreement).unwrap_or_else(|| vec![Bdd::TRUE; sight]);
        for (body, role) in [StepRole::Lead, StepRole::Follow].into_iter().enumerate() {
            let won = Bdd::constant(role == StepRole::Lead);
            let mut precondition = self.membership(agreement, true);
            if let (Some(winners), Some(field)) = (self.winners(agreement), self.frame.shape.winners) {
                // The automaton implies both bounds. Stating them here keeps the template small.
                let ones: Vec<_> = self.frame.layout.field(0, field)[..sight].chunks(1).map(|var| (1, var)).collect();
                let few = linear(&ones, Comparison::AtMost, model.agreements[agreement].count.into());
                let strays = Bdd::any(winners.iter().zip(&members).map(|(winner, member)| winner.minus(member)));
                precondition = precondition.and(&few.minus(&strays)).and(&winners[self.block].iff(&won));
            }
            let mut winners = self.winners(agreement).unwrap_or_else(|| vec![Bdd::FALSE; sight]);
            winners[self.block] = won;
            let mut losers: Vec<Bdd> =
                members.iter().zip(&winners).map(|(member, winner)| member.minus(winner)).collect();
            losers[self.block] = winners[self.block].not();
            let mut values = self.values.clone();
            for (set, columns) in model.partition_sets(agreement).into_iter().flatten().zip([winners, losers]) {
                values[set] = Term::Set(columns);
            }
            let behaviour = self.run(id, body, &precondition, &values).0;
            self.add(StepKind::Agreement(agreement), role, Some(id), &behaviour);
        }
    }

    fn consensus(&mut self, id: HandlerId, agreement: AgreementId) {
        let model = self.frame.shape.model();
        if model.decided_type(agreement).is_none() {
            return;
        }
        let (kind, decided, read) =
            (StepKind::Agreement(agreement), Carrier::Decided(agreement), model.decided_slots(agreement).len());
        let masks = 1u32 << proposed_slots(model, agreement);
        let precondition =
            Bdd::all((0..read).map(|position| self.is_valid(decided, position))).and(&self.membership(agreement, true));
        let behaviour = self.run(id, 0, &precondition, &self.values).0;
        self.add(kind, StepRole::Follow, Some(id), &behaviour);
        let Some(variable) = model.handlers[id].proposal else { return };
        let is_decided: Vec<Bdd> =
            (0..read).map(|position| self.carries(decided, position, &self.values[variable])).collect();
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
