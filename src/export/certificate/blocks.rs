//! The obligations of an invariant over process blocks: the whole state, or views.

use caloris_encodings::bdd::Bdd;
use itertools::Itertools;

use super::Present;
use super::bits::Bits;
use super::smt::{Script, and, bdd, not, or};
use super::system::{System, kinds, title};
use super::terms::Process;
use crate::analysis::property::witnesses;
use crate::export::ascii;
use crate::model::Property;
use crate::prove::{Coverage, extensions, for_views};

/// The class of a local state, where counters have defined the classes.
pub fn class(process: &Process) -> String {
    format!("(class {} {})", process.id, process.local)
}

pub fn invariant(processes: &[&Process]) -> String {
    format!("(invariant {})", processes.iter().map(|process| format!("{} {}", process.id, process.local)).format(" "))
}

/// Defines `invariant`, and demands that it holds initially, is kept, and rules `properties` out.
pub fn obligations(
    bits: &Bits<'_>,
    script: &mut Script,
    set: &Bdd,
    coverage: Coverage,
    properties: &[&Property],
    present: Present<'_>,
) {
    let (terms, kept, is_views) = (bits.terms, coverage.least() as usize, matches!(coverage, Coverage::From(_)));
    let formal: Vec<Process> =
        (1..=kept).map(|index| Process { id: format!("i{index}"), local: format!("x{index}") }).collect();
    let parameters = formal.iter().map(|process| format!("({} Int) ({} Local)", process.id, process.local)).join(" ");
    let typed = formal.iter().map(|process| format!("(typed {})", process.local));
    script.define("invariant", parameters, "Bool", and(typed.chain([bdd(set, |var| bits.of_state(var, &formal))])));

    let initial: Vec<Process> =
        (1..=kept).map(|id| Process { id: id.to_string(), local: "initial".to_owned() }).collect();
    script.obligation("the invariant holds initially.", |script| {
        script.assert(not(invariant(&initial.iter().collect_vec())))
    });
    let assume = |script: &mut Script, size: usize| {
        let system = System::new(terms, script, "p", size);
        system.processes.iter().combinations(kept).for_each(|view| script.assert(invariant(&view)));
        system
    };
    let checks_range = properties.iter().any(|property| property.formula.is_none());
    for kind in kinds(terms) {
        for extension in extensions(terms.model, kind, kept).filter(|extension| is_views || extension.witnesses == 0) {
            script.scope(format!("{}, among {} processes.", title(terms, kind), extension.blocks()), |script| {
                let system = assume(script, extension.blocks());
                let next = system.declare_next(script);
                system.assert_step(script, kind, extension.unseen_winners.then_some(kept));
                script.obligation("this step keeps the invariant.", |script| {
                    script.assert(not(or(system.processes.iter().map(System::faults))));
                    for (classes, process) in
                        present.and_then(|present| present.get(&kind)).into_iter().cartesian_product(&system.processes)
                    {
                        script.assert(or(classes.iter().map(|state| format!("(= {} {state})", class(process)))));
                    }
                    script.assert(not(invariant(&next[..kept].iter().collect_vec())));
                });
                if checks_range {
                    script.obligation("this step keeps in_range.", |script| {
                        script.assert(or(system.processes[..kept].iter().map(System::faults)))
                    });
                }
            });
        }
    }
    for (name, formula) in
        properties.iter().filter_map(|property| Some((ascii(&property.name), property.formula.as_ref()?)))
    {
        let formula = if is_views { for_views(formula, kept) } else { formula.clone() };
        for size in kept..=if is_views { kept.max(witnesses(terms.model, &formula) as usize) } else { kept } {
            script.obligation(
                format!("the invariant excludes a violation of {name} among {size} processes."),
                |script| {
                    let violation = assume(script, size).violation(script, &formula, &size.to_string(), "witness");
                    script.assert(violation);
                },
            );
        }
    }
}
