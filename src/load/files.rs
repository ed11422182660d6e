//! Finding, reading and writing files.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use super::encoding::{Saved, decode};
use super::failure::{Failure, Fallible};
use crate::source::Source;

pub const MAX_MEBIBYTES: u64 = 64;

pub fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}

pub fn name(path: &Path) -> String {
    if is_standard_input(path) {
        "<stdin>".to_owned()
    } else {
        path.display().to_string().replace(char::is_control, "\u{fffd}")
    }
}

pub fn are_same(one: &Path, other: &Path) -> bool {
    fs::canonicalize(one).is_ok_and(|one| fs::canonicalize(other).is_ok_and(|other| one == other))
}

pub fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|extension| {
        extensions.iter().any(|wanted| extension.eq_ignore_ascii_case(wanted))
    })
}

pub fn is_c(path: &Path) -> bool {
    has_extension(path, &["c", "i", "h"])
}

/// The path itself, or for a folder the wanted files under it, sorted by name. `kinds` describes
/// them in the error for a folder that has none.
pub fn expand(
    path: &Path,
    is_wanted: impl Fn(&Path) -> bool,
    kinds: &str,
) -> Fallible<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let mut files = Vec::new();
    for entry in walkdir::WalkDir::new(path).sort_by_file_name() {
        let file = entry
            .map_err(|error| Failure::new(format!("cannot read {}: {error}", name(path))))?
            .into_path();
        // Skip pipes, whose reading could block for ever, but keep broken links so that they are reported.
        if (file.is_file() || !file.exists()) && is_wanted(&file) {
            files.push(file);
        }
    }
    if files.is_empty() {
        return Err(Failure::new(format!("there is no {kinds} file in {}", name(path))));
    }
    Ok(files)
}

fn cannot_read(path: &Path, cause: &str) -> Box<Failure> {
    Failure::new(format!("cannot read {}: {cause}", name(path)))
}

pub fn read_bytes(path: &Path) -> Fallible<Vec<u8>> {
    let cannot = |cause: String| cannot_read(path, &cause);
    let (mut bytes, most) = (Vec::new(), MAX_MEBIBYTES << 20);
    let result = if is_standard_input(path) {
        io::stdin().take(most + 1).read_to_end(&mut bytes)
    } else {
        File::open(path).and_then(|file| file.take(most + 1).read_to_end(&mut bytes))
    };
    if result.map_err(|error| cannot(describe(&error)))? as u64 > most {
        return Err(cannot(format!("it is larger than {MAX_MEBIBYTES} MiB")));
    }
    Ok(bytes)
}

pub fn read_as_saved(path: &Path) -> Fallible<(Source, Saved)> {
    let (text, saved) =
        decode(&read_bytes(path)?).ok_or_else(|| cannot_read(path, "it is not a text file"))?;
    let mut source = Source::new(name(path), text);
    source.encoding = path.is_file().then_some(saved.encoding);
    Ok((source, saved))
}

/// Replaces a file atomically, so that a failure leaves the old one intact.
pub fn write(path: &Path, contents: impl AsRef<[u8]>) -> Fallible<()> {
    let replace = || {
        let metadata = fs::metadata(path).ok();
        // Write through a device such as /dev/null, or a dangling link, instead of replacing it.
        if metadata.as_ref().map_or(path.is_symlink(), |metadata| !metadata.is_file()) {
            return fs::write(path, contents);
        }
        if metadata.as_ref().is_some_and(|metadata| metadata.permissions().readonly()) {
            return Err(io::ErrorKind::PermissionDenied.into());
        }
        let target = fs::canonicalize(path).unwrap_or(path.to_owned());
        let mut file = tempfile::Builder::new()
            .make_in(target.parent().unwrap_or(Path::new(".")), |path| File::create_new(path))?;
        file.as_file_mut().write_all(contents.as_ref())?;
        metadata
            .map_or(Ok(()), |metadata| file.as_file().set_permissions(metadata.permissions()))?;
        file.persist(target).map(drop).map_err(|error| error.error)
    };
    replace().map_err(|error| {
        Failure::new(format!("cannot write {}: {}", path.display(), describe(&error)))
    })
}

/// The system's message without its error number.
pub fn describe(error: &io::Error) -> String {
    let message = error.to_string();
    message.split(" (os error").next().unwrap_or_default().to_lowercase()
}
