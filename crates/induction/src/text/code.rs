//! An expression in Mercury. Its binders are locals, as those of a guess are.

use caloris_language::model::{
    Arithmetic, Comparison, Expr, ExprKind, Fold, LocalId, LocationId, Model, Op, Place, Reduction, Rich, Type,
};
use itertools::Itertools;

/// How tightly a form binds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Open,
    Or,
    And,
    Not,
    Comparison,
    Sum,
    Product,
    Member,
    Atom,
}

pub struct Printer<'m> {
    pub model: &'m Model,
    names: Vec<(LocalId, String)>,
}

/// What a binder ranges over, once the tests of its location have been taken from the body.
pub enum Range<'e> {
    /// `None` is the ordinary processes.
    Places(Option<Vec<LocationId>>),
    Values(&'e Expr),
}

pub fn sign(comparison: Comparison) -> &'static str {
    ["==", "!=", "<", "<=", ">", ">="][comparison as usize]
}

/// The premises and the conclusion.
pub fn implication(expr: &Expr) -> (Vec<&Expr>, &Expr) {
    match &expr.kind {
        ExprKind::Or(parts) if parts.len() == 2 && matches!(parts[0].kind, ExprKind::Not(_)) => {
            let (rest, conclusion) = implication(&parts[1]);
            let premises =
                parts[0].children()[0].conjuncts().into_iter().filter(|own| own.kind != ExprKind::Bool(true));
            (premises.chain(rest).collect(), conclusion)
        }
        _ => (Vec::new(), expr),
    }
}

impl<'m> Printer<'m> {
    pub fn new(model: &'m Model) -> Self {
        Self { model, names: Vec::new() }
    }

    /// Gives a binder a name that hides nothing.
    pub fn name(&mut self, id: LocalId, source: &Expr) -> String {
        let model = self.model;
        let letters = match source.op() {
            Some(Op::Messages(_)) => ["m", "k", "l"],
            Some(Op::Range) => ["i", "j", "h"],
            _ if source.sort(model) == caloris_language::model::Sort::Set => ["p", "q", "r"],
            _ => ["x", "y", "z"],
        };
        let declared = model
            .variables
            .iter()
            .map(|own| &own.name)
            .chain(&model.parameters)
            .chain(model.constants.iter().map(|own| &own.0));
        let declared = declared
            .chain(model.enums.iter().flat_map(|own| &own.values))
            .chain(model.definitions.iter().map(|own| &own.name));
        let taken = declared
            .chain(model.locations.iter().map(|own| &own.name))
            .chain(self.names.iter().map(|own| &own.1))
            .collect_vec();
        let names = letters.into_iter().map(str::to_owned).chain((1..).map(|own| format!("{}{own}", letters[0])));
        let name = { names }.find(|own| !taken.contains(&own)).unwrap_or_default();
        self.names.push((id, name.clone()));
        name
    }

    pub fn places(&self, locations: &[LocationId]) -> Vec<String> {
        let name = |&at: &LocationId| match self.model.role_at(at) {
            role if role.locations.iter().all(|own| locations.contains(own)) => role.name.clone(),
            _ => self.model.location_title(at),
        };
        locations.iter().map(name).unique().collect()
    }

    fn braced(&self, locations: &[LocationId]) -> String {
        match &self.places(locations)[..] {
            [only] => only.clone(),
            all => format!("{{{}}}", all.join(", ")),
        }
    }

    /// Takes from `tests` those that say where the binder's process is.
    pub fn range<'e>(&self, id: LocalId, source: &'e Expr, tests: &mut Vec<&'e Expr>) -> Range<'e> {
        let located = |test: &Expr, id| match &test.kind {
            ExprKind::In(who, places)
                if who.op() == Some(Op::Local(id)) && places.iter().all(|own| own.condition.is_none()) =>
            {
                Some(places.iter().flat_map(|own| own.locations.clone()).collect_vec())
            }
            _ => None,
        };
        let all = || self.model.locations.indices().collect_vec();
        let known = match (&source.kind, source.op(), &source.children()[..]) {
            (ExprKind::Fold(fold), ..) if fold.fold == Fold::Set => Some(all()),
            (_, Some(Op::Over(Reduction::Filter, inner)), [from, test]) if matches!(from.kind, ExprKind::Fold(_)) => {
                if test.kind == ExprKind::Bool(true) {
                    Some(all())
                } else {
                    located(test, inner)
                }
            }
            _ => None,
        };
        let Some(mut locations) = known else { return Range::Values(source) };
        tests.retain(|test| {
            let narrowed =
                located(test, id).map(|own| own.into_iter().filter(|own| locations.contains(own)).collect_vec());
            narrowed.filter(|own| !own.is_empty()).map(|own| locations = own).is_none()
        });
        locations.sort_unstable();
        Range::Places((locations != self.model.locations_of(|role| !role.is_single)).then_some(locations))
    }

