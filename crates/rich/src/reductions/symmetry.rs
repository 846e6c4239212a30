//! Renames the ordinary processes and the values of scalarsets, so that states that are alike mostly become equal.
//!
//! Any renaming gives a state with the same futures, so only speed depends on the choice. The choice itself is made from
//! each entry's *profile*: a hash that is blind to names, and for each name a hash of where it occurs.

use std::ops::Range;

use caloris_language::domains::{Carrier, DomainId};
use caloris_language::model::{Compound, Expr, Model, Op, Plant, Reduction, Type};
use index_vec::IndexVec;
use itertools::Itertools;

use crate::states::machine::{Machine, State};
use crate::states::mix;
use crate::states::reads::Reads;
use crate::states::values::members;

/// The names that are told apart: first the processes, and then the values.
const NAMES: usize = 16;

/// The new name for each old one, in four bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Renaming(pub u64);

impl Renaming {
    pub const IDENTITY: Self = Self(0xfedc_ba98_7654_3210);

    fn with(names: impl IntoIterator<Item = (usize, usize)>) -> Self {
        let put = |all: u64, (old, new): (usize, usize)| all & !(15 << (4 * old)) | (new as u64) << (4 * old);
        Self(names.into_iter().fold(Self::IDENTITY.0, put))
    }

    fn of(self, name: usize) -> usize {
        (self.0 >> (4 * name) & 15) as usize
    }

    /// Undoes `first`, and then does this.
    pub fn after_undoing(self, first: Self) -> Self {
        Self::with((0..NAMES).map(|name| (first.of(name), self.of(name))))
    }
}

/// Where a value of some type can have names.
#[derive(Clone, Debug)]
enum Form {
    Plain,
    Id,
    IdSet,
    Datum(DomainId),
    Record(Vec<Form>),
    Seq(Box<Form>),
    Set(Box<Form>),
    Map(Box<[Form; 2]>),
}

pub struct Symmetry {
    /// The ordinary processes, or none if they cannot be renamed.
    processes: usize,
    /// For each domain, the first of its names, and the ascending values that have one.
    values: IndexVec<DomainId, (usize, Vec<i64>)>,
    /// The names that can take each other's place.
    classes: Vec<Range<usize>>,
    variables: Vec<Form>,
    fields: Vec<Vec<Form>>,
}

/// The process that holds a value, and the hashes that its names are added to.
struct Sight<'a> {
    holder: Option<usize>,
    names: Option<&'a mut [u64]>,
}

impl Sight<'_> {
    fn sees(&mut self, name: usize, path: u64) -> u64 {
        self.names.iter_mut().for_each(|all| all[name] = all[name].wrapping_add(mix(path, 1)) | 1);
        mix(u64::MAX, u64::from(self.holder == Some(name)))
    }
}

fn orders_ids(expr: &Expr) -> bool {
    expr.any(&|part| match part.as_rich().map(|own| (own.op, own.ty)) {
        Some((Op::Rank | Op::Next | Op::Previous | Op::Greater | Op::Lesser, _)) => true,
        Some((Op::Over(Reduction::Max | Reduction::Min, _), ty)) => ty == Type::Id,
        _ => false,
    })
}

