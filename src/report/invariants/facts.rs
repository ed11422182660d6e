//! What a memory graph implies of its live variables, as atoms of the spec language.

use std::collections::BTreeSet;

use crate::domains::memory::{Field, Form, Kind, MemoryGraph, Node, NodeId, Pointer, Quantity};
use crate::domains::numeric::Interval;
use crate::ir::{AnyVar, Offset, PointerField, Program, Scope, Selector, VAL, Variables};

/// An expression of the source that holds a pointer, such as `x` or `queue->head`.
type Anchor = String;

/// The variants are in the order in which a formula lists them.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fact {
    Same(Anchor, Anchor),
    Nil(Anchor),
    /// The flag tells a doubly linked list or ring from a singly linked one.
    List(Anchor, bool),
    Ring(Anchor, bool),
    Sorted(Anchor),
    NotNil(Anchor),
    Next(Anchor, String, Anchor),
    Segment(Anchor, Anchor),
    Disjoint(Anchor, Anchor),
    Compared(String, Relation, String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Relation {
    /// The left side is the right one plus this.
    Equal(i64),
    Less,
    AtMost,
}

/// The nodes along the main link from an anchor, and the pointer after them.
struct Walk {
    anchor: Anchor,
    start: Pointer,
    nodes: Vec<NodeId>,
    end: Pointer,
}

pub(super) struct Reading<'a> {
    pub program: &'a Program,
    pub heap: &'a MemoryGraph,
    pub live: &'a Variables,
}

/// The way to a field of a named pointer or of a variable that is a block, as `queue->head` or `queue.head`.
fn member(owner: &str, is_pointer: bool, field: &str, is_c: bool) -> String {
    match field.chars().next() {
        None if is_pointer => format!("*{owner}"),
        None | Some('[') => format!("{owner}{field}"),
        Some(_) => format!("{owner}{}{field}", if is_pointer && is_c { "->" } else { "." }),
    }
}

