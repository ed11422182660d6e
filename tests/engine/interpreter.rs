use std::collections::BTreeSet;

use crate::ir::{Program, Scope, Step};
use crate::semantics::{CellId, Choice, End, Input, Rule, Run, TwoStruct, admit, describe, run};
use crate::source::Diagnostic;
use crate::syntax::parse_state;
use crate::testing::{
    Features, check_name, each_small_run, lower, random_program, transitions, unlimited,
};

fn start(program: &Program, input: &str, choices: &[Choice]) -> Result<Run, Diagnostic> {
    let state = describe(program, &parse_state(input)?)?;
    admit(program, &state)?;
    Ok(run(program, &Input::new(state, choices.to_vec()), 1000, &mut unlimited()))
}

/// The violations of a run, which must not stop for any other reason.
fn violations(text: &str, input: &str) -> String {
    let program = lower(text);
    let run = start(&program, input, &[]).unwrap();
    assert!(matches!(run.end, End::Finished(_) | End::Violated(_)), "{text}: {:?}", run.end);
    run.violations()
        .map(|found| check_name(text, &program, found.check))
        .collect::<Vec<_>>()
        .join(" ")
}

#[test]
fn each_fault_is_its_violation() {
    for (text, expected) in [
        ("x := nil; y := x.next", "null-deref@1"),
        ("x := nil; x.val := 1", "null-deref@1"),
        ("x := nil; malloc x.next", "null-deref@1"),
        ("malloc x; free x; x.next := nil", "use-after-free@1"),
        ("malloc x; y := x; free x; free y", "double-free@1"),
        ("allow leaks; y := x; free y", "uninitialised@1"),
        ("allow leaks; if is-nil(x) then skip", "uninitialised@1"),
        ("malloc x; n := x.val", "uninitialised@1"),
        ("malloc x; x := x.next", "uninitialised@1"),
        ("n := 1 mod (m - m)", "division-by-zero@1"),
        ("assert 1 = 1 and 1 = 2", "assert@1"),
        ("forbid leaks; malloc x;\nmalloc x", "leak@2"),
        ("malloc x; malloc x.next;\nfree x", "leak@2"),
        ("forbid leaks; malloc x; x.next := x;\nx := nil", "leak@2"),
        ("ensures false;\nensures true;\nensures 1 = 2; skip", "ensures@1 ensures@3"),
        // The value faults before the place does.
        ("x := nil; malloc y; free y; x.next := y.next", "use-after-free@1"),
    ] {
        assert_eq!(violations(text, ""), expected, "{text}");
    }
}

#[test]
fn what_is_no_fault() {
    for text in [
        "x := nil; free x; free x",
        "malloc x; free x; y := x; assert y = x; malloc z; assert z != x",
        "x := nil; if x != nil and x.val = 0 then skip; if x = nil or x.val = 0 then skip",
        "x := nil; if not (x = nil or x.val = 0) and x.val = 1 then assert false",
        "x := nil; if has-next(x) then assert false; malloc x; x.val := 1; assert has-val(x) and not has-next(x)",
        "forbid leaks; malloc x; dead := x; x := nil",
        "n := 4294967296 * 4294967296 * 4294967296; assert n div 4294967296 > 9223372036854775807",
        "assert -7 div 2 = -4 and -7 mod 2 = 1 and 7 div -2 = -3 and -7 mod -2 = 1",
    ] {
        assert_eq!(violations(text, ""), "", "{text}");
    }
}

#[test]
fn calls_have_their_own_variables() {
    let factorial = "ensures r = 120 and t = 7;
        begin
          proc factorial(val n, res r) is local t;
            if n = 0 then r := 1 else (call factorial(n - 1, t); r := n * t)
          end;
          t := 7; call factorial(5, r)
        end";
    assert_eq!(violations(factorial, ""), "");
    let result_in_field = "begin proc make(res r) is malloc r end; malloc x; call make(x.next); assert NotNull[x.next] end";
    assert_eq!(violations(result_in_field, ""), "");
    let unset_result = "begin proc p(res r) is skip end; x := nil; call p(x);\nfree x end";
    assert_eq!(violations(unset_result, ""), "uninitialised@2");
}

#[test]
fn a_pending_call_holds_its_cells_until_it_returns() {
    let text = "forbid leaks; begin
        proc hold(val n) is local c; malloc c; if n > 0 then call hold(n - 1); if n = 0 then free c end;
        call hold(1) end";
    assert_eq!(violations(text, ""), "leak@3");
}

