//! Syntax trees. They keep parentheses and labels as written, so that `fmt` changes only layout.

use super::sections::Section;
use crate::integer::{Arithmetic, Comparison, Integer};
use crate::source::Span;

/// A program file or a spec file.
#[derive(Clone, Debug)]
pub struct File {
    pub clauses: Vec<Clause>,
    pub sections: Vec<Section>,
    pub program: Option<Program>,
    pub comments: Vec<Span>,
}

#[derive(Clone, Debug)]
pub struct Program {
    /// The span from `begin` to `end`, if the program is enclosed in them.
    pub enclosure: Option<Span>,
    pub procedures: Vec<Procedure>,
    pub body: Vec<Statement>,
    /// Set if the program is an edge list. The statements of `body` then label its edges, and are
    /// not a sequence.
    pub edges: Option<EdgeList>,
}

#[derive(Clone, Debug)]
pub struct EdgeList {
    pub variables: Vec<Name>,
    /// For each statement, the labels that it leads from and to.
    pub ends: Vec<[Name; 2]>,
    /// Whether some command has a number or a `?`. If not, all the variables are pointers.
    pub has_integers: bool,
}

#[derive(Clone, Debug)]
pub struct Clause {
    pub kind: ClauseKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ClauseKind {
    Requires(Expr),
    Ensures(Expr),
    Leaks(Leaks),
    Forbid(Forbidden),
    Terminates,
}

/// What no statement may bring about along the link selector.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Forbidden {
    Cycles,
    Sharing,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Leaks {
    Forbidden,
    Allowed,
}

#[derive(Clone, Debug)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

/// The number of a block in the flow graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Label(pub u32);

#[derive(Clone, Copy, Debug)]
pub struct WrittenLabel {
    pub label: Label,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Procedure {
    pub name: Name,
    pub parameters: Vec<Parameter>,
    pub entry: Boundary,
    pub locals: Vec<Name>,
    pub body: Vec<Statement>,
    pub exit: Boundary,
    pub span: Span,
}

/// The `is` or the `end` of a procedure.
#[derive(Clone, Copy, Debug)]
pub struct Boundary {
    pub label: Option<WrittenLabel>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Parameter {
    pub mode: Mode,
    pub name: Name,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Value,
    Result,
}

#[derive(Clone, Debug)]
pub struct Statement {
    pub kind: StatementKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum StatementKind {
    Block(Block),
    If { test: Test, then: Box<Statement>, otherwise: Option<Otherwise> },
    While { test: Test, body: Box<Statement> },
    Group(Vec<Statement>),
}

#[derive(Clone, Debug)]
pub struct Otherwise {
    pub keyword: Span,
    pub body: Box<Statement>,
}

/// A statement with no statement inside it.
#[derive(Clone, Debug)]
pub struct Block {
    pub action: Action,
    pub label: Option<WrittenLabel>,
    /// The second label of a call, which marks its return.
    pub return_label: Option<WrittenLabel>,
    /// The span of the action alone, without the label and its brackets.
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Action {
    Assign {
        target: Expr,
        value: Expr,
    },
    Malloc(Expr),
    Free(Expr),
    Skip,
    Assume(Test),
    Assert(Expr),
    Call {
        name: Name,
        arguments: Vec<Expr>,
    },
    /// Evaluates its operands, and does nothing else.
    Print(Vec<Printed>),
}

#[derive(Clone, Debug)]
pub enum Printed {
    Value(Expr),
    /// As it is written, with its quotes.
    Text(String),
}

#[derive(Clone, Debug)]
pub struct Test {
    pub condition: Expr,
    pub label: Option<WrittenLabel>,
}

/// Values, tests and formulas share one tree, since `(` can open any of them.
#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
    /// The depth of the tree, which the parser bounds so that later passes may recurse.
    pub height: usize,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Variable(Name),
    Field(Box<Expr>, Name),
    Integer(Integer),
    Truth(bool),
    Nil,
    Any,
    Parenthesised(Box<Expr>),
    Prefix(Prefix, Box<Expr>),
    Infix(Infix, Box<Expr>, Box<Expr>),
    IsNil(Box<Expr>),
    Has(Name, Box<Expr>),
    Set(Vec<Expr>),
    Sequence(Vec<Expr>),
    Apply(Application),
    Quantified(Quantified),
}

/// `forall a, b in A: F`, or the same with `exists`.
#[derive(Clone, Debug)]
pub struct Quantified {
    pub is_universal: bool,
    pub variables: Vec<Name>,
    pub set: Box<Expr>,
    pub body: Box<Expr>,
}

/// `list(x)`, `list[cdr](x)`, `NotNull[x]`, `EqualsNext[2][x, y]` and the like.
#[derive(Clone, Debug)]
pub struct Application {
    pub name: Name,
    pub brackets: Vec<Vec<Expr>>,
    pub arguments: Option<Vec<Expr>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Prefix {
    Not,
    Negate,
    AddressOf,
    Dereference,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Infix {
    Iff,
    Implies,
    Or,
    And,
    In,
    Compare(Comparison),
    Arithmetic(Arithmetic),
}

impl Infix {
    pub fn sign(self) -> &'static str {
        match self {
            Infix::Iff => "<=>",
            Infix::Implies => "=>",
            Infix::In => "in",
            Infix::Or => "or",
            Infix::And => "and",
            Infix::Compare(Comparison::Equal) => "=",
            Infix::Compare(Comparison::NotEqual) => "!=",
            Infix::Compare(Comparison::Less) => "<",
            Infix::Compare(Comparison::LessOrEqual) => "<=",
            Infix::Compare(Comparison::Greater) => ">",
            Infix::Compare(Comparison::GreaterOrEqual) => ">=",
            Infix::Arithmetic(Arithmetic::Add) => "+",
            Infix::Arithmetic(Arithmetic::Subtract) => "-",
            Infix::Arithmetic(Arithmetic::Multiply) => "*",
            Infix::Arithmetic(Arithmetic::Divide) => "div",
            Infix::Arithmetic(Arithmetic::Modulo) => "mod",
        }
    }
}

/// The predicates and functions of formulas. Their names stay free for variables.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Function {
    List,
    Lseg,
    Reach,
    Cyclic,
    Disjoint,
    Shared,
    Odd,
    Even,
    NotNull,
    EqualsNext,
    Dlist,
    Cdlist,
    Nested,
    Sorted,
    Len,
    Cells,
    Old,
    Seq,
    Keys,
    Rev,
    Bag,
}

impl Function {
    pub const ALL: [(&str, Function); 21] = [
        ("list", Function::List),
        ("lseg", Function::Lseg),
        ("reach", Function::Reach),
        ("cyclic", Function::Cyclic),
        ("disjoint", Function::Disjoint),
        ("shared", Function::Shared),
        ("odd", Function::Odd),
        ("even", Function::Even),
        ("NotNull", Function::NotNull),
        ("EqualsNext", Function::EqualsNext),
        ("dlist", Function::Dlist),
        ("cdlist", Function::Cdlist),
        ("nested", Function::Nested),
        ("sorted", Function::Sorted),
        ("len", Function::Len),
        ("cells", Function::Cells),
        ("old", Function::Old),
        ("seq", Function::Seq),
        ("keys", Function::Keys),
        ("rev", Function::Rev),
        ("bag", Function::Bag),
    ];

