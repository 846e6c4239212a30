//! Shortens a run by leaving steps out, and taking those after them where they still can be.

use caloris_language::model::{FaultKind, StepKind};

use super::course::{Course, Label};
use crate::states::machine::State;
use crate::steps::{Move, Moves, Stepper};

/// The work after which a run stays as it is.
const PATIENCE: u64 = 20_000_000;

/// What a run has to end in.
#[derive(Clone, Copy)]
pub enum Goal {
    /// A state that fails the condition at this index of the setup.
    Failure(usize),
    Fault(FaultKind),
}

/// The step that is most like the label. Without an earlier step, a later one may have to carry other values.
fn likest<'s>(stepper: &mut Stepper<'s>, now: &State, label: &Label, moves: &mut Moves<'s>) -> Option<Move> {
    let (model, wanted) = (stepper.system.model(), &label.step);
    match (wanted.kind, label.parts.first()) {
        (StepKind::Delivery(_), _) => stepper.list_of(now, wanted.receiver.into(), moves),
        (StepKind::Local | StepKind::Rendezvous(_) | StepKind::Broadcast(_), Some(actor)) => {
            stepper.list_of(now, actor.0, moves)
        }
        _ => stepper.list(now, moves),
    }
    let likeness = |step: &&Move| {
        let pairs = || moves.parts(step).iter().zip(&label.parts);
        let are_alike = pairs()
            .all(|(own, known)| own.0 == known.0 && model.handlers[own.1.handler].head == model.handlers[known.1].head);
        let is_same = step.carried == wanted.carried && pairs().all(|(own, known)| own.1.given == known.2);
        ((step.kind, step.sender) == (wanted.kind, wanted.sender) && are_alike).then_some(is_same)
    };
    let is_useful = |step: &&Move| if wanted.faults == 0 { moves.next(step).is_some() } else { step.faults != 0 };
    moves.all.iter().filter(is_useful).filter(|step| likeness(step).is_some()).max_by_key(likeness).copied()
}

/// The steps that are taken for `labels` until the goal is met, each with the state before it.
fn replayed<'l>(
    stepper: &mut Stepper<'_>,
    from: &State,
    labels: impl Iterator<Item = &'l Label>,
    goal: Goal,
) -> Option<Vec<(Vec<u32>, Label)>> {
    let (mut now, mut moves, mut taken) = (from.to_vec(), Moves::default(), Vec::new());
    for label in labels {
        let Some(step) = likest(stepper, &now, label, &mut moves) else { continue };
        let next = moves.next(&step).unwrap_or(&now).to_vec();
        taken.push((std::mem::replace(&mut now, next), Label::of(&moves, &step)));
        stepper.work += 8;
        match goal {
            Goal::Fault(kind) if step.faults != 0 => return step.has_fault(kind).then_some(taken),
            Goal::Failure(condition) if !stepper.holds(condition, &now) => return Some(taken),
            Goal::Fault(_) | Goal::Failure(_) => {}
        }
    }
    None
}

/// Tries the run without the steps that `is_dropped` picks from `first` on.
fn drop_steps(
    stepper: &mut Stepper<'_>,
    run: &mut Vec<(Vec<u32>, Label)>,
    first: usize,
    is_dropped: impl Fn(usize) -> bool,
    goal: Goal,
) {
    let Some((from, _)) = run.get(first) else { return };
    let rest = run.iter().enumerate().skip(first).filter(|own| !is_dropped(own.0)).map(|own| &own.1.1);
    if let Some(rest) = replayed(stepper, from, rest, goal) {
        run.splice(first.., rest);
    }
}

impl Course {
    pub fn shortened(self, stepper: &mut Stepper<'_>, goal: Goal) -> Self {
        let Some(mut run) = replayed(stepper, &self.start, self.labels.iter(), goal) else { return self };
        let (end, mut span) = (stepper.work + PATIENCE, run.len().div_ceil(4));
        loop {
            let before = run.len();
            for first in (0..before).step_by(span).rev() {
                if stepper.work < end {
                    drop_steps(stepper, &mut run, first, |own| own < first + span, goal);
                }
            }
            // A step and the one that undoes it can go only together.
            let pairs = (0..if span == 1 && run.len() == before { before } else { 0 })
                .flat_map(|last| (0..last).map(move |own| (own, last)));
            for (first, second) in pairs {
                if stepper.work >= end {
                    break;
                }
                drop_steps(stepper, &mut run, first, |own| own == first || own == second, goal);
            }
            if stepper.work >= end || (span == 1 && run.len() == before) {
                return Self { start: self.start, labels: run.into_iter().map(|own| own.1).collect() };
            }
            span = span.div_ceil(2);
        }
    }
}
