//! Well-formed models from a list of choices. Zero is always the plainest choice, so a list that
//! shrinks towards zeros and towards no choices at all gives ever simpler models.

use itertools::Itertools;

#[derive(Clone, Copy, PartialEq)]
enum Sort {
    Bool,
    Number,
    Datum,
    Id,
    Set,
}

struct Event {
    env: bool,
    broadcast: bool,
    payload: Option<Sort>,
}

struct Agreement {
    set: String,
    count: usize,
    /// `None` for a partition.
    proposes: Option<Sort>,
}

/// What an expression may read besides the variables.
#[derive(Clone, Copy, Default)]
struct Context<'a> {
    event: Option<usize>,
    decision: Option<usize>,
    bound: &'a [&'a str],
}

struct Generator<'a> {
    choices: std::slice::Iter<'a, u8>,
    has_ids: bool,
    /// Whether some location is reached only with more values than a search starts from.
    hoards: bool,
    datum_type: &'static str,
    locations: usize,
    variables: Vec<Sort>,
    events: Vec<Event>,
    agreements: Vec<Agreement>,
}

/// Names are a letter of `LvEAs` and a number, which is what [`renamed`] relies on.
pub fn model(choices: &[u8]) -> String {
    let (variables, events, agreements) = Default::default();
    Generator {
        choices: choices.iter(),
        has_ids: false,
        hoards: false,
        datum_type: "int",
        locations: 0,
        variables,
        events,
        agreements,
    }
    .model()
}

/// The same model with other names, and with its locations in the opposite order.
pub fn renamed(model: &str) -> String {
    let model = regex::Regex::new(r"\b([LvEA])(\d)\b").unwrap().replace_all(model, "é${2}_$1").into_owned();
    let (head, properties) = model.split_at(model.find("\nsafety").unwrap());
    let mut parts = head.split("\n\n");
    format!("{}\n{}{properties}", parts.next().unwrap(), parts.collect_vec().into_iter().rev().join("\n"))
}

