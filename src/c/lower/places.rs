//! Lvalues, and the checks that guard each load and store.

use super::Lowering;
use super::layouts::data_field;
use super::objects::{Object, ObjectStorage};
use super::pre_analysis::{Holder, MemberKey, Scalar};
use super::values::{Number, Operand, Value};
use crate::c::positions::Range;
use crate::c::tree::{Duration, Expr, ExprKind, VariableId};
use crate::c::types::{Member, Type};
use crate::ir::{
    self, Assignment, CheckKind, Effect, Formula, IntegerTerm, IntegerVar, MachineType, MemoryAtom,
    MemoryEffect, Offset, Path, PointerVar,
};

#[derive(Clone, Debug)]
pub(super) enum Place {
    Pointer(PointerVar),
    Integer(IntegerVar),
    /// The memory at `at`. `own_size` is set for an object that is accessed directly, and so is
    /// known to be live: accesses within that size need no check.
    Memory {
        at: Path,
        own_size: Option<Offset>,
    },
    /// A value that can be read but has no storage.
    Constant(Value),
}

#[derive(Clone, Debug)]
pub(super) struct Lvalue {
    pub place: Place,
    pub of: Type,
    pub first_bit: Option<u8>,
    /// The variable, member or function result that the lvalue denotes, if it is known.
    pub holder: Option<Holder>,
    pub range: Range,
}

impl Lvalue {
    pub fn new(place: Place, of: Type, range: Range) -> Lvalue {
        Lvalue { place, of, first_bit: None, holder: None, range }
    }

    pub fn at(at: Path, of: Type, range: Range) -> Lvalue {
        Lvalue::new(Place::Memory { at, own_size: None }, of, range)
    }

    pub fn address(&self) -> Option<Path> {
        if let Place::Memory { at, .. } = &self.place { Some(at.clone()) } else { None }
    }

    pub fn part(&self, offset: Offset, first_bit: Option<u8>, of: Type) -> Lvalue {
        let place = match &self.place {
            Place::Memory { at, own_size } => {
                Place::Memory { at: at.clone().shifted(offset), own_size: *own_size }
            }
            _ => Place::Constant(Value::None),
        };
        Lvalue { place, of, first_bit, holder: None, ..*self }
    }
}

