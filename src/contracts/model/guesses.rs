//! The structures that a library's types allow, the likeliest first.

use std::sync::Arc;

use index_vec::IndexVec;

use super::places::{Place, Term};
use super::structure::{
    Bound, Content, Holder, Model, Shape, Slot, Structure, StructureId, leaves,
};
use crate::c::interface::{Form, Interface, Member, RecordId};
use crate::contracts::names;
use crate::ir::Offset;

/// For each structure of the library, the shapes that it may have. An iterator has one, and comes after its list.
pub type Guesses = IndexVec<StructureId, Vec<Structure>>;

/// A type of cell, with the link that is taken to lead forward, and the one that leads back.
#[derive(Clone)]
struct Cells<'a> {
    interface: &'a Interface,
    shape: Shape,
    next: Arc<Member>,
    previous: Option<Arc<Member>>,
}

/// A link struct that is no cell, with the slots for its two links. It needs a slot of its own if it is allocated.
#[derive(Clone)]
struct Sentinel {
    address: Term,
    next: Option<Place>,
    previous: Option<Place>,
    pointer: Option<Place>,
    slots: Vec<Slot>,
}

fn mentions(interface: &Interface, record: RecordId) -> impl Iterator<Item = Vec<RecordId>> {
    let named = |form: &Form| {
        std::iter::successors(Some(form), |form| form.pointee()).find_map(Form::record)
    };
    let each = interface.functions.iter().map(move |own| {
        Vec::from_iter(
            own.parameters.iter().map(|own| &own.form).chain([&own.result]).filter_map(named),
        )
    });
    each.filter(move |records| records.contains(&record))
}

pub fn guesses(interface: &Interface) -> Guesses {
    let records = Vec::from_iter(
        interface
            .forms
            .iter()
            .filter(|form| interface.size(form).is_some())
            .filter_map(Form::record),
    );
    let mut all = Guesses::new();
    for &link in &records {
        let orders = Cells::all(interface, link);
        let Some(cells) = orders.first() else { continue };
        let leads_to_cells = |record: RecordId| {
            interface.records[record].leaves.iter().any(|leaf| leaf.form == cells.shape.link_form())
        };
        let is_passed = |&record: &RecordId| {
            ![link, cells.shape.element].contains(&record)
                && mentions(interface, record).next().is_some()
        };
        let mut others = Vec::from_iter(records.iter().copied().filter(is_passed));
        others.sort_by_key(|&own| {
            (
                names::is_iterator(&interface.records[own].name),
                std::cmp::Reverse(mentions(interface, own).count()),
            )
        });
        let mut headers = Vec::<RecordId>::new();
        for &record in others.iter().filter(|&&own| {
            leads_to_cells(own) && !names::is_iterator(&interface.records[own].name)
        }) {
            // One that only ever comes with a header, or is made from one, is an iterator.
            let comes_with_header = mentions(interface, record)
                .any(|named| headers.iter().any(|header| named.contains(header)));
            headers.extend(
                (!comes_with_header || names::is_list(&interface.records[record].name))
                    .then_some(record),
            );
        }
        let mut holders = Vec::from_iter(headers.iter().map(|&own| vec![Holder::Header(own)]));
        holders.push(vec![Holder::Globals]);
        if headers.is_empty()
            && (mentions(interface, link).next().is_some() || cells.shape.element != link)
        {
            let mut both = vec![Holder::Bare, Holder::Header(link)];
            both.rotate_left((cells.shape.element != link && cells.previous.is_some()).into());
            holders.push(both);
        }
        let first = all.next_idx();
        let family = |holders: &Vec<Holder>| {
            Vec::from_iter(
                orders
                    .iter()
                    .flat_map(|cells| holders.iter().flat_map(|&holder| cells.shapes(holder))),
            )
        };
        all.extend(holders.iter().map(family).filter(|family| !family.is_empty()));
        // A struct with a pointer to a link may as well be a table of lists.
        let may_iterate = |&&record: &&RecordId| {
            names::is_iterator(&interface.records[record].name)
                || mentions(interface, record)
                    .any(|named| named.iter().any(|own| *own == link || headers.contains(own)))
        };
        for &record in others.iter().filter(|own| !headers.contains(own)).filter(may_iterate) {
            let iterator =
                all.get(first).and_then(|list| iterator(interface, record, first, &list[0]));
            all.extend(iterator.map(|own| vec![own]));
        }
    }
    all
}

/// The model with another shape for one structure, which its iterators follow.
pub fn with_shape(model: &Model, id: StructureId, structure: Structure) -> Model {
    let mut model = model.clone();
    model
        .iter_mut()
        .filter(|own| own.over == Some(id))
        .for_each(|own| own.shape = structure.shape.clone());
    model[id] = structure;
    model
}

