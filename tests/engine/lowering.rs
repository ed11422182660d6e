use crate::ir::{CheckKind, Program};
use crate::testing::{lower, marked, try_lower};

fn inputs(program: &Program) -> Vec<&str> {
    program
        .precondition
        .inputs
        .iter()
        .map(|&input| program.symbols.pointers[input].shown())
        .collect()
}

fn main_link(text: &str) -> Option<String> {
    let symbols = lower(text).symbols;
    symbols.main_link.map(|link| symbols.links[link].clone())
}

#[test]
fn kinds_spread_through_copies_comparisons_and_calls() {
    let program = lower(
        "allow leaks; begin proc p(val a, res r) is r := a end; call p(x, y); assume y = z.f; x := nil; i := j end",
    );
    let pointers: Vec<_> =
        program.symbols.pointers.iter().map(|variable| variable.shown()).collect();
    assert_eq!(pointers, ["a", "r", "x", "y", "z"]);
    assert_eq!(program.symbols.integers.len(), 2);
    assert_eq!(program.symbols.links.raw, ["f"]);
}

#[test]
fn bad_programs_are_refused_with_their_places() {
    let cases: &[(&str, &str, &[&str])] = &[
        (
            "x := nil; x := 1",
            "`x` is used both as a pointer and as an integer",
            &["x := 1", "x := nil"],
        ),
        ("x.f := 1; x.f := nil", "the selector `f` is used both", &["x.f := nil", "x.f := 1"]),
        (
            "x := nil; n := 1; x := n",
            "`x` and `n` must be of one kind",
            &["x := n", "x := nil", "n := 1"],
        ),
        ("ensures list(n); n := 1", "`n` is used both", &["list(n)", "n := 1"]),
        (
            "requires list(x); x.next := 1",
            "the selector `next` is used both",
            &["list(x)", "x.next := 1"],
        ),
        ("requires list(x); x.a := x; x.b := x", "any of the selectors `a`, `b`", &["list(x)"]),
        ("ensures lst(x); skip", "`lst` is not a predicate", &["lst"]),
        ("ensures lseg(x); skip", "`lseg` is written `lseg(x, y)`", &["lseg(x)"]),
        ("ensures EqualsNext[x, y]; skip", "`EqualsNext` is written", &["EqualsNext[x, y]"]),
        ("ensures n = ?; skip", "a formula cannot contain `?`", &["?"]),
        ("if list(x) then skip", "`list` can only be used in", &["list(x)"]),
        ("while nil do skip", "expected a test, found `nil`", &["nil"]),
        ("requires list; skip", "expected a test, found a variable", &["list"]),
        ("p := &x", "`&x` or `*x`", &["&x"]),
        ("[skip]^1; [skip]^1", "the label 1 is used twice", &["1", "1"]),
        ("call p()", "there is no procedure `p`", &["p"]),
        (
            "begin proc p(val a) is skip end; call p() end",
            "`p` takes 1 argument, not 0",
            &["call p()", "p"],
        ),
        ("begin proc p(res a) is skip end; call p(1) end", "must be a variable or a field", &["1"]),
        ("begin proc p(val a) is local a; skip end; skip end", "declared twice", &["a"]),
        (
            "begin proc p() is skip end; proc p() is skip end; skip end",
            "defined twice",
            &["p", "p"],
        ),
        (
            "begin proc p(val a) is assert old(a) = 1 end; skip end",
            "no value in the initial state",
            &["a"],
        ),
        (
            "forbid leaks; allow leaks; skip",
            "both forbidden and allowed",
            &["forbid leaks", "allow leaks"],
        ),
    ];
    for &(text, message, places) in cases {
        let error = try_lower(text).unwrap_err();
        let (said, marks) = marked(text, &error);
        assert!(said.contains(message), "{text}: {said}");
        assert_eq!(marks, places, "{text}");
    }
}

#[test]
fn the_link_is_next_or_the_only_pointer_selector() {
    assert_eq!(main_link("requires list(x); x := x.cdr").as_deref(), Some("cdr"));
    assert_eq!(main_link("x.cdr := nil; x.next := nil").as_deref(), Some("next"));
    assert_eq!(main_link("requires x != nil; free x").as_deref(), Some("next"));
    assert_eq!(main_link("requires dlist(x); x := x.prev").as_deref(), Some("next"));
    assert_eq!(main_link("requires x != nil; x.next := y.next").as_deref(), Some("next"));
    assert_eq!(main_link("x.car := nil; x.cdr := nil").as_deref(), Some("next"));
    assert_eq!(main_link("requires list[cdr](x); x.car := nil").as_deref(), Some("cdr"));
    assert_eq!(main_link("x.next := 1"), None);
}

#[test]
fn without_a_spec_the_inputs_are_what_may_be_read_before_it_is_written() {
    assert_eq!(inputs(&lower("t := nil; if ? then y := nil; x.next := y; x := t")), ["y", "x"]);
    assert_eq!(inputs(&lower("while true do x := x.next")), ["x"]);
    // `x` is live after the second call, but not after the first.
    let twice = "begin proc p() is skip end; call p(); x := nil; call p(); free x end";
    assert_eq!(inputs(&lower(twice)), [""; 0]);
    let through_calls =
        "begin proc q() is x := nil; free y end; proc p() is call q() end; call p(); free x end";
    assert_eq!(inputs(&lower(through_calls)), ["y"]);
}

#[test]
fn unlabelled_blocks_take_the_unused_numbers_in_source_order() {
    let program = lower(
        "begin proc p() is skip end; [skip]^2; while ? do call p(); [call p()]^9_6; skip end",
    );
    let labels: Vec<_> = program.blocks.iter().map(|block| block.label.0).collect();
    assert_eq!(labels, [1, 3, 4, 2, 5, 7, 8, 9, 6, 10]);
}

#[test]
fn leaks_are_checked_if_the_program_frees_unless_a_clause_says_otherwise() {
    let checks_leaks = |text| lower(text).checks.iter().any(|check| check.kind == CheckKind::Leak);
    assert!(checks_leaks("malloc x; free x") && checks_leaks("forbid leaks; malloc x"));
    assert!(!checks_leaks("malloc x") && !checks_leaks("allow leaks; malloc x; free x"));
}