impl Lowering<'_> {
    /// Lowers an expression as an lvalue. Also accepts a struct rvalue, such as the result of a call.
    pub fn lvalue(&mut self, expr: &Expr) -> Lvalue {
        let (of, range) = (expr.of.clone(), expr.range);
        match &expr.kind {
            ExprKind::Variable(variable) => self.variable(*variable, &of, range),
            ExprKind::Literal(variable, initialiser) => {
                self.compound_literal(*variable, initialiser, range)
            }
            ExprKind::Text(text) => Lvalue::at(self.string_address(text), of, range),
            ExprKind::Dereference(pointer) => {
                let pointer = self.operand(pointer);
                Lvalue::at(self.path(&pointer), of, range)
            }
            ExprKind::Member(whole, member) => {
                let whole = self.lvalue(whole);
                Lvalue { of, range, ..self.member(&whole, member) }
            }
            _ => match self.operand(expr).value {
                Value::Object(at) => Lvalue::at(at, of, range),
                other => Lvalue::new(Place::Constant(other), of, range),
            },
        }
    }

    fn member(&mut self, whole: &Lvalue, member: &Member) -> Lvalue {
        self.note_type(&whole.of);
        Lvalue {
            holder: Some(Holder::Member(MemberKey::from(member))),
            ..whole.part(member.offset, member.first_bit, member.of.clone())
        }
    }

    /// The lvalue of a variable. `of` is its type at this use, which may differ from the definition's.
    pub fn variable(&mut self, variable: VariableId, of: &Type, range: Range) -> Lvalue {
        let own = &self.tree.variables[variable];
        self.found.uses_arguments |= self.frame.arguments_of_main.contains(&variable);
        let object = match (&own.declared.obstacle, own.duration) {
            (Some(what), _) => Err(what.to_string()),
            (None, Duration::Automatic) => {
                self.frame.locals.get(&variable).cloned().ok_or_else(|| {
                    match self.tree.types.extent(&own.of) {
                        Ok(_) => "an array whose length is not known here".to_owned(),
                        Err(what) => what.to_string(),
                    }
                })
            }
            (None, Duration::Static | Duration::Global) => match self.standard_stream(variable) {
                Some(stream) => {
                    return Lvalue::new(Place::Constant(Value::Pointer(stream)), of.clone(), range);
                }
                None => self.static_object(variable),
            },
        };
        let is_same = |object: &Object| {
            matches!(object.held, ObjectStorage::Block { .. })
                || (object.of.machine_type(), object.of.is_scalar())
                    == (of.machine_type(), of.is_scalar())
        };
        match object.and_then(|object| {
            if is_same(&object) {
                Ok(object)
            } else {
                Err(format!("`{}` with another type than its definition has", own.declared.name))
            }
        }) {
            Ok(object) => Lvalue {
                of: of.clone(),
                holder: Some(Holder::Variable(variable)),
                ..object.lvalue(range)
            },
            Err(what) => {
                Lvalue::new(Place::Constant(self.unmodelled_value(&what, range)), of.clone(), range)
            }
        }
    }

    pub fn address(&mut self, place: &Expr) -> Value {
        let mut whole = place;
        while let ExprKind::Member(outer, member) = &whole.kind {
            self.found.read_members.insert(MemberKey::from(&**member));
            whole = outer;
        }
        match (&place.kind, &whole.kind) {
            (ExprKind::Text(text), _) => return Value::Text(text.clone()),
            (ExprKind::Function(function), _) => {
                return self.function_value(*function, place.range);
            }
            (ExprKind::Variable(variable), _) if place.of.is_scalar() => {
                return Value::Variable(*variable);
            }
            (ExprKind::Dereference(pointer), _) => return self.operand(pointer).value,
            (_, ExprKind::Literal(variable, _)) => _ = self.found.addressed.insert(*variable),
            _ => {}
        }
        let lvalue = self.lvalue(place);
        Value::Pointer(self.address_of(&lvalue))
    }

    pub fn address_of(&mut self, lvalue: &Lvalue) -> Path {
        // A variable whose address was only just found to be taken becomes a block in the next pass.
        lvalue.address().unwrap_or_else(|| {
            self.unmodelled("this address", lvalue.range);
            Path::nil()
        })
    }

    /// Checks that the pointer is not null and that its block has not been freed.
    pub fn check_pointer(&mut self, at: &Path, site: Range) {
        let base = if at.root.is_some() { at.unshifted() } else { at.clone() };
        self.expect_known(&base, site);
        self.require(
            CheckKind::NullDeref,
            Formula::from(MemoryAtom::NearNull(base.clone())).negated(),
            site,
        );
        if self.known.frees {
            self.require(
                CheckKind::UseAfterFree,
                Formula::from(MemoryAtom::Freed(base)).negated(),
                site,
            );
        }
    }

    pub fn check_access(&mut self, at: &Path, size: IntegerTerm, is_write: bool, site: Range) {
        self.check_pointer(at, site);
        self.require(
            CheckKind::InvalidDeref,
            MemoryAtom::Accessible { at: at.clone(), size, is_write },
            site,
        );
    }

    /// Checks that the whole object can be read or written, and returns its address. `None` if the
    /// access is not modelled.
    fn checked(&mut self, lvalue: &Lvalue, is_write: bool) -> Option<Path> {
        let size = match lvalue.first_bit.zip(lvalue.of.machine_type()) {
            Some((first, word)) => Ok(Offset((i64::from(first) + i64::from(word.bits) + 7) / 8)),
            None => self.tree.types.extent(&lvalue.of).map(|extent| extent.size),
        };
        let (Place::Memory { at, own_size }, &Ok(size)) = (&lvalue.place, &size) else {
            self.unmodelled(size.err().as_deref().unwrap_or("this access"), lvalue.range);
            return None;
        };
        if !own_size.is_some_and(|own_size| at.shift >= Offset::ZERO && at.shift + size <= own_size)
        {
            self.check_access(at, size.into(), is_write, lvalue.range);
        }
        Some(at.clone())
    }

    /// Splits an address into a base pointer and the offset of the selector to access.
    fn split(&mut self, at: Path) -> (Path, Offset) {
        if at.shift >= Offset::ZERO && at.root.is_some() {
            (at.unshifted(), at.shift)
        } else {
            (self.copied_path(at), Offset::ZERO)
        }
    }

    /// Reads a scalar from memory, without checking the access.
    pub fn read(&mut self, at: Path, first_bit: Option<u8>, scalar: Scalar) -> Value {
        let (base, offset) = self.split(at);
        match scalar {
            Scalar::Pointer => Value::Pointer(base.then(self.link(offset))),
            Scalar::Number(word) => {
                let key = self.key(data_field(offset, first_bit, word));
                Value::Number(Number::maybe_unset(word, IntegerTerm::Field(base, key)))
            }
        }
    }

    pub fn load(&mut self, lvalue: &Lvalue) -> Operand {
        if let Some(Holder::Member(member)) = &lvalue.holder {
            self.found.read_members.insert(member.clone());
        }
        let value = match &lvalue.place {
            Place::Constant(value) => value.clone(),
            Place::Pointer(variable) => Value::Pointer(Path::variable(*variable)),
            &Place::Integer(variable) => Value::Number(Number::maybe_unset(
                lvalue.of.machine_type().unwrap_or(MachineType::INT),
                IntegerTerm::Variable(variable),
            )),
            Place::Memory { .. } if lvalue.of.is_void() => Value::None,
            Place::Memory { .. } => {
                match (self.checked(lvalue, false), self.scalar(&lvalue.of, lvalue.holder.as_ref()))
                {
                    (Some(at), Some(scalar)) => match self.read(at, lvalue.first_bit, scalar) {
                        // Copy a possible `argv[i]` to a variable, as that is when the domain
                        // materialises the string.
                        Value::Pointer(path)
                            if self.known.uses_arguments
                                && lvalue.holder.is_none()
                                && lvalue.of.pointee().is_some_and(Type::is_character) =>
                        {
                            Value::Pointer(self.copied_path(path))
                        }
                        value => value,
                    },
                    (at, _) => at.map_or(Value::None, Value::Object),
                }
            }
        };
        Operand { value, of: lvalue.of.clone(), range: lvalue.range }
    }

    /// Returns whether the value may be an address, in an integer type wide enough for one. If so,
    /// its holder is represented as a pointer from the next pass on.
    pub fn note_held(&mut self, holder: Option<&Holder>, value: &Operand) -> bool {
        let is_address = self.can_hold_address(&value.of) && value.value.may_be_address();
        self.found.hold_addresses.extend(holder.filter(|_| is_address).cloned());
        is_address
    }

    /// Stores a value, which must already have the lvalue's type, and checks the access.
    pub fn store(&mut self, lvalue: &Lvalue, value: &Operand) {
        let is_address =
            self.note_held(lvalue.holder.as_ref(), value) && lvalue.first_bit.is_none();
        let scalar = if is_address {
            Some(Scalar::Pointer)
        } else {
            self.scalar(&lvalue.of, lvalue.holder.as_ref())
        };
        // A number may overwrite a pointer that was stored through another type.
        self.statement.may_leak |= !matches!(lvalue.place, Place::Integer(_))
            && (self.known.allocates || !matches!(scalar, Some(Scalar::Number(_))));
        let assignment = match (&lvalue.place, scalar) {
            (&Place::Pointer(variable), _) => {
                Assignment::Pointer(ir::Place::Variable(variable), self.path(value))
            }
            (&Place::Integer(variable), _) => {
                Assignment::Integer(ir::Place::Variable(variable), self.number(value).term)
            }
            (_, scalar) => {
                let Some(at) = self.checked(lvalue, true) else { return };
                match scalar {
                    Some(Scalar::Pointer) => {
                        let (path, (base, offset)) = (self.path(value), self.split(at));
                        Assignment::Pointer(ir::Place::Field(base, self.link(offset)), path)
                    }
                    Some(Scalar::Number(word)) => {
                        let (number, (base, offset)) = (self.number(value), self.split(at));
                        Assignment::Integer(
                            ir::Place::Field(
                                base,
                                self.key(data_field(offset, lvalue.first_bit, word)),
                            ),
                            number.term,
                        )
                    }
                    None => return self.copy_object(at, value),
                }
            }
        };
        self.effect(Effect::Assign(assignment));
    }

    /// Checks that a struct value is still readable. It is read only when it is copied, which may
    /// be after the side effects of other operands.
    pub fn check_object(&mut self, object: &Operand) {
        if let (Value::Object(at), Some(size)) = (&object.value, self.tree.types.size(&object.of)) {
            self.check_access(at, size.into(), false, object.range);
        }
    }

    fn copy_object(&mut self, to: Path, value: &Operand) {
        let (Value::Object(from), Some(size)) = (&value.value, self.tree.types.size(&value.of))
        else {
            return self.unmodelled("this assignment", value.range);
        };
        self.note_type(&value.of);
        self.check_object(value);
        self.on_blocks(MemoryEffect::Copy { to, from: from.clone(), size: Some(size.into()) });
    }
}
