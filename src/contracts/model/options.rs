//! What else a slot of a structure could hold.

use super::places::Term;
use super::structure::{Content, Holder, Model, Nil, Slot, StructureId};
use crate::c::interface::{Form, Interface};

/// The contents that the slot's type allows. The slots that make up the shape have none. `constants` are
/// values that it might be fixed to.
pub fn options(
    interface: &Interface,
    model: &Model,
    id: StructureId,
    slot: &Slot,
    constants: &[Term],
) -> Vec<Content> {
    use Content::{
        AtLink, Borrowed, Callback, Cursor, Last, LastIfAny, LastLink, Link, Opaque, Owned, Owner,
        Previous, PreviousLink,
    };
    let structure = &model[id];
    let (link, list) =
        (structure.shape.link_form(), structure.over.map_or(structure, |list| &model[list]));
    let is_of_list = !slot.is_of_cell && structure.over.is_none();
    let may_be_owner = !is_of_list
        && matches!(list.holder, Holder::Header(_))
        && [list.form(), Form::Void.pointer()].contains(&slot.form);
    let mut all = match &slot.form {
        _ if matches!(slot.content, Content::Sentinel | Content::First | Content::Next) => {
            return Vec::new();
        }
        _ if slot.content == Last && structure.is_held_by_last() => return Vec::new(),
        form if *form == link && is_of_list => vec![Last, LastIfAny, Cursor],
        form if *form == link && slot.is_of_cell => vec![Previous, Opaque],
        form if *form == link => vec![Cursor, AtLink],
        form if form.pointee() == Some(&link) => vec![if is_of_list {
            LastLink
        } else if slot.is_of_cell {
            PreviousLink
        } else {
            Link
        }],
        form if form.is_integer() && is_of_list => {
            vec![Content::Length, Content::Number, Content::Positive]
        }
        form if form.callback().is_some() => vec![Callback(Nil::Allowed), Callback(Nil::Never)],
        Form::Pointer(to) if interface.size(to).is_none() => {
            vec![Opaque, Owned(Nil::Allowed), Owned(Nil::Never)]
        }
        Form::Pointer(_) => vec![
            Opaque,
            Borrowed(Nil::Allowed),
            Borrowed(Nil::Never),
            Owned(Nil::Allowed),
            Owned(Nil::Never),
        ],
        form => vec![Content::plain(form)],
    };
    let fits = |constant: &&Term| match constant {
        Term::Number(value) => {
            slot.form.is_integer() && slot.form.word().is_some_and(|word| word.holds(value))
        }
        Term::Function(_) => slot.form.callback().is_some(),
        _ => slot.form.pointee().is_some(),
    };
    all.extend(may_be_owner.then_some(Owner));
    all.extend(constants.iter().filter(fits).cloned().map(Content::Fixed));
    all.push(Content::Unset);
    all
}

/// Whether the change gives up something that the code may rely on, so that it could hide a function that breaks it.
pub fn is_weakening(from: &Content, to: &Content) -> bool {
    matches!(to, Content::Unset | Content::LastIfAny)
        || !from.is_data() && !matches!(from, Content::Cursor | Content::AtLink)
        || matches!(from, Content::Fixed(_) | Content::Positive)
}
