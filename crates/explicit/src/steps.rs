//! The steps from a state: all of them, or one try at a random one.

use std::ops::Range;

use caloris_language::domains::DomainId;
use caloris_language::model::{AgreementId, EventId, HandlerId, StepKind, Trigger};
use caloris_limits::meter;
use index_vec::IndexVec;

use crate::code::{Context, End, Outbox};
use crate::layout::{Frame, Kind, Message, Values};
use crate::machine::Machine;

/// Who does what in a step.
#[derive(Clone, Debug)]
pub struct Move {
    pub kind: StepKind,
    /// Each participant with its handler, the actor first. Those that are passive are left out.
    pub parts: Vec<(usize, HandlerId)>,
    /// What the actor chooses, and the fields or the decided values that are read.
    pub chosen: Vec<i64>,
    pub carried: Vec<i64>,
    pub sender: usize,
    /// Of a rendezvous.
    pub receiver: usize,
    pub winners: u64,
    /// A bit for each [`caloris_language::model::FaultKind`].
    pub faults: u8,
}

/// What can start a step.
#[derive(Clone, Copy, Debug)]
pub enum Opening {
    Initiative(usize, HandlerId),
    Delivery(usize),
    Environment(EventId),
    /// With the first member of the group.
    Agreement(AgreementId, usize),
}

pub struct Stepper<'a> {
    machine: &'a Machine,
    /// With this, each choice takes one way at random.
    pub random: Option<fastrand::Rng>,
    /// How many values of each scalarset the state holds, if those are its first. All others are then alike.
    pub used: Option<IndexVec<DomainId, i64>>,
    /// The broadcasts from the environment, and the agreements.
    collective: Vec<StepKind>,
    /// A bit for each open condition.
    pub oracles: u64,
    step: Move,
    /// The state so far, after each participant.
    drafts: Vec<Vec<i64>>,
    outbox: Outbox,
    next: Frame,
}

/// Gets each step with the state that it leads to, which means nothing if the step faults.
pub type Visit<'v> = &'v mut dyn FnMut(&Move, &mut Frame);

pub fn members(mut set: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let first = (set != 0).then(|| set.trailing_zeros() as usize);
        set &= set.wrapping_sub(1);
        first
    })
}

impl<'a> Stepper<'a> {
    pub fn new(machine: &'a Machine) -> Self {
        let is_collective = |kind: &StepKind| kind.involves_all() && !matches!(kind, StepKind::Broadcast(_));
        Self {
            machine,
            random: None,
            used: None,
            collective: machine.model().step_kinds().filter(is_collective).collect(),
            oracles: 0,
            step: Move {
                kind: StepKind::Local,
                parts: Vec::new(),
                chosen: Vec::new(),
                carried: Vec::new(),
                sender: 0,
                receiver: 0,
                winners: 0,
                faults: 0,
            },
            drafts: vec![Vec::new(); machine.population + 1],
            outbox: Outbox::default(),
            next: Frame::default(),
        }
    }

    pub fn openings(&self, now: &Frame, openings: &mut Vec<Opening>) {
        let machine = self.machine;
        openings.clear();
        for process in 0..machine.population {
            openings.extend(
                machine.sites[machine.location(now, process)]
                    .initiatives
                    .iter()
                    .map(|&handler| Opening::Initiative(process, handler)),
            );
        }
        openings.extend(
            (0..now.messages.len())
                .filter(|&index| index == 0 || now.messages[index - 1] != now.messages[index])
                .map(Opening::Delivery),
        );
        for &kind in &self.collective {
            match kind {
                StepKind::EnvBroadcast(event) => openings.push(Opening::Environment(event)),
                StepKind::Partition(id) | StepKind::Consensus(id) => {
                    let is_ready = |&process: &usize| {
                        !machine.reactions(machine.location(now, process), Trigger::Agreement(id)).is_empty()
                    };
                    let firsts = (0..machine.population)
                        .filter(is_ready)
                        .filter(|&process| self.group(now, id, process).trailing_zeros() as usize == process);
                    openings.extend(firsts.map(|process| Opening::Agreement(id, process)));
                }
                StepKind::Local | StepKind::Rendezvous(_) | StepKind::Broadcast(_) | StepKind::Delivery(_) => {}
            }
        }
        meter::spend(1 + openings.len() as u64 / 2);
    }

