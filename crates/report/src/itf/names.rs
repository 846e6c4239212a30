//! The names of processes and of record fields, in the forms that other readers of ITF accept.

use caloris_language::model::RecordId;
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

/// The fields of one record, which are their names wherever those can be. Each comes with one more name that it must avoid.
fn spelled(names: &[(&str, &str)]) -> Vec<String> {
    let spell = |c: char| match c {
        '.' => "_".to_owned(),
        _ if c.is_ascii_alphanumeric() || c == '_' => c.to_string(),
        _ => format!("u{:04x}", c as u32),
    };
    let mut fields: Vec<String> = Vec::new();
    for &(name, avoided) in names {
        let mut field: String = name.chars().map(spell).collect();
        if field.starts_with('_') || TYPE_WORDS.iter().any(|word| field.starts_with(word)) {
            field.insert_str(0, "v_");
        }
        let is_taken = |field: &str| {
            [avoided, TYPE_KEYWORD].contains(&field)
                || PYTHON_KEYWORDS.split(' ').contains(&field)
                || (field != name
                    && (fields.iter().any(|other| other == field) || names.iter().any(|other| other.0 == field)))
        };
        while is_taken(&field) {
            field.push('_');
        }
        fields.push(field);
    }
    fields
}

/// The record field of each variable. A record of `tag` and `value` would be read as a variant.
pub fn fields(model: &Model) -> IndexVec<VarId, String> {
    let head = if model.roles.len() > 1 { "role" } else { "location" };
    spelled(
        &model
            .variables
            .iter_enumerated()
            .map(|(id, own)| (&*own.name, if model.is_shared(id) { "tag" } else { head }))
            .collect::<Vec<_>>(),
    )
    .into()
}

pub fn record_fields(model: &Model, record: RecordId) -> Vec<String> {
    spelled(&model.records[record].fields.iter().map(|own| (&*own.0, "tag")).collect::<Vec<_>>())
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
