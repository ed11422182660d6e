//! Runs a domain that is given by name: for a proof, for its invariants, or for its transfers.

use super::invariants::by_label_with;
use super::memory::termination::Proof;
use super::primitives::Primitives;
use super::prover::Liveness;
use crate::semantics::ConcreteState;
use std::cell::OnceCell;
use std::convert::identity;

use super::canonical::{Canonical, Structure};
use super::enumeration::{Heaps, Transfer, enumerate};
use super::export::{AtPoint, Export};
use super::graphs::{Book, Graphs, ShapeGraph};
use super::invariants::{AtLabel, by_label};
use super::memory::{self, MemoryDomain, MemoryGraph, PredicateTable, Setting};
use super::predicates::{Assignments, Predicates};
use super::primitives::{Lifted, Vocabulary};
use super::prover::{Progress, prove};
use super::segments::{Heap, Precision, Segments, sample_inputs};
use super::{Analysis, DomainKind, Horizon, Keep, Method, Stop};
use crate::budget::Budget;
use crate::ir::{Location, Program};

/// An analysis that can go on after it has run out of work.
pub trait Resumable {
    fn resume(&mut self, budget: &mut Budget) -> Result<Analysis, Stop>;

    /// The states at each point. The analysis must have finished, and have been started with
    /// [`Keep::Invariants`].
    fn invariants(&self) -> Vec<AtPoint>;
}

struct Started<'a, D: Export> {
    program: &'a Program,
    domain: D,
    keep: Keep,
    progress: Progress<D::States>,
}

impl<D: Export> Resumable for Started<'_, D> {
    fn resume(&mut self, budget: &mut Budget) -> Result<Analysis, Stop> {
        prove(self.program, &self.domain, self.keep, &mut self.progress, budget)
    }

    fn invariants(&self) -> Vec<AtPoint> {
        let points = self.progress.solver.solution.iter();
        points.map(|(point, states)| self.domain.exported_at(point, states)).collect()
    }
}

/// Starts the analyses of one program, and holds what they borrow.
pub struct Analyser<'a> {
    pub program: &'a Program,
    pub keep: Keep,
    vocabulary: OnceCell<Result<Vocabulary, Stop>>,
}

impl<'a> Analyser<'a> {
    pub fn new(program: &'a Program, keep: Keep) -> Self {
        Analyser { program, keep, vocabulary: OnceCell::new() }
    }

    pub fn start(&self, method: Method) -> Result<Box<dyn Resumable + '_>, Stop> {
        let program = self.program;
        let vocabulary = || {
            self.vocabulary.get_or_init(|| Vocabulary::of(program)).as_ref().map_err(|&stop| stop)
        };
        Ok(match method {
            Method::Segments(precision, dead_variables) => {
                self.boxed(Segments { dead_variables, ..Segments::new(program, precision) })
            }
            Method::Memory(setting) if method.is_for_termination() => {
                Box::new(Proof::new(program, setting))
            }
            Method::Memory(setting) => self.boxed(MemoryDomain::new(program, setting)),
            Method::Graphs => self.boxed(graphs(program, vocabulary()?)),
            Method::Predicates { depth } => self.boxed(predicates(program, vocabulary()?, depth)),
            Method::Canonical => self.boxed(canonical(program, vocabulary()?)),
        })
    }

    fn boxed<'s>(&'s self, domain: impl Export + 's) -> Box<dyn Resumable + 's> {
        Box::new(Started {
            program: self.program,
            domain,
            keep: self.keep,
            progress: Progress::default(),
        })
    }
}

/// An analysis whose states are to be shown or checked.
#[derive(Clone, Debug)]
pub enum Subject {
    Segments,
    /// The analysis of Nielson, Nielson and Hankin's book, from these graphs or else from the precondition.
    ShapeGraphs(Option<Vec<ShapeGraph>>),
    /// The annotated shape graphs, which give verdicts.
    Graphs,
    Predicates {
        depth: u8,
    },
    Canonical,
    /// Canonical abstraction from these structures, and not from the precondition.
    CanonicalFrom(Vec<Structure>),
}

impl Subject {
    pub fn name(&self) -> &'static str {
        match self {
            Subject::Segments => DomainKind::Segments.name(),
            Subject::ShapeGraphs(_) => "shape-graphs",
            Subject::Graphs => DomainKind::Graphs.name(),
            Subject::Predicates { .. } => DomainKind::Predicates.name(),
            Subject::Canonical | Subject::CanonicalFrom(_) => DomainKind::Canonical.name(),
        }
    }
}

pub enum Invariants {
    Segments(Vec<AtLabel<Heap>>),
    Memory(Vec<AtLabel<MemoryGraph>>, PredicateTable),
    ShapeGraphs(Vec<AtLabel<ShapeGraph>>),
    Predicates { table: Vec<AtLabel<Assignments>>, vocabulary: Vocabulary, depth: u8 },
    Canonical(Vec<AtLabel<Structure>>),
}

