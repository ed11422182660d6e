#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    shapeproof::fuzzing::program(text);
});
