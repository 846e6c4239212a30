//! Messages that their receiver can never take again.
//!
//! A *clock* is a variable that guards compare with a field of a message, and that is taken never to fall. That is not
//! shown beforehand: each outcome of a handler is checked, and the search starts again without a clock that falls.

use std::collections::{BTreeMap, BTreeSet};

use caloris_language::domains::Carrier;
use caloris_language::model::{Comparison, EventId, Expr, ExprKind, Handler, LocationId, Op, Trigger, Type, VarId};
use caloris_language::{Instance, Program};
use caloris_limits::meter;
use index_vec::IndexVec;
use itertools::Itertools;

use crate::states::machine::Machine;

/// A guard needs a field, or a field of that and so on, to be no less than a clock, or with `is_strict` more.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Test {
    path: Vec<usize>,
    is_strict: bool,
    /// Its place among the clocks.
    clock: usize,
}

/// For each event that can die, the tests of each handler that can still come to take it.
type Prospects = BTreeMap<EventId, BTreeSet<Vec<Test>>>;

#[derive(Default)]
pub struct DeadMessages {
    pub clocks: Vec<VarId>,
    prospects: Vec<Prospects>,
    /// The index of each location's prospects. It is empty if no message can die.
    at: IndexVec<LocationId, usize>,
}

fn path(program: &Program, expr: &Expr) -> Option<Vec<usize>> {
    match (&expr.kind, expr.op()) {
        (ExprKind::Argument(id), _) => Some(vec![program.model.arguments[*id].position]),
        (ExprKind::Rich(rich), Some(Op::Field(at))) => Some([path(program, &rich.operands[0])?, vec![at]].concat()),
        _ => None,
    }
}

impl DeadMessages {
    fn tests(&mut self, program: &Program, handler: &Handler, fallen: &[VarId]) -> Vec<Test> {
        let model = &program.model;
        // The values of a scalarset have no order that renaming keeps.
        let is_clock = |id: VarId| {
            matches!(model.variables[id].ty, Type::Int(_))
                && !model.is_shared(id)
                && !fallen.contains(&id)
                && program.data.domain(Carrier::Var(id)).is_none_or(|own| own.is_ordered())
        };
        let mut test = |comparison: Comparison, field: &Expr, clock: &Expr| {
            let (path, &ExprKind::Var(id)) = (path(program, field)?, &clock.kind) else { return None };
            let needs_more = matches!(comparison, Comparison::Equal | Comparison::AtLeast | Comparison::Greater);
            (needs_more && is_clock(id)).then_some(())?;
            self.clocks.extend((!self.clocks.contains(&id)).then_some(id));
            let clock = self.clocks.iter().position(|&own| own == id)?;
            Some(Test { path, is_strict: comparison == Comparison::Greater, clock })
        };
        let tests = handler.guard.iter().flat_map(Expr::conjuncts).filter_map(|part| match &part.kind {
            ExprKind::Compare(comparison, a, b) => {
                test(*comparison, a, b).or_else(|| test(comparison.mirrored(), b, a))
            }
            _ => None,
        });
        tests.collect()
    }

    /// `is_seen` tells the events that a condition looks at.
    pub fn new(program: &Program, instance: &Instance, is_seen: impl Fn(EventId) -> bool, fallen: &[VarId]) -> Self {
        let (model, mut dead) = (&program.model, Self::default());
        // A dead message still holds up its queue, can keep a copy from being sent, and is a step for a passive receiver.
        let can_die = |&id: &EventId| {
            let event = &model.events[id];
            !event.is_fifo
                && !is_seen(id)
                && (!event.kind.is_once() || instance.loses_copies(program))
                && model.locations.iter().all(|own| !own.passive.contains(&id))
        };
        let events: BTreeSet<EventId> = model.messages().filter(can_die).collect();
        if events.is_empty() {
            return dead;
        }
        let (mut all, mut sources) =
            (IndexVec::<LocationId, Prospects>::new(), vec![Vec::new(); model.locations.len()]);
        for (at, location) in model.locations.iter_enumerated() {
            let mut own: Prospects = events.iter().map(|&event| (event, BTreeSet::new())).collect();
            for handler in location.handlers.iter().map(|&id| &model.handlers[id]) {
                if let Trigger::Receive(event) = handler.trigger {
                    own.entry(event).and_modify(|known| _ = known.insert(dead.tests(program, handler, fallen)));
                }
                let targets = (0..handler.bodies.len()).flat_map(|body| handler.targets(body));
                targets.for_each(|target| sources[target.index()].push(at));
            }
            all.push(own);
        }
        let mut waiting = model.locations.indices().collect_vec();
        while let Some(at) = waiting.pop() {
            for &source in sources[at.index()].iter().dedup() {
                for (event, handlers) in all[at].clone() {
                    meter::spend(4 + handlers.len() as u64);
                    let known = all[source].entry(event).or_default();
                    waiting.extend((!handlers.is_subset(known)).then_some(source));
                    known.extend(handlers);
                }
            }
        }
        all.iter_mut().for_each(|own| own.retain(|_, handlers| !handlers.contains(&Vec::new())));
        let is_sent_there = |at: LocationId, event| model.takes(model.locations[at].role, event);
        if all.iter_enumerated().any(|(at, own)| own.keys().any(|&event| is_sent_there(at, event))) {
            dead.prospects = all.iter().cloned().sorted().dedup().collect();
            dead.at = all.iter().map(|own| dead.prospects.partition_point(|other| other < own)).collect();
        } else {
            dead.clocks.clear();
        }
        dead
    }

    pub fn is_used(&self) -> bool {
        !self.at.is_empty()
    }

    /// The row of all that decides which messages are dead for a local state.
    #[inline]
    pub fn horizon(&self, machine: &Machine, entry: (usize, u32)) -> u32 {
        if !self.is_used() {
            return 0;
        }
        machine.note(entry, 0, |cells| {
            let clocks = self.clocks.iter().map(|id| cells[1 + id.index()]);
            [self.at[cells[0] as usize] as i64].into_iter().chain(clocks).collect()
        })
    }

    pub fn is_dead(&self, machine: &Machine, horizon: u32, message: i64) -> bool {
        let (message, Some((&at, clocks))) = (machine.message(message), machine.row(horizon).split_first()) else {
            return false;
        };
        let fails = |test: &Test| {
            let field = test.path.iter().fold(message.fields, |whole, &position| machine.row(whole)[position]);
            field < clocks[test.clock] + i64::from(test.is_strict)
        };
        self.prospects[at as usize]
            .get(&message.event)
            .is_some_and(|all| all.iter().all(|tests| tests.iter().any(fails)))
    }
}
