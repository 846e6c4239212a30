//! Which messages no condition can see, and which handlers only their own process feels.
//!
//! Free sends, subsumption and long steps rest on these.

use caloris_language::model::Event;
use caloris_language::model::{EventId, EventKind, HandlerId, Model, Plant, Role, Trigger};
use index_vec::IndexVec;

use crate::states::reads::Reads;

/// Those that no condition looks at, that keep no order, and of which one more is never too many. More of them in flight
/// never take a step or a violation away.
pub fn hidden_events(model: &Model, visible: &Reads, loses_copies: bool) -> IndexVec<EventId, bool> {
    let is_unseen = |id| !visible.messages.contains_key(&id) || model.has_planted(Plant::SeenMessages);
    let has_room = |own: &Event| own.kind.is_message() && !own.is_fifo && (!own.kind.is_once() || loses_copies);
    model.events.iter_enumerated().map(|(id, own)| has_room(own) && is_unseen(id)).collect()
}

/// Whether its processes take part only in steps that they start, or that bring them a message.
fn is_autonomous(model: &Model, role: &Role) -> bool {
    role.triggers.iter().all(|trigger| match *trigger {
        Trigger::Action => true,
        Trigger::Receive(event) => {
            model.events[event].kind.is_message() || model.events[event].kind == EventKind::Input
        }
        Trigger::Agreement(_) => false,
    })
}

/// Those that read and write nothing beyond their process, in a role whose steps nobody else can force or block.
pub fn private_handlers(model: &Model) -> IndexVec<HandlerId, bool> {
    let roles: Vec<bool> = model.roles.iter().map(|role| is_autonomous(model, role)).collect();
    let is_private = |handler| Reads::of_handler(model, handler) == Reads::default();
    model.handlers.iter().map(|own| roles[model.locations[own.location].role.index()] && is_private(own)).collect()
}
