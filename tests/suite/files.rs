//! Models as people save them, and the files that commands write.

use unicode_normalization::UnicodeNormalization;

use crate::support::{Scratch, caloris, piped, read, without_times};

const MODEL: &str = "// Café\nprocess Élu\nvariables\n  int[-2, 2] dégât := -1\nevents\n  env\n    rz coup : int[-2, 2]\n  rz fin\n\
    initial location Début\n  on recv(coup) do\n    if (coup.payld != -2)\n      dégât := coup.payld\n    goto Arrêt\nlocation Arrêt\n\
    safety sûr: never({Arrêt: dégât > 1})\n";

#[test]
fn a_model_gives_the_same_result_however_it_was_saved() {
    let utf16 = |mark: &str, order: fn(u16) -> [u8; 2]| {
        format!("{mark}{MODEL}").encode_utf16().flat_map(order).collect::<Vec<u8>>()
    };
    let variants: Vec<Vec<u8>> = vec![
        format!("\u{feff}{MODEL}").into(),
        utf16("\u{feff}", u16::to_le_bytes),
        utf16("\u{feff}", u16::to_be_bytes),
        utf16("", u16::to_le_bytes),
        utf16("", u16::to_be_bytes),
        encoding_rs::WINDOWS_1252.encode(MODEL).0.into(),
        MODEL.replace('\n', "\r\n").into(),
        MODEL.replace('\n', "\r").into(),
        MODEL.replace("  ", "\t").into(),
        MODEL.replace("    ", "\t").into(),
        MODEL.replace(' ', "\u{a0}").into(),
        MODEL.replace('-', "\u{2212}").into(),
        MODEL.replace("!=", "≠").nfd().collect::<String>().into(),
        MODEL.replacen("dégât", &"dégât".nfd().collect::<String>(), 1).into(),
        MODEL.trim_end().into(),
        format!("{MODEL}\u{1a}").into(),
    ];
    let (scratch, expected) =
        (Scratch::new(), without_times(&piped("check -", MODEL).exits(1).says("dégât: -1 → 2").out));
    for (index, variant) in variants.iter().enumerate() {
        assert_eq!(
            without_times(&caloris(&format!("check {}", scratch.write("a model.mcy", variant))).exits(1).out),
            expected,
            "variant {index}"
        );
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
    caloris(&format!("check models/distreg.mcy --trace {old}")).exits(0).says("no trace was written");
    caloris(&format!("check models/distreg_stale.mcy --certificate {old}")).exits(1).says("no certificate was written");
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
    let output = crate::support::command("check models/distreg.mcy").stdout(full).output().unwrap();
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
    let output = crate::support::command("check models/distreg_stale.mcy").stdout(writer).output().unwrap();
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(1), &b""[..]));
}
