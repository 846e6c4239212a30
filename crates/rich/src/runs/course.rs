//! A run as the steps that make it, with the names that the search changed put back.

use caloris_language::model::{FaultKind, HandlerId};

use crate::reductions::symmetry::Renaming;
use crate::states::machine::State;
use crate::steps::{Move, Moves, Starts, Stepper};

/// A step, apart from any list.
#[derive(Clone, Debug)]
pub struct Label {
    pub step: Move,
    /// Each process that takes part, with its handler and the row that this was given or has chosen.
    pub parts: Vec<(usize, HandlerId, i64)>,
}

impl Label {
    pub fn of(moves: &Moves<'_>, step: &Move) -> Self {
        Self {
            step: *step,
            parts: moves.parts(step).iter().map(|&(process, own)| (process, own.handler, own.given)).collect(),
        }
    }
}

pub struct Course {
    pub start: Vec<u32>,
    pub labels: Vec<Label>,
}

impl Course {
    /// The run through renamings of the states of `path`, and then through a step with the `fault`.
    ///
    /// `between` gives the states after one of them, step by step. The last is renamed to the next, or has the faulting step.
    pub fn along<'p>(
        stepper: &mut Stepper<'_>,
        path: impl Iterator<Item = &'p Vec<u32>>,
        fault: Option<FaultKind>,
        between: impl Fn(&mut Stepper<'_>, &State, Option<&State>) -> Option<Vec<Vec<u32>>>,
    ) -> Option<Self> {
        let (path, mut starts, mut start) = (path.collect::<Vec<_>>(), Starts::new(&stepper.system.machine), None);
        // An assumption can tell names apart, so not every renaming of the first state will do.
        while start.is_none() && !starts.is_done() {
            start = starts.next(stepper).filter(|own| stepper.is_renamed_to(own, path[0]));
        }
        let (start, mut labels, mut moves) = (start?, Vec::new(), Moves::default());
        let (mut back, mut now) =
            (Renaming::IDENTITY.after_undoing(stepper.canonize(&mut start.clone())), start.clone());
        for (index, from) in path.iter().enumerate().take(path.len() - usize::from(fault.is_none())) {
            let way = between(stepper, from, path.get(index + 1).map(|own| &own[..]))?;
            let last = way.last().cloned();
            for mut next in way {
                stepper.rename(&mut next, back);
                stepper.list(&now, &mut moves);
                labels.push(Label::of(&moves, moves.all.iter().find(|step| moves.next(step) == Some(&next))?));
                now = next;
            }
            back = last.map_or(back, |mut last| back.after_undoing(stepper.canonize(&mut last)));
        }
        if let Some(kind) = fault {
            stepper.list(&now, &mut moves);
            labels.push(Label::of(&moves, moves.all.iter().find(|step| step.has_fault(kind))?));
        }
        Some(Self { start, labels })
    }
}
