//! Builds def-use webs: joins each read of a variable with the writes that reach it. A temporary
//! that serves one list after another has a web for each.

use std::collections::BTreeMap;

use index_vec::{IndexVec, define_index_type, index_vec};
use petgraph::unionfind::UnionFind;
use smallvec::SmallVec;

use super::flat::{Action, Flat, ItemId};
use super::mentions::{Access, Name, Visitor};
use crate::budget::Budget;
use crate::ir::{IntegerVar, PointerVar, SequenceVar, SetVar};

define_index_type! { pub(super) struct WebId = u32; }

#[derive(Clone, Copy)]
pub(super) struct Mention {
    pub name: Name,
    pub access: Access,
    pub web: WebId,
}

/// What the program does with one variable, in order. Each mention starts as a web of its own.
struct Uses {
    initial: WebId,
    reads: Vec<(ItemId, WebId)>,
    writes: Vec<(ItemId, WebId)>,
}

pub(super) struct Webs {
    pub mentions: IndexVec<ItemId, SmallVec<[Mention; 2]>>,
    uses: BTreeMap<Name, Uses>,
    /// Whether each web depends on the heap, as pointers, sets, and the integers computed from them do.
    pub is_on_heap: IndexVec<WebId, bool>,
    /// The steps that write each web, and the parts of the precondition that read it.
    pub sources: IndexVec<WebId, SmallVec<[ItemId; 2]>>,
}

#[derive(Default)]
struct Noted {
    names: SmallVec<[(Name, Access); 4]>,
    has_whole_heap: bool,
}

impl Visitor for Noted {
    fn pointer(&mut self, variable: &mut PointerVar, access: Access) {
        self.names.push((Name::Pointer(*variable), access));
    }

    fn integer(&mut self, variable: &mut IntegerVar, access: Access) {
        self.names.push((Name::Integer(*variable), access));
    }

    fn set(&mut self, variable: &mut SetVar, access: Access) {
        self.names.push((Name::Set(*variable), access));
    }

    fn sequence(&mut self, variable: &mut SequenceVar, access: Access) {
        self.names.push((Name::Sequence(*variable), access));
    }

    fn whole_heap(&mut self) {
        self.has_whole_heap = true;
    }
}

impl Webs {
    pub fn of(flat: &mut Flat, budget: &mut Budget) -> Option<Webs> {
        let (mentions, uses, is_on_heap, sources) = Default::default();
        let mut webs = Webs { mentions, uses, is_on_heap, sources };
        for (id, item) in flat.items.iter_mut_enumerated() {
            let mut noted = Noted::default();
            noted.in_action(&mut item.action);
            (!noted.has_whole_heap || item.global_role().is_some()).then_some(())?;
            let mentions =
                noted.names.into_iter().map(|(name, access)| webs.note(id, name, access));
            let mentions = mentions.collect();
            webs.mentions.push(mentions);
        }
        let mut joined = webs.follow_reads(flat, budget)?;
        let mut to_leader = |web: &mut WebId| *web = WebId::from_raw(joined.find_mut(web.raw()));
        webs.uses.values_mut().for_each(|uses| to_leader(&mut uses.initial));
        webs.mentions.iter_mut().flatten().for_each(|mention| to_leader(&mut mention.web));
        webs.trace_sources(flat);
        Some(webs)
    }

    fn note(&mut self, item: ItemId, name: Name, access: Access) -> Mention {
        let mut fresh = || self.is_on_heap.push(!matches!(name, Name::Integer(_)));
        let web = fresh();
        let blank = || Uses { initial: fresh(), reads: Vec::new(), writes: Vec::new() };
        let uses = self.uses.entry(name).or_insert_with(blank);
        if access == Access::Read { &mut uses.reads } else { &mut uses.writes }.push((item, web));
        Mention { name, access, web }
    }

