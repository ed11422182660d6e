//! GCC's and clang's atomic builtins. With one thread, each is a plain access.

use super::{Parsed, Parser};
use crate::c::positions::Range;
use crate::c::tree::{Expr, Operator, Tree};
use crate::c::types::Type;
use crate::integer::{Arithmetic, Comparison};
use crate::ir::Bitwise;

#[derive(Clone, Copy)]
enum Atomic {
    Fence,
    Load,
    Store,
    Exchange,
    Clear,
    TestAndSet,
    Modify {
        operator: Operator,
        yields_old: bool,
    },
    /// The expected value is passed by pointer, and is overwritten with the actual one if they differ.
    CompareExchange,
    CompareAndSwap {
        yields_old: bool,
    },
}

/// How the values after the first argument are passed.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Passing {
    ByValue,
    /// By pointer, as in the generic `__atomic_load`. A loaded value is returned through a pointer too.
    ByPointer,
}

fn modification(name: &str) -> Option<Atomic> {
    let after = name.strip_suffix("_and_fetch").or(name.strip_suffix("_fetch"));
    let before = name.strip_prefix("fetch_and_").or(name.strip_prefix("fetch_"));
    let operator = match after.or(before)? {
        "add" => Operator::Arithmetic(Arithmetic::Add),
        "sub" => Operator::Arithmetic(Arithmetic::Subtract),
        "and" => Operator::Bitwise(Bitwise::And),
        "or" => Operator::Bitwise(Bitwise::Or),
        "xor" => Operator::Bitwise(Bitwise::Xor),
        _ => return None,
    };
    Some(Atomic::Modify { operator, yields_old: after.is_none() })
}

fn atomic(word: &str) -> Option<(Atomic, Passing)> {
    let name = ["__atomic_", "__c11_atomic_", "__sync_"]
        .into_iter()
        .find_map(|start| word.strip_prefix(start))?;
    let is_generic = word.starts_with("__atomic_")
        && matches!(name, "load" | "store" | "exchange" | "compare_exchange");
    let operation = match name.strip_suffix("_n").unwrap_or(name) {
        "thread_fence" | "signal_fence" | "synchronize" => Atomic::Fence,
        "load" => Atomic::Load,
        "store" | "init" => Atomic::Store,
        "exchange" | "lock_test_and_set" => Atomic::Exchange,
        "clear" | "lock_release" => Atomic::Clear,
        "test_and_set" => Atomic::TestAndSet,
        "compare_exchange" | "compare_exchange_strong" | "compare_exchange_weak" => {
            Atomic::CompareExchange
        }
        "bool_compare_and_swap" => Atomic::CompareAndSwap { yields_old: false },
        "val_compare_and_swap" => Atomic::CompareAndSwap { yields_old: true },
        other => modification(other)?,
    };
    Some((operation, if is_generic { Passing::ByPointer } else { Passing::ByValue }))
}

impl Parser<'_> {
    pub(super) fn atomic_operation(&mut self) -> Parsed<Option<Expr>> {
        let (start, word) = (self.next, self.peek());
        let Some((operation, passing)) = atomic(word) else { return Ok(None) };
        self.advance();
        self.expect("(")?;
        let (arguments, range) = (self.separated(")", Parser::assignment)?, self.since(start));
        let is_on_byte = word == "__atomic_clear" || word == "__atomic_test_and_set";
        Ok(Some(self.tree.sharing_all(arguments, Vec::new(), range, &|tree, arguments| {
            let result = tree.atomic(operation, passing, is_on_byte, arguments, range);
            result.unwrap_or_else(|| Expr::unmodelled(format!("this use of `{word}`"), range))
        })))
    }
}

impl Tree {
    /// Binds each argument so that it is evaluated once, from right to left, and builds the body with `rest`.
    fn sharing_all(
        &mut self,
        mut left: Vec<Expr>,
        mut done: Vec<Expr>,
        range: Range,
        rest: &dyn Fn(&mut Tree, &[Expr]) -> Expr,
    ) -> Expr {
        let Some(last) = left.pop() else { return rest(self, &done) };
        self.sharing(last, 2, range, |tree, bound| {
            done.insert(0, bound);
            tree.sharing_all(left, done, range, rest)
        })
    }

