//! Cuts a cube along the order of a number and a landmark, where each half is unreachable for a simpler reason than the whole.
//!
//! A guess keeps only literals of its cube. So it cannot say "this ballot is below the landmark" until a cut has.

use itertools::Itertools;

use crate::cell::{Cell, Owner, Span};
use crate::cube::Cube;
use crate::guess::Known;
use crate::pattern::{Literal, Pattern};

/// The most cuts of one cube, and the most literals that are tried for each.
const MOST_CUTS: usize = 3;
const MOST_CANDIDATES: usize = 48;

impl Known<'_> {
    /// The orders that the cube leaves open between a landmark and the numbers of which it speaks. The weakest come first.
    fn open_orders(&self, cube: &Cube, pattern: &Pattern) -> Vec<Literal> {
        let is_ordered = |cell: &Cell| matches!(self.words.span(*cell), Span::Number { high: None, .. });
        let cells =
            pattern.literals.iter().flat_map(|own| own.cells()).filter(is_ordered).sorted().dedup().collect_vec();

        let pairs = cells.iter().copied().array_combinations::<2>();
        let pairs = pairs.filter(|&[a, b]| self.words.is_landmark(a) && self.words.cluster(a) == self.words.cluster(b));
        let orders = pairs.flat_map(|[a, b]| {
            [0, -1].into_iter().flat_map(move |gap| [Literal::AtMost(a, b, gap), Literal::AtMost(b, a, gap)])
        });
        let is_open = |own: &Literal| !cube.entails(self.words, *own) && !cube.entails(self.words, own.negated());
        orders.filter(is_open).take(MOST_CANDIDATES).collect()
    }

    /// One of the `cuts` with which nothing known has the pattern, even without one of its objects.
    fn cut(&self, pattern: &Pattern, cuts: &[Literal]) -> impl Iterator<Item = Literal> {
        let words = self.words;
        let fewer_messages = (0..pattern.messages.len() as u8).map(Owner::Message);
        pattern.ordinary(words).map(Owner::Process).chain(fewer_messages).filter_map(move |gone| {
            let mut left =
                cuts.iter().copied().filter(|own| own.cells().iter().all(|cell| cell.owner != gone)).collect_vec();
            let all = Pattern { literals: left.clone(), ..pattern.clone() }.without(words, gone).literals;
            let (mut renamed, smaller) = (all, pattern.without(words, gone));
            while let Some(&cut) = renamed.first() {
                let half = Pattern { literals: [&smaller.literals[..], &[cut]].concat(), ..smaller.clone() };
                let Some(failing) = self.failing(&half, &renamed) else { return Some(left[0]) };
                let is_left = |index: usize| index > 0 && failing >> index & 1 == 1;
                for all in [&mut left, &mut renamed] {
                    *all = all.iter().enumerate().filter(|own| is_left(own.0)).map(|own| *own.1).collect();
                }
            }
            None
        })
    }

    /// Parts of the cube that together hold it, each with a guess of fewer than `objects` objects.
    pub fn halves(&self, cube: &Cube, objects: usize) -> Option<Vec<(Cube, Pattern)>> {
        if objects < 2 || self.open_orders(cube, &cube.pattern(self.words)).is_empty() {
            return None;
        }
        let (words, mut rest, mut parts) = (self.words, cube.clone(), Vec::new());
        for _ in 0..MOST_CUTS {
            let pattern = self.blurred(&rest.pattern(words));
            let orders = self.open_orders(&rest, &pattern);
            let small = self.fewest_objects(pattern.clone());
            if small.objects() < objects {
                let guess = self.guess(&pattern);
                parts.push((rest, guess));
                return Some(parts);
            }
            let (cut, half, guess) = self.cut(&pattern, &orders).find_map(|cut| {
                let mut half = rest.clone();
                let guess = half.assume(words, cut).then(|| self.guess(&half.pattern(words)))?;
                (guess.objects() < objects).then_some((cut, half, guess))
            })?;
            parts.push((half, guess));
            rest.assume(words, cut.negated()).then_some(())?;
        }
        None
    }
}
