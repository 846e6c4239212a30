//! The tests and the computed values of the model's own text, as functions that guesses can apply to other things.

use std::rc::Rc;

use ahash::AHashMap;
use caloris_language::domains::Carrier;
use caloris_language::model::{
    Arithmetic, Effect, Expr, ExprKind, Handler, LocalId, Op, Reduction, Sort, Statement, Type,
};
use itertools::Itertools;

use super::build::{free_locals, local, plain, substituted};
use super::functions::{Functions, Kind};
use super::quorums::truth_for_many;
use crate::classes::Class;

const MOST_PARAMETERS: usize = 3;
/// A larger expression is not taken, and no more are than the next number.
const LARGEST: usize = 80;
const MOST_FUNCTIONS: usize = 400;

pub struct Harvest<'r, 'a> {
    pub functions: &'r mut Functions<'a>,
    classes: AHashMap<LocalId, Class>,
    /// The comparisons of counts that handlers make.
    pub tests: Vec<Expr>,
}

impl<'r, 'a> Harvest<'r, 'a> {
    pub fn run(functions: &'r mut Functions<'a>) -> Self {
        let (setting, mut own) = (functions.setting, Self { functions, classes: AHashMap::new(), tests: Vec::new() });
        let model = &setting.program.model;
        model.handlers.iter().unique_by(|own| own.span.start).for_each(|handler| own.handler(handler));
        let tests = own.tests.len();
        for condition in model.properties.iter().filter_map(|own| own.condition()) {
            let whole = setting.with_locals(condition, &[]);
            own.bind(&whole);
            whole.children().into_iter().for_each(|part| own.visit(part));
        }
        own.tests.truncate(tests);
        own
    }

    fn handler(&mut self, handler: &Handler) {
        let (setting, mut names) = (self.functions.setting, Vec::<(ExprKind, Expr)>::new());
        let model = &setting.program.model;
        let single = model.singles.iter().position(|&own| own == model.locations[handler.location].role);
        let mut named =
            |own: &mut Self, kind: ExprKind, class: Class, ty: Type| match names.iter().find(|own| own.0 == kind) {
                Some(known) => known.1.clone(),
                None => {
                    let id = setting.fresh();
                    own.classes.insert(id, class);
                    names.push((kind, local(id, ty)));
                    local(id, ty)
                }
            };
        let runner = single.map_or_else(
            || named(self, ExprKind::SelfId, Class::Process, Type::Id),
            |own| plain(ExprKind::Single(own)),
        );
        let mut converted = |own: &mut Self, expr: &Expr| {
            let mut expr = setting.with_locals(expr, &[]);
            expr.rewrite(&mut |part| match part.kind {
                ExprKind::SelfId => *part = runner.clone(),
                ExprKind::Var(id) if !model.is_shared(id) => part.kind = ExprKind::Of(Box::new(runner.clone()), id),
                ExprKind::Before(id) => part.kind = ExprKind::Var(id),
                ExprKind::Sender(_) => *part = named(own, part.kind.clone(), Class::Process, Type::Id),
                ExprKind::Argument(_) | ExprKind::Decided(..) => {
                    if let Some(carrier) = Carrier::of(part) {
                        let class = own.functions.meet_carrier(carrier);
                        *part = named(own, part.kind.clone(), class, model.type_of(carrier));
                    }
                }
                _ => {}
            });
            own.bind(&expr);
            own.visit(&expr);
            expr
        };
        handler.guard.iter().for_each(|guard| _ = converted(self, guard));
        for statement in handler.statements() {
            for expr in statement.expressions() {
                let own = converted(self, expr);
                let class = self.class(&own);
                match statement {
                    Statement::Rich(Effect::Let(id, _)) => self.classes.extend(class.map(|own| (*id, own))),
                    Statement::Rich(Effect::For(id, ..)) => {
                        self.classes.extend(class.and_then(|own| own.member()).map(|own| (*id, own)))
                    }
                    _ => {}
                }
            }
        }
    }

    /// Gives each binder within the expression its class.
    fn bind(&mut self, expr: &Expr) {
        expr.walk(&mut |part| {
            if let Some(Op::Over(_, id)) = part.op() {
                self.bind(part.children()[0]);
                let member = self.class(part.children()[0]).and_then(|own| own.member());
                self.classes.extend(member.map(|own| (id, own)));
            }
        });
    }

    /// `None` for a literal.
    fn class(&self, expr: &Expr) -> Option<Class> {
        let (program, model) = (&*self.functions.setting.program, &self.functions.setting.program.model);
        let of_numbers = || {
            let all = expr.children().into_iter().filter_map(|own| self.class(own)).collect_vec();
            all.iter().find(|own| matches!(own, Class::Number(_))).or(all.first()).cloned()
        };
        let rich = match (&expr.kind, expr.sort(model)) {
            (_, Sort::Bool) => return Some(Class::Truth),
            (_, Sort::Id) => return Some(Class::Process),
            (_, Sort::Set) => return Some(Class::Set(Rc::new(Class::Process))),
            (ExprKind::Rich(rich), _) => rich,
            (ExprKind::Arithmetic(..), _) => return of_numbers(),
            _ if expr.is_tally_term() => return Some(Class::Tally),
            _ => return Carrier::of(expr).map(|own| Class::of(program, own)),
        };
        let side = |at: usize| self.class(&rich.operands[at]);
        Some(match rich.op {
            Op::Local(id) => self.classes.get(&id)?.clone(),
            Op::Field(at) => match (side(0), *model.parts_of(rich.operands[0].declared_type(model)?).get(at)?) {
                (Some(Class::Message(_)), Carrier::Part(_)) => Class::Position,
                (_, field) => Class::of(program, field),
            },
            Op::Index | Op::Length | Op::Keys => match (rich.op, side(0)?) {
                (Op::Index, Class::Seq(own, _) | Class::Map(_, own)) | (Op::Length, Class::Seq(_, own)) => {
                    Class::clone(&own)
                }
                (Op::Keys, Class::Map(key, _)) => Class::Set(key),
                _ => Class::Tally,
            },
            Op::If => side(1).or_else(|| side(2))?,
            Op::Slice | Op::Concatenation | Op::Union | Op::Intersection | Op::Difference => side(0)?,
            Op::Range => Class::Set(Rc::new(match model.item_type(rich.ty)? {
                Type::Enum { id, .. } => Class::Enum(id),
                _ => of_numbers()?,
            })),
            Op::Messages(event) => Class::Set(Rc::new(Class::Message(event))),
            Op::Record => match model.compound(rich.ty)? {
                caloris_language::model::Compound::Record(id) => Class::Record(id),
                _ => return None,
            },
            Op::Over(Reduction::Count, _) => Class::Tally,
            Op::Over(Reduction::Filter, _) => Class::Set(Rc::new(side(0)?.member()?)),
            Op::Over(..) => side(1)?,
            _ => return None,
        })
    }

