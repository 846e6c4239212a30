//! Facts that no handler states: that a message is in flight, that it is the only one, and that many processes meet a condition.

use super::build::is_in;
use caloris_language::domains::Carrier;
use caloris_language::model::Comparison::{AtLeast, AtMost, Equal, Greater};
use caloris_language::model::Model;
use caloris_language::model::{EventId, Expr, ExprKind, LocalId, Op, Reduction, Sort, Type};
use caloris_language::model::{Role, Statement};
use itertools::Itertools;

use super::build::{Setting, compare, free_locals, local, over, plain, substituted};
use super::functions::{Functions, Kind};
use crate::classes::Class;

/// The thresholds of a model that are tried.
const MOST_THRESHOLDS: usize = 4;

/// Writes a condition, given the process and the values.
type Body<'a> = Box<dyn Fn(&Expr, &[Expr]) -> Expr + 'a>;

/// A condition on a process and on some values.
struct Condition<'a> {
    parameters: Vec<(Class, u32)>,
    rarity: u32,
    /// Whether a lemma may also say it of all members of a stored set. Plain literals can say the same of a variable.
    is_shared_by_members: bool,
    body: Body<'a>,
}

/// That some message has these values in these places of its record.
fn sent(setting: &Setting, event: EventId, places: &[usize], values: &[Expr]) -> Expr {
    let (id, ty) = (setting.fresh(), setting.message_type(event));
    let tests =
        places.iter().zip(values).map(|(&at, value)| compare(Equal, setting.field(local(id, ty), at), value.clone()));
    over(Reduction::Exists, id, setting.messages(event), plain(ExprKind::And(tests.collect())))
}

/// The places and the classes of the fields that hold no collection, and the place of the sender.
fn scalars(setting: &Setting, event: EventId) -> (Vec<(usize, Class)>, usize) {
    let fields = &setting.program.model.events[event].fields;
    let classes = fields.iter().map(|&id| Class::of(&setting.program, Carrier::Argument(id))).enumerate();
    (classes.filter(|own| !own.1.is_collection()).collect(), fields.len())
}

/// Whether each send of it names one process. That a message to many has reached each of them is seldom why anything is safe.
fn is_for_one(model: &Model, event: EventId) -> bool {
    model.handlers.iter().flat_map(|own| own.statements()).all(|own| match own {
        Statement::Send { event: sent, target, .. } if *sent == event => {
            target.as_ref().is_some_and(|own| own.sort(model) == Sort::Id)
        }
        _ => true,
    })
}

fn parameter(class: &Class) -> (Class, u32) {
    (class.clone(), u32::from(*class != Class::Process && *class != Class::Truth))
}

fn messages(functions: &mut Functions<'_>, event: EventId) {
    let (setting, (fields, sender)) = (functions.setting, scalars(functions.setting, event));
    let ends = [(sender, Class::Process), (sender + 1, Class::Process)];
    let most = (1 + usize::from(is_for_one(&setting.program.model, event)) + fields.len().min(2)).min(3);
    let contents =
        [Vec::new()].into_iter().chain(fields.iter().map(|own| vec![own.clone()])).chain([fields.clone()]).unique();
    let told = &ends[..1 + usize::from(is_for_one(&setting.program.model, event))];
    for (ends, fields) in told.iter().cloned().powerset().cartesian_product(contents.collect_vec()) {
        let (places, classes): (Vec<_>, Vec<_>) =
            ends.into_iter().chain(fields).map(|own| (own.0, parameter(&own.1))).unzip();
        if places.len() <= 4 {
            let id = functions.add(Kind::Survey, 2, Class::Truth, &classes, |own| sent(setting, event, &places, own));
            // One that says more of the message is the stronger lemma.
            let is_pair = places.iter().filter(|&&own| own < sender).count() > 1;
            functions.rate(id, if is_pair { 1 } else { 8 } + 2 * most.saturating_sub(places.len()) as u32, Some(true));
        }
    }
    if !setting.program.model.events[event].kind.is_once() {
        return;
    }
    for places in ends.iter().map(|own| own.0).powerset().chain(fields.iter().map(|own| vec![own.0])) {
        let id =
            functions.add(Kind::Survey, 1 + places.len() as u32, Class::Truth, &[(Class::Message(event), 0)], |own| {
                let alike = places.iter().map(|&at| setting.field(own[0].clone(), at)).collect_vec();
                let mut count = sent(setting, event, &places, &alike);
                if let ExprKind::Rich(rich) = &mut count.kind
                    && let Op::Over(_, id) = rich.op
                {
                    (rich.op, rich.ty) = (Op::Over(Reduction::Count, id), Type::Int(None));
                }
                compare(AtMost, count, plain(ExprKind::Int(1)))
            });
        functions.rate(id, 0, Some(true));
    }
}

