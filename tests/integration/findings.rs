//! What a person reads of a fault, of a doubt and of an error.

use crate::{files_in, folder_with, shapeproof, shapeproof_in};

fn report(name: &str, text: &str, options: &[&str]) -> String {
    let finished = shapeproof_in(
        folder_with(&[(name, text)]).path(),
        &[&["verify", name], options].concat(),
        "",
    );
    finished.stdout + &finished.stderr
}

/// The rows of the table of steps, with single spaces.
fn steps(report: &str) -> Vec<String> {
    let rows = report.lines().skip_while(|line| !line.starts_with("  line  statement")).skip(1);
    rows.take_while(|line| !line.is_empty())
        .map(|line| Vec::from_iter(line.split_whitespace()).join(" "))
        .collect()
}

#[test]
fn each_shipped_fault_comes_first_and_fits_a_screen() {
    let files = [files_in("programs"), files_in("programs/c")].concat();
    let faulty =
        Vec::from_iter(files.iter().filter(|file| crate::read(file).contains("// violated")));
    assert!(faulty.len() > 10);
    for file in faulty {
        let text = shapeproof(&["verify", file], "").stdout;
        assert!(text.lines().all(|line| line.chars().count() <= 100), "{text}");
        assert!(text.lines().take(4).any(|line| line.contains("--> ")), "{text}");
        assert!(text.split("\n\n").all(|finding| finding.lines().count() <= 30), "{text}");
        assert!(!file.ends_with(".c") || !text.contains("nil"), "{text}");
    }
}

const STALE: &str = r#"#include <stdlib.h>
#include <string.h>
union value { int number; char *text; };
struct task { char name[8]; union value value; struct task *next; };
static struct task *last;
static void finish(struct task *task) {
    free(task);
}
int main(void) {
    int noise = 0;
    struct task *task = calloc(1, sizeof *task);
    last = task;
    for (int i = 0; i < 50; i++) noise += i;
    finish(task);
    task = calloc(1, sizeof *task);
    strcpy(task->name, "two");
    task->value.number = 7;
    return last->value.number;
}
"#;

