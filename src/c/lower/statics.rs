//! Globals, static locals and string literals. Only those that the code uses are created.

use std::rc::Rc;

use super::objects::{Object, ObjectStorage};
use super::places::Lvalue;
use super::pre_analysis::{Holder, STANDARD_STREAMS};
use super::{Current, Lowering};
use crate::c::tree::{Strength, VariableId};
use crate::ir::{Array, BlockKind, Layout, MachineType, Offset, Path, Scope, Storage};

impl Lowering<'_> {
    pub fn standard_stream(&self, variable: VariableId) -> Option<Path> {
        let declared = &self.tree.variables[variable].declared;
        // On macOS the streams are named `__stdinp` and so on.
        let name = declared
            .name
            .strip_prefix("__")
            .and_then(|name| name.strip_suffix('p'))
            .unwrap_or(&declared.name);
        let number = STANDARD_STREAMS
            .iter()
            .position(|&own| own == name)
            .filter(|_| declared.strength == Strength::Undefined)?;
        Some(Path::nil().shifted(Offset::of_function(number)))
    }

    /// The object of a static variable, made on first use, or a description of why it is not modelled.
    pub fn static_object(&mut self, variable: VariableId) -> Result<Object, String> {
        let own = &self.tree.variables[variable];
        if own.declared.strength == Strength::Undefined {
            return Err(format!("the external variable `{}`", own.declared.name));
        }
        if !self.statics.contains_key(&variable) {
            let qualifiers = own.of.element().qualifiers;
            let object = self.object(
                variable,
                if qualifiers.is_const { Storage::Constant } else { Storage::Static },
            );
            self.uninitialised.extend(object.as_ref().map(|_| variable));
            self.statics.insert(variable, object);
        }
        self.statics.get(&variable).cloned().flatten().ok_or_else(|| {
            self.tree
                .types
                .extent(&own.of)
                .err()
                .map_or(format!("the type of `{}`", own.declared.name), |what| what.to_string())
        })
    }

    /// Lowers the initialisation of a static variable, starting from the open edges.
    pub fn initialise_static(&mut self, variable: VariableId) {
        let (own, Ok(object)) = (&self.tree.variables[variable], self.static_object(variable))
        else {
            return;
        };
        let (range, is_own) = (own.declared.range, !self.is_of_library(variable));
        let lvalue = Lvalue { holder: Some(Holder::Variable(variable)), ..object.lvalue(range) };
        let mark = self.frame.temporaries.mark();
        if is_own {
            self.new_block(
                BlockKind::Statement,
                own.initialiser.as_ref().map_or(range, |initialiser| range.to(initialiser.range)),
            );
        }
        self.graph.start_step(self.statement.block);
        let comes_late = self.options.entry.is_some()
            || self.options.caller.as_ref().is_some_and(|caller| caller.comes_late);
        let is_input = comes_late && self.changeable.is_none_or(|all| all.contains(&variable));
        match &own.initialiser {
            // An entry function may be called at any time, so a mutable static is an input.
            _ if is_input && is_own && !own.of.element().qualifiers.is_const => {
                self.expose_static(variable, &lvalue)
            }
            // The library's state, such as `errno` or the position of `strtok`, is unknown then too.
            None if comes_late && !is_own && own.of.is_scalar() && lvalue.address().is_some() => {
                self.scramble(&lvalue)
            }
            Some(initialiser) => self.initialise(&lvalue, initialiser),
            None => self.clear(&lvalue),
        }
        self.frame.temporaries.take_back(mark).into_iter().for_each(|held| self.end(held));
        self.statement = Current { range: self.statement.range, ..Current::default() };
    }

    /// The address of a string literal. Equal literals share one block.
    pub fn string_address(&mut self, text: &Rc<[u8]>) -> Path {
        const LONGEST_NAME: usize = 24;
        if let Some(&ObjectStorage::Block { holder, .. }) = self.strings.get(text) {
            return Path::variable(holder);
        }
        let size = Offset::at_most(&text.len().into());
        let layout = self.add_layout(Layout {
            storage: Storage::Literal,
            variable: Some(format!(
                "\"{}\"",
                text[..text.len().saturating_sub(1).min(LONGEST_NAME)].escape_ascii()
            )),
            arrays: vec![Array {
                start: Offset::ZERO,
                end: Some(size),
                element: MachineType::CHAR,
                name: String::new(),
            }],
            text: Some(text[..].into()),
            ..Layout::default()
        });
        let holder = self.new_holder(Scope::Global);
        self.strings
            .insert(text.clone(), ObjectStorage::Block { holder, layout, size: Some(size) });
        Path::variable(holder)
    }

    /// Creates the blocks of all statics and literals, on the open edges.
    pub fn begin_statics(&mut self) {
        let objects = self.statics.values().flatten().map(|object| object.held);
        for held in Vec::from_iter(objects.chain(self.strings.values().copied())) {
            self.begin(held);
        }
    }
}
