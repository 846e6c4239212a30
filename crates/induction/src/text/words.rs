//! A lemma as a sentence. Values keep their names from the model, and the logic around them is put in words.

use caloris_language::model::{Comparison, Expr, ExprKind, LocalId, Model, Op, Reduction, Sort};
use itertools::Itertools;

use super::code::{Level, Printer, Range, universal};

struct Teller<'m>(Printer<'m>);

impl Teller<'_> {
    fn value(&mut self, expr: &Expr) -> String {
        match (&expr.kind, expr.op(), &expr.children()[..]) {
            (_, Some(Op::Over(Reduction::Count, id)), [source, body]) => {
                let mut tests = body.conjuncts();
                let binder = self.binder(id, source, &mut tests, true);
                format!("the number of {binder}{}", self.all(&tests, " for which "))
            }
            (ExprKind::Arithmetic(_, rest), _, [a, b])
                if rest[0].0 == caloris_language::model::Arithmetic::Multiply && a.as_int().is_some() =>
            {
                format!("{} times {}", self.value(a), self.value(b))
            }
            (ExprKind::Size(set), ..) => format!("the size of {}", self.value(set)),
            _ => self.0.at(expr, Level::Sum),
        }
    }

    fn all(&mut self, tests: &[&Expr], lead: &str) -> String {
        let text =
            tests.iter().filter(|own| own.kind != ExprKind::Bool(true)).map(|own| self.claim(own, true)).join(" and ");
        if text.is_empty() { text } else { format!("{lead}{text}") }
    }

    fn binder<'e>(&mut self, id: LocalId, source: &'e Expr, tests: &mut Vec<&'e Expr>, are_many: bool) -> String {
        let (noun, rest) = match (self.0.range(id, source, tests), source.op()) {
            (Range::Places(None), _) => (["process", "processes"].map(str::to_owned), String::new()),
            (Range::Places(Some(own)), _) => {
                (["process", "processes"].map(str::to_owned), format!(" in {}", self.0.places(&own).join(" or ")))
            }
            (_, Some(Op::Messages(event))) => {
                (["message", "messages"].map(|own| format!("{} {own}", self.0.model.events[event].name)), String::new())
            }
            (_, Some(Op::Keys)) => {
                (["key", "keys"].map(str::to_owned), format!(" that {} has", self.value(source.children()[0])))
            }
            _ => (["value", "values"].map(str::to_owned), format!(" in {}", self.value(source))),
        };
        format!("{} {}{rest}", noun[usize::from(are_many)], self.0.name(id, source))
    }

    fn claim(&mut self, expr: &Expr, truth: bool) -> String {
        let (model, is, parts) = (self.0.model, if truth { "is" } else { "is not" }, expr.children());
        match (&expr.kind, expr.op()) {
            (ExprKind::Bool(own), _) => if *own == truth { "all is well" } else { "this cannot be" }.to_owned(),
            (ExprKind::Not(inner), _) => self.claim(inner, !truth),
            (ExprKind::And(_) | ExprKind::Or(_), _) => {
                let word = if matches!(expr.kind, ExprKind::And(_)) == truth { " and " } else { " or " };
                parts.iter().map(|own| self.claim(own, truth)).join(word)
            }
            (ExprKind::Compare(comparison, a, b), _) => {
                let relation = match if truth { *comparison } else { comparison.negated() } {
                    Comparison::Equal => "is",
                    Comparison::Unequal => "is not",
                    Comparison::Less => "is less than",
                    Comparison::AtMost => "is at most",
                    Comparison::Greater => "is more than",
                    Comparison::AtLeast => "is at least",
                };
                let other = match b.op() {
                    Some(Op::Plain) => "empty".to_owned(),
                    _ if b.as_int().is_some() => self.0.typed(b, a.declared_type(model), Level::Sum),
                    _ => self.value(b),
                };
                format!("{} {relation} {other}", self.value(a))
            }
            (ExprKind::In(who, places), _)
                if places.iter().all(|own| own.condition.is_none() && !own.locations.is_empty()) =>
            {
                format!(
                    "{} {is} in {}",
                    self.value(who),
                    places.iter().flat_map(|own| self.0.places(&own.locations)).collect_vec().join(" or ")
                )
            }
            (ExprKind::Contains(..), _) | (_, Some(Op::Has)) => {
                format!("{} {is} in {}", self.value(parts[1]), self.value(parts[0]))
            }
            (_, Some(Op::Within)) => {
                let ty = parts[0].declared_type(model).and_then(|own| model.compound(own));
                let is_seq = matches!(ty, Some(caloris_language::model::Compound::Seq { .. }))
                    && parts[0].sort(model) != Sort::Set;
                format!(
                    "{} {is} a {} of {}",
                    self.value(parts[0]),
                    if is_seq { "prefix" } else { "subset" },
                    self.value(parts[1])
                )
            }
            (_, Some(Op::Over(Reduction::Exists, id))) => {
                let mut tests = parts[1].conjuncts();
                let binder = self.binder(id, parts[0], &mut tests, false);
                format!("there is {} {binder}{}", if truth { "some" } else { "no" }, self.all(&tests, " for which "))
            }
            (_, Some(Op::Over(Reduction::Forall, _))) if truth => {
                let (binders, (mut premises, conclusion)) = universal(expr);
                if conclusion.kind == ExprKind::Bool(false) {
                    let each = binders
                        .into_iter()
                        .map(|(id, source)| self.binder(id, source, &mut premises, false))
                        .join(" together with a ");
                    return format!("there is never a {each}{}", self.all(&premises, " for which "));
                }
                let binders = binders
                    .into_iter()
                    .map(|(id, source)| self.binder(id, source, &mut premises, false))
                    .join(" and each ");
                format!("for each {binders}, {}", self.implied(&premises, conclusion))
            }
            _ => format!("{} is {truth}", self.0.at(expr, Level::Atom)),
        }
    }

    fn implied(&mut self, premises: &[&Expr], conclusion: &Expr) -> String {
        let premises = self.all(premises, "if ");
        format!("{premises}{}{}", if premises.is_empty() { "" } else { ", then " }, self.claim(conclusion, true))
    }
}

pub fn sentence(model: &Model, lemma: &Expr) -> String {
    let (mut teller, (premises, conclusion)) = (Teller(Printer::new(model)), super::code::implication(lemma));
    let text = teller.implied(&premises, conclusion);
    let opening = [("for ", "For "), ("if ", "If "), ("there ", "There "), ("the ", "The ")]
        .into_iter()
        .find(|own| text.starts_with(own.0));
    opening.map_or_else(|| format!("At all times, {text}."), |(old, new)| format!("{}.", text.replacen(old, new, 1)))
}
