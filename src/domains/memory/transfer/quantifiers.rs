//! The guard of `exists`, and so of `forall`.
//!
//! It may hold where the body may hold of an [arbitrary cell](super::samples) of some node. It may fail where
//! the body may fail of every cell, and what that implies of an arbitrary cell is recorded for its segment.

use crate::budget::Budget;
use crate::domains::memory::analysis::MemoryDomain;
use crate::domains::memory::graph::{
    Colours, Dimension, Form, KeyPredicates, Kind, MemoryGraph, Node, NodeId, Pointer, Quantity,
    Time,
};
use crate::domains::numeric::{Assumed, Interval};
use crate::domains::{Domain, Kleene, Split, Stop};
use crate::ir::{
    AnyVar, Assignment, Atom, DataField, IntegerTerm, Path, Place, Quantifier, SetTerm,
};

use super::sets::Set;

/// A state in which a quantifier's variable points to a cell of a segment, and its body has failed.
struct Probe {
    heap: MemoryGraph,
    /// Whether the cell is not the segment's last.
    is_inner: bool,
    /// Whether the body has materialised nothing, so that the other segments are as they were.
    is_undisturbed: bool,
}

impl MemoryDomain<'_> {
    pub fn split_by_existence(
        &self,
        heaps: Vec<MemoryGraph>,
        quantifier: &Quantifier,
        budget: &mut Budget,
    ) -> Result<Split<MemoryGraph>, Stop> {
        let (mut sorted, mut evaluated) = (Split::default(), Vec::new());
        self.each_case(
            heaps,
            budget,
            |heap| heap.set(&quantifier.set),
            |heap, set| evaluated.push((heap, set)),
        )?;
        let sample = self
            .queries
            .sampled
            .iter()
            .find(|own| own.0.variable == quantifier.variable)
            .map(|own| own.1);
        for (mut heap, set) in evaluated {
            match self.queries.inputs.zip(sample).filter(|_| heap.entry.is_none()) {
                _ if set.is_undefined => sorted.fails.push(heap),
                _ if set.is_vague => sorted.both(heap),
                Some((cells, sample)) => {
                    if self.may_hold_of_new_cell(
                        &heap,
                        quantifier,
                        SetTerm::Variable(cells),
                        budget,
                    )? {
                        sorted.holds.push(heap.clone());
                    }
                    heap.pointers[quantifier.variable] = heap.pointers[sample];
                    sorted.append(self.split_at_cell(
                        vec![heap],
                        quantifier,
                        &quantifier.set,
                        budget,
                    )?);
                }
                None => sorted.append(self.split_by_all_cells(heap, quantifier, &set, budget)?),
            }
        }
        sorted
            .holds
            .iter_mut()
            .chain(&mut sorted.fails)
            .for_each(|heap| heap.pointers[quantifier.variable] = Pointer::Unset);
        Ok(sorted)
    }

    /// Sorts states by whether the cell of the quantifier's variable is in the set and satisfies the body.
    fn split_at_cell(
        &self,
        heaps: Vec<MemoryGraph>,
        quantifier: &Quantifier,
        set: &SetTerm,
        budget: &mut Budget,
    ) -> Result<Split<MemoryGraph>, Stop> {
        let is_member = Atom::Member(Path::variable(quantifier.variable), set.clone()).into();
        let Split { holds: members, fails } = self.split(heaps, &is_member, budget)?;
        let mut sorted = self.split(members, &quantifier.body, budget)?;
        sorted.fails.extend(fails);
        Ok(sorted)
    }

    fn split_by_all_cells(
        &self,
        mut heap: MemoryGraph,
        quantifier: &Quantifier,
        set: &Set,
        budget: &mut Budget,
    ) -> Result<Split<MemoryGraph>, Stop> {
        let mut sorted = Split::default();
        if !self.forget_old_values(&mut heap, quantifier, false) {
            sorted.both(heap);
            return Ok(sorted);
        }
        sorted.holds = self.witnesses(&heap, quantifier, (&quantifier.set, set), budget)?;
        sorted.fails = if sorted.holds.is_empty() {
            vec![heap.clone()]
        } else {
            self.without_witness(heap.clone(), quantifier, set, budget)?
        };
        if sorted.fails.is_empty() && !sorted.holds.is_empty() {
            sorted.holds = vec![heap];
        }
        Ok(sorted)
    }

    /// Makes the quantifier's `old` values unknown. A cell that `is_new` surely had no key. Returns false if
    /// one of them is a pointer, which cannot be unknown.
    fn forget_old_values(
        &self,
        heap: &mut MemoryGraph,
        quantifier: &Quantifier,
        is_new: bool,
    ) -> bool {
        for assignment in &quantifier.initial {
            let Assignment::Integer(Place::Variable(saved), term) = assignment else { continue };
            self.assign(heap, *saved, None);
            let is_key = matches!(term, IntegerTerm::Field(cell, _) if cell.root == Some(quantifier.variable));
            heap.has_integer[*saved] = Kleene::Maybe & (!(is_new && is_key)).into();
        }
        quantifier.initial.iter().all(|own| matches!(own.written(), Some(AnyVar::Integer(_))))
    }

    /// Whether some member that is not among the `inputs`, which the sample ranges over, may satisfy the body.
    fn may_hold_of_new_cell(
        &self,
        heap: &MemoryGraph,
        quantifier: &Quantifier,
        inputs: SetTerm,
        budget: &mut Budget,
    ) -> Result<bool, Stop> {
        let term = SetTerm::Difference(quantifier.set.clone().into(), inputs.into());
        let Some(set) = heap.set(&term).ok().filter(|set| !set.is_vague && !set.is_undefined)
        else {
            return Ok(true);
        };
        if heap.nodes.indices().all(|node| set.has(heap, node).is_false())
            && !heap.unshown().any(|(is_live, colour)| set.has_unshown(is_live, colour))
        {
            return Ok(false);
        }
        let mut heap = heap.clone();
        Ok(!self.forget_old_values(&mut heap, quantifier, true)
            || !self.witnesses(&heap, quantifier, (&term, &set), budget)?.is_empty())
    }

    /// The cases in which some member satisfies the body.
    fn witnesses(
        &self,
        heap: &MemoryGraph,
        quantifier: &Quantifier,
        (term, set): (&SetTerm, &Set),
        budget: &mut Budget,
    ) -> Result<Vec<MemoryGraph>, Stop> {
        let mut cases = Vec::new();
        for node in heap.nodes.indices().filter(|&node| !set.has(heap, node).is_false()) {
            cases.extend(self.at_each_cell(heap, node, quantifier.variable, budget)?);
        }
        for (is_live, colour) in
            heap.unshown().filter(|&(is_live, colour)| set.has_unshown(is_live, colour))
        {
            if is_live {
                return Ok(vec![heap.clone()]);
            }
            // A freed cell has nothing but its colour, so a node for it can be made up.
            let mut case = heap.clone();
            let freed = Node {
                colours: Colours::only(colour),
                ..Node::of_block(self.program, Default::default()).freed()
            };
            case.pointers[quantifier.variable] = Pointer::to(case.nodes.push(freed));
            cases.push(case);
        }
        Ok(self.split_at_cell(cases, quantifier, term, budget)?.holds)
    }

    /// The cases in which no member satisfies the body.
    fn without_witness(
        &self,
        mut heap: MemoryGraph,
        quantifier: &Quantifier,
        set: &Set,
        budget: &mut Budget,
    ) -> Result<Vec<MemoryGraph>, Stop> {
        let members = heap.nodes.indices().filter(|&node| !set.has(&heap, node).is_false());
        let (segments, cells): (Vec<_>, Vec<_>) =
            members.partition(|&node| heap.nodes[node].is_segment());
        for segment in segments {
            let probes = self.probes(&heap, segment, quantifier, budget)?;
            // Every segment has a last cell.
            if probes.iter().all(|probe| probe.is_inner)
                || heap.nodes[segment]
                    .each_key()
                    .any(|key| heap.generalise(segment, key, quantifier, &probes).is_err())
            {
                return Ok(Vec::new());
            }
        }
        cells.into_iter().try_fold(vec![heap], |mut heaps, cell| {
            for heap in &mut heaps {
                // What the body has implied of one cell's `old` values does not go for the next.
                self.forget_old_values(heap, quantifier, false);
                heap.pointers[quantifier.variable] = Pointer::to(cell);
            }
            Ok(self.split_at_cell(heaps, quantifier, &quantifier.set, budget)?.fails)
        })
    }

    fn probes(
        &self,
        heap: &MemoryGraph,
        segment: NodeId,
        quantifier: &Quantifier,
        budget: &mut Budget,
    ) -> Result<Vec<Probe>, Stop> {
        let mut probes = Vec::new();
        for case in self.at_each_cell(heap, segment, quantifier.variable, budget)? {
            let is_inner = case
                .successor(heap, segment, quantifier)
                .is_some_and(|next| next == segment || next >= heap.nodes.next_idx());
            let kinds = Vec::from_iter(case.nodes.iter().map(|node| node.kind));
            probes.extend(
                self.split_at_cell(vec![case], quantifier, &quantifier.set, budget)?
                    .fails
                    .into_iter()
                    .map(|heap| Probe {
                        is_inner,
                        is_undisturbed: heap
                            .nodes
                            .iter()
                            .map(|node| node.kind)
                            .eq(kinds.iter().copied()),
                        heap,
                    }),
            );
        }
        Ok(probes)
    }
}