impl Reading<'_> {
    fn onward(&self, node: &Node) -> Option<PointerField> {
        self.program.main_link(node.block.layout)
    }

    /// The live pointer variables with their values, and whether each is named. The others hold variables of C.
    pub fn roots(&self) -> impl Iterator<Item = (&str, Pointer, bool)> {
        let (memory, live) =
            (&self.program.memory, self.program.symbols.pointers.iter_enumerated());
        live.filter(|&(id, own)| self.live.has_pointer(id) && own.scope != Scope::Hidden)
            .filter_map(|(id, own)| {
                let value = self.heap.pointers[id];
                let block = || {
                    Some(&memory.layouts[self.heap.nodes[self.heap.holding(value)?].block.layout?])
                        .filter(|own| own.is_declared)?
                        .variable
                        .as_deref()
                };
                Some((own.name.as_deref().or_else(block)?, value, own.name.is_some()))
            })
    }

    /// The nodes that are no cells of a list but hold its ends, with their fields' expressions.
    fn headers(&self) -> impl Iterator<Item = (NodeId, impl Fn(Selector) -> Option<String>)> {
        self.roots().filter(|_| self.program.memory.is_of_c()).filter_map(
            move |(name, value, is_named)| {
                let id = self.heap.holding(value).filter(|_| value.offset() == Offset::ZERO)?;
                let node = &self.heap.nodes[id];
                let expression = move |selector| {
                    self.program
                        .memory
                        .has(node.block.layout, selector)
                        .then(|| member(name, is_named, node.name(self.program, selector), true))
                };
                (self.onward(node).is_none() || !is_named).then_some((id, expression))
            },
        )
    }

    fn anchors(&self) -> Vec<(Anchor, Field)> {
        let mut all = Vec::from_iter(self.roots().filter_map(|(name, value, is_named)| {
            match self.heap.holding(value) {
                _ if is_named => Some((name.to_owned(), Field::To(value))),
                node => self
                    .onward(&self.heap.nodes[node?])
                    .map(|_| (format!("&{name}"), Field::To(value))),
            }
        }));
        for (id, expression) in
            self.headers().filter(|&(id, _)| self.onward(&self.heap.nodes[id]).is_none())
        {
            all.extend(self.heap.nodes[id].links().filter_map(|(link, field)| {
                Some((expression(Selector::Pointer(link))?, field.clone()))
            }));
        }
        all
    }

    fn walk(&self, anchor: Anchor, start: Pointer) -> Walk {
        let mut walk = Walk { anchor, start, nodes: Vec::new(), end: start };
        while let Some(id) = self.heap.holding(walk.end).filter(|id| !walk.nodes.contains(id)) {
            let node = &self.heap.nodes[id];
            let link = self.onward(node).filter(|&link| !node.is_repeated(link));
            // A walk that enters a segment at the far end covers only a part of it.
            match link
                .map(|link| node.field(link))
                .filter(|_| walk.end.is_last() == self.runs_backward(id))
            {
                Some(&Field::To(next)) => walk.end = next,
                _ => return Walk { end: Pointer::Unset, ..walk },
            }
            walk.nodes.push(id);
        }
        walk
    }

    /// Whether the node is a doubly linked segment whose last cell comes first along the main link.
    fn runs_backward(&self, id: NodeId) -> bool {
        let node = &self.heap.nodes[id];
        matches!(node.kind, Kind::Segment(chain) if chain.back.is_some() && chain.back == self.onward(node))
    }

    /// Whether each alternative of a sub-heap is a list from this link.
    fn owns_list(&self, field: &Field) -> bool {
        let Field::Either(sub_heap) = field else { return false };
        sub_heap.prototypes.iter().all(|prototype| {
            let next = |at: &Pointer| {
                let node = prototype.nodes.get(at.node()?.index().checked_sub(1)?)?;
                if let Field::To(next) =
                    node.field(self.onward(node).filter(|&link| !node.is_repeated(link))?)
                {
                    Some(*next)
                } else {
                    None
                }
            };
            prototype.values.iter().all(|&first| {
                std::iter::successors(Some(first), next)
                    .take(prototype.nodes.len() + 1)
                    .any(|at| at == Pointer::Nil)
            })
        })
    }

    /// Whether some link leads back from each cell of the walk, and from its first to `before`.
    fn is_mirrored(&self, walk: &Walk, before: Option<NodeId>) -> bool {
        let Some(first) = walk.nodes.first().map(|&id| &self.heap.nodes[id]) else {
            return self.has_back_links();
        };
        let is_back =
            |node: &Node, link| node.name(self.program, Selector::Pointer(link)).ends_with("prev");
        let earlier = [before].into_iter().chain(walk.nodes.iter().copied().map(Some));
        first.links().any(|(link, _)| is_back(first, link))
            && walk.nodes.iter().zip(earlier).all(|(&id, earlier)| {
                let node = &self.heap.nodes[id];
                node.links().any(|(link, field)| {
                    let Field::To(back) = *field else { return false };
                    let is_right = earlier.map_or(back == Pointer::Nil, |own| {
                        back.node() == Some(own)
                            && back.is_last()
                                == (self.heap.nodes[own].is_segment() && !self.runs_backward(own))
                    });
                    is_back(node, link) && !node.is_repeated(link) && is_right
                })
            })
    }

    fn has_back_links(&self) -> bool {
        let named = self.program.memory.layouts.iter().flat_map(|layout| layout.names.values());
        named.chain(&self.program.symbols.links).any(|name| name.ends_with("prev"))
    }

    fn is_sorted(&self, walk: &Walk) -> bool {
        let Some(key) = self.program.symbols.keys.position(|name| name == VAL) else {
            return false;
        };
        let rises = |&id: &NodeId| {
            self.heap.nodes[id]
                .keys
                .get(key.index())
                .is_some_and(|own| own.is_set.is_true() && own.rise.within(Interval::NATURAL))
        };
        let step = |pair: &[NodeId]| {
            Form::difference(
                self.heap.extremes(pair[1], key)[0],
                self.heap.extremes(pair[0], key)[1],
            )
        };
        walk.nodes.iter().all(|id| rises(id) && !self.runs_backward(*id))
            && walk
                .nodes
                .windows(2)
                .all(|pair| self.heap.numbers.range(&step(pair)).within(Interval::NATURAL))
    }

    /// The number of nodes that the walk passes before it gets to the pointer.
    fn distance(&self, walk: &Walk, to: Pointer) -> Option<usize> {
        let passed = walk.nodes.iter().position(|&id| to.node() == Some(id) && !to.is_last());
        passed.or((to == Pointer::Nil && walk.end == to).then_some(walk.nodes.len()))
    }

    pub fn facts(&self) -> BTreeSet<Fact> {
        let (mut facts, mut walks) = (BTreeSet::new(), Vec::new());
        for (anchor, field) in self.anchors() {
            match field {
                Field::To(start) if start == Pointer::Nil || start.node().is_some() => {
                    walks.push(self.walk(anchor, start))
                }
                _ => facts.extend(self.owns_list(&field).then_some(Fact::List(anchor, false))),
            }
        }
        for walk in &walks {
            let anchor = || walk.anchor.clone();
            facts.extend(if walk.start == Pointer::Nil {
                Some(Fact::Nil(anchor()))
            } else {
                (!walk.anchor.starts_with('&')).then(|| Fact::NotNil(anchor()))
            });
            if walk.end == Pointer::Nil {
                facts.extend(
                    [false, self.is_mirrored(walk, None)]
                        .map(|is_double| Fact::List(anchor(), is_double)),
                );
                facts.extend(self.is_sorted(walk).then(|| Fact::Sorted(anchor())));
            } else if walk.end.node().is_some_and(|end| walk.nodes.first() == Some(&end)) {
                facts.extend(
                    [false, self.is_mirrored(walk, walk.nodes.last().copied())]
                        .map(|is_double| Fact::Ring(anchor(), is_double)),
                );
            }
            walks
                .iter()
                .filter(|other| other.anchor != walk.anchor)
                .for_each(|other| facts.extend(self.between(walk, other)));
        }
        facts.extend(self.comparisons(&walks));
        facts
    }

    fn between(&self, walk: &Walk, other: &Walk) -> impl Iterator<Item = Fact> + use<> {
        let ([one, two], is_ordered) =
            ([walk, other].map(|own| || own.anchor.clone()), walk.anchor < other.anchor);
        let first = walk
            .nodes
            .first()
            .map(|&id| &self.heap.nodes[id])
            .filter(|node| node.kind == Kind::Cell && walk.start.offset() == Offset::ZERO);
        let link = first
            .and_then(|node| Some((node, self.onward(node)?)))
            .filter(|(node, link)| *node.field(*link) == Field::To(other.start));
        let is_whole = |own: &Walk| own.end != Pointer::Unset;
        let next = |(node, link): (&Node, PointerField)| {
            let (name, owner) = (
                node.name(self.program, Selector::Pointer(link)),
                walk.anchor.trim_start_matches('&'),
            );
            Fact::Next(
                one(),
                member(owner, owner == walk.anchor, name, self.program.memory.is_of_c()),
                two(),
            )
        };
        let all = [
            (is_ordered && walk.start == other.start).then(|| Fact::Same(one(), two())),
            link.map(next),
            self.distance(walk, other.start).map(|_| Fact::Segment(one(), two())),
            (is_ordered
                && is_whole(walk)
                && is_whole(other)
                && !walk.nodes.iter().any(|id| other.nodes.contains(id)))
            .then(|| Fact::Disjoint(one(), two())),
        ];
        all.into_iter().flatten()
    }

    /// How each live integer is related to 0, to the other integers, and to the lengths.
    fn comparisons(&self, walks: &[Walk]) -> Vec<Fact> {
        let (heap, symbols) = (self.heap, &self.program.symbols);
        let is_shown = |&id: &_| {
            self.live.has_integer(id)
                && heap.has_integer[id].is_true()
                && symbols.variable(AnyVar::Integer(id)).scope != Scope::Hidden
        };
        let mut integers =
            Vec::from_iter(symbols.integers.indices().filter(is_shown).filter_map(|id| {
                Some((symbols.integers[id].name.clone()?, Form::from(Quantity::Variable(id))))
            }));
        for (id, expression) in self.headers() {
            let is_plain = |key: &crate::ir::DataField| {
                heap.nodes[id].keys[key.index()].is_set.is_true()
                    && !self.program.memory.keys[*key].is_ghost()
            };
            integers.extend(heap.nodes[id].each_key().filter(is_plain).filter_map(|key| {
                Some((
                    expression(Selector::Data(key)).filter(|name| !name.contains('['))?,
                    Quantity::Key(id, key).into(),
                ))
            }));
        }
        let total = |nodes: &[NodeId]| heap.total_length(nodes.iter().copied());
        let wholes = Vec::from_iter(
            walks
                .iter()
                .filter(|walk| walk.end != Pointer::Unset)
                .map(|walk| (format!("len({})", walk.anchor), total(&walk.nodes))),
        );
        let pairs = walks.iter().flat_map(|walk| {
            walks.iter().filter(|other| other.anchor != walk.anchor).map(move |other| (walk, other))
        });
        let parts = Vec::from_iter(pairs.filter_map(|(walk, other)| {
            Some((
                format!("len({}, {})", walk.anchor, other.anchor),
                total(&walk.nodes[..self.distance(walk, other.start)?]),
            ))
        }));
        let (zero, mut facts) = (("0".to_owned(), Form::default()), Vec::new());
        let range = |left: &Form, right: &Form| {
            left.plus(-1, right).map_or(Interval::ALL, |form| heap.numbers.range(&form))
        };
        for (position, (name, form)) in integers.iter().enumerate() {
            for (other, value) in
                integers[position + 1..].iter().chain([&zero]).chain(&wholes).chain(&parts)
            {
                facts.extend(range(form, value).only().map(|excess| {
                    Fact::Compared(name.clone(), Relation::Equal(excess), other.clone())
                }));
            }
            for other in integers[position + 1..].iter().chain([&zero]) {
                for [(low, less), (high, more)] in
                    [[&integers[position], other], [other, &integers[position]]]
                {
                    let orders = [
                        (Relation::Less, Interval::POSITIVE),
                        (Relation::AtMost, Interval::NATURAL),
                    ]
                    .into_iter();
                    facts.extend(
                        orders
                            .filter(|own| range(more, less).within(own.1))
                            .map(|own| Fact::Compared(low.clone(), own.0, high.clone())),
                    );
                }
            }
        }
        facts
    }
}

