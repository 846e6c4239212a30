//! The names of processes and of record fields, in the forms that other readers of ITF accept.

use std::ops::Range;

use caloris_language::interpret::ProcessId;
use caloris_language::model::{Model, VarId};
use index_vec::IndexVec;
use itertools::Itertools;

/// itf-py makes a Python name of each field.
const PYTHON_KEYWORDS: &str = "False None True and as assert async await break class continue def del elif else except \
    finally for from global if import in is lambda nonlocal not or pass raise return try while with yield";
/// Apalache reads a field that starts so as a type.
const TYPE_WORDS: [&str; 7] = ["Int", "Real", "Bool", "Str", "Set", "Seq", "Variant"];
/// And this one only as a whole word.
const TYPE_KEYWORD: &str = "Rec";

/// The record field of each variable: its name, wherever that can be one.
pub fn fields(model: &Model) -> IndexVec<VarId, String> {
    let spell = |c: char| match c {
        '.' => "_".to_owned(),
        _ if c.is_ascii_alphanumeric() || c == '_' => c.to_string(),
        _ => format!("u{:04x}", c as u32),
    };
    let mut fields: IndexVec<VarId, String> = IndexVec::new();
    for (id, variable) in model.variables.iter_enumerated() {
        let mut field: String = variable.name.chars().map(spell).collect();
        if field.starts_with('_') || TYPE_WORDS.iter().any(|word| field.starts_with(word)) {
            field.insert_str(0, "v_");
        }
        // A record of `tag` and `value` would be read as a variant.
        let own = if model.is_shared(id) {
            "tag"
        } else if model.roles.len() > 1 {
            "role"
        } else {
            "location"
        };
        let is_taken = |field: &str| {
            [own, TYPE_KEYWORD].contains(&field)
                || PYTHON_KEYWORDS.split(' ').contains(&field)
                || (field != variable.name
                    && (fields.iter().any(|other| other == field)
                        || model.variables.iter().any(|other| other.name == field)))
        };
        while is_taken(&field) {
            field.push('_');
        }
        fields.push(field);
    }
    fields
}

fn numbered(name: &str) -> Option<Range<u64>> {
    let number = |name: &str| {
        name.strip_prefix('P')?.parse::<i64>().ok().filter(|&number| number > 0).map(|number| number as u64)
    };
    let (first, last) = name.split_once("..").unwrap_or((name, name));
    number(first).zip(number(last)).filter(|(first, last)| first <= last).map(|(first, last)| first - 1..last)
}

/// Such as `Server`, `P1` or `P2..P9`.
pub fn key(model: &Model, members: &Range<ProcessId>) -> String {
    let first = model.process_name(members.start);
    match members.end - members.start {
        1 if members.start < model.singles.len() as u64 && numbered(&first).is_some() => format!("single {first}"),
        1 => first,
        _ => format!("{first}..{}", model.process_name(members.end - 1)),
    }
}

/// The processes of a [`key`].
pub fn members(model: &Model, name: &str) -> Option<Range<ProcessId>> {
    let singles = model.singles.len() as u64;
    let ordinary = numbered(name).map(|ranks| ranks.start + singles..ranks.end + singles);
    ordinary.or_else(|| {
        (0..singles).map(|id| id..id + 1).find(|own| key(model, own) == caloris_syntax::text::normalize(name))
    })
}
