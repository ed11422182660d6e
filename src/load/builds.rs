//! Reads C files, and tells which of them make one program.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::database::Database;
use super::failure::{Failure, Fallible};
use super::files;
use crate::budget::Budget;
use crate::c::{self, Flag, Options, Unit, parse_properties};
use crate::source::{Encoding, Origin, Source, Sources};

/// The files of one program.
#[derive(Clone)]
pub struct Build {
    /// The file that gives the program its name, normally the one that defines `main`.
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

/// The user's settings for reading and checking C.
pub struct CSettings {
    pub flags: Vec<Flag>,
    pub database: Option<PathBuf>,
    pub property: Option<PathBuf>,
    /// The name of a given option that changes what is checked. Loading a WHILE program then fails,
    /// rather than ignoring the option.
    pub decisive_option: Option<&'static str>,
}

/// Loads programs. All the files of one command share its settings and its cache of preprocessed units.
pub struct Loader {
    /// Reads the text of a program or a spec.
    pub(super) read: fn(&Path) -> Fallible<Source>,
    pub(super) settings: CSettings,
    pub(super) options: Options,
    database: Database,
    /// Caches the files that were preprocessed to see whether they define the entry function.
    units: Mutex<FxHashMap<PathBuf, Unit>>,
}

impl Loader {
    /// Reads the property file and the compilation database. `adjust` may then change the options
    /// that the property file implies.
    pub fn new(
        read: fn(&Path) -> Fallible<Source>,
        settings: CSettings,
        adjust: impl FnOnce(&mut Options),
    ) -> Fallible<Self> {
        let properties = |path: &PathBuf| {
            let sources = Sources::new(read(path)?);
            parse_properties(sources.program.text())
                .map_err(|error| Failure::within(&sources, error))
        };
        let mut options = Options::new(settings.property.as_ref().map(properties).transpose()?);
        adjust(&mut options);
        let database =
            settings.database.as_deref().map(Database::read).transpose()?.unwrap_or_default();
        Ok(Loader { read, settings, options, database, units: Mutex::default() })
    }

    /// Whether the file defines the entry function. `None` if it cannot be read or preprocessed. A
    /// pipe is not tried, since it can be read only once.
    fn defines_entry(&self, path: &Path, budget: &Budget) -> Option<bool> {
        let unit = self.unit(path, &regular_file(path)?, Origin::Program, budget).ok()?;
        let defines = unit.defines(self.options.entry.as_deref().unwrap_or("main"));
        self.units.lock().ok()?.insert(path.to_owned(), unit);
        Some(defines)
    }

    /// Links several files as one program, if exactly one of them defines `main` and no entry is given.
    pub fn as_one_program(&self, paths: &[PathBuf], budget: &Budget) -> Option<Build> {
        let mut main = None;
        for path in paths.iter().filter(|_| paths.len() > 1 && self.options.entry.is_none()) {
            if self.defines_entry(path, budget)? && main.replace(path).is_some() {
                return None;
            }
        }
        Some(linked_to(main?, paths))
    }

    /// The program for `--link`: all the files, led by the first that defines the entry function,
    /// if any does.
    pub fn linked(&self, paths: &[PathBuf], budget: &Budget) -> Option<Build> {
        let main = paths.iter().find(|path| self.defines_entry(path, budget) == Some(true));
        Some(linked_to(main.or(paths.first())?, paths))
    }

    /// The programs for `-p`: each file that defines the entry function, linked with all that do
    /// not. If some of the former are among `named`, only their programs are returned.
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

    /// The program that a file belongs to, for the commands that take a single program.
    pub fn program_of(&self, main: &Path, linked: &[PathBuf], budget: &Budget) -> Build {
        let named = [&[main.to_owned()], linked].concat();
        let found = self
            .settings
            .database
            .as_ref()
            .and_then(|_| self.programs_of_database(&named, budget).into_iter().next());
        found.unwrap_or(linked_to(main, linked))
    }

    fn flags(&self, path: &Path) -> Vec<Flag> {
        [self.database.flags(path).unwrap_or_default(), &self.settings.flags].concat()
    }

    /// The compiler flags of all the files, shell-quoted for a command that is shown to the user.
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

    fn unit(
        &self,
        path: &Path,
        source: &Source,
        origin: Origin,
        budget: &Budget,
    ) -> Fallible<Unit> {
        if let Some(known) = self.units.lock().ok().and_then(|units| units.get(path).cloned()) {
            return Ok(known.with_origin(origin));
        }
        if files::has_extension(path, &["i"]) {
            return Ok(Unit::as_written(
                source.text(),
                origin,
                source.encoding == Some(Encoding::Legacy),
            ));
        }
        let is_plain_file = matches!(source.encoding, Some(Encoding::Utf8 | Encoding::Legacy));
        let flags = self.flags(path);
        c::preprocess(&c::Input { path, source, origin, is_plain_file }, &flags, budget)
            .map_err(|error| Failure::within(&Sources::new(source.clone()), error))
    }

    /// Preprocesses the files of a build. Adds the linked ones to `sources`.
    pub(super) fn units(
        &self,
        build: &Build,
        sources: &mut Sources,
        budget: &Budget,
    ) -> Fallible<Vec<Unit>> {
        let mut units = vec![self.unit(&build.main, &sources.program, Origin::Program, budget)?];
        for path in &build.linked {
            let origin = Origin::Included(sources.included.push((self.read)(path)?));
            units.push(self.unit(path, sources.from(origin), origin, budget)?);
        }
        Ok(units)
    }
}

pub(super) fn regular_file(path: &Path) -> Option<Source> {
    Some(files::read_as_saved(Some(path).filter(|path| path.is_file())?).ok()?.0)
}

/// The build of `main` with the other files. A file that is named twice is linked once.
fn linked_to(main: &Path, files: &[PathBuf]) -> Build {
    let mut build = Build::of(main);
    for file in files.iter().filter(|&file| file != main && !files::are_same(file, main)) {
        if !build.linked.iter().any(|known| files::are_same(known, file)) {
            build.linked.push(file.clone());
        }
    }
    build
}
