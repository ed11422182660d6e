//! `printf` and its family. Output reads its arguments, and always succeeds.

use super::LibraryCall;
use super::formats::{Amount, Direction, Directive, Part, parts};
use crate::c::library::Output;
use crate::c::lower::Lowering;
use crate::c::lower::arithmetic::exactly;
use crate::c::lower::functions::InlinedCall;
use crate::c::lower::values::{Number, Operand, Value};
use crate::c::positions::Range;
use crate::c::types::Kind;
use crate::integer::{Arithmetic, Comparison};
use crate::ir::{
    Atom, CheckKind, Conversion, FileMode, Formula, MachineTerm, MachineType, MemoryAtom,
    MemoryEffect, Offset, Overflow, Path, Piece, Radix,
};

/// The length of the largest `double` under `%f`, with its sign and point but without decimals.
const WIDEST_DOUBLE: i64 = 311;
const WIDEST_LONG_DOUBLE: i64 = 4935;

/// What one directive prints.
struct Printed {
    /// The printed text. `None` if it is not modelled, as for an address.
    piece: Option<Piece>,
    longest: Number,
    /// The string that a `%s` reads, unless that is a literal.
    source: Option<Path>,
}

impl Lowering<'_> {
    pub(super) fn output(&mut self, model: Output, call: &LibraryCall<'_>) -> Option<Value> {
        let range = call.site.range;
        let (format, rest, to, room) = match (model, &call.arguments[..]) {
            (Output::UseStream, [stream]) => {
                return self.stream(stream, Some(Direction::Print), range).map(|_| Value::None);
            }
            (Output::Flush, [stream]) => {
                let path = self.path(stream);
                self.when(Formula::is_nil(path).negated(), |this| {
                    _ = this.stream(stream, None, range)
                });
                return Some(Value::Number(Number::constant(0)));
            }
            (Output::Print, [format, rest @ ..]) => (format, rest, None, None),
            (Output::PrintToStream, [stream, format, rest @ ..]) => {
                self.stream(stream, Some(Direction::Print), range);
                (format, rest, None, None)
            }
            (Output::PrintToText, [to, format, rest @ ..]) => (format, rest, Some(to), None),
            (Output::PrintToBoundedText, [to, room, format, rest @ ..]) => {
                (format, rest, Some(to), Some(self.used_number(room)))
            }
            _ => return None,
        };
        let Value::Text(format) = &format.value else {
            if rest.is_empty() && to.is_none() {
                return Some(self.inline(
                    "print_plain",
                    std::slice::from_ref(format),
                    InlinedCall { range, is_used: call.is_used() },
                ));
            }
            return Some(self.unmodelled_value("a format that is no string literal", range));
        };
        let printed = self.printed(
            &parts(format, Direction::Print)?,
            rest,
            call.is_used() || to.is_some(),
            range,
        )?;
        if !call.is_used() && to.is_none() {
            return Some(Value::None);
        }
        let may_have_zero = printed.iter().any(|own| {
            matches!(
                own.piece,
                None | Some(Piece::Converted { conversion: Conversion::Character, .. })
            )
        });
        let sources = Vec::from_iter(printed.iter().filter_map(|own| own.source.clone()));
        let length = self.formatted(printed, range);
        if let Some(to) = to.map(|to| self.path(to)) {
            for from in sources {
                let is_other = Formula::from(Atom::Same(to.clone(), from.clone())).negated();
                let size = room.clone().unwrap_or(self.plus(length.clone(), 1)).term;
                let apart = is_other.and(MemoryAtom::Apart { to: to.clone(), from, size });
                self.expect(apart, "printing a string into itself", range);
            }
            let Some(room) = room else {
                self.deliver(&to, &length, may_have_zero, range);
                return Some(Value::Number(length));
            };
            let cut = |this: &mut Self| {
                this.when(room.is(Comparison::Greater, 0), |this| {
                    this.deliver(&to, &this.plus(room.clone(), -1), may_have_zero, range)
                })
            };
            self.either(
                length.compared(Comparison::Less, &room),
                |this| this.deliver(&to, &length, may_have_zero, range),
                cut,
            );
        }
        Some(Value::Number(length))
    }

    /// Stores the text that was last read or formatted, with a terminator. `may_have_zero` is set
    /// if the text may contain a zero byte, as from `%c`.
    pub(super) fn deliver(
        &mut self,
        at: &Path,
        length: &Number,
        may_have_zero: bool,
        range: Range,
    ) {
        self.check_access(at, self.plus(length.clone(), 1).term, true, range);
        self.on_blocks(MemoryEffect::Deliver {
            at: at.clone(),
            length: length.term.clone(),
            may_have_zero,
        });
        self.statement.may_leak = true;
    }

    /// Emits the formatting of the pieces, and returns the length of the text.
    fn formatted(&mut self, printed: Vec<Printed>, range: Range) -> Number {
        let longest = printed.iter().fold(Number::constant(0), |sum, own| {
            exactly(Arithmetic::Add, sum, own.longest.clone())
        });
        let word = MachineType::unsigned(31);
        let length = match printed.into_iter().map(|own| own.piece).collect() {
            Some(pieces) => {
                self.on_blocks(MemoryEffect::Format(pieces));
                MachineTerm::Received(word)
            }
            None => MachineTerm::Arbitrary(word, self.construct("the text of this format", range)),
        };
        let length = self.spilled_number(Number::within(word, length));
        self.confine(length.compared(Comparison::LessOrEqual, &longest));
        length
    }

    /// Checks the arguments against the format, and describes what each part prints. `is_exact` is
    /// set if the text or its length is used.
    fn printed(
        &mut self,
        format: &[Part],
        arguments: &[Operand],
        is_exact: bool,
        range: Range,
    ) -> Option<Vec<Printed>> {
        let (mut arguments, mut all, mut is_astray) = (arguments.iter(), Vec::new(), false);
        let literal = |bytes: &[u8]| Printed {
            piece: Some(Piece::Literal(bytes.into())),
            longest: Number::constant(bytes.len()),
            source: None,
        };
        for part in format {
            all.push(match part {
                Part::Literal(bytes) => literal(bytes),
                Part::Directive(Directive {
                    letter: b'%',
                    width: Amount::Absent,
                    precision: Amount::Absent,
                    ..
                }) => literal(b"%"),
                Part::Directive(Directive {
                    letter: b'm',
                    width: Amount::Absent,
                    precision: Amount::Absent,
                    ..
                }) => Printed { piece: None, longest: Number::constant(1024), source: None },
                Part::Directive(directive) => {
                    let mut amount = |amount, absent: i8| match amount {
                        Amount::Absent => Some(Number::constant(absent)),
                        Amount::Written(amount) => Some(Number::constant(amount)),
                        Amount::Argument => arguments
                            .next()
                            .filter(|own| own.of.as_integer().is_some())
                            .map(|own| {
                                self.used_number(own).fitted(MachineType::INT, Overflow::Wraps)
                            }),
                    };
                    let (amounts, argument) = (
                        [amount(directive.width, 0)?, amount(directive.precision, -1)?],
                        arguments.next()?,
                    );
                    // Floating values are passed apart from the others, so a mix-up shifts all that follow.
                    is_astray |= matches!(argument.of.kind, Kind::Floating(_))
                        != b"aefg".contains(&directive.letter.to_ascii_lowercase())
                        || !argument.of.is_scalar();
                    if is_astray && directive.letter == b's' {
                        return None;
                    }
                    let mut printed =
                        self.printed_argument(directive, amounts, argument, is_exact, range)?;
                    printed.piece.take_if(|_| is_astray);
                    printed
                }
            });
        }
        Some(all)
    }

    fn printed_argument(
        &mut self,
        directive: &Directive,
        [width, precision]: [Number; 2],
        argument: &Operand,
        is_exact: bool,
        range: Range,
    ) -> Option<Printed> {
        let integer = |this: &mut Self,
                       conversion,
                       word: fn(u8) -> MachineType,
                       digits: &dyn Fn(i64) -> i64| {
            let bits =
                if directive.letter == b'c' { 8 } else { directive.integer_bits(this.target)? };
            let fits = argument.of.as_integer().is_some_and(|own| own.word.bits == bits.max(32))
                && !argument.value.may_be_address();
            let value = this
                .looked_at(argument)
                .filter(|_| fits)
                .map(|number| number.fitted(word(bits), Overflow::Wraps));
            Some((conversion, value, Number::constant(digits(bits.into()))))
        };
        let floating = |this: &mut Self, conversion| {
            let value = this.looked_at(argument).filter(|_| {
                argument.of.machine_type() == Some(MachineType::floating(64))
                    && directive.floating_bits().is_some()
            });
            Some((
                conversion,
                value,
                Number::constant(
                    6 + if directive.floating_bits().is_some() {
                        WIDEST_DOUBLE
                    } else {
                        WIDEST_LONG_DOUBLE
                    },
                ),
            ))
        };
        let (conversion, value, longest) = match directive.letter {
            b'd' | b'i' => {
                integer(self, Conversion::Signed, MachineType::signed, &|bits| 2 + bits * 3 / 10)?
            }
            b'u' => integer(
                self,
                Conversion::Unsigned(Radix::Decimal),
                MachineType::unsigned,
                &|bits| 1 + bits * 3 / 10,
            )?,
            b'o' => {
                integer(self, Conversion::Unsigned(Radix::Octal), MachineType::unsigned, &|bits| {
                    2 + bits / 3
                })?
            }
            b'x' | b'X' => integer(
                self,
                Conversion::Unsigned(Radix::Hexadecimal),
                MachineType::unsigned,
                &|bits| 2 * i64::from(directive.style.is_alternative) + bits / 4,
            )?,
            b'c' if !directive.has_modifier() => {
                integer(self, Conversion::Character, MachineType::unsigned, &|_| 1)?
            }
            b'f' | b'F' => floating(self, Conversion::Fixed)?,
            b'e' | b'E' => floating(self, Conversion::Scientific)?,
            b'g' | b'G' => floating(self, Conversion::General)?,
            b'p' | b'a' | b'A' => {
                (Conversion::Signed, self.looked_at(argument).and(None), Number::constant(48))
            }
            b's' if !directive.has_modifier() && argument.of.pointee().is_some() => {
                // A negative precision means no limit. Converted to a size, it exceeds the length
                // of any string.
                let most = (directive.precision != Amount::Absent)
                    .then(|| precision.clone().fitted(self.target.size_type(), Overflow::Wraps));
                let text = if is_exact {
                    Operand { value: Value::Pointer(self.path(argument)), ..argument.clone() }
                } else {
                    argument.clone()
                };
                let length = self.text_length(&text, most, range);
                (Conversion::Text, Some(length.clone()), length)
            }
            _ => return None,
        };
        let padding =
            |amount: &Number| Number::constant(amount.greatest.clone().max(-amount.least.clone()));
        let extra = if conversion == Conversion::Text || directive.precision == Amount::Absent {
            Number::constant(0)
        } else {
            padding(&precision)
        };
        let longest = exactly(Arithmetic::Add, longest, extra);
        let longest = match (longest.value(), padding(&width)) {
            (Some(own), width) => Number::constant(width.least.max(own.clone())),
            (None, width) => exactly(Arithmetic::Add, longest, width),
        };
        let piece = |value: Number| Piece::Converted {
            conversion,
            style: directive.style,
            width: width.term,
            precision: precision.term,
            value: value.term,
        };
        let source = if let (Conversion::Text, Value::Pointer(path)) = (conversion, &argument.value)
        {
            Some(path.clone())
        } else {
            None
        };
        Some(Printed { piece: value.map(piece), longest, source })
    }

    /// Checks that a printed value is initialised. Returns it if it is a number.
    fn looked_at(&mut self, argument: &Operand) -> Option<Number> {
        match &argument.value {
            Value::Number(_) => return Some(self.used_number(argument)),
            Value::Pointer(path)
                if path.root.is_some() && self.options.checks(CheckKind::Uninitialised) =>
            {
                self.require(
                    CheckKind::Uninitialised,
                    Atom::IsSet(path.unshifted()),
                    argument.range,
                )
            }
            _ => {}
        }
        None
    }

    /// Checks that the operand is an open stream that allows this direction, and returns its address.
    pub(super) fn stream(
        &mut self,
        stream: &Operand,
        direction: Option<Direction>,
        range: Range,
    ) -> Option<Path> {
        let path = self.path(stream);
        let is = |number: usize| match Path::nil().shifted(Offset::of_function(number)) {
            own if path.root.is_none() => Formula::Truth(own == path),
            own => Atom::Same(path.clone(), own).into(),
        };
        let either = |one: Formula, other: Formula| match (one, other) {
            (Formula::Truth(one), Formula::Truth(other)) => Formula::Truth(one || other),
            (one, other) => one.or(other),
        };
        let (is_input, is_output) = (is(0), either(is(1), is(2)));
        match either(is_input.clone(), is_output.clone()) {
            Formula::Truth(true) => {}
            is_standard => {
                self.check_pointer(&path, range);
                self.require(
                    CheckKind::InvalidDeref,
                    is_standard.or(MemoryAtom::IsOpenFile(path.clone(), FileMode::default())),
                    range,
                );
            }
        }
        let (reads, writes) =
            (direction == Some(Direction::Scan), direction == Some(Direction::Print));
        match direction.map(|_| if reads { is_input } else { is_output }) {
            None | Some(Formula::Truth(true)) => {}
            Some(is_standard) => {
                let is_right = is_standard
                    .or(MemoryAtom::IsOpenFile(path.clone(), FileMode { reads, writes }));
                self.expect(is_right, "a stream that is used in the wrong direction", range)
            }
        }
        Some(path)
    }
}
