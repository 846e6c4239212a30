//! Violations of a property, as lower bounds on sums of counters.

use std::collections::{BTreeMap, BTreeSet};

use caloris_encodings::bdd::{Bdd, Var};
use caloris_encodings::counters::Counter;
use itertools::Itertools;

use super::{Alphabet, CounterSystem};
use crate::analysis::property::{reads, witnesses};
use crate::blast::Blaster;
use crate::model::Formula;

/// Each class of local states that must be present, with how many processes it needs.
type Pattern = BTreeMap<usize, u64>;

/// The union of all patterns would have to remember which counters it has seen to be non-zero, so
/// they are kept apart and met with the states one by one.
pub enum Errors {
    Patterns { classes: Vec<Vec<Counter>>, patterns: Vec<Pattern> },
    Union(Vec<Errors>),
    Intersection(Vec<Errors>),
}

impl Errors {
    pub fn new(blaster: &Blaster, system: &CounterSystem, formula: &Formula) -> Self {
        let alphabet = &system.alphabet;
        let each = |parts: &[Formula]| parts.iter().map(|part| Self::new(blaster, system, part)).collect();
        match formula {
            Formula::All(parts) => Self::Union(each(parts)),
            Formula::Any(parts) => Self::Intersection(each(parts)),
            Formula::AtMost(most, places) => {
                let inside = alphabet.table.block.first_in(places, 1);
                let class = alphabet.states().filter(|&state| alphabet.is_in(state, &inside)).collect();
                Self::Patterns { classes: vec![class], patterns: vec![Pattern::from([(0, most + 1)])] }
            }
            atom => {
                let classes = classes(alphabet, atom);
                Self::Patterns { patterns: patterns(blaster, alphabet, atom, &classes), classes }
            }
        }
    }

    /// The violations among `states`.
    pub fn among(&self, system: &CounterSystem, states: &Bdd) -> Bdd {
        match self {
            Self::Union(parts) => Bdd::any(parts.iter().map(|part| part.among(system, states))),
            Self::Intersection(parts) => parts.iter().fold(states.clone(), |states, part| part.among(system, &states)),
            Self::Patterns { classes, patterns } => {
                let occupied = system.counters.occupied(states);
                let present: Vec<Vec<Counter>> = classes
                    .iter()
                    .map(|class| class.iter().copied().filter(|&state| occupied[state]).collect())
                    .collect();
                let possible =
                    patterns.iter().filter(|pattern| pattern.keys().all(|&class| !present[class].is_empty()));
                let narrow = |states: Bdd, (&class, &least): (&usize, &u64)| {
                    states.and(&system.counters.at_least(&present[class], least))
                };
                Bdd::any(possible.map(|pattern| pattern.iter().fold(states.clone(), narrow)))
            }
        }
    }
}

/// The local states that `atom` cannot tell apart.
fn classes(alphabet: &Alphabet, atom: &Formula) -> Vec<Vec<Counter>> {
    let block = &alphabet.table.block;
    let named: BTreeSet<usize> = atom.places().into_iter().map(|place| place.location).collect();
    let agreed = if let Formula::Agree(variable, _) = atom { Some(*variable) } else { None };
    let read = reads(atom.expressions()).into_iter().map(|read| read.1).chain(agreed);
    let vars: BTreeSet<Var> = read
        .flat_map(|variable| block.shape.storage[variable].fields())
        .flat_map(|field| block.layout.field(0, field))
        .copied()
        .collect();
    let mut classes = BTreeMap::<_, Vec<Counter>>::new();
    for (state, ones) in alphabet.table.states.iter().enumerate() {
        let values: Vec<Var> = ones.iter().copied().filter(|var| vars.contains(var)).collect();
        classes.entry((named.get(&block.location(ones, 0)), values)).or_default().push(state);
    }
    classes.into_values().collect()
}

/// The least multisets of classes that break `atom`.
fn patterns(blaster: &Blaster, alphabet: &Alphabet, atom: &Formula, classes: &[Vec<Counter>]) -> Vec<Pattern> {
    let most = witnesses(blaster.slice.model(), atom);
    let blocks = blaster.blocks(&alphabet.table.block.shape.abstraction, most);
    let mut found: Vec<Pattern> = Vec::new();
    for processes in 1..=most as usize {
        let mut stack = vec![(Vec::new(), blocks.violation(atom, processes))];
        while let Some((chosen, violation)) = stack.pop() {
            let pattern: Pattern =
                chosen.iter().copied().counts().into_iter().map(|(class, count)| (class, count as u64)).collect();
            let is_covered = |smaller: &Pattern| smaller.iter().all(|(class, least)| pattern.get(class) >= Some(least));
            caloris_encodings::meter::spend(1 + found.len() as u64);
            if violation.is_false() || found.iter().any(is_covered) {
                continue;
            }
            if chosen.len() == processes {
                found.push(pattern);
                continue;
            }
            for (index, class) in classes.iter().enumerate() {
                stack.push((
                    [&chosen[..], &[index]].concat(),
                    violation.and(&alphabet.at(class[0], &blocks, chosen.len())),
                ));
            }
        }
    }
    found
}
