//! The answers of `soundness`, and the certificates of `verify`, in words.

use super::invariants::describe as describe_state;
use super::state::{Detail, describe};
use super::{Task, count, separated};
use crate::domains::Stop;
use crate::ir::{Location, Program};
use crate::semantics::ConcreteState;
use crate::soundness::{
    Answer, Breach, Description, Finding, Form, Judgement, Mistake, Obligation, Place, Refutation,
    Remark, Scope, Slack, Subject, Tightness, Topic, UnknownReason, Witness,
};
use crate::source::{Sources, Span};
use crate::syntax::claims::Side;
use crate::syntax::filled;
use crate::verify::Certified;

/// The most wrong predicates that are listed. Further ones are only counted.
const MOST_MISTAKES: usize = 4;

/// A caption and the text beside it, in fragments between which a line may break.
type Line = (&'static str, Vec<String>);

/// A judgement with the claims file that its spans lie in, if there is one.
pub struct Judged<'a> {
    pub judgement: &'a Judgement,
    pub sources: Option<&'a Sources>,
}

pub(super) fn form_name(form: Form) -> String {
    match form {
        Form::Statement(code) => code.to_owned(),
        Form::Leaking(code) => format!("{code}, leaks checked"),
        Form::BeforeLoop(code) => format!("{code}, into a loop"),
        Form::Test(code) => format!("test {code}"),
    }
}

pub(super) fn scope(scope: Scope) -> String {
    match scope {
        Scope::AllHeaps => "for all heaps".to_owned(),
        Scope::Bounded(cells) => format!("for heaps of up to {} (bounded)", count(cells, "cell")),
    }
}

pub(super) fn doubt(doubt: UnknownReason) -> String {
    match doubt {
        UnknownReason::Blocks => "the memory of C has no encoding for z3".to_owned(),
        UnknownReason::Limit(limit) | UnknownReason::Stopped(Stop::Limit(limit)) => {
            limit.to_string()
        }
        UnknownReason::Solver => "z3 gave up on a question".to_owned(),
        UnknownReason::LargeWitness(cells) => {
            format!(
                "there seems to be a counterexample, but none of up to {}",
                count(cells, "cell")
            )
        }
        UnknownReason::Endless => "the runs are too long to follow one by one".to_owned(),
        UnknownReason::Stopped(_) => {
            "internal error: the domain contradicts itself; please report this".to_owned()
        }
        UnknownReason::Escapes => {
            "internal error: a small run breaks the invariants; please report this".to_owned()
        }
        UnknownReason::NotReplayed => {
            "internal error: a counterexample did not replay; please report this".to_owned()
        }
    }
}

pub(super) fn heap(program: &Program, state: &ConcreteState) -> String {
    let described = describe(program, state, Detail::Whole);
    if described.is_empty() { "no cell, and no variable set".to_owned() } else { described }
}

fn words(text: &str) -> Vec<String> {
    text.split(' ').map(str::to_owned).collect()
}

fn laid_out(lines: Vec<Line>) -> String {
    const CAPTION: u8 = 10;
    let each = lines.into_iter().map(|(caption, pieces)| match caption {
        "" => filled(&[vec![" ".to_owned()], pieces].concat(), 2),
        _ => filled(
            &[vec![format!("  {:<1$}", format!("{caption}:"), usize::from(CAPTION) - 1)], pieces]
                .concat(),
            isize::from(CAPTION) + 2,
        ),
    });
    each.map(|line| line + "\n").collect()
}

fn place(program: &Program, (block, side): Place) -> String {
    let side = if side == Side::Entry { "entry" } else { "exit" };
    format!("the {side} of label {}", program.blocks[block].label.0)
}

/// The lines that show a witness: its abstract state, the heap before, the code, and the heap after.
fn run_lines<Site>(
    program: &Program,
    witness: &Witness<Site>,
    code: String,
    is_smallest: bool,
) -> Vec<Line> {
    let start = witness.start.iter().map(|start| ("state", describe_state(program, start)));
    start.chain(heap_lines(program, &witness.before, code, &witness.after, is_smallest)).collect()
}

fn heap_lines(
    program: &Program,
    before: &ConcreteState,
    code: String,
    after: &ConcreteState,
    is_smallest: bool,
) -> [Line; 3] {
    let remark = if is_smallest { ", the fewest that fail" } else { "" };
    let size =
        format!("{}  ({}{remark})", heap(program, before), count(before.cell_count(), "cell"));
    [("before", words(&size)), ("run", words(&code)), ("after", words(&heap(program, after)))]
}

