//! Random programs: each analysis against real runs, and the analyses against each other.

mod generate;
mod label_flow;
mod machine;
mod runs;

use std::collections::BTreeSet;

use self::generate::random_pwhile;
use crate::syntax;
use crate::testing::{seeds, unlimited};
use crate::textbook::dataflow::{
    self, Dataflow, Datum, Fact, Finding, Memory, Sensitivity, Side, Solution,
};
use crate::textbook::pointers::{self, Evaluator, Fields, Method, Relation};
use crate::textbook::program::{Action, Location, Program, Slot};
use crate::textbook::{Work, lower};

const ANALYSES: [Dataflow; 9] = [
    Dataflow::AvailableExpressions,
    Dataflow::ReachingDefinitions,
    Dataflow::VeryBusyExpressions,
    Dataflow::LiveVariables,
    Dataflow::Constants,
    Dataflow::Signs,
    Dataflow::IsZero,
    Dataflow::MayBeGarbage,
    Dataflow::PointsTo,
];

const SENSITIVITIES: [Sensitivity; 5] = [
    Sensitivity::CallStrings(0),
    Sensitivity::CallStrings(1),
    Sensitivity::CallStrings(2),
    Sensitivity::LargeSets,
    Sensitivity::SmallSets,
];

fn program(text: &str) -> Program {
    let lowered = syntax::parse_program(text).and_then(|(_, tree)| lower(&tree));
    lowered.unwrap_or_else(|error| panic!("{error:?} in\n{text}"))
}

fn solved(analysis: Dataflow, memory: &Memory<'_>, sensitivity: Sensitivity) -> Solution {
    dataflow::solve(analysis, memory, sensitivity, Work::Hidden, &mut unlimited()).unwrap()
}

fn relation(program: &Program, method: Method) -> Relation {
    pointers::solve(program, method, Work::Hidden, &mut unlimited()).unwrap().relation()
}

fn andersen(fields: Fields, call_sites: usize) -> Method {
    Method::Andersen { fields, call_sites }
}

fn pairs(relation: &Relation) -> BTreeSet<(Slot, Location)> {
    relation
        .iter()
        .flat_map(|(&slot, targets)| targets.iter().map(move |&target| (slot, target)))
        .collect()
}

#[test]
fn flow_sensitive_is_within_andersen_and_andersen_within_steensgaard() {
    let mut strict = [0; 3];
    for seed in seeds(0..300) {
        let text = random_pwhile(seed);
        let program = program(&text);
        let solution = solved(
            Dataflow::PointsTo,
            &Memory::of(&program, &mut unlimited()).unwrap(),
            Sensitivity::CallStrings(0),
        );
        let flow_sensitive =
            BTreeSet::from_iter(solution.values.values().flat_map(|facts| facts.iter()).map(
                |fact| match solution.universe[fact] {
                    Fact::Holds(slot, Datum::Address(target)) => (slot, target),
                    _ => panic!("not a pair"),
                },
            ));
        let of = |method| pairs(&relation(&program, method));
        let (sensitive, insensitive) =
            (of(andersen(Fields::Sensitive, 0)), of(andersen(Fields::Insensitive, 0)));
        let blurred = |blur: fn(Location, _) -> Slot| {
            let slot = |slot| {
                if let Slot::Field(cell, selector) = slot { blur(cell, selector) } else { slot }
            };
            BTreeSet::from_iter(sensitive.iter().map(|&(held, target)| (slot(held), target)))
        };
        assert!(blurred(|cell, _| Slot::Whole(cell)).is_subset(&insensitive), "{text}");
        assert!(
            blurred(|_, selector| Slot::AnyField(selector))
                .is_subset(&of(andersen(Fields::Based, 0))),
            "{text}"
        );
        let chain = [
            (&flow_sensitive, &sensitive),
            (&of(andersen(Fields::Sensitive, 2)), &sensitive),
            (&insensitive, &of(Method::Steensgaard)),
        ];
        for (count, (finer, coarser)) in strict.iter_mut().zip(chain) {
            assert!(finer.is_subset(coarser), "{text}");
            *count += usize::from(finer != coarser);
        }
    }
    assert!(strict.iter().all(|&count| count > 0), "{strict:?}");
}

