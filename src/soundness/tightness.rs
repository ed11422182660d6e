//! Whether the states of a postcondition are needed: can each happen, with every possibility it allows?

use super::UnknownReason;
use super::concretisation::{Description, Fit, Reading};
use super::encoding::{Route, Size, Space};
use super::obligation::{Checker, Claims, Postcondition, Start};
use crate::smt::{Reply, Truth};

/// The heap sizes at which an outcome is looked for, in cells beyond those that the start state needs.
const SPARE_CELLS: [usize; 3] = [3, 6, 10];

/// The most rounds of axioms used to rule an outcome out. Later ones cost far more, and seldom help.
const ROUNDS: usize = 5;

/// With more outcomes than this, each is first tested by its cheap outline, which rules out most.
const FEW_OUTCOMES: usize = 2;

/// Whether an outcome can happen, ordered from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Occurrence {
    Happens,
    /// No small heap produces the outcome, and the solver does not rule it out.
    Undecided,
    /// The outcome allows some possibility that no run produces, though it is not ruled out as a whole.
    OnlyInPart,
    Never,
}

impl<'a, C: Claims> Checker<'a, C> {
    /// How each of the outcomes occurs, on the runs from `start` to the site.
    pub fn occurrences(
        &mut self,
        start: Start<'_>,
        site: C::Site,
        outcomes: &[&Description],
    ) -> Result<Vec<Occurrence>, UnknownReason> {
        if outcomes.len() <= FEW_OUTCOMES {
            return outcomes.iter().map(|outcome| self.occurrence(start, site, outcome)).collect();
        }
        let (mut space, routes) = self.routes(start, site, Size::Any)?;
        let mut found = Vec::new();
        for outcome in outcomes {
            let outlines = routes.iter().map(|route| {
                let live = self.claims.live(&route.calls, route.at);
                route.guard.clone() & Reading::assuming(&route.memory, &live).outline(outcome)
            });
            found.push(match space.ask(&Truth::any(outlines), self.budget)? {
                Reply::Impossible => Occurrence::Never,
                _ => self.occurrence(start, site, outcome)?,
            });
        }
        Ok(found)
    }

    fn occurrence(
        &mut self,
        start: Start<'_>,
        site: C::Site,
        outcome: &Description,
    ) -> Result<Occurrence, UnknownReason> {
        let (fewest, program) = (start.fewest_cells(), self.claims.program());
        // For each possibility that the outcome allows, whether some heap has produced it.
        let mut is_seen = vec![false];
        for spare in SPARE_CELLS {
            let size = Size::AtMost(fewest + spare);
            start
                .by_cases(program, |case| self.look(case, site, outcome, size, &mut is_seen))
                .into_iter()
                .try_for_each(|looked| looked)?;
            if !is_seen.contains(&false) {
                return Ok(Occurrence::Happens);
            }
            if spare == SPARE_CELLS[0] {
                let mut is_ruled_out = Vec::from_iter(is_seen.iter().map(|is_seen| !is_seen));
                start
                    .by_cases(program, |case| self.rule_out(case, site, outcome, &mut is_ruled_out))
                    .into_iter()
                    .try_for_each(|done| done)?;
                if is_ruled_out.contains(&true) {
                    return Ok(if is_ruled_out[0] {
                        Occurrence::Never
                    } else {
                        Occurrence::OnlyInPart
                    });
                }
            }
        }
        Ok(Occurrence::Undecided)
    }

    /// Marks in `is_seen` the possibilities of the outcome that a heap of this size produces.
    fn look(
        &mut self,
        start: Start<'_>,
        site: C::Site,
        outcome: &Description,
        size: Size,
        is_seen: &mut Vec<bool>,
    ) -> Result<(), UnknownReason> {
        let (mut space, routes) = self.routes(start, site, size)?;
        let things = self.things(&routes, outcome);
        is_seen.resize(is_seen.len().max(things.len()), false);
        loop {
            let unseen = things.iter().zip(&*is_seen).filter(|(_, is_seen)| !**is_seen);
            let Some(model) =
                space.find(&Truth::any(unseen.map(|(thing, _)| thing.clone())), self.budget)?
            else {
                return Ok(());
            };
            is_seen
                .iter_mut()
                .zip(&things)
                .for_each(|(is_seen, thing)| *is_seen = *is_seen || model.holds(thing));
        }
    }

    /// Clears in `is_ruled_out` the possibilities that some heap, of any size, may produce.
    fn rule_out(
        &mut self,
        start: Start<'_>,
        site: C::Site,
        outcome: &Description,
        is_ruled_out: &mut [bool],
    ) -> Result<(), UnknownReason> {
        let (mut space, routes) = self.routes(start, site, Size::Any)?;
        let things = self.things(&routes, outcome);
        let mut open = Vec::from_iter(
            things.iter().zip(is_ruled_out).filter(|(_, is_ruled_out)| **is_ruled_out),
        );
        let count = open.len();
        // One possibility that is ruled out makes the outcome loose, so the rounds stop at the first.
        for _ in 0..ROUNDS {
            let mut answers = Vec::new();
            for (thing, _) in &open {
                answers.push(matches!(space.ask(thing, self.budget)?, Reply::Impossible));
            }
            let mut answers = answers.into_iter();
            open.retain(|_| answers.next() == Some(false));
            if open.len() < count || !space.deepen() {
                break;
            }
        }
        open.into_iter().for_each(|(_, is_ruled_out)| *is_ruled_out = false);
        Ok(())
    }

    /// The sites at which the runs from `start` meet a postcondition.
    pub fn sites(&mut self, start: Start<'_>) -> Result<Vec<C::Site>, UnknownReason> {
        let (mut space, route) = self.begin(start, Size::Any);
        let mut sites = Vec::new();
        for (Postcondition { site, .. }, _) in self.ends(&mut space, route, start)?.arriving {
            sites.extend((!sites.contains(&site)).then_some(site));
        }
        Ok(sites)
    }

    pub fn routes(
        &mut self,
        start: Start<'_>,
        site: C::Site,
        size: Size,
    ) -> Result<(Space<'a>, Vec<Route<'a>>), UnknownReason> {
        let (mut space, route) = self.begin(start, size);
        let arriving = self.ends(&mut space, route, start)?.arriving.into_iter();
        Ok((
            space,
            arriving.filter(|(promise, _)| promise.site == site).map(|(_, route)| route).collect(),
        ))
    }

    /// For each possibility that the outcome allows, the condition that a run ends in the outcome
    /// and produces that possibility.
    fn things(&self, routes: &[Route<'_>], outcome: &Description) -> Vec<Truth> {
        let mut things = vec![Truth::FALSE];
        for route in routes {
            let live = self.claims.live(&route.calls, route.at);
            let Fit { holds, latitude } = Reading::assuming(&route.memory, &live).fit(outcome);
            things.resize(things.len().max(latitude.len()), Truth::FALSE);
            for (thing, shown) in things.iter_mut().zip(latitude) {
                *thing = thing.clone() | route.guard.clone() & holds.clone() & shown;
            }
        }
        things
    }
}
