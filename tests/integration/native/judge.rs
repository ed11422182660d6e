//! Holds a verdict against native runs: no fault is `proved`, and each `violated` happens.

use std::collections::BTreeMap;
use std::process::Command;

use fastrand::Rng;
use serde_json::Value;

use super::runner::{End, Input, Line, Native};

pub(super) struct Finding {
    pub text: String,
    pub verdict: String,
    pub mistakes: Vec<String>,
}

/// Before `main`.
pub(super) const PROBES: &str = "#ifdef NATIVE
void observe(int, long long);
#define OBSERVE(probe, value) observe(probe, value)
#else
#define OBSERVE(probe, value)
#endif
";

const RUNS: usize = 24;

fn verified(native: &Native) -> Value {
    let binary =
        std::env::var("SHAPEPROOF_BINARY").unwrap_or(env!("CARGO_BIN_EXE_shapeproof").to_owned());
    let mut command = Command::new(binary);
    command.current_dir(native.folder.path()).args([
        "verify",
        "case.c",
        "--format",
        "json",
        "--timeout",
        &std::env::var("SHAPEPROOF_TIMEOUT").unwrap_or("1".to_owned()),
    ]);
    let output = command.output().unwrap();
    serde_json::from_slice(&output.stdout)
        .unwrap_or_else(|_| panic!("{}", String::from_utf8_lossy(&output.stderr)))
}

fn random_input(random: &mut Rng) -> Input {
    let choice = |random: &mut Rng| if random.u8(..16) == 0 { 0 } else { random.i64(1..=9) };
    let words = [
        "1",
        "-7",
        "42",
        "0",
        "ab",
        "x",
        "word",
        "a,b",
        "longerword",
        "2.5",
        "0x1f",
        "%",
        " ",
        " ",
        "\n",
        "\n",
        ",",
    ];
    let text = |random: &mut Rng, most| {
        (0..random.usize(..most)).flat_map(|_| super::pick(random, &words).bytes()).collect()
    };
    Input {
        choices: (0..random.usize(..80)).map(|_| choice(random)).collect(),
        arguments: (0..random.usize(1..5)).map(|_| text(random, 3)).collect(),
        streams: [24, 8, 8, 8].map(|most| text(random, most)).to_vec(),
    }
}

fn input_of(trace: &Value) -> Input {
    let listed = |name: &str| trace["input"][name].as_array().into_iter().flatten();
    let text = |text: &Value| {
        text.as_str().unwrap_or_default().chars().map(|letter| letter as u8).collect()
    };
    let choice = |own: &Value| own.as_bool().map(i64::from).or(own.as_i64()).unwrap_or_default();
    Input {
        choices: listed("choices").map(choice).collect(),
        arguments: listed("arguments").map(text).collect(),
        streams: [&trace["input"]["stdin"]].into_iter().chain(listed("files")).map(text).collect(),
    }
}

fn judged(text: &str, inputs: &[Input]) -> Finding {
    let native = Native::compile(text);
    let (report, mut mistakes) = (verified(&native), Vec::new());
    let (checks, verdict) =
        (report["checks"].as_array().unwrap(), report["verdict"].as_str().unwrap().to_owned());
    let open = Vec::from_iter(checks.iter().filter(|check| check["verdict"] != "proved"));
    if verdict == "error" || report.to_string().contains("internal error") {
        mistakes.push(format!(
            "{} {:?}",
            report["error"],
            open.iter().find(|check| check["reason"].to_string().contains("internal"))
        ));
    }
    // The sanitizer does not see the use of an unset value, at which the verifier ends a run.
    let may_end_unseen =
        open.iter().any(|check| check["kind"] == "uninitialised") || checks.is_empty();
    for (run, input) in native.run(inputs).iter().zip(inputs).filter(|_| !may_end_unseen) {
        let is_covered = match run.end {
            End::Crash(line) => {
                open.iter().any(|check| check["line"] == line && check["kind"] != "leak")
            }
            End::Leak => open.iter().any(|check| check["kind"] == "leak"),
            End::Clean | End::Other => true,
        };
        mistakes.extend((!is_covered).then(|| format!("wrong proof: {:?} on {input:?}", run.end)));
    }
    // A run that depends on an unset value, or on what the system decides, cannot be brought about.
    let is_seen = |check: &&Value| {
        let events = check["trace"]["input"]["events"].as_array();
        check["verdict"] == "violated"
            && check["kind"] != "uninitialised"
            && events.into_iter().flatten().all(|event| event == false)
    };
    let violated = Vec::from_iter(checks.iter().filter(is_seen).filter(|_| !may_end_unseen));
    let replays =
        native.run(&Vec::from_iter(violated.iter().map(|check| input_of(&check["trace"]))));
    for (check, run) in violated.iter().zip(replays) {
        let has_happened = if check["kind"] == "leak" {
            run.end != End::Clean
        } else {
            Some(run.end) == check["line"].as_u64().map(End::Crash)
        };
        mistakes.extend(
            (!has_happened).then(|| {
                format!("false {} on line {}: {:?}", check["kind"], check["line"], run.end)
            }),
        );
    }
    mistakes.truncate(3);
    Finding { text: text.to_owned(), verdict, mistakes }
}

