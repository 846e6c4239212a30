//! `caloris reach`: its counts, its sweeps and the sets that it saves.

use biodivine_lib_bdd::Bdd;
use num_bigint::BigUint;
use serde_json::json;

use crate::support::{Scratch, caloris, piped, read};

fn states(model: &str, flags: &str) -> BigUint {
    caloris(&format!("reach models/{model}.mcy --keep-dead --json {flags}")).exits(0).json()["states"]
        .as_str()
        .unwrap()
        .parse()
        .unwrap()
}

#[test]
fn counts_follow_their_closed_forms() {
    for n in [2u32, 5, 64, 300] {
        assert_eq!(
            states("register_pending", &format!("-n {n} --domain 2 --encoding process")),
            BigUint::from(4u8).pow(n) * 2u8 - 2u8
        );
        assert_eq!(
            states("consortium", &format!("-n {n} --domain 3 --encoding process")),
            (35 * n * (n - 1) + 1).into()
        );
    }
    for n in [2, 5, 1_000_000_000, i64::MAX as u64] {
        let choose = (1..=3u8).map(|more| BigUint::from(n) + more).product::<BigUint>() / 6u8;
        assert_eq!(states("register_pending", &format!("-n {n} --domain 2 --encoding counter")), choose * 2u8 - 2u8);
        assert_eq!(states("consortium", &format!("-n {n} --domain 3 --encoding counter")), 41u8.into());
    }
}

#[test]
fn both_encodings_count_the_processes_in_each_location() {
    for encoding in ["process", "counter"] {
        let row = caloris(&format!("reach models/watchdog.mcy -n 7 --json --encoding {encoding}")).exits(0).json();
        let span = |min, max| json!({"min": min, "max": max});
        assert_eq!(
            row["locations"],
            json!({"Start": span(0, 7), "Guard": span(0, 1), "Crew": span(0, 6), "Captain": span(0, 0)})
        );
        let row = piped(
            &format!("reach - -n 5 --json --encoding {encoding}"),
            "process P events rz e initial location A on _ do sendrz(e); goto B passive e location B",
        )
        .json();
        assert_eq!(row["locations"], json!({"A": span(1, 5), "B": span(0, 4)}));
    }
}

#[test]
fn a_sweep_gives_a_row_for_each_n_and_says_what_auto_chose() {
    let rows = caloris("reach models/consortium.mcy -n 2..3,1e6 --json").exits(0).json_lines();
    let chosen: Vec<_> = rows.iter().map(|row| json!([row["processes"], row["domain"], row["encoding"]])).collect();
    assert_eq!(chosen, [json!([2, 3, "process"]), json!([3, 3, "process"]), json!([1_000_000, 3, "counter"])]);
    let csv = caloris("reach models/consortium.mcy -n 2,3 --keep-dead --csv").exits(0).out;
    let mut reader = csv::Reader::from_reader(csv.as_bytes());
    let column = reader.headers().unwrap().iter().position(|name| name == "states").unwrap();
    assert_eq!(reader.records().map(|row| row.unwrap()[column].to_owned()).collect::<Vec<_>>(), ["71", "211"]);
    caloris("check models/consortium.mcy -n 1e9").exits(0).says("counter encoding, chosen by auto");
}

#[test]
fn a_sweep_has_no_states_where_the_assumptions_fail() {
    let rows = caloris("reach models/lock_once.mcy -n 1..3 --assume 'n == 3' --keep-dead --json").exits(0).json_lines();
    assert_eq!(rows.iter().map(|row| &row["states"]).collect::<Vec<_>>(), ["0", "0", "80"]);
    assert_eq!(rows[2]["locations"]["Holding"], json!({"min": 0, "max": 1}));
}

