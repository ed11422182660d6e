//! Sequences, quantifiers, termination and the forbidden shapes, with expected values from their definitions.

use crate::testing::{lower, try_lower, unlimited};
use crate::verdicts::check_with;
use crate::verify::{DEFAULT_TIMEOUT, Ends, Provers, Strategy, Verdict, verify};

#[track_caller]
fn check(text: &str, expected: &str) {
    check_with(Provers::Auto, text, expected);
}

#[test]
fn an_atom_over_an_undefined_collection_is_false() {
    for formula in [
        "seq(x) = seq(x)",
        "bag(keys(x)) = bag(keys(x))",
        "len(x, nil) >= 0",
        "forall c in cells(u): true",
        "u in heap",
    ] {
        check(&format!("requires cyclic(x); ensures not ({formula}); skip"), "");
    }
    check("ensures keys(x) = keys(x); malloc x; x.next := nil", "ensures@1/0");
    check(
        "ensures not (nil in cells(x)) and (forall c in heap: not old(c.val) = old(c.val)); malloc x; x.next := nil; x.val := 1",
        "",
    );
}

#[test]
fn sequences_keep_their_order_and_bags_their_counts() {
    check(
        "ensures [1, 2] + [3] = rev([3, 2, 1]) and [1, 2] != [2, 1] and bag([1, 2]) = bag([2] + [1]) and [] = []; skip",
        "",
    );
    check("ensures bag([1, 1, 2]) = bag([1, 2, 2]); skip", "ensures@1/0");
    check("requires list(x); ensures keys(x) = rev(keys(x)); skip", "ensures@1/2");
}

#[test]
fn equivalence_is_looser_than_implication_and_a_body_reaches_right() {
    check("ensures not (false => false <=> false); skip", "");
    check("ensures forall c in {}: true and false; skip", "");
    check("requires list(x) and x != nil; ensures exists x in cells(x): x.next = nil; skip", "");
}

#[test]
fn the_new_words_are_still_names() {
    check(
        "terminates := 1; forall := 2; exists := forall; in := 3; while (in > 0) in := in - 1; rev := in; assert rev = 0",
        "",
    );
}

#[test]
fn collections_of_the_wrong_kind_are_refused_with_the_cause() {
    for (formula, message) in [
        ("keys(x) = seq(x)", "a pointer and an integer are mixed here"),
        ("bag(keys(x)) = keys(x)", "expected a multiset, such as `bag(keys(x))`, found `keys`"),
        ("k in keys(x)", "`in` takes a set of cells"),
        ("keys(x) - [k] = []", "only sets of cells can be subtracted"),
        (
            "forall c in heap: old(cells(c)) = {}",
            "`old` can take a pointer or an integer that depends on `c`, but no set or sequence",
        ),
    ] {
        assert_eq!(
            try_lower(&format!("requires list(x); ensures {formula}; skip")).unwrap_err().message,
            message
        );
    }
}