impl MemoryGraph {
    /// The node after the quantifier's cell, along the chain that the `segment` of `whole` has.
    fn successor(
        &self,
        whole: &MemoryGraph,
        segment: NodeId,
        quantifier: &Quantifier,
    ) -> Option<NodeId> {
        let Kind::Segment(chain) = whole.nodes[segment].kind else { return None };
        self.nodes[self.pointers[quantifier.variable].node()?].field(chain.link).node()
    }

    /// Records for all the keys of a segment what each probe says of the key of its cell.
    fn generalise(
        &mut self,
        segment: NodeId,
        key: DataField,
        quantifier: &Quantifier,
        probes: &[Probe],
    ) -> Assumed {
        let cells =
            Vec::from_iter(probes.iter().filter_map(|probe| {
                Some((probe, probe.heap.pointers[quantifier.variable].node()?))
            }));
        if !self.nodes[segment].keys[key.index()].is_set.is_true()
            || !self.context.measures_segments
        {
            return Ok(());
        }
        let facts =
            cells.iter().map(|(probe, cell)| probe.heap.nodes[*cell].keys[key.index()].predicates);
        let predicates = facts.fold(KeyPredicates::ALL, KeyPredicates::common);
        let rises = cells.iter().filter(|(probe, _)| probe.is_inner).map(|&(probe, cell)| {
            let next = probe
                .heap
                .successor(self, segment, quantifier)
                .filter(|&next| !probe.heap.nodes[next].is_segment());
            next.map_or(Interval::ALL, |next| {
                probe
                    .heap
                    .numbers
                    .range(&Form::difference(Quantity::Key(next, key), Quantity::Key(cell, key)))
            })
        });
        let rise =
            rises.fold(Interval::EMPTY, Interval::hull).rounded(&[-1, 0, 1], std::iter::empty());
        let own = &mut self.nodes[segment].keys[key.index()];
        own.rise = own.rise.meet(rise);
        // The `old` values differ from cell to cell, so nothing that reads them holds of the whole.
        if quantifier.initial.is_empty() {
            own.predicates = predicates;
        }

        let is_saved = |variable| {
            quantifier.initial.iter().any(|own| own.written() == Some(AnyVar::Integer(variable)))
        };
        let is_as_it_was = |&&Dimension(time, quantity): &&Dimension| match quantity {
            _ if time != Time::Now => false,
            Quantity::Variable(variable) => !is_saved(variable),
            Quantity::Key(node, _) => {
                self.nodes.get(node).is_some_and(|own| own.kind == Kind::Cell)
            }
            Quantity::Least(node, _) | Quantity::Greatest(node, _) => {
                node != segment
                    && node < self.nodes.next_idx()
                    && probes.iter().all(|probe| probe.is_undisturbed)
            }
            _ => false,
        };
        let others = Vec::from_iter(
            probes
                .iter()
                .take(1)
                .flat_map(|probe| probe.heap.numbers.dimensions())
                .filter(is_as_it_was)
                .copied(),
        );
        let [least, greatest] = self.extremes(segment, key);
        for other in others.into_iter().map(Form::from).chain([Form::default()]) {
            let beside = |own: Dimension| Form::from(own).plus(-1, &other);
            let ranges = cells.iter().map(|(probe, cell)| {
                beside(Quantity::Key(*cell, key).into())
                    .map_or(Interval::ALL, |form| probe.heap.numbers.range(&form))
            });
            let range = ranges.fold(Interval::EMPTY, Interval::hull);
            if range != Interval::ALL {
                [least, greatest]
                    .into_iter()
                    .filter_map(beside)
                    .try_for_each(|form| self.numbers.assume_in(&form, range))?;
                self.numbers.assume_at_most_zero(&Form::difference(least, greatest))?;
            }
        }
        Ok(())
    }
}
