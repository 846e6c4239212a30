//! Liveness: the search for fair cycles, and the reduction to safety, against a plain reference.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use caloris_analysis::quiescence::{Plan, claims};
use caloris_language::model::{Plant, PropertyId};
use caloris_language::{Overrides, Program};
use caloris_limits::meter::{self, Limits};
use caloris_strategy::{Cause, Confirm, Job, Verdict, check};

use crate::explicit::Instance;
use crate::fair_runs::Runs;
use crate::trial::Tally;
use crate::{generator, setting};

const PLANTS: [Plant; 4] = [Plant::StrongForWeak, Plant::RepeatIsOwed, Plant::NoBackEdges, Plant::NoIdleSteps];

fn models() -> impl Iterator<Item = String> {
    let mut random = fastrand::Rng::with_seed(setting("CALORIS_SEED", 1).into());
    std::iter::repeat_with(move || generator::progress::model(&(0..200).map(|_| random.u8(..)).collect::<Vec<_>>()))
}

fn load(text: &str, planted: Option<Plant>) -> Option<Arc<Program>> {
    let mut program = Program::load("generated", text.as_bytes(), &Overrides::default()).ok()?;
    program.model.planted = planted;
    Some(Arc::new(program))
}

fn verdict(program: &Arc<Program>, property: PropertyId, processes: u64, budget: u64) -> Verdict {
    let job = Job {
        properties: vec![property],
        processes: Some(processes),
        skip_warnings: true,
        budget: Some(budget),
        confirm: Confirm::Skip,
        jobs: Some(std::num::NonZeroUsize::MIN),
        is_hasty: true,
        ..Job::default()
    };
    check(program, &job, &Limits::none()).answers.remove(0).verdict
}

/// The reduction alone, which a counterexample of the search would otherwise mask.
fn is_reduced(program: &Program, property: PropertyId, processes: u64) -> bool {
    let is_proved = |plan: &Plan| {
        let reduced = meter::with_deep_stack(|| plan.program(&program.model, property));
        reduced.is_some_and(|own| matches!(verdict(&Arc::new(own), property, processes, 200_000), Verdict::Proved(_)))
    };
    let all = meter::with_deep_stack(|| claims(&program.model, property));
    all.is_some_and(|all| all.iter().all(|plans| plans.iter().any(is_proved)))
}

fn compare(program: &Arc<Program>, tally: &mut Tally) {
    for processes in 1..=2 {
        let instance = Instance { program, processes, domain: 3, copies: 9 };
        let Some(runs) = meter::with_deep_stack(|| Runs::of(&instance, 150)) else { return };
        for (id, formula) in
            program.model.properties.iter_enumerated().filter_map(|own| Some((own.0, own.1.liveness()?)))
        {
            let Some(is_broken) = meter::with_deep_stack(|| runs.breaks(formula)) else { continue };
            let (name, is_right) = match verdict(program, id, processes, 20_000_000) {
                Verdict::Violated(_) => ("violated", is_broken),
                Verdict::Proved(_) => ("proved", !is_broken && runs.has_fair_run()),
                Verdict::Unknown(own) => ("no fair run", matches!(own.cause, Cause::NoFairRun) && !runs.has_fair_run()),
            };
            let place = format!("{} with {processes}", program.model.properties[id].name);
            assert!(is_right, "{place}: {name}");
            *tally.entry(name).or_default() += 1;
            if is_reduced(program, id, processes) {
                assert!(!is_broken, "{place}: the reduction proves it");
                *tally.entry("reduced").or_default() += 1;
            }
        }
    }
}

fn fails(text: &str, planted: Option<Plant>, tally: &mut Tally) -> bool {
    load(text, planted).is_some_and(|own| catch_unwind(AssertUnwindSafe(|| compare(&own, tally))).is_err())
}

#[test]
fn all_methods_agree_on_liveness() {
    let (cases, mut tally) = (setting("CALORIS_MODELS", 480) as usize / 4, Tally::new());
    for text in models().take(cases) {
        assert!(load(&text, None).is_some() && !fails(&text, None, &mut tally), "{text}");
    }
    println!("liveness: {tally:?}");
    assert!(["violated", "proved", "reduced"].iter().all(|own| tally[own] >= cases / 2), "{tally:?}");
}

/// Each is aimed at one condition of the lemma, and names in its first line the fault that would prove it.
#[test]
fn no_liveness_is_proved_where_a_condition_of_its_lemma_fails() {
    let mut caught = Vec::new();
    for entry in std::fs::read_dir("tests/differential/liveness").unwrap() {
        let (text, mut tally) = (std::fs::read_to_string(entry.unwrap().path()).unwrap(), Tally::new());
        assert!(!fails(&text, None, &mut tally) && tally.contains_key("violated"), "{tally:?}\n{text}");
        let plant = PLANTS.into_iter().find(|own| text.contains(&format!("{own:?}")));
        caught.extend(plant.filter(|_| fails(&text, plant, &mut tally)));
    }
    assert!(PLANTS.iter().all(|own| caught.contains(own)), "{caught:?}");
}
