//! Runs a program without inputs concretely, for as long as it makes no choice. If it ends without
//! one, that was its only run, and the search's symbols and fingerprints are not needed.

use crate::ir::Location;
use index_vec::{IndexVec, index_vec};
use std::collections::BTreeMap;

use super::Goal;
use crate::budget::{Budget, Limit};
use crate::ir::Program;
use crate::semantics::{End, Input, Runner, State};

pub struct SingleRun<'a> {
    /// The run in progress. `None` once it has ended or has made a choice.
    runner: Option<Runner<'a>>,
    input: &'a Input,
    pub witnesses: BTreeMap<Goal, Input>,
    /// Whether the run has ended without a choice, so that the program has no other.
    pub is_complete: bool,
    pub visited: IndexVec<Location, bool>,
}

impl<'a> SingleRun<'a> {
    /// The empty starting state, if the program is in C and has no inputs and no precondition.
    pub fn input(program: &Program) -> Option<Input> {
        (program.precondition.is_closed() && program.memory.is_of_c())
            .then(|| Input::new(State::blank(program), Vec::new()))
    }

    pub fn new(program: &'a Program, input: &'a Input) -> Self {
        SingleRun {
            runner: Some(Runner::new(program, input)),
            input,
            witnesses: BTreeMap::new(),
            is_complete: false,
            visited: index_vec![false; program.nodes.len()],
        }
    }

    pub fn is_running(&self) -> bool {
        self.runner.is_some()
    }

    pub fn pursue(&mut self, budget: &mut Budget) -> Result<(), Limit> {
        let Some(mut runner) = self.runner.take() else { return Ok(()) };
        let end = loop {
            self.visited[runner.machine().location] = true;
            match runner.advance(budget, &|_, _| false) {
                _ if !runner.has_chosen_nothing() => return Ok(()),
                Some(end) => break end,
                None => {}
            }
        };
        let mut goals = Vec::from_iter(runner.leaks.iter().map(|leak| Goal::Violate(leak.check)));
        self.is_complete = matches!(end, End::Finished(_) | End::Violated(_) | End::Dropped);
        match &end {
            End::Finished(violations) => goals.extend(
                violations.iter().map(|found| Goal::Violate(found.check)).chain([Goal::Exit]),
            ),
            End::Violated(violation) => goals.push(Goal::Violate(violation.check)),
            End::Limit(Limit::Work) => self.runner = Some(runner),
            _ => {}
        }
        self.witnesses.extend(goals.into_iter().map(|goal| (goal, self.input.clone())));
        if let End::Limit(limit) = end { Err(limit) } else { Ok(()) }
    }
}
