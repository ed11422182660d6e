//! The values of expressions, and the conversions between scalar types.

use std::rc::Rc;

use super::Lowering;
use super::layouts::Tail;
use crate::c::positions::Range;
use crate::c::tree::VariableId;
use crate::c::types::{Kind, Type};
use crate::integer::{Comparison, Integer};
use crate::ir::{
    AnyVar, Atom, CheckKind, Chooser, Formula, IntegerTerm, MachineTerm, MachineType, MemoryAtom,
    MemoryEffect, Offset, Operation, Overflow, Path, Storage,
};

/// An integer or the bits of a floating value, with bounds that follow from the types alone.
#[derive(Clone, Debug)]
pub(super) struct Number {
    pub term: IntegerTerm,
    pub least: Integer,
    pub greatest: Integer,
    /// Whether the number is a copy of a variable or a field that may be uninitialised.
    pub may_be_unset: bool,
}

/// The value of an expression. Its term is evaluated where it is used, so a value that must survive
/// a side effect is first spilled to a temporary.
#[derive(Clone, Debug)]
pub(super) enum Value {
    /// No value: the expression is `void`, or is unmodelled and so has ended the run.
    None,
    Number(Number),
    /// An address. Its C type may be an integer type that it was cast to.
    Pointer(Path),
    /// A struct or a union, by its address.
    Object(Path),
    /// The address of a string literal, which needs a block only if it is used as a pointer.
    Text(Rc<[u8]>),
    /// The address of a scalar variable, which forces the variable into a block only if it is used
    /// as a pointer.
    Variable(VariableId),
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

    pub fn within(word: MachineType, term: impl Into<IntegerTerm>) -> Number {
        Number {
            term: term.into(),
            least: word.least(),
            greatest: word.greatest(),
            may_be_unset: false,
        }
    }

    pub fn maybe_unset(word: MachineType, term: impl Into<IntegerTerm>) -> Number {
        Number { may_be_unset: true, ..Number::within(word, term) }
    }

    pub fn value(&self) -> Option<&Integer> {
        if let IntegerTerm::Constant(value) = &self.term { Some(value) } else { None }
    }

    /// Brings the number into the range of `word`, unless its bounds show that it fits already.
    pub fn fitted(self, word: MachineType, overflow: Overflow) -> Number {
        match self.value() {
            _ if word.holds(&self.least) && word.holds(&self.greatest) => self,
            Some(value) if overflow == Overflow::Wraps => Number::constant(word.wrapped(value)),
            _ => Number {
                may_be_unset: self.may_be_unset,
                ..Number::within(word, MachineTerm::Fitted(word, overflow, self.term))
            },
        }
    }

    pub fn compared(&self, comparison: Comparison, other: &Number) -> Formula {
        match self.value().zip(other.value()) {
            Some((left, right)) => Formula::Truth(comparison.accepts(left.cmp(right))),
            None => Atom::Compare(comparison, self.term.clone(), other.term.clone()).into(),
        }
    }

    pub fn is(&self, comparison: Comparison, value: impl Into<Integer>) -> Formula {
        self.compared(comparison, &Number::constant(value))
    }

    pub fn computed(operation: Operation, operands: Vec<Number>) -> Number {
        let known =
            operands.iter().map(|operand| operand.value().cloned()).collect::<Option<Vec<_>>>();
        known.and_then(|known| operation.apply(&known)).map(Number::constant).unwrap_or_else(|| {
            let terms = operands.into_iter().map(|operand| operand.term);
            Number::within(operation.result(), MachineTerm::Computed(operation, terms.collect()))
        })
    }
}

impl Value {
    /// Whether the value may be a real address, as opposed to a plain number.
    pub fn may_be_address(&self) -> bool {
        match self {
            Value::Pointer(path) => path.root.is_some() || !path.shift.is_plain_number(),
            Value::Text(_) | Value::Variable(_) => true,
            Value::None | Value::Number(_) | Value::Object(_) => false,
        }
    }
}

/// The formula that a term is initialised, for a possibly converted copy of a variable or a field.
fn is_set(term: &IntegerTerm) -> Formula {
    match term {
        IntegerTerm::Field(path, key) => Atom::HasKey(path.clone(), *key).into(),
        IntegerTerm::Machine(own) => match &**own {
            MachineTerm::Fitted(.., inner) => is_set(inner),
            MachineTerm::Distance(to, from) => {
                Formula::from(Atom::IsSet(to.clone())).and(Atom::IsSet(from.clone()))
            }
            _ => Formula::Truth(true),
        },
        other => Atom::Compare(Comparison::Equal, other.clone(), other.clone()).into(),
    }
}

