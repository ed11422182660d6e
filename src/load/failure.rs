//! The errors that leave a file without a report.

use crate::budget::Limit;
use crate::source::{Diagnostic, Sources};

/// Bad input or an exceeded resource limit. `sources` holds the texts that the diagnostic points into.
#[derive(Clone)]
pub struct Failure {
    pub diagnostic: Diagnostic,
    pub sources: Option<Sources>,
    pub limit: Option<Limit>,
}

pub type Fallible<T> = Result<T, Box<Failure>>;

impl Failure {
    pub fn new(message: impl Into<String>) -> Box<Failure> {
        Box::new(Failure { diagnostic: Diagnostic::new(message), sources: None, limit: None })
    }

    pub fn within(sources: &Sources, diagnostic: Diagnostic) -> Box<Failure> {
        Box::new(Failure { diagnostic, sources: Some(sources.clone()), limit: None })
    }

    pub fn at_limit(limit: Limit) -> Box<Failure> {
        Box::new(Failure { limit: Some(limit), ..*Failure::new(limit.to_string()) })
    }
}
