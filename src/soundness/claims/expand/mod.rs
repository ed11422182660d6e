//! Expands the ranges and the variables in a rule, and resolves its names.

mod atoms;
mod names;

use indexmap::IndexMap;

use self::atoms::{is_cell, only_in_definitions};
use super::connectives::{Binding, Expansion, Visit, conjunction};
use super::declared::Signature;
use super::logic::{Abstract, Concrete, Logic, Root, Term, Tracked};
use crate::domains::predicates::Predicate;
use crate::integer::{Comparison, Integer};
use crate::ir::{PointerField, PointerVar, Program};
use crate::soundness::concretisation::all_predicates;
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{Expr, ExprKind, Infix, Name};
use crate::syntax::claims::{Binder, Definition, Formula, Over, Update};

/// The most atoms and updates that one claim may expand to.
const MAX_SIZE: usize = 1_000_000;

type Expanded<T> = Result<T, Diagnostic>;

#[derive(Clone)]
enum Meaning {
    Index(Integer),
    Pointer(Root),
}

/// A predicate by its name, its `k` if it has one, and its variables.
type Identity<'a> = (&'a str, Option<u8>, Vec<PointerVar>);

/// One assignment of a rule to one predicate, with its guard and its value expanded.
#[derive(Clone)]
pub(super) struct Assigned {
    pub guard: Logic<Abstract>,
    pub value: Logic<Abstract>,
    pub span: Span,
}

pub(super) struct Expander<'a> {
    program: &'a Program,
    signature: Signature<'a>,
    pub variables: Vec<PointerVar>,
    link: PointerField,
    predicates: IndexMap<Identity<'a>, Logic<Concrete>>,
    /// The names in scope and their values, the innermost last.
    scope: Vec<(&'a str, Meaning)>,
    size: usize,
    /// Whether a definition is being expanded. It has no statement, so its bound names may shadow
    /// the header's variables.
    is_defining: bool,
}

/// How to read the atoms of one kind of formula.
pub(super) trait Atoms: Clone {
    fn atom<'a>(expander: &mut Expander<'a>, expr: &'a Expr) -> Expanded<Logic<Self>>;
    fn for_all_cells(binder: &Binder, body: Logic<Self>) -> Expanded<Logic<Self>>;
}

impl<'a> Expander<'a> {
    /// An expander that knows only the built-in predicates, `NotNull` and `EqualsNext`.
    pub fn new(program: &'a Program, signature: Signature<'a>) -> Expanded<Self> {
        let symbols = &program.symbols;
        let link = symbols.main_link.ok_or_else(|| {
            Diagnostic::at(signature.header.span, "the predicates follow `next`, or the only pointer selector, but the claim has several others")
        })?;
        let variables = signature.header.variables.iter().map(|name| {
            let found = symbols.pointers.position(|known| known.shown() == name.text);
            found.ok_or_else(|| {
                Diagnostic::at(
                    name.span,
                    format!("`{}` is no pointer variable of the program", name.text),
                )
            })
        });
        let variables: Vec<_> = variables.collect::<Result<_, _>>()?;
        let mut scope = vec![("K", Meaning::Index(signature.depth.into()))];
        scope.extend(variables.iter().map(|&variable| {
            (symbols.pointers[variable].shown(), Meaning::Pointer(Root::Variable(variable)))
        }));
        let term =
            |variable, steps| Term { root: Root::Variable(variable), links: vec![link; steps] };
        let predicates =
            all_predicates(&variables, signature.depth).map(|predicate| match predicate {
                Predicate::NotNull(variable) => (
                    ("NotNull", None, vec![variable]),
                    Logic::Atom(Concrete::IsLive(term(variable, 0))),
                ),
                Predicate::EqualsNext(steps, from, to) => (
                    ("EqualsNext", Some(steps), vec![from, to]),
                    is_cell(term(from, steps.into()), term(to, 0)),
                ),
            });
        let predicates = predicates.collect();
        Ok(Expander {
            program,
            signature,
            variables,
            link,
            predicates,
            scope,
            size: 0,
            is_defining: false,
        })
    }

    /// Adds each defined predicate, for each choice of its variables.
    pub fn define_all(&mut self) -> Expanded<()> {
        self.is_defining = true;
        for &Definition { name, parameters, body } in self.signature.definitions {
            let binders = parameters.iter().map(|name| (name, &Over::Variables));
            self.each_of(&Vec::from_iter(binders), &mut |this| {
                let variables = parameters.iter().map(|parameter| this.variable(parameter));
                let identity = (&*name.text, None, variables.collect::<Result<_, _>>()?);
                let meaning = this.formula(body)?;
                this.predicates.insert(identity, meaning);
                this.grow(name.span)
            })?;
        }
        self.is_defining = false;
        Ok(())
    }

