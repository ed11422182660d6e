//! The values of paths, walks and integer terms.

use smallvec::SmallVec;

use crate::domains::Kleene;
use crate::domains::memory::graph::{
    Chain, Field, Form, Kind, MemoryGraph, NodeId, Pointer, Quantity,
};
use crate::domains::memory::values::{Cursor, Focus, Focused, Stretch, Value};
use crate::domains::numeric::Interval;
use crate::integer::Arithmetic;
use crate::ir::{
    DataField, DataSlot, IntegerTerm, Offset, Path, PointerField, Role, Selector, Storage,
    Unmodelled,
};

const MOST_TERMS: usize = 32;

/// The live nodes along one link, each by the end at which the walk enters it.
pub struct Walk {
    pub stops: SmallVec<[Pointer; 8]>,
    /// The pointer after the last stop. If it leads to a live node, the walk has closed a cycle.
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

impl MemoryGraph {
    /// The pointer itself, or a request to materialise its cell if it points to a segment.
    pub fn single(&self, pointer: Pointer) -> Focused<Pointer> {
        if pointer.node().is_some_and(|node| self.nodes[node].is_segment()) {
            Err(Focus::Cell(pointer))
        } else {
            Ok(pointer)
        }
    }

    pub fn field(&self, node: NodeId, link: PointerField) -> Focused<Pointer> {
        match self.nodes[node].field(link) {
            Field::To(Pointer::Hidden) => Err(Unmodelled::Opaque.into()),
            Field::To(Pointer::Anchored(offset)) => {
                self.anchor(link).map(|cell| cell.shifted(*offset)).ok_or(Unmodelled::Opaque.into())
            }
            Field::To(pointer) => Ok(*pointer),
            Field::Either(_) => Err(Focus::Field(node, link)),
        }
    }

    /// The live cell that has the selector of the cursor, and the offset within it from which the selector counts.
    fn base(&self, from: Cursor, selector: Selector) -> Focused<Option<(NodeId, Offset)>> {
        let has_tables =
            self.single(from.pointer)?.node().is_some_and(|node| self.nodes[node].block.has_tables);
        let from = match has_tables.then(|| self.context.bits(selector)) {
            Some(bits) => self.relocated(
                from,
                Offset(bits.start / 8),
                &Form::constant((bits.end + 7) / 8 - bits.start / 8),
            )?,
            None => from,
        };
        let pointer = self.fixed(&from)?;
        Ok(self.holding(pointer).map(|cell| (cell, pointer.offset())))
    }

    pub fn follow(&self, from: impl Into<Cursor>, link: PointerField) -> Focused<Pointer> {
        let Some((cell, base)) = self.base(from.into(), Selector::Pointer(link))? else {
            return Ok(Pointer::Unset);
        };
        self.load(cell, self.context.link_from(base, link)?)
    }

    fn load(&self, node: NodeId, link: PointerField) -> Focused<Pointer> {
        match self.field(node, link)? {
            Pointer::Garbled => Err(Unmodelled::Reinterpretation.into()),
            Pointer::Unset
                if self.is_in_array(node, Selector::Pointer(link))
                    || self.storage(node) == Storage::Arguments =>
            {
                Err(Unmodelled::Reinterpretation.into())
            }
            pointer => Ok(pointer),
        }
    }

    /// The value of a path. It may point to an end of a segment, which is not materialised.
    pub fn pointer(&self, path: &Path) -> Focused<Pointer> {
        let (root, links) = match (path.root, &path.links[..]) {
            (Some(root), links) if self.displaced.contains(&root) => {
                let cursor = self.cursor(&Path::variable(root))?;
                match links.split_first() {
                    Some((&first, rest)) => (self.follow(cursor, first)?, rest),
                    None => (self.fixed(&cursor)?, links),
                }
            }
            (root, links) => (root.map_or(Pointer::Nil, |root| self.pointers[root]), links),
        };
        Ok(
            match links
                .iter()
                .try_fold(root, |pointer, &link| self.follow(pointer, link))?
                .shifted(path.shift)
            {
                Pointer::Address(address) => Pointer::Nil.shifted(self.context.address(address)),
                other => other,
            },
        )
    }

    pub fn cell(&self, path: &Path) -> Focused<Option<NodeId>> {
        Ok(self.live(self.single(self.pointer(path)?)?))
    }

