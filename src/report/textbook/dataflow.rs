//! The table of a flow-sensitive analysis.

use std::collections::{BTreeMap, BTreeSet};

use index_vec::IndexVec;

use super::{Exercise, call_string};
use crate::report::document::{Cell, Document, Shape, Table, Token};
use crate::report::picture::Section;
use crate::textbook::dataflow::{
    Context, ContextId, Dataflow, Datum, Fact, FactId, Facts, Memory, Point, Sensitivity, Side,
    Solution,
};
use crate::textbook::pointers::Relation;
use crate::textbook::program::{BlockId, Location, Slot};

/// The document for a dataflow solution, while it is built. Its first words are the solution's
/// facts, in the order in which they are shown.
pub(super) struct Sheet<'a> {
    pub exercise: &'a Exercise<'a>,
    pub solution: &'a Solution,
    pub document: Document,
    words: IndexVec<FactId, Token>,
    /// The number of each assumption set that the solution uses.
    assumptions: BTreeMap<ContextId, usize>,
}

impl<'a> Sheet<'a> {
    pub fn new(exercise: &'a Exercise<'a>, solution: &'a Solution) -> Self {
        let (program, universe, mut document) =
            (exercise.program, &solution.universe, exercise.document());
        let subject = |fact: &Fact| match *fact {
            Fact::Live(variable) | Fact::Definition(variable, _) => {
                program.slot_name(variable.into())
            }
            Fact::Holds(slot, Datum::Address(target)) => {
                format!("{} {}", program.slot_name(slot), program.location_name(target))
            }
            Fact::Holds(slot, _) => program.slot_name(slot),
            Fact::Expression(_) => String::new(),
        };
        let mut ordered = Vec::from_iter(universe.all());
        ordered.sort_by_cached_key(|&fact| (subject(&universe[fact]), &universe[fact]));
        let mut words = IndexVec::from_vec(vec![Token::new(0); ordered.len()]);
        ordered
            .into_iter()
            .for_each(|fact| words[fact] = document.words.push(program.fact_text(&universe[fact])));
        let contexts = solution.values.keys().map(|point| point.context);
        let assumed = BTreeSet::from_iter(
            contexts
                .filter(|&context| !matches!(solution.contexts.get(context), Context::Calls(_))),
        );
        Sheet {
            exercise,
            solution,
            document,
            words,
            assumptions: assumed.into_iter().zip(1..).collect(),
        }
    }

    pub fn cell(&self, facts: Option<&Facts>) -> Cell {
        facts.map_or(Cell::Unreachable, |facts| {
            let mut words = Vec::from_iter(facts.iter().map(|fact| self.words[fact]));
            words.sort_unstable();
            Cell::Set(words.into())
        })
    }

    pub fn spelt(&self, facts: Option<&Facts>) -> String {
        self.document.spelt(&self.cell(facts))
    }

    pub fn has_contexts(&self) -> bool {
        self.solution.sensitivity != Sensitivity::CallStrings(0)
            && !self.exercise.program.calls.is_empty()
    }

    fn context(&self, context: ContextId) -> String {
        match (self.solution.contexts.get(context), self.assumptions.get(&context)) {
            (Context::Calls(calls), _) => call_string(calls),
            (_, Some(number)) => format!("A{number}"),
            (_, None) => "(outgrown)".to_owned(),
        }
    }

    /// The name of an unknown of the equations, such as `RD_entry(3)`.
    pub fn unknown(&self, block: BlockId, side: Side) -> String {
        let side = if side == Side::Entry { "entry" } else { "exit" };
        format!("{}_{side}({})", self.solution.profile.symbol, self.exercise.label(block))
    }

    pub fn point(&self, point: Point) -> String {
        let name = self.unknown(point.block, self.solution.side(point));
        if self.has_contexts() { format!("{name} {}", self.context(point.context)) } else { name }
    }

    fn row(&self, block: BlockId, context: Option<ContextId>) -> Vec<Cell> {
        let (exercise, solution) = (self.exercise, self.solution);
        let set = |side| match context {
            Some(context) => self.cell(solution.values.get(&solution.point(block, context, side))),
            None => self.cell(solution.joined(block, side).as_ref()),
        };
        let rest = [
            exercise.line_cell(block),
            exercise.statement(block).into(),
            set(Side::Entry),
            set(Side::Exit),
        ];
        [exercise.label_cell(block)]
            .into_iter()
            .chain(context.map(|context| self.context(context).into()))
            .chain(rest)
            .collect()
    }

