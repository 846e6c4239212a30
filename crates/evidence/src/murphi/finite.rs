//! One instance of a rich model in Murphi: a variable for each of its cells, and a ruleset for each of its rules.

use std::fmt::Write;
use std::sync::Arc;

use ahash::AHashMap;
use caloris_certificate::finite::{Cell, Rule, System};
use caloris_certificate::legible;
use caloris_language::interpret::State;
use caloris_language::model::{FaultKind, Range};
use caloris_language::{Instance, Program};
use caloris_limits::meter::{self, Charge};
use caloris_smt::{Arena, Operator, Sort, Term};
use itertools::Itertools;

use super::{function, indent, ruleset, variables};
use crate::ascii;

/// A longer expression gets a name.
const LONGEST: usize = 80;

const PRELUDE: &str = "function floor_mod(a: Number; b: Number): Number;\nbegin\n  return (a % b + b) % b;\nend;";

fn literal(value: i128) -> String {
    if value < 0 { format!("(0 - {})", value.unsigned_abs()) } else { value.to_string() }
}

fn type_of(range: Option<Range>) -> String {
    range.map_or("boolean".to_owned(), |own| format!("{}..{}", literal(own.low), literal(own.high)))
}

struct Printer<'r, 'a> {
    system: &'r System<'a>,
    /// Of the cells and the choices.
    names: AHashMap<Term<'a>, String>,
    /// The text of each term in the routine at hand, and the locals and statements that those need.
    known: AHashMap<Term<'a>, String>,
    locals: Vec<String>,
    statements: Vec<String>,
    largest: u128,
    charge: Charge,
}

