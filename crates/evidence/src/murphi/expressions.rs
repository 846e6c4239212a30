//! Expressions in Murphi. What it has no expression for becomes a function of all that is in scope.

use caloris_language::domains::Carrier;
use caloris_language::model::decline;
use caloris_language::model::{Arithmetic, Comparison, Expr, ExprKind, Fold, Sort};
use caloris_limits::meter;
use itertools::Itertools;

use super::function;
use super::terms::{Terms, joined, literal};

/// Where an expression is read.
#[derive(Clone, Default)]
pub struct Environment {
    /// Each name in scope with its type. In a handler, `me` and its outcome so far, `o`, are among them.
    pub names: Vec<(String, String)>,
    /// For each level, the name of its process.
    pub bound: Vec<String>,
}

impl Environment {
    pub fn with(mut self, name: &str, ty: &str) -> Self {
        self.names.push((name.to_owned(), ty.to_owned()));
        self
    }

    pub fn declarations(&self) -> String {
        self.names.iter().map(|(name, ty)| format!("{name}: {ty}")).join("; ")
    }

    /// The scope of a fold's body, and the name of its process.
    fn binding(&self, level: usize) -> (Self, String) {
        let name = format!("q{}", self.names.len() + 1);
        let bound = self.bound.iter().take(level).cloned().chain([name.clone()]).collect();
        (Self { bound, ..self.clone() }.with(&name, "Process"), name)
    }
}

pub fn same(sort: Sort, a: &str, b: &str) -> String {
    match sort {
        Sort::Id => format!("same_id({a}, {b})"),
        Sort::Set => format!("same_set({a}, {b})"),
        Sort::Int | Sort::Bool => format!("({a} = {b})"),
        Sort::Compound => decline(),
    }
}

