//! What becomes of an inbox when a message is sent to it, is taken from it, or dies.

use super::Stepper;
use super::memo::Key;
use crate::states::machine::ARRIVED;
use crate::states::machine::State;

/// Marks an inbox that had no room for the message, where that passes a bound.
const FULL: u32 = 1 << 31;

#[derive(Clone, Copy)]
enum Change {
    Add,
    Take,
    Prune,
}

impl Stepper<'_> {
    #[cold]
    fn work_out_inbox(&self, column: usize, inbox: u32, change: Change, (message, horizon): (u32, u32)) -> u32 {
        let (system, machine, message) = (self.system, &self.system.machine, i64::from(message));
        let (mut cells, is_dead) =
            (machine.entry(column, inbox).cells.to_vec(), |own| system.dead.is_dead(machine, horizon, own));
        match change {
            Change::Prune => cells.retain(|&own| !is_dead(own)),
            Change::Take => match cells.iter().position(|&own| own == message) {
                Some(at) if system.model().events[machine.message(message).event].kind.is_once() => {
                    _ = cells.remove(at)
                }
                Some(at) => cells[at] |= ARRIVED,
                None => {}
            },
            Change::Add if cells.contains(&(message | ARRIVED)) => {
                cells.iter_mut().filter(|own| **own == message | ARRIVED).for_each(|own| *own = message)
            }
            Change::Add if is_dead(message) => return inbox,
            Change::Add => {
                let order = machine.order(message);
                let end = cells.partition_point(|&own| machine.order(own) <= order);
                let alike = cells[..end].iter().rev().take_while(|&&own| machine.order(own) == order).count();
                let (most, loses) = match &system.model().events[machine.message(message).event] {
                    own if own.is_fifo => (machine.instance.queue, false),
                    own if own.kind.is_once() => (machine.instance.copies, system.loses_copies),
                    _ => (Some(1), true),
                };
                if most.is_some_and(|most| alike as u64 >= most) {
                    return if loses { inbox } else { inbox | FULL };
                }
                cells.insert(end, message);
            }
        }
        machine.enter(column, &cells)
    }

    /// Returns whether the inbox is full.
    #[inline]
    fn change(&mut self, state: &mut State, process: usize, change: Change, (message, horizon): (u32, u32)) -> bool {
        let column = self.system.machine.inbox_of(process);
        let key = Key([(column as u32) << 2 | change as u32, state[column], message, horizon]);
        let known = self.memos.inboxes.get(&key).or_else(|| self.scratch.fresh.inboxes.get(&key));
        let inbox = known.copied().unwrap_or_else(|| {
            let inbox = self.work_out_inbox(column, state[column], change, (message, horizon));
            *self.scratch.fresh.inboxes.entry(key).or_insert(inbox)
        });
        (state[column], self.work) = (inbox & !FULL, self.work + 1);
        inbox & FULL != 0
    }

    #[inline]
    pub(super) fn horizon(&self, state: &State, process: usize) -> u32 {
        self.system.dead.horizon(&self.system.machine, (1 + process, state[1 + process]))
    }

    /// Returns whether that passes a bound. A role that has no handler for the message gets none.
    #[inline]
    pub(super) fn post(&mut self, state: &mut State, receiver: usize, message: u32) -> bool {
        let (model, machine) = (self.system.model(), &self.system.machine);
        let role = || model.locations[machine.location(state, receiver)].role;
        model.takes(if model.roles.len() == 1 { 0usize.into() } else { role() }, machine.message(message.into()).event)
            && self.change(state, receiver, Change::Add, (message, self.horizon(state, receiver)))
    }

    pub(super) fn take(&mut self, state: &mut State, receiver: usize, message: u32) {
        self.change(state, receiver, Change::Take, (message, 0));
    }

    pub(super) fn prune(&mut self, state: &mut State, process: usize) {
        self.change(state, process, Change::Prune, (0, self.horizon(state, process)));
    }
}
