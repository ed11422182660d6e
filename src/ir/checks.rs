//! Merges and drops the checks of a lowered program.

use index_vec::IndexVec;

use super::{Check, CheckId, Program, Step};

impl Program {
    /// Replaces the checks by `new` ones. `renamed` gives the one that stands for each old check; with `None`, its
    /// condition is no longer tested. The program must have no postcondition, and no check of termination yet.
    pub fn replace_checks(
        &mut self,
        new: IndexVec<CheckId, Check>,
        renamed: &IndexVec<CheckId, Option<CheckId>>,
    ) {
        for node in &mut self.nodes {
            node.steps.retain_mut(|step| match step {
                Step::Require(check, _) => renamed[*check].map(|own| *check = own).is_some(),
                Step::Expect(..) | Step::Do(_) => true,
            });
        }
        self.checks = new;
    }
}
