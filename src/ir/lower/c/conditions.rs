//! Expressions as tests, which short-circuit by jumps.

use lang_c::ast::{BinaryOperator, ConditionalExpression, Expression, UnaryOperator};
use lang_c::span::{Node, Span as Range};

use super::arithmetic::{common, comparison};
use super::types::Type;
use super::values::{Number, Operand, Value};
use super::{Lowered, Lowering};
use crate::integer::Comparison;
use crate::ir::lower::builder::Edge;
use crate::ir::{Formula, IntegerTerm, Word};
use crate::syntax::c::SAME_AS_TEST;

pub(super) enum Tested {
    Known(bool),
    /// The edges on which it is true are open, and these are the others.
    Split(Vec<Edge>),
}

impl<'a> Lowering<'a> {
    pub fn truth(&mut self, operand: &Operand) -> Formula {
        self.compare(
            Comparison::NotEqual,
            operand,
            &Operand::integer(Number::constant(0), Word::INT, operand.range),
        )
    }

    pub fn tested(&mut self, formula: Formula) -> Tested {
        if let Formula::Truth(truth) = formula {
            Tested::Known(truth)
        } else {
            Tested::Split(self.branch(Some(formula)))
        }
    }

    /// Leaves the true edges open.
    pub fn false_edges(&mut self, tested: Tested) -> Vec<Edge> {
        match tested {
            Tested::Known(true) => Vec::new(),
            Tested::Known(false) => self.graph.take_open(),
            Tested::Split(edges) => edges,
        }
    }

    /// Returns the edges that were open, and opens these instead.
    pub fn switch_to(&mut self, edges: Vec<Edge>) -> Vec<Edge> {
        let open = self.graph.take_open();
        self.graph.reopen(edges);
        open
    }

    fn negated_if(&mut self, is_negated: bool, tested: Tested) -> Tested {
        match tested {
            Tested::Known(truth) => Tested::Known(truth != is_negated),
            Tested::Split(edges) if is_negated => Tested::Split(self.switch_to(edges)),
            split => split,
        }
    }

    pub fn test(&mut self, expression: &'a Node<Expression>) -> Lowered<Tested> {
        match &expression.node {
            Expression::UnaryOperator(unary)
                if unary.node.operator.node == UnaryOperator::Negate =>
            {
                let inner = self.test(&unary.node.operand)?;
                return Ok(self.negated_if(true, inner));
            }
            Expression::BinaryOperator(binary) => {
                let (operator, left, right) =
                    (&binary.node.operator.node, &binary.node.lhs, &binary.node.rhs);
                if matches!(operator, BinaryOperator::LogicalAnd | BinaryOperator::LogicalOr) {
                    return self.connective(*operator == BinaryOperator::LogicalOr, left, right);
                }
                if let Some(comparison) = comparison(operator) {
                    let [left, right] = self.operands(left, right)?;
                    let formula = self.compare(comparison, &left, &right);
                    return Ok(self.tested(formula));
                }
            }
            Expression::Call(call) => {
                if let Some(edges) = self.nondeterministic_test(&call.node) {
                    return Ok(Tested::Split(edges));
                }
            }
            _ => {}
        }
        let operand = self.operand(expression)?;
        let formula = self.truth(&operand);
        Ok(self.tested(formula))
    }

    /// `a || b` is `!(!a && !b)`.
    fn connective(
        &mut self,
        is_or: bool,
        left: &'a Node<Expression>,
        right: &'a Node<Expression>,
    ) -> Lowered<Tested> {
        let first = self.test(left)?;
        let mut decided = match self.negated_if(is_or, first) {
            Tested::Known(false) => return Ok(Tested::Known(is_or)),
            Tested::Known(true) => return self.test(right),
            Tested::Split(edges) => edges,
        };
        let second = self.test(right)?;
        let second = self.negated_if(is_or, second);
        decided.extend(self.false_edges(second));
        Ok(self.negated_if(is_or, Tested::Split(decided)))
    }

    pub fn truth_value(&mut self, tested: Tested) -> Number {
        let when_false = match tested {
            Tested::Known(truth) => return Number::constant(u8::from(truth)),
            Tested::Split(edges) => edges,
        };
        let variable = self.integer_temporary(None);
        self.set_integer(variable, Number::constant(1).term);
        let after_true = self.switch_to(when_false);
        self.set_integer(variable, IntegerTerm::zero());
        self.graph.reopen(after_true);
        Number::within(Word::BOOL, IntegerTerm::Variable(variable))
    }

    pub fn conditional(
        &mut self,
        whole: &'a ConditionalExpression,
        range: Range,
    ) -> Lowered<Operand> {
        let ConditionalExpression { condition, then_expression, else_expression } = whole;
        let (tested, same) = match &then_expression.node {
            Expression::Identifier(name) if name.node.name == SAME_AS_TEST => {
                let value = self.operand(condition)?;
                let formula = self.truth(&value);
                (self.tested(formula), Some(value))
            }
            _ => (self.test(condition)?, None),
        };
        let then = |this: &mut Self| same.clone().map_or_else(|| this.operand(then_expression), Ok);
        let when_false = match tested {
            Tested::Split(edges) => edges,
            Tested::Known(truth) => {
                let otherwise = |this: &mut Self| this.operand(else_expression);
                let (taken, other) = if truth {
                    (then(self)?, self.dry(otherwise)?)
                } else {
                    (otherwise(self)?, self.dry(then)?)
                };
                let of = common_type(&taken, &other);
                return Ok(self.converted(taken, &of));
            }
        };
        let first = then(self)?;
        let after_first = self.switch_to(when_false);
        let second = self.operand(else_expression)?;
        let of = common_type(&first, &second);
        // A struct is passed on by its address.
        let by_address = |operand: Operand| match operand.value {
            Value::Object(at) => Operand::pointer(at, operand.of.pointer(), range),
            _ => operand,
        };
        let result = self.temporary_object(&if of.is_aggregate() {
            of.clone().pointer()
        } else {
            of.clone()
        });
        let result = result.map(|result| result.lvalue(range));
        result.iter().for_each(|result| _ = self.store(result, by_address(second.clone())));
        let after_second = self.switch_to(after_first);
        result.iter().for_each(|result| _ = self.store(result, by_address(first.clone())));
        self.graph.reopen(after_second);
        Ok(match result.map(|result| self.load(result).value) {
            Some(Value::Pointer(at)) if of.is_aggregate() => {
                Operand { value: Value::Object(at), of, range }
            }
            value => Operand { value: value.unwrap_or(Value::None), of, range },
        })
    }
}

fn common_type(first: &Operand, second: &Operand) -> Type {
    match (&first.of, &second.of) {
        (Type::Void, _) | (_, Type::Void) => Type::Void,
        (Type::Word(left), Type::Word(right)) => Type::Word(common(*left, *right)),
        (Type::Word(_), other) => other.clone(),
        // A null pointer takes the type of the other side, and any other `void *` gives its own.
        (_, Type::Pointer(_))
            if matches!(&first.value, Value::Pointer(path) if path.root.is_none())
                && first.of.pointee() == Some(&Type::Void) =>
        {
            second.of.clone()
        }
        (_, Type::Pointer(to))
            if **to == Type::Void
                && matches!(&second.value, Value::Pointer(path) if path.root.is_some()) =>
        {
            second.of.clone()
        }
        (own, _) => own.clone(),
    }
}
