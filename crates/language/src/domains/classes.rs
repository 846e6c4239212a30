//! Sorts the integers of a rich model into classes. They say which values a bound keeps, and where a domain begins.

use std::collections::{BTreeMap, BTreeSet};

use index_vec::IndexVec;
use petgraph::unionfind::UnionFind;

use super::{Carrier, Cluster, Data, Domain, DomainKind, Numbering};
use crate::model::{
    Arithmetic, Compound, Effect, Expr, ExprKind, Feature, LocalId, Model, Op, Reduction, Rich, Sort, Start, Statement,
    Trigger, Type, Write,
};
use crate::remote::may_lack;

/// Where the integers of a value come from. A record needs none, since each of its fields is a member by itself.
#[derive(Clone, Debug, Default)]
struct Flow {
    members: Vec<Carrier>,
    literals: Vec<i128>,
    /// Whether it has met order, `max`, `min` or `+`, and whether more than those.
    is_computed: bool,
    is_spoiled: bool,
    /// Of a collection: its items and its length, its members, or its keys and its entries.
    parts: Vec<Flow>,
}

impl Flow {
    fn tally() -> Self {
        Self { is_computed: true, is_spoiled: true, ..Self::default() }
    }

    fn of_parts(parts: Vec<Self>) -> Self {
        Self { parts, ..Self::default() }
    }

    fn part(&self, index: usize) -> Self {
        self.parts.get(index).cloned().unwrap_or_default()
    }

    fn joined(mut self, other: Self) -> Self {
        self.members.extend(other.members);
        self.literals.extend(other.literals);
        self.members.sort_unstable();
        self.members.dedup();
        self.literals.sort_unstable();
        self.literals.dedup();
        let parts = itertools::Itertools::zip_longest(self.parts.into_iter(), other.parts)
            .map(|own| own.reduce(Self::joined))
            .collect();
        Self {
            is_computed: self.is_computed || other.is_computed,
            is_spoiled: self.is_spoiled || other.is_spoiled,
            parts,
            ..self
        }
    }

    /// As an operand of arithmetic or an end of a range, where a literal is no constant.
    fn computed(self) -> Self {
        Self { literals: Vec::new(), is_computed: true, ..self }
    }
}

#[derive(Clone, Default)]
struct Uses {
    literals: BTreeSet<i128>,
    is_ordered: bool,
    has_input: bool,
    is_used: bool,
}

struct Classes<'m> {
    model: &'m Model,
    numbering: Numbering,
    classes: UnionFind<usize>,
    uses: Vec<Uses>,
    locals: IndexVec<LocalId, Flow>,
}

