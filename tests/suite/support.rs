use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::{Value as Json, json};

pub struct Output {
    pub code: i32,
    pub out: String,
    pub err: String,
}

/// The code and the line of each warning or error.
pub fn codes(report: &Json, key: &str) -> Json {
    report[key].as_array().unwrap().iter().map(|own| json!([own["code"], own["line"]])).collect()
}

impl Output {
    pub fn json(&self) -> Json {
        serde_json::from_str(&self.out).unwrap_or_else(|error| panic!("{error}: {}{}", self.out, self.err))
    }

    pub fn json_lines(&self) -> Vec<Json> {
        self.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, code, "{}{}", self.out, self.err);
        self
    }

    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(self.out.contains(text) || self.err.contains(text), "no {text:?} in:\n{}{}", self.out, self.err);
        self
    }
}

/// `arguments` are split as a shell would split them.
pub fn command(arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_caloris"));
    command.args(shlex::split(arguments).unwrap()).current_dir(env!("CARGO_MANIFEST_DIR")).env_remove("CLICOLOR_FORCE");
    command
}

pub fn run(command: &mut Command, input: &[u8]) -> Output {
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // The command may end without reading all of its input.
    _ = child.stdin.take().unwrap().write_all(input);
    let output = child.wait_with_output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Output { code: output.status.code().unwrap_or(-1), out: text(output.stdout), err: text(output.stderr) }
}

/// The command, with nothing on the PATH but these stand-ins for solvers.
#[cfg(unix)]
pub fn with_solvers(scratch: &Scratch, scripts: &[(&str, &str)], arguments: &str) -> Command {
    use std::os::unix::fs::PermissionsExt;
    for (name, script) in scripts {
        scratch.write(name, format!("#!/bin/sh\nPATH='{}'\n{script}\n", std::env::var("PATH").unwrap()));
        std::fs::set_permissions(scratch.path(name), std::fs::Permissions::from_mode(0o755)).unwrap();
    }
    let mut command = command(arguments);
    command.env("PATH", scratch.path(""));
    command
}

pub fn caloris(arguments: &str) -> Output {
    piped(arguments, "")
}

pub fn piped(arguments: &str, input: impl AsRef<[u8]>) -> Output {
    run(&mut command(arguments), input.as_ref())
}

pub fn read(path: impl AsRef<Path>) -> String {
    std::fs::read_to_string(path).unwrap()
}

/// The files of a folder that have the extension, relative to the repository.
pub fn listed(folder: &str, extension: &str) -> Vec<String> {
    let names = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let mut paths: Vec<String> =
        names.filter(|name| name.ends_with(extension)).map(|name| format!("{folder}/{name}")).collect();
    paths.sort();
    assert!(!paths.is_empty());
    paths
}

/// The examples, and the models that each pin one behaviour.
pub fn all_models() -> Vec<String> {
    [listed("models", ".mcy"), listed("tests/models", ".mcy")].concat()
}

/// Whether it is an example with logs, maps or the like. Those are only searched within bounds, by the tests in `data.rs`.
pub fn is_rich_example(model: &str) -> bool {
    model.starts_with("models/")
        && caloris_language::Program::open(model.as_ref(), &Default::default()).is_ok_and(|own| own.is_rich())
}

/// The commands that a model's `// run:` lines ask for, or else `check` and `regions`.
pub fn commands_for(model: &str) -> Vec<String> {
    let own: Vec<String> =
        read(model).lines().filter_map(|line| line.strip_prefix("// run: ")).map(str::to_owned).collect();
    if own.is_empty() { vec!["check".to_owned(), "regions".to_owned()] } else { own }
}

/// The arguments of the model's own `check`.
pub fn check_of(model: &str) -> String {
    commands_for(model)
        .iter()
        .find_map(|command| command.strip_prefix("check"))
        .map_or(model.to_owned(), |flags| format!("{model}{flags}"))
}

/// The text that a model had in the first release.
pub fn as_released(name: &str) -> String {
    std::fs::read_to_string(format!("tests/stored/models/{name}")).unwrap_or_else(|_| read(format!("models/{name}")))
}

pub fn without_times(text: &str) -> String {
    regex::Regex::new(r" *\b\d+(\.\d)? m?s\b").unwrap().replace_all(text, " [time]").into_owned()
}

/// A folder whose name has a space in it, and that is removed afterwards.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::Builder::new().prefix("caloris test ").tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Quoted for [`command`].
    pub fn arg(&self, name: &str) -> String {
        shlex::try_quote(self.path(name).to_str().unwrap()).unwrap().into_owned()
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> String {
        std::fs::write(self.path(name), contents).unwrap();
        self.arg(name)
    }
}
