//! The checks of transfers and certificates pass on the real ones, and fail on spoilt ones.

use crate::testing::{Found, analyse};
use crate::verify::plan::methods;
use index_vec::IndexVec;

use crate::domains::canonical::{Structure, Unary};
use crate::domains::numeric::Interval;
use crate::domains::predicates::Next;
use crate::domains::segments::{DeadVariables, Precision, Scalar};
use crate::domains::{
    AbstractState, AtPoint, DomainKind, Keep, Kleene, Method, Status, Subject, Transfer,
};
use crate::ir::{Location, PointerField, PointerVar, Program};
use crate::soundness::transfers::check_altered;
use crate::soundness::{
    Answer, Breach, Finding, Form, ObligationLog, Refutation, Scope, Tightness, certify,
    check_transfers,
};
use crate::testing::{Features, lower, random_program, seeds, unlimited};

const SUBJECTS: [Subject; 4] =
    [Subject::Segments, Subject::Graphs, Subject::Predicates { depth: 2 }, Subject::Canonical];

const NEXT: PointerField = PointerField::from_raw_unchecked(0);

fn answer(subject: &Subject, form: Form, variable_count: usize) -> Answer {
    check_transfers(subject, form, variable_count, ObligationLog::default(), &mut unlimited())
        .unwrap()
        .answer
}

#[test]
fn every_transfer_over_one_variable_is_sound_for_all_heaps() {
    for subject in &SUBJECTS {
        for form in Form::all(subject, 1) {
            let answer = answer(subject, form, 1);
            assert!(
                matches!(answer, Answer::Sound(Scope::AllHeaps, _)),
                "{subject:?}, {form:?}: {answer:?}"
            );
        }
    }
}

#[test]
fn a_load_is_best_in_predicates_but_a_test_for_a_list_is_not() {
    let subject = Subject::Predicates { depth: 1 };
    assert!(matches!(
        answer(&subject, Form::Statement("x := y.next"), 2),
        Answer::Sound(_, Tightness::Best)
    ));
    // A cell that links to itself is no list, but in a union with other cells it goes both ways.
    assert!(matches!(
        answer(&subject, Form::Test("list(x)"), 1),
        Answer::Sound(_, Tightness::Loose(_))
    ));
}

#[test]
fn the_books_load_is_refuted() {
    let answer = answer(&Subject::ShapeGraphs(None), Form::Statement("x := x.next"), 2);
    assert!(matches!(answer, Answer::Unsound(_)), "{answer:?}");
}

/// The number of cells in the witness that refutes the spoilt transfers.
fn refuted(subject: &Subject, form: Form, spoil: impl Fn(&mut Transfer)) -> usize {
    match check_altered(subject, form, 2, ObligationLog::default(), &mut unlimited(), spoil)
        .unwrap()
        .answer
    {
        Answer::Unsound(Refutation::States(witness)) => witness.before.cell_count(),
        other => panic!("{subject:?}, {form:?}: {other:?}"),
    }
}

fn each_outcome(change: impl Fn(&mut AbstractState)) -> impl Fn(&mut Transfer) {
    move |transfer| transfer.after.iter_mut().flat_map(|point| &mut point.states).for_each(&change)
}

#[test]
fn faults_that_any_domain_could_have_are_refuted() {
    let without_effect = |transfer: &mut Transfer| {
        transfer.after.iter_mut().for_each(|point| point.states = vec![transfer.before.clone()]);
    };
    let dropped_case = |transfer: &mut Transfer| {
        transfer.after.iter_mut().for_each(|point| point.states.truncate(1))
    };
    let no_alarm = |transfer: &mut Transfer| {
        transfer.checks.iter_mut().for_each(|status| *status = Status::Holds)
    };
    let one_sided =
        |transfer: &mut Transfer| transfer.after.retain(|point| point.at == Location::new(2));
    for subject in &SUBJECTS {
        // `x` has a cell, which is then dangling or has another link.
        assert_eq!(refuted(subject, Form::Statement("free x"), without_effect), 1);
        assert_eq!(refuted(subject, Form::Statement("x.next := x"), without_effect), 1);
        assert!(refuted(subject, Form::Statement("x := y.next"), dropped_case) > 0);
        // `y` is `nil`.
        assert_eq!(refuted(subject, Form::Statement("x := y.next"), no_alarm), 0);
        assert_eq!(refuted(subject, Form::Leaking("x := nil"), no_alarm), 1);
        assert!(refuted(subject, Form::Test("x = y"), one_sided) <= 1);
    }
}

