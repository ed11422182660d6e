//! Why a check is unknown: where, why, what was tried, and what to try.

use indexmap::IndexMap;

use super::{count, listed};
use crate::budget::Limit;
use crate::domains::{DomainKind, Stop};
use crate::ir::{Check, Location, Unmodelled};
use crate::load::Task;
use crate::source::Span;
use crate::verify::{Cause, Outcome, UnknownReason, Verdict};

const MOST_NAMED: usize = 3;

const REPORT_IT: &str = "please report this program";
const MORE_TIME: &str = "give it more time with --timeout";

pub(super) struct Doubt {
    pub why: String,
    /// The code that is the cause, if that is not the check's own.
    pub site: Option<Span>,
    pub is_unmodelled: bool,
    pub details: Vec<String>,
    pub advice: String,
}

impl Doubt {
    pub fn reason(&self) -> String {
        Vec::from_iter(
            [&self.why].into_iter().chain(&self.details).chain([&self.advice]).map(String::as_str),
        )
        .join("; ")
    }
}

impl Task {
    /// Each cause of unknown checks once, with those checks.
    pub(super) fn doubts(&self, outcome: &Outcome) -> Vec<(Doubt, Vec<&Check>)> {
        let mut all = IndexMap::<_, (Doubt, Vec<_>)>::new();
        for (check, verdict) in self.program.checks.iter().zip(&outcome.checks) {
            let Verdict::Unknown(reason) = verdict else { continue };
            let mut doubt = self.doubt(reason);
            if doubt.advice == MORE_TIME && outcome.counterexamples().next().is_some() {
                "mend the violation first, since little work is spent once there is one"
                    .clone_into(&mut doubt.advice);
            }
            let identity = (
                doubt.site,
                (!doubt.is_unmodelled || doubt.site.is_none()).then(|| doubt.why.clone()),
            );
            all.entry(identity).or_insert((doubt, Vec::new())).1.push(check);
        }
        all.into_values().collect()
    }

    pub(super) fn doubt(&self, reason: &UnknownReason) -> Doubt {
        let plain = |why: &str, advice: &str| Doubt {
            why: why.to_owned(),
            site: None,
            is_unmodelled: false,
            details: Vec::new(),
            advice: advice.to_owned(),
        };
        let mut doubt = match reason.cause {
            Cause::Unmodelled(at, what) => return self.beyond_model("a run reaches", Some(at), what),
            Cause::NotReplayed => return plain("internal error: a counterexample did not replay", REPORT_IT),
            Cause::CertificateRefuted => return plain("internal error: z3 refutes the proof that was found", REPORT_IT),
            Cause::NotCertified(why) => return plain(&format!("a proof was found, but it is not certified: {}", super::soundness::doubt(why)), "leave out --certify to take the proof as it is"),
            Cause::NoInputFound => return plain("it holds, but no input that satisfies the precondition was found, so that may mean nothing", "see whether the `requires` clauses contradict each other"),
            Cause::Stopped(Stop::Unmodelled { at, what }) => self.beyond_model("a run may reach", at, what),
            Cause::Stopped(stop) => {
                let site = if let Stop::Recursion { call: at } | Stop::NoList { at } = stop { self.span_at(at) } else { None };
                Doubt { site, ..plain(&self.stop(stop), self.after_stop(stop)) }
            }
            Cause::NoRanking { was_tried: false } => plain("only `segments` can show termination", "leave out --domain"),
            Cause::NoRanking { was_tried: true } => Doubt {
                details: vec!["no length, no distance between two pointers, no integer and no difference of two does, nor several of these in turn".to_owned()],
                ..plain("nothing was found that falls each time round and has a bound", self.bounding())
            },
            Cause::Imprecise { domain, ref loops, was_cut_short } => self.imprecision(domain, loops, was_cut_short),
        };
        doubt.details.extend(self.searched(reason).filter(|_| self.caller.is_none()));
        doubt
    }

