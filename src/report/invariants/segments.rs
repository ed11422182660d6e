//! The states of `segments` as formulas.

use index_vec::IndexVec;

use super::{Pieces, variable_name};
use crate::domains::numeric::Interval;
use crate::domains::segments::{Heap, Scalar, Segment, Slot};
use crate::ir::{Program, Scope, Symbols};
use crate::report::picture::{Kind, NodeId, Picture};
use crate::report::separated;
use crate::semantics::{CellId, Pointer};

pub(super) fn legend() -> Vec<String> {
    vec![
        "Cells are distinct unless equated; `_1` is one that no variable names. A pointer left out is unset.".to_owned(),
        "`lseg{1..}(x.next, y)` is a segment of one or more cells to which nothing else points.".to_owned(),
    ]
}

fn writer<'a>(program: &'a Program, heap: &'a Heap) -> Writer<'a> {
    let mut unnamed = 0;
    let mut name = |cell| match heap.pointers.position(|&pointer| pointer == Pointer::Cell(cell)) {
        Some(variable) => variable_name(program, variable),
        None => {
            unnamed += 1;
            format!("_{unnamed}")
        }
    };
    Writer { program, heap, names: heap.cells.indices().map(&mut name).collect() }
}

pub(super) fn describe(program: &Program, heap: &Heap) -> Pieces {
    let writer = writer(program, heap);
    let facts = [writer.variables(), writer.links(), writer.integers()].concat();
    if facts.is_empty() { vec!["true".to_owned()] } else { separated("", facts, " and", "") }
}

struct Writer<'a> {
    program: &'a Program,
    heap: &'a Heap,
    names: IndexVec<CellId, String>,
}

impl Writer<'_> {
    fn pointer(&self, pointer: Pointer) -> &str {
        match pointer {
            Pointer::Cell(cell) => &self.names[cell],
            Pointer::Nil => "nil",
            _ => "unset",
        }
    }

    fn variables(&self) -> Vec<String> {
        let set =
            self.heap.pointers.iter_enumerated().filter(|&(_, &pointer)| pointer != Pointer::Unset);
        let named = set.map(|(variable, &pointer)| {
            (variable_name(self.program, variable), self.pointer(pointer))
        });
        named
            .filter(|(variable, value)| variable != value)
            .map(|(variable, value)| format!("{variable} = {value}"))
            .collect()
    }

    fn links(&self) -> Vec<String> {
        let (symbols, mut facts) = (&self.program.symbols, Vec::new());
        for (cell, name) in self.heap.cells.iter().zip(&self.names) {
            let before = facts.len();
            for (edge, selector) in cell.iter().flat_map(|cell| &cell.edges).zip(&symbols.links) {
                let (segment, target) = (&edge.segment, self.pointer(edge.target));
                if segment.is_empty() {
                    facts.extend(
                        (edge.target != Pointer::Unset)
                            .then(|| format!("{name}.{selector} = {target}")),
                    );
                    continue;
                }
                let length = Some(lengths(segment))
                    .filter(|lengths| lengths != "0..")
                    .map_or(String::new(), |lengths| format!("{{{lengths}}}"));
                let contents = String::from_iter(
                    contents(symbols, segment).iter().map(|fact| format!("; {fact}")),
                );
                facts.push(format!("lseg{length}({name}.{selector}, {target}{contents})"));
            }
            if facts.len() == before {
                facts.push(if cell.is_some() {
                    format!("NotNull[{name}]")
                } else {
                    format!("freed({name})")
                });
            }
        }
        facts
    }

    fn integers(&self) -> Vec<String> {
        let symbols = &self.program.symbols;
        let name = |slot| match slot {
            Slot::Variable(variable) => self.program.qualified(&symbols.integers[variable]),
            Slot::Key(cell, key) => format!("{}.{}", self.names[cell], symbols.keys[key]),
        };
        let variables = self
            .heap
            .integers
            .iter_enumerated()
            .filter(|&(variable, _)| symbols.integers[variable].scope != Scope::Hidden);
        let mut facts: Vec<_> = variables
            .filter_map(|(variable, &scalar)| described(&name(Slot::Variable(variable)), scalar))
            .collect();
        for (cell, contents) in self.heap.live_cells() {
            for (key, &scalar) in symbols.keys.indices().zip(&contents.keys) {
                facts.extend(described(&name(Slot::Key(cell, key)), scalar));
            }
        }
        facts.extend(
            self.heap.differences.iter().filter_map(|(&(first, second), &range)| {
                related(&name(first), &name(second), range)
            }),
        );
        facts
    }
}

