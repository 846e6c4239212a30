//! The commands and models in the README and the tutorials, run as they are written.
//!
//! In a `console` block, `$ caloris …` is followed by what it prints, where a line `…` stands for any
//! lines. A `mercury` block that starts with `// NAME.mcy` is saved under that name, and a `diff`
//! block changes the last one saved.

use crate::support::{Scratch, caloris, command, listed, read, run, without_times};

fn check_session(session: &str, scratch: &Scratch) -> usize {
    let session = format!("\n{session}");
    let exchanges = session.split("\n$ caloris ").skip(1);
    exchanges.clone().for_each(|exchange| {
        let (arguments, expected) = exchange.split_once('\n').unwrap_or((exchange, ""));
        let output = run(command(arguments).current_dir(scratch.path("")), b"");
        // Whether a proof is confirmed depends on the machine's solvers.
        let confirmation = regex::Regex::new("; (not )?confirmed.*").unwrap();
        let tidy = |text: &str| {
            without_times(text)
                .lines()
                .map(|line| confirmation.replace(line.trim_end(), "").into_owned() + "\n")
                .collect::<String>()
        };
        let pattern: String = tidy(expected)
            .lines()
            .map(|line| if line.trim() == "…" { "(?:.*\n)*".to_owned() } else { regex::escape(line) + "\n" })
            .collect();
        let printed = tidy(&(output.out + &output.err));
        assert!(
            regex::Regex::new(&format!("^{pattern}$")).unwrap().is_match(&printed),
            "caloris {arguments} printed:\n{printed}"
        );
    });
    exchanges.count()
}

fn check_page(page: &str) {
    let (scratch, mut saved, mut commands) = (Scratch::new(), String::new(), 0);
    std::fs::create_dir(scratch.path("models")).unwrap();
    std::fs::create_dir(scratch.path("models/proofs")).unwrap();
    for model in [listed("models", ".mcy"), listed("models/proofs", ".mcy")].concat() {
        scratch.write(&model, read(&model));
    }
    for (language, block) in read(page).split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap()) {
        match language {
            "console" => commands += check_session(block, &scratch),
            "mercury" => {
                saved = block.lines().next().unwrap().strip_prefix("// ").unwrap().to_owned();
                scratch.write(&saved, block);
            }
            "diff" => {
                let side = |other: char| {
                    block
                        .lines()
                        .filter(|line| !line.starts_with(other))
                        .map(|line| format!("{}\n", line.get(1..).unwrap_or("")))
                        .collect::<String>()
                };
                let model = read(scratch.path(&saved));
                assert!(model.contains(&side('+')), "{block}");
                scratch.write(&saved, model.replacen(&side('+'), &side('-'), 1));
            }
            _ => {}
        }
    }
    assert!(commands >= 2);
}

#[test]
fn the_readme_is_true() {
    check_page("README.md");
}

#[test]
fn the_tutorials_are_true() {
    ["docs/tutorial.md", "docs/tutorial-leases.md", "docs/tutorial-log.md", "docs/liveness.md"]
        .into_iter()
        .for_each(check_page);
}

#[test]
#[ignore = "needs z3"]
fn the_page_on_lemmas_is_true() {
    check_page("docs/lemmas.md");
}

#[test]
fn every_flag_and_every_json_key_is_in_the_manual() {
    let (commands, keys) = (read("docs/commands.md"), read("docs/json.md"));
    let all = |pattern: &str, text: &str| {
        regex::Regex::new(pattern).unwrap().captures_iter(text).map(|found| found[1].to_owned()).collect::<Vec<_>>()
    };
    for name in ["check", "induct", "reach", "regions", "simulate", "replay", "export", "graph", "fmt"] {
        for flag in all(r"(?m)^ +(?:-\w, )?(--[a-z-]+)", &caloris(&format!("{name} -h")).out) {
            assert!(["--help", "--processes"].contains(&&*flag) || commands.contains(&flag), "{name} {flag}");
        }
    }
    let models = "models/lock_repeated.mcy models/late_fault.mcy missing.mcy --max-processes 2 --encoding process";
    let printed = caloris(&format!("check --json {models}")).out + &caloris("regions --json models/distreg.mcy").out;
    for key in all(r#""([a-z_]+)":"#, &printed) {
        assert!(["format", "tally"].contains(&&*key) || keys.contains(&format!("`{key}`")), "{key}");
    }
}

#[test]
fn every_command_has_an_example_and_completions() {
    let (help, script) = (caloris("--help").exits(0).out, caloris("completions bash").exits(0).out);
    for name in ["check", "induct", "reach", "regions", "simulate", "replay", "export", "graph", "completions"] {
        caloris(&format!("{name} --help")).exits(0).says(&format!("\n  caloris {name} "));
        assert!(help.contains(&format!("caloris {name} ")) && script.contains(name));
    }
}

#[test]
fn the_architecture_page_maps_every_crate() {
    let page = read("docs/architecture.md");
    listed("crates", "")
        .iter()
        .for_each(|path| assert!(page.contains(&format!("`{}`", &path["crates/".len()..])), "{path}"));
    for path in regex::Regex::new(r"`((?:crates|src|tests|encodings)/[\w/.]*)`").unwrap().captures_iter(&page) {
        assert!(std::path::Path::new(&path[1]).exists(), "{}", &path[1]);
    }
}

#[test]
fn the_trusted_crates_depend_on_no_prover() {
    let trusted = ["limits", "syntax", "language", "smt", "certificate", "logic"];
    for name in trusted {
        let manifest = read(format!("crates/{name}/Cargo.toml"));
        let mut used = manifest.lines().filter_map(|line| line.strip_prefix("caloris-")?.split('.').next());
        assert!(used.all(|own| trusted.contains(&own)), "{name}");
    }
}
