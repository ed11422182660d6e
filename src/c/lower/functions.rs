//! The bodies of functions: as procedures of the flow graph, or inlined if they are the library's.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::jumps::{Exit, Jumps};
use super::objects::{Object, ObjectStorage, Temporaries};
use super::places::{Lvalue, Place};
use super::pre_analysis::{Holder, Scalar};
use super::values::{Operand, Value};
use super::{Current, Lowering};
use crate::c::positions::Range;
use crate::c::tree::{Binding, Body, Entity, FunctionId, VariableId};
use crate::c::types::Type;
use crate::ir::{
    AnyVar, BlockKind, Jump, Path, PointerVar, Procedure, ProcedureId, Program, Scope,
};

/// The lowering state of the current function.
#[derive(Default)]
pub(super) struct Frame {
    pub scope: Scope,
    pub locals: FxHashMap<VariableId, Object>,
    /// For each open scope, the objects whose lifetimes end with it.
    pub scopes: Vec<Vec<ObjectStorage>>,
    pub temporaries: Temporaries,
    pub body: Activation,
    pub bindings: Vec<(Binding, Value)>,
    /// The variable that points to the variadic arguments.
    pub variadic: Option<PointerVar>,
    /// The blocks of `alloca`, which end when the function returns.
    pub stack_blocks: Vec<ObjectStorage>,
    pub arguments_of_main: Vec<VariableId>,
}

/// The lowering state of one body: the function's own, or that of a library function inlined in it.
#[derive(Default)]
pub(super) struct Activation {
    pub jumps: Jumps,
    /// Where `return` stores the result. `None` if there is no result or it is not needed.
    pub result: Option<Lvalue>,
    pub inlined: Option<InlinedCall>,
}

/// The program's call of the library function that is being inlined.
#[derive(Clone, Copy)]
pub(super) struct InlinedCall {
    pub range: Range,
    pub is_used: bool,
}

/// The variables through which a procedure is called. A struct is passed by address, and the caller
/// also supplies the address for a struct result.
pub(super) struct Interface {
    pub procedure: ProcedureId,
    pub formals: Vec<AnyVar>,
    pub variadic: Option<PointerVar>,
    pub result: Option<AnyVar>,
}

/// The lvalue that a formal or a result variable denotes: the variable itself, or the struct it points to.
fn passed(variable: AnyVar, of: &Type, range: Range) -> Lvalue {
    match variable {
        AnyVar::Pointer(address) if !of.is_scalar() => {
            Lvalue::at(Path::variable(address), of.clone(), range)
        }
        _ => Object { held: variable.into(), of: of.clone() }.lvalue(range),
    }
}

