//! Proofs by induction: alone, beside the other methods of a check, and as lemmas to be written out.

mod partner;

use std::collections::BTreeMap;
use std::sync::Arc;

use caloris_analysis::Coverage;
use caloris_evidence::{Evidence, Invariant, Outcome, Proof};
use caloris_induction::{Finding, Induction, Listener, Request};
use caloris_language::Program;
use caloris_language::model::PropertyId;
use caloris_limits::meter::{self, Limits, Stop};
use caloris_smt::Failure;
use itertools::Itertools;

use crate::{Answer, Cause, Confirm, Counterexample, Job, Report, Undecided, Verdict};
pub use caloris_induction::{Gap, Stated, Unfinished};
pub use partner::Partner;

/// Its name among the methods.
pub const METHOD: &str = "induction";
/// The work that `induct` puts into guesses, and into a true run that breaks what it has not proved.
const GUESSING: u64 = 50_000_000;
const HUNTING: u64 = 30_000_000;
/// The work for guesses where the lemmas themselves are asked for.
const WRITING: u64 = 400_000_000;

/// What induction has found so far.
#[derive(Default)]
struct Results {
    has_start: bool,
    proofs: BTreeMap<PropertyId, Arc<Induction>>,
    gaps: BTreeMap<PropertyId, Gap>,
    failures: Vec<Failure>,
    unfinished: Option<Unfinished>,
}

impl Results {
    fn note(&mut self, finding: Finding) {
        match finding {
            Finding::Started => self.has_start = true,
            Finding::Proved(own) => {
                own.properties.iter().for_each(|&id| _ = self.proofs.entry(id).or_insert(Arc::clone(&own)))
            }
            Finding::Open(property, gap) => _ = self.gaps.insert(property, gap),
            Finding::NoSolver(failures) => self.failures = failures,
            Finding::Stopped(own) => self.unfinished = Some(own),
        }
    }

    fn explain(&self, undecided: &mut Undecided) {
        undecided.gap = self.gaps.get(&undecided.property).cloned().map(Box::new);
        undecided.unfinished = self.unfinished.clone().filter(|_| undecided.gap.is_none()).map(Box::new);
        if undecided.solver_failures.is_empty() && undecided.gap.is_none() {
            undecided.solver_failures.clone_from(&self.failures);
        }
    }

    fn of(program: &Program, job: &Job, limits: &Arc<Limits>, guessing: u64) -> (Self, Option<Stop>) {
        let (mut own, request) =
            (Self::default(), Request { properties: job.properties.clone(), threads: job.threads(), guessing });
        let stop = meter::run(limits, || caloris_induction::prove(program, &request, &mut own)).err();
        (own, stop)
    }
}

impl Listener for Results {
    fn pace(&mut self) {}

    fn hear(&mut self, finding: Finding) {
        self.note(finding);
    }

    fn wants(&mut self, property: PropertyId) -> bool {
        !self.proofs.contains_key(&property)
    }
}

fn evidence(program: &Program, induction: &Arc<Induction>) -> Evidence {
    Evidence::unchecked(Coverage::From(program.model.fewest_processes()), Invariant::Lemmas(Arc::clone(induction)))
}

/// Whether the properties of the job hold at the start and are kept by every step, with what a short search can add.
pub fn induct(program: &Arc<Program>, job: &Job, limits: &Arc<Limits>) -> Report {
    let (results, stop) = Results::of(program, job, limits, job.budget.unwrap_or(GUESSING));
    // A property that a true run breaks needs no lemma, and a proof is empty unless some run starts.
    let open = job
        .properties
        .iter()
        .copied()
        .filter(|own| !results.has_start || !results.proofs.contains_key(own))
        .collect_vec();
    let hunt = Job {
        properties: open,
        only: None,
        budget: Some(HUNTING),
        confirm: Confirm::Skip,
        skip_lemmas: true,
        skip_warnings: true,
        ..job.clone()
    };
    let is_needless = hunt.properties.is_empty() || stop.is_some();
    let hunted = if is_needless { Report::default() } else { crate::check(program, &hunt, limits) };
    let has_start = results.has_start || hunted.proofs().next().is_some() || hunted.counterexamples().next().is_some();
    let show = job.show_confirming();
    let mut confirmer = crate::check::confirmer(program, job, limits, &show);
    let verdict = |property: PropertyId| {
        let at_start = match results.gaps.get(&property) {
            Some(Gap::Start(trace)) => Counterexample::new(&program.model, property, trace.clone(), false).ok(),
            _ => None,
        };
        if let Some(found) =
            hunted.counterexamples().find(|own| own.0 == property).map(|own| own.1.clone()).or(at_start)
        {
            return Verdict::Violated(found);
        }
        let cause = match (results.proofs.get(&property), hunted.no_start(), &stop) {
            (_, Some(error), _) => Cause::NoStart(error.clone()),
            (Some(own), ..) if has_start => {
                let proof = Proof::of(evidence(program, own).into());
                match confirmer.confirm(&[(property, &proof)]).pop() {
                    Some(Outcome::Stands(confirmation)) => return Verdict::Proved(Proof { confirmation, ..proof }),
                    _ => Cause::Unconfirmed("a solver refused its certificate".to_owned()),
                }
            }
            (Some(_), ..) => Cause::StartUnknown,
            (None, _, Some(stop)) if !results.gaps.contains_key(&property) => Cause::Limit(stop.clone(), None),
            (None, ..) => Cause::NotInductive,
        };
        let mut undecided = Undecided::new(property, cause);
        results.explain(&mut undecided);
        Verdict::Unknown(undecided)
    };
    let answers = job.properties.iter().copied().zip(job.properties.iter().copied().map(verdict));
    Report {
        answers: answers.map(|(property, verdict)| Answer { property, verdict }).collect(),
        bounds: program.data.domains.iter().map(|_| None).collect(),
        warnings: if job.skip_warnings { Vec::new() } else { caloris_warnings::in_text(&program.model) },
        stop,
        ..Report::default()
    }
}

/// Lemmas that make the proved safety properties of a report inductive, and the properties for which none were found.
pub fn invariant(
    program: &Program,
    job: &Job,
    report: &Report,
    limits: &Arc<Limits>,
) -> (Vec<Stated>, Vec<PropertyId>) {
    let proofs = report.proofs().filter(|own| program.model.properties[own.0].liveness().is_none());
    let (properties, known): (Vec<_>, Vec<_>) = proofs.map(|(id, own)| (id, own.evidence.induction().cloned())).unzip();
    // The invariants of the other methods are far too long to read, so short lemmas are looked for in their place.
    let found = known.into_iter().collect::<Option<Vec<_>>>().map_or_else(
        || Results::of(program, &Job { properties: properties.clone(), ..job.clone() }, limits, WRITING).0.proofs,
        |known| properties.iter().copied().zip(known).collect(),
    );
    let lemmas = found.values().flat_map(|own| own.added.iter().cloned()).unique().collect();
    (lemmas, properties.into_iter().filter(|own| !found.contains_key(own)).collect())
}
