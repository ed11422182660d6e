//! What can be assigned to, and the checks that guard each load and store.

use lang_c::ast::{BinaryOperator, Expression, MemberExpression, MemberOperator, UnaryOperator};
use lang_c::span::{Node, Span as Range};

use super::declarations::Symbol;
use super::types::{Identity, Scalar, Type};
use super::values::{Number, Operand, Value};
use super::{Lowered, Lowering};
use crate::ir::{
    Assignment, CheckKind, Effect, Formula, IntegerTerm, IntegerVar, MemoryAtom, MemoryEffect,
    Offset, Path, Place, PointerVar, Word, unknown_name,
};
use crate::syntax::ast::Name;

#[derive(Clone, Debug)]
pub(super) enum Location {
    Pointer(PointerVar),
    Integer(IntegerVar),
    /// `own_size` is that of a variable which is named directly, and so is surely live.
    Memory {
        at: Path,
        own_size: Option<Offset>,
    },
    /// No place: a constant, or the result of an operation.
    Value(Value),
}

#[derive(Clone, Debug)]
pub(super) struct Lvalue {
    pub location: Location,
    pub of: Type,
    /// The variable or the member that it is.
    pub identity: Option<Identity>,
    pub member: Option<Identity>,
    pub range: Range,
}

impl From<Operand> for Lvalue {
    fn from(Operand { value, of, range }: Operand) -> Lvalue {
        let location = match value {
            Value::Object(at) => Location::Memory { at, own_size: None },
            other => Location::Value(other),
        };
        Lvalue { location, of, identity: None, member: None, range }
    }
}

impl Lvalue {
    pub fn at(at: Path, of: Type, range: Range) -> Lvalue {
        Operand { value: Value::Object(at), of, range }.into()
    }

    pub fn address(&self) -> Option<Path> {
        if let Location::Memory { at, .. } = &self.location { Some(at.clone()) } else { None }
    }

    pub fn part(&self, offset: Offset, of: Type) -> Lvalue {
        let location = match &self.location {
            Location::Memory { at, own_size } => {
                Location::Memory { at: at.clone().shifted(offset), own_size: *own_size }
            }
            _ => Location::Value(Value::None),
        };
        Lvalue { location, of, identity: None, ..self.clone() }
    }
}

impl<'a> Lowering<'a> {
    pub fn lvalue(&mut self, expression: &'a Node<Expression>) -> Lowered<Lvalue> {
        let range = expression.span;
        Ok(match &expression.node {
            Expression::Identifier(name) => self.named(&name.node.name, range)?,
            Expression::Member(member) => self.member(&member.node, range)?,
            Expression::UnaryOperator(unary)
                if unary.node.operator.node == UnaryOperator::Indirection =>
            {
                let pointer = self.operand(&unary.node.operand)?;
                self.pointee(pointer, range)
            }
            Expression::BinaryOperator(binary)
                if binary.node.operator.node == BinaryOperator::Index =>
            {
                let [array, index] = self.operands(&binary.node.lhs, &binary.node.rhs)?;
                let pointer = self.arithmetic(&BinaryOperator::Plus, array, index, range);
                self.pointee(pointer, range)
            }
            Expression::CompoundLiteral(literal) => self.compound_literal(&literal.node, range)?,
            Expression::StringLiteral(parts) => self.string(&parts.node, range),
            _ => self.computed(expression)?.into(),
        })
    }

