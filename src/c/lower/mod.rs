//! Lowers the typed tree to the flow graph, spelling out every check. Only what `main` or the entry
//! function can reach is lowered.

mod arithmetic;
mod calls;
mod conditions;
mod emit;
mod entry;
mod expressions;
mod functions;
mod initialisers;
mod jumps;
mod layouts;
mod library;
mod objects;
mod places;
mod pre_analysis;
mod program;
mod spec;
mod statements;
mod statics;
mod values;

use crate::c::usage::Usage;
use std::collections::BTreeMap;
use std::collections::BTreeSet;
use std::rc::Rc;

use index_vec::IndexVec;
use rustc_hash::{FxHashMap, FxHashSet};

use self::functions::{Frame, Interface};
use self::layouts::Layouts;
use self::objects::{Object, ObjectStorage};
use self::pre_analysis::PreAnalysis;
use super::options::Options;
use super::positions::{Positions, Range};
use super::property::Property;
use super::target::Target;
use super::tree::{FunctionId, Tree, VariableId};
use crate::budget::{Budget, Limit};
use crate::ir::{
    self, AnyVar, BlockId, Builder, CheckId, CheckKind, Memory, Procedure, ProcedureId, Program,
    Symbols,
};
use crate::source::{Diagnostic, Origin};
use crate::syntax::ast::Clause;

type Lowered<T> = Result<T, Diagnostic>;

/// Identifies a check: the first token of its statement, its kind, and its file and line.
type CheckPlace = (usize, CheckKind, (Origin, Option<usize>));

/// The state of one lowering pass over the program.
struct Lowering<'a> {
    tree: &'a Tree,
    target: Target,
    positions: &'a Positions<'a>,
    options: &'a Options,
    budget: Budget,
    checks_leaks: bool,
    /// Under a caller, the statics that earlier calls or the user's code may have changed.
    changeable: Option<&'a BTreeSet<VariableId>>,
    /// What the earlier passes found. `found` adds this pass's findings; a fixed point is reached
    /// when the two are equal.
    known: PreAnalysis,
    found: PreAnalysis,
    /// The first error in the code that has been lowered.
    error: Option<Diagnostic>,

    graph: Builder,
    symbols: Symbols,
    memory: Memory,
    procedures: IndexVec<ProcedureId, Procedure>,
    checks: FxHashMap<CheckPlace, CheckId>,
    layouts: Layouts,
    /// The variables that the program's side effects cannot change, and so need no spilling:
    /// temporaries and the pointers that hold blocks.
    stable: FxHashSet<AnyVar>,
    interfaces: FxHashMap<FunctionId, Rc<Interface>>,
    statics: BTreeMap<VariableId, Option<Object>>,
    strings: BTreeMap<Rc<[u8]>, ObjectStorage>,
    unlowered: Vec<FunctionId>,
    uninitialised: Vec<VariableId>,
    spec: spec::Names,

    frame: Frame,
    statement: Current,
}

/// The statement that is being lowered.
#[derive(Clone, Copy, Default)]
struct Current {
    /// The statement's block in the flow graph. `None` between statements, so that a trace shows no
    /// statement for a mere join node.
    block: Option<BlockId>,
    /// The block of the statement before, which the next one shares if both come from one macro.
    previous: Option<BlockId>,
    range: Range,
    /// Whether a pointer may have been overwritten or dropped since the last leak check.
    may_leak: bool,
    level: Level,
}

/// Whether the statements being lowered stand directly in a function or inside an expression.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Level {
    /// In a function body, each statement is a step of a trace.
    #[default]
    Function,
    /// In `({ ... })` or in an inlined call, they are parts of the statement around them.
    Expression,
}

fn out_of_budget(limit: Limit) -> Diagnostic {
    let option = if matches!(limit, Limit::Memory { .. }) { "--memory" } else { "--timeout" };
    Diagnostic::new(format!("the program is too large to read within the limit ({option})"))
}

pub(super) fn lower(
    tree: &Tree,
    positions: &Positions<'_>,
    clauses: &[Clause],
    options: &Options,
    budget: &Budget,
) -> Lowered<Program> {
    let mut known = PreAnalysis::default();
    let changeable = options.caller.as_ref().map(|_| Usage::of(tree).changeable(tree));
    loop {
        // Leaks are checked by default in a whole program, but in an entry function only if it
        // frees something, since freeing may be left to other code.
        let by_default =
            options.asks_for(&Property::ValidMemtrack) && (options.entry.is_none() || known.frees);
        let mut lowering = Lowering {
            tree,
            target: tree.types.target,
            positions,
            options,
            budget: budget.phase(u64::MAX),
            checks_leaks: ir::checks_leaks(clauses, by_default)? && !options.allows_leaks,
            memory: known.memory(tree),
            found: known.clone(),
            known,
            error: None,
            changeable: changeable.as_ref(),
            graph: Builder::default(),
            symbols: Symbols::default(),
            procedures: IndexVec::new(),
            checks: FxHashMap::default(),
            layouts: Layouts::default(),
            stable: FxHashSet::default(),
            interfaces: FxHashMap::default(),
            statics: BTreeMap::new(),
            strings: BTreeMap::new(),
            unlowered: Vec::new(),
            uninitialised: Vec::new(),
            spec: spec::Names::default(),
            frame: Frame::default(),
            statement: Current::default(),
        };
        lowering.program(clauses)?;
        if lowering.found == lowering.known {
            return lowering.finish(clauses);
        }
        known = lowering.found;
    }
}
