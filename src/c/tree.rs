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
    /// Unmodelled constructs that may act before `main` or affect the whole program, such as a constructor.
    pub obstacles: Vec<(Obstacle, Range)>,
    /// The entity for each name with linkage: the first unit's that is defined, if any is.
    pub names: FxHashMap<String, Entity>,
    /// The names with linkage in `library.c`. Its tokens come after all others, from `library_start` on.
    pub library: FxHashMap<String, Entity>,
    pub library_start: usize,
    /// The tokens of the [`Caller`](super::Caller), if there is one.
    pub caller: Range,
}

/// What a name with linkage stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Entity {
    Variable(VariableId),
    Function(FunctionId),
}

/// An error in the program: something that C does not allow.
#[derive(Clone, Debug)]
pub(super) struct Mistake {
    pub message: String,
    pub range: Range,
    pub help: Option<String>,
    /// A related location with its label, such as an earlier definition.
    pub other: Option<(Range, &'static str)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Duration {
    Automatic,
    /// A static local, or a compound literal outside any function.
    Static,
    /// A variable with linkage: one that is declared at file scope, or `extern`.
    Global,
}

/// The strength of a definition of a global or a function. A stronger one replaces a weaker one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Strength {
    Undefined,
    /// An `inline` definition. Whether the linker sees it depends on the C version and other declarations.
    Inline,
    /// Marked `weak` in the unit that defines it.
    Weak,
    /// A tentative definition: a variable without an initialiser.
    Tentative,
    Strong,
}

/// What the declarations of a variable or a function say of it, beside its type.
#[derive(Clone, Debug)]
pub(super) struct Declared {
    /// Empty for an unnamed parameter or a variable that the parser has introduced.
    pub name: Rc<str>,
    /// Where the name is written, in the definition if there is one.
    pub range: Range,
    pub strength: Strength,
    pub is_weak: bool,
    /// Whether it is declared `static` outside a function.
    pub is_internal: bool,
    /// If set, every use of the entity is unmodelled, for this reason.
    pub obstacle: Option<Obstacle>,
}

pub(super) struct Variable {
    pub declared: Declared,
    pub of: Type,
    pub duration: Duration,
    /// Kept only for a variable with static storage or a `const` type.
    pub initialiser: Option<Rc<Initialiser>>,
}

pub(super) struct Function {
    pub declared: Declared,
    /// The signature of the definition, or else of the first declaration.
    pub signature: Rc<Signature>,
    pub body: Option<Rc<Body>>,
    pub is_noreturn: bool,
    /// Whether some expression names the function.
    pub is_mentioned: bool,
}

pub(super) struct Body {
    pub parameters: Vec<VariableId>,
    pub block: Block,
    pub header: Range,
}

#[derive(Debug)]
pub(super) struct Initialiser {
    /// Whether the bytes that no item sets are zeroed.
    pub clears: bool,
    /// The values to store. No two overlap.
    pub items: Vec<Item>,
    pub range: Range,
}

