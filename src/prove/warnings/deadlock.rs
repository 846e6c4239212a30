//! Reachable states in which somebody waits and no step is possible.

use caloris_encodings::bdd::Bdd;
use caloris_encodings::blocks::Automaton;
use caloris_encodings::counters::Pace;
use itertools::Itertools;

use super::{Warning, WarningCode, blocked_broadcast};
use crate::blast::{Blaster, Blocks, Extension};
use crate::interpret::{Breadth, Obstacle, State, actions, obstacles, openings, payloads, take};
use crate::model::{LocationId, Model};
use crate::prove::space::{Layers, ProcessSpace};
use crate::syntax::english::counted;

/// `reached` must be the exact reachable set of `blocks`.
pub fn find(blaster: &Blaster, blocks: &Blocks, reached: &Bdd) -> Option<Warning> {
    let (count, model) = (blocks.layout.blocks(), blocks.model());
    let mut stuck = reached.clone();
    for kind in blocks.kinds(count) {
        stuck = stuck.minus(&blocks.guard(kind, Extension::exactly(count)).exists(&blocks.parameters()));
        if stuck.is_false() {
            return None;
        }
    }
    // A location with no handlers counts as finished.
    let ends = (0..model.locations.len()).filter(|&location| model.locations[location].handlers.is_empty());
    let finished = Bdd::any(ends.map(|location| blocks.frame(1).at(0, location)));
    let all_finished = Automaton::new(vec![true], [(0, (), 0)]).stamp(count, |arena, block, ()| {
        arena.import(&finished, |var| blocks.layout.translate(var, &blocks.layout, |_| block))
    });
    let stuck = Some(stuck.minus(&all_finished)).filter(|stuck| !stuck.is_false())?;

    let mut space = ProcessSpace::new(blaster, &blocks.shape.abstraction, count as u64);
    let mut layers = Layers::new(&space, Pace::Single);
    while !layers.all().last()?.meets(&stuck) {
        layers.deepen(&mut space).then_some(())?;
    }
    let depth = layers.all().len() - 1;
    let trace = layers.trace(&mut space, depth, &layers.all()[depth].and(&stuck), false).ok()?;
    let state = trace.last().split(1..=count as u64);
    if has_step(model, &state) {
        return None;
    }
    let (culprit, cause) = obstacles(model, &state)
        .iter()
        .sorted_by_key(|obstacle| rank(obstacle))
        .map(|obstacle| explain(model, &state, obstacle))
        .next()?;
    let when = if depth == 0 { "at the start".to_owned() } else { format!("after {}", counted(depth as u64, "step")) };
    let location = &model.locations[culprit];
    Some(Warning {
        code: WarningCode::Deadlock,
        subject: location.name.clone(),
        span: location.span,
        message: format!(
            "with {}, and no fewer, the system can be stuck {when}: {cause}",
            counted(count as u64, "process")
        ),
        processes: Some(count as u64),
        trace: Some(trace),
    })
}

fn has_step(model: &Model, state: &State) -> bool {
    let payloads = |event| payloads(model, state, event);
    let mut random = fastrand::Rng::with_seed(0);
    let mut candidates = openings(model, state)
        .into_iter()
        .flat_map(|opening| actions(model, state, opening, &payloads, Breadth::Sample(&mut random)));
    candidates.any(|action| take(model, state, action, |_, _| {}).is_ok())
}

/// A process that has something to send points to the cause better than one that waits.
fn rank(obstacle: &Obstacle) -> u8 {
    match obstacle {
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
    let name = |crowd: usize| &model.locations[at(crowd)].name;
    match *obstacle {
        Obstacle::Broadcast { event, blocker, .. } => (at(blocker), blocked_broadcast(model, event, at(blocker))),
        Obstacle::NoReceiver { event, sender } => {
            let event = &model.events[event].name;
            (
                at(sender),
                format!(
                    "{} sends `{event}`, and no process is there to receive it; add `on recv({event})` or another way out?",
                    name(sender)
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
