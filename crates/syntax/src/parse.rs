//! Tokens → tree. The tokens are cut at the reserved words that start an item and each piece is parsed
//! alone, so that one slip never hides the next.

use crate::tree::Meaning;
use chumsky::Parser;
use chumsky::input::Input;

use crate::explain::{explain, reserved_as_name};
use crate::grammar::{self, Rule};
use crate::token::{Lexed, Located, Token, tokens};
use crate::tree::{Expr, Item, Location, Misleading, Property, Reactions, Role, Tree};
use crate::{Code, Diagnostic, Source, Span, first_version, indentation, limits, misleading};

fn starts_piece(previous: Token<'_>, token: Token<'_>) -> bool {
    match token {
        Token::Fixed("location") => previous != Token::Fixed("initial"),
        Token::Fixed("on") => !matches!(previous, Token::Fixed("fair" | "unfair")),
        Token::Fixed("fair") => previous != Token::Fixed("strongly"),
        Token::Fixed("variables" | "events" | "initial" | "passive" | "safety") => true,
        Token::Fixed("lemma" | "liveness" | "def" | "record" | "strongly" | "unfair") => true,
        _ => false,
    }
}

/// The tree of all items that are well formed, and what is wrong with the others.
pub fn parse_model(source: &Source, part: Span) -> (Tree<'_>, Vec<Diagnostic>) {
    let Lexed { tokens, errors, nested_comments, is_too_deep, .. } = tokens(source, part);
    let mut assembly = Assembly { source, tree: Tree::default(), errors: Vec::new(), is_in_role: false };
    let pieces: Vec<&[Located<'_>]> = tokens.chunk_by(|previous, token| !starts_piece(previous.0, token.0)).collect();
    match count_declarations(&pieces) {
        Err(error) => assembly.errors.push(error),
        Ok(()) if !is_too_deep => assembly.read(&pieces),
        Ok(()) => {}
    }
    let Assembly { mut tree, errors: mut found, .. } = assembly;
    tree.misleading
        .extend(nested_comments.into_iter().map(|(span, outer)| (Misleading::NestedComment { outer }, span)));
    tree.misleading.extend(misleading::swallowed_lines(source, &tree, &tokens));
    if tree.roles.is_empty() && found.is_empty() {
        let error = match tokens.first() {
            Some(&(_, span)) => Diagnostic::new(Code::Syntax, span, "the model has no process"),
            None => Diagnostic::new(Code::EmptyFile, None, "the model is empty"),
        };
        found.push(error.hint("a model has at least one `process`, followed by its name"));
    }
    found.truncate(limits::ERRORS);
    // What follows from a character that was skipped would mislead.
    (tree, if errors.is_empty() { found } else { errors })
}

/// A property or an assumption from the command line.
pub fn parse_condition(source: &Source, part: Span) -> Result<Property<'_>, Vec<Diagnostic>> {
    let tokens = tokens_of_flag(source, part)?;
    let condition = parse(source, &grammar::expression(), &tokens, None).map_err(|error| vec![error])?;
    Ok(property(source, condition, &tokens))
}

/// A liveness property from the command line.
pub fn parse_formula(source: &Source, part: Span) -> Result<Expr<'_>, Vec<Diagnostic>> {
    let tokens = tokens_of_flag(source, part)?;
    parse(source, &grammar::formula(), &tokens, None).map_err(|error| vec![error])
}

fn tokens_of_flag(source: &Source, part: Span) -> Result<Vec<Located<'_>>, Vec<Diagnostic>> {
    let Lexed { tokens, errors, .. } = tokens(source, part);
    if !errors.is_empty() {
        return Err(errors);
    }
    if tokens.is_empty() {
        return Err(vec![Diagnostic::new(Code::Syntax, part, "the condition is empty")]);
    }
    Ok(tokens)
}

struct Assembly<'a> {
    source: &'a Source,
    tree: Tree<'a>,
    errors: Vec<Diagnostic>,
    /// Also where the `process` was in a piece with an error.
    is_in_role: bool,
}

impl<'a> Assembly<'a> {
    fn read(&mut self, pieces: &[&[Located<'a>]]) {
        let rule = grammar::items(&grammar::expression());
        for (index, piece) in pieces.iter().enumerate() {
            let following = pieces.get(index + 1).map(|next| next[0]);
            match parse(self.source, &rule, piece, following) {
                Ok(items) => items.into_iter().for_each(|(item, span)| self.add(item, span, piece)),
                Err(error) => {
                    // Each use of such a name would start another broken piece.
                    let reserved = reserved_as_name(self.source, &error, piece, following);
                    let gives_up = reserved.is_some();
                    self.errors.push(reserved.unwrap_or(error));
                    self.is_in_role = true;
                    if gives_up {
                        break;
                    }
                }
            }
            if self.errors.len() >= limits::ERRORS {
                break;
            }
        }
    }

    /// The latest role, to which the item at `span` belongs.
    fn role(&mut self, span: Span) -> Option<&mut Role<'a>> {
        if !std::mem::replace(&mut self.is_in_role, true) {
            let keyword = self.source.text(span).split(|c: char| !c.is_alphabetic()).next().unwrap_or_default();
            let at = Span { start: span.start, end: span.start + keyword.len() };
            let error = Diagnostic::new(Code::Syntax, at, format!("expected `process`, found `{keyword}`"));
            self.errors.push(error.hint("this belongs to a process: put `process` and a name before it"));
        }
        self.tree.roles.last_mut()
    }

    fn reactions(&mut self, span: Span) -> Option<&mut Reactions<'a>> {
        let role = self.role(span)?;
        Some(role.locations.last_mut().map_or(&mut role.everywhere, |location| &mut location.reactions))
    }