/// One value of an initialiser and its offset: a scalar, a whole struct, or a string for an array.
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
    /// An operand, identified by the index of its first token and a number that tells apart those there.
    Operand(usize, usize),
    /// The old value of the target of the innermost [`ExprKind::Update`].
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
    /// A floating constant, as its bit pattern.
    Floating(Integer),
    /// The value of `sizeof`, with the type that it measures, which tells what a `malloc` is for.
    Measured(Type, Box<Expr>),
    Load(Box<Expr>),
    Address(Box<Expr>),
    /// A conversion among integer and pointer types, or to `void`. Floating conversions are `Computed`.
    Convert(Box<Expr>),
    /// An integer operation. Both operands have the type of the result, except for the count of a shift.
    Binary(Operator, Box<[Expr; 2]>),
    Computed(Operation, Vec<Expr>),
    /// A comparison of two integers of one type, or of two pointers.
    Compare(Comparison, Box<[Expr; 2]>),
    /// Pointer arithmetic: a pointer plus an integer times this stride in bytes.
    Offset(Box<[Expr; 2]>, Offset),
    /// The difference of two pointers, in bytes.
    Difference(Box<[Expr; 2]>),
    Not(Box<Expr>),
    And(Box<[Expr; 2]>),
    Or(Box<[Expr; 2]>),
    Conditional(Box<[Expr; 3]>),
    Comma(Box<[Expr; 2]>),
    Assign(Box<[Expr; 2]>),
    /// A read-modify-write such as `+=` or `++`. `new` refers to the old value as [`Binding::Current`].
    Update {
        target: Box<Expr>,
        new: Box<Expr>,
        yields_old: bool,
    },
    Let(Binding, Box<[Expr; 2]>),
    Bound(Binding),
    /// A call. The callee is always a function pointer.
    Call(Box<Expr>, Vec<Expr>),
    /// A GNU statement expression, `({ ...; value; })`.
    Statements(Rc<Block>, Option<Box<Expr>>),
    /// A pointer to the current function's variadic arguments, as `va_start` stores it.
    VariadicArguments,
    /// `va_arg`. The operand is the lvalue that holds the pointer to the next argument.
    NextArgument(Box<Expr>),
    /// An arbitrary integer of its type. A proof covers every value, and no counterexample depends on it.
    Arbitrary(Obstacle),
    /// A construct that is not modelled. A run that reaches it is not followed further.
    Unmodelled(Obstacle),
    /// An invalid expression. The error is reported only if the code that contains it is lowered.
    Invalid(Rc<Mistake>),
}

#[derive(Debug, Default)]
pub(super) struct Block {
    pub statements: Vec<Statement>,
    /// The automatic variables and compound literals that the block declares.
    pub variables: Vec<VariableId>,
    /// Whether a `goto` jumps backward within the block, so that a variable may be live before its
    /// declaration.
    pub has_jump_back: bool,
    /// The block's last token, usually its closing brace.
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
    /// A `while`, `for` or `do` loop. `tests_first` is false only for `do`.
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
    /// The value is already converted to the function's result type.
    Return(Option<Expr>),
}

#[derive(Debug, Default)]
pub(super) struct Cases {
    /// Each `case` with its least and greatest value, which differ only in a GNU range, `case 1 ... 5`.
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
        Declared {
            name: name.into(),
            range,
            strength,
            is_weak: false,
            is_internal: false,
            obstacle: None,
        }
    }
}

impl Tree {
    pub fn new(target: Target) -> Tree {
        let (variables, functions, obstacles, names, library) = Default::default();
        let types = Types { target, records: IndexVec::new() };
        Tree {
            types,
            variables,
            functions,
            obstacles,
            names,
            library,
            library_start: usize::MAX,
            caller: Range::default(),
        }
    }

    pub fn is_of_caller(&self, range: Range) -> bool {
        self.caller.contains(range)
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

    /// An unmodelled expression whose type is unknown too, and so opaque.
    pub fn unmodelled(what: impl Into<Obstacle>, range: Range) -> Expr {
        let what = what.into();
        Expr::new(ExprKind::Unmodelled(what.clone()), Type::opaque(what), range)
    }

    pub fn invalid(mistake: Mistake) -> Expr {
        let range = mistake.range;
        Expr::new(ExprKind::Invalid(Rc::new(mistake)), Type::opaque("an error"), range)
    }

    /// Gives the expression a new range. An unmodelled one keeps its own, which points at the cause.
    pub fn at(self, range: Range) -> Expr {
        if matches!(self.kind, ExprKind::Unmodelled(_)) { self } else { Expr { range, ..self } }
    }

    /// The expression without its outer `Convert` nodes.
    pub fn uncast(&self) -> &Expr {
        if let ExprKind::Convert(inner) = &self.kind { inner.uncast() } else { self }
    }

    /// The function, if the expression is the address of a named one.
    pub fn named_function(&self) -> Option<FunctionId> {
        let ExprKind::Address(inner) = &self.kind else { return None };
        if let ExprKind::Function(function) = inner.kind { Some(function) } else { None }
    }

    /// The direct subexpressions. Of a statement expression, only the final value is included.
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

    /// Whether the predicate holds for the expression or for one of its operands, at any depth.
    pub fn has(&self, is_wanted: &impl Fn(&ExprKind) -> bool) -> bool {
        is_wanted(&self.kind) || self.operands().into_iter().any(|inner| inner.has(is_wanted))
    }

    /// Whether evaluating the expression may change a variable or the heap.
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