    fn named(&mut self, name: &str, range: Range) -> Lowered<Lvalue> {
        Ok(match self.symbol(name).cloned() {
            Some(Symbol::Local(object)) => object.lvalue(range),
            Some(Symbol::Static(id)) => match self.static_object(id)? {
                Some(object) => object.lvalue(range),
                None => {
                    let why = if self.statics[id].is_defined {
                        "the type of"
                    } else {
                        "the external variable"
                    };
                    self.unmodelled_value(
                        format!("{why} `{name}`"),
                        self.statics[id].of.clone(),
                        range,
                    )
                    .into()
                }
            },
            Some(Symbol::Constant(value)) => {
                let word = [Word::INT, Word::unsigned(32), Word::signed(64)]
                    .into_iter()
                    .find(|word| word.holds(&value));
                Operand::integer(Number::constant(value), word.unwrap_or(Word::unsigned(64)), range)
                    .into()
            }
            Some(Symbol::Function(id)) => Operand::pointer(
                self.function_address(name),
                Type::Function(self.functions[id].signature.clone()),
                range,
            )
            .into(),
            Some(Symbol::Unmodelled(what, of)) => self.unmodelled_value(what, of, range).into(),
            None if matches!(name, "__func__" | "__FUNCTION__" | "__PRETTY_FUNCTION__") => {
                self.string(&[format!("\"{}\"", self.pending.function)], range)
            }
            Some(Symbol::Type(_)) | None => {
                let known =
                    self.scopes.iter().flat_map(|scope| scope.symbols.keys()).map(String::as_str);
                return Err(unknown_name(
                    &Name { text: name.to_owned(), span: self.unit.site(range) },
                    "declared",
                    known,
                ));
            }
        })
    }

    fn member(
        &mut self,
        MemberExpression { operator, expression, identifier }: &'a MemberExpression,
        range: Range,
    ) -> Lowered<Lvalue> {
        let whole = match operator.node {
            MemberOperator::Direct => self.lvalue(expression)?,
            MemberOperator::Indirect => {
                let pointer = self.operand(expression)?;
                self.pointee(pointer, range)
            }
        };
        let Some(member) = self.types.member(&whole.of, &identifier.node.name) else {
            let members = match whole.of {
                Type::Record(record) => &self.types.records[record].members[..],
                Type::Unmodelled(what) => {
                    return Ok(self.unmodelled_value(what, whole.of, range).into());
                }
                _ => &[],
            };
            let name =
                Name { text: identifier.node.name.clone(), span: self.unit.site(identifier.span) };
            return Err(unknown_name(
                &name,
                "a member of what stands before it",
                members.iter().map(|member| &*member.name),
            ));
        };
        if self.types.size(&whole.of).is_none() {
            return Ok(self
                .unmodelled_value(
                    "a struct that is packed or has a member of unknown size",
                    member.of,
                    range,
                )
                .into());
        }
        self.note_type(&whole.of);
        Ok(Lvalue { member: Some(member.identity), range, ..whole.part(member.offset, member.of) })
    }

    pub fn pointee(&mut self, pointer: Operand, range: Range) -> Lvalue {
        match pointer.of.pointee().cloned() {
            Some(of @ Type::Function(_)) => Operand { of, ..pointer }.into(),
            Some(of) => Lvalue::at(self.path(&pointer), of, range),
            None => self
                .unmodelled_value(
                    "this dereference",
                    Type::Unmodelled("what is no pointer's target"),
                    range,
                )
                .into(),
        }
    }

    pub fn address_of(&mut self, lvalue: Lvalue) -> Operand {
        self.found.addressed.extend(lvalue.identity.filter(|_| !self.is_dry));
        self.found.read_members.extend(lvalue.member);
        let of = lvalue.of.clone().pointer();
        match lvalue.location {
            Location::Memory { at, .. } => Operand::pointer(at, of, lvalue.range),
            Location::Value(value @ (Value::Pointer(_) | Value::Text(_))) => {
                Operand { value, of, range: lvalue.range }
            }
            // A variable is a block in the next pass.
            _ => self.unmodelled_value("this address", of, lvalue.range),
        }
    }

    pub fn check_access(&mut self, at: &Path, size: IntegerTerm, is_write: bool, site: Range) {
        let base = Path { shift: Offset::ZERO, ..at.clone() };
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
        self.require(
            CheckKind::InvalidDeref,
            MemoryAtom::Accessible { at: at.clone(), size, is_write }.into(),
            site,
        );
    }

