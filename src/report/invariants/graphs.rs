//! Shape graphs in the notation of Nielson, Nielson and Hankin, which `--initial` also reads.

use std::collections::{BTreeMap, BTreeSet};

use super::{Pieces, variable_name};
use crate::domains::graphs::{Annotated, Location, SUMMARY, ShapeGraph};
use crate::domains::{Blank, Value};
use crate::ir::Program;
use crate::report::braced;
use crate::report::picture::{Kind, Picture};

fn location_name(program: &Program, location: Location) -> String {
    format!(
        "n_{{{}}}",
        sorted(location.iter().map(|variable| variable_name(program, variable))).join(",")
    )
}

/// The graph, followed by the pointers that may be `nil`, unset or freed, for which it has no edges.
pub(super) fn describe_annotated(program: &Program, state: &Annotated) -> Pieces {
    let blank = |value| match value {
        Value::Blank(Blank::Nil) => Some("nil"),
        Value::Blank(Blank::Unset) => Some("unset"),
        Value::Blank(Blank::Freed) => Some("freed"),
        Value::Cell(_) => None,
    };
    let mut blanks = Vec::from_iter(program.symbols.pointers.indices().filter_map(|variable| {
        Some(format!("({}, {})", variable_name(program, variable), blank(state.value(variable))?))
    }));
    for location in
        BTreeSet::from_iter(state.graph.stack.iter().map(|&(_, at)| at).chain([SUMMARY]))
    {
        for (link, selector) in program.symbols.links.iter_enumerated() {
            let held = state.field(location, link).filter_map(blank);
            blanks.extend(
                held.map(|held| {
                    format!("({}, {selector}, {held})", location_name(program, location))
                }),
            );
        }
    }
    let blanks = if blanks.is_empty() { Vec::new() } else { braced("with ", blanks, "") };
    [describe(program, &state.graph), blanks].concat()
}

pub(super) fn describe(program: &Program, graph: &ShapeGraph) -> Pieces {
    let location = |location| location_name(program, location);
    let stack = graph
        .stack
        .iter()
        .map(|&(variable, at)| format!("({}, {})", variable_name(program, variable), location(at)));
    let heap = graph.heap.iter().map(|&(from, link, to)| {
        format!("({}, {}, {})", location(from), program.symbols.links[link], location(to))
    });
    let shared = graph.shared.iter().copied().map(location);
    [
        braced("S = ", sorted(stack), ","),
        braced("H = ", sorted(heap), ","),
        braced("is = ", sorted(shared), ""),
    ]
    .concat()
}

pub(super) fn picture(program: &Program, graph: &ShapeGraph) -> Picture {
    let in_heap = graph.heap.iter().flat_map(|&(from, _, to)| [from, to]);
    let (mut picture, mut nodes) = (Picture::default(), BTreeMap::new());
    for location in BTreeSet::from_iter(graph.stack.iter().map(|&(_, at)| at).chain(in_heap)) {
        let id = picture.add(if location == SUMMARY { Kind::Summary } else { Kind::Cell }, "n");
        let node = &mut picture.nodes[id];
        node.variables = sorted(location.iter().map(|variable| variable_name(program, variable)));
        node.subscript = Some(format!("{{{}}}", node.variables.join(",")));
        node.facts.extend(graph.shared.contains(&location).then(|| "is".to_owned()));
        nodes.insert(location, id);
    }
    // An edge out of the summary says only where its cells may point.
    for &(from, link, to) in &graph.heap {
        picture.link(&program.symbols, link, [nodes[&from], nodes[&to]], from != SUMMARY);
    }
    picture
}

fn sorted(members: impl Iterator<Item = String>) -> Vec<String> {
    let mut members = Vec::from_iter(members);
    members.sort();
    members
}
