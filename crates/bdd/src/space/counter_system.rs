//! A bank of counters for an alphabet, with its initial configurations and its rules.

use std::collections::BTreeSet;
use std::sync::Arc;

use caloris_encodings::bdd::Bdd;
use caloris_encodings::counters::{Arithmetic, Counter, Counters, Occupied, Pace};
use caloris_language::model::{FaultKind, StepKind};
use index_vec::IndexVec;

use super::Alphabet;
use crate::blast::{Classes, Holders, TableRule};

#[derive(Debug)]
pub struct CounterSystem {
    pub alphabet: Arc<Alphabet>,
    /// See [`Classes::all`].
    pub counters: Counters,
    /// `None` for saturating counters.
    pub processes: Option<u64>,
    /// For saturating counters, the later classes that each class never occurs with.
    pub exclusions: IndexVec<Counter, Vec<Counter>>,
    pub rules: Vec<TableRule>,
    /// By [`FaultKind`].
    faulty_rules: [Vec<TableRule>; 2],
}

impl CounterSystem {
    pub fn exact(alphabet: &Arc<Alphabet>, processes: u64) -> Self {
        Self::new(alphabet, Some(processes), Arithmetic::Exact, processes)
    }

    /// The alphabet must come from views of two processes.
    pub fn saturating(alphabet: &Arc<Alphabet>, top: u64) -> Self {
        let all = &alphabet.table.classes.all;
        let excluded = |a: Counter| all.indices().filter(|&b| a < b && !alphabet.together(a, b)).collect();
        Self {
            exclusions: all.indices().map(excluded).collect(),
            ..Self::new(alphabet, None, Arithmetic::Saturating(top), top)
        }
    }

    fn new(alphabet: &Arc<Alphabet>, processes: Option<u64>, arithmetic: Arithmetic, most: u64) -> Self {
        let (table, classes) = (&alphabet.table, &alphabet.table.classes);
        let (rules, faulty_rules) =
            (table.rules(processes, None), FaultKind::ALL.map(|fault| table.rules(processes, Some(fault))));
        let bounds = classes.all.indices().map(|class| if alphabet.together(class, class) { most } else { 1 });
        let everybody = processes.map_or(most, |count| count + classes.blocks.model().singles.len() as u64);
        let sinks =
            [!faulty_rules[0].is_empty(), !faulty_rules[1].is_empty(), faulty_rules.iter().any(|own| !own.is_empty())];
        let bounds: Vec<u64> = bounds
            .chain(sinks.map(|is_used| if is_used { everybody } else { 0 }))
            .chain(classes.parameters().map(|_| most))
            .collect();
        Self {
            alphabet: Arc::clone(alphabet),
            counters: Counters::new(&bounds, arithmetic),
            processes,
            exclusions: IndexVec::new(),
            rules,
            faulty_rules,
        }
    }

    pub fn classes(&self) -> &Classes {
        &self.alphabet.table.classes
    }

    pub(super) fn initial(&self) -> Bdd {
        let (classes, starting) = (self.classes(), self.classes().starting());
        let possible = self.counters.only(|counter| starting.contains(&counter) || counter > classes.elsewhere());
        let has_everybody = classes.held_by(Holders::Ordinary).next().is_some() || self.processes == Some(0);
        if has_everybody { self.counters.among(&possible, &classes.initial(self.processes, 2)) } else { Bdd::FALSE }
    }

    pub(super) fn image(&self, set: &Bdd, occupied: &Occupied, rule: &TableRule, pace: Pace) -> Bdd {
        self.counters.guarded_image(set, occupied, &rule.guard, &rule.rule, pace)
    }

    /// Drops configurations that the views rule out, and so no run has.
    pub(super) fn prune(&self, mut set: Bdd) -> Bdd {
        if self.exclusions.is_empty() || set.is_false() {
            return set;
        }
        let occupied = self.counters.occupied(&set);
        for (class, excluded) in self.exclusions.iter_enumerated().filter(|(class, _)| occupied[*class]) {
            let excluded: Vec<Counter> = excluded.iter().copied().filter(|&other| occupied[other]).collect();
            if !excluded.is_empty() {
                set = set.and(&self.counters.zero([class]).or(&self.counters.zero(excluded)));
            }
        }
        set
    }

    /// The first rule with which one of `states` faults so, and the configurations that it leads to.
    pub(super) fn fault(&self, states: &Bdd, fault: FaultKind) -> Option<(&TableRule, Bdd)> {
        let rules = Some(&self.faulty_rules[fault as usize]).filter(|rules| !rules.is_empty())?;
        let (occupied, sound) =
            (self.counters.occupied(states), self.counters.zero([self.classes().sinks()[fault as usize]]));
        rules
            .iter()
            .map(|rule| (rule, self.image(states, &occupied, rule, Pace::Single).minus(&sound)))
            .find(|(_, image)| !image.is_false())
    }

    /// The kinds of broadcasts and agreements that happen in none of `states`.
    pub fn blocked_kinds(&self, states: &Bdd) -> BTreeSet<StepKind> {
        let occupied = self.counters.occupied(states);
        let synchronised =
            self.rules.iter().chain(self.faulty_rules.iter().flatten()).filter(|rule| rule.key.kind.involves_all());
        let mut blocked: BTreeSet<StepKind> = synchronised.clone().map(|rule| rule.key.kind).collect();
        for rule in synchronised {
            if blocked.contains(&rule.key.kind) && !self.image(states, &occupied, rule, Pace::Single).is_false() {
                blocked.remove(&rule.key.kind);
            }
        }
        blocked
    }
}
