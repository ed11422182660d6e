//! Splits a text into tokens and comments, and translates other notations into the standard one's tokens.

use nom::branch::alt;
use nom::bytes::complete::{tag, tag_no_case, take_till, take_until, take_while, take_while1};
use nom::character::complete::{char, digit1, multispace0, one_of, satisfy};
use nom::combinator::{peek, recognize, value};
use nom::sequence::terminated;
use nom::{IResult, Parser};
use rustc_hash::FxHashSet;

use super::words::{classify, is_keyword};
use crate::source::{Diagnostic, Origin, Span};

/// Other spellings of operators, each with the standard one that it stands for. Here and in
/// `SIGNS`, longer signs come first, so that `<=` is not read as `<`.
const SPELLINGS: &[(&str, &str)] = &[
    ("==", "="),
    ("<>", "!="),
    ("&&", "and"),
    ("||", "or"),
    ("≠", "!="),
    ("≤", "<="),
    ("⩽", "<="),
    ("≥", ">="),
    ("⩾", ">="),
    ("∧", "and"),
    ("∨", "or"),
    ("¬", "not"),
    ("⇒", "=>"),
    ("⇔", "<=>"),
    ("⟺", "<=>"),
    ("∈", "in"),
    ("∀", "forall"),
    ("∃", "exists"),
    ("⟹", "=>"),
    ("≔", ":="),
    ("←", ":="),
    ("→", "->"),
    ("×", "*"),
    ("·", "*"),
    ("⋅", "*"),
    ("∗", "*"),
    ("÷", "div"),
    ("/", "div"),
    ("∪", "+"),
    ("∅", "∅"),
    ("↦", "↦"),
];

const SIGNS: &[&str] = &[
    ":=", "!=", "<=>", "<=", ">=", "=>", "->", "..", "=", "<", ">", "+", "-", "*", "&", "?", ".",
    ",", ";", ":", "(", ")", "[", "]", "{", "}", "^", "\\",
];

const HYPHENS: &str = "-‐‑‒–−";
pub const SUPERSCRIPTS: &str = "⁰¹²³⁴⁵⁶⁷⁸⁹";
pub const SUBSCRIPTS: &str = "₀₁₂₃₄₅₆₇₈₉";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TokenKind {
    Name,
    Keyword,
    /// The word `new`, in a file that has no variable of that name.
    New,
    Number,
    Superscript,
    Sign,
    IsNil,
    /// `has-` and a selector.
    Has,
    /// Text in double quotes, which only `print` takes.
    Text,
    /// A character that starts no token. Only [`lex_leniently`] leaves it in.
    Invalid,
    End,
}

#[derive(Clone, Copy, Debug)]
pub struct Token<'a> {
    pub kind: TokenKind,
    /// The token in the standard notation, which may differ from how it is `written`.
    pub text: &'a str,
    pub written: &'a str,
    pub span: Span,
    pub starts_line: bool,
    /// The width of the white space at the start of the token's line.
    pub indent: usize,
}

pub struct Lexed<'a> {
    /// Always ends with a `TokenKind::End`.
    pub tokens: Vec<Token<'a>>,
    pub comments: Vec<Span>,
}

/// White space, including the invisible characters that pasted text often carries.
fn is_space(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}' | '\u{1a}')
}

pub fn lex(text: &str, origin: Origin) -> Result<Lexed<'_>, Diagnostic> {
    let lexed = lex_leniently(text, origin)?;
    lexed.tokens.iter().find_map(Token::refusal).map_or(Ok(lexed), Err)
}

impl Token<'_> {
    pub fn refusal(&self) -> Option<Diagnostic> {
        (self.kind == TokenKind::Invalid).then(|| {
            Diagnostic::at(
                self.span,
                format!("unexpected character `{}`", self.written.escape_debug()),
            )
        })
    }
}

