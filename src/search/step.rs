//! One candidate's turn: it runs until it forks, ends, or comes to a join point.

use super::Suspect;
use super::candidate::{Candidate, Chore, Phase};
use super::fingerprint::Novelty;
use super::frontier::Lane;
use super::path::Feasibility;
use super::world::Question;
use super::{Goal, Search};
use crate::budget::{Budget, Limit};
use crate::ir::{Jump, Program, Unmodelled};
use crate::semantics::{CellId, Demand, Pointer, Progress, Slot, Stored};

/// The work of running one node, apart from the cells that it looks at.
const NODE_WORK: usize = 4;

/// A run that has passed this many join points without forking is seldom a repeat. From then on it
/// is fingerprinted at intervals that grow with its size, to keep the cost low.
const QUIET_JOINS: usize = 16;

/// A run is suspected of being stuck after this many rounds, and again each time that they have doubled.
const FEWEST_SUSPECT_ROUNDS: usize = 8;

enum Next {
    GoOn,
    Wait(Lane),
    Fork(Question),
    End,
}

impl Search<'_> {
    pub(super) fn take_turn(
        &mut self,
        mut candidate: Box<Candidate>,
        lane: Lane,
        budget: &mut Budget,
    ) -> Result<(), Limit> {
        loop {
            let next = match (candidate.chore.take(), candidate.phase) {
                (Some(chore), _) => self.do_chore(&mut candidate, chore, lane, budget)?,
                (None, Phase::Running) => self.run_node(&mut candidate, lane, budget)?,
                (None, Phase::Judging(clause)) => self.judge(&mut candidate, clause),
                (None, Phase::Completing(goal)) => self.complete(&candidate, goal),
            };
            budget.spend(NODE_WORK + candidate.world.work.take())?;
            match next {
                Next::GoOn => continue,
                // A run that has looped or changes lanes goes to the back, so that it cannot starve
                // the others.
                Next::Wait(next) => {
                    match std::mem::take(&mut candidate.has_gone_round) || next != lane {
                        true => self.frontier.push(next, candidate),
                        false => self.frontier.push_ahead(next, candidate),
                    }
                }
                Next::Fork(question) => self.fork(candidate, question, lane, budget)?,
                Next::End => {}
            }
            return Ok(());
        }
    }

    fn do_chore(
        &mut self,
        candidate: &mut Candidate,
        chore: Chore,
        lane: Lane,
        budget: &mut Budget,
    ) -> Result<Next, Limit> {
        Ok(match chore {
            Chore::Assume(constraint) => {
                match candidate.world.path.assume(&constraint, &mut self.solver, budget)? {
                    Feasibility::Feasible => admit(self.program, candidate),
                    Feasibility::Infeasible => Next::End,
                    Feasibility::Undecided => {
                        self.abandon_arithmetic(candidate);
                        Next::End
                    }
                }
            }
            Chore::Admit => admit(self.program, candidate),
            Chore::AliasInnerCells(slot) => {
                let inner = input_cells(candidate).filter(|&cell| !is_named(candidate, cell));
                self.point_at_each(candidate, slot, inner, lane, budget)?;
                Next::End
            }
        })
    }

    fn run_node(
        &mut self,
        candidate: &mut Candidate,
        lane: Lane,
        budget: &mut Budget,
    ) -> Result<Next, Limit> {
        let from = candidate.machine.location;
        self.visited[from] = true;
        let progress = candidate.machine.advance(self.program, &mut candidate.world);
        if std::mem::take(&mut candidate.world.is_partial) {
            self.abandon(candidate.size());
        }
        let goes_round = progress.is_ok()
            && match self.program.nodes[from].jump {
                Jump::Call(_) => {
                    candidate.machine.state.stack.len() > self.program.procedures.len()
                }
                Jump::Return(_) => false,
                _ => candidate.machine.location <= from,
            };
        candidate.has_gone_round |= goes_round;
        (candidate.nodes, candidate.rounds) =
            (candidate.nodes + 1, candidate.rounds + usize::from(goes_round));
        if goes_round
            && candidate.rounds >= FEWEST_SUSPECT_ROUNDS
            && candidate.rounds.is_power_of_two()
        {
            self.suspect(candidate, lane);
            if self.targets.wants_suspect(self.program, candidate.size()) {
                let mut mirrored = candidate.clone();
                mirrored.world.path.mirror();
                if !mirrored.world.path.has_values_of(&candidate.world.path) {
                    self.suspect(&mirrored, lane);
                }
            }
        }
        Ok(match progress {
            Err(question) => Next::Fork(candidate.about_input(question)),
            Ok(Progress::Dropped) => Next::End,
            Ok(Progress::Running) if self.is_join[candidate.machine.location] => {
                self.at_join(candidate, lane, budget)?
            }
            Ok(Progress::Running) => Next::GoOn,
            Ok(Progress::Violated(check, _)) if self.program.goes_on_after(check) => {
                if self.targets.wants(Goal::Violate(check), candidate.size()) {
                    let phase = Phase::Completing(Goal::Violate(check));
                    self.frontier
                        .push_ahead(lane, Box::new(Candidate { phase, ..candidate.clone() }));
                }
                budget.spend(candidate.weight() + candidate.machine.state.cell_count())?;
                candidate.machine.pass_leak(self.program);
                Next::Wait(lane)
            }
            Ok(Progress::Violated(check, _)) => {
                candidate.phase = Phase::Completing(Goal::Violate(check));
                Next::GoOn
            }
            Ok(Progress::Finished) => {
                let judgements = (0..self.program.postconditions.len()).map(Phase::Judging);
                for phase in judgements.chain([Phase::Completing(Goal::Exit)]) {
                    candidate.phase = phase;
                    if self.targets.is_useful(self.program, candidate) {
                        budget.spend(candidate.weight())?;
                        self.frontier.push(lane, Box::new(candidate.clone()));
                    }
                }
                Next::End
            }
        })
    }

    fn at_join(
        &mut self,
        candidate: &mut Candidate,
        lane: Lane,
        budget: &mut Budget,
    ) -> Result<Next, Limit> {
        let state = &candidate.machine.state;
        let size =
            state.live_count() + candidate.size() + state.stack.len() + candidate.contents_size;
        candidate.quiet_for += 1;
        if candidate.quiet_for > QUIET_JOINS && !candidate.quiet_for.is_multiple_of(1 + size / 4) {
            return Ok(Next::Wait(lane));
        }
        budget.spend(candidate.weight() + 3 * (size + candidate.world.path.size()))?;
        let (novelty, contents_size) = self.history.record(self.program, candidate);
        candidate.contents_size = contents_size;
        Ok(match novelty {
            Novelty::New => Next::Wait(Lane::New),
            Novelty::Familiar => Next::Wait(Lane::Familiar),
            Novelty::Repeat => {
                self.has_met_repeat = true;
                if candidate.rounds > 0 {
                    self.suspect(candidate, lane);
                }
                Next::End
            }
        })
    }

    /// Has the input of the run completed and handed to the caller, if termination is in question.
    fn suspect(&mut self, candidate: &Candidate, lane: Lane) {
        if self.targets.wants_suspect(self.program, candidate.size()) {
            let (phase, is_handed_over) = (Phase::Completing(Goal::Suspect), Default::default());
            self.frontier.push_ahead(
                lane,
                Box::new(Candidate { phase, is_handed_over, ..candidate.clone() }),
            );
        }
    }

    fn judge(&mut self, candidate: &mut Candidate, clause: usize) -> Next {
        let clause = &self.program.postconditions[clause];
        let formulas = clause.conditions.iter().map(|condition| &condition.formula);
        match candidate.machine.evaluator(self.program, &candidate.world).all(formulas) {
            Ok(true) => Next::End,
            Ok(false) => {
                candidate.phase = Phase::Completing(Goal::Violate(clause.check));
                Next::GoOn
            }
            Err(question) => Next::Fork(candidate.about_input(question)),
        }
    }

    fn complete(&mut self, candidate: &Candidate, goal: Goal) -> Next {
        if !self.targets.is_useful(self.program, candidate) {
            return Next::End;
        }
        match candidate.precondition(self.program) {
            Err(question) => return Next::Fork(question),
            Ok(false) => {}
            Ok(true) => match candidate.input(self.program) {
                Ok(input) if goal == Goal::Suspect => {
                    candidate.is_handed_over.set(true);
                    self.suspect = Some(Suspect { input, nodes: candidate.nodes });
                }
                Ok(input) => self.targets.record(self.program, goal, input),
                Err(_) => self.abandon_arithmetic(candidate),
            },
        }
        Next::End
    }

    /// Queues a copy of the candidate for each answer to the question.
    fn fork(
        &mut self,
        mut candidate: Box<Candidate>,
        question: Question,
        lane: Lane,
        budget: &mut Budget,
    ) -> Result<(), Limit> {
        candidate.quiet_for = 0;
        budget.spend(candidate.weight())?;
        match question {
            Question::TooLarge => {
                self.abandon_arithmetic(&candidate);
                return Ok(());
            }
            Question::Unmodelled(what) => {
                // Any other reason is reported in preference to an overflow, which is the least
                // likely to matter.
                self.unmodelled.take_if(|known| known.1 == Unmodelled::Overflow && what != known.1);
                self.unmodelled.get_or_insert((candidate.machine.location, what));
                self.abandon(candidate.size());
                return Ok(());
            }
            Question::Truth => {
                let mut plainer = candidate.clone();
                plainer.world.answers.push(false);
                self.frontier.push_ahead(lane, plainer);
                candidate.world.answers.push(true);
            }
            Question::Constraint(constraint) => {
                candidate.chore = Some(Chore::Assume(constraint.clone()));
                self.frontier.push(lane, candidate.clone());
                candidate.chore = Some(Chore::Assume(constraint.negated()));
            }
            Question::Pointer(slot, _) => {
                let named = input_cells(&candidate).filter(|&cell| is_named(&candidate, cell));
                self.point_at_each(
                    &candidate,
                    slot,
                    [Pointer::Nil].into_iter().chain(named),
                    lane,
                    budget,
                )?;
                // Aliases of inner cells are many, and most preconditions rule them out, so they go
                // in the second lane.
                if input_cells(&candidate).any(|cell| !is_named(&candidate, cell)) {
                    candidate.chore = Some(Chore::AliasInnerCells(slot));
                    self.frontier.push(Lane::Familiar, candidate.clone());
                }
                candidate.choose_new_cell(self.program, slot);
            }
        }
        self.frontier.push(lane, candidate);
        Ok(())
    }

    fn point_at_each(
        &mut self,
        candidate: &Candidate,
        slot: Slot,
        pointers: impl Iterator<Item = Pointer>,
        lane: Lane,
        budget: &mut Budget,
    ) -> Result<(), Limit> {
        for pointer in pointers {
            let mut copy = Box::new(candidate.clone());
            copy.choose(slot, pointer);
            let is_ruled_out = matches!(copy.precondition(self.program), Ok(false));
            budget.spend(copy.weight() + copy.world.work.take())?;
            if !is_ruled_out {
                self.frontier.push(lane, copy);
            }
        }
        Ok(())
    }
}

/// Checks the precondition on the input so far. Forks on the input variables and on what the
/// precondition asks of a bounded part of the heap, and leaves the other gaps open.
fn admit(program: &Program, candidate: &Candidate) -> Next {
    let unchosen_input =
        || candidate.initial.pointers.position(|stored| matches!(stored, Stored::Gap(_)));
    match candidate.precondition(program) {
        Ok(false) => Next::End,
        Ok(true) | Err(Question::Pointer(_, Demand::Unbounded)) => match unchosen_input() {
            Some(input) => Next::Fork(Question::Pointer(Slot::Variable(input), Demand::Bounded)),
            None => Next::GoOn,
        },
        Err(question) => Next::Fork(question),
    }
}

fn input_cells(candidate: &Candidate) -> impl Iterator<Item = Pointer> + use<> {
    (0..candidate.size()).map(|index| Pointer::Cell(CellId::new(index)))
}

fn is_named(candidate: &Candidate, cell: Pointer) -> bool {
    candidate.initial.pointers.contains(&Stored::Known(cell))
}
