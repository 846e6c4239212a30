//! Expressions over the state before a step, in which a handler's variables have been replaced by what it stored.

use caloris_language::model::decline;
use std::cell::RefCell;
use std::sync::Arc;

use caloris_analysis::ghosts::is_open;
use caloris_explicit::narrow;
use caloris_language::model::{Arithmetic, Comparison, Expr, ExprKind, Fold, Plant, Sort, VarId};
use index_vec::IndexVec;

use crate::cell::{Mask, Vocabulary, places};

pub type Formula = Arc<Node>;

/// A set is a condition on [`Node::Member`].
#[derive(Debug)]
pub enum Node {
    /// Also a truth value, `none`, or a single process.
    Constant(i64),
    Me,
    Sender,
    Member,
    Bound(usize),
    /// A field, a parameter or a decided value, by its position.
    Given(usize),
    /// Of a process that has it, or a shared one.
    Variable(Option<Formula>, VarId),
    At(Formula, Mask),
    Ite(Formula, Formula, Formula),
    Not(Formula),
    And(Vec<Formula>),
    Or(Vec<Formula>),
    Compare(Comparison, Formula, Formula),
    Arithmetic(Arithmetic, Formula, Formula),
    Contains(Formula, Formula),
    /// The body, with the member bound at this level.
    Builder(usize, Formula),
    /// Whether the set has this many members or more.
    AtLeast(u64, Formula),
    Wins,
    InGroup,
    /// A condition that goes either way. With a number, it goes one way for one process throughout a step.
    Oracle(Option<u32>),
}

pub fn constant(value: impl Into<i64>) -> Formula {
    Arc::new(Node::Constant(value.into()))
}

pub fn not(inner: &Formula) -> Formula {
    match &**inner {
        Node::Constant(value) => constant(*value == 0),
        Node::Not(own) => Arc::clone(own),
        _ => Arc::new(Node::Not(Arc::clone(inner))),
    }
}

fn junction(unit: bool, parts: impl IntoIterator<Item = Formula>) -> Formula {
    let mut parts: Vec<Formula> =
        parts.into_iter().filter(|part| !matches!(**part, Node::Constant(value) if (value != 0) == unit)).collect();
    match parts.len() {
        _ if parts.iter().any(|part| matches!(**part, Node::Constant(_))) => constant(!unit),
        0 | 1 => parts.pop().unwrap_or_else(|| constant(unit)),
        _ => Arc::new(if unit { Node::And(parts) } else { Node::Or(parts) }),
    }
}

pub fn all(parts: impl IntoIterator<Item = Formula>) -> Formula {
    junction(true, parts)
}

pub fn any(parts: impl IntoIterator<Item = Formula>) -> Formula {
    junction(false, parts)
}

pub fn ite(condition: &Formula, then: Formula, otherwise: Formula) -> Formula {
    match **condition {
        Node::Constant(value) => {
            if value != 0 {
                then
            } else {
                otherwise
            }
        }
        _ if Arc::ptr_eq(&then, &otherwise) => then,
        _ => Arc::new(Node::Ite(Arc::clone(condition), then, otherwise)),
    }
}

pub fn compare(comparison: Comparison, a: Formula, b: Formula) -> Formula {
    if let (Node::Constant(a), Node::Constant(b)) = (&*a, &*b) {
        constant(comparison.holds(a, b))
    } else {
        Arc::new(Node::Compare(comparison, a, b))
    }
}

pub fn iff(a: &Formula, b: Formula) -> Formula {
    ite(a, Arc::clone(&b), not(&b))
}

/// That the set has no member.
pub fn is_empty(set: Formula) -> Formula {
    not(&Arc::new(Node::AtLeast(1, set)))
}

/// The comparisons of tallies that go either way, each with what the handler has stored in the variables that it reads.
///
/// Two get one number only if they have the same form and read the same values, and so have the same truth.
#[derive(Default)]
pub struct Oracles(RefCell<Vec<(Expr, Vec<Option<Formula>>)>>);

