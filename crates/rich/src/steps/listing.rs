//! Lists the steps from a state.

use caloris_language::Bound;
use caloris_language::model::{AgreementId, EventKind, StepKind, Trigger, VarId};
use caloris_limits::meter;
use itertools::Itertools;

use super::execute::Exit;
use super::moves::Part;
use super::react::Told;
use super::system::Site;
use super::{Memos, Move, Moves, Scratch, System};
use crate::states::machine::State;
use crate::states::values::members;

/// The memory of a list is charged for in pieces of this many steps.
const PIECE: usize = 1 << 10;

/// One thread at work on a system.
pub struct Stepper<'s> {
    pub system: &'s System,
    pub(super) memos: &'s Memos,
    pub(super) scratch: &'s mut Scratch,
    /// An estimate that does not depend on what is remembered.
    pub work: u64,
    /// A state with more steps than this ends the search.
    pub most_steps: usize,
    /// The step that is being put together, and those before it.
    step: Move,
    pub(super) parts: Vec<Part<'s>>,
    moves: Moves<'s>,
    next: Vec<u32>,
    pub(super) key: Vec<u32>,
}

impl<'s> Stepper<'s> {
    pub fn new(system: &'s System, memos: &'s Memos, scratch: &'s mut Scratch) -> Self {
        let (parts, moves, next, key) = Default::default();
        Self { system, memos, scratch, work: 0, most_steps: 1 << 26, step: Move::BLANK, parts, moves, next, key }
    }

    /// Does to `next` what the parts do, and notes that in `step`.
    #[inline]
    fn apply(&mut self, now: &State, next: &mut State, step: &mut Move) {
        let (model, machine) = (self.system.model(), &self.system.machine);
        if matches!(step.kind, StepKind::Delivery(event) if self.system.is_used_up[event]) {
            self.take(next, step.receiver.into(), step.taken as u32);
            step.is_costly = true;
        }
        for index in 0..self.parts.len() {
            let (process, outcome) = self.parts[index];
            (next[0], next[1 + process]) = (outcome.shared.unwrap_or(next[0]), outcome.local);
            if self.system.dead.is_used() && self.horizon(now, process) != self.horizon(next, process) {
                self.prune(next, process);
            }
        }
        for index in 0..self.parts.len() {
            for &(receiver, message) in &self.parts[index].1.posted {
                let (receiver, before) = (receiver as usize, next[machine.inbox_of(receiver as usize)]);
                if self.post(next, receiver, message) {
                    let is_fifo = model.events[machine.message(message.into()).event].is_fifo;
                    // A bound that was asked for rules the step out whatever the others would do.
                    let bounds = step.passed.into_iter().chain([if is_fifo { Bound::Queue } else { Bound::Copies }]);
                    step.passed = bounds.min_by_key(|own| machine.instance.assumed.contains(own));
                }
                step.is_sending |= next[machine.inbox_of(receiver)] != before;
            }
        }
    }

    fn finish(&mut self, now: &State) {
        if matches!(self.step.kind, StepKind::Consensus(_)) && !self.is_proposed(now) {
            return;
        }
        meter::spend(3);
        self.work += 1;
        let (mut step, mut is_posting) = (self.step, false);
        for &(process, outcome) in &self.parts {
            match outcome.exit {
                Some(Exit::Faults(kind)) => step.faults |= 1 << kind as u8,
                Some(Exit::Passes(domain)) => step.passed = Some(Bound::Domain(domain)),
                Some(Exit::Jumps) | None => {}
            }
            step.is_moving |= outcome.local != now[1 + process] || outcome.shared.is_some();
            step.is_costly |= !outcome.is_hidden;
            is_posting |= !outcome.posted.is_empty();
        }
        step.faults = if step.passed.is_some() { 0 } else { step.faults };
        let uses_up = || matches!(step.kind, StepKind::Delivery(event) if self.system.is_used_up[event]);
        // Queues, copies and `--within` are judged at the end of a step, so a fault comes first.
        if step.is_taken() && (step.is_moving || is_posting || uses_up()) {
            let mut next = std::mem::take(&mut self.next);
            next.clear();
            next.extend_from_slice(now);
            self.apply(now, &mut next, &mut step);
            if step.passed.is_none() && (step.is_moving || !next.iter().eq(now)) {
                if self.is_within(&next) {
                    step.row = Some((self.moves.rows.len() / now.len()) as u32);
                    self.moves.rows.extend_from_slice(&next);
                } else {
                    step.passed = Some(Bound::Within);
                }
            }
            self.next = next;
        }
        let moves = &mut self.moves;
        step.parts = (moves.parts.len() as u32, (moves.parts.len() + self.parts.len()) as u32);
        self.parts.iter().for_each(|&part| moves.parts.push(part));
        moves.all.push(step);
        if moves.all.len().is_multiple_of(PIECE) {
            let bytes =
                2 * (size_of_val(&moves.all[..]) + size_of_val(&moves.parts[..]) + size_of_val(&moves.rows[..]));
            moves.charge.add(bytes.saturating_sub(moves.charge.bytes()));
            if moves.all.len() > self.most_steps {
                meter::too_large("a state has too many steps for explicit search");
            }
        }
    }

