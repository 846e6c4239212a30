//! Each kind of step: what its participants do, who they are, and the state that follows.

use caloris_language::domains::Carrier;
use caloris_language::model::{
    AgreementId, EventId, EventKind, ExprKind, FaultKind, Handler, HandlerId, StepKind, Trigger,
};
use caloris_smt::{Operator, Sort, Term, all, any, number_of, sum};
use itertools::Itertools;

use super::expressions::Context;
use super::handlers::{Outcome, Runner};
use super::{State, Theory};
use crate::ascii;

/// What one process does in one role of a step.
#[derive(Clone)]
pub struct Part<'a> {
    /// That it can, and that the outcome is its.
    pub holds: Term<'a>,
    pub outcome: Outcome<'a>,
}

pub struct Step<'r, 'a> {
    theory: &'r Theory<'a>,
    pub kind: StepKind,
    pub context: Context<'a>,
    /// Acts, sends, or takes a message.
    pub actor: Term<'a>,
    /// Receives a rendezvous.
    pub partner: Term<'a>,
    /// The sets of an agreement.
    pub group: Term<'a>,
    pub winners: Term<'a>,
    /// The index of the handler that a process takes.
    choice: Term<'a>,
    /// If set, the only handler that the actor may take.
    pub only: Option<HandlerId>,
}

/// A step of the whole system.
pub struct Transition<'a> {
    /// That it is a step, which may fault.
    pub holds: Term<'a>,
    /// The processes that it names, which need not differ.
    pub parties: Vec<Term<'a>>,
    /// What it demands of the process in the hole, which is part of `holds`.
    pub duty: Term<'a>,
    /// Whether the process in the hole faults, by [`FaultKind`].
    pub faults: [Term<'a>; 2],
    /// That nobody does.
    pub is_whole: Term<'a>,
    pub next: State<'a>,
}

impl<'r, 'a> Step<'r, 'a> {
    pub fn all(theory: &'r Theory<'a>) -> impl Iterator<Item = Self> {
        let model = theory.model;
        let (actor, partner, sender) = (theory.someone("actor"), theory.someone("partner"), theory.someone("sender"));
        let arguments: index_vec::IndexVec<_, _> =
            model.arguments.indices().map(|id| theory.declare_value(Carrier::Argument(id), "", &[])).collect();
        let set =
            |name| theory.declare(name, &[theory.member], Sort::Bool, |has| has.implies(theory.exists(theory.member)));
        let (group, winners, choice) = (
            set("group"),
            set("winners"),
            theory.declare("handler", &[theory.process], Sort::Int, |_| Term::Bool(true)),
        );
        let events =
            model.events.indices().map(|event| model.event_step(event)).filter(|&kind| kind != StepKind::Local);
        let kinds = [StepKind::Local]
            .into_iter()
            .chain(events)
            .chain(model.agreements.indices().map(|id| model.agreement_step(id)));
        kinds.map(move |kind| {
            let mut slots = Vec::new();
            for expr in model.handlers.iter().flat_map(Handler::expressions) {
                expr.walk(&mut |part| {
                    slots.extend(if let ExprKind::Decided(id, slot) = part.kind {
                        (kind == StepKind::Consensus(id)).then_some((slot, id))
                    } else {
                        None
                    })
                });
            }
            let decided = slots.into_iter().sorted().dedup().map(|(slot, id)| {
                (slot, theory.declare_value(Carrier::Decided(id), &format!(".decided{}", slot + 1), &[]))
            });
            let sender = if let StepKind::Delivery(_) = kind { sender } else { actor };
            Self {
                theory,
                kind,
                context: Context { arguments: arguments.clone(), sender, decided: decided.collect() },
                actor,
                partner,
                group,
                winners,
                choice,
                only: None,
            }
        })
    }

