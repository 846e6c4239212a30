//! The locations and handlers of a model, as dot or Mermaid.

use caloris_language::model::{LocationId, Model, Role, Statement};
use itertools::Itertools;

use crate::words::dot as quoted;

/// A longer guard is cut short.
const LONGEST_GUARD: usize = 60;

fn edges(model: &Model) -> Vec<(usize, usize, String)> {
    let mut edges = Vec::new();
    for (id, handler) in model.handlers.iter_enumerated() {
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
                    label.push(format!("{}({})", event.kind.verb(), event.name));
                }
            });
            let label = label.into_iter().unique().join("\n");
            edges.extend(
                handler
                    .targets(index)
                    .into_iter()
                    .map(|target| (handler.location.index(), target.index(), label.clone())),
            );
        }
    }
    edges
}

fn node_label(model: &Model, location: LocationId) -> String {
    let location = &model.locations[location];
    let passive = location.passive.iter().map(|&event| &model.events[event].name).join(", ");
    if passive.is_empty() { location.name.clone() } else { format!("{}\npassive {passive}", location.name) }
}

fn role_label(role: &Role) -> String {
    format!("{}process {}", if role.is_single { "single " } else { "" }, role.name)
}

fn start_node(role: usize) -> String {
    if role == 0 { "start".to_owned() } else { format!("start{role}") }
}

pub fn dot(model: &Model) -> String {
    let mut lines =
        vec![format!("digraph {} {{", quoted(&model.name)), "  node [shape=box, style=rounded];".to_owned()];
    for (index, role) in model.roles.iter().enumerate() {
        let start = start_node(index);
        let mut nodes = vec![format!("  {start} [shape=point];\n  {start} -> l{};", role.initial.index())];
        nodes.extend(
            role.locations.iter().map(|&id| format!("  l{} [label={}];", id.index(), quoted(&node_label(model, id)))),
        );
        lines.push(match model.roles.len() {
            1 => nodes.join("\n"),
            _ => format!(
                "  subgraph cluster_{index} {{\n  label={};\n{}\n  }}",
                quoted(&role_label(role)),
                nodes.join("\n")
            ),
        });
    }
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
    let mut lines = vec!["flowchart TD".to_owned()];
    for (index, role) in model.roles.iter().enumerate() {
        let is_boxed = model.roles.len() > 1;
        lines.extend(is_boxed.then(|| format!("  subgraph r{index} [{}]", quoted(&role_label(role)))));
        lines.push(format!("  {}(( )) --> l{}", start_node(index), role.initial.index()));
        lines.extend(role.locations.iter().map(|&id| format!("  l{}({})", id.index(), quoted(&node_label(model, id)))));
        lines.extend(is_boxed.then(|| "  end".to_owned()));
    }
    lines.extend(edges(model).into_iter().map(|(from, to, label)| format!("  l{from} -->|{}| l{to}", quoted(&label))));
    lines.join("\n") + "\n"
}
