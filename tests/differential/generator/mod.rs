//! Models from a list of choices. Zero is always the plainest choice, so a list that shrinks towards zeros and
//! towards no choices at all gives ever simpler models.

mod expressions;
mod families;
mod handlers;
pub mod progress;
mod quorums;
pub mod rich;
pub mod terms;
mod wild;

use itertools::Itertools;

/// The part of the language that a model draws on, beside the paper's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Dialect {
    Paper,
    /// Also shared variables, enums, fields, actions, assumptions and quantifiers, as in all that follow.
    Roles,
    Tallies,
    Network,
    Ordered,
    /// Voting protocols, whose thresholds are right or off by one.
    Quorums,
    /// A message that is sent a few times, and counted.
    Copies,
    /// Values that are handed from ballot to ballot.
    Ballots,
    /// Anything that the language allows, however odd.
    Wild,
}

pub struct Choices<'a>(std::slice::Iter<'a, u8>);

impl Choices<'_> {
    fn below(&mut self, bound: usize) -> usize {
        usize::from(self.0.next().copied().unwrap_or(0)) % bound
    }

    fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == odds - 1
    }

    fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())].clone()
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Sort {
    Bool,
    Number,
    Datum,
    Enum,
    Term,
    Id,
    Set,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Input,
    EnvBroadcast,
    Rendezvous,
    Broadcast,
    Message,
    Once,
}

#[derive(Clone)]
struct Event {
    kind: Kind,
    fields: Vec<Sort>,
}

struct Agreement {
    set: String,
    count: usize,
    /// `None` for a partition.
    proposes: Option<Sort>,
}

/// What an expression may read besides the variables, and what a handler may do.
#[derive(Clone, Copy, Default)]
struct Context<'a> {
    in_handler: bool,
    /// Whether variables have their bare names.
    has_own: bool,
    event: Option<usize>,
    decision: Option<usize>,
    parameter: Option<Sort>,
    bound: &'a [&'a str],
    writes_shared: bool,
}

struct Generator<'a> {
    choices: Choices<'a>,
    dialect: Dialect,
    has_ids: bool,
    /// Whether some location is reached only with more values than a search starts from.
    hoards: bool,
    datum_type: &'static str,
    locations: usize,
    /// For each role, whether it is single. All have the same variables and the same names of locations.
    roles: Vec<bool>,
    has_parameter: bool,
    /// Whether it is the receivers of a rendezvous that write shared variables, or its senders.
    receivers_write: bool,
    variables: Vec<Sort>,
    shared: Vec<Sort>,
    events: Vec<Event>,
    agreements: Vec<Agreement>,
    /// The terms that the handler at hand has written.
    written: Vec<String>,
}

/// Names are a letter of `LvEAs` and a number, which is what [`renamed`] relies on.
pub fn model(dialect: Dialect, choices: &[u8]) -> String {
    let (roles, variables, shared, events, agreements, written) = Default::default();
    let (has_ids, hoards, has_parameter, receivers_write) = Default::default();
    let mut generator = Generator {
        choices: Choices(choices.iter()),
        dialect,
        has_ids,
        hoards,
        datum_type: "int",
        locations: 0,
        roles,
        has_parameter,
        receivers_write,
        variables,
        shared,
        events,
        agreements,
        written,
    };
    match dialect {
        Dialect::Wild => wild::model(generator.choices),
        Dialect::Quorums => generator.voting(),
        Dialect::Copies => generator.repeating(),
        Dialect::Ballots => generator.balloting(),
        Dialect::Paper | Dialect::Roles | Dialect::Tallies | Dialect::Network | Dialect::Ordered => generator.model(),
    }
}

/// The same model with other names, and with the locations of each role in the opposite order.
pub fn renamed(model: &str) -> String {
    let model = regex::Regex::new(r"\b([LvEA])(\d)\b").unwrap().replace_all(model, "é${2}_$1").into_owned();
    let (head, properties) = model.split_at(model.find("\nsafety").unwrap());
    let reversed = |role: &str| {
        let mut parts = role.split("\n\n");
        format!("{}\n{}", parts.next().unwrap(), parts.collect_vec().into_iter().rev().join("\n"))
    };
    head.split("\n// role").map(reversed).join("\n// role") + properties
}

