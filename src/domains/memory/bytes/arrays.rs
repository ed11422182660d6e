//! Arrays of numbers, without a case for each element.
//!
//! The values of the elements are forgotten. What is kept is how much of the array is set, from where on
//! it is zero, and where a string in it ends, as in CSSV (Dor, Rodeh and Sagiv, PLDI 2003). Each fact is
//! a [`Ghost`] key of the block, so it is folded, joined and passed to calls as any key is.
//!
//! An access with another type than the elements' goes to a selector (a link or key at a fixed offset), as
//! it does outside arrays. An unset selector within an array says nothing: the array's facts then decide.

use crate::domains::Kleene;
use crate::domains::memory::graph::{
    Field, Form, KeyFacts, Kind, MemoryGraph, NodeId, Pointer, Quantity,
};
use crate::domains::memory::values::{Cursor, Focus, Focused, Stretch, Value};
use crate::domains::numeric::Interval;
use crate::ir::{Array, DataField, Ghost, MachineType, Offset, Selector, Storage, Unmodelled};

/// A zero byte with only set bytes before it.
#[derive(Clone)]
pub struct Terminator {
    pub index: Form,
    pub is_first: bool,
}

/// What is known of some bytes, counted from the first of them.
#[derive(Clone)]
pub struct Bytes {
    /// How many bytes at the start are known to be set. `None` if all are.
    pub set: Option<Form>,
    /// True if all are 0, and false if none is.
    pub are_zero: Kleene,
    pub terminator: Option<Terminator>,
}

impl Bytes {
    pub fn of(is_set: bool, are_zero: Kleene) -> Bytes {
        let terminator = (is_set && are_zero.is_true())
            .then(|| Terminator { index: Form::default(), is_first: true });
        Bytes { set: (!is_set).then(Form::default), are_zero, terminator }
    }
}

/// What is known of a whole array.
#[derive(Clone)]
struct Facts {
    is_all_set: bool,
    set_prefix: Option<Form>,
    /// The index from which all bytes are 0. It is known only if the whole array is set.
    zero_from: Option<Form>,
    terminator: Option<Terminator>,
}

fn too_wide() -> Focus {
    Unmodelled::WideIndex.into()
}

pub fn sum(left: &Form, factor: i64, right: &Form) -> Focused<Form> {
    left.plus(factor, right).ok_or_else(too_wide)
}

pub fn bytes_as_form(bytes: Offset) -> Focused<Form> {
    Form::of(&bytes.0.into()).ok_or_else(too_wide)
}

impl MemoryGraph {
    pub fn arrays(&self, node: NodeId) -> &[Array] {
        self.context.arrays(self.nodes[node].block.layout)
    }

    pub fn is_in_array(&self, node: NodeId, selector: Selector) -> bool {
        let shares_bits = |array: &Array| {
            let bits = self.context.bits(selector);
            array.start.in_bits() < bits.end
                && array.end.is_none_or(|end| bits.start < end.in_bits())
        };
        self.arrays(node).iter().any(shares_bits)
    }

    fn ghost_key(&self, node: NodeId, at: Offset, ghost: Ghost) -> Option<DataField> {
        self.context.ghost(at, ghost).filter(|key| key.index() < self.nodes[node].keys.len())
    }

    fn ghost(&self, node: NodeId, at: Offset, ghost: Ghost) -> Option<Form> {
        let key = self
            .ghost_key(node, at, ghost)
            .filter(|key| self.nodes[node].keys[key.index()].is_set.is_true());
        key.map(|key| Quantity::Key(node, key).into())
    }

    fn ghost_number(&self, node: NodeId, at: Offset, ghost: Ghost) -> Option<Form> {
        self.ghost(node, at, ghost).filter(|form| self.numbers.has(form.terms[0].0))
    }

    pub fn set_ghost(
        &mut self,
        node: NodeId,
        at: Offset,
        ghost: Ghost,
        is_set: bool,
        value: Option<&Form>,
    ) {
        if let Some(key) = self.ghost_key(node, at, ghost) {
            self.nodes[node].keys[key.index()] = KeyFacts::plain(is_set.into(), Interval::EMPTY);
            self.numbers.assign_count(Quantity::Key(node, key), value.filter(|_| is_set));
        }
    }

