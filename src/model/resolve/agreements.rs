//! Agreements are declared by their handlers, which must all describe them alike.

use super::expressions::{NameContext, Sort};
use super::{Kind, Resolver};
use crate::model::{Agreement, AgreementId, AgreementKind, ExprKind, Range, Type, VarId, Variable};
use crate::syntax::tree::{self, Name, Tree};
use crate::syntax::{Code, Diagnostic, limits};

impl<'a> Resolver<'a> {
    pub(super) fn agreements(&mut self, tree: &Tree<'a>) {
        let handlers = tree.locations.iter().flat_map(|location| &location.handlers);
        let uses = handlers.filter_map(|handler| match &handler.trigger {
            tree::Trigger::Partition(agreement) => Some((agreement, true, None)),
            tree::Trigger::Consensus(agreement, proposal) => Some((agreement, false, *proposal)),
            _ => None,
        });
        // A set may name a partition that is declared later.
        for (agreement, is_partition, _) in uses.clone() {
            if self.find(Kind::Agreement, agreement.name).is_none() {
                self.declare_agreement(agreement, is_partition);
            }
        }
        let mut settled = vec![false; self.model.agreements.len()];
        for (agreement, is_partition, proposal) in uses {
            let Some(id) = self.find(Kind::Agreement, agreement.name) else { continue };
            let name = agreement.name.text;
            if self.model.is_partition(id) != is_partition {
                let message = format!("`{name}` names both a partition and a consensus");
                self.report(Diagnostic::new(Code::AgreementMismatch, agreement.name.span, message));
                continue;
            }
            let count = self.count(agreement, is_partition);
            let set = agreement.set.as_ref().map_or(Some(None), |set| self.group(set).map(Some));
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
                self.propose(id, proposal);
            }
        }
    }

    fn declare_agreement(&mut self, agreement: &tree::Agreement<'a>, is_partition: bool) {
        let id = self.model.agreements.len();
        if id == limits::DECLARATIONS {
            let message = format!("too many agreements: the limit is {id}");
            self.report(Diagnostic::new(Code::LimitExceeded, agreement.name.span, message));
        }
        let kind = match is_partition {
            true => AgreementKind::Partition { sets: None },
            false => AgreementKind::Consensus { ty: None, slots: Vec::new() },
        };
        self.declare(Kind::Agreement, agreement.name, id);
        // Until a handler gives a valid count, no index into `decVar` is reported as too large.
        self.model.agreements.push(Agreement {
            name: agreement.name.text.to_owned(),
            set: None,
            count: u64::MAX,
            kind,
        });
    }

    fn count(&mut self, agreement: &tree::Agreement<'a>, is_partition: bool) -> Option<u64> {
        let tree::Number { value, span } = agreement.count;
        let (what, limit) =
            if is_partition { ("winners", i64::MAX as u64) } else { ("values", limits::DECIDED_VALUES) };
        if value < 1 {
            let message = format!("`{}` asks for {value} {what}, and the least is 1", agreement.name.text);
            self.fail(Diagnostic::new(Code::BadCount, span, message))
        } else if value > limit.into() {
            self.fail(Diagnostic::new(Code::LimitExceeded, span, format!("too many {what}: the limit is {limit}")))
        } else {
            Some(value as u64)
        }
    }

    fn group(&mut self, set: &tree::Expr<'a>) -> Option<VarId> {
        let scope = NameContext::Handler { trigger: None, in_guard: true };
        match self.expect(set, Sort::IdSet, scope, "the group of an agreement")?.kind {
            ExprKind::Var(variable) => Some(variable),
            _ => self.fail(Diagnostic::new(Code::TypeMismatch, set.span, "the group of an agreement must be an idset")),
        }
    }

    fn propose(&mut self, agreement: AgreementId, proposal: Name<'a>) -> Option<()> {
        let variable = self.lookup(Kind::Variable, proposal)?;
        let own = self.model.variables[variable].ty;
        let joined = match (self.model.decided_type(agreement).unwrap_or(own), own) {
            (Type::Bool, Type::Bool) => Type::Bool,
            (Type::Int(a), Type::Int(b)) => {
                Type::Int(a.zip(b).map(|(a, b)| Range { low: a.low.min(b.low), high: a.high.max(b.high) }))
            }
            _ => {
                let message = format!("`{}` is of type {own}, and cannot be proposed here", proposal.text);
                let error = Diagnostic::new(Code::TypeMismatch, proposal.span, message);
                return self.fail(
                    error.hint("the handlers of one consensus propose int variables only or bool variables only"),
                );
            }
        };
        if let AgreementKind::Consensus { ty, .. } = &mut self.model.agreements[agreement].kind {
            *ty = Some(joined);
        }
        Some(())
    }

    /// The variables for `winS` and `loseS` of a partition, which exist from their first mention.
    pub(super) fn partition_sets(&mut self, name: Name<'a>) -> Option<[VarId; 2]> {
        let id = self.lookup(Kind::Agreement, name)?;
        let variables = &mut self.model.variables;
        let AgreementKind::Partition { sets } = &mut self.model.agreements[id].kind else {
            let message = format!("`{}` is a consensus, and only a partition has `winS` and `loseS`", name.text);
            return self.fail(Diagnostic::new(Code::TypeMismatch, name.span, message));
        };
        Some(*sets.get_or_insert_with(|| {
            ["winS", "loseS"].map(|side| {
                let name = format!("{}.{side}", name.text);
                variables.push(Variable { name, ty: Type::IdSet, initial: 0, partition: Some(id) });
                variables.len() - 1
            })
        }))
    }
}