fn header_slots(interface: &Interface, record: RecordId) -> Vec<Slot> {
    leaves(interface, &Place::Root.load().target(&Form::Record(record)), &Form::Record(record))
}

fn iterator(
    interface: &Interface,
    record: RecordId,
    over: StructureId,
    list: &Structure,
) -> Option<Structure> {
    let (mut slots, link) =
        (IndexVec::from_vec(header_slots(interface, record)), list.shape.link_form());
    let has_link = slots.iter().any(|slot| slot.form.pointee() == Some(&link));
    for slot in &mut slots {
        slot.content = match &slot.form {
            form if *form == link => {
                if has_link {
                    Content::AtLink
                } else {
                    Content::Cursor
                }
            }
            form if form.pointee() == Some(&link) => Content::Link,
            form if *form == list.form() => Content::Owner,
            _ => continue,
        };
    }
    let has_position =
        slots.iter().any(|slot| matches!(slot.content, Content::Cursor | Content::Link));
    // One that runs over several lists at once is not modelled.
    let has_one_list = slots.iter().filter(|slot| slot.content == Content::Owner).count() <= 1;
    (has_position && has_one_list).then(|| Structure {
        name: interface.records[record].name.clone(),
        holder: Holder::Header(record),
        shape: list.shape.clone(),
        slots,
        over: Some(over),
    })
}

impl<'a> Cells<'a> {
    /// The ways to take a struct for a cell. There are none if it has no link to its own type.
    fn all(interface: &'a Interface, link: RecordId) -> Vec<Self> {
        let mut links = Vec::from_iter(
            interface.records[link]
                .leaves
                .iter()
                .filter(|leaf| leaf.form == Form::pointer_to(link)),
        );
        links.sort_by_key(|leaf| (!names::is_next(&leaf.path), names::is_previous(&leaf.path)));
        let embeddings = interface.forms.iter().filter_map(Form::record).flat_map(|record| {
            interface.records[record].parts.iter().map(move |part| (record, part))
        });
        let is_element = |record: RecordId| {
            let own = &interface.records[record];
            let comes_with_other = || {
                mentions(interface, record).any(|named| named.iter().any(|&other| other != record))
            };
            !own.name.is_empty()
                && (own.is_container || !names::is_list(&own.name) && comes_with_other())
        };
        let mut embeddings = Vec::from_iter(
            embeddings
                .filter(|&(record, part)| part.form == Form::Record(link) && is_element(record)),
        );
        embeddings.sort_by_key(|&(record, _)| !interface.records[record].is_container);
        let whole = Arc::new(Member {
            path: String::new(),
            offset: Offset::ZERO,
            first_bit: None,
            form: Form::Record(link),
        });
        let (element, embedding) =
            embeddings.first().map_or((link, whole), |&(record, part)| (record, part.clone()));
        let shape = Shape { link, element, embedding, before: Bound::Nil, after: Bound::Nil };
        let is_clear = links.first().is_some_and(|first| names::is_next(&first.path))
            && links.iter().filter(|own| names::is_next(&own.path)).count() == 1;
        let forward = links.iter().take(if is_clear { 1 } else { 2 });
        let with = |&next: &&Arc<Member>| {
            let others = || links.iter().copied().filter(|&other| other != next);
            let previous = others()
                .find(|other| names::is_previous(&other.path))
                .or(others().next().filter(|_| links.len() == 2));
            Cells {
                interface,
                shape: shape.clone(),
                next: next.clone(),
                previous: previous.cloned(),
            }
        };
        forward.map(with).collect()
    }

    fn slots(&self, holder: Holder) -> impl Iterator<Item = Slot> {
        let (interface, Shape { link, element, embedding, .. }) = (self.interface, &self.shape);
        let mut slots = header_slots(interface, *link);
        let container = Place::Root
            .load()
            .cast(interface, &Form::pointer_to(*element), embedding.offset)
            .target(&Form::Record(*element));
        let outside = interface.records[*element].leaves.iter().filter(|leaf| {
            element != link && !leaf.path.starts_with(&format!("{}.", embedding.path))
        });
        slots.extend(outside.map(|leaf| Slot::plain(container.clone().member(leaf), &leaf.form)));
        slots.into_iter().map(move |slot| {
            let is = |member: &Arc<Member>| {
                slot.place == Place::Root.load().target(&Form::Record(*link)).member(member)
            };
            let content = match &slot.form {
                _ if is(&self.next) => Content::Next,
                _ if self.previous.as_ref().is_some_and(is) => Content::Previous,
                form if form.pointee() == Some(&self.shape.link_form()) => Content::PreviousLink,
                form if form
                    .target()
                    .is_some_and(|record| record != *link && holder == Holder::Header(record)) =>
                {
                    Content::Owner
                }
                _ => slot.content,
            };
            Slot { is_of_cell: true, content, ..slot }
        })
    }

