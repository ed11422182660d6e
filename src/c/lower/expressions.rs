//! Lowers expressions, evaluating operands from left to right. An assignment evaluates its right
//! side before its target, unless the right side is a call of one of the program's functions.

use super::Lowering;
use super::calls::Usage;
use super::places::{Lvalue, Place};
use super::values::{Number, Operand, Value};
use crate::c::tree::{Binding, Expr, ExprKind};
use crate::c::types::Length;
use crate::ir::{MachineTerm, MachineType};

impl Lowering<'_> {
    pub fn operand(&mut self, expr: &Expr) -> Operand {
        Operand { value: self.value(expr), of: expr.of.clone(), range: expr.range }
    }

    pub fn operands(&mut self, [left, right]: &[Expr; 2]) -> [Operand; 2] {
        let first = self.operand(left);
        let first = if right.has_effects() { self.spilled(first) } else { first };
        [first, self.operand(right)]
    }

    /// Evaluates an expression only for its side effects.
    pub fn discard(&mut self, expr: &Expr) {
        match &expr.kind {
            ExprKind::Assign(sides) => _ = self.assignment(sides, Usage::Ignored),
            ExprKind::Update { target, new, .. } => _ = self.update(target, new, None),
            ExprKind::Call(callee, arguments) => {
                _ = self.call(callee, arguments, expr, Usage::Ignored)
            }
            ExprKind::Comma(parts) => parts.iter().for_each(|part| self.discard(part)),
            ExprKind::Convert(inner) => self.discard(inner),
            ExprKind::Let(binding, parts) => {
                self.with_binding(*binding, &parts[0], |this| this.discard(&parts[1]))
            }
            ExprKind::Address(place) if matches!(place.kind, ExprKind::Dereference(_)) => {
                place.operands().into_iter().for_each(|pointer| self.discard(pointer))
            }
            _ => _ = self.value(expr),
        }
    }

    fn value(&mut self, expr: &Expr) -> Value {
        let (word, range) = (expr.of.machine_type().unwrap_or(MachineType::INT), expr.range);
        match &expr.kind {
            ExprKind::Variable(_)
            | ExprKind::Function(_)
            | ExprKind::Text(_)
            | ExprKind::Literal(..)
            | ExprKind::Dereference(_)
            | ExprKind::Member(..) => self.unmodelled_value("this use of an object", range),
            ExprKind::Integer(value) | ExprKind::Floating(value) => {
                Value::Number(Number::constant(value.clone()))
            }
            ExprKind::Measured(_, size) => self.value(size),
            ExprKind::Load(place) => {
                let lvalue = self.lvalue(place);
                self.load(&lvalue).value
            }
            ExprKind::Address(place) => self.address(place),
            ExprKind::Convert(inner) => self.conversion(inner, expr),
            ExprKind::Binary(operator, sides) => {
                let sides = self.operands(sides);
                self.arithmetic(*operator, sides, word)
            }
            ExprKind::Computed(operation, operands) => {
                let operands = match <&[Expr; 2]>::try_from(&operands[..]) {
                    Ok(both) => self.operands(both).into(),
                    Err(_) => Vec::from_iter(operands.iter().map(|operand| self.operand(operand))),
                };
                Value::Number(Number::computed(
                    *operation,
                    operands.iter().map(|operand| self.used_number(operand)).collect(),
                ))
            }
            ExprKind::Offset(sides, stride) => {
                let [pointer, steps] = self.operands(sides);
                self.moved(&pointer, &steps, *stride)
            }
            ExprKind::Difference(sides) => {
                let sides = self.operands(sides);
                self.difference(&sides, word)
            }
            ExprKind::Compare(..) | ExprKind::Not(_) | ExprKind::And(_) | ExprKind::Or(_) => {
                let tested = self.test(expr);
                Value::Number(self.truth_value(tested))
            }
            ExprKind::Conditional(parts) => self.conditional(parts, expr),
            ExprKind::Comma(parts) => {
                self.discard(&parts[0]);
                self.value(&parts[1])
            }
            ExprKind::Assign(sides) => self.assignment(sides, Usage::Used),
            ExprKind::Update { target, new, yields_old } => {
                self.update(target, new, Some(*yields_old))
            }
            ExprKind::Let(binding, parts) => {
                self.with_binding(*binding, &parts[0], |this| this.value(&parts[1]))
            }
            ExprKind::Bound(binding) => {
                let bound = self.frame.bindings.iter().rev().find(|bound| bound.0 == *binding);
                bound
                    .map(|bound| bound.1.clone())
                    .unwrap_or_else(|| self.unmodelled_value("this operand", range))
            }
            ExprKind::Call(callee, arguments) => self.call(callee, arguments, expr, Usage::Used),
            ExprKind::Statements(block, value) => self.statement_value(block, value.as_deref()),
            ExprKind::VariadicArguments => self.variadic_arguments(range),
            ExprKind::NextArgument(cursor) => self.next_argument(cursor, expr),
            ExprKind::Arbitrary(what) => Value::Number(Number::within(
                word,
                MachineTerm::Arbitrary(word, self.construct(what, range)),
            )),
            ExprKind::Unmodelled(what) => self.unmodelled_value(what, range),
            ExprKind::Invalid(mistake) => {
                self.error.get_or_insert_with(|| self.positions.diagnostic(mistake));
                Value::None
            }
        }
    }

    fn conversion(&mut self, inner: &Expr, whole: &Expr) -> Value {
        let value = match (&inner.kind, whole.of.pointee()) {
            _ if whole.of.is_void() => {
                self.discard(inner);
                return Value::None;
            }
            (ExprKind::Call(callee, arguments), Some(to)) => {
                let value = self.call(callee, arguments, inner, Usage::PointerTo(to));
                // Only a cast of a call's result types a block as an array of numbers. Elsewhere,
                // such a cast may just be a way to count bytes.
                if let (Value::Pointer(at), Some(_)) = (&value, to.machine_type()) {
                    self.name_block(at, &to.clone().array(Length::Unknown));
                }
                value
            }
            _ => self.value(inner),
        };
        self.converted(Operand { value, of: inner.of.clone(), range: inner.range }, &whole.of).value
    }

    fn with_binding<T>(
        &mut self,
        binding: Binding,
        shared: &Expr,
        lower: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let shared = self.operand(shared);
        let shared = self.spilled(shared);
        self.bound(binding, shared.value, lower)
    }

    fn bound<T>(
        &mut self,
        binding: Binding,
        value: Value,
        lower: impl FnOnce(&mut Self) -> T,
    ) -> T {
        self.frame.bindings.push((binding, value));
        let result = lower(self);
        self.frame.bindings.pop();
        result
    }

    /// Evaluates an lvalue and spills its address, so that later side effects cannot change where it is.
    pub fn spilled_place(&mut self, place: &Expr) -> Lvalue {
        let mut lvalue = self.lvalue(place);
        if let Place::Memory { at, own_size: None } = &mut lvalue.place {
            *at = self.spilled_path(at.clone());
        }
        lvalue
    }

    fn assignment(&mut self, [target, value]: &[Expr; 2], usage: Usage<'_>) -> Value {
        let unconverted = if value.uncast().range == value.range { value.uncast() } else { value };
        let is_own_call = matches!(&unconverted.kind, ExprKind::Call(callee, arguments)
            if callee.named_function().is_none_or(|function| self.tree.functions[function].body.is_some())
                && !arguments.iter().any(Expr::has_effects));
        // Like GCC, evaluate the target before such a call. The order matters, as the callee may
        // change the pointers that lead to the target.
        let (target, value) = if is_own_call {
            (self.spilled_place(target), self.operand(value))
        } else {
            let value = self.operand(value);
            let value = if target.has_effects() { self.spilled(value) } else { value };
            (self.lvalue(target), value)
        };
        self.assign(&target, value, !matches!(usage, Usage::Ignored))
    }

    /// Lowers a read-modify-write. `yields_old` is `None` if the result is not used.
    fn update(&mut self, target: &Expr, new: &Expr, yields_old: Option<bool>) -> Value {
        let target = self.lvalue(target);
        let old = self.load(&target);
        let old = if yields_old == Some(true) { self.spilled(old) } else { old };
        let new = self.bound(Binding::Current, old.value.clone(), |this| this.operand(new));
        let new = self.assign(&target, new, yields_old == Some(false));
        if yields_old == Some(true) { old.value } else { new }
    }

    /// Stores a value and returns it. The result is meaningful only if `is_used`.
    fn assign(&mut self, target: &Lvalue, value: Operand, is_used: bool) -> Value {
        let is_constant = matches!(&value.value, Value::Pointer(path) if path.root.is_none());
        if matches!(target.place, Place::Pointer(_) | Place::Integer(_)) && !is_constant {
            self.store(target, &value);
            return self.load(target).value;
        }
        // Spill a value that is used afterwards, since the store may overwrite memory that it is read from.
        let value = match value.value {
            _ if !is_used => value,
            // Copy a struct, since a later operand may change the original.
            Value::Object(_) => match self.temporary_object(&value.of, None) {
                Some(copy) => {
                    self.store(&copy.lvalue(value.range), &value);
                    self.load(&copy.lvalue(value.range))
                }
                None => return self.unmodelled_value("this assignment", value.range),
            },
            _ => self.spilled(value),
        };
        self.store(target, &value);
        value.value
    }
}
