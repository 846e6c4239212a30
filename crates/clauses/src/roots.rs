//! The cubes that break a property.
//!
//! Where samples reach one, it is split by what is known of quorums, if that leaves only parts that they do not.

use caloris_analysis::ghosts::Variant;
use caloris_language::model::{Claim, PropertyId};
use itertools::Itertools;

use crate::cell::Process;
use crate::formula::{Formula, Reading};
use crate::guess::Known;
use crate::pattern::Pattern;
use crate::preimage::{Lead, System};
use crate::solver::{Case, Scope};

/// A fact on quorums by its index, with the processes that hold them.
pub type Split = (usize, [Process; 2]);

pub struct Root {
    pub pattern: Pattern,
    /// The step that faults, for a built-in property.
    pub lead: Option<Lead>,
    pub split: Option<Split>,
}

/// `None` if some violation is known to be reachable, as far as this method can tell.
pub fn roots(system: &System, known: &Known<'_>, variant: &Variant, property: PropertyId) -> Option<Vec<Root>> {
    let meetings = &variant.meetings;
    let (words, solver, reading) = (&system.words, system.solver(), Reading::of(&system.words));
    let (claim, shapes) = (
        &words.model().properties[property].claim,
        [0, 1].map(|processes| Pattern { processes, ..Pattern::default() }),
    );
    let condition = words.model().properties[property].condition().map(|own| reading.formula(own));
    let facts: Vec<Formula> = meetings.iter().map(|own| reading.formula(&own.fact)).collect();
    let cases: Vec<(Option<Lead>, Case<'_>)> = match (claim, &condition) {
        (Claim::Live(..), _) => caloris_language::model::decline(),
        (Claim::Never(kind), _) => {
            system.faults(*kind, &shapes).into_iter().map(|(lead, case)| (Some(lead), case)).collect()
        }
        (Claim::Always(..), _) => condition
            .iter()
            .flat_map(|own| solver.holds(super::cube::Cube::default().into(), own, &Scope::of(0), false))
            .map(|case| (None, case))
            .collect(),
    };
    let mut roots = Vec::new();
    for (lead, case) in cases {
        let holders = |is_shared: bool| if is_shared { 0..=0 } else { solver.named(&case.cube) };
        let splits = meetings.iter().enumerate().flat_map(|(index, own)| {
            holders(own.is_shared[0])
                .cartesian_product(holders(own.is_shared[1]))
                .map(move |(a, b)| Some((index, [a, b])))
        });
        let parts = |split: Option<Split>| {
            let cases = split.map_or_else(
                || vec![case.clone()],
                |(index, holders)| {
                    let mut scope = Scope::of(0);
                    scope.bound[..2].copy_from_slice(&holders);
                    solver.holds(case.clone(), &facts[index], &scope, true)
                },
            );
            let patterns =
                cases.into_iter().flat_map(|own| solver.close(own)).map(|cube| cube.pattern(words).trimmed(words));
            patterns
                .map(|pattern| known.meets(&pattern).is_none().then_some(Root { pattern, lead, split }))
                .collect::<Option<Vec<_>>>()
        };
        let whole = (!variant.has_landmarks).then_some(None);
        roots.extend(whole.into_iter().chain(splits).find_map(parts)?);
    }
    Some(roots)
}
