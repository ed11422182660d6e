//! `shapeproof run`.

use super::terminal;
use crate::c::Caller;
use crate::report::json::Replay;
use crate::verify::stuck_run;
use std::path::{Path, PathBuf};

use super::arguments::{self, Format, ViewChoice};
use super::output::{Kind, Output, Part};
use super::{Failure, Fallible, Status, files, watched};
use crate::budget::{Budget, MemoryMeter};
use crate::load::Task;
use crate::report::json::{self, Saved};
use crate::report::{View, sheets, text};
use crate::semantics::{self, Choice, End, Input, Run};
use crate::source::{Diagnostic, Source};
use crate::syntax;

const KIND: Kind = Kind { command: "run", formats: &[], list: "checks", columns: &[] };

const DEFAULT_MAX_STEPS: usize = 10_000;

pub(super) fn execute(arguments: &'static arguments::Run, meter: MemoryMeter) -> Fallible<Status> {
    let mut output = Output::new(&arguments.common, &KIND)?;
    let (path, budget) = (&arguments.program, arguments.common.budget(meter));
    let status = match watched(path, budget, |_, budget, _| report(arguments, budget)) {
        Ok((status, part)) => output.add(part).map(|()| status)?,
        Err(failure) => output.fail(path, &failure)?,
    };
    output.finish().map(|()| status)
}

fn report(arguments: &arguments::Run, budget: &Budget) -> Fallible<(Status, Part)> {
    let view = match arguments.view {
        ViewChoice::Heap => View::Heap,
        ViewChoice::TwoStruct => View::TwoStruct,
    };
    let programs = match &arguments.replay {
        Some(report) => replayed(arguments, report, budget)?,
        None => vec![described(arguments, budget)?],
    };
    let (mut worst, mut texts, mut part) = (Status::Success, Vec::new(), Part::default());
    for (task, inputs) in &programs {
        let runs = runs(arguments, task, inputs, budget.clone())?;
        worst = runs.iter().map(status).fold(worst, Status::max);
        match arguments.common.format {
            Format::Text => texts.extend(runs.iter().map(|run| text::run(task, run, view))),
            Format::Json => part.text += &json::runs(task, &runs, view),
            _ => part.sections.extend(runs.iter().map(|run| sheets::run(task, run))),
        }
    }
    part.text += &texts.join("\n");
    Ok((worst, part))
}

fn runs(
    arguments: &arguments::Run,
    task: &Task,
    inputs: &[Replay],
    mut budget: Budget,
) -> Fallible<Vec<Run>> {
    let run = |Replay { input, length, is_stuck }: &Replay| {
        semantics::admit(&task.program, &input.state).map_err(|error| match error.help {
            None if arguments.replay.is_none() && arguments.input.is_empty() => {
                error.help("give one, as in --input 'x = [1, 2]' or --input 'x = a -> b -> a'")
            }
            _ => error,
        })?;
        if let Some(run) = length
            .filter(|_| *is_stuck)
            .and_then(|steps| stuck_run(&task.program, input, steps, &mut budget))
        {
            return Ok(run);
        }
        let max_steps = arguments.max_steps.unwrap_or(DEFAULT_MAX_STEPS.max(length.unwrap_or(0)));
        let run = match *length {
            None => semantics::run(&task.program, input, max_steps, &mut budget),
            // A saved input has choices only up to the end of its trace, so the replay stops there.
            Some(saved) => {
                semantics::run_until(&task.program, input, max_steps, &mut budget, &|_, steps| {
                    steps >= saved
                })
            }
        };
        wrong_choice(task, input, &run).map_or(Ok(run), Err)
    };
    inputs
        .iter()
        .map(run)
        .collect::<Result<_, _>>()
        .map_err(|error| Failure::within(&task.sources, error))
}

fn loaded(
    arguments: &arguments::Run,
    linked: &[PathBuf],
    spec: Option<&Source>,
    caller: Option<&Caller>,
    budget: &Budget,
) -> Fallible<Task> {
    let loader = arguments.c.loader()?;
    let build = loader.program_of(&arguments.program, linked, budget);
    match caller {
        Some(caller) => loader.library(&build, None, budget)?.task(caller.clone(), budget),
        None => loader.load(&build, spec, budget),
    }
}

fn described(arguments: &arguments::Run, budget: &Budget) -> Fallible<(Task, Vec<Replay>)> {
    let spec = arguments.spec.file.as_deref().map(terminal::read).transpose()?;
    let mut task = loaded(arguments, &arguments.linked, spec.as_ref(), None, budget)?;
    let parts: Vec<_> =
        arguments.input.iter().map(|part| part.trim_end_matches([';', ' '])).collect();
    let description = task.sources.input.insert(Source::new("--input", parts.join("; ")));
    let state = syntax::parse_state(description.text())
        .and_then(|bindings| semantics::describe(&task.program, &bindings));
    let state = state.map_err(|error| Failure::within(&task.sources, error))?;
    let mut input = Input::new(state, arguments.choices.clone());
    input
        .environment
        .streams
        .extend(arguments.stdin.as_deref().map(files::read_bytes).transpose()?);
    Ok((task, vec![Replay { input, length: None, is_stuck: false }]))
}

fn replayed(
    arguments: &arguments::Run,
    report: &Path,
    budget: &Budget,
) -> Fallible<Vec<(Task, Vec<Replay>)>> {
    let cannot = |cause| Failure::new(format!("cannot replay {}: {cause}", files::name(report)));
    let saved = Saved::find(terminal::read(report)?.text(), &arguments.program).map_err(cannot)?;
    let spec =
        arguments.spec.file.as_deref().or(saved.spec_option()).map(terminal::read).transpose()?;
    let linked = if arguments.linked.is_empty() { &saved.linked } else { &arguments.linked };
    let each = saved.callers().into_iter().map(|caller| {
        let mut task = loaded(arguments, linked, spec.as_ref(), caller, budget)?;
        let inputs = saved.traces(&task.program, caller).map_err(cannot)?;
        if inputs.iter().any(|replay| replay.is_stuck) {
            task.program.require_termination();
        }
        Ok((task, inputs))
    });
    each.collect()
}

fn wrong_choice(task: &Task, input: &Input, run: &Run) -> Option<Diagnostic> {
    let End::WrongChoice(position) = run.end else { return None };
    let needed = match input.choices.get(position)? {
        Choice::Truth(_) => "an integer",
        Choice::Integer(_) if task.program.memory.is_of_c() => {
            "true or false in a test, and else a value of its type"
        }
        Choice::Integer(_) => "true or false",
    };
    let site = task.program.blocks[run.steps.last()?.block].span;
    Some(
        Diagnostic::new(format!("choice {} must be {needed}", position + 1))
            .mark(site, "it is used here"),
    )
}

fn status(run: &Run) -> Status {
    match run.end {
        _ if run.has_violation() => Status::Violated,
        End::Finished(_) | End::Dropped => Status::Success,
        _ => Status::Unknown,
    }
}
