//! Tokens → tree. The tokens are cut at the keywords that start an item and each piece is parsed
//! alone, so that one slip never hides the next.

use chumsky::Parser;
use chumsky::error::RichPattern;
use chumsky::input::Input;
use itertools::Itertools;

use super::grammar::{self, Rule};
use super::token::{Token, tokens};
use super::tree::{Item, Property, Tree};
use super::{Code, Diagnostic, Source, Span, indentation, limits, nearest};

type Located<'a> = (Token<'a>, Span);

/// Keywords that a name at the start of a line may be a slip for.
const OPENERS: [&str; 15] = [
    "process",
    "variables",
    "events",
    "initial",
    "location",
    "passive",
    "safety",
    "on",
    "goto",
    "if",
    "else",
    "skip",
    "sendbr",
    "sendrz",
    "where",
];

fn starts_item(previous: Token<'_>, token: Token<'_>) -> bool {
    match token {
        Token::Fixed("location") => previous != Token::Fixed("initial"),
        Token::Fixed("variables" | "events" | "initial" | "on" | "passive" | "safety") => true,
        _ => false,
    }
}

pub fn parse_model(source: &Source, part: Span) -> Result<Tree<'_>, Vec<Diagnostic>> {
    let tokens = tokens(source, part)?;
    if tokens.is_empty() {
        let error = Diagnostic::new(Code::EmptyFile, None, "the model is empty");
        return Err(vec![error.hint("a model starts with `process` and a name")]);
    }
    let pieces: Vec<&[Located<'_>]> = tokens.chunk_by(|previous, token| !starts_item(previous.0, token.0)).collect();
    count_declarations(&pieces).map_err(|error| vec![error])?;

    let (mut tree, mut errors) = (Tree::default(), Vec::new());
    let rule = grammar::item();
    let mut in_location = false;
    for (index, piece) in pieces.iter().enumerate() {
        let (keyword, span) = piece[0];
        if index == 0 && !matches!(keyword, Token::Word("process" | "machine")) {
            let error = Diagnostic::new(Code::Syntax, span, format!("expected `process`, found {keyword}"));
            errors.push(error.hint("a model starts with `process` and a name"));
            continue;
        }
        match keyword {
            Token::Fixed("on" | "passive") if !in_location => {
                let error = Diagnostic::new(Code::Syntax, span, format!("{keyword} must stand inside a location"));
                errors.extend(errors.is_empty().then(|| error.hint("put `location` and a name before it")));
            }
            Token::Fixed("on" | "passive") => {}
            _ => in_location = matches!(keyword, Token::Fixed("initial" | "location")),
        }
        match parse(source, &rule, piece, pieces.get(index + 1).map(|next| next[0].0)) {
            Ok(item) => add(&mut tree, item, source, &mut errors),
            Err(error) => errors.push(error),
        }
        if errors.len() >= limits::ERRORS {
            break;
        }
    }
    if errors.is_empty() { Ok(tree) } else { Err(errors) }
}

pub fn parse_property(source: &Source, part: Span) -> Result<Property<'_>, Vec<Diagnostic>> {
    let tokens = tokens(source, part)?;
    if tokens.is_empty() {
        return Err(vec![Diagnostic::new(Code::Syntax, part, "the property is empty")]);
    }
    parse(source, &grammar::property(), &tokens, None).map_err(|error| vec![error])
}

fn add<'a>(tree: &mut Tree<'a>, item: Item<'a>, source: &Source, errors: &mut Vec<Diagnostic>) {
    match (item, tree.locations.last_mut()) {
        (Item::Process(name), _) => tree.name = Some(name),
        (Item::Variables(variables), _) => tree.variables.extend(variables),
        (Item::Events(mut events), _) => {
            indentation::spread_env(&mut events, source);
            tree.events.extend(events);
        }
        (Item::Location(location), _) => tree.locations.push(location),
        (Item::Safety(name, property), _) => tree.properties.push((name, property)),
        (Item::Handler(handler), Some(location)) => {
            errors.extend(handler.bodies.iter().filter_map(|body| indentation::check(body, source).err()));
            location.handlers.push(*handler);
        }
        (Item::Passive(events), Some(location)) => location.passive.extend(events),
        // The missing location has been reported.
        (Item::Handler(_) | Item::Passive(_), None) => {}
    }
}

