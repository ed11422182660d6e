//! The program is the one that the compiler and the linker would make: flags, names, files and positions.

use std::path::Path;

use serde_json::Value;

use crate::{folder_with, shapeproof_in};

const NULL_STORE: &str = "int main(void) { *(int *)0 = 1; }\n";

fn verify(folder: &Path, arguments: &[&str]) -> Vec<Value> {
    let finished =
        shapeproof_in(folder, &[&["verify", "--format", "json"], arguments].concat(), "");
    finished.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn verdicts(folder: &Path, arguments: &[&str]) -> String {
    Vec::from_iter(
        verify(folder, arguments).iter().map(|report| report["verdict"].as_str().unwrap()),
    )
    .join(" ")
}

/// As `kind file:line`.
fn violations(report: &Value) -> Vec<String> {
    let violated =
        report["checks"].as_array().unwrap().iter().filter(|check| check["verdict"] == "violated");
    violated
        .map(|check| {
            format!("{} {}:{}", check["kind"], check["file"], check["line"]).replace('"', "")
        })
        .collect()
}

#[test]
fn the_preprocessor_gets_the_flags_in_order() {
    let text = format!(
        "#if defined BAD || __STDC_VERSION__ == 199901L\n{NULL_STORE}#else\nint main(void) {{}}\n#endif\n"
    );
    let folder = folder_with(&[("a.c", &text), ("bad.h", "#define BAD")]);
    for (flags, expected) in [
        (&[][..], "proved"),
        (&["-DBAD", "-UBAD"], "proved"),
        (&["-UBAD", "-DBAD"], "violated"),
        (&["-std=c99"], "violated"),
        (&["-include", "bad.h"], "violated"),
    ] {
        assert_eq!(verdicts(folder.path(), &[&["a.c"], flags].concat()), expected, "{flags:?}");
    }
    for (compiler, status) in [("cc -DBAD", 1), ("cc -fshort-enums", 3), ("no-such-compiler", 2)] {
        let mut command = assert_cmd::Command::new(env!("CARGO_BIN_EXE_shapeproof"));
        command
            .current_dir(folder.path())
            .env("CC", compiler)
            .args(["verify", "a.c"])
            .assert()
            .code(status);
    }
}

#[test]
fn any_name_and_any_line_directive_leave_positions_right() {
    let text = format!("#line 500 \"other.y\"\n{NULL_STORE}");
    for name in ["@x.c", "a \"b\" \\ é.c", "./-x.c"] {
        let folder = folder_with(&[(name, &text), ("x.c", "--version")]);
        let report = verify(folder.path(), &[name]).remove(0);
        let check = report["checks"]
            .as_array()
            .unwrap()
            .iter()
            .find(|check| check["verdict"] == "violated")
            .unwrap();
        assert_eq!((&check["file"], &check["line"]), (&name.into(), &2.into()));
    }
}

const MAIN: &str = "static int count = 1;\nint peek(int *);\nint main(void) { return 1 / (peek(SOURCE) - count); }\n";
const LIBRARY: &str = "static int count = 5;\nint peek(int *at) {\n    return *at + count;\n}\n";

#[test]
fn files_with_one_main_are_one_program() {
    let folder = folder_with(&[
        ("main.c", MAIN),
        ("lib/peek.c", LIBRARY),
        ("twin.c", MAIN),
        ("copy.c", LIBRARY),
    ]);
    let folder = folder.path();
    assert_eq!(verdicts(folder, &["lib/peek.c", "main.c", "-DSOURCE=&count"]), "proved");
    assert_eq!(verdicts(folder, &["--link", "lib", "main.c", "-DSOURCE=&count"]), "proved");
    assert_eq!(verdicts(folder, &["main.c", "twin.c", "-DSOURCE=&count"]), "unknown unknown");
    let report = verify(folder, &["lib/peek.c", "main.c", "-DSOURCE=0"]).remove(0);
    assert_eq!(violations(&report), ["null-deref lib/peek.c:3"]);
    let replayed = shapeproof_in(
        folder,
        &["run", "main.c", "-DSOURCE=0", "--replay", "-"],
        &report.to_string(),
    );
    assert_eq!(replayed.status, 1, "{}", replayed.stderr);

    let twice =
        shapeproof_in(folder, &["verify", "main.c", "copy.c", "lib/peek.c", "-DSOURCE=0"], "");
    assert!(
        twice.status == 2
            && ["`peek` is defined twice", "copy.c", "lib/peek.c"]
                .iter()
                .all(|part| twice.stderr.contains(part))
    );
    let missing = shapeproof_in(folder, &["verify", "main.c", "-DSOURCE=0"], "");
    assert!(
        missing.stdout.contains("`peek`") && missing.stdout.contains(" main.c stubs.c"),
        "{}",
        missing.stdout
    );
}

#[test]
fn a_build_gives_each_file_its_own_flags() {
    let database = r#"[
        {"directory": ".", "file": "good.c", "command": "cc -Wall -c -o good.o '-DSOURCE=&count' good.c"},
        {"directory": ".", "file": "bad.c", "arguments": ["cc", "-D", "SOURCE=0", "-c", "bad.c"]},
        {"directory": "lib", "file": "peek.c", "command": "cc -I include -MD -MF peek.d -c peek.c"}
    ]"#;
    let files = [
        ("good.c", MAIN),
        ("bad.c", MAIN),
        ("lib/peek.c", "#include <body.h>"),
        ("lib/include/body.h", LIBRARY),
        ("compile_commands.json", database),
    ];
    let folder = folder_with(&files);
    assert_eq!(verdicts(folder.path(), &["-p", "compile_commands.json"]), "proved violated");
    assert_eq!(verdicts(folder.path(), &["-p", ".", "bad.c"]), "violated");
    assert!(!folder.path().join("peek.d").exists() && !folder.path().join("good.o").exists());
}

