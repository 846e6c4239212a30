//! The scope of a check, and how its proofs came about.

use caloris_language::Bound;
use caloris_language::model::HandlerId;
use caloris_language::model::PropertyId;
use std::cmp::Ordering;

use caloris_analysis::Coverage;
use caloris_analysis::sizes::Sufficiency;
use caloris_bdd::space::Encoding;
use caloris_evidence::{Confirmation, Invariant, Proof};
use caloris_language::domains::{Domain, DomainId};
use itertools::Itertools;

use crate::check::{Checked, domain_title};
use crate::words::{counted, duration, listed, printable};

fn is_by_encoding(proof: &Proof) -> bool {
    matches!(
        (&proof.evidence.invariant, proof.evidence.coverage),
        (Invariant::Blocks(..) | Invariant::Counters(..), Coverage::Exactly(_))
    )
}

/// What a solver has made of the proof, as the end of its line.
pub fn checked(proof: &Proof) -> String {
    match &proof.confirmation {
        Confirmation::Skipped => String::new(),
        Confirmation::By(solver) => format!("; confirmed by {}", solver.name()),
        Confirmation::Missing(reason) => format!("; not confirmed: {}", printable(reason)),
    }
}

impl Checked<'_> {
    /// All that a proof covers, with every narrowing.
    pub fn scope(&self) -> String {
        let (model, job) = (&self.program.model, self.job);
        let processes = match job.processes {
            _ if model.fewest_processes() == 0 => {
                format!("its {}", counted(model.singles.len() as u64, "single process"))
            }
            Some(count) => format!("exactly {}", counted(count, "process")),
            None => "any number of processes".to_owned(),
        };
        let copies = model.has_once_messages().then(|| match job.copies {
            None => "any number of copies of a message".to_owned(),
            Some(most) => format!("at most {most} {} of a message", if most == 1 { "copy" } else { "copies" }),
        });
        let settings = model.settings.iter().map(|(name, value)| format!("{name} = {value}")).collect_vec();
        let assumed =
            model.assumptions.iter().filter_map(|own| own.text.as_ref()).map(|text| format!("`{text}`")).collect_vec();
        let queue = model.has_queues().then(|| match model.bounds.queue {
            None => "queues of any length".to_owned(),
            Some(most) => format!("at most {} in a queue", counted(most, "message")),
        });
        let within = model
            .bounds
            .within
            .iter()
            .filter_map(|own| own.text.as_ref())
            .map(|text| format!("`{text}`"))
            .collect_vec();
        let domains = model
            .bounds
            .domains
            .iter()
            .rev()
            .unique_by(|own| &own.0)
            .map(|(name, size)| format!("{name} of size {size}"))
            .collect_vec();
        let clauses = [(", but with", domains), (", with", settings), (", assuming", assumed), (", within", within)]
            .into_iter()
            .filter(|own| !own.1.is_empty());
        listed(&[processes].into_iter().chain(self.values()).chain(copies).chain(queue).collect_vec())
            + &clauses.map(|(word, parts)| format!("{word} {}", listed(&parts))).join("")
    }

    /// Nothing, for a model with no integers.
    fn values(&self) -> Option<String> {
        let data = &self.program.data;
        match self.job.domain {
            Some(size) if !data.domains.is_empty() => Some(format!("{} in each domain", counted(size, "value"))),
            _ if data.domains.iter().any(|domain| domain.range.is_none()) => Some("any data values".to_owned()),
            _ if data.domains.is_empty() && data.numbers(&self.program.model).next().is_none() => None,
            _ => Some("all values in the declared ranges".to_owned()),
        }
    }

    /// Which method proved what, then the values that each domain needed, then the time.
    pub(super) fn summary(&self) -> Vec<String> {
        let domains = self.program.data.domains.iter_enumerated().filter_map(|(id, domain)| self.domain(id, domain));
        let is_encoded = !self.program.is_rich()
            && (!self.report.is_proved() || self.report.proofs().any(|(_, proof)| is_by_encoding(proof)));
        let chosen = if self.job.encoding == Encoding::Auto { ", chosen by auto" } else { "" };
        let encoding = self.report.encoding.filter(|_| is_encoded);
        let encoding = encoding.map_or(String::new(), |own| format!(", in the {} encoding{chosen}", own.name()));
        let withdrawn = self.report.withdrawn.iter().map(|method| {
            format!(
                "a proof by {method} was withdrawn, since a solver refused its certificate; please report this model"
            )
        });
        self.methods()
            .into_iter()
            .chain(withdrawn)
            .chain(self.cuts())
            .chain(domains)
            .chain([format!("took {}{encoding}", duration(self.time))])
            .collect()
    }

    /// For each bound that has cut steps off, the handlers at which it did.
    pub fn cuts(&self) -> Vec<String> {
        let (model, cuts) =
            (&self.program.model, self.report.cuts.iter().filter(|_| self.report.proofs().next().is_some()));
        let line = |(bound, handlers): (Bound, Vec<HandlerId>)| {
            let flag = match bound {
                Bound::Domain(id) => format!("--domain, for {},", domain_title(model, &self.program.data.domains[id])),
                Bound::Queue => "--queue".to_owned(),
                Bound::Copies => "--copies".to_owned(),
                Bound::Within => "--within".to_owned(),
            };
            let places =
                handlers.into_iter().map(|id| (model.handler_line(id), model.handler_title(id))).sorted().dedup();
            format!(
                "{flag} cuts steps off at {}",
                listed(&places.map(|(line, title)| format!("`{title}` (line {line})")).collect_vec())
            )
        };
        cuts.copied().into_group_map().into_iter().sorted().map(line).collect()
    }

    fn methods(&self) -> Vec<String> {
        let method = |proof: &Proof| if is_by_encoding(proof) { "symbolic search" } else { proof.evidence.method() };
        let key = |(id, proof): (PropertyId, &Proof)| {
            (method(proof), checked(proof), self.program.model.properties[id].liveness().is_some())
        };
        let line = |(name, confirmation, is_live): (&str, String, bool)| {
            let own =
                self.report.proofs().filter(|&own| key(own) == (name, confirmation.clone(), is_live)).collect_vec();
            let subject = match own.len() == self.report.answers.len() {
                true => "all".to_owned(),
                false => listed(&own.iter().map(|own| self.program.model.properties[own.0].name.clone()).collect_vec()),
            };
            let cutoff = own.iter().filter_map(|(_, proof)| proof.cutoff).max();
            let cutoff = cutoff.map_or(String::new(), |cutoff| format!(", with process cutoff {cutoff}"));
            let flattened = match (own.iter().all(|own| own.1.evidence.unwrapped().1.is_some()), is_live) {
                (false, _) => "",
                (true, false) => ", after flattening",
                (true, true) => ", after reduction to safety",
            };
            let added =
                own.iter().filter_map(|own| own.1.evidence.induction()).flat_map(|own| &own.added).unique().count();
            let added = if added == 0 {
                String::new()
            } else {
                format!(", with {} that Caloris found", counted(added as u64, "lemma"))
            };
            format!("{subject} proved by {name}{cutoff}{flattened}{added}{confirmation}")
        };
        self.report.proofs().map(key).unique().map(line).collect()
    }

    /// How many values the proofs used, and how that relates to ρ + λ.
    fn domain(&self, id: DomainId, domain: &Domain) -> Option<String> {
        domain.variables().next()?;
        let title = domain_title(&self.program.model, domain);
        let cutoff = self.report.bounds[id].map(|(rho, lambda)| {
            (u128::from(rho + lambda), format!("domain cutoff {} (ρ = {rho}, λ = {lambda})", rho + lambda))
        });
        let Some((size, reason)) = self.report.confirmation(id) else {
            return cutoff.map(|(_, cutoff)| format!("{title}: {cutoff}"));
        };
        let values = counted(size, "value");
        let used = match reason {
            Sufficiency::Erasure | Sufficiency::Arithmetic => {
                let unused = cutoff.map_or(String::new(), |(_, cutoff)| format!(", without the {cutoff}"));
                return Some(format!("{title}: the proofs hold whatever the values are{unused}"));
            }
            Sufficiency::Scope => format!("{values}, for --domain"),
            Sufficiency::WholeRange => format!("the whole range of {values}"),
            Sufficiency::Independence => format!("{values}, enough by data independence"),
            Sufficiency::Saturation | Sufficiency::Enlargement => format!("{values}, enough by saturation"),
        };
        let relation = cutoff.map_or(String::new(), |(bound, cutoff)| match size.cmp(&bound) {
            Ordering::Less => format!("; that is below the {cutoff}"),
            Ordering::Equal => format!("; that is the {cutoff}"),
            Ordering::Greater => format!("; that is above the {cutoff}"),
        });
        Some(format!("{title}: the proofs use {used}{relation}"))
    }
}
