//! The states of an analysis by label, each domain in its own notation.

mod canonical;
mod derivations;
mod facts;
mod graphs;
mod memory;
mod outline;
mod predicates;
mod segments;

use super::Task;
use super::document::{self, Cell, Document, Shape};
use super::picture::Picture;
use crate::domains::graphs::Annotated;
use crate::domains::memory::PredicateTable;
use crate::domains::predicates::Fact;
use crate::domains::{AbstractState, AtLabel, Invariants};
use crate::ir::{Label, PointerVar, Program};
use crate::soundness::{Description, Valuation};
use crate::syntax::filled;

pub use self::derivations::Derivations;
pub use self::outline::Outline;

/// The start of a last entry that stands for the states left out.
const ELLIPSIS: &str = "...";

/// The text of a state, in fragments between which a line may break.
type Pieces = Vec<String>;

pub struct Table {
    pub(super) title: String,
    /// How to read the states.
    legend: Vec<String>,
    pub rows: Vec<AtLabel<Shown>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pictures {
    Drawn,
    Omitted,
}

pub struct Shown {
    pieces: Pieces,
    pub picture: Option<Picture>,
}

impl Shown {
    fn new(pieces: Pieces, pictures: Pictures, draw: impl FnOnce() -> Picture) -> Shown {
        Shown { pieces, picture: (pictures == Pictures::Drawn).then(draw) }
    }

    pub fn text(&self) -> String {
        self.pieces.join(" ")
    }
}

impl AtLabel<Shown> {
    pub(super) fn is_unchanged(&self) -> bool {
        self.entry.iter().map(|state| &state.pieces).eq(self.exit.iter().map(|state| &state.pieces))
    }
}

impl Table {
    pub fn of(program: &Program, invariants: &Invariants, pictures: Pictures) -> Table {
        let (title, legend, rows) = match invariants {
            Invariants::Segments(table) => (
                "segments".to_owned(),
                segments::legend(),
                each(table, |heap| {
                    Shown::new(segments::describe(program, heap), pictures, || {
                        segments::picture(program, heap)
                    })
                }),
            ),
            Invariants::Memory(table, tests) => (
                "segments".to_owned(),
                memory::legend(),
                each(table, |heap| {
                    Shown::new(memory::describe(program, tests, heap), pictures, || {
                        memory::picture(program, tests, heap)
                    })
                }),
            ),
            Invariants::ShapeGraphs(table) => (
                "shape-graphs".to_owned(),
                Vec::new(),
                each(table, |graph| {
                    Shown::new(graphs::describe(program, graph), pictures, || {
                        graphs::picture(program, graph)
                    })
                }),
            ),
            Invariants::Canonical(table) => (
                "canonical".to_owned(),
                canonical::legend(),
                each(table, |structure| {
                    Shown::new(canonical::describe(program, structure), pictures, || {
                        canonical::picture(program, structure)
                    })
                }),
            ),
            Invariants::Predicates { table, vocabulary, depth } => {
                let rows =
                    rows(table, |states| predicates::shown(program, states, *depth, pictures));
                ("predicates".to_owned(), predicates::legend(program, vocabulary, *depth), rows)
            }
        };
        Table { title, legend, rows }
    }

    pub fn document(&self, task: &Task) -> Document {
        let mut document = Document::new(&task.sources.program.name, &self.title);
        let rows = self.rows.iter().flat_map(|row| {
            [("entry", &row.entry), ("exit", &row.exit)].into_iter().flat_map(
                move |(side, states)| {
                    let states = states
                        .iter()
                        .map(|state| state.text().into())
                        .chain(states.is_empty().then_some(Cell::Unreachable));
                    let label = Cell::Number(task.program.blocks[row.block].label.0 as usize);
                    states.map(move |state| {
                        vec![
                            label.clone(),
                            task.statement(row.block).into(),
                            side.to_owned().into(),
                            state,
                        ]
                    })
                },
            )
        });
        document.notes.clone_from(&self.legend);
        document.tables.push(document::Table::new(
            "states",
            "",
            Shape::Rows,
            &["label", "statement", "side", "state"],
            rows,
        ));
        document
    }

    pub fn text(&self, task: &Task) -> String {
        let mut lines = vec![format!("{}: {}", task.sources.program.name, self.title)];
        lines.extend(self.legend.iter().map(|line| format!("  {line}")));
        for row in &self.rows {
            let block = &task.program.blocks[row.block];
            lines.push(format!(
                "\n[{}]^{}  (line {})",
                task.statement(row.block),
                block.label.0,
                task.line(block.span)
            ));
            for (side, states) in [("entry", &row.entry), ("exit", &row.exit)] {
                if side == "exit" && row.is_unchanged() && !states.is_empty() {
                    lines.push("  exit: the same".to_owned());
                    continue;
                }
                lines.push(format!(
                    "  {side}:{}",
                    if states.is_empty() { " unreachable" } else { "" }
                ));
                lines.extend(
                    states
                        .iter()
                        .map(|state| filled(&[&[" ".repeat(3)], &state.pieces[..]].concat(), 8)),
                );
            }
        }
        lines.join("\n") + "\n"
    }

