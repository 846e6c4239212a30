//! and the forms that look at other processes. Each becomes a fold over all processes, whose body
//! says which of them it ranges over.

use super::names::Named;
use crate::model::{Op, Reduction, Sort, Type};
use caloris_syntax::tree::{self, Binder, Name};
use caloris_syntax::{Code, Diagnostic, Span, limits};

use super::expressions::{Shown, Typed};
use super::names::{Kind, NameContext, Owner};
use super::{Lowering, every};
use crate::model::{Comparison, Expr, ExprKind, Fold, LocationId, Place, Quantified, Symbol, VarId};

/// What a binder ranges over.
pub(super) enum Ranging {
    /// Those that meet the condition on the next level, or else all.
    Processes(Option<Expr>),
    /// With their type.
    Values(Expr, Type),
}

fn folded(fold: Fold, level: usize, body: Expr, span: Span) -> Expr {
    Expr::new(ExprKind::Fold(Box::new(Quantified { fold, level, body, is_agree: false })), span)
}

fn of(level: usize, variable: VarId, span: Span) -> Box<Expr> {
    Box::new(Expr::new(ExprKind::Of(Box::new(Expr::new(ExprKind::Bound(level), span)), variable), span))
}

impl<'a> Lowering<'a> {
    /// The locations that these names stand for, if they are a place.
    fn find_place(&mut self, names: &[Name<'a>]) -> Option<Vec<LocationId>> {
        let role =
            if let Some(Symbol::Role(role)) = self.names.find(Kind::Role, names[0].text) { Some(role) } else { None };
        let called = |own: &Self, role, name: Name<'a>| match own.names.find(Kind::Location(role), name.text)? {
            Symbol::Location(id) => Some(id),
            _ => None,
        };
        let locations: Vec<LocationId> = match *names {
            [name] => self.model.roles.indices().filter_map(|role| called(self, role, name)).collect(),
            [_, name] => vec![called(self, role?, name)?],
            _ => return None,
        };
        if locations.is_empty() || names.len() == 2 {
            self.refer(names[0], Symbol::Role(role?), false);
        }
        locations.iter().for_each(|&id| self.refer(names[names.len() - 1], Symbol::Location(id), false));
        Some(if locations.is_empty() { self.model.roles[role?].locations.clone() } else { locations })
    }

    fn place(&mut self, process: &Expr, place: &tree::Place<'_, 'a>, context: NameContext<'_, 'a>) -> Option<Place> {
        let Some(locations) = self.find_place(&place.names) else {
            return match (self.names.find(Kind::Role, place.names[0].text), &place.names[..]) {
                (Some(Symbol::Role(role)), &[_, name]) => self.location(role, name).and(None),
                (_, &[name]) => self.unknown("location", name, |own| {
                    let is_place =
                        |kind| matches!(kind, Kind::Location(_)) || (kind == Kind::Role && own.model.roles.len() > 1);
                    own.names.of_kind(is_place).collect()
                }),
                (None, _) => self.lookup(Kind::Role, place.names[0]).and(None),
                _ => self.fail(Diagnostic::new(
                    Code::UnknownName,
                    place.span,
                    "a place is a location, a role, or `Role.Location`",
                )),
            };
        };
        let context = NameContext { owner: Owner::Placed(process, &locations), ..context };
        let condition = place.condition.map_or(Some(None), |test| self.condition(test, context).map(Some))?;
        Some(Place { locations, condition, span: place.span })
    }

