//! The concretisation of a shape graph.

use std::rc::Rc;

use index_vec::IndexVec;

use super::reading::{Mismatch, Reading};
use super::{Named, holds_blank};
use crate::domains::graphs::{Annotated, Location, SUMMARY, ShapeGraph};
use crate::domains::{Blank, Value};
use crate::ir::{DataField, PointerField, Scope};
use crate::smt::{Number, Truth};
use crate::soundness::encoding::{Heap, Pointer, Use};

const BLANKS: [Blank; 3] = [Blank::Nil, Blank::Unset, Blank::Freed];

/// The constraints on the cells of one abstract location.
struct Cells {
    location: Location,
    fields: IndexVec<PointerField, Vec<Value<Location>>>,
    set_keys: Vec<DataField>,
    may_be_shared: bool,
}

struct Locations {
    heap: Heap,
    named: Named<Location>,
    link_count: usize,
}

impl Locations {
    fn has(&self, location: Location, cell: &Pointer) -> Truth {
        match location {
            SUMMARY => self.heap.is_live(cell) & !self.named.has(cell),
            named => self.named.is(named, cell),
        }
    }

    fn holds(&self, cell: &Pointer, link: PointerField, value: Value<Location>) -> Truth {
        let target = self.heap.link(cell, link);
        match value {
            Value::Cell(location) => self.has(location, &target),
            Value::Blank(blank) => holds_blank(&self.heap, &target, blank),
        }
    }

    /// Whether two or more fields, of any selectors, point to the cell.
    fn is_shared(&self, cell: &Pointer) -> Truth {
        let degrees =
            (0..self.link_count).map(|link| self.heap.in_degree(PointerField::new(link), cell));
        degrees.fold(Number::ZERO, |sum, degree| sum + degree).is_at_least(2)
    }

    fn is_like(&self, cells: &Cells, cell: &Pointer) -> Truth {
        let fields = cells.fields.iter_enumerated().map(|(link, values)| {
            Truth::any(values.iter().map(|&value| self.holds(cell, link, value)))
        });
        let keys = cells.set_keys.iter().map(|&key| self.heap.key(cell, key).defined);
        Truth::all(fields.chain(keys)) & (Truth::from(cells.may_be_shared) | !self.is_shared(cell))
    }

    /// Whether some cell of the location passes the test.
    fn shows(
        self: &Rc<Self>,
        location: Location,
        test: impl Fn(&Self, &Pointer) -> Truth + 'static,
    ) -> Truth {
        let this = Rc::clone(self);
        match self.named.pointer(location) {
            Some(cell) => test(self, cell),
            None => self
                .heap
                .exists(Use::Assumed, move |cell| this.has(location, cell) & test(&this, cell)),
        }
    }

    /// For each edge and each member of `is`, the condition that some cell of the heap needs it.
    fn causes(self: &Rc<Self>, graph: &ShapeGraph) -> Vec<Truth> {
        let edges = graph.heap.iter().map(|&(source, link, target)| {
            self.shows(source, move |this, cell| this.holds(cell, link, Value::Cell(target)))
        });
        edges
            .chain(graph.shared.iter().map(|&location| self.shows(location, Self::is_shared)))
            .collect()
    }
}

fn require(
    named: Named<Location>,
    cells_of: impl Fn(Location) -> Cells,
    reading: &mut Reading<'_, '_>,
) -> Result<Rc<Locations>, Mismatch> {
    let (heap, link_count) =
        (reading.memory.heap.clone(), reading.memory.program.symbols.links.len());
    let locations = Rc::new(Locations { heap, named, link_count });
    for (location, cell) in &locations.named.0 {
        reading.require(locations.is_like(&cells_of(*location), cell))?;
    }
    let (this, summary) = (Rc::clone(&locations), cells_of(SUMMARY));
    reading.require_of_all(move |cell| {
        this.has(summary.location, cell).implies(|| this.is_like(&summary, cell))
    })?;
    let this = Rc::clone(&locations);
    reading.note_class(move |cell| this.has(SUMMARY, cell));
    Ok(locations)
}

pub(super) fn read(state: &Annotated, reading: &mut Reading<'_, '_>) -> Result<(), Mismatch> {
    let symbols = &reading.memory.program.symbols;
    let named = Named::read(
        symbols.pointers.indices().map(|variable| (variable, state.value(variable))),
        reading,
    )?;
    let cells_of = |location| Cells {
        location,
        fields: symbols.links.indices().map(|link| state.field(location, link).collect()).collect(),
        set_keys: symbols
            .keys
            .indices()
            .filter(|&key| !state.unset_keys.contains(&(location, key)))
            .collect(),
        may_be_shared: state.graph.shared.contains(&location),
    };
    let locations = require(named, cells_of, reading)?;
    reading.allow(|| locations.causes(&state.graph));
    Ok(())
}

/// Reads a graph of Nielson, Nielson and Hankin, which does not tell `nil`, unset and dangling
/// pointers apart.
pub(super) fn read_plain(
    graph: &ShapeGraph,
    reading: &mut Reading<'_, '_>,
) -> Result<(), Mismatch> {
    let (memory, mut named) = (reading.memory, Named(Vec::new()));
    let symbols = &memory.program.symbols;
    for (variable, pointer) in memory.pointers.iter_enumerated() {
        match graph.location(variable) {
            _ if symbols.pointers[variable].scope == Scope::Hidden => {}
            Some(location) => named.bind(location, pointer, reading)?,
            None => reading.require(!memory.heap.is_live(pointer))?,
        }
    }
    let field = |location, link| {
        let mut values = Vec::from_iter(graph.targets(location, link).map(Value::Cell));
        if location == SUMMARY || values.is_empty() {
            values.extend(BLANKS.map(Value::Blank));
        }
        values
    };
    let cells_of = |location| Cells {
        location,
        fields: symbols.links.indices().map(|link| field(location, link)).collect(),
        set_keys: Vec::new(),
        may_be_shared: graph.shared.contains(&location),
    };
    let locations = require(named, cells_of, reading)?;
    // Such a graph is tight only if it is exactly the abstraction of one heap, so one heap must
    // need all of its edges and sharing at once.
    reading.allow(|| [Truth::all(locations.causes(graph))]);
    Ok(())
}
