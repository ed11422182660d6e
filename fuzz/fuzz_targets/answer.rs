#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| _ = shapeproof::fuzzing::answer(text));
