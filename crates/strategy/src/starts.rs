//! Whether the assumptions leave an initial state in the scope, and one that they leave.
//!
//! Nothing is called proved without such a state, which the interpreter has accepted.

use std::sync::Arc;

use caloris_analysis::abstraction::{Abstraction, Erasure};
use caloris_analysis::sizes::Sizes;
use caloris_analysis::{Scope, Slice};
use caloris_bdd::blast::{Blaster, Class, Classes, Holders, World, census_blocks};
use caloris_bdd::space::crowds_of;
use caloris_encodings::bdd::{Bdd, Var, VarSet};
use caloris_encodings::counters::{Arithmetic, Constraint, Counters, Form};
use caloris_language::Program;
use caloris_language::interpret::{State, is_initial, plain_initial};
use caloris_language::model::{Assumption, Model, VarId};
use caloris_limits::meter;
use caloris_syntax::Diagnostic;
use itertools::Itertools;

use crate::cutoffs;

/// Instances up to this size are tried one by one, before counters are asked.
const SMALL: u64 = 4;
const MOST_CLASSES: usize = 256;
const BUDGET: u64 = 50_000_000;

pub enum Start {
    /// With the fewest processes that can have one.
    Found(State, u64),
    None,
    Unknown,
}

/// An initial state of this many processes, for a run that needs one.
pub fn initial_state(program: &Arc<Program>, processes: u64) -> Start {
    if program.is_rich() {
        let job = crate::Job::default();
        let instances = [0, 4, 9].map(|level| crate::instances::at_level(program, &job, processes, level));
        let found = instances.iter().find_map(|instance| first_state(program, instance));
        let is_whole = !crate::instances::lacks_choices(program, &instances[2]);
        return found
            .map_or(if is_whole { Start::None } else { Start::Unknown }, |state| Start::Found(state, processes));
    }
    let scope = Scope { processes: Some(processes), ..Scope::default() };
    find(
        &Slice::new(program, &[], false),
        &Sizes::new(program, &scope, &[], &cutoffs::bounds(program)),
        scope.processes,
    )
}

/// Of an instance of a rich model.
pub fn first_state(program: &Arc<Program>, instance: &caloris_language::Instance) -> Option<State> {
    let mut search = caloris_rich::Search::whole(program, instance.clone());
    while search.states() == 0 && search.advance(1) {}
    (search.states() > 0).then(|| search.state(0))
}

/// The error for a scope with no initial state, which takes a few more searches for one.
/// It points to the first part of an assumption that leaves none.
pub fn blame(program: &Program, scope: &Scope) -> Diagnostic {
    let model = &program.model;
    if program.is_rich() {
        return Diagnostic::no_initial_state(
            scope.processes,
            model.assumptions.iter().chain(&model.bounds.within).next().map(|own| own.condition.span),
        );
    }
    let (written, fixed): (Vec<_>, Vec<_>) = model.assumptions.iter().partition(|own| own.text.is_some());
    let parts = written.iter().flat_map(|own| own.condition.conjuncts()).collect_vec();
    let has_start = |count: &usize| {
        let kept = parts[..*count].iter().map(|&part| Assumption { text: None, condition: part.clone() });
        let assumptions = fixed.iter().copied().cloned().chain(kept).collect();
        let weaker = Arc::new(Program::new(Model { assumptions, ..model.clone() }, program.data.clone()));
        let sizes = Sizes::new(&weaker, scope, &[], &weaker.data.domains.iter().map(|_| None).collect());
        !matches!(find(&Slice::new(&weaker, &[], false), &sizes, scope.processes), Start::None)
    };
    let first = (1..parts.len()).collect_vec().partition_point(has_start);
    Diagnostic::no_initial_state(scope.processes, parts.get(first).map(|part| part.span))
}

