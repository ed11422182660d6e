//! The concretisation of a set of truth assignments to `NotNull` and `EqualsNext`.

use std::rc::Rc;

use super::Named;
use super::reading::{Mismatch, Reading};
use crate::domains::predicates::{self, Assignments, Flaw, Next};
use crate::ir::PointerField;
use crate::smt::Truth;
use crate::soundness::encoding::{Heap, Pointer};

pub(super) fn read(
    sets: &Assignments,
    depth: u8,
    reading: &mut Reading<'_, '_>,
) -> Result<(), Mismatch> {
    let memory = reading.memory;
    let (heap, symbols) = (&memory.heap, &memory.program.symbols);
    let named = Rc::new(Named::read(
        sets.values.iter_enumerated().map(|(variable, &value)| (variable, value)),
        reading,
    )?);
    let walk_from = |start: &Pointer| {
        let (mut at, links) = (start.clone(), std::iter::repeat_n(symbols.main_link, depth.into()));
        Vec::from_iter(links.flatten().map(|link| {
            at = memory.follow(&at, link);
            at.clone()
        }))
    };
    let walks = Vec::from_iter(named.0.iter().map(|(cell, start)| (*cell, walk_from(start))));
    let has_choice = |cell: predicates::Named, next| {
        let walk = walks.iter().find(|(own, _)| *own == cell).map_or(&[][..], |(_, walk)| walk);
        let are_unnamed = |cells: &[Pointer]| Truth::all(cells.iter().map(|at| !named.has(at)));
        match next {
            Next::Beyond => are_unnamed(walk),
            Next::At(distance, target) => (walk.get(..distance.into()).and_then(<[_]>::split_last))
                .map_or(Truth::FALSE, |(last, between)| {
                    named.is(target, last) & are_unnamed(between)
                }),
        }
    };
    reading.require(sets.nexts.fold(Truth::TRUE, |cell, edges| {
        Truth::any(edges.into_iter().map(|(next, rest)| has_choice(cell, next) & rest))
    }))?;
    reading.allow(|| {
        sets.nexts.singles().map(|single| {
            Truth::all(
                single
                    .iter()
                    .flat_map(|(cell, nexts)| nexts.iter().map(|&next| has_choice(*cell, next))),
            )
        })
    });

    let absent =
        |owner| Vec::from_iter(sets.all_flaws().filter(|&flaw| !sets.may_have(owner, flaw)));
    for (owner, cell) in &named.0 {
        reading.require(lacks(&absent(Some(*owner)), heap, symbols.main_link, cell))?;
    }
    let (heap, link, absent, named) =
        (heap.clone(), symbols.main_link, absent(None), Rc::clone(&named));
    reading.require_of_all(move |cell| named.has(cell) | lacks(&absent, &heap, link, cell))
}

fn lacks(flaws: &[Flaw], heap: &Heap, link: Option<PointerField>, cell: &Pointer) -> Truth {
    let target = link.map_or(Pointer::nil(), |link| heap.link(cell, link));
    Truth::all(flaws.iter().map(|&flaw| match flaw {
        Flaw::UnsetLink => !target.is_unset(),
        Flaw::DanglingLink => !heap.is_dangling(&target),
        Flaw::UnsetKey(key) => heap.key(cell, key).defined,
    }))
}
