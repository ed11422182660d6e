//! The values of C's integer terms.

use crate::domains::Kleene;
use crate::domains::memory::graph::{Dimension, Form, MemoryGraph, Pointer, Quantity};
use crate::domains::memory::values::{Focus, Focused, Stretch, Value};
use crate::domains::numeric::{Interval, LARGEST};
use crate::integer::{Arithmetic, Integer};
use crate::ir::{
    Bitwise, IntegerTerm, MachineTerm, MachineType, Overflow, Path, Storage, Unmodelled,
};

/// The widest range of an index for which a state is split into one case for each value.
const MOST_INDEXED: i64 = 256;

/// Proofs assume that fewer blocks than this are live at once, so an `int` can count them.
const MOST_BLOCKS: i64 = 1 << 30;

impl MemoryGraph {
    /// The value of a term of machine arithmetic.
    pub fn word(&mut self, term: &MachineTerm) -> Focused<Value> {
        let (form, is_defined) = match term {
            MachineTerm::Fitted(word, overflow, term) => {
                let value = self.integer(term)?;
                (self.fitted(*word, *overflow, value.form)?, value.is_defined)
            }
            MachineTerm::Truncated(operator, left, right) => {
                let (left, right) = (self.integer(left)?, self.integer(right)?);
                (
                    self.truncated(*operator, &left.form, &right.form)?,
                    left.is_defined & right.is_defined,
                )
            }
            MachineTerm::Bitwise(operator, word, left, right) => {
                let (left, right) = (self.integer(left)?, self.integer(right)?);
                (
                    self.bitwise(*operator, *word, [&left.form, &right.form])?,
                    left.is_defined & right.is_defined,
                )
            }
            MachineTerm::Distance(to, from) => return self.distance(to, from),
            MachineTerm::Arbitrary(word, _) | MachineTerm::Received(word) => {
                (self.any_in(Interval::of_type(*word))?, Kleene::True)
            }
            MachineTerm::Computed(operation, operands) => {
                let is_defined = operands.iter().try_fold(Kleene::True, |all, operand| {
                    self.integer(operand).map(|own| all & own.is_defined)
                })?;
                (self.any_in(Interval::of_type(operation.result()))?, is_defined)
            }
            MachineTerm::TextLength { at, most } => return self.length_up_to(at, most.as_ref()),
            MachineTerm::ByteOrder { .. } => {
                (self.any_in(Interval::between(Some(-255), Some(255)))?, Kleene::True)
            }
            MachineTerm::Span { .. } => {
                (self.any_in(Interval::between(Some(0), Some(i32::MAX.into())))?, Kleene::True)
            }
            MachineTerm::Room(at) => (self.room(at)?, Kleene::True),
        };
        Ok(Value { form, is_defined })
    }

    /// The length of the string at `at`, but no more than `most`. Earlier checks have shown that it
    /// can be read.
    fn length_up_to(&mut self, at: &Path, most: Option<&IntegerTerm>) -> Focused<Value> {
        let (at, most) = (self.cell_cursor(at)?, most.map(|most| self.integer(most)).transpose()?);
        let form = match (self.text_length(&at)?, most.map(|most| most.form)) {
            (Some(length), None) => length,
            (Some(length), Some(most)) if self.decide_at_most(&length, &most)? != Kleene::Maybe => {
                if self.is_at_most(&length, &most) {
                    length
                } else {
                    most
                }
            }
            (length, most) => {
                let any = self.any_in(Interval::NATURAL)?;
                for excess in length.iter().chain(&most).filter_map(|bound| any.plus(-1, bound)) {
                    self.numbers.assume_at_most_zero(&excess)?;
                }
                any
            }
        };
        Ok(Value { form, is_defined: Kleene::True })
    }

    fn room(&mut self, at: &Path) -> Focused<Form> {
        let at = self.cell_cursor(at)?;
        let room = match (self.stretch_at(&at, &Form::constant(1))?, self.holding(at.pointer)) {
            (Some(Stretch { node, array, from, .. }), _) => {
                self.array_size(node, &array)?.and_then(|size| size.plus(-1, &from))
            }
            (None, Some(node)) if at.displacement.is_none() => self
                .block_size(node)?
                .zip(at.offset())
                .and_then(|(size, from)| size.plus(-1, &from)),
            (None, _) => None,
        };
        room.map_or_else(|| self.any_in(Interval::NATURAL), Ok)
    }