impl Classes<'_> {
    fn uses(&mut self, carrier: Carrier) -> &mut Uses {
        &mut self.uses[self.numbering.index(carrier)]
    }

    fn held(&self, carrier: Carrier) -> Flow {
        let ty = self.model.type_of(carrier);
        match (ty, self.model.compound(ty)) {
            (Type::Int(_), _) => Flow { members: vec![carrier], ..Flow::default() },
            (_, None | Some(Compound::Record(_))) => Flow::default(),
            (_, Some(_)) => Flow::of_parts(self.model.parts_of(ty).into_iter().map(|part| self.held(part)).collect()),
        }
    }

    /// Calls `visit` on the carrier and on all within it, each with whether it has a plain start that can be read.
    fn each_part(&mut self, carrier: Carrier, has_start: bool, visit: &mut dyn FnMut(&mut Self, Carrier, bool)) {
        visit(self, carrier, has_start);
        let ty = self.model.type_of(carrier);
        for (position, part) in self.model.parts_of(ty).into_iter().enumerate() {
            let has_start = match self.model.compound(ty) {
                Some(Compound::Map { .. }) => position == 1,
                Some(Compound::Seq { .. }) => true,
                Some(Compound::Set(_)) => false,
                Some(Compound::Record(_)) | None => has_start,
            };
            self.each_part(part, has_start, visit);
        }
    }

    /// Makes one class of the members of the flow, and likewise of each of its parts.
    fn link(&mut self, flow: &Flow) {
        flow.parts.iter().for_each(|part| self.link(part));
        let Some(&first) = flow.members.first() else { return };
        flow.members
            .iter()
            .for_each(|&other| _ = self.classes.union(self.numbering.index(first), self.numbering.index(other)));
        let uses = self.uses(first);
        uses.literals.extend(flow.literals.iter().copied().chain(flow.is_spoiled.then_some(0)));
        uses.is_ordered |= flow.is_computed;
    }

    fn meet(&mut self, a: Flow, b: Flow) -> Flow {
        let both = a.joined(b);
        self.link(&both);
        both
    }

    /// Arithmetic links its operands only where one of them is unbounded.
    fn arithmetic(&mut self, flow: Flow) -> Flow {
        if flow.members.iter().any(|own| self.model.type_of(*own) == Type::Int(None)) {
            self.link(&flow);
            return flow;
        }
        flow.members.iter().for_each(|&member| self.uses(member).is_ordered = true);
        Flow { members: Vec::new(), ..flow }
    }

    fn flow(&mut self, expr: &Expr) -> Flow {
        match &expr.kind {
            ExprKind::Int(value) => Flow { literals: vec![*value], ..Flow::default() },
            ExprKind::Rich(rich) => self.rich(rich),
            ExprKind::Arithmetic(first, rest) => {
                let first = self.flow(first);
                let all = rest.iter().fold(first, |left, (operator, right)| {
                    let both = left.joined(self.flow(right));
                    match operator {
                        Arithmetic::Max | Arithmetic::Min => Flow { is_computed: true, ..both },
                        Arithmetic::Add => both.computed(),
                        _ => Flow { is_spoiled: true, ..both.computed() },
                    }
                });
                self.arithmetic(all)
            }
            ExprKind::Compare(comparison, left, right) => {
                let (left, right) = (self.flow(left), self.flow(right));
                self.meet(left, Flow { is_computed: right.is_computed || !comparison.is_equality(), ..right });
                Flow::default()
            }
            _ => {
                expr.each_child(&mut |child| _ = self.flow(child));
                if expr.is_tally_term() {
                    Flow::tally()
                } else {
                    Carrier::of(expr).map_or_else(Flow::default, |own| self.held(own))
                }
            }
        }
    }

    fn rich(&mut self, Rich { op, operands, ty }: &Rich) -> Flow {
        let (model, is_over) = (self.model, matches!(op, Op::Over(..)));
        let flows: Vec<Flow> =
            operands.iter().take(if is_over { 1 } else { usize::MAX }).map(|own| self.flow(own)).collect();
        let all = |from: usize| flows.iter().skip(from).cloned().fold(Flow::default(), Flow::joined);
        let base = operands.first().and_then(|own| own.declared_type(model));
        let is_seq = matches!(base.and_then(|own| model.compound(own)), Some(Compound::Seq { .. }));
        match *op {
            Op::If => all(1),
            Op::Local(local) => self.locals[local].clone(),
            Op::Record => {
                model
                    .parts_of(*ty)
                    .into_iter()
                    .zip(flows)
                    .for_each(|(field, flow)| _ = self.meet(self.held(field), flow));
                Flow::default()
            }
            Op::Field(position) => base.map_or_else(Flow::default, |own| self.held(model.parts_of(own)[position])),
            Op::Seq | Op::Set => Flow::of_parts(vec![all(0)]),
            Op::Index => {
                self.meet(flows[0].part(usize::from(is_seq)), all(1));
                flows[0].part(usize::from(!is_seq))
            }
            Op::Slice => {
                self.meet(flows[0].part(1), all(1).computed());
                flows[0].clone()
            }
            Op::Length if is_seq => Flow { is_computed: true, ..flows[0].part(1) },
            Op::Length => Flow::tally(),
            Op::Keys => Flow::of_parts(vec![flows[0].part(0)]),
            Op::Has => {
                self.meet(flows[0].part(0), all(1));
                Flow::default()
            }
            Op::Union | Op::Intersection | Op::Difference | Op::Concatenation | Op::Within => {
                let both = self.meet(all(0), Flow::default());
                if *op == Op::Within { Flow::default() } else { both }
            }
            Op::Range => Flow::of_parts(vec![self.meet(all(0).computed(), Flow::default())]),
            Op::Over(reduction, local) => {
                self.locals[local] = flows[0].part(0);
                let body = self.flow(&operands[1]);
                match reduction {
                    Reduction::Forall | Reduction::Exists => Flow::default(),
                    Reduction::Count => Flow::tally(),
                    Reduction::Filter => Flow::of_parts(vec![flows[0].part(0)]),
                    _ if ty.sort() != Sort::Int => Flow::default(),
                    // Of nothing they are 0.
                    Reduction::Sum => self.arithmetic(Flow { is_spoiled: true, ..body.computed() }),
                    Reduction::Max | Reduction::Min => {
                        self.arithmetic(Flow { is_spoiled: true, is_computed: true, ..body })
                    }
                }
            }
            Op::Plain | Op::Messages(_) | Op::Rank | Op::Next | Op::Previous | Op::Greater | Op::Lesser => {
                Flow::default()
            }
        }
    }

    fn store(&mut self, place: Flow, value: &Expr) {
        let value = self.flow(value);
        self.meet(place, value);
    }

    fn statement(&mut self, statement: &Statement) {
        match statement {
            Statement::Assign(variable, value) => self.store(self.held(Carrier::Var(*variable)), value),
            Statement::Send { event, values, target } => {
                self.model.events[*event]
                    .fields
                    .iter()
                    .zip(values)
                    .for_each(|(&id, value)| self.store(self.held(Carrier::Argument(id)), value));
                target.iter().for_each(|own| _ = self.flow(own));
            }
            Statement::Rich(Effect::Let(local, value)) => self.locals[*local] = self.flow(value),
            Statement::Rich(Effect::For(local, source, _)) => self.locals[*local] = self.flow(source).part(0),
            Statement::Rich(Effect::Write { target, how, value }) => {
                let place = self.flow(target);
                self.store(if *how == Write::Assign { place } else { place.part(0) }, value);
            }
            Statement::Change { .. } | Statement::Assert(_) | Statement::Goto(_) | Statement::If(..) => {
                statement.expressions().into_iter().for_each(|own| _ = self.flow(own))
            }
        }
    }

    fn declarations(&mut self) {
        let (model, lacking) = (self.model, may_lack(self.model));
        for (id, variable) in model.variables.iter_enumerated() {
            let is_any = model.starts(id).any(|start| start == Start::Any);
            let starts = model
                .starts(id)
                .map(|start| if let Start::Value(value) = start { value } else { variable.ty.plain_start() });
            self.uses(Carrier::Var(id)).literals.extend(starts);
            self.each_part(Carrier::Var(id), true, &mut |own, part, has_start| {
                let uses = own.uses(part);
                (uses.is_used, uses.has_input) = (true, uses.has_input || is_any);
                uses.literals.extend(
                    (has_start && (part != Carrier::Var(id) || lacking[id])).then(|| model.type_of(part).plain_start()),
                );
            });
        }
        for (id, argument) in model.arguments.iter_enumerated() {
            let is_received = |event| model.handlers.iter().any(|handler| handler.trigger == Trigger::Receive(event));
            let is_input = Carrier::Argument(id).is_choice(model) && argument.event.is_none_or(is_received);
            self.each_part(Carrier::Argument(id), false, &mut |own, part, _| {
                let uses = own.uses(part);
                (uses.is_used, uses.has_input) = (true, uses.has_input || is_input);
            });
        }
        for compound in &model.compounds {
            if let Compound::Seq { length, .. } = *compound {
                self.link(&Flow { members: vec![Carrier::Part(length)], ..Flow::tally() });
            }
        }
    }
}

