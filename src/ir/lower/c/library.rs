//! The functions of the C library that are modelled.

use std::rc::Rc;

use lang_c::ast::Expression;
use lang_c::span::{Node, Span as Range};

use super::Lowering;
use super::arithmetic::product;
use super::facts::UNKNOWN_LENGTH;
use super::functions::FunctionId;
use super::options::Cleanup;
use super::types::Type;
use super::values::{Number, Operand, Value};
use crate::integer::Comparison;
use crate::ir::{
    Atom, CheckKind, Chooser, Effect, Formula, IntegerTerm, Jump, MemoryAtom, MemoryEffect, Offset,
    Overflow, Path, PointerVar, Storage, Word, WordTerm,
};

/// For each argument that a format takes, its conversion letter.
fn conversions(format: &[u8]) -> Vec<u8> {
    let (mut letters, mut is_open) = (Vec::new(), false);
    for &byte in format {
        match (is_open, byte) {
            (_, b'%') => is_open = !is_open,
            (true, b'*') => letters.push(b'd'),
            (true, b'$') => letters.push(b'n'),
            (true, letter) if letter.is_ascii_alphabetic() && !b"hlLqjzt".contains(&letter) => {
                letters.push(letter);
                is_open = false;
            }
            _ => {}
        }
    }
    letters
}

