//! The initial states.

use caloris_language::domains::Carrier;
use caloris_language::model::{Model, Role, Start, VarId};
use caloris_limits::meter;
use itertools::Itertools;

use crate::evaluate::Frame;
use crate::machine::{Machine, narrow};

/// Counts through every way to start, so that a search can stop between any two.
pub struct Starts {
    /// The rows that the shared variables can start with, and those of each process.
    choices: Vec<Vec<i64>>,
    digits: Option<Vec<usize>>,
}

fn values(machine: &mut Machine, id: VarId, start: Option<Start>) -> Vec<i64> {
    let ty = machine.model().variables[id].ty;
    match start {
        Some(Start::Any) => machine.choices(Carrier::Var(id)).to_vec(),
        Some(Start::Value(value)) if value != ty.plain_start() => vec![narrow(Some(value))],
        Some(Start::Value(_)) | None => vec![machine.plain(ty)],
    }
}

/// The rows that have one of the values in each place.
fn rows(machine: &mut Machine, places: Vec<Vec<i64>>) -> Vec<i64> {
    places.into_iter().multi_cartesian_product().map(|row| machine.make(&row)).collect()
}

impl Starts {
    pub fn new(model: &Model, machine: &mut Machine) -> Self {
        let mut places = model.shared.iter().map(|&(id, start)| values(machine, id, Some(start))).collect_vec();
        places.extend(model.parameters.iter().map(|_| (0..=machine.instance.processes as i64).collect()));
        let mut choices = vec![rows(machine, places)];
        let mut of_role = |role: &Role| {
            let own = model.variables.indices().map(|id| values(machine, id, role.start(id)));
            let places = [vec![role.initial.index() as i64]].into_iter().chain(own).collect();
            rows(machine, places)
        };
        choices.extend(model.singles.iter().map(|&role| of_role(&model.roles[role])));
        let ordinary = model.ordinary_roles().flat_map(of_role).collect_vec();
        choices.extend(std::iter::repeat_n(ordinary, machine.instance.processes as usize));
        Self { digits: choices.iter().all(|own| !own.is_empty()).then(|| vec![0; choices.len()]), choices }
    }

    /// The next candidate, and whether it meets the assumptions.
    pub fn next(&mut self, model: &Model, machine: &mut Machine) -> Option<(Vec<u32>, bool)> {
        let digits = self.digits.as_mut()?;
        meter::spend(8 + digits.len() as u64);
        let mut state = digits.iter().zip(&self.choices).map(|(&digit, all)| all[digit] as u32).collect_vec();
        state.resize(state.len() + if model.has_network() { machine.population } else { 0 }, 0);
        let mut frame = Frame::new(model, machine, &state);
        let is_initial = model.assumptions.iter().all(|own| frame.holds(&own.condition));
        match (0..digits.len()).rfind(|&place| digits[place] + 1 < self.choices[place].len()) {
            Some(place) => {
                digits[place] += 1;
                digits[place + 1..].fill(0);
            }
            None => self.digits = None,
        }
        Some((state, is_initial))
    }
}
