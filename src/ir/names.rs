//! What the names of a program stand for, and which expressions are collections.

use rustc_hash::FxHashMap;

use super::signature::applied;
use super::{AnyVar, DataField, PointerField, Scope, Symbols};
use crate::integer::Arithmetic;
use crate::syntax::ast::{Expr, ExprKind, Function, Infix};

#[derive(Clone, Copy, Debug)]
pub enum AnySelector {
    Pointer(PointerField),
    Data(DataField),
}

/// What every name of a program stands for.
pub struct Names<'a> {
    pub symbols: Symbols,
    pub(super) variables: FxHashMap<(Scope, &'a str), AnyVar>,
    pub(super) selectors: FxHashMap<&'a str, AnySelector>,
    pub(super) flags: Flags<'a>,
}

/// The variables and selectors that are given only truth values. They hold integers, of which all but 0 are true.
#[derive(Default)]
pub(super) struct Flags<'a> {
    pub variables: Vec<AnyVar>,
    pub selectors: Vec<&'a str>,
}

impl<'a> Names<'a> {
    /// Builds the table without inference. This serves the spec of a C program, whose types give
    /// the kinds.
    pub fn given(
        symbols: Symbols,
        variables: impl Iterator<Item = (&'a str, AnyVar)>,
        selectors: impl Iterator<Item = (&'a str, AnySelector)>,
    ) -> Self {
        Names {
            symbols,
            variables: variables
                .map(|(name, variable)| ((Scope::Global, name), variable))
                .collect(),
            selectors: selectors.collect(),
            flags: Flags::default(),
        }
    }

    pub fn variable(&self, scope: Scope, name: &str) -> Option<AnyVar> {
        let in_scope = |scope| self.variables.get(&(scope, name)).copied();
        in_scope(scope).or_else(|| in_scope(Scope::Global))
    }

    pub fn selector(&self, name: &str) -> Option<AnySelector> {
        self.selectors.get(name).copied()
    }

    /// Whether the expression is a test, or holds the value of one.
    pub(super) fn is_truth(&self, scope: Scope, expr: &Expr) -> bool {
        match &expr.bare().kind {
            ExprKind::Variable(name) => self
                .variable(scope, &name.text)
                .is_some_and(|own| self.flags.variables.contains(&own)),
            ExprKind::Field(_, name) => self.flags.selectors.contains(&&*name.text),
            ExprKind::Apply(application) => {
                applied(application, expr.span).is_ok_and(|own| match own.function {
                    Function::Old => self.is_truth(scope, own.first),
                    function => !function.is_term(),
                })
            }
            _ => expr.is_test(),
        }
    }

    /// `heap` is a set unless the program has such a variable.
    pub fn collection(&self, scope: Scope, expr: &Expr) -> Option<Collection> {
        collection(expr, self.variable(scope, "heap").is_none())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Collection {
    Set,
    Sequence,
    Bag,
}

/// What kind of collection the expression is, judging by its leftmost operand.
pub(super) fn collection(expr: &Expr, heap_is_set: bool) -> Option<Collection> {
    match &expr.bare().kind {
        ExprKind::Set(_) => Some(Collection::Set),
        ExprKind::Sequence(_) => Some(Collection::Sequence),
        ExprKind::Variable(name) => (heap_is_set && name.text == "heap").then_some(Collection::Set),
        ExprKind::Infix(Infix::Arithmetic(Arithmetic::Add | Arithmetic::Subtract), left, _) => {
            collection(left, heap_is_set)
        }
        ExprKind::Apply(application) => {
            let applied = applied(application, expr.span).ok()?;
            match applied.function {
                Function::Cells => Some(Collection::Set),
                Function::Seq | Function::Keys | Function::Rev => Some(Collection::Sequence),
                Function::Bag => Some(Collection::Bag),
                Function::Old => collection(applied.first, heap_is_set),
                _ => None,
            }
        }
        _ => None,
    }
}
