//! The names and keywords that can stand at the cursor. The line is unfinished, so only its tokens tell which.

use caloris_language::domains::Carrier;
use caloris_language::model::Compound;
use caloris_language::model::{AgreementId, AgreementKind, EventKind, Model, RoleId, Symbol, Type};
use caloris_syntax::token::{self, Token};
use caloris_syntax::{ITEM_WORDS, Span};
use itertools::Itertools;
use lsp_types::{CompletionItem, CompletionItemKind as Kind};

use crate::draft::Draft;
use crate::hover::declaration;

const ITEMS: &str = "system process single const enum param assume shared variables events initial location on passive safety lemma liveness fair strongly unfair record def";
const TYPES: &str = "int bool id idset set seq map";
const MEDIA: &str = "env br rz msg once fifo";
const VALUES: &str = "true false none n forall exists in count size max min atmost never agree default len keys sum next prev messages if then else";
const IN_HANDLERS: &str = "self where do if else goto skip assert send sendrz sendbr win lose let for";

struct Site<'d> {
    draft: &'d Draft,
    model: &'d Model,
    /// From the start of the item to the word that is being typed, without that.
    tokens: Vec<&'d str>,
    role: Option<RoleId>,
    items: Vec<CompletionItem>,
}

pub fn completions(draft: &Draft, offset: usize) -> Vec<CompletionItem> {
    let (model, before) = (draft.model(), Span { start: 0, end: offset });
    let mut lexed = token::tokens(&model.source, before);
    let is_open = |comment: &Span| draft.text(*comment).starts_with("//") || !draft.text(*comment).ends_with("*/");
    if lexed.comments.last().is_some_and(|comment| comment.end == offset && is_open(comment)) {
        return Vec::new();
    }
    lexed.tokens.pop_if(|(_, span)| span.end == offset && token::is_word(draft.text(*span)));
    let starts_item = |&(token, span): &token::Located<'_>| match token {
        Token::Fixed(word) => matches!(
            word,
            "variables" | "events" | "location" | "on" | "passive" | "safety" | "lemma" | "liveness" | "def" | "record"
        ),
        // Such a word may be a variable, but seldom one that starts a line at its very left.
        Token::Word(word) => ITEM_WORDS.contains(&word) && model.source.line(span.start).start == span.start,
        Token::Number(_) => false,
    };
    let item = &lexed.tokens[lexed.tokens.iter().rposition(starts_item).unwrap_or(0)..];
    let tokens = item.iter().map(|&(own, span)| if let Token::Fixed(usual) = own { usual } else { draft.text(span) });
    let role = draft.references_in(before).iter().rev().find_map(|own| match own.symbol {
        Symbol::Role(id) if own.is_declaration => Some(id),
        _ => None,
    });
    let mut site = Site { draft, model, tokens: tokens.collect(), role, items: Vec::new() };
    site.fill();
    site.items.into_iter().unique_by(|item| item.label.clone()).collect()
}

/// The tokens up to the innermost bracket that is open, with it.
fn up_to_bracket<'t, 'a>(tokens: &'t [&'a str]) -> &'t [&'a str] {
    let mut depth = 0;
    let open = tokens.iter().rposition(|&token| {
        depth += i32::from(matches!(token, ")" | "]" | "}")) - i32::from(matches!(token, "(" | "[" | "{"));
        depth < 0
    });
    &tokens[..open.map_or(0, |open| open + 1)]
}

fn expects_place(tokens: &[&str]) -> bool {
    let before = match (tokens, up_to_bracket(tokens)) {
        ([.., "{" | ","], [before @ .., "{"]) => before,
        _ => tokens,
    };
    matches!(
        (before, up_to_bracket(before)),
        ([.., "in"] | [.., "never" | "count", "("], _) | ([.., ","], [.., "atmost" | "agree", "("])
    )
}

