//! The steps of an instance, as rules.

use caloris_language::Bound;
use caloris_language::domains::Carrier;
use caloris_language::interpret::{Value, choices, universe};
use caloris_language::model::{
    AgreementId, ArgumentId, EventId, EventKind, Expr, Handler, Range, Start, StepKind, Trigger, VarId,
};
use caloris_smt::{Term, all, any, number_of, sum};
use itertools::Itertools;

use super::cells::{Cell, State, System};
use super::expressions::Scope;
use super::handlers::Run;
use super::values::{Symbolic, number};

pub struct Rule<'a> {
    pub title: String,
    pub choices: Vec<Cell<'a>>,
    /// That it is a step within the bounds, which may fault.
    pub guard: Term<'a>,
    /// For each kind of fault.
    pub faults: [Term<'a>; 2],
    /// That only a bound which nobody asked for rules it out.
    pub escapes: Term<'a>,
    /// That it sends a message which has no counter, and does not fault. Whoever checks the rules must rule this out.
    pub strays: Term<'a>,
    /// A term for each cell, unless it faults.
    pub next: Vec<Term<'a>>,
}

/// A rule in the making.
struct Draft<'r, 'a> {
    system: &'r System<'a>,
    choices: Vec<Cell<'a>>,
    conditions: Vec<Term<'a>>,
    runs: Vec<Run<'r, 'a>>,
    next: State<'a>,
}

/// A handler of a participant, with the condition under which that is the one taken.
type Taken<'a> = (Term<'a>, &'a Handler);

impl<'r, 'a> Draft<'r, 'a> {
    fn new(system: &'r System<'a>) -> Self {
        Self { system, choices: Vec::new(), conditions: Vec::new(), runs: Vec::new(), next: system.now.clone() }
    }

