//! The grammar of one item: a section of declarations, a handler or a property.

use chumsky::input::{MapExtra, MappedInput};
use chumsky::prelude::*;

use super::Span;
use super::token::Token;
use super::tree::*;

impl chumsky::span::Span for Span {
    type Context = ();
    type Offset = usize;

    fn new((): (), range: std::ops::Range<usize>) -> Self {
        Self { start: range.start, end: range.end }
    }

    fn context(&self) {}

    fn start(&self) -> usize {
        self.start
    }

    fn end(&self) -> usize {
        self.end
    }
}

pub type Tokens<'t, 'a> = MappedInput<'t, Token<'a>, Span, &'t [(Token<'a>, Span)]>;
pub type Error<'t, 'a> = Rich<'t, Token<'a>, Span>;
type Extra<'t, 'a> = extra::Err<Error<'t, 'a>>;
/// Every rule is boxed, which keeps compile times short.
pub type Rule<'t, 'a, T> = Boxed<'t, 't, Tokens<'t, 'a>, T, Extra<'t, 'a>>;

fn fixed<'t, 'a: 't>(text: &'static str) -> Rule<'t, 'a, Span> {
    just(Token::Fixed(text)).to_span().boxed()
}

/// A word that is a keyword here, in any of its spellings. Messages name the first.
fn word<'t, 'a: 't>(spellings: &'static [&'static str]) -> Rule<'t, 'a, Span> {
    let word = select! { Token::Word(text) if spellings.contains(&text) => () };
    word.to_span().labelled(format!("`{}`", spellings[0])).boxed()
}

fn name<'t, 'a: 't>() -> Rule<'t, 'a, Name<'a>> {
    select! { Token::Word(text) = e => Name { text, span: e.span() } }.labelled("a name").boxed()
}

fn number<'t, 'a: 't>() -> Rule<'t, 'a, Number> {
    let signed = fixed("-").or_not().then(select! { Token::Number(value) => value });
    let number = signed.map_with(|(minus, value), e| Number { value: minus.map_or(value, |_| -value), span: e.span() });
    number.labelled("a number").boxed()
}

fn within<'t, 'a: 't, T: 't>(brackets: &'static str, inner: Rule<'t, 'a, T>) -> Rule<'t, 'a, T> {
    inner.delimited_by(fixed(&brackets[..1]), fixed(&brackets[1..])).boxed()
}

fn after<'t, 'a: 't, T: 't>(text: &'static str, rule: Rule<'t, 'a, T>) -> Rule<'t, 'a, T> {
    fixed(text).ignore_then(rule).boxed()
}

fn list<'t, 'a: 't, T: 't>(separator: &'static str, item: Rule<'t, 'a, T>) -> Rule<'t, 'a, Vec<T>> {
    item.separated_by(fixed(separator)).at_least(1).collect().boxed()
}

fn semicolons<'t, 'a: 't>() -> Rule<'t, 'a, ()> {
    fixed(";").repeated().boxed()
}

fn sequence<'t, 'a: 't, T: 't>(item: Rule<'t, 'a, T>) -> Rule<'t, 'a, Vec<T>> {
    semicolons().ignore_then(item.then_ignore(semicolons()).repeated().collect()).boxed()
}

fn located<'t, 'a: 't>(kind: ExprKind<'a>, e: &mut MapExtra<'t, '_, Tokens<'t, 'a>, Extra<'t, 'a>>) -> Expr<'a> {
    Expr { kind, span: e.span() }
}

fn chain<'t, 'a: 't>(
    operators: &'static [&str],
    most: usize,
    operand: Rule<'t, 'a, Expr<'a>>,
) -> Rule<'t, 'a, Expr<'a>> {
    let operator = select! { Token::Fixed(text) if operators.contains(&text) => text }.labelled("an operator");
    let rest = operator.then(operand.clone()).repeated().at_most(most).collect::<Vec<_>>();
    let chain = operand.then(rest).map(|(first, rest)| match rest.last() {
        None => first,
        Some((_, last)) => Expr { span: first.span.to(last.span), kind: ExprKind::Chain(Box::new(first), rest) },
    });
    chain.boxed()
}

fn prefixed<'t, 'a: 't>(
    operator: &'static str,
    kind: fn(Box<Expr<'a>>) -> ExprKind<'a>,
    operand: Rule<'t, 'a, Expr<'a>>,
) -> Rule<'t, 'a, Expr<'a>> {
    let apply = move |at: Span, operand: Expr<'a>| Expr { span: at.to(operand.span), kind: kind(Box::new(operand)) };
    fixed(operator).repeated().foldr(operand, apply).labelled("a value").boxed()
}

