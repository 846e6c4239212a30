//! Where each name is declared and used, for editors.

use caloris_syntax::Span;

use super::{AgreementId, ArgumentId, EnumId, EventId, LocationId, ParameterId, RoleId, VarId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Symbol {
    System,
    Role(RoleId),
    Variable(VarId),
    /// By its place among the constants.
    Constant(usize),
    Enum(EnumId),
    EnumValue(EnumId, u32),
    Parameter(ParameterId),
    Event(EventId),
    /// All handlers of one role that have one name, by its place among the declared names.
    Action(usize),
    Argument(ArgumentId),
    Agreement(AgreementId),
    Location(LocationId),
    /// By where it is declared.
    Binder(usize),
    Property(usize),
    Record(super::RecordId),
    Field(super::PartId),
    /// By its place among the definitions.
    Definition(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reference {
    pub span: Span,
    pub symbol: Symbol,
    pub is_declaration: bool,
}
