//! The grammar of handlers and their bodies.

use super::expressions::{arguments, binder, suffix};
use crate::tree::ExprKind;
use crate::tree::Fairness;
use crate::tree::Name;
use crate::tree::Suffix;
use chumsky::prelude::*;

use super::{Rule, after, fixed, list, name, semicolons, sequence, within, word};
use crate::Span;
use crate::tree::{Agreement, Arm, Expr, Handler, Statement, StatementKind, Trigger, Typed, Verb};

fn target<'a>(name: Name<'a>, suffixes: Vec<Suffix<'a>>, span: Span) -> Expr<'a> {
    let first = Expr::of_names(&[name]);
    if suffixes.is_empty() { first } else { Expr { kind: ExprKind::Path(Box::new(first), suffixes), span } }
}

fn simple_statement<'t, 'a: 't>(expr: &Rule<'t, 'a, Expr<'a>>) -> Rule<'t, 'a, StatementKind<'a>> {
    let operator = fixed(":=").map(|at| (at, false)).or(fixed("==").map(|at| (at, true))).labelled("`:=`");
    let write = name()
        .then(suffix(expr).repeated().collect::<Vec<_>>())
        .map_with(|(name, suffixes), e| (name, suffixes, e.span()));
    let assign = write.clone().then(operator).then(expr.clone()).map(
        |(((name, suffixes, span), (operator, is_equals)), value)| StatementKind::Assign {
            target: target(name, suffixes, span),
            operator,
            is_equals,
            value,
        },
    );
    let change =
        write.try_map(|(name, mut suffixes, span): (Name<'a>, Vec<Suffix<'a>>, Span), at| match suffixes.pop() {
            Some(Suffix::Method(method, arguments)) => {
                let span = Span { end: method.span.start - 1, ..span };
                Ok(StatementKind::Change { target: target(name, suffixes, span), method, arguments })
            }
            _ => Err(Rich::custom(at, "expected `:=`")),
        });
    let binding =
        word(&["let"]).ignore_then(name()).then_ignore(fixed("==").or(fixed(":=")).labelled("`=`")).then(expr.clone());
    let has_own_form = word(&["assume", "for", "send", "sendrz", "sendbr", "broadcast", "assert"]);
    let call = has_own_form.not().ignore_then(name()).then(arguments(expr));
    let message = name().then(within("[]", list(",", expr.clone())).or_not()).then(after(",", expr.clone()).or_not());
    let verb = choice((
        word(&["sendbr", "broadcast"]).to(Verb::SendBroadcast),
        word(&["sendrz"]).to(Verb::SendRendezvous),
        word(&["send"]).to(Verb::Send),
    ));
    let send = verb.then(within("()", message.boxed())).map(|(verb, ((event, values), target))| StatementKind::Send {
        verb,
        event,
        values: values.unwrap_or_default(),
        target,
    });
    let statement = choice((
        after("goto", name()).map(StatementKind::Goto).boxed(),
        assign.boxed(),
        name().then(fixed(".").or(fixed("["))).rewind().ignore_then(change).boxed(),
        binding.map(|(name, value)| StatementKind::Let(name, value)).boxed(),
        call.map(|(name, arguments)| StatementKind::Call(name, arguments)).boxed(),
        send.boxed(),
        word(&["skip"]).to(StatementKind::Skip).boxed(),
        word(&["assert"]).ignore_then(expr.clone()).map(StatementKind::Assert).boxed(),
    ));
    statement.boxed()
}