    fn atomic(
        &mut self,
        operation: Atomic,
        passing: Passing,
        is_on_byte: bool,
        arguments: &[Expr],
        range: Range,
    ) -> Option<Expr> {
        let number = |value: u8, of| Expr::integer(value, of, range);
        let Some((pointer, rest)) =
            arguments.split_first().filter(|_| !matches!(operation, Atomic::Fence))
        else {
            return Some(self.converted(number(0, Type::int()), &Type::void()));
        };
        let byte = self.types.target.integer(crate::c::types::Rank::Char, false);
        let pointer = if is_on_byte {
            self.converted(pointer.clone(), &byte.pointer())
        } else {
            pointer.clone()
        };
        let place = self.dereference(pointer, range);
        let behind =
            |tree: &mut Tree, index: usize| Some(tree.dereference(rest.get(index)?.clone(), range));
        let given = |tree: &mut Tree, index| {
            if passing == Passing::ByPointer {
                behind(tree, index)
            } else {
                rest.get(index).cloned()
            }
        };
        let (result, result_at) = match operation {
            Atomic::Fence | Atomic::Load => (self.value(place), Some(0)),
            Atomic::Store => (given(self, 0).map(|value| self.assign(place, value, range))?, None),
            Atomic::Clear => (self.assign(place, number(0, Type::int()), range), None),
            Atomic::Exchange => (
                given(self, 0).map(|value| self.update(place, true, range, |_, _| value))?,
                Some(1),
            ),
            Atomic::TestAndSet => {
                let old = self.update(place, true, range, |_, _| number(1, Type::int()));
                (self.converted(old, &Type::bool()), None)
            }
            // Only integers are modelled, as GCC moves a pointer by bytes and clang by elements.
            // The operation is done unsigned, because atomic signed arithmetic wraps.
            Atomic::Modify { operator, yields_old } => {
                let unsigned = self.types.target.integer(place.of.as_integer()?.rank, false);
                let operand = self.converted(rest.first()?.clone(), &unsigned);
                let new = |tree: &mut Tree, old| {
                    let old = tree.converted(old, &unsigned);
                    tree.binary(operator, old, operand, range)
                };
                (self.update(place, yields_old, range, new), None)
            }
            Atomic::CompareExchange => {
                let (expected, desired) = behind(self, 0).zip(given(self, 1))?;
                let failure = self.assign(expected.clone(), place.clone(), range);
                let failure = self.comma(failure, number(0, Type::int()), range);
                let swapped = self.swapped(
                    place,
                    [expected, desired],
                    [number(1, Type::int()), failure],
                    range,
                );
                (self.converted(swapped, &Type::bool()), None)
            }
            Atomic::CompareAndSwap { yields_old } => {
                let (expected, desired) =
                    (self.converted(rest.first()?.clone(), &place.of), rest.get(1)?.clone());
                let (results, of) = match yields_old {
                    true => ([expected.clone(), place.clone()], place.of.clone()),
                    false => ([1, 0].map(|truth| number(truth, Type::int())), Type::bool()),
                };
                let swapped = self.swapped(place, [expected, desired], results, range);
                (self.converted(swapped, &of), None)
            }
        };
        match result_at.filter(|_| passing == Passing::ByPointer) {
            Some(index) => behind(self, index).map(|target| self.assign(target, result, range)),
            None => Some(result),
        }
    }

    /// Builds `place == expected ? (place = desired, success) : failure`.
    fn swapped(
        &mut self,
        place: Expr,
        [expected, desired]: [Expr; 2],
        [success, failure]: [Expr; 2],
        range: Range,
    ) -> Expr {
        let test = self.comparison(Comparison::Equal, place.clone(), expected, range);
        let stored = self.assign(place, desired, range);
        let success = self.comma(stored, success, range);
        self.conditional(test, success, failure, range)
    }
}
