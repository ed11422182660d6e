//! Expands the connectives, quantifiers and updates of a rule. Predicate rules and points-to rules share
//! them, and differ in their atoms and in what a name can range over.

use super::logic::Logic;
use crate::source::Span;
use crate::syntax::ast::{Expr, Name};
use crate::syntax::claims::{Binder, Formula, Over, Quantifier, Update};

pub(super) trait Binding<'a>: Sized {
    type Error;

    /// Calls `visit` once for each value in `over`, with `name` bound to that value.
    fn each(
        &mut self,
        name: &'a Name,
        over: &'a Over,
        visit: Visit<'_, 'a, Self, ()>,
    ) -> Result<(), Self::Error>;

    /// Calls `visit` once for each combination of values of the binders.
    fn each_of(
        &mut self,
        binders: &[(&'a Name, &'a Over)],
        visit: Visit<'_, 'a, Self, ()>,
    ) -> Result<(), Self::Error> {
        let Some((&(name, over), inner)) = binders.split_first() else { return visit(self) };
        self.each(name, over, &mut |this| this.each_of(inner, visit))
    }
}

pub(super) type Visit<'v, 'a, This, T> =
    &'v mut dyn FnMut(&mut This) -> Result<T, <This as Binding<'a>>::Error>;

/// One `predicate := value` of a rule: the predicate, the value, its span, and the guard around it.
pub(super) type Assignment<'a, A> = (&'a Expr, &'a Formula, Span, Logic<A>);

pub(super) trait Expansion<'a, A: Clone>: Binding<'a> {
    fn atom(&mut self, expr: &'a Expr) -> Result<Logic<A>, Self::Error>;

    fn guard(&mut self, guard: &'a Formula) -> Result<Logic<A>, Self::Error> {
        self.formula(guard)
    }

    fn for_each(
        &mut self,
        binder: &'a Binder,
        body: Visit<'_, 'a, Self, Logic<A>>,
    ) -> Result<Logic<A>, Self::Error> {
        conjunction(self, binder, body)
    }

    fn for_all(
        &mut self,
        binders: &'a [Binder],
        body: Visit<'_, 'a, Self, Logic<A>>,
    ) -> Result<Logic<A>, Self::Error> {
        let Some((binder, inner)) = binders.split_first() else { return body(self) };
        self.for_each(binder, &mut |this| this.for_all(inner, body))
    }

    /// Expands a formula. A part that the indices make irrelevant is skipped, so that
    /// `k < K and EqualsNext[k+1][x, y]` is no error at `k = K`.
    fn formula(&mut self, formula: &'a Formula) -> Result<Logic<A>, Self::Error> {
        let mut parts = Conjunction::default();
        Ok(match formula {
            Formula::Atom(expr) => self.atom(expr)?,
            Formula::Not(inner) => self.formula(inner)?.negated(),
            Formula::All(all) => {
                all.iter().try_for_each(|part| parts.add(|| self.formula(part)))?;
                parts.finish()
            }
            Formula::Any(any) => {
                any.iter().try_for_each(|part| parts.add(|| Ok(self.formula(part)?.negated())))?;
                parts.finish().negated()
            }
            Formula::Implies(premise, conclusion) => {
                parts.add(|| self.formula(premise))?;
                parts.add(|| Ok(self.formula(conclusion)?.negated()))?;
                parts.finish().negated()
            }
            Formula::If(branches) => match self.formula(&branches[0])? {
                Logic::Known(truth) => self.formula(&branches[if truth { 1 } else { 2 }])?,
                test => {
                    Logic::choice(test, self.formula(&branches[1])?, self.formula(&branches[2])?)
                }
            },
            Formula::Quantified(Quantifier::ForAll, binders, body) => {
                self.for_all(binders, &mut |this| this.formula(body))?
            }
            Formula::Quantified(Quantifier::Exists, binders, body) => {
                self.for_all(binders, &mut |this| Ok(this.formula(body)?.negated()))?.negated()
            }
        })
    }

    /// Calls `assign` on each assignment in order, with the names around it bound.
    fn update(
        &mut self,
        update: &'a Update,
        guard: &Logic<A>,
        assign: &mut impl FnMut(&mut Self, Assignment<'a, A>) -> Result<(), Self::Error>,
    ) -> Result<(), Self::Error> {
        match update {
            _ if matches!(guard, Logic::Known(false)) => Ok(()),
            Update::Group(updates) => {
                updates.iter().try_for_each(|update| self.update(update, guard, assign))
            }
            Update::ForAll(binders, body) => {
                let binders =
                    Vec::from_iter(binders.iter().map(|binder| (&binder.name, &binder.over)));
                self.each_of(&binders, &mut |this| this.update(body, guard, assign))
            }
            Update::If { guard: test, then, otherwise } => {
                let test = self.guard(test)?;
                let under = |test| Logic::choice(test, guard.clone(), Logic::Known(false));
                self.update(then, &under(test.clone()), assign)?;
                otherwise.iter().try_for_each(|otherwise| {
                    self.update(otherwise, &under(test.clone().negated()), assign)
                })
            }
            Update::Set { predicate, value, span } => {
                assign(self, (predicate, value, *span, guard.clone()))
            }
        }
    }
}

/// The conjunction of `body` over all values of the binder.
pub(super) fn conjunction<'a, This: Binding<'a>, A>(
    this: &mut This,
    binder: &'a Binder,
    body: Visit<'_, 'a, This, Logic<A>>,
) -> Result<Logic<A>, This::Error> {
    let mut parts = Conjunction::default();
    this.each(&binder.name, &binder.over, &mut |this| parts.add(|| body(this)))?;
    Ok(parts.finish())
}

/// A conjunction that is being built. It is `None` once a conjunct is known to be false.
struct Conjunction<A>(Option<Vec<Logic<A>>>);

impl<A> Default for Conjunction<A> {
    fn default() -> Self {
        Conjunction(Some(Vec::new()))
    }
}

impl<A> Conjunction<A> {
    fn add<Error>(&mut self, part: impl FnOnce() -> Result<Logic<A>, Error>) -> Result<(), Error> {
        if let Some(parts) = &mut self.0 {
            match part()? {
                Logic::Known(false) => self.0 = None,
                Logic::Known(true) => {}
                open => parts.push(open),
            }
        }
        Ok(())
    }

    fn finish(self) -> Logic<A> {
        match self.0 {
            Some(parts) if !parts.is_empty() => Logic::All(parts.into()),
            all => Logic::Known(all.is_some()),
        }
    }
}
