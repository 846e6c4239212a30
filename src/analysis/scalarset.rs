//! Scalarset inference: which integers are only copied and compared for equality.
//!
//! Soundness rests on this. A domain's non-constant values are treated as interchangeable.

use std::collections::BTreeSet;

use petgraph::unionfind::UnionFind;

use crate::model::{AgreementId, EventId, Expr, ExprKind, Formula, Model, Range, Statement, Trigger, Type, VarId};
use crate::syntax::{Code, Diagnostic, Span, limits};

pub type DomainId = usize;
pub type ClusterId = usize;

/// Something that holds a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Carrier {
    Var(VarId),
    Payload(EventId),
    Decided(AgreementId),
}

impl Carrier {
    pub fn of(expr: &Expr) -> Option<Self> {
        match expr.unowned(0).1.kind {
            ExprKind::Var(variable) => Some(Self::Var(variable)),
            ExprKind::Payload(event) => Some(Self::Payload(event)),
            ExprKind::Decided(agreement, _) => Some(Self::Decided(agreement)),
            _ => None,
        }
    }

    pub fn ty(self, model: &Model) -> Option<Type> {
        match self {
            Self::Var(variable) => Some(model.variables[variable].ty),
            Self::Payload(event) => model.events[event].payload,
            Self::Decided(agreement) => model.decided_type(agreement),
        }
    }

    /// The declared name. A decided value has none of its own.
    pub fn name(self, model: &Model) -> Option<&str> {
        match self {
            Self::Var(variable) => Some(&model.variables[variable].name),
            Self::Payload(event) => Some(&model.events[event].name),
            Self::Decided(_) => None,
        }
    }
}

/// A class of integers whose non-constant values are interchangeable.
#[derive(Clone, Debug)]
pub struct Domain {
    pub members: Vec<Carrier>,
    /// `None` is unbounded.
    pub range: Option<Range>,
    /// Ascending.
    pub constants: Vec<i128>,
    /// Whether the environment can bring in other values.
    pub has_input: bool,
    /// Whether a handler compares a value with a literal.
    pub tested: bool,
    /// Whether a handler compares two values.
    pub compared: bool,
}

impl Domain {
    pub fn variables(&self) -> impl Iterator<Item = VarId> + Clone + '_ {
        self.members
            .iter()
            .filter_map(|member| if let Carrier::Var(variable) = member { Some(*variable) } else { None })
    }

    /// The number of values that `--domain wanted` gives this domain.
    pub fn size(&self, wanted: u128) -> u128 {
        wanted.max(self.constants.len() as u128).max(1).min(self.capacity())
    }

    pub fn capacity(&self) -> u128 {
        self.range.map_or(u128::MAX, Range::size)
    }

    /// The value with this code: the constants first, then the others from the low bound up.
    pub fn value(&self, code: u128) -> i128 {
        let Some(rank) = code.checked_sub(self.constants.len() as u128) else { return self.constants[code as usize] };
        let low = self.range.map_or(0, |range| range.low);
        let skipped = self.constants.iter().filter(|&&constant| constant >= low);
        skipped.fold(low + rank as i128, |value, &constant| value + i128::from(constant <= value))
    }
}

/// Integers that meet in some statement or comparison, so that their bits belong side by side.
#[derive(Clone, Debug, Default)]
pub struct Cluster {
    pub members: Vec<Carrier>,
    /// `None` for ordinary numbers.
    pub domain: Option<DomainId>,
    /// Whether the values of different processes meet.
    pub is_shared: bool,
    pub literals: BTreeSet<i128>,
}

#[derive(Clone, Debug)]
pub struct Data {
    pub domains: Vec<Domain>,
    pub clusters: Vec<Cluster>,
    numbering: Numbering,
    cluster_of: Vec<Option<ClusterId>>,
}

#[derive(Clone, Copy, Debug)]
struct Numbering {
    variables: usize,
    events: usize,
}

impl Numbering {
    fn index(self, carrier: Carrier) -> usize {
        match carrier {
            Carrier::Var(variable) => variable,
            Carrier::Payload(event) => self.variables + event,
            Carrier::Decided(agreement) => self.variables + self.events + agreement,
        }
    }
}

