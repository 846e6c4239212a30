//! Reduces a liveness property to safety properties of models with ghosts, which the methods for every n can then prove.
//!
//! A fair run that breaks the property meets one *case* of its negation. For each case, one claim says that such a run comes to
//! rest, and another that no state at rest meets both the case and fairness. docs/soundness.md has the lemma.

mod cases;
mod duties;
mod ghosts;
mod paths;
mod settling;

use caloris_language::Program;
use caloris_language::model::{Assumption, Claim, Comparison, Expr, ExprKind, Fold, Model, Property, PropertyId};
use itertools::iproduct;

use crate::ghosts::build::{all, any, compare, held, is_at, new};
use cases::{Case, cases};
use ghosts::{Arrivals, Owner, Watch};
use settling::Settling;

/// The most steps that one process is ever claimed to take which could go on for ever.
const MOST_LAPS: i128 = 2;

/// One way to state a claim as the safety property of a model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Plan {
    case: usize,
    claim: Kind,
    /// Whether a ghost notes the step at which the case begins to bind the run, and whether steps then have to keep to it.
    is_watched: bool,
    pub is_confined: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    /// No process takes more of those steps than this.
    Rests(i128),
    /// With ghosts for the messages that have never arrived, and for the process that holds a number.
    Excluded { has_arrivals: bool, has_owner: bool },
}

/// The claims that together prove a property, each with its plans, the likeliest first. `None` if the reduction does not apply.
pub fn claims(model: &Model, property: PropertyId) -> Option<Vec<Vec<Plan>>> {
    let (all, settling) = (cases(model, model.properties[property].liveness()?)?, Settling::of(model)?);
    let options = |is_of_use: bool| [false].into_iter().chain(is_of_use.then_some(true));
    let (has_arrivals, has_owner) = (!Arrivals::events(model).is_empty(), Owner::test(model).is_some());
    let mut claims = Vec::new();
    for (case, own) in all.iter().enumerate() {
        let can_watch = own.region.is_some();
        let rests = |laps| Plan { case, claim: Kind::Rests(laps), is_watched: can_watch, is_confined: can_watch };
        claims.extend((!settling.counted.is_empty()).then(|| (0..=MOST_LAPS).map(rests).collect()));
        let is_of_use = |&(is_watched, is_confined): &(bool, bool)| {
            if is_watched { can_watch } else { !is_confined || !own.always.is_empty() }
        };
        let watches = iproduct!([false, true], [false, true]).filter(is_of_use);
        let excluded = |((is_watched, is_confined), has_arrivals, has_owner)| Plan {
            case,
            claim: Kind::Excluded { has_arrivals, has_owner },
            is_watched,
            is_confined,
        };
        claims.push(iproduct!(watches, options(has_arrivals), options(has_owner)).map(excluded).collect());
    }
    Some(claims)
}

/// That no state at rest meets the case and fairness.
fn excluded(
    model: &mut Model,
    case: &Case,
    settling: &Settling,
    ghosts: (Option<&Watch>, bool, Option<&Owner>),
) -> Expr {
    let (watch, has_arrivals, owner) = ghosts;
    let depth = case.witnesses;
    let mut facts =
        [case.at_rest.clone()].into_iter().chain(duties::at_rest(model, settling, depth)).collect::<Vec<_>>();
    facts.extend(case.region.iter().filter(|_| depth == 1).map(|own| is_at(0, own.places(model))));
    if has_arrivals {
        let arrivals = Arrivals::add(model);
        facts.extend(duties::have_arrived(model, &arrivals, depth));
        facts.iter_mut().for_each(|own| duties::name_absentees(model, own, true, depth));
    }
    facts.extend(watch.map(|own| own.has_begun(model)));
    facts.extend(owner.map(|own| own.is_due(depth)));
    (0..depth).rev().fold(all(facts).negation(), |body, level| Expr::fold(Fold::Forall, level, body))
}

impl Plan {
    /// Whether its model has no ghost, so that a run which breaks the claim is a run of the first model, and ends at rest.
    pub fn is_plain(self) -> bool {
        !self.is_watched && self.claim == Kind::Excluded { has_arrivals: false, has_owner: false }
    }

    /// A model in which the property's place is taken by the claim. Each run of the first model is one of it, but for ghosts.
    pub fn program(self, original: &Model, property: PropertyId) -> Option<Program> {
        let mut model = Model { bounds: Default::default(), ..original.clone() };
        // Shared ghosts move the other variables, so they come before anything that names one.
        let owner =
            matches!(self.claim, Kind::Excluded { has_owner: true, .. }).then(|| Owner::declare(&mut model)).flatten();
        let began = self.is_watched.then(|| Watch::declare(&mut model));
        let (case, settling) =
            (cases(&model, model.properties[property].liveness()?)?.swap_remove(self.case), Settling::of(&model)?);
        let watch = began.map(|began| Watch::new(&mut model, began, &case));
        let claim = match self.claim {
            Kind::Rests(most) => {
                let laps = ghosts::count(&mut model, &settling.counted, watch.as_ref(), most);
                let is_few = compare(Comparison::AtMost, held(&model, 0, laps), new(ExprKind::Int(most)));
                let is_gone = watch.as_ref().and_then(|own| own.has_witness(&model, 0)).map(Expr::negation);
                any(is_gone.into_iter().chain([Expr::fold(Fold::Forall, 0, is_few)]))
            }
            Kind::Excluded { has_arrivals, .. } => {
                excluded(&mut model, &case, &settling, (watch.as_ref(), has_arrivals, owner.as_ref()))
            }
        };
        owner.iter().for_each(|own| own.follow(&mut model));
        if let Some((watch, region)) = watch.zip(case.region.as_ref()) {
            watch.follow(&mut model, region, self.is_confined);
        }
        case.always.iter().filter(|_| self.is_confined).for_each(|own| ghosts::confine(&mut model, own));
        model.assumptions.extend(case.start.into_iter().map(|condition| Assumption { text: None, condition }));
        // The formulas stay for their literals, which are constants of the domains.
        let read = |own: &Property| Some(Property { claim: Claim::always(own.liveness()?.at_rest()), ..own.clone() });
        model.properties.iter_mut().for_each(|own| *own = read(own).unwrap_or(own.clone()));
        model.properties.push(model.properties[property].clone());
        model.properties[property].claim = Claim::always(claim);
        Program::of(model)
    }
}
