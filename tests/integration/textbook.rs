//! The dataflow, points-to and label-flow analyses, on examples worked out from their definitions.

use serde_json::{Value, json};

use crate::{Finished, folder_with, read, shapeproof, shapeproof_in};

fn analyze(options: &str, program: &str) -> Value {
    let arguments = format!("analyze {options} - --format json");
    shapeproof(&Vec::from_iter(arguments.split(' ')), program).json()
}

fn members(set: &Value) -> String {
    Vec::from_iter(set.as_array().unwrap().iter().map(|member| member.as_str().unwrap())).join("; ")
}

/// One side of each label, in order.
fn column(options: &str, program: &str, side: &str) -> Vec<String> {
    analyze(options, program)["labels"]
        .as_object()
        .unwrap()
        .values()
        .map(|row| members(&row[side]))
        .collect()
}

fn last_exit(options: &str, program: &str) -> String {
    column(options, program, "exit").pop().unwrap()
}

fn check(options: &str, program: &str, answer: &str) -> Finished {
    let (folder, arguments) = (
        folder_with(&[("p", program), ("answer", answer)]),
        format!("analyze {options} p --check answer"),
    );
    shapeproof_in(folder.path(), &Vec::from_iter(arguments.split(' ')), "")
}

#[test]
fn the_four_classical_analyses() {
    let program = "x := a + b; y := a * b; while y > a + b do (a := a + 1; x := a + b)";
    assert_eq!(
        column("available-expressions", program, "entry"),
        ["", "a + b", "a + b", "a + b", ""]
    );
    assert_eq!(
        column("available-expressions", program, "exit"),
        ["a + b", "a + b; a * b", "a + b", "", "a + b"]
    );

    let program = "x := 5; y := 1; while x > 1 do (y := x * y; x := x - 1)";
    let in_loop = "(x, 1); (x, 5); (y, 2); (y, 4)";
    assert_eq!(
        column("reaching-definitions", program, "entry"),
        ["(x, ?); (y, ?)", "(x, 1); (y, ?)", in_loop, in_loop, "(x, 1); (x, 5); (y, 4)"]
    );

    let program = "if a > b then (x := b - a; y := a - b) else (y := b - a; x := a - b)";
    assert_eq!(
        column("very-busy-expressions", program, "entry"),
        ["b - a; a - b", "b - a; a - b", "a - b", "b - a; a - b", "a - b"]
    );
    assert_eq!(
        column("live-variables", &read("programs/exercises/live.while"), "entry"),
        ["", "", "y", "x; y", "y", "y", "z"]
    );
}

#[test]
fn a_loop_at_the_start_or_the_end_joins_with_the_extremal_value() {
    assert_eq!(
        column("reaching-definitions", "while x > 0 do x := x - 1", "entry")[0],
        "(x, ?); (x, 2)"
    );
    assert_eq!(column("available-expressions", "while ? do y := x + 1", "entry")[0], "");
    assert_eq!(column("live-variables", "while ? do y := x", "exit")[0], "x");
}

#[test]
fn a_skipped_operand_is_not_available() {
    assert_eq!(last_exit("available-expressions", "assume a + 1 > 0 and b + 1 > 0"), "a + 1");
}

#[test]
fn values() {
    let program = "y := 3; while y > 0 do (q := y - 2; y := y - 1); q := q div y";
    assert_eq!(column("is-zero", program, "entry"), ["q; y", "q; y", "q; y", "q; y", "q; y"]);
    assert_eq!(column("is-zero", "y := 3 - 2; q := y * 2; r := y - 2", "exit"), ["q; r", "r", "r"]);
    assert_eq!(
        last_exit(
            "constants",
            "if ? then (x := 2; y := 3) else (x := 3; y := 2); z := x + y; u := 0 * z; v := u + 1"
        ),
        "u = 0; v = 1"
    );
    assert_eq!(last_exit("signs", "x := -2; y := x * x; x := y div 3"), "(x, 0); (x, +); (y, +)");
    assert_eq!(
        column("may-be-garbage", "x := 1; y := x + z; z := x", "exit"),
        ["y; z", "y; z", "y"]
    );
}

