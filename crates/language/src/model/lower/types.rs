//! Types: records, collections, and the limits on how they nest.

use caloris_syntax::tree::{self, Name, Tree, Typed};
use caloris_syntax::{Code, Diagnostic, Span, limits};

use super::Lowering;
use super::names::Kind;
use crate::domains::Carrier;
use crate::model::{Compound, EventId, Part, PartId, Range, Record, RecordId, Symbol, Type};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Progress {
    Waiting,
    Open,
    Done,
}

#[derive(Default)]
pub struct Records<'a> {
    /// The declared ones, whose fields are lowered when they are first needed.
    written: Vec<(Vec<Typed<'a>>, Progress, Type)>,
    open: usize,
    messages: Vec<((EventId, bool), Type)>,
    /// Whether the property at hand has asked for the `position` of a message, and whether its messages have one.
    pub wants_positions: bool,
    pub has_positions: bool,
}

impl<'a> Lowering<'a> {
    pub(super) fn part(&mut self, title: &str, ty: Type) -> PartId {
        self.model.parts.push(Part { title: title.to_owned(), ty })
    }

    fn compound(&mut self, compound: Compound) -> Type {
        Type::Compound(self.model.compounds.push(compound))
    }

    /// The type of an expression that makes a seq.
    pub(super) fn seq_of(&mut self, item: Type) -> Type {
        let (item, length) = (self.part("", item), self.part("", Type::Int(None)));
        self.compound(Compound::Seq { item, length })
    }

    pub(super) fn set_of(&mut self, member: Type) -> Type {
        if member == Type::Id {
            return Type::IdSet;
        }
        let member = self.part("", member);
        self.compound(Compound::Set(member))
    }

    pub(super) fn message_type(&mut self, event: EventId) -> Type {
        let key = (event, self.records.has_positions && self.model.events[event].is_fifo);
        if let Some(known) = self.records.messages.iter().find(|own| own.0 == key) {
            return known.1;
        }
        let ty = self.model.add_message_type(event, key.1);
        self.records.messages.push((key, ty));
        ty
    }

    /// Whether the record is that of a `fifo` message.
    pub(super) fn is_queued(&self, record: RecordId) -> bool {
        let is_it = |ty: Type| self.model.compound(ty) == Some(Compound::Record(record));
        self.records.messages.iter().any(|&((event, _), ty)| self.model.events[event].is_fifo && is_it(ty))
    }

    pub(super) fn declare_records(&mut self, tree: &Tree<'a>) {
        for (name, fields) in &tree.records {
            self.check_type_name(*name);
            let id = self.model.records.push(Record { name: name.text.to_owned(), fields: Vec::new() });
            let ty = self.compound(Compound::Record(id));
            self.records.written.push((fields.clone(), Progress::Waiting, ty));
            self.declare(Kind::Enum, *name, Symbol::Record(id));
        }
        for (id, (name, _)) in self.model.records.indices().zip(&tree.records) {
            self.record_type(id, name.span);
        }
    }

    /// `span` is where it is used.
    pub(super) fn record_type(&mut self, id: RecordId, span: Span) -> Option<Type> {
        let (name, (fields, progress, ty)) =
            (self.model.records[id].name.clone(), self.records.written[id.index()].clone());
        match progress {
            Progress::Done => return Some(ty),
            Progress::Open => {
                let error =
                    Diagnostic::new(Code::RecursiveDefinition, span, format!("the record `{name}` contains itself"));
                return self.fail(error.hint(
                    "no type contains itself; keep the records in a seq or a map, and refer to one by its index or key",
                ));
            }
            Progress::Waiting if self.records.open >= limits::TYPE_DEPTH => {
                return self.fail(Diagnostic::too_many("types within types", limits::TYPE_DEPTH, span));
            }
            Progress::Waiting => {}
        }
        (self.records.written[id.index()].1, self.records.open) = (Progress::Open, self.records.open + 1);
        self.errors
            .extend(fields.get(limits::FIELDS).map(|own| Diagnostic::too_many("fields", limits::FIELDS, own.span)));
        for (position, field) in fields.iter().enumerate().take(limits::FIELDS) {
            if fields[..position].iter().any(|earlier| earlier.name.text == field.name.text) {
                self.twice("field", field.name);
            }
            let title = format!("{name}.{}", field.name.text);
            let ty = self.ty(field, &title);
            let part = self.part(&title, ty);
            self.refer(field.name, Symbol::Field(part), true);
            self.model.records[id].fields.push((field.name.text.to_owned(), Carrier::Part(part)));
        }
        (self.records.written[id.index()].1, self.records.open) = (Progress::Done, self.records.open - 1);
        Some(ty)
    }

    /// The type of something that is called `title`.
    pub(super) fn ty(&mut self, declared: &Typed<'a>, title: &str) -> Type {
        let ty = self.written_type(&declared.ty, title);
        self.limited(ty, declared.span).unwrap_or(Type::Int(None))
    }

