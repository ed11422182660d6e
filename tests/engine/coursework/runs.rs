//! What each analysis says must be true of every run.

use std::collections::BTreeSet;

use super::generate::random_pwhile;
use super::machine::{Event, Held, Step, Value, run};
use super::{ANALYSES, SENSITIVITIES, andersen, pairs, program, relation, solved};
use crate::semantics::Pointer;
use crate::syntax::ast::Label;
use crate::testing::{
    self, Features, each_small_run, random_program, seeds, transitions, unlimited,
};
use crate::textbook::dataflow::{
    self, Dataflow, Datum, Fact, Memory, Sensitivity, Side, Sign, Solution,
};
use crate::textbook::may_loop::may_loop;
use crate::textbook::pointers::Fields;
use crate::textbook::program::{Action, BlockId, Location, Program, Slot, Var};
use crate::textbook::terms::{Evaluated, Term, TermId};

fn facts(solution: &Solution, block: BlockId, side: Side) -> Option<BTreeSet<Fact>> {
    Some(solution.joined(block, side)?.iter().map(|fact| solution.universe[fact].clone()).collect())
}

/// Whether the facts allow a variable to hold this.
fn allows(analysis: Dataflow, facts: &BTreeSet<Fact>, variable: Var, held: &Held) -> bool {
    let has = |datum| facts.contains(&Fact::Holds(variable.into(), datum));
    match (analysis, &held.value) {
        (Dataflow::ReachingDefinitions, _) => {
            facts.contains(&Fact::Definition(variable, held.defined_at))
        }
        (Dataflow::MayBeGarbage, _) => !held.is_garbage || has(Datum::Garbage),
        (Dataflow::Signs, Value::Integer(value)) => has(Datum::Sign(Sign::of(value))),
        (Dataflow::IsZero, Value::Integer(value)) => !value.is_zero() || has(Datum::Zero),
        (Dataflow::PointsTo, Value::Address(object)) => has(Datum::Address(object.0)),
        (Dataflow::Constants, value) => facts.iter().all(|fact| match fact {
            Fact::Holds(slot, Datum::Constant(constant)) if *slot == variable.into() => {
                *value == Value::Integer(constant.clone())
            }
            _ => true,
        }),
        _ => true,
    }
}

fn in_scope(program: &Program, step: &Step) -> Vec<Var> {
    let owner = match program.blocks[step.block].action {
        Action::Return(call) => Some(program.calls[call].callee),
        _ => program.blocks[step.block].owner,
    };
    program
        .variables
        .indices()
        .filter(|&variable| program.variables[variable].owner.is_none_or(|own| Some(own) == owner))
        .collect()
}

/// The value of the first computation of the term among the steps, in the call of `now`.
fn computed<'a>(
    program: &Program,
    term: TermId,
    now: &Step,
    steps: impl Iterator<Item = &'a Step>,
) -> Option<Value> {
    let mut is_local = false;
    program.terms.walk(term, Evaluated::Perhaps, &mut |part| {
        is_local |= matches!(program.terms[part], Term::Variable(variable) if program.variables[variable].owner.is_some());
    });
    steps
        .filter(|step| !is_local || step.frame == now.frame)
        .flat_map(|step| &step.events)
        .find_map(|event| match event {
            Event::Computed(other, value) if *other == term => Some(value.clone()),
            _ => None,
        })
}

fn holds_at(
    analysis: Dataflow,
    program: &Program,
    facts: &BTreeSet<Fact>,
    (steps, ends): (&[Step], bool),
    now: usize,
) -> bool {
    let (step, scope) = (&steps[now], in_scope(program, &steps[now]));
    let is_visible = |&term: &TermId| {
        let mut all = true;
        program.terms.walk(term, Evaluated::Perhaps, &mut |part| all &= !matches!(program.terms[part], Term::Variable(variable) if !scope.contains(&variable)));
        all
    };
    let mut terms = facts
        .iter()
        .filter_map(|fact| if let Fact::Expression(term) = fact { Some(*term) } else { None })
        .filter(is_visible);
    match analysis {
        Dataflow::AvailableExpressions => terms.all(|term| {
            let last = computed(program, term, step, steps[..now].iter().rev());
            // It has no value now if it reads a variable of a call that has returned.
            last.is_some() && step.value(program, term).is_none_or(|value| Some(value) == last)
        }),
        Dataflow::VeryBusyExpressions => terms.all(|term| match computed(program, term, step, steps[now..].iter()) {
            Some(next) => step.value(program, term) == Some(next),
            None => !ends,
        }),
        Dataflow::LiveVariables => scope.iter().all(|&variable| {
            let object = step.object(program, variable);
            let next = steps[now..].iter().flat_map(|step| &step.events).find(|event| matches!(event, Event::Read(other, _) | Event::Written(other) if *other == object));
            !matches!(next, Some(Event::Read(..))) || facts.contains(&Fact::Live(variable))
        }),
        _ => scope.iter().all(|&variable| allows(analysis, facts, variable, &step.store[&(step.object(program, variable), None)])),
    }
}

