//! A library, lowered once with a caller that can call any of its functions on any arguments.

use std::cell::Cell;
use std::sync::Arc;

use bitvec::vec::BitVec;
use index_vec::IndexVec;

use crate::budget::Budget;
use crate::c::Caller;
use crate::c::interface::{Form, FunctionId, Interface};
use crate::contracts::model::places::call_text;
use crate::contracts::stubs::{self, Values};
use crate::integer::Integer;
use crate::ir::{IntegerVar, LayoutId, Location, PointerVar, Program, Storage};
use crate::load::{Fallible, Library};
use crate::semantics::{self, CellId, Choice, ConcreteState, Input, Lap, Pointer, Slot};

/// A call that passes more nodes than this is taken not to end. The lists of a trial are short.
const LONGEST_CALL: usize = 5_000;

pub struct Bench<'a> {
    pub interface: &'a Interface,
    pub program: Program,
    pub budget: &'a Budget,
    /// The state once the statics are initialised, and the block of each global.
    pub start: ConcreteState,
    pub globals: Vec<(Arc<str>, CellId)>,
    /// The nodes of each function's own body.
    pub bodies: IndexVec<FunctionId, Vec<Location>>,
    pub calls: Cell<usize>,
    /// The head of the caller's loop, which makes one call in each round. `None` if no run gets there.
    head: Option<Location>,
    selector: Option<IntegerVar>,
    /// The variables for the result's address and then the arguments, as pointers and as numbers.
    pointers: Vec<PointerVar>,
    numbers: Vec<IntegerVar>,
}

pub enum Argument {
    Pointer(Pointer),
    Number(Integer),
}

/// The input of a run with these choices. Whatever it reads is a 1.
pub fn input(state: ConcreteState, choices: Vec<Choice>) -> Input {
    let mut input = Input::new(state, choices);
    input.environment.streams.push(b"1\n".repeat(32));
    input
}

/// Whether a caller can write a call of the function.
pub fn is_callable(interface: &Interface, function: FunctionId) -> bool {
    let can_be_made = |form: &Form| {
        matches!(form, Form::Number(..) | Form::Pointer(_) | Form::Record(_))
            && interface.size(form).is_some()
    };
    interface.functions[function].parameters.iter().all(|parameter| can_be_made(&parameter.form))
}

fn caller(
    interface: &Interface,
    selector: &str,
    pointers: &[String],
    numbers: &[String],
) -> Caller {
    let (function, out) = (interface.unused("caller"), &pointers[0]);
    let calls = interface.functions.iter_enumerated().map(|(id, own)| {
        let arguments =
            own.parameters.iter().zip(1..).map(|(parameter, place)| match &parameter.form {
                Form::Number(..) => numbers[place].clone(),
                Form::Record(_) => {
                    format!("*({} *){}", interface.spelling(&parameter.form), pointers[place])
                }
                _ => pointers[place].clone(),
            });
        let has_result =
            !matches!(own.result, Form::Bytes(_)) && interface.size(&own.result).is_some();
        let kept = if has_result {
            format!("*({} *){out} = ", interface.spelling(&own.result))
        } else {
            String::new()
        };
        if is_callable(interface, id) {
            kept + &call_text(interface, id, arguments)
        } else {
            String::new()
        }
    });
    let addresses = interface.globals.iter().map(|global| format!("{out} = &{}", global.name));
    let stubs = stubs::all(interface)
        .map(|signature| format!("{out} = {}", stubs::name(interface, signature)));
    let blocks =
        ["malloc", "__shapeproof_borrow"].map(|name| format!("{out} = {name}({})", numbers[0]));
    let cases = calls
        .chain(addresses)
        .chain(stubs)
        .chain(blocks)
        .enumerate()
        .map(|(case, code)| format!("case {case}: {code}; break;\n"));
    let variables = pointers
        .iter()
        .map(|name| format!("void *{name};\n"))
        .chain(numbers.iter().map(|name| format!("long long {name};\n")));
    let body = format!(
        "static void {function}(void) {{ for (;;) switch ({selector}) {{\n{}}} }}\n",
        String::from_iter(cases)
    );
    let text = format!(
        "int {selector};\n{}{}{body}",
        String::from_iter(variables),
        stubs::used_by(interface, &body, Values::Some)
    );
    // Every variable must be in use to exist.
    let uses =
        String::from_iter(pointers.iter().chain(numbers).map(|name| format!("{name} = 0; ")));
    Caller {
        host: interface.host,
        text: text.replacen("for (;;)", &format!("{uses}for (;;)"), 1),
        function,
        comes_late: false,
        checks_leaks: false,
    }
}

