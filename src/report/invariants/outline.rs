//! An invariant for people: one formula that always holds, and its cases as pictures, the most general first.

use std::collections::{BTreeMap, BTreeSet};

use super::facts::{Fact, Reading, formula};
use crate::domains::AtLabel;
use crate::domains::memory::{Field, Kind, MemoryGraph, Node, Pointer};
use crate::ir::{BlockId, PointerField, Program, Selector};
use crate::report::picture::{self, Figure, Picture, Role};
use crate::report::scene::labelled;

/// What holds before one statement. It has no case if no run gets there.
pub struct Outline {
    pub block: BlockId,
    pub formula: String,
    /// Each has the formula of its shape as its caption.
    pub cases: Vec<Figure>,
}

impl Outline {
    pub fn all(program: &Program, table: &[AtLabel<MemoryGraph>]) -> Vec<Outline> {
        let starts = BTreeMap::from_iter(
            program.nodes.iter_enumerated().rev().filter_map(|(at, node)| Some((node.block?, at))),
        );
        let outline = |row: &AtLabel<MemoryGraph>| {
            let live = program.liveness.read_from(*starts.get(&row.block)?);
            let mut readings = Vec::from_iter(
                row.entry
                    .iter()
                    .map(|heap| Reading { program, heap, live })
                    .map(|own| (own.facts(), own)),
            );
            readings.sort_by_cached_key(|(_, own)| {
                let nodes = own.heap.reached(own.roots().map(|root| root.1));
                std::cmp::Reverse((
                    nodes.iter().filter(|&&id| own.heap.nodes[id].is_segment()).count(),
                    nodes.len(),
                ))
            });
            let common = readings.iter().map(|own| own.0.clone()).reduce(|all, own| &all & &own);
            let mut seen = BTreeSet::new();
            let cases = readings.into_iter().filter_map(|(facts, reading)| {
                // A short list is sorted, or follows another, by chance, and that makes no case of its own.
                let is_of_shape = |fact: &Fact| {
                    !matches!(fact, Fact::Compared(..) | Fact::Sorted(_) | Fact::Next(..))
                };
                let caption = formula(program, facts.into_iter().filter(is_of_shape));
                seen.insert(caption.clone()).then(|| Figure { caption, picture: picture(&reading) })
            });
            Some(Outline {
                block: row.block,
                cases: cases.collect(),
                formula: common.map_or("false".to_owned(), |facts| formula(program, facts)),
            })
        };
        table.iter().filter_map(outline).collect()
    }
}

/// The part of the heap that the live variables reach.
fn picture(reading: &Reading<'_>) -> Picture {
    let (Reading { program, heap, .. }, mut picture) = (reading, Picture::default());
    let has_pointer = |node: &Node| {
        node.links()
            .any(|(_, field)| !matches!(field, Field::To(Pointer::Unset | Pointer::Garbled)))
    };
    let roots = Vec::from_iter(reading.roots().filter(|&(_, value, is_named)| {
        is_named || value.node().is_some_and(|id| has_pointer(&heap.nodes[id]))
    }));
    let drawn =
        BTreeMap::from_iter(heap.reached(roots.iter().map(|root| root.1)).into_iter().map(|id| {
            let node = &heap.nodes[id];
            let (kind, title) = match node.kind {
                Kind::Cell => (
                    picture::Kind::Cell,
                    program.memory.variable(node.block.layout).unwrap_or_default(),
                ),
                Kind::Freed => (picture::Kind::Freed, "freed"),
                Kind::Segment(_) => (picture::Kind::Segment, "1+ cells"),
            };
            (id, picture.add(kind, title))
        }));
    for &(name, value, _) in roots.iter().filter(|root| root.2) {
        match value.node().and_then(|id| drawn.get(&id)) {
            Some(&node) => picture.nodes[node].variables.push(name.to_owned()),
            None => {
                picture.notes.extend(plain(program, value).map(|value| format!("{name} = {value}")))
            }
        }
    }
    for (&id, &from) in &drawn {
        let node = &heap.nodes[id];
        for (link, field) in node
            .links()
            .filter(|&(link, _)| program.memory.has(node.block.layout, Selector::Pointer(link)))
        {
            let role = Role::of(program, node.block.layout, link);
            match (field, field.node().and_then(|target| drawn.get(&target))) {
                (_, Some(&to)) => picture.link_as(role, [from, to], true),
                (Field::To(Pointer::Nil), _) => picture.link_to_nil_as(role, from),
                _ => picture.nodes[from].facts.extend(
                    owned(program, node, link)
                        .map(|what| labelled(node.name(program, Selector::Pointer(link)), &what)),
                ),
            }
        }
    }
    picture
}

fn plain(program: &Program, pointer: Pointer) -> Option<String> {
    match pointer {
        Pointer::Nil => Some(program.memory.nil_name().to_owned()),
        Pointer::Stale => Some("dangling".to_owned()),
        Pointer::Address(address) => Some(program.memory.address_name(address)),
        _ => None,
    }
}

/// What a field that leads to no node may hold, in a few words.
fn owned(program: &Program, node: &Node, link: PointerField) -> Option<String> {
    let sub_heap = match node.field(link) {
        Field::To(pointer) => return plain(program, *pointer),
        Field::Either(sub_heap) => sub_heap,
    };
    let place = sub_heap.links.iter().position(|&own| own == link)?;
    let mut each = BTreeSet::from_iter(sub_heap.prototypes.iter().map(|prototype| {
        let value = prototype.values[place];
        match value
            .node()
            .map(|id| id.index().checked_sub(1).and_then(|own| prototype.nodes.get(own)))
        {
            None => plain(program, value).unwrap_or("unset".to_owned()),
            Some(None) => "itself".to_owned(),
            Some(Some(first)) if first.kind == Kind::Freed => "dangling".to_owned(),
            Some(Some(first)) if program.main_link(first.block.layout).is_some() => {
                "its own list".to_owned()
            }
            Some(Some(_)) => "its own block".to_owned(),
        }
    }));
    let first = each.pop_first()?;
    Some(each.into_iter().fold(first, |all, own| format!("{all} or {own}")))
}
