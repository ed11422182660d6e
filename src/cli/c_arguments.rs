//! The options for C.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches, ValueEnum};

use super::terminal;
use crate::c::{self, Flag};
use crate::load::{CSettings, Fallible, Loader};

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum DataModel {
    /// `long` and pointers have 32 bits
    #[value(name = "ILP32", alias = "ilp32")]
    Ilp32,
    /// `long` and pointers have 64 bits
    #[value(name = "LP64", alias = "lp64")]
    Lp64,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "C")]
pub(super) struct CArguments {
    /// Look for headers in this folder
    #[arg(short = 'I', value_name = "DIR")]
    folders: Vec<PathBuf>,
    #[command(flatten)]
    macros: Macros,
    /// Read this header before each file; also `-include FILE`
    #[arg(long = "include", value_name = "FILE")]
    headers: Vec<PathBuf>,
    /// The edition of C, as the compiler names it; also `-std=NAME` [default: the compiler's]
    #[arg(long = "std", value_name = "NAME", value_parser = standard)]
    standard: Option<String>,
    /// Take files and their flags from a build's compile_commands.json
    #[arg(short = 'p', value_name = "FILE.json")]
    pub database: Option<PathBuf>,
    /// Verify only this function: against a spec over its parameters and `result`, or else as a library's
    #[arg(long, value_name = "FUNCTION")]
    pub entry: Option<String>,
    /// Check only what this SV-COMP property file asks for
    #[arg(long, value_name = "FILE.prp", conflicts_with = "entry")]
    pub property: Option<PathBuf>,
    /// At the exit, also reject the blocks that globals still reach
    #[arg(long, conflicts_with = "entry")]
    check_cleanup: bool,
    /// Do not check for leaks
    #[arg(long, conflicts_with = "check_cleanup")]
    allow_leaks: bool,
    /// Let malloc, calloc and realloc return NULL
    #[arg(long)]
    malloc_may_fail: bool,
    /// Let any read fail, any fopen return NULL, and text read with no bound have any length
    #[arg(long)]
    input_may_fail: bool,
    /// The sizes of types [default: the compiler's, or for a `.i` file as its size_t has it]
    #[arg(long, value_enum, value_name = "MODEL")]
    data_model: Option<DataModel>,
    /// Has no effect, since the system's headers are always read. Scripts may still pass it.
    #[arg(long, hide = true)]
    system_headers: bool,
}

impl CArguments {
    pub fn loader(&self) -> Fallible<Loader> {
        let (flags, decisive_option) = (self.flags(), self.decisive_option());
        let (database, property) = (self.database.clone(), self.property.clone());
        let settings = CSettings { flags, database, property, decisive_option };
        Loader::new(terminal::read, settings, |options| self.apply_to(options))
    }

    fn flags(&self) -> Vec<Flag> {
        let folders = self.folders.iter().cloned().map(Flag::Folder);
        let mut flags = Vec::from_iter(folders.chain(self.macros.0.iter().cloned()));
        flags.extend(self.headers.iter().cloned().map(Flag::Include));
        flags.extend(self.standard.clone().map(Flag::Standard));
        flags.extend((self.data_model == Some(DataModel::Ilp32)).then_some(Flag::Ilp32));
        flags
    }

    fn apply_to(&self, options: &mut c::Options) {
        options.entry = self.entry.clone();
        options.malloc_may_fail = self.malloc_may_fail;
        options.input_may_fail = self.input_may_fail;
        options.allows_leaks = self.allow_leaks;
        options.cleanup = options.cleanup.max(self.check_cleanup.then_some(c::Cleanup::AtExit));
        options.data_model = self.data_model.map(|model| match model {
            DataModel::Ilp32 => c::DataModel::Ilp32,
            DataModel::Lp64 => c::DataModel::Lp64,
        });
    }

    /// The first option that is given and changes what is checked.
    fn decisive_option(&self) -> Option<&'static str> {
        let options = [
            ("--entry", self.entry.is_some()),
            ("--property", self.property.is_some()),
            ("--check-cleanup", self.check_cleanup),
            ("--allow-leaks", self.allow_leaks),
            ("--malloc-may-fail", self.malloc_may_fail),
            ("--input-may-fail", self.input_may_fail),
        ];
        options.into_iter().find_map(|(name, is_given)| is_given.then_some(name))
    }
}

/// The long option that a compiler's `-std=` or `-include` stands for.
pub(super) fn respelled(word: OsString) -> OsString {
    match word.to_str() {
        Some(text) if text == "-include" || text.starts_with("-std=") => format!("-{text}").into(),
        _ => word,
    }
}

fn standard(text: &str) -> Result<String, &'static str> {
    let is_name =
        !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b':');
    is_name.then(|| text.to_owned()).ok_or("expected a name such as c99 or gnu17")
}

fn macro_name(text: &str) -> Result<String, &'static str> {
    let is_name = text.starts_with(|first: char| first.is_alphabetic() || "_$".contains(first));
    is_name.then(|| text.to_owned()).ok_or("expected the name of a macro")
}

/// `-D` and `-U`, in the order in which they are given.
#[derive(Debug)]
struct Macros(Vec<Flag>);

impl Args for Macros {
    fn augment_args(command: Command) -> Command {
        let option = |name, letter| {
            Arg::new(name).short(letter).action(ArgAction::Append).value_parser(macro_name)
        };
        command
            .arg(option("define", 'D').value_name("NAME[=VALUE]").help("Define a macro"))
            .arg(option("undefine", 'U').value_name("NAME").help("Undefine a macro"))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Macros::augment_args(command)
    }
}

impl FromArgMatches for Macros {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let given = |name, flag: fn(String) -> Flag| {
            let values = matches.get_many::<String>(name).into_iter().flatten().cloned().map(flag);
            matches.indices_of(name).into_iter().flatten().zip(values)
        };
        let mut all =
            Vec::from_iter(given("define", Flag::Define).chain(given("undefine", Flag::Undefine)));
        all.sort_by_key(|&(place, _)| place);
        Ok(Macros(all.into_iter().map(|(_, flag)| flag).collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Macros::from_arg_matches(matches).map(|macros| *self = macros)
    }
}
