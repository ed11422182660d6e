//! Reads preprocessed C with `lang-c`, and knows where each token stands in the user's own files.

mod origins;
pub(crate) mod property;
mod simplify;
mod tokens;

use lang_c::ast::TranslationUnit;
use lang_c::driver::{Config, parse_preprocessed};
use lang_c::span::Span as Range;

pub(crate) use self::origins::Markers;
use self::origins::Placed;
use self::simplify::Simplified;
pub(crate) use self::simplify::{AUTO_TYPE, Attribute, SAME_AS_TEST};
use crate::source::{Diagnostic, Origin, Span};

/// The tree's ranges are in a text of its own, which `span` and `site` translate.
pub(crate) struct Unit {
    pub tree: TranslationUnit,
    words: Words,
}

struct Words {
    text: String,
    /// Where each token starts in `text`.
    starts: Vec<usize>,
    tokens: Vec<Placed>,
    /// Each with the token that follows it.
    attributes: Vec<(usize, Attribute)>,
}

pub(crate) fn parse(text: &str, markers: Markers<'_>) -> Result<Unit, Diagnostic> {
    let Simplified { text, starts, tokens, attributes } =
        simplify::simplified(origins::placed(text, markers))?;
    let words = Words { text, starts, tokens, attributes };
    match parse_preprocessed(&Config::with_clang(), words.text.clone()) {
        Ok(parsed) => Ok(Unit { tree: parsed.unit, words }),
        Err(error) => Err(words.syntax_error(error.offset)),
    }
}

/// The code on one line, without comments.
pub(crate) fn one_line(code: &str) -> String {
    let (mut line, mut end) = (String::new(), 0);
    for token in tokens::tokens(code).into_iter().filter(|token| !token.is_directive()) {
        line.extend([if token.start > end && !line.is_empty() { " " } else { "" }, token.text]);
        end = token.start + token.text.len();
    }
    line
}

impl Words {
    /// The first token that ends after the offset.
    fn at(&self, offset: usize) -> usize {
        let within = self.starts.partition_point(|&start| start <= offset).saturating_sub(1);
        within
            + usize::from(
                self.text.as_bytes().get(offset).is_none_or(|&byte| byte == b' ')
                    && self.starts.get(within + 1).is_none_or(|&next| next == offset + 1),
            )
    }

    fn covered(&self, range: Range) -> std::ops::Range<usize> {
        self.at(range.start)..self.starts.partition_point(|&start| start < range.end)
    }

    fn syntax_error(&self, offset: usize) -> Diagnostic {
        let place = self.at(offset);
        let Some(token) = self.tokens.get(place).or(self.tokens.last()) else {
            return Diagnostic::new("the file has no C in it");
        };
        let Some(&start) = self.starts.get(place) else {
            return Diagnostic::at(token.span, "the file ends in the middle of a declaration");
        };
        let word = self.text[start..self.starts.get(place + 1).copied().unwrap_or(self.text.len())]
            .trim_end();
        Diagnostic::at(token.span, format!("unexpected `{word}`"))
            .help("shapeproof reads C11 with the common GNU extensions; a compiler may say more about what is wrong")
    }
}

impl Unit {
    fn between(&self, range: Range, span: fn(&Placed) -> Span) -> Span {
        let tokens = self.words.tokens.get(self.words.covered(range)).unwrap_or_default();
        let Some((first, last)) = tokens.first().zip(tokens.last()) else {
            return Span { origin: Origin::Program, start: 0, end: 0 };
        };
        let (first, last) = (span(first), span(last));
        if first.origin == last.origin && first.end <= last.end { first.to(last) } else { first }
    }

    /// What comes from a macro stands at the whole call of the macro.
    pub fn span(&self, range: Range) -> Span {
        self.between(range, |token| token.span)
    }

    /// The same, but an argument of a macro stands where it is written.
    pub fn site(&self, range: Range) -> Span {
        let tokens = self.words.tokens.get(self.words.covered(range)).unwrap_or_default();
        let is_copied = tokens.iter().all(|token| token.argument.is_some())
            && tokens.windows(2).all(|pair| {
                pair[0].argument.map(|(place, _)| place + 1)
                    == pair[1].argument.map(|(place, _)| place)
            });
        self.between(
            range,
            if is_copied {
                |token| token.argument.map_or(token.span, |(_, span)| span)
            } else {
                |token| token.span
            },
        )
    }

    /// The last token, such as a closing brace.
    pub fn end(&self, range: Range) -> Range {
        let start = self.words.starts.get(self.words.covered(range).end.saturating_sub(1));
        Range::span(start.copied().unwrap_or(range.start), range.end)
    }

    pub fn line(&self, range: Range) -> Option<(Origin, usize)> {
        self.words
            .tokens
            .get(self.words.at(range.start))
            .map(|token| (token.span.origin, token.line))
    }

    /// Those within the range or just before it, and with `trailing` also those just after it.
    pub fn attributes(&self, range: Range, trailing: bool) -> impl Iterator<Item = Attribute> {
        let covered = self.words.covered(range);
        let applies = move |&(place, attribute): &(usize, Attribute)| {
            place < covered.end + usize::from(trailing)
                && (place >= covered.start || attribute == Attribute::Pack)
        };
        self.words.attributes.iter().copied().filter(applies).map(|(_, attribute)| attribute)
    }

    /// Where the first function is that runs before or after `main`.
    pub fn constructor(&self) -> Option<Span> {
        let found = self
            .words
            .attributes
            .iter()
            .find(|(_, attribute)| *attribute == Attribute::Constructor);
        Some(self.words.tokens.get(found?.0)?.span)
    }
}
