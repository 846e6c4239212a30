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

/// What is left of a `def`, for those who show the text.
#[derive(Clone, Debug)]
pub struct Definition {
    pub name: String,
    /// From `def` to the end of the parameters.
    pub head: Span,
    pub span: Span,
    /// The types that it has had at its uses.
    pub uses: Vec<String>,
    /// The type of its value at the last of those.
    pub result: Option<super::Type>,
}

impl super::Model {
    /// The definitions that the text uses, directly or through others, in the order of the file.
    pub fn definitions_in(&self, text: Span) -> Vec<&Definition> {
        let (mut found, mut pending) = (std::collections::BTreeSet::new(), vec![text]);
        while let Some(text) = pending.pop().filter(|_| !self.definitions.is_empty()) {
            for reference in self.references.iter().filter(|own| (text.start..text.end).contains(&own.span.start)) {
                if let Symbol::Definition(index) = reference.symbol
                    && found.insert(index)
                {
                    pending.push(self.definitions[index].span);
                }
            }
        }
        found.into_iter().map(|index| &self.definitions[index]).collect()
    }
}