#[test]
fn a_store_through_a_pointer_reaches_its_targets_only() {
    assert_eq!(last_exit("constants", "a := 1; b := 1; p := &a; *p := 2"), "b = 1");
    assert_eq!(
        last_exit("available-expressions", "p := &a; x := a + 1; y := b + 1; *p := 2"),
        "b + 1"
    );
    assert_eq!(
        last_exit("available-expressions", "x := p.f + 1; y := p.g + 1; q.f := 2"),
        "p.g + 1"
    );
    assert_eq!(column("live-variables", "p := &a; a := 1; x := *p", "exit")[1], "a; p");
}

#[test]
fn contexts_keep_calls_apart() {
    let program = "begin proc id(val z, res r) is r := z end; proc via(val u, res v) is call id(u, v) end; call via(4, a); call via(5, b) end";
    for (context, constants) in [
        ("--context none", ""),
        ("-k 1", ""),
        ("-k 2", "a = 4; b = 5"),
        ("--context large-sets", "a = 4; b = 5"),
        ("--context small-sets", "a = 4; b = 5"),
    ] {
        assert_eq!(last_exit(&format!("constants {context}"), program), constants, "{context}");
    }
    // A recursion that counts for ever has endlessly many assumption sets.
    assert_eq!(
        analyze("constants --context large-sets", &read("programs/exercises/factorial.while"))["labels"]
            ["10"]["exit"],
        json!([])
    );
}

#[test]
fn flow_chains_and_loops() {
    let sets = &analyze("flow", &read("programs/exercises/factorial.while"))["sets"];
    assert_eq!(
        [&sets["init"], &sets["final"], &sets["inter-flow"]].map(members),
        ["7", "10", "(4, 1, 6, 5); (7, 1, 6, 8); (9, 1, 6, 10)"]
    );
    assert_eq!(
        members(
            &analyze("flow", "x y\nL1 x := y L2\nL2 assume x = y L1\nL2 skip L3")["sets"]["flow"]
        ),
        "(1, 2); (1, 3); (2, 1)"
    );
    let chains =
        analyze("chains", "x := 0; x := 3; if z = x then z := 0 else z := x; y := x; x := y + z");
    assert_eq!(
        [
            &chains["ud"]["ud(z, 3)"],
            &chains["ud"]["ud(z, 7)"],
            &chains["du"]["du(x, 1)"],
            &chains["du"]["du(x, 2)"]
        ]
        .map(members),
        ["?", "4; 5", "", "3; 5; 6"]
    );
    let program = "begin proc inc(val x, res y) is y := x + 1 end proc add5(val z, res w) is w := z; while w < z + 5 do call inc(w, w) end; call add5(7, v) end";
    assert_eq!(
        analyze("may-loop", program)["may_loop"],
        json!({"(main)": true, "inc": false, "add5": true})
    );
}

