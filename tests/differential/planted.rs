//! Each reduction has a fault that can be planted in it, and generated models have to expose every one.

use std::panic::{AssertUnwindSafe, catch_unwind};

use caloris_language::model::Plant;
use caloris_limits::meter;
use caloris_strategy::Job;

use crate::evidence::tools;
use crate::generator::Dialect;
use crate::models;
use crate::trial::{Tally, Trial, checked, load};

const MODELS: usize = 150;

/// A fault, the models that expose it, and the one method that it is in, where others could mask it.
type Planting = (Plant, Dialect, Option<&'static str>);

const IN_VIEWS: [Planting; 3] = [
    (Plant::MissingWitness, Dialect::Paper, None),
    (Plant::UnseenWriter, Dialect::Roles, None),
    (Plant::DecidedForall, Dialect::Roles, None),
];
const IN_CLAUSES: [Planting; 3] = [
    (Plant::NamedWitness, Dialect::Roles, Some("clauses")),
    (Plant::OldMessages, Dialect::Network, Some("clauses")),
    (Plant::FalseIntersection, Dialect::Quorums, Some("clauses")),
];
const IN_COPIES: Planting = (Plant::SaturatedCopies, Dialect::Copies, Some("exact search"));
const IN_FLOWS: Planting = (Plant::UnguardedFlow, Dialect::Quorums, Some("flows"));
/// Certificates trust the lemmas that these break.
const IN_LEMMAS: [Planting; 2] = [
    (Plant::SameBallot, Dialect::Ballots, Some("clauses")),
    (Plant::UnrenamedIds, Dialect::Paper, Some("explicit search")),
];

/// Each of these was once in the product, and gave a false proof.
const RELEASED: [Planting; 4] = [
    (Plant::LackedInCubes, Dialect::Wild, Some("clauses")),
    (Plant::LackedInCells, Dialect::Wild, Some("explicit search")),
    (Plant::NegativeFactor, Dialect::Wild, Some("views")),
    (Plant::MergedCopies, Dialect::Copies, None),
];

fn is_caught((plant, dialect, only): Planting) {
    let fails = |text: &String, planted| {
        let compare = |program| {
            let mut trial = Trial { program, tally: &mut Tally::new() };
            match only {
                Some(method) => trial.run_alone(method),
                None if plant == Plant::MergedCopies => trial.run_with_copies(),
                None => trial.run_proofs(),
            }
        };
        load(text, planted).is_some_and(|program| catch_unwind(AssertUnwindSafe(|| compare(program))).is_err())
    };
    let caught = models(dialect)
        .take(if dialect == Dialect::Wild { 10 * MODELS } else { MODELS })
        .enumerate()
        .find(|(_, text)| fails(text, Some(plant)));
    println!("{plant:?} is caught by model {:?}", caught.as_ref().map(|own| own.0));
    assert!(caught.is_some_and(|(_, text)| !fails(&text, None)), "{plant:?}");
}

#[test]
fn faults_in_views_are_caught() {
    IN_VIEWS.into_iter().for_each(is_caught);
}

#[test]
fn faults_in_clauses_and_quorums_are_caught() {
    IN_CLAUSES.into_iter().for_each(is_caught);
}

#[test]
fn faults_in_copies_landmarks_and_symmetry_are_caught() {
    IN_LEMMAS.into_iter().chain([IN_COPIES]).for_each(is_caught);
}

#[test]
fn generated_models_expose_faults_that_were_released() {
    RELEASED.into_iter().for_each(is_caught);
}

#[test]
#[ignore = "needs z3"]
fn a_fault_in_flows_is_caught() {
    is_caught(IN_FLOWS);
}

#[test]
#[ignore = "needs z3"]
fn z3_refuses_what_a_planted_fault_proves() {
    for (plant, dialect, only) in IN_VIEWS.into_iter().chain(IN_CLAUSES).chain([IN_COPIES, IN_FLOWS]) {
        let is_refused = |text: String| {
            let (planted, sound) = (load(&text, Some(plant))?, load(&text, None)?);
            let processes = (only == Some("exact search")).then_some(1);
            let job = Job { processes, max_processes: Some(1), only, ..Job::default() };
            let (job, report) = checked(&planted, job);
            // Only a proof that the fault may have made is worth a solver's time.
            let honest = only.map(|_| checked(&sound, job.clone()).1).unwrap_or_default();
            report.proofs().find(|own| honest.proofs().all(|other| other.0 != own.0))?;
            let script = meter::with_deep_stack(|| report.certificate(&sound, &job));
            tools::answers("z3", &script).contains(&"sat".to_owned()).then_some(())
        };
        let refused = models(dialect).take(MODELS).position(|text| is_refused(text).is_some());
        println!("{plant:?} is refused in model {refused:?}");
        assert!(refused.is_some(), "{plant:?}");
    }
}
