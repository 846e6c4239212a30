//! One instance with the code of its handlers, properties and assumptions.

use caloris_analysis::Slice;
use caloris_analysis::sizes::Sizes;
use caloris_language::model::Expr;
use caloris_language::model::ExprKind;
use caloris_language::model::HandlerId;
use caloris_language::model::PropertyId;
use index_vec::IndexVec;
use itertools::Itertools;
use std::ops::Deref;
use std::sync::Arc;

use crate::code::{Code, Context, Routine};
use crate::compile::Compiler;
use crate::layout::{Frame, Instance, Layout};

#[derive(Debug)]
pub struct Machine {
    layout: Layout,
    pub routines: IndexVec<HandlerId, Routine>,
    pub conditions: IndexVec<PropertyId, Option<Code>>,
    /// Split at each `&&`.
    pub assumptions: Vec<Code>,
    /// Those of them that read no process.
    pub common_assumptions: Vec<usize>,
}

impl Deref for Machine {
    type Target = Layout;

    fn deref(&self) -> &Layout {
        &self.layout
    }
}

impl Machine {
    /// The instance of this many processes, with the values and the copies of `sizes`.
    pub fn of(slice: &Arc<Slice>, sizes: &Sizes, processes: u64) -> Self {
        Self::new(slice, Instance { processes, values: sizes.values(), copies: sizes.copies(), open: Vec::new() })
    }

    /// Refuses, through the meter, what does not fit.
    pub fn new(slice: &Arc<Slice>, instance: Instance) -> Self {
        let (model, layout) = (slice.model(), Layout::new(slice, instance));
        let compiler = Compiler::new(&layout);
        let routines = model.handlers.iter().map(|handler| compiler.routine(handler)).collect();
        let conditions = model
            .properties
            .iter()
            .map(|own| own.condition().map(|condition| compiler.code(condition, None)))
            .collect();
        let assumed = model.assumptions.iter().flat_map(|own| own.condition.conjuncts());
        let assumed = assumed.filter(|own| !layout.instance.open.contains(&own.span)).collect_vec();
        let common_assumptions = assumed
            .iter()
            .positions(|own| {
                !own.any(&|part| matches!(part.kind, ExprKind::Of(..) | ExprKind::In(..) | ExprKind::Fold(_)))
            })
            .collect();
        let assumptions = assumed.into_iter().map(|own| compiler.code(own, None)).collect();
        Self { routines, conditions, assumptions, common_assumptions, layout }
    }

    /// A condition that belongs to no handler, as a test of states.
    pub fn test(&self, condition: &Expr) -> impl Fn(&Frame) -> bool + use<'_> {
        let code = Compiler::new(self).code(condition, None);
        move |frame| Context::of(self, &frame.cells).holds(&code)
    }
}
