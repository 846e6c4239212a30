//! `for`, over any number of rounds.
//!
//! Where no round can see what another does, each starts from the state before the loop, and the results are merged. A
//! variable through which rounds do see each other may hold anything in each round and afterwards, which only adds steps.

use std::rc::Rc;

use caloris_language::domains::Carrier;
use caloris_language::model::{Expr, FaultKind, LocalId, Op, Rich, Sharing, Statement, VarId};
use caloris_limits::meter;
use itertools::Itertools;

use super::statements::Run;
use super::unknowns::Path;
use super::{Bag, Context, Function, Network, Seq, Table, Value};
use crate::terms::{Origin, Span, Term};

/// A loop whose length is a constant up to this is written out.
const UNROLLED: i128 = 16;

/// What each round does, by the member or the index that names it.
type Rounds<'a> = Rc<dyn Fn(&Value<'a>) -> Run<'a> + 'a>;
/// Finds, in the result of a round, the part of a variable that is being merged.
type Part<'a> = Rc<dyn Fn(&Value<'a>) -> Value<'a> + 'a>;

/// Merges the rounds' writes to one variable.
#[derive(Clone)]
struct Merge<'a> {
    context: Context<'a>,
    names: Bag<'a>,
    has: Function<'a>,
}

impl<'a> Merge<'a> {
    /// Applies `merge` to each entry, item or field of `old`, with its key and the way to the same in a round.
    fn each(
        &self,
        old: &Value<'a>,
        part: Part<'a>,
        merge: impl Fn(&Value<'a>, &Value<'a>, Part<'a>) -> Value<'a> + 'a,
    ) -> Value<'a> {
        let (arena, whole, outer) = (self.context.arena, old.clone(), Rc::clone(&part));
        let inner = |value: &Value<'a>, key: &Value<'a>| match value {
            Value::Record(fields) => fields[key.term().literal().unwrap_or(0) as usize].clone(),
            Value::Seq(seq) => seq.items.get(key),
            _ => value.table().entries.get(key),
        };
        let merged = Function::new(move |key| {
            let (part, own) = (Rc::clone(&part), key.clone());
            merge(key, &inner(&whole, key), Rc::new(move |name| inner(&part(name), &own)))
        });
        match old {
            Value::Record(fields) => {
                Value::Record((0..fields.len()).map(|at| merged.at(arena.int(at as i128))).collect())
            }
            Value::Seq(seq) => Value::Seq(Seq { items: merged, ..*seq }),
            _ => {
                let of_rounds = || self.names.clone().flat_map(move |name| outer(&name).table().keys.bag(arena));
                let keys = old.table().keys.and(|| of_rounds().distinct(None));
                Value::Table(Table { entries: merged, keys, ..old.table().clone() })
            }
        }
    }

    /// Each round writes only under its own name, which is the key at the end of each of the ways.
    fn keyed(&self, old: &Value<'a>, part: Part<'a>, ways: Vec<Vec<Op>>) -> Value<'a> {
        let own = self.clone();
        self.each(old, part, move |key, old, part| {
            if ways.iter().any(Vec::is_empty) {
                return Value::ite(own.has.get(key).term(), &part(key), old);
            }
            let leads_here =
                |way: &&Vec<Op>| !matches!(way[0], Op::Field(at) if key.term().literal() != Some(at as i128));
            let rest = ways.iter().filter(leads_here).map(|way| way[1..].to_vec()).collect_vec();
            if rest.is_empty() { old.clone() } else { own.keyed(old, part, rest) }
        })
    }

    /// Rounds only add to sets, or only remove from them. So a truth changes if some round changes it, and nothing else does.
    fn gathered(&self, old: &Value<'a>, part: Part<'a>) -> Value<'a> {
        let own = self.clone();
        match old {
            Value::Scalar(truth) if truth.sort() == crate::terms::Sort::Bool => {
                let after = |name: Value<'a>, was: bool| part(&name).term().replaced(*truth, truth.arena.truth(was));
                truth.ite(self.names.all(|name| after(name, true)), self.names.any(|name| after(name, false))).into()
            }
            Value::Scalar(_) => old.clone(),
            _ => self.each(old, part, move |_, old, part| own.gathered(old, part)),
        }
    }
}

