//! SV-COMP's property files.

use crate::source::{Diagnostic, Origin, Span};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Property {
    ValidFree,
    ValidDeref,
    ValidMemtrack,
    ValidMemcleanup,
    NeverCalls(String),
}

pub fn parse_properties(text: &str) -> Result<Vec<Property>, Diagnostic> {
    let mut start = 0;
    let lines = text.split_inclusive('\n').filter_map(|line| {
        let span = Span { origin: Origin::Program, start, end: start + line.trim_end().len() };
        start += line.len();
        let words = String::from_iter(line.split_whitespace());
        (!words.is_empty()).then(|| property(&words).ok_or_else(|| unknown(span)))
    });
    match lines.collect::<Result<Vec<_>, _>>()? {
        none if none.is_empty() => Err(unknown(Span { origin: Origin::Program, start: 0, end: 0 })),
        all => Ok(all),
    }
}

fn property(line: &str) -> Option<Property> {
    Some(match line.strip_prefix("CHECK(init(main()),LTL(G")?.strip_suffix("))")? {
        "valid-free" => Property::ValidFree,
        "valid-deref" => Property::ValidDeref,
        "valid-memtrack" => Property::ValidMemtrack,
        "valid-memcleanup" => Property::ValidMemcleanup,
        other => {
            Property::NeverCalls(other.strip_prefix("!call(")?.strip_suffix("())")?.to_owned())
        }
    })
}

fn unknown(span: Span) -> Diagnostic {
    Diagnostic::at(span, "this is no property that shapeproof checks").help(
        "each line is `CHECK( init(main()), LTL(G P) )`, where P is valid-free, valid-deref, valid-memtrack, valid-memcleanup or `! call(reach_error())`",
    )
}
