//! The tokens of all the files of a program, and where each stands in the user's own text.
//!
//! Most tokens come from system headers and their positions are never needed, so a stretch of
//! tokens is mapped to source spans, and its header read, only on demand.

use std::cell::{OnceCell, RefCell};
use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use super::Unit;
use super::markers::{Marker, Move, Numbering};
use super::origins::{Placed, as_written, placed};
use super::tokens::{Token, tokens};
use crate::source::{Origin, Source, Sources, Span};

/// A half-open range of token indices.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Range {
    pub start: usize,
    pub end: usize,
}

impl Range {
    pub fn of_token(start: usize) -> Range {
        Range { start, end: start + 1 }
    }

    pub fn to(self, last: Range) -> Range {
        Range { end: last.end, ..self }
    }

    pub fn contains(self, other: Range) -> bool {
        (self.start..self.end).contains(&other.start)
    }

    pub fn last(self) -> Range {
        Range { start: self.end.saturating_sub(1), ..self }
    }
}

#[derive(Clone)]
enum File {
    /// A file that was tokenised directly, without preprocessing.
    AsWritten(Origin),
    Preprocessed(Origin),
    Header(PathBuf),
}

/// The tokens from `start` up to the next stretch, which all come from one file.
struct Stretch {
    start: usize,
    file: File,
    places: OnceCell<Vec<Placed>>,
}

pub type ReadHeader<'a> = &'a dyn Fn(&Path) -> Option<Source>;

pub(super) struct Positions<'a> {
    /// The tokens of all units, each with its line in its own source file. Directives are included,
    /// except for line markers.
    pub tokens: Vec<Token<'a>>,
    stretches: Vec<Stretch>,
    sources: RefCell<Sources>,
    headers: RefCell<FxHashMap<PathBuf, Option<Origin>>>,
    read: ReadHeader<'a>,
}

impl<'a> Positions<'a> {
    /// Headers are added to the `sources` as they are needed.
    pub fn new(sources: Sources, read: ReadHeader<'a>) -> Self {
        let (tokens, stretches, headers) = Default::default();
        Positions { tokens, stretches, sources: sources.into(), headers, read }
    }

    pub fn program_name(&self) -> String {
        self.sources.borrow().program.name.clone()
    }

    pub fn into_sources(self) -> Sources {
        self.sources.into_inner()
    }

    /// Appends the tokens of a unit, and returns their range.
    pub fn add(&mut self, unit: &'a Unit) -> Range {
        let start = self.tokens.len();
        if unit.is_as_written {
            self.start_stretch(File::AsWritten(unit.origin));
            let is_kept =
                |token: &Token<'_>| !token.is_directive() || Marker::parse(token.text).is_none();
            self.tokens.extend(tokens(&unit.text).into_iter().filter(is_kept));
        } else {
            self.add_output(unit);
        }
        Range { start, end: self.tokens.len() }
    }

    fn start_stretch(&mut self, file: File) {
        self.stretches.pop_if(|last| last.start == self.tokens.len());
        self.stretches.push(Stretch { start: self.tokens.len(), file, places: OnceCell::new() });
    }

    fn add_output(&mut self, unit: &'a Unit) {
        let mut file = File::Preprocessed(unit.origin);
        let (mut numbering, mut outer, mut shift) = (self.numbering(&file), Vec::new(), 0);
        self.start_stretch(file.clone());
        for token in tokens(&unit.text) {
            let Some(marker) = token.is_directive().then(|| Marker::parse(token.text)).flatten()
            else {
                numbering.line = token.line.wrapping_add(shift);
                self.tokens.push(Token { line: numbering.line, ..token });
                continue;
            };
            let is_built_in = marker.name.as_ref().is_some_and(|name| name.starts_with(b"<"));
            match marker.movement {
                _ if numbering.take_directive(&marker) => {}
                Move::Enter => {
                    let header = File::Header(marker.path());
                    let own = if marker.is_system {
                        Numbering::default()
                    } else {
                        self.numbering(&header)
                    };
                    outer.push((file, numbering));
                    (file, numbering) = (header, own);
                    self.start_stretch(file.clone());
                }
                Move::Leave => {
                    (file, numbering) = outer.pop().unwrap_or((file, numbering));
                    self.start_stretch(file.clone());
                }
                Move::Stay => {}
            }
            if !is_built_in {
                numbering.resume(&marker);
                shift = numbering.line.wrapping_sub(token.line + 1);
            }
        }
    }

    fn numbering(&self, file: &File) -> Numbering {
        let of = |origin| Numbering::of(self.sources.borrow().from(origin));
        self.origin(file).map(of).unwrap_or_default()
    }

    /// The file's origin among the sources. Reads a header on first use, and gives `None` if that fails.
    fn origin(&self, file: &File) -> Option<Origin> {
        match file {
            File::AsWritten(origin) | File::Preprocessed(origin) => Some(*origin),
            File::Header(path) => {
                *self.headers.borrow_mut().entry(path.clone()).or_insert_with(|| {
                    let source = (self.read)(path)?;
                    Some(Origin::Included(self.sources.borrow_mut().included.push(source)))
                })
            }
        }
    }

    fn stretch_of(&self, token: usize) -> Option<usize> {
        self.stretches.partition_point(|stretch| stretch.start <= token).checked_sub(1)
    }

    fn place(&self, token: usize) -> Placed {
        let nowhere =
            Placed { span: Span { origin: Origin::Program, start: 0, end: 0 }, argument: None };
        let Some(index) = self.stretch_of(token) else { return nowhere };
        let Stretch { start, file, places } = &self.stretches[index];
        let end = self.stretches.get(index + 1).map_or(self.tokens.len(), |next| next.start);
        let places = places.get_or_init(|| match (file, self.origin(file)) {
            (_, None) => Vec::new(),
            (File::AsWritten(_), Some(origin)) => {
                self.tokens[*start..end].iter().map(|token| as_written(origin, token)).collect()
            }
            (_, Some(origin)) => {
                placed(&self.tokens[*start..end], origin, self.sources.borrow().from(origin))
            }
        });
        places.get(token - start).copied().unwrap_or(nowhere)
    }

    fn between(&self, range: Range, span: fn(Placed) -> Span) -> Span {
        let [first, last] = [range, range.last()].map(|range| span(self.place(range.start)));
        if first.origin == last.origin && first.end <= last.end { first.to(last) } else { first }
    }

    /// The source span of a range. Tokens from a macro expansion map to the whole macro call.
    pub fn span(&self, range: Range) -> Span {
        self.between(range, |token| token.span)
    }

    /// Like `span`, but a range that is copied from a macro argument maps to where the argument is written.
    pub fn site(&self, range: Range) -> Span {
        let written = |token| self.place(token).argument.map(|(number, _)| number);
        let is_copied = written(range.start).is_some_and(|first| {
            (range.start..range.end).zip(first..).all(|(token, own)| written(token) == Some(own))
        });
        match is_copied {
            true => {
                self.between(range, |token| token.argument.map_or(token.span, |(_, span)| span))
            }
            false => self.span(range),
        }
    }

    /// The file and the line on which a range starts.
    pub fn line(&self, range: Range) -> (Origin, Option<usize>) {
        (self.place(range.start).span.origin, self.tokens.get(range.start).map(|token| token.line))
    }
}