    fn ways(&mut self, count: usize) -> Range<usize> {
        match &mut self.random {
            Some(random) if count > 1 => {
                let way = random.usize(..count);
                way..way + 1
            }
            _ => 0..count,
        }
    }

    fn concerned(&self, now: &Frame, trigger: Trigger) -> u64 {
        let (machine, model) = (self.machine, self.machine.model());
        (0..machine.population)
            .filter(|&process| model.concerns(model.locations[machine.location(now, process)].role, trigger))
            .fold(0, |set, process| set | 1 << process)
    }

    /// As `process` sees it.
    fn group(&self, now: &Frame, agreement: AgreementId, process: usize) -> u64 {
        let (machine, model) = (self.machine, self.machine.model());
        let held =
            |set| now.cells[machine.offset(set) + if model.is_shared(set) { 0 } else { machine.base(process) }] as u64;
        model.agreements[agreement].set.map_or_else(|| self.concerned(now, Trigger::Agreement(agreement)), held)
    }

    /// Calls `then` with each way to go on from the choices made so far.
    fn choose(&mut self, choices: &[Values], then: &mut dyn FnMut(&mut Self)) {
        let made = self.step.chosen.len();
        let Some(&Values { kind, low, high }) = choices.get(made) else { return then(self) };
        let high = match (kind, &self.used) {
            (Kind::Datum(domain, fixed), Some(used)) => {
                let earlier =
                    choices.iter().zip(&self.step.chosen).filter(|own| own.0.kind == kind).map(|own| own.1 + 1);
                high.min(earlier.fold(fixed + used[domain], i64::max))
            }
            _ => high,
        };
        for way in self.ways((high + 1 - low).max(0) as usize) {
            meter::spend(1);
            self.step.chosen.push(low + way as i64);
            self.choose(choices, then);
            self.step.chosen.pop();
        }
    }

    pub fn take(&mut self, now: &Frame, opening: Opening, visit: Visit<'_>) {
        let (machine, model) = (self.machine, self.machine.model());
        self.oracles = self.random.as_mut().map_or(self.oracles, |random| random.u64(..));
        (self.step.faults, self.step.winners) = (0, 0);
        self.step.parts.clear();
        self.step.chosen.clear();
        self.step.carried.clear();
        self.outbox.messages.clear();
        match opening {
            Opening::Initiative(process, handler) => match &machine.routines[handler].choices[..] {
                [] => self.initiate(now, process, handler, visit),
                choices => self.choose(choices, &mut |own| own.initiate(now, process, handler, visit)),
            },
            Opening::Delivery(index) => {
                let (message, event) = (now.messages[index], EventId::new(now.messages[index].event.into()));
                (self.step.kind, self.step.sender) = (StepKind::Delivery(event), message.sender.into());
                self.step
                    .carried
                    .extend(message.fields[..machine.fields[event].len()].iter().map(|&own| i64::from(own)));
                self.follow(now, 1 << message.receiver, visit);
            }
            Opening::Environment(event) => {
                let choices: Vec<Values> = model.events[event]
                    .fields
                    .iter()
                    .map(|&id| machine.choices(caloris_language::domains::Carrier::Argument(id)))
                    .collect();
                self.step.kind = StepKind::EnvBroadcast(event);
                self.choose(&choices, &mut |own| {
                    own.step.carried.clone_from(&own.step.chosen);
                    own.follow(now, own.concerned(now, Trigger::Receive(event)), visit);
                });
            }
            Opening::Agreement(id, first) => {
                let group = self.group(now, id, first);
                let is_ready = |process| {
                    !machine.reactions(machine.location(now, process), Trigger::Agreement(id)).is_empty()
                        && (model.agreements[id].set.is_none() || self.group(now, id, process) == group)
                };
                if members(group).all(is_ready) {
                    self.step.kind = model.agreement_step(id);
                    self.agree(now, id, group, visit);
                }
            }
        }
    }

