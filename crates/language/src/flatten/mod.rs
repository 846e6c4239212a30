//! From the rich core to the flat one, for every n. A record becomes its fields, and a map or a set over few keys a
//! variable for each. Conditionals, named values and loops over constants are written out.
//!
//! Soundness rests on this: every run of the rich model is one of the flat model. The converse holds too, except that the
//! flat model lets `fifo` messages overtake each other, and has no bounds.

mod expressions;
mod runs;
mod statements;
mod values;

use std::sync::Arc;

use caloris_limits::meter;
use caloris_syntax::Span;
use index_vec::IndexVec;

use crate::Program;
use crate::domains::Carrier;
use crate::model::{
    AgreementKind, Argument, ArgumentId, Assumption, Claim, Expr, ExprKind, Feature, Handler, LocalId, Model,
    PropertyId, RoleId, Start, VarId, Variable,
};
use values::Flat;

/// The parts of expressions that flattening may write.
const BUDGET: u64 = 4_000_000;

/// What stands in the way, and where.
type Refusal = Feature;
type Outcome<T> = Result<T, Refusal>;

fn refuse<T>(name: &'static str, span: Span) -> Outcome<T> {
    Err(Feature { name, span: Some(span) })
}

/// A flat model with the same locations, handlers, events and properties as a rich one.
#[derive(Debug)]
pub struct Flattening {
    pub program: Arc<Program>,
    /// The properties that it could not take, which are `true` in it.
    pub lost: Vec<(PropertyId, Feature)>,
    /// The scalars that each variable has become.
    variables: IndexVec<VarId, Vec<VarId>>,
}

struct Flattener<'a> {
    rich: &'a Model,
    flat: Model,
    variables: IndexVec<VarId, Vec<VarId>>,
    arguments: IndexVec<ArgumentId, Vec<ArgumentId>>,
    locals: IndexVec<LocalId, Option<Flat>>,
    /// The first level that no enclosing fold binds.
    level: usize,
    /// Of the handler at hand.
    role: RoleId,
    /// Each scalar with what it came from.
    origins: Vec<(Carrier, Carrier)>,
}