impl Judged<'_> {
    fn line(&self, span: Span) -> usize {
        self.sources.map_or(0, |sources| sources.position(span).line)
    }

    /// The answer in a few words, such as `sound for all heaps, and best`.
    pub fn headline(&self) -> String {
        match &self.judgement.answer {
            Answer::Sound(heaps, tightness) => {
                let tightness = match tightness {
                    Tightness::Best if matches!(self.judgement.topic, Topic::Solution) => {
                        ", and the least"
                    }
                    Tightness::Best => ", and best",
                    Tightness::Loose(_) => ", but loose",
                    Tightness::Undecided(_) => "; whether it is best is not decided",
                };
                let inductive = if matches!(self.judgement.topic, Topic::Solution) {
                    " (inductive)"
                } else {
                    ""
                };
                format!("sound{inductive} {}{tightness}", scope(*heaps))
            }
            Answer::Unsound(_) => "unsound".to_owned(),
            Answer::Unknown(_) => "unknown".to_owned(),
        }
    }

    /// One sentence on what is wrong, loose or open.
    pub(super) fn message(&self) -> Option<String> {
        let program = &*self.judgement.program;
        Some(match &self.judgement.answer {
            Answer::Sound(_, Tightness::Best) => return None,
            Answer::Unknown(why) | Answer::Sound(_, Tightness::Undecided(Some(why))) => doubt(*why),
            Answer::Sound(_, Tightness::Undecided(None)) => {
                "no small heap shows one of the outcomes, and nothing rules it out".to_owned()
            }
            Answer::Sound(_, Tightness::Loose(slack)) => match &**slack {
                Slack::Assignment { .. } => {
                    "no heap with these predicates has this outcome".to_owned()
                }
                Slack::State { site: Some(site), .. } => {
                    format!("the least solution does not have this at {}", place(program, *site))
                }
                Slack::State { is_partly_real: true, .. } => {
                    "this outcome allows more than can happen".to_owned()
                }
                Slack::State { .. } => "this outcome cannot happen".to_owned(),
            },
            Answer::Unsound(Refutation::Rule(wrong)) => self.mistake(wrong.mistakes.first()?),
            Answer::Unsound(Refutation::States(witness)) => match witness.breach {
                Breach::Fails(check) => format!(
                    "this fails the {} check, for which the domain raises no alarm",
                    program.checks[check].kind.name()
                ),
                Breach::Escapes(Some(site)) => {
                    format!("no state at {} stands for this heap", place(program, site))
                }
                Breach::Escapes(None) => "no outcome stands for this heap".to_owned(),
            },
        })
    }

    fn mistake(&self, Mistake { predicate, value, update }: &Mistake) -> String {
        match update {
            Some(span) => format!(
                "{predicate} is now {value}, but line {} makes it {}",
                self.line(*span),
                !value
            ),
            None => format!("{predicate} is now {value}, but the rule leaves it {}", !value),
        }
    }

    fn code(&self, witness: Option<&Witness<Option<Place>>>) -> String {
        let program = &*self.judgement.program;
        match self.judgement.topic {
            Topic::Transfers { form, .. } => form_name(form),
            Topic::Statement(span) => {
                self.sources.map(|sources| sources.quote(span)).unwrap_or_default()
            }
            Topic::Solution => {
                let first = witness.and_then(|witness| program.nodes[witness.from].block);
                let from = first
                    .map_or("the start".to_owned(), |block| place(program, (block, Side::Entry)));
                match witness.map(|witness| witness.breach) {
                    Some(Breach::Escapes(Some(site))) => {
                        format!("from {from} to {}", place(program, site))
                    }
                    _ => format!("from {from}"),
                }
            }
        }
    }

    /// For a loose claim, the start state if there is one, and the outcome that cannot happen.
    pub(super) fn slack(&self) -> Option<(Option<Vec<String>>, Vec<String>)> {
        let Answer::Sound(_, Tightness::Loose(slack)) = &self.judgement.answer else { return None };
        let state = |state: &Description| describe_state(&self.judgement.program, state);
        let set = |names: &Vec<String>| separated("{", names.iter().cloned(), ",", "}");
        Some(match &**slack {
            Slack::State { from, outcome, .. } => (from.as_ref().map(state), state(outcome)),
            Slack::Assignment { from, outcome } => (Some(set(from)), set(outcome)),
        })
    }

    pub(super) fn warnings(&self) -> Vec<String> {
        let symbols = &self.judgement.program.symbols;
        let warnings = self.judgement.remarks.iter().map(|&remark| match remark {
            Remark::Vacuous => {
                "the rule says nothing: its guard is never true, or its statement always faults"
                    .to_owned()
            }
            Remark::Follows(link) => format!(
                "`EqualsNext` follows `{}`, the only pointer selector here",
                symbols.links[link]
            ),
            Remark::Untracked(variable) => format!(
                "`{}` is not one of the predicates' variables",
                symbols.pointers[variable].shown()
            ),
        });
        warnings.collect()
    }

    /// The text under the headline: the witness or the impossible outcome, the message, and the warnings.
    pub fn details(&self) -> String {
        let program = &*self.judgement.program;
        let message = self.message().map(|message| ("", words(&message)));
        let mut lines = Vec::new();
        match &self.judgement.answer {
            Answer::Unsound(Refutation::Rule(wrong)) => {
                lines.extend(heap_lines(
                    program,
                    &wrong.before,
                    self.code(None),
                    &wrong.after,
                    true,
                ));
                let mistakes =
                    wrong.mistakes.iter().take(MOST_MISTAKES).map(|mistake| self.mistake(mistake));
                let more = wrong.mistakes.len().checked_sub(MOST_MISTAKES).filter(|&more| more > 0);
                let more = more.map(|more| {
                    format!(
                        "and {} wrong",
                        count(more, "more predicate") + if more == 1 { " is" } else { " are" }
                    )
                });
                lines.extend(mistakes.chain(more).map(|sentence| ("", vec![sentence])));
            }
            Answer::Unsound(Refutation::States(witness)) => {
                lines.extend(run_lines(
                    program,
                    witness,
                    self.code(Some(witness)),
                    self.sources.is_some() && witness.is_smallest,
                ));
                lines.extend(message);
                lines.extend(
                    witness
                        .missing
                        .iter()
                        .map(|missing| ("missing", describe_state(program, missing))),
                );
            }
            _ => {
                if let Some((from, outcome)) = self.slack() {
                    lines.extend(from.map(|from| ("state", from)));
                    lines.push(("outcome", outcome));
                }
                lines.extend(message);
            }
        }
        lines.extend(
            self.warnings().iter().map(|warning| ("", words(&format!("warning: {warning}")))),
        );
        laid_out(lines)
    }
}