    /// The name of each predicate, and the formula over the heap that defines it.
    pub fn tracked(&self) -> impl Iterator<Item = (String, Logic<Concrete>)> {
        self.predicates.iter().map(|((name, steps, variables), meaning)| {
            let names = Vec::from_iter(
                variables.iter().map(|&variable| self.program.symbols.pointers[variable].shown()),
            );
            let steps = steps.map_or(String::new(), |steps| format!("[{steps}]"));
            let names =
                if names.is_empty() { String::new() } else { format!("[{}]", names.join(", ")) };
            (format!("{name}{steps}{names}"), meaning.clone())
        })
    }

    pub fn updates(
        &mut self,
        update: &'a Update,
        guard: &Logic<Abstract>,
        assign: &mut dyn FnMut(Tracked, Assigned),
    ) -> Expanded<()> {
        self.update(update, guard, &mut |this, (predicate, value, span, guard)| {
            assign(
                this.predicate(predicate)?,
                Assigned { guard, value: this.formula(value)?, span },
            );
            Ok(())
        })
    }

    fn grow(&mut self, span: Span) -> Expanded<()> {
        self.size += 1;
        let too_large =
            || Diagnostic::at(span, format!("the claim expands to more than {MAX_SIZE} parts"));
        (self.size <= MAX_SIZE).then_some(()).ok_or_else(too_large)
    }
}

impl<'a> Binding<'a> for Expander<'a> {
    type Error = Diagnostic;

    fn each(
        &mut self,
        name: &'a Name,
        over: &'a Over,
        visit: Visit<'_, 'a, Self, ()>,
    ) -> Expanded<()> {
        let values: Box<dyn Iterator<Item = Meaning>> = match over {
            Over::Variables => Box::new(
                self.variables.clone().into_iter().map(Root::Variable).map(Meaning::Pointer),
            ),
            Over::Range(ends) => {
                let (low, high) = (self.index(&ends[0])?, self.index(&ends[1])?);
                let upward = std::iter::successors(Some(low), |index| Some(index + 1));
                Box::new(upward.take_while(move |index| *index <= high).map(Meaning::Index))
            }
            Over::Cells => return Err(only_in_definitions(name.span, "a quantifier over `cells`")),
        };
        if self.signature.header.variables.iter().any(|variable| variable.text == name.text)
            && !self.is_defining
        {
            let message =
                format!("`{}` is one of the variables; range over another name", name.text);
            return Err(Diagnostic::at(name.span, message));
        }
        for value in values {
            self.grow(name.span)?;
            self.scope.push((&name.text, value));
            visit(self)?;
            self.scope.pop();
        }
        Ok(())
    }
}

impl<'a, A: Atoms> Expansion<'a, A> for Expander<'a> {
    fn atom(&mut self, expr: &'a Expr) -> Expanded<Logic<A>> {
        self.grow(expr.span)?;
        let is_equal = |comparison: &Comparison, same: Logic<A>| match comparison {
            Comparison::Equal => Ok(same),
            Comparison::NotEqual => Ok(same.negated()),
            _ => Err(Diagnostic::at(expr.span, "only indices can be compared by size")),
        };
        match &expr.bare().kind {
            ExprKind::Truth(truth) => Ok(Logic::Known(*truth)),
            ExprKind::Infix(Infix::Compare(comparison), left, right) if self.is_index(left) => {
                Ok(Logic::Known(comparison.accepts(self.index(left)?.cmp(&self.index(right)?))))
            }
            ExprKind::Infix(Infix::Compare(comparison), left, right) if !self.is_pointer(left) => {
                let (left, right) = (self.atom(left)?, Expansion::<A>::atom(self, right)?);
                is_equal(comparison, Logic::choice(left, right.clone(), right.negated()))
            }
            ExprKind::Infix(Infix::Compare(comparison), ..) => {
                is_equal(comparison, A::atom(self, expr.bare())?)
            }
            _ => A::atom(self, expr.bare()),
        }
    }

    /// Refuses `?` in a guard: each `?` must be an independent choice for one predicate, but a
    /// guard is shared by all the predicates under it.
    fn guard(&mut self, guard: &'a Formula) -> Expanded<Logic<A>> {
        let mut choice = None;
        guard.atoms(&mut |atom| {
            choice = choice.or(atom.find(&|expr| matches!(expr.kind, ExprKind::Any)))
        });
        match choice {
            Some(choice) => Err(Diagnostic::at(choice.span, "a guard cannot use `?`")),
            None => self.formula(guard),
        }
    }

    fn for_each(
        &mut self,
        binder: &'a Binder,
        body: Visit<'_, 'a, Self, Logic<A>>,
    ) -> Expanded<Logic<A>> {
        let Over::Cells = binder.over else { return conjunction(self, binder, body) };
        let is_cell =
            |(_, meaning): &&(_, Meaning)| matches!(meaning, Meaning::Pointer(Root::Bound(_)));
        let depth = self.scope.iter().filter(is_cell).count();
        // A rule cannot quantify over cells. Report that first, before any error in the body.
        A::for_all_cells(binder, Logic::Known(true))?;
        self.scope.push((&binder.name.text, Meaning::Pointer(Root::Bound(depth))));
        let body = body(self)?;
        self.scope.pop();
        A::for_all_cells(binder, body)
    }
}
