//! Shape graphs from their written form.

use super::graph::{Location, ShapeGraph};
use crate::domains::MAX_VARIABLES;
use crate::ir::Program;
use crate::source::Diagnostic;
use crate::syntax::ast::Name;
use crate::syntax::structures::WrittenGraph;

/// Builds and validates written graphs. The program must have been lowered with the graphs' names
/// as pointers.
pub fn read_graphs(
    program: &Program,
    written: &[WrittenGraph],
) -> Result<Vec<ShapeGraph>, Diagnostic> {
    if program.symbols.pointers.len() > MAX_VARIABLES {
        return Err(Diagnostic::new(format!(
            "shape graphs take at most {MAX_VARIABLES} pointer variables"
        )));
    }
    written.iter().map(|graph| read(program, graph)).collect()
}

fn read(program: &Program, written: &WrittenGraph) -> Result<ShapeGraph, Diagnostic> {
    let unknown =
        |name: &Name| Diagnostic::at(name.span, format!("`{}` holds no pointers", name.text));
    let symbols = &program.symbols;
    let variable = |name: &Name| {
        symbols
            .pointers
            .position(|known| known.is_global_called(&name.text))
            .ok_or_else(|| unknown(name))
    };
    let link = |name: &Name| {
        symbols.links.position(|known| *known == name.text).ok_or_else(|| unknown(name))
    };
    let location = |names: &Vec<Name>| names.iter().map(variable).collect::<Result<Location, _>>();

    let stack = written.stack.iter().map(|(name, at)| Ok((variable(name)?, location(at)?)));
    let heap = written.heap.iter().map(|(source, selector, target)| {
        Ok((location(source)?, link(selector)?, location(target)?))
    });
    let graph = ShapeGraph {
        stack: stack.collect::<Result<_, _>>()?,
        heap: heap.collect::<Result<_, _>>()?,
        shared: written.shared.iter().map(location).collect::<Result<_, _>>()?,
    };
    match graph.incompatibility() {
        None => Ok(graph),
        Some(broken) => Err(Diagnostic::at(
            written.span,
            format!("this graph is not compatible: it breaks {}", broken.statement()),
        )),
    }
}