impl Fact {
    fn anchors(&self) -> Vec<&Anchor> {
        match self {
            Fact::Nil(one)
            | Fact::List(one, _)
            | Fact::Ring(one, _)
            | Fact::Sorted(one)
            | Fact::NotNil(one) => vec![one],
            Fact::Same(one, two)
            | Fact::Next(one, _, two)
            | Fact::Segment(one, two)
            | Fact::Disjoint(one, two) => vec![one, two],
            Fact::Compared(..) => Vec::new(),
        }
    }

    /// Whether the others say as much. To miss that only makes a formula longer.
    fn follows_from(&self, others: &[Fact]) -> bool {
        let has = |fact: Fact| others.contains(&fact);
        let reach = |from: &Anchor| {
            let mut all = indexmap::IndexSet::from([from.clone()]);
            while others.iter().any(|fact| matches!(fact, Fact::Next(one, _, two) | Fact::Segment(one, two) if all.contains(one) && all.insert(two.clone()))) {}
            all
        };
        let is_nil = |anchor: &Anchor| has(Fact::Nil(anchor.clone()));
        let is_copy = |anchor: &&Anchor| {
            others.iter().any(|fact| matches!(fact, Fact::Same(_, copy) if copy == *anchor))
        };
        match self {
            Fact::Same(one, two) => is_nil(one) && is_nil(two) || is_copy(&one) || is_copy(&two),
            Fact::Nil(_) => false,
            _ if self.anchors().iter().any(is_copy) => true,
            Fact::Next(..) => false,
            _ if self.anchors().into_iter().any(is_nil) => true,
            Fact::List(_, true) | Fact::Ring(_, true) => false,
            Fact::List(own, false) => others.iter().any(|fact| matches!(fact, Fact::List(from, _) | Fact::Sorted(from) if reach(from).contains(own))),
            Fact::Ring(own, false) => others.iter().any(|fact| matches!(fact, Fact::Ring(from, _) if reach(from).contains(own))),
            Fact::Sorted(own) => others.iter().any(|fact| matches!(fact, Fact::Sorted(from) if reach(from).contains(own))),
            Fact::NotNil(own) => others.iter().any(|fact| matches!(fact, Fact::Ring(one, _) | Fact::Next(one, ..) if one == own) || matches!(fact, Fact::NotNil(later) if reach(own).contains(later))),
            Fact::Segment(from, to) => reach(from).contains(to) || has(Fact::Ring(from.clone(), false)) && reach(to).contains(from),
            Fact::Disjoint(one, two) => others.iter().any(|fact| matches!(fact, Fact::Disjoint(left, right) if [[one, two], [two, one]].iter().any(|[one, two]| reach(left).contains(*one) && reach(right).contains(*two)))),
            Fact::Compared(one, Relation::Equal(_), two) => { let equals = |name: &String| Vec::from_iter(others.iter().filter_map(|fact| match fact { Fact::Compared(left, Relation::Equal(_), right) if left == name => Some(right), Fact::Compared(left, Relation::Equal(_), right) if right == name => Some(left), _ => None, }));
two != "0" && equals(one).iter().any(|third| *third == "0" || equals(two).contains(third)) }
            Fact::Compared(low, order, high) => others.iter().any(|fact| match fact {
                Fact::Compared(one, Relation::Equal(_), two) => [one, two] == [low, high] || [one, two] == [high, low] || [low, high].contains(&one) && (two == "0" || two.starts_with("len(") && low == "0"),
                Fact::Compared(one, Relation::Less, two) => *order == Relation::AtMost && [one, two] == [low, high],
                _ => false,
            }),
        }
    }

