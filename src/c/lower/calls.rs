//! Calls, by name or through a pointer, and how their arguments are passed (C17 6.5.2.2).

use super::Lowering;
use super::functions::InlinedCall;
use super::layouts::Tail;
use super::library::LibraryCall;
use super::objects::{Object, ObjectStorage};
use super::places::Lvalue;
use super::pre_analysis::Holder;
use super::values::{Number, Operand, Value};
use crate::c::library::{self, Class};
use crate::c::positions::Range;
use crate::c::tree::{Body, Expr, FunctionId, Strength};
use crate::c::types::{Kind, Type};
use crate::ir::{
    AnyVar, Assignment, Atom, BlockKind, Call, CheckKind, Formula, IntegerTerm, Jump, MemoryAtom,
    Offset, Operation, Path, Place, Program, Storage,
};

/// How the caller uses the result of a call.
#[derive(Clone, Copy)]
pub(super) enum Usage<'a> {
    Ignored,
    Used,
    /// The result is converted to a pointer to this type, which hints at what an allocation holds.
    PointerTo(&'a Type),
}

/// A call site, independent of which function the call reaches.
#[derive(Clone, Copy)]
pub(super) struct Site<'a> {
    pub written: &'a [Expr],
    pub result: &'a Type,
    pub usage: Usage<'a>,
    pub range: Range,
}

const MISFIT: &str = "a call that does not fit the function's definition";