impl Generator<'_> {
    fn below(&mut self, bound: usize) -> usize {
        usize::from(self.choices.next().copied().unwrap_or(0)) % bound
    }

    fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == odds - 1
    }

    fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())].clone()
    }

    fn ty(&mut self, sort: Sort) -> &'static str {
        match sort {
            Sort::Bool => "bool",
            Sort::Number => self.pick(&["int[0, 2]", "int[0, 2]", "int[-1, 1]", "int[1, 2]"]),
            Sort::Datum => self.datum_type,
            Sort::Id => "id",
            Sort::Set => "idset",
        }
    }

    fn model(&mut self) -> String {
        (self.has_ids, self.locations) = (self.one_in(3), 2 + self.below(3));
        self.hoards = self.one_in(6);
        self.datum_type = self.pick(&["int", "int", "int[0, 9]", "int[-1, 1]"]);
        let mut lines = vec!["process Generated\nvariables".to_owned()];
        let sorts = [Sort::Datum, Sort::Bool, Sort::Number, Sort::Datum, Sort::Id, Sort::Set, Sort::Id];
        for index in 0..if self.hoards { 2 } else { self.below(3) + usize::from(self.one_in(4)) } {
            let sort = if self.hoards { Sort::Datum } else { self.pick(&sorts[..if self.has_ids { 7 } else { 4 }]) };
            let initial = match sort {
                Sort::Bool if self.one_in(4) => " := true",
                Sort::Number | Sort::Datum if self.one_in(5) => " := 1",
                _ => "",
            };
            lines.push(format!("  {} v{index}{initial}", self.ty(sort)));
            self.variables.push(sort);
        }
        lines.push("events".to_owned());
        let data = self.variables.iter().copied().filter(|sort| !matches!(sort, Sort::Id | Sort::Set)).collect_vec();
        let payloads = [None].into_iter().chain(data.iter().copied().map(Some)).collect_vec();
        for index in 0..1 + self.below(3) {
            let event = match index == 0 && data.contains(&Sort::Datum) {
                true => Event { env: true, broadcast: self.one_in(5), payload: Some(Sort::Datum) },
                false => Event { env: self.one_in(4), broadcast: self.one_in(2), payload: self.pick(&payloads) },
            };
            let (env, mode) = (if event.env { "env " } else { "" }, if event.broadcast { "br" } else { "rz" });
            lines.push(format!("  {env}{mode} E{index} : {}", event.payload.map_or("unit", |sort| self.ty(sort))));
            self.events.push(event);
        }
        for _ in 0..self.below(4) {
            let sets = ["All".to_owned()].into_iter().chain(self.sets(Context::default())).collect_vec();
            let agreement =
                Agreement { set: self.pick(&sets), count: self.pick(&[1, 1, 2, 2, 3]), proposes: self.pick(&payloads) };
            self.agreements.push(agreement);
        }
        lines.extend((0..self.locations).map(|location| self.location(location)));
        lines.extend(self.hoards.then(|| "\nlocation L9\nsafety s9: never(L9)".to_owned()));
        lines.extend((0..2 + self.below(2)).map(|index| format!("safety s{index}: {}", self.property(1))));
        lines.join("\n") + "\n"
    }

    fn location(&mut self, location: usize) -> String {
        let mut lines = vec![format!("\n{}location L{location}", if location == 0 { "initial " } else { "" })];
        for _ in 0..self.below(3) {
            let context = Context::default();
            lines.push(format!("  on _{} do {}", self.guard(context), self.body(context, true)));
        }
        for event in 0..self.events.len() {
            let context = Context { event: Some(event), ..Context::default() };
            for _ in 0..self.pick(&[0, 1, 1, 1, 2]) {
                lines.push(format!("  on recv(E{event}){} do {}", self.guard(context), self.body(context, false)));
            }
            lines.extend(self.one_in(3).then(|| format!("  passive E{event}")));
        }
        if self.hoards && location == 0 {
            let all_differ = ["E0.payld", "v0", "v1", "0"]
                .iter()
                .tuple_combinations()
                .map(|(a, b)| format!("{a} != {b}"))
                .join(" && ");
            lines.push(format!(
                "  on recv(E0) do v1 := v0; v0 := E0.payld\n  on recv(E0) where {all_differ} do goto L9"
            ));
        }
        for index in 0..self.agreements.len() {
            // An agreement exists only through its handlers, so each has one in some location.
            for _ in 0..self.pick(&[0, 1, 1, 2]).max(usize::from(location == index % self.locations)) {
                lines.push(self.agreement_handler(index));
            }
        }
        lines.join("\n")
    }

    fn agreement_handler(&mut self, index: usize) -> String {
        let (plain, Agreement { set, count, proposes }) = (Context::default(), &self.agreements[index]);
        let (head, proposes) = (format!("<A{index}>({set}, {count}"), *proposes);
        let Some(sort) = proposes else {
            return format!(
                "  on partition{head}){} win: {} lose: {}",
                self.guard(plain),
                self.body(plain, false),
                self.body(plain, false)
            );
        };
        let proposal = if self.one_in(4) { "_".to_owned() } else { self.pick(&self.variables_of(sort, plain)) };
        format!(
            "  on consensus{head}, {proposal}){} do {}",
            self.guard(plain),
            self.body(Context { decision: Some(index), ..plain }, false)
        )
    }

    fn guard(&mut self, context: Context<'_>) -> String {
        if self.one_in(3) { format!(" where {}", self.condition(context, 1)) } else { String::new() }
    }

    fn body(&mut self, context: Context<'_>, may_send: bool) -> String {
        let mut statements = (0..self.below(3)).map(|_| self.statement(context, 1)).collect_vec();
        let sendable = self.events.iter().positions(|event| !event.env).collect_vec();
        if may_send && !sendable.is_empty() && !self.one_in(3) {
            let send = |generator: &mut Self| {
                let event = generator.pick(&sendable);
                generator.send(event, context)
            };
            let send = match self.below(6) {
                4 => format!("if ({}) {{ {} }}", self.condition(context, 0), send(self)),
                5 => format!("if ({}) {{ {} }} else {{ {} }}", self.condition(context, 0), send(self), send(self)),
                _ => send(self),
            };
            statements.insert(self.below(statements.len() + 1), send);
        }
        statements.extend((!self.one_in(4)).then(|| format!("goto L{}", self.below(self.locations))));
        statements.join("; ")
    }

    fn send(&mut self, index: usize, context: Context<'_>) -> String {
        let Event { broadcast, payload, .. } = self.events[index];
        let payload = payload.map_or(String::new(), |sort| format!("[{}]", self.value(sort, context)));
        let target = if !broadcast && self.has_ids && self.one_in(3) {
            format!(", {}", self.value(Sort::Id, context))
        } else {
            String::new()
        };
        format!("{}(E{index}{payload}{target})", if broadcast { "sendbr" } else { "sendrz" })
    }

    fn statement(&mut self, context: Context<'_>, depth: usize) -> String {
        let output = self.events.iter().position(|event| event.env && !event.broadcast);
        match (self.below(10), output) {
            (6, _) if depth > 0 => {
                format!("if ({}) {{ goto L{} }}", self.condition(context, 1), self.below(self.locations))
            }
            (7, _) if depth > 0 => {
                let mut arm = || format!("if ({}) {{ {} }}", self.condition(context, 0), self.statement(context, 0));
                format!("{} else {} else {{ {} }}", arm(), arm(), self.statement(context, 0))
            }
            (8, Some(event)) => self.send(event, context),
            _ if self.variables.is_empty() => "skip".to_owned(),
            _ => {
                let variable = self.below(self.variables.len());
                let sort = self.variables[variable];
                match sort {
                    Sort::Set if !self.one_in(3) => format!(
                        "v{variable}.{}({})",
                        self.pick(&["add", "add", "remove"]),
                        self.value(Sort::Id, context)
                    ),
                    _ if self.one_in(8) => format!("v{variable} := default(v{variable})"),
                    _ => format!("v{variable} := {}", self.value(sort, context)),
                }
            }
        }
    }

    fn variables_of(&self, sort: Sort, context: Context<'_>) -> Vec<String> {
        let owners = if context.bound.is_empty() {
            vec![String::new()]
        } else {
            context.bound.iter().map(|name| format!("{name}.")).collect()
        };
        let variables = self.variables.iter().positions(|&own| own == sort);
        variables.cartesian_product(owners).map(|(index, owner)| format!("{owner}v{index}")).collect()
    }

    fn sets(&self, context: Context<'_>) -> Vec<String> {
        let is_usable = |own: &Agreement| {
            own.proposes.is_none() && (own.set == "All" || (self.has_ids && context.bound.is_empty()))
        };
        let partitions = self
            .agreements
            .iter()
            .positions(is_usable)
            .flat_map(|index| [format!("A{index}.winS"), format!("A{index}.loseS")]);
        self.variables_of(Sort::Set, context).into_iter().chain(partitions).collect()
    }

    fn atom(&mut self, sort: Sort, context: Context<'_>) -> String {
        let mut atoms = if sort == Sort::Set { self.sets(context) } else { self.variables_of(sort, context) };
        if let Some(event) = context.event {
            let field = if sort == Sort::Id && self.has_ids {
                Some("sID")
            } else {
                (self.events[event].payload == Some(sort)).then_some("payld")
            };
            atoms.splice(0..0, field.into_iter().flat_map(|field| vec![format!("E{event}.{field}"); 3]));
        }
        if let Some(index) = context.decision.filter(|&index| self.agreements[index].proposes == Some(sort)) {
            atoms.splice(0..0, [1, 1, self.agreements[index].count].map(|slot| format!("A{index}.decVar[{slot}]")));
        }
        let literals: &[&str] = match sort {
            Sort::Bool => &["true", "false"],
            Sort::Number => &["1", "0", "2", "-1"],
            Sort::Datum => &["0", "1", "7"],
            Sort::Id if context.bound.is_empty() => &["self", "self", "none"],
            Sort::Id => &[context.bound, &["none"]].concat(),
            Sort::Set => &[],
        };
        let odds = if sort == Sort::Id { 2 } else { 6 };
        if atoms.is_empty() || (!literals.is_empty() && self.one_in(odds)) {
            self.pick(literals).to_owned()
        } else {
            self.pick(&atoms)
        }
    }

    fn value(&mut self, sort: Sort, context: Context<'_>) -> String {
        let atom = self.atom(sort, context);
        match (sort, self.below(12)) {
            (Sort::Bool, 8..) => self.condition(context, 0),
            (Sort::Number, 5 | 6) => format!("({atom} + 1) % {}", self.pick(&[3, 2])),
            (Sort::Number, 7) => format!("{atom} + 1"),
            (Sort::Number, 8) => format!("{atom} - {}", self.atom(sort, context)),
            (Sort::Number, 9) => format!("{atom} * {}", self.atom(sort, context)),
            (Sort::Number, 10) => format!("({atom} - 1) / 2"),
            (Sort::Number, 11) => format!("-{atom}"),
            _ => atom,
        }
    }

    fn condition(&mut self, context: Context<'_>, depth: usize) -> String {
        if depth > 0 && self.one_in(4) {
            return format!(
                "({} {} {})",
                self.condition(context, 0),
                self.pick(&["&&", "||", "=>"]),
                self.condition(context, 0)
            );
        }
        let mut sorts = self.variables.clone();
        sorts.extend((!self.sets(context).is_empty()).then_some(Sort::Set));
        sorts.extend((self.has_ids || !context.bound.is_empty()).then_some(Sort::Id));
        match if sorts.is_empty() { Sort::Bool } else { self.pick(&sorts) } {
            Sort::Bool if !self.one_in(4) => format!("({}{})", self.pick(&["", "!"]), self.atom(Sort::Bool, context)),
            Sort::Set => format!(
                "({}{}.contains({}))",
                self.pick(&["", "!"]),
                self.atom(Sort::Set, context),
                self.atom(Sort::Id, context)
            ),
            Sort::Number => {
                let operator = self.pick(&["==", "!=", "<", "<=", ">", ">="]);
                format!("({} {operator} {})", self.value(Sort::Number, context), self.atom(Sort::Number, context))
            }
            sort => format!("({} {} {})", self.atom(sort, context), self.pick(&["!=", "=="]), self.atom(sort, context)),
        }
    }

    fn places(&mut self) -> String {
        let place = |_| {
            let location = 1 + self.below(self.locations - 1);
            if self.one_in(4) {
                format!("L{location}: {}", self.condition(Context::default(), 0))
            } else {
                format!("L{location}")
            }
        };
        format!("{{{}}}", [0, 1].map(place)[..1 + self.below(2)].join(", "))
    }

    fn property(&mut self, depth: usize) -> String {
        match self.below(9) {
            0 => format!("never({})", self.places()),
            3 | 4 if !self.variables.is_empty() => {
                format!("agree(v{}, {})", self.below(self.variables.len()), self.places())
            }
            5 | 6 => {
                let bound = &["p", "q", "r"][..self.pick(&[2, 2, 1, 3])];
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
}
