use crate::budget::{Budget, Limit};
use crate::domains::{DomainKind, Stop};
use crate::source::Diagnostic;
use crate::testing::{check_name, lower, unlimited};
use crate::verify::DEFAULT_TIMEOUT;
use crate::verify::{Cause, Exit, Outcome, Proof, Provers, Strategy, Verdict, verify};

fn outcome(text: &str, provers: Provers, effort: u64) -> Result<Outcome, Diagnostic> {
    verify(
        &lower(text),
        Strategy { effort, ..Strategy::new(provers, DEFAULT_TIMEOUT) },
        &unlimited(),
        &mut |_| {},
    )
}

/// Asserts all the checks that are not proved: `leak@3/2` is violated by two cells, `leak@3?` unknown.
#[track_caller]
pub fn check_with(provers: Provers, text: &str, expected: &str) {
    let program = lower(text);
    let outcome = outcome(text, provers, if expected.contains('?') { 2 } else { 100 }).unwrap();
    let unproved = outcome.checks.iter_enumerated().filter_map(|(check, verdict)| match verdict {
        Verdict::Proved(_) => None,
        Verdict::Violated(found) => Some(format!(
            "{}/{}",
            check_name(text, &program, check),
            found.run.input.state.cell_count()
        )),
        Verdict::Unknown(_) => Some(format!("{}?", check_name(text, &program, check))),
    });
    assert_eq!(unproved.collect::<Vec<_>>().join(" "), expected, "{text}");
}

#[track_caller]
fn check(text: &str, expected: &str) {
    check_with(Provers::Only(DomainKind::Segments), text, expected);
}

fn causes(text: &str) -> Vec<Cause> {
    let checks = outcome(text, Provers::Auto, 1).unwrap().checks.into_iter();
    let mut causes: Vec<_> = checks
        .filter_map(
            |verdict| if let Verdict::Unknown(doubt) = verdict { Some(doubt.cause) } else { None },
        )
        .collect();
    causes.dedup();
    causes
}

const REVERSE: &str = "y := nil; while x != nil do (t := x.next; x.next := y; y := x; x := t)";

#[test]
fn the_initial_heap_has_cycles_and_shared_tails_unless_they_are_excluded() {
    check("requires x != nil; ensures list(x) or cyclic(x); skip", "ensures@1/2");
    check(
        "requires list(x) and list(y); ensures disjoint(x, y) or lseg(x, y) or lseg(y, x); skip",
        "ensures@1/3",
    );
    check(
        "requires list(x) and shared(y) and reach(x, y) and z != nil; ensures not disjoint(x, z); skip",
        "",
    );
    check(
        "requires EqualsNext[3][x, y] and reach(x, z) and reach(z, y) and list(x);
        ensures z = x or z = y or z = x.next or z.next = y; skip",
        "",
    );
}

#[test]
fn lengths_stay_exact_as_far_as_the_spec_and_the_program_count() {
    let reversed = |steps| {
        format!(
            "requires EqualsNext[9][x, e] and e.next = nil;\nensures EqualsNext[{steps}][y, old(x)]; {REVERSE}"
        )
    };
    check(&reversed(9), "");
    check(
        "requires list(x) and EqualsNext[10000][x, y]; ensures EqualsNext[9999][x.next, y]; skip",
        "",
    );
    check(&reversed(8), "ensures@2/10");
    let walk = |steps| {
        format!(
            "x := nil; i := 0; while i < 30 or ? do (malloc t; t.next := x; x := t; i := i + 1);
        i := 0; while i < {steps} do (x := x.next; i := i + 1)"
        )
    };
    check(&walk(30), "");
    check(&walk(31), "null-deref@2/0");
}

#[test]
fn integers_guard_pointers() {
    check("x := nil; if k != 5 then malloc x; while ? do skip; if k != 5 then x.next := nil", "");
    check(
        "x := nil; if a < b then malloc x; while ? do (a := a + 1; b := b + 1); if b > a then x.next := nil",
        "",
    );
    check(
        "x := nil; if a < b then malloc x; while ? do b := b + 1; if b > a then x.next := nil",
        "null-deref@1/0",
    );
    check("requires n >= 0; ensures i = n; i := 0; while i < n do i := i + 1", "");
    check("b := 1; while ? do b := -b; n := 1 div b", "");
}

#[test]
fn segments_remember_their_cells_fields() {
    let build = |set| {
        format!(
            "x := nil; while ? do (malloc t; t.next := x; x := t; {set});
        while x != nil do (n := 1 div x.val; x := x.next)"
        )
    };
    check(&build("t.val := 1"), "");
    check(&build("if t.next = nil or t.next.next = nil or ? then t.val := 1"), "uninitialised@2/0");
    check(
        &build("t.val := 1; if t.next != nil and t.next.next != nil then t.next.next.val := 0"),
        "division-by-zero@2/0",
    );
}

