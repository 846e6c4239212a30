//! Models that keep to no habit: wide, negative and shifted ranges, starts other than the plain one, variables that a
//! role lacks, every operator in every position, nested folds, and assumptions of any shape.

mod expressions;
mod handlers;

use itertools::Itertools;

use super::Choices;

#[derive(Clone, Copy, PartialEq)]
enum Sort {
    Bool,
    Number,
    Datum,
    Term,
    Enum,
    Id,
    Set,
}

#[derive(Clone)]
struct Variable {
    name: String,
    sort: Sort,
    ty: &'static str,
    /// For each role, whether it has it. Empty for a shared one.
    holders: Vec<bool>,
}

#[derive(Clone)]
struct Event {
    keyword: &'static str,
    field: Option<Sort>,
}

/// What an expression may read.
#[derive(Clone, Copy, Default)]
struct Context<'a> {
    /// The role whose handler this is.
    role: Option<usize>,
    /// The parameter, the field or the decided value, with its sort.
    given: Option<(&'a str, Sort)>,
    sender: Option<&'a str>,
    bound: usize,
}

struct Wild<'a> {
    choices: Choices<'a>,
    /// For each role, whether it is single.
    roles: Vec<bool>,
    variables: Vec<Variable>,
    events: Vec<Event>,
    has_parameter: bool,
    has_partition: bool,
    /// The terms that the handler at hand has written.
    written: Vec<String>,
}

const LOCATIONS: usize = 3;
/// Each with its starts. The small ones come first, and only those are ever chosen freely.
const NUMBERS: [(&str, &[&str]); 6] = [
    ("int[-1, 1]", &["0", "1", "any"]),
    ("int[2, 4]", &["3", "4", "any"]),
    ("int[-5, -3]", &["-4", "-3"]),
    ("int[0, 40]", &["1", "39"]),
    ("int[-300, 300]", &["0", "-1", "2"]),
    ("int[-2, 70000]", &["0", "69999"]),
];

pub fn model(choices: Choices<'_>) -> String {
    let (roles, variables, events, has_parameter, has_partition, written) = Default::default();
    Wild { choices, roles, variables, events, has_parameter, has_partition, written }.model()
}

impl Wild<'_> {
    fn ty(&mut self, sort: Sort, is_chosen: bool) -> &'static str {
        match sort {
            Sort::Bool => "bool",
            Sort::Number => self.choices.pick(&NUMBERS[..if is_chosen { 2 } else { NUMBERS.len() }]).0,
            Sort::Datum | Sort::Term => "int",
            Sort::Enum => "Colour",
            Sort::Id => "id",
            Sort::Set => "idset",
        }
    }

    fn declaration(&mut self, variable: &Variable) -> String {
        let starts: &[&str] = match variable.sort {
            Sort::Bool => &["true", "any"],
            Sort::Number => NUMBERS.iter().find(|own| own.0 == variable.ty).unwrap().1,
            Sort::Datum => &["7", "any"],
            Sort::Term => &["1", "-2", "2", "-1"],
            Sort::Enum => &["Blue", "any"],
            Sort::Id => &["any", "none"],
            Sort::Set => &["{}"],
        };
        let is_plain = self.choices.below(if variable.sort == Sort::Term { 6 } else { 2 }) == 0;
        let start = if is_plain { String::new() } else { format!(" := {}", self.choices.pick(starts)) };
        format!("\n  {} {}{start}", variable.ty, variable.name)
    }

    fn declare(&mut self) {
        let sorts = [
            Sort::Number,
            Sort::Term,
            Sort::Bool,
            Sort::Number,
            Sort::Set,
            Sort::Id,
            Sort::Term,
            Sort::Datum,
            Sort::Enum,
        ];
        for index in 0..1 + self.choices.below(3) {
            let (sort, is_shared) = (self.choices.pick(&sorts), self.choices.one_in(5));
            let sure = self.choices.below(self.roles.len());
            let holders = (0..self.roles.len())
                .filter(|_| !is_shared)
                .map(|role| role == sure || self.choices.one_in(3))
                .collect();
            let (name, ty) = (format!("{}{index}", if is_shared { "g" } else { "v" }), self.ty(sort, false));
            self.variables.push(Variable { name, sort, ty, holders });
        }
        for _ in 0..self.choices.below(3) {
            let keyword = self.choices.pick(&["msg", "once msg", "rz", "br", "once msg", "env rz"]);
            let sort = self.choices.pick(&self.variables).sort;
            let field = (sort != Sort::Set && !self.choices.one_in(3)).then_some(sort);
            self.events.push(Event { keyword, field });
        }
    }

    fn model(&mut self) -> String {
        self.roles = self.choices.pick(&[
            vec![false],
            vec![true, false],
            vec![false, false],
            vec![false, true],
            vec![true, true],
        ]);
        (self.has_parameter, self.has_partition) = (self.choices.one_in(5), self.choices.one_in(6));
        self.declare();
        let mut lines = vec!["system Wild\nconst K = 7\nenum Colour { Red, Green, Blue }".to_owned()];
        lines.extend(self.has_parameter.then(|| "param t".to_owned()));
        let (shared, own): (Vec<_>, Vec<_>) =
            self.variables.clone().into_iter().partition(|own| own.holders.is_empty());
        lines.push(format!("shared{}", shared.iter().map(|variable| self.declaration(variable)).join("")));
        lines.push("events".to_owned());
        for (index, Event { keyword, field }) in self.events.clone().into_iter().enumerate() {
            lines.push(format!("  {keyword} E{index} : {}", field.map_or("unit", |sort| self.ty(sort, true))));
        }
        for (role, is_single) in self.roles.clone().into_iter().enumerate() {
            let variables = own
                .iter()
                .filter(|variable| variable.holders[role])
                .map(|variable| self.declaration(variable))
                .join("");
            lines.push(format!(
                "// role\n{}process R{role}\nvariables{variables}",
                if is_single { "single " } else { "" }
            ));
            lines.extend((0..LOCATIONS).map(|location| self.location(role, location)));
        }
        lines.extend((0..2 + self.choices.below(2)).map(|index| format!("safety s{index}: {}", self.property())));
        lines.extend(self.choices.one_in(4).then(|| format!("assume {}", self.condition(Context::default(), 2))));
        lines.join("\n") + "\n"
    }

    fn property(&mut self) -> String {
        let outside = Context::default();
        match self.choices.below(7) {
            0 | 1 => format!("never({})", self.places(outside, 1)),
            2 => format!("atmost(1, {})", self.places(outside, 1)),
            3 if self.choices.one_in(2) => format!("atmost(2, {}) || atmost(2, L0)", self.places(outside, 0)),
            3 => format!("never({}) || never({})", self.places(outside, 0), self.places(outside, 0)),
            4 => format!(
                "forall b0 in {}: {}",
                self.places(outside, 0),
                self.condition(Context { bound: 1, ..outside }, 2)
            ),
            5 => format!("never({}) || {}", self.places(outside, 0), self.condition(outside, 2)),
            _ => self.agreement(outside, 1),
        }
    }
}
