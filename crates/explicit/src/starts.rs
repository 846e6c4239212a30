//! The initial states: one of each kind up to symmetry, or random ones.

use caloris_language::domains::{Carrier, DomainId};
use caloris_language::model::{Plant, Role, Start, VarId};
use caloris_limits::meter;
use index_vec::IndexVec;

use crate::code::Context;
use crate::layout::{Frame, Kind, Values};
use crate::machine::Machine;

/// Changes that are tried before a random state is given up.
const REPAIRS: usize = 200;

/// Cells as they start, and those of them that are open.
#[derive(Debug)]
struct Template {
    cells: Vec<i64>,
    open: Vec<(usize, Values)>,
}

#[derive(Debug)]
pub struct Starts {
    common: Template,
    /// The single roles, and then the ordinary ones.
    roles: Vec<Template>,
}

impl Starts {
    pub fn new(machine: &Machine) -> Self {
        let model = machine.model();
        let fill = |mut cells: Vec<i64>, starts: &[(VarId, Start)], is_live: &dyn Fn(VarId) -> bool| {
            let mut open = Vec::new();
            for &(id, start) in starts {
                match start {
                    Start::Value(value) => cells[machine.offset(id)] = machine.filler(id, value),
                    Start::Any if is_live(id) || machine.slice.keeps_dead => {
                        open.push((machine.offset(id), machine.choices(Carrier::Var(id))))
                    }
                    Start::Any => {}
                }
            }
            Template { cells, open }
        };
        let live_values = &machine.slice.live_values;
        let resting = |id: VarId| match model.has_planted(Plant::LackedInCells) && live_values.is_ever_live(id) {
            true => machine.filler(id, model.variables[id].ty.plain_start()),
            false => machine.resting(id),
        };
        let mut common = fill(
            model.shared.iter().map(|own| resting(own.0)).chain(model.parameters.iter().map(|_| 0)).collect(),
            &model.shared,
            &|id| live_values.is_ever_live(id),
        );
        machine.dead_shared.iter().for_each(|&(cell, resting)| common.cells[cell] = resting);
        common.open.extend((model.shared.len()..machine.common).map(|cell| (cell, machine.common_values[cell])));
        let role = |role: &Role| {
            let cells = [role.initial.index() as i64]
                .into_iter()
                .chain(model.variables.indices().skip(model.shared.len()).map(resting))
                .collect();
            let mut template = fill(cells, &role.variables, &|id| live_values.is_live(role.initial, id));
            machine.sites[role.initial].dead.iter().for_each(|&(offset, resting)| template.cells[offset] = resting);
            template
        };
        Self {
            common,
            roles: model.singles.iter().map(|&id| &model.roles[id]).chain(model.ordinary_roles()).map(role).collect(),
        }
    }

    fn roles_of(&self, machine: &Machine, process: usize) -> &[Template] {
        if process < machine.singles { &self.roles[process..=process] } else { &self.roles[machine.singles..] }
    }

    fn unmet(machine: &Machine, frame: &Frame) -> usize {
        meter::spend(2 + 2 * machine.assumptions.len() as u64);
        machine.assumptions.iter().filter(|own| !Context::of(machine, &frame.cells).holds(own)).count()
    }

    /// Visits at least one of each kind.
    pub fn each(&self, machine: &Machine, visit: &mut dyn FnMut(&mut Frame)) {
        let (frame, used) = (
            Frame { cells: self.common.cells.clone(), messages: Vec::new() },
            machine.instance.values.iter().map(|_| 0).collect(),
        );
        Listing { starts: self, machine, frame, used, visit }.fill(0, &self.common.open, 0);
    }

