//! `scanf`, `fgets`, `getchar` and files. Input is arbitrary, and may end or fail to match wherever the
//! program looks at the result of the call.

use super::LibraryCall;
use super::formats::{Amount, Direction, Directive, Part, parts};
use super::handles::is_never_examined;
use crate::c::library::Input;
use crate::c::lower::Lowering;
use crate::c::lower::conditions::Tested;
use crate::c::lower::layouts::Tail;
use crate::c::lower::places::Lvalue;
use crate::c::lower::values::{Number, Operand, Value};
use crate::c::positions::Range;
use crate::c::types::{Kind, Type};
use crate::integer::Comparison;
use crate::ir::{
    Assumption, ByteSet, CheckKind, Chooser, Edge, Effect, FileMode, Formula, IntegerTerm,
    IntegerVar, MemoryAtom, MemoryEffect, Offset, Overflow, Path, Radix, Request, Storage, Word,
    WordTerm,
};

const LENGTH: Word = Word::unsigned(31);
const BYTE: Word = Word::unsigned(8);

/// One call's reading from a stream.
struct Reading {
    stream: Path,
    may_fail: bool,
    /// Holds the outcome of the last read.
    status: IntegerVar,
    range: Range,
}

/// What a directive of `scanf` reads.
#[derive(Clone, Copy)]
pub(super) enum Item {
    Number(Request, Word),
    Text(ByteSet),
}

impl Reading {
    fn status(&self) -> Number {
        Number::within(Word::signed(2), IntegerTerm::Variable(self.status))
    }
}