    /// The size of a block in bytes. `None` if only a lower bound is known.
    pub fn block_size(&mut self, node: NodeId) -> Focused<Option<Form>> {
        let block = self.nodes[node].block;
        if block.is_exact {
            return Ok(Form::of(&block.size.0.into()));
        }
        let size = self.ghost(node, Offset::ZERO, Ghost::Size);
        size.iter().try_for_each(|size| self.assume_at_most(&bytes_as_form(block.size)?, size))?;
        Ok(size)
    }

    fn assume_at_most(&mut self, left: &Form, right: &Form) -> Focused<()> {
        if !self.is_at_most(left, right) {
            self.numbers.assume_at_most_zero(&sum(left, -1, right)?)?;
        }
        Ok(())
    }

    /// The number of the array's bytes that lie within its block, if that is known.
    pub fn array_size(&mut self, node: NodeId, array: &Array) -> Focused<Option<Form>> {
        let end = match array.end.filter(|&end| end <= self.nodes[node].block.size) {
            Some(end) => Some(bytes_as_form(end)?),
            None if array.end.is_none() || self.nodes[node].block.is_exact => {
                self.block_size(node)?
            }
            None => None,
        };
        end.map(|end| sum(&end, -1, &bytes_as_form(array.start)?)).transpose()
    }

    fn facts(&mut self, node: NodeId, array: &Array) -> Focused<Facts> {
        if let Some(text) = self.nodes[node]
            .block
            .layout
            .and_then(|layout| self.context.layouts[layout].text.as_ref())
        {
            let index =
                text.iter().position(|&byte| byte == 0).and_then(|index| Form::of(&index.into()));
            let terminator = index.map(|index| Terminator { index, is_first: true });
            return Ok(Facts { is_all_set: true, set_prefix: None, zero_from: None, terminator });
        }
        let (at, size) = (array.start, self.array_size(node, array)?);
        let is_first = self.ghost(node, at, Ghost::IsFirst).is_some();
        let mut facts = Facts {
            is_all_set: self.ghost(node, at, Ghost::AllSet).is_some(),
            set_prefix: self.ghost_number(node, at, Ghost::SetPrefix),
            zero_from: self.ghost_number(node, at, Ghost::AllSet),
            terminator: self
                .ghost(node, at, Ghost::Terminator)
                .map(|index| Terminator { index, is_first }),
        };
        if let Some(Terminator { index, .. }) = &facts.terminator {
            let declared = array.end.map(|end| bytes_as_form(end - at)).transpose()?;
            self.assume_at_most(&Form::default(), index)?;
            size.iter()
                .chain(&declared)
                .try_for_each(|size| self.assume_at_most(&index.clone().shifted(1), size))?;
        }
        if let Some(size) = size {
            facts.is_all_set |=
                facts.set_prefix.as_ref().is_some_and(|prefix| self.is_at_most(&size, prefix));
            let zero = facts.zero_from.clone().filter(|from| {
                array.element.size() == Offset(1)
                    && self.is_at_most(&Form::default(), from)
                    && self.is_at_most(&from.clone().shifted(1), &size)
            });
            facts.terminator =
                facts.terminator.or(zero.map(|index| Terminator { index, is_first: false }));
        }
        Ok(facts)
    }

    fn store_facts(&mut self, node: NodeId, at: Offset, facts: Facts) {
        // The new values may be given in terms of the old ones, so all are copied before any is assigned.
        let is_first = facts.terminator.as_ref().is_some_and(|own| own.is_first);
        let [prefix, zero_from, terminator] =
            [facts.set_prefix, facts.zero_from, facts.terminator.map(|own| own.index)]
                .map(|form| form.map(|form| Form::from(self.numbers.hold_count(&form))));
        self.set_ghost(node, at, Ghost::SetPrefix, prefix.is_some(), prefix.as_ref());
        self.set_ghost(node, at, Ghost::AllSet, facts.is_all_set, zero_from.as_ref());
        self.set_ghost(node, at, Ghost::Terminator, terminator.is_some(), terminator.as_ref());
        self.set_ghost(node, at, Ghost::IsFirst, is_first, None);
        let held = Vec::from_iter(
            [prefix, zero_from, terminator].into_iter().flatten().map(|form| form.terms[0].0),
        );
        self.numbers.rename(|dimension| Some(dimension).filter(|own| !held.contains(own)));
    }

