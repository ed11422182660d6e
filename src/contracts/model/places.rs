//! The little of C that a caller needs: places, values and statements, which can be run and printed.

use std::sync::Arc;

use crate::c::interface::{Form, FunctionId, Interface, Member};
use crate::integer::Integer;
use crate::ir::Offset;

/// Where the pointers lie that stand for the caller's own data. No block is there, so a use of one shows.
const FIRST_OPAQUE: i64 = 0x10000;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Place {
    /// In the description of a structure: the variable that holds it, or that points to one of its cells.
    Root,
    Variable(Arc<str>, Form),
    Member(Arc<Place>, Arc<Member>),
    Target(Term, Form),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Term {
    Nil,
    Number(Integer),
    Opaque(u8),
    Function(Arc<str>),
    /// A string of so many letters.
    Text(usize),
    /// A new heap block for the type that is spelt so.
    Allocation(Arc<str>, Offset),
    Load(Arc<Place>),
    Address(Arc<Place>),
    /// The pointer less so many bytes, as the type that is spelt so.
    Cast(Arc<Term>, Arc<str>, Offset),
}

#[derive(Clone, Debug)]
pub enum Action {
    Declare(Arc<str>, Form, Option<Term>),
    Store(Place, Term),
    /// Clears a variable whose block the library has taken over. Only a leak depends on that.
    Forget(Place),
    Free(Term),
    Call {
        function: FunctionId,
        arguments: Vec<Term>,
        result: Option<(Arc<str>, Form)>,
    },
}

/// A spec leaves out the casts that C needs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Notation {
    C,
    Spec,
}

pub fn opaque_address(number: u8) -> Offset {
    Offset(FIRST_OPAQUE + 0x100 * i64::from(number))
}

pub fn is_opaque(address: Offset) -> bool {
    (FIRST_OPAQUE / 2..4 * FIRST_OPAQUE).contains(&address.0)
}

impl Place {
    pub fn member(self, member: &Arc<Member>) -> Place {
        if member.path.is_empty() { self } else { Place::Member(self.into(), member.clone()) }
    }

    pub fn load(&self) -> Term {
        Term::Load(self.clone().into())
    }

    pub fn address(&self) -> Term {
        if let Place::Target(pointer, _) = self {
            pointer.clone()
        } else {
            Term::Address(self.clone().into())
        }
    }

    /// `None` for the root, which is a pointer.
    pub fn form(&self) -> Option<&Form> {
        match self {
            Place::Root => None,
            Place::Variable(_, form) | Place::Target(_, form) => Some(form),
            Place::Member(_, member) => Some(&member.form),
        }
    }

    /// The name of the innermost member, or of the variable.
    pub fn name(&self) -> &str {
        match self {
            Place::Variable(name, _) => name,
            Place::Member(_, member) => member.path.rsplit('.').next().unwrap_or_default(),
            Place::Root | Place::Target(..) => "",
        }
    }

    pub fn rooted(&self, root: &Place) -> Place {
        match self {
            Place::Root => root.clone(),
            Place::Variable(..) => self.clone(),
            Place::Member(whole, member) => whole.rooted(root).member(member),
            Place::Target(pointer, form) => pointer.rooted(root).target(form),
        }
    }

    pub fn text(&self, root: &str, notation: Notation) -> String {
        match self {
            Place::Root => root.to_owned(),
            Place::Variable(name, _) => name.to_string(),
            Place::Target(pointer, _) => format!("*{}", pointer.text(root, notation)),
            Place::Member(whole, member) => match &**whole {
                Place::Target(pointer, _) => {
                    format!("{}->{}", enclosed(pointer.text(root, notation)), member.path)
                }
                other => format!("{}.{}", other.text(root, notation), member.path),
            },
        }
    }
}

/// The expression, in parentheses if it starts with a prefix operator or a cast.
fn enclosed(text: String) -> String {
    if text.starts_with(['*', '&']) || text.starts_with('(') && !text.starts_with("((") {
        format!("({text})")
    } else {
        text
    }
}

