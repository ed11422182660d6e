//! Initialisers, with designators and with braces left out, and compound literals.

use lang_c::ast::{CompoundLiteral, Designator, Initializer, InitializerListItem};
use lang_c::span::{Node, Span as Range};

use super::places::Lvalue;
use super::types::{Scalar, Type};
use super::values::{Number, Operand, Value};
use super::{Lowered, Lowering};
use crate::ir::{Effect, MemoryEffect, Storage, Word};

type Items = [Node<InitializerListItem>];

impl<'a> Lowering<'a> {
    /// Gives an array without a length that of its initialiser.
    pub fn completed(
        &mut self,
        of: Type,
        initialiser: Option<&'a Node<Initializer>>,
    ) -> Lowered<Type> {
        match (&of, initialiser.map(|initialiser| &initialiser.node)) {
            (Type::Array(_, None), Some(Initializer::List(items))) => self.counted(of, items),
            (Type::Array(element, None), Some(Initializer::Expression(text))) => {
                Ok(match self.type_of(text)? {
                    Type::Array(_, length) => Type::Array(element.clone(), length),
                    _ => of,
                })
            }
            _ => Ok(of),
        }
    }

    fn counted(&mut self, of: Type, items: &'a Items) -> Lowered<Type> {
        let Type::Array(element, None) = &of else { return Ok(of) };
        let nowhere = Operand::none(of.clone(), self.range).into();
        let length = self.dry(|this| this.initialise_parts(&nowhere, items))?;
        Ok(Type::Array(element.clone(), i64::try_from(length).ok()))
    }

    pub fn clear(&mut self, target: &Lvalue) {
        match target.address().zip(self.types.size(&target.of)).filter(|_| target.of.is_aggregate())
        {
            Some((at, size)) => {
                self.effect(Effect::Memory(MemoryEffect::Fill { at, size: size.into(), byte: 0 }))
            }
            None => {
                _ = self
                    .store(target, Operand::integer(Number::constant(0), Word::INT, target.range))
            }
        }
    }

    pub fn initialise(
        &mut self,
        target: &Lvalue,
        initialiser: &'a Node<Initializer>,
    ) -> Lowered<()> {
        match &initialiser.node {
            Initializer::List(items) => self.initialise_all(target, items),
            Initializer::Expression(value) => {
                let value = self.operand(value)?;
                self.initialise_with(target, value);
                Ok(())
            }
        }
    }

    fn initialise_with(&mut self, target: &Lvalue, value: Operand) {
        match (&target.of, &value.value) {
            (Type::Array(..), Value::Text(text)) => self.store_text(target, text),
            _ => _ = self.store(target, value),
        }
    }

    fn initialise_all(&mut self, target: &Lvalue, items: &'a Items) -> Lowered<()> {
        self.clear(target);
        match items.first() {
            Some(only) if !target.of.is_aggregate() => {
                self.initialise(target, &only.node.initializer)
            }
            _ => self.initialise_parts(target, items).map(drop),
        }
    }

    /// The letters need selectors only if the program reads or writes characters somewhere.
    pub fn store_text(&mut self, target: &Lvalue, text: &[u8]) {
        self.clear(target);
        let leaves = self
            .types
            .leaves(&target.of, &|scalar| matches!(scalar, Scalar::Word(word) if word.bits == 8));
        for (leaf, &byte) in leaves.into_iter().zip(text) {
            for word in [Word::CHAR, Word::unsigned(8)]
                .into_iter()
                .filter(|&word| self.known.accessed.contains(&Scalar::Word(word)))
                .collect::<Vec<_>>()
            {
                self.store(
                    &target.part(leaf.offset, Type::Word(word)),
                    Operand::integer(Number::constant(word.filled(byte)), word, target.range),
                );
            }
        }
        // No selector holds the other letters, so they must not pass for the zeros that were written.
        let written = self.types.leaves(&target.of, &|_| true).len();
        if text.len() > written
            && self
                .known
                .accessed
                .iter()
                .any(|scalar| matches!(scalar, Scalar::Word(word) if word.bits == 8))
        {
            self.unmodelled("a string as long as this", target.range);
        }
    }

