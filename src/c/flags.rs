//! The compiler's flags that bear on what a program means.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

/// A flag that starts with one of these changes the program only through the preprocessor.
const OF_PREPROCESSOR: [&str; 17] = [
    "-D",
    "-U",
    "-O",
    "-std=",
    "--std=",
    "-ansi",
    "-pthread",
    "-nostdinc",
    "-m32",
    "-m64",
    "-march=",
    "-mtune=",
    "--sysroot=",
    "--target=",
    "-fsigned-char",
    "-funsigned-char",
    "-fsanitize=",
];

/// The flags whose argument is a file or a folder.
const WITH_PATH: [&str; 6] = ["-I", "-include", "-imacros", "-isystem", "-iquote", "-idirafter"];

/// The flags whose argument does not affect the program's meaning. Both flag and argument are dropped.
const WITH_IDLE_WORD: [&str; 5] = ["-o", "-MF", "-MT", "-MQ", "-x"];

/// A flag that starts with one of these does not change what a correct program does.
const IDLE: [&str; 26] = [
    "-c",
    "-S",
    "-M",
    "-W",
    "-w",
    "-g",
    "-l",
    "-L",
    "-pedantic",
    "-pipe",
    "--coverage",
    "-fprofile",
    "-ftest-coverage",
    "-fno-sanitize",
    "-fPI",
    "-fpi",
    "-flto",
    "-fno-omit-",
    "-fstack-",
    "-fno-stack-",
    "-fdiagnostics",
    "-fno-builtin",
    "-fno-strict-aliasing",
    "-fvisibility",
    "-fno-common",
    "-fcolor-diagnostics",
];

#[derive(Clone, Debug)]
pub enum Flag {
    Folder(PathBuf),
    Define(String),
    Undefine(String),
    Include(PathBuf),
    Standard(String),
    Ilp32,
    /// A recognised flag from a build command, as the words to pass to the preprocessor.
    Words(Vec<OsString>),
    /// An unrecognised flag from a build command. It is not passed on, since it may change the
    /// program's meaning or make the compiler run another program.
    Strange(String),
}

/// Prefixes `./` to a path that GCC would misread, such as `-x` (an option) or `@x` (a file of options).
pub(super) fn harmless(path: &Path) -> OsString {
    let is_harmless =
        path.as_os_str().as_encoded_bytes().first().is_some_and(|first| !b"-@=$".contains(first));
    if is_harmless { path.into() } else { Path::new(".").join(path).into() }
}

impl Flag {
    /// Extracts the flags of a compiler command. Relative paths are resolved against `directory`.
    pub fn of_command(command: &[String], directory: &Path) -> Vec<Flag> {
        let (mut words, mut flags) = (command.iter().skip(1), Vec::new());
        while let Some(word) = words.next() {
            let start = |starts: &[&'static str]| {
                starts.iter().copied().find(|start| word.starts_with(start))
            };
            let mut value = |name: &str| match &word[name.len()..] {
                "" => words.next().cloned().unwrap_or_default(),
                joined => joined.to_owned(),
            };
            if let Some(name) = start(&WITH_PATH) {
                // A file for `-include` that is not in the directory keeps its name, as the
                // compiler also looks for it in the include path.
                let path = value(name);
                let own =
                    Some(directory.join(&path)).filter(|own| own.exists() || name != "-include");
                flags.push(Flag::Words(vec![name.into(), harmless(&own.unwrap_or(path.into()))]));
            } else if let Some(name) = start(&["-D", "-U"]) {
                let text = value(name);
                flags.push(if text.starts_with('@') {
                    Flag::Strange(text)
                } else {
                    Flag::Words(vec![format!("{name}{text}").into()])
                });
            } else if word.starts_with("-Wl,") && word.contains("-wrap") {
                // The linker would send the calls of a function to another.
                flags.push(Flag::Strange(word.clone()));
            } else if let Some(name) = start(&WITH_IDLE_WORD) {
                value(name);
            } else if start(&OF_PREPROCESSOR).is_some() {
                flags.push(Flag::Words(vec![word.into()]));
            } else if word.starts_with("-Wp,")
                || word.starts_with(['-', '@']) && start(&IDLE).is_none()
            {
                flags.push(Flag::Strange(word.clone()));
            }
        }
        flags
    }

    pub fn words(&self) -> Vec<OsString> {
        let joined = |flag: &str, value: &OsStr| vec![OsString::from_iter([flag.as_ref(), value])];
        match self {
            Flag::Folder(folder) => joined("-I", &harmless(folder)),
            Flag::Define(definition) => joined("-D", definition.as_ref()),
            Flag::Undefine(name) => joined("-U", name.as_ref()),
            Flag::Include(file) => vec!["-include".into(), harmless(file)],
            Flag::Standard(name) => joined("-std=", name.as_ref()),
            Flag::Ilp32 => {
                ["-m32", "-idirafter", "/usr/include/x86_64-linux-gnu"].map(Into::into).into()
            }
            Flag::Words(words) => words.clone(),
            Flag::Strange(_) => Vec::new(),
        }
    }
}