#[test]
fn words_follow_cells_and_keys_through_loops_back_links_and_recursion() {
    check("requires list(x) and list(y) and disjoint(x,y); ensures r = 1 <=> keys(x) = keys(y); terminates;
         p := x; q := y; while p != nil and q != nil and p.val = q.val do (p := p.next; q := q.next); if p =
         nil and q = nil then r := 1 else r := 0", "");
    check(
        "requires list(x) and list(y) and disjoint(x,y) and keys(x) = keys(y); terminates;
         p := x; q := y; while p != nil do (assert p.val = q.val; p := p.next; q := q.next)",
        "",
    );
    check("requires dlist(x); ensures dlist(y) and seq(y) = rev(old(seq(x))) and keys(y) = rev(old(keys(x))); terminates;
         y := nil; while x != nil do (t := x.next; x.next := x.prev; x.prev := t; y := x; x := t)", "");
    check(
        "requires dlist(x) and x != nil; ensures keys[prev, val](t) = rev(keys(x)); terminates;
         t := x; while t.next != nil do t := t.next",
        "",
    );
    check("requires list(x) and x != nil; ensures keys(x) + [r] = old(keys(x)); terminates;
         if x.next = nil then (r := x.val; free x; x := nil) else (p := x; while p.next.next != nil do p :=
         p.next; r := p.next.val; free p.next; p.next := nil)", "");
    check("ensures keys(y) = rev(keys(x)); terminates;
         x := nil; while ? do (malloc t; t.val := ?; t.next := x; x := t); y := nil; p := x; while p != nil
         do (malloc t; t.val := p.val; t.next := y; y := t; p := p.next)", "");
    check("requires list(x); ensures keys(y) = keys(x) and keys(x) = old(keys(x)); terminates;
         begin proc cp(val a, res r) is local t; if a = nil then r := nil else (call cp(a.next, t); malloc r;
         r.val := a.val; r.next := t) end; call cp(x, y) end", "");
    check("requires list(x); ensures seq(y) = rev(old(seq(x))); terminates;
         begin proc rv(val a, res r) is if a = nil or a.next = nil then r := a else (call rv(a.next, r);
         a.next.next := a; a.next := nil) end; call rv(x, y) end", "");
}

#[test]
fn bags_follow_keys_that_are_exchanged_and_cells_that_are_moved() {
    check("requires list(x); ensures sorted(x) and bag(keys(x)) = bag(old(keys(x))); terminates;
         a := x; while a != nil do (m := a; b := a.next; while b != nil do (if b.val < m.val then m := b; b
         := b.next); k := a.val; a.val := m.val; m.val := k; a := a.next)", "");
    check("requires list(x) and list(y) and disjoint(x,y) and x != nil; ensures bag(seq(r)) = bag(old(seq(x))) + bag(old(seq(y))); terminates;
         r := x; while y != nil do (t := x.next; x.next := y; x := y; y := t)", "");
}

#[test]
fn quantifiers_are_assumed_shown_and_witnessed() {
    check(
        "requires list(x); ensures r = 1 <=> exists c in cells(x): c.val = k; terminates;
         r := 0; p := x; while p != nil do (if p.val = k then r := 1; p := p.next)",
        "",
    );
    check("requires list(x) and exists c in cells(x): c.val = k; ensures p.val = k and p in cells(x); terminates;
         p := x; while p.val != k do p := p.next", "");
    check("requires list(x); ensures forall a in cells(l): forall b in cells(h): a.val < b.val; terminates;
         l := nil; h := nil; while x != nil do (t := x; x := x.next; if t.val < k then (t.next := l; l := t)
         else (t.next := h; h := t))", "");
    check("requires list(x) and forall c in cells(x): c.next != nil => c.val < c.next.val; ensures forall a, b in cells(x): a != b => a.val != b.val;
         skip", "");
    check(
        "ensures forall c in cells(x): c.val mod 2 = 0; terminates;
         x := nil; while ? do (malloc t; t.val := 2 * ?; t.next := x; x := t)",
        "",
    );
    check("requires list(x) and x != nil; ensures (forall c in cells(x): c.val <= m) and (exists c in cells(x): c.val = m); terminates;
         begin proc mx(val a, res r) is if a.next = nil then r := a.val else (call mx(a.next, r); if a.val >
         r then r := a.val) end; call mx(x, m) end", "");
    check("requires list(x); ensures forall c in cells(y): c.val < lo or c.val > hi; terminates;
         y := nil; while x != nil do (t := x; x := x.next; if t.val < lo or t.val > hi then (t.next := y; y
         := t) else free t)", "");
}

#[test]
fn old_keys_are_followed_by_a_sample() {
    check(
        "requires list(x); ensures forall c in cells(x): c.val = 2 * old(c.val) + k; terminates;
         p := x; while p != nil do (p.val := p.val * 2 + k; p := p.next)",
        "",
    );
    check("requires list(x); ensures forall c in cells(x): c.val >= 0 and (c.val = old(c.val) or c.val = 0 - old(c.val)); terminates;
         p := x; while p != nil do (if p.val < 0 then p.val := -p.val; p := p.next)", "");
    check("requires list(x); ensures forall c in cells(x): c.val = old(c.val) + 1; terminates;
         begin proc inc(val a) is if a != nil then (a.val := a.val + 1; call inc(a.next)) end; call inc(x)
         end", "");
}

#[test]
fn lengths_distances_integers_and_inversions_rank_loops_and_recursions() {
    check("requires list(x) and x != nil; ensures sorted(x) and bag(keys(x)) = bag(old(keys(x))); terminates;
         m := 1; while m = 1 do (m := 0; c := x; while c.next != nil do (if c.val > c.next.val then (k :=
         c.val; c.val := c.next.val; c.next.val := k; m := 1); c := c.next))", "");
    check("requires cyclic(x) and k > 0; ensures len(x) = 1; terminates;
         while x.next != x do (i := 1; while i < k do (x := x.next; i := i + 1); t := x.next; x.next :=
         t.next; free t)", "");
    check(
        "requires n >= 0; terminates;
         while n > 0 do n := n div 2",
        "",
    );
    check(
        "requires a > 0 and b > 0; terminates;
         while b != 0 do (t := a mod b; a := b; b := t)",
        "",
    );
    check(
        "terminates;
         while i > 0 do if j > 0 then j := j - 1 else (i := i - 1; j := ?)",
        "",
    );
    check(
        "requires list(x); terminates;
         p := x; while p != nil do if p.val > 0 then p.val := p.val - 1 else p := p.next",
        "",
    );
    check("requires a >= 0 and b >= 0; terminates;
         begin proc A(val m, val n, res r) is local t; if m <= 0 then r := n + 1 else if n <= 0 then call A(m
         - 1, 1, r) else (call A(m, n - 1, t); call A(m - 1, t, r)) end; call A(a, b, z) end", "");
    check("terminates;
         begin proc f(res r) is local t; if ? then r := nil else (call f(t); malloc r; r.next := t) end; call
         f(x) end", "");
}

#[test]
fn a_run_is_stuck_although_a_counter_the_heap_or_the_stack_grows() {
    check("terminates; i := 0; while i != n do i := i + 1", "termination@1/0");
    check(
        "requires list(x); terminates; y := nil; while x != nil do (malloc t; t.next := y; y := t)",
        "termination@1/1",
    );
    check(
        "requires list(x); terminates; begin proc f(val a, val n) is if a != nil then call f(a, n + 1) end; call f(x, 0) end",
        "termination@1/1",
    );
}

#[test]
fn the_innermost_loop_that_is_never_left_is_blamed() {
    let nested = |inner, outer| {
        format!(
            "requires list(x); terminates;\nwhile x != nil do (t := x;\nwhile t != nil do {inner}; {outer})"
        )
    };
    check(&nested("skip", "x := x.next"), "termination@3/1");
    check(&nested("t := t.next", "skip"), "termination@2/1");
    // To stay in the inner loop for ever is a choice, and must not pass for a way out of the outer one.
    check("terminates;\nwhile true do\nwhile ? do skip", "termination@2/0");
}

#[test]
fn a_fault_or_a_false_assumption_ends_a_run() {
    check("requires list(x); terminates; while true do x := x.next", "null-deref@1/0");
    check("terminates; n := 0; while true do (n := n + 1; assume n < 1000)", "");
}

#[test]
fn cycles_and_sharing_are_blamed_on_the_statement_that_makes_them() {
    check(
        "requires x != nil and list(x); forbid cycles; t := x; while t.next != nil do t := t.next;\nt.next := x",
        "cycle@2/1",
    );
    check(
        "requires x != nil and list(x); forbid sharing; malloc e;\ne.next := x.next;\nx.next := e",
        "sharing@2/2",
    );
    check("requires cyclic(x); forbid cycles; forbid sharing; x.next := x.next", "");
    check(
        "requires list(x); forbid cycles; forbid sharing; y := nil; while x != nil do (t := x.next; x.next := y; y := x; x := t)",
        "",
    );
}

#[test]
fn without_the_clause_termination_is_reported_and_changes_no_verdict() {
    let ends = |step| {
        let program = lower(&format!("requires list(x); while x != nil do {step}"));
        let outcome = verify(
            &program,
            Strategy::new(Provers::Auto, DEFAULT_TIMEOUT),
            &unlimited(),
            &mut |_| {},
        )
        .unwrap();
        assert!(outcome.checks.iter().all(|verdict| matches!(verdict, Verdict::Proved(_))));
        outcome.ends.unwrap()
    };
    assert!(matches!(ends("x := x.next"), Ends::Always));
    assert!(matches!(ends("skip"), Ends::NotAlways(_, input) if input.state.cell_count() == 1));
}
