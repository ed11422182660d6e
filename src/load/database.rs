//! A build's `compile_commands.json`. Its commands are never run: only their flags are read.

use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::failure::{Failure, Fallible};
use super::files::{self, is_c};
use crate::c::Flag;

#[derive(Deserialize)]
struct Entry {
    directory: PathBuf,
    file: PathBuf,
    arguments: Option<Vec<String>>,
    command: Option<String>,
}

/// The C files of a build with their flags. A file with several entries keeps its first.
#[derive(Default)]
pub struct Database(Vec<(PathBuf, Vec<Flag>)>);

impl Database {
    /// Reads a compilation database. `path` is the file, or the folder that holds `compile_commands.json`.
    pub fn read(path: &Path) -> Fallible<Database> {
        let path = if path.is_dir() { path.join("compile_commands.json") } else { path.to_owned() };
        let cannot =
            |cause: String| Failure::new(format!("cannot read {}: {cause}", files::name(&path)));
        let entries: Vec<Entry> = serde_json::from_str(files::read_as_saved(&path)?.0.text())
            .map_err(|error| cannot(error.to_string()))?;
        let (mut database, here) =
            (Database::default(), std::env::current_dir().unwrap_or_default());
        for Entry { directory, file, arguments, command } in entries {
            let directory = path.parent().unwrap_or(&path).join(directory);
            let file = PathBuf::from_iter(directory.join(file).components());
            let file =
                file.strip_prefix(&here).or(file.strip_prefix(".")).unwrap_or(&file).to_owned();
            let words = arguments.or_else(|| shlex::split(&command?));
            let words = words.ok_or_else(|| {
                cannot(format!("{} has no command that can be read", files::name(&file)))
            })?;
            if is_c(&file) && database.flags(&file).is_none() {
                database.0.push((file, Flag::of_command(&words, &directory)));
            }
        }
        if database.0.is_empty() {
            Err(cannot("it lists no C file".to_owned()))
        } else {
            Ok(database)
        }
    }

    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.0.iter().map(|(file, _)| file)
    }

    pub fn flags(&self, path: &Path) -> Option<&[Flag]> {
        let is_same =
            |file: &Path| file.file_name() == path.file_name() && files::are_same(file, path);
        self.0.iter().find(|(file, _)| is_same(file)).map(|(_, flags)| &flags[..])
    }
}