impl Oracles {
    fn number(&self, comparison: &Expr, read: Vec<Option<Formula>>) -> u32 {
        let (mut known, address) = (self.0.borrow_mut(), |own: &Option<Formula>| own.as_ref().map(Arc::as_ptr));
        caloris_limits::meter::spend(known.len() as u64 / 4);
        let same =
            known.iter().position(|own| own.0 == *comparison && own.1.iter().map(address).eq(read.iter().map(address)));
        same.unwrap_or_else(|| {
            known.push((comparison.clone(), read));
            known.len() - 1
        }) as u32
    }
}

/// Translates expressions.
#[derive(Clone, Copy)]
pub struct Reading<'a> {
    pub words: &'a Vocabulary,
    /// What the handler has stored so far.
    pub stored: Option<&'a IndexVec<VarId, Option<Formula>>>,
    /// Without them, as in a fold, a comparison of tallies goes either way each time that it is read.
    pub oracles: Option<&'a Oracles>,
}

impl<'a> Reading<'a> {
    pub fn of(words: &'a Vocabulary) -> Self {
        Self { words, stored: None, oracles: None }
    }

    pub fn variable(&self, id: VarId) -> Formula {
        let own = || Arc::new(Node::Variable((!self.words.model().is_shared(id)).then(|| Arc::new(Node::Me)), id));
        self.stored.and_then(|stored| stored[id].clone()).unwrap_or_else(own)
    }

    fn members(&self, level: usize, body: &Expr) -> Formula {
        Arc::new(Node::Builder(level, Self { oracles: None, ..*self }.formula(body)))
    }

    /// A `count` or a `size` against a literal.
    fn counted(&self, comparison: Comparison, tally: &Expr, bound: &Expr) -> Option<Formula> {
        let set = match &tally.kind {
            ExprKind::Size(set) => self.formula(set),
            ExprKind::Fold(own) => self.members(own.level, &own.body),
            _ => return None,
        };
        let bound = bound.as_int()?;
        let at_least = |least: i128| {
            if least <= 0 {
                constant(true)
            } else {
                Arc::new(Node::AtLeast(u64::try_from(least).unwrap_or(u64::MAX), Arc::clone(&set)))
            }
        };
        let (reaches, passes) = (at_least(bound), at_least(bound + 1));
        Some(match comparison {
            Comparison::AtLeast => reaches,
            Comparison::Greater => passes,
            Comparison::Less => not(&reaches),
            Comparison::AtMost => not(&passes),
            Comparison::Equal => all([reaches, not(&passes)]),
            Comparison::Unequal => any([not(&reaches), passes]),
        })
    }

