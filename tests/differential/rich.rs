//! Rich models: the interpreter against their own search, against each engine on their flat form, and against the evidence.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use caloris_evidence::murphi::export_rich;
use caloris_language::flatten::flatten;
use caloris_language::model::Plant;
use caloris_language::{Overrides, Program};
use caloris_limits::meter;
use caloris_rich::Search;
use caloris_strategy::{Job, Report, TABLE, Verdict, finite_instance, first_state};

use crate::evidence::tools;
use crate::explicit::{Explored, Instance};
use crate::trial::{Tally, checked, survives_a_file};
use crate::{generator, setting};

const STATES: usize = 600;
const DOMAIN: u128 = 3;

pub fn models() -> impl Iterator<Item = String> {
    let mut random = fastrand::Rng::with_seed(setting("CALORIS_SEED", 1).into());
    std::iter::repeat_with(move || generator::rich::model(&(0..1200).map(|_| random.u8(..)).collect::<Vec<_>>()))
}

/// Every third model also gets a `--within`.
fn load(text: &str, planted: Option<Plant>) -> Option<Arc<Program>> {
    let within = text.len().is_multiple_of(3).then(|| "count(p: p.mark == 2) < n".to_owned()).into_iter().collect();
    let overrides = Overrides { queue: Some(2), within, ..Overrides::default() };
    let mut program = Program::load("generated", text.as_bytes(), &overrides).ok()?;
    program.model.planted = planted;
    Some(Arc::new(program))
}

fn scope(processes: u64) -> Job {
    Job { processes: Some(processes), domain: Some(DOMAIN), copies: Some(1), ..Job::default() }
}

fn reference(program: &Program, processes: u64) -> Option<Explored> {
    Instance { program: &program.bounded(Some(DOMAIN)), processes, domain: DOMAIN, copies: 1 }.explore(STATES)
}

/// No proof may be of what the reference breaks. With `is_exact`, the runs are the same too. Returns how many were compared.
fn agrees(report: &Report, expected: &Explored, is_exact: bool) -> usize {
    let compared = report.answers.iter().filter(|answer| {
        let shortest = expected.shortest[answer.property.index()];
        match &answer.verdict {
            Verdict::Proved(_) => assert_eq!(shortest, None, "{:?} is proved", answer.property),
            Verdict::Violated(found) if is_exact && found.is_shortest => {
                assert_eq!(shortest, Some(found.trace.steps().len()), "{:?}", answer.property)
            }
            _ => return false,
        }
        true
    });
    compared.count()
}

fn compare(program: &Arc<Program>, tally: &mut Tally) {
    let (model, mut count) = (&program.model, |name, more| *tally.entry(name).or_default() += more);
    let (flat, unbounded) =
        (flatten(program).ok(), checked(program, Job { max_processes: Some(2), ..Job::default() }).1);
    for processes in 1..=2 {
        let Some(expected) = meter::with_deep_stack(|| reference(program, processes)) else { break };
        let mut search = Search::whole(program, finite_instance(program, &scope(processes), processes).0);
        while search.advance(u64::MAX) {}
        assert_eq!(search.states(), expected.states, "{processes} processes");
        let report = checked(program, scope(processes)).1;
        assert_eq!(agrees(&report, &expected, true), model.properties.len(), "{processes} processes");
        for answer in &report.answers {
            if let Verdict::Violated(found) = &answer.verdict {
                survives_a_file(program, &found.trace);
                count("runs", 1);
            }
        }
        count("instances", 1);
        count("proofs for every n", agrees(&unbounded, &expected, false));
        // The flat form has no bounds and no order on its channels, so only without those are its runs the same.
        let is_exact = !model.has_once_messages()
            && !model.has_queues()
            && model.bounds.within.is_empty()
            && program.data.domains.is_empty();
        for (flat, row) in
            flat.iter().filter(|own| own.lost.is_empty()).flat_map(|flat| TABLE.iter().map(move |row| (flat, row)))
        {
            let job = Job { processes: Some(processes), only: Some(row.name), ..Job::default() };
            count("flat verdicts", agrees(&checked(&flat.program, job).1, &expected, is_exact));
        }
    }
}