    /// Keeps only the rows of these labels, or all rows if none is given. Fails with a label that has no row.
    pub fn keep(&mut self, program: &Program, labels: &[Label]) -> Result<(), Label> {
        let label = |row: &AtLabel<Shown>| program.blocks[row.block].label;
        self.rows.retain(|row| labels.is_empty() || labels.contains(&label(row)));
        labels
            .iter()
            .find(|&&wanted| self.rows.iter().all(|row| label(row) != wanted))
            .map_or(Ok(()), |&missing| Err(missing))
    }

    /// Whether no label is reachable, which means that the precondition cannot hold.
    pub fn is_empty(&self) -> bool {
        self.rows.iter().all(|row| row.entry.is_empty())
    }
}

pub(super) fn describe(program: &Program, description: &Description) -> Pieces {
    match description {
        Description::Valuation(valuation) => predicates::describe(program, &facts(valuation)),
        Description::State(AbstractState::Segments { heap, .. }) => {
            segments::describe(program, heap)
        }
        Description::State(AbstractState::Memory(heap)) => {
            memory::describe(program, &PredicateTable::of(program), heap)
        }
        Description::State(AbstractState::ShapeGraph(graph)) => graphs::describe(program, graph),
        Description::State(AbstractState::Graph(graph)) => {
            graphs::describe_annotated(program, graph)
        }
        Description::State(AbstractState::Canonical(structure))
        | Description::Shaped(structure, _) => canonical::describe(program, structure),
        Description::State(AbstractState::Predicates { sets, depth }) => {
            let shown =
                predicates::shown(program, std::slice::from_ref(sets), *depth, Pictures::Omitted);
            Vec::from_iter(shown.into_iter().map(|state| state.pieces)).join(&"or".to_owned())
        }
    }
}

/// The picture of an abstract state, or `None` for a set of truth assignments, which has no single one.
pub(super) fn picture(program: &Program, description: &Description) -> Option<Picture> {
    Some(match description {
        Description::Valuation(valuation) => predicates::picture(program, &facts(valuation)),
        Description::State(AbstractState::Segments { heap, .. }) => {
            segments::picture(program, heap)
        }
        Description::State(
            AbstractState::ShapeGraph(graph) | AbstractState::Graph(Annotated { graph, .. }),
        ) => graphs::picture(program, graph),
        Description::State(AbstractState::Canonical(structure))
        | Description::Shaped(structure, _) => canonical::picture(program, structure),
        Description::State(AbstractState::Memory(heap)) => {
            memory::picture(program, &PredicateTable::of(program), heap)
        }
        Description::State(AbstractState::Predicates { .. }) => return None,
    })
}

fn facts(valuation: &Valuation) -> Vec<Fact> {
    valuation.essentials().into_iter().map(Fact::Holds).collect()
}

fn each<State>(
    table: &[AtLabel<State>],
    describe: impl Fn(&State) -> Shown,
) -> Vec<AtLabel<Shown>> {
    rows(table, |states| states.iter().map(&describe).collect())
}

/// Describes the states at each label, and sorts them, the shortest first, so that the order does
/// not depend on how the analysis found them.
fn rows<State>(
    table: &[AtLabel<State>],
    describe: impl Fn(&[State]) -> Vec<Shown>,
) -> Vec<AtLabel<Shown>> {
    let sorted = |states: &[State]| {
        let mut described = describe(states);
        described.sort_by_cached_key(|Shown { pieces, .. }| {
            (pieces[0].starts_with(ELLIPSIS), pieces.concat().len(), pieces.clone())
        });
        described.dedup_by(|one, other| one.pieces == other.pieces);
        described
    };
    table
        .iter()
        .map(|row| AtLabel { block: row.block, entry: sorted(&row.entry), exit: sorted(&row.exit) })
        .collect()
}

/// The name of a pointer variable. A domain's temporaries are called `$1`, `$2` and so on.
fn variable_name(program: &Program, variable: PointerVar) -> String {
    let pointers = &program.symbols.pointers;
    pointers.get(variable).map_or_else(
        || format!("${}", variable.index() - pointers.len() + 1),
        |named| program.qualified(named),
    )
}
