//! The reachable set at n processes, and its statistics.

use std::sync::Arc;
use std::time::{Duration, Instant};

use caloris_encodings::bdd::{Bdd, Var};
use caloris_encodings::blocks::census;
use caloris_encodings::meter;
use num_bigint::BigUint;

use super::space::{Chooser, Growth};
use super::{Activity, Encoding, Invariant, Monitor, domain_sizes};
use crate::analysis::Program;
use crate::blast::{Abstraction, Blaster, Sizing, Slice};

#[derive(Debug)]
pub struct Reach {
    pub processes: u64,
    /// The number of values of each domain.
    pub domains: Vec<u128>,
    pub encoding: Encoding,
    pub states: BigUint,
    pub set: Bdd,
    /// The ascending variables that describe a state.
    pub variables: Vec<Var>,
    pub invariant: Invariant,
    /// The largest BDD that was built.
    pub peak_nodes: usize,
    pub iterations: u64,
    pub time: Duration,
    /// For each location, the fewest and the most processes that are in it in some state.
    pub locations: Vec<(u64, u64)>,
}

/// Computes the reachable sets of one model, which share their templates. Run it under the meter.
pub struct Reacher {
    chooser: Chooser,
    domains: Vec<u128>,
}

impl Reacher {
    pub fn new(program: &Arc<Program>, domain: Option<u128>, keep_dead: bool) -> Self {
        let domains = domain_sizes(program, domain);
        let formulas: Vec<_> = program.model.properties.iter().flat_map(|property| &property.formula).collect();
        Self { chooser: Chooser::new(&Arc::new(Blaster::new(&Slice::new(program, &formulas, keep_dead)))), domains }
    }

    pub fn reach(&mut self, processes: u64, encoding: Encoding, monitor: &Monitor) -> Reach {
        let start = Instant::now();
        meter::take_peak_nodes();
        let show =
            |method, iteration, nodes| monitor.show(Activity { method, parameter: ("n", processes), iteration, nodes });
        show("setting up", 0, 0);
        let abstraction =
            Abstraction { domains: self.domains.iter().copied().map(Sizing::Values).collect(), erase_numbers: false };
        let mut space = self.chooser.open(encoding, &abstraction, processes);
        while let Growth::New(_) = space.grow() {
            show("reachability", space.iterations(), space.nodes());
        }
        let (set, invariant, iterations, encoding) =
            (space.reached().clone(), space.invariant(), space.iterations(), space.encoding());
        drop(space);
        let (variables, locations) = match &invariant {
            Invariant::Blocks(blocks, _) => {
                let locations = census(&blocks.layout, &set, blocks.shape.location, blocks.model().locations.len());
                (blocks.layout.state(processes as usize), locations)
            }
            Invariant::Counters(system, _) => {
                let (alphabet, table) = (&system.alphabet, &system.alphabet.table);
                let span = |location| {
                    let states =
                        alphabet.states().filter(|&state| table.block.location(&table.states[state], 0) == location);
                    system.counters.extremes(&set, states).map_or((0, 0), |(least, most)| (least as u64, most as u64))
                };
                (system.counters.state(), (0..table.block.model().locations.len()).map(span).collect())
            }
        };
        let (states, peak_nodes, domains) =
            (set.count(&variables), meter::take_peak_nodes().max(set.size()), self.domains.clone());
        Reach {
            processes,
            domains,
            encoding,
            states,
            set,
            variables,
            invariant,
            peak_nodes,
            iterations,
            time: start.elapsed(),
            locations,
        }
    }
}
