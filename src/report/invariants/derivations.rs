//! The work of `--steps` for a shape analysis: each statement on each state at its entry, stage by stage.

use serde_json::{Value, json};

use super::{Pictures, Shown, Table, canonical, graphs};
use crate::budget::Budget;
use crate::domains::catalogue::book;
use crate::domains::stages::{self, Stage, Stages};
use crate::domains::{AtLabel, Invariants, Stop, Vocabulary};
use crate::ir::{BlockId, Effect, Program};
use crate::load::Task;
use crate::report::document::{self, Cell, Document, Shape};
use crate::report::picture::{Figure, Section};
use crate::syntax::filled;

pub struct Derivations(Vec<Derivation>);

/// The first of the lines is the state at the entry.
struct Derivation {
    block: BlockId,
    lines: Vec<(&'static str, Vec<Shown>)>,
}

fn name(stage: Stage) -> &'static str {
    match stage {
        Stage::Focus => "focus",
        Stage::Update => "update",
        Stage::Coerce => "coerce",
        Stage::Blur => "blur",
        Stage::Kill => "kill",
        Stage::NoEdge => "case 1, the field leads to no location",
        Stage::Named => "case 2, the field leads to a named location",
        Stage::Materialised => {
            "case 3, the field leads to the summary, from which a location is materialised"
        }
        Stage::Bind => "bind",
    }
}

fn derive<State>(
    (program, table): (&Program, &Table),
    rows: &[AtLabel<State>],
    shown: impl Fn(&State) -> Shown,
    mut stages: impl FnMut(&State, &Effect) -> Result<Stages<State>, Stop>,
) -> Result<Derivations, Stop> {
    let mut all = Vec::new();
    for row in rows.iter().filter(|row| table.rows.iter().any(|kept| kept.block == row.block)) {
        let Some(effect) = stages::pointer_effect(program, row.block) else { continue };
        let mut states = Vec::from_iter(&row.entry);
        states.sort_by_cached_key(|state| (shown(state).text().len(), shown(state).pieces));
        for state in states {
            let later = stages(state, effect)?
                .into_iter()
                .map(|(stage, states)| (name(stage), states.iter().map(&shown).collect()));
            all.push(Derivation {
                block: row.block,
                lines: [("from", vec![shown(state)])].into_iter().chain(later).collect(),
            });
        }
    }
    Ok(Derivations(all))
}

impl Derivation {
    fn heading(&self, task: &Task) -> String {
        format!("[{}]^{}", task.statement(self.block), task.program.blocks[self.block].label.0)
    }
}

impl Derivations {
    /// The derivations for the labels that `table` shows.
    pub fn of(
        program: &Program,
        invariants: &Invariants,
        table: &Table,
        pictures: Pictures,
        budget: &mut Budget,
    ) -> Result<Self, Stop> {
        match invariants {
            Invariants::Canonical(rows) => {
                let shown = |own: &_| {
                    Shown::new(canonical::describe(program, own), pictures, || {
                        canonical::picture(program, own)
                    })
                };
                derive((program, table), rows, shown, |own, effect| {
                    stages::of_structure(program, own, effect, budget)
                })
            }
            Invariants::ShapeGraphs(rows) => {
                let shown = |own: &_| {
                    Shown::new(graphs::describe(program, own), pictures, || {
                        graphs::picture(program, own)
                    })
                };
                let vocabulary = Vocabulary::of(program)?;
                derive((program, table), rows, shown, |own, effect| {
                    stages::of_graph(&book(program, &vocabulary, None), own, effect, budget)
                })
            }
            Invariants::Segments(_) | Invariants::Memory(..) | Invariants::Predicates { .. } => {
                Ok(Derivations(Vec::new()))
            }
        }
    }

    pub fn text(&self, task: &Task) -> String {
        let mut lines = vec![
            "\nSteps. `$1` and the like are temporaries for the parts of a longer statement."
                .to_owned(),
        ];
        for derivation in &self.0 {
            lines.push(format!("\n{}", derivation.heading(task)));
            for (stage, states) in &derivation.lines {
                lines.push(format!(
                    "  {stage}:{}",
                    if states.is_empty() { " none is left" } else { "" }
                ));
                lines.extend(
                    states
                        .iter()
                        .map(|state| filled(&[&[" ".repeat(3)], &state.pieces[..]].concat(), 8)),
                );
            }
            lines.extend(
                (derivation.lines.len() == 1)
                    .then(|| "  the statement faults here, or has no rule".to_owned()),
            );
        }
        lines.join("\n") + "\n"
    }

    pub(in crate::report) fn json(&self, task: &Task) -> Value {
        let each = self.0.iter().map(|Derivation { block, lines }| {
            let stages = lines.iter().map(|(stage, states)| json!({"stage": stage, "states": Vec::from_iter(states.iter().map(Shown::text))}));
            json!({"label": task.program.blocks[*block].label.0, "stages": Vec::from_iter(stages)})
        });
        each.collect()
    }

    pub fn sections(&self, task: &Task) -> Vec<Section> {
        let each = self.0.iter().map(|derivation| {
            let states = derivation
                .lines
                .iter()
                .flat_map(|(stage, states)| states.iter().map(move |state| (stage, state)));
            let figures = states.filter_map(|(stage, state)| {
                Some(Figure {
                    caption: format!("{}: {stage}", derivation.heading(task)),
                    picture: state.picture.clone()?,
                })
            });
            Section { figures: figures.collect(), ..Section::titled(derivation.heading(task)) }
        });
        each.collect()
    }

    pub fn added_to(&self, mut document: Document, task: &Task) -> Document {
        let rows = self.0.iter().flat_map(|derivation| {
            let states = derivation
                .lines
                .iter()
                .flat_map(|(stage, states)| states.iter().map(move |state| (stage, state)));
            states.map(move |(stage, state)| {
                [derivation.heading(task), (*stage).to_owned(), state.text()].map(Cell::Text).into()
            })
        });
        document.tables.push(document::Table::new(
            "steps",
            "Steps",
            Shape::Rows,
            &["statement", "stage", "state"],
            rows,
        ));
        document.pictures = self.sections(task);
        document
    }
}
