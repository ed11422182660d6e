//! The invariants at each line, with a tab for each way to show them.

use std::collections::BTreeMap;

use super::listing::Listings;
use super::{Analysed, figures, preformatted};
use crate::domains::Stop;
use crate::ir::{BlockId, BlockKind};
use crate::load::Task;
use crate::report::count;
use crate::report::invariants::{Outline, Shown, Table};
use crate::report::picture::{Figure, Kind, escaped};
use crate::source::Origin;

/// The most states that are drawn for one place in one domain. Further states are shown as text.
const MOST_DRAWN: usize = 6;
/// The most states that are shown at all for one place in one domain. Further states are only counted.
const MOST_WRITTEN: usize = 40;

/// What one tab shows for each statement, or why it has nothing.
type Tab = (&'static str, Result<Vec<(BlockId, String)>, Stop>);

pub(super) fn section(
    task: &Task,
    outlines: Option<Result<Vec<Outline>, Stop>>,
    analyses: &[Analysed],
    listings: &mut Listings,
) -> String {
    let blocks = &task.program.blocks;
    let is_shown = |block: BlockId| blocks[block].span.origin == Origin::Program;
    let is_own = |outline: &&Outline| {
        is_shown(outline.block)
            && !matches!(blocks[outline.block].kind, BlockKind::Return(_) | BlockKind::Boundary(_))
    };
    for outline in outlines.iter().flatten().flatten().filter(is_own) {
        let line = listings.line(task, blocks[outline.block].span);
        line.is_reached = line.is_reached.max(Some(!outline.cases.is_empty()));
    }
    let first = outlines.map(|all| {
        (
            "formulas",
            all.map(|all| {
                all.iter().filter(is_own).map(|own| (own.block, outline(task, own))).collect()
            }),
        )
    });
    let others = analyses.iter().map(|(name, table)| {
        (
            *name,
            table.as_ref().map(|table| rows(task, table, first.is_none())).map_err(|&stop| stop),
        )
    });
    let others = Vec::from_iter(others);
    let tabs: Vec<Tab> = first.into_iter().chain(others).collect();
    let (mut panels, mut stopped) = (BTreeMap::<usize, String>::new(), String::new());
    for (name, rows) in &tabs {
        let mut by_line = BTreeMap::<usize, String>::new();
        for (block, body) in rows.iter().flatten().filter(|row| is_shown(row.0)) {
            listings.line(task, blocks[*block].span).has_invariant = true;
            *by_line.entry(task.line(blocks[*block].span)).or_default() += body;
        }
        for (line, body) in by_line {
            *panels.entry(line).or_default() +=
                &format!("<div data-domain=\"{name}\" hidden>{body}</div>\n");
        }
        stopped.extend(rows.as_ref().err().map(|&stop| {
            format!(
                "<p data-domain=\"{name}\" hidden>This analysis stopped: {}.</p>\n",
                escaped(&task.stop(stop))
            )
        }));
    }
    let loops = blocks.iter().filter(|block| {
        matches!(block.kind, BlockKind::While { .. }) && block.span.origin == Origin::Program
    });
    let opening = loops
        .map(|block| task.line(block.span))
        .find(|line| panels.contains_key(line))
        .or(panels.keys().next_back().copied());
    let buttons = String::from_iter(
        tabs.iter().map(|(name, _)| format!("<button data-choose=\"{name}\">{name}</button>")),
    );
    let panels = String::from_iter(
        panels
            .into_iter()
            .map(|(line, body)| format!("<div data-for=\"{line}\" hidden>\n{body}</div>\n")),
    );
    format!(
        "<section class=\"invariants\" data-at=\"{}\">\n<h2>Invariants</h2>\n<nav>{buttons} <span class=\"hint\">Choose a line to see what holds there.</span></nav>\n{stopped}{panels}</section>\n",
        opening.unwrap_or_default()
    )
}

fn outline(task: &Task, Outline { block, formula, cases }: &Outline) -> String {
    let place = format!(
        "<h3>Before <code>{}</code> on {}",
        escaped(&task.statement(*block)),
        task.place(task.program.blocks[*block].span)
    );
    if cases.is_empty() {
        return format!("{place}: no run gets here</h3>\n");
    }
    format!(
        "{place}, always:</h3>\n<p class=\"formula\">{}</p>\n<h3>{}, the most general first. A picture has the longest lists of its case.</h3>\n{}",
        escaped(formula),
        count(cases.len(), "case"),
        gallery(cases)
    )
}

fn gallery(all: &[Figure]) -> String {
    let (drawn, rest) = all.split_at(all.len().min(MOST_DRAWN));
    let written = String::from_iter(
        rest.iter().take(MOST_WRITTEN).map(|figure| format!("{}\n", figure.caption)),
    );
    figures(drawn, false) + &if rest.is_empty() { String::new() } else { preformatted(&written) }
}

/// The states before each statement, and those after it too if it `has_exits`.
fn rows(task: &Task, table: &Table, has_exits: bool) -> Vec<(BlockId, String)> {
    let side = |block, side: &str, states: &[Shown]| {
        let mut all = Vec::from_iter(states.iter().map(|state| Figure {
            caption: state.text(),
            picture: state.picture.clone().unwrap_or_default(),
        }));
        all.sort_by_key(|Figure { picture, .. }| {
            std::cmp::Reverse((
                picture
                    .nodes
                    .iter()
                    .filter(|node| matches!(node.kind, Kind::Summary | Kind::Segment))
                    .count(),
                picture.nodes.len(),
            ))
        });
        let size =
            if states.is_empty() { "unreachable".to_owned() } else { count(states.len(), "state") };
        format!(
            "<h3>{side} <code>{}</code>: {size}</h3>\n{}",
            escaped(&task.statement(block)),
            gallery(&all)
        )
    };
    let each = table.rows.iter().map(|row| match row.is_unchanged() {
        true => (row.block, side(row.block, "At", &row.entry)),
        false if !has_exits => (row.block, side(row.block, "Before", &row.entry)),
        false => (
            row.block,
            side(row.block, "Before", &row.entry) + &side(row.block, "After", &row.exit),
        ),
    });
    each.collect()
}
