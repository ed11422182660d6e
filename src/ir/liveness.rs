//! Which variables may be read before they are next written.
//!
//! Calls are summarised, not merged: the inputs of a program without a spec are defined by this
//! analysis, so a path that enters at one call and returns to another must not count.

use std::cmp::Reverse;
use std::convert::Infallible;

use bitvec::vec::BitVec;
use index_vec::{IndexVec, index_vec};

use super::{
    AnyVar, Call, IntegerTerm, IntegerVar, Jump, Location, Part, PointerVar, Procedure, Program,
    Scope,
};
use crate::fixpoint::{self, Flows, Lattice, System};

/// A set of pointer and integer variables.
#[derive(Clone, Debug, Default)]
pub(crate) struct Variables(BitVec);

impl Variables {
    fn all(program: &Program) -> Self {
        let most = program.symbols.pointers.len().max(program.symbols.integers.len());
        Variables(BitVec::repeat(true, 2 * most))
    }

    /// Those that the user wrote.
    pub fn named(program: &Program) -> Self {
        let (symbols, mut named) = (&program.symbols, Variables::default());
        let pointers = symbols
            .pointers
            .iter_enumerated()
            .map(|(id, variable)| (AnyVar::Pointer(id), variable));
        let integers = symbols
            .integers
            .iter_enumerated()
            .map(|(id, variable)| (AnyVar::Integer(id), variable));
        pointers
            .chain(integers)
            .for_each(|(id, variable)| named.set(id, variable.scope != Scope::Hidden));
        named
    }

    fn bit(variable: AnyVar) -> usize {
        match variable {
            AnyVar::Pointer(pointer) => 2 * pointer.index(),
            AnyVar::Integer(integer) => 2 * integer.index() + 1,
        }
    }

    fn contains(&self, variable: AnyVar) -> bool {
        self.0.get(Self::bit(variable)).is_some_and(|bit| *bit)
    }

    pub fn has_pointer(&self, variable: PointerVar) -> bool {
        self.contains(AnyVar::Pointer(variable))
    }

    pub fn has_integer(&self, variable: IntegerVar) -> bool {
        self.contains(AnyVar::Integer(variable))
    }

    pub fn set(&mut self, variable: AnyVar, member: bool) {
        let bit = Self::bit(variable);
        if self.0.len() <= bit {
            self.0.resize(bit + 1, false);
        }
        self.0.set(bit, member);
    }

    /// Adds the variable that a visited part reads, if any.
    pub fn note(&mut self, part: Part<'_>) {
        match part {
            Part::Pointer(variable) => self.set(AnyVar::Pointer(variable), true),
            Part::Integer(IntegerTerm::Variable(variable)) => {
                self.set(AnyVar::Integer(*variable), true)
            }
            _ => {}
        }
    }

    fn set_locals(&mut self, procedure: &Procedure, member: bool) {
        procedure.pointers.iter().for_each(|&local| self.set(AnyVar::Pointer(local), member));
        procedure.integers.iter().for_each(|&local| self.set(AnyVar::Integer(local), member));
    }

    pub fn without_locals(mut self, program: &Program) -> Self {
        program.procedures.iter().for_each(|procedure| self.set_locals(procedure, false));
        self
    }

    pub fn remove_results(&mut self, call: &Call) {
        call.results.iter().filter_map(|result| result.written()).for_each(|v| self.set(v, false));
    }

    fn intersect(&mut self, other: &Variables) {
        self.0.truncate(other.0.len());
        self.0 &= &other.0;
    }
}

impl Lattice for Variables {
    fn leq(&self, other: &Self) -> bool {
        self.0.iter_ones().all(|bit| other.0.get(bit).is_some_and(|bit| *bit))
    }

    fn join(&mut self, other: Self) {
        self.0.resize(self.0.len().max(other.0.len()), false);
        self.0 |= other.0;
    }
}

/// What can happen between a location and the end of its procedure.
#[derive(Clone, Debug, Default)]
struct Ahead {
    read: Variables,
    /// These may get to the end unwritten, so the caller decides whether they are live.
    kept: Variables,
}

impl Lattice for Ahead {
    fn leq(&self, other: &Self) -> bool {
        self.read.leq(&other.read) && self.kept.leq(&other.kept)
    }

    fn join(&mut self, other: Self) {
        self.read.join(other.read);
        self.kept.join(other.kept);
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Liveness(IndexVec<Location, Ahead>);

impl Liveness {
    pub fn of(program: &Program) -> Self {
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
        let mut system = Backward { program, predecessors, callers, known };
        let seeds =
            program.nodes.indices().map(|at| (Reverse(at), system.before(at, Ahead::default())));
        let seeds = seeds.collect();
        let Ok(solution) = fixpoint::solve(&mut system, seeds);
        Liveness(solution.into_values().rev().collect())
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

    /// The same as `live`, where the variables `outside` are live once the outermost procedure ends.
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
    /// For the entry of a procedure, its calls and where they resume.
    callers: IndexVec<Location, Vec<(Location, Location)>>,
    /// The latest values, since a call combines two: its callee's entry and its own successor.
    known: IndexVec<Location, Ahead>,
}

impl Backward<'_> {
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
                ahead.kept = Variables::all(self.program);
                procedures[*procedure]
                    .results
                    .iter()
                    .for_each(|&result| ahead.read.set(result, true));
            }
            Jump::Call(call) => {
                let callee = &procedures[call.procedure];
                let mut summary = self.known[callee.entry].clone();
                summary.read.set_locals(callee, false);
                summary.kept.set_locals(callee, true);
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
    type Stop = Infallible;

    fn flow(&mut self, from: &Self::Point, ahead: &Ahead) -> Result<Flows<Self>, Infallible> {
        self.known[from.0].join(ahead.clone());
        let predecessors = self.predecessors[from.0].iter().map(|&at| (at, from.0));
        let edges = predecessors.chain(self.callers[from.0].iter().copied());
        Ok(edges
            .map(|(at, next)| (Reverse(at), self.before(at, self.known[next].clone())))
            .collect())
    }
}