/// The rules of the definition, applied to every statement until nothing changes.
#[test]
fn andersen_is_the_least_solution_of_its_rules() {
    for seed in seeds(0..300) {
        let text = random_pwhile(seed);
        let program = program(&text);
        for fields in [Fields::Sensitive, Fields::Insensitive, Fields::Based] {
            let mut known = Relation::new();
            loop {
                let (mut found, evaluator) =
                    (pairs(&known), Evaluator::over(&program, fields, &known));
                let mut copies = Vec::new();
                for block in &program.blocks {
                    if let Action::Assign { place, value } = block.action {
                        copies.push((
                            evaluator.slots(place),
                            Vec::from_iter(evaluator.targets(value)),
                        ));
                    }
                }
                for call in &program.calls {
                    copies.extend(call.arguments.iter().map(|&(formal, actual)| {
                        (vec![formal.into()], Vec::from_iter(evaluator.targets(actual)))
                    }));
                    copies.extend(call.results.iter().map(|&(place, formal)| {
                        (evaluator.slots(place), (evaluator.held)(formal.into()))
                    }));
                }
                drop(evaluator);
                found.extend(copies.iter().flat_map(|(slots, targets)| {
                    slots.iter().flat_map(|&slot| targets.iter().map(move |&target| (slot, target)))
                }));
                if found == pairs(&known) {
                    break;
                }
                let targets =
                    |slot| found.iter().filter(|pair| pair.0 == slot).map(|pair| pair.1).collect();
                known = found.iter().map(|&(slot, _)| (slot, targets(slot))).collect();
            }
            assert_eq!(relation(&program, andersen(fields, 0)), known, "{fields:?}\n{text}");
        }
    }
}

#[test]
fn a_points_to_solution_passes_the_check_and_fails_it_without_any_one_pair() {
    for seed in seeds(0..60) {
        let text = random_pwhile(seed);
        let program = program(&text);
        for method in
            [andersen(Fields::Sensitive, 0), andersen(Fields::Based, 0), Method::Steensgaard]
        {
            let (least, passes) = (relation(&program, method), |claimed: &Relation| {
                pointers::check(&program, method, claimed, &mut unlimited()).unwrap().is_empty()
            });
            assert!(passes(&least), "{method:?}\n{text}");
            for (slot, target) in pairs(&least) {
                let mut fewer = least.clone();
                fewer.insert(
                    slot,
                    least[&slot].iter().copied().filter(|&other| other != target).collect(),
                );
                assert!(!passes(&fewer), "{method:?}\n{text}");
            }
        }
    }
}

#[test]
fn a_dataflow_solution_is_exact_and_claiming_more_is_no_solution() {
    for seed in seeds(0..40) {
        let (text, mut random) = (random_pwhile(seed), fastrand::Rng::with_seed(seed));
        let program = program(&text);
        let memory = Memory::of(&program, &mut unlimited()).unwrap();
        for (analysis, length) in
            ANALYSES.into_iter().flat_map(|analysis| [(analysis, 0), (analysis, 1)])
        {
            let mut solution = solved(analysis, &memory, Sensitivity::CallStrings(length));
            let (least, combination, all) = (
                solution.values.clone(),
                solution.profile.combination,
                Vec::from_iter(solution.universe.all()),
            );
            let mut finding = |table: &dataflow::Table| {
                dataflow::check(analysis, &memory, &mut solution, table, &mut unlimited()).unwrap()
            };
            assert!(matches!(finding(&least), Finding::Exact), "{analysis:?}\n{text}");
            for _ in 0..all.len().min(6) {
                let (mut changed, fact) = (least.clone(), all[random.usize(..all.len())]);
                let (&point, facts) = changed.iter_mut().nth(random.usize(..least.len())).unwrap();
                let had = facts.contains(fact);
                if had {
                    facts.remove_all([fact])
                } else {
                    facts.insert(fact)
                }
                match finding(&changed) {
                    Finding::NotSolution(_) => {}
                    Finding::NotBest(gaps) => assert!(
                        had != (combination == dataflow::Combination::May)
                            && gaps.len() == 1
                            && gaps[0].at == point,
                        "{analysis:?}\n{text}"
                    ),
                    Finding::Exact => panic!("{analysis:?}\n{text}"),
                }
            }
        }
    }
}

/// Both follow exactly the paths on which calls and returns match.
#[test]
fn small_and_large_assumption_sets_agree_on_a_distributive_analysis() {
    for seed in seeds(0..100) {
        let text = random_pwhile(seed);
        let program = program(&text);
        let memory = Memory::of(&program, &mut unlimited()).unwrap();
        for analysis in
            [Dataflow::ReachingDefinitions, Dataflow::AvailableExpressions, Dataflow::LiveVariables]
        {
            let [small, large] = [Sensitivity::SmallSets, Sensitivity::LargeSets]
                .map(|sensitivity| solved(analysis, &memory, sensitivity));
            let is_capped = large.contexts.has_overflowed();
            for block in program.blocks.indices().filter(|_| !is_capped) {
                assert_eq!(
                    small.joined(block, Side::Exit),
                    large.joined(block, Side::Exit),
                    "{analysis:?} at {block:?}\n{text}"
                );
            }
        }
    }
}
