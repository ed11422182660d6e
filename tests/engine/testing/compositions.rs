//! Random compositions of list operations, and random formulas about their contents.

use fastrand::Rng;

use super::slips::slipped;

/// Each works on the list `@`, and perhaps on the other list `#`. The two stay separate lists.
const OPERATIONS: &[&str] = &[
    "r := nil; while @ != nil do (t := @.next; @.next := r; r := @; @ := t); @ := r",
    "while @ != nil do (t := @.next; @.next := #; # := @; @ := t)",
    "if @ = nil then @ := # else (t := @; while t.next != nil do t := t.next; t.next := #); # := nil",
    "t := @; while t != nil do (malloc r; r.val := t.val; r.next := #; # := r; t := t.next)",
    "malloc t; t.val := k; t.next := @; @ := t",
    "if @ != nil then (t := @; k := t.val; @ := t.next; free t)",
    "if @ != nil then (t := @; @ := t.next; t.next := #; # := t)",
    "t := @; while t != nil do (t.val := t.val + 1; t := t.next)",
    "t := @; while t != nil do (if t.val > k then k := t.val; t := t.next)",
    "t := @; while t != nil do (if t.val = k then n := 1; t := t.next)",
    "t := @; while t != nil and t.val != k do t := t.next; if t != nil then t.val := 0",
    "t := @; while t != nil and t.next != nil do (n := t.val; t.val := t.next.val; t.next.val := n; t := t.next)",
    "t := @; while t != nil and ? do t := t.next; if t != nil and # = nil then (# := t.next; t.next := nil)",
    "t := @; while t != nil and t.next != nil do if t.next.val < k then (r := t.next; t.next := r.next; free r) else t := t.next",
    "t := @; r := #; while t != nil and r != nil and t.val = r.val do (t := t.next; r := r.next); if t = r then n := 1 else n := 0",
    "t := @; r := #; while t != nil and r != nil do (r.val := t.val; t := t.next; r := r.next)",
    "if @ != nil and @.next != nil then (t := @; while t.next != nil do t := t.next; t.next := @; @ := @.next; t.next.next := nil)",
    "n := 1; while n = 1 and @ != nil do (n := 0; t := @; while t.next != nil do (if t.val > t.next.val then (k := t.val; t.val := t.next.val; t.next.val := k; n := 1); t := t.next))",
    "while k > 0 do (malloc t; t.val := k; t.next := @; @ := t; k := k - 1)",
    "while @ != nil do if ? then (t := @; @ := t.next; free t)",
    "call turn(@, #, #); @ := nil",
    "call join(@, #, @); # := nil",
    "call copy(@, t); call join(t, #, #)",
    "call drop(@, @)",
];

const PROCEDURES: &[(&str, &str)] = &[
    (
        "turn",
        "proc turn(val a, val b, res c) is local d; if a = nil then c := b else (d := a.next; a.next := b; call turn(d, a, c)) end;",
    ),
    (
        "join",
        "proc join(val a, val b, res c) is local d; if a = nil then c := b else (call join(a.next, b, d); a.next := d; c := a) end;",
    ),
    (
        "copy",
        "proc copy(val a, res c) is local d; if a = nil then c := nil else (call copy(a.next, d); malloc c; c.val := a.val; c.next := d) end;",
    ),
    (
        "drop",
        "proc drop(val a, res c) is if a = nil then c := nil else (call drop(a.next, c); if a.val = k then free a else (a.next := c; c := a)) end;",
    ),
];

/// One or two operations on the lists `x` and `y`, often with a slip. It may not even be a program.
pub fn composition(random: &mut Rng) -> String {
    let operations = (0..random.usize(1..=2)).map(|_| {
        let [own, other] = if random.u8(..3) > 0 { ["x", "y"] } else { ["y", "x"] };
        pick(random, OPERATIONS).replace('@', own).replace('#', other)
    });
    let body = Vec::from_iter(operations).join(";\n");
    let used = PROCEDURES.iter().filter(|(name, _)| body.contains(name)).map(|own| own.1);
    let code =
        format!("begin {}\nt := nil; r := nil;\n{body}\nend", Vec::from_iter(used).join("\n"));
    if random.bool() { slipped(&code, random) } else { code }
}

