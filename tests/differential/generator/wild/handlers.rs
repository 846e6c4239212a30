//! Locations, handlers and statements.

use itertools::Itertools;

use super::{Context, Event, LOCATIONS, Sort, Wild};

/// What a body may do beside writing its own variables and sending messages.
#[derive(Clone, Copy, PartialEq)]
enum Rights {
    /// Write shared variables, and start a rendezvous or a broadcast.
    Leads,
    WritesShared,
    Follows,
}

impl Wild<'_> {
    pub(super) fn location(&mut self, role: usize, location: usize) -> String {
        let context = Context { role: Some(role), ..Context::default() };
        let mut lines = vec![format!("\n{}location L{location}", if location == 0 { "initial " } else { "" })];
        for _ in 0..self.choices.below(2) + usize::from(location + 1 < LOCATIONS) {
            let sort =
                Some(self.choices.pick(&self.variables).sort).filter(|&own| own != Sort::Set && self.choices.one_in(4));
            let parameter = sort.map_or(String::new(), |sort| format!("({} x)", self.ty(sort, true)));
            let context = Context { given: sort.map(|sort| ("x", sort)), ..context };
            lines.push(format!(
                "  on _{parameter}{} do {}",
                self.guard(context),
                self.body(context, location, Rights::Leads)
            ));
        }
        for (index, Event { keyword, field }) in self.events.clone().into_iter().enumerate() {
            let (payload, sender) = (format!("E{index}.payld"), format!("E{index}.sID"));
            let context = Context { given: field.map(|sort| (&*payload, sort)), sender: Some(&sender), ..context };
            let rights = if matches!(keyword, "rz" | "br") { Rights::Follows } else { Rights::WritesShared };
            if !self.choices.one_in(2) {
                lines.push(format!(
                    "  on recv(E{index}){} do {}",
                    self.guard(context),
                    self.body(context, location, rights)
                ));
            }
            lines.extend((keyword == "br" && !self.choices.one_in(3)).then(|| format!("  passive E{index}")));
        }
        if self.has_partition && (role + location == 0 || self.choices.one_in(2)) {
            let guard = self.guard(context);
            let [win, lose] = [0, 1].map(|_| self.body(context, location, Rights::Follows));
            lines.push(format!("  on partition<A0>(All, 1){guard} win: {win} lose: {lose}"));
        }
        lines.join("\n")
    }

    fn guard(&mut self, context: Context<'_>) -> String {
        if self.choices.one_in(4) { String::new() } else { format!(" where {}", self.condition(context, 2)) }
    }

    fn body(&mut self, context: Context<'_>, location: usize, rights: Rights) -> String {
        self.written.clear();
        let mut statements = (0..self.choices.below(3)).map(|_| self.statement(context, rights)).collect_vec();
        let may_send =
            |event: &Event| event.keyword.ends_with("msg") || (rights == Rights::Leads && event.keyword != "env rz");
        let events = self.events.iter().positions(may_send).collect_vec();
        if !events.is_empty() && !self.choices.one_in(if rights == Rights::Leads { 3 } else { 1 + self.events.len() }) {
            let event = self.choices.pick(&events);
            statements.push(self.send(event, context));
        }
        let target = self.choices.pick(&[location + 1, location + 1, location, 0]).min(LOCATIONS - 1);
        statements.into_iter().chain([format!("goto L{target}")]).join("; ")
    }

    fn send(&mut self, index: usize, context: Context<'_>) -> String {
        let Event { keyword, field } = self.events[index].clone();
        let depth = |sort| usize::from(sort != Sort::Term);
        let payload = field.map_or(String::new(), |sort| format!("[{}]", self.value(sort, context, depth(sort))));
        let (verb, targets): (_, &[_]) = match keyword {
            "br" => ("sendbr", &[None]),
            "rz" => ("sendrz", &[None, Some(Sort::Id)]),
            _ => ("send", &[Some(Sort::Id), None, Some(Sort::Set)]),
        };
        let target =
            self.choices.pick(targets).map_or(String::new(), |sort| format!(", {}", self.value(sort, context, 1)));
        format!("{verb}(E{index}{payload}{target})")
    }

    fn statement(&mut self, context: Context<'_>, rights: Rights) -> String {
        let is_held = |holders: &[bool]| {
            context.role.and_then(|role| holders.get(role)).map_or(rights != Rights::Follows, |&has| has)
        };
        let writable = self
            .variables
            .iter()
            .filter(|own| is_held(&own.holders) && !self.written.contains(&own.name))
            .cloned()
            .collect_vec();
        if writable.is_empty() || self.choices.one_in(12) {
            return if self.choices.one_in(3) {
                format!("assert {}", self.condition(context, 2))
            } else {
                "skip".to_owned()
            };
        }
        let variable = self.choices.pick(&writable);
        self.written.extend((variable.sort == Sort::Term).then(|| variable.name.clone()));
        let write = match variable.sort {
            Sort::Set if !self.choices.one_in(3) => {
                format!("{}.{}({})", variable.name, self.choices.pick(&["add", "add", "remove"]), self.id(context, 1))
            }
            sort => format!("{} := {}", variable.name, self.value(sort, context, 2)),
        };
        if self.choices.one_in(4) { format!("if ({}) {{ {write} }}", self.condition(context, 2)) } else { write }
    }
}
