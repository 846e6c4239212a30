//! Circuits of `and` and `not`, and small numbers as one wire for each value that they may reach.

use std::rc::Rc;

use ahash::AHashMap;
use caloris_limits::meter::{self, Charge};
use itertools::Itertools;

/// A number with more values than this is not written out.
const MOST_VALUES: usize = 128;

/// A gate's index, doubled, and 1 more for its negation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Wire(u32);

pub const FALSE: Wire = Wire(0);
pub const TRUE: Wire = Wire(1);

impl Wire {
    pub fn of_gate(gate: usize) -> Self {
        Self(2 * gate as u32)
    }

    pub fn gate(self) -> usize {
        self.0 as usize / 2
    }

    pub fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }
}

impl std::ops::Not for Wire {
    type Output = Self;

    fn not(self) -> Self {
        Self(self.0 ^ 1)
    }
}

pub enum Gate {
    False,
    /// Of the cell with this number.
    Input(usize),
    And(Rc<[Wire]>),
}

/// Its values in ascending order, each with whether the number is at least that.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Number(Rc<[(i128, Wire)]>);

impl Number {
    pub fn constant(value: i128) -> Self {
        Self(Rc::new([(value, TRUE)]))
    }

    pub fn of_truth(truth: Wire) -> Self {
        Self::new([(0, TRUE), (1, truth)])
    }

    /// The first wire is taken to be true.
    pub fn new(steps: impl IntoIterator<Item = (i128, Wire)>) -> Self {
        let steps = steps.into_iter().enumerate().map(|(at, own)| if at == 0 { (own.0, TRUE) } else { own });
        let kept = steps.take_while(|own| own.1 != FALSE).coalesce(|a, b| if a.1 == b.1 { Ok(b) } else { Err((a, b)) });
        let kept: Rc<[_]> = kept.collect();
        if kept.len() > MOST_VALUES {
            meter::too_large("a number has too many values for a small instance");
        }
        Self(kept)
    }

    pub fn steps(&self) -> &[(i128, Wire)] {
        &self.0
    }

    pub fn at_least(&self, value: i128) -> Wire {
        self.0.iter().find(|own| own.0 >= value).map_or(FALSE, |own| own.1)
    }

    fn values(&self) -> impl Iterator<Item = i128> + Clone + '_ {
        self.0.iter().map(|own| own.0)
    }
}

pub struct Circuit {
    pub gates: Vec<Gate>,
    known: AHashMap<Rc<[Wire]>, Wire>,
    charge: Charge,
}

impl Default for Circuit {
    fn default() -> Self {
        Self { gates: vec![Gate::False], known: AHashMap::new(), charge: Charge::default() }
    }
}

impl Circuit {
    pub fn input(&mut self, cell: usize) -> Wire {
        self.gates.push(Gate::Input(cell));
        Wire::of_gate(self.gates.len() - 1)
    }

    pub fn all(&mut self, mut wires: Vec<Wire>) -> Wire {
        wires.retain(|&own| own != TRUE);
        wires.sort_unstable();
        wires.dedup();
        match wires[..] {
            [] => TRUE,
            [only] | [only @ FALSE, ..] => only,
            _ if wires.windows(2).any(|own| own[0] == !own[1]) => FALSE,
            _ => self.known.get(&wires[..]).copied().unwrap_or_else(|| {
                meter::spend(8);
                self.charge.add(80 + 4 * wires.len());
                let (inputs, wire) = (Rc::<[_]>::from(wires), Wire::of_gate(self.gates.len()));
                self.gates.push(Gate::And(Rc::clone(&inputs)));
                self.known.insert(inputs, wire);
                wire
            }),
        }
    }

    pub fn any(&mut self, wires: Vec<Wire>) -> Wire {
        !self.all(wires.into_iter().map(|own| !own).collect())
    }

    pub fn and(&mut self, a: Wire, b: Wire) -> Wire {
        match (a, b) {
            (FALSE, _) | (_, FALSE) => FALSE,
            (TRUE, own) | (own, TRUE) => own,
            _ => self.all(vec![a, b]),
        }
    }

    /// Each value, with whether the number has it.
    pub fn cases(&mut self, number: &Number) -> Vec<(i128, Wire)> {
        number.0.iter().map(|&(value, wire)| (value, self.and(wire, !number.at_least(value + 1)))).collect()
    }

