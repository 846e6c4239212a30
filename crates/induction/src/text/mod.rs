//! Guessed lemmas as a user would write them.

mod code;
mod words;

use caloris_language::model::{Expr, ExprKind, Model, Op};
use itertools::Itertools;

pub fn code(model: &Model, expr: &Expr) -> String {
    code::Printer::new(model).at(expr, code::Level::Open)
}

/// A lemma that the model's text lacks.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Stated {
    /// A name for it, which another lemma may have too.
    pub subject: String,
    pub code: String,
    pub sentence: String,
}

impl Stated {
    pub fn new(model: &Model, expr: &Expr) -> Self {
        let mut names = Vec::new();
        expr.walk(&mut |part| match (&part.kind, part.op()) {
            (_, Some(Op::Messages(event))) => names.push(model.events[event].name.clone()),
            (ExprKind::In(_, places), _) => {
                let only = places.iter().flat_map(|own| &own.locations).exactly_one().ok();
                names.extend(only.map(|&at| model.locations[at].name.to_lowercase()));
            }
            _ => names.extend(part.variable().map(|id| model.variables[id].name.replace('.', "_"))),
        });
        let subject = match &names.into_iter().unique().collect_vec()[..] {
            [] => "sizes".to_owned(),
            [only] => format!("about_{only}"),
            [first, .., last] => format!("{first}_{last}"),
        };
        Self { subject, code: code(model, expr), sentence: words::sentence(model, expr) }
    }
}
