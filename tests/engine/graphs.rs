//! The book's analysis on worked examples, each derived from the definitions.

use std::collections::BTreeSet;

use crate::domains::graphs::book::materialise;
use crate::domains::graphs::graph::{SUMMARY, ShapeGraph};
use crate::domains::graphs::read_graphs;
use crate::domains::{self, Invariants, Subject};
use crate::ir::{self, PointerField, PointerVar, Program};
use crate::source::Diagnostic;
use crate::syntax::structures::WrittenGraph;
use crate::syntax::{parse_graphs, parse_program};
use crate::testing::{Features, each_small_run, lower, random_program, transitions, unlimited};

const EMPTY: &str = "S = {}, H = {}, is = {}";

fn lower_with(text: &str, graphs: &str) -> Result<(Program, Vec<ShapeGraph>), Diagnostic> {
    let written = parse_graphs(graphs)?;
    let program = ir::lower(
        &parse_program(text)?.1,
        &Vec::from_iter(written.iter().flat_map(WrittenGraph::kind_hints)),
    )?;
    let graphs = read_graphs(&program, &written)?;
    Ok((program, graphs))
}

fn exits(
    program: &Program,
    initial: Option<Vec<ShapeGraph>>,
) -> Option<Vec<(ir::BlockId, BTreeSet<ShapeGraph>)>> {
    match domains::invariants(
        program,
        Subject::ShapeGraphs(initial),
        &mut unlimited().phase(3_000_000),
    ) {
        Ok(Invariants::ShapeGraphs(table)) => {
            Some(table.into_iter().map(|row| (row.block, row.exit.into_iter().collect())).collect())
        }
        Err(domains::Stop::Inconsistent { .. }) => panic!("a transfer gave an incompatible graph"),
        _ => None,
    }
}

/// Asserts the exit sets of the last labels.
#[track_caller]
fn check(text: &str, initial: &str, expected: &[&str]) {
    let (program, initial) = lower_with(text, initial).unwrap();
    for ((_, exit), expected) in
        exits(&program, Some(initial)).unwrap().into_iter().rev().zip(expected.iter().rev())
    {
        assert_eq!(
            exit,
            BTreeSet::from_iter(read_graphs(&program, &parse_graphs(expected).unwrap()).unwrap()),
            "{expected}"
        );
    }
}

#[test]
fn a_ring_of_two_and_its_sharing() {
    let text =
        "malloc x; malloc x.next; y := x.next; y.next := x; z := y.next; z.next := x; z.back := y";
    let stack = "S = {(x, n_{x,z}), (z, n_{x,z}), (y, n_{y})}";
    check(
        text,
        EMPTY,
        &[
            "S = {(x, n_{x})}, H = {}, is = {}",
            "S = {(x, n_{x})}, H = {(n_{x}, next, n_{})}, is = {}",
            "S = {(x, n_{x}), (y, n_{y})}, H = {(n_{x}, next, n_{y})}, is = {}",
            "S = {(x, n_{x}), (y, n_{y})}, H = {(n_{x}, next, n_{y}), (n_{y}, next, n_{x})}, is = {}",
            &format!(
                "{stack}, H = {{(n_{{x,z}}, next, n_{{y}}), (n_{{y}}, next, n_{{x,z}})}}, is = {{}}"
            ),
            &format!(
                "{stack}, H = {{(n_{{x,z}}, next, n_{{x,z}}), (n_{{y}}, next, n_{{x,z}})}}, is = {{n_{{x,z}}}}"
            ),
            &format!(
                "{stack}, H = {{(n_{{x,z}}, next, n_{{x,z}}), (n_{{y}}, next, n_{{x,z}}), (n_{{x,z}}, back, n_{{y}})}}, is = {{n_{{x,z}}}}"
            ),
        ],
    );
}

const SHARED_HEAD: &str = "S = {(y, n_{y,z}), (z, n_{y,z}), (x, n_{x})},
    H = {(n_{y,z}, next, n_{}), (n_{x}, next, n_{y,z}), (n_{}, next, n_{y,z}), (n_{}, next, n_{})}, is = {n_{y,z}}";

