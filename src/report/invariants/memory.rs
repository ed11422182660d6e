//! A memory graph, as a list of facts and as a picture.

use super::Pieces;
use crate::domains::Kleene;
use crate::domains::memory::{
    Chain, Colours, Dimension, Field, Form, Kind, MemoryGraph, Node, NodeId, OWNER, Pointer,
    PredicateTable, Prototype, Quantity, Time,
};
use crate::domains::numeric::Interval;
use crate::ir::{IntegerTerm, Offset, PointerField, Program, Selector};
use crate::report::picture::{self, Picture, Role};
use crate::report::scene::labelled;
use crate::report::separated;
use crate::syntax::ast::Infix;

pub(super) fn legend() -> Vec<String> {
    [
        "c1 is a cell, and s2 a segment: one or more cells along the links in its brackets.",
        "Those fields lead on from its ends, and each other field is that of all its cells.",
        "A field may own a cell{...} or a list{...} that nothing else reaches.",
        "old1, old2 are the sets under `old`, in order; `entry` is the start of a recursive call.",
        "`gone` counts the cells that have been freed or lost.",
    ]
    .map(str::to_owned)
    .into()
}

struct Words<'a> {
    program: &'a Program,
    heap: &'a MemoryGraph,
    tests: &'a PredicateTable,
}

fn shifted(name: String, offset: Offset) -> String {
    if offset == Offset::ZERO { name } else { format!("{name}{:+}", offset.0) }
}

