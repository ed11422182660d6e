//! The values of constant expressions (C17 6.6), with the further ones that GCC folds.

use super::tree::{Expr, ExprKind, Operator, Tree};
use super::types::Kind;
use crate::integer::{Arithmetic, Integer};
use crate::ir::{MachineType, Operation};

impl Tree {
    /// The value of an integer constant expression. `None` if it has another type, is not constant,
    /// or has side effects.
    pub fn constant(&self, expr: &Expr) -> Option<Integer> {
        expr.of.as_integer().and_then(|_| self.scalar(expr))
    }

    pub fn small_constant(&self, expr: &Expr) -> Option<i64> {
        self.constant(expr)?.try_into().ok()
    }

    /// Whether the expression is constant without naming a variable. The standard, unlike GCC, does
    /// not fold `const` variables.
    pub fn is_plain_constant(&self, expr: &Expr) -> bool {
        self.scalar(expr).is_some()
            && !expr.has(&|kind| matches!(kind, ExprKind::Load(_) | ExprKind::Variable(_)))
    }

    /// Whether the expression is a null pointer constant (C17 6.3.2.3).
    pub fn is_null_constant(&self, expr: &Expr) -> bool {
        let number = match (&expr.kind, expr.of.pointee()) {
            (ExprKind::Convert(inner), Some(to)) if *to == Kind::Void.into() => inner,
            _ => expr,
        };
        self.is_plain_constant(number) && self.constant(number).is_some_and(|value| value.is_zero())
    }

    fn word(&self, expr: &Expr) -> Option<MachineType> {
        expr.of.machine_type().or(expr.of.pointee().map(|_| self.types.target.size_type()))
    }

    fn truth(&self, expr: &Expr) -> Option<bool> {
        Some(!self.scalar(expr)?.is_zero())
    }

    /// Folds a scalar constant to an integer, the bits of a floating value, or a numeric address.
    pub fn scalar(&self, expr: &Expr) -> Option<Integer> {
        let word = self.word(expr)?;
        let both = |[left, right]: &[Expr; 2]| self.scalar(left).zip(self.scalar(right));
        let value = match &expr.kind {
            ExprKind::Integer(value) | ExprKind::Floating(value) => value.clone(),
            ExprKind::Measured(_, inner) => self.scalar(inner)?,
            ExprKind::Convert(inner) if expr.of.is_bool() => self.truth(inner)?.into(),
            ExprKind::Convert(inner) => self.scalar(inner)?,
            ExprKind::Computed(operation, operands) => {
                let operands = operands.iter().map(|operand| self.scalar(operand));
                Operation::apply(*operation, &operands.collect::<Option<Vec<_>>>()?)?
            }
            ExprKind::Binary(operator, operands) => {
                let (left, right) = both(operands)?;
                let exact = match operator {
                    Operator::Bitwise(operator) => operator.apply(word, &left, &right)?,
                    Operator::Arithmetic(operator) if operator.divides() && right.is_zero() => {
                        return None;
                    }
                    Operator::Arithmetic(Arithmetic::Divide) => left / right,
                    Operator::Arithmetic(Arithmetic::Modulo) => left % right,
                    Operator::Arithmetic(operator) => operator.apply(&left, &right).ok()?,
                };
                Some(exact).filter(|exact| !word.is_signed() || word.holds(exact))?
            }
            ExprKind::Compare(comparison, operands) => {
                both(operands).map(|(left, right)| comparison.accepts(left.cmp(&right)))?.into()
            }
            ExprKind::Offset(operands, stride) => {
                both(operands).map(|(at, steps)| at + steps * stride.0)?
            }
            ExprKind::Difference(operands) => both(operands).map(|(to, from)| to - from)?,
            ExprKind::Address(place) => self.constant_address(place)?,
            ExprKind::Not(inner) => (!self.truth(inner)?).into(),
            ExprKind::And(sides) => (self.truth(&sides[0])? && self.truth(&sides[1])?).into(),
            ExprKind::Or(sides) => (self.truth(&sides[0])? || self.truth(&sides[1])?).into(),
            ExprKind::Conditional(all) => {
                self.scalar(&all[if self.truth(&all[0])? { 1 } else { 2 }])?
            }
            ExprKind::Load(place) => self.held_constant(place)?,
            _ => return None,
        };
        Some(word.wrapped(&value))
    }

    /// Folds the address of an lvalue such as `((T *)0)->member`, the traditional definition of `offsetof`.
    fn constant_address(&self, place: &Expr) -> Option<Integer> {
        match &place.kind {
            ExprKind::Dereference(pointer) => self.scalar(pointer),
            ExprKind::Member(whole, member) => {
                Some(self.constant_address(whole)? + member.offset.0)
            }
            _ => None,
        }
    }

    /// The value of a `const` variable whose initialiser is a constant.
    fn held_constant(&self, place: &Expr) -> Option<Integer> {
        let ExprKind::Variable(variable) = place.kind else { return None };
        let (variable, qualifiers) = (&self.variables[variable], place.of.qualifiers);
        let [only] = &variable.initialiser.as_ref()?.items[..] else { return None };
        let is_fixed = qualifiers.is_const && !qualifiers.is_volatile && !variable.declared.is_weak;
        // Only literals are accepted, as the parser has folded initialisers already. This also
        // stops the recursion on an initialiser that names its own variable.
        match &only.value.kind {
            ExprKind::Integer(value) | ExprKind::Floating(value) if is_fixed => Some(value.clone()),
            _ => None,
        }
    }
}
