//! The grammar of expressions. No rule reads a nested part twice, so parsing stays linear.

use crate::tree::Name;
use crate::tree::Tense;
use chumsky::prelude::*;

use super::{Rule, after, fixed, list, name, within, word};
use crate::Span;
use crate::token::Token;
use crate::tree::{Binder, Expr, ExprKind, Fold, Suffix};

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

/// `x in s | t` has been read as `(x in s) | t`. This takes the `x in` off its front.
fn split_binder<'a>(head: &mut Expr<'a>) -> Option<Name<'a>> {
    let name = match &mut head.kind {
        ExprKind::In(bound, source) => {
            let ExprKind::Name(name) = bound.kind else { return None };
            *head = std::mem::replace(&mut **source, Expr { kind: ExprKind::NoId, span: name.span });
            return Some(name);
        }
        ExprKind::Chain(first, _) => split_binder(first)?,
        ExprKind::Range(ends) => split_binder(&mut ends[0])?,
        _ => return None,
    };
    head.span.start = head.children()[0].span.start;
    Some(name)
}

/// The binder that was read as an expression. The error is the expression, if it is none.
fn as_binder(mut head: Expr<'_>) -> Result<Binder<'_>, Expr<'_>> {
    match head.kind {
        ExprKind::Name(name) => Ok(Binder { name, within: None }),
        _ => match split_binder(&mut head) {
            Some(name) => Ok(Binder { name, within: Some(head) }),
            None => Err(head),
        },
    }
}

/// An expression, or `a..b`.
fn ranged<'t, 'a: 't>(expr: &Exprs<'t, 'a>) -> Exprs<'t, 'a> {
    let range =
        expr.clone().then(fixed("..").labelled("an operator").ignore_then(expr.clone()).or_not()).map(|(from, to)| {
            match to {
                Some(to) => Expr { span: from.span.to(to.span), kind: ExprKind::Range(Box::new([from, to])) },
                None => from,
            }
        });
    range.boxed()
}

pub fn binder<'t, 'a: 't>(expr: &Exprs<'t, 'a>) -> Rule<'t, 'a, Binder<'a>> {
    name().then(word(&["in"]).ignore_then(ranged(expr)).or_not()).map(|(name, within)| Binder { name, within }).boxed()
}

pub fn arguments<'t, 'a: 't>(expr: &Exprs<'t, 'a>) -> Rule<'t, 'a, Vec<Expr<'a>>> {
    within("()", expr.clone().separated_by(fixed(",")).collect().boxed())
}

type Entries<'a> = Vec<(Expr<'a>, Option<Expr<'a>>)>;

