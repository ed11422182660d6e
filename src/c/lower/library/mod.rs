//! Calls of the functions in the library's table: their arguments, and the models that need no file of
//! their own.

mod bytes;
mod formats;
mod handles;
mod heap;
mod input;
mod output;
mod scanning;
mod scanning_text;

use super::Lowering;
use super::arithmetic::exactly;
use super::calls::{Site, Usage};
use super::functions::InlinedCall;
use super::values::{Number, Operand, Value};
use crate::c::library::{self, Class, Control, Model, Row};
use crate::c::options::Cleanup;
use crate::c::positions::Range;
use crate::c::tree::FunctionId;
use crate::c::types::Type;
use crate::integer::{Arithmetic, Comparison};
use crate::ir::{
    CheckKind, Chooser, Formula, IntegerTerm, Jump, MachineTerm, MachineType, Operation,
    parse_floating,
};

pub(super) struct LibraryCall<'a> {
    pub name: &'a str,
    pub row: Row,
    pub arguments: Vec<Operand>,
    pub site: Site<'a>,
}

impl LibraryCall<'_> {
    fn is_used(&self) -> bool {
        !matches!(self.site.usage, Usage::Ignored)
    }
}

impl Lowering<'_> {
    /// Lowers a call by its model, and returns the result with its type. The call is unmodelled if
    /// the model rejects its arguments by returning `None`.
    pub fn library(&mut self, mut call: LibraryCall<'_>) -> (Value, Type) {
        let (of, range) =
            (call.row.result.of(self.target).unwrap_or(Type::void()), call.site.range);
        let of = if call.row.model == Model::Value(library::Value::Chosen) {
            call.site.result.clone()
        } else {
            of
        };
        let value = self.convert_arguments(&mut call).and_then(|()| match call.row.model {
            Model::Source => Some(self.inline(
                call.name,
                &call.arguments,
                InlinedCall { range, is_used: call.is_used() },
            )),
            Model::Nothing => Some(Value::Number(Number::constant(0))),
            Model::Heap(model) => self.heap(model, &call),
            Model::Ask(question) => self.answer(question, &call),
            Model::Bytes(model) => self.byte_function(model, &call),
            Model::Output(model) => self.output(model, &call),
            Model::Input(model) => self.input(model, &call),
            Model::Control(model) => self.control(model, &call).map(|()| Value::None),
            Model::Value(model) => {
                self.library_value(model, &call, of.machine_type()?).map(Value::Number)
            }
        });
        (
            value.unwrap_or_else(|| {
                self.unmodelled_value(&format!("this call of `{}`", call.name), range)
            }),
            of,
        )
    }

    /// Converts the arguments to the row's parameter types. Spills those that read the heap, which
    /// the model may change before it uses them.
    fn convert_arguments(&mut self, call: &mut LibraryCall<'_>) -> Option<()> {
        let (mut given, mut converted) =
            (std::mem::take(&mut call.arguments).into_iter(), Vec::new());
        let is_one_step = matches!(
            call.row.model,
            Model::Source | Model::Ask(_) | Model::Heap(library::Heap::Free)
        );
        for &class in call.row.parameters {
            match (class, class.of(self.target)) {
                (Class::Ignored, _) => given.by_ref().for_each(drop),
                (Class::Rest, _) => converted.extend(given.by_ref()),
                (_, None) => converted.push(given.next().filter(|test| {
                    test.of.as_integer().is_some() || test.of.pointee().is_some()
                })?),
                (_, Some(of)) => {
                    let argument = given.next()?;
                    // A compiler that knows the function converts as its prototype would.
                    let are_integers = argument.of.as_integer().and(of.as_integer()).is_some();
                    let argument = if are_integers {
                        self.converted(argument, &of)
                    } else {
                        self.passed_as(argument, &of)?
                    };
                    let is_in_heap = match &argument.value {
                        Value::Pointer(path) => !path.links.is_empty(),
                        Value::Number(number) => !matches!(number.term, IntegerTerm::Variable(_)),
                        _ => false,
                    };
                    converted.push(if is_in_heap && !is_one_step {
                        self.spilled(argument)
                    } else {
                        argument
                    });
                }
            }
        }
        call.arguments = converted;
        given.next().is_none().then_some(())
    }

    /// An arbitrary value of the type that is not negative. No counterexample may depend on it.
    fn unspecified(&mut self, word: MachineType, range: Range) -> Number {
        let what = self.construct("a result that is up to the C library", range);
        let natural = MachineType::unsigned(word.bits - 1);
        Number::within(natural, MachineTerm::Arbitrary(natural, what))
    }

    /// Inlines a function of `library.c`, whose parameters give the values their types.
    fn inline_with(&mut self, name: &str, values: &[Value], call: InlinedCall) -> Value {
        let operand =
            |value: &Value| Operand { value: value.clone(), of: Type::void(), range: call.range };
        self.inline(name, &Vec::from_iter(values.iter().map(operand)), call)
    }

    /// The source of choices for an undefined function such as `__VERIFIER_nondet_int`. `None` for others.
    pub fn chooser(&self, id: FunctionId) -> Option<Chooser> {
        let function = &self.tree.functions[id];
        let (name, row) = library::find(&function.declared.name)
            .filter(|_| function.body.is_none() && function.declared.obstacle.is_none())?;
        let word = function.signature.result.machine_type().filter(|_| {
            row.model == Model::Value(library::Value::Chosen) && !self.options.is_error(name)
        })?;
        Some(Chooser::Function { name: name.to_owned(), word })
    }

    pub fn chosen(&mut self, chooser: Chooser, word: MachineType) -> Number {
        let variable = self.integer_temporary(Some(word));
        self.choose_integer(variable, chooser);
        Number::within(word, IntegerTerm::Variable(variable))
    }

    fn library_value(
        &mut self,
        model: library::Value,
        call: &LibraryCall<'_>,
        word: MachineType,
    ) -> Option<Number> {
        use library::Value as Model;
        let (name, natural) =
            (call.name.trim_start_matches("__shapeproof_").to_owned(), MachineType::unsigned(31));
        // A call that is given a pointer is not modelled, since it could write anything through it.
        if call
            .arguments
            .iter()
            .any(|argument| argument.of.machine_type().is_none() || argument.value.may_be_address())
            && model != Model::First
        {
            return None;
        }
        if model == Model::First {
            return Some(self.number(call.arguments.first()?));
        }
        let mut numbers =
            Vec::from_iter(call.arguments.iter().map(|argument| self.used_number(argument)));
        let (own, double) = (
            call.arguments.first().and_then(|first| first.of.machine_type()).unwrap_or(word),
            MachineType::floating(64),
        );
        let operation = match model {
            Model::First => return numbers.pop(),
            Model::Successor => {
                return Some(Number::within(word, self.plus(numbers.pop()?, 1).term));
            }
            Model::Chosen => return Some(self.chosen(Chooser::Function { name, word }, word)),
            Model::ChosenNatural => {
                return Some(self.chosen(Chooser::Function { name, word }, natural));
            }
            Model::SystemNatural | Model::Status if !self.is_result_used(call) => {
                return Some(Number::within(word, IntegerTerm::undefined()));
            }
            Model::SystemNatural => {
                return Some(self.chosen(Chooser::System { name, word }, natural));
            }
            Model::Status => {
                let number = self.chosen(Chooser::System { name, word }, word);
                self.confine(number.is(Comparison::GreaterOrEqual, -1));
                self.when(number.is(Comparison::Less, 0), |this| {
                    this.set_some_error(call.site.range)
                });
                return Some(number);
            }
            Model::Unspecified => return Some(self.unspecified(word, call.site.range)),
            Model::Infinity => return parse_floating("inf", word).map(Number::constant),
            Model::NotANumber => return parse_floating("nan", word).map(Number::constant),
            Model::Math(function) => {
                let resized = |number, from, to| {
                    if from == to {
                        number
                    } else {
                        Number::computed(Operation::Convert { from, to }, vec![number])
                    }
                };
                let doubles = numbers.into_iter().map(|number| resized(number, word, double));
                if function.may_fail() {
                    self.set_some_error(call.site.range);
                }
                return Some(resized(
                    Number::computed(Operation::Math(function), doubles.collect()),
                    double,
                    word,
                ));
            }
            Model::Remainder => Operation::Arithmetic(Arithmetic::Modulo, word),
            Model::CountOnes => Operation::CountOnes,
            Model::LeadingZeros => Operation::LeadingZeros(own),
            Model::TrailingZeros => Operation::TrailingZeros,
            Model::SwapBytes => Operation::SwapBytes(word),
        };
        Some(Number::computed(operation, numbers))
    }

    /// Whether the program looks at the result, or could see a failure in `errno`.
    fn is_result_used(&self, call: &LibraryCall<'_>) -> bool {
        call.is_used() || self.uses_error_number()
    }

    fn uses_error_number(&self) -> bool {
        self.calls_library("__errno_location") || self.calls_library("__error")
    }

    /// Makes `errno` arbitrary, if the program uses it at all.
    fn set_some_error(&mut self, range: Range) {
        if self.uses_error_number() {
            self.inline("set_some_error", &[], InlinedCall { range, is_used: false });
        }
    }

    fn control(&mut self, model: Control, call: &LibraryCall<'_>) -> Option<()> {
        let (range, checks_assertions) = (call.site.range, self.options.checks_assertions);
        match (model, call.arguments.first()) {
            (Control::Abort | Control::Error, _) => self.fail(false, range),
            (Control::Fail, _) => self.fail(checks_assertions, range),
            (Control::Exit | Control::ExitAtOnce, _) => {
                if model == Control::Exit {
                    self.run_exit_handlers(range);
                }
                self.statement.may_leak = true;
                self.check_leaks(range);
                self.check_cleanup(Cleanup::AtExit, range);
                // An entry function's `ensures` clauses apply only when it returns, so a run that
                // exits is dropped.
                self.stop(if self.options.entry.is_some() { Jump::Drop } else { Jump::Exit });
            }
            (Control::Assert | Control::VerifierAssert | Control::Assume, test) => {
                let is_checked = checks_assertions
                    || model == Control::VerifierAssert && self.options.is_error("reach_error");
                let (tested, site) = (self.truth(test?), test?.range);
                let when_false = self.false_edges(tested);
                self.arms(
                    when_false,
                    |_| {},
                    |this| {
                        if model == Control::Assume {
                            this.stop(Jump::Drop)
                        } else {
                            this.fail(is_checked, site)
                        }
                    },
                );
            }
            (Control::Unmodelled, what) => {
                let Value::Text(what) = &what?.value else { return None };
                self.unmodelled(String::from_utf8_lossy(what).trim_end_matches('\0'), range);
            }
        }
        Some(())
    }

    /// Ends the run at a failure: as a violated assertion if `is_checked`, and otherwise as `abort` does.
    pub fn fail(&mut self, is_checked: bool, site: Range) {
        match is_checked {
            true => self.require(CheckKind::Assert, Formula::Truth(false), site),
            false => self.check_cleanup(Cleanup::AtAnyEnd, site),
        }
        self.stop(Jump::Drop);
    }

    pub fn run_exit_handlers(&mut self, range: Range) {
        if self.calls_library("atexit") {
            let mark = self.frame.temporaries.mark();
            self.start_statement(range);
            self.inline("run_exit_handlers", &[], InlinedCall { range, is_used: false });
            self.end_statement(mark, range);
        }
    }

    fn plus(&self, number: Number, amount: i64) -> Number {
        exactly(Arithmetic::Add, number, Number::constant(amount))
    }
}
