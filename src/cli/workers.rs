//! The threads that do the work, and their progress on a terminal.

use std::path::Path;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use rayon::prelude::{IndexedParallelIterator, IntoParallelRefIterator, ParallelIterator};

use super::terminal::{PROGRESS, harmless};
use crate::budget::Budget;
use crate::load::{Failure, Fallible, files};
use crate::watchdog::{self, Abandoned, STACK_BYTES};

fn styled(bar: ProgressBar, template: &str) -> ProgressBar {
    bar.with_style(ProgressStyle::with_template(template).unwrap_or(ProgressStyle::default_bar()))
}

/// Does the work on one file under a watchdog, so that an overrun or a panic costs only that file.
///
/// If the work is slow, a terminal shows a progress line with the activity that it last reported.
pub(super) fn watched<Done: Send + 'static>(
    path: &Path,
    budget: Budget,
    work: impl FnOnce(&Path, &Budget, &dyn Fn(&str)) -> Fallible<Done> + Send + 'static,
) -> Fallible<Done> {
    let line = styled(ProgressBar::hidden(), "{spinner} {prefix} ({elapsed}) {wide_msg}");
    let (owned, own_line) = (path.to_owned(), line.clone());
    let work =
        move |budget: &Budget| work(&owned, budget, &|doing| own_line.set_message(harmless(doing)));
    let result = watchdog::run(budget, work, || {
        line.set_prefix(files::name(path));
        PROGRESS.add(line.clone()).enable_steady_tick(Duration::from_millis(100));
    });
    line.finish_and_clear();
    result.unwrap_or_else(|abandoned| {
        Err(match abandoned {
            Abandoned::Late(limit) => Failure::at_limit(limit),
            Abandoned::Broken(cause) => Failure::new(format!("{}: {cause}", files::name(path))),
        })
    })
}

/// Does the jobs in parallel, and returns the results in their order. `noun` names the jobs in the
/// progress bar.
pub(super) fn map<Job: Sync, Done: Send>(
    noun: &str,
    jobs: &[Job],
    work: impl Fn(&Job) -> Done + Sync,
) -> Vec<Done> {
    if jobs.len() < 2 {
        return jobs.iter().map(work).collect();
    }
    let bar = PROGRESS.add(ProgressBar::new(jobs.len() as u64).with_message(noun.to_owned()));
    let bar = styled(bar, "{wide_bar} {pos}/{len} {msg}, {elapsed}");
    let counted = |job: &Job| (work(job), bar.inc(1)).0;
    let results = match rayon::ThreadPoolBuilder::new().stack_size(STACK_BYTES).build() {
        Ok(pool) => pool.install(|| jobs.par_iter().with_max_len(1).map(counted).collect()),
        Err(_) => jobs.iter().map(counted).collect(),
    };
    bar.finish_and_clear();
    results
}
