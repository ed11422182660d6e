//! Runs TVLA and Predator where the user has installed them.

use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::timing::{Timing, time};

#[derive(Default)]
pub struct Peers {
    /// A checkout of rumster/tvla.
    pub tvla: Option<PathBuf>,
    /// A checkout of kdudka/predator, with its plug-in built.
    pub predator: Option<PathBuf>,
}

impl Peers {
    pub fn suite(&self) -> Option<PathBuf> {
        self.predator.as_ref().map(|home| home.join("tests/forester"))
    }

    pub fn owns(&self, path: &Path) -> bool {
        self.predator.as_ref().is_some_and(|home| path.starts_with(home))
    }

    pub fn c_options(&self, path: &Path) -> Vec<String> {
        let home = self.predator.iter().filter(|_| self.owns(path));
        home.flat_map(|home| {
            ["-DPREDATOR".to_owned(), format!("-I{}/include/predator-builtins", home.display())]
        })
        .collect()
    }

    /// `None` if no peer has this case.
    pub fn time(&self, path: &Path) -> io::Result<Option<Timing>> {
        let is_c = path.extension().is_some_and(|extension| extension == "c");
        match (&self.tvla, &self.predator) {
            (_, Some(home)) if is_c => self.predator(home, path),
            (Some(home), _) => tvla(home, &std::fs::read_to_string(path)?),
            _ => Ok(None),
        }
    }

    /// Only a file that it proves, with no message and within ten seconds, counts.
    fn predator(&self, home: &Path, path: &Path) -> io::Result<Option<Timing>> {
        // It writes its pictures of heaps into the current folder.
        let (folder, mut command) = (tempfile::tempdir()?, Command::new("gcc"));
        command.current_dir(&folder);
        command.arg(format!("-fplugin={}/sl_build/libsl.so", home.display()));
        command
            .args(["-w", "-S", "-o", "/dev/null"])
            .args(self.c_options(path))
            .arg(std::path::absolute(path)?);
        let trial = Command::new("timeout")
            .args(["10", "gcc"])
            .args(command.get_args())
            .current_dir(&folder)
            .output()?;
        let messages = String::from_utf8_lossy(&trial.stderr);
        let is_proved = trial.status.success()
            && !messages.contains("warning:")
            && !messages.contains("error:");
        is_proved.then(|| time(&mut command)).transpose()
    }
}

/// The first line of our program names TVLA's folder, example and input. It is stopped after two
/// minutes, which then count as its time.
fn tvla(home: &Path, program: &str) -> io::Result<Option<Timing>> {
    let named = program.lines().next().and_then(|line| line.strip_prefix("// In TVLA: "));
    let Some([folder, example, input]) =
        named.and_then(|words| <[&str; 3]>::try_from(Vec::from_iter(words.split(' '))).ok())
    else {
        return Ok(None);
    };
    let mut command = Command::new("timeout");
    command.args(["120", "java"]).current_dir(home.join("examples").join(folder));
    command.arg(format!("-Dtvla.home={}", home.display())).args(["-mx800m", "-jar"]);
    time(command.arg(home.join("lib/tvla.jar")).args([example, input])).map(Some)
}
