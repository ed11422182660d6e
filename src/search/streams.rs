//! Symbolic input streams, whose text is generated as the run reads it.
//!
//! Numbers and letters are symbols. A read looks one byte ahead, so a stream remembers what that byte may
//! be. This ensures that the real library functions read the same items from the generated text.

use super::path::PathCondition;
use super::world::Question;
use crate::integer::{Integer, TooLarge};
use crate::ir::{ByteSet, Memory, Radix, Request, parse_floating};
use crate::semantics::Reading;
use crate::smt::Term;

/// The longest text that is tried for a read with no bound, and below, for a read with one.
const LONG_TEXT: usize = 300;
const LONGEST_TEXT: usize = 4096;

/// More digits than any integer type has.
const MOST_DIGITS: usize = 48;

/// The floating values that are tried.
const FLOATING: [&str; 5] = ["1", "2.5", "0", "-1", "1000000"];

#[derive(Clone, Debug)]
enum Token {
    Byte(Term),
    Integer(Term, Radix),
}

/// What is known of the rest of a stream.
#[derive(Clone, Copy, Debug, Hash)]
pub(super) struct Lookahead {
    /// What the next byte may be. Empty if the end has been met.
    next: ByteSet,
    may_end: bool,
    /// A read has looked at the next byte, and so has met the end if there is none.
    is_peeked: bool,
    /// Whether `next` is an under-approximation, which leaves out bytes that could be there.
    is_narrowed: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Stream {
    tokens: im::Vector<Token>,
    pub ahead: Lookahead,
}

const FREE: Lookahead =
    Lookahead { next: ByteSet::ALL, may_end: true, is_peeked: false, is_narrowed: false };

impl Default for Stream {
    fn default() -> Stream {
        Stream { tokens: im::Vector::new(), ahead: FREE }
    }
}

/// The state of one read. It works on copies, so that a read which pauses with a question changes
/// nothing.
pub(super) struct Reader<'a> {
    pub stream: Stream,
    pub path: PathCondition,
    /// The answers to the questions that this read has asked so far. `false` always picks the
    /// simpler option.
    pub answers: std::slice::Iter<'a, bool>,
    pub words: &'a [Vec<u8>],
    /// Whether some possible inputs have been left out, so that the search is not exhaustive.
    pub is_partial: bool,
}

fn printable() -> ByteSet {
    ByteSet::of(|byte| (b' '..=b'~').contains(&byte))
}

/// Texts that the program may expect as input: its short string literals, alone and before a
/// number. A literal with no letter or digit is also tried as a separator.
pub(super) fn words(memory: &Memory) -> Vec<Vec<u8>> {
    const MOST_WORDS: usize = 12;
    const LONGEST_WORD: usize = 16;
    let literals = memory
        .layouts
        .iter()
        .filter_map(|layout| layout.text.as_ref()?.split(|byte| b"\0\n".contains(byte)).next());
    let short = literals.filter(|text| (1..=LONGEST_WORD).contains(&text.len())).take(MOST_WORDS);
    let forms = |text: &[u8]| match text.iter().any(u8::is_ascii_alphanumeric) {
        true => [text.to_vec(), [text, b" 1"].concat()],
        false => [text.to_vec(), [b"a", &text[..1], b"1"].concat()],
    };
    short.flat_map(forms).collect()
}

/// The byte of the set that a person would most likely type, preferring `first`.
fn plainest(set: ByteSet, first: u8) -> Option<u8> {
    [first, b'a', b'\n', b' ']
        .into_iter()
        .chain(set.meet(printable()).bytes())
        .chain(set.bytes())
        .find(|&byte| set.has(byte))
}

impl Stream {
    /// The concrete text of the stream, with each symbol at its value in the path condition.
    pub fn text(&self, path: &PathCondition) -> Result<Vec<u8>, TooLarge> {
        let mut text = Vec::new();
        for token in &self.tokens {
            match token {
                Token::Byte(byte) => {
                    text.push(u8::try_from(path.value(byte)?).map_err(|_| TooLarge)?)
                }
                Token::Integer(number, Radix::Hexadecimal) => {
                    text.extend(format!("{:x}", path.value(number)?).bytes())
                }
                Token::Integer(number, Radix::Octal) => {
                    text.extend(format!("{:o}", path.value(number)?).bytes())
                }
                Token::Integer(number, _) => text.extend(path.value(number)?.to_string().bytes()),
            }
        }
        text.extend(plainest(self.ahead.next, b'\n').filter(|_| self.ahead.is_peeked));
        Ok(text)
    }
}