    fn choose(&mut self, name: &str, range: Option<Range>) -> Term<'a> {
        if let Some(only) = range.filter(|own| own.low == own.high) {
            return Term::Int(only.low);
        }
        self.choices.push(self.system.cell(name, range));
        self.choices[self.choices.len() - 1].term
    }

    /// An index below `count`.
    fn index(&mut self, name: &str, count: usize) -> Term<'a> {
        self.conditions.push(Term::Bool(count > 0));
        self.choose(name, Some(Range { low: 0, high: count.max(1) as i128 - 1 }))
    }

    fn one_of(&mut self, name: &str, carrier: Carrier, values: &[Value]) -> Symbolic<'a> {
        let (system, ty) = (self.system, self.system.model.type_of(carrier));
        if let (Some(&Value::Int(low)), Some(&Value::Int(high))) = (values.first(), values.last())
            && high.abs_diff(low) + 1 == values.len() as u128
        {
            return Symbolic::Scalar(self.choose(name, Some(Range { low, high })));
        }
        let index = self.index(name, values.len());
        values.iter().enumerate().fold(system.plain(ty), |rest, (position, own)| {
            Symbolic::choice(index.is(number(position)), &system.constant(own, ty), rest)
        })
    }

    fn chosen(&mut self, carrier: Carrier) -> Symbolic<'a> {
        let (system, model) = (self.system, self.system.model);
        self.one_of(
            carrier.name(model).unwrap_or_default(),
            carrier,
            &choices(model, &system.extents, carrier, system.instance.processes),
        )
    }

    fn arguments(&mut self, declared: &[ArgumentId]) -> Vec<Symbolic<'a>> {
        declared.iter().map(|&id| self.chosen(Carrier::Argument(id))).collect()
    }

    fn scope(&self, me: usize, sender: usize, given: &[Symbolic<'a>]) -> Scope<'r, 'a> {
        Scope { sender, given: given.to_vec(), ..Scope::new(self.system, &self.system.now, me) }
    }

    /// Has the process take one of its handlers where `takes_part` holds. `parted` are the winners and the losers.
    fn react(
        &mut self,
        mut scope: Scope<'r, 'a>,
        trigger: Trigger,
        takes_part: Term<'a>,
        parted: Option<&[Symbolic<'a>; 2]>,
    ) -> Vec<Taken<'a>> {
        let (system, model, me) = (self.system, self.system.model, scope.me);
        let locations = system.roles(me).into_iter().flat_map(|role| role.locations.iter().copied()).collect_vec();
        let choice = self
            .index("handler", locations.iter().map(|&at| model.handlers_for(at, trigger).count()).fold(1, usize::max));
        let (mut taken, mut ways) = (Vec::new(), vec![!takes_part]);
        for at in locations {
            let is_here = takes_part & system.now.processes[me].0.is(number(at.index()));
            let guards = model
                .handlers_for(at, trigger)
                .map(|(_, own)| (all(own.guard.as_ref().map(|guard| scope.term(guard))), own))
                .collect_vec();
            let is_passive = matches!(trigger, Trigger::Receive(event) if model.locations[at].passive.contains(&event));
            ways.push(Term::Bool(is_passive) & is_here & !any(guards.iter().map(|own| own.0)));
            taken.extend(
                guards
                    .into_iter()
                    .enumerate()
                    .map(|(index, (guard, own))| (all([is_here, choice.is(number(index)), guard]), own)),
            );
        }
        self.conditions.push(any(ways.into_iter().chain(taken.iter().map(|own| own.0))));
        let mut run = Run::new(scope);
        for &(test, handler) in &taken {
            run.live = test;
            let (Some(parted), Trigger::Agreement(id)) = (parted, trigger) else {
                run.run(&handler.bodies[0]);
                continue;
            };
            model
                .partition_sets(id)
                .into_iter()
                .flatten()
                .zip(parted)
                .for_each(|(set, members)| run.store(set, members));
            for (body, side) in handler.bodies.iter().zip(parted) {
                run.live = test & side.has(&Symbolic::id(me));
                run.run(body);
            }
        }
        self.runs.push(run);
        taken
    }

    fn concerned(&self, process: usize, trigger: Trigger) -> Term<'a> {
        self.system.has_role(&self.system.now, process, |role| {
            self.system.model.roles.len() == 1 || role.triggers.contains(&trigger)
        })
    }

    /// Puts the messages of the runs in the network. Returns the condition under which one has no counter.
    fn post(&mut self) -> Term<'a> {
        let mut strays = Vec::new();
        let (system, mut sent) = (
            self.system,
            self.runs.iter().flat_map(|run| run.sent.iter().map(move |own| (run.scope.me, own))).collect_vec(),
        );
        sent.retain(|own| system.model.events[own.1.event].kind.is_message());
        for ((from, sent), to) in sent.into_iter().cartesian_product(0..system.population) {
            let takes = system.has_role(&system.now, to, |role| role.triggers.contains(&Trigger::Receive(sent.event)));
            let test = all([sent.test, takes, sent.receivers.has(&Symbolic::id(to))]);
            if let Some(counters) =
                self.next.copies.get_mut(&(sent.event, (from, to))).filter(|_| test != Term::Bool(false))
            {
                let fields = Symbolic::Record(sent.fields.clone());
                let is_it = system.contents[&sent.event].iter().map(|own| own.equals(&fields)).collect_vec();
                strays.push(test & !any(is_it.iter().copied()));
                counters
                    .iter_mut()
                    .zip(is_it)
                    .for_each(|(count, is_it)| *count = sum([*count, number_of([test & is_it])]));
            } else if let Some(queue) = self.next.queues.get_mut(&(from, to)).filter(|_| test != Term::Bool(false)) {
                *queue = queue.followed_by(&Symbolic::Seq(
                    number_of([test]),
                    vec![system.envelope(Some((sent.event, &sent.fields)))],
                ));
            }
        }
        any(strays)
    }

    fn finish(mut self, title: String) -> Rule<'a> {
        let (system, model) = (self.system, self.system.model);
        let strays = self.post();
        for run in &self.runs {
            self.next.processes[run.scope.me] = (run.location, run.scope.values.clone());
            // At most one participant writes them.
            for ((next, now), own) in self
                .next
                .shared
                .iter_mut()
                .zip(&system.now.shared)
                .zip(&run.scope.values)
                .filter(|own| own.0.1 != own.1)
            {
                *next = Symbolic::choice(Term::Bool(next == now) | !own.equals(now), own, next.clone());
            }
        }
        let (mut overflows, is_assumed) =
            ([Vec::new(), Vec::new()], |bound| usize::from(system.instance.assumed.contains(&bound)));
        for (&(event, _), counters) in &mut self.next.copies {
            let most = number(system.most_copies(event));
            for count in
                counters.iter_mut().filter(|count| system.range_of(**count).high > system.most_copies(event) as i128)
            {
                overflows[is_assumed(Bound::Copies)]
                    .push(Term::Bool(model.events[event].kind.is_once() && !system.loses_copies) & most.below(*count));
                *count = most.below(*count).ite(most, *count);
            }
        }
        overflows[is_assumed(Bound::Queue)]
            .extend(self.next.queues.values().map(|queue| number(system.longest_queue()).below(queue.length())));
        overflows[0].push(!system.is_within(&self.next));
        let (faults, enabled) =
            ([0, 1].map(|kind| any(self.runs.iter().map(|run| run.faults[kind]))), all(self.conditions));
        let [passes, passes_assumed] = [0, 1].map(|index| any(self.runs.iter().map(|run| run.passes[index])));
        // Queues, copies and `--within` are judged at the end of a step, so a fault comes first.
        let [overflow, overflow_assumed] = overflows.map(|all| !any(faults) & any(all));
        Rule {
            title,
            choices: self.choices,
            guard: enabled & !any([passes, passes_assumed, overflow, overflow_assumed]),
            faults,
            escapes: enabled & !passes & (passes_assumed | (overflow_assumed & !overflow)),
            strays: strays & !any(faults),
            next: system.spelled(&self.next),
        }
    }
}