impl Lowering<'_> {
    pub fn interface(&mut self, id: FunctionId, body: &Body) -> Rc<Interface> {
        if let Some(known) = self.interfaces.get(&id) {
            return known.clone();
        }
        let (function, procedure) = (&self.tree.functions[id], self.procedures.next_idx());
        let (tree, of, scope) = (self.tree, &function.signature.result, Scope::Local(procedure));
        let mut variable = |name: Option<&str>, of: &Type, holder| {
            self.new_variable(
                name,
                scope,
                self.scalar(of, Some(&holder)).unwrap_or(Scalar::Pointer),
            )
        };
        let formals = body.parameters.iter().map(|&own| {
            variable(
                tree.variables[own].declared.given_name(),
                &tree.variables[own].of,
                Holder::Variable(own),
            )
        });
        let formals = formals.collect();
        let result = (!of.is_void()).then(|| variable(None, of, Holder::Result(id)));
        let variadic = function.signature.is_variadic.then(|| self.new_holder(scope));
        self.procedures.push(Procedure {
            name: function.declared.name.to_string(),
            entry: Program::ENTRY,
            pointers: Vec::new(),
            integers: Vec::new(),
            results: Vec::from_iter(result.filter(|_| of.is_scalar())),
        });
        self.unlowered.push(id);
        self.interfaces
            .entry(id)
            .or_insert(Rc::new(Interface { procedure, formals, variadic, result }))
            .clone()
    }

    /// Lowers a function body, and leaves open the edges on which it returns. `parameters` is
    /// called first, in the body's scope, to create the parameters.
    pub fn body(&mut self, body: &Body, parameters: impl FnOnce(&mut Self)) {
        self.open_exits(&[Exit::Return]);
        self.frame.scopes.push(Vec::new());
        parameters(self);
        self.statement.may_leak &= self.frame.body.inlined.is_some();
        self.leave_statement();
        self.block_items(&body.block);
        if self.graph.is_reachable() {
            self.return_statement(None, body.block.end);
        }
        self.frame.scopes.pop();
        let returned = self.close_exit(Exit::Return);
        self.graph.reopen(returned);
        self.leave_statement();
        self.close_jumps();
    }

    pub fn end_stack_blocks(&mut self, brace: Range) {
        std::mem::take(&mut self.frame.stack_blocks).into_iter().for_each(|held| self.end(held));
        self.check_leaks(brace);
    }

    pub fn procedure(&mut self, id: FunctionId) {
        let function = &self.tree.functions[id];
        let Some(body) = &function.body else { return };
        let (interface, header) = (self.interface(id, body), body.header);
        let result = interface.result.map(|result| Lvalue {
            holder: Some(Holder::Result(id)),
            ..passed(result, &function.signature.result, header)
        });
        let (procedure, variadic) = (interface.procedure, interface.variadic);
        (self.frame, self.statement) = (
            Frame {
                scope: Scope::Local(procedure),
                body: Activation { result, ..Activation::default() },
                variadic,
                ..Frame::default()
            },
            Current::default(),
        );
        self.new_block(BlockKind::Boundary(procedure), header);
        self.procedures[procedure].entry = self.graph.node(self.statement.block);
        self.body(body, |this| {
            body.parameters
                .iter()
                .zip(&interface.formals)
                .for_each(|(&own, &formal)| this.receive(own, formal, header))
        });
        self.end_stack_blocks(body.block.end);
        if function.is_noreturn {
            self.unmodelled("a return from a function that is declared `noreturn`", body.block.end);
        }
        self.new_block(BlockKind::Boundary(procedure), body.block.end);
        self.graph.start_step(self.statement.block);
        self.graph.stop(Jump::Return(procedure));
    }

    fn receive(&mut self, parameter: VariableId, formal: AnyVar, range: Range) {
        let of = &self.tree.variables[parameter].of;
        if of.is_scalar() && !self.known.addressed.contains(&parameter) {
            self.frame.locals.insert(parameter, Object { held: formal.into(), of: of.clone() });
            self.hold(formal.into());
            return;
        }
        let mut given = passed(formal, of, range);
        if let Place::Memory { own_size, .. } = &mut given.place {
            *own_size = self.tree.types.size(of);
        }
        let value = self.load(&given);
        self.set_parameter(parameter, &value);
        self.end(formal.into());
    }

    pub fn set_parameter(&mut self, parameter: VariableId, value: &Operand) {
        let Some(object) = self.local(parameter) else { return };
        self.hold(object.held);
        self.begin(object.held);
        self.store(
            &Lvalue { holder: Some(Holder::Variable(parameter)), ..object.lvalue(value.range) },
            value,
        );
    }

    pub fn library_function(&self, name: &str) -> Option<FunctionId> {
        if let Entity::Function(function) = *self.tree.library.get(name)? {
            Some(function)
        } else {
            None
        }
    }

    /// Whether the program calls this function of `library.c` anywhere.
    pub fn calls_library(&self, name: &str) -> bool {
        self.library_function(name).is_some_and(|function| self.known.inlined.contains(&function))
    }

    fn with_activation(&mut self, inner: Activation, lower: impl FnOnce(&mut Self)) {
        let outer = std::mem::replace(&mut self.frame.body, inner);
        lower(self);
        self.frame.body = outer;
    }

    /// Lowers a function of `library.c` as a part of the current statement.
    pub fn inline(&mut self, name: &str, arguments: &[Operand], call: InlinedCall) -> Value {
        let function = self.library_function(name).map(|id| (id, &self.tree.functions[id]));
        let Some((id, (function, body))) =
            function.and_then(|(id, own)| Some((id, (own, own.body.as_ref()?))))
        else {
            return self.unmodelled_value(&format!("the function `{name}`"), call.range);
        };
        self.found.inlined.insert(id);
        let result =
            call.is_used.then(|| self.temporary_object(&function.signature.result, None)).flatten();
        let result = result.map(|result| result.lvalue(call.range));
        let inlined = self.frame.body.inlined.or(Some(call));
        let parameters = |this: &mut Self| {
            for (&parameter, argument) in body.parameters.iter().zip(arguments) {
                let of = this.tree.variables[parameter].of.clone();
                this.set_parameter(parameter, &Operand { of, ..argument.clone() });
            }
        };
        let inner = Activation { jumps: Jumps::default(), result: result.clone(), inlined };
        self.with_activation(inner, |this| {
            this.within_expression(|this| this.body(body, parameters))
        });
        result.map_or(Value::None, |result| self.load(&result).value)
    }
}
