//! The steps from a state.

use caloris_language::model::HandlerId;
use std::sync::Arc;

use ahash::AHashMap;
use caloris_language::Bound;
use caloris_language::model::{AgreementId, EventId, EventKind, Model, StepKind, Trigger};
use caloris_limits::meter;
use itertools::Itertools;

use crate::evaluate::Frame;
use crate::execute::{Exit, Outcome};
use crate::machine::{Machine, State, members};

/// What a handler is told.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Told {
    /// It chooses its own arguments, or the environment its fields.
    Nothing,
    /// The sender's id, and the row of the fields or of the decided values.
    Given(i64, i64),
    /// The winners and the losers of a partition.
    Parted(i64, i64),
}

/// A process, its local state, what else its handlers can read, and what sets them off.
type Cause = (usize, u32, u32, Trigger, Told);
type Outcomes = Arc<[Outcome]>;

/// Who does what in a step.
#[derive(Clone, Debug)]
pub struct Move {
    pub kind: StepKind,
    /// Each participant with one of its outcomes, the actor first. Those that are passive are left out.
    parts: Vec<(usize, Outcomes, usize)>,
    /// The id of the sender, the receiver, and the row of the fields or of the decided values.
    pub sender: i64,
    pub receiver: usize,
    pub carried: i64,
    pub winners: i64,
    /// The message that is delivered.
    taken: u32,
    /// A bit for each kind of fault.
    pub faults: u8,
    pub passed: Option<Bound>,
}

impl Move {
    pub fn parts(&self) -> impl Iterator<Item = (usize, &Outcome)> {
        self.parts.iter().map(|(process, all, index)| (*process, &all[*index]))
    }
}

/// Gets each step with the state that it leads to, which means nothing if the step faults or passes a bound.
pub type Visit<'v> = &'v mut dyn FnMut(&mut Machine, &Move, &State);

/// Remembers what handlers do, and what becomes of inboxes.
pub struct Stepper {
    outcomes: AHashMap<Cause, Outcomes>,
    /// The same for one handler that reads others, under the little of them that it reads.
    by_handler: AHashMap<(HandlerId, Cause), Outcomes>,
    /// An inbox with one more message, and whether that passes its bound; or with one less.
    inboxes: AHashMap<(u32, u32, bool), (u32, bool)>,
    step: Move,
    next: Vec<u32>,
    /// The row of all local states and the shared variables, once a handler has asked for it.
    everybody: Option<u32>,
    collective: Vec<StepKind>,
    loses_copies: bool,
}

/// The state whose steps are listed.
struct From<'a, 'v> {
    model: &'a Model,
    machine: &'a mut Machine,
    now: &'a State,
    visit: Visit<'v>,
}

impl Stepper {
    pub fn new(machine: &Machine) -> Self {
        let collective = machine
            .model()
            .step_kinds()
            .filter(|kind| kind.involves_all() && !matches!(kind, StepKind::Broadcast(_)))
            .collect();
        let step = Move {
            kind: StepKind::Local,
            parts: Vec::new(),
            sender: 0,
            receiver: 0,
            carried: 0,
            winners: 0,
            taken: 0,
            faults: 0,
            passed: None,
        };
        let (outcomes, by_handler, inboxes, next, everybody) = Default::default();
        Self {
            outcomes,
            by_handler,
            inboxes,
            step,
            next,
            everybody,
            collective,
            loses_copies: machine.instance.loses_copies(&machine.program),
        }
    }

