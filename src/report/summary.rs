//! The scope of a check, and how its proofs came about.

use itertools::Itertools;

use super::check::{Checked, domain_title};
use super::words::{counted, duration, listed};
use crate::analysis::domains::Domain;
use crate::prove::{Confirmation, Encoding};

impl Checked<'_> {
    /// All that a proof covers, with every narrowing.
    pub(super) fn scope(&self) -> String {
        let (model, job) = (&self.program.model, self.job);
        let processes = match job.processes {
            _ if model.fewest_processes() == 0 => {
                format!("its {}", counted(model.singles.len() as u64, "single process"))
            }
            Some(count) => format!("exactly {}", counted(count, "process")),
            None => "any number of processes".to_owned(),
        };
        let values = job
            .domain
            .map_or("any data values".to_owned(), |size| format!("{} in each domain", counted(size, "value")));
        let copies = model.has_once_messages().then(|| match job.copies {
            None => "any number of copies of a message".to_owned(),
            Some(most) => format!("at most {most} {} of a message", if most == 1 { "copy" } else { "copies" }),
        });
        let settings = model.settings.iter().map(|(name, value)| format!("{name} = {value}")).collect_vec();
        let assumed =
            model.assumptions.iter().filter_map(|own| own.text.as_ref()).map(|text| format!("`{text}`")).collect_vec();
        let clauses = [(", with", settings), (", assuming", assumed)].into_iter().filter(|own| !own.1.is_empty());
        listed(&[processes, values].into_iter().chain(copies).collect_vec())
            + &clauses.map(|(word, parts)| format!("{word} {}", listed(&parts))).join("")
    }

    pub(super) fn summary(&self) -> Vec<String> {
        let (model, report) = (&self.program.model, self.report);
        let cutoff = |(domain, bounds): (&Domain, &Option<(u64, u64)>)| {
            let (rho, lambda) = bounds.filter(|_| domain.variables().next().is_some())?;
            Some(format!(
                "domain cutoff {} (ρ = {rho}, λ = {lambda}) for {}",
                rho + lambda,
                domain_title(model, domain)
            ))
        };
        let mut parts: Vec<String> = self.program.data.domains.iter().zip(&report.bounds).filter_map(cutoff).collect();
        parts.extend(report.process_cutoff().map(|cutoff| format!("process cutoff {cutoff}")));
        let chosen = if self.job.encoding == Encoding::Auto { ", chosen by auto" } else { "" };
        parts.extend(report.encoding.map(|encoding| format!("{} encoding{chosen}", encoding.name())));
        let methods = report.proofs().map(|(_, proof)| proof.evidence.method()).unique();
        let unexpected = |method: &&str| {
            method.ends_with(" counters")
                || (*method == "views" && self.job.processes.is_some() && report.process_cutoff().is_none())
        };
        parts.extend(methods.filter(unexpected).map(|method| format!("by {method}")));
        parts.push(duration(self.time));
        let domains =
            self.program.data.domains.iter_enumerated().filter(|(_, domain)| domain.variables().next().is_some());
        let confirmations = domains.filter_map(|(id, domain)| {
            let ((values, reason), title) = (self.report.confirmation(id)?, domain_title(&self.program.model, domain));
            match reason {
                Confirmation::Scope => None,
                Confirmation::WholeRange => Some(format!("{title}: the whole range was searched")),
                Confirmation::Erasure => Some(format!("{title}: the proofs hold whatever the values are")),
                _ => Some(format!("{title}: {} confirmed as enough by {}", counted(values, "value"), reason.name())),
            }
        });
        [parts.join(" · ")].into_iter().chain(confirmations).collect()
    }
}
