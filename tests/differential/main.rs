//! Generated models, on which the interpreter's own search, process blocks and counters must agree.
//!
//! `CALORIS_MODELS` and `CALORIS_SEED` make the run longer or different; see `scripts/differential.sh`.

mod explicit;
mod generator;

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use caloris::internals::{
    Abstraction, Blaster, Encoding, Fixpoint, Job, Monitor, Program, Reacher, Sizing, Slice, Verdict, check, itf,
};
use caloris_encodings::bdd::VarSet;
use caloris_encodings::meter::{self, Limits};
use explicit::{Explored, explore};
use proptest::test_runner::{Config, RngSeed, TestRunner};

/// The explicit search gives up past this many states.
const STATES: usize = 700;
/// The constants, of which there are at most three, and several more values.
const GENEROUS: u128 = 7;
/// Work after which a symbolic count or a set of views is left out of the comparison.
const BUDGET: u64 = 2_000_000;

/// How often each comparison was made, so that none can silently stop being made.
type Tally = BTreeMap<&'static str, usize>;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Answer {
    Holds,
    Broken { processes: u64, steps: usize },
}

struct Trial<'a> {
    program: Arc<Program>,
    tally: &'a mut Tally,
}

fn load(text: &str) -> Arc<Program> {
    Arc::new(
        Program::load("generated", text.as_bytes(), &[])
            .unwrap_or_else(|rejection| panic!("{:?} in\n{text}", rejection.errors)),
    )
}

/// `None` for an unknown property. The time limit only bounds how much is compared.
fn answers(program: &Arc<Program>, job: Job) -> Vec<Option<Answer>> {
    let job = Job {
        properties: (0..program.model.properties.len()).collect(),
        skip_warnings: job.max_processes != Some(4),
        ..job
    };
    let limits = Limits::new(Some(Instant::now() + Duration::from_millis(150)), usize::MAX, Arc::default());
    let answer = |verdict: Verdict| match verdict {
        Verdict::Proved(_) => Some(Answer::Holds),
        Verdict::Violated(found) => {
            let written = itf::write(&program.model, &found.trace, "");
            assert!(matches!(itf::replay(&program.model, written.as_bytes()), Ok(itf::Replay::Whole(_))), "{written}");
            found
                .is_shortest
                .then(|| Answer::Broken { processes: found.trace.processes(), steps: found.trace.steps().len() })
        }
        Verdict::Unknown { reason, .. } => {
            assert!(!reason.contains("internal error") && !reason.contains("is reachable"), "{reason}");
            None
        }
    };
    check(program, &job, &limits).answers.into_iter().map(|own| answer(own.verdict)).collect()
}

