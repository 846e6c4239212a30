//! What the handlers of a process do when something sets them off.

use std::sync::PoisonError;
use std::sync::atomic::Ordering::Relaxed;

use caloris_language::model::{HandlerId, Trigger};
use caloris_limits::meter;

use super::Stepper;
use super::evaluate::Frame;
use super::execute::{Exit, Outcome};
use super::memo::Key;
use super::system::{Group, Site, System};
use crate::states::machine::State;

/// What a handler is told: the id of the sender, and a row. That holds the fields, the decided values, or the winners and
/// the losers. With `None` it chooses its own arguments, or the environment its fields.
pub type Told = Option<(i64, i64)>;

impl System {
    /// Adds what one handler can do, and returns the work that this stands for.
    fn run(&self, now: &State, me: usize, id: HandlerId, told: Told, outcomes: &mut Vec<Outcome>) -> u64 {
        let (model, machine, first) = (self.model(), &self.machine, outcomes.len());
        let (handler, local) = (&model.handlers[id], machine.cells(now, 1 + me));
        let mut frame = Frame { me: me as i64 + 1, sender: told.map_or(0, |own| own.0), ..Frame::new(machine, now) };
        frame.own = local.into();
        let chosen = match (told, handler.trigger) {
            (Some(_), _) => &[][..],
            (None, Trigger::Receive(event)) => &model.events[event].fields,
            (None, _) => &handler.parameters,
        };
        let mut attempt = |given: &[i64]| {
            frame.given.clear();
            frame.given.extend_from_slice(given);
            if !handler.guard.as_ref().is_none_or(|guard| frame.holds(guard)) {
                return;
            }
            let mut body = 0;
            if let (Trigger::Agreement(agreement), 2) = (handler.trigger, handler.bodies.len()) {
                let sets = model.partition_sets(agreement).into_iter().flatten();
                sets.zip(given).for_each(|(set, &mask)| frame.own.to_mut()[1 + set.index()] = mask);
                body = usize::from(given[0] >> me & 1 == 0);
            }
            let mut outcome = Outcome::new(id, machine.make(given));
            frame.passed = self.setup.has_duties.then(|| machine.beyond(chosen, given));
            let end = frame.run(&handler.bodies[body], &mut outcome).err();
            outcome.exit = frame.passed.flatten().map(Exit::Passes).or(end);
            self.watch(local, &frame, &outcome);
            (outcome.local, outcome.at) = (machine.enter(1 + me, &frame.own), (frame.own[0] as usize).into());
            outcome.shared = (*frame.shared != *machine.cells(now, 0)).then(|| machine.enter(0, &frame.shared));
            outcome.is_hidden = outcome.posted.iter().all(|own| self.hidden[machine.message(own.1.into()).event]);
            machine.owe(size_of::<Outcome>() + 8 * outcome.posted.capacity());
            outcomes.push(outcome);
            (frame.own, frame.shared) = (local.into(), machine.cells(now, 0).into());
            frame.locals.clear();
        };
        let tries = match told {
            Some((_, row)) => {
                attempt(machine.row(row));
                1
            }
            None => machine.combinations(chosen, attempt),
        };
        6 * tries + 40 * (outcomes.len() - first) as u64
    }

    /// Notes an outcome that breaks a condition of a reduction.
    fn watch(&self, before: &[i64], frame: &Frame<'_>, outcome: &Outcome) {
        if outcome.is_order_seen {
            self.is_order_seen.store(true, Relaxed);
        }
        let is_taken = matches!(outcome.exit, None | Some(Exit::Jumps));
        for &id in self.dead.clocks.iter().filter(|id| is_taken && frame.own[1 + id.index()] < before[1 + id.index()]) {
            self.fallen.lock().unwrap_or_else(PoisonError::into_inner).insert(id);
        }
    }
}

impl<'s> Stepper<'s> {
    #[cold]
    fn work_out(&mut self, now: &State, me: usize, group: &Group, told: Told) -> u32 {
        let (system, mut outcomes) = (self.system, Vec::new());
        let cost: u64 = group.handlers.iter().map(|&id| system.run(now, me, id, told, &mut outcomes)).sum();
        let list = match outcomes.is_empty() {
            // These need no list, and carry their work in their number.
            true => NONE | cost.min(u64::from(NONE - 1)) as u32,
            false => system.outcomes.push(outcomes.into()).min(NONE as usize) as u32,
        };
        if list == NONE && cost > 0 {
            meter::too_large("the instance has too many steps for explicit search");
        }
        self.scratch.costs.insert(list, cost + 12);
        list
    }

    #[inline]
    fn outcomes(&mut self, now: &State, me: usize, group: &Group, told: Told) -> &'s [Outcome] {
        let (system, (sender, row)) = (self.system, told.unwrap_or_default());
        let (reads, who) = (&system.reads[group.reads], group.number << 12 | (sender as u32) << 6 | me as u32);
        let key = Key([who, now[1 + me], row as u32, if reads.is_shared { now[0] } else { 0 }]);
        self.work += 1;
        let list = if reads.sees_processes() {
            self.key.clear();
            self.key.extend_from_slice(&key.0[..3]);
            reads.seen(&system.machine, group.reads, now, &mut self.key);
            let known = self.memos.sighted.get(&self.key[..]).or_else(|| self.scratch.fresh.sighted.get(&self.key[..]));
            known.unwrap_or_else(|| {
                let list = self.work_out(now, me, group, told);
                self.scratch.fresh.sighted.insert(&self.key, list);
                list
            })
        } else {
            self.memos.blind.get(&key).or_else(|| self.scratch.fresh.blind.get(&key)).copied().unwrap_or_else(|| {
                let list = self.work_out(now, me, group, told);
                *self.scratch.fresh.blind.entry(key).or_insert(list)
            })
        };
        if list & NONE == 0 { &system.outcomes[list as usize] } else { &[] }
    }

    /// Calls `then` with the outcome of each enabled handler among the parts, and returns whether there is one.
    #[inline]
    pub(super) fn react(
        &mut self,
        now: &State,
        me: usize,
        site: &Site,
        told: Told,
        mut then: impl FnMut(&mut Self, &'s Outcome),
    ) -> bool {
        let mut is_enabled = false;
        for group in &site.groups {
            for outcome in self.outcomes(now, me, group, told) {
                is_enabled = true;
                self.parts.push((me, outcome));
                then(self, outcome);
                self.parts.pop();
            }
        }
        is_enabled
    }
}

/// Marks the number of a list with no outcome.
const NONE: u32 = 1 << 31;
