//! Models that were once proved although they are broken, or that ended in an internal error.

use std::sync::Arc;

use caloris_language::model::Plant;
use caloris_language::{Overrides, Program};
use caloris_limits::meter::Limits;
use caloris_strategy::{Confirm, Job, Report, Shows, TABLE, check};
use serde_json::Value as Json;

use crate::support::{caloris, read};

/// The arguments of each case that expects this.
pub fn cases(expected: &str) -> Vec<String> {
    let all =
        read("tests/faults/cases.jsonl").lines().map(|line| serde_json::from_str(line).unwrap()).collect::<Vec<Json>>();
    let arguments = |case: &Json| {
        let flags = case["flags"].as_array().unwrap().iter().map(|flag| flag.as_str().unwrap());
        flags.fold(format!("tests/faults/{}", case["file"].as_str().unwrap()), |all, flag| format!("{all} {flag}"))
    };
    let found: Vec<String> = all.iter().filter(|case| case["expect"] == expected).map(arguments).collect();
    assert!(!found.is_empty(), "{expected}");
    found
}

#[test]
fn each_is_found_to_be_broken_without_a_solver() {
    for case in cases("violated") {
        caloris(&format!("check {case} --no-confirm")).exits(1);
    }
    for case in cases("not proved") {
        caloris(&format!("check {case} --no-confirm --max-processes 3")).exits(3);
    }
    let report = caloris("check tests/faults/merged_values_become_copies.mcy --copies 1 --json").json();
    assert_eq!(report["properties"][0]["counterexample"]["length"], 5);
}

#[test]
fn the_sound_ones_are_proved() {
    for case in [cases("proved"), cases("certified")].concat() {
        caloris(&format!("check {case} --no-confirm")).exits(0);
    }
}

#[test]
#[ignore = "needs z3"]
fn the_sound_ones_are_confirmed() {
    for case in [cases("proved"), cases("certified")].concat() {
        caloris(&format!("check {case} --confirm")).exits(0).says("confirmed by z3");
    }
}

/// One method on the model's first property, with the searches held back so that they cannot mask it.
fn alone(name: &str, planted: Option<Plant>, method: &'static str, confirm: Confirm) -> Report {
    let mut program =
        Program::load(name, read(format!("tests/faults/{name}.mcy")).as_bytes(), &Overrides::default()).unwrap();
    program.model.planted = planted;
    let job = Job {
        properties: program.model.properties.indices().take(1).collect(),
        only: Some(method),
        max_processes: Some(1),
        budget: Some(5_000_000),
        skip_warnings: true,
        confirm,
        ..Job::default()
    };
    check(&Arc::new(program), &job, &Limits::none())
}

const FAULTS: [(&str, Plant, &str); 4] = [
    ("term_starts_at_one", Plant::LackedInCubes, "clauses"),
    ("quantifiers_compared", Plant::QuantifierAsCount, "clauses"),
    ("quorum_reads_its_partition", Plant::StaleOracle, "clauses"),
    ("remainder_as_factor", Plant::NegativeFactor, "views"),
];

#[test]
fn no_method_proves_one_unless_its_fault_is_put_back() {
    for (name, plant, faulty) in FAULTS {
        for row in TABLE.iter().filter(|row| row.shows == Shows::Proofs) {
            assert!(!alone(name, None, row.name, Confirm::Skip).is_proved(), "{name} by {}", row.name);
        }
        assert!(alone(name, Some(plant), faulty, Confirm::Skip).is_proved(), "{name}");
    }
}

#[test]
#[ignore = "needs z3"]
fn a_solver_stops_each_fault_that_is_put_back() {
    for (name, plant, method) in FAULTS {
        let report = alone(name, Some(plant), method, Confirm::Usual);
        assert!(!report.is_proved() && report.withdrawn == [method], "{name}");
    }
}

#[test]
fn the_false_assumption_gets_the_caret() {
    for command in ["check", "reach -n 2", "simulate -n 2", "export --to murphi -n 2"] {
        caloris(&format!("{command} {}", cases("error on line 4")[0])).exits(2).says("wrong_assumption_blamed.mcy:4:8");
    }
    caloris("check models/lock_once.mcy --assume 'n > 1 && n < 2 && n < 9'").exits(2).says("--assume:1:10");
}
