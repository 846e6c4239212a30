//! Where the first version of the language ends a `forall` in a property: at the next `forall`, `never`, `atmost` or
//! `agree`. The second lets it reach as far right as it can. Both are released, and stay.

use crate::Span;
use crate::misleading::{nesting, outermost};
use crate::token::{Located, Token};
use crate::tree::Misleading;

fn starts_property(rest: &[Located<'_>]) -> bool {
    let mut rest = rest.iter().map(|token| token.0).skip_while(|&token| token == Token::Fixed("("));
    matches!(
        (rest.next(), rest.next()),
        (Some(Token::Fixed("forall")), _) | (Some(Token::Word("never" | "atmost" | "agree")), Some(Token::Fixed("(")))
    )
}

/// For each `forall` that the first version ends sooner, its index and that of the operator before which it does.
pub fn early_ends(tokens: &[Located<'_>]) -> Vec<(usize, usize)> {
    let (mut ends, mut depth) = (Vec::new(), 0);
    // Where the `forall` whose body is being read stands, and at what depth.
    let mut open: Option<(usize, i32)> = None;
    for (index, &(token, _)) in tokens.iter().enumerate() {
        match token {
            Token::Fixed("forall") => open = open.or(Some((index, depth))),
            Token::Fixed("(" | "{") => depth += 1,
            Token::Fixed(")" | "}") => {
                depth -= 1;
                open = open.filter(|open| open.1 <= depth);
            }
            Token::Fixed("&&" | "||") if starts_property(&tokens[index + 1..]) => {
                ends.extend(open.take_if(|open| open.1 == depth).map(|open| (open.0, index)));
            }
            _ => {}
        }
    }
    ends
}

/// The tokens with brackets that make the second version read them as the first does.
pub fn bracketed<'a>(tokens: &[Located<'a>], ends: &[(usize, usize)]) -> Vec<Located<'a>> {
    let mut brackets = ends.iter().flat_map(|&(start, end)| [(start, "("), (end, ")")]).peekable();
    let with_bracket = |(index, &token): (usize, &Located<'a>)| {
        let bracket = brackets.next_if(|own| own.0 == index).map(|own| (Token::Fixed(own.1), token.1));
        bracket.into_iter().chain([token])
    };
    tokens.iter().enumerate().flat_map(with_bracket).collect()
}

/// The first `forall` whose end can matter to the truth of the property.
pub fn ambiguity(tokens: &[Located<'_>], ends: &[(usize, usize)]) -> Option<(Misleading, Span)> {
    ends.iter().take(crate::limits::ERRORS).find_map(|&(start, end)| {
        let mut depth = 0;
        let opens = |&index: &usize| {
            depth += nesting(tokens[index].0);
            depth > 0
        };
        let first = (0..start).rev().find(opens).map_or(0, |index| index + 1);
        let level = outermost(&tokens[first..]).map(|index| first + index).collect::<Vec<_>>();
        let rest = || level.iter().copied().filter(|&index| index > start);
        let colon = rest().find(|&index| tokens[index].0 == Token::Fixed(":"))?;
        // Within a row of one connective it does not matter, unless that is `&&` and a binder may have no process.
        let is_row = level.iter().all(|&index| {
            !matches!(tokens[index].0, Token::Fixed("&&" | "||" | "=>")) || tokens[index].0 == tokens[end].0
        });
        let may_be_empty =
            tokens[end].0 == Token::Fixed("&&") && tokens[start..colon].iter().any(|own| own.0 == Token::Word("in"));
        let is_harmless = is_row && !may_be_empty && (start == first || tokens[start - 1].0 == tokens[end].0);
        let (early, body) =
            (tokens[start].1.to(tokens[end - 1].1), tokens[colon + 1].1.to(tokens[rest().next_back()?].1));
        (!is_harmless).then_some((Misleading::TwoEnds { early, body }, tokens[end].1))
    })
}
