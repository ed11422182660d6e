//! Long programs, many lists, and many files.

use std::fs;
use std::io;
use std::path::Path;

use crate::shapeproof;
use crate::timing::{Timing, time};

fn build(list: &str) -> String {
    format!("{list} := nil; while ? do (malloc t; t.next := {list}; {list} := t);\n")
}

fn reverse(from: &str, to: &str) -> String {
    format!(
        "{to} := nil; while {from} != nil do (t := {from}.next; {from}.next := {to}; {to} := {from}; {from} := t);\n"
    )
}

/// One list that is reversed again and again.
fn one_list(loops: usize) -> String {
    let there_and_back = reverse("x", "y") + &reverse("y", "x");
    format!(
        "requires list(x); ensures list(x); forbid leaks;\n{}",
        there_and_back.repeat(loops / 2)
    )
}

/// Half as many lists as loops. All are built before the first is reversed, and all are kept.
fn many_lists(loops: usize) -> String {
    let each = |text: &dyn Fn(usize) -> String| String::from_iter((0..loops / 2).map(text));
    each(&|i| format!("ensures list(y{i}) and x{i} = nil;\n"))
        + "forbid leaks;\n"
        + &each(&|i| build(&format!("x{i}")))
        + &each(&|i| reverse(&format!("x{i}"), &format!("y{i}")))
}

fn verified(path: &Path, name: &str) -> io::Result<Timing> {
    let timing = time(shapeproof("verify").arg(path))?;
    println!("{timing}  {:<8}  {name}", timing.verdict());
    Ok(timing)
}

pub fn report() -> io::Result<()> {
    println!("\ngenerated");
    let folder = tempfile::tempdir()?;
    let generated = |name: &str, text: String| {
        let path = folder.path().join("generated.while");
        fs::write(&path, text).and_then(|()| verified(&path, name))
    };
    for (name, program) in
        [("one list", one_list as fn(usize) -> String), ("many lists", many_lists)]
    {
        let short = generated(&format!("200 loops, {name}"), program(200))?;
        let long = generated(&format!("2,000 loops, {name}"), program(2000))?;
        let memory = long.megabytes as f64 / short.megabytes as f64;
        println!(
            "{:.1} times the time, {memory:.1} times the memory",
            long.median.div_duration_f64(short.median)
        );
    }
    generated("16 lists", many_lists(32))?;
    generated(
        "16 lists, of which the last loses its tail",
        many_lists(32).replace("t := x15.next", "t := nil"),
    )?;

    let submissions = folder.path().join("submissions");
    fs::create_dir(&submissions)?;
    let mut programs =
        fs::read_dir("programs")?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    programs.retain(|path| path.is_file());
    programs.sort();
    for (number, program) in (0..1000).zip(programs.iter().cycle()) {
        let spec =
            Path::new("specs").join(program.file_name().unwrap_or_default()).with_extension("spec");
        let text = fs::read_to_string(spec)? + &fs::read_to_string(program)?;
        fs::write(submissions.join(format!("{number}.while")), text)?;
    }
    verified(&submissions, "1,000 submissions from programs/, half of them wrong").map(drop)
}
