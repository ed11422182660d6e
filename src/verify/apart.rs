//! Proves the parts of a program one by one, so that lists that never meet do not multiply their states.

use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;

use super::Standing;
use super::attempts::Attempts;
use crate::budget::Budget;
use crate::domains::{DomainKind, Keep, Status};
use crate::ir::parts::{Gaps, PartId, Parts, Quorum, Slice};
use crate::ir::{CheckId, CheckKind, PointerVar, Program};

pub(crate) struct Apart {
    pub checks: IndexVec<CheckId, Status>,
    pub state_count: usize,
    /// The inputs of each part that has an alarm.
    pub suspects: Vec<Vec<PointerVar>>,
}

/// Each analysis of a part gets `work`. `None` if one has no result, since what a part does that is not
/// modelled may touch the others.
pub(crate) fn prove_apart(
    parts: &Parts<'_>,
    program: &Program,
    work: u64,
    budget: &Budget,
) -> Option<Apart> {
    // The best and the worst that the slices say of each condition.
    let (mut found, mut state_count, mut suspects) = (FxHashMap::default(), 0, Vec::new());
    for part in parts.each() {
        let (slice, standing) = prove_part(parts, part, work, budget)?;
        state_count += standing.states.ok()?;
        suspects
            .extend(standing.checks.contains(&Status::Alarm).then(|| parts.inputs(part).to_vec()));
        for (origin, &status) in slice.origins.iter().zip(&standing.checks) {
            let (best, worst) = found.entry(*origin).or_insert((status, status));
            (*best, *worst) = (status.min(*best), status.max(*worst));
        }
    }
    let mut checks = index_vec![Status::Unreached; program.checks.len()];
    for (condition, check, quorum) in parts.conditions() {
        let is_leak = program.checks[check].kind == CheckKind::Leak;
        let status = match (quorum, found.get(&Some(condition))) {
            (Quorum::Any, Some(&(best, _))) => best,
            (Quorum::All, Some(&(_, worst))) => worst,
            // Each part has it in a gap.
            (Quorum::All, None) if is_leak => Status::Holds,
            (_, None) => Status::Alarm,
        };
        checks[check] = checks[check].max(status);
    }
    Some(Apart { checks, state_count, suspects })
}

fn prove_part(
    parts: &Parts<'_>,
    part: PartId,
    work: u64,
    budget: &Budget,
) -> Option<(Slice, Standing)> {
    let prove = |gaps| {
        budget.poll().ok()?;
        let slice = parts.slice(part, gaps)?;
        let mut attempts = Attempts::new(&slice.program, DomainKind::Segments, 0, Keep::Verdicts);
        while let Some(Ok(_)) = attempts.try_next(&slice.program, work, budget)
            && attempts.standing.checks.contains(&Status::Alarm)
        {}
        attempts.standing.states.is_ok().then_some((slice, attempts.standing))
    };
    let has_no_leak = |(slice, standing): &(Slice, Standing)| {
        let mut checks = slice.program.checks.iter().zip(&standing.checks);
        checks.all(|(check, &status)| check.kind != CheckKind::Leak || status != Status::Alarm)
    };
    prove(Gaps::Skipped).filter(has_no_leak).or_else(|| prove(Gaps::Kept))
}
