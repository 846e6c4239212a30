//! Proofs as SMT-LIB scripts, so that nobody has to trust the BDD code.
//!
//! The invariants come from the prover. The steps and the violations come from the resolved model.

mod bits;
mod blocks;
mod counters;
mod roles;
mod smt;
mod system;
mod terms;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use caloris_encodings::counters::Counter;
use itertools::Itertools;

use super::ascii;
use crate::analysis::Program;
use crate::blast::StepKind;
use crate::model::Property;
use crate::prove::{Confirmation, Coverage, Evidence, Invariant, Job, Report};
use bits::Bits;
use smt::Script;
use terms::Terms;

/// For some steps, the classes of local states that can be occupied when they happen.
type Present<'a> = Option<&'a BTreeMap<StepKind, BTreeSet<Counter>>>;

/// An invariant, and the properties that it rules out.
type Section<'a> = (&'a Arc<Evidence>, Vec<&'a Property>);

/// The script for the proofs in `report`, with the steps of `program`.
pub fn script(program: &Program, job: &Job, report: &Report) -> String {
    let mut sections: Vec<Section<'_>> = Vec::new();
    for (property, proof) in report.proofs() {
        for evidence in proof.bases.iter().chain([&proof.evidence]) {
            let index = sections.iter().position(|section| Arc::ptr_eq(section.0, evidence)).unwrap_or(sections.len());
            sections.resize(sections.len().max(index + 1), (evidence, Vec::new()));
            sections[index].1.push(&program.model.properties[property]);
        }
    }
    let (terms, mut script) = (Terms::new(program), Script::default());
    script.line("(set-logic ALL)");
    roles::define(&terms, &mut script);
    for (index, section @ (evidence, properties)) in sections.iter().enumerate() {
        script.scope(describe(index, section), |script| match &evidence.invariant {
            Invariant::Blocks(blocks, set) => {
                let bits = Bits { terms: &terms, blocks };
                let present = evidence.presence.as_ref().map(|presence| &presence.present);
                match &evidence.presence {
                    Some(presence) => {
                        counters::obligations(&terms, script, &presence.system, &presence.reached, &[], present)
                    }
                    None => bits.define(script),
                }
                blocks::obligations(&bits, script, set, evidence.coverage, properties, present);
            }
            Invariant::Counters(system, set) => counters::obligations(&terms, script, system, set, properties, None),
        });
    }
    header(program, job, &sections, script.obligations).into_iter().map(|line| format!("; {line}\n")).join("")
        + "\n"
        + &script.text
}

fn describe(index: usize, (evidence, properties): &Section<'_>) -> String {
    let covered = match evidence.coverage {
        Coverage::Exactly(processes) => format!("n = {processes}"),
        Coverage::From(least) => format!("every n >= {least}"),
    };
    format!(
        "Part {}, by {}: {} for {covered}.",
        index + 1,
        evidence.method(),
        properties.iter().map(|property| ascii(&property.name)).format(", ")
    )
}

fn header(program: &Program, job: &Job, sections: &[Section<'_>], obligations: usize) -> Vec<String> {
    let model = &program.model;
    let processes =
        job.processes.map_or("any number of processes".to_owned(), |count| format!("n = {count} processes"));
    let values = job.domain.map_or("any data values".to_owned(), |size| format!("domains of size {size}"));
    let mut lines = vec![
        format!("A proof certificate for the Mercury model {}, written by Caloris.", ascii(&model.name)),
        format!("If a solver answers `unsat` to all {obligations} obligations, as `z3 FILE` should, this script"),
        format!("establishes these properties for {processes} and {values}:"),
    ];
    lines.extend(sections.iter().enumerate().map(|(index, section)| format!("  {}", describe(index, section))));
    lines.push(
        "Each part has an invariant that holds initially, is kept by every step, and excludes the errors.".to_owned(),
    );
    lines.push("Steps and errors are written from the model's text, not from the BDDs.".to_owned());
    lines
        .push("Left to trust are this reading of the model, and these lemmas, proved in docs/soundness.md:".to_owned());
    lines.push("  Symmetry: processes differ only in their ids, and a violation has a few witnesses.".to_owned());
    lines.push("  Common sets: all processes hold the same winS and loseS of a partition over All.".to_owned());
    let uses = |wanted: fn(&Evidence) -> bool| sections.iter().any(|section| wanted(section.0));
    let has_counters =
        uses(|evidence| matches!(evidence.invariant, Invariant::Counters(..)) || evidence.presence.is_some());
    if has_counters || uses(|evidence| matches!(evidence.coverage, Coverage::From(_))) {
        lines.push("  Views: what holds of every k processes, and is kept by the steps that they and the".to_owned());
        lines.push("    step's witnesses take, holds for every n >= k.".to_owned());
    }
    lines.extend(has_counters.then(|| {
        "  Counters: every step, at any n, is a flow of processes between classes of local states.".to_owned()
    }));
    for (id, domain) in program.data.domains.iter().enumerate() {
        let reasons =
            sections.iter().map(|section| section.0.domains[id]).unique_by(|&(values, reason)| (values, reason.name()));
        for (values, reason) in reasons.filter(|used| {
            matches!(used.1, Confirmation::Independence | Confirmation::Saturation | Confirmation::Enlargement)
        }) {
            let members = domain.members.iter().filter_map(|member| member.name(model)).map(ascii).join(", ");
            lines.push(format!(
                "  Data reduction: size {values} stands for all values of {members}, by {}.",
                reason.name()
            ));
        }
    }
    lines
}
