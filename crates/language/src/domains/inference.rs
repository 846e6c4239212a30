//! Sorts a model's integers into classes by what is done with them.
//!
//! Soundness rests on this. A scalarset's non-constant values are treated as interchangeable.

use std::collections::BTreeSet;

use caloris_syntax::{Code, Diagnostic, Span, limits};
use petgraph::unionfind::UnionFind;

use super::{Carrier, Cluster, Data, Domain, DomainKind, Numbering};
use crate::model::{
    Arithmetic, Comparison, EventKind, Expr, ExprKind, Model, Sort, Start, Statement, Trigger, Type, VarId,
};
use crate::remote::may_lack;

/// What the uses of one carrier say about its class.
#[derive(Clone, Default)]
struct Uses {
    literals: Vec<i128>,
    /// The first use that rules out a scalarset.
    ordered: Option<Span>,
    /// The first use that needs a range, and what it does.
    spoiled: Option<(Span, &'static str)>,
    growth: u128,
    tested: bool,
    compared: bool,
    shared: bool,
}

/// Where an expression stands.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Site {
    Handler,
    /// An assumption, or a part of one that has to be true for the whole to be.
    Demanded,
    Property,
}

/// An integer expression, taken apart.
#[derive(Default)]
struct Operands {
    carriers: Vec<Carrier>,
    /// Those that stand for values, and not for what is added to one.
    literals: Vec<i128>,
    /// The sum of what is added.
    growth: u128,
    /// What it does beyond `max`, `min` and adding constants.
    excess: Option<&'static str>,
}

struct Inference<'m> {
    model: &'m Model,
    numbering: Numbering,
    classes: UnionFind<usize>,
    clusters: UnionFind<usize>,
    uses: Vec<Uses>,
    too_large: Vec<Span>,
}

impl Data {
    /// An error of the code `UnboundedInt` says that the model is not flat after all.
    pub(super) fn of_flat(model: &Model) -> Result<Self, Vec<Diagnostic>> {
        let (numbering, count) = (Numbering::of(model), Carrier::all(model).count());
        let (classes, clusters, uses) = (UnionFind::new(count), UnionFind::new(count), vec![Uses::default(); count]);
        let mut inference = Inference { model, numbering, classes, clusters, uses, too_large: Vec::new() };
        let lacking = may_lack(model);
        let plain = |variable: VarId| model.variables[variable].ty.plain_start();
        let value = |variable, start| if let Start::Value(value) = start { value } else { plain(variable) };
        for variable in model.variables.indices() {
            let starts = model.starts(variable).map(|start| value(variable, start));
            inference
                .uses(Carrier::Var(variable))
                .literals
                .extend(starts.chain(lacking[variable].then(|| plain(variable))));
        }
        inference.scan();
        let resting = |variable| {
            model
                .starts(variable)
                .next()
                .filter(|_| !lacking[variable])
                .map_or(plain(variable), |start| value(variable, start))
        };
        Ok(Self { resting: model.variables.indices().map(resting).collect(), ..inference.finish()? })
    }
}

