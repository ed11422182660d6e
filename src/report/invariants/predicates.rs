//! Truth assignments, by their true predicates.

use super::{ELLIPSIS, Pieces, variable_name};
use crate::domains::Vocabulary;
use crate::domains::predicates::{Assignments, Fact, Predicate, listing};
use crate::ir::{Place, Program};
use crate::report::braced;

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

pub(super) fn describe_facts(program: &Program, facts: &[Predicate]) -> Pieces {
    braced("", facts.iter().map(|&fact| predicate(program, fact)), "")
}

pub(super) fn describe(program: &Program, states: &[Assignments], depth: u8) -> Vec<Pieces> {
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
    let listing = listing(states, depth);
    let listed = listing.states.iter().map(|facts| braced("", facts.iter().map(fact), ""));
    listed
        .chain(listing.cut_from.map(|count| vec![format!("{ELLIPSIS} {count} assignments in all")]))
        .collect()
}
