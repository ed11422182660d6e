//! `sscanf`. Each item of the format is a call of a function in `library.c` that moves along the string.

use super::LibraryCall;
use super::formats::{Amount, Direction, Directive, Part, parts};
use super::input::Item;
use crate::c::lower::Lowering;
use crate::c::lower::functions::InlinedCall;
use crate::c::lower::values::{Number, Operand, Value};
use crate::c::types::Type;
use crate::integer::Comparison;
use crate::ir::{ByteSet, Edge, IntegerTerm, IntegerVar, Overflow, Path, Radix, Request, Word};

/// As the functions in `library.c` return it: an index, or -1 for the end and -2 for a mismatch.
const POSITION: Word = Word::INT;

struct Scan {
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

impl Lowering<'_> {
    pub(super) fn scan_string(
        &mut self,
        text: &Operand,
        format: &Operand,
        targets: &[Operand],
        call: &LibraryCall<'_>,
    ) -> Option<Value> {
        let (Value::Text(format), range) = (&format.value, call.site.range) else { return None };
        let targets = Vec::from_iter(targets.iter().map(|target| self.pinned(target.clone())));
        let (text, mut targets) =
            (Operand { value: Value::Pointer(self.path(text)), ..text.clone() }, targets.iter());
        let length = self.text_length(&text, None, range);
        let length = Value::Number(self.pinned_number(length));
        let scan = Scan {
            text: self.path(&text),
            length,
            position: self.integer_temporary(Some(POSITION)),
            call: InlinedCall { range, is_used: true },
        };
        let (result, mut count, mut failures) = (self.integer_temporary(None), 0_u32, Vec::new());
        self.set_integer(scan.position, IntegerTerm::zero());
        for part in parts(format, Direction::Scan)? {
            match part {
                Part::Literal(bytes) => {
                    for byte in bytes {
                        failures.push((count, self.pass_letter(&scan, byte)?));
                    }
                }
                Part::Directive(directive) => {
                    let target = if directive.is_suppressed { None } else { Some(targets.next()?) };
                    failures.push((count, self.pass_item(&scan, &directive, target)?));
                    count += u32::from(target.is_some());
                }
            }
        }
        self.set_integer(result, Number::constant(count).term);
        for (count, failed) in failures.into_iter().filter(|(_, failed)| !failed.is_empty()) {
            let is_end = position(scan.position).is(Comparison::Equal, -1);
            let set = |value: i64| {
                move |this: &mut Self| this.set_integer(result, Number::constant(value).term)
            };
            self.arms(
                failed,
                |_| {},
                |this| {
                    if count == 0 {
                        this.either(is_end, set(-1), set(0))
                    } else {
                        set(count.into())(this)
                    }
                },
            );
        }
        Some(Value::Number(Number::within(Word::INT, IntegerTerm::Variable(result))))
    }

    /// Calls a function whose first parameters are the string, its length and a position in it.
    fn call_at(&mut self, name: &str, scan: &Scan, from: IntegerVar, rest: &[Value]) -> Value {
        let first =
            [Value::Pointer(scan.text.clone()), scan.length.clone(), Value::Number(position(from))];
        let operand = |value: &Value| Operand {
            value: value.clone(),
            of: Type::void(),
            range: scan.call.range,
        };
        self.inline(name, &Vec::from_iter(first.iter().chain(rest).map(operand)), scan.call)
    }

    /// Leaves open the edges on which the item matches, and returns the others.
    fn pass(&mut self, name: &str, scan: &Scan, rest: &[Value]) -> Option<Vec<Edge>> {
        let Value::Number(next) = self.call_at(name, scan, scan.position, rest) else {
            return None;
        };
        self.set_integer(scan.position, next.term);
        Some(self.branch(position(scan.position).is(Comparison::GreaterOrEqual, 0)))
    }

    /// The function is also told where the bytes of the set end.
    fn pass_set(
        &mut self,
        name: &str,
        scan: &Scan,
        set: ByteSet,
        most: Option<i32>,
    ) -> Option<Vec<Edge>> {
        let end = self.span(scan.text.clone(), IntegerTerm::Variable(scan.position), set);
        self.pass(
            name,
            scan,
            &Vec::from_iter([end].into_iter().chain(most.map(|most| constant(most.into())))),
        )
    }

    fn pass_letter(&mut self, scan: &Scan, byte: u8) -> Option<Vec<Edge>> {
        if ByteSet::SPACE.has(byte) {
            self.pass_set("after_space", scan, ByteSet::SPACE, None)
        } else {
            self.pass("after_letter", scan, &[constant(byte.into())])
        }
    }

    fn pass_item(
        &mut self,
        scan: &Scan,
        directive: &Directive,
        target: Option<&Operand>,
    ) -> Option<Vec<Edge>> {
        let (item, start) = (self.item(directive)?, self.integer_temporary(Some(POSITION)));
        let mut failed = if b"c[".contains(&directive.letter) {
            Vec::new()
        } else {
            self.pass_set("after_space", scan, ByteSet::SPACE, None)?
        };
        self.set_integer(start, IntegerTerm::Variable(scan.position));
        let (reader, rest, word) = match (item, directive.width) {
            (Item::Text(set), width) => {
                failed.extend(self.pass_text(scan, start, set, width, target)?);
                return Some(failed);
            }
            (Item::Number(Request::Byte(_), word), _) => ("letter", vec![constant(-1)], word),
            (Item::Number(Request::Floating(_), word), Amount::Absent) => {
                ("real", Vec::new(), word)
            }
            (Item::Number(Request::Integer(_, radix), word), Amount::Absent) => {
                let base = match radix {
                    Radix::Decimal => 10,
                    Radix::Octal => 8,
                    // These take a `0x` that no digit follows in another way than `strtol` does.
                    Radix::Hexadecimal | Radix::ByPrefix => return None,
                };
                ("integer", vec![constant(base), constant(word.is_signed().into())], word)
            }
            _ => return None,
        };
        if let Item::Number(Request::Integer(_, radix), _) = item {
            let last = if radix == Radix::Octal { b'7' } else { b'9' };
            failed.extend(self.pass("after_sign", scan, &[])?);
            failed.extend(self.pass_set(
                "after_digits",
                scan,
                ByteSet::of(|byte| (b'0'..=last).contains(&byte)),
                None,
            )?);
        } else {
            failed.extend(self.pass(&format!("after_{reader}"), scan, &rest)?);
        }
        if let Some(target) = target {
            let name = if word == Word::floating(32) {
                "float_at".to_owned()
            } else {
                format!("{reader}_at")
            };
            let Value::Number(number) = self.call_at(&name, scan, start, &rest) else {
                return None;
            };
            let number =
                if word.is_floating() { number } else { number.fitted(word, Overflow::Wraps) };
            self.store_scanned(target, number, word, scan.call.range)?;
        }
        Some(failed)
    }

    fn pass_text(
        &mut self,
        scan: &Scan,
        start: IntegerVar,
        set: ByteSet,
        width: Amount,
        target: Option<&Operand>,
    ) -> Option<Vec<Edge>> {
        let most = if let Amount::Written(most) = width { most.into() } else { i32::MAX };
        let failed = self.pass_set("after_run", scan, set, Some(most))?;
        if let Some(to) = target.map(|target| self.path(target)) {
            self.call_at(
                "copy_run",
                scan,
                start,
                &[Value::Number(position(scan.position)), Value::Pointer(to)],
            );
        }
        Some(failed)
    }
}
