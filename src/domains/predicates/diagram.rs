//! Sets of choices as decision diagrams, with one level for each named cell.
//!
//! Equal parts are stored once, so two sets are equal just if their roots are, and cells whose
//! choices do not depend on each other cost their sum, not their product.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};
use std::rc::Rc;

use index_vec::define_index_type;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::{SmallVec, smallvec};

use crate::ir::PointerVar;

/// A live cell that variables point to, known by the least of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Named(pub(super) PointerVar);

/// A cell's *choice*: the first named cell within `K` links of it, with the distance, or `Beyond`
/// if there is none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Next {
    Beyond,
    At(u8, Named),
}

pub(super) type Choices = SmallVec<[Next; 4]>;

/// A set of choices for each cell, standing for every combination of them.
pub(super) type Product = Vec<(Named, Choices)>;

define_index_type! { struct NodeId = u32; }

/// The sub-diagram for the remaining cells. `None` once every cell has its choice.
type Rest = Option<NodeId>;

type Edges = SmallVec<[(Next, Rest); 4]>;

#[derive(Debug, PartialEq, Eq, Hash)]
struct Node {
    cell: Named,
    /// Sorted by choice, and never empty. Each path meets all cells, in their order.
    edges: Edges,
}

#[derive(Debug, Default)]
struct Store {
    nodes: IndexSet<Rc<Node>, FxBuildHasher>,
    unions: FxHashMap<(NodeId, NodeId), Rest>,
    work: usize,
}

/// A set of combinations of choices. It is never empty.
#[derive(Clone, Debug, Default)]
pub struct Diagram {
    store: Rc<RefCell<Store>>,
    root: Rest,
}

/// Equality of roots, which is meaningful only for diagrams that share a store.
impl PartialEq for Diagram {
    fn eq(&self, other: &Self) -> bool {
        self.root == other.root
    }
}

impl Eq for Diagram {}

impl Hash for Diagram {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.root.hash(hasher);
    }
}

/// Rebuilds the nodes of one level, given a way to rebuild what lies below. `None` is the empty set.
type Rebuild<'a> = dyn Fn(&mut Store, &Node, &mut Below<'_>) -> Option<Rest> + 'a;

type Below<'a> = dyn FnMut(&mut Store, Rest) -> Option<Rest> + 'a;

impl Store {
    fn get(&self, id: NodeId) -> Rc<Node> {
        Rc::clone(&self.nodes[id.index()])
    }

    /// Interns a node, or returns `None` if it has no edges. The edges may repeat a choice, and
    /// come in any order.
    fn node(&mut self, cell: Named, mut edges: Edges) -> Option<Rest> {
        self.work += 2 + edges.len() / 2;
        edges.sort_by_key(|&(choice, _)| choice);
        edges.dedup_by(|(choice, rest), (earlier, kept)| {
            let is_repeat = choice == earlier;
            if is_repeat {
                *kept = self.union(*kept, *rest);
            }
            is_repeat
        });
        let node = (!edges.is_empty()).then_some(Node { cell, edges })?;
        let index = self
            .nodes
            .get_index_of(&node)
            .unwrap_or_else(|| self.nodes.insert_full(Rc::new(node)).0);
        Some(Some(NodeId::new(index)))
    }

    fn union(&mut self, left: Rest, right: Rest) -> Rest {
        let Some((left, right)) = left.zip(right).filter(|(left, right)| left != right) else {
            return left;
        };
        let pair = (left.min(right), left.max(right));
        if let Some(&known) = self.unions.get(&pair) {
            return known;
        }
        let (left, right) = (self.get(left), self.get(right));
        let union = self
            .node(left.cell, left.edges.iter().chain(&right.edges).copied().collect())
            .flatten();
        self.unions.insert(pair, union);
        union
    }

