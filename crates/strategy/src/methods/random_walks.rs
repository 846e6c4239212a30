//! Random walks through instances that the searches have yet to reach. They prove nothing, and what they find is
//! kept only until a shorter run is known.

use std::sync::Arc;

use caloris_explicit::{Frame, Machine, Run, Walker};

use super::Method;
use crate::board::{Board, Finding};
use crate::problem::Problem;
use crate::{Activity, Counterexample};

/// How many more processes than the fewest the walks take turns with.
const SPREAD: [u64; 8] = [2, 3, 1, 4, 2, 3, 6, 9];
const WALKS: usize = 16;
const LONGEST: usize = 400;
const IDLE: u64 = 1_000;

pub struct RandomWalks {
    problem: Arc<Problem>,
    machines: Vec<Machine>,
    round: u64,
}

impl RandomWalks {
    pub fn new(problem: &Arc<Problem>) -> Self {
        Self { problem: Arc::clone(problem), machines: Vec::new(), round: 0 }
    }
}

impl Method for RandomWalks {
    fn advance(&mut self, board: &Board, findings: &mut Vec<Finding>) -> bool {
        let (job, model) = (&self.problem.job, self.problem.model());
        let processes =
            (board.first_start + SPREAD[self.round as usize % SPREAD.len()]).min(job.max_processes.unwrap_or(u64::MAX));
        let processes = job.processes.unwrap_or(processes);
        let index =
            self.machines.iter().position(|own| own.instance.processes == processes).unwrap_or(self.machines.len());
        if index == self.machines.len() {
            self.machines.push(self.problem.machine(&self.problem.sizes.at_level(4), processes));
        }
        self.round += 1;
        let mut wanted = board.unsearched(processes);
        wanted.retain(|&property| !board.is_broken(property));
        if wanted.is_empty() {
            // The searches have been through this instance. Costing nothing, it would keep the turn.
            caloris_limits::meter::spend(IDLE);
            return !board.unproved().is_empty();
        }
        let (machine, mut next) = (&self.machines[index], Frame::default());
        let mut walker = Walker::new(machine, self.round.wrapping_add(job.seed.rotate_left(32)));
        for length in (0..WALKS).map(|walk| LONGEST >> (walk % 4)) {
            let Some(mut now) = walker.start() else { break };
            walker.draw_rarities();
            let (mut path, mut faults) = (vec![now.clone()], Some(0));
            while let Some(last) = faults.filter(|_| path.len() < length) {
                if let Some(&property) = wanted.iter().find(|&&property| walker.breaks(property, &now, last)) {
                    let run = Run { frames: walker.shortened(&path), fault: model.properties[property].fault() };
                    let found =
                        run.replay(machine).and_then(|trace| Counterexample::new(model, property, trace, false).ok());
                    findings.extend(found.map(|counterexample| Finding::Violation {
                        property,
                        counterexample,
                        is_final: false,
                    }));
                    return true;
                }
                faults = if last == 0 { walker.step(&mut now, &mut next) } else { None };
                path.extend((faults == Some(0)).then(|| now.clone()));
            }
        }
        !board.unproved().is_empty()
    }

    fn activity(&self, method: &'static str) -> Activity {
        Activity { method, parameter: ("round", self.round), iteration: 0, nodes: 0, is_explicit: false }
    }
}
