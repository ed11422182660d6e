//! Where reports go, and how the parts for several files become one.

use std::path::Path;

use clap::ValueEnum;
use serde_json::Value;

use super::arguments::{Common, Format};
use super::terminal::{
    harmless, harmless_json, is_plain, say, to_standard_error, to_standard_output,
};
use super::{Failure, Fallible, Status, files};
use crate::report::grades::{self, Column, Row};
use crate::report::picture::{self, Section};
use crate::report::{html, json, sarif};
use crate::source::Diagnostic;

/// What a command can write.
pub(super) struct Kind {
    pub command: &'static str,
    /// The formats that the command has besides text, JSON and pictures.
    pub formats: &'static [Format],
    /// The JSON field that lists a file's results.
    pub list: &'static str,
    pub columns: &'static [Column],
}

/// The report on one file. Only what the format needs is filled in.
#[derive(Default)]
pub(super) struct Part {
    pub text: String,
    pub sections: Vec<Section>,
    pub results: Vec<Value>,
    pub rows: Vec<Row>,
}

impl From<String> for Part {
    fn from(text: String) -> Self {
        Part { text, ..Part::default() }
    }
}

impl From<Vec<Section>> for Part {
    fn from(sections: Vec<Section>) -> Self {
        Part { sections, ..Part::default() }
    }
}

pub(super) struct Output<'a> {
    common: &'a Common,
    kind: &'a Kind,
    /// The parts of the report that are not written yet.
    held: Part,
    has_text: bool,
}

impl<'a> Output<'a> {
    pub fn new(common: &'a Common, kind: &'a Kind) -> Fallible<Self> {
        let formats =
            [&[Format::Text, Format::Json, Format::Svg, Format::Dot, Format::Tikz], kind.formats]
                .concat();
        if !formats.contains(&common.format) {
            let names = formats
                .iter()
                .filter_map(|format| Some(format.to_possible_value()?.get_name().to_owned()));
            return Err(Failure::new(format!(
                "`{}` has only the formats {}",
                kind.command,
                Vec::from_iter(names).join(", ")
            )));
        }
        let is_source = |path: &&Path| {
            path.extension().is_some_and(|extension| {
                ["while", "spec", "claims", "cfg", "answer", "fun", "c", "i", "h", "prp"]
                    .iter()
                    .any(|own| extension == *own)
            })
        };
        match common.output.as_deref().filter(is_source).filter(|path| path.exists()) {
            Some(path) => Err(Failure::new(format!(
                "the report would overwrite {}; name another file after -o",
                path.display()
            ))),
            None => Ok(Output { common, kind, held: Part::default(), has_text: false }),
        }
    }

    fn file(&self) -> Option<&Path> {
        self.common.output.as_deref().filter(|path| !files::is_standard_input(path))
    }

    pub fn rows(&self) -> &[Row] {
        &self.held.rows
    }

    /// Adds the report on one file. Text and JSON for standard output are written at once; the rest is held.
    pub fn add(&mut self, Part { text, sections, results, rows }: Part) -> Fallible<()> {
        let format = self.common.format;
        let is_set_off = format == Format::Text
            && !text.is_empty()
            && std::mem::replace(&mut self.has_text, true);
        self.held.text.push_str(if is_set_off { "\n" } else { "" });
        // Move the text where possible, since a table can be large.
        if self.held.text.is_empty() {
            self.held.text = text
        } else {
            self.held.text.push_str(&text)
        }
        self.held.sections.extend(sections);
        self.held.results.extend(results);
        self.held.rows.extend(rows);
        match format {
            Format::Text | Format::Json if self.file().is_none() => {
                let text = std::mem::take(&mut self.held.text);
                self.deliver(&text)
            }
            _ => Ok(()),
        }
    }

    /// Shows bad input on standard error, and gives the file its place in the report.
    pub fn fail(&mut self, path: &Path, failure: &Failure) -> Fallible<Status> {
        let (name, diagnostic, sources) =
            (&files::name(path), &failure.diagnostic, failure.sources.as_ref());
        if failure.limit.is_some() {
            return self.give_up(name, &diagnostic.message);
        }
        let part = match self.common.format {
            Format::Json => json::error(name, self.kind.list, diagnostic, sources).into(),
            Format::Html => html::error(name, diagnostic, sources).into(),
            Format::Sarif => {
                Part { results: vec![sarif::error(name, diagnostic, sources)], ..Part::default() }
            }
            _ => Part {
                rows: vec![grades::bare_row(name, "error", diagnostic, sources)],
                ..Part::default()
            },
        };
        self.add(part).map(|()| failure.print())
    }

    /// Reports a file as unknown because it met a limit before its checks had verdicts.
    fn give_up(&mut self, name: &str, reason: &str) -> Fallible<Status> {
        let mut part = Part::default();
        part.rows.push(grades::bare_row(name, "unknown", &Diagnostic::new(reason), None));
        match self.common.format {
            Format::Text => part.text = format!("{name}: unknown\n  {reason}\n"),
            Format::Json => part.text = json::undecided(name, self.kind.list, reason),
            Format::Html => part.text = html::undecided(name, reason),
            Format::Sarif => part.results.push(sarif::undecided(name, reason)),
            Format::Csv => {}
            _ => to_standard_error(&format!("error: {name}: {reason}\n")),
        }
        self.add(part).map(|()| Status::Unknown)
    }

    /// Writes what is held. If there is no text or picture to write, an existing output file is
    /// left as it is.
    pub fn finish(mut self) -> Fallible<()> {
        let Part { text, sections, results, rows } = std::mem::take(&mut self.held);
        self.deliver(&match self.common.format {
            Format::Svg | Format::Dot | Format::Tikz if sections.is_empty() => return Ok(()),
            Format::Text | Format::Json | Format::Html | Format::Markdown | Format::Latex
                if text.is_empty() =>
            {
                return Ok(());
            }
            Format::Text | Format::Json | Format::Markdown | Format::Latex => text,
            Format::Html => html::page(&text),
            Format::Svg => picture::svg(&sections),
            Format::Dot => picture::dot(&sections),
            Format::Tikz => picture::tikz(&sections),
            Format::Sarif => sarif::log(results),
            Format::Csv => grades::csv(self.kind.columns, &rows),
        })
    }

    fn deliver(&self, report: &str) -> Fallible<()> {
        let format = self.common.format;
        let report = match format {
            _ if is_plain(report) => report,
            Format::Json | Format::Sarif => &harmless_json(report),
            _ => &harmless(report),
        };
        match self.file() {
            Some(path) => files::write(path, report),
            None if format == Format::Text => say(report),
            None => to_standard_output(report),
        }
    }
}
