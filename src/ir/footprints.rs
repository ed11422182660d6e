//! Which procedures are to be summarised, and which variables outside them a call may use.

use crate::fixpoint::Lattice;
use index_vec::{IndexVec, index_vec};
use indexmap::IndexSet;

use super::{Assignment, Jump, ProcedureId, Program, Variables};

/// For each procedure that is summarised, the non-local variables that it or its callees may read or write.
pub type Footprints = IndexVec<ProcedureId, Option<Variables>>;

/// A procedure is busy if it has more call strings than this, and several for each of its calls.
const MOST_CALL_STRINGS: usize = 24;
const STRINGS_PER_CALL: usize = 4;

/// The variables that each procedure uses itself, and its callees, once for each call.
struct CallGraph {
    own: IndexVec<ProcedureId, Variables>,
    callees: IndexVec<ProcedureId, Vec<ProcedureId>>,
}

impl Program {
    /// The footprints of the recursive procedures.
    pub fn footprints(&self) -> &Footprints {
        self.footprints.get_or_init(|| {
            let graph = CallGraph::of(self);
            self.procedures
                .indices()
                .map(|id| graph.called_by(id))
                .zip(self.procedures.indices())
                .map(|(all, id)| all.contains(&id).then(|| graph.footprint(self, &all)))
                .collect()
        })
    }

    /// Those, and the footprints of the procedures that would else be analysed under too many call strings.
    /// `None` if there is no such.
    pub fn footprints_with_busy(&self) -> Option<Footprints> {
        let (graph, mut all) = (CallGraph::of(self), self.footprints().clone());
        let (mut calls, mut strings) = (
            index_vec![0; all.len()],
            IndexVec::<ProcedureId, usize>::from_vec(vec![0; all.len()]),
        );
        let is_plain = |callee: &&ProcedureId| self.footprints()[**callee].is_none();
        for call in self.body_from(Program::ENTRY).filter_map(|at| self.call_at(at)) {
            strings[call.procedure] += 1;
        }
        graph.callees.iter().flatten().filter(is_plain).for_each(|&callee| calls[callee] += 1);
        // A procedure's turn comes when all its callers have had theirs.
        let (mut pending, mut has_busy) = (calls.clone(), false);
        let mut ready = Vec::from_iter(all.indices().filter(|&id| pending[id] == 0));
        while let Some(id) = ready.pop() {
            if all[id].is_none()
                && calls[id] > 0
                && strings[id] > MOST_CALL_STRINGS.max(STRINGS_PER_CALL * calls[id])
            {
                let mut reached = graph.called_by(id);
                reached.insert(id);
                (all[id], has_busy) = (Some(graph.footprint(self, &reached)), true);
            }
            for &callee in graph.callees[id].iter().filter(is_plain) {
                strings[callee] += if all[id].is_some() { 1 } else { strings[id] };
                pending[callee] -= 1;
                ready.extend((pending[callee] == 0).then_some(callee));
            }
        }
        has_busy.then_some(all)
    }
}

impl CallGraph {
    fn of(program: &Program) -> CallGraph {
        let (mut own, mut callees) = (
            index_vec![Variables::default(); program.procedures.len()],
            index_vec![Vec::new(); program.procedures.len()],
        );
        for (id, procedure) in program.procedures.iter_enumerated() {
            for node in program.body_from(procedure.entry).map(|at| &program.nodes[at]) {
                node.visit(&mut |part| own[id].note(part));
                node.steps
                    .iter()
                    .filter_map(|step| step.written())
                    .for_each(|written| own[id].set(written, true));
                if let Jump::Call(call) = &node.jump {
                    call.results
                        .iter()
                        .filter_map(Assignment::written)
                        .for_each(|written| own[id].set(written, true));
                    callees[id].push(call.procedure);
                }
            }
        }
        CallGraph { own, callees }
    }

    /// The procedures that this one calls, directly or not.
    fn called_by(&self, id: ProcedureId) -> IndexSet<ProcedureId> {
        let mut reached = IndexSet::from_iter(self.callees[id].iter().copied());
        for done in 0.. {
            let Some(&callee) = reached.get_index(done) else { break };
            reached.extend(&self.callees[callee]);
        }
        reached
    }

    fn footprint(&self, program: &Program, procedures: &IndexSet<ProcedureId>) -> Variables {
        let mut all = Variables::default();
        procedures.iter().for_each(|&id| all.join(self.own[id].clone()));
        all.without_locals(program)
    }
}
