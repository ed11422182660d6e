//! Random programs for the memory graphs: sound algorithms with random slips, under random specs.
//!
//! Statements drawn at random rarely keep a list sorted or doubly linked for long.

use fastrand::Rng;

const ALGORITHMS: &[&str] = &[
    include_str!("../../../programs/algorithms/bounded_queue.while"),
    include_str!("../../../programs/algorithms/count_triples.while"),
    include_str!("../../../programs/algorithms/deque.while"),
    include_str!("../../../programs/algorithms/exchange_sort.while"),
    include_str!("../../../programs/algorithms/find_middle.while"),
    include_str!("../../../programs/algorithms/insertion_sort_in_place.while"),
    include_str!("../../../programs/algorithms/kth_from_end.while"),
    include_str!("../../../programs/algorithms/merge_sort.while"),
    include_str!("../../../programs/algorithms/mutual_parity.while"),
    include_str!("../../../programs/algorithms/partition.while"),
    include_str!("../../../programs/algorithms/payloads.while"),
    include_str!("../../../programs/algorithms/recency_cache.while"),
    include_str!("../../../programs/algorithms/recursive_insertion_sort.while"),
    include_str!("../../../programs/algorithms/recursive_length.while"),
    include_str!("../../../programs/algorithms/recursive_reverse.while"),
    include_str!("../../../programs/algorithms/remove_all.while"),
    include_str!("../../../programs/algorithms/remove_duplicates.while"),
    include_str!("../../../programs/algorithms/selection_sort.while"),
    include_str!("../../../programs/algorithms/split_alternately.while"),
    include_str!("../../../programs/algorithms/three_levels.while"),
];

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
    let text = ALGORITHMS[random.usize(..ALGORITHMS.len())].split_once('\n').unwrap().1;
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
