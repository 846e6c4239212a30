//! Tree → core: names are resolved, types checked, and surface forms lowered, all in one pass. It goes on
//! after an error, to report several in one run.
//!
//! | surface | core | in |
//! |---|---|---|
//! | constants, enums | integers | `declarations.rs` |
//! | roles, `any`, handlers for every location | starts, and plain handlers | `roles.rs` |
//! | quantifiers, `count`, `atmost`, `never`, `agree`, places | one fold over all processes | `folds.rs` |
//! | a `def` | its body, where it is used | `definitions.rs` |
//! | a `let` whose value no later statement changes | that value | `loops.rs` |

mod agreements;
mod calls;
mod collections;
mod declarations;
mod definitions;
mod expressions;
mod folds;
mod liveness;
mod loops;
mod names;
mod paths;
mod properties;
mod roles;
mod statements;
mod types;
mod writes;

use caloris_syntax::Code;
use caloris_syntax::tree::{self, Tree};
use caloris_syntax::{Diagnostic, Source, limits};
use names::Names;

use super::{Model, Oddity, Symbol};

/// What the command line adds to a model.
#[derive(Default)]
pub struct Additions<'a> {
    pub properties: Vec<tree::Property<'a>>,
    pub liveness: Vec<tree::Expr<'a>>,
    pub assumptions: Vec<tree::Expr<'a>>,
    pub settings: Vec<(String, i128)>,
    pub within: Vec<tree::Expr<'a>>,
}

struct Lowering<'a> {
    source: &'a Source,
    model: Model,
    names: Names<'a>,
    errors: Vec<Diagnostic>,
    /// The expressions made so far, copies included.
    size: usize,
    definitions: definitions::Definitions<'a>,
    records: types::Records<'a>,
    /// Whether the text has a form that the first version of the language lacks, and that lowering leaves no trace of.
    has_additions: bool,
}

/// The model is whole only if there are no errors. The caller fills in its source.
pub fn lower<'a>(source: &'a Source, tree: &Tree<'a>, additions: &Additions<'a>) -> (Model, Vec<Diagnostic>) {
    let mut lowering = Lowering {
        source,
        model: Model::default(),
        names: Names::default(),
        errors: Vec::new(),
        size: 0,
        definitions: Default::default(),
        records: Default::default(),
        has_additions: false,
    };
    let name = tree.system.or(tree.roles.first().map(|role| role.name));
    lowering.model.name = name.map_or("", |name| name.text).to_owned();
    lowering.model.oddities.extend(tree.misleading.iter().map(|&(own, span)| (Oddity::Misleading(own), span)));
    tree.system.iter().for_each(|&name| lowering.refer(name, Symbol::System, true));
    if lowering.is_within_limits(tree) {
        lowering.declare_definitions(tree);
        lowering.declarations(tree, &additions.settings);
        lowering.roles(tree);
        lowering.agreements(tree);
        lowering.handlers(tree);
        lowering.assumptions(tree, additions);
        lowering.properties(tree, additions);
    }
    let Lowering { model, mut errors, .. } = lowering;
    // What contains itself has no type, so its uses would not fit either.
    if errors.iter().any(|error| error.code == Code::RecursiveDefinition) {
        errors.retain(|error| error.code != Code::TypeMismatch);
    }
    errors.sort_by_key(|error| error.span);
    errors.dedup();
    errors.truncate(limits::ERRORS);
    (model, errors)
}

impl Lowering<'_> {
    fn fail<T>(&mut self, error: Diagnostic) -> Option<T> {
        self.report(error);
        None
    }

    fn report(&mut self, error: Diagnostic) {
        self.errors.push(error);
    }
}

/// Every part is lowered, so that each reports its errors.
fn every<T>(parts: impl Iterator<Item = Option<T>>) -> Option<Vec<T>> {
    parts.collect::<Vec<_>>().into_iter().collect()
}
