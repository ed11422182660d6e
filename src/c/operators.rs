//! The types of C's operators (C17 6.5), and the conversions of their operands.

use std::rc::Rc;

use super::positions::Range;
use super::tree::{Binding, Expr, ExprKind, Mistake, Operator, Tree, VariableId};
use super::types::{Kind, Length, Signature, Type};
use crate::integer::{Arithmetic, Comparison};
use crate::ir::{Bitwise, Offset, Operation};
use crate::syntax::closest;

const ADD: Operator = Operator::Arithmetic(Arithmetic::Add);
const SUBTRACT: Operator = Operator::Arithmetic(Arithmetic::Subtract);
const MULTIPLY: Operator = Operator::Arithmetic(Arithmetic::Multiply);
const DIVIDE: Operator = Operator::Arithmetic(Arithmetic::Divide);
const WRONG_OPERANDS: &str = "this operator does not take operands of these types";

impl Mistake {
    pub fn unknown_name<'a>(
        name: &str,
        what: &str,
        known: impl Iterator<Item = &'a str>,
        range: Range,
    ) -> Mistake {
        let help = closest(name, known).map(|closest| format!("did you mean `{closest}`?"));
        Mistake { help, ..Mistake::at(range, format!("`{name}` is not {what}")) }
    }
}

impl Tree {
    pub fn variable(&self, variable: VariableId, range: Range) -> Expr {
        Expr::new(ExprKind::Variable(variable), self.variables[variable].of.clone(), range)
    }

    pub fn dereference(&mut self, pointer: Expr, range: Range) -> Expr {
        let pointer = self.value(pointer);
        match (pointer.of.pointee().cloned(), pointer.named_function()) {
            (Some(of), Some(function)) => Expr::new(ExprKind::Function(function), of, range),
            (Some(of), None) => Expr::new(ExprKind::Dereference(Box::new(pointer)), of, range),
            (None, _) => {
                Expr::refused([pointer], "this goes through something that is no pointer", range)
            }
        }
    }

    pub fn member(&mut self, mut whole: Expr, name: &str, range: Range) -> Expr {
        let Some(route) = self.types.route(&whole.of, name) else {
            if whole.is_opaque() {
                return whole.into_obstacle();
            }
            let known =
                self.types.members(&whole.of).iter().filter_map(|member| member.name.as_deref());
            let what = "a member of what stands before it";
            return Expr::invalid(Mistake::unknown_name(name, what, known, range.last()));
        };
        if let Err(what) = self.types.extent(&whole.of) {
            return Expr::unmodelled(what, range);
        }
        for place in route {
            let member = Rc::clone(&self.types.members(&whole.of)[place]);
            let of = member.of.clone().qualified(whole.of.qualifiers);
            whole = Expr::new(ExprKind::Member(Box::new(whole), member), of, range);
        }
        whole
    }

    pub fn size_of(&mut self, of: &Type, range: Range) -> Expr {
        let size_t = self.types.target.address_sized(false);
        match &of.kind {
            Kind::Array(element, length) if of.has_variable_size() => {
                let length = match *length {
                    Length::Variable(holder) => self.variable(holder, range),
                    Length::Fixed(length) => Expr::integer(length, size_t, range),
                    Length::Unknown => Expr::unmodelled("an array of unknown length", range),
                };
                let each = self.size_of(element, range);
                self.binary(MULTIPLY, length, each, range)
            }
            _ => match self.types.extent(of) {
                Ok(extent) => Expr::integer(extent.size.0, size_t, range),
                Err(what) => Expr::new(ExprKind::Unmodelled(what), size_t, range),
            },
        }
    }

    pub fn negative(&mut self, operand: Expr, range: Range) -> Expr {
        let operand = self.promoted(operand);
        match operand.of.kind {
            Kind::Floating(word) => {
                let of = operand.of.clone();
                self.computed(Operation::Negate(word), vec![operand], of, range)
            }
            _ => self.binary(SUBTRACT, Expr::integer(0, Type::int(), range), operand, range),
        }
    }

    /// Builds `~x` as `-1 - x`, which is equal to it in every width.
    pub fn complement(&mut self, operand: Expr, range: Range) -> Expr {
        let operand = self.promoted(operand);
        match operand.of.as_integer() {
            Some(_) => self.binary(SUBTRACT, Expr::integer(-1, Type::int(), range), operand, range),
            None => Expr::refused([operand], WRONG_OPERANDS, range),
        }
    }