impl<'a> Bench<'a> {
    pub fn new(library: &Library, interface: &'a Interface, budget: &'a Budget) -> Fallible<Self> {
        let most = interface
            .functions
            .iter()
            .map(|function| function.parameters.len())
            .max()
            .unwrap_or_default();
        let names = |stem: &str| {
            Vec::from_iter(
                (0..=most).map(|place| interface.unused(&format!("shapeproof_{stem}{place}"))),
            )
        };
        let (selector, pointers, numbers) =
            (interface.unused("shapeproof_selector"), names("pointer"), names("number"));
        let program =
            library.task(caller(interface, &selector, &pointers, &numbers), budget)?.program;
        let symbols = &program.symbols;
        let first = semantics::lap(
            &program,
            &Input::new(ConcreteState::blank(&program), Vec::new()),
            Program::ENTRY,
            |at| !program.nodes[at].is_loop_head,
        );
        let body = |name: &str| {
            let procedure = program.procedures.iter().find(|procedure| procedure.name == name);
            procedure.map_or(Vec::new(), |procedure| program.body_from(procedure.entry).collect())
        };
        let mut bench = Bench {
            interface,
            budget,
            start: first.state,
            globals: Vec::new(),
            calls: Cell::new(0),
            bodies: interface.functions.iter().map(|function| body(&function.name)).collect(),
            head: first.end.is_none().then_some(first.at),
            selector: symbols.integers.position(|own| own.is_global_called(&selector)),
            pointers: pointers
                .iter()
                .filter_map(|name| symbols.pointers.position(|own| own.is_global_called(name)))
                .collect(),
            numbers: numbers
                .iter()
                .filter_map(|name| symbols.integers.position(|own| own.is_global_called(name)))
                .collect(),
            program,
        };
        for (global, case) in interface.globals.iter().zip(interface.functions.len()..) {
            let found =
                bench.round(bench.start.clone(), case, &[], Vec::new()).zip(bench.pointers.first());
            let block = found.and_then(|((lap, _), &out)| lap.state.pointers[out].get().block());
            bench.globals.extend(block.map(|(cell, _)| (global.name.as_str().into(), cell)));
        }
        Ok(bench)
    }

    pub fn layout(&self, storage: Storage) -> LayoutId {
        let layouts = &self.program.memory.layouts;
        layouts
            .position(|own| own.storage == storage && own.names.is_empty() && own.arrays.is_empty())
            .unwrap_or(LayoutId::new(0))
    }

    /// Calls the function, with the address for its result and then its arguments. Also gives the nodes that the
    /// run has passed. A call that does not end stops elsewhere than at the loop's head.
    pub fn call(
        &self,
        state: ConcreteState,
        function: FunctionId,
        arguments: &[Argument],
        choices: Vec<Choice>,
    ) -> Option<(Lap, BitVec)> {
        self.calls.set(self.calls.get() + 1);
        let (mut lap, reached) = self.round(state, function.index(), arguments, choices)?;
        self.pointers
            .iter()
            .for_each(|&variable| lap.state.store(Slot::Variable(variable), Pointer::Nil));
        Some((lap, reached))
    }

    pub fn has_returned(&self, lap: &Lap) -> bool {
        lap.end.is_none() && Some(lap.at) == self.head
    }

    fn round(
        &self,
        mut state: ConcreteState,
        case: usize,
        arguments: &[Argument],
        choices: Vec<Choice>,
    ) -> Option<(Lap, BitVec)> {
        let head = self.head?;
        state.integers[self.selector?] = Some(case.into());
        for (place, argument) in arguments.iter().enumerate() {
            match argument {
                Argument::Pointer(pointer) => {
                    state.store(Slot::Variable(*self.pointers.get(place)?), *pointer)
                }
                Argument::Number(number) => {
                    state.integers[*self.numbers.get(place)?] = Some(number.clone())
                }
            }
        }
        let (mut reached, mut count) = (BitVec::repeat(false, self.program.nodes.len()), 0);
        let lap = semantics::lap(&self.program, &input(state, choices), head, |at| {
            reached.set(at.index(), true);
            count += 1;
            at != head && count < LONGEST_CALL
        });
        Some((lap, reached))
    }
}
