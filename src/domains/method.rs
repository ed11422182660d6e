//! The domains by name, and the ways to run each.

use super::memory::Purpose;
use super::memory::Setting;
use super::segments::{DeadVariables, Precision};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum DomainKind {
    Segments,
    Memory,
    Graphs,
    Predicates,
    Canonical,
}

impl DomainKind {
    /// What `--domain` can name, the cheapest first.
    pub const CHOICES: [DomainKind; 4] =
        [DomainKind::Segments, DomainKind::Graphs, DomainKind::Predicates, DomainKind::Canonical];

    /// The value of `--domain` that runs this domain.
    pub fn choice(self) -> DomainKind {
        if self == DomainKind::Memory { DomainKind::Segments } else { self }
    }

    /// The name by which `--domain` selects this domain.
    pub fn name(self) -> &'static str {
        match self {
            DomainKind::Segments | DomainKind::Memory => "segments",
            DomainKind::Graphs => "graphs",
            DomainKind::Predicates => "predicates",
            DomainKind::Canonical => "canonical",
        }
    }

    /// A name that tells apart the two domains that `--domain segments` runs.
    pub fn own_name(self) -> &'static str {
        match self {
            DomainKind::Segments => "list-segments",
            DomainKind::Memory => "memory-graphs",
            other => other.name(),
        }
    }
}

/// A domain with all that is needed to run it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    Segments(Precision, DeadVariables),
    Memory(Setting),
    Graphs,
    Predicates { depth: u8 },
    Canonical,
}

impl Method {
    pub fn is_for_termination(self) -> bool {
        matches!(self, Method::Memory(Setting { purpose: Purpose::Termination { .. }, .. }))
    }

    pub fn domain(self) -> DomainKind {
        match self {
            Method::Segments(..) => DomainKind::Segments,
            Method::Memory(_) => DomainKind::Memory,
            Method::Graphs => DomainKind::Graphs,
            Method::Predicates { .. } => DomainKind::Predicates,
            Method::Canonical => DomainKind::Canonical,
        }
    }
}