impl Terms<'_> {
    /// A call of a new function, which sets `result` by `body`.
    fn helper(&self, scope: &Environment, ty: &str, body: &[String]) -> String {
        let name = format!("value{}", self.helpers.borrow().len() + 1);
        let body = [body, &["return result;".to_owned()]].concat();
        self.helpers.borrow_mut().push(function(
            &format!("{name}({})", scope.declarations()),
            ty,
            &[format!("result: {ty}")],
            &body,
        ));
        format!("{name}({})", scope.names.iter().map(|own| &own.0).join(", "))
    }

    /// Whether an id names a process, and the process if it does.
    fn process(&self, id: &Expr, scope: &Environment) -> (Option<String>, String) {
        match id.kind {
            ExprKind::SelfId => (None, "me".to_owned()),
            ExprKind::Sender(_) => (None, "sender".to_owned()),
            ExprKind::Bound(level) => (None, scope.bound[level].clone()),
            ExprKind::Single(id) => (None, id.to_string()),
            _ => (Some(format!("is_some({})", self.term(id, scope))), format!("who({})", self.term(id, scope))),
        }
    }

    pub fn term(&self, expr: &Expr, scope: &Environment) -> String {
        meter::spend(4);
        let (model, term) = (self.model, |expr: &Expr| self.term(expr, scope));
        match &expr.kind {
            ExprKind::Int(value) => literal(*value),
            ExprKind::Bool(value) => value.to_string(),
            ExprKind::NoId => "no_id()".to_owned(),
            ExprKind::SelfId | ExprKind::Sender(_) | ExprKind::Bound(_) | ExprKind::Single(_) => {
                format!("id_of({})", self.process(expr, scope).1)
            }
            ExprKind::Var(id) if scope.names.iter().any(|own| own.0 == "o") => self.place(*id),
            ExprKind::Var(id) | ExprKind::Before(id) => format!("g.{}", self.variables[*id]),
            ExprKind::Of(process, id) => {
                let (is_some, who) = self.process(process, scope);
                let (held, has) =
                    (format!("p[{who}].{}", self.variables[*id]), self.has_role(&who, |role| role.has(*id)));
                let conditions = is_some.into_iter().chain(Some(has).filter(|own| own != "true")).collect_vec();
                let plain = self.constant(*id, model.variables[*id].ty.plain_start());
                let ty = if expr.sort(model) == Sort::Int { "Number".to_owned() } else { self.ty(Carrier::Var(*id)) };
                match conditions.is_empty() {
                    true => held,
                    false => self.helper(
                        scope,
                        &ty,
                        &[format!("if {} then result := {held}; else result := {plain}; end;", conditions.join(" & "))],
                    ),
                }
            }
            ExprKind::In(process, places) => {
                let (is_some, who) = self.process(process, scope);
                let each = places.iter().map(|place| {
                    joined(
                        " & ",
                        "true",
                        [format!("({})", self.is_at(&who, &place.locations))]
                            .into_iter()
                            .chain(place.condition.as_ref().map(term)),
                    )
                });
                joined(" & ", "true", is_some.into_iter().chain([joined(" | ", "false", each)]))
            }
            ExprKind::Argument(id) => self.arguments[*id].clone(),
            ExprKind::Decided(_, slot) => format!("decided{}", slot + 1),
            ExprKind::Processes => self.processes.to_string(),
            ExprKind::Parameter(id) => self.parameters[*id].clone(),
            ExprKind::Size(set) => format!("size_of({})", term(set)),
            ExprKind::Fold(own) => {
                let (inner, name) = scope.binding(own.level);
                let body = self.term(&own.body, &inner);
                let members =
                    || self.helper(scope, "IdSet", &[format!("for {name}: Process do result[{name}] := {body}; end;")]);
                match own.fold {
                    Fold::Forall => format!("(forall {name}: Process do {body} end)"),
                    Fold::Exists => format!("(exists {name}: Process do {body} end)"),
                    Fold::Count => format!("size_of({})", members()),
                    Fold::Set => members(),
                }
            }
            ExprKind::Set(members) => members
                .iter()
                .fold("nobody()".to_owned(), |set, member| format!("changed({set}, {}, true)", term(member))),
            ExprKind::Contains(set, member) => format!("has({}, {})", term(set), term(member)),
            ExprKind::Not(inner) => format!("(!{})", term(inner)),
            ExprKind::And(parts) => joined(" & ", "true", parts.iter().map(term)),
            ExprKind::Or(parts) => joined(" | ", "false", parts.iter().map(term)),
            ExprKind::Compare(comparison, left, right) => {
                let (a, b) = (term(left), term(right));
                match comparison {
                    Comparison::Equal => same(left.sort(model), &a, &b),
                    Comparison::Unequal => format!("(!{})", same(left.sort(model), &a, &b)),
                    Comparison::Less => format!("({a} < {b})"),
                    Comparison::AtMost => format!("({a} <= {b})"),
                    Comparison::Greater => format!("({a} > {b})"),
                    Comparison::AtLeast => format!("({a} >= {b})"),
                }
            }
            ExprKind::Arithmetic(first, rest) => {
                let spelling = |op: Arithmetic| match op {
                    Arithmetic::Add => ("(", " + "),
                    Arithmetic::Subtract => ("(", " - "),
                    Arithmetic::Multiply => ("(", " * "),
                    Arithmetic::Divide => ("floor_div(", ", "),
                    Arithmetic::Remainder => ("floor_mod(", ", "),
                    Arithmetic::Max => ("greater(", ", "),
                    Arithmetic::Min => ("lesser(", ", "),
                };
                let closing = rest.iter().map(|(op, right)| format!("{}{})", spelling(*op).1, term(right)));
                format!(
                    "{}{}{}",
                    rest.iter().rev().map(|part| spelling(part.0).0).format(""),
                    term(first),
                    closing.format("")
                )
            }
            ExprKind::Rich(_) => decline(),
        }
    }

    /// Where a handler keeps a variable while it runs.
    pub fn place(&self, variable: caloris_language::model::VarId) -> String {
        format!("o.{}.{}", if self.model.is_shared(variable) { "g" } else { "s" }, self.variables[variable])
    }
}
