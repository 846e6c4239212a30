//! Induction on an ordered domain, by two landmarks that are fixed for a run.
//!
//! Take a run in which two processes disagree, the first with the lesser key B and the value V. Let L be the least key
//! above B with which the event is sent with another value, or if there is none any key above all. No such message
//! has a key between B and L. So it is enough to look at runs that send none, for every B, L and V.

use itertools::Itertools;

use super::quorums::{all, any, compare, held, new, raise};
use crate::analysis::Program;
use crate::analysis::domains::Carrier;
use crate::model::{
    Arithmetic, Claim, Comparison, EventId, Expr, ExprKind, Fold, Formula, Model, Plant, PropertyId, RoleId, Start,
    Statement, Type, VarId,
};

const MOST_CHOICES: usize = 6;

/// An event, the positions of its key and of its value, and the variables that hold those in a process.
#[derive(Clone, Debug)]
pub struct Choice {
    event: EventId,
    fields: [usize; 2],
    variables: [VarId; 2],
}

/// The two processes that a property speaks of, and its body.
fn pair(formula: &Formula) -> Option<&Expr> {
    if let Formula::Forall { bound: 2, body, .. } = formula { Some(body) } else { None }
}

/// Each send of a process's key together with a value that a property compares between two processes.
pub fn choices(program: &Program) -> Vec<Choice> {
    let (model, mut choices) = (&program.model, Vec::new());
    let compared = model
        .properties
        .iter()
        .filter_map(|own| own.formula().filter(|formula| pair(formula).is_some()))
        .flat_map(Formula::variables)
        .collect_vec();
    for statement in model.handlers.iter().flat_map(|handler| handler.statements()) {
        let Statement::Send { event, values, .. } = statement else { continue };
        let own = values
            .iter()
            .enumerate()
            .filter_map(|(field, value)| Some((field, value.variable().filter(|&id| !model.is_shared(id))?)));
        let is_ordered = |id: VarId| program.data.domain(Carrier::Var(id)).is_some_and(|domain| domain.is_ordered());
        let (keys, values) = (
            own.clone().filter(|own| is_ordered(own.1)),
            own.filter(|own| !is_ordered(own.1) && compared.contains(&own.1)),
        );
        choices.extend(keys.cartesian_product(values).map(|(key, value)| Choice {
            event: *event,
            fields: [key.0, value.0],
            variables: [key.1, value.1],
        }));
    }
    // Only one process of a step may write the ghosts.
    let is_alone = |choice: &Choice| {
        model.handlers.iter().filter(|own| own.sends().contains(&choice.event)).all(|own| {
            matches!(model.steps_of(own)[..], [crate::model::StepKind::Local | crate::model::StepKind::Delivery(_)])
        })
    };
    let is_plain = |choice: &Choice| !matches!(model.variables[choice.variables[1]].ty, Type::Id | Type::IdSet);
    let choices = choices
        .into_iter()
        .filter(|own| is_alone(own) && is_plain(own))
        .unique_by(|own| (own.event, own.fields, own.variables));
    // An event with more fields than another mostly just reports what that one carried.
    choices.min_set_by_key(|own| model.events[own.event].fields.len()).into_iter().take(MOST_CHOICES).collect()
}

impl Choice {
    /// B, L and V, whether the message with key L has been sent, and whether one between them has.
    pub fn variables(&self, model: &Model) -> [(Type, Start); 5] {
        let [key, value] = self.variables.map(|id| (model.variables[id].ty, Start::Any));
        [key, key, value, (Type::Bool, Start::Value(0)), (Type::Bool, Start::Value(0))]
    }
}

pub struct Landmarks {
    choice: Choice,
    low: Expr,
    high: Expr,
    value: Expr,
    is_sent: VarId,
    pub cut: VarId,
}

impl Landmarks {
    /// `added` are all the new shared variables, which start with those of the choice.
    pub fn new(choice: &Choice, added: &[VarId]) -> Self {
        let [low, high, value] = [0, 1, 2].map(|index| new(ExprKind::Var(added[index])));
        Self {
            choice: Choice { variables: choice.variables.map(|id| id + added.len()), ..choice.clone() },
            low,
            high,
            value,
            is_sent: added[3],
            cut: added[4],
        }
    }

    /// That a process of this role is at the upper landmark.
    pub fn key(&self, model: &Model, role: RoleId) -> Option<Expr> {
        let key = self.choice.variables[0];
        model.roles[role].has(key).then(|| compare(Comparison::Equal, new(ExprKind::Var(key)), self.high.clone()))
    }

    /// Watches the sends, and narrows the properties that it can. Returns those.
    pub fn apply(&self, model: &mut Model) -> Vec<PropertyId> {
        let less = |a: &Expr, b: &Expr| compare(Comparison::Less, a.clone(), b.clone());
        let equal = |a: &Expr, b: &Expr| compare(Comparison::Equal, a.clone(), b.clone());
        for body in model.handlers.iter_mut().flat_map(|handler| &mut handler.bodies) {
            Statement::rewrite(body, &mut |statement| match statement {
                Statement::Send { event, values, .. } if *event == self.choice.event => {
                    let [key, value] = self.choice.fields.map(|field| &values[field]);
                    let differs = equal(value, &self.value).negation();
                    let watches = [
                        (all([differs.clone(), less(&self.low, key), less(key, &self.high)]), self.cut),
                        (all([differs, equal(key, &self.high)]), self.is_sent),
                    ];
                    watches
                        .map(|(condition, flag)| Statement::If(vec![(condition, vec![raise(flag)])], Vec::new()))
                        .into()
                }
                _ => Vec::new(),
            });
        }
        let [key, value] = self.choice.variables;
        let anchors = |first: usize| {
            let (other, next) = (
                held(model, 1 - first, key),
                new(ExprKind::Arithmetic(Box::new(self.low.clone()), vec![(Arithmetic::Add, new(ExprKind::Int(1)))])),
            );
            let is_above = if model.has_planted(Plant::AdjacentLandmarks) {
                all([equal(&self.high, &next), less(&other, &self.high)])
            } else {
                less(&self.low, &self.high)
            };
            let is_chosen = any([new(ExprKind::Var(self.is_sent)), less(&other, &self.high)]);
            all([
                equal(&held(model, first, value), &self.value),
                equal(&held(model, first, key), &self.low),
                less(&other, &self.low).negation(),
                is_above,
                is_chosen,
            ])
        };
        let is_other_run = any([new(ExprKind::Var(self.cut)), any([anchors(0), anchors(1)]).negation()]);
        let narrowed = model
            .properties
            .iter_enumerated()
            .filter_map(|(id, own)| Some((id, any([pair(own.formula()?)?.clone(), is_other_run.clone()]))))
            .collect_vec();
        for (id, body) in &narrowed {
            model.properties[*id].claim =
                Claim::always(Expr::fold(Fold::Forall, 0, Expr::fold(Fold::Forall, 1, body.clone())));
        }
        narrowed.into_iter().map(|own| own.0).collect()
    }
}
