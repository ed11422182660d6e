//! Tells a tree from nested lists in a concrete heap, by its Strahler number: 1 for a list, 2 for a list of lists, and so on.

use std::collections::{BTreeMap, BTreeSet};

use crate::ir::Program;
use crate::semantics::{CellId, ConcreteState};

/// The least Strahler number of a tree, among cells of one type. WHILE has no types, so there each level of nesting counts.
const LEAST_IN_C: u8 = 4;
const LEAST_IN_WHILE: u8 = 5;

pub fn has_tree(program: &Program, state: &ConcreteState) -> bool {
    let children = |id: CellId| {
        let targets = state
            .live(id)
            .into_iter()
            .flat_map(|cell| cell.pointers())
            .filter_map(|link| link.get().block());
        BTreeSet::from_iter(
            targets
                .map(|own| own.0)
                .filter(|&to| state.live(to).is_some() && state.layout(to) == state.layout(id)),
        )
    };
    // A cell has the number 0 until all its children have theirs, so a link back to it does not count.
    let mut numbers = BTreeMap::<CellId, u8>::new();
    let mut waiting = Vec::from_iter(state.live_cells().map(|own| (own.0, false)));
    waiting.reverse();
    while let Some((id, is_finished)) = waiting.pop() {
        if is_finished {
            let below =
                Vec::from_iter(children(id).iter().filter_map(|child| numbers.get(child).copied()));
            let most = below.iter().copied().max().unwrap_or(0).max(1);
            numbers.insert(
                id,
                most.saturating_add((below.iter().filter(|&&own| own == most).count() > 1).into()),
            );
        } else if let std::collections::btree_map::Entry::Vacant(entry) = numbers.entry(id) {
            entry.insert(0);
            waiting.push((id, true));
            waiting.extend(children(id).into_iter().map(|child| (child, false)));
        }
    }
    numbers
        .values()
        .any(|&own| own >= if program.memory.is_of_c() { LEAST_IN_C } else { LEAST_IN_WHILE })
}
