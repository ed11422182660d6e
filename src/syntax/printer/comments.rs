//! Hands out a file's comments in order, as the printer passes them.

use super::{Doc, Lines, text};
use crate::source::{Source, Span};

pub(super) struct Comments<'a> {
    source: &'a Source,
    waiting: &'a [Span],
    percent_may_trail: bool,
}

impl<'a> Comments<'a> {
    pub fn new(source: &'a Source, waiting: &'a [Span]) -> Self {
        Comments { source, waiting, percent_may_trail: true }
    }

    pub fn without_trailing_percent(self) -> Self {
        Comments { percent_may_trail: false, ..self }
    }

    pub fn any_before(&self, offset: usize) -> bool {
        self.waiting.first().is_some_and(|comment| comment.start < offset)
    }

    pub fn take_before(&mut self, offset: usize) -> Vec<Doc> {
        self.spans_before(offset).iter().map(|&comment| text(self.text(comment))).collect()
    }

    /// Puts the comments before `offset` on lines of their own.
    pub fn put_before(&mut self, lines: &mut Lines, offset: usize) {
        for &comment in self.spans_before(offset) {
            lines.push(text(self.text(comment)), self.follows_blank_line(comment.start));
        }
    }

    /// Takes the next comment if it follows, on the same line, the code that ends at offset `end`.
    pub fn trailing(&mut self, end: usize) -> Option<Doc> {
        let (&comment, rest) = self.waiting.split_first()?;
        let gap = self.source.between(end, comment.start);
        let may_trail = self.percent_may_trail || !self.text(comment).starts_with('%');
        if !may_trail || comment.start < end || !gap.chars().all(|c| matches!(c, ' ' | '\t' | ';'))
        {
            return None;
        }
        self.waiting = rest;
        // The comment counts as having no width, so that a long one does not make its code wrap.
        let comment = Doc::new(pretty::Doc::OwnedText(format!(" {}", self.text(comment)).into()));
        Some(Doc::new(pretty::Doc::RenderLen(0, comment)))
    }

    pub fn follows_blank_line(&self, offset: usize) -> bool {
        let mut earlier_lines = self.source.between(0, offset).rsplit('\n');
        let starts_line = |start: &str| matches!(start.trim(), "" | "local");
        earlier_lines.next().is_some_and(starts_line)
            && earlier_lines.next().is_some_and(|line| line.trim().is_empty())
    }

    fn spans_before(&mut self, offset: usize) -> &'a [Span] {
        let count = self.waiting.partition_point(|comment| comment.start < offset);
        let (taken, rest) = self.waiting.split_at(count);
        self.waiting = rest;
        taken
    }

    fn text(&self, comment: Span) -> &'a str {
        self.source.between(comment.start, comment.end)
    }
}
