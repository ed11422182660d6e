//! Input texts, places in them, and errors that point at those places.

use index_vec::{IndexVec, define_index_type};

define_index_type! { pub struct IncludedId = u32; }

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Language {
    While,
    C,
}

/// Which of a task's texts a span lies in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Origin {
    Program,
    Spec,
    /// A starting state, or initial shape graphs.
    Input,
    /// A header, or a file that is linked to the program.
    Included(IncludedId),
}

/// A range of bytes in one text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    pub origin: Origin,
    pub start: usize,
    pub end: usize,
}

impl Span {
    /// From the start of `self` to the end of `last`.
    pub fn to(self, last: Span) -> Span {
        Span { end: last.end, ..self }
    }
}

/// A line and a column in characters, both counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    pub line: usize,
    pub column: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    Utf8,
    Utf16 {
        is_big_endian: bool,
    },
    Utf32 {
        is_big_endian: bool,
    },
    /// Some code page, read as Windows-1252, which keeps every byte.
    Legacy,
}

/// A text and the name under which the user knows it.
#[derive(Clone, Debug)]
pub struct Source {
    pub name: String,
    /// Of the file that holds the text. `None` for a buffer or a pipe, which cannot be read again.
    pub encoding: Option<Encoding>,
    text: String,
    line_starts: Vec<usize>,
}

impl Source {
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Self {
        let text = text.into();
        let after_breaks = text.match_indices('\n').map(|(at, _)| at + 1);
        let line_starts = std::iter::once(0).chain(after_breaks).collect();
        Source { name: name.into(), encoding: None, text, line_starts }
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn between(&self, start: usize, end: usize) -> &str {
        self.text.get(start..end).unwrap_or_default()
    }

    pub fn position(&self, offset: usize) -> Position {
        let line = self.line_starts.partition_point(|&start| start <= offset);
        let column = self.between(self.line_starts[line - 1], offset).chars().count() + 1;
        Position { line, column }
    }
}

/// The texts that one task reads.
#[derive(Clone, Debug)]
pub struct Sources {
    pub program: Source,
    pub spec: Option<Source>,
    pub input: Option<Source>,
    pub included: IndexVec<IncludedId, Source>,
    pub language: Language,
}

impl Sources {
    pub fn new(program: Source) -> Self {
        Sources {
            program,
            spec: None,
            input: None,
            included: IndexVec::new(),
            language: Language::While,
        }
    }

    pub fn of(&self, span: Span) -> &Source {
        self.from(span.origin)
    }

    pub fn from(&self, origin: Origin) -> &Source {
        let other = match origin {
            Origin::Program => None,
            Origin::Spec => self.spec.as_ref(),
            Origin::Input => self.input.as_ref(),
            Origin::Included(header) => self.included.get(header),
        };
        other.unwrap_or(&self.program)
    }

    pub fn position(&self, span: Span) -> Position {
        self.of(span).position(span.start)
    }
}

/// Bad input: the cause, and the places that show it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    pub message: String,
    /// The first is the offending place; the others explain it.
    pub marks: Vec<Mark>,
    pub help: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mark {
    pub span: Span,
    pub label: String,
}

impl Diagnostic {
    pub fn new(message: impl Into<String>) -> Self {
        Diagnostic { message: message.into(), marks: Vec::new(), help: None }
    }

    pub fn at(span: Span, message: impl Into<String>) -> Self {
        Diagnostic::new(message).mark(span, "")
    }

    pub fn mark(mut self, span: Span, label: impl Into<String>) -> Self {
        self.marks.push(Mark { span, label: label.into() });
        self
    }

    pub fn help(self, help: impl Into<String>) -> Self {
        Diagnostic { help: Some(help.into()), ..self }
    }
}