#[test]
fn a_leak_is_placed_where_the_last_variable_lets_go() {
    check(
        "forbid leaks; malloc x; dead := x;\nx := nil;\nwhile ? do skip;\ndead := nil",
        "leak@4/0",
    );
    check("requires list(x); forbid leaks; dead := x; while x != nil do x := x.next", "");
    check(
        "requires list(x); forbid leaks; h := x; x := nil;\nif h != nil then h.next := nil",
        "leak@2/2",
    );
    // An `old` value is no variable.
    check("requires x != nil; forbid leaks; ensures NotNull[old(x)];\nx := nil", "leak@2/1");
}

#[test]
fn input_cells_have_a_link_even_if_the_program_does_not_say_so() {
    check("requires NotNull[x] and NotNull[y]; forbid leaks; x.next := y.next", "leak@1/3");
    check("if x != nil then (x.cdr := nil; x.car := nil; free x)", "leak@1/2");
}

#[test]
fn a_return_can_leak() {
    check("forbid leaks; begin proc p() is local c; malloc c end;\ncall p() end", "leak@2/0");
    check(
        "forbid leaks; begin proc p(res r) is r := nil end; malloc x;\ncall p(x) end",
        "leak@2/0",
    );
    check("forbid leaks; begin proc p(res r) is malloc r end; malloc x; call p(x.next) end", "");
}

#[test]
fn lost_cells_still_make_a_cell_shared() {
    let lose_two =
        "malloc z; malloc x; x.next := z; malloc x; x.next := z; x := nil; while ? do skip";
    check(&format!("ensures shared(z); {lose_two}"), "");
    check(&format!("ensures not shared(z); {lose_two}"), "ensures@1/0");
}

#[test]
fn each_call_is_analysed_in_its_own_context() {
    check(
        "begin proc id(val a, res r) is r := a end; malloc x; call id(x, y); call id(nil, z);
        y.next := nil;\nz.next := nil end",
        "null-deref@3/0",
    );
}

