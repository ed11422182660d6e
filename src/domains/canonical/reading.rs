//! Three-valued structures from their written form.

use super::coerce::coerce;
use super::{Node, Structure, Unary};
use crate::domains::{Blank, Kleene, MAX_VARIABLES, Value, Vocabulary};
use crate::ir::{PointerField, PointerVar, Program, Scope, unknown_name};
use crate::source::Diagnostic;
use crate::syntax::ast::Name;
use crate::syntax::structures::{NodeFact, WrittenStructure};

/// Embedding one structure in another is a search over their nodes.
const MOST_NODES: usize = 32;

struct Reader<'a> {
    program: &'a Program,
    written: &'a WrittenStructure,
}

impl Structure {
    /// The program must have been lowered with the structure's names as pointers. A variable that is not
    /// mentioned is unset.
    pub fn read(program: &Program, written: &WrittenStructure) -> Result<Structure, Diagnostic> {
        let too_large = || {
            Diagnostic::at(
                written.span,
                format!(
                    "a structure has at most {MOST_NODES} nodes and {MAX_VARIABLES} variables, temporaries included"
                ),
            )
        };
        let vocabulary = Vocabulary::of(program)
            .ok()
            .filter(|_| written.nodes.len() <= MOST_NODES)
            .ok_or_else(too_large)?;
        let (reader, symbols) = (Reader { program, written }, &program.symbols);
        let mut structure =
            Structure::empty(vocabulary.variable_count, symbols.links.len(), symbols.keys.len());
        written.nodes.iter().for_each(|_| _ = structure.add());
        for (node, own) in structure.nodes().zip(&written.nodes) {
            if reader.node(&own.name)? != node {
                return Err(Diagnostic::at(
                    own.name.span,
                    format!("there is a node `{}` already", own.name.text),
                )
                .help(
                    "`;` joins the parts of one structure, and `,` or a new line starts the next",
                ));
            }
            structure.individuals[node].is_summary = own.is_summary;
            own.facts.iter().try_for_each(|(fact, is_open)| {
                reader.add(
                    &mut structure,
                    node,
                    fact,
                    if *is_open { Kleene::Maybe } else { Kleene::True },
                )
            })?;
        }
        for (names, blank) in [(&written.nil, Blank::Nil), (&written.dangling, Blank::Freed)] {
            names
                .iter()
                .try_for_each(|name| reader.bind(&mut structure, name, Value::Blank(blank)))?;
        }
        Ok(structure)
    }

    /// Takes each pointer that leads to no live cell for `nil`.
    pub fn make_plain(&mut self, program: &Program) {
        self.is_plain = true;
        for (value, variable) in self.values.iter_mut().zip(&program.symbols.pointers) {
            if value.cell().is_none() && variable.scope == Scope::Global {
                *value = Value::Blank(Blank::Nil);
            }
        }
        let of_links =
            self.links().flat_map(|link| [Unary::UnsetLink(link), Unary::DanglingLink(link)]);
        of_links
            .chain(program.symbols.keys.indices().map(Unary::UnsetKey))
            .for_each(|predicate| self.update(predicate, |_, _| Kleene::False));
    }

    /// Fails if coercion shows that no heap embeds in the structure, so that a claim about it would say nothing.
    pub fn check_consistency(&self, written: &WrittenStructure) -> Result<(), Diagnostic> {
        let help = "a predicate that is not listed is false, so the node of `x` and those after it need `r[x]`; an edge into a summary node needs a `?`";
        coerce(self.clone())
            .map(drop)
            .ok_or_else(|| Diagnostic::at(written.span, "no heap has this structure").help(help))
    }
}

impl Reader<'_> {
    fn node(&self, name: &Name) -> Result<Node, Diagnostic> {
        let all = self.written.nodes.iter().map(|node| &*node.name.text);
        all.clone()
            .position(|own| own == name.text)
            .map(Node::new)
            .ok_or_else(|| unknown_name(name, "a node of this structure", all))
    }

    fn variable(&self, name: &Name) -> Result<PointerVar, Diagnostic> {
        self.program
            .symbols
            .pointers
            .position(|own| own.is_global_called(&name.text))
            .ok_or_else(|| unknown_name(name, "a pointer variable", []))
    }

    fn link(&self, name: Option<&Name>) -> Result<PointerField, Diagnostic> {
        let links = &self.program.symbols.links;
        match name {
            Some(name) => links.position(|own| *own == name.text).ok_or_else(|| {
                unknown_name(name, "a pointer selector", links.iter().map(String::as_str))
            }),
            None if links.len() == 1 => Ok(PointerField::new(0)),
            None => Err(Diagnostic::at(
                self.written.span,
                "with several selectors, each predicate must name one",
            )
            .help("write `r[x,next]`, `is[next]` and `c[next]`")),
        }
    }

    fn bind(
        &self,
        structure: &mut Structure,
        name: &Name,
        value: Value<Node>,
    ) -> Result<(), Diagnostic> {
        match std::mem::replace(&mut structure.values[self.variable(name)?], value) {
            Value::UNSET => Ok(()),
            _ => Err(Diagnostic::at(name.span, format!("`{}` has a value already", name.text))),
        }
    }

    fn add(
        &self,
        structure: &mut Structure,
        node: Node,
        fact: &NodeFact,
        value: Kleene,
    ) -> Result<(), Diagnostic> {
        let predicate = match fact {
            NodeFact::Variable(name) if value == Kleene::Maybe || structure.is_summary(node) => {
                return Err(Diagnostic::at(
                    name.span,
                    format!("`{}` must point to a single cell, and surely", name.text),
                )
                .help("give one structure for each case"));
            }
            NodeFact::Variable(name) => return self.bind(structure, name, Value::Cell(node)),
            NodeFact::Edge(link, to) => {
                structure.set_edge(self.link(Some(link))?, node, self.node(to)?, value);
                return Ok(());
            }
            NodeFact::Reached(variable, link) => {
                Unary::Reached(self.link(link.as_ref())?, self.variable(variable)?)
            }
            NodeFact::Shared(link) => Unary::Shared(self.link(link.as_ref())?),
            NodeFact::Cyclic(link) => Unary::Cyclic(self.link(link.as_ref())?),
            NodeFact::Dangling(link) => Unary::DanglingLink(self.link(Some(link))?),
            NodeFact::Unset(field) => {
                match self.program.symbols.keys.position(|own| *own == field.text) {
                    Some(key) => Unary::UnsetKey(key),
                    None => Unary::UnsetLink(self.link(Some(field))?),
                }
            }
        };
        structure.set(predicate, node, value);
        Ok(())
    }
}
