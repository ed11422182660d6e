//! Compiles a program with `tests/c/runner.c`, and tells how each of some runs ends.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::{folder_with, repository};

pub(super) type Line = u64;

#[derive(Clone, Debug, Default)]
pub(super) struct Input {
    pub choices: Vec<i64>,
    /// With the program's name.
    pub arguments: Vec<Vec<u8>>,
    /// The standard input, and then the files in the order in which they are opened.
    pub streams: Vec<Vec<u8>>,
}

/// As `runner.c` reads a list.
fn counted<T>(items: &[T], written: impl Fn(&T) -> String) -> String {
    items.iter().fold(items.len().to_string(), |all, item| all + " " + &written(item))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum End {
    Clean,
    Leak,
    /// In the innermost function of the program.
    Crash(Line),
    /// It ran out of time or of stack, or called `exit`.
    Other,
}

pub(super) struct Run {
    pub end: End,
    /// What `observe` was given, by probe.
    pub values: Vec<(Line, i64)>,
}

pub(super) struct Native {
    pub folder: tempfile::TempDir,
}

fn compile(folder: &Path, arguments: &[&str]) {
    let flags = [
        "-w",
        "-g",
        "-fsanitize=address",
        "-ftrivial-auto-var-init=pattern",
        "-fno-builtin",
        "-DNATIVE",
        "-Dmain=program_main",
    ];
    let output =
        Command::new("cc").current_dir(folder).args(flags).args(arguments).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

/// It is compiled once.
fn runner_object() -> &'static Path {
    static OBJECT: std::sync::LazyLock<PathBuf> = std::sync::LazyLock::new(|| {
        let object = Path::new(env!("CARGO_TARGET_TMPDIR")).join("runner.o");
        // Another run of the tests may be using it, so it is replaced in one step.
        let own = object.with_extension(std::process::id().to_string());
        compile(repository(), &["-c", "tests/c/runner.c", "-o", own.to_str().unwrap()]);
        std::fs::rename(own, &object).unwrap();
        object
    });
    &OBJECT
}

impl Native {
    /// The program is saved as `case.c`.
    pub fn compile(text: &str) -> Native {
        let folder = folder_with(&[("case.c", text)]);
        compile(
            folder.path(),
            &["case.c", runner_object().to_str().unwrap(), "-lm", "-o", "native"],
        );
        Native { folder }
    }

    pub fn run(&self, inputs: &[Input]) -> Vec<Run> {
        let texts = |texts: &[Vec<u8>]| counted(texts, |text| counted(text, u8::to_string));
        let lines = inputs.iter().map(|Input { choices, arguments, streams }| {
            format!(
                "{} {} {}\n",
                counted(choices, i64::to_string),
                texts(arguments),
                texts(streams)
            )
        });
        let mut command = assert_cmd::Command::new(self.folder.path().join("native"));
        let output = command
            .current_dir(self.folder.path())
            .write_stdin(String::from_iter(lines))
            .output()
            .unwrap();
        let log = String::from_utf8_lossy(&output.stderr);
        let lines = self.lines_of(frames(&log).collect());
        let runs = Vec::from_iter(log.split("@run\n").skip(1).map(|log| {
            let values =
                log.lines().filter_map(|line| line.strip_prefix("@value ")?.split_once(' '));
            let end = match frames(log).find_map(|frame| lines.get(frame)) {
                _ if log.contains("@clean") => End::Clean,
                _ if log.contains("@leak") => End::Leak,
                Some(&line) if !log.contains("stack-overflow") => End::Crash(line),
                _ => End::Other,
            };
            Run {
                end,
                values: values
                    .map(|(probe, value)| (probe.parse().unwrap(), value.parse().unwrap()))
                    .collect(),
            }
        }));
        assert_eq!(runs.len(), inputs.len(), "{log}");
        runs
    }

    /// Of those addresses that lie in the program.
    fn lines_of<'a>(
        &self,
        addresses: std::collections::BTreeSet<&'a str>,
    ) -> BTreeMap<&'a str, Line> {
        let mut command = Command::new("addr2line");
        let output = command
            .current_dir(self.folder.path())
            .args(["-e", "native"])
            .args(&addresses)
            .arg("0")
            .output()
            .unwrap();
        let line = |place: &str| place.split_once("case.c:")?.1.split(' ').next()?.parse().ok();
        let places = String::from_utf8(output.stdout).unwrap();
        addresses
            .into_iter()
            .zip(places.lines())
            .filter_map(|(address, place)| Some((address, line(place)?)))
            .collect()
    }
}

/// The addresses in the stack traces of a report, innermost first.
fn frames(log: &str) -> impl Iterator<Item = &str> {
    log.lines().filter_map(|line| line.split_once("/native+")?.1.split(')').next())
}
