//! Sets, sequences and quantifiers.

use index_vec::define_index_type;

use super::terms::{Context, misplaced, only_in_formulas};
use super::{Lowered, Lowering};
use crate::integer::Arithmetic;
use crate::ir::{
    Assignment, Atom, Collection, Effect, Element, Formula, Order, PointerVar, Quantifier,
    SequenceTerm, SetTerm, VAL,
};
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{Expr, ExprKind, Function, Infix, Name, Quantified};

define_index_type! {
    /// How many quantifiers enclose a quantifier.
    pub struct Depth = u32;
}

/// Each level multiplies the time of an evaluation by the number of cells.
const MOST_QUANTIFIERS: usize = 8;

/// A quantifier whose body is being lowered.
pub(super) struct Binder {
    name: String,
    pub variable: PointerVar,
    initial: Vec<Assignment>,
}

/// What the elements of a sequence are. `None` for `[]`, which goes with either.
type Holds = Option<Elements>;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Elements {
    Pointers,
    Integers,
}

impl Lowering<'_> {
    /// The innermost quantifier that binds the name.
    pub fn binder(&self, name: &Name) -> Option<Depth> {
        self.binders.rposition(|binder| binder.name == name.text)
    }

    /// The innermost quantifier whose variable the term mentions.
    pub fn innermost_binder(&self, term: &Expr) -> Option<Depth> {
        match &term.kind {
            ExprKind::Variable(name) => self.binder(name),
            other => {
                other.children().into_iter().filter_map(|child| self.innermost_binder(child)).max()
            }
        }
    }

    /// Has an `old` value computed for each cell of a quantifier, or else once at the start.
    pub fn save_for(&mut self, binder: Option<Depth>, assignment: Assignment) {
        match binder {
            Some(depth) => self.binders[depth].initial.push(assignment),
            None => self.save(Effect::Assign(assignment)),
        }
    }

    /// `forall c in A: F` becomes `A = A and not exists c in A: not F`, so that it too is false of an
    /// undefined set.
    pub fn quantified(
        &mut self,
        quantified: &Quantified,
        span: Span,
        context: Context,
    ) -> Lowered<Formula> {
        let Quantified { is_universal, variables, set, body } = quantified;
        only_in_formulas(if *is_universal { "forall" } else { "exists" }, span, context)?;
        let (set, outer) = (self.set(set, context)?, self.binders.len());
        if outer + variables.len() > MOST_QUANTIFIERS {
            return Err(Diagnostic::at(
                span,
                format!("quantifiers nest at most {MOST_QUANTIFIERS} deep"),
            ));
        }
        for name in variables {
            let variable = self.hidden_pointer(&name.text);
            self.binders.push(Binder { name: name.text.clone(), variable, initial: Vec::new() });
        }
        if context == Context::Formula {
            self.snapshot_for.get_or_insert(span);
        }
        let body = self.formula(body, context)?;
        let innermost = if *is_universal { body.negated() } else { body };
        let exists = self.binders.raw.drain(outer..).rfold(
            innermost,
            |body, Binder { variable, initial, .. }| {
                Atom::Exists(Quantifier { variable, set: set.clone(), initial, body }).into()
            },
        );
        Ok(if *is_universal {
            Formula::from(Atom::SameSet(set.clone(), set)).and(exists.negated())
        } else {
            exists
        })
    }

    /// Ends the prologue with a snapshot, if some quantifier is to be evaluated after it.
    pub fn take_snapshot(&mut self) {
        if let Some(span) = self.snapshot_for {
            let samples = ["any cell", "any other cell"].map(|name| self.hidden_pointer(name));
            let cells = self.names.symbols.sets.push(span);
            self.save(Effect::Snapshot { cells, samples });
        }
    }

    pub fn membership(
        &mut self,
        member: &Expr,
        set: &Expr,
        span: Span,
        context: Context,
    ) -> Lowered<Formula> {
        only_in_formulas("in", span, context)?;
        if matches!(
            self.names.collection(self.scope, set),
            Some(Collection::Sequence | Collection::Bag)
        ) {
            let help =
                "for a cell write `p in cells(x)`, and for a key `exists c in cells(x): c.val = k`";
            return Err(Diagnostic::at(set.span, "`in` takes a set of cells").help(help));
        }
        Ok(Atom::Member(self.pointer(member, context)?, self.set(set, context)?).into())
    }

    /// The equation between two collections, of which the left is of this kind.
    pub fn same_collection(
        &mut self,
        kind: Collection,
        [left, right]: [&Expr; 2],
        context: Context,
    ) -> Lowered<Atom> {
        let order = match kind {
            Collection::Set => {
                return Ok(Atom::SameSet(self.set(left, context)?, self.set(right, context)?));
            }
            Collection::Sequence => Order::Kept,
            Collection::Bag => Order::Ignored,
        };
        let (one, other) = (
            self.sequence(left, kind, order, context)?,
            self.sequence(right, kind, order, context)?,
        );
        alike([one.1, other.1], left.span.to(right.span))?;
        Ok(Atom::SameSequence(order, one.0, other.0))
    }

    fn set(&mut self, expr: &Expr, context: Context) -> Lowered<SetTerm> {
        Ok(match &expr.kind {
            ExprKind::Parenthesised(inner) => self.set(inner, context)?,
            ExprKind::Variable(_) if self.names.collection(self.scope, expr).is_some() => {
                SetTerm::Heap
            }
            ExprKind::Set(members) => SetTerm::Members(
                members
                    .iter()
                    .map(|member| self.pointer(member, context))
                    .collect::<Lowered<_>>()?,
            ),
            ExprKind::Infix(
                Infix::Arithmetic(operator @ (Arithmetic::Add | Arithmetic::Subtract)),
                left,
                right,
            ) => {
                let combine =
                    if *operator == Arithmetic::Add { SetTerm::Union } else { SetTerm::Difference };
                combine(self.set(left, context)?.into(), self.set(right, context)?.into())
            }
            _ => {
                let applied = self.applied_as(
                    expr,
                    context,
                    &[Function::Old, Function::Cells],
                    "a set of cells",
                )?;
                if applied.function == Function::Cells {
                    let link = self.followed_link(&applied, expr.span)?;
                    return Ok(SetTerm::Reached(link, self.pointer(applied.first, context)?));
                }
                if context.is_initial() {
                    return self.set(applied.first, context);
                }
                self.refuse_bound(applied.first)?;
                let value = self.set(applied.first, Context::Initial)?;
                let saved = self.names.symbols.sets.push(expr.span);
                self.save(Effect::Remember(saved, value));
                SetTerm::Variable(saved)
            }
        })
    }

    /// Lowers a sequence or a bag, as `wanted` says. `order` is that of the equation that it is in.
    fn sequence(
        &mut self,
        expr: &Expr,
        wanted: Collection,
        order: Order,
        context: Context,
    ) -> Lowered<(SequenceTerm, Holds)> {
        let (functions, name): (&[_], _) = match wanted {
            Collection::Bag => {
                (&[Function::Old, Function::Bag], "a multiset, such as `bag(keys(x))`")
            }
            _ => (
                &[Function::Old, Function::Seq, Function::Keys, Function::Rev],
                "a sequence, such as `keys(x)` or `[k]`",
            ),
        };
        Ok(match &expr.kind {
            ExprKind::Parenthesised(inner) => self.sequence(inner, wanted, order, context)?,
            ExprKind::Infix(Infix::Arithmetic(Arithmetic::Add), left, right) => {
                let (left, right) = (
                    self.sequence(left, wanted, order, context)?,
                    self.sequence(right, wanted, order, context)?,
                );
                (
                    SequenceTerm::Joined(left.0.into(), right.0.into()),
                    alike([left.1, right.1], expr.span)?,
                )
            }
            ExprKind::Infix(Infix::Arithmetic(Arithmetic::Subtract), ..) => {
                return Err(Diagnostic::at(expr.span, "only sets of cells can be subtracted")
                    .help("add to the other side instead"));
            }
            ExprKind::Sequence(elements) if wanted == Collection::Sequence => {
                self.literal(elements, context)?
            }
            ExprKind::Apply(_) => {
                let applied = self.applied_as(expr, context, functions, name)?;
                match applied.function {
                    Function::Old if context.is_initial() => {
                        self.sequence(applied.first, wanted, order, context)?
                    }
                    Function::Old => {
                        self.refuse_bound(applied.first)?;
                        let (value, holds) =
                            self.sequence(applied.first, wanted, order, Context::Initial)?;
                        let saved = self.names.symbols.sequences.push(expr.span);
                        self.save(Effect::RememberSequence(saved, order, value));
                        (SequenceTerm::Variable(saved), holds)
                    }
                    Function::Bag => {
                        self.sequence(applied.first, Collection::Sequence, order, context)?
                    }
                    Function::Rev => {
                        let (inner, holds) =
                            self.sequence(applied.first, wanted, order, context)?;
                        (SequenceTerm::Reversed(inner.into()), holds)
                    }
                    function => {
                        let (link, from) = (
                            self.followed_link(&applied, expr.span)?,
                            self.pointer(applied.first, context)?,
                        );
                        let key = applied.selectors.get(1).map_or(VAL, |name| &name.text);
                        let (element, holds) = match function {
                            Function::Keys => {
                                (Element::Key(self.key(key, expr.span)?), Elements::Integers)
                            }
                            _ => (Element::Cell, Elements::Pointers),
                        };
                        (SequenceTerm::Along(link, from, element), Some(holds))
                    }
                }
            }
            _ => return Err(misplaced(expr, name)),
        })
    }

    fn literal(&mut self, elements: &[Expr], context: Context) -> Lowered<(SequenceTerm, Holds)> {
        if elements.first().is_some_and(|first| self.is_pointer(first)) {
            let pointers = elements.iter().map(|element| self.pointer(element, context));
            return Ok((
                SequenceTerm::Pointers(pointers.collect::<Lowered<_>>()?),
                Some(Elements::Pointers),
            ));
        }
        let integers = elements.iter().map(|element| self.integer(element, context));
        Ok((
            SequenceTerm::Integers(integers.collect::<Lowered<_>>()?),
            elements.first().map(|_| Elements::Integers),
        ))
    }

    fn refuse_bound(&self, collection: &Expr) -> Lowered<()> {
        let Some(depth) = self.innermost_binder(collection) else { return Ok(()) };
        let message = format!(
            "`old` can take a pointer or an integer that depends on `{}`, but no set or sequence",
            self.binders[depth].name
        );
        Err(Diagnostic::at(collection.span, message))
    }
}

fn alike(sides: [Holds; 2], span: Span) -> Lowered<Holds> {
    match sides {
        [Some(left), Some(right)] if left != right => {
            Err(Diagnostic::at(span, "a sequence of cells and one of keys are mixed here"))
        }
        [left, right] => Ok(left.or(right)),
    }
}