    /// Whether guesses can say the same without it.
    fn is_routine(&self, expr: &Expr) -> bool {
        let is_read =
            |own: &Expr| !own.any(&|part| part.is_tally_term() || matches!(part.op(), Some(Op::Over(..) | Op::Slice)));
        match (&expr.kind, expr.op()) {
            (ExprKind::Compare(_, a, b), _) => {
                let is_alike = self.class(a).zip(self.class(b)).is_none_or(|own| own.0 == own.1);
                let is_far = |literal: &Expr, other: &Expr| {
                    literal.as_int().is_some() && matches!(other.kind, ExprKind::Arithmetic(..))
                };
                is_alike && is_read(a) && is_read(b) && !is_far(a, b) && !is_far(b, a)
            }
            (ExprKind::Arithmetic(_, rest), _) => {
                self.class(expr) == Some(Class::Tally)
                    || rest.iter().all(|own| matches!(own.0, Arithmetic::Max | Arithmetic::Min))
            }
            (_, Some(Op::Over(Reduction::Filter, _))) => true,
            (_, Some(Op::Over(Reduction::Count, _))) => {
                self.class(expr.children()[0]).and_then(|own| own.member()) == Some(Class::Process)
            }
            (_, Some(Op::Over(..) | Op::If | Op::Next | Op::Previous | Op::Record)) => false,
            (_, Some(Op::Has | Op::Index | Op::Within | Op::Field(_))) => !expr.any(&|part| {
                matches!(part.kind, ExprKind::Arithmetic(..)) || matches!(part.op(), Some(Op::Over(..) | Op::Length))
            }),
            _ => true,
        }
    }

    fn visit(&mut self, expr: &Expr) {
        if expr.size() <= LARGEST && !self.is_routine(expr) {
            self.add(expr);
            if matches!(expr.kind, ExprKind::Compare(..)) && expr.any(&|own| own.is_tally_term() || own.op().is_some())
            {
                self.tests.push(expr.clone());
            }
            if truth_for_many(&self.functions.setting.program.model, expr).is_some() {
                let general = self.generalised(expr, &free_locals(expr).into_iter().map(|own| own.0).collect_vec());
                self.add(&general);
            }
        }
        expr.children().into_iter().for_each(|own| self.visit(own));
    }

    /// With a parameter in the place of each scalar that it reads of the `outer` locals alone.
    fn generalised(&mut self, expr: &Expr, outer: &[LocalId]) -> Expr {
        let (model, mut own) = (&self.functions.setting.program.model, expr.clone());
        let is_outer = expr.variable().is_some() && free_locals(expr).iter().all(|own| outer.contains(&own.0));
        match self.class(expr).filter(|class| is_outer && !class.is_collection()).zip(expr.declared_type(model)) {
            Some((class, ty)) => {
                // Equal reads get the same parameter.
                let id = LocalId::new((1 << 29) + expr.variable().map_or(0, |own| own.index()));
                self.classes.insert(id, class);
                own = local(id, ty);
            }
            None => own.children_mut().into_iter().for_each(|child| *child = self.generalised(child, outer)),
        }
        own
    }

    fn add(&mut self, expr: &Expr) {
        let (free, is_known) = (free_locals(expr), |own: &Class| self.functions.types.contains_key(own));
        let classes =
            free.iter().map(|own| self.classes.get(&own.0).cloned().filter(is_known)).collect::<Option<Vec<_>>>();
        let Some((classes, class)) = classes.zip(self.class(expr).filter(is_known)) else { return };
        if classes.len() <= MOST_PARAMETERS && self.functions.all.len() < MOST_FUNCTIONS {
            let parameters =
                classes.into_iter().map(|own| (own.clone(), u32::from(own != Class::Process))).collect_vec();
            let kind =
                if class == Class::Truth && expr.any(&|own| own.op().is_some()) { Kind::Survey } else { Kind::Other };
            let concluded = truth_for_many(&self.functions.setting.program.model, expr);
            let rarity = match expr.op() {
                Some(Op::Over(Reduction::Forall | Reduction::Exists, _)) => 8,
                _ if concluded.is_some() || class == Class::Truth => 1,
                _ => 2,
            };
            let id = self.functions.add(kind, 1 + u32::from(class != Class::Truth), class, &parameters, |own| {
                substituted(expr, &free.iter().map(|own| own.0).zip(own.iter().cloned()).collect_vec())
            });
            self.functions.rate(id, rarity, concluded);
        }
    }
}
