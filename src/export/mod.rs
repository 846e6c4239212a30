//! The model for other tools: Murphi, and SMT-LIB certificates.

pub mod certificate;
pub mod murphi;

use crate::analysis::Program;
use crate::model::{Expr, ExprKind, Range};

/// A range that holds 0, every bounded declaration, every literal and every partial result.
fn span_of_integers(program: &Program) -> Range {
    let (model, mut span) = (&program.model, Range { low: 0, high: 0 });
    let mut include = |range: Range| span = Range { low: span.low.min(range.low), high: span.high.max(range.high) };
    let types =
        model.variables.iter().map(|variable| variable.ty).chain(model.events.iter().filter_map(|event| event.payload));
    types.filter_map(|ty| ty.range()).for_each(&mut include);
    let formulas =
        model.properties.iter().flat_map(|property| &property.formula).flat_map(|formula| formula.expressions());
    for expr in model.handlers.iter().flat_map(|handler| handler.expressions()).chain(formulas) {
        expr.walk(&mut |expr: &Expr| match &expr.kind {
            ExprKind::Int(value) => include(Range { low: *value, high: *value }),
            ExprKind::Arithmetic(first, rest) => {
                let partial = |left: &mut Option<Range>, (op, right): &(crate::model::Arithmetic, Expr)| {
                    *left = op.bounds((*left)?, right.bounds(model)?);
                    *left
                };
                rest.iter().scan(first.bounds(model), partial).for_each(&mut include);
            }
            _ => {}
        });
    }
    span
}

/// A name in ASCII letters, digits and underscores. Different names may fall together.
fn ascii(name: &str) -> String {
    name.chars()
        .map(|c| {
            if c.is_ascii_alphanumeric() || c == '_' {
                c.to_string()
            } else if c == '.' {
                "_".to_owned()
            } else {
                format!("u{:04x}", c as u32)
            }
        })
        .collect()
}
