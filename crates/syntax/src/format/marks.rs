//! What the tree says about each token: how deep it stands, and which of its meanings it has.

use crate::tree::Definition;
use crate::tree::Meaning;
use ahash::AHashMap;

use crate::token::{Located, Token};
use crate::tree::{Event, Handler, ItemKind, Statement, StatementKind, Tree, Trigger};
use crate::{Source, Span};

#[derive(Clone, Copy, Default)]
pub struct Mark {
    /// Of a token that starts or ends a part of the model.
    pub depth: Option<Depth>,
    /// The token starts a line if one has ended since the token at this index. That keeps what follows a part
    /// of several lines from looking like more of it, which the parser would refuse or misread.
    pub breaks_after: Option<usize>,
    pub usage: Usage,
    /// Of a `forall` or an `exists`, the index of its last token.
    pub reaches: Option<usize>,
}

/// In levels of indentation.
#[derive(Clone, Copy, Default)]
pub struct Depth {
    pub own: usize,
    /// Of the further lines of the part.
    pub continued: usize,
}

/// Tells apart the tokens that look alike and are spaced differently.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Usage {
    #[default]
    Plain,
    /// A word such as `assume` or `in`, where it is no name.
    Keyword,
    /// A brace round statements or the values of an enum.
    Block,
    /// The `<` or `>` round an agreement's name.
    Angle,
    /// The `<` or `>` of a type.
    TypeAngle,
    /// The `:` before an event's type.
    Payload,
}

struct Marker<'t, 'a> {
    source: &'t Source,
    tokens: &'t [Located<'a>],
    marks: Vec<Mark>,
}

/// One mark for each token.
pub fn assign(source: &Source, tree: &Tree<'_>, tokens: &[Located<'_>]) -> Vec<Mark> {
    let mut marker = Marker { source, tokens, marks: vec![Mark::default(); tokens.len()] };
    marker.items(tree);
    marker.words(tree);
    for quantifier in tree.quantifiers() {
        let (first, last) = (marker.first(quantifier.span), marker.last(quantifier.span));
        marker.marks[first].reaches = Some(last);
    }
    marker.marks
}

impl Marker<'_, '_> {
    fn first(&self, span: Span) -> usize {
        self.tokens.partition_point(|token| token.1.start < span.start)
    }

    fn last(&self, span: Span) -> usize {
        self.tokens.partition_point(|token| token.1.end < span.end)
    }

    fn is(&self, index: usize, symbol: &'static str) -> bool {
        self.tokens.get(index).is_some_and(|token| token.0 == Token::Fixed(symbol))
    }

    /// The index after the `)` that matches the `(` at `open`.
    fn after_brackets(&self, open: usize) -> usize {
        let mut depth = 0;
        let closes = |&index: &usize| {
            depth += i32::from(self.is(index, "(")) - i32::from(self.is(index, ")"));
            depth == 0
        };
        (open..self.tokens.len()).find(closes).unwrap_or(open) + 1
    }

    fn place(&mut self, index: usize, own: usize, further: usize) {
        self.marks[index].depth = Some(Depth { own, continued: own + further });
    }

