//! Incremental satisfiability queries about [`Truth`]s, under a growing set of assumed facts.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use z3::{Params, SatResult};

use super::logic::Folded::{Known, Open};
use super::{Number, Truth, decode, new_solver};
use crate::budget::{Budget, Limit};
use crate::integer::Integer;

/// The time limit of one query, so that a hard one does not use up all the time that is left.
const LONGEST_QUESTION: Duration = Duration::from_secs(10);

thread_local! {
    /// Making a solver costs more than most questions, so finished sessions leave theirs here.
    static SPARE: RefCell<Vec<Rc<Limited>>> = const { RefCell::new(Vec::new()) };
}

struct Limited {
    solver: z3::Solver,
    timeout: std::cell::Cell<Duration>,
}

pub enum Reply {
    Possible(Model),
    Impossible,
    /// z3 gave up, with time left.
    Undecided,
}

pub struct Session {
    z3: Rc<Limited>,
    facts: Vec<Truth>,
}

impl Default for Session {
    fn default() -> Session {
        let z3 = SPARE.with_borrow_mut(Vec::pop).unwrap_or_else(|| {
            Rc::new(Limited { solver: new_solver(), timeout: Duration::ZERO.into() })
        });
        z3.solver.push();
        Session { z3, facts: Vec::new() }
    }
}

impl Session {
    pub fn assume(&mut self, fact: Truth) {
        if !fact.is_true() {
            self.z3.solver.assert(fact.term());
            self.facts.push(fact);
        }
    }

    /// Whether `question` can hold together with the facts.
    pub fn ask(&mut self, question: &Truth, budget: &mut Budget) -> Result<Reply, Limit> {
        budget.poll()?;
        if question.is_false() {
            return Ok(Reply::Impossible);
        }
        self.limit_time(budget.time_left());
        let solver = &self.z3.solver;
        solver.push();
        solver.assert(question.term());
        let reply = match solver.check() {
            SatResult::Unsat => Reply::Impossible,
            SatResult::Sat => {
                solver.get_model().map(Model).map_or(Reply::Undecided, Reply::Possible)
            }
            SatResult::Unknown => Reply::Undecided,
        };
        solver.pop(1);
        budget.poll().map(|()| reply)
    }

    /// Sets z3's timeout. That is slow, so it is skipped while the old one is at most 250 ms too long.
    fn limit_time(&self, left: Duration) {
        let wanted = left.min(LONGEST_QUESTION) + Duration::from_millis(1);
        let given = self.z3.timeout.get();
        if given < wanted || given > wanted + Duration::from_millis(250) {
            let mut params = Params::new();
            params.set_u32("timeout", u32::try_from(wanted.as_millis()).unwrap_or(u32::MAX));
            self.z3.solver.set_params(&params);
            self.z3.timeout.set(wanted);
        }
    }

    /// The facts and the question in SMT-LIB 2, without `set-logic` and `check-sat`.
    pub fn script(&self, question: &Truth) -> String {
        let printer = z3::Solver::new();
        self.facts.iter().chain([question]).for_each(|fact| printer.assert(fact.term()));
        printer.to_string()
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.z3.solver.pop(1);
        // This fails only while the thread is ending, when the solver is no longer needed.
        _ = SPARE.try_with(|spare| spare.borrow_mut().push(Rc::clone(&self.z3)));
    }
}

/// A satisfying assignment, which gives a value to every unknown.
pub struct Model(z3::Model);

impl Model {
    /// The model that satisfies the earliest possible option of each choice in turn, so that what is shown
    /// does not depend on the solver. `solve` finds a model that also satisfies a given condition.
    pub fn preferred<Error>(
        mut self,
        choices: &[Vec<Truth>],
        mut solve: impl FnMut(&Truth) -> Result<Option<Model>, Error>,
    ) -> Result<Model, Error> {
        let mut fixed = Truth::TRUE;
        for options in choices {
            for option in options {
                let wanted = fixed.clone() & option.clone();
                if !self.holds(option) {
                    let Some(better) = solve(&wanted)? else { continue };
                    self = better;
                }
                fixed = wanted;
                break;
            }
        }
        Ok(self)
    }

    pub fn holds(&self, truth: &Truth) -> bool {
        match &truth.0 {
            Known(truth) => *truth,
            Open(term) => self.0.eval(term, true).and_then(|value| value.as_bool()) == Some(true),
        }
    }

    /// The number's value in this model, as a constant term that differs from that of any other value.
    pub fn constant(&self, number: &Number) -> Number {
        let (Open(_), term) = (&number.0, || number.term()) else { return number.clone() };
        let value = self.0.eval(&term(), true).unwrap_or_else(term);
        value.as_int().and_then(|value| value.as_i64()).map_or(Number::open(value), Number::from)
    }

    pub fn value(&self, number: &Number) -> Integer {
        match self.constant(number) {
            Number(Known(value)) => value.into(),
            large => large.term().as_int().and_then(|large| decode(&large)).unwrap_or_default(),
        }
    }
}
