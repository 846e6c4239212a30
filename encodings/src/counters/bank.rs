//! The variables of a bank of counters, and the operations that move processes between two of them.
//!
//! Each relation touches at most two counters and is built on first use: one adder over all the
//! counters of a step is far larger than the sequence that replaces it.

use std::sync::{Arc, Mutex, PoisonError};

use ahash::AHashMap;
use index_vec::{IndexVec, index_vec};

use super::{Comparison, Configuration, Counter, Form, Occupied, linear};
use crate::bdd::{Bdd, MAX_VARIABLES, Var, VarSet};
use crate::word::{read, width_of};
use caloris_limits::meter;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arithmetic {
    Exact,
    /// This value stands for itself or more.
    Saturating(u64),
}

/// Where a number of processes is held.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Slot {
    Main(Counter),
    /// Processes that wait for their turn within a synchronised step. Keeping them apart from those
    /// that have moved makes cycles (a→b while b→a) harmless.
    Parked(Counter),
}

impl Slot {
    pub fn counter(self) -> Counter {
        let (Self::Main(counter) | Self::Parked(counter)) = self;
        counter
    }
}

/// An operation on a set of configurations.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Transfer {
    /// Removes one process.
    Take(Slot),
    /// Adds one process.
    Give(Counter),
    /// Moves any number of processes.
    Spill(Slot, Counter),
    /// Moves all parked processes, and forgets their slot.
    Drain(Counter, Counter),
    /// Adds this multiple of the repeat count.
    Shift(Counter, i128),
}

#[derive(Debug)]
pub struct Counters {
    arithmetic: Arithmetic,
    /// Each variable here is followed by its next-state copy and then by its parked copy.
    main: IndexVec<Counter, Vec<Var>>,
    /// How often a repeatable rule fires.
    pub(super) repeats: Vec<Var>,
    variables: Var,
    relations: Mutex<AHashMap<Transfer, Arc<(Bdd, VarSet)>>>,
    /// The configurations in which a form is not positive.
    pub(super) atoms: Mutex<AHashMap<Form, Bdd>>,
}

impl Counters {
    /// One counter for each of `bounds`, wide enough for it. Refuses too many, through the meter.
    pub fn new(bounds: &[u64], arithmetic: Arithmetic) -> Self {
        let widths: Vec<usize> = bounds.iter().map(|&bound| width_of(bound.into())).collect();
        let widest = widths.iter().copied().max().unwrap_or(0);
        let needed = 3 * widths.iter().sum::<usize>() + widest;
        let most = meter::depth_within(MAX_VARIABLES);
        if needed > most as usize {
            meter::too_large(format!("{} counters need {needed} BDD variables, and the limit is {most}", bounds.len()));
        }
        let mut bits: Vec<(usize, Counter)> = widths
            .iter()
            .enumerate()
            .flat_map(|(counter, &width)| (0..width).map(move |bit| (bit, Counter::new(counter))))
            .collect();
        // Exact counters add up to n, which is compact only with the bits of one significance side
        // by side. Saturating counters are narrow and have no such sum.
        if arithmetic == Arithmetic::Exact {
            bits.sort_unstable();
        }
        let (mut main, mut repeats, mut variables) = (index_vec![Vec::new(); bounds.len()], Vec::new(), 0);
        for (bit, counter) in bits {
            if bit == repeats.len() {
                repeats.push(variables);
                variables += 1;
            }
            main[counter].push(variables);
            variables += 3;
        }
        Self { arithmetic, main, repeats, variables, relations: Mutex::default(), atoms: Mutex::default() }
    }

    pub fn arithmetic(&self) -> Arithmetic {
        self.arithmetic
    }

    pub fn counters(&self) -> impl DoubleEndedIterator<Item = Counter> + Clone + use<> {
        self.main.indices()
    }

    /// A counter's variables, least significant first.
    pub fn vars(&self, counter: Counter) -> &[Var] {
        &self.main[counter]
    }

    /// The ascending variables of a configuration.
    pub fn state(&self) -> Vec<Var> {
        let mut vars = self.main.raw.concat();
        vars.sort_unstable();
        vars
    }

    fn copy(&self, counter: Counter, offset: Var) -> Vec<Var> {
        self.main[counter].iter().map(|var| var + offset).collect()
    }

    pub(super) fn slot(&self, slot: Slot) -> Vec<Var> {
        match slot {
            Slot::Main(counter) => self.copy(counter, 0),
            Slot::Parked(counter) => self.copy(counter, 2),
        }
    }

    /// The configurations in which only the `wanted` counters can be non-zero.
    pub fn only(&self, wanted: impl Fn(Counter) -> bool) -> Bdd {
        let others = self.zero(self.counters().filter(|&other| !wanted(other)));
        let Arithmetic::Saturating(top) = self.arithmetic else { return others };
        let valid = self
            .counters()
            .filter(|&own| wanted(own))
            .map(|own| linear(&[(1, self.vars(own))], Comparison::AtMost, top.into()));
        others.and(&Bdd::all(valid))
    }

    pub fn zero(&self, counters: impl IntoIterator<Item = Counter>) -> Bdd {
        self.empty(counters.into_iter().map(Slot::Main))
    }

    pub(super) fn empty(&self, slots: impl IntoIterator<Item = Slot>) -> Bdd {
        Bdd::cube(slots.into_iter().flat_map(|slot| self.slot(slot)).map(|var| (var, false)))
    }

