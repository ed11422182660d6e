//! Starting states: building one from the user's description, and checking that it is allowed.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Cell, CellId, ConcreteState, Pointer, Slot, State, Stored, holds};
use crate::integer::Integer;
use crate::ir::{DataField, PointerField, Program, Variable};
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::Name;
use crate::syntax::structures::{Binding, Literal, LiteralKind};

/// Checks that `state` is one of the initial states that the spec describes.
pub fn admit(program: &Program, state: &ConcreteState) -> Result<(), Diagnostic> {
    let precondition = &program.precondition;
    for (id, variable) in program.symbols.pointers.iter_enumerated() {
        if (state.pointers[id].get() != Pointer::Unset) != precondition.inputs.contains(&id) {
            let inputs: Vec<_> = precondition
                .inputs
                .iter()
                .map(|&input| program.symbols.pointers[input].shown())
                .collect();
            let help = match inputs.as_slice() {
                [] => "this program has no pointer input".to_owned(),
                names => format!("the pointer inputs are `{}`", names.join("`, `")),
            };
            return Err(Diagnostic::new(format!(
                "`{}` is not an input, so it starts unset",
                variable.shown()
            ))
            .help(help));
        }
    }
    for (link, name) in program.symbols.links.iter_enumerated() {
        if !precondition.links.contains(&link)
            && state.live_cells().any(|(_, cell)| cell.link(link).get() != Pointer::Unset)
        {
            return Err(Diagnostic::new(format!(
                "the field `{name}` starts unset, since no `requires` uses it"
            )));
        }
    }
    if !state.garbage(program).is_empty() {
        return Err(Diagnostic::new("the input has a cell that no input variable reaches"));
    }
    let memory = &program.memory;
    let variables =
        memory.words.iter().map(|(&variable, &word)| (word, state.integers[variable].clone()));
    let keys = state.live_cells().flat_map(|(_, cell)| {
        memory
            .input
            .iter()
            .flat_map(|input| &input.keys)
            .map(|&key| (memory.keys[key].word, cell.key(key)))
    });
    if let Some(value) =
        variables.chain(keys).find_map(|(word, value)| value.filter(|value| !word.holds(value)))
    {
        return Err(Diagnostic::new(format!("{value} does not fit its type")));
    }
    let broken = precondition
        .conditions
        .iter()
        .find(|condition| holds(program, state, &condition.formula) != Ok(true));
    match broken {
        None => Ok(()),
        Some(_) if precondition.implied => {
            Err(Diagnostic::new("with no spec, the inputs must be separate acyclic lists")
                .help("add a `requires` clause to allow other heaps"))
        }
        Some(condition) => Err(Diagnostic::new("the input does not satisfy the precondition")
            .mark(condition.site, "this is false")),
    }
}

/// The state that `bindings` describe. What they leave out is `nil` or 0.
pub fn describe(program: &Program, bindings: &[Binding]) -> Result<ConcreteState, Diagnostic> {
    let state = State::of_input(program, Stored::Known(Pointer::Nil), || Integer::ZERO);
    let mut builder =
        Builder { program, state, named: FxHashMap::default(), given: FxHashSet::default() };
    let mut bound = FxHashSet::default();
    for Binding { variables, value } in bindings {
        let mut pointer = variables.is_empty().then(|| builder.pointer(value)).transpose()?;
        for name in variables {
            if !bound.insert(&name.text) {
                return Err(Diagnostic::at(name.span, format!("`{}` is given twice", name.text)));
            }
            let is_meant = |variable: &Variable| variable.is_global_called(&name.text);
            if let Some(variable) = program.symbols.pointers.position(is_meant) {
                let value = pointer.map_or_else(|| builder.pointer(value), Ok)?;
                builder.state.store(Slot::Variable(variable), *pointer.insert(value));
                builder.named.entry(&name.text).or_insert(value);
            } else if let Some(variable) = program.symbols.integers.position(is_meant) {
                builder.state.integers[variable] = Some(integer(value)?);
            } else {
                return Err(Diagnostic::at(
                    name.span,
                    format!("the program has no global variable `{}`", name.text),
                ));
            }
        }
    }
    Ok(builder.state)
}

struct Builder<'a> {
    program: &'a Program,
    state: ConcreteState,
    /// What each name stands for so far: the cells that the user has named, and the variables
    /// already bound.
    named: FxHashMap<&'a str, Pointer>,
    given: FxHashSet<(CellId, PointerField)>,
}