    pub fn title(&self) -> String {
        let model = self.theory.model;
        match self.kind {
            StepKind::Local => "a step of one process".to_owned(),
            StepKind::Rendezvous(id)
            | StepKind::Broadcast(id)
            | StepKind::EnvBroadcast(id)
            | StepKind::Delivery(id) => format!("the event {}", ascii(&model.events[id].name)),
            StepKind::Partition(id) | StepKind::Consensus(id) => {
                format!("the agreement {}", ascii(&model.agreements[id].name))
            }
        }
    }

    pub fn fields(&self, event: EventId) -> Vec<Term<'a>> {
        self.theory.model.events[event].fields.iter().map(|&id| self.context.arguments[id]).collect()
    }

    fn chooses(&self, me: Term<'a>, index: usize) -> Term<'a> {
        self.choice.with(&[(self.theory.process, me)]).is(Term::Int(index as i128))
    }

    /// `me` takes one of the `wanted` handlers, and runs its body at `index`.
    fn takes(&self, me: Term<'a>, index: usize, wanted: impl Fn(HandlerId, &Handler) -> bool) -> (Part<'a>, Term<'a>) {
        let (theory, model) = (self.theory, self.theory.model);
        let (start, mut enabled, mut taken) = (Outcome::unchanged(theory, me), Vec::new(), Vec::new());
        let mut runner = Runner {
            theory,
            me,
            context: &self.context,
            outcome: start.clone(),
            values: start.values.clone(),
            is_running: Term::Bool(true),
        };
        for (id, handler) in model.handlers.iter_enumerated().filter(|own| wanted(own.0, own.1)) {
            (runner.values, runner.is_running) = (start.values.clone(), self.chooses(me, id.index()));
            let chosen = match handler.trigger {
                Trigger::Receive(event) if model.events[event].kind.is_from_environment() => {
                    &model.events[event].fields
                }
                Trigger::Action | Trigger::Receive(_) | Trigger::Agreement(_) => &handler.parameters,
            };
            let choices =
                all(chosen.iter().map(|&own| theory.is_choice(Carrier::Argument(own), self.context.arguments[own])));
            enabled.push(
                start.location.is(theory.location(handler.location))
                    & all(handler.guard.iter().map(|guard| runner.term(guard))),
            );
            taken.push(all([runner.is_running, choices, enabled[enabled.len() - 1]]));
            if let Trigger::Agreement(agreement) = handler.trigger {
                let sets = model
                    .partition_sets(agreement)
                    .into_iter()
                    .flatten()
                    .zip([self.winners, self.group & !self.winners]);
                sets.for_each(|(variable, members)| runner.store(variable, members, true));
            }
            runner.run(&handler.bodies[index], true);
        }
        (Part { holds: any(taken) & !runner.outcome.stops, outcome: runner.outcome }, any(enabled))
    }

    fn receives(&self, me: Term<'a>, event: EventId) -> Part<'a> {
        let (theory, model) = (self.theory, self.theory.model);
        let (part, is_handled) = self.takes(me, 0, |_, handler| handler.trigger == Trigger::Receive(event));
        let passive =
            model.locations.indices().filter(|&at| model.locations[at].passive.contains(&event)).collect_vec();
        let ignores = all([
            Theory::is_among(theory.location_of(&theory.now, me), &passive),
            !is_handled,
            self.chooses(me, model.handlers.len()),
        ]);
        Part { holds: part.holds | ignores, ..part }
    }

    /// `me` acts, sends, takes a message, or wins.
    pub fn leads(&self, me: Term<'a>) -> Option<Part<'a>> {
        let (theory, model) = (self.theory, self.theory.model);
        let among = |index, wanted: &dyn Fn(&Handler) -> bool| {
            self.takes(me, index, |id, handler| self.only.is_none_or(|only| only == id) && wanted(handler)).0
        };
        let (part, demand) = match self.kind {
            StepKind::EnvBroadcast(_) | StepKind::Consensus(_) => return None,
            StepKind::Local => {
                let is_input = |own: &Handler| matches!(own.trigger, Trigger::Receive(event) if model.events[event].kind == EventKind::Input);
                let part = among(0, &|own| own.trigger == Trigger::Action || is_input(own));
                let is_silent = !any(part
                    .outcome
                    .sends
                    .iter()
                    .filter(|own| model.events[own.event].kind.is_synchronous())
                    .map(|own| own.is_reached));
                (part, is_silent)
            }
            StepKind::Rendezvous(event) | StepKind::Broadcast(event) => {
                let part = among(0, &|own| own.trigger == Trigger::Action && own.sends().contains(&event));
                let reaches = |receivers| {
                    if let StepKind::Rendezvous(_) = self.kind {
                        theory.contains(receivers, self.partner) & !me.is(self.partner)
                    } else {
                        Term::Bool(true)
                    }
                };
                let sends = part.outcome.sends.iter().filter(|own| own.event == event).map(|own| {
                    let fields = model.events[event].fields.iter().zip(&own.values);
                    own.is_reached
                        & reaches(own.receivers)
                        & all(fields
                            .map(|(&id, &value)| theory.same(Carrier::Argument(id), self.context.arguments[id], value)))
                });
                let sends = any(sends);
                (part, sends)
            }
            StepKind::Delivery(event) => {
                let copies = theory.copies(&theory.now, event, [self.context.sender, me], &self.fields(event));
                (among(0, &|own| own.trigger == Trigger::Receive(event)), Term::Int(0).below(copies))
            }
            StepKind::Partition(id) => (
                among(0, &|own| own.trigger == Trigger::Agreement(id)),
                self.is_member(id, me) & theory.contains(self.winners, me),
            ),
        };
        Some(Part { holds: part.holds & demand, ..part })
    }

    /// `me` receives, loses, or takes part in a consensus.
    pub fn follows(&self, me: Term<'a>) -> Option<Part<'a>> {
        let theory = self.theory;
        let joins = |id, index| self.takes(me, index, |_, own| own.trigger == Trigger::Agreement(id)).0;
        let (part, demand) = match self.kind {
            StepKind::Local | StepKind::Delivery(_) => return None,
            StepKind::Rendezvous(event) => (self.receives(me, event), me.is(self.partner) & !me.is(self.actor)),
            StepKind::Broadcast(event) => (self.receives(me, event), !me.is(self.actor)),
            StepKind::EnvBroadcast(event) => {
                let fields = theory.model.events[event].fields.iter();
                (
                    self.receives(me, event),
                    all(fields.map(|&id| theory.is_choice(Carrier::Argument(id), self.context.arguments[id]))),
                )
            }
            StepKind::Partition(id) => (joins(id, 1), self.is_member(id, me) & !theory.contains(self.winners, me)),
            StepKind::Consensus(id) => (joins(id, 0), self.is_member(id, me)),
        };
        Some(Part { holds: part.holds & demand, ..part })
    }

    fn is_concerned(&self, me: Term<'a>, trigger: Trigger) -> Term<'a> {
        let theory = self.theory;
        theory.has_role(&theory.now, me, |role| theory.model.roles.len() == 1 || role.triggers.contains(&trigger))
    }

    fn is_member(&self, agreement: AgreementId, me: Term<'a>) -> Term<'a> {
        let theory = self.theory;
        let holds_group =
            theory.model.agreements[agreement].set.map(|set| theory.same_sets(theory.own_value(me, set), self.group));
        theory.contains(self.group, me) & all(holds_group)
    }

    /// `me` has no part in the step.
    pub fn stands_by(&self, me: Term<'a>) -> Term<'a> {
        let (theory, model) = (self.theory, self.theory.model);
        match self.kind {
            StepKind::Local | StepKind::Delivery(_) => !me.is(self.actor),
            StepKind::Rendezvous(_) => !me.is(self.actor) & !me.is(self.partner),
            StepKind::Broadcast(event) => !me.is(self.actor) & !self.is_concerned(me, Trigger::Receive(event)),
            StepKind::EnvBroadcast(event) => !self.is_concerned(me, Trigger::Receive(event)),
            StepKind::Partition(id) | StepKind::Consensus(id) => {
                let reason = match model.agreements[id].set {
                    None => !self.is_concerned(me, Trigger::Agreement(id)),
                    // There is a member, and it holds the one set that there is.
                    Some(set) if model.is_shared(set) || model.is_common_set(set) => {
                        theory.same_sets(theory.now.values[set], self.group)
                    }
                    Some(_) => Term::Bool(true),
                };
                reason & !theory.contains(self.group | self.winners, me)
            }
        }
    }

    /// For each decided value that is read, that `me` proposes it; or if none is, that it proposes.
    pub fn proposes(&self, agreement: AgreementId, me: Term<'a>) -> Vec<Term<'a>> {
        let theory = self.theory;
        let offers = |decided: Option<Term<'a>>| {
            let handlers =
                theory.model.handlers.iter_enumerated().filter(|own| own.1.trigger == Trigger::Agreement(agreement));
            let each = handlers.filter_map(|(id, handler)| {
                let proposal = theory.value_of(&theory.now, me, handler.proposal?);
                Some(
                    self.chooses(me, id.index())
                        & all(decided.map(|value| theory.same(Carrier::Decided(agreement), value, proposal))),
                )
            });
            theory.contains(self.group, me) & any(each)
        };
        if self.context.decided.is_empty() {
            vec![offers(None)]
        } else {
            self.context.decided.iter().map(|own| offers(Some(own.1))).collect()
        }
    }

    pub fn transition(&self) -> Transition<'a> {
        let (theory, model, me) = (self.theory, self.theory.model, self.theory.process);
        let (unchanged, mut holds) = (Outcome::unchanged(theory, me), Vec::new());
        let mut parties = match self.kind {
            StepKind::Local | StepKind::Broadcast(_) | StepKind::Delivery(_) => vec![self.actor],
            StepKind::Rendezvous(_) => vec![self.actor, self.partner],
            StepKind::EnvBroadcast(_) | StepKind::Partition(_) | StepKind::Consensus(_) => Vec::new(),
        };
        // The parts of those that the step names, and then what any other process does.
        let named = parties
            .iter()
            .copied()
            .zip([self.leads(self.actor), parties.get(1).and_then(|&id| self.follows(id))])
            .filter_map(|(id, part)| Some((id, part?)))
            .collect_vec();
        let (mut outcome, mut roles) =
            (unchanged.clone(), vec![self.stands_by(me) | any(parties.iter().map(|id| me.is(*id)))]);
        if let Some(part) = self.follows(me).filter(|_| self.kind.involves_all()) {
            outcome = part.outcome.or_else(!roles[0], outcome);
            roles.push(part.holds);
        }
        match self.kind {
            StepKind::Partition(id) => {
                let (wins, count) = (theory.contains(self.winners, me), Term::Int(model.agreements[id].count.into()));
                if let Some(part) = self.leads(me) {
                    outcome = part.outcome.or_else(wins, outcome);
                    roles.push(part.holds);
                }
                let (won, all_win) = (self.winning(), theory.for_each(theory.contains(self.group, me).implies(wins)));
                holds.push(Term::Int(1).at_most(won) & won.at_most(count) & (won.is(count) | all_win));
            }
            StepKind::Consensus(id) => {
                for (index, proposes) in self.proposes(id, me).into_iter().enumerate() {
                    parties.push(theory.someone(&format!("proposer{}", index + 1)));
                    holds.push(proposes.with(&[(me, parties[index])]));
                }
            }
            StepKind::Local
            | StepKind::Rendezvous(_)
            | StepKind::Broadcast(_)
            | StepKind::EnvBroadcast(_)
            | StepKind::Delivery(_) => {}
        }
        let mut is_whole = vec![theory.for_each(!outcome.has_fault())];
        let mut shared = unchanged.values.clone();
        for (id, part) in named {
            holds.push(part.holds);
            is_whole.push(!part.outcome.has_fault());
            // At most one of them writes.
            shared.iter_mut_enumerated().filter(|own| model.is_shared(own.0)).for_each(|(variable, held)| {
                let (new, old) = (part.outcome.values[variable], unchanged.values[variable]);
                *held = if *held == old { new } else { new.is(old).ite(*held, new) };
            });
            outcome = part.outcome.or_else(me.is(id), outcome);
        }
        let duty = if self.kind.involves_all() { any(roles) } else { Term::Bool(true) };
        holds.push(theory.for_each(duty));
        let values = outcome
            .values
            .iter_enumerated()
            .map(|(id, &own)| if model.is_shared(id) { shared[id] } else { own })
            .collect();
        let next = State {
            location: outcome.location,
            values,
            network: model.events.indices().map(|event| self.network(event, &outcome)).collect(),
        };
        Transition { holds: all(holds), parties, duty, faults: outcome.faults, is_whole: all(is_whole), next }
    }

    /// What holds of the sizes of a partition's sets, in any step in which `me` is among its members.
    pub fn sizes(&self, agreement: AgreementId, me: Term<'a>) -> Term<'a> {
        let (theory, declared) = (self.theory, &self.theory.model.agreements[agreement]);
        let size = |set: Term<'a>| theory.arena.fold(Operator::Count, |id| theory.contains(set, id));
        let members = match declared.set {
            Some(set) => size(theory.own_value(me, set)),
            None => theory.arena.fold(Operator::Count, |id| self.is_concerned(id, Trigger::Agreement(agreement))),
        };
        let (won, lost, due) = (self.winning(), size(self.group & !self.winners), Term::Int(declared.count.into()));
        let is_full = won.is(due) | (won.below(due) & lost.is(Term::Int(0)));
        self.is_member(agreement, me).implies(members.minus(won).is(lost) & Term::Int(1).at_most(won) & is_full)
    }

    /// How many win a partition.
    pub fn winning(&self) -> Term<'a> {
        self.theory.arena.fold(Operator::Count, |id| self.theory.contains(self.winners, id))
    }

    /// The copies in flight after the step, in which the process in the hole has this outcome.
    fn network(&self, event: EventId, outcome: &Outcome<'a>) -> Term<'a> {
        let (theory, declared) = (self.theory, &self.theory.model.events[event]);
        if !declared.kind.is_message() {
            return Term::Int(0);
        }
        let carries = |values: &[Term<'a>]| {
            all(declared.fields.iter().zip(values).map(|(&id, &value)| theory.fields[id].is(value)))
        };
        let sends = outcome.sends.iter().filter(|own| own.event == event);
        let sent = sends
            .map(|own| all([own.is_reached, own.receivers, theory.takes(theory.member, event), carries(&own.values)]))
            .collect_vec();
        if !declared.kind.is_once() {
            return any(sent).ite(Term::Int(1), theory.now.network[event]);
        }
        let is_taken = all([
            Term::Bool(self.kind == StepKind::Delivery(event)),
            theory.process.is(self.context.sender),
            theory.member.is(self.actor),
            carries(&self.fields(event)),
        ]);
        let copies = sum([theory.now.network[event], is_taken.ite(Term::Int(-1), Term::Int(0)), number_of(sent)]);
        theory
            .most_copies(event)
            .map(|most| Term::Int(most.into()))
            .map_or(copies, |most| copies.at_most(most).ite(copies, most))
    }
}

impl<'a> Transition<'a> {
    /// That `culprit` faults so.
    pub fn faults_at(&self, theory: &Theory<'a>, culprit: Term<'a>, kind: FaultKind) -> Term<'a> {
        self.faults[kind as usize].with(&[(theory.process, culprit)])
    }
}