    /// Unites each read with the writes that reach it. It walks back from the read, and leaps over
    /// the stretches that do not write the variable.
    fn follow_reads(&self, flat: &Flat, budget: &mut Budget) -> Option<UnionFind<u32>> {
        let mut predecessors = index_vec![SmallVec::<[ItemId; 2]>::new(); flat.items.len()];
        for from in flat.items.indices() {
            flat.successors(from).into_iter().for_each(|to| predecessors[to].push(from));
        }
        let mut joined = UnionFind::new(self.count());
        // For each item, the variable and the web of the last backward walk that came to it.
        let mut walked: IndexVec<ItemId, Option<(Name, WebId)>> =
            index_vec![None; flat.items.len()];
        for (&name, Uses { initial, reads, writes }) in &self.uses {
            for &(read, web) in reads {
                let mut join = |other: WebId| _ = joined.union(web.raw(), other.raw());
                let mut waiting = SmallVec::<[ItemId; 8]>::from_slice(&[read]);
                while let Some(at) = waiting.pop() {
                    budget.spend(1).ok()?;
                    if let Some((_, other)) = walked[at].filter(|walk| walk.0 == name) {
                        join(other);
                        continue;
                    }
                    walked[at] = Some((name, web));
                    let earlier = writes[..writes.partition_point(|write| write.0 < at)].last();
                    let after_write = earlier.map(|write| flat.stretch(write.0).end);
                    let leaps = flat.stretch(at).start == at && after_write != Some(at);
                    match after_write {
                        Some(end) if leaps => waiting.push(end),
                        None if leaps => join(*initial),
                        _ => {}
                    }
                    for &from in predecessors[at].iter().filter(|&&from| !leaps || from >= at) {
                        match writes.binary_search_by_key(&from, |write| write.0) {
                            Ok(index) => join(writes[index].1),
                            Err(_) => waiting.push(from),
                        }
                    }
                }
            }
        }
        Some(joined)
    }

    fn trace_sources(&mut self, flat: &Flat) {
        self.sources = index_vec![SmallVec::new(); self.count()];
        let mut feeds = index_vec![SmallVec::<[WebId; 2]>::new(); self.count()];
        for (id, mentions) in self.mentions.iter_enumerated() {
            let is_given = matches!(flat.items[id].action, Action::Given(_));
            for mention in mentions.iter().filter(|own| is_given || own.access == Access::Write) {
                self.sources[mention.web].push(id);
                if !is_given {
                    mentions.iter().for_each(|read| feeds[read.web].push(mention.web));
                }
            }
        }
        let mut waiting = Vec::from_iter(feeds.indices().filter(|&web| self.is_on_heap[web]));
        while let Some(web) = waiting.pop() {
            let is_new = |fed: &WebId| !std::mem::replace(&mut self.is_on_heap[*fed], true);
            waiting.extend(feeds[web].iter().copied().filter(is_new));
        }
    }

    pub fn count(&self) -> usize {
        self.is_on_heap.len()
    }

    /// The web of the value that a variable starts with.
    pub fn initial(&self, name: Name) -> Option<WebId> {
        self.uses.get(&name).map(|uses| uses.initial)
    }

    fn named(&self, item: ItemId, is_on_heap: bool) -> impl Iterator<Item = WebId> {
        let webs = self.mentions[item].iter().map(|mention| mention.web);
        webs.filter(move |&web| self.is_on_heap[web] == is_on_heap)
    }

    pub fn on_heap(&self, item: ItemId) -> impl Iterator<Item = WebId> {
        self.named(item, true)
    }

    pub fn common(&self, item: ItemId) -> impl Iterator<Item = WebId> {
        self.named(item, false)
    }

    pub fn written(&self, item: ItemId) -> Option<Mention> {
        self.mentions[item].iter().copied().find(|mention| mention.access == Access::Write)
    }

    pub fn is_mentioned_from(&self, name: Name, from: ItemId) -> bool {
        let uses = self.uses.get(&name).into_iter().flat_map(|uses| [&uses.reads, &uses.writes]);
        uses.filter_map(|mentions| mentions.last()).any(|last| last.0 >= from)
    }

    /// The first write of the variable from this item on.
    pub fn next_write(&self, name: Name, from: ItemId) -> Option<ItemId> {
        let writes = &self.uses.get(&name)?.writes;
        writes.get(writes.partition_point(|write| write.0 < from)).map(|write| write.0)
    }
}
