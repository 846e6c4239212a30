//! The parts that processes take in a partition or a consensus.

use std::rc::Rc;

use caloris_language::model::{AgreementId, HandlerId, StepKind, Trigger};
use itertools::Itertools;

use super::{Draft, Goal, System};
use crate::cell::{Cell, Process, Slot};
use crate::formula::Node;
use crate::pattern::Literal;
use crate::solver::{Scope, Thunk, each};

/// The winners of a partition that get a name beside those of the cube.
const MOST_WINNERS: u64 = 2;

impl System {
    /// `me` is in the group, and takes one of the handlers that `wanted` accepts.
    fn member<'a>(
        &'a self,
        goal: Goal<'_>,
        draft: &Draft<'a>,
        (id, body): (AgreementId, usize),
        scope: Scope<'a>,
        wanted: Option<HandlerId>,
    ) -> Vec<Draft<'a>> {
        let (solver, me) = (self.solver(), scope.me);
        let mut draft = Draft {
            winners: draft.winners + u64::from(body == 0),
            losers: draft.losers + body as u64,
            ..draft.clone()
        };
        if ![(Slot::InGroup, 2), (Slot::Wins, 2 >> body)]
            .into_iter()
            .all(|(slot, mask)| draft.case.cube.assume(&self.words, Literal::Among(Cell::of(me, slot), mask)))
        {
            return Vec::new();
        }
        let drafts = Self::given(draft, |case| {
            self.holds_group[id]
                .as_ref()
                .map_or_else(|| vec![case.clone()], |same| solver.holds(case.clone(), same, &scope, true))
        });
        let handlers = self
            .handlers(Trigger::Agreement(id))
            .filter(|&own| wanted.is_none_or(|wanted| wanted == own) && self.takers(own) >> me & 1 == 1);
        each(drafts, |draft| {
            handlers.clone().flat_map(|own| self.join(goal, draft.clone(), (own, body), scope.clone())).collect()
        })
    }

    pub(super) fn agree<'a>(
        &'a self,
        goal: Goal<'_>,
        kind: StepKind,
        id: AgreementId,
        draft: Draft<'a>,
    ) -> Vec<Draft<'a>> {
        let (solver, model) = (self.solver(), self.words.model());
        let (declared, trigger) = (&model.agreements[id], Trigger::Agreement(id));
        let outside = |draft: &Draft<'a>, me: Process| {
            let drafts =
                if declared.set.is_some() { vec![draft.clone()] } else { self.unconcerned(draft, trigger, me) };
            let is_out = |case| {
                each(solver.assume(case, Literal::Among(Cell::of(me, Slot::InGroup), 1)), |case| {
                    solver.assume(case, Literal::Among(Cell::of(me, Slot::Wins), 1))
                })
            };
            each(drafts, |draft| Self::given(draft, is_out))
        };
        if let StepKind::Partition(_) = kind {
            let part = |draft: &Draft<'a>, me| {
                let bodies = usize::from(draft.winners == declared.count)..2;
                bodies
                    .flat_map(|body| self.member(goal, draft, (id, body), Scope::of(me), None))
                    .chain(outside(draft, me))
                    .collect()
            };
            // Somebody loses only if all the winners are there. They may be any processes that have no part yet.
            let further = |draft: Draft<'a>| match draft.losers > 0 && draft.winners < declared.count {
                true => each(solver.pick(draft.case.clone(), !draft.done), |(case, me)| {
                    self.member(goal, &Draft { case, ..draft.clone() }, (id, 0), Scope::of(me.unwrap_or(0)), None)
                }),
                false => vec![draft],
            };
            return (0..MOST_WINNERS)
                .fold(self.everybody(goal, kind, vec![draft], &part), |drafts, _| each(drafts, further));
        }
        // Each value that is read has a proposer, with the handler that makes it one.
        let offers =
            self.handlers(trigger).filter_map(|own| Some((own, self.proposals[own].as_deref()?))).collect_vec();
        let chosen =
            (0..model.decided_slots(id).len().max(1)).fold(vec![(draft.case.clone(), Vec::new())], |chosen, _| {
                each(chosen, |(case, proposers): (_, Vec<(Process, HandlerId, &'a Node)>)| {
                    let picks = offers.iter().flat_map(|&(own, value)| {
                        solver
                            .pick(case.clone(), self.takers(own))
                            .into_iter()
                            .map(move |(case, me)| (case, (me.unwrap_or(0), own, value)))
                    });
                    let is_one_handler =
                        |new: &(Process, HandlerId, _)| proposers.iter().all(|old| old.0 != new.0 || old.1 == new.1);
                    picks
                        .filter(|own| is_one_handler(&own.1))
                        .map(|(case, new)| (case, [&proposers[..], &[new]].concat()))
                        .collect()
                })
            });
        each(chosen, |(case, proposers)| {
            let given: Rc<[Thunk<'a>]> =
                proposers.iter().map(|&(me, _, value)| Thunk::Formula(value, Rc::new(Scope::of(me)))).collect();
            let joins = |draft: &Draft<'a>, me, wanted| {
                self.member(goal, draft, (id, 0), Scope { given: Rc::clone(&given), ..Scope::of(me) }, wanted)
            };
            let drafts =
                proposers.iter().unique_by(|own| own.0).fold(vec![Draft { case, ..draft.clone() }], |drafts, own| {
                    each(drafts, |draft| joins(&draft, own.0, Some(own.1)))
                });
            self.everybody(goal, kind, drafts, &|draft, me| [joins(draft, me, None), outside(draft, me)].concat())
        })
    }
}