impl Flattener<'_> {
    fn declarations(&mut self) -> Outcome<()> {
        let rich = self.rich;
        for (id, variable) in rich.variables.iter_enumerated() {
            let scalars = self.scalars(Carrier::Var(id), &variable.name)?.into_iter().map(|(name, ty, origin)| {
                let own = self.flat.variables.push(Variable { name, ty, holder: variable.holder, floor: None });
                self.origins.push((Carrier::Var(own), origin));
                own
            });
            self.variables.push(scalars.collect());
        }
        let mut positions = 0;
        for (id, argument) in rich.arguments.iter_enumerated() {
            positions = if argument.position == 0 { 0 } else { positions };
            let scalars = self.scalars(Carrier::Argument(id), "")?.into_iter().map(|(suffix, ty, origin)| {
                let (name, title) = (argument.name.clone() + &suffix, argument.title.clone() + &suffix);
                let own = self.flat.arguments.push(Argument {
                    name,
                    title,
                    ty,
                    position: positions,
                    floor: None,
                    ..*argument
                });
                positions += 1;
                self.origins.push((Carrier::Argument(own), origin));
                own
            });
            self.arguments.push(scalars.collect());
        }
        let starts = |declared: &[(VarId, Start)]| {
            let start = |id: VarId, start: Start, scalar: VarId| match start {
                Start::Value(_) if rich.compound(rich.variables[id].ty).is_some() => {
                    Start::Value(self.flat.variables[scalar].ty.plain_start())
                }
                _ => start,
            };
            declared
                .iter()
                .flat_map(|&(id, own)| self.variables[id].iter().map(move |&scalar| (scalar, start(id, own, scalar))))
                .collect::<Vec<_>>()
        };
        let (shared, roles): (_, Vec<_>) =
            (starts(&rich.shared), rich.roles.iter().map(|role| starts(&role.variables)).collect());
        self.flat.shared = shared;
        self.flat.roles.iter_mut().zip(roles).for_each(|(role, variables)| role.variables = variables);
        for event in &mut self.flat.events {
            (event.fields, event.is_fifo) =
                (event.fields.iter().flat_map(|&id| self.arguments[id].clone()).collect(), false);
        }
        for (id, agreement) in self.flat.agreements.iter_mut_enumerated() {
            agreement.set.iter_mut().for_each(|set| *set = self.variables[*set][0]);
            match &mut agreement.kind {
                AgreementKind::Partition { sets } => {
                    sets.iter_mut().flatten().for_each(|set| *set = self.variables[*set][0])
                }
                AgreementKind::Consensus { ty, .. } if ty.is_some_and(|own| rich.compound(own).is_some()) => {
                    return Err(Feature {
                        name: "a consensus on compound values",
                        span: rich.declaration(Carrier::Decided(id)),
                    });
                }
                AgreementKind::Consensus { .. } => {}
            }
        }
        Ok(())
    }

    fn handler(&mut self, handler: &Handler) -> Outcome<Handler> {
        self.role = self.rich.locations[handler.location].role;
        Ok(Handler {
            parameters: handler.parameters.iter().flat_map(|&id| self.arguments[id].clone()).collect(),
            proposal: handler.proposal.map(|id| self.variables[id][0]),
            guard: handler.guard.as_ref().map(|guard| self.condition(guard)).transpose()?,
            bodies: handler
                .bodies
                .iter()
                .map(|body| self.body(body).map(statements::without_conditionals))
                .collect::<Outcome<_>>()?,
            name: handler.name.clone(),
            ..*handler
        })
    }

    /// A condition that no flat engine would decline.
    fn claim(&mut self, condition: &Expr) -> Outcome<Expr> {
        self.level = 0;
        let flat = self.condition(condition)?;
        crate::model::feature_of(&flat).map_or(Ok(flat), Err)
    }

    fn finish(mut self, rich: &Program) -> Outcome<Flattening> {
        self.declarations()?;
        self.flat.handlers = rich.model.handlers.iter().map(|handler| self.handler(handler)).collect::<Outcome<_>>()?;
        let assumptions = rich
            .model
            .assumptions
            .iter()
            .map(|own| Ok(Assumption { text: own.text.clone(), condition: self.claim(&own.condition)? }));
        self.flat.assumptions = assumptions.collect::<Outcome<_>>()?;
        let mut lost = Vec::new();
        for (id, property) in rich.model.properties.iter_enumerated() {
            // A liveness property is never asked of the flat model, and stays only for its literals.
            let Some(condition) = property.reading() else { continue };
            let flat = self.claim(condition).unwrap_or_else(|feature| {
                lost.push((id, feature));
                Expr::new(ExprKind::Bool(true), condition.span)
            });
            self.flat.properties[id].claim = Claim::always(flat);
        }
        let Self { flat, variables, origins, .. } = self;
        let program = Program::of(flat).ok_or(Feature { name: "arithmetic on very large numbers", span: None })?;
        program.data.feature.map_or(Ok(()), Err)?;
        // A class can fall apart into several. Each must take all values that the whole does, and store none that it cannot.
        for (scalar, origin) in origins {
            let (Some(floor), Some(domain)) =
                (rich.model.extents.of(origin).and_then(|own| own.floor()), program.data.domain(scalar))
            else {
                continue;
            };
            let least = domain.constants.first().copied();
            if least.is_some_and(|own| own < floor)
                || (domain.is_ordered() && domain.has_input && least.unwrap_or(0) != floor)
            {
                return Err(Feature {
                    name: "an ordered domain whose parts start at different values",
                    span: rich.model.declaration(origin),
                });
            }
        }
        Ok(Flattening { program: Arc::new(program), lost, variables })
    }
}

/// The error is the first thing that has no flat form. Run it under the meter.
pub fn flatten(program: &Program) -> Result<Flattening, Feature> {
    let rich = &program.model;
    let (variables, arguments, records, compounds, parts, bounds, extents, references) = Default::default();
    let flat = Model { variables, arguments, records, compounds, parts, bounds, extents, references, ..rich.clone() };
    let (variables, arguments, origins) = Default::default();
    let flattener = Flattener {
        rich,
        flat,
        variables,
        arguments,
        locals: rich.locals.iter().map(|_| None).collect(),
        level: 0,
        role: 0usize.into(),
        origins,
    };
    meter::attempt(BUDGET, || flattener.finish(program))
        .unwrap_or(Err(Feature { name: "too much to write out", span: None }))
}
