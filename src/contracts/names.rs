//! What the names in a library suggest. They order the guesses and break ties, but no verdict rests on one.

fn has(name: &str, stems: &[&str]) -> bool {
    let name = name.to_lowercase();
    stems.iter().any(|stem| name.contains(stem))
}

pub fn is_next(link: &str) -> bool {
    has(link, &["next", "nxt", "succ", "forw", "flink", "right", "rlink"])
}

pub fn is_previous(link: &str) -> bool {
    has(link, &["prev", "prv", "pred", "back", "blink", "left", "llink"])
}

pub fn is_first(member: &str) -> bool {
    has(member, &["head", "first", "front", "top", "start", "begin", "root"])
}

pub fn is_last(member: &str) -> bool {
    has(member, &["tail", "last", "rear", "back", "end"])
}

pub fn is_cursor(member: &str) -> bool {
    has(member, &["cur", "index", "iter", "pos"])
}

pub fn is_length(member: &str) -> bool {
    has(member, &["count", "cnt", "len", "size", "num", "height", "depth"])
        && !has(member, &["max", "cap", "elem", "data", "item_size"])
}

pub fn is_iterator(record: &str) -> bool {
    has(record, &["iter", "cursor"])
}

pub fn is_cell(name: &str) -> bool {
    has(name, &["entry", "node", "item", "elem", "cell", "pos", "link", "new", "prev", "next"])
        && !has(name, &["head", "first"])
}

pub fn is_list(name: &str) -> bool {
    has(name, &["list", "head", "queue", "stack", "deque", "ring", "fifo", "bag", "set"])
        && !is_cell(name)
}

pub fn initialises(function: &str) -> bool {
    has(function, &["init", "create"]) && !has(function, &["deinit", "uninit"])
}

pub fn destroys(function: &str) -> bool {
    has(
        function,
        &["destroy", "free", "dispose", "release", "deinit", "uninit", "cleanup", "fini", "dtor"],
    )
}

pub fn empties(function: &str) -> bool {
    has(function, &["clear", "empty", "reset", "_all"])
}

/// Whether the function works on the cell after the one that it is given.
pub fn looks_ahead(function: &str) -> bool {
    has(function, &["after", "next"])
}
