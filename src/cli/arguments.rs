//! The command line's grammar.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::RangedU64ValueParser;
use clap::{Args, Parser, Subcommand, ValueEnum};

use super::analyses::Analyze;
use super::c_arguments::CArguments;
use crate::budget::{Budget, MemoryMeter};
use crate::domains::predicates::MAX_DEPTH;
use crate::semantics::Choice;
use crate::soundness::VARIABLES;
use crate::verify::DEFAULT_TIMEOUT;

const EXAMPLES: &str = "\
Examples:
  shapeproof verify programs/reverse.while
  shapeproof verify programs/reverse_loses_tail.while --format html -o report.html
  shapeproof verify programs/c/queue.c
  shapeproof verify submissions --spec specs/reverse.spec --format csv -o grades.csv

Exit status: 0 all proved, 1 something violated, 2 bad input or usage, 3 something unknown.";

/// Proves linked-list programs against their shape specs, or shows a run that breaks them.
#[derive(Debug, Parser)]
#[command(name = "shapeproof", version, after_help = EXAMPLES)]
pub(super) struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Debug, Subcommand)]
pub(super) enum Command {
    /// Prove memory safety and the spec for inputs of every size, or find a smallest failing run
    #[command(after_help = EXAMPLES)]
    Verify(Verify),
    /// Run a program on one input and show the state after each step
    #[command(after_help = "\
Examples:
  shapeproof run programs/insert.while --input 'x = [1, 5]; k = 3'
  shapeproof run programs/reverse_ring.while --input 'x = a -> b -> c -> a'
  shapeproof run programs/create.while --choices true,true,false")]
    Run(Run),
    /// Run a shape, dataflow, points-to or label-flow analysis, or check your answer for one
    #[command(after_help = "\
Examples:
  shapeproof analyze shape-graphs programs/reverse.while
  shapeproof analyze canonical programs/reverse.while --label 2 --format svg -o loop.svg
  shapeproof analyze predicates programs/rotate.while -k 2
  shapeproof analyze --list
  shapeproof analyze available-expressions programs/exercises/available.while --steps
  shapeproof analyze live-variables programs/exercises/live.while --check programs/exercises/live.answer")]
    Analyze(Analyze),
    /// Have z3 check claims about abstract transfers, or the verifier's own transfers
    #[command(after_help = "\
Examples:
  shapeproof soundness programs/claims/rules.claims
  shapeproof soundness --domain predicates -k 1

Exit status: 0 all sound, 1 something unsound, 2 bad input or usage, 3 something unknown.")]
    Soundness(Soundness),
    /// Lay out programs and specs in the standard way, in place
    #[command(after_help = "\
Examples:
  shapeproof fmt reverse.while reverse.spec
  shapeproof fmt --check submissions")]
    Fmt(Fmt),
    /// Print a script that completes commands and options in a shell
    #[command(after_help = "\
Examples:
  source <(shapeproof completions bash)
  shapeproof completions fish > ~/.config/fish/completions/shapeproof.fish")]
    Completions {
        #[arg(value_enum)]
        shell: clap_complete::Shell,
    },
}