    /// Exactly one of the wires is true.
    pub fn select(&mut self, cases: &[(Wire, Number)]) -> Number {
        if let Ok(only) = cases.iter().filter(|own| own.0 != FALSE).map(|own| &own.1).all_equal_value() {
            return only.clone();
        }
        let values = cases.iter().filter(|own| own.0 != FALSE).flat_map(|own| own.1.values()).sorted().dedup();
        let mut at_least = |value| {
            let each = cases.iter().map(|(test, own)| self.and(*test, own.at_least(value))).collect();
            self.any(each)
        };
        Number::new(
            values.enumerate().map(|(at, value)| (value, if at == 0 { TRUE } else { at_least(value) })).collect_vec(),
        )
    }

    pub fn at_most(&mut self, a: &Number, b: &Number) -> Wire {
        let each = a.0.iter().map(|&(value, wire)| !self.and(wire, !b.at_least(value))).collect();
        self.all(each)
    }

    pub fn equal(&mut self, a: &Number, b: &Number) -> Wire {
        let (up, down) = (self.at_most(a, b), self.at_most(b, a));
        self.and(up, down)
    }

    pub fn add(&mut self, a: &Number, b: &Number) -> Number {
        let sums = a.values().cartesian_product(b.values()).map(|(a, b)| a.saturating_add(b)).sorted().dedup();
        let mut at_least = |sum: i128| {
            let each = a.0.iter().map(|&(value, wire)| self.and(wire, b.at_least(sum.saturating_sub(value)))).collect();
            self.any(each)
        };
        Number::new(sums.take(MOST_VALUES + 1).map(|sum| (sum, at_least(sum))).collect_vec())
    }

    pub fn combined(&mut self, a: &Number, b: &Number, operation: impl Fn(i128, i128) -> i128) -> Number {
        let pairs = self.cases(a).into_iter().cartesian_product(self.cases(b));
        let cases = pairs.map(|(a, b)| (self.and(a.1, b.1), Number::constant(operation(a.0, b.0)))).collect_vec();
        self.select(&cases)
    }
}

/// The values of a circuit's inputs, and of the gates that have been asked for.
pub struct Assignment(pub Vec<Option<bool>>);

impl Assignment {
    /// An input that has no value is false.
    pub fn truth(&mut self, circuit: &Circuit, wire: Wire) -> bool {
        self.0.resize(circuit.gates.len(), None);
        let value = self.0[wire.gate()].unwrap_or_else(|| {
            meter::tally(1);
            let is_true = matches!(&circuit.gates[wire.gate()], Gate::And(all) if all.iter().all(|&own| self.truth(circuit, own)));
            *self.0[wire.gate()].insert(is_true)
        });
        value != wire.is_negated()
    }

    pub fn number(&mut self, circuit: &Circuit, number: &Number) -> i128 {
        number.0.iter().rfind(|own| self.truth(circuit, own.1)).map_or(0, |own| own.0)
    }

    /// Cells that are enough to give the wire its value.
    pub fn reasons(&mut self, circuit: &Circuit, wire: Wire) -> Vec<usize> {
        let (mut cells, mut seen, mut open) =
            (Vec::new(), ahash::AHashSet::from_iter([wire.gate()]), vec![wire.gate()]);
        while let Some(gate) = open.pop() {
            match &circuit.gates[gate] {
                Gate::False => {}
                Gate::Input(cell) => cells.push(*cell),
                Gate::And(all) => {
                    let cause = all
                        .iter()
                        .filter(|&&own| !self.truth(circuit, own))
                        .min_by_key(|own| !seen.contains(&own.gate()));
                    open.extend(
                        cause
                            .map_or(&all[..], std::slice::from_ref)
                            .iter()
                            .map(|own| own.gate())
                            .filter(|&own| seen.insert(own)),
                    );
                }
            }
        }
        cells
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_agree_with_arithmetic_on_all_small_inputs() {
        let (mut circuit, values) = (Circuit::default(), [[-2, 0, 1, 5], [0, 1, 2, 3]]);
        let [a, b] = values.map(|own| Number::new(own.map(|value| (value, circuit.input(0)))));
        let (sum, product) = (circuit.add(&a, &b), circuit.combined(&a, &b, |a, b| a * b));
        let (at_most, equal) = (circuit.at_most(&a, &b), circuit.equal(&a, &b));
        let greater = circuit.select(&[(at_most, b.clone()), (!at_most, a.clone())]);
        for (x, y) in values[0].into_iter().cartesian_product(values[1]) {
            let mut own = Assignment(vec![None; circuit.gates.len()]);
            for (number, value) in [(&a, x), (&b, y)] {
                number.steps()[1..].iter().for_each(|step| own.0[step.1.gate()] = Some(value >= step.0));
            }
            assert_eq!([&sum, &product, &greater].map(|it| own.number(&circuit, it)), [x + y, x * y, x.max(y)]);
            assert_eq!([at_most, equal].map(|it| own.truth(&circuit, it)), [x <= y, x == y]);
        }
    }
}
