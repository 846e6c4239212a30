//! Properties, and other questions about states, as sets.
//!
//! Reachable sets are closed under renaming processes and non-constant values. So they hold a
//! violation exactly if they hold one whose witnesses come first, and only those are built.

use caloris_encodings::bdd::{Bdd, TRUE};
use caloris_encodings::blocks::Automaton;
use caloris_encodings::meter;
use caloris_encodings::word::Word;
use itertools::Itertools;

use super::term::Valuation;
use super::{Blocks, Frame, Term};
use crate::analysis::property::{pointers, subjects, witnesses};
use crate::analysis::scalarset::DomainId;
use crate::model::{Formula, Place, Type};

impl Blocks {
    /// The states of `blocks` processes that break `formula` with the witnesses first.
    pub fn violation(&self, formula: &Formula, blocks: usize) -> Bdd {
        let sight = witnesses(self.model(), formula).min(blocks as u64) as usize;
        Violation { frame: self.frame(sight) }.formula(formula, 0)
    }

    /// The states in which the first block may be in one of `places`, with `blocks` blocks in sight.
    pub fn first_in(&self, places: &[Place], blocks: usize) -> Bdd {
        let frame = self.frame(blocks);
        frame.settle(frame.is_in(places, Valuation::default()))
    }

    /// The states in which one of `blocks` holds the `rank`-th non-constant value of the domain.
    pub fn holding(&self, domain: DomainId, rank: u128, blocks: std::ops::Range<usize>) -> Bdd {
        let (frame, domain) = (self.frame(1), &self.shape.slice.program.data.domains[domain]);
        let code = Word::constant((domain.constants.len() as u128 + rank) as i128);
        let holds = |(block, variable)| match frame.variable(block, variable) {
            Term::Datum(word, _) => word.equals(&code),
            _ => Bdd::FALSE,
        };
        Bdd::any(blocks.cartesian_product(domain.variables()).map(holds))
    }
}

struct Violation<'a> {
    frame: Frame<'a>,
}

impl Violation<'_> {
    /// `used` blocks may already be witnesses of earlier sides of a `||`.
    fn formula(&self, formula: &Formula, used: usize) -> Bdd {
        let reach = |used: usize, formula| {
            (used as u64).saturating_add(subjects(formula)).min(self.frame.sight as u64) as usize
        };
        let blocks = reach(used, formula);
        match formula {
            Formula::All(parts) => Bdd::any(parts.iter().map(|part| self.formula(part, used))),
            Formula::Any(parts) => {
                let sides = parts
                    .iter()
                    .scan(used, |used, part| Some(self.formula(part, std::mem::replace(used, reach(*used, part)))));
                Bdd::all(sides)
            }
            Formula::AtMost(most, _) if *most >= blocks as u64 => Bdd::FALSE,
            Formula::AtMost(most, places) => {
                let enough = *most as usize + 1;
                let edges = (0..=enough)
                    .map(|count| (count, false, count))
                    .chain((0..enough).map(|count| (count, true, count + 1)));
                Automaton::new((0..=enough).map(|count| count == enough).collect(), edges).stamp(
                    blocks,
                    |arena, block, counted| match counted {
                        true => arena.import(&self.settled(self.member(formula, places, block)), |var| var),
                        false => TRUE,
                    },
                )
            }
            Formula::Agree(variable, places) => Bdd::any((0..blocks).tuple_combinations().map(|(a, b)| {
                let values = [a, b].map(|block| self.frame.variable(block, *variable));
                // One of two ids that differ names a process, which is a witness.
                let is_id = self.frame.shape.model().variables[*variable].ty == Type::Id;
                let hidden = if is_id {
                    Frame::out_of_sight(&values[0]).and(&Frame::out_of_sight(&values[1]))
                } else {
                    Bdd::FALSE
                };
                let both = self.member(formula, places, a).and(&self.member(formula, places, b));
                self.settled(both.minus(&hidden).minus(&self.frame.equal(&values[0], &values[1])))
            })),
            Formula::Forall(bound, body) => {
                let mut violations = Vec::new();
                let mut stack = vec![(Vec::new(), used)];
                while let Some((tuple, used)) = stack.pop() {
                    meter::spend(8);
                    if tuple.len() < *bound {
                        // A process that is new to the tuple may as well be the next unused one.
                        stack.extend(
                            (0..blocks.min(used + 1))
                                .map(|block| ([&tuple[..], &[block]].concat(), used.max(block + 1))),
                        );
                        continue;
                    }
                    let holds = self.frame.holds(body, Valuation { block: 0, values: None, bound: &tuple });
                    violations.push(self.settled(self.pointers_in_sight(formula, &tuple).minus(&holds)));
                }
                Bdd::any(violations)
            }
        }
    }

    fn settled(&self, bdd: Bdd) -> Bdd {
        let settled = self.frame.settle(bdd);
        self.frame.release_oracles();
        settled
    }

    fn member(&self, atom: &Formula, places: &[Place], block: usize) -> Bdd {
        self.frame
            .is_in(places, Valuation { block, ..Valuation::default() })
            .and(&self.pointers_in_sight(atom, &[block]))
    }

    /// The processes that the atom's tests point to are witnesses too, so they can be taken to be in sight.
    fn pointers_in_sight(&self, atom: &Formula, bound: &[usize]) -> Bdd {
        let pointers = pointers(self.frame.shape.model(), atom.expressions()).into_iter();
        Bdd::any(pointers.map(|(owner, variable)| Frame::out_of_sight(&self.frame.variable(bound[owner], variable))))
            .not()
    }
}