    /// Draws each value, and changes one at a time until the assumptions hold and `misfit` is 0.
    pub fn random(
        &self,
        machine: &Machine,
        random: &mut fastrand::Rng,
        misfit: &dyn Fn(&Frame) -> usize,
    ) -> Option<Frame> {
        let mut frame = Frame { cells: self.common.cells.clone(), messages: Vec::new() };
        frame.cells.resize(machine.base(machine.population), 0);
        let draw = |frame: &mut Frame, part: usize, only: Option<usize>, random: &mut fastrand::Rng| {
            let (base, template) = part.checked_sub(1).map_or((0, &self.common), |process| {
                let roles = self.roles_of(machine, process);
                (machine.base(process), &roles[random.usize(..roles.len())])
            });
            let is_same_role = part == 0 || frame.cells[base] == template.cells[0];
            let only = only.filter(|_| is_same_role && !template.open.is_empty()).map(|own| own % template.open.len());
            if only.is_none() {
                frame.cells[base..][..template.cells.len()].copy_from_slice(&template.cells);
            }
            for (_, &(offset, values)) in
                template.open.iter().enumerate().filter(|own| only.is_none_or(|only| only == own.0))
            {
                frame.cells[base + offset] = random.i64(values.low..=values.high.max(values.low));
            }
        };
        (0..=machine.population).for_each(|part| draw(&mut frame, part, None, random));
        let mut unmet = Self::unmet(machine, &frame) + misfit(&frame);
        for _ in 0..REPAIRS * frame.cells.len().isqrt() {
            if unmet == 0 {
                return Some(frame);
            }
            let mut changed = frame.clone();
            draw(
                &mut changed,
                if random.u8(..3) == 0 { 0 } else { random.usize(..=machine.population) },
                Some(random.usize(..)),
                random,
            );
            let left = Self::unmet(machine, &changed) + misfit(&changed);
            if left <= unmet {
                (frame, unmet) = (changed, left);
            }
        }
        None
    }
}

struct Listing<'a> {
    starts: &'a Starts,
    machine: &'a Machine,
    frame: Frame,
    /// The values of each scalarset that are taken so far. The next one stands for all others.
    used: IndexVec<DomainId, i64>,
    visit: &'a mut dyn FnMut(&mut Frame),
}

impl Listing<'_> {
    /// Fills the `open` cells after `base`, and then goes on to process `next`.
    fn fill(&mut self, base: usize, open: &[(usize, Values)], next: usize) {
        let Some((&(offset, Values { kind, low, high }), rest)) = open.split_first() else { return self.add(next) };
        meter::spend(1);
        let Kind::Datum(domain, fixed) = kind else {
            for value in low..=high {
                self.frame.cells[base + offset] = value;
                self.fill(base, rest, next);
            }
            return;
        };
        let used = self.used[domain];
        for value in low..=high.min(fixed + used) {
            (self.frame.cells[base + offset], self.used[domain]) = (value, used.max(value - fixed + 1));
            self.fill(base, rest, next);
        }
        self.used[domain] = used;
    }

    fn add(&mut self, process: usize) {
        let (machine, base) = (self.machine, self.machine.base(process));
        // The ordinary processes can be put in the order of what no renaming changes.
        let plain = |process| {
            self.frame.cells[machine.base(process)..]
                .iter()
                .zip(&machine.own_values)
                .filter(|own| own.1.kind == Kind::Plain)
                .map(|own| own.0)
        };
        if process >= machine.singles + 2 && plain(process - 2).gt(plain(process - 1)) {
            return;
        }
        if process == machine.population {
            if Starts::unmet(machine, &self.frame) == 0 {
                (self.visit)(&mut self.frame.clone());
            }
            return;
        }
        if process == 0
            && !machine
                .common_assumptions
                .iter()
                .all(|&index| Context::of(machine, &self.frame.cells).holds(&machine.assumptions[index]))
        {
            return;
        }
        for template in self.starts.roles_of(machine, process) {
            self.frame.cells.truncate(base);
            self.frame.cells.extend(&template.cells);
            self.fill(base, &template.open, process + 1);
        }
    }
}
