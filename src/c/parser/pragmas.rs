//! `#pragma` directives. One that is not listed here could affect any code, so it makes the whole
//! program unmodelled.

use super::Parser;
use crate::c::tokens::tokens;

/// The state of `#pragma pack`: the current limit on alignment, and the stack of pushed limits.
#[derive(Default)]
pub(super) struct Packs {
    pub current: Option<i64>,
    saved: Vec<Option<i64>>,
}

impl Packs {
    /// Applies the arguments of a `#pragma pack`. `None` for a form that is not understood.
    fn change(&mut self, words: &[&str]) -> Option<()> {
        let limit = |word: &str| word.parse().ok().filter(|limit| [1, 2, 4, 8, 16].contains(limit));
        match words {
            ["(", ")"] => self.current = None,
            ["(", "push", ")"] => self.saved.push(self.current),
            ["(", "pop", ")"] => self.current = self.saved.pop()?,
            ["(", "push", ",", own, ")"] => self.saved.push(self.current.replace(limit(own)?)),
            ["(", own, ")"] => self.current = Some(limit(own)?),
            _ => return None,
        }
        Some(())
    }
}

impl Parser<'_> {
    pub(super) fn directive(&mut self) {
        let words = Vec::from_iter(tokens(&self.peek()[1..]).into_iter().map(|token| token.text));
        let ["pragma", pragma @ ..] = &words[..] else { return };
        let is_understood = match pragma {
            ["pack", rest @ ..] => self.packs.change(rest).is_some(),
            ["GCC" | "clang", kind, ..] => matches!(
                *kind,
                "diagnostic"
                    | "system_header"
                    | "visibility"
                    | "poison"
                    | "warning"
                    | "unroll"
                    | "ivdep"
                    | "loop"
                    | "push_options"
                    | "pop_options"
                    | "assume_nonnull"
                    | "final"
                    | "deprecated"
            ),
            // `omp` has no effect without `-fopenmp`, and that flag is itself reported as unmodelled.
            [kind, ..] => matches!(
                *kind,
                "once"
                    | "message"
                    | "warning"
                    | "comment"
                    | "mark"
                    | "region"
                    | "endregion"
                    | "unroll"
                    | "push_macro"
                    | "pop_macro"
                    | "omp"
            ),
            [] => true,
        };
        if !is_understood {
            let what = format!(
                "`#pragma {}`",
                pragma[..pragma.len().min(2)].join(" ").trim_end_matches(" (")
            );
            self.tree.obstacles.push((what.into(), self.here()));
        }
    }
}
