//! A cube that takes further literals and knows what follows from them.
//!
//! It may miss that it is empty, which only makes the search consider more states.

use caloris_language::model::EventId;
use caloris_limits::meter;

use crate::cell::{Cell, Mask, Process, Span, Vocabulary};
use crate::pattern::{Literal, Pattern};

const UNBOUNDED: i64 = i64::MAX;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Cube {
    pub processes: Process,
    pub messages: Vec<EventId>,
    /// Ascending.
    masks: Vec<(Cell, Mask)>,
    /// With the least bound on the difference of each two, row by row. The first is zero.
    numbers: Vec<Cell>,
    bounds: Vec<i64>,
    differs: Vec<(usize, usize, i64)>,
}

fn plus(a: i64, b: i64) -> i64 {
    // A sum that leaves the range is forgotten.
    if a == UNBOUNDED || b == UNBOUNDED {
        UNBOUNDED
    } else {
        a.checked_add(b).filter(|sum| sum.unsigned_abs() < 1 << 62).unwrap_or(UNBOUNDED)
    }
}

/// What the types alone say of a difference.
fn typed_bound(words: &Vocabulary, a: Cell, b: Cell) -> i64 {
    match (words.span(a), words.span(b)) {
        (Span::Number { high: Some(high), .. }, Span::Number { low: Some(low), .. }) => high - low,
        _ => UNBOUNDED,
    }
}

impl Cube {
    /// With the objects of the pattern, and none of its literals.
    pub fn shaped(pattern: &Pattern) -> Self {
        Self { processes: pattern.processes, messages: pattern.messages.clone(), ..Self::default() }
    }

    pub fn of(words: &Vocabulary, pattern: &Pattern) -> Option<Self> {
        let mut cube = Self::shaped(pattern);
        pattern.literals.iter().all(|&literal| cube.assume(words, literal)).then_some(cube)
    }

    pub fn weight(&self) -> u64 {
        (self.masks.len() + self.bounds.len() / 4) as u64 / 4
    }

    pub fn mask(&self, words: &Vocabulary, cell: Cell) -> Mask {
        self.masks
            .binary_search_by_key(&cell.rank(), |own| own.0.rank())
            .map_or_else(|_| words.span(cell).all(), |index| self.masks[index].1)
    }

    fn bound(&self, a: usize, b: usize) -> i64 {
        self.bounds[a * self.numbers.len() + b]
    }

    fn position(&self, cell: Cell) -> Option<usize> {
        self.numbers.iter().position(|&own| own == cell)
    }

    fn number(&mut self, words: &Vocabulary, cell: Cell) -> usize {
        if self.numbers.is_empty() {
            (self.numbers, self.bounds) = (vec![Cell::ZERO], vec![0]);
        }
        self.position(cell).unwrap_or_else(|| {
            let (new, up, down) =
                (self.numbers.len(), typed_bound(words, cell, Cell::ZERO), typed_bound(words, Cell::ZERO, cell));
            let entry = |index: usize| match (index / (new + 1), index % (new + 1)) {
                (a, b) if a == b => 0,
                (a, b) if a == new => plus(up, self.bound(0, b)),
                (a, b) if b == new => plus(self.bound(a, 0), down),
                (a, b) => self.bound(a, b),
            };
            self.bounds = (0..(new + 1).pow(2)).map(entry).collect();
            self.numbers.push(cell);
            new
        })
    }

    fn tighten(&mut self, a: usize, b: usize, gap: i64) -> bool {
        if self.bound(a, b) <= gap {
            return true;
        } else if plus(self.bound(b, a), gap) < 0 {
            return false;
        }
        let size = self.numbers.len();
        meter::spend((size * size) as u64 / 8);
        for (x, y) in itertools::iproduct!(0..size, 0..size) {
            self.bounds[x * size + y] = self.bound(x, y).min(plus(plus(self.bound(x, a), gap), self.bound(b, y)));
        }
        self.keep_apart()
    }

    /// A difference that is at its bound, and may not be, is below it.
    fn keep_apart(&mut self) -> bool {
        let sides = self.differs.iter().flat_map(|&(a, b, gap)| [(a, b, gap), (b, a, -gap)]);
        let touching = sides.into_iter().find(|&(a, b, gap)| self.bound(a, b) == gap);
        touching.is_none_or(|(a, b, gap)| self.tighten(a, b, gap - 1))
    }