    /// The words that are keywords in their place, and the angle brackets of types.
    fn words(&mut self, tree: &Tree<'_>) {
        let handlers = tree.roles.iter().flat_map(|role| role.handlers());
        let parameters = handlers
            .flat_map(|own| if let Trigger::Action { parameters, .. } = &own.trigger { &parameters[..] } else { &[] });
        let fields = tree.events.iter().flat_map(|own| &own.fields).chain(tree.records.iter().flat_map(|own| &own.1));
        for typed in tree.variables().map(|own| &own.declared).chain(fields).chain(parameters) {
            let mut depth = 0;
            for index in self.first(typed.span)..=self.last(typed.span) {
                depth += crate::misleading::nesting(self.tokens[index].0);
                if depth == 0 && (self.is(index, "<") || self.is(index, ">")) {
                    self.marks[index].usage = Usage::TypeAngle;
                }
            }
        }
        let mut open = 0;
        for index in 1..self.tokens.len() {
            let follows_operand = match self.tokens[index - 1].0 {
                Token::Fixed(text) => matches!(text, ")" | "]" | "}" | "true" | "false" | "self" | "none"),
                Token::Word(_) | Token::Number(_) => self.marks[index - 1].usage == Usage::Plain,
            };
            open += usize::from(self.is(index, "if"));
            let is_keyword = match self.tokens[index].0 {
                Token::Word("in") => follows_operand,
                Token::Word("then") => follows_operand && open > 0,
                Token::Word("always" | "eventually") => tree
                    .liveness
                    .iter()
                    .any(|own| (own.1.span.start..own.1.span.end).contains(&self.tokens[index].1.start)),
                _ => false,
            };
            if is_keyword && !self.is(index + 1, ":=") {
                self.marks[index].usage = Usage::Keyword;
            }
        }
    }

    fn items(&mut self, tree: &Tree<'_>) {
        // A file that is one process needs no indentation to show what belongs to it.
        let in_role = usize::from(tree.system.is_some() || tree.roles.len() > 1);
        let mut handlers = tree.roles.iter().flat_map(|role| role.handlers());
        let mut variables: Vec<usize> = tree.variables().map(|own| self.first(own.declared.span)).collect();
        variables.sort_unstable();
        let (mut variables, mut events, mut reacting) = (&variables[..], &tree.events[..], in_role);
        let mut definitions = tree.definitions.iter();
        for &(kind, span) in &tree.items {
            let (first, last) = (self.first(span), self.last(span));
            let level = match kind {
                ItemKind::Variables | ItemKind::Location => in_role,
                ItemKind::Handler | ItemKind::Passive => reacting,
                // It may stand anywhere, and is part of a role where the author has indented it.
                ItemKind::Definition if self.source.indentation(span.start) > 0 => reacting,
                _ => 0,
            };
            self.place(first, level, 1);
            match kind {
                ItemKind::Role => reacting = in_role,
                ItemKind::Location => reacting = in_role + 1,
                ItemKind::Assume => self.marks[first].usage = Usage::Keyword,
                ItemKind::Enum | ItemKind::Record => self.braces(first + 2, last, level),
                ItemKind::Definition => {
                    if let Some(Definition { meaning: Meaning::Body(body), head, .. }) = definitions.next() {
                        self.skip_do(self.last(*head) + 1, level + 1);
                        self.body(body, level + 1);
                    }
                }
                ItemKind::Shared | ItemKind::Variables => {
                    let own;
                    (own, variables) = variables.split_at(variables.partition_point(|&start| start <= last));
                    own.iter().for_each(|&start| self.place(start, level + 1, 1));
                }
                ItemKind::Events => {
                    let own;
                    (own, events) = events.split_at(events.partition_point(|event| event.keyword.start < span.end));
                    self.events(own);
                }
                ItemKind::Handler => handlers.next().into_iter().for_each(|handler| self.handler(handler, level)),
                ItemKind::System | ItemKind::Constant | ItemKind::Parameters | ItemKind::Passive | ItemKind::Safety => {
                }
            }
        }
    }

    fn braces(&mut self, open: usize, close: usize, level: usize) {
        for index in [open, close] {
            self.place(index, level, 1);
            self.marks[index].usage = Usage::Block;
        }
        self.marks[close].breaks_after = Some(open);
    }

