//! The token stream as nom's input, its error type, and the smallest parsers.

use crate::syntax::words::meant_keyword;
use nom::branch::alt;
use nom::combinator::{cut, opt, value};
use nom::error::{ErrorKind, ParseError};
use nom::{IResult, Parser};

use crate::integer::{Integer, MAX_BITS};
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::Name;
use crate::syntax::lexer::{Token, TokenKind};
use crate::syntax::words::is_keyword;

/// How deep statements and expressions may nest. It lets every later pass recurse safely.
pub(super) const MAX_DEPTH: usize = 1000;

#[derive(Clone, Copy, Debug)]
pub(super) struct Tokens<'t> {
    all: &'t [Token<'t>],
    next: usize,
    depth: usize,
    /// Whether the file uses `od` or `fi`, in which case every loop and branch must end with one.
    pub closes_bodies: bool,
}

impl<'t> Tokens<'t> {
    pub fn new(all: &'t [Token<'t>]) -> Self {
        let is_closer = |token: &Token<'_>| {
            token.kind == TokenKind::Keyword && matches!(token.text, "od" | "fi")
        };
        Tokens { all, next: 0, depth: 0, closes_bodies: all.iter().any(is_closer) }
    }

    pub fn peek(self) -> Token<'t> {
        self.all[self.next]
    }

    /// Moves to the next token, but never past the final `TokenKind::End`.
    pub fn advance(self) -> Self {
        Tokens { next: (self.next + 1).min(self.all.len() - 1), ..self }
    }

    pub fn previous(self) -> Token<'t> {
        self.all[self.next.saturating_sub(1)]
    }

    /// Whether the last token closed a body, after which the `;` may be left out.
    fn follows_body(self) -> bool {
        let last = self.previous();
        last.kind == TokenKind::Keyword && matches!(last.text, "od" | "fi" | "end")
            || last.text == "}"
    }

    /// A name at or just before this token that is nearly a keyword, with that keyword.
    fn slip(self) -> Option<(Token<'t>, &'static str)> {
        let is_assigned = |name: &str| {
            self.all
                .windows(2)
                .any(|pair| pair[0].text == name && matches!(pair[1].text, ":=" | "." | "->"))
        };
        let mut names = [self.previous(), self.peek()]
            .into_iter()
            .filter(|token| token.kind == TokenKind::Name && !is_assigned(token.text));
        names.find_map(|token| Some((token, meant_keyword(token.text)?)))
    }

    /// The bracket before this token that lacks its closer, if the file has too few of those. A closer that is
    /// indented less than the opener's line belongs to an outer one.
    fn unclosed(self, closer: &str) -> Option<Token<'t>> {
        let openers: &[&str] = match closer {
            ")" => &["("],
            "]" => &["["],
            "}" => &["{"],
            _ => &["begin", "proc"],
        };
        let count =
            |texts: &[&str]| self.all.iter().filter(|token| texts.contains(&token.text)).count();
        let (mut open, mut suspect) = (Vec::<Token<'t>>::new(), None);
        for &token in &self.all[..self.next] {
            if openers.contains(&token.text) {
                open.push(token);
            } else if token.text == closer {
                suspect = suspect.or(open
                    .pop()
                    .filter(|opener| token.starts_line && token.indent < opener.indent));
            }
        }
        suspect.or(open.pop()).filter(|_| count(openers) > count(&[closer]))
    }

    /// The span of what was consumed between `self` and `rest`.
    pub fn span_to(self, rest: Self) -> Span {
        self.peek().span.to(rest.previous().span)
    }
}

