//! Times `shapeproof verify` as a whole process, and its peers beside it.
//!
//! `cargo bench --bench whole_process -- [--tvla=DIR] [--predator=DIR] [OPTION...] [PATH...]`
//!
//! Each path is a group of files. With none, it takes the examples, and then programs that it generates;
//! `generated` takes only those.
//! Other options, such as `--domain=canonical`, are passed on. A `.claims` file goes to `soundness`.

mod peers;
mod scale;
mod timing;

use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;

use self::peers::Peers;
use self::timing::{Timing, time};

const GROUPS: [&str; 5] =
    ["programs", "programs/algorithms", "programs/c", "benches/lists", "benches/sorting"];

fn shapeproof(subcommand: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_shapeproof"));
    command.arg(subcommand);
    command
}

fn main() -> io::Result<()> {
    let (mut peers, mut options, mut groups) = (Peers::default(), Vec::new(), Vec::new());
    for word in std::env::args().skip(1).filter(|word| word != "--bench") {
        match word.split_once('=') {
            Some(("--tvla", folder)) => peers.tvla = Some(std::path::absolute(folder)?),
            Some(("--predator", folder)) => peers.predator = Some(std::path::absolute(folder)?),
            _ if word.starts_with('-') => options.push(word),
            _ => groups.push(PathBuf::from(word)),
        }
    }
    println!("{}  start-up alone", time(&mut shapeproof("--version"))?);
    if groups == [Path::new("generated")] {
        return scale::report();
    } else if !groups.is_empty() {
        return groups.iter().try_for_each(|folder| group(folder, &options, &peers));
    }
    let peers_own = peers.suite();
    GROUPS
        .iter()
        .map(Path::new)
        .chain(peers_own.as_deref())
        .try_for_each(|folder| group(folder, &options, &peers))?;
    scale::report()
}

fn group(folder: &Path, options: &[String], peers: &Peers) -> io::Result<()> {
    println!("\n{}", folder.display());
    let (mut timings, mut ratios) = (Vec::new(), Vec::new());
    for entry in walkdir::WalkDir::new(folder).max_depth(1).sort_by_file_name() {
        let path = entry?.into_path();
        let mut command = match path.extension().and_then(|extension| extension.to_str()) {
            Some("while" | "c") => shapeproof("verify"),
            Some("claims") => shapeproof("soundness"),
            _ => continue,
        };
        let theirs = peers.time(&path)?;
        // A peer's own suite is for the comparison only.
        if theirs.is_none() && peers.owns(&path) {
            continue;
        }
        let own = time(command.arg(&path).args(options).args(peers.c_options(&path)))?;
        let compared =
            theirs.map(|theirs| (theirs.median, theirs.median.div_duration_f64(own.median)));
        let beside = compared
            .map(|(theirs, ratio)| format!("  peer {theirs:.1?}: {ratio:.1} times as long"));
        let name = path.file_name().unwrap_or_default().display();
        println!("{own}  {:<8}  {name}{}", own.verdict(), beside.unwrap_or_default());
        ratios.extend(compared.map(|(_, ratio)| ratio).filter(|_| own.verdict() != "unknown"));
        timings.push(own);
    }
    summarise(timings, &ratios);
    Ok(())
}

fn summarise(mut timings: Vec<Timing>, ratios: &[f64]) {
    let most_memory = timings.iter().map(|timing| timing.megabytes).max().unwrap_or(0);
    let undecided = timings.iter().filter(|timing| timing.verdict() == "unknown").count();
    timings.retain(|timing| timing.verdict() == "proved");
    timings.sort_by_key(|timing| timing.median);
    if let Some(slowest) = timings.last() {
        let (count, median) = (timings.len(), timings[timings.len() / 2].median);
        println!(
            "{count} proved: median {median:.1?}, slowest {:.1?}; {undecided} unknown; at most {most_memory} MB",
            slowest.median
        );
    }
    if let Some(least) = ratios.iter().copied().reduce(f64::min) {
        let mean = (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp();
        println!(
            "the peer on {} decided files: {mean:.1} times as long by geometric mean, {least:.1} at least",
            ratios.len()
        );
    }
}