    fn add(&mut self, item: Item<'a>, span: Span, piece: &[Located<'a>]) {
        let tree = &mut self.tree;
        tree.items.push((item.kind(), span));
        match item {
            Item::System(name) if tree.system.is_some() => {
                self.errors.push(Diagnostic::new(Code::DuplicateName, name.span, "the system is named twice"));
            }
            Item::System(name) => tree.system = Some(name),
            Item::Role { is_fair, is_single, name } => {
                self.is_in_role = true;
                tree.roles.push(Role {
                    is_fair,
                    is_single,
                    name,
                    variables: Vec::new(),
                    everywhere: Reactions::default(),
                    locations: Vec::new(),
                });
            }
            Item::Constant(name, value) => tree.constants.push((name, value)),
            Item::Enum(name, values) => tree.enums.push((name, values)),
            Item::Parameters(names) => tree.parameters.extend(names),
            Item::Assume(condition) => tree.assumptions.push(condition),
            Item::Shared(variables) => tree.shared.extend(variables),
            Item::Events(mut events) => {
                indentation::spread_env(&mut events, self.source);
                tree.misleading.extend(misleading::short_env_blocks(self.source, &events));
                tree.events.extend(events);
            }
            Item::Safety(name, condition) => {
                // `safety`, the name and `:` come first.
                let end = piece.partition_point(|token| token.1.end <= span.end);
                let is_lemma = piece[0].0 == Token::Fixed("lemma");
                tree.properties.push((name, Property { is_lemma, ..property(self.source, condition, &piece[3..end]) }));
            }
            Item::Liveness(name, formula) => tree.liveness.push((name, formula)),
            Item::Record(name, fields) => tree.records.push((name, fields)),
            Item::Definition(definition) => {
                if let Meaning::Body(body) = &definition.meaning {
                    self.errors.extend(indentation::check(body, self.source).err());
                }
                tree.definitions.push(definition);
            }
            Item::Variables(variables) => _ = self.role(span).map(|role| role.variables.extend(variables)),
            Item::Location { initial, name } => {
                self.role(span).into_iter().for_each(|role| {
                    role.locations.push(Location { start: span.start, initial, name, reactions: Reactions::default() })
                });
            }
            Item::Handler(handler) => {
                self.errors
                    .extend(handler.bodies.iter().filter_map(|body| indentation::check(body, self.source).err()));
                _ = self.reactions(span).map(|reactions| reactions.handlers.push(*handler));
            }
            Item::Passive(events) => _ = self.reactions(span).map(|reactions| reactions.passive.extend(events)),
        }
    }
}

/// `tokens` are those of the condition.
fn property<'a>(source: &Source, condition: Expr<'a>, tokens: &[Located<'a>]) -> Property<'a> {
    let ends = first_version::early_ends(tokens);
    let read = || {
        let bracketed = first_version::bracketed(tokens, &ends);
        parse(source, &grammar::expression(), &bracketed, None).ok()
    };
    Property {
        is_lemma: false,
        condition,
        first_version: (!ends.is_empty()).then(read).flatten(),
        ambiguity: first_version::ambiguity(tokens, &ends),
    }
}

/// Refuses too many locations, handlers and properties before any time goes into parsing them.
fn count_declarations(pieces: &[&[Located<'_>]]) -> Result<(), Diagnostic> {
    let kinds: [(&str, usize, &[&str]); 3] = [
        ("locations", limits::LOCATIONS, &["initial", "location"]),
        ("handlers", limits::HANDLERS, &["on", "fair", "unfair", "strongly"]),
        ("properties", limits::DECLARATIONS, &["safety", "lemma", "liveness"]),
    ];
    for (kind, limit, openers) in kinds {
        let mut starts = pieces
            .iter()
            .map(|piece| piece[0])
            .filter(|start| matches!(start.0, Token::Fixed(word) if openers.contains(&word)));
        if let Some((_, span)) = starts.nth(limit) {
            return Err(Diagnostic::too_many(kind, limit, span));
        }
    }
    Ok(())
}

fn parse<'t, 'a: 't, T>(
    source: &Source,
    rule: &Rule<'t, 'a, T>,
    piece: &'t [Located<'a>],
    following: Option<Located<'_>>,
) -> Result<T, Diagnostic> {
    let last = piece[piece.len() - 1].1;
    let input = piece.split_token_span(Span::at(last.end));
    rule.parse(input).into_result().map_err(|errors| explain(source, &errors[0], piece, following))
}
