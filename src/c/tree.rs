//! A whole program with its names resolved, a type on each expression, and every conversion spelt out.
//!
//! What is not modelled is an [`ExprKind::Unmodelled`] or has an opaque type. Neither carries a value,
//! so no later step can take one for a number.

use std::rc::Rc;

use index_vec::{IndexVec, define_index_type};
use rustc_hash::FxHashMap;

use super::positions::Range;
use super::target::Target;
use super::types::{Member, Obstacle, Signature, Type, Types};
use crate::integer::{Arithmetic, Comparison, Integer};
use crate::ir::{Bitwise, Offset, Operation};

define_index_type! { pub(super) struct VariableId = u32; }
define_index_type! { pub(super) struct FunctionId = u32; }
define_index_type! { pub(super) struct LabelId = u32; }

pub(super) struct Tree {
    pub types: Types,
    pub variables: IndexVec<VariableId, Variable>,
    pub functions: IndexVec<FunctionId, Function>,
    /// What is not modelled and may act before `main`, or on the whole program.
    pub obstacles: Vec<(Obstacle, Range)>,
    /// What the first unit that has a name means by it.
    pub names: FxHashMap<String, Entity>,
    /// The same for `library.c`, whose tokens come after all others.
    pub library: FxHashMap<String, Entity>,
    pub library_start: usize,
}

/// What a name with linkage stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Entity {
    Variable(VariableId),
    Function(FunctionId),
}

/// Something that C does not allow.
#[derive(Clone, Debug)]
pub(super) struct Mistake {
    pub message: String,
    pub range: Range,
    pub help: Option<String>,
    /// Another place that explains it.
    pub other: Option<(Range, &'static str)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Duration {
    Automatic,
    /// A static local, or a compound literal outside any function.
    Static,
    /// A static that is declared outside any function, or `extern`.
    Global,
}

/// How firmly a global or a function is defined. A firmer definition replaces a weaker one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Strength {
    Undefined,
    /// Whether the linker gets it depends on the edition of C, and on other declarations.
    Inline,
    /// Marked `weak` in the unit that defines it.
    Weak,
    /// A variable without an initialiser.
    Tentative,
    Strong,
}

/// What the declarations of a variable or a function say of it, beside its type.
#[derive(Clone, Debug)]
pub(super) struct Declared {
    /// Empty for what the program cannot name.
    pub name: Rc<str>,
    /// Of the name, in the definition if there is one.
    pub range: Range,
    pub strength: Strength,
    pub is_weak: bool,
    /// Why any use of it is not modelled.
    pub obstacle: Option<Obstacle>,
}

pub(super) struct Variable {
    pub declared: Declared,
    pub of: Type,
    pub duration: Duration,
    /// Of a static, and of a constant.
    pub initialiser: Option<Rc<Initialiser>>,
}

pub(super) struct Function {
    pub declared: Declared,
    /// That of the definition, if there is one.
    pub signature: Rc<Signature>,
    pub body: Option<Rc<Body>>,
    pub is_noreturn: bool,
    /// Some expression names it.
    pub is_mentioned: bool,
}

pub(super) struct Body {
    pub parameters: Vec<VariableId>,
    pub block: Block,
    pub header: Range,
}

#[derive(Debug)]
pub(super) struct Initialiser {
    /// The bytes that no item sets are 0.
    pub clears: bool,
    /// No two overlap.
    pub items: Vec<Item>,
    pub range: Range,
}

/// The value of a scalar, a struct, or the start of an array of characters.
#[derive(Clone, Debug)]
pub(super) struct Item {
    pub offset: Offset,
    pub first_bit: Option<u8>,
    pub value: Expr,
}

#[derive(Clone, Debug)]
pub(super) struct Expr {
    pub kind: ExprKind,
    pub of: Type,
    pub range: Range,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operator {
    Arithmetic(Arithmetic),
    Bitwise(Bitwise),
}

/// Names a value that is computed once and used later in the same expression.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Binding {
    /// By the number of the token that calls for it, and a number among those of that token.
    Operand(usize, usize),
    /// What the target of the innermost [`ExprKind::Update`] holds.
    Current,
}