    /// The objects that make up a holder, each with its type.
    fn objects(&self, holder: Holder) -> Vec<(Place, Form)> {
        let has_link = |form: &Form| {
            leaves(self.interface, &Place::Root, form)
                .iter()
                .any(|slot| slot.form == self.shape.link_form())
        };
        match holder {
            Holder::Bare => vec![(Place::Root, self.shape.link_form())],
            Holder::Header(record) => {
                vec![(Place::Root.load().target(&Form::Record(record)), Form::Record(record))]
            }
            Holder::Globals => {
                let globals = self
                    .interface
                    .globals
                    .iter()
                    .filter(|own| has_link(&own.form) || own.form.is_integer());
                globals
                    .map(|own| {
                        (
                            Place::Variable(own.name.as_str().into(), own.form.clone()),
                            own.form.clone(),
                        )
                    })
                    .collect()
            }
        }
    }

    /// The link structs within the objects, and their parts that have a link where the cells have theirs.
    fn embedded(&self, objects: &[(Place, Form)]) -> Vec<Sentinel> {
        let (interface, link, mut found) = (self.interface, self.shape.link_form(), Vec::new());
        for (object, record) in
            objects.iter().filter_map(|(object, form)| Some((object, form.record()?)))
        {
            let own = &interface.records[record];
            let whole = Arc::new(Member {
                path: String::new(),
                offset: Offset::ZERO,
                first_bit: None,
                form: Form::Record(record),
            });
            for part in own.parts.iter().chain((record == self.shape.link).then_some(&whole)) {
                let inside = || {
                    own.leaves.iter().filter(|leaf| {
                        part.path.is_empty() || leaf.path.starts_with(&format!("{}.", part.path))
                    })
                };
                let like = |member: &Arc<Member>| {
                    inside()
                        .find(|leaf| {
                            leaf.form == link
                                && leaf.offset == part.offset + member.offset
                                && leaf.path.ends_with(&member.path)
                        })
                        .map(|leaf| object.clone().member(leaf))
                };
                let address = object.clone().member(part).address();
                found.extend(like(&self.next).map(|next| {
                    Sentinel {
                        address: if part.form == Form::Record(self.shape.link) {
                            address
                        } else {
                            address.cast(interface, &link, Offset::ZERO)
                        },
                        next: Some(next),
                        previous: self.previous.as_ref().and_then(like),
                        pointer: None,
                        slots: inside()
                            .map(|leaf| Slot::plain(object.clone().member(leaf), &leaf.form))
                            .collect(),
                    }
                }));
            }
        }
        found
    }

    fn allocated(&self, pointer: &Place) -> Sentinel {
        let form = Form::Record(self.shape.link);
        let block = pointer.load().target(&form);
        let [next, previous] = [Some(&self.next), self.previous.as_ref()]
            .map(|link| link.map(|link| block.clone().member(link)));
        Sentinel {
            address: pointer.load(),
            next,
            previous,
            pointer: Some(pointer.clone()),
            slots: leaves(self.interface, &block, &form),
        }
    }

