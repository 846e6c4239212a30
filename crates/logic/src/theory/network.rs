//! The messages in flight. Each has a handle, so that a binder over them is one variable.

use std::rc::Rc;

use caloris_language::domains::Carrier;
use caloris_language::model::EventId;
use index_vec::IndexVec;
use itertools::Itertools;

use super::unknowns::Path;
use super::{Bag, Context, Layout, Value};
use crate::terms::{Origin, Sort, Span, SymbolId, Term};

/// The messages of one event before the step.
#[derive(Clone)]
pub struct Messages<'a> {
    pub event: EventId,
    pub sort: Sort,
    is_sent: SymbolId,
    /// Its fields, sender and receiver, and for a `fifo` message its place in the queue.
    record: Rc<dyn Fn(Term<'a>) -> Value<'a> + 'a>,
}

/// The length of the queue from a sender to a receiver.
pub(super) type Lengths<'a> = Rc<dyn Fn(Term<'a>, Term<'a>) -> Term<'a> + 'a>;

#[derive(Clone)]
pub struct Network<'a> {
    context: Context<'a>,
    /// Records like those of [`Messages`].
    pub(super) in_flight: IndexVec<EventId, Bag<'a>>,
    pub(super) lengths: Lengths<'a>,
}

/// The sender, the receiver and the position of a `fifo` message.
fn place<'a>(message: &Value<'a>) -> [Term<'a>; 3] {
    let fields = message.fields();
    [3, 2, 1].map(|back| fields[fields.len() - back].term())
}

fn moved<'a>(message: &Value<'a>, by: Term<'a>) -> Value<'a> {
    let rest = &message.fields()[..message.fields().len() - 1];
    Value::Record([rest, &[place(message)[2].plus(by).into()]].concat().into())
}

impl<'a> Messages<'a> {
    fn unknown(context: Context<'a>, event: EventId, lengths: SymbolId) -> Self {
        let (arena, model, sort) = (context.arena, context.model, Sort::Handle(event.raw()));
        let all = Path::new(context, &model.events[event].name, Origin::Message(event))
            .and(sort, Span::Any, |_| arena.truth(true));
        let is_sent = all.named("sent").flags();
        let sent = Path { domain: arena.apply(is_sent, &all.arguments()), ..all };
        let field = |&id| context.unknown(Carrier::Argument(id), &sent.named(&model.arguments[id].name));
        let fields = model.events[event].fields.iter().map(field).collect_vec();
        let sends = |role: &caloris_language::model::Role| {
            let mut handlers = role.locations.iter().flat_map(|&at| &model.locations[at].handlers);
            handlers.any(|&id| model.handlers[id].sends().contains(&event))
        };
        let mut rest = vec![
            sent.named("sID").cells((Sort::Id, Span::Any), 0, |id| context.plays(id, |_, role| sends(role))),
            sent.named("rID")
                .cells((Sort::Id, Span::Any), 0, |id| context.plays(id, |role, _| model.takes(role, event))),
        ];
        if model.events[event].is_fifo {
            let last = arena.apply(lengths, &rest.iter().map(|&own| arena.apply(own, &sent.arguments())).collect_vec());
            rest.push(
                sent.named("position").cells((Sort::Int, Span::Position), 0, |own| own.within(arena.int(1), last)),
            );
        }
        let record = Rc::new(move |handle: Term<'a>| {
            let rest = rest.iter().map(|&own| arena.apply(own, &[handle]).into());
            Value::Record(fields.iter().map(|own| own(&[handle])).chain(rest).collect())
        });
        Self { event, sort, is_sent, record }
    }

    pub fn is_sent(&self, handle: Term<'a>) -> Term<'a> {
        handle.arena.apply(self.is_sent, &[handle])
    }

    pub fn record(&self, handle: Term<'a>) -> Value<'a> {
        (self.record)(handle)
    }

    /// All but the one that is taken.
    fn bag(&self, context: Context<'a>, taken: Option<Term<'a>>) -> Bag<'a> {
        let (own, record) = (self.clone(), Rc::clone(&self.record));
        let stays =
            move |handle: Term<'a>| own.is_sent(handle) & !context.arena.any(taken.map(|taken| handle.is(taken)));
        Bag::every(context.arena, Layout::Scalar(self.sort))
            .filter(move |own| stays(own.term()))
            .map(move |own| record(own.term()))
    }

    /// That no two messages, one of each, are `alike`.
    fn are_apart(
        &self,
        other: &Self,
        context: Context<'a>,
        alike: impl Fn(&Value<'a>, &Value<'a>) -> Term<'a>,
    ) -> Term<'a> {
        context.arena.forall(self.sort, |handle| {
            let others = other.bag(context, (self.event == other.event).then_some(handle));
            self.is_sent(handle).implies(others.all(|own| !alike(&self.record(handle), &own)))
        })
    }
}

