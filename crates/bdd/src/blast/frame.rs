//! The blocks in sight, and the values that their bits spell.

use caloris_language::model::decline;
use std::cell::{Cell, RefCell};

use caloris_analysis::abstraction::Coding;
use caloris_encodings::bdd::{Bdd, MAX_VARIABLES, Var, VarSet};
use caloris_encodings::blocks::{FieldId, Layout};
use caloris_encodings::word::{Word, spell};
use caloris_language::domains::Carrier;
use caloris_language::model::{LocationId, RoleId, Type, VarId};
use caloris_limits::meter;

use super::census::Query;
use super::{Shape, Storage, Term, World};

/// The first `sight` blocks of a layout.
pub struct Frame<'a> {
    pub shape: &'a Shape,
    pub layout: &'a Layout,
    pub sight: usize,
    /// The variables past the layout that are in use: oracles, and the answers to queries.
    fresh: Cell<Var>,
    /// What only counters can answer. `None` leaves that to oracles.
    pub(super) queries: Option<RefCell<Vec<Query>>>,
}

impl<'a> Frame<'a> {
    pub fn new(shape: &'a Shape, layout: &'a Layout, sight: usize) -> Self {
        Self { shape, layout, sight, fresh: Cell::new(0), queries: None }
    }

    /// A frame whose oracles are none of the first `used` variables past the layout.
    pub(super) fn after(self, used: Var) -> Self {
        Self { fresh: Cell::new(used), ..self }
    }

    pub(super) fn used(&self) -> Var {
        self.fresh.get()
    }

    pub fn sees_all(&self) -> bool {
        matches!(self.shape.world, World::Whole | World::Start) && self.sight == self.layout.blocks()
    }

    pub(super) fn fresh_var(&self) -> Var {
        let var = self.layout.variables() + self.fresh.replace(self.fresh.get() + 1);
        if var >= MAX_VARIABLES {
            meter::too_large("one handler or property tests forgotten values too often");
        }
        var
    }

    pub(super) fn oracle(&self) -> Bdd {
        Bdd::var(self.fresh_var())
    }

    /// Lets every oracle answer as it likes.
    pub(super) fn settle(&self, bdd: Bdd) -> Bdd {
        let first = self.layout.variables();
        let is_oracle = |var: &Var| {
            self.queries.as_ref().is_none_or(|queries| queries.borrow().iter().all(|query| query.answer != *var))
        };
        if self.fresh.get() == 0 {
            bdd
        } else {
            bdd.exists(&VarSet::of((first..first + self.fresh.get()).filter(is_oracle)))
        }
    }

    /// Allows the variables past the layout to be used again, once all that holds them is settled.
    pub(super) fn release_oracles(&self) {
        self.fresh.set(0);
        self.queries.iter().for_each(|queries| queries.borrow_mut().clear());
    }

    pub(super) fn spells(&self, block: usize, field: FieldId, value: usize, next: bool) -> Bdd {
        Bdd::cube(spell(self.layout.field(block, field).iter().map(|var| var + Var::from(next)), value as u128))
    }

    pub fn at(&self, block: usize, location: LocationId) -> Bdd {
        self.spells(block, self.shape.location, location.index(), false)
    }

    pub fn at_any(&self, block: usize, locations: &[LocationId]) -> Bdd {
        Bdd::any(locations.iter().map(|&location| self.at(block, location)))
    }

    /// Where the role of `block` is one of those wanted.
    pub fn has_role(&self, block: usize, wanted: impl Fn(RoleId) -> bool) -> Bdd {
        let roles = &self.shape.model().roles;
        if roles.indices().all(&wanted) {
            return Bdd::TRUE;
        }
        Bdd::any(roles.indices().filter(|&role| wanted(role)).map(|role| self.at_any(block, &roles[role].locations)))
    }

    pub(super) fn columns(&self, block: usize, field: FieldId) -> Vec<Bdd> {
        self.layout.field(block, field)[..self.sight].iter().map(|&var| Bdd::var(var)).collect()
    }

