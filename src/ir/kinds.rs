//! Infers whether each variable and selector holds pointers or integers, by unification.
//!
//! Malformed expressions are passed over here; lowering rejects them with a better message.

use super::names::Flags;
use super::names::{AnySelector, Collection, Names, collection};
use crate::syntax::ast::Quantified;
use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::signature::applied;
use super::{AnyVar, ProcedureId, Scope, Symbols, Variable};
use crate::integer::Comparison;
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{
    self, Action, Clause, ClauseKind, Expr, ExprKind, Function, Infix, Name, Prefix, StatementKind,
};

pub const NEXT: &str = "next";
pub(super) const PREV: &str = "prev";
pub const VAL: &str = "val";

/// All but pointers are kept as integers, and may be mixed. A class then has the later of the two kinds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Pointer,
    /// The value of `?`.
    Choice,
    Truth,
    Integer,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Subject<'a> {
    Variable(Scope, &'a str),
    Selector(&'a str),
}

/// A union-find node. A root holds the kind of its class and the use that decided it.
#[derive(Clone, Copy, Debug)]
enum Class<'a> {
    SameAs(Subject<'a>),
    Root(Option<(Kind, Span)>),
}

/// What is known of the kind of an expression.
#[derive(Clone, Copy, Debug)]
enum Found<'a> {
    Fixed(Kind, Span),
    Like(Subject<'a>),
    NoValue,
}

struct Inference<'a> {
    program: &'a ast::Program,
    classes: IndexMap<Subject<'a>, Class<'a>>,
    scope: Scope,
    in_formula: bool,
    /// The variables of the quantifiers around the expression.
    bound: Vec<&'a str>,
    heap_is_variable: bool,
    /// The first atom, such as `list(x)`, that follows the main link without naming a selector.
    unnamed_link: Option<Span>,
}

pub(super) fn infer<'a>(
    program: &'a ast::Program,
    clauses: &'a [Clause],
) -> Result<Names<'a>, Diagnostic> {
    let mut inference = Inference {
        program,
        classes: IndexMap::new(),
        scope: Scope::Global,
        in_formula: false,
        bound: Vec::new(),
        heap_is_variable: false,
        unnamed_link: None,
    };
    inference.declare_locals();
    for (list, name) in
        program.edges.iter().flat_map(|list| list.variables.iter().map(move |name| (list, name)))
    {
        let variable = inference.variable(name);
        if !list.has_integers {
            inference.unify(variable, Found::Fixed(Kind::Pointer, name.span), name.span)?;
        }
    }
    let mut statements = Vec::new();
    for (index, procedure) in program.procedures.iter().enumerate() {
        let scope = Scope::Local(ProcedureId::new(index));
        procedure
            .body
            .iter()
            .for_each(|body| body.walk(&mut |inner| statements.push((scope, inner))));
    }
    program
        .body
        .iter()
        .for_each(|body| body.walk(&mut |inner| statements.push((Scope::Global, inner))));

    // Formulas come last, since what `heap` means in them depends on the code.
    let mut formulas = Vec::new();
    formulas.extend(clauses.iter().filter_map(|clause| Some((Scope::Global, clause.formula()?))));
    for (scope, statement) in statements {
        inference.scope = scope;
        formulas.extend(inference.statement(statement)?.map(|formula| (scope, formula)));
    }
    inference.in_formula = true;
    inference.heap_is_variable =
        inference.classes.contains_key(&Subject::Variable(Scope::Global, "heap"));
    for (scope, formula) in formulas {
        inference.scope = scope;
        inference.expression(formula)?;
    }
    let main_link = inference.choose_main_link(clauses)?;
    Ok(inference.into_names(main_link))
}

impl<'a> Inference<'a> {
    fn declare_locals(&mut self) {
        for (index, procedure) in self.program.procedures.iter().enumerate() {
            let parameters = procedure.parameters.iter().map(|parameter| &parameter.name);
            for name in parameters.chain(&procedure.locals) {
                let subject = Subject::Variable(Scope::Local(ProcedureId::new(index)), &name.text);
                self.classes.insert(subject, Class::Root(None));
            }
        }
    }