impl Lowering<'_> {
    /// Emits an unmodelled step, which ends the run, and returns a placeholder so that lowering can go on.
    pub fn unmodelled_value(&mut self, what: &str, range: Range) -> Value {
        self.unmodelled(what, range);
        Value::None
    }

    /// The operand as a number, without checking that it is initialised, as suits a mere copy.
    pub fn number(&mut self, operand: &Operand) -> Number {
        let word = operand.of.machine_type().unwrap_or(self.target.size_type());
        match &operand.value {
            Value::Number(number) => number.clone(),
            Value::Pointer(_) | Value::Text(_) | Value::Variable(_) => {
                let path = self.path(operand);
                self.distance(path, Path::nil()).fitted(word, Overflow::Wraps)
            }
            Value::None | Value::Object(_) => {
                self.unmodelled("this use of a value", operand.range);
                Number::within(word, IntegerTerm::undefined())
            }
        }
    }

    /// The difference `to - from` in bytes. Addresses that are plain numbers count as unsigned.
    pub fn distance(&self, to: Path, from: Path) -> Number {
        let number = |path: &Path| {
            let is_plain = path.root.is_none() && path.shift.is_plain_number();
            is_plain.then(|| self.target.size_type().wrapped(&path.shift.0.into()))
        };
        match number(&to).zip(number(&from)) {
            Some((to, from)) => Number::constant(to - from),
            None => Number::maybe_unset(MachineType::signed(65), MachineTerm::Distance(to, from)),
        }
    }

    /// The operand as a number that the run depends on, which must therefore be initialised.
    pub fn used_number(&mut self, operand: &Operand) -> Number {
        let number = self.number(operand);
        if !number.may_be_unset {
            return number;
        }
        if self.options.checks(CheckKind::Uninitialised) {
            self.require(CheckKind::Uninitialised, is_set(&number.term), operand.range);
            return Number { may_be_unset: false, ..number };
        }
        // If uninitialised reads are not checked, an unset value is replaced by a nondeterministic one.
        let word = operand.of.machine_type().unwrap_or(self.target.size_type());
        let variable = self.integer_temporary(Some(word));
        self.either(
            is_set(&number.term),
            |this| this.set_integer(variable, number.term.clone()),
            |this| this.choose_integer(variable, Chooser::Uninitialised(None)),
        );
        Number::within(word, IntegerTerm::Variable(variable))
    }

    /// The operand as a pointer, without checking that it is initialised, as suits a mere copy.
    pub fn path(&mut self, operand: &Operand) -> Path {
        match &operand.value {
            Value::Pointer(path) => path.clone(),
            Value::Text(text) => self.string_address(text),
            Value::Variable(variable) => {
                self.found.addressed.insert(*variable);
                let place =
                    self.variable(*variable, &self.tree.variables[*variable].of, operand.range);
                self.address_of(&place)
            }
            Value::Number(_) | Value::None | Value::Object(_) => {
                let number = self.number(operand);
                self.advanced(Path::nil(), number, Offset(1), 0)
            }
        }
    }

    /// Marks as unmodelled the use of an unknown pointer from the entry function's caller, since no
    /// check on it can be decided.
    pub fn expect_known(&mut self, path: &Path, site: Range) {
        if self.known.has_foreign_pointer && path.root.is_some() {
            let is_known = Formula::from(MemoryAtom::IsForeign(path.clone())).negated();
            self.expect(is_known, "a pointer from the caller that leads to no list", site);
        }
    }

    /// The operand as a pointer that is compared or subtracted, which must therefore be initialised.
    pub fn used_path(&mut self, operand: &Operand) -> Path {
        let path = self.path(operand);
        self.expect_known(&path, operand.range);
        if path.root.is_some() {
            self.require(CheckKind::Uninitialised, Atom::IsSet(path.unshifted()), operand.range);
        }
        path
    }

    pub fn advanced(&mut self, from: Path, steps: Number, stride: Offset, cases: u16) -> Path {
        let word = self.target.difference_word();
        if let Some(steps) = steps.value() {
            return from.shifted(Offset::of(&word.wrapped(&(steps * stride.0))));
        }
        // Offsets already wrap at 64 bits, so only a narrower target needs explicit wrapping.
        let steps = if word.bits < 64 { steps.fitted(word, Overflow::Wraps) } else { steps };
        let (steps, target) = (self.in_variable(steps).term, self.pointer_temporary());
        self.on_blocks(MemoryEffect::Advance { target, from, steps, stride, cases });
        Path::variable(target)
    }

    /// Spills a compound term, since the domain can split on the values of a variable but not of a term.
    pub fn in_variable(&mut self, number: Number) -> Number {
        match number.term {
            IntegerTerm::Constant(_) | IntegerTerm::Variable(_) => number,
            _ => self.spilled_number(number),
        }
    }

    pub fn spilled_number(&mut self, number: Number) -> Number {
        match number.term {
            IntegerTerm::Constant(_) => number,
            IntegerTerm::Variable(variable) if self.stable.contains(&AnyVar::Integer(variable)) => {
                number
            }
            _ => {
                let words = [8, 32, 64, 128]
                    .into_iter()
                    .flat_map(|bits| [MachineType::unsigned(bits), MachineType::signed(bits)]);
                let word = words
                    .into_iter()
                    .find(|word| word.holds(&number.least) && word.holds(&number.greatest));
                let variable =
                    self.integer_temporary(Some(word.unwrap_or(MachineType::signed(130))));
                self.set_integer(variable, number.term);
                Number { term: IntegerTerm::Variable(variable), ..number }
            }
        }
    }

    pub fn spilled_path(&mut self, path: Path) -> Path {
        let is_stable = path.root.is_none_or(|root| self.stable.contains(&AnyVar::Pointer(root)));
        if is_stable && path.links.is_empty() { path } else { self.copied_path(path) }
    }

    pub fn copied_path(&mut self, path: Path) -> Path {
        let variable = self.pointer_temporary();
        self.set_pointer(variable, path);
        Path::variable(variable)
    }

    /// Saves a value in a temporary if a later side effect could change it. A struct saves only its address.
    pub fn spilled(&mut self, operand: Operand) -> Operand {
        let value = match operand.value {
            Value::Pointer(path) => Value::Pointer(self.spilled_path(path)),
            Value::Object(path) => Value::Object(self.spilled_path(path)),
            Value::Number(number) => Value::Number(self.spilled_number(number)),
            other @ (Value::None | Value::Text(_) | Value::Variable(_)) => other,
        };
        Operand { value, ..operand }
    }

    /// Converts among integers and pointers. Floating conversions are already explicit operations
    /// in the tree.
    pub fn converted(&mut self, operand: Operand, to: &Type) -> Operand {
        let value = match &to.kind {
            Kind::Void => Value::None,
            _ if operand.of.kind == to.kind || matches!(operand.value, Value::None) => {
                operand.value.clone()
            }
            _ if to.is_bool() => {
                let when_false = self.truth(&operand);
                Value::Number(self.truth_value(when_false))
            }
            Kind::Integer(_) if self.can_hold_address(to) && operand.value.may_be_address() => {
                Value::Pointer(self.path(&operand))
            }
            Kind::Integer(own) => {
                // GCC extends the sign of a pointer that is cast to a wider integer, and clang does not.
                let as_signed = operand
                    .of
                    .pointee()
                    .filter(|_| !self.target.is_clang)
                    .map(|_| self.target.address_sized(true));
                let from =
                    Operand { of: as_signed.unwrap_or(operand.of.clone()), ..operand.clone() };
                Value::Number(self.number(&from).fitted(own.word, Overflow::Wraps))
            }
            Kind::Pointer(_) if matches!(operand.value, Value::Text(_) | Value::Variable(_)) => {
                operand.value.clone()
            }
            Kind::Pointer(target) => {
                let at = self.path(&operand);
                if operand.of.pointee().is_some_and(Type::is_void)
                    && matches!(target.kind, Kind::Record(_))
                {
                    self.name_block(&at, target);
                }
                Value::Pointer(at)
            }
            _ => self.unmodelled_value("this conversion", operand.range),
        };
        Operand { value, of: to.clone(), range: operand.range }
    }

    /// Gives an untyped heap block a type. A block from a wrapper of `malloc` gets one only where
    /// the pointer is converted.
    pub fn name_block(&mut self, at: &Path, of: &Type) {
        if self.known.has_untyped_block && at.root.is_some() {
            let layout = self.layout(Storage::Heap, None, of, Tail::Nothing);
            self.on_blocks(MemoryEffect::Name { at: at.clone(), layout });
        }
    }
}
