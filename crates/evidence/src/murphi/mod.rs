//! One instance of a model in Murphi, with the whole state and one rule firing for each step.

mod declarations;
mod expressions;
mod finite;
mod handlers;
mod rules;
mod starts;
mod terms;

pub use finite::export_rich;

use caloris_language::Program;
use caloris_language::domains::DomainId;
use index_vec::IndexVec;
use terms::Terms;

/// `domains` has the size of each domain. Refuses, through the meter, what Murphi cannot hold.
pub fn export(program: &Program, processes: u64, domains: &IndexVec<DomainId, u128>, copies: u64) -> String {
    let terms = Terms::new(program, processes, domains, copies);
    let uses =
        [handlers::functions(&terms), starts::start(&terms), rules::rules(&terms), declarations::invariants(&terms)];
    [declarations::state(&terms), terms.helpers.take(), uses.concat()].concat().join("\n\n") + "\n"
}

fn indent(text: &str) -> String {
    text.lines().map(|line| format!("  {line}\n")).collect()
}

fn variables(locals: &[String]) -> String {
    if locals.is_empty() { String::new() } else { format!("var {};\n", locals.join("; ")) }
}

/// `locals` and `body` are lines.
fn function(signature: &str, result: &str, locals: &[String], body: &[String]) -> String {
    format!("function {signature}: {result};\n{}begin\n{}end;", variables(locals), indent(&body.join("\n")))
}

fn ruleset(parameters: &[String], rule: &str) -> String {
    if parameters.is_empty() {
        rule.to_owned()
    } else {
        format!("ruleset {} do\n{}end;", parameters.join("; "), indent(rule))
    }
}
