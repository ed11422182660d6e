//! The context of one analysis by memory graphs: the program, the setting, and the tables derived
//! from them. Each transfer is a method of it.

use super::graph::{Contents, MemoryGraph};
use super::queries::Queries;
use super::setting::Purpose;
use crate::ir::Footprints;

use super::abstraction::tags::Tags;
use super::classes::Classes;
use super::graph::{Context, PredicateTable};
use super::roles::Roles;
use super::setting::{Detail, Setting};
use super::summaries::SummaryTable;
use crate::domains::segments;
use crate::domains::segments::constants;
use crate::integer::Comparison;
use crate::ir::{Atom, IntegerTerm, Part, Program};
use std::collections::BTreeSet;

/// The limit on how deep sub-heaps nest, before one more level is allowed for each layout of C.
const DEEPEST: usize = 6;

/// States are told apart by so many of the constants that the program tests for.
const MOST_LANDMARKS: usize = 8;

pub struct MemoryDomain<'a> {
    pub program: &'a Program,
    pub setting: Setting,
    pub predicates: PredicateTable,
    pub summaries: SummaryTable,
    pub footprints: Footprints,
    pub roles: Roles,
    pub classes: Classes,
    pub queries: Queries<'a>,
    pub tags: Option<Tags>,
    /// The program's constants with 0 and 1, and the widening thresholds made from them. Both are sorted.
    pub constants: Vec<i64>,
    pub thresholds: Vec<i64>,
    /// The constants that some key is tested for being equal to, sorted.
    pub landmarks: Vec<i64>,
    /// How deep sub-heaps may nest before the analysis stops.
    pub deepest: usize,
    /// Whether the program speaks of lengths, so that states track `Quantity::Gone`.
    pub counts_gone: bool,
    pub has_arrays: bool,
    pub compares_keys: bool,
}

/// Whether the list segments are sure to fall short, so that the memory graphs should go first.
pub fn is_needed(program: &Program) -> bool {
    let mut is_needed = program.symbols.links.len() > 1 || program.memory.is_of_c();
    program.visit(&mut |part| is_needed |= segments::is_untracked(part));
    is_needed
        || !program.symbols.sets.is_empty()
        || program.footprints().iter().any(Option::is_some)
        || program.footprints_with_busy().is_some()
}

impl<'a> MemoryDomain<'a> {
    pub fn new(program: &'a Program, setting: Setting) -> Self {
        let (mut counts_gone, mut compares_keys) = (false, false);
        program.visit(&mut |part| {
            counts_gone |=
                matches!(part, Part::Integer(IntegerTerm::Length(..) | IntegerTerm::Distance(..)));
            compares_keys |= matches!(
                part,
                Part::Integer(IntegerTerm::Field(..)) | Part::Atom(Atom::Ascending(..))
            );
        });
        let mut constants = constants(program);
        constants.extend([0, 1]);
        constants.retain(|constant| constant.abs() < 1 << 40);
        constants.sort_unstable();
        constants.dedup();
        let mut landmarks = BTreeSet::new();
        program.visit(&mut |part| {
 if let Part::Atom(Atom::Compare(Comparison::Equal | Comparison::NotEqual, left, right)) = part
  && let (IntegerTerm::Constant(value), other) | (other, IntegerTerm::Constant(value)) = (left, right)
 {
  let mut has_key = false;
  other.visit(&mut |part| has_key |= matches!(part, Part::Integer(IntegerTerm::Field(..))));
  landmarks.extend(i64::try_from(value).ok().filter(|value| has_key && constants.contains(value)));
 }
});
        let mut thresholds = Vec::from_iter(
            constants
                .iter()
                .flat_map(|&constant| [constant - 1, constant, constant + 1])
                .flat_map(|bound| [bound, -bound]),
        );
        thresholds.sort_unstable();
        thresholds.dedup();
        let roles = Roles::of(program);
        let roles = if setting.lists_tables { roles.with_tables() } else { roles };
        let loops = program.nodes.iter().filter(|node| node.is_loop_head).count();
        let deepest = program.symbols.links.len().max(2) * loops.clamp(1, 4);
        let deepest = deepest.min(DEEPEST + program.memory.layouts.len());
        MemoryDomain {
            program,
            setting,
            predicates: PredicateTable::of(program),
            summaries: SummaryTable::default(),
            footprints: setting
                .summarises_busy
                .then(|| program.footprints_with_busy())
                .flatten()
                .unwrap_or_else(|| program.footprints().clone()),
            roles,
            classes: Classes::of(program),
            queries: if setting.purpose == Purpose::Safety {
                Queries::of(program, setting.samples_cell)
            } else {
                Queries::default()
            },
            tags: (setting.detail == Detail::Tags).then(Tags::default),
            constants,
            thresholds,
            landmarks: landmarks.into_iter().take(MOST_LANDMARKS).collect(),
            deepest,
            counts_gone,
            has_arrays: program.memory.layouts.iter().any(|layout| {
                !layout.arrays.is_empty() || setting.lists_tables && !layout.tables.is_empty()
            }),
            compares_keys: compares_keys && setting.knows_keys(),
        }
    }

    /// The state with no cell, in which all pointers are unset.
    pub fn empty(&self) -> MemoryGraph {
        let context = Context {
            memory: self.program.memory.clone(),
            assumes_few_blocks: self.setting.assumes_few_blocks,
            measures_segments: self.setting.detail != Detail::Shapes,
        };
        let mut empty =
            MemoryGraph::empty(self.program, context, Contents::new(&self.queries.orders));
        if self.setting.relates_sums {
            empty.numbers.relate_sums();
        }
        empty
    }
}
