//! The header of some claims, and the predicates that are defined under it.

use indexmap::IndexMap;

use super::twice;
use crate::domains::predicates::MAX_DEPTH;
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{Application, Clause, Expr, ExprKind, Function, Name};
use crate::syntax::claims::{Definition, Header};

const MAX_VARIABLES: usize = 16;

type Expanded<T> = Result<T, Diagnostic>;

/// The `predicates` header in force, if any, with its `K`, and the definitions under it.
#[derive(Clone, Default)]
pub(super) struct Declared<'a> {
    header: Option<(&'a Header, u8)>,
    definitions: Vec<&'a Definition>,
}

/// The predicates that a claim may use: a header, its `K`, and the definitions under it.
#[derive(Clone, Copy)]
pub(super) struct Signature<'a> {
    pub header: &'a Header,
    pub depth: u8,
    pub definitions: &'a [&'a Definition],
}

impl<'a> Declared<'a> {
    pub fn under(header: &'a Header) -> Expanded<Self> {
        let depth = u8::try_from(&header.depth.0).ok().filter(|&depth| depth <= MAX_DEPTH);
        let depth = depth
            .ok_or_else(|| Diagnostic::at(header.depth.1, format!("K is at most {MAX_DEPTH}")))?;
        if header.variables.len() > MAX_VARIABLES {
            return Err(Diagnostic::at(
                header.span,
                format!("predicates take at most {MAX_VARIABLES} variables"),
            ));
        }
        distinct("variable", &header.variables)?;
        Ok(Declared { header: Some((header, depth)), definitions: Vec::new() })
    }

    pub fn define(&mut self, definition: &'a Definition) -> Expanded<()> {
        let name = &definition.name;
        self.required_by(name.span)?;
        if is_built_in(name) {
            return Err(Diagnostic::at(name.span, format!("`{}` is built in", name.text)));
        }
        if let Some(earlier) =
            self.definitions.iter().find(|earlier| earlier.name.text == name.text)
        {
            return Err(twice("predicate", name, &earlier.name));
        }
        distinct("parameter", &definition.parameters)?;
        self.definitions.push(definition);
        Ok(())
    }

    pub fn signature(&self) -> Option<Signature<'_>> {
        self.header.map(|(header, depth)| Signature {
            header,
            depth,
            definitions: &self.definitions,
        })
    }

    pub fn required_by(&self, span: Span) -> Expanded<Signature<'_>> {
        self.signature().ok_or_else(|| {
            Diagnostic::at(span, "this needs a header that declares the predicates")
                .help("write one above it, such as `predicates K = 2 over x, y;`")
        })
    }
}

pub(super) fn distinct(noun: &str, names: &[Name]) -> Expanded<()> {
    let mut seen = IndexMap::new();
    names.iter().try_for_each(|name| {
        seen.insert(&name.text, name).map_or(Ok(()), |first| Err(twice(noun, name, first)))
    })
}

impl Signature<'_> {
    /// Clauses that tell kind inference that the header's variables hold pointers.
    pub fn variable_hints(&self) -> impl Iterator<Item = Clause> {
        self.header.variables.iter().map(Clause::pointer_hint)
    }

    /// Clauses that tell kind inference that the selectors in the definitions hold pointers.
    pub fn link_hints(&self) -> Vec<Clause> {
        fn in_expr<'e>(expr: &'e Expr, found: &mut Vec<&'e Name>) {
            match &expr.kind {
                ExprKind::Field(_, selector) => found.push(selector),
                ExprKind::Apply(Application { name, arguments: Some(arguments), .. })
                    if arguments.len() == 2 && !is_built_in(name) =>
                {
                    found.push(name)
                }
                _ => {}
            }
            expr.kind.children().into_iter().for_each(|child| in_expr(child, found));
        }
        let mut found = Vec::new();
        self.definitions
            .iter()
            .for_each(|definition| definition.body.atoms(&mut |atom| in_expr(atom, &mut found)));
        found.into_iter().map(Clause::link_hint).collect()
    }
}

/// Claims have no sequences, so the names of the functions on those are free for predicates.
fn is_built_in(name: &crate::syntax::ast::Name) -> bool {
    Function::named(&name.text).is_some_and(|function| !function.is_of_sequences())
}