/// Whether it counts processes, and a step can change how many.
fn is_moving_count(model: &Model, expr: &Expr) -> bool {
    let moves = |own: &Expr| match &own.kind {
        ExprKind::In(_, places) => {
            !model.are_whole_roles(&places.iter().flat_map(|own| own.locations.clone()).collect_vec())
        }
        _ => own.variable().is_some(),
    };
    let is_count =
        matches!(expr.op(), Some(Op::Over(Reduction::Count, _))) && expr.children()[0].sort(model) == Sort::Set;
    (is_count || matches!(expr.kind, ExprKind::Size(_))) && expr.any(&moves)
}

/// For a comparison that has such a count on one side, its truth where that is large.
pub fn truth_for_many(model: &Model, test: &Expr) -> Option<bool> {
    let ExprKind::Compare(comparison, a, b) = &test.kind else { return None };
    let comparison = match [a, b].map(|side| side.any(&|own| is_moving_count(model, own))) {
        [true, false] => *comparison,
        [false, true] => comparison.mirrored(),
        _ => return None,
    };
    Some(matches!(comparison, AtLeast | Greater | Equal))
}

/// The test with a local in the place of its one count that can change, if all else in it is fixed.
fn threshold(setting: &Setting, test: &Expr, count: LocalId) -> Option<Expr> {
    fn replace(setting: &Setting, expr: &mut Expr, count: LocalId, found: &mut usize) {
        if is_moving_count(&setting.program.model, expr) {
            (*expr, *found) = (local(count, Type::Int(None)), *found + 1);
        }
        expr.children_mut().into_iter().for_each(|own| replace(setting, own, count, found));
    }
    let (mut own, mut found) = (test.clone(), 0);
    replace(setting, &mut own, count, &mut found);
    if let (Some(false), ExprKind::Compare(comparison, ..)) =
        (truth_for_many(&setting.program.model, test), &mut own.kind)
    {
        *comparison = comparison.negated();
    }
    (found == 1 && free_locals(&own).len() == 1 && !own.any(&|part| part.variable().is_some())).then_some(own)
}

/// Those of which the assumptions allow only a few.
fn faulty_roles(model: &Model) -> impl Iterator<Item = &Role> {
    let is_bounded = |role: &Role, test: &Expr| {
        let ExprKind::Compare(comparison, a, b) = &test.kind else { return false };
        let lesser = if matches!(comparison, AtLeast | Greater) { b } else { a };
        lesser.any(&|part| matches!(&part.kind, ExprKind::In(_, places) if places.iter().all(|own| own.locations == role.locations)))
    };
    model.ordinary_roles().filter(move |role| {
        model.assumptions.iter().flat_map(|own| own.condition.conjuncts()).any(|own| is_bounded(role, own))
    })
}

