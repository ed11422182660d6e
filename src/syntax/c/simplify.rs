//! Rewrites the extensions that the parser does not know, and refuses what would nest too deep for it.

use super::origins::Placed;
use super::tokens::{group, nesting};
use crate::source::Diagnostic;

/// Stands for the middle of `a ?: b`.
pub(crate) const SAME_AS_TEST: &str = "__shapeproof_same";

/// `__auto_type` becomes `typeof` of this.
pub(crate) const AUTO_TYPE: &str = "__shapeproof_auto";

const MOST_BRACKETS: usize = 256;

/// Operators and keywords that nest without brackets, as in a chain of `else if`, count toward this.
const MOST_NESTED_TOKENS: usize = 10_000;

/// The attributes that change what a program does. The others are dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Attribute {
    /// `packed`, `aligned` or `vector_size`.
    Layout,
    /// `#pragma pack`, which holds for all that follows.
    Pack,
    /// The bits that `mode` asks for. `None` is the machine's word.
    Mode(Option<u8>),
    /// `cleanup`, `alias` or `ifunc`.
    Redirection,
    Constructor,
}

#[derive(Default)]
pub(super) struct Simplified {
    pub text: String,
    pub starts: Vec<usize>,
    pub tokens: Vec<Placed>,
    pub attributes: Vec<(usize, Attribute)>,
}

fn attribute(word: &str, argument: Option<&str>) -> Option<Attribute> {
    Some(match (word.trim_matches('_'), argument.map(|argument| argument.trim_matches('_'))) {
        ("mode", Some("QI" | "byte")) => Attribute::Mode(Some(8)),
        ("mode", Some("HI")) => Attribute::Mode(Some(16)),
        ("mode", Some("SI")) => Attribute::Mode(Some(32)),
        ("mode", Some("DI")) => Attribute::Mode(Some(64)),
        ("mode", Some("word" | "pointer")) => Attribute::Mode(None),
        ("packed" | "aligned" | "vector_size" | "mode", _) => Attribute::Layout,
        ("cleanup" | "alias" | "ifunc" | "weakref", _) => Attribute::Redirection,
        ("constructor" | "destructor", _) => Attribute::Constructor,
        _ => return None,
    })
}

pub(super) fn simplified(all: Vec<(&str, Placed)>) -> Result<Simplified, Diagnostic> {
    let (mut result, mut next, mut depth) = (Simplified::default(), 0, Depth::default());
    let word = |place: usize| all.get(place).map(|token| token.0);
    while let Some(&(text, placed)) = all.get(next) {
        let previous = next.checked_sub(1).and_then(word);
        next += 1;
        let replacement = match text {
            "__attribute__" | "__attribute" => {
                let end = next + group(all[next..].iter().map(|token| token.0)).unwrap_or(0);
                let found =
                    (next..end).filter_map(|place| attribute(word(place)?, word(place + 2)));
                result.attributes.extend(found.map(|attribute| (result.tokens.len(), attribute)));
                next = end;
                continue;
            }
            _ if text.starts_with('#') => {
                match &Vec::from_iter(
                    text.split(|letter: char| !letter.is_alphabetic())
                        .filter(|word| !word.is_empty()),
                )[..]
                {
                    ["pragma", "pack", ..] => {
                        result.attributes.push((result.tokens.len(), Attribute::Pack))
                    }
                    ["pragma" | "ident" | "line", ..] | [] => {}
                    _ => {
                        return Err(Diagnostic::at(
                            placed.span,
                            "this file is read as preprocessed, but it has a directive",
                        )
                        .help("name it `.c` to have it preprocessed"));
                    }
                }
                continue;
            }
            "_Alignas" => {
                result.attributes.push((result.tokens.len(), Attribute::Layout));
                next += group(all[next..].iter().map(|token| token.0)).unwrap_or(0);
                continue;
            }
            "__extension__" => continue,
            "__int128" if previous != Some("unsigned") && previous != Some("signed") => {
                vec!["_Float128"]
            }
            "unsigned" | "signed" if word(next) == Some("__int128") => {
                next += 1;
                vec!["_Float128"]
            }
            "__int128_t" | "__uint128_t" | "__float128" | "__float80" => vec!["_Float128"],
            "__auto_type" => vec!["typeof", "(", AUTO_TYPE, ")"],
            "?" if word(next) == Some(":") => vec!["?", SAME_AS_TEST],
            "main" if depth.open.is_empty() && matches!(previous, None | Some(";" | "}")) => {
                vec!["int", "main"]
            }
            _ => vec![text],
        };
        depth.pass(text, word(next)).map_err(|message| Diagnostic::at(placed.span, message))?;
        for text in replacement {
            result.starts.push(result.text.len());
            result.tokens.push(placed);
            result.text.extend([text, " "]);
        }
    }
    Ok(result)
}

/// Bounds the depth of the tree by the tokens since the start of each enclosing statement or item.
#[derive(Default)]
struct Depth {
    open: Vec<usize>,
    tokens: usize,
}

impl Depth {
    fn pass(&mut self, word: &str, next: Option<&str>) -> Result<(), String> {
        self.tokens += 1;
        match nesting(word) {
            1 => self.open.push(self.tokens),
            -1 => self.tokens = self.open.pop().unwrap_or(0),
            _ => {}
        }
        let ends_item = word == "," && !self.open.is_empty()
            || matches!(word, ";" | "}") && next != Some("else");
        if ends_item {
            self.tokens = self.open.last().copied().unwrap_or(0);
        }
        if self.open.len() > MOST_BRACKETS {
            Err(format!("more than {MOST_BRACKETS} brackets are open here"))
        } else if self.tokens > MOST_NESTED_TOKENS {
            Err(format!(
                "this statement nests too deep: it has more than {MOST_NESTED_TOKENS} tokens outside its brackets"
            ))
        } else {
            Ok(())
        }
    }
}
