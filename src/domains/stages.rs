//! The transfer of one statement as it is done on paper, stage by stage.

use std::cell::RefCell;

use super::canonical::{Canonical, Structure};
use super::catalogue::canonical;
use super::graphs::{Book, SUMMARY, ShapeGraph};
use super::primitives::Primitives;
use super::{Domain, Stop, Value, Vocabulary};
use crate::budget::Budget;
use crate::ir::{Assignment, BlockId, Effect, Path, Place, PointerVar, Program, Step};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    Focus,
    Update,
    Coerce,
    Blur,
    /// A shape graph without the old value of the variable or the field that is assigned.
    Kill,
    /// The three cases of `x := y.sel` on a shape graph: the field leads to no location, to a named one, or to
    /// the summary.
    NoEdge,
    Named,
    Materialised,
    /// The result of any other statement on a shape graph.
    Bind,
}

pub type Stages<State> = Vec<(Stage, Vec<State>)>;

/// The one effect of a statement on pointers, if it has any.
pub fn pointer_effect(program: &Program, block: BlockId) -> Option<&Effect> {
    let mut steps =
        program.nodes.iter().filter(|node| node.block == Some(block)).flat_map(|node| &node.steps);
    steps.find_map(|step| match step {
        Step::Do(
            effect @ (Effect::Assign(Assignment::Pointer(..))
            | Effect::Allocate(_)
            | Effect::Free(_)),
        ) => Some(effect),
        _ => None,
    })
}

/// The variables whose cells the effect reads or writes.
fn dereferenced(effect: &Effect) -> Vec<PointerVar> {
    let (place, value) = match effect {
        Effect::Assign(Assignment::Pointer(place, value)) => (Some(place), Some(value)),
        Effect::Allocate(place) => (Some(place), None),
        Effect::Free(value) => (None, Some(value)),
        _ => (None, None),
    };
    let written =
        place.and_then(|place| if let Place::Field(cell, _) = place { Some(cell) } else { None });
    written
        .into_iter()
        .chain(value.filter(|path| !path.links.is_empty()))
        .filter_map(|path| path.root)
        .collect()
}

/// Focus, update, coerce and blur. There is no stage if the statement faults.
pub fn of_structure(
    program: &Program,
    structure: &Structure,
    effect: &Effect,
    budget: &mut Budget,
) -> Result<Stages<Structure>, Stop> {
    if dereferenced(effect).into_iter().any(|variable| structure.values[variable].cell().is_none())
    {
        return Ok(Vec::new());
    }
    // With no temporaries for the leak check, it adds no stages.
    let vocabulary = &Vocabulary { dropped: Vec::new(), ..Vocabulary::of(program)? };
    let mut domain = canonical(program, vocabulary);
    domain.primitives.stages = Some(RefCell::default());
    let results = domain.unnormalised(structure.clone(), effect, budget)?;
    let mut stages = domain.primitives.stages.take().unwrap_or_default().into_inner();
    match (effect, stages.iter().rposition(|own| own.0 == Stage::Update)) {
        // The last load went to a temporary, which is shown as the variable that it is then copied to.
        (&Effect::Assign(Assignment::Pointer(Place::Variable(to), _)), Some(last)) => {
            let all = stages[last..].iter_mut().flat_map(|own| &mut own.1);
            all.for_each(|own| moved(&domain.primitives, own, vocabulary.operands[0], to));
        }
        (Effect::Assign(Assignment::Pointer(..)), Some(_)) => {}
        _ => stages.push((Stage::Update, results.clone())),
    }
    stages.push((
        Stage::Blur,
        results.into_iter().map(|own| domain.primitives.normalise(own)).collect(),
    ));
    Ok(stages)
}

fn moved(domain: &Canonical<'_>, structure: &mut Structure, from: PointerVar, to: PointerVar) {
    let value = structure.values[from];
    for (variable, value) in [(to, value), (from, Value::UNSET)] {
        domain.unset(structure.clone(), variable).into_iter().for_each(|own| *structure = own);
        domain.assign(structure, variable, value);
    }
}

/// The kill, and the case of Nielson, Nielson and Hankin's definition that applies.
pub fn of_graph(
    book: &Book<'_>,
    graph: &ShapeGraph,
    effect: &Effect,
    budget: &mut Budget,
) -> Result<Stages<ShapeGraph>, Stop> {
    let (mut apply, mut stages) =
        (|effect: &Effect| book.apply(vec![graph.clone()], effect, budget), Vec::new());
    let (place, value) = match effect {
        Effect::Assign(Assignment::Pointer(place, value)) => (place, Some(value)),
        Effect::Allocate(place) => (place, None),
        _ => return Ok(stages),
    };
    let is_read =
        matches!(place, Place::Variable(to) if value.is_some_and(|value| value.root == Some(*to)));
    if !is_read {
        stages.push((
            Stage::Kill,
            apply(&Effect::Assign(Assignment::Pointer(place.clone(), Path::nil())))?,
        ));
    }
    let stage = match value.map(|value| (value.root, &value.links[..])) {
        Some((None, _)) => return Ok(stages),
        Some((Some(from), &[link])) if matches!(place, Place::Variable(_)) => {
            let killed = stages.first().and_then(|own| own.1.first()).unwrap_or(graph);
            match killed.location(from).and_then(|source| killed.targets(source, link).next()) {
                None => Stage::NoEdge,
                Some(SUMMARY) => Stage::Materialised,
                Some(_) => Stage::Named,
            }
        }
        _ => Stage::Bind,
    };
    stages.push((stage, apply(effect)?));
    Ok(stages)
}
