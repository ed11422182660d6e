//! Finds where each token of the preprocessor's output was written.
//!
//! Its markers give the file and the line. Within a line, the tokens are matched with those of the
//! source, in which any name may be a macro that has become other tokens.

use rustc_hash::{FxHashMap, FxHashSet};

use super::tokens::{Token, group, nesting, tokens};
use crate::source::{Origin, Source, Span};

/// A line that takes more trials than this is not looked into.
const MOST_TRIALS: usize = 20_000;

/// Gives the text of a file that a marker names, if it can be read.
pub(crate) type Files<'a> = &'a mut dyn FnMut(&str) -> Option<(Origin, Source)>;

pub(crate) enum Markers<'a> {
    /// The text is the user's own file.
    Ignored,
    Followed(Files<'a>),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Placed {
    pub span: Span,
    pub line: usize,
    /// For a token from a macro, the number and the place of a token in its call that it may copy.
    pub argument: Option<(usize, Span)>,
}

fn span(origin: Origin, token: &Token<'_>) -> Span {
    Span { origin, start: token.start, end: token.start + token.text.len() }
}

/// The line and the file of `# 12 "list.c" 3`.
fn marker(directive: &str) -> Option<(usize, String)> {
    let rest = directive.trim_start_matches(['#', ' ']).trim_start_matches("line ");
    let (line, rest) = rest.split_once(" \"")?;
    let name = &rest[..rest.rfind('"')?];
    Some((line.parse().ok()?, name.replace("\\\"", "\"").replace("\\\\", "\\")))
}

/// Leaves out the markers, but no other directive.
pub(super) fn placed<'a>(text: &'a str, markers: Markers<'_>) -> Vec<(&'a str, Placed)> {
    let all = tokens(text);
    let own = |token: &Token<'a>| {
        (
            token.text,
            Placed { span: span(Origin::Program, token), line: token.line, argument: None },
        )
    };
    let Markers::Followed(read) = markers else {
        return all
            .iter()
            .filter(|token| !token.is_directive() || marker(token.text).is_none())
            .map(own)
            .collect();
    };
    // Each token with its file and its line there.
    let (mut names, mut file, mut shift, mut output) =
        (indexmap::IndexSet::new(), 0, 0, Vec::new());
    for token in all {
        match token.is_directive().then(|| marker(token.text)).flatten() {
            Some((line, name)) => {
                (file, shift) = (names.insert_full(name).0, line.wrapping_sub(token.line + 1))
            }
            None => output.push((file, Token { line: token.line.wrapping_add(shift), ..token })),
        }
    }
    let used = std::collections::BTreeSet::from_iter(output.iter().map(|&(file, _)| file));
    let sources = FxHashMap::from_iter(
        used.into_iter().filter_map(|file| Some((file, read(names.get_index(file)?)?))),
    );
    let written = FxHashMap::from_iter(sources.iter().map(|(&file, (origin, source))| {
        (
            file,
            (
                *origin,
                Vec::from_iter(
                    tokens(source.text()).into_iter().filter(|token| !token.is_directive()),
                ),
            ),
        )
    }));
    let mut result = Vec::<(&str, Placed)>::with_capacity(output.len());
    for line in output.chunk_by(|one, next| (one.0, one.1.line) == (next.0, next.1.line)) {
        let (words, number) =
            (Vec::from_iter(line.iter().map(|(_, token)| token.text)), line[0].1.line);
        let last = result
            .last()
            .map_or(Span { origin: Origin::Program, start: 0, end: 0 }, |(_, placed)| placed.span);
        let places = written.get(&line[0].0).and_then(|(origin, source)| {
            let mut rest = &source[source.partition_point(|token| token.line < number)..];
            // The call of a macro may have ended on this line.
            if last.origin == *origin && rest.first().is_some_and(|first| last.start < first.start)
            {
                rest = &rest[rest.partition_point(|token| token.start < last.end)..];
            }
            Line {
                origin: *origin,
                number,
                source: rest,
                words: &words,
                failed: FxHashSet::default(),
                trials: 0,
            }
            .places()
        });
        let places = places.unwrap_or_else(|| {
            vec![Placed { span: last, line: number, argument: None }; words.len()]
        });
        result.extend(words.into_iter().zip(places));
    }
    result
}

struct Line<'a> {
    origin: Origin,
    number: usize,
    /// From the start of the line to the end of the file.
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

    /// Places the remaining words from this token of the source on.
    fn matches(&mut self, mut next: usize, places: &mut Vec<Placed>) -> bool {
        // A name that matches is taken for no macro, unless nothing fits after that.
        let mut names = Vec::new();
        while let Some(token) =
            self.source.get(next).filter(|token| self.words.get(places.len()) == Some(&token.text))
        {
            names.extend(token.is_name().then_some([next, places.len()]));
            places.push(Placed {
                span: span(self.origin, token),
                line: self.number,
                argument: None,
            });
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

    /// Places so many words at a call, noting the longest runs of them that are written in it.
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
            places.extend((start..start + length.max(1)).map(|place| Placed {
                span: whole,
                line: self.number,
                argument: argument(place),
            }));
        }
    }
}