#[derive(Clone, Debug)]
pub(super) enum ExprKind {
    Variable(VariableId),
    Function(FunctionId),
    /// A string literal, with its terminator.
    Text(Rc<[u8]>),
    /// A compound literal in a function.
    Literal(VariableId, Rc<Initialiser>),
    Dereference(Box<Expr>),
    Member(Box<Expr>, Rc<Member>),

    Integer(Integer),
    /// Its bits.
    Floating(Integer),
    /// The value of `sizeof`, with the type that it measures, which tells what a `malloc` is for.
    Measured(Type, Box<Expr>),
    Load(Box<Expr>),
    Address(Box<Expr>),
    /// Between scalar types, or to `void`.
    Convert(Box<Expr>),
    /// On integers. Both have the type of the result, except for the count of a shift.
    Binary(Operator, Box<[Expr; 2]>),
    Computed(Operation, Vec<Expr>),
    /// Both are integers of one type, or both are pointers.
    Compare(Comparison, Box<[Expr; 2]>),
    /// A pointer, moved by an integer times this many bytes.
    Offset(Box<[Expr; 2]>, Offset),
    /// In bytes.
    Difference(Box<[Expr; 2]>),
    Not(Box<Expr>),
    And(Box<[Expr; 2]>),
    Or(Box<[Expr; 2]>),
    Conditional(Box<[Expr; 3]>),
    Comma(Box<[Expr; 2]>),
    Assign(Box<[Expr; 2]>),
    /// Stores a value that may use [`Binding::Current`].
    Update {
        target: Box<Expr>,
        new: Box<Expr>,
        yields_old: bool,
    },
    Let(Binding, Box<[Expr; 2]>),
    Bound(Binding),
    /// The callee is a pointer.
    Call(Box<Expr>, Vec<Expr>),
    /// `({ ...; value; })`.
    Statements(Rc<Block>, Option<Box<Expr>>),
    /// Where the arguments after `...` are.
    VariadicArguments,
    /// The next of them. The operand is where the pointer to it is kept.
    NextArgument(Box<Expr>),
    /// Some value of its integer type. A proof holds for all, and no counterexample depends on it.
    Arbitrary(Obstacle),
    /// A run that gets here is not followed further.
    Unmodelled(Obstacle),
    /// It is an error only in a function that the program uses.
    Invalid(Rc<Mistake>),
}

#[derive(Debug, Default)]
pub(super) struct Block {
    pub statements: Vec<Statement>,
    /// Its automatic variables and compound literals.
    pub variables: Vec<VariableId>,
    /// A `goto` jumps back within it, so a variable may be live before its declaration.
    pub has_jump_back: bool,
    /// The closing brace, or whatever else comes last.
    pub end: Range,
}

#[derive(Debug)]
pub(super) struct Statement {
    pub kind: StatementKind,
    pub range: Range,
}

#[derive(Debug)]
pub(super) enum StatementKind {
    Evaluate(Expr),
    Define(VariableId, Option<Rc<Initialiser>>),
    Block(Block),
    If {
        test: Expr,
        then: Block,
        otherwise: Option<Block>,
    },
    /// A `do` has its test after the body.
    Loop {
        test: Option<Expr>,
        tests_first: bool,
        body: Block,
        step: Option<Expr>,
    },
    Switch {
        subject: Expr,
        cases: Cases,
        body: Block,
    },
    Label(LabelId),
    Goto(LabelId),
    Break,
    Continue,
    /// In a function that returns something, the value has its type.
    Return(Option<Expr>),
}

#[derive(Debug, Default)]
pub(super) struct Cases {
    /// The least and the greatest value of each.
    pub values: Vec<([Expr; 2], LabelId)>,
    pub default: Option<LabelId>,
}

impl Mistake {
    pub fn at(range: Range, message: impl Into<String>) -> Mistake {
        Mistake { message: message.into(), range, help: None, other: None }
    }
}

impl Declared {
    pub fn given_name(&self) -> Option<&str> {
        Some(&*self.name).filter(|name| !name.is_empty())
    }

    pub fn new(name: &str, range: Range, strength: Strength) -> Declared {
        Declared { name: name.into(), range, strength, is_weak: false, obstacle: None }
    }
}

