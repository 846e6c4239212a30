//! Expressions of every sort, nested in each other. `depth` says how much further they may nest.

use itertools::Itertools;

use super::{Context, LOCATIONS, Sort, Variable, Wild};

const ORDERS: [&str; 6] = [">=", "==", "!=", "<", "<=", ">"];

impl Wild<'_> {
    fn of_sort(&self, sort: Sort) -> Vec<Variable> {
        self.variables.iter().filter(|own| own.sort == sort).cloned().collect()
    }

    /// Something that holds a value of the sort, if there is any such.
    fn read(&mut self, sort: Sort, context: Context<'_>, depth: usize) -> Option<String> {
        let (given, variables) = (context.given.filter(|own| own.1 == sort), self.of_sort(sort));
        if let Some((name, _)) = given.filter(|_| variables.is_empty() || !self.choices.one_in(3)) {
            return Some(name.to_owned());
        }
        let Variable { name, holders, .. } = (!variables.is_empty()).then(|| self.choices.pick(&variables))?;
        let is_own = context.role.is_some_and(|role| holders.get(role) == Some(&true));
        if holders.is_empty() || (is_own && !self.choices.one_in(4)) {
            return Some(name);
        }
        // Most reads are of a process that has the variable, since any other makes 0 one of its constants.
        let single = (0..self.roles.len()).find(|&role| self.roles[role] && holders[role]);
        match single {
            Some(role) if !self.choices.one_in(4) => Some(format!("R{role}.{name}")),
            _ if sort == Sort::Term && !self.choices.one_in(4) => None,
            _ => Some(format!("{}.{name}", self.id(context, depth))),
        }
    }

    pub(super) fn id(&mut self, context: Context<'_>, depth: usize) -> String {
        let singles = self.roles.iter().positions(|&is_single| is_single).map(|role| format!("R{role}"));
        let bound = (0..context.bound).rev().flat_map(|level| vec![format!("b{level}"); 2]);
        let own = context.role.map(|_| "self").into_iter().chain(context.sender).chain(["none"]).map(str::to_owned);
        let named = bound.chain(singles).chain(own).collect_vec();
        let stored = (depth > 0 && !self.choices.one_in(2)).then(|| self.read(Sort::Id, context, depth - 1)).flatten();
        stored.unwrap_or_else(|| self.choices.pick(&named))
    }

    pub(super) fn places(&mut self, context: Context<'_>, depth: usize) -> String {
        let mut place = || {
            let (role, location) = (self.choices.below(self.roles.len()), LOCATIONS - 1 - self.choices.below(5) / 2);
            let name =
                self.choices.pick(&[format!("L{location}"), format!("L{location}"), format!("R{role}.L{location}")]);
            match depth > 0 && self.choices.one_in(3) {
                true => format!(
                    "R{role}.L{location}: {}",
                    self.condition(Context { role: Some(role), ..context }, depth - 1)
                ),
                false => name,
            }
        };
        let both = [place(), place()];
        format!("{{{}}}", both[..1 + usize::from(self.choices.one_in(4))].join(", "))
    }

    fn binding(&mut self, context: Context<'_>, depth: usize) -> String {
        let range = match self.choices.below(4) {
            1 => format!(" in {}", self.places(context, 0)),
            2 => format!(" in R{}", self.choices.below(self.roles.len())),
            _ => String::new(),
        };
        format!("b{}{range}: {}", context.bound, self.condition(Context { bound: context.bound + 1, ..context }, depth))
    }

    fn set(&mut self, context: Context<'_>, depth: usize) -> String {
        match self.choices.below(6) {
            3 if depth > 0 => format!("{{{}}}", self.binding(context, depth - 1)),
            4 => format!("{{{}, {}}}", self.id(context, depth), self.id(context, 0)),
            5 if self.has_partition && context.role.is_some() => {
                format!("A0.{}", self.choices.pick(&["winS", "loseS"]))
            }
            _ => self.read(Sort::Set, context, depth).unwrap_or_else(|| format!("{{{}}}", self.id(context, 0))),
        }
    }

    fn constant(&mut self) -> &'static str {
        self.choices.pick(&["1", "2", "0", "K % 4", "-1", "3", "K / 3", "-K % 5", "(2 - K)", "-3"])
    }

    fn number(&mut self, context: Context<'_>, depth: usize) -> String {
        let operator = self.choices.pick(&["", "", "", "+", "-", "*", "/", "%", "max", "min", "neg"]);
        if depth == 0 || operator.is_empty() {
            let read = (!self.choices.one_in(4)).then(|| self.read(Sort::Number, context, depth)).flatten();
            return read.unwrap_or_else(|| format!("({})", self.constant()));
        }
        let first = self.number(context, depth - 1);
        match operator {
            "neg" => format!("(-{first})"),
            "/" | "%" => format!("({first} {operator} {})", self.choices.pick(&["2", "3", "K"])),
            "max" | "min" => format!("{operator}({first}, {})", self.number(context, depth - 1)),
            _ => format!("({first} {operator} {})", self.number(context, 0)),
        }
    }

    fn tally(&mut self, context: Context<'_>, depth: usize) -> String {
        let counted = match self.choices.below(7) {
            0..3 => format!("count({})", self.places(context, depth)),
            3 => format!("count({})", self.binding(context, depth)),
            4 => format!("size({})", self.set(context, depth)),
            5 if self.has_parameter => "t".to_owned(),
            _ => "n".to_owned(),
        };
        match self.choices.below(9) {
            2..5 => format!("{} * {counted}", self.constant()),
            5 => format!("{counted} * ({})", self.constant()),
            6 => format!("({counted} + {}) / 2", self.number(context, 0)),
            7 => format!("{} - {counted}", self.number(context, 1)),
            8 if depth > 0 => {
                format!("{counted} {} ({})", self.choices.pick(&["+", "-"]), self.tally(context, depth - 1))
            }
            _ => counted,
        }
    }

    fn term(&mut self, context: Context<'_>, depth: usize) -> String {
        let read = (!self.choices.one_in(6)).then(|| self.read(Sort::Term, context, 1)).flatten();
        let first = read.unwrap_or_else(|| self.choices.pick(&["1", "-1", "2"]).to_owned());
        match self.choices.below(5) {
            1 | 2 if depth > 0 => format!("{first} + 1"),
            3 if depth > 0 => {
                format!("{}({first}, {})", self.choices.pick(&["max", "min"]), self.term(context, depth - 1))
            }
            _ => first,
        }
    }

    pub(super) fn value(&mut self, sort: Sort, context: Context<'_>, depth: usize) -> String {
        let mut plain = |literals: &[&str]| {
            let read = (!self.choices.one_in(4)).then(|| self.read(sort, context, depth)).flatten();
            read.unwrap_or_else(|| self.choices.pick(literals).to_owned())
        };
        match sort {
            Sort::Datum => plain(&["7", "0"]),
            Sort::Enum => plain(&["Blue", "Red", "Green"]),
            Sort::Bool if depth == 0 => plain(&["true", "false"]),
            Sort::Bool => self.condition(context, depth - 1),
            Sort::Number => self.number(context, depth),
            Sort::Term => self.term(context, depth),
            Sort::Id => self.id(context, depth),
            Sort::Set => self.set(context, depth),
        }
    }

    pub(super) fn agreement(&mut self, context: Context<'_>, depth: usize) -> String {
        let variable = self.choices.pick(&self.variables);
        let places = self.places(context, depth);
        if variable.holders.is_empty() {
            format!("atmost(2, {places})")
        } else {
            format!("agree({}, {places})", variable.name)
        }
    }

    pub(super) fn condition(&mut self, context: Context<'_>, depth: usize) -> String {
        let (inner, sort) = (depth.saturating_sub(1), self.choices.pick(&self.variables).sort);
        let text = match self.choices.below(if depth == 0 { 5 } else { 14 }) {
            3 => format!("{} in {}", self.id(context, depth), self.places(context, depth)),
            4 if sort == Sort::Set => format!("{}.contains({})", self.set(context, depth), self.id(context, depth)),
            4 if context.bound > 0 => format!("{} != {}", self.id(context, depth), self.id(context, depth)),
            5 => format!("!{}", self.condition(context, inner)),
            6 | 7 => {
                let operator = self.choices.pick(&["&&", "||", "=>", "==", "!="]);
                format!("{} {operator} {}", self.condition(context, inner), self.condition(context, inner))
            }
            8 | 9 => format!("{} {}", self.choices.pick(&["forall", "exists"]), self.binding(context, inner)),
            10..13 => {
                let bound = if self.choices.one_in(3) {
                    self.tally(context, 0)
                } else {
                    self.choices.pick(&["2", "4", "1", "6", "0", "-2"]).to_owned()
                };
                format!("{} {} {bound}", self.tally(context, inner), self.choices.pick(&ORDERS))
            }
            13 => self.agreement(context, inner),
            _ => {
                let operator =
                    self.choices.pick(&ORDERS[if matches!(sort, Sort::Number | Sort::Term) { 0..6 } else { 1..3 }]);
                format!("{} {operator} {}", self.value(sort, context, depth), self.value(sort, context, inner))
            }
        };
        format!("({text})")
    }
}