    fn add_solution(&mut self) {
        let heading = if self.document.tables.is_empty() { "" } else { "Solution" };
        let rows = self.exercise.blocks.iter().map(|&block| self.row(block, None));
        let joined = Table::new(
            "labels",
            heading,
            Shape::Keyed,
            &["label", "line", "statement", "entry", "exit"],
            rows,
        );
        self.document.tables.push(Table { is_data_only: self.has_contexts(), ..joined });
        if self.has_contexts() {
            let contexts = |block| {
                BTreeSet::from_iter(self.solution.at(block).map(|(point, _)| point.context))
            };
            let places = self.exercise.blocks.iter().flat_map(|&block| {
                contexts(block).into_iter().map(move |context| (block, context))
            });
            let rows = places.map(|(block, context)| self.row(block, Some(context)));
            let columns = ["label", "context", "line", "statement", "entry", "exit"];
            self.document.tables.push(Table::new("contexts", heading, Shape::Rows, &columns, rows));
        }
        if !self.assumptions.is_empty() {
            let rows = self.assumptions.keys().map(|&context| {
                let assumed = match self.solution.contexts.get(context) {
                    Context::Assuming(facts) => self.cell(Some(facts)),
                    Context::Lacking(Some(fact)) => {
                        format!("all but {}", self.document.words[self.words[*fact]]).into()
                    }
                    Context::Lacking(None) => "all".to_owned().into(),
                    Context::Calls(_) | Context::Others => {
                        "any other set, as there are too many".to_owned().into()
                    }
                };
                vec![self.context(context).into(), assumed]
            });
            self.document.tables.push(Table::new(
                "assumptions",
                "Assumption sets",
                Shape::Keyed,
                &["context", "assumes"],
                rows,
            ));
        }
    }

    fn relation(&self, blocks: &[BlockId]) -> Relation {
        let mut targets = BTreeMap::<Slot, BTreeSet<Location>>::new();
        for facts in blocks.iter().filter_map(|&block| self.solution.joined(block, Side::Exit)) {
            for fact in facts.iter() {
                if let Fact::Holds(slot, Datum::Address(target)) = self.solution.universe[fact] {
                    targets.entry(slot).or_default().insert(target);
                }
            }
        }
        targets.into_iter().map(|(slot, targets)| (slot, targets.into_iter().collect())).collect()
    }

    /// Adds the points-to sets and aliases at the end of the program, and the points-to graph there
    /// or after each selected label.
    fn add_pointers(&mut self) {
        let exercise = self.exercise;
        let at_end = self.relation(&exercise.program.finals);
        let sets = exercise.points_to(&mut self.document, &at_end);
        self.document.tables.push(Table { is_data_only: true, ..sets });
        exercise.add_aliases(&mut self.document, "May alias at the end", &at_end);
        if exercise.has_pictures {
            let after = |&block: &BlockId| {
                (
                    format!("after [{}]^{}", exercise.statement(block), exercise.label(block)),
                    self.relation(&[block]),
                )
            };
            let states = if exercise.is_selection {
                exercise.blocks.iter().map(after).collect()
            } else {
                vec![("at the end".to_owned(), at_end)]
            };
            let figures = states
                .into_iter()
                .map(|(caption, relation)| exercise.points_to_graph(caption, &relation))
                .collect();
            self.document.pictures.push(Section {
                figures,
                ..Section::titled(format!("{}: {}", self.document.file, self.document.title))
            });
        }
    }
}

impl Exercise<'_> {
    pub fn dataflow(
        &self,
        analysis: Dataflow,
        memory: &Memory<'_>,
        solution: &Solution,
    ) -> Document {
        let mut sheet = Sheet::new(self, solution);
        solution.steps.iter().for_each(|steps| sheet.add_steps(steps));
        sheet.add_solution();
        let aimless = memory.without_target().into_iter().map(|term| self.program.term_text(term));
        sheet.document.notes.extend(aimless.take(5).map(|term| {
            format!("`{term}` is no variable of the program, since no `&` leads to it.")
        }));
        if solution.contexts.has_overflowed() {
            sheet.document.notes.push(
                "A procedure has too many assumption sets, so some of its calls share a context."
                    .to_owned(),
            );
        }
        match analysis {
            Dataflow::PointsTo => sheet.add_pointers(),
            Dataflow::Constants => {
                sheet.document.notes.push("A variable that is not listed is ⊤.".to_owned())
            }
            _ => {}
        }
        sheet.document
    }
}
