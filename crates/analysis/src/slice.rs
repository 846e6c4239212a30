//! A program sliced to the properties at hand, and what that leaves of its use of ids.

use caloris_language::model::decline;
use std::sync::{Arc, OnceLock};

use caloris_language::Program;
use caloris_language::model::{
    AgreementId, EventId, EventKind, Expr, ExprKind, Handler, Model, PropertyId, Sort, Statement, Type, VarId,
};
use index_vec::{IndexVec, index_vec};

use crate::dead_values::LiveValues;

/// Whom the sends of a rendezvous name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Targets {
    None,
    Singles,
    AnyProcess,
}

#[derive(Debug)]
pub struct Slice {
    pub program: Arc<Program>,
    pub live_values: LiveValues,
    pub targets: IndexVec<EventId, Targets>,
    /// Whether a handler reads another process, counts processes, or names a single one other than as a target.
    pub looks_around: bool,
    pub keeps_dead: bool,
    order: OnceLock<Vec<VarId>>,
}

impl Slice {
    pub fn new(program: &Arc<Program>, properties: &[PropertyId], keeps_dead: bool) -> Arc<Self> {
        let conditions = properties.iter().filter_map(|&id| program.model.properties[id].reading());
        Self::observing(program, &conditions.collect::<Vec<_>>(), keeps_dead)
    }

    /// For any conditions on states.
    pub fn observing(program: &Arc<Program>, conditions: &[&Expr], keeps_dead: bool) -> Arc<Self> {
        let model = &program.model;
        let (mut targets, mut looks_around) = (index_vec![Targets::None; model.events.len()], false);
        let looks = |expr: &Expr| {
            expr.surveys() || expr.any(&|part| matches!(part.kind, ExprKind::Of(..) | ExprKind::In(..) | ExprKind::Single(_) | ExprKind::Set(_) if part.sort(model) != Sort::Set || !part.children().is_empty()))
        };

        for handler in &model.handlers {
            let mut read = Vec::from_iter(&handler.guard);
            for statement in handler.statements() {
                read.extend(statement.expressions());
                if let Statement::Send { event, target: Some(target), .. } = statement
                    && model.events[*event].kind == EventKind::Rendezvous
                {
                    let named =
                        if let ExprKind::Single(_) = target.kind { Targets::Singles } else { Targets::AnyProcess };
                    targets[*event] = targets[*event].max(named);
                    read.pop_if(|_| named == Targets::Singles);
                }
            }
            looks_around |= read.into_iter().any(|expr| looks(expr) || expr.compares_sets(model));
        }

        Arc::new(Self {
            program: Arc::clone(program),
            live_values: LiveValues::new(model, conditions, keeps_dead),
            targets,
            looks_around,
            keeps_dead,
            order: OnceLock::new(),
        })
    }

    /// For all the model's properties.
    pub fn whole(program: &Arc<Program>, keeps_dead: bool) -> Arc<Self> {
        Self::new(program, &program.model.properties.indices().collect::<Vec<_>>(), keeps_dead)
    }

    pub fn model(&self) -> &Model {
        &self.program.model
    }

    /// The variables in the order that suits BDDs.
    pub fn order(&self) -> &[VarId] {
        self.order.get_or_init(|| crate::affinity::order(self.model(), &self.program.data))
    }

    /// Whether a member of the partition must know which other processes won.
    pub fn needs_winners(&self, agreement: AgreementId) -> bool {
        let model = self.model();
        let asked = |set: VarId| match model.is_common_set(set) {
            true => self.live_values.asked_in_handlers.has(set),
            false => self.live_values.asked_of_others.has(set),
        };
        model.partition_sets(agreement).into_iter().flatten().any(asked)
    }

    /// Whether a member of the agreement must know which other processes take part.
    pub fn needs_group(&self, agreement: AgreementId) -> bool {
        match self.model().agreements[agreement].set {
            Some(set) => !self.model().is_common_set(set) || self.needs_winners(agreement),
            None => self.model().roles.len() > 1 && self.needs_winners(agreement),
        }
    }

    /// Whether only the holder's own membership of the set matters, or the flags of all processes spell it.
    pub fn is_flag(&self, set: VarId) -> bool {
        self.model().is_common_set(set) || !self.live_values.asked_of_others.has(set)
    }

    /// How the model tells processes apart by their ids, if it does.
    pub fn use_of_ids(&self) -> Option<String> {
        let (model, live_values) = (self.model(), &self.live_values);
        let holds_ids = |&id: &VarId| match model.variables[id].ty {
            Type::Id => live_values.is_ever_live(id) || (live_values.relevant.has(id) && self.looks_around),
            Type::IdSet => {
                live_values.asked_in_handlers.has(id)
                    || (!self.is_flag(id) && live_values.is_ever_live(id))
                    || (live_values.relevant.has(id) && self.stores_others(id))
            }
            Type::Int(_) | Type::Enum { .. } | Type::Bool => false,
            Type::Compound(_) => decline(),
        };
        let event = |id: Option<EventId>| id.map(|id| &model.events[id].name);
        let argument = model.arguments.iter().find(|argument| matches!(argument.ty, Type::Id | Type::IdSet));
        model
            .variables
            .indices()
            .find(holds_ids)
            .map(|id| format!("`{}` holds process ids", model.variables[id].name))
            .or_else(|| {
                event(live_values.sender_read.position(|&is_read| is_read))
                    .map(|name| format!("`{name}.sID` is a process id"))
            })
            .or_else(|| {
                event(self.targets.position(|&own| own == Targets::AnyProcess))
                    .map(|name| format!("`{name}` is sent to a process id"))
            })
            .or_else(|| {
                event(model.messages().next())
                    .map(|name| format!("a message `{name}` in flight names its sender and its receiver"))
            })
            .or_else(|| argument.map(|argument| format!("`{}` holds process ids", argument.title)))
    }

    /// Whether a handler fills the set by looking at other processes.
    fn stores_others(&self, set: VarId) -> bool {
        let mut statements = self.model().handlers.iter().flat_map(Handler::statements);
        self.looks_around
            && statements.any(|own| matches!(own, Statement::Assign(id, value) if *id == set && value.surveys()))
    }
}
