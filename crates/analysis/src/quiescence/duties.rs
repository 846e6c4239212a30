//! What fairness says of a state in which a run rests for ever.
//!
//! A duty that is ready there is done again and again, so by a lasting path that changes nothing. Soundness rests on taking
//! fewer duties to be ready than are, and more paths to change nothing than do.

use caloris_language::model::{
    AgreementId, AgreementKind, ArgumentId, Comparison, EventId, EventKind, Expr, ExprKind, Fairness, Fold, Handler,
    HandlerId, LocationId, Model, Op, Plant, Sort, Statement, Trigger, Type,
};
use itertools::Itertools;

use super::cases::nested;
use super::ghosts::Arrivals;
use super::paths::Path;
use super::settling::{Settling, raised};
use crate::ghosts::build::{all, any, compare, has, held, is_at, new};

/// How many answers to a message that is sent again and again are followed.
const ANSWERS: usize = 2;
/// The most values of its fields that a message is tried with.
const MOST_CONTENTS: usize = 16;

/// A process that runs a handler, as a property can name it.
#[derive(Clone, Copy)]
struct Runner<'a> {
    model: &'a Model,
    /// Its own level, which is the last that is bound.
    level: usize,
    sender: Option<usize>,
    /// The fields of its message, as far as they are known.
    fields: &'a [Option<Expr>],
}

fn bound(level: usize) -> Expr {
    new(ExprKind::Bound(level))
}

fn truth(value: bool) -> Expr {
    new(ExprKind::Bool(value))
}

fn is_same(a: Expr, b: Expr) -> Expr {
    compare(Comparison::Equal, a, b)
}

fn each(level: usize, premises: impl IntoIterator<Item = Expr>, conclusion: Expr) -> Expr {
    Expr::fold(Fold::Forall, level, any(premises.into_iter().map(Expr::negation).chain([conclusion])))
}

impl<'a> Runner<'a> {
    /// An expression of its handler before the step, below `more` further binders. `None` if it reads what is not known.
    fn read_below(&self, expr: &Expr, more: usize) -> Option<Expr> {
        let (mut own, mut is_known) = (nested(expr, 0, self.level + 1 + more), true);
        own.rewrite(&mut |part| {
            let known = match part.kind {
                ExprKind::SelfId => Some(bound(self.level)),
                ExprKind::Var(id) | ExprKind::Before(id) => Some(held(self.model, self.level, id)),
                ExprKind::Sender(_) => self.sender.map(bound),
                ExprKind::Argument(id) => self.fields.get(self.model.arguments[id].position).cloned().flatten(),
                ExprKind::Decided(..) => None,
                _ => return,
            };
            is_known &= known.is_some();
            *part = known.unwrap_or(truth(false));
        });
        is_known.then_some(own)
    }

    fn read(&self, expr: &Expr) -> Option<Expr> {
        self.read_below(expr, 0)
    }

    fn other(&self, sender: Option<usize>, fields: &'a [Option<Expr>]) -> Self {
        Self { level: self.level + 1, sender, fields, model: self.model }
    }

    /// That it is in the handler's location and meets its guard.
    fn enables(&self, handler: &Handler) -> Option<Expr> {
        let guard = handler.guard.as_ref().map_or(Some(truth(true)), |own| self.read(own))?;
        Some(all([is_at(self.level, vec![handler.location]), guard]))
    }

    fn takes(&self, trigger: Trigger, wanted: impl Fn(&Handler) -> bool) -> Expr {
        any(self
            .model
            .handlers
            .iter()
            .filter(|own| own.trigger == trigger && wanted(own))
            .filter_map(|own| self.enables(own)))
    }

    fn is_concerned(&self, trigger: Trigger) -> Expr {
        let model = self.model;
        is_at(
            self.level,
            model.locations.indices().filter(|&at| model.concerns(model.locations[at].role, trigger)).collect(),
        )
    }

    /// That the process of the next level is among the receivers of a send.
    fn aims_at(&self, target: Option<&Expr>) -> Option<Expr> {
        let Some(target) = target else { return Some(is_same(bound(self.level), bound(self.level + 1)).negation()) };
        let read = self.read_below(target, 1)?;
        Some(if target.sort(self.model) == Sort::Set {
            has(&read, self.level + 1)
        } else {
            is_same(read, bound(self.level + 1))
        })
    }

    fn can_broadcast(&self, event: EventId, sender: Option<usize>) -> Expr {
        let (other, trigger) = (self.other(sender, &[]), Trigger::Receive(event));
        let passive =
            self.model.locations.indices().filter(|&at| self.model.locations[at].passive.contains(&event)).collect();
        let is_other = is_same(bound(self.level), bound(other.level)).negation();
        each(
            other.level,
            [other.is_concerned(trigger), is_other],
            any([is_at(other.level, passive), other.takes(trigger, |_| true)]),
        )
    }

