//! The initial states, the violations of properties, and other questions about states, as sets.
//!
//! Reachable sets are closed under renaming ordinary processes and non-constant values. So they hold a
//! violation exactly if they hold one whose witnesses come first, and only those are built.

use caloris_analysis::property::{pointers, subjects, witnesses};
use caloris_encodings::bdd::{Bdd, TRUE, Var};
use caloris_encodings::blocks::Automaton;
use caloris_encodings::word::{Word, spell};
use caloris_language::domains::{Carrier, DomainId};
use caloris_language::model::{Expr, ExprKind, Formula, Place, Role, Start, Type, VarId};
use caloris_limits::meter;

use super::evaluate::Valuation;
use super::outbox::Slot;
use super::{Blocks, Frame, Storage};

impl Blocks {
    /// The states in which `variable` holds its start, or its resting value if it is dead or has none.
    fn starts(
        &self,
        frame: &Frame<'_>,
        block: usize,
        variable: VarId,
        start: Option<Start>,
    ) -> (Vec<(Var, bool)>, Bdd) {
        let value = match start {
            _ if self.shape.storage[variable] == Storage::Dropped => return (Vec::new(), Bdd::TRUE),
            Some(Start::Any) => {
                return (Vec::new(), frame.is_choice(Carrier::Var(variable), &frame.variable(block, variable)));
            }
            Some(Start::Value(value)) => frame.constant(variable, value),
            None => frame.resting(variable),
        };
        (
            frame.stored(block, variable, &value).into_iter().map(|(var, bit)| (var, !bit.is_false())).collect(),
            Bdd::TRUE,
        )
    }

    /// The states in which `block` is a process of this role at its start.
    pub fn start_of(&self, frame: &Frame<'_>, block: usize, role: &Role) -> Bdd {
        let (model, live_values) = (self.model(), &self.shape.slice.live_values);
        let own = model.variables.indices().filter(|&id| !model.is_shared(id));
        let (mut literals, choices): (Vec<_>, Vec<_>) = own
            .map(|id| self.starts(frame, block, id, role.start(id).filter(|_| live_values.is_live(role.initial, id))))
            .unzip();
        literals.push(
            spell(self.layout.field(block, self.shape.location).iter().copied(), role.initial.index() as u128)
                .collect(),
        );
        literals.extend(
            self.shape
                .outbox
                .iter()
                .map(|outbox| self.layout.field(block, outbox.field).iter().map(|&var| (var, false)).collect()),
        );
        Bdd::cube(literals.concat()).and(&Bdd::all(choices))
    }

    /// The states in which the shared variables hold their starts.
    pub fn shared_start(&self, frame: &Frame<'_>) -> Bdd {
        let (literals, choices): (Vec<_>, Vec<_>) =
            self.model().shared.iter().map(|&(id, start)| self.starts(frame, 0, id, Some(start))).unzip();
        Bdd::cube(literals.concat()).and(&Bdd::all(choices))
    }

