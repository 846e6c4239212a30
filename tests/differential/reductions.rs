//! The searches of one instance with their reductions, against the interpreter's own search with none.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use caloris_analysis::Slice;
use caloris_analysis::abstraction::Abstraction;
use caloris_bdd::blast::Blaster;
use caloris_bdd::space::Fixpoint;
use caloris_language::model::{Plant, PropertyId};
use caloris_language::{Overrides, Program};
use caloris_limits::meter::{self, Limits};
use caloris_rich::{RarestFirst, Search};
use caloris_strategy::{Job, encoded, finite_instance};

use crate::evidence::tools;
use crate::explicit::Instance;
use crate::trial::{Tally, checked};
use crate::{DIALECTS, generator, setting};

const DOMAIN: u128 = 3;
const PLANTS: [Plant; 5] =
    [Plant::RenamedOrder, Plant::FallingClock, Plant::SeenQuietStep, Plant::CostlySend, Plant::SeenMessages];

fn models() -> impl Iterator<Item = String> {
    let mut random = fastrand::Rng::with_seed(setting("CALORIS_SEED", 1).into());
    std::iter::repeat_with(move || generator::terms::model(&(0..200).map(|_| random.u8(..)).collect::<Vec<_>>()))
}

fn load(text: &str, planted: Option<Plant>) -> Option<Arc<Program>> {
    let mut program =
        Program::load("generated", text.as_bytes(), &Overrides { queue: Some(2), ..Overrides::default() }).ok()?;
    program.model.planted = planted;
    Some(Arc::new(program))
}

fn scope(program: &Program, processes: u64) -> Job {
    Job {
        processes: Some(processes * program.model.fewest_processes()),
        domain: Some(DOMAIN),
        copies: Some(1),
        ..Job::default()
    }
}

fn instance(program: &Arc<Program>, processes: u64) -> caloris_language::Instance {
    finite_instance(program, &scope(program, processes), processes * program.model.fewest_processes()).0
}

/// For each property the steps of the run that each search finds, and the states that each keeps.
fn searched(program: &Arc<Program>, processes: u64) -> ([Vec<Option<usize>>; 2], [usize; 2]) {
    let (model, instance) = (&program.model, instance(program, processes));
    let (all, mut lengths): (Vec<PropertyId>, _) =
        (model.properties.indices().collect(), [(); 2].map(|()| vec![None; model.properties.len()]));
    let mut note = |search: usize, id: PropertyId, run: Option<caloris_language::interpret::Trace>| {
        let run = run.expect("the interpreter takes each step");
        assert!(run.breach(model, &model.properties[id]).is_some());
        lengths[search][id.index()] = Some(run.steps().len());
    };
    let mut nearest = Search::reduced(program, instance.clone(), all.clone(), Vec::new());
    while nearest.advance(u64::MAX) {
        while let Some(own) = nearest.found_mut().violations.pop() {
            note(0, own.property, nearest.run_to(own.state, model.properties[own.property].fault()));
        }
    }
    let mut rarest = RarestFirst::new(program, instance, (all, Vec::new()), (processes % 2, 1));
    while rarest.advance(u64::MAX) {
        while let Some(own) = rarest.found_mut().violations.pop() {
            note(1, own.property, rarest.run_to(own));
        }
    }
    (lengths, [nearest.states(), rarest.states()])
}

fn compare(program: &Arc<Program>, tally: &mut Tally) {
    for processes in 1..=3 {
        let (bounded, count) = (program.bounded(Some(DOMAIN)), processes * program.model.fewest_processes());
        let reference = Instance {
            program: if program.is_rich() { &bounded } else { program },
            processes: count,
            domain: DOMAIN,
            copies: 1,
        };
        let Some(expected) = meter::with_deep_stack(|| reference.explore(1500)) else { return };
        let Ok(([nearest, rarest], states)) = meter::run(&Limits::none(), || searched(program, processes)) else {
            return;
        };
        assert_eq!(nearest, expected.shortest, "nearest first, with {processes}");
        for (found, shortest) in rarest.iter().zip(&expected.shortest) {
            assert!(
                found.is_some() == shortest.is_some() && found >= shortest,
                "rarest first, with {processes}: {rarest:?}"
            );
        }
        for (name, holds) in [
            ("instances", true),
            ("renamed or pruned", states[0] < expected.states),
            ("covered", states[1] < states[0]),
        ] {
            *tally.entry(name).or_default() += usize::from(holds);
        }
    }
}

