//! Small protocols with terms, votes and resends, in which each condition of a reduction sometimes holds and sometimes fails.

use itertools::Itertools;

use super::Choices;

fn guard(choices: &mut Choices<'_>, event: Option<&str>) -> String {
    let own = choices.pick(&[
        "",
        "",
        "!flag",
        "flag",
        "size(heard) > 0",
        "never(C)",
        "self in A",
        "!gate",
        "held != 0",
        "self < next(self)",
    ]);
    let test = event.map(|event| match choices.pick(&["==", "==", ">=", ">", "<=", "", "mirrored"]) {
        "" => String::new(),
        "mirrored" => format!("term < {event}.term"),
        sign => format!("{event}.term {sign} term"),
    });
    let parts = test.into_iter().chain([own.to_owned()]).filter(|own| !own.is_empty()).join(" && ");
    if parts.is_empty() { parts } else { format!(" where {parts}") }
}

fn statement(choices: &mut Choices<'_>, event: Option<&str>) -> String {
    let own = [
        "term := term + 1",
        "send(a[term, held])",
        "send(b[term])",
        "send(b[term], self)",
        "flag := true",
        "flag := !flag",
        "heard := {}",
        "term := 0",
        "gate := flag",
        "assert size(heard) < 2",
        "skip",
    ];
    let taken = [
        "heard.add(@.sID)",
        "term := max(term, @.term)",
        "send(b[@.term], @.sID)",
        "flag := @.sID.flag",
        "term := @.term",
    ];
    match event.filter(|_| !choices.one_in(3)) {
        Some("a") if choices.one_in(4) => "held := a.value".to_owned(),
        Some(event) => choices.pick(&taken).replace('@', event),
        None => choices.pick(&own).to_owned(),
    }
}

fn handler(choices: &mut Choices<'_>, event: Option<&str>, next: &str) -> String {
    let guard = guard(choices, event);
    let mut body = (0..1 + choices.below(2)).map(|_| statement(choices, event)).collect_vec();
    let head = match event {
        Some(event) => format!("recv({event})"),
        None if choices.one_in(6) => {
            body.insert(0, "held := value".to_owned());
            "take(int value)".to_owned()
        }
        None => "_".to_owned(),
    };
    body.extend(choices.one_in(2).then(|| format!("goto {next}")));
    format!("  on {head}{guard} do {}\n", body.join("; "))
}

pub fn model(choices: &[u8]) -> String {
    let choices = &mut Choices(choices.iter());
    let [a, b] = [(); 2].map(|()| choices.pick(&["msg", "msg", "msg", "once msg", "once msg", "fifo msg"]));
    let mut text = format!(
        "system Terms\nshared bool gate\nevents\n  {a} a(int term, int value)\n  {b} b(int term)\n\
         process P\nvariables\n  int term\n  int held\n  bool flag\n  idset heard\n"
    );
    text.extend(choices.one_in(4).then_some("on crash where self in B do term := 0; goto C\n"));
    text += &format!(
        "initial location A\n  on start do term := term + 1; send(a[term, held]){}\n",
        choices.pick(&["; goto B", ""])
    );
    for (title, next) in [("", "B"), ("location B\n", "C"), ("location C\n", choices.pick(&["A", "C"]))] {
        text += title;
        for event in [None, Some("a"), Some("b")] {
            text.extend((!choices.one_in(3)).then(|| handler(choices, event, next)));
        }
    }
    let atoms = [
        "@ in A",
        "@ in B",
        "@ in C",
        "@ in C",
        "@.flag",
        "@.term == 2",
        "@.term == 0",
        "@.held != 0",
        "size(@.heard) > 0",
        "gate",
    ];
    for index in 0..3 {
        let pair = choices.pick(&["p != q", "p != q", "p < q", "q < p", "p.held != q.held", "true"]);
        let atoms = ["p", "q"].map(|who| choices.pick(&atoms).replace('@', who)).join(" && ");
        text += &format!("safety s{index}: forall p, q: !({pair} && {atoms})\n");
    }
    if choices.one_in(4) {
        text += "safety sent: forall p in C: exists m in messages(b): m.sID == p\n";
    }
    text
}
