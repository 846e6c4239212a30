//! Renames the ordinary processes and the values of scalarsets, so that states that are alike mostly become equal.
//!
//! Any renaming gives a state with the same futures, so only speed depends on the choice.

use caloris_language::domains::DomainId;
use caloris_language::model::Plant;
use index_vec::IndexVec;
use itertools::Itertools;

use crate::layout::{Frame, Kind};
use crate::machine::Machine;
use crate::steps::members;

/// For each new name, the old one.
#[derive(Clone, Debug, Default)]
pub struct Renaming {
    pub processes: Vec<usize>,
    /// Of the values other than constants that the state holds.
    pub values: IndexVec<DomainId, Vec<i64>>,
}

pub struct Canonizer<'a> {
    machine: &'a Machine,
    /// The cells before the first process, and the offsets within one, that renaming changes.
    common: Vec<(usize, Kind)>,
    own: Vec<(usize, Kind)>,
    /// A hash of all that is known of each process, and after them of each value of a scalarset.
    colours: Vec<u64>,
    refined: Vec<u64>,
    /// Where each scalarset's values start among the colours.
    starts: IndexVec<DomainId, usize>,
    positions: Vec<usize>,
    scratch: Vec<i64>,
    pub renaming: Renaming,
}

fn mix(a: u64, b: u64) -> u64 {
    let product = u128::from(a ^ 0x2545_f491_4f6c_dd1d) * u128::from(b ^ 0x9e37_79b9_7f4a_7c15);
    product as u64 ^ (product >> 64) as u64
}

impl<'a> Canonizer<'a> {
    pub fn new(machine: &'a Machine) -> Self {
        let renamed = |values: &[crate::layout::Values]| {
            values.iter().map(|own| own.kind).enumerate().filter(|own| own.1 != Kind::Plain).collect()
        };
        let (mut end, domains) = (machine.population, &machine.slice.program.data.domains);
        let starts = domains.iter().zip(&machine.instance.values).map(|(domain, &size)| {
            end += if domain.is_ordered() { 0 } else { size as usize };
            end - if domain.is_ordered() { 0 } else { size as usize }
        });
        let starts = starts.collect();
        let renaming = Renaming {
            processes: (0..machine.population).collect(),
            values: domains.iter().map(|_| Vec::new()).collect(),
        };
        let (colours, positions) = (vec![0; end], vec![0; machine.population]);
        Self {
            machine,
            common: renamed(&machine.common_values),
            own: renamed(&machine.own_values),
            refined: colours.clone(),
            colours,
            starts,
            positions,
            scratch: Vec::new(),
            renaming,
        }
    }

    /// Colours each process by what no renaming changes. Returns those that point to something that one does.
    fn colour(&mut self, frame: &Frame) -> u64 {
        let (machine, singles, mut linked) = (self.machine, self.machine.singles, 0);
        for process in singles..machine.population {
            let cells = &frame.cells[machine.base(process)..][..machine.width];
            let seen = |(&value, own): (&i64, &crate::layout::Values)| match own.kind {
                Kind::Id if value == process as i64 + 1 => -1,
                Kind::Id if value > singles as i64 => {
                    linked |= 1 << process | 1 << (value - 1);
                    -2
                }
                Kind::Set => {
                    let others = value >> singles << singles & !(1 << process);
                    linked |= if others == 0 { 0 } else { others as u64 | 1 << process };
                    (value & ((1 << singles) - 1)) << 7 | (value >> process & 1) << 6 | i64::from(others.count_ones())
                }
                Kind::Datum(_, fixed) if value >= fixed => {
                    linked |= 1 << process;
                    -1
                }
                Kind::Plain | Kind::Id | Kind::Datum(..) => value,
            };
            self.colours[process] = cells
                .iter()
                .zip(&machine.own_values)
                .map(seen)
                .fold(0u64, |hash, value| (hash.rotate_left(7) ^ value as u64).wrapping_mul(0x517c_c1b7_2722_0a95));
        }
        (0..singles).for_each(|process| self.colours[process] = process as u64);
        let is_named = !frame.messages.is_empty()
            || self.common.iter().any(|own| !matches!(own.1, Kind::Datum(..)))
            || (singles > 0 && self.own.iter().any(|own| !matches!(own.1, Kind::Datum(..))));
        if is_named { u64::MAX } else { linked }
    }