    fn can_agree(&self, id: AgreementId, handler: &Handler) -> Expr {
        let (model, other, trigger) = (self.model, self.other(None, &[]), handler.trigger);
        let set = model.agreements[id].set;
        let is_member = |runner: &Self| {
            set.map_or(runner.is_concerned(trigger), |set| has(&held(model, self.level, set), runner.level))
        };
        let holds_same = set.filter(|&set| !model.is_shared(set) && !model.is_common_set(set));
        let holds_same = holds_same.map(|set| is_same(held(model, self.level, set), held(model, other.level, set)));
        let is_ready =
            each(other.level, [is_member(&other)], all([other.takes(trigger, |_| true)].into_iter().chain(holds_same)));
        let is_other = is_same(bound(self.level), bound(other.level)).negation();
        let proposes = all([is_member(&other), is_other, other.takes(trigger, |own| own.proposal.is_some())]);
        let needs_proposal =
            matches!(model.agreements[id].kind, AgreementKind::Consensus { .. }) && handler.proposal.is_none();
        all([is_member(self), is_ready]
            .into_iter()
            .chain(needs_proposal.then(|| Expr::fold(Fold::Exists, other.level, proposes))))
    }

    /// That the others can take their parts, whichever path the handler takes.
    fn has_partners(&self, handler: &Handler) -> Option<Expr> {
        let partner = |statement: &Statement| match statement {
            Statement::Send { event, .. } if self.model.events[*event].kind == EventKind::Broadcast => {
                Some(self.can_broadcast(*event, Some(self.level)))
            }
            Statement::Send { event, target, .. } if self.model.events[*event].kind == EventKind::Rendezvous => {
                let is_stale = |part: &Expr| {
                    matches!(part.op(), Some(Op::Local(_)))
                        || part.variable().is_some_and(|id| handler.writes().contains(&id))
                };
                target.iter().all(|own| !own.any(&is_stale)).then_some(())?;
                let takes = self.other(Some(self.level), &[]).takes(Trigger::Receive(*event), |_| true);
                Some(Expr::fold(
                    Fold::Exists,
                    self.level + 1,
                    all([self.aims_at(None)?, self.aims_at(target.as_ref())?, takes]),
                ))
            }
            _ => Some(truth(true)),
        };
        match handler.trigger {
            Trigger::Action => handler.statements().into_iter().map(partner).collect::<Option<Vec<_>>>().map(all),
            Trigger::Agreement(id) => Some(self.can_agree(id, handler)),
            Trigger::Receive(event) => match self.model.events[event].kind {
                EventKind::Input => Some(truth(true)),
                EventKind::EnvBroadcast => Some(self.can_broadcast(event, None)),
                EventKind::Rendezvous | EventKind::Broadcast | EventKind::Message { .. } => None,
            },
        }
    }

    /// What follows if a plain message is sent again and again. It is ready as often, and for good if nothing else can take it.
    fn answers(
        &self,
        settling: &Settling,
        (event, values, target): (EventId, &[Expr], Option<&Expr>),
        depth: usize,
    ) -> Option<Expr> {
        let (model, is_target) = (self.model, self.aims_at(target)?);
        let fields = values.iter().map(|own| self.read(own).filter(|own| own.deepest_level() == 0)).collect_vec();
        let (other, trigger) = (self.other(Some(self.level), &fields), Trigger::Receive(event));
        let is_owed = |own: &Handler| match own.fairness {
            Fairness::Unfair => false,
            Fairness::Weak => model.handlers_for(own.location, trigger).count() == 1,
            Fairness::Strong => true,
        };
        let owed = model.handlers.iter_enumerated().filter(|own| own.1.trigger == trigger && is_owed(own.1));
        let answered = owed.filter_map(|(id, own)| {
            Some(any([other.enables(own)?.negation(), other.changes_nothing(settling, id, depth)]))
        });
        Some(each(other.level, [is_target], all(answered)))
    }

    fn keeps(&self, settling: &Settling, statement: &Statement, depth: usize) -> Option<Expr> {
        let now = |id| held(self.model, self.level, id);
        match statement {
            Statement::Assign(id, value) => Some(match (raised(*id, value), &value.kind) {
                (Some(other), _) => compare(Comparison::AtMost, self.read(other)?, now(*id)),
                (None, ExprKind::Bool(value)) => {
                    if *value {
                        now(*id)
                    } else {
                        now(*id).negation()
                    }
                }
                (None, _) => is_same(now(*id), self.read(value)?),
            }),
            Statement::Change { set, insert, member } => {
                let member = self.read(member)?;
                let is_in = new(ExprKind::Contains(Box::new(now(*set)), Box::new(member.clone())));
                Some(if *insert { any([is_in, is_same(member, new(ExprKind::NoId))]) } else { is_in.negation() })
            }
            Statement::Send { event, values, target }
                if self.model.events[*event].kind == (EventKind::Message { once: false }) =>
            {
                self.answers(settling, (*event, values, target.as_ref()), depth.checked_sub(1)?)
            }
            _ => None,
        }
    }

