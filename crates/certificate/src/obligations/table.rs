//! The second layer of a proof by counters: the table lists every move of every role, under a guard that holds.

use super::abstraction::{Counter, Row, RowKey, Table};
use caloris_language::model::StepRole;
use std::collections::BTreeMap;

use caloris_language::domains::Carrier;
use caloris_language::model::{Expr, ExprKind, Handler, StepKind, Trigger};
use caloris_smt::{Sort, Term, all, any};
use index_vec::IndexVec;
use itertools::Itertools;

use super::classes::Census;
use crate::theory::{Part, State, Step};
use crate::writer::Writer;

/// The rows of one kind of step under one key. The keys of a kind exclude each other.
pub type Page<'t> = (&'t RowKey, &'t BTreeMap<StepRole, Vec<Row>>);

pub fn pages(table: &Table, kind: StepKind) -> Vec<Page<'_>> {
    let own = table
        .rows
        .iter()
        .map(|(key, roles)| (key, roles))
        .filter(|(key, roles)| key.kind == kind && roles.keys().any(|&role| role != StepRole::Bystander))
        .collect_vec();
    let reads_shared = own.iter().any(|page| page.0.shared.is_some());
    own.into_iter().filter(|page| page.0.shared.is_some() == reads_shared).collect()
}

/// The rows of a process that proposes the decided value at `position`, among those that are read.
pub fn proposing<'t>(page: Page<'t>, position: usize) -> impl Iterator<Item = &'t Row> {
    page.1
        .iter()
        .filter(move |own| matches!(own.0, StepRole::Propose(mask) if mask >> position & 1 == 1))
        .flat_map(|own| own.1)
}

pub fn rows<'t>(page: Page<'t>, role: StepRole) -> impl Iterator<Item = &'t Row> {
    page.1.get(&role).into_iter().flatten()
}

struct Check<'r, 'a> {
    census: &'r Census<'r, 'a>,
    table: &'r Table,
    step: &'r Step<'r, 'a>,
    me: Term<'a>,
    counts: &'r IndexVec<Counter, Term<'a>>,
}

