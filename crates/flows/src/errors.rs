//! What is asked of the counters at the end of a run: that they break a property, and that views allow them.

use caloris_bdd::blast::{Classes, Table, TableRule};
use caloris_encodings::counters::{Constraint, Counter, Move, Rule};
use caloris_language::model::{Claim, FaultKind, PropertyId};
use itertools::Itertools;

/// Holds of the counters of every state that breaks the property.
pub fn errors(table: &Table, property: PropertyId) -> Constraint {
    let classes = &table.classes;
    match &classes.blocks.model().properties[property].claim {
        Claim::Always(condition, _) => classes.may_have(condition, false, &classes.all.indices().collect_vec()),
        Claim::Live(..) => caloris_language::model::decline(),
        Claim::Never(fault) => {
            Constraint::any(table.rules(None, Some(*fault)).iter().map(|rule| may_fault(classes, rule, *fault)))
        }
    }
}

fn may_fault(classes: &Classes, rule: &TableRule, fault: FaultKind) -> Constraint {
    let somebody = |moves: &mut dyn Iterator<Item = &Move>| Constraint::at_least(moves.map(|own| own.from), 1);
    let present = match &rule.rule {
        Rule::Moves(moves) => {
            let needed = moves.iter().map(|own| own.from).sorted().dedup_with_count();
            Constraint::all(needed.map(|(count, class)| Constraint::at_least([class], count as u64)))
        }
        Rule::Sync(sync) => {
            let (sink, moves) = (classes.sinks()[fault as usize], sync.leads.iter().flatten().chain(&sync.follows));
            let leaders = sync.leads.first().map(|leads| somebody(&mut leads.iter()));
            Constraint::all(leaders.into_iter().chain([somebody(&mut moves.filter(|own| own.to == sink))]))
        }
    };
    Constraint::all([present, rule.guard.clone()])
}

/// That each group holds at most one process.
pub fn occupancy(exclusions: &[Vec<Counter>]) -> Constraint {
    Constraint::all(exclusions.iter().map(|group| Constraint::at_least(group.iter().copied(), 2).negated()))
}
