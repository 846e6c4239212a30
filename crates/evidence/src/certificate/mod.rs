//! Proofs as SMT-LIB scripts, so that nobody has to trust a prover.
//!
//! The invariants come from the provers. The steps, the violations and the list of obligations come from the model.

mod ground;
mod header;
mod invariants;
mod theory;
mod writer;

use std::collections::BTreeMap;
use std::sync::Arc;

use caloris_analysis::sizes::Sufficiency;
use caloris_bdd::blast::Blaster;
use caloris_bdd::space::Fixpoint;
use caloris_encodings::meter::Charge;
use caloris_language::Program;
use caloris_language::model::PropertyId;
use caloris_smt::{Arena, Term, any};
use invariants::bits::Bits;
use invariants::blocks::BlockInvariant;
use invariants::clauses::ClauseInvariant;
use invariants::counters::CounterInvariant;
use itertools::Itertools;
use theory::{Scope, Theory};
use writer::Writer;

use crate::{Evidence, Invariant, Proof};

/// An invariant, and the properties that it rules out.
pub(crate) type Section<'a> = (&'a Arc<Evidence>, Vec<PropertyId>);

/// The values to which a part keeps each domain: those of `--domain`, or for a scalarset those that the data
/// reduction stands on.
fn scope(program: &Program, asked: &caloris_analysis::Scope, evidence: &Evidence) -> Scope {
    if let Invariant::Clauses(_) = evidence.invariant {
        return Scope { values: program.data.domains.iter().map(|_| None).collect(), copies: None };
    }
    let values = program.data.domains.iter().zip(&evidence.domains).map(|(domain, &(values, reason))| match reason {
        Sufficiency::Independence | Sufficiency::Saturation | Sufficiency::Enlargement if !domain.is_ordered() => {
            Some(values)
        }
        _ => asked.domain.map(|size| domain.size(size)),
    });
    Scope { values: values.collect(), copies: asked.copies }
}

fn obligations(writer: &mut Writer<'_, '_>, evidence: &Evidence) {
    let theory = writer.theory;
    match (&evidence.invariant, &evidence.presence) {
        (Invariant::Blocks(blocks, set), None) => BlockInvariant::new(Bits { theory, blocks }, set, evidence.coverage)
            .obligations(writer, &|_| Term::Bool(true)),
        (Invariant::Blocks(blocks, set), Some(presence)) => {
            let counters = CounterInvariant::new(theory, &presence.system, &presence.reached);
            counters.obligations(&mut Writer { theory, sink: writer.sink, properties: &[] }, &presence.present);
            let among = |classes: &std::collections::BTreeSet<_>| {
                theory.for_each(any(classes.iter().map(|&class| counters.census.members[class])))
            };
            let allows =
                |kind| theory.n.below(Term::Int(2)) | presence.present.get(&kind).map_or(Term::Bool(true), among);
            BlockInvariant::new(Bits { theory, blocks }, set, evidence.coverage).obligations(writer, &allows);
        }
        // The solver could not follow the renamings, so it gets the same states without them.
        (Invariant::Searched(slice, abstraction), _) => {
            let mut states = Fixpoint::exact(&Blaster::new(slice), abstraction, evidence.coverage.least());
            let set = states.finish().clone();
            BlockInvariant::new(Bits { theory, blocks: &states.blocks }, &set, evidence.coverage)
                .obligations(writer, &|_| Term::Bool(true));
        }
        (Invariant::Clauses(clauses), _) => ClauseInvariant::new(theory, clauses).obligations(writer),
        (Invariant::Flows(alphabet), _) => invariants::flows::obligations(writer, alphabet),
        (Invariant::Counters(system, set), _) => {
            CounterInvariant::new(theory, system, set).obligations(writer, &BTreeMap::new())
        }
    }
}

/// The invariants of the proofs, each once.
pub(crate) fn sections<'a>(proofs: &[(PropertyId, &'a Proof)]) -> Vec<Section<'a>> {
    let mut sections: Vec<Section<'_>> = Vec::new();
    for &(property, proof) in proofs {
        for evidence in proof.parts() {
            let index = sections.iter().position(|section| Arc::ptr_eq(section.0, evidence)).unwrap_or(sections.len());
            sections.resize(sections.len().max(index + 1), (evidence, Vec::new()));
            sections[index].1.push(property);
        }
    }
    sections
}

/// Gives `sink` the claim and the assertions of each obligation of one section, with the steps of `program`.
pub(crate) fn write(
    program: &Program,
    asked: &caloris_analysis::Scope,
    (evidence, properties): &Section<'_>,
    sink: &mut dyn FnMut(&str, &str),
) {
    // A proof that needs ghosts is about the model that has them.
    let (arena, program) =
        (Arena::default(), header::with_ghosts(evidence).map_or(program, |variant| &variant.program));
    let properties = &properties.iter().map(|&id| (id, &program.model.properties[id])).collect_vec();
    let theory = &Theory::new(&arena, program, scope(program, asked, evidence));
    obligations(&mut Writer { theory, sink, properties }, evidence);
}

/// The script for the proofs, in which each obligation stands alone, so that a solver needs no incremental mode.
pub fn script(program: &Program, asked: &caloris_analysis::Scope, proofs: &[(PropertyId, &Proof)]) -> String {
    let (sections, mut text, mut count, mut charge) = (sections(proofs), String::new(), 0, Charge::default());
    for (index, section) in sections.iter().enumerate() {
        text += &format!("\n; {}\n", header::describe(&program.model, index, section));
        write(program, asked, section, &mut |claim, assertions| {
            count += 1;
            charge.add(2 * assertions.len());
            text += &format!("\n; Obligation {count}: {claim}\n(set-logic ALL)\n{assertions}(check-sat)\n(reset)\n");
        });
    }
    header::lines(program, asked, &sections, count).into_iter().map(|line| format!("; {line}\n")).join("") + &text
}