impl<'a> Check<'_, 'a> {
    /// That the participants have in common what `key` says.
    fn matches(&self, key: &RowKey, now: &IndexVec<Counter, Term<'a>>) -> Term<'a> {
        let (bits, context, theory) = (self.census.spelling, &self.step.context, self.census.theory);
        let spelled = |wanted: &[bool], bit: &dyn Fn(usize) -> Term<'a>| {
            all(wanted.iter().enumerate().map(|(index, &is_set)| bit(index).is(Term::Bool(is_set))))
        };
        let values = key.values.iter().map(|&(carrier, position, ref wanted)| {
            let value = if let Carrier::Argument(id) = carrier {
                context.arguments[id]
            } else {
                context.decided.get(position).map_or(Term::Int(0), |own| own.1)
            };
            spelled(wanted, &|index| bits.of_value(carrier, value, index))
        });
        let (singles, partner) = (theory.singles(), self.step.partner);
        let is_number = |number: i128| {
            if number == singles { theory.is_ordinary(partner) } else { partner.is(Term::Int(number + 1)) }
        };
        let address =
            spelled(&key.address, &|index| any((0..=singles).filter(|number| number >> index & 1 == 1).map(is_number)));
        all(values.chain([address]).chain(key.shared.map(|class| now[class])))
    }

    /// That what the step carries has a spelling. Those that send or propose it show that, and the others assume it.
    fn is_spelled(&self) -> Term<'a> {
        let (theory, bits, context) = (self.census.theory, self.census.spelling, &self.step.context);
        match self.step.kind {
            StepKind::Rendezvous(event) | StepKind::Broadcast(event) => all(theory.model.events[event]
                .fields
                .iter()
                .map(|&id| bits.spells(Carrier::Argument(id), context.arguments[id]))),
            StepKind::Consensus(id) => all(context.decided.iter().map(|own| bits.spells(Carrier::Decided(id), own.1))),
            StepKind::Local | StepKind::EnvBroadcast(_) | StepKind::Delivery(_) | StepKind::Partition(_) => {
                Term::Bool(true)
            }
        }
    }

    /// That `part` is one of the rows that `listed` gives for its key.
    fn is_listed<'t>(
        &self,
        part: &Part<'a>,
        pages: &[Page<'t>],
        listed: &dyn Fn(Page<'t>) -> Vec<&'t Row>,
    ) -> Term<'a> {
        let (census, theory, classes) = (self.census, self.census.theory, self.census.classes);
        let after =
            State { location: part.outcome.location, values: part.outcome.values.clone(), network: IndexVec::new() };
        let (now, mut next) = (census.membership(&theory.now, self.me), census.membership(&after, self.me));
        let shared = classes.held_by(caloris_language::model::Holders::Shared).collect_vec();
        let stays = all(shared.iter().map(|&class| now[class].is(next[class])));
        let is_listed = any(classes.local().map(|class| next[class]))
            & (Term::Bool(shared.is_empty()) | any(shared.iter().map(|&class| next[class])));
        let is_whole = !part.outcome.has_fault();
        next.iter_mut().for_each(|class| *class = *class & is_whole);
        next.extend(part.outcome.faults.into_iter().chain([is_whole & !is_listed]));
        let row = |own: &Row| {
            let shared = own.shared.map_or(stays | Term::Bool(own.to >= classes.all.next_idx()), |to| next[to]);
            all([now[own.from], next[own.to], shared, census.spelling.guard(own.id, &self.counts.raw)])
        };
        any(pages.iter().map(|&page| self.matches(page.0, &now) & any(listed(page).into_iter().map(row))))
    }

    fn denial(&self) -> Term<'a> {
        let (step, me, theory, pages) = (self.step, self.me, self.census.theory, pages(self.table, self.step.kind));
        let unlisted =
            |part: &Part<'a>, role| part.holds & !self.is_listed(part, &pages, &|page| rows(page, role).collect());
        let mut denials = Vec::from_iter(
            step.leads(me).map(|part| unlisted(&part, StepRole::Lead) | (part.holds & !self.is_spelled())),
        );
        let follows = step.follows(me);
        if let (StepKind::Consensus(id), Some(part)) = (step.kind, &follows) {
            for (position, proposes) in step.proposes(id, me).into_iter().enumerate() {
                let is_spelled = all(step
                    .context
                    .decided
                    .get(position)
                    .map(|own| self.census.spelling.spells(Carrier::Decided(id), own.1)));
                let is_listed = self
                    .is_spelled()
                    .implies(self.is_listed(part, &pages, &|page| proposing(page, position).collect()));
                denials.push(all([part.holds, proposes, !(is_spelled & is_listed)]));
            }
        }
        // A step that nobody can start needs no rows for its other roles.
        let can_start =
            pages.iter().any(|page| page.1.keys().any(|role| matches!(role, StepRole::Lead | StepRole::Propose(_))));
        if can_start || matches!(step.kind, StepKind::EnvBroadcast(_)) {
            denials.extend(follows.map(|part| self.is_spelled() & unlisted(&part, StepRole::Follow)));
        }
        if step.kind.involves_all() && !pages.is_empty() {
            let now = self.census.membership(&theory.now, me);
            denials
                .push(step.stands_by(me) & !any(self.table.bystanders(step.kind).into_iter().map(|class| now[class])));
        }
        any(denials) & self.known_sizes()
    }

    /// A row's guard can rest on how many win or lose, if a handler of the partition counts.
    fn known_sizes(&self) -> Term<'a> {
        let StepKind::Partition(id) = self.step.kind else { return Term::Bool(true) };
        let handlers = self.census.theory.model.handlers.iter().filter(|own| own.trigger == Trigger::Agreement(id));
        let is_tally = |part: &Expr| matches!(part.kind, ExprKind::Size(_) | ExprKind::Fold(_));
        let counts = handlers.flat_map(Handler::expressions).any(|own| own.any(&is_tally));
        if counts { self.step.sizes(id, self.me) } else { Term::Bool(true) }
    }
}

pub fn obligations<'a>(writer: &mut Writer<'_, 'a>, census: &Census<'_, 'a>, table: &Table) {
    let (theory, counts) = (writer.theory, census.counts(Sort::Int));
    let ((population, ties), me) = (census.counted(&theory.now, &counts), theory.someone("me"));
    for step in Step::all(theory) {
        let denial = Check { census, table, step: &step, me, counts: &counts }.denial();
        writer.obligation(format!("the table lists every move in {}.", step.title()), &population, &[ties, denial]);
    }
}
