//! Which values each carrier can take in one instance.

use std::collections::BTreeMap;

use caloris_limits::meter;
use caloris_syntax::{Code, Diagnostic};
use index_vec::IndexVec;
use itertools::Itertools;

use super::{Carrier, Data, Domain, DomainId};
use crate::model::{Compound, Model};

/// The values of a domain that are listed one by one.
const MOST_LISTED: u128 = 1 << 20;

#[derive(Clone, Debug)]
pub struct Extent {
    pub id: DomainId,
    domain: Domain,
    /// `None` is all values.
    pub size: Option<u128>,
}

impl Extent {
    /// Storing less breaks `in_range`.
    pub fn floor(&self) -> Option<i128> {
        self.domain.is_ordered().then(|| self.domain.value(0))
    }

    /// A step that would store more is not taken.
    pub fn ceiling(&self) -> Option<i128> {
        self.size.filter(|_| self.domain.is_ordered()).map(|size| self.domain.value(size - 1))
    }

    /// From the least to the greatest value, if there is a greatest.
    pub fn span(&self) -> Option<crate::model::Range> {
        self.size.map(|size| self.domain.span(size))
    }

    /// Whether a choice can have this value.
    pub fn has(&self, value: i128) -> bool {
        match self.size.filter(|_| !self.domain.is_ordered()) {
            Some(size) => {
                self.domain.constants.contains(&value)
                    || (size > self.domain.fixed()
                        && (self.domain.value(self.domain.fixed())..=self.domain.value(size - 1)).contains(&value))
            }
            None => {
                self.floor().is_none_or(|floor| floor <= value) && self.ceiling().is_none_or(|ceiling| value <= ceiling)
            }
        }
    }

    /// Ascending. Refuses, through the meter, a domain with too many.
    pub fn values(&self) -> Vec<i128> {
        let size = self
            .size
            .filter(|&size| size <= MOST_LISTED)
            .unwrap_or_else(|| meter::too_large("a domain has too many values to list; give a smaller --domain"));
        (0..size).map(|code| self.domain.value(code)).sorted().collect()
    }
}

/// For each member of a domain.
#[derive(Clone, Debug, Default)]
pub struct Extents(BTreeMap<Carrier, std::sync::Arc<Extent>>);

impl Extents {
    pub fn new(data: &Data, sizes: &IndexVec<DomainId, Option<u128>>) -> Self {
        let members = data.domains.iter_enumerated().flat_map(|(id, domain)| {
            let extent = std::sync::Arc::new(Extent { id, domain: domain.clone(), size: sizes[id] });
            domain.members.iter().map(move |&member| (member, extent.clone()))
        });
        Self(members.collect())
    }

    /// With no last values.
    pub fn unbounded(&self) -> Self {
        Self(self.0.iter().map(|(&member, own)| (member, Extent { size: None, ..Extent::clone(own) }.into())).collect())
    }

    pub fn of(&self, carrier: Carrier) -> Option<&Extent> {
        self.0.get(&carrier).map(|own| &**own)
    }
}

impl Data {
    /// The domain that a name stands for in `--domain NAME=D`, and whether that is the length of a seq.
    fn named(&self, model: &Model, name: &str) -> Vec<(DomainId, bool)> {
        let is_called = |carrier: &Carrier| carrier.name(model).is_some_and(|title| title == name);
        let is_field = |carrier: &Carrier| {
            carrier.name(model).and_then(|title| title.rsplit_once('.')).is_some_and(|own| own.1 == name)
        };
        let mut found = Carrier::all(model).filter(is_called).collect_vec();
        if found.is_empty() {
            found = Carrier::all(model).filter(is_field).collect();
        }
        let domains = found.into_iter().filter_map(|carrier| match model.compound(model.type_of(carrier)) {
            Some(Compound::Seq { length, .. }) => Some((self.domain_of(Carrier::Part(length))?, true)),
            Some(Compound::Set(part) | Compound::Map { key: part, .. }) => {
                Some((self.domain_of(Carrier::Part(part))?, false))
            }
            Some(Compound::Record(_)) | None => Some((self.domain_of(carrier)?, false)),
        });
        domains.unique().collect()
    }

    /// The error for a name in `--domain NAME=D` that stands for no domain.
    pub fn check_names(&self, model: &Model) -> Result<(), Vec<Diagnostic>> {
        let Some((name, _)) = model.bounds.domains.iter().find(|own| self.named(model, &own.0).is_empty()) else {
            return Ok(());
        };
        let titles = Carrier::all(model).filter_map(|own| own.name(model)).filter(|own| !own.contains(['(', '[']));
        let known = titles.unique().filter(|own| !self.named(model, own).is_empty()).collect_vec();
        let error = Diagnostic::new(
            Code::UnknownName,
            None,
            format!("--domain: `{name}` is no variable or field that has a domain"),
        );
        Err(vec![error.offer(name, known.into_iter())])
    }

    /// The size of each domain, where `--domain NAME=D` or else the `bare` flag gives one.
    pub fn asked_sizes(&self, model: &Model, bare: Option<u128>) -> IndexVec<DomainId, Option<u128>> {
        let mut sizes: IndexVec<DomainId, _> =
            self.domains.iter().map(|domain| bare.map(|size| domain.size(size))).collect();
        for (name, size) in &model.bounds.domains {
            for (id, is_length) in self.named(model, name) {
                let domain = &self.domains[id];
                sizes[id] = Some(domain.size(if is_length {
                    size.saturating_add(1 + domain.value(0).unsigned_abs())
                } else {
                    *size
                }));
            }
        }
        sizes
    }
}
