//! The grammar of expressions. No rule reads a nested part twice, so parsing stays linear.

use chumsky::prelude::*;

use super::{Rule, after, fixed, list, name, within, word};
use crate::Span;
use crate::token::Token;
use crate::tree::{Binder, Expr, ExprKind, Fold, Place, Places, Suffix};

type Exprs<'t, 'a> = Rule<'t, 'a, Expr<'a>>;

fn chain<'t, 'a: 't>(operators: &'static [&str], operand: Exprs<'t, 'a>) -> Exprs<'t, 'a> {
    let operator = select! { Token::Fixed(text) if operators.contains(&text) => text }.labelled("an operator");
    let rest = operator.then(operand.clone()).repeated().collect::<Vec<_>>();
    let chain = operand.then(rest).map(|(first, rest)| match rest.last() {
        None => first,
        Some((_, last)) => Expr { span: first.span.to(last.span), kind: ExprKind::Chain(Box::new(first), rest) },
    });
    chain.boxed()
}

fn prefixed<'t, 'a: 't>(
    operator: &'static str,
    kind: fn(Box<Expr<'a>>) -> ExprKind<'a>,
    operand: Exprs<'t, 'a>,
) -> Exprs<'t, 'a> {
    let apply = move |at: Span, operand: Expr<'a>| Expr { span: at.to(operand.span), kind: kind(Box::new(operand)) };
    fixed(operator).repeated().foldr(operand, apply).labelled("a value").boxed()
}

fn places<'t, 'a: 't>(expr: &Exprs<'t, 'a>) -> Rule<'t, 'a, Places<'a>> {
    let place = list(".", name()).then(after(":", expr.clone()).or_not());
    let place = place.map_with(|(names, condition), e| Place { names, condition, span: e.span() });
    let single = list(".", name()).map_with(|names, e| vec![Place { names, condition: None, span: e.span() }]);
    let listed = within("{}", list(",", place.boxed())).map(|places| Places { places, braced: true });
    single.map(|places| Places { places, braced: false }).or(listed).boxed()
}

/// `q: body` or `q in places: body`, whose head has been read as an expression.
fn fold<'a>(fold: Fold, head: Expr<'a>, body: Expr<'a>) -> Option<ExprKind<'a>> {
    let (bound, within) = match head.kind {
        ExprKind::In(bound, places) => (bound.kind, Some(places)),
        kind => (kind, None),
    };
    let ExprKind::Name(name) = bound else { return None };
    Some(ExprKind::Fold(fold, vec![Binder { name, within }], Box::new(body)))
}

/// The forms that look at other processes.
fn folds<'t, 'a: 't>(expr: &Exprs<'t, 'a>, places: &Rule<'t, 'a, Places<'a>>) -> Rule<'t, 'a, ExprKind<'a>> {
    let binder =
        name().then(word(&["in"]).ignore_then(places.clone()).or_not()).map(|(name, within)| Binder { name, within });
    // A variable called `exists` may end the `win` body of a partition.
    let exists = word(&["exists"]).then(word(&["lose"]).not()).to(Fold::Exists);
    let quantified =
        fixed("forall").to(Fold::Forall).or(exists).then(list(",", binder.boxed())).then(after(":", expr.clone()));

    let counted = expr.clone().then(after(":", expr.clone()).or_not()).try_map(|(head, body), span| {
        let place = |names| Places { places: vec![Place { names, condition: None, span }], braced: false };
        let kind = match body {
            Some(body) => fold(Fold::Count, head, body),
            None => head.as_names().map(place).map(ExprKind::CountPlaces),
        };
        kind.ok_or_else(|| {
            Rich::custom(span, "`count` takes places, or a name and a condition, as in `count(q: q.voted)`")
        })
    });
    let listed = fixed("{").rewind().ignore_then(places.clone()).map(ExprKind::CountPlaces);
    let count = word(&["count"]).ignore_then(within("()", listed.or(fixed("{").not().ignore_then(counted)).boxed()));

    let rest = after(",", expr.clone()).repeated().collect::<Vec<_>>();
    let members = expr.clone().then(after(":", expr.clone()).map(Ok).or(rest.map(Err))).try_map(
        |(first, rest), span| match rest {
            Ok(body) => fold(Fold::Set, first, body)
                .ok_or_else(|| Rich::custom(span, "a name comes before the `:`, as in `{q: q.voted}`")),
            Err(rest) => Ok(ExprKind::Set([vec![first], rest].concat())),
        },
    );
    let set = within("{}", members.or_not().map(|kind| kind.unwrap_or(ExprKind::Set(Vec::new()))).boxed());

    let with_places = after(",", places.clone());
    let at_most = word(&["atmost"]).ignore_then(within("()", expr.clone().then(with_places.clone()).boxed()));
    let agree = word(&["agree"]).ignore_then(within("()", name().then(with_places).boxed()));
    let forms = choice((
        quantified.map(|((fold, binders), body)| ExprKind::Fold(fold, binders, Box::new(body))).boxed(),
        count.boxed(),
        set,
        at_most.map(|(most, places)| ExprKind::AtMost(Some(Box::new(most)), places)).boxed(),
        word(&["never"]).ignore_then(within("()", places.clone())).map(|places| ExprKind::AtMost(None, places)).boxed(),
        agree.map(|(variable, places)| ExprKind::Agree(variable, places)).boxed(),
    ));
    forms.boxed()
}

