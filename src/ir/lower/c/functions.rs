//! Functions and calls. Only a function that is called or pointed to is lowered.

use std::rc::Rc;

use index_vec::define_index_type;
use lang_c::ast::{CallExpression, Expression, FunctionDefinition, Statement};
use lang_c::span::{Node, Span as Range};

use super::declarations::{Declared, Symbol};
use super::expressions::has_effects;
use super::jumps::Exit;
use super::objects::{Held, Object};
use super::places::Lvalue;
use super::types::{Parameter, Scalar, Signature, Type};
use super::values::{Operand, Value};
use super::{Lowered, Lowering, Pending};
use crate::ir::{
    AnyVar, Assignment, Atom, BlockKind, Call, CheckKind, Formula, IntegerTerm, Jump, MemoryAtom,
    Offset, Path, Place, Procedure, ProcedureId, Program, Scope,
};

define_index_type! { pub(super) struct FunctionId = u32; }

#[derive(Clone, Debug)]
pub(super) struct Function<'a> {
    pub name: String,
    pub signature: Rc<Signature>,
    pub definition: Option<&'a Node<FunctionDefinition>>,
    interface: Option<Rc<Interface>>,
}

/// A struct is passed by its address, and the caller gives the address for one that is returned.
#[derive(Debug)]
pub(super) struct Interface {
    procedure: ProcedureId,
    formals: Vec<AnyVar>,
    result: Option<AnyVar>,
}

fn held(variable: AnyVar) -> Held {
    match variable {
        AnyVar::Pointer(variable) => Held::Pointer(variable),
        AnyVar::Integer(variable) => Held::Integer(variable),
    }
}

/// What a formal or a result stands for.
fn passed(variable: AnyVar, of: &Type, range: Range) -> Lvalue {
    match variable {
        AnyVar::Pointer(address) if of.scalar().is_none() => {
            Lvalue::at(Path::variable(address), of.clone(), range)
        }
        _ => Object { held: held(variable), of: of.clone(), identity: None }.lvalue(range),
    }
}

impl<'a> Lowering<'a> {
    /// All declarations of one name mean one function, and its definition has the last word.
    pub fn declare_function(
        &mut self,
        name: &str,
        signature: Rc<Signature>,
        definition: Option<&'a Node<FunctionDefinition>>,
    ) -> FunctionId {
        let new = Function { name: name.to_owned(), signature, definition, interface: None };
        let id = match self.function_ids.get(name) {
            Some(&id) if definition.is_none() => id,
            Some(&id) => {
                self.functions[id] = new;
                id
            }
            None => self.functions.push(new),
        };
        self.function_ids.insert(name.to_owned(), id);
        self.bind(name, Symbol::Function(id));
        id
    }

    pub fn define_function(&mut self, definition: &'a Node<FunctionDefinition>) -> Lowered<()> {
        let result = self.specifiers(&definition.node.specifiers)?.of;
        let Declared { name, of: Type::Function(mut signature), .. } =
            self.declarator(result, Some(&definition.node.declarator))?
        else {
            return Ok(());
        };
        // The old style declares the parameters after the list of their names.
        for declaration in &definition.node.declarations {
            let base = self.specifiers(&declaration.node.specifiers)?.of;
            for item in &declaration.node.declarators {
                let declared = self.declarator(base.clone(), Some(&item.node.declarator))?;
                let named = Rc::make_mut(&mut signature)
                    .parameters
                    .iter_mut()
                    .find(|parameter| parameter.name == declared.name);
                named.into_iter().for_each(|parameter| parameter.of = declared.of.decayed());
            }
        }
        self.declare_function(name, signature, Some(definition));
        Ok(())
    }

    pub fn function_address(&mut self, name: &str) -> Path {
        if !self.is_dry {
            self.found.callbacks.insert(name.to_owned());
        }
        Path::nil().shifted(Offset::of_function(
            self.known.callbacks.iter().take_while(|other| *other != name).count(),
        ))
    }

    fn interface(&mut self, id: FunctionId) -> Rc<Interface> {
        let Function { name, signature, interface, .. } = self.functions[id].clone();
        interface.unwrap_or_else(|| {
            let procedure = self.procedures.next_idx();
            let mut variable = |name: &str, of: &Type| match of.scalar() {
                Some(Scalar::Word(word)) => {
                    AnyVar::Integer(self.new_integer(name, Scope::Local(procedure), word))
                }
                _ => AnyVar::Pointer(self.new_pointer(name, Scope::Local(procedure))),
            };
            let formals = signature
                .parameters
                .iter()
                .map(|parameter| variable(&parameter.name, &parameter.of))
                .collect();
            let result = (signature.result != Type::Void).then(|| variable("", &signature.result));
            let results = Vec::from_iter(result.filter(|_| signature.result.scalar().is_some()));
            self.procedures.push(Procedure {
                name,
                entry: Program::ENTRY,
                pointers: Vec::new(),
                integers: Vec::new(),
                results,
            });
            self.unlowered.push(id);
            self.functions[id]
                .interface
                .insert(Rc::new(Interface { procedure, formals, result }))
                .clone()
        })
    }

