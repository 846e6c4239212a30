//! What other tools say of generated models: z3 of their certificates, and Rumur of their exports.

#[path = "../suite/tools.rs"]
pub mod tools;

use caloris_bdd::space::Encoding;
use caloris_encodings::meter::{self, Limits};
use caloris_evidence::murphi;
use caloris_strategy::{Job, domain_sizes};

use crate::explicit::Instance;
use crate::trial::{checked, load};
use crate::{DIALECTS, models, setting};

#[test]
#[ignore = "needs z3"]
fn z3_accepts_every_proof() {
    let mut methods = std::collections::BTreeSet::new();
    for text in DIALECTS.into_iter().flat_map(|dialect| models(dialect).take(setting("CALORIS_MODELS", 12) as usize)) {
        let Some(program) = load(&text, None) else { continue };
        let every = |encoding| Job { max_processes: Some(3), encoding, ..Job::default() };
        let one = |encoding| Job { processes: Some(2), domain: Some(2), copies: Some(2), encoding, ..Job::default() };
        for job in [every(Encoding::Auto), every(Encoding::Counter), one(Encoding::Process), one(Encoding::Counter)] {
            let (job, report) = checked(&program, job);
            methods.extend(report.proofs().map(|own| own.1.evidence.method()));
            let script = meter::with_deep_stack(|| report.certificate(&program, &job));
            assert!(!tools::answers("z3", &script).iter().any(|answer| answer != "unsat"), "{job:?}\n{text}");
        }
    }
    assert!(methods.len() >= 4, "{methods:?}");
}

#[test]
#[ignore = "needs Rumur and a C compiler"]
fn rumur_counts_the_same_states() {
    let mut counted = 0;
    for text in DIALECTS.into_iter().flat_map(|dialect| models(dialect).take(setting("CALORIS_MODELS", 8) as usize)) {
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
        let Some(explored) = Instance { program: &program, processes: 2, domain: 2, copies: 2 }
            .explore(3_000)
            .filter(|own| own.states > 0)
        else {
            continue;
        };
        let (is_safe, output) = tools::rumur(
            &meter::run(&Limits::none(), || murphi::export(&program, 2, &domain_sizes(&program, Some(2)), 2)).unwrap(),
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
