//! Reads C files, and tells which of them make one program.

mod arguments;
mod database;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use indexmap::IndexSet;

pub(super) use self::arguments::{CArguments, respelled};
use self::database::Database;
use super::encoding::Encoding;
use super::{Failure, Fallible, files};
use crate::budget::Budget;
use crate::c::{self, Flag, Options, Unit, parse_properties};
use crate::ir::Program;
use crate::source::{Origin, Source, Sources};
use crate::syntax::ast::Clause;

pub(super) fn is_c(path: &Path) -> bool {
    files::has_extension(path, &["c", "i"])
}

/// The files of one program.
#[derive(Clone)]
pub(super) struct Build {
    /// It gives the program its name.
    pub main: PathBuf,
    pub linked: Vec<PathBuf>,
}

impl Build {
    pub fn of(main: &Path) -> Build {
        Build { main: main.to_owned(), linked: Vec::new() }
    }

    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.main].into_iter().chain(&self.linked)
    }
}

/// Serves all the files of one command.
pub(super) struct Reader<'a> {
    pub arguments: &'a CArguments,
    options: Options,
    database: Database,
}

impl<'a> Reader<'a> {
    pub fn new(arguments: &'a CArguments) -> Fallible<Self> {
        let read = |path: &PathBuf| {
            let sources = Sources::new(files::read(path)?);
            parse_properties(sources.program.text())
                .map_err(|error| Failure::within(&sources, error))
        };
        let mut options = Options::new(arguments.property.as_ref().map(read).transpose()?);
        arguments.apply_to(&mut options);
        let database = arguments.database.as_deref().map(Database::read).transpose()?;
        Ok(Reader { arguments, options, database: database.unwrap_or_default() })
    }

    pub fn property_file(&self) -> Option<String> {
        self.arguments.property.as_deref().map(files::name)
    }

    /// `None` if it cannot be read. A pipe is not tried, since it can be read only once.
    fn defines_entry(&self, path: &Path, budget: &Budget) -> Option<bool> {
        let (source, saved) =
            files::read_as_saved(Some(path).filter(|path| path.is_file())?).ok()?;
        let unit = self.unit(path, &source, Some(saved.encoding), Origin::Program, budget).ok()?;
        Some(unit.defines(self.options.entry.as_deref().unwrap_or("main")))
    }

    /// The one program that the files make, if just one of them defines `main`.
    pub fn as_one_program(&self, paths: &[PathBuf], budget: &Budget) -> Option<Build> {
        let mut main = None;
        for path in paths.iter().filter(|_| paths.len() > 1 && self.options.entry.is_none()) {
            if self.defines_entry(path, budget)? && main.replace(path).is_some() {
                return None;
            }
        }
        Some(linked_to(main?, paths))
    }

    /// `--link`.
    pub fn linked(&self, paths: &[PathBuf], budget: &Budget) -> Option<Build> {
        let main = paths.iter().find(|path| self.defines_entry(path, budget) == Some(true));
        Some(linked_to(main.or(paths.first())?, paths))
    }

    /// `-p`: each file that defines `main`, with all that do not. If some are `named`, only those.
    pub fn programs_of_database(&self, named: &[PathBuf], budget: &Budget) -> Vec<Build> {
        let is_named = |file: &PathBuf| named.iter().any(|path| files::are_same(path, file));
        let all = named.iter().chain(self.database.files().filter(|file| !is_named(file))).cloned();
        let (mut mains, others): (Vec<_>, Vec<_>) =
            all.partition(|path| self.defines_entry(path, budget) == Some(true));
        if mains.iter().any(is_named) {
            mains.retain(is_named);
        }
        mains.extend(others.first().filter(|_| mains.is_empty()).cloned());
        mains.iter().map(|main| linked_to(main, &others)).collect()
    }

    /// The program that a file belongs to, for the commands that take one.
    pub fn program_of(&self, main: &Path, linked: &[PathBuf], budget: &Budget) -> Build {
        let named = [&[main.to_owned()], linked].concat();
        let found = self
            .arguments
            .database
            .as_ref()
            .and_then(|_| self.programs_of_database(&named, budget).into_iter().next());
        found.unwrap_or(linked_to(main, linked))
    }

    fn flags(&self, path: &Path) -> Vec<Flag> {
        [self.database.flags(path).unwrap_or_default(), &self.arguments.flags()].concat()
    }

    /// The flags of all the files, for a command that is shown to the user.
    pub fn shell_flags(&self, build: &Build) -> Vec<String> {
        let quoted = |word: &OsString| {
            shlex::try_quote(&word.to_string_lossy()).unwrap_or_default().into_owned()
        };
        let each = build.files().map(|path| {
            Vec::from_iter(self.flags(path).iter().flat_map(Flag::words).map(|word| quoted(&word)))
                .join(" ")
        });
        IndexSet::<String>::from_iter(each.filter(|flags| !flags.is_empty())).into_iter().collect()
    }

    /// With no `encoding`, the file cannot be read again.
    fn unit(
        &self,
        path: &Path,
        source: &Source,
        encoding: Option<Encoding>,
        origin: Origin,
        budget: &Budget,
    ) -> Fallible<Unit> {
        if files::has_extension(path, &["i"]) {
            return Ok(Unit::as_written(source.text(), origin, encoding == Some(Encoding::Legacy)));
        }
        let is_plain_file = matches!(encoding, Some(Encoding::Utf8 | Encoding::Legacy));
        let flags = self.flags(path);
        c::preprocess(&c::Input { path, source, origin, is_plain_file }, &flags, budget)
            .map_err(|error| Failure::within(&Sources::new(source.clone()), error))
    }

    /// Adds the linked files and the headers to the `sources`.
    pub fn lower(
        &self,
        build: &Build,
        sources: &mut Sources,
        clauses: &[Clause],
        budget: &Budget,
    ) -> Fallible<Program> {
        let read =
            |path: &Path| files::read_as_saved(Some(path).filter(|path| path.is_file())?).ok();
        let encoding = |path| read(path).map(|(_, saved)| saved.encoding);
        let mut units = vec![self.unit(
            &build.main,
            &sources.program,
            encoding(&build.main),
            Origin::Program,
            budget,
        )?];
        for path in &build.linked {
            let origin = Origin::Included(sources.included.push(files::read(path)?));
            units.push(self.unit(path, sources.from(origin), encoding(path), origin, budget)?);
        }
        c::lower(&units, sources, &|path| Some(read(path)?.0), clauses, &self.options, budget)
            .map_err(|error| Failure::within(sources, error))
    }
}

/// A file that is named twice is linked once.
fn linked_to(main: &Path, files: &[PathBuf]) -> Build {
    let mut build = Build::of(main);
    for file in files.iter().filter(|&file| file != main && !files::are_same(file, main)) {
        if !build.linked.iter().any(|known| files::are_same(known, file)) {
            build.linked.push(file.clone());
        }
    }
    build
}
