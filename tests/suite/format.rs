//! `caloris fmt`.

use std::fs;

use caloris_language::{Overrides, Program};
use caloris_syntax::format::format_file;

use crate::support::{Scratch, all_models, caloris, piped, read};

fn formatted(text: &str) -> String {
    let bytes = format_file("test", text.as_bytes()).unwrap_or_else(|refusal| panic!("{:?}\n{text}", refusal.errors));
    String::from_utf8(bytes).unwrap()
}

#[track_caller]
fn becomes(text: &str, expected: &str) {
    assert_eq!(formatted(text), expected);
    assert_eq!(formatted(expected), expected);
}

/// `text` is in the style, and comes back from any indentation.
#[track_caller]
fn is_styled(text: &str) {
    becomes(&text.lines().map(|line| format!("{}\n", line.trim_start())).collect::<String>(), text);
}

#[test]
fn spaces_follow_the_meaning_of_each_symbol() {
    becomes(
        "process  P\nconst K=- 1\nenum E{A,B}\nassume(n>=2)\nvariables int [ -K , 2 ]x:=0;idset s\n\
         events rz a:int br b (int u,id v)\n\
         on partition < p > ( All , 1 ) where!( x<1 ) win :s:={ self };x:=x- -1 lose :skip\n\
         on _ (int v)do if(v>0){sendbr (b [v,self])}else{ };assert-x<count( q:q . x>0 )\n\
         safety ok :forall q in{ P:x≠1 }:q.x≥0∧¬ false",
        "process P\nconst K = -1\nenum E { A, B }\nassume (n >= 2)\nvariables int[-K, 2] x := 0; idset s\n\
         events rz a : int br b(int u, id v)\n\
         on partition<p>(All, 1) where !(x < 1) win: s := {self}; x := x - -1 lose: skip\n\
         on _(int v) do if (v > 0) { sendbr(b[v, self]) } else {}; assert -x < count(q: q.x > 0)\n\
         safety ok: forall q in {P: x ≠ 1}: q.x ≥ 0 ∧ ¬false\n",
    );
}

#[test]
fn indentation_follows_the_structure() {
    is_styled(
        "\
system S
enum E {
  A,
  B
}
single process Server
  variables
    int x
  on tick do skip
  initial location Up
    passive e
    on partition<p>(All, 1)
      win:
        goto Up
      lose: skip
    on _ where x == 0 &&
        (x == 1 ||
          x == 2) do
      if (x == 0) {
        // nothing yet
      } else if (x == 1)
        x := 0
      else {
        x := x +
          1
      }
process Client
safety s: never(Up) ||
  true
",
    );
    is_styled("process P\nvariables\n  int x\non _ do skip\ninitial location A\n  on _ do\n    x := 1\n");
}

#[test]
fn line_breaks_stay_and_blank_lines_shrink_to_one() {
    becomes("\n\nprocess P  \n\n\n\nlocation A on _ do skip\n\n\n", "process P\n\nlocation A on _ do skip\n");
}

#[test]
fn an_env_block_covers_what_it_covered() {
    becomes(
        "process P events\nenv\n\trz a\n\tenv rz b\n   br c\nrz d\nenv\nrz e rz f\n",
        "process P events\n  env\n    rz a\n    env rz b\n    br c\n  rz d\n  env\n    rz e\n  rz f\n",
    );
}

#[test]
fn what_follows_a_branch_never_looks_like_more_of_it() {
    becomes(
        "process P\non _ do\nif (a)\nx := 1; y := 2\nif (a &&\nb) x := 1 else { y := 1\ny := 2 } skip\n",
        "process P\non _ do\n  if (a)\n    x := 1;\n  y := 2\n  if (a &&\n      b)\n    x := 1\n  else { y := 1\n    y := 2\n  }\n  skip\n",
    );
}

#[test]
fn comments_keep_their_text_and_their_place() {
    becomes(
        "\
process P
variables
    int x // cafe\u{301}\u{200f}
    int longer //two
               // lines
 /* a
  * b */
    bool/*c*/f
initial location A
    on _ do
        skip
    // on _ do goto B

// B
location B
        // empty
",
        "\
process P
variables
  int x         // cafe\u{301}\u{200f}
  int longer    //two
                // lines
  /* a
   * b */
  bool /*c*/ f
initial location A
  on _ do
    skip
  // on _ do goto B

// B
location B
  // empty
",
    );
}

