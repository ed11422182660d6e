//! `AExp`, the non-trivial arithmetic expressions, for the two analyses that follow them.

use super::facts::{Fact, FactId, Universe};
use super::memory::Memory;
use crate::textbook::program::{BlockId, CallId, Slot};
use crate::textbook::terms::{Evaluated, Term};

/// Adds the program's expressions to the universe, except those whose value the state does not
/// determine, such as one with `?`.
pub(super) fn list(memory: &Memory<'_>, universe: &mut Universe) {
    let (program, terms) = (memory.program, &memory.program.terms);
    for (id, term) in terms.all() {
        if matches!(term, Term::Arithmetic(..) | Term::Negated(_)) {
            let (reads, mut is_stable) = (memory.reads(id), true);
            terms.walk(id, Evaluated::Perhaps, &mut |part| {
                is_stable &=
                    !matches!(terms[part], Term::Any | Term::Address(_) | Term::Test { .. });
            });
            if is_stable
                && !reads
                    .iter()
                    .filter_map(|slot| slot.variable())
                    .any(|read| program.is_summary(read))
            {
                universe.add(Fact::Expression(id), reads);
            }
        }
    }
}

/// The expressions that every execution of the block computes.
pub(super) fn computed(memory: &Memory<'_>, universe: &Universe, block: BlockId) -> Vec<FactId> {
    let mut found = Vec::new();
    for term in memory.program.evaluated(block) {
        let mut note = |part| found.extend(universe.find(&Fact::Expression(part)));
        memory.program.terms.walk(term, Evaluated::Always, &mut note);
    }
    found
}

/// The expressions whose value the block may change.
pub(super) fn changed(memory: &Memory<'_>, universe: &Universe, block: BlockId) -> Vec<FactId> {
    universe.about(memory.perhaps_written(block)).collect()
}

/// The expressions over the callee's locals, which mean something else inside the call.
pub(super) fn of_locals(memory: &Memory<'_>, universe: &Universe, call: CallId) -> Vec<FactId> {
    universe.about(memory.program.callee(call).locals.iter().copied()).collect()
}

/// Whether the expression reads only locals whose address is never taken, so that no callee can
/// change it.
pub(super) fn is_private(memory: &Memory<'_>, universe: &Universe, fact: FactId) -> bool {
    let is_private = |slot: Slot| {
        let variable = slot.variable().map(|variable| &memory.program.variables[variable]);
        variable.is_some_and(|variable| variable.owner.is_some() && !variable.is_addressed)
    };
    matches!(universe[fact], Fact::Expression(term) if memory.reads(term).into_iter().all(is_private))
}
