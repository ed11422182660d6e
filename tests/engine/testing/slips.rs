//! Random programs for the memory graphs: sound algorithms with random slips, under random specs.
//!
//! Statements drawn at random rarely keep a list sorted or doubly linked for long.

use fastrand::Rng;

/// The specs and the code of the correct programs in a folder of the repository.
pub fn correct_programs(folder: &str) -> Vec<(String, String)> {
    let root = std::path::Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut paths =
        Vec::from_iter(root.join(folder).read_dir().unwrap().map(|entry| entry.unwrap().path()));
    paths.sort();
    let split = |path: &std::path::PathBuf| {
        let text = std::fs::read_to_string(path).ok().filter(|text| !text.contains("violated:"))?;
        let beside = root.join("specs").join(path.with_extension("spec").file_name()?);
        let text = crate::syntax::without_comments(
            &(std::fs::read_to_string(beside).unwrap_or_default() + &text),
        );
        let (spec, code) = text.split_once("terminates;").unwrap();
        Some((format!("{spec}terminates;"), code.to_owned()))
    };
    paths.iter().filter_map(split).collect()
}

/// A word may slip to another of its group.
const SLIPS: &[&[&str]] = &[
    &["<", "<=", ">", ">=", "=", "!="],
    &["0", "1", "2"],
    &["+", "-"],
    &["and", "or"],
    &["next", "prev", "down"],
    &["before", "after"],
    &["list", "sorted", "cyclic"],
    &["dlist", "cdlist"],
];

/// It may not even be a program.
pub fn slipped_algorithm(seed: u64) -> String {
    let mut random = Rng::with_seed(seed);
    let (spec, code) = random.choice(correct_programs("programs/algorithms")).unwrap();
    // Without these clauses, the proof has a certificate that goes through its invariants.
    let is_plain = |clause: &&str| {
        !["keys(", "seq(", "forall", "terminates"].iter().any(|word| clause.contains(word))
    };
    let spec = spec.replace(" and bag(", "; ensures bag(");
    slipped(&(String::from_iter(spec.split_inclusive(';').filter(is_plain)) + &code), &mut random)
}

/// The text with one or two slips.
pub fn slipped(text: &str, random: &mut Rng) -> String {
    let is_word = |c: char| c.is_alphanumeric() || "<>=!:_".contains(c);
    let chars = Vec::from_iter(text.chars());
    let mut words =
        Vec::from_iter(chars.chunk_by(|&a, &b| is_word(a) && is_word(b)).map(String::from_iter));
    let assigned = Vec::from_iter(
        words
            .windows(4)
            .filter(|near| near[3] == ":=" && near[0] != ".")
            .map(|near| near[1].clone()),
    );
    let mut slips = random.usize(1..=2);
    while slips > 0 {
        let at = random.usize(..words.len());
        let group = SLIPS.iter().find(|group| group.contains(&&*words[at]));
        let end = words[at..]
            .iter()
            .position(|word| [";", "(", ")", "\n", "else"].contains(&&**word))
            .map(|length| at + length);
        match (group, end) {
            (Some(group), _) => words[at] = group[random.usize(..group.len())].to_owned(),
            (_, Some(end)) if words[at] == ":=" && words[at - 3] != "." && random.bool() => words
                [at - 2..end]
                .iter_mut()
                .zip(["skip"].into_iter().chain(std::iter::repeat("")))
                .for_each(|(word, new)| *word = new.to_owned()),
            _ if words[at] == "nil" || assigned.contains(&words[at]) => {
                words[at] = [
                    assigned[random.usize(..assigned.len())].clone(),
                    format!("{}.next", words[at]),
                    "nil".to_owned(),
                ][random.usize(..6).saturating_sub(3)]
                .clone()
            }
            _ => continue,
        }
        slips -= 1;
    }
    words.concat()
}
