//! The region analysis as text, JSON and dot.

use std::collections::BTreeSet;

use caloris_analysis::flow::{Flow, PairId, Source};
use caloris_analysis::regions::{Analysis, Condition, Origin, Region};
use caloris_language::Program;
use caloris_language::domains::{Carrier, Domain, DomainId};
use caloris_language::model::{Model, Type};
use index_vec::IndexVec;
use itertools::Itertools;
use serde_json::{Value as Json, json};

use crate::json::{FORMAT, domain, integer, merged};
use crate::words::dot as quoted;

/// For each domain, unless it is ordered.
pub type Analyses = IndexVec<DomainId, Option<Analysis>>;

fn names(model: &Model, flow: &Flow, pair: PairId) -> [String; 2] {
    let (location, variable) = flow.pairs[pair];
    [location.map_or("shared".to_owned(), |id| model.location_title(id)), model.variables[variable].name.clone()]
}

fn pair_text(model: &Model, flow: &Flow, pair: PairId) -> String {
    format!("({})", names(model, flow, pair).join(", "))
}

fn source_text(model: &Model, flow: &Flow, source: Source) -> String {
    match source {
        Source::Pair(pair) => pair_text(model, flow, pair),
        Source::Constant(value) => format!("the constant {value}"),
        Source::Choice(id) if model.arguments[id].event.is_some() => {
            format!("the environment's {}", model.arguments[id].title)
        }
        Source::Choice(id) => format!("the choice of {}", model.arguments[id].title),
        Source::Any => "`any`".to_owned(),
    }
}

fn members(model: &Model, domain: &Domain) -> String {
    domain.names(model).join(", ")
}

pub fn text(program: &Program, analyses: &Analyses) -> String {
    let model = &program.model;
    let ordered = program.data.domains.iter().filter(|own| own.is_ordered()).count() as u64;
    let scalarsets = analyses.len() as u64 - ordered;
    let ordered =
        if ordered == 0 { String::new() } else { format!(" and {}", super::counted(ordered, "ordered domain")) };
    let mut lines = vec![format!("{}: {}{ordered}", model.name, super::counted(scalarsets, "scalarset domain"))];
    for (domain, analysis) in program.data.domains.iter().zip(analyses) {
        let constants =
            if domain.constants.is_empty() { "none".to_owned() } else { domain.constants.iter().join(", ") };
        lines.push(format!(
            "\n{} · {} · constants: {constants}",
            members(model, domain),
            Type::Int(domain.range).name(model)
        ));
        let Some(analysis) = analysis else {
            lines.push(match program.data.feature.filter(|_| !domain.is_ordered()) {
                Some(feature) => {
                    format!("  no region, since the analysis takes only flat models, and this one has {}", feature.name)
                }
                None => {
                    format!("  ordered, from {} up with no end, so it has no region and no cutoff", domain.value(0))
                }
            });
            continue;
        };
        match (&analysis.region, analysis.bounds()) {
            (Ok(region), Some((rho, lambda))) => {
                lines.push(format!("  domain cutoff {} (ρ = {rho}, λ = {lambda})", rho + lambda));
                lines.extend(explain(model, &analysis.flow, region));
            }
            (region, _) => {
                lines.extend(excuse(model, &analysis.flow, region.as_ref().err().map_or(&[], Vec::as_slice)))
            }
        }
    }
    for (_, cluster) in program.data.numbers(model) {
        let names = cluster.members.iter().filter_map(|member: &Carrier| member.name(model)).unique().join(", ");
        lines.push(format!("\n{names} · ordinary numbers, searched over their whole range"));
    }
    lines.join("\n") + "\n"
}

fn explain(model: &Model, flow: &Flow, region: &Region) -> Vec<String> {
    let width = region.pairs.keys().map(|&pair| pair_text(model, flow, pair).chars().count()).max().unwrap_or(0);
    let line = |(&pair, origin): (&PairId, &Origin)| {
        let sources = flow.sources[pair].iter().map(|&source| source_text(model, flow, source)).join(", ");
        let why = match origin {
            Origin::Initial => "only ever holds its initial value".to_owned(),
            Origin::Consensus(agreement) => {
                format!("holds the decision of consensus<{}>", model.agreements[*agreement].name)
            }
            Origin::Unique => "the system has only one".to_owned(),
            Origin::Alone => "at most one process is ever there".to_owned(),
            Origin::Expanded if sources.is_empty() => "gets no value".to_owned(),
            Origin::Expanded => format!("gets values only from {sources}"),
        };
        format!("    {:width$}  {why}", pair_text(model, flow, pair))
    };
    let outside = flow.sources.indices().filter(|pair| !region.pairs.contains_key(pair));
    let outside = outside
        .map(|pair| flow.pairs[pair].1)
        .collect::<BTreeSet<_>>()
        .into_iter()
        .map(|id| &model.variables[id].name)
        .join(", ");
    region
        .pairs
        .iter()
        .map(line)
        .chain((!outside.is_empty()).then(|| format!("  λ counts {outside}, held outside the region too")))
        .collect()
}

