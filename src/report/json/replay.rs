//! Reads back the traces that `verify` and `run` wrote.

use crate::c::Caller;
use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::FORMAT;
use super::input::SavedInput;
use crate::ir::Program;
use crate::report::SpecSource;
use crate::semantics::Input;

/// One file's report, as far as a replay needs it.
#[derive(Debug, Deserialize)]
pub struct Saved {
    format: u64,
    file: String,
    #[serde(default)]
    pub linked: Vec<PathBuf>,
    spec: Option<SavedSpec>,
    #[serde(default, alias = "runs")]
    checks: Vec<SavedCheck>,
}

#[derive(Debug, Deserialize)]
struct SavedSpec {
    from: SpecSource,
    file: Option<String>,
}

#[derive(Debug, Deserialize)]
struct SavedCheck {
    trace: Option<SavedTrace>,
}

#[derive(Debug, Deserialize)]
struct SavedTrace {
    input: SavedInput,
    length: usize,
    repeats_from: Option<usize>,
    caller: Option<Caller>,
}

/// An input to run, with the number of steps of its saved trace, and whether that is of a stuck run.
pub struct Replay {
    pub input: Input,
    pub length: Option<usize>,
    pub is_stuck: bool,
}

impl Saved {
    /// The report on `program` among those in `text`. A lone report serves any program.
    pub fn find(text: &str, program: &Path) -> Result<Saved, String> {
        let reports =
            serde_json::Deserializer::from_str(text).into_iter().collect::<Result<Vec<Saved>, _>>();
        let mut reports =
            reports.map_err(|error| format!("it is not a JSON report of shapeproof: {error}"))?;
        let position = |is_meant: &dyn Fn(&Path) -> bool| {
            reports.iter().position(|report| is_meant(Path::new(&report.file)))
        };
        let found = position(&|file| file == program)
            .or_else(|| position(&|file| file.file_name() == program.file_name()))
            .or((reports.len() == 1).then_some(0));
        let report = reports.swap_remove(
            found.ok_or_else(|| format!("it has no report on {}", program.display()))?,
        );
        if report.format != FORMAT {
            return Err(format!(
                "it has format {}, and this version of shapeproof reads format {FORMAT}",
                report.format
            ));
        }
        Ok(report)
    }

    /// The file that was given with `--spec`.
    pub fn spec_option(&self) -> Option<&Path> {
        self.spec
            .as_ref()
            .filter(|spec| spec.from == SpecSource::Option)?
            .file
            .as_deref()
            .map(Path::new)
    }

    /// The programs that the traces are runs of: the library with each of these callers, or with `None` the file itself.
    pub fn callers(&self) -> Vec<Option<&Caller>> {
        let mut all = Vec::from_iter(
            self.checks.iter().filter_map(|check| Some(check.trace.as_ref()?.caller.as_ref())),
        );
        all.dedup();
        if all.is_empty() { vec![None] } else { all }
    }

    pub fn traces(
        &self,
        program: &Program,
        caller: Option<&Caller>,
    ) -> Result<Vec<Replay>, String> {
        let traces = self
            .checks
            .iter()
            .filter_map(|check| check.trace.as_ref())
            .filter(|trace| trace.caller.as_ref() == caller);
        let traces = traces
            .map(|trace| {
                Ok(Replay {
                    input: trace.input.restore(program)?,
                    length: Some(trace.length).filter(|&steps| steps > 0),
                    is_stuck: trace.repeats_from.is_some(),
                })
            })
            .collect::<Result<Vec<_>, String>>()?;
        if traces.is_empty() {
            Err("its report has no trace, since nothing was violated".to_owned())
        } else {
            Ok(traces)
        }
    }
}