    /// Leaves open the edges on which it returns. `parameters` brings those into scope.
    pub fn body(
        &mut self,
        id: FunctionId,
        result: Option<Lvalue>,
        parameters: impl FnOnce(&mut Self),
    ) -> Lowered<()> {
        let Some(definition) = self.functions[id].definition else { return Ok(()) };
        let body = &definition.node.statement;
        (self.pending, self.temporaries) = (Pending::default(), Default::default());
        (self.pending.function, self.pending.result) = (self.functions[id].name.clone(), result);
        self.open_exits(&[Exit::Return]);
        self.open_scope();
        parameters(self);
        self.may_leak = false;
        self.items(if let Statement::Compound(items) = &body.node { items } else { &[] })?;
        if self.graph.is_reachable() {
            self.return_statement(None, self.unit.end(body.span))?;
        }
        self.scopes.pop();
        let returned = self.close_exit(Exit::Return);
        self.graph.reopen(returned);
        self.check_labels()
    }

    pub fn procedure(&mut self, id: FunctionId) -> Lowered<()> {
        let (interface, Function { signature, definition, .. }) =
            (self.interface(id), self.functions[id].clone());
        let (procedure, Some(definition)) = (interface.procedure, definition) else {
            return Ok(());
        };
        let range = definition.node.declarator.span;
        self.scope = Scope::Local(procedure);
        self.new_block(BlockKind::Boundary(procedure), range);
        self.procedures[procedure].entry = self.graph.node(self.block);
        self.body(
            id,
            interface.result.map(|result| passed(result, &signature.result, range)),
            |this| {
                signature
                    .parameters
                    .iter()
                    .zip(&interface.formals)
                    .for_each(|(parameter, &formal)| this.receive(parameter, formal, range));
            },
        )?;
        self.new_block(BlockKind::Boundary(procedure), self.unit.end(definition.span));
        self.graph.start_step(self.block);
        self.graph.stop(Jump::Return(procedure));
        Ok(())
    }

    fn receive(
        &mut self,
        Parameter { name, identity, of }: &Parameter,
        formal: AnyVar,
        range: Range,
    ) {
        if of.scalar().is_some() && !self.known.addressed.contains(identity) {
            self.bind(
                name,
                Symbol::Local(Object {
                    held: held(formal),
                    of: of.clone(),
                    identity: Some(*identity),
                }),
            );
            return self.hold(held(formal));
        }
        if let Some(object) = self.local(&Declared {
            name,
            range: Range::span(identity.0, identity.0 + 1),
            of: of.clone(),
        }) {
            self.begin(object.held);
            let mut given = passed(formal, of, range);
            if let super::places::Location::Memory { own_size, .. } = &mut given.location {
                *own_size = self.types.size(of);
            }
            let value = self.load(given);
            self.store(&object.lvalue(range), value);
        }
        self.end(held(formal));
    }

