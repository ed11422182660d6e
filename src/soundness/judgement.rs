//! What is concluded of a claim, or of a domain's transfers for one statement.

use std::rc::Rc;

use super::concretisation::Description;
use super::obligation::ObligationLog;
use super::tightness::Occurrence;
use super::transfers::Form;
use super::witness::Witness;
use super::{Finding, Scope, UnknownReason};
use crate::ir::{BlockId, PointerField, PointerVar, Program};
use crate::semantics::{Choice, ConcreteState};
use crate::source::Span;
use crate::syntax::claims::Side;

pub struct Judgement {
    pub topic: Topic,
    /// The statement or the program that is judged.
    pub program: Rc<Program>,
    pub answer: Answer,
    pub remarks: Vec<Remark>,
    pub log: ObligationLog,
}

/// Why an answer may say less than it seems to.
#[derive(Clone, Copy, Debug)]
pub enum Remark {
    /// The guard never holds, or the statement always faults.
    Vacuous,
    /// The predicates follow this link, which is not `next`.
    Follows(PointerField),
    /// The statement changes only this variable, which has no predicates.
    Untracked(PointerVar),
}

#[derive(Clone, Copy, Debug)]
pub enum Topic {
    Transfers {
        form: Form,
        state_count: usize,
    },
    /// A rule or a transfer instance for this statement.
    Statement(Span),
    Solution,
}

#[derive(Debug)]
pub enum Answer {
    Sound(Scope, Tightness),
    Unsound(Refutation),
    Unknown(UnknownReason),
}

/// The entry or the exit of a label.
pub type Place = (BlockId, Side);

#[derive(Debug)]
pub enum Refutation {
    States(Box<Witness<Option<Place>>>),
    Rule(Box<WrongUpdate>),
}

#[derive(Debug)]
pub struct WrongUpdate {
    pub before: ConcreteState,
    pub choices: Vec<Choice>,
    pub after: ConcreteState,
    pub mistakes: Vec<Mistake>,
}

#[derive(Debug)]
pub struct Mistake {
    pub predicate: String,
    /// The value that the predicate really has after the statement.
    pub value: bool,
    /// The update that gives it the wrong value, or `None` if the rule leaves it unchanged.
    pub update: Option<Span>,
}

/// Whether a sound claim is also the most precise one.
#[derive(Debug)]
pub enum Tightness {
    Best,
    /// Tightness is not decided. The reason is `None` if the heaps tried were just too small.
    Undecided(Option<UnknownReason>),
    Loose(Box<Slack>),
}

/// An outcome that is allowed but cannot happen.
#[derive(Debug)]
pub enum Slack {
    State {
        from: Option<Description>,
        site: Option<Place>,
        outcome: Box<Description>,
        /// Whether some heaps of the outcome do happen, though it allows more than they need.
        is_partly_real: bool,
    },
    /// An outcome of a predicate rule. Each assignment is given by its true predicates.
    Assignment { from: Vec<String>, outcome: Vec<String> },
}

impl Tightness {
    pub(super) fn or_worse(self, other: Tightness) -> Tightness {
        match (self, other) {
            (Tightness::Best, worse)
            | (Tightness::Undecided(_), worse @ Tightness::Loose(_))
            | (worse, _) => worse,
        }
    }

    /// The tightness after one more outcome, which occurs as given. `slack` describes it if it is loose.
    pub(super) fn and(
        self,
        occurrence: Occurrence,
        slack: impl FnOnce(Occurrence) -> Slack,
    ) -> Tightness {
        self.or_worse(match occurrence {
            Occurrence::Happens => Tightness::Best,
            Occurrence::Undecided => Tightness::Undecided(None),
            Occurrence::OnlyInPart | Occurrence::Never => {
                Tightness::Loose(Box::new(slack(occurrence)))
            }
        })
    }
}

impl Answer {
    /// The answer for a finding. `tightness` is computed only if the claim is sound.
    pub(super) fn of<Site>(
        finding: Finding<Witness<Site>>,
        place: impl FnOnce(Site) -> Option<Place>,
        tightness: impl FnOnce() -> Result<Tightness, UnknownReason>,
    ) -> Answer {
        match finding {
            Finding::Holds(scope) => Answer::sound(scope, tightness()),
            Finding::Refuted(witness) => {
                Answer::Unsound(Refutation::States(Box::new(witness.placed(place))))
            }
            Finding::Unknown(doubt) => Answer::Unknown(doubt),
        }
    }

    pub(super) fn sound(scope: Scope, tightness: Result<Tightness, UnknownReason>) -> Answer {
        Answer::Sound(scope, tightness.unwrap_or_else(|doubt| Tightness::Undecided(Some(doubt))))
    }
}
