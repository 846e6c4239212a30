//! The cost of a run, and the size of its page, grow in proportion to its steps.

use caloris_language::interpret::{Account, Simulation, State, random_initial, replay};
use caloris_language::{Overrides, Program};
use caloris_limits::meter;

use crate::support::{Scratch, caloris, read};

fn start(name: &str, overrides: &Overrides) -> (Program, State, fastrand::Rng) {
    let (program, mut random) =
        (Program::open(format!("models/{name}.mcy").as_ref(), overrides).unwrap(), fastrand::Rng::with_seed(1));
    let initial = random_initial(&program.model, 3 * program.model.fewest_processes(), &mut random, 200).unwrap();
    (program, initial, random)
}

#[test]
fn the_work_of_a_simulation_does_not_grow_with_the_messages_in_flight() {
    for name in ["raft_election", "paxos"] {
        let (program, initial, mut random) = start(name, &Overrides::default());
        let mut simulation = Simulation::new(&program.model, initial);
        let mut work = |steps: usize| {
            let before = meter::work();
            (0..steps).for_each(|_| assert!(simulation.advance(&mut random).is_some()));
            (meter::work() - before, simulation.end().0.network.len())
        };
        let [_, early, _, late] = [2_000, 2_000, 30_000, 2_000].map(&mut work);
        assert!(late.1 > 3 * early.1 && late.0 < 2 * early.0, "{name}: {early:?} {late:?}");
    }
}

#[test]
fn each_step_of_a_long_simulation_is_one_of_the_model() {
    let within = |text: &str| Overrides { within: vec![text.to_owned()], ..Overrides::default() };
    for (name, overrides, is_crowded) in [
        ("raft_election", Overrides::default(), true),
        ("raft_election", within("count(m in messages(vote): true) < 40"), true),
        ("raft_election", within("forall p: p.term < 90"), true),
        ("sliding_window", Overrides::default(), false),
        ("lamport_mutex", Overrides { queue: Some(2), ..Overrides::default() }, false),
    ] {
        let (program, mut state, mut random) = start(name, &overrides);
        let (model, mut simulation) = (&program.model, Simulation::new(&program.model, state.clone()));
        for _ in 0..1_500 {
            let step = simulation.advance(&mut random).expect(name).1.clone();
            let (name, faults) = (step.name(model).map(str::to_owned), step.is_last());
            let account = Account { action: step.action, name, handlers: Vec::new(), after: step.after, faults };
            state = replay(model, &state, &account).unwrap().after;
        }
        assert!(!is_crowded || state.network.len() > 128, "{name}: {}", state.network.len());
    }
}

#[test]
fn a_page_grows_in_proportion_to_its_steps() {
    let scratch = Scratch::new();
    let diary = "process P variables seq<bool> notes on note(bool mark) do notes.append(mark)";
    for model in ["models/raft_election.mcy".to_owned(), scratch.write("diary.mcy", diary)] {
        let [short, long] = [300, 3_000].map(|steps| {
            caloris(&format!("simulate {model} -n 3 --steps {steps} --trace {}", scratch.arg("page.html"))).exits(0);
            read(scratch.path("page.html")).len()
        });
        assert!(short < long && long < 10 * short, "{model}: {short} {long}");
    }
}