pub(super) fn find(slice: &Arc<Slice>, sizes: &Sizes, scope: Option<u64>) -> Start {
    let (model, blaster) = (slice.model(), Blaster::new(slice));
    let first = scope.unwrap_or(model.fewest_processes());
    // An id that starts with `any` names the first process, which then stands alone.
    let plain = plain_initial(model, [1, first].into_iter().filter(|&end| end <= first).dedup());
    if plain.processes() != first || first < model.fewest_processes() {
        return Start::None;
    }
    if is_initial(model, &plain) {
        return Start::Found(plain, first);
    }
    // Assumptions can ask for values that differ, and for large ones.
    let (generous, erased) = (sizes.at_level(6).abstraction(), Abstraction::erased(&slice.program, Erasure::Data));
    let sized = Abstraction { copies: 1, ..generous };
    let in_blocks = |processes: u64| {
        meter::attempt(BUDGET, || {
            let blocks = blaster.blocks(&sized, World::Start, processes);
            blocks
                .initial(blocks.layout.blocks())
                .pick()
                .map(|ones| blocks.initial_state(&ones))
                .filter(|state| is_initial(model, state))
        })
        .ok()
        .flatten()
    };
    let small = (first..=scope.unwrap_or(SMALL)).filter(|&processes| processes <= SMALL);
    if let Some(state) = small.into_iter().find_map(in_blocks) {
        return Start::Found(state, first);
    }
    let is_empty = |world, processes| {
        meter::attempt(BUDGET, || {
            let blocks = blaster.blocks(&erased, world, processes);
            blocks.initial(blocks.layout.blocks()).is_false()
        }) == Ok(true)
    };
    let least = match meter::attempt(BUDGET, || in_counters(&blaster, &erased, scope)) {
        Ok(None) => return Start::None,
        Ok(Some((state, least))) if is_initial(model, &state) => return Start::Found(state, least),
        Ok(Some((_, least))) => least,
        Err(_) => first,
    };
    match (least..=scope.unwrap_or(least.saturating_add(SMALL))).find_map(in_blocks) {
        Some(state) => Start::Found(state, least),
        None if scope.map_or_else(
            || is_empty(World::Start, 1) && is_empty(World::Views, 2),
            |processes| is_empty(World::Start, processes),
        ) =>
        {
            Start::None
        }
        None => Start::Unknown,
    }
}

/// A state that may be initial, and the fewest processes that one can have. `None` if there is none.
fn in_counters(blaster: &Blaster, abstraction: &Abstraction, scope: Option<u64>) -> Option<(State, u64)> {
    let model = blaster.slice.model();
    let blocks = blaster.blocks(abstraction, World::Census, census_blocks(model));
    let mut read: Vec<Var> = blocks.layout.field(0, blocks.shape.location).to_vec();
    for assumption in &model.assumptions {
        let fields = |id: VarId| blocks.shape.storage[id].fields();
        assumption.condition.walk(&mut |part| {
            read.extend(part.variable().into_iter().flat_map(fields).flat_map(|field| blocks.layout.field(0, field)))
        });
    }
    let [own, global] = Classes::vars(&blocks, 0);
    // States that the assumptions cannot tell apart need only one class.
    let classes_of = |set: Bdd, vars: &[Var], holders: Holders| {
        let asked = vars.iter().copied().filter(|var| read.contains(var)).collect_vec();
        let members = set.exists(&VarSet::all_but(asked.iter().copied())).members(&asked, MOST_CLASSES);
        let whole = |ones: Vec<Var>| set.and(&Bdd::cube(asked.iter().map(|var| (*var, ones.contains(var))))).pick();
        let members =
            members.unwrap_or_else(|| meter::too_large("too many ways to start")).into_iter().filter_map(whole);
        members
            .map(|ones| Class { holders, ones: ones.into_iter().filter(|var| vars.contains(var)).collect() })
            .collect_vec()
    };
    let frame = blocks.frame(1);
    let of_roles = model.roles.iter_enumerated().flat_map(|(id, role)| {
        let holders = model.singles.iter().position(|&single| single == id).map_or(Holders::Ordinary, Holders::Single);
        classes_of(blocks.start_of(&frame, 0, role), &own, holders)
    });
    let shared =
        if global.is_empty() { Vec::new() } else { classes_of(blocks.shared_start(&frame), &global, Holders::Shared) };
    let classes = Classes::new(Arc::clone(&blocks), of_roles.chain(shared).collect());
    let most = scope.unwrap_or(i64::MAX as u64);
    let bounds = classes.all.iter().map(|class| if class.holders == Holders::Ordinary { most } else { 1 });
    let counters = Counters::new(
        &bounds.chain([0; 3]).chain(model.parameters.iter().map(|_| most)).collect_vec(),
        Arithmetic::Exact,
    );
    let set = counters.among(&Bdd::TRUE, &classes.initial(scope, model.fewest_processes()));
    let least = u64::try_from(counters.extremes(&set, classes.held_by(Holders::Ordinary))?.0)
        .ok()
        .filter(|&least| least <= most)?;
    let smallest = counters.among(&set, &Constraint::at_most(&classes.ordinary(), &Form::constant(least.into())));
    Some((crowds_of(&classes, &counters.pick(&smallest)?), least))
}