    fn text(&self, nil: &str) -> String {
        match self {
            Fact::Same(one, two) | Fact::Next(_, one, two) => format!("{one} = {two}"),
            Fact::Nil(own) => format!("{own} = {nil}"),
            Fact::NotNil(own) => format!("{own} != {nil}"),
            Fact::List(own, is_double) => {
                format!("{}({own})", if *is_double { "dlist" } else { "list" })
            }
            Fact::Ring(own, is_double) => {
                format!("{}({own})", if *is_double { "cdlist" } else { "cyclic" })
            }
            Fact::Sorted(own) => format!("sorted({own})"),
            Fact::Segment(from, to) => format!("lseg({from}, {to})"),
            Fact::Disjoint(one, two) => format!("disjoint({one}, {two})"),
            Fact::Compared(one, Relation::Equal(excess), two) if two == "0" => {
                format!("{one} = {excess}")
            }
            Fact::Compared(one, Relation::Equal(0), two) => format!("{one} = {two}"),
            Fact::Compared(one, Relation::Equal(excess), two) => format!(
                "{one} = {two} {} {}",
                if *excess < 0 { '-' } else { '+' },
                excess.unsigned_abs()
            ),
            Fact::Compared(low, order, high) => {
                format!("{low} {} {high}", if *order == Relation::Less { "<" } else { "<=" })
            }
        }
    }
}

/// The conjunction of the facts, without those that follow from the others.
pub(super) fn formula(program: &Program, facts: impl IntoIterator<Item = Fact>) -> String {
    let mut facts = Vec::from_iter(facts);
    for position in (0..facts.len()).rev() {
        let fact = facts.remove(position);
        if !fact.follows_from(&facts) {
            facts.insert(position, fact);
        }
    }
    let each = Vec::from_iter(facts.iter().map(|fact| fact.text(program.memory.nil_name())));
    if each.is_empty() { "true".to_owned() } else { each.join(" and ") }
}
