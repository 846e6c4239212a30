//! Definitions. Each use is lowered as if the body were written out in its place.

use crate::model::Type;
use std::rc::Rc;

use caloris_syntax::english::counted;
use caloris_syntax::tree::{self, Definition, Meaning, Name, Tree};
use caloris_syntax::{Code, Diagnostic, limits};
use itertools::Itertools;

use super::expressions::{Shown, Typed};
use super::names::{Kind, NameContext, Named, Owner, Within};
use super::statements::Path;
use super::{Lowering, every};
use crate::model::{Body, Expr, Symbol};

#[derive(Default)]
pub struct Definitions<'a> {
    all: Vec<Rc<Definition<'a>>>,
    /// Those whose bodies are being lowered.
    open: Vec<usize>,
    /// The size of the model when the outermost of those began, less what earlier uses have expanded to.
    base: usize,
    expanded: usize,
}

impl<'a> Lowering<'a> {
    pub(super) fn declare_definitions(&mut self, tree: &Tree<'a>) {
        for (index, definition) in tree.definitions.iter().enumerate() {
            self.declare(Kind::Definition, definition.name, Symbol::Definition(index));
            self.model.definitions.push(crate::model::Definition {
                name: definition.name.text.to_owned(),
                head: definition.head,
                span: definition.span,
                uses: Vec::new(),
                result: None,
            });
            self.definitions.all.push(Rc::new(definition.clone()));
            self.errors.extend(
                definition
                    .parameters
                    .get(limits::FIELDS)
                    .map(|own| Diagnostic::too_many("parameters", limits::FIELDS, own.span)),
            );
            for (position, &name) in definition.parameters.iter().enumerate().take(limits::FIELDS) {
                self.refer(name, Symbol::Binder(name.span.start), true);
                if definition.parameters[..position].iter().any(|earlier| earlier.text == name.text) {
                    self.twice("parameter", name);
                }
            }
        }
    }

    pub(super) fn find_definition(&self, name: Name<'a>) -> Option<usize> {
        if let Symbol::Definition(index) = self.names.find(Kind::Definition, name.text)? { Some(index) } else { None }
    }

