//! The one shape that every error takes.

use crate::{Source, Span};

/// What kind of error this is. The names are stable and are listed in `docs/errors.md`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Code {
    UnreadableFile,
    UnwritableFile,
    EmptyFile,
    BinaryFile,
    LimitExceeded,
    UnexpectedCharacter,
    UnclosedComment,
    Syntax,
    EqualsForAssignment,
    MisleadingIndentation,
    UnknownName,
    DuplicateName,
    InitialLocation,
    EmptyRange,
    OutOfRange,
    TypeMismatch,
    UnboundedInt,
    Payload,
    OutOfScope,
    WrongSend,
    MisplacedSend,
    AgreementMismatch,
    BadCount,
    BadDivisor,
    BadTrace,
    Unsupported,
    NotConstant,

    SharedWrite,
    NoInitialState,
    RecursiveDefinition,
    UnorderedLoop,
}

impl Code {
    pub fn name(self) -> &'static str {
        match self {
            Self::UnreadableFile => "unreadable-file",
            Self::UnwritableFile => "unwritable-file",
            Self::EmptyFile => "empty-file",
            Self::BinaryFile => "binary-file",
            Self::LimitExceeded => "limit-exceeded",
            Self::UnexpectedCharacter => "unexpected-character",
            Self::UnclosedComment => "unclosed-comment",
            Self::Syntax => "syntax",
            Self::EqualsForAssignment => "equals-for-assignment",
            Self::MisleadingIndentation => "misleading-indentation",
            Self::UnknownName => "unknown-name",
            Self::DuplicateName => "duplicate-name",
            Self::InitialLocation => "initial-location",
            Self::EmptyRange => "empty-range",
            Self::OutOfRange => "out-of-range",
            Self::TypeMismatch => "type-mismatch",
            Self::UnboundedInt => "unbounded-int",
            Self::Payload => "payload",
            Self::OutOfScope => "out-of-scope",
            Self::WrongSend => "wrong-send",
            Self::MisplacedSend => "misplaced-send",
            Self::AgreementMismatch => "agreement-mismatch",
            Self::BadCount => "bad-count",
            Self::BadDivisor => "bad-divisor",
            Self::BadTrace => "bad-trace",
            Self::Unsupported => "unsupported",
            Self::NotConstant => "not-constant",

            Self::SharedWrite => "shared-write",
            Self::NoInitialState => "no-initial-state",
            Self::RecursiveDefinition => "recursive-definition",
            Self::UnorderedLoop => "unordered-loop",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    pub code: Code,
    /// `None` for an error about a file as a whole.
    pub span: Option<Span>,
    pub message: String,
    pub hint: Option<String>,
    /// The edit that follows the hint: a span, and the text to put there.
    pub fix: Option<(Span, String)>,
}

/// Why a model was refused. There is at least one error.
#[derive(Debug)]
pub struct Rejection {
    pub source: Source,
    pub errors: Vec<Diagnostic>,
}

impl Rejection {
    /// An error about the file called `name` as a whole.
    pub fn of_file(name: &str, error: Diagnostic) -> Self {
        let mut source = Source::default();
        source.add(name, "");
        Self { source, errors: vec![error] }
    }
}

impl Diagnostic {
    pub fn new(code: Code, span: impl Into<Option<Span>>, message: impl Into<String>) -> Self {
        Self { code, span: span.into(), message: message.into(), hint: None, fix: None }
    }

    pub fn too_many(what: &str, limit: impl std::fmt::Display, span: Span) -> Self {
        Self::new(Code::LimitExceeded, span, format!("too many {what}: the limit is {limit}"))
    }

    pub fn no_initial_state(processes: Option<u64>, span: Option<Span>) -> Self {
        let scope = processes.filter(|&count| count > 0).map_or(String::new(), |count| format!(" with n = {count}"));
        Self::new(
            Code::NoInitialState,
            span,
            format!("no initial state{scope} meets the assumptions, so there is nothing to check"),
        )
        .hint("weaken an `assume`, or change -n, --set or --assume")
    }

    pub fn no_arrays(span: Span) -> Self {
        let hint =
            "declare a `map<K, V>` or a `seq<T>`, or give each process a variable of its own and read it as `q.x`";
        Self::new(Code::Unsupported, span, "Mercury has no arrays").hint(hint)
    }

    pub fn replacing(self, span: Span, text: impl Into<String>) -> Self {
        Self { fix: Some((span, text.into())), ..self }
    }

    /// Offers `word` in the place of the text that the error points to.
    pub fn suggest(self, word: &str) -> Self {
        Self { fix: self.span.map(|span| (span, word.to_owned())), ..self }.hint(format!("did you mean `{word}`?"))
    }

    pub fn hint(self, hint: impl Into<String>) -> Self {
        Self { hint: Some(hint.into()), ..self }
    }

    /// Offers the nearest of `known` to a name that is not among them, or else lists a few.
    pub fn offer<'a>(self, name: &str, known: impl Iterator<Item = &'a str> + Clone) -> Self {
        let listed: Vec<String> = known.clone().take(9).map(|name| format!("`{name}`")).collect();
        match nearest(name, known) {
            Some(near) => self.suggest(near),
            None if (1..9).contains(&listed.len()) => self.hint(format!("the choices are {}", listed.join(", "))),
            None => self,
        }
    }
}

/// The candidate that `name` is most likely a slip for.
pub fn nearest<'a>(name: &str, candidates: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    // Edit distance is quadratic, and nobody mistypes a name this long by one letter.
    let fold = |text: &str| text.chars().take(64).flat_map(char::to_lowercase).collect::<String>();
    let typed = fold(name);
    let distances = candidates.map(|candidate| (strsim::osa_distance(&typed, &fold(candidate)), candidate));
    let (distance, best) = distances.min_by_key(|pair| pair.0)?;
    (distance <= typed.chars().count().div_ceil(3)).then_some(best)
}
