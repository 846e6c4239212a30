//! The reachable set at n processes, and its statistics.

use crate::Job;
use caloris_rich::{Search, StateBdd};
use std::sync::Arc;
use std::time::{Duration, Instant};

use caloris_analysis::Slice;
use caloris_analysis::abstraction::Abstraction;
use caloris_bdd::blast::Blaster;
use caloris_bdd::space::{Chooser, Encoding, Growth, StateSet};
use caloris_encodings::bdd::{Bdd, Var};
use caloris_encodings::blocks::census;
use caloris_language::Program;
use caloris_language::domains::DomainId;
use caloris_language::model::LocationId;
use caloris_limits::meter;
use index_vec::IndexVec;
use num_bigint::BigUint;

use crate::{Activity, Monitor, domain_sizes};

#[derive(Debug)]
pub struct Reach {
    pub processes: u64,
    /// The number of values of each domain.
    pub domains: IndexVec<DomainId, u128>,
    pub encoding: Encoding,
    pub states: BigUint,
    pub set: Bdd,
    /// The ascending variables that describe a state.
    pub variables: Vec<Var>,
    pub meaning: Meaning,
    /// The largest BDD that was built.
    pub peak_nodes: usize,
    pub iterations: u64,
    pub time: Duration,
    /// For each location, the fewest and the most processes that are in it in some state.
    pub locations: Vec<(u64, u64)>,
}

/// What the variables of a set stand for.
#[derive(Debug)]
pub enum Meaning {
    Encoded(StateSet),
    Named(Vec<String>),
}

/// For a rich model. Its states are searched one by one, and keep their dead values. Run it under the meter.
pub fn reach_rich(program: &Arc<Program>, job: &Job, processes: u64) -> Reach {
    if job.encoding == Encoding::Counter {
        meter::too_large("counters take only flat models with no --within and no named domain");
    }
    let (start, (instance, searched)) = (Instant::now(), crate::finite_instance(program, job, processes));
    let domains = instance.sizes.iter().map(|size| size.unwrap_or(0)).collect();
    let mut search = searched.unwrap_or_else(|| Search::new(program, instance, Vec::new(), Vec::new()));
    while search.advance(100_000) {
        job.monitor.show(Activity {
            method: "reachability",
            parameter: ("n", processes),
            iteration: search.depth(),
            nodes: search.states(),
        });
    }
    let StateBdd { set, names, locations } = search.bdd();
    Reach {
        processes,
        domains,
        encoding: Encoding::Process,
        states: search.states().into(),
        variables: (0..names.len() as Var).collect(),
        meaning: Meaning::Named(names),
        peak_nodes: set.size(),
        set,
        iterations: search.depth(),
        time: start.elapsed(),
        locations,
    }
}

/// Computes the reachable sets of one model, which share their templates. Run it under the meter.
pub struct Reacher {
    chooser: Chooser,
    copies: u64,
    domains: IndexVec<DomainId, u128>,
}

impl Reacher {
    pub fn new(program: &Arc<Program>, domain: Option<u128>, copies: u64, keep_dead: bool) -> Self {
        let domains = domain_sizes(program, domain);
        Self { chooser: Chooser::new(&Arc::new(Blaster::new(&Slice::whole(program, keep_dead)))), domains, copies }
    }

    pub fn reach(&mut self, processes: u64, encoding: Encoding, monitor: &Monitor) -> Reach {
        let start = Instant::now();
        meter::take_peak_nodes();
        let show =
            |method, iteration, nodes| monitor.show(Activity { method, parameter: ("n", processes), iteration, nodes });
        show("setting up", 0, 0);
        let abstraction = Abstraction::of_sizes(&self.domains, self.copies);
        let mut space = self.chooser.open(encoding, &abstraction, processes);
        while let Growth::New(_) = space.grow() {
            show("reachability", space.iterations(), space.nodes());
        }
        let (set, invariant, iterations, encoding) =
            (space.reached().clone(), space.invariant(), space.iterations(), space.encoding());
        drop(space);
        let (variables, locations) = match &invariant {
            StateSet::Blocks(blocks, _) => {
                let count = blocks.model().locations.len();
                let locations = if set.is_false() {
                    vec![(0, 0); count]
                } else {
                    census(&blocks.layout, &set, blocks.shape.location, count)
                };
                (blocks.layout.state(blocks.layout.blocks()), locations)
            }
            StateSet::Counters(system, _) => {
                let classes = system.classes();
                let span = |location: LocationId| {
                    let states = classes.local().filter(|&class| classes.location(class) == location);
                    system.counters.extremes(&set, states).map_or((0, 0), |(least, most)| (least as u64, most as u64))
                };
                (system.counters.state(), classes.blocks.model().locations.indices().map(span).collect())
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
            meaning: Meaning::Encoded(invariant),
            peak_nodes,
            iterations,
            time: start.elapsed(),
            locations,
        }
    }
}