/// The system's linker says which definition counts.
#[test]
fn weak_and_inline_definitions_are_chosen_as_by_the_linker() {
    let weak = "int f(void) __attribute__((weak));";
    for (first, second) in [
        (format!("{weak} int f(void) {{ return 1; }}"), "int f(void) { return 2; }".to_owned()),
        (
            format!("{weak} int f(void) {{ return 1; }}"),
            format!("{weak} int f(void) {{ return 2; }}"),
        ),
        (format!("int f(void) {{ return 1; }} {weak}"), "int f(void) { return 2; }".to_owned()),
        ("inline int f(void) { return 1; }".to_owned(), "int f(void) { return 2; }".to_owned()),
    ] {
        let folder = folder_with(&[
            ("a.c", &format!("{first} int main(void) {{ return 2 / (f() - 1); }}")),
            ("b.c", &second),
        ]);
        assert_cmd::Command::new("cc")
            .current_dir(folder.path())
            .args(["a.c", "b.c"])
            .assert()
            .success();
        let crashes = assert_cmd::Command::new(folder.path().join("a.out"))
            .output()
            .unwrap()
            .status
            .code()
            .is_none();
        assert_eq!(
            verdicts(folder.path(), &["a.c", "b.c"]),
            if crashes { "violated" } else { "proved" },
            "{first} {second}"
        );
    }
}

#[test]
fn a_write_to_what_another_file_calls_const_is_not_proved() {
    let folder = folder_with(&[
        ("a.c", "extern int k; int main(void) { k = 1; }"),
        ("b.c", "const int k = 0;"),
    ]);
    assert_eq!(verdicts(folder.path(), &["a.c", "b.c"]), "unknown");
}

#[test]
fn a_leak_hides_no_crash() {
    let text = "#include <stdlib.h>\nint main(void) {\n    malloc(1);\n    *(int *)0 = 1;\n}\n";
    let folder = folder_with(&[("a.c", text)]);
    let report = shapeproof_in(folder.path(), &["verify", "a.c"], "").stdout;
    assert!(report.find("\nnull-deref: ").unwrap() < report.find("\nleak: ").unwrap());
    assert_eq!(
        violations(&verify(folder.path(), &["a.c", "--allow-leaks"])[0]),
        ["null-deref a.c:4"]
    );
}

#[test]
fn a_report_lists_what_it_assumes_and_what_to_type() {
    let text = "#include <stdio.h>\nint main(void) {\n    int n;\n    scanf(\"%d\", &n);\n    return 1 / (n - 42);\n}\n";
    let folder = folder_with(&[("a.c", text), ("keys", "42")]);
    let report = shapeproof_in(folder.path(), &["verify", "a.c"], "").stdout;
    assert!(
        report.contains("a read whose result is ignored succeeds")
            && report.contains("type: \"42\\n\""),
        "{report}"
    );
    assert_eq!(
        verify(folder.path(), &["a.c", "--input-may-fail"])[0]["assumptions"],
        serde_json::json!([])
    );
    assert_eq!(shapeproof_in(folder.path(), &["run", "a.c", "--stdin", "keys"], "").status, 1);
}

#[test]
fn a_property_sees_the_calls_that_the_library_makes_for_the_program() {
    let text =
        "#include <stdlib.h>\nvoid reach_error(void) {}\nint main(void) { atexit(reach_error); }";
    let folder = folder_with(&[
        ("a.c", text),
        ("a.prp", "CHECK( init(main()), LTL(G ! call(reach_error())) )"),
    ]);
    assert_eq!(verdicts(folder.path(), &["a.c", "--property", "a.prp"]), "violated");
}

#[test]
fn a_function_may_find_errno_set() {
    let folder = folder_with(&[(
        "a.c",
        "#include <assert.h>\n#include <errno.h>\nvoid f(void) { assert(errno == 0); }",
    )]);
    assert_ne!(verdicts(folder.path(), &["a.c", "--entry", "f"]), "proved");
}