    /// The live cell that has the selector of a path, and the offset within it from which the selector counts.
    pub fn place(&self, path: &Path, selector: Selector) -> Focused<Option<(NodeId, Offset)>> {
        self.base(self.cursor(path)?, selector)
    }

    pub fn same(&self, left: Pointer, right: Pointer) -> Focused<Kleene> {
        let is_dangling = |pointer: Pointer| {
            pointer == Pointer::Stale || pointer.node().is_some() && self.holding(pointer).is_none()
        };
        Ok(match (left, right) {
            (Pointer::Unset, _) | (_, Pointer::Unset) => Kleene::False,
            (Pointer::Stale, other) | (other, Pointer::Stale) => {
                Kleene::Maybe & is_dangling(other).into()
            }
            (Pointer::Garbled, _) | (_, Pointer::Garbled) => {
                return Err(Unmodelled::Reinterpretation.into());
            }
            (Pointer::AnyAddress, other) | (other, Pointer::AnyAddress) => {
                Kleene::Maybe
                    & other.node().is_none_or(|node| self.storage(node) == Storage::Borrowed).into()
            }
            (Pointer::At(own, _), Pointer::At(other, _))
                if own != other
                    && matches!(
                        [own, other].map(|node| self.storage(node)),
                        [Storage::Argument, Storage::Argument]
                            | [Storage::Borrowed, Storage::Borrowed]
                    ) =>
            {
                Kleene::Maybe
            }
            _ if left.is_last() != right.is_last()
                && left.node() == right.node()
                && left.offset() == right.offset() =>
            {
                return Err(Focus::Cell(left));
            }
            _ => (left == right).into(),
        })
    }

    /// The walk from a path along one link. `None` if the path has no value.
    pub fn walk(&self, from: &Path, along: PointerField) -> Focused<Option<Walk>> {
        let mut walk = Walk { stops: SmallVec::new(), end: self.pointer(from)? };
        if walk.end == Pointer::Unset {
            return Ok(None);
        }
        while let Some(node) = self.live(walk.end) {
            if let Kind::Segment(Chain { link, back, heads }) = self.nodes[node].kind
                && (Some(along), Offset::ZERO)
                    != if walk.end.is_last() { (back, heads[1]) } else { (Some(link), heads[0]) }
            {
                return Err(Focus::Cell(walk.end));
            }
            if walk.passes(node) {
                break;
            }
            walk.stops.push(walk.end);
            walk.end = self.load(node, along)?;
        }
        Ok(Some(walk))
    }

    pub fn total_length(&self, nodes: impl Iterator<Item = NodeId>) -> Form {
        nodes
            .fold(Form::default(), |total, node| total.plus(1, &self.length(node)).unwrap_or(total))
    }

    /// The bytes that `path.key` denotes, if the access is to be treated as one to an element of an array.
    pub fn element(&self, path: &Path, key: DataField, is_write: bool) -> Focused<Option<Stretch>> {
        let Some(&DataSlot { offset, role: Role::Scalar, word }) = self.context.keys.get(key)
        else {
            return Ok(None);
        };
        let cursor =
            self.relocated(self.cell_cursor(path)?, offset, &Form::constant(word.size().0))?;
        let Some(stretch) =
            self.stretch_at(&cursor.shifted(offset), &Form::constant(word.size().0))?
        else {
            return Ok(None);
        };
        let own = self
            .context
            .key_from(cursor.pointer.offset(), key)
            .ok()
            .filter(|_| cursor.displacement.is_none());
        let has_selector =
            own.filter(|_| word.size() != stretch.array.element.size()).is_some_and(|own| {
                is_write
                    || self.nodes[stretch.node]
                        .keys
                        .get(own.index())
                        .is_some_and(|facts| facts.is_set.is_true())
            });
        Ok((!has_selector).then_some(stretch))
    }

    /// The cell and the key that `path.key` denotes. `None` if the key is unset, or is an element
    /// of an array.
    pub fn keyed(&self, path: &Path, key: DataField) -> Focused<Option<(NodeId, DataField)>> {
        if self.element(path, key, false)?.is_some() {
            return Ok(None);
        }
        let Some((cell, base)) = self.place(path, Selector::Data(key))? else { return Ok(None) };
        let key = self.context.key_from(base, key)?;
        match self.nodes[cell].keys.get(key.index()) {
            Some(facts)
                if facts.may_be_garbled
                    || !facts.is_set.is_true() && self.is_in_array(cell, Selector::Data(key)) =>
            {
                Err(Unmodelled::Reinterpretation.into())
            }
            Some(facts) if facts.is_set == Kleene::Maybe => Err(Focus::Key(cell, key)),
            facts => Ok(facts.filter(|facts| facts.is_set.is_true()).map(|_| (cell, key))),
        }
    }

