//! The atoms of a rule, which are predicates, and those of a definition, which speak of the heap.

use super::{Atoms, Expanded, Expander};
use std::rc::Rc;

use crate::soundness::claims::logic::{Abstract, Concrete, Logic, Root, Term};
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{Application, Expr, ExprKind, Function, Infix};
use crate::syntax::claims::Binder;

pub(super) fn only_in_definitions(span: Span, what: &str) -> Diagnostic {
    Diagnostic::at(span, format!("{what} speaks of the heap, and a rule sees only the predicates"))
        .help("make it a predicate with `define`")
}

/// The formula that both terms denote the same live cell.
pub(super) fn is_cell(left: Term, right: Term) -> Logic<Concrete> {
    Logic::All(
        [Concrete::IsLive(right.clone()), Concrete::Same(left, right)].map(Logic::Atom).into(),
    )
}

impl Atoms for Abstract {
    fn atom<'a>(expander: &mut Expander<'a>, expr: &'a Expr) -> Expanded<Logic<Self>> {
        Ok(match &expr.kind {
            ExprKind::Any => Logic::Atom(Abstract::Either),
            ExprKind::Infix(Infix::Compare(_), left, right) => {
                let [left, right] = [left, right].map(|side| {
                    expander.variable_in(side).map_err(|error| error.help("in a rule, `=` compares the names of variables; use `NotNull[x]` and `EqualsNext[0][x, y]` for their values"))
                });
                Logic::Known(left? == right?)
            }
            _ => Logic::Atom(Abstract::Before(expander.predicate(expr)?)),
        })
    }

    fn for_all_cells(binder: &Binder, _: Logic<Self>) -> Expanded<Logic<Self>> {
        Err(only_in_definitions(binder.name.span, "a quantifier over `cells`"))
    }
}

impl Atoms for Concrete {
    fn atom<'a>(expander: &mut Expander<'a>, expr: &'a Expr) -> Expanded<Logic<Self>> {
        let (name, arguments) = match &expr.kind {
            ExprKind::Any => return Err(Diagnostic::at(expr.span, "a definition cannot use `?`")),
            ExprKind::Infix(Infix::Compare(_), left, right) => {
                return Ok(Logic::Atom(Concrete::Same(
                    expander.term(left)?,
                    expander.term(right)?,
                )));
            }
            ExprKind::Apply(Application { name, brackets, arguments: Some(arguments) })
                if brackets.is_empty() =>
            {
                (name, arguments)
            }
            _ => return Ok(expander.predicates[expander.predicate(expr)?.index()].clone()),
        };
        let terms: Vec<_> =
            arguments.iter().map(|argument| expander.term(argument)).collect::<Result<_, _>>()?;
        let (link, nil) = (expander.link, Term { root: Root::Nil, links: Vec::new() });
        let reaches = |from: &Term, to: &Term| Concrete::Reaches(link, from.clone(), to.clone());
        Ok(match (Function::named(&name.text), &terms[..]) {
            (None, [cell]) => is_cell(Term { root: expander.root(name)?, links: Vec::new() }, cell.clone()),
            (None, [from, to]) => is_cell(from.clone().then(expander.selector(name)?), to.clone()),
            (Some(Function::List), [from]) => Logic::Atom(reaches(from, &nil)),
            (Some(Function::Lseg), [from, to]) => Logic::Atom(reaches(from, to)),
            (Some(Function::Reach), [from, to]) => Logic::All([Concrete::IsLive(to.clone()), reaches(from, to)].map(Logic::Atom).into()),
            (Some(Function::Cyclic), [cell]) => Logic::Atom(Concrete::Cyclic(link, cell.clone())),
            (Some(Function::Shared), [cell]) => Logic::Atom(Concrete::Shared(link, cell.clone())),
            _ => return Err(Diagnostic::at(expr.span, "a definition cannot use this")
                .help("it can use `x(u)`, `next(u, v)`, `=`, the predicates, and `list`, `lseg`, `reach`, `cyclic` and `shared`")),
        })
    }

    fn for_all_cells(_: &Binder, body: Logic<Self>) -> Expanded<Logic<Self>> {
        Ok(Logic::Atom(Concrete::ForAll(Rc::new(body))))
    }
}
