//! Expressions, properties and assumptions.

use itertools::Itertools;

use super::{Agreement, Context, Dialect, Generator, Kind, Sort};

const BINDERS: [&str; 4] = ["p", "q", "r", "u"];
const ORDERS: [&str; 6] = ["==", "!=", "<", "<=", ">", ">="];

impl Generator<'_> {
    fn single(&self) -> Option<String> {
        self.roles.iter().position(|&is_single| is_single).map(|role| format!("R{role}"))
    }

    pub(super) fn variables_of(&self, sort: Sort, context: Context<'_>) -> Vec<String> {
        let owners = context
            .bound
            .iter()
            .rev()
            .map(|name| format!("{name}."))
            .chain(context.has_own.then(String::new))
            .collect_vec();
        self.variables
            .iter()
            .positions(|&own| own == sort)
            .cartesian_product(owners)
            .map(|(index, owner)| format!("{owner}v{index}"))
            .collect()
    }

    pub(super) fn sets(&self, context: Context<'_>) -> Vec<String> {
        let is_usable = |own: &Agreement| {
            own.proposes.is_none()
                && ((own.set == "All" && self.dialect == Dialect::Paper)
                    || (context.has_own && (self.has_ids || own.set == "All")))
        };
        let partitions = self
            .agreements
            .iter()
            .positions(is_usable)
            .flat_map(|index| [format!("A{index}.winS"), format!("A{index}.loseS")]);
        let shared = self.shared.contains(&Sort::Set).then(|| "g0".to_owned());
        self.variables_of(Sort::Set, context)
            .into_iter()
            .chain(partitions.filter(|_| self.roles.len() == 1))
            .chain(shared)
            .collect()
    }

    pub(super) fn atom(&mut self, sort: Sort, context: Context<'_>) -> String {
        let mut atoms = if sort == Sort::Set { self.sets(context) } else { self.variables_of(sort, context) };
        atoms.extend((sort != Sort::Set && self.shared.contains(&sort)).then(|| "g0".to_owned()));
        let mut favour = |atom: String| _ = atoms.splice(0..0, vec![atom; 3]);
        if let Some(index) = context.event {
            let event = &self.events[index];
            event
                .fields
                .iter()
                .zip(["payld", "more"])
                .filter(|own| *own.0 == sort)
                .for_each(|(_, name)| favour(format!("E{index}.{name}")));
            if sort == Sort::Id && (self.has_ids || matches!(event.kind, Kind::Message | Kind::Once)) {
                favour(format!("E{index}.sID"));
            }
        }
        if context.parameter == Some(sort) {
            favour("x".to_owned());
        }
        if let Some(index) = context.decision.filter(|&index| self.agreements[index].proposes == Some(sort)) {
            atoms.splice(0..0, [1, 1, self.agreements[index].count].map(|slot| format!("A{index}.decVar[{slot}]")));
        }
        if let Some(index) = self.variables.iter().position(|&own| own == sort).filter(|_| self.added_one_in(8)) {
            let holders = self
                .variables_of(Sort::Id, context)
                .into_iter()
                .chain(self.single())
                .chain((context.parameter == Some(Sort::Id)).then(|| "x".to_owned()))
                .collect_vec();
            if !holders.is_empty() {
                return format!("{}.v{index}", self.pick(&holders));
            }
        }
        let single = self.single();
        let literals: Vec<&str> = match sort {
            Sort::Bool => vec!["true", "false"],
            Sort::Number => vec!["1", "0", "2", "-1"],
            Sort::Datum => vec!["0", "1", "7"],
            Sort::Enum => vec!["Red", "Green", "Blue"],
            Sort::Term => vec!["0", "0", "One"],
            Sort::Id => context
                .bound
                .iter()
                .copied()
                .chain(single.as_deref())
                .chain(if context.in_handler { vec!["self"; 2] } else { vec![] })
                .chain(["none"])
                .collect(),
            Sort::Set => {
                if self.dialect == Dialect::Paper {
                    vec![]
                } else {
                    vec!["{}"]
                }
            }
        };
        let odds = if sort == Sort::Id { 2 } else { 6 };
        if atoms.is_empty() || (!literals.is_empty() && self.one_in(odds)) {
            self.pick(&literals).to_owned()
        } else {
            self.pick(&atoms)
        }
    }

    pub(super) fn value(&mut self, sort: Sort, context: Context<'_>) -> String {
        let atom = self.atom(sort, context);
        match (sort, self.below(12)) {
            (Sort::Bool, 8..) => self.condition(context, 0),
            (Sort::Number, 5 | 6) => format!("({atom} + 1) % {}", self.pick(&[3, 2])),
            (Sort::Number, 7) | (Sort::Term, 4..10) => format!("{atom} + 1"),
            (Sort::Number, 8) => format!("{atom} - {}", self.atom(sort, context)),
            (Sort::Number, 9) => format!("{atom} * {}", self.atom(sort, context)),
            (Sort::Number, 10) => format!("({atom} - 1) / 2"),
            (Sort::Number, 11) => format!("-{atom}"),
            (Sort::Term, 10..) => format!("{}({atom}, {})", self.pick(&["max", "min"]), self.atom(sort, context)),
            (Sort::Set, 6..9) if self.dialect > Dialect::Paper => format!("{{{}}}", self.atom(Sort::Id, context)),
            (Sort::Set, 9..) if self.dialect > Dialect::Paper && context.bound.len() < 2 => {
                format!("{{{}}}", self.binding(context))
            }
            _ => atom,
        }
    }

    /// A binder, a colon and a condition on its process.
    fn binding(&mut self, context: Context<'_>) -> String {
        let bound = &BINDERS[..=context.bound.len()];
        let places = if self.one_in(3) { format!(" in {}", self.locations()) } else { String::new() };
        let depth = usize::from(self.one_in(4));
        let inner = Context { bound, has_own: context.has_own && self.one_in(2), ..context };
        let body = if self.one_in(3) {
            format!("{}({} in {})", self.pick(&["!", ""]), bound[bound.len() - 1], self.locations())
        } else {
            self.condition(inner, depth)
        };
        format!("{}{places}: {body}", bound[bound.len() - 1])
    }

    fn tally(&mut self, context: Context<'_>) -> String {
        let counted = match self.below(4) {
            0 | 1 => format!("count({})", self.locations()),
            2 if !self.sets(context).is_empty() => format!("size({})", self.atom(Sort::Set, context)),
            _ => format!("count({})", self.binding(context)),
        };
        let t = if self.has_parameter { "t" } else { "1" };
        let bound = self.pick(&["n / 2", "1", "n - t", "t + 1", "n", "2", "(n + t) / 2"]).replace('t', t);
        format!("({}{counted} {} {bound})", self.pick(&["", "", "2 * "]), self.pick(&[">", ">=", ">", "<", "<=", "=="]))
    }

    pub(super) fn condition(&mut self, context: Context<'_>, depth: usize) -> String {
        if depth > 0 && self.one_in(4) {
            return format!(
                "({} {} {})",
                self.condition(context, 0),
                self.pick(&["&&", "||", "=>"]),
                self.condition(context, 0)
            );
        }
        if depth > 0 && context.bound.len() < 2 && self.dialect == Dialect::Tallies && !self.one_in(3) {
            return self.tally(context);
        }
        if depth > 0 && context.bound.len() < 3 && self.added_one_in(3) {
            return format!(
                "({}({} {}))",
                self.pick(&["", "", "!"]),
                self.pick(&["forall", "exists"]),
                self.binding(context)
            );
        }
        let mut sorts = [&self.variables[..], &self.shared].concat();
        sorts.extend((!self.sets(context).is_empty()).then_some(Sort::Set));
        sorts.extend((self.has_ids || !context.bound.is_empty()).then_some(Sort::Id));
        match if sorts.is_empty() { Sort::Bool } else { self.pick(&sorts) } {
            Sort::Bool if !self.one_in(4) => format!("({}{})", self.pick(&["", "!"]), self.atom(Sort::Bool, context)),
            Sort::Set if !self.sets(context).is_empty() && !self.added_one_in(4) => {
                format!(
                    "({}{}.contains({}))",
                    self.pick(&["", "!"]),
                    self.pick(&self.sets(context)),
                    self.atom(Sort::Id, context)
                )
            }
            Sort::Set if self.dialect == Dialect::Paper => "true".to_owned(),
            sort @ (Sort::Number | Sort::Term) => {
                format!("({} {} {})", self.value(sort, context), self.pick(&ORDERS), self.atom(sort, context))
            }
            Sort::Id if self.added_one_in(4) => format!("({} in {})", self.atom(Sort::Id, context), self.locations()),
            sort => format!("({} {} {})", self.atom(sort, context), self.pick(&["!=", "=="]), self.atom(sort, context)),
        }
    }

    fn location_name(&mut self) -> String {
        let role = if self.roles.len() > 1 && self.one_in(3) {
            format!("R{}.", self.below(self.roles.len()))
        } else {
            String::new()
        };
        format!("{role}L{}", 1 + self.below(self.locations - 1))
    }

    fn locations(&mut self) -> String {
        format!("{{{}}}", (0..1 + self.below(2)).map(|_| self.location_name()).join(", "))
    }

    fn places(&mut self) -> String {
        let place = |_| {
            let name = self.location_name();
            if self.one_in(4) {
                format!("{name}: {}", self.condition(Context { has_own: true, ..Context::default() }, 0))
            } else {
                name
            }
        };
        format!("{{{}}}", [0, 1].map(place)[..1 + self.below(2)].join(", "))
    }

    pub(super) fn property(&mut self, depth: usize) -> String {
        match self.below(9) {
            0 => format!("never({})", self.places()),
            1 if self.dialect > Dialect::Paper => {
                format!("(never({}) || {})", self.locations(), self.condition(Context::default(), 1))
            }
            3 | 4 if !self.variables.is_empty() => {
                format!("agree(v{}, {})", self.below(self.variables.len()), self.places())
            }
            5 | 6 => {
                let bound = &BINDERS[..self.pick(&[2, 2, 1, 3])];
                let premises = bound.iter().map(|name| format!("{name} in {}", self.places())).join(" && ");
                format!(
                    "(forall {}: {premises} => {})",
                    bound.join(", "),
                    self.condition(Context { bound, ..Context::default() }, 1)
                )
            }
            7 | 8 if depth > 0 => {
                format!("{} {} {}", self.property(0), self.pick(&["||", "||", "&&"]), self.property(0))
            }
            _ => format!("atmost({}, {})", 1 + self.below(2), self.places()),
        }
    }

    pub(super) fn assumption(&mut self) -> String {
        match self.below(4) {
            0 if self.has_parameter => "n > 2 * t".to_owned(),
            0 | 1 => "n >= 2".to_owned(),
            2 => format!("count(R{}) {} 1", self.below(self.roles.len()), self.pick(&["<=", "==", ">="])),
            _ => format!("count({}) <= 1", self.binding(Context::default())),
        }
    }
}
