//! Finds where each token of the preprocessor's output was written.
//!
//! Line markers give the file and the line. Within a line, the output tokens are aligned with the source
//! tokens by backtracking, since any name in the source may be a macro that expanded to other tokens.

use rustc_hash::FxHashSet;

use super::tokens::{Token, group, nesting, tokens};
use crate::source::{Origin, Source, Span};

/// Bounds the backtracking on one line. Beyond it, the line's tokens get the span of the whole line.
const MOST_TRIALS: usize = 20_000;

/// The source position of an output token. For one from a macro, `span` is the whole macro call.
#[derive(Clone, Copy, Debug)]
pub(super) struct Placed {
    pub span: Span,
    /// For a token from a macro expansion, the token of the macro call that it seems to copy: its
    /// index in the call, and its span.
    pub argument: Option<(usize, Span)>,
}

fn span(origin: Origin, token: &Token<'_>) -> Span {
    Span { origin, start: token.start, end: token.start + token.text.len() }
}

/// Places a token of a file that was not preprocessed, and so is at its own position.
pub(super) fn as_written(origin: Origin, token: &Token<'_>) -> Placed {
    Placed { span: span(origin, token), argument: None }
}

/// Finds the source spans of output tokens, which must all come from `source` and carry its line numbers.
pub(super) fn placed(output: &[Token<'_>], origin: Origin, source: &Source) -> Vec<Placed> {
    let written =
        Vec::from_iter(tokens(source.text()).into_iter().filter(|token| !token.is_directive()));
    let mut result = Vec::<Placed>::with_capacity(output.len());
    for line in output.chunk_by(|one, next| one.line == next.line) {
        let (words, number) = (Vec::from_iter(line.iter().map(|token| token.text)), line[0].line);
        let last = result.last().map_or(Span { origin, start: 0, end: 0 }, |placed| placed.span);
        let mut rest = &written[written.partition_point(|token| token.line < number)..];
        // Skip the tail of a macro call that began on an earlier line.
        if rest.first().is_some_and(|first| last.start < first.start) {
            rest = &rest[rest.partition_point(|token| token.start < last.end)..];
        }
        let line = Line {
            origin,
            number,
            source: rest,
            words: &words,
            failed: FxHashSet::default(),
            trials: 0,
        };
        let elsewhere = || vec![Placed { span: last, argument: None }; words.len()];
        result.extend(line.places().unwrap_or_else(elsewhere));
    }
    result
}

struct Line<'a> {
    origin: Origin,
    number: usize,
    /// The source tokens from the start of the line to the end of the file, as a macro call may span lines.
    source: &'a [Token<'a>],
    words: &'a [&'a str],
    failed: FxHashSet<[usize; 2]>,
    trials: usize,
}

impl Line<'_> {
    fn places(mut self) -> Option<Vec<Placed>> {
        let mut places = Vec::with_capacity(self.words.len());
        if !self.matches(0, &mut places) {
            let count = self.source.iter().take_while(|token| token.line == self.number).count();
            places.clear();
            self.expansion(
                self.source.get(..count).filter(|all| !all.is_empty())?,
                self.words.len(),
                &mut places,
            );
        }
        Some(places)
    }

    /// Aligns the remaining output words with the source from token `next` on. Returns whether that
    /// succeeded.
    fn matches(&mut self, mut next: usize, places: &mut Vec<Placed>) -> bool {
        // A name that matches the output is first assumed not to be a macro, and is retried as one
        // on failure.
        let mut names = Vec::new();
        while let Some(token) =
            self.source.get(next).filter(|token| self.words.get(places.len()) == Some(&token.text))
        {
            names.extend(token.is_name().then_some([next, places.len()]));
            places.push(Placed { span: span(self.origin, token), argument: None });
            next += 1;
        }
        let is_line_over = self.source.get(next).is_none_or(|token| token.line != self.number);
        if places.len() == self.words.len() && is_line_over {
            return true;
        }
        names
            .extend((!is_line_over && self.source[next].is_name()).then_some([next, places.len()]));
        names.into_iter().rev().any(|at| self.failed.insert(at) && self.matches_macro(at, places))
    }

    fn matches_macro(&mut self, [name, done]: [usize; 2], places: &mut Vec<Placed>) -> bool {
        let after = &self.source[name + 1..];
        let arguments = after
            .first()
            .filter(|token| token.text == "(")
            .and_then(|_| group(after.iter().map(|token| token.text)));
        for end in arguments.into_iter().chain([0]).map(|length| name + 1 + length) {
            let mut depth = 0;
            for count in 0..=self.words.len() - done {
                let goes_on = self.words.get(done + count).is_none_or(|word| {
                    self.source.get(end).is_some_and(|token| {
                        token.text == *word || token.is_name() && token.line == self.number
                    })
                });
                self.trials += 1;
                if depth == 0 && goes_on && self.trials < MOST_TRIALS {
                    self.trials += count;
                    places.truncate(done);
                    self.expansion(&self.source[name..end], count, places);
                    if self.matches(end, places) {
                        return true;
                    }
                }
                depth += self.words.get(done + count).map_or(0, |word| nesting(word));
                if depth < 0 || self.trials >= MOST_TRIALS {
                    break;
                }
            }
        }
        false
    }

    /// Gives the next `count` words the span of the macro call. Runs of words that also occur in
    /// the call are recorded as copies of its arguments, taking the longest match each time.
    fn expansion(&self, call: &[Token<'_>], count: usize, places: &mut Vec<Placed>) {
        const LONGEST_CALL: usize = 200;
        let whole = span(self.origin, &call[0]).to(span(self.origin, &call[call.len() - 1]));
        let end = places.len() + count;
        while places.len() < end {
            let words = &self.words[places.len()..end];
            let run = |start: usize| {
                (
                    call[start..]
                        .iter()
                        .zip(words)
                        .take_while(|(token, word)| token.text == **word)
                        .count(),
                    start,
                )
            };
            let (length, start) =
                (0..call.len().min(LONGEST_CALL)).map(run).max().unwrap_or_default();
            let argument =
                |place: usize| (length > 0).then(|| (place, span(self.origin, &call[place])));
            places.extend(
                (start..start + length.max(1))
                    .map(|place| Placed { span: whole, argument: argument(place) }),
            );
        }
    }
}