impl Task {
    pub(super) fn certificate(&self, certified: &Certified) -> String {
        let (source, questions) =
            (certified.source(), count(certified.certificate.log.count, "obligation"));
        match &certified.certificate.finding {
            Finding::Holds(heaps) => {
                format!("certified {}: the proof by {source}, {questions}", scope(*heaps))
            }
            Finding::Unknown(why) => {
                format!("NOT CERTIFIED: the proof by {source}; {}", doubt(*why))
            }
            Finding::Refuted(witness) => {
                let breach = match witness.breach {
                    Breach::Fails(check) => {
                        let check = &self.program.checks[check];
                        format!(
                            "fails the {} check on line {}",
                            check.kind.name(),
                            self.line(check.span)
                        )
                    }
                    Breach::Escapes(at) => {
                        format!("is outside the invariant on line {}", self.line_at(at))
                    }
                };
                let run = run_lines(
                    &self.program,
                    witness,
                    format!("from line {}", self.line_at(witness.from)),
                    false,
                );
                let lines = laid_out(
                    run.into_iter().chain([("", words(&format!("this {breach}")))]).collect(),
                );
                format!(
                    "CERTIFICATE FAILED: z3 refutes the proof by {source}; please report this program\n  {}",
                    lines.trim_end().replace('\n', "\n  ")
                )
            }
        }
    }

    /// The file and the line that an obligation of a certificate is about.
    pub fn obligation_place(&self, at: Location) -> String {
        format!("{}, line {}", self.sources.program.name, self.line_at(at))
    }
}

/// An obligation as a complete SMT-LIB 2 file, with `about` in its opening comment.
pub fn script(about: &str, obligation: &Obligation) -> String {
    let question = match obligation.subject {
        Subject::Checks => "Can a run from this state fail a check?",
        Subject::Arrival => "Can a run from this state arrive outside the states after it?",
        Subject::DeadEnd => "Can a run take this way?",
        Subject::Pairs => "Can the rule miss a pair, or in the second question give one too many?",
    };
    let status = obligation
        .is_satisfiable
        .map_or("unknown", |is_satisfiable| if is_satisfiable { "sat" } else { "unsat" });
    let about = about.replace(|c: char| c.is_control() || !c.is_ascii(), "?");
    format!(
        "; {about}\n; {question}\n(set-info :status {status})\n(set-logic ALL)\n{}(check-sat)\n",
        obligation.script
    )
}