impl Lowering<'_> {
    pub fn function_value(&mut self, function: FunctionId, range: Range) -> Value {
        let declared = &self.tree.functions[function].declared;
        match &declared.obstacle {
            Some(what) => self.unmodelled_value(what, range),
            None if declared.is_weak && declared.strength == Strength::Undefined => {
                self.unmodelled_value(&format!("the weak function `{}`", declared.name), range)
            }
            None => Value::Pointer(self.function_address(function)),
        }
    }

    /// Evaluates arguments from right to left, as GCC does on x86. Those from index `ignored` on
    /// are evaluated only for their effects.
    fn arguments(&mut self, all: &[Expr], ignored: usize) -> Vec<Operand> {
        let (first_with_effects, mut values) = (all.iter().position(Expr::has_effects), Vec::new());
        for (place, argument) in all.iter().enumerate().rev() {
            if place >= ignored {
                self.discard(argument);
                continue;
            }
            let value = self.operand(argument);
            values.push(if first_with_effects.is_some_and(|first| first < place) {
                self.spilled(value)
            } else {
                value
            });
        }
        values.reverse();
        values
    }

    pub fn call(
        &mut self,
        callee: &Expr,
        written: &[Expr],
        whole: &Expr,
        usage: Usage<'_>,
    ) -> Value {
        let site = Site { written, result: &whole.of, usage, range: whole.range };
        let Some(id) = callee.named_function() else {
            return self.call_through_pointer(callee, site);
        };
        let function = &self.tree.functions[id];
        let row = library::find(&function.declared.name).filter(|_| function.body.is_none());
        let ignored = row
            .and_then(|(_, row)| row.parameters.iter().position(|&class| class == Class::Ignored));
        let arguments = self.arguments(written, ignored.unwrap_or(usize::MAX));
        self.apply(id, arguments, site)
    }

    /// Lowers an indirect call as a case split over the address-taken functions of matching arity.
    fn call_through_pointer(&mut self, callee: &Expr, site: Site<'_>) -> Value {
        let pointer = self.operand(callee);
        let pointer = if site.written.iter().any(Expr::has_effects) {
            self.spilled(pointer)
        } else {
            pointer
        };
        let (pointer, arguments) = (self.path(&pointer), self.arguments(site.written, usize::MAX));
        self.expect_known(&pointer, callee.range);
        self.require(
            CheckKind::NullDeref,
            Formula::from(MemoryAtom::NearNull(pointer.clone())).negated(),
            callee.range,
        );
        self.require(CheckKind::InvalidDeref, Atom::IsSet(pointer.clone()), callee.range);
        let result = (!matches!(site.usage, Usage::Ignored))
            .then(|| self.temporary_object(site.result, None))
            .flatten();
        let (result, mut returned, mut statement) =
            (result.map(|result| result.lvalue(site.range)), Vec::new(), self.statement);
        if self.known.has_callback_input {
            let others = self.branch(Atom::Same(pointer.clone(), self.callers_function()).into());
            if let Some(result) = &result {
                let value = self.callback_result(site.result);
                self.store(result, &Operand { value, of: site.result.clone(), range: site.range });
            }
            returned.extend(self.switch_to(others));
        }
        for id in self.known.callbacks.clone() {
            let function = &self.tree.functions[id];
            let count = function.body.as_ref().map(|body| body.parameters.len()).or(function
                .signature
                .parameters
                .as_ref()
                .map(Vec::len));
            if count.is_some_and(|count| {
                count > arguments.len()
                    || count < arguments.len() && !function.signature.is_variadic
            }) {
                continue;
            }
            let address = self.function_address(id);
            let others = self.branch(Atom::Same(pointer.clone(), address).into());
            let value = Operand {
                value: self.apply(id, arguments.clone(), site),
                of: site.result.clone(),
                range: site.range,
            };
            result.iter().for_each(|result| self.store(result, &value));
            returned.extend(self.switch_to(others));
            statement.may_leak |= self.statement.may_leak;
            self.statement = statement;
        }
        self.unmodelled("a call through a pointer to no function of its type", site.range);
        self.stop(Jump::Drop);
        self.graph.reopen(returned);
        result.map_or(Value::None, |result| self.load(&result).value)
    }

    /// Converts an argument or a result between the caller's and the callee's type for it, which may differ.
    /// `None` if the two types are not passed alike. Without a prototype, an argument is already promoted.
    pub fn passed_as(&mut self, value: Operand, to: &Type) -> Option<Operand> {
        let is_small_constant = matches!(&value.value, Value::Number(number) if number.value().is_some_and(|value| i32::try_from(value).is_ok_and(|value| value >= 0)));
        let fits = match (&value.of.kind, &to.kind) {
            (Kind::Integer(from), Kind::Integer(to)) => {
                from.word.bits >= to.word.bits || is_small_constant
            }
            (Kind::Integer(_), Kind::Pointer(_)) => {
                self.can_hold_address(&value.of) || is_small_constant
            }
            (Kind::Pointer(_), Kind::Integer(_)) => self.can_hold_address(to),
            (Kind::Pointer(_), Kind::Pointer(_)) => {
                return Some(Operand { of: to.clone(), ..value });
            }
            (Kind::Floating(from), Kind::Floating(to)) => from == to,
            (Kind::Record(_), Kind::Record(_)) => {
                let [own, other] = [&value.of, to].map(|of| self.tree.types.size(of));
                return (own == other).then_some(Operand { of: to.clone(), ..value });
            }
            _ => false,
        };
        fits.then(|| self.converted(value, to))
    }

    /// Calls a known function on evaluated arguments: as a procedure, inlined, or by its library model.
    pub fn apply(&mut self, id: FunctionId, arguments: Vec<Operand>, site: Site<'_>) -> Value {
        let function = &self.tree.functions[id];
        let (declared, name) = (&function.declared, &*function.declared.name);
        // Calls inside a library model do not count as error calls, unless the callee may be a callback.
        let written =
            self.positions.tokens.get(declared.range.start).map_or(name, |token| token.text);
        let is_own_call = self.frame.body.inlined.is_none() || self.known.callbacks.contains(&id);
        if is_own_call
            && [name, written]
                .iter()
                .any(|name| self.options.is_error(name.strip_prefix("__builtin_").unwrap_or(name)))
        {
            self.fail(true, site.range);
            return Value::None;
        }
        let (value, of) = match (&declared.obstacle, &function.body, library::find(name)) {
            (Some(what), ..) => return self.unmodelled_value(what, site.range),
            (None, Some(_), _) if declared.range.start >= self.tree.library_start => {
                let call = InlinedCall {
                    range: site.range,
                    is_used: !matches!(site.usage, Usage::Ignored),
                };
                (self.inline(name, &arguments, call), function.signature.result.clone())
            }
            (None, Some(body), _) => {
                (self.enter(id, body, arguments, site.range), function.signature.result.clone())
            }
            (None, None, Some((name, row))) => {
                self.library(LibraryCall { name, row, arguments, site })
            }
            (None, None, None) => {
                let first = self.memory.constructs.next_idx();
                self.unmodelled(&format!("the undefined function `{name}`"), site.range);
                self.memory.constructs[first..]
                    .iter_mut()
                    .for_each(|own| own.lacks_definition = true);
                return Value::None;
            }
        };
        if matches!(site.usage, Usage::Ignored)
            || site.result.is_void()
            || matches!(value, Value::None) && !of.is_void()
        {
            return Value::None;
        }
        let result = self.passed_as(Operand { value, of, range: site.range }, site.result);
        result
            .map(|result| result.value)
            .unwrap_or_else(|| self.unmodelled_value(MISFIT, site.range))
    }

    /// Emits the call of a function that the program defines, and returns its result.
    fn enter(
        &mut self,
        id: FunctionId,
        body: &Body,
        mut arguments: Vec<Operand>,
        range: Range,
    ) -> Value {
        let signature = &self.tree.functions[id].signature;
        let result = self.temporary_object(&signature.result, Some(&Holder::Result(id)));
        if arguments.len() < body.parameters.len()
            || result.is_none() && !signature.result.is_void()
        {
            return self.unmodelled_value(MISFIT, range);
        }
        let (interface, rest) =
            (self.interface(id, body), arguments.split_off(body.parameters.len()));
        let mut call = Call {
            procedure: interface.procedure,
            arguments: Vec::new(),
            results: Vec::new(),
            resume: Program::ENTRY,
        };
        for ((mut argument, &parameter), &formal) in
            arguments.into_iter().zip(&body.parameters).zip(&interface.formals)
        {
            let of = &self.tree.variables[parameter].of;
            // A K&R definition receives a `float` parameter as a `double`.
            if let (Kind::Floating(from), Kind::Floating(to), None) =
                (&argument.of.kind, &of.kind, &signature.parameters)
            {
                let number = Number::computed(
                    Operation::Convert { from: *from, to: *to },
                    vec![self.number(&argument)],
                );
                argument = Operand { value: Value::Number(number), of: of.clone(), range };
            }
            let Some(value) = self.passed_as(argument, of) else {
                return self.unmodelled_value(MISFIT, range);
            };
            self.note_held(Some(&Holder::Variable(parameter)), &value);
            call.arguments.push(match (formal, &value.value) {
                (AnyVar::Integer(formal), _) => {
                    Assignment::Integer(Place::Variable(formal), self.number(&value).term)
                }
                (AnyVar::Pointer(formal), Value::Object(at)) => {
                    self.check_object(&value);
                    Assignment::Pointer(Place::Variable(formal), at.clone())
                }
                (AnyVar::Pointer(formal), _) => {
                    Assignment::Pointer(Place::Variable(formal), self.path(&value))
                }
            });
        }
        if let Some(formal) = interface.variadic {
            call.arguments
                .push(Assignment::Pointer(Place::Variable(formal), self.packed(&rest, range)));
        }
        match (result.as_ref().map(|result| result.held), interface.result) {
            (Some(ObjectStorage::Pointer(own)), Some(AnyVar::Pointer(theirs))) => {
                call.results.push(Assignment::Pointer(Place::Variable(own), Path::variable(theirs)))
            }
            (Some(ObjectStorage::Integer(own)), Some(AnyVar::Integer(theirs))) => call
                .results
                .push(Assignment::Integer(Place::Variable(own), IntegerTerm::Variable(theirs))),
            (Some(ObjectStorage::Block { holder, .. }), Some(AnyVar::Pointer(theirs))) => call
                .arguments
                .push(Assignment::Pointer(Place::Variable(theirs), Path::variable(holder))),
            _ => {}
        }
        self.here();
        self.graph.jump(Jump::Call(call));
        self.new_block(BlockKind::Return(interface.procedure), self.statement.range);
        self.graph.node(self.statement.block);
        result.map_or(Value::None, |result| self.load(&result.lvalue(range)).value)
    }

    /// The offset of a variadic argument within its slot, and the slot's size. Floating values have their own
    /// offset, as they have their own registers, so reading an argument as the wrong kind finds unset bytes.
    fn slot(&self, of: &Type) -> [Offset; 2] {
        const HALF: i64 = 16;
        let size = self.tree.types.size(of).unwrap_or_default().0;
        [
            Offset(if matches!(of.kind, Kind::Floating(_)) { HALF } else { 0 }),
            Offset(HALF + size.max(HALF)),
        ]
    }

    /// Stores the variadic arguments in a temporary block, and returns its address.
    fn packed(&mut self, arguments: &[Operand], range: Range) -> Path {
        let size =
            arguments.iter().fold(Offset::ZERO, |size, argument| size + self.slot(&argument.of)[1]);
        let layout = self.layout(Storage::Stack, Some("..."), &Type::void(), Tail::Nothing);
        let (block, mut next) = (
            Object { held: self.temporary_block(layout, size), of: Type::void() }.lvalue(range),
            Offset::ZERO,
        );
        for argument in arguments {
            let [start, size] = self.slot(&argument.of);
            self.store(&block.part(next + start, None, argument.of.clone()), argument);
            next = next + size;
        }
        self.address_of(&block)
    }

    pub fn variadic_arguments(&mut self, range: Range) -> Value {
        match self.frame.variadic {
            Some(first) => Value::Pointer(Path::variable(first)),
            None => self.unmodelled_value("`va_start` in a function without `...`", range),
        }
    }

    pub fn next_argument(&mut self, cursor: &Expr, whole: &Expr) -> Value {
        let (cursor, [start, size]) = (self.spilled_place(cursor), self.slot(&whole.of));
        let next = self.load(&cursor);
        let at = self.path(&next);
        let at = self.spilled_path(at);
        let own =
            self.tree.types.size(&whole.of).filter(|_| whole.of.is_scalar()).unwrap_or_default();
        let is_there = Formula::from(MemoryAtom::Accessible {
            at: at.clone(),
            size: size.into(),
            is_write: false,
        });
        let is_set = MemoryAtom::AreSet { at: at.clone().shifted(start), size: own.into() };
        self.expect(
            is_there.and(is_set),
            "`va_arg` of an argument that was not passed",
            whole.range,
        );
        self.store(&cursor, &Operand { value: Value::Pointer(at.clone().shifted(size)), ..next });
        self.load(&Lvalue::at(at.shifted(start), whole.of.clone(), whole.range)).value
    }
}