impl<'a> Run<'a> {
    /// Any value of the variable, which may be another in each run of the handler and in each round.
    fn anything(&self, variable: VarId) -> Value<'a> {
        let context = self.reader.context;
        let Some(arguments) = &self.identity else {
            meter::too_large("lemmas cannot follow rounds that depend on each other within a loop over collections")
        };
        let path = Path::new(context, &format!("{}.in_loop", context.model.variables[variable].name), Origin::Other);
        let path =
            arguments.iter().fold(path, |path, own| path.and(own.sort(), Span::Any, |_| context.arena.truth(true)));
        context.unknown(Carrier::Var(variable), &path)(arguments)
    }

    pub(super) fn repeat(&mut self, local: LocalId, source: &'a Expr, body: &'a [Statement]) {
        let (context, arena) = (self.reader.context, self.path.arena);
        let ends = source
            .as_rich()
            .filter(|own| own.op == Op::Range)
            .map(|Rich { operands, .. }| [0, 1].map(|at| self.reader.term(&operands[at])));
        let collection = ends.is_none().then(|| self.reader.value(source));
        let (ends, items) = match &collection {
            Some(Value::Seq(seq)) => (Some([arena.int(1), seq.length]), Some(seq.items.clone())),
            _ => (ends, None),
        };
        let is_named = items.is_none();
        let member = move |name: &Value<'a>| items.as_ref().map_or_else(|| name.clone(), |own| own.get(name));
        if let Some([first, last]) = ends
            && let Some(span) = last.minus(first).literal().filter(|&span| span < UNROLLED)
        {
            for by in 0..=span {
                self.reader.locals.push((local, member(&first.shifted(by).into())));

                self.run(body);

                self.reader.locals.pop();
            }
            return;
        }
        let (names, has) = match (ends, collection) {
            (Some([first, last]), _) => {
                (Bag::range(first, last), Function::of_scalar(move |own| own.within(first, last).into()))
            }
            (_, set) => {
                (self.reader.members(source), set.expect("what is no range is a collection").table().entries.clone())
            }
        };
        let sharing =
            |own: Sharing| if matches!(own, Sharing::Keyed(_)) && !is_named { Sharing::Dependent } else { own };
        let written = Sharing::of(local, body).into_iter().map(|(id, own)| (id, sharing(own))).collect_vec();
        let dependent = written.iter().filter(|own| own.1 == Sharing::Dependent).map(|own| own.0).collect_vec();
        let start = Run { identity: self.identity.clone(), ..Run::new(self.reader.clone()) };
        let rounds: Rounds<'a> = Rc::new(move |name| {
            let identity = start.identity.clone().zip(name.scalars()).map(|own| [own.0, own.1].concat());
            let mut round = Run { identity, ..start.clone() };
            dependent.iter().for_each(|&id| round.store(id, round.anything(id)));
            round.reader.locals.push((local, member(name)));
            round.run(body);
            round
        });
        self.sends_of(&names, &rounds, (body, ends));
        let faults = FaultKind::ALL
            .map(|kind| self.path & !self.has_fault() & names.any(|name| rounds(&name).faults[kind as usize]));
        self.faults = [0, 1].map(|kind| self.faults[kind] | faults[kind]);
        let merge = Merge { context, names, has };
        for (id, sharing) in written {
            let (old, rounds) = (self.reader.variables[id].clone(), Rc::clone(&rounds));
            let part = Rc::new(move |name: &Value<'a>| rounds(name).reader.variables[id].clone());
            let new = match sharing {
                Sharing::Keyed(ways) => merge.keyed(&old, part, ways),
                Sharing::Gathered => merge.gathered(&old, part),
                Sharing::Dependent => self.anything(id),
            };
            self.store(id, new);
        }
    }

    /// Posts what the rounds do. In a loop with no order, only the round of a process sends `fifo` messages to it.
    fn sends_of(
        &mut self,
        names: &Bag<'a>,
        rounds: &Rounds<'a>,
        (body, ends): (&'a [Statement], Option<[Term<'a>; 2]>),
    ) {
        let (context, path, mut events) = (self.reader.context, self.path, Vec::new());
        Statement::walk(body, &mut |own| {
            events.extend(own.sent().filter(|&id| context.model.events[id].kind.is_message()))
        });
        let queued_by = {
            let rounds = Rc::clone(rounds);
            Rc::new(move |names: &Bag<'a>, id: Term<'a>| names.sum(|name| rounds(&name).queued.at(id).term()))
        };
        for event in events.iter().copied().unique() {
            let (declared, rounds, before, queued_by) =
                (&context.model.events[event], Rc::clone(rounds), self.queued.clone(), Rc::clone(&queued_by));
            let posted = names.clone().flat_map(move |name| {
                let own = rounds(&name).posted.into_iter().filter(|own| own.0 == event).map(|own| own.1);
                let (own, before, queued_by) =
                    (Bag::joined(context.arena, own.collect()), before.clone(), Rc::clone(&queued_by));
                let earlier = ends.map(|[first, _]| Bag::range(first, name.term().shifted(-1)));
                let ahead = move |id| {
                    context.arena.total(earlier.iter().map(|own| queued_by(own, id)).chain([before.at(id).term()]))
                };
                if declared.is_fifo { Network::behind(own, ahead) } else { own }
            });
            let fields = declared
                .fields
                .iter()
                .map(|&id| context.model.arguments[id].ty)
                .chain([caloris_language::model::Type::Id; 2]);
            let layout = fields.map(|ty| context.layout(ty)).collect::<Option<_>>().map(super::Layout::Record);
            self.posted
                .push((event, if declared.kind.is_once() { posted } else { posted.distinct(layout) }.when(path)));
        }
        if events.iter().any(|&id| context.model.events[id].is_fifo) {
            let (before, names) = (self.queued.clone(), names.clone().when(path));
            self.queued = Function::of_scalar(move |id| before.at(id).term().plus(queued_by(&names, id)).into());
        }
    }
}