fn fails(text: &str, planted: Option<Plant>, tally: &mut Tally) -> bool {
    load(text, planted).is_some_and(|own| catch_unwind(AssertUnwindSafe(|| compare(&own, tally))).is_err())
}

fn flat_models(each: usize) -> impl Iterator<Item = String> {
    DIALECTS.into_iter().flat_map(move |dialect| crate::models(dialect).take(each))
}

#[test]
fn all_methods_agree_on_reduced_searches() {
    let (cases, mut tally) = (setting("CALORIS_MODELS", 480) as usize / 2, Tally::new());
    for text in models().take(cases).chain(flat_models(cases / 16)).chain(crate::rich::models().take(cases / 4)) {
        assert!(!fails(&text, None, &mut tally), "{text}");
    }
    println!("reduced searches: {tally:?}");
    assert!(tally.len() == 3 && tally.values().all(|&count| count >= cases / 4), "{tally:?}");
}

#[test]
fn all_methods_agree_on_the_bits_of_the_reachable_set() {
    let (each, mut compared) = (setting("CALORIS_MODELS", 480) as usize / 24, 0);
    for (index, text) in flat_models(each).enumerate() {
        let Some(program) = load(&text, None).filter(|own| !own.is_rich()) else { continue };
        let both = || {
            let (instance, blaster) = (instance(&program, 2), Blaster::new(&Slice::whole(&program, index % 2 == 0)));
            let abstraction = Abstraction::of_sizes(&instance.sizes.iter().flatten().copied().collect(), 1);
            let (mut images, mut search) =
                (Fixpoint::exact(&blaster, &abstraction, instance.processes), Search::whole(&program, instance));
            while search.advance(u64::MAX) {}
            images.finish().clone().xor(&encoded(search, &images.blocks, u64::MAX).unwrap())
        };
        if let Ok(Ok(difference)) = meter::run(&Limits::none(), || meter::attempt(2_000_000, both)) {
            assert!(difference.is_false(), "{}\n{text}", index % 2);
            compared += 1;
        }
    }
    assert!(compared > 5 * each, "{compared}");
}

#[test]
fn faults_in_the_reductions_are_caught() {
    // A clock that falls matters too rarely in generated models. A model that is aimed at it catches that fault.
    for plant in PLANTS.into_iter().filter(|&own| own != Plant::FallingClock) {
        let caught = models().take(2000).enumerate().find(|own| fails(&own.1, Some(plant), &mut Tally::new()));
        println!("{plant:?} is caught by model {:?}", caught.as_ref().map(|own| own.0));
        assert!(caught.is_some_and(|own| !fails(&own.1, None, &mut Tally::new())), "{plant:?}");
    }
}

/// Each is aimed at one condition of a lemma, and names in its first line the fault that would prove it.
fn aimed() -> impl Iterator<Item = (String, Option<Plant>)> {
    std::fs::read_dir("tests/differential/reductions").unwrap().map(|entry| {
        let text = std::fs::read_to_string(entry.unwrap().path()).unwrap();
        let plant = PLANTS.into_iter().find(|own| text.contains(&format!("{own:?}")));
        (text, plant)
    })
}

#[test]
fn no_reduction_is_used_where_a_condition_of_its_lemma_fails() {
    for (text, plant) in aimed() {
        let mut tally = Tally::new();
        assert!(!fails(&text, None, &mut tally) && tally["instances"] >= 2, "{text}");
        assert!(searched(&load(&text, None).unwrap(), 2).0[1].iter().any(Option::is_some), "{text}");
        assert!(plant.is_none() || fails(&text, plant, &mut tally), "{text}");
    }
}

#[test]
#[ignore = "needs z3"]
fn z3_refuses_what_a_planted_reduction_proves() {
    let mut refused = Vec::new();
    for (text, plant) in aimed().filter(|own| own.1.is_some()) {
        let (planted, sound) = (load(&text, plant).unwrap(), load(&text, None).unwrap());
        let (job, report) = checked(&planted, Job { only: Some("deep search"), ..scope(&sound, 2) });
        let script = meter::with_deep_stack(|| report.certificate(&sound, &job));
        refused.extend(plant.filter(|_| tools::answers("z3", &script).contains(&"sat".to_owned())));
    }
    // A send that is wrongly free adds states, so the interpreter refuses its runs.
    assert!(PLANTS.iter().all(|own| refused.contains(own) || *own == Plant::CostlySend), "{refused:?}");
}
