//! Proofs by induction, against the interpreter's own search.

use std::sync::Arc;

use caloris_language::model::{Plant, PropertyId};
use caloris_language::{Overrides, Program};
use caloris_limits::meter::{self, Limits};
use caloris_strategy::{Confirm, Job, induct};

use crate::explicit::Instance;
use crate::trial::load;
use crate::{DIALECTS, generator, models, rich, setting, share};

const STATES: usize = 600;
const DOMAIN: u128 = 3;

fn proved(program: &Arc<Program>) -> Vec<PropertyId> {
    let properties = program.model.properties.indices().collect();
    let job = Job { properties, budget: Some(500_000), confirm: Confirm::Skip, skip_warnings: true, ..Job::default() };
    let limits = Limits::none();
    let report = meter::with_deep_stack(|| induct(program, &job, &limits));
    report.proofs().filter(|own| own.1.evidence.induction().is_some()).map(|own| own.0).collect()
}

/// The properties that the interpreter breaks with up to three processes.
fn broken(text: &str) -> Vec<PropertyId> {
    let overrides = Overrides { queue: Some(2), ..Overrides::default() };
    let program = Program::load("generated", text.as_bytes(), &overrides).unwrap();
    let program = if program.is_rich() { program.bounded(Some(DOMAIN)) } else { program };
    let explore = |processes| Instance { program: &program, processes, domain: DOMAIN, copies: 2 }.explore(STATES);
    let sizes = (1..=3).map(|own| own * program.model.fewest_processes());
    let found: Vec<_> = meter::with_deep_stack(|| sizes.map_while(explore).collect());
    let properties = program.model.properties.indices();
    properties.filter(|id| found.iter().any(|own| own.shortest[id.index()].is_some())).collect()
}

fn is_falsely_proved(text: &str, planted: Option<Plant>) -> bool {
    let broken = broken(text);
    proved(&load(text, planted).unwrap()).iter().any(|own| broken.contains(own))
}

/// Half of the models do without small instances, which would refute most false lemmas before the theory is asked.
fn agree(texts: impl Iterator<Item = String>) {
    let (mut proofs, mut refutations, mut count) = (0, 0, 0);
    for (text, planted) in texts.zip([None, Some(Plant::BlindInstances)].into_iter().cycle()) {
        let Some(program) = load(&text, planted) else { continue };
        let (proved, broken) = (proved(&program), broken(&text));
        assert!(proved.iter().all(|own| !broken.contains(own)), "{proved:?} {broken:?} with {planted:?}\n{text}");
        (proofs, refutations, count) = (proofs + proved.len(), refutations + broken.len(), count + 1);
    }
    println!("{count} models: {proofs} properties are proved, and {refutations} are false");
    assert!(proofs >= count / 2 && refutations >= count / 4);
}

#[test]
#[ignore = "needs z3"]
fn induction_proves_nothing_false_of_flat_models() {
    agree(DIALECTS.into_iter().flat_map(|dialect| models(dialect).take(share(dialect, 480).div_ceil(8) as usize)));
}

#[test]
#[ignore = "needs z3"]
fn induction_proves_nothing_false_of_rich_models() {
    let count = setting("CALORIS_MODELS", 480) as usize / 12;
    let mut random = fastrand::Rng::with_seed(setting("CALORIS_SEED", 1).into());
    let terms =
        std::iter::repeat_with(|| generator::terms::model(&(0..200).map(|_| random.u8(..)).collect::<Vec<_>>()));
    agree(rich::models().take(count).chain(terms.take(count / 4)));
}

/// The models of the folder. Each has a false property, and is aimed at one condition of the Induction lemma.
fn aimed() -> impl Iterator<Item = String> {
    let paths = std::fs::read_dir("tests/differential/induction").unwrap();
    paths.map(|entry| std::fs::read_to_string(entry.unwrap().path()).unwrap())
}

#[test]
#[ignore = "needs z3"]
fn no_aimed_model_is_proved() {
    for text in aimed() {
        assert!(!broken(&text).is_empty(), "{text}");
        assert!(!is_falsely_proved(&text, None) && !is_falsely_proved(&text, Some(Plant::BlindInstances)), "{text}");
    }
}

#[test]
#[ignore = "needs z3"]
fn faults_in_induction_are_caught() {
    let plants = [Plant::ForgottenSend, Plant::MeetingHalves, Plant::BrokenHypothesis, Plant::CircularImplication];
    let missed: Vec<Plant> =
        plants.into_iter().filter(|&own| !aimed().any(|text| is_falsely_proved(&text, Some(own)))).collect();
    assert_eq!(missed, []);
}
