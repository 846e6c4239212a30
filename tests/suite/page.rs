//! The trace page, in headless Chromium.

use std::process::Command;

use serde_json::{Value as Json, json};

use crate::support::{Scratch, caloris, read, run};

/// Presses the keys, or the buttons that a `#` selects, and leaves what the page then shows in its title.
const PROBE: &str = r##"<script>
for (const key of KEYS) {
  if (key.startsWith("#")) document.querySelector(key).click();
  else dispatchEvent(new KeyboardEvent("keydown", { key }));
}
const texts = (selector) => [...document.querySelectorAll(selector)].map((node) => node.textContent);
const all = (selector) => [...document.querySelectorAll(selector)];
const boxes = all("#rows text").map((node) => node.getBoundingClientRect());
const crosses = (path) => Array.from({ length: path.getTotalLength() / 2 }, (_, at) => at * 2).some((at) => {
  const { x, y } = path.getPointAtLength(at).matrixTransform(path.getScreenCTM());
  return boxes.some((box) => box.left < x && x < box.right && box.top < y && y < box.bottom);
});
const red = getComputedStyle(document.querySelector("#ending")).color;
const isRed = (node) => [getComputedStyle(node).fill, getComputedStyle(node).stroke].includes(red);
const spoken = (selector) => all(selector).map((node) => [...node.querySelectorAll("text")].map((own) => own.textContent).join(" "));
document.title = encodeURIComponent(JSON.stringify({
  position: texts("output")[0], lanes: texts("#heads title"), changed: texts(".card .changed"), values: texts(".card span"),
  culprits: texts(".card.culprit b"), sources: texts("aside pre"), arrows: texts(".current .arrow").length,
  bars: texts(".bar").length, injected: texts("img").length, background: getComputedStyle(document.body).backgroundColor,
  property: texts("#property")[0], runs: texts("#runs button"), faded: texts(".future").length,
  crossings: all(".arrow, .bar").filter(crosses).length, labels: spoken(".row .label"), sends: spoken(".send"),
  undelivered: spoken(".undelivered"), red: all("#rows *").filter((node) => isRed(node) && !node.closest(".culprit")).length,
  flights: texts(".flight").length, repeats: texts(".flight.repeat").length,
  overflows: [...document.querySelectorAll("html, aside, #diagram")].some((node) => node.scrollWidth > node.clientWidth),
}));
</script>"##;

fn shown(scratch: &Scratch, keys: &[&str], dark: bool) -> Json {
    let page = read(scratch.path("page.html")).replace("</body>", &PROBE.replace("KEYS", &json!(keys).to_string()));
    scratch.write("probe.html", page);
    let mut browser = Command::new(std::env::var("CHROMIUM").unwrap_or("chromium".to_owned()));
    browser.args("--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync --dump-dom --window-size=1280,800".split(' '));
    browser.arg(format!("--blink-settings=preferredColorScheme={}", u8::from(!dark)));
    // Chromium does not start as root with its sandbox on.
    browser.args((run(Command::new("id").arg("-u"), b"").out.trim() == "0").then_some("--no-sandbox"));
    let dom = run(
        browser.arg(format!("--user-data-dir={}", scratch.path("profile").display())).arg(scratch.path("probe.html")),
        b"",
    )
    .exits(0)
    .out;
    let title = dom.split_once("<title>").unwrap().1.split_once("</title>").unwrap().0;
    let mut parts = title.split('%');
    let mut bytes = Vec::from(parts.next().unwrap());
    parts.for_each(|part| {
        bytes.extend([u8::from_str_radix(&part[..2], 16).unwrap()].into_iter().chain(part[2..].bytes()))
    });
    serde_json::from_slice(&bytes).unwrap()
}

#[test]
#[ignore = "needs Chromium"]
fn the_page_steps_by_keyboard_and_keeps_source_as_text() {
    let (scratch, hostile) = (Scratch::new(), "/* </script><img src=x> */");
    let model = scratch
        .write("m.mcy", read("models/distreg_stale.mcy").replace("goto Propose", &format!("{hostile} goto Propose")));
    caloris(&format!("check {model} --trace {}", scratch.arg("page.html"))).exits(1);

    let first = shown(&scratch, &["Home", "ArrowRight", "ArrowDown", "ArrowLeft"], false);
    assert_eq!(
        json!([first["position"], first["arrows"], first["injected"], first["culprits"]]),
        json!(["step 1 of 3", 1, 0, []])
    );
    assert!(first["sources"][0].as_str().unwrap().contains(hostile) && first["changed"][0] == "Propose", "{first}");
    let last = shown(&scratch, &["End", "ArrowRight"], true);
    assert_eq!(json!([last["position"], last["bars"], last["culprits"]]), json!(["step 3 of 3", 1, ["✗ P1", "✗ P2"]]));
    assert_ne!(first["background"], last["background"]);
}