fn places<'t, 'a: 't>(expr: Rule<'t, 'a, Expr<'a>>) -> Rule<'t, 'a, Vec<Place<'a>>> {
    let place = name().then(after(":", expr).or_not()).map(|(location, condition)| Place { location, condition });
    let single = name().map(|location| vec![Place { location, condition: None }]);
    single.or(within("{}", list(",", place.boxed()))).boxed()
}

fn literal<'t, 'a: 't>() -> Rule<'t, 'a, ExprKind<'a>> {
    let literal = select! {
        Token::Number(value) => ExprKind::Number(value),
        Token::Fixed("true") => ExprKind::Bool(true),
        Token::Fixed("false") => ExprKind::Bool(false),
        Token::Fixed("none") => ExprKind::NoId,
    };
    literal.boxed()
}

fn expression<'t, 'a: 't>() -> Rule<'t, 'a, Expr<'a>> {
    let expression = recursive(|expr| {
        let expr: Rule<'t, 'a, Expr<'a>> = expr.boxed();
        let tail = after(".", list(".", name()))
            .then(within("[]", number()).or_not())
            .then(within("()", expr.clone()).or_not());
        let path = name().then(tail.or_not()).map(|(first, tail)| {
            let ((rest, index), argument) = tail.unwrap_or_default();
            ExprKind::Path { names: [vec![first], rest].concat(), index, argument: argument.map(Box::new) }
        });
        // `forall p: … || never(L)` ends the expression before the `||`.
        let next_property = word(&["never", "atmost", "agree"]).then(fixed("("));
        let operand = choice((
            literal(),
            fixed("self").to(ExprKind::SelfId).boxed(),
            word(&["default"]).ignore_then(within("()", name())).map(ExprKind::Default).boxed(),
            name().then_ignore(word(&["in"])).then(places(expr.clone())).map(|(p, at)| ExprKind::In(p, at)).boxed(),
            next_property.not().ignore_then(path).boxed(),
        ));
        let operand = operand.map_with(located).or(within("()", expr)).boxed();
        let product = chain(&["*", "/", "%"], usize::MAX, prefixed("-", ExprKind::Negate, operand));
        let comparison = chain(&["==", "!=", "<", "<=", ">", ">="], 1, chain(&["+", "-"], usize::MAX, product));
        let conjunction = chain(&["&&"], usize::MAX, prefixed("!", ExprKind::Not, comparison));
        chain(&["=>"], usize::MAX, chain(&["||"], usize::MAX, conjunction))
    });
    expression.boxed()
}

fn simple_statement<'t, 'a: 't>(expr: &Rule<'t, 'a, Expr<'a>>) -> Rule<'t, 'a, StatementKind<'a>> {
    let operator = fixed(":=").map(|at| (at, false)).or(fixed("==").map(|at| (at, true))).labelled("`:=`");
    let assign = name()
        .then(operator)
        .then(expr.clone())
        .map(|((target, (operator, is_equals)), value)| StatementKind::Assign { target, operator, is_equals, value });
    let change = name().then(after(".", name())).then(within("()", expr.clone()));
    let message = name().then(within("[]", expr.clone()).or_not()).then(after(",", expr.clone()).or_not());
    let send = word(&["sendbr", "broadcast"]).to(true).or(word(&["sendrz"]).to(false));
    let send = send
        .then(within("()", message.boxed()))
        .map(|(broadcast, ((event, payload), target))| StatementKind::Send { broadcast, event, payload, target });
    let statement = choice((
        after("goto", name()).map(StatementKind::Goto).boxed(),
        assign.boxed(),
        change.map(|((set, method), member)| StatementKind::Change { set, method, member }).boxed(),
        send.boxed(),
        word(&["skip"]).to(StatementKind::Skip).boxed(),
    ));
    statement.boxed()
}

fn body<'t, 'a: 't>(expr: &Rule<'t, 'a, Expr<'a>>) -> Rule<'t, 'a, Vec<Statement<'a>>> {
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
        let kind =
            choice((simple_statement(expr), conditional.boxed(), fixed("else").to(StatementKind::StrayElse).boxed()));
        kind.map_with(|kind, e| Statement { kind, span: e.span() }).labelled("a statement")
    });
    fixed("do").or_not().ignore_then(sequence(statement.boxed())).boxed()
}

