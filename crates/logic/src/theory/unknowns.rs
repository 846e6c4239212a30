//! Any value of a type: a function for each scalar within it, of the keys and indices that lead there.

use std::rc::Rc;

use caloris_language::domains::Carrier;
use caloris_language::model::{Compound, Type};
use itertools::Itertools;

use super::{Bag, Context, Function, Keys, Layout, Seq, Table, Value};
use crate::terms::{Cells, Meaning, Origin, Sort, Span, Symbol, SymbolId, Term};

/// Gives the value for some arguments.
pub(super) type Unknown<'a> = Rc<dyn Fn(&[Term<'a>]) -> Value<'a> + 'a>;

/// The way to a part of a value.
#[derive(Clone)]
pub(super) struct Path<'a> {
    pub name: String,
    pub origin: Origin,
    /// Each is the variable of the binder of its index.
    pub parameters: Vec<(Term<'a>, Span)>,
    /// Where the part exists.
    pub domain: Term<'a>,
}

impl<'a> Path<'a> {
    pub fn new(context: Context<'a>, name: &str, origin: Origin) -> Self {
        Self { name: name.to_owned(), origin, parameters: Vec::new(), domain: context.arena.truth(true) }
    }

    pub fn named(&self, part: &str) -> Self {
        Self { name: format!("{}.{part}", self.name), ..self.clone() }
    }