    /// The outcome of each enabled handler.
    fn react(&mut self, from: &mut From<'_, '_>, me: usize, trigger: Trigger, told: Told) -> Option<Outcomes> {
        let (model, machine, now) = (from.model, &mut *from.machine, from.now);
        let at = machine.location(now, me);
        let seen = match machine.site(at, trigger)?.reads_others {
            true => *self.everybody.get_or_insert_with(|| {
                machine.make(&now[..=machine.population].iter().map(|&own| own.into()).collect_vec()) as u32
            }),
            false => now[0],
        };
        meter::spend(2);
        let cause = (me, now[1 + me], seen, trigger, told);
        if let Some(known) = self.outcomes.get(&cause) {
            return Some(Arc::clone(known));
        }
        let mut outcomes = Vec::new();
        for id in machine.site(at, trigger)?.handlers.clone() {
            let seen = machine.reads[id].as_ref().map(|own| own.seen(machine, now));
            let own_cause = seen.map(|row| (id, (me, now[1 + me], machine.make(&row) as u32, trigger, told)));
            if let Some(known) = own_cause.and_then(|own| self.by_handler.get(&own)) {
                meter::spend(4);
                machine.heap.owe(known.iter().map(|own| size_of::<Outcome>() + 16 * own.posted.len()).sum());
                outcomes.extend_from_slice(known);
                continue;
            }
            let (handler, first) = (&model.handlers[id], outcomes.len());
            let (chosen, fixed, sender) = match (told, trigger) {
                (Told::Nothing, Trigger::Receive(event)) => (&model.events[event].fields[..], None, 0),
                (Told::Given(sender, row), _) => (&[][..], Some(machine.row(row).to_vec()), sender),
                (Told::Nothing | Told::Parted(..), _) => (&handler.parameters[..], None, 0),
            };
            for choice in machine.combinations(chosen) {
                meter::spend(8);
                let (given, own) = (fixed.as_ref().unwrap_or(&choice), machine.row(now[1 + me]).to_vec());
                let mut frame = Frame { me: me as i64 + 1, sender, given, own, ..Frame::new(model, machine, now) };
                if !handler.guard.as_ref().is_none_or(|guard| frame.holds(guard)) {
                    continue;
                }
                let mut body = 0;
                if let (Told::Parted(winners, losers), Trigger::Agreement(agreement)) = (told, trigger) {
                    model
                        .partition_sets(agreement)
                        .into_iter()
                        .flatten()
                        .zip([winners, losers])
                        .for_each(|(set, mask)| frame.own[1 + set.index()] = mask);
                    body = usize::from(winners >> me & 1 == 0);
                }
                let mut outcome = Outcome {
                    handler: id,
                    given: frame.machine.make(given),
                    local: 0,
                    shared: 0,
                    posted: Vec::new(),
                    sent: None,
                    exit: None,
                };
                outcome.exit = frame.run(&handler.bodies[body], &mut outcome).err();
                (outcome.local, outcome.shared) =
                    (frame.machine.make(&frame.own) as u32, frame.machine.make(&frame.shared) as u32);
                machine.heap.owe(size_of::<Outcome>() + 16 * outcome.posted.len());
                outcomes.push(outcome);
            }
            if let Some(own) = own_cause {
                machine.heap.owe(3 * size_of::<(Cause, Outcomes)>() + size_of_val(&outcomes[first..]));
                self.by_handler.insert(own, outcomes[first..].into());
            }
        }
        machine.heap.owe(3 * size_of::<(Cause, Outcomes)>());
        Some(Arc::clone(self.outcomes.entry(cause).or_insert(outcomes.into())))
    }

    /// An inbox has its other messages in the order of their numbers, and then the queue from each sender in turn.
    fn changed(&mut self, machine: &mut Machine, inbox: u32, message: u32, is_added: bool) -> (u32, bool) {
        if let Some(&known) = self.inboxes.get(&(inbox, message, is_added)) {
            return known;
        }
        let (mut row, message_row) = (machine.row(inbox).to_vec(), i64::from(message));
        let event = |own: i64| &machine.model().events.raw[machine.row(own)[0] as usize];
        let key = |own: i64| if event(own).is_fifo { (1, machine.row(own)[1]) } else { (0, own) };
        let alike = row.partition_point(|&own| key(own) < key(message_row))
            ..row.partition_point(|&own| key(own) <= key(message_row));
        let (most, loses) = match event(message_row) {
            own if own.is_fifo => (machine.instance.queue, false),
            own if own.kind.is_once() => (machine.instance.copies, self.loses_copies),
            _ => (Some(1), true),
        };
        let is_full = is_added && most.is_some_and(|most| alike.len() as u64 >= most);
        match (is_added, is_full) {
            (false, _) => _ = row.remove(alike.start),
            (true, false) => row.insert(alike.end, message_row),
            (true, true) => {}
        }
        machine.heap.owe(48);
        *self.inboxes.entry((inbox, message, is_added)).or_insert((machine.make(&row) as u32, is_full && !loses))
    }