    fn events(&mut self, events: &[Event<'_>]) {
        let last_under: AHashMap<usize, usize> =
            (0..).zip(events).filter_map(|(index, own)| Some((own.env?.start, index))).collect();
        // The last event that the `env` block covers, and the first token of the latest event or block.
        let (mut covered, mut opener) = (0, None);
        for (index, event) in events.iter().enumerate() {
            let previous = index.checked_sub(1).map(|previous| &events[previous]);
            let (start, keyword) = (self.first(event.start(previous)), self.first(event.keyword));
            if index > 0 && index <= covered {
                self.place(start, 2, 1);
                self.marks[start].breaks_after = previous.map(|previous| self.first(previous.keyword));
            } else {
                self.place(start, 1, 1);
                self.marks[start].breaks_after = opener.replace(start);
                covered = event.env.map_or(0, |env| last_under[&env.start]);
            }
            let line = |index: usize| self.source.line_index(self.tokens[index].1.start);
            if line(start) < line(keyword) {
                self.place(keyword, 2, 1);
            }
            let colon = self.first(event.name.span) + 1;
            if self.is(colon, ":") {
                self.marks[colon].usage = Usage::Payload;
            }
        }
    }

    fn handler(&mut self, handler: &Handler<'_>, level: usize) {
        // A guard that goes on is indented more than the body, so that the two stand apart.
        self.place(self.first(handler.span), level, 2);
        if let Trigger::Partition(agreement) | Trigger::Consensus(agreement, _) = &handler.trigger {
            let name = self.first(agreement.name.span);
            [name - 1, name + 1].into_iter().for_each(|angle| self.marks[angle].usage = Usage::Angle);
        }
        let is_partition = matches!(handler.trigger, Trigger::Partition(_));
        let mut next = self.last(handler.guard.as_ref().map_or(handler.head, |guard| guard.span)) + 1;
        for body in &handler.bodies {
            // The span of an expression leaves out the brackets round it.
            while self.is(next, ")") || self.is(next, ";") {
                next += 1;
            }
            next = self.skip_do(next, level + 1);
            if is_partition {
                self.place(next, level + 1, 1);
                next = self.skip_do(next + 2, level + 2);
            }
            self.body(body, level + 1 + usize::from(is_partition));
            next = body.last().map_or(next, |last| self.last(last.span) + 1);
        }
    }

    fn skip_do(&mut self, index: usize, level: usize) -> usize {
        let is_do = self.is(index, "do");
        if is_do {
            self.place(index, level, 0);
        }
        index + usize::from(is_do)
    }

    fn body(&mut self, body: &[Statement<'_>], level: usize) {
        let mut previous = None;
        for statement in body {
            let first = self.first(statement.span);
            self.place(first, level, 1);
            self.marks[first].breaks_after = previous.replace(first);
            match &statement.kind {
                StatementKind::Assert(_) => self.marks[first].usage = Usage::Keyword,
                StatementKind::If(_) | StatementKind::For(..) => {
                    let (arms, is_loop) = (statement.arms(), matches!(statement.kind, StatementKind::For(..)));
                    if is_loop {
                        self.marks[first].usage = Usage::Keyword;
                    }
                    let ends = arms[1..].iter().map(|next| self.first(next.keyword) - 1);
                    let ends: Vec<usize> = ends.chain([self.last(statement.span)]).collect();
                    let mut unbraced = None;
                    for (arm, end) in arms.iter().zip(ends) {
                        let keyword = self.first(arm.keyword);
                        self.place(keyword, level, 2);
                        if keyword > first {
                            self.marks[keyword].breaks_after = unbraced;
                        }
                        unbraced = (!arm.braced).then_some(keyword);
                        let head = keyword + 1 + usize::from(self.is(keyword + 1, "if") && arm.condition.is_some());
                        let branch = if is_loop || arm.condition.is_some() { self.after_brackets(head) } else { head };
                        let start = self.skip_do(branch, level + 1);
                        self.body(&arm.body, level + 1);
                        if arm.braced {
                            let close = (start..=end).rfind(|&index| self.is(index, "}"));
                            self.braces(start, close.unwrap_or(end), level);
                        } else {
                            self.marks[branch].breaks_after = Some(keyword);
                        }
                    }
                }
                _ => {}
            }
        }
    }
}
