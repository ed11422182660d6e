//! The facts of a `structure` section. Each slot has one, and a section is read by finding the structure that has them all.

use crate::c::interface::Interface;
use crate::contracts::model::guesses::{Guesses, with_shape};
use crate::contracts::model::options::options;
use crate::contracts::model::places::{Notation, Place, Term};
use crate::contracts::model::structure::{
    Bound, Content, Holder, Model, Nil, Slot, Structure, StructureId,
};
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::Name;
use crate::syntax::normalised;

/// The name for a structure within its facts.
pub fn variable(structure: &Structure) -> &str {
    match structure.holder {
        Holder::Globals => &structure.name,
        _ if structure.over.is_some() => "it",
        _ => "x",
    }
}

/// What a slot holds, said of the structure `own`. `None` where that goes without saying.
pub fn fact(structure: &Structure, slot: &Slot, own: &str) -> Option<String> {
    let cell = if own == "c" { "d" } else { "c" };
    let (shape, place) = (
        &structure.shape,
        slot.place.text(if slot.is_of_cell { cell } else { own }, Notation::Spec),
    );
    let list = if structure.over.is_some() { format!("owner({own})") } else { own.to_owned() };
    let [ahead, beyond] =
        [&shape.before, &shape.after].map(|bound| bound.term().text(&list, Notation::Spec));
    let link = if let Place::Member(_, member) = &slot.place { &member.path[..] } else { "" };
    let first = || structure.first().text(own, Notation::Spec);
    let optional = |word: &str, nil: &Nil| {
        if *nil == Nil::Allowed {
            format!("{place} = nil or {word}({place})")
        } else {
            format!("{word}({place})")
        }
    };
    let said = match &slot.content {
        Content::Number | Content::Letters | Content::Bytes | Content::First => return None,
        Content::Next => {
            return Some(match shape.after {
                Bound::Wraps => format!("ring[{link}]({})", first()),
                Bound::Sentinel(_) => format!("lseg[{link}]({}, {beyond})", first()),
                Bound::Nil | Bound::Anything => format!("list[{link}]({})", first()),
            });
        }
        Content::Previous => {
            return Some(match shape.before {
                Bound::Anything => format!("backlinks[{link}]({own})"),
                Bound::Wraps => format!("backlinks[{link}]({own}, last({own}))"),
                Bound::Nil | Bound::Sentinel(_) => format!("backlinks[{link}]({own}, {ahead})"),
            });
        }
        Content::Positive => format!("{place} > 0"),
        Content::Unset => format!("blank({place})"),
        Content::Fixed(term) => format!("{place} = {}", term.text(own, Notation::Spec)),
        Content::Opaque => format!("opaque({place})"),
        Content::Callback(nil) => optional("callback", nil),
        Content::Borrowed(nil) => optional("borrowed", nil),
        Content::Owned(nil) => optional("owned", nil),
        Content::Length => format!("{place} = len({own})"),
        Content::Sentinel => format!("sentinel({place})"),
        Content::Last if matches!(shape.before, Bound::Sentinel(_)) => {
            format!("{place} = last({own}, {ahead})")
        }
        Content::Last => format!("{place} = last({own})"),
        Content::LastIfAny => format!("len({own}) > 0 => {place} = last({own})"),
        Content::LastLink => format!("{place} = last_link({own})"),
        Content::Cursor => format!("{place} = {beyond} or {place} in cells({list})"),
        Content::PreviousLink => format!("*{place} = {cell}"),
        Content::Owner => format!("{place} = {list}"),
        Content::Link => format!("{place} in links({list})"),
        Content::AtLink => format!(
            "{place} = nil or {place} = *{}",
            structure.place_of(&Content::Link)?.text(own, Notation::Spec)
        ),
    };
    Some(if slot.is_of_cell { format!("forall {cell} in cells({own}): {said}") } else { said })
}

fn embedding(
    interface: &Interface,
    Structure { shape, over, .. }: &Structure,
    own: &str,
) -> Option<String> {
    (shape.element != shape.link && over.is_none()).then(|| {
        format!(
            "embedded[{}]({own}, {})",
            shape.embedding.path, interface.records[shape.element].name
        )
    })
}

