//! Proof obligations for transfers, claims and certificates. Knows no output.
//!
//! Each asks z3 for a heap in the states before whose successor lies outside the states after.
//! `encoding` gives the successor, and `concretisation` what it is to lie in a state.

mod bounded;
mod certificate;
mod claims;
mod concretisation;
pub mod encoding;
mod inputs;
mod judgement;
mod obligation;
mod tightness;
pub mod transfers;
mod witness;

pub use self::certificate::{Certificate, certify};
pub use self::claims::{Pair, PairsAnswer, Ruling, posed};
pub use self::concretisation::{Description, Valuation};
pub use self::judgement::{
    Answer, Judgement, Mistake, Place, Refutation, Remark, Slack, Tightness, Topic,
};
pub use self::obligation::{Breach, Obligation, ObligationLog, Subject};
pub use self::transfers::{Form, VARIABLES, check_transfers};
pub use self::witness::Witness;
use crate::budget::Limit;
use crate::domains::Stop;

/// The heaps for which a result holds, ordered from the fewest to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Scope {
    /// The heaps of at most this many cells.
    Bounded(usize),
    AllHeaps,
}

/// Why there is no answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnknownReason {
    /// The program is in C, whose memory blocks have no encoding.
    Blocks,
    Limit(Limit),
    /// The domain gave no transfers to check.
    Stopped(Stop),
    /// z3 gave up on a question.
    Solver,
    /// There seems to be a counterexample, but none of at most so many cells.
    LargeWitness(usize),
    /// The runs that had to be followed did not end.
    Endless,
    /// The interpreter did not confirm a counterexample: a fault in shapeproof.
    NotReplayed,
    /// A small heap leaves the invariants or fails a check: a fault in shapeproof.
    Escapes,
}

impl From<Limit> for UnknownReason {
    fn from(limit: Limit) -> Self {
        UnknownReason::Limit(limit)
    }
}

#[derive(Clone, Debug)]
pub enum Finding<Witness> {
    Holds(Scope),
    Refuted(Box<Witness>),
    Unknown(UnknownReason),
}

impl<Site> Finding<Witness<Site>> {
    /// The finding for the conjunction of two claims. Of two witnesses, the smaller is kept.
    fn and(self, other: Self) -> Self {
        use Finding::{Holds, Refuted, Unknown};
        match (self, other) {
            (Refuted(one), Refuted(other)) => {
                let is_smallest = one.is_smallest && other.is_smallest;
                let smaller =
                    if other.before.cell_count() < one.before.cell_count() { other } else { one };
                Refuted(Box::new(Witness { is_smallest, ..*smaller }))
            }
            (Refuted(witness), Unknown(_)) | (Unknown(_), Refuted(witness)) => {
                Refuted(Box::new(Witness { is_smallest: false, ..*witness }))
            }
            (Refuted(witness), Holds(_)) | (Holds(_), Refuted(witness)) => Refuted(witness),
            (Unknown(doubt), _) | (_, Unknown(doubt)) => Unknown(doubt),
            (Holds(one), Holds(other)) => Holds(one.min(other)),
        }
    }
}
