//! The initial states that a spec describes.

use super::concretisation::Shape;
use super::encoding::{BlockNumber, Flaws, Pointer, Size, Space, Use};
use crate::ir::Program;
use crate::smt::Truth;

/// One case of the program's inputs: one aliasing of the input variables and one heap shape.
pub(super) struct InputCase {
    /// The cell that each input variable points to, or `None` for `nil`.
    values: Vec<Option<BlockNumber>>,
    shape: Shape,
}

/// Cases that together cover every input. `None` unless the inputs are few and singly linked.
pub(super) fn cases(program: &Program) -> Option<Vec<InputCase>> {
    let precondition = &program.precondition;
    if precondition.links.len() != 1 || precondition.inputs.len() > Shape::MOST_NAMED {
        return None;
    }
    let named_count = |values: &[Option<BlockNumber>]| {
        values.iter().flatten().max().map_or(0, |last| last.index() + 1)
    };
    let aliasings = precondition.inputs.iter().fold(vec![Vec::new()], |aliasings, _| {
        let extended = aliasings.iter().flat_map(|values| {
            let options = (0..=named_count(values)).map(BlockNumber::new).map(Some);
            [None].into_iter().chain(options).map(|value| [&values[..], &[value]].concat())
        });
        extended.collect()
    });
    let cases = aliasings.iter().flat_map(|values| {
        Shape::all(named_count(values))
            .into_iter()
            .map(|shape| InputCase { values: values.clone(), shape })
    });
    Some(cases.collect())
}

/// The initial states that satisfy the precondition, or only those of one case.
pub(super) fn space<'p>(program: &'p Program, case: Option<&InputCase>, size: Size) -> Space<'p> {
    let (symbols, precondition) = (&program.symbols, &program.precondition);
    let links = Vec::from_iter(
        symbols.links.indices().map(|link| (link, !precondition.links.contains(&link))),
    );
    let flaws = Flaws { unset: links.iter().any(|&(_, is_unset)| is_unset), dangling: false };
    let mut space = match case.zip(precondition.links.first()) {
        Some((case, &link)) => case.shape.space(program, link, size, |_| Pointer::nil()),
        None => Space::of_all(program, flaws, size),
    };
    let heap = space.memory.heap.clone();
    space.memory.pointers.iter_mut().for_each(|pointer| *pointer = Pointer::unset());
    for (position, &input) in precondition.inputs.iter().enumerate() {
        let placed = case.map(|case| case.values[position].map_or(Pointer::nil(), Shape::cell));
        space.memory.pointers[input] = placed.unwrap_or_else(|| heap.any_pointer(false));
        heap.ground.landmark(&space.memory.pointers[input]);
    }
    if flaws.unset || case.is_some() {
        let (keys, cells) = (Vec::from_iter(symbols.keys.indices()), heap.clone());
        space.assume(heap.for_all(Use::Assumed, move |cell| {
            let links = links
                .iter()
                .map(|&(link, is_unset)| cells.link(cell, link).is_unset().iff(is_unset.into()));
            Truth::all(links.chain(keys.iter().map(|&key| cells.key(cell, key).defined)))
        }));
    }
    if case.is_none()
        && (size != Size::Any || precondition.links.len() < 2 || precondition.inputs.is_empty())
    {
        space.assume_no_garbage();
    }
    for condition in &precondition.conditions {
        space.assume(space.memory.formula(&condition.formula));
    }
    space
}
