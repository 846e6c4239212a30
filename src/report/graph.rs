//! The locations and handlers of a model, as dot or Mermaid.

use itertools::Itertools;

use super::words::dot as quoted;
use crate::model::{LocationId, Model, Statement};

/// A longer guard is cut short.
const LONGEST_GUARD: usize = 60;

fn edges(model: &Model) -> Vec<(LocationId, LocationId, String)> {
    let mut edges = Vec::new();
    for (id, handler) in model.handlers.iter().enumerate() {
        let guard = handler.guard.iter().map(|guard| {
            let text = model.source.text(guard.span).split_whitespace().join(" ");
            let cut: String = text.chars().take(LONGEST_GUARD).collect();
            format!(" where {cut}{}", if cut.len() < text.len() { "…" } else { "" })
        });
        let head = model.handler_title(id) + &guard.collect::<String>();
        for (index, body) in handler.bodies.iter().enumerate() {
            let mut label =
                vec![head.clone() + if handler.bodies.len() == 1 { "" } else { [": win", ": lose"][index] }];
            Statement::walk(body, &mut |statement| {
                if let Statement::Send { event, .. } = statement {
                    let event = &model.events[*event];
                    label.push(format!("{}({})", if event.broadcast { "sendbr" } else { "sendrz" }, event.name));
                }
            });
            let label = label.into_iter().unique().join("\n");
            edges.extend(handler.targets(index).into_iter().map(|target| (handler.location, target, label.clone())));
        }
    }
    edges
}

fn node_label(model: &Model, location: LocationId) -> String {
    let location = &model.locations[location];
    let passive = location.passive.iter().map(|&event| &model.events[event].name).join(", ");
    if passive.is_empty() { location.name.clone() } else { format!("{}\npassive {passive}", location.name) }
}

pub fn dot(model: &Model) -> String {
    let mut lines =
        vec![format!("digraph {} {{", quoted(&model.name)), "  node [shape=box, style=rounded];".to_owned()];
    lines.push(format!("  start [shape=point];\n  start -> l{};", model.initial));
    lines.extend((0..model.locations.len()).map(|id| format!("  l{id} [label={}];", quoted(&node_label(model, id)))));
    lines.extend(
        edges(model).into_iter().map(|(from, to, label)| format!("  l{from} -> l{to} [label={}];", quoted(&label))),
    );
    lines.join("\n") + "\n}\n"
}

pub fn mermaid(model: &Model) -> String {
    // Mermaid reads HTML, Markdown and its own comments inside labels, so all but a few signs are entities.
    let escape = |c: char| match c {
        '\n' => "<br>".to_owned(),
        _ if c.is_alphanumeric() || " (),.=!+-_".contains(c) => c.to_string(),
        _ => format!("#{};", c as u32),
    };
    let quoted = |text: &str| format!("\"{}\"", text.chars().map(escape).collect::<String>().replace("__", "#95;#95;"));
    let mut lines = vec!["flowchart TD".to_owned(), format!("  start(( )) --> l{}", model.initial)];
    lines.extend((0..model.locations.len()).map(|id| format!("  l{id}({})", quoted(&node_label(model, id)))));
    lines.extend(edges(model).into_iter().map(|(from, to, label)| format!("  l{from} -->|{}| l{to}", quoted(&label))));
    lines.join("\n") + "\n"
}