pub fn body<'t, 'a: 't>(expr: &Rule<'t, 'a, Expr<'a>>) -> Rule<'t, 'a, Vec<Statement<'a>>> {
    let statement = recursive(|statement| {
        let statement: Rule<'t, 'a, Statement<'a>> = statement.boxed();
        let braced = within("{}", sequence(statement.clone())).map(|body| (true, body));
        let branch = fixed("do").or_not().ignore_then(braced.or(statement.map(|only| (false, vec![only])))).boxed();
        let condition = within("()", expr.clone()).map(Some).boxed();
        let arm = |head: Rule<'t, 'a, (Span, Option<Expr<'a>>)>| {
            let arm = head.then(branch.clone());
            arm.map(|((keyword, condition), (braced, body))| Arm { keyword, condition, braced, body }).boxed()
        };
        let otherwise = semicolons().ignore_then(fixed("else"));
        let first = arm(fixed("if").then(condition.clone()).boxed());
        let middle = arm(otherwise.clone().then(after("if", condition)).boxed()).repeated().collect::<Vec<_>>();
        let last = arm(otherwise.then_ignore(fixed("if").not()).map(|keyword| (keyword, None)).boxed());
        let conditional = first.then(middle).then(last.clone().or_not()).map(|((first, middle), last)| {
            StatementKind::If(std::iter::once(first).chain(middle).chain(last).collect())
        });
        let repeated = word(&["for"]).then(within("()", binder(expr))).then(branch.clone()).map(
            |((keyword, binder), (braced, body))| {
                StatementKind::For(binder, Arm { keyword, condition: None, braced, body })
            },
        );
        let kind = choice((
            simple_statement(expr),
            conditional.boxed(),
            repeated.boxed(),
            fixed("else").to(StatementKind::StrayElse).boxed(),
        ));
        kind.map_with(|kind, e| Statement { kind, span: e.span() }).labelled("a statement")
    });
    fixed("do").or_not().ignore_then(sequence(statement.boxed())).boxed()
}

pub fn handler<'t, 'a: 't>(
    expr: &Rule<'t, 'a, Expr<'a>>,
    fields: Rule<'t, 'a, Vec<Typed<'a>>>,
) -> Rule<'t, 'a, Handler<'a>> {
    let path = list(".", name()).map(|names| Some(Expr::of_names(&names)));
    let set = word(&["All", "all"]).then(fixed(".").not()).to(None).or(path);
    let agreement = within("<>", name()).then(after("(", set.boxed())).then(after(",", expr.clone()));
    let agreement = agreement.map(|((name, set), count)| Agreement { name, set, count }).boxed();
    let proposal = after(",", name().map(Some).or(fixed("_").to(None)).boxed()).then_ignore(fixed(")"));
    let consensus = word(&["consensus", "Consensus"]).ignore_then(agreement.clone()).then(proposal);
    let named = word(&["recv", "partition", "Partition", "consensus", "Consensus"]).not().ignore_then(name());
    let action = fixed("_").to(None).or(named.map(Some)).then(fields.or_not());
    let plain = choice((
        word(&["recv"]).ignore_then(within("()", name())).map(Trigger::Receive).boxed(),
        consensus.map(|(agreement, proposal)| Trigger::Consensus(agreement, proposal)).boxed(),
        action.map(|(name, parameters)| Trigger::Action { name, parameters: parameters.unwrap_or_default() }).boxed(),
    ));
    let partition = word(&["partition", "Partition"]).ignore_then(agreement).then_ignore(fixed(")"));
    let body = body(expr);
    let labelled = |label| word(label).ignore_then(after(":", body.clone()));
    let outcomes = fixed("do").or_not().ignore_then(labelled(&["win"])).then(labelled(&["lose"]));
    let handler = |trigger: Rule<'t, 'a, Trigger<'a>>, bodies: Rule<'t, 'a, Vec<Vec<Statement<'a>>>>| {
        let head = after("on", trigger).map_with(|trigger, e| (trigger, e.span()));
        let fair = fixed("strongly")
            .or_not()
            .then(fixed("fair"))
            .map(|own| own.0.map_or(Fairness::Weak, |_| Fairness::Strong));
        let mark = fair.or(fixed("unfair").to(Fairness::Unfair)).map_with(|mark, e| (mark, e.span()));
        let parts = mark.or_not().then(head).then(after("where", expr.clone()).or_not()).then(bodies);
        parts.map_with(|(((fair, (trigger, head)), guard), bodies), e| Handler {
            fair,
            trigger,
            guard,
            bodies,
            head,
            span: e.span(),
        })
    };
    let plain = handler(plain.boxed(), body.clone().map(|body| vec![body]).boxed());
    plain
        .or(handler(partition.map(Trigger::Partition).boxed(), outcomes.map(|(win, lose)| vec![win, lose]).boxed()))
        .boxed()
}
