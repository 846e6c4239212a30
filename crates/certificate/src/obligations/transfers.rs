//! One step as numbers of processes that make each move of the table.

use super::abstraction::{Counter, Row, Table};
use caloris_language::model::StepKind;
use caloris_language::model::{Holders, StepRole};
use caloris_smt::{Term, all, any, sum};
use index_vec::IndexVec;
use itertools::Itertools;

use super::classes::Census;
use super::table::{Page, pages, proposing, rows};

type Counts<'a> = IndexVec<Counter, Term<'a>>;

pub struct Transfers<'t, 'a> {
    /// That the numbers below are those of a step.
    pub are_made: Term<'a>,
    pub next: Counts<'a>,
    /// How many processes go to each of [`super::abstraction::Classes::sinks`].
    pub sinks: [Term<'a>; 3],
    /// How many make each move. A row may be listed more than once.
    pub flows: Vec<(&'t Row, Term<'a>)>,
}

/// A step of this kind from `counts`, among this many processes or any number.
pub fn transfers<'t, 'a>(
    census: &Census<'_, 'a>,
    table: &'t Table,
    processes: Option<u64>,
    kind: StepKind,
    counts: &Counts<'a>,
) -> Transfers<'t, 'a> {
    let sort = counts.first().map_or(caloris_smt::Sort::Int, |count| count.sort());
    let mut next = census.counts(sort);
    table.classes.parameters().for_each(|own| next[own] = counts[own]);
    let sinks = table.classes.sinks().map(|_| census.theory.arena.constant("sink", sort));
    let targets = next.iter().take(table.classes.all.len()).copied().chain(sinks).collect();
    let (mut cases, mut flows) = (Vec::new(), Vec::new());
    for page in pages(table, kind) {
        let (is_taken, own) = of_page(census, (table, processes), page, counts, &targets);
        // Pages exclude each other, so at most one counts.
        let is_counted = is_taken & !any(cases.iter().copied());
        flows.extend(own.into_iter().map(|(row, flow)| (row, is_counted.ite(flow, Term::Int(0)))));
        cases.push(is_taken);
    }
    Transfers { are_made: any(cases), next, sinks, flows }
}

/// That every process makes one move of the page, as many in each role as the kind of step has, and that this leads
/// from `counts` to `next`, which ends with the sinks.
fn of_page<'t, 'a>(
    census: &Census<'_, 'a>,
    (table, processes): (&Table, Option<u64>),
    page: Page<'t>,
    counts: &Counts<'a>,
    next: &Counts<'a>,
) -> (Term<'a>, Vec<(&'t Row, Term<'a>)>) {
    let (theory, key, zero, one) = (census.theory, page.0, Term::Int(0), Term::Int(1));
    let mut leads: Vec<Vec<&Row>> = match key.kind {
        StepKind::EnvBroadcast(_) | StepKind::Consensus(_) => Vec::new(),
        StepKind::Rendezvous(_) => [StepRole::Lead, StepRole::Follow].map(|role| rows(page, role).collect()).into(),
        StepKind::Local | StepKind::Broadcast(_) | StepKind::Delivery(_) | StepKind::Partition(_) => {
            vec![rows(page, StepRole::Lead).collect()]
        }
    };
    if let StepKind::Consensus(_) = key.kind {
        // Values that are spelled differently have different proposers.
        let spellings = key.values.iter().map(|(_, position, bits)| (*position, bits));
        let positions = spellings.unique_by(|own| own.1).map(|own| own.0).pad_using(1, |_| 0);
        leads.extend(positions.map(|position| proposing(page, position).collect()));
    }
    let stay = |class| Row { id: None, from: class, to: class, shared: None };
    let stays = if key.kind.involves_all() { table.bystanders(key.kind) } else { table.classes.local().collect() }
        .into_iter()
        .map(stay)
        .collect_vec();
    let followers = rows(page, StepRole::Follow).filter(|_| key.kind.involves_all()).collect_vec();
    let mut facts = Vec::from_iter(key.shared.map(|class| counts[class].is(one)));
    let (mut leaving, mut arriving) =
        (index_vec::index_vec![Vec::new(); next.len()], index_vec::index_vec![Vec::new(); next.len()]);
    let mut total = |rows: &[&Row]| {
        let flow = |row: &&Row| {
            let flow = theory.arena.constant("flow", next.raw[next.len() - 1].sort());
            facts.push(
                flow.is(zero)
                    | all([
                        zero.below(flow),
                        flow.at_most(counts[row.from]),
                        census.spelling.guard(row.id, &counts.raw),
                    ]),
            );
            leaving[row.from].push(flow);
            arriving[row.to].push(flow);
            if let Some((from, to)) = key.shared.zip(row.shared) {
                arriving[from].push(flow.times(Term::Int(-1)));
                arriving[to].push(flow);
            }
            flow
        };
        rows.iter().map(flow).collect_vec()
    };
    let (leading, following, _) =
        (leads.iter().map(|rows| total(rows)).collect_vec(), total(&followers), total(&stays.iter().collect_vec()));
    let flows = leads
        .iter()
        .flatten()
        .chain(&followers)
        .copied()
        .zip(leading.iter().flatten().chain(&following).copied())
        .collect();
    let following = sum(following);
    facts.extend(leading.into_iter().map(sum).map(|led| match key.kind {
        StepKind::Partition(id) => {
            let due = Term::Int(
                i128::from(theory.model.agreements[id].count)
                    .min(processes.map_or(i128::MAX, |most| i128::from(most) + theory.singles())),
            );
            all([one.at_most(led), led.at_most(due), led.is(due) | following.is(zero)])
        }
        _ => led.is(one),
    }));
    table.classes.held_by(Holders::Shared).for_each(|class| arriving[class].push(counts[class]));
    facts.extend(table.classes.local().map(|class| counts[class].is(sum(leaving[class].iter().copied()))));
    (all(facts.into_iter().chain(next.iter().zip(arriving).map(|(count, flows)| count.is(sum(flows))))), flows)
}