    pub fn binary(&mut self, operator: Operator, left: Expr, right: Expr, range: Range) -> Expr {
        let (left, right) = (self.promoted(left), self.promoted(right));
        match (operator, &left.of.kind, &right.of.kind) {
            (ADD, Kind::Pointer(_), Kind::Integer(_)) => return self.offset(left, right, 1, range),
            (ADD, Kind::Integer(_), Kind::Pointer(_)) => {
                // The integer is the left operand, so it is evaluated first.
                return self
                    .sharing(left, 0, range, |tree, steps| tree.offset(right, steps, 1, range));
            }
            (SUBTRACT, Kind::Pointer(_), Kind::Integer(_)) => {
                return self.offset(left, right, -1, range);
            }
            (SUBTRACT, Kind::Pointer(_), Kind::Pointer(_)) => {
                return self.difference(left, right, range);
            }
            (
                Operator::Bitwise(Bitwise::ShiftLeft | Bitwise::ShiftRight),
                Kind::Integer(_),
                Kind::Integer(_),
            ) => {
                let of = left.of.clone();
                return Expr::new(ExprKind::Binary(operator, Box::new([left, right])), of, range);
            }
            _ => {}
        }
        let Some(of) = self.common_type(&left.of, &right.of) else {
            return Expr::refused([left, right], WRONG_OPERANDS, range);
        };
        let operands = [left, right].map(|operand| self.converted(operand, &of));
        match (operator, &of.kind) {
            (_, Kind::Integer(_)) => {
                Expr::new(ExprKind::Binary(operator, Box::new(operands)), of, range)
            }
            (Operator::Arithmetic(operator), &Kind::Floating(word))
                if operator != Arithmetic::Modulo =>
            {
                self.computed(Operation::Arithmetic(operator, word), operands.into(), of, range)
            }
            _ => Expr::refused(operands, WRONG_OPERANDS, range),
        }
    }

    fn stride(&mut self, pointer: &Expr, range: Range) -> Expr {
        let size = self.size_of(pointer.of.pointee().unwrap_or(&pointer.of), range);
        self.converted(size, &self.types.target.address_sized(true))
    }

    fn offset(&mut self, pointer: Expr, steps: Expr, sign: i64, range: Range) -> Expr {
        let (stride, of) = (self.stride(&pointer, range), pointer.of.clone());
        let (steps, stride) = match self.small_constant(&stride) {
            Some(stride) => (steps, stride),
            None => (self.binary(MULTIPLY, steps, stride, range), 1),
        };
        Expr::new(ExprKind::Offset(Box::new([pointer, steps]), Offset(sign * stride)), of, range)
    }

    fn difference(&mut self, to: Expr, from: Expr, range: Range) -> Expr {
        let (stride, of) = (self.stride(&to, range), self.types.target.address_sized(true));
        let bytes = Expr::new(ExprKind::Difference(Box::new([to, from])), of, range);
        if self.small_constant(&stride) == Some(1) {
            bytes
        } else {
            self.binary(DIVIDE, bytes, stride, range)
        }
    }

    pub fn comparison(
        &mut self,
        comparison: Comparison,
        left: Expr,
        right: Expr,
        range: Range,
    ) -> Expr {
        let (left, right) = (self.value(left), self.value(right));
        let of = match (&left.of.kind, &right.of.kind) {
            (Kind::Pointer(_), Kind::Pointer(_) | Kind::Integer(_)) => Some(left.of.clone()),
            (Kind::Integer(_), Kind::Pointer(_)) => Some(right.of.clone()),
            _ => self.common_type(&left.of, &right.of),
        };
        let Some(of) = of else {
            return Expr { of: Type::int(), ..Expr::refused([left, right], WRONG_OPERANDS, range) };
        };
        let operands = [left, right].map(|operand| self.converted(operand, &of));
        match of.kind {
            Kind::Floating(word) => self.computed(
                Operation::Compare(comparison, word),
                operands.into(),
                Type::int(),
                range,
            ),
            _ => Expr::new(ExprKind::Compare(comparison, Box::new(operands)), Type::int(), range),
        }
    }

    pub fn conditional(&mut self, test: Expr, first: Expr, second: Expr, range: Range) -> Expr {
        let (test, first, second) = (self.test(test), self.value(first), self.value(second));
        let of = match (&first.of.kind, &second.of.kind) {
            (Kind::Opaque(_), _) | (_, Kind::Opaque(_)) => None,
            (Kind::Void, _) | (_, Kind::Void) => Some(Type::void()),
            (Kind::Record(own), Kind::Record(other)) if own == other => Some(first.of.clone()),
            (Kind::Pointer(_), _) if self.is_null_constant(&second) => Some(first.of.clone()),
            (_, Kind::Pointer(_)) if self.is_null_constant(&first) => Some(second.of.clone()),
            (Kind::Pointer(_), Kind::Integer(_)) => Some(first.of.clone()),
            (Kind::Integer(_), Kind::Pointer(_)) => Some(second.of.clone()),
            (Kind::Pointer(own), Kind::Pointer(other)) => own
                .unqualified()
                .is_compatible(&other.unqualified())
                .map(|is_compatible| {
                    let to = if is_compatible { own.composite(other) } else { Type::void() };
                    to.qualified(own.element().qualifiers.with(other.element().qualifiers))
                        .pointer()
                })
                .or(Some(Type::opaque("a pointer to a type that is not modelled").pointer())),
            _ => self.common_type(&first.of, &second.of),
        };
        let Some(of) = of else { return Expr::refused([first, second], WRONG_OPERANDS, range) };
        let [first, second] = [first, second].map(|arm| self.converted(arm, &of));
        Expr::new(ExprKind::Conditional(Box::new([test, first, second])), of, range)
    }

