//! Random C programs, whose verdicts are held against native runs under AddressSanitizer.
//!
//! The interpreter comes after the lowering, so only these can find a fault in it. `docs/code-map.md`
//! lists the variables that ask for a longer run.

mod calls;
mod judge;
mod lists;
mod runner;
mod tables;
mod values;

use std::collections::BTreeMap;
use std::ops::Range;

use fastrand::Rng;

use self::judge::Finding;

fn seeds(default: Range<u64>) -> Range<u64> {
    let Ok(text) = std::env::var("SHAPEPROOF_SEEDS") else { return default };
    let (start, end) = text.split_once("..").expect("SHAPEPROOF_SEEDS is a range");
    start.parse().unwrap()..end.parse().unwrap()
}

fn pick<'a>(random: &mut Rng, options: &[&'a str]) -> &'a str {
    options[random.usize(..options.len())]
}

/// Replaces each `$` and the letter after it.
fn substituted(template: &str, mut value: impl FnMut(&str) -> String) -> String {
    let mut parts = template.split('$');
    let start = parts.next().unwrap().to_owned();
    parts.fold(start, |text, part| text + &value(&part[..1]) + &part[1..])
}

/// Returns how many programs got each verdict.
fn hold(default: Range<u64>, judged: impl Fn(u64, &mut Rng) -> Finding) -> BTreeMap<String, usize> {
    let (mut verdicts, mut wrong) = (BTreeMap::new(), Vec::new());
    for seed in seeds(default) {
        let Finding { text, verdict, mistakes } = judged(seed, &mut Rng::with_seed(seed));
        if !mistakes.is_empty()
            || std::env::var_os("SHAPEPROOF_KEEP").is_some_and(|kept| *kept == *verdict)
        {
            let path = format!(
                "{}/{}-{seed}.c",
                env!("CARGO_TARGET_TMPDIR"),
                std::thread::current().name().unwrap().replace("::", "-")
            );
            std::fs::write(&path, text).unwrap();
            wrong.extend(mistakes.iter().map(|mistake| format!("{path}: {mistake}")));
        }
        *verdicts.entry(verdict).or_default() += 1;
    }
    println!("{verdicts:?}");
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    verdicts
}

#[test]
fn list_programs() {
    let verdicts = hold(0..16, |_, random| judge::program(&lists::program(random), random));
    assert!(verdicts.contains_key("proved") && verdicts.contains_key("violated"), "{verdicts:?}");
}

#[test]
fn table_programs() {
    let verdicts = hold(0..8, |_, random| judge::program(&tables::program(random), random));
    assert!(verdicts.contains_key("proved") && verdicts.contains_key("violated"), "{verdicts:?}");
}

#[test]
fn library_calls() {
    let verdicts = hold(calls::one_round(), |seed, random| {
        judge::probed(&calls::program(seed, random), random)
    });
    assert!(verdicts.contains_key("violated"), "{verdicts:?}");
}

#[test]
fn exact_values() {
    let verdicts = hold(0..12, |_, random| judge::single_run(&values::program(random)));
    assert!(verdicts.contains_key("violated"), "{verdicts:?}");
}
