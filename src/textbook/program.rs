//! A program as the textbook sees it: labelled blocks, and the flow between them.
//!
//! Unlike the verifier's IR it has no checks and no kinds, so one variable may hold integers and
//! addresses.

use index_vec::{IndexVec, define_index_type};
use rustc_hash::FxHashSet;

use super::terms::{Term, TermId, Terms};
use crate::ir;
use crate::source::Span;
use crate::syntax::ast::Label;

define_index_type! { pub struct Var = u32; }
define_index_type! { pub struct Selector = u32; }
define_index_type! { pub struct ProcedureId = u32; }
define_index_type! { pub struct CallId = u32; }
define_index_type! {
    /// The index of a block. Blocks are numbered in source order.
    pub struct BlockId = u32;
}

#[derive(Default)]
pub struct Program {
    pub variables: IndexVec<Var, Variable>,
    pub selectors: IndexVec<Selector, String>,
    pub terms: Terms,
    pub blocks: IndexVec<BlockId, Block>,
    pub procedures: IndexVec<ProcedureId, Procedure>,
    pub calls: IndexVec<CallId, Call>,
    /// The blocks at which the program starts. Only an edge list can have several.
    pub initial: Vec<BlockId>,
    pub finals: Vec<BlockId>,
    pub inputs: Inputs,
}

/// The variables that point into a heap at the start, and the selectors that link that heap.
#[derive(Default)]
pub struct Inputs {
    pub pointers: Vec<Var>,
    pub links: Vec<Selector>,
}

pub struct Variable {
    /// The variable's name, qualified by its procedure, as in `fact::v`, if another variable has
    /// the same one.
    pub name: String,
    pub owner: Option<ProcedureId>,
    /// Whether the program takes the variable's address with `&`.
    pub is_addressed: bool,
}

pub struct Block {
    pub label: Label,
    pub span: Span,
    pub action: Action,
    pub owner: Option<ProcedureId>,
    /// The successors within the procedure. A call has none, and a return is the successor of no block.
    pub next: Vec<BlockId>,
    pub previous: Vec<BlockId>,
}

#[derive(Clone, Copy)]
pub enum Action {
    Assign {
        place: TermId,
        value: TermId,
    },
    /// A test, an assertion or a `free`.
    Read(TermId),
    Skip,
    Is(ProcedureId),
    End(ProcedureId),
    Call(CallId),
    Return(CallId),
}

pub struct Procedure {
    pub name: String,
    /// The procedure's parameters and local variables.
    pub locals: Vec<Var>,
    pub entry: BlockId,
    pub exit: BlockId,
    pub is_recursive: bool,
}

pub struct Call {
    pub callee: ProcedureId,
    pub arguments: Vec<(Var, TermId)>,
    /// Each place that receives a result, with its `res` parameter, in the order in which they are
    /// written.
    pub results: Vec<(TermId, Var)>,
    pub from: BlockId,
    pub back: BlockId,
}

/// An abstract location, which a pointer can point to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Location {
    Variable(Var),
    /// All cells that the `malloc` at this label makes.
    Site(Label),
    /// All cells that are there at the start.
    Input,
}

/// A place that holds a value in the analyses: a whole location, or a field.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Slot {
    Whole(Location),
    Field(Location, Selector),
    /// This field of every cell.
    AnyField(Selector),
}

impl From<Var> for Slot {
    fn from(variable: Var) -> Slot {
        Slot::Whole(Location::Variable(variable))
    }
}

impl Slot {
    pub fn variable(self) -> Option<Var> {
        if let Slot::Whole(Location::Variable(variable)) = self { Some(variable) } else { None }
    }
}

impl Program {
    pub fn globals(&self) -> impl Iterator<Item = Var> {
        self.variables.indices().filter(|&variable| self.variables[variable].owner.is_none())
    }

    /// Whether the program uses neither `&x` nor `*x`.
    pub fn is_plain(&self) -> bool {
        self.terms.all().all(|(_, term)| !matches!(term, Term::Address(_) | Term::Pointee(_)))
    }