    pub fn any_in(&mut self, range: Interval) -> Focused<Form> {
        let fresh = self.numbers.scratch().into();
        self.numbers.assume_in(&fresh, range)?;
        Ok(fresh)
    }

    pub fn constant(&mut self, value: &Integer) -> Focused<Form> {
        let far = Interval::between(Some(LARGEST), None);
        Form::of(value)
            .map_or_else(|| self.any_in(if *value < Integer::ZERO { -far } else { far }), Ok)
    }

    /// The one value of the form. If it has several, requests a split, or gives up if there are too many.
    pub fn value_of(&self, form: &Form) -> Focused<i64> {
        if let Some(value) = self.numbers.range(form).only() {
            return Ok(value);
        }
        let open = form
            .terms
            .iter()
            .map(|term| (term.0, self.numbers.range(&term.0.into())))
            .find(|(_, range)| range.only().is_none());
        Err(
            match open
                .filter(|(dimension, _)| dimension.lasts())
                .and_then(|(dimension, range)| Some((dimension, range.least()?, range.greatest()?)))
            {
                Some((dimension, least, greatest)) if greatest - least <= MOST_INDEXED => {
                    Focus::Sign(Form::from(dimension).shifted(-least - 1))
                }
                _ => Focus::Unmodelled(Unmodelled::WideIndex),
            },
        )
    }

    /// Requests a split on the sign of a form, if the sign is open and the form is one dimension
    /// plus a constant.
    pub fn decide_sign(&self, form: &Form) -> Focused<()> {
        let range = self.numbers.range(form);
        match form.terms[..] {
            [(dimension, 1)]
                if dimension.lasts()
                    && !range.within(Interval::NATURAL)
                    && !range.meet(Interval::NATURAL).is_empty() =>
            {
                Err(Focus::Sign(form.clone()))
            }
            _ => Ok(()),
        }
    }

    fn type_of(&self, Dimension(_, quantity): Dimension) -> Option<MachineType> {
        match quantity {
            Quantity::Variable(variable) => self.context.words.get(&variable).copied(),
            Quantity::Key(_, key) | Quantity::Least(_, key) | Quantity::Greatest(_, key) => {
                self.context.keys.get(key).map(|key| key.word)
            }
            _ => None,
        }
    }

    /// The quantity as a form, bounded by its type if that has at most 16 bits, and from below if
    /// it is unsigned. Wider bounds are left out, as they would relate all numbers to each other.
    pub fn typed(&mut self, quantity: Quantity) -> Focused<Form> {
        let form = Form::from(quantity);
        let known = match self.type_of(quantity.into()) {
            Some(word) if word.bits <= 16 => Interval::of_type(word),
            Some(word) if !word.is_signed() => Interval::NATURAL,
            _ => return Ok(form),
        };
        if !self.numbers.range(&form).within(known) {
            self.numbers.assume_in(&form, known)?;
        }
        Ok(form)
    }

    /// Assumes the bounds that `typed` leaves out, if the form's constant is large enough for them
    /// to matter, as in a comparison with `INT_MAX`.
    pub fn assume_widths(&mut self, form: &Form) -> Focused<()> {
        for &(dimension, _) in form.terms.iter().filter(|_| form.constant.abs() >= MOST_BLOCKS) {
            if let Some(word) = self.type_of(dimension) {
                self.numbers.assume_in(&dimension.into(), Interval::of_type(word))?;
            }
        }
        Ok(())
    }

    /// Whether the form is at most the type's greatest value, or with `sign` -1 at least its least.
    fn stays_in(&self, word: MachineType, form: &Form, sign: i64) -> bool {
        let edge = |word: MachineType| if sign > 0 { word.greatest() } else { -word.least() };
        let outward = if sign > 0 { form.clone() } else { form.negated() };
        let is_near = |model: &Form, factor: i64, most: Integer| {
            let beyond =
                outward.plus(-factor, model).and_then(|rest| self.numbers.range(&rest).greatest());
            beyond.is_some_and(|beyond| most + beyond <= edge(word))
        };
        let mut others =
            self.numbers.dimensions().iter().chain(form.terms.iter().map(|term| &term.0));
        let by_types = || {
            outward.terms.iter().try_fold(
                Integer::from(outward.constant),
                |sum, &(dimension, factor)| {
                    let (range, own) =
                        (self.numbers.range(&dimension.into()), self.type_of(dimension));
                    let end = match factor > 0 {
                        true => {
                            range.greatest().map(Integer::from).or(own.map(MachineType::greatest))
                        }
                        false => range.least().map(Integer::from).or(own.map(MachineType::least)),
                    };
                    Some(sum + end? * factor)
                },
            )
        };
        is_near(&Form::default(), 1, Integer::ZERO)
            || by_types().is_some_and(|most| most <= edge(word))
            || others.any(|&other| {
                self.type_of(other).is_some_and(|own| is_near(&other.into(), sign, edge(own)))
            })
            || self.context.assumes_few_blocks && {
                let total = self.total_length(
                    self.nodes.indices().filter(|&node| self.storage(node) != Storage::Element),
                );
                let mut factors = form
                    .terms
                    .iter()
                    .map(|term| term.1.abs())
                    .filter(|&factor| factor > 1)
                    .chain([1]);
                factors.any(|factor| is_near(&total, factor, Integer::from(MOST_BLOCKS) * factor))
            }
    }

