//! `shapeproof analyze`, for the dataflow, points-to and label-flow analyses.

use super::terminal;
use std::path::Path;

use super::analyses::{Analysis, Analyze, ContextChoice, FieldChoice, LabelChoice};
use super::arguments::Format;
use super::{Failure, Fallible, Status, load};
use crate::budget::{Budget, Limit};
use crate::report::document::Document;
use crate::report::textbook::{self as report, Exercise, Mark};
use crate::source::{Diagnostic, Sources};
use crate::syntax::answers::{Row, parse_answer};
use crate::syntax::ast::{Clause, Label};
use crate::textbook::dataflow::{self, Dataflow, Memory, Sensitivity};
use crate::textbook::label_flow::{self, Discipline};
use crate::textbook::pointers::{self, Fields, Method};
use crate::textbook::{self, Work};
use crate::{ir, syntax};

/// Why there is no document.
enum Stop {
    Bad(Diagnostic),
    Limit(Limit),
}

impl From<Diagnostic> for Stop {
    fn from(error: Diagnostic) -> Stop {
        Stop::Bad(error)
    }
}

impl From<Limit> for Stop {
    fn from(limit: Limit) -> Stop {
        Stop::Limit(limit)
    }
}

type Marked = Result<(Mark, Document), Stop>;

struct Command<'a> {
    arguments: &'a Analyze,
    sources: &'a Sources,
    answer: Option<Vec<Row<'a>>>,
    budget: Budget,
}

pub(super) fn analyze(
    arguments: &Analyze,
    analysis: Analysis,
    path: &Path,
    answer: Option<&Path>,
    budget: Budget,
) -> Fallible<(Status, Document)> {
    let sources = Sources {
        input: answer.map(terminal::read).transpose()?,
        ..Sources::new(terminal::read(path)?)
    };
    let run = || {
        let answer =
            sources.input.as_ref().map(|answer| parse_answer(answer.text())).transpose()?;
        let mut command = Command { arguments, sources: &sources, answer, budget };
        if analysis == Analysis::LabelFlow {
            command.label_flow()
        } else {
            command.imperative(analysis, path)
        }
    };
    match run() {
        Ok((Mark::NotSolution, document)) => Ok((Status::Violated, document)),
        Ok((_, document)) => Ok((Status::Success, document)),
        Err(Stop::Bad(error)) => Err(Failure::within(&sources, error)),
        Err(Stop::Limit(limit)) => Err(Failure::at_limit(limit)),
    }
}

