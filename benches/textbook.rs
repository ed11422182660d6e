//! Times `shapeproof analyze` as a whole process on random programs of 100,000 statements:
//! `cargo bench --bench textbook`.

use std::io;
use std::process::{Command, Stdio};
use std::time::Instant;

use fastrand::Rng;

const STATEMENTS: usize = 100_000;
const RUNS: usize = 5;

const ARITHMETIC: &[&str] = &["V := V + V", "V := V * 2", "V := 1", "V := V - V"];
const POINTERS: &[&str] = &["V := &V", "V := V", "V := V", "V := *V", "*V := V"];

fn main() -> io::Result<()> {
    let folder = tempfile::tempdir()?;
    let cases = [
        ("live-variables", ARITHMETIC, 50, 50),
        ("live-variables", ARITHMETIC, 10_000, 20),
        ("steensgaard", POINTERS, 1_000, 1_000),
        ("steensgaard", POINTERS, 50_000, 20),
        ("andersen", POINTERS, 1_000, 1_000),
        ("andersen", POINTERS, 50_000, 20),
    ];
    for (analysis, patterns, variables, group) in cases {
        let path = folder.path().join("large.while");
        std::fs::write(&path, program(patterns, variables, group))?;
        let mut times = Vec::new();
        for _ in 0..RUNS {
            let (mut command, started) =
                (Command::new(env!("CARGO_BIN_EXE_shapeproof")), Instant::now());
            let status = command
                .args(["analyze", analysis, "--format", "json"])
                .arg(&path)
                .stdout(Stdio::null())
                .status()?;
            times.push(
                status
                    .success()
                    .then(|| started.elapsed())
                    .ok_or_else(|| io::Error::other(status.to_string()))?,
            );
        }
        times.sort();
        println!(
            "{:>9.1?}  {analysis}, {variables} variables in groups of {group}",
            times[RUNS / 2]
        );
    }
    Ok(())
}

/// Each stretch of the program works on one group of the variables, and every tenth statement is a
/// loop or a branch. Only the first stretch reads variables that it has not set.
fn program(patterns: &[&str], variables: usize, group: usize) -> String {
    let (mut random, stretch) = (Rng::with_seed(1), STATEMENTS / (variables / group));
    let statements = (0..STATEMENTS).map(|number| {
        let first = number / stretch * group;
        let pattern = match number % 20 {
            _ if first > 0 && patterns == ARITHMETIC && number % stretch < group => {
                return format!("v{} := 0", first + number % stretch);
            }
            0 => format!("while V > 0 do {}", patterns[random.usize(..patterns.len())]),
            10 => format!("if V > V then {}", patterns[random.usize(..patterns.len())]),
            _ => patterns[random.usize(..patterns.len())].to_owned(),
        };
        pattern
            .chars()
            .map(|c| {
                if c == 'V' { format!("v{}", first + random.usize(..group)) } else { c.to_string() }
            })
            .collect()
    });
    Vec::from_iter(statements).join(";\n")
}
