//! What is claimed, and the formula for a step that breaks it.

use caloris_language::interpret::{self, Breadth, Trace, Value};
use caloris_language::model::{ArgumentId, Expr, FaultKind, Model, StepKind};
use caloris_logic::terms::Term;
use caloris_logic::theory::{Step, Theory};
use itertools::Itertools;

use crate::finite::Witness;

/// The ways in which the participants of one action are tried.
const MOST_OUTCOMES: usize = 256;

#[derive(Clone, Copy)]
pub enum Claim<'a> {
    Always(&'a Expr),
    Never(FaultKind),
}

/// Where a claim may fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Case {
    /// The step with this index. The first is the start.
    Step(usize),
    /// A state that meets other lemmas.
    State,
}

impl Case {
    pub fn index(self) -> Option<usize> {
        if let Self::Step(at) = self { Some(at) } else { None }
    }
}

impl<'a> Claim<'a> {
    /// What it says of the state before a step.
    pub fn hypothesis(self, theory: &Theory<'a>) -> Term<'a> {
        if let Self::Always(own) = self { theory.holds(&theory.before, own) } else { theory.context.arena.truth(true) }
    }

    /// That it fails there. This is `false` where the step leaves it as it was.
    pub fn breach(self, theory: &Theory<'a>, steps: &[Step<'a>], case: Case) -> Term<'a> {
        match (self, case) {
            (_, Case::State) => !self.hypothesis(theory),
            (Self::Never(kind), Case::Step(at)) => steps[at].faults[kind as usize],
            (Self::Always(own), Case::Step(at)) => match theory.holds(&steps[at].after, own) {
                after if at > 0 && after == self.hypothesis(theory) => theory.context.arena.truth(false),
                after => steps[at].is_taken & !after.singled_out(),
            },
        }
    }

    fn is_broken(self, model: &Model, trace: &Trace) -> bool {
        match (self, trace.end()) {
            (Self::Never(kind), (_, step)) => step.is_some_and(|own| own.fault(kind).is_some()),
            (Self::Always(own), (state, step)) => {
                !step.is_some_and(|own| own.is_last()) && !interpret::holds_in(model, state, own, &[])
            }
        }
    }

    /// The interpreter's step from the witness that breaks the claim. For the start it is a true run of no steps.
    pub fn replayed(self, model: &Model, step: &Step<'_>, witness: &Witness) -> Option<Trace> {
        let (state, Some(kind)) = (&witness.state, step.kind) else {
            return Trace::new(model, witness.state.clone()).filter(|own| self.is_broken(model, own));
        };
        let values = |id: ArgumentId| -> Vec<Value> {
            step.chosen.iter().zip(&witness.chosen).filter(|own| own.0.0 == id).map(|own| own.1.clone()).collect()
        };
        let actions = interpret::openings(model, state)
            .into_iter()
            .flat_map(|own| interpret::actions(model, state, own, &values, Breadth::Every));
        actions.filter(|own| own.kind() == kind).find_map(|action| {
            let options = interpret::options(model, state, &action).ok()?;
            options.iter().map(|own| 0..own.1.len()).multi_cartesian_product().take(MOST_OUTCOMES).find_map(|chosen| {
                let (mut trace, mut chosen) = (Trace::supposed(state.clone()), chosen.into_iter());
                trace
                    .extend(model, &[], action.clone(), |_, all| {
                        *all = all.drain(..).skip(chosen.next().unwrap_or(0)).take(1).collect()
                    })
                    .ok()?;
                Some(trace).filter(|own| self.is_broken(model, own))
            })
        })
    }
}

/// As in "kept by …".
pub fn step_title(model: &Model, step: &Step<'_>) -> String {
    match (step.handlers.first(), step.kind) {
        (Some(&id), _) => format!("`{}` (line {})", model.handler_title(id), model.handler_line(id)),
        (_, Some(StepKind::Partition(id))) => format!("the partition `{}`", model.agreements[id].name),
        (_, Some(StepKind::Consensus(id))) => format!("the consensus `{}`", model.agreements[id].name),
        (_, Some(StepKind::EnvBroadcast(id))) => format!("the broadcast `{}`", model.events[id].name),
        _ => "the start".to_owned(),
    }
}
