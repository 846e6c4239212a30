//! The comparisons that are made on one model. Each panics where two methods disagree.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::{Duration, Instant};

use caloris_analysis::Slice;
use caloris_analysis::abstraction::{Abstraction, Sizing};
use caloris_bdd::blast::Blaster;
use caloris_bdd::space::{Encoding, Fixpoint};
use caloris_encodings::bdd::VarSet;
use caloris_language::interpret::Trace;
use caloris_language::model::Plant;
use caloris_language::{Overrides, Program};
use caloris_limits::meter::{self, Limits};
use caloris_report::itf;
use caloris_strategy::{Cause, Confirm, Job, Reacher, Report, Shows, TABLE, Verdict, check};

use crate::explicit::{Explored, Instance};
use crate::generator;

/// The explicit search gives up past this many states.
const STATES: usize = 700;
/// Work after which a check, a symbolic count or a set of views is left out of the comparison.
const BUDGET: u64 = 2_000_000;

/// A certificate that takes longer is left out too.
const SOLVER_TIME: Duration = Duration::from_secs(5);

/// How often each comparison was made, so that none can silently stop being made.
pub type Tally = BTreeMap<&'static str, usize>;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Answer {
    Holds,
    Broken { processes: u64, steps: usize },
}

pub struct Trial<'a> {
    pub program: Arc<Program>,
    pub tally: &'a mut Tally,
}

/// `None` for one of the few generated texts that break a rule of the language.
pub fn load(text: &str, planted: Option<Plant>) -> Option<Arc<Program>> {
    let mut program = Program::load("generated", text.as_bytes(), &Overrides::default()).ok()?;
    program.model.planted = planted;
    Some(Arc::new(program))
}

pub fn survives_a_file(program: &Program, trace: &Trace) {
    let mut written = Vec::new();
    let mut writer =
        itf::Writer::begin(&mut written, &program.model, "", (trace.state(0), trace.repeats_from())).unwrap();
    trace.steps().for_each(|step| writer.step(&mut written, step).unwrap());
    writer.end(&mut written).unwrap();
    let replayed = itf::replay(&program.model, &written[..]);
    assert!(
        match replayed {
            Ok(itf::Replay::Whole(_, last, _)) => last == *trace.last() && trace.repeats_from().is_none(),
            Ok(itf::Replay::Endless(own)) =>
                own.steps().eq(trace.steps()) && own.repeats_from() == trace.repeats_from(),
            _ => false,
        },
        "{}",
        String::from_utf8_lossy(&written)
    );
}

/// The budget only bounds how much is compared.
pub fn checked(program: &Arc<Program>, job: Job) -> (Job, Report) {
    let job = Job {
        properties: program.model.properties.indices().collect(),
        skip_warnings: job.max_processes != Some(4),
        budget: Some(BUDGET),
        // Certificates and lemmas have comparisons of their own, which need a solver.
        confirm: Confirm::Skip,
        skip_lemmas: true,
        ..job
    };
    let report = check(program, &job, &Limits::none());
    (job, report)
}

/// `None` for an unknown property.
fn answers(program: &Arc<Program>, job: Job) -> Vec<Option<Answer>> {
    let answer = |verdict: Verdict| match verdict {
        Verdict::Proved(_) => Some(Answer::Holds),
        Verdict::Violated(found) => {
            survives_a_file(program, &found.trace);
            found
                .is_shortest
                .then(|| Answer::Broken { processes: found.trace.processes(), steps: found.trace.steps().len() })
        }
        Verdict::Unknown(doubt) => {
            assert!(!matches!(doubt.cause, Cause::Untold(_)), "{doubt:?}");
            matches!(doubt.cause, Cause::NoStart(_)).then_some(Answer::Holds)
        }
    };
    checked(program, job).1.answers.into_iter().map(|own| answer(own.verdict)).collect()
}

