//! The primitive models on bytes and strings, on which the functions in `library.c` are built.

use super::LibraryCall;
use crate::c::library::Bytes;
use crate::c::lower::Lowering;
use crate::c::lower::functions::InlinedCall;
use crate::c::lower::values::{Number, Operand, Value};
use crate::c::positions::Range;
use crate::integer::Comparison;
use crate::ir::{
    ByteSet, CheckKind, Filler, IntegerTerm, MachineTerm, MachineType, MemoryAtom, MemoryEffect,
    Overflow, Path,
};

/// The type of a string length, which is bounded by the size of a block.
const LENGTH: MachineType = MachineType::unsigned(56);

/// The type of the result of `memcmp`: the difference of two bytes.
const ORDER: MachineType = MachineType::signed(9);

impl Lowering<'_> {
    /// The first index from `from` on whose byte is 0 or not in `set`. As a term it needs no loop,
    /// but a proof knows nothing of it, not even that it lies within the string.
    pub(super) fn span(&self, at: Path, from: IntegerTerm, set: ByteSet) -> Value {
        Value::Number(Number::within(
            MachineType::unsigned(31),
            MachineTerm::Span { at, from, set },
        ))
    }

    pub(super) fn byte_function(&mut self, model: Bytes, call: &LibraryCall<'_>) -> Option<Value> {
        let range = call.site.range;
        Some(match (model, &call.arguments[..]) {
            (Bytes::Fill, [at, byte, size]) => {
                let with = Filler::Byte(
                    self.used_number(byte).fitted(MachineType::unsigned(8), Overflow::Wraps).term,
                );
                self.write_bytes(at, size, range, |this, at, size| {
                    this.on_blocks(MemoryEffect::Fill { at, size, with })
                })
            }
            (Bytes::SpanInside | Bytes::SpanOutside, [text, letters]) => {
                let inlined = InlinedCall { range, is_used: call.is_used() };
                let Value::Text(letters) = &letters.value else {
                    return Some(self.inline(call.name, &call.arguments, inlined));
                };
                let letters = letters.split(|&byte| byte == 0).next().unwrap_or_default();
                let set =
                    ByteSet::of(|byte| letters.contains(&byte) == (model == Bytes::SpanInside));
                let at = self.path(text);
                let arguments =
                    [Value::Pointer(at.clone()), self.span(at, IntegerTerm::zero(), set)];
                self.inline(
                    "within_text",
                    &arguments.map(|value| Operand { value, ..text.clone() }),
                    inlined,
                )
            }
            (Bytes::Touch, [at, size]) => {
                let (at, size) = (self.path(at), self.used_number(size));
                self.when(size.is(Comparison::Greater, 0), |this| {
                    this.check_access(&at, size.term.clone(), false, range)
                });
                Value::None
            }
            (Bytes::Scramble, [at, size]) => self.write_bytes(at, size, range, |this, at, size| {
                this.on_blocks(MemoryEffect::Fill { at, size, with: Filler::Opaque })
            }),
            (Bytes::Copy | Bytes::Move, [to, from, size]) => {
                let from = self.path(from);
                self.write_bytes(to, size, range, |this, to, size| {
                    this.check_access(&from, size.clone(), false, range);
                    if model == Bytes::Copy {
                        let apart = MemoryAtom::Apart {
                            to: to.clone(),
                            from: from.clone(),
                            size: size.clone(),
                        };
                        this.expect(apart.into(), "a copy between ranges that overlap", range);
                    }
                    this.on_blocks(MemoryEffect::Copy { to, from, size: Some(size) });
                })
            }
            (Bytes::Compare | Bytes::Order, [left, right, count]) => {
                let ([left, right], count) =
                    ([left, right].map(|side| self.path(side)), self.used_number(count));
                if model == Bytes::Compare {
                    self.when(count.is(Comparison::Greater, 0), |this| {
                        for at in [&left, &right] {
                            this.check_access(at, count.term.clone(), false, range);
                            this.require(
                                CheckKind::Uninitialised,
                                MemoryAtom::AreSet { at: at.clone(), size: count.term.clone() },
                                range,
                            );
                        }
                    });
                }
                Value::Number(self.spilled_number(Number::within(
                    ORDER,
                    MachineTerm::ByteOrder { left, right, count: count.term },
                )))
            }
            (Bytes::Length, [text, most @ ..]) => {
                let most = most.first().map(|most| self.used_number(most));
                let length = self.text_length(text, most, range);
                Value::Number(if call.is_used() { self.spilled_number(length) } else { length })
            }
            _ => return None,
        })
    }

    /// Checks that `size` bytes are writable and calls `write`. For the size 0, the pointer is not checked.
    fn write_bytes(
        &mut self,
        at: &Operand,
        size: &Operand,
        range: Range,
        write: impl FnOnce(&mut Self, Path, IntegerTerm),
    ) -> Value {
        let (at, size) = (self.path(at), self.used_number(size));
        self.when(size.is(Comparison::Greater, 0), |this| {
            this.check_access(&at, size.term.clone(), true, range);
            write(this, at.clone(), size.term.clone());
        });
        self.statement.may_leak = true;
        Value::Pointer(at)
    }

    /// Checks that `text` is a terminated string or has `most` readable bytes, and returns its length.
    pub(super) fn text_length(
        &mut self,
        text: &Operand,
        most: Option<Number>,
        range: Range,
    ) -> Number {
        if let (Value::Text(bytes), None) = (&text.value, &most) {
            return Number::constant(bytes.iter().take_while(|&&byte| byte != 0).count());
        }
        let (at, bound) = (self.path(text), most.as_ref().map(|most| most.term.clone()));
        let check = |this: &mut Self| {
            this.check_pointer(&at, range);
            this.require(
                CheckKind::Uninitialised,
                MemoryAtom::TextIsSet { at: at.clone(), most: bound.clone() },
                range,
            );
            this.require(
                CheckKind::InvalidDeref,
                MemoryAtom::TextEnds { at: at.clone(), most: bound.clone() },
                range,
            );
        };
        match most {
            Some(most) => self.when(most.is(Comparison::Greater, 0), check),
            None => check(self),
        }
        Number::within(LENGTH, MachineTerm::TextLength { at, most: bound })
    }
}
