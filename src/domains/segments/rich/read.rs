//! The values of paths, walks and integer terms.

use smallvec::SmallVec;

use super::focus::{Asked, Need};
use super::heap::{Field, Heap, Kind, NodeId, Pointer};
use super::numbers::Form;
use super::numbers::Quantity;
use crate::domains::Kleene;
use crate::domains::segments::Range;
use crate::integer::Arithmetic;
use crate::ir::{IntegerTerm, Key, Link, Path};

/// The live nodes along one link, each by the end at which the walk enters it.
pub(super) struct Walk {
    pub stops: SmallVec<[Pointer; 8]>,
    /// If it is live, the walk has come round.
    pub end: Pointer,
}

impl Walk {
    pub fn nodes(&self) -> impl Iterator<Item = NodeId> {
        self.stops.iter().filter_map(|stop| stop.node())
    }

    pub fn passes(&self, node: NodeId) -> bool {
        self.nodes().any(|other| other == node)
    }
}

/// A term's value where it has one.
pub(super) struct Value {
    pub form: Form,
    pub is_defined: Kleene,
}

impl Heap {
    pub(super) fn single(&self, pointer: Pointer) -> Asked<Pointer> {
        if pointer.node().is_some_and(|node| self.nodes[node].is_segment()) {
            Err(Need::Cell(pointer))
        } else {
            Ok(pointer)
        }
    }

    pub(super) fn field(&self, node: NodeId, link: Link) -> Asked<Pointer> {
        match self.nodes[node].field(link) {
            Field::To(pointer) => Ok(*pointer),
            Field::Either(_) => Err(Need::Field(node, link)),
        }
    }

    pub(super) fn follow(&self, from: Pointer, link: Link) -> Asked<Pointer> {
        self.single(from)?.node().map_or(Ok(Pointer::Unset), |node| self.field(node, link))
    }

    /// It may be an end of a segment.
    pub(super) fn pointer(&self, path: &Path) -> Asked<Pointer> {
        let root = path.root.map_or(Pointer::Nil, |root| self.pointers[root]);
        path.links.iter().try_fold(root, |pointer, &link| self.follow(pointer, link))
    }

    pub(super) fn cell(&self, path: &Path) -> Asked<Option<NodeId>> {
        Ok(self.live(self.single(self.pointer(path)?)?))
    }

    pub(super) fn same(&self, left: Pointer, right: Pointer) -> Asked<Kleene> {
        let is_dangling = |pointer: Pointer| {
            pointer == Pointer::Stale || pointer.node().is_some() && self.live(pointer).is_none()
        };
        Ok(match (left, right) {
            (Pointer::Unset, _) | (_, Pointer::Unset) => Kleene::False,
            (Pointer::Stale, other) | (other, Pointer::Stale) => {
                Kleene::Maybe & is_dangling(other).into()
            }
            _ if left != right && left.node().is_some() && left.node() == right.node() => {
                return Err(Need::Cell(left));
            }
            _ => (left == right).into(),
        })
    }

    /// `None` if the path has no value.
    pub(super) fn walk(&self, from: &Path, along: Link) -> Asked<Option<Walk>> {
        let mut walk = Walk { stops: SmallVec::new(), end: self.pointer(from)? };
        if walk.end == Pointer::Unset {
            return Ok(None);
        }
        while let Some(node) = self.live(walk.end) {
            if let Kind::Segment { link, back } = self.nodes[node].kind
                && Some(along) != if walk.end == Pointer::At(node) { Some(link) } else { back }
            {
                return Err(Need::Cell(walk.end));
            }
            if walk.passes(node) {
                break;
            }
            walk.stops.push(walk.end);
            walk.end = self.field(node, along)?;
        }
        Ok(Some(walk))
    }

    pub(super) fn total_length(&self, nodes: impl Iterator<Item = NodeId>) -> Form {
        nodes
            .fold(Form::default(), |total, node| total.plus(1, &self.length(node)).unwrap_or(total))
    }

    /// The cell, if it has the key.
    pub(super) fn keyed(&self, path: &Path, key: Key) -> Asked<Option<NodeId>> {
        let Some(cell) = self.cell(path)? else { return Ok(None) };
        match self.nodes[cell].keys[key.index()].is_set {
            Kleene::Maybe => Err(Need::Key(cell, key)),
            is_set => Ok(is_set.is_true().then_some(cell)),
        }
    }

    pub(super) fn integer(&mut self, term: &IntegerTerm) -> Asked<Value> {
        let (form, is_defined) = match term {
            IntegerTerm::Constant(value) => {
                let small = i64::try_from(value)
                    .ok()
                    .and_then(|value| Form::default().plus(1, &Form::constant(value)));
                (Some(small.unwrap_or_else(|| self.numbers.scratch().into())), Kleene::True)
            }
            IntegerTerm::Variable(variable) => {
                (Some(Quantity::Variable(*variable).into()), self.has_integer[*variable])
            }
            IntegerTerm::Field(path, key) => {
                (self.keyed(path, *key)?.map(|cell| Quantity::Key(cell, *key).into()), Kleene::True)
            }
            IntegerTerm::Length(link, path) => {
                (self.walk(path, *link)?.map(|walk| self.total_length(walk.nodes())), Kleene::True)
            }
            IntegerTerm::Binary(operator, left, right) => {
                let (left, right) = (self.integer(left)?, self.integer(right)?);
                let divisor = self.numbers.range(&right.form);
                let divides = if operator.divides() {
                    Kleene::of_outcomes(divisor != Range::ZERO, divisor.has_zero())
                } else {
                    Kleene::True
                };
                let is_defined = left.is_defined & right.is_defined & divides;
                let form = if is_defined.is_true() {
                    self.arithmetic(*operator, &left.form, &right.form)?
                } else {
                    self.numbers.scratch().into()
                };
                (Some(form), is_defined)
            }
        };
        Ok(Value { is_defined: is_defined & form.is_some().into(), form: form.unwrap_or_default() })
    }

    /// A divisor is not 0.
    pub(super) fn arithmetic(
        &mut self,
        operator: Arithmetic,
        left: &Form,
        right: &Form,
    ) -> Asked<Form> {
        let [first, second] = [left, right].map(|form| self.numbers.range(form));
        let [left_constant, right_constant] = [first, second]
            .map(|range| range.least().filter(|&least| Some(least) == range.greatest()));
        let (linear, range) = match operator {
            Arithmetic::Add => (left.plus(1, right), first + second),
            Arithmetic::Subtract => (left.plus(-1, right), first - second),
            Arithmetic::Multiply => {
                let scaled = left_constant
                    .map(|factor| (factor, right))
                    .or(right_constant.map(|factor| (factor, left)));
                (
                    scaled.and_then(|(factor, form)| Form::default().plus(factor, form)),
                    first * second,
                )
            }
            Arithmetic::Divide | Arithmetic::Modulo => {
                let [quotient, remainder] = [(); 2].map(|()| Form::from(self.numbers.scratch()));
                let rest = right_constant
                    .and_then(|divisor| left.plus(-divisor, &quotient)?.plus(-1, &remainder));
                self.numbers.assume_in(&remainder, Range::ALL.remainder(second))?;
                self.numbers.assume_in(&quotient, first.divide(second))?;
                rest.iter().try_for_each(|rest| self.numbers.assume_zero(rest))?;
                return Ok(if operator == Arithmetic::Divide { quotient } else { remainder });
            }
        };
        linear.map_or_else(
            || {
                let result = self.numbers.scratch().into();
                Ok(self.numbers.assume_in(&result, range).map(|()| result)?)
            },
            Ok,
        )
    }
}
