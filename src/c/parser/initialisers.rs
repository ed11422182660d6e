//! Initialisers, with designators and brace elision (C17 6.7.9).

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::{Parsed, Parser};
use crate::c::positions::Range;
use crate::c::tree::{Declared, Duration, Expr, ExprKind, Initialiser, Item, Mistake, Strength};
use crate::c::types::{Kind, Length, RecordId, Type};
use crate::ir::Offset;

const LONGEST_RANGE: usize = 1 << 16;

/// The object that is initialised, or a subobject of it.
#[derive(Clone)]
struct Part {
    offset: Offset,
    first_bit: Option<u8>,
    of: Type,
}

/// The path from the object of the innermost braces to the current subobject: each enclosing
/// aggregate, with the index of the member or element in it.
type Route = Vec<(Part, usize)>;

#[derive(Default)]
struct Items {
    all: Vec<Item>,
    /// The bit offset at or before which all items end.
    end_bit: i64,
    /// The index of the active member of each union, keyed by the union's offset and type.
    chosen: FxHashMap<(Offset, RecordId), usize>,
    obstacle: Option<Expr>,
    is_static: bool,
}

impl Items {
    fn refuse(&mut self, what: &str, range: Range) {
        self.obstacle.get_or_insert_with(|| Expr::unmodelled(what, range));
    }
}

