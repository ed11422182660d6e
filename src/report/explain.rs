//! The sentences that text and JSON share: reasons for unknown, how a run ended, and warnings.

use super::{Task, count, listed};
use crate::domains::{DomainKind, MAX_VARIABLES, Stop};
use crate::integer::MAX_BITS;
use crate::ir::{Assumption, BlockId, BlockKind, Location, Unmodelled};
use crate::semantics::{End, Run};
use crate::source::{Origin, Span};
use crate::verify::{Cause, UnknownReason};

const MOST_NAMED: usize = 3;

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

    fn span_at(&self, location: Location) -> Option<Span> {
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
        match block.kind {
            BlockKind::Statement => code,
            BlockKind::If { .. } => format!("if {code}"),
            BlockKind::While { .. } => format!("while {code}"),
            BlockKind::Boundary(procedure) => {
                format!("{code} (of {})", self.program.procedures[procedure].name)
            }
            BlockKind::Return(procedure) => {
                format!("return from {}", self.program.procedures[procedure].name)
            }
        }
    }

    pub(super) fn reason(&self, doubt: &UnknownReason) -> String {
        let cause = match &doubt.cause {
            Cause::Stopped(stop) => self.stop(*stop),
            Cause::Unmodelled(at, what) => return format!("a run reaches {}, which is not modelled{}", self.unmodelled(*what, self.span_at(*at)), self.remedy(*what)),
            Cause::NotReplayed => return "internal error: a counterexample did not replay; please report this program".to_owned(),
            Cause::CertificateRefuted => return "internal error: z3 refutes the proof that was found; please report this program".to_owned(),
            Cause::NotCertified(why) => return format!("a proof was found, but it is not certified: {}", super::soundness::doubt(*why)),
            Cause::NoInputFound => "it holds, but no input that satisfies the precondition was found, so that may mean nothing".to_owned(),
            Cause::NoRanking { was_tried: false } => "only `segments` can show termination".to_owned(),
            Cause::NoRanking { was_tried: true } => "nothing was found that falls each time round and has a bound: no length, no distance between two pointers, no integer and no difference of two, nor several of these in turn".to_owned(),
            Cause::Imprecise { domain, loops, was_cut_short } => {
                let mut lines: Vec<_> = loops.iter().rev().take(MOST_NAMED).rev().map(|&head| self.line_at(head).to_string()).collect();
                lines.dedup();
                let place = match lines.len() {
                    0 => "in the statements before it".to_owned(),
                    1 => format!("in the loop on line {}", listed(&lines)),
                    _ => format!("in the loops on lines {}", listed(&lines)),
                };
                let limits = match domain {
                    DomainKind::Segments | DomainKind::Memory => "relates lengths, keys and integers only by differences and linear equations, and knows only what holds of all cells of a segment",
                    DomainKind::Graphs => "tracks no integers, and of unnamed cells only where they may point and whether they are shared",
                    DomainKind::Predicates => "tracks no integers, and sees only K links ahead of each variable (-k)",
                    DomainKind::Canonical => "tracks no integers, no lengths, and no order on a cycle",
                };
                let of_c = if self.program.memory.is_of_c() { "; it keeps neither the letters of a string nor the value of a float, and a library function may have a loop" } else { "" };
                let finer = if *was_cut_short { "; a finer analysis did not finish within its share of the limits (--timeout, --memory)" } else { "" };
                format!("precision is lost {place}: `{}` {limits}{of_c}{finer}", domain.name())
            }
        };
        let also = doubt.limit.filter(|&limit| doubt.cause != Cause::Stopped(Stop::Limit(limit)));
        let also = also.map_or(String::new(), |limit| format!("; {limit}"));
        let searched = match (doubt.searched_below, doubt.largest_tried) {
            _ if doubt.cause == Cause::NoInputFound => String::new(),
            (0 | 1, 0) => "; no failing run was found".to_owned(),
            (0 | 1, largest) => format!(
                "; no failing run was found on the inputs tried, of up to {}",
                count(largest, "cell")
            ),
            (below, _) => format!("; no input of up to {} fails", count(below - 1, "cell")),
        };
        let left_out = if doubt.met_hard_arithmetic {
            "; runs whose arithmetic is too large, or too hard for z3, were left out"
        } else {
            ""
        };
        let overflow = doubt.overflow.map_or(String::new(), |at| {
            format!(
                "; a run overflows a signed integer on line {}, and C gives that no meaning",
                self.line_at(at)
            )
        });
        format!("{cause}{also}{searched}{left_out}{overflow}")
    }

    /// Advice on supplying a missing definition, or nothing if that is not what stopped the analysis.
    fn remedy(&self, what: Unmodelled) -> String {
        match what {
            Unmodelled::Construct(construct)
                if self.program.memory.constructs[construct].lacks_definition =>
            {
                let files = Vec::from_iter(
                    self.flags
                        .iter()
                        .chain([&self.sources.program.name])
                        .chain(&self.linked)
                        .cloned(),
                );
                format!(
                    "; name the file that defines it, or one with a stub of your own: shapeproof verify {} stubs.c",
                    files.join(" ")
                )
            }
            _ => String::new(),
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
                "input cells with more than one pointer field can be summarised only by `segments`, and only if each is in a `dlist` or a `cdlist`"
                    .to_owned()
            }
            Stop::Unmodelled { at, what } => {
                format!("a run may reach {}, which is not modelled{}", self.unmodelled(what, at.and_then(|at| self.span_at(at))), self.remedy(what))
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