    /// The places that `written` names, if it can be read so, or if it can be read as nothing else.
    fn as_places<'t>(
        &mut self,
        written: &'t tree::Expr<'a>,
        context: NameContext<'_, 'a>,
    ) -> Option<Vec<tree::Place<'t, 'a>>> {
        let places = written.as_places()?;
        let (first, references) = (&places[0], self.model.references.len());
        let is_place = self.find_place(&first.names).is_some();
        self.model.references.truncate(references);
        let (head, is_role) = (first.names[0], self.names.find(Kind::Role, first.names[0].text).is_some());
        let is_value = match (&first.names[..], first.condition) {
            ([_], Some(body)) => {
                places.len() == 1 && (body.mentions(head.text) || !head.text.starts_with(char::is_uppercase))
            }
            (_, Some(_)) => false,
            ([_, member, ..], None) if is_role => {
                self.names.find(Kind::Value, member.text).is_some() || self.find_definition(*member).is_some()
            }
            ([_], None) => {
                self.is_value(head, context) || self.names.find(Kind::Enum, head.text).is_some() || head.text == "n"
            }
            (_, None) => true,
        };
        (is_place || !is_value).then_some(places)
    }

    fn in_places(
        &mut self,
        process: Expr,
        places: &[tree::Place<'_, 'a>],
        context: NameContext<'_, 'a>,
    ) -> Option<Expr> {
        let span = places[0].span.to(places[places.len() - 1].span);
        let places = every(places.iter().map(|place| self.place(&process, place, context)))?;
        Some(Expr::new(ExprKind::In(Box::new(process), places), span))
    }

    /// That `member` is in the places, or in the set or the seq.
    pub(super) fn is_in(
        &mut self,
        member: (Expr, Shown),
        source: &tree::Expr<'a>,
        context: NameContext<'_, 'a>,
    ) -> Option<Expr> {
        let is_value =
            member.1 != Shown::Id && source.as_places().is_some_and(|own| self.is_value(own[0].names[0], context));
        if let Some(places) = self.as_places(source, context).filter(|_| !is_value) {
            let process = self.require(member.0, member.1, Shown::Id, "what stands before `in`")?;
            return self.in_places(process, &places, context);
        }
        let set = self.expression(source, context)?;
        Some(Expr::new(self.membership(member, set, "what stands after `in`, unless it is a place,")?, source.span))
    }

    /// That the process of the next level is in the places, or in the set that stands in their stead.
    fn member(
        &mut self,
        name: Option<Name<'a>>,
        places: &tree::Expr<'a>,
        context: NameContext<'_, 'a>,
    ) -> Option<Expr> {
        match self.range_of(name, Some(places), places.span, context)? {
            Ranging::Processes(range) => range,
            Ranging::Values(..) => {
                self.fail(Diagnostic::new(Code::TypeMismatch, places.span, "this must be places, or an idset"))
            }
        }
    }

    pub(super) fn range_of(
        &mut self,
        name: Option<Name<'a>>,
        within: Option<&tree::Expr<'a>>,
        at: Span,
        context: NameContext<'_, 'a>,
    ) -> Option<Ranging> {
        let level = context.bound.len();
        let Some(within) = within else {
            self.has_room(level, at)?;
            return Some(Ranging::Processes(self.is_ordinary(level, at)));
        };
        let (places, process) = (self.as_places(within, context), |span| Expr::new(ExprKind::Bound(level), span));
        // The name is bound in the conditions of places, and not yet in a set. Either stands within the fold.
        let bound = [context.bound, &[name.filter(|_| places.is_some())]].concat();
        let named = context
            .named
            .iter()
            .filter(|own| bound[level].is_none_or(|name| name.text != own.name.text))
            .cloned()
            .collect::<Vec<_>>();
        if let Some(places) = places {
            self.has_room(level, at)?;
            let range = self.in_places(
                process(places[0].span),
                &places,
                NameContext { bound: &bound, named: &named, ..context },
            )?;
            return Some(Ranging::Processes(Some(range)));
        }
        let (source, item) = self.source(within, context)?;
        if source.sort(&self.model) != Sort::Set {
            return Some(Ranging::Values(source, item));
        }
        self.has_room(level, at)?;
        Some(Ranging::Processes(Some(Expr::new(
            ExprKind::Contains(Box::new(source), Box::new(process(within.span))),
            within.span,
        ))))
    }

    /// What a binder ranges over, as a value. Processes become an idset.
    pub(super) fn collection_of(&mut self, binder: &Binder<'a>, context: NameContext<'_, 'a>) -> Option<(Expr, Type)> {
        let span = binder.name.span;
        self.refer(binder.name, Symbol::Binder(span.start), true);
        Some(match self.range_of(Some(binder.name), binder.within.as_ref(), span, context)? {
            Ranging::Values(source, item) => (source, item),
            Ranging::Processes(range) => (
                folded(Fold::Set, context.bound.len(), range.unwrap_or(Expr::new(ExprKind::Bool(true), span)), span),
                Type::Id,
            ),
        })
    }

    /// `sum`, `max` or `min` over a binder.
    pub(super) fn reduce(
        &mut self,
        name: Name<'a>,
        binder: &Binder<'a>,
        body: &tree::Expr<'a>,
        span: Span,
        context: NameContext<'_, 'a>,
    ) -> Option<Typed> {
        let reduction = match name.text {
            "sum" => Reduction::Sum,
            "max" => Reduction::Max,
            "min" => Reduction::Min,
            _ => return self.unknown("function with a binder", name, |_| vec!["count", "sum", "max", "min"]),
        };
        let (source, item) = self.collection_of(binder, context)?;
        let (local, named) = self.local(binder.name, item);
        let (body, shown) =
            self.expression(body, NameContext { named: &[context.named, &[named]].concat(), ..context })?;
        let ty = if shown == Shown::Id && reduction != Reduction::Sum { Type::Id } else { Type::Int(None) };
        let body = self.require(body, shown, Shown::of(ty), &format!("what `{}` takes", name.text))?;
        Some((Expr::rich(Op::Over(reduction, local), vec![source, body], ty, span).kind, Shown::of(ty)))
    }

    fn has_room(&mut self, level: usize, span: Span) -> Option<()> {
        if level < limits::BOUND_PROCESSES {
            Some(())
        } else {
            self.fail(Diagnostic::too_many("bound processes", limits::BOUND_PROCESSES, span))
        }
    }

    pub(super) fn fold(
        &mut self,
        fold: Fold,
        binders: &[Binder<'a>],
        body: &tree::Expr<'a>,
        span: Span,
        context: NameContext<'_, 'a>,
    ) -> Option<Typed> {
        if let Some(excess) = binders.get(limits::BOUND_PROCESSES) {
            return self.fail(Diagnostic::too_many("bound processes", limits::BOUND_PROCESSES, excess.name.span));
        }
        let (mut bound, mut named, mut ranges) = (context.bound.to_vec(), context.named.to_vec(), Vec::new());
        for (index, &Binder { name, .. }) in binders.iter().enumerate() {
            if binders[..index].iter().any(|earlier| earlier.name.text == name.text) {
                return self.fail(Diagnostic::new(
                    Code::DuplicateName,
                    name.span,
                    format!("`{}` is bound twice", name.text),
                ));
            }
            self.refer(name, Symbol::Binder(name.span.start), true);
            let within = binders[index..].iter().find_map(|binder| binder.within.as_ref());
            let range =
                self.range_of(Some(name), within, name.span, NameContext { bound: &bound, named: &named, ..context });
            named.retain(|own| own.name.text != name.text);
            let mut local = None;
            match &range {
                Some(Ranging::Processes(_)) => bound.push(Some(name)),
                Some(Ranging::Values(_, item)) => {
                    let (id, own) = self.local(name, *item);
                    local = Some(id);
                    named.push(own);
                }
                None => named.push(Named { name, value: None }),
            }
            ranges.push(range.map(|range| (range, bound.len().saturating_sub(1), local)));
        }
        let mut expr = self.condition(body, NameContext { bound: &bound, named: &named, ..context })?;
        for range in ranges.into_iter().rev() {
            expr = match range? {
                (Ranging::Values(source, item), _, local) => {
                    let (reduction, ty) = match fold {
                        Fold::Forall => (Reduction::Forall, Type::Bool),
                        Fold::Exists => (Reduction::Exists, Type::Bool),
                        Fold::Count => (Reduction::Count, Type::Int(None)),
                        Fold::Set => (Reduction::Filter, self.set_of(item)),
                    };
                    Expr::rich(Op::Over(reduction, local?), vec![source, expr], ty, span)
                }
                (Ranging::Processes(range), level, _) => {
                    let body = match (range, fold) {
                        (None, _) => expr,
                        (Some(range), Fold::Forall) => Expr::new(ExprKind::Or(vec![range.negation(), expr]), span),
                        (Some(range), Fold::Exists | Fold::Count | Fold::Set) => {
                            Expr::new(ExprKind::And(vec![range, expr]), span)
                        }
                    };
                    folded(fold, level, body, span)
                }
            };
        }
        let shown = match (expr.as_rich(), fold) {
            (Some(rich), _) => Shown::of(rich.ty),
            (None, Fold::Forall | Fold::Exists) => Shown::Bool,
            (None, Fold::Count) => Shown::Tally,
            (None, Fold::Set) => Shown::IdSet,
        };
        Some((expr.kind, shown))
    }

    /// `None` where every process is ordinary.
    fn is_ordinary(&self, level: usize, span: Span) -> Option<Expr> {
        self.model.singles.first()?;
        let locations = self.model.ordinary_roles().flat_map(|role| role.locations.iter().copied()).collect();
        let place = Place { locations, condition: None, span: Span::default() };
        Some(Expr::new(ExprKind::In(Box::new(Expr::new(ExprKind::Bound(level), span)), vec![place]), span))
    }

    pub(super) fn count(&mut self, places: &tree::Expr<'a>, span: Span, context: NameContext<'_, 'a>) -> Option<Expr> {
        Some(folded(Fold::Count, context.bound.len(), self.member(None, places, context)?, span))
    }

    pub(super) fn at_most(
        &mut self,
        most: Option<&tree::Expr<'a>>,
        places: &tree::Expr<'a>,
        span: Span,
        context: NameContext<'_, 'a>,
    ) -> Option<ExprKind> {
        let count = self.count(places, span, context);
        let value = most.map_or(Some(0), |most| self.number(most, "the bound of `atmost`"))?;
        if let Some(most) = most.filter(|_| value < 0) {
            return self.fail(Diagnostic::new(
                Code::BadCount,
                most.span,
                format!("`atmost` counts processes, and {value} is negative"),
            ));
        }
        Some(ExprKind::Compare(Comparison::AtMost, Box::new(count?), Box::new(Expr::new(ExprKind::Int(value), span))))
    }

    pub(super) fn agree(
        &mut self,
        name: Name<'a>,
        places: &tree::Expr<'a>,
        span: Span,
        context: NameContext<'_, 'a>,
    ) -> Option<ExprKind> {
        let (level, variable, first) = (context.bound.len(), self.variable(name), self.member(None, places, context));
        let (variable, first) = (variable?, first?);
        if self.model.is_shared(variable) {
            return self.fail(Diagnostic::new(
                Code::OutOfScope,
                name.span,
                format!("`{}` is shared, so all agree on it", name.text),
            ));
        }
        // Each `agree` within the places of another doubles the work.
        if self.size > limits::EXPRESSIONS {
            return self.fail(Diagnostic::too_many("expressions", limits::EXPRESSIONS, span));
        }
        let second = self.member(None, places, NameContext { bound: &[context.bound, &[None]].concat(), ..context })?;
        let same = Expr::new(
            ExprKind::Compare(Comparison::Equal, of(level, variable, name.span), of(level + 1, variable, name.span)),
            span,
        );
        let body = Expr::new(ExprKind::Or(vec![first.negation(), second.negation(), same]), span);
        Some(ExprKind::Fold(Box::new(Quantified {
            fold: Fold::Forall,
            level,
            body: folded(Fold::Forall, level + 1, body, span),
            is_agree: true,
        })))
    }

    /// A set that every process holds, named outside any of them.
    pub(super) fn common_set(&self, variable: VarId, span: Span, context: NameContext<'_, 'a>) -> ExprKind {
        if !context.bound.is_empty() {
            return of(0, variable, span).kind;
        }
        let holds_itself = ExprKind::Contains(of(0, variable, span), Box::new(Expr::new(ExprKind::Bound(0), span)));
        folded(Fold::Set, 0, Expr::new(holds_itself, span), span).kind
    }
}