/// What the members of a quorum may have in common.
fn conditions(setting: &Setting) -> Vec<Condition<'_>> {
    let (program, model, mut all) = (&*setting.program, &setting.program.model, Vec::<Condition<'_>>::new());
    let held = model
        .variables
        .indices()
        .filter(|&id| !model.is_shared(id))
        .map(|id| (id, Class::of(program, Carrier::Var(id))));
    let (held, of) = (held.filter(|own| !own.1.is_collection()).collect_vec(), |who: &Expr, id| {
        plain(ExprKind::Of(Box::new(who.clone()), id))
    });
    for (id, class) in held.iter().cloned() {
        let comparison = if matches!(class, Class::Number(_)) && class.is_ordered(program) { AtLeast } else { Equal };
        let meets = move |who: &Expr, own: &[Expr]| compare(comparison, of(who, id), own[0].clone());
        all.push(Condition {
            parameters: vec![parameter(&class)],
            rarity: 1,
            is_shared_by_members: false,
            body: Box::new(meets),
        });
        if comparison == AtLeast && model.variables.iter().any(|own| own.ty == Type::IdSet) {
            // They have yet to be heard from, so a quorum cannot be complete without one of them.
            let is_outside = |who: &Expr, set: &Expr| {
                plain(ExprKind::Contains(Box::new(set.clone()), Box::new(who.clone()))).negation()
            };
            let body =
                move |who: &Expr, own: &[Expr]| plain(ExprKind::And(vec![meets(who, own), is_outside(who, &own[1])]));
            all.push(Condition {
                parameters: vec![parameter(&class), (Class::Set(Class::Process.into()), 1)],
                rarity: 0,
                is_shared_by_members: false,
                body: Box::new(body),
            });
        }
        for faulty in faulty_roles(model).filter(|own| own.has(id)) {
            // One that can change its mind at will has to be counted as if it met the condition.
            let body = move |who: &Expr, own: &[Expr]| {
                plain(ExprKind::Or(vec![is_in(who, &faulty.locations), meets(who, own)]))
            };
            all.push(Condition {
                parameters: vec![parameter(&class)],
                rarity: 0,
                is_shared_by_members: false,
                body: Box::new(body),
            });
        }
    }
    for role in model.ordinary_roles().filter(|own| own.locations.len() > 1) {
        for from in 1..role.locations.len() {
            let body = move |who: &Expr, _: &[Expr]| is_in(who, &role.locations[from..]);
            all.push(Condition {
                parameters: Vec::new(),
                rarity: 4,
                is_shared_by_members: false,
                body: Box::new(body),
            });
        }
    }
    for event in model.messages() {
        let (fields, sender) = scalars(setting, event);
        for (field, has_receiver) in [None]
            .into_iter()
            .chain(fields.iter().map(Some))
            .cartesian_product([false, true].into_iter().take(1 + usize::from(is_for_one(model, event))))
        {
            let (places, parameters): (Vec<_>, Vec<_>) = has_receiver
                .then_some(&(sender + 1, Class::Process))
                .into_iter()
                .chain(field)
                .map(|own| (own.0, parameter(&own.1)))
                .unzip();
            let vagueness = if field.is_none() && !fields.is_empty() { 4 } else { 0 };
            let has_sent = move |who: &Expr, own: &[Expr]| {
                sent(setting, event, &[&[sender], &places[..]].concat(), &[std::slice::from_ref(who), own].concat())
            };
            all.push(Condition {
                parameters: parameters.clone(),
                rarity: vagueness,
                is_shared_by_members: true,
                body: Box::new(has_sent.clone()),
            });
            let is_ordered = field.is_some_and(|own| own.1.is_ordered(program));
            if has_receiver && model.ordinary_roles().count() == 1 {
                // A process counts itself, and sends itself nothing.
                let body = move |who: &Expr, own: &[Expr]| {
                    plain(ExprKind::Or(vec![compare(Equal, who.clone(), own[0].clone()), has_sent(who, own)]))
                };
                all.push(Condition {
                    parameters,
                    rarity: vagueness + 1,
                    is_shared_by_members: true,
                    body: Box::new(body),
                });
            } else if !has_receiver && is_ordered {
                // It has left a term without sending the message in it, and so never will.
                for &(id, _) in held.iter().filter(|own| own.1 == parameters[0].0) {
                    let has_sent = has_sent.clone();
                    let body = move |who: &Expr, own: &[Expr]| {
                        plain(ExprKind::And(vec![
                            compare(Greater, of(who, id), own[0].clone()),
                            has_sent(who, own).negation(),
                        ]))
                    };
                    all.push(Condition {
                        parameters: parameters.clone(),
                        rarity: 1,
                        is_shared_by_members: false,
                        body: Box::new(body),
                    });
                }
            }
        }
    }
    all
}

/// `tests` are the comparisons of counts that the handlers make.
pub fn add(functions: &mut Functions<'_>, tests: &[Expr]) {
    let (setting, count) = (functions.setting, functions.setting.fresh());
    setting.program.model.messages().for_each(|event| messages(functions, event));
    let has_sets = !tests.is_empty() && functions.types.contains_key(&Class::Set(Class::Process.into()));
    let mut thresholds: Vec<Expr> = Vec::new();
    for own in tests.iter().filter_map(|own| threshold(setting, own, count)) {
        let text = |own: &Expr| crate::text::code(&setting.program.model, own);
        thresholds.extend(thresholds.iter().all(|known| text(known) != text(&own)).then_some(own));
    }
    let conditions = conditions(setting);
    for condition in conditions.iter().filter(|own| own.is_shared_by_members && has_sets) {
        let parameters = [&[(Class::Set(Class::Process.into()), 2)], &condition.parameters[..]].concat();
        let function = functions.add(Kind::Survey, 0, Class::Truth, &parameters, |own| {
            let id = setting.fresh();
            over(Reduction::Forall, id, own[0].clone(), (condition.body)(&local(id, Type::Id), &own[1..]))
        });
        functions.rate(function, condition.rarity, Some(true));
    }
    for (threshold, condition) in thresholds.iter().take(MOST_THRESHOLDS).cartesian_product(&conditions) {
        let function = functions.add(Kind::Survey, 0, Class::Truth, &condition.parameters, |own| {
            let id = setting.fresh();
            substituted(
                threshold,
                &[(count, over(Reduction::Count, id, setting.ordinary(), (condition.body)(&local(id, Type::Id), own)))],
            )
        });
        functions.rate(function, condition.rarity, Some(true));
        functions.all[function].is_quorum = true;
    }
}
