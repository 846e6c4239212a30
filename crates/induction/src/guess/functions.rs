//! What guesses can speak of: the variables, and the parts of each kind of value.

use std::collections::BTreeMap;

use caloris_language::domains::Carrier;
use caloris_language::model::{Arithmetic, Expr, ExprKind, LocalId, Model, Op, Role, RoleId, Type};
use caloris_logic::terms::Origin;
use index_vec::{IndexVec, define_index_type};
use itertools::Itertools;

use super::build::{Setting, local, plain, rich};
use crate::classes::Class;

define_index_type! { pub struct FunctionId = u32; }

/// The constants of one class of numbers that guesses use.
const CONSTANTS: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// It is compared with, and is an argument only where a function asks for one.
    Constant,
    /// A variable or the location of the process that is its argument.
    Owned(Origin),
    /// Only a binder takes it.
    Source,
    /// It says that something exists or how many there are, and its arguments may be constants.
    Survey,
    Other,
}

pub struct Function {
    /// Each with its class, and with the greatest cost of an argument.
    pub parameters: Vec<(LocalId, Class, u32)>,
    /// A location has none that means anything.
    pub body: Expr,
    pub class: Class,
    pub kind: Kind,
    /// How much it adds to the size of a term, and what it adds beyond that to the cost of a clause, as few lemmas need it.
    pub cost: u32,
    pub rarity: u32,
    /// The truth that a lemma is likely to ask of it. That something exists, or that there are many, is seldom a premise.
    pub concluded: Option<bool>,
    /// Whether it says that a quorum meets a condition. Such a fact matters to a step that reads nothing of it.
    pub is_quorum: bool,
    /// What it reads of the state.
    pub origins: Vec<Origin>,
    /// Whether it depends on how many processes there are, or on a parameter.
    pub reads_size: bool,
    /// For an id, a bit for each role that it may name.
    pub roles: u64,
}

pub struct Functions<'a> {
    pub setting: &'a Setting,
    pub all: IndexVec<FunctionId, Function>,
    pub types: BTreeMap<Class, Type>,
}

pub fn roles_that(model: &Model, wanted: impl Fn(RoleId, &Role) -> bool) -> u64 {
    model
        .roles
        .iter_enumerated()
        .filter(|own| wanted(own.0, own.1))
        .fold(0, |all, own| all | 1 << own.0.index().min(63))
}

fn origins(body: &Expr) -> Vec<Origin> {
    let mut all = Vec::new();
    body.walk(&mut |part| match (&part.kind, part.op()) {
        (ExprKind::In(..), _) => all.push(Origin::Location),
        (_, Some(Op::Messages(event))) => all.push(Origin::Message(event)),
        _ => all.extend(part.variable().map(Origin::Variable)),
    });
    all.into_iter().unique().collect()
}

impl<'a> Functions<'a> {
    pub fn new(setting: &'a Setting) -> Self {
        let (mut own, model) = (Self { setting, all: IndexVec::new(), types: BTreeMap::new() }, &setting.program.model);
        own.meet(Class::Process, Type::Id);
        own.meet(Class::Truth, Type::Bool);
        own.types.insert(Class::Tally, Type::Int(None));
        if model.roles.len() < model.locations.len() || model.ordinary_roles().count() > 1 {
            own.add(Kind::Owned(Origin::Location), 0, Class::Location, &[(Class::Process, 1)], |own| own[0].clone());
        }
        for (id, variable) in model.variables.iter_enumerated() {
            let class = own.meet_carrier(Carrier::Var(id));
            match model.is_shared(id) {
                true => {
                    own.add(Kind::Other, u32::from(!class.is_collection()), class, &[], |_| plain(ExprKind::Var(id)))
                }
                false => own.add(Kind::Owned(Origin::Variable(id)), 1, class, &[(Class::Process, 1)], |own| {
                    plain(ExprKind::Of(Box::new(own[0].clone()), id))
                }),
            };
            own.types.entry(Class::of(&setting.program, Carrier::Var(id))).or_insert(variable.ty);
        }
        for event in model.messages() {
            own.meet(Class::Message(event), setting.message_type(event));
        }
        model.arguments.indices().for_each(|id| _ = own.meet_carrier(Carrier::Argument(id)));
        own
    }

    /// `body` gets the parameters. A function that is there already is not added again.
    pub fn add(
        &mut self,
        kind: Kind,
        cost: u32,
        class: Class,
        parameters: &[(Class, u32)],
        body: impl FnOnce(&[Expr]) -> Expr,
    ) -> FunctionId {
        // Parameters are the first locals that no model can have, so that equal functions have equal bodies.
        let id = |at: usize| LocalId::new((1 << 30) + at);
        let parameters =
            parameters.iter().enumerate().map(|(at, (class, cost))| (id(at), class.clone(), *cost)).collect_vec();
        let body = body(&parameters.iter().map(|own| local(own.0, self.types[&own.1])).collect_vec());
        let is_same = |own: &Function| {
            own.body == body
                && own.class == class
                && own.parameters.iter().map(|own| &own.1).eq(parameters.iter().map(|own| &own.1))
        };
        self.all.position(is_same).unwrap_or_else(|| {
            let origins = if let Kind::Owned(origin) = kind { vec![origin] } else { origins(&body) };
            let reads_size =
                body.surveys() || body.any(&|own| matches!(own.op(), Some(Op::Rank | Op::Next | Op::Previous)));
            self.all.push(Function {
                parameters,
                body,
                class,
                kind,
                cost,
                rarity: 0,
                concluded: None,
                is_quorum: false,
                origins,
                reads_size,
                roles: u64::MAX,
            })
        })
    }

