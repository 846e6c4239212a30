//! The grammar of declarations, and of the items that make up a model.

use crate::tree::Definition;
use crate::tree::Meaning;
use chumsky::prelude::*;

use super::statements::handler;
use super::{Rule, after, fixed, list, name, semicolons, sequence, within, word};
use crate::Span;
use crate::tree::{Event, Expr, Item, Medium, Name, Type, Typed, Variable};

/// The words that start an item and are not reserved. No enum can be called so.
pub const ITEM_WORDS: [&str; 9] =
    ["process", "machine", "system", "single", "const", "enum", "param", "assume", "shared"];

fn ty<'t, 'a: 't>(expr: &Rule<'t, 'a, Expr<'a>>) -> Rule<'t, 'a, Type<'a>> {
    let range =
        within("[]", expr.clone().then(after(",", expr.clone())).map(|(low, high)| Box::new([low, high])).boxed());
    let ty = recursive(|ty| {
        let collection =
            word(&["set", "seq", "map"]).rewind().ignore_then(name()).then(within("<>", list(",", ty.boxed())));
        let ty = choice((
            word(&["int"]).ignore_then(range.or_not()).map(Type::Int).boxed(),
            word(&["bool"]).to(Type::Bool).boxed(),
            word(&["id"]).to(Type::Id).boxed(),
            word(&["idset", "idSet"]).to(Type::IdSet).boxed(),
            collection.map(|(name, parts)| Type::Collection(name, parts)).boxed(),
            word(&ITEM_WORDS).not().ignore_then(name()).map(Type::Named).boxed(),
        ));
        ty.labelled("a type")
    });
    ty.boxed()
}

fn event<'t, 'a: 't>(ty: Rule<'t, 'a, Type<'a>>, fields: Rule<'t, 'a, Vec<Typed<'a>>>) -> Rule<'t, 'a, Event<'a>> {
    let medium = choice((
        word(&["br"]).map(|at| (at, Medium::Broadcast)).boxed(),
        word(&["rz"]).map(|at| (at, Medium::Rendezvous)).boxed(),
        word(&["msg"]).map(|at| (at, Medium::Message)).boxed(),
        word(&["once"]).then_ignore(word(&["msg"])).map(|at| (at, Medium::OnceMessage)).boxed(),
        word(&["fifo"]).then_ignore(word(&["msg"])).map(|at| (at, Medium::FifoMessage)).boxed(),
    ));
    let payload = ty.map_with(|ty, e| vec![Typed { ty, name: Name { text: "payld", span: e.span() }, span: e.span() }]);
    let carried = after(":", word(&["unit"]).to(Vec::new()).or(payload).boxed()).or(fields).or_not();
    let event = word(&["env"]).or_not().then(medium).then(name()).then(carried);
    event
        .map(|(((env, (keyword, medium)), name), fields)| Event {
            env,
            medium,
            keyword,
            name,
            fields: fields.unwrap_or_default(),
        })
        .boxed()
}

/// The items of one piece: the first may start with a reserved word, and the others do not.
pub fn items<'t, 'a: 't>(expr: &Rule<'t, 'a, Expr<'a>>) -> Rule<'t, 'a, Vec<(Item<'a>, Span)>> {
    let ty = ty(expr);
    let typed = ty.clone().then(name()).map_with(|(ty, name), e| Typed { ty, name, span: e.span() }).boxed();
    let fields = within("()", list(",", typed.clone()));
    let record =
        after("record", name()).then(within("{}", list(",", typed.clone()).then_ignore(fixed(",").or_not()).boxed()));
    let parameters = within("()", name().separated_by(fixed(",")).collect().boxed()).or_not();
    let head = after("def", name())
        .then(parameters)
        .map_with(|(name, parameters), e| (name, parameters.unwrap_or_default(), e.span()));
    let value = fixed("==").labelled("`=`").ignore_then(expr.clone()).map(Meaning::Value);
    let meaning = value.or(fixed("do").rewind().ignore_then(super::statements::body(expr)).map(Meaning::Body));
    let definition = head.then(meaning).map_with(|((name, parameters, head), meaning), e| Definition {
        name,
        parameters,
        meaning,
        head,
        span: e.span(),
    });
    let liveness = after("liveness", name()).then(after(":", super::expressions::formula()));
    let variable =
        typed.then(after(":=", expr.clone()).or_not()).map(|(declared, initial)| Variable { declared, initial });
    let variables = sequence(variable.boxed());
    let location = fixed("initial").or_not().then(after("location", name()));
    let role =
        fixed("fair").or_not().then(word(&["single"]).or_not()).then_ignore(word(&["process", "machine"])).then(name());
    let constant = word(&["const"])
        .ignore_then(name())
        .then_ignore(fixed("==").or(fixed(":=")).labelled("`=`"))
        .then(expr.clone());
    let values = within("{}", list(",", name()).then_ignore(fixed(",").or_not()).boxed());
    let item = choice((
        handler(expr, fields.clone()).map(|handler| Item::Handler(Box::new(handler))).boxed(),
        location.map(|(initial, name)| Item::Location { initial, name }).boxed(),
        after("variables", variables.clone()).map(Item::Variables).boxed(),
        after("events", sequence(event(ty, fields))).map(Item::Events).boxed(),
        after("passive", list(",", name())).map(Item::Passive).boxed(),
        record.map(|(name, fields)| Item::Record(name, fields)).boxed(),
        definition.map(Item::Definition).boxed(),
        liveness.map(|(name, formula)| Item::Liveness(name, formula)).boxed(),
        fixed("safety")
            .or(fixed("lemma"))
            .ignore_then(name())
            .then(after(":", expr.clone()))
            .map(|(name, body)| Item::Safety(name, body))
            .boxed(),
        role.map(|((fair, single), name)| Item::Role { is_fair: fair.is_some(), is_single: single.is_some(), name })
            .boxed(),
        word(&["system"]).ignore_then(name()).map(Item::System).boxed(),
        constant.map(|(name, value)| Item::Constant(name, value)).boxed(),
        word(&["enum"]).ignore_then(name()).then(values).map(|(name, values)| Item::Enum(name, values)).boxed(),
        word(&["param"]).ignore_then(list(",", name())).map(Item::Parameters).boxed(),
        word(&["assume"]).ignore_then(expr.clone()).map(Item::Assume).boxed(),
        word(&["shared"]).ignore_then(variables).map(Item::Shared).boxed(),
    ));
    let item = item.map_with(|item, e| (item, e.span())).labelled("a declaration");
    item.then_ignore(semicolons()).repeated().at_least(1).collect().boxed()
}