fn fails(text: &str, planted: Option<Plant>, tally: &mut Tally) -> bool {
    load(text, planted).is_some_and(|own| catch_unwind(AssertUnwindSafe(|| compare(&own, tally))).is_err())
}

#[test]
fn all_methods_agree_on_rich_models() {
    let (cases, mut tally) = (setting("CALORIS_MODELS", 480) as usize / 4, Tally::new());
    for text in models().take(cases) {
        assert!(!fails(&text, None, &mut tally), "{text}");
    }
    println!("{cases} rich models: {tally:?}");
    let least = |name| tally.get(name).is_some_and(|&count| count >= cases / 2);
    assert!(["instances", "runs", "proofs for every n", "flat verdicts"].into_iter().all(least), "{tally:?}");
}

#[test]
fn faults_in_flattening_and_in_remembered_results_are_caught() {
    for plant in [Plant::SequentialFields, Plant::StaleResults] {
        let caught = models().take(600).enumerate().find(|own| fails(&own.1, Some(plant), &mut Tally::new()));
        println!("{plant:?} is caught by model {:?}", caught.as_ref().map(|own| own.0));
        assert!(caught.is_some_and(|own| !fails(&own.1, None, &mut Tally::new())), "{plant:?}");
    }
}

#[test]
fn the_generator_covers_every_rich_construct() {
    let all: String = models().take(400).filter(|text| load(text, None).is_some()).collect();
    let constructs = "seq< map<id set<Pair .append( .remove( keys( sum( min( then let for ..] next( prev( fifo messages( | & size( q.mark note(";
    constructs.split(' ').for_each(|construct| assert!(all.contains(construct), "{construct}"));
}

#[test]
#[ignore = "needs z3, Rumur and a C compiler"]
fn z3_and_rumur_agree_on_rich_instances() {
    let small = |text: String| {
        let program = load(&text, None)?;
        let expected =
            meter::with_deep_stack(|| reference(&program, 2)).filter(|own| (1..200).contains(&own.states))?;
        Some((text, program, expected))
    };
    for (text, program, expected) in models().filter_map(small).take(setting("CALORIS_MODELS", 480) as usize / 24) {
        let (job, report) = checked(&program, scope(2));
        let script = meter::with_deep_stack(|| report.certificate(&program, &job));
        assert!(tools::answers("z3", &script).iter().all(|own| own == "unsat"), "{text}");
        let instance = finite_instance(&program, &job, 2).0;
        let export =
            meter::with_deep_stack(|| export_rich(&program, &instance, &first_state(&program, &instance).unwrap()));
        // Without its invariants Rumur goes through every state, unless a step faults.
        let rules: Vec<&str> = export.lines().filter(|line| !line.starts_with("invariant ")).collect();
        let (is_safe, printed) = tools::rumur(&rules.join("\n"));
        let faults = program
            .model
            .properties
            .iter()
            .zip(&expected.shortest)
            .any(|own| own.0.fault().is_some() && own.1.is_some());
        assert_eq!(is_safe, !faults, "{printed}\n{text}");
        assert!(faults || printed.contains(&format!("\t{} states", expected.states)), "{printed}\n{text}");
    }
}

#[test]
#[ignore = "needs z3"]
fn z3_refuses_the_states_of_a_search_with_a_planted_fault() {
    let is_refused = |text: String| {
        let (planted, sound) = (load(&text, Some(Plant::StaleResults))?, load(&text, None)?);
        (text.contains("q.mark") && meter::with_deep_stack(|| reference(&sound, 2))?.states < 200).then_some(())?;
        let (job, report) = checked(&planted, scope(2));
        let script = meter::with_deep_stack(|| report.certificate(&sound, &job));
        tools::answers("z3", &script).contains(&"sat".to_owned()).then_some(())
    };
    assert!(models().take(600).any(|text| is_refused(text).is_some()));
}