    /// The node with the same choices, over what `below` makes of each rest.
    fn same_level(&mut self, node: &Node, below: &mut Below<'_>) -> Option<Rest> {
        let edges =
            node.edges.iter().filter_map(|&(own, rest)| Some((own, below(self, rest)?))).collect();
        self.node(node.cell, edges)
    }

    /// Rebuilds the diagram from `rest` down with `step`, memoised in `done`. `end` replaces the terminal.
    fn rebuild(
        &mut self,
        rest: Rest,
        end: Rest,
        step: &Rebuild<'_>,
        done: &mut FxHashMap<NodeId, Option<Rest>>,
    ) -> Option<Rest> {
        let Some(id) = rest else { return Some(end) };
        if let Some(&known) = done.get(&id) {
            return known;
        }
        let node = self.get(id);
        let rebuilt = step(self, &node, &mut |store, below| store.rebuild(below, end, step, done));
        done.insert(id, rebuilt);
        rebuilt
    }
}

impl Diagram {
    fn rebuilt(&self, end: Rest, step: &Rebuild<'_>) -> Option<Diagram> {
        let root =
            self.store.borrow_mut().rebuild(self.root, end, step, &mut FxHashMap::default())?;
        Some(Diagram { root, ..self.clone() })
    }

    /// The work done on all the diagrams of this store since the last call.
    pub fn take_work(&self) -> usize {
        std::mem::take(&mut self.store.borrow_mut().work)
    }

    /// The union of two sets, which must be over the same cells.
    pub fn union(&self, other: &Diagram) -> Diagram {
        let root = self.store.borrow_mut().union(self.root, other.root);
        Diagram { root, ..self.clone() }
    }

    pub fn within(&self, other: &Diagram) -> bool {
        self.store.borrow_mut().union(self.root, other.root) == other.root
    }

    /// Replaces each choice of each cell by any of those that `image` gives. `None` if nothing is left.
    pub fn map(&self, image: impl Fn(Named, Next) -> Choices) -> Option<Diagram> {
        self.rebuilt(None, &|store, node, below| {
            let mut edges = Edges::new();
            for &(choice, rest) in &node.edges {
                let images = image(node.cell, choice);
                if let Some(rest) = (!images.is_empty()).then(|| below(store, rest)).flatten() {
                    edges.extend(images.into_iter().map(|image| (image, rest)));
                }
            }
            store.node(node.cell, edges)
        })
    }

    /// The combinations of the other cells' choices in which `cell` has one of `choices`. `None` if
    /// there are none.
    pub fn given(&self, cell: Named, choices: &[Next]) -> Option<Diagram> {
        self.rebuilt(None, &|store, node, below| {
            if node.cell == cell {
                let rests = node
                    .edges
                    .iter()
                    .filter(|(own, _)| choices.contains(own))
                    .map(|&(_, rest)| rest);
                return rests.reduce(|all, rest| store.union(all, rest));
            }
            store.same_level(node, below)
        })
    }

    /// Adds a cell with one or more choices.
    pub fn with(&self, cell: Named, choices: &[Next]) -> Diagram {
        let above = |store: &mut Store, rest| {
            store.node(cell, choices.iter().map(|&choice| (choice, rest)).collect())
        };
        let last = above(&mut self.store.borrow_mut(), None).flatten();
        let extended = self.rebuilt(last, &|store, node, below| {
            if node.cell > cell {
                let rest = store.node(node.cell, node.edges.clone())?;
                return above(store, rest);
            }
            store.same_level(node, below)
        });
        extended.unwrap_or_else(|| self.clone())
    }