    fn bounding(&self) -> &'static str {
        match self.program.precondition.inputs.is_empty() {
            _ if self.caller.is_some() => {
                "bound the list in the function's contract, as in `requires len(l) <= 5`, or verify a `main` that calls it"
            }
            false if !self.program.measured_inputs().is_empty() => {
                "give each input a small bound on its length, or search further with a longer --timeout"
            }
            true => {
                "bound the loops, to have every short run checked, or search further with a longer --timeout"
            }
            false => {
                "bound the input, as in `requires len(x) <= 5`, or search further with a longer --timeout"
            }
        }
    }

    fn after_stop(&self, stop: Stop) -> &'static str {
        match stop {
            Stop::Limit(Limit::Memory { .. }) => "give it more room with --memory",
            Stop::Limit(_) => MORE_TIME,
            Stop::NoList { .. } | Stop::Recursion { .. } | Stop::SeveralInputLinks => {
                self.bounding()
            }
            Stop::TooManyVariables | Stop::NoBlocks => "leave out --domain",
            Stop::Unmodelled { .. } | Stop::OnePart | Stop::Inconsistent { .. } => REPORT_IT,
        }
    }

    fn beyond_model(&self, opening: &str, at: Option<Location>, what: Unmodelled) -> Doubt {
        let near = at.and_then(|at| self.span_at(at));
        let construct = if let Unmodelled::Construct(id) = what {
            Some(&self.program.memory.constructs[id])
        } else {
            None
        };
        let files = Vec::from_iter(
            self.flags.iter().chain([&self.sources.program.name]).chain(&self.linked).cloned(),
        );
        let advice = match what {
            _ if construct.is_some_and(|own| own.lacks_definition) => format!(
                "name the file that defines it, or one with a stub of your own: shapeproof verify {}{} stubs.c",
                if self.caller.is_some() { "--link " } else { "" },
                files.join(" ")
            ),
            Unmodelled::Overflow => "test the operands first, or use an unsigned type".to_owned(),
            _ => "give it a simpler stand-in under `#ifdef VERIFY`, and pass -DVERIFY".to_owned(),
        };
        let why = format!("{opening} {}, which is not modelled", self.unmodelled(what, near));
        Doubt {
            why,
            site: construct.map(|own| own.span).or(near),
            is_unmodelled: true,
            details: Vec::new(),
            advice,
        }
    }

    fn imprecision(&self, domain: DomainKind, loops: &[Location], was_cut_short: bool) -> Doubt {
        let is_own = |head: &&Location| {
            self.program.memory.caller.is_none()
                || self.span_at(**head).map(|span| span.origin) != self.program.memory.caller
        };
        let mut lines = Vec::from_iter(
            Vec::from_iter(loops.iter().filter(is_own))
                .into_iter()
                .rev()
                .take(MOST_NAMED)
                .rev()
                .map(|&head| self.line_at(head).to_string()),
        );
        lines.dedup();
        let place = match lines.len() {
            0 if self.caller.is_some() => {
                "between the precondition and the postcondition".to_owned()
            }
            0 => "in the statements before it".to_owned(),
            1 => format!("in the loop on line {}", listed(&lines)),
            _ => format!("in the loops on lines {}", listed(&lines)),
        };
        let limits = match domain {
            DomainKind::Segments | DomainKind::Memory => {
                "relates lengths, keys and integers only by differences and linear equations, and knows only what holds of all cells of a segment"
            }
            DomainKind::Graphs => {
                "tracks no integers, and of unnamed cells only where they may point and whether they are shared"
            }
            DomainKind::Predicates => {
                "tracks no integers, and sees only K links ahead of each variable (-k)"
            }
            DomainKind::Canonical => "tracks no integers, no lengths, and no order on a cycle",
        };
        let mut details = vec![format!("`{}` {limits}", domain.name())];
        details.extend(self.program.memory.is_of_c().then(|| "it keeps neither the letters of a string nor the value of a float, and a library function may have a loop".to_owned()));
        details.extend(was_cut_short.then(|| "a finer analysis did not finish within its share of the limits (--timeout, --memory)".to_owned()));
        let advice = match domain {
            _ if was_cut_short => MORE_TIME,
            DomainKind::Segments | DomainKind::Memory => self.bounding(),
            _ => "leave out --domain",
        };
        Doubt {
            why: format!("precision is lost {place}"),
            site: None,
            is_unmodelled: false,
            details,
            advice: advice.to_owned(),
        }
    }

    /// What the search for a counterexample has covered, and what it has left out.
    fn searched(&self, reason: &UnknownReason) -> impl Iterator<Item = String> {
        let limit =
            reason.limit.filter(|&limit| reason.cause != Cause::Stopped(Stop::Limit(limit)));
        let covered = match (reason.searched_below, reason.largest_tried) {
            (0 | 1, 0) => "no failing run was found".to_owned(),
            (0 | 1, largest) => format!(
                "no failing run was found on the inputs tried, of up to {}",
                count(largest, "cell")
            ),
            (below, _) => format!("no input of up to {} fails", count(below - 1, "cell")),
        };
        let hard = reason.met_hard_arithmetic.then(|| {
            "runs whose arithmetic is too large, or too hard for z3, were left out".to_owned()
        });
        let overflow = reason.overflow.map(|at| {
            format!(
                "a run overflows a signed integer on line {}, and C gives that no meaning",
                self.line_at(at)
            )
        });
        [limit.map(|limit| limit.to_string()), Some(covered), hard, overflow].into_iter().flatten()
    }
}
