//! The variables that a guess can have, and the terms that those give it.

use std::rc::Rc;

use ahash::{AHashMap, AHashSet};
use caloris_language::model::{EventId, ExprKind, Op};
use caloris_limits::meter;
use caloris_logic::terms::Origin;
use index_vec::{IndexVec, define_index_type};
use itertools::Itertools;

use super::functions::{FunctionId, Functions, Kind, roles_that};
use crate::classes::Class;

define_index_type! { pub struct TermId = u32; }
define_index_type! { pub struct ShapeId = u32; }

/// The greatest cost of a term, and of one that surveys the state.
const MOST_COST: u32 = 3;
const MOST_SURVEY_COST: u32 = 4;
/// No dearer terms are made once a variable has brought this many.
const MOST_TERMS: usize = 300;

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Form {
    Variable(usize),
    Apply(FunctionId, Rc<[TermId]>),
}

pub struct Term {
    pub form: Form,
    pub class: Class,
    pub cost: u32,
    pub rarity: u32,
    pub concluded: Option<bool>,
    pub kind: Kind,
    /// A bit for each variable in it.
    pub variables: u8,
    /// For an id, a bit for each role that it may name. One that may be `none` has all bits.
    pub roles: u64,
}

/// What a variable ranges over. A shape lists them in this order.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Binder {
    Processes,
    Messages(EventId),
    /// The members of a set, and the numbers from 1 to a length.
    Members(TermId),
    Indices(TermId),
}

pub struct Shape {
    pub binders: Vec<Binder>,
    /// Each comes after its arguments.
    pub terms: Vec<TermId>,
    /// Those that can follow.
    pub next: Vec<Binder>,
}

pub struct Shapes<'a> {
    pub functions: Functions<'a>,
    pub terms: IndexVec<TermId, Term>,
    known: AHashMap<(Form, Class), TermId>,
    pub all: IndexVec<ShapeId, Rc<Shape>>,
    children: AHashMap<(ShapeId, Binder), ShapeId>,
}

impl<'a> Shapes<'a> {
    /// The first shape has no variables.
    pub fn new(functions: Functions<'a>) -> Self {
        let mut own = Self {
            functions,
            terms: IndexVec::new(),
            known: AHashMap::new(),
            all: IndexVec::new(),
            children: AHashMap::new(),
        };
        own.close(Vec::new(), Vec::new());
        own
    }

    fn intern(&mut self, term: Term) -> TermId {
        *self.known.entry((term.form.clone(), term.class.clone())).or_insert_with(|| self.terms.push(term))
    }

    pub fn extended(&mut self, shape: ShapeId, binder: Binder) -> ShapeId {
        if let Some(&known) = self.children.get(&(shape, binder)) {
            return known;
        }
        let (parent, model) = (Rc::clone(&self.all[shape]), &self.functions.setting.program.model);
        let class = match binder {
            Binder::Processes => Class::Process,
            Binder::Messages(event) => Class::Message(event),
            Binder::Members(source) => self.terms[source].class.member().unwrap_or(Class::Tally),
            Binder::Indices(length) => self.terms[length].class.clone(),
        };
        let (at, roles) = (parent.binders.len(), roles_that(model, |_, role| !role.is_single));
        let variable = self.intern(Term {
            form: Form::Variable(at),
            class,
            cost: 0,
            rarity: 0,
            concluded: None,
            kind: Kind::Other,
            variables: 1 << at,
            roles,
        });
        let child = self.close([&parent.binders[..], &[binder]].concat(), [&parent.terms[..], &[variable]].concat());
        *self.children.entry((shape, binder)).or_insert(child)
    }

    /// Whether a function can take the term as an argument.
    fn suits(&self, function: FunctionId, term: &Term) -> bool {
        let (function, model) = (&self.functions.all[function], &self.functions.setting.program.model);
        let is_single = term.roles.count_ones() == 1 && term.roles & roles_that(model, |_, role| role.is_single) != 0;
        let is_named = matches!(&term.form, Form::Apply(_, arguments) if arguments.is_empty());
        match (function.kind, term.kind) {
            (_, Kind::Source) => false,
            // A single process goes by its name.
            _ if term.class == Class::Process && is_single && !is_named => false,
            (Kind::Owned(Origin::Variable(id)), _) => term.roles & roles_that(model, |_, role| role.has(id)) != 0,
            (Kind::Survey, Kind::Constant) => matches!(term.class, Class::Truth | Class::Enum(_)),
            (_, kind) => kind != Kind::Constant && kind != Kind::Survey,
        }
    }

