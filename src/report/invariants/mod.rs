//! The states of an analysis by label, each domain in its own notation.

mod canonical;
mod graphs;
mod predicates;
mod segments;

use super::Task;
use crate::domains::{AbstractState, AtLabel, Invariants};
use crate::ir::{PointerVar, Program};
use crate::soundness::Description;
use crate::syntax::filled;

/// Opens a last entry that stands for the states left out.
const ELLIPSIS: &str = "...";

/// A state in pieces, between which a line may break.
type Pieces = Vec<String>;

pub(crate) struct Table {
    pub(super) title: String,
    /// How to read the states.
    legend: Vec<String>,
    pub(super) rows: Vec<AtLabel<Pieces>>,
}

impl Table {
    pub fn of(program: &Program, invariants: &Invariants) -> Table {
        let (title, legend, rows) = match invariants {
            Invariants::Segments(table) => (
                "segments".to_owned(),
                segments::legend(),
                each(table, |heap| segments::describe(program, heap)),
            ),
            Invariants::ShapeGraphs(table) => (
                "shape-graphs".to_owned(),
                Vec::new(),
                each(table, |graph| graphs::describe(program, graph)),
            ),
            Invariants::Canonical(table) => (
                "canonical".to_owned(),
                canonical::legend(),
                each(table, |structure| canonical::describe(program, structure)),
            ),
            Invariants::Predicates { table, vocabulary, depth } => {
                let rows = rows(table, |states| predicates::describe(program, states, *depth));
                ("predicates".to_owned(), predicates::legend(program, vocabulary, *depth), rows)
            }
        };
        Table { title, legend, rows }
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
                if side == "exit" && row.exit == row.entry && !states.is_empty() {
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
                        .map(|pieces| filled(&[&[" ".repeat(3)], &pieces[..]].concat(), 8)),
                );
            }
        }
        lines.join("\n") + "\n"
    }

    /// No run starts, so the precondition cannot hold.
    pub fn is_empty(&self) -> bool {
        self.rows.iter().all(|row| row.entry.is_empty())
    }
}

pub(super) fn describe(program: &Program, description: &Description) -> Pieces {
    match description {
        Description::Valuation(valuation) => {
            predicates::describe_facts(program, &valuation.essentials())
        }
        Description::State(AbstractState::Segments { heap, .. }) => {
            segments::describe(program, heap)
        }
        Description::State(AbstractState::ShapeGraph(graph)) => graphs::describe(program, graph),
        Description::State(AbstractState::Graph(graph)) => {
            graphs::describe_annotated(program, graph)
        }
        Description::State(AbstractState::Canonical(structure))
        | Description::Shaped(structure, _) => canonical::describe(program, structure),
        Description::State(AbstractState::Predicates { sets, depth }) => {
            predicates::describe(program, std::slice::from_ref(sets), *depth).join(&"or".to_owned())
        }
    }
}

fn each<State>(
    table: &[AtLabel<State>],
    describe: impl Fn(&State) -> Pieces,
) -> Vec<AtLabel<Pieces>> {
    rows(table, |states| states.iter().map(&describe).collect())
}

/// Short states come first, and the order does not depend on how the analysis found them.
fn rows<State>(
    table: &[AtLabel<State>],
    describe: impl Fn(&[State]) -> Vec<Pieces>,
) -> Vec<AtLabel<Pieces>> {
    let sorted = |states: &[State]| {
        let mut described = describe(states);
        described.sort_by_cached_key(|pieces| {
            (pieces[0].starts_with(ELLIPSIS), pieces.concat().len(), pieces.clone())
        });
        described.dedup();
        described
    };
    table
        .iter()
        .map(|row| AtLabel { block: row.block, entry: sorted(&row.entry), exit: sorted(&row.exit) })
        .collect()
}

/// Temporaries are `$1`, `$2` and so on.
fn variable_name(program: &Program, variable: PointerVar) -> String {
    let pointers = &program.symbols.pointers;
    pointers.get(variable).map_or_else(
        || format!("${}", variable.index() - pointers.len() + 1),
        |named| program.qualified(named),
    )
}