    /// The configurations in which the given counters may hold `least` processes or more together.
    pub fn at_least(&self, counters: &[Counter], least: u64) -> Bdd {
        if least == 1 {
            return self.zero(counters.iter().copied()).not();
        }
        let terms: Vec<_> = counters.iter().map(|&counter| (-1, self.vars(counter))).collect();
        let enough = linear(&terms, Comparison::AtMost, -i128::from(least));
        match self.arithmetic {
            Arithmetic::Saturating(top) if top < least => {
                enough.or(&Bdd::any(counters.iter().map(|&counter| self.at_least(&[counter], top))))
            }
            _ => enough,
        }
    }

    /// Which counters are non-zero somewhere in `set`.
    pub fn occupied(&self, set: &Bdd) -> Occupied {
        let ever_set = set.ever_set(self.variables);
        self.main.iter().map(|vars| vars.iter().any(|&var| ever_set[var as usize])).collect()
    }

    /// The least and the greatest sum of the given counters over `set`.
    pub fn extremes(&self, set: &Bdd, counters: impl IntoIterator<Item = Counter>) -> Option<(u128, u128)> {
        let mut weights = vec![0; self.variables as usize];
        for (bit, &var) in counters.into_iter().flat_map(|counter| self.main[counter].iter().enumerate()) {
            weights[var as usize] = 1 << bit;
        }
        set.extremes(&weights)
    }

    /// One configuration of `set`.
    pub fn pick(&self, set: &Bdd) -> Option<Configuration> {
        let ones = set.pick()?;
        Some(self.main.iter().map(|vars| read(vars.iter().copied(), &ones) as u64).collect())
    }

    /// Moves the contents of the given counters to their parked slots.
    pub(super) fn park(&self, set: &Bdd, counters: &[Counter]) -> Bdd {
        let parked = VarSet::of(counters.iter().flat_map(|&counter| self.copy(counter, 0)));
        let moved = set.rename(|var| if parked.contains(var) { var + 2 } else { var });
        moved.and(&self.zero(counters.iter().copied()))
    }

    pub(super) fn transfer(&self, set: &Bdd, transfer: Transfer) -> Bdd {
        if set.is_false() {
            return Bdd::FALSE;
        }
        let relations = || self.relations.lock().unwrap_or_else(PoisonError::into_inner);
        let known = relations().get(&transfer).cloned();
        let entry = known.unwrap_or_else(|| {
            let entry = Arc::new(self.relation(transfer));
            relations().insert(transfer, Arc::clone(&entry));
            entry
        });
        let (relation, old) = &*entry;
        // A next-state variable goes back to whichever neighbour was just quantified.
        let mut rename = vec![0i8; self.variables as usize];
        let (first, second) = match transfer {
            Transfer::Take(slot) => (slot, None),
            Transfer::Spill(from, to) => (from, Some(Slot::Main(to))),
            Transfer::Give(to) | Transfer::Drain(_, to) | Transfer::Shift(to, _) => (Slot::Main(to), None),
        };
        for slot in std::iter::once(first).chain(second) {
            for &var in self.vars(slot.counter()) {
                rename[var as usize + 1] = if matches!(slot, Slot::Main(_)) { -1 } else { 1 };
            }
        }
        set.image(relation, old, |var| var.wrapping_add_signed(rename[var as usize].into()))
    }

    fn relation(&self, transfer: Transfer) -> (Bdd, VarSet) {
        let both = |slot: Slot| (self.slot(slot), self.copy(slot.counter(), 1));
        match transfer {
            Transfer::Take(slot) => {
                let (old, new) = both(slot);
                (self.sum(&old, &new, None), VarSet::of(old))
            }
            Transfer::Give(counter) => {
                let (old, new) = both(Slot::Main(counter));
                (self.sum(&new, &old, None), VarSet::of(old))
            }
            Transfer::Drain(from, to) => {
                let (source, (old, new)) = (self.slot(Slot::Parked(from)), both(Slot::Main(to)));
                (self.sum(&new, &old, Some(&source)), VarSet::of(source.into_iter().chain(old)))
            }
            Transfer::Spill(from, to) => {
                let ((source, left), (old, new)) = (both(from), both(Slot::Main(to)));
                let moved = Some(&self.repeats[..]);
                let amount = VarSet::of(self.repeats.iter().copied());
                let relation = self.sum(&source, &left, moved).and_exists(&self.sum(&new, &old, moved), &amount);
                (relation, VarSet::of(source.into_iter().chain(old)))
            }
            Transfer::Shift(counter, factor) => {
                let (old, new) = both(Slot::Main(counter));
                let terms = [(1, &old[..]), (factor, &self.repeats[..]), (-1, &new[..])];
                (linear(&terms, Comparison::Equal, 0), VarSet::of(old))
            }
        }
    }

    /// `total = a + b` in this bank's arithmetic, where a missing `b` is one.
    ///
    /// Saturation is a homomorphism for addition, so every true sum has its image here.
    fn sum(&self, total: &[Var], a: &[Var], b: Option<&[Var]>) -> Bdd {
        let (b, one) = (b.unwrap_or(&[]), i128::from(b.is_none()));
        let exact = linear(&[(1, total), (-1, a), (-1, b)], Comparison::Equal, one);
        let Arithmetic::Saturating(top) = self.arithmetic else { return exact };
        let top = i128::from(top);
        let at_top = linear(&[(1, total)], Comparison::Equal, top);
        let beyond = linear(&[(-1, a), (-1, b)], Comparison::AtMost, one - top);
        let valid = [total, a, b].map(|number| linear(&[(1, number)], Comparison::AtMost, top));
        exact.or(&at_top.and(&beyond)).and(&Bdd::all(valid))
    }
}
