//! Rechecks a proof from its invariants, without the domain's transfers.

use crate::ir::CheckKind;
use std::collections::BTreeMap;

use index_vec::IndexVec;

use super::concretisation::Description;
use super::encoding::Flaws;
use super::obligation::{Checker, Claims, ObligationLog, Postcondition, Start};
use super::witness::Witness;
use super::{Finding, Scope, UnknownReason, bounded};
use crate::budget::Budget;
use crate::domains::AtPoint;
use crate::ir::{BlockKind, CheckId, Location, Program, Variables};

#[derive(Debug)]
pub struct Certificate {
    pub finding: Finding<Witness<Location>>,
    pub log: ObligationLog,
}

/// A program point: the pending calls, and the location.
type Point = (Vec<Location>, Location);

struct Proof<'a> {
    program: &'a Program,
    claimed: &'a IndexVec<CheckId, bool>,
    /// The states at each point. `None` for a proof by exhaustion, whose runs are all followed to their end.
    invariants: Option<BTreeMap<Point, Vec<Description>>>,
}

impl Claims for Proof<'_> {
    type Site = Location;

    fn program(&self) -> &Program {
        self.program
    }

    fn flaws(&self) -> Flaws {
        Flaws::ALL
    }

    /// Liveness need not be trusted: a variable that is wrongly taken for dead may hold any value,
    /// which can only make an obligation fail.
    fn live(&self, calls: &[Location], at: Location) -> Variables {
        self.program.liveness.live(calls.iter().filter_map(|&call| self.program.call_at(call)), at)
    }

    fn claims(&self, check: CheckId) -> bool {
        self.claimed[check]
    }

    fn postconditions(
        &self,
        calls: &[Location],
        _: Option<Location>,
        at: Location,
    ) -> Vec<Postcondition<'_, Location>> {
        // No state is stored between a procedure's end and the leak check of its call.
        let block = self.program.nodes[at].block.map(|block| self.program.blocks[block].kind);
        let invariants =
            self.invariants.as_ref().filter(|_| !matches!(block, Some(BlockKind::Return(_))));
        Vec::from_iter(invariants.map(|invariants| {
            let states = invariants.get(&(calls.to_vec(), at)).map_or(&[][..], Vec::as_slice);
            Postcondition { site: at, states, ends_route: true }
        }))
    }
}

/// Whether the invariants hold of every input, are kept by every step, and imply the `claimed`
/// checks. Without invariants, it follows every run to its end.
pub fn certify(
    program: &Program,
    invariants: Option<&[AtPoint]>,
    claimed: &IndexVec<CheckId, bool>,
    mut log: ObligationLog,
    budget: &mut Budget,
) -> Certificate {
    if program.memory.is_of_c() {
        return Certificate { finding: Finding::Unknown(UnknownReason::Blocks), log };
    }
    let is_termination =
        |check: CheckId| claimed[check] && program.checks[check].kind == CheckKind::Termination;
    // Words, witnesses and ranking functions have no encoding, so their proofs are held against whole runs.
    let follows_runs = program.speaks_of_contents() || claimed.indices().any(is_termination);
    if follows_runs || invariants.is_some_and(bounded::is_for) {
        let finding = bounded::certify(
            program,
            invariants.filter(|_| !follows_runs),
            claimed,
            &mut log,
            budget,
        )
        .map_or_else(Finding::Unknown, Finding::Holds);
        return Certificate { finding, log };
    }
    let described = |states: &[_]| states.iter().cloned().map(Description::State).collect();
    let invariants = invariants.map(|points| {
        points
            .iter()
            .map(|point| ((point.calls.clone(), point.at), described(&point.states)))
            .collect()
    });
    let proof = Proof { program, claimed, invariants };
    let starts = proof.invariants.iter().flatten().flat_map(|(&(ref calls, at), states)| {
        states.iter().map(move |description| Start::State {
            description,
            calls,
            at,
            is_arriving: false,
        })
    });
    let mut checker = Checker { claims: &proof, budget, log: &mut log };
    let mut finding = Finding::Holds(Scope::AllHeaps);
    for start in [Start::Inputs(None)].into_iter().chain(starts) {
        if let Finding::Holds(_) = finding {
            finding = finding.and(checker.check(start));
        }
    }
    Certificate { finding, log }
}