    /// Adds to each colour those of what it points to and of what points to it.
    fn refine(&mut self, frame: &Frame) {
        let (machine, colours, refined, starts) = (self.machine, &self.colours, &mut self.refined, &self.starts);
        refined.copy_from_slice(colours);
        // Returns the sum of the colours that the value names.
        let mut link = |holder: u64, kind: Kind, value: i64| {
            let mut reach = |target: usize| {
                refined[target] = refined[target].wrapping_add(mix(holder, 1));
                colours[target]
            };
            match kind {
                Kind::Id if value > 0 => reach(value as usize - 1),
                Kind::Set => members(value as u64).map(reach).fold(0, u64::wrapping_add),
                Kind::Datum(domain, fixed) if value >= fixed => reach(starts[domain] + value as usize),
                Kind::Plain | Kind::Id | Kind::Datum(..) => value as u64,
            }
        };
        self.common.iter().for_each(|&(cell, kind)| _ = link(cell as u64, kind, frame.cells[cell]));
        for (process, &colour) in colours[..machine.population].iter().enumerate() {
            let held = self.own.iter().map(|&(offset, kind)| {
                mix(offset as u64, link(mix(colour, offset as u64), kind, frame.cells[machine.base(process) + offset]))
            });
            self.positions[process] = held.fold(0, u64::wrapping_add) as usize;
        }
        for message in &frame.messages {
            let kinds = machine.fields.raw[usize::from(message.event)].iter().map(|own| own.kind);
            let parts = || {
                [message.sender, message.receiver]
                    .map(|end| (Kind::Id, i64::from(end) + 1))
                    .into_iter()
                    .chain(kinds.clone().zip(message.fields.map(i64::from)))
            };
            let colour = |(kind, value): (Kind, i64)| match kind {
                Kind::Id if value > 0 => colours[value as usize - 1],
                Kind::Datum(domain, fixed) if value >= fixed => colours[starts[domain] + value as usize],
                Kind::Plain | Kind::Id | Kind::Set | Kind::Datum(..) => value as u64,
            };
            let hash = parts().map(colour).fold(message.event.into(), mix);
            (0..).zip(parts()).for_each(|(index, (kind, value))| _ = link(mix(hash, index), kind, value));
        }
        self.positions.iter().zip(&mut self.refined).for_each(|(&held, colour)| *colour = mix(*colour, held as u64));
        std::mem::swap(&mut self.colours, &mut self.refined);
    }

    /// Sorts the processes by colour, and returns how many `linked` ones tie with the next.
    fn sort(&mut self, linked: u64) -> usize {
        let (order, colours) = (&mut self.renaming.processes[self.machine.singles..], &self.colours);
        order.sort_unstable_by_key(|&process| (colours[process], process));
        order
            .iter()
            .tuple_windows()
            .filter(|(a, b)| colours[**a] == colours[**b] && (linked >> **a | linked >> **b) & 1 == 1)
            .count()
    }

    pub fn canonize(&mut self, frame: &mut Frame) {
        let linked = self.colour(frame);
        let mut ties = self.sort(linked);
        if ties > 0 {
            self.colours[self.machine.population..].fill(0);
            // What is learnt of a value reaches its holders a round later.
            let mut patience = usize::from(self.colours.len() > self.machine.population);
            while ties > 0 {
                self.refine(frame);
                let left = self.sort(linked);
                if std::mem::replace(&mut ties, left) <= left {
                    let Some(less) = patience.checked_sub(1) else { break };
                    patience = less;
                }
            }
        }
        self.rename(frame);
    }