/// Refuses too many declarations before any time goes into parsing them.
fn count_declarations(pieces: &[&[Located<'_>]]) -> Result<(), Diagnostic> {
    let kinds: [(&str, usize, &[&str], &[&str]); 5] = [
        ("locations", limits::LOCATIONS, &["initial", "location"], &[]),
        ("handlers", limits::HANDLERS, &["on"], &[]),
        ("properties", limits::DECLARATIONS, &["safety"], &[]),
        ("variables", limits::DECLARATIONS, &["variables"], &["int", "bool", "id", "idset", "idSet"]),
        ("events", limits::DECLARATIONS, &["events"], &["br", "rz"]),
    ];
    for (kind, limit, openers, markers) in kinds {
        let pieces = pieces.iter().filter(|piece| matches!(piece[0].0, Token::Fixed(word) if openers.contains(&word)));
        let marks = |(token, _): &&Located<'_>| matches!(token, Token::Word(word) if markers.contains(word));
        let excess = match markers {
            [] => pieces.map(|piece| &piece[0]).nth(limit),
            _ => pieces.flat_map(|piece| piece.iter()).filter(marks).nth(limit),
        };
        if let Some(&(_, span)) = excess {
            return Err(Diagnostic::new(Code::LimitExceeded, span, format!("too many {kind}: the limit is {limit}")));
        }
    }
    Ok(())
}

fn parse<'t, 'a: 't, T>(
    source: &Source,
    rule: &Rule<'t, 'a, T>,
    piece: &'t [Located<'a>],
    following: Option<Token<'_>>,
) -> Result<T, Diagnostic> {
    let last = piece[piece.len() - 1].1;
    let input = piece.split_token_span(Span { start: last.end, end: last.end });
    rule.parse(input).into_result().map_err(|errors| explain(source, &errors[0], piece, following))
}

fn explain(
    source: &Source,
    error: &grammar::Error<'_, '_>,
    piece: &[Located<'_>],
    following: Option<Token<'_>>,
) -> Diagnostic {
    let at = piece.partition_point(|(_, span)| span.start < error.span().start);
    let describe = |pattern: &RichPattern<'_, Token<'_>>| match pattern {
        RichPattern::Token(token) => Some(token.to_string()),
        RichPattern::Label(label) => Some(label.to_string()),
        _ => None,
    };
    let mut expected: Vec<String> = error.expected().filter_map(describe).sorted().dedup().collect();
    // Ways to continue what is already whole would bury the thing that is missing.
    let is_noise = |text: &String| ["an operator", "`;`", "`do`", "`.`", "`in`", "`else`"].contains(&text.as_str());
    expected.retain(|text| !is_noise(text));
    let found = piece.get(at).map(|located| located.0).or(following);
    let shown = found.map_or("the end of the text".to_owned(), |token| token.to_string());
    let message = match &expected[..] {
        [] => format!("unexpected {shown}"),
        [only] => format!("expected {only}, found {shown}"),
        [most @ .., last] => format!("expected {} or {last}, found {shown}", most.join(", ")),
    };

    let line = |index: usize| source.line_index(piece[index].1.start);
    let starts_line = |index: usize| index == 0 || line(index - 1) != line(index);
    let is_unclosed = expected.iter().any(|text| text == "`)`" || text == "`]`");
    // What is missing at the end of a line is reported there, not on the next one.
    let blamed = if at == piece.len() || (at > 0 && is_unclosed && starts_line(at)) { at - 1 } else { at };
    let diagnostic = Diagnostic::new(Code::Syntax, piece[blamed].1, message);

    let word = |index: usize| match piece.get(index)?.0 {
        Token::Word(word) => Some(word),
        _ => None,
    };
    let keywords = expected.iter().filter_map(|text| text.strip_prefix('`')?.strip_suffix('`'));
    let keywords = keywords.filter(|text| text.starts_with(char::is_alphabetic));
    if let Some(near) = word(at).and_then(|word| nearest(word, keywords)) {
        return diagnostic.hint(format!("did you mean `{near}`?"));
    }
    let opener = |index: usize| {
        let typed = word(index).filter(|_| starts_line(index))?;
        nearest(typed, OPENERS.into_iter()).filter(|&near| near != typed).map(|near| (index, near))
    };
    match (at.checked_sub(1).and_then(opener).or_else(|| opener(at)), found) {
        (Some((index, near)), _) => {
            Diagnostic { span: Some(piece[index].1), ..diagnostic }.hint(format!("did you mean `{near}`?"))
        }
        (_, Some(Token::Fixed("=="))) if !matches!(piece[0].0, Token::Fixed("on" | "safety")) => {
            Diagnostic { code: Code::EqualsForAssignment, ..diagnostic }.hint("an initial value is given with `:=`")
        }
        (_, Some(Token::Fixed(text))) if expected == ["a name"] && text.starts_with(char::is_alphabetic) => {
            diagnostic.hint(format!("`{text}` is a keyword and cannot be a name"))
        }
        _ => diagnostic,
    }
}
