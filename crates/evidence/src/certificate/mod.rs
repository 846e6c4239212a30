//! Proofs as SMT-LIB scripts, so that nobody has to trust a prover.
//!
//! The invariants come from the provers. The steps, the violations and the list of obligations come from the model.

mod header;

use caloris_certificate::finite;
use caloris_encodings::bdd::Bdd;
use caloris_language::Instance;
use caloris_language::Program;
use caloris_language::model::PropertyId;
use caloris_limits::meter::Charge;
use itertools::Itertools;
use std::collections::BTreeMap;
use std::sync::Arc;

use caloris_analysis::sizes::Sufficiency;
use caloris_bdd::blast::Blaster;
use caloris_bdd::space::{CounterSystem, Fixpoint};
use caloris_certificate::Writer;
use caloris_certificate::obligations::blocks::BlockInvariant;
use caloris_certificate::obligations::clauses::ClauseInvariant;
use caloris_certificate::obligations::counters::CounterInvariant;
use caloris_certificate::obligations::flows;
use caloris_certificate::theory::{Scope, Theory};
use caloris_flows::Network;
use caloris_smt::{Arena, Term};

use crate::claims::blocks::BlockSet;
use crate::claims::clauses;
use crate::claims::counters::{Abstraction, CounterSet, counter};
use crate::claims::flows::Flows;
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

/// Gives `then` the invariant over counters that `set` is claimed to be.
fn with_counters<'a>(
    theory: &Theory<'a>,
    system: &CounterSystem,
    set: &Bdd,
    then: impl FnOnce(CounterInvariant<'_, 'a>),
) {
    let (abstraction, processes) = (Abstraction::new(theory, &system.alphabet), system.processes);
    let apart = system.exclusions.iter_enumerated().flat_map(|(a, others)| others.iter().map(move |&b| (a, b)));
    let census = &abstraction.census(processes.map_or((2, false), |count| (count, true)), apart);
    then(CounterInvariant { census, processes, set: &CounterSet::new(theory, system, set) });
}

fn obligations(writer: &mut Writer<'_, '_>, evidence: &Evidence) {
    let (theory, coverage, always) = (writer.theory, evidence.coverage, &|_| Term::Bool(true));
    match (&evidence.invariant, &evidence.presence) {
        (Invariant::Blocks(blocks, set), None) => {
            BlockInvariant { theory, states: &BlockSet::new(theory, blocks, set), coverage }.obligations(writer, always)
        }
        (Invariant::Blocks(blocks, set), Some(presence)) => {
            with_counters(theory, &presence.system, &presence.reached, |counters| {
                let present = presence
                    .present
                    .iter()
                    .map(|(&kind, classes)| (kind, classes.iter().copied().map(counter).collect()));
                let views = BlockInvariant { theory, states: &BlockSet::new(theory, blocks, set), coverage };
                counters.obligations_with_views(writer, &present.collect(), &views);
            })
        }
        // The solver could not follow the renamings, so it gets the same states without them.
        (Invariant::Searched(slice, abstraction), _) => {
            let mut reached = Fixpoint::exact(&Blaster::new(slice), abstraction, coverage.least());
            let set = reached.finish().clone();
            BlockInvariant { theory, states: &BlockSet::new(theory, &reached.blocks, &set), coverage }
                .obligations(writer, always);
        }
        (Invariant::Listed(..) | Invariant::Flattened(..) | Invariant::NoFairCycle | Invariant::Lemmas(_), _) => {
            unreachable!("these have no theory of their own")
        }
        (Invariant::Clauses(own), _) => ClauseInvariant::new(theory, &clauses::claim(theory, own)).obligations(writer),
        (Invariant::Flows(alphabet), _) => {
            let (abstraction, fewest) = (Abstraction::new(theory, alphabet), alphabet.source.2.least());
            let groups = alphabet.exclusions();
            let census = abstraction
                .census((fewest, false), groups.iter().flat_map(|group| group.iter().copied().tuple_combinations()));
            let network = &Network::new(&alphabet.table);
            flows::obligations(writer, &census, &Flows { theory, network, rows: &abstraction.rows, fewest });
        }
        (Invariant::Counters(system, set), _) => {
            with_counters(theory, system, set, |own| own.obligations(writer, &BTreeMap::new()))
        }
    }
}

/// Searches the instance again for its states.
fn listed(
    program: &Program,
    (searched, instance): (&Arc<Program>, &Instance),
    properties: &[PropertyId],
    sink: &mut dyn FnMut(&str, &str),
) {
    let (arena, mut search) = (Arena::default(), caloris_rich::Search::whole(searched, instance.clone()));
    let system = finite::System::new(&arena, program, instance, Some(&search.all_messages()));
    let _charge = Charge::of(search.states().saturating_mul(system.cells.len() * size_of::<i128>()));
    let rows = (0..search.states()).map(|index| system.row(&search.state(index))).collect();
    finite::obligations(&system, rows, &properties.iter().map(|&id| &program.model.properties[id]).collect_vec(), sink);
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
    let (evidence, flat) = evidence.unwrapped();
    if let Invariant::Listed(searched, instance) = &evidence.invariant {
        return listed(program, (searched, instance), properties, sink);
    } else if let Some(induction) = evidence.induction() {
        return induction
            .obligations
            .iter()
            .for_each(|(claim, assertions)| sink(&caloris_certificate::legible(claim), assertions));
    }
    // The flat model is proved with no bounds.
    let (program, asked) = (
        flat.unwrap_or(program),
        &flat.map_or(*asked, |_| caloris_analysis::Scope { processes: asked.processes, ..Default::default() }),
    );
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