    fn shapes(&self, holder: Holder) -> Vec<Structure> {
        let objects = self.objects(holder);
        let roots = Vec::from_iter(
            objects.iter().flat_map(|(object, form)| leaves(self.interface, object, form)),
        );
        let mut pointers = Vec::from_iter(
            roots.iter().filter(|slot| slot.form == self.shape.link_form()).map(|slot| &slot.place),
        );
        pointers.sort_by_key(|own| {
            (!names::is_first(own.name()), names::is_cursor(own.name()), names::is_last(own.name()))
        });
        let embedded = self.embedded(&objects);
        let mut all = Vec::new();
        let mut add = |sentinels: &[&Sentinel], ends: [Option<&Place>; 2], bounds| {
            all.push(self.structure(holder, &roots, sentinels, ends, bounds))
        };
        let Some(&front) = pointers.first() else { return Vec::new() };
        let sentinels = if embedded.is_empty() {
            Vec::from_iter(pointers.iter().take(2).map(|own| self.allocated(own)))
        } else {
            embedded.clone()
        };
        if embedded.is_empty() {
            for &first in pointers.iter().take(2).filter(|&&own| {
                own == front || !names::is_first(front.name()) || names::is_last(own.name())
            }) {
                add(&[], [Some(first), None], [Bound::Nil, Bound::Nil]);
                add(
                    &[],
                    [Some(first), None],
                    [if self.previous.is_some() { Bound::Wraps } else { Bound::Nil }, Bound::Wraps],
                );
                if self.previous.is_some() {
                    add(&[], [Some(first), None], [Bound::Wraps, Bound::Nil]);
                }
            }
            if pointers.len() == 1 && self.previous.is_none() && holder != Holder::Bare {
                add(&[], [None, Some(front)], [Bound::Nil, Bound::Wraps]);
            }
        }
        let at = |sentinel: &Sentinel| Bound::Sentinel(sentinel.address.clone());
        if let [first, last] = &sentinels[..] {
            add(
                &[first, last],
                [first.next.as_ref(), last.previous.as_ref()],
                [at(first), at(last)],
            );
        }
        // Behind a bare pointer, a sentinel is a header of the cells' own type.
        for only in sentinels.iter().take(1).filter(|_| holder != Holder::Bare) {
            let ring = ([only.next.as_ref(), only.previous.as_ref()], [at(only), at(only)]);
            let open = [at(only), Bound::Nil]
                .map(|before| ([only.next.as_ref(), None], [before, Bound::Nil]));
            let mut each = Vec::from_iter([ring].into_iter().chain(open));
            each.rotate_left(self.previous.is_none().into());
            each.into_iter().for_each(|(ends, bounds)| add(&[only], ends, bounds));
        }
        all
    }

    /// The structure with these sentinels, places for the first and the last cell, and bounds.
    fn structure(
        &self,
        holder: Holder,
        roots: &[Slot],
        sentinels: &[&Sentinel],
        [first, last]: [Option<&Place>; 2],
        [before, after]: [Bound; 2],
    ) -> Structure {
        let (interface, link) = (self.interface, self.shape.link_form());
        let allocated =
            sentinels.iter().filter(|own| own.pointer.is_some()).flat_map(|own| &own.slots);
        let mut slots = Vec::from_iter(roots.iter().chain(allocated).cloned());
        let is_of_sentinel = |slot: &Slot| {
            sentinels.iter().flat_map(|own| &own.slots).any(|own| own.place == slot.place)
        };
        let is_spare = |slot: &&Slot| {
            !is_of_sentinel(slot)
                && first != Some(&slot.place)
                && sentinels.iter().all(|own| own.pointer.as_ref() != Some(&slot.place))
        };
        let spare = || slots.iter().filter(is_spare);
        let may_be_last = |slot: &&Slot| {
            slot.form == link
                && (names::is_last(slot.place.name())
                    || holder != Holder::Globals && !names::is_cursor(slot.place.name()))
        };
        let last = last
            .or(spare()
                .filter(may_be_last)
                .min_by_key(|slot| !names::is_last(slot.place.name()))
                .map(|slot| &slot.place))
            .cloned();
        let likeness = |slot: &&Slot| {
            2 * u8::from(interface.counted.contains(slot.place.name()))
                + u8::from(names::is_length(slot.place.name()))
        };
        let length = spare()
            .filter(|slot| slot.form.is_integer() && likeness(slot) > 0)
            .rev()
            .max_by_key(likeness)
            .map(|slot| slot.place.clone());
        for slot in &mut slots {
            let place = Some(&slot.place);
            slot.content = match &slot.form {
                _ if sentinels.iter().any(|own| own.pointer.as_ref() == place) => Content::Sentinel,
                _ if first == place => Content::First,
                _ if last.as_ref() == place => Content::Last,
                _ if length.as_ref() == place => Content::Length,
                _ if is_of_sentinel(slot) => Content::Unset,
                form if *form == link => {
                    if holder == Holder::Globals {
                        Content::Unset
                    } else {
                        Content::Cursor
                    }
                }
                form if form.pointee() == Some(&link) => Content::LastLink,
                _ => continue,
            };
        }
        let name = match (holder, first.or(last.as_ref())) {
            (Holder::Header(record), _) => interface.records[record].name.clone(),
            (Holder::Globals, Some(place)) => place
                .text("", super::places::Notation::Spec)
                .split(['.', '-'])
                .next()
                .unwrap_or_default()
                .to_owned(),
            _ => interface.records[self.shape.link].name.clone(),
        };
        let slots = slots.into_iter().chain(self.slots(holder)).collect();
        Structure {
            name,
            holder,
            shape: Shape { before, after, ..self.shape.clone() },
            slots,
            over: None,
        }
    }
}