pub fn lex_leniently(text: &str, origin: Origin) -> Result<Lexed<'_>, Diagnostic> {
    let span_of = |rest: &str, length: usize| {
        let start = text.len() - rest.len();
        Span { origin, start, end: start + length }
    };
    let mut lexed = Lexed { tokens: Vec::new(), comments: Vec::new() };
    let mut rest = text;
    let (mut starts_line, mut indent, mut suspects) = (true, 0, Vec::new());
    loop {
        let trimmed = rest.trim_start_matches(is_space);
        if let Some((_, margin)) = rest[..rest.len() - trimmed.len()].rsplit_once('\n') {
            (starts_line, indent) = (true, margin.len());
        } else if rest.len() == text.len() {
            indent = rest.len() - trimmed.len();
        }
        rest = trimmed;
        let Some(first) = rest.chars().next() else { break };
        if let Ok((after, comment)) = comment(rest) {
            if first == '%' && !starts_line && lexed.tokens.last().is_some_and(is_operand) {
                suspects.push((span_of(rest, 1), &comment[1..], lexed.tokens.len()));
            }
            lexed.comments.push(span_of(rest, comment.trim_end().len()));
            starts_line |= comment.contains('\n');
            rest = after;
        } else if block_opener(rest).is_ok() {
            return Err(Diagnostic::at(span_of(rest, 2), "this comment is never closed"));
        } else {
            let (after, (kind, standard)) =
                token(rest).unwrap_or((&rest[first.len_utf8()..], (TokenKind::Invalid, None)));
            let written = &rest[..rest.len() - after.len()];
            let (text, span) = (standard.unwrap_or(written), span_of(rest, written.len()));
            lexed.tokens.push(Token { kind, text, written, span, starts_line, indent });
            (rest, starts_line) = (after, false);
        }
    }
    // An error at the end should show the last line of code, not an empty one after it.
    let end = lexed.tokens.last().map_or(0, |last| last.span.end);
    let span = Span { origin, start: end, end };
    lexed.tokens.push(Token {
        kind: TokenKind::End,
        text: "",
        written: "",
        span,
        starts_line,
        indent,
    });
    classify(&mut lexed.tokens);
    refuse_remainders(&lexed.tokens, &suspects)?;
    Ok(lexed)
}

fn is_operand(token: &Token<'_>) -> bool {
    matches!(token.kind, TokenKind::Name | TokenKind::Number) || token.text == ")"
}

/// The words that can stand beside an operand in code.
const JOINING: &[&str] = &["mod", "div", "and", "or", "then", "do", "else", "fi", "od", "end"];

/// Refuses a `%` comment that looks like C's remainder operator, since it would silently swallow the rest
/// of the expression. Each suspect is a `%`, the text after it, and the index of the next token.
fn refuse_remainders(
    tokens: &[Token<'_>],
    suspects: &[(Span, &str, usize)],
) -> Result<(), Diagnostic> {
    let names = tokens
        .windows(2)
        .filter(|pair| !suspects.is_empty() && !matches!(pair[0].text, "." | "->"));
    let names = FxHashSet::from_iter(
        names.map(|pair| pair[1].text).chain(tokens.first().map(|first| first.text)),
    );
    for &(span, text, next) in suspects {
        let mut rest = text.trim_start();
        let words = Vec::from_iter(std::iter::from_fn(|| {
            let (after, (kind, standard)) = token(rest).ok().filter(|_| comment(rest).is_err())?;
            let text = standard.unwrap_or(&rest[..rest.len() - after.len()]);
            rest = after.trim_start();
            Some((
                matches!(kind, TokenKind::Name | TokenKind::Number) && !JOINING.contains(&text),
                text,
            ))
        }));
        let operand = words.iter().position(|(_, text)| !matches!(*text, "(" | "-"));
        let Some([(true, first), more @ ..]) = operand.map(|operand| &words[operand..]) else {
            continue;
        };
        let is_prose = words
            .split(|(_, text)| *text == ";")
            .take(1)
            .flat_map(|words| words.windows(2))
            .any(|pair| pair[0].0 && pair[1].0);
        let goes_on =
            |text: &str| [";", ")", "=", "!=", "<", "<=", ">", ">=", "+", "*"].contains(&text);
        let is_value = !is_keyword(first)
            && (first.starts_with(|c: char| c.is_ascii_digit()) || names.contains(first));
        let is_continued = more.first().map_or(tokens[next].text == ";", |(_, text)| goes_on(text));
        if !is_prose && (is_value || is_continued) {
            return Err(Diagnostic::at(
                span,
                "`%` starts a comment, but this looks like a remainder",
            )
            .help("write `mod` for a remainder, or `//` for a comment"));
        }
    }
    Ok(())
}

/// `(*` opens a comment only before white space, since `(*p := t)` is code.
fn block_opener(input: &str) -> IResult<&str, &'static str, ()> {
    alt((
        value("*/", tag("/*")),
        value("*)", (tag("(*"), peek(satisfy(|c| is_space(c) || c == '*')))),
    ))
    .parse(input)
}

