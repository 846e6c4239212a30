//! The states of a search as a decision diagram with a level for each column, in which equal endings are kept once.

use std::cmp::Ordering;

use ahash::AHashMap;
use caloris_encodings::bdd::Bdd;
use caloris_language::interpret::{Local, Message, Value};
use caloris_limits::meter::{self, Charge};
use itertools::Itertools;

use crate::Search;
use crate::searches::crew::share;
use crate::states::interner::{Interner, hash_of};
use crate::states::machine::Machine;
use crate::states::store::{Place, Store};

/// The keys are sorted in ranges of about this many, and in no more ranges than the second number.
const RANGE: (usize, usize) = (1 << 15, 1 << 10);

/// Each entry of a column that can come next, before the node that it leads to. The node with none ends a state.
type Node = Box<[u32]>;

pub struct Diagram {
    pub(super) machine: Machine,
    /// The column of each level.
    pub(super) columns: Vec<usize>,
    /// Each with its level, and after those that it leads to. The last is the root, unless there is no state.
    pub(super) nodes: Vec<(usize, Node)>,
    pub(super) threads: usize,
}

/// What one column of a state holds.
pub enum Piece {
    /// The shared variables and the parameters.
    Common(Vec<Value>, Vec<u64>),
    Local(usize, Local),
    /// The receiver, and each copy of a message.
    Inbox(usize, Vec<Message>),
}

struct Builder<'a> {
    store: &'a Store,
    machine: &'a Machine,
    /// A node starts with its level.
    nodes: Interner<Node>,
}

impl Builder<'_> {
    fn node(&self, row: &[u32]) -> u32 {
        let boxed = || {
            self.machine.owe(48 + size_of_val(row));
            row.into()
        };
        self.nodes.intern(hash_of(row), |own| **own == *row, boxed)
    }

    /// The first two words from a key on.
    fn head(&self, place: Place) -> u64 {
        let key = self.store.words(place);
        u64::from(key[0]) << 32 | u64::from(key.get(1).copied().unwrap_or(0))
    }

    /// Two keys differ before either ends, so what follows them does not matter.
    fn compare(&self, a: &(u64, Place), b: &(u64, Place)) -> Ordering {
        a.0.cmp(&b.0)
            .then_with(|| if a.1 == b.1 { Ordering::Equal } else { self.store.words(a.1).cmp(self.store.words(b.1)) })
    }

    /// The root for these states. Each level has one node open, which is closed once a state leaves it behind.
    fn range(&self, places: impl Iterator<Item = Place>, known: &mut AHashMap<Node, u32>) -> Option<u32> {
        let mut keys = places.map(|place| (self.head(place), place)).collect_vec();
        let (_charge, order) = (Charge::of(size_of_val(&keys[..])), &self.store.packing.order);
        keys.sort_unstable_by(|a, b| self.compare(a, b));
        if known.len() > RANGE.0 / 4 {
            known.clear();
        }
        let mut open = (0..order.len() as u32).map(|level| vec![level]).collect_vec();
        let mut close = |open: &mut [Vec<u32>], last: &[u32], down_to: usize| {
            let mut below = 0;
            for level in (down_to..order.len()).rev() {
                open[level].extend([last[order[level]], below]);
                if level > down_to {
                    let row = &open[level][..];
                    below =
                        known.get(row).copied().unwrap_or_else(|| *known.entry(row.into()).or_insert(self.node(row)));
                    open[level].truncate(1);
                }
            }
        };
        let (mut last, mut next) = (vec![0; order.len()], vec![0; order.len()]);
        self.store.packing.unpack(self.store.words(keys.first()?.1), &mut last);
        for &(_, place) in &keys[1..] {
            meter::spend(4);
            self.store.packing.unpack(self.store.words(place), &mut next);
            close(&mut open, &last, order.iter().position(|&column| last[column] != next[column])?);
            std::mem::swap(&mut last, &mut next);
        }
        close(&mut open, &last, 0);
        Some(self.node(&open[0]))
    }

    /// The union of two nodes, where all states of the first come before those of the second.
    fn joined(&self, first: u32, second: u32) -> u32 {
        let (mut row, rest) = (self.nodes.get(first).to_vec(), &self.nodes.get(second)[1..]);
        let last = row.len() - 1;
        let is_split = row[last - 1] == rest[0];
        if is_split {
            row[last] = self.joined(row[last], rest[1]);
        }
        row.extend(&rest[if is_split { 2 } else { 0 }..]);
        self.node(&row)
    }

    /// Moves the nodes that the root leads to into a list.
    fn list(&self, node: u32, numbers: &mut [u32], listed: &mut Vec<(usize, Node)>) -> u32 {
        if numbers[node as usize] == u32::MAX {
            let row = self.nodes.get(node);
            let ways = row[1..].chunks_exact(2).flat_map(|way| [way[0], self.list(way[1], numbers, listed)]).collect();
            numbers[node as usize] = listed.len() as u32;
            listed.push((row[0] as usize, ways));
        }
        numbers[node as usize]
    }
}