impl<'a> Builder<'a> {
    fn pointer(&mut self, literal: &'a Literal) -> Result<Pointer, Diagnostic> {
        match &literal.kind {
            LiteralKind::Nil => Ok(Pointer::Nil),
            LiteralKind::Integer(_) => {
                Err(Diagnostic::at(literal.span, "expected a pointer, found an integer")
                    .help("write `nil`, a list such as `[1, 2]`, or cells such as `a -> b -> nil`"))
            }
            LiteralKind::Cell { name, fields } => self.cell(name, fields),
            LiteralKind::Chain(elements) => {
                let linked =
                    elements.iter().map(|element| Ok((self.pointer(element)?, element.span)));
                let linked = linked.collect::<Result<Vec<_>, _>>()?;
                self.chain(&linked)
            }
            LiteralKind::Keys(keys) => {
                let field = self.key_field(literal.span)?;
                let cells = keys.iter().map(|key| {
                    let cell = self.fresh();
                    field.into_iter().for_each(|field| self.set_key(cell, field, key.clone()));
                    (Pointer::Cell(cell), literal.span)
                });
                let linked: Vec<_> = cells.collect();
                self.chain(&linked)
            }
        }
    }

    fn chain(&mut self, elements: &[(Pointer, Span)]) -> Result<Pointer, Diagnostic> {
        for (&(from, span), &(to, _)) in elements.iter().zip(elements.iter().skip(1)) {
            let Some(link) = self.program.symbols.main_link else {
                return Err(Diagnostic::at(
                    span,
                    "this program has no link selector to chain cells with",
                ));
            };
            self.set_link(from, link, to, span)?;
        }
        Ok(elements.first().map_or(Pointer::Nil, |&(first, _)| first))
    }

    fn cell(
        &mut self,
        name: &'a Name,
        fields: &'a [(Name, Literal)],
    ) -> Result<Pointer, Diagnostic> {
        let pointer = self
            .named
            .get(name.text.as_str())
            .copied()
            .unwrap_or_else(|| Pointer::Cell(self.fresh()));
        self.named.insert(&name.text, pointer);
        let symbols = &self.program.symbols;
        for (selector, value) in fields {
            if let Some(link) = symbols.links.position(|link| *link == selector.text) {
                let target = self.pointer(value)?;
                self.set_link(pointer, link, target, selector.span)?;
            } else if let Some(key) = symbols.keys.position(|key| *key == selector.text) {
                self.set_key(has_fields(pointer, name.span)?, key, integer(value)?);
            } else {
                return Err(Diagnostic::at(
                    selector.span,
                    format!("the program has no selector `{}`", selector.text),
                ));
            }
        }
        Ok(pointer)
    }

    fn fresh(&mut self) -> CellId {
        self.state.add(Cell::of_input(self.program, Stored::Known(Pointer::Nil), || Integer::ZERO))
    }

    fn set_link(
        &mut self,
        from: Pointer,
        link: PointerField,
        to: Pointer,
        span: Span,
    ) -> Result<(), Diagnostic> {
        let from = has_fields(from, span)?;
        let unchanged = self.state.live(from).is_some_and(|cell| cell.link(link).get() == to);
        if !self.given.insert((from, link)) && !unchanged {
            let message =
                format!("this cell is given two values for `{}`", self.program.symbols.links[link]);
            return Err(Diagnostic::at(span, message));
        }
        self.state.store(Slot::Field(from, link), to);
        Ok(())
    }

    fn set_key(&mut self, cell: CellId, key: DataField, value: Integer) {
        if let Some(cell) = self.state.live_mut(cell) {
            cell.set_key(key, Some(value));
        }
    }

    /// Where the keys of `[3, 1, 2]` go: `val`, or the only integer selector, or nowhere if there is none.
    fn key_field(&self, span: Span) -> Result<Option<DataField>, Diagnostic> {
        let keys = &self.program.symbols.keys;
        match keys.position(|key| key == "val") {
            None if keys.len() > 1 => {
                Err(Diagnostic::at(span, "these keys could go in more than one field")
                    .help(format!("name it, as in `a{{{}: 1}} -> nil`", keys[DataField::new(0)])))
            }
            found => Ok(found.or(keys.indices().next())),
        }
    }
}

fn has_fields(pointer: Pointer, span: Span) -> Result<CellId, Diagnostic> {
    match pointer {
        Pointer::Cell(cell) => Ok(cell),
        _ => Err(Diagnostic::at(span, "`nil` has no fields")),
    }
}

fn integer(literal: &Literal) -> Result<Integer, Diagnostic> {
    match &literal.kind {
        LiteralKind::Integer(value) => Ok(value.clone()),
        _ => Err(Diagnostic::at(literal.span, "expected an integer")),
    }
}