    /// Lets each of the `waiting` processes take its part.
    fn follow(&mut self, now: &State, waiting: i64, told: Told) {
        let (Some(me), Some(trigger)) = (members(waiting).next(), self.step.kind.trigger()) else {
            return self.finish(now);
        };
        let (system, rest) = (self.system, waiting & (waiting - 1));
        let at = system.machine.location(now, me);
        if !system
            .site(at, trigger)
            .is_some_and(|site| self.react(now, me, site, told, |own, _| own.follow(now, rest, told)))
            && matches!(trigger, Trigger::Receive(event) if system.model().locations[at].passive.contains(&event))
        {
            self.follow(now, rest, told);
        }
    }

    fn concerned(&self, now: &State, trigger: Trigger) -> i64 {
        let (model, machine) = (self.system.model(), &self.system.machine);
        let is_concerned =
            |process: &usize| model.concerns(model.locations[machine.location(now, *process)].role, trigger);
        (0..machine.population).filter(is_concerned).map(|process| 1 << process).sum()
    }

    /// The actions of a process, or its handlers of one input.
    fn initiate(&mut self, now: &State, me: usize, site: &Site) {
        self.react(now, me, site, None, |own, outcome| {
            let Some((event, fields, receivers)) = outcome.sent else {
                own.step = Move::BLANK;
                return own.finish(now);
            };
            let (kind, told) = (own.system.model().event_step(event), Some((me as i64 + 1, fields)));
            own.step = Move { kind, sender: me as u8 + 1, carried: fields as u32, ..Move::BLANK };
            match kind {
                StepKind::Broadcast(_) => {
                    own.follow(now, receivers & own.concerned(now, Trigger::Receive(event)), told)
                }
                _ => members(receivers).for_each(|receiver| {
                    own.step.receiver = receiver as u8;
                    own.follow(now, 1 << receiver, told);
                }),
            }
        });
    }

    fn held(&self, now: &State, process: usize, variable: VarId) -> i64 {
        match self.system.model().is_shared(variable) {
            true => self.system.machine.cells(now, 0)[variable.index()],
            false => self.system.machine.cells(now, 1 + process)[1 + variable.index()],
        }
    }

