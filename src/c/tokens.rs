//! The tokens of C, before or after preprocessing.

const PUNCTUATORS: [&str; 27] = [
    "...", "<<=", ">>=", "->", "++", "--", "<<", ">>", "<=", ">=", "==", "!=", "&&", "||", "+=",
    "-=", "*=", "/=", "%=", "&=", "|=", "^=", "##", "<%", "%>", "<:", ":>",
];

/// A token with its byte offset and line. A whole directive is one token, from `#` to the end of its line.
#[derive(Clone, Copy, Debug)]
pub(super) struct Token<'a> {
    pub text: &'a str,
    pub start: usize,
    pub line: usize,
}

impl Token<'_> {
    pub fn is_directive(&self) -> bool {
        self.text.starts_with('#')
    }

    pub fn is_name(&self) -> bool {
        is_name(self.text)
    }
}

/// Whether the word is an identifier or a keyword.
pub(super) fn is_name(word: &str) -> bool {
    word.bytes().next().is_some_and(|first| is_in_word(first) && !first.is_ascii_digit())
        && !word.ends_with(['"', '\''])
}

/// Puts the code on one line, without its comments and directives.
pub fn one_line(code: &str) -> String {
    let (mut line, mut end) = (String::new(), 0);
    for token in tokens(code).into_iter().filter(|token| !token.is_directive()) {
        line.extend([if token.start > end && !line.is_empty() { " " } else { "" }, token.text]);
        end = token.start + token.text.len();
    }
    line
}

/// Whether the byte can be part of an identifier. `\` can, as GCC writes `é` as `\U000000e9`.
fn is_in_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'$' | b'\\' | 0x80..)
}

/// The length of the blank, comment or line splice that the text starts with.
fn blank(text: &[u8]) -> usize {
    let find = |end: &[u8]| text[2..].windows(end.len()).position(|window| window == end);
    match text {
        [b'/', b'*', ..] => find(b"*/").map_or(text.len(), |at| at + 4),
        [b'/', b'/', ..] => find(b"\n").map_or(text.len(), |at| at + 2),
        [b'\\', b'\n', ..] => 2,
        [b'\\', b'\r', b'\n', ..] => 3,
        [byte, ..] => usize::from(byte.is_ascii_whitespace() || *byte == 0x0b),
        [] => 0,
    }
}

/// The length of a quoted literal, through its closing quote or else to the end of the line.
fn quoted(text: &[u8]) -> usize {
    let mut length = 1;
    while let Some(&byte) = text.get(length).filter(|&&byte| byte != b'\n') {
        length += 1 + usize::from(byte == b'\\');
        if byte == text[0] {
            break;
        }
    }
    length.min(text.len())
}

fn length(text: &[u8]) -> usize {
    let run = |goes_on: &dyn Fn(usize) -> bool| {
        (1..text.len()).find(|&at| !goes_on(at)).unwrap_or(text.len())
    };
    match text {
        [b'"' | b'\'', ..] => quoted(text),
        [b'L' | b'u' | b'U', b'"' | b'\'', ..] => 1 + quoted(&text[1..]),
        [b'u', b'8', b'"', ..] => 2 + quoted(&text[2..]),
        [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => run(&|at| {
            is_in_word(text[at])
                || text[at] == b'.'
                || text[at] == b'\'' && text.get(at + 1).is_some_and(u8::is_ascii_alphanumeric)
                || b"+-".contains(&text[at]) && b"eEpP".contains(&text[at - 1])
        }),
        [first, ..] if is_in_word(*first) => {
            run(&|at| is_in_word(text[at]) && blank(&text[at..]) == 0)
        }
        [b'#', ..] => {
            let mut end = 1;
            while text.get(end).is_some_and(|&byte| byte != b'\n') {
                end += if text[end] == b'"' {
                    quoted(&text[end..])
                } else {
                    blank(&text[end..]).max(1)
                };
            }
            end
        }
        [b'(' | b')' | b',' | b';' | b'{' | b'}' | b'[' | b']', ..] => 1,
        _ => PUNCTUATORS
            .iter()
            .find(|sign| text.starts_with(sign.as_bytes()))
            .map_or(1, |sign| sign.len()),
    }
}

pub(super) fn tokens(text: &str) -> Vec<Token<'_>> {
    let (bytes, mut all, mut start, mut line) = (text.as_bytes(), Vec::new(), 0, 1);
    while start < bytes.len() {
        let skipped = blank(&bytes[start..]);
        let end = start + if skipped > 0 { skipped } else { length(&bytes[start..]) };
        all.extend(text.get(start..end).filter(|_| skipped == 0).map(|text| Token {
            text,
            start,
            line,
        }));
        line += bytes[start..end].iter().filter(|&&byte| byte == b'\n').count();
        start = end;
    }
    all
}

/// The change in bracket depth that a token causes: 1, -1 or 0.
pub(super) fn nesting(text: &str) -> isize {
    match text {
        "(" | "[" | "{" | "<%" | "<:" => 1,
        ")" | "]" | "}" | "%>" | ":>" => -1,
        _ => 0,
    }
}

/// The number of words from an opening bracket to its matching one, both included.
pub(super) fn group<'a>(words: impl Iterator<Item = &'a str>) -> Option<usize> {
    let mut depths = words.scan(0, |depth, word| {
        *depth += nesting(word);
        Some(*depth)
    });
    depths.position(|depth| depth <= 0).map(|last| last + 1)
}
