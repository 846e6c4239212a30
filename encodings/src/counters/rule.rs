//! Global steps on counters, and their images.

use std::collections::BTreeMap;

use index_vec::{IndexVec, index_vec};

use super::bank::{Slot, Transfer};
use super::{Arithmetic, Counter, Counters, Occupied};
use crate::bdd::{Bdd, VarSet};

/// One process's change of local state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Move {
    pub from: Counter,
    pub to: Counter,
}

/// A step in which every process has a say.
#[derive(Clone, Debug, Default)]
pub struct Sync {
    /// One process, a different one each time, takes a move from each list: senders, winners.
    pub leads: Vec<Vec<Move>>,
    /// Whether the leads may stop after the first where no follower is left.
    pub may_fall_short: bool,
    /// The moves of all other processes that take part.
    pub follows: Vec<Move>,
    /// Local states that may stay out of the step. One with no follow and not listed here blocks it.
    pub bystanders: Vec<Counter>,
}

#[derive(Clone, Debug)]
pub enum Rule {
    /// Distinct processes take these moves, and all others stay: a local move or a rendezvous.
    Moves(Vec<Move>),
    Sync(Sync),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pace {
    /// Exactly one step.
    Single,
    /// Any number of steps where the rule can be repeated, perhaps none.
    Accelerated,
}

/// The sets that a [`Sync`] passes through, kept for the way back.
#[derive(Default)]
pub(super) struct Passage {
    pub parked: Vec<Counter>,
    /// Before each lead, and after the last.
    pub before_lead: Vec<Bdd>,
    /// Each follow, and the set before it.
    pub follows: Vec<(Move, Bdd)>,
}

impl Sync {
    /// The targets of each local state's followers.
    fn targets(&self, counters: usize) -> IndexVec<Counter, Vec<Counter>> {
        let mut targets: IndexVec<Counter, Vec<Counter>> = index_vec![Vec::new(); counters];
        let stays = self.bystanders.iter().map(|&state| Move { from: state, to: state });
        for Move { from, to } in self.follows.iter().copied().chain(stays) {
            if !targets[from].contains(&to) {
                targets[from].push(to);
            }
        }
        targets
    }
}

pub(super) fn demand(moves: &[Move], side: impl Fn(&Move) -> Counter) -> BTreeMap<Counter, u64> {
    let mut counts = BTreeMap::new();
    for change in moves {
        *counts.entry(side(change)).or_default() += 1;
    }
    counts
}

/// The non-zero changes that `moves` make to the counters.
pub(super) fn effect(moves: &[Move]) -> BTreeMap<Counter, i128> {
    let mut effect = BTreeMap::new();
    for change in moves {
        *effect.entry(change.from).or_default() -= 1;
        *effect.entry(change.to).or_default() += 1;
    }
    effect.retain(|_, change| *change != 0);
    effect
}

impl Counters {
    /// The image of `set` under `rule`. `occupied` must cover the counters that are non-zero in it.
    pub fn image(&self, set: &Bdd, occupied: &Occupied, rule: &Rule, pace: Pace) -> Bdd {
        match rule {
            Rule::Moves(moves) if moves.iter().any(|change| !occupied[change.from]) => Bdd::FALSE,
            Rule::Moves(moves) if pace == Pace::Accelerated => self.repeat(set, moves),
            Rule::Moves(moves) => self.once(set, moves),
            Rule::Sync(sync) => {
                let image = self.synchronise(set, occupied, sync, &mut Passage::default());
                if pace == Pace::Single || image.is_false() {
                    return image;
                }
                let repeated = self.quiet_leads(occupied, sync).into_iter();
                Bdd::any(repeated.map(|(lead, quiet)| self.repeat(&set.and(&quiet), &[lead]))).or(&image)
            }
        }
    }

    /// The configurations of `set` that hold at least the processes needed.
    pub(super) fn ready(&self, set: &Bdd, needs: BTreeMap<Counter, u64>) -> Bdd {
        needs.into_iter().fold(set.clone(), |set, (counter, need)| set.and(&self.at_least(&[counter], need)))
    }

    fn once(&self, set: &Bdd, moves: &[Move]) -> Bdd {
        let takes = moves.iter().map(|change| Transfer::Take(Slot::Main(change.from)));
        let gives = moves.iter().map(|change| Transfer::Give(change.to));
        takes.chain(gives).fold(set.clone(), |set, transfer| self.transfer(&set, transfer))
    }

    /// Whether repeating `moves` can pay: a counter of a bit or two is exhausted at once.
    fn repeatable(&self, moves: &[Move]) -> bool {
        self.arithmetic() == Arithmetic::Exact && effect(moves).keys().all(|&counter| self.vars(counter).len() > 2)
    }