impl Term {
    pub fn allocation(interface: &Interface, form: &Form) -> Term {
        let size = interface.size(form);
        let spelling = match (form, size) {
            (Form::Letters(size) | Form::Bytes(size), _) => format!("char[{}]", size.0),
            (_, Some(_)) => interface.spelling(form),
            (_, None) => "char[0]".to_owned(),
        };
        Term::Allocation(spelling.into(), size.unwrap_or_default())
    }

    pub fn target(self, form: &Form) -> Place {
        Place::Target(self, form.clone())
    }

    pub fn cast(self, interface: &Interface, to: &Form, less: Offset) -> Term {
        Term::Cast(self.into(), interface.spelling(to).into(), less)
    }

    pub fn rooted(&self, root: &Place) -> Term {
        match self {
            Term::Load(place) => place.rooted(root).load(),
            Term::Address(place) => place.rooted(root).address(),
            Term::Cast(inner, to, less) => Term::Cast(inner.rooted(root).into(), to.clone(), *less),
            other => other.clone(),
        }
    }

    pub fn text(&self, root: &str, notation: Notation) -> String {
        match self {
            Term::Nil => if notation == Notation::C { "NULL" } else { "nil" }.to_owned(),
            Term::Number(value) if i64::try_from(value).is_err() && notation == Notation::C => {
                format!("{value}ULL")
            }
            Term::Number(value) => value.to_string(),
            Term::Opaque(number) => format!("(void *){:#x}", opaque_address(*number).0),
            Term::Function(name) => name.to_string(),
            Term::Text(length) => format!("\"{}\"", "a".repeat(*length)),
            Term::Allocation(of, _) => format!("malloc(sizeof({of}))"),
            Term::Load(place) => place.text(root, notation),
            Term::Address(place) if matches!(place.form(), Some(Form::Letters(_))) => {
                place.text(root, notation)
            }
            Term::Address(place) => format!("&{}", place.text(root, notation)),
            Term::Cast(inner, ..) if notation == Notation::Spec => inner.text(root, notation),
            Term::Cast(inner, to, Offset::ZERO) => format!("({to}){}", inner.text(root, notation)),
            Term::Cast(inner, to, less) => {
                format!("({to})((char *){} - {})", inner.text(root, notation), less.0)
            }
        }
    }
}

/// A call as C. An argument that the function takes as a `void *` or a `void **` is cast.
pub fn call_text(
    interface: &Interface,
    function: FunctionId,
    arguments: impl IntoIterator<Item = String>,
) -> String {
    let function = &interface.functions[function];
    let each = function.parameters.iter().zip(arguments).map(|(parameter, argument)| {
        if parameter.is_untyped { format!("(void *){argument}") } else { argument }
    });
    format!("{}({})", function.name, Vec::from_iter(each).join(", "))
}

impl Action {
    pub fn text(&self, interface: &Interface) -> String {
        let text = |term: &Term| term.text("", Notation::C);
        match self {
            Action::Declare(name, form, None) => format!("{};", interface.declaration(form, name)),
            Action::Declare(name, form, Some(value)) => {
                format!("{} = {};", interface.declaration(form, name), text(value))
            }
            Action::Store(place, value) => match place.form() {
                Some(Form::Letters(_)) => {
                    format!("strcpy({}, {});", text(&place.address()), text(value))
                }
                Some(Form::Bytes(size)) => {
                    format!("memset({}, 0, {});", text(&place.address()), size.0)
                }
                _ => format!("{} = {};", text(&place.load()), text(value)),
            },
            Action::Forget(place) => format!("{} = NULL;", text(&place.load())),
            Action::Free(block) => format!("free({});", text(block)),
            Action::Call { function, arguments, result } => {
                let kept =
                    result.as_ref().map(|(name, form)| interface.declaration(form, name) + " = ");
                format!(
                    "{}{};",
                    kept.unwrap_or_default(),
                    call_text(interface, *function, arguments.iter().map(text))
                )
            }
        }
    }
}
