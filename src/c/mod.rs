//! The C front end: from source files to the same flow graph as for WHILE, over the memory blocks of
//! [`Memory`](crate::ir::Memory).
//!
//! ```text
//! files ─ preprocess ─ positions ─ parser ─ tree ─ lower ─ ir
//! ```
//!
//! It fails closed. Only listed types, attributes, pragmas, builtins and library functions are understood.
//! Anything else becomes an unmodelled step, which blocks a proof only if a run reaches it.

mod constants;
mod conversions;
mod flags;
pub mod interface;
mod layout;
mod library;
mod literals;
mod lower;
mod markers;
mod operators;
mod options;
mod origins;
mod parser;
mod positions;
mod preprocess;
mod property;
mod target;
mod tokens;
mod tree;
mod types;
mod usage;

pub use self::flags::Flag;
use self::interface::Interface;
pub use self::options::{Caller, Cleanup, DataModel, Options};
use self::parser::{Externals, FileScope, parse};
use self::positions::{Positions, Range, ReadHeader};
pub use self::preprocess::{Input, preprocess};
pub use self::property::parse_properties;
use self::target::{Processor, Target};
pub use self::tokens::one_line;
use self::tree::{Mistake, Strength, Tree};
use crate::budget::Budget;
use crate::ir::Program;
use crate::source::Source;
use crate::source::{Diagnostic, Language, Origin, Sources};
use crate::syntax::ast::Clause;

/// A translation unit after preprocessing.
#[derive(Clone)]
pub struct Unit {
    text: String,
    origin: Origin,
    /// Whether the text is the user's own file, as opposed to output of the preprocessor.
    is_as_written: bool,
    /// Whether the bytes were not valid UTF-8 and were decoded as Windows-1252.
    is_legacy: bool,
    /// An unrecognised compiler flag, which may change what the program means.
    strange_flag: Option<String>,
}

impl Unit {
    /// Makes a unit of a file that is already preprocessed.
    pub fn as_written(text: &str, origin: Origin, is_legacy: bool) -> Unit {
        Unit { text: text.to_owned(), origin, is_as_written: true, is_legacy, strange_flag: None }
    }

    pub fn with_origin(self, origin: Origin) -> Unit {
        Unit { origin, ..self }
    }

    /// Whether the unit defines the function. This is judged from the tokens, without parsing.
    pub fn defines(&self, function: &str) -> bool {
        let words = Vec::from_iter(tokens::tokens(&self.text).into_iter().map(|token| token.text));
        let mut depth = 0;
        (0..words.len()).any(|place| {
            depth += tokens::nesting(words[place]);
            let after =
                || words.get(place + 1 + tokens::group(words[place + 1..].iter().copied())?);
            depth == 0
                && words[place..].starts_with(&[function, "("])
                && after().is_some_and(|&word| !matches!(word, ";" | "," | "__attribute__"))
        })
    }
}

impl Positions<'_> {
    fn diagnostic(&self, Mistake { message, range, help, other }: &Mistake) -> Diagnostic {
        let diagnostic =
            Diagnostic { help: help.clone(), ..Diagnostic::at(self.site(*range), message) };
        other.iter().fold(diagnostic, |all, &(range, label)| all.mark(self.site(range), label))
    }
}

/// Parses, links and lowers the units as one program. Headers that its spans point into are added
/// to `sources`.
pub fn lower(
    units: &[Unit],
    sources: &mut Sources,
    read: ReadHeader<'_>,
    clauses: &[Clause],
    options: &Options,
    budget: &Budget,
) -> Result<Program, Diagnostic> {
    with_tree(units, sources, read, options, |tree, positions, _| {
        lower::lower(tree, positions, clauses, options, budget)
    })
}

/// What the units offer to a caller. With an entry function, only that is to be checked.
pub fn interfaces(
    units: &[Unit],
    sources: &mut Sources,
    read: ReadHeader<'_>,
    options: &Options,
) -> Result<Vec<Interface>, Diagnostic> {
    let is_header = |unit: &&Unit| sources.from(unit.origin).name.ends_with(".h");
    let headers = Vec::from_iter(units.iter().filter(is_header).map(|unit| unit.origin));
    with_tree(units, sources, read, options, |tree, positions, scopes| {
        Ok(interface::reading::all(tree, positions, scopes, &headers, options.entry.as_deref()))
    })
}

