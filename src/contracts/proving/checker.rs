//! Writes the C that asserts a postcondition.
//!
//! A list is checked by a walk that frees each block as it passes it. So a cycle, or a block that two lists share, is a
//! use after free, and the walk needs no more than the domain knows of any other.

use super::code::Code;
use super::generator::{place, term};
use crate::c::interface::Form;
use crate::contracts::model::contract::{Claim, Fact, Role};
use crate::contracts::model::formulas::{SubjectId, Time};
use crate::contracts::model::places::{Place, Term};
use crate::contracts::model::structure::{
    Bound, Content, Holder, Nil, Slot, Structure, payload_slots,
};
use crate::ir::MachineType;

/// A pointer that the walk over a list looks out for, with the flag that it sets on meeting it.
struct Watch {
    list: SubjectId,
    pointer: String,
    flag: String,
    /// [`Content::Next`] for a cell, `Last` for the last, `Cursor` for a cell or the end, and `Link` for the address of a link.
    wanted: Content,
}

impl Code<'_> {
    fn flag(&mut self) -> String {
        self.declare("is_so", &Form::Number(MachineType::INT, "int"), Some("0"))
    }

    fn assert_room(&mut self, pointer: &str, to: Option<&Form>) {
        if let Some(size) = to.and_then(|to| self.interface.size(to)) {
            self.assert(format!("__shapeproof_has_room({pointer}, {})", size.0));
        }
    }

    /// Checks a slot that holds data, and frees what it owns.
    fn check_data(&mut self, at: &Place, root: &str, form: &Form, content: &Content) {
        let own = &place(at, root);
        match (content, form) {
            (Content::Number, _) if matches!(at, Place::Member(_, member) if member.first_bit.is_some()) => self.assert(format!("{own} == {own}")),
            (Content::Number, Form::Number(word, _)) => self.assert(format!("__shapeproof_is_set(&{own}, {})", word.size().0)),
            (Content::Positive, _) => self.assert(format!("{own} > 0")),
(Content::Letters, Form::Letters(size)) => self.assert(format!("strlen((char *){}) < {}", term(&at.address(), root), size.0)),
            (Content::Fixed(Term::Function(name)), _) => self.assert(format!("(void *){own} == (void *){name}")),
            (Content::Fixed(value), _) => self.assert(format!("{own} == {}", term(value, root))),
            (Content::Opaque, _) => self.assert(format!("__shapeproof_is_number({own}) || __shapeproof_is_borrowed({own})")),
            (Content::Callback(nil) | Content::Borrowed(nil) | Content::Owned(nil), _) => self.block(if *nil == Nil::Allowed { format!("if ({own} != NULL)") } else { String::new() }, |code| {
                if matches!(content, Content::Callback(_)) {
                    return code.assert(format!("{own} != NULL && !__shapeproof_is_number({own}) && !__shapeproof_has_room({own}, 0)"));
                }
                let (is_owned, block) = (matches!(content, Content::Owned(_)), &code.declare("block", form, Some(own)));
                code.assert(format!("__shapeproof_is_{}({block})", if is_owned { "owned" } else { "borrowed" }));
                code.assert_room(block, form.pointee());
                if form.is_text() {
                    code.assert(format!("strlen({block}) >= 0"));
                }
                payload_slots(code.interface, form).iter().for_each(|slot| code.check_data(&slot.place, block, &slot.form, &slot.content));
                if is_owned {
                    code.line(format!("free({block});"));
                }
            }),
            _ => {}
        }
    }

    /// Checks that the link struct is in a heap element, with `links` for the slots that are no data. Returns that element.
    fn check_element(
        &mut self,
        structure: &Structure,
        cell: &str,
        mut links: impl FnMut(&mut Self, &Slot),
    ) -> String {
        let form = Form::pointer_to(structure.shape.element);
        let element =
            term(&structure.shape.as_form(self.interface, Place::Root.load(), &form), cell);
        self.assert(format!("__shapeproof_is_owned({element})"));
        self.assert_room(&element, form.pointee());
        for (_, slot) in structure.of_cells() {
            if slot.content.is_data() {
                self.check_data(&slot.place, cell, &slot.form, &slot.content)
            } else {
                links(self, slot)
            }
        }
        element
    }

    fn note(&mut self, watches: &[&Watch], wanted: &[Content], pointer: &str) {
        for Watch { pointer: own, flag, .. } in
            watches.iter().filter(|watch| wanted.contains(&watch.wanted))
        {
            self.line(format!("if ((void *){own} == (void *){pointer}) {flag} = 1;"));
        }
    }

    fn check_list(&mut self, id: SubjectId, structure: &Structure, watches: &[Watch]) {
        let (list, length) =
            (&self.names[id].value.clone(), &self.names[id].lengths[Time::After as usize].clone());
        let (shape, link, next) =
            (&structure.shape, &structure.shape.link_form(), structure.next());
        self.assert_room(
            list,
            structure.form().pointee().filter(|_| structure.holder != Holder::Bare),
        );
        let cursors = structure.roots().filter(|(_, slot)| slot.content == Content::Cursor);
        let cursors = Vec::from_iter(cursors.map(|(_, slot)| Watch {
            list: id,
            pointer: place(&slot.place, list),
            flag: self.flag(),
            wanted: Content::Cursor,
        }));
        let watches =
            &Vec::from_iter(watches.iter().filter(|watch| watch.list == id).chain(&cursors));
        structure
            .roots()
            .for_each(|(_, slot)| self.check_data(&slot.place, list, &slot.form, &slot.content));
        let (first_link, holder) = (
            place(&structure.first(), list),
            structure.place_of(&Content::Last).filter(|_| structure.is_held_by_last()),
        );
        let cell = &self.declare(
            "cell",
            link,
            Some(&holder.map_or(first_link.clone(), |last| {
                format!("{} ? {first_link} : NULL", place(last, list))
            })),
        );
        let [last, stop] = &[("last", &shape.before), ("stop", &shape.after)]
            .map(|(name, bound)| self.declare(name, link, Some(&term(&bound.term(), list))));
        let needs_end = [Content::LastLink, Content::PreviousLink]
            .iter()
            .any(|own| structure.place_of(own).is_some())
            || watches.iter().any(|watch| watch.wanted == Content::Link);
        let end = &needs_end
            .then(|| self.declare("end", &Form::Void.pointer(), Some(&format!("&{first_link}"))));
        let back = structure
            .of_cells()
            .filter(|(_, slot)| slot.content == Content::Previous && shape.before == Bound::Wraps);
        let backs = Vec::from_iter(back.map(|(_, slot)| {
            self.declare(
                "back",
                link,
                Some(&format!("{cell} ? {} : NULL", place(&slot.place, cell))),
            )
        }));
        self.note(watches, &[Content::Cursor], stop);
        end.iter().for_each(|end| self.note(watches, &[Content::Link], end));
        self.block(format!("while ({cell} != {stop})"), |code| {
            let element = code.check_element(structure, cell, |code, slot| {
                let own = place(&slot.place, cell);
                match (&slot.content, end) {
                    (Content::Previous, _)
                        if matches!(shape.before, Bound::Wraps | Bound::Anything) =>
                    {
                        code.assert(format!("{last} == NULL || {own} == {last}"))
                    }
                    (Content::Previous, _) => code.assert(format!("{own} == {last}")),
                    (Content::PreviousLink, Some(end)) => code.assert(format!("{own} == {end}")),
                    (Content::Owner, _) => code.assert(format!("{own} == {list}")),
                    _ => {}
                }
            });
            code.note(watches, &[Content::Next, Content::Cursor], cell);
            if let Some(end) = end {
                code.line(format!("{end} = &{};", place(next, cell)));
                code.note(watches, &[Content::Link], end);
            }
            if shape.after == Bound::Wraps {
                code.line(format!("if ({stop} == NULL) {stop} = {cell};"));
            }
            let following = code.declare("next", link, Some(&place(next, cell)));
            code.line(format!("free({element}); {last} = {cell}; {cell} = {following};"));
            code.count(length);
        });
        self.note(watches, &[Content::Last], last);
        backs.iter().for_each(|back| self.assert(format!("{back} == {last}")));
        cursors.iter().for_each(|cursor| self.assert(&cursor.flag));
        for (_, slot) in structure.roots() {
            let own = place(&slot.place, list);
            match (&slot.content, end) {
                (Content::Length, _) => {
                    self.assume_countable(length, &slot.form);
                    self.assert(format!("(__int128){own} == {length}"));
                }
                (Content::Last, _) => self.assert(format!("{own} == {last}")),
                (Content::LastIfAny, _) => self.assert(format!("{length} == 0 || {own} == {last}")),
                (Content::LastLink, Some(end)) => self.assert(format!("{own} == {end}")),
                _ => {}
            }
        }
        for sentinel in structure
            .roots()
            .filter(|(_, slot)| slot.content == Content::Sentinel)
            .map(|(_, slot)| place(&slot.place, list))
        {
            self.assert_room(&sentinel, link.pointee());
            self.line(format!("free({sentinel});"));
        }
        if let Holder::Header(_) = structure.holder {
            self.line(format!("if (__shapeproof_is_owned({list})) free({list});"));
        }
    }

    /// Checks what can be of an iterator before the walk, and returns what the walk must look out for.
    fn check_iterator(
        &mut self,
        id: SubjectId,
        structure: &Structure,
        list: SubjectId,
        claim: &Claim,
    ) -> Vec<Watch> {
        let (iterator, owner) = (&self.names[id].value.clone(), &self.names[list].value.clone());
        let positions = structure
            .slots
            .iter()
            .filter(|slot| matches!(slot.content, Content::Cursor | Content::Link));
        let mut watch = |slot: &Slot| Watch {
            list,
            pointer: self.declare("position", &Form::Void.pointer(), Some("NULL")),
            flag: self.flag(),
            wanted: slot.content.clone(),
        };
        let watches = Vec::from_iter(positions.clone().map(&mut watch));
        self.provided(None, &claim.premises, |code| {
            code.assert_room(iterator, structure.form().pointee());
            positions.zip(&watches).for_each(|(slot, watch)| {
                code.line(format!("{} = {};", watch.pointer, place(&slot.place, iterator)))
            });
            for slot in &structure.slots {
                let own = place(&slot.place, iterator);
                match (&slot.content, structure.place_of(&Content::Link)) {
                    (Content::Owner, _) => code.assert(format!("{own} == {owner}")),
                    (Content::AtLink, Some(link)) => {
                        code.assert(format!("{own} == NULL || {own} == *{}", place(link, iterator)))
                    }
                    (content, _) => code.check_data(&slot.place, iterator, &slot.form, content),
                }
            }
        });
        watches
    }

    /// The subject as a pointer to its link struct.
    fn link(&self, id: SubjectId) -> String {
        let subject = &self.contract.subjects[id];
        let link = subject.cell.map_or(Place::Root.load(), |own| {
            self.model[own].shape.as_link(Place::Root.load(), &subject.form)
        });
        term(&link, &self.names[id].value)
    }

    /// Notes what the walks would make it too late to see. Returns the flags that must then be set for the claim to hold.
    fn prepare(&mut self, claim: &Claim, watches: &mut Vec<Watch>) -> Vec<String> {
        let known = watches.len();
        match claim.fact {
            Fact::Freed(id) => {
                let flag = self.flag();
                self.line(format!(
                    "if (__shapeproof_is_freed({})) {flag} = 1;",
                    self.names[id].before
                ));
                return vec![flag];
            }
            Fact::Is(id, role @ (Role::Member(list) | Role::Last(list))) => watches.push(Watch {
                list,
                pointer: self.link(id),
                flag: self.flag(),
                wanted: if role == Role::Last(list) { Content::Last } else { Content::Next },
            }),
            Fact::Is(id, Role::Iterator(list)) => watches.extend(
                self.contract.subjects[id]
                    .iterator
                    .into_iter()
                    .flat_map(|own| self.check_iterator(id, &self.model[own], list, claim)),
            ),
            _ => {}
        }
        watches[known..].iter().map(|watch| watch.flag.clone()).collect()
    }

    /// Checks a claim that is no list, once the lists are freed.
    fn check_rest(&mut self, fact: &Fact) {
        let (id, role) = match fact {
            Fact::Holds(test) => return self.assert(test.text(self)),
            Fact::Freed(_) => return,
            Fact::Is(id, role) => (*id, *role),
        };
        let (subject, cell) = (&self.contract.subjects[id], &self.link(id));
        match (role, subject.cell.map(|own| &self.model[own])) {
            (Role::Owned, _) => self.check_data(
                &Place::Root,
                &self.names[id].value.clone(),
                &subject.form,
                &Content::Owned(Nil::Never),
            ),
            (Role::Detached | Role::Isolated, Some(structure)) => {
                let cell = &self.declare("cell", &structure.shape.link_form(), Some(cell));
                self.check_element(structure, cell, |code, slot| {
                    let is_to_itself = matches!(slot.content, Content::Next | Content::Previous)
                        && structure.shape.is_ring();
                    if role == Role::Isolated {
                        code.assert(format!(
                            "{} == {}",
                            place(&slot.place, cell),
                            if is_to_itself { cell } else { "NULL" }
                        ));
                    }
                });
            }
            _ => {}
        }
    }

    /// Asserts the claims after the call. With `only`, no claim but that and the lists is asserted, and nothing is chosen.
    pub fn check_claims(&mut self, only: Option<usize>) {
        let (contract, mut watches) = (self.contract, Vec::new());
        let claims = contract.claims.iter().enumerate().filter(|&(place, claim)| {
            only.is_none_or(|only| only == place || matches!(claim.fact, Fact::Is(_, Role::List)))
        });
        for id in contract.valid() {
            self.names[id].lengths[Time::After as usize] = self.counter("length");
        }
        let flags = Vec::from_iter(claims.clone().map(|(place, claim)| {
            self.claim = Some(place);
            self.prepare(claim, &mut watches)
        }));
        for (place, claim) in claims.clone() {
            if let Fact::Is(id, Role::List) = claim.fact
                && let Some(own) = contract.subjects[id].list
            {
                self.claim = Some(place);
                self.provided(None, &claim.premises, |code| {
                    code.check_list(id, &code.model[own], &watches)
                });
            }
        }
        // Each has a branch to itself, so that none is proved by assuming another.
        for ((place, claim), flags) in claims
            .zip(flags)
            .filter(|((_, claim), _)| !matches!(claim.fact, Fact::Is(_, Role::List | Role::Blank)))
        {
            self.claim = Some(place);
            self.provided(only.is_none().then(|| self.any()), &claim.premises, |code| {
                flags.iter().for_each(|flag| code.assert(flag));
                code.check_rest(&claim.fact);
                code.line("return;");
            });
        }
        self.claim = None;
    }
}
