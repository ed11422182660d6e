//! What is to be checked of a C program, and on which machine.

use super::property::Property;
use crate::ir::CheckKind;

/// The program exits at which all heap blocks must have been freed. `AtAnyEnd` includes `AtExit`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cleanup {
    AtExit,
    /// Also at `abort`, as SV-COMP's `valid-memcleanup` requires.
    AtAnyEnd,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DataModel {
    Ilp32,
    Lp64,
}

/// A function that calls a library, and takes the place of `main`.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Caller {
    /// The unit after which it is read, counted from 0. It sees all that this declares.
    pub host: usize,
    pub function: String,
    /// C that needs no preprocessor. It may say `NULL`.
    pub text: String,
    /// Whether other calls may have come before, so that the library's own variables may hold anything.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub comes_late: bool,
    pub checks_leaks: bool,
}

#[derive(Clone, Debug)]
pub struct Options {
    pub caller: Option<Caller>,
    /// The function to verify in place of `main`.
    pub entry: Option<String>,
    /// If `None`, the compiler's data model is used, or for a preprocessed file the one that its
    /// `size_t` implies.
    pub data_model: Option<DataModel>,
    pub malloc_may_fail: bool,
    pub input_may_fail: bool,
    pub allows_leaks: bool,
    pub cleanup: Option<Cleanup>,
    pub(super) checks_assertions: bool,
    /// The SV-COMP properties to check. `None` enables every check.
    properties: Option<Vec<Property>>,
}

impl Options {
    pub fn new(properties: Option<Vec<Property>>) -> Self {
        let cleanup = properties
            .iter()
            .flatten()
            .any(|property| *property == Property::ValidMemcleanup)
            .then_some(Cleanup::AtAnyEnd);
        Options {
            caller: None,
            entry: None,
            data_model: None,
            input_may_fail: false,
            allows_leaks: false,
            malloc_may_fail: false,
            cleanup,
            checks_assertions: properties.is_none(),
            properties,
        }
    }

    pub(super) fn asks_for(&self, property: &Property) -> bool {
        self.properties.as_ref().is_none_or(|all| all.contains(property))
    }

    pub(super) fn checks(&self, kind: CheckKind) -> bool {
        match kind {
            CheckKind::NullDeref | CheckKind::UseAfterFree | CheckKind::InvalidDeref => {
                self.asks_for(&Property::ValidDeref)
            }
            CheckKind::DoubleFree | CheckKind::InvalidFree => self.asks_for(&Property::ValidFree),
            CheckKind::Uninitialised | CheckKind::DivisionByZero => self.properties.is_none(),
            CheckKind::Leak
            | CheckKind::Assert
            | CheckKind::Ensures
            | CheckKind::Termination
            | CheckKind::Cycle
            | CheckKind::Sharing => true,
        }
    }

    /// Whether a call of the function is a violation. `reach_error` and `__VERIFIER_error` count as one.
    pub(super) fn is_error(&self, function: &str) -> bool {
        let is_usual = |name: &str| matches!(name, "reach_error" | "__VERIFIER_error");
        let forbids = |property: &Property| matches!(property, Property::NeverCalls(name) if name == function || is_usual(name) && is_usual(function));
        self.properties.as_ref().map_or(is_usual(function), |all| all.iter().any(forbids))
    }
}