impl Generator<'_> {
    fn below(&mut self, bound: usize) -> usize {
        self.choices.below(bound)
    }

    fn one_in(&mut self, odds: usize) -> bool {
        self.choices.one_in(odds)
    }

    /// Never in the paper's language.
    fn added_one_in(&mut self, odds: usize) -> bool {
        self.dialect > Dialect::Paper && self.one_in(odds)
    }

    fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        self.choices.pick(options)
    }

    fn ty(&mut self, sort: Sort) -> &'static str {
        match sort {
            Sort::Bool => "bool",
            Sort::Number => self.pick(&["int[0, 2]", "int[0, 2]", "int[-1, 1]", "int[1, 2]"]),
            Sort::Datum => self.datum_type,
            Sort::Enum => "Colour",
            Sort::Term => "int",
            Sort::Id => "id",
            Sort::Set => "idset",
        }
    }

    fn sort(&mut self) -> Sort {
        let dialect = self.dialect;
        match dialect {
            Dialect::Ordered if !self.one_in(3) => Sort::Term,
            _ if self.added_one_in(5) => Sort::Enum,
            _ => self.pick(
                &[Sort::Datum, Sort::Bool, Sort::Number, Sort::Datum, Sort::Id, Sort::Set, Sort::Id]
                    [..if self.has_ids { 7 } else { 4 }],
            ),
        }
    }

    fn declaration(&mut self, sort: Sort, name: &str) -> String {
        let start = match sort {
            Sort::Bool | Sort::Enum | Sort::Datum | Sort::Id if self.added_one_in(6) => " := any",
            Sort::Bool if self.one_in(4) => " := true",
            Sort::Number | Sort::Datum if self.one_in(5) => " := 1",
            _ => "",
        };
        format!("  {} {name}{start}", self.ty(sort))
    }

    fn event(&mut self, index: usize) -> String {
        let held = self.variables.iter().chain(&self.shared).copied().collect_vec();
        let plain =
            [Kind::Rendezvous, Kind::Broadcast, Kind::Rendezvous, Kind::Broadcast, Kind::Input, Kind::EnvBroadcast];
        let dialect = self.dialect;
        let (kind, mut fields) = match dialect {
            _ if index == 0 && held.contains(&Sort::Datum) => {
                (if self.one_in(5) { Kind::EnvBroadcast } else { Kind::Input }, vec![Sort::Datum])
            }
            Dialect::Network | Dialect::Ordered
                if !self.one_in(if self.dialect == Dialect::Network { 5 } else { 2 }) =>
            {
                (self.pick(&[Kind::Message, Kind::Once]), Vec::new())
            }
            _ => (self.pick(&plain), Vec::new()),
        };
        let can_carry = |sort: &Sort| match sort {
            Sort::Id => self.dialect > Dialect::Paper,
            Sort::Set => self.dialect > Dialect::Paper && matches!(kind, Kind::Rendezvous | Kind::Broadcast),
            _ => true,
        };
        let carried = held.iter().copied().filter(can_carry).collect_vec();
        for _ in 0..usize::from(fields.is_empty() && !self.one_in(3)) + usize::from(self.added_one_in(5)) {
            fields.extend((!carried.is_empty()).then(|| self.pick(&carried)));
        }
        let declared = match fields[..] {
            [] => " : unit".to_owned(),
            [only] => format!(" : {}", self.ty(only)),
            _ => format!(
                "({})",
                fields
                    .iter()
                    .zip(["payld", "more"])
                    .map(|(&sort, name)| format!("{} {name}", self.ty(sort)))
                    .join(", ")
            ),
        };
        self.events.push(Event { kind, fields });
        format!("  {} E{index}{declared}", ["env rz", "env br", "rz", "br", "msg", "once msg"][kind as usize])
    }

    fn model(&mut self) -> String {
        (self.has_ids, self.locations, self.hoards) =
            (self.one_in(3), 2 + self.below(3), self.one_in(6) && self.dialect <= Dialect::Roles);
        self.datum_type = self.pick(&["int", "int", "int[0, 9]", "int[-1, 1]"]);
        self.roles = if self.added_one_in(2) {
            self.pick(&[vec![true, false], vec![false, false], vec![false, true]])
        } else {
            vec![false]
        };
        (self.has_parameter, self.receivers_write) =
            (self.dialect == Dialect::Tallies && self.one_in(3), self.added_one_in(2));
        self.variables = if self.hoards {
            vec![Sort::Datum; 2]
        } else {
            (0..self.below(3) + usize::from(self.one_in(4))).map(|_| self.sort()).collect()
        };
        self.shared = (0..usize::from(self.added_one_in(2))).map(|_| self.sort()).collect();
        let mut lines = Vec::from_iter(
            (self.dialect > Dialect::Paper)
                .then(|| "system Generated\nconst One = 1\nenum Colour { Red, Green, Blue }".to_owned()),
        );
        lines.extend(self.has_parameter.then(|| "param t".to_owned()));
        lines.extend(self.shared.first().copied().map(|sort| format!("shared\n{}", self.declaration(sort, "g0"))));
        let variables = self
            .variables
            .clone()
            .into_iter()
            .enumerate()
            .map(|(index, sort)| "\n".to_owned() + &self.declaration(sort, &format!("v{index}")))
            .join("");
        let events = (0..1 + self.below(3)).map(|index| self.event(index)).join("\n");
        let is_synchronous = self.dialect <= Dialect::Tallies || self.one_in(4);
        for _ in 0..self.below(if !is_synchronous {
            1
        } else if self.dialect == Dialect::Paper {
            4
        } else {
            3
        }) {
            let sets = ["All".to_owned()]
                .into_iter()
                .chain(self.sets(Context { in_handler: true, has_own: true, ..Context::default() }))
                .collect_vec();
            let proposed = self
                .variables
                .iter()
                .copied()
                .filter(|sort| self.dialect > Dialect::Paper || !matches!(sort, Sort::Id | Sort::Set));
            let proposals = [None].into_iter().chain(proposed.map(Some)).collect_vec();
            let agreement = Agreement {
                set: self.pick(&sets),
                count: self.pick(&[1, 1, 2, 2, 3]),
                proposes: self.pick(&proposals),
            };
            self.agreements.push(agreement);
        }
        for (role, is_single) in self.roles.clone().into_iter().enumerate() {
            lines.push(format!(
                "// role\n{}process R{role}\nvariables{variables}",
                if is_single { "single " } else { "" }
            ));
            lines.extend((role == 0).then(|| format!("events\n{events}")));
            // With several roles, some leave an event alone altogether.
            let deaf = (self.roles.len() > 1 && self.one_in(3)).then(|| self.below(self.events.len()));
            lines.extend(self.added_one_in(6).then(|| self.action()));
            lines.extend((0..self.locations).map(|location| self.location(location, deaf)));
            lines.extend(self.hoards.then(|| "\nlocation L9".to_owned()));
        }
        lines.extend(self.hoards.then(|| "safety s9: never(L9)".to_owned()));
        lines.extend((0..2 + self.below(2)).map(|index| format!("safety s{index}: {}", self.property(1))));
        lines.extend(self.added_one_in(4).then(|| format!("assume {}", self.assumption())));
        lines.join("\n") + "\n"
    }
}
