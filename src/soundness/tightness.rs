//! Whether the states that are promised are needed: can each, and all that it leaves open, happen?

use super::Doubt;
use super::encoding::{Route, Size, Space};
use super::meaning::{Description, Fit, Reading};
use super::obligation::{Checker, Claims, Promise, Start};
use crate::smt::{Reply, Truth};

/// The sizes at which an outcome is looked for, beyond the least possible.
const SPARE_CELLS: [usize; 3] = [3, 6, 10];

/// From best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Occurrence {
    Happens,
    /// No small heap shows it, and nothing rules it out.
    Undecided,
    /// It has heaps that happen, but leaves something open that none of them does.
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
    ) -> Result<Vec<Occurrence>, Doubt> {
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
    ) -> Result<Occurrence, Doubt> {
        let fewest = if let Start::State { description, .. } = start {
            description.fewest_cells()
        } else {
            0
        };
        let mut unseen: Option<Vec<usize>> = None;
        for spare in SPARE_CELLS {
            let (mut space, routes) = self.routes(start, site, Size::AtMost(fewest + spare))?;
            let things = self.things(&routes, outcome);
            let is_first = unseen.is_none();
            let unseen = unseen.get_or_insert_with(|| (0..things.len()).collect());
            while let Reply::Possible(model) = space
                .ask(&Truth::any(unseen.iter().map(|&thing| things[thing].clone())), self.budget)?
            {
                unseen.retain(|&thing| !model.holds(&things[thing]));
            }
            if unseen.is_empty() {
                return Ok(Occurrence::Happens);
            }
            if let Some(ruled_out) =
                is_first.then(|| self.rule_out(start, site, outcome, unseen)).transpose()?.flatten()
            {
                return Ok(if ruled_out == 0 { Occurrence::Never } else { Occurrence::OnlyInPart });
            }
        }
        Ok(Occurrence::Undecided)
    }

    /// One of the things that no heap of any size shows.
    fn rule_out(
        &mut self,
        start: Start<'_>,
        site: C::Site,
        outcome: &Description,
        unseen: &[usize],
    ) -> Result<Option<usize>, Doubt> {
        let (mut space, routes) = self.routes(start, site, Size::Any)?;
        let things = self.things(&routes, outcome);
        loop {
            for &thing in unseen {
                if let Reply::Impossible = space.ask(&things[thing], self.budget)? {
                    return Ok(Some(thing));
                }
            }
            if !space.deepen() {
                return Ok(None);
            }
        }
    }

    /// Where the runs from `start` meet promises.
    pub fn sites(&mut self, start: Start<'_>) -> Result<Vec<C::Site>, Doubt> {
        let (mut space, route) = self.begin(start, Size::Any);
        let mut sites = Vec::new();
        for (Promise { site, .. }, _) in self.ends(&mut space, route, start)?.arriving {
            sites.extend((!sites.contains(&site)).then_some(site));
        }
        Ok(sites)
    }

    pub fn routes(
        &mut self,
        start: Start<'_>,
        site: C::Site,
        size: Size,
    ) -> Result<(Space<'a>, Vec<Route<'a>>), Doubt> {
        let (mut space, route) = self.begin(start, size);
        let arriving = self.ends(&mut space, route, start)?.arriving.into_iter();
        Ok((
            space,
            arriving.filter(|(promise, _)| promise.site == site).map(|(_, route)| route).collect(),
        ))
    }

    /// For each thing that the outcome leaves open, that a run ends in the outcome and shows it.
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