    /// Returns `false` if the cube is then known to be empty.
    pub fn assume(&mut self, words: &Vocabulary, literal: Literal) -> bool {
        if let Literal::Among(cell, mask) = literal {
            let found = self.masks.binary_search_by_key(&cell.rank(), |own| own.0.rank());
            let old = found.map_or_else(|_| words.span(cell).all(), |index| self.masks[index].1);
            match found {
                _ if old & !mask == 0 => return true,
                Ok(index) => self.masks[index].1 = old & mask,
                Err(index) => self.masks.insert(index, (cell, old & mask)),
            }
            return old & mask != 0;
        } else if self.entails(words, literal) {
            return true;
        }
        let [a, b] = literal.cells().map(|cell| self.number(words, cell));
        match literal {
            Literal::Among(..) => true,
            Literal::AtMost(.., gap) => self.tighten(a, b, gap),
            Literal::Equal(.., gap) => self.tighten(a, b, gap) && self.tighten(b, a, -gap),
            Literal::Differ(.., gap) => {
                self.differs.push((a, b, gap));
                self.keep_apart()
            }
        }
    }

    fn at_most(&self, words: &Vocabulary, a: Cell, b: Cell) -> i64 {
        let through_zero = |cell: Cell, is_first: bool| match self.position(cell) {
            Some(own) => {
                if is_first {
                    self.bound(own, 0)
                } else {
                    self.bound(0, own)
                }
            }
            None => {
                if is_first {
                    typed_bound(words, cell, Cell::ZERO)
                } else {
                    typed_bound(words, Cell::ZERO, cell)
                }
            }
        };
        match (self.position(a), self.position(b)) {
            _ if a == b => 0,
            (Some(a), Some(b)) => self.bound(a, b),
            _ => plus(through_zero(a, true), through_zero(b, false)),
        }
    }

    fn offset(&self, a: usize, b: usize) -> Option<i64> {
        Some(self.bound(a, b)).filter(|&gap| plus(gap, self.bound(b, a)) == 0)
    }

    pub fn entails(&self, words: &Vocabulary, literal: Literal) -> bool {
        match literal {
            Literal::Among(cell, mask) => self.mask(words, cell) & !mask == 0,
            Literal::AtMost(a, b, gap) => self.at_most(words, a, b) <= gap,
            Literal::Equal(a, b, gap) => self.at_most(words, a, b) <= gap && self.at_most(words, b, a) <= -gap,
            Literal::Differ(a, b, gap) => {
                let follows = |(a, b): (usize, usize)| {
                    let mut sides = self.differs.iter().flat_map(|&(x, y, own)| [(x, y, own), (y, x, -own)]);
                    sides.any(|(x, y, own)| {
                        self.offset(a, x)
                            .zip(self.offset(y, b))
                            .is_some_and(|(first, last)| plus(plus(first, own), last) == gap)
                    })
                };
                self.at_most(words, a, b) < gap
                    || self.at_most(words, b, a) < -gap
                    || self.position(a).zip(self.position(b)).is_some_and(follows)
            }
        }
    }

    /// The union, if the two differ in one mask at most.
    pub fn joined(&self, words: &Vocabulary, other: &Self) -> Option<Self> {
        if (self.processes, &self.messages, &self.numbers, &self.bounds, &self.differs)
            != (other.processes, &other.messages, &other.numbers, &other.bounds, &other.differs)
        {
            return None;
        }
        let is_within = |a: &Self, b: &Self| b.masks.iter().all(|&(cell, mask)| a.mask(words, cell) & !mask == 0);
        if let Some((_, wider)) = [(self, other), (other, self)].into_iter().find(|(a, b)| is_within(a, b)) {
            return Some(wider.clone());
        }
        let mut differing = self.masks.iter().zip(&other.masks).enumerate().filter(|(_, (a, b))| a != b);
        let (index, (a, b)) =
            differing.next().filter(|(_, (a, b))| a.0 == b.0 && self.masks.len() == other.masks.len())?;
        let mut joined = differing.next().is_none().then(|| self.clone())?;
        joined.masks[index].1 = a.1 | b.1;
        joined.masks.retain(|&(cell, mask)| words.span(cell).all() & !mask != 0);
        Some(joined)
    }