    /// Later passes recurse over types, and write them out in full.
    pub(super) fn limited(&mut self, ty: Type, span: Span) -> Option<Type> {
        let (mut pending, mut size) = (vec![(ty, 0)], 0);
        while let Some((own, depth)) = pending.pop() {
            size += 1;
            if depth > limits::TYPE_DEPTH {
                return self.fail(Diagnostic::too_many("types within types", limits::TYPE_DEPTH, span));
            } else if size > limits::TYPE_SIZE {
                return self.fail(Diagnostic::too_many("parts in one type", limits::TYPE_SIZE, span));
            }
            pending.extend(self.model.parts_of(own).into_iter().map(|part| (self.model.type_of(part), depth + 1)));
        }
        Some(ty)
    }

    fn holds_map(&self, ty: Type) -> bool {
        matches!(self.model.compound(ty), Some(Compound::Map { .. }))
            || self.model.parts_of(ty).into_iter().any(|part| self.holds_map(self.model.type_of(part)))
    }

    fn written_type(&mut self, ty: &tree::Type<'a>, title: &str) -> Type {
        match ty {
            tree::Type::Int(None) => Type::Int(None),
            tree::Type::Int(Some(bounds)) => Type::Int(Some(self.range(bounds))),
            tree::Type::Bool => Type::Bool,
            tree::Type::Id => Type::Id,
            tree::Type::IdSet => Type::IdSet,
            tree::Type::Named(name) => self.named_type(*name).unwrap_or(Type::Int(None)),
            tree::Type::Collection(name, parts) => self.collection(*name, parts, title).unwrap_or(Type::Int(None)),
        }
    }

    fn collection(&mut self, name: Name<'a>, parts: &[tree::Type<'a>], title: &str) -> Option<Type> {
        self.has_additions = true;
        let mut part = |ty: &tree::Type<'a>, title: String| {
            let ty = self.written_type(ty, &title);
            self.part(&title, ty)
        };
        let compound = match (name.text, parts) {
            ("set", [tree::Type::Id]) => return Some(Type::IdSet),
            ("set", [member]) => Compound::Set(part(member, title.to_owned())),
            ("seq", [item]) => Compound::Seq {
                item: part(item, format!("{title}[]")),
                length: part(&tree::Type::Int(None), format!("len({title})")),
            },
            ("map", [key, value]) => {
                Compound::Map { key: part(key, format!("keys({title})")), value: part(value, format!("{title}[]")) }
            }
            _ => {
                let usage = if name.text == "map" {
                    "two types, as in `map<id, int>`".to_owned()
                } else {
                    format!("one type, as in `{}<int>`", name.text)
                };
                return self.fail(Diagnostic::new(Code::Syntax, name.span, format!("`{}` takes {usage}", name.text)));
            }
        };
        match compound {
            Compound::Map { key, .. }
                if self.limited(self.model.parts[key].ty, name.span).is_some_and(|ty| self.holds_map(ty)) =>
            {
                self.fail(Diagnostic::new(Code::TypeMismatch, name.span, "the key of a map cannot hold a map"))
            }
            _ => Some(self.compound(compound)),
        }
    }

    fn named_type(&mut self, name: Name<'a>) -> Option<Type> {
        let symbol = self.names.find(Kind::Enum, name.text);
        symbol.into_iter().for_each(|symbol| self.refer(name, symbol, false));
        match symbol {
            Some(Symbol::Enum(id)) => Some(Type::Enum { id, size: self.model.enums[id].values.len() as u32 }),
            Some(Symbol::Record(id)) => self.record_type(id, name.span),
            _ => self.unknown("type", name, |own| {
                ["int", "bool", "id", "idset"].into_iter().chain(own.names.of_kind(|kind| kind == Kind::Enum)).collect()
            }),
        }
    }

    fn range(&mut self, bounds: &[tree::Expr<'a>; 2]) -> Range {
        let [Some(low), Some(high)] = [0, 1].map(|end| self.number(&bounds[end], "a bound")) else {
            return Range { low: -limits::NUMBER, high: limits::NUMBER };
        };
        if low > high {
            let span = bounds[0].span.to(bounds[1].span);
            let error = Diagnostic::new(Code::EmptyRange, span, format!("the range from {low} to {high} is empty"));
            let swapped = [1, 0].map(|end| self.source.condition_text(bounds[end].span)).join(", ");
            let error = error.hint(format!("the low bound comes first: `int[{high}, {low}]`"));
            // The span of a bound leaves out any brackets round it.
            let has_brackets = self.source.text(span).contains(['(', ')']);
            self.report(if has_brackets { error } else { error.replacing(span, swapped) });
        }
        Range::of(low).join(Range::of(high))
    }

    /// Refuses a type whose values cannot be listed. `what` follows "cannot".
    pub(super) fn check_choice(&mut self, ty: Type, span: Span, what: &str) {
        fn is_listed(lowering: &Lowering<'_>, ty: Type) -> bool {
            let model = &lowering.model;
            matches!(model.compound(ty), None | Some(Compound::Record(_)))
                && model.parts_of(ty).into_iter().all(|part| is_listed(lowering, model.type_of(part)))
        }
        if !is_listed(self, ty) {
            let error = Diagnostic::new(
                Code::TypeMismatch,
                span,
                format!("a value of type {} cannot {what}", ty.name(&self.model)),
            );
            self.report(error.hint(
                "only scalars, idsets and records of those can be chosen; build a collection one step at a time",
            ));
        }
    }
}
