//! The steps of a model: one formula for each handler that starts one, or for each event or agreement of a whole group.

use std::cell::RefCell;
use std::rc::Rc;

use ahash::AHashMap;
use caloris_language::domains::Carrier;
use caloris_language::model::{
    AgreementId, ArgumentId, EventId, Handler, HandlerId, LocationId, Start, StepKind, Trigger, Type, VarId,
};
use itertools::Itertools;

use super::expressions::{Reader, Told};
use super::statements::Run;
use super::unknowns::Path;
use super::{Bag, Context, Function, Network, State, Theory, Value};
use crate::terms::{Origin, Sort, Span, Term};

#[derive(Clone)]
pub struct Step<'a> {
    /// `None` for the start, which leads from any state to an initial one.
    pub kind: Option<StepKind>,
    /// The copies, one for each location, of the handler that starts it. A step of a whole group has none.
    pub handlers: Vec<HandlerId>,
    /// The process that runs that handler.
    pub actor: Term<'a>,
    /// What is chosen for the parameters of an action, or for the fields from the environment.
    pub chosen: Vec<(ArgumentId, Value<'a>)>,
    /// That it can be taken and does not fault; and for each kind of fault, that it can be taken and ends in one.
    pub is_taken: Term<'a>,
    pub faults: [Term<'a>; 2],
    pub after: State<'a>,
}

/// What a process does that answers a step, and whether it can.
#[derive(Clone)]
struct Answer<'a> {
    is_enabled: Term<'a>,
    run: Run<'a>,
    /// For a consensus, each value that it may propose, and whether it does.
    proposals: Vec<(Term<'a>, Value<'a>)>,
}

/// Some processes, each with its answer.
#[derive(Clone)]
struct Party<'a> {
    members: Bag<'a>,
    has: Function<'a>,
    answer: Rc<dyn Fn(Term<'a>) -> Answer<'a> + 'a>,
    /// The one member, if only that can write shared variables.
    writer: Option<Term<'a>>,
}

impl<'a> Party<'a> {
    fn one(id: Term<'a>, answer: Answer<'a>) -> Self {
        let (members, has) = (Bag::one(id.arena, id.into()), Function::of_scalar(move |own| own.is(id).into()));
        Self { members, has, answer: Rc::new(move |_| answer.clone()), writer: Some(id) }
    }

