//! The two places where indentation has meaning.

use crate::tree::{Arm, Event, Statement, StatementKind};
use crate::{Code, Diagnostic, Source, Span};

/// Lets `env` alone on a line cover the declarations indented deeper below it.
pub fn spread_env(events: &mut [Event<'_>], source: &Source) {
    let mut block: Option<(Span, usize)> = None;
    for event in events {
        if let Some(env) =
            event.env.filter(|env| source.line_index(env.start) != source.line_index(event.keyword.start))
        {
            let depth = source.indentation(env.start);
            block = (source.visual_column(env.start) == depth).then_some((env, depth));
        }
        block = block.filter(|&(_, depth)| source.indentation(event.keyword.start) > depth);
        event.env = event.env.or(block.map(|(env, _)| env));
    }
}

/// Refuses a statement that is indented as if it belonged to an `if` or `else` without braces.
pub fn check(body: &[Statement<'_>], source: &Source) -> Result<(), Diagnostic> {
    for (index, statement) in body.iter().enumerate() {
        match &statement.kind {
            StatementKind::StrayElse => {
                let error = Diagnostic::new(Code::Syntax, statement.span, "this `else` follows no `if`");
                return Err(error.hint("put braces `{ … }` round a branch of several statements"));
            }
            StatementKind::If(_) | StatementKind::For(..) => {
                let arms = statement.arms();
                for arm in arms {
                    check(&arm.body, source)?;
                    check_else(arm, source)?;
                }
                if let (Some(arm), Some(next)) = (arms.last(), body.get(index + 1))
                    && looks_inside(arm, next, source)
                {
                    let keyword = if arm.condition.is_some() { "if" } else { source.text(arm.keyword) };
                    let message =
                        format!("this statement is indented as if it belonged to the `{keyword}`, but does not");
                    let hint = "put braces `{ … }` round the statements of the branch, or indent this one less";
                    let depth = source.indentation(next.span.start);
                    let inside = body[index + 1..].iter().take_while(|own| source.indentation(own.span.start) >= depth);
                    let branch = arm.body[0].span.to(inside.last().unwrap_or(next).span);
                    let error = Diagnostic::new(Code::MisleadingIndentation, next.span, message).hint(hint);
                    return Err(braced(error, branch, source));
                }
            }
            _ => {}
        }
    }
    Ok(())
}

fn braced(error: Diagnostic, statements: Span, source: &Source) -> Diagnostic {
    error.replacing(statements, format!("{{ {} }}", source.text(statements)))
}

fn looks_inside(arm: &Arm<'_>, next: &Statement<'_>, source: &Source) -> bool {
    let ([branch], false) = (&arm.body[..], arm.braced) else { return false };
    let (keyword, branch, next) = (arm.keyword.start, branch.span.start, next.span.start);
    let line = |offset| source.line_index(offset);
    let depth = |offset| source.indentation(offset);
    if line(branch) == line(keyword) {
        line(next) != line(keyword) && depth(next) > source.visual_column(keyword)
    } else {
        depth(branch) > depth(keyword) && depth(next) >= depth(branch)
    }
}

/// An `else` goes with the nearest `if`, whichever one it is lined up with.
fn check_else(outer: &Arm<'_>, source: &Source) -> Result<(), Diagnostic> {
    let ([Statement { kind: StatementKind::If(inner), span }], false) = (&outer.body[..], outer.braced) else {
        return Ok(());
    };
    let depth = |span: Span| source.indentation(span.start);
    match inner.iter().find(|arm| depth(arm.keyword) == depth(outer.keyword) && depth(arm.keyword) < depth(*span)) {
        None => Ok(()),
        Some(arm) => {
            let message = "this `else` is lined up with the outer `if`, but belongs to the inner one";
            let error = Diagnostic::new(Code::MisleadingIndentation, arm.keyword, message);
            let before = inner.iter().take_while(|own| own.keyword < arm.keyword).last();
            let error = error.hint("put braces `{ … }` round the inner `if`");
            Err(match before.filter(|own| !own.braced).and_then(|own| own.body.last()) {
                Some(last) => braced(error, span.to(last.span), source),
                None => error,
            })
        }
    }
}