fn handler<'t, 'a: 't>(expr: &Rule<'t, 'a, Expr<'a>>) -> Rule<'t, 'a, Handler<'a>> {
    let path = list(".", name()).map(|names| ExprKind::Path { names, index: None, argument: None });
    let set = word(&["All", "all"]).then(fixed(".").not()).to(None).or(path.map_with(located).map(Some));
    let agreement = within("<>", name()).then(after("(", set.boxed())).then(after(",", number()));
    let agreement = agreement.map(|((name, set), count)| Agreement { name, set, count }).boxed();
    let proposal = after(",", name().map(Some).or(fixed("_").to(None)).boxed()).then_ignore(fixed(")"));
    let consensus = word(&["consensus", "Consensus"]).ignore_then(agreement.clone()).then(proposal);
    let plain = choice((
        fixed("_").to(Trigger::Internal).boxed(),
        word(&["recv"]).ignore_then(within("()", name())).map(Trigger::Receive).boxed(),
        consensus.map(|(agreement, proposal)| Trigger::Consensus(agreement, proposal)).boxed(),
    ));
    let partition = word(&["partition", "Partition"]).ignore_then(agreement).then_ignore(fixed(")"));

    let body = body(expr);
    let labelled = |label| word(label).ignore_then(after(":", body.clone()));
    let outcomes = fixed("do").or_not().ignore_then(labelled(&["win"])).then(labelled(&["lose"]));
    let handler = |trigger: Rule<'t, 'a, Trigger<'a>>, bodies: Rule<'t, 'a, Vec<Vec<Statement<'a>>>>| {
        let head = after("on", trigger).map_with(|trigger, e| (trigger, e.span()));
        let parts = head.then(after("where", expr.clone()).or_not()).then(bodies);
        parts.map_with(|(((trigger, head), guard), bodies), e| Handler { trigger, guard, bodies, head, span: e.span() })
    };
    let plain = handler(plain.boxed(), body.clone().map(|body| vec![body]).boxed());
    plain
        .or(handler(partition.map(Trigger::Partition).boxed(), outcomes.map(|(win, lose)| vec![win, lose]).boxed()))
        .boxed()
}

pub fn property<'t, 'a: 't>() -> Rule<'t, 'a, Property<'a>> {
    let expr = expression();
    let places = places(expr.clone());
    let property = recursive(|property| {
        let with_places = after(",", places.clone());
        let zero = word(&["never"]).map(|span| Number { value: 0, span });
        let at_most = word(&["atmost"]).ignore_then(within("()", number().then(with_places.clone()).boxed()));
        let agree = word(&["agree"]).ignore_then(within("()", name().then(with_places).boxed()));
        let forall = after("forall", list(",", name())).then(after(":", expr));
        let atom = choice((
            at_most.or(zero.then(within("()", places))).map(|(most, at)| Property::AtMost(most, at)).boxed(),
            agree.map(|(variable, at)| Property::Agree(variable, at)).boxed(),
            forall.map(|(bound, body)| Property::Forall(bound, body)).boxed(),
            within("()", property.boxed()),
        ));
        let joined = |operator, kind: fn(Vec<Property<'a>>) -> Property<'a>, part| {
            list(operator, part)
                .map(move |mut parts| if parts.len() == 1 { parts.remove(0) } else { kind(parts) })
                .boxed()
        };
        joined("||", Property::Any, joined("&&", Property::All, atom.boxed()))
    });
    property.boxed()
}

pub fn item<'t, 'a: 't>() -> Rule<'t, 'a, Item<'a>> {
    let range = within("[]", number().then(after(",", number())).boxed());
    let data = word(&["int"]).ignore_then(range.or_not()).map(Type::Int).or(word(&["bool"]).to(Type::Bool)).boxed();
    let ty =
        choice((data.clone(), word(&["id"]).to(Type::Id).boxed(), word(&["idset", "idSet"]).to(Type::IdSet).boxed()));
    let initial = number().map(|number| ExprKind::Number(number.value)).or(literal()).labelled("a literal");
    let variable = ty.then(name()).then(after(":=", initial.map_with(located).boxed()).or_not());
    let variable = variable.map(|((ty, name), initial)| Variable { ty, name, initial });

    let mode = word(&["br"]).map(|at| (at, true)).or(word(&["rz"]).map(|at| (at, false)));
    let payload = after(":", word(&["unit"]).to(None).or(data.map(Some)).boxed()).or_not();
    let event = word(&["env"]).or_not().then(mode).then(name()).then(payload).map(
        |(((env, (keyword, broadcast)), name), payload)| Event {
            env,
            broadcast,
            keyword,
            name,
            payload: payload.flatten(),
        },
    );

    let location = fixed("initial").or_not().then(after("location", name()));
    let location =
        location.map(|(initial, name)| Location { initial, name, handlers: Vec::new(), passive: Vec::new() });
    let safety = after("safety", name()).then(after(":", property()));
    let item = choice((
        handler(&expression()).map(|handler| Item::Handler(Box::new(handler))).boxed(),
        location.map(Item::Location).boxed(),
        word(&["process", "machine"]).ignore_then(name()).map(Item::Process).boxed(),
        after("variables", sequence(variable.boxed())).map(Item::Variables).boxed(),
        after("events", sequence(event.boxed())).map(Item::Events).boxed(),
        after("passive", list(",", name())).map(Item::Passive).boxed(),
        safety.map(|(name, body)| Item::Safety(name, body)).boxed(),
    ));
    item.then_ignore(semicolons()).boxed()
}
