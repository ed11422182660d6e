//! Lowers C to the same flow graph as WHILE, over the blocks of [`Memory`].
//!
//! What is not modelled becomes a step that no run may pass, so it is an obstacle only where it is reached.

mod arithmetic;
mod conditions;
mod conventions;
mod declarations;
mod emit;
mod entry;
mod expressions;
mod facts;
mod functions;
mod initialisers;
mod jumps;
mod library;
mod literals;
mod objects;
mod options;
mod places;
mod program;
mod statements;
mod statics;
mod types;
mod values;

use std::collections::BTreeMap;
use std::rc::Rc;

use index_vec::IndexVec;
use lang_c::ast::ExternalDeclaration;
use lang_c::span::Span as Range;
use rustc_hash::{FxHashMap, FxHashSet};

use self::declarations::{Names, Symbol};
use self::facts::Facts;
use self::functions::{Function, FunctionId};
use self::jumps::Pending;
use self::objects::{Held, Object, Temporaries};
pub(crate) use self::options::{Cleanup, Options};
use self::statics::{Static, StaticId};
use self::types::{Type, Types};
use super::Lowered;
use super::builder::{Builder, Edge};
use crate::budget::{Budget, Limit};
use crate::ir::{
    BlockId, CheckId, CheckKind, LayoutId, Memory, Offset, Procedure, ProcedureId, Program, Scope,
    Storage, Symbols,
};
use crate::source::{Diagnostic, Origin};
use crate::syntax::ast::Clause;
use crate::syntax::c::Unit;
use crate::syntax::c::property::Property;

/// Where a check's statement starts, its kind, and its file and line.
type CheckPlace = (usize, CheckKind, Option<(Origin, usize)>);

struct Lowering<'a> {
    unit: &'a Unit,
    options: &'a Options,
    budget: Budget,
    checks_leaks: bool,
    /// What the passes before have found, and that together with what this one has.
    known: Facts,
    found: Facts,

    types: Types,
    /// The first is the file's.
    scopes: Vec<Names>,
    functions: IndexVec<FunctionId, Function<'a>>,
    function_ids: FxHashMap<String, FunctionId>,
    statics: IndexVec<StaticId, Static<'a>>,
    strings: BTreeMap<Rc<[u8]>, Object>,
    spec: entry::Interface,
    noted: FxHashSet<Type>,
    layouts: FxHashMap<(Storage, Option<String>, Type), LayoutId>,

    graph: Builder,
    symbols: Symbols,
    memory: Memory,
    procedures: IndexVec<ProcedureId, Procedure>,
    /// By the start of the statement, and the line.
    checks: FxHashMap<CheckPlace, CheckId>,
    /// What must exist when the program starts, and the open end of the code that then initialises it.
    program_objects: Vec<Held>,
    start: Vec<Edge>,
    unlowered: Vec<FunctionId>,
    uninitialised_statics: Vec<StaticId>,

    scope: Scope,
    pending: Pending,
    temporaries: Temporaries,
    /// The statement that is being lowered.
    block: Option<BlockId>,
    range: Range,
    /// A pointer has been overwritten or dropped since the last check for leaks.
    may_leak: bool,
    nested_statements: usize,
    is_dry: bool,
    is_static: bool,
    /// The operand of the last `sizeof`, which tells what `malloc` is for.
    last_measured: Option<Type>,
}

fn out_of_budget(limit: Limit) -> Diagnostic {
    let option = if matches!(limit, Limit::Memory { .. }) { "--memory" } else { "--timeout" };
    Diagnostic::new(format!("the program is too large to read within the limit ({option})"))
}

pub(crate) fn lower_c(
    unit: &Unit,
    clauses: &[Clause],
    options: &Options,
    budget: &Budget,
) -> Lowered<Program> {
    let (mut known, mut pointer_size) =
        (Facts::default(), options.pointer_size.unwrap_or(Offset(8)));
    loop {
        let mut lowering =
            Lowering::new(unit, options, known, pointer_size, budget.phase(u64::MAX));
        // A whole program that frees nothing leaks. A function need not be the one to free.
        let by_default = options.asks_for(&Property::ValidMemtrack)
            && (options.entry.is_none() || lowering.known.frees);
        lowering.checks_leaks = super::spec::checks_leaks(clauses, by_default)?;
        lowering.declare_all()?;
        // A preprocessed file may be for another machine than this one.
        if let Some(Symbol::Type(Type::Word(word))) =
            lowering.symbol("size_t").filter(|_| options.pointer_size.is_none())
            && word.bits == 32
            && pointer_size != word.size()
        {
            (pointer_size, known) = (word.size(), Facts::default());
            continue;
        }
        lowering.program(clauses)?;
        if lowering.found == lowering.known {
            return lowering.finish(clauses);
        }
        known = lowering.found;
    }
}

impl<'a> Lowering<'a> {
    fn new(
        unit: &'a Unit,
        options: &'a Options,
        known: Facts,
        pointer_size: Offset,
        budget: Budget,
    ) -> Self {
        Lowering {
            unit,
            options,
            budget,
            checks_leaks: false,
            memory: known.memory(pointer_size),
            found: known.clone(),
            known,
            types: Types { records: IndexVec::new(), pointer_size },
            scopes: vec![Names::default()],
            functions: IndexVec::new(),
            function_ids: FxHashMap::default(),
            statics: IndexVec::new(),
            strings: BTreeMap::new(),
            spec: entry::Interface::default(),
            noted: FxHashSet::default(),
            layouts: FxHashMap::default(),
            graph: Builder::new(),
            symbols: Symbols::default(),
            procedures: IndexVec::new(),
            checks: FxHashMap::default(),
            program_objects: Vec::new(),
            start: Vec::new(),
            unlowered: Vec::new(),
            uninitialised_statics: Vec::new(),
            scope: Scope::Global,
            pending: Pending::default(),
            temporaries: Temporaries::default(),
            block: None,
            range: Range::span(0, 0),
            may_leak: false,
            nested_statements: 0,
            is_dry: false,
            is_static: false,
            last_measured: None,
        }
    }

    fn declare_all(&mut self) -> Lowered<()> {
        self.unit.tree.0.iter().try_for_each(|declaration| match &declaration.node {
            ExternalDeclaration::Declaration(declaration) => self.declaration(declaration),
            ExternalDeclaration::FunctionDefinition(definition) => self.define_function(definition),
            ExternalDeclaration::StaticAssert(_) => Ok(()),
        })
    }
}
