//! Rejects code that nests deeply enough to overflow the stack in the parser or in later tree walks.

use super::Parsed;
use crate::c::positions::Range;
use crate::c::tokens::{Token, nesting};
use crate::c::tree::Mistake;

const MOST_BRACKETS: usize = 256;

/// The limit on nesting without brackets, as in a chain of operators or of `else if`, counted in tokens.
const MOST_NESTED_TOKENS: usize = 10_000;

/// Checks both limits before parsing. The tree's depth is bounded by the number of tokens since the start of
/// each enclosing statement or list item. Also rejects directives that need the preprocessor.
pub(super) fn check(tokens: &[Token<'_>], unit: Range) -> Parsed<()> {
    let (mut open, mut count) = (Vec::new(), 0);
    for place in unit.start..unit.end {
        let (word, at) = (tokens[place].text, Range::of_token(place));
        count += 1;
        match nesting(word) {
            1 => open.push(count),
            -1 => count = open.pop().unwrap_or(0),
            _ => {}
        }
        let goes_on = || tokens.get(place + 1).is_some_and(|next| next.text == "else");
        if word == "," && !open.is_empty() || matches!(word, ";" | "}") && !goes_on() {
            count = open.last().copied().unwrap_or(0);
        }
        let is_pragma = || {
            let name =
                word.split(|letter: char| !letter.is_alphabetic()).find(|name| !name.is_empty());
            matches!(name, None | Some("pragma" | "ident"))
        };
        if open.len() > MOST_BRACKETS {
            return Err(Mistake::at(
                at,
                format!("more than {MOST_BRACKETS} brackets are open here"),
            ));
        } else if count > MOST_NESTED_TOKENS {
            let message = format!(
                "this statement nests too deep: it has more than {MOST_NESTED_TOKENS} tokens outside its brackets"
            );
            return Err(Mistake::at(at, message));
        } else if tokens[place].is_directive() && !is_pragma() {
            let mistake =
                Mistake::at(at, "this file is read as preprocessed, but it has a directive");
            return Err(Mistake {
                help: Some("name it `.c` to have it preprocessed".to_owned()),
                ..mistake
            });
        }
    }
    Ok(())
}
