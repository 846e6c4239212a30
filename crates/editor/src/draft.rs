//! As much of a model as can be read from a text that is still being written.

use std::sync::Arc;

use ahash::AHashSet;
use caloris_language::Program;
use caloris_language::domains::Data;
use caloris_language::model::{Additions, Model, Reference, Symbol, lower};
use caloris_limits::meter;
use caloris_syntax::tree::ItemKind;
use caloris_syntax::{Code, Diagnostic, ITEM_WORDS, Source, Span, limits, parse_model, text};
use itertools::Itertools;

/// How often the lines with syntax errors are left out, and the rest is parsed again.
const RETRIES: usize = 3;

pub struct Draft {
    pub whole: Span,
    pub items: Vec<(ItemKind, Span)>,
    pub errors: Vec<Diagnostic>,
    /// By their place in the text, each once.
    pub references: Vec<Reference>,
    /// The error holds the parts that could be lowered.
    program: Result<Arc<Program>, Box<Model>>,
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c| !unicode_ident::is_xid_continue(c)).filter(|word| !word.is_empty())
}

fn source_of(text: &str) -> (Source, Span) {
    let mut source = Source::default();
    let whole = source.add("", text);
    (source, whole)
}

impl Draft {
    pub fn new(saved: &str) -> Self {
        let fits = saved.len() <= limits::FILE_BYTES;
        let normal = if fits { text::normalize(saved.trim_end_matches(text::END_MARK)) } else { String::new() };
        let draft = meter::with_deep_stack(|| Self::read(&normal));
        if fits { draft } else { Self { errors: vec![text::too_long(limits::FILE_BYTES)], ..draft } }
    }

    fn read(normal: &str) -> Self {
        let (source, whole) = source_of(normal);
        let (mut kept, mut lost, mut errors) = (normal.to_owned(), AHashSet::new(), Vec::new());
        let mut retries = 0..RETRIES;
        let (model, items) = loop {
            let (rest, _) = source_of(&kept);
            let (tree, slips) = parse_model(&rest, whole);
            if errors.is_empty() {
                errors.clone_from(&slips);
            }
            let lines = slips.iter().filter_map(|slip| Some(source.line(slip.span?.start))).collect_vec();
            if lines.is_empty() || retries.next().is_none() {
                let (model, found) = lower(&rest, &tree, &Additions::default());
                // An error may only follow from a line that was left out, by a name there or by the role that it began.
                let is_sure = |error: &Diagnostic| {
                    matches!(error.code, Code::UnknownName | Code::TypeMismatch)
                        && ITEM_WORDS.iter().all(|word| !lost.contains(word))
                        && error.span.is_some_and(|span| words(source.text(span)).all(|word| !lost.contains(word)))
                };
                let is_parsed = errors.is_empty();
                errors.extend(found.into_iter().filter(|error| is_parsed || (slips.is_empty() && is_sure(error))));
                break (model, tree.items);
            }
            for line in lines {
                lost.extend(words(&normal[line.clone()]));
                // Spaces keep every offset.
                kept.replace_range(line.clone(), &" ".repeat(line.len()));
            }
        };
        let model = Model { source, ..model };
        let references = model.references.iter().copied().sorted_by_key(|own| (own.span, !own.is_declaration));
        let references = references.unique_by(|own| (own.span.start, own.symbol)).collect();
        let data = if errors.is_empty() { Data::infer(&model).map_err(|found| errors = found).ok() } else { None };
        let program = match data {
            Some(data) => Ok(Arc::new(Program::new(model, data))),
            None => Err(Box::new(model)),
        };
        Self { whole, items, errors, references, program }
    }

    /// `None` while there is an error.
    pub fn program(&self) -> Option<&Arc<Program>> {
        self.program.as_ref().ok()
    }

    pub fn model(&self) -> &Model {
        match &self.program {
            Ok(program) => &program.model,
            Err(model) => model,
        }
    }

    pub fn text(&self, span: Span) -> &str {
        self.model().source.text(span)
    }

    /// The references that start within `span`.
    pub fn references_in(&self, span: Span) -> &[Reference] {
        let before = |offset| self.references.partition_point(|own| own.span.start < offset);
        &self.references[before(span.start)..before(span.end)]
    }

    /// The name that `offset` is in or just after, once for each thing that it stands for.
    pub fn name_at(&self, offset: usize) -> &[Reference] {
        let last = self.references_in(Span { start: 0, end: offset + 1 }).last();
        last.filter(|last| offset <= last.span.end).map_or(&[], |last| self.references_in(last.span))
    }

    pub fn declarations(&self, symbol: Symbol) -> impl Iterator<Item = Span> {
        self.references.iter().filter(move |own| own.is_declaration && own.symbol == symbol).map(|own| own.span)
    }

    /// Where to say what concerns the whole model: at the name of its first role.
    pub fn heading(&self) -> Span {
        self.declarations(Symbol::Role(0.into())).next().unwrap_or_default()
    }
}
