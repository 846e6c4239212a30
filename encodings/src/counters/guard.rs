//! Constraints as sets of configurations, and rules that fire only where one holds.

use std::sync::PoisonError;

use super::{
    Arithmetic, Comparison, Configuration, Constraint, Counters, Firing, Form, Occupied, Pace, Quantity, Rule, linear,
};
use crate::bdd::Bdd;
use crate::word::Word;

impl Counters {
    /// The configurations of `set` in which `constraint` holds, or with saturating counters may hold.
    ///
    /// The set of a whole constraint would have to remember much, so its atoms meet `set` one by one.
    pub fn among(&self, set: &Bdd, constraint: &Constraint) -> Bdd {
        if constraint.as_constant().is_some() || set.is_false() {
            return if constraint.as_constant() == Some(true) { set.clone() } else { Bdd::FALSE };
        }
        self.narrow(set, constraint, &self.occupied(set))
    }

    fn narrow(&self, set: &Bdd, constraint: &Constraint, occupied: &Occupied) -> Bdd {
        let present = |form: &Form| {
            let terms =
                form.terms.iter().filter(|term| !matches!(term.0, Quantity::Counter(counter) if !occupied[*counter]));
            Constraint::at_most(
                &Form { constant: form.constant, terms: terms.map(|(own, &factor)| (own.clone(), factor)).collect() },
                &Form::default(),
            )
        };
        let is_hopeless =
            |part: &Constraint| matches!(part, Constraint::NotPositive(form) if present(form) == Constraint::FALSE);
        match constraint {
            _ if set.is_false() => Bdd::FALSE,
            Constraint::All(parts) if parts.iter().any(is_hopeless) => Bdd::FALSE,
            Constraint::All(parts) => parts.iter().fold(set.clone(), |set, part| self.narrow(&set, part, occupied)),
            Constraint::Any(parts) => Bdd::any(parts.iter().map(|part| self.narrow(set, part, occupied))),
            Constraint::NotPositive(form) => match present(form) {
                Constraint::NotPositive(form) => set.and(&self.atom(form)),
                decided => self.narrow(set, &decided, occupied),
            },
        }
    }

    fn atom(&self, form: Form) -> Bdd {
        let atoms = || self.atoms.lock().unwrap_or_else(PoisonError::into_inner);
        let known = atoms().get(&form).cloned();
        known.unwrap_or_else(|| {
            let set = self.not_positive(&form);
            atoms().insert(form, set.clone());
            set
        })
    }

    fn not_positive(&self, form: &Form) -> Bdd {
        let Some(terms) = form.linear() else {
            return if self.arithmetic() == Arithmetic::Exact {
                self.word(form).less_than(&Word::constant(1))
            } else {
                Bdd::TRUE
            };
        };
        if form.constant == 1 && terms.iter().all(|term| term.1 < 0) {
            return self.zero(terms.iter().map(|term| term.0)).not();
        }
        let exact = linear(
            &terms.iter().map(|&(counter, factor)| (factor, self.vars(counter))).collect::<Vec<_>>(),
            Comparison::AtMost,
            -form.constant,
        );
        let Arithmetic::Saturating(top) = self.arithmetic() else { return exact };
        // A counter at the top stands for any larger number, which helps where it is subtracted.
        let is_at_top = |counter| linear(&[(1, self.vars(counter))], Comparison::Equal, top.into());
        exact.or(&Bdd::any(terms.iter().filter(|term| term.1 < 0).map(|term| is_at_top(term.0))))
    }

    fn word(&self, form: &Form) -> Word {
        form.terms.iter().fold(Word::constant(form.constant), |sum, (quantity, &factor)| {
            let value = match quantity {
                Quantity::Counter(counter) => Word::from_vars(0, self.vars(*counter).iter().copied()),
                Quantity::Quotient(dividend, divisor) => self.word(dividend).div_rem(*divisor).0,
                Quantity::When(condition, form) => {
                    Word::ite(&self.among(&Bdd::TRUE, condition), &self.word(form), &Word::constant(0))
                }
            };
            sum.add(&value.mul(&Word::constant(factor)))
        })
    }

    /// A convex guard that holds before and after a row of repeats holds throughout it.
    fn can_repeat(&self, guard: &Constraint, rule: &Rule) -> bool {
        self.arithmetic() == Arithmetic::Exact && guard.is_convex() && matches!(rule, Rule::Moves(_))
    }

    /// Like [`Self::image`], for a rule that fires only where `guard` holds.
    pub fn guarded_image(&self, set: &Bdd, occupied: &Occupied, guard: &Constraint, rule: &Rule, pace: Pace) -> Bdd {
        if *guard == Constraint::TRUE {
            return self.image(set, occupied, rule, pace);
        }
        if matches!(rule, Rule::Moves(moves) if moves.iter().any(|change| !occupied[change.from])) {
            return Bdd::FALSE;
        }
        let start = self.narrow(set, guard, occupied);
        let once = self.image(&start, occupied, rule, Pace::Single);
        if pace == Pace::Single || once.is_false() || !self.can_repeat(guard, rule) {
            return once;
        }
        self.among(&self.image(&start, occupied, rule, pace), guard).or(&once)
    }

    /// Like [`Self::firing`], for a rule that fires only where `guard` holds.
    pub fn guarded_firing(
        &self,
        set: &Bdd,
        guard: &Constraint,
        rule: &Rule,
        pace: Pace,
        after: &Configuration,
    ) -> Option<Firing> {
        let holds_after = || {
            let point = after
                .iter_enumerated()
                .flat_map(|(counter, &value)| crate::word::spell(self.vars(counter).to_vec(), value.into()));
            !self.among(&Bdd::cube(point), guard).is_false()
        };
        let keeps_pace = *guard == Constraint::TRUE || (self.can_repeat(guard, rule) && holds_after());
        self.firing(&self.among(set, guard), rule, if keeps_pace { pace } else { Pace::Single }, after)
    }
}