#[test]
#[ignore = "needs Chromium"]
fn twelve_processes_and_the_environment_each_have_a_lane() {
    let scratch = Scratch::new();
    caloris(&format!("check models/consortium_wrong_value.mcy -n 12 --trace {}", scratch.arg("page.html"))).exits(1);
    let last = shown(&scratch, &["End"], false);
    assert_eq!(json!([last["lanes"].as_array().unwrap().len(), last["arrows"]]), json!([13, 11]));
}

#[test]
#[ignore = "needs Chromium"]
fn the_page_opens_at_the_violation_with_every_variable_and_property() {
    let scratch = Scratch::new();
    caloris(&format!("check tests/faults/twelve_variables.mcy -n 3 --trace {}", scratch.arg("page.html"))).exits(1);
    let page = shown(&scratch, &[], false);
    assert_eq!(json!([page["position"], page["faded"], page["overflows"]]), json!(["step 4 of 4", 0, false]));
    assert_eq!(page["property"], "safety one_leader: atmost(1, Leader)");
    assert_eq!(page["runs"], json!(["✗ one_leader", "✗ nothing_stored"]));
    // A location and twelve variables for each process, and one shared variable.
    assert_eq!(page["values"].as_array().unwrap().len(), 3 * 13 + 1);
    let other = shown(&scratch, &["#runs :last-child"], false);
    assert!(other["position"] == "step 2 of 2" && other["property"].as_str().unwrap().contains("nothing_stored"));
}

#[test]
#[ignore = "needs Chromium"]
fn each_delivery_is_an_arrow_and_a_repeated_one_stands_out() {
    let scratch = Scratch::new();
    caloris(&format!("check models/lock_repeated.mcy --trace {}", scratch.arg("page.html"))).exits(1);
    let page = shown(&scratch, &[], false);
    assert_eq!(json!([page["flights"], page["repeats"], page["overflows"]]), json!([6, 1, false]));
    assert_eq!(page["lanes"], json!(["Server", "Client P1", "Client P2"]));
    assert!(
        page["red"] == 0 && page["labels"].as_array().unwrap().contains(&json!("grant from Server again")),
        "{page}"
    );
}

#[test]
fn the_page_loads_nothing_from_elsewhere() {
    let scratch = Scratch::new();
    caloris(&format!("simulate models/barrier.mcy -n 2 --trace {}", scratch.arg("page.html"))).exits(0);
    let page = read(scratch.path("page.html"));
    assert!(
        page.contains("default-src 'none'")
            && ["http", "src=", "href=", "url("].iter().all(|link| !page.replace("http-equiv", "").contains(link))
    );
}

#[test]
#[ignore = "needs Chromium"]
fn no_arrow_crosses_any_text() {
    let scratch = Scratch::new();
    for command in [
        "check models/paxos_own_value.mcy",
        "check models/primary_backup_log_one_ack_commits.mcy -n 3 --domain 2",
        "check models/progress/retransmission_acks_once.mcy",
        "check models/consortium_wrong_value.mcy",
        "simulate models/raft_election.mcy -n 3 --steps 60",
    ] {
        assert!(caloris(&format!("{command} --trace {}", scratch.arg("page.html"))).code < 2, "{command}");
        let page = shown(&scratch, &[], false);
        assert!(page["crossings"] == 0 && !page["labels"].as_array().unwrap().is_empty(), "{command}: {page}");
    }
}

#[test]
#[ignore = "needs Chromium"]
fn a_message_shows_its_fields_its_sender_and_whether_it_arrives() {
    let scratch = Scratch::new();
    let model = "events msg offer(int[0, 3] ballot, bool firm) msg spare
        single process A variables seq<int[0, 3]> notes
          initial location Idle on go do notes.append(1); send(offer[2, true], B); send(spare, B); goto Done
          location Done on more where len(notes) < 2 do notes.append(3)
        single process B initial location Waiting on recv(offer) do goto Told on recv(spare) do skip location Told
        safety quiet: never(Told) || len(A.notes) < 2";
    caloris(&format!("check {} --trace {}", scratch.write("m.mcy", model), scratch.arg("page.html"))).exits(1);
    let page = shown(&scratch, &[], false);
    assert_eq!(page["sends"], json!(["offer to B ballot = 2, firm = true", "spare to B never delivered"]));
    assert_eq!(page["undelivered"], json!(["spare to B never delivered"]));
    assert!(page["labels"].as_array().unwrap().contains(&json!("offer from A ballot = 2, firm = true")), "{page}");
    let values = json!(["Done", "notes = [1, 3]", "Told", "spare: A → B", "offer[ballot = 2, firm = true]: A → B"]);
    assert_eq!(page["values"], values);
}
