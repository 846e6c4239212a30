//! Which variables multiply the states of a model, as far as its text shows.

use std::collections::BTreeSet;
use std::sync::Arc;

use caloris_analysis::Slice;
use caloris_language::Program;
use caloris_language::domains::Carrier;
use caloris_language::model::{Expr, Model, Property, PropertyId, Start, Type, VarId};
use caloris_limits::meter;
use itertools::Itertools;

/// The variables that something reads, other than to work out their own next value.
fn read(model: &Model) -> BTreeSet<VarId> {
    let mut found: BTreeSet<_> = model.agreements.iter().filter_map(|own| own.set).collect();
    let mut note = |expr: &Expr, written: Option<VarId>| {
        expr.walk(&mut |part| found.extend(part.variable().filter(|&id| Some(id) != written)))
    };
    let conditions = model.assumptions.iter().chain(&model.bounds.within).map(|own| &own.condition);
    conditions.chain(model.properties.iter().filter_map(Property::reading)).for_each(|own| note(own, None));
    for handler in &model.handlers {
        handler.guard.iter().for_each(|own| note(own, None));
        for statement in handler.statements() {
            statement.expressions().into_iter().for_each(|own| note(own, statement.written()));
        }
    }
    found.extend(model.handlers.iter().filter_map(|own| own.proposal));
    found
}

/// The variables with many values, the heaviest first.
pub struct Weights {
    /// Those that the check depends on.
    pub needed: Vec<VarId>,
    /// Those that nothing reads, and that its searches keep all the same.
    pub idle: Vec<VarId>,
}

impl Weights {
    /// For the work on `property`, in a check of `all`.
    pub fn new(program: &Program, property: PropertyId, all: &[PropertyId]) -> Self {
        let (model, data) = (&program.model, &program.data);
        let weight = |id: VarId| match model.variables[id].ty {
            Type::Compound(_) => 32,
            Type::IdSet => 16,
            Type::Id => 4,
            Type::Int(_) if data.domain(Carrier::Var(id)).is_some() => 4,
            ty => ty.range().map_or(1, |range| range.size().ilog2()),
        };
        let varies = |id: VarId| !model.is_fixed(id) || model.starts(id).any(|own| own == Start::Any);
        let heavy = model.variables.indices().filter(|&id| weight(id) > 2 && varies(id));
        let heavy = heavy.sorted_by_key(|&id| std::cmp::Reverse(weight(id)));
        meter::with_deep_stack(|| {
            // Only the methods for the safety of a flat model drop dead values.
            if program.is_rich() || model.properties[property].liveness().is_some() {
                let read = read(model);
                let (needed, idle) = heavy.partition(|id| read.contains(id));
                return Self { needed, idle };
            }
            let safety = all.iter().copied().filter(|&id| model.properties[id].liveness().is_none()).collect_vec();
            let slice = Slice::new(&Arc::new(Program::new(model.clone(), data.clone())), &safety, false);
            Self { needed: heavy.filter(|&id| slice.live_values.is_ever_live(id)).collect(), idle: Vec::new() }
        })
    }
}
