//! Checks a student's points-to sets against the constraints.

use std::collections::BTreeSet;

use super::{Constraints, Evaluator, Method, Names, Relation, solve_from};
use crate::budget::{Budget, Limit};
use crate::source::Diagnostic;
use crate::syntax::answers::{Row, compact};
use crate::textbook::Work;
use crate::textbook::program::{Action, BlockId, Location, Program, Slot};

/// The targets that a slot's set must have and lacks.
pub struct Flaw {
    /// The statement that requires the targets, or `None` if no single statement does.
    pub block: Option<BlockId>,
    pub slot: Slot,
    pub lacking: Vec<Location>,
}

/// Reads a student's rows as a points-to relation. A slot with no row points to nothing.
pub fn read_relation(program: &Program, rows: &[Row<'_>]) -> Result<Relation, Diagnostic> {
    let (names, mut relation) = (Names::of(program), Relation::new());
    for row in rows {
        let (key, members) = row.keyed()?;
        let targets =
            members.iter().map(|member| names.location(&compact(member.text), member.span));
        let targets = targets.collect::<Result<BTreeSet<_>, _>>()?.into_iter().collect();
        if relation.insert(names.slot(&key, row.head.span)?, targets).is_some() {
            return Err(Diagnostic::at(row.head.span, "this set is given twice"));
        }
    }
    Ok(relation)
}

/// The flaws of the claimed sets, which are none if they are a solution. `method` must be
/// context-insensitive.
pub fn check(
    program: &Program,
    method: Method,
    claimed: &Relation,
    budget: &mut Budget,
) -> Result<Vec<Flaw>, Limit> {
    let mut constraints = Constraints::of(program, method, budget)?;
    let evaluator = Evaluator::over(program, constraints.fields, claimed);
    let held = |slot| BTreeSet::from_iter((evaluator.held)(slot));
    let flaw = |block, slot, due: &BTreeSet<Location>| {
        let lacking = Vec::from_iter(due - &held(slot));
        (!lacking.is_empty()).then_some(Flaw { block, slot, lacking })
    };
    let mut flaws = Vec::new();
    for (id, block) in program.blocks.iter_enumerated() {
        budget.poll()?;
        let read = |term| (evaluator.slots(term), evaluator.targets(term));
        let copies = match block.action {
            Action::Assign { place, value } => vec![(evaluator.slots(place), read(value))],
            Action::Call(call) => program.calls[call]
                .arguments
                .iter()
                .map(|&(formal, actual)| (vec![formal.into()], read(actual)))
                .collect(),
            Action::Return(call) => {
                let results = program.calls[call].results.iter();
                results
                    .map(|&(place, formal)| {
                        (evaluator.slots(place), (vec![formal.into()], held(formal.into())))
                    })
                    .collect()
            }
            _ => Vec::new(),
        };
        for (places, (sources, value)) in copies {
            flaws.extend(places.iter().filter_map(|&place| flaw(Some(id), place, &value)));
            if method == Method::Steensgaard {
                let united = places.into_iter().flat_map(held).collect();
                flaws.extend(
                    sources.into_iter().filter_map(|source| flaw(Some(id), source, &united)),
                );
            }
        }
    }
    if flaws.is_empty() {
        // Some flaws show only when solving on from the claimed sets: targets that the input
        // requires, and overlaps between Steensgaard's classes.
        claimed.iter().for_each(|(&slot, targets)| {
            targets.iter().for_each(|&target| constraints.give(slot, target))
        });
        let closure = solve_from(constraints, method, Work::Hidden, budget)?.relation();
        flaws.extend(
            closure
                .iter()
                .filter_map(|(&slot, due)| flaw(None, slot, &due.iter().copied().collect())),
        );
    }
    Ok(flaws)
}
