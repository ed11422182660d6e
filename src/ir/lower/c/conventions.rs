//! Assertions, and the functions by which benchmarks speak to a verifier.

use lang_c::ast::{CallExpression, Expression};
use lang_c::span::{Node, Span as Range};

use super::functions::FunctionId;
use super::types::Type;
use super::values::{Number, Operand};
use super::{Lowered, Lowering};
use crate::integer::Comparison;
use crate::ir::lower::builder::Edge;
use crate::ir::{CheckKind, Chooser, Effect, Encoding, Formula, IntegerTerm, Jump, Word};

/// The functions that return any value of their type, after SV-COMP, CBMC, Forester and Predator.
const NONDETERMINISTIC: [&str; 4] =
    ["__VERIFIER_nondet", "nondet_", "__nondet", "___sl_get_nondet"];

impl<'a> Lowering<'a> {
    pub fn is_external(&self, id: Option<FunctionId>) -> bool {
        id.is_none_or(|id| self.functions[id].definition.is_none())
    }

    /// What an external function returns, if that is any value of the type.
    fn chosen_word(&self, name: &str) -> Option<Word> {
        let id = self.function_ids.get(name).copied();
        if !self.is_external(id) || !NONDETERMINISTIC.iter().any(|prefix| name.starts_with(prefix))
        {
            return None;
        }
        let long = self.types.address_bits();
        Some(
            match (
                id.map(|id| &self.functions[id].signature.result),
                name.rsplit("nondet_").next()?,
            ) {
                (Some(&Type::Word(word)), _) => word,
                (Some(_), _) | (None, "pointer" | "pchar" | "float" | "double") => return None,
                (None, "bool" | "_Bool") => Word::BOOL,
                (None, "char") => Word::CHAR,
                (None, "uchar") => Word::unsigned(8),
                (None, "short") => Word::signed(16),
                (None, "ushort") => Word::unsigned(16),
                (None, "uint" | "unsigned" | "u32") => Word::unsigned(32),
                (None, "long") => Word::signed(long),
                (None, "ulong" | "size_t") => Word::unsigned(long),
                (None, _) => Word::INT,
            },
        )
    }

    /// The search forks on a plain choice far more cheaply than on a new number.
    pub fn nondeterministic_test(&mut self, call: &CallExpression) -> Option<Vec<Edge>> {
        let (name, _) = self.callee(call).filter(|_| call.arguments.is_empty())?;
        let word = self.chosen_word(name)?;
        self.note_choice(Chooser::Function { name: name.to_owned(), word });
        Some(self.branch(None))
    }

    fn chosen(&mut self, name: &str, word: Word, range: Range) -> Operand {
        let variable = self.integer_temporary(Some(word));
        self.note_choice(Chooser::Function { name: name.to_owned(), word });
        self.effect(Effect::Havoc(variable));
        let number = if word.encoding == Encoding::Floating {
            Number::constant(0)
        } else {
            Number::within(word, IntegerTerm::Variable(variable))
        };
        Operand::integer(number, word, range)
    }

    fn assume(&mut self, when_false: Vec<Edge>) {
        let when_true = self.switch_to(when_false);
        self.stop(Jump::Drop);
        self.graph.reopen(when_true);
    }

    /// A failure that is not asked about ends the program, as `abort` does.
    fn fail(&mut self, is_checked: bool, site: Range) {
        if !is_checked {
            return self.abort(site);
        }
        self.require(CheckKind::Assert, Formula::Truth(false), site);
        self.stop(Jump::Drop);
    }

    /// The calls whose arguments are no plain values.
    pub fn special_form(
        &mut self,
        name: &str,
        id: Option<FunctionId>,
        arguments: &'a [Node<Expression>],
        range: Range,
    ) -> Lowered<Option<Operand>> {
        match (name, arguments) {
            _ if !self.is_external(id) => return Ok(None),
            ("assert" | "__VERIFIER_assert", [test]) | ("__CPROVER_assert", [test, _]) => {
                let tested = self.test(test)?;
                let when_false = self.false_edges(tested);
                let when_true = self.switch_to(when_false);
                self.fail(
                    self.options.checks_assertions
                        || name != "assert" && self.options.is_error("reach_error"),
                    test.span,
                );
                self.graph.reopen(when_true);
            }
            ("__VERIFIER_assume" | "__CPROVER_assume" | "assume_abort_if_not", [test]) => {
                let tested = self.test(test)?;
                let when_false = self.false_edges(tested);
                self.assume(when_false);
            }
            (
                "__assert_fail" | "__assert_rtn" | "__assert" | "__assert_func" | "___sl_error",
                _,
            ) => self.fail(self.options.checks_assertions, range),
            _ => return Ok(None),
        }
        Ok(Some(Operand::none(Type::Void, range)))
    }

    pub fn convention(
        &mut self,
        name: &str,
        arguments: &[Operand],
        range: Range,
    ) -> Option<Operand> {
        match (name, arguments) {
            _ if self.options.is_error(name) => self.fail(true, range),
            ("reach_error" | "__VERIFIER_error", _) => self.fail(false, range),
            ("__VERIFIER_plot", _) => {}
            _ if ["___sl_plot", "___sl_break", "___sl_enable_debugging"]
                .iter()
                .any(|prefix| name.starts_with(prefix)) => {}
            ("rand", []) => {
                let value = self.chosen(name, Word::INT, range);
                let is_natural =
                    self.number(&value).compared(Comparison::GreaterOrEqual, Number::constant(0));
                let when_false = self.branch(Some(is_natural));
                self.assume(when_false);
                return Some(Operand::integer(
                    Number { least: 0.into(), ..self.number(&value) },
                    Word::INT,
                    range,
                ));
            }
            ("time", [result]) if self.path(result) == crate::ir::Path::nil() => {
                let word = self.types.difference_word();
                let time = crate::ir::WordTerm::Arbitrary(word, self.construct("the time", range));
                return Some(Operand::integer(Number::within(word, time), word, range));
            }
            _ => return self.chosen_word(name).map(|word| self.chosen(name, word, range)),
        }
        Some(Operand::none(Type::Void, range))
    }
}
