//! Widening for numbers with too many values to count through.
//!
//! Soundness does not rest on the choice of facts: the result is a superset, and the fixpoint goes on
//! until it is closed under every step.

use std::collections::BTreeSet;

use caloris_encodings::bdd::{Bdd, VarSet};
use caloris_encodings::word::Word;
use caloris_language::domains::Carrier;
use caloris_language::model::{Expr, ExprKind, Formula, VarId};
use itertools::Itertools;

use crate::blast::{Blocks, Storage, Term};

/// For each state of the narrow variables, forgets the wide ones but for which facts about them
/// always hold and which never do.
pub struct Widening {
    wide: VarSet,
    in_range: Bdd,
    facts: Vec<Bdd>,
}

impl Widening {
    pub fn new(blocks: &Blocks, kept: usize, formulas: &[&Formula]) -> Self {
        let (shape, frame, model) = (&blocks.shape, blocks.frame(kept), blocks.model());
        let (mut wide, mut in_range, mut facts) = (Vec::new(), Vec::new(), Vec::new());
        let mut compare = |a: &Word, b: &Word, gaps: &[i128]| {
            facts.extend(gaps.iter().map(|&gap| a.less_than(&b.add(&Word::constant(gap)))));
        };
        let mut variables = BTreeSet::new();
        for cluster in shape.wide_numbers().map(|id| &shape.slice.program.data.clusters[id]) {
            let (mut words, mut literals) = (Vec::new(), cluster.literals.clone());
            for (block, &member) in (0..kept).cartesian_product(&cluster.members) {
                if let Carrier::Var(variable) = member
                    && (block == 0 || !model.is_shared(variable))
                    && let (Storage::Scalar(field), Term::Number(word)) =
                        (shape.storage[variable], frame.variable(block, variable))
                {
                    let vars = blocks.layout.field(block, field);
                    wide.extend(vars);
                    in_range.push(frame.is_valid(member, &Term::Number(word.clone())));
                    variables.insert(variable);
                    words.push(((!model.is_shared(variable)).then_some(block), word));
                }
            }
            literals.extend(
                cluster
                    .members
                    .iter()
                    .filter_map(|member| member.ty(model)?.range())
                    .flat_map(|range| [range.low, range.high]),
            );
            for ((_, word), &literal) in words.iter().cartesian_product(&literals) {
                compare(word, &Word::constant(literal), &[0, 1]);
            }
            for (a, b) in words
                .iter()
                .tuple_combinations()
                .filter(|(a, b)| a.0.zip(b.0).is_none_or(|(a, b)| a == b) || blocks.layout.is_spread())
            {
                compare(&a.1, &b.1, &[-1, 0, 1, 2]);
            }
        }
        // The model's own comparisons name the sums and multiples that matter.
        let in_handlers = model.handlers.iter().flat_map(|handler| handler.expressions());
        for expr in in_handlers.chain(formulas.iter().flat_map(|formula| formula.expressions())) {
            expr.walk(&mut |expr| {
                let ExprKind::Compare(_, left, right) = &expr.kind else { return };
                let Some(owners) = owners(expr, &variables) else { return };
                for bound in std::iter::repeat_n(0..kept, owners).multi_cartesian_product() {
                    if let (Term::Number(a), Term::Number(b)) =
                        (frame.in_state(left, &bound), frame.in_state(right, &bound))
                    {
                        compare(&a, &b, &[0, 1]);
                    }
                }
            });
        }
        facts.extend((0..kept).flat_map(|block| blocks.handler_facts(kept, block)));
        let wide = VarSet::of(wide);
        facts.retain(|fact| fact.support().into_iter().any(|var| wide.contains(var)));
        Self { wide, in_range: Bdd::all(in_range), facts }
    }

    pub fn apply(&self, states: &Bdd) -> Bdd {
        let narrow = states.exists(&self.wide).and(&self.in_range);
        self.facts.iter().fold(narrow, |widened, fact| {
            let (may_hold, may_fail) =
                (states.and_exists(fact, &self.wide), states.and_exists(&fact.not(), &self.wide));
            // Most facts add nothing to those before them, which is cheaper to see than to conjoin.
            let excluded = fact.ite(&may_hold, &may_fail).not();
            if widened.meets(&excluded) { widened.minus(&excluded) } else { widened }
        })
    }
}

/// How many processes a comparison reads, if it computes with `wide` variables and no message.
fn owners(comparison: &Expr, wide: &BTreeSet<VarId>) -> Option<usize> {
    let (mut owners, mut is_wide, mut computes, mut is_plain) = (1, false, false, true);
    comparison.walk(&mut |expr| match expr.kind {
        ExprKind::Bound(level) => owners = owners.max(level + 1),
        ExprKind::Var(variable) | ExprKind::Of(_, variable) => is_wide |= wide.contains(&variable),
        ExprKind::Arithmetic(..) => computes = true,
        ExprKind::Int(_) | ExprKind::Single(_) => {}
        _ => is_plain &= std::ptr::eq(expr, comparison),
    });
    (is_wide && computes && is_plain && owners <= 3).then_some(owners)
}
