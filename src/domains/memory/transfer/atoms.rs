//! Guards: splits states by the truth of an atom, and refines each side with what the outcome implies.

use super::read::Walk;
use super::sequences::Concatenation;
use crate::budget::Budget;
use crate::domains::memory::analysis::MemoryDomain;
use crate::domains::memory::graph::{
    Chain, Colours, Field, Form, KeyPredicate, Kind, MemoryGraph, NodeId, Pointer,
};
use crate::domains::memory::graph::{Dimension, Quantity};
use crate::domains::memory::values::Focused;
use crate::domains::numeric::{Assumed, Interval};
use crate::domains::{Kleene, Split, Stop};
use crate::integer::{Arithmetic, Comparison};
use crate::ir::Order;
use crate::ir::{Atom, DataField, Formula, IntegerTerm, Offset, Path, PointerField};

enum Answer {
    Known(Kleene),
    /// The answer is how the form compares to 0. If the atom is also a predicate on a cell's key,
    /// the outcome is recorded for that key.
    Sign(Form, Comparison, Option<(KeyPredicate, NodeId, DataField)>),
    /// The keys along the walk are all set, but it is not known whether they ascend.
    Order(Walk, DataField),
    /// Some cell may be garbage, or may be held by a variable that was forgotten.
    Garbage,
    Sequences(Order, [Concatenation; 2]),
}

impl From<bool> for Answer {
    fn from(truth: bool) -> Answer {
        Answer::Known(truth.into())
    }
}

pub fn split(
    domain: &MemoryDomain<'_>,
    heaps: Vec<MemoryGraph>,
    formula: &Formula,
    budget: &mut Budget,
) -> Result<Split<MemoryGraph>, Stop> {
    Split::by(heaps, formula, &mut |heaps, atom| {
        if let Atom::Exists(quantifier) = atom {
            return domain.split_by_existence(heaps, quantifier, budget);
        }
        let mut sorted = Split::default();
        domain.each_case(
            heaps,
            budget,
            |heap| ask(domain, heap, atom),
            |heap, answer| sort(heap, answer, &mut sorted),
        )?;
        Ok(sorted)
    })
}

fn sort(mut heap: MemoryGraph, answer: Answer, sorted: &mut Split<MemoryGraph>) {
    match answer {
        Answer::Known(Kleene::Maybe) => sorted.both(heap),
        Answer::Sequences(order, sides) => heap.sort_by_sequences(order, sides, sorted),
        Answer::Known(truth) => sorted.side(truth.is_true()).push(heap),
        Answer::Garbage => {
            sorted.fails.push(heap.clone());
            heap.lost.include(Colours::PLAIN);
            sorted.holds.push(heap);
        }
        Answer::Order(walk, key) => {
            sorted.fails.push(heap.clone());
            sorted.holds.extend(heap.assume_ascending(&walk, key).is_ok().then_some(heap));
        }
        Answer::Sign(form, comparison, known) => {
            let possible = heap.numbers.range(&form);
            if known.is_none()
                && let Some(truth) = [true, false].into_iter().find(|&truth| {
                    Interval::of_difference(if truth { comparison } else { comparison.negated() })
                        .any(|range| possible.within(range))
                })
            {
                return sorted.side(truth).push(heap);
            }
            for (truth, comparison) in [(true, comparison), (false, comparison.negated())] {
                for range in Interval::of_difference(comparison)
                    .filter(|range| !range.meet(possible).is_empty())
                {
                    let mut case = heap.clone();
                    if let Some((test, cell, key)) = known {
                        let (predicates, is_equal) = (
                            &mut case.nodes[cell].keys[key.index()].predicates,
                            comparison == Comparison::Equal,
                        );
                        if predicates.get(test) == Some(!is_equal) {
                            continue;
                        }
                        predicates.set(test, Some(is_equal));
                    }
                    if range == Interval::ZERO {
                        case.note_zero(&form);
                    }
                    if case.numbers.assume_in(&form, range).is_ok() {
                        sorted.side(truth).push(case);
                    }
                }
            }
        }
    }
}