impl Inference<'_> {
    fn is_number(&self, carrier: Carrier) -> bool {
        carrier.ty(self.model).is_some_and(|ty| ty.sort() == Sort::Int)
    }

    fn is_unbounded(&self, carrier: Carrier) -> bool {
        carrier.ty(self.model) == Some(Type::Int(None))
    }

    fn uses(&mut self, carrier: Carrier) -> &mut Uses {
        &mut self.uses[self.numbering.index(carrier)]
    }

    fn scan(&mut self) {
        let model = self.model;
        for (id, argument) in model.arguments.iter_enumerated() {
            self.uses(Carrier::Argument(id)).shared =
                argument.event.is_some_and(|event| model.events[event].kind != EventKind::Input);
        }
        model.shared.iter().for_each(|own| self.uses(Carrier::Var(own.0)).shared = true);
        for handler in &model.handlers {
            if let (Trigger::Agreement(agreement), Some(variable)) = (handler.trigger, handler.proposal) {
                self.uses(Carrier::Decided(agreement)).shared = true;
                self.copy(Carrier::Decided(agreement), &Expr::new(ExprKind::Var(variable), handler.head));
            }
            handler.expressions().into_iter().for_each(|expr| self.expression(expr, Site::Handler));
            for statement in handler.statements() {
                match statement {
                    Statement::Assign(variable, value) => self.copy(Carrier::Var(*variable), value),
                    Statement::Send { event, values, .. } => {
                        model.events[*event]
                            .fields
                            .iter()
                            .zip(values)
                            .for_each(|(&field, value)| self.copy(Carrier::Argument(field), value));
                    }
                    Statement::Change { .. }
                    | Statement::Assert(_)
                    | Statement::Goto(_)
                    | Statement::If(..)
                    | Statement::Rich(_) => {}
                }
            }
        }
        model.assumptions.iter().for_each(|own| self.expression(&own.condition, Site::Demanded));
        model.conditions().for_each(|condition| self.expression(condition, Site::Property));
    }

    fn take_apart(&self, expr: &Expr, into: &mut Operands) {
        match &expr.kind {
            ExprKind::Int(value) => into.literals.push(*value),
            ExprKind::Arithmetic(_, rest) => {
                let is_sum = rest.iter().all(|part| part.0 == Arithmetic::Add);
                let (added, others): (Vec<&Expr>, Vec<&Expr>) = expr
                    .children()
                    .into_iter()
                    .partition(|part| is_sum && part.as_int().is_some_and(|value| value >= 0));
                let is_extreme = matches!(rest[0].0, Arithmetic::Max | Arithmetic::Min);
                if !is_extreme && (!is_sum || others.len() != 1) {
                    into.excess.get_or_insert("is used in arithmetic");
                }
                into.growth += added.iter().filter_map(|part| part.as_int()).sum::<i128>() as u128;
                // What is added to an ordinary number is among the thresholds that widening keeps.
                if expr.bounds(self.model).is_some() {
                    into.literals.extend(added.iter().filter_map(|part| part.as_int()));
                }
                others.into_iter().for_each(|part| self.take_apart(part, into));
            }
            _ if expr.is_tally_term() => into.excess = Some("meets a tally, such as `n`, `count` or `size`"),
            _ => into.carriers.extend(Carrier::of(expr).filter(|&carrier| self.is_number(carrier))),
        }
    }

    fn copy(&mut self, carrier: Carrier, value: &Expr) {
        if self.is_number(carrier) {
            self.meet(Some(carrier), &[value], true, value.span);
        }
    }

    /// The integers of `parts`, and `first`, meet: by copying or equality, or else by order.
    fn meet(&mut self, first: Option<Carrier>, parts: &[&Expr], by_equality: bool, span: Span) {
        let (model, mut operands) = (self.model, Operands { carriers: Vec::from_iter(first), ..Operands::default() });
        parts.iter().for_each(|part| self.take_apart(part, &mut operands));
        let Some(&first) = operands.carriers.first() else { return };
        let is_computed = |part: &&Expr| {
            matches!(part.kind, ExprKind::Arithmetic(..))
                || (!self.is_unbounded(first) && model.computed_literals.binary_search(&part.span).is_ok())
        };
        let is_plain = by_equality && operands.excess.is_none() && !parts.iter().any(is_computed);
        let mut holders: Vec<Option<&Expr>> = Vec::new();
        for part in parts {
            part.walk(&mut |expr| match &expr.kind {
                ExprKind::Of(process, _) => holders.push(Some(process)),
                ExprKind::Var(_) => holders.push(None),
                _ => {}
            });
        }
        let differ = |pair: &[Option<&Expr>]| {
            pair[0].zip(pair[1]).map_or(pair[0].is_some() != pair[1].is_some(), |(a, b)| a != b)
        };
        let is_mixed = operands.carriers.iter().any(|other| other.ty(model) != first.ty(model));
        let (is_unbounded, uses) = (operands.carriers.iter().any(|&own| self.is_unbounded(own)), self.uses(first));
        uses.literals.extend(operands.literals);
        uses.shared |= holders.windows(2).any(differ);
        uses.growth = uses.growth.saturating_add(operands.growth);
        uses.ordered = uses.ordered.or((!is_plain).then_some(span));
        uses.spoiled = uses.spoiled.or(operands
            .excess
            .or(is_mixed.then_some("meets an integer of another type"))
            .map(|reason| (span, reason)));
        for carrier in operands.carriers {
            let [a, b] = [first, carrier].map(|own| self.numbering.index(own));
            self.clusters.union(a, b);
            if is_plain || is_unbounded {
                self.classes.union(a, b);
            }
        }
    }

    fn expression(&mut self, expr: &Expr, site: Site) {
        match &expr.kind {
            ExprKind::Compare(comparison, left, right) if left.sort(self.model) == Sort::Int => {
                self.meet(None, &[left, right], comparison.is_equality(), expr.span);
                for (own, other) in [(left, right), (right, left)] {
                    let Some(carrier) = Carrier::of(own) else { continue };
                    // Values that were equal stay so under any renaming or merging of values.
                    let is_harmless =
                        site == Site::Property || (site == Site::Demanded && *comparison == Comparison::Equal);
                    self.uses(carrier).tested |= site != Site::Property && other.as_int().is_some();
                    self.uses(carrier).compared |= !is_harmless && other.as_int().is_none();
                }
            }
            ExprKind::Arithmetic(..)
                if expr.bounds(self.model).is_none()
                    && !expr.any(&|part| part.declared_type(self.model) == Some(Type::Int(None))) =>
            {
                self.too_large.push(expr.span)
            }
            _ => {}
        }
        let passes_demand = match &expr.kind {
            ExprKind::And(_) | ExprKind::Or(_) => true,
            ExprKind::Fold(own) => expr.sort(self.model) == Sort::Bool && !own.body.surveys(),
            _ => false,
        };
        let inner = if site == Site::Demanded && !passes_demand { Site::Handler } else { site };
        expr.each_child(&mut |child| self.expression(child, inner));
    }

    /// The integer carriers that `sets` puts together, in the order of their first members.
    fn groups(&self, sets: &UnionFind<usize>) -> Vec<Vec<Carrier>> {
        let (mut groups, mut position) = (Vec::new(), vec![None; self.uses.len()]);
        for carrier in
            Carrier::all(self.model).filter(|&carrier| self.is_number(carrier) && !matches!(carrier, Carrier::Part(_)))
        {
            let index = *position[sets.find(self.numbering.index(carrier))].get_or_insert(groups.len());
            groups.resize_with(groups.len().max(index + 1), Vec::new);
            groups[index].push(carrier);
        }
        groups
    }

    fn uses_of(&self, members: &[Carrier]) -> Vec<&Uses> {
        members.iter().map(|&member| &self.uses[self.numbering.index(member)]).collect()
    }

    fn errors(&self) -> Vec<Diagnostic> {
        let mut errors = Vec::new();
        for class in self.groups(&self.classes) {
            let unbounded = class.iter().filter(|&&member| self.is_unbounded(member));
            let names: Vec<_> =
                unbounded.filter_map(|member| member.name(self.model)).map(|name| format!("`{name}`")).collect();
            let spoiled = self.uses_of(&class).into_iter().filter_map(|uses| uses.spoiled).min();
            if let (Some((span, reason)), false) = (spoiled, names.is_empty()) {
                errors.push(Diagnostic::new(Code::UnboundedInt, span, format!("an unbounded int {reason} here")));
            }
        }
        if errors.is_empty() {
            let error =
                |&span| Diagnostic::new(Code::LimitExceeded, span, "this result can be too large: the limit is 2^120");
            errors.extend(self.too_large.first().map(error));
        }
        errors.sort_by_key(|error| error.span);
        errors.truncate(limits::ERRORS);
        errors
    }

    fn finish(self) -> Result<Data, Vec<Diagnostic>> {
        let (model, numbering, errors) = (self.model, self.numbering, self.errors());
        if !errors.is_empty() {
            return Err(errors);
        }
        // Only a use that needs a range joins two classes into one cluster, so a domain's cluster is a class.
        let mut data = Data { numbering, cluster_of: vec![None; self.uses.len()], ..Data::default() };
        for members in self.groups(&self.clusters) {
            let uses = self.uses_of(&members);
            let literals: BTreeSet<i128> = uses.iter().flat_map(|uses| uses.literals.iter().copied()).collect();
            let is_plain = uses.iter().all(|uses| uses.ordered.is_none() && uses.spoiled.is_none());
            let (kind, range) = match members[0].ty(model) {
                Some(Type::Int(range)) if is_plain => (Some(DomainKind::Scalarset), range),
                Some(Type::Int(None)) => (
                    Some(DomainKind::Ordered {
                        growth: uses.iter().map(|uses| uses.growth).fold(0, u128::saturating_add),
                    }),
                    None,
                ),
                _ => (None, None),
            };
            let is_input = |&member: &Carrier| match member {
                Carrier::Var(variable) => model.starts(variable).any(|start| start == Start::Any),
                Carrier::Argument(id) => {
                    let is_received =
                        |event| model.handlers.iter().any(|handler| handler.trigger == Trigger::Receive(event));
                    member.is_choice(model) && model.arguments[id].event.is_none_or(is_received)
                }
                Carrier::Decided(_) | Carrier::Part(_) => false,
            };
            let domain = kind.map(|kind| {
                data.domains.push(Domain {
                    kind,
                    members: members.clone(),
                    range,
                    constants: super::constants(&literals, range),
                    has_input: members.iter().any(is_input),
                    tested: uses.iter().any(|uses| uses.tested),
                    compared: uses.iter().any(|uses| uses.compared),
                })
            });
            members
                .iter()
                .for_each(|&member| data.cluster_of[numbering.index(member)] = Some(data.clusters.next_idx()));
            data.clusters.push(Cluster { members, domain, is_shared: uses.iter().any(|uses| uses.shared), literals });
        }
        Ok(data)
    }
}
