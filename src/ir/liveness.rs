//! Which variables may be read before they are next written.
//!
//! Calls are summarised, not merged: the inputs of a program without a spec are defined by this
//! analysis, so a path that enters at one call and returns to another must not count.

use std::cmp::Reverse;

use index_vec::{IndexVec, index_vec};

use super::{Call, Jump, Location, Program, Variables};
use crate::fixpoint::{self, Flows, Lattice, System};
use crate::source::Diagnostic;

/// The limit on bit-set words over all locations. A word covers 32 pointer and 32 integer
/// variables, and the solver needs about half a gigabyte for this many.
const MOST_WORDS: usize = 1 << 24;

/// The liveness summary of the paths from a location to the end of its procedure.
#[derive(Clone, Debug, Default)]
struct Ahead {
    read: Variables,
    /// The variables that may reach the end unwritten, so that the caller decides whether they are live.
    kept: Variables,
    may_return: bool,
}

impl Ahead {
    fn word_count(&self) -> usize {
        self.read.word_count() + self.kept.word_count()
    }
}

impl Lattice for Ahead {
    fn leq(&self, other: &Self) -> bool {
        self.read.leq(&other.read)
            && self.kept.leq(&other.kept)
            && self.may_return <= other.may_return
    }

    fn join(&mut self, other: Self) {
        self.read.join(other.read);
        self.kept.join(other.kept);
        self.may_return |= other.may_return;
    }
}

#[derive(Clone, Debug, Default)]
pub struct Liveness(IndexVec<Location, Ahead>);

impl Liveness {
    pub fn of(program: &Program) -> Result<Self, Diagnostic> {
        let mut predecessors = index_vec![Vec::new(); program.nodes.len()];
        for (from, node) in program.nodes.iter_enumerated() {
            node.jump.targets().into_iter().for_each(|to| predecessors[to].push(from));
        }
        let mut callers = index_vec![Vec::new(); program.nodes.len()];
        for (at, call) in program.nodes.indices().filter_map(|at| Some((at, program.call_at(at)?)))
        {
            callers[program.procedures[call.procedure].entry].push((at, call.resume));
        }
        let known = index_vec![Ahead::default(); program.nodes.len()];
        let all = Variables::all(program);
        let mut system = Backward { program, predecessors, callers, known, all, words: 0 };
        let mut seeds = Vec::new();
        for at in program.nodes.indices() {
            let ahead = system.before(at, Ahead::default());
            system.count(ahead.word_count())?;
            seeds.push((Reverse(at), ahead));
        }
        fixpoint::solve(&mut system, seeds)?;
        Ok(Liveness(system.known))
    }

    /// The variables that the rest of the location's own procedure may read.
    pub fn read_from(&self, location: Location) -> &Variables {
        &self.0[location].read
    }

    /// The variables live at `location` under the pending `calls`, outermost first.
    pub fn live<'a>(&self, calls: impl Iterator<Item = &'a Call>, location: Location) -> Variables {
        self.live_within(Variables::default(), calls, location)
    }

    /// The variables outside procedures that may be live when some call returns.
    pub fn after_any_call(&self, program: &Program) -> Variables {
        let mut all = Variables::default();
        for call in program.nodes.indices().filter_map(|at| program.call_at(at)) {
            let mut live = self.0[call.resume].read.clone();
            live.remove_results(call);
            all.join(live);
        }
        all.without_locals(program)
    }

    /// The variables live at `location` under the pending `calls`, given that those in `outside`
    /// are live once the outermost procedure ends.
    pub fn live_within<'a>(
        &self,
        outside: Variables,
        calls: impl Iterator<Item = &'a Call>,
        location: Location,
    ) -> Variables {
        let live_at = |at: Location, mut on_return: Variables| {
            on_return.intersect(&self.0[at].kept);
            on_return.join(self.0[at].read.clone());
            on_return
        };
        let on_return = calls.fold(outside, |outer, call| {
            let mut live = live_at(call.resume, outer);
            live.remove_results(call);
            live
        });
        live_at(location, on_return)
    }
}

struct Backward<'a> {
    program: &'a Program,
    predecessors: IndexVec<Location, Vec<Location>>,
    /// For the entry of each procedure, the locations of its calls and where they resume.
    callers: IndexVec<Location, Vec<(Location, Location)>>,
    /// The latest value at each location. A call needs two: those of its callee's entry and of its
    /// successor.
    known: IndexVec<Location, Ahead>,
    all: Variables,
    words: usize,
}

impl Backward<'_> {
    fn count(&mut self, words: usize) -> Result<(), Diagnostic> {
        self.words += words;
        if self.words > MOST_WORDS {
            return Err(Diagnostic::new("too many variables are in use over too many statements")
                .help("the limit is about 500 million for the product of the two"));
        }
        Ok(())
    }

    fn before(&self, location: Location, mut ahead: Ahead) -> Ahead {
        let Program { nodes, procedures, postconditions, .. } = self.program;
        match &nodes[location].jump {
            Jump::Exit => {
                let conditions = postconditions.iter().flat_map(|clause| &clause.conditions);
                conditions.for_each(|condition| {
                    condition.formula.visit(&mut |part| ahead.read.note(part))
                });
            }
            Jump::Return(procedure) => {
                (ahead.kept, ahead.may_return) = (self.all.clone(), true);
                procedures[*procedure]
                    .results
                    .iter()
                    .for_each(|&result| ahead.read.set(result, true));
            }
            Jump::Call(call) => {
                let callee = &procedures[call.procedure];
                let mut summary = self.known[callee.entry].clone();
                summary.read.set_locals(callee, false);
                // Until the callee is known to return, its callers have nothing to pass on.
                summary.kept.set_locals(callee, summary.may_return);
                ahead.may_return &= summary.may_return;
                summary.kept.remove_results(call);
                ahead.read.intersect(&summary.kept);
                ahead.kept.intersect(&summary.kept);
                ahead.read.join(summary.read);
            }
            Jump::Goto(_) | Jump::Branch { .. } | Jump::Drop => {}
        }
        nodes[location].jump.visit(&mut |part| ahead.read.note(part));
        for step in nodes[location].steps.iter().rev() {
            if let Some(written) = step.written() {
                ahead.read.set(written, false);
                ahead.kept.set(written, false);
            }
            step.visit(&mut |part| ahead.read.note(part));
        }
        ahead
    }
}

impl System for Backward<'_> {
    type Point = Reverse<Location>;
    type Value = Ahead;
    type Stop = Diagnostic;

    fn flow(&mut self, from: &Self::Point, ahead: &Ahead) -> Result<Flows<Self>, Diagnostic> {
        let before = self.known[from.0].word_count();
        self.known[from.0].join(ahead.clone());
        self.count(self.known[from.0].word_count() - before)?;
        let predecessors = self.predecessors[from.0].iter().map(|&at| (at, from.0));
        let edges = predecessors.chain(self.callers[from.0].iter().copied());
        Ok(edges
            .map(|(at, next)| (Reverse(at), self.before(at, self.known[next].clone())))
            .collect())
    }
}
