//! Finds the classes that get a counter, and which of them occur together.
//!
//! Soundness rests on this: a state that is missing here is taken never to occur. The list comes from
//! a finished fixpoint, which holds every process of every reachable state.

use std::sync::{Arc, OnceLock};

use caloris_analysis::Coverage;
use caloris_encodings::bdd::{Bdd, Var, VarSet};
use caloris_encodings::counters::Counter;
use caloris_limits::meter;
use index_vec::IndexVec;
use itertools::Itertools;

use super::{Fixpoint, Growth};
use crate::blast::{Blaster, Blocks, Class, Classes, Holders, Table, World, census_blocks, is_set};

/// Each needs three BDD variables for each bit of n.
const MOST_STATES: usize = 2_000;

type Literals = Vec<(Var, bool)>;

#[derive(Debug)]
pub struct Alphabet {
    pub table: Table,
    /// The finished fixpoint that the classes come from.
    pub source: (Arc<Blocks>, Bdd, Coverage),
    exclusions: OnceLock<Vec<Vec<Counter>>>,
    /// Each class in the source's variables, as the first of two processes and as the second.
    spellings: IndexVec<Counter, [OnceLock<Literals>; 2]>,
}

impl Alphabet {
    /// Advances `fixpoint` by one unit, and once it is done returns the alphabet.
    /// Refuses too many states through the meter, as soon as they appear.
    pub fn grow(blaster: &Blaster, fixpoint: &mut Fixpoint) -> Option<Self> {
        let (blocks, growth) = (Arc::clone(&fixpoint.blocks), fixpoint.grow());
        if matches!(&growth, Growth::New(new) if new.is_false() || !fixpoint.is_merged()) {
            return None;
        }
        let singles = blocks.shape.singles();
        let holders = (singles..fixpoint.kept)
            .take(1)
            .map(|block| (Holders::Ordinary, block))
            .chain((0..singles).map(|block| (Holders::Single(block), block)));
        let project = |(holders, block): (Holders, usize)| {
            let vars = Classes::vars(&blocks, block)[usize::from(holders == Holders::Shared)].clone();
            (holders, block, fixpoint.reached.exists(&VarSet::all_but(vars.iter().copied())), vars)
        };
        let parts = holders
            .chain([(Holders::Shared, 0)])
            .map(project)
            .filter(|own| own.0 != Holders::Shared || !own.3.is_empty())
            .collect_vec();
        if parts.iter().map(|(_, _, states, vars)| states.count(vars)).sum::<num_bigint::BigUint>() > MOST_STATES.into()
        {
            meter::too_large(format!("a process has more than {MOST_STATES} local states, and each needs a counter"));
        }
        let Growth::Done = growth else { return None };
        let census = blaster.blocks(&blocks.shape.abstraction, World::Census, census_blocks(blocks.model()));
        let vars = Classes::vars(&census, 0);
        let classes = parts.iter().flat_map(|(holders, block, states, own)| {
            let (vars, blocks, census) = (&vars[usize::from(*holders == Holders::Shared)], &blocks, &census);
            let translate = move |ones: Vec<Var>| Class {
                holders: *holders,
                ones: vars
                    .iter()
                    .copied()
                    .filter(|&var| is_set(&ones, blocks.translated(var, census, *block)))
                    .collect(),
            };
            states.members(own, MOST_STATES).into_iter().flatten().map(translate)
        });
        let classes = Classes::new(Arc::clone(&census), classes.collect());
        Some(Self {
            spellings: classes.all.iter().map(|_| Default::default()).collect(),
            table: Table::new(classes),
            source: (blocks, fixpoint.reached.clone(), fixpoint.coverage),
            exclusions: OnceLock::new(),
        })
    }

    /// Groups of classes that hold at most one ordinary process between them.
    pub fn exclusions(&self) -> &[Vec<Counter>] {
        self.exclusions.get_or_init(|| {
            let mut groups: Vec<Vec<Counter>> = Vec::new();
            for class in self.table.classes.held_by(Holders::Ordinary).filter(|&class| !self.together(class, class)) {
                match groups.iter_mut().find(|group| group.iter().all(|&other| !self.together(class, other))) {
                    Some(group) => group.push(class),
                    None => groups.push(vec![class]),
                }
            }
            groups
        })
    }

    /// Whether two different processes, or one and the shared variables, may be in these classes at once.
    pub fn together(&self, a: Counter, b: Counter) -> bool {
        let ((blocks, views, coverage), classes) = (&self.source, &self.table.classes);
        let ([first, second], singles) = ([a, b].map(|class| classes.all[class].holders), blocks.shape.singles());
        meter::spend(4);
        if first == second && (first != Holders::Ordinary || *coverage != Coverage::From(2)) {
            return first == Holders::Ordinary;
        }
        let block = |holders, ordinary| if let Holders::Single(id) = holders { id } else { ordinary };
        let spelled = |class: Counter, holders, place: usize| {
            &self.spellings[class][place]
                .get_or_init(|| classes.literals(class, blocks, block(holders, singles + place)))[..]
        };
        let mut literals = [spelled(a, first, 0), spelled(b, second, usize::from(first == second))].concat();
        literals.sort_unstable();
        match blocks.shape.is_anonymous && singles == 0 && classes.global.is_empty() {
            true => views.eval(|var| literals.binary_search(&(var, true)).is_ok()),
            false => views.meets(&Bdd::cube(literals)),
        }
    }
}