impl Reader<'_> {
    /// Chooses one of the options, simplest first, by one yes-or-no question for each. `None` if
    /// there are none.
    fn pick<T>(&mut self, options: impl IntoIterator<Item = T>) -> Result<Option<T>, Question> {
        let mut options = options.into_iter().peekable();
        while let Some(option) = options.next() {
            if options.peek().is_none() || !*self.answers.next().ok_or(Question::Truth)? {
                return Ok(Some(option));
            }
        }
        Ok(None)
    }

    fn emit(&mut self, byte: u8) -> Term {
        self.stream.tokens.push_back(Token::Byte(Term::constant(byte.into())));
        self.stream.ahead = FREE;
        Term::constant(byte.into())
    }

    /// Appends a byte that may be any member of `set` that the lookahead allows, and returns it.
    pub fn emit_any(&mut self, set: ByteSet) -> Term {
        let set = set.meet(self.stream.ahead.next);
        let first = plainest(set, if self.stream.ahead.is_peeked { b'\n' } else { b'a' })
            .unwrap_or_default();
        if set.bytes().nth(1).is_none() {
            return self.emit(first);
        }
        let byte = self.path.fresh_byte(set, first);
        self.stream.tokens.push_back(Token::Byte(byte.clone()));
        self.stream.ahead = FREE;
        byte
    }

    /// Records that a read has peeked at the next byte, which is in `next` unless the stream ends.
    fn peeked(&mut self, next: ByteSet, is_narrowed: bool) {
        self.stream.ahead = Lookahead { next, may_end: true, is_peeked: true, is_narrowed };
    }

    fn skip_space(&mut self) {
        let Lookahead { next, is_peeked, .. } = self.stream.ahead;
        let is_separated = !is_peeked
            || plainest(next.meet(ByteSet::SPACE), b'\n').map(|space| self.emit(space)).is_some();
        if is_separated {
            self.peeked(ByteSet::SPACE.complement(), false);
        }
    }

    /// Generates input for one request, and returns what is read. `None` if no outcome is possible.
    pub fn read(
        &mut self,
        request: Request,
        most: Option<usize>,
        may_fail: bool,
    ) -> Result<Option<Reading<Term>>, Question> {
        if matches!(request, Request::Space | Request::Integer(..) | Request::Floating(_)) {
            self.skip_space();
        }
        let ahead = self.stream.ahead;
        self.is_partial |= ahead.is_narrowed;
        // The bytes that can start a match, and the bytes that surely cause a mismatch.
        let no_number = ByteSet::of(|byte| b"ghjklmopqrstuvwxyz?".contains(&byte));
        let (starts, misfits) = match request {
            Request::Space => return Ok(Some(Reading::Nothing)),
            Request::EndNotMet if !ahead.is_peeked => return Ok(Some(Reading::Nothing)),
            Request::Integer(..) | Request::Floating(_) => {
                (ByteSet::of(|byte| byte.is_ascii_digit() || byte == b'-'), no_number)
            }
            Request::Byte(set) | Request::Run(set) => (set, set.complement()),
            Request::Line { .. } | Request::EndNotMet => (ByteSet::ALL, ByteSet::ALL.complement()),
        };
        let is_number = matches!(request, Request::Integer(..) | Request::Floating(_));
        let can_match = if is_number {
            starts.meet(ahead.next) == starts
        } else {
            !starts.meet(ahead.next).is_empty()
        };
        self.is_partial |=
            is_number && !ahead.next.is_empty() && ahead.next != ByteSet::SPACE.complement();
        let outcomes = [
            can_match.then_some(Reading::Nothing),
            (may_fail && ahead.may_end).then_some(Reading::End),
            (may_fail && !misfits.meet(ahead.next).is_empty()).then_some(Reading::Mismatch),
        ];
        Ok(match self.pick(outcomes.into_iter().flatten())? {
            Some(Reading::Nothing) => self.matched(request, most)?,
            Some(Reading::End) => {
                self.peeked(ByteSet::ALL.complement(), false);
                Some(Reading::End)
            }
            Some(failure) => {
                self.peeked(misfits.meet(ahead.next), is_number);
                self.stream.ahead.may_end = false;
                Some(failure)
            }
            None => None,
        })
    }

    fn matched(
        &mut self,
        request: Request,
        most: Option<usize>,
    ) -> Result<Option<Reading<Term>>, Question> {
        let after_word = ByteSet::of(|byte| !byte.is_ascii_alphanumeric() && byte != b'.');
        Ok(Some(match request {
            Request::Space | Request::EndNotMet => {
                self.stream.ahead.may_end = false;
                Reading::Nothing
            }
            Request::Byte(set) => Reading::Number(self.emit_any(set)),
            Request::Integer(word, radix) => {
                let number = self.path.fresh();
                // Under a field width, only the numbers that fit in that many letters are tried.
                let base = Integer::from(if radix == Radix::Octal { 8 } else { 10 });
                let largest = |digits: usize| base.pow(digits.min(MOST_DIGITS)) - Integer::ONE;
                let [least, greatest] = most.map_or([word.least(), word.greatest()], |width| {
                    [
                        (-largest(width.saturating_sub(1))).max(word.least()),
                        largest(width).min(word.greatest()),
                    ]
                });
                self.path.confine_between(&number, least, greatest);
                self.stream.tokens.push_back(Token::Integer(number.clone(), radix));
                self.is_partial |= most.is_some();
                let is_decimal = radix == Radix::Decimal;
                self.peeked(
                    if is_decimal {
                        ByteSet::of(|byte| !byte.is_ascii_digit())
                    } else {
                        after_word
                    },
                    !is_decimal,
                );
                Reading::Number(number)
            }
            Request::Floating(word) => {
                let Some(text) = self.pick(
                    FLOATING.into_iter().filter(|text| most.is_none_or(|most| text.len() <= most)),
                )?
                else {
                    return Ok(None);
                };
                text.bytes().for_each(|byte| _ = self.emit(byte));
                self.is_partial = true;
                self.peeked(after_word, true);
                Reading::Number(Term::constant(parse_floating(text, word).unwrap_or(Integer::ZERO)))
            }
            Request::Run(set) => {
                let Some(text) = self.letters(set, [1, 2], most)? else { return Ok(None) };
                self.peeked(set.complement(), true);
                Reading::Text(text)
            }
            Request::Line { is_newline_dropped } => {
                let lengths = if self.stream.ahead.is_peeked { [0, 1] } else { [1, 0] };
                let Some(mut text) =
                    self.letters(ByteSet::of(|byte| byte != b'\n'), lengths, most)?
                else {
                    return Ok(None);
                };
                if is_newline_dropped || Some(text.len()) != most {
                    text.extend(Some(self.emit(b'\n')).filter(|_| !is_newline_dropped));
                }
                Reading::Text(text)
            }
        }))
    }

    /// Generates a text of bytes from `set`: of one of the `short` lengths, of the greatest length
    /// allowed, or one of the `words`.
    pub fn letters(
        &mut self,
        set: ByteSet,
        short: [usize; 2],
        most: Option<usize>,
    ) -> Result<Option<Vec<Term>>, Question> {
        self.is_partial = true;
        let (longest, next) =
            (most.map_or(LONG_TEXT, |most| most.min(LONGEST_TEXT)), self.stream.ahead.next);
        let set = Some(set.meet(printable()))
            .filter(|own| !own.is_empty())
            .unwrap_or(set.meet(ByteSet::of(|byte| (1..128).contains(&byte))));
        let is_possible = |&length: &usize| {
            if length == 0 { next.has(b'\n') } else { !set.meet(next).is_empty() }
        };
        let lengths = short
            .into_iter()
            .filter(|&length| length < longest)
            .chain([longest])
            .filter(is_possible);
        let fits = |word: &&Vec<u8>| {
            word.len() > 2
                && word.len() <= longest
                && next.has(word[0])
                && word.iter().all(|&byte| set.has(byte))
        };
        let length = match self
            .pick(lengths.map(Ok).chain(self.words.iter().filter(fits).map(Err)))?
        {
            Some(Ok(length)) => length,
            Some(Err(word)) => return Ok(Some(word.iter().map(|&byte| self.emit(byte)).collect())),
            None => return Ok(None),
        };
        // Only the first letters of a long text are symbols, since its length is what it is tried for.
        let letter = |place| {
            if place < 2 {
                self.emit_any(set)
            } else {
                self.emit(plainest(set, b'a').unwrap_or(b'a'))
            }
        };
        Ok(Some((0..length).map(letter).collect()))
    }
}