    pub fn rate(&mut self, id: FunctionId, rarity: u32, concluded: Option<bool>) {
        (self.all[id].rarity, self.all[id].concluded) = (rarity, concluded);
    }

    fn constant(&mut self, class: &Class, value: Expr) -> FunctionId {
        self.add(Kind::Constant, 0, class.clone(), &[], |_| value)
    }

    pub fn meet_carrier(&mut self, carrier: Carrier) -> Class {
        let class = Class::of(&self.setting.program, carrier);
        self.meet(class.clone(), self.setting.program.model.type_of(carrier));
        class
    }

    /// Adds the constants and the parts of a class, the first time that it is met.
    pub fn meet(&mut self, class: Class, ty: Type) {
        if self.types.contains_key(&class) {
            return;
        }
        self.types.insert(class.clone(), ty);
        let (program, model, whole) = (&*self.setting.program, &self.setting.program.model, (class.clone(), 3));
        let parts =
            model.parts_of(ty).into_iter().map(|own| (self.meet_carrier(own), model.type_of(own))).collect_vec();
        let integers = |own: &mut Self, values: Vec<i128>| {
            values.into_iter().for_each(|value| _ = own.constant(&class, plain(ExprKind::Int(value))))
        };
        match &class {
            Class::Truth => {
                [false, true].into_iter().for_each(|own| _ = self.constant(&class, plain(ExprKind::Bool(own))))
            }
            Class::Process => {
                let none = self.constant(&class, plain(ExprKind::NoId));
                self.all[none].roles = 0;
                for (index, &role) in model.singles.iter().enumerate() {
                    let single = self.add(Kind::Other, 0, Class::Process, &[], |_| plain(ExprKind::Single(index)));
                    self.all[single].roles = roles_that(model, |own, _| own == role);
                }
            }
            Class::Enum(id) => integers(self, (0..model.enums[*id].values.len().min(2 * CONSTANTS) as i128).collect()),
            Class::Number(id) => {
                integers(self, program.data.clusters[*id].literals.iter().copied().take(CONSTANTS).collect())
            }
            Class::Position => integers(self, vec![1]),
            Class::Location | Class::Tally => {}
            Class::Message(_) | Class::Record(_) => self.fields(&class, parts),
            Class::Seq(item, index) => {
                let [whole, index_at] = [whole.clone(), (Class::clone(index), 2)];
                let length = |own: &[Expr]| rich(Op::Length, [own[0].clone()], Type::Int(None));
                self.add(Kind::Other, 0, Class::clone(index), std::slice::from_ref(&whole), length);
                self.add(Kind::Other, 1, Class::clone(item), &[whole.clone(), index_at], |own| {
                    rich(Op::Index, own, parts[0].1)
                });
                self.add(Kind::Other, 0, Class::Truth, &[whole.clone(), whole], |own| {
                    rich(Op::Within, own, Type::Bool)
                });
                let next = |own: &[Expr]| {
                    plain(ExprKind::Arithmetic(
                        Box::new(own[0].clone()),
                        vec![(Arithmetic::Add, plain(ExprKind::Int(1)))],
                    ))
                };
                let next = self.add(Kind::Other, 1, Class::clone(index), &[(Class::clone(index), 0)], next);
                self.rate(next, 1, None);
            }
            Class::Set(member) => {
                let has = |own: &[Expr]| match ty {
                    Type::IdSet => plain(ExprKind::Contains(Box::new(own[0].clone()), Box::new(own[1].clone()))),
                    _ => rich(Op::Has, own, Type::Bool),
                };
                self.add(Kind::Other, 0, Class::Truth, &[whole.clone(), (Class::clone(member), 1)], has);
                let within = self.add(Kind::Other, 1, Class::Truth, &[whole.clone(), whole], |own| {
                    rich(Op::Within, own, Type::Bool)
                });
                self.rate(within, 3, Some(true));
                self.constant(&class, rich(Op::Plain, [], ty));
            }
            Class::Map(key, value) => {
                self.add(Kind::Other, 1, Class::clone(value), &[whole.clone(), (Class::clone(key), 1)], |own| {
                    rich(Op::Index, own, parts[1].1)
                });
                let keys = |own: &[Expr]| rich(Op::Keys, own, self.setting.source_type);
                self.add(Kind::Source, 0, Class::Set(key.clone()), &[whole], keys);
            }
        }
    }

    fn fields(&mut self, class: &Class, parts: Vec<(Class, Type)>) {
        let model = &self.setting.program.model;
        for (position, (mut part, ty)) in parts.into_iter().enumerate() {
            let mut roles = u64::MAX;
            if let Class::Message(event) = *class {
                let sends = |role: &Role| {
                    let mut handlers = role.locations.iter().flat_map(|&at| &model.locations[at].handlers);
                    handlers.any(|&id| model.handlers[id].sends().contains(&event))
                };
                match position.checked_sub(model.events[event].fields.len()) {
                    Some(0) => roles = roles_that(model, |_, role| sends(role)),
                    Some(1) => roles = roles_that(model, |role, _| model.takes(role, event)),
                    Some(_) => part = Class::Position,
                    None => {}
                }
            }
            self.meet(part.clone(), ty);
            let id = self.add(Kind::Other, 0, part, &[(class.clone(), 3)], |own| rich(Op::Field(position), own, ty));
            self.all[id].roles = roles;
        }
    }
}
