//! Symbolic integers in a linear normal form, so that equal sums are seen to be equal.

use std::rc::Rc;

use index_vec::define_index_type;

use crate::integer::{Arithmetic, Comparison, Integer, TooLarge};

/// The greatest size of a term. One that doubles in each loop iteration must be given up early.
const MAX_SIZE: usize = 2048;

define_index_type! {
    /// An unknown integer.
    pub struct Symbol = u32;
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Term {
    pub constant: Integer,
    pub sum: Sum,
}

/// A linear combination: distinct factors in sorted order, each with a coefficient other than 0.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Sum(Option<Rc<[(Factor, Integer)]>>);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Factor {
    Symbol(Symbol),
    /// A product of unknowns, a quotient or a remainder.
    Operation(Rc<Operation>),
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Operation {
    size: usize,
    pub operator: Arithmetic,
    pub left: Term,
    pub right: Term,
}

/// The comparison of `sum` with `bound`, normalised so that the first coefficient of `sum` is positive.
#[derive(Clone, Debug)]
pub struct Constraint {
    pub sum: Sum,
    pub comparison: Comparison,
    pub bound: Integer,
}

impl Constraint {
    pub fn between(
        comparison: Comparison,
        left: &Term,
        right: &Term,
    ) -> Result<Constraint, TooLarge> {
        let difference = Term::apply(Arithmetic::Subtract, left, right)?;
        let is_negative =
            difference.sum.parts().first().is_some_and(|(_, times)| *times < Integer::ZERO);
        let (Term { constant, sum }, comparison) = if is_negative {
            (difference.scaled(&Integer::NEG_ONE)?, comparison.mirrored())
        } else {
            (difference, comparison)
        };
        Ok(Constraint { sum, comparison, bound: -constant })
    }

    pub fn negated(&self) -> Constraint {
        Constraint { comparison: self.comparison.negated(), ..self.clone() }
    }

    pub fn accepts(&self, value_of_sum: &Integer) -> bool {
        self.comparison.accepts(value_of_sum.cmp(&self.bound))
    }
}

impl Term {
    pub fn constant(constant: Integer) -> Term {
        Term { constant, sum: Sum::default() }
    }

    pub fn symbol(symbol: Symbol) -> Term {
        Term::factor(Factor::Symbol(symbol))
    }

    fn factor(factor: Factor) -> Term {
        Term { constant: Integer::ZERO, sum: Sum::of(vec![(factor, Integer::ONE)]) }
    }

    pub fn apply(operator: Arithmetic, left: &Term, right: &Term) -> Result<Term, TooLarge> {
        let term = match (operator, left.sum.is_empty(), right.sum.is_empty()) {
            (_, true, true) => {
                return operator.apply(&left.constant, &right.constant).map(Term::constant);
            }
            (Arithmetic::Add, ..) => left.plus(right)?,
            (Arithmetic::Subtract, ..) => left.plus(&right.scaled(&Integer::NEG_ONE)?)?,
            (Arithmetic::Multiply, true, _) => right.scaled(&left.constant)?,
            (Arithmetic::Multiply, _, true) => left.scaled(&right.constant)?,
            _ => {
                let (size, left, right) =
                    (1 + left.sum.size() + right.sum.size(), left.clone(), right.clone());
                Term::factor(Factor::Operation(Rc::new(Operation { size, operator, left, right })))
            }
        };
        if term.sum.size() > MAX_SIZE { Err(TooLarge) } else { Ok(term) }
    }

    fn plus(&self, other: &Term) -> Result<Term, TooLarge> {
        let constant = Arithmetic::Add.apply(&self.constant, &other.constant)?;
        if other.sum.is_empty() {
            return Ok(Term { constant, sum: self.sum.clone() });
        }
        let mut parts = self.sum.parts().to_vec();
        for (factor, times) in other.sum.parts() {
            match parts.binary_search_by(|(known, _)| known.cmp(factor)) {
                Ok(index) => parts[index].1 = Arithmetic::Add.apply(&parts[index].1, times)?,
                Err(index) => parts.insert(index, (factor.clone(), times.clone())),
            }
        }
        Ok(Term { constant, sum: Sum::of(parts) })
    }

    fn scaled(&self, by: &Integer) -> Result<Term, TooLarge> {
        let scale = |value| Arithmetic::Multiply.apply(value, by);
        let parts =
            self.sum.parts().iter().map(|(factor, times)| Ok((factor.clone(), scale(times)?)));
        Ok(Term {
            constant: scale(&self.constant)?,
            sum: Sum::of(parts.collect::<Result<_, TooLarge>>()?),
        })
    }

    pub fn value(&self, of_symbol: &impl Fn(Symbol) -> Integer) -> Result<Integer, TooLarge> {
        Ok(self.sum.value(of_symbol)? + &self.constant)
    }
}

impl Sum {
    fn of(mut parts: Vec<(Factor, Integer)>) -> Sum {
        parts.retain(|(_, times)| !times.is_zero());
        Sum((!parts.is_empty()).then(|| parts.into()))
    }

    pub(super) fn parts(&self) -> &[(Factor, Integer)] {
        self.0.as_deref().unwrap_or_default()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    pub fn size(&self) -> usize {
        let size = |(factor, _): &(Factor, Integer)| match factor {
            Factor::Symbol(_) => 1,
            Factor::Operation(operation) => operation.size,
        };
        self.parts().iter().map(size).sum()
    }

    /// Whether the sum multiplies and divides by constants only.
    pub fn is_linear(&self) -> bool {
        self.parts().iter().all(|(factor, _)| match factor {
            Factor::Symbol(_) => true,
            Factor::Operation(operation) => {
                operation.right.sum.is_empty() && operation.left.sum.is_linear()
            }
        })
    }

    /// The symbols that are factors themselves, with their coefficients, oldest first.
    pub fn linear_parts(&self) -> impl DoubleEndedIterator<Item = (Symbol, &Integer)> {
        self.parts().iter().filter_map(|(factor, times)| match factor {
            Factor::Symbol(symbol) => Some((*symbol, times)),
            Factor::Operation(_) => None,
        })
    }

    pub fn visit_symbols(&self, visit: &mut impl FnMut(Symbol)) {
        for (factor, _) in self.parts() {
            match factor {
                Factor::Symbol(symbol) => visit(*symbol),
                Factor::Operation(operation) => {
                    operation.left.sum.visit_symbols(visit);
                    operation.right.sum.visit_symbols(visit);
                }
            }
        }
    }

    pub fn value(&self, of_symbol: &impl Fn(Symbol) -> Integer) -> Result<Integer, TooLarge> {
        self.parts().iter().try_fold(Integer::ZERO, |total, (factor, times)| {
            let value = match factor {
                Factor::Symbol(symbol) => of_symbol(*symbol),
                Factor::Operation(operation) => operation
                    .operator
                    .apply(&operation.left.value(of_symbol)?, &operation.right.value(of_symbol)?)?,
            };
            Ok(total + value * times)
        })
    }
}
