//! The obligations of an invariant that lists its states.

use caloris_language::model::Property;
use caloris_limits::meter;
use caloris_smt::{Naming, Term, all, any, assertions};
use itertools::Itertools;

use super::{Cell, Rule, System};
use crate::ascii;

fn has(cell: &Cell<'_>, value: i128) -> Term<'static> {
    if cell.range.is_some() { Term::Int(value) } else { Term::Bool(value != 0) }
}

/// That the cells from `depth` on are those of one of the sorted rows. Equal endings become one term.
fn listed<'a>(cells: &[Cell<'a>], rows: &[Vec<i128>], depth: usize) -> Term<'a> {
    let (Some(first), Some(last)) = (rows.first(), rows.last()) else { return Term::Bool(false) };
    let fork = (depth..cells.len()).find(|&index| first[index] != last[index]).unwrap_or(cells.len());
    meter::spend(4 + (fork - depth) as u64);
    let ways = (fork < cells.len())
        .then(|| any(rows.chunk_by(|a, b| a[fork] == b[fork]).map(|alike| listed(cells, alike, fork))));
    all((depth..fork).map(|index| cells[index].term.is(has(&cells[index], first[index]))).chain(ways))
}

/// Gives `sink` the claim and the assertions of each obligation. `rows` are a prover's states, as [`System::row`] gives them.
pub fn obligations<'a>(
    system: &System<'a>,
    mut rows: Vec<Vec<i128>>,
    properties: &[&Property],
    sink: &mut dyn FnMut(&str, &str),
) {
    rows.sort_unstable();
    let later = system.cells.iter().map(|own| system.cell(&format!("next.{}", own.name), own.range)).collect_vec();
    let (holds, holds_later) = (listed(&system.cells, &rows, 0), listed(&later, &rows, 0));
    let mut oblige = |claim: String, denial: Term<'_>| {
        if denial != Term::Bool(false) {
            sink(&claim, &assertions(&[denial], Naming::Constants));
        }
    };
    let kinds = properties.iter().filter_map(|own| own.fault()).collect_vec();
    let goes_wrong = |rule: &Rule<'a>| {
        let choices =
            rule.choices.iter().filter_map(|own| own.range.map(|range| own.term.within(range.low, range.high)));
        let leaves = all(later
            .iter()
            .zip_eq(&rule.next)
            .map(|(cell, &next)| cell.term.is(next))
            .chain([!any(rule.faults), !holds_later]));
        all(choices)
            & (rule.escapes
                | (rule.guard & any(kinds.iter().map(|&kind| rule.faults[kind as usize]).chain([leaves, rule.strays]))))
    };
    oblige("the invariant holds initially.".to_owned(), goes_wrong(&system.start()));
    system.rules(&mut |rule| {
        oblige(
            format!("the step in which {} keeps the invariant.", crate::legible(&rule.title)),
            holds & goes_wrong(&rule),
        )
    });
    for (property, condition) in properties.iter().filter_map(|own| Some((own, own.condition()?))) {
        oblige(
            format!("the invariant excludes a violation of {}.", ascii(&property.name)),
            holds & !system.meets(condition),
        );
    }
}