    /// The function that a call names, which need not be declared. `None` for a call through a pointer.
    pub fn callee<'c>(&self, call: &'c CallExpression) -> Option<(&'c str, Option<FunctionId>)> {
        let Expression::Identifier(name) = &call.callee.node else { return None };
        let name = &*name.node.name;
        matches!(self.symbol(name), Some(Symbol::Function(_)) | None)
            .then(|| (name, self.function_ids.get(name).copied()))
    }

    /// From right to left, as GCC does on x86.
    fn arguments(&mut self, all: &'a [Node<Expression>]) -> Lowered<Vec<Operand>> {
        let (first_with_effects, mut values) = (all.iter().position(has_effects), Vec::new());
        for (place, argument) in all.iter().enumerate().rev() {
            let value = self.operand(argument)?;
            values.push(if first_with_effects.is_some_and(|first| first < place) {
                self.pinned(value)
            } else {
                value
            });
        }
        values.reverse();
        Ok(values)
    }

    pub fn call(&mut self, call: &'a CallExpression, range: Range) -> Lowered<Operand> {
        self.last_measured = None;
        let Some((name, id)) = self.callee(call) else {
            return self.call_through_pointer(call, range);
        };
        match self.special_form(name, id, &call.arguments, range)? {
            Some(value) => Ok(value),
            None => {
                let arguments =
                    self.arguments(if self.is_stream_first(name, id, &call.arguments) {
                        &call.arguments[1..]
                    } else {
                        &call.arguments
                    })?;
                Ok(self.apply(name, id, arguments, range))
            }
        }
    }

    fn call_through_pointer(&mut self, call: &'a CallExpression, range: Range) -> Lowered<Operand> {
        let pointer = self.operand(&call.callee)?;
        let Some(Type::Function(signature)) = pointer.of.pointee().cloned() else {
            return Ok(self.unmodelled_value("this call", Type::INT, range));
        };
        let pointer =
            if call.arguments.iter().any(has_effects) { self.pinned(pointer) } else { pointer };
        let (pointer, arguments) = (self.path(&pointer), self.arguments(&call.arguments)?);
        self.require(
            CheckKind::NullDeref,
            Formula::from(MemoryAtom::NearNull(pointer.clone())).negated(),
            call.callee.span,
        );
        self.require(
            CheckKind::InvalidDeref,
            Atom::IsSet(pointer.clone()).into(),
            call.callee.span,
        );
        let (result, mut returned) = (
            self.temporary_object(&signature.result).map(|result| result.lvalue(range)),
            Vec::new(),
        );
        let (block, may_leak) = (self.block, self.may_leak);
        for name in self.known.callbacks.clone() {
            let id = self.function_ids.get(&name).copied();
            let fits = |own: &Signature| {
                own.parameters.len() == arguments.len()
                    || own.is_variadic && own.parameters.len() < arguments.len()
            };
            if id.is_some_and(|id| fits(&self.functions[id].signature)) {
                let address = self.function_address(&name);
                let others = self.branch(Some(Atom::Same(pointer.clone(), address).into()));
                let value = self.apply(&name, id, arguments.clone(), range);
                result.iter().for_each(|result| _ = self.store(result, value.clone()));
                returned.extend(self.switch_to(others));
                self.block = block;
            }
        }
        self.unmodelled("a call through a pointer to no function of its type", range);
        self.stop(Jump::Drop);
        self.graph.reopen(returned);
        self.may_leak |= may_leak;
        Ok(result
            .map_or(Operand::none(signature.result.clone(), range), |result| self.load(result)))
    }

    pub fn apply(
        &mut self,
        name: &str,
        id: Option<FunctionId>,
        arguments: Vec<Operand>,
        range: Range,
    ) -> Operand {
        let declared = id.map(|id| self.functions[id].signature.result.clone());
        match id
            .filter(|&id| self.functions[id].definition.is_some() && !self.options.is_error(name))
        {
            Some(id) if self.is_dry => {
                Operand::none(self.functions[id].signature.result.clone(), range)
            }
            Some(id) => self.enter(id, arguments, range),
            None => match (self.library(name, &arguments, range), declared) {
                (Some(value), Some(of)) if value.of != Type::Void && of.scalar().is_some() => {
                    self.converted(value, &of)
                }
                (Some(value), _) => value,
                (None, of) => self.unmodelled_value(
                    format!("the external function `{name}`"),
                    of.unwrap_or(Type::INT),
                    range,
                ),
            },
        }
    }

    fn enter(&mut self, id: FunctionId, arguments: Vec<Operand>, range: Range) -> Operand {
        let signature = self.functions[id].signature.clone();
        let result = self.temporary_object(&signature.result);
        if arguments.len() < signature.parameters.len()
            || result.is_none() && signature.result != Type::Void
        {
            return self.unmodelled_value(
                "a call that does not fit the function",
                signature.result.clone(),
                range,
            );
        }
        let interface = self.interface(id);
        let mut call = Call {
            procedure: interface.procedure,
            arguments: Vec::new(),
            results: Vec::new(),
            resume: Program::ENTRY,
        };
        for ((argument, parameter), &formal) in
            arguments.into_iter().zip(&signature.parameters).zip(&interface.formals)
        {
            let value = self.converted(argument, &parameter.of);
            call.arguments.push(match (formal, &value.value) {
                (AnyVar::Integer(formal), _) => {
                    Assignment::Integer(Place::Variable(formal), self.number(&value).term)
                }
                (AnyVar::Pointer(formal), Value::Object(at)) => {
                    Assignment::Pointer(Place::Variable(formal), at.clone())
                }
                (AnyVar::Pointer(formal), _) => {
                    Assignment::Pointer(Place::Variable(formal), self.path(&value))
                }
            });
        }
        match (result.as_ref().map(|result| result.held), interface.result) {
            (Some(Held::Pointer(own)), Some(AnyVar::Pointer(theirs))) => {
                call.results.push(Assignment::Pointer(Place::Variable(own), Path::variable(theirs)))
            }
            (Some(Held::Integer(own)), Some(AnyVar::Integer(theirs))) => call
                .results
                .push(Assignment::Integer(Place::Variable(own), IntegerTerm::Variable(theirs))),
            (Some(Held::Block { holder, .. }), Some(AnyVar::Pointer(theirs))) => call
                .arguments
                .push(Assignment::Pointer(Place::Variable(theirs), Path::variable(holder))),
            _ => {}
        }
        self.here();
        self.graph.jump(Jump::Call(call));
        self.new_block(BlockKind::Return(interface.procedure), self.range);
        self.graph.node(self.block);
        result.map_or(Operand::none(Type::Void, range), |result| self.load(result.lvalue(range)))
    }
}
