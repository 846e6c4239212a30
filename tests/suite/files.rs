//! Models as people save them, and the files that commands write.

use unicode_normalization::UnicodeNormalization;

use crate::support::{Scratch, caloris, command, piped, read, run, without_times};

const MODEL: &str = "// Café\nprocess Élu\nvariables\n  int[-2, 2] dégât := -1\nevents\n  env\n    rz coup : int[-2, 2]\n  rz fin\n\
    initial location Début\n  on recv(coup) do\n    if (coup.payld != -2)\n      dégât := coup.payld\n    goto Arrêt\nlocation Arrêt\n\
    safety sûr: never({Arrêt: dégât > 1})\n";
const WITH_ROLES: &str = "// Café\nsystem Gare\nenum État { Fermé, Prêt }\nshared\n  int[-2, 2] dégât := -1\n\
    events\n  once msg télex(État état, id à)\nsingle process Dépôt\n  on recv(télex) do\n    if (télex.état != Fermé)\n      dégât := 2\n\
    process Employé\n  on écrit(État état) do send(télex[état, self], Dépôt)\nsafety sûr: dégât != 2\n";

fn as_people_save(model: &str) -> Vec<Vec<u8>> {
    let utf16 = |mark: &str, order: fn(u16) -> [u8; 2]| {
        format!("{mark}{model}").encode_utf16().flat_map(order).collect::<Vec<u8>>()
    };
    vec![
        format!("\u{feff}{model}").into(),
        utf16("\u{feff}", u16::to_le_bytes),
        utf16("\u{feff}", u16::to_be_bytes),
        utf16("", u16::to_le_bytes),
        utf16("", u16::to_be_bytes),
        encoding_rs::WINDOWS_1252.encode(model).0.into(),
        [b"// Caf\xe9", model.strip_prefix("// Café").unwrap().as_bytes()].concat(),
        model.replace('\n', "\r\n").into(),
        model.replace('\n', "\r").into(),
        model.replace("  ", "\t").into(),
        model.replace("    ", "\t").into(),
        model.replace(' ', "\u{a0}").into(),
        model.replace('-', "\u{2212}").into(),
        model.replacen("!=", "≠", 1).nfd().collect::<String>().into(),
        model.replacen("dégât", &"dégât".nfd().collect::<String>(), 1).into(),
        model.trim_end().into(),
        format!("{model}\u{1a}").into(),
    ]
}

#[test]
fn a_model_gives_the_same_result_however_it_was_saved() {
    let scratch = Scratch::new();
    for model in [MODEL, WITH_ROLES] {
        let expected = without_times(&piped("check -", model).exits(1).says("dégât: -1 → 2").out);
        for (index, variant) in as_people_save(model).iter().enumerate() {
            let output = caloris(&format!("check {}", scratch.write("a model.mcy", variant))).exits(1);
            assert_eq!(without_times(&output.out), expected, "variant {index}");
        }
    }
}

#[test]
fn no_output_goes_over_the_model() {
    let (scratch, text) = (Scratch::new(), read("models/distreg_stale.mcy"));
    let model = scratch.write("model.html", &text);
    std::fs::hard_link(scratch.path("model.html"), scratch.path("link.vars")).unwrap();
    let attempts = [
        format!("check {model} --trace {model}"),
        format!("check {model} --certificate {}", scratch.arg("./link.vars")),
        format!("simulate {model} -n 2 --trace {model}"),
        format!("reach {model} -n 2 --plot {model}"),
        format!("reach {model} -n 2 --bdd {}", scratch.arg("link")),
    ];
    for arguments in attempts {
        caloris(&arguments).exits(2).says("it is the model");
        assert_eq!(read(scratch.path("model.html")), text);
    }
}

#[test]
fn a_file_is_left_as_it_was_where_there_is_nothing_to_write() {
    let scratch = Scratch::new();
    let old = scratch.write("old.json", "old");
    caloris(&format!("check models/distreg.mcy --trace {old}"))
        .exits(0)
        .says("no trace was written")
        .says("earlier run");
    caloris(&format!("check models/distreg_stale.mcy --certificate {old}"))
        .exits(1)
        .says("no certificate was written")
        .says("earlier run");
    caloris(&format!("reach models/distreg.mcy -n 2 --dot {old} --plot {}", scratch.arg("no/such.svg")))
        .exits(2)
        .says("folder");
    caloris(&format!("check models/distreg_stale.mcy models/late_fault.mcy --trace {old}")).exits(2);
    assert_eq!(read(scratch.path("old.json")), "old");
    assert_eq!(std::fs::read_dir(scratch.path("")).unwrap().count(), 1);
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_and_a_closed_pipe_are_no_panic() {
    let full = std::fs::File::options().write(true).open("/dev/full").unwrap();
    let output = command("check models/distreg.mcy").stdout(full).output().unwrap();
    assert_eq!(
        (output.status.code(), String::from_utf8_lossy(&output.stderr).contains("No space left")),
        (Some(2), true)
    );
    assert_eq!(
        caloris("check models/distreg.mcy --json --certificate /dev/full").exits(2).json()["errors"][0]["code"],
        "unwritable-file"
    );

    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = command("check models/distreg_stale.mcy").stdout(writer).output().unwrap();
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(1), &b""[..]));
}

#[cfg(target_os = "linux")]
#[test]
fn an_output_goes_through_devices_pipes_and_links() {
    let (scratch, draw) = (Scratch::new(), "reach models/distreg.mcy -n 1 --dot");
    scratch.write("log", "earlier\n");
    let log = std::fs::File::options().append(true).open(scratch.path("log")).unwrap();
    assert!(command(&format!("{draw} /dev/stdout")).stdout(log).status().unwrap().success());
    let log = read(scratch.path("log"));
    assert!(log.starts_with("earlier\nDistReg") && log.contains("digraph"), "{log}");
    caloris(&format!("{draw} /dev/stdout")).exits(0).says("digraph");

    for name in ["soft", "hard"] {
        scratch.write("target", "old");
        let link = if name == "soft" { std::os::unix::fs::symlink } else { std::fs::hard_link };
        link(scratch.path("target"), scratch.path(name)).unwrap();
        caloris(&format!("{draw} {}", scratch.arg(name))).exits(0);
        assert!(read(scratch.path("target")).starts_with("digraph"), "{name}");
    }
    assert!(scratch.path("soft").is_symlink());
}

#[test]
fn a_read_only_file_is_refused_before_the_work() {
    let scratch = Scratch::new();
    let file = scratch.write("kept.json", "old");
    let mut permissions = std::fs::metadata(scratch.path("kept.json")).unwrap().permissions();
    permissions.set_readonly(true);
    std::fs::set_permissions(scratch.path("kept.json"), permissions).unwrap();
    for arguments in ["check --trace", "check --certificate", "simulate -n 2 --trace", "reach -n 2 --bdd"] {
        let output = caloris(&format!("{arguments} {file} models/distreg_stale.mcy")).exits(2).says("read-only");
        assert_eq!((&*output.out, &*read(scratch.path("kept.json"))), ("", "old"));
    }
}

#[test]
fn a_dash_is_standard_output() {
    let scratch = Scratch::new();
    let model = read("models/distreg.mcy");
    let output = run(command("check - --certificate -").current_dir(scratch.path("")), model.as_bytes()).exits(0);
    assert!(output.out.starts_with("; A proof certificate") && output.err.starts_with("DistReg: proved"));
    assert_eq!(std::fs::read_dir(scratch.path("")).unwrap().count(), 0);
}
