//! Maps the preprocessor's line markers to physical source lines.
//!
//! After `#line`, markers give the presumed line that the directive asks for. Matching them with
//! the file's own directives recovers the physical line.

use std::path::PathBuf;

use super::literals::unescaped;
use super::tokens::tokens;
use crate::source::Source;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Move {
    Enter,
    Leave,
    Stay,
}

/// A line marker, `# 12 "list.c" 1 3`, or a directive, `#line 12 "list.c"`.
#[derive(Clone, Debug)]
pub(super) struct Marker {
    /// `None` for a `#line` whose number comes from a macro.
    pub line: Option<usize>,
    pub name: Option<Vec<u8>>,
    pub movement: Move,
    pub is_system: bool,
}

impl Marker {
    pub fn parse(directive: &str) -> Option<Marker> {
        let words = Vec::from_iter(tokens(directive.get(1..)?).into_iter().map(|token| token.text));
        let (line, rest) = match &words[..] {
            ["line", line, rest @ ..] => (line.parse().ok(), rest),
            [line, rest @ ..] => (Some(line.parse().ok()?), rest),
            [] => return None,
        };
        let movement = match rest.get(1) {
            Some(&"1") => Move::Enter,
            Some(&"2") => Move::Leave,
            _ => Move::Stay,
        };
        let name = rest.first().and_then(|name| unescaped(name));
        Some(Marker { line, name, movement, is_system: rest.contains(&"3") })
    }

    pub fn path(&self) -> PathBuf {
        let name = self.name.clone().unwrap_or_default();
        #[cfg(unix)]
        return <std::ffi::OsString as std::os::unix::ffi::OsStringExt>::from_vec(name).into();
        #[cfg(not(unix))]
        String::from_utf8_lossy(&name).into_owned().into()
    }
}

/// Tracks the physical line in one source file while the preprocessor's output for it is read.
#[derive(Default)]
pub(super) struct Numbering {
    /// The file's line directives that have not been matched yet, each with the physical line after it.
    directives: Vec<(Marker, usize)>,
    lines_with_code: Vec<usize>,
    name: Option<Vec<u8>>,
    /// Added, with wrapping, to a marker's line number to give the physical line.
    shift: usize,
    /// The physical line that was last seen.
    pub line: usize,
}

impl Numbering {
    pub fn of(source: &Source) -> Numbering {
        let may_renumber = |line: &str| {
            let rest = line.trim_start().strip_prefix('#').unwrap_or_default().trim_start();
            rest.starts_with("line") || rest.starts_with(|first: char| first.is_ascii_digit())
        };
        let mut numbering = Numbering::default();
        if source.text().lines().any(may_renumber) {
            for token in tokens(source.text()) {
                if token.is_directive() {
                    let after = token.line + 1 + token.text.matches('\n').count();
                    numbering.directives.extend(Marker::parse(token.text).zip(Some(after)));
                } else {
                    numbering.lines_with_code.push(token.line);
                }
            }
        }
        numbering
    }

    /// If one of the file's own line directives produced the marker, consumes that directive,
    /// updates the shift, and returns true.
    pub fn take_directive(&mut self, marker: &Marker) -> bool {
        let line = marker.line.unwrap_or_default();
        let is_same_file = marker.movement == Move::Stay
            && self.name.as_ref().is_none_or(|name| Some(name) == marker.name.as_ref());
        // The preprocessor also writes a marker to skip blank lines, and around a system header's macro.
        let skips_to = Some(line.wrapping_add(self.shift)).filter(|&to| {
            is_same_file
                && to >= self.line
                && (self.line == 0 || self.lines_with_code.binary_search(&to).is_ok())
        });
        let found = self.directives.iter().position(|(directive, after)| {
            *after > self.line
                && skips_to.is_none_or(|to| to + 1 >= *after)
                && directive.movement == marker.movement
                && directive.line.is_none_or(|own| own == line)
                && match (&directive.name, directive.line) {
                    (None, Some(_)) => is_same_file,
                    (None, None) => true,
                    (name, _) => *name == marker.name,
                }
        });
        let Some((_, after)) = found.and_then(|last| self.directives.drain(..=last).next_back())
        else {
            return false;
        };
        self.shift = after.wrapping_sub(line);
        true
    }

    /// Moves to the physical line at which the marker says that the output continues.
    pub fn resume(&mut self, marker: &Marker) {
        self.name.clone_from(&marker.name);
        self.line = marker.line.unwrap_or_default().wrapping_add(self.shift);
    }
}
