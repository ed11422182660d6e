//! Runs the user's compiler as the preprocessor, so that the program is the one that it would compile.

use std::ffi::OsString;
use std::fs;
use std::io::{self, Read};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc;

use encoding_rs::WINDOWS_1252;

use super::Unit;
use super::flags::{Flag, harmless};
use super::target::PROBE;
use crate::budget::Budget;
use crate::source::{Diagnostic, Origin, Source};

const MOST_MEBIBYTES: u64 = 64;

/// Fallback headers, which the preprocessor finds only if the system has none of the same name.
const SPARE_HEADERS: [(&str, &str); 2] = [
    ("conio.h", "int getch(void), getche(void), kbhit(void);\nvoid clrscr(void);\n"),
    // This empty stub lets the headers of a 64-bit glibc work with `-m32`.
    ("gnu/stubs-32.h", ""),
];

pub struct Input<'a> {
    pub path: &'a Path,
    pub source: &'a Source,
    pub origin: Origin,
    /// Whether the compiler can read the file itself. It cannot read a pipe or UTF-16, so those are copied.
    pub is_plain_file: bool,
}

/// The compiler and its leading arguments, from the `CC` environment variable. The default is `cc`.
fn compiler() -> (String, Vec<String>) {
    let whole = std::env::var("CC").unwrap_or_default();
    if Path::new(&whole).is_file() {
        return (whole, Vec::new());
    }
    let mut words = whole.split_whitespace().map(str::to_owned);
    (words.next().unwrap_or("cc".to_owned()), words.collect())
}

/// Writes the probe, the fallback headers and, if needed, a copy of the input into `folder`.
/// Returns the compiler arguments that name the input.
fn prepare(folder: &Path, input: &Input<'_>) -> io::Result<Vec<OsString>> {
    fs::write(folder.join("target.h"), PROBE)?;
    fs::create_dir_all(folder.join("spare/gnu"))?;
    for (name, text) in SPARE_HEADERS {
        fs::write(folder.join("spare").join(name), text)?;
    }
    // GCC passes the base name to its compiler proper as a separate argument, where a leading `@`
    // would name a file of options.
    let is_options =
        input.path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"@"));
    if input.is_plain_file && !is_options {
        return Ok(vec![harmless(input.path)]);
    }
    let (copy, name) =
        (folder.join("copy.c"), input.source.name.replace('\\', r"\\").replace('"', "\\\""));
    let text = match input.is_plain_file {
        true => fs::read(input.path)?,
        false => input.source.text().into(),
    };
    let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&text);
    fs::write(&copy, [format!("#line 1 \"{name}\"\n").as_bytes(), text].concat())?;
    Ok(vec!["-iquote".into(), harmless(input.path.parent().unwrap_or(input.path)), harmless(&copy)])
}

pub fn preprocess(input: &Input<'_>, flags: &[Flag], budget: &Budget) -> Result<Unit, Diagnostic> {
    let cannot = |cause: String| {
        Diagnostic::new(format!("cannot preprocess {}: {cause}", input.source.name))
    };
    let folder = tempfile::tempdir().map_err(|error| cannot(error.to_string()))?;
    let named = prepare(folder.path(), input).map_err(|error| cannot(error.to_string()))?;
    let ((program, own_flags), words) =
        (compiler(), Vec::from_iter(flags.iter().flat_map(Flag::words)));
    let mut command = Command::new(&program);
    command
        .args(&own_flags)
        .args(["-E", "-w", "-include"])
        .arg(harmless(&folder.path().join("target.h")));
    command.args(&words).arg("-idirafter").arg(harmless(&folder.path().join("spare")));
    command.args(["-x", "c"]).args(named);
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(&mut command, 0);
    let child = command.spawn().map_err(|error| {
        cannot(format!("`{program}` does not start: {}", error.kind()))
            .help("install a C compiler, name one in CC, or give a preprocessed `.i` file")
    })?;
    let (text, is_legacy) = match String::from_utf8(output_of(child, budget).map_err(cannot)?) {
        Ok(text) => (text, false),
        Err(error) => {
            (WINDOWS_1252.decode_without_bom_handling(error.as_bytes()).0.into_owned(), true)
        }
    };
    let own_flags = Flag::of_command(&[vec![program], own_flags].concat(), Path::new("."));
    let strange_flag = flags
        .iter()
        .chain(&own_flags)
        .find_map(|flag| if let Flag::Strange(word) = flag { Some(word.clone()) } else { None });
    Ok(Unit { text, origin: input.origin, is_as_written: false, is_legacy, strange_flag })
}

fn kill(child: &mut Child) {
    // Kill the whole process group, since `cc` is only a driver that starts the real preprocessor.
    #[cfg(unix)]
    let _ = rustix::process::kill_process_group(
        rustix::process::Pid::from_child(child),
        rustix::process::Signal::KILL,
    );
    _ = child.kill();
}

/// Collects the child's standard output within the time and size limits, or returns why that failed.
fn output_of(mut child: Child, budget: &Budget) -> Result<Vec<u8>, String> {
    let (output, errors, most) = (child.stdout.take(), child.stderr.take(), MOST_MEBIBYTES << 20);
    let drained = |pipe: Option<Box<dyn Read + Send>>| {
        let mut bytes = Vec::new();
        pipe.map(|pipe| pipe.take(most + 1).read_to_end(&mut bytes));
        bytes
    };
    let (output, errors) = std::thread::scope(|scope| {
        let (sender, receiver) = mpsc::channel();
        scope.spawn(move || sender.send(drained(output.map(|pipe| Box::new(pipe) as _))));
        let errors = scope.spawn(move || drained(errors.map(|pipe| Box::new(pipe) as _)));
        let output = match receiver.recv_timeout(budget.time_left()) {
            Ok(bytes) if bytes.len() as u64 > most => {
                Err(format!("the result is larger than {MOST_MEBIBYTES} MiB"))
            }
            Ok(bytes) => Ok(bytes),
            Err(_) => Err("the time limit was reached (--timeout)".to_owned()),
        };
        if output.is_err() {
            kill(&mut child);
        }
        (output, errors.join().unwrap_or_default())
    });
    if child.wait().is_ok_and(|status| status.success()) || output.is_err() {
        return output;
    }
    let errors = String::from_utf8_lossy(&errors);
    let first = errors.lines().find(|line| line.contains("error")).or(errors.lines().next());
    Err(first.unwrap_or("the compiler failed").replace(char::is_control, " "))
}
