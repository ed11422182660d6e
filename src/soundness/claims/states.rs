//! The states in a claim, from the notation that `analyze` prints.

use super::declared::{Declared, Signature};
use super::expand::Expander;
use crate::domains::AbstractState;
use crate::domains::canonical::Structure;
use crate::domains::graphs::read_graphs;
use crate::ir::Program;
use crate::soundness::concretisation::{Description, Valuation, all_predicates};
use crate::source::Diagnostic;
use crate::syntax::ast::Clause;
use crate::syntax::claims::WrittenState;

/// The notation that all the states of one claim are in.
pub(super) struct Notation<'a> {
    declared: &'a Declared<'a>,
    /// Clauses that tell which names in the states hold pointers.
    pub hints: Vec<Clause>,
    /// Whether some three-valued structure has an unset or a dangling pointer. If none has, they are read as in
    /// the literature, where a pointer leads to a cell or to nothing.
    pub tells_blanks_apart: bool,
}

fn noun(state: &WrittenState) -> &'static str {
    match state {
        WrittenState::Graph(_) => "graphs",
        WrittenState::Structure(_) => "three-valued structures",
        WrittenState::Facts(..) => "predicates",
    }
}

impl<'a> Notation<'a> {
    pub fn of(declared: &'a Declared<'a>, states: &[&WrittenState]) -> Result<Self, Diagnostic> {
        let mut notation = Notation { declared, hints: Vec::new(), tells_blanks_apart: false };
        for state in states {
            if noun(state) != noun(states[0]) {
                let message =
                    format!("one claim cannot mix {} and {}", noun(state), noun(states[0]));
                return Err(
                    Diagnostic::at(state.span(), message).mark(states[0].span(), "the first state")
                );
            }
            match state {
                WrittenState::Graph(graph) => notation.hints.extend(graph.kind_hints()),
                WrittenState::Structure(structure) => {
                    notation.hints.extend(structure.kind_hints());
                    notation.tells_blanks_apart |= structure.tells_blanks_apart();
                }
                WrittenState::Facts(_, span) => _ = declared.required_by(*span)?,
            }
        }
        if states.iter().all(|state| matches!(state, WrittenState::Facts(..))) {
            notation.hints.extend(declared.signature().iter().flat_map(Signature::variable_hints));
        }
        Ok(notation)
    }

    /// Reads the states that runs start from, each of which must stand for some heap.
    pub fn read_starts(
        &self,
        program: &Program,
        states: &[WrittenState],
    ) -> Result<Vec<Description>, Diagnostic> {
        for state in states {
            if let WrittenState::Structure(written) = state {
                Structure::read(program, written)?.check_consistency(written)?;
            }
        }
        self.read(program, states)
    }

    pub fn read(
        &self,
        program: &Program,
        states: &[WrittenState],
    ) -> Result<Vec<Description>, Diagnostic> {
        let mut descriptions = Vec::new();
        for state in states {
            match state {
                WrittenState::Graph(graph) => {
                    let graphs = read_graphs(program, std::slice::from_ref(graph))?;
                    descriptions.extend(
                        graphs.into_iter().map(AbstractState::ShapeGraph).map(Description::State),
                    );
                }
                WrittenState::Structure(written) => {
                    let mut structure = Structure::read(program, written)?;
                    if !self.tells_blanks_apart {
                        structure.make_plain(program);
                    }
                    descriptions.push(Description::State(AbstractState::Canonical(structure)));
                }
                WrittenState::Facts(facts, span) => {
                    let signature = self.declared.required_by(*span)?;
                    let expander = Expander::new(program, signature)?;
                    let all = Vec::from_iter(all_predicates(&expander.variables, signature.depth));
                    let listed =
                        facts.iter().map(|fact| Ok(all[expander.predicate(fact)?.index()]));
                    let listed: Vec<_> = listed.collect::<Result<_, Diagnostic>>()?;
                    descriptions.push(Description::Valuation(Valuation::implied_by(
                        &listed,
                        &expander.variables,
                        signature.depth,
                    )));
                }
            }
        }
        Ok(descriptions)
    }
}
