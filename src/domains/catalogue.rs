//! The domains by name. Only this file knows them all.

use std::convert::identity;

use super::canonical::{Canonical, Structure};
use super::graphs::{Annotated, Book, Graphs, ShapeGraph};
use super::invariants::{AtLabel, by_label};
use super::predicates::{Assignments, Predicates};
use super::primitives::{Lifted, Vocabulary};
use super::segments::{self, Heap, Precision, Segments, rich, sample_inputs};
use super::survey::{Heaps, Transfer, survey};
use super::{Analysis, Horizon, Keep, Stop, prove};
use crate::budget::Budget;
use crate::ir::{Location, Program};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum DomainKind {
    Segments,
    Graphs,
    Predicates,
    Canonical,
}

impl DomainKind {
    /// The cheapest first.
    pub const ALL: [DomainKind; 4] =
        [DomainKind::Segments, DomainKind::Graphs, DomainKind::Predicates, DomainKind::Canonical];

    pub fn name(self) -> &'static str {
        match self {
            DomainKind::Segments => "segments",
            DomainKind::Graphs => "graphs",
            DomainKind::Predicates => "predicates",
            DomainKind::Canonical => "canonical",
        }
    }

    /// The ways to run the domain, in the order to try them. `depth` is `K`.
    pub fn methods(self, program: &Program, depth: u8) -> Vec<Method> {
        match self {
            DomainKind::Segments if program.memory.is_of_c() => {
                rich::Setting::all(program).into_iter().map(Method::Rich).collect()
            }
            DomainKind::Segments => {
                let mut methods = Vec::from(
                    [Precision::COARSE, Precision::MEDIUM, Precision::fine(program)]
                        .map(Method::Segments),
                );
                let place = if rich::is_needed(program) { 0 } else { 2 };
                methods.splice(
                    place..place,
                    rich::Setting::all(program).into_iter().map(Method::Rich),
                );
                methods
            }
            DomainKind::Graphs => vec![Method::Graphs],
            DomainKind::Predicates => vec![Method::Predicates { depth }],
            DomainKind::Canonical => vec![Method::Canonical],
        }
    }
}

/// A state of any domain, for those who read it and do not transform it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum AbstractState {
    Segments {
        heap: Heap,
        /// Whether a dead variable that the state leaves unset may hold a live cell.
        forgets_cells: bool,
    },
    Rich(Box<rich::Heap>),
    /// As the book has it.
    ShapeGraph(ShapeGraph),
    Graph(Annotated),
    Predicates {
        sets: Assignments,
        depth: u8,
    },
    Canonical(Structure),
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Method {
    Segments(Precision),
    Rich(rich::Setting),
    Graphs,
    Predicates { depth: u8 },
    Canonical,
}

impl Method {
    /// What to fall back on if this takes too much work. It proves nothing that this would not.
    pub fn coarser(self) -> Option<Method> {
        match self {
            Method::Predicates { depth: depth @ 1.. } => {
                Some(Method::Predicates { depth: depth / 2 })
            }
            _ => None,
        }
    }
}

/// Decides what one domain can of the program's checks.
pub(crate) fn analyse(
    program: &Program,
    method: Method,
    keep: Keep,
    budget: &mut Budget,
) -> Result<Analysis, Stop> {
    match method {
        Method::Segments(precision) => segments::analyse(program, precision, keep, budget),
        Method::Rich(setting) => rich::analyse(program, setting, keep, budget),
        Method::Graphs => prove(program, &graphs(program, &Vocabulary::of(program)?), keep, budget),
        Method::Predicates { depth } => {
            prove(program, &predicates(program, &Vocabulary::of(program)?, depth), keep, budget)
        }
        Method::Canonical => {
            prove(program, &canonical(program, &Vocabulary::of(program)?), keep, budget)
        }
    }
}

/// An analysis whose states are to be shown or checked.
#[derive(Clone, Debug)]
pub(crate) enum Subject {
    Segments,
    /// The book's analysis, from these graphs or else from the precondition.
    ShapeGraphs(Option<Vec<ShapeGraph>>),
    /// The graphs behind verdicts.
    Graphs,
    Predicates {
        depth: u8,
    },
    Canonical,
}

impl Subject {
    pub fn name(&self) -> &'static str {
        match self {
            Subject::Segments => DomainKind::Segments.name(),
            Subject::ShapeGraphs(_) => "shape-graphs",
            Subject::Graphs => DomainKind::Graphs.name(),
            Subject::Predicates { .. } => DomainKind::Predicates.name(),
            Subject::Canonical => DomainKind::Canonical.name(),
        }
    }
}