    fn changes_nothing(&self, settling: &Settling, id: HandlerId, depth: usize) -> Expr {
        let of_path = |path: &Path| {
            let conditions = path.conditions.iter().filter_map(|own| self.read(own));
            let kept = path.statements.iter().filter_map(|own| self.keeps(settling, &own.1, depth));
            if path.is_plain() { all(conditions.chain(kept)) } else { truth(true) }
        };
        any(settling.lasting[id].iter().filter(|_| !self.model.has_planted(Plant::NoIdleSteps)).map(of_path))
    }
}

/// For each fair handler that takes no message: each process for which it is ready can run it to no effect.
pub fn at_rest(model: &Model, settling: &Settling, level: usize) -> Vec<Expr> {
    let runner = Runner { model, level, sender: None, fields: &[] };

    let fair = model.handlers.iter_enumerated().filter(|own| own.1.fairness != Fairness::Unfair);
    let chooses_nobody =
        |own: &Handler| model.fewest_processes() == 0 && (!own.parameters.is_empty() || own.trigger != Trigger::Action);
    let fact = |(id, handler): (HandlerId, &Handler)| {
        let is_ready = all([runner.enables(handler)?, runner.has_partners(handler)?]);
        let body = any([is_ready.negation(), runner.changes_nothing(settling, id, ANSWERS)]);
        let role = model.role_at(handler.location);
        // Said of the one process of a single role, it lets the provers name a process that this one waits for.
        Some(match role.is_single {
            true => Expr::fold(Fold::Exists, level, all([is_at(level, role.locations.to_vec()), body])),
            false => Expr::fold(Fold::Forall, level, body),
        })
    };
    fair.filter(|own| !chooses_nobody(own.1)).filter_map(fact).collect()
}

/// Each way to fill the fields. One with many values is left unknown, and so is any guard that reads it.
fn contents(model: &Model, fields: &[ArgumentId]) -> Vec<Vec<Option<Expr>>> {
    let values = |&id: &ArgumentId| match (model.arguments[id].ty, model.arguments[id].ty.range()) {
        (Type::Bool, _) => vec![Some(truth(false)), Some(truth(true))],
        (_, Some(range)) if range.size() <= 4 => {
            (range.low..=range.high).map(|own| Some(new(ExprKind::Int(own)))).collect()
        }
        _ => vec![None],
    };
    let all = fields.iter().map(values).multi_cartesian_product().take(MOST_CONTENTS + 1).collect_vec();
    if all.len() > MOST_CONTENTS { vec![Vec::new()] } else { all }
}

/// Where a fair handler takes an event whatever its fields are, some message of it has arrived from each process that has sent one.
pub fn have_arrived(model: &Model, arrivals: &[Arrivals], level: usize) -> Vec<Expr> {
    let fact = |own: &Arrivals| {
        let is_taken = |fields: Vec<Option<Expr>>| {
            Runner { model, level: level + 1, sender: Some(level), fields: &fields }
                .takes(Trigger::Receive(own.event), |own| own.fairness != Fairness::Unfair)
        };
        let is_taken = all(contents(model, &model.events[own.event].fields).into_iter().map(is_taken).dedup());
        let has_arrived = has(&held(model, level + 1, own.arrived), level);
        Expr::fold(Fold::Forall, level, each(level + 1, [is_taken, own.was_sent(model, level)], has_arrived))
    };
    arrivals.iter().map(fact).collect()
}

/// Where `expr` has this truth, puts for "this tally is not n" what follows from it: some process is counted and single, or is
/// ordinary and not counted. The provers can name that process, and cannot count.
pub fn name_absentees(model: &Model, expr: &mut Expr, truth: bool, depth: usize) {
    match &mut expr.kind {
        ExprKind::Not(inner) => name_absentees(model, inner, !truth, depth),
        ExprKind::And(parts) | ExprKind::Or(parts) => {
            parts.iter_mut().for_each(|own| name_absentees(model, own, truth, depth))
        }
        ExprKind::Fold(own) if matches!(own.fold, Fold::Forall | Fold::Exists) => {
            name_absentees(model, &mut own.body, truth, own.level + 1)
        }
        ExprKind::Compare(Comparison::Equal, tally, all_of_them)
            if !truth && all_of_them.kind == ExprKind::Processes =>
        {
            let (level, is_counted) = match &tally.kind {
                ExprKind::Size(set) if set.deepest_level() == 0 => (depth, has(set, depth)),
                ExprKind::Fold(own) if own.fold == Fold::Count => (own.level, own.body.clone()),
                _ => return,
            };
            let ordinary: Vec<LocationId> = model.locations_of(|role| !role.is_single);
            let is_ordinary = is_at(level, ordinary);
            let both =
                [any([is_counted.clone(), is_ordinary.clone().negation()]), any([is_counted.negation(), is_ordinary])];
            *expr = Expr::fold(Fold::Forall, level, all(both));
        }
        _ => {}
    }
}
