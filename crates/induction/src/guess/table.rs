//! For one shape, tuples from the samples as rows, and for each literal the rows that meet it.

use std::rc::Rc;

use ahash::AHashMap;
use caloris_limits::meter::{self, Charge};
use itertools::Itertools;

use super::clause::Feature;
use super::samples::{Code, Samples};
use super::shapes::{Binder, Form, Shapes, TermId};

/// The rows that a table starts with, and those that one sample gives it. Others come in when they break a guess.
const ROWS: usize = 1536;
const ROWS_OF_SAMPLE: usize = 6;

pub type Bits = Rc<[u64]>;

#[derive(Default)]
pub struct Table {
    /// Each is a sample with a value for each variable.
    pub rows: Vec<(usize, Vec<Code>)>,
    values: AHashMap<TermId, Vec<Code>>,
    /// Each with the number of rows that it covers.
    columns: AHashMap<(Feature, u8), (usize, Bits)>,
    charge: Charge,
}

impl Table {
    pub fn new(shapes: &Shapes<'_>, samples: &mut Samples<'_>, binders: &[Binder]) -> Self {
        let (mut rows, mut random) = (Vec::new(), fastrand::Rng::with_seed(1));
        for sample in 1..samples.walked {
            let mut draw = |_| {
                binders.iter().try_fold(Vec::new(), |mut tuple, &binder| {
                    tuple.push(*random.choice(samples.members(shapes, binder, sample, &tuple).iter())?);
                    Some(tuple)
                })
            };
            rows.extend((0..ROWS_OF_SAMPLE).filter_map(&mut draw).unique().map(|own| (sample, own)));
            meter::spend(16);
            if rows.len() >= ROWS {
                break;
            }
        }
        Self { rows, ..Self::default() }
    }

    fn fill(&mut self, shapes: &Shapes<'_>, samples: &mut Samples<'_>, term: TermId) {
        let mut values = self.values.remove(&term).unwrap_or_default();
        let rows = values.len()..self.rows.len();
        self.charge.add(8 * rows.len());
        meter::spend(rows.len() as u64);
        match &shapes.terms[term].form {
            _ if rows.is_empty() => {}
            Form::Variable(at) => values.extend(self.rows[rows].iter().map(|own| own.1[*at])),
            Form::Apply(id, arguments) => {
                arguments.iter().for_each(|&own| self.fill(shapes, samples, own));
                let (columns, mut codes) = (arguments.iter().map(|own| &self.values[own]).collect_vec(), Vec::new());
                values.extend(rows.map(|row| {
                    codes.clear();
                    codes.extend(columns.iter().map(|own| own[row]));
                    samples.apply(shapes, *id, &codes, self.rows[row].0)
                }));
            }
        }
        self.values.insert(term, values);
    }

    pub fn column(
        &mut self,
        (shapes, samples): (&Shapes<'_>, &mut Samples<'_>),
        feature: Feature,
        outcome: u8,
    ) -> Bits {
        let (known, mut bits) = match self.columns.get(&(feature, outcome)) {
            Some(own) if own.0 == self.rows.len() => return Rc::clone(&own.1),
            Some(own) => (own.0, own.1.to_vec()),
            None => (0, Vec::new()),
        };
        feature.terms().into_iter().for_each(|own| self.fill(shapes, samples, own));
        let [a, b] = feature.terms().map(|own| &self.values[&own]);
        bits.resize(self.rows.len().div_ceil(64), 0);
        for row in known..self.rows.len() {
            bits[row / 64] |= u64::from(feature.outcome(a[row], b[row]) == outcome) << (row % 64);
        }
        meter::spend(8 + (self.rows.len() - known) as u64 / 8);
        self.charge.add(if known == 0 { 64 + self.rows.len() / 8 } else { 0 });
        let bits = Bits::from(bits);
        self.columns.insert((feature, outcome), (self.rows.len(), Rc::clone(&bits)));
        bits
    }
}
