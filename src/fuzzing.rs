//! What the targets in `fuzz/` run: each reader on any text, and then what uses its result. Bad input
//! must give an error that can be shown, and nothing may panic.

use std::path::Path;
use std::time::Duration;

use crate::budget::Budget;
use crate::domains::graphs::read_graphs;
use crate::domains::{self, Subject};
use crate::load::{SpecSource, Task};
use crate::report::json::{self, Saved};
use crate::report::{View, render_error, text};
use crate::source::{Diagnostic, Language, Origin, Source, Sources};
use crate::syntax::answers::parse_answer;
use crate::syntax::structures::WrittenGraph;
use crate::textbook::dataflow::{self, Dataflow, Memory, Sensitivity};
use crate::textbook::{self, Work, label_flow, pointers};
use crate::verify::{Provers, Strategy, verify};
use crate::{c, ir, semantics, soundness, syntax};

/// The program that specs, graphs, answers and traces are read for.
const PROGRAM: &str =
    "y := nil; while x != nil do (t := x.next; x.next := y; y := x; x := t; n := n + y.val)";

type Read = Result<(), Diagnostic>;

fn budget() -> Budget {
    Budget::new(Duration::from_millis(20), usize::MAX, || 0)
}

/// Returns whether the text was accepted.
fn shown(sources: &Sources, read: impl FnOnce(&Sources) -> Read) -> bool {
    read(sources).map_err(|error| render_error(&error, Some(sources))).is_ok()
}

fn alone(text: &str) -> Sources {
    Sources::new(Source::new("input", text))
}

fn beside_program(text: &str) -> Sources {
    Sources { input: Some(Source::new("input", text)), ..alone(PROGRAM) }
}

fn task(sources: &Sources) -> Result<Task, Diagnostic> {
    let (clauses, tree) = syntax::parse_program(sources.program.text())?;
    Task::of_while(sources, SpecSource::None, clauses, &tree)
}

fn verified(task: &Task) -> Read {
    let strategy = Strategy { effort: 1, ..Strategy::new(Provers::Auto, Duration::ZERO) };
    let outcome = verify(&task.program, strategy, &budget(), &mut |_| {})?;
    drop((
        text::verification(task, &outcome, crate::report::Trace::Short),
        json::verification(task, &outcome),
    ));
    Ok(())
}

/// A program or an edge list. What `fmt` makes of it must be read again.
pub fn program(text: &str) -> bool {
    shown(&alone(text), |sources| {
        let file = syntax::parse_file(text, Origin::Program)?;
        if !syntax::is_edge_list(text) {
            let formatted = syntax::format(&file, &sources.program);
            assert!(syntax::parse_file(&formatted, Origin::Program).is_ok(), "{formatted}");
        }
        drop(textbook::lower(&syntax::parse_program(text)?.1));
        verified(&task(sources)?)
    })
}

/// A spec.
pub fn spec(text: &str) -> bool {
    let sources = Sources { spec: Some(Source::new("spec", text)), ..alone(PROGRAM) };
    shown(&sources, |sources| verified(&task(sources)?))
}

/// Preprocessed C.
pub fn c_program(text: &str) -> bool {
    shown(&Sources { language: Language::C, ..alone(text) }, |sources| {
        let unit = c::Unit::as_written(text, Origin::Program, false);
        let program = c::lower(
            &[unit],
            &mut sources.clone(),
            &|_| None,
            &[],
            &c::Options::new(None),
            &budget(),
        )?;
        verified(&Task::new(sources.clone(), program))
    })
}

/// A file of claims.
pub fn claims(text: &str) -> bool {
    shown(&alone(text), |sources| {
        for posed in soundness::posed(&syntax::parse_claims(text)?)? {
            shown(sources, |_| {
                posed.judge(soundness::ObligationLog::new(false), &mut budget()).map(drop)
            });
        }
        Ok(())
    })
}

/// Initial shape graphs.
pub fn graphs(text: &str) -> bool {
    shown(&beside_program(text), |_| {
        let written = syntax::parse_graphs(text)?;
        let hints = Vec::from_iter(written.iter().flat_map(WrittenGraph::kind_hints));
        let program = ir::lower(&syntax::parse_program(PROGRAM)?.1, &hints)?;
        let subject = Subject::ShapeGraphs(Some(read_graphs(&program, &written)?));
        drop(domains::invariants(&program, subject, &mut budget()));
        Ok(())
    })
}

/// An answer to an exercise.
pub fn answer(text: &str) -> bool {
    shown(&beside_program(text), |sources| {
        let (rows, program) =
            (parse_answer(text)?, textbook::lower(&syntax::parse_program(PROGRAM)?.1)?);
        shown(sources, |_| pointers::read_relation(&program, &rows).map(drop));
        let Ok(memory) = Memory::of(&program, &mut budget()) else { return Ok(()) };
        for analysis in [
            Dataflow::AvailableExpressions,
            Dataflow::ReachingDefinitions,
            Dataflow::LiveVariables,
            Dataflow::Constants,
            Dataflow::Signs,
            Dataflow::IsZero,
            Dataflow::PointsTo,
        ] {
            let contexts = Sensitivity::CallStrings(0);
            if let Ok(mut solution) =
                dataflow::solve(analysis, &memory, contexts, Work::Shown, &mut budget())
            {
                shown(sources, |_| {
                    let table = dataflow::read_table(analysis, &program, &mut solution, &rows)?;
                    drop(dataflow::check(analysis, &memory, &mut solution, &table, &mut budget()));
                    Ok(())
                });
            }
        }
        Ok(())
    })
}

/// A functional term.
pub fn functional(text: &str) -> bool {
    shown(&alone(text), |_| {
        let typing =
            label_flow::infer(&syntax::parse_functional(text)?, label_flow::Discipline::Subtyping)?;
        drop(label_flow::solve(&typing, &mut budget()));
        Ok(())
    })
}

/// A saved report, or else a state as `--input` takes it.
pub fn replay(text: &str) -> bool {
    shown(&beside_program(text), |sources| {
        let task = task(sources)?;
        let inputs = match Saved::find(text, Path::new("input")) {
            Ok(saved) => Vec::from_iter(
                saved
                    .traces(&task.program, None)
                    .map_err(Diagnostic::new)?
                    .into_iter()
                    .map(|own| own.input),
            ),
            Err(_) => {
                let state = semantics::describe(&task.program, &syntax::parse_state(text)?)?;
                vec![semantics::Input::new(state, Vec::new())]
            }
        };
        for input in inputs {
            semantics::admit(&task.program, &input.state)?;
            let run = semantics::run(&task.program, &input, 100, &mut budget());
            drop(text::run(&task, &run, View::TwoStruct));
        }
        Ok(())
    })
}
