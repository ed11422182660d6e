//! The states in a claim, from the notation that `analyze` prints.

use super::declared::{Declared, Signature};
use super::expand::Expander;
use crate::domains::AbstractState;
use crate::domains::graphs::read_graphs;
use crate::ir::Program;
use crate::soundness::concretisation::{Description, Valuation, all_predicates};
use crate::source::Diagnostic;
use crate::syntax::ast::Clause;
use crate::syntax::claims::WrittenState;

/// Clauses that tell which names in the states hold pointers. Fails if they mix two notations.
pub(super) fn hints(
    declared: &Declared<'_>,
    states: &[&WrittenState],
) -> Result<Vec<Clause>, Diagnostic> {
    let graphs = states.iter().filter_map(|state| {
        if let WrittenState::Graph(graph) = state { Some(graph) } else { None }
    });
    match (
        graphs.clone().next(),
        states.iter().find(|state| matches!(state, WrittenState::Facts(..))),
    ) {
        (Some(graph), Some(facts)) => {
            Err(Diagnostic::at(facts.span(), "one claim cannot mix predicates and graphs")
                .mark(graph.span, "a graph"))
        }
        (None, Some(facts)) => Ok(declared.required_by(facts.span())?.variable_hints().collect()),
        (Some(_), None) => Ok(graphs.flat_map(|graph| graph.kind_hints()).collect()),
        (None, None) => {
            Ok(declared.signature().iter().flat_map(Signature::variable_hints).collect())
        }
    }
}

pub(super) fn read(
    declared: &Declared<'_>,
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
            WrittenState::Facts(facts, span) => {
                let signature = declared.required_by(*span)?;
                let expander = Expander::new(program, signature)?;
                let all = Vec::from_iter(all_predicates(&expander.variables, signature.depth));
                let listed = facts.iter().map(|fact| Ok(all[expander.predicate(fact)?.index()]));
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
