//! What other tools say of generated models: z3 of their certificates, and Rumur of their exports.

#[path = "../suite/tools.rs"]
pub mod tools;

use std::panic::{AssertUnwindSafe, catch_unwind};

use caloris_evidence::murphi;
use caloris_limits::meter::{self, Limits};
use caloris_strategy::domain_sizes;

use crate::explicit::Instance;
use crate::trial::{Tally, Trial, load};
use crate::{DIALECTS, models, share};

#[test]
#[ignore = "needs z3"]
fn z3_accepts_what_each_method_proves_alone() {
    let (mut methods, mut tally) = (std::collections::BTreeSet::new(), Tally::new());
    let corners = std::fs::read_dir("tests/differential/corners")
        .unwrap()
        .map(|own| std::fs::read_to_string(own.unwrap().path()).unwrap());
    for text in
        DIALECTS.into_iter().flat_map(|dialect| models(dialect).take(share(dialect, 90) as usize)).chain(corners)
    {
        let Some(program) = load(&text, None) else { continue };
        let checked = catch_unwind(AssertUnwindSafe(|| Trial { program, tally: &mut tally }.run_certificates()));
        methods.extend(checked.unwrap_or_else(|_| panic!("{text}")));
    }
    println!("{tally:?} by {methods:?}");
    assert!(methods.len() >= 6, "{methods:?}");
}

#[test]
#[ignore = "needs Rumur and a C compiler"]
fn rumur_counts_the_same_states() {
    let mut counted = 0;
    for text in DIALECTS.into_iter().flat_map(|dialect| models(dialect).take(share(dialect, 80) as usize)) {
        // Rumur stops at the first violation, so the properties are left out.
        let Some(program) = load(
            &text
                .lines()
                .filter(|line| !line.starts_with("safety"))
                .map(|line| format!("{line}\n"))
                .collect::<String>(),
            None,
        ) else {
            continue;
        };
        let processes = 2 * program.model.fewest_processes();
        let Some(explored) =
            Instance { program: &program, processes, domain: 2, copies: 2 }.explore(3_000).filter(|own| own.states > 0)
        else {
            continue;
        };
        let (is_safe, output) = tools::rumur(
            &meter::run(&Limits::none(), || murphi::export(&program, processes, &domain_sizes(&program, Some(2)), 2))
                .unwrap(),
        );
        assert_eq!(is_safe, explored.shortest.iter().all(Option::is_none), "{text}\n{output}");
        assert!(
            !is_safe || output.contains(&format!("\t{} states", explored.states)),
            "{}\n{text}\n{output}",
            explored.states
        );
        counted += usize::from(is_safe);
    }
    assert!(counted >= 15, "{counted}");
}