#[test]
fn killing_and_copying_a_variable() {
    check("y := nil", SHARED_HEAD, &["S = {(z, n_{z}), (x, n_{x})},
        H = {(n_{z}, next, n_{}), (n_{x}, next, n_{z}), (n_{}, next, n_{z}), (n_{}, next, n_{})}, is = {n_{z}}"]);
    check("x := y", SHARED_HEAD, &["S = {(x, n_{x,y,z}), (y, n_{x,y,z}), (z, n_{x,y,z})},
        H = {(n_{x,y,z}, next, n_{}), (n_{}, next, n_{x,y,z}), (n_{}, next, n_{})}, is = {n_{x,y,z}}"]);
    check(
        "x := x; assume false; if x = nil then skip; free x; x.val := 1",
        SHARED_HEAD,
        &[SHARED_HEAD],
    );
}

#[test]
fn a_cut_unshares_only_a_location_that_the_summary_does_not_point_to() {
    check("x.next := nil", SHARED_HEAD, &[&SHARED_HEAD.replace("(n_{x}, next, n_{y,z}), ", "")]);
    check(
        "x.next := nil",
        "S = {(x, n_{x}), (y, n_{y})}, H = {(n_{x}, next, n_{y}), (n_{y}, next, n_{y})}, is = {n_{y}}",
        &["S = {(x, n_{x}), (y, n_{y})}, H = {(n_{y}, next, n_{y})}, is = {}"],
    );
}

const LONG_LIST: &str = "S = {(x, n_{x})}, H = {(n_{x}, cdr, n_{}), (n_{}, cdr, n_{})}, is = {}";

#[test]
fn the_exercises_go_through_a_temporary() {
    // Nothing is shared, so only the self-loop has a choice: it stays, moves to the new cell, or both.
    check(
        "x := x.cdr",
        LONG_LIST,
        &[
            "
        S = {(x, n_{x})}, H = {(n_{}, cdr, n_{x}), (n_{x}, cdr, n_{})}, is = {}
        S = {(x, n_{x})}, H = {(n_{}, cdr, n_{x}), (n_{}, cdr, n_{})}, is = {}
        S = {(x, n_{x})}, H = {(n_{}, cdr, n_{x}), (n_{x}, cdr, n_{}), (n_{}, cdr, n_{})}, is = {}",
        ],
    );
    check(
        "x.cdr := x",
        LONG_LIST,
        &["S = {(x, n_{x})}, H = {(n_{x}, cdr, n_{x}), (n_{}, cdr, n_{})}, is = {}"],
    );
    check(
        "x.car := x.cdr",
        LONG_LIST,
        &[
            "S = {(x, n_{x})}, H = {(n_{x}, cdr, n_{}), (n_{x}, car, n_{}), (n_{}, cdr, n_{})}, is = {n_{}}",
        ],
    );
}

#[test]
fn materialisation_gives_exactly_the_graphs_of_its_definition() {
    let (x, y, link) = (PointerVar::new(0), PointerVar::new(1), PointerField::new(0));
    let (at_x, at_y) = (SUMMARY.with(x), SUMMARY.with(y));
    let locations = [SUMMARY, at_x, at_y];
    let edges = locations.iter().flat_map(|&from| locations.map(|to| (from, link, to)));
    let edges: Vec<_> = edges
        .chain(locations.map(|to| (SUMMARY, link + 1, to)))
        .chain(locations.map(|to| (at_x, link + 1, to)))
        .collect();

    let mut by_origin = std::collections::BTreeMap::<ShapeGraph, BTreeSet<ShapeGraph>>::new();
    for (heap, shared) in
        (0..1_u32 << edges.len()).flat_map(|heap| (0..8).map(move |shared| (heap, shared)))
    {
        let graph = ShapeGraph {
            stack: [(x, at_x), (y, at_y)].into(),
            heap: (0..edges.len())
                .filter(|bit| heap >> bit & 1 == 1)
                .map(|bit| edges[bit])
                .collect(),
            shared: (0..3).filter(|bit| shared >> bit & 1 == 1).map(|bit| locations[bit]).collect(),
        };
        if graph.heap.contains(&(at_y, link, at_x)) && graph.incompatibility().is_none() {
            let mut origin = graph.clone();
            origin.kill(x);
            by_origin.entry(origin).or_default().insert(graph);
        }
    }
    assert!(by_origin.len() > 20);
    for (origin, expected) in by_origin {
        assert_eq!(
            BTreeSet::from_iter(
                materialise(&origin, x, (at_y, link, SUMMARY), &mut unlimited()).unwrap()
            ),
            expected
        );
    }
}

#[test]
fn each_broken_invariant_is_named() {
    for (graph, number) in [
        ("S = {(x, n_{x}), (y, n_{x,y})}, H = {}, is = {}", 1),
        ("S = {(x, n_{y})}, H = {}, is = {}", 2),
        ("S = {(x, n_{x})}, H = {(n_{x}, next, n_{x}), (n_{x}, next, n_{})}, is = {}", 3),
        ("S = {(x, n_{x})}, H = {(n_{x}, next, n_{x})}, is = {n_{x}}", 4),
        ("S = {(x, n_{x})}, H = {(n_{x}, next, n_{x}), (n_{}, next, n_{x})}, is = {}", 5),
        ("S = {(x, n_{x,y})}, H = {}, is = {}", 6),
    ] {
        let message = lower_with("skip", graph).unwrap_err().message;
        assert!(message.contains(&format!("invariant {number}:")), "{graph}: {message}");
    }
}

fn describes(graph: &ShapeGraph, exact: &ShapeGraph) -> bool {
    let named_edges = |graph: &ShapeGraph| {
        Vec::from_iter(graph.heap.iter().copied().filter(|&(source, ..)| source != SUMMARY))
    };
    graph.stack == exact.stack
        && named_edges(graph) == named_edges(exact)
        && exact.heap.is_subset(&graph.heap)
        && exact.shared.is_subset(&graph.shared)
}

fn missed_steps(text: &str) -> Option<usize> {
    let program = lower(text);
    let (exits, mut missed) = (exits(&program, None)?, 0);
    each_small_run(&program, 3, &mut |run| {
        for (_, step) in transitions(run).take(20) {
            let exact = ShapeGraph::of(&step.after);
            let mut graphs = exits
                .iter()
                .filter(|(block, _)| *block == step.block)
                .flat_map(|(_, graphs)| graphs);
            missed += usize::from(!graphs.any(|graph| describes(graph, &exact)));
        }
    });
    Some(missed)
}

#[test]
fn the_book_describes_the_runs_of_random_programs() {
    let programs = (0..150)
        .map(|seed| random_program(seed, Features::default()))
        .filter(|text| !text.contains("free") && !text.contains("old"));
    let checked = programs.filter_map(|text| Some((missed_steps(&text)?, text)));
    assert!(checked.inspect(|(missed, text)| assert_eq!(*missed, 0, "{text}")).count() > 30);
}

/// This is why verdicts do not use the book's materialisation.
#[test]
fn the_book_loses_a_heap_when_the_summary_is_no_longer_shared() {
    let text = "malloc a; malloc b; malloc c; malloc a.next; b.next := a.next; malloc c.next; b.next := nil; x := a.next";
    assert_eq!(missed_steps(text), Some(1));
}
