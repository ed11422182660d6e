//! Use-definition chains: `ud(x, l) = {l' | (x, l') in RD_entry(l)}` if the block `l` reads `x`.

use std::collections::{BTreeMap, BTreeSet};

use super::facts::Fact;
use super::memory::Memory;
use super::{Side, Solution};
use crate::syntax::ast::Label;
use crate::textbook::program::{Action, Var};

/// For a variable and a label, the labels of its definitions (`ud`) or its uses (`du`). `None` is
/// `?`, the start of the program.
pub type Chains = BTreeMap<(Var, Option<Label>), BTreeSet<Option<Label>>>;

/// The `ud` and the `du` chains, from the reaching definitions.
pub fn chains(memory: &Memory<'_>, reaching: &Solution) -> [Chains; 2] {
    let (program, universe) = (memory.program, &reaching.universe);
    let (mut ud, mut du) = (Chains::new(), Chains::new());
    for fact in universe.all() {
        if let Fact::Definition(variable, label) = universe[fact] {
            du.entry((variable, label)).or_default();
        }
    }
    for (id, block) in program.blocks.iter_enumerated() {
        let mut reads =
            Vec::from_iter(memory.variables_read(id).map(|read| (read, id, Side::Entry)));
        if let Action::Return(call) = block.action {
            // A return stores its results through the caller's pointers, which it may also assign.
            // So they are read both before and after it.
            for (read, _, _) in std::mem::take(&mut reads) {
                let is_aside = program.set_aside(call).any(|aside| aside == read);
                let before = if is_aside { program.calls[call].from } else { id };
                reads.extend([(read, before, Side::Entry), (read, id, Side::Exit)]);
            }
            reads.extend(
                program.calls[call].results.iter().map(|&(_, formal)| (formal, id, Side::Entry)),
            );
        }
        for (variable, at, side) in reads {
            let (facts, used) = (reaching.joined(at, side).unwrap_or_default(), Some(block.label));
            let chain = ud.entry((variable, used)).or_default();
            for fact in universe.about([variable]).filter(|&fact| facts.contains(fact)) {
                if let Fact::Definition(_, defined) = universe[fact] {
                    chain.insert(defined);
                    du.entry((variable, defined)).or_default().insert(used);
                }
            }
        }
    }
    [ud, du]
}
