use crate::domains::{self, Subject};
use crate::ir::{BlockKind, CheckKind};
use crate::report::invariants::{Outline, Pictures, Table};
use crate::report::picture::drawing::{Drawing, Shape};
use crate::report::picture::places::Point;
use crate::report::picture::routing::Rectangle;
use crate::report::picture::{Kind, Picture, drawings, trace};
use crate::semantics::{self, Input};
use crate::syntax;
use crate::testing::{Features, lower, random_program, unlimited};
use crate::verify::{DEFAULT_TIMEOUT, Provers, Strategy, verify};

const ANY_HEAP: &str = "requires lseg(x, x) and lseg(y, y); allow leaks;";

/// The states of a run, from its input on.
fn run(program: &str, input: &str) -> Vec<Picture> {
    let program = lower(program);
    let state = semantics::describe(&program, &syntax::parse_state(input).unwrap()).unwrap();
    let run = semantics::run(&program, &Input::new(state, Vec::new()), 1000, &mut unlimited());
    trace(
        &program,
        &Vec::from_iter(
            [&run.input.state].into_iter().chain(run.steps.iter().map(|step| &step.after)),
        ),
        &[],
    )
}

fn centres(drawing: &Drawing) -> Vec<Point> {
    let centre =
        |shape: &Shape| if let Shape::Box { at, .. } = shape { Some(at.centre) } else { None };
    drawing.shapes.iter().filter_map(centre).collect()
}

fn drawn(input: &str) -> Vec<Point> {
    centres(&drawings(&[&run(&format!("{ANY_HEAP} skip"), input)[0]], false)[0])
}

#[test]
fn a_list_reads_from_left_to_right() {
    let centres = drawn("x = a -> b -> c -> d -> nil");
    assert!(
        centres.windows(2).all(|pair| pair[0].x < pair[1].x && pair[0].y == pair[1].y),
        "{centres:?}"
    );
}

#[test]
fn a_ring_turns_the_same_way_at_each_cell() {
    let centres = drawn("x = a -> b -> c -> d -> e -> a");
    for index in 0..5 {
        let [a, b, c] = [0, 1, 2].map(|step| centres[(index + step) % 5]);
        assert!((b.x - a.x) * (c.y - b.y) > (b.y - a.y) * (c.x - b.x), "{centres:?}");
    }
}

#[test]
fn cells_stay_in_place_during_a_run() {
    let reverse = "requires list(x); y := nil; while x != nil do (t := x.next; x.next := y; y := x; x := t); malloc t";
    let drawn = drawings(&Vec::from_iter(&run(reverse, "x = a -> b -> c -> nil")), true);
    assert!(
        drawn.iter().all(|drawing| centres(drawing)[..3] == centres(&drawn[0])
            && drawing.origin == drawn[0].origin)
    );
}

#[test]
fn a_long_list_is_abridged() {
    let picture = &run(&format!("{ANY_HEAP} skip"), &format!("x = {:?}", [0; 500]))[0];
    let nodes =
        Vec::from_iter(picture.nodes.iter().map(|node| (node.kind, &*node.title, node.is_last)));
    assert_eq!(nodes, [(Kind::Cell, "c1", false), (Kind::Segment, "499 cells", true)]);
}

#[test]
fn no_text_or_box_meets_another_in_any_domain() {
    let mut count = 0;
    for seed in 0..40 {
        let text = random_program(
            seed,
            Features { integers: seed % 2 == 0, procedures: false, rich: seed % 3 == 0 },
        );
        let program = lower(&text);
        for subject in [
            Subject::Segments,
            Subject::Graphs,
            Subject::Predicates { depth: 2 },
            Subject::Canonical,
        ] {
            let Ok(invariants) =
                domains::invariants(&program, subject, &mut unlimited().phase(50_000))
            else {
                continue;
            };
            let table = Table::of(&program, &invariants, Pictures::Drawn);
            let states = table.rows.iter().flat_map(|row| row.exit.last());
            for drawing in drawings(&Vec::from_iter(states.flat_map(|state| &state.picture)), false)
            {
                let of = |are_texts: bool| -> Vec<Rectangle> {
                    let each = drawing.shapes.iter().filter_map(|shape| match shape {
                        Shape::Text { at, .. } if are_texts => Some(*at),
                        Shape::Box { at, .. } if !are_texts => Some(*at),
                        _ => None,
                    });
                    each.map(|at| Rectangle { height: at.height - 0.01, ..at }).collect()
                };
                for all in [of(true), of(false)] {
                    let meets_later = |(index, one): (usize, &Rectangle)| {
                        all[index + 1..].iter().any(|other| other.meets(*one))
                    };
                    assert!(!all.iter().enumerate().any(meets_later), "seed {seed}: {all:?}");
                }
                count += 1;
            }
        }
    }
    assert!(count > 500, "{count}");
}

/// Each formula is asserted where it is said to hold, and the search must find no run that fails it.
#[test]
fn the_formula_at_a_statement_is_an_invariant_in_the_spec_language() {
    let programs = [
        "requires list(x); y := nil; while x != nil do (skip; t := x.next; x.next := y; y := x; x := t); x := y",
        "requires dlist(x) and x != nil; n := 0; p := x; while p.next != nil do (skip; p := p.next; n := n + 1); assert len(x) > n",
        "requires sorted(x); malloc e; e.val := k; p := nil; t := x; while t != nil and t.val < k do (skip; p := t; t := t.next); e.next := t; if p = nil then x := e else p.next := e; skip; assert sorted(x)",
        "requires cdlist(x); p := x.next; while p != x do (skip; p := p.next); p := x.prev",
    ];
    let mut all = String::new();
    for text in programs {
        let program = lower(text);
        let outlines = Outline::all(
            &program,
            &domains::live_invariants(&program, &unlimited(), u64::MAX).unwrap(),
        );
        let mut asserting = text.to_owned();
        for outline in outlines.iter().rev() {
            let block = &program.blocks[outline.block];
            if block.kind == BlockKind::Statement
                && text[..block.span.start].trim_end().ends_with([';', '('])
            {
                let cases = Vec::from_iter(outline.cases.iter().map(|case| case.caption.as_str()))
                    .join(" or ");
                asserting.insert_str(
                    block.span.start,
                    &format!("assert {}; assert {cases}; ", outline.formula),
                );
                all += &outline.formula;
            }
        }
        let (program, strategy) = (
            lower(&asserting),
            Strategy { effort: 10, ..Strategy::new(Provers::Auto, DEFAULT_TIMEOUT) },
        );
        let outcome = verify(&program, strategy, &unlimited(), &mut |_| {}).unwrap();
        let failed = outcome
            .counterexamples()
            .find(|found| program.checks[found.violation.check].kind == CheckKind::Assert);
        assert!(failed.is_none(), "{asserting}");
    }
    for expected in [
        "list(x) and list(y) and x != nil and disjoint(x, y)",
        "dlist(x)",
        "n = len(x, p)",
        "sorted(x)",
        "cdlist(",
    ] {
        assert!(all.contains(expected), "{expected}: {all}");
    }
}