#[derive(Debug)]
pub(super) enum SyntaxError<'t> {
    Unexpected { at: Tokens<'t>, expected: Vec<Expected> },
    Other(Box<Diagnostic>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Expected {
    Text(&'static str),
    Kind(&'static str),
}

pub(super) type Parsed<'t, T> = IResult<Tokens<'t>, T, SyntaxError<'t>>;

pub(super) trait TokenParser<'t, T>:
    Parser<Tokens<'t>, Output = T, Error = SyntaxError<'t>>
{
}

impl<'t, T, P: Parser<Tokens<'t>, Output = T, Error = SyntaxError<'t>>> TokenParser<'t, T> for P {}

impl<'t> ParseError<Tokens<'t>> for SyntaxError<'t> {
    fn from_error_kind(at: Tokens<'t>, _: ErrorKind) -> Self {
        SyntaxError::Unexpected { at, expected: Vec::new() }
    }

    fn append(_: Tokens<'t>, _: ErrorKind, other: Self) -> Self {
        other
    }

    /// The alternative that got further explains the error; a tie lists both.
    fn or(self, other: Self) -> Self {
        use SyntaxError::Unexpected;
        match (self, other) {
            (Unexpected { at, mut expected }, Unexpected { at: rival, expected: more })
                if at.next >= rival.next =>
            {
                if at.next == rival.next {
                    expected.extend(more);
                }
                Unexpected { at, expected }
            }
            (_, other) => other,
        }
    }
}

impl SyntaxError<'_> {
    pub fn explain(self) -> Diagnostic {
        let (at, expected) = match self {
            SyntaxError::Other(diagnostic) => return *diagnostic,
            SyntaxError::Unexpected { at, expected } => (at, expected),
        };
        let (token, previous) = (at.peek(), at.previous());
        if let Some(refusal) = token.refusal() {
            return refusal;
        }
        let found = match token.kind {
            TokenKind::End => "the end of the input".to_owned(),
            TokenKind::Keyword => format!("the keyword `{}`", token.written),
            _ => format!("`{}`", token.written),
        };
        let wanted = |text| expected.contains(&Expected::Text(text));
        let message = format!("expected {}, found {found}", enumerate(&expected));
        let mut diagnostic = Diagnostic::at(token.span, message);
        if let Some(hint) = foreign(previous.text, token.text, at.advance().peek().text) {
            return diagnostic.help(hint);
        }
        if let Some((slip, meant)) = at.slip() {
            let marked = if slip.span == token.span {
                diagnostic
            } else {
                diagnostic.mark(slip.span, "this is read as a name")
            };
            return marked.help(format!("did you mean `{meant}` for `{}`?", slip.written));
        }
        if let Some(opener) = [")", "]", "}", "end"]
            .into_iter()
            .find(|closer| wanted(closer))
            .and_then(|closer| at.unclosed(closer))
        {
            diagnostic =
                diagnostic.mark(opener.span, format!("this `{}` is never closed", opener.written));
        }
        match token.text {
            _ if wanted("od") || wanted("fi") => {
                diagnostic.help("a file that has `od` or `fi` must close every body with one")
            }
            ":=" if wanted("then") || wanted("do") => diagnostic.help("equality is written `=`"),
            "else" => diagnostic.help("put a branch of several statements in parentheses"),
            "requires" | "ensures" | "forbid" | "allow" if !wanted(";") => {
                diagnostic.help("clauses go above the first statement")
            }
            "proc" => diagnostic.help("procedures go first inside `begin` ... `end`"),

            _ => diagnostic,
        }
    }
}

/// A hint for a construct from another language, recognised by the tokens around a syntax error.
fn foreign(before: &str, at: &str, after: &str) -> Option<&'static str> {
    Some(match (before, at, after) {
        ("terminates", ";", _) => "clauses go above the first statement",
        ("repeat", ..) => "the loops are `while` and `for`",
        ("break" | "continue" | "return" | "goto", ..) => {
            "there are no jumps; end a loop by its test"
        }
        ("elif" | "elsif" | "elseif", ..) | (_, "elif" | "elsif" | "elseif", _) => {
            "write `else if`, and close each `if` on its own"
        }
        (_, "+" | "-" | "*", "=") | (_, "+", "+") => {
            "`++` and `+=` are statements of their own; write the others out, as in `n := n * 2`"
        }
        (_, "<", "-") => "assignment is written `:=`",
        ("div", "=", _) => "inequality is written `!=`",
        (_, "sizeof", _) | (_, "(", "sizeof") => {
            "a cell has no size: write `malloc x` or `x := new`"
        }
        ("int" | "struct" | "var", ..) | ("Node", "*", _) => "variables need no declaration",
        _ => return None,
    })
}

fn enumerate(expected: &[Expected]) -> String {
    let describe = |expected: &Expected| match expected {
        Expected::Text(text) => format!("`{text}`"),
        Expected::Kind(kind) => (*kind).to_owned(),
    };
    let described: Vec<_> = expected.iter().map(describe).collect();
    match described.split_last() {
        Some((last, [])) => last.clone(),
        Some((last, others)) => format!("{} or {last}", others.join(", ")),
        None => "something else".to_owned(),
    }
}

pub(super) fn unexpected<'t, T>(at: Tokens<'t>, expected: Expected) -> Parsed<'t, T> {
    Err(nom::Err::Error(SyntaxError::Unexpected { at, expected: vec![expected] }))
}