impl Symmetry {
    /// With no `conditions`, nothing is renamed. Assumptions only say where runs begin, so they may tell names apart.
    pub fn new(machine: &Machine, conditions: Option<&[Expr]>) -> Self {
        let (model, data, count) = (machine.model(), &machine.program.data, machine.instance.processes as usize);
        let is_symmetric = conditions.is_some_and(|own| {
            let mut all = model.handlers.iter().flat_map(|handler| handler.expressions()).chain(own);
            !all.any(orders_ids) || model.has_planted(Plant::RenamedOrder)
        });
        let processes = if is_symmetric && (2..=NAMES).contains(&count) { count } else { 0 };
        let (mut classes, mut next) = (Vec::from_iter((processes > 0).then_some(0..processes)), processes);
        let values = data.domains.iter_enumerated().map(|(id, domain)| {
            // The literals of `--within` are no constants, and an index that is not there reads as a plain start.
            let is_free = conditions.is_some() && !domain.is_ordered() && model.bounds.within.is_empty();
            let size = machine.instance.sizes[id].filter(|_| is_free && domain.has_input).unwrap_or(0);
            let plain = model.type_of(domain.members[0]).plain_start();
            let free = (domain.fixed()..size).map(|code| domain.value(code)).filter(|&value| value != plain);
            let free = free.take(NAMES - next).filter_map(|own| i64::try_from(own).ok()).collect_vec();
            let first = next;
            next += free.len();
            classes.extend((free.len() > 1).then_some(first..next));
            (first, free)
        });
        let values = values.collect();
        let mut own = Self { processes, values, classes, variables: Vec::new(), fields: Vec::new() };
        own.variables = model.variables.indices().map(|id| own.form(machine, Carrier::Var(id))).collect();
        let forms = |fields: &[_]| fields.iter().map(|&id| own.form(machine, Carrier::Argument(id))).collect();
        own.fields = model.events.iter().map(|event| forms(&event.fields)).collect();
        own
    }

    pub fn is_used(&self) -> bool {
        !self.classes.is_empty()
    }

    fn names(&self) -> usize {
        self.values.last().map_or(self.processes, |own| own.0 + own.1.len())
    }

    fn form(&self, machine: &Machine, carrier: Carrier) -> Form {
        caloris_limits::meter::spend(2);
        let model: &Model = machine.model();
        let ty = model.type_of(carrier);
        let part = |position: usize| self.form(machine, model.parts_of(ty)[position]);
        match (ty, model.compound(ty)) {
            (Type::Id, _) => Form::Id,
            (Type::IdSet, _) => Form::IdSet,
            (_, None) => machine.program.data.domain_of(carrier).map_or(Form::Plain, Form::Datum),
            (_, Some(Compound::Record(id))) => Form::Record((0..model.records[id].fields.len()).map(part).collect()),
            (_, Some(Compound::Seq { .. })) => Form::Seq(Box::new(part(0))),
            (_, Some(Compound::Set(_))) => Form::Set(Box::new(part(0))),
            (_, Some(Compound::Map { .. })) => Form::Map(Box::new([part(0), part(1)])),
        }
    }

    /// Of a process that can be renamed.
    fn name(&self, machine: &Machine, process: usize) -> Option<usize> {
        process.checked_sub(machine.singles).filter(|&name| name < self.processes)
    }

    fn datum(&self, domain: DomainId, value: i64) -> Option<usize> {
        self.values[domain].1.binary_search(&value).ok().map(|rank| self.values[domain].0 + rank)
    }

    fn row_shape<'f>(
        &self,
        machine: &Machine,
        row: impl Iterator<Item = (&'f Form, i64)>,
        path: u64,
        sight: &mut Sight<'_>,
    ) -> u64 {
        row.zip(1..).fold(0, |hash, ((form, own), at)| mix(hash, self.shape(machine, form, own, mix(path, at), sight)))
    }

    /// For one of several rows that have no order. Its own shape tells where its names occur.
    fn member_shape<'f>(
        &self,
        machine: &Machine,
        row: impl Iterator<Item = (&'f Form, i64)> + Clone,
        path: u64,
        sight: &mut Sight<'_>,
    ) -> u64 {
        let shape = self.row_shape(machine, row.clone(), 0, &mut Sight { holder: sight.holder, names: None });
        if sight.names.is_some() {
            self.row_shape(machine, row, mix(path, shape), sight);
        }
        mix(shape, path)
    }