    /// Initialises the facts about the arrays of a new block: no byte is set yet.
    pub fn begin_arrays(&mut self, node: NodeId) {
        let is_literal = self.context.storage(self.nodes[node].block.layout) == Storage::Literal;
        for array in self.arrays(node).to_vec().into_iter().filter(|_| !is_literal) {
            self.set_ghost(node, array.start, Ghost::SetPrefix, true, Some(&Form::default()));
        }
    }

    /// Records that an array is wholly set, or has a terminator, where the numbers imply it.
    /// Folding may forget the numbers, but keeps these facts.
    pub fn conclude_arrays(&mut self) {
        for node in self
            .nodes
            .indices()
            .filter(|&node| self.nodes[node].kind == Kind::Cell)
            .collect::<Vec<_>>()
        {
            for array in self.arrays(node).to_vec() {
                let has = |ghost| self.ghost(node, array.start, ghost).is_some();
                let (was_all_set, was_ended) = (has(Ghost::AllSet), has(Ghost::Terminator));
                let may_learn = if was_all_set {
                    !was_ended && array.element.size() == Offset(1)
                } else {
                    has(Ghost::SetPrefix) && !was_ended
                };
                if let Some(Ok(facts)) = may_learn.then(|| self.facts(node, &array))
                    && (facts.is_all_set, facts.terminator.is_some()) != (was_all_set, was_ended)
                {
                    self.store_facts(node, array.start, facts);
                }
            }
        }
    }

    /// Whether the bytes of the array before this index are all set.
    fn is_set_before(&self, facts: &Facts, end: &Form) -> bool {
        let after_terminator = facts.terminator.as_ref().map(|own| own.index.clone().shifted(1));
        facts.is_all_set
            || facts
                .set_prefix
                .iter()
                .chain(&after_terminator)
                .chain([&Form::default()])
                .any(|prefix| self.is_at_most(end, prefix))
    }

    /// The `size` bytes at the cursor as a stretch, if they surely lie in one array. An earlier
    /// check has shown that they lie in the block.
    pub fn stretch_at(&self, cursor: &Cursor, size: &Form) -> Focused<Option<Stretch>> {
        let Some(node) = self.holding(cursor.pointer) else { return Ok(None) };
        let inside =
            cursor.displacement.as_ref().map_or(cursor.pointer.offset(), |(start, _)| *start);
        let Some((array, offset)) =
            self.arrays(node).iter().find(|array| array.contains(inside)).zip(cursor.offset())
        else {
            return Ok(None);
        };
        let (from, block) =
            (sum(&offset, -1, &bytes_as_form(array.start)?)?, self.nodes[node].block);
        let end = sum(&from, 1, size)?;
        let fits = match array.end.filter(|&end| !block.is_exact || end < block.size) {
            Some(own) => self.is_at_most(&end, &bytes_as_form(own - array.start)?),
            None => true,
        };
        let is_inside =
            fits && (array.start == Offset::ZERO || self.is_at_most(&Form::default(), &from));
        Ok(is_inside.then(|| Stretch { node, array: array.clone(), from, end }))
    }

    pub fn read_element(
        &mut self,
        Stretch { node, array, from, end }: &Stretch,
        word: MachineType,
    ) -> Focused<Value> {
        let facts = self.facts(*node, array)?;
        let is_defined = Kleene::Maybe | self.is_set_before(&facts, end).into();
        let text = self.nodes[*node]
            .block
            .layout
            .and_then(|layout| self.context.layouts[layout].text.as_ref());
        let index = self.numbers.range(from).only().and_then(|index| usize::try_from(index).ok());
        if let Some(&byte) =
            text.zip(index).and_then(|(text, index)| text.get(index)).filter(|_| word.bits == 8)
        {
            return Ok(Value { form: self.constant(&word.filled(byte))?, is_defined });
        }
        let mut is_zero = facts.zero_from.is_some_and(|zero| self.is_at_most(&zero, from));
        if let Some(Terminator { index, .. }) =
            facts.terminator.filter(|own| word.bits == 8 && self.is_at_most(from, &own.index))
        {
            is_zero |= self.decide_at_most(&index, from)?.is_true();
        }
        Ok(Value {
            form: if is_zero { Form::default() } else { self.any_in(Interval::of_type(word))? },
            is_defined,
        })
    }