    fn many(
        context: Context<'a>,
        has: impl Fn(Term<'a>) -> Term<'a> + 'a,
        answer: impl Fn(Term<'a>) -> Answer<'a> + 'a,
    ) -> Self {
        let (has, known) = (Function::of_scalar(move |own| has(own).into()), RefCell::new(AHashMap::new()));
        let remembered = move |id: Term<'a>| {
            let found = known.borrow().get(&id).cloned();
            found.unwrap_or_else(|| {
                let own: Answer<'a> = answer(id);
                known.borrow_mut().insert(id, own.clone());
                own
            })
        };
        let test = has.clone();
        let members = Bag::processes(context.arena).filter(move |id| test.get(id).term());
        Self { members, has, answer: Rc::new(remembered), writer: None }
    }

    fn all(&self, test: impl Fn(&Answer<'a>) -> Term<'a>) -> Term<'a> {
        self.members.all(|id| test(&(self.answer)(id.term())))
    }

    /// `old` for everybody else.
    fn changing(&self, old: Function<'a>, new: impl Fn(&Run<'a>) -> Value<'a> + 'a) -> Function<'a> {
        let own = self.clone();
        Function::of_scalar(move |id| match own.has.at(id).term() {
            is_member if is_member.is_false() => old.at(id),
            is_member => {
                let (new, before) = (new(&(own.answer)(id).run), own.writer.map(|writer| old.at(writer)));
                if before.is_some_and(|own| own.is_same(&new)) {
                    old.at(id)
                } else {
                    Value::ite(is_member, &new, &old.at(id))
                }
            }
        })
    }

    /// `before` is the state that the party has read, and `state` what the step has made of that so far.
    fn apply(
        &self,
        context: Context<'a>,
        (before, state): (&State<'a>, State<'a>),
        handlers: &[&'a Handler],
    ) -> State<'a> {
        let (model, written) = (context.model, handlers.iter().flat_map(|own| own.writes()).collect_vec());
        let is_partition = |id| {
            handlers.iter().any(|own| matches!(own.trigger, Trigger::Agreement(own) if model.partition_sets(own).is_some_and(|sets| sets.contains(&id))))
        };
        let variable = |(id, old): (VarId, &Function<'a>)| match self.writer {
            _ if !written.contains(&id) && !is_partition(id) => old.clone(),
            Some(writer) if model.is_shared(id) => {
                let new = (self.answer)(writer).run.reader.variables[id].clone();
                if new.is_same(&before.variables[id].at(writer)) {
                    old.clone()
                } else {
                    Function::new(move |_| new.clone())
                }
            }
            _ => self.changing(old.clone(), move |run| run.reader.variables[id].clone()),
        };
        let events =
            handlers.iter().flat_map(|own| own.sends()).filter(|&id| model.events[id].kind.is_message()).unique();
        let posted = events.map(|event| {
            let answer = Rc::clone(&self.answer);
            let of_member = move |id: Value<'a>| {
                let each = answer(id.term()).run.posted.into_iter().filter(|own| own.0 == event).map(|own| own.1);
                match model.events[event].kind.is_once() {
                    true => Bag::joined(context.arena, each.collect()),
                    false => each.fold(Bag::joined(context.arena, Vec::new()), Bag::union),
                }
            };
            (event, self.members.clone().flat_map(of_member))
        });
        let own = self.clone();
        let growth = move |from, to| {
            own.has.at(from).term().ite((own.answer)(from).run.queued.at(to).term(), context.arena.int(0))
        };
        State {
            locations: self.changing(state.locations.clone(), |run| run.location.into()),
            variables: Rc::new(state.variables.iter_enumerated().map(variable).collect()),
            network: state.network.with(posted.collect(), Rc::new(growth)),
        }
    }
}

/// A handler as it is written, with the locations that have a copy of it.
#[derive(Clone)]
struct Written<'a> {
    handler: &'a Handler,
    copies: Vec<HandlerId>,
    locations: Vec<LocationId>,
}

impl<'a> Context<'a> {
    fn handlers(self, trigger: Trigger) -> Vec<Written<'a>> {
        let (all, mut found) = (&self.model.handlers, Vec::<Written<'a>>::new());
        for (id, handler) in all.iter_enumerated().filter(|own| own.1.trigger == trigger) {
            match found.iter_mut().find(|own| own.handler.span == handler.span) {
                Some(own) => {
                    own.copies.push(id);
                    own.locations.push(handler.location);
                }
                None => found.push(Written { handler, copies: vec![id], locations: vec![handler.location] }),
            }
        }
        found
    }