#[test]
fn the_search_reaches_long_lists_and_particular_keys() {
    let count = |test| {
        format!("requires list(x); n := 0; s := 0; t := x;
        while t != nil do (if t.val > 0 then n := n + 1; s := s + t.val; t := t.next);\nassert {test}")
    };
    check(&count("n != 50"), "assert@3/50");
    check(&count("not (n = 1 and s = -123456)"), "assert@3/2");
    check(
        "requires cyclic(x); n := 1; t := x.next; while t != x do (n := n + 1; t := t.next); assert n != 120",
        "assert@1/120",
    );
    check(
        "requires list(x); assume x != nil and x.next != nil; assert x.val * x.next.val != 391 or x.val < 2 or x.val > 20",
        "assert@1/2",
    );
}

#[test]
fn endless_runs_on_small_inputs_do_not_hide_larger_ones() {
    check(
        "requires list(x); n := 0; while ? do m := m + 1; while x != nil do (n := n + 1; x := x.next); assert n != 9 or m = m + 1",
        "assert@1/9",
    );
}

#[test]
fn a_counterexample_satisfies_the_parts_of_the_precondition_that_the_run_never_reads() {
    check(
        "requires list(x) and EqualsNext[6][x, y] and y.next.val = 77; assert false",
        "assert@1/8",
    );
}

#[test]
fn exhaustion_proves_what_ranges_cannot() {
    let square = "n := k * k + 1; m := 10 div n";
    check_with(Provers::Auto, square, "");
    check(square, "division-by-zero@1?");
    // The runs that are given up must not count as explored.
    check_with(
        Provers::Auto,
        "n := 3; i := 0; while i < 20 do (n := n * n; i := i + 1); assert n mod 2 = 0",
        "assert@1?",
    );
}

#[test]
fn what_is_no_list_is_unknown_with_that_reason() {
    let tree = "malloc x; x.left := nil; x.right := nil;
        while ? do (
          malloc t;
          if ? then (t.left := x; t.right := nil) else (t.right := x; t.left := nil);
          x := t
        );
        n := 1; assert n = 1";
    let found = causes(tree);
    assert!(matches!(found[..], [Cause::Stopped(Stop::NoList { .. })]), "{found:?}");
    let found =
        causes("requires list[next](x) and list[down](x); ensures list(x); while ? do skip");
    assert!(matches!(found[..], [Cause::Stopped(Stop::SeveralInputLinks)]), "{found:?}");
}

#[test]
fn a_precondition_that_nothing_satisfies_is_an_error() {
    for formula in [
        "list(x) and cyclic(x)",
        "false",
        "n < m and m < n",
        "list(x) and 2 * x.next.val = 1",
        "list(x) and shared(x)",
    ] {
        let error =
            outcome(&format!("requires {formula}; while ? do n := n + 1"), Provers::Auto, 100)
                .unwrap_err();
        assert_eq!(error.message, "no input satisfies the precondition", "{formula}");
    }
    assert_eq!(
        causes("requires list(x) and len(x) * len(x) mod 4 = 3; t := x"),
        [Cause::NoInputFound]
    );
}

#[test]
fn empty_proofs_are_marked() {
    let of = |text| outcome(text, Provers::Auto, 100).unwrap();
    let endless = of("ensures false; while true do skip");
    assert!(matches!(
        (endless.exit, &endless.checks.raw[..]),
        (Exit::Unreachable, [Verdict::Proved(Proof::Unreachable(_))])
    ));
    assert_eq!(of("assume 2 * n = 1").exit, Exit::Unreachable);
    assert_eq!(of("n := 1; while n != 0 do n := -3 * n").exit, Exit::Unreachable);
    assert_eq!(of("requires list(x); while x != nil do x := x.next").exit, Exit::Reached);
}

#[test]
fn a_spent_budget_gives_unknown_and_names_the_limit() {
    let program = lower(&format!("requires list(x) and list(a) and list(b); {REVERSE}"));
    let hour = std::time::Duration::from_secs(3600);
    for (budget, limit) in [
        (Budget::new(std::time::Duration::ZERO, 1, || 0), Limit::Time(std::time::Duration::ZERO)),
        (Budget::new(hour, 1, || 1 << 20), Limit::Memory { mebibytes: 1 }),
    ] {
        let outcome =
            verify(&program, Strategy::new(Provers::Auto, hour), &budget, &mut |_| {}).unwrap();
        let names_it = |verdict: &Verdict| matches!(verdict, Verdict::Unknown(doubt) if doubt.cause == Cause::Stopped(Stop::Limit(limit)));
        assert!(outcome.checks.iter().all(names_it), "{outcome:?}");
    }
}

/// The domains that prove every check of the program.
fn proving(text: &str, depth: Option<u8>) -> Vec<&'static str> {
    let outcome = verify(
        &lower(text),
        Strategy { depth, ..Strategy::new(Provers::All, DEFAULT_TIMEOUT) },
        &unlimited(),
        &mut |_| {},
    )
    .unwrap();
    let complete = outcome.comparison.iter().filter(|result| result.alarms().next().is_none());
    complete.map(|result| result.domain.name()).collect()
}

#[test]
fn each_domain_proves_what_its_abstraction_can_express() {
    let all = ["segments", "graphs", "predicates", "canonical"];
    let ring = "ensures EqualsNext[1][x, y] and EqualsNext[2][x, x] and cyclic(x) and not EqualsNext[0][x, y];
        malloc x; malloc x.next; y := x.next; y.next := x";
    assert_eq!(proving(ring, None), all);
    assert_eq!(
        proving(
            "requires list(f) and list(t); while f != nil and t != nil do (t.val := f.val; t := t.next; f := f.next)",
            None
        ),
        all
    );
    let dispose = "requires list(x); while x != nil do (t := x.next; free x; x := t)";
    assert_eq!(proving(dispose, None), ["segments", "graphs", "canonical"]);
    for depth in [0, 1, 2, 9] {
        let walk = "requires list(x) and reach(x, y); t := x; while t != y do t := t.next";
        assert_eq!(proving(walk, Some(depth)), ["segments", "canonical"]);
    }
    let four_apart = "requires EqualsNext[4][x, y]; ensures x = y; x := x.next; x := x.next; x := x.next; x := x.next";
    assert_eq!(proving(four_apart, None), ["segments", "predicates"]);
    assert_eq!(proving(four_apart, Some(3)), ["segments"]);
}

#[test]
fn auto_hands_what_segments_cannot_summarise_to_the_next_domain() {
    let tree = "x := nil; while ? do (malloc t; t.left := x; t.right := x; x := t);
        while x != nil do if ? then x := x.left else x := x.right";
    for verdict in outcome(tree, Provers::Auto, 100).unwrap().checks {
        assert!(
            matches!(verdict, Verdict::Proved(Proof::Invariants(by)) if by.choice() != DomainKind::Segments),
            "{verdict:?}"
        );
    }
}

#[test]
fn a_domain_that_stops_does_not_stop_the_others() {
    let text = (0..70).map(|index| format!("x{index} := nil")).collect::<Vec<_>>().join("; ")
        + "; free x0";
    assert_eq!(proving(&text, None), ["segments"]);
}
