//! The concretisation of a three-valued structure: the heaps that embed in it.

use crate::ir::Scope;
use std::rc::Rc;

use index_vec::IndexVec;

use super::Named;
use super::reading::{Grouping, Mismatch, Reading, Test};
use super::shapes::Shape;
use crate::domains::canonical::{Node, Structure, Unary};
use crate::domains::{Blank, Kleene, Value};
use crate::ir::{PointerField, PointerVar, Program, Symbols};
use crate::smt::Truth;
use crate::soundness::encoding::{BlockNumber, Heap, Pointer, Size, Space, Use};

/// The unary predicates: their definitions over a heap, and their values at the structure's nodes.
struct Unaries {
    structure: Structure,
    predicates: Vec<Unary>,
    heap: Heap,
    pointers: IndexVec<PointerVar, Pointer>,
}

impl Unaries {
    fn value(&self, predicate: Unary, cell: &Pointer) -> Truth {
        let heap = &self.heap;
        match predicate {
            Unary::Reached(link, variable) => self
                .pointers
                .get(variable)
                .map_or(Truth::FALSE, |start| heap.reaches(link, start, cell)),
            Unary::Shared(link) => heap.is_shared(link, cell),
            Unary::Cyclic(link) => heap.is_cyclic(link, cell),
            Unary::UnsetLink(link) => heap.link(cell, link).is_unset(),
            Unary::DanglingLink(link) => heap.is_dangling(&heap.link(cell, link)),
            Unary::UnsetKey(key) => !heap.key(cell, key).defined,
        }
    }

    fn fits(&self, node: Node, cell: &Pointer) -> Truth {
        Truth::all(self.predicates.iter().map(|&predicate| {
            agrees(self.structure.get(predicate, node), || self.value(predicate, cell))
        }))
    }

    fn can_overlap(&self, one: Node, other: Node) -> bool {
        self.predicates.iter().all(|&predicate| {
            let [one, other] = [one, other].map(|node| self.structure.get(predicate, node));
            one.within(other) || other.within(one)
        })
    }
}

fn agrees(said: Kleene, value: impl FnOnce() -> Truth) -> Truth {
    if said == Kleene::Maybe { Truth::TRUE } else { value().iff(said.is_true().into()) }
}

fn unary_predicates(structure: &Structure, symbols: &Symbols) -> Vec<Unary> {
    let of_link = |link| {
        // A claim may say that a variable with no cell reaches one, which must then be found false.
        let is_listed = move |&variable: &PointerVar| {
            structure.values[variable].cell().is_some()
                || structure
                    .nodes()
                    .any(|node| !structure.get(Unary::Reached(link, variable), node).is_false())
        };
        let reached = structure
            .values
            .indices()
            .filter(is_listed)
            .map(move |variable| Unary::Reached(link, variable));
        reached.chain(
            [Unary::Shared, Unary::Cyclic, Unary::UnsetLink, Unary::DanglingLink]
                .map(|unary| unary(link)),
        )
    };
    let all = symbols
        .links
        .indices()
        .flat_map(of_link)
        .chain(symbols.keys.indices().map(Unary::UnsetKey));
    all.filter(|own| {
        !structure.is_plain
            || matches!(own, Unary::Reached(..) | Unary::Shared(_) | Unary::Cyclic(_))
    })
    .collect()
}

/// An embedding of a heap in a structure: a map from cells to nodes.
struct Embedding {
    unaries: Rc<Unaries>,
    singles: Rc<Named<Node>>,
    summaries: Vec<Node>,
    grouping: Grouping,
}

impl Embedding {
    fn maps(&self, cell: &Pointer, node: Node) -> Truth {
        match self.summaries.iter().position(|&summary| summary == node) {
            Some(group) => self.grouping.has(group, cell),
            None => self.singles.is(node, cell),
        }
    }

    fn has_edge(&self, link: PointerField, cell: &Pointer, to: Node) -> Truth {
        self.maps(&self.unaries.heap.link(cell, link), to)
    }

