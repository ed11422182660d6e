//! The folder of `--emit-smt`.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use rustc_hash::FxHashSet;

use super::{Failure, Fallible, files};

pub(super) struct Scripts {
    folder: PathBuf,
    taken: Mutex<FxHashSet<String>>,
}

impl Scripts {
    pub fn open(folder: Option<&Path>) -> Fallible<Option<Scripts>> {
        let Some(folder) = folder else { return Ok(None) };
        fs::create_dir_all(folder).map_err(|error| {
            Failure::new(format!(
                "cannot make the folder {}: {}",
                folder.display(),
                files::describe(&error)
            ))
        })?;
        Ok(Some(Scripts { folder: folder.to_owned(), taken: Mutex::default() }))
    }

    /// Writes the scripts as `NAME-0001.smt2` and so on. A `+` is appended to a name that is already taken.
    pub fn write(&self, name: &str, scripts: impl Iterator<Item = String>) -> Fallible<()> {
        let words =
            name.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty());
        let mut stem = Vec::from_iter(words).join("-");
        while self.taken.lock().is_ok_and(|mut taken| !taken.insert(stem.clone())) {
            stem.push('+');
        }
        (1..).zip(scripts).try_for_each(|(number, script)| {
            files::write(&self.folder.join(format!("{stem}-{number:04}.smt2")), &script)
        })
    }
}