    /// Checks a use, and lowers its arguments.
    fn arguments_of(
        &mut self,
        index: usize,
        name: Name<'a>,
        written: &[tree::Expr<'a>],
        context: NameContext<'_, 'a>,
    ) -> Option<Vec<(Expr, Shown)>> {
        self.refer(name, Symbol::Definition(index), false);
        let definition = Rc::clone(&self.definitions.all[index]);
        if self.definitions.open.contains(&index) {
            let error = Diagnostic::new(Code::RecursiveDefinition, name.span, format!("`{}` uses itself", name.text));
            return self.fail(
                error.hint(
                    "a definition cannot recurse; use a binder, such as `sum(i in 1..len(s): …)`, or a `for` loop",
                ),
            );
        }
        if definition.parameters.len() != written.len() {
            let message = format!(
                "`{}` takes {}, and this gives {}",
                name.text,
                counted(definition.parameters.len() as u64, "argument"),
                written.len()
            );
            let usage =
                format!("write `{}({})`", name.text, definition.parameters.iter().map(|own| own.text).join(", "));
            return self.fail(Diagnostic::new(Code::TypeMismatch, name.span, message).hint(usage));
        }
        every(written.iter().map(|own| self.expression(own, context)))
    }

    /// Runs `lower` on the body, which sees `named` and nothing else of the place where it is used.
    fn expand<T>(
        &mut self,
        index: usize,
        name: Name<'a>,
        named: &[Named<'a>],
        context: NameContext<'_, 'a>,
        lower: impl FnOnce(&mut Self, NameContext<'_, 'a>) -> Option<T>,
    ) -> Option<T> {
        if self.definitions.open.is_empty() {
            self.definitions.base = self.size - self.definitions.expanded;
        }
        self.size += 1;
        // Once the limit is passed, nothing is expanded any more, and so it is reported once.
        if self.size - self.definitions.base > limits::EXPANSION {
            let is_first = self.errors.is_empty();
            self.errors.extend(
                is_first
                    .then(|| Diagnostic::too_many("parts that definitions expand to", limits::EXPANSION, name.span)),
            );
            return None;
        } else if self.definitions.open.len() >= limits::DEFINITION_DEPTH {
            return self.fail(Diagnostic::too_many(
                "definitions within definitions",
                limits::DEFINITION_DEPTH,
                name.span,
            ));
        }
        let handler = context.handler.map(|own| Within { parameters: &[], is_hidden: true, ..own });
        let (bound, errors) = (vec![None; context.bound.len()], self.errors.len());
        self.definitions.open.push(index);
        let lowered = lower(self, NameContext { handler, bound: &bound, named, ..context });
        self.definitions.open.pop();
        self.definitions.expanded = self.size - self.definitions.base;
        let place = format!(" (in `{}`, as line {} uses it)", name.text, self.source.line_number(name.span.start));
        let is_plain =
            |error: &&mut Diagnostic| error.code != Code::LimitExceeded && !error.message.ends_with("uses it)");
        self.errors[errors..].iter_mut().filter(is_plain).for_each(|error| error.message += &place);
        lowered
    }

    /// Notes the types of one use, for editors.
    fn note_use(&mut self, index: usize, named: &[Named<'a>], result: Option<Type>) {
        let types = named.iter().filter_map(|own| Some((own.name, self.type_of(own.value.as_ref()?)))).collect_vec();
        types.iter().for_each(|&(name, ty)| self.note_type(name, ty));
        let parameters = types.iter().map(|(name, ty)| format!("{} {}", ty.name(&self.model), name.text)).join(", ");
        let text = if parameters.is_empty() { parameters } else { format!("({parameters})") }
            + &result.map_or(String::new(), |ty| format!(": {}", ty.name(&self.model)));
        self.model.definitions[index].result = result;
        let uses = &mut self.model.definitions[index].uses;
        uses.extend((uses.len() < limits::ERRORS && !uses.contains(&text)).then_some(text));
    }

    /// A use as a value, in the process `holder` if one is named before it.
    pub(super) fn defined_value(
        &mut self,
        index: usize,
        name: Name<'a>,
        written: &[tree::Expr<'a>],
        holder: Option<&Expr>,
        context: NameContext<'_, 'a>,
    ) -> Option<Typed> {
        let definition = Rc::clone(&self.definitions.all[index]);
        let Meaning::Value(body) = &definition.meaning else {
            let error = Diagnostic::new(
                Code::TypeMismatch,
                name.span,
                format!("`{}` is a statement, and has no value", name.text),
            );
            return self.fail(error.hint("a definition of a value is written `def name = …`"));
        };
        let values = self.arguments_of(index, name, written, context)?;
        let named = definition
            .parameters
            .iter()
            .zip(values)
            .map(|(&name, value)| Named { name, value: Some(value) })
            .collect_vec();
        let everywhere = self.model.locations.indices().collect_vec();
        let owner = holder.map_or(context.owner, |process| Owner::Placed(process, &everywhere));
        let value = self.expand(index, name, &named, NameContext { owner, ..context }, |own, context| {
            own.expression(body, context)
        })?;
        if value.0.depth() > 4 * limits::NESTING {
            return self.fail(Diagnostic::too_many(
                "levels that definitions expand to",
                4 * limits::NESTING,
                name.span,
            ));
        }
        self.note_use(index, &named, Some(self.type_of(&value)));
        Some((value.0.kind, value.1))
    }

    /// A use as a statement. Its arguments are evaluated first.
    pub(super) fn defined_body(
        &mut self,
        name: Name<'a>,
        written: &[tree::Expr<'a>],
        context: NameContext<'_, 'a>,
        path: &mut Path,
    ) -> Option<Body> {
        let Some(index) = self.find_definition(name) else {
            if matches!(name.text, "while" | "foreach" | "loop" | "repeat") {
                let error = Diagnostic::new(Code::Unsupported, name.span, "Mercury's only loop is `for (…)`");
                return self.fail(
                    error.hint("write `for (i in 1..len(log)) { … }`, or an action that takes one round a step"),
                );
            }
            let verbs = ["send", "sendrz", "sendbr", "assert"];
            return self.unknown("definition", name, |own| {
                own.names.of_kind(|kind| kind == Kind::Definition).chain(verbs).collect()
            });
        };
        let definition = Rc::clone(&self.definitions.all[index]);
        let Meaning::Body(body) = &definition.meaning else {
            let error =
                Diagnostic::new(Code::TypeMismatch, name.span, format!("`{}` is a value, and no statement", name.text));
            return self.fail(error.hint("a definition of a statement is written `def name() do …`"));
        };
        let (values, mut lowered) = (self.arguments_of(index, name, written, context)?, Vec::new());
        let named = definition
            .parameters
            .iter()
            .zip(values)
            .map(|(&name, value)| self.bind(name, Some(value), &mut lowered))
            .collect_vec();
        self.note_use(index, &named, None);
        lowered.extend(self.expand(index, name, &named, context, |own, context| Some(own.body(body, context, path)))?);
        Some(lowered)
    }
}
