//! Three-valued structures, by the predicates that are not false.

use super::{Pieces, variable_name};
use crate::domains::canonical::{Node, Structure, Unary};
use crate::domains::{Blank, Kleene, Value};
use crate::ir::{PointerField, Program};
use crate::report::picture::{Kind, NodeId, Picture};
use crate::report::separated;

pub(super) fn legend() -> Vec<String> {
    vec![
        "Each node lists its unary predicates and its edges. `?` marks the value 1/2, and `*` a summary node.".to_owned(),
        "`r[x]` is reachability from x, `is` sharing, and `c` cyclicity.".to_owned(),
    ]
}

fn blanks(program: &Program, structure: &Structure) -> Vec<String> {
    let blanks = structure.values.iter_enumerated().filter_map(|(variable, value)| match value {
        Value::Blank(Blank::Nil) => Some(format!("{} = nil", variable_name(program, variable))),
        Value::Blank(Blank::Freed) => Some(format!("{} dangles", variable_name(program, variable))),
        Value::Blank(Blank::Unset) | Value::Cell(_) => None,
    });
    blanks.collect()
}

fn name(node: Node) -> String {
    format!("u{}", node.index() + 1)
}

fn variables_at(program: &Program, structure: &Structure, node: Node) -> Vec<String> {
    let here = structure.variables().into_iter().filter(|&(_, at)| at == node);
    here.map(|(variable, _)| variable_name(program, variable)).collect()
}

/// A predicate as it is listed: left out if its value is 0, and followed by `?` if it is ½.
fn marked((text, value): (String, Kleene)) -> Option<String> {
    (!value.is_false()).then(|| if value.is_true() { text } else { text + "?" })
}

fn link_facts(
    program: &Program,
    structure: &Structure,
    node: Node,
    link: PointerField,
) -> Vec<String> {
    let selector = &program.symbols.links[link];
    let (suffix, second) = if program.symbols.links.len() > 1 {
        (format!("[{selector}]"), format!(",{selector}"))
    } else {
        Default::default()
    };
    let reached = structure.variables().into_iter().map(|(variable, _)| {
        (format!("r[{}{second}]", variable_name(program, variable)), Unary::Reached(link, variable))
    });
    let others = [
        (format!("is{suffix}"), Unary::Shared(link)),
        (format!("c{suffix}"), Unary::Cyclic(link)),
        (format!("unset[{selector}]"), Unary::UnsetLink(link)),
        (format!("dangling[{selector}]"), Unary::DanglingLink(link)),
    ];
    reached
        .chain(others)
        .filter_map(|(text, predicate)| marked((text, structure.get(predicate, node))))
        .collect()
}

fn key_facts(program: &Program, structure: &Structure, node: Node) -> Vec<String> {
    let keys = program.symbols.keys.iter_enumerated();
    keys.filter_map(|(key, selector)| {
        marked((format!("unset[{selector}]"), structure.get(Unary::UnsetKey(key), node)))
    })
    .collect()
}

pub(super) fn describe(program: &Program, structure: &Structure) -> Pieces {
    let nodes = structure.nodes().map(|node| {
        let mut facts = variables_at(program, structure, node);
        for (link, selector) in program.symbols.links.iter_enumerated() {
            facts.extend(link_facts(program, structure, node, link));
            facts.extend(structure.nodes().filter_map(|to| {
                marked((format!("{selector}->{}", name(to)), structure.edge(link, node, to)))
            }));
        }
        facts.extend(key_facts(program, structure, node));
        format!(
            "{}{}{{{}}}",
            name(node),
            if structure.is_summary(node) { "*" } else { "" },
            facts.join(" ")
        )
    });
    let parts = Vec::from_iter(nodes.chain(blanks(program, structure)));
    if parts.is_empty() { vec!["empty".to_owned()] } else { separated("", parts, ";", "") }
}

pub(super) fn picture(program: &Program, structure: &Structure) -> Picture {
    const FACTS_IN_A_LINE: usize = 3;
    let mut picture = Picture { notes: blanks(program, structure), ..Picture::default() };
    for node in structure.nodes() {
        let id = picture
            .add(if structure.is_summary(node) { Kind::Summary } else { Kind::Cell }, name(node));
        let of_links =
            structure.links().flat_map(|link| link_facts(program, structure, node, link));
        let facts = Vec::from_iter(of_links.chain(key_facts(program, structure, node)));
        picture.nodes[id].facts =
            facts.chunks(FACTS_IN_A_LINE).map(|line| line.join(" ")).collect();
        picture.nodes[id].variables = variables_at(program, structure, node);
        for (link, to) in
            structure.links().flat_map(|link| structure.nodes().map(move |to| (link, to)))
        {
            let value = structure.edge(link, node, to);
            if !value.is_false() {
                picture.link(
                    &program.symbols,
                    link,
                    [id, NodeId::new(to.index())],
                    value.is_true(),
                );
            }
        }
    }
    picture
}
