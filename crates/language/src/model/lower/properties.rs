//! Assumptions and properties, and which version of the language a model is read in.

use caloris_syntax::tree::{self, Tree};
use caloris_syntax::{Code, Diagnostic, Span};
use itertools::Either;
use itertools::Itertools;

use super::names::{Kind, NameContext};
use super::{Additions, Lowering};
use crate::model::{
    Arithmetic, Assumption, Claim, Comparison, Expr, ExprKind, FaultKind, Formula, Oddity, Property, Sort, Statement,
    Symbol, Type,
};

impl<'a> Lowering<'a> {
    pub(super) fn assumptions(&mut self, tree: &Tree<'a>, additions: &Additions<'a>) {
        for written in tree.assumptions.iter().chain(&additions.assumptions) {
            let text = Some(self.source.condition_text(written.span));
            let condition = self.condition(written, NameContext::GLOBAL);
            self.model.assumptions.extend(condition.map(|condition| Assumption { text, condition }));
        }
        for written in &additions.within {
            let text = Some(self.source.condition_text(written.span));
            let condition = self.condition(written, NameContext::PROPERTY);
            self.model.bounds.within.extend(condition.map(|condition| Assumption { text, condition }));
        }
        self.model.settings = additions.settings.iter().rev().unique_by(|setting| &setting.0).cloned().collect();
        self.model.settings.reverse();
        for (name, value) in self.model.settings.clone() {
            if let Some(id) = self.model.parameters.position(|own| *own == name) {
                let side = |kind| Box::new(Expr::new(kind, Span::default()));
                let condition = *side(ExprKind::Compare(
                    Comparison::Equal,
                    side(ExprKind::Parameter(id)),
                    side(ExprKind::Int(value)),
                ));
                self.model.assumptions.push(Assumption { text: None, condition });
            } else if self.model.constants.iter().all(|constant| constant.0 != name) {
                let known = self
                    .model
                    .constants
                    .iter()
                    .map(|constant| &constant.0)
                    .chain(&self.model.parameters)
                    .map(String::as_str);
                let error = Diagnostic::new(
                    Code::UnknownName,
                    None,
                    format!("--set: the model has no constant or parameter `{name}`"),
                );
                self.errors.push(error.offer(&name, known));
            }
        }
    }

    pub(super) fn properties(&mut self, tree: &Tree<'a>, additions: &Additions<'a>) {
        self.model.is_first_version = self.is_first_version(tree);
        let has_assert =
            self.model.handlers.iter().flat_map(|own| own.statements()).any(|own| matches!(own, Statement::Assert(_)));
        let built_in = has_assert.then_some(FaultKind::Assertion).into_iter().chain([FaultKind::Range]);
        let safety = tree.properties.iter().map(|own| (&own.0, Either::Left(&own.1)));
        let declared = safety
            .merge_by(tree.liveness.iter().map(|own| (&own.0, Either::Right(&own.1))), |a, b| a.0.span < b.0.span);
        for (index, (name, property)) in declared.clone().enumerate() {
            if built_in.clone().any(|kind| kind.property() == name.text) {
                self.report(Diagnostic::new(
                    Code::DuplicateName,
                    name.span,
                    format!("`{}` is the name of a built-in property", name.text),
                ));
            }
            self.declare(Kind::Property, *name, Symbol::Property(index));
            match property {
                Either::Left(property) => self.property(name.text.to_owned(), name.span, property),
                Either::Right(formula) => self.liveness(name.text.to_owned(), name.span, formula),
            }
        }
        let is_free = |name: &String| declared.clone().all(|own| own.0.text != name);
        for (name, property) in (1..).map(|number| format!("safety{number}")).filter(is_free).zip(&additions.properties)
        {
            self.property(name, property.condition.span, property);
        }
        for (name, formula) in (1..).map(|number| format!("liveness{number}")).filter(is_free).zip(&additions.liveness)
        {
            self.liveness(name, formula.span, formula);
        }
        for kind in built_in {
            self.model.properties.push(Property {
                name: kind.property().to_owned(),
                claim: Claim::Never(kind),
                is_lemma: false,
                span: None,
            });
        }
        self.hand_out_partition_sets();
        if !self.model.is_first_version {
            self.model.computed_literals.clear();
        }
        self.model.computed_literals.sort_unstable();
    }

