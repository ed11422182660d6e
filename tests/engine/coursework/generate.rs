//! Random programs with integers, addresses, fields and recursive procedures.

use fastrand::Rng;

pub(super) fn random_pwhile(seed: u64) -> String {
    let mut random = Rng::with_seed(seed);
    let (procedures, pointer_share) = (random.usize(..3), [0, 25, 60][random.usize(..3)]);
    let mut generator = Generator {
        random,
        procedures,
        pointer_share,
        integers: &["x", "y", "a", "r"],
        pointers: &["p", "q", "b"],
    };
    let mut text = "begin\n".to_owned();
    for number in 0..procedures {
        text +=
            &format!("proc f{number}(val a, val b, res r) is {} end;\n", generator.statements(2));
    }
    (generator.integers, generator.pointers) = (&["x", "y", "z"], &["p", "q", "s"]);
    let start =
        if pointer_share > 0 { "p := &x; malloc q; s := &p; q.f := &y;" } else { "x := 1;" };
    format!("{text}{start}\n{};\n{}\nend", generator.statements(2), generator.statements(1))
}

struct Generator {
    random: Rng,
    procedures: usize,
    /// In percent.
    pointer_share: u8,
    integers: &'static [&'static str],
    pointers: &'static [&'static str],
}

impl Generator {
    /// Fills each `I` with an integer variable, `P` with a pointer, `N` with a number, `O` with an
    /// operator, `A` with an expression and `B` with a test.
    fn pick(&mut self, patterns: &[&str]) -> String {
        let pattern = patterns[self.random.usize(..patterns.len())];
        let has_pointers = self.random.u8(..100) < self.pointer_share;
        let filled = pattern.chars().map(|c| match c {
            'I' => self.pick(self.integers),
            'P' => self.pick(self.pointers),
            'N' => self.pick(&["0", "1", "2", "(-1)"]),
            'O' => self.pick(&["+", "+", "-", "*", "div"]),
            'A' if has_pointers => self.pick(&["*P", "*P + 1", "P.g + 1", "I + 1"]),
            'A' => {
                self.pick(&["N", "I", "I + 1", "x * y", "I O N", "I O I", "-I", "?", "(x * y) O I"])
            }
            'B' => self.pick(&["?", "?", "A < I", "? and A > 0", "I = 0 or A = 1"]),
            other => other.to_string(),
        });
        filled.collect()
    }

    fn statements(&mut self, depth: u8) -> String {
        Vec::from_iter((0..self.random.usize(1..=4)).map(|_| self.statement(depth))).join(";\n")
    }

    fn statement(&mut self, depth: u8) -> String {
        match self.random.u8(..10) {
            0 | 1 if depth > 0 => format!(
                "if {} then ({}) else ({})",
                self.pick(&["B"]),
                self.statements(depth - 1),
                self.statements(depth - 1)
            ),
            2 if depth > 0 => format!(
                "while {} do ({})",
                self.pick(&["?", "? and A > 0"]),
                self.statements(depth - 1)
            ),
            3 | 4 if self.procedures > 0 => {
                let call = format!("call f{}", self.random.usize(..self.procedures));
                let patterns: &[&str] = if self.pointer_share > 0 {
                    &["(A, P, I)", "(A, &I, I)", "(P, P, P)", "(I, P, *P)", "(N, P, P.g)"]
                } else {
                    &["(A, 0, I)"]
                };
                format!("if ? then {call}{}", self.pick(patterns))
            }
            _ if self.random.u8(..100) < self.pointer_share => self.pick(&[
                "P := &I",
                "P := &I",
                "P := &P",
                "P := P",
                "P := *P",
                "*P := A",
                "*P := A",
                "*P := P",
                "*P := &I",
                "malloc P",
                "P.f := P",
                "P := P.f",
                "P.g := A",
                "I := P",
                "P := I",
                "P.f := &I",
            ]),
            _ => self.pick(&["I := A"]),
        }
    }
}
