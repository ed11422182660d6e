//! The fuzz targets, on the inputs in `tests/seeds`.

use std::path::Path;

use crate::fuzzing::{answer, c_program, claims, functional, graphs, program, replay, spec};

/// The seeds whose names start with `bad` are to be refused.
#[test]
fn each_target_takes_its_seeds() {
    let targets = [
        ("program", program as fn(&str) -> bool),
        ("edges", program),
        ("spec", spec),
        ("c_program", c_program),
        ("claims", claims),
        ("graphs", graphs),
        ("answer", answer),
        ("functional", functional),
        ("replay", replay),
    ];
    for (name, target) in targets {
        for entry in
            Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/seeds").join(name).read_dir().unwrap()
        {
            let entry = entry.unwrap();
            let is_accepted = target(&std::fs::read_to_string(entry.path()).unwrap());
            assert_eq!(
                is_accepted,
                !entry.file_name().to_string_lossy().starts_with("bad"),
                "{entry:?}"
            );
        }
    }
}
