//! Small models with fairness marks and liveness formulas. No step passes a bound, but some fault.

use itertools::Itertools;

use super::Choices;

const GUARDS: [&str; 10] = [
    "",
    "",
    "",
    " where flag",
    " where !flag",
    " where gate",
    " where !gate",
    " where never(B)",
    " where count(A) == n",
    " where size(heard) == n",
];

fn handler(choices: &mut Choices<'_>, trigger: &str, places: &[&str]) -> String {
    let is_synchronous = trigger == "recv(call)";
    let mark = choices.pick(&["", "", "fair ", "strongly fair ", "unfair "]);
    let mut statements = vec!["flag := true", "flag := !flag", "flag := false", "skip", "assert !gate", "send(note)"];
    statements.extend(match trigger {
        "_" => &["gate := true", "gate := !gate", "CALL(call)", "if (!used) { used := true; send(token) }"][..],
        "recv(note)" => &["heard.add(note.sID)", "send(note, note.sID)"],
        _ => &[],
    });
    let mut body = vec![choices.pick(&statements).to_owned()];
    body.extend((!choices.one_in(3)).then(|| format!("goto {}", choices.pick(places))));
    let mark = if is_synchronous { "" } else { mark };
    format!("  {mark}on {trigger}{} do {}\n", choices.pick(&GUARDS), body.join("; "))
}

fn formula(choices: &mut Choices<'_>, depth: usize, is_bound: bool) -> String {
    let mut atoms = vec!["gate", "never(A)", "never(B)", "never(C)", "count(C) == n", "(exists q: q.flag)"];
    atoms.extend(["p in A", "p in B", "p in C", "p.flag"].repeat(if is_bound { 3 } else { 0 }));
    let shape = match depth {
        0 => return format!("{}({})", choices.pick(&["", "", "!"]), choices.pick(&atoms)),
        _ => choices.pick(&[
            "eventually @",
            "eventually @",
            "@ ~> @",
            "@ ~> @",
            "always eventually @",
            "eventually always @",
            "always @",
            "!@",
            "@ && @",
            "@ || @",
            "@ => @",
        ]),
    };
    let parts = shape.split('@').map(str::to_owned).collect_vec();
    parts.into_iter().reduce(|text, rest| format!("{text}({}){rest}", formula(choices, depth - 1, is_bound))).unwrap()
}

pub fn model(choices: &[u8]) -> String {
    let choices = &mut Choices(choices.iter());
    let (call, token) = (choices.pick(&["rz", "br"]), choices.pick(&["once", "once", "fifo"]));
    let mut text = format!(
        "system Progress\nshared bool gate\nevents\n  msg note\n  {token} msg token\n  {call} call\n  env rz tick\n\
         {}process P\nvariables\n  bool flag\n  bool used\n  idset heard\n",
        choices.pick(&["fair ", "fair ", "fair ", ""])
    );
    let (places, has_loops) = (["A", "B", "C"], choices.one_in(2));
    let triggers = ["_", "_", "_", "recv(note)", "recv(note)", "recv(token)", "recv(call)", "recv(tick)"];
    for (index, place) in places.iter().enumerate() {
        text += &format!("{}location {place}\n", if index == 0 { "initial " } else { "" });
        let targets = if has_loops { &places[..] } else { &places[(index + 1).min(2)..] };
        for trigger in (0..2).map(|at| if index + at == 0 { "_" } else { choices.pick(&triggers) }).collect_vec() {
            text += &handler(choices, trigger, targets);
        }
    }
    if choices.one_in(4) {
        let guard = choices.pick(&["true", "never(A)", "count(C) == n", "!gate"]);
        text += &format!(
            "fair single process Chief\ninitial location Busy\n  on _ where {guard} do gate := true; goto Done\n"
        );
        text += "location Done\n";
    }
    for index in 0..3 {
        let (binder, depth) = (choices.pick(&["", "", "forall p in P: ", "exists p in P: "]), 1 + index / 2);
        text += &format!("liveness l{index}: {binder}{}\n", formula(choices, depth, !binder.is_empty()));
    }
    text.replace("CALL", &format!("send{call}"))
}
