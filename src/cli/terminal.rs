//! Standard output and standard error. Control characters from files are kept off the terminal, and
//! colour is used only on a terminal.

use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::sync::LazyLock;

use clap::builder::styling::{AnsiColor, Style};
use indicatif::MultiProgress;

use crate::load::{Failure, Fallible, files};
use crate::source::{Encoding, Source};
use crate::syntax;

/// The lines that show progress. They are drawn only if standard error is a terminal.
pub(super) static PROGRESS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

const COLOURS: [(&str, AnsiColor); 7] = [
    ("proved", AnsiColor::Green),
    ("sound", AnsiColor::Green),
    ("violated", AnsiColor::Red),
    ("unsound", AnsiColor::Red),
    ("error", AnsiColor::Red),
    ("unknown", AnsiColor::Yellow),
    ("warning", AnsiColor::Yellow),
];

/// Whether a character could mislead a terminal: a control character, or one that changes the text direction.
fn is_unsafe(c: char) -> bool {
    c.is_control() && !matches!(c, '\n' | '\t')
        || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Whether the text is only printable ASCII and newlines. The test is fast, as a table can have megabytes.
pub(super) fn is_plain(text: &str) -> bool {
    let is_plain = |byte: &u8| matches!(byte, b' '..=b'~' | b'\n');
    text.as_bytes()
        .chunks(1024)
        .all(|chunk| chunk.iter().fold(true, |all, byte| all & is_plain(byte)))
}

pub(super) fn harmless(text: &str) -> String {
    text.replace("\r\n", "\n").replace(is_unsafe, "\u{fffd}")
}

/// Escapes the unsafe characters in JSON. They occur only inside its strings, so its value is unchanged.
pub(super) fn harmless_json(json: &str) -> String {
    json.chars()
        .map(|c| if is_unsafe(c) { format!("\\u{:04x}", u32::from(c)) } else { c.to_string() })
        .collect()
}

fn wants_colour(stream: &impl IsTerminal) -> bool {
    let variable = |name| std::env::var_os(name).unwrap_or_default();
    stream.is_terminal() && variable("NO_COLOR").is_empty() && variable("TERM") != "dumb"
}

/// Colours the first verdict on each line that is not quoted source.
fn painted(text: &str) -> String {
    let paint = |line: &str| {
        let is_quoted =
            line.trim_start_matches(|c: char| c == ' ' || c.is_ascii_digit()).starts_with('|');
        let mut words = Vec::from_iter(line.split(' ').map(str::to_owned));
        let found = words.iter_mut().filter(|_| !is_quoted).find_map(|word| {
            let &(verdict, colour) = COLOURS
                .iter()
                .find(|(verdict, _)| word.trim_end_matches([':', ',', '\n']) == *verdict)?;
            Some((word, verdict, Style::new().bold().fg_color(Some(colour.into()))))
        });
        if let Some((word, verdict, style)) = found {
            *word = word.replace(verdict, &format!("{style}{verdict}{style:#}"));
        }
        words.join(" ")
    };
    text.split_inclusive('\n').map(paint).collect()
}

/// Prints a text report, in colour on a terminal. The text must already be free of unsafe characters.
pub(super) fn say(text: &str) -> Fallible<()> {
    if wants_colour(&io::stdout()) {
        to_standard_output(&painted(text))
    } else {
        to_standard_output(text)
    }
}

/// Prints a file's own text unchanged, except that unsafe characters are replaced on a terminal.
pub(super) fn pass_on(text: &str) -> Fallible<()> {
    if io::stdout().is_terminal() {
        to_standard_output(&harmless(text))
    } else {
        to_standard_output(text)
    }
}

/// Writes to standard output. A closed pipe, as after `| head`, is not an error.
pub(super) fn to_standard_output(text: &str) -> Fallible<()> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(Failure::new(format!(
            "cannot write to standard output: {}",
            files::describe(&error)
        ))),
        _ => Ok(()),
    }
}

pub(super) fn to_standard_error(text: &str) {
    let text = if wants_colour(&io::stderr()) { painted(&harmless(text)) } else { harmless(text) };
    // There is nowhere left to report a failure of this write.
    let _ = PROGRESS.suspend(|| io::stderr().write_all(text.as_bytes()));
}

/// Reads a file, and warns if its encoding had to be guessed.
pub(super) fn read(path: &Path) -> Fallible<Source> {
    let (source, saved) = files::read_as_saved(path)?;
    // A wrong guess does no harm in a comment, so warn only if the code itself is not ASCII.
    if saved.encoding == Encoding::Legacy && !syntax::without_comments(source.text()).is_ascii() {
        let name = &source.name;
        to_standard_error(&format!("warning: {name} is not UTF-8, and is read as Windows-1252\n"));
    }
    Ok(source)
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_verdict_is_coloured_but_not_in_quoted_source() {
        assert_eq!(
            super::painted("a: proved\n4 | // proved\n"),
            "a: \x1b[1m\x1b[32mproved\x1b[0m\n4 | // proved\n"
        );
    }
}
