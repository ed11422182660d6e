//! A state of the rich segments, as a list of facts and as a picture.

use super::Pieces;
use crate::domains::Kleene;
use crate::domains::segments::Range;
use crate::domains::segments::rich::content::{Colours, Content};
use crate::domains::segments::rich::heap::{Field, Heap, Kind, NodeId, Pointer};
use crate::domains::segments::rich::numbers::{Dimension, Form, Quantity, Time};
use crate::ir::{IntegerTerm, Link, Program, Scope};
use crate::report::picture::{self, Picture};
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
    heap: &'a Heap,
}

impl Words<'_> {
    fn node(&self, node: NodeId) -> String {
        format!(
            "{}{}",
            if self.heap.nodes[node].is_segment() { 's' } else { 'c' },
            node.index() + 1
        )
    }

    fn pointer(&self, pointer: Pointer) -> String {
        match pointer {
            Pointer::Unset => "unset".to_owned(),
            Pointer::Nil => "nil".to_owned(),
            Pointer::Stale => "dangling".to_owned(),
            Pointer::At(node) => self.node(node),
            Pointer::Last(node) => format!("last({})", self.node(node)),
        }
    }

    fn content(&self, content: &Content) -> String {
        let plain = [
            (content.nil, Pointer::Nil),
            (content.stale, Pointer::Stale),
            (content.unset, Pointer::Unset),
        ];
        let owned = content.owned.iter().map(|run| {
            let fields = run
                .fields
                .iter_enumerated()
                .filter_map(|(link, content)| self.field(link, &content.clone().into()));
            format!(
                "{}{{{}}}",
                if run.may_be_long { "list" } else { "cell" },
                Vec::from_iter(fields).join(", ")
            )
        });
        Vec::from_iter(
            plain.into_iter().filter(|case| case.0).map(|case| self.pointer(case.1)).chain(owned),
        )
        .join(" or ")
    }

    /// An unset one goes without saying.
    fn field(&self, link: Link, field: &Field) -> Option<String> {
        let value = match field {
            Field::To(Pointer::Unset) => return None,
            Field::To(pointer) => self.pointer(*pointer),
            Field::Either(content) => self.content(content),
        };
        Some(format!("{}: {value}", self.program.symbols.links[link]))
    }

    fn variables(&self, pointer: Pointer) -> Vec<String> {
        let variables = self
            .program
            .symbols
            .pointers
            .iter()
            .zip(&self.heap.pointers)
            .filter(|&(_, &held)| held == pointer);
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

    /// All but its pointers.
    fn facts(&self, id: NodeId) -> Vec<String> {
        let (node, tests, mut facts) = (
            &self.heap.nodes[id],
            crate::domains::segments::rich::traits::Tests::of(self.program),
            Vec::new(),
        );
        for (name, key) in self.program.symbols.keys.iter().zip(&node.keys) {
            let orders = [
                (Range::ZERO, "is constant"),
                (Range::POSITIVE, "rises"),
                (-Range::POSITIVE, "falls"),
                (Range::NATURAL, "never falls"),
                (-Range::NATURAL, "never rises"),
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
                facts.extend(key.traits.get(test).map(|is_equal| {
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
            IntegerTerm::Field(..) | IntegerTerm::Length(..) => key.to_owned(),
            IntegerTerm::Binary(operator, left, right) => format!(
                "{} {} {}",
                operand(left),
                Infix::Arithmetic(*operator).sign(),
                operand(right)
            ),
        }
    }

    /// `None` for a number that means nothing to a reader.
    fn number(&self, Dimension(time, quantity): Dimension) -> Option<String> {
        let keys = &self.program.symbols.keys;
        let name = match quantity {
            Quantity::Variable(variable) => match &self.program.symbols.integers[variable] {
                hidden if hidden.scope == Scope::Hidden => hidden.name.clone(),
                named => self.program.qualified(named),
            },
            Quantity::Input(input) => {
                format!("old(len({}))", self.program.symbols.pointers[input].name)
            }
            Quantity::Gone => "gone".to_owned(),
            Quantity::Length(node) => format!("len(s{})", node.index() + 1),
            Quantity::Key(node, key) => format!("c{}.{}", node.index() + 1, keys[key]),
            Quantity::Least(node, key) => format!("min(s{}.{})", node.index() + 1, keys[key]),
            Quantity::Greatest(node, key) => format!("max(s{}.{})", node.index() + 1, keys[key]),
            Quantity::Scratch(_) => return None,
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

    /// What is said of no one node.
    fn notes(&self) -> Vec<String> {
        let named = [Pointer::Nil, Pointer::Stale]
            .map(|pointer| (self.variables(pointer), self.pointer(pointer)));
        let named = named
            .into_iter()
            .filter(|(variables, _)| !variables.is_empty())
            .map(|(variables, value)| format!("{} = {value}", variables.join(" = ")));
        named
            .chain(self.numbers())
            .chain((!self.heap.lost.is_empty()).then(|| "cells may be lost".to_owned()))
            .collect()
    }
}

pub(super) fn describe(program: &Program, heap: &Heap) -> Pieces {
    let (words, links) = (Words { program, heap }, &program.symbols.links);
    let nodes = heap.nodes.iter_enumerated().map(|(id, node)| {
        let name =
            Vec::from_iter(words.variables(Pointer::At(id)).into_iter().chain([words.node(id)]))
                .join(" = ");
        let inside = Vec::from_iter(
            node.links()
                .filter_map(|(link, field)| words.field(link, field))
                .chain(words.facts(id)),
        )
        .join(", ");
        match node.kind {
            Kind::Freed => format!("{name} is freed"),
            Kind::Cell => format!("{name}{{{inside}}}"),
            Kind::Segment { link, back } => format!(
                "{name}[{}]{{{inside}}}",
                Vec::from_iter([link].into_iter().chain(back).map(|link| &*links[link])).join(", ")
            ),
        }
    });
    let facts = Vec::from_iter(nodes.chain(words.notes()));
    if facts.is_empty() { vec!["emp".to_owned()] } else { separated("", facts, ";", "") }
}

pub(super) fn picture(program: &Program, heap: &Heap) -> Picture {
    let (words, mut picture) = (Words { program, heap }, Picture::default());
    for (id, node) in heap.nodes.iter_enumerated() {
        let kind = match node.kind {
            Kind::Cell => picture::Kind::Cell,
            Kind::Freed => picture::Kind::Freed,
            Kind::Segment { .. } => picture::Kind::Segment,
        };
        let drawn = picture.add(kind, words.node(id));
        (picture.nodes[drawn].variables, picture.nodes[drawn].facts) =
            (words.variables(Pointer::At(id)), words.facts(id));
    }
    let drawn = |node: NodeId| picture::NodeId::new(node.index());
    for (id, (link, field)) in heap
        .nodes
        .iter_enumerated()
        .flat_map(|(id, node)| node.links().map(move |field| (id, field)))
    {
        match (field, field.node()) {
            (_, Some(target)) => {
                picture.link(&program.symbols, link, [drawn(id), drawn(target)], true)
            }
            (Field::To(Pointer::Nil), _) => picture.link_to_nil(&program.symbols, link, drawn(id)),
            _ => picture.nodes[drawn(id)].facts.extend(words.field(link, field)),
        }
    }
    picture.notes = words.notes();
    picture
}