    fn context<'s>(&self, now: &'s Frame, me: usize, given: &'s [i64]) -> Context<'s>
    where
        'a: 's,
    {
        Context {
            machine: self.machine,
            now: &now.cells,
            me,
            sender: self.step.sender,
            arguments: given,
            decided: given,
            oracles: self.oracles,
        }
    }

    fn allows(&self, now: &Frame, me: usize, handler: HandlerId, given: &[i64]) -> bool {
        self.context(now, me, given).holds(&self.machine.routines[handler].guard)
    }

    /// Adds a participant, whose handler goes on from the latest draft. Returns whether the step can still be taken.
    fn join(&mut self, now: &Frame, me: usize, handler: HandlerId, is_actor: bool) -> bool {
        let (machine, depth) = (self.machine, self.step.parts.len());
        let mut next = std::mem::take(&mut self.drafts[depth]);
        next.clone_from(depth.checked_sub(1).map_or(&now.cells, |earlier| &self.drafts[earlier]));
        let mut body = 0;
        if let StepKind::Partition(id) = self.step.kind {
            let sets = [self.step.winners, self.group(now, id, me) & !self.step.winners];
            machine
                .model()
                .partition_sets(id)
                .into_iter()
                .flatten()
                .zip(sets)
                .for_each(|(set, members)| next[machine.base(me) + machine.offset(set)] = members as i64);
            body = usize::from(self.step.winners >> me & 1 == 0);
        }
        self.outbox.sent = None;
        self.outbox.fields.clear();
        let given = if is_actor { &self.step.chosen } else { &self.step.carried };
        let end =
            self.context(now, me, given).run(&machine.routines[handler].bodies[body], &mut next, &mut self.outbox);
        machine.settle(&mut next, me);
        meter::spend(2 + next.len() as u64 / 32);
        self.drafts[depth] = next;
        self.step.parts.push((me, handler));
        if let End::Faults(kind) = end {
            self.step.faults |= 1 << kind as u8;
        }
        end != End::Stops
    }

    fn initiate(&mut self, now: &Frame, me: usize, handler: HandlerId, visit: Visit<'_>) {
        if !self.allows(now, me, handler, &self.step.chosen) {
            return;
        }
        (self.step.kind, self.step.sender, self.step.faults) = (StepKind::Local, me, 0);
        self.step.parts.clear();
        self.outbox.messages.clear();
        if !self.join(now, me, handler, true) {
            return;
        }
        let Some((event, receivers)) = self.outbox.sent else { return self.follow(now, 0, visit) };
        self.step.kind = self.machine.model().event_step(event);
        self.step.carried.clear();
        self.step.carried.extend(&self.outbox.fields[..self.machine.fields[event].len()]);
        if let StepKind::Broadcast(_) = self.step.kind {
            return self.follow(now, self.concerned(now, Trigger::Receive(event)) & !(1 << me), visit);
        }
        let receivers = receivers as u64 & !(1 << me) & ((1 << self.machine.population) - 1);
        let ways = self.ways(receivers.count_ones() as usize);
        members(receivers).take(ways.end).skip(ways.start).for_each(|receiver| {
            self.step.receiver = receiver;
            self.follow(now, 1 << receiver, visit);
        });
    }

    fn agree(&mut self, now: &Frame, id: AgreementId, group: u64, visit: Visit<'_>) {
        let (machine, model) = (self.machine, self.machine.model());
        if let StepKind::Partition(_) = self.step.kind {
            return self.pick_winners(
                now,
                group,
                group,
                model.agreements[id].count.min(group.count_ones().into()) as usize,
                visit,
            );
        }
        let offers = members(group).flat_map(|process| {
            machine
                .reactions(machine.location(now, process), Trigger::Agreement(id))
                .iter()
                .map(move |&handler| (process, handler))
        });
        let mut proposed: Vec<i64> = offers
            .filter(|&(process, handler)| self.allows(now, process, handler, &[]))
            .filter_map(|(process, handler)| self.proposal(now, process, handler))
            .collect();
        proposed.sort_unstable();
        proposed.dedup();
        let choices =
            vec![Values { kind: Kind::Plain, low: 0, high: proposed.len() as i64 - 1 }; model.decided_slots(id).len()];
        self.choose(&choices, &mut |own| {
            own.step.carried = own.step.chosen.iter().map(|&index| proposed[index as usize]).collect();
            own.follow(now, group, visit);
        });
    }

