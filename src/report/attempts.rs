//! The attempts of a verification in words, for `--verbose` and for the progress line.

use std::time::Duration;

use super::count;
use crate::budget::Limit;
use crate::domains::memory::{Detail, Reach, Spine};
use crate::domains::segments::DeadVariables;
use crate::domains::{Method, Stop};
use crate::ir::{Program, Selector};
use crate::load::Task;
use crate::slicing::Gaps;
use crate::verify::{Activity, Attempt, Ending};

pub fn activity(program: &Program, activity: Activity) -> String {
    match activity {
        Activity::Execute => "execute up to the first choice",
        Activity::Swarm => "try long runs",
        Activity::FindTree => "look for a tree",
        Activity::FindInput => "find an input",
        Activity::Search | Activity::Glance => "search for counterexamples",
        Activity::Analyse(method) if method.is_for_termination() => {
            return format!("rank the loops by {}", described(program, method));
        }
        Activity::Analyse(method) => return format!("analyse by {}", described(program, method)),
        Activity::AnalyseSlices(Gaps::Skipped) => "analyse each slice",
        Activity::AnalyseSlices(Gaps::Kept) => {
            "analyse the slices that may leak, within the whole program"
        }
        Activity::SearchSlices => "search each slice that has an alarm",
    }
    .to_owned()
}

fn described(program: &Program, method: Method) -> String {
    let mut words = vec![method.domain().own_name().to_owned()];
    let keeps_dead = match method {
        Method::Segments(precision, dead) => {
            words.push(format!("counting up to {}", count(precision.exact as usize, "cell")));
            dead == DeadVariables::Keep
        }
        Method::Memory(setting) => {
            let detail = match setting.detail {
                Detail::Shapes => "shapes only",
                Detail::Numbers => "with numbers",
                Detail::Tags => "with tags",
            };
            words.push(detail.to_owned());
            if let Spine::Only(link) = setting.spine {
                let mut members = program.memory.layouts.iter();
                let member = members.find_map(|layout| layout.names.get(&Selector::Pointer(link)));
                words.push(format!("along `{}`", member.unwrap_or(&program.symbols.links[link])));
            }
            let more = [
                (setting.relates_sums, "relating sums"),
                (setting.lists_tables, "with tables as lists"),
                (setting.reach == Reach::Rim, "with calls cut off at the caller's cells"),
            ];
            words.extend(more.into_iter().filter(|own| own.0).map(|own| own.1.to_owned()));
            words.extend(setting.summarises_busy.then(|| "with summaries of helpers".to_owned()));
            words.extend(setting.samples_cell.then(|| "following one cell".to_owned()));
            let may_assume = program.memory.is_of_c() && setting.detail != Detail::Shapes;
            words.extend(
                (may_assume && !setting.assumes_few_blocks)
                    .then(|| "any number of blocks".to_owned()),
            );
            !setting.is_forgetful
        }
        Method::Predicates { depth } => return format!("predicates, K = {depth}"),
        Method::Graphs | Method::Canonical => false,
    };
    words.extend(keeps_dead.then(|| "dead variables kept".to_owned()));
    words.join(", ")
}

/// The line that reports the end of an attempt, after which `open` checks are left.
pub fn ended(task: &Task, attempt: Attempt, ending: Ending, open: usize, time: Duration) -> String {
    let result = match ending {
        Ending::Finished => "done".to_owned(),
        Ending::Retry => "to be repeated with more care".to_owned(),
        Ending::Stopped(Stop::Limit(Limit::Work)) => {
            format!("paused after {:.1}M units of work", attempt.work as f64 / 1e6)
        }
        Ending::Stopped(stop) => format!("stopped, as {}", task.stop(stop)),
    };
    let (name, milliseconds) = (&task.sources.program.name, 1000.0 * time.as_secs_f64());
    let (what, open) = (activity(&task.program, attempt.activity), count(open, "check"));
    format!("{name}: {milliseconds:7.1} ms  {what}: {result}; {open} open\n")
}
