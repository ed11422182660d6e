//! Independent jobs on all cores, with progress on a terminal.

use indicatif::{ProgressBar, ProgressStyle};
use rayon::prelude::{IndexedParallelIterator, IntoParallelRefIterator, ParallelIterator};

use crate::watchdog::STACK_BYTES;

/// The results, in the order of the jobs. `noun` tells what they are.
pub(super) fn map<Job: Sync, Done: Send>(
    noun: &str,
    jobs: &[Job],
    work: impl Fn(&Job) -> Done + Sync,
) -> Vec<Done> {
    if jobs.len() < 2 {
        return jobs.iter().map(work).collect();
    }
    // The bar draws nothing unless standard error is a terminal.
    let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} {msg}, {elapsed}");
    let bar = ProgressBar::new(jobs.len() as u64)
        .with_style(style.unwrap_or(ProgressStyle::default_bar()))
        .with_message(noun.to_owned());
    let counted = |job: &Job| (work(job), bar.inc(1)).0;
    let results = match rayon::ThreadPoolBuilder::new().stack_size(STACK_BYTES).build() {
        Ok(pool) => pool.install(|| jobs.par_iter().with_max_len(1).map(counted).collect()),
        Err(_) => jobs.iter().map(counted).collect(),
    };
    bar.finish_and_clear();
    results
}