pub fn of_rich(model: &Model, feature: Feature) -> Data {
    let (numbering, count) = (Numbering::of(model), Carrier::all(model).count());
    let locals = model.locals.iter().map(|_| Flow::default()).collect();
    let mut own =
        Classes { model, numbering, classes: UnionFind::new(count), uses: vec![Uses::default(); count], locals };
    own.declarations();
    for handler in &model.handlers {
        if let (Trigger::Agreement(agreement), Some(variable)) = (handler.trigger, handler.proposal) {
            own.uses(Carrier::Decided(agreement)).is_used = true;
            own.meet(own.held(Carrier::Decided(agreement)), own.held(Carrier::Var(variable)));
        }
        handler.guard.iter().for_each(|guard| _ = own.flow(guard));
        handler.statements().into_iter().for_each(|statement| own.statement(statement));
    }
    model
        .assumptions
        .iter()
        .map(|assumed| &assumed.condition)
        .chain(model.conditions())
        .for_each(|condition| _ = own.flow(condition));

    let mut classes: BTreeMap<usize, Vec<Carrier>> = BTreeMap::new();
    for carrier in Carrier::all(model).filter(|carrier| matches!(carrier.ty(model), Some(Type::Int(_)))) {
        classes.entry(own.classes.find(numbering.index(carrier))).or_default().push(carrier);
    }
    let resting = model.variables.iter().map(|variable| variable.ty.plain_start()).collect();
    let mut data =
        Data { feature: Some(feature), numbering, cluster_of: vec![None; count], resting, ..Data::default() };
    for mut members in itertools::Itertools::sorted(classes.into_values()) {
        let uses: Vec<&Uses> = members.iter().map(|&member| &own.uses[numbering.index(member)]).collect();
        let literals: BTreeSet<i128> = uses.iter().flat_map(|uses| uses.literals.iter().copied()).collect();
        let is_plain = !uses.iter().any(|uses| uses.is_ordered)
            && members.iter().all(|member| member.ty(model) == members[0].ty(model));
        members.retain(|&member| own.uses[numbering.index(member)].is_used);
        let (kept, ordinary): (Vec<_>, Vec<_>) =
            members.into_iter().partition(|member| is_plain || member.ty(model) == Some(Type::Int(None)));
        for (members, is_domain) in [(kept, true), (ordinary, false)].into_iter().filter(|group| !group.0.is_empty()) {
            let range = model.type_of(members[0]).range();
            let domain = is_domain.then(|| {
                data.domains.push(Domain {
                    kind: if is_plain { DomainKind::Scalarset } else { DomainKind::Ordered { growth: u128::MAX } },
                    members: members.clone(),
                    range,
                    constants: super::constants(&literals, range),
                    has_input: members.iter().any(|&member| own.uses[numbering.index(member)].has_input),
                    tested: true,
                    compared: true,
                })
            });
            members
                .iter()
                .for_each(|&member| data.cluster_of[numbering.index(member)] = Some(data.clusters.next_idx()));
            data.clusters.push(Cluster { members, domain, is_shared: true, literals: literals.clone() });
        }
    }
    data
}
