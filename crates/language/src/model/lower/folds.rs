//! Places, and the forms that look at other processes. Each becomes a fold over all processes, whose body
//! says which of them it ranges over.

use caloris_syntax::tree::{self, Binder, Name, Places};
use caloris_syntax::{Code, Diagnostic, Span, limits};

use super::expressions::{Shown, Typed};
use super::names::{Kind, NameContext, Owner};
use super::{Lowering, every};
use crate::model::{Comparison, Expr, ExprKind, Fold, LocationId, Place, Quantified, Symbol, VarId};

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

    fn place(&mut self, process: &Expr, place: &tree::Place<'a>, context: NameContext<'_, 'a>) -> Option<Place> {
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
        let condition = place.condition.as_ref().map_or(Some(None), |test| self.condition(test, context).map(Some))?;
        Some(Place { locations, condition, span: place.span })
    }

    /// That `process` is in the places, or in the set that stands in their stead.
    pub(super) fn is_in(&mut self, process: Expr, places: &Places<'a>, context: NameContext<'_, 'a>) -> Option<Expr> {
        let (first, span) = (&places.places[0], places.places[0].span.to(places.places[places.places.len() - 1].span));
        let may_be_set = self.is_value(first.names[0], context)
            || (first.names.len() > 1 && self.names.find(Kind::Role, first.names[0].text).is_none());
        let is_location_of_single = |own: &Self| match first.names[..] {
            [_, last] => {
                own.names.find(Kind::Role, first.names[0].text).is_some()
                    && own.names.find(Kind::Value, last.text).is_none()
            }
            _ => false,
        };
        if !places.braced && may_be_set && !is_location_of_single(self) && self.find_place(&first.names).is_none() {
            let set = self.expect(
                &tree::Expr::of_names(&first.names),
                Shown::IdSet,
                context,
                "a name after `in` that is no place",
            )?;
            return Some(Expr::new(ExprKind::Contains(Box::new(set), Box::new(process)), span));
        }
        let places = every(places.places.iter().map(|place| self.place(&process, place, context)))?;
        Some(Expr::new(ExprKind::In(Box::new(process), places), span))
    }

    /// That the process of the next level, which is called `name`, is in the places.
    fn member(&mut self, name: Option<Name<'a>>, places: &Places<'a>, context: NameContext<'_, 'a>) -> Option<Expr> {
        let (level, span) = (context.bound.len(), places.places[0].span);
        self.has_room(level, span)?;
        // The name is bound in the conditions of the places, and not yet in a set that stands for them.
        let bound = [context.bound, &[name.filter(|_| places.braced)]].concat();
        self.is_in(Expr::new(ExprKind::Bound(level), span), places, NameContext { bound: &bound, ..context })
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
        let (mut bound, mut ranges) = (context.bound.to_vec(), Vec::new());
        for (index, Binder { name, .. }) in binders.iter().enumerate() {
            self.has_room(bound.len(), name.span)?;
            if binders[..index].iter().any(|earlier| earlier.name.text == name.text) {
                return self.fail(Diagnostic::new(
                    Code::DuplicateName,
                    name.span,
                    format!("`{}` is bound twice", name.text),
                ));
            }
            self.refer(*name, Symbol::Binder(name.span.start), true);
            ranges.push(match binders[index..].iter().find_map(|binder| binder.within.as_ref()) {
                Some(places) => self.member(Some(*name), places, NameContext { bound: &bound, ..context }).map(Some),
                None => Some(self.is_ordinary(bound.len(), name.span)),
            });
            bound.push(Some(*name));
        }
        let mut expr = self.condition(body, NameContext { bound: &bound, ..context })?;
        for (index, range) in ranges.into_iter().enumerate().rev() {
            let body = match (range?, fold) {
                (None, _) => expr,
                (Some(range), Fold::Forall) => Expr::new(ExprKind::Or(vec![range.negation(), expr]), span),
                (Some(range), Fold::Exists | Fold::Count | Fold::Set) => {
                    Expr::new(ExprKind::And(vec![range, expr]), span)
                }
            };
            expr = folded(fold, context.bound.len() + index, body, span);
        }
        let shown = match fold {
            Fold::Forall | Fold::Exists => Shown::Bool,
            Fold::Count => Shown::Tally,
            Fold::Set => Shown::IdSet,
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

    pub(super) fn count(&mut self, places: &Places<'a>, span: Span, context: NameContext<'_, 'a>) -> Option<Expr> {
        Some(folded(Fold::Count, context.bound.len(), self.member(None, places, context)?, span))
    }

    pub(super) fn at_most(
        &mut self,
        most: Option<&tree::Expr<'a>>,
        places: &Places<'a>,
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
        places: &Places<'a>,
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