    /// Unifies the kinds in one statement. The formula of an `assert` is returned, to be handled later.
    fn statement(&mut self, statement: &'a ast::Statement) -> Result<Option<&'a Expr>, Diagnostic> {
        let block = match &statement.kind {
            StatementKind::Block(block) => block,
            StatementKind::Group(_) => return Ok(None),
            StatementKind::If { test, .. } | StatementKind::While { test, .. } => {
                return self.expression(&test.condition).map(|_| None);
            }
        };
        match &block.action {
            Action::Assert(formula) => return Ok(Some(formula)),
            Action::Skip => {}
            Action::Print(_) => block
                .action
                .expressions()
                .into_iter()
                .try_for_each(|value| self.expression(value).map(drop))?,
            Action::Assume(test) => drop(self.expression(&test.condition)?),
            Action::Malloc(place) | Action::Free(place) => {
                self.demand(place, Kind::Pointer, block.span)?
            }
            Action::Assign { target, value } => self.equate(target, value, block.span)?,
            Action::Call { name, arguments } => {
                let mut procedures = self.program.procedures.iter().enumerate();
                let callee = procedures.find(|(_, procedure)| procedure.name.text == name.text);
                for (position, argument) in arguments.iter().enumerate() {
                    let found = self.expression(argument)?;
                    let Some((index, callee)) = callee else { continue };
                    if callee.parameters.len() == arguments.len() {
                        let scope = Scope::Local(ProcedureId::new(index));
                        let parameter =
                            Subject::Variable(scope, &callee.parameters[position].name.text);
                        self.unify(Found::Like(parameter), found, argument.span)?;
                    }
                }
            }
        }
        Ok(None)
    }

    fn expression(&mut self, expr: &'a Expr) -> Result<Found<'a>, Diagnostic> {
        let span = expr.span;
        let collection = collection(expr, self.heap_is_set()).filter(|_| self.in_formula);
        let set = collection == Some(Collection::Set);
        let truth = Found::Fixed(Kind::Truth, span);
        let (operands, result) = match &expr.kind {
            ExprKind::Variable(_) if set => return Ok(Found::NoValue),
            ExprKind::Variable(name) if self.bound.contains(&&*name.text) => {
                return Ok(Found::Fixed(Kind::Pointer, span));
            }
            ExprKind::Variable(name) => return Ok(self.variable(name)),
            // The kind of a sequence is that of its elements.
            ExprKind::Sequence(elements) => return self.alike(elements.iter(), span),
            ExprKind::Infix(Infix::Arithmetic(_), left, right) if collection.is_some() && !set => {
                return self.alike([&**left, &**right].into_iter(), span);
            }
            ExprKind::Infix(Infix::In, member, set) => {
                // Lowering explains better what is wrong with a member of a sequence.
                if super::names::collection(set, self.heap_is_set()) == Some(Collection::Set) {
                    self.demand(member, Kind::Pointer, span)?;
                } else {
                    self.expression(member)?;
                }
                return self.expression(set).map(|_| Found::NoValue);
            }
            ExprKind::Quantified(Quantified { variables, set, body, .. }) => {
                self.expression(set)?;
                let outer = self.bound.len();
                self.bound.extend(variables.iter().map(|variable| &*variable.text));
                self.expression(body)?;
                self.bound.truncate(outer);
                return Ok(Found::NoValue);
            }
            ExprKind::Parenthesised(inner) => return self.expression(inner),
            ExprKind::Apply(application) => return self.application(application, span),
            ExprKind::Infix(
                Infix::Compare(Comparison::Equal | Comparison::NotEqual),
                left,
                right,
            ) => {
                return self.equate(left, right, span).map(|()| truth);
            }
            ExprKind::Field(_, selector) => {
                (Some(Kind::Pointer), self.mention(Subject::Selector(&selector.text)))
            }
            ExprKind::Has(selector, _) => {
                self.mention(Subject::Selector(&selector.text));
                (Some(Kind::Pointer), truth)
            }
            ExprKind::Nil => (None, Found::Fixed(Kind::Pointer, span)),
            ExprKind::IsNil(_) => (Some(Kind::Pointer), truth),
            ExprKind::Set(_) => (Some(Kind::Pointer), Found::NoValue),
            ExprKind::Infix(Infix::Compare(_), ..) => (Some(Kind::Integer), truth),
            ExprKind::Any => (None, Found::Fixed(Kind::Choice, span)),
            ExprKind::Infix(Infix::Arithmetic(_), ..) if set => (None, Found::NoValue),
            ExprKind::Integer(_)
            | ExprKind::Prefix(Prefix::Negate, _)
            | ExprKind::Infix(Infix::Arithmetic(_), ..) => {
                (Some(Kind::Integer), Found::Fixed(Kind::Integer, span))
            }
            ExprKind::Truth(_) | ExprKind::Prefix(Prefix::Not, _) | ExprKind::Infix(..) => {
                (None, truth)
            }
            ExprKind::Prefix(..) => (None, Found::NoValue),
        };
        for operand in expr.kind.children() {
            match operands {
                Some(kind) => self.demand(operand, kind, span)?,
                None => drop(self.expression(operand)?),
            }
        }
        Ok(result)
    }

    fn application(
        &mut self,
        application: &'a ast::Application,
        span: Span,
    ) -> Result<Found<'a>, Diagnostic> {
        let applied = applied(application, span)?;
        let second_selector = match applied.function {
            Function::Old | Function::Rev | Function::Bag => return self.expression(applied.first),
            Function::Dlist | Function::Cdlist => Some((PREV, Kind::Pointer)),
            Function::Sorted | Function::Keys => Some((VAL, Kind::Integer)),
            _ => None,
        };
        if applied.function == Function::Len
            && collection(applied.first, self.heap_is_set()).is_some()
        {
            return Err(Diagnostic::at(
                span,
                "`len` takes a pointer, as in `len(x)`, and no sequence or set",
            ));
        }
        self.demand(applied.first, Kind::Pointer, span)?;
        self.demand(applied.last, Kind::Pointer, span)?;
        let named =
            |position: usize| applied.selectors.get(position).map(|name| name.text.as_str());
        // With no selectors named, `dlist` follows `next` and `prev`, even if the code uses only `prev`.
        let link =
            named(0).or(second_selector.and_then(|(name, _)| (name == PREV).then_some(NEXT)));
        if link.is_none() && applied.function != Function::NotNull {
            self.unnamed_link.get_or_insert(span);
        }
        let second = second_selector.map(|(default, kind)| (named(1).unwrap_or(default), kind));
        let inner =
            [1, 2].into_iter().filter_map(named).filter(|_| applied.function == Function::Nested);
        for (name, kind) in
            link.into_iter().chain(inner).map(|name| (name, Kind::Pointer)).chain(second)
        {
            let selector = self.mention(Subject::Selector(name));
            self.unify(selector, Found::Fixed(kind, span), span)?;
        }
        Ok(match applied.function {
            Function::Len | Function::Keys => Found::Fixed(Kind::Integer, span),
            Function::Seq => Found::Fixed(Kind::Pointer, span),
            _ => Found::NoValue,
        })
    }

    /// Unifies the kinds of the expressions, and returns what is known of that kind.
    fn alike(
        &mut self,
        mut exprs: impl Iterator<Item = &'a Expr>,
        usage: Span,
    ) -> Result<Found<'a>, Diagnostic> {
        exprs.try_fold(Found::NoValue, |known, expr| {
            let found = self.expression(expr)?;
            self.unify(known, found, usage)?;
            Ok(if matches!(known, Found::NoValue) { found } else { known })
        })
    }

