//! Checks the transfers that the verifier runs, statement by statement.

use std::rc::Rc;

use super::concretisation::Description;
use super::encoding::Flaws;
use super::judgement::{Answer, Judgement, Slack, Tightness, Topic};
use super::obligation::{Checker, Claims, ObligationLog, Postcondition, Start};
use super::tightness::Occurrence;
use super::{Finding, Scope, UnknownReason};
use crate::budget::Budget;
use crate::domains::{self, Status, Subject, Transfer};
use crate::ir::{self, CheckId, Jump, Location, Program};
use crate::source::Diagnostic;
use crate::syntax;

pub const VARIABLES: [&str; 4] = ["x", "y", "z", "w"];

/// The node of the statement that is checked.
const NODE: Location = Location::from_raw_unchecked(1);

/// A form of statement or test whose transfers are checked, with its code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    Statement(&'static str),
    /// A statement and its leak check.
    Leaking(&'static str),
    /// A statement before a loop, where the states are summarised.
    BeforeLoop(&'static str),
    /// Both outcomes of a test or a formula.
    Test(&'static str),
}

use Form::{BeforeLoop, Leaking, Statement, Test};

const FORMS: [Form; 37] = [
    Statement("x := nil"),
    Statement("x := y"),
    Statement("y := x"),
    Statement("x := x.next"),
    Statement("x := y.next"),
    Statement("y := x.next"),
    Statement("x.next := nil"),
    Statement("x.next := x"),
    Statement("x.next := y"),
    Statement("x.next := y.next"),
    Statement("x.next := x.next.next"),
    Statement("malloc x"),
    Statement("malloc x.next"),
    Statement("free x"),
    Statement("free x.next"),
    Statement("x.val := n"),
    Statement("n := x.val + 1"),
    Leaking("x := nil"),
    Leaking("x := x.next"),
    Leaking("x.next := nil"),
    Leaking("x.next := y"),
    Leaking("free x"),
    BeforeLoop("x := x.next"),
    Test("x = nil"),
    Test("x = y"),
    Test("x.next = y"),
    Test("has-next(x)"),
    Test("has-val(x)"),
    Test("x.val < n"),
    Test("list(x)"),
    Test("lseg(x, y)"),
    Test("cyclic(x)"),
    Test("disjoint(x, y)"),
    Test("shared(x)"),
    Test("odd(x.next, y)"),
    Test("EqualsNext[2][x, x]"),
    Test("EqualsNext[2][x, y]"),
];

impl Form {
    /// The forms that are checked for a domain, over the first `variable_count` variables.
    pub fn all(subject: &Subject, variable_count: usize) -> impl Iterator<Item = Form> {
        // Nielson, Nielson and Hankin give rules only for pointer assignments and `malloc`.
        let is_book = matches!(subject, Subject::ShapeGraphs(_));
        FORMS.into_iter().filter(move |form| {
            let words = || form.code().split(|c: char| !c.is_alphabetic());
            let is_in_book = matches!(form, Statement(_))
                && !words().any(|word| word == "free" || word == "val");
            (is_in_book || !is_book)
                && !words().any(|word| VARIABLES[variable_count..].contains(&word))
        })
    }

    pub fn code(self) -> &'static str {
        let (Statement(code) | Leaking(code) | BeforeLoop(code) | Test(code)) = self;
        code
    }

    /// A program around the form, whose precondition admits any heap. Its final `free` makes the
    /// lowering add the checks for dangling pointers.
    fn program(self, variable_count: usize) -> Result<Program, Diagnostic> {
        let inputs = VARIABLES
            .iter()
            .take(variable_count)
            .map(|name| format!("requires lseg({name}, {name});"));
        let rest = match self {
            Statement(code) => format!("allow leaks; {code}"),
            Leaking(code) => code.to_owned(),
            BeforeLoop(code) => format!("allow leaks; {code}; while ? do skip"),
            Test(code) => format!("allow leaks; ensures {code}; if ? then skip"),
        };
        let (clauses, tree) =
            syntax::parse_program(&format!("{}{rest}; free x", String::from_iter(inputs)))?;
        let mut program = ir::lower(&tree, &clauses)?;
        // The language has formulas only in assertions, but a domain splits by them as by tests.
        if let Jump::Branch { test, .. } = &mut program.nodes[NODE].jump {
            let conditions = program.postconditions.iter().flat_map(|clause| &clause.conditions);
            *test = conditions.map(|condition| condition.formula.clone()).next();
        }
        Ok(program)
    }
}

/// A domain's transfer from one of its states, as a claim to check.
struct Claimed<'a> {
    program: &'a Program,
    transfer: &'a Transfer,
    before: Description,
    after: Vec<(Location, Vec<Description>)>,
    flaws: Flaws,
}