/// An error that no other alternative can recover from.
pub(super) fn refuse<'t>(diagnostic: Diagnostic) -> nom::Err<SyntaxError<'t>> {
    nom::Err::Failure(SyntaxError::Other(Box::new(diagnostic)))
}

pub(super) fn too_deep<'t>(span: Span) -> nom::Err<SyntaxError<'t>> {
    refuse(Diagnostic::at(span, format!("this is nested more than {MAX_DEPTH} levels deep")))
}

/// Matches `text`, ignoring case: a sign, a keyword, or a word that is special in one place only.
pub(super) fn exactly<'t>(text: &'static str) -> impl Fn(Tokens<'t>) -> Parsed<'t, Span> + Copy {
    move |input| match input.peek() {
        token
            if token.text.eq_ignore_ascii_case(text)
                && (token.kind != TokenKind::Name || !is_keyword(text)) =>
        {
            Ok((input.advance(), token.span))
        }
        _ => unexpected(input, Expected::Text(text)),
    }
}

pub(super) fn of_kind<'t>(
    kinds: &'static [TokenKind],
    description: &'static str,
) -> impl Fn(Tokens<'t>) -> Parsed<'t, Name> + Copy {
    move |input| match input.peek() {
        Token { kind, written, span, .. } if kinds.contains(&kind) => {
            Ok((input.advance(), Name { text: written.to_owned(), span }))
        }
        _ => unexpected(input, Expected::Kind(description)),
    }
}

pub(super) fn name(input: Tokens<'_>) -> Parsed<'_, Name> {
    of_kind(&[TokenKind::Name, TokenKind::New], "a name")(input)
}

/// Parses a selector. It may be spelt like a keyword, since its position leaves no doubt.
pub(super) fn selector(input: Tokens<'_>) -> Parsed<'_, Name> {
    of_kind(&[TokenKind::Name, TokenKind::Keyword, TokenKind::New], "a selector")(input)
}

pub(super) fn end_of_input(input: Tokens<'_>) -> Parsed<'_, Span> {
    of_kind(&[TokenKind::End], "the end of the input").map(|end| end.span).parse(input)
}

pub(super) fn natural(input: Tokens<'_>) -> Parsed<'_, Integer> {
    // A decimal digit takes less than four bits.
    const MAX_DIGITS: usize = MAX_BITS / 4;
    let (rest, digits) = of_kind(&[TokenKind::Number], "a number")(input)?;
    let value = (digits.text.len() <= MAX_DIGITS).then(|| digits.text.parse().ok()).flatten();
    let message = || format!("this number has more than {MAX_DIGITS} digits");
    Ok((rest, value.ok_or_else(|| refuse(Diagnostic::at(digits.span, message())))?))
}

/// Runs `parser`. If it fails on its first token, the error says that `description` was expected.
pub(super) fn called<'t, T>(
    description: &'static str,
    mut parser: impl TokenParser<'t, T>,
) -> impl TokenParser<'t, T> {
    move |input: Tokens<'t>| match parser.parse(input) {
        Err(nom::Err::Error(SyntaxError::Unexpected { at, .. })) if at.next == input.next => {
            unexpected(input, Expected::Kind(description))
        }
        other => other,
    }
}

pub(super) fn spanned<'t, T>(
    mut parser: impl TokenParser<'t, T>,
) -> impl TokenParser<'t, (T, Span)> {
    move |input: Tokens<'t>| {
        let (rest, output) = parser.parse(input)?;
        Ok((rest, (output, input.span_to(rest))))
    }
}

/// Runs `parser` one level deeper. Every recursive rule goes through here.
pub(super) fn nested<'t, T>(mut parser: impl TokenParser<'t, T>) -> impl TokenParser<'t, T> {
    move |input: Tokens<'t>| {
        if input.depth >= MAX_DEPTH {
            return Err(too_deep(input.peek().span));
        }
        let (rest, output) = parser.parse(Tokens { depth: input.depth + 1, ..input })?;
        Ok((Tokens { depth: input.depth, ..rest }, output))
    }
}