    fn rename(&mut self, frame: &mut Frame) {
        let (machine, Renaming { processes, values }, positions) =
            (self.machine, &mut self.renaming, &mut self.positions);
        values.iter_mut().for_each(Vec::clear);
        processes.iter().enumerate().for_each(|(new, &old)| positions[old] = new);
        let is_moved = !processes.is_sorted();
        if is_moved {
            self.scratch.clone_from(&frame.cells);
            for (new, &old) in processes.iter().enumerate().filter(|(new, old)| new != *old) {
                frame.cells[machine.base(new)..][..machine.width]
                    .copy_from_slice(&self.scratch[machine.base(old)..][..machine.width]);
            }
        }
        let is_moved = is_moved && !machine.model().has_planted(Plant::UnrenamedIds);
        let mut renamed = |kind: Kind, value: i64| match kind {
            Kind::Id if is_moved && value > 0 => positions[value as usize - 1] as i64 + 1,
            Kind::Set if is_moved => members(value as u64).fold(0, |set, old| set | 1 << positions[old]),
            Kind::Datum(domain, fixed) if value >= fixed => {
                let known = &mut values[domain];
                fixed
                    + known.iter().position(|&old| old == value).unwrap_or_else(|| {
                        known.push(value);
                        known.len() - 1
                    }) as i64
            }
            Kind::Plain | Kind::Id | Kind::Set | Kind::Datum(..) => value,
        };
        self.common.iter().for_each(|&(cell, kind)| frame.cells[cell] = renamed(kind, frame.cells[cell]));
        for base in (0..machine.population).map(|process| machine.base(process)) {
            self.own
                .iter()
                .for_each(|&(offset, kind)| frame.cells[base + offset] = renamed(kind, frame.cells[base + offset]));
        }
        for message in &mut frame.messages {
            [message.sender, message.receiver] =
                [message.sender, message.receiver].map(|end| renamed(Kind::Id, i64::from(end) + 1) as u8 - 1);
            for (field, own) in message.fields.iter_mut().zip(&machine.fields.raw[usize::from(message.event)]) {
                *field = renamed(own.kind, (*field).into()) as i32;
            }
        }
        frame.messages.sort_unstable();
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use caloris_analysis::Slice;
    use caloris_language::{Overrides, Program};

    use super::*;
    use crate::layout::{Instance, Message};

    /// The state with process i called `names[i]`, and with the two values of the scalarset swapped or not.
    fn renamed(machine: &Machine, frame: &Frame, names: &[usize], swaps: bool) -> (Vec<i64>, Vec<Message>) {
        let mut cells = frame.cells.clone();
        for (old, &new) in names.iter().enumerate() {
            for (offset, own) in machine.own_values.iter().enumerate() {
                let value = frame.cells[machine.base(old) + offset];
                cells[machine.base(new) + offset] = match own.kind {
                    Kind::Id if value > 0 => names[value as usize - 1] as i64 + 1,
                    Kind::Set => members(value as u64).map(|member| 1 << names[member]).sum(),
                    Kind::Datum(_, fixed) if swaps && value >= fixed => 2 * fixed + 1 - value,
                    _ => value,
                };
            }
        }
        let name = |end: u8| names[usize::from(end)] as u8;
        let messages =
            frame.messages.iter().map(|own| Message { sender: name(own.sender), receiver: name(own.receiver), ..*own });
        (cells, messages.sorted().collect())
    }

    #[test]
    fn every_small_state_becomes_a_renaming_of_itself_and_few_orbits_are_split() {
        for variables in ["id q bool b", "idset s", "int v := any id q"] {
            let text = format!("events msg m\nprocess P variables {variables}\non _ do send(m)\non recv(m) do skip");
            let program = Program::load("", text.as_bytes(), &Overrides::default()).unwrap().into();
            let slice = Slice::whole(&program, true);
            let values = slice.program.data.domains.iter().map(|own| own.fixed() + 2).collect();
            let machine = Machine::new(&slice, Instance { processes: 3, values, copies: 1, open: Vec::new() });
            let (mut canonizer, mut orbits, mut forms) = (Canonizer::new(&machine), BTreeSet::new(), BTreeSet::new());
            let states =
                (0..3).flat_map(|_| &machine.own_values).map(|own| own.low..=own.high).multi_cartesian_product();
            let sent =
                (0..9).map(|ends| vec![Message::new(0usize.into(), ends / 3, ends % 3, &[])]).chain([Vec::new()]);
            for (cells, messages) in states.cartesian_product(sent) {
                let mut frame = Frame { cells, messages };
                let renamings = (0..3).permutations(3).cartesian_product([false, true]);
                let orbit: BTreeSet<_> =
                    renamings.map(|(names, swaps)| renamed(&machine, &frame, &names, swaps)).collect();
                canonizer.canonize(&mut frame);
                let form = (frame.cells, frame.messages);
                assert!(orbit.contains(&form), "{variables}: {form:?}");
                forms.insert(form);
                orbits.extend(orbit.into_iter().next());
            }
            assert!(10 * forms.len() < 11 * orbits.len(), "{variables}: {} of {}", forms.len(), orbits.len());
        }
    }
}
