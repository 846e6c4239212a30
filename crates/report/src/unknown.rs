//! An `unknown` in the user's terms: what was covered, what grew, and what to try.

use crate::gap;
use std::ops::RangeInclusive;

use caloris_language::Program;
use caloris_language::model::{Model, VarId};
use caloris_limits::meter::Stop;
use caloris_smt::Failure;
use caloris_strategy::{Activity, Bounded, Cause, Job, Undecided};
use itertools::Itertools;

use crate::growth::Weights;
use crate::story::population;
use crate::words::{counted, listed, printable};

/// An undecided property, with what its explanation needs.
pub struct Unknown<'a> {
    pub program: &'a Program,
    pub job: &'a Job,
    pub undecided: &'a Undecided,
}

/// A model that has only single processes is searched with no others.
fn searched(model: &Model, processes: u64) -> String {
    if processes == 0 { population(model, 0) } else { counted(processes, "process") }
}

/// Such as `up to 3 processes`, or `2, 4 or 7 to 9 processes`.
fn sizes(model: &Model, all: &[RangeInclusive<u64>]) -> String {
    const SHOWN: usize = 6;
    let part = |own: &RangeInclusive<u64>| match own.end() - own.start() {
        0 => vec![own.start().to_string()],
        1 => vec![own.start().to_string(), own.end().to_string()],
        _ => vec![format!("{} to {}", own.start(), own.end())],
    };
    match (all, all.iter().flat_map(part).collect_vec().split_last()) {
        ([only], _) if only.start() == only.end() => searched(model, *only.end()),
        ([only], _) if *only.start() == 1 => format!("up to {} processes", only.end()),
        (_, Some((last, []))) => format!("{last} processes"),
        (_, Some((last, rest))) if rest.len() > SHOWN => format!("{}, … or {last} processes", rest[..SHOWN].join(", ")),
        (_, Some((last, rest))) => format!("{} or {last} processes", rest.join(", ")),
        (_, None) => String::new(),
    }
}

fn narrowed(model: &Model, bounded: &Bounded) -> String {
    let values = bounded.values.map(|count| format!("{} in each domain", counted(count, "value")));
    let copies =
        bounded.copies.map(|count| format!("{count} {} of each message", if count == 1 { "copy" } else { "copies" }));
    listed(
        &[searched(model, bounded.processes)]
            .into_iter()
            .chain(values)
            .chain(copies)
            .chain(bounded.queue.map(|most| format!("{} in a queue", counted(most, "message"))))
            .collect_vec(),
    )
}

