//! The conversions of C17 6.3, as nodes of the tree.

use std::rc::Rc;

use super::positions::Range;
use super::target::Processor;
use super::tree::{Expr, ExprKind, Mistake, Tree};
use super::types::{IntegerType, Kind, Rank, Type};
use crate::integer::Comparison;
use crate::ir::Operation;

impl Expr {
    pub fn is_opaque(&self) -> bool {
        matches!(self.of.kind, Kind::Opaque(_))
    }

    /// The result of an operation on operands of the wrong types: an error with this message, or an
    /// unmodelled expression if an operand is opaque, since the code may then be valid C.
    pub fn refused<const N: usize>(operands: [Expr; N], message: &str, range: Range) -> Expr {
        let opaque = operands.into_iter().find(Expr::is_opaque);
        opaque.map_or_else(|| Expr::invalid(Mistake::at(range, message)), Expr::into_obstacle)
    }

    /// Replaces an expression of opaque type by an unmodelled one. An error stays an error.
    pub fn into_obstacle(self) -> Expr {
        match (&self.kind, &self.of.kind) {
            (ExprKind::Invalid(_) | ExprKind::Unmodelled(_), _) => self,
            (_, Kind::Opaque(what)) => Expr::unmodelled(what.clone(), self.range),
            _ => self,
        }
    }

    /// Whether the expression is an lvalue or a function designator.
    pub fn is_place(&self) -> bool {
        matches!(
            &self.kind,
            ExprKind::Variable(_)
                | ExprKind::Function(_)
                | ExprKind::Text(_)
                | ExprKind::Literal(..)
                | ExprKind::Dereference(_)
                | ExprKind::Member(..)
        )
    }

    fn within(self, kind: impl FnOnce(Box<Expr>) -> ExprKind, of: Type) -> Expr {
        Expr { of, range: self.range, kind: kind(Box::new(self)) }
    }
}

impl Tree {
    /// Loads an lvalue, or makes a pointer of an array or a function (6.3.2.1).
    pub fn value(&mut self, expr: Expr) -> Expr {
        match &expr.of.kind {
            Kind::Opaque(_) => expr.into_obstacle(),
            Kind::Array(..) | Kind::Function(_) => {
                Expr { of: expr.of.decayed(), ..self.address(expr) }
            }
            _ if expr.is_place() => {
                let of = expr.of.unqualified();
                expr.within(ExprKind::Load, of)
            }
            _ => expr,
        }
    }

    pub fn address(&mut self, place: Expr) -> Expr {
        let (range, of) = (place.range, place.of.clone().pointer());
        match &place.kind {
            ExprKind::Member(_, member) if member.first_bit.is_some() => {
                Expr::invalid(Mistake::at(range, "a bit-field has no address"))
            }
            _ if place.is_place() => place.within(ExprKind::Address, of),
            _ => Expr::refused([place], "this has no address", range),
        }
    }

    /// The type that the integer promotions give (6.3.1.1).
    fn promoted_type(&self, own: IntegerType) -> Type {
        let target = self.types.target;
        let declared = target.integer(own.rank, own.word.is_signed());
        match own.word.bits {
            ..32 => Type::int(),
            _ if declared.machine_type() == Some(own.word) => declared,
            32 => target.integer(Rank::Int, own.word.is_signed()),
            // GCC computes with a wide bit-field in the field's own width.
            _ if target.is_clang => declared,
            _ => Type::integer(own.rank, own.word),
        }
    }

    pub fn promoted(&mut self, expr: Expr) -> Expr {
        let value = self.value(expr);
        match value.of.as_integer() {
            Some(own) => self.converted(value, &self.promoted_type(own)),
            None => value,
        }
    }

    /// Applies the default argument promotions, for an argument with no declared parameter (6.5.2.2).
    pub fn default_promoted(&mut self, expr: Expr) -> Expr {
        let value = self.promoted(expr);
        match value.of.kind {
            Kind::Floating(word) if word.bits == 32 => self.converted(value, &Type::double()),
            Kind::Integer(own) => {
                self.converted(value, &self.types.target.integer(own.rank, own.word.is_signed()))
            }
            _ => value,
        }
    }

    /// The type of the usual arithmetic conversions (6.3.1.8). `None` unless both are arithmetic.
    pub fn common_type(&self, left: &Type, right: &Type) -> Option<Type> {
        let promoted =
            |of: &Type| of.as_integer().map_or(of.unqualified(), |own| self.promoted_type(own));
        let (left, right) = (promoted(left), promoted(right));
        let (first, second) = (left.machine_type()?, right.machine_type()?);
        Some(match left.as_integer().zip(right.as_integer()) {
            Some((own, other)) if first.bits == second.bits => Type::integer(
                own.rank.max(other.rank),
                if first.is_signed() { second } else { first },
            ),
            _ if (first.is_floating(), first.bits) >= (second.is_floating(), second.bits) => left,
            _ => right,
        })
    }

    /// Converts as a cast does. The implicit conversions of assignments and arguments use this too.
    pub fn converted(&mut self, expr: Expr, to: &Type) -> Expr {
        let (value, to) = (self.value(expr), to.unqualified());
        let range = value.range;
        match (&value.of.kind, &to.kind) {
            (Kind::Opaque(_), _) => Expr { of: to, ..value },
            (_, Kind::Opaque(what)) => Expr::unmodelled(Rc::clone(what), range),
            (from, own) if from == own => Expr { of: to, ..value },
            (Kind::Floating(_), _) if to.is_bool() => {
                self.test(value).within(ExprKind::Convert, to)
            }
            (Kind::Floating(_), Kind::Integer(_) | Kind::Floating(_))
            | (Kind::Integer(_), Kind::Floating(_)) => {
                match value.of.machine_type().zip(to.machine_type()) {
                    Some((from, word)) => {
                        self.computed(Operation::Convert { from, to: word }, vec![value], to, range)
                    }
                    None => value,
                }
            }
            (_, Kind::Void)
            | (Kind::Integer(_) | Kind::Pointer(_), Kind::Integer(_) | Kind::Pointer(_)) => {
                value.within(ExprKind::Convert, to)
            }
            _ if self.types.is_union(&to) => {
                Expr { of: to, ..Expr::unmodelled("a cast to a union", range) }
            }
            _ => Expr::invalid(Mistake::at(
                range,
                "this cannot be converted to the type that is needed",
            )),
        }
    }

    pub fn computed(
        &self,
        operation: Operation,
        operands: Vec<Expr>,
        of: Type,
        range: Range,
    ) -> Expr {
        let kind = match operation {
            Operation::Arithmetic(_, word)
                if self.types.target.processor == Processor::I386 && word.bits <= 64 =>
            {
                ExprKind::Unmodelled(
                    "floating-point arithmetic in the excess precision of the x87".into(),
                )
            }
            _ => ExprKind::Computed(operation, operands),
        };
        Expr::new(kind, of, range)
    }

    /// Makes a condition of the expression: an integer or a pointer that is nonzero exactly when it is.
    pub fn test(&mut self, expr: Expr) -> Expr {
        let value = self.value(expr);
        let range = value.range;
        match value.of.kind {
            Kind::Integer(_) | Kind::Pointer(_) => value,
            Kind::Floating(_) => self.comparison(
                Comparison::NotEqual,
                value,
                Expr::integer(0, Type::int(), range),
                range,
            ),
            _ => Expr {
                of: Type::int(),
                ..Expr::refused(
                    [value],
                    "this is no number or pointer, so it cannot be tested",
                    range,
                )
            },
        }
    }
}
