//! Truth assignments, by their true predicates.

use std::collections::BTreeSet;

use super::{ELLIPSIS, Pictures, Pieces, Shown, variable_name};
use crate::domains::Vocabulary;
use crate::domains::predicates::{Assignments, Fact, Predicate, listing};
use crate::ir::{Place, Program};
use crate::report::picture::{Edge, Kind, NodeId, Picture};
use crate::report::{braced, count};

pub(super) fn legend(program: &Program, vocabulary: &Vocabulary, depth: u8) -> Vec<String> {
    let temporaries = vocabulary.allocated.iter().filter_map(|(place, temporary)| {
        let Place::Field(path, last) = place else { return None };
        let selectors = path
            .links
            .iter()
            .chain([last])
            .map(|&link| format!(".{}", program.symbols.links[link]));
        let field = variable_name(program, path.root?) + &String::from_iter(selectors);
        Some(format!(
            "{} is the temporary behind `malloc {field}`.",
            variable_name(program, *temporary)
        ))
    });
    [format!(
        "K = {depth}. A predicate is false unless it is listed or follows from those that are."
    )]
    .into_iter()
    .chain(temporaries)
    .collect()
}

fn predicate(program: &Program, predicate: Predicate) -> String {
    let name = |variable| variable_name(program, variable);
    match predicate {
        Predicate::NotNull(variable) => format!("NotNull[{}]", name(variable)),
        Predicate::EqualsNext(steps, from, to) => {
            format!("EqualsNext[{steps}][{}, {}]", name(from), name(to))
        }
    }
}

pub(super) fn describe(program: &Program, facts: &[Fact]) -> Pieces {
    let predicate = |holding: &Predicate| predicate(program, *holding);
    let fact = |fact: &Fact| match fact {
        Fact::Holds(holding) => predicate(holding),
        Fact::OneOf { options, or_none } => {
            format!(
                "{} of ({})",
                if *or_none { "none or one" } else { "one" },
                Vec::from_iter(options.iter().map(predicate)).join(", ")
            )
        }
    };
    braced("", facts.iter().map(fact), "")
}

pub(super) fn shown(
    program: &Program,
    states: &[Assignments],
    depth: u8,
    pictures: Pictures,
) -> Vec<Shown> {
    let listing = listing(states, depth);
    let listed = listing
        .states
        .iter()
        .map(|facts| Shown::new(describe(program, facts), pictures, || picture(program, facts)));
    let rest = listing.cut_from.map(|count| Shown {
        pieces: vec![format!("{ELLIPSIS} {count} assignments in all")],
        picture: None,
    });
    listed.chain(rest).collect()
}

/// The named cells, with an edge for each `EqualsNext` between them.
pub(super) fn picture(program: &Program, facts: &[Fact]) -> Picture {
    let predicates = facts.iter().flat_map(|fact| match fact {
        Fact::Holds(sure) => vec![(*sure, true)],
        Fact::OneOf { options, .. } => options.iter().map(|&option| (option, false)).collect(),
    });
    let walks = Vec::from_iter(predicates.map(|(predicate, is_sure)| match predicate {
        Predicate::NotNull(variable) => (0, [variable; 2], is_sure),
        Predicate::EqualsNext(steps, from, to) => (steps, [from, to], is_sure),
    }));
    let mut cells = Vec::from_iter(
        walks.iter().flat_map(|(_, ends, _)| ends.map(|variable| BTreeSet::from([variable]))),
    );
    for (_, aliases, _) in walks.iter().filter(|&&(steps, ..)| steps == 0) {
        let same = Vec::from_iter(
            cells.extract_if(.., |cell| aliases.iter().any(|alias| cell.contains(alias))),
        );
        cells.push(same.into_iter().flatten().collect());
    }
    let (cells, mut picture) = (Vec::from_iter(BTreeSet::from_iter(cells)), Picture::default());
    for cell in &cells {
        let node = picture.add(Kind::Cell, "");
        picture.nodes[node].variables =
            cell.iter().map(|&variable| variable_name(program, variable)).collect();
    }
    for (steps, ends, is_sure) in walks.into_iter().filter(|&(steps, ..)| steps > 0) {
        let [from, to] = ends.map(|end| {
            NodeId::new(cells.iter().position(|cell| cell.contains(&end)).unwrap_or_default())
        });
        picture.edges.push(Edge {
            from,
            to,
            label: count(steps.into(), "link"),
            is_main: true,
            is_sure,
        });
    }
    picture
}