fn operand<'t, 'a: 't>(expr: &Exprs<'t, 'a>) -> Exprs<'t, 'a> {
    let literal = select! {
        Token::Number(value) => ExprKind::Number(value),
        Token::Fixed("true") => ExprKind::Bool(true),
        Token::Fixed("false") => ExprKind::Bool(false),
        Token::Fixed("none") => ExprKind::NoId,
        Token::Fixed("self") => ExprKind::SelfId,
    };
    let (places, arguments) = (places(expr), within("()", expr.clone().separated_by(fixed(",")).collect().boxed()));
    let has_own_form = word(&["never", "atmost", "agree", "count", "default"]).then(fixed("("));
    let named = has_own_form.not().ignore_then(name()).then(arguments.clone().or_not());
    let first = choice((
        literal.boxed(),
        folds(expr, &places),
        word(&["default"]).ignore_then(within("()", name())).map(ExprKind::Default).boxed(),
        named.map(|(name, arguments)| arguments.map_or(ExprKind::Name(name), |own| ExprKind::Call(name, own))).boxed(),
    ));
    let first = first.map_with(|kind, e| Expr { kind, span: e.span() }).or(within("()", expr.clone()));
    let member = after(".", name())
        .then(arguments.or_not())
        .map(|(name, arguments)| arguments.map_or(Suffix::Member(name), |own| Suffix::Method(name, own)));
    let index = within("[]", expr.clone()).map(Suffix::Index).labelled("an operator");
    let path = first.then(member.or(index).repeated().collect::<Vec<_>>()).map_with(|(first, suffixes), e| {
        match suffixes.is_empty() {
            true => first,
            false => Expr { kind: ExprKind::Path(Box::new(first), suffixes), span: e.span() },
        }
    });
    let placed = path.then(word(&["in"]).ignore_then(places).or_not()).map_with(|(process, places), e| match places {
        Some(places) => Expr { kind: ExprKind::In(Box::new(process), places), span: e.span() },
        None => process,
    });
    placed.boxed()
}

fn sum<'t, 'a: 't>(expr: &Exprs<'t, 'a>) -> Exprs<'t, 'a> {
    chain(&["+", "-"], chain(&["*", "/", "%"], prefixed("-", ExprKind::Negate, operand(expr))))
}

pub fn expression<'t, 'a: 't>() -> Exprs<'t, 'a> {
    let expression = recursive(|expr| {
        let comparison = chain(&["==", "!=", "<", "<=", ">", ">="], sum(&expr.boxed()));
        chain(&["=>"], chain(&["||"], chain(&["&&"], prefixed("!", ExprKind::Not, comparison))))
    });
    expression.boxed()
}
