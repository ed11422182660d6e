//! The settings with which the memory graphs can be run, and the order in which they are tried.

use super::queries::Queries;
use crate::ir::{PointerField, Program};

/// The links along which cells are folded into segments. Where nested lists use the same two links
/// at every level, the heap does not show which link is the list's, so the setting must say.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spine {
    Any,
    /// Segments run along this link alone. What hangs from another link becomes a sub-heap of its cell.
    Only(PointerField),
}

impl Spine {
    /// The spines to try for a WHILE program. A wrong guess soon nests too deep, which stops that attempt.
    fn all(program: &Program) -> Vec<Spine> {
        let links = &program.symbols.links;
        let others =
            links.indices().filter(|_| program.symbols.main_link.is_none() && links.len() <= 3);
        let single =
            program.symbols.main_link.into_iter().chain(others).filter(|_| links.len() > 1);
        single.map(Spine::Only).chain([Spine::Any]).collect()
    }

    pub fn has(self, link: PointerField) -> bool {
        self == Spine::Any || self == Spine::Only(link)
    }
}

/// How much is recorded of a segment's cells, from the cheapest level to the most precise.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Detail {
    /// Segments have no numbers, and all that only one cell leads to is folded into that cell's
    /// sub-heaps. That makes far fewer states.
    Shapes,
    /// Segments have lengths, and least and greatest keys.
    Numbers,
    /// Besides their numbers, segments record the kinds of cell that they have, and in which order.
    Tags,
}

/// How much of the heap a summarised call is given. Each is tried if the one before it stops.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reach {
    /// All that its arguments reach, if that has few cutpoints.
    Modest,
    /// Only up to the cells that its caller holds.
    Rim,
    Whole,
}

/// One way to run the domain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Setting {
    pub spine: Spine,
    pub detail: Detail,
    /// Whether to forget a dead variable whose cell another variable reaches, and the value of a
    /// struct member that no code reads. Forgetting can only add false leaks, or stop the analysis.
    pub is_forgetful: bool,
    /// Whether to assume that so few blocks are live at once that an `int` can count them.
    pub assumes_few_blocks: bool,
    /// Whether to follow one arbitrary cell of the input from the start, for the universal quantifiers.
    pub samples_cell: bool,
    /// Whether to summarise the procedures that many chains of calls lead to, as the recursive ones are.
    pub summarises_busy: bool,
    /// Whether the numbers have a polyhedron, for inequalities over sums.
    pub relates_sums: bool,
    /// Whether an array of pointers is kept as a list of its elements, and not as a link for each.
    pub lists_tables: bool,
    pub reach: Reach,
    pub purpose: Purpose,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// All checks but those for termination.
    Safety,
    /// Sequences and quantifiers are not followed, and the invariants are then searched for ranking functions.
    Termination {
        /// Whether the values of keys are tracked. Few loops depend on them, and they cost a sort much.
        knows_keys: bool,
    },
}

impl Setting {
    /// The settings for a program, in the order in which to try them.
    pub fn all(program: &Program) -> Vec<Setting> {
        let sampled = Queries::of(program, true).sampled;
        let with_sample = |setting| Setting { samples_cell: true, ..setting };
        let mut all = Setting::without_sample(program);
        Setting::add_finer(program, &mut all);
        if program.footprints_with_busy().is_some() {
            all.splice(
                ..0,
                Vec::from_iter(
                    all.iter().take(2).map(|&own| Setting { summarises_busy: true, ..own }),
                ),
            );
        }
        let Some(&first) = all.first().filter(|_| !sampled.is_empty()) else { return all };
        // Nothing but a sample knows the `old` keys of a cell. But it cuts a segment in two, and a bound on the
        // sum of their lengths is lost, so each way is the second resort of the other.
        if sampled.iter().any(|(quantifier, _)| !quantifier.initial.is_empty()) {
            all.iter_mut().for_each(|own| *own = with_sample(*own));
            all.insert(1, first);
        } else {
            all.insert(1, with_sample(first));
        }
        all
    }

    /// Adds the settings that only some proofs need.
    fn add_finer(program: &Program, all: &mut Vec<Setting>) {
        let Some(place) = all.iter().position(|own| own.detail == Detail::Numbers) else { return };
        let numbers = all[place];
        let with_sums = Setting { relates_sums: true, ..numbers };
        if program.memory.is_of_c() {
            all.insert(place + 1, with_sums);
        } else {
            let plain = all.clone();
            all.extend(plain.iter().map(|&own| Setting { relates_sums: true, ..own }));
            all.extend(plain.iter().map(|&own| Setting { detail: Detail::Tags, ..own }));
        }
        if program.memory.layouts.iter().any(|layout| !layout.tables.is_empty()) {
            all.insert(place, Setting { lists_tables: true, ..with_sums });
        }
    }

    pub fn is_last_resort(self) -> bool {
        self.detail == Detail::Tags || self.relates_sums && !self.lists_tables
    }

    pub fn knows_keys(self) -> bool {
        self.purpose != Purpose::Termination { knows_keys: false }
    }

    /// The settings for a proof of termination, which needs lengths.
    pub fn for_termination(program: &Program) -> Vec<Setting> {
        let with_lengths = Vec::from_iter(
            Setting::without_sample(program).into_iter().filter(|own| own.detail != Detail::Shapes),
        );
        // In C, keys are also the variables whose address is taken.
        let keyless = with_lengths
            .first()
            .filter(|_| !program.memory.is_of_c() && !program.symbols.keys.is_empty());
        let each = keyless
            .map(|own| (own, false))
            .into_iter()
            .chain(with_lengths.iter().map(|own| (own, true)));
        each.map(|(own, knows_keys)| Setting {
            purpose: Purpose::Termination { knows_keys },
            reach: Reach::Whole,
            ..*own
        })
        .collect()
    }

    fn without_sample(program: &Program) -> Vec<Setting> {
        let setting = |spine, detail| {
            let assumes_few_blocks = program.memory.is_of_c() && detail != Detail::Shapes;
            Setting {
                spine,
                detail,
                is_forgetful: true,
                assumes_few_blocks,
                samples_cell: false,
                summarises_busy: false,
                relates_sums: false,
                lists_tables: false,
                reach: Reach::Modest,
                purpose: Purpose::Safety,
            }
        };
        let plain = |spine| setting(spine, Detail::Numbers);
        if !program.memory.is_of_c() {
            return Spine::all(program).into_iter().map(plain).collect();
        }
        // A spec skips `Detail::Shapes`: it speaks of lengths and keys, and its walks do not look
        // into sub-heaps.
        let has_spec = !program.precondition.conditions.is_empty()
            || !program.postconditions.is_empty()
            || program.memory.input.is_some();
        // A contract speaks of lengths too, but the safety of its function may need only shapes.
        let details = match program.memory.caller {
            Some(_) => [Detail::Numbers, Detail::Shapes, Detail::Tags],
            None => [Detail::Shapes, Detail::Numbers, Detail::Tags],
        };
        // In C, types mostly tell a list from what hangs from it, so single spines are tried last.
        let links = program
            .symbols
            .links
            .indices()
            .filter(|_| (2..=4).contains(&program.symbols.links.len()));
        let details = details.into_iter().skip(has_spec.into());
        details
            .map(|detail| setting(Spine::Any, detail))
            .chain(links.map(Spine::Only).map(plain))
            .collect()
    }
}