#[test]
fn the_steps_are_those_that_the_fault_depends_on() {
    let text = report("a.c", STALE, &[]);
    let rows = steps(&text);
    for wanted in
        ["12 last = task last = c1", "14 finish(task) task = c1", "7 free(task) c1 is freed"]
    {
        assert!(rows.iter().any(|row| row == wanted), "{text}");
    }
    assert!(
        !rows
            .iter()
            .any(|row| row.contains("i++") || row.contains("noise") || row.contains("strcpy")),
        "{text}"
    );
    assert!(text.contains("c1 is allocated here") && text.contains("c1 is freed here"), "{text}");
    assert!(text.contains(r#"task = c2{name: "two", value.number: 7};"#), "{text}");
    let full = steps(&report("a.c", STALE, &["--trace", "full"]));
    assert_eq!(full.iter().filter(|row| row.contains("noise += i")).count(), 50);
    assert_eq!(full.iter().filter(|row| row.contains("for (; i < 50; )")).count(), 51);
}

#[test]
fn each_pending_call_has_its_own_variables() {
    let text = report(
        "a.c",
        "int down(int n, int *p) {\n return n ? down(n - 1, p) : *p;\n}\nint main(void) {\n int n = 9;\n return down(2, 0) + n;\n}",
        &[],
    );
    let frames = Vec::from_iter(text.lines().filter(|line| line.starts_with("  in ")));
    assert_eq!(
        frames,
        [
            "  in down: p = NULL; n = 0",
            "  in down, line 2: p = NULL; n = 1",
            "  in down, line 2: p = NULL; n = 2",
            "  in main, line 6: n = 9"
        ]
    );
}

const UNDEFINED: &str = "#include <stdlib.h>\nint mystery(int *);\nint main(void) {\n int *p = malloc(4);\n *p = mystery(p);\n free(p);\n}";

#[test]
fn a_doubt_says_where_why_and_what_to_try() {
    let text = report("a.c", UNDEFINED, &[]);
    assert_eq!(text.matches("--> a.c:5:7").count(), 1, "{text}");
    assert!(
        text.contains("undefined function `mystery`") && text.contains("try:  name the file"),
        "{text}"
    );
}

#[test]
fn sarif_has_what_code_scanning_needs_and_one_result_for_a_call() {
    let log = |text: &str| {
        serde_json::from_str::<serde_json::Value>(&report("a.c", text, &["--format", "sarif"]))
            .unwrap()
    };
    let (first, moved) = (log(UNDEFINED), log(&format!("\n\n{UNDEFINED}")));
    assert!(first["$schema"].is_string());
    let (rules, results) = (
        first["runs"][0]["tool"]["driver"]["rules"].as_array().unwrap(),
        first["runs"][0]["results"].as_array().unwrap(),
    );
    assert!(rules.iter().all(
        |rule| rule["fullDescription"]["text"].is_string() && rule["help"]["text"].is_string()
    ));
    let [only] = &results[..] else { panic!("{results:?}") };
    assert!(rules.iter().any(|rule| rule["id"] == only["ruleId"]));
    assert_eq!(only["locations"][0]["physicalLocation"]["region"]["startLine"], 5);
    assert!(only["partialFingerprints"]["primaryLocationLineHash"].is_string());
    assert_eq!(only["partialFingerprints"], moved["runs"][0]["results"][0]["partialFingerprints"]);
}

#[test]
fn the_page_greys_what_no_run_reaches_and_stays_small_on_a_long_run() {
    let page = report(
        "a.while",
        "requires list(x);\nn := 0;\nif n > 0 then\n  n := 2;\nskip",
        &["--format", "html"],
    );
    assert_eq!(
        Vec::from_iter(
            page.lines()
                .filter(|line| line.contains("class=\"line dead\""))
                .map(|line| line.contains("n := 2"))
        ),
        [true]
    );
    let long =
        "x := nil; for i := 1 to 500 do (malloc t; t.next := x; x := t); while true do x := x.next";
    let page = report("a.while", long, &["--format", "html", "--domain", "segments"]);
    assert!(
        (1..=52).contains(&page.matches("class=\"frame\"").count()) && page.len() < 400_000,
        "{}",
        page.len()
    );
}

#[test]
fn a_slip_gets_its_suggestion() {
    for (text, wanted) in [
        ("whle x != nil do x := x.next", "did you mean `while`"),
        ("require list(x); skip", "did you mean `requires`"),
        ("if x = nil thn skip", "did you mean `then`"),
        ("x := nill", "did you mean `nil`"),
        ("requires list(x); t := x.next; if t != nil then t := x.nxt", "did you mean `next`"),
        (
            "while ? do (\n  if ? then (\n    skip\n)\n",
            "2 |   if ? then (\n  |             - this `(` is never closed",
        ),
        ("n := (1 + 2;\nskip", "this `(` is never closed"),
    ] {
        let said = report("a.while", text, &[]);
        assert!(said.contains(wanted), "{said}");
    }
    assert!(
        !report("a.while", "head1 := head2; head2 := head1; text := null", &[])
            .contains("did you mean")
    );
}

#[test]
fn an_unset_member_is_named_where_it_is_read() {
    let text = "#include <stdlib.h>\nstruct node { struct node *next; int key; };\n\
                int main(void) {\n  struct node *n = malloc(sizeof *n), *m = NULL;\n  m = n->next;\n  if (m) return 1;\n}\n";
    let said = report("a.c", text, &["--allow-leaks"]);
    assert!(said.contains("`c1->next` was never set, and is read on line 5"), "{said}");
}

#[test]
fn a_spec_that_speaks_past_the_program_is_told_so() {
    let said =
        report("a.while", "requires list(x); ensures sorted(x); if x != nil then x.key := 0", &[]);
    assert!(said.contains("which the program does not use"), "{said}");
    let said = report("a.while", "requires list(x); ensures old(len(x) > 0); skip", &[]);
    assert!(said.contains("`old` takes a value, and no formula"), "{said}");
}

#[test]
fn old_of_a_variable_is_its_value_only_if_nothing_assigns_it() {
    for (body, verdict) in [("skip", "proved"), ("k := k + 1", "violated"), ("k := ?", "violated")]
    {
        let said = report("a.while", &format!("requires k > 0; ensures k = old(k); {body}"), &[]);
        assert!(said.starts_with(&format!("a.while: {verdict}")), "{said}");
    }
}