    fn finish(&mut self, from: &mut From<'_, '_>) {
        let (model, now, inboxes) = (from.model, from.now, 1 + from.machine.population);
        if matches!(self.step.kind, StepKind::Consensus(_)) && !self.is_proposed(from) {
            return;
        }
        meter::spend(4);
        let (mut next, parts) = (std::mem::take(&mut self.next), std::mem::take(&mut self.step.parts));
        next.clear();
        next.extend_from_slice(now);
        if matches!(self.step.kind, StepKind::Delivery(event) if model.events[event].kind.is_once()) {
            next[inboxes + self.step.receiver] =
                self.changed(from.machine, now[inboxes + self.step.receiver], self.step.taken, false).0;
        }
        let (mut faults, mut passed, mut overflow) = (0, None, None);
        for (process, all, index) in &parts {
            let outcome = &all[*index];
            next[1 + process] = outcome.local;
            next[0] = if outcome.shared == now[0] { next[0] } else { outcome.shared };
            match outcome.exit {
                Some(Exit::Faults(kind)) => faults |= 1 << kind as u8,
                Some(Exit::Passes(domain)) => passed = Some(Bound::Domain(domain)),
                Some(Exit::Jumps) | None => {}
            }
            for &(receiver, message) in &outcome.posted {
                let event = EventId::new(from.machine.row(message)[0] as usize);
                if model.takes(model.locations[from.machine.location(now, receiver)].role, event) {
                    let (inbox, is_full) = self.changed(from.machine, next[inboxes + receiver], message, true);
                    next[inboxes + receiver] = inbox;
                    // A bound that was asked for rules the step out whatever the others would do.
                    let bound =
                        is_full.then_some(if model.events[event].is_fifo { Bound::Queue } else { Bound::Copies });
                    overflow =
                        overflow.into_iter().chain(bound).min_by_key(|own| from.machine.instance.assumed.contains(own));
                }
            }
        }
        // Queues and copies are judged at the end of a step, so a fault comes first.
        (self.step.passed, self.step.parts) = (passed.or(overflow.filter(|_| faults == 0)), parts);
        self.step.faults = if passed.is_some() { 0 } else { faults };
        (from.visit)(from.machine, &self.step, &next);
        self.next = next;
    }

    /// Lets each of the `waiting` processes take its part.
    fn follow(&mut self, from: &mut From<'_, '_>, waiting: i64, told: Told) {
        let (Some(me), Some(trigger)) = (members(waiting).next(), self.step.kind.trigger()) else {
            return self.finish(from);
        };
        let (rest, outcomes) =
            (waiting & (waiting - 1), self.react(from, me, trigger, told).filter(|own| !own.is_empty()));
        let Some(outcomes) = outcomes else {
            if matches!(trigger, Trigger::Receive(event) if from.model.locations[from.machine.location(from.now, me)].passive.contains(&event))
            {
                self.follow(from, rest, told);
            }
            return;
        };
        for index in 0..outcomes.len() {
            self.step.parts.push((me, Arc::clone(&outcomes), index));
            self.follow(from, rest, told);
            self.step.parts.pop();
        }
    }

    fn concerned(from: &From<'_, '_>, trigger: Trigger) -> i64 {
        let is_concerned = |process: &usize| {
            from.model.concerns(from.model.locations[from.machine.location(from.now, *process)].role, trigger)
        };
        (0..from.machine.population).filter(is_concerned).map(|process| 1 << process).sum()
    }

    /// The actions of a process, or its handlers of one input.
    fn initiate(&mut self, from: &mut From<'_, '_>, me: usize, trigger: Trigger) {
        let Some(outcomes) = self.react(from, me, trigger, Told::Nothing) else { return };
        for (index, outcome) in outcomes.iter().enumerate() {
            self.step.parts.push((me, Arc::clone(&outcomes), index));
            (self.step.kind, self.step.sender) =
                (outcome.sent.map_or(StepKind::Local, |own| from.model.event_step(own.0)), me as i64 + 1);
            let (fields, receivers) = outcome.sent.map_or((0, 0), |own| (own.1, own.2));
            let told = Told::Given(me as i64 + 1, fields);
            self.step.carried = fields;
            match self.step.kind {
                StepKind::Broadcast(event) => {
                    self.follow(from, receivers & Self::concerned(from, Trigger::Receive(event)), told)
                }
                StepKind::Rendezvous(_) => members(receivers).for_each(|receiver| {
                    self.step.receiver = receiver;
                    self.follow(from, 1 << receiver, told);
                }),
                _ => self.finish(from),
            }
            self.step.parts.pop();
        }
    }

    fn held(from: &From<'_, '_>, process: usize, variable: caloris_language::model::VarId) -> i64 {
        match from.model.is_shared(variable) {
            true => from.machine.row(from.now[0])[variable.index()],
            false => from.machine.row(from.now[1 + process])[1 + variable.index()],
        }
    }

