//! The `scanf` family: what its format asks for, where the items go, and what it returns.
//!
//! `input` takes each item from a stream, and `scanning_text` from a string.

use super::LibraryCall;
use super::formats::{Amount, Direction, Directive, Item, Part, parts};
use super::input::Reading;
use super::scanning_text::Scan;
use crate::c::library::Input;
use crate::c::lower::Lowering;
use crate::c::lower::places::Lvalue;
use crate::c::lower::values::{Number, Operand, Value};
use crate::c::positions::Range;
use crate::c::types::{Kind, Type};
use crate::ir::{ByteSet, Edge, IntegerTerm, MachineType, Overflow, Radix, Request};

/// The source that a call scans: a stream, or a string for `sscanf`.
enum Scanned {
    Stream(Reading),
    Text(Scan),
}

/// For each part of the format, the number of items stored before it and the edges on which it fails.
type Failures = Vec<(u32, Vec<Edge>)>;

impl Lowering<'_> {
    pub(super) fn scan(&mut self, model: Input, call: &LibraryCall<'_>) -> Option<Value> {
        let (source, rest) = call.arguments.split_at_checked((model != Input::Scan).into())?;
        let (format, targets) = rest.split_first()?;
        let range = call.site.range;
        let Value::Text(format) = &format.value else {
            return Some(self.unmodelled_value("a format that is no string literal", range));
        };
        let format = parts(format, Direction::Scan)?;
        let targets = Vec::from_iter(targets.iter().map(|target| self.spilled(target.clone())));
        let scanned = match model {
            Input::ScanString => Scanned::Text(self.start_scan(source.first()?, range)),
            _ => Scanned::Stream(self.reading(source.first(), call)?),
        };
        let (result, mut failures) = (self.integer_temporary(None), Failures::new());
        match self.scan_parts(&scanned, &format, &targets, range, &mut failures) {
            Some(count) => self.set_integer(result, Number::constant(count).term),
            None => self.unmodelled(&format!("this format of `{}`", call.name), range),
        }
        for (count, failed) in failures.into_iter().filter(|(_, failed)| !failed.is_empty()) {
            let give_up = |this: &mut Self| match &scanned {
                _ if count > 0 => this.set_integer(result, Number::constant(count).term),
                // Before the first item, the end of the input gives `EOF`.
                Scanned::Stream(reading) => this.set_integer(result, reading.status().term),
                Scanned::Text(scan) => this.set_status(scan, result),
            };
            self.arms(failed, |_| {}, give_up);
        }
        Some(Value::Number(Number::within(MachineType::INT, IntegerTerm::Variable(result))))
    }

    /// Lowers each part of the format in turn. Returns the number of items stored if all parts match.
    fn scan_parts(
        &mut self,
        scanned: &Scanned,
        format: &[Part],
        targets: &[Operand],
        range: Range,
        failures: &mut Failures,
    ) -> Option<u32> {
        let (mut targets, mut count) = (targets.iter(), 0);
        for part in format {
            let literal = match part {
                Part::Literal(bytes) => bytes.as_slice(),
                Part::Directive(Directive { letter: b'%', .. }) => b" %",
                Part::Directive(directive) => {
                    let target = if directive.is_suppressed { None } else { Some(targets.next()?) };
                    let target = target.map(|target| self.as_address(target));
                    let (item, target) = (self.item(directive)?, target.as_ref());
                    let failed = match scanned {
                        Scanned::Stream(reading) => {
                            self.scan_item(reading, item, directive, target)
                        }
                        Scanned::Text(scan) => self.pass_item(scan, item, directive, target),
                    };
                    failures.push((count, failed?));
                    if let (Item::Position(word), Some(target)) = (item, target) {
                        let position = match scanned {
                            Scanned::Stream(_) => self.unspecified(MachineType::INT, range),
                            Scanned::Text(scan) => scan.position(),
                        };
                        self.store_scanned(target, position, word, range)?;
                    } else {
                        count += u32::from(target.is_some());
                    }
                    continue;
                }
            };
            for &byte in literal {
                let failed = match scanned {
                    Scanned::Stream(reading) => self.scan_literal(reading, byte),
                    Scanned::Text(scan) => self.pass_letter(scan, byte)?,
                };
                failures.push((count, failed));
            }
        }
        Some(count)
    }

    /// The target as an address. One whose `&` was forgotten is used as an address all the same.
    fn as_address(&mut self, target: &Operand) -> Operand {
        match target.of.pointee() {
            Some(_) => target.clone(),
            None => Operand {
                value: Value::Pointer(self.used_path(target)),
                of: Type::void().pointer(),
                ..*target
            },
        }
    }

    fn item(&self, directive: &Directive) -> Option<Item> {
        let integer = |word: fn(u8) -> MachineType, radix| {
            directive
                .integer_bits(self.target)
                .map(word)
                .map(|word| Item::Number(Request::Integer(word, radix), word))
        };
        match directive.letter {
            _ if matches!(directive.width, Amount::Written(0) | Amount::Argument) => None,
            b'd' => integer(MachineType::signed, Radix::Decimal),
            b'i' => integer(MachineType::signed, Radix::ByPrefix),
            b'u' => integer(MachineType::unsigned, Radix::Decimal),
            b'o' => integer(MachineType::unsigned, Radix::Octal),
            b'x' | b'X' => integer(MachineType::unsigned, Radix::Hexadecimal),
            b'f' | b'e' | b'g' | b'F' | b'E' | b'G' => directive
                .floating_bits()
                .map(MachineType::floating)
                .map(|word| Item::Number(Request::Floating(word), word)),
            b'n' => {
                directive.integer_bits(self.target).map(MachineType::signed).map(Item::Position)
            }
            _ if directive.has_modifier() => None,
            b'c' => Some(match directive.written_width() {
                None | Some(1) => {
                    Item::Number(Request::Byte(ByteSet::ALL), MachineType::unsigned(8))
                }
                Some(count) => Item::Letters(count),
            }),
            b's' => Some(Item::Text(ByteSet::SPACE.complement())),
            b'[' => Some(Item::Text(directive.set)),
            _ => None,
        }
    }

    /// Stores a scanned number. For `&x` of the right size it assigns `x` directly, so `x` needs no block.
    pub(super) fn store_scanned(
        &mut self,
        target: &Operand,
        number: Number,
        word: MachineType,
        range: Range,
    ) -> Option<()> {
        let fitting = |of: &Type| {
            of.machine_type()
                .filter(|own| (own.bits, own.is_floating()) == (word.bits, word.is_floating()))
        };
        let lvalue = match target.value {
            Value::Variable(variable) if fitting(&self.tree.variables[variable].of).is_some() => {
                self.found.scanned.insert(variable);
                self.variable(variable, &self.tree.variables[variable].of, target.range)
            }
            _ => {
                let own = target.of.pointee().filter(|to| fitting(to).is_some()).cloned();
                let plain = || {
                    if word.is_floating() {
                        Some(Kind::Floating(word).into())
                    } else {
                        self.target.of_width(word.bits, word.is_signed())
                    }
                };
                let of = own.or_else(plain)?;
                Lvalue::at(self.path(target), of, range)
            }
        };
        let number = number.fitted(lvalue.of.machine_type()?, Overflow::Wraps);
        self.store(
            &lvalue,
            &Operand { value: Value::Number(number), of: lvalue.of.clone(), range },
        );
        Some(())
    }
}