impl Site<'_> {
    fn words(&mut self, kind: Kind, words: &str) {
        let item =
            |word: &str| CompletionItem { label: word.to_owned(), kind: Some(kind), ..CompletionItem::default() };
        self.items.extend(words.split_whitespace().map(item));
    }

    fn declared(&mut self, wanted: impl Fn(Symbol) -> bool) {
        for own in self.draft.references.iter().filter(|own| own.is_declaration && wanted(own.symbol)) {
            let kind = match own.symbol {
                Symbol::System | Symbol::Role(_) => Kind::CLASS,
                Symbol::Action(_) => Kind::METHOD,
                Symbol::Definition(_) => Kind::FUNCTION,
                Symbol::Record(_) => Kind::STRUCT,
                Symbol::Variable(_) | Symbol::Parameter(_) | Symbol::Binder(_) => Kind::VARIABLE,
                Symbol::Constant(_) | Symbol::Property(_) => Kind::CONSTANT,
                Symbol::Enum(_) => Kind::ENUM,
                Symbol::EnumValue(..) => Kind::ENUM_MEMBER,
                Symbol::Event(_) | Symbol::Agreement(_) => Kind::EVENT,
                Symbol::Argument(_) | Symbol::Field(_) => Kind::FIELD,
                Symbol::Location(_) => Kind::MODULE,
            };
            let item = CompletionItem::new_simple(
                self.draft.text(own.span).to_owned(),
                declaration(self.draft, own.symbol, own.span),
            );
            self.items.push(CompletionItem { kind: Some(kind), ..item });
        }
    }

    fn events(&mut self, wanted: impl Fn(EventKind) -> bool) {
        let model = self.model;
        self.declared(|symbol| matches!(symbol, Symbol::Event(id) if wanted(model.events[id].kind)));
    }

    fn types(&mut self) {
        self.words(Kind::KEYWORD, TYPES);
        self.declared(|symbol| matches!(symbol, Symbol::Enum(_) | Symbol::Record(_)));
    }

    fn places(&mut self) {
        self.declared(|symbol| matches!(symbol, Symbol::Location(_) | Symbol::Role(_)));
    }

    fn fill(&mut self) {
        let (model, role, tokens) = (self.model, self.role, self.tokens.clone());
        match tokens[..] {
            [ref path @ .., base, "."] => match self.type_of(&[path, &[base]].concat()).and_then(|ty| Some((ty, model.compound(ty)?))) {
    Some((_, Compound::Record(id))) => self.declared(|symbol| matches!(symbol, Symbol::Field(own) if model.records[id].fields.iter().any(|field| field.1 == Carrier::Part(own)))),
    Some((_, Compound::Seq { .. })) => self.words(Kind::METHOD, "append contains"),
    Some((_, Compound::Set(_))) => self.words(Kind::METHOD, "contains add remove"),
    Some((_, Compound::Map { .. })) => self.words(Kind::METHOD, "remove"),
    None => self.members(base),
},
["record", .., "{" | "," | "<"] | [.., "set" | "seq" | "map", "<"] => self.types(),
["record" | "lemma" | "liveness", ..] if !tokens.contains(&":") => {}
            [.., "goto"] => {
                self.declared(
                    |symbol| matches!(symbol, Symbol::Location(id) if Some(model.locations[id].role) == role),
                );
            }
            ["on", "recv", "("] => self.events(|_| true),
            ["passive"] | ["passive", .., ","] => self.events(|kind| !kind.is_message()),
            [.., "broadcast", "("] => self.events(|kind| kind == EventKind::Broadcast),
            [.., verb @ ("send" | "sendrz" | "sendbr"), "("] => {
                self.events(|kind| kind.verb() == verb && kind != EventKind::EnvBroadcast);
            }
            ["on"] => self.words(Kind::KEYWORD, "recv partition consensus _"),
            ["on", word @ ("partition" | "Partition" | "consensus" | "Consensus"), "<"] => self.declared(|symbol| {
                let is_partition =
                    |id: AgreementId| matches!(model.agreements[id].kind, AgreementKind::Partition { .. });
                matches!(symbol, Symbol::Agreement(id) if is_partition(id) == word.ends_with("artition"))
            }),
            ["on", _, "<", _, ">", "("] => {
                self.words(Kind::KEYWORD, "All");
                self.values();
            }
            ["on", _, "(", ref rest @ ..] if !rest.contains(&")") => self.types(),
            // A new name comes next.
            ["location" | "safety" | "process" | "system" | "const" | "enum" | "param"] | [.., "forall" | "exists"] => {
            }
            ["events", .., "br" | "rz" | "msg"]
            | ["variables" | "shared", .., "int" | "bool" | "id" | "idset" | "]"] => {}
            ["events", .., ":" | "(" | ","] => self.types(),
            ["events", ..] => self.words(Kind::KEYWORD, &format!("{MEDIA} {ITEMS}")),
            ["variables" | "shared", .., ":=" | "[" | ","] => {
                self.words(Kind::KEYWORD, "any true false none");
                self.declared(|symbol| matches!(symbol, Symbol::Constant(_) | Symbol::EnumValue(..)));
            }
            ["variables" | "shared", ..] => {
                self.types();
                self.words(Kind::KEYWORD, ITEMS);
            }
            _ if expects_place(&tokens) => {
                self.places();
                let is_set = |symbol| matches!(symbol, Symbol::Variable(id) if model.item_type(model.variables[id].ty).is_some());
                self.declared(|symbol| tokens.last() == Some(&"in") && is_set(symbol));
            }
            ["on" | "safety" | "lemma" | "liveness" | "def" | "assume" | "const", ..] => {
                self.words(Kind::KEYWORD, if tokens[0] == "liveness" { "always eventually" } else { "" });
                self.values();
                self.words(Kind::KEYWORD, VALUES);
                self.words(Kind::KEYWORD, if matches!(tokens[0], "on" | "def") { IN_HANDLERS } else { "" });
                self.words(Kind::KEYWORD, ITEMS);
            }
            _ => self.words(Kind::KEYWORD, ITEMS),
        }
    }

    fn values(&mut self) {
        let (model, tokens) = (self.model, self.tokens.clone());
        let runner = self.role.filter(|_| tokens[0] == "on");
        let bound = self.bound().join(" ");
        self.words(Kind::VARIABLE, &bound);
        self.declared(|symbol| match symbol {
            Symbol::Variable(id) => model.is_shared(id) || runner.is_none_or(|role| model.roles[role].has(id)),
            Symbol::Role(id) => model.roles[id].is_single,
            Symbol::Event(id) => matches!(tokens[..], ["on", "recv", "(", name, ..] if name == model.events[id].name),
            Symbol::Constant(_)
            | Symbol::EnumValue(..)
            | Symbol::Parameter(_)
            | Symbol::Agreement(_)
            | Symbol::Record(_)
            | Symbol::Definition(_) => true,
            Symbol::Field(_)
            | Symbol::System
            | Symbol::Action(_)
            | Symbol::Enum(_)
            | Symbol::Argument(_)
            | Symbol::Location(_)
            | Symbol::Binder(_)
            | Symbol::Property(_) => false,
        });
    }

    /// The parameters of the action, and the binders so far.
    fn bound(&self) -> Vec<&str> {
        let is_action = matches!(self.tokens[..], ["on" | "def", name, "(", ..] if name != "recv");
        // Within the brackets of the action, and between a quantifier and its `:`.
        let (mut in_head, mut in_binders, mut depth, mut names) = (is_action, false, 0, Vec::new());
        for (&previous, &token, &next) in self.tokens.iter().tuple_windows() {
            depth += i32::from(matches!(previous, "[" | "{")) - i32::from(matches!(previous, "]" | "}"));
            in_head &= previous != ")";
            in_binders = matches!(previous, "forall" | "exists") || (in_binders && previous != ":");
            let is_bound = match (previous, next) {
                (_, "," | ")") if in_head => depth == 0,
                ("forall" | "exists" | "let", _) | ("(" | "{", ":") => true,
                ("(" | "{", "in") => token != "self",
                (",", "," | ":" | "in") => in_binders,
                _ => false,
            };
            let is_place = || self.model.locations.iter().any(|location| location.name == token);
            names.extend((is_bound && token::is_word(token) && !is_place()).then_some(token));
        }
        names
    }

    /// The type of the names, fields and indices that the tokens end with, as far as declarations tell it.
    fn type_of(&self, tokens: &[&str]) -> Option<Type> {
        let model = self.model;
        let defined = |name: &str| model.definitions.iter().find(|own| own.name == name)?.result;
        let variable =
            |name| model.variables.iter().find(|own| own.name == name).map(|own| own.ty).or_else(|| defined(name));
        match *tokens {
            [ref inner @ .., ")"] => {
                let mut depth = 0;
                let opening = inner.iter().rposition(|&own| {
                    depth += i32::from(own == ")") - i32::from(own == "(");
                    depth < 0
                })?;
                defined(inner[..opening].last()?)
            }
            [ref inner @ .., "]"] => match model.compound(self.type_of(up_to_bracket(inner).split_last()?.1)?)? {
                Compound::Seq { item: part, .. } | Compound::Map { value: part, .. } => Some(model.parts[part].ty),
                Compound::Record(_) | Compound::Set(_) => None,
            },
            [ref before @ .., ".", name] if before.len() < 200 => match self
                .type_of(before)
                .and_then(|ty| model.compound(ty))
            {
                Some(Compound::Record(id)) => {
                    model.records[id].fields.iter().find(|own| own.0 == name).map(|own| model.type_of(own.1))
                }
                _ => {
                    let title = format!("{}.{name}", before.last()?);
                    model.arguments.iter().find(|own| own.title == title).map(|own| own.ty).or_else(|| variable(name))
                }
            },
            [ref before @ .., name] => {
                // The line is unfinished, so a binder on it is known only by what it ranges over.
                let source =
                    before.windows(2).rposition(|pair| pair == [name, "in"]).map(|at| (at + 2, &before[at + 2..]));
                let item = source.and_then(|(start, rest)| {
                    model.item_type(
                        self.type_of(&before[..start + rest.iter().position(|own| matches!(*own, ":" | "," | ")"))?])?,
                    )
                });
                let parameter =
                    || model.arguments.iter().find(|own| own.event.is_none() && own.name == name).map(|own| own.ty);
                item.or_else(|| variable(name))
                    .or_else(|| model.locals.iter().rfind(|own| own.name == name).map(|own| own.ty))
                    .or_else(parameter)
            }
            [] => None,
        }
    }

    /// After `base.`.
    fn members(&mut self, base: &str) {
        let model = self.model;
        let has_set = |name: &str| model.variables.iter().any(|own| own.name == name && own.ty == Type::IdSet);
        let role = model.roles.position(|role| role.name == base);
        let event = model.events.position(|event| event.name == base).filter(|_| self.tokens.get(3) == Some(&base));
        if let Some(event) = event {
            self.declared(|symbol| matches!(symbol, Symbol::Argument(id) if model.arguments[id].event == Some(event)));
            let fields = model.events[event].fields.iter().map(|&id| &model.arguments[id].name);
            self.words(Kind::FIELD, &format!("{} sID", fields.format(" ")));
        } else if let Some(agreement) = model.agreements.iter().find(|agreement| agreement.name == base) {
            let is_partition = matches!(agreement.kind, AgreementKind::Partition { .. });
            self.words(Kind::FIELD, if is_partition { "winS loseS" } else { "decVar" });
        } else if matches!(self.tokens[..], ["on", _, "<", name, ..] if name == base) {
            // The handler that is being written is the agreement's first.
            self.words(Kind::FIELD, if self.tokens[1].ends_with("artition") { "winS loseS" } else { "decVar" });
        } else if matches!(base, "winS" | "loseS") {
            self.words(Kind::METHOD, "contains");
        } else if has_set(base) {
            self.words(Kind::METHOD, "contains add remove");
        } else {
            self.declared(|symbol| match (symbol, role) {
                (Symbol::Variable(id), Some(role)) => model.roles[role].is_single && model.roles[role].has(id),
                (Symbol::Variable(id), None) => !model.is_shared(id),
                (Symbol::Definition(_), _) => true,
                (Symbol::Location(id), _) => Some(model.locations[id].role) == role,
                _ => false,
            });
        }
    }
}