    fn shape(&self, machine: &Machine, form: &Form, value: i64, path: u64, sight: &mut Sight<'_>) -> u64 {
        let row = || machine.row(value).iter().copied();
        let mut unordered = |forms: &[Form]| {
            let members = machine.row(value).chunks(forms.len());
            members
                .map(|own| self.member_shape(machine, forms.iter().zip(own.iter().copied()), 0, sight))
                .fold(0, u64::wrapping_add)
        };
        match form {
            Form::Plain => value as u64,
            Form::Id => match (value as usize).checked_sub(1).and_then(|own| self.name(machine, own)) {
                Some(name) => sight.sees(name, path),
                None => value as u64,
            },
            Form::IdSet => members(value)
                .map(|own| mix(self.shape(machine, &Form::Id, own as i64 + 1, path, sight), 2))
                .fold(0, u64::wrapping_add),
            Form::Datum(domain) => self.datum(*domain, value).map_or(value as u64, |name| sight.sees(name, path)),
            Form::Record(fields) => self.row_shape(machine, fields.iter().zip(row()), path, sight),
            Form::Seq(item) => self.row_shape(machine, row().map(|own| (&**item, own)), path, sight),
            Form::Set(member) => unordered(std::slice::from_ref(member)),
            Form::Map(parts) => unordered(&parts[..]),
        }
    }

    fn holder(&self, machine: &Machine, column: usize) -> Option<usize> {
        self.name(machine, column.checked_sub(1)? % machine.population)
    }