    fn fitted(&mut self, word: MachineType, overflow: Overflow, form: Form) -> Focused<Form> {
        let is_below_top = self.stays_in(word, &form, 1);
        if is_below_top && self.stays_in(word, &form, -1) {
            return Ok(form);
        }
        if overflow == Overflow::Wraps {
            if let Some(value) = self.numbers.range(&form).only() {
                return self.constant(&word.wrapped(&value.into()));
            }
            if is_below_top && !word.is_signed() {
                self.decide_sign(&form)?;
            }
            let range = self.numbers.range(&form);
            let [low, high] = [range.least(), range.greatest()]
                .map(|end| end.map(|end| word.wrapped(&end.into()) - end));
            if let Some(shifted) = low
                .filter(|low| Some(low) == high.as_ref())
                .and_then(|by| form.plus(1, &Form::of(&by)?))
            {
                return Ok(shifted);
            }
        }
        self.any_in(Interval::of_type(word))
    }

    fn truncated(&mut self, operator: Arithmetic, left: &Form, right: &Form) -> Focused<Form> {
        if self.origin.is_some() && operator == Arithmetic::Divide {
            self.decide_sign(left)?;
        }
        let range = self.numbers.range(left);
        if range.within(Interval::NATURAL) {
            return self.arithmetic(operator, left, right);
        }
        if range.within(-Interval::NATURAL) {
            return Ok(self.arithmetic(operator, &left.negated(), right)?.negated());
        }
        let euclidean = match operator {
            Arithmetic::Divide => range.hull(-range),
            _ => Interval::ALL.remainder(self.numbers.range(right)),
        };
        self.any_in(euclidean.hull(-euclidean))
    }

    fn bitwise(
        &mut self,
        operator: Bitwise,
        word: MachineType,
        sides: [&Form; 2],
    ) -> Focused<Form> {
        let ranges = sides.map(|side| self.numbers.range(side));
        let exact = ranges[0]
            .only()
            .zip(ranges[1].only())
            .and_then(|(left, right)| operator.apply(word, &left.into(), &right.into()));
        if let Some(value) = exact {
            return self.constant(&value);
        }
        let masks = ranges
            .into_iter()
            .filter(|range| operator == Bitwise::And && range.within(Interval::NATURAL));
        self.any_in(masks.fold(Interval::of_type(word), |all, mask| {
            all.meet(Interval::between(Some(0), mask.greatest()))
        }))
    }

    fn distance(&mut self, to: &Path, from: &Path) -> Focused<Value> {
        let [to, from] = [self.cell_cursor(to)?, self.cell_cursor(from)?];
        let in_block = to.offset().zip(from.offset()).and_then(|(to, from)| to.plus(-1, &from));
        let (to, from) = (to.pointer, from.pointer);
        let is_number = |pointer: Pointer| {
            pointer == Pointer::AnyAddress
                || pointer.address().is_some_and(|address| address.is_plain_number())
        };
        let form = match to.address().zip(from.address()) {
            _ if to == Pointer::Unset || from == Pointer::Unset => {
                return Ok(Value { form: Form::default(), is_defined: Kleene::False });
            }
            _ if to.node().is_some() && to.node() == from.node() => {
                in_block.map_or_else(|| self.any_in(Interval::ALL), Ok)?
            }
            _ if !is_number(to) || !is_number(from) => {
                return Err(Focus::Unmodelled(Unmodelled::Addresses));
            }
            Some((to, from)) => {
                self.constant(&(self.context.unsigned(to) - self.context.unsigned(from)))?
            }
            None => self.any_in(Interval::ALL)?,
        };
        Ok(Value { form, is_defined: Kleene::True })
    }
}
