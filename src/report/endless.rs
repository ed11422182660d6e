//! Termination in words: why a run is stuck, and what is known of a program that does not ask.

use super::scene::Scene;
use super::state::{Detail, describe};
use super::{count, listed};
use crate::ir::Scope;
use crate::load::Task;
use crate::semantics::{ConcreteState, Endless};
use crate::source::{Diagnostic, Span};
use crate::verify::Ends;

const MOST_NAMED: usize = 4;

impl Task {
    /// `after` is the state after the one round that the trace shows.
    pub(super) fn stuck(&self, site: Span, endless: &Endless, after: &ConcreteState) -> Diagnostic {
        let (what, round) = match endless.is_recursion {
            true => ("this call never returns", "it leads to itself again"),
            false => ("this loop is never left", "a round comes back to its start"),
        };
        let changes = self.changes(&endless.before, after);
        let (message, why) = match (endless.is_exact, &changes[..]) {
            (true, _) => {
                (format!("{round} in the same state"), "so the same steps follow for ever")
            }
            (false, []) => (
                format!("{round} with nothing changed"),
                "and no choice that is left leads to an end",
            ),
            (false, _) => (
                format!("{round} with a change to {}", listed(&changes)),
                "but no such change ever opens a way out",
            ),
        };
        Diagnostic::at(site, format!("{what}: {message}, {why}"))
    }

    fn changes(&self, before: &ConcreteState, after: &ConcreteState) -> Vec<String> {
        let symbols = &self.program.symbols;
        let pointers = symbols
            .pointers
            .iter_enumerated()
            .filter(|&(id, _)| before.pointers[id] != after.pointers[id])
            .map(|own| own.1);
        let integers = symbols
            .integers
            .iter_enumerated()
            .filter(|&(id, _)| before.integers[id] != after.integers[id])
            .map(|own| own.1);
        let variables = pointers
            .chain(integers)
            .filter(|own| own.scope != Scope::Hidden)
            .filter_map(|own| own.name.as_ref());
        let cells = before.live_cells().filter(|&(id, cell)| after.live(id) != Some(cell));
        let scene = Scene::new(&self.program, before);
        let cells = cells
            .map(|(id, _)| scene.variable(id).map_or(scene.name(id), |name| format!("`{name}`")));
        let mut changes = Vec::from_iter(variables.map(|name| format!("`{name}`")).chain(cells));
        if changes.len() > MOST_NAMED + 1 {
            let others = changes.drain(MOST_NAMED..).count();
            changes.push(format!("{others} more"));
        }
        let added = after
            .heap_cells(&self.program)
            .count()
            .saturating_sub(before.heap_cells(&self.program).count());
        changes.extend((added > 0).then(|| format!("the heap (by {})", count(added, "more cell"))));
        changes
    }

    /// The line on termination in the report on a proved program.
    pub(super) fn termination(&self, ends: &Ends) -> String {
        match ends {
            Ends::Always => "shown".to_owned(),
            Ends::NotAlways(site, _) => {
                format!("not shown, as a run is stuck on {}", self.place(*site))
            }
            Ends::NotShown(sites) if sites.is_empty() => {
                "not shown; --termination tries it".to_owned()
            }
            Ends::NotShown(sites) => {
                let mut lines = Vec::from_iter(sites.iter().map(|&site| self.short_place(site)));
                lines.dedup();
                if lines.len() > MOST_NAMED + 1 {
                    let others = lines.drain(MOST_NAMED..).count();
                    lines.push(format!("{others} more"));
                }
                format!(
                    "not shown for line{} {}; --termination tries harder",
                    if lines.len() == 1 { "" } else { "s" },
                    listed(&lines)
                )
            }
        }
    }

    pub(super) fn endless_run(&self, ends: &Ends) -> Option<String> {
        let Ends::NotAlways(site, input) = ends else { return None };
        let state = describe(&self.program, &input.state, Detail::Whole);
        let from = if state.is_empty() { String::new() } else { format!(" from {state}") };
        Some(format!("{}: a run{from} never ends; --termination shows it", self.place(*site)))
    }
}