#[test]
fn points_to_sets() {
    let sets = |options, program| analyze(options, program)["points_to"].clone();
    let program = &read("programs/exercises/pointers.while");
    let expected = json!({"p": ["y", "z"], "t": ["a"], "y": ["a", "b"], "z": ["a", "c"]});
    assert_eq!(
        [sets("points-to", program), sets("andersen", program)],
        [expected.clone(), expected]
    );
    assert_eq!(sets("steensgaard", program)["t"], json!(["a", "b", "c"]));
    assert_eq!(sets("points-to", "y := &b; p := &y; *p := &a"), json!({"p": ["y"], "y": ["a"]}));
    assert_eq!(
        sets("points-to", "malloc p; p.f := &a; p.f := &b")["malloc@1.f"],
        json!(["a", "b"])
    );

    let program =
        "p := &x; q := p; p := &y; q := &z; *p := a; *q := b; [malloc a]^11; [malloc b]^12";
    let both = json!(["malloc@11", "malloc@12"]);
    let expected = json!({"a": ["malloc@11"], "b": ["malloc@12"], "p": ["x", "y"], "q": ["x", "y", "z"], "x": both, "y": both, "z": ["malloc@12"]});
    assert_eq!(sets("andersen", program), expected);

    let program = "malloc p; malloc q; p.f := &a; p.g := &b; q.f := &c; x := p.f";
    for (fields, targets) in [
        ("andersen", json!(["a"])),
        ("andersen --fields insensitive", json!(["a", "b"])),
        ("andersen --fields based", json!(["a", "c"])),
    ] {
        assert_eq!(sets(fields, program)["x"], targets);
    }
    let program = &read("programs/exercises/identity.while");
    assert_eq!(
        [sets("andersen", program)["x"].clone(), sets("andersen -k 1", program)["x"].clone()],
        [json!(["malloc@4", "malloc@5"]), json!(["malloc@4"])]
    );
    assert_eq!(
        sets("andersen", "requires list(y); x := y; y := nil; p := &x")["x"],
        json!(["@input"])
    );
    assert_eq!(
        sets("andersen", "x = {}; y = {}; x.f = y; q = &z; p = &q; **p = x.f")["z"],
        json!(["malloc@2"])
    );
    assert_eq!(analyze("andersen", "p := &a; q := p; r := &b")["may_alias"], json!([["p", "q"]]));
}

#[test]
fn label_sets() {
    let sets = |options, program: &str| analyze(options, program)["points_to"].clone();
    let program = &read("programs/exercises/choice.fun");
    assert_eq!(sets("label-flow", program), json!({"x": ["R1"], "y": ["R2"], "z": ["R1", "R2"]}));
    assert_eq!(sets("label-flow --by unification", program)["x"], json!(["R1", "R2"]));
    assert_eq!(sets("label-flow", "let x = ref^R1 1 in let y = ref 2 in y")["y"], json!(["R2"]));
    // Under `ref`, what is written through y can be read through x.
    assert_eq!(
        sets(
            "label-flow",
            "let x = ref^Rx (ref^R0 0) in let y = x in y := ref^R1 1; let z = !x in z := 3"
        )["z"],
        json!(["R0", "R1"])
    );
    let program = "let f = λa: Ref Nat. !a in let g = \\b: Ref Nat. 0 in let h = if true then f else g in h (ref^H 1); f (ref^F 2)";
    assert_eq!(sets("label-flow", program), json!({"a": ["H", "F"], "b": ["H"]}));
    assert_eq!(analyze("label-flow", "let x = 1 in !x")["error"]["column"], 15);
}

#[test]
fn what_is_printed_is_an_exact_answer() {
    let cases = [
        ("available-expressions", "available.while"),
        ("very-busy-expressions", "available.while"),
        ("live-variables", "factorial.while"),
        ("reaching-definitions -k 2", "factorial.while"),
        ("constants -k 1", "factorial.while"),
        ("signs", "live.while"),
        ("is-zero", "live.while"),
        ("may-be-garbage", "live.while"),
        ("points-to", "identity.while"),
        ("andersen", "identity.while"),
        ("steensgaard", "pointers.while"),
        ("chains", "live.while"),
        ("flow", "factorial.while"),
        ("may-loop", "factorial.while"),
        ("label-flow", "choice.fun"),
    ];
    for ((options, file), format) in
        cases.into_iter().flat_map(|case| [(case, "text"), (case, "markdown")])
    {
        let (program, arguments) = (
            read(&format!("programs/exercises/{file}")),
            format!("analyze {options} - --format {format}"),
        );
        let checked = check(
            options,
            &program,
            &shapeproof(&Vec::from_iter(arguments.split(' ')), &program).stdout,
        );
        assert!(
            checked.stdout.starts_with("answer: exact"),
            "{options} as {format}: {}{}",
            checked.stdout,
            checked.stderr
        );
    }
}

