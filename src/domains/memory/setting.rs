//! The ways to run the domain.

use crate::ir::{PointerField, Program};

/// Which links lists run along. Nested lists that use two links at every level need to be told.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spine {
    Any,
    /// What hangs from another link is owned, cell by cell.
    Only(PointerField),
}

impl Spine {
    /// A wrong link soon nests too deep.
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Detail {
    /// Segments have no numbers, and a cell owns all that only it leads to. That makes far fewer states.
    Shapes,
    /// Segments have lengths, and least and greatest keys.
    Numbers,
    /// They also have the order in which cells with different constants occur.
    Tags,
}

/// One way to run the domain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Setting {
    pub spine: Spine,
    pub detail: Detail,
    /// Forgets a dead variable whose cell another reaches, and a member that no code reads. That can
    /// only add false leaks, or stop the analysis.
    pub is_forgetful: bool,
    /// Whether an `int` can count all the blocks that are live at once.
    pub assumes_few_blocks: bool,
}

impl Setting {
    /// In the order to try them.
    pub fn all(program: &Program) -> Vec<Setting> {
        let setting = |spine, detail| {
            let assumes_few_blocks = program.memory.is_of_c() && detail != Detail::Shapes;
            Setting { spine, detail, is_forgetful: true, assumes_few_blocks }
        };
        let plain = |spine| setting(spine, Detail::Numbers);
        if !program.memory.is_of_c() {
            return Spine::all(program).into_iter().map(plain).collect();
        }
        // A spec speaks of lengths and keys, and its walks look into no sub-heap.
        let has_spec = !program.precondition.conditions.is_empty()
            || !program.postconditions.is_empty()
            || program.memory.input.is_some();
        let details = [Detail::Shapes, Detail::Numbers, Detail::Tags];
        // Types mostly tell a list from what hangs from it.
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