/// What the uses of one carrier say about its class.
#[derive(Clone, Default)]
struct Uses {
    literals: Vec<i128>,
    /// The first use that rules a scalarset out, and what it does.
    spoiled: Option<(Span, &'static str)>,
    tested: bool,
    compared: bool,
    shared: bool,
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
    pub fn infer(model: &Model) -> Result<Self, Vec<Diagnostic>> {
        let numbering = Numbering { variables: model.variables.len(), events: model.events.len() };
        let count = numbering.index(Carrier::Decided(model.agreements.len()));
        let (classes, clusters, uses) = (UnionFind::new(count), UnionFind::new(count), vec![Uses::default(); count]);
        let mut inference = Inference { model, numbering, classes, clusters, uses, too_large: Vec::new() };
        inference.scan();
        inference.finish()
    }

    pub fn cluster_of(&self, carrier: Carrier) -> Option<ClusterId> {
        self.cluster_of[self.numbering.index(carrier)]
    }

    pub fn domain_of(&self, carrier: Carrier) -> Option<DomainId> {
        self.clusters[self.cluster_of(carrier)?].domain
    }

    pub fn has_numbers(&self) -> bool {
        self.clusters.iter().any(|cluster| cluster.domain.is_none())
    }
}

impl Inference<'_> {
    fn is_int(&self, carrier: Carrier) -> bool {
        matches!(carrier.ty(self.model), Some(Type::Int(_)))
    }

    fn carrier(&self, expr: &Expr) -> Option<Carrier> {
        Carrier::of(expr).filter(|&carrier| self.is_int(carrier))
    }

    fn uses(&mut self, carrier: Carrier) -> &mut Uses {
        &mut self.uses[self.numbering.index(carrier)]
    }

    fn spoil(&mut self, carrier: Carrier, span: Span, reason: &'static str) {
        self.uses(carrier).spoiled.get_or_insert((span, reason));
    }

    fn scan(&mut self) {
        let model = self.model;
        for (id, variable) in model.variables.iter().enumerate() {
            self.uses(Carrier::Var(id)).literals.push(variable.initial);
        }
        for (id, event) in model.events.iter().enumerate() {
            self.uses(Carrier::Payload(id)).shared = !event.env || event.broadcast;
        }
        for handler in &model.handlers {
            if let (Trigger::Agreement(agreement), Some(variable)) = (handler.trigger, handler.proposal) {
                self.uses(Carrier::Decided(agreement)).shared = true;
                self.meet(Carrier::Decided(agreement), &Expr { kind: ExprKind::Var(variable), span: handler.head });
            }
            handler.expressions().into_iter().for_each(|expr| self.expression(expr, true));
            for statement in handler.statements() {
                match statement {
                    Statement::Assign(variable, value) => self.meet(Carrier::Var(*variable), value),
                    Statement::Send { event, payload: Some(value), .. } => self.meet(Carrier::Payload(*event), value),
                    _ => {}
                }
            }
        }
        for atom in model.properties.iter().flat_map(|property| &property.formula).flat_map(Formula::atoms) {
            atom.expressions().into_iter().for_each(|expr| self.expression(expr, false));
            if let Formula::Agree(variable, _) = atom {
                self.uses(Carrier::Var(*variable)).shared = true;
            }
        }
    }

    /// `value` is copied into `carrier`, or compared with it for equality.
    fn meet(&mut self, carrier: Carrier, value: &Expr) {
        if !self.is_int(carrier) {
            return;
        }
        match (self.carrier(value), &value.kind) {
            (Some(other), _) => {
                self.classes.union(self.numbering.index(carrier), self.numbering.index(other));
                if carrier.ty(self.model) != other.ty(self.model) {
                    self.spoil(carrier, value.span, "meets an integer of another type");
                }
            }
            (_, ExprKind::Arithmetic(..)) => self.spoil(carrier, value.span, "meets the result of arithmetic"),
            _ => {}
        }
        self.cluster(Some(carrier), &[value]);
    }

    /// Joins the integers of `parts` and of `first` into one cluster.
    fn cluster(&mut self, first: Option<Carrier>, parts: &[&Expr]) {
        let (mut carriers, mut literals, mut owners) = (Vec::from_iter(first), Vec::new(), BTreeSet::new());
        for part in parts {
            part.walk_owned(0, &mut |owner, expr| match expr.kind {
                ExprKind::Int(value) => literals.push(value),
                ExprKind::Of(..) => {}
                _ => carriers.extend(self.carrier(expr).inspect(|_| _ = owners.insert(owner))),
            });
        }
        let Some(&first) = carriers.first() else { return };
        self.uses(first).literals.extend(literals);
        self.uses(first).shared |= owners.len() > 1;
        for carrier in carriers {
            self.clusters.union(self.numbering.index(first), self.numbering.index(carrier));
        }
    }

