//! `scanf`, `fgets`, `getchar` and files. Input is arbitrary, and may end or fail to match wherever the
//! program looks at the result of the call.

use super::LibraryCall;
use super::formats::{Direction, Directive, Item};
use super::handles::is_never_examined;
use crate::c::library::Input;
use crate::c::lower::Lowering;
use crate::c::lower::conditions::Tested;
use crate::c::lower::functions::InlinedCall;
use crate::c::lower::layouts::Tail;
use crate::c::lower::values::{Number, Operand, Value};
use crate::c::positions::Range;
use crate::c::types::{Kind, Type};
use crate::integer::Comparison;
use crate::ir::{
    Assumption, ByteSet, CheckKind, Chooser, Edge, Effect, FileMode, Formula, IntegerTerm,
    IntegerVar, MachineTerm, MachineType, MemoryAtom, MemoryEffect, Offset, Path, Request, Storage,
};

const LENGTH: MachineType = MachineType::unsigned(31);
const BYTE: MachineType = MachineType::unsigned(8);

/// The state of one library call that reads from a stream.
pub(super) struct Reading {
    stream: Path,
    may_fail: bool,
    /// The variable that holds the outcome of the last read.
    status: IntegerVar,
    range: Range,
}

impl Reading {
    /// The outcome of the last read: 1 for a match, 0 for a mismatch, and -1 at the end of the input.
    pub fn status(&self) -> Number {
        Number::within(MachineType::signed(2), IntegerTerm::Variable(self.status))
    }
}

