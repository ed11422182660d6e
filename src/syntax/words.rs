//! Tells keywords from names.
//!
//! The standard keywords are reserved in lower case. Any other spelling is a keyword unless the
//! file uses it as a variable, so that `End := nil` and `malloc new` keep their meaning.

use rustc_hash::FxHashSet;

use super::lexer::{Token, TokenKind};

const RESERVED: &[&str] = &[
    "allow", "and", "assert", "assume", "begin", "call", "div", "do", "else", "end", "ensures",
    "false", "forbid", "free", "if", "is", "local", "malloc", "mod", "nil", "not", "or", "proc",
    "requires", "skip", "then", "true", "while",
];

const OTHERS: &[(&str, &str)] = &[("null", "nil"), ("nullptr", "nil"), ("od", "od"), ("fi", "fi")];

fn keyword(word: &str) -> Option<&'static str> {
    let mut all = RESERVED.iter().map(|&keyword| (keyword, keyword)).chain(OTHERS.iter().copied());
    all.find(|(spelling, _)| spelling.eq_ignore_ascii_case(word)).map(|(_, keyword)| keyword)
}

pub fn is_keyword(word: &str) -> bool {
    keyword(word).is_some()
}

pub(super) fn classify(tokens: &mut [Token<'_>]) {
    let text = |index: usize| tokens.get(index).map_or(";", |token| token.text);
    let is_any =
        |word: &str, words: &[&str]| words.iter().any(|other| other.eq_ignore_ascii_case(word));
    let (mut variables, mut special) = (FxHashSet::default(), Vec::new());
    for (index, token) in
        tokens.iter().enumerate().filter(|(_, token)| token.kind == TokenKind::Name)
    {
        let is_new = token.text.eq_ignore_ascii_case("new");
        let (before, after) = (text(index.wrapping_sub(1)), text(index + 1));
        if !is_new && keyword(token.text).is_none()
            || matches!(before, "." | "->") && !is_any(token.text, &["nil", "null"])
        {
            continue;
        }
        let is_variable = match after {
            _ if is_new => !matches!(before, ":=" | "="),
            ":=" => true,
            "." | "->" => !text(index + 2).is_empty(),
            "=" if is_any(before, &[";", "{", "}", "do", "then", "else"]) => true,
            _ => is_any(before, &["malloc", "local"]),
        };
        variables.extend(is_variable.then_some(token.text));
        special.push(index);
    }
    for index in special {
        let token = &mut tokens[index];
        match keyword(token.text) {
            _ if variables.contains(token.text) && !RESERVED.contains(&token.text) => {}
            Some(keyword) => (token.kind, token.text) = (TokenKind::Keyword, keyword),
            None => token.kind = TokenKind::New,
        }
    }
}

/// The known name nearest to `name`, if it is within one edit per three letters, ignoring case.
pub fn closest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    const LONGEST: usize = 64;
    let distance = |other: &str| strsim::osa_distance(&name.to_lowercase(), &other.to_lowercase());
    let near = known
        .into_iter()
        .filter(|other| name.len().max(other.len()) <= LONGEST)
        .map(|other| (distance(other), other));
    near.filter(|&(distance, other)| {
        3 * distance <= name.chars().count().max(other.chars().count())
    })
    .min()
    .map(|(_, other)| other)
}

/// The word of the language that `word` may be a slip for.
pub(super) fn meant_keyword(word: &str) -> Option<&'static str> {
    const UNRESERVED: [&str; 6] = ["terminates", "leaks", "cycles", "sharing", "print", "forall"];
    closest(word, RESERVED.iter().copied().chain(UNRESERVED))
        .filter(|meant| !meant.eq_ignore_ascii_case(word))
}
