//! One instance of a model in Murphi, with the whole local state and one rule firing for each step.

mod declarations;
mod handlers;
mod rules;
mod terms;

use crate::analysis::Program;
use terms::Terms;

/// `domains` has the size of each scalarset domain. Refuses, through the meter, what Murphi cannot hold.
pub fn export(program: &Program, processes: u64, domains: &[u128]) -> String {
    let terms = Terms::new(program, processes, domains);
    let parts = [
        declarations::state(&terms),
        handlers::functions(&terms),
        rules::rules(&terms),
        declarations::invariants(&terms),
    ];
    parts.concat().join("\n\n") + "\n"
}

fn indent(text: &str) -> String {
    text.lines().map(|line| format!("  {line}\n")).collect()
}

/// `locals` and `body` are lines.
fn function(signature: &str, result: &str, locals: &[String], body: &[String]) -> String {
    let locals = if locals.is_empty() { String::new() } else { format!("var {};\n", locals.join("; ")) };
    format!("function {signature}: {result};\n{locals}begin\n{}end;", indent(&body.join("\n")))
}
