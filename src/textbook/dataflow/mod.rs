//! The flow-sensitive analyses. Each computes a set of facts at the entry and the exit of each block.

mod available;
mod chains;
mod check;
mod constants;
mod contexts;
mod expressions;
mod facts;
mod framework;
mod garbage;
mod is_zero;
mod kill_gen;
mod live;
mod memory;
mod points_to;
mod reaching;
mod reading;
mod signs;
mod valuation;
mod very_busy;

use std::collections::BTreeSet;

use index_vec::IndexVec;

pub use self::chains::{Chains, chains};
pub use self::check::{Finding, Gap, Table, check};
pub(super) use self::contexts::extended;
pub use self::contexts::{Context, ContextId, Contexts, Sensitivity};
pub use self::facts::{Datum, Fact, FactId, Facts, Universe};
use self::framework::{Analysis, Equations};
pub use self::framework::{Combination, Direction, Phase, Point, Profile, Role};
use self::kill_gen::BitVector;
pub use self::memory::Memory;
pub use self::reading::read_table;
#[cfg(feature = "internals")]
pub use self::signs::Sign;
use self::valuation::Values;
use super::Work;
use super::program::BlockId;
use crate::budget::{Budget, Limit};
use crate::fixpoint;
pub use crate::syntax::claims::Side;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dataflow {
    AvailableExpressions,
    ReachingDefinitions,
    VeryBusyExpressions,
    LiveVariables,
    Constants,
    Signs,
    IsZero,
    MayBeGarbage,
    PointsTo,
}

impl Dataflow {
    fn instance<'a>(self, memory: &'a Memory<'a>) -> Box<dyn Analysis + 'a> {
        match self {
            Self::AvailableExpressions => {
                Box::new(BitVector(memory, available::AvailableExpressions))
            }
            Self::ReachingDefinitions => Box::new(BitVector(memory, reaching::ReachingDefinitions)),
            Self::VeryBusyExpressions => {
                Box::new(BitVector(memory, very_busy::VeryBusyExpressions))
            }
            Self::LiveVariables => Box::new(BitVector(memory, live::LiveVariables)),
            Self::Constants => Box::new(Values(memory, constants::Constants)),
            Self::Signs => Box::new(Values(memory, signs::Signs)),
            Self::IsZero => Box::new(Values(memory, is_zero::IsZero)),
            Self::MayBeGarbage => Box::new(Values(memory, garbage::MayBeGarbage)),
            Self::PointsTo => Box::new(Values(memory, points_to::PointsTo)),
        }
    }
}

/// The least solution of an analysis's equations for a program.
pub struct Solution {
    pub profile: Profile,
    pub sensitivity: Sensitivity,
    pub universe: Universe,
    pub contexts: Contexts,
    pub values: Table,
    pub steps: Option<Steps>,
}

pub struct Steps {
    pub extremal: Facts,
    pub kill_and_gen: Option<IndexVec<BlockId, [Facts; 2]>>,
    /// Each new value of a point, in the order that the solver found them.
    pub history: Vec<(Point, Facts)>,
}

pub fn solve(
    analysis: Dataflow,
    memory: &Memory<'_>,
    sensitivity: Sensitivity,
    work: Work,
    budget: &mut Budget,
) -> Result<Solution, Limit> {
    let (program, analysis) = (memory.program, analysis.instance(memory));
    let mut equations =
        Equations::new(program, &*analysis, Universe::default(), sensitivity, budget);
    equations.history = (work == Work::Shown).then(Vec::new);
    let seeds = equations.seeds();
    let solved = fixpoint::solve(&mut equations, seeds)?.into_iter();
    let mut values =
        Table::from_iter(solved.filter_map(|(point, value)| Some((point, value.0?.1))));
    if !matches!(sensitivity, Sensitivity::CallStrings(_)) {
        drop_outgrown_assumptions(&mut equations, &mut values);
    }
    let Equations { profile, mut universe, contexts, history, .. } = equations;
    let steps = history.map(|history| Steps {
        extremal: analysis.extremal(&mut universe),
        kill_and_gen: program
            .blocks
            .indices()
            .map(|block| analysis.kill_and_gen(&mut universe, block))
            .collect(),
        history,
    });
    Ok(Solution { profile, sensitivity, universe, contexts, values, steps })
}

/// Removes the contexts that only intermediate values at a call led to, and that the solution does
/// not use.
fn drop_outgrown_assumptions(equations: &mut Equations<'_>, values: &mut Table) {
    let (program, direction) = (equations.program, equations.profile.direction);
    let mut waiting = vec![(None, ContextId::OUTERMOST)];
    let mut used = BTreeSet::from_iter(waiting.clone());
    while let Some((owner, context)) = waiting.pop() {
        for (call, site) in program
            .calls
            .iter_enumerated()
            .filter(|(_, site)| program.blocks[site.from].owner == owner)
        {
            let opened = direction.point(direction.route(program, call)[0], context, Phase::After);
            let callees = values
                .get(&opened)
                .into_iter()
                .flat_map(|facts| equations.callees(call, context, facts));
            waiting.extend(
                callees
                    .map(|(inner, _)| (Some(site.callee), inner))
                    .filter(|&callee| used.insert(callee)),
            );
        }
    }
    values.retain(|point, _| used.contains(&(program.blocks[point.block].owner, point.context)));
}

impl Solution {
    pub fn point(&self, block: BlockId, context: ContextId, side: Side) -> Point {
        let [entry, exit] = self.profile.direction.ordered([Phase::Before, Phase::After]);
        self.profile.direction.point(block, context, if side == Side::Entry { entry } else { exit })
    }

    pub fn side(&self, point: Point) -> Side {
        if self.point(point.block, point.context, Side::Entry) == point {
            Side::Entry
        } else {
            Side::Exit
        }
    }

    /// The facts at the entry and the exit of a block, in each of its contexts.
    pub fn at(&self, block: BlockId) -> impl Iterator<Item = (&Point, &Facts)> {
        let first = self.profile.direction.point(block, ContextId::OUTERMOST, Phase::Before);
        self.values.range(first..).take_while(move |(point, _)| point.block == block)
    }

    /// The facts at one side of a block, joined over all contexts. `None` if nothing reaches it.
    pub fn joined(&self, block: BlockId, side: Side) -> Option<Facts> {
        let mut each = self.at(block).filter(|(point, _)| self.side(**point) == side);
        let mut joined = each.next()?.1.clone();
        each.for_each(|(_, facts)| self.profile.combination.join(&mut joined, facts));
        Some(joined)
    }
}
