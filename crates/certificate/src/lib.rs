//! What a solver has to check of a proof: the steps of the model, its violations, and the list of obligations.
//!
//! This crate depends on no prover. Whatever a prover has found comes in as a claim, which the obligations test.

pub mod finite;
mod ground;
pub mod obligations;
pub mod theory;
mod writer;

use caloris_language::domains::Carrier;
use caloris_language::model::{Arithmetic, Expr, ExprKind, Model, Range};
pub use writer::Writer;

/// A range that holds 0, every bounded declaration, every literal and every partial result, where no tally is
/// above `tallies`.
pub fn span_of_integers(model: &Model, tallies: i128) -> Range {
    let mut span = Carrier::all(model).filter_map(|carrier| carrier.ty(model)?.range()).fold(Range::of(0), Range::join);
    let mut include = |expr: &Expr| match &expr.kind {
        ExprKind::Arithmetic(first, rest) => {
            let partial = |left: &mut Option<Range>, (op, right): &(Arithmetic, Expr)| {
                *left = op.bounds((*left)?, right.bounds_given(model, tallies)?);
                *left
            };
            span = rest.iter().scan(first.bounds_given(model, tallies), partial).fold(span, Range::join);
        }
        _ => span = expr.bounds_given(model, tallies).into_iter().fold(span, Range::join),
    };
    model.expressions().for_each(|expr| expr.walk(&mut include));
    span
}

/// A name in ASCII letters, digits and underscores. Different names may fall together.
pub fn ascii(name: &str) -> String {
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

/// The bits of the numbers from 0 to `most`.
fn width_of(most: u128) -> usize {
    (u128::BITS - most.leading_zeros()) as usize
}

/// Text in printable ASCII.
pub fn legible(text: &str) -> String {
    text.chars().map(|c| if c == ' ' || c.is_ascii_graphic() { c.to_string() } else { ascii(&c.to_string()) }).collect()
}
