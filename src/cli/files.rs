//! Finding, reading and writing files.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use super::{Failure, Fallible};
use crate::source::Source;

const MAX_MEBIBYTES: u64 = 64;

pub(super) fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}

pub(super) fn name(path: &Path) -> String {
    if is_standard_input(path) { "<stdin>".to_owned() } else { path.display().to_string() }
}

/// The path itself, or for a folder the files under it with one of the `extensions`, in order.
pub(super) fn expand(path: &Path, extensions: &[&str]) -> Fallible<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let mut files = Vec::new();
    for entry in walkdir::WalkDir::new(path).sort_by_file_name() {
        let file = entry
            .map_err(|error| Failure::new(format!("cannot read {}: {error}", name(path))))?
            .into_path();
        if file
            .extension()
            .is_some_and(|extension| extensions.iter().any(|wanted| extension == *wanted))
            && !file.is_dir()
        {
            files.push(file);
        }
    }
    if files.is_empty() {
        return Err(Failure::new(format!(
            "there is no .{} file in {}",
            extensions.join(" or ."),
            name(path)
        )));
    }
    Ok(files)
}

pub(super) fn read(path: &Path) -> Fallible<Source> {
    let cannot = |cause: String| Failure::new(format!("cannot read {}: {cause}", name(path)));
    let (mut bytes, most) = (Vec::new(), MAX_MEBIBYTES << 20);
    let result = if is_standard_input(path) {
        io::stdin().take(most + 1).read_to_end(&mut bytes)
    } else {
        File::open(path).and_then(|file| file.take(most + 1).read_to_end(&mut bytes))
    };
    if result.map_err(|error| cannot(describe(&error)))? as u64 > most {
        return Err(cannot(format!("it is larger than {MAX_MEBIBYTES} MiB")));
    }
    let text = String::from_utf8(bytes).map_err(|error| {
        let valid = &error.as_bytes()[..error.utf8_error().valid_up_to()];
        let line = 1 + valid.iter().filter(|&&byte| byte == b'\n').count();
        cannot(format!("line {line} is not UTF-8 text; save the file as UTF-8"))
    })?;
    let text = if text.contains('\n') { text } else { text.replace('\r', "\n") };
    Ok(Source::new(name(path), text.strip_prefix('\u{feff}').unwrap_or(&text)))
}

/// Replaces a file in one step, so that a failure leaves the old one whole.
pub(super) fn write(path: &Path, text: &str) -> Fallible<()> {
    let replace = || {
        let Some(metadata) = fs::metadata(path).ok().filter(fs::Metadata::is_file) else {
            // There is nothing to lose, and a device such as /dev/null must not be replaced.
            return fs::write(path, text);
        };
        if metadata.permissions().readonly() {
            return Err(io::ErrorKind::PermissionDenied.into());
        }
        let target = fs::canonicalize(path)?;
        let mut file = tempfile::NamedTempFile::new_in(target.parent().unwrap_or(Path::new(".")))?;
        file.write_all(text.as_bytes())?;
        file.as_file().set_permissions(metadata.permissions())?;
        file.persist(target).map(drop).map_err(|error| error.error)
    };
    replace().map_err(|error| {
        Failure::new(format!("cannot write {}: {}", path.display(), describe(&error)))
    })
}

/// The system's message without its error number.
pub(super) fn describe(error: &io::Error) -> String {
    let message = error.to_string();
    message.split(" (os error").next().unwrap_or_default().to_lowercase()
}
