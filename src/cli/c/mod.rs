//! Reads C files: their options, the preprocessor, and the headers that they include.

mod preprocess;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use clap::{Args, ValueEnum};
use tempfile::TempDir;

use self::preprocess::{FED, Text, preprocess, small_headers};
use super::encoding::Encoding;
use super::{Failure, Fallible, files};
use crate::budget::Budget;
use crate::ir::{self, Cleanup, Offset, Options, Program};
use crate::source::{IncludedId, Language, Origin, Source, Sources};
use crate::syntax::ast::Clause;
use crate::syntax::c::property::parse_properties;
use crate::syntax::c::{self, Markers};

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum DataModel {
    /// `long` and pointers have 32 bits
    #[value(name = "ILP32", alias = "ilp32")]
    Ilp32,
    /// They have 64
    #[value(name = "LP64", alias = "lp64")]
    Lp64,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "C")]
pub(super) struct CArguments {
    /// Look for headers in this folder
    #[arg(short = 'I', value_name = "DIR")]
    include: Vec<PathBuf>,
    /// Define a macro
    #[arg(short = 'D', value_name = "NAME[=VALUE]", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    define: Vec<String>,
    /// Take this function for the program, with a spec over its parameters and `result`
    #[arg(long, value_name = "FUNCTION")]
    pub entry: Option<String>,
    /// Check only what this SV-COMP property file asks for
    #[arg(long, value_name = "FILE.prp", conflicts_with = "entry")]
    property: Option<PathBuf>,
    /// At the exit, also reject the blocks that globals still reach
    #[arg(long, conflicts_with = "entry")]
    check_cleanup: bool,
    /// Let malloc, calloc and realloc return NULL
    #[arg(long)]
    malloc_may_fail: bool,
    /// The sizes of types [default: as the file's size_t has it]
    #[arg(long, value_enum, value_name = "MODEL")]
    data_model: Option<DataModel>,
    /// Always read the system's stdlib.h, stdio.h, string.h, stddef.h and assert.h
    #[arg(long)]
    system_headers: bool,
}

pub(super) fn is_c(path: &Path) -> bool {
    files::has_extension(path, &["c", "i"])
}

/// Serves all the files of one command.
pub(super) struct Reader<'a> {
    pub arguments: &'a CArguments,
    options: Options,
    headers: OnceLock<Option<TempDir>>,
}

impl<'a> Reader<'a> {
    pub fn new(arguments: &'a CArguments) -> Fallible<Self> {
        let read = |path: &PathBuf| {
            let sources = Sources::new(files::read(path)?);
            parse_properties(sources.program.text())
                .map_err(|error| Failure::within(&sources, error))
        };
        let mut options = Options::new(arguments.property.as_ref().map(read).transpose()?);
        (options.entry, options.malloc_may_fail) =
            (arguments.entry.clone(), arguments.malloc_may_fail);
        options.cleanup = options.cleanup.max(arguments.check_cleanup.then_some(Cleanup::AtExit));
        options.pointer_size =
            arguments.data_model.map(|model| Offset(if model == DataModel::Ilp32 { 4 } else { 8 }));
        Ok(Reader { arguments, options, headers: OnceLock::new() })
    }

    /// The first option that is given and changes what is checked. WHILE must not pass it over in silence.
    pub fn decisive_option(&self) -> Option<&'static str> {
        let CArguments { entry, property, check_cleanup, malloc_may_fail, .. } = self.arguments;
        let given = [entry.is_some(), property.is_some(), *check_cleanup, *malloc_may_fail];
        ["--entry", "--property", "--check-cleanup", "--malloc-may-fail"]
            .into_iter()
            .zip(given)
            .find_map(|(name, is_given)| is_given.then_some(name))
    }

    pub fn property_file(&self) -> Option<String> {
        self.arguments.property.as_deref().map(files::name)
    }

    /// Fills in the files that the program includes.
    pub fn lower(
        &self,
        path: &Path,
        sources: &mut Sources,
        clauses: &[Clause],
        budget: &Budget,
    ) -> Fallible<Program> {
        sources.language = Language::C;
        if files::has_extension(path, &["i"]) {
            let program = c::parse(sources.program.text(), Markers::Ignored)
                .and_then(|unit| ir::lower_c(&unit, clauses, &self.options, budget));
            return program.map_err(|error| Failure::within(sources, error));
        }
        let small = (!self.arguments.system_headers)
            .then(|| self.headers.get_or_init(|| small_headers().ok()).as_ref())
            .flatten();
        // The program may need more of a header than the small one has.
        let with_small = small
            .map(|folder| self.preprocessed(path, sources, clauses, Some(folder.path()), budget));
        match with_small {
            Some(result) if result.is_ok() || budget.poll().is_err() => result,
            _ => self.preprocessed(path, sources, clauses, None, budget),
        }
    }

    fn preprocessed(
        &self,
        path: &Path,
        sources: &mut Sources,
        clauses: &[Clause],
        headers: Option<&Path>,
        budget: &Budget,
    ) -> Fallible<Program> {
        let joined =
            |flag: &str, value: &std::ffi::OsStr| OsString::from_iter([flag.as_ref(), value]);
        let folders = self.arguments.include.iter().map(|folder| {
            joined(
                "-I",
                if folder.as_os_str().is_empty() { ".".as_ref() } else { folder.as_os_str() },
            )
        });
        let mut options = Vec::from_iter(folders.chain(
            self.arguments.define.iter().map(|definition| joined("-D", definition.as_ref())),
        ));
        options.extend(headers.map(|folder| joined("-isystem", folder.as_os_str())));
        options
            .extend((self.arguments.data_model == Some(DataModel::Ilp32)).then(|| "-m32".into()));
        // The preprocessor cannot read UTF-16, nor a pipe for a second time.
        let is_readable = path.is_file()
            && files::read_as_saved(path).is_ok_and(|(_, saved)| {
                matches!(saved.encoding, Encoding::Utf8 | Encoding::Legacy)
            });
        options.extend((!is_readable).then(|| {
            joined("-iquote", Path::new(".").join(path.parent().unwrap_or(path)).as_os_str())
        }));
        let text = if is_readable { Text::File(path) } else { Text::Fed(sources.program.text()) };
        let text = preprocess(&sources.program.name, text, &options, budget)?;
        sources.included.clear();
        let mut read = |name: &str| {
            let named = Path::new(name);
            if name == FED || named == path || named.strip_prefix(".") == Ok(path) {
                return Some((Origin::Program, sources.program.clone()));
            }
            let is_worth_reading =
                named.is_file() && headers.is_none_or(|folder| !named.starts_with(folder));
            let source: Source =
                is_worth_reading.then(|| files::read_as_saved(named).ok()).flatten()?.0;
            let id: IncludedId = sources.included.push(source.clone());
            Some((Origin::Included(id), source))
        };
        let program = c::parse(&text, Markers::Followed(&mut read))
            .and_then(|unit| ir::lower_c(&unit, clauses, &self.options, budget));
        program.map_err(|error| Failure::within(sources, error))
    }
}
