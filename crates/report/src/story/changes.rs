//! What a step has changed of a value, without the parts that stay.

use caloris_language::interpret::Value;
use caloris_language::model::{Compound, Model, Type};
use itertools::Itertools;

/// Such as `log: + (term 2, command 0)` or `matched[P2]: 0 → 1`.
pub fn changes(model: &Model, name: &str, (old, new): (&Value, &Value), ty: Type) -> Vec<String> {
    let (part, show) =
        (|position: usize| model.type_of(model.parts_of(ty)[position]), |own: &Value, ty| own.show(model, Some(ty)));
    let signed = |sign: char, items: &[&Value]| {
        (!items.is_empty()).then(|| format!("{sign} {}", items.iter().map(|own| show(own, part(0))).join(", ")))
    };
    let exchanged = |gone: &[&Value], added: &[&Value]| {
        vec![format!("{name}: {}", signed('−', gone).into_iter().chain(signed('+', added)).join(" "))]
    };
    match (old, new, model.compound(ty)) {
        _ if old == new => Vec::new(),
        (Value::List(old), Value::List(new), Some(Compound::Record(id))) => {
            let fields = model.records[id].fields.iter().zip(old.iter().zip(new.iter()));
            fields
                .flat_map(|((field, part), pair)| {
                    changes(model, &format!("{name}.{field}"), pair, model.type_of(*part))
                })
                .collect()
        }
        (Value::List(old), Value::List(new), Some(Compound::Set(_))) => {
            let [gone, added] = [(old, new), (new, old)]
                .map(|(own, others)| own.iter().filter(|member| others.binary_search(member).is_err()).collect_vec());
            exchanged(&gone, &added)
        }
        (Value::List(old), Value::List(new), Some(Compound::Seq { .. })) => {
            let kept = old.iter().zip(new.iter()).take_while(|(a, b)| a == b).count();
            if old.len() == new.len() {
                let items = (1..).zip(old.iter().zip(new.iter()));
                items.flat_map(|(index, pair)| changes(model, &format!("{name}[{index}]"), pair, part(0))).collect()
            } else if kept < new.len() && old.ends_with(new) {
                vec![format!(
                    "{} from its front",
                    exchanged(&old[..old.len() - new.len()].iter().collect_vec(), &[])[0]
                )]
            } else {
                exchanged(&old[kept..].iter().collect_vec(), &new[kept..].iter().collect_vec())
            }
        }
        (Value::Map(old), Value::Map(new), _) => {
            let (plain, keys) = (Value::plain(model, part(1)), old.keys().merge(new.keys()).dedup());
            let entry = |key: &Value| {
                changes(
                    model,
                    &format!("{name}[{}]", show(key, part(0))),
                    (old.get(key).unwrap_or(&plain), new.get(key).unwrap_or(&plain)),
                    part(1),
                )
            };
            keys.flat_map(entry).collect()
        }
        _ => vec![format!("{name}: {} → {}", show(old, ty), show(new, ty))],
    }
}