pub(super) fn picture(program: &Program, heap: &Heap) -> Picture {
    let (symbols, writer, mut picture) =
        (&program.symbols, writer(program, heap), Picture::default());
    let node = |cell: CellId| NodeId::new(cell.index());
    for (cell, name) in heap.cells.iter().zip(&writer.names) {
        let title = if name.starts_with('_') { name } else { "" };
        picture.add(
            if cell.is_some() { Kind::Cell } else { Kind::Freed },
            if cell.is_some() { title } else { "freed" },
        );
    }
    for (variable, pointer) in heap.pointers.iter_enumerated() {
        match *pointer {
            Pointer::Cell(cell) => {
                picture.nodes[node(cell)].variables.push(variable_name(program, variable))
            }
            Pointer::Nil => {
                picture.notes.push(format!("{} = nil", variable_name(program, variable)))
            }
            _ => {}
        }
    }
    for (id, cell) in heap.live_cells() {
        for (link, edge) in symbols.links.indices().zip(&cell.edges) {
            let mut from = node(id);
            if !edge.segment.is_empty() {
                from = picture.add(
                    Kind::Segment,
                    if edge.segment.length == Interval::ONE {
                        "1 cell".to_owned()
                    } else {
                        format!("{} cells", lengths(&edge.segment)).replace(".. ", "+ ")
                    },
                );
                picture.nodes[from].facts = contents(symbols, &edge.segment);
                picture.link(symbols, link, [node(id), from], true);
            }
            match edge.target {
                Pointer::Cell(to) => picture.link(symbols, link, [from, node(to)], true),
                Pointer::Nil => picture.link_to_nil(symbols, link, from),
                _ => {}
            }
        }
    }
    picture.notes.extend(writer.integers());
    picture
}

fn lengths(segment: &Segment) -> String {
    match (segment.length.least().unwrap_or_default(), segment.length.greatest()) {
        (least, None) => format!("{least}.."),
        (least, Some(greatest)) if least == greatest => least.to_string(),
        (least, Some(greatest)) => format!("{least}..{greatest}"),
    }
}

/// What is known of a segment beside its least and greatest length.
fn contents(symbols: &Symbols, segment: &Segment) -> Vec<String> {
    let is_exact = segment.length.least() == segment.length.greatest();
    let parity = segment
        .is_odd
        .filter(|_| !is_exact)
        .map(|is_odd| if is_odd { "odd length" } else { "even length" }.to_owned());
    let keys =
        symbols.keys.iter().zip(&segment.keys).filter_map(|(key, &scalar)| described(key, scalar));
    let nils =
        symbols.links.iter().zip(&segment.links).filter(|(_, scalar)| scalar.range.has_zero());
    let nils = nils.map(|(link, scalar)| {
        format!("{link} = nil{}", if scalar.may_be_unset { " or unset" } else { "" })
    });
    parity.into_iter().chain(keys).chain(nils).collect()
}

/// The constraint on an integer as text, or `None` if it is set and may have any value.
fn described(name: &str, scalar: Scalar) -> Option<String> {
    match (bounded(name, scalar.range), scalar.may_be_unset) {
        _ if scalar == Scalar::UNSET => Some(format!("{name} unset")),
        (bounds, false) => bounds,
        (Some(bounds), true) => Some(format!("({bounds} or {name} unset)")),
        (None, true) => Some(format!("{name} may be unset")),
    }
}

fn bounded(term: &str, range: Interval) -> Option<String> {
    match (range.least(), range.greatest()) {
        (None, None) => None,
        (Some(least), None) => Some(format!("{term} >= {least}")),
        (None, Some(greatest)) => Some(format!("{term} <= {greatest}")),
        (Some(least), Some(greatest)) if least == greatest => Some(format!("{term} = {least}")),
        (Some(least), Some(greatest)) => Some(format!("{least} <= {term} <= {greatest}")),
    }
}

fn related(first: &str, second: &str, difference: Interval) -> Option<String> {
    let sign = match (difference.least(), difference.greatest()) {
        (Some(0), Some(0)) => "=",
        (Some(0), None) => ">=",
        (Some(1), None) => ">",
        (None, Some(0)) => "<=",
        (None, Some(-1)) => "<",
        _ => return bounded(&format!("{first} - {second}"), difference),
    };
    Some(format!("{first} {sign} {second}"))
}
