//! Names and types in properties.

use super::expressions::NameContext;
use super::{Kind, Resolver};
use crate::model::{Formula, IN_RANGE, Property};
use crate::syntax::tree::{self, Name, Tree};
use crate::syntax::{Code, Diagnostic, limits};

impl<'a> Resolver<'a> {
    pub(super) fn properties(&mut self, tree: &Tree<'a>, added: &[tree::Property<'a>]) {
        for (id, (name, property)) in tree.properties.iter().enumerate() {
            if name.text == IN_RANGE {
                let message = format!("`{IN_RANGE}` is the name of the built-in property");
                self.report(Diagnostic::new(Code::DuplicateName, name.span, message));
            }
            self.declare(Kind::Property, *name, id);
            self.property(name.text.to_owned(), property);
        }
        let is_free = |name: &String| tree.properties.iter().all(|declared| declared.0.text != name);
        for (name, property) in (1..).map(|number| format!("safety{number}")).filter(is_free).zip(added) {
            self.property(name, property);
        }
        self.model.properties.push(Property { name: IN_RANGE.to_owned(), formula: None });
    }

    fn property(&mut self, name: String, property: &tree::Property<'a>) {
        if let Some(formula) = self.formula(property) {
            self.model.properties.push(Property { name, formula: Some(formula) });
        }
    }

    fn formula(&mut self, property: &tree::Property<'a>) -> Option<Formula> {
        match property {
            tree::Property::AtMost(most, places) => {
                let places = self.places(places, &[]);
                if most.value < 0 {
                    let message = format!("`atmost` counts processes, and {} is negative", most.value);
                    return self.fail(Diagnostic::new(Code::BadCount, most.span, message));
                }
                // No system has more processes than this.
                Some(Formula::AtMost(most.value.min(i64::MAX.into()) as u64, places?))
            }
            tree::Property::Agree(variable, places) => {
                let (variable, places) = (self.lookup(Kind::Variable, *variable), self.places(places, &[]));
                Some(Formula::Agree(variable?, places?))
            }
            tree::Property::Forall(bound, body) => {
                self.check_bound(bound)?;
                Some(Formula::Forall(
                    bound.len(),
                    self.condition(body, NameContext::Property { bound, has_owner: false })?,
                ))
            }
            tree::Property::Any(parts) => self.formulas(parts).map(Formula::Any),
            tree::Property::All(parts) => self.formulas(parts).map(Formula::All),
        }
    }

    fn formulas(&mut self, parts: &[tree::Property<'a>]) -> Option<Vec<Formula>> {
        parts.iter().map(|part| self.formula(part)).collect::<Vec<_>>().into_iter().collect()
    }

    fn check_bound(&mut self, bound: &[Name<'a>]) -> Option<()> {
        if let Some(excess) = bound.get(limits::BOUND_PROCESSES) {
            let message = format!("too many bound processes: the limit is {}", limits::BOUND_PROCESSES);
            return self.fail(Diagnostic::new(Code::LimitExceeded, excess.span, message));
        }
        for (index, name) in bound.iter().enumerate() {
            if bound[..index].iter().any(|earlier| earlier.text == name.text) {
                return self.fail(Diagnostic::new(
                    Code::DuplicateName,
                    name.span,
                    format!("`{}` is bound twice", name.text),
                ));
            }
        }
        Some(())
    }
}
