//! Where each name is declared and used, for editors.

use super::{AgreementId, ArgumentId, EnumId, EventId, LocationId, ParameterId, RoleId, VarId};
use crate::syntax::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Symbol {
    Role(RoleId),
    Variable(VarId),
    /// By its place among the constants.
    Constant(usize),
    Enum(EnumId),
    EnumValue(EnumId, u32),
    Parameter(ParameterId),
    Event(EventId),
    Argument(ArgumentId),
    Agreement(AgreementId),
    Location(LocationId),
    /// By where it is declared.
    Binder(usize),
    Property(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reference {
    pub span: Span,
    pub symbol: Symbol,
    pub is_declaration: bool,
}