impl Lowering<'_> {
    pub(super) fn input(&mut self, model: Input, call: &LibraryCall<'_>) -> Option<Value> {
        let range = call.site.range;
        Some(match (model, &call.arguments[..]) {
            (Input::Scan | Input::ScanStream | Input::ScanString, _) => self.scan(model, call)?,
            (Input::Byte | Input::ByteOfStream, stream) => {
                let (reading, result) = (
                    self.reading(stream.first(), call)?,
                    self.integer_temporary(Some(MachineType::INT)),
                );
                let failed = self.read_item(&reading, Request::Byte(ByteSet::ALL), None);
                let set =
                    |value: IntegerTerm| move |this: &mut Self| this.set_integer(result, value);
                self.arms(
                    failed,
                    set(MachineTerm::Received(BYTE).into()),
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
                let (reading, result) = (
                    self.reading(Some(stream), call)?,
                    self.integer_temporary(Some(MachineType::INT)),
                );
                let failed =
                    self.read_item(&reading, Request::Line { is_newline_dropped: false }, None);
                let measure = |this: &mut Self| {
                    let length = this.received_length(1, None);
                    this.set_integer(result, length.term);
                };
                self.arms(failed, measure, |this| {
                    this.set_integer(result, Number::constant(-1).term)
                });
                Value::Number(Number::within(MachineType::INT, IntegerTerm::Variable(result)))
            }
            (Input::Deliver, [to, length]) => {
                let (to, length) = (self.path(to), self.used_number(length));
                self.deliver(&to, &length, false, range);
                Value::None
            }
            (Input::HasEnded, [stream]) => {
                // A program that calls `feof` can observe failed reads, so all its reads may fail.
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

    /// Starts a call's reading from `stream`, or from the standard input if there is none.
    pub(super) fn reading(
        &mut self,
        stream: Option<&Operand>,
        call: &LibraryCall<'_>,
    ) -> Option<Reading> {
        let (range, is_used) = (
            call.site.range,
            self.frame.body.inlined.map_or(call.is_used(), |outer| outer.is_used),
        );
        let stream = stream.map_or(Some(Path::nil().shifted(Offset::of_function(0))), |own| {
            self.stream(own, Some(Direction::Scan), range)
        })?;
        let may_fail = is_used || self.options.input_may_fail || self.known.asks_for_end;
        if !may_fail {
            self.rely_on(Assumption::IgnoredReadsSucceed);
        }
        Some(Reading { stream, may_fail, status: self.integer_temporary(None), range })
    }

    /// Reads one item. Leaves open the edges on which that succeeds, and returns the others.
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

    /// The length limit for an unbounded read such as `gets`, whose text is assumed to fit the
    /// buffer. `None` if `input_may_fail` turns that assumption off.
    fn room(&mut self, at: &Path, range: Range) -> Option<Number> {
        if self.options.input_may_fail {
            return None;
        }
        self.rely_on(Assumption::UnboundedTextFits);
        self.check_access(at, Offset(2).into(), true, range);
        let room = self.spilled_number(Number::within(
            MachineType::unsigned(56),
            MachineTerm::Room(at.clone()),
        ));
        Some(self.plus(room, -1))
    }

    fn received_length(&mut self, least: u8, most: Option<&Number>) -> Number {
        let length = self.spilled_number(Number::within(LENGTH, MachineTerm::Received(LENGTH)));
        let is_within = most.map(|most| length.compared(Comparison::LessOrEqual, most));
        self.confine(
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

    pub(super) fn scan_literal(&mut self, reading: &Reading, byte: u8) -> Vec<Edge> {
        let request = if ByteSet::SPACE.has(byte) {
            Request::Space
        } else {
            Request::Byte(ByteSet::of(|own| own == byte))
        };
        self.read_item(reading, request, None)
    }

    /// Reads one `scanf` item from a stream and stores it. Returns the edges on which the read fails.
    pub(super) fn scan_item(
        &mut self,
        reading: &Reading,
        item: Item,
        directive: &Directive,
        target: Option<&Operand>,
    ) -> Option<Vec<Edge>> {
        let width = directive.written_width().map(Number::constant);
        let (request, word) = match item {
            Item::Number(request, word) => (request, word),
            Item::Text(set) => {
                if directive.letter == b's' {
                    self.read_item(reading, Request::Space, None);
                }
                return Some(self.scan_text(reading, set, width, target));
            }
            Item::Letters(count) => return self.scan_letters(reading, count, target),
            Item::Position(_) => return Some(Vec::new()),
        };
        let failed = self.read_item(
            reading,
            request,
            width.as_ref().filter(|_| word != BYTE || directive.letter != b'c'),
        );
        // A number may be out of range, which sets `errno`.
        if !matches!(request, Request::Byte(_)) {
            self.set_some_error(reading.range);
        }
        if let Some(target) = target {
            self.store_scanned(
                target,
                Number::within(word, MachineTerm::Received(word)),
                word,
                reading.range,
            )?;
        }
        Some(failed)
    }

    fn scan_letters(
        &mut self,
        reading: &Reading,
        count: u16,
        target: Option<&Operand>,
    ) -> Option<Vec<Edge>> {
        let to = target.map_or(Path::nil(), |target| self.path(target));
        let number = |value: u16| Value::Number(Number::constant(value));
        let arguments = [
            Value::Pointer(reading.stream.clone()),
            number(count),
            number(target.is_some().into()),
            Value::Pointer(to),
        ];
        let call = InlinedCall { range: reading.range, is_used: reading.may_fail };
        if let Value::Number(status) = self.inline_with("read_letters", &arguments, call) {
            self.set_integer(reading.status, status.term);
            return Some(self.branch(reading.status().is(Comparison::Greater, 0)));
        }
        (!reading.may_fail).then(Vec::new)
    }

    fn scan_text(
        &mut self,
        reading: &Reading,
        set: ByteSet,
        width: Option<Number>,
        target: Option<&Operand>,
    ) -> Vec<Edge> {
        let to = target.map(|target| self.path(target));
        let most = width.or_else(|| self.room(to.as_ref()?, reading.range));
        let failed = self.read_item(reading, Request::Run(set), most.as_ref());
        if let Some(to) = to {
            let length = self.received_length(1, most.as_ref());
            self.deliver(&to, &length, false, reading.range);
        }
        failed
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
