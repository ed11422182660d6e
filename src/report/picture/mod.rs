//! One picture model for concrete heaps and the states of every domain, and its formats.

mod dot;
pub mod drawing;
mod heaps;
pub mod places;
pub mod routing;
mod svg;
mod tikz;

use super::scene::labelled;
use index_vec::{IndexVec, define_index_type};

pub use self::dot::dot;
pub use self::drawing::drawings;
pub use self::heaps::{is_small, offending_cells, trace};
pub use self::svg::svg;
pub(super) use self::svg::{escaped, inline_svg};
pub use self::tikz::tikz;
use crate::ir::{LayoutId, PointerField, Program, Selector, Symbols};

define_index_type! { pub struct NodeId = u32; }

define_index_type! {
    /// Identifies a node across the pictures of a run, so that it stays in the same place.
    pub struct Identity = u32;
}

#[derive(Clone, Debug, Default)]
pub struct Picture {
    pub nodes: IndexVec<NodeId, Node>,
    pub edges: Vec<Edge>,
    /// Remarks shown under the picture, such as which variables are `nil`.
    pub notes: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct Node {
    pub identity: Identity,
    pub kind: Kind,
    pub title: String,
    pub subscript: Option<String>,
    pub facts: Vec<String>,
    pub variables: Vec<String>,
    /// Whether the node's main link is `nil`.
    pub is_last: bool,
    pub is_offending: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Cell,
    Freed,
    /// Any number of cells, linked in any way.
    Summary,
    /// A row of cells.
    Segment,
}

#[derive(Clone, Debug)]
pub struct Edge {
    pub from: NodeId,
    pub to: NodeId,
    pub label: String,
    /// Whether the edge is of the main link, along which lists are laid out.
    pub is_main: bool,
    /// Whether the edge definitely exists. One that only may exist is drawn dashed.
    pub is_sure: bool,
}

/// Pictures under one heading.
#[derive(Clone, Debug)]
pub struct Section {
    pub heading: String,
    pub figures: Vec<Figure>,
    /// Whether the figures are the steps of one run, in which each cell stays in its place.
    pub is_run: bool,
}

#[derive(Clone, Debug)]
pub struct Figure {
    pub caption: String,
    pub picture: Picture,
}

impl Section {
    pub(super) fn titled(heading: String) -> Section {
        Section { heading, figures: Vec::new(), is_run: false }
    }
}

impl Picture {
    pub(super) fn add(&mut self, kind: Kind, title: impl Into<String>) -> NodeId {
        self.nodes.push(Node {
            identity: Identity::new(self.nodes.len()),
            kind,
            title: title.into(),
            subscript: None,
            facts: Vec::new(),
            variables: Vec::new(),
            is_last: false,
            is_offending: false,
        })
    }

    pub(super) fn link(
        &mut self,
        symbols: &Symbols,
        link: PointerField,
        ends: [NodeId; 2],
        is_sure: bool,
    ) {
        self.link_as(Role::in_while(symbols, link), ends, is_sure);
    }

    /// Adds an edge for a link, or adds the link's label to an existing edge between the same nodes.
    pub(super) fn link_as(
        &mut self,
        Role { label, is_main, .. }: Role<'_>,
        [from, to]: [NodeId; 2],
        is_sure: bool,
    ) {
        match self
            .edges
            .iter_mut()
            .find(|edge| (edge.from, edge.to, edge.is_sure) == (from, to, is_sure))
        {
            Some(edge) => {
                (edge.label, edge.is_main) =
                    (format!("{}, {label}", edge.label), edge.is_main || is_main)
            }
            None => self.edges.push(Edge { from, to, label: label.to_owned(), is_main, is_sure }),
        }
    }

    pub(super) fn link_to_nil(&mut self, symbols: &Symbols, link: PointerField, from: NodeId) {
        self.link_to_nil_as(Role::in_while(symbols, link), from);
    }

    pub(super) fn link_to_nil_as(&mut self, role: Role<'_>, from: NodeId) {
        match role.is_main {
            true => self.nodes[from].is_last = true,
            false => self.nodes[from].facts.push(labelled(role.name, role.nil)),
        }
    }
}

/// How a link is drawn: its name, the label of its edges, and whether it is its cell's main link.
#[derive(Clone, Copy)]
pub(super) struct Role<'a> {
    name: &'a str,
    /// The label of the link's edges: its name, or nothing if it is `next` and the only link.
    label: &'a str,
    is_main: bool,
    nil: &'static str,
}

impl<'a> Role<'a> {
    fn new(symbols: &Symbols, name: &'a str, is_main: bool) -> Self {
        let last =
            name.rsplit('.').next().filter(|last| ["next", "prev"].contains(last)).unwrap_or(name);
        Role {
            name,
            label: if name == "next" && symbols.links.len() == 1 { "" } else { last },
            is_main,
            nil: "nil",
        }
    }

    fn in_while(symbols: &'a Symbols, link: PointerField) -> Self {
        Role::new(symbols, &symbols.links[link], symbols.main_link == Some(link))
    }

    pub fn of(program: &'a Program, layout: Option<LayoutId>, link: PointerField) -> Self {
        let name = program.selector_name(layout, Selector::Pointer(link));
        Role {
            nil: program.memory.nil_name(),
            ..Role::new(&program.symbols, name, program.main_link(layout) == Some(link))
        }
    }
}
