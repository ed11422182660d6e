//! Expressions, from left to right. An assignment takes its value before its place, unless that is a call.

use lang_c::ast::{
    BinaryOperator as Operator, BinaryOperatorExpression, CallExpression, Expression, OffsetMember,
    OffsetOfExpression, Statement, UnaryOperator, UnaryOperatorExpression,
};
use lang_c::span::{Node, Span as Range};
use lang_c::visit::{self, Visit};

use super::arithmetic::{comparison, promoted};
use super::places::{Location, Lvalue};
use super::types::Type;
use super::values::{Number, Operand, Value};
use super::{Lowered, Lowering};
use crate::integer::Integer;
use crate::ir::{Path, Word};

/// The operator of `a op= b`, or `Assign` itself.
fn assigning(operator: &Operator) -> Option<Operator> {
    Some(match operator {
        Operator::Assign => Operator::Assign,
        Operator::AssignMultiply => Operator::Multiply,
        Operator::AssignDivide => Operator::Divide,
        Operator::AssignModulo => Operator::Modulo,
        Operator::AssignPlus => Operator::Plus,
        Operator::AssignMinus => Operator::Minus,
        Operator::AssignShiftLeft => Operator::ShiftLeft,
        Operator::AssignShiftRight => Operator::ShiftRight,
        Operator::AssignBitwiseAnd => Operator::BitwiseAnd,
        Operator::AssignBitwiseXor => Operator::BitwiseXor,
        Operator::AssignBitwiseOr => Operator::BitwiseOr,
        _ => return None,
    })
}

/// The operator of `++` or `--`, and whether the expression has the value from before.
fn stepping(operator: &UnaryOperator) -> Option<(Operator, bool)> {
    Some(match operator {
        UnaryOperator::PostIncrement => (Operator::Plus, true),
        UnaryOperator::PostDecrement => (Operator::Minus, true),
        UnaryOperator::PreIncrement => (Operator::Plus, false),
        UnaryOperator::PreDecrement => (Operator::Minus, false),
        _ => return None,
    })
}

/// Whether evaluating it may change a variable or the heap.
pub(super) fn has_effects(expression: &Node<Expression>) -> bool {
    struct Finder(bool);
    impl<'ast> Visit<'ast> for Finder {
        fn visit_call_expression(&mut self, _: &'ast CallExpression, _: &'ast Range) {
            self.0 = true;
        }
        fn visit_statement(&mut self, _: &'ast Statement, _: &'ast Range) {
            self.0 = true;
        }
        fn visit_binary_operator(&mut self, operator: &'ast Operator, _: &'ast Range) {
            self.0 |= assigning(operator).is_some();
        }
        fn visit_unary_operator(&mut self, operator: &'ast UnaryOperator, _: &'ast Range) {
            self.0 |= stepping(operator).is_some();
        }
    }
    let mut finder = Finder(false);
    visit::visit_expression(&mut finder, &expression.node, &expression.span);
    finder.0
}

impl<'a> Lowering<'a> {
    pub fn operand(&mut self, expression: &'a Node<Expression>) -> Lowered<Operand> {
        let lvalue = self.lvalue(expression)?;
        Ok(self.load(lvalue))
    }

    pub fn operands(
        &mut self,
        left: &'a Node<Expression>,
        right: &'a Node<Expression>,
    ) -> Lowered<[Operand; 2]> {
        let first = self.operand(left)?;
        let first = if has_effects(right) { self.pinned(first) } else { first };
        Ok([first, self.operand(right)?])
    }

    /// For its effects alone.
    pub fn discard(&mut self, expression: &'a Node<Expression>) -> Lowered<()> {
        match &expression.node {
            Expression::BinaryOperator(binary)
                if assigning(&binary.node.operator.node).is_some() =>
            {
                self.assignment(&binary.node, false).map(drop)
            }
            Expression::UnaryOperator(unary) if stepping(&unary.node.operator.node).is_some() => {
                self.unary(&unary.node, expression.span, false).map(drop)
            }
            Expression::Comma(parts) => parts.iter().try_for_each(|part| self.discard(part)),
            _ => self.operand(expression).map(drop),
        }
    }

