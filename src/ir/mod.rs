//! A program and its spec as a labelled flow graph of primitive steps. Knows no domain.
//!
//! Terms and effects never fault. Each way for a statement to go wrong is a separate
//! [`Step::Require`] before or after its effect, so an analysis needs only to apply effects and
//! to evaluate formulas.

mod blocks;
mod checks;
mod collections;
mod cursors;
mod footprints;
mod forbidden;
mod formula;
mod graph;
mod kinds;
mod liveness;
mod loops;
mod lower;
mod machine_types;
mod memory;
mod names;
mod offset;
mod operations;
mod signature;
mod spelling;
mod text;
mod variables;

use std::sync::{Arc, OnceLock};

use index_vec::{IndexVec, define_index_type};

pub use self::blocks::{Filler, MemoryAtom, MemoryEffect, Operands};
pub use self::collections::{Element, Order, Quantifier, SequenceTerm, SetTerm};
pub use self::cursors::Reason;
pub use self::footprints::Footprints;
pub use self::forbidden::forbid;
pub use self::formula::{Atom, Formula, IntegerTerm, Nesting, Part, Path};
pub use self::graph::{Assignment, Call, Effect, Jump, Node, Place, Step};
pub use self::kinds::{NEXT, VAL};
pub use self::liveness::Liveness;
pub use self::loops::{LoopId, Termination, cycles};
pub use self::lower::builder::{Builder, Edge};
pub use self::lower::{Code, checks_leaks, lower, lower_for_claim, with_spec};
pub use self::machine_types::{Bitwise, MachineTerm, MachineType, Overflow};
pub use self::memory::{
    Array, Assumption, ChoiceList, Chooser, Construct, ConstructId, DataSlot, FileMode, Ghost,
    InputCell, Layout, LayoutId, Memory, Model, Role, Selector, Storage, Table, Unmodelled,
};
pub use self::names::{AnySelector, Collection, Names};
pub use self::offset::Offset;
pub use self::operations::{MathFunction, Operation, parse_floating, to_double};
pub use self::spelling::{Stray, unknown_name};
pub use self::text::{ByteSet, Conversion, Piece, Radix, Request, Style};
pub use self::variables::Variables;
use crate::source::Span;
pub use crate::syntax::ast::Label;

define_index_type! { pub struct PointerVar = u32; }
define_index_type! { pub struct IntegerVar = u32; }
define_index_type! {
    /// A hidden variable that holds the value of an `old` set.
    pub struct SetVar = u32;
}
define_index_type! {
    /// A hidden variable that holds the value of an `old` sequence.
    pub struct SequenceVar = u32;
}
define_index_type! {
    /// A selector that holds pointers. Names and comments call it, and its value, a *link*.
    pub struct PointerField = u32;
}
define_index_type! {
    /// A selector that holds integers. Names and comments call it, and its value, a *key*.
    pub struct DataField = u32;
}
define_index_type! {
    /// A node of the flow graph. Within a procedure, they are numbered in source order.
    pub struct Location = u32;
}
define_index_type! { pub struct BlockId = u32; }
define_index_type! { pub struct CheckId = u32; }
define_index_type! { pub struct ProcedureId = u32; }

/// The flow graph of a program, with its symbols, checks and spec.
#[derive(Clone, Debug)]
pub struct Program {
    pub symbols: Symbols,
    pub memory: Arc<Memory>,
    pub nodes: IndexVec<Location, Node>,
    pub blocks: IndexVec<BlockId, Block>,
    pub procedures: IndexVec<ProcedureId, Procedure>,
    pub checks: IndexVec<CheckId, Check>,
    pub precondition: Precondition,
    pub postconditions: Vec<Postcondition>,
    pub checks_leaks: bool,
    /// The head of each loop that the user wrote, and where its check belongs.
    pub loop_sites: Vec<(Location, Span)>,
    /// The loops and recursive calls with their checks, if the program is to terminate.
    pub termination: Option<Arc<Termination>>,
    pub liveness: Liveness,
    /// The footprint of each recursive procedure, computed on first use.
    pub footprints: OnceLock<footprints::Footprints>,
    pub strays: Vec<Stray>,
}

