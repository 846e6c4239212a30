//! Lemmas as lines that can be appended to their model.

use caloris_language::model::{Model, PropertyId};
use caloris_strategy::Stated;
use itertools::Itertools;

use crate::words::{listed, printable};

/// The longest line of a comment.
const WIDTH: usize = 120;

fn comment(text: &str) -> String {
    let mut lines: Vec<String> = Vec::new();
    for word in printable(text).split_whitespace() {
        match lines.last_mut().filter(|own| own.chars().count() + word.chars().count() < WIDTH) {
            Some(line) => line.extend([" ", word]),
            None => lines.push(format!("// {word}")),
        }
    }
    lines.into_iter().map(|own| own + "\n").collect()
}

/// `proved` are the properties that the lemmas are for, and `lacking` those of them that they do not make inductive.
/// `is_valid` says whether the model takes a line.
pub fn text(
    model: &Model,
    (proved, lacking): (&[PropertyId], &[PropertyId]),
    lemmas: &[Stated],
    is_valid: impl Fn(&str) -> bool,
) -> String {
    let names = |ids: &[PropertyId]| listed(&ids.iter().map(|&id| model.properties[id].name.clone()).collect_vec());
    let (mut taken, mut is_whole) =
        (model.properties.iter().map(|own| own.name.clone()).collect_vec(), lacking.is_empty());
    let mut body = String::new();
    for Stated { subject, code, sentence } in lemmas {
        let mut choices = (1..).map(|count| if count == 1 { subject.clone() } else { format!("{subject}_{count}") });
        let name = choices.find(|own| !taken.contains(own)).unwrap_or_default();
        let line = format!("lemma {name}: {code}\n");
        let is_said = is_valid(&line);
        body += &format!(
            "\n{}{}",
            comment(sentence),
            if is_said { line } else { comment(&format!("Mercury cannot say this: {code}")) }
        );
        is_whole &= is_said;
        taken.push(name);
    }
    let head = match (is_whole, lemmas) {
        (true, []) => {
            format!("No further lemma is needed for {}: every step keeps what the model claims.", names(proved))
        }
        (true, _) => format!(
            "With these lemmas, every step keeps {}. Append them to the model, and run `caloris induct`.",
            names(proved)
        ),
        (false, _) => "This list is not whole, so `caloris induct` may not pass with it.".to_owned(),
    };
    let rest = match lacking {
        [] => String::new(),
        _ => comment(&format!(
            "No short lemmas were found for {}, and Mercury cannot say the invariant that proved it.",
            names(lacking)
        )),
    };
    comment(&head) + &rest + &body
}