    pub fn type_of(&mut self, expression: &'a Node<Expression>) -> Lowered<Type> {
        Ok(self.dry(|this| this.lvalue(expression))?.of)
    }

    pub fn constant(&mut self, expression: &'a Node<Expression>) -> Lowered<Option<Integer>> {
        let operand = self.dry(|this| this.operand(expression))?;
        let Value::Integer(number) = &operand.value else { return Ok(None) };
        Ok(number
            .value()
            .filter(|_| !has_effects(expression) && !operand.word().is_some_and(Word::is_floating))
            .cloned())
    }

    pub fn small_constant(&mut self, expression: &'a Node<Expression>) -> Lowered<Option<i64>> {
        Ok(self.constant(expression)?.and_then(|value| i64::try_from(value).ok()))
    }

    /// What is no place.
    pub fn computed(&mut self, expression: &'a Node<Expression>) -> Lowered<Operand> {
        let range = expression.span;
        let operand = match &expression.node {
            Expression::Constant(constant) => self.literal(&constant.node, range),
            Expression::Call(call) => self.call(&call.node, range)?,
            Expression::SizeOfTy(size) => {
                let of = self.type_name(&size.node.0)?;
                self.size_of(of, 0, range)
            }
            Expression::SizeOfVal(size) => {
                let of = self.type_of(&size.node.0)?;
                self.size_of(of, 0, range)
            }
            Expression::AlignOf(alignment) => {
                let of = self.type_name(&alignment.node.0)?;
                self.size_of(of, 1, range)
            }
            Expression::OffsetOf(offset) => self.offset_of(&offset.node, range)?,
            Expression::Cast(cast) => {
                let to = self.type_name(&cast.node.type_name)?;
                let operand = self.operand(&cast.node.expression)?;
                self.converted(operand, &to)
            }
            Expression::UnaryOperator(unary)
                if unary.node.operator.node != UnaryOperator::Negate =>
            {
                self.unary(&unary.node, range, true)?
            }
            Expression::BinaryOperator(binary)
                if assigning(&binary.node.operator.node).is_some() =>
            {
                self.assignment(&binary.node, true)?
            }
            Expression::BinaryOperator(binary)
                if comparison(&binary.node.operator.node).is_none()
                    && !matches!(
                        binary.node.operator.node,
                        Operator::LogicalAnd | Operator::LogicalOr
                    ) =>
            {
                let [left, right] = self.operands(&binary.node.lhs, &binary.node.rhs)?;
                self.arithmetic(&binary.node.operator.node, left, right, range)
            }
            Expression::UnaryOperator(_) | Expression::BinaryOperator(_) => {
                let tested = self.test(expression)?;
                Operand::integer(self.truth_value(tested), Word::INT, range)
            }
            Expression::Conditional(conditional) => self.conditional(&conditional.node, range)?,
            Expression::Comma(parts) => {
                let Some((last, others)) = parts.split_last() else {
                    return Ok(Operand::none(Type::Void, range));
                };
                others.iter().try_for_each(|part| self.discard(part))?;
                self.operand(last)?
            }
            Expression::Statement(statement) => self.statement_value(statement)?,
            Expression::VaArg(argument) => {
                let of = self.type_name(&argument.node.type_name)?;
                self.unmodelled_value("`va_arg`", of, range)
            }
            _ => self.unmodelled_value("`_Generic`", Type::Unmodelled("`_Generic`"), range),
        };
        Ok(Operand { range, ..operand })
    }

    /// `part` is 0 for the size and 1 for the alignment.
    fn size_of(&mut self, of: Type, part: usize, range: Range) -> Operand {
        let (word, extent) = (self.types.size_word(), self.types.extent(&of));
        self.last_measured = Some(of);
        match extent {
            Some(extent) => Operand::integer(Number::constant(extent[part]), word, range),
            None => self.unmodelled_value("the size of this type", Type::Word(word), range),
        }
    }