    /// Whether somebody proposes, and every decided value that is read is proposed.
    fn is_proposed(&self, from: &From<'_, '_>) -> bool {
        let proposals = self
            .step
            .parts()
            .filter_map(|(process, own)| Some(Self::held(from, process, from.model.handlers[own.handler].proposal?)))
            .collect_vec();
        !proposals.is_empty() && from.machine.row(self.step.carried).iter().all(|own| proposals.contains(own))
    }

    fn agree(&mut self, from: &mut From<'_, '_>, id: AgreementId) {
        let (model, trigger) = (from.model, Trigger::Agreement(id));
        let agreement = &model.agreements[id];
        let groups = match agreement.set {
            None => vec![Self::concerned(from, trigger)],
            Some(set) => {
                let held = (0..from.machine.population).map(|process| Self::held(from, process, set)).collect_vec();
                held.iter()
                    .copied()
                    .unique()
                    .filter(|&group| members(group).all(|member| held[member] == group))
                    .collect()
            }
        };
        for group in groups.into_iter().filter(|&group| group != 0) {
            let sites = members(group)
                .map(|process| Some((process, from.machine.site(from.machine.location(from.now, process), trigger)?)));
            let Some(sites) = sites.collect::<Option<Vec<_>>>() else { continue };
            if let StepKind::Partition(_) = self.step.kind {
                for winners in members(group).combinations(agreement.count.min(group.count_ones().into()) as usize) {
                    self.step.winners = winners.into_iter().map(|own| 1 << own).sum();
                    self.follow(from, group, Told::Parted(self.step.winners, group & !self.step.winners));
                }
                continue;
            }
            let offers = sites.iter().flat_map(|(process, site)| {
                site.handlers.iter().filter_map(|&own| Some(Self::held(from, *process, model.handlers[own].proposal?)))
            });
            for decided in std::iter::repeat_n(offers.unique().collect_vec(), model.decided_slots(id).len())
                .multi_cartesian_product()
            {
                self.step.carried = from.machine.make(&decided);
                self.follow(from, group, Told::Given(0, self.step.carried));
            }
        }
    }

    fn deliver(&mut self, from: &mut From<'_, '_>, receiver: usize, inbox: u32) {
        let mut previous = (-1, -1);
        for index in 0..from.machine.row(inbox).len() {
            let message = from.machine.row(inbox)[index];
            let (event, sender) = (EventId::new(from.machine.row(message)[0] as usize), from.machine.row(message)[1]);
            // Only the first of some copies, and the head of a queue.
            let key = if from.model.events[event].is_fifo { (1, sender) } else { (0, message) };
            if std::mem::replace(&mut previous, key) != key {
                (self.step.kind, self.step.sender, self.step.receiver, self.step.taken) =
                    (StepKind::Delivery(event), sender, receiver, message as u32);
                self.step.carried = from.machine.fields_of(message);
                self.follow(from, 1 << receiver, Told::Given(sender, self.step.carried));
            }
        }
    }

    pub fn each(&mut self, model: &Model, machine: &mut Machine, now: &State, visit: Visit<'_>) {
        let (population, from) = (machine.population, &mut From { model, machine, now, visit });
        self.everybody = None;
        self.step.parts.clear();
        for process in 0..population {
            let at = from.machine.location(now, process);
            for index in 0..from.machine.sites[at].len() {
                match from.machine.sites[at][index].trigger {
                    trigger @ Trigger::Receive(event) if model.events[event].kind == EventKind::Input => {
                        self.initiate(from, process, trigger)
                    }
                    Trigger::Action => self.initiate(from, process, Trigger::Action),
                    Trigger::Receive(_) | Trigger::Agreement(_) => {}
                }
            }
        }
        now[1 + population..].iter().enumerate().for_each(|(receiver, &inbox)| self.deliver(from, receiver, inbox));
        for index in 0..self.collective.len() {
            self.step.kind = self.collective[index];
            match self.step.kind {
                StepKind::EnvBroadcast(event) => {
                    for fields in from.machine.combinations(&model.events[event].fields) {
                        self.step.carried = from.machine.make(&fields);
                        self.follow(
                            from,
                            Self::concerned(from, Trigger::Receive(event)),
                            Told::Given(0, self.step.carried),
                        );
                    }
                }
                StepKind::Partition(id) | StepKind::Consensus(id) => self.agree(from, id),
                StepKind::Local | StepKind::Rendezvous(_) | StepKind::Broadcast(_) | StepKind::Delivery(_) => {}
            }
        }
    }
}
