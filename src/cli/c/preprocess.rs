//! Runs the system's preprocessor.

use std::ffi::OsString;
use std::io::{self, Read, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc;

use tempfile::TempDir;

use crate::budget::Budget;
use crate::cli::files::{self, MAX_MEBIBYTES};
use crate::cli::{Failure, Fallible};

/// What list code needs of the common headers. The system's take longer to read than most proofs do.
const HEADERS: [(&str, &str); 5] = [
    ("assert.h", include_str!("headers/assert.h")),
    ("stddef.h", include_str!("headers/stddef.h")),
    ("stdio.h", include_str!("headers/stdio.h")),
    ("stdlib.h", include_str!("headers/stdlib.h")),
    ("string.h", include_str!("headers/string.h")),
];

/// The name that the preprocessor gives to what it is fed.
pub(super) const FED: &str = "<stdin>";

pub(super) fn small_headers() -> io::Result<TempDir> {
    let folder = tempfile::tempdir()?;
    HEADERS.iter().try_for_each(|(name, text)| std::fs::write(folder.path().join(name), text))?;
    Ok(folder)
}

pub(super) enum Text<'a> {
    File(&'a Path),
    Fed(&'a str),
}

fn kill(child: &mut Child) {
    // `cc` only starts the program that does the work.
    #[cfg(unix)]
    let _ = rustix::process::kill_process_group(
        rustix::process::Pid::from_child(child),
        rustix::process::Signal::KILL,
    );
    _ = child.kill();
}

pub(super) fn preprocess(
    name: &str,
    text: Text<'_>,
    options: &[OsString],
    budget: &Budget,
) -> Fallible<String> {
    let cannot = |cause: &str| Failure::new(format!("cannot preprocess {name}: {cause}"));
    let mut command = Command::new("cc");
    command
        .args(["-E", "-w", "-std=gnu11"])
        .args(options)
        .args(["-x", "c"])
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    match text {
        // A name that starts with `-` or `@` would be taken for options.
        Text::File(path) if path.to_string_lossy().starts_with(['-', '@']) => {
            command.arg(Path::new(".").join(path)).stdin(Stdio::null())
        }
        Text::File(path) => command.arg(path).stdin(Stdio::null()),
        Text::Fed(_) => command.arg("-").stdin(Stdio::piped()),
    };
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(&mut command, 0);
    let mut child = command.spawn().map_err(|error| {
        let mut failure = cannot(&format!("`cc` does not start: {}", files::describe(&error)));
        failure.diagnostic.help =
            Some("install a C compiler, or give a preprocessed `.i` file".to_owned());
        failure
    })?;
    let (input, output, errors, most) =
        (child.stdin.take(), child.stdout.take(), child.stderr.take(), MAX_MEBIBYTES << 20);
    let drained = |pipe: Option<Box<dyn Read + Send>>| {
        let mut bytes = Vec::new();
        pipe.map(|pipe| pipe.take(most + 1).read_to_end(&mut bytes));
        bytes
    };
    let (output, errors) = std::thread::scope(|scope| {
        if let (Some(mut input), Text::Fed(text)) = (input, text) {
            scope.spawn(move || input.write_all(text.as_bytes()));
        }
        let (sender, receiver) = mpsc::channel();
        scope.spawn(move || sender.send(drained(output.map(|pipe| Box::new(pipe) as _))));
        let errors = scope.spawn(move || drained(errors.map(|pipe| Box::new(pipe) as _)));
        let output = match receiver.recv_timeout(budget.time_left()) {
            Ok(bytes) if bytes.len() as u64 > most => {
                Err(format!("the result is larger than {MAX_MEBIBYTES} MiB"))
            }
            Ok(bytes) => Ok(bytes),
            Err(_) => Err("the time limit was reached (--timeout)".to_owned()),
        };
        if output.is_err() {
            kill(&mut child);
        }
        (output, errors.join().unwrap_or_default())
    });
    match (output, child.wait()) {
        (Err(cause), _) => Err(cannot(&cause)),
        (Ok(bytes), Ok(status)) if status.success() => {
            Ok(String::from_utf8_lossy(&bytes).into_owned())
        }
        _ => {
            let errors = String::from_utf8_lossy(&errors);
            let first =
                errors.lines().find(|line| line.contains("error")).or(errors.lines().next());
            Err(cannot(&first.unwrap_or("`cc` failed").replace(char::is_control, " ")))
        }
    }
}