impl Words<'_> {
    fn node(&self, node: NodeId) -> String {
        if let Some(variable) = self.program.memory.variable(self.heap.nodes[node].block.layout) {
            return format!("&{variable}");
        }
        format!(
            "{}{}",
            if self.heap.nodes[node].is_segment() { 's' } else { 'c' },
            node.index() + 1
        )
    }

    fn pointer(&self, pointer: Pointer) -> String {
        match pointer {
            Pointer::Unset => "unset".to_owned(),
            Pointer::Nil => self.program.memory.nil_name().to_owned(),
            Pointer::Stale => "dangling".to_owned(),
            Pointer::At(node, offset) => shifted(self.node(node), offset),
            Pointer::Last(node, offset) => shifted(format!("last({})", self.node(node)), offset),
            Pointer::Address(address) => self.program.memory.address_name(address),
            Pointer::AnyAddress => "a number".to_owned(),
            Pointer::Garbled => "garbled".to_owned(),
            Pointer::Anchored(offset) => shifted("shared".to_owned(), offset),
            Pointer::Hidden => "(the caller's)".to_owned(),
        }
    }

    /// A pointer within a prototype, as text. A node is written out where it is first met, and is
    /// called by its number after that.
    fn owned(&self, prototype: &Prototype, pointer: Pointer, met: &mut Vec<NodeId>) -> String {
        let Some(id) = pointer.node() else { return self.pointer(pointer) };
        let arrows = prototype.nodes.iter().flat_map(|node| &node.fields).filter_map(Field::node);
        let is_shared = arrows
            .chain(prototype.values.iter().filter_map(|value| value.node()))
            .filter(|&other| other == id)
            .count()
            > 1;
        let name = match id.index().checked_sub(1).map(|place| &prototype.nodes[place]) {
            Some(node) if !met.contains(&id) => {
                met.push(id);
                let fields = Vec::from_iter(node.links().filter_map(|(link, _)| {
                    self.field(node, link, &mut |pointer| self.owned(prototype, pointer, met))
                }));
                let number = if is_shared { format!("#{}", id.index()) } else { String::new() };
                format!(
                    "{}{number}{{{}}}",
                    if node.is_segment() { "list" } else { "cell" },
                    fields.join(", ")
                )
            }
            _ if id == OWNER => "owner".to_owned(),
            _ => format!("#{}", id.index()),
        };
        shifted(if pointer.is_last() { format!("last({name})") } else { name }, pointer.offset())
    }

    /// A pointer field as `name: value`. `None` if it is unset or garbled, or if it is written
    /// together with an earlier link of the same sub-heap.
    fn field(
        &self,
        node: &Node,
        link: PointerField,
        pointer: &mut dyn FnMut(Pointer) -> String,
    ) -> Option<String> {
        let name = |link| node.name(self.program, Selector::Pointer(link));
        let together = |all: Vec<String>| {
            if all.len() == 1 { all.concat() } else { format!("({})", all.join(", ")) }
        };
        match node.field(link) {
            Field::To(Pointer::Unset | Pointer::Garbled) => None,
            Field::To(to) => Some(labelled(name(link), &pointer(*to))),
            Field::Either(sub_heap) => (sub_heap.links[0] == link).then(|| {
                let mut prototypes = Vec::from_iter(&sub_heap.prototypes);
                prototypes.sort_by_key(|prototype| {
                    (
                        prototype.nodes.len(),
                        prototype.values[0] == Pointer::Unset,
                        &prototype.values,
                    )
                });
                let each = prototypes.into_iter().map(|prototype| {
                    let mut met = Vec::new();
                    together(
                        prototype
                            .values
                            .iter()
                            .map(|&value| self.owned(prototype, value, &mut met))
                            .collect(),
                    )
                });
                labelled(
                    &together(sub_heap.links.iter().map(|&link| name(link).to_owned()).collect()),
                    &Vec::from_iter(each).join(" or "),
                )
            }),
        }
    }

    fn own_field(&self, node: &Node, link: PointerField) -> Option<String> {
        self.field(node, link, &mut |pointer| self.pointer(pointer))
    }

    fn variables(&self, pointer: Pointer) -> Vec<String> {
        let variables = self
            .program
            .symbols
            .pointers
            .iter()
            .zip(&self.heap.pointers)
            .filter(|&(variable, &held)| held == pointer && variable.name.is_some());
        let cutpoints =
            (1..).zip(&self.heap.cutpoints).filter(|(_, cutpoint)| cutpoint.0 == pointer);
        variables
            .map(|(variable, _)| self.program.qualified(variable))
            .chain(cutpoints.map(|(number, _)| format!("caller{number}")))
            .collect()
    }

    fn colours(&self, colours: Colours) -> Option<String> {
        let sets = self.program.symbols.sets.indices();
        let each = colours.each().map(|colour| {
            match &Vec::from_iter(
                sets.clone()
                    .filter(|&set| colour.is_in(set))
                    .map(|set| format!("old{}", set.index() + 1)),
            )[..]
            {
                [] => "none".to_owned(),
                names => names.join(" and "),
            }
        });
        (colours != Colours::PLAIN && !colours.is_empty())
            .then(|| format!("in {}", Vec::from_iter(each).join(" or ")))
    }

    /// The facts about a node other than its pointers: its keys, and the `old` sets that it is in.
    fn facts(&self, id: NodeId) -> Vec<String> {
        let (node, tests, mut facts) = (&self.heap.nodes[id], self.tests, Vec::new());
        let own = node
            .each_key()
            .zip(&node.keys)
            .filter(|(key, _)| self.program.memory.has(node.block.layout, Selector::Data(*key)));
        for (name, key) in
            own.map(|(key, facts)| (node.name(self.program, Selector::Data(key)), facts))
        {
            let orders = [
                (Interval::ZERO, "is constant"),
                (Interval::POSITIVE, "rises"),
                (-Interval::POSITIVE, "falls"),
                (Interval::NATURAL, "never falls"),
                (-Interval::NATURAL, "never rises"),
            ];
            let order = orders
                .into_iter()
                .find(|order| !key.rise.is_empty() && key.rise.within(order.0))
                .map(|order| order.1);
            let said = match key.is_set {
                Kleene::True => order,
                Kleene::Maybe => Some("may be unset"),
                Kleene::False => Some("is unset"),
            };
            facts.extend(said.map(|said| format!("{name} {said}")));
            for (test, sides) in tests.all() {
                let [left, right] = sides.each_ref().map(|side| self.term(side, name));
                facts.extend(key.predicates.get(test).map(|is_equal| {
                    format!("{left} {} {right}", if is_equal { "=" } else { "!=" })
                }));
            }
        }
        facts.into_iter().chain(self.colours(node.colours)).collect()
    }

    fn term(&self, term: &IntegerTerm, key: &str) -> String {
        let operand = |term: &IntegerTerm| {
            if let IntegerTerm::Binary(..) = term {
                format!("({})", self.term(term, key))
            } else {
                self.term(term, key)
            }
        };
        match term {
            IntegerTerm::Constant(value) => value.to_string(),
            IntegerTerm::Variable(variable) => {
                self.program.qualified(&self.program.symbols.integers[*variable])
            }
            IntegerTerm::Field(..) | IntegerTerm::Length(..) | IntegerTerm::Distance(..) => {
                key.to_owned()
            }
            IntegerTerm::Machine(_) => format!("f({key})"),
            IntegerTerm::Binary(operator, left, right) => format!(
                "{} {} {}",
                operand(left),
                Infix::Arithmetic(*operator).sign(),
                operand(right)
            ),
        }
    }

    /// The name of a numeric dimension, or `None` for an internal one that means nothing to a reader.
    fn number(&self, Dimension(time, quantity): Dimension) -> Option<String> {
        let key = |node: NodeId, key| {
            let layout = self
                .heap
                .nodes
                .get(node)
                .filter(|_| time == Time::Now)
                .and_then(|node| node.block.layout);
            self.program.selector_name(layout, Selector::Data(key))
        };
        let name = match quantity {
            Quantity::Variable(variable) => match &self.program.symbols.integers[variable] {
                nameless if nameless.name.is_none() => return None,
                named => self.program.qualified(named),
            },
            Quantity::Input(input) => {
                format!("old(len({}))", self.program.symbols.pointers[input].shown())
            }
            Quantity::Displacement(variable) => {
                format!("offset({})", self.program.symbols.pointers[variable].shown())
            }
            Quantity::Gone => "gone".to_owned(),
            Quantity::Length(node) => format!("len(s{})", node.index() + 1),
            Quantity::Key(node, own) => format!("c{}.{}", node.index() + 1, key(node, own)),
            Quantity::Least(node, own) => format!("min(s{}.{})", node.index() + 1, key(node, own)),
            Quantity::Greatest(node, own) => {
                format!("max(s{}.{})", node.index() + 1, key(node, own))
            }
            Quantity::Scratch(_)
            | Quantity::Growth
            | Quantity::Inversions
            | Quantity::InversionsBefore
            | Quantity::Overwritten(..)
            | Quantity::Cell(_)
            | Quantity::Cells(_)
            | Quantity::Keys(..)
            | Quantity::Sequence(_)
            | Quantity::Spare => return None,
        };
        Some(if time == Time::Now { name } else { format!("entry({name})") })
    }

    fn form(&self, form: &Form) -> Option<String> {
        let named = form
            .terms
            .iter()
            .map(|&(dimension, coefficient)| Some((coefficient, Some(self.number(dimension)?))));
        let mut parts = named.collect::<Option<Vec<_>>>()?;
        parts.extend((form.constant != 0 || parts.is_empty()).then_some((form.constant, None)));
        parts.sort_by_key(|part| part.0 < 0);
        let each = parts.into_iter().enumerate().map(|(index, (coefficient, name))| {
            let sign =
                [["", "-"], [" + ", " - "]][usize::from(index > 0)][usize::from(coefficient < 0)];
            match (coefficient.abs(), name) {
                (1, Some(name)) => format!("{sign}{name}"),
                (size, Some(name)) => format!("{sign}{size} * {name}"),
                (size, None) => format!("{sign}{size}"),
            }
        });
        Some(each.collect())
    }

    /// Equations, congruences, and the bounds that do not follow from two others.
    fn numbers(&self) -> Vec<String> {
        let (numbers, mut facts, mut free) = (&self.heap.numbers, Vec::new(), vec![None]);
        for &dimension in numbers.dimensions() {
            let same = free.iter().find_map(|&other| {
                let offset = numbers
                    .excess(Some(dimension), other)
                    .filter(|&most| numbers.excess(other, Some(dimension)) == Some(-most))?;
                Some((other.map(Form::from).unwrap_or_default().shifted(offset), 1))
            });
            let Some((value, factor)) = same.or_else(|| numbers.equation(dimension)) else {
                let congruence = self.number(dimension).zip(numbers.congruence(&dimension.into()));
                facts.extend(
                    congruence
                        .map(|(name, (rest, modulus))| format!("{name} mod {modulus} = {rest}")),
                );
                free.push(Some(dimension));
                continue;
            };
            let own =
                Form::default().plus(factor, &dimension.into()).and_then(|own| self.form(&own));
            facts.extend(own.zip(self.form(&value)).map(|(own, value)| format!("{own} = {value}")));
        }
        for (&left, &right) in free
            .iter()
            .flat_map(|left| free.iter().map(move |right| (left, right)))
            .filter(|(left, right)| left != right)
        {
            let Some(most) = numbers.excess(left, right) else { continue };
            let mut others =
                free.iter().copied().filter(|&middle| middle != left && middle != right);
            let follows = others.any(|middle| {
                numbers
                    .excess(left, middle)
                    .zip(numbers.excess(middle, right))
                    .is_some_and(|(one, two)| one + two <= most)
            });
            let is_plain = match (left.map(|left| left.1), right.map(|right| right.1)) {
                (None, Some(Quantity::Length(_))) => most == -1,
                (Some(Quantity::Least(one, _)), Some(Quantity::Greatest(other, _))) => {
                    one == other && most == 0
                }
                _ => false,
            };
            let [left, right] = [left, right].map(|side| side.map(Form::from));
            let (sign, sides) = match (left, right) {
                (None, Some(right)) => (">=", [right, Form::constant(-most)]),
                (Some(left), Some(right)) if most == -1 => ("<", [left, right]),
                (left, right) => {
                    ("<=", [left.unwrap_or_default(), right.unwrap_or_default().shifted(most)])
                }
            };
            facts.extend(
                self.form(&sides[0])
                    .zip(self.form(&sides[1]))
                    .filter(|_| !follows && !is_plain)
                    .map(|(left, right)| format!("{left} {sign} {right}")),
            );
        }
        facts
    }

    /// The facts that belong to no single node: `nil`, dangling and offset pointers, numbers, and lost cells.
    fn notes(&self) -> Vec<String> {
        let named = [Pointer::Nil, Pointer::Stale]
            .map(|pointer| (self.variables(pointer), self.pointer(pointer)));
        let named = named
            .into_iter()
            .filter(|(variables, _)| !variables.is_empty())
            .map(|(variables, value)| format!("{} = {value}", variables.join(" = ")));
        let variables = self
            .program
            .symbols
            .pointers
            .iter()
            .zip(&self.heap.pointers)
            .filter(|(variable, _)| variable.name.is_some());
        let inner = variables.filter(|(_, pointer)| {
            pointer.offset() != Offset::ZERO
                || matches!(pointer, Pointer::Address(_) | Pointer::AnyAddress)
        });
        named
            .chain(inner.map(|(variable, &pointer)| {
                format!("{} = {}", self.program.qualified(variable), self.pointer(pointer))
            }))
            .chain(self.numbers())
            .chain((!self.heap.lost.is_empty()).then(|| "cells may be lost".to_owned()))
            .collect()
    }
}

