//! Whether a model needs the rich core, and for what.

use super::{Arithmetic, Reduction};
use super::{Compound, Effect, Expr, ExprKind, Feature, Handler, Model, Op, Start, Statement, Type};
use crate::domains::Carrier;

fn of_expression(expr: &Expr) -> Option<&'static str> {
    match &expr.kind {
        ExprKind::Rich(rich) => Some(match rich.op {
            Op::If => "an `if … then`",
            Op::Local(_) => "a named value",
            Op::Record | Op::Field(_) => "a record",
            Op::Seq | Op::Slice | Op::Concatenation => "a seq",
            Op::Plain | Op::Set | Op::Index | Op::Length | Op::Keys | Op::Has => "a collection",
            Op::Union | Op::Intersection | Op::Difference | Op::Within => "an operation on collections",
            Op::Messages(_) => "`messages(…)`",
            Op::Over(Reduction::Sum | Reduction::Max | Reduction::Min, _) => "a `sum`, `max` or `min` over a binder",
            Op::Range | Op::Over(..) => "a binder over values",
            Op::Rank | Op::Next | Op::Previous | Op::Greater | Op::Lesser => "ids in order",
        }),
        ExprKind::Arithmetic(first, rest) => {
            let (mut is_tally, mut is_constant) = (first.is_tally(), first.as_int().is_some());
            let is_linear = rest.iter().all(|(operator, operand)| {
                is_tally |= operand.is_tally();
                let is_linear = match operator {
                    Arithmetic::Add | Arithmetic::Subtract | Arithmetic::Divide => true,
                    Arithmetic::Multiply => is_constant || operand.as_int().is_some(),
                    Arithmetic::Remainder | Arithmetic::Max | Arithmetic::Min => false,
                };
                is_constant &= operand.as_int().is_some();
                is_linear || !is_tally
            });
            (!is_linear).then_some("arithmetic on tallies that is not linear")
        }
        _ => None,
    }
}

/// The first part of the expression that the flat core lacks.
pub fn feature_of(expr: &Expr) -> Option<Feature> {
    let mut found = None;
    expr.walk(&mut |own| found = found.or_else(|| Some(Feature { name: of_expression(own)?, span: Some(own.span) })));
    found
}

fn of_statement(statement: &Statement) -> Option<&'static str> {
    match statement {
        Statement::Rich(Effect::Let(..)) => Some("a `let`"),
        Statement::Rich(Effect::For(..)) => Some("a `for` loop"),
        Statement::Rich(Effect::Write { .. }) => Some("a collection"),
        Statement::Assign(_, value) => value.is_tally().then_some("a tally that is stored"),
        Statement::Send { values, .. } => values.iter().any(Expr::is_tally).then_some("a tally that is sent"),
        Statement::Change { .. } | Statement::Assert(_) | Statement::Goto(_) | Statement::If(..) => None,
    }
}

impl Model {
    fn of_carrier(&self, carrier: Carrier) -> Option<&'static str> {
        match (carrier.ty(self)?, carrier) {
            (Type::Compound(id), _) => Some(match self.compounds[id] {
                Compound::Record(_) => "a record",
                Compound::Seq { .. } => "a seq",
                Compound::Set(_) => "a set of values",
                Compound::Map { .. } => "a map",
            }),
            (Type::IdSet, Carrier::Var(id)) => {
                self.starts(id).any(|own| own == Start::Any).then_some("an idset that starts with `any`")
            }
            (Type::IdSet, Carrier::Argument(id)) => {
                let is_synchronous =
                    self.arguments[id].event.is_some_and(|event| self.events[event].kind.is_synchronous());
                (!is_synchronous).then_some("an idset that is chosen, or sent in a message")
            }
            _ => None,
        }
    }

    /// The first thing, apart from what the classes of its integers show, that the flat core lacks.
    pub fn feature(&self) -> Option<Feature> {
        let declared = Carrier::all(self)
            .filter(|own| !matches!(own, Carrier::Part(_)))
            .find_map(|own| Some((self.of_carrier(own)?, self.declaration(own))));
        let queue = || self.events.iter().any(|own| own.is_fifo).then_some(("a `fifo msg`", None));
        let statement = || {
            let mut statements = self.handlers.iter().flat_map(Handler::statements);
            statements.find_map(|own| Some((of_statement(own)?, own.expressions().first().map(|expr| expr.span))))
        };
        let expression = || self.expressions().find_map(feature_of).map(|own| (own.name, own.span));
        declared
            .or_else(queue)
            .or_else(statement)
            .or_else(expression)
            .or((!self.compounds.is_empty()).then_some(("a record", None)))
            .map(|(name, span)| Feature { name, span })
    }

    /// Where the carrier's name is declared.
    pub fn declaration(&self, carrier: Carrier) -> Option<caloris_syntax::Span> {
        let symbol = match carrier {
            Carrier::Var(id) => super::Symbol::Variable(id),
            Carrier::Argument(id) => super::Symbol::Argument(id),
            Carrier::Part(id) => super::Symbol::Field(id),
            Carrier::Decided(id) => super::Symbol::Agreement(id),
        };
        self.references.iter().find(|own| own.is_declaration && own.symbol == symbol).map(|own| own.span)
    }

    /// Whether a property or a bound can see how many copies of a message are in flight.
    pub fn reads_network(&self) -> bool {
        let mut conditions = self.conditions().chain(self.bounds.within.iter().map(|own| &own.condition));
        conditions.any(|own| own.any(&|part| matches!(part.op(), Some(Op::Messages(_)))))
    }

    /// Whether a copy beyond `--copies` cuts its step off, since a property could tell if it were lost.
    pub fn keeps_copies(&self) -> bool {
        self.reads_network() || self.has_liveness()
    }

    pub fn has_queues(&self) -> bool {
        self.events.iter().any(|event| event.is_fifo)
    }
}