    /// The initial states of the first `blocks` blocks. Where others are out of sight, it may hold more.
    pub fn initial(&self, blocks: usize) -> Bdd {
        let (frame, model, singles) = (self.frame(blocks), self.model(), self.shape.singles());
        let start = |frame: &Frame<'_>, block: usize, single: Option<usize>| match single {
            Some(id) => self.start_of(frame, block, &model.roles[model.singles[id]]),
            None => Bdd::any(model.ordinary_roles().map(|role| self.start_of(frame, block, role))),
        };
        // With no columns in a block, all ordinary ones start alike.
        let first = self.shape.is_anonymous.then(|| start(&self.frame(1), 0, None));
        let mut states = Automaton::new(vec![true], [(0, (), 0)]).stamp(blocks, |arena, block, ()| match &first {
            Some(first) if block >= singles => {
                arena.import(first, |var| self.layout.translate(var, &self.layout, |_| block))
            }
            _ => arena.import(&start(&frame, block, (block < singles).then_some(block)), |var| var),
        });
        // A choice of id needs a process to choose, even where it is dead.
        let chooses_id =
            |id: VarId| model.variables[id].ty == Type::Id && model.starts(id).any(|own| own == Start::Any);
        if model.fewest_processes() == 0 && (blocks > singles || model.variables.indices().any(chooses_id)) {
            return Bdd::FALSE;
        }
        let value = |&field| Word::from_vars(0, self.layout.field(0, field).iter().copied());
        let in_range = self
            .shape
            .parameters
            .iter()
            .map(|field| value(field).less_than(&Word::constant((blocks - singles) as i128 + 1)));
        states = in_range.chain([self.shared_start(&frame)]).fold(states, |states, part| states.and(&part));
        model.assumptions.iter().fold(states, |states, own| {
            states.and(
                &Violation { frame: &frame, is_sure: false }.settled(frame.holds(&own.condition, Valuation::default())),
            )
        })
    }

    /// The states of the first `blocks` blocks in which each id names at most one of them.
    pub fn well_formed(&self, blocks: usize) -> Bdd {
        let (frame, model) = (self.frame(blocks), self.model());
        let ids = model.variables.indices().filter(|&id| matches!(self.shape.storage[id], Storage::Id { .. }));
        let holders =
            ids.flat_map(|id| (0..if model.is_shared(id) { 1 } else { blocks }).map(move |block| (block, id)));
        Bdd::all(holders.map(|(block, id)| frame.is_valid(Carrier::Var(id), &frame.variable(block, id))))
    }

    /// The states of `blocks` blocks that break `formula` with the witnesses first.
    pub fn violation(&self, formula: &Formula, blocks: usize) -> Bdd {
        let model = self.model();
        // Sets that differ in sight do differ. The sets of an `agree` have only to differ, but any others may have to be equal.
        let needs_all = |atom: &Formula| match atom {
            Formula::Forall { body: Expr { kind: ExprKind::Or(parts), .. }, is_agree: true, .. } => {
                parts[..2].iter().any(|member| member.surveys() || member.compares_sets(model))
            }
            _ => atom.expressions().into_iter().any(|body| body.surveys() || body.compares_sets(model)),
        };
        let enough =
            witnesses(model, formula).max(1).saturating_add(self.shape.singles() as u64).min(blocks as u64) as usize;
        let sight = if formula.atoms().into_iter().any(needs_all) { blocks } else { enough };
        Violation { frame: &self.frame(sight), is_sure: false }.formula(formula, self.shape.singles())
    }

    /// The states of `blocks` blocks in which any of them break `formula`, whatever is erased or out of sight.
    /// No proof may use this.
    pub fn sure_violation(&self, formula: &Formula, blocks: usize) -> Bdd {
        Violation { frame: &self.frame(blocks), is_sure: true }.formula(formula, blocks)
    }

    /// The states in which `block` may be in `place`, with `blocks` blocks in sight. A condition that speaks of
    /// other processes is taken to hold.
    pub fn may_be_in(&self, block: usize, process: &Expr, place: &Place, blocks: usize) -> Bdd {
        let frame = self.frame(blocks);
        let is_other = |part: &Expr| matches!(part.kind, ExprKind::Bound(_)) && part != process;
        let condition = match (&process.kind, &place.condition) {
            (&ExprKind::Bound(level), Some(test)) if !test.any(&is_other) => {
                frame.holds(test, Valuation { block, bound: &vec![block; level + 1], ..Valuation::default() })
            }
            _ => Bdd::TRUE,
        };
        frame.settle(frame.at_any(block, &place.locations).and(&condition))
    }

    /// The states in which one of `blocks`, a message from one, or with `shared` a shared variable, holds a
    /// value of the domain whose code is in `codes`.
    pub fn holding(
        &self,
        domain: DomainId,
        codes: std::ops::RangeInclusive<u128>,
        blocks: std::ops::Range<usize>,
        shared: bool,
    ) -> Bdd {
        let (frame, model, data) = (self.frame(1), self.model(), &self.shape.slice.program.data);
        let holds = |block: usize, variable: VarId| match self.shape.storage[variable] {
            Storage::Scalar(field) => Word::from_vars(0, self.layout.field(block, field).iter().copied())
                .within(*codes.start() as i128, *codes.end() as i128),
            _ => Bdd::FALSE,
        };
        let holders = |id: VarId| if model.is_shared(id) { 0..usize::from(shared) } else { blocks.clone() };
        let held = data.domains[domain]
            .variables()
            .flat_map(|id| holders(id).map(move |block| (block, id)))
            .map(|(block, id)| holds(block, id));
        let carries = |slot: &Slot| {
            let mut fields = model.events[slot.event].fields.iter().zip(&slot.codes);
            fields
                .any(|(&field, code)| data.domain_of(Carrier::Argument(field)) == Some(domain) && codes.contains(code))
        };
        Bdd::any(held).or(&self.in_flight(&frame, blocks.clone(), |slot| carries(slot).then_some(1)))
    }

    /// The states in which some `once` message has as many copies in flight as are kept.
    pub fn crowded_network(&self) -> Bdd {
        let is_once = |slot: &Slot| self.model().events[slot.event].kind.is_once();
        self.in_flight(&self.frame(1), self.specimens(self.layout.blocks()), |slot| is_once(slot).then_some(slot.most))
    }

    fn in_flight(
        &self,
        frame: &Frame<'_>,
        senders: std::ops::Range<usize>,
        least: impl Fn(&Slot) -> Option<u64>,
    ) -> Bdd {
        let slots = senders
            .filter(|_| self.shape.outbox.is_some())
            .flat_map(|block| frame.slots().iter().zip(frame.outbox(block)));
        Bdd::any(slots.filter_map(|(slot, copies)| Some(copies.less_than(&Word::constant(least(slot)?.into())).not())))
    }
}