#[test]
fn a_segment_that_does_not_shrink_and_a_stale_key_are_refuted() {
    let too_long = each_outcome(|state| {
        let AbstractState::Segments { heap, .. } = state else { return };
        let edges = heap.cells.iter_mut().flatten().flat_map(|cell| &mut cell.edges);
        edges
            .filter(|edge| !edge.segment.is_empty())
            .for_each(|edge| edge.segment.length = edge.segment.length + Interval::ONE);
    });
    assert!(refuted(&Subject::Segments, Form::Statement("x := x.next"), too_long) > 0);
    let zeroed = each_outcome(|state| {
        let AbstractState::Segments { heap, .. } = state else { return };
        heap.cells.iter_mut().flatten().for_each(|cell| cell.keys.fill(Scalar::ZERO));
    });
    assert_eq!(refuted(&Subject::Segments, Form::Statement("x.val := n"), zeroed), 1);
}

#[test]
fn a_stale_sharing_flag_in_a_graph_is_refuted() {
    let stale = |transfer: &mut Transfer| {
        let AbstractState::Graph(before) = transfer.before.clone() else { return };
        each_outcome(|state| {
            if let AbstractState::Graph(after) = state {
                after.graph.shared.clone_from(&before.graph.shared);
            }
        })(transfer);
    };
    // The cell of `y` needs another link into it, which may be its own.
    assert!(refuted(&Subject::Graphs, Form::Statement("x.next := y"), stale) >= 2);
}

#[test]
fn predicates_that_miss_the_new_link_are_refuted() {
    let unlinked = each_outcome(|state| {
        if let AbstractState::Predicates { sets, .. } = state {
            sets.nexts = sets.nexts.map(|_, _| [Next::Beyond].into_iter().collect()).unwrap();
        }
    });
    assert_eq!(
        refuted(&Subject::Predicates { depth: 2 }, Form::Statement("x.next := y"), unlinked),
        1
    );
}

#[test]
fn stale_instrumentation_is_refuted() {
    let cleared = |predicate| {
        each_outcome(move |state| {
            if let AbstractState::Canonical(structure) = state {
                Structure::update(structure, predicate, |_, _| Kleene::False);
            }
        })
    };
    let store = Form::Statement("x.next := y");
    assert_eq!(refuted(&Subject::Canonical, store, cleared(Unary::Cyclic(NEXT))), 1);
    assert_eq!(refuted(&Subject::Canonical, store, cleared(Unary::Shared(NEXT))), 2);
    assert_eq!(
        refuted(&Subject::Canonical, store, cleared(Unary::Reached(NEXT, PointerVar::new(0)))),
        1
    );
}

/// The certificate of all that an analysis proves, after `spoil` has had its invariants.
fn certified(
    program: &Program,
    method: Method,
    spoil: impl FnOnce(&mut Vec<AtPoint>),
) -> Option<Finding<crate::soundness::Witness<Location>>> {
    let Found { analysis, mut invariants } =
        analyse(program, method, Keep::Invariants, 30_000).pop()?.ok()?;
    let claimed: IndexVec<_, _> =
        analysis.checks.iter().map(|&status| status != Status::Alarm).collect();
    spoil(&mut invariants);
    Some(
        certify(program, Some(&invariants), &claimed, ObligationLog::default(), &mut unlimited())
            .finding,
    )
}

#[test]
fn the_proofs_of_random_programs_certify() {
    let mut count = 0;
    for seed in seeds(0..40) {
        let domain = if seed % 2 == 0 {
            DomainKind::Segments
        } else {
            DomainKind::CHOICES[1 + seed as usize / 2 % 3]
        };
        let text = random_program(
            seed,
            Features { integers: seed % 4 == 0, procedures: seed % 5 == 0, rich: seed % 7 == 0 },
        );
        let program = lower(&text);
        // With garbage or many variables, a certificate of `canonical` takes minutes.
        let is_quick = program.checks_leaks
            && program.symbols.pointers.len() < 4
            && program.symbols.links.len() < 2;
        let domain = if domain == DomainKind::Canonical && !is_quick {
            DomainKind::Segments
        } else {
            domain
        };
        let Some(finding) = certified(&program, methods(domain, &program, Some(1))[0], |_| {})
        else {
            continue;
        };
        assert!(
            matches!(finding, Finding::Holds(_)),
            "seed {seed}, {domain:?}: {finding:?}\n{text}"
        );
        count += usize::from(matches!(finding, Finding::Holds(Scope::AllHeaps)));
    }
    assert!(count > 20, "{count}");
}

const WALK: &str =
    "requires list(x) and x != nil; ensures t != nil; t := x; while t.next != nil do t := t.next";

