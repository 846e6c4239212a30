//! Graphs and plots.

use crate::support::{Scratch, caloris, piped, read};

const HOSTILE: &str = r#"process node variables int edge events env rz end : int
    initial location graph on recv(end) where edge /* "]; <b>%% \ `&lt; */ != 1 do edge := end.payld; goto subgraph
    location subgraph passive end"#;

#[test]
fn a_models_text_stays_text() {
    insta::assert_snapshot!(
        ["graph -", "graph - --format mermaid", "regions - --dot"]
            .map(|command| piped(command, HOSTILE).exits(0).out)
            .join("\n")
    );
}

#[test]
fn each_role_has_a_box_and_each_edge_its_action_and_sends() {
    caloris("graph models/lock_once.mcy")
        .exits(0)
        .says("label=\"single process Server\"")
        .says("label=\"process Client\"")
        .says("on leave\\nsend(release)");
    let chart = caloris("graph models/lock_once.mcy --format mermaid").exits(0).says("on ask<br>send(acquire)").out;
    assert_eq!([chart.matches("subgraph").count(), chart.matches("  end\n").count()], [2, 2]);
}

#[test]
fn regions_tells_an_ordered_domain_from_a_scalarset() {
    caloris("regions models/fencing.mcy").exits(0).says("ordered, from 0 up");
    for (model, is_ordered) in [("fencing", true), ("directory_cache", false)] {
        assert_eq!(caloris(&format!("regions models/{model}.mcy --json")).json()["domains"][0]["ordered"], is_ordered);
        caloris(&format!("regions models/{model}.mcy --dot")).exits(0).says("digraph");
    }
}

#[test]
fn the_region_is_shaded() {
    assert_eq!(caloris("regions models/consortium.mcy --dot").exits(0).out.matches("filled").count(), 6);
}

#[test]
fn a_set_is_drawn_and_a_sweep_is_plotted() {
    let scratch = Scratch::new();
    for sweep in ["3", "1..6", "1,10,600 --encoding process", "2,1e18 --encoding counter"] {
        let arguments = format!(
            "reach models/register_pending.mcy --json --plot {} --dot {} -n {sweep}",
            scratch.arg("p.svg"),
            scratch.arg("s.dot")
        );
        let (rows, plot) = (caloris(&arguments).exits(0).json_lines(), read(scratch.path("p.svg")));
        assert!(
            plot.matches("<circle").count() == 4 * rows.len() && !plot.contains("NaN") && !plot.contains("inf"),
            "{plot}"
        );
        assert_eq!(rows.last().unwrap()["bdd_nodes"], read(scratch.path("s.dot")).matches("label=").count() + 1);
    }
}

#[test]
fn the_editor_grammar_knows_every_keyword() {
    let grammar: serde_json::Value = serde_json::from_str(&read("editors/syntaxes/mercury.tmLanguage.json")).unwrap();
    let patterns = grammar["patterns"].as_array().unwrap().iter().filter_map(|pattern| pattern["match"].as_str());
    let patterns: Vec<&str> = patterns.flat_map(|pattern| pattern.split(|c: char| !c.is_alphanumeric())).collect();
    let source = crate::support::listed("crates/syntax/src/grammar", ".rs").iter().map(read).collect::<String>()
        + &read("crates/syntax/src/token.rs");
    let lists = regex::Regex::new(r#"word\(&\[[^\]]*\]|\("\w+", "\w+"\)"#).unwrap();
    let words: Vec<&str> =
        lists.find_iter(&source).flat_map(|list| list.as_str().split('"').skip(1).step_by(2)).collect();
    assert!(words.len() > 50);
    words.into_iter().for_each(|word| assert!(patterns.contains(&word), "{word}"));
}
