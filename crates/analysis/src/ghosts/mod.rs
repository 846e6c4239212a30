//! Models with ghost variables that record each quorum, and what arithmetic says of those.
//!
//! Soundness rests on this. No ghost is read by the model's own code, so every run keeps its meaning, and a ghost set
//! only ever takes a value that has just passed its test.

pub(crate) mod build;
mod landmarks;
mod linear;
mod quorums;
mod thresholds;
mod witnesses;

pub use caloris_language::quorums::{Ghost, Meeting, Overlap, is_static, members};
pub use thresholds::is_open;

use std::sync::Arc;

use caloris_language::Program;
use caloris_language::model::{Assumption, Expr, ExprKind, Model, PropertyId};
use caloris_syntax::Span;

/// A model with ghosts, whose properties hold of it only if they hold of the original.
#[derive(Debug)]
pub struct Variant {
    pub program: Arc<Program>,
    pub has_ghosts: bool,
    /// The same, with the assumptions and each test on a quorum joined by what follows from them.
    pub relaxed: Arc<Program>,
    /// The comparisons of tallies that are left to go either way.
    pub open: Vec<Span>,
    pub meetings: Vec<Meeting>,
    /// What follows from single tests.
    pub overlaps: Vec<Overlap>,
    /// Whether its properties are narrowed to landmarks. Its one meeting is then what it was made for.
    pub has_landmarks: bool,
    /// Those that it is made for.
    pub properties: Vec<PropertyId>,
}

/// The variants to try, the plainest first.
pub fn variants(program: &Arc<Program>) -> Vec<Arc<Variant>> {
    let (model, tests) = (&program.model, thresholds::tests(&program.model));
    let plain = |program: &Arc<Program>, has_ghosts: bool| {
        quorums::variant(program, &thresholds::tests(&program.model)).unwrap_or_else(|| Variant {
            program: Arc::clone(program),
            has_ghosts,
            relaxed: with_role_bounds(&program.model)
                .and_then(Program::of)
                .map_or_else(|| Arc::clone(program), Arc::new),
            open: open_comparisons(&program.model),
            meetings: Vec::new(),
            overlaps: Vec::new(),
            has_landmarks: false,
            properties: model.properties.indices().collect(),
        })
    };
    let mut witnessed = model.clone();
    let witnessed = (!witnesses::add(&mut witnessed).is_empty())
        .then(|| Program::of(witnessed))
        .flatten()
        .map(|own| plain(&Arc::new(own), true));
    let with_landmarks =
        landmarks::choices(program, &tests).into_iter().filter_map(|own| quorums::with_landmarks(program, &own));
    [plain(program, false)].into_iter().chain(witnessed).chain(with_landmarks).map(Arc::new).collect()
}
/// The model with what its assumptions say of the size of each role, if they say anything that cubes would miss.
fn with_role_bounds(model: &Model) -> Option<Model> {
    let bounds = Some(thresholds::role_bounds(model)).filter(|own| !own.is_empty())?;
    let mut bounded = model.clone();
    bounded.assumptions.extend(bounds.into_iter().map(|condition| Assumption { text: None, condition }));
    Some(bounded)
}

/// Where sampled runs let a comparison go either way. No proof rests on which those are.
fn open_comparisons(model: &Model) -> Vec<Span> {
    let mut open = Vec::new();
    for expr in model.handlers.iter().flat_map(|handler| handler.expressions()) {
        expr.walk(&mut |part| open.extend((is_open(part) && !open.contains(&part.span)).then_some(part.span)));
    }
    // Cubes know nothing of a bound on n, so their samples must not keep to it.
    let is_of_n = |own: &&Expr| matches!(&own.kind, ExprKind::Compare(_, a, b) if [a, b].iter().all(|side| matches!(side.kind, ExprKind::Processes | ExprKind::Int(_))));
    open.extend(model.assumptions.iter().flat_map(|own| own.condition.conjuncts()).filter(is_of_n).map(|own| own.span));
    open
}