impl Lowering<'_> {
    pub(super) fn input(&mut self, model: Input, call: &LibraryCall<'_>) -> Option<Value> {
        let range = call.site.range;
        Some(match (model, &call.arguments[..]) {
            (Input::Scan, [format, rest @ ..]) => self.scan(None, format, rest, call)?,
            (Input::ScanStream, [stream, format, rest @ ..]) => {
                self.scan(Some(stream), format, rest, call)?
            }
            (Input::ScanString, [text, format, rest @ ..]) => {
                self.scan_string(text, format, rest, call)?
            }
            (Input::Byte | Input::ByteOfStream, stream) => {
                let (reading, result) =
                    (self.reading(stream.first(), call)?, self.integer_temporary(Some(Word::INT)));
                let failed = self.read_item(&reading, Request::Byte(ByteSet::ALL), None);
                let set =
                    |value: IntegerTerm| move |this: &mut Self| this.set_integer(result, value);
                self.arms(
                    failed,
                    set(WordTerm::Received(BYTE).into()),
                    set(Number::constant(-1).term),
                );
                Value::Number(Number {
                    least: (-1).into(),
                    ..Number::within(BYTE, IntegerTerm::Variable(result))
                })
            }
            (Input::UnboundedLine, [to]) => {
                let (reading, to) = (self.reading(None, call)?, self.path(to));
                let most = self.room(&to, range);
                self.line(&reading, Request::Line { is_newline_dropped: true }, &to, most)
            }
            (Input::BoundedLine, [to, size, stream]) => {
                let (reading, to, size) =
                    (self.reading(Some(stream), call)?, self.path(to), self.used_number(size));
                self.expect(size.is(Comparison::Greater, 1), "`fgets` of no letter", range);
                self.line(
                    &reading,
                    Request::Line { is_newline_dropped: false },
                    &to,
                    Some(self.plus(size, -1)),
                )
            }
            (Input::WholeLine, [stream]) => {
                let (reading, result) =
                    (self.reading(Some(stream), call)?, self.integer_temporary(Some(Word::INT)));
                let failed =
                    self.read_item(&reading, Request::Line { is_newline_dropped: false }, None);
                let measure = |this: &mut Self| {
                    let length = this.received_length(1, None);
                    this.set_integer(result, length.term);
                };
                self.arms(failed, measure, |this| {
                    this.set_integer(result, Number::constant(-1).term)
                });
                Value::Number(Number::within(Word::INT, IntegerTerm::Variable(result)))
            }
            (Input::Deliver, [to, length]) => {
                let (to, length) = (self.path(to), self.used_number(length));
                self.deliver(&to, &length, false, range);
                Value::None
            }
            (Input::HasEnded, [stream]) => {
                // A program that asks has looked at whether its reads succeed.
                self.found.asks_for_end = true;
                let reading = Reading { may_fail: true, ..self.reading(Some(stream), call)? };
                let ended = self.read_item(&reading, Request::EndNotMet, None);
                let going_on = self.switch_to(ended);
                Value::Number(self.truth_value(Tested::Split(going_on)))
            }
            (Input::Open, [name, mode]) => self.open(name, mode, call)?,
            (Input::Close, [stream]) => {
                let file = self.path(stream);
                self.found.frees = true;
                self.require(
                    CheckKind::DoubleFree,
                    Formula::from(MemoryAtom::Freed(file.clone())).negated(),
                    range,
                );
                self.stream(stream, None, range)?;
                self.expect(
                    MemoryAtom::IsOpenFile(file.clone(), FileMode::default()).into(),
                    "closing a standard stream",
                    range,
                );
                self.effect(Effect::Free(file));
                Value::Number(Number::constant(0))
            }
            _ => return None,
        })
    }

    fn rely_on(&mut self, assumption: Assumption) {
        self.memory.assumptions.insert(assumption);
    }

    /// With no stream, from the standard input.
    fn reading(&mut self, stream: Option<&Operand>, call: &LibraryCall<'_>) -> Option<Reading> {
        let (range, is_used) =
            (call.site.range, self.frame.inlined.map_or(call.is_used(), |outer| outer.is_used));
        let stream = stream.map_or(Some(Path::nil().shifted(Offset::of_function(0))), |own| {
            self.stream(own, Some(Direction::Scan), range)
        })?;
        let may_fail = is_used || self.options.input_may_fail || self.known.asks_for_end;
        if !may_fail {
            self.rely_on(Assumption::IgnoredReadsSucceed);
        }
        Some(Reading { stream, may_fail, status: self.integer_temporary(None), range })
    }

    /// Leaves open the edges on which it succeeds, and returns the others.
    fn read_item(
        &mut self,
        reading: &Reading,
        request: Request,
        most: Option<&Number>,
    ) -> Vec<Edge> {
        let Reading { status, may_fail, .. } = *reading;
        let (stream, most) = (reading.stream.clone(), most.map(|most| most.term.clone()));
        self.on_blocks(MemoryEffect::Read { status, stream, request, most, may_fail });
        if may_fail && request != Request::Space {
            self.branch(reading.status().is(Comparison::Greater, 0))
        } else {
            Vec::new()
        }
    }

    /// How long a text with no bound of its own is taken to be, so that it fits.
    fn room(&mut self, at: &Path, range: Range) -> Option<Number> {
        if self.options.input_may_fail {
            return None;
        }
        self.rely_on(Assumption::UnboundedTextFits);
        self.check_access(at, Offset(2).into(), true, range);
        let room =
            self.pinned_number(Number::within(Word::unsigned(56), WordTerm::Room(at.clone())));
        Some(self.plus(room, -1))
    }

    fn received_length(&mut self, least: u8, most: Option<&Number>) -> Number {
        let length = self.pinned_number(Number::within(LENGTH, WordTerm::Received(LENGTH)));
        let is_within = most.map(|most| length.compared(Comparison::LessOrEqual, most));
        self.assume(
            is_within.into_iter().fold(length.is(Comparison::GreaterOrEqual, least), Formula::and),
        );
        length
    }

    fn line(
        &mut self,
        reading: &Reading,
        request: Request,
        to: &Path,
        most: Option<Number>,
    ) -> Value {
        let (failed, result) =
            (self.read_item(reading, request, most.as_ref()), self.pointer_temporary());
        let store = |this: &mut Self| {
            let length = this.received_length(
                (request != Request::Line { is_newline_dropped: true }).into(),
                most.as_ref(),
            );
            this.deliver(to, &length, false, reading.range);
            this.set_pointer(result, to.clone());
        };
        self.arms(failed, store, |this| this.set_pointer(result, Path::nil()));
        Value::Pointer(Path::variable(result))
    }

    fn scan(
        &mut self,
        stream: Option<&Operand>,
        format: &Operand,
        targets: &[Operand],
        call: &LibraryCall<'_>,
    ) -> Option<Value> {
        let Value::Text(format) = &format.value else {
            return Some(
                self.unmodelled_value("a format that is no string literal", call.site.range),
            );
        };
        let format = parts(format, Direction::Scan)?;
        let targets = Vec::from_iter(targets.iter().map(|target| self.pinned(target.clone())));
        let (reading, result) = (self.reading(stream, call)?, self.integer_temporary(None));
        let (mut targets, mut count, mut failures) = (targets.iter(), 0_u32, Vec::new());
        let is_complete = format.iter().try_for_each(|part| {
            match part {
                Part::Literal(bytes) => failures
                    .extend(bytes.iter().map(|&byte| (count, self.scan_literal(&reading, byte)))),
                Part::Directive(Directive { letter: b'%', .. }) => {
                    failures.extend(b" %".map(|byte| (count, self.scan_literal(&reading, byte))))
                }
                Part::Directive(directive) => {
                    let target = if directive.is_suppressed { None } else { Some(targets.next()?) };
                    failures.push((count, self.scan_item(&reading, directive, target)?));
                    count += u32::from(target.is_some());
                }
            }
            Some(())
        });
        if is_complete.is_none() {
            self.unmodelled(&format!("this format of `{}`", call.name), reading.range);
        }
        self.set_integer(result, Number::constant(count).term);
        for (count, failed) in failures.into_iter().filter(|(_, failed)| !failed.is_empty()) {
            // Before the first item, the end of the input gives `EOF`.
            let value = if count == 0 { reading.status() } else { Number::constant(count) };
            self.arms(failed, |_| {}, |this| this.set_integer(result, value.term));
        }
        Some(Value::Number(Number::within(Word::INT, IntegerTerm::Variable(result))))
    }

    fn scan_literal(&mut self, reading: &Reading, byte: u8) -> Vec<Edge> {
        let request = if ByteSet::SPACE.has(byte) {
            Request::Space
        } else {
            Request::Byte(ByteSet::of(|own| own == byte))
        };
        self.read_item(reading, request, None)
    }

    pub(super) fn item(&self, directive: &Directive) -> Option<Item> {
        let integer = |word: fn(u8) -> Word, radix| {
            directive
                .integer_bits(self.target)
                .map(word)
                .map(|word| Item::Number(Request::Integer(word, radix), word))
        };
        match directive.letter {
            _ if matches!(directive.width, Amount::Written(0) | Amount::Argument) => None,
            b'd' => integer(Word::signed, Radix::Decimal),
            b'i' => integer(Word::signed, Radix::ByPrefix),
            b'u' => integer(Word::unsigned, Radix::Decimal),
            b'o' => integer(Word::unsigned, Radix::Octal),
            b'x' | b'X' => integer(Word::unsigned, Radix::Hexadecimal),
            b'f' | b'e' | b'g' | b'F' | b'E' | b'G' => directive
                .floating_bits()
                .map(Word::floating)
                .map(|word| Item::Number(Request::Floating(word), word)),
            _ if directive.has_modifier() => None,
            b'c' if matches!(directive.width, Amount::Absent | Amount::Written(1)) => {
                Some(Item::Number(Request::Byte(ByteSet::ALL), BYTE))
            }
            b's' => Some(Item::Text(ByteSet::SPACE.complement())),
            b'[' => Some(Item::Text(directive.set)),
            _ => None,
        }
    }

    /// Returns the edges on which it fails.
    fn scan_item(
        &mut self,
        reading: &Reading,
        directive: &Directive,
        target: Option<&Operand>,
    ) -> Option<Vec<Edge>> {
        let width = if let Amount::Written(width) = directive.width {
            Some(Number::constant(width))
        } else {
            None
        };
        let target = match target {
            Some(target) if target.of.pointee().is_none() => Some(Operand {
                value: Value::Pointer(self.used_path(target)),
                of: Type::void().pointer(),
                ..*target
            }),
            other => other.cloned(),
        };
        let (request, word) = match self.item(directive)? {
            Item::Number(request, word) => (request, word),
            Item::Text(set) => {
                if directive.letter == b's' {
                    self.read_item(reading, Request::Space, None);
                }
                return Some(self.scan_text(reading, set, width, target));
            }
        };
        let failed = self.read_item(
            reading,
            request,
            width.as_ref().filter(|_| word != BYTE || directive.letter != b'c'),
        );
        // A number may be out of range.
        if !matches!(request, Request::Byte(_)) {
            self.set_some_error(reading.range);
        }
        if let Some(target) = target {
            self.store_scanned(
                &target,
                Number::within(word, WordTerm::Received(word)),
                word,
                reading.range,
            )?;
        }
        Some(failed)
    }

    fn scan_text(
        &mut self,
        reading: &Reading,
        set: ByteSet,
        width: Option<Number>,
        target: Option<Operand>,
    ) -> Vec<Edge> {
        let to = target.map(|target| self.path(&target));
        let most = width.or_else(|| self.room(to.as_ref()?, reading.range));
        let failed = self.read_item(reading, Request::Run(set), most.as_ref());
        if let Some(to) = to {
            let length = self.received_length(1, most.as_ref());
            self.deliver(&to, &length, false, reading.range);
        }
        failed
    }

    /// A variable of the right size needs no block to be read into.
    pub(super) fn store_scanned(
        &mut self,
        target: &Operand,
        number: Number,
        word: Word,
        range: Range,
    ) -> Option<()> {
        let fitting = |of: &Type| {
            of.word().filter(|own| (own.bits, own.is_floating()) == (word.bits, word.is_floating()))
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
        let number = number.fitted(lvalue.of.word()?, Overflow::Wraps);
        self.store(
            &lvalue,
            &Operand { value: Value::Number(number), of: lvalue.of.clone(), range },
        );
        Some(())
    }

    fn open(&mut self, name: &Operand, mode: &Operand, call: &LibraryCall<'_>) -> Option<Value> {
        let (Value::Text(mode), range) = (&mode.value, call.site.range) else { return None };
        self.text_length(name, None, range);
        let reads = mode.starts_with(b"r") || mode.contains(&b'+');
        let writes = !mode.starts_with(b"r") || mode.contains(&b'+');
        let (file, layout) = (
            self.pointer_temporary(),
            self.layout(
                Storage::File(FileMode { reads, writes }),
                Some("file"),
                &Type::void(),
                Tail::Nothing,
            ),
        );
        let create = |this: &mut Self| {
            this.on_blocks(MemoryEffect::Create {
                target: file,
                layout,
                size: Offset::ZERO.into(),
            });
        };
        let is_tested = |to: &Type| {
            self.known.tested_records.iter().any(|&record| to.kind == Kind::Record(record))
        };
        if call.site.result.pointee().is_none_or(is_tested) && !is_never_examined(self.tree, range)
            || self.options.input_may_fail
        {
            let opening = self.choose_truth(Chooser::Opener);
            let fail = |this: &mut Self| {
                this.set_pointer(file, Path::nil());
                this.set_some_error(range);
            };
            self.arms(opening, fail, create);
        } else {
            self.rely_on(Assumption::UntestedFilesOpen);
            create(self);
        }
        Some(Value::Pointer(Path::variable(file)))
    }
}
