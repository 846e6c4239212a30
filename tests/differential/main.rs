//! Generated models, on which the interpreter's own search, every encoding and every proof method must agree.
//!
//! `CALORIS_MODELS` and `CALORIS_SEED` make the run longer or different; see `scripts/differential.sh`.

mod evidence;
mod explicit;
mod fair_runs;
mod generator;
mod induction;
mod liveness;
mod planted;
mod reductions;
mod rich;
mod trial;

use std::cell::RefCell;

use generator::Dialect;
use proptest::test_runner::{Config, RngSeed, TestError, TestRunner};
use trial::{Tally, Trial, load};

const DIALECTS: [Dialect; 9] = [
    Dialect::Paper,
    Dialect::Roles,
    Dialect::Tallies,
    Dialect::Network,
    Dialect::Ordered,
    Dialect::Quorums,
    Dialect::Copies,
    Dialect::Ballots,
    Dialect::Wild,
];

fn setting(name: &str, default: u32) -> u32 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}

/// The dialect's part of all models, of which there are `total` unless the setting says otherwise. The families of a
/// few shapes need less than the grammars do.
fn share(dialect: Dialect, total: u32) -> u32 {
    let percent = match dialect {
        Dialect::Paper => 25,
        Dialect::Wild => 27,
        Dialect::Roles => 11,
        Dialect::Tallies | Dialect::Network | Dialect::Ordered => 8,
        Dialect::Quorums => 7,
        Dialect::Copies | Dialect::Ballots => 3,
    };
    (setting("CALORIS_MODELS", total) * percent).div_ceil(100)
}

/// Seeded models, one after another.
fn models(dialect: Dialect) -> impl Iterator<Item = String> {
    let mut random = fastrand::Rng::with_seed(setting("CALORIS_SEED", 1).into());
    std::iter::repeat_with(move || {
        generator::model(dialect, &std::iter::repeat_with(|| random.u8(..)).take(1200).collect::<Vec<_>>())
    })
}

/// `made` are comparisons that many of the dialect's models have to get.
fn all_methods_agree(dialect: Dialect, made: &[&str]) {
    let (cases, seed) = (share(dialect, 480), setting("CALORIS_SEED", 1));
    let config = Config {
        cases,
        rng_seed: RngSeed::Fixed(seed.into()),
        failure_persistence: None,
        max_shrink_time: 20_000,
        ..Config::default()
    };
    let tally = RefCell::new(Tally::new());
    let outcome =
        TestRunner::new(config).run(&proptest::collection::vec(proptest::num::u8::ANY, 0..=1500), |choices| {
            let text = generator::model(dialect, &choices);
            assert!(dialect != Dialect::Paper || load(&text, None).is_some(), "refused");
            load(&text, None)
                .into_iter()
                .for_each(|program| Trial { program, tally: &mut tally.borrow_mut() }.run(&text));
            Ok(())
        });
    if let Err(TestError::Fail(reason, choices)) = &outcome {
        panic!("{reason}\n{}", generator::model(dialect, choices));
    }
    outcome.unwrap();
    let tally = tally.into_inner();
    println!("{cases} models of {dialect:?} from seed {seed}: {tally:?}");
    let always = [
        "block counts",
        "safe instances",
        "shortest runs",
        "proofs",
        "refutations",
        "proofs alone",
        "dead values kept",
        "renamed",
    ];
    // Few models of ballots are small enough for the reference search, so only a long run is sure to refute some.
    let least = |name: &str| {
        if dialect == Dialect::Ballots && matches!(name, "shortest runs" | "refutations") {
            cases / 32
        } else {
            cases / 8 + 1
        }
    };
    assert!(
        always.iter().chain(made).all(|name| tally.get(name).copied().unwrap_or(0) >= least(name) as usize),
        "{tally:?}"
    );
}

#[test]
fn all_methods_agree_on_the_papers_language() {
    all_methods_agree(Dialect::Paper, &["counter counts", "views"]);
}

#[test]
fn all_methods_agree_on_roles() {
    all_methods_agree(Dialect::Roles, &["counter counts", "views"]);
}

#[test]
fn all_methods_agree_on_tallies() {
    all_methods_agree(Dialect::Tallies, &["counter counts", "views"]);
}

#[test]
fn all_methods_agree_on_networks() {
    all_methods_agree(Dialect::Network, &[]);
}

#[test]
fn all_methods_agree_on_ordered_domains() {
    all_methods_agree(Dialect::Ordered, &[]);
}

#[test]
fn all_methods_agree_on_quorums() {
    all_methods_agree(Dialect::Quorums, &[]);
}

#[test]
fn all_methods_agree_on_copies_and_ballots() {
    all_methods_agree(Dialect::Copies, &[]);
    all_methods_agree(Dialect::Ballots, &[]);
}

#[test]
fn all_methods_agree_on_wild_models() {
    all_methods_agree(Dialect::Wild, &["counter counts", "views", "bounded copies"]);
}

#[test]
fn all_methods_agree_on_the_corner_cases() {
    let mut tally = Tally::new();
    for entry in std::fs::read_dir("tests/differential/corners").unwrap() {
        let text = std::fs::read_to_string(entry.unwrap().path()).unwrap();
        println!("{text}");
        Trial { program: load(&text, None).unwrap(), tally: &mut tally }.run(&text);
    }
    assert!(tally["block counts"] >= 3 && tally["shortest runs"] >= 3, "{tally:?}");
}

#[test]
fn the_generator_covers_every_construct() {
    let all: String = DIALECTS
        .into_iter()
        .flat_map(|dialect| models(dialect).take(300))
        .filter(|text| load(text, None).is_some())
        .collect();
    let constructs = [
        "single process",
        "shared",
        ":= any",
        "param t",
        "assume",
        "assert",
        "exists",
        r"count\(\{",
        r"count\(p:",
        r"size\(",
        r"\(id x\)",
        r"\.more",
        "once msg",
        r"send\(E\d, \{",
        r"max\(",
        r"R\d\.v\d",
        r"R\d\.L\d",
        "g0 :=",
        r"== \{\}",
        "Green",
        "env br",
        "env rz",
        "idset",
        " id ",
        "passive",
        "where",
        r"sendbr\(E\d\[",
        r"sendrz\(E\d, v",
        r"\.sID",
        r"\.payld",
        r"decVar\[2",
        r"\.add\(",
        r"\.remove\(",
        r"\.contains\(v",
        r"partition<A\d>\(v",
        r"partition<A\d>\(A\d\.winS",
        r"consensus<A\d>\(A\d\.loseS",
        r", _\)",
        r"default\(",
        "else if",
        "skip",
        "self",
        "none",
        "=>",
        "%",
        "/",
        r"\*",
        "-v",
        "<=",
        "forall p, q, r",
        "agree",
        "atmost",
        "never",
        r"\|\| never",
        "&& atmost",
        r"\{L\d:",
        r"int\[-5, -3\]",
        r"int\[-2, 70000\]",
        r"int v\d := -2",
        r"K % 4 \* count",
        r"count\(b\d[^\n]*exists",
        r"assume \([^\n]*forall",
        r"where \(agree",
    ];
    for construct in constructs {
        assert!(regex::Regex::new(construct).unwrap().is_match(&all), "{construct}");
    }
}