fn ask(domain: &MemoryDomain<'_>, heap: &mut MemoryGraph, atom: &Atom) -> Focused<Answer> {
    Ok(match atom {
        Atom::IsSet(path) => (heap.cursor(path)?.pointer != Pointer::Unset).into(),
        Atom::Live(path) => heap.live(heap.pointer(path)?).is_some().into(),
        Atom::HasKey(path, key) => match heap.element(path, *key, false)? {
            Some(element) => {
                Answer::Known(Kleene::Maybe | heap.read_bytes(&element)?.set.is_none().into())
            }
            None => heap.keyed(path, *key)?.is_some().into(),
        },
        Atom::Same(left, right) => {
            let [left, right] = [heap.cursor(left)?, heap.cursor(right)?];
            let is_displaced = left.displacement.is_some() || right.displacement.is_some();
            if is_displaced && left.pointer.node() == right.pointer.node() {
                let distance = left
                    .offset()
                    .zip(right.offset())
                    .and_then(|(left, right)| left.plus(-1, &right));
                return Ok(distance.map_or(Answer::Known(Kleene::Maybe), |distance| {
                    Answer::Sign(distance, Comparison::Equal, None)
                }));
            }
            Answer::Known(heap.same(left.pointer, right.pointer)?)
        }
        Atom::Compare(comparison, left, right) => {
            compare(domain, heap, *comparison, [left, right])?
        }
        Atom::SameSet(left, right) => Answer::Known(heap.same_set(left, right)?),
        Atom::Member(path, set) => Answer::Known(heap.is_member(path, set)?),
        Atom::SameSequence(order, left, right) => {
            Answer::Sequences(*order, [heap.sequence(left)?, heap.sequence(right)?])
        }
        // `split` hands a quantifier to `split_by_existence`, which needs many states.
        Atom::Exists(_) => Answer::Known(Kleene::Maybe),
        Atom::Segment(link, from, to) => {
            let to = heap.single(heap.pointer(to)?)?;
            match heap.walk(from, *link)? {
                Some(walk) => {
                    Answer::Known(Kleene::from(walk.stops.contains(&to)) | heap.same(walk.end, to)?)
                }
                None => false.into(),
            }
        }
        Atom::Cyclic(link, path) => {
            let start = heap.cell(path)?.map(Pointer::to);
            heap.walk(path, *link)?.is_some_and(|walk| Some(walk.end) == start).into()
        }
        Atom::Disjoint(link, left, right) => {
            let walks = heap.walk(left, *link)?.zip(heap.walk(right, *link)?);
            walks.is_some_and(|(left, right)| !left.nodes().any(|node| right.passes(node))).into()
        }
        Atom::Shared(link, path) => Answer::Known(
            heap.cell(path)?.map_or(Kleene::False, |cell| heap.is_shared(cell, *link)),
        ),
        Atom::Steps { link, count, from, to } => match heap.cell(to)? {
            Some(_) if *count > MOST_STEPS => Answer::Known(Kleene::Maybe),
            Some(to) => ((0..*count)
                .try_fold(heap.pointer(from)?, |at, _| heap.follow(at, *link))?
                == Pointer::to(to))
            .into(),
            None => false.into(),
        },
        Atom::Counted { link, from, to, is_odd } => {
            match heap.cell(to)?.zip(heap.walk(from, *link)?) {
                Some((to, walk)) if walk.passes(to) => {
                    let before = heap.total_length(walk.nodes().take_while(|&node| node != to));
                    let remainder =
                        heap.arithmetic(Arithmetic::Modulo, &before, &Form::constant(2))?;
                    Answer::Sign(remainder.shifted(-i64::from(!is_odd)), Comparison::Equal, None)
                }
                _ => false.into(),
            }
        }
        Atom::Mirrored { forward, back, from } => {
            Answer::Known(heap.is_mirrored(from, *forward, *back)?)
        }
        Atom::Nested(nesting, from) => Answer::Known(heap.is_nested(nesting, from)?),
        Atom::Ascending(link, key, from) => match heap.walk(from, *link)? {
            Some(walk) => heap.ascends(walk, *key),
            None => false.into(),
        },
        Atom::Memory(atom) => Answer::Known(heap.memory_atom(atom)?),
        Atom::NoGarbage => {
            let held = heap.reached(heap.holders(domain.program));
            let is_all_held = heap.nodes.iter_enumerated().all(|(id, node)| {
                held.contains(&id) || !heap.is_on_heap(node) && node.owned_colours().is_empty()
            });
            match (is_all_held, domain.setting.is_forgetful) {
                (true, _) if heap.lost.is_empty() => true.into(),
                (false, false) if heap.anchors.is_empty() && heap.entry.is_none() => false.into(),
                _ => Answer::Garbage,
            }
        }
    })
}

/// The greatest count for which `Atom::Steps` is decided, since each step may materialise one more cell.
const MOST_STEPS: u32 = 32;

fn compare(
    domain: &MemoryDomain<'_>,
    heap: &mut MemoryGraph,
    comparison: Comparison,
    sides: [&IntegerTerm; 2],
) -> Focused<Answer> {
    let (left, right) = (heap.integer(sides[0])?, heap.integer(sides[1])?);
    let is_key = |(dimension, _): &(Dimension, i64)| matches!(dimension.1, Quantity::Key(..));
    if !domain.setting.knows_keys() && left.form.terms.iter().chain(&right.form.terms).any(is_key) {
        return Ok(Answer::Known(Kleene::Maybe));
    }
    let is_defined = left.is_defined & right.is_defined;
    let Some(form) = left.form.plus(-1, &right.form).filter(|_| is_defined.is_true()) else {
        return Ok(Answer::Known(is_defined & Kleene::Maybe));
    };
    heap.assume_widths(&form)?;
    if heap.is_between_copies(&form) {
        heap.numbers.assume_zero(&form)?;
    }
    let is_equation = matches!(comparison, Comparison::Equal | Comparison::NotEqual);
    let as_keys = sides.map(|side| domain.with_unchanged_keys(heap, side));
    let known = match is_equation
        .then(|| domain.predicates.find(&as_keys[0], &as_keys[1]))
        .flatten()
    {
        Some((test, (path, key))) => heap.keyed(path, key)?.map(|(cell, key)| (test, cell, key)),
        None => None,
    };
    Ok(Answer::Sign(form, comparison, known))
}

