//! Exactly n processes, each a block.

use std::collections::BTreeMap;
use std::sync::Arc;

use caloris_analysis::abstraction::Abstraction;
use caloris_encodings::bdd::{Bdd, VarSet};
use caloris_encodings::counters::Pace;
use caloris_language::domains::DomainId;
use caloris_language::interpret::Trace;
use caloris_language::model::{Claim, FaultKind, PropertyId, StepKind};

use super::{Fixpoint, Growth, Space, block_trace};
use crate::blast::{Blaster, Blocks, Extension};
use crate::space::{Encoding, StateSet};

pub struct ProcessSpace {
    fixpoint: Fixpoint,
    kinds: Vec<StepKind>,
    /// Single steps, which only the search for a trace needs.
    relations: Vec<(StepKind, Bdd)>,
    quantified: VarSet,
    errors: BTreeMap<PropertyId, Vec<Bdd>>,
}

impl ProcessSpace {
    pub fn new(blaster: &Blaster, abstraction: &Abstraction, processes: u64) -> Self {
        let fixpoint = Fixpoint::exact(blaster, abstraction, processes);
        let (kinds, quantified) = (fixpoint.blocks.kinds(fixpoint.kept), fixpoint.blocks.all_but_next(fixpoint.kept));
        Self { fixpoint, kinds, relations: Vec::new(), quantified, errors: BTreeMap::new() }
    }

    pub fn blocks(&self) -> &Arc<Blocks> {
        &self.fixpoint.blocks
    }

    fn extension(&self) -> Extension {
        Extension::exactly(self.fixpoint.kept)
    }

    fn build_relations(&mut self) {
        while let Some(&kind) = self.kinds.get(self.relations.len()) {
            self.relations.push((kind, self.blocks().relation(kind, self.extension())));
        }
    }
}

impl Space for ProcessSpace {
    fn encoding(&self) -> Encoding {
        Encoding::Process
    }

    fn grow(&mut self) -> Growth {
        self.fixpoint.grow()
    }

    fn reached(&self) -> &Bdd {
        &self.fixpoint.reached
    }

    fn nodes(&self) -> usize {
        self.fixpoint.nodes()
    }

    fn iterations(&self) -> u64 {
        self.fixpoint.rounds
    }

    fn invariant(&self) -> StateSet {
        StateSet::Blocks(Arc::clone(self.blocks()), self.reached().clone())
    }

    fn breaking(&mut self, property: PropertyId, states: &Bdd) -> Bdd {
        let (blocks, extension) = (&self.fixpoint.blocks, self.extension());
        let errors = self.errors.entry(property).or_insert_with(|| match &blocks.model().properties[property].claim {
            Claim::Always(_, formula) => vec![blocks.violation(formula, extension.kept)],
            Claim::Live(..) => caloris_language::model::decline(),
            Claim::Never(fault) => self.kinds.iter().map(|&kind| blocks.faults(kind, extension, *fault)).collect(),
        });
        let error = errors.iter().find(|error| states.meets(error));
        error.map_or(Bdd::FALSE, |error| states.and_exists(error, &blocks.parameters()))
    }

    fn holds_values(&self, domain: DomainId, count: u128, states: &Bdd) -> bool {
        self.fixpoint.holds_values(domain, count, states)
    }

    fn holds_from(&self, domain: DomainId, code: u128, states: &Bdd) -> bool {
        states.meets(&self.blocks().holding(
            domain,
            code..=i128::MAX as u128,
            self.blocks().specimens(self.fixpoint.kept),
            true,
        ))
    }

    fn fills_network(&self, states: &Bdd) -> bool {
        states.meets(&self.blocks().crowded_network())
    }

    fn initial(&self) -> Bdd {
        self.blocks().initial(self.fixpoint.kept)
    }

    fn successors(&mut self, states: &Bdd, _: Pace) -> Bdd {
        self.build_relations();
        Bdd::any(self.relations.iter().map(|(_, relation)| self.blocks().image(states, relation, &self.quantified)))
    }

    fn trace(&mut self, layers: &[Bdd], _: Pace, ends: &Bdd, fault: Option<FaultKind>) -> Result<Trace, String> {
        self.build_relations();
        block_trace::trace(self.blocks(), &self.relations, layers, ends, fault)
            .ok_or_else(|| super::DISAGREEMENT.to_owned())
    }
}
