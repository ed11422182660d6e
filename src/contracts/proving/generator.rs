//! Writes the C that makes every input which a precondition allows, and calls the function.

use super::code::{Code, Names};
use crate::c::interface::Form;
use crate::contracts::model::contract::{Fact, Passing, Role, Subject, payload_form};
use crate::contracts::model::formulas::SubjectId;
use crate::contracts::model::places::{Notation, Place, Term, call_text};
use crate::contracts::model::structure::{Bound, Content, Holder, Nil, Structure, payload_slots};
use crate::contracts::stubs::{self, Values};
use crate::ir::MachineType;

const BORROW: &str = "__shapeproof_borrow";

pub fn place(place: &Place, root: &str) -> String {
    place.text(root, Notation::C)
}

pub fn term(term: &Term, root: &str) -> String {
    term.text(root, Notation::C)
}

impl Code<'_> {
    fn store(&mut self, target: &str, value: impl AsRef<str>) {
        self.line(format!("{target} = {};", value.as_ref()));
    }

    /// A variable with any length of a string that is below `room`. In a run, only the two shortest are of use.
    fn text_length(&mut self, room: i64) -> String {
        let value = if self.values == Values::All {
            stubs::any(self.interface, "unsigned long")
        } else {
            self.any() + " ? 1 : 0"
        };
        let length = self.declare(
            "letters",
            &Form::Number(MachineType::unsigned(64), "unsigned long"),
            Some(&value),
        );
        self.assume(format!("{length} < {room}"));
        length
    }

    fn fill_text(&mut self, text: &str, length: &str) {
        self.line(match self.values {
            Values::All => format!("__shapeproof_scramble({text}, {length});"),
            Values::Some => format!("memset({text}, {} ? 'a' : 'b', {length});", self.any()),
        });
        self.line(format!("{text}[{length}] = 0;"));
    }

    /// Makes a block of data with `allocator`. Returns the variable that points to it, and its length if it is a string.
    fn payload(&mut self, allocator: &str, form: &Form) -> (String, Option<String>) {
        let length = form.is_text().then(|| self.text_length(i32::MAX.into()));
        let size = match (&length, form.pointee().filter(|to| self.interface.size(to).is_some())) {
            (Some(length), _) => format!("{length} + 1"),
            (_, Some(Form::Letters(size) | Form::Bytes(size))) => size.0.to_string(),
            (_, Some(to)) => format!("sizeof({})", self.interface.spelling(to)),
            (_, None) => "0".to_owned(),
        };
        let block = self.declare("block", form, Some(&format!("{allocator}({size})")));
        length.iter().for_each(|length| self.fill_text(&block, length));
        payload_slots(self.interface, form)
            .iter()
            .for_each(|slot| self.fill(&slot.place, &block, &slot.form, &slot.content));
        (block, length)
    }

    fn fill(&mut self, at: &Place, root: &str, form: &Form, content: &Content) {
        let target = &place(at, root);
        match (content, form) {
            (
                Content::Callback(Nil::Allowed)
                | Content::Borrowed(Nil::Allowed)
                | Content::Owned(Nil::Allowed),
                _,
            ) => {
                let present = match content {
                    Content::Callback(_) => Content::Callback(Nil::Never),
                    Content::Borrowed(_) => Content::Borrowed(Nil::Never),
                    _ => Content::Owned(Nil::Never),
                };
                self.store(target, "NULL");
                self.block(format!("if ({})", self.any()), |code| {
                    code.fill(at, root, form, &present)
                });
            }
            (Content::Number, Form::Number(_, spelling)) => {
                self.store(target, stubs::any(self.interface, spelling))
            }
            (Content::Positive, _) => {
                self.fill(at, root, form, &Content::Number);
                self.assume(format!("{target} > 0"));
            }
            (Content::Letters, Form::Letters(size)) => self.block("", |code| {
                let length = code.text_length(size.0);
                code.fill_text(&format!("((char *){})", term(&at.address(), root)), &length);
            }),
            (Content::Bytes, Form::Bytes(size)) => self.line(match self.values {
                Values::All => {
                    format!("__shapeproof_scramble({}, {});", term(&at.address(), root), size.0)
                }
                Values::Some => format!("memset({}, 0, {});", term(&at.address(), root), size.0),
            }),
            (Content::Fixed(value), _) => self.store(target, term(value, root)),
            (Content::Opaque, _) => {
                self.store(target, stubs::any_pointer(self.interface, self.values))
            }
            (Content::Callback(_), _) if let Some(signature) = form.callback() => {
                self.store(target, format!("(void *){}", stubs::name(self.interface, signature)))
            }
            (Content::Borrowed(_) | Content::Owned(_), _) => self.block("", |code| {
                let (block, _) = code.payload(
                    if matches!(content, Content::Owned(_)) { "malloc" } else { BORROW },
                    form,
                );
                code.store(target, block);
            }),
            _ => {}
        }
    }

    fn allocated(&mut self, name: &str, form: &Form) -> String {
        let block = form.pointee().map_or(Term::Nil, |to| Term::allocation(self.interface, to));
        self.declare(name, form, Some(&term(&block, "")))
    }

    /// Returns the variables for the list and for its length.
    fn list(&mut self, structure: &Structure, name: &str) -> [String; 2] {
        let (shape, link) = (&structure.shape, &structure.shape.link_form());
        let list = &match structure.holder {
            Holder::Globals => String::new(),
            Holder::Bare => self.declare(name, link, Some("NULL")),
            Holder::Header(_) => self.allocated(name, &structure.form()),
        };
        for (_, slot) in structure.roots() {
            match slot.content {
                Content::Sentinel => self.store(
                    &place(&slot.place, list),
                    term(&Term::allocation(self.interface, &Form::Record(shape.link)), ""),
                ),
                _ => self.fill(&slot.place, list, &slot.form, &slot.content),
            }
        }
        let length = self.counter(&format!("{name}_length"));
        self.block("", |code| {
            let first = &if structure.is_held_by_last() {
                code.declare("first", link, None)
            } else {
                place(&structure.first(), list)
            };
            let last = &code.declare("last", link, Some(&term(&shape.before.term(), list)));
            let end =
                &code.declare("end", &link.clone().pointer(), Some(&format!("(void *)&{first}")));
            code.block(format!("while ({})", code.any()), |code| {
                let cell =
                    &code.declare("cell", link, Some(&term(&shape.new_cell(code.interface), "")));
                for (_, slot) in structure.of_cells() {
                    let target = &place(&slot.place, cell);
                    match slot.content {
                        Content::Previous if shape.before == Bound::Anything => {
                            code.line(format!("if ({last}) {target} = {last};"))
                        }
                        Content::Previous => code.store(target, last),
                        Content::PreviousLink => code.store(target, end),
                        Content::Owner => code.store(target, list),
                        _ => code.fill(&slot.place, cell, &slot.form, &slot.content),
                    }
                }
                code.line(format!(
                    "*{end} = {cell}; {end} = (void *)&{}; {last} = {cell};",
                    place(structure.next(), cell)
                ));
                code.count(&length);
            });
            code.store(&format!("*{end}"), term(&shape.after.term(), list));
            if shape.after == Bound::Wraps {
                code.line(format!("if ({last}) *{end} = {first};"));
            }
            for slot in &structure.slots {
                let target = &place(&slot.place, if slot.is_of_cell { first } else { list });
                match slot.content {
                    Content::Previous if shape.before == Bound::Wraps => {
                        code.line(format!("if ({last}) {target} = {last};"))
                    }
                    Content::Last => code.store(target, last),
                    Content::LastIfAny => {
                        code.line(format!("if ({length} > 0) {target} = {last};"))
                    }
                    Content::LastLink => code.store(target, end),
                    Content::Length => {
                        code.assume_countable(&length, &slot.form);
                        code.store(target, &length);
                    }
                    _ => {}
                }
            }
        });
        structure
            .roots()
            .filter(|(_, slot)| slot.content == Content::Cursor)
            .for_each(|(_, slot)| self.cursor(&place(&slot.place, list), structure, list));
        [list.clone(), length]
    }

    /// Points `target` to any cell of the list, or to the link before any cell or after the last if it is `to_link`.
    fn pick(&mut self, target: &str, structure: &Structure, list: &str, to_link: bool) {
        let (shape, link) = (&structure.shape, structure.shape.link_form());
        let (first, beyond) = (place(&structure.first(), list), term(&shape.after.term(), list));
        structure
            .place_of(&Content::Last)
            .filter(|_| structure.is_held_by_last())
            .into_iter()
            .for_each(|last| self.assume(place(last, list)));
        self.block("", |code| {
            let cell = &code.declare("cell", &link, Some(&first));
            if to_link {
                code.store(target, format!("(void *)&{first}"))
            } else {
                code.assume(format!("{cell} != {beyond}"))
            }
            code.block(format!("while ({})", code.any()), |code| {
                let next = place(structure.next(), cell);
                if to_link {
                    code.assume(format!("{cell} != {beyond}"));
                    code.store(target, format!("(void *)&{next}"));
                }
                code.store(cell, next);
                if !to_link {
                    code.assume(format!("{cell} != {beyond}"));
                }
            });
            if !to_link {
                code.store(target, cell);
            }
        });
    }

    fn cursor(&mut self, target: &str, structure: &Structure, list: &str) {
        self.store(target, term(&structure.shape.after.term(), list));
        self.block(format!("if ({})", self.any()), |code| {
            code.pick(target, structure, list, false)
        });
    }

    fn iterator(
        &mut self,
        subject: &Subject,
        structure: &Structure,
        over: &Structure,
        list: &str,
    ) -> String {
        let iterator = self.allocated(&subject.name, &subject.form);
        let mut slots = Vec::from_iter(&structure.slots);
        slots.sort_by_key(|slot| slot.content == Content::AtLink);
        for slot in slots {
            let target = &place(&slot.place, &iterator);
            match (&slot.content, structure.place_of(&Content::Link)) {
                (Content::Cursor, _) => self.cursor(target, over, list),
                (Content::Link, _) => self.pick(target, over, list, true),
                (Content::AtLink, Some(link)) => self
                    .store(target, format!("{} ? NULL : *{}", self.any(), place(link, &iterator))),
                (Content::Owner, _) => self.store(target, list),
                (content, _) => self.fill(&slot.place, &iterator, &slot.form, content),
            }
        }
        iterator
    }

    /// An argument that points to a cell: a member of a list, or a new element.
    fn cell(&mut self, subject: &Subject, structure: &Structure) -> String {
        let (shape, variable) =
            (&structure.shape, self.declare(&subject.name, &subject.form, None));
        self.block("", |code| {
            let cell = &code.declare("link", &shape.link_form(), None);
            match subject.role {
                Role::Member(list) => {
                    code.pick(cell, structure, &code.names[list].value.clone(), false)
                }
                _ => code.store(cell, term(&shape.new_cell(code.interface), "")),
            }
            for (_, slot) in structure
                .of_cells()
                .filter(|_| matches!(subject.role, Role::Detached | Role::Isolated))
            {
                match &slot.content {
                    content if content.is_data() => {
                        code.fill(&slot.place, cell, &slot.form, content)
                    }
                    _ if subject.role == Role::Detached => {}
                    Content::Next | Content::Previous if shape.is_ring() => {
                        code.store(&place(&slot.place, cell), cell)
                    }
                    _ => code.store(&place(&slot.place, cell), "NULL"),
                }
            }
            code.store(
                &variable,
                term(&shape.as_form(code.interface, Place::Root.load(), &subject.form), cell),
            );
        });
        variable
    }

    /// Whether an opaque argument is made `NULL` or a block, and not just any address: a test would then tell nothing of it.
    fn is_told_from_nil(&self, subject: &Subject) -> bool {
        subject.role != Role::Opaque
            || subject.passing != Passing::Direct
            || self.values == Values::Some
            || !subject.may_be_nil
            || self.interface.tested_locals.contains(&subject.name)
    }

    /// An argument that is no structure. Returns its variable, and its length if it is a string.
    fn data(&mut self, subject: &Subject) -> [String; 2] {
        let (interface, form) =
            (self.interface, &payload_form(self.interface, self.model, &subject.form));
        let (variable, length) = (
            self.declare(&subject.name, &subject.form, None),
            if form.is_text() { self.counter("letters") } else { String::new() },
        );
        let size = form.pointee().and_then(|to| interface.size(to)).unwrap_or_default();
        match subject.role {
            Role::Borrowed | Role::Owned => self.block("", |code| {
                let (block, letters) =
                    code.payload(if subject.role == Role::Owned { "malloc" } else { BORROW }, form);
                letters.into_iter().for_each(|letters| code.store(&length, letters));
                code.store(&variable, block);
            }),
            Role::Blank if subject.passing == Passing::Handle => {}
            Role::Blank => self.store(
                &variable,
                format!(
                    "{BORROW}({})",
                    form.pointee()
                        .filter(|to| !matches!(to, Form::Letters(_) | Form::Bytes(_)))
                        .map_or(size.0.to_string(), |to| format!(
                            "sizeof({})",
                            interface.spelling(to)
                        ))
                ),
            ),
            Role::Opaque
                if self.values == Values::All
                    && subject.passing == Passing::Direct
                    && self.is_told_from_nil(subject) =>
            {
                self.store(&variable, format!("(void *){BORROW}(0)"))
            }
            Role::Callback => {
                self.fill(&Place::Root, &variable, &subject.form, &Content::Callback(Nil::Never))
            }
            _ => self.fill(&Place::Root, &variable, &subject.form, &Content::plain(&subject.form)),
        }
        [variable, length]
    }

    fn input(&mut self, id: SubjectId) -> [String; 2] {
        let (model, subject) = (self.model, &self.contract.subjects[id]);
        let value = match (
            subject.role,
            subject.list,
            subject.iterator.zip(self.contract.belonging(model, id)),
            subject.cell,
        ) {
            (Role::List, Some(own), ..) => return self.list(&model[own], &subject.name),
            (Role::Iterator(list), _, Some((own, over)), _) => {
                self.iterator(subject, &model[own], &model[over], &self.names[list].value.clone())
            }
            (Role::Last(list), Some(own), ..) => {
                let (last, list) = (
                    self.declare(&subject.name, &subject.form, Some("NULL")),
                    &self.names[list].value.clone(),
                );
                self.block(format!("if ({list})"), |code| {
                    code.pick(&last, &model[own], list, false);
                    code.assume(format!("{} == NULL", place(model[own].next(), &last)));
                });
                last
            }
            (Role::Blank, ..) if subject.passing == Passing::Global => String::new(),
            (Role::Blank, ..) if subject.passing == Passing::Handle => return self.data(subject),
            (Role::Member(_) | Role::Detached | Role::Isolated | Role::Blank, .., Some(own)) => {
                self.cell(subject, &model[own])
            }
            (Role::Blank, ..) if subject.list.or(subject.iterator).is_some() => {
                self.allocated(&subject.name, &subject.form)
            }
            _ => return self.data(subject),
        };
        [value, String::new()]
    }

    /// Makes the arguments, assumes the conditions, and calls the function.
    pub fn call_on_any_input(&mut self) {
        let (contract, interface) = (self.contract, self.interface);
        for id in contract.inputs() {
            let (subject, [value, length]) = (&contract.subjects[id], self.input(id));
            let mut given = if subject.passing == Passing::Handle {
                format!("&{value}")
            } else {
                value.clone()
            };
            if subject.may_be_nil && self.is_told_from_nil(subject) {
                given = self.declare(
                    &format!("{}_given", subject.name),
                    &Form::Void.pointer(),
                    Some(&given),
                );
                let has_part = contract.subjects.iter().any(|other| {
                    [Role::Member(id), Role::Last(id), Role::Iterator(id)].contains(&other.role)
                });
                self.block(format!("if ({})", self.any()), |code| {
                    code.store(&given, "NULL");
                    if !length.is_empty() && !has_part {
                        code.assume(format!("{length} == 0"));
                    }
                });
            }
            // The copy would keep the block from leaking, so it is made only where it is needed.
            let is_asked_for = subject.passing == Passing::Handle
                && contract.claims.iter().any(|claim| claim.fact == Fact::Freed(id));
            let before = if is_asked_for {
                self.declare("before", &subject.form, Some(&value))
            } else {
                value.clone()
            };
            self.names[id] = Names { value, before, given, lengths: [length, String::new()] };
        }
        contract.conditions.iter().for_each(|test| self.assume(test.text(self)));
        let parameters =
            contract.subjects.iter().zip(&self.names).filter(|(subject, _)| subject.is_parameter());
        let call = call_text(
            interface,
            contract.function,
            parameters.map(|(subject, names)| {
                if subject.passing == Passing::Copy {
                    format!("*{}", names.value)
                } else {
                    names.given.clone()
                }
            }),
        );
        let (Some(result), form) =
            (contract.result(), &interface.functions[contract.function].result)
        else {
            return self.line(call + ";");
        };
        let mut value = self.declare("result", form, Some(&call));
        if form.record().is_some() {
            value = self.declare(
                "address",
                &contract.subjects[result].form,
                Some(&format!("&{value}")),
            );
        }
        self.names[result].value = value;
    }
}
