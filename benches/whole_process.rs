//! Times `shapeproof verify` as a whole process, on `programs/` or on the files and folders given:
//! `cargo bench --bench whole_process -- FOLDER`. Options such as `--domain=canonical` and `--certify` are passed on.
//! A `.claims` file goes to `shapeproof soundness`.

use std::io;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

const RUNS: usize = 41;

fn main() -> io::Result<()> {
    let mut roots: Vec<PathBuf> = std::env::args()
        .skip(1)
        .filter(|word| !word.starts_with("--"))
        .map(PathBuf::from)
        .collect();
    if roots.is_empty() {
        roots.push("programs".into());
    }
    let options: Vec<PathBuf> = std::env::args()
        .filter(|word| word.starts_with("--") && word != "--bench")
        .map(PathBuf::from)
        .collect();
    let (_, start_up) = median(&["--version".as_ref()])?;
    println!("{start_up:>9.1?}  start-up alone");

    let mut proved = Vec::new();
    for entry in roots.iter().flat_map(|root| walkdir::WalkDir::new(root).sort_by_file_name()) {
        let path = entry?.into_path();
        if path.extension().is_some_and(|extension| extension == "while") {
            let (verdict, time) = median(&Vec::from_iter(
                ["verify".as_ref(), &*path].into_iter().chain(options.iter().map(PathBuf::as_path)),
            ))?;
            println!("{time:>9.1?}  {verdict:<8}  {}", path.display());
            proved.extend((verdict == "proved").then_some(time));
        } else if path.extension().is_some_and(|extension| extension == "claims") {
            let (_, time) = median(&["soundness".as_ref(), &path])?;
            println!("{time:>9.1?}  {:<8}  {}", "claims", path.display());
        }
    }
    proved.sort();
    if let Some(slowest) = proved.last() {
        println!(
            "{} proved: median {:.1?}, slowest {slowest:.1?}",
            proved.len(),
            proved[proved.len() / 2]
        );
    }
    Ok(())
}

fn median(arguments: &[&Path]) -> io::Result<(&'static str, Duration)> {
    let (mut times, mut code) = (Vec::new(), None);
    for _ in 0..RUNS {
        let mut command = Command::new(env!("CARGO_BIN_EXE_shapeproof"));
        let started = Instant::now();
        code = command.args(arguments).stdout(Stdio::null()).stderr(Stdio::null()).status()?.code();
        times.push(started.elapsed());
    }
    times.sort();
    let verdict = match code {
        Some(0) => "proved",
        Some(1) => "violated",
        Some(3) => "unknown",
        _ => "error",
    };
    Ok((verdict, times[RUNS / 2]))
}
