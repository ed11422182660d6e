//! Checks a student's table against the dataflow equations.

use std::collections::BTreeMap;

use super::facts::Facts;
use super::framework::{Equations, Point};
use super::{Dataflow, Solution};
use crate::budget::{Budget, Limit};
use crate::textbook::dataflow::Memory;

/// The facts at each point. A point that is left out is claimed to be unreachable.
pub type Table = BTreeMap<Point, Facts>;

/// A point at which a table differs from what it should be.
pub struct Gap {
    pub at: Point,
    /// The facts that are missing from a may analysis, or too many in a must analysis; or the
    /// reverse, for a table that is not the best. `None` if the two differ on reaching the point.
    pub facts: Option<Facts>,
    /// The expected set: what the equation gives, or what the least solution has.
    pub due: Option<Facts>,
}

pub enum Finding {
    Exact,
    NotBest(Vec<Gap>),
    NotSolution(Vec<Gap>),
}

/// Classifies a table as the least solution, another solution, or none. It is a solution if each of
/// its sets covers the right-hand side of its equation.
pub fn check(
    analysis: Dataflow,
    memory: &Memory<'_>,
    solution: &mut Solution,
    table: &Table,
    budget: &mut Budget,
) -> Result<Finding, Limit> {
    let (analysis, combination) = (analysis.instance(memory), solution.profile.combination);
    let universe = std::mem::take(&mut solution.universe);
    let mut equations =
        Equations::new(memory.program, &*analysis, universe, solution.sensitivity, budget);
    std::mem::swap(&mut equations.contexts, &mut solution.contexts);
    let seeds =
        equations.seeds().into_iter().filter_map(|(point, value)| Some((point, value.0?.1)));
    let mut due = Table::new();
    // Of the two ends of a call, the one visited second sees the other's value, so one pass is enough.
    let flows = Vec::from_iter(
        table.iter().flat_map(|(&point, facts)| equations.consequences(point, facts)),
    );
    for (point, facts) in seeds.chain(flows) {
        due.entry(point).and_modify(|known| combination.join(known, &facts)).or_insert(facts);
    }
    (solution.universe, solution.contexts) = (equations.universe, equations.contexts);
    budget.poll()?;

    let uncovered = |low: &Table, high: &Table, shown: &Table| {
        let gaps = low.iter().filter_map(|(&at, low)| {
            let facts = high.get(&at).map(|high| combination.shortfall(high, low));
            let is_covered = facts.as_ref().is_some_and(Facts::is_empty);
            (!is_covered).then(|| Gap { at, facts, due: shown.get(&at).cloned() })
        });
        Vec::from_iter(gaps)
    };
    let (broken, slack) =
        (uncovered(&due, table, &due), uncovered(table, &solution.values, &solution.values));
    Ok(match (broken.is_empty(), slack.is_empty()) {
        (true, true) => Finding::Exact,
        (true, false) => Finding::NotBest(slack),
        (false, _) => Finding::NotSolution(broken),
    })
}