struct Violation<'a> {
    frame: &'a Frame<'a>,
    /// Whether a reading must have its value. Else it is enough that it may.
    is_sure: bool,
}

impl Violation<'_> {
    /// `used` blocks are single processes, or may already be witnesses of earlier sides of a `||`.
    fn formula(&self, formula: &Formula, used: usize) -> Bdd {
        let reach = |used: usize, formula| {
            (used as u64).saturating_add(subjects(formula)).min(self.frame.sight as u64) as usize
        };
        let blocks = reach(used, formula);
        match formula {
            Formula::All(parts) => Bdd::any(parts.iter().map(|part| self.formula(part, used))),
            Formula::Any(parts) => Bdd::all(
                parts
                    .iter()
                    .scan(used, |used, part| Some(self.formula(part, std::mem::replace(used, reach(*used, part))))),
            ),
            Formula::AtMost(most, _) if *most >= blocks as u64 => Bdd::FALSE,
            Formula::AtMost(most, body) => {
                let enough = *most as usize + 1;
                let edges = (0..=enough)
                    .map(|count| (count, false, count))
                    .chain((0..enough).map(|count| (count, true, count + 1)));
                Automaton::new((0..=enough).map(|count| count == enough).collect(), edges).stamp(
                    blocks,
                    |arena, block, counted| match counted {
                        true => arena.import(&self.reading(body, &[block], true), |var| var),
                        false => TRUE,
                    },
                )
            }
            Formula::Forall { bound, body, .. } => {
                let (mut violations, mut stack) = (Vec::new(), vec![(Vec::new(), used)]);
                while let Some((tuple, used)) = stack.pop() {
                    meter::spend(8);
                    if tuple.len() == *bound {
                        violations.push(self.reading(body, &tuple, false));
                    } else {
                        // A process that is new to the tuple may as well be the next unused one.
                        stack.extend(
                            (0..blocks.min(used + 1))
                                .map(|block| ([&tuple[..], &[block]].concat(), used.max(block + 1))),
                        );
                    }
                }
                Bdd::any(violations)
            }
        }
    }

    fn settled(&self, bdd: Bdd) -> Bdd {
        let settled = self.frame.settle(bdd);
        self.frame.release_oracles();
        settled
    }

    /// Where `body` may have this value for the blocks `bound`. The processes that its tests point to are
    /// witnesses too, so they can be taken to be in sight.
    fn reading(&self, body: &Expr, bound: &[usize], value: bool) -> Bdd {
        if self.is_sure {
            let holds = self.frame.holds(body, Valuation { bound, ..Valuation::default() });
            return self.settled(holds.iff(&Bdd::constant(!value))).not();
        }
        let (frame, valuation) = (self.frame, Valuation { bound, is_witnessed: true, ..Valuation::default() });
        let pointers = pointers(frame.shape.model(), body).into_iter().filter(|_| !frame.sees_all());
        let hidden = Bdd::any(pointers.map(|pointer| frame.term(pointer, valuation).out_of_sight()));
        self.settled(frame.holds(body, valuation).iff(&Bdd::constant(value)).minus(&hidden))
    }
}