    pub fn read_bytes(&mut self, Stretch { node, array, from, end }: &Stretch) -> Focused<Bytes> {
        let facts = self.facts(*node, array)?;
        let is_inside = |index: &Form| self.is_at_most(from, index) && self.is_at_most(index, end);
        let terminator = facts.terminator.as_ref().filter(|own| {
            self.is_at_most(from, &own.index) && is_inside(&own.index.clone().shifted(1))
        });
        let prefix = facts
            .set_prefix
            .clone()
            .filter(is_inside)
            .into_iter()
            .chain(terminator.map(|own| own.index.clone().shifted(1)));
        let prefix =
            prefix.reduce(|one, other| if self.is_at_most(&other, &one) { one } else { other });
        let has_no_zero = facts
            .terminator
            .as_ref()
            .is_some_and(|own| own.is_first && self.is_at_most(end, &own.index));
        let is_zero = facts.zero_from.as_ref().is_some_and(|zero| self.is_at_most(zero, from));
        Ok(Bytes {
            set: (!self.is_set_before(&facts, end))
                .then(|| prefix.map_or(Ok(Form::default()), |prefix| sum(&prefix, -1, from)))
                .transpose()?,
            are_zero: if is_zero { Kleene::True } else { Kleene::Maybe & (!has_no_zero).into() },
            terminator: terminator
                .map(|own| Ok::<_, Focus>(Terminator { index: sum(&own.index, -1, from)?, ..*own }))
                .transpose()?,
        })
    }

    /// The selectors in use that may overlap the stretch. A write of elements must clear them, so
    /// that reads defer to the array's facts again.
    pub fn selectors_over(
        &self,
        Stretch { node, array, from, end }: &Stretch,
    ) -> Focused<Vec<Selector>> {
        let [from, end] = [from, end].map(|form| self.numbers.range(form));
        let at = |index: Option<i64>| index.map(|index| array.start + Offset(index));
        let last =
            at(end.greatest()).into_iter().chain(array.end).min().unwrap_or(Offset::LARGEST_SIZE);
        let own = &self.nodes[*node];
        let is_in_use = |selector: &Selector| match *selector {
            Selector::Pointer(link) => *own.field(link) != Field::To(Pointer::Unset),
            Selector::Data(key) => {
                own.keys.get(key.index()).is_some_and(|facts| facts.is_set != Kleene::False)
            }
        };
        let touched =
            self.context.touched(at(from.least()).unwrap_or_default().max(array.start)..last);
        let selectors = Vec::from_iter(touched.map(|(selector, _)| selector).filter(is_in_use));
        for &selector in selectors.iter().filter(|_| from.only().is_none() || end.only().is_none())
        {
            // A write with uncertain bounds may or may not overwrite this pointer, which is not modelled.
            if matches!(selector, Selector::Pointer(link) if self.field(*node, link)?.node().is_some())
            {
                return Err(Unmodelled::Reinterpretation.into());
            }
        }
        Ok(selectors)
    }

    fn greater(&mut self, one: Form, other: Form) -> Form {
        match (self.is_at_most(&one, &other), self.is_at_most(&other, &one)) {
            (true, _) => other,
            (_, true) => one,
            _ => {
                let both = [one, other].map(|form| self.numbers.hold_count(&form));
                self.numbers.hold_extreme(both, false).into()
            }
        }
    }

