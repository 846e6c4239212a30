//! What a step changes of the state that a page shows. A page holds only that, so it grows in proportion to its run.

use caloris_language::interpret::{Local, Value};
use caloris_language::model::{Holder, Model, VarId};
use serde_json::{Value as Json, json};

use crate::story::changes;
use crate::words::held;

/// The lane of the shared variables.
const SHARED: i64 = -1;

#[derive(Default)]
pub struct Edits {
    /// Each is a lane, a column, how much of the old text stays at its start and at its end, and what comes between.
    pub splices: Vec<Json>,
    /// Each is a lane, and a change in words.
    pub told: Vec<Json>,
}

/// The bytes of the characters with which both begin.
fn common(old: impl Iterator<Item = char>, new: impl Iterator<Item = char>) -> usize {
    old.zip(new).take_while(|(a, b)| a == b).map(|own| own.0.len_utf8()).sum()
}

impl Edits {
    fn splice(&mut self, lane: i64, column: usize, old: &str, new: &str) {
        let head = common(old.chars(), new.chars());
        let tail = new.len() - common(old[head..].chars().rev(), new[head..].chars().rev());
        // A script counts in UTF-16.
        let [kept_head, kept_tail] = [&new[..head], &new[tail..]].map(|own| own.encode_utf16().count());
        self.splices.push(json!([lane, column, kept_head, kept_tail, new[head..tail]]));
    }

    fn variable(&mut self, model: &Model, (lane, column): (i64, usize), id: VarId, (old, new): (&Value, &Value)) {
        if old == new {
            return;
        }
        let (variable, shown) = (&model.variables[id], held(model, id, new));
        self.splice(lane, column, &held(model, id, old), &shown);
        let told = match variable.holder {
            // The step itself shows who won.
            Holder::Partition(_) => Vec::new(),
            _ if model.compound(variable.ty).is_some() => changes(model, &variable.name, (old, new), variable.ty),
            _ => vec![format!("{} = {shown}", variable.name)],
        };
        self.told.extend(told.into_iter().map(|text| json!([lane, text])));
    }

    /// The location is the first column, and the variables that are not shared follow.
    pub fn process(&mut self, model: &Model, lane: usize, old: &Local, new: &Local) {
        if old.location != new.location {
            self.splice(lane as i64, 0, &model.locations[old.location].name, &model.locations[new.location].name);
        }
        for (column, id) in (1..).zip(model.variables.indices().filter(|&id| !model.is_shared(id))) {
            if model.role_at(new.location).has(id) {
                self.variable(model, (lane as i64, column), id, (&old.values[id], &new.values[id]));
            }
        }
    }

    pub fn shared(&mut self, model: &Model, old: &[Value], new: &[Value]) {
        for (column, pair) in old.iter().zip(new).enumerate() {
            self.variable(model, (SHARED, column), VarId::new(column), pair);
        }
    }
}
