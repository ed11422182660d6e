//! The encoding against the interpreter, over each base.

use crate::ir::{CheckId, Formula, Location, Program};
use crate::semantics::{self, ConcreteState, Input};
use crate::smt::{Model, Reply, Truth};
use crate::soundness::encoding::space::Space;
use crate::soundness::encoding::{
    Block, BlockNumber, Flaws, Pointer, Route, Size, Spot, Stretch, Use,
};
use crate::testing::{Features, each_small_run, lower, random_program, seeds, unlimited};

const LONGEST_ROUTE: usize = 14;

fn find(space: &mut Space<'_>, question: &Truth) -> Option<Model> {
    space.find(question, &mut unlimited()).unwrap()
}

/// The state with its cells in reading order, as text.
fn normal(program: &Program, state: &ConcreteState) -> String {
    let mut space = Space::of_one(program, state);
    let model = find(&mut space, &Truth::TRUE).unwrap();
    let state = space.decode(&model);
    format!("{:?}", (&state.pointers, &state.integers, Vec::from_iter(state.live_cells())))
}

/// Follows each possible way from the input, and has the interpreter follow it too.
/// Returns how many ways there were.
fn follow(program: &Program, state: &ConcreteState) -> usize {
    let mut space = Space::of_one(program, state);
    let (mut waiting, mut count) =
        (vec![(None, Route::new(space.memory.clone(), &[], Program::ENTRY))], 0);
    while let Some((failure, route)) = waiting.pop() {
        let Some(model) = find(&mut space, &route.guard) else { continue };
        let input = Input::new(state.clone(), route.choices(&model));
        let run = semantics::run_nodes(program, &input, &[], Program::ENTRY, route.length);
        count += 1;
        if let Some(check) = failure {
            assert!(run.failed.contains(&check), "{check:?} does not fail");
            continue;
        }
        assert_eq!(run.at, Some::<Location>(route.at));
        space.memory = route.memory.clone();
        assert_eq!(normal(program, &space.decode(&model)), normal(program, &run.state));
        if route.length < LONGEST_ROUTE {
            let ways = route.advance();
            let failing =
                ways.failing.into_iter().map(|(check, route)| (Some::<CheckId>(check), route));
            waiting.extend(failing.chain(ways.onward.into_iter().map(|route| (None, route))));
        }
    }
    count
}

#[test]
fn each_step_does_what_the_interpreter_does() {
    let mut ways = 0;
    for seed in seeds(0..60) {
        let features =
            Features { integers: seed % 2 == 0, procedures: seed % 5 == 0, rich: seed % 3 == 0 };
        let text = random_program(seed, features);
        let (program, mut inputs) = (lower(&text), Vec::new());
        each_small_run(&program, if features.rich { 2 } else { 3 }, &mut |run| {
            inputs.push(run.input.state.clone())
        });
        println!("seed {seed}:\n{text}");
        ways += inputs
            .iter()
            .step_by(1 + inputs.len() / 3)
            .map(|input| follow(&program, input))
            .sum::<usize>();
    }
    assert!(ways > 1000, "{ways}");
}

/// Any heap is an input, and each `ensures` is one of the atoms that walk.
fn probing(statements: &str) -> (Program, Vec<Formula>) {
    let atoms = [
        "list(x)",
        "lseg(x, y)",
        "lseg(y.next, x)",
        "cyclic(x)",
        "cyclic(y.next)",
        "disjoint(x, y)",
        "shared(x)",
        "shared(y.next)",
        "len(x) = 2",
        "len(y) > len(x)",
        "EqualsNext[2][x, y]",
        "cells(x) = cells(y)",
    ];
    let clauses = String::from_iter(atoms.map(|atom| format!("ensures {atom};")));
    let program =
        lower(&format!("requires lseg(x, x) and lseg(y, y); allow leaks; {clauses} {statements}"));
    let formulas =
        program.postconditions.iter().map(|clause| clause.conditions[0].formula.clone()).collect();
    (program, formulas)
}

const CHANGES: [&str; 5] =
    ["skip", "x.next := y", "y.next := nil", "free y", "malloc x.next; x.next.next := y"];

/// The route to the exit, in a program without branches.
fn to_exit<'p>(space: &Space<'p>) -> Option<Route<'p>> {
    let mut route = Route::new(space.memory.clone(), &[], Program::ENTRY);
    while route.at < space.memory.program.nodes.last_idx() {
        route = route.advance().onward.pop()?;
    }
    Some(route)
}

fn final_state(program: &Program, before: &ConcreteState) -> Option<ConcreteState> {
    let input = Input::new(before.clone(), Vec::new());
    let run = semantics::run_nodes(program, &input, &[], Program::ENTRY, program.nodes.len() - 1);
    run.at.map(|_| run.state)
}

