//! What must be known of the whole program before any of it can be lowered. Lowering is repeated,
//! each time with what the last pass found, until it finds nothing new.

use std::collections::BTreeSet;
use std::rc::Rc;

use super::Lowering;
use crate::c::tree::{FunctionId, Tree, VariableId};
use crate::c::types::{Member, RecordId, Type};
use crate::ir::{
    DataField, DataSlot, MachineType, Memory, Model, Offset, Path, PointerField, Selector,
};

/// The standard streams. Like functions, they have addresses but no blocks.
pub(super) const STANDARD_STREAMS: [&str; 3] = ["stdin", "stdout", "stderr"];

/// The name of the function that the caller of an entry function passes.
pub(super) const CALLBACK: &str = "callback";

/// Identifies a member by its name and offset, which are the same in every translation unit.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct MemberKey(Option<Rc<str>>, Offset);

/// A variable, member or function result, for which the pre-analysis chooses one representation.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Holder {
    Variable(VariableId),
    Member(MemberKey),
    Result(FunctionId),
}

/// How a scalar is represented in the flow graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Scalar {
    Pointer,
    Number(MachineType),
}

/// The whole-program facts that lowering depends on. They only grow from pass to pass.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct PreAnalysis {
    /// The variables whose address is taken, other than to be read into by `scanf`.
    pub addressed: BTreeSet<VariableId>,
    pub scanned: BTreeSet<VariableId>,
    /// The functions whose address is taken.
    pub callbacks: BTreeSet<FunctionId>,
    pub read_members: BTreeSet<MemberKey>,
    /// The integers that may be assigned an address. They are represented as pointers.
    pub hold_addresses: BTreeSet<Holder>,
    /// The kinds of scalar that are loaded or stored. No other needs a selector.
    pub accessed: BTreeSet<Scalar>,
    pub links: BTreeSet<Offset>,
    pub keys: BTreeSet<DataSlot>,
    /// The types of the elements of those arrays of numbers that are not summarised.
    pub spelt_out: BTreeSet<MachineType>,
    /// The functions of `library.c` that are called.
    pub inlined: BTreeSet<FunctionId>,
    pub has_untyped_block: bool,
    pub has_foreign_pointer: bool,
    pub has_callback_input: bool,
    pub uses_arguments: bool,
    /// Whether the program calls `feof`.
    pub asks_for_end: bool,
    /// The structs whose pointers the program compares. If `FILE` is among them, `fopen` may fail.
    pub tested_records: BTreeSet<RecordId>,
    pub allocates: bool,
    pub frees: bool,
}

impl From<&Member> for MemberKey {
    fn from(member: &Member) -> MemberKey {
        MemberKey(member.name.clone(), member.offset)
    }
}

impl PreAnalysis {
    pub fn memory(&self, tree: &Tree) -> Memory {
        let functions =
            self.callbacks.iter().map(|&function| &*tree.functions[function].declared.name);
        Memory {
            model: Model::Blocks(tree.types.target.size_type()),
            links: self.links.iter().copied().collect(),
            keys: self.keys.iter().copied().collect(),
            functions: STANDARD_STREAMS
                .into_iter()
                .chain(functions)
                .chain([CALLBACK])
                .map(str::to_owned)
                .collect(),
            ..Memory::default()
        }
    }
}

impl Lowering<'_> {
    /// The pointer field at an offset. For a new offset the result is a placeholder, which is
    /// harmless because the pass is then repeated.
    pub fn link(&mut self, offset: Offset) -> PointerField {
        self.found.accessed.insert(Scalar::Pointer);
        self.found.links.insert(offset);
        self.memory.links.binary_search(&offset).unwrap_or(PointerField::new(0))
    }

    pub fn key(&mut self, field: DataSlot) -> DataField {
        self.found.accessed.insert(Scalar::Number(field.word));
        self.found.keys.insert(field);
        self.memory.keys.binary_search(&field).unwrap_or(DataField::new(0))
    }

    /// How a value of this type is represented in `holder`. `None` if the type is not scalar.
    pub fn scalar(&self, of: &Type, holder: Option<&Holder>) -> Option<Scalar> {
        match of.machine_type() {
            Some(word)
                if !self.can_hold_address(of)
                    || holder.is_none_or(|holder| !self.known.hold_addresses.contains(holder)) =>
            {
                Some(Scalar::Number(word))
            }
            _ => of.is_scalar().then_some(Scalar::Pointer),
        }
    }

    pub fn can_hold_address(&self, of: &Type) -> bool {
        of.as_integer().is_some_and(|own| own.word.bits == self.target.address_bits())
    }

    pub fn function_address(&mut self, function: FunctionId) -> Path {
        self.found.callbacks.insert(function);
        let number = self.known.callbacks.range(..function).count();
        Path::nil().shifted(Offset::of_function(STANDARD_STREAMS.len() + number))
    }

    pub fn callers_function(&self) -> Path {
        Path::nil()
            .shifted(Offset::of_function(STANDARD_STREAMS.len() + self.known.callbacks.len()))
    }

    /// The selector for a scalar in this slot. `None` if no code can access it.
    pub fn selector(&self, field: DataSlot, scalar: Scalar) -> Option<Selector> {
        match scalar {
            Scalar::Pointer => {
                self.memory.links.binary_search(&field.offset).ok().map(Selector::Pointer)
            }
            Scalar::Number(_) => self.memory.keys.binary_search(&field).ok().map(Selector::Data),
        }
    }
}