    fn property(&mut self, name: String, span: Span, property: &tree::Property<'a>) {
        let (errors, references) = (self.errors.len(), self.model.references.len());
        let older =
            property.first_version.as_ref().and_then(|written| self.condition(written, NameContext::PROPERTY)).filter(
                |condition| {
                    Formula::of(condition)
                        .expressions()
                        .into_iter()
                        .all(|body| !body.any(&|expr| self.is_added(expr, false)))
                },
            );
        let ambiguity = property.ambiguity.filter(|_| older.is_some());
        self.model.oddities.extend(ambiguity.map(|(own, span)| (Oddity::Misleading(own), span)));
        let condition = older.filter(|_| self.model.is_first_version).or_else(|| {
            self.errors.truncate(errors);
            self.model.references.truncate(references);
            self.records.wants_positions = false;
            let plain = self.condition(&property.condition, NameContext::PROPERTY);
            if !self.records.wants_positions {
                return plain;
            }
            // Only a property that asks for positions gets them, since they tell two copies of a message apart.
            self.errors.truncate(errors);
            self.model.references.truncate(references);
            self.records.has_positions = true;
            let condition = self.condition(&property.condition, NameContext::PROPERTY);
            self.records.has_positions = false;
            condition
        });
        if let Some(condition) = condition {
            let formula = Formula::of(&condition);
            self.model.properties.push(Property {
                name,
                claim: Claim::Always(condition, formula),
                is_lemma: property.is_lemma,
                span: Some(span),
            });
        }
    }

    /// Whether the first version of the language lacks this form, in a handler or under a property's binders.
    fn is_added(&self, expr: &Expr, in_handler: bool) -> bool {
        match &expr.kind {
            ExprKind::Fold(_) | ExprKind::Processes | ExprKind::Size(_) | ExprKind::Rich(_) => true,
            ExprKind::Of(process, _) | ExprKind::In(process, _) => {
                in_handler || !matches!(process.kind, ExprKind::Bound(_))
            }
            ExprKind::Set(_) => self.source.text(expr.span).starts_with('{'),
            ExprKind::Arithmetic(_, rest) => {
                matches!(rest[0].0, Arithmetic::Max | Arithmetic::Min) || expr.bounds(&self.model).is_none()
            }
            ExprKind::Compare(comparison, left, right) => {
                let is_unbounded =
                    [left, right].iter().any(|side| side.declared_type(&self.model) == Some(Type::Int(None)));
                (in_handler && left.sort(&self.model) == Sort::Set) || (is_unbounded && !comparison.is_equality())
            }
            _ => false,
        }
    }

    /// Whether the model, apart from its properties, uses nothing that the first version lacks. Such a model
    /// keeps the meaning that it had there.
    fn is_first_version(&self, tree: &Tree<'a>) -> bool {
        let ([role], model) = (&tree.roles[..], &self.model) else { return false };
        let is_plain_start = |own: &(_, _)| own.1 != crate::model::Start::Any;
        let declares_nothing_new = tree.system.is_none()
            && !self.has_additions
            && tree.records.is_empty()
            && tree.liveness.is_empty()
            && tree.definitions.is_empty()
            && tree.properties.iter().all(|own| !own.1.is_lemma)
            && tree.constants.is_empty()
            && tree.enums.is_empty()
            && tree.parameters.is_empty()
            && tree.assumptions.is_empty()
            && tree.shared.is_empty();
        let is_plain_role = !role.is_single
            && !role.locations.is_empty()
            && role.everywhere.handlers.is_empty()
            && role.everywhere.passive.is_empty()
            && model.roles.iter().flat_map(|role| &role.variables).all(is_plain_start);
        let has_plain_events = !model.has_network()
            && model
                .arguments
                .iter()
                .all(|own| !own.title.contains('.') && matches!(own.ty, Type::Int(_) | Type::Bool));
        let has_plain_handlers = || {
            model.handlers.iter().all(|handler| {
                handler.name.is_none()
                    && !handler.statements().into_iter().any(|own| matches!(own, Statement::Assert(_)))
                    && !handler.expressions().into_iter().any(|own| own.any(&|expr| self.is_added(expr, true)))
            })
        };
        declares_nothing_new && is_plain_role && has_plain_events && has_plain_handlers()
    }
}
