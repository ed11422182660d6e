//! Shape graphs as the book writes them, and as `--initial` reads them.

use super::{Pieces, variable_name};
use crate::domains::graphs::{Location, ShapeGraph};
use crate::ir::Program;
use crate::report::braced;

pub(super) fn describe(program: &Program, graph: &ShapeGraph) -> Pieces {
    let location = |location: Location| {
        format!(
            "n_{{{}}}",
            sorted(location.iter().map(|variable| variable_name(program, variable))).join(",")
        )
    };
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

fn sorted(members: impl Iterator<Item = String>) -> Vec<String> {
    let mut members = Vec::from_iter(members);
    members.sort();
    members
}