#[test]
fn atoms_mean_what_the_manual_says() {
    // A lasso from x, a list from y through z, a dangling d at the end of e, and u unset.
    let setup = "requires x = x and y = y and z != nil; allow leaks;
        malloc e; malloc d; e.next := d; free d; w := x.next; o := nil; if false then u := nil; y := y;";
    let input = "x = a -> b -> c -> b; y = f{val: 1} -> g{val: 1} -> h{val: 2} -> nil; z = g";
    let true_ones = "list(y); list(o); lseg(y, z); lseg(y, nil); lseg(o, o); lseg(e, d); lseg(d, d); reach(y, y); \
        cyclic(w); disjoint(x, y); disjoint(d, d); disjoint(o, o); shared(w); NotNull[e]; EqualsNext[0][y, y]; \
        EqualsNext[3][x, w]; EqualsNext[2][w, w]; u != nil; u != u; d = e.next; sorted(y); sorted(o); len(x) = 3; \
        len(e) = 1; len(d) = 0; cells(y) = cells(z) + {y, o}; heap = cells(x) + cells(y) + {e}; o.val != 0; \
        old(y.val) = 1; old(heap) != heap; dlist(o); 1 div 0 != 0; false => false";
    let false_ones = "list(x); list(e); list(d); list(u); lseg(z, y); lseg(x, nil); lseg(u, u); reach(y, o); reach(e, d); \
        cyclic(x); cyclic(o); disjoint(y, z); disjoint(u, o); shared(z); shared(d); NotNull[d]; NotNull[u]; \
        EqualsNext[0][o, o]; EqualsNext[1][e, d]; EqualsNext[2][x, w]; u = u; o.next = nil; d.next = d.next; sorted(x); \
        len(u) >= 0; cells(y) = cells(z); o.val <= 0; o.val >= 0; e.val = e.val; old(e) = e; dlist(y); cdlist(w); 1 div 0 = 0";
    for (formulas, expected) in [(true_ones, ""), (false_ones, "assert@2")] {
        for formula in formulas.split("; ") {
            assert_eq!(
                violations(&format!("{setup} y.val := 1; assert {formula}"), input),
                expected,
                "{formula}"
            );
        }
    }
}

#[test]
fn doubly_linked_atoms_check_every_back_link() {
    let holds = |atom, input| {
        violations(&format!("requires x.prev = x.prev; assert {atom}"), input).is_empty()
    };
    assert!(
        holds("dlist(x)", "x = a -> b{prev: a} -> nil")
            && holds("cdlist(x)", "x = a{prev: b} -> b{prev: a} -> a")
    );
    assert!(
        !holds("dlist(x)", "x = a{prev: b} -> b{prev: a} -> nil")
            && !holds("cdlist(x)", "x = a -> b{prev: a} -> a")
    );
}

#[test]
fn choices_are_taken_in_order_and_then_default() {
    let program = lower("n := ?; while ? do n := n + ?; assert n = 7");
    let given = [Choice::Integer(3.into()), Choice::Truth(true), Choice::Integer(4.into())];
    let run = start(&program, "", &given).unwrap();
    assert!(matches!(run.end, End::Finished(_)));
    assert_eq!(run.input.choices, [&given[..], &[Choice::Truth(false)]].concat());
    assert!(matches!(start(&program, "", &given[1..]).unwrap().end, End::WrongChoice(0)));
}

#[test]
fn runs_stop_at_their_limits() {
    let end = |text| start(&lower(text), "", &[]).unwrap();
    assert!(matches!(end("while true do skip"), Run { end: End::StepLimit, step_count: 1000, .. }));
    assert!(matches!(end("n := 2; while true do n := n * n").end, End::TooLarge));
    assert!(matches!(end("assume false; assert false").end, End::Dropped));
}

#[test]
fn a_starting_state_must_be_one_that_the_spec_allows() {
    let program = lower("requires list(x); t := x.next; t.prev := nil; n := t.val");
    for (input, message) in [
        ("x = a -> a", "does not satisfy the precondition"),
        ("t = nil", "`t` is not an input"),
        ("x = a{prev: nil}", "`prev` starts unset"),
        ("x = nil; a -> nil", "no input variable reaches"),
        ("x = a -> b; a -> c", "two values for `next`"),
        ("x = nil -> a", "`nil` has no fields"),
        ("x = 3", "expected a pointer"),
        ("n = [1]", "expected an integer"),
        ("n = 1; n = 2", "given twice"),
        ("q = 1", "no global variable `q`"),
        ("x = a{key: 1}", "no selector `key`"),
    ] {
        let said = start(&program, input, &[]).unwrap_err().message;
        assert!(said.contains(message), "{input}: {said}");
    }
}

#[test]
fn the_two_struct_rules_agree_with_the_interpreter() {
    let mut applied = BTreeSet::new();
    for seed in 0..300 {
        let text = random_program(seed, Features { rich: seed % 2 == 0, ..Features::default() });
        let program = lower(&text);
        let view = |state| {
            let mut structure = TwoStruct::of(state, program.symbols.links.len());
            // `old` values are saved before the first step.
            let hidden =
                program.symbols.pointers.iter().map(|variable| variable.scope == Scope::Hidden);
            structure
                .variables
                .iter_mut()
                .zip(hidden)
                .filter(|(_, is_hidden)| *is_hidden)
                .for_each(|(cells, _)| cells.clear());
            structure
        };
        let mut pairs = Vec::new();
        each_small_run(&program, 2, &mut |run| {
            pairs.extend(
                transitions(run).take(30).map(|(before, step)| (before.clone(), step.clone())),
            )
        });
        for (before, step) in &pairs {
            let mut structure = view(before);
            for own in program
                .nodes
                .iter()
                .filter(|node| node.block == Some(step.block))
                .flat_map(|node| &node.steps)
            {
                if let Step::Do(effect) = own
                    && let Some(rule) = Rule::of(effect)
                {
                    structure.apply(rule, CellId::new(before.cell_count()));
                    applied.insert(rule.name());
                }
            }
            assert_eq!(structure, view(&step.after), "{text}");
        }
    }
    assert_eq!(applied.len(), 9, "{applied:?}");
}