    pub fn is_of_sequences(self) -> bool {
        matches!(self, Function::Seq | Function::Keys | Function::Rev | Function::Bag)
    }

    /// Whether it gives a value, as opposed to being a predicate.
    pub fn is_term(self) -> bool {
        matches!(self, Function::Len | Function::Cells | Function::Old) || self.is_of_sequences()
    }

    pub fn named(word: &str) -> Option<Function> {
        Function::ALL.iter().find(|(name, _)| *name == word).map(|&(_, function)| function)
    }
}

impl Expr {
    pub fn new(kind: ExprKind, span: Span) -> Self {
        let height = 1 + kind.children().iter().map(|child| child.height).max().unwrap_or(0);
        Expr { kind, span, height }
    }

    /// The expression inside any parentheses.
    pub fn bare(&self) -> &Expr {
        match &self.kind {
            ExprKind::Parenthesised(inner) => inner.bare(),
            _ => self,
        }
    }

    /// The first subexpression in pre-order, starting with this one, that passes `test`.
    pub fn find(&self, test: &impl Fn(&Expr) -> bool) -> Option<&Expr> {
        let inside = || self.kind.children().into_iter().find_map(|child| child.find(test));
        if test(self) { Some(self) } else { inside() }
    }

    /// Whether the expression has the form of a test, as opposed to that of a value.
    pub fn is_test(&self) -> bool {
        match self.bare().kind {
            ExprKind::Infix(operator, ..) => !matches!(operator, Infix::Arithmetic(_)),
            ExprKind::Truth(_)
            | ExprKind::IsNil(_)
            | ExprKind::Has(..)
            | ExprKind::Quantified(_)
            | ExprKind::Prefix(Prefix::Not, _) => true,
            _ => false,
        }
    }

