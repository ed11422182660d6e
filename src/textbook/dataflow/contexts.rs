//! Context sensitivity: how the calls of a procedure are told apart, by call strings or by
//! assumption sets.

use index_vec::define_index_type;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::facts::{FactId, Facts, Universe};
use super::framework::{Combination, Profile};
use crate::syntax::ast::Label;
use crate::textbook::program::{CallId, ProcedureId, Program};

define_index_type! { pub struct ContextId = u32; }

impl ContextId {
    pub const OUTERMOST: ContextId = ContextId::from_raw_unchecked(0);
}

/// The most assumption sets for one procedure. Recursion can produce endlessly many, as with
/// constants, so further calls share one context.
const MOST_ASSUMPTION_SETS: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sensitivity {
    /// Call strings of at most this length. With 0, the analysis is context-insensitive.
    CallStrings(usize),
    LargeSets,
    SmallSets,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Context {
    /// A call string, with the latest call last.
    Calls(Vec<Label>),
    Assuming(Facts),
    /// For a must analysis, a small assumption is that one fact fails, or that none does.
    Lacking(Option<FactId>),
    Others,
}

pub struct Contexts {
    sensitivity: Sensitivity,
    all: IndexSet<Context, FxBuildHasher>,
    assumed: FxHashMap<ProcedureId, IndexSet<Facts, FxBuildHasher>>,
}

/// The call string with one more call, cut to its last `length` labels.
pub fn extended(calls: &[Label], call: Label, length: usize) -> Vec<Label> {
    let skipped = (calls.len() + 1).saturating_sub(length);
    calls.iter().copied().chain([call]).skip(skipped).collect()
}

impl Contexts {
    pub(super) fn new(sensitivity: Sensitivity) -> Self {
        let all = IndexSet::from_iter([Context::Calls(Vec::new())]);
        Contexts { sensitivity, all, assumed: FxHashMap::default() }
    }

    pub fn get(&self, context: ContextId) -> &Context {
        &self.all[context.index()]
    }

    /// Whether some calls had to share a context for lack of assumption sets, if only during the
    /// iteration.
    pub fn has_overflowed(&self) -> bool {
        self.all.contains(&Context::Others)
    }

    pub(super) fn enter(
        &mut self,
        program: &Program,
        universe: &Universe,
        profile: Profile,
        call: CallId,
        from: ContextId,
        facts: &Facts,
    ) -> Vec<(ContextId, Facts)> {
        let site = &program.calls[call];
        let starts = match (self.sensitivity, self.get(from)) {
            (Sensitivity::CallStrings(length), Context::Calls(calls)) => {
                let calls = extended(calls, program.blocks[site.from].label, length);
                vec![(Context::Calls(calls), facts.clone())]
            }
            (Sensitivity::SmallSets, _) if profile.is_distributive => {
                parts(universe, profile, facts)
            }
            // In a framework that is not distributive, facts cannot be followed one by one. The callee
            // starts with the whole set, and the context assumes only the facts about its arguments.
            (Sensitivity::SmallSets, _) => {
                let about = universe.about(site.arguments.iter().map(|&(formal, _)| formal));
                let assumed = about.filter(|&fact| facts.contains(fact)).collect();
                vec![(self.assuming(site.callee, assumed), facts.clone())]
            }
            _ => vec![(self.assuming(site.callee, facts.clone()), facts.clone())],
        };
        starts.into_iter().map(|(context, facts)| (self.id(context), facts)).collect()
    }

    pub(super) fn id(&mut self, context: Context) -> ContextId {
        ContextId::new(self.all.insert_full(context).0)
    }

    fn assuming(&mut self, callee: ProcedureId, facts: Facts) -> Context {
        let known = self.assumed.entry(callee).or_default();
        if known.len() < MOST_ASSUMPTION_SETS {
            known.insert(facts.clone());
        }
        if known.contains(&facts) { Context::Assuming(facts) } else { Context::Others }
    }
}

/// Splits `facts` into the least lattice values whose join it is, each with its context.
fn parts(universe: &Universe, profile: Profile, facts: &Facts) -> Vec<(Context, Facts)> {
    match profile.combination {
        Combination::May => {
            let each = [None].into_iter().chain(facts.iter().map(Some)).map(Facts::from_iter);
            each.map(|part| (Context::Assuming(part.clone()), part)).collect()
        }
        Combination::Must => {
            let lacking = universe.all().filter(|&fact| !facts.contains(fact)).map(Some);
            let all_but = |lacked| universe.all().filter(|&fact| Some(fact) != lacked).collect();
            [None]
                .into_iter()
                .chain(lacking)
                .map(|fact| (Context::Lacking(fact), all_but(fact)))
                .collect()
        }
    }
}