    fn binder<'e>(&mut self, id: LocalId, source: &'e Expr, tests: &mut Vec<&'e Expr>) -> String {
        let within = match self.range(id, source, tests) {
            Range::Places(None) => String::new(),
            Range::Places(Some(locations)) => format!(" in {}", self.braced(&locations)),
            Range::Values(source) => format!(" in {}", self.at(source, Level::Member)),
        };
        self.name(id, source) + &within
    }

    fn joined(&mut self, parts: &[&Expr], word: &str, level: Level, nothing: &str) -> (String, Level) {
        match parts {
            [] => (nothing.to_owned(), Level::Atom),
            [only] => self.print(only),
            _ => (parts.iter().map(|own| self.at(own, level.max(Level::And))).join(word), level),
        }
    }

    fn implied(&mut self, premises: &[&Expr], conclusion: &Expr) -> (String, Level) {
        match self.joined(premises, " && ", Level::And, "") {
            _ if premises.is_empty() => self.print(conclusion),
            (text, Level::Open) => (format!("({text}) => {}", self.at(conclusion, Level::Open)), Level::Open),
            (text, _) => (format!("{text} => {}", self.at(conclusion, Level::Open)), Level::Open),
        }
    }

    fn over(&mut self, expr: &Expr, reduction: Reduction, id: LocalId, [source, body]: [&Expr; 2]) -> (String, Level) {
        let outer = self.names.len();
        let result = if reduction == Reduction::Forall {
            let (binders, (mut premises, conclusion)) = universal(expr);
            let binders = binders.into_iter().map(|(id, source)| self.binder(id, source, &mut premises)).collect_vec();
            // A binder with no range would take that of the next.
            let groups = binders
                .chunk_by(|a, b| a.contains(' ') || !b.contains(' '))
                .map(|own| format!("forall {}: ", own.join(", ")))
                .join("");
            (groups + &self.implied(&premises, conclusion).0, Level::Open)
        } else {
            let mut tests = body.conjuncts().into_iter().filter(|own| own.kind != ExprKind::Bool(true)).collect_vec();
            let is_test = matches!(reduction, Reduction::Exists | Reduction::Count | Reduction::Filter);
            let mut none = Vec::new();
            let binder = self.binder(id, source, if is_test { &mut tests } else { &mut none });
            let body = self.joined(&tests, " && ", Level::And, "true").0;
            match (reduction, binder.split_once(" in ")) {
                (Reduction::Exists, _) => (format!("exists {binder}: {body}"), Level::Open),
                (Reduction::Filter, _) => (format!("{{{binder}: {body}}}"), Level::Atom),
                (Reduction::Count, Some((_, places)))
                    if tests.is_empty() && matches!(source.kind, ExprKind::Fold(_)) =>
                {
                    (format!("count({places})"), Level::Atom)
                }
                _ => (format!("{}({binder}: {body})", format!("{reduction:?}").to_lowercase()), Level::Atom),
            }
        };
        self.names.truncate(outer);
        result
    }

    pub fn at(&mut self, expr: &Expr, least: Level) -> String {
        let (text, level) = self.print(expr);
        if level < least { format!("({text})") } else { text }
    }

    /// A number that stands for a value of an enum gets its name.
    pub fn typed(&mut self, expr: &Expr, ty: Option<Type>, least: Level) -> String {
        let name = expr.as_int().and_then(|own| caloris_language::interpret::Value::Int(own).enum_name(self.model, ty));
        name.map_or_else(|| self.at(expr, least), str::to_owned)
    }

    fn is_in(&mut self, who: &Expr, places: &[Place]) -> (String, Level) {
        let (who, places) = (self.at(who, Level::Atom), places.iter().filter(|own| !own.locations.is_empty()));
        let each = places.map(|own| match &own.condition {
            Some(test) => {
                (format!("{who} in {} && {}", self.braced(&own.locations), self.at(test, Level::And)), Level::And)
            }
            None => (format!("{who} in {}", self.braced(&own.locations)), Level::Member),
        });
        each.reduce(|a, b| (format!("{} || {}", a.0, b.0), Level::Or)).unwrap_or(("false".to_owned(), Level::Atom))
    }

    fn arithmetic(&mut self, first: &Expr, rest: &[(Arithmetic, Expr)]) -> (String, Level) {
        rest.iter().fold(self.print(first), |(left, known), (operator, right)| {
            let (word, level, tighter) = match operator {
                Arithmetic::Max => return (format!("max({left}, {})", self.print(right).0), Level::Atom),
                Arithmetic::Min => return (format!("min({left}, {})", self.print(right).0), Level::Atom),
                Arithmetic::Add => ("+", Level::Sum, Level::Product),
                Arithmetic::Subtract => ("-", Level::Sum, Level::Product),
                Arithmetic::Multiply => ("*", Level::Product, Level::Atom),
                Arithmetic::Divide => ("/", Level::Product, Level::Atom),
                Arithmetic::Remainder => ("%", Level::Product, Level::Atom),
            };
            let left = if known < level { format!("({left})") } else { left };
            (format!("{left} {word} {}", self.at(right, tighter)), level)
        })
    }

    fn print(&mut self, expr: &Expr) -> (String, Level) {
        let (model, parts) = (self.model, expr.children());
        let atom = match &expr.kind {
            ExprKind::Int(value) => value.to_string(),
            ExprKind::Bool(value) => value.to_string(),
            ExprKind::NoId => "none".to_owned(),
            ExprKind::Single(id) => model.process_name(*id as u64),
            ExprKind::Var(id) | ExprKind::Before(id) => model.variables[*id].name.clone(),
            ExprKind::Of(who, id) => format!("{}.{}", self.at(who, Level::Atom), model.variables[*id].name),
            ExprKind::In(who, places) => return self.is_in(who, places),
            ExprKind::Processes => "n".to_owned(),
            ExprKind::Parameter(id) => model.parameters[*id].clone(),
            ExprKind::Size(set) => format!("size({})", self.print(set).0),
            ExprKind::Fold(_) => format!("{{q in {}: true}}", self.braced(&model.locations.indices().collect_vec())),
            ExprKind::Set(_) => format!("{{{}}}", parts.iter().map(|own| self.print(own).0).join(", ")),
            ExprKind::Contains(set, member) => {
                return (format!("{} in {}", self.at(member, Level::Atom), self.at(set, Level::Atom)), Level::Member);
            }
            ExprKind::Not(inner) => match &inner.kind {
                ExprKind::Compare(comparison, a, b)
                    if !comparison.is_equality() || a.sort(model) != caloris_language::model::Sort::Bool =>
                {
                    return self
                        .print(&Expr::new(ExprKind::Compare(comparison.negated(), a.clone(), b.clone()), expr.span));
                }
                _ => return (format!("!{}", self.at(inner, Level::Atom)), Level::Not),
            },
            ExprKind::And(_) => return self.joined(&parts, " && ", Level::And, "true"),
            ExprKind::Or(_) => {
                let (premises, conclusion) = implication(expr);
                return if premises.is_empty() {
                    self.joined(&parts, " || ", Level::Or, "false")
                } else {
                    self.implied(&premises, conclusion)
                };
            }
            ExprKind::Compare(comparison, a, b) => {
                let ty = a.declared_type(model).or(b.declared_type(model));
                return (
                    format!(
                        "{} {} {}",
                        self.typed(a, ty, Level::Sum),
                        sign(*comparison),
                        self.typed(b, ty, Level::Sum)
                    ),
                    Level::Comparison,
                );
            }
            ExprKind::Arithmetic(first, rest) => return self.arithmetic(first, rest),
            ExprKind::Rich(rich) => return self.rich(expr, rich),
            ExprKind::SelfId
            | ExprKind::Bound(_)
            | ExprKind::Argument(_)
            | ExprKind::Sender(_)
            | ExprKind::Decided(..) => {
                unreachable!("a lemma has locals in the place of these")
            }
        };
        (atom, Level::Atom)
    }

    fn rich(&mut self, expr: &Expr, Rich { op, operands, ty }: &Rich) -> (String, Level) {
        let (model, base) = (self.model, operands.first().and_then(|own| own.declared_type(self.model)));
        let parts = |ty: Option<Type>| {
            ty.map_or(Vec::new(), |own| model.parts_of(own)).into_iter().map(|own| model.type_of(own)).collect_vec()
        };
        let list = |own: &mut Self, types: Vec<Type>| {
            operands
                .iter()
                .zip(types.iter().cycle())
                .map(|(part, &ty)| own.typed(part, Some(ty), Level::Open))
                .join(", ")
        };
        let call = |own: &mut Self, name: &str| format!("{name}({})", list(own, vec![Type::Bool]));
        let infix = |own: &mut Self, word: &str, level: Level| {
            (format!("{} {word} {}", own.at(&operands[0], Level::Atom), own.at(&operands[1], Level::Atom)), level)
        };
        let (is_seq, record) = (
            |ty: Option<Type>| {
                matches!(ty.and_then(|own| model.compound(own)), Some(caloris_language::model::Compound::Seq { .. }))
            },
            |ty: Option<Type>| match ty.and_then(|own| model.compound(own)) {
                Some(caloris_language::model::Compound::Record(id)) => Some(&model.records[id]),
                _ => None,
            },
        );
        let atom = match *op {
            Op::Over(reduction, id) => return self.over(expr, reduction, id, [&operands[0], &operands[1]]),
            Op::Local(id) => {
                self.names.iter().rfind(|own| own.0 == id).map_or_else(|| "_".to_owned(), |own| own.1.clone())
            }
            Op::If => {
                let [test, a, b] = [0, 1, 2].map(|at| self.typed(&operands[at], Some(*ty), Level::Or));
                return (format!("if {test} then {a} else {b}"), Level::Open);
            }
            Op::Plain => if is_seq(Some(*ty)) { "[]" } else { "{}" }.to_owned(),
            Op::Record => {
                format!("{}({})", record(Some(*ty)).map_or("", |own| &own.name), list(self, parts(Some(*ty))))
            }
            Op::Seq => format!("[{}]", list(self, parts(Some(*ty))[..1].to_vec())),
            Op::Set => format!("{{{}}}", list(self, parts(Some(*ty)))),
            Op::Field(at) => {
                format!("{}.{}", self.at(&operands[0], Level::Atom), record(base).map_or("", |own| &own.fields[at].0))
            }
            Op::Index => {
                let key = parts(base).first().copied().filter(|_| !is_seq(base));
                format!("{}[{}]", self.at(&operands[0], Level::Atom), self.typed(&operands[1], key, Level::Open))
            }
            Op::Slice => {
                let last = operands.get(2).map_or(String::new(), |own| self.at(own, Level::Sum));
                format!("{}[{}..{last}]", self.at(&operands[0], Level::Atom), self.at(&operands[1], Level::Sum))
            }
            Op::Length => call(self, if is_seq(base) { "len" } else { "size" }),
            Op::Keys => call(self, "keys"),
            Op::Next => call(self, "next"),
            Op::Previous => call(self, "prev"),
            Op::Greater => call(self, "max"),
            Op::Lesser => call(self, "min"),
            Op::Has => {
                return (
                    format!(
                        "{} in {}",
                        self.typed(&operands[1], parts(base).first().copied(), Level::Atom),
                        self.at(&operands[0], Level::Atom)
                    ),
                    Level::Member,
                );
            }
            Op::Union => return infix(self, "|", Level::Sum),
            Op::Intersection => return infix(self, "&", Level::Product),
            Op::Difference => return infix(self, "-", Level::Sum),
            Op::Concatenation => return infix(self, "+", Level::Sum),
            Op::Within => return infix(self, "<=", Level::Comparison),
            Op::Range => match model.item_type(*ty) {
                Some(own @ Type::Enum { .. }) => own.name(model),
                _ => format!("{}..{}", self.at(&operands[0], Level::Sum), self.at(&operands[1], Level::Sum)),
            },
            Op::Messages(event) => format!("messages({})", model.events[event].name),
            Op::Rank => return self.print(&operands[0]),
        };
        (atom, Level::Atom)
    }
}

/// Each binder with its source.
type Binders<'e> = Vec<(LocalId, &'e Expr)>;

/// The binders of the `forall`s in front, and the premises and the conclusion within them.
pub fn universal(expr: &Expr) -> (Binders<'_>, (Vec<&Expr>, &Expr)) {
    let (mut binders, mut body) = (Vec::new(), expr);
    while let Some(Op::Over(Reduction::Forall, id)) = body.op() {
        binders.push((id, body.children()[0]));
        body = body.children()[1];
    }
    (binders, implication(body))
}