    /// Whether somebody proposes, and every decided value that is read is proposed.
    fn is_proposed(&self, now: &State) -> bool {
        let proposal = |&(process, own): &Part<'_>| {
            Some(self.held(now, process, self.system.model().handlers[own.handler].proposal?))
        };
        let proposals = self.parts.iter().filter_map(proposal).collect_vec();
        !proposals.is_empty() && self.system.machine.row(self.step.carried).iter().all(|own| proposals.contains(own))
    }

    fn tell(&mut self, now: &State, group: i64, row: &[i64]) {
        let carried = self.system.machine.make(row);
        (self.step.carried, self.work) = (carried as u32, self.work + 4);
        self.follow(now, group, Some((0, carried)));
    }

    fn agree(&mut self, now: &State, id: AgreementId) {
        let (system, trigger) = (self.system, Trigger::Agreement(id));
        let (model, machine) = (system.model(), &system.machine);
        let groups = match model.agreements[id].set {
            None => vec![self.concerned(now, trigger)],
            Some(set) => {
                let held = (0..machine.population).map(|process| self.held(now, process, set)).collect_vec();
                held.iter().copied().unique().filter(|&group| members(group).all(|own| held[own] == group)).collect()
            }
        };
        for group in groups.into_iter().filter(|&group| group != 0) {
            let sites =
                members(group).map(|process| Some((process, system.site(machine.location(now, process), trigger)?)));
            let Some(sites) = sites.collect::<Option<Vec<_>>>() else { continue };
            if let StepKind::Partition(_) = self.step.kind {
                for winners in
                    members(group).combinations(model.agreements[id].count.min(group.count_ones().into()) as usize)
                {
                    let winners: i64 = winners.into_iter().map(|own| 1 << own).sum();
                    self.tell(now, group, &[winners, group & !winners]);
                }
                continue;
            }
            let handlers = sites.iter().flat_map(|&(process, site)| {
                site.groups.iter().flat_map(|own| &own.handlers).map(move |&handler| (process, handler))
            });
            let offers =
                handlers.filter_map(|(process, own)| Some(self.held(now, process, model.handlers[own].proposal?)));
            for decided in std::iter::repeat_n(offers.unique().collect_vec(), model.decided_slots(id).len())
                .multi_cartesian_product()
            {
                self.tell(now, group, &decided);
            }
        }
    }

    fn act(&mut self, now: &State, process: usize) {
        let system = self.system;
        for site in &system.sites[system.machine.location(now, process)] {
            match site.trigger {
                Trigger::Receive(event) if system.model().events[event].kind == EventKind::Input => {
                    self.initiate(now, process, site)
                }
                Trigger::Action => self.initiate(now, process, site),
                Trigger::Receive(_) | Trigger::Agreement(_) => {}
            }
        }
    }

    fn deliver(&mut self, now: &State, receiver: usize) {
        let (system, machine, mut previous) = (self.system, &self.system.machine, -1);
        if machine.inbox_of(receiver) >= now.len() {
            return;
        }
        let at = machine.location(now, receiver);
        let passive = &system.model().locations[at].passive;
        self.work += machine.cells(now, machine.inbox_of(receiver)).len() as u64 / 4;
        for &cell in machine.cells(now, machine.inbox_of(receiver)) {
            let message = machine.message(cell);
            // Only the first of some copies, and the head of a queue.
            let key = if system.model().events[message.event].is_fifo { -1 - message.sender } else { cell };
            if std::mem::replace(&mut previous, key) == key {
                continue;
            }
            let (kind, told) = (StepKind::Delivery(message.event), Some((message.sender, message.fields)));
            let finish = |own: &mut Self| {
                let (sender, receiver, carried) = (message.sender as u8, receiver as u8, message.fields as u32);
                own.step = Move { kind, sender, receiver, carried, taken: cell, ..Move::BLANK };
                own.finish(now);
            };
            let site = system.site(at, Trigger::Receive(message.event));
            if !site.is_some_and(|site| self.react(now, receiver, site, told, |own, _| finish(own)))
                && passive.contains(&message.event)
            {
                finish(self);
            }
        }
    }

    fn collect(&mut self, now: &State, moves: &mut Moves<'s>, list: impl FnOnce(&mut Self)) {
        meter::spend(now.len() as u64);
        std::mem::swap(&mut self.moves, moves);
        self.moves.clear();
        self.moves.width = now.len();
        list(self);
        std::mem::swap(&mut self.moves, moves);
    }

    /// The steps that one process starts, or that bring it a message.
    pub fn list_of(&mut self, now: &State, process: usize, moves: &mut Moves<'s>) {
        self.collect(now, moves, |own| {
            own.act(now, process);
            own.deliver(now, process);
        });
    }

    /// The order depends on the state alone, and on no number that was given out while interning.
    pub fn list(&mut self, now: &State, moves: &mut Moves<'s>) {
        let (system, population) = (self.system, self.system.machine.population);
        self.collect(now, moves, |own| {
            (0..population).for_each(|process| own.act(now, process));
            (0..population).for_each(|process| own.deliver(now, process));
            for &kind in &system.collective {
                own.step = Move { kind, ..Move::BLANK };
                match kind {
                    StepKind::EnvBroadcast(event) => {
                        let (all, fields) =
                            (own.concerned(now, Trigger::Receive(event)), &system.model().events[event].fields);
                        system.machine.combinations(fields, |row| {
                            own.step.passed = system.machine.beyond(fields, row).map(Bound::Domain);
                            own.tell(now, all, row);
                        });
                    }
                    StepKind::Partition(id) | StepKind::Consensus(id) => own.agree(now, id),
                    StepKind::Local | StepKind::Rendezvous(_) | StepKind::Broadcast(_) | StepKind::Delivery(_) => {}
                }
            }
        });
    }
}