#[derive(Clone, Debug, Default)]
pub struct Symbols {
    pub pointers: IndexVec<PointerVar, Variable>,
    pub integers: IndexVec<IntegerVar, Variable>,
    /// The source span of each `old` set.
    pub sets: IndexVec<SetVar, Span>,
    /// The source span of each `old` sequence.
    pub sequences: IndexVec<SequenceVar, Span>,
    pub links: IndexVec<PointerField, String>,
    pub keys: IndexVec<DataField, String>,
    /// The selector that atoms follow unless they name another.
    pub main_link: Option<PointerField>,
}

impl Symbols {
    pub fn variable(&self, variable: AnyVar) -> &Variable {
        match variable {
            AnyVar::Pointer(id) => &self.pointers[id],
            AnyVar::Integer(id) => &self.integers[id],
        }
    }
}

#[derive(Clone, Debug)]
pub struct Variable {
    /// `None` for a temporary of C, or for the pointer to the block in which a C variable is stored.
    pub name: Option<String>,
    pub scope: Scope,
}

impl Variable {
    pub fn shown(&self) -> &str {
        self.name.as_deref().unwrap_or("(temporary)")
    }

    pub fn is_global_called(&self, name: &str) -> bool {
        self.scope == Scope::Global && self.name.as_deref() == Some(name)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Scope {
    #[default]
    Global,
    Local(ProcedureId),
    /// The variable holds an `old` value or an intermediate result. It is no root for the leak check.
    Hidden,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum AnyVar {
    Pointer(PointerVar),
    Integer(IntegerVar),
}

/// A statement or test of the source. It may take several nodes.
#[derive(Clone, Debug)]
pub struct Block {
    pub kind: BlockKind,
    pub label: Label,
    pub span: Span,
}

impl Block {
    /// The outcome of this block's test, given that control went on to `next`. `None` if it is no test.
    pub fn outcome(&self, next: Location) -> Option<bool> {
        match self.kind {
            BlockKind::If { when_true } | BlockKind::While { when_true } => Some(next == when_true),
            BlockKind::Statement | BlockKind::Return(_) | BlockKind::Boundary(_) => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BlockKind {
    Statement,
    If {
        when_true: Location,
    },
    While {
        when_true: Location,
    },
    /// The return from a call, which has the call's second label.
    Return(ProcedureId),
    /// The `is` or the `end` of a procedure, which is no step of a trace.
    Boundary(ProcedureId),
}

#[derive(Clone, Debug)]
pub struct Procedure {
    pub name: String,
    pub entry: Location,
    /// The pointer parameters and locals.
    pub pointers: Vec<PointerVar>,
    pub integers: Vec<IntegerVar>,
    pub results: Vec<AnyVar>,
}

/// One kind of violation at one statement or clause.
#[derive(Clone, Debug)]
pub struct Check {
    pub kind: CheckKind,
    pub span: Span,
    pub label: Option<Label>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum CheckKind {
    NullDeref,
    UseAfterFree,
    DoubleFree,
    InvalidFree,
    InvalidDeref,
    Uninitialised,
    Leak,
    DivisionByZero,
    Assert,
    Ensures,
    Termination,
    Cycle,
    Sharing,
}

impl CheckKind {
    pub fn name(self) -> &'static str {
        match self {
            CheckKind::NullDeref => "null-deref",
            CheckKind::UseAfterFree => "use-after-free",
            CheckKind::DoubleFree => "double-free",
            CheckKind::InvalidFree => "invalid-free",
            CheckKind::InvalidDeref => "invalid-deref",
            CheckKind::Uninitialised => "uninitialised",
            CheckKind::Leak => "leak",
            CheckKind::DivisionByZero => "division-by-zero",
            CheckKind::Assert => "assert",
            CheckKind::Ensures => "ensures",
            CheckKind::Termination => "termination",
            CheckKind::Cycle => "cycle",
            CheckKind::Sharing => "sharing",
        }
    }
}

/// A formula that should hold, and the code to blame if it does not.
#[derive(Clone, Debug, PartialEq)]
pub struct Condition {
    pub formula: Formula,
    pub site: Span,
}

#[derive(Clone, Debug, Default)]
pub struct Precondition {
    /// The conjuncts of all `requires` clauses.
    pub conditions: Vec<Condition>,
    /// The pointer variables that start as `nil` or a live cell.
    pub inputs: Vec<PointerVar>,
    /// The integer variables whose first value can matter.
    pub integers: Vec<IntegerVar>,
    /// The pointer fields that start as `nil` or a live cell.
    pub links: Vec<PointerField>,
    /// Whether the precondition is the default for a program with no spec: separate acyclic lists.
    pub implied: bool,
}

impl Precondition {
    /// The list of lists that a conjunct requires of an input.
    pub fn nesting(&self) -> Option<(&Nesting, &Path)> {
        self.conjuncts().into_iter().find_map(|formula| match formula {
            Formula::Atom(atom) if let Atom::Nested(nesting, from) = &**atom => {
                Some((nesting, from)).filter(|_| from.links.is_empty())
            }
            _ => None,
        })
    }

    pub fn conjuncts(&self) -> Vec<&Formula> {
        let (mut waiting, mut all) =
            (Vec::from_iter(self.conditions.iter().rev().map(|own| &own.formula)), Vec::new());
        while let Some(formula) = waiting.pop() {
            match formula {
                Formula::And(left, right) => waiting.extend([&**right, left]),
                _ => all.push(formula),
            }
        }
        all
    }

    /// Whether the program has no inputs, so that its choices alone decide a run.
    pub fn is_closed(&self) -> bool {
        self.inputs.is_empty() && self.integers.is_empty() && self.conditions.is_empty()
    }
}

/// The conjuncts of one `ensures` clause.
#[derive(Clone, Debug)]
pub struct Postcondition {
    pub check: CheckId,
    pub conditions: Vec<Condition>,
}

impl Program {
    pub const ENTRY: Location = Location::from_raw_unchecked(0);

    /// Calls `visit` on every part of every formula and term, those of the spec included.
    pub fn visit<'a>(&'a self, visit: &mut impl FnMut(Part<'a>)) {
        let ensured = self.postconditions.iter().flat_map(|clause| &clause.conditions);
        let spec = self.precondition.conditions.iter().chain(ensured);
        spec.for_each(|condition| condition.formula.visit(visit));
        self.nodes.iter().for_each(|node| node.visit(visit));
    }

    /// Whether some formula has a sequence, a quantifier or a list of lists, which no encoding has.
    pub fn speaks_of_contents(&self) -> bool {
        let mut is_found = false;
        self.visit(&mut |part| {
            is_found |= matches!(
                part,
                Part::Atom(Atom::SameSequence(..) | Atom::Exists(_) | Atom::Nested(..))
            )
        });
        is_found
    }

    /// A variable's name, with its procedure's before it if it is local: `reverse.t`.
    pub fn qualified(&self, variable: &Variable) -> String {
        match variable.scope {
            Scope::Local(procedure) => {
                format!("{}.{}", self.procedures[procedure].name, variable.shown())
            }
            Scope::Global | Scope::Hidden => variable.shown().to_owned(),
        }
    }

    /// The selector's name in a block of this layout, or else its general name.
    pub fn selector_name(&self, layout: Option<LayoutId>, selector: Selector) -> &str {
        let own = layout.and_then(|layout| self.memory.layouts[layout].names.get(&selector));
        own.unwrap_or_else(|| match selector {
            Selector::Pointer(link) => &self.symbols.links[link],
            Selector::Data(key) => &self.symbols.keys[key],
        })
    }

    /// The link that pictures and traces follow in a block of this layout.
    pub fn main_link(&self, layout: Option<LayoutId>) -> Option<PointerField> {
        layout.map_or(self.symbols.main_link, |layout| self.memory.layouts[layout].main_link)
    }

    /// The inputs whose length the precondition mentions, each with a link along which it is measured.
    pub fn measured_inputs(&self) -> std::collections::BTreeMap<PointerVar, PointerField> {
        let mut measured = std::collections::BTreeMap::new();
        for condition in &self.precondition.conditions {
            condition.formula.visit(&mut |part| {
                if let Part::Integer(IntegerTerm::Length(link, path)) = part {
                    measured.extend(path.root.map(|input| (input, *link)));
                }
            });
        }
        measured
    }

    /// Whether some statement or test reads or writes the selector.
    pub fn code_uses(&self, link: PointerField) -> bool {
        let mut is_used = false;
        self.nodes.iter().for_each(|node| {
            node.visit(&mut |part| is_used |= matches!(part, Part::Selector(used) if used == link))
        });
        is_used
    }

    /// Whether some statement or test reads or writes the key.
    pub fn code_uses_key(&self, key: DataField) -> bool {
        let mut is_used = false;
        for node in self.nodes.iter().filter(|node| node.block.is_some()) {
            node.visit(&mut |part| {
                is_used |= matches!(part, Part::Integer(IntegerTerm::Field(_, own)) if *own == key)
            });
            is_used |= node.steps.iter().any(|step| matches!(step, Step::Do(Effect::Assign(Assignment::Integer(Place::Field(_, own), _))) if *own == key));
        }
        is_used
    }

    /// Whether the location is the first of its statement or test.
    pub fn starts_block(&self, location: Location) -> bool {
        location == Program::ENTRY || self.nodes[location].block != self.nodes[location - 1].block
    }

    pub fn call_at(&self, location: Location) -> Option<&Call> {
        match &self.nodes[location].jump {
            Jump::Call(call) => Some(call),
            _ => None,
        }
    }

    /// The locations that control can pass to, whatever the call stack.
    pub fn successors(&self, from: Location) -> Vec<Location> {
        match &self.nodes[from].jump {
            Jump::Call(call) => vec![self.procedures[call.procedure].entry, call.resume],
            other => other.targets(),
        }
    }

    /// For each location, whether control can pass from it to one of `goals` before it returns.
    pub fn leads_to(&self, goals: impl IntoIterator<Item = Location>) -> IndexVec<Location, bool> {
        self.backward(goals, |from| self.successors(from))
    }

    /// For each location, whether control can pass from it to one of `goals` through `allowed`
    /// locations only. Calls are stepped over, not entered.
    pub fn leads_within(
        &self,
        goals: impl Iterator<Item = Location>,
        allowed: impl Fn(Location) -> bool,
    ) -> IndexVec<Location, bool> {
        self.backward(goals.filter(|&at| allowed(at)), |from| {
            if allowed(from) { self.nodes[from].jump.targets() } else { Vec::new() }
        })
    }

    fn backward(
        &self,
        goals: impl IntoIterator<Item = Location>,
        successors: impl Fn(Location) -> Vec<Location>,
    ) -> IndexVec<Location, bool> {
        let mut predecessors = index_vec::index_vec![Vec::new(); self.nodes.len()];
        for from in self.nodes.indices() {
            successors(from).into_iter().for_each(|to| predecessors[to].push(from));
        }
        let mut leads = index_vec::index_vec![false; self.nodes.len()];
        let mut waiting: Vec<_> = goals.into_iter().collect();
        while let Some(location) = waiting.pop() {
            if !std::mem::replace(&mut leads[location], true) {
                waiting.append(&mut predecessors[location]);
            }
        }
        leads
    }

    /// The keys that are initialised in the cells of the input.
    pub fn input_keys(&self) -> impl Iterator<Item = DataField> {
        self.symbols.keys.indices().filter(|&key| self.memory.is_input_key(key))
    }

    /// Whether a run continues after it violates the check. Only a leak in C lets it.
    pub fn goes_on_after(&self, check: CheckId) -> bool {
        self.checks[check].kind == CheckKind::Leak && self.memory.is_of_c()
    }

    /// The checks that are decided at a location.
    pub fn checks_at(&self, location: Location) -> impl Iterator<Item = CheckId> {
        let node = &self.nodes[location];
        let ensured = self.postconditions.iter().filter(|_| matches!(node.jump, Jump::Exit));
        let required = node.steps.iter().filter_map(|step| match step {
            Step::Require(check, _) => Some(*check),
            Step::Expect(..) | Step::Do(_) => None,
        });
        required.chain(ensured.map(|clause| clause.check)).chain(self.termination_check(location))
    }
}