impl Parser<'_> {
    /// Parses an initialiser for an object of type `of`, and completes that type if it is an array
    /// of unknown length.
    pub(super) fn initialiser(&mut self, of: &mut Type, is_static: bool) -> Parsed<Initialiser> {
        let (start, mut items) = (self.next, Items { is_static, ..Items::default() });
        let whole = Part { offset: Offset::ZERO, first_bit: None, of: of.clone() };
        let clears = self.peek() == "{" || matches!(of.kind, Kind::Array(..));
        let count = if self.peek() == "{" {
            self.braced(&whole, &mut items)?
        } else {
            let value = self.item_value(&items)?;
            self.add_item(&whole, value, &mut items)
        };
        if let Kind::Array(_, length @ Length::Unknown) = &mut of.kind {
            *length = Length::Fixed(count.try_into().unwrap_or(i64::MAX));
            if let Some(obstacle) = items.obstacle.as_ref().filter(|obstacle| obstacle.is_opaque())
            {
                *of = obstacle.of.clone();
            }
        }
        if self.tree.types.size(of).is_some_and(|size| items.end_bit > size.in_bits()) {
            items.refuse("an initialiser of a flexible array member", self.since(start));
        }
        let only = |value| vec![Item { offset: Offset::ZERO, first_bit: None, value }];
        Ok(Initialiser {
            clears,
            items: items.obstacle.map_or(items.all, only),
            range: self.since(start),
        })
    }

    pub(super) fn initialiser_of(&self, value: Expr) -> Initialiser {
        let (range, value) = (value.range, self.folded(value));
        Initialiser {
            clears: false,
            items: vec![Item { offset: Offset::ZERO, first_bit: None, value }],
            range,
        }
    }

    fn folded(&self, value: Expr) -> Expr {
        match (self.tree.scalar(&value), &value.of.kind) {
            (Some(number), Kind::Integer(_)) => Expr { kind: ExprKind::Integer(number), ..value },
            (Some(bits), Kind::Floating(_)) => Expr { kind: ExprKind::Floating(bits), ..value },
            _ => value,
        }
    }

    /// Parses the value of one item. For a static object it is parsed as if outside any function,
    /// so that a compound literal in it is static too.
    fn item_value(&mut self, items: &Items) -> Parsed<Expr> {
        let function = self.function.take_if(|_| items.is_static);
        let name = function.as_ref().map(|function| function.name).or(self.enclosing_name);
        let outer = std::mem::replace(&mut self.enclosing_name, name);
        let value = self.assignment();
        self.enclosing_name = outer;
        self.function = self.function.take().or(function);
        value
    }

    fn part(&self, whole: &Part, place: usize) -> Option<Part> {
        match &whole.of.kind {
            Kind::Array(element, length) => {
                let place = i64::try_from(place).ok().filter(
                    |&place| !matches!(*length, Length::Fixed(length) if place >= length),
                )?;
                let offset = Offset(
                    self.tree
                        .types
                        .size(element)?
                        .0
                        .checked_mul(place)
                        .filter(|&offset| offset < 1 << 48)?,
                );
                Some(Part {
                    offset: whole.offset + offset,
                    first_bit: None,
                    of: (**element).clone(),
                })
            }
            _ => {
                let member = self.tree.types.members(&whole.of).get(place)?;
                Some(Part {
                    offset: whole.offset + member.offset,
                    first_bit: member.first_bit,
                    of: member.of.clone(),
                })
            }
        }
    }

    fn current(&self, route: &Route) -> Option<Part> {
        route.last().and_then(|(whole, place)| self.part(whole, *place))
    }

    fn bits(&self, offset: Offset, first_bit: Option<u8>, of: &Type) -> std::ops::Range<i64> {
        let start = offset.in_bits() + i64::from(first_bit.unwrap_or(0));
        let width = first_bit.and(of.machine_type()).map(|word| word.bits.into());
        start..start + width.or(self.tree.types.size(of).map(Offset::in_bits)).unwrap_or(0)
    }

    /// Removes the earlier items that overlap a subobject. A later initialiser overrides them, and
    /// their side effects do not happen.
    fn forget(&self, part: &Part, items: &mut Items) {
        let (bits, mut is_cut) = (self.bits(part.offset, part.first_bit, &part.of), false);
        if bits.start < items.end_bit {
            items.all.retain(|item| {
                let own = self.bits(item.offset, item.first_bit, &item.value.of);
                let overlaps = own.start < bits.end && bits.start < own.end;
                is_cut |= overlaps && (own.start < bits.start || bits.end < own.end);
                !overlaps
            });
        }
        if is_cut {
            items.refuse("an initialiser that replaces a part of another", self.here());
        }
    }

    /// Records the active member of each union on the route. Switching members drops the union's items.
    fn enter(&self, route: &Route, items: &mut Items) {
        for (whole, place) in route {
            if let Kind::Record(record) = whole.of.kind
                && self.tree.types.is_union(&whole.of)
                && items
                    .chosen
                    .insert((whole.offset, record), *place)
                    .is_some_and(|other| other != *place)
            {
                self.forget(whole, items);
            }
        }
    }

    /// Advances the route to the next subobject, leaving the inner aggregates that are full.
    fn step_on(&self, route: &mut Route) {
        while let Some((whole, place)) = route.last_mut() {
            *place = if self.tree.types.is_union(&whole.of) {
                usize::MAX
            } else {
                place.saturating_add(1)
            };
            if route.len() == 1 || self.current(route).is_some() {
                return;
            }
            route.pop();
        }
    }

    /// Parses a list in braces for `whole`. Returns the number of elements that it spans, which
    /// gives an array of unknown length its length.
    fn braced(&mut self, whole: &Part, items: &mut Items) -> Parsed<usize> {
        if !whole.of.is_scalar() && self.tree.types.size(whole.of.element()).is_none()
            || !whole.of.is_scalar() && !whole.of.is_aggregate()
        {
            items.refuse("an initialiser of a type that is not modelled", self.here());
            return self.skip_group().map(|_| 0);
        }
        self.expect("{")?;
        self.forget(whole, items);
        let (mut route, mut count, mut is_first) = (vec![(whole.clone(), 0)], 0, true);
        self.separated("}", |this| {
            let is_first = std::mem::take(&mut is_first);
            let repeats = this.designators(whole, &mut route, items)?;
            let part = if whole.of.is_scalar() {
                is_first.then(|| whole.clone())
            } else {
                this.current(&route)
            };
            // An excess item is dropped, as compilers do after a warning.
            let Some(part) = part else {
                return if this.peek() == "{" {
                    this.skip_group().map(drop)
                } else {
                    this.assignment().map(drop)
                };
            };
            if this.peek() == "{" {
                this.enter(&route, items);
                this.braced(&part, items)?;
            } else {
                let value = this.item_value(items)?;
                if is_first && repeats.is_none() && Parser::is_text_for(&whole.of, &value) {
                    (count, route[0].1) = (this.add_item(whole, value, items), usize::MAX);
                    return Ok(());
                }
                let part = this.descend(part, &value, &mut route);
                this.enter(&route, items);
                this.add_item(&part, value, items);
            }
            repeats
                .into_iter()
                .for_each(|(level, last)| this.repeat(&mut route, level, last, items));
            count = count.max(route[0].1.saturating_add(1));
            this.step_on(&mut route);
            Ok(())
        })?;
        Ok(count)
    }

    fn is_text_for(of: &Type, value: &Expr) -> bool {
        let size = |of: &Type| of.as_integer().map(|own| own.word.bits);
        matches!((&of.kind, &value.kind), (Kind::Array(element, _), ExprKind::Text(_)) if size(element) == size(value.of.element()))
    }

    /// Brace elision: descends into first members and elements until one can take the value.
    fn descend(&self, mut part: Part, value: &Expr, route: &mut Route) -> Part {
        while !(matches!(part.of.kind, Kind::Record(_)) && part.of.kind == value.of.kind
            || Parser::is_text_for(&part.of, value))
            && let Some(first) = self.part(&part, 0)
        {
            route.push((std::mem::replace(&mut part, first), 0));
        }
        part
    }

    /// Adds a value for a subobject. For a string that fills an array, returns the number of
    /// characters stored, terminator included, and otherwise 0.
    fn add_item(&mut self, part: &Part, mut value: Expr, items: &mut Items) -> usize {
        let mut length = 0;
        match (&value.kind, &part.of.kind) {
            (ExprKind::Text(text), Kind::Array(element, _))
                if Parser::is_text_for(&part.of, &value) =>
            {
                let each =
                    self.tree.types.size(element).map_or(1, |size| size.0.unsigned_abs() as usize);
                let room = self
                    .tree
                    .types
                    .size(&part.of)
                    .map_or(text.len(), |size| size.0.unsigned_abs() as usize);
                let text = &text[..text.len().min(room)];
                length = text.len() / each;
                value.of = (**element).clone().array(Length::Fixed(length.try_into().unwrap_or(0)));
                value.kind = ExprKind::Text(text.into());
            }
            // An empty struct consumes an item and stores nothing.
            (ExprKind::Integer(_), Kind::Record(_))
                if self.tree.types.size(&part.of) == Some(Offset::ZERO) =>
            {
                return 0;
            }
            (_, Kind::Array(..)) => items.refuse("this initialiser of an array", value.range),
            // The value's type is unknown, so it is also unknown how many subobjects it initialises.
            _ if value.is_opaque() => {
                _ = items.obstacle.get_or_insert(value.clone().into_obstacle())
            }
            _ => {
                value = self.tree.converted(value, &part.of);
                value = self.folded(value);
            }
        }
        self.forget(part, items);
        self.push_item(Item { offset: part.offset, first_bit: part.first_bit, value }, items);
        length
    }

    fn push_item(&self, item: Item, items: &mut Items) {
        items.end_bit =
            items.end_bit.max(self.bits(item.offset, item.first_bit, &item.value.of).end);
        items.all.push(item);
    }

    /// Parses any designators and moves the route to them. If there are some, returns a level in the route
    /// and the last index to fill at it: `last` for `[first ... last]`, and else the designated one.
    fn designators(
        &mut self,
        whole: &Part,
        route: &mut Route,
        items: &mut Items,
    ) -> Parsed<Option<(usize, usize)>> {
        let (start, mut outer, mut repeats) = (self.next, Some(whole.clone()), None);
        let is_old_style = Parser::is_identifier(self.peek()) && self.ahead(1) == ":";
        while matches!(self.peek(), "." | "[") || is_old_style && self.next == start {
            if self.next == start {
                route.clear();
            }
            let inner = outer
                .ok_or_else(|| Mistake::at(self.since(start), "the object has no such part"))?;
            let places = if self.eat("[") {
                let first = self.index(items)?;
                if self.eat("...") && repeats.replace((route.len(), self.index(items)?)).is_some() {
                    items.refuse("a designator with two ranges", self.since(start));
                }
                self.expect("]").map(|()| vec![first])?
            } else {
                self.eat(".");
                let (range, name) = (self.here(), self.identifier()?);
                let known = self
                    .tree
                    .types
                    .members(&inner.of)
                    .iter()
                    .filter_map(|member| member.name.as_deref());
                self.tree
                    .types
                    .route(&inner.of, name)
                    .ok_or_else(|| Mistake::unknown_name(name, "a member here", known, range))?
            };
            outer = places.into_iter().try_fold(inner, |whole, place| {
                route.push((whole, place));
                self.current(route)
            });
        }
        _ = self.next != start && (self.eat("=") || self.eat(":"));
        Ok(repeats.or((self.next != start).then(|| (route.len() - 1, route[route.len() - 1].1))))
    }

    fn index(&mut self, items: &mut Items) -> Parsed<usize> {
        let index = self.constant_expression()?;
        Ok(self.tree.constant(&index).and_then(|index| index.try_into().ok()).unwrap_or_else(
            || {
                items.refuse("a designator of unknown value", index.range);
                0
            },
        ))
    }

    /// Copies the items of the current element of the array at this level, up to the element `last`.
    fn repeat(&self, route: &mut Route, level: usize, last: usize, items: &mut Items) {
        let (array, first) = route[level].clone();
        let Some(model) = self.part(&array, first).filter(|_| last > first) else { return };
        let bits = self.bits(model.offset, None, &model.of);
        let copied = Vec::from_iter(
            items.all.iter().filter(|item| bits.contains(&item.offset.in_bits())).cloned(),
        );
        let is_whole = level + 1 == route.len();
        if !is_whole
            || (last - first).saturating_mul(copied.len().max(1)) > LONGEST_RANGE
            || copied.iter().any(|item| item.value.has_effects())
        {
            return items.refuse("this range of designators", self.here());
        }
        for part in (first + 1..=last).filter_map(|place| self.part(&array, place)) {
            self.forget(&part, items);
            for item in &copied {
                self.push_item(
                    Item { offset: item.offset - model.offset + part.offset, ..item.clone() },
                    items,
                );
            }
        }
        route[level].1 = last;
    }

    pub(super) fn compound_literal(&mut self, mut of: Type, start: usize) -> Parsed<Expr> {
        let is_static = self.function.is_none();
        let initialiser = Rc::new(self.initialiser(&mut of, is_static)?);
        let range = self.since(start);
        let declared = Declared::new("literal", range, Strength::Strong);
        if !is_static {
            return Ok(Expr::new(
                ExprKind::Literal(self.automatic(declared, of.clone()), initialiser),
                of,
                range,
            ));
        }
        let variable = self.tree.add_variable(declared, of, Duration::Static);
        self.tree.variables[variable].initialiser = Some(initialiser);
        Ok(self.tree.variable(variable, range))
    }
}