impl Unknown<'_> {
    /// Why the work ended, and what it had covered.
    pub fn reason(&self) -> String {
        [self.cause()].into_iter().chain(self.covered()).chain(self.obstacle()).chain(self.induction()).join("; ")
    }

    /// Why induction gives no proof, unless that is the cause.
    pub fn induction(&self) -> Option<String> {
        gap::reason(&self.program.model, self.undecided)
            .filter(|_| matches!(self.undecided.cause, Cause::Limit(..) | Cause::Exhausted))
    }

    /// What keeps all methods for every n and all values but induction from the model.
    pub fn obstacle(&self) -> Option<String> {
        let feature =
            self.undecided.feature.filter(|_| matches!(self.undecided.cause, Cause::Limit(..) | Cause::Exhausted))?;
        let place = feature
            .span
            .map_or(String::new(), |span| format!(" at line {}", self.program.model.source.line_number(span.start)));
        Some(format!("it has {}{place}, so a proof beyond one finite instance takes lemmas", feature.name))
    }

    pub fn cause(&self) -> String {
        match &self.undecided.cause {
            Cause::Limit(stop @ Stop::TooLarge(_), _) | Cause::Limit(stop, None) => stop.to_string(),
            Cause::Limit(stop, Some(Activity { parameter: ("n", processes), .. })) => {
                format!("{stop} while searching {}", searched(&self.program.model, *processes))
            }
            Cause::Limit(stop, Some(_)) => format!("{stop} while looking for a proof"),
            Cause::Exhausted if self.job.max_processes.is_some() => {
                "no method found a proof within --max-processes".to_owned()
            }
            Cause::Exhausted => "no method found a proof".to_owned(),
            Cause::SetAside => {
                "it was set aside, since the selected properties have their verdicts; name it in --property too"
                    .to_owned()
            }
            Cause::Untold(reason) => reason.clone(),
            Cause::NotInductive => gap::reason(&self.program.model, self.undecided).unwrap_or_else(|| {
                printable(&format!(
                    "induction needs a solver, and {}",
                    Failure::describe(&self.undecided.solver_failures)
                ))
            }),
            Cause::NoFairRun => {
                "no fair run was found, since each run ends at a bound or a fault with a fair step still ready"
                    .to_owned()
            }
            Cause::Refused(solver, method) => format!(
                "{} refused its proof by {method}, and no other method decided it; please report this model",
                solver.name()
            ),
            Cause::Unconfirmed(reason) => format!("it has a proof, which was not confirmed: {reason}"),
            Cause::NoStart(_) => "no initial state meets the assumptions".to_owned(),
            Cause::StartUnknown => {
                "no run breaks it, but no initial state was found that meets the assumptions".to_owned()
            }
        }
    }

    pub fn covered(&self) -> Option<String> {
        if !matches!(self.undecided.cause, Cause::Limit(..) | Cause::Exhausted)
            || self.job.only == Some(caloris_strategy::INDUCTION)
        {
            return None;
        }
        let whole = (self.job.processes.is_none() && !self.undecided.sizes.is_empty())
            .then(|| sizes(&self.program.model, &self.undecided.sizes));
        // A search that another one contains adds nothing.
        let is_contained = |own: &Bounded| {
            self.undecided.bounded.iter().any(|other| {
                other.processes > own.processes
                    && (other.values, other.copies, other.queue) == (own.values, own.copies, own.queue)
            })
        };
        let parts = whole
            .into_iter()
            .chain(
                self.undecided
                    .bounded
                    .iter()
                    .filter(|own| !is_contained(own))
                    .map(|own| narrowed(&self.program.model, own)),
            )
            .chain(self.undecided.horizons.iter().filter(|own| own.steps > 0).map(|own| {
                format!(
                    "{} in runs of up to {}",
                    narrowed(&self.program.model, &own.instance),
                    counted(own.steps, "step")
                )
            }))
            .join("; nor with ");
        match (parts.is_empty(), self.starved(), self.job.processes) {
            (false, None, _) => Some(format!("no violation with {parts}")),
            (false, Some(starved), _) => Some(format!("no violation with {parts}; {starved}")),
            (true, Some(starved), _) => Some(format!("nothing; {starved}")),
            (true, None, None) => Some("no number of processes is known to be safe".to_owned()),
            (true, None, Some(_)) => None,
        }
    }

    fn starved(&self) -> Option<String> {
        let (model, starved) = (&self.program.model, self.undecided.starved.as_ref()?);
        let places = match starved.locations.iter().take(3).map(|&at| model.location_title(at)).join(" or ") {
            none if none.is_empty() => "some location is never reached".to_owned(),
            places => format!("no process reaches {places}"),
        };
        Some(format!(
            "the searches of {} do not count, since within their bounds {places}",
            sizes(model, &starved.sizes)
        ))
    }

    fn weights(&self) -> Weights {
        Weights::new(self.program, self.undecided.property, &self.job.properties)
    }

    fn names(&self, variables: &[VarId]) -> Vec<String> {
        variables.iter().take(3).map(|&id| format!("`{}`", self.program.model.variables[id].name)).collect()
    }

    /// What made the work long.
    pub fn growth(&self) -> Option<String> {
        let Cause::Limit(Stop::Timeout | Stop::Memory, Some(activity)) = &self.undecided.cause else { return None };
        let what = match activity.parameter {
            ("n", processes) => format!("the states of {}", searched(&self.program.model, processes)),
            // Views can be larger than the one instance that was asked for, which is then what did not fit.
            _ if self.job.processes.is_some() => {
                format!("the states of {}", population(&self.program.model, self.job.processes?))
            }
            ("k", processes) => format!("the ways in which {} can stand to each other", counted(processes, "process")),
            _ => "the cases that a proof has to tell apart".to_owned(),
        };
        let mut heaviest = self.names(&self.weights().needed);
        heaviest.extend(self.program.model.has_network().then(|| "the messages in flight".to_owned()));
        Some(if heaviest.is_empty() { what } else { format!("{what}, above all through {}", listed(&heaviest)) })
    }

    /// What could get an answer, the likeliest first.
    pub fn advice(&self) -> Vec<String> {
        let (model, job, undecided) = (&self.program.model, self.job, self.undecided);
        match undecided.cause {
            Cause::SetAside
            | Cause::Untold(_)
            | Cause::Refused(..)
            | Cause::NoStart(_)
            | Cause::Limit(Stop::Interrupt, _) => {
                return Vec::new();
            }
            Cause::NoFairRun => return vec!["larger bounds, or a guard that lets the model stop by itself".to_owned()],
            Cause::Unconfirmed(_) => return vec!["leaving out --confirm, to accept the proof as it is".to_owned()],
            Cause::NotInductive if undecided.gap.is_some() => {
                return gap::advice(undecided).into_iter().map(str::to_owned).collect();
            }
            Cause::NotInductive | Cause::Limit(..) | Cause::Exhausted | Cause::StartUnknown => {}
        }
        let flags = |own: Bounded| {
            let flags = [
                job.processes.is_none().then(|| format!("-n {}", own.processes)),
                own.values.map(|count| format!("--domain {count}")),
                own.copies.map(|count| format!("--copies {count}")),
                own.queue.map(|most| format!("--queue {most}")),
            ];
            flags.into_iter().flatten().join(" ")
        };
        let is_induct = job.only == Some(caloris_strategy::INDUCTION);
        let is_safety = model.properties[undecided.property].liveness().is_none();
        let has_grown = matches!(undecided.cause, Cause::Limit(Stop::Timeout | Stop::Memory, _));
        let idle = if has_grown { self.names(&self.weights().idle) } else { Vec::new() };
        let advice = [
            (!undecided.solver_failures.is_empty()).then(|| {
                match undecided.solver_failures.iter().all(|own| *own == Failure::Missing) {
                    true => "install z3 or cvc5, which can decide a model of this kind".to_owned(),
                    false => printable(&format!(
                        "a solver that works, which can decide a model of this kind: {}",
                        Failure::describe(&undecided.solver_failures)
                    )),
                }
            }),
            job.max_processes
                .filter(|_| {
                    job.processes.is_none() && matches!(undecided.cause, Cause::Exhausted | Cause::StartUnknown)
                })
                .map(|_| "a larger --max-processes, or none".to_owned()),
            undecided.narrower.map(|own| {
                format!("a narrower scope, such as {}, where a search ended and reached every location", flags(own))
            }),
            undecided.has_smaller.then(|| "a smaller -n".to_owned()),
            undecided
                .starved
                .as_ref()
                .filter(|_| undecided.narrower.is_none() && job.has_bounds(self.program))
                .map(|_| "larger bounds, so that the whole model can run".to_owned()),
            (!idle.is_empty()).then(|| {
                format!("leaving out {}, which nothing reads, and whose values the search keeps apart", listed(&idle))
            }),
            gap::advice(undecided).map(str::to_owned).or_else(|| match undecided.cause {
                _ if !is_safety || !undecided.solver_failures.is_empty() => None,
                Cause::StartUnknown => None,
                _ if is_induct => Some("a simpler `lemma` in between, if more time does not help".to_owned()),
                _ => Some("writing a `lemma` that says why it holds, and running `caloris induct`".to_owned()),
            }),
            // One search serves all properties, so only the methods that prove gain from having fewer.
            (has_grown && !is_induct && job.properties.len() > 2 && undecided.feature.is_none())
                .then(|| "--property, to give one property all the time".to_owned()),
            (!is_induct).then(|| "`caloris simulate`, for long runs of larger systems".to_owned()),
        ];
        advice.into_iter().flatten().collect()
    }
}
