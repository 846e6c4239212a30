//! The obligations of an invariant of clauses, each of which says that no state has a pattern.
//!
//! A clause is assumed of the processes and the messages that an obligation names. The prover only hints at which
//! clauses will be needed, and a wrong hint can only make an obligation fail.

use caloris_language::model::HandlerId;
use caloris_language::model::PropertyId;
use caloris_language::quorums::Meeting;
use caloris_language::quorums::Overlap;
use std::collections::BTreeMap;
use std::collections::BTreeSet;

use ahash::AHashSet;
use caloris_language::domains::Carrier;
use caloris_language::model::{EventId, StepKind, Trigger};
use caloris_smt::{Operator, Sort, Term, all, any, number_of};
use itertools::Itertools;

use super::counting::Counting;
use crate::ascii;
use crate::ground::Population;
use crate::theory::{State, Step, Theory};
use crate::writer::{Writer, violation};

/// A message that may be in flight: its event, and its sender, its receiver and its fields.
pub type Message<'a> = (EventId, Vec<Term<'a>>);

/// What a pattern says of a state, given its ordinary processes and its messages.
pub type Literals<'r, 'a> = dyn Fn(&State<'a>, &[Term<'a>], &[&Message<'a>]) -> Term<'a> + 'r;

/// That there are this many distinct ordinary processes, and such messages in flight, of which something holds.
pub struct Pattern<'r, 'a> {
    pub processes: usize,
    pub messages: Vec<EventId>,
    pub holds: Box<Literals<'r, 'a>>,
}

/// The patterns that a step calls on, and whether the senders and the receivers of their messages need names.
pub type StepHint = (BTreeSet<usize>, [bool; 2]);

/// A prover's patterns, with its hints.
pub struct Clauses<'r, 'a> {
    pub patterns: Vec<Pattern<'r, 'a>>,
    /// The one number of ordinary processes that they are about, if they are not about all.
    pub most: Option<u64>,
    /// How many members of a counted set are worth a name.
    pub most_counted: u64,
    pub overlaps: &'r [Overlap],
    pub meetings: &'r [Meeting],
    pub by_step: BTreeMap<(StepKind, Option<HandlerId>), StepHint>,
    /// The patterns and the meetings that each property calls on.
    pub by_property: &'r BTreeMap<PropertyId, (BTreeSet<usize>, BTreeSet<usize>)>,
}

pub struct ClauseInvariant<'r, 'a> {
    theory: &'r Theory<'a>,
    clauses: &'r Clauses<'r, 'a>,
    /// The objects of any pattern that a state is supposed to have.
    processes: Vec<Term<'a>>,
    messages: Vec<Message<'a>>,
}

impl<'r, 'a> ClauseInvariant<'r, 'a> {
    pub fn new(theory: &'r Theory<'a>, clauses: &'r Clauses<'r, 'a>) -> Self {
        let processes = (0..clauses.patterns.iter().map(|own| own.processes).max().unwrap_or(0))
            .map(|_| theory.someone("x"))
            .collect();
        let messages = theory.model.messages().flat_map(|event| {
            let most = clauses
                .patterns
                .iter()
                .map(|own| own.messages.iter().filter(|&&other| other == event).count())
                .max()
                .unwrap_or(0);
            let fields = move || {
                theory.model.events[event]
                    .fields
                    .iter()
                    .map(|&id| theory.arena.constant("field", theory.sort(Carrier::Argument(id))))
            };
            (0..most).map(move |_| {
                (event, [theory.someone("from"), theory.someone("to")].into_iter().chain(fields()).collect())
            })
        });
        Self { theory, clauses, processes, messages: messages.collect() }
    }

    /// That these ordinary processes and these messages are the objects of the pattern in `state`.
    fn has(
        &self,
        state: &State<'a>,
        pattern: &Pattern<'r, 'a>,
        ordinary: &[Term<'a>],
        messages: &[&Message<'a>],
    ) -> Term<'a> {
        let theory = self.theory;
        let in_flight = messages.iter().enumerate().map(|(index, (event, own))| {
            let earlier = messages[..index]
                .iter()
                .filter(|other| other.0 == *event && theory.model.events[*event].kind.is_once())
                .map(|other| all(own.iter().zip(&other.1).map(|(a, b)| a.is(*b))));
            number_of(earlier).below(theory.copies(state, *event, [own[0], own[1]], &own[2..]))
        });
        let differ = ordinary.iter().tuple_combinations().map(|(a, b)| !a.is(*b));
        all(ordinary
            .iter()
            .map(|&own| theory.is_ordinary(own))
            .chain(differ)
            .chain(in_flight)
            .chain([(pattern.holds)(state, ordinary, messages)]))
    }

    /// For each pattern, that its own names are its objects in `state`.
    fn shown(&self, state: &State<'a>) -> Vec<Term<'a>> {
        let own = |pattern: &Pattern<'r, 'a>| {
            let nth = |(index, event): (usize, &EventId)| {
                self.messages
                    .iter()
                    .filter(|own| own.0 == *event)
                    .nth(pattern.messages[..index].iter().filter(|&own| own == event).count())
            };
            self.has(
                state,
                pattern,
                &self.processes[..pattern.processes],
                &pattern.messages.iter().enumerate().filter_map(nth).collect_vec(),
            )
        };
        self.clauses.patterns.iter().map(own).collect()
    }

    /// That no objects among those with a name make one of these patterns now.
    fn assumed(&self, patterns: &BTreeSet<usize>, names: &[Term<'a>], messages: &[Message<'a>]) -> Term<'a> {
        let instances = patterns.iter().map(|&index| &self.clauses.patterns[index]).flat_map(|pattern| {
            let choices = pattern
                .messages
                .iter()
                .map(|&event| messages.iter().filter(move |own| own.0 == event))
                .multi_cartesian_product();
            names
                .iter()
                .copied()
                .permutations(pattern.processes)
                .cartesian_product(choices)
                .map(|(ordinary, own)| !self.has(&self.theory.now, pattern, &ordinary, &own))
        });
        all(instances)
    }

    /// Adds to `names` the processes on which `claim` turns, and returns what is known of the new ones.
    fn name_deciders(&self, claim: Term<'a>, names: &mut Vec<Term<'a>>) -> Term<'a> {
        let (theory, core) = (self.theory, names.clone());
        let (mut facts, mut seen, mut pending) = (Vec::new(), AHashSet::new(), vec![(claim, Some(true))]);
        while let Some((term, sign)) = pending.pop() {
            if !seen.insert((term, sign)) {
                continue;
            }
            let (arguments, is_stored) =
                (term.arguments(), |id: &Term<'a>| id.sort() == Sort::Id && !core.contains(id));
            match term.operator() {
                Some(Operator::Not) => pending.push((arguments[0], sign.map(|own| !own))),
                Some(Operator::And | Operator::Or) => pending.extend(arguments.into_iter().map(|own| (own, sign))),
                // What holds of all is only of use for those that have a name anyway.
                Some(Operator::Forall) if sign == Some(true) => {}
                Some(Operator::Forall) if seen.insert((term, None)) || sign.is_none() => {
                    let witness = theory.someone("witness");
                    facts.push(term | !term.instance(witness));
                    names.push(witness);
                    pending.push((term.instance(witness), sign));
                }
                Some(Operator::Forall) => {}
                Some(Operator::Count) => {
                    let known = names.len();
                    facts.push(Counting { theory }.of_one(term, self.clauses.overlaps, names));
                    pending.extend(names[known..].iter().map(|&member| (term.instance(member), Some(true))));
                }
                operator => {
                    if let Some((count, least)) = self.least_count(term, sign) {
                        let witnesses = (0..least).map(|_| theory.someone("counted")).collect_vec();
                        let is_new = |index: usize| !any(witnesses[..index].iter().map(|own| own.is(witnesses[index])));
                        facts.extend(witnesses.iter().enumerate().map(|(index, &own)| {
                            Term::Int(index as i128).below(count).implies(count.instance(own) & is_new(index))
                        }));
                        pending.extend(witnesses.iter().map(|&own| (count.instance(own), Some(true))));
                        names.extend(witnesses);
                        continue;
                    }
                    let is_followed = matches!(operator, Some(Operator::Apply(function)) if !theory.is_network(function))
                        || (operator == Some(Operator::Equal) && arguments.iter().all(is_stored));
                    names.extend(
                        arguments
                            .iter()
                            .copied()
                            .filter(|own| is_followed && is_stored(own) && !names.contains(own))
                            .collect_vec(),
                    );
                    pending.extend(arguments.into_iter().map(|own| (own, None)));
                }
            }
        }
        all(facts)
    }

    /// For a count against a literal, how many members it can be said to have.
    fn least_count(&self, term: Term<'a>, sign: Option<bool>) -> Option<(Term<'a>, u64)> {
        let (is_equal, [a, b]) = (term.operator() == Some(Operator::Equal), term.arguments().try_into().ok()?);
        let is_count = |own: Term<'a>| {
            own.operator() == Some(Operator::Count) && (is_equal || term.operator() == Some(Operator::AtMost))
        };
        let (count, least) = match (a.as_int(), b.as_int()) {
            (Some(bound), _) | (_, Some(bound)) if is_equal => {
                (if is_count(a) { a } else { b }, bound + i128::from(sign != Some(true)))
            }
            (Some(bound), _) => (b, if sign == Some(false) { 0 } else { bound }),
            (_, bound) => (a, if sign == Some(true) { 0 } else { bound? + 1 }),
        };
        (is_count(count) && a.as_int().or(b.as_int()).is_some())
            .then(|| (count, least.clamp(0, self.clauses.most_counted.into()) as u64))
    }

    /// Writes that `denial` cannot hold where the `patterns` do not, given the facts on quorums in `meetings`.
    fn obligation(
        &self,
        writer: &mut Writer<'_, 'a>,
        claim: String,
        (denial, duty): (Term<'a>, Term<'a>),
        mut names: Vec<Term<'a>>,
        messages: &[Message<'a>],
        hints: (&BTreeSet<usize>, &BTreeSet<usize>),
    ) {
        let (theory, singles) = (self.theory, (1..=self.theory.singles()).map(Term::Int));
        let duties = all(singles
            .clone()
            .chain(names.iter().copied())
            .map(|own| theory.exists(own).implies(duty.with(&[(theory.process, own)]))));
        let mut facts = vec![denial, self.name_deciders(denial & duties, &mut names)];
        let holders = singles.clone().chain(names.iter().copied()).collect_vec();
        for meeting in hints.1.iter().map(|&index| &self.clauses.meetings[index]) {
            let [first, second] =
                meeting.is_shared.map(|is_shared| if is_shared { vec![Term::Int(0)] } else { holders.clone() });
            facts.extend(
                first
                    .into_iter()
                    .cartesian_product(second)
                    .map(|(a, b)| Counting { theory }.of_ghosts(meeting, [a, b], &mut names))
                    .collect_vec(),
            );
        }
        let sized = self.clauses.most.map_or_else(|| theory.sized(1, false), |count| theory.sized(count, true));
        facts.extend([sized, Counting { theory }.background(), self.assumed(hints.0, &names, messages)]);
        writer.obligation(claim, &Population::Named(singles.chain(names).collect()), &facts);
    }

    /// The names of the objects that occur in `term`.
    fn objects_in(&self, term: Term<'a>) -> (Vec<Term<'a>>, Vec<Message<'a>>) {
        let parts: AHashSet<Term<'a>> = term.parts(true).into_iter().collect();
        (
            self.processes.iter().copied().filter(|own| parts.contains(own)).collect(),
            self.messages.iter().filter(|own| parts.contains(&own.1[0])).cloned().collect(),
        )
    }

    pub fn obligations(&self, writer: &mut Writer<'_, 'a>) {
        let (theory, model, none, always) = (self.theory, self.theory.model, BTreeSet::new(), Term::Bool(true));
        let ((initial, is_initial), now) = (theory.initial(), self.shown(&theory.now));
        let shown = any(self.shown(&initial));
        self.obligation(
            writer,
            "no initial state has a pattern.".to_owned(),
            (is_initial & shown, always),
            self.objects_in(shown).0,
            &[],
            (&none, &none),
        );
        let faulting = writer
            .properties
            .iter()
            .filter(|own| own.1.fault().is_some())
            .filter_map(|own| self.clauses.by_property.get(&own.0));
        let meetings: BTreeSet<usize> = faulting.flat_map(|own| own.1.clone()).collect();
        for mut step in Step::all(theory) {
            let starts = |handler: &caloris_language::model::Handler| match step.kind {
                StepKind::Local => {
                    handler.trigger == Trigger::Action
                        || matches!(handler.trigger, Trigger::Receive(event) if model.events[event].kind == caloris_language::model::EventKind::Input)
                }
                StepKind::Rendezvous(event) | StepKind::Broadcast(event) => {
                    handler.trigger == Trigger::Action && handler.sends().contains(&event)
                }
                StepKind::Delivery(event) => handler.trigger == Trigger::Receive(event),
                StepKind::EnvBroadcast(_) | StepKind::Partition(_) | StepKind::Consensus(_) => false,
            };
            let is_led = matches!(
                step.kind,
                StepKind::Local | StepKind::Rendezvous(_) | StepKind::Broadcast(_) | StepKind::Delivery(_)
            );
            for only in model
                .handlers
                .indices()
                .filter(|&id| starts(&model.handlers[id]))
                .map(Some)
                .chain((!is_led).then_some(None))
                .collect_vec()
            {
                step.only = only;
                let transition = step.transition();
                let appears = any(self
                    .shown(&transition.next)
                    .into_iter()
                    .zip(&now)
                    .filter(|(next, now)| next != *now)
                    .map(|(next, &now)| next & !now));
                let ((mut names, mut messages), culprit) = (self.objects_in(appears), theory.someone("culprit"));
                let culprits = if step.kind.involves_all() { vec![culprit] } else { transition.parties.clone() };
                let faults = any(writer
                    .faults()
                    .into_iter()
                    .cartesian_product(&culprits)
                    .map(|(kind, &own)| transition.faults_at(theory, own, kind)));
                names.extend(
                    transition
                        .parties
                        .iter()
                        .copied()
                        .chain((step.kind.involves_all() && faults != Term::Bool(false)).then_some(culprit)),
                );
                let mut known = always;
                match step.kind {
                    StepKind::Delivery(event) => messages.push((
                        event,
                        [step.context.sender, step.actor].into_iter().chain(step.fields(event)).collect(),
                    )),
                    StepKind::Partition(_) => known = self.name_winners(&step, &mut names),
                    _ => {}
                }
                let (patterns, ends) =
                    self.clauses.by_step.get(&(step.kind, only)).map_or((&none, [false; 2]), |own| (&own.0, own.1));
                // What a sender asks of all processes holds of those that it sends to.

                let surveys = only.is_some_and(|id| !model.handlers[id].sends().is_empty())
                    && (transition.holds & appears).parts(false).into_iter().any(Term::is_fold);
                for (index, is_named) in
                    [step.kind.involves_all() || ends[0], surveys || ends[1]].into_iter().enumerate()
                {
                    names.extend(
                        messages
                            .iter()
                            .map(|own| own.1[index])
                            .filter(|own| is_named && !names.contains(own))
                            .collect_vec(),
                    );
                }
                let line = only.map_or(String::new(), |id| format!(", from line {},", model.handler_line(id)));
                let claim = format!("{}{line} makes no pattern appear{}.", step.title(), writer.without_faults());
                let denial = all([transition.holds, known, (transition.is_whole & appears) | faults]);
                self.obligation(writer, claim, (denial, transition.duty), names, &messages, (patterns, &meetings));
            }
        }
        for &(id, property) in writer.properties {
            let Some(formula) = property.formula() else { continue };
            let mut names = Vec::new();
            let (broken, hints) = (
                violation(theory, formula, None, &mut names),
                self.clauses.by_property.get(&id).map_or((&none, &none), |own| (&own.0, &own.1)),
            );
            self.obligation(
                writer,
                format!("the clauses exclude a violation of {}.", ascii(&property.name)),
                (broken, always),
                names,
                &[],
                hints,
            );
        }
    }

    /// Names two more winners, where there are as many that have no name.
    fn name_winners(&self, step: &Step<'_, 'a>, names: &mut Vec<Term<'a>>) -> Term<'a> {
        let theory = self.theory;
        let further = |_| {
            let (known, winner) = (
                (1..=theory.singles()).map(Term::Int).chain(names.iter().copied()).collect_vec(),
                theory.someone("winner"),
            );
            let is_first = |index: usize| {
                theory.contains(step.winners, known[index])
                    & !any(known[..index].iter().map(|own| own.is(known[index])))
            };
            names.push(winner);
            number_of((0..known.len()).map(is_first))
                .below(step.winning())
                .implies(theory.contains(step.winners, winner) & !any(known.iter().map(|own| own.is(winner))))
        };
        all([0, 1].map(further))
    }
}