#[test]
fn an_answer_is_exact_or_safe_or_no_solution() {
    let judge = |options: &str, program, answer| {
        let checked = check(&format!("{options} --format json"), program, answer);
        let report = checked.json();
        (
            checked.status,
            report["verdict"].as_str().unwrap().to_owned(),
            report["findings"][0]["set"].as_str().unwrap_or_default().to_owned(),
        )
    };
    let looping = "x := a * b; while ? do skip";
    let cases = [
        (
            "available-expressions",
            looping,
            "1 ∅ {a×b}\n2 {a*b} {(a*b)}\nAE_entry(3) = {a*b}\nexit 3: {a*b}",
            (0, "exact", ""),
        ),
        (
            "available-expressions",
            looping,
            "1 {} {a*b}\n2 {} {}\n3 {} {}",
            (0, "safe", "AE_entry(2)"),
        ),
        (
            "available-expressions",
            looping,
            "1 {} {a*b}\n2 {a*b} {a*b}\n3 {a*b} {}",
            (1, "not-a-solution", "AE_entry(2)"),
        ),
        ("constants", "x := 1", "1 {x = ⊤} {x = 2}", (1, "not-a-solution", "CP_exit(1)")),
        ("live-variables", "x := y", "1 unreachable {}", (1, "not-a-solution", "LV_entry(1)")),
        ("andersen", "p := &a; q := p", "pts(p) = {a}\nq = {a, q}", (0, "safe", "pts(q)")),
        ("andersen", "p := &a; q := p", "p {a, p}\nq {a}", (1, "not-a-solution", "pts(q)")),
        (
            "steensgaard",
            "p := &a; q := p; q := &b",
            "p {a}\nq {a, b}",
            (1, "not-a-solution", "pts(p)"),
        ),
        (
            "available-expressions",
            "k := (i * j) - 1",
            "IN(1) = {}\nOUT(1) = {i*j, (i*j)-1}",
            (0, "exact", ""),
        ),
        ("live-variables", "x := y", "label exit entry\n1 {} {y}", (0, "exact", "")),
        ("andersen", "x := 1", "none", (0, "exact", "")),
        ("chains", "x := 1; y := x", "ud(x, 2) = {1, ?}\nud(y, 1) = {}", (0, "safe", "ud(x, 2)")),
        ("may-loop", "while ? do skip", "(main) false", (1, "not-a-solution", "(main)")),
    ];
    for (options, program, answer, (status, verdict, set)) in cases {
        assert_eq!(
            judge(options, program, answer),
            (status, verdict.to_owned(), set.to_owned()),
            "{answer}"
        );
    }
    for (answer, message) in [
        ("1 {} {}", "no set for the exit of label 2"),
        ("9 {} {}", "no label 9"),
        ("1 {w} {}", "no variable"),
        ("1 {x,\ny} {}", "one line"),
        ("nothing", "no row"),
        ("exit(1) = {y} ∪ {x}", "worked out"),
        ("1 {} {x}\nentry(2) = x", "one line"),
    ] {
        let checked = check("live-variables", "x := 1; y := x", answer);
        assert!(
            checked.status == 2 && checked.stderr.contains(message),
            "{answer}: {}",
            checked.stderr
        );
    }
}

#[test]
fn an_option_that_would_be_ignored_is_refused() {
    for options in [
        "signs --fields based",
        "steensgaard -k 1",
        "andersen --context large-sets",
        "segments --steps",
        "signs --format svg",
        "signs --context none -k 2",
    ] {
        let arguments = format!("analyze {options} programs/exercises/live.while");
        assert_eq!(shapeproof(&Vec::from_iter(arguments.split(' ')), "").status, 2, "{options}");
    }
}
