//! Every model has a snapshot. A line `// run: ARGUMENTS` in a model replaces the usual two commands.

use crate::support::{all_models, command, commands_for, run, without_times};

#[test]
fn every_model_matches_its_snapshot() {
    for path in all_models() {
        let transcript = |arguments: &String| {
            // With no solver to be found, the output is the same on every machine.
            let output = run(command(&format!("{arguments} {path}")).env("PATH", ""), b"");
            format!("$ caloris {arguments}\n{}{}exit {}\n", without_times(&output.out), output.err, output.code)
        };
        let transcripts: Vec<String> = commands_for(&path).iter().map(transcript).collect();
        let name = path.rsplit('/').next().unwrap().trim_end_matches(".mcy");
        insta::with_settings!({ prepend_module_to_snapshot => false, omit_expression => true }, {
            insta::assert_snapshot!(name, transcripts.join("\n"));
        });
    }
}
