//! The chumsky grammar, and the small rules that its parts share.

mod expressions;
mod items;
mod statements;

pub use expressions::{expression, formula};
pub use items::{ITEM_WORDS, items};

use chumsky::input::MappedInput;
use chumsky::prelude::*;

use crate::Span;
use crate::token::Token;
use crate::tree::Name;

impl chumsky::span::Span for Span {
    type Context = ();
    type Offset = usize;

    fn new((): (), range: std::ops::Range<usize>) -> Self {
        Self { start: range.start, end: range.end }
    }

    fn context(&self) {}

    fn start(&self) -> usize {
        self.start
    }

    fn end(&self) -> usize {
        self.end
    }
}

pub type Tokens<'t, 'a> = MappedInput<'t, Token<'a>, Span, &'t [(Token<'a>, Span)]>;
pub type Error<'t, 'a> = Rich<'t, Token<'a>, Span>;
type Extra<'t, 'a> = extra::Err<Error<'t, 'a>>;
/// Every rule is boxed, which keeps compile times short.
pub type Rule<'t, 'a, T> = Boxed<'t, 't, Tokens<'t, 'a>, T, Extra<'t, 'a>>;

fn fixed<'t, 'a: 't>(text: &'static str) -> Rule<'t, 'a, Span> {
    just(Token::Fixed(text)).to_span().boxed()
}

/// A word that is a keyword here, in any of its spellings. Messages name the first.
fn word<'t, 'a: 't>(spellings: &'static [&'static str]) -> Rule<'t, 'a, Span> {
    let word = select! { Token::Word(text) if spellings.contains(&text) => () };
    word.to_span().labelled(format!("`{}`", spellings[0])).boxed()
}

fn name<'t, 'a: 't>() -> Rule<'t, 'a, Name<'a>> {
    select! { Token::Word(text) = e => Name { text, span: e.span() } }.labelled("a name").boxed()
}

fn within<'t, 'a: 't, T: 't>(brackets: &'static str, inner: Rule<'t, 'a, T>) -> Rule<'t, 'a, T> {
    inner.delimited_by(fixed(&brackets[..1]), fixed(&brackets[1..])).boxed()
}

fn after<'t, 'a: 't, T: 't>(text: &'static str, rule: Rule<'t, 'a, T>) -> Rule<'t, 'a, T> {
    fixed(text).ignore_then(rule).boxed()
}

fn list<'t, 'a: 't, T: 't>(separator: &'static str, item: Rule<'t, 'a, T>) -> Rule<'t, 'a, Vec<T>> {
    item.separated_by(fixed(separator)).at_least(1).collect().boxed()
}

fn semicolons<'t, 'a: 't>() -> Rule<'t, 'a, ()> {
    fixed(";").repeated().boxed()
}

fn sequence<'t, 'a: 't, T: 't>(item: Rule<'t, 'a, T>) -> Rule<'t, 'a, Vec<T>> {
    semicolons().ignore_then(item.then_ignore(semicolons()).repeated().collect()).boxed()
}
