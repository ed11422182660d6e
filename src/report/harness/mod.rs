//! A C file that makes the compiled program take the run of a counterexample.

mod library;

use indexmap::IndexMap;

pub use self::library::library_harness;

use super::{Task, c_string};
use crate::integer::Integer;
use crate::ir::{Atom, CheckKind, Chooser, Formula, MachineType, MemoryAtom};
use crate::semantics::{Choice, Run, StreamId};
use crate::verify::Counterexample;

/// The nondeterministic functions that return pointers. They have no machine type and so are not
/// choosers, but the harness must define them for the program to link.
const OF_OTHER_TYPES: [&str; 2] = ["__VERIFIER_nondet_pointer", "__VERIFIER_nondet_pchar"];

/// The C definition of a chooser that returns the `values` in turn, and then always `last`. It is
/// declared under another C name, so that its type need not match the one in a header.
fn function(
    name: &str,
    word: MachineType,
    values: &[Integer],
    last: &Integer,
    linkage: &str,
) -> String {
    let literal = |value: &Integer| {
        if *value < Integer::ZERO { format!("-{}ULL", -value) } else { format!("{value}ULL") }
    };
    let values = Vec::from_iter(values.iter().map(|value| literal(value) + ", ")).concat();
    format!("{linkage}CHOOSER({}, {name}, {values}{last})\n", word.name())
}

/// The values that each chooser gives, in order.
fn chosen<'a>(task: &'a Task, run: &Run) -> IndexMap<&'a Chooser, Vec<Integer>> {
    let memory = &task.program.memory;
    let mut values = IndexMap::from_iter(
        memory
            .choosers
            .values()
            .chain(&memory.declared_choosers)
            .map(|chooser| (chooser, Vec::new())),
    );
    for (at, choice) in
        run.chosen_at.iter().zip(run.input.choices.iter().chain(&run.input.environment.events))
    {
        let value = match choice {
            Choice::Truth(truth) => u8::from(*truth).into(),
            Choice::Integer(value) => value.clone(),
        };
        if let Some(chooser) = memory.choosers.get(at) {
            values[chooser].push(value);
        }
    }
    values
}

fn texts(name: &str, texts: impl IntoIterator<Item = impl AsRef<[u8]>>) -> String {
    let items = texts
        .into_iter()
        .map(|text| format!("{{ {}, {} }}, ", c_string(text.as_ref()), text.as_ref().len()));
    format!(
        "static const struct text {name}[] = {{ {}{{ NULL, 0 }} }};\n",
        String::from_iter(items)
    )
}

/// The definitions that stand in for the allocator, the streams and the command line.
fn environment(run: &Run, values: &IndexMap<&Chooser, Vec<Integer>>) -> String {
    let (environment, mut code) = (&run.input.environment, String::new());
    let of = |chooser: &Chooser| values.get(chooser).map_or(&[][..], Vec::as_slice);
    let switch = |name, chooser| function(name, MachineType::INT, of(chooser), &Integer::ZERO, "");
    let is_ever_true = |chooser| of(chooser).iter().any(|value| !value.is_zero());
    if is_ever_true(&Chooser::Allocator) || is_ever_true(&Chooser::Reallocator) {
        let room = if is_ever_true(&Chooser::Reallocator) { 1 << 16 } else { 0 };
        code += &(switch("allocation_fails", &Chooser::Allocator)
            + &switch("block_stays", &Chooser::Reallocator));
        code += &format!("#define ROOM {room}\n{}", include_str!("allocator.c"));
    }
    let streams = (0..run.cursors.len().max(1))
        .map(|index| environment.streams.get(StreamId::new(index)).map_or(&[][..], Vec::as_slice));
    let meets_end = run.cursors.first().is_some_and(|cursor| cursor.has_met_end);
    code += &(switch("opening_fails", &Chooser::Opener) + &texts("streams", streams));
    code += &format!("#define MEETS_END {}\n{}", u8::from(meets_end), include_str!("streams.c"));
    let count = run.last.library.arguments.len().saturating_sub(1);
    if count > 0 {
        let arguments =
            (0..count).map(|index| environment.arguments.get(index).map_or(&[][..], Vec::as_slice));
        code += &(texts("arguments", arguments) + include_str!("arguments.c"));
    }
    code
}

fn compiler(kind: CheckKind) -> &'static str {
    match kind {
        // AddressSanitizer does not see unset values.
        CheckKind::Uninitialised => "clang -g -fsanitize=memory -fsanitize-memory-param-retval",
        _ => "cc -g -fsanitize=address -ftrivial-auto-var-init=pattern",
    }
}

/// The source of the harness for a counterexample. `name` is the name of the harness's own file.
pub fn harness(
    task: &Task,
    Counterexample { run, violation, .. }: &Counterexample,
    name: &str,
) -> String {
    let (check, values) = (&task.program.checks[violation.check], chosen(task, run));
    let (mut code, mut remarks, mut defined) = (
        include_str!("common.c").to_owned() + &environment(run, &values),
        String::new(),
        Vec::new(),
    );
    for (chooser, values) in &values {
        match (chooser, values.last()) {
            (Chooser::Function { name, .. }, _) if defined.contains(&name) => {}
            (Chooser::Function { name, word }, _) => {
                code += &function(name, *word, values, &Integer::ZERO, "WEAK ");
                defined.push(name);
            }
            (Chooser::System { name, word }, Some(last)) if name == "time" => {
                code += &function("now", *word, values, last, "");
                code += "time_t time(time_t *at) { time_t now = chosen_now(); return at ? *at = now : now; }\n";
            }
            (Chooser::System { name, word }, Some(last)) => {
                code += &function(name, *word, values, last, "")
            }
            (Chooser::Uninitialised(variable), Some(value)) => {
                let what = variable
                    .as_ref()
                    .map_or("an unset value".to_owned(), |name| format!("the unset `{name}`"));
                remarks += &format!(
                    "// The run takes {what} to be {value}, which no harness can bring about.\n"
                );
            }
            _ => {}
        }
    }
    for name in task.program.memory.undefined.iter().map(String::as_str).chain(OF_OTHER_TYPES) {
        if ![" ", "*", "("].iter().any(|before| {
            code.contains(&format!("{before}{name}(")) || code.contains(&format!("{before}{name},"))
        }) {
            code += &format!("UNCALLED({name})\n");
        }
    }
    let compiler = compiler(check.kind);
    if task.sources.program.text().contains("conio.h") {
        remarks += "// Where there is no conio.h, an empty one will do: touch conio.h, and add -I. to the command.\n";
    }
    let is_cleanup =
        violation.condition.formula == Formula::from(Atom::Memory(MemoryAtom::NoBlocks));
    let program = &task.sources.program.name;
    let heading = format!(
        "{} on line {} of {}",
        check.kind.name(),
        task.line(check.span),
        task.sources.of(check.span).name
    );
    let files = Vec::from_iter(
        task.flags.iter().chain([program]).chain(&task.linked).map(String::as_str).chain([name]),
    )
    .join(" ");
    format!(
        "// Leads to the {}.\n//   {compiler} {} -lm -o replay && ./replay\n{remarks}\n\
         #define ROOTS \"use_stacks=0:use_registers=0{}\"\n#define IS_LEAK {}\n#define IS_ENDLESS {}\n{code}",
        heading.replace(char::is_control, " "),
        files.replace(char::is_control, " "),
        if is_cleanup { ":use_globals=0" } else { "" },
        u8::from(check.kind == CheckKind::Leak),
        u8::from(check.kind == CheckKind::Termination),
    )
}
