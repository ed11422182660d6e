//! Large input, limits, and results that do not depend on the threads.

use std::process::Command;

use crate::{folder_with, read, shapeproof, shapeproof_in};

fn each(count: usize, text: impl Fn(usize) -> String) -> String {
    String::from_iter((0..count).map(text))
}

fn sixteen_lists() -> String {
    each(16, |i| format!("ensures list(y{i}) and disjoint(y{i}, y{});\n", (i + 1) % 16))
        + "forbid leaks;\n"
        + &each(16, |i| format!("x{i} := nil; while ? do (malloc t; t.next := x{i}; x{i} := t);\n"))
        + &each(16, |i| {
            format!(
                "y{i} := nil; while x{i} != nil do (t := x{i}.next; x{i}.next := y{i}; y{i} := x{i}; x{i} := t);\n"
            )
        })
}

#[test]
fn lists_that_never_meet_are_proved_and_refuted_one_by_one() {
    assert_eq!(shapeproof(&["verify", "-"], &sixteen_lists()).status, 0);
    let wrong = sixteen_lists().replace("t := x15.next", "t := nil");
    let report = shapeproof(&["verify", "-", "--format", "json"], &wrong).json();
    let checks =
        report["checks"].as_array().unwrap().iter().filter(|check| check["verdict"] != "proved");
    let unproved =
        Vec::from_iter(checks.map(|check| (&check["verdict"], &check["kind"], &check["line"])));
    assert_eq!(unproved, [(&"violated".into(), &"leak".into(), &wrong.lines().count().into())]);
}

#[test]
fn so_are_inputs_whose_keys_are_summed() {
    let sums = each(16, |i| format!("t := x{i}; while t != nil do (n := n + t.val; t := t.next);"));
    assert_eq!(shapeproof(&["verify", "-"], &sums).status, 0);
    let on_four_cells = sums + "assert not EqualsNext[3][x9, x9.next.next.next]";
    assert_eq!(shapeproof(&["verify", "-"], &on_four_cells).status, 1);
}

#[test]
fn so_are_those_of_c() {
    let text = format!(
        "#include \"prelude.h\"\nint main(void) {{ {} {} }}",
        each(16, |i| format!("struct node *x{i} = any_list();")),
        each(16, |i| format!("dispose(x{i});"))
    );
    let (wrong, prelude) = (text.replace("dispose(x7);", ""), read("tests/c/prelude.h"));
    let folder = folder_with(&[("a.c", &text), ("b.c", &wrong), ("prelude.h", &prelude)]);
    assert_eq!(
        ["a.c", "b.c"].map(|file| shapeproof_in(folder.path(), &["verify", file], "").status),
        [0, 1]
    );
}

#[test]
fn length_is_no_depth() {
    let terms = 5_000;
    for (text, value) in [
        (each(terms, |_| " + 1".into()), terms as i64),
        (each(terms, |_| " - 3 div 2".into()), -(terms as i64)),
        (each(terms, |_| " - 2 + 3".into()), terms as i64),
        (format!(" + 6{} div 4 * 3", each(terms, |_| " * 1".into())), 3),
        (each(terms, |_| "; n := n + 1".into()), terms as i64),
    ] {
        let program =
            format!("n := 0{text}; assert n = {value}{}", each(terms, |_| " or false".into()));
        let formatted = shapeproof(&["fmt", "-"], &program).stdout;
        for program in [program, formatted] {
            assert_eq!(shapeproof(&["run", "-"], &program).status, 0, "{}", &text[..20]);
        }
    }
}

