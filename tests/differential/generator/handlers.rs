//! Locations, handlers and statements.

use itertools::Itertools;

use super::{Agreement, Context, Event, Generator, Kind, Sort};

const HANDLER: Context<'static> = Context {
    in_handler: true,
    has_own: true,
    event: None,
    decision: None,
    parameter: None,
    bound: &[],
    writes_shared: false,
};

impl Generator<'_> {
    pub(super) fn action(&mut self) -> String {
        let sorts = self
            .variables
            .iter()
            .chain(&self.shared)
            .copied()
            .filter(|&sort| sort != Sort::Set)
            .chain(self.has_ids.then_some(Sort::Id))
            .collect_vec();
        let parameter = (!sorts.is_empty() && self.added_one_in(3)).then(|| self.pick(&sorts));
        let (name, declared) = (
            if self.added_one_in(2) { "act" } else { "_" },
            parameter.map_or(String::new(), |sort| format!("({} x)", self.ty(sort))),
        );
        let sends = !self.one_in(3);
        let context = Context { parameter, writes_shared: !(sends && self.receivers_write), ..HANDLER };
        format!("  on {name}{declared}{} do {}", self.guard(context), self.body(context, sends))
    }

    pub(super) fn location(&mut self, location: usize, deaf: Option<usize>) -> String {
        let mut lines = vec![format!("\n{}location L{location}", if location == 0 { "initial " } else { "" })];
        lines.extend((0..self.below(3)).map(|_| self.action()));
        for (event, Event { kind, .. }) in self.events.clone().into_iter().enumerate().filter(|own| Some(own.0) != deaf)
        {
            let writes_shared = matches!(kind, Kind::Input | Kind::Message | Kind::Once)
                || (kind == Kind::Rendezvous && self.receivers_write);
            let context = Context { event: Some(event), writes_shared, ..HANDLER };
            for _ in 0..self.pick(&[0, 1, 1, 1, 2]) {
                lines.push(format!("  on recv(E{event}){} do {}", self.guard(context), self.body(context, false)));
            }
            lines.extend(
                (!matches!(kind, Kind::Message | Kind::Once) && self.one_in(3)).then(|| format!("  passive E{event}")),
            );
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
            let handlers = self.pick(&[0, 1, 1, 2]).max(usize::from(location == index % self.locations));
            lines.extend(
                (0..if deaf.is_some() && index > 0 { 0 } else { handlers }).map(|_| self.agreement_handler(index)),
            );
        }
        lines.join("\n")
    }

    fn agreement_handler(&mut self, index: usize) -> String {
        let Agreement { set, count, proposes } = &self.agreements[index];
        let (head, proposes) = (format!("<A{index}>({set}, {count}"), *proposes);
        let Some(sort) = proposes else {
            return format!(
                "  on partition{head}){} win: {} lose: {}",
                self.guard(HANDLER),
                self.body(HANDLER, false),
                self.body(HANDLER, false)
            );
        };
        let proposal = if self.one_in(4) { "_".to_owned() } else { self.pick(&self.variables_of(sort, HANDLER)) };
        format!(
            "  on consensus{head}, {proposal}){} do {}",
            self.guard(HANDLER),
            self.body(Context { decision: Some(index), ..HANDLER }, false)
        )
    }

    fn guard(&mut self, context: Context<'_>) -> String {
        if self.one_in(3) { format!(" where {}", self.condition(context, 1)) } else { String::new() }
    }

    fn events_of(&self, kinds: &[Kind]) -> Vec<usize> {
        self.events.iter().positions(|event| kinds.contains(&event.kind)).collect()
    }

    fn body(&mut self, context: Context<'_>, may_send: bool) -> String {
        self.written.clear();
        let mut statements = (0..self.below(3)).map(|_| self.statement(context, 1)).collect_vec();
        let (synchronous, messages) =
            (self.events_of(&[Kind::Rendezvous, Kind::Broadcast]), self.events_of(&[Kind::Message, Kind::Once]));
        for (events, is_wanted) in [
            (synchronous, may_send),
            (messages.clone(), may_send || self.added_one_in(3)),
            (messages, self.added_one_in(12)),
        ] {
            if events.is_empty() || !is_wanted {
                continue;
            }
            let send = |generator: &mut Self| {
                let event = generator.pick(&events);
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
        let Event { kind, fields } = self.events[index].clone();
        let values = fields
            .iter()
            .map(|&sort| if sort == Sort::Term { self.atom(sort, context) } else { self.value(sort, context) })
            .join(", ");
        let (verb, target) = match kind {
            Kind::Broadcast | Kind::EnvBroadcast => ("sendbr", None),
            Kind::Input | Kind::Rendezvous => {
                ("sendrz", ((self.has_ids || self.roles.contains(&true)) && self.one_in(3)).then_some(Sort::Id))
            }
            Kind::Message | Kind::Once => {
                ("send", self.pick(&[Some(Sort::Id), None, Some(Sort::Id), Some(Sort::Id), Some(Sort::Set)]))
            }
        };
        let target = target.map_or(String::new(), |sort| format!(", {}", self.value(sort, context)));
        format!("{verb}(E{index}{}{target})", if values.is_empty() { values } else { format!("[{values}]") })
    }

    fn statement(&mut self, context: Context<'_>, depth: usize) -> String {
        let own = self.variables.iter().enumerate().map(|(index, &sort)| (format!("v{index}"), sort));
        let shared = self.shared.iter().filter(|_| context.writes_shared).map(|&sort| ("g0".to_owned(), sort));
        let writable = own.chain(shared).filter(|own| !self.written.contains(&own.0)).collect_vec();
        match (self.below(10), self.events_of(&[Kind::Input]).first()) {
            (6, _) if depth > 0 => {
                format!("if ({}) {{ goto L{} }}", self.condition(context, 1), self.below(self.locations))
            }
            (7, _) if depth > 0 => {
                let mut arm = || format!("if ({}) {{ {} }}", self.condition(context, 0), self.statement(context, 0));
                format!("{} else {} else {{ {} }}", arm(), arm(), self.statement(context, 0))
            }
            (8, Some(&event)) => self.send(event, context),
            (9, _) if self.added_one_in(3) => format!("assert {}", self.condition(context, 1)),
            _ if writable.is_empty() => "skip".to_owned(),
            _ => {
                let (name, sort) = self.pick(&writable);
                self.written.extend((sort == Sort::Term).then(|| name.clone()));
                match sort {
                    Sort::Set if !self.one_in(3) => {
                        format!("{name}.{}({})", self.pick(&["add", "add", "remove"]), self.value(Sort::Id, context))
                    }
                    _ if self.dialect == super::Dialect::Paper && self.one_in(8) => {
                        format!("{name} := default({name})")
                    }
                    _ => format!("{name} := {}", self.value(sort, context)),
                }
            }
        }
    }
}