/// Parses and links the units, and hands over the tree with the file scope of each.
fn with_tree<T>(
    units: &[Unit],
    sources: &mut Sources,
    read: ReadHeader<'_>,
    options: &Options,
    then: impl FnOnce(&Tree, &Positions<'_>, &[FileScope]) -> Result<T, Diagnostic>,
) -> Result<T, Diagnostic> {
    sources.language = Language::C;
    let library = Unit::as_written(library::SOURCE, Origin::Program, false);
    let caller = options.caller.as_ref().map(|caller| {
        let origin = Origin::Included(sources.included.push(Source::new("caller.c", &caller.text)));
        (
            caller.host,
            ["enum { NULL };", &caller.text].map(|text| Unit::as_written(text, origin, false)),
        )
    });
    let (mut positions, mut probed, mut of_caller) =
        (Positions::new(sources.clone(), read), None, Range::default());
    let mut ranges = Vec::from_iter(units.iter().enumerate().map(|(place, unit)| {
        let mut range = positions.add(unit);
        let words = positions.tokens[range.start..].iter().map(|token| token.text);
        if let Some((target, count)) = Target::probed(words).filter(|_| !unit.is_as_written) {
            (probed, range.start) = (probed.or(Some(target)), range.end.min(range.start + count));
        }
        for part in caller.iter().filter(|(host, _)| *host == place).flat_map(|(_, parts)| parts) {
            of_caller = positions.add(part);
            range.end = of_caller.end;
        }
        (unit, range)
    }));
    ranges.push((&library, positions.add(&library)));
    let mut target = probed.unwrap_or_default();
    match options.data_model {
        Some(DataModel::Ilp32) => target.processor = Processor::I386,
        Some(DataModel::Lp64) if target.processor == Processor::I386 => {
            target.processor = Processor::X86_64
        }
        Some(DataModel::Lp64) | None => {}
    }
    let may_infer_model = probed.is_none() && options.data_model.is_none();
    let result = linked(&positions, &ranges, target, may_infer_model)
        .map_err(|mistake| positions.diagnostic(&mistake))
        .and_then(|(tree, scopes)| then(&Tree { caller: of_caller, ..tree }, &positions, &scopes));
    *sources = positions.into_sources();
    result
}

/// Parses and links the units into one tree. The last unit must be `library.c`.
fn linked(
    positions: &Positions<'_>,
    units: &[(&Unit, Range)],
    target: Target,
    may_infer_model: bool,
) -> Result<(Tree, Vec<FileScope>), Mistake> {
    let mut scopes = Vec::new();
    let (mut tree, mut externals) = (Tree::new(target), Externals::default());
    for (place, &(unit, range)) in units.iter().enumerate() {
        let exports = parse(&positions.tokens, range, unit.is_legacy, &mut tree, &mut externals);
        // A preprocessed file may be for another machine: if its `size_t` has 32 bits, start over for i386.
        if may_infer_model && exports.size_t_bits == Some(32) {
            return linked(
                positions,
                units,
                Target { processor: Processor::I386, ..target },
                false,
            );
        }
        if place + 1 == units.len() {
            (tree.library, tree.library_start) = (exports.linked?, range.start);
            break;
        }
        scopes.push(exports.scope);
        for (name, entity) in exports.linked? {
            let known = *tree.names.entry(name.clone()).or_insert(entity);
            if tree.declared(known).strength == Strength::Undefined {
                tree.names.insert(name, entity);
            }
        }
        let flag = unit.strange_flag.as_ref().map(|flag| format!("the compiler flag `{flag}`"));
        let processor =
            (target.processor == Processor::Other).then(|| "the compiler's target".to_owned());
        tree.obstacles.extend(flag.or(processor).map(|what| (what.into(), range.last())));
    }
    Ok((tree, scopes))
}
