//! A C file that includes a library, and calls it as a counterexample does.

use std::path::Path;

use super::{chosen, compiler, harness};
use crate::c::Caller;
use crate::ir::{CheckKind, Chooser, MachineType};
use crate::load::Task;
use crate::verify::Counterexample;

/// The source of the harness, which is to be the file `name`. `exported` are the names that the caller's unit defines
/// for others. They are made weak, so that the harness links with that file as well as without it.
pub fn library_harness(
    task: &Task,
    caller: &Caller,
    found: &Counterexample,
    exported: &[String],
    name: &str,
) -> String {
    let (check, mut files) = (
        &task.program.checks[found.violation.check],
        Vec::from_iter([&task.sources.program.name].into_iter().chain(&task.linked)),
    );
    let host = Path::new(files.remove(caller.host.min(files.len() - 1)));
    let is_beside = Path::new(name).parent().is_none_or(|folder| folder.as_os_str().is_empty());
    let host = if is_beside {
        host.to_owned()
    } else {
        std::path::absolute(host).unwrap_or(host.to_owned())
    };
    let command = task.flags.iter().chain(files).map(String::as_str).chain([name]);
    let heading = format!(
        "Leads to the {} on line {} of {}.",
        check.kind.name(),
        task.line(check.span),
        task.sources.of(check.span).name
    );
    let command = format!(
        "{} {} -lm -o replay && ./replay",
        compiler(check.kind),
        Vec::from_iter(command).join(" ")
    );
    let (values, mut choosers) = (chosen(task, &found.run), String::new());
    let is_own = |chooser: &Chooser| matches!(chooser, Chooser::Function { name, .. } if caller.text.contains(&format!(" {name}(void);")));
    // Input, a failing allocator and a run that never ends need all that the harness of a program has.
    let needs_all = !found.run.cursors.is_empty()
        || check.kind == CheckKind::Termination
        || values.iter().any(|(chooser, values)| {
            !is_own(chooser) && values.iter().any(|value| !value.is_zero())
        });
    for (chooser, values) in values.iter().filter(|(chooser, _)| is_own(chooser) && !needs_all) {
        let Chooser::Function { name, word } = chooser else { continue };
        let bits = String::from_iter(
            values.iter().map(|value| format!("{}ULL, ", MachineType::unsigned(64).wrapped(value))),
        );
        let of = caller
            .text
            .lines()
            .find_map(|line| line.strip_suffix(&format!(" {name}(void);")))
            .unwrap_or(word.name());
        choosers += &format!(
            "{of} {name}(void) {{\n    static const unsigned long long values[] = {{ {bits}0 }};\n    static unsigned calls;\n    \
             union {{ unsigned long long bits[2]; {of} value; }} next = {{ {{ values[calls] }} }};\n    calls += calls < {};\n    return next.value;\n}}\n",
            values.len()
        );
    }
    let surroundings = match needs_all {
        true => String::from_iter(
            harness(task, found, name).lines().skip(2).map(|line| format!("{line}\n")),
        ),
        false => {
            let undefined = task
                .program
                .memory
                .undefined
                .iter()
                .filter(|name| !caller.text.contains(&format!(" {name}(void);")));
            let options = format!(
                "detect_leaks={}:detect_stack_use_after_return=1:handle_abort=1",
                u8::from(check.kind == CheckKind::Leak)
            );
            format!(
                "__attribute__((weak)) const char *__asan_default_options(void) {{ return \"{options}\"; }}\n\
                 __attribute__((weak)) const char *__lsan_default_options(void) {{ return \"use_stacks=0:use_registers=0\"; }}\n{}",
                String::from_iter(undefined.map(|name| format!("#pragma weak {name}\n")))
            )
        }
    };
    let weak = String::from_iter(
        exported.iter().filter(|name| *name != "main").map(|name| format!("#pragma weak {name}\n")),
    );
    format!(
        "// {}\n//   {}\n\n{surroundings}\n{weak}#define main shapeproof_unused_main\n#include {}\n#undef main\n\n{}\n{}\n{choosers}\
         int main(void) {{\n    {}();\n    return 0;\n}}\n",
        heading.replace(char::is_control, " "),
        command.replace(char::is_control, " "),
        format_args!("\"{}\"", host.display().to_string().replace(char::is_control, " ")),
        include_str!("caller.c"),
        caller.text,
        caller.function
    )
}
