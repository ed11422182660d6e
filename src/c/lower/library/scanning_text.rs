//! `sscanf`. Each item of the format is a call of a function in `library.c` that moves along the string.

use super::formats::{Directive, Item};
use crate::c::lower::Lowering;
use crate::c::lower::functions::InlinedCall;
use crate::c::lower::values::{Number, Operand, Value};
use crate::c::positions::Range;
use crate::integer::Comparison;
use crate::ir::{
    ByteSet, Edge, IntegerTerm, IntegerVar, MachineType, Overflow, Path, Radix, Request,
};

/// The type of a position, as the scanners in `library.c` return it: an index, or -1 at the end of
/// the string and -2 for a mismatch.
const POSITION: MachineType = MachineType::INT;

#[derive(Clone)]
pub(super) struct Scan {
    text: Path,
    length: Value,
    position: IntegerVar,
    call: InlinedCall,
}

fn position(variable: IntegerVar) -> Number {
    Number::within(POSITION, IntegerTerm::Variable(variable))
}

fn constant(value: i64) -> Value {
    Value::Number(Number::constant(value))
}

impl Scan {
    pub fn position(&self) -> Number {
        position(self.position)
    }
}

impl Lowering<'_> {
    pub(super) fn start_scan(&mut self, text: &Operand, range: Range) -> Scan {
        let text = Operand { value: Value::Pointer(self.path(text)), ..text.clone() };
        let length = self.text_length(&text, None, range);
        let length = Value::Number(self.spilled_number(length));
        let (text, position) = (self.path(&text), self.integer_temporary(Some(POSITION)));
        self.set_integer(position, IntegerTerm::zero());
        Scan { text, length, position, call: InlinedCall { range, is_used: true } }
    }

    /// Sets `status` after a failed item: to -1 at the end of the string, and to 0 for a mismatch.
    pub(super) fn set_status(&mut self, scan: &Scan, status: IntegerVar) {
        let set = |value: i64| {
            move |this: &mut Self| this.set_integer(status, Number::constant(value).term)
        };
        self.either(scan.position().is(Comparison::Equal, -1), set(-1), set(0));
    }

    /// Inlines a function of `library.c` whose first parameters are the string, its length and a position.
    fn call_at(&mut self, name: &str, scan: &Scan, from: IntegerVar, rest: &[Value]) -> Value {
        let first =
            [Value::Pointer(scan.text.clone()), scan.length.clone(), Value::Number(position(from))];
        self.inline_with(name, &[&first, rest].concat(), scan.call)
    }

    /// Advances the position with the scanner `name`. Leaves open the edges on which the item
    /// matches, and returns the others.
    fn pass(&mut self, name: &str, scan: &Scan, rest: &[Value]) -> Option<Vec<Edge>> {
        let Value::Number(next) = self.call_at(name, scan, scan.position, rest) else {
            return None;
        };
        self.set_integer(scan.position, next.term);
        Some(self.branch(scan.position().is(Comparison::GreaterOrEqual, 0)))
    }

    /// Like `pass`, but also gives the scanner the index at which the run of bytes from `set` ends.
    fn pass_set(&mut self, name: &str, scan: &Scan, set: ByteSet) -> Option<Vec<Edge>> {
        let end = self.span(scan.text.clone(), IntegerTerm::Variable(scan.position), set);
        self.pass(name, scan, &[end])
    }

    pub(super) fn pass_letter(&mut self, scan: &Scan, byte: u8) -> Option<Vec<Edge>> {
        if ByteSet::SPACE.has(byte) {
            self.pass_set("after_space", scan, ByteSet::SPACE)
        } else {
            self.pass("after_letter", scan, &[constant(byte.into())])
        }
    }

    /// Limits the scan to a directive's field width, by making the string end at most that many bytes on.
    fn cut_to(&mut self, scan: &Scan, width: Option<u16>) -> Option<Scan> {
        let Some(width) = width else { return Some(scan.clone()) };
        let end = self.call_at("end_of_width", scan, scan.position, &[constant(width.into())]);
        let Value::Number(end) = end else { return None };
        Some(Scan { length: Value::Number(self.spilled_number(end)), ..scan.clone() })
    }

    pub(super) fn pass_item(
        &mut self,
        scan: &Scan,
        item: Item,
        directive: &Directive,
        target: Option<&Operand>,
    ) -> Option<Vec<Edge>> {
        let skips_space = !b"c[n".contains(&directive.letter);
        let mut failed = if skips_space { self.pass_letter(scan, b' ')? } else { Vec::new() };
        let scan = &self.cut_to(scan, directive.written_width())?;
        let start = self.integer_temporary(Some(POSITION));
        self.set_integer(start, IntegerTerm::Variable(scan.position));
        let (reader, rest, word) = match item {
            Item::Position(_) => return Some(failed),
            Item::Text(_) | Item::Letters(_) => {
                let set = if let Item::Text(set) = item { set } else { ByteSet::ALL };
                failed.extend(self.pass_set("after_run", scan, set)?);
                if let Some(to) = target.map(|target| self.path(target)) {
                    let is_terminated = constant(matches!(item, Item::Text(_)).into());
                    let rest = [Value::Number(scan.position()), Value::Pointer(to), is_terminated];
                    self.call_at("copy_run", scan, start, &rest);
                }
                return Some(failed);
            }
            Item::Number(Request::Integer(_, radix), word) => {
                failed.extend(self.pass("after_sign", scan, &[])?);
                let digits = |last| ByteSet::of(|byte| (b'0'..=last).contains(&byte));
                let (base, mismatched) = match radix {
                    Radix::Decimal => (10, self.pass_set("after_digits", scan, digits(b'9'))),
                    Radix::Octal => (8, self.pass_set("after_digits", scan, digits(b'7'))),
                    Radix::Hexadecimal => (16, self.pass("after_prefixed", scan, &[constant(16)])),
                    Radix::ByPrefix => (0, self.pass("after_prefixed", scan, &[constant(0)])),
                };
                failed.extend(mismatched?);
                ("integer", vec![constant(base), constant(word.is_signed().into())], word)
            }
            Item::Number(Request::Floating(_), word) => {
                failed.extend(self.pass("after_real", scan, &[])?);
                (if word.bits == 32 { "float" } else { "real" }, Vec::new(), word)
            }
            Item::Number(_, word) => {
                failed.extend(self.pass("after_letter", scan, &[constant(-1)])?);
                ("letter", Vec::new(), word)
            }
        };
        if let Some(target) = target {
            let name = format!("{reader}_at");
            let Value::Number(number) = self.call_at(&name, scan, start, &rest) else {
                return None;
            };
            let number =
                if word.is_floating() { number } else { number.fitted(word, Overflow::Wraps) };
            self.store_scanned(target, number, word, scan.call.range)?;
        }
        Some(failed)
    }
}