impl Search {
    pub fn into_diagram(self) -> Diagram {
        let (threads, (machine, mut store)) = (self.crew.threads(), self.into_states());
        let places = std::mem::take(&mut store.places);

        let (builder, count) = (Builder { store: &store, machine: &machine, nodes: Interner::default() }, places.len());
        builder.node(&[machine.width() as u32]);
        let ranges = count.div_ceil(RANGE.0).clamp(1, RANGE.1);
        let sample = places.iter().step_by((count / (16 * ranges)).max(1)).map(|&own| (builder.head(own), own));
        let ends = sample.sorted_by(|a, b| builder.compare(a, b)).skip(16).step_by(16).take(ranges - 1).collect_vec();
        let nodes = meter::uncounted(|| {
            let dealt = share(&mut vec![(); threads], places.chunks(count.div_ceil(8).max(RANGE.0)), |(), own| {
                let mut dealt = vec![Vec::new(); ends.len() + 1];
                for key in own.iter().map(|&place| (builder.head(place), place)) {
                    dealt[ends.partition_point(|end| builder.compare(end, &key).is_le())].push(key.1);
                }
                dealt
            });
            drop(places);
            let roots = share(&mut vec![AHashMap::new(); threads], 0..ends.len() + 1, |known, range| {
                builder.range(dealt.iter().flat_map(|own| &own[range]).copied(), known)
            });
            let (root, mut nodes) = (roots.into_iter().flatten().tree_reduce(|a, b| builder.joined(a, b)), Vec::new());
            root.map(|root| builder.list(root, &mut vec![u32::MAX; builder.nodes.len()], &mut nodes));
            nodes
        });
        meter::spend(8 * count as u64);
        drop(builder);
        Diagram { columns: store.packing.order, machine, nodes, threads }
    }
}

impl Diagram {
    pub(super) fn piece(&self, column: usize, entry: u32) -> Piece {
        let (machine, cells) = (&self.machine, &self.machine.entry(column, entry).cells);
        match column.checked_sub(1).map(|own| (own / machine.population, own % machine.population)) {
            None => {
                let (shared, parameters) = machine.common(cells);
                Piece::Common(shared, parameters)
            }
            Some((0, process)) => Piece::Local(process, machine.local(cells)),
            Some((_, process)) => {
                Piece::Inbox(process, cells.iter().map(|&own| machine.in_flight(own, process)).collect())
            }
        }
    }

    /// The entries that the states have at a level.
    pub(super) fn entries(&self, level: usize) -> Vec<u32> {
        let mut is_there = vec![false; self.machine.entries(self.columns[level])];
        let ways = self.nodes.iter().filter(|own| own.0 == level).flat_map(|own| own.1.iter().step_by(2));
        ways.for_each(|&entry| is_there[entry as usize] = true);
        is_there.into_iter().positions(|own| own).map(|entry| entry as u32).collect()
    }

    /// The set, given the bits that each piece has. `None` if that takes more than `budget`, counted in nodes.
    pub fn encoded(&self, bits: impl Fn(&Piece) -> Bdd, budget: u64) -> Option<Bdd> {
        let (mut sets, mut left) = (vec![Bdd::TRUE; self.nodes.len()], budget);
        for (level, &column) in self.columns.iter().enumerate().rev() {
            let cubes: AHashMap<u32, Bdd> =
                self.entries(level).into_iter().map(|own| (own, bits(&self.piece(column, own)))).collect();
            let own = self.nodes.iter().positions(|own| own.0 == level).collect_vec();
            let ways =
                |node: usize| self.nodes[node].1.chunks_exact(2).map(|way| (&cubes[&way[0]], &sets[way[1] as usize]));
            left = left.checked_sub(
                own.iter().flat_map(|&node| ways(node)).map(|(a, b)| (a.size() + b.size()) as u64).sum(),
            )?;
            let threads = if own.len() > 64 { self.threads } else { 1 };
            let build = |(): &mut (), node: &usize| Bdd::any(ways(*node).map(|(cube, rest)| cube.and(rest)));
            let built = meter::uncounted(|| share(&mut vec![(); threads], own.iter(), build));
            self.nodes.iter().zip(&mut sets).filter(|own| own.0.0 == level + 1).for_each(|own| *own.1 = Bdd::FALSE);
            own.into_iter().zip(built).for_each(|(node, set)| sets[node] = set);
        }
        Some(sets.pop().unwrap_or(Bdd::FALSE))
    }

    /// For each location, the fewest and the most processes that are in it in some state.
    pub fn locations(&self) -> Vec<(u64, u64)> {
        let span = |location: i64| {
            let mut spans: Vec<(u8, u8)> = Vec::with_capacity(self.nodes.len());
            for (level, ways) in &self.nodes {
                meter::spend(1 + ways.len() as u64 / 8);
                let column = self.columns.get(*level).filter(|&own| (1..=self.machine.population).contains(own));
                let own = ways.chunks_exact(2).map(|way| {
                    let here =
                        u8::from(column.is_some_and(|&column| self.machine.entry(column, way[0]).cells[0] == location));
                    (spans[way[1] as usize].0 + here, spans[way[1] as usize].1 + here)
                });
                spans.push(own.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default());
            }
            spans.last().map_or((0, 0), |own| (own.0.into(), own.1.into()))
        };
        (0..self.machine.model().locations.len() as i64).map(span).collect()
    }
}