impl Claims for Claimed<'_> {
    type Site = Location;

    fn program(&self) -> &Program {
        self.program
    }

    fn flaws(&self) -> Flaws {
        self.flaws
    }

    fn claims(&self, check: CheckId) -> bool {
        self.transfer.checks[check] != Status::Alarm
    }

    fn postconditions(
        &self,
        _: &[Location],
        _: Option<Location>,
        at: Location,
    ) -> Vec<Postcondition<'_, Location>> {
        let states =
            self.after.iter().find(|(to, _)| *to == at).map_or(&[][..], |(_, states)| states);
        vec![Postcondition { site: at, states, ends_route: true }]
    }
}

impl<'a> Claimed<'a> {
    fn new(program: &'a Program, transfer: &'a Transfer, flaws: Flaws) -> Self {
        let after = transfer.after.iter().map(|point| {
            (point.at, point.states.iter().cloned().map(Description::State).collect())
        });
        Claimed {
            program,
            transfer,
            before: Description::State(transfer.before.clone()),
            after: after.collect(),
            flaws,
        }
    }

    fn start(&self) -> Start<'_> {
        Start::State { description: &self.before, calls: &[], at: NODE, is_arriving: false }
    }

    fn tightness(&self, budget: &mut Budget) -> Result<Tightness, UnknownReason> {
        let mut checker = Checker { claims: self, budget, log: &mut ObligationLog::default() };
        let mut tightness = Tightness::Best;
        for (site, states) in &self.after {
            let is_observed = |outcome: &&Description| matches!(outcome, Description::State(state) if self.transfer.observed.contains(&(*site, state.clone())));
            let unobserved = Vec::from_iter(states.iter().filter(|outcome| !is_observed(outcome)));
            let occurrences = checker.occurrences(self.start(), *site, &unobserved)?;
            for (outcome, occurrence) in unobserved.into_iter().zip(occurrences) {
                tightness = tightness.and(occurrence, |occurrence| Slack::State {
                    from: Some(self.before.clone()),
                    site: None,
                    outcome: Box::new(outcome.clone()),
                    is_partly_real: occurrence == Occurrence::OnlyInPart,
                });
            }
        }
        Ok(tightness)
    }
}

pub fn check_transfers(
    subject: &Subject,
    form: Form,
    variable_count: usize,
    log: ObligationLog,
    budget: &mut Budget,
) -> Result<Judgement, Diagnostic> {
    check_altered(subject, form, variable_count, log, budget, |_| {})
}

/// Checks a domain's transfers after `alter` has changed each, so that a test can show the check failing.
pub fn check_altered(
    subject: &Subject,
    form: Form,
    variable_count: usize,
    mut log: ObligationLog,
    budget: &mut Budget,
    alter: impl Fn(&mut Transfer),
) -> Result<Judgement, Diagnostic> {
    let program = Rc::new(form.program(variable_count)?);
    let flaws = if matches!(subject, Subject::ShapeGraphs(_)) { Flaws::NONE } else { Flaws::ALL };
    let (state_count, answer) = match domains::transfers(&program, subject, NODE, budget) {
        Err(stop) => (0, Answer::Unknown(UnknownReason::Stopped(stop))),
        Ok(mut transfers) => {
            transfers.iter_mut().for_each(alter);
            let claims = Vec::from_iter(
                transfers.iter().map(|transfer| Claimed::new(&program, transfer, flaws)),
            );
            (claims.len(), judge(&claims, &mut log, budget))
        }
    };
    Ok(Judgement {
        topic: Topic::Transfers { form, state_count },
        program,
        answer,
        remarks: Vec::new(),
        log,
    })
}

/// Judges the transfers from all states. The states come smallest first, and the first failure ends
/// the check.
fn judge(claims: &[Claimed<'_>], log: &mut ObligationLog, budget: &mut Budget) -> Answer {
    let mut finding = Finding::Holds(Scope::AllHeaps);
    for claims in claims {
        if let Finding::Holds(_) = finding {
            finding = finding.and(Checker { claims, budget, log }.check(claims.start()));
        }
    }
    Answer::of(
        finding,
        |_| None,
        || {
            claims.iter().try_fold(Tightness::Best, |so_far, claims| match so_far {
                Tightness::Loose(_) => Ok(so_far),
                _ => Ok(so_far.or_worse(claims.tightness(budget)?)),
            })
        },
    )
}
