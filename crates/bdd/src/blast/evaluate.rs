//! Expressions as functions of the state bits.
//!
//! One rule keeps this sound where not all processes are in sight: whatever depends on the others goes
//! either way. A `forall` is false if one in sight breaks it, and else open; an `exists` is the mirror image.

use caloris_encodings::bdd::Bdd;
use caloris_encodings::word::Word;
use caloris_language::domains::Carrier;
use caloris_language::model::decline;
use caloris_language::model::{Arithmetic, Comparison, Expr, ExprKind, Fold, Place, Plant, Quantified, VarId};
use caloris_limits::meter;
use index_vec::IndexSlice;

use super::{Frame, Term, World};

/// Where an expression is read.
#[derive(Clone, Copy, Default)]
pub struct Valuation<'a> {
    pub block: usize,
    /// The variables as a handler has left them. `None` reads the state.
    pub values: Option<&'a IndexSlice<VarId, [Term]>>,
    /// The blocks that folds bind.
    pub bound: &'a [usize],
    /// Whether two sets that differ are known to do so in sight.
    pub is_witnessed: bool,
}

impl Frame<'_> {
    pub(super) fn holds(&self, expr: &Expr, valuation: Valuation<'_>) -> Bdd {
        if let Term::Bool(bdd) = self.term(expr, valuation) {
            bdd
        } else {
            unreachable!("the expression is typed as a bool")
        }
    }

    /// The value of `expr` in the state of the first of `bound`, which folds also bind.
    pub fn in_state(&self, expr: &Expr, bound: &[usize]) -> Term {
        self.term(expr, Valuation { block: bound[0], bound, ..Valuation::default() })
    }

    pub(super) fn term(&self, expr: &Expr, valuation: Valuation<'_>) -> Term {
        meter::spend(2);
        if let Some(answer) = self.ask(expr, valuation) {
            return answer;
        }
        let (model, block, nobody) = (self.shape.model(), valuation.block, || vec![Bdd::FALSE; self.sight]);
        let (term, holds) = (|expr: &Expr| self.term(expr, valuation), |expr: &Expr| self.holds(expr, valuation));
        match &expr.kind {
            ExprKind::Int(value) => Term::Number(Word::constant(*value)),
            ExprKind::Bool(value) => Term::Bool(Bdd::constant(*value)),
            ExprKind::SelfId => self.id_of(block),
            ExprKind::NoId => Term::Id { columns: nobody(), some: Bdd::FALSE },
            ExprKind::Single(id) if self.shape.world == World::Census => Term::Id {
                columns: (0..self.sight).map(|other| self.has_role(other, |role| role == model.singles[*id])).collect(),
                some: Bdd::TRUE,
            },
            ExprKind::Single(id) => self.id_of(*id),
            ExprKind::Bound(level) => self.id_of(valuation.bound[*level]),
            ExprKind::Var(variable) => {
                valuation.values.map_or_else(|| self.variable(block, *variable), |values| values[*variable].clone())
            }
            ExprKind::Before(variable) => self.variable(block, *variable),
            ExprKind::Of(process, variable) => self.remote(&term(process), *variable),
            ExprKind::In(process, places) => Term::Bool(self.is_in(&term(process), places, valuation)),
            ExprKind::Argument(id) => self.carried(block, Carrier::Argument(*id), 0),
            ExprKind::Sender(_) => self.numbered(self.shape.sender),
            ExprKind::Decided(agreement, slot) => self.carried(
                block,
                Carrier::Decided(*agreement),
                model.decided_slots(*agreement).partition_point(|read| read < slot),
            ),
            ExprKind::Processes if self.shape.world == World::Census => self.tally(Word::constant(0)),
            ExprKind::Processes => self.tally(Word::constant((self.sight - self.shape.singles()) as i128)),
            ExprKind::Parameter(id) => match self.shape.parameters.get(*id) {
                Some(&field) => Term::Number(Word::from_vars(0, self.layout.field(0, field).iter().copied())),
                None => self.tally(Word::constant(0)),
            },
            ExprKind::Size(set) => self.count(term(set).columns()),
            ExprKind::Fold(quantified) => self.fold(quantified, valuation),
            ExprKind::Set(members) => {
                Term::Set(members.iter().fold(nobody(), |set, member| {
                    set.iter().zip(term(member).columns()).map(|(a, b)| a.or(b)).collect()
                }))
            }
            ExprKind::Contains(set, member) => {
                let (set, member) = (term(set), term(member));
                let certain = Bdd::any(set.columns().iter().zip(member.columns()).map(|(a, b)| a.and(b)));
                Term::Bool(self.or_perhaps(certain, &self.hidden(&member)))
            }
            ExprKind::Not(inner) => Term::Bool(holds(inner).not()),
            ExprKind::And(parts) => Term::Bool(Bdd::all(parts.iter().map(holds))),
            ExprKind::Or(parts) => Term::Bool(Bdd::any(parts.iter().map(holds))),
            ExprKind::Compare(comparison, left, right) => Term::Bool(match (term(left), term(right)) {
                (a @ Term::Set(_), b) if !self.sees_all() && !valuation.is_witnessed => {
                    self.equal(&a, &b).and(&self.oracle()).iff(&Bdd::constant(*comparison == Comparison::Equal))
                }
                (a, b) => self.compare(*comparison, &a, &b),
            }),
            ExprKind::Arithmetic(first, rest) => {
                let apply = |left: Term, (operator, right): &(Arithmetic, Expr)| left.compute(*operator, &term(right));
                match rest.iter().fold(term(first), apply) {
                    Term::Tally { known, may_rise, may_fall }
                        if model.has_planted(Plant::NegativeFactor) && rest[0].0 == Arithmetic::Remainder =>
                    {
                        Term::Tally { known, may_rise: may_fall, may_fall: may_rise }
                    }
                    result => result,
                }
            }
            ExprKind::Rich(_) => decline(),
        }
    }

    /// Where an id names a process out of sight.
    fn hidden(&self, id: &Term) -> Bdd {
        if self.sees_all() { Bdd::FALSE } else { id.out_of_sight() }
    }

    fn remote(&self, process: &Term, variable: VarId) -> Term {
        let (hidden, resting) = (self.hidden(process), self.resting(variable));
        let elsewhere =
            if hidden.is_false() { resting } else { Term::choose(&hidden, &self.unknown(variable), &resting) };
        let named = process.columns().iter().enumerate().rev().filter(|own| !own.1.is_false());
        named.fold(elsewhere, |rest, (block, is_named)| Term::choose(is_named, &self.variable(block, variable), &rest))
    }

    pub(super) fn is_in(&self, process: &Term, places: &[Place], valuation: Valuation<'_>) -> Bdd {
        let hidden = self.hidden(process);
        Bdd::any(places.iter().map(|place| {
            let named = process.columns().iter().enumerate().filter(|own| !own.1.is_false());
            let is_there = Bdd::any(named.map(|(block, is_named)| is_named.and(&self.at_any(block, &place.locations))));
            let condition = place.condition.as_ref().map_or(Bdd::TRUE, |test| self.holds(test, valuation));
            self.or_perhaps(is_there, &hidden).and(&condition)
        }))
    }

    fn tally(&self, known: Word) -> Term {
        if self.sees_all() { Term::Number(known) } else { Term::Tally { known, may_rise: true, may_fall: false } }
    }

    fn count(&self, members: &[Bdd]) -> Term {
        // From the last block up, each sum puts one level on top of those before.
        let widths = (1..).map(|count: u128| caloris_encodings::word::width_of(count));
        self.tally(
            members.iter().rev().zip(widths).fold(Word::constant(0), |sum, (member, width)| {
                sum.add(&Word::of_bit(member.clone())).narrow(0, width)
            }),
        )
    }

    fn fold(&self, Quantified { fold, level, body, .. }: &Quantified, valuation: Valuation<'_>) -> Term {
        let meets = |block: usize| {
            self.holds(
                body,
                Valuation { bound: &[&valuation.bound[..*level], &[block]].concat(), is_witnessed: false, ..valuation },
            )
        };
        let (members, model): (Vec<Bdd>, _) = ((0..self.sight).map(meets).collect(), self.shape.model());
        // A fold over single roles has all its processes in sight.
        let neutral = Some(*fold == Fold::Forall);
        let is_complete = self.sees_all()
            || (self.shape.singles() > 0
                && model
                    .ordinary_roles()
                    .flat_map(|role| &role.locations)
                    .all(|&at| caloris_language::remote::known(body, *level, at) == neutral));
        match fold {
            Fold::Forall if is_complete || model.has_planted(Plant::DecidedForall) => Term::Bool(Bdd::all(members)),
            Fold::Forall => Term::Bool(Bdd::all(members).and(&self.oracle())),
            Fold::Exists if is_complete => Term::Bool(Bdd::any(members)),
            Fold::Exists => Term::Bool(Bdd::any(members).or(&self.oracle())),
            Fold::Count => self.count(&members),
            Fold::Set => Term::Set(members),
        }
    }
}