impl Trial<'_> {
    fn note(&mut self, comparison: &'static str) {
        *self.tally.entry(comparison).or_default() += 1;
    }

    fn compare_instance(&mut self, processes: u64, domain: u128, explored: &Explored) {
        for (encoding, expected, name) in [
            (Encoding::Process, explored.states, "block counts"),
            (Encoding::Counter, explored.multisets, "counter counts"),
        ] {
            let count = || {
                Reacher::new(&self.program, Some(domain), true).reach(processes, encoding, &Monitor::default()).states
            };
            if let Ok(Ok(states)) = meter::run(&Limits::none(), || meter::attempt(BUDGET, count)) {
                assert_eq!(states, expected.into(), "{encoding:?} at n = {processes}");
                self.note(name);
            }
            // Both encodings see both treatments of dead values, at one n or another.
            let keep_dead = processes.is_multiple_of(2);
            let job = Job { processes: Some(processes), domain: Some(domain), encoding, keep_dead, ..Job::default() };
            for (answer, shortest) in answers(&self.program, job).into_iter().zip(&explored.shortest) {
                let Some(answer) = answer else { continue };
                assert_eq!(
                    answer,
                    shortest.map_or(Answer::Holds, |steps| Answer::Broken { processes, steps }),
                    "{encoding:?} at n = {processes}"
                );
                self.note(if answer == Answer::Holds { "safe instances" } else { "shortest runs" });
            }
        }
    }

    /// `generous` has the explicit results for n = 1, 2, … with generous data.
    fn compare_every_n(&mut self, answers: &[Option<Answer>], generous: &[Explored]) {
        for (property, answer) in answers.iter().enumerate() {
            let first = (1..)
                .zip(generous)
                .find_map(|(processes, own)| Some(Answer::Broken { processes, steps: own.shortest[property]? }));
            match (*answer, first) {
                (None, _) => continue,
                (Some(Answer::Broken { processes, .. }), None) => {
                    assert!(processes > generous.len() as u64, "property {property}")
                }
                (Some(answer), _) => assert_eq!(answer, first.unwrap_or(Answer::Holds), "property {property}"),
            }
            self.note(if *answer == Some(Answer::Holds) { "proofs" } else { "refutations" });
        }
    }

    /// The exact search could refute a property before a wrong set of views proves it, so look at the set.
    fn compare_views(&mut self) {
        let (program, domains) =
            (&self.program, self.program.data.domains.iter().map(|domain| Sizing::Values(domain.size(2))).collect());
        let formulas: Vec<_> = program.model.properties.iter().flat_map(|property| &property.formula).collect();
        let missing = || {
            let (blaster, abstraction) =
                (Blaster::new(&Slice::new(program, &formulas, false)), Abstraction { domains, erase_numbers: false });
            let (mut views, mut exact) =
                (Fixpoint::views(&blaster, &abstraction, 2, 0), Fixpoint::exact(&blaster, &abstraction, 4));
            let pairs = exact.finish().clone().exists(&VarSet::all_but(exact.blocks.layout.state(2)));
            pairs
                .rename(|var| exact.blocks.layout.translate(var, &views.blocks.layout, |block| block))
                .minus(views.finish())
        };
        if let Ok(Ok(missing)) = meter::run(&Limits::none(), || meter::attempt(BUDGET, missing)) {
            assert!(missing.is_false(), "two of four processes are not among the views");
            self.note("views");
        }
    }

    fn run(&mut self, text: &str) {
        let program = Arc::clone(&self.program);
        for (processes, explored) in
            (1..=3).map_while(|processes| Some((processes, explore(&program, processes, 2, STATES)?)))
        {
            self.compare_instance(processes, 2, &explored);
        }
        self.compare_views();
        let generous: Vec<Explored> =
            (1..=4).map_while(|processes| explore(&program, processes, GENEROUS, STATES)).collect();
        let up_to = |most| Job { max_processes: Some(most), ..Job::default() };
        let verdicts = answers(&program, up_to(4));
        self.compare_every_n(&verdicts, &generous);
        // With the search held back, every proof method runs to its end on the broken properties too.
        let unsearched = answers(&program, up_to(1));
        let others = [
            ("proofs alone", unsearched),
            ("dead values kept", answers(&program, Job { keep_dead: true, ..up_to(2) })),
            ("renamed", answers(&load(&generator::renamed(text)), up_to(3))),
        ];
        for (name, others) in others {
            self.compare_every_n(&others, &generous);
            for (verdict, other) in verdicts.iter().zip(others).filter_map(|(verdict, other)| verdict.zip(other)) {
                assert_eq!(verdict, other, "{name}");
                self.note(name);
            }
        }
    }
}

fn setting(name: &str, default: u32) -> u32 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}

#[test]
fn all_methods_agree_on_generated_models() {
    let (cases, seed) = (setting("CALORIS_MODELS", 250), setting("CALORIS_SEED", 1));
    let config = Config {
        cases,
        rng_seed: RngSeed::Fixed(seed.into()),
        failure_persistence: None,
        max_shrink_time: 20_000,
        ..Config::default()
    };
    let tally = RefCell::new(Tally::new());
    let outcome =
        TestRunner::new(config).run(&proptest::collection::vec(proptest::num::u8::ANY, 0..=1500), |choices| {
            let text = generator::model(&choices);
            Trial { program: load(&text), tally: &mut tally.borrow_mut() }.run(&text);
            Ok(())
        });
    if let Err(proptest::test_runner::TestError::Fail(reason, choices)) = &outcome {
        panic!("{reason}\n{}", generator::model(choices));
    }
    outcome.unwrap();
    let tally = tally.into_inner();
    println!("{cases} models from seed {seed}: {tally:?}");
    assert!(tally.len() == 10 && tally.values().all(|&count| count > cases as usize / 4), "{tally:?}");
}

#[test]
fn the_generator_covers_every_construct() {
    let mut random = fastrand::Rng::with_seed(1);
    let all: String = (0..300)
        .map(|_| generator::model(&std::iter::repeat_with(|| random.u8(..)).take(900).collect::<Vec<_>>()))
        .collect();
    let constructs = [
        "env br",
        "env rz",
        "idset",
        " id ",
        "passive",
        "where",
        r"sendbr\(E\d\[",
        r"sendrz\(E\d, v",
        r"\.sID",
        r"\.payld",
        r"decVar\[2",
        r"\.add\(",
        r"\.remove\(",
        r"\.contains\(v",
        r"partition<A\d>\(v",
        r"partition<A\d>\(A\d\.winS",
        r"consensus<A\d>\(A\d\.loseS",
        r", _\)",
        r"default\(",
        "else if",
        "skip",
        "self",
        "none",
        "=>",
        "%",
        "/",
        r"\*",
        "-v",
        "<=",
        "forall p, q, r",
        "agree",
        "atmost",
        "never",
        r"\|\| never",
        "&& atmost",
        r"\{L\d:",
    ];
    for construct in constructs {
        assert!(regex::Regex::new(construct).unwrap().is_match(&all), "{construct}");
    }
}
