//! The first layer of a proof by counters: every process is in one listed class, and some classes exclude each other.

use super::abstraction::{Class, Classes, Counter, Spelling, Table};
use caloris_language::model::Holders;
use caloris_limits::meter;
use caloris_smt::{Sort, Term, all, any, number_of, sum};
use index_vec::IndexVec;
use itertools::Itertools;

use super::blocks::BlockInvariant;
use crate::ground::Population;
use crate::theory::{State, Theory};
use crate::writer::Writer;

pub struct Census<'r, 'a> {
    pub theory: &'r Theory<'a>,
    pub spelling: &'r dyn Spelling<'a>,
    pub table: &'r Table,
    /// The invariant that the classes were read from.
    source: BlockInvariant<'r, 'a>,
    pub classes: &'r Classes,
    /// What is known of n and the parameters.
    pub sized: Term<'a>,
    /// For each class that the process in the hole is in it, or the shared variables are.
    pub members: IndexVec<Counter, Term<'a>>,
    /// Pairs of classes that are never occupied together. A class paired with itself has at most one process.
    pub exclusions: Vec<(Counter, Counter)>,
}

impl<'r, 'a> Census<'r, 'a> {
    /// `processes` is their number, or with `false` their least.
    pub fn new(
        source: BlockInvariant<'r, 'a>,
        (table, spelling): (&'r Table, &'r dyn Spelling<'a>),
        processes: (u64, bool),
        exclusions: Vec<(Counter, Counter)>,
    ) -> Self {
        let (theory, classes) = (source.theory, &table.classes);
        if !classes.all.iter().map(|class| (class.holders == Holders::Shared, &class.bits)).all_unique() {
            meter::too_large("internal error: two counters stand for one class; please report this model");
        }
        let mut census = Self {
            theory,
            spelling,
            table,
            source,
            classes,
            sized: theory.sized(processes.0, processes.1),
            members: IndexVec::new(),
            exclusions,
        };
        census.members = census.membership(&theory.now, theory.process);
        census
    }

    /// For each class, that `process` is in it in `state`, or the shared variables are.
    pub fn membership(&self, state: &State<'a>, process: Term<'a>) -> IndexVec<Counter, Term<'a>> {
        let [own, shared] = [false, true].map(|is_shared| self.spelling.of_state(state, process, is_shared));
        let member = |class: &Class| {
            let (bits, fits) = if class.holders == Holders::Shared { &shared } else { &own };
            all(bits.iter().zip_eq(&class.bits).map(|(bit, &is_set)| bit.is(Term::Bool(is_set))).chain([*fits]))
        };
        self.classes.all.iter().map(member).collect()
    }

    pub fn has_shared(&self) -> bool {
        self.classes.has_shared
    }

    pub fn obligations(&self, writer: &mut Writer<'_, 'a>) {
        let (theory, source, coverage) = (writer.theory, &self.source, self.source.coverage);
        source.obligations(&mut Writer { theory, sink: writer.sink, properties: &[] }, &|_| Term::Bool(true));
        let named = [theory.someone("one"), theory.someone("another")];
        let [first, second] = named.map(|id| self.membership(&theory.now, id));
        let is_held = |class: Counter| match self.classes.all[class].holders {
            Holders::Ordinary => theory.is_ordinary(named[0]),
            Holders::Single(id) => named[0].is(Term::Int(id as i128 + 1)),
            Holders::Shared => Term::Bool(false),
        };
        let shared = self.classes.held_by(Holders::Shared).map(|class| first[class]);
        let is_listed = any(self.classes.local().map(|class| first[class] & is_held(class)))
            & (Term::Bool(!self.has_shared()) | any(shared));
        let clashes =
            self.exclusions.iter().map(|&(a, b)| first[a] & second[b] & (Term::Bool(a != b) | !named[0].is(named[1])));
        let is_covered = theory.sized(coverage.least(), matches!(coverage, caloris_language::Coverage::Exactly(_)));
        let further = source.room_for(2);
        let denial = [self.sized, !is_covered | (source.assumed(&named, further) & (!is_listed | any(clashes)))];
        writer.obligation(
            "every process is in a listed class, and no two are in classes that exclude each other.",
            &source.population(further),
            &denial,
        );
    }

    /// Constants for the counters of the classes, followed by three zeros for the sinks, and the parameters.
    pub fn counts(&self, sort: Sort) -> IndexVec<Counter, Term<'a>> {
        let arena = self.theory.arena;
        let counts = self.classes.all.indices().map(|class| arena.constant(&format!("c{}", class.index()), sort));
        let parameters = self
            .theory
            .parameters
            .iter()
            .map(|&own| if sort == Sort::Int { own } else { arena.constant("parameter", sort) });
        counts.chain([Term::Int(0); 3]).chain(parameters).collect()
    }

    pub fn total(&self, counts: &IndexVec<Counter, Term<'a>>, holders: Holders) -> Term<'a> {
        sum(self.classes.held_by(holders).map(|class| counts[class]))
    }

    /// What this layer shows of the counters of any reachable state.
    pub fn possible(&self, counts: &IndexVec<Counter, Term<'a>>) -> Term<'a> {
        let (zero, one) = (Term::Int(0), Term::Int(1));
        let unique = (0..self.theory.model.singles.len())
            .map(Holders::Single)
            .chain(self.has_shared().then_some(Holders::Shared));
        let apart = self
            .exclusions
            .iter()
            .map(|&(a, b)| if a == b { counts[a].at_most(one) } else { counts[a].is(zero) | counts[b].is(zero) });
        all(counts
            .iter()
            .map(|&count| zero.at_most(count))
            .chain(unique.map(|holders| self.total(counts, holders).is(one)))
            .chain(apart))
    }

    /// Likewise for an initial state, of which the terms also say that it is one.
    pub fn initially(&self, counts: &IndexVec<Counter, Term<'a>>) -> (Population<'a>, Term<'a>) {
        let theory = self.theory;
        let (initial, is_initial) = theory.initial();
        let ((population, ties), members) = (self.counted(&initial, counts), self.membership(&initial, theory.process));
        // A class that is occupied has a member, and so is one of the initial state.
        let occupants = self.classes.held_by(Holders::Ordinary).map(|class| {
            let id = theory.arena.constant("occupant", Sort::Id);
            Term::Int(0)
                .below(counts[class])
                .implies(theory.is_ordinary(id) & members[class].with(&[(theory.process, id)]))
        });
        (population, all([ties, is_initial, all(occupants)]))
    }

    /// The population that `counts` describes in `state`, and what ties them to it.
    pub fn counted(&self, state: &State<'a>, counts: &IndexVec<Counter, Term<'a>>) -> (Population<'a>, Term<'a>) {
        let theory = self.theory;
        let members = self.membership(state, theory.process);
        let is_exact = |class: Counter| match self.classes.all[class].holders {
            Holders::Ordinary => Term::Bool(true),
            Holders::Single(id) => {
                counts[class].is(number_of([members[class].with(&[(theory.process, Term::Int(id as i128 + 1))])]))
            }
            Holders::Shared => counts[class].is(number_of([members[class]])),
        };
        let ties = all(self.classes.all.indices().map(is_exact)) & self.total(counts, Holders::Ordinary).is(theory.n);
        (
            Population::Counted(self.classes.local().map(|class| (members[class], counts[class])).collect()),
            all([self.sized, self.possible(counts), ties]),
        )
    }
}