impl<'a> Network<'a> {
    pub(super) fn empty(context: Context<'a>) -> Self {
        let in_flight = context.model.events.iter().map(|_| Bag::joined(context.arena, Vec::new())).collect();
        Self { context, in_flight, lengths: Rc::new(move |_, _| context.arena.int(0)) }
    }

    /// Any network, with its axioms: each place in a queue holds one message, and no plain message is there twice.
    pub(super) fn unknown(context: Context<'a>) -> (Self, Vec<Messages<'a>>, Vec<Term<'a>>) {
        let (arena, model) = (context.arena, context.model);
        let link = (0..2).fold(Path::new(context, "queue.len", Origin::Other), |own, _| {
            own.and(Sort::Id, Span::Any, Term::is_process)
        });
        let lengths = link.cells((Sort::Int, Span::Position), 0, |own| arena.int(0).at_most(own));
        let messages = model.messages().map(|event| Messages::unknown(context, event, lengths)).collect_vec();
        let mut network =
            Self { lengths: Rc::new(move |from, to| arena.apply(lengths, &[from, to])), ..Self::empty(context) };
        messages.iter().for_each(|own| network.in_flight[own.event] = own.bag(context, None));

        let queued = messages.iter().filter(|own| model.events[own.event].is_fifo).collect_vec();
        let is_at = |message: &Value<'a>, at: [Term<'a>; 3]| {
            arena.all(place(message).into_iter().zip(at).map(|(a, b)| a.is(b)))
        };
        let pairs = queued.iter().combinations_with_replacement(2);
        let mut axioms = pairs.map(|own| own[0].are_apart(own[1], context, |a, b| is_at(a, place(b)))).collect_vec();
        let is_filled =
            |at| arena.any(queued.iter().map(|own| network.in_flight[own.event].any(|own| is_at(&own, at))));
        let is_dense = |from, to| {
            Bag::range(arena.int(1), (network.lengths)(from, to)).all(|own| is_filled([from, to, own.term()]))
        };
        axioms.extend(
            model.has_queues().then(|| arena.forall(Sort::Id, |from| arena.forall(Sort::Id, |to| is_dense(from, to)))),
        );
        let plain = messages.iter().filter(|own| !model.events[own.event].kind.is_once());
        axioms.extend(plain.map(|own| own.are_apart(own, context, |a, b| a.is(b, arena))));
        (network, messages, axioms)
    }

    /// As a binder takes them.
    pub(super) fn messages(&self, event: EventId, has_positions: bool) -> Bag<'a> {
        let width = self.context.model.events[event].fields.len() + 2 + usize::from(has_positions);
        self.in_flight[event].clone().map(move |own| Value::Record(own.fields()[..width].into()))
    }

    /// After the delivery of a message, which in a queue is the head.
    pub(super) fn without(&self, messages: &Messages<'a>, handle: Term<'a>) -> Self {
        let (mut after, events) = (self.clone(), &self.context.model.events);
        if events[messages.event].kind.is_once() {
            after.in_flight[messages.event] = messages.bag(self.context, Some(handle));
        }
        if events[messages.event].is_fifo {
            let ([sender, receiver, _], lengths) = (place(&messages.record(handle)), Rc::clone(&self.lengths));
            let change = move |from: Term<'a>, to: Term<'a>| {
                (from.is(sender) & to.is(receiver)).ite(from.arena.int(-1), from.arena.int(0))
            };
            for (_, bag) in after.in_flight.iter_mut_enumerated().filter(|own| events[own.0].is_fifo) {
                *bag = bag.clone().map(move |own| moved(&own, change(place(&own)[0], place(&own)[1])));
            }
            after.lengths = Rc::new(move |from, to| lengths(from, to).plus(change(from, to)));
        }
        after
    }

    /// With more messages, of which plain ones have no repeats. The positions of queued ones count from the end of the queue,
    /// which grows by `growth`.
    pub(super) fn with(&self, posted: Vec<(EventId, Bag<'a>)>, growth: Lengths<'a>) -> Self {
        let (mut after, old) = (self.clone(), Rc::clone(&self.lengths));
        for (event, mut bag) in posted {
            let (declared, lengths) = (&self.context.model.events[event], Rc::clone(&old));
            if declared.is_fifo {
                bag = bag.map(move |own| moved(&own, lengths(place(&own)[0], place(&own)[1])));
            }
            after.in_flight[event] = match after.in_flight[event].clone() {
                known if declared.kind.is_once() => Bag::joined(self.context.arena, vec![known, bag]),
                known => known.union(bag),
            };
        }
        Self { lengths: Rc::new(move |from, to| old(from, to).plus(growth(from, to))), ..after }
    }

    /// The same messages, each this much further back in the queue to its receiver.
    pub(super) fn behind(posted: Bag<'a>, ahead: impl Fn(Term<'a>) -> Term<'a> + 'a) -> Bag<'a> {
        posted.map(move |own| moved(&own, ahead(place(&own)[1])))
    }
}
