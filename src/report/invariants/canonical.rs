//! Three-valued structures, by the predicates that are not false.

use super::{Pieces, variable_name};
use crate::domains::canonical::{Node, Structure, Unary};
use crate::domains::{Blank, Kleene, Value};
use crate::ir::Program;
use crate::report::separated;

pub(super) fn legend() -> Vec<String> {
    vec![
        "Each node lists its unary predicates and its edges. `?` marks the value 1/2, and `*` a summary node.".to_owned(),
        "`r[x]` is reachability from x, `is` sharing, and `c` cyclicity.".to_owned(),
    ]
}

pub(super) fn describe(program: &Program, structure: &Structure) -> Pieces {
    let blanks = structure.values.iter_enumerated().filter_map(|(variable, value)| match value {
        Value::Blank(Blank::Nil) => Some(format!("{} = nil", variable_name(program, variable))),
        Value::Blank(Blank::Freed) => Some(format!("{} dangles", variable_name(program, variable))),
        Value::Blank(Blank::Unset) | Value::Cell(_) => None,
    });
    let parts: Vec<_> = structure
        .nodes()
        .map(|node| describe_node(program, structure, node))
        .chain(blanks)
        .collect();
    if parts.is_empty() { vec!["empty".to_owned()] } else { separated("", parts, ";", "") }
}

fn describe_node(program: &Program, structure: &Structure, node: Node) -> String {
    let (symbols, variables) = (&program.symbols, structure.variables());
    let name = |node: Node| format!("u{}", node.index() + 1);
    let mut facts: Vec<_> = variables
        .iter()
        .filter(|&&(_, at)| at == node)
        .map(|&(variable, _)| (variable_name(program, variable), Kleene::True))
        .collect();
    for (link, selector) in symbols.links.iter_enumerated() {
        let (suffix, second) = if symbols.links.len() > 1 {
            (format!("[{selector}]"), format!(",{selector}"))
        } else {
            Default::default()
        };
        let reached = variables.iter().map(|&(variable, _)| {
            (
                format!("r[{}{second}]", variable_name(program, variable)),
                Unary::Reached(link, variable),
            )
        });
        let others = [
            (format!("is{suffix}"), Unary::Shared(link)),
            (format!("c{suffix}"), Unary::Cyclic(link)),
            (format!("unset[{selector}]"), Unary::UnsetLink(link)),
            (format!("dangling[{selector}]"), Unary::DanglingLink(link)),
        ];
        facts.extend(
            reached.chain(others).map(|(text, predicate)| (text, structure.get(predicate, node))),
        );
        facts.extend(
            structure
                .nodes()
                .map(|to| (format!("{selector}->{}", name(to)), structure.edge(link, node, to))),
        );
    }
    facts.extend(symbols.keys.iter_enumerated().map(|(key, selector)| {
        (format!("unset[{selector}]"), structure.get(Unary::UnsetKey(key), node))
    }));
    let shown = facts
        .into_iter()
        .filter(|(_, value)| !value.is_false())
        .map(|(text, value)| if value.is_true() { text } else { text + "?" });
    format!(
        "{}{}{{{}}}",
        name(node),
        if structure.is_summary(node) { "*" } else { "" },
        Vec::from_iter(shown).join(" ")
    )
}
