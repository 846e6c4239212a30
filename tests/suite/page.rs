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
document.title = encodeURIComponent(JSON.stringify({
  position: texts("output")[0], lanes: texts("#heads title"), changed: texts(".card .changed"), values: texts(".card span"),
  culprits: texts(".card.culprit b"), sources: texts("aside pre"), arrows: texts(".current .arrow").length,
  bars: texts(".bar").length, injected: texts("img").length, background: getComputedStyle(document.body).backgroundColor,
  property: texts("#property")[0], runs: texts("#runs button"), faded: texts(".future").length,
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