#[test]
fn the_library_loads_a_saved_set() {
    let scratch = Scratch::new();
    for (model, encoding, name) in [
        ("consortium", "process", "P3.motion[1]"),
        ("lease_server", "process", "P1.tenant[P2]"),
        ("consortium", "counter", "count.Election,"),
        ("lock_once", "process", "P1.sent.acquire.to.Server"),
        ("ticket_lock", "process", "shared.serving"),
        ("tendermint_round", "counter", "prevote/Red"),
    ] {
        let row = caloris(&format!(
            "reach models/{model}.mcy -n 3 --keep-dead --encoding {encoding} --json --bdd {}",
            scratch.arg("set")
        ))
        .exits(0)
        .json();
        let (bdd, names) = (Bdd::from_string(&read(scratch.path("set"))), read(scratch.path("set.vars")));
        bdd.validate().unwrap();
        assert_eq!(
            json!([bdd.exact_cardinality().to_string(), bdd.size(), bdd.num_vars()]),
            json!([row["states"], row["bdd_nodes"], row["bdd_variables"]])
        );
        assert!(names.lines().count() == usize::from(bdd.num_vars()) && names.contains(name), "{names}");
        let variables = biodivine_lib_bdd::BddVariableSet::new(&names.lines().collect::<Vec<_>>());
        assert!(bdd == bdd.and(&variables.mk_true()), "the nodes are not in the library's own order");
    }
}

#[test]
fn an_instance_that_does_not_fit_is_refused_with_another_way() {
    caloris("reach models/consortium.mcy -n 1e6 --encoding process").exits(3).says("--encoding counter");
    caloris("check models/consortium.mcy -n 9223372036854775807 --encoding process").exits(3).says("BDD variables");
    caloris("check models/consortium.mcy -n 9223372036854775807").exits(0);
    caloris("reach models/register_pending.mcy -n 5 --domain 500 --keep-dead --encoding counter")
        .exits(3)
        .says("local states")
        .says("--encoding process");
    for command in ["reach", "check"] {
        caloris(&format!("{command} models/lease_server.mcy -n 3 --encoding counter"))
            .exits(3)
            .says("`tenant` holds process ids")
            .says("--encoding process");
    }
    assert_eq!(caloris("reach models/lease_server.mcy -n 1e9 --json").exits(3).json()["verdict"], "unknown");
}

/// From five bits on, the values of all blocks are interleaved bit by bit.
#[test]
fn counters_follow_a_payload_of_any_width() {
    for top in [3, 15, 31, 255, 65_535] {
        let model = format!(
            "process P variables int[0, {top}] c events br tick : int[0, {top}] initial location Idle \
             on _ where c < 3 do sendbr(tick[c + 1]); goto Done \
             on recv(tick) where tick.payld > c do c := tick.payld; if (c == 2) goto Bad \
             location Done passive tick location Bad safety ok: never(Bad)"
        );
        let counted = piped("reach - --json -n 5 --encoding counter", &model).json();
        assert_eq!(counted["states"], "3", "{top}");
        let report = piped("check - --json -n 100 --encoding counter", &model).exits(1).json();
        assert_eq!(report["properties"][0]["counterexample"]["length"], 2, "{top}");
    }
}

#[test]
fn variables_that_meet_stand_together_however_they_are_declared() {
    let nodes = |declared: Vec<(char, usize)>| {
        let variables: String = declared.iter().map(|(name, pair)| format!("bool {name}{pair}\n")).collect();
        let handlers: String =
            (0..12).map(|pair| format!("on _ do a{pair} := !a{pair}; b{pair} := a{pair}\n")).collect();
        let model = format!("process P variables\n{variables}initial location S\n{handlers}");
        let counted = piped("reach - --json -n 1 --keep-dead --encoding process", model).json();
        assert_eq!(counted["states"], "4096");
        counted["bdd_nodes"].clone()
    };
    let (together, apart) = (
        (0..12).flat_map(|pair| [('a', pair), ('b', pair)]),
        ['a', 'b'].map(|name| (0..12).map(move |pair| (name, pair))),
    );
    assert_eq!(nodes(together.collect()), nodes(apart.into_iter().flatten().collect()));
}