    pub fn comma(&mut self, first: Expr, last: Expr, range: Range) -> Expr {
        let (first, last) = (self.value(first), self.value(last));
        let of = last.of.clone();
        Expr::new(ExprKind::Comma(Box::new([first, last])), of, range)
    }

    /// Binds `shared` to a value that is evaluated once, and builds the body with `rest`. `number`
    /// tells apart bindings whose operands start at the same token.
    pub fn sharing(
        &mut self,
        shared: Expr,
        number: usize,
        range: Range,
        rest: impl FnOnce(&mut Tree, Expr) -> Expr,
    ) -> Expr {
        let shared = self.value(shared);
        if shared.is_opaque() || self.is_plain_constant(&shared) {
            return rest(self, shared);
        }
        let binding = Binding::Operand(shared.range.start, number);
        let body = rest(self, Expr::new(ExprKind::Bound(binding), shared.of.clone(), shared.range));
        let body = self.value(body);
        let of = body.of.clone();
        Expr::new(ExprKind::Let(binding, Box::new([shared, body])), of, range)
    }

    fn is_assignable(target: &Expr) -> bool {
        target.is_place() && (target.of.is_scalar() || matches!(target.of.kind, Kind::Record(_)))
    }

    pub fn assign(&mut self, target: Expr, value: Expr, range: Range) -> Expr {
        if !Tree::is_assignable(&target) {
            return Expr::refused([target], "this cannot be assigned to", range);
        }
        let (value, of) = (self.converted(value, &target.of), target.of.unqualified());
        Expr::new(ExprKind::Assign(Box::new([target, value])), of, range)
    }

    /// Builds a read-modify-write that evaluates `target` only once. `new` builds the new value from the old.
    pub fn update(
        &mut self,
        target: Expr,
        yields_old: bool,
        range: Range,
        new: impl FnOnce(&mut Tree, Expr) -> Expr,
    ) -> Expr {
        if !Tree::is_assignable(&target) {
            return Expr::refused([target], "this cannot be assigned to", range);
        }
        let of = target.of.unqualified();
        let new = new(self, Expr::new(ExprKind::Bound(Binding::Current), of.clone(), target.range));
        let new = Box::new(self.converted(new, &of));
        Expr::new(ExprKind::Update { target: Box::new(target), new, yields_old }, of, range)
    }

    /// Builds the compound assignment `target op= operand`. `yields_old` is for postfix `++` and `--`.
    pub fn compound(
        &mut self,
        operator: Operator,
        target: Expr,
        operand: Expr,
        yields_old: bool,
        range: Range,
    ) -> Expr {
        let has_effects = target.has_effects() || operand.has_effects();
        let apply = |tree: &mut Tree, operand| {
            tree.update(target, yields_old, range, |tree, old| {
                tree.binary(operator, old, operand, range)
            })
        };
        if has_effects { self.sharing(operand, 0, range, apply) } else { apply(self, operand) }
    }

    pub fn call(&mut self, callee: Expr, arguments: Vec<Expr>, range: Range) -> Expr {
        let callee = self.value(callee);
        let Some(Kind::Function(signature)) = callee.of.pointee().map(|to| to.kind.clone()) else {
            return Expr::refused([callee], "this calls something that is no function", range);
        };
        let Signature { result, parameters, is_variadic } = &*signature;
        if let Some(wanted) = parameters.as_ref().map(Vec::len)
            && (arguments.len() < wanted || arguments.len() > wanted && !is_variadic)
        {
            let message =
                format!("the function takes {wanted} arguments, and is given {}", arguments.len());
            return Expr::invalid(Mistake::at(
                range,
                message.replace(" 1 arguments", " 1 argument"),
            ));
        }
        let mut parameters = parameters.iter().flatten();
        let arguments = arguments.into_iter().map(|argument| match parameters.next() {
            Some(of) => self.converted(argument, of),
            None => self.default_promoted(argument),
        });
        Expr::new(
            ExprKind::Call(Box::new(callee), arguments.collect()),
            result.unqualified(),
            range,
        )
    }
}

impl Type {
    /// The composite type of two compatible types (6.2.7).
    pub fn composite(&self, other: &Type) -> Type {
        let kind = match (&self.kind, &other.kind) {
            (_, Kind::Opaque(_)) => other.kind.clone(),
            (Kind::Pointer(own), Kind::Pointer(other)) => {
                Kind::Pointer(Rc::new(own.composite(other)))
            }
            (Kind::Array(own, length), Kind::Array(other, other_length)) => {
                let is_better =
                    *length == Length::Unknown || matches!(other_length, Length::Fixed(_));
                Kind::Array(
                    Rc::new(own.composite(other)),
                    if is_better { *other_length } else { *length },
                )
            }
            (Kind::Function(own), Kind::Function(_)) if own.parameters.is_none() => {
                other.kind.clone()
            }
            _ => self.kind.clone(),
        };
        Type { kind, ..self.clone() }
    }
}