    pub(super) fn id_of(&self, block: usize) -> Term {
        Term::Id { columns: (0..self.sight).map(|other| Bdd::constant(other == block)).collect(), some: Bdd::TRUE }
    }

    /// The process whose block number is in `field`. A number past the sight is out of sight.
    pub(super) fn numbered(&self, field: Option<FieldId>) -> Term {
        let column = |block| field.map_or(Bdd::FALSE, |field| self.spells(0, field, block, false));
        Term::Id { columns: (0..self.sight).map(column).collect(), some: Bdd::TRUE }
    }

    pub(super) fn spelled(coding: Coding, bits: Vec<Bdd>) -> Term {
        match coding {
            Coding::Bool => Term::Bool(bits[0].clone()),
            Coding::Number(range) => Term::Number(Word::from_bits(range.low, bits)),
            Coding::Erased | Coding::Columns => Term::Unknown,
            Coding::Datum { .. } => Term::Datum(Word::from_bits(0, bits), coding),
        }
    }

    fn load(&self, block: usize, storage: Storage, coding: Coding) -> Term {
        let bit = |block, field| Bdd::var(self.layout.field(block, field)[0]);
        match storage {
            Storage::Dropped => Term::Unknown,
            Storage::Scalar(field) => Self::spelled(
                coding,
                self.layout.field(block, field)[..coding.width()].iter().map(|&var| Bdd::var(var)).collect(),
            ),
            Storage::Flag(field) => Term::Set(
                (0..self.sight).map(|other| if other == block { bit(block, field) } else { Bdd::FALSE }).collect(),
            ),
            Storage::Set(field) => Term::Set(self.columns(block, field)),
            Storage::Id { columns, some } => Term::Id { columns: self.columns(block, columns), some: bit(block, some) },
        }
    }

    /// The BDD variables of `storage`, each with the bit that `value` gives it.
    fn store(&self, block: usize, storage: Storage, coding: Coding, value: &Term) -> Vec<(Var, Bdd)> {
        let pair = |field, bits: &[Bdd]| {
            self.layout.field(block, field).iter().copied().zip(bits.to_vec()).collect::<Vec<_>>()
        };
        match (storage, value) {
            (Storage::Dropped, _) => Vec::new(),
            (Storage::Scalar(field), _) => pair(field, &self.bits(value, coding)),
            (Storage::Flag(field), _) => pair(field, &value.columns()[block..=block]),
            (Storage::Id { columns: field, some: flag }, Term::Id { columns, some }) => {
                [pair(field, columns), pair(flag, std::slice::from_ref(some))].concat()
            }
            (Storage::Set(field) | Storage::Id { columns: field, .. }, _) => pair(field, value.columns()),
        }
    }

    /// A start, or the plain one, as `variable` holds it.
    pub(super) fn constant(&self, variable: VarId, value: i128) -> Term {
        match self.shape.model().variables[variable].ty {
            Type::Bool => Term::Bool(Bdd::constant(value != 0)),
            Type::Int(_) | Type::Enum { .. } => {
                self.coerce(Term::Number(Word::constant(value)), self.shape.coding(Carrier::Var(variable)))
            }
            Type::Id => Term::Id { columns: vec![Bdd::FALSE; self.sight], some: Bdd::FALSE },
            Type::IdSet => Term::Set(vec![Bdd::FALSE; self.sight]),
            Type::Compound(_) => decline(),
        }
    }

    /// What `variable` holds where it is dead.
    pub(super) fn resting(&self, variable: VarId) -> Term {
        self.constant(variable, self.shape.slice.program.data.resting[variable])
    }

    pub fn variable(&self, block: usize, variable: VarId) -> Term {
        let model = self.shape.model();
        match self.shape.storage[variable] {
            Storage::Dropped => self.resting(variable),
            Storage::Flag(field) if model.is_common_set(variable) => {
                let has_it = self.has_role(block, |role| model.roles[role].has(variable));
                Term::Set(
                    (0..self.sight)
                        .map(|other| {
                            Bdd::var(self.layout.field(other, field)[0]).and(&if other == block {
                                Bdd::TRUE
                            } else {
                                has_it.clone()
                            })
                        })
                        .collect(),
                )
            }
            storage => self.load(block, storage, self.shape.coding(Carrier::Var(variable))),
        }
    }