    fn offset_of(&mut self, offset: &'a OffsetOfExpression, range: Range) -> Lowered<Operand> {
        let (whole, designator) = (self.type_name(&offset.type_name)?, &offset.designator.node);
        self.note_type(&whole);
        let member = |this: &Self, of: &Type, name: &str| {
            this.types.member(of, name).map(|member| (member.offset, member.of))
        };
        let mut found = member(self, &whole, &designator.base.node.name)
            .filter(|_| self.types.size(&whole).is_some());
        for step in &designator.members {
            let Some((outer, of)) = found else { break };
            let inner = match &step.node {
                OffsetMember::Member(name) => member(self, &of, &name.node.name),
                OffsetMember::Index(index) => self
                    .small_constant(index)?
                    .and_then(|index| self.types.part(&of, usize::try_from(index).ok()?)),
                OffsetMember::IndirectMember(_) => None,
            };
            found = inner.map(|(offset, of)| (outer + offset, of));
        }
        Ok(match found {
            Some((offset, _)) => {
                Operand::integer(Number::constant(offset.0), self.types.size_word(), range)
            }
            None => {
                self.unmodelled_value("this `offsetof`", Type::Word(self.types.size_word()), range)
            }
        })
    }

    fn unary(
        &mut self,
        unary: &'a UnaryOperatorExpression,
        range: Range,
        is_used: bool,
    ) -> Lowered<Operand> {
        let constant = |value: u8| Operand::integer(Number::constant(value), Word::INT, range);
        let lvalue = self.lvalue(&unary.operand)?;
        if unary.operator.node == UnaryOperator::Address {
            return Ok(self.address_of(lvalue));
        }
        let mut old = self.load(lvalue.clone());
        if let Some((operator, gives_old)) = stepping(&unary.operator.node) {
            if gives_old && is_used {
                old = self.pinned(old);
            }
            let new = self.arithmetic(&operator, old.clone(), constant(1), range);
            let new = self.assign(&lvalue, new, is_used && !gives_old);
            return Ok(if gives_old { old } else { new });
        }
        Ok(match unary.operator.node {
            UnaryOperator::Minus => self.arithmetic(&Operator::Minus, constant(0), old, range),
            UnaryOperator::Complement => self.complement(&old, range),
            _ => {
                let of = old.word().map_or(old.of.clone(), |word| Type::Word(promoted(word)));
                self.converted(old, &of)
            }
        })
    }

    fn assignment(
        &mut self,
        binary: &'a BinaryOperatorExpression,
        is_used: bool,
    ) -> Lowered<Operand> {
        // So does GCC, and the callee may change where the place is.
        if let (Operator::Assign, Expression::Call(call)) =
            (&binary.operator.node, &binary.rhs.node)
            && self.callee(&call.node).is_none_or(|(_, id)| !self.is_external(id))
            && !call.node.arguments.iter().any(has_effects)
        {
            let mut target = self.lvalue(&binary.lhs)?;
            if let Location::Memory { at, own_size: None } = &mut target.location {
                *at = self.pinned_path(at.clone());
            }
            let value = self.operand(&binary.rhs)?;
            return Ok(self.assign(&target, value, is_used));
        }
        let mut value = self.operand(&binary.rhs)?;
        if has_effects(&binary.lhs) {
            value = self.pinned(value);
        }
        let target = self.lvalue(&binary.lhs)?;
        if let Some(operator) =
            assigning(&binary.operator.node).filter(|operator| *operator != Operator::Assign)
        {
            let old = self.load(target.clone());
            value = self.arithmetic(&operator, old, value, target.range);
        }
        Ok(self.assign(&target, value, is_used))
    }

    /// Returns the value that was stored, if it `is_used`.
    fn assign(&mut self, target: &Lvalue, value: Operand, is_used: bool) -> Operand {
        let mut value = self.converted(value, &target.of);
        let is_constant = matches!(&value.value, Value::Pointer(Path { root: None, .. }));
        if matches!(target.location, Location::Pointer(_) | Location::Integer(_)) && !is_constant {
            self.store(target, value);
            return self.load(target.clone());
        }
        // The store may change what the value's own path leads through.
        if is_used {
            value = self.pinned(value);
        }
        self.store(target, value)
    }
}