    pub fn formula(&self, expr: &Expr) -> Formula {
        caloris_limits::meter::spend(2);
        let (model, of) = (self.words.model(), |inner: &Expr| self.formula(inner));
        match &expr.kind {
            ExprKind::Int(value) => constant(narrow(*value)),
            ExprKind::Bool(value) => constant(*value),
            ExprKind::SelfId => Arc::new(Node::Me),
            ExprKind::NoId => constant(0),
            ExprKind::Single(id) => constant(*id as i64 + 1),
            ExprKind::Bound(level) => Arc::new(Node::Bound(*level)),
            ExprKind::Var(id) => self.variable(*id),
            ExprKind::Before(id) => Arc::new(Node::Variable(None, *id)),
            // A process that lacks a variable holds its resting value for ever.
            ExprKind::Of(process, id) => {
                let (holder, plain) = (of(process), constant(narrow(model.variables[*id].ty.plain_start())));
                let is_some = if matches!(process.kind, ExprKind::Bound(_) | ExprKind::SelfId) {
                    constant(true)
                } else {
                    compare(Comparison::Unequal, Arc::clone(&holder), constant(0))
                };
                ite(&is_some, Arc::new(Node::Variable(Some(holder), *id)), plain)
            }
            ExprKind::In(process, own) => {
                let (plain, conditional): (Vec<_>, Vec<_>) = own.iter().partition(|place| place.condition.is_none());
                let at = |mask| if mask == 0 { constant(false) } else { Arc::new(Node::At(of(process), mask)) };
                let conditional = conditional.into_iter().map(|place| {
                    all([at(places(&place.locations))].into_iter().chain(place.condition.as_ref().map(of)))
                });
                any([at(plain.iter().fold(0, |mask, place| mask | places(&place.locations)))]
                    .into_iter()
                    .chain(conditional))
            }
            ExprKind::Argument(id) => Arc::new(Node::Given(model.arguments[*id].position)),
            ExprKind::Sender(_) => Arc::new(Node::Sender),
            ExprKind::Decided(agreement, slot) => {
                Arc::new(Node::Given(model.decided_slots(*agreement).partition_point(|own| own < slot)))
            }
            ExprKind::Fold(own) if own.fold == Fold::Forall => is_empty(not(&self.members(own.level, &own.body))),
            ExprKind::Fold(own) if own.fold == Fold::Exists => {
                Arc::new(Node::AtLeast(1, self.members(own.level, &own.body)))
            }
            ExprKind::Fold(own) if own.fold == Fold::Set => self.members(own.level, &own.body),
            ExprKind::Processes | ExprKind::Parameter(_) | ExprKind::Size(_) | ExprKind::Fold(_) => {
                unreachable!("a tally stands only in a comparison")
            }
            ExprKind::Set(members) => {
                any(members.iter().map(|own| compare(Comparison::Equal, Arc::new(Node::Member), of(own))))
            }
            ExprKind::Contains(set, member) => Arc::new(Node::Contains(of(set), of(member))),
            ExprKind::Not(inner) => not(&of(inner)),
            ExprKind::And(parts) => all(parts.iter().map(of)),
            ExprKind::Or(parts) => any(parts.iter().map(of)),
            ExprKind::Compare(..) if is_open(expr) => {
                let mut read = Vec::new();
                expr.walk(&mut |part| {
                    if let ExprKind::Var(id) = part.kind
                        && !model.has_planted(Plant::StaleOracle)
                    {
                        read.push(self.stored.and_then(|stored| stored[id].clone()));
                    }
                });
                Arc::new(Node::Oracle(self.oracles.map(|own| own.number(expr, read))))
            }
            ExprKind::Compare(comparison, left, right) => {
                let signed = |same: Formula| if *comparison == Comparison::Equal { same } else { not(&same) };
                match left.sort(model) {
                    Sort::Bool => signed(iff(&of(left), of(right))),
                    Sort::Set => signed(is_empty(not(&iff(&of(left), of(right))))),
                    Sort::Int | Sort::Id => self
                        .counted(*comparison, left, right)
                        .or_else(|| self.counted(comparison.mirrored(), right, left))
                        .unwrap_or_else(|| compare(*comparison, of(left), of(right))),
                    Sort::Compound => decline(),
                }
            }
            ExprKind::Arithmetic(_, rest) if rest.len() > 1_000 => {
                caloris_limits::meter::too_large("a sum is too long for cubes")
            }
            ExprKind::Arithmetic(first, rest) => rest.iter().fold(of(first), |a, (operator, b)| {
                let b = of(b);
                match operator {
                    Arithmetic::Max => ite(&compare(Comparison::Less, Arc::clone(&a), Arc::clone(&b)), b, a),
                    Arithmetic::Min => ite(&compare(Comparison::Less, Arc::clone(&b), Arc::clone(&a)), b, a),
                    Arithmetic::Add
                    | Arithmetic::Subtract
                    | Arithmetic::Multiply
                    | Arithmetic::Divide
                    | Arithmetic::Remainder => Arc::new(Node::Arithmetic(*operator, a, b)),
                }
            }),
            ExprKind::Rich(_) => decline(),
        }
    }
}
