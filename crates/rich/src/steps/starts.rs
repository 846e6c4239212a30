//! The initial states.

use caloris_language::domains::Carrier;
use caloris_language::model::{Role, Start, VarId};
use caloris_limits::meter;
use itertools::Itertools;

use super::Stepper;
use super::evaluate::Frame;
use crate::states::machine::Machine;
use crate::states::values::narrow;

/// Counts through every way to start, so that a search can stop between any two.
pub struct Starts {
    /// The entries that the shared variables can start with, and those of each process.
    choices: Vec<Vec<u32>>,
    digits: Option<Vec<usize>>,
}

fn values(machine: &Machine, id: VarId, start: Option<Start>) -> Vec<i64> {
    let ty = machine.model().variables[id].ty;
    match start {
        Some(Start::Any) => machine.listed(Carrier::Var(id), &machine.extents),
        Some(Start::Value(value)) if value != ty.plain_start() => vec![narrow(Some(value))],
        Some(Start::Value(_)) | None => vec![machine.plain(ty)],
    }
}

/// The entries that have one of the values in each place.
fn entries(machine: &Machine, column: usize, places: Vec<Vec<i64>>) -> Vec<u32> {
    places.into_iter().multi_cartesian_product().map(|cells| machine.enter(column, &cells)).collect()
}

impl Starts {
    pub fn new(machine: &Machine) -> Self {
        let model = machine.model();
        let mut places = model.shared.iter().map(|&(id, start)| values(machine, id, Some(start))).collect_vec();
        places.extend(model.parameters.iter().map(|_| (0..=machine.instance.processes as i64).collect()));
        let of_role = |process: usize, role: &Role| {
            let own = model.variables.indices().map(|id| values(machine, id, role.start(id)));
            entries(machine, 1 + process, [vec![role.initial.index() as i64]].into_iter().chain(own).collect())
        };
        let locals = (0..machine.population).map(|process| match model.singles.get(process) {
            Some(&role) => of_role(process, &model.roles[role]),
            None => model.ordinary_roles().flat_map(|role| of_role(process, role)).collect(),
        });
        let choices = [entries(machine, 0, places)].into_iter().chain(locals).collect_vec();
        Self { digits: choices.iter().all(|own| !own.is_empty()).then(|| vec![0; choices.len()]), choices }
    }

    pub fn is_done(&self) -> bool {
        self.digits.is_none()
    }

    /// Makes a random candidate the next.
    pub fn jump(&mut self, random: &mut fastrand::Rng) {
        // Assumptions tend to ask that most processes be alike.
        let (usual, odds) = (random.usize(..), 1 + 3 * random.usize(..2));
        let digit =
            |own: &Vec<u32>| if random.usize(..odds) == 0 { random.usize(..) } else { usual }.checked_rem(own.len());
        self.digits = self.choices.iter().map(digit).collect();
    }

    /// The next candidate, if it meets the assumptions and `--within`.
    pub fn next(&mut self, stepper: &mut Stepper<'_>) -> Option<Vec<u32>> {
        let (digits, machine) = (self.digits.as_mut()?, &stepper.system.machine);
        meter::spend(8 + digits.len() as u64);
        stepper.work += 8 + digits.len() as u64;
        let mut state = digits.iter().zip(&self.choices).map(|(&digit, all)| all[digit]).collect_vec();
        state.resize(machine.width(), 0);
        let mut frame = Frame::new(machine, &state);
        let is_initial = machine.model().assumptions.iter().all(|own| frame.holds(&own.condition));
        match (0..digits.len()).rfind(|&place| digits[place] + 1 < self.choices[place].len()) {
            Some(place) => {
                digits[place] += 1;
                digits[place + 1..].fill(0);
            }
            None => self.digits = None,
        }
        (is_initial && stepper.is_within(&state)).then_some(state)
    }
}