    fn constant(self, name: &str, sort: Sort) -> Term<'a> {
        let symbol = Path::new(self, name, Origin::Other).cells((sort, Span::Any), 0, |_| self.arena.truth(true));
        self.arena.apply(symbol, &[])
    }

    fn of_process(self, name: &str) -> Path<'a> {
        Path::new(self, name, Origin::Other).and(Sort::Id, Span::Any, Term::is_process)
    }

    /// That the value can be chosen: all the ids in it name ordinary processes.
    fn can_choose(self, ty: Type, value: &Value<'a>) -> Term<'a> {
        let parts = self.model.parts_of(ty).into_iter().map(|own| self.model.type_of(own));
        match (ty, value) {
            (Type::Id, _) => self.is_ordinary(value.term()),
            (Type::IdSet, _) => value.members(self.arena).all(|own| self.is_ordinary(own.term())),
            (_, Value::Record(fields)) => {
                self.arena.all(parts.zip(fields.iter()).map(|(ty, own)| self.can_choose(ty, own)))
            }
            _ => self.arena.truth(true),
        }
    }

    fn choices(self, declared: &[ArgumentId]) -> (Vec<(ArgumentId, Value<'a>)>, Term<'a>) {
        let arguments = declared.iter().map(|&id| (Carrier::Argument(id), &self.model.arguments[id]));
        let values = arguments
            .clone()
            .map(|(carrier, own)| self.unknown(carrier, &Path::new(self, &own.title, Origin::Other))(&[]));
        let values = values.collect_vec();
        let allowed = self.arena.all(arguments.zip(&values).map(|(own, value)| self.can_choose(own.1.ty, value)));
        (declared.iter().copied().zip(values).collect(), allowed)
    }

    fn is_enabled(self, reader: &Reader<'a>, own: &Written<'a>) -> Term<'a> {
        self.is_at(&reader.state, reader.told.id, &own.locations)
            & self.arena.all(own.handler.guard.iter().map(|own| reader.term(own)))
    }

    /// Each process takes any of its enabled handlers, or else is passive. `run` runs a handler's body.
    fn answers(
        self,
        trigger: Trigger,
        run: impl Fn(&mut Run<'a>, &'a Handler) + 'a,
    ) -> impl Fn(Reader<'a>) -> Answer<'a> + 'a {
        let (arena, model, written) = (self.arena, self.model, self.handlers(trigger));
        let is_clash_free = written.iter().flat_map(|own| &own.locations).all_unique();
        let pick = self.of_process("handler").cells((Sort::Int, Span::Below(written.len())), 0, |_| arena.truth(true));
        let is_passive = |at: &LocationId| matches!(trigger, Trigger::Receive(event) if model.locations[*at].passive.contains(&event));
        let passive = model.locations.indices().filter(is_passive).collect_vec();
        move |reader| {
            let (id, enabled) = (reader.told.id, written.iter().map(|own| self.is_enabled(&reader, own)).collect_vec());
            let is_picked = |at: usize| arena.truth(is_clash_free) | arena.apply(pick, &[id]).is(arena.int(at as i128));
            let taken = enabled.iter().enumerate().map(|(at, &own)| own & is_picked(at)).collect_vec();
            let stays = self.is_at(&reader.state, id, &passive) & !arena.any(enabled);
            let proposals = taken
                .iter()
                .zip(&written)
                .filter_map(|(&is_taken, own)| Some((is_taken, reader.variables[own.handler.proposal?].clone())));
            let (proposals, mut whole) = (proposals.collect(), Run::new(reader));
            whole.one_of(&taken.iter().copied().zip(written.iter().map(|own| own.handler)).collect_vec(), &run);
            Answer { is_enabled: arena.any(taken) | stays, run: whole, proposals }
        }
    }

    fn is_concerned(self, id: Term<'a>, trigger: Trigger) -> Term<'a> {
        self.plays(id, |role, _| self.model.concerns(role, trigger))
    }
}

impl<'a> Run<'a> {
    fn one_of(&mut self, cases: &[(Term<'a>, &'a Handler)], run: &impl Fn(&mut Self, &'a Handler)) {
        if let [(test, handler), rest @ ..] = cases {
            self.branch(*test, |own| run(own, handler), |own| own.one_of(rest, run));
        }
    }
}

impl<'a> Theory<'a> {
    /// The start comes first.
    pub fn steps(&self) -> Vec<Step<'a>> {
        let (context, model, mut steps) = (self.context, self.context.model, vec![self.start()]);
        steps.extend(context.handlers(Trigger::Action).iter().flat_map(|own| self.actions(own)));
        for event in model.events.indices() {
            let written = context.handlers(Trigger::Receive(event));
            match model.event_step(event) {
                StepKind::Local => steps.extend(written.iter().map(|own| self.input(event, own))),
                StepKind::Delivery(_) => steps.extend(written.iter().map(|own| self.delivery(event, own))),
                StepKind::EnvBroadcast(_) => steps.push(self.announcement(event)),
                _ => {}
            }
        }
        steps.extend(model.step_kinds().filter_map(|kind| match kind {
            StepKind::Partition(id) => Some(self.partition(id)),
            StepKind::Consensus(id) => Some(self.consensus(id)),
            _ => None,
        }));
        steps
    }

    fn start(&self) -> Step<'a> {
        let (context, arena, model) = (self.context, self.context.arena, self.context.model);
        let value =
            move |id: VarId, start: Option<Start>, any: Value<'a>| match (start, context.plain(model.variables[id].ty))
            {
                (Some(Start::Any), _) => any,
                (Some(Start::Value(value)), Value::Scalar(plain)) if plain.sort() != Sort::Id => {
                    arena.literal(plain.sort(), value).into()
                }
                (_, plain) => plain,
            };
        let by_role = move |id: Term<'a>,
                            nothing: Value<'a>,
                            of: &dyn Fn(&caloris_language::model::Role) -> Value<'a>| {
            let roles = model.roles.iter_enumerated();
            roles
                .fold(nothing, |rest, (role, own)| Value::ite(context.plays(id, |own, _| own == role), &of(own), &rest))
        };
        let variable = |(id, any): (VarId, &Function<'a>)| {
            let any = any.clone();
            Function::of_scalar(move |process| match model.shared.iter().find(|own| own.0 == id) {
                Some(own) => value(id, Some(own.1), any.at(process)),
                None => by_role(process, context.plain(model.variables[id].ty), &|role| {
                    value(id, role.start(id), any.at(process))
                }),
            })
        };
        let initial =
            move |id| by_role(id, arena.int(-1).into(), &|role| arena.int(role.initial.index() as i128).into());
        let after = State {
            locations: Function::of_scalar(initial),
            variables: Rc::new(self.before.variables.iter_enumerated().map(variable).collect()),
            network: Network::empty(context),
        };
        let is_chosen = |id: VarId| {
            let at = |process| context.can_choose(model.variables[id].ty, &after.variables[id].at(process));
            match model.shared.contains(&(id, Start::Any)) {
                true => at(arena.none()),
                false => arena.forall(Sort::Id, |own| {
                    context.plays(own, |_, role| role.start(id) == Some(Start::Any)).implies(at(own))
                }),
            }
        };
        let assumed = model.assumptions.iter().map(|own| self.holds(&after, &own.condition));
        let is_taken = arena.all(model.variables.indices().map(is_chosen).chain(assumed));
        Step {
            kind: None,
            handlers: Vec::new(),
            actor: arena.none(),
            chosen: Vec::new(),
            is_taken,
            faults: [arena.truth(false); 2],
            after,
        }
    }

    /// The step of these parties, each with the handlers that it may run, where `condition` holds.
    fn step(
        &self,
        kind: StepKind,
        condition: Term<'a>,
        network: Network<'a>,
        parties: &[(&Party<'a>, Vec<&'a Handler>)],
    ) -> Step<'a> {
        let arena = self.context.arena;
        let all = |test: &dyn Fn(&Answer<'a>) -> Term<'a>| arena.all(parties.iter().map(|own| own.0.all(test)));
        let (is_possible, faults) =
            (condition & all(&|own| own.is_enabled), [0, 1].map(|kind| !all(&|own| !own.run.faults[kind])));
        let start = State { network, ..self.before.clone() };
        Step {
            kind: Some(kind),
            handlers: Vec::new(),
            actor: arena.none(),
            chosen: Vec::new(),
            is_taken: is_possible & !faults[0] & !faults[1],
            faults: faults.map(|own| is_possible & own),
            after: parties.iter().fold(start, |state, own| own.0.apply(self.context, (&self.before, state), &own.1)),
        }
    }

    fn lead(&self, own: &Written<'a>, told: Told<'a>) -> Party<'a> {
        let (id, reader) = (told.id, Reader::running(self.context, &self.before, told));
        let (is_enabled, mut run) = (self.context.is_enabled(&reader, own), Run::new(reader));
        run.run(&own.handler.bodies[0]);
        Party::one(id, Answer { is_enabled, run, proposals: Vec::new() })
    }

    /// The process that runs the handler.
    fn actor(&self, own: &Written<'a>) -> Term<'a> {
        let (model, role) = (self.context.model, self.context.model.locations[own.handler.location].role);
        let single = model.singles.iter().position(|&single| single == role);
        single.map_or_else(|| self.context.constant("self", Sort::Id), |index| self.context.arena.single(index))
    }

    fn of_trigger(&self, trigger: Trigger) -> Vec<&'a Handler> {
        self.context.handlers(trigger).into_iter().map(|own| own.handler).collect()
    }

    /// What each process does with an event.
    fn receptions(
        &self,
        event: EventId,
        values: Vec<Value<'a>>,
        sender: Term<'a>,
    ) -> impl Fn(Term<'a>) -> Answer<'a> + 'a {
        let (context, state, arguments) = (self.context, self.before.clone(), Rc::<[_]>::from(values));
        let answers = context.answers(Trigger::Receive(event), |run, handler| run.run(&handler.bodies[0]));
        move |id| {
            answers(Reader::running(
                context,
                &state,
                Told { arguments: Rc::clone(&arguments), sender, ..Told::nothing(id) },
            ))
        }
    }

    fn actions(&self, own: &Written<'a>) -> Vec<Step<'a>> {
        let (context, arena, actor) = (self.context, self.context.arena, self.actor(own));
        let (chosen, allowed) = context.choices(&own.handler.parameters);
        let lead = self
            .lead(own, Told { arguments: chosen.iter().map(|own| own.1.clone()).collect(), ..Told::nothing(actor) });
        let (offers, network) = ((lead.answer)(actor).run.offers, || self.before.network.clone());
        let is_alone = !arena.any(offers.iter().map(|own| own.is_reached));
        let alone = self.step(StepKind::Local, allowed & is_alone, network(), &[(&lead, vec![own.handler])]);
        let together = offers.into_iter().map(|offer| {
            let (kind, trigger) = (context.model.event_step(offer.event), Trigger::Receive(offer.event));
            let receive = self.receptions(offer.event, offer.values, actor);
            let (others, condition) = match kind {
                StepKind::Rendezvous(_) => {
                    let receiver = offer.target.unwrap_or_else(|| context.constant("receiver", Sort::Id));
                    (Party::one(receiver, receive(receiver)), !receiver.is(actor))
                }
                _ => (
                    Party::many(context, move |id| !id.is(actor) & context.is_concerned(id, trigger), receive),
                    arena.truth(true),
                ),
            };
            let parties = [(&lead, vec![own.handler]), (&others, self.of_trigger(trigger))];
            self.step(kind, allowed & offer.is_reached & condition, network(), &parties)
        });
        let of_handler = |step| Step { handlers: own.copies.clone(), actor, chosen: chosen.clone(), ..step };
        [alone].into_iter().chain(together).map(of_handler).collect()
    }

    fn input(&self, event: EventId, own: &Written<'a>) -> Step<'a> {
        let (actor, (chosen, allowed)) =
            (self.actor(own), self.context.choices(&self.context.model.events[event].fields));
        let lead = self
            .lead(own, Told { arguments: chosen.iter().map(|own| own.1.clone()).collect(), ..Told::nothing(actor) });
        let step = self.step(StepKind::Local, allowed, self.before.network.clone(), &[(&lead, vec![own.handler])]);
        Step { handlers: own.copies.clone(), actor, chosen, ..step }
    }

    fn delivery(&self, event: EventId, own: &Written<'a>) -> Step<'a> {
        let (arena, declared) = (self.context.arena, &self.context.model.events[event]);
        let messages = self.messages.iter().find(|own| own.event == event).expect("it is a message");
        let (handle, actor) = (self.context.constant("delivered", messages.sort), self.actor(own));
        let record = messages.record(handle);
        let (fields, ends) = record.fields().split_at(declared.fields.len());
        let lead = self.lead(own, Told { arguments: fields.into(), sender: ends[0].term(), ..Told::nothing(actor) });
        let is_head = arena.all(ends.get(2).map(|own| own.term().is(arena.int(1))));
        let condition = messages.is_sent(handle) & ends[1].term().is(actor) & is_head;
        let network = self.before.network.without(messages, handle);
        Step {
            handlers: own.copies.clone(),
            actor,
            ..self.step(StepKind::Delivery(event), condition, network, &[(&lead, vec![own.handler])])
        }
    }

    fn announcement(&self, event: EventId) -> Step<'a> {
        let (context, trigger) = (self.context, Trigger::Receive(event));
        let (chosen, allowed) = context.choices(&context.model.events[event].fields);
        let receive = self.receptions(event, chosen.iter().map(|own| own.1.clone()).collect(), context.arena.none());
        let all = Party::many(context, move |id| context.is_concerned(id, trigger), receive);
        let step = self.step(
            StepKind::EnvBroadcast(event),
            allowed,
            self.before.network.clone(),
            &[(&all, self.of_trigger(trigger))],
        );
        Step { chosen, ..step }
    }

    /// The members of a group, and that they are one.
    fn group(&self, agreement: AgreementId) -> (Function<'a>, Term<'a>) {
        let (context, first) = (self.context, self.context.constant("member", Sort::Id));
        let Some(set) = context.model.agreements[agreement].set else {
            let has = Function::of_scalar(move |id| context.is_concerned(id, Trigger::Agreement(agreement)).into());
            return (has.clone(), has.at(first).term());
        };
        let (sets, arena) = (&self.before.variables[set], context.arena);
        let group = sets.at(first);
        let agree = group.members(arena).all(|own| sets.get(&own).is(&group, arena));
        (group.table().entries.clone(), group.table().entries.at(first).term() & agree)
    }

    fn partition(&self, agreement: AgreementId) -> Step<'a> {
        let (context, arena, state, trigger) =
            (self.context, self.context.arena, self.before.clone(), Trigger::Agreement(agreement));
        let ((group, is_group), is_chosen) = (self.group(agreement), context.of_process("wins").flags());
        let side = |wins: bool| {
            let group = group.clone();
            context.ids(move |id| group.at(id).term() & arena.apply(is_chosen, &[id]).is(arena.truth(wins)))
        };
        let sets = [side(true), side(false)];
        let (winners, due) =
            (sets[0].members(arena).sum(|_| arena.int(1)), arena.int(context.model.agreements[agreement].count.into()));
        let is_due = winners.at_most(due) & (winners.is(due) | sets[1].members(arena).all(|_| arena.truth(false)));
        let answers = context.answers(trigger, move |run, handler| {
            let variables = context.model.partition_sets(agreement).into_iter().flatten();
            variables.zip(&sets).for_each(|(id, set)| run.store(id, set.clone()));
            let wins = arena.apply(is_chosen, &[run.reader.told.id]);
            run.branch(wins, |own| own.run(&handler.bodies[0]), |own| own.run(&handler.bodies[1]));
        });
        let all = Party::many(
            context,
            move |id| group.at(id).term(),
            move |id| answers(Reader::running(context, &state, Told::nothing(id))),
        );
        self.step(
            StepKind::Partition(agreement),
            is_group & is_due,
            self.before.network.clone(),
            &[(&all, self.of_trigger(trigger))],
        )
    }

    fn consensus(&self, agreement: AgreementId) -> Step<'a> {
        let (context, arena, state, trigger) =
            (self.context, self.context.arena, self.before.clone(), Trigger::Agreement(agreement));
        let ((group, is_group), slots) = (self.group(agreement), context.model.decided_slots(agreement));
        let path = Path::new(context, "decided", Origin::Other);
        let unknown = || context.unknown(Carrier::Decided(agreement), &path)(&[]);
        let first = unknown();
        // A value that no handler reads may as well be the first.
        let value = |slot: usize| if slots.contains(&slot) && slot != slots[0] { unknown() } else { first.clone() };
        let decided: Rc<[_]> = (0..=slots.last().copied().unwrap_or(0)).map(value).collect();
        let (answers, told) =
            (context.answers(trigger, |run, handler| run.run(&handler.bodies[0])), Rc::clone(&decided));
        let answer = move |id| {
            answers(Reader::running(context, &state, Told { decided: Rc::clone(&told), ..Told::nothing(id) }))
        };
        let all = Party::many(context, move |id| group.at(id).term(), answer);
        let is_proposed = |value: &Value<'a>| {
            !all.all(|own| !arena.any(own.proposals.iter().map(|(is_taken, own)| *is_taken & own.is(value, arena))))
        };
        let condition = is_group & arena.all(decided.iter().map(is_proposed));
        self.step(
            StepKind::Consensus(agreement),
            condition,
            self.before.network.clone(),
            &[(&all, self.of_trigger(trigger))],
        )
    }
}
