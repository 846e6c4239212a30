//! Sets that pass a threshold, and the members that two of them must share, as provers claim and certificates check it.

use crate::model::{Expr, ExprKind, Fold, Model, Quantified, VarId};

/// Both are `count`s that never change. With no universe it is the ordinary processes.
#[derive(Clone, Debug)]
pub struct Overlap {
    pub universe: Option<Expr>,
    pub excluded: Option<Expr>,
}

/// A set that has passed its test if the flag is set.
#[derive(Clone, Debug)]
pub struct Ghost {
    pub flag: VarId,
    pub set: VarId,
    /// The test, of the set that the process of level 0 holds.
    pub passes: Expr,
}

/// That two ghost sets, or one, have a member of some kind.
#[derive(Clone, Debug)]
pub struct Meeting {
    pub ghosts: [Ghost; 2],
    pub is_pair: bool,
    /// Whether it needs no first holder, and no second.
    pub is_shared: [bool; 2],
    pub overlap: Overlap,
    /// True of any holders, which are the processes of levels 0 and 1.
    pub fact: Expr,
}

/// Whether it reads only what no step changes: n, parameters, roles, and variables that are never written.
pub fn is_static(model: &Model, expr: &Expr) -> bool {
    let is_written = |id| !model.is_fixed(id);
    !expr.any(&|part| match &part.kind {
        ExprKind::In(_, places) => places.iter().any(|place| !model.are_whole_roles(&place.locations)),
        ExprKind::Var(id) => !model.is_shared(*id) || is_written(*id),
        ExprKind::SelfId | ExprKind::Argument(_) | ExprKind::Sender(_) | ExprKind::Decided(..) => true,
        _ => part.variable().is_some_and(is_written),
    })
}

/// The members that a `count` or a `size` counts.
pub fn members(tally: &Expr) -> Expr {
    match &tally.kind {
        ExprKind::Fold(own) => {
            Expr::new(ExprKind::Fold(Box::new(Quantified { fold: Fold::Set, ..(**own).clone() })), tally.span)
        }
        ExprKind::Size(set) => (**set).clone(),
        _ => tally.clone(),
    }
}
