//! How many values of a scalarset can be new to the processes in sight, in one step or at the start.
//!
//! Soundness rests on this: saturation asks for that many values to spare.

use caloris_language::Program;
use caloris_language::domains::{Carrier, DomainId};
use caloris_language::model::{EventKind, Expr, ExprKind, Handler, Start, Trigger};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Fresh {
    /// What the processes of one step choose, which is at least one.
    pub chosen: u128,
    /// The part of that in steps that can have witnesses, with the fields of a delivery.
    pub beside_witnesses: u128,
    /// What one process, or a property, can read of a process out of sight.
    pub read: u128,
    /// The `any` variables of one process, and the shared ones, if an assumption reads the domain. Merging
    /// values could then leave no initial state at all.
    pub assumed: [u128; 2],
}

impl Fresh {
    pub fn new(program: &Program, domain: DomainId) -> Self {
        let model = &program.model;
        let belongs = |carrier| program.data.domain_of(carrier) == Some(domain);
        let count = |arguments: &[_]| arguments.iter().filter(|&&id| belongs(Carrier::Argument(id))).count() as u128;
        let remote = |expr: &Expr| {
            let mut reads = 0;
            expr.walk(&mut |part| {
let is_far = matches!(&part.kind, ExprKind::Of(process, id) if belongs(Carrier::Var(*id)) && !matches!(process.kind, ExprKind::Bound(_) | ExprKind::Single(_) | ExprKind::SelfId));
reads += u128::from(is_far);
});
            reads
        };
        // What a handler brings in, and whether it can do so beside a witness.
        let brought = |handler: &Handler| match handler.trigger {
            Trigger::Action => {
                (count(&handler.parameters), model.steps_of(handler).len() > 1 || model.writes_shared(handler))
            }
            Trigger::Receive(event) => match model.events[event].kind {
                EventKind::Input | EventKind::EnvBroadcast => {
                    (count(&model.events[event].fields), model.writes_shared(handler))
                }
                EventKind::Message { .. } => (count(&model.events[event].fields), true),
                EventKind::Rendezvous | EventKind::Broadcast => (0, false),
            },
            Trigger::Agreement(_) => (0, false),
        };
        let is_delivery = |handler: &&Handler| matches!(handler.trigger, Trigger::Receive(event) if model.events[event].kind.is_message());
        let in_handlers = model.handlers.iter().map(|handler| handler.expressions().into_iter().map(remote).sum());
        let conditions = || model.conditions().chain(model.assumptions.iter().map(|own| &own.condition));
        let is_assumed =
            model.assumptions.iter().any(|own| own.condition.any(&|part| Carrier::of(part).is_some_and(belongs)));
        let open = |declared: &[(_, Start)]| {
            declared.iter().filter(|own| is_assumed && own.1 == Start::Any && belongs(Carrier::Var(own.0))).count()
                as u128
        };
        Self {
            chosen: model.handlers.iter().filter(|own| !is_delivery(own)).map(|own| brought(own).0).fold(1, u128::max),
            beside_witnesses: model
                .handlers
                .iter()
                .map(brought)
                .filter(|own| own.1)
                .map(|own| own.0)
                .fold(0, u128::max),
            read: in_handlers.chain(conditions().map(remote)).fold(0, u128::max),
            assumed: [model.roles.iter().map(|role| open(&role.variables)).fold(0, u128::max), open(&model.shared)],
        }
    }

    /// The values that the start of this many processes needs.
    pub fn at_start(self, processes: u64) -> u128 {
        self.assumed[0] * u128::from(processes) + self.assumed[1]
    }
}