/// In a finite family, a model of an atom or of its negation decodes to a heap that agrees.
fn agrees_in_models(space_of: impl Fn(&Program) -> Space<'_>) -> usize {
    let mut count = 0;
    for (program, formulas) in CHANGES.map(probing) {
        let mut space = space_of(&program);
        let Some(route) = to_exit(&space) else { continue };
        let values = Vec::from_iter(formulas.iter().map(|formula| route.memory.formula(formula)));
        for question in values.iter().flat_map(|value| [value.clone(), !value.clone()]) {
            let Some(model) = find(&mut space, &(route.guard.clone() & question)) else { continue };
            let after = final_state(&program, &space.decode(&model)).unwrap();
            for (formula, value) in formulas.iter().zip(&values) {
                assert_eq!(
                    semantics::holds(&program, &after, formula),
                    Ok(model.holds(value)),
                    "{formula:?} in {after:?}"
                );
            }
            count += 1;
        }
    }
    count
}

#[test]
fn the_models_of_a_bounded_family_are_heaps() {
    assert!(agrees_in_models(|program| Space::of_all(program, Flaws::ALL, Size::AtMost(4))) > 100);
}

#[test]
fn the_models_of_a_shape_are_heaps() {
    let single = |number| Block::Single(BlockNumber::new(number));
    // Two lists into `nil`, a list into a ring, and two cells on one ring.
    for targets in [
        [single(2), single(2), Block::Nil],
        [single(2), single(1), single(1)],
        [single(1), single(2), single(0)],
    ] {
        let count = agrees_in_models(|program| {
            let mut space = Space::of_shape(program, Size::AtMost(7), true, |unknowns| {
                let edge = |target| Stretch {
                    length: unknowns.number("length"),
                    target: Spot::of(target).pointer(),
                };
                targets.iter().map(|&target| Some([edge(target)].into_iter().collect())).collect()
            });
            space.memory.pointers =
                [0, 1].map(|number| Spot::of(single(number)).pointer()).into_iter().collect();
            space
        });
        assert!(count > 50, "{count}");
    }
}

/// All heaps, narrowed to one.
fn spilled<'p>(program: &'p Program, state: &ConcreteState) -> Space<'p> {
    let mut space = Space::of_all(program, Flaws::ALL, Size::Any);
    let heap = space.memory.heap.clone();
    let cells = Vec::from_iter(state.live_cells().map(|_| heap.any_pointer(false)));
    let symbolic = |pointer| match pointer {
        semantics::Pointer::Cell(cell) => cells[cell.index()].clone(),
        _ => Pointer::nil(),
    };
    space.memory.pointers = state.pointers.iter().map(|stored| symbolic(stored.get())).collect();
    for ((_, cell), own) in state.live_cells().zip(&cells) {
        heap.ground.landmark(own);
        let links = cell
            .links
            .iter_enumerated()
            .map(|(link, stored)| heap.link(own, link).is(&symbolic(stored.get())));
        space.assume(
            heap.is_live(own)
                & Truth::all(links)
                & Truth::at_most_one(cells.iter().map(|other| other.is(own))),
        );
    }
    let listed = cells.clone();
    space.assume(
        heap.for_all(Use::Assumed, move |cell| Truth::any(listed.iter().map(|own| own.is(cell)))),
    );
    // Induction needs a class to speak of.
    space.classes.push(std::rc::Rc::new(move |spot| {
        !Truth::any(cells.first().map(|first| first.is_at(spot)))
    }));
    space
}

/// A false fact would rule real heaps out, and so prove wrong claims.
#[test]
fn the_facts_about_all_heaps_hold_of_each_and_fix_its_atoms() {
    let mut heaps = Vec::new();
    each_small_run(&probing("skip").0, 4, &mut |run| heaps.push(run.input.state.clone()));
    for seed in seeds(0..6) {
        let mut random = fastrand::Rng::with_seed(seed);
        let (program, formulas) = probing(random.choice(CHANGES).unwrap());
        let before = random.choice(&heaps).unwrap();
        let Some(after) = final_state(&program, before) else { continue };
        let mut space = spilled(&program, before);
        let route = to_exit(&space).unwrap();
        let agree = random.choose_multiple(formulas.iter(), 4).into_iter().map(|formula| {
            route
                .memory
                .formula(formula)
                .iff(semantics::holds(&program, &after, formula).unwrap().into())
        });
        let agree = route.guard.clone() & Truth::all(agree);
        // The last round repeats earlier facts at many more cells.
        (0..4).for_each(|_| assert!(space.deepen()));
        assert!(find(&mut space, &agree).is_some(), "seed {seed}: {before:?}");
        assert!(
            matches!(space.ask(&!agree, &mut unlimited()), Ok(Reply::Impossible)),
            "seed {seed}: {before:?}"
        );
    }
}
