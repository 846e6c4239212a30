//! Which values can be compared without changing what a model's domains are.

use std::rc::Rc;

use caloris_language::Program;
use caloris_language::domains::{Carrier, ClusterId};
use caloris_language::model::{Compound, EnumId, EventId, Expr, Model, Op, RecordId, Reduction, Type};

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Class {
    Truth,
    Process,
    Location,
    Enum(EnumId),
    Number(ClusterId),
    /// Counts, and other numbers of no class.
    Tally,
    Position,
    Message(EventId),
    Record(RecordId),
    /// Its items and its indices.
    Seq(Rc<Class>, Rc<Class>),
    Set(Rc<Class>),
    Map(Rc<Class>, Rc<Class>),
}

impl Class {
    pub fn of(program: &Program, carrier: Carrier) -> Self {
        let (model, ty) = (&program.model, program.model.type_of(carrier));
        let part = |at: usize| Rc::new(Self::of(program, model.parts_of(ty)[at]));
        match (ty, model.compound(ty)) {
            (Type::Bool, _) => Self::Truth,
            (Type::Id, _) => Self::Process,
            (Type::Enum { id, .. }, _) => Self::Enum(id),
            (Type::Int(_), _) => program.data.cluster_of(carrier).map_or(Self::Tally, Self::Number),
            (_, None) => Self::Set(Rc::new(Self::Process)),
            (_, Some(Compound::Record(id))) => Self::Record(id),
            (_, Some(Compound::Seq { .. })) => Self::Seq(part(0), part(1)),
            (_, Some(Compound::Set(_))) => Self::Set(part(0)),
            (_, Some(Compound::Map { .. })) => Self::Map(part(0), part(1)),
        }
    }

    /// What a binder takes from it.
    pub fn member(&self) -> Option<Self> {
        if let Self::Seq(member, _) | Self::Set(member) = self { Some(Self::clone(member)) } else { None }
    }

    pub fn is_collection(&self) -> bool {
        matches!(self, Self::Seq(..) | Self::Set(_) | Self::Map(..))
    }

    pub fn is_ordered(&self, program: &Program) -> bool {
        match *self {
            Self::Number(id) => {
                program.data.clusters[id].domain.is_none_or(|own| program.data.domains[own].is_ordered())
            }
            Self::Process => orders_ids(&program.model),
            _ => matches!(self, Self::Tally | Self::Position),
        }
    }
}

/// Whether the carrier holds integers that the model uses.
pub fn is_number(program: &Program, carrier: Carrier) -> bool {
    carrier.ty(&program.model).is_some_and(|own| own.sort() == caloris_language::model::Sort::Int)
        && program.data.cluster_of(carrier).is_some()
}

/// Whether anything in the model can tell the order of ids.
pub fn orders_ids(model: &Model) -> bool {
    let orders = |part: &Expr| match part.as_rich().map(|own| (own.op, own.ty)) {
        Some((Op::Over(Reduction::Max | Reduction::Min, _), ty)) => ty == Type::Id,
        own => matches!(own, Some((Op::Rank | Op::Next | Op::Previous | Op::Greater | Op::Lesser, _))),
    };
    model.expressions().any(|own| own.any(&orders))
}
