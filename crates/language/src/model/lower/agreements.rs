//! Agreements are declared by their handlers, which must all describe them alike.

use caloris_syntax::tree::{self, Name, Tree};
use caloris_syntax::{Code, Diagnostic, limits};

use super::Lowering;
use super::expressions::Shown;
use super::names::{Kind, NameContext, Owner};
use crate::model::{Agreement, AgreementId, AgreementKind, ExprKind, Holder, RoleId, Symbol, Type, VarId, Variable};

impl<'a> Lowering<'a> {
    pub(super) fn agreements(&mut self, tree: &Tree<'a>) {
        let handlers = self
            .model
            .roles
            .indices()
            .zip(&tree.roles)
            .flat_map(|(id, role)| role.handlers().map(move |own| (id, own)));
        let uses = handlers.filter_map(|(role, handler)| match &handler.trigger {
            tree::Trigger::Partition(agreement) => Some((role, agreement, true, None)),
            tree::Trigger::Consensus(agreement, proposal) => Some((role, agreement, false, *proposal)),
            tree::Trigger::Action { .. } | tree::Trigger::Receive(_) => None,
        });
        // A set may name a partition that is declared later.
        for (_, agreement, is_partition, _) in uses.clone() {
            if self.find_agreement(agreement.name).is_none() {
                self.declare_agreement(agreement, is_partition);
            }
        }
        let mut settled = index_vec::index_vec![false; self.model.agreements.len()];
        for (role, agreement, is_partition, proposal) in uses {
            let Some(id) = self.agreement(agreement.name) else { continue };
            let name = agreement.name.text;
            if matches!(self.model.agreements[id].kind, AgreementKind::Partition { .. }) != is_partition {
                let message = format!("`{name}` names both a partition and a consensus");
                self.report(Diagnostic::new(Code::AgreementMismatch, agreement.name.span, message));
                continue;
            }
            let count = self.agreement_count(agreement, is_partition);
            let set = agreement.set.as_ref().map_or(Some(None), |set| self.group(role, set).map(Some));
            if let (Some(count), Some(set)) = (count, set) {
                let known = &mut self.model.agreements[id];
                if !std::mem::replace(&mut settled[id], true) {
                    (known.count, known.set) = (count, set);
                } else if (known.count, known.set) != (count, set) {
                    let what = if known.set == set { "count" } else { "set" };
                    let message = format!("this handler gives `{name}` another {what} than its first handler does");
                    let error = Diagnostic::new(Code::AgreementMismatch, agreement.name.span, message);
                    self.report(error.hint("all handlers of one agreement give the same set and the same count"));
                }
            }
            if let Some(proposal) = proposal {
                self.propose(role, id, proposal);
            }
        }
    }

    fn declare_agreement(&mut self, agreement: &tree::Agreement<'a>, is_partition: bool) {
        let id = self.model.agreements.next_idx();
        if id == limits::DECLARATIONS {
            self.report(Diagnostic::too_many("agreements", limits::DECLARATIONS, agreement.name.span));
        }
        let kind = match is_partition {
            true => AgreementKind::Partition { sets: None },
            false => AgreementKind::Consensus { ty: None, slots: Vec::new() },
        };
        self.declare(Kind::Agreement, agreement.name, Symbol::Agreement(id));
        // Until a handler gives a valid count, no index into `decVar` is reported as too large.
        self.model.agreements.push(Agreement {
            name: agreement.name.text.to_owned(),
            set: None,
            count: u64::MAX,
            kind,
        });
    }

    fn agreement_count(&mut self, agreement: &tree::Agreement<'a>, is_partition: bool) -> Option<u64> {
        let (value, span) = (self.number(&agreement.count, "the count of an agreement")?, agreement.count.span);
        let (what, limit) =
            if is_partition { ("winners", i64::MAX as u64) } else { ("values", limits::DECIDED_VALUES) };
        if value < 1 {
            let message = format!("`{}` asks for {value} {what}, and the least is 1", agreement.name.text);
            self.fail(Diagnostic::new(Code::BadCount, span, message))
        } else if value > limit.into() {
            self.fail(Diagnostic::too_many(what, limit, span))
        } else {
            Some(value as u64)
        }
    }

    fn group(&mut self, role: RoleId, set: &tree::Expr<'a>) -> Option<VarId> {
        match self
            .expect(
                set,
                Shown::IdSet,
                NameContext { owner: Owner::Runner(role), ..NameContext::GLOBAL },
                "the group of an agreement",
            )?
            .kind
        {
            ExprKind::Var(variable) => Some(variable),
            _ => self.fail(Diagnostic::new(
                Code::TypeMismatch,
                set.span,
                "the group of an agreement must be an idset variable",
            )),
        }
    }

    fn propose(&mut self, role: RoleId, agreement: AgreementId, proposal: Name<'a>) -> Option<()> {
        let variable = self.variable_of(role, proposal)?;
        let own = self.model.variables[variable].ty;
        let joined = match (self.model.decided_type(agreement).unwrap_or(own), own) {
            (Type::Int(a), Type::Int(b)) => Type::Int(a.zip(b).map(|(a, b)| a.join(b))),
            (earlier, _) if self.model.are_same(earlier, own) => earlier,
            (earlier, _) => {
                let [own, earlier] = [own, earlier].map(|ty| ty.name(&self.model));
                let message =
                    format!("`{}` is of type {own}, and an earlier handler proposes a {earlier}", proposal.text);
                let error = Diagnostic::new(Code::TypeMismatch, proposal.span, message);
                return self.fail(error.hint("the handlers of one consensus propose variables of one type"));
            }
        };
        if let AgreementKind::Consensus { ty, .. } = &mut self.model.agreements[agreement].kind {
            *ty = Some(joined);
        }
        Some(())
    }

    /// The variables for `winS` and `loseS` of a partition, which exist from their first mention.
    pub(super) fn partition_sets(&mut self, name: Name<'a>) -> Option<[VarId; 2]> {
        let id = self.agreement(name)?;
        let variables = &mut self.model.variables;
        let AgreementKind::Partition { sets } = &mut self.model.agreements[id].kind else {
            let message = format!("`{}` is a consensus, and only a partition has `winS` and `loseS`", name.text);
            return self.fail(Diagnostic::new(Code::TypeMismatch, name.span, message));
        };
        Some(*sets.get_or_insert_with(|| {
            ["winS", "loseS"].map(|side| {
                let name = format!("{}.{side}", name.text);
                variables.push(Variable { name, ty: Type::IdSet, holder: Holder::Partition(id), floor: None })
            })
        }))
    }
}