    fn keeps_edges(&self, node: Node, cell: &Pointer) -> Truth {
        let structure = &self.unaries.structure;
        let edges = structure.links().flat_map(|link| structure.nodes().map(move |to| (link, to)));
        Truth::all(edges.map(|(link, to)| {
            agrees(structure.edge(link, node, to), || self.has_edge(link, cell, to))
        }))
    }

    /// The conditions under which the node's values ½ are all needed: each such edge exists for
    /// some cell, and each such unary predicate is true of one cell and false of another.
    fn causes(self: &Rc<Self>, node: Node) -> Vec<Truth> {
        let Unaries { structure, predicates, heap, .. } = &*self.unaries;
        type Trait = Box<dyn Fn(&Embedding, &Pointer) -> Truth>;
        let shows = |test: Trait| {
            let this = Rc::clone(self);
            heap.exists(Use::Assumed, move |cell| {
                this.maps(cell, node).and_then(|| test(&this, cell))
            })
        };
        let open =
            predicates.iter().filter(|&&predicate| structure.get(predicate, node) == Kleene::Maybe);
        let unary = open.flat_map(|&predicate| {
            [true, false].map(|truth| {
                shows(Box::new(move |this, cell| {
                    this.unaries.value(predicate, cell).iff(truth.into())
                }))
            })
        });
        let edges = structure.links().flat_map(|link| structure.nodes().map(move |to| (link, to)));
        let open = edges.filter(|&(link, to)| structure.edge(link, node, to) == Kleene::Maybe);
        unary
            .chain(
                open.map(|(link, to)| {
                    shows(Box::new(move |this, cell| this.has_edge(link, cell, to)))
                }),
            )
            .collect()
    }
}

pub(super) fn read(structure: &Structure, reading: &mut Reading<'_, '_>) -> Result<(), Mismatch> {
    let memory = reading.memory;
    let unaries = Rc::new(Unaries {
        structure: structure.clone(),
        predicates: unary_predicates(structure, &memory.program.symbols),
        heap: memory.heap.clone(),
        pointers: memory.pointers.clone(),
    });
    let values = structure.values.iter_enumerated().map(|(variable, &value)| (variable, value));
    let (blanks, values): (Vec<_>, Vec<_>) =
        values.partition(|(_, value)| structure.is_plain && value.cell().is_none());
    for (pointer, variable) in blanks
        .iter()
        .filter_map(|&(id, _)| memory.pointers.get(id).zip(memory.program.symbols.pointers.get(id)))
    {
        if variable.scope != Scope::Hidden {
            reading.require(!memory.heap.is_live(pointer))?;
        }
    }
    let mut singles = Named::read(values.into_iter(), reading)?;
    // A link is a function, so the target of an edge with value 1 is a single cell.
    let is_sure_target = |node| {
        structure
            .links()
            .any(|link| structure.nodes().any(|from| structure.edge(link, from, node).is_true()))
    };
    let (summaries, others): (Vec<_>, Vec<_>) = structure.nodes().partition(|&node| {
        structure.is_summary(node) && !is_sure_target(node) && singles.pointer(node).is_none()
    });
    for node in others {
        singles.bind_any(node, reading)?;
        reading.require(unaries.fits(node, singles.pointer(node).ok_or(Mismatch)?))?;
    }

    let singles = Rc::new(singles);
    let (heap, known) = (memory.heap.clone(), Rc::clone(&singles));
    let is_summarised: Test = Rc::new(move |cell| heap.is_live(cell) & !known.has(cell));
    let fits = summaries.iter().map(|&node| -> Test {
        let unaries = Rc::clone(&unaries);
        Rc::new(move |cell| unaries.fits(node, cell))
    });
    let overlap = summaries
        .iter()
        .any(|&one| summaries.iter().any(|&other| one < other && unaries.can_overlap(one, other)));
    let grouping = reading.some_grouping(is_summarised, fits.collect(), overlap)?;
    let embedding = Rc::new(Embedding { unaries, singles, summaries, grouping });

    for (node, cell) in &embedding.singles.0 {
        reading.require(embedding.keeps_edges(*node, cell))?;
    }
    let this = Rc::clone(&embedding);
    reading.require_of_all(move |cell| {
        let in_summaries = this.summaries.iter().map(|&node| {
            this.maps(cell, node) & this.unaries.fits(node, cell) & this.keeps_edges(node, cell)
        });
        this.singles.has(cell) | Truth::any(in_summaries)
    })?;
    for &node in &embedding.summaries {
        let [this, alike] = [(); 2].map(|()| Rc::clone(&embedding));
        reading.require_of_some(move |cell| this.maps(cell, node))?;
        reading.note_class(move |cell| alike.maps(cell, node));
    }
    reading.allow(|| structure.nodes().flat_map(|node| embedding.causes(node)));
    Ok(())
}