impl Trial<'_> {
    /// The numbers of processes up to `most`. A model with only single roles has none.
    fn sizes(&self, most: u64) -> RangeInclusive<u64> {
        if self.program.model.fewest_processes() == 0 { 0..=0 } else { 1..=most }
    }

    fn note(&mut self, comparison: &'static str) {
        *self.tally.entry(comparison).or_default() += 1;
    }

    fn compare_instance(&mut self, Instance { processes, domain, copies, .. }: Instance<'_>, explored: &Explored) {
        for (encoding, expected, name) in [
            (Encoding::Process, explored.states, "block counts"),
            (Encoding::Counter, explored.multisets, "counter counts"),
        ] {
            let count = || {
                Reacher::new(&self.program, Some(domain), copies, true)
                    .reach(processes, &Job { encoding, ..Job::default() })
                    .states
            };
            if let Ok(Ok(states)) = meter::run(&Limits::none(), || meter::attempt(BUDGET, count)) {
                assert_eq!(states, expected.into(), "{encoding:?} at n = {processes}");
                self.note(name);
            }
        }
        for encoding in [Encoding::Process, Encoding::Counter, Encoding::Auto] {
            // Every encoding sees both treatments of dead values, at one n or another.
            let job = Job {
                processes: Some(processes),
                domain: Some(domain),
                copies: Some(copies),
                encoding,
                keep_dead: processes.is_multiple_of(2),
                ..Job::default()
            };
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

    /// `generous` has the explicit results for n = 1, 2, … with generous data. Where that is all the data, they are exact.
    fn compare_every_n(&mut self, answers: &[Option<Answer>], generous: &[Explored], name: &str) {
        let is_exact = !self.program.data.has_ordered_domain() && !self.program.model.has_network();
        for (property, answer) in answers.iter().enumerate() {
            let first =
                self.sizes(4).zip(generous).find_map(|(processes, own)| Some((processes, own.shortest[property]?)));
            let agrees = match (*answer, first) {
                (None, _) => continue,
                (Some(Answer::Holds), _) => first.is_none(),
                (Some(Answer::Broken { processes, .. }), None) => {
                    !is_exact || self.sizes(4).take(generous.len()).all(|own| own < processes)
                }
                (Some(Answer::Broken { processes, steps }), Some(first)) => {
                    (processes, steps) == first || (!is_exact && (processes, steps) < first)
                }
            };
            assert!(agrees, "{name}: {answer:?} for property {property}, and the search finds {first:?}");
            self.note(if *answer == Some(Answer::Holds) { "proofs" } else { "refutations" });
        }
    }

    /// The exact search could refute a property before a wrong set of views proves it, so look at the set.
    fn compare_views(&mut self) {
        if self.program.model.fewest_processes() == 0 {
            return;
        }
        let (program, domains) =
            (&self.program, self.program.data.domains.iter().map(|domain| Sizing::Values(domain.size(2))).collect());
        let missing = || {
            let (blaster, abstraction) =
                (Blaster::new(&Slice::whole(program, false)), Abstraction { domains, erase_numbers: false, copies: 1 });
            let (mut views, mut exact) =
                (Fixpoint::views(&blaster, &abstraction, 2, 0), Fixpoint::exact(&blaster, &abstraction, 4));
            let (whole, kept) = (Arc::clone(&exact.blocks), 2 + program.model.singles.len());
            let is_kept = |var: &u32| {
                [Some(whole.shape.location)].contains(&Some(whole.layout.describe(*var).1))
                    || whole.shape.owner(whole.layout.describe(*var).1).is_some()
            };
            let pairs =
                exact.finish().clone().exists(&VarSet::all_but(whole.layout.state(kept).into_iter().filter(is_kept)));
            let (all, blocks) = (views.finish().clone(), &views.blocks);
            let vars = pairs.support();
            let moved = |var: u32| {
                let (block, _, bit) = whole.layout.describe(var);
                let first = blocks.translated(var, &whole, block);
                blocks.layout.field(block, blocks.layout.describe(first).1)[bit]
            };
            let is_view = |ones: Vec<u32>| {
                all.meets(&caloris_encodings::bdd::Bdd::cube(vars.iter().map(|&var| (moved(var), ones.contains(&var)))))
            };
            pairs.members(&vars, 5_000).map(|members| !members.into_iter().all(is_view))
        };
        if let Ok(Ok(Some(is_missing))) = meter::run(&Limits::none(), || meter::attempt(BUDGET, missing)) {
            assert!(!is_missing, "two of four processes are not among the views");
            self.note("views");
        }
    }

    /// The explicit results for n = 1, 2, … with the constants, of which there are at most three, and several more values.
    fn generous(&self) -> Vec<Explored> {
        let program = &self.program;
        let (domain, copies) =
            if program.data.has_ordered_domain() || program.model.has_network() { (4, 3) } else { (7, 1) };
        self.sizes(4).map_while(|processes| Instance { program, processes, domain, copies }.explore(STATES)).collect()
    }

    /// One method, with no other to mask its faults.
    pub fn run_alone(&mut self, method: &'static str) {
        let generous = self.generous();
        if !method.ends_with("search") {
            let alone = answers(&self.program, Job { only: Some(method), max_processes: Some(1), ..Job::default() });
            self.compare_every_n(&alone, &generous, method);
            // Clauses sample up to four processes, so a wrong proof of theirs needs more to show. Each run is replayed.
            if method == "clauses" && alone.contains(&Some(Answer::Holds)) && self.program.model.fewest_processes() > 0
            {
                let (_, crowd) =
                    checked(&self.program, Job { only: Some("explicit search"), processes: Some(6), ..Job::default() });
                for (answer, found) in alone.iter().zip(crowd.answers) {
                    assert!(
                        *answer != Some(Answer::Holds) || !matches!(found.verdict, Verdict::Violated(_)),
                        "clauses at n = 6"
                    );
                }
            }
        }
        for (processes, explored) in self.sizes(4).zip(&generous).filter(|_| method != "flows") {
            let alone =
                answers(&self.program, Job { only: Some(method), processes: Some(processes), ..Job::default() });
            for (answer, shortest) in alone.into_iter().zip(&explored.shortest) {
                assert!(answer != Some(Answer::Holds) || shortest.is_none(), "{method} at n = {processes}");
            }
        }
    }

    /// All values beside a bound on copies, where the choice of a few values must not let the bound drop more.
    pub fn run_with_copies(&mut self) {
        let program = Arc::clone(&self.program);
        for (processes, copies) in [(1, 1), (1, 2), (2, 1)].into_iter().filter(|_| program.model.has_once_messages()) {
            let processes = processes * program.model.fewest_processes();
            let Some(explored) = (Instance { program: &program, processes, domain: 4, copies }).explore(STATES) else {
                continue;
            };
            let job = Job { processes: Some(processes), copies: Some(copies), ..Job::default() };
            for (answer, shortest) in answers(&program, job).into_iter().zip(explored.shortest) {
                let is_sound = match (answer, shortest) {
                    (Some(Answer::Holds), Some(_)) => false,
                    (Some(Answer::Broken { steps, .. }), Some(fewest)) => steps <= fewest,
                    _ => true,
                };
                assert!(
                    is_sound,
                    "{answer:?} at n = {processes} with {copies} copies, and the search finds {shortest:?}"
                );
                self.note("bounded copies");
            }
        }
    }

    /// Has z3 check what each method proves alone. Returns the methods that proved something.
    pub fn run_certificates(&mut self) -> Vec<&'static str> {
        let proofs = TABLE.iter().filter(|row| row.shows == Shows::Proofs);
        let every = proofs.map(|row| Job { only: Some(row.name), max_processes: Some(2), ..Job::default() });
        let one =
            Job { processes: Some(2), domain: Some(2), copies: Some(2), confirm: Confirm::Insist, ..Job::default() };
        let exact = [Encoding::Process, Encoding::Counter].map(|encoding| Job {
            encoding,
            only: Some("exact search"),
            ..one.clone()
        });
        let mut methods = Vec::new();
        for job in every.chain(exact).chain([Job { only: Some("explicit search"), ..one }]) {
            let properties = self.program.model.properties.indices().collect();
            let processes = job.processes.map(|count| count * self.program.model.fewest_processes());
            let job = Job {
                properties,
                processes,
                skip_warnings: true,
                budget: Some(BUDGET / 4),
                jobs: Some(NonZeroUsize::MIN),
                ..job
            };
            let limits = Limits::new(Some(Instant::now() + SOLVER_TIME), usize::MAX, Arc::default());
            let report = check(&self.program, &job, &limits);
            assert!(report.withdrawn.is_empty(), "z3 refuses {:?} in {job:?}", report.withdrawn);
            for (_, proof) in report.proofs().filter(|own| own.1.confirmation.solver().is_some()) {
                methods.push(proof.evidence.method());
                self.note("certificates");
            }
        }
        methods
    }

    /// The set of views, and every proof method with the search held back.
    pub fn run_proofs(&mut self) {
        self.compare_views();
        let alone = answers(&self.program, Job { max_processes: Some(1), ..Job::default() });
        if alone.contains(&Some(Answer::Holds)) {
            self.compare_every_n(&alone, &self.generous(), "proofs alone");
        }
    }

    pub fn run(&mut self, text: &str) {
        let program = Arc::clone(&self.program);
        let instance = |processes, domain, copies| Instance { program: &program, processes, domain, copies };
        for (own, explored) in self
            .sizes(3)
            .map(|processes| instance(processes, 2, 1 + processes % 2))
            .map_while(|own| Some((own, own.explore(STATES)?)))
        {
            self.compare_instance(own, &explored);
        }
        self.compare_views();
        let generous = self.generous();
        let up_to = |most| Job { max_processes: Some(most), ..Job::default() };
        let verdicts = answers(&program, up_to(4));
        self.compare_every_n(&verdicts, &generous, "all methods");
        // With the search held back, every proof method runs to its end on the broken properties too.
        let others = [
            ("proofs alone", answers(&program, up_to(1))),
            ("clauses alone", answers(&program, Job { only: Some("clauses"), ..up_to(1) })),
            ("dead values kept", answers(&program, Job { keep_dead: true, ..up_to(2) })),
            ("renamed", answers(&load(&generator::renamed(text), program.model.planted).unwrap(), up_to(3))),
        ];
        self.run_alone("explicit search");
        self.run_with_copies();
        if text.starts_with("system Wild") {
            self.run_alone("clauses");
        }
        if program.model.has_thresholds() {
            self.run_alone("flows");
        }
        for (name, others) in others {
            self.compare_every_n(&others, &generous, name);
            for (verdict, other) in verdicts.iter().zip(others).filter_map(|(verdict, other)| verdict.zip(other)) {
                assert_eq!(verdict, other, "{name}");
                self.note(name);
            }
        }
    }
}