    /// The choices of `cell`, in groups that leave the other cells the same choices.
    pub fn alike(&self, cell: Named) -> Vec<Choices> {
        let mut store = self.store.borrow_mut();
        let mut level = Vec::from_iter(self.root);
        while level.first().is_some_and(|&first| store.get(first).cell != cell) {
            level = level
                .iter()
                .flat_map(|id| &store.nodes[id.index()].edges)
                .filter_map(|&(_, rest)| rest)
                .collect();
            store.work += level.len() / 2;
            level.sort_unstable();
            level.dedup();
        }
        let mut followers = BTreeMap::<Next, Vec<_>>::new();
        for id in level {
            store
                .get(id)
                .edges
                .iter()
                .for_each(|&(choice, rest)| followers.entry(choice).or_default().push((id, rest)));
        }
        let mut groups = BTreeMap::<_, Choices>::new();
        followers
            .into_iter()
            .for_each(|(choice, follower)| groups.entry(follower).or_default().push(choice));
        groups.into_values().collect()
    }

    /// The least product that holds the set.
    pub fn hull(&self) -> Product {
        let mut store = self.store.borrow_mut();
        let (mut hull, mut level) = (Product::new(), Vec::from_iter(self.root));
        while let Some(&first) = level.first() {
            let (mut choices, mut rests): (Vec<_>, Vec<_>) =
                level.iter().flat_map(|id| store.nodes[id.index()].edges.iter().copied()).unzip();
            store.work += choices.len() / 2;
            choices.sort_unstable();
            choices.dedup();
            rests.sort_unstable();
            rests.dedup();
            hull.push((store.get(first).cell, choices.into()));
            level = rests.into_iter().flatten().collect();
        }
        hull
    }

    pub fn choices(&self, cell: Named) -> Choices {
        self.hull()
            .into_iter()
            .find(|&(other, _)| other == cell)
            .map(|(_, choices)| choices)
            .unwrap_or_default()
    }

    /// The set as disjoint products, one by one.
    pub fn products(&self) -> impl Iterator<Item = Product> {
        let mut waiting = vec![(Product::new(), self.root)];
        std::iter::from_fn(move || {
            loop {
                let (product, rest) = waiting.pop()?;
                let Some(id) = rest else { return Some(product) };
                let node = self.store.borrow().get(id);
                let mut edges = node.edges.clone();
                edges.sort_by_key(|&(_, rest)| rest);
                for alike in edges.chunk_by(|(_, one), (_, other)| one == other) {
                    let choices = alike.iter().map(|&(choice, _)| choice).collect();
                    waiting.push(([&product[..], &[(node.cell, choices)]].concat(), alike[0].1));
                }
            }
        })
    }

    /// Each combination, as a product with one choice for each cell.
    pub fn singles(&self) -> impl Iterator<Item = Product> {
        self.products().flat_map(|product| {
            product.into_iter().fold(vec![Product::new()], |singles, (cell, choices)| {
                let extended =
                    |single: &Product, choice| [&single[..], &[(cell, smallvec![choice])]].concat();
                singles
                    .iter()
                    .flat_map(|single| choices.iter().map(|&choice| extended(single, choice)))
                    .collect()
            })
        })
    }

    /// The number of combinations, or the greatest `u64`.
    pub fn count(&self) -> u64 {
        self.fold(1, |_, edges| {
            edges.into_iter().fold(0, |sum: u64, (_, count)| sum.saturating_add(count))
        })
    }

    /// Computes a value for each node once, from its cell and the values under its choices.
    pub fn fold<T: Clone>(&self, end: T, node: impl Fn(Named, Vec<(Next, T)>) -> T) -> T {
        fn below<T: Clone>(
            store: &Store,
            rest: Rest,
            node: &impl Fn(Named, Vec<(Next, T)>) -> T,
            known: &mut FxHashMap<Rest, T>,
        ) -> T {
            match (known.get(&rest), rest) {
                (None, Some(id)) => {
                    let own = store.get(id);
                    let edges = own
                        .edges
                        .iter()
                        .map(|&(next, rest)| (next, below(store, rest, node, known)));
                    let value = node(own.cell, edges.collect());
                    known.entry(rest).or_insert(value).clone()
                }
                _ => known[&rest].clone(),
            }
        }
        below(&self.store.borrow(), self.root, &node, &mut FxHashMap::from_iter([(None, end)]))
    }
}