/// The nodes that variables point to, each once, with one of its variables.
fn named_nodes(structure: &Structure) -> IndexVec<BlockNumber, (PointerVar, Node)> {
    let mut named = structure.variables().into_vec();
    named.sort_by_key(|&(_, node)| node);
    named.dedup_by_key(|&mut (_, node)| node);
    named.into()
}

/// Shapes that together cover the structure's heaps. `None` unless those are singly linked, have no
/// garbage, and have few named cells.
pub(super) fn shapes(structure: &Structure) -> Option<Vec<Shape>> {
    let (named, links) = (named_nodes(structure), Vec::from_iter(structure.links()));
    let &[link] = &links[..] else { return None };
    let is_reached = |node| {
        named
            .iter()
            .any(|&(variable, _)| structure.get(Unary::Reached(link, variable), node).is_true())
    };
    if named.len() > Shape::MOST_NAMED || !structure.nodes().all(is_reached) {
        return None;
    }
    let can_be = |shape: &Shape, cell: BlockNumber, node| {
        let allows =
            |predicate, truth: bool| Kleene::from(truth).within(structure.get(predicate, node));
        named.position(|&(_, own)| own == node) == named.get(cell).map(|_| cell)
            && allows(Unary::Shared(link), shape.is_shared(cell))
            && allows(Unary::Cyclic(link), shape.leads(cell, cell))
            && named.iter_enumerated().all(|(start, &(variable, _))| {
                allows(Unary::Reached(link, variable), start == cell || shape.leads(start, cell))
            })
    };
    // A shape fits if each of its interruptions can lie in some node, and each node that is
    // definitely shared can hold one of them.
    let fits = |shape: &Shape| {
        let mut shared =
            structure.nodes().filter(|&node| structure.get(Unary::Shared(link), node).is_true());
        shape.cells().all(|cell| structure.nodes().any(|node| can_be(shape, cell, node)))
            && shared.all(|node| shape.cells().any(|cell| can_be(shape, cell, node)))
    };
    Some(Shape::all(named.len()).into_iter().filter(fits).collect())
}

/// The states whose heap has this shape, with the variables at the cells that the structure gives them.
pub(super) fn space<'p>(
    structure: &Structure,
    shape: &Shape,
    program: &'p Program,
    size: Size,
) -> Space<'p> {
    let (mut space, named) = (
        shape.space(
            program,
            PointerField::new(0),
            size,
            if structure.is_plain { |_| Pointer::nil() } else { Pointer::any_blank },
        ),
        named_nodes(structure),
    );
    let heap = space.memory.heap.clone();
    for (pointer, value) in space.memory.pointers.iter_mut().zip(&structure.values) {
        let cell = named.position(|&(_, node)| Value::Cell(node) == *value);
        *pointer = match value {
            Value::Blank(Blank::Nil) => Pointer::nil(),
            _ => cell.map_or_else(|| heap.any_pointer(true), Shape::cell),
        };
    }
    space
}