impl MemoryGraph {
    /// Each stop of the walk, paired with the next one. On a cycle, the last is paired with the walk's end.
    fn neighbours(&self, walk: &Walk) -> Vec<(Pointer, Pointer)> {
        let closing = self.live(walk.end).map(|_| walk.end);
        walk.stops.iter().copied().zip(walk.stops.iter().copied().skip(1).chain(closing)).collect()
    }

    fn is_shared(&self, cell: NodeId, link: PointerField) -> Kleene {
        let sources = Vec::from_iter(
            self.nodes.iter().filter(|node| *node.field(link) == Field::To(Pointer::to(cell))),
        );
        let may_have_more = sources.iter().any(|node| node.is_repeated(link))
            || !self.lost.is_empty()
            || self.entry.is_some()
            || !self.anchors.is_empty()
            || self.context.is_of_c();
        Kleene::from(sources.len() > 1) | Kleene::Maybe & may_have_more.into()
    }

    fn is_mirrored(
        &self,
        from: &Path,
        forward: PointerField,
        backward: PointerField,
    ) -> Focused<Kleene> {
        let Some(walk) = self.walk(from, forward)? else { return Ok(Kleene::False) };
        let is_doubly = |node: NodeId| match self.nodes[node].kind {
            Kind::Segment(chain) => {
                [Chain::plain(forward, Some(backward)), Chain::plain(backward, Some(forward))]
                    .contains(&chain)
            }
            _ => true,
        };
        if !walk.nodes().all(is_doubly) {
            return Ok(Kleene::Maybe);
        }
        let mut all = Kleene::True;
        for (stop, next) in self.neighbours(&walk) {
            let exit = match stop {
                Pointer::At(node, _) if self.nodes[node].is_segment() => {
                    Pointer::Last(node, Offset::ZERO)
                }
                Pointer::Last(node, _) => Pointer::to(node),
                cell => cell,
            };
            all = all
                & next.node().map_or(Ok(Kleene::False), |next| {
                    self.same(self.field(next, backward)?, exit)
                })?;
        }
        Ok(all)
    }

    /// For each two neighbouring nodes on the walk, the first's greatest key minus the second's
    /// least. It is at most 0 if the keys ascend.
    fn falls(&self, walk: &Walk, key: DataField) -> Vec<Form> {
        let pairs = self
            .neighbours(walk)
            .into_iter()
            .filter_map(|(stop, next)| stop.node().zip(next.node()));
        pairs
            .map(|(node, next)| {
                Form::difference(self.extremes(node, key)[1], self.extremes(next, key)[0])
            })
            .collect()
    }

    /// The values of `rise` with which a node's keys ascend for a walk that enters the node at `stop`.
    fn upward(stop: Pointer) -> Interval {
        if stop.is_last() { -Interval::NATURAL } else { Interval::NATURAL }
    }

    fn ascends(&self, walk: Walk, key: DataField) -> Answer {
        let facts = |node: NodeId| self.nodes[node].keys[key.index()];
        if walk.nodes().any(|node| self.nodes[node].keys.len() <= key.index()) {
            return Answer::Known(Kleene::Maybe);
        }
        let is_lone_cell = walk.stops.len() == 1
            && self.single(walk.stops[0]).is_ok()
            && self.live(walk.end).is_none();
        if !walk.nodes().all(|node| facts(node).is_set.is_true()) {
            return Answer::Known(Kleene::Maybe | is_lone_cell.into());
        }
        let is_ordered = |(&stop, node)| {
            let [least, greatest] = self.extremes(node, key);
            facts(node).rise.within(MemoryGraph::upward(stop))
                || self.numbers.range(&Form::difference(greatest, least)).within(-Interval::NATURAL)
        };
        let is_known = walk.stops.iter().zip(walk.nodes()).all(is_ordered)
            && self
                .falls(&walk, key)
                .iter()
                .all(|fall| self.numbers.range(fall).within(-Interval::NATURAL));
        if is_known { true.into() } else { Answer::Order(walk, key) }
    }

    fn assume_ascending(&mut self, walk: &Walk, key: DataField) -> Assumed {
        for (&stop, node) in walk.stops.iter().zip(walk.nodes()) {
            let ([least, greatest], rise) =
                (self.extremes(node, key), &mut self.nodes[node].keys[key.index()].rise);
            *rise = rise.meet(MemoryGraph::upward(stop));
            self.numbers.assume_at_most_zero(&Form::difference(least, greatest))?;
        }
        self.falls(walk, key).iter().try_for_each(|fall| self.numbers.assume_at_most_zero(fall))
    }
}