impl Tree {
    pub fn new(target: Target) -> Tree {
        let (variables, functions, obstacles, names, library) = Default::default();
        let types = Types { target, records: IndexVec::new() };
        Tree { types, variables, functions, obstacles, names, library, library_start: usize::MAX }
    }

    pub fn add_variable(&mut self, declared: Declared, of: Type, duration: Duration) -> VariableId {
        self.variables.push(Variable { declared, of, duration, initialiser: None })
    }
}

impl Expr {
    pub fn new(kind: ExprKind, of: Type, range: Range) -> Expr {
        Expr { kind, of, range }
    }

    pub fn integer(value: impl Into<Integer>, of: Type, range: Range) -> Expr {
        Expr::new(ExprKind::Integer(value.into()), of, range)
    }

    /// Not even its type is known.
    pub fn unmodelled(what: impl Into<Obstacle>, range: Range) -> Expr {
        let what = what.into();
        Expr::new(ExprKind::Unmodelled(what.clone()), Type::opaque(what), range)
    }

    pub fn invalid(mistake: Mistake) -> Expr {
        let range = mistake.range;
        Expr::new(ExprKind::Invalid(Rc::new(mistake)), Type::opaque("an error"), range)
    }

    /// The same, written over more tokens. What is wrong with it stays where it is.
    pub fn at(self, range: Range) -> Expr {
        if matches!(self.kind, ExprKind::Unmodelled(_)) { self } else { Expr { range, ..self } }
    }

    /// The same without its casts between scalars.
    pub fn uncast(&self) -> &Expr {
        if let ExprKind::Convert(inner) = &self.kind { inner.uncast() } else { self }
    }

    /// The function that it points to by name.
    pub fn named_function(&self) -> Option<FunctionId> {
        let ExprKind::Address(inner) = &self.kind else { return None };
        if let ExprKind::Function(function) = inner.kind { Some(function) } else { None }
    }

    /// Not those within the statements of a statement expression.
    pub fn operands(&self) -> Vec<&Expr> {
        match &self.kind {
            ExprKind::Variable(_)
            | ExprKind::Function(_)
            | ExprKind::Text(_)
            | ExprKind::Integer(_)
            | ExprKind::Floating(_)
            | ExprKind::Bound(_)
            | ExprKind::VariadicArguments
            | ExprKind::Arbitrary(_)
            | ExprKind::Unmodelled(_)
            | ExprKind::Invalid(_) => Vec::new(),
            ExprKind::Literal(_, initialiser) => {
                initialiser.items.iter().map(|item| &item.value).collect()
            }
            ExprKind::Dereference(inner)
            | ExprKind::Member(inner, _)
            | ExprKind::Measured(_, inner)
            | ExprKind::Load(inner)
            | ExprKind::Address(inner)
            | ExprKind::Convert(inner)
            | ExprKind::Not(inner)
            | ExprKind::NextArgument(inner) => vec![inner],
            ExprKind::Binary(_, both)
            | ExprKind::Compare(_, both)
            | ExprKind::Offset(both, _)
            | ExprKind::Difference(both)
            | ExprKind::And(both)
            | ExprKind::Or(both)
            | ExprKind::Comma(both)
            | ExprKind::Assign(both)
            | ExprKind::Let(_, both) => both.iter().collect(),
            ExprKind::Conditional(all) => all.iter().collect(),
            ExprKind::Computed(_, all) => all.iter().collect(),
            ExprKind::Update { target, new, .. } => vec![target, new],
            ExprKind::Call(callee, arguments) => [&**callee].into_iter().chain(arguments).collect(),
            ExprKind::Statements(_, value) => value.iter().map(|value| &**value).collect(),
        }
    }

    /// Whether it or one of its operands, at any depth, is so.
    pub fn has(&self, is_wanted: &impl Fn(&ExprKind) -> bool) -> bool {
        is_wanted(&self.kind) || self.operands().into_iter().any(|inner| inner.has(is_wanted))
    }

    /// Whether evaluating it may change a variable or the heap.
    pub fn has_effects(&self) -> bool {
        self.has(&|kind| {
            matches!(
                kind,
                ExprKind::Assign(_)
                    | ExprKind::Update { .. }
                    | ExprKind::Call(..)
                    | ExprKind::Statements(..)
                    | ExprKind::NextArgument(_)
            )
        })
    }
}