#[test]
fn what_is_past_a_limit_is_refused() {
    for (text, cause) in [
        (format!("n := {}1{}", "(".repeat(50_000), ")".repeat(50_000)), "nested more than 1000"),
        ("while ? do ".repeat(50_000) + "skip", "nested more than 1000"),
        (each(100_001, |i| format!("n{i} := 0;")), "100001 variables"),
        (each(10_001, |i| format!("x.f{i} := 0;")), "selectors"),
        (each(257, |i| format!("x.f{i} := nil;")), "pointer selectors"),
        (each(1_001, |i| format!("x{i}.next := nil;")), "1001 input lists"),
    ] {
        let finished = shapeproof(&["verify", "-"], &text);
        assert!(finished.status == 2 && finished.stderr.contains(cause), "{cause}");
    }
}

/// A named pipe that nobody writes to blocks its reader for ever.
#[cfg(unix)]
#[test]
fn a_phase_that_hangs_ends_in_unknown() {
    let folder = folder_with(&[("a.c", "#include \"pipe\""), ("b.while", "skip")]);
    assert!(Command::new("mkfifo").arg(folder.path().join("pipe")).status().unwrap().success());
    for command in [
        &["verify", "a.c"][..],
        &["verify", "pipe"],
        &["run", "pipe"],
        &["analyze", "signs", "pipe"],
    ] {
        let finished = shapeproof_in(
            folder.path(),
            &[command, &["--timeout", "0.1", "--format", "json"]].concat(),
            "",
        );
        assert!(
            finished.status == 3 && finished.json().to_string().contains("time limit"),
            "{command:?}"
        );
    }
}

#[test]
fn reports_are_the_same_alone_and_on_any_number_of_threads() {
    // These need z3 for their counterexamples.
    let programs = Vec::from_iter((2..8).map(|i| {
        (
            format!("{i}.while"),
            format!(
                "if {i} * a + 9 * b = 100 + c and a - b > {i} and 2 * c = a + b then assert false"
            ),
        )
    }));
    let folder =
        folder_with(&Vec::from_iter(programs.iter().map(|(name, text)| (&**name, &**text))));
    let reports = |paths: &[&str], threads: &str| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_shapeproof"));
        command.current_dir(folder.path()).env("RAYON_NUM_THREADS", threads);
        String::from_utf8(
            command.args(["verify", "--format", "json"]).args(paths).output().unwrap().stdout,
        )
        .unwrap()
    };
    let names = Vec::from_iter(programs.iter().map(|(name, _)| &**name));
    let alone = String::from_iter(names.iter().map(|name| reports(&[name], "1")));
    assert_eq!(alone.matches("\"trace\"").count(), names.len());
    ["1", "2", "5"].into_iter().for_each(|threads| assert_eq!(reports(&names, threads), alone));
}

/// z3 would install its handler for each query, so the test watches for it before it interrupts.
#[cfg(target_os = "linux")]
#[test]
fn ctrl_c_ends_the_process_while_z3_is_busy() {
    use std::os::unix::process::ExitStatusExt;

    use rustix::process::{Pid, Signal, kill_process};

    let cubes = "while ? do (a := ?; if a * a * a + b * b * b + c * c * c = 33 then assert false)";
    let folder = folder_with(&[("cubes.while", cubes)]);
    for command in [&["verify", "cubes.while"][..], &["soundness", "--domain", "segments"]] {
        let mut child = Command::new(env!("CARGO_BIN_EXE_shapeproof"))
            .current_dir(folder.path())
            .args(command)
            .stdout(std::process::Stdio::null())
            .spawn()
            .unwrap();
        let catches_interrupt = |_| {
            std::thread::sleep(std::time::Duration::from_millis(5));
            let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
            let caught = status.lines().find_map(|line| line.strip_prefix("SigCgt:")).unwrap();
            u64::from_str_radix(caught.trim(), 16).unwrap() >> (Signal::INT.as_raw() - 1) & 1 == 1
        };
        let was_caught = (0..100).any(catches_interrupt);
        kill_process(Pid::from_child(&child), if was_caught { Signal::KILL } else { Signal::INT })
            .unwrap();
        assert_eq!(child.wait().unwrap().signal(), Some(Signal::INT.as_raw()), "{command:?}");
    }
}
