//! The values of expressions, and the conversions between their types.

use std::rc::Rc;

use lang_c::span::Span as Range;

use super::Lowering;
use super::types::Type;
use crate::integer::{Comparison, Integer};
use crate::ir::{
    Atom, CheckKind, Effect, Formula, IntegerTerm, MemoryEffect, Offset, Overflow, Path, Storage,
    Word, WordTerm,
};

/// A term, and bounds on it that follow from the types alone.
#[derive(Clone, Debug)]
pub(super) struct Number {
    pub term: IntegerTerm,
    pub least: Integer,
    pub greatest: Integer,
    /// It is a copy of a variable or a field that may be unset.
    pub may_be_unset: bool,
}

/// Terms are evaluated where they are used, so one that must outlast an effect is pinned first.
#[derive(Clone, Debug)]
pub(super) enum Value {
    /// Of `void`, or of something that is not modelled and so has ended the run.
    None,
    Integer(Number),
    /// Its type may be an integer that it was cast to.
    Pointer(Path),
    /// A struct or a union, by its address.
    Object(Path),
    /// A string literal, which needs a block only if it is used as a pointer.
    Text(Rc<[u8]>),
}

#[derive(Clone, Debug)]
pub(super) struct Operand {
    pub value: Value,
    pub of: Type,
    pub range: Range,
}

impl Number {
    pub fn constant(value: impl Into<Integer>) -> Number {
        let value = value.into();
        Number {
            term: IntegerTerm::Constant(value.clone()),
            least: value.clone(),
            greatest: value,
            may_be_unset: false,
        }
    }

    pub fn within(word: Word, term: impl Into<IntegerTerm>) -> Number {
        Number {
            term: term.into(),
            least: word.least(),
            greatest: word.greatest(),
            may_be_unset: false,
        }
    }

    pub fn value(&self) -> Option<&Integer> {
        if let IntegerTerm::Constant(value) = &self.term { Some(value) } else { None }
    }

    pub fn fitted(self, word: Word, overflow: Overflow) -> Number {
        match self.value() {
            _ if word.holds(&self.least) && word.holds(&self.greatest) => self,
            Some(value) if overflow == Overflow::Wraps => Number::constant(word.wrapped(value)),
            _ => Number {
                may_be_unset: self.may_be_unset,
                ..Number::within(word, WordTerm::Fitted(word, overflow, self.term))
            },
        }
    }

    pub fn compared(self, comparison: Comparison, other: Number) -> Formula {
        match self.value().zip(other.value()) {
            Some((left, right)) => Formula::Truth(comparison.accepts(left.cmp(right))),
            None => Atom::Compare(comparison, self.term, other.term).into(),
        }
    }
}

impl Operand {
    pub fn integer(number: Number, word: Word, range: Range) -> Operand {
        Operand { value: Value::Integer(number), of: Type::Word(word), range }
    }

    pub fn pointer(path: Path, of: Type, range: Range) -> Operand {
        Operand { value: Value::Pointer(path), of, range }
    }

    pub fn none(of: Type, range: Range) -> Operand {
        Operand { value: Value::None, of, range }
    }

    pub fn word(&self) -> Option<Word> {
        if let Type::Word(word) = self.of { Some(word) } else { None }
    }

    pub fn is_pointer(&self) -> bool {
        matches!(self.value, Value::Pointer(_) | Value::Text(_)) || self.of.pointee().is_some()
    }
}

/// For a copy of a variable or a field, which may have been converted.
fn is_set(term: &IntegerTerm) -> Formula {
    match term {
        IntegerTerm::Field(path, key) => Atom::HasKey(path.clone(), *key).into(),
        IntegerTerm::Word(term) => match &**term {
            WordTerm::Fitted(.., inner) => is_set(inner),
            WordTerm::Distance(to, from) => {
                Formula::from(Atom::IsSet(to.clone())).and(Atom::IsSet(from.clone()))
            }
            _ => Formula::Truth(true),
        },
        other => Atom::Compare(Comparison::Equal, other.clone(), other.clone()).into(),
    }
}