pub fn invariants(
    program: &Program,
    subject: Subject,
    budget: &mut Budget,
) -> Result<Invariants, Stop> {
    Ok(match subject {
        Subject::Segments if memory::is_needed(program) => {
            let mut table = Err(Stop::SeveralInputLinks);
            for setting in Setting::all(program) {
                let setting =
                    Setting { is_forgetful: false, reach: memory::Reach::Whole, ..setting };
                table = table.or_else(|_| {
                    by_label(
                        program,
                        &MemoryDomain::new(program, setting),
                        budget,
                        MemoryGraph::clone,
                    )
                });
            }
            Invariants::Memory(table?, PredicateTable::of(program))
        }
        Subject::Segments => Invariants::Segments(by_label(
            program,
            &Segments::new(program, Precision::LEGIBLE),
            budget,
            Heap::clone,
        )?),
        Subject::ShapeGraphs(given) => Invariants::ShapeGraphs(by_label(
            program,
            &book(program, &Vocabulary::of(program)?, given),
            budget,
            ShapeGraph::clone,
        )?),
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
        Subject::Canonical | Subject::CanonicalFrom(_) => {
            let vocabulary = Vocabulary::of(program)?;
            let mut domain = canonical(program, &vocabulary);
            if let Subject::CanonicalFrom(given) = subject {
                domain.given = Some(given);
            }
            Invariants::Canonical(by_label(program, &domain, budget, |watched| {
                watched.state.clone()
            })?)
        }
    })
}

/// The canonical abstraction of a concrete state.
pub fn blurred(program: &Program, state: &ConcreteState) -> Option<Structure> {
    let vocabulary = Vocabulary::of(program).ok()?;
    let domain = canonical(program, &vocabulary).primitives;
    Some(domain.normalise(domain.abstraction(state)))
}

/// The book's analysis of shape graphs, from the `given` ones or else from the precondition.
pub fn book<'a>(
    program: &'a Program,
    vocabulary: &'a Vocabulary,
    given: Option<Vec<ShapeGraph>>,
) -> Book<'a> {
    Book { program, vocabulary, given, inputs: sample_inputs }
}

/// The memory graphs at each label as a proof has them, without dead variables, and with numbers if possible.
/// Each setting that is tried gets so much `work`.
pub fn live_invariants(
    program: &Program,
    budget: &Budget,
    work: u64,
) -> Result<Vec<AtLabel<MemoryGraph>>, Stop> {
    let mut settings = Setting::all(program);
    settings.sort_by_key(|own| {
        (own.samples_cell, own.relates_sums, own.detail != memory::Detail::Numbers)
    });
    let mut table = Err(Stop::SeveralInputLinks);
    for setting in settings {
        let (domain, mut own) = (MemoryDomain::new(program, setting), budget.phase(work));
        table = by_label_with(program, &domain, Liveness::Exact, &mut own, MemoryGraph::clone);
        if table.is_ok() {
            break;
        }
    }
    table
}

/// The transfers of the node `at`: its results on each abstract state over the program's inputs.
pub fn transfers(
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
            enumerate(program, &segments, reached, |heap| segments.generalised(heap), at, budget)
        }
        Subject::ShapeGraphs(_) => {
            let book = book(program, vocabulary, None);
            enumerate(program, &book, Heaps { has_flaws: false, ..all }, identity, at, budget)
        }
        Subject::Graphs => {
            enumerate(program, &graphs(program, vocabulary), all, identity, at, budget)
        }
        Subject::Predicates { depth } => {
            let horizon = Horizon { before_cell: depth.into(), before_nil: 1 };
            enumerate(
                program,
                &predicates(program, vocabulary, depth),
                Heaps { horizon, ..reached },
                identity,
                at,
                budget,
            )
        }
        Subject::Canonical | Subject::CanonicalFrom(_) => {
            // The third cell gives no new state, but shows that a summary node can outlast a load.
            let horizon = Horizon { before_cell: 3, before_nil: 3 };
            enumerate(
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

pub fn graphs<'a>(program: &'a Program, vocabulary: &'a Vocabulary) -> Lifted<'a, Graphs<'a>> {
    Lifted::new(
        program,
        vocabulary,
        Graphs { symbols: &program.symbols, vocabulary },
        sample_inputs,
    )
}

pub fn predicates<'a>(
    program: &'a Program,
    vocabulary: &'a Vocabulary,
    depth: u8,
) -> Lifted<'a, Predicates<'a>> {
    Lifted::new(program, vocabulary, Predicates::new(program, vocabulary, depth), sample_inputs)
}

pub fn canonical<'a>(
    program: &'a Program,
    vocabulary: &'a Vocabulary,
) -> Lifted<'a, Canonical<'a>> {
    Lifted::new(
        program,
        vocabulary,
        Canonical { symbols: &program.symbols, vocabulary, stages: None },
        sample_inputs,
    )
}