    /// Updates the array's facts for a write of `bytes` to the stretch. It leaves the selectors
    /// alone, and never splits the state.
    pub fn write_bytes(&mut self, stretch: &Stretch, bytes: &Bytes) -> Focused<()> {
        let Stretch { node, array, from, end } = stretch;
        let old = self.facts(*node, array)?;
        let (size, is_appended) = (self.array_size(*node, array)?, self.is_set_before(&old, from));
        let set_end = bytes.set.as_ref().map_or(Ok(end.clone()), |set| sum(from, 1, set))?;
        let reaches_end = size.is_some_and(|size| self.is_at_most(&size, &set_end));
        let is_all_set = old.is_all_set && bytes.set.is_none() || is_appended && reaches_end;
        let terminator = self.terminator_after(&old, stretch, bytes, is_appended)?;
        let is_whole_string = terminator.is_some()
            && bytes
                .terminator
                .as_ref()
                .is_some_and(|own| !own.index.terms.is_empty() || own.index.constant > 0);
        let set_prefix = match old.set_prefix {
            // A string that is written whole needs no prefix: its terminator implies that the bytes
            // before it are set.
            _ if is_whole_string && !old.is_all_set => None,
            Some(prefix) if is_appended && bytes.set.is_none() => {
                Some(self.greater(prefix, set_end))
            }
            _ if is_appended => (!old.is_all_set || !is_all_set).then_some(set_end),
            Some(prefix) if bytes.set.is_none() || self.is_at_most(&prefix, from) => Some(prefix),
            _ => None,
        };
        let zero_from = match old.zero_from {
            _ if !is_all_set => None,
            Some(zero)
                if bytes.are_zero.is_true() && !(reaches_end && self.is_at_most(from, &zero)) =>
            {
                Some(zero)
            }
            _ if bytes.are_zero.is_true() && reaches_end => Some(from.clone()),
            zero => zero.map(|zero| self.greater(zero, end.clone())),
        };
        self.store_facts(
            *node,
            array.start,
            Facts { is_all_set, set_prefix, zero_from, terminator },
        );
        Ok(())
    }

    fn terminator_after(
        &self,
        old: &Facts,
        stretch: &Stretch,
        bytes: &Bytes,
        is_appended: bool,
    ) -> Focused<Option<Terminator>> {
        let Stretch { array, from, end, .. } = stretch;
        let old = old.terminator.clone();
        if array.element.size() != Offset(1)
            || old.as_ref().is_some_and(|own| self.is_at_most(&own.index.clone().shifted(1), from))
        {
            return Ok(old);
        }
        let is_inside = |new: &&Terminator| {
            is_appended
                && sum(from, 1, &new.index)
                    .is_ok_and(|index| self.is_at_most(&index.shifted(1), end))
        };
        if let Some(new) = bytes.terminator.as_ref().filter(is_inside) {
            let has_none_before = self.is_at_most(from, &Form::default())
                || old.is_some_and(|own| own.is_first && self.is_at_most(from, &own.index));
            return Ok(Some(Terminator {
                index: sum(from, 1, &new.index)?,
                is_first: new.is_first && has_none_before,
            }));
        }
        let stays = |own: &Terminator| {
            bytes.set.is_none() && (bytes.are_zero.is_true() || self.is_at_most(end, &own.index))
        };
        Ok(old.filter(stays).map(|own| Terminator {
            is_first: own.is_first && bytes.are_zero == Kleene::False,
            ..own
        }))
    }

    /// The length of the string at the cursor, if it surely ends within its array.
    pub fn text_length(&mut self, cursor: &Cursor) -> Focused<Option<Form>> {
        let cursor = &self.relocated(cursor.clone(), Offset::ZERO, &Form::constant(1))?;
        let Some(Stretch { node, array, from, .. }) = self.stretch_at(cursor, &Form::default())?
        else {
            return Ok(None);
        };
        let facts = self.facts(node, &array)?;
        let is_ahead = |own: &Terminator| {
            self.is_at_most(&Form::default(), &from) && self.is_at_most(&from, &own.index)
        };
        let Some(Terminator { index, is_first }) = facts.terminator.clone().filter(is_ahead) else {
            return Ok(None);
        };
        if is_first {
            return sum(&index, -1, &from).map(Some);
        }
        let first = self.any_in(Interval::NATURAL)?;
        self.assume_at_most(&from, &first)?;
        self.assume_at_most(&first, &index)?;
        if !self.is_at_most(&from, &Form::default()) {
            return sum(&first, -1, &from).map(Some);
        }
        // Record the first zero byte as the terminator, so that later reads see the same length.
        let set_prefix = facts.set_prefix.clone().or((!facts.is_all_set).then(|| index.shifted(1)));
        self.store_facts(
            node,
            array.start,
            Facts {
                set_prefix,
                terminator: Some(Terminator { index: first, is_first: true }),
                ..facts
            },
        );
        Ok(self.ghost(node, array.start, Ghost::Terminator))
    }
}
