//! The obligations of an invariant over process blocks: the whole state, or views.
//!
//! Renaming ordinary processes changes nothing. So the view in question is the first one, and the processes that a
//! step or a violation names come next. The invariant is assumed of every view among those.

use caloris_language::Coverage;
use caloris_language::domains::Carrier;
use caloris_language::model::{EventId, StepKind};
use caloris_smt::{Operator, Sort, Term, all, any, number_of};
use itertools::Itertools;

use crate::ground::Population;
use crate::theory::{State, Step, Theory};
use crate::writer::{Writer, violation};

/// A message in flight, or none: its event, its two ends and its fields.
pub type Message<'a> = (EventId, [Term<'a>; 2], Vec<Term<'a>>);

/// A prover's set of states, or of views.
pub trait States<'a> {
    fn holds_of(&self, state: &State<'a>, view: &[Term<'a>]) -> Term<'a>;
    /// That a message, if it is in flight, is one that the set can speak of.
    fn has_slot(&self, state: &State<'a>, message: &Message<'a>) -> Term<'a>;
}

pub struct BlockInvariant<'r, 'a> {
    pub theory: &'r Theory<'a>,
    pub states: &'r dyn States<'a>,
    pub coverage: Coverage,
}

impl<'a> BlockInvariant<'_, 'a> {
    fn is_exact(&self) -> bool {
        matches!(self.coverage, Coverage::Exactly(_))
    }

    /// The single processes, those of one view, and this many more where there are any.
    fn sight(&self, further: usize) -> Vec<Term<'a>> {
        (1..=self.theory.singles()
            + i128::from(self.coverage.least())
            + if self.is_exact() { 0 } else { further as i128 })
            .map(Term::Int)
            .collect()
    }

    pub fn population(&self, further: usize) -> Population<'a> {
        if self.is_exact() { Population::Exactly(self.sight(0)) } else { Population::Named(self.sight(further)) }
    }

    /// The invariant, of every view in sight. The `named` processes are in sight, which has room for `further`.
    pub fn assumed(&self, named: &[Term<'a>], further: usize) -> Term<'a> {
        let (theory, sight) = (self.theory, self.sight(further));
        let (singles, ordinary) = sight.split_at(theory.model.singles.len());
        let views = ordinary.iter().copied().combinations(self.coverage.least() as usize).map(|view| {
            all(view.last().map(|&id| theory.exists(id)))
                .implies(self.states.holds_of(&theory.now, &[singles, &view].concat()))
        });
        all(views.chain(named.iter().map(|id| id.at_most(Term::Int(sight.len() as i128)))))
    }

    /// How many processes beside one view it takes to have `count` named ones in sight.
    pub fn room_for(&self, count: usize) -> usize {
        count.saturating_sub(self.coverage.least() as usize)
    }

    /// `allows` is what else is known of the processes when a kind of step happens.
    pub fn obligations(&self, writer: &mut Writer<'_, 'a>, allows: &dyn Fn(StepKind) -> Term<'a>) {
        let (theory, view) = (writer.theory, self.sight(0));
        let sized = theory.sized(self.coverage.least(), self.is_exact());
        let (initial, is_initial) = theory.initial();
        writer.obligation(
            "the invariant holds initially.",
            &self.population(0),
            &[sized, is_initial, !self.states.holds_of(&initial, &view)],
        );
        let any_message = |event: EventId| {
            let values = theory.model.events[event]
                .fields
                .iter()
                .map(|&id| theory.arena.constant("field", theory.sort(Carrier::Argument(id))));
            (event, [theory.someone("from"), theory.someone("to")], values.collect_vec())
        };
        let messages = theory.model.messages().map(any_message).collect_vec();
        for step in Step::all(theory) {
            let transition = step.transition();
            let (further, winners) =
                self.winners(theory, &step).unwrap_or((transition.parties.len(), Term::Bool(true)));
            let taken = if let StepKind::Delivery(event) = step.kind {
                Some((event, [step.context.sender, step.actor], step.fields(event)))
            } else {
                None
            };
            let have_slots =
                all(messages.iter().chain(&taken).map(|message| self.states.has_slot(&theory.now, message)));
            let keeps = self.states.holds_of(&transition.next, &view)
                & all(messages.iter().map(|message| self.states.has_slot(&transition.next, message)));
            let faults = writer
                .faults()
                .into_iter()
                .cartesian_product(&view)
                .map(|(kind, &id)| transition.faults_at(theory, id, kind));
            let fails = all([transition.is_whole, allows(step.kind), !keeps]) | any(faults);
            let denial =
                [sized, self.assumed(&transition.parties, further), have_slots, transition.holds, winners, fails];
            writer.obligation(
                format!("{} keeps the invariant{}.", step.title(), writer.without_faults()),
                &self.population(further),
                &denial,
            );
        }
        for (name, formula) in writer.conjuncts() {
            let mut named = Vec::new();
            let broken = violation(theory, formula, (!self.is_exact()).then(|| view.len() as u64 + 1), &mut named);
            let differences = all(deciders(theory, broken, &mut named));
            let further = self.room_for(named.len());
            writer.obligation(
                format!("the invariant excludes a violation of {name}."),
                &self.population(further),
                &[sized, self.assumed(&named, further), broken, differences],
            );
        }
    }

    /// For a partition, how many of its winners outside the view get a name, and that those come first.
    fn winners(&self, theory: &Theory<'a>, step: &Step<'_, 'a>) -> Option<(usize, Term<'a>)> {
        let StepKind::Partition(id) = step.kind else { return None };
        let further = theory.model.agreements[id].count.min(self.coverage.least().max(2) - 1) as usize;
        let wins = self.sight(further).into_iter().map(|id| theory.contains(step.winners, id)).collect_vec();
        Some((
            further,
            step.winning().is(number_of(wins.iter().copied())) | all(wins[self.sight(0).len()..].iter().copied()),
        ))
    }
}

/// Names the processes on which the tests in `broken` turn: the targets of ids that are followed or compared with
/// each other, and for two sets that differ a process in which they do. Returns what is known of the latter.
pub fn deciders<'a>(theory: &Theory<'a>, broken: Term<'a>, named: &mut Vec<Term<'a>>) -> Vec<Term<'a>> {
    let (culprits, mut facts) = (named.clone(), Vec::new());
    let is_stored = |id: &Term<'a>| id.sort() == Sort::Id && !culprits.contains(id);
    for part in broken.parts(false) {
        let arguments = part.arguments();
        let stored = match part.operator() {
            Some(Operator::Apply(_)) => arguments.into_iter().filter(is_stored).collect(),
            Some(Operator::Equal) if arguments.iter().all(is_stored) => vec![arguments[0]],
            Some(Operator::Forall) => {
                let witness = theory.someone("difference");
                facts.push(part | !part.instance(witness));
                vec![witness]
            }
            _ => Vec::new(),
        };
        named.extend(stored.into_iter().filter(|id| !named.contains(id)).collect_vec());
    }
    facts
}
