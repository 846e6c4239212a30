//! Reachable states in which somebody waits and no step is possible.

use caloris_bdd::blast::{Blaster, Blocks, Extension};
use caloris_bdd::space::{Layers, ProcessSpace};
use caloris_encodings::bdd::Bdd;
use caloris_encodings::counters::Pace;
use caloris_language::interpret::{Obstacle, State, Trace, has_step, obstacles};
use caloris_language::model::{EventId, HandlerId, LocationId, Model, Trigger};
use caloris_syntax::english::counted;
use itertools::Itertools;

use crate::{Warning, WarningCode, blocked_broadcast};

/// A run to a state with no step.
pub struct Deadlock {
    pub trace: Trace,
}

/// A location with no handlers of its own is where a process ends.
fn is_end(model: &Model, at: LocationId) -> bool {
    let location = &model.locations[at];
    location.handlers.iter().all(|&id| model.handlers[id].head.start < location.span.start)
}

/// `reached` must be the exact reachable set of `blocks`.
pub fn find(blaster: &Blaster, blocks: &Blocks, reached: &Bdd) -> Option<Deadlock> {
    let (count, model, frame) = (blocks.layout.blocks(), blocks.model(), blocks.frame(1));
    let mut stuck = reached.clone();
    for kind in blocks.kinds(count) {
        stuck = stuck.minus(&blocks.guard(kind, Extension::exactly(count)).exists(&blocks.parameters()));
        if stuck.is_false() {
            return None;
        }
    }
    let ends = model.locations.indices().filter(|&at| is_end(model, at)).collect_vec();
    stuck = stuck.minus(&Bdd::all((0..count).map(|block| frame.at_any(block, &ends))));
    // Without one of its roles, a protocol cannot be expected to start.
    for role in model.ordinary_roles().filter(|_| model.ordinary_roles().count() > 1) {
        stuck = stuck.and(&Bdd::any((0..count).map(|block| frame.at_any(block, &role.locations))));
    }
    let stuck = Some(stuck).filter(|stuck| !stuck.is_false())?;
    let mut space = ProcessSpace::new(blaster, &blocks.shape.abstraction, (count - model.singles.len()) as u64);
    let mut layers = Layers::new(&space, Pace::Single);
    while !layers.all().last()?.meets(&stuck) {
        layers.deepen(&mut space).then_some(())?;
    }
    let depth = layers.all().len() - 1;
    Deadlock::at_end(model, layers.trace(&mut space, depth, &layers.all()[depth].and(&stuck), None).ok()?)
}

/// What [`find`] asks of a stuck state, for one whose processes are in these locations.
pub fn is_worth_telling(model: &Model, occupied: &[LocationId]) -> bool {
    let has_all_roles = model.ordinary_roles().all(|role| occupied.iter().any(|at| role.locations.contains(at)));
    has_all_roles && !occupied.iter().all(|&at| is_end(model, at))
}

impl Deadlock {
    /// `None` if the run could go on with values or copies that the search did not keep.
    pub fn at_end(model: &Model, trace: Trace) -> Option<Self> {
        Some(Self { trace }).filter(|own| !has_step(model, &own.state()))
    }
    fn state(&self) -> State {
        self.trace.last().split(1..=self.trace.last().population())
    }

    /// The handlers at which processes wait.
    pub fn waiting(&self, model: &Model) -> Vec<HandlerId> {
        let locations =
            self.trace.last().crowds.iter().map(|crowd| crowd.local.location).filter(|&at| !is_end(model, at));
        locations.unique().flat_map(|at| model.locations[at].handlers.clone()).collect()
    }

