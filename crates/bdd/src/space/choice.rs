//! Which encoding an exact search uses.

use std::sync::Arc;

use caloris_analysis::abstraction::Abstraction;
use caloris_encodings::blocks::Layout;
use caloris_limits::meter::{self, Stop};

use super::{Alphabet, CounterSpace, CounterSystem, Fixpoint, ProcessSpace, Space};
use crate::blast::{Blaster, Shape, World};
use crate::space::Encoding;

/// Below this many processes, finding the local states costs more than counters save.
const FEW_PROCESSES: u64 = 24;
/// A set of counters has about L² nodes a bit for L local states that are well filled at once.
const WELL_FILLED: usize = 30;
/// For views of two processes, which say which local states hold at most one.
const PAIRS_BUDGET: u64 = 10_000_000;

/// Opens the state spaces of one slice, and keeps what they have in common.
pub struct Chooser {
    blaster: Arc<Blaster>,
    alphabets: Vec<(Abstraction, bool, Result<Arc<Alphabet>, Stop>)>,
}

impl Chooser {
    pub fn new(blaster: &Arc<Blaster>) -> Self {
        Self { blaster: Arc::clone(blaster), alphabets: Vec::new() }
    }

    pub fn open(&mut self, encoding: Encoding, abstraction: &Abstraction, processes: u64) -> Box<dyn Space> {
        let counters = self.counters_for(encoding, abstraction, processes);
        counters.unwrap_or_else(|| Box::new(ProcessSpace::new(&self.blaster, abstraction, processes)))
    }

    /// `None` is process blocks. Refuses, through the meter, an instance that does not fit, and says what to try instead.
    pub fn counters_for(
        &mut self,
        encoding: Encoding,
        abstraction: &Abstraction,
        processes: u64,
    ) -> Option<Box<dyn Space>> {
        let slice = Arc::clone(&self.blaster.slice);
        let no_blocks = {
            let blocks = processes + slice.model().singles.len() as u64;
            let groups = meter::attempt(u64::MAX, || Shape::new(&slice, abstraction, World::Whole, blocks).groups);
            groups.map_err(|stop| stop.to_string()).and_then(|groups| Layout::variables_needed(&groups, blocks)).err()
        };
        let ids = slice.use_of_ids().map(|cause| format!("counters cannot tell processes apart, but {cause}"));
        let counters = match (encoding, &ids) {
            (Encoding::Process, _) => Err(None),
            (Encoding::Auto, _) if no_blocks.is_none() && processes < FEW_PROCESSES => Err(None),
            (_, Some(cause)) => Err(Some(cause.clone())),
            _ => self.counters(abstraction, processes).map_err(|stop| Some(stop.to_string())),
        };
        let refusal = match (counters, no_blocks) {
            (Ok(system), no_blocks)
                if encoding == Encoding::Counter || no_blocks.is_some() || is_sparse(&system.alphabet) =>
            {
                return Some(Box::new(CounterSpace::new(system)));
            }
            (Err(Some(cause)), _) if encoding == Encoding::Counter && ids.is_some() => {
                format!("{cause}; use --encoding process")
            }
            (Err(Some(cause)), _) if encoding == Encoding::Counter => {
                format!("{cause}; try --encoding process, or a smaller --domain")
            }
            (_, None) => return None,
            (Err(Some(cause)), Some(size)) => format!("{size}; and {cause}; try a smaller -n"),
            (_, Some(size)) if ids.is_some() => format!("{size}; try a smaller -n"),
            (_, Some(size)) => format!("{size}; try --encoding counter, or a smaller -n"),
        };
        meter::too_large(refusal)
    }

    fn counters(&mut self, abstraction: &Abstraction, processes: u64) -> Result<CounterSystem, Stop> {
        let is_alone = processes <= 1;
        let known = self.alphabets.iter().position(|known| known.0 == *abstraction && known.1 == is_alone);
        let index = known.unwrap_or_else(|| {
            self.alphabets.push((abstraction.clone(), is_alone, self.alphabet(abstraction, is_alone)));
            self.alphabets.len() - 1
        });
        let alphabet = self.alphabets[index].2.clone()?;
        meter::attempt(u64::MAX, || CounterSystem::exact(&alphabet, processes))
    }

    fn alphabet(&self, abstraction: &Abstraction, is_alone: bool) -> Result<Arc<Alphabet>, Stop> {
        let from = |budget: u64, kept: usize| {
            meter::attempt(budget, || {
                let blaster = &self.blaster;
                let mut fixpoint = if is_alone {
                    Fixpoint::exact(blaster, abstraction, blaster.slice.model().fewest_processes())
                } else {
                    Fixpoint::views(blaster, abstraction, kept, 0)
                };
                loop {
                    if let Some(alphabet) = Alphabet::grow(blaster, &mut fixpoint) {
                        return Arc::new(alphabet);
                    }
                }
            })
        };
        from(PAIRS_BUDGET, 2).or_else(|stop| if stop == Stop::Budget { from(u64::MAX, 1) } else { Err(stop) })
    }
}

/// Whether few local states are well filled at once.
fn is_sparse(alphabet: &Alphabet) -> bool {
    let crowded: Vec<_> =
        alphabet.table.classes.all.indices().filter(|&state| alphabet.together(state, state)).collect();
    crowded.iter().all(|&a| crowded.iter().filter(|&&b| alphabet.together(a, b)).count() <= WELL_FILLED)
}