impl<'a> Printer<'_, 'a> {
    fn declare(&mut self, cells: &[Cell<'a>], prefix: &str) -> Vec<String> {
        let declaration = |(index, cell): (usize, &Cell<'a>)| {
            let name = format!("{prefix}{index}_{}", cell.name);
            self.names.insert(cell.term, name.clone());
            format!("{name}: {}", type_of(cell.range))
        };
        cells.iter().enumerate().map(declaration).collect()
    }

    fn local(&mut self, term: Term<'a>, text: String) -> String {
        let name = format!("t{}", self.locals.len());
        self.charge.add(4 * text.len() + 200);
        self.locals.push(format!("{name}: {}", if term.sort() == Sort::Bool { "boolean" } else { "Number" }));
        self.statements.push(format!("{name} := {text};"));
        name
    }

    fn text(&mut self, term: Term<'a>) -> String {
        if term.sort() != Sort::Bool {
            let range = self.system.range_of(term);
            self.largest = self.largest.max(range.low.unsigned_abs()).max(range.high.unsigned_abs());
        }
        let operator = match (term, self.names.get(&term).or(self.known.get(&term))) {
            (_, Some(known)) => return known.clone(),
            (Term::Int(value), _) => return literal(value),
            (Term::Bool(value), _) => return value.to_string(),
            _ => term.operator(),
        };
        meter::spend(16);
        let parts = term.arguments().into_iter().map(|own| self.text(own)).collect_vec();
        let mut joined = |sign: &str| {
            // Rumur recurses over a chain of operators, so a long one is cut up.
            let mut pieces = parts.chunks(32).map(|own| format!("({})", own.join(sign))).collect_vec();
            while pieces.len() > 1 {
                pieces = pieces
                    .into_iter()
                    .map(|own| self.local(term, own))
                    .collect_vec()
                    .chunks(32)
                    .map(|own| format!("({})", own.join(sign)))
                    .collect();
            }
            pieces.concat()
        };
        let text = match operator {
            Some(Operator::Not) => format!("(!{})", parts[0]),
            Some(Operator::Ite) => format!("({} ? {} : {})", parts[0], parts[1], parts[2]),
            Some(Operator::Remainder) => format!("floor_mod({}, {})", parts[0], parts[1]),
            Some(Operator::Divide) => format!("(({0} - floor_mod({0}, {1})) / {1})", parts[0], parts[1]),
            Some(Operator::And) => joined(" & "),
            Some(Operator::Or) => joined(" | "),
            Some(Operator::Equal) => joined(" = "),
            Some(Operator::AtMost) => joined(" <= "),
            Some(Operator::Add) => joined(" + "),
            Some(Operator::Multiply) => joined(" * "),
            _ => unreachable!("an instance has only numbers and truths"),
        };
        let text = if text.len() > LONGEST { self.local(term, text) } else { text };
        self.known.insert(term, text.clone());
        text
    }

    /// The locals and the statements since the last call.
    fn routine(&mut self) -> (Vec<String>, Vec<String>) {
        self.known.clear();
        (std::mem::take(&mut self.locals), std::mem::take(&mut self.statements))
    }

    fn test(&mut self, signature: &str, condition: Term<'a>) -> String {
        // Most rules fail at one of their first conditions.
        let parts = if condition.operator() == Some(Operator::And) { condition.arguments() } else { vec![condition] };
        for part in parts {
            let text = self.text(part);
            self.statements.push(format!("if !{text} then return false; end;"));
        }
        self.statements.push("return true;".to_owned());
        let (locals, body) = self.routine();
        function(signature, "boolean", &locals, &body)
    }

    /// All new values are worked out before any cell changes.
    fn assignments(&mut self, next: &[Term<'a>]) -> Vec<String> {
        let changed = self.system.cells.iter().zip(next).filter(|(cell, next)| cell.term != **next);
        let assignment = |(cell, &next): (&Cell<'a>, &Term<'a>)| {
            let text = self.text(next);
            let value = if matches!(next, Term::Node(..)) { self.local(next, text) } else { text };
            format!("{} := {value};", self.names[&cell.term])
        };
        changed.map(assignment).collect()
    }

    fn rule(&mut self, index: usize, rule: &Rule<'a>) -> String {
        let parameters = self.declare(&rule.choices, "c");
        let arguments = rule.choices.iter().map(|own| &self.names[&own.term]).join(", ");
        let guard = self.test(&format!("ready{index}({})", parameters.join("; ")), rule.guard);
        for (kind, faults) in FaultKind::ALL.into_iter().zip(rule.faults).filter(|own| own.1 != Term::Bool(false)) {
            let text = self.text(faults);
            self.statements.push(format!("assert !{text} \"{}\";", kind.property()));
        }
        if rule.strays != Term::Bool(false) {
            let text = self.text(rule.strays);
            self.statements.push(format!("assert !{text} \"the export lists each message that is sent\";"));
        }
        let assignments = self.assignments(&rule.next);
        let (locals, body) = self.routine();
        let (title, body) = (legible(&rule.title), indent(&[body, assignments].concat().join("\n")));
        format!(
            "{guard}\n\n{}",
            ruleset(
                &parameters,
                &format!("rule \"{title}\" ready{index}({arguments}) ==>\n{}begin\n{body}end;", variables(&locals))
            )
        )
    }

    /// A start has no guard in Murphi, so choices that miss the assumptions lead to `initial` instead.
    fn start(&mut self, initial: &State) -> String {
        let (start, row) = (self.system.start(), self.system.row(initial));
        let parameters = self.declare(&start.choices, "c");
        let known = self
            .system
            .cells
            .iter()
            .zip(row)
            .map(|(cell, value)| if cell.range.is_some() { Term::Int(value) } else { Term::Bool(value != 0) });
        let assignments = self
            .assignments(&start.next.iter().zip(known).map(|(&own, known)| start.guard.ite(own, known)).collect_vec());
        let (locals, body) = self.routine();
        ruleset(
            &parameters,
            &format!(
                "startstate\n{}begin\n{}end;",
                variables(&locals),
                indent(&[body, assignments].concat().join("\n"))
            ),
        )
    }
}

/// `initial` is one initial state. Refuses, through the meter, what Murphi cannot hold.
pub fn export_rich(program: &Arc<Program>, instance: &Instance, initial: &State) -> String {
    let (arena, model) = (Arena::default(), &program.model);
    let search = || caloris_rich::Search::whole(program, instance.clone()).all_messages();
    let listed = (!System::has_few_messages(program, instance)).then(search);
    let system = &System::new(&arena, program, instance, listed.as_ref());
    let (names, known, locals, statements, charge) = Default::default();
    let mut printer = Printer { system, names, known, locals, statements, largest: 1, charge };
    let (cells, mut parts) = (printer.declare(&system.cells, "x"), Vec::new());
    parts.push(printer.start(initial));
    system.rules(&mut |rule| parts.push(printer.rule(parts.len(), &rule)));
    for (index, (property, condition)) in
        model.properties.iter().filter_map(|own| Some((own, own.condition()?))).enumerate()
    {
        parts.push(printer.test(&format!("holds{index}()"), system.meets(condition)));
        parts.push(format!("invariant \"{}\" holds{index}();", ascii(&property.name)));
    }
    // Rumur works out every expression in the widest declared type, and a sum can pass its result on the way.
    let largest = i64::try_from(printer.largest.saturating_mul(64))
        .unwrap_or_else(|_| meter::too_large("the numbers are too large for Murphi"));
    let mut text = format!(
        "-- {}, exported by Caloris from Mercury. One rule firing is one step of the model.\n\n",
        ascii(&model.name)
    );
    _ = write!(
        text,
        "type\n  Number: (0 - {largest})..{largest};\nvar\n{}\n{PRELUDE}\n\n{}\n",
        indent(&(cells.join(";\n") + ";")),
        parts.join("\n\n")
    );
    text
}