impl Command<'_> {
    fn work(&self) -> Work {
        if self.arguments.steps { Work::Shown } else { Work::Hidden }
    }

    fn call_string_length(&self) -> usize {
        match (self.arguments.context, self.arguments.depth.k) {
            (None | Some(ContextChoice::CallStrings), Some(length)) => length.into(),
            (Some(ContextChoice::CallStrings), None) => 1,
            _ => 0,
        }
    }

    fn sensitivity(&self) -> Sensitivity {
        match self.arguments.context {
            Some(ContextChoice::LargeSets) => Sensitivity::LargeSets,
            Some(ContextChoice::SmallSets) => Sensitivity::SmallSets,
            _ => Sensitivity::CallStrings(self.call_string_length()),
        }
    }

    /// The document itself, or with `--check` the comparison of the given answer with it.
    fn compared(&self, document: Document) -> Marked {
        match &self.answer {
            Some(rows) => Ok(report::compared(document, self.sources, rows)?),
            None => Ok((Mark::Exact, document)),
        }
    }

    fn label_flow(&mut self) -> Marked {
        let discipline = if self.arguments.by == Some(LabelChoice::Unification) {
            Discipline::Unification
        } else {
            Discipline::Subtyping
        };
        let typing =
            label_flow::infer(&syntax::parse_functional(self.sources.program.text())?, discipline)?;
        let sets = label_flow::solve(&typing, &mut self.budget)?;
        self.compared(report::label_flow(self.sources, discipline, &typing, &sets))
    }

    fn imperative(&mut self, analysis: Analysis, path: &Path) -> Marked {
        let (clauses, tree) = syntax::parse_program(self.sources.program.text())?;
        let mut program = textbook::lower(&tree)?;
        if matches!(analysis, Analysis::PointsTo | Analysis::Andersen | Analysis::Steensgaard) {
            let clauses = load::clauses_if_any(path, self.arguments.spec.file.as_deref(), clauses);
            program.inputs = match program.is_plain().then(|| ir::lower(&tree, &clauses)) {
                Some(Ok(listed)) => program.inputs_as_in(&listed),
                _ => program.inputs_by_use(&Vec::from_iter(
                    clauses.iter().flat_map(Clause::required_pointers),
                )),
            };
        }
        let mut blocks = Vec::from_iter(program.blocks.indices());
        blocks.sort_by_key(|&block| program.blocks[block].label);
        let picked = Vec::from_iter(self.arguments.label.iter().copied().map(Label));
        if let Some(Label(missing)) =
            picked.iter().find(|&&label| program.blocks.iter().all(|block| block.label != label))
        {
            return Err(Diagnostic::new(format!("the program has no label {missing}")).into());
        }
        blocks.retain(|&block| picked.is_empty() || picked.contains(&program.blocks[block].label));
        let has_pictures = matches!(
            self.arguments.common.format,
            Format::Html | Format::Svg | Format::Dot | Format::Tikz
        );
        let exercise = &Exercise {
            sources: self.sources,
            program: &program,
            analysis: &analysis.name(),
            blocks,
            is_selection: !picked.is_empty(),
            has_pictures,
        };
        let fields = match self.arguments.fields {
            Some(FieldChoice::Insensitive) => Fields::Insensitive,
            Some(FieldChoice::Based) => Fields::Based,
            Some(FieldChoice::Sensitive) | None => Fields::Sensitive,
        };
        match (analysis, analysis.dataflow()) {
            (_, Some(analysis)) => self.dataflow(exercise, analysis),
            (Analysis::Chains, _) => self.chains(exercise),
            (Analysis::MayLoop, _) => self.compared(exercise.may_loop(self.work())),
            (Analysis::Andersen, _) => self.pointers(
                exercise,
                Method::Andersen { fields, call_sites: self.call_string_length() },
            ),
            (Analysis::Steensgaard, _) => self.pointers(exercise, Method::Steensgaard),
            _ => self.compared(exercise.flow()),
        }
    }

    fn dataflow(&mut self, exercise: &Exercise<'_>, analysis: Dataflow) -> Marked {
        let memory = Memory::of(exercise.program, &mut self.budget)?;
        let work = if self.answer.is_some() { Work::Shown } else { self.work() };
        let mut solution =
            dataflow::solve(analysis, &memory, self.sensitivity(), work, &mut self.budget)?;
        let Some((rows, steps)) =
            self.answer.as_ref().and_then(|rows| Some((rows, solution.steps.take()?)))
        else {
            return Ok((Mark::Exact, exercise.dataflow(analysis, &memory, &solution)));
        };
        let table = dataflow::read_table(analysis, exercise.program, &mut solution, rows)?;
        let finding = dataflow::check(analysis, &memory, &mut solution, &table, &mut self.budget)?;
        Ok(exercise.marked_dataflow(&solution, &steps, &finding))
    }

    fn chains(&mut self, exercise: &Exercise<'_>) -> Marked {
        let (analysis, memory) =
            (Dataflow::ReachingDefinitions, Memory::of(exercise.program, &mut self.budget)?);
        let reaching =
            dataflow::solve(analysis, &memory, self.sensitivity(), self.work(), &mut self.budget)?;
        let shown = self.arguments.steps.then(|| exercise.dataflow(analysis, &memory, &reaching));
        self.compared(exercise.chains(&dataflow::chains(&memory, &reaching), shown))
    }

    fn pointers(&mut self, exercise: &Exercise<'_>, method: Method) -> Marked {
        let solution = pointers::solve(exercise.program, method, self.work(), &mut self.budget)?;
        let Some(rows) = &self.answer else {
            return Ok((Mark::Exact, exercise.pointers(&solution)));
        };
        let claimed = pointers::read_relation(exercise.program, rows)?;
        let flaws = pointers::check(exercise.program, method, &claimed, &mut self.budget)?;
        Ok(exercise.marked_pointers(&solution.relation(), &claimed, &flaws))
    }
}