pub fn precondition(random: &mut Rng) -> String {
    let more = match random.u8(..8) {
        0 | 1 => "y = nil".to_owned(),
        2 => pick(
            random,
            &[
                "sorted(x)",
                "keys(x) = keys(y)",
                "keys(x) = rev(keys(y))",
                "bag(keys(x)) = bag([k] + keys(y))",
            ],
        )
        .to_owned(),
        3 | 4 => quantified(random, false),
        _ => "true".to_owned(),
    };
    format!("requires list(x) and list(y) and disjoint(x, y) and ({more}); allow leaks;")
}

pub fn formula(random: &mut Rng) -> String {
    match random.u8(..12) {
        0 => format!("{} {} {}", atom(random), pick(random, &["or", "=>", "<=>"]), atom(random)),
        1 => format!("{} <=> {}", pick(random, &["n = 1", "x = nil", "k > 0"]), atom(random)),
        2 => format!("not {}", atom(random)),
        _ => atom(random),
    }
}

fn pick(random: &mut Rng, options: &[&'static str]) -> &'static str {
    options[random.usize(..options.len())]
}

fn atom(random: &mut Rng) -> String {
    let (kind, one) =
        if random.u8(..3) == 0 { ("seq", "t") } else { ("keys", pick(random, &["k", "old(k)"])) };
    let atom = match random.u8(..10) {
        0..=2 => format!(
            "{} = {}",
            sequence(random, kind, one, false),
            sequence(random, kind, one, true)
        ),
        3 | 4 => format!(
            "bag({}) = bag({})",
            sequence(random, kind, one, false),
            sequence(random, kind, one, true)
        ),
        5 => pick(
            random,
            &[
                "t in cells(x)",
                "t in old(cells(x))",
                "x in old(cells(x)) - cells(y)",
                "len(x, t) <= len(x)",
                "len(x, nil) = old(len(x))",
                "old(cells(x)) - cells(y) = cells(x)",
            ],
        )
        .to_owned(),
        _ => quantified(random, true),
    };
    format!("({atom})")
}

fn sequence(random: &mut Rng, kind: &str, one: &str, is_old: bool) -> String {
    let pieces = (0..[1, 1, 2, 2, 3][random.usize(..5)]).map(|_| {
        let list = format!("{kind}({})", pick(random, &["x", "x", "y"]));
        let list = if is_old && random.u8(..6) > 0 { format!("old({list})") } else { list };
        match random.u8(..8) {
            0 => format!("[{one}]"),
            1 | 2 => format!("rev({list})"),
            _ => list,
        }
    });
    Vec::from_iter(pieces).join(" + ")
}

fn quantified(random: &mut Rng, has_past: bool) -> String {
    let present = [
        "c.val ~ k",
        "c.val ~ 0",
        "c.val mod 2 = 0",
        "c.next = nil or c.val ~ c.next.val",
        "c in cells(y)",
        "c.val < 0 or c.val > k",
        "forall d in cells(y): c.val ~ d.val",
        "exists d in cells(x): c.val ~ d.val",
    ];
    let past = [
        "c.val ~ old(c.val)",
        "c.val = old(c.val) + 1",
        "c in cells(x) <=> old(c.val) ~ k",
        "c.next = old(c.next)",
        "c != t",
        "exists d in cells(x): d.val = old(c.val)",
        "forall d in cells(x): c.next = d => old(len(d)) ~ old(len(c))",
    ];
    let sets = ["cells(x)", "cells(x)", "cells(y)", "heap", "old(cells(x))", "cells(x) - cells(t)"];
    let body = if has_past && random.bool() { pick(random, &past) } else { pick(random, &present) };
    let (set, body) = (
        pick(random, &sets[..if has_past { 6 } else { 4 }]),
        body.replace('~', pick(random, &["=", "!=", "<", "<=", ">="])),
    );
    format!("{} c in {set}: {body}", pick(random, &["forall", "forall", "exists"]))
}