    /// Returns the address, once it is known that the whole of the object can be read or written there.
    pub fn checked(&mut self, lvalue: &Lvalue, is_write: bool) -> Option<Path> {
        let (Location::Memory { at, own_size }, Some(size)) =
            (&lvalue.location, self.types.size(&lvalue.of))
        else {
            self.unmodelled(
                if let Type::Unmodelled(what) = lvalue.of { what } else { "this access" },
                lvalue.range,
            );
            return None;
        };
        if !own_size.is_some_and(|own_size| at.shift >= Offset::ZERO && at.shift + size <= own_size)
        {
            self.check_access(at, size.into(), is_write, lvalue.range);
        }
        Some(at.clone())
    }

    /// A pointer to read a selector from, and the selector's offset.
    fn split(&mut self, at: Path) -> (Path, Offset) {
        if at.shift >= Offset::ZERO {
            return (Path { shift: Offset::ZERO, ..at.clone() }, at.shift);
        }
        let variable = self.pointer_temporary();
        self.set_pointer(variable, at);
        (Path::variable(variable), Offset::ZERO)
    }

    /// Without checks.
    pub fn read(&mut self, at: Path, scalar: Scalar) -> Value {
        let (base, offset) = self.split(at);
        match scalar {
            Scalar::Pointer => Value::Pointer(base.then(self.link(offset))),
            Scalar::Word(word) => Value::Integer(Number {
                may_be_unset: true,
                ..Number::within(word, IntegerTerm::Field(base, self.key(offset, word)))
            }),
        }
    }

    pub fn load(&mut self, lvalue: Lvalue) -> Operand {
        self.found.read_members.extend(lvalue.member);
        let (of, range) = (lvalue.of.decayed(), lvalue.range);
        let value = match (&lvalue.location, &lvalue.of) {
            (Location::Value(value), _) => value.clone(),
            (Location::Pointer(variable), _) => Value::Pointer(Path::variable(*variable)),
            (&Location::Integer(variable), _) => {
                let word = self.memory.words.get(&variable).copied().unwrap_or(Word::INT);
                Value::Integer(Number {
                    may_be_unset: true,
                    ..Number::within(word, IntegerTerm::Variable(variable))
                })
            }
            (Location::Memory { at, .. }, Type::Array(..)) => Value::Pointer(at.clone()),
            (Location::Memory { .. }, Type::Void) => Value::None,
            (Location::Memory { .. }, _) => match (self.checked(&lvalue, false), of.scalar()) {
                (Some(at), Some(scalar)) => self.read(at, scalar),
                (at, _) => at.map_or(Value::None, Value::Object),
            },
        };
        Operand { value, of, range }
    }

    /// Converts the value, and returns it so.
    pub fn store(&mut self, lvalue: &Lvalue, value: Operand) -> Operand {
        let value = self.converted(value, &lvalue.of);
        self.may_leak |= !matches!(lvalue.of, Type::Word(_));
        match (&lvalue.location, lvalue.of.scalar()) {
            (&Location::Pointer(variable), _) => {
                let path = self.path(&value);
                self.set_pointer(variable, path);
            }
            (&Location::Integer(variable), _) => {
                let number = self.number(&value);
                self.set_integer(variable, number.term);
            }
            (_, scalar) => {
                let Some(at) = self.checked(lvalue, true) else { return value };
                let effect = match (scalar, &value.value, self.types.size(&lvalue.of)) {
                    (Some(Scalar::Pointer), ..) => {
                        let (path, (base, offset)) = (self.path(&value), self.split(at));
                        Effect::Assign(Assignment::Pointer(
                            Place::Field(base, self.link(offset)),
                            path,
                        ))
                    }
                    (Some(Scalar::Word(word)), ..) => {
                        let (number, (base, offset)) = (self.number(&value), self.split(at));
                        Effect::Assign(Assignment::Integer(
                            Place::Field(base, self.key(offset, word)),
                            number.term,
                        ))
                    }
                    (None, Value::Object(from), Some(size)) => {
                        self.note_type(&lvalue.of);
                        Effect::Memory(MemoryEffect::Copy {
                            to: at,
                            from: from.clone(),
                            size: Some(size.into()),
                        })
                    }
                    _ => return self.unmodelled_value("this assignment", value.of, lvalue.range),
                };
                self.effect(effect);
            }
        }
        value
    }
}