    fn expression(&mut self, expr: &Expr, in_handler: bool) {
        match &expr.kind {
            ExprKind::Compare(comparison, left, right) => {
                for (own, other) in [(left, right), (right, left)] {
                    let Some(carrier) = self.carrier(own) else { continue };
                    if !comparison.is_equality() {
                        self.spoil(carrier, expr.span, "is compared by order");
                    }
                    self.meet(carrier, other);
                    let is_literal = matches!(other.kind, ExprKind::Int(_));
                    self.uses(carrier).tested |= in_handler && is_literal;
                    self.uses(carrier).compared |= in_handler && !is_literal;
                }
                if left.bounds(self.model).is_some() || self.carrier(left).is_some() {
                    self.cluster(None, &[left, right]);
                }
            }
            ExprKind::Arithmetic(..) => {
                for operand in expr.children() {
                    self.carrier(operand)
                        .into_iter()
                        .for_each(|carrier| self.spoil(carrier, expr.span, "is used in arithmetic"));
                }
                if expr.bounds(self.model).is_none() {
                    self.too_large.push(expr.span);
                }
            }
            _ => {}
        }
        expr.children().into_iter().for_each(|child| self.expression(child, in_handler));
    }

    /// The integer carriers that `sets` puts together, in the order of their first members.
    fn groups(&self, sets: &UnionFind<usize>) -> Vec<Vec<Carrier>> {
        let model = self.model;
        let carriers = (0..model.variables.len()).map(Carrier::Var);
        let carriers = carriers.chain((0..model.events.len()).map(Carrier::Payload));
        let carriers = carriers.chain((0..model.agreements.len()).map(Carrier::Decided));
        let (mut groups, mut position) = (Vec::new(), vec![None; self.uses.len()]);
        for carrier in carriers.filter(|&carrier| self.is_int(carrier)) {
            let index = *position[sets.find(self.numbering.index(carrier))].get_or_insert(groups.len());
            groups.resize_with(groups.len().max(index + 1), Vec::new);
            groups[index].push(carrier);
        }
        groups
    }

    fn finish(self) -> Result<Data, Vec<Diagnostic>> {
        let (model, numbering) = (self.model, self.numbering);
        let uses =
            |members: &[Carrier]| members.iter().map(|&member| &self.uses[numbering.index(member)]).collect::<Vec<_>>();
        let spoiled = |members: &[Carrier]| uses(members).into_iter().filter_map(|uses| uses.spoiled).min();
        let mut errors = Vec::new();
        for class in self.groups(&self.classes) {
            let unbounded = class.iter().filter(|member| member.ty(model) == Some(Type::Int(None)));
            let names: Vec<_> =
                unbounded.filter_map(|member| member.name(model)).map(|name| format!("`{name}`")).collect();
            if let (Some((span, reason)), false) = (spoiled(&class), names.is_empty()) {
                let message =
                    format!("an unbounded int {reason} here, but it can only be copied and tested for equality");
                let hint = format!("give {} a range, as in `int[0, 100]`", names.join(", "));
                errors.push(Diagnostic::new(Code::UnboundedInt, span, message).hint(hint));
            }
        }
        if errors.is_empty() {
            let error =
                |&span| Diagnostic::new(Code::LimitExceeded, span, "this result can be too large: the limit is 2^120");
            errors.extend(self.too_large.first().map(error));
        }
        if !errors.is_empty() {
            errors.sort_by_key(|error| error.span);
            errors.truncate(limits::ERRORS);
            return Err(errors);
        }

        // Only a use that spoils joins two classes into one cluster, so an unspoiled cluster is a class.
        let mut data =
            Data { domains: Vec::new(), clusters: Vec::new(), numbering, cluster_of: vec![None; self.uses.len()] };
        for members in self.groups(&self.clusters) {
            let uses = uses(&members);
            let literals: BTreeSet<i128> = uses.iter().flat_map(|uses| uses.literals.iter().copied()).collect();
            let range = members[0].ty(model).and_then(Type::range);
            let is_input = |member: &Carrier| {
                let &Carrier::Payload(event) = member else { return false };
                model.events[event].env
                    && model.handlers.iter().any(|handler| handler.trigger == Trigger::Receive(event))
            };
            let domain = spoiled(&members).is_none().then_some(data.domains.len());
            data.domains.extend(domain.map(|_| Domain {
                members: members.clone(),
                range,
                constants:
                    literals.iter().copied().filter(|&value| range.is_none_or(|range| range.holds(value))).collect(),
                has_input: members.iter().any(is_input),
                tested: uses.iter().any(|uses| uses.tested),
                compared: uses.iter().any(|uses| uses.compared),
            }));
            members.iter().for_each(|&member| data.cluster_of[numbering.index(member)] = Some(data.clusters.len()));
            data.clusters.push(Cluster { members, domain, is_shared: uses.iter().any(|uses| uses.shared), literals });
        }
        Ok(data)
    }
}
