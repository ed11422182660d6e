use crate::testing::analyse;
use std::collections::{BTreeMap, BTreeSet};

use crate::domains::catalogue::predicates;
use crate::domains::predicates::assignment::{Assignment, assignments};
use crate::domains::predicates::{Predicate, Predicates};
use crate::domains::{self, Abstraction, Domain, Method, Status, Vocabulary};
use crate::ir::{Atom, Jump, Path, Program, Step};
use crate::semantics::{ConcreteState, holds};
use crate::testing::{each_small_run, lower, transitions, unlimited};

/// The predicates' values by their defining formulas. The temporaries are left out.
fn assignment(program: &Program, domain: &Predicates<'_>, state: &ConcreteState) -> Assignment {
    let link = program.symbols.main_link.unwrap();
    let path = |variable| {
        program.symbols.pointers.get(variable).map_or(Path::nil(), |_| Path::variable(variable))
    };
    Assignment::of(domain.vocabulary.variable_count, domain.depth, |predicate| {
        let atom = match predicate {
            Predicate::NotNull(variable) => Atom::Live(path(variable)),
            Predicate::EqualsNext(count, from, to) => {
                Atom::Steps { link, count: count.into(), from: path(from), to: path(to) }
            }
        };
        holds(program, state, &atom.into()).unwrap()
    })
}

/// Compares each transfer with the image of all heaps, which for three variables and these `K`
/// shows on heaps of at most `most_cells` cells.
fn check_best(depth: u8, most_cells: usize, statement: &str) {
    let text = format!(
        "requires list(x) or true; requires list(y) or list(z) or true; allow leaks; {statement}"
    );
    let program = lower(&text);
    let vocabulary = Vocabulary::of(&program).unwrap();
    let (plain, domain) =
        (Predicates::new(&program, &vocabulary, depth), predicates(&program, &vocabulary, depth));
    let mut images: BTreeMap<Assignment, (ConcreteState, BTreeSet<Assignment>)> = BTreeMap::new();
    each_small_run(&program, most_cells, &mut |run| {
        let before = &run.input.state;
        let (_, image) = images
            .entry(assignment(&program, &plain, before))
            .or_insert_with(|| (before.clone(), BTreeSet::new()));
        image.extend(transitions(run).map(|(_, step)| assignment(&program, &plain, &step.after)));
    });
    assert!(images.len() > 10);

    let node = &program.nodes[program.nodes.position(|node| node.block.is_some()).unwrap()];
    for (before, image) in images.values() {
        let mut states = vec![domain.abstraction(before)];
        for step in &node.steps {
            states = match step {
                Step::Require(_, condition) => {
                    domain.split(states, &condition.formula, &mut unlimited()).unwrap().holds
                }
                Step::Expect(..) => unreachable!("only C has such steps"),
                Step::Do(effect) => domain.apply(states, effect, &mut unlimited()).unwrap(),
            };
        }
        if let Jump::Branch { test: Some(test), .. } = &node.jump {
            states = domain.split(states, test, &mut unlimited()).unwrap().holds;
        }
        let computed = BTreeSet::from_iter(
            assignments(states.iter().map(|watched| &watched.state), depth).into_keys(),
        );
        assert!(
            computed == *image,
            "K = {depth}, {statement}: {} for {} after {before:?}",
            computed.len(),
            image.len()
        );
    }
}

#[test]
fn every_transformer_is_the_best() {
    let statements = [
        "x := nil",
        "x := y",
        "x := y.next",
        "x := x.next",
        "x.next := nil",
        "x.next := y",
        "x.next := x",
        "x.next := y.next",
        "malloc x",
        "free x",
        "assume x = y",
        "assume x.next != y",
        "assume x.next = y.next",
    ];
    for statement in statements {
        check_best(0, 5, statement);
        check_best(1, 5, statement);
    }
    for statement in ["x := y.next", "x := x.next", "x.next := y", "free x"] {
        check_best(2, 8, statement);
    }
}

#[test]
fn eight_variables_at_depth_two_take_little_work() {
    let shift = "g := f; f := e; e := d; d := c; c := b; b := a; a := x; x := x.next";
    let walks = ["a", "b", "c", "d", "e", "f", "g", "h"]
        .map(|list| format!("while {list} != nil do {list} := {list}.next"));
    for text in [
        format!(
            "requires list(x); a := nil; b := a; c := a; d := a; e := a; f := a; while x != nil do ({shift}; a.next := b)"
        ),
        walks.join("; "),
    ] {
        let (method, keep) = (Method::Predicates { depth: 2 }, domains::Keep::Verdicts);
        let analysis = analyse(&lower(&text), method, keep, 20_000_000).remove(0);
        assert!(
            analysis.unwrap().analysis.checks.iter().all(|&status| status == Status::Holds),
            "{text}"
        );
    }
}
