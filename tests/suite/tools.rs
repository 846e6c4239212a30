//! The outside tools that ignored tests run.

use std::process::Command;

use itertools::Itertools;

/// The different answers that an SMT solver gives to the questions of a script.
pub fn answers(solver: &str, script: &str) -> Vec<String> {
    let file = tempfile::Builder::new().suffix(".smt2").tempfile().unwrap();
    std::fs::write(&file, script).unwrap();
    let output = String::from_utf8(Command::new(solver).arg(file.path()).output().unwrap().stdout).unwrap();
    assert_eq!(output.lines().count(), script.matches("(check-sat)").count(), "{output}");
    output.lines().sorted().dedup().map(str::to_owned).collect()
}

/// Whether Rumur finds no error, and what it prints. It runs as `rumur-run` does, but without optimising.
pub fn rumur(model: &str) -> (bool, String) {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("model.m"), model).unwrap();
    let run = |program: &std::path::Path, arguments: &str| {
        Command::new(program).args(arguments.split_whitespace()).current_dir(&folder).output().unwrap()
    };
    let compile = format!(
        "-std=c11 -w {} model.c -o model -lpthread -latomic",
        if cfg!(target_arch = "x86_64") { "-mcx16" } else { "" }
    );
    for (tool, arguments) in [
        ("rumur", "--quiet --threads 1 --symmetry-reduction off --deadlock-detection off model.m --output model.c"),
        ("cc", &compile),
    ] {
        let output = run(tool.as_ref(), arguments);
        assert!(output.status.success(), "{}\n{model}", String::from_utf8_lossy(&output.stderr));
    }
    let output = run(&folder.path().join("model"), "");
    (output.status.success(), String::from_utf8(output.stdout).unwrap())
}
