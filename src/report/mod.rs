//! Results in words, data and pictures. Knows nothing of how a verdict was reached.

pub mod attempts;
mod causes;
mod changes;
pub mod claims;
mod comparison;
mod diagnostic;
pub mod document;
mod doubts;
mod endless;
mod explain;
mod faults;
mod finding;
mod folding;
pub mod grades;
pub mod harness;
pub mod html;
pub mod invariants;
pub mod json;
mod latex;
pub mod library;
mod pairs;
pub mod picture;
pub mod sarif;
mod scene;
pub mod sheets;
pub mod soundness;
mod state;
mod steps;
pub mod text;
pub mod textbook;
mod two_struct;
mod warnings;

pub use self::diagnostic::render_error;
use crate::load::{SpecSource, Task};
use crate::source::{Language, Origin, Sources, Span};
use crate::syntax::without_comments;

/// The version of every JSON report.
const FORMAT: u64 = 1;

const PAGE_WIDTH: usize = 100;

impl Sources {
    /// The spanned code on one line, without comments.
    fn quote(&self, span: Span) -> String {
        let code = self.of(span).between(span.start, span.end);
        if self.language == Language::C && span.origin != Origin::Spec {
            return crate::c::one_line(code);
        }
        let may_have_comments = code.contains(['/', '%', '#']) || code.contains("(*");
        let code = if may_have_comments { &without_comments(code) } else { code };
        Vec::from_iter(code.split_whitespace()).join(" ")
    }
}

/// How a run's states are shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum View {
    Heap,
    TwoStruct,
}

/// How much of the counterexamples a text report shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trace {
    /// The steps that led to each of the first few faults.
    Short,
    Full,
}

/// The text after an opening, broken at spaces to fit the page. Lines after the first are indented.
fn wrapped(opening: &str, text: &str, indent: usize) -> String {
    use unicode_width::UnicodeWidthStr;
    let (mut all, mut column) = (opening.to_owned(), opening.width());
    let words = Vec::from_iter(text.split(' '));
    // A name stays with its value, and a number with its noun.
    let stick = |left: &&str, right: &&str| {
        [*left, *right].contains(&"=") || left.parse::<usize>().is_ok() || *left == "->"
    };
    for (position, word) in words.chunk_by(stick).map(|group| group.join(" ")).enumerate() {
        if position > 0 && column + 1 + word.width() > PAGE_WIDTH {
            all = format!("{}\n{}", all.trim_end(), " ".repeat(indent));
            column = indent;
        } else if position > 0 {
            all.push(' ');
            column += 1;
        }
        all += &word;
        column += word.width();
    }
    all.trim_end().to_owned()
}

/// The text, cut short with `...` if it is wider than this.
fn clipped(text: &str, width: usize) -> String {
    use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};
    if text.width() <= width {
        return text.to_owned();
    }
    let mut used = "...".len();
    let kept = text.chars().take_while(|letter| {
        used += letter.width().unwrap_or_default();
        used <= width
    });
    String::from_iter(kept) + "..."
}

/// The members as `{a, b}`, in fragments between which a line may break.
fn braced(opening: &str, members: impl IntoIterator<Item = String>, closing: &str) -> Vec<String> {
    separated(&format!("{opening}{{"), members, ",", &format!("}}{closing}"))
}

fn separated(
    opening: &str,
    members: impl IntoIterator<Item = String>,
    separator: &str,
    closing: &str,
) -> Vec<String> {
    let mut pieces: Vec<_> = members.into_iter().collect();
    let last = pieces.pop().unwrap_or_default() + closing;
    pieces.iter_mut().for_each(|piece| piece.push_str(separator));
    pieces.push(last);
    pieces[0].insert_str(0, opening);
    pieces
}

/// The bytes as a C string literal.
fn c_string(bytes: &[u8]) -> String {
    let letters = bytes.iter().enumerate().map(|(place, &byte)| match byte {
        b'\n' => r"\n".to_owned(),
        b'\t' => r"\t".to_owned(),
        // Two question marks would start a trigraph.
        b'?' if bytes[..place].ends_with(b"?") => r"\?".to_owned(),
        b'"' | b'\\' => format!(r"\{}", char::from(byte)),
        b' '..=b'~' => char::from(byte).into(),
        _ => format!(r"\{byte:03o}"),
    });
    format!("\"{}\"", String::from_iter(letters))
}

/// A number with its noun: "1 cell", "2 cells".
fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// The items as an English list: "a", "a and b", "a, b and c".
fn listed(items: &[String]) -> String {
    match items.split_last() {
        Some((last, others @ [_, ..])) => format!("{} and {last}", others.join(", ")),
        _ => items.concat(),
    }
}
