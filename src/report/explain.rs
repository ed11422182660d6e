//! The sentences that text and JSON share: places, statements, and how a run or an analysis ended.

use super::{Task, count, listed};
use crate::domains::{MAX_VARIABLES, Stop};
use crate::integer::MAX_BITS;
use crate::ir::{Assumption, BlockId, BlockKind, Location};
use crate::semantics::{End, Run};
use crate::source::{Origin, Span};

impl Task {
    pub(super) fn line(&self, span: Span) -> usize {
        self.sources.position(span).line
    }

    /// `line 3`, with the file if it is not the program.
    pub(super) fn place(&self, span: Span) -> String {
        let file =
            (span.origin != Origin::Program).then(|| format!(" of {}", self.sources.of(span).name));
        format!("line {}{}", self.line(span), file.unwrap_or_default())
    }

    pub(super) fn span_at(&self, location: Location) -> Option<Span> {
        // The program's entry node has no block, but the node after it has.
        let block = self.program.nodes[location..].iter().find_map(|node| node.block);
        block.map(|block| self.program.blocks[block].span)
    }

    pub(super) fn line_at(&self, location: Location) -> usize {
        self.span_at(location).map_or(1, |span| self.line(span))
    }

    /// The line number of a span, preceded by the name of its file if that is an included header.
    pub(super) fn short_place(&self, span: Span) -> String {
        let file = self
            .sources
            .of(span)
            .name
            .rsplit('/')
            .next()
            .filter(|_| matches!(span.origin, Origin::Included(_)));
        format!("{}{}", file.map_or(String::new(), |file| format!("{file}:")), self.line(span))
    }

    pub(super) fn statement(&self, block: BlockId) -> String {
        let block = &self.program.blocks[block];
        let code = self.sources.quote(block.span);
        let text = self.sources.of(block.span).text();
        let [before, after] = [
            text.get(..block.span.start).and_then(|own| own.trim_end().chars().next_back()),
            text.get(block.span.end..).and_then(|own| own.trim_start().chars().next()),
        ];
        let is_c = self.program.memory.is_of_c();
        match block.kind {
            BlockKind::If { .. } if is_c && after == Some(')') => format!("if ({code})"),
            BlockKind::While { .. } if is_c && after == Some(')') => format!("while ({code})"),
            BlockKind::While { .. } if is_c && [before, after] == [Some(';'); 2] => {
                format!("for (; {code}; )")
            }
            // What is left of C's tests is a macro. After a call returns, its statement goes on.
            BlockKind::Statement
            | BlockKind::If { .. }
            | BlockKind::While { .. }
            | BlockKind::Return(_)
                if is_c =>
            {
                code.trim_end_matches(';').to_owned()
            }
            BlockKind::Statement => code,
            BlockKind::If { .. } => format!("if {code}"),
            BlockKind::While { .. } if code.starts_with("for ") => code,
            BlockKind::While { .. } if [before, after] == [Some(';'); 2] => {
                format!("for (; {code}; )")
            }
            BlockKind::While { .. } => format!("while {code}"),
            BlockKind::Boundary(procedure) => {
                format!("{code} (of {})", self.program.procedures[procedure].name)
            }
            BlockKind::Return(procedure) => {
                format!("return from {}", self.program.procedures[procedure].name)
            }
        }
    }

    pub fn stop(&self, stop: Stop) -> String {
        match stop {
            Stop::Limit(limit) => limit.to_string(),
            Stop::Recursion { call } => format!(
                "this domain cannot summarise the recursive call on line {}",
                self.line_at(call)
            ),
            Stop::NoList { at } => format!(
                "the heap on line {} is not made of lists that this domain can summarise; it may be a tree or a graph",
                self.line_at(at)
            ),
            Stop::TooManyVariables => format!(
                "this domain takes at most {MAX_VARIABLES} pointer variables, its temporaries included"
            ),
            Stop::SeveralInputLinks => {
                "input cells with more than one pointer field can be summarised only by `segments`, and only if each is in a `dlist`, a `cdlist`, or one `nested` list"
                    .to_owned()
            }
            Stop::Unmodelled { at, what } => {
                format!("a run may reach {}, which is not modelled", self.unmodelled(what, at.and_then(|at| self.span_at(at))))
            }
            Stop::OnePart => "the program has no independent parts".to_owned(),
            Stop::NoBlocks => "only `segments` can analyse C".to_owned(),
            Stop::Inconsistent { at } => {
                format!(
                    "internal error: the analysis contradicts itself on line {}; please report this program",
                    self.line_at(at)
                )
            }
        }
    }

    /// How a run ended, if not in a violation.
    pub(super) fn ending(&self, run: &Run) -> Option<String> {
        let steps = count(run.step_count, "step");
        Some(match &run.end {
            _ if run.has_violation() => return None,
            End::Finished(_) if !self.program.postconditions.is_empty() => {
                format!("finished after {steps}; every `ensures` holds")
            }
            End::Finished(_) | End::Violated(_) => format!("finished after {steps}"),
            End::Dropped if self.program.memory.is_of_c() => {
                format!(
                    "ended after {steps} by `abort`, a false assumption, or a read that is assumed to succeed"
                )
            }
            End::Dropped => format!("dropped after {steps} by a false `assume`"),
            End::StepLimit => format!("stopped at the limit of {steps} (--max-steps)"),
            End::Limit(limit) => format!("stopped after {steps}: {limit}"),
            End::TooLarge => {
                format!("stopped after {steps}: an integer has more than {MAX_BITS} bits")
            }
            End::Unmodelled(at, what) => format!(
                "stopped after {steps} at {}, which is not modelled",
                self.unmodelled(*what, self.span_at(*at))
            ),
            End::WrongChoice(position) => {
                format!("stopped after {steps}: choice {} is of the wrong kind", position + 1)
            }
        })
    }

    pub(super) fn spec_description(&self) -> String {
        let file = self.sources.spec.as_ref().map(|spec| spec.name.as_str());
        if let (None, Some(property)) = (file, &self.property) {
            return property.clone();
        }
        if !self.program.precondition.implied {
            if self.program.memory.is_of_c() && file.is_none() {
                return "none, so `main` is checked for memory safety and its assertions"
                    .to_owned();
            }
            return file.unwrap_or("the clauses at the top of the program").to_owned();
        }
        let symbols = &self.program.symbols;
        let inputs: Vec<_> = self
            .program
            .precondition
            .inputs
            .iter()
            .map(|&input| format!("`{}`", symbols.pointers[input].shown()))
            .collect();
        let taken = match inputs.len() {
            0 => String::new(),
            1 => format!(", taking {} as an acyclic list", listed(&inputs)),
            _ => format!(", taking {} as separate acyclic lists", listed(&inputs)),
        };
        let origin = file.map_or("none".to_owned(), |file| format!("{file} has no clause"));
        format!("{origin}, so only safety is checked{taken}")
    }

    pub(super) fn assumptions(&self) -> Vec<&'static str> {
        let each = self.program.memory.assumptions.iter().map(|assumption| match assumption {
            Assumption::IgnoredReadsSucceed => "a read whose result is ignored succeeds",
            Assumption::UntestedFilesOpen => "a file whose handle is never tested opens",
            Assumption::UnboundedTextFits => "text read with no bound fits",
        });
        each.collect()
    }
}