#[test]
fn an_invariant_that_lacks_a_state_fails_certification() {
    let program = lower(WALK);
    let head = program.nodes.position(|node| node.is_loop_head).unwrap();
    for domain in DomainKind::CHOICES {
        let method = methods(domain, &program, Some(1))[0];
        assert!(
            matches!(certified(&program, method, |_| {}), Some(Finding::Holds(Scope::AllHeaps))),
            "{domain:?}"
        );
        for at in [Program::ENTRY, head] {
            let spoilt = certified(&program, method, |points| {
                points
                    .iter_mut()
                    .filter(|point| point.at == at)
                    .for_each(|point| _ = point.states.pop());
            });
            let Some(Finding::Refuted(witness)) = spoilt else { panic!("{domain:?}: {spoilt:?}") };
            assert_eq!(witness.breach, Breach::Escapes(at));
        }
    }
}

#[test]
fn an_invariant_that_allows_too_much_fails_certification() {
    let program = lower(WALK);
    let weakened =
        certified(&program, methods(DomainKind::Segments, &program, None)[0], |points| {
            let exit = points.last_mut().unwrap();
            let Some(AbstractState::Segments { mut heap, forgets_cells }) =
                exit.states.first().cloned()
            else {
                return;
            };
            heap.pointers.iter_mut().for_each(|pointer| *pointer = crate::semantics::Pointer::Nil);
            heap.cells.clear();
            exit.states.push(AbstractState::Segments { heap, forgets_cells });
        });
    let Some(Finding::Refuted(witness)) = weakened else { panic!("{weakened:?}") };
    assert_eq!(witness.breach, Breach::Fails(program.postconditions[0].check));
}

#[test]
fn a_sure_leak_certifies_beside_a_second_link() {
    let program =
        lower("forbid leaks; malloc x; x.prev := nil; x.next := nil; malloc x; x.next := x");
    let segments = Method::Segments(Precision::COARSE, DeadVariables::ForgetRedundant);
    let finding = certified(&program, segments, |_| {});
    assert!(matches!(finding, Some(Finding::Holds(Scope::AllHeaps))), "{finding:?}");
}

#[test]
fn following_every_run_confirms_only_what_holds() {
    let finding = |length: usize| {
        let program = lower(&format!(
            "ensures len(x) = {length};
             begin
               proc push(val n) is local t; if n > 0 then (malloc t; t.next := x; x := t; call push(n - 1)) end
               x := nil; call push(3)
             end"
        ));
        let claimed = program.checks.iter().map(|_| true).collect();
        certify(&program, None, &claimed, ObligationLog::default(), &mut unlimited()).finding
    };
    assert!(matches!(finding(3), Finding::Holds(Scope::AllHeaps)));
    assert!(matches!(finding(2), Finding::Refuted(_)));
}

#[test]
fn a_memory_graph_invariant_that_lacks_a_state_or_allows_too_much_fails_its_bounded_certificate() {
    let (_, code) = include_str!("../../programs/algorithms/remove_duplicates.while")
        .split_once("terminates;")
        .unwrap();
    let program = lower(&format!("requires sorted(x); ensures sorted(x); {code}"));
    let method = Method::Memory(crate::domains::memory::Setting::all(&program)[0]);
    let found = analyse(&program, method, Keep::Invariants, u64::MAX).pop().unwrap().unwrap();
    let claimed = program.checks.iter().map(|_| true).collect();
    let finding = |spoil: &dyn Fn(&mut Vec<AbstractState>)| {
        let mut invariants = found.invariants.clone();
        spoil(
            &mut invariants
                .iter_mut()
                .find(|point| program.nodes[point.at].is_loop_head)
                .unwrap()
                .states,
        );
        certify(&program, Some(&invariants), &claimed, ObligationLog::new(false), &mut unlimited())
            .finding
    };
    assert!(matches!(finding(&|_| ()), Finding::Holds(Scope::Bounded(_))));
    assert!(matches!(
        finding(&|states| drop(states.pop())),
        Finding::Unknown(crate::soundness::UnknownReason::Escapes)
    ));
    let unordered = |states: &mut Vec<AbstractState>| {
        for state in states {
            let AbstractState::Memory(heap) = state else { panic!("no memory graph") };
            heap.nodes
                .iter_mut()
                .flat_map(|node| &mut node.keys)
                .for_each(|key| key.rise = Interval::ALL);
        }
    };
    assert!(matches!(
        finding(&unordered),
        Finding::Unknown(crate::soundness::UnknownReason::Escapes)
    ));
}