    /// The terms of this cost that apply the function to some of `terms`, and have the last variable.
    fn applications(&self, id: FunctionId, terms: &AHashMap<Class, Vec<TermId>>, (cost, last): (u32, u8)) -> Vec<Term> {
        let function = &self.functions.all[id];
        let Some(room) = cost.checked_sub(function.cost).filter(|_| cost <= MOST_COST || function.kind == Kind::Survey)
        else {
            return Vec::new();
        };
        let choices = function.parameters.iter().map(|(_, class, most)| {
            let fits = |own: &&TermId| self.terms[**own].cost <= room.min(*most) && self.suits(id, &self.terms[**own]);
            terms.get(class).into_iter().flatten().filter(fits).copied().collect_vec()
        });
        let term = |arguments: Vec<TermId>| {
            meter::spend(2);
            let all = || arguments.iter().map(|&own| &self.terms[own]);
            let (variables, spent) = all().fold((0, 0), |sum, own| (sum.0 | own.variables, sum.1 + own.cost));
            // A value that is reached through an id is seldom the one that a lemma is about.
            let is_indirect = matches!(function.kind, Kind::Owned(_)) && spent > 0;
            let rarity = function.rarity + u32::from(is_indirect) + all().map(|own| own.rarity).sum::<u32>();
            // What a quorum has in common is a matter of one process or message.
            let is_scattered = function.concluded.is_some()
                && function.kind == Kind::Survey
                && (u8::count_ones(variables) > 1 || rarity > function.rarity);
            (spent == room && !is_scattered && variables & last == last && arguments.iter().all_unique()).then(|| {
                Term {
                    form: Form::Apply(id, arguments.into()),
                    class: function.class.clone(),
                    cost,
                    rarity,
                    concluded: function.concluded,
                    kind: function.kind,
                    variables,
                    roles: function.roles,
                }
            })
        };
        choices.multi_cartesian_product().filter_map(term).collect()
    }

    /// The shape with all terms that its last variable adds.
    fn close(&mut self, binders: Vec<Binder>, mut terms: Vec<TermId>) -> ShapeId {
        let (last, most) = ((1u8 << binders.len()) >> 1, terms.len() + MOST_TERMS);
        let mut seen: AHashSet<TermId> = terms.iter().copied().collect();
        let mut is_full = false;
        for cost in 0..=MOST_SURVEY_COST {
            // A function that costs nothing may apply to what was just made.
            for round in 0..4 {
                let (by_class, before) = (
                    terms
                        .iter()
                        .map(|&own| (self.terms[own].class.clone(), own))
                        .into_group_map()
                        .into_iter()
                        .collect(),
                    terms.len(),
                );
                let functions = self.functions.all.iter_enumerated().filter(|own| {
                    (round == 0 || cost == 0 || own.1.cost == 0) && (!is_full || own.1.kind == Kind::Survey)
                });
                let made = functions.flat_map(|own| self.applications(own.0, &by_class, (cost, last))).collect_vec();
                terms.extend(made.into_iter().map(|own| self.intern(own)).filter(|&own| seen.insert(own)));
                if terms.len() == before {
                    break;
                }
            }
            is_full |= terms.len() > most;
        }
        let model = &self.functions.setting.program.model;
        let of_term = |&id: &TermId| {
            let Term { form: Form::Apply(function, _), class, cost: 0..=1, kind, .. } = &self.terms[id] else {
                return None;
            };
            let body = &self.functions.all[*function].body;
            match class.member() {
                Some(member)
                    if member != Class::Process && *kind != Kind::Constant && !matches!(class, Class::Seq(..)) =>
                {
                    Some(Binder::Members(id))
                }
                _ => (body.op() == Some(Op::Length) && !matches!(body.kind, ExprKind::Size(_)))
                    .then_some(Binder::Indices(id)),
            }
        };
        let processes = (model.fewest_processes() > 0).then_some(Binder::Processes);
        let next =
            processes.into_iter().chain(model.messages().map(Binder::Messages)).chain(terms.iter().filter_map(of_term));
        let next = next.filter(|own| binders.last().is_none_or(|last| last <= own)).collect();
        self.all.push(Rc::new(Shape { binders, terms, next }))
    }
}