    /// `is_smallest` if no smaller instance has a deadlock.
    pub fn warning(self, model: &Model, is_smallest: bool) -> Option<Warning> {
        let (state, processes, depth) = (self.state(), self.trace.processes(), self.trace.length());
        let obstacles = obstacles(model, &state);
        let waits = |obstacle: &&Obstacle| !matches!(obstacle, Obstacle::Idle { waiting, .. } if is_end(model, state.crowds[*waiting].local.location));
        let (culprit, cause) = explain(
            model,
            &state,
            obstacles.iter().filter(waits).min_by_key(|obstacle| rank(model, &state, obstacle))?,
        );
        let when = if depth == 0 { "at the start".to_owned() } else { format!("after {}", counted(depth, "step")) };
        let size = match (processes, is_smallest) {
            (0, _) => String::new(),
            (_, true) => format!("with {}, and no fewer, ", counted(processes, "process")),
            (_, false) => format!("with {}, ", counted(processes, "process")),
        };
        let (location, message) = (&model.locations[culprit], format!("{size}the system can be stuck {when}: {cause}"));
        let warning = Warning::new(WarningCode::Deadlock, &location.name, location.span, message);
        Some(Warning { processes: Some(processes), trace: Some(self.trace), ..warning })
    }
}

/// Whether `passive` is a cure for this blocker. It is none for a process that is stuck on a step of its own,
/// which would then drop the event and still be stuck.
pub fn may_be_passive(model: &Model, blocker: LocationId) -> bool {
    is_end(model, blocker)
        || model.locations[blocker].handlers.iter().all(|&id| matches!(model.handlers[id].trigger, Trigger::Receive(_)))
}

/// Whether the broadcast would also go through, with `passive` in that one location.
fn is_cure(model: &Model, state: &State, event: EventId, blocker: LocationId) -> bool {
    let mut mended = model.clone();
    mended.locations[blocker].passive.push(event);
    may_be_passive(model, blocker) && has_step(&mended, state)
}

/// A process that has something to send points to the cause better than one that waits, unless whoever
/// blocks it is stuck for a reason of its own.
fn rank(model: &Model, state: &State, obstacle: &Obstacle) -> u8 {
    match obstacle {
        Obstacle::Broadcast { blocker, .. } if !may_be_passive(model, state.crowds[*blocker].local.location) => 5,
        Obstacle::Broadcast { sender: Some(_), .. } => 0,
        Obstacle::NoReceiver { .. } => 1,
        Obstacle::Agreement { .. } | Obstacle::NoProposal { .. } => 2,
        Obstacle::Broadcast { sender: None, .. } => 3,
        Obstacle::Idle { .. } => 4,
    }
}

/// The location to blame, and why.
fn explain(model: &Model, state: &State, obstacle: &Obstacle) -> (LocationId, String) {
    let at = |crowd: usize| state.crowds[crowd].local.location;
    let name = |crowd: usize| model.location_title(at(crowd));
    match *obstacle {
        Obstacle::Broadcast { event, blocker, .. } => {
            (at(blocker), blocked_broadcast(model, event, at(blocker), is_cure(model, state, event, at(blocker))))
        }
        Obstacle::NoReceiver { event, sender } => {
            let (event, sender, at) = (&model.events[event].name, name(sender), at(sender));
            (
                at,
                format!(
                    "{sender} sends `{event}`, and no process is there to receive it; add `on recv({event})` or another way out?"
                ),
            )
        }
        Obstacle::Agreement { agreement, waiting, blocker, other_set } => {
            let (agreement, lack) = (
                &model.agreements[agreement].name,
                if other_set { "holds another set" } else { "has no enabled handler for it" },
            );
            (
                at(blocker),
                format!("{} waits for `{agreement}`, but a member in {} {lack}", name(waiting), name(blocker)),
            )
        }
        Obstacle::NoProposal { agreement, waiting } => (
            at(waiting),
            format!("{} waits for `{}`, in which nobody proposes", name(waiting), model.agreements[agreement].name),
        ),
        Obstacle::Idle { waiting, handler } => {
            (at(waiting), format!("{} waits in vain at `{}`", name(waiting), model.handler_title(handler)))
        }
    }
}
