//! Writes the expressions of guesses. Every binder in them is a local, also over processes, so they can be moved about.

use caloris_language::model::{LocationId, Place};
use std::cell::Cell;

use caloris_language::Program;
use caloris_language::model::{
    Comparison, Compound, EventId, Expr, ExprKind, Fold, LocalId, Op, Part, Reduction, Type,
};
use caloris_syntax::Span;
use index_vec::IndexVec;

pub fn plain(kind: ExprKind) -> Expr {
    Expr::new(kind, Span::default())
}

pub fn rich(op: Op, operands: impl Into<Vec<Expr>>, ty: Type) -> Expr {
    Expr::rich(op, operands.into(), ty, Span::default())
}

pub fn local(id: LocalId, ty: Type) -> Expr {
    rich(Op::Local(id), [], ty)
}

pub fn compare(comparison: Comparison, a: Expr, b: Expr) -> Expr {
    plain(ExprKind::Compare(comparison, Box::new(a), Box::new(b)))
}

pub fn is_in(who: &Expr, locations: &[LocationId]) -> Expr {
    plain(ExprKind::In(
        Box::new(who.clone()),
        vec![Place { locations: locations.to_vec(), condition: None, span: Span::default() }],
    ))
}

/// All processes, single ones included.
pub fn everybody() -> Expr {
    Expr::fold(Fold::Set, 0, plain(ExprKind::Bool(true)))
}

pub fn over(reduction: Reduction, id: LocalId, source: Expr, body: Expr) -> Expr {
    let ty = match reduction {
        Reduction::Forall | Reduction::Exists => Type::Bool,
        Reduction::Filter => Type::IdSet,
        _ => Type::Int(None),
    };
    rich(Op::Over(reduction, id), [source, body], ty)
}

/// Puts values in the place of locals.
pub fn substituted(expr: &Expr, values: &[(LocalId, Expr)]) -> Expr {
    let mut own = expr.clone();
    own.rewrite(&mut |part| {
        if let Some(value) = values.iter().find(|own| part.op() == Some(Op::Local(own.0))) {
            *part = value.1.clone();
        }
    });
    own
}

/// The locals that no binder within it names, each once.
pub fn free_locals(expr: &Expr) -> Vec<(LocalId, Type)> {
    let (mut free, mut bound) = (Vec::new(), Vec::new());
    expr.walk(&mut |part| match part.as_rich().map(|own| (own.op, own.ty)) {
        Some((Op::Over(_, id), _)) => bound.push(id),
        Some((Op::Local(id), ty)) if !bound.contains(&id) && !free.contains(&(id, ty)) => free.push((id, ty)),
        _ => {}
    });
    free
}

/// A model with no bounds, and with the types that guesses need.
pub struct Setting {
    pub program: std::sync::Arc<Program>,
    /// For each event, the type of one message, with its position if it has one, and that of all in flight.
    messages: IndexVec<EventId, (Type, Type)>,
    /// For a range or for keys. A binder does not look at it.
    pub source_type: Type,
    locals: Cell<usize>,
}

impl Setting {
    pub fn new(program: &Program) -> Self {
        let mut model = caloris_language::model::Model { bounds: Default::default(), ..program.model.clone() };
        let seq_of = |model: &mut caloris_language::model::Model, item: Type| {
            let [item, length] = [item, Type::Int(None)].map(|ty| model.parts.push(Part { title: String::new(), ty }));
            Type::Compound(model.compounds.push(Compound::Seq { item, length }))
        };
        let types = |event: EventId| {
            let one = model.add_message_type(event, model.events[event].is_fifo);
            (one, seq_of(&mut model, one))
        };
        let messages = program.model.events.indices().map(types).collect();
        let (source_type, locals) = (seq_of(&mut model, Type::Int(None)), model.locals.len().into());
        Self { program: Program::new(model, program.data.clone()).into(), messages, source_type, locals }
    }

    pub fn fresh(&self) -> LocalId {
        self.locals.replace(self.locals.get() + 1).into()
    }

    /// The n ordinary processes.
    pub fn ordinary(&self) -> Expr {
        let (id, locations) = (self.fresh(), self.program.model.locations_of(|role| !role.is_single));
        match self.program.model.singles.is_empty() {
            true => everybody(),
            false => over(Reduction::Filter, id, everybody(), is_in(&local(id, Type::Id), &locations)),
        }
    }

    pub fn message_type(&self, event: EventId) -> Type {
        self.messages[event].0
    }

    pub fn messages(&self, event: EventId) -> Expr {
        rich(Op::Messages(event), [], self.messages[event].1)
    }

    pub fn field(&self, record: Expr, position: usize) -> Expr {
        let model = &self.program.model;
        let ty = record.declared_type(model).map_or(Type::Bool, |own| model.type_of(model.parts_of(own)[position]));
        rich(Op::Field(position), [record], ty)
    }

    /// The same expression with a local in the place of each bound process. `bound` has those of the enclosing folds.
    pub fn with_locals(&self, expr: &Expr, bound: &[LocalId]) -> Expr {
        let mut own = expr.clone();
        match &expr.kind {
            ExprKind::Bound(level) => return local(bound[*level], Type::Id),
            ExprKind::Fold(fold) => {
                if let (Fold::Set, ExprKind::Contains(set, member)) = (fold.fold, &fold.body.kind)
                    && member.kind == ExprKind::Bound(fold.level)
                    && !set.any(&|part| part == &**member)
                {
                    return self.with_locals(set, bound);
                }
                let (id, reduction) = match fold.fold {
                    Fold::Forall => (self.fresh(), Reduction::Forall),
                    Fold::Exists => (self.fresh(), Reduction::Exists),
                    Fold::Count => (self.fresh(), Reduction::Count),
                    Fold::Set => (self.fresh(), Reduction::Filter),
                };
                return over(
                    reduction,
                    id,
                    everybody(),
                    self.with_locals(&fold.body, &[&bound[..fold.level], &[id]].concat()),
                );
            }
            _ => own.children_mut().into_iter().for_each(|child| *child = self.with_locals(child, bound)),
        }
        own
    }
}
