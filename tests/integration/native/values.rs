//! Programs with one run: conversions, operators, the layout of records, and functions of numbers.

use fastrand::Rng;

use super::judge::PROBES;
use super::{pick, substituted};
use crate::read;

const INTEGERS: [(&str, u32); 9] = [
    ("_Bool", 1),
    ("char", 8),
    ("unsigned char", 8),
    ("short", 16),
    ("unsigned short", 16),
    ("int", 32),
    ("unsigned", 32),
    ("long", 64),
    ("unsigned long long", 64),
];

const VARIABLES: usize = 5;

fn constant(random: &mut Rng) -> String {
    let value = random.u64(..) >> random.u32(..64);
    match random.u8(..3) {
        0 => format!("{}{}", value >> 1, pick(random, &["", "u", "L", "ull"])),
        1 => format!("{value:#x}"),
        _ => format!("(-{})", value >> 1),
    }
}

/// With no undefined behaviour: what could overflow is unsigned, or narrow.
fn expression(random: &mut Rng, depth: u32) -> String {
    if depth == 0 {
        return if random.bool() {
            constant(random)
        } else {
            format!("v{}", random.usize(..VARIABLES))
        };
    }
    let [left, right] = [0; 2].map(|_| {
        let depth = random.u32(..depth);
        expression(random, depth)
    });
    match random.u8(..8) {
        0 => format!("(({}){left})", INTEGERS[random.usize(..INTEGERS.len())].0),
        1 => format!("({left} {} {right})", pick(random, &["<", "<=", "==", ">", "&&", "||"])),
        2 => format!("({left} {} {right})", pick(random, &["&", "|", "^"])),
        3 => format!("((unsigned long){left} {} {right})", pick(random, &["+", "-", "*"])),
        4 => format!("((short){left} {} (unsigned char){right})", pick(random, &["+", "-", "*"])),
        5 => format!("({left} {} (({right} & 0x7e) + 2))", pick(random, &["/", "%"])),
        6 => format!("({}{left} >> ({right} & 31))", pick(random, &["", "~", "!"])),
        _ => format!("(v0 ? {left} : {right})"),
    }
}

/// Defines a record, fills it, and probes its size, members and bytes.
fn record(random: &mut Rng, number: usize) -> String {
    let (mut members, mut names) = (String::new(), Vec::new());
    for place in 0..random.usize(1..6) {
        let (of, bits) = INTEGERS[random.usize(..INTEGERS.len())];
        members += &match random.u8(..8) {
            0 => format!("{of} : {}; char m{place}; ", random.u32(..=bits)),
            1..=4 => format!("{of} m{place} : {}; ", random.u32(1..=bits)),
            5 => format!(
                "{of} m{place} __attribute__(({})); ",
                pick(random, &["packed", "aligned(2)", "aligned(16)"])
            ),
            _ => format!("{of} m{place}; "),
        };
        names.push(format!("r{number}.m{place}"));
    }
    let (kind, attribute) = (
        pick(random, &["struct", "struct", "struct", "union"]),
        pick(random, &["", "", "__attribute__((packed))"]),
    );
    // Compilers differ on a bit-field that is packed in both ways.
    let pack = if attribute.is_empty() { pick(random, &["", "", "", "1", "2", "4"]) } else { "" };
    let mut code = format!(
        "#pragma pack({pack})\n{kind} {attribute} {{ {members}}} r{number};\n#pragma pack()\nmemset(&r{number}, 0, sizeof r{number});\n"
    );
    // Of a union, a `_Bool` may not be read with other bytes than its own.
    names.truncate(if kind == "union" { 1 } else { usize::MAX });
    for name in &names {
        code += &format!(
            "{name} = {};\nprobe({name} {} {})\n",
            expression(random, 1),
            pick(random, &["^=", "|", "&=", "<"]),
            expression(random, 0)
        );
    }
    code + &format!(
        "probe(sizeof r{number} * 100 + __alignof__(__typeof__(r{number})))\nprobe(hash(&r{number}, sizeof r{number}))\n"
    )
}

fn filled(template: &str, random: &mut Rng) -> String {
    substituted(template, |letter| match letter {
        "I" => expression(random, 0),
        "U" => format!("({} | {})", expression(random, 0), 1 << random.u32(..31)),
        "D" => format!("same({:e})", (random.f64() - 0.5) * 10_f64.powi(random.i32(-3..9))),
        "F" => {
            [&["", "-", "+", " ", "0", "#", "+0"][..], &["", "", "3", "12"], &["", "", ".0", ".3"]]
                .map(|options| pick(random, options))
                .concat()
        }
        other => panic!("no placeholder ${other}"),
    })
}

pub(super) fn program(random: &mut Rng) -> String {
    let mut body = String::new();
    for number in 0..VARIABLES {
        body += &format!(
            "{} v{number} = {};\n",
            INTEGERS[random.usize(..INTEGERS.len())].0,
            constant(random)
        );
    }
    let table = read("tests/c/values.txt");
    let templates = Vec::from_iter(table.lines().filter(|line| !line.starts_with('#')));
    for number in 0..4 {
        body += &record(random, number);
        for _ in 0..3 {
            body += &format!(
                "probe({})\nprobe({})\n",
                expression(random, 3),
                filled(pick(random, &templates), random)
            );
        }
    }
    let headers = ["alloca", "arpa/inet", "assert", "math", "stdio", "stdlib", "string"]
        .map(|name| format!("#include <{name}.h>\n"));
    format!(
        "{}{PROBES}static char text[80];
static double same(double x) {{ return x; }}
static unsigned long long bits(double x) {{ unsigned long long n; memcpy(&n, &x, sizeof n); return n; }}
static unsigned hash(void *at, int count) {{ unsigned n = 0; while (count) n = n * 31 + ((unsigned char *)at)[--count]; return n; }}
static unsigned digest(int result) {{ return hash(text, strlen(text)) + result; }}
int main(void) {{\nlong long value;\n{body}assert(!\"the end is reached\");\n}}\n",
        headers.concat()
    )
}