    fn heap_is_set(&self) -> bool {
        !self.heap_is_variable && !self.classes.contains_key(&Subject::Variable(self.scope, "heap"))
    }

    fn variable(&mut self, name: &'a Name) -> Found<'a> {
        let local = Subject::Variable(self.scope, &name.text);
        let declared = self.classes.contains_key(&local);
        self.mention(if declared { local } else { Subject::Variable(Scope::Global, &name.text) })
    }

    fn mention(&mut self, subject: Subject<'a>) -> Found<'a> {
        self.classes.entry(subject).or_insert(Class::Root(None));
        Found::Like(subject)
    }

    fn demand(&mut self, expr: &'a Expr, kind: Kind, usage: Span) -> Result<(), Diagnostic> {
        let found = self.expression(expr)?;
        self.unify(found, Found::Fixed(kind, usage), usage)
    }

    fn equate(&mut self, left: &'a Expr, right: &'a Expr, usage: Span) -> Result<(), Diagnostic> {
        // A literal is blamed together with what it is given to: `x := nil`, not just `nil`.
        let widened = |found| match found {
            Found::Fixed(kind, _) => Found::Fixed(kind, usage),
            other => other,
        };
        match (self.expression(left)?, self.expression(right)?) {
            (left @ Found::Fixed(..), right @ Found::Fixed(..)) => self.unify(left, right, usage),
            (left, right) => self.unify(widened(left), widened(right), usage),
        }
    }

    /// The root of a subject's class, and the class's kind if it is decided.
    fn root(&mut self, subject: Subject<'a>) -> (Subject<'a>, Option<(Kind, Span)>) {
        let mut root = subject;
        loop {
            match self.classes.get(&root).copied().unwrap_or(Class::Root(None)) {
                Class::SameAs(parent) => root = parent,
                Class::Root(decided) if root == subject => return (root, decided),
                Class::Root(decided) => {
                    self.classes.insert(subject, Class::SameAs(root));
                    return (root, decided);
                }
            }
        }
    }

    fn unify(&mut self, left: Found<'a>, right: Found<'a>, usage: Span) -> Result<(), Diagnostic> {
        let mut resolve = |found| match found {
            Found::Fixed(kind, span) => (None, Some((kind, span))),
            Found::NoValue => (None, None),
            Found::Like(subject) => {
                let (root, decided) = self.root(subject);
                (Some(root), decided)
            }
        };
        let ((left_root, left_kind), (right_root, right_kind)) = (resolve(left), resolve(right));
        if let (Some(one), Some(other)) = (left_kind, right_kind)
            && (one.0 == Kind::Pointer) != (other.0 == Kind::Pointer)
        {
            return Err(clash([(left, one), (right, other)], usage));
        }
        if let Some(root) = right_root.or(left_root) {
            left_root.map(|child| self.classes.insert(child, Class::SameAs(root)));
            self.classes.insert(
                root,
                Class::Root([right_kind, left_kind].into_iter().flatten().max_by_key(|own| own.0)),
            );
        }
        Ok(())
    }

    fn kind(&mut self, subject: Subject<'a>) -> Option<Kind> {
        self.root(subject).1.map(|(kind, _)| kind)
    }

    /// Chooses the link that atoms follow by default: `next`, or else the only pointer selector, or
    /// among several the one that a `requires` names. `None` only if `next` holds integers.
    fn choose_main_link(&mut self, clauses: &'a [Clause]) -> Result<Option<&'a str>, Diagnostic> {
        let subjects: Vec<_> = self.classes.keys().copied().collect();
        let mut links = Vec::new();
        for subject in subjects {
            if let (Subject::Selector(name), Some(Kind::Pointer)) = (subject, self.kind(subject)) {
                links.push(name);
            }
        }
        let next = Subject::Selector(NEXT);
        let is_integer = self.kind(next) > Some(Kind::Pointer);
        let is_taken = self.classes.contains_key(&next) && !is_integer;
        let is_required = |link: &&str| {
            clauses.iter().any(|clause| matches!(&clause.kind, ClauseKind::Requires(formula) if names_selector(formula, link)))
        };
        match (links.as_slice(), self.unnamed_link) {
            _ if is_taken => {}
            ([only], _) => return Ok(Some(only)),
            ([first, ..], Some(atom)) => {
                let message =
                    format!("this could follow any of the selectors `{}`", links.join("`, `"));
                return Err(Diagnostic::at(atom, message)
                    .help(format!("name one, as in `list[{first}](x)`")));
            }
            ([], Some(_)) => {}
            (_, None) => match links.into_iter().find(is_required) {
                None if !is_integer => {}
                required => return Ok(required),
            },
        }
        let usage = self.unnamed_link.or(self.program.body.first().map(|first| first.span));
        if let Some(usage) = usage {
            let selector = self.mention(next);
            self.unify(selector, Found::Fixed(Kind::Pointer, usage), usage)?;
        }
        Ok(Some(NEXT))
    }

    fn into_names(mut self, main_link: Option<&str>) -> Names<'a> {
        let (mut symbols, mut flags) = (Symbols::default(), Flags::default());
        let (mut variables, mut selectors) = (FxHashMap::default(), FxHashMap::default());
        for subject in self.classes.keys().copied().collect::<Vec<_>>() {
            let [is_pointer, is_flag] =
                [Kind::Pointer, Kind::Truth].map(|kind| self.kind(subject) == Some(kind));
            match subject {
                Subject::Variable(scope, name) => {
                    let variable = Variable { name: Some(name.to_owned()), scope };
                    let id = if is_pointer {
                        AnyVar::Pointer(symbols.pointers.push(variable))
                    } else {
                        AnyVar::Integer(symbols.integers.push(variable))
                    };
                    variables.insert((scope, name), id);
                    flags.variables.extend(is_flag.then_some(id));
                }
                Subject::Selector(name) if is_pointer => {
                    selectors
                        .insert(name, AnySelector::Pointer(symbols.links.push(name.to_owned())));
                }
                Subject::Selector(name) => {
                    flags.selectors.extend(is_flag.then_some(name));
                    selectors.insert(name, AnySelector::Data(symbols.keys.push(name.to_owned())));
                }
            }
        }
        symbols.main_link = symbols.links.position(|name| Some(name.as_str()) == main_link);
        Names { symbols, variables, selectors, flags }
    }
}

fn names_selector(expr: &Expr, name: &str) -> bool {
    let here = match &expr.kind {
        ExprKind::Field(_, selector) | ExprKind::Has(selector, _) => selector.text == name,
        ExprKind::Apply(application) => applied(application, expr.span)
            .is_ok_and(|applied| applied.selectors.iter().any(|selector| selector.text == name)),
        _ => false,
    };
    here || expr.kind.children().into_iter().any(|child| names_selector(child, name))
}

fn clash(sides: [(Found<'_>, (Kind, Span)); 2], usage: Span) -> Diagnostic {
    let names = sides.iter().filter_map(|(found, _)| match found {
        Found::Like(Subject::Variable(_, name)) => Some(format!("`{name}`")),
        Found::Like(Subject::Selector(name)) => Some(format!("the selector `{name}`")),
        _ => None,
    });
    let message = match names.collect::<Vec<_>>().as_slice() {
        [name] => format!("{name} is used both as a pointer and as an integer"),
        [one, other] => format!(
            "{one} and {other} must be of one kind, but one is a pointer and one an integer"
        ),
        _ => "a pointer and an integer are mixed here".to_owned(),
    };
    let mut uses = sides.map(|(_, decided)| decided);
    uses.sort_by_key(|&(_, span)| span != usage);
    let mut diagnostic = Diagnostic::new(message);
    if uses[0].1 != usage {
        diagnostic = diagnostic.mark(usage, "they meet here");
    }
    uses.into_iter().fold(diagnostic, |diagnostic, (kind, span)| {
        diagnostic.mark(
            span,
            match kind {
                Kind::Pointer => "a pointer here",
                Kind::Truth => "a truth value here",
                Kind::Choice | Kind::Integer => "an integer here",
            },
        )
    })
}
