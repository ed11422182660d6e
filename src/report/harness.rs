//! A C file that makes the compiled program take the choices of a counterexample.

use indexmap::IndexMap;

use super::Task;
use crate::integer::Integer;
use crate::ir::{Atom, CheckKind, Chooser, MemoryAtom, Part, Word};
use crate::semantics::Choice;
use crate::verify::Counterexample;

/// These are defined even if the run calls none of them, so that the rest of the program links.
const USUAL: [(&str, &str); 12] = [
    ("int", "int"),
    ("uint", "unsigned"),
    ("unsigned", "unsigned"),
    ("long", "long"),
    ("ulong", "unsigned long"),
    ("size_t", "unsigned long"),
    ("short", "short"),
    ("ushort", "unsigned short"),
    ("char", "char"),
    ("uchar", "unsigned char"),
    ("bool", "_Bool"),
    ("pointer", "void *"),
];

fn function(name: &str, result: &str, values: &[Integer]) -> String {
    let literal = |value: &Integer| {
        if *value < Integer::ZERO { format!("-{}ULL", -value) } else { format!("{value}ULL") }
    };
    match values {
        [] => format!("WEAK {result} {name}(void) {{ return ({result})run_out(); }}\n"),
        _ => format!(
            "WEAK {result} {name}(void) {{ CHOOSE({result}, {}); }}\n",
            Vec::from_iter(values.iter().map(literal)).join(", ")
        ),
    }
}

/// `name` is that of the harness's own file.
pub(crate) fn harness(
    task: &Task,
    Counterexample { run, violation, .. }: &Counterexample,
    name: &str,
) -> String {
    let (choosers, check) = (&task.program.memory.choosers, &task.program.checks[violation.check]);
    let mut values = IndexMap::<&Chooser, Vec<Integer>>::from_iter(
        choosers.values().flatten().map(|chooser| (chooser, Vec::new())),
    );
    let mut choices = run.input.choices.iter();
    for visit in run.chosen_at.chunk_by(|one, next| one == next) {
        // A node may be all that a loop has.
        for (chooser, choice) in choosers
            .get(&visit[0])
            .into_iter()
            .flatten()
            .cycle()
            .take(visit.len())
            .zip(&mut choices)
        {
            values[chooser].push(match choice {
                Choice::Truth(truth) => u8::from(*truth).into(),
                Choice::Integer(value) => value.clone(),
            });
        }
    }
    let (mut functions, mut remarks) = (String::new(), String::new());
    for (chooser, values) in &values {
        match chooser {
            Chooser::Function { name, word } => functions += &function(name, word.name(), values),
            Chooser::Allocator => functions += &(function("allocation_fails", Word::INT.name(), values) + include_str!("harness_allocator.c")),
            Chooser::Uninitialised(variable) => remarks.extend(values.first().map(|value| format!("// The run takes the unset `{variable}` to be {value}, which no harness can bring about.\n"))),
        }
    }
    for (suffix, result) in USUAL {
        let name = format!("__VERIFIER_nondet_{suffix}");
        if !values
            .keys()
            .any(|chooser| matches!(chooser, Chooser::Function { name: own, .. } if *own == name))
        {
            functions += &function(&name, result, &[]);
        }
    }
    if check.kind == CheckKind::Uninitialised {
        remarks += "// AddressSanitizer does not see unset values. Leave it out, and run the program under valgrind.\n";
    }
    let mut is_cleanup = false;
    violation.condition.formula.visit(&mut |part| {
        is_cleanup |= matches!(part, Part::Atom(Atom::Memory(MemoryAtom::NoBlocks)))
    });
    let program = &task.sources.program.name;
    let heading = format!("{} on {} of {program}", check.kind.name(), task.place(check.span));
    format!(
        "// Leads to the {}.\n//   cc -g -fsanitize=address -ftrivial-auto-var-init=pattern {} -o replay && ./replay\n{remarks}\n#define ROOTS \"use_stacks=0:use_registers=0{}\"\n{}\n{functions}",
        heading.replace(char::is_control, " "),
        format!("{program} {name}").replace(char::is_control, " "),
        if is_cleanup { ":use_globals=0" } else { "" },
        include_str!("harness.c"),
    )
}
