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

pub use self::flags::Flag;
pub use self::options::{Cleanup, DataModel, Options};
use self::parser::{Externals, parse};
use self::positions::{Positions, Range, ReadHeader};
pub use self::preprocess::{Input, preprocess};
pub use self::property::parse_properties;
use self::target::{Processor, Target};
pub use self::tokens::one_line;
use self::tree::{Mistake, Strength, Tree};
use crate::budget::Budget;
use crate::ir::Program;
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
    sources.language = Language::C;
    let library = Unit::as_written(library::SOURCE, Origin::Program, false);
    let (mut positions, mut probed) = (Positions::new(sources.clone(), read), None);
    let mut ranges = Vec::from_iter(units.iter().map(|unit| {
        let mut range = positions.add(unit);
        let words = positions.tokens[range.start..].iter().map(|token| token.text);
        if let Some((target, count)) = Target::probed(words).filter(|_| !unit.is_as_written) {
            (probed, range.start) = (probed.or(Some(target)), range.end.min(range.start + count));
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
    let tree = linked(&positions, &ranges, target, may_infer_model)
        .map_err(|mistake| positions.diagnostic(&mistake));
    let program = tree.and_then(|tree| lower::lower(&tree, &positions, clauses, options, budget));
    *sources = positions.into_sources();
    program
}

/// Parses and links the units into one tree. The last unit must be `library.c`.
fn linked(
    positions: &Positions<'_>,
    units: &[(&Unit, Range)],
    target: Target,
    may_infer_model: bool,
) -> Result<Tree, Mistake> {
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
    Ok(tree)
}
