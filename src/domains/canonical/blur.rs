//! Blur, which merges the nodes that no unary predicate tells apart, and the embedding order.

use index_vec::IndexVec;
use smallvec::SmallVec;

use super::structure::{Node, Structure};
use crate::domains::antichain::Member;
use crate::domains::kleene::Kleene;
use crate::domains::primitives::Value;
use crate::ir::PointerVar;

pub(super) fn blur(structure: &Structure) -> Structure {
    let nodes = by_name(structure);
    let groups = nodes.chunk_by(|&one, &other| name(structure, one) == name(structure, other));
    structure.quotient(&groups.collect::<SmallVec<[_; 16]>>())
}

/// The same structure, with its nodes in the order that blurring gives them.
pub(super) fn ordered(structure: &Structure) -> Structure {
    structure.quotient(&Vec::from_iter(by_name(structure).chunks(1)))
}

/// The canonical name: the values of all unary predicates. The nodes of variables sort first.
fn name(structure: &Structure, node: Node) -> (usize, &[Kleene]) {
    let variable = structure.values.position(|&value| value == Value::Cell(node));
    (variable.map_or(usize::MAX, PointerVar::index), &structure.individuals[node].unary)
}

fn by_name(structure: &Structure) -> SmallVec<[Node; 16]> {
    let mut nodes: SmallVec<_> = structure.nodes().collect();
    nodes.sort_by_key(|&node| name(structure, node));
    nodes
}

/// Embedding as the order on structures. Their nodes must be sorted as `blur` and `ordered` leave them.
impl Member for Structure {
    type Key = IndexVec<PointerVar, Value<Node>>;

    fn key(&self) -> Self::Key {
        self.values.clone()
    }

    fn within(&self, other: &Structure) -> bool {
        let named_count = || {
            self.values
                .iter()
                .filter_map(|value| value.cell())
                .max()
                .map_or(0, |last| last.index() + 1)
        };
        self.individuals.len() >= other.individuals.len()
            && embeds(self, other, named_count(), &mut SmallVec::new())
    }

    fn weight(&self) -> usize {
        8 + self.individuals.len() * self.individuals.len() * self.links().count()
    }
}

/// Whether `images`, for the first nodes of `small`, extends to an embedding in `large`.
fn embeds(
    small: &Structure,
    large: &Structure,
    named_count: usize,
    images: &mut SmallVec<[Node; 16]>,
) -> bool {
    let uncovered = large.nodes().filter(|image| !images.contains(image)).count();
    let node = Node::new(images.len());
    let Some(individual) = small.individuals.get(node) else { return uncovered == 0 };
    if uncovered > small.individuals.len() - images.len() {
        return false;
    }
    let candidates = if node.index() < named_count {
        node.index()..node.index() + 1
    } else {
        named_count..large.individuals.len()
    };
    candidates.map(Node::new).any(|image| {
        let fits_alone = (large.is_summary(image)
            || !individual.is_summary && !images.contains(&image))
            && individual
                .unary
                .iter()
                .zip(&large.individuals[image].unary)
                .all(|(mine, theirs)| mine.within(*theirs));
        if !fits_alone {
            return false;
        }
        images.push(image);
        let keeps_edges = small.nodes().zip(images.iter()).all(|(earlier, &its_image)| {
            small.links().all(|link| {
                small.edge(link, node, earlier).within(large.edge(link, image, its_image))
                    && small.edge(link, earlier, node).within(large.edge(link, its_image, image))
            })
        });
        let extends = keeps_edges && embeds(small, large, named_count, images);
        images.pop();
        extends
    })
}