impl Lowering<'_> {
    /// Ends the run, and gives something to go on lowering with.
    pub fn unmodelled_value(&mut self, what: impl Into<String>, of: Type, range: Range) -> Operand {
        self.unmodelled(what, range);
        Operand::none(of, range)
    }

    /// As a number to be copied.
    pub fn number(&mut self, operand: &Operand) -> Number {
        match &operand.value {
            Value::Integer(number) => number.clone(),
            Value::Pointer(_) | Value::Text(_) => {
                let word = operand.word().unwrap_or(self.types.size_word());
                let path = self.path(operand);
                self.distance(path, Path::nil()).fitted(word, Overflow::Wraps)
            }
            Value::None | Value::Object(_) => {
                self.unmodelled("this use of a value", operand.range);
                Number::within(Word::INT, IntegerTerm::undefined())
            }
        }
    }

    pub fn distance(&self, to: Path, from: Path) -> Number {
        let is_plain = |path: &Path| {
            path.root.is_none() && path.links.is_empty() && path.shift.function().is_none()
        };
        match is_plain(&to) && is_plain(&from) {
            true => Number::constant((to.shift - from.shift).0),
            false => Number {
                may_be_unset: true,
                ..Number::within(Word::signed(64), WordTerm::Distance(to, from))
            },
        }
    }

    /// As a number that the run depends on.
    pub fn used_number(&mut self, operand: &Operand) -> Number {
        let number = self.number(operand);
        if number.may_be_unset {
            self.require(CheckKind::Uninitialised, is_set(&number.term), operand.range);
        }
        Number { may_be_unset: false, ..number }
    }

    /// As a pointer to be copied.
    pub fn path(&mut self, operand: &Operand) -> Path {
        match &operand.value {
            Value::Pointer(path) => path.clone(),
            Value::Text(text) => self
                .string_object(text)
                .and_then(|object| object.lvalue(operand.range).address())
                .unwrap_or(Path::nil()),
            _ => {
                let number = self.number(operand);
                self.advanced(Path::nil(), number, Offset(1))
            }
        }
    }

    /// As a pointer that is compared.
    pub fn used_path(&mut self, operand: &Operand) -> Path {
        let path = self.path(operand);
        if path.root.is_some() {
            self.require(
                CheckKind::Uninitialised,
                Atom::IsSet(Path { shift: Offset::ZERO, ..path.clone() }).into(),
                operand.range,
            );
        }
        path
    }

    pub fn advanced(&mut self, from: Path, steps: Number, stride: Offset) -> Path {
        let word = self.types.difference_word();
        if let Some(steps) = steps.value() {
            return from.shifted(Offset::of(&word.wrapped(&(steps * stride.0))));
        }
        // Offsets wrap at 64 bits of themselves.
        let steps = if word.bits < 64 { steps.fitted(word, Overflow::Wraps) } else { steps };
        let (steps, target) = (self.in_variable(steps), self.pointer_temporary());
        self.effect(Effect::Memory(MemoryEffect::Advance { target, from, steps, stride }));
        Path::variable(target)
    }

    /// The domain can try each value of a variable, but not of any term.
    pub fn in_variable(&mut self, number: Number) -> IntegerTerm {
        if matches!(number.term, IntegerTerm::Constant(_) | IntegerTerm::Variable(_)) {
            return number.term;
        }
        let variable = self.integer_temporary(Some(if number.least < Integer::ZERO {
            Word::signed(64)
        } else {
            Word::unsigned(64)
        }));
        self.set_integer(variable, number.term);
        IntegerTerm::Variable(variable)
    }

    pub fn pinned_path(&mut self, path: Path) -> Path {
        let is_temporary = path.links.is_empty()
            && path.root.is_none_or(|root| self.symbols.pointers[root].name.is_empty());
        if is_temporary {
            return path;
        }
        let variable = self.pointer_temporary();
        self.set_pointer(variable, path);
        Path::variable(variable)
    }

    pub fn pinned(&mut self, operand: Operand) -> Operand {
        let value = match operand.value.clone() {
            Value::Pointer(path) => Value::Pointer(self.pinned_path(path)),
            Value::Object(path) => Value::Object(self.pinned_path(path)),
            Value::Integer(number) => match &number.term {
                IntegerTerm::Constant(_) => return operand,
                IntegerTerm::Variable(variable)
                    if self.symbols.integers[*variable].name.is_empty() =>
                {
                    return operand;
                }
                _ => {
                    let variable =
                        self.integer_temporary(Some(operand.word().unwrap_or(Word::INT)));
                    self.set_integer(variable, number.term);
                    Value::Integer(Number { term: IntegerTerm::Variable(variable), ..number })
                }
            },
            Value::None | Value::Text(_) => return operand,
        };
        Operand { value, ..operand }
    }

    /// What is learnt by looking at a floating-point value.
    pub fn arbitrary(&mut self, word: Word, range: Range) -> Number {
        Number::within(
            word,
            WordTerm::Arbitrary(word, self.construct("a floating-point value", range)),
        )
    }

    pub fn converted(&mut self, operand: Operand, to: &Type) -> Operand {
        let value = match (to, &operand.value) {
            (Type::Void, _) => Value::None,
            _ if operand.of == *to => return operand,
            (Type::Word(Word::BOOL), _) => {
                let test = self.truth(&operand);
                let tested = self.tested(test);
                Value::Integer(self.truth_value(tested))
            }
            (Type::Word(word), _) if word.is_floating() => Value::Integer(Number::constant(0)),
            (Type::Word(word), _) if operand.word().is_some_and(Word::is_floating) => {
                Value::Integer(self.arbitrary(*word, operand.range))
            }
            (Type::Word(word), Value::Pointer(path))
                if word.size() >= self.types.pointer_size && path.root.is_some() =>
            {
                Value::Pointer(path.clone())
            }
            (Type::Word(word), _) => {
                Value::Integer(self.number(&operand).fitted(*word, Overflow::Wraps))
            }
            (Type::Pointer(_), Value::Text(_)) => operand.value,
            (Type::Pointer(target), _) => {
                let at = self.path(&operand);
                // What a wrapper of `malloc` returns gets its type only here.
                if self.known.has_untyped_block
                    && operand.of.pointee() == Some(&Type::Void)
                    && matches!(**target, Type::Record(_))
                    && at.root.is_some()
                {
                    let layout = self.layout(Storage::Heap, None, target);
                    self.effect(Effect::Memory(MemoryEffect::Name { at: at.clone(), layout }));
                }
                Value::Pointer(at)
            }
            _ => {
                let what = match (&operand.of, to) {
                    (Type::Unmodelled(what), _) | (_, Type::Unmodelled(what)) => what,
                    _ => "this conversion",
                };
                return self.unmodelled_value(what, to.clone(), operand.range);
            }
        };
        Operand { value, of: to.clone(), range: operand.range }
    }
}