fn braces(mut entries: Entries<'_>) -> ExprKind<'_> {
    match entries.pop() {
        Some((head, Some(body))) if entries.is_empty() => match as_binder(head) {
            Ok(binder) => ExprKind::Fold(Fold::Set, vec![binder], Box::new(body)),
            Err(head) => ExprKind::Braces(vec![(head, Some(body))]),
        },
        last => ExprKind::Braces(entries.into_iter().chain(last).collect()),
    }
}

/// `None` where a `:` follows something other than the one binder.
fn call<'a>(name: Name<'a>, mut entries: Entries<'a>) -> Option<ExprKind<'a>> {
    if entries.iter().all(|own| own.1.is_none()) {
        return Some(ExprKind::Call(name, entries.into_iter().map(|own| own.0).collect()));
    }
    let (head, body) = entries.pop().filter(|_| entries.is_empty())?;
    let (binder, body) = (as_binder(head).ok()?, Box::new(body?));
    Some(match name.text {
        "count" => ExprKind::Fold(Fold::Count, vec![binder], body),
        _ => ExprKind::Reduce(name, Box::new(binder), body),
    })
}

/// What follows an operand and binds more tightly than any operator.
pub fn suffix<'t, 'a: 't>(expr: &Exprs<'t, 'a>) -> Rule<'t, 'a, Suffix<'a>> {
    let member = after(".", name())
        .then(arguments(expr).or_not())
        .map(|(name, arguments)| arguments.map_or(Suffix::Member(name), |own| Suffix::Method(name, own)));
    let to = fixed("..").labelled("an operator").ignore_then(expr.clone().or_not());
    let index = expr.clone().then(to.or_not()).map(|(from, to)| match to {
        Some(to) => Suffix::Slice(from, to),
        None => Suffix::Index(from),
    });
    member.or(within("[]", index.boxed()).labelled("an operator")).boxed()
}

fn operand<'t, 'a: 't>(expr: &Exprs<'t, 'a>) -> Exprs<'t, 'a> {
    let literal = select! {
        Token::Number(value) => ExprKind::Number(value),
        Token::Fixed("true") => ExprKind::Bool(true),
        Token::Fixed("false") => ExprKind::Bool(false),
        Token::Fixed("none") => ExprKind::NoId,
        Token::Fixed("self") => ExprKind::SelfId,
    };
    // A variable called `exists` may end the `win` body of a partition.
    let exists = word(&["exists"]).then(word(&["lose"]).not()).to(Fold::Exists);
    let quantified =
        fixed("forall").to(Fold::Forall).or(exists).then(list(",", binder(expr))).then(after(":", expr.clone()));
    let entry = ranged(expr).then(fixed(":").labelled("an operator").ignore_then(expr.clone()).or_not());
    let entries: Rule<'t, 'a, Entries<'a>> = entry.separated_by(fixed(",")).collect().boxed();
    let named = name().then(within("()", entries.clone()).or_not()).validate(|(name, entries), e, errors| {
        entries.map_or(Some(ExprKind::Name(name)), |own| call(name, own)).unwrap_or_else(|| {
            let message = format!("one name comes before the `:`, as in `{}(q: …)` or `{0}(x in s: …)`", name.text);
            errors.emit(Rich::custom(e.span(), message));
            ExprKind::Name(name)
        })
    });
    let conditional =
        after("if", expr.clone()).then_ignore(word(&["then"])).then(expr.clone()).then(after("else", expr.clone()));
    let first = choice((
        literal.boxed(),
        quantified.map(|((fold, binders), body)| ExprKind::Fold(fold, binders, Box::new(body))).boxed(),
        within("{}", entries).map(braces).boxed(),
        within("[]", expr.clone().separated_by(fixed(",")).collect().boxed()).map(ExprKind::Seq).boxed(),
        conditional.map(|((test, then), otherwise)| ExprKind::If(Box::new([test, then, otherwise]))).boxed(),
        named.boxed(),
    ));
    let first = first.map_with(|kind, e| Expr { kind, span: e.span() }).or(within("()", expr.clone()));
    let path = first.then(suffix(expr).repeated().collect::<Vec<_>>()).map_with(|(first, suffixes), e| match suffixes
        .is_empty()
    {
        true => first,
        false => Expr { kind: ExprKind::Path(Box::new(first), suffixes), span: e.span() },
    });
    let path = path.boxed();
    let source = word(&["in"]).ignore_then(prefixed("-", ExprKind::Negate, path.clone()));
    let placed = path.then(source.or_not()).map_with(|(member, source), e| match source {
        Some(source) => Expr { kind: ExprKind::In(Box::new(member), Box::new(source)), span: e.span() },
        None => member,
    });
    placed.boxed()
}

fn comparison<'t, 'a: 't>(expr: &Exprs<'t, 'a>) -> Exprs<'t, 'a> {
    let product = chain(&["*", "/", "%", "&"], prefixed("-", ExprKind::Negate, operand(expr)));
    chain(&["==", "!=", "<", "<=", ">", ">="], chain(&["+", "-", "|"], product))
}

pub fn expression<'t, 'a: 't>() -> Exprs<'t, 'a> {
    recursive(|expr| {
        chain(&["=>"], chain(&["||"], chain(&["&&"], prefixed("!", ExprKind::Not, comparison(&expr.boxed())))))
    })
    .boxed()
}

/// An expression in which `always`, `eventually` and `~>` may stand.
pub fn formula<'t, 'a: 't>() -> Exprs<'t, 'a> {
    let formula = recursive(|expr| {
        let (always, eventually) = (word(&["always"]).map(|at| (at, Some(Tense::Always))), word(&["eventually"]));
        let prefix = fixed("!").map(|at| (at, None)).or(always).or(eventually.map(|at| (at, Some(Tense::Eventually))));
        // The tokens do not bound these words, so the rule does.
        let prefixed = prefix.repeated().at_most(crate::limits::NESTING).foldr(
            comparison(&expr.boxed()),
            |(at, tense): (Span, Option<Tense>), inner: Expr<'a>| Expr {
                span: at.to(inner.span),
                kind: match tense {
                    Some(tense) => ExprKind::Temporal(tense, Box::new(inner)),
                    None => ExprKind::Not(Box::new(inner)),
                },
            },
        );
        chain(&["=>", "~>"], chain(&["||"], chain(&["&&"], prefixed.labelled("a value").boxed())))
    });
    formula.boxed()
}