    /// The state variables of `variable`, each with the bit that `value` gives it.
    pub(super) fn stored(&self, block: usize, variable: VarId, value: &Term) -> Vec<(Var, Bdd)> {
        self.store(block, self.shape.storage[variable], self.shape.coding(Carrier::Var(variable)), value)
    }

    /// An argument, or the decided value that is read `position`-th.
    pub(super) fn carried(&self, block: usize, carrier: Carrier, position: usize) -> Term {
        self.load(block, self.shape.channel(carrier, position), self.shape.coding(carrier))
    }

    pub(super) fn carries(&self, block: usize, carrier: Carrier, position: usize, value: &Term) -> Bdd {
        let bits = self.store(block, self.shape.channel(carrier, position), self.shape.coding(carrier), value);
        Bdd::all(bits.into_iter().map(|(var, bit)| Bdd::var(var).iff(&bit)))
    }

    /// The spelling of a value that is in range.
    pub(super) fn bits(&self, value: &Term, coding: Coding) -> Vec<Bdd> {
        match (self.coerce(value.clone(), coding), coding) {
            (Term::Bool(bit), _) => vec![bit],
            (Term::Number(word), Coding::Number(range)) => word.encode(range.low, coding.width()),
            (Term::Datum(word, _), _) => word.encode(0, coding.width()),
            _ => Vec::new(),
        }
    }

    /// Where `value` is one that `carrier` can hold.
    pub fn is_valid(&self, carrier: Carrier, value: &Term) -> Bdd {
        match (value, self.shape.coding(carrier)) {
            (Term::Number(word), Coding::Number(range)) => word.less_than(&Word::constant(range.high + 1)),
            (Term::Datum(word, _), coding) => word.less_than(&Word::constant(coding.codes() as i128)),
            (Term::Id { columns, some }, _) => {
                let (none, one) = columns
                    .iter()
                    .rev()
                    .fold((Bdd::TRUE, Bdd::FALSE), |(none, one), column| (none.minus(column), column.ite(&none, &one)));
                if self.sees_all() { some.ite(&one, &none) } else { none.or(&one.and(some)) }
            }
            _ => Bdd::TRUE,
        }
    }

    /// Likewise for a choice, which for an id is an ordinary process.
    pub(super) fn is_choice(&self, carrier: Carrier, value: &Term) -> Bdd {
        let (model, valid) = (self.shape.model(), self.is_valid(carrier, value));
        let Term::Id { columns, some } = value else { return valid };
        let names_single = (0..self.sight).map(|block| columns[block].and(&self.is_single(block)));
        valid.and(some).minus(&Bdd::any(names_single)).and(&Bdd::constant(model.fewest_processes() > 0))
    }

    fn is_single(&self, block: usize) -> Bdd {
        match self.shape.world {
            World::Whole | World::Start | World::Views => Bdd::constant(block < self.shape.singles()),
            World::Census => self.has_role(block, |role| self.shape.model().roles[role].is_single),
        }
    }

    /// Any value of `variable`, made of oracles.
    pub(super) fn unknown(&self, variable: VarId) -> Term {
        let (coding, fresh) =
            (self.shape.coding(Carrier::Var(variable)), |count: usize| (0..count).map(|_| self.oracle()).collect());
        let value = match self.shape.model().variables[variable].ty {
            Type::Int(_) | Type::Enum { .. } | Type::Bool => Self::spelled(coding, fresh(coding.width())),
            Type::Id => Term::Id { columns: fresh(self.sight), some: self.oracle() },
            Type::IdSet => Term::Set(fresh(self.sight)),
            Type::Compound(_) => decline(),
        };
        Term::choose(&self.is_valid(Carrier::Var(variable), &value), &value, &self.resting(variable))
    }
}
