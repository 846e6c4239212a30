//! The reachable set at n processes, and its statistics.

mod race;

use crate::Job;
use caloris_language::Instance;
use caloris_rich::{Search, StateBdd};
use race::Race;
pub use race::encoded;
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

use crate::{Activity, domain_sizes};

#[derive(Debug)]
pub struct Reach {
    pub processes: u64,
    /// The number of values of each domain.
    pub domains: IndexVec<DomainId, u128>,
    pub encoding: Encoding,
    pub states: BigUint,
    /// `None` if it was only to be measured.
    pub set: Option<Bdd>,
    pub nodes: usize,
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

fn show(job: &Job, processes: u64, (iteration, nodes): (u64, usize), is_explicit: bool) {
    job.monitor.show(Activity { method: "reachability", parameter: ("n", processes), iteration, nodes, is_explicit });
}

/// For a rich model. Its states are searched one by one, and keep their dead values. Run it under the meter.
pub fn reach_rich(program: &Arc<Program>, job: &Job, processes: u64, keeps_set: bool) -> Reach {
    if job.encoding == Encoding::Counter {
        meter::too_large("counters take only flat models with no --within and no named domain");
    }
    let (start, (instance, searched)) = (Instant::now(), crate::finite_instance(program, job, processes));
    let domains = instance.sizes.iter().map(|size| size.unwrap_or(0)).collect();
    let mut search = searched.unwrap_or_else(|| Search::whole(program, instance).on(job.threads()));
    while search.advance(100_000) {
        show(job, processes, (search.depth(), search.states()), true);
    }
    let (states, iterations, diagram) = (search.states().into(), search.depth(), search.into_diagram());
    let (locations, StateBdd { set, nodes, names }) = (diagram.locations(), diagram.named(keeps_set));
    Reach {
        processes,
        domains,
        encoding: Encoding::Process,
        states,
        variables: (0..names.len() as Var).collect(),
        meaning: Meaning::Named(names),
        peak_nodes: nodes,
        nodes,
        set,
        iterations,
        time: start.elapsed(),
        locations,
    }
}

/// Computes the reachable sets of one model, which share their templates. Run it under the meter.
pub struct Reacher {
    blaster: Arc<Blaster>,
    chooser: Chooser,
    copies: u64,
    domains: IndexVec<DomainId, u128>,
}

impl Reacher {
    pub fn new(program: &Arc<Program>, domain: Option<u128>, copies: u64, keep_dead: bool) -> Self {
        let domains = domain_sizes(program, domain);
        let blaster = Arc::new(Blaster::new(&Slice::whole(program, keep_dead)));
        Self { chooser: Chooser::new(&blaster), blaster, domains, copies }
    }

    /// Takes the encoding, the threads and the monitor from the job.
    pub fn reach(&mut self, processes: u64, job: &Job) -> Reach {
        let start = Instant::now();
        meter::take_peak_nodes();
        job.monitor.show(Activity {
            method: "setting up",
            parameter: ("n", processes),
            iteration: 0,
            nodes: 0,
            is_explicit: false,
        });
        let abstraction = &Abstraction::of_sizes(&self.domains, self.copies);
        let (invariant, set, iterations, encoding) =
            match self.chooser.counters_for(job.encoding, abstraction, processes) {
                Some(mut space) => {
                    while let Growth::New(_) = space.grow() {
                        show(job, processes, (space.iterations(), space.nodes()), false);
                    }
                    (space.invariant(), space.reached().clone(), space.iterations(), Encoding::Counter)
                }
                None => {
                    let sizes = self.domains.iter().copied().map(Some).collect();
                    let instance =
                        Instance { processes, sizes, queue: None, copies: Some(self.copies), assumed: Vec::new() };
                    let own = Race { blaster: &self.blaster, abstraction, instance, job }.run();
                    if own.is_searched {
                        // Which BDDs were built on the way depends on the threads.
                        meter::take_peak_nodes();
                    }
                    (StateSet::Blocks(own.blocks, own.set.clone()), own.set, own.iterations, Encoding::Process)
                }
            };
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
            nodes: set.size(),
            set: Some(set),
            variables,
            meaning: Meaning::Encoded(invariant),
            peak_nodes,
            iterations,
            time: start.elapsed(),
            locations,
        }
    }
}