fn comment(input: &str) -> IResult<&str, &str, ()> {
    let line = (
        alt((tag("//"), tag("%"), tag("#"))),
        take_till(|c| "\n\r\u{85}\u{2028}\u{2029}".contains(c)),
    );
    let block = block_opener.flat_map(|closer| (take_until(closer), tag(closer)));
    alt((recognize(line), recognize(block))).parse(input)
}

/// Reads one token. Returns its kind and, for a sign or `is-nil`, its standard spelling.
fn token(input: &str) -> IResult<&str, (TokenKind, Option<&'static str>), ()> {
    let opening = || peek((multispace0, char('(')));
    // Matching without regard to case is slow, so `is-nil` and `has-` test their first letter first.
    let initial = |letters| peek(one_of(letters));
    alt((
        value(
            (TokenKind::IsNil, Some("is-nil")),
            (
                initial("iI"),
                tag_no_case("is"),
                one_of(HYPHENS),
                alt((tag_no_case("nil"), tag_no_case("null"))),
            ),
        ),
        // Without the parenthesis, `has-n` is a subtraction.
        value(
            (TokenKind::Has, None),
            terminated((initial("hH"), tag_no_case("has"), one_of(HYPHENS), word), opening()),
        ),
        value((TokenKind::Superscript, None), take_while1(|c| SUPERSCRIPTS.contains(c))),
        value((TokenKind::Name, None), alt((word, take_while1(|c| SUBSCRIPTS.contains(c))))),
        value((TokenKind::Number, None), digit1),
        value(
            (TokenKind::Text, None),
            (one_of("\"“"), take_till(|c| "\"”\n".contains(c)), one_of("\"”")),
        ),
        sign.map(|sign| (TokenKind::Sign, Some(sign))),
    ))
    .parse(input)
}

fn word(input: &str) -> IResult<&str, &str, ()> {
    let first = satisfy(|c| c.is_alphabetic() || c == '_');
    let is_mark = unicode_normalization::char::is_combining_mark;
    let rest = take_while(|c: char| {
        c.is_ascii_alphanumeric()
            || "_'’′".contains(c)
            || !c.is_ascii() && (c.is_alphabetic() || is_mark(c) || SUBSCRIPTS.contains(c))
    });
    recognize((first, rest)).parse(input)
}

fn sign(input: &str) -> IResult<&str, &'static str, ()> {
    let standard = SIGNS.iter().map(|&sign| (sign, sign));
    let all = SPELLINGS.iter().copied().chain(standard).chain([("!", "not")]);
    let mut all = all.filter(|(written, _)| written.as_bytes().first() == input.as_bytes().first());
    match all.find_map(|(written, sign)| Some((input.strip_prefix(written)?, sign))) {
        Some(found) => Ok(found),
        None => alt((value("->", (one_of(HYPHENS), char('>'))), value("-", one_of(HYPHENS))))
            .parse(input),
    }
}

/// The text with each comment replaced by a space.
pub fn without_comments(text: &str) -> String {
    let comments = lex(text, Origin::Program).map(|lexed| lexed.comments).unwrap_or_default();
    let starts = [0].into_iter().chain(comments.iter().map(|comment| comment.end));
    let ends = comments.iter().map(|comment| comment.start).chain([text.len()]);
    Vec::from_iter(starts.zip(ends).map(|(start, end)| &text[start..end])).join(" ")
}