#[test]
fn each_dataflow_analysis_covers_each_run_in_each_kind_of_context() {
    let mut step_count = 0;
    for seed in seeds(0..120) {
        let text = random_pwhile(seed);
        let program = program(&text);
        let (memory, runs) = (
            Memory::of(&program, &mut unlimited()).unwrap(),
            Vec::from_iter((0..8).map(|choices| run(&program, choices))),
        );
        let sensitivity = SENSITIVITIES[seed as usize % SENSITIVITIES.len()];
        for analysis in ANALYSES {
            let solution = solved(analysis, &memory, sensitivity);
            for (steps, ends) in &runs {
                for (now, step) in steps.iter().enumerate() {
                    let is_right = match facts(&solution, step.block, Side::Entry) {
                        Some(facts) => holds_at(analysis, &program, &facts, (steps, *ends), now),
                        None => analysis == Dataflow::VeryBusyExpressions && !ends,
                    };
                    assert!(
                        is_right,
                        "seed {seed}: {analysis:?}, {sensitivity:?}, at {:?} of\n{text}",
                        program.blocks[step.block].label
                    );
                    step_count += 1;
                }
            }
        }
    }
    assert!(step_count > 10_000);
}

#[test]
fn chains_andersen_and_may_loop_cover_each_run() {
    for seed in seeds(0..300) {
        let text = random_pwhile(seed);
        let program = program(&text);
        let memory = Memory::of(&program, &mut unlimited()).unwrap();
        let [ud, du] = dataflow::chains(
            &memory,
            &solved(Dataflow::ReachingDefinitions, &memory, Sensitivity::CallStrings(1)),
        );
        let pairs = pairs(&relation(&program, andersen(Fields::Sensitive, seed as usize % 3)));
        for (steps, _) in (0..8).map(|choices| run(&program, choices)) {
            let visits = BTreeSet::from_iter(steps.iter().map(|step| (step.block, step.frame)));
            assert!(visits.len() == steps.len() || may_loop(&program)[&None].may_loop, "{text}");
            for step in &steps {
                let used = Some(program.blocks[step.block].label);
                for event in &step.events {
                    if let Event::Read(object, defined) = *event
                        && let Location::Variable(variable) = object.0
                    {
                        assert!(
                            ud[&(variable, used)].contains(&defined)
                                && du[&(variable, defined)].contains(&used),
                            "seed {seed}: {used:?} of\n{text}"
                        );
                    }
                }
                for (&(object, selector), held) in &step.store {
                    let slot = selector
                        .map_or(Slot::Whole(object.0), |selector| Slot::Field(object.0, selector));
                    assert!(
                        !matches!(held.value, Value::Address(target) if !pairs.contains(&(slot, target.0))),
                        "{text}"
                    );
                }
            }
        }
    }
}

/// The verifier's own interpreter, on list programs with inputs.
#[test]
fn labels_flow_values_and_pointers_agree_with_the_interpreter() {
    let mut step_count = 0;
    for seed in seeds(0..60) {
        let text = random_program(seed, Features { integers: true, procedures: true, rich: false });
        let Ok(listed) = testing::try_lower(&text) else { continue };
        let mut program = program(&text);
        program.inputs = program.inputs_as_in(&listed);
        let (program, symbols) = (&program, &listed.symbols);
        let memory = Memory::of(program, &mut unlimited()).unwrap();
        let analyses = [Dataflow::Constants, Dataflow::Signs, Dataflow::IsZero, Dataflow::PointsTo];
        let solutions = analyses
            .map(|analysis| (analysis, solved(analysis, &memory, Sensitivity::CallStrings(1))));
        let block_at =
            |label: Label| program.blocks.position(|block| block.label == label).unwrap();
        assert!(
            listed
                .blocks
                .iter()
                .all(|block| program.blocks[block_at(block.label)].span == block.span),
            "{text}"
        );
        let global = |declared: &crate::ir::Variable| {
            program
                .globals()
                .find(|&global| declared.is_global_called(&program.variables[global].name))
        };
        each_small_run(&listed, 1, &mut |run| {
            let mut last = None::<BlockId>;
            for (_, step) in transitions(run) {
                let (block, state) = (block_at(listed.blocks[step.block].label), &step.after);
                let is_within = last
                    .replace(block)
                    .filter(|&last| program.blocks[last].owner == program.blocks[block].owner);
                assert!(
                    is_within.is_none_or(|last| program.blocks[last].next.contains(&block)),
                    "{text}"
                );
                let integers =
                    symbols.integers.iter().zip(&state.integers).filter_map(|(declared, value)| {
                        Some((global(declared)?, Value::Integer(value.clone()?)))
                    });
                let pointers = symbols.pointers.iter().zip(&state.pointers).filter_map(
                    |(declared, pointer)| {
                        let Pointer::Cell(cell) = pointer.get() else { return None };
                        let site = state.live(cell)?.allocated_by.map_or(Location::Input, |site| {
                            Location::Site(listed.blocks[site].label)
                        });
                        Some((global(declared)?, Value::Address(super::machine::Object(site, 0))))
                    },
                );
                for (variable, value) in integers.chain(pointers) {
                    let held = Held { value, is_garbage: false, defined_at: None };
                    for (analysis, solution) in &solutions {
                        assert!(
                            allows(
                                *analysis,
                                &facts(solution, block, Side::Exit).unwrap(),
                                variable,
                                &held
                            ),
                            "{analysis:?} at {block:?} of\n{text}"
                        );
                    }
                }
                step_count += 1;
            }
        });
    }
    assert!(step_count > 1000);
}
