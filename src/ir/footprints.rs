//! Which procedures recurse, and which variables outside them a call may use.

use index_vec::{IndexVec, index_vec};

use super::{Assignment, Jump, ProcedureId, Program, Variables};
use crate::fixpoint::Lattice;

/// For each recursive procedure, the non-local variables that it or its callees may read or write.
/// `None` for a procedure that is not recursive.
pub type Footprints = IndexVec<ProcedureId, Option<Variables>>;

impl Program {
    pub fn footprints(&self) -> &Footprints {
        self.footprints.get_or_init(|| footprints(self))
    }
}

fn footprints(program: &Program) -> Footprints {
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
    let touched = program.procedures.indices().map(|id| {
        let mut reached = indexmap::IndexSet::<ProcedureId>::from_iter(callees[id].iter().copied());
        for done in 0.. {
            let Some(&callee) = reached.get_index(done) else { break };
            reached.extend(&callees[callee]);
        }
        reached.contains(&id).then(|| {
            let mut all = Variables::default();
            reached.iter().for_each(|&callee| all.join(own[callee].clone()));
            all.without_locals(program)
        })
    });
    touched.collect()
}