    /// The shape, then four bits for each name that occurs, and then the hash of each name.
    #[inline]
    pub fn profile<'m>(&self, machine: &'m Machine, column: usize, number: u32) -> &'m [u64] {
        let entry = machine.entry(column, number);
        entry.profile.get_or_init(|| self.new_profile(machine, column, &entry.cells))
    }

    fn new_profile(&self, machine: &Machine, column: usize, cells: &[i64]) -> Box<[u64]> {
        let mut profile = vec![0; 2 + self.names()];
        let sight = &mut Sight { holder: self.holder(machine, column), names: Some(&mut profile[2..]) };
        let mut message_shape = |cell: i64| {
            let own = machine.message(cell);
            let fields = self.fields[own.event.index()].iter().zip(machine.row(own.fields).iter().copied());
            self.member_shape(machine, fields.chain([(&Form::Id, own.sender)]), own.event.index() as u64, sight)
        };
        let shape = match column > machine.population {
            true => cells.iter().map(|&cell| message_shape(cell)).fold(0, u64::wrapping_add),
            false => self.row_shape(machine, self.forms(machine, column).zip(cells.iter().copied()), 0, sight),
        };
        profile[1] = profile[2..].iter().positions(|&own| own != 0).map(|name| 15 << (4 * name)).sum();
        profile[0] = shape;
        machine.owe(16 + 8 * profile.len());
        profile.into()
    }

    /// Of the cells of the shared variables, or of a local state.
    fn forms(&self, machine: &Machine, column: usize) -> impl Iterator<Item = &Form> {
        let count = if column == 0 { machine.model().shared.len() } else { self.variables.len() };
        let location = (column > 0).then_some(&Form::Plain);
        location.into_iter().chain(&self.variables[..count]).chain(std::iter::repeat(&Form::Plain))
    }

    /// The shape and the size of as much of a local state as `reads` can see.
    pub fn sketch_within(&self, machine: &Machine, column: usize, cells: &[i64], reads: &Reads) -> (u64, u32) {
        let places = reads.places.iter().map(|own| (&Form::Plain, own.contains(&(cells[0] as usize).into()).into()));
        let variables = reads.variables.iter().map(|id| (&self.variables[id.index()], cells[1 + id.index()]));
        let sight = &mut Sight { holder: self.holder(machine, column), names: None };
        let size = variables.clone().map(|(form, value)| Self::size(machine, form, value)).sum();
        (mix(self.row_shape(machine, places.chain(variables), 0, sight), 0), size)
    }

    /// The items, and the numbers and truths other than 0.
    fn size(machine: &Machine, form: &Form, value: i64) -> u32 {
        let (row, size) = (|| machine.row(value).iter(), |(form, &own)| Self::size(machine, form, own));
        match form {
            Form::Id | Form::IdSet => 0,
            Form::Plain | Form::Datum(_) => (value != 0).into(),
            Form::Record(fields) => fields.iter().zip(row()).map(size).sum(),
            Form::Seq(item) | Form::Set(item) => row().map(|own| 1 + size((item, own))).sum(),
            Form::Map(parts) => parts.iter().cycle().zip(row()).map(size).sum(),
        }
    }

    /// Adds to each colour those of what it points to, and of what points to it, in these columns.
    fn refined(&self, machine: &Machine, state: &State, columns: Range<usize>, known: &[u64; NAMES]) -> [u64; NAMES] {
        let mut colours = *known;
        for column in columns {
            let (profile, holder) = (self.profile(machine, column, state[column]), self.holder(machine, column));
            let (own, mut held) = (mix(holder.map_or(column as u64, |name| known[name]), profile[0]), profile[0]);
            for (name, &place) in profile[2..].iter().enumerate().filter(|own| *own.1 != 0) {
                colours[name] = colours[name].wrapping_add(mix(own, place));
                held = held.wrapping_add(mix(place, known[name]));
            }
            holder.into_iter().for_each(|name| colours[name] = colours[name].wrapping_add(mix(held, 3)));
        }
        colours
    }

    /// Messages only break ties, so states that differ in nothing else mostly get the same local states.
    pub fn choose(&self, machine: &Machine, state: &State) -> Renaming {
        let (inboxes, mut order): (_, [usize; NAMES]) = (machine.inbox_of(0), std::array::from_fn(|name| name));
        let mut colours = [[0; NAMES]; 3];
        for (round, columns) in [0..inboxes, 0..inboxes, inboxes..state.len()].into_iter().enumerate() {
            colours[round] = self.refined(machine, state, columns, &colours[round.saturating_sub(1)]);
            let (colour, mut is_tied) = (|name: usize| (colours[0][name], colours[1][name], colours[2][name]), false);
            for class in &self.classes {
                order[class.clone()].sort_unstable_by_key(|&name| (colour(name), name));

                let is_tie = |pair: &[usize]| colour(pair[0]) == colour(pair[1]);
                is_tied |= order[class.clone()].windows(2).any(is_tie);
            }
            if !is_tied {
                break;
            }
        }
        Renaming::with(order[..self.names()].iter().enumerate().map(|(new, &old)| (old, new)))
    }

    /// The column to which a renaming takes the entries of another.
    pub fn target(&self, machine: &Machine, column: usize, renaming: Renaming) -> usize {
        self.holder(machine, column).map_or(column, |name| column - name + renaming.of(name))
    }

    fn renamed(&self, machine: &Machine, form: &Form, value: i64, renaming: Renaming) -> i64 {
        let (row, part) =
            (|| machine.row(value).iter().copied(), |form, own| self.renamed(machine, form, own, renaming));
        let process = |own: usize| self.name(machine, own).map_or(own, |name| machine.singles + renaming.of(name));
        let row = match form {
            Form::Plain => return value,
            Form::Id => return (value as usize).checked_sub(1).map_or(0, |own| process(own) as i64 + 1),
            Form::IdSet => return members(value).map(|own| 1 << process(own)).sum(),
            Form::Datum(domain) => {
                let (first, all) = &self.values[*domain];
                return self.datum(*domain, value).map_or(value, |name| all[renaming.of(name) - first]);
            }
            Form::Record(fields) => fields.iter().zip(row()).map(|(form, own)| part(form, own)).collect_vec(),
            Form::Seq(item) => row().map(|own| part(item, own)).collect(),
            Form::Set(member) => row().map(|own| part(member, own)).sorted().collect(),
            Form::Map(parts) => row()
                .tuples()
                .map(|(key, own)| [part(&parts[0], key), part(&parts[1], own)])
                .sorted()
                .flatten()
                .collect(),
        };
        machine.make(&row)
    }

    /// The cells of the shared variables or of a local state.
    pub fn renamed_cells(&self, machine: &Machine, column: usize, cells: &[i64], renaming: Renaming) -> Vec<i64> {
        self.forms(machine, column).zip(cells).map(|(form, &own)| self.renamed(machine, form, own, renaming)).collect()
    }

    pub fn renamed_message(&self, machine: &Machine, message: i64, renaming: Renaming) -> u32 {
        let (own, part) = (machine.message(message), |(form, &own)| self.renamed(machine, form, own, renaming));
        let fields = self.fields[own.event.index()].iter().zip(machine.row(own.fields)).map(part).collect_vec();
        machine.make_message(own.event, part((&Form::Id, &own.sender)), &fields)
    }
}
