//! The callbacks that a generated caller passes. Each returns any value, and changes nothing.

use std::sync::Arc;

use super::model::places::{Notation, Term};
use crate::c::interface::{Form, Interface, Signature};

/// Which values a caller gives where a contract allows many.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Values {
    /// All, for a proof.
    All,
    /// Only some that a run can compute with: short strings, and a few addresses for opaque pointers.
    Some,
}

pub fn all(interface: &Interface) -> impl Iterator<Item = &Arc<Signature>> {
    interface.forms.iter().filter_map(Form::callback)
}

pub fn name(interface: &Interface, signature: &Arc<Signature>) -> String {
    match all(interface).position(|own| own == signature) {
        Some(place @ 1..) => interface.unused(&format!("callback{}", place + 1)),
        _ => interface.unused("callback"),
    }
}

fn chooser(interface: &Interface, spelling: &str) -> String {
    interface.unused(&format!("nondet_{}", spelling.trim_start_matches('_').replace(' ', "_")))
}

/// An expression for any number of the type that is spelt so.
pub fn any(interface: &Interface, spelling: &str) -> String {
    chooser(interface, spelling) + "()"
}

/// An expression for any pointer of the caller's.
pub fn any_pointer(interface: &Interface, values: Values) -> String {
    let [one, other] = [1, 2].map(|number| Term::Opaque(number).text("", Notation::C));
    match values {
        Values::All => format!("(void *){}", any(interface, "unsigned long")),
        Values::Some => format!("({} ? {one} : {other})", any(interface, "int")),
    }
}

pub fn mentions(code: &str, name: &str) -> bool {
    code.split(|letter: char| !letter.is_alphanumeric() && letter != '_').any(|word| word == name)
}

fn definition(interface: &Interface, signature: &Arc<Signature>, values: Values) -> String {
    let declared = |form: &Form, name: &str| match interface
        .size(form)
        .filter(|_| !matches!(form, Form::Bytes(_)))
    {
        Some(_) => interface.declaration(form, name),
        None => format!("int {name}"),
    };
    let parameters = Vec::from_iter(
        signature
            .parameters
            .iter()
            .zip(1..)
            .map(|(form, place)| declared(form, &interface.unused(&format!("a{place}")))),
    );
    let head = format!("{}({})", name(interface, signature), parameters.join(", "));
    let result = match (&signature.result, values) {
        (Form::Number(_, spelling), Values::All) => any(interface, spelling),
        (Form::Number(..), Values::Some) => any(interface, "int"),
        (Form::Pointer(_), Values::All) => any_pointer(interface, values),
        (Form::Pointer(_), Values::Some) => {
            format!("{} ? NULL : {}", any(interface, "int"), Term::Opaque(1).text("", Notation::C))
        }
        _ => return format!("static void {head} {{}}\n"),
    };
    format!("static {} {{ return {result}; }}\n", declared(&signature.result, &head))
}

/// The callbacks that the code mentions, and the declarations of the sources of values that it or they call.
pub fn used_by(interface: &Interface, code: &str, values: Values) -> String {
    let used = all(interface).filter(|signature| mentions(code, &name(interface, signature)));
    let callbacks =
        String::from_iter(used.map(|signature| definition(interface, signature, values)));
    let results = all(interface).map(|signature| &signature.result);
    let numbers = interface.forms.iter().chain(results).filter_map(|form| {
        if let Form::Number(_, spelling) = form { Some(*spelling) } else { None }
    });
    let spellings = std::collections::BTreeSet::from_iter(numbers.chain(["int", "unsigned long"]));
    let choosers = spellings.into_iter().map(|spelling| (spelling, chooser(interface, spelling)));
    let called = choosers.filter(|(_, name)| mentions(code, name) || mentions(&callbacks, name));
    String::from_iter(called.map(|(spelling, name)| format!("{spelling} {name}(void);\n")))
        + &callbacks
}