    pub fn proposal(&self, now: &Frame, process: usize, handler: HandlerId) -> Option<i64> {
        self.machine.routines[handler]
            .proposal
            .as_ref()
            .map(|code| self.context(now, process, &[]).value(code, &now.cells))
    }

    fn pick_winners(&mut self, now: &Frame, group: u64, left: u64, count: usize, visit: Visit<'_>) {
        if count == 0 {
            return self.follow(now, group, visit);
        }
        let is_random = self.random.is_some();
        let ways = self.ways(left.count_ones() as usize + 1 - if is_random { 1 } else { count });
        for winner in members(left).take(ways.end).skip(ways.start) {
            self.step.winners |= 1 << winner;
            self.pick_winners(
                now,
                group,
                if is_random { left & !(1 << winner) } else { left & !((2 << winner) - 1) },
                count - 1,
                visit,
            );
            self.step.winners &= !(1 << winner);
        }
    }

    /// Lets each of the `waiting` processes take its part.
    fn follow(&mut self, now: &Frame, waiting: u64, visit: Visit<'_>) {
        let (Some(me), Some(trigger)) = (members(waiting).next(), self.step.kind.trigger()) else {
            return self.finish(now, visit);
        };
        let (machine, rest, at) = (self.machine, waiting & (waiting - 1), self.machine.location(now, me));
        let (depth, posted, faults, handlers) =
            (self.step.parts.len(), self.outbox.messages.len(), self.step.faults, machine.reactions(at, trigger));
        let (first, mut is_handled) = (self.ways(handlers.len()).start, false);
        for &handler in handlers[first..].iter().chain(&handlers[..first]) {
            if (is_handled && self.random.is_some()) || !self.allows(now, me, handler, &self.step.carried) {
                continue;
            }
            is_handled = true;
            if self.join(now, me, handler, false) {
                self.follow(now, rest, visit);
            }
            self.step.parts.truncate(depth);
            self.outbox.messages.truncate(posted);
            self.step.faults = faults;
        }
        if !is_handled
            && matches!(trigger, Trigger::Receive(event) if machine.model().locations[at].passive.contains(&event))
        {
            self.follow(now, rest, visit);
        }
    }

    fn finish(&mut self, now: &Frame, visit: Visit<'_>) {
        let (machine, step) = (self.machine, &self.step);
        if let StepKind::Consensus(_) = step.kind {
            let proposals = || step.parts.iter().filter_map(|&(process, handler)| self.proposal(now, process, handler));
            if proposals().next().is_none() || !step.carried.iter().all(|&value| proposals().any(|own| own == value)) {
                return;
            }
        }
        let (next, is_once) =
            (&mut self.next, |event: u16| machine.model().events.raw[usize::from(event)].kind.is_once());
        next.cells.clone_from(step.parts.len().checked_sub(1).map_or(&now.cells, |last| &self.drafts[last]));
        machine.dead_shared.iter().for_each(|&(cell, resting)| next.cells[cell] = resting);
        next.messages.clone_from(&now.messages);
        if let (StepKind::Delivery(event), Some(&(receiver, _))) = (step.kind, step.parts.first())
            && is_once(event.index() as u16)
        {
            let taken = Message::new(event, step.sender, receiver, &step.carried);
            next.messages.remove(next.messages.partition_point(|own| *own < taken));
        }
        for message in &self.outbox.messages {
            let (first, most) = (
                next.messages.partition_point(|own| own < message),
                if is_once(message.event) { machine.instance.copies } else { 1 },
            );
            if next.messages.get(first + most as usize - 1) != Some(message) {
                next.messages.insert(first, *message);
            }
        }
        visit(step, next);
    }
}