#[test]
fn a_file_keeps_its_encoding_and_its_line_ends() {
    let utf8 = |text: &str| text.as_bytes().to_vec();
    let latin = |text: &str| text.chars().map(|c| c as u8).collect::<Vec<_>>();
    type Way<'a> = &'a dyn Fn(&str) -> Vec<u8>;
    let ways: [Way<'_>; 9] = [
        &|text| utf8(&format!("\u{feff}{text}")),
        &|text| utf8(&text.replace('\n', "\r\n")),
        &|text| utf8(&text.replace('\n', "\r")),
        &|text| utf8(&format!("{text}\u{1a}")),
        &latin,
        &|text| text.split_once("//").map(|(code, rest)| [utf8(code), utf8("//"), latin(rest)].concat()).unwrap(),
        &|text| format!("\u{feff}{text}\u{1a}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        &|text| text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        &|text| format!("\u{feff}{text}").chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
    ];
    let scratch = Scratch::new();
    for save in ways {
        caloris(&format!("fmt {}", scratch.write("m.mcy", save("process   Café // é\n/* a\nb */\n\n")))).exits(0);
        assert_eq!(fs::read(scratch.path("m.mcy")).unwrap(), save("process Café    // é\n/* a\nb */\n"));
    }
}

#[test]
fn check_writes_nothing_and_a_dash_prints() {
    let scratch = Scratch::new();
    let (untidy, tidy) = (scratch.write("untidy.mcy", "process  P"), scratch.write("tidy.mcy", "process P\n"));
    let output = caloris(&format!("fmt --check {untidy} {tidy}")).exits(1).says("untidy.mcy is not formatted");
    assert_eq!((output.out.lines().count(), read(scratch.path("untidy.mcy"))), (1, "process  P".to_owned()));
    assert_eq!(caloris(&format!("fmt --check {tidy}")).exits(0).out, "");
    assert_eq!(piped("fmt -", "process  P").exits(0).out, "process P\n");
    assert_eq!(piped("fmt -", "process P\n").exits(0).out, "process P\n");
    assert_eq!(piped("fmt --check -", "process P\n").exits(0).out, "");
    piped("fmt --check -", "process  P").exits(1);
}

#[test]
fn a_file_that_cannot_be_formatted_is_left_alone_and_the_others_are_not() {
    let scratch = Scratch::new();
    let [broken, locked, unknown] =
        [("broken", "process  P on"), ("locked", "process  P"), ("unknown", "process P  on _ x:=1")]
            .map(|(name, text)| scratch.write(name, text));
    let mut permissions = fs::metadata(scratch.path("locked")).unwrap().permissions();
    permissions.set_readonly(true);
    fs::set_permissions(scratch.path("locked"), permissions).unwrap();
    caloris(&format!("fmt {broken} {locked} missing.mcy {unknown}"))
        .exits(2)
        .says("error[syntax]")
        .says("read-only")
        .says("no such file");
    assert_eq!(
        ["broken", "locked", "unknown"].map(|name| read(scratch.path(name))),
        ["process  P on", "process  P", "process P on _ x := 1\n"]
    );
    assert_eq!(piped("fmt -", "process  P on").exits(2).out, "");
}

#[test]
fn any_layout_of_a_model_keeps_its_meaning_and_settles_at_once() {
    let gaps = [" ", " ", " ", "  ", "\n", "\n   ", "\n\n\t", " // a\n", "\n  // b\n", " /* c */ ", " /* d\n */ "];
    let events = |text: &str| {
        let program = Program::load("test", text.as_bytes(), &Overrides::default()).ok()?;
        Some(program.model.events.iter().map(|event| event.kind).collect::<Vec<_>>())
    };
    let (mut random, mut tried) = (fastrand::Rng::with_seed(1), 0);
    for model in all_models().iter().map(read).cycle().take(400) {
        let words = model.lines().flat_map(|line| line.split("//").next().unwrap().split_whitespace());
        let text: String = words.flat_map(|word| [word, gaps[random.usize(..gaps.len())]]).collect();
        let Some(kinds) = events(&text) else { continue };
        let once = formatted(&text);
        assert_eq!(formatted(&once), once, "{text}");
        assert_eq!(events(&once), Some(kinds), "{text}");
        assert_eq!(once.replace(char::is_whitespace, ""), text.replace(char::is_whitespace, ""));
        tried += 1;
    }
    assert!(tried > 200, "{tried}");
}

#[cfg(unix)]
#[test]
fn a_file_keeps_its_owner() {
    use std::os::unix::fs::{MetadataExt, chown};
    let scratch = Scratch::new();
    let (file, path) = (scratch.write("m.mcy", "process   P\n"), scratch.path("m.mcy"));
    // Only root may give a file away. For anybody else it stays their own.
    _ = chown(&path, Some(4711), Some(4712));
    let owner = || std::fs::metadata(&path).map(|own| (own.uid(), own.gid(), own.mode())).unwrap();
    let before = owner();
    caloris(&format!("fmt {file}")).exits(0);
    assert_eq!((read(&path), owner()), ("process P\n".to_owned(), before));
}
