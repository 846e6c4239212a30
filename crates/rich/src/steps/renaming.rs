//! A state under a renaming, put together from its renamed entries.

use itertools::Itertools;

use super::Stepper;
use super::memo::Key;
use crate::reductions::symmetry::Renaming;
use crate::states::machine::State;

impl Stepper<'_> {
    #[inline]
    fn renamed(&mut self, (tag, number): (u32, u32), names: u64, find: impl FnOnce(&mut Self) -> u32) -> u32 {
        let key = Key([tag, number, names as u32, (names >> 32) as u32]);
        self.memos.renamed.get(&key).or_else(|| self.scratch.fresh.renamed.get(&key)).copied().unwrap_or_else(|| {
            let found = find(self);
            *self.scratch.fresh.renamed.entry(key).or_insert(found)
        })
    }

    /// `renaming` may leave out the names that the entry lacks.
    #[cold]
    fn renamed_cells(&mut self, column: usize, number: u32, renaming: Renaming) -> Vec<i64> {
        let (machine, symmetry) = (&self.system.machine, &self.system.symmetry);
        let cells = &machine.entry(column, number).cells;
        if column <= machine.population {
            return symmetry.renamed_cells(machine, column, cells, renaming);
        }
        let message = |&own: &i64| {
            i64::from(self.renamed((0, own as u32), renaming.0, |_| symmetry.renamed_message(machine, own, renaming)))
        };
        // The sort is stable, so each queue keeps its order.
        cells.iter().map(message).sorted_by_key(|&own| machine.order(own)).collect()
    }

    pub fn rename(&mut self, state: &mut State, renaming: Renaming) {
        let (machine, symmetry) = (&self.system.machine, &self.system.symmetry);
        if renaming == Renaming::IDENTITY {
            return;
        }
        let mut before = std::mem::take(&mut self.key);
        before.clear();
        before.extend_from_slice(state);
        self.work += before.len() as u64;
        for (column, &number) in before.iter().enumerate() {
            let (target, held) =
                (symmetry.target(machine, column, renaming), symmetry.profile(machine, column, number)[1]);
            let (tag, names) = (((1 + column) << 8 | target) as u32, renaming.0 & held);
            state[target] = match target == column && names == Renaming::IDENTITY.0 & held {
                true => number,
                false => self.renamed((tag, number), names, |own| {
                    machine.enter(target, &own.renamed_cells(column, number, Renaming(names)))
                }),
            };
        }
        self.key = before;
    }

    pub fn is_renamed_to(&mut self, state: &State, canonical: &State) -> bool {
        let mut state = state.to_vec();
        self.canonize(&mut state);
        state == canonical
    }

    /// Returns the renaming that it has made.
    #[inline]
    pub fn canonize(&mut self, state: &mut State) -> Renaming {
        if !self.system.symmetry.is_used() {
            return Renaming::IDENTITY;
        }
        self.work += 4 + state.len() as u64;
        let renaming = self.system.symmetry.choose(&self.system.machine, state);
        self.rename(state, renaming);
        renaming
    }
}