impl Lowering<'_> {
    /// Writing to these two streams changes nothing that a program could check.
    pub fn is_stream_first(
        &self,
        name: &str,
        id: Option<FunctionId>,
        arguments: &[Node<Expression>],
    ) -> bool {
        matches!(name, "fprintf" | "fflush")
            && id.is_none_or(|id| self.functions[id].definition.is_none())
            && matches!(arguments.first(), Some(Node { node: Expression::Identifier(stream), .. }) if matches!(&*stream.node.name, "stdout" | "stderr" | "__stdoutp" | "__stderrp"))
    }

    /// `None` if it is no such function, or takes other arguments.
    pub fn library(&mut self, name: &str, arguments: &[Operand], range: Range) -> Option<Operand> {
        let address = |path| Operand::pointer(path, Type::Void.pointer(), range);
        match (name.strip_prefix("__builtin_").unwrap_or(name), arguments) {
            ("malloc", [size]) => {
                let size = self.size(size);
                return Some(address(self.allocate(size, |_, _, _| {})));
            }
            ("calloc", [count, size]) => {
                let size = product(self.size(count), self.size(size));
                let largest = Number::constant(self.types.size_word().greatest());
                if size.greatest > largest.least {
                    self.expect(
                        size.clone().compared(Comparison::LessOrEqual, largest),
                        "a `calloc` of more bytes than there are",
                        range,
                    );
                }
                let zeroed = |this: &mut Self, at, size| {
                    this.effect(Effect::Memory(MemoryEffect::Fill {
                        at: Path::variable(at),
                        size,
                        byte: 0,
                    }))
                };
                return Some(address(self.allocate(size, zeroed)));
            }
            ("realloc", [old, size]) => return Some(address(self.reallocate(old, size, range))),
            ("free", [pointer]) => {
                let pointer = self.freeable(pointer, range);
                self.effect(Effect::Free(pointer));
            }
            ("memset", [at, byte, size]) => {
                let byte = self.used_number(byte).fitted(Word::unsigned(8), Overflow::Wraps);
                let byte = u8::try_from(byte.value()?).ok()?;
                return Some(address(self.write_bytes(at, size, range, |this, at, size| {
                    this.effect(Effect::Memory(MemoryEffect::Fill { at, size, byte }))
                })));
            }
            (name @ ("memcpy" | "memmove"), [to, from, size]) => {
                let from = self.path(from);
                return Some(address(self.write_bytes(to, size, range, |this, to, size| {
                    this.check_access(&from, size.clone(), false, range);
                    if name == "memcpy" {
                        let apart = MemoryAtom::Apart {
                            to: to.clone(),
                            from: from.clone(),
                            size: size.clone(),
                        };
                        this.expect(apart.into(), "a `memcpy` between ranges that overlap", range);
                    }
                    this.effect(Effect::Memory(MemoryEffect::Copy { to, from, size: Some(size) }));
                })));
            }
            ("abort" | "trap", []) => self.abort(range),
            ("exit" | "_exit" | "_Exit", _) => {
                self.may_leak = true;
                self.check_leaks(range);
                self.check_cleanup(Cleanup::AtExit, range);
                // The `ensures` clauses of a function speak of its return.
                self.stop(if self.options.entry.is_some() { Jump::Drop } else { Jump::Exit });
            }
            ("printf" | "fprintf", [Operand { value: Value::Text(format), .. }, rest @ ..]) => {
                return self.print(name, &conversions(format), rest, range);
            }
            ("puts" | "perror", [_]) => return self.print(name, b"s", arguments, range),
            ("putchar", [_]) => return self.print(name, b"c", arguments, range),
            ("fflush", []) => return self.print(name, b"", arguments, range),
            ("srand" | "srandom", [_]) | ("prefetch", _) => {}
            ("expect", [value, _]) if name != "expect" => return Some(value.clone()),
            ("constant_p", [_]) if name != "constant_p" => {
                return Some(Operand::integer(Number::constant(0), Word::INT, range));
            }
            _ => return self.convention(name, arguments, range),
        }
        Some(Operand::none(Type::Void, range))
    }

    pub fn abort(&mut self, range: Range) {
        self.check_cleanup(Cleanup::AtAnyEnd, range);
        self.stop(Jump::Drop);
    }

    pub fn check_cleanup(&mut self, when: Cleanup, range: Range) {
        if self.options.cleanup >= Some(when) {
            self.require(CheckKind::Leak, MemoryAtom::NoBlocks.into(), range);
        }
    }

    fn size(&mut self, operand: &Operand) -> Number {
        self.used_number(operand).fitted(self.types.size_word(), Overflow::Wraps)
    }

    /// With the size 0, no pointer is looked at.
    fn write_bytes(
        &mut self,
        at: &Operand,
        size: &Operand,
        range: Range,
        write: impl FnOnce(&mut Self, Path, IntegerTerm),
    ) -> Path {
        let (at, size) = (self.path(at), self.size(size));
        let at = self.pinned_path(at);
        let is_some = self.tested(size.clone().compared(Comparison::Greater, Number::constant(0)));
        let (when_none, size) = (self.false_edges(is_some), self.in_variable(size));
        self.check_access(&at, size.clone(), true, range);
        write(self, at.clone(), size);
        self.graph.reopen(when_none);
        self.may_leak = true;
        at
    }

    /// The type that `sizeof` named in the arguments, or an array of it.
    fn allocated_type(&mut self, size: &Number) -> Type {
        let measured = self
            .last_measured
            .take()
            .and_then(|of| Some((self.types.size(&of).filter(|&own| own > Offset::ZERO)?.0, of)));
        let Some((own, of)) = measured else {
            self.found.has_untyped_block = true;
            return Type::Void;
        };
        match size.value().map(|size| Offset::at_most(size).0 / own) {
            Some(0 | 1) => of,
            count => Type::Array(Rc::new(of), Some(count.unwrap_or(UNKNOWN_LENGTH))),
        }
    }

    /// `fill` is given the new block and its size, on the way on which there is one.
    fn allocate(
        &mut self,
        size: Number,
        fill: impl FnOnce(&mut Self, PointerVar, IntegerTerm),
    ) -> Path {
        let of = self.allocated_type(&size);
        let (layout, size, target) = (
            self.layout(Storage::Heap, None, &of),
            self.in_variable(size),
            self.pointer_temporary(),
        );
        let mut failed = Vec::new();
        if self.options.malloc_may_fail {
            self.note_choice(Chooser::Allocator);
            let succeeding = self.branch(None);
            self.set_pointer(target, Path::nil());
            failed = self.switch_to(succeeding);
        }
        self.effect(Effect::Memory(MemoryEffect::Create { target, layout, size: size.clone() }));
        fill(self, target, size);
        self.graph.reopen(failed);
        Path::variable(target)
    }

    fn freeable(&mut self, pointer: &Operand, range: Range) -> Path {
        let path = self.path(pointer);
        (self.found.frees, self.may_leak) = (true, true);
        self.require(
            CheckKind::DoubleFree,
            Formula::from(MemoryAtom::Freed(path.clone())).negated(),
            range,
        );
        self.require(
            CheckKind::InvalidFree,
            Formula::from(MemoryAtom::StartsBlock(path.clone())).or(Formula::is_nil(path.clone())),
            range,
        );
        path
    }

    /// The block always moves. As in glibc, the size 0 frees it.
    fn reallocate(&mut self, old: &Operand, size: &Operand, range: Range) -> Path {
        let (size, old, result) =
            (self.size(size), self.freeable(old, range), self.pointer_temporary());
        let only_frees = size
            .clone()
            .compared(Comparison::Equal, Number::constant(0))
            .and(Atom::Live(old.clone()));
        let growing = self.branch(Some(only_frees));
        self.effect(Effect::Free(old.clone()));
        self.set_pointer(result, Path::nil());
        let freed = self.switch_to(growing);
        let new = self.allocate(size, |this, new, _| {
            this.effect(Effect::Memory(MemoryEffect::Copy {
                to: Path::variable(new),
                from: old.clone(),
                size: None,
            }));
            this.effect(Effect::Free(old));
        });
        self.set_pointer(result, new);
        self.graph.reopen(freed);
        Path::variable(result)
    }

    /// Output reads its arguments and changes nothing. `None` if it would read or write through one.
    fn print(
        &mut self,
        name: &str,
        conversions: &[u8],
        arguments: &[Operand],
        range: Range,
    ) -> Option<Operand> {
        for (place, letter) in conversions.iter().enumerate() {
            match (letter, arguments.get(place)?) {
                (b's', Operand { value: Value::Text(_), .. }) => {}
                (b's', text) => {
                    let text = self.path(text);
                    self.check_access(&text, Offset(1).into(), false, range);
                    self.expect(
                        MemoryAtom::IsLiteral(text).into(),
                        "printing a string that is no literal",
                        range,
                    );
                }
                (b'n' | b'S', _) => return None,
                (_, pointer) if pointer.is_pointer() => _ = self.used_path(pointer),
                (_, number) => _ = self.used_number(number),
            }
        }
        let result = WordTerm::Arbitrary(
            Word::INT,
            self.construct(format!("the result of `{name}`"), range),
        );
        Some(Operand::integer(Number::within(Word::INT, result), Word::INT, range))
    }
}
