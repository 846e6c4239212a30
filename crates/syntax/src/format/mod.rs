//! The one style. Only white space changes, and the author's line breaks stay.

mod comments;
mod lines;
mod marks;
mod spacing;

use caloris_limits::meter;

use crate::token::{self, Token};
use crate::tree::Tree;
use crate::{Code, Diagnostic, Origins, Rejection, Source, Span, limits, parse_model, text};

/// A model's text, as the parser reads it and as it was saved.
struct Original<'a> {
    source: &'a Source,
    saved: &'a str,
    origins: Origins,
}

impl<'a> Original<'a> {
    fn text(&self, span: Span) -> &'a str {
        let Span { start, end } = self.origins.saved(span);
        &self.saved[start..end]
    }
}

/// The bytes of the file called `name` once it is formatted, in the encoding that it has.
pub fn format_file(name: &str, bytes: &[u8]) -> Result<Vec<u8>, Rejection> {
    let formatted = format(name, &text::decode(bytes).map_err(|error| Rejection::of_file(name, error))?)?;
    let encoded = text::encode_like(bytes, &formatted);
    if encoded.len() > limits::FILE_BYTES {
        Err(Rejection::of_file(name, text::too_long(limits::FILE_BYTES)))
    } else if text::decode(&encoded).is_ok_and(|read| read == formatted) {
        Ok(encoded)
    } else {
        let message = "the file's encoding would be taken for another once it is formatted";
        let error = Diagnostic::new(Code::BinaryFile, None, message).hint("save it as plain text, in UTF-8");
        Err(Rejection::of_file(name, error))
    }
}

/// Refuses a text with a syntax error. Names and types play no part.
pub fn format(name: &str, saved: &str) -> Result<String, Rejection> {
    let mut source = Source::default();
    let whole = source.add(name, &text::normalize(saved));
    meter::with_deep_stack(|| lay_out(&Original { source: &source, saved, origins: Origins::of(saved) }, whole))
        .map_err(|errors| Rejection { source, errors })
}

fn lay_out(original: &Original<'_>, whole: Span) -> Result<String, Vec<Diagnostic>> {
    let (tree, errors) = parse_model(original.source, whole);
    if !errors.is_empty() {
        return Err(errors);
    }
    let lexed = token::tokens(original.source, whole);
    let mut lines = lines::split(original, &lexed, &marks::assign(original.source, &tree, &lexed.tokens));
    comments::place(&mut lines);
    let formatted = lines::join(&lines, line_end(original.saved)).map_err(|error| vec![error])?;

    // Indentation has meaning in two places, and a file is about to be replaced.
    let mut again = Source::default();
    let part = again.add("", &text::normalize(&formatted));
    let (new_tree, errors) = parse_model(&again, part);
    let tokens = token::tokens(&again, part).tokens;
    if errors.is_empty() && meaning(&new_tree, &tokens) == meaning(&tree, &lexed.tokens) {
        Ok(formatted)
    } else {
        let message = "internal error: formatting would change the meaning; please report this model";
        Err(vec![Diagnostic::new(Code::Unsupported, None, message)])
    }
}

/// All that the parser takes from a text: the tokens, and which events are the environment's.
fn meaning<'a>(tree: &Tree<'_>, tokens: &[token::Located<'a>]) -> (Vec<Token<'a>>, Vec<bool>) {
    (tokens.iter().map(|token| token.0).collect(), tree.events.iter().map(|event| event.env.is_some()).collect())
}

/// The one that most lines have.
fn line_end(saved: &str) -> &'static str {
    let pairs = saved.matches("\r\n").count();
    let counts =
        [("\r", saved.matches('\r').count() - pairs), ("\r\n", pairs), ("\n", saved.matches('\n').count() - pairs)];
    counts.into_iter().max_by_key(|count| count.1).map_or("\n", |count| count.0)
}