fn excuse(model: &Model, flow: &Flow, unmet: &[(Condition, Vec<PairId>)]) -> Vec<String> {
    let mut lines = vec!["  no region, so the search starts from the constants and two more values".to_owned()];
    for (condition, strays) in unmet {
        let wanted = match condition {
            Condition::InitialLocation => "(i) asks for every pair of the initial location",
            Condition::DecidedValues => "(ii) asks for every pair that takes a decided value",
            Condition::BroadcastValues => "(iii) asks for every pair whose value is broadcast",
            Condition::PropertyValues => "(iv) asks for every pair that a property reads",
        };
        let lack = match &strays[..] {
            [] => "their regions can be occupied at once".to_owned(),
            _ => format!("no region holds {}", strays.iter().map(|&pair| pair_text(model, flow, pair)).join(", ")),
        };
        lines.push(format!("    condition {wanted}, but {lack}"));
    }
    lines.extend(unmet.is_empty().then(|| {
        "    conditions (i) to (iv) can each be met, but only by regions that can be occupied at once".to_owned()
    }));
    lines
}

pub fn json(program: &Program, analyses: &Analyses) -> Json {
    let model = &program.model;
    let entry = |(own, analysis): (&Domain, &Option<Analysis>)| {
        let pairs = |analysis: &Analysis| {
            Some(
                analysis
                    .region
                    .as_ref()
                    .ok()?
                    .pairs
                    .keys()
                    .map(|&pair| names(model, &analysis.flow, pair))
                    .collect_vec(),
            )
        };
        let constants: Json = own.constants.iter().map(|&value| integer(value)).collect();
        merged(
            domain(model, own, analysis.as_ref().and_then(Analysis::bounds)),
            json!({"region": analysis.as_ref().and_then(pairs), "constants": constants}),
        )
    };
    json!({"format": FORMAT, "domains": program.data.domains.iter().zip(analyses).map(entry).collect::<Json>()})
}

/// The value flow of each domain, with the region shaded.
pub fn dot(program: &Program, analyses: &Analyses) -> String {
    let model = &program.model;
    let mut lines =
        vec![format!("digraph {} {{", quoted(&model.name)), "  node [shape=box, style=rounded];".to_owned()];
    for (index, (domain, analysis)) in program.data.domains.iter().zip(analyses).enumerate() {
        let Some(analysis @ Analysis { flow, .. }) = analysis else { continue };
        let bounds =
            analysis.bounds().map_or("no region".to_owned(), |(rho, lambda)| format!("ρ = {rho}, λ = {lambda}"));
        lines.push(format!(
            "  subgraph cluster_{index} {{\n    label={};",
            quoted(&format!("{} ({bounds})", members(model, domain)))
        ));
        let sources = flow.sources.iter().flatten().copied().chain(flow.sources.indices().map(Source::Pair));
        let nodes: Vec<Source> = sources.sorted().dedup().collect();
        let node = |source: Source| format!("d{index}n{}", nodes.partition_point(|other| *other < source));
        for &source in &nodes {
            let style = match (source, &analysis.region) {
                (Source::Pair(pair), Ok(region)) if region.pairs.contains_key(&pair) => {
                    ", style=\"rounded,filled\", fillcolor=lightblue"
                }
                (Source::Pair(_), _) => "",
                _ => ", shape=plaintext",
            };
            lines.push(format!("    {} [label={}{style}];", node(source), quoted(&source_text(model, flow, source))));
        }
        for (pair, sources) in flow.sources.iter_enumerated() {
            lines
                .extend(sources.iter().map(|&source| format!("    {} -> {};", node(source), node(Source::Pair(pair)))));
        }
        lines.push("  }".to_owned());
    }
    lines.join("\n") + "\n}\n"
}