#[derive(Debug, Args)]
pub(super) struct Verify {
    /// Programs, or folders to search for WHILE, C and edge lists; `-` reads standard input
    #[arg(required_unless_present = "database", value_name = "PATH")]
    pub paths: Vec<PathBuf>,
    /// What may give a proof
    #[arg(long, value_enum, default_value_t = DomainChoice::Auto)]
    pub domain: DomainChoice,
    #[command(flatten)]
    pub depth: Depth,
    /// Also check that each loop and each recursion can end, as the clause `terminates;` does
    #[arg(long)]
    pub termination: bool,
    /// How much of each counterexample the text shows
    #[arg(long, value_enum, default_value_t = TraceChoice::Short)]
    pub trace: TraceChoice,
    /// Have z3 recheck each proof from its invariants; one that it does not confirm becomes unknown
    #[arg(long)]
    pub certify: bool,
    /// Certify, and write each obligation to this folder as SMT-LIB 2
    #[arg(long, value_name = "DIR")]
    pub emit_smt: Option<PathBuf>,
    /// Print each attempt at a proof or a counterexample to standard error, with its result and time
    #[arg(short, long)]
    pub verbose: bool,
    #[command(flatten)]
    pub spec: Spec,
    #[command(flatten)]
    pub common: Common,
    #[command(flatten)]
    pub c: CArguments,
    /// Make one program of all the C files [default: of those named, if just one defines main]
    #[arg(long, help_heading = "C")]
    pub link: bool,
    /// Write a C file that makes the compiled program take the run of the first violation
    #[arg(long, value_name = "FILE.c", help_heading = "C")]
    pub emit_harness: Option<PathBuf>,
    /// Write the invariants and the proved contracts of a library as a spec
    #[arg(long, value_name = "FILE.spec", help_heading = "C")]
    pub emit_spec: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(super) enum TraceChoice {
    /// The steps that led to each of the first few faults
    Short,
    /// Every step of every fault
    Full,
}

#[derive(Debug, Args)]
pub(super) struct Soundness {
    /// Claims files, or folders to search for `.claims` files; `-` reads standard input
    #[arg(value_name = "CLAIMS")]
    pub claims: Vec<PathBuf>,
    /// Check this domain's own transfers [default: all, if no claims are given]
    #[arg(long, value_enum)]
    pub domain: Option<CheckedDomain>,
    /// Over how many pointer variables to check a domain's states
    #[arg(long, value_name = "N", default_value_t = 2, value_parser = clap::value_parser!(u8).range(1..=VARIABLES.len() as i64))]
    pub variables: u8,
    /// How many links ahead the checked EqualsNext predicates look [default: 2]
    #[arg(short, value_name = "K", value_parser = clap::value_parser!(u8).range(..=i64::from(MAX_DEPTH)))]
    pub k: Option<u8>,
    /// For each of a domain's transfers that is loose, show an outcome that cannot happen
    #[arg(long)]
    pub explain: bool,
    /// Write each obligation to this folder as SMT-LIB 2
    #[arg(long, value_name = "DIR")]
    pub emit_smt: Option<PathBuf>,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(super) enum CheckedDomain {
    /// The four domains that verdicts rest on
    All,
    /// List segments
    Segments,
    /// Compatible shape graphs, as `verify` has them
    Graphs,
    /// The predicates NotNull and EqualsNext
    Predicates,
    /// Canonical abstraction into three-valued structures
    Canonical,
    /// The rules of Nielson, Nielson and Hankin to the letter, as `analyze` has them
    ShapeGraphs,
}

impl CheckedDomain {
    pub fn each(self) -> Vec<CheckedDomain> {
        use CheckedDomain::{All, Canonical, Graphs, Predicates, Segments};
        if self == All { vec![Segments, Graphs, Predicates, Canonical] } else { vec![self] }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(super) enum DomainChoice {
    /// The cheapest domain first, then the others on what is left
    Auto,
    /// Every domain on every check, with a table of what each proves
    All,
    /// List segments
    Segments,
    /// Compatible shape graphs
    #[value(alias = "shape-graphs")]
    Graphs,
    /// The predicates NotNull and EqualsNext
    Predicates,
    /// Canonical abstraction into three-valued structures
    Canonical,
}

#[derive(Debug, Args)]
pub(super) struct Depth {
    /// How many links ahead the EqualsNext predicates look [default: as far as the spec does, or 1];
    /// for a dataflow analysis, the length of call strings
    #[arg(short, value_name = "K", value_parser = clap::value_parser!(u8).range(..=i64::from(MAX_DEPTH)))]
    pub k: Option<u8>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(super) enum ViewChoice {
    /// Variables and the chains of cells that they point to
    Heap,
    /// A two-valued logical structure, with the rule that each step applies
    #[value(name = "2-struct")]
    TwoStruct,
}

#[derive(Debug, Args)]
pub(super) struct Run {
    /// The program; `-` reads standard input
    pub program: PathBuf,
    /// C files to link to it
    #[arg(value_name = "FILE.c")]
    pub linked: Vec<PathBuf>,
    /// The starting state, such as 'x = [3, 1, 2]; k = 2'; what it leaves out is nil or 0
    #[arg(long, value_name = "STATE")]
    pub input: Vec<String>,
    /// The values of `?` in order, such as true,7,false; after them it is false or 0
    #[arg(long, value_name = "VALUES", value_delimiter = ',', value_parser = choice, allow_hyphen_values = true)]
    pub choices: Vec<Choice>,
    /// A file with the text that a C program reads from its standard input
    #[arg(long, value_name = "FILE")]
    pub stdin: Option<PathBuf>,
    /// Repeat the runs in a report that `--format json` wrote
    #[arg(long, value_name = "RESULT.json", conflicts_with_all = ["input", "choices", "stdin"])]
    pub replay: Option<PathBuf>,
    /// Stop after this many steps [default: 10000, or the length of a longer replayed run]
    #[arg(long, value_name = "N")]
    pub max_steps: Option<usize>,
    /// How to show the states
    #[arg(long, value_enum, default_value_t = ViewChoice::Heap)]
    pub view: ViewChoice,
    #[command(flatten)]
    pub spec: Spec,
    #[command(flatten)]
    pub common: Common,
    #[command(flatten)]
    pub c: CArguments,
}

#[derive(Debug, Args)]
pub(super) struct Fmt {
    /// Programs, specs, or folders to search for them; `-` formats standard input to standard output
    #[arg(required = true, value_name = "PATH")]
    pub paths: Vec<PathBuf>,
    /// Change nothing; list the files that would change, and exit with 1 if there are any
    #[arg(long)]
    pub check: bool,
}

#[derive(Debug, Args)]
pub(super) struct Spec {
    /// Take the clauses from this file
    #[arg(long = "spec", id = "spec", value_name = "FILE")]
    pub file: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub(super) struct Common {
    /// The form of the report
    #[arg(long, value_enum, default_value_t = Format::Text)]
    pub format: Format,
    /// Write the report to this file
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Give up on a program or a claim after this long [default: 60]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
    /// Give up when this much memory is in use
    #[arg(long, value_name = "MIB", default_value_t = 2048, value_parser = RangedU64ValueParser::<usize>::new().range(1..))]
    memory: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(super) enum Format {
    Text,
    Json,
    /// One page, with invariants by line and runs to play; not for `run`
    Html,
    /// Pictures of the runs or the states
    Svg,
    /// Pictures as Graphviz source
    Dot,
    /// Pictures as TikZ source, for LaTeX
    Tikz,
    /// SARIF 2.1.0; for `verify`
    Sarif,
    /// A row for each file or claim; for `verify`, `soundness` and `analyze --check`
    Csv,
    /// Tables; for `analyze`
    Markdown,
    /// Tables; for `analyze`
    Latex,
}

impl Common {
    /// A budget with the given time and memory limits. Its clock starts now.
    pub fn budget(&self, meter: MemoryMeter) -> Budget {
        Budget::new(self.timeout.unwrap_or(DEFAULT_TIMEOUT), self.memory, meter)
    }
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let duration = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.filter(|duration| !duration.is_zero()).ok_or("expected a positive number of seconds")
}

fn choice(text: &str) -> Result<Choice, &'static str> {
    let text = text.trim();
    let truth = text.parse().ok().map(Choice::Truth);
    truth
        .or_else(|| text.parse().ok().map(Choice::Integer))
        .ok_or("expected true, false or an integer")
}