    /// The operands of a chain of `and`, or the expression itself.
    pub fn conjuncts(&self) -> Vec<&Expr> {
        match &self.bare().kind {
            ExprKind::Infix(Infix::And, left, right) => {
                let mut conjuncts = left.conjuncts();
                conjuncts.extend(right.conjuncts());
                conjuncts
            }
            _ => vec![self.bare()],
        }
    }
}

impl ExprKind {
    pub fn children(&self) -> Vec<&Expr> {
        match self {
            ExprKind::Variable(_)
            | ExprKind::Integer(_)
            | ExprKind::Truth(_)
            | ExprKind::Nil
            | ExprKind::Any => Vec::new(),
            ExprKind::Field(inner, _)
            | ExprKind::Parenthesised(inner)
            | ExprKind::Prefix(_, inner)
            | ExprKind::IsNil(inner)
            | ExprKind::Has(_, inner) => vec![inner],
            ExprKind::Infix(_, left, right) => vec![left, right],
            ExprKind::Set(members) | ExprKind::Sequence(members) => members.iter().collect(),
            ExprKind::Quantified(Quantified { set, body, .. }) => vec![set, body],
            ExprKind::Apply(Application { brackets, arguments, .. }) => {
                brackets.iter().chain(arguments).flatten().collect()
            }
        }
    }
}

impl Statement {
    /// Calls `visit` on this statement and all inside it, in source order.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Statement)) {
        visit(self);
        match &self.kind {
            StatementKind::Block(_) => {}
            StatementKind::If { then, otherwise, .. } => {
                then.walk(visit);
                otherwise.iter().for_each(|otherwise| otherwise.body.walk(visit));
            }
            StatementKind::While { body, .. } => body.walk(visit),
            StatementKind::Group(inner) => inner.iter().for_each(|inner| inner.walk(visit)),
        }
    }
}

impl Action {
    pub fn expressions(&self) -> Vec<&Expr> {
        match self {
            Action::Skip => Vec::new(),
            Action::Assign { target, value } => vec![target, value],
            Action::Malloc(only) | Action::Free(only) | Action::Assert(only) => vec![only],
            Action::Assume(test) => vec![&test.condition],
            Action::Call { arguments, .. } => arguments.iter().collect(),
            Action::Print(all) => all
                .iter()
                .filter_map(|own| if let Printed::Value(value) = own { Some(value) } else { None })
                .collect(),
        }
    }
}

impl Program {
    pub fn of(body: Vec<Statement>) -> Program {
        Program { enclosure: None, procedures: Vec::new(), body, edges: None }
    }

    /// Calls `visit` on every statement, in source order.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Statement)) {
        let in_procedures = self.procedures.iter().flat_map(|procedure| &procedure.body);
        in_procedures.chain(&self.body).for_each(|statement| statement.walk(visit));
    }
}

impl Clause {
    pub fn formula(&self) -> Option<&Expr> {
        match &self.kind {
            ClauseKind::Requires(formula) | ClauseKind::Ensures(formula) => Some(formula),
            ClauseKind::Leaks(_) | ClauseKind::Forbid(_) | ClauseKind::Terminates => None,
        }
    }

    /// The variables that a `requires` clause passes to a predicate such as `list`.
    pub fn required_pointers(&self) -> Vec<&str> {
        let (mut waiting, mut names) = (Vec::new(), Vec::new());
        if let ClauseKind::Requires(formula) = &self.kind {
            waiting.push((formula, false));
        }
        while let Some((expr, is_argument)) = waiting.pop() {
            if let (ExprKind::Variable(name), true) = (&expr.kind, is_argument) {
                names.push(&*name.text);
            }
            waiting.extend(
                expr.kind
                    .children()
                    .into_iter()
                    .map(|child| (child, is_argument || matches!(expr.kind, ExprKind::Apply(_)))),
            );
        }
        names
    }

    /// A dummy clause that tells kind inference that the variable holds pointers. It constrains no state.
    pub fn pointer_hint(variable: &Name) -> Clause {
        Clause::hint(ExprKind::Variable(variable.clone()), variable.span)
    }

    /// A dummy clause that tells kind inference that the selector holds pointers.
    pub fn link_hint(selector: &Name) -> Clause {
        let nil = Expr::new(ExprKind::Nil, selector.span);
        Clause::hint(ExprKind::Field(Box::new(nil), selector.clone()), selector.span)
    }

    fn hint(pointer: ExprKind, span: Span) -> Clause {
        let test = ExprKind::IsNil(Box::new(Expr::new(pointer, span)));
        Clause { kind: ClauseKind::Ensures(Expr::new(test, span)), span }
    }
}