    fn part_at(&self, whole: &Lvalue, route: &[usize]) -> Option<Lvalue> {
        route.iter().try_fold(whole.clone(), |outer, &place| {
            self.types.part(&outer.of, place).map(|(offset, of)| outer.part(offset, of))
        })
    }

    /// Moves to the part after this one, leaving the inner objects that are full.
    fn step_on(&self, whole: &Lvalue, route: &mut Vec<usize>) {
        while let Some(last) = route.pop() {
            let outer = self.part_at(whole, route).map(|outer| outer.of);
            let is_union =
                matches!(outer, Some(Type::Record(record)) if self.types.records[record].is_union);
            route.push(if is_union { usize::MAX } else { last.saturating_add(1) });
            if route.len() == 1 || self.part_at(whole, route).is_some() {
                return;
            }
            route.pop();
        }
    }

    fn designated(
        &mut self,
        whole: &Lvalue,
        designators: &'a [Node<Designator>],
    ) -> Lowered<Option<Vec<usize>>> {
        let mut route = Vec::new();
        for designator in designators {
            let further = match &designator.node {
                Designator::Member(name) => self
                    .part_at(whole, &route)
                    .and_then(|outer| self.types.route(&outer.of, &name.node.name)),
                Designator::Index(index) => self
                    .small_constant(index)?
                    .and_then(|index| Some(vec![usize::try_from(index).ok()?])),
                Designator::Range(_) => None,
            };
            let Some(further) = further else { return Ok(None) };
            route.extend(further);
        }
        Ok(Some(route))
    }

    /// Returns how many parts of the whole the items reach.
    fn initialise_parts(&mut self, whole: &Lvalue, items: &'a Items) -> Lowered<usize> {
        let (mut route, mut count) = (vec![0], 0);
        for item in items {
            let InitializerListItem { designation, initializer } = &item.node;
            if !designation.is_empty() {
                route = self.designated(whole, designation)?.unwrap_or(vec![usize::MAX]);
            }
            let Some(mut part) = self.part_at(whole, &route) else {
                self.unmodelled("this initialiser", item.span);
                break;
            };
            count = count.max(route[0] + 1);
            match &initializer.node {
                Initializer::List(inner) => self.initialise_all(&part, inner)?,
                Initializer::Expression(value) => {
                    let value = self.operand(value)?;
                    let is_text_for = |of: &Type| matches!((of, &value.value), (Type::Array(element, _), Value::Text(_)) if matches!(**element, Type::Word(_)));
                    while let Some((offset, first)) = self
                        .types
                        .part(&part.of, 0)
                        .filter(|_| part.of != value.of && !is_text_for(&part.of))
                    {
                        part = part.part(offset, first);
                        route.push(0);
                    }
                    // `{0}` also stands for members of types that cannot be written.
                    if !matches!(&value.value, Value::Integer(number) if items.len() == 1 && number.value().is_some_and(|value| value.is_zero()))
                    {
                        self.initialise_with(&part, value);
                    }
                }
            }
            self.step_on(whole, &mut route);
        }
        Ok(count)
    }

    pub fn compound_literal(
        &mut self,
        literal: &'a CompoundLiteral,
        range: Range,
    ) -> Lowered<Lvalue> {
        let of = self.type_name(&literal.type_name)?;
        let of = self.counted(of, &literal.initializer_list)?;
        let storage = if self.is_static { Storage::Static } else { Storage::Stack };
        let Some(object) = self.object("literal", None, &of, storage) else {
            return Ok(self.unmodelled_value("this compound literal", of, range).into());
        };
        if !self.is_static && !self.is_dry {
            // A loop may come here again within the same scope.
            self.end(object.held);
            self.hold(object.held);
        }
        self.begin(object.held);
        self.initialise_all(&object.lvalue(range), &literal.initializer_list)?;
        Ok(object.lvalue(range))
    }
}