    pub fn integer(&mut self, term: &IntegerTerm) -> Focused<Value> {
        let (form, is_defined) = match term {
            IntegerTerm::Constant(value) => (Some(self.constant(value)?), Kleene::True),
            IntegerTerm::Variable(variable) => match self.has_integer[*variable] {
                Kleene::True => (Some(self.typed(Quantity::Variable(*variable))?), Kleene::True),
                in_doubt => (Some(Quantity::Variable(*variable).into()), in_doubt),
            },
            IntegerTerm::Field(path, key) => {
                if let Some(element) = self.element(path, *key, false)? {
                    return self.read_element(&element, self.context.keys[*key].word);
                }
                let own = self.keyed(path, *key)?.map(|(cell, key)| Quantity::Key(cell, key));
                (own.map(|own| self.typed(own)).transpose()?, Kleene::True)
            }
            IntegerTerm::Machine(term) => return self.word(term),
            IntegerTerm::Length(link, path) => {
                (self.walk(path, *link)?.map(|walk| self.total_length(walk.nodes())), Kleene::True)
            }
            IntegerTerm::Distance(link, from, to) => {
                let to = self.single(self.pointer(to)?)?;
                let Some(walk) = self.walk(from, *link)? else {
                    return Ok(Value { form: Form::default(), is_defined: Kleene::False });
                };
                let before = walk
                    .stops
                    .iter()
                    .take_while(|&&stop| stop != to)
                    .filter_map(|stop| stop.node());
                (
                    Some(self.total_length(before)),
                    Kleene::from(walk.stops.contains(&to)) | self.same(walk.end, to)?,
                )
            }
            IntegerTerm::Binary(operator, left, right) => {
                let (left, right) = (self.integer(left)?, self.integer(right)?);
                let divisor = self.numbers.range(&right.form);
                let divides = if operator.divides() {
                    Kleene::of_outcomes(divisor != Interval::ZERO, divisor.has_zero())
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

    /// The result of an operation, as a linear form or else as a new bounded number. A divisor is
    /// taken not to be 0.
    pub fn arithmetic(&mut self, operator: Arithmetic, left: &Form, right: &Form) -> Focused<Form> {
        let [first, second] = [left, right].map(|form| self.numbers.range(form));
        let [left_constant, right_constant] = [first, second].map(Interval::only);
        let is_long = left.terms.len() + right.terms.len() > MOST_TERMS;
        let (linear, range) = match operator {
            // Relating this many numbers would take a step too long.
            Arithmetic::Add if is_long => (None, first + second),
            Arithmetic::Subtract if is_long => (None, first - second),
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
                if self.origin.is_some() && operator == Arithmetic::Divide {
                    // A proof of termination needs to know that the quotient is the smaller.
                    self.decide_sign(&left.clone().shifted(-1))?;
                }
                let [quotient, remainder] = [(); 2].map(|()| Form::from(self.numbers.scratch()));
                let rest = right_constant
                    .and_then(|divisor| left.plus(-divisor, &quotient)?.plus(-1, &remainder));
                self.numbers.assume_in(&remainder, Interval::ALL.remainder(second))?;
                self.numbers.assume_in(&quotient, first.divide(second))?;
                rest.iter().try_for_each(|rest| self.numbers.assume_zero(rest))?;
                // The remainder is below the divisor, and a positive number falls when it is divided.
                let [smaller, larger] = if operator == Arithmetic::Divide {
                    [&quotient, left]
                } else {
                    [&remainder, right]
                };
                let is_smaller = match operator {
                    Arithmetic::Divide => {
                        first.within(Interval::POSITIVE)
                            && second.least().is_some_and(|least| least > 1)
                    }
                    _ => second.within(Interval::POSITIVE) && right_constant.is_none(),
                };
                if let Some(excess) = smaller.plus(-1, larger).filter(|_| is_smaller) {
                    self.numbers.assume_at_most_zero(&excess.shifted(1))?;
                }
                return Ok(if operator == Arithmetic::Divide { quotient } else { remainder });
            }
        };
        linear.map_or_else(|| self.any_in(range), Ok)
    }
}