    /// All that it says of the cells that outlast a step.
    pub fn pattern(&self, words: &Vocabulary) -> Pattern {
        let mut literals: Vec<Literal> = self
            .masks
            .iter()
            .filter(|own| own.0.is_lasting())
            .map(|&(cell, mask)| Literal::Among(cell, mask))
            .collect();
        let lasting = || self.numbers.iter().copied().enumerate().filter(|own| own.1.is_lasting());
        let group = |cell: Cell| words.cluster(cell);
        for ((i, a), (j, b)) in itertools::iproduct!(lasting(), lasting())
            .filter(|(a, b)| a.0 != b.0 && (a.0 == 0 || b.0 == 0 || group(a.1) == group(b.1)))
        {
            let is_datum = [a, b].iter().any(|&cell| words.span(cell) == Span::Datum);
            if !is_datum && self.bound(i, j) < typed_bound(words, a, b) {
                literals.push(Literal::AtMost(a, b, self.bound(i, j)));
            }
            if i < j {
                continue;
            }
            let known = self.offset(i, j).filter(|&gap| is_datum && (j == 0 || gap == 0));
            literals.extend(known.map(|gap| Literal::Equal(a, b, gap)));
            let sides = self.differs.iter().flat_map(|&(x, y, own)| [(x, y, own), (y, x, -own)]);
            let gaps = sides
                .filter_map(|(x, y, own)| Some(plus(plus(self.offset(i, x)?, own), self.offset(y, j)?)))
                .chain(is_datum.then_some(0));
            let is_news = |&gap: &i64| {
                if is_datum { j == 0 || gap == 0 } else { -self.bound(j, i) < gap && gap < self.bound(i, j) }
            };
            let differs =
                gaps.filter(is_news).map(|gap| Literal::Differ(a, b, gap)).filter(|&own| self.entails(words, own));
            literals.extend(differs);
        }
        literals.sort_unstable();
        literals.dedup();
        Pattern { processes: self.processes, messages: self.messages.clone(), literals }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use caloris_language::{Overrides, Program};
    use itertools::{Itertools, iproduct};

    use super::*;
    use crate::cell::Slot;

    #[test]
    fn any_three_difference_bounds_agree_with_their_solutions() {
        let text = "shared int[0, 16] x int[0, 16] y\nprocess P on _ where x < y do x := x + 1";
        let words = Vocabulary::new(&Arc::new(Program::load("", text.as_bytes(), &Overrides::default()).unwrap()));
        let [x, y] = [0usize, 1].map(|id| Cell::of(0, Slot::Variable(id.into())));
        let pairs = [x, y, Cell::ZERO].into_iter().tuple_combinations();
        let forms = |((a, b), gap)| {
            [
                Literal::AtMost(a, b, gap),
                Literal::AtMost(b, a, gap),
                Literal::Equal(a, b, gap),
                Literal::Differ(a, b, gap),
            ]
        };
        let literals = iproduct!(pairs, -1..=2).flat_map(forms).collect_vec();
        let holds = |literal: Literal, point: (i64, i64)| {
            let value = |cell| {
                if cell == x {
                    point.0
                } else if cell == y {
                    point.1
                } else {
                    0
                }
            };
            match literal {
                Literal::AtMost(a, b, gap) => value(a) - value(b) <= gap,
                Literal::Equal(a, b, gap) => value(a) - value(b) == gap,
                Literal::Differ(a, b, gap) => value(a) - value(b) != gap,
                Literal::Among(..) => unreachable!(),
            }
        };
        for given in literals.iter().copied().combinations_with_replacement(3) {
            let solutions =
                iproduct!(0..=16, 0..=16).filter(|&point| given.iter().all(|&own| holds(own, point))).collect_vec();
            let is_convex = !given.iter().any(|own| matches!(own, Literal::Differ(..)));
            let mut cube = Cube::default();
            if !given.iter().all(|&own| cube.assume(&words, own)) {
                assert!(solutions.is_empty(), "{given:?}");
                continue;
            }
            assert!(!is_convex || !solutions.is_empty(), "{given:?}");
            let follows = |literal| solutions.iter().all(|&point| holds(literal, point));
            assert!(cube.pattern(&words).literals.into_iter().all(follows), "{given:?}");
            for &asked in &literals {
                let is_entailed = cube.entails(&words, asked);
                assert!(is_entailed == follows(asked) || (!is_convex && !is_entailed), "{given:?}, {asked:?}");
            }
        }
    }
}
