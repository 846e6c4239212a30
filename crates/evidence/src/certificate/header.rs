//! What a certificate establishes, and what it leaves to trust.

use caloris_analysis::ghosts::Variant;
use caloris_analysis::sizes::Sufficiency;
use caloris_analysis::{Coverage, Scope};
use caloris_certificate::legible;
use caloris_language::Program;
use caloris_language::model::Model;
use itertools::Itertools;

use super::Section;
use crate::{Evidence, Invariant, ascii};

pub fn describe(model: &Model, index: usize, (evidence, properties): &Section<'_>) -> String {
    let covered = match evidence.coverage {
        Coverage::Exactly(processes) => format!("n = {processes}"),
        Coverage::From(least) => format!("every n >= {least}"),
    };
    format!(
        "Part {}, by {}: {} for {covered}.",
        index + 1,
        evidence.method(),
        properties.iter().map(|&id| ascii(&model.properties[id].name)).format(", ")
    )
}

/// The model with ghosts that the evidence is about, if it is.
pub fn with_ghosts(evidence: &Evidence) -> Option<&Variant> {
    if let Invariant::Clauses(clauses) = &evidence.invariant {
        Some(&*clauses.variant).filter(|own| own.has_ghosts)
    } else {
        None
    }
}

pub fn lines(program: &Program, asked: &Scope, sections: &[Section<'_>], obligations: usize) -> Vec<String> {
    let model = &program.model;
    let processes =
        asked.processes.map_or("any number of processes".to_owned(), |count| format!("n = {count} processes"));
    let values = asked.domain.map_or("any data values".to_owned(), |size| format!("domains of size {size}"));
    let mut lines = vec![
        format!("A proof certificate for the Mercury model {}, written by Caloris.", ascii(&model.name)),
        format!(
            "If a solver answers `unsat` to all {obligations} obligations, as `z3 FILE` or `cvc5 FILE` should, this script"
        ),
        format!("establishes these properties for {processes} and {values}:"),
    ];
    lines.extend(sections.iter().enumerate().map(|(index, section)| format!("  {}", describe(model, index, section))));
    lines.extend(
        asked
            .copies
            .filter(|_| model.has_once_messages())
            .map(|most| format!("The network keeps at most {most} copies of a message.")),
    );
    lines.extend(model.settings.iter().map(|(name, value)| format!("{} is set to {value}.", ascii(name))));
    lines.extend(
        model.bounds.queue.filter(|_| model.has_queues()).map(|most| format!("A queue holds at most {most} messages.")),
    );
    lines.extend(
        model.bounds.domains.iter().map(|(name, size)| format!("The domain of {} has size {size}.", legible(name))),
    );
    lines.extend(
        model
            .bounds
            .within
            .iter()
            .filter_map(|own| own.text.as_ref())
            .map(|text| format!("Runs stay within: {}", legible(text))),
    );
    lines.extend(
        model
            .assumptions
            .iter()
            .filter_map(|own| own.text.as_ref())
            .map(|text| format!("Initial states meet: {}", legible(text))),
    );
    let uses = |wanted: fn(&Evidence) -> bool| sections.iter().any(|section| wanted(section.0.unwrapped().0));
    let has_counters = uses(|evidence| {
        matches!(evidence.invariant, Invariant::Counters(..) | Invariant::Flows(_)) || evidence.presence.is_some()
    });
    let trusted = [
        (true, "Each part has an invariant that holds initially, is kept by every step, and excludes the errors."),
        (true, "Steps, errors and obligations are written from the model's text, not by a prover."),
        (true, "Left to trust are this reading of the model, and these lemmas, proved in docs/soundness.md:"),
        (
            uses(|own| !matches!(own.invariant, Invariant::Listed(..) | Invariant::Lemmas(_))),
            "  Symmetry: ordinary processes differ only in their ids.",
        ),
        (
            sections.iter().flat_map(|own| &own.1).any(|&id| model.properties[id].liveness().is_some()),
            "  Quiescence: a liveness property follows from safety properties of the model with ghosts, one in each part.",
        ),
        (
            sections.iter().any(|own| own.0.unwrapped().1.is_some()),
            "  Flattening: every run of the model is one of the flat model that it is written out as.",
        ),
        (
            model.variables.indices().any(|id| model.is_common_set(id)),
            "  Common sets: all processes hold the same winS and loseS of a partition over All.",
        ),
        (
            uses(|own| with_ghosts(own).is_some()),
            "  Ghosts: added variables change no run, and a ghost set has passed its test if its flag is set.",
        ),
        (
            uses(|own| with_ghosts(own).is_some_and(|variant| !variant.meetings.is_empty())),
            "  Counting: sets within a universe share as many members as their sizes exceed its.",
        ),
        (
            uses(|own| with_ghosts(own).is_some_and(|variant| variant.has_landmarks)),
            "  Landmarks: of two processes that break a property, one has the lesser key. Ghosts hold it and its value.",
        ),
        (
            uses(|own| own.induction().is_some()),
            "  Instances: each assertion of an induction is true in a real step that breaks a lemma, if there is one.",
        ),
        (has_counters, "  Counters: every step, at any n, is a flow of processes between classes of local states."),
    ];
    lines.extend(trusted.into_iter().filter(|own| own.0).map(|own| own.1.to_owned()));
    for (evidence, flat) in sections.iter().map(|own| own.0.unwrapped()) {
        let program = flat.unwrap_or(program);
        for (domain, &(values, reason)) in
            program.data.domains.iter().zip(&evidence.domains).filter(|own| !own.0.is_ordered())
        {
            let names = domain.names(&program.model).map(ascii).join(", ");
            let line =
                format!("  Data reduction: size {values} stands for all values of {names}, by {}.", reason.name());
            let is_reduced =
                matches!(reason, Sufficiency::Independence | Sufficiency::Saturation | Sufficiency::Enlargement);
            lines.extend((is_reduced && !lines.contains(&line)).then_some(line));
        }
    }
    lines
}