pub(super) fn describe(program: &Program, tests: &PredicateTable, heap: &MemoryGraph) -> Pieces {
    let words = Words { program, heap, tests };
    let nodes = heap.nodes.iter_enumerated().map(|(id, node)| {
        let name = Vec::from_iter(
            words.variables(Pointer::At(id, Offset::ZERO)).into_iter().chain([words.node(id)]),
        )
        .join(" = ");
        let inside = Vec::from_iter(
            node.links().filter_map(|(link, _)| words.own_field(node, link)).chain(words.facts(id)),
        )
        .join(", ");
        match node.kind {
            Kind::Freed => format!("{name} is freed"),
            Kind::Cell => format!("{name}{{{inside}}}"),
            Kind::Segment(Chain { link, back, .. }) => format!(
                "{name}[{}]{{{inside}}}",
                Vec::from_iter(
                    [link]
                        .into_iter()
                        .chain(back)
                        .map(|link| node.name(program, Selector::Pointer(link)))
                )
                .join(", ")
            ),
        }
    });
    let facts = Vec::from_iter(nodes.chain(words.notes()));
    if facts.is_empty() { vec!["emp".to_owned()] } else { separated("", facts, ";", "") }
}

pub(super) fn picture(program: &Program, tests: &PredicateTable, heap: &MemoryGraph) -> Picture {
    let (words, mut picture) = (Words { program, heap, tests }, Picture::default());
    for (id, node) in heap.nodes.iter_enumerated() {
        let kind = match node.kind {
            Kind::Cell => picture::Kind::Cell,
            Kind::Freed => picture::Kind::Freed,
            Kind::Segment(_) => picture::Kind::Segment,
        };
        let drawn = picture.add(kind, words.node(id));
        (picture.nodes[drawn].variables, picture.nodes[drawn].facts) =
            (words.variables(Pointer::At(id, Offset::ZERO)), words.facts(id));
    }
    let drawn = |node: NodeId| picture::NodeId::new(node.index());
    for (id, (link, field)) in heap
        .nodes
        .iter_enumerated()
        .flat_map(|(id, node)| node.links().map(move |field| (id, field)))
    {
        let role = Role::of(program, heap.nodes[id].block.layout, link);
        match (field, field.node()) {
            (_, Some(target)) => picture.link_as(role, [drawn(id), drawn(target)], true),
            (Field::To(Pointer::Nil), _) => picture.link_to_nil_as(role, drawn(id)),
            _ => picture.nodes[drawn(id)].facts.extend(words.own_field(&heap.nodes[id], link)),
        }
    }
    picture.notes = words.notes();
    picture
}