/// Zero or more of `item`, which must consume something.
pub(super) fn repeated<'t, T>(mut item: impl TokenParser<'t, T>) -> impl TokenParser<'t, Vec<T>> {
    move |mut input: Tokens<'t>| {
        let mut items = Vec::new();
        while let (rest, Some(found)) = opt(|input| item.parse(input)).parse(input)? {
            items.push(found);
            input = rest;
        }
        Ok((input, items))
    }
}

/// One or more of `item` between separators, which may trail, and then `closer`.
/// Reading the closer here lets an error name everything that could have come next.
pub(super) fn separated_until<'t, T, C>(
    mut item: impl TokenParser<'t, T>,
    separator: &'static str,
    closer: impl Fn(Tokens<'t>) -> Parsed<'t, C> + Copy,
) -> impl TokenParser<'t, (Vec<T>, C)> {
    enum Next<T, C> {
        Item(T),
        Closer(C),
    }
    move |input: Tokens<'t>| {
        let mut start = input;
        let (mut input, first) = item.parse(input)?;
        let mut items = vec![first];
        loop {
            let more = value((), exactly(separator)).map(Next::Item);
            let is_implied = separator == ";"
                && input.peek().text != ";"
                && (input.follows_body() || input.peek().starts_line);
            if is_implied && input.peek().starts_line && closer(input).is_err() {
                refuse_indented(start, input)?;
            }
            let (rest, next) = match is_implied {
                true => (input, Next::Item(())),
                false => cut(alt((more, closer.map(Next::Closer)))).parse(input)?,
            };
            let (rest, next) = match next {
                Next::Closer(closed) => return Ok((rest, (items, closed))),
                Next::Item(()) => {
                    start = rest;
                    let more = (|input| item.parse(input)).map(Next::Item);
                    cut(alt((more, closer.map(Next::Closer)))).parse(rest)?
                }
            };
            match next {
                Next::Item(found) => items.push(found),
                Next::Closer(closed) => return Ok((rest, (items, closed))),
            }
            input = rest;
        }
    }
}

/// Refuses a line that follows a loop or a branch with no `;`, and is indented as if it were in its body.
fn refuse_indented<'t>(
    start: Tokens<'t>,
    next: Tokens<'t>,
) -> Result<(), nom::Err<SyntaxError<'t>>> {
    let (opener, token) = (start.peek(), next.peek());
    let is_closed =
        next.follows_body() || next.previous().text == ")" && next.previous().starts_line;
    if !matches!(opener.text, "while" | "if" | "for")
        || token.indent <= opener.indent
        || is_closed
        || token.kind == TokenKind::End
    {
        return Ok(());
    }
    let message = format!(
        "this is indented like the body of the `{}`, but that is only one statement",
        opener.text
    );
    Err(refuse(
        Diagnostic::at(token.span, message).help("put a body of several statements in parentheses"),
    ))
}

/// A `;`, which may be left out at the end of a line or a section.
pub(super) fn end_of_line(input: Tokens<'_>) -> Parsed<'_, ()> {
    match exactly(";")(input) {
        Err(_)
            if input.peek().starts_line
                || input.peek().kind == TokenKind::End
                || input.peek().text == "}" =>
        {
            Ok((input, ()))
        }
        parsed => parsed.map(|(rest, _)| (rest, ())),
    }
}

/// Zero or more of `item` in braces, or `∅`.
pub(super) fn set_of<'t, T>(item: impl TokenParser<'t, T>) -> impl TokenParser<'t, Vec<T>> {
    called("`{`", alt((exactly("∅").map(|_| Vec::new()), bracketed("{", item, "}"))))
}

/// Zero or more of `item`, between commas and inside the given brackets.
pub(super) fn bracketed<'t, T>(
    open: &'static str,
    item: impl TokenParser<'t, T>,
    close: &'static str,
) -> impl TokenParser<'t, Vec<T>> {
    let some = separated_until(item, ",", exactly(close)).map(|(items, _)| items);
    let none = exactly(close).map(|_| Vec::new());
    (exactly(open), cut(alt((some, none)))).map(|(_, items)| items)
}