impl<'a> System<'a> {
    fn is_within(&self, state: &State<'a>) -> Term<'a> {
        all(self.model.bounds.within.iter().map(|own| Scope::new(self, state, 0).term(&own.condition)))
    }

    /// That the present state meets a condition that belongs to no handler.
    pub fn meets(&self, condition: &Expr) -> Term<'a> {
        Scope::new(self, &self.now, 0).term(condition)
    }

    /// The initial states, as a rule that reads no cell.
    pub fn start(&self) -> Rule<'a> {
        let (model, mut draft) = (self.model, Draft::new(self));
        let mut state = self.state(&mut |_, range| range.map_or(Term::Bool(false), |_| Term::Int(0)));
        let value = |draft: &mut Draft<'_, 'a>, id: VarId, start: Option<Start>| match (start, model.variables[id].ty) {
            (Some(Start::Any), _) => draft.chosen(Carrier::Var(id)),
            (Some(Start::Value(own)), ty) => self.constant(&Value::of_start(model, ty, own), ty),
            (None, ty) => self.plain(ty),
        };
        state.shared = model.shared.iter().map(|&(id, start)| value(&mut draft, id, Some(start))).collect();
        state.parameters =
            model.parameters.iter().map(|name| draft.index(name, self.instance.processes as usize + 1)).collect();
        for (process, (location, values)) in state.processes.iter_mut().enumerate() {
            let (roles, chosen) = (self.roles(process), draft.index("role", self.roles(process).len()));
            for (index, role) in roles.into_iter().enumerate() {
                let is_it = Term::Bool(index == 0) | chosen.is(number(index));
                *location = is_it.ite(number(role.initial.index()), *location);
                values.iter_mut_enumerated().for_each(|(id, held)| {
                    *held = Symbolic::choice(is_it, &value(&mut draft, id, role.start(id)), held.clone())
                });
            }
        }
        let assumed = model.assumptions.iter().map(|own| Scope::new(self, &state, 0).term(&own.condition));
        let (guard, never) =
            (all(draft.conditions.iter().copied().chain(assumed).chain([self.is_within(&state)])), Term::Bool(false));
        Rule {
            title: "the start".to_owned(),
            choices: draft.choices,
            guard,
            faults: [never; 2],
            escapes: never,
            strays: never,
            next: self.spelled(&state),
        }
    }

    /// An action or an input, alone or with each event that it can send to processes.
    fn initiative(&self, me: usize, handler: &'a Handler, title: &str, emit: &mut dyn FnMut(Rule<'a>)) {
        let (model, others) = (self.model, (0..self.population).filter(|&own| own != me));
        let events = handler.sends().into_iter().unique().filter(|&event| model.events[event].kind.is_synchronous());
        let groups = |event: EventId| match model.events[event].kind {
            EventKind::Rendezvous => others.clone().map(|own| (Some(event), vec![own])).collect_vec(),
            _ => vec![(Some(event), others.clone().collect())],
        };
        for (event, receivers) in [(None, Vec::new())].into_iter().chain(events.flat_map(groups)) {
            let mut draft = Draft::new(self);
            let given = draft.arguments(if let Trigger::Receive(input) = handler.trigger {
                &model.events[input].fields
            } else {
                &handler.parameters
            });
            let mut run = Run::new(draft.scope(me, 0, &given));
            draft.conditions.push(
                run.location.is(number(handler.location.index()))
                    & all(handler.guard.as_ref().map(|guard| run.scope.term(guard))),
            );
            run.live = Term::Bool(true);
            run.run(&handler.bodies[0]);
            let sent = run
                .sent
                .iter()
                .filter(|own| event.map_or(model.events[own.event].kind.is_synchronous(), |event| own.event == event))
                .collect_vec();
            let is_addressed = |own: &&super::handlers::Sent<'a>| {
                own.test & all(receivers.iter().map(|&to| own.receivers.has(&Symbolic::id(to))))
            };
            draft.conditions.push(any(sent.iter().map(is_addressed)).is(Term::Bool(event.is_some())));
            let fields = sent.iter().filter(|_| event.is_some()).fold(None, |rest, own| {
                let fields = Symbolic::Record(own.fields.clone());
                Some(rest.map_or(fields.clone(), |rest| Symbolic::choice(own.test, &fields, rest)))
            });
            draft.runs.push(run);
            for ((event, fields), to) in event.zip(fields).iter().cartesian_product(receivers) {
                let trigger = Trigger::Receive(*event);
                let takes_part =
                    Term::Bool(model.events[*event].kind == EventKind::Rendezvous) | draft.concerned(to, trigger);
                draft.react(draft.scope(to, me, fields.fields()), trigger, takes_part, None);
            }
            emit(draft.finish(title.to_owned()));
        }
    }

    fn agreement(&self, id: AgreementId) -> Rule<'a> {
        let (model, mut draft, trigger, everybody) =
            (self.model, Draft::new(self), Trigger::Agreement(id), 0..self.population);
        let set = |members: &[Term<'a>]| Symbolic::Set(members.iter().copied().zip((0..).map(Symbolic::id)).collect());
        let (agreement, held) = (&model.agreements[id], |process: usize, variable: VarId| {
            Scope::new(self, &self.now, process).values[variable].clone()
        });
        let group = everybody
            .clone()
            .map(
                |own| {
                    if agreement.set.is_some() { draft.choose("member", None) } else { draft.concerned(own, trigger) }
                },
            )
            .collect_vec();
        let agrees = agreement
            .set
            .into_iter()
            .cartesian_product(everybody.clone())
            .map(|(variable, own)| group[own].implies(held(own, variable).equals(&set(&group))));
        draft.conditions.extend(agrees.chain([any(group.iter().copied())]));
        let (mut parted, mut decided) = (None, Vec::new());
        if let StepKind::Partition(_) = model.agreement_step(id) {
            let (winners, losers): (Vec<_>, Vec<_>) = group
                .iter()
                .map(|&member| (member, draft.choose("wins", None)))
                .map(|(member, wins)| (member & wins, member & !wins))
                .unzip();
            let (won, due) = (number_of(winners.iter().copied()), Term::Int(agreement.count.into()));
            draft.conditions.push(won.is(due) | (won.below(due) & !any(losers.iter().copied())));
            parted = Some([set(&winners), set(&losers)]);
        } else if !model.decided_slots(id).is_empty() {
            let values = universe(model, &self.extents, Carrier::Decided(id), self.instance.processes);
            decided = model
                .decided_slots(id)
                .iter()
                .map(|_| draft.one_of("decided", Carrier::Decided(id), &values))
                .collect();
        }
        let mut proposals = Vec::new();
        for process in everybody {
            let taken = draft.react(draft.scope(process, 0, &decided), trigger, group[process], parted.as_ref());
            proposals
                .extend(taken.into_iter().filter_map(|(test, handler)| Some((test, held(process, handler.proposal?)))));
        }
        draft.conditions.push(Term::Bool(parted.is_some()) | any(proposals.iter().map(|own| own.0)));
        let proposals = Symbolic::Set(proposals);
        draft.conditions.extend(decided.iter().map(|own| proposals.has(own)));
        draft.finish(format!("the agreement {}", agreement.name))
    }

    pub fn rules(&self, emit: &mut dyn FnMut(Rule<'a>)) {
        let (model, name) = (self.model, |process: usize| self.model.process_name(process as u64));
        let emit = &mut |rule: Rule<'a>| {
            if (rule.guard | rule.escapes) != Term::Bool(false) {
                emit(rule);
            }
        };
        for me in 0..self.population {
            let handlers = self
                .roles(me)
                .into_iter()
                .flat_map(|role| &role.locations)
                .flat_map(|&at| &model.locations[at].handlers);
            for &id in handlers.filter(|&&id| model.steps_of(&model.handlers[id]).contains(&StepKind::Local)) {
                self.initiative(
                    me,
                    &model.handlers[id],
                    &format!("{} takes line {}", name(me), model.handler_line(id)),
                    emit,
                );
            }
        }
        let delivery = |event: EventId, (from, to)| {
            format!("{} receives {} from {}", name(to), model.events[event].name, name(from))
        };
        for (&(event, link), counters) in self.now.copies.iter().filter(|own| !own.1.is_empty()) {
            let mut draft = Draft::new(self);
            let index = draft.index("message", counters.len());
            let is_it = (0..counters.len()).map(|position| index.is(number(position))).collect_vec();
            draft
                .conditions
                .push(any(is_it.iter().zip(counters).map(|(&is_it, &count)| is_it & Term::Int(0).below(count))));
            if model.events[event].kind.is_once() {
                draft.next.copies.insert(
                    (event, link),
                    is_it.iter().zip(counters).map(|(&is_it, count)| count.minus(number_of([is_it]))).collect(),
                );
            }
            let contents = &self.contents[&event];
            let fields = is_it
                .iter()
                .zip(contents)
                .fold(contents[0].clone(), |rest, (&is_it, own)| Symbolic::choice(is_it, own, rest));
            draft.react(draft.scope(link.1, link.0, fields.fields()), Trigger::Receive(event), Term::Bool(true), None);
            emit(draft.finish(delivery(event, link)));
        }
        for ((&link, queue), (position, event)) in self.now.queues.iter().cartesian_product(self.queued().enumerate()) {
            let (mut draft, Some((is_there, head))) = (Draft::new(self), queue.candidates().into_iter().next()) else {
                continue;
            };
            draft.conditions.push(is_there & head.fields()[0].term().is(number(event.index())));
            draft.next.queues.insert(link, queue.slice(Term::Int(2), queue.length()));
            draft.react(
                draft.scope(link.1, link.0, head.fields()[1 + position].fields()),
                Trigger::Receive(event),
                Term::Bool(true),
                None,
            );
            emit(draft.finish(delivery(event, link)));
        }
        for kind in model.step_kinds() {
            match kind {
                StepKind::EnvBroadcast(event) => {
                    let (mut draft, trigger) = (Draft::new(self), Trigger::Receive(event));
                    let fields = draft.arguments(&model.events[event].fields);
                    (0..self.population).for_each(|own| {
                        _ = draft.react(draft.scope(own, 0, &fields), trigger, draft.concerned(own, trigger), None)
                    });
                    emit(draft.finish(format!("the environment broadcasts {}", model.events[event].name)));
                }
                StepKind::Partition(id) | StepKind::Consensus(id) => emit(self.agreement(id)),
                StepKind::Local | StepKind::Rendezvous(_) | StepKind::Broadcast(_) | StepKind::Delivery(_) => {}
            }
        }
    }
}
