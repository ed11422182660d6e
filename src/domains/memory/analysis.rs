//! The context of one analysis by memory graphs: the program, the setting, and the tables derived
//! from them. Each transfer is a method of it.

use super::graph::{Contents, MemoryGraph};
use super::queries::Queries;
use super::setting::Purpose;
use crate::ir::Footprints;
use std::cell::RefCell;
use std::hash::Hash;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use super::graph::{Context, PredicateTable};
use super::roles::Roles;
use super::setting::{Detail, Setting};
use super::summaries::SummaryTable;
use crate::domains::segments;
use crate::domains::segments::constants;
use crate::ir::{Atom, IntegerTerm, Part, Program};

/// The limit on how deep sub-heaps nest, before one more level is allowed for each layout of C.
const DEEPEST: usize = 6;

/// What a tag says of a cell: the constant in each key, and whether each link is `nil`. `None` is unknown.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Description {
    pub keys: SmallVec<[Option<i64>; 2]>,
    pub is_nil: SmallVec<[Option<bool>; 4]>,
}

/// The descriptions met so far. A `Tag` is an index into them.
#[derive(Default)]
pub struct Tags(pub RefCell<IndexSet<Description, FxBuildHasher>>);

pub struct MemoryDomain<'a> {
    pub program: &'a Program,
    pub setting: Setting,
    pub predicates: PredicateTable,
    pub summaries: SummaryTable,
    pub footprints: Footprints,
    pub roles: Roles,
    pub queries: Queries<'a>,
    pub tags: Option<Tags>,
    /// The program's constants with 0 and 1, and the widening thresholds made from them. Both are sorted.
    pub constants: Vec<i64>,
    pub thresholds: Vec<i64>,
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
        let mut thresholds = Vec::from_iter(
            constants
                .iter()
                .flat_map(|&constant| [constant - 1, constant, constant + 1])
                .flat_map(|bound| [bound, -bound]),
        );
        thresholds.sort_unstable();
        thresholds.dedup();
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
            roles: Roles::of(program),
            queries: if setting.purpose == Purpose::Safety {
                Queries::of(program, setting.samples_cell)
            } else {
                Queries::default()
            },
            tags: (setting.detail == Detail::Tags).then(Tags::default),
            constants,
            thresholds,
            deepest,
            counts_gone,
            has_arrays: program.memory.layouts.iter().any(|layout| !layout.arrays.is_empty()),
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
        MemoryGraph::empty(self.program, context, Contents::new(&self.queries.orders))
    }
}
