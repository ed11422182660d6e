//! Bit-vector frameworks, whose transfer is `(before \ kill) ∪ gen`.

use super::facts::{FactId, Facts, Universe};
use super::framework::{Analysis, Profile};
use super::memory::Memory;
use crate::textbook::program::{BlockId, CallId};

pub(super) trait KillGen {
    const PROFILE: Profile;

    /// Adds to the universe, in advance, every fact that `kill` may have to return.
    fn prepare(_memory: &Memory<'_>, _universe: &mut Universe) {}

    fn extremal(_memory: &Memory<'_>, _universe: &mut Universe) -> Facts {
        Facts::default()
    }

    fn kill(memory: &Memory<'_>, universe: &Universe, block: BlockId) -> Vec<FactId>;
    fn generate(memory: &Memory<'_>, universe: &mut Universe, block: BlockId) -> Vec<FactId>;

    /// What holds of the callee's own variables when the analysis enters it.
    fn of_callee(_memory: &Memory<'_>, _universe: &mut Universe, _call: CallId) -> Vec<FactId> {
        Vec::new()
    }

    /// The facts that do not pass through the callee.
    fn hidden(memory: &Memory<'_>, universe: &Universe, call: CallId) -> Vec<FactId> {
        universe.about(memory.program.set_aside(call)).collect()
    }

    /// Whether a hidden fact holds after the call if it did before.
    fn survives(_memory: &Memory<'_>, _universe: &Universe, _fact: FactId) -> bool {
        true
    }
}

pub(super) struct BitVector<'a, K>(pub &'a Memory<'a>, pub K);

impl<K: KillGen> BitVector<'_, K> {
    fn route(&self, call: CallId) -> [BlockId; 4] {
        K::PROFILE.direction.route(self.0.program, call)
    }
}

impl<K: KillGen> Analysis for BitVector<'_, K> {
    fn profile(&self) -> Profile {
        K::PROFILE
    }

    fn extremal(&self, universe: &mut Universe) -> Facts {
        K::prepare(self.0, universe);
        K::extremal(self.0, universe)
    }

    fn transfer(&self, universe: &mut Universe, block: BlockId, before: &Facts) -> Facts {
        let mut after = before.clone();
        after.remove_all(K::kill(self.0, universe, block));
        after.extend(K::generate(self.0, universe, block));
        after
    }

    fn enter(&self, universe: &mut Universe, call: CallId, before: &Facts) -> Facts {
        let mut inside = self.transfer(universe, self.route(call)[0], before);
        inside.remove_all(K::hidden(self.0, universe, call));
        inside.extend(K::of_callee(self.0, universe, call));
        inside
    }

    fn leave(&self, universe: &mut Universe, call: CallId, before: &Facts, ended: &Facts) -> Facts {
        let [opener, _, _, closer] = self.route(call);
        let (outside, hidden) =
            (self.transfer(universe, opener, before), K::hidden(self.0, universe, call));
        let mut after = ended.clone();
        after.remove_all(hidden.iter().copied());
        let is_back =
            |&fact: &FactId| outside.contains(fact) && K::survives(self.0, universe, fact);
        after.extend(hidden.into_iter().filter(is_back));
        self.transfer(universe, closer, &after)
    }

    fn kill_and_gen(&self, universe: &mut Universe, block: BlockId) -> Option<[Facts; 2]> {
        let mut kill = Facts::from_iter(K::kill(self.0, universe, block));
        let mut generated = Facts::from_iter(K::generate(self.0, universe, block));
        if let super::Role::Opens(call) = K::PROFILE.direction.role(self.0.program, block) {
            let hidden = K::hidden(self.0, universe, call);
            kill.extend(hidden.iter().copied());
            generated.remove_all(hidden);
            generated.extend(K::of_callee(self.0, universe, call));
        }
        Some([kill, generated])
    }
}
