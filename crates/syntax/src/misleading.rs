//! Text that is valid, and that a reader is likely to take for something else.

use crate::token::{Located, Token};
use crate::tree::{Event, Expr, Medium, Misleading, Tree};
use crate::{Source, Span};

const CONNECTIVES: [Token<'static>; 3] = [Token::Fixed("&&"), Token::Fixed("||"), Token::Fixed("=>")];

/// How a token changes the depth of brackets.
pub fn nesting(token: Token<'_>) -> i32 {
    match token {
        Token::Fixed("(" | "{" | "[") => 1,
        Token::Fixed(")" | "}" | "]") => -1,
        _ => 0,
    }
}

/// The indices of the tokens that no bracket among them encloses, up to one that closes a bracket from before them.
pub fn outermost<'t>(tokens: &'t [Located<'_>]) -> impl Iterator<Item = usize> + Clone + 't {
    let depths =
        tokens.iter().scan(0, |depth, token| Some((std::mem::replace(depth, *depth + nesting(token.0)), *depth)));
    depths
        .enumerate()
        .take_while(|own| own.1.1 >= 0)
        .filter(|(_, (before, after))| *before.min(after) == 0)
        .map(|own| own.0)
}

/// Each line that is laid out as an equal of a quantifier, falls inside it, and has no need to.
pub fn swallowed_lines(source: &Source, tree: &Tree<'_>, tokens: &[Located<'_>]) -> Vec<(Misleading, Span)> {
    let spans_lines = |own: &&Expr<'_>| source.line_index(own.span.start) < source.line_index(own.span.end);
    let mut found: Vec<_> = tree
        .quantifiers()
        .into_iter()
        .filter(spans_lines)
        .filter_map(|own| swallowed_line(source, own, tokens))
        .collect();
    found.sort_by_key(|own| own.1);
    found.dedup_by_key(|own| own.1);
    found
}

fn swallowed_line(source: &Source, quantifier: &Expr<'_>, tokens: &[Located<'_>]) -> Option<(Misleading, Span)> {
    let (start, end) = (quantifier.span.start, quantifier.span.end);
    let first = tokens.partition_point(|token| token.1.start < start);
    // Brackets round it show how far it reaches.
    if first > 0 && nesting(tokens[first - 1].0) > 0 {
        return None;
    }
    let own = &tokens[first..tokens.partition_point(|token| token.1.end <= end)];
    let (line, column) =
        (|index: usize| source.line_index(own[index].1.start), |index: usize| source.visual_column(own[index].1.start));
    let last_use = quantifier.last_use_of_binders().unwrap_or(start);
    outermost(own).filter(|&index| CONNECTIVES.contains(&own[index].0) && own[index].1.start > last_use).find_map(
        |operator| {
            let leader = [operator, operator + 1].into_iter().find(|&index| line(index - 1) < line(index))?;
            let is_equal = column(leader) <= source.indentation(start)
                || [leader, operator + 1].into_iter().any(|index| column(index) == column(0));
            let rest = Span { start: own[leader].1.start, end: end.min(source.line(own[leader].1.start).end) };
            is_equal.then(|| (Misleading::SwallowedLine { meant: own[0].1.to(own[operator - 1].1) }, rest))
        },
    )
}

/// Each `env` alone on its line that covers only the first of the declarations below it, which are not indented.
pub fn short_env_blocks(source: &Source, events: &[Event<'_>]) -> Vec<(Misleading, Span)> {
    let line = |span: Span| source.line_index(span.start);
    let is_next = |above: &Event<'_>, event: &Event<'_>| {
        event.env.is_none()
            && matches!(event.medium, Medium::Broadcast | Medium::Rendezvous)
            && line(event.keyword) > line(above.keyword)
            && source.indentation(event.keyword.start) == source.indentation(above.keyword.start)
            && !source.text(above.keyword.to(event.keyword)).lines().any(|own| own.trim().is_empty())
    };
    let block = |group: &[Event<'_>]| {
        let [first, .., last] = group else { return None };
        let env = first.env.filter(|&env| {
            line(env) < line(first.keyword) && source.indentation(first.keyword.start) <= source.indentation(env.start)
        })?;
        let lines = Span { start: source.line(first.keyword.start).start, end: last.keyword.end };
        Some((
            Misleading::ShortEnvBlock { env, covered: first.name.span, lines },
            group[1].keyword.to(group[1].name.span),
        ))
    };
    events.chunk_by(is_next).filter_map(block).collect()
}