pub(crate) enum Invariants {
    Segments(Vec<AtLabel<Heap>>),
    Rich(Vec<AtLabel<rich::Heap>>, rich::traits::Tests),
    ShapeGraphs(Vec<AtLabel<ShapeGraph>>),
    Predicates { table: Vec<AtLabel<Assignments>>, vocabulary: Vocabulary, depth: u8 },
    Canonical(Vec<AtLabel<Structure>>),
}

pub(crate) fn invariants(
    program: &Program,
    subject: Subject,
    budget: &mut Budget,
) -> Result<Invariants, Stop> {
    Ok(match subject {
        Subject::Segments if rich::is_needed(program) => {
            let mut table = Err(Stop::SeveralInputLinks);
            for setting in rich::Setting::all(program) {
                table = table.or_else(|_| {
                    by_label(program, &rich::Rich::new(program, setting), budget, rich::Heap::clone)
                });
            }
            Invariants::Rich(table?, rich::traits::Tests::of(program))
        }
        Subject::Segments => Invariants::Segments(by_label(
            program,
            &Segments::new(program, Precision::LEGIBLE),
            budget,
            Heap::clone,
        )?),
        Subject::ShapeGraphs(given) => {
            let book = Book {
                program,
                vocabulary: &Vocabulary::of(program)?,
                given,
                inputs: sample_inputs,
            };
            Invariants::ShapeGraphs(by_label(program, &book, budget, ShapeGraph::clone)?)
        }
        Subject::Graphs => Invariants::ShapeGraphs(by_label(
            program,
            &graphs(program, &Vocabulary::of(program)?),
            budget,
            |watched| watched.state.graph.clone(),
        )?),
        Subject::Predicates { depth } => {
            let vocabulary = Vocabulary::of(program)?;
            let table =
                by_label(program, &predicates(program, &vocabulary, depth), budget, |watched| {
                    watched.state.clone()
                })?;
            Invariants::Predicates { table, vocabulary, depth }
        }
        Subject::Canonical => Invariants::Canonical(by_label(
            program,
            &canonical(program, &Vocabulary::of(program)?),
            budget,
            |watched| watched.state.clone(),
        )?),
    })
}

/// What the analysis makes of the node `at`, in each of its states over the program's inputs.
pub(crate) fn transfers(
    program: &Program,
    subject: &Subject,
    at: Location,
    budget: &mut Budget,
) -> Result<Vec<Transfer>, Stop> {
    let vocabulary = &Vocabulary::of(program)?;
    let reached = Heaps { horizon: Horizon::TWO_CELLS, has_flaws: true, has_garbage: false };
    let all = Heaps { has_garbage: true, ..reached };
    match *subject {
        Subject::Segments => {
            let segments = Segments::new(program, Precision::COARSE);
            survey(program, &segments, reached, |heap| segments.generalised(heap), at, budget)
        }
        Subject::ShapeGraphs(_) => {
            let book = Book { program, vocabulary, given: None, inputs: sample_inputs };
            survey(program, &book, Heaps { has_flaws: false, ..all }, identity, at, budget)
        }
        Subject::Graphs => survey(program, &graphs(program, vocabulary), all, identity, at, budget),
        Subject::Predicates { depth } => {
            let horizon = Horizon { before_cell: depth.into(), before_nil: 1 };
            survey(
                program,
                &predicates(program, vocabulary, depth),
                Heaps { horizon, ..reached },
                identity,
                at,
                budget,
            )
        }
        Subject::Canonical => {
            // The third cell gives no new state, but shows that a summary can outlast a load.
            let horizon = Horizon { before_cell: 3, before_nil: 3 };
            survey(
                program,
                &canonical(program, vocabulary),
                Heaps { horizon, ..reached },
                identity,
                at,
                budget,
            )
        }
    }
}

pub(super) fn graphs<'a>(
    program: &'a Program,
    vocabulary: &'a Vocabulary,
) -> Lifted<'a, Graphs<'a>> {
    Lifted::new(
        program,
        vocabulary,
        Graphs { symbols: &program.symbols, vocabulary },
        sample_inputs,
    )
}

pub(super) fn predicates<'a>(
    program: &'a Program,
    vocabulary: &'a Vocabulary,
    depth: u8,
) -> Lifted<'a, Predicates<'a>> {
    Lifted::new(program, vocabulary, Predicates::new(program, vocabulary, depth), sample_inputs)
}

pub(super) fn canonical<'a>(
    program: &'a Program,
    vocabulary: &'a Vocabulary,
) -> Lifted<'a, Canonical<'a>> {
    Lifted::new(
        program,
        vocabulary,
        Canonical { symbols: &program.symbols, vocabulary },
        sample_inputs,
    )
}