    /// The counters change linearly with the repeats, so where the first and the last repeat find
    /// their processes, all between do.
    fn repeat(&self, set: &Bdd, moves: &[Move]) -> Bdd {
        if let [Move { from, to }] = *moves {
            return if from == to { Bdd::FALSE } else { self.transfer(set, Transfer::Spill(Slot::Main(from), to)) };
        }
        if !self.repeatable(moves) {
            return self.once(set, moves);
        }
        let shifts = effect(moves).into_iter().map(|(counter, factor)| Transfer::Shift(counter, factor));
        let start = self.ready(set, demand(moves, |change| change.from));
        let shifted = shifts.fold(start, |set, shift| self.transfer(&set, shift));
        self.ready(&shifted.exists(&VarSet::of(self.repeats.iter().copied())), demand(moves, |change| change.to))
    }

    /// Where everybody present can sit a single-lead step out, the lead is a local move that can be
    /// repeated. Returns such leads, each with the configurations in which that is so.
    pub(super) fn quiet_leads(&self, occupied: &Occupied, sync: &Sync) -> Vec<(Move, Bdd)> {
        let [leads] = &sync.leads[..] else { return Vec::new() };
        let targets = sync.targets(occupied.len());
        let can_stay = |state: Counter| targets[state].contains(&state);
        let quiet = |lead: &&Move| occupied[lead.from] && can_stay(lead.from) && can_stay(lead.to);
        let leads = leads.iter().filter(quiet).filter(|&&lead| lead.from != lead.to && self.repeatable(&[lead]));
        leads.map(|&lead| (lead, self.zero(self.counters().filter(|&state| !can_stay(state))))).collect()
    }

    /// Parks all that may move, takes the leads out, and moves the followers source by source.
    pub(super) fn synchronise(&self, set: &Bdd, occupied: &Occupied, sync: &Sync, passage: &mut Passage) -> Bdd {
        if sync.leads.iter().any(|leads| leads.iter().all(|lead| !occupied[lead.from])) {
            return Bdd::FALSE;
        }
        let targets = sync.targets(occupied.len());
        let mut may_lead: Occupied = index_vec![false; occupied.len()];
        sync.leads.iter().flatten().for_each(|lead| may_lead[lead.from] = true);
        let blocks = |&state: &Counter| occupied[state] && targets[state].is_empty() && !may_lead[state];
        let set = set.and(&self.zero(self.counters().filter(blocks)));
        if set.is_false() {
            return set;
        }
        let occupied = self.occupied(&set);
        // Followers that stay need no parking, unless the step has to see that there are none.
        let is_counted = |state: Counter| sync.may_fall_short && !sync.bystanders.contains(&state);
        let moves =
            |&state: &Counter| occupied[state] && (may_lead[state] || targets[state] != [state] || is_counted(state));
        let parked: Vec<Counter> = self.counters().filter(moves).collect();
        let forget = |set: &Bdd, states: &[Counter]| {
            let slots = || states.iter().map(|&state| Slot::Parked(state));
            set.and_exists(&self.empty(slots()), &VarSet::of(slots().flat_map(|slot| self.slot(slot))))
        };

        let mut set = self.park(&set, &parked);
        let mut fell_short = Bdd::FALSE;
        for (taken, leads) in sync.leads.iter().enumerate() {
            if sync.may_fall_short && taken > 0 {
                let (outside, members): (Vec<_>, Vec<_>) =
                    parked.iter().partition(|state| sync.bystanders.contains(state));
                let stay = |set: Bdd, &state: &Counter| self.transfer(&set, Transfer::Drain(state, state));
                fell_short = fell_short.or(&outside.iter().fold(forget(&set, &members), stay));
            }
            let mut sources: BTreeMap<Counter, Vec<Counter>> = BTreeMap::new();
            for lead in leads.iter().filter(|lead| occupied[lead.from]) {
                sources.entry(lead.to).or_default().push(lead.from);
            }
            let led = Bdd::any(sources.into_iter().map(|(to, sources)| {
                let taken = sources.into_iter().map(|from| self.transfer(&set, Transfer::Take(Slot::Parked(from))));
                self.transfer(&Bdd::any(taken), Transfer::Give(to))
            }));
            passage.before_lead.push(std::mem::replace(&mut set, led));
        }
        passage.before_lead.push(set.clone());

        let stuck: Vec<Counter> = parked.iter().copied().filter(|&state| targets[state].is_empty()).collect();
        if !stuck.is_empty() {
            set = forget(&set, &stuck);
        }
        for &from in &parked {
            // A spill into the source's own counter would need its next-state copy twice, so a
            // follower that stays is left for the drain.
            let mut targets = targets[from].clone();
            targets.sort_by_key(|&to| to == from);
            for (index, &to) in targets.iter().enumerate() {
                let last = index + 1 == targets.len();
                let transfer = if last { Transfer::Drain(from, to) } else { Transfer::Spill(Slot::Parked(from), to) };
                let moved = self.transfer(&set, transfer);
                passage.follows.push((Move { from, to }, std::mem::replace(&mut set, moved)));
            }
        }
        passage.parked = parked;
        set.or(&fell_short)
    }
}
