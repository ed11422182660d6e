use crate::slicing::{Decomposition, Gaps};
use crate::testing::{lower, unlimited};

fn parts_with_cells(text: &str) -> Option<usize> {
    let program = lower(text);
    let parts = Decomposition::of(&program, &mut unlimited())?;
    Some(parts.each().filter(|&part| parts.has_cells(part)).count())
}

const TWO_LISTS: &str = "x := nil; y := nil;
    while ? do if ? then (malloc t; t.next := x; x := t) else (malloc t; t.next := y; y := t)";

#[test]
fn lists_are_apart_until_a_step_names_both() {
    assert_eq!(parts_with_cells(TWO_LISTS), Some(2));
    for (more, expected) in [
        ("assert disjoint(x, y)", 2),
        ("k := ?; x.val := k; y.val := k", 2),
        ("k := x.val; y.val := k", 2),
        ("y.val := x.val", 1),
        ("x.next := y", 1),
        ("assert x != y", 1),
        ("assert not disjoint(x, y)", 1),
        ("t.next := nil", 1),
    ] {
        assert_eq!(parts_with_cells(&format!("{TWO_LISTS}; {more}")), Some(expected), "{more}");
    }
}

#[test]
fn inputs_are_apart_only_if_they_must_be_disjoint() {
    for (relation, expected) in [
        ("disjoint(x, y)", 2),
        ("true", 1),
        ("(disjoint(x, y) or x = y)", 1),
        ("disjoint(x.next, y)", 1),
    ] {
        let text = format!("requires list(x) and list(y) and {relation}; skip");
        assert_eq!(parts_with_cells(&text), Some(expected), "{relation}");
    }
}

#[test]
fn each_call_has_variables_of_its_own() {
    let calls = |body| {
        parts_with_cells(&format!(
            "begin proc p(val a, res r) is {body} end; call p(nil, x); call p(nil, y) end"
        ))
    };
    assert_eq!(calls("malloc r; r.next := a"), Some(2));
    assert_eq!(calls("malloc r; if ? then call p(r, r)"), None);
}

#[test]
fn the_whole_heap_is_not_split() {
    assert_eq!(parts_with_cells(&format!("{TWO_LISTS}; assert heap = cells(x)")), None);
}

#[test]
fn a_slice_does_not_grow_with_the_other_parts() {
    let largest = |lists: usize| {
        let build = |i| format!("x{i} := nil; while ? do (malloc t; t.next := x{i}; x{i} := t);");
        let program = lower(&format!("forbid leaks; {}", String::from_iter((0..lists).map(build))));
        let parts = Decomposition::of(&program, &mut unlimited()).unwrap();
        let slices = parts.each().map(|part| parts.slice(part, Gaps::Skipped).unwrap().program);
        slices.map(|slice| (slice.nodes.len(), slice.symbols.pointers.len())).max()
    };
    assert_eq!(largest(3), largest(30));
}

#[test]
fn a_slice_is_no_wider_for_variables_that_are_done() {
    let width = |steps: usize| {
        let step = |i| format!("x{} := x{i}; n{} := n{i};", i + 1, i + 1);
        let program =
            lower(&format!("malloc x0; n0 := x0.val; {}", String::from_iter((0..steps).map(step))));
        let parts = Decomposition::of(&program, &mut unlimited()).unwrap();
        let slices =
            parts.each().map(|part| parts.slice(part, Gaps::Skipped).unwrap().program.symbols);
        slices.map(|symbols| symbols.pointers.len() + symbols.integers.len()).max()
    };
    assert_eq!(width(10), width(100));
}