pub(super) fn program(text: &str, random: &mut Rng) -> Finding {
    judged(text, &Vec::from_iter((0..RUNS).map(|_| random_input(random))))
}

/// The program with each line `probe(EXPRESSION)` spelt out, and followed by assertions on `value`.
fn with_probes(text: &str, assertion: impl Fn(Line) -> String) -> String {
    let lines =
        (1..).zip(text.lines()).map(|(number, line)| match line.trim().strip_prefix("probe") {
            Some(expression) => {
                format!("value = {expression}; OBSERVE({number}, value);\n{}\n", assertion(number))
            }
            None => format!("{line}\n"),
        });
    lines.collect()
}

/// The first choice of the program selects a probe. That must be able to see the extremes that it does see
/// natively, so a model that drops a run gives a wrong proof. A value that it never has gives a false alarm.
pub(super) fn probed(text: &str, random: &mut Rng) -> Finding {
    let mut inputs = Vec::from_iter((0..RUNS).map(|_| random_input(random)));
    for input in &mut inputs {
        // `rand` must be able to give the greatest `int`.
        input
            .choices
            .iter_mut()
            .filter(|own| **own == 9)
            .step_by(2)
            .for_each(|own| *own = i32::MAX.into());
        input.choices.insert(0, 0);
    }
    let runs = Native::compile(&with_probes(text, |_| String::new())).run(&inputs);
    // For each probe, its least and its greatest value, each with a run that has it.
    let mut seen = BTreeMap::<Line, [(i64, usize); 2]>::new();
    for (run, own) in runs.into_iter().enumerate() {
        for (probe, value) in own.values {
            let [least, greatest] = seen.entry(probe).or_insert([(value, run); 2]);
            (*least, *greatest) = ((value, run).min(*least), (value, run).max(*greatest));
        }
    }
    let selection = |probe: Line, extreme: usize| (2 * probe as usize + extreme) as i64;
    for (&probe, extremes) in &seen {
        for (extreme, &(_, run)) in extremes.iter().enumerate() {
            let mut input: Input = inputs[run].clone();
            input.choices[0] = selection(probe, extreme);
            inputs.push(input);
        }
    }
    // Each assertion has a line to itself, or one that is rightly violated would hide a wrong proof of another.
    let assertion = |probe| {
        let Some(extremes) = seen.get(&probe) else { return String::new() };
        let [least, greatest] =
            extremes.map(|(value, _)| format!("(long long){}ULL", value.cast_unsigned()));
        let [first, second] = [0, 1].map(|extreme| selection(probe, extreme));
        format!(
            "assert(selected != {first} || value != {least});
assert(selected != {second} || value != {greatest});
assert(selected != -{first} || value == {least});"
        )
    };
    judged(&with_probes(text, assertion), &inputs)
}

/// Each probe of a program with one run must have its native value, and the run must get past them all.
pub(super) fn single_run(text: &str) -> Finding {
    let run =
        Native::compile(&with_probes(text, |_| String::new())).run(&[Input::default()]).remove(0);
    let seen = BTreeMap::from_iter(run.values);
    let assertion = |line| {
        seen.get(&line)
            .map(|value| format!("assert(value == (long long){}ULL);", value.cast_unsigned()))
            .unwrap_or_default()
    };
    let mut finding = judged(&with_probes(text, assertion), &[Input::default()]);
    finding.mistakes.extend(
        (finding.verdict != "violated")
            .then(|| "the run is not followed to its last assertion".to_owned()),
    );
    finding
}
