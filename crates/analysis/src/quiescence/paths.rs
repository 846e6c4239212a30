//! The ways through a handler.

use caloris_language::model::{Body, Effect, Expr, LocalId, Op, Statement};
use itertools::Itertools;

const MOST_PATHS: usize = 64;

#[derive(Clone, Default)]
pub struct Path {
    /// What its branches need, with named values put in.
    pub conditions: Vec<Expr>,
    /// The same of its statements, but for `if` and `let`. Each has its place among all of the handler, outermost first.
    pub statements: Vec<(usize, Statement)>,
    lets: Vec<(LocalId, Expr)>,
}

impl Path {
    fn resolved(&self, expr: &Expr) -> Expr {
        let mut own = expr.clone();
        own.rewrite(&mut |part| {
            if let Some(known) = self.lets.iter().rfind(|own| part.op() == Some(Op::Local(own.0))) {
                *part = known.1.clone();
            }
        });
        own
    }

    pub fn jump(&self) -> Option<(usize, caloris_language::model::LocationId)> {
        self.statements
            .last()
            .and_then(|(place, own)| if let Statement::Goto(target) = own { Some((*place, *target)) } else { None })
    }

    /// Whether all its expressions have their values of before the step, if the step changes nothing.
    pub fn is_plain(&self) -> bool {
        self.statements.iter().all(|own| !matches!(own.1, Statement::Rich(_)))
            && self.statements.iter().filter_map(|own| own.1.written()).all_unique()
    }
}

/// `next` is the place of the body's first statement.
fn extend(mut paths: Vec<Path>, body: &[Statement], next: &mut usize) -> Option<Vec<Path>> {
    for statement in body {
        let (place, (ended, mut open)): (_, (Vec<_>, Vec<_>)) =
            (*next, paths.into_iter().partition(|own| own.jump().is_some()));
        *next += 1;
        paths = ended;
        match statement {
            Statement::If(arms, otherwise) => {
                for (test, arm) in arms {
                    let branch = |is_taken: bool| {
                        let own =
                            |path: &Path| if is_taken { path.resolved(test) } else { path.resolved(test).negation() };
                        open.iter()
                            .map(|path| Path {
                                conditions: [&path.conditions[..], &[own(path)]].concat(),
                                ..path.clone()
                            })
                            .collect_vec()
                    };
                    paths.extend(extend(branch(true), arm, next)?);
                    open = branch(false);
                }
                open = extend(open, otherwise, next)?;
            }
            // Each use of a name repeats its value, and levels of folds would clash.
            Statement::Rich(Effect::Let(local, value)) => {
                for path in &mut open {
                    let value =
                        Some(path.resolved(value)).filter(|own| own.size() < 256 && own.deepest_level() == 0)?;
                    path.lets.push((*local, value));
                }
            }
            _ => {
                Statement::walk(std::slice::from_ref(statement), &mut |own| {
                    *next += usize::from(!std::ptr::eq(own, statement))
                });
                for path in &mut open {
                    let mut own = statement.clone();
                    own.expressions_mut().into_iter().for_each(|expr| *expr = path.resolved(expr));
                    path.statements.push((place, own));
                }
            }
        }
        paths.extend(open);
        (paths.len() <= MOST_PATHS).then_some(())?;
    }
    Some(paths)
}

/// For each body. `None` if they are too many.
pub fn paths(bodies: &[Body]) -> Option<Vec<Vec<Path>>> {
    let mut next = 0;
    bodies.iter().map(|body| extend(vec![Path::default()], body, &mut next)).collect()
}
