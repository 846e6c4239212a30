//! Running a rule backwards from one configuration, to build traces.

use std::collections::BTreeMap;

use super::bank::Slot;
use super::rule::{Passage, demand, effect};
use super::{Comparison, Counter, Counters, Move, Occupied, Pace, Rule, Sync, linear};
use crate::bdd::Bdd;
use crate::word::{read, spell};

/// The value of each counter.
pub type Configuration = index_vec::IndexVec<Counter, u64>;

/// Processes that take one move together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Flow {
    pub change: Move,
    pub processes: u64,
}

/// One way in which a rule leads to a given configuration.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Firing {
    pub before: Configuration,
    /// The moves of the rule, or those chosen from its leads.
    pub leads: Vec<Move>,
    pub follows: Vec<Flow>,
    /// The leads are taken this many times in a row.
    pub times: u64,
}

type Point = BTreeMap<Slot, u64>;
type Effect = BTreeMap<Slot, i128>;

impl Counters {
    /// How `rule` leads from some configuration of `set` to `after`, in exact arithmetic.
    pub fn firing(&self, set: &Bdd, rule: &Rule, pace: Pace, after: &Configuration) -> Option<Firing> {
        let sync = match rule {
            Rule::Moves(moves) => return self.unrepeat(set, moves, pace, after),
            Rule::Sync(sync) => sync,
        };
        let occupied = self.occupied(set);
        self.unsynchronise(set, &occupied, sync, after).or_else(|| {
            let quiet = if pace == Pace::Accelerated { self.quiet_leads(&occupied, sync) } else { Vec::new() };
            quiet.into_iter().find_map(|(lead, quiet)| self.unrepeat(&set.and(&quiet), &[lead], pace, after))
        })
    }

    fn point(&self, main: &Configuration) -> Point {
        main.iter_enumerated().map(|(counter, &value)| (Slot::Main(counter), value)).collect()
    }

    /// The least number of times, within `range`, that undoing `effect` on `point` lands in `set`.
    fn undo(&self, set: &Bdd, point: &Point, effect: &Effect, range: (u64, u64)) -> Option<(u64, Point)> {
        let mut fixed = Vec::new();
        for (&place, &value) in point.iter().filter(|(place, _)| !effect.contains_key(place)) {
            let vars = self.slot(place);
            if u128::from(value) >> vars.len() != 0 {
                return None;
            }
            fixed.extend(spell(vars, value.into()));
        }
        let mut set = set.and(&Bdd::cube(fixed));
        let held = |place| i128::from(point.get(place).copied().unwrap_or(0));
        for (place, &factor) in effect {
            if set.is_false() {
                return None;
            }
            set = set.and(&linear(&[(1, &self.slot(*place)), (factor, &self.repeats)], Comparison::Equal, held(place)));
        }
        set = set.and(&linear(&[(-1, &self.repeats)], Comparison::AtMost, -i128::from(range.0)));
        set = set.and(&linear(&[(1, &self.repeats)], Comparison::AtMost, range.1.into()));
        for &var in self.repeats.iter().rev() {
            let smaller = set.minus(&Bdd::var(var));
            set = if smaller.is_false() { set } else { smaller };
        }
        let times = read(self.repeats.iter().copied(), &set.pick()?) as u64;
        let mut before = point.clone();
        before.extend(effect.iter().map(|(place, factor)| (*place, (held(place) - factor * i128::from(times)) as u64)));
        Some((times, before))
    }

    fn unrepeat(&self, set: &Bdd, moves: &[Move], pace: Pace, after: &Configuration) -> Option<Firing> {
        if demand(moves, |change| change.to).into_iter().any(|(counter, need)| after[counter] < need) {
            return None;
        }
        let effect = effect(moves).into_iter().map(|(counter, factor)| (Slot::Main(counter), factor)).collect();
        let most = if pace == Pace::Single { 1 } else { u64::MAX };
        let ready = self.ready(set, demand(moves, |change| change.from));
        let (times, before) = self.undo(&ready, &self.point(after), &effect, (1, most))?;
        Some(Firing { before: before.into_values().collect(), leads: moves.to_vec(), follows: Vec::new(), times })
    }

    fn unsynchronise(&self, set: &Bdd, occupied: &Occupied, sync: &Sync, after: &Configuration) -> Option<Firing> {
        let mut passage = Passage::default();
        let image = self.synchronise(set, occupied, sync, &mut passage);
        self.undo(&image, &self.point(after), &Effect::new(), (0, 0))?;
        let unmove = |set: &Bdd, point: &Point, change: Move, range| {
            let effect = [(Slot::Parked(change.from), -1), (Slot::Main(change.to), 1)];
            self.undo(set, point, &effect.into(), range)
        };
        let mut end = self.point(after);
        end.extend(passage.parked.iter().map(|&state| (Slot::Parked(state), 0)));

        let mut follows = Vec::new();
        let followed = passage.follows.iter().rev().try_fold(end.clone(), |point, (change, before)| {
            let (processes, point) = unmove(before, &point, *change, (0, u64::MAX))?;
            follows.extend((processes > 0).then_some(Flow { change: *change, processes }));
            Some(point)
        });
        let reached = |taken: usize, point: &Point| {
            self.undo(&passage.before_lead[taken], point, &Effect::new(), (0, 0)).is_some()
        };
        let (taken, mut point) = match followed.filter(|point| reached(sync.leads.len(), point)) {
            Some(point) => (sync.leads.len(), point),
            None => {
                follows.clear();
                ((1..sync.leads.len()).find(|&taken| reached(taken, &end))?, end)
            }
        };
        let mut leads = Vec::new();
        for (choices, before) in sync.leads[..taken].iter().zip(&passage.before_lead).rev() {
            let mut choices = choices.iter().filter(|lead| passage.parked.contains(&lead.from));
            let (lead, earlier) = choices.find_map(|&lead| Some((lead, unmove(before, &point, lead, (1, 1))?.1)))?;
            leads.insert(0, lead);
            point = earlier;
        }
        let mut before: Configuration = index_vec::index_vec![0; after.len()];
        point.into_iter().for_each(|(slot, value)| before[slot.counter()] += value);
        Some(Firing { before, leads, follows, times: 1 })
    }
}