    pub fn arguments(&self) -> Vec<Term<'a>> {
        self.parameters.iter().map(|own| own.0).collect()
    }

    /// With one more parameter, which meets `test`.
    pub fn and(&self, sort: Sort, span: Span, test: impl FnOnce(Term<'a>) -> Term<'a>) -> Self {
        let own = self.domain.arena.bound(self.parameters.len(), sort);
        let parameters = [&self.parameters[..], &[(own, span)]].concat();
        Self { parameters, domain: self.domain & test(own), ..self.clone() }
    }

    /// A function that is `plain` outside the domain, and whose results within it meet `fact`.
    pub fn cells(&self, (sort, span): (Sort, Span), plain: i128, fact: impl FnOnce(Term<'a>) -> Term<'a>) -> SymbolId {
        let arena = self.domain.arena;
        let cells = Cells {
            origin: self.origin,
            spans: self.parameters.iter().map(|own| own.1).chain([span]).collect(),
            domain: self.domain.id,
            plain: (!matches!(sort, Sort::Handle(_))).then_some(plain),
            fact: fact(arena.bound(self.parameters.len(), sort)).id,
        };
        let parameters = self.parameters.iter().map(|own| own.0.sort()).collect();
        arena.declare(Symbol { name: self.name.clone(), parameters, sort, meaning: Meaning::Cells(cells) })
    }

    /// A truth for each argument.
    pub fn flags(&self) -> SymbolId {
        self.cells((Sort::Bool, Span::Any), 0, |own| own.arena.truth(true))
    }
}

impl<'a> Context<'a> {
    /// `None` for a type that holds a collection.
    pub(super) fn layout(self, ty: Type) -> Option<Layout> {
        Some(match (ty, self.model.compound(ty)) {
            (Type::Bool, _) => Layout::Scalar(Sort::Bool),
            (Type::Id, _) => Layout::Scalar(Sort::Id),
            (Type::Int(_) | Type::Enum { .. }, _) => Layout::Scalar(Sort::Int),
            (_, Some(Compound::Record(_))) => {
                let fields = self.model.parts_of(ty).into_iter().map(|own| self.layout(self.model.type_of(own)));
                Layout::Record(fields.collect::<Option<_>>()?)
            }
            _ => return None,
        })
    }

    /// The keys of an empty set or map.
    pub(super) fn no_keys(self, key: Type) -> Keys<'a> {
        self.layout(key).map_or_else(|| Keys::Listed(Bag::joined(self.arena, Vec::new())), Keys::Flat)
    }

    pub(super) fn plain(self, ty: Type) -> Value<'a> {
        let (arena, model) = (self.arena, self.model);
        let parts = model.parts_of(ty).into_iter().map(|own| model.type_of(own)).collect_vec();
        let table = |key: Type, entry: Value<'a>| {
            let plain = Rc::new(entry.clone());
            Value::Table(Table { entries: Function::new(move |_| entry.clone()), keys: self.no_keys(key), plain })
        };
        match (model.compound(ty), self.layout(ty)) {
            (_, Some(Layout::Scalar(sort))) => arena.literal(sort, ty.plain_start()).into(),
            (None, _) => table(Type::Id, arena.truth(false).into()),
            (Some(Compound::Record(_)), _) => Value::Record(parts.into_iter().map(|own| self.plain(own)).collect()),
            (Some(Compound::Seq { .. }), _) => {
                let item = self.plain(parts[0]);
                Value::Seq(Seq {
                    length: arena.int(0),
                    items: Function::new(move |_| item.clone()),
                    padding: Some(parts[0]),
                })
            }
            (Some(Compound::Set(_)), _) => table(parts[0], arena.truth(false).into()),
            (Some(Compound::Map { .. }), _) => table(parts[0], self.plain(parts[1])),
        }
    }

    /// That the carrier can be given this number.
    fn allows(self, carrier: Carrier, number: Term<'a>) -> Term<'a> {
        let (arena, range) = (self.arena, self.model.type_of(carrier).range());
        let lows = range.map(|own| own.low).into_iter().chain(carrier.floor(self.model));
        let high = range.map(|own| number.at_most(arena.int(own.high)));
        arena.all(lows.map(|low| arena.int(low).at_most(number)).chain(high))
    }

    /// That storing the value in the carrier does not break `in_range`.
    pub(super) fn fits(self, carrier: Carrier, value: &Value<'a>) -> Term<'a> {
        let (arena, parts) = (self.arena, self.model.parts_of(self.model.type_of(carrier)));
        match value {
            Value::Scalar(number) if number.sort() == Sort::Int => self.allows(carrier, *number),
            Value::Record(fields) => {
                arena.all(parts.iter().zip(fields.iter()).map(|(&part, own)| self.fits(part, own)))
            }
            Value::Seq(seq) => seq.members().all(|item| self.fits(parts[0], &item)),
            Value::Table(table) => table.members(arena).all(|key| {
                let held = [key.clone(), table.entries.get(&key)];
                arena.all(parts.iter().zip(&held).map(|(&part, own)| self.fits(part, own)))
            }),
            Value::Scalar(_) => arena.truth(true),
        }
    }

    /// What every state has in the carrier. A part of a compound may be at its plain start, which was never stored.
    fn holds(self, carrier: Carrier, scalar: Term<'a>) -> Term<'a> {
        let plain = self.model.type_of(carrier).plain_start();
        let is_below =
            matches!(carrier, Carrier::Part(_)) && carrier.floor(self.model).is_some_and(|floor| plain < floor);
        let fits = self.fits(carrier, &scalar.into());
        if is_below { fits | scalar.is(self.arena.int(plain)) } else { fits }
    }

    /// With a parameter for each scalar of a key.
    fn keyed(self, path: &Path<'a>, key: Carrier) -> Path<'a> {
        let ty = self.model.type_of(key);
        match self.layout(ty) {
            Some(Layout::Scalar(sort)) => path.and(sort, Span::Of(key), |own| self.holds(key, own)),
            _ => self.model.parts_of(ty).into_iter().fold(path.clone(), |path, field| self.keyed(&path, field)),
        }
    }

    pub(super) fn unknown(self, carrier: Carrier, path: &Path<'a>) -> Unknown<'a> {
        let (arena, model, ty) = (self.arena, self.model, self.model.type_of(carrier));
        let parts = model.parts_of(ty);
        match (model.compound(ty), self.layout(ty)) {
            (_, Some(Layout::Scalar(sort))) => {
                let symbol = path.cells((sort, Span::Of(carrier)), ty.plain_start(), |own| self.holds(carrier, own));
                Rc::new(move |arguments| arena.apply(symbol, arguments).into())
            }
            (Some(Compound::Record(id)), _) => {
                let fields = model.records[id].fields.iter().map(|(name, own)| self.unknown(*own, &path.named(name)));
                let fields = fields.collect_vec();
                Rc::new(move |arguments| Value::Record(fields.iter().map(|own| own(arguments)).collect()))
            }
            (Some(Compound::Seq { .. }), _) => {
                let length =
                    path.named("len").cells((Sort::Int, Span::Length(parts[1])), 0, |own| arena.int(0).at_most(own));
                let last = arena.apply(length, &path.arguments());
                let items = self.unknown(
                    parts[0],
                    &path.and(Sort::Int, Span::Index(parts[1]), |own| own.within(arena.int(1), last)),
                );
                Rc::new(move |arguments| {
                    let (items, own) = (Rc::clone(&items), arguments.to_vec());
                    let items = Function::of_scalar(move |index| items(&[&own[..], &[index]].concat()));
                    Value::Seq(Seq {
                        length: arena.apply(length, arguments),
                        items,
                        padding: Some(model.type_of(parts[0])),
                    })
                })
            }
            _ => self.unknown_table(ty, path),
        }
    }

    fn unknown_table(self, ty: Type, path: &Path<'a>) -> Unknown<'a> {
        let (arena, parts, empty) = (self.arena, self.model.parts_of(ty), self.plain(ty).table().clone());
        let entries_at = |path: &Path<'a>| match parts.get(1) {
            Some(&entry) => self.unknown(entry, path),
            None => {
                let symbol = path.flags();
                Rc::new(move |arguments: &[Term<'a>]| arena.apply(symbol, arguments).into())
            }
        };
        let keyed = match (&empty.keys, parts.first()) {
            (Keys::Flat(Layout::Scalar(Sort::Id)), _) | (_, None) => path.and(Sort::Id, Span::Any, Term::is_process),
            (Keys::Flat(_), Some(&key)) => self.keyed(path, key),
            (Keys::Listed(_), Some(&key)) => return self.unknown_list(empty, (key, parts.get(1).copied()), path),
        };
        let entries = entries_at(&keyed);
        Rc::new(move |arguments| {
            let (entries, own) = (Rc::clone(&entries), arguments.to_vec());
            let entries =
                Function::new(move |key| entries(&[own.clone(), key.scalars().expect("the key is flat")].concat()));
            Value::Table(Table { entries, ..empty.clone() })
        })
    }

    /// A set or a map whose keys hold collections. Each key in use has a handle.
    fn unknown_list(self, empty: Table<'a>, (key, entry): (Carrier, Option<Carrier>), path: &Path<'a>) -> Unknown<'a> {
        let (arena, sort) = (self.arena, self.new_handles());
        let all = path.and(sort, Span::Any, |_| arena.truth(true));
        let is_used = all.named("has").flags();
        let used = Path { domain: arena.apply(is_used, &all.arguments()), ..all };
        let (keys, entries) = (self.unknown(key, &used.named("key")), entry.map(|own| self.unknown(own, &used)));
        Rc::new(move |arguments| {
            let (own, keys, entries, plain) =
                (arguments.to_vec(), Rc::clone(&keys), entries.clone(), Rc::clone(&empty.plain));
            let at = Rc::new(move |handle: Term<'a>| [&own[..], &[handle]].concat());
            let listed = {
                let (at, at_too, keys) = (Rc::clone(&at), Rc::clone(&at), Rc::clone(&keys));
                let handles =
                    Bag::every(arena, Layout::Scalar(sort)).filter(move |own| arena.apply(is_used, &at(own.term())));
                handles.map(move |own| keys(&at_too(own.term())))
            };
            let entries = Function::new(move |wanted| {
                let is_it = |handle| arena.apply(is_used, &at(handle)) & keys(&at(handle)).is(wanted, arena);
                let is_there = arena.exists(sort, is_it);
                entries.as_ref().map_or(is_there.into(), |entries| {
                    Value::ite(is_there, &entries(&at(arena.choice(sort, |own| is_there.implies(is_it(own))))), &plain)
                })
            });
            Value::Table(Table { entries, keys: Keys::Listed(listed), ..empty.clone() })
        })
    }
}