/// All the facts: the shape, then the header, then the cells.
pub fn facts(interface: &Interface, structure: &Structure, own: &str) -> Vec<String> {
    let mut slots = Vec::from_iter(&structure.slots);
    slots.sort_by_key(|slot| {
        (
            slot.content != Content::Sentinel,
            slot.content != Content::Next,
            slot.content != Content::Previous,
            slot.is_of_cell,
        )
    });
    slots
        .into_iter()
        .filter_map(|slot| fact(structure, slot, own))
        .chain(embedding(interface, structure, own))
        .collect()
}

/// A shape with the contents that the given facts name, and what keeps it from being the one that is meant.
struct Match {
    model: Model,
    missing: Vec<String>,
    unmatched: Vec<usize>,
    /// All that could be said of a structure of this shape.
    possible: Vec<String>,
}

fn matched(
    interface: &Interface,
    mut model: Model,
    id: StructureId,
    own: &str,
    given: &[Option<String>],
) -> Match {
    let constant = |text: &str| {
        text.replace(' ', "")
            .parse()
            .ok()
            .map(Term::Number)
            .or((interface.unused(text) != text).then(|| Term::Function(text.into())))
    };
    let constants =
        given.iter().flatten().filter_map(|fact| constant(fact.rsplit_once("= ")?.1.trim()));
    let constants = Vec::from_iter(constants.chain([Term::Nil]));
    let (mut unmatched, mut missing, mut possible) =
        (Vec::from_iter(0..given.len()), Vec::new(), Vec::new());
    let mut is_given = |fact: &String| {
        let (wanted, before) = (normalised(fact), unmatched.len());
        possible.push(fact.clone());
        unmatched.retain(|&place| wanted.is_none() || given[place] != wanted);
        unmatched.len() < before
    };
    for place in model[id].slots.indices() {
        let (structure, slot) = (&model[id], &model[id].slots[place]);
        let options = options(interface, &model, id, slot, &constants);
        if options.is_empty() {
            missing.extend(fact(structure, slot, own).filter(|fact| !is_given(fact)));
            continue;
        }
        let is_link =
            [Some(&slot.form), slot.form.pointee()].contains(&Some(&structure.shape.link_form()));
        let unsaid = if is_link { Content::Unset } else { Content::plain(&slot.form) };
        let said = options.into_iter().find(|content| {
            fact(structure, &Slot { content: content.clone(), ..slot.clone() }, own)
                .as_ref()
                .is_some_and(&mut is_given)
        });
        model[id].slots[place].content = said.unwrap_or(unsaid);
    }
    missing.extend(embedding(interface, &model[id], own).filter(|fact| !is_given(fact)));
    Match { model, missing, unmatched, possible }
}

/// The model in which the structure has the given facts.
pub fn read(
    interface: &Interface,
    guesses: &Guesses,
    model: &Model,
    id: StructureId,
    own: &str,
    (given, span): (&[Name], Span),
) -> Result<Model, Diagnostic> {
    let texts = Vec::from_iter(given.iter().map(|fact| normalised(&fact.text)));
    let shapes = guesses[id].iter().flat_map(|guess| {
        let mut own = guess.clone();
        own.shape = if own.over.is_some() { model[id].shape.clone() } else { own.shape };
        let mut loose = own.clone();
        loose.shape.before = Bound::Anything;
        let may_be_loose = own.shape.before == Bound::Nil && own.over.is_none();
        [own].into_iter().chain(may_be_loose.then_some(loose))
    });
    let each =
        shapes.map(|shape| matched(interface, with_shape(model, id, shape), id, own, &texts));
    let Some(best) = each.min_by_key(|own| own.missing.len() + own.unmatched.len()) else {
        return Ok(model.clone());
    };
    match (best.unmatched.first(), best.missing.first()) {
        (None, None) => Ok(best.model),
        (None, Some(missing)) => {
            Err(Diagnostic::at(span, "the structure's shape is not fully given")
                .help(format!("add `{missing};`")))
        }
        (Some(&place), _) => {
            let mut near = best.possible;
            near.sort_by(|one, other| {
                strsim::sorensen_dice(other, &given[place].text)
                    .total_cmp(&strsim::sorensen_dice(one, &given[place].text))
            });
            let near =
                Vec::from_iter(near.iter().take(3).map(|fact| format!("`{fact}`"))).join(", ");
            Err(Diagnostic::at(given[place].span, "this is no fact that the structure can have")
                .help(format!("each member gets one fact; the nearest are {near}")))
        }
    }
}