    /// The inputs that the verifier's precondition gives the same program.
    pub fn inputs_as_in(&self, ir::Program { symbols, precondition, .. }: &ir::Program) -> Inputs {
        let names = FxHashSet::from_iter(
            precondition.inputs.iter().map(|&input| symbols.pointers[input].shown()),
        );
        let pointers = Vec::from_iter(
            self.globals().filter(|&global| names.contains(&*self.variables[global].name)),
        );
        let is_link = |name: &String| {
            !names.is_empty() && precondition.links.iter().any(|&link| symbols.links[link] == *name)
        };
        Inputs {
            links: self
                .selectors
                .indices()
                .filter(|&selector| is_link(&self.selectors[selector]))
                .collect(),
            pointers,
        }
    }

    /// Guesses the inputs of a program that the verifier does not accept: the `required` variables,
    /// and those whose fields are used though nothing assigns to them.
    pub fn inputs_by_use(&self, required: &[&str]) -> Inputs {
        let assigned =
            FxHashSet::from_iter(self.blocks.indices().flat_map(|block| self.written(block)));
        let bases = self.terms.all().filter_map(|(_, term)| {
            if let Term::Field(base, _) = term { Some(*base) } else { None }
        });
        let unassigned = FxHashSet::from_iter(
            bases.filter(|base| !assigned.contains(base)).map(|base| &self.terms[base]),
        );
        let is_input = |&global: &Var| {
            let Variable { name, is_addressed, .. } = &self.variables[global];
            required.contains(&&**name)
                || !is_addressed && unassigned.contains(&Term::Variable(global))
        };
        let pointers = Vec::from_iter(self.globals().filter(is_input));
        Inputs {
            links: self.selectors.indices().filter(|_| !pointers.is_empty()).collect(),
            pointers,
        }
    }

    pub fn callee(&self, call: CallId) -> &Procedure {
        &self.procedures[self.calls[call].callee]
    }

    /// Whether the variable is a summary of many: an addressed local of a recursive procedure,
    /// whose instances in outer calls a pointer may reach.
    pub fn is_summary(&self, variable: Var) -> bool {
        let Variable { owner, is_addressed, .. } = self.variables[variable];
        is_addressed && owner.is_some_and(|owner| self.procedures[owner].is_recursive)
    }

    /// The variables whose values the callee neither sees nor changes.
    pub fn set_aside(&self, call: CallId) -> impl Iterator<Item = Var> {
        let Call { callee, from, .. } = self.calls[call];
        let caller = self.blocks[from].owner.filter(|&caller| caller != callee);
        let callers = caller.into_iter().flat_map(|caller| &self.procedures[caller].locals);
        let callees = self.procedures[callee].locals.iter();
        (callers.filter(|&&local| !self.variables[local].is_addressed))
            .chain(callees.filter(|&&local| !self.is_summary(local)))
            .copied()
    }

    /// The places that a block assigns to.
    pub fn written(&self, block: BlockId) -> Vec<TermId> {
        match self.blocks[block].action {
            Action::Assign { place, .. } => vec![place],
            Action::Return(call) => {
                self.calls[call].results.iter().map(|result| result.0).collect()
            }
            _ => Vec::new(),
        }
    }

    /// The terms that a block evaluates, with the pointers that it writes through.
    pub fn evaluated(&self, block: BlockId) -> Vec<TermId> {
        let mut terms = match self.blocks[block].action {
            Action::Assign { value: term, .. } | Action::Read(term) => vec![term],
            Action::Call(call) => self.calls[call].arguments.iter().map(|given| given.1).collect(),
            _ => Vec::new(),
        };
        terms.extend(self.written(block).into_iter().filter_map(|place| match self.terms[place] {
            Term::Pointee(pointer) | Term::Field(pointer, _) => Some(pointer),
            _ => None,
        }));
        terms
    }

    pub fn location_name(&self, location: Location) -> String {
        match location {
            Location::Variable(variable) => self.variables[variable].name.clone(),
            Location::Site(Label(label)) => format!("malloc@{label}"),
            Location::Input => "@input".to_owned(),
        }
    }

    pub fn slot_name(&self, slot: Slot) -> String {
        match slot {
            Slot::Whole(location) => self.location_name(location),
            Slot::Field(location, selector) => {
                format!("{}.{}", self.location_name(location), self.selectors[selector])
            }
            Slot::AnyField(selector) => format!("*.{}", self.selectors[selector]),
        }
    }
}
