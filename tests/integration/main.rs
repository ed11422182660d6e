//! Tests of the `shapeproof` binary, in one crate so that they link once.

#![cfg(test)]

mod analyze;
mod c;
mod c_builds;
mod command_line;
mod coursework;
mod docs;
mod findings;
mod formats;
mod grading;
mod input;
mod libraries;
mod limits;
mod native;
mod precision;
mod programs;
mod release;
mod soundness;
mod textbook;

use std::fs;
use std::path::Path;

use serde_json::Value;

struct Finished {
    status: i32,
    stdout: String,
    stderr: String,
}

impl Finished {
    fn json(&self) -> Value {
        serde_json::from_str(&self.stdout)
            .unwrap_or_else(|error| panic!("{error}: {}{}", self.stdout, self.stderr))
    }
}

fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn shapeproof_in(folder: &Path, arguments: &[&str], stdin: &str) -> Finished {
    let mut command = assert_cmd::Command::new(env!("CARGO_BIN_EXE_shapeproof"));
    let output = command.current_dir(folder).args(arguments).write_stdin(stdin).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Finished {
        status: output.status.code().unwrap(),
        stdout: text(output.stdout),
        stderr: text(output.stderr),
    }
}

fn shapeproof(arguments: &[&str], stdin: &str) -> Finished {
    shapeproof_in(repository(), arguments, stdin)
}

fn folder_with(files: &[(&str, &str)]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    folder
}

/// The files of a folder of the repository, by their paths from its root.
fn files_in(folder: &str) -> Vec<String> {
    let entries = fs::read_dir(repository().join(folder)).unwrap();
    let files = entries.map(Result::unwrap).filter(|entry| entry.path().is_file());
    let mut files =
        Vec::from_iter(files.map(|entry| format!("{folder}/{}", entry.file_name().display())));
    files.sort();
    files
}

fn read(path: &str) -> String {
    fs::read_to_string(repository().join(path)).unwrap()
}
