//! What must be known of the whole program before any of it can be lowered. Lowering is repeated,
//! each time with what the last pass found, until it finds nothing new.

use std::collections::{BTreeMap, BTreeSet};

use super::Lowering;
use super::types::{Identity, Scalar, Type};
use crate::ir::{Key, Layout, LayoutId, Link, Memory, Offset, Selector, Storage, Word};

/// An array of unknown length gets selectors for so many elements.
pub(super) const UNKNOWN_LENGTH: i64 = 64;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Facts {
    /// The variables whose address is taken.
    pub addressed: BTreeSet<Identity>,
    /// The functions whose address is taken.
    pub callbacks: BTreeSet<String>,
    pub read_members: BTreeSet<Identity>,
    /// The kinds of scalar that are loaded or stored. No other needs a selector.
    pub accessed: BTreeSet<Scalar>,
    pub slots: BTreeSet<(Offset, Scalar)>,
    pub has_untyped_block: bool,
    pub frees: bool,
}

impl Facts {
    pub fn memory(&self, pointer_size: Offset) -> Memory {
        let mut memory = Memory {
            pointer_size,
            functions: self.callbacks.iter().cloned().collect(),
            ..Memory::default()
        };
        for &(offset, scalar) in &self.slots {
            match scalar {
                Scalar::Pointer => _ = memory.links.push(offset),
                Scalar::Word(word) => _ = memory.keys.push((offset, word)),
            }
        }
        memory
    }
}

impl Lowering<'_> {
    fn selector(&self, offset: Offset, scalar: Scalar) -> Option<Selector> {
        match scalar {
            Scalar::Pointer => self.memory.links.binary_search(&offset).ok().map(Selector::Link),
            Scalar::Word(word) => {
                self.memory.keys.binary_search(&(offset, word)).ok().map(Selector::Key)
            }
        }
    }

    /// If it is new, the pass is repeated and the answer does not matter.
    fn accessed(&mut self, offset: Offset, scalar: Scalar) -> Option<Selector> {
        self.found.accessed.insert(scalar);
        self.found.slots.insert((offset, scalar));
        self.selector(offset, scalar)
    }

    pub fn link(&mut self, offset: Offset) -> Link {
        if let Some(Selector::Link(link)) = self.accessed(offset, Scalar::Pointer) {
            link
        } else {
            Link::new(0)
        }
    }

    pub fn key(&mut self, offset: Offset, word: Word) -> Key {
        if let Some(Selector::Key(key)) = self.accessed(offset, Scalar::Word(word)) {
            key
        } else {
            Key::new(0)
        }
    }

    /// Some block may have this type.
    pub fn note_type(&mut self, of: &Type) {
        if self.noted.insert(of.clone()) {
            let leaves = self.types.leaves(of, &|scalar| self.known.accessed.contains(&scalar));
            self.found.slots.extend(
                leaves.into_iter().filter_map(|leaf| Some((leaf.offset, leaf.of.scalar()?))),
            );
        }
    }

    /// `of` is `Void` for a block whose type the code does not tell.
    pub fn layout(&mut self, storage: Storage, variable: Option<&str>, of: &Type) -> LayoutId {
        let identity = (storage, variable.map(str::to_owned), of.clone());
        if let Some(&known) = self.layouts.get(&identity) {
            return known;
        }
        self.note_type(of);
        let leaves = self.types.leaves(of, &|scalar| self.known.accessed.contains(&scalar));
        let leaves = Vec::from_iter(
            leaves
                .iter()
                .filter_map(|leaf| Some((self.selector(leaf.offset, leaf.of.scalar()?)?, leaf))),
        );
        let is_read = |selector: &Selector| {
            let mut same = leaves.iter().filter(|(other, _)| other == selector);
            self.options.entry.is_some()
                || same.any(|(_, leaf)| {
                    leaf.member.is_none_or(|member| self.known.read_members.contains(&member))
                })
        };
        let links = || {
            leaves.iter().filter_map(|&(selector, leaf)| {
                if let Selector::Link(link) = selector { Some((link, leaf)) } else { None }
            })
        };
        let onward = links()
            .find(|(_, leaf)| leaf.name.ends_with("next"))
            .or_else(|| links().find(|(_, leaf)| leaf.of.pointee() == Some(of)));
        let layout = Layout {
            storage,
            variable: identity.1.clone(),
            names: BTreeMap::from_iter(
                leaves.iter().rev().map(|(selector, leaf)| (*selector, leaf.name.clone())),
            ),
            main_link: onward.filter(|(_, leaf)| !leaf.is_element).map(|(link, _)| link),
            has_array: links().filter(|(_, leaf)| leaf.is_element).count() > 2,
            unread: leaves
                .iter()
                .map(|leaf| leaf.0)
                .filter(|selector| !is_read(selector))
                .collect(),
        };
        let id = self.memory.layouts.push(layout);
        self.layouts.insert(identity, id);
        id
    }
}
