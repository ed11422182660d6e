//! Where reports go.

use std::io::{self, Write};
use std::path::Path;

use super::arguments::{Common, Format};
use super::{Failure, Fallible, Status, files};
use crate::report::json;

/// Standard output, written as it comes, or a file, written at the end.
pub(super) struct Output<'a> {
    common: &'a Common,
    /// The JSON field that lists a file's results.
    list: &'static str,
    held: String,
    has_part: bool,
}

impl<'a> Output<'a> {
    pub fn new(common: &'a Common) -> Fallible<Self> {
        let is_source = |path: &&Path| {
            path.extension().is_some_and(|extension| {
                ["while", "spec", "claims"].iter().any(|own| extension == *own)
            })
        };
        match common.output.as_deref().filter(is_source).filter(|path| path.exists()) {
            Some(path) => Err(Failure::new(format!(
                "the report would overwrite {}; name another file after -o",
                path.display()
            ))),
            None => Ok(Output { common, list: "checks", held: String::new(), has_part: false }),
        }
    }

    pub fn listing(self, list: &'static str) -> Self {
        Output { list, ..self }
    }

    fn file(&self) -> Option<&Path> {
        self.common.output.as_deref().filter(|path| !files::is_standard_input(path))
    }

    pub fn write(&mut self, text: &str) -> Fallible<()> {
        if self.file().is_none() {
            return to_standard_output(text);
        }
        self.held.push_str(text);
        Ok(())
    }

    /// The report on one of several files. As text, a blank line sets it off from the one before.
    pub fn write_part(&mut self, report: &str) -> Fallible<()> {
        let is_set_off =
            std::mem::replace(&mut self.has_part, true) && self.common.format == Format::Text;
        self.write(&format!("{}{report}", if is_set_off { "\n" } else { "" }))
    }

    /// Shows bad input on standard error, and gives the file its line in a JSON report.
    pub fn fail(&mut self, path: &Path, failure: &Failure) -> Fallible<Status> {
        if self.common.format == Format::Json {
            self.write(&json::error(
                &files::name(path),
                self.list,
                &failure.diagnostic,
                failure.sources.as_ref(),
            ))?;
        }
        Ok(failure.print())
    }

    /// With nothing to report, an earlier report stays as it is.
    pub fn finish(self) -> Fallible<()> {
        self.file()
            .filter(|_| !self.held.is_empty())
            .map_or(Ok(()), |path| files::write(path, &self.held))
    }
}

/// A reader that has gone, as after `| head`, is no error.
pub(super) fn to_standard_output(text: &str) -> Fallible<()> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(Failure::new(format!(
            "cannot write to standard output: {}",
            files::describe(&error)
        ))),
        _ => Ok(()),
    }
}

pub(super) fn to_standard_error(text: &str) {
    // There is nowhere left to report a failure of this write.
    let _ = io::stderr().write_all(text.as_bytes());
}
