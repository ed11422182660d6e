//! Random programs with random specs.
//!
//! Most dereferences are guarded and most loops walk a list, or nearly every run would end at its
//! first statement and the loops would go untested.

use fastrand::Rng;

const POINTERS: [&str; 4] = ["x", "y", "t", "u"];

/// What a program may use beyond pointers and one link.
#[derive(Clone, Copy, Debug, Default)]
pub struct Features {
    pub integers: bool,
    pub procedures: bool,
    /// A second pointer selector, and the atoms about order, lengths and sets.
    pub rich: bool,
}

pub fn random_program(seed: u64, features: Features) -> String {
    let mut random = Rng::with_seed(seed);
    let (variables, frees) = (random.usize(2..=POINTERS.len()), random.u8(..3) == 0);
    Generator {
        random,
        features,
        pointers: POINTERS[..variables].to_vec(),
        frees,
        callable: 0,
        in_requires: false,
    }
    .file()
}

/// Code on two lists in turn, which shares a temporary, the integers and sometimes the tests.
pub fn random_pair(seed: u64, features: Features) -> String {
    let mut random = Rng::with_seed(seed);
    let (pointers, frees) = (Vec::new(), random.bool());
    Generator { random, features, pointers, frees, callable: 0, in_requires: true }.pair()
}

struct Generator {
    random: Rng,
    features: Features,
    pointers: Vec<&'static str>,
    frees: bool,
    /// How many procedures are defined so far.
    callable: usize,
    in_requires: bool,
}

impl Generator {
    fn chance(&mut self, percent: u8) -> bool {
        self.random.u8(..100) < percent
    }

    fn pick(&mut self, options: &[&'static str]) -> &'static str {
        options[self.random.usize(..options.len())]
    }

    fn variable(&mut self) -> &'static str {
        self.pointers[self.random.usize(..self.pointers.len())]
    }

    fn file(&mut self) -> String {
        let all = self.pointers.clone();
        let inputs = if self.chance(10) { 3.min(all.len()) } else { self.random.usize(..=2) };
        let mut lines = Vec::new();
        if self.chance(92) {
            self.pointers.truncate(inputs);
            lines.extend(self.requires());
            self.pointers.clone_from(&all);
            lines.extend(
                (0..self.random.usize(1..=2)).map(|_| format!("ensures {};", self.formula(1))),
            );
            lines
                .push(self.pick(&["forbid leaks;", "allow leaks;", "allow leaks;", ""]).to_owned());
        }
        lines.push("begin".to_owned());
        while self.features.procedures && self.callable < 2 && self.chance(80) {
            self.pointers = vec!["a", "r", "l", "x"];
            let start = self.pick(&["r := a; l := nil;", "l := a; r := nil;", "l := a;"]);
            let body = self.statements(1, 3);
            lines.push(format!(
                "proc p{}(val a, res r) is local l; {start}\n{body}\nend;",
                self.callable
            ));
            self.callable += 1;
        }
        self.pointers.clone_from(&all);
        for (position, variable) in all.iter().enumerate().skip(inputs) {
            let value = if position > 0 && self.chance(60) {
                all[self.random.usize(..position)]
            } else {
                "nil"
            };
            lines.extend(self.chance(94).then(|| format!("{variable} := {value};")));
        }
        if self.features.integers && self.chance(70) {
            lines.push(format!("n := {};", self.random.i8(-1..=1)));
        }
        lines.extend([self.statements(2, 5), "end".to_owned()]);
        lines.join("\n")
    }

    fn pair(&mut self) -> String {
        let sides = [["x", "u"], ["y", "v"]];
        let relation =
            self.pick(&["disjoint(x, y)", "disjoint(x, y)", "disjoint(y, x) and n > 0", "true"]);
        let mut lines = vec![format!("requires list(x) and list(y) and {relation};")];
        for side in sides {
            self.pointers = side.to_vec();
            lines.push(format!("ensures {};", self.formula(1)));
        }
        lines.push(
            self.pick(&["ensures disjoint(u, y);", "ensures disjoint(v, x);", ""]).to_owned(),
        );
        lines.push(format!(
            "{} begin",
            self.pick(&["forbid leaks;", "forbid leaks;", "allow leaks;"])
        ));
        if self.features.procedures {
            self.pointers = vec!["a", "r"];
            let body = self.statements(1, 2);
            lines.push(format!("proc p0(val a, res r) is r := a; {body} end;"));
            self.callable = 1;
        }
        lines.push("u := x; v := nil;".to_owned());
        // Some temporaries are used once, so that they pass their numbers on.
        let mut temporaries = ["t", "t1", "t2", "t3", "t", "t4", "t5", "t", "t6", "t7"].into_iter();
        let is_shared = self.chance(50);
        for _ in 0..self.random.usize(2..=5) {
            let [one, other] = [(); 2].map(|()| {
                let [list, cursor] = sides[self.random.usize(..2)];
                let temporary = temporaries.next().filter(|_| !is_shared).unwrap_or("t");
                self.pointers = vec![list, cursor, temporary];
                format!(
                    "({temporary} := {};\n{})",
                    self.pick(&[list, cursor, "nil"]),
                    self.statements(1, 2)
                )
            });
            lines.push(match self.random.u8(..6) {
                0 => format!("while ? do ({one};\n{other});"),
                1 => format!("if ? then {one} else {other};"),
                2 => format!(
                    "if ? then ({}; assume false);",
                    self.pick(&["u := v", "x := nil", "v := x"])
                ),
                _ => format!("{one};"),
            });
        }
        lines.join("\n") + "\nend"
    }

    fn requires(&mut self) -> Vec<String> {
        self.in_requires = true;
        let mut formulas = Vec::new();
        for (position, input) in self.pointers.clone().into_iter().enumerate() {
            let shape =
                self.pick(&["list(@)", "list(@)", "list(@) and @ != nil", "cyclic(@)", "@ = @"]);
            formulas.push(shape.replace('@', input));
            if position > 0 {
                let relation =
                    self.pick(&["disjoint(x, @)", "disjoint(x, @)", "lseg(x, @)", "true"]);
                formulas.push(relation.replace('@', input));
            }
        }
        if !self.pointers.is_empty() && self.chance(30) {
            formulas.push(self.formula(1));
        }
        self.in_requires = false;
        formulas.into_iter().map(|formula| format!("requires {formula};")).collect()
    }

    fn statements(&mut self, depth: u8, most: usize) -> String {
        (0..self.random.usize(1..=most))
            .map(|_| self.statement(depth))
            .collect::<Vec<_>>()
            .join(";\n")
    }

    fn statement(&mut self, depth: u8) -> String {
        if depth == 0 || self.chance(55) {
            return self.simple_statement();
        }
        let (p, q, body) = (self.variable(), self.variable(), self.statements(depth - 1, 3));
        match self.random.u8(..9) {
            0 | 1 => format!("while {p} != nil do (\n{body};\nif {p} != nil then {p} := {p}.next)"),
            2 => format!(
                "while {p} != nil and {} do (\n{q} := {p}; {p} := {p}.next;\n{body})",
                self.test(0)
            ),
            3 => format!(
                "while {p} != nil and {p}.next != nil and {} do\n{p} := {p}.next",
                self.test(0)
            ),
            4 => format!("while ? do (\n{body})"),
            5 => format!("while {} do (\n{body})", self.test(1)),
            6 => format!("if {} then (\n{body})", self.test(1)),
            _ => format!("if {} then (\n{body})\nelse {}", self.test(1), self.statement(depth - 1)),
        }
    }

    fn simple_statement(&mut self) -> String {
        let (p, q) = (self.variable(), self.variable());
        if self.callable > 0 && self.chance(25) {
            let result = if self.chance(15) { format!("{q}.next") } else { q.to_owned() };
            return format!("call p{}({p}, {result})", self.random.usize(..self.callable));
        }
        if self.features.integers && self.chance(35) {
            let (variable, value) = (self.pick(&["n", "m"]), self.integer(1));
            return match self.random.u8(..6) {
                0 | 1 => format!("{variable} := {variable} {} 1", self.pick(&["+", "+", "-"])),
                2 => format!("if {p} != nil then {p}.val := {value}"),
                3 => format!("{variable} := {}", self.pick(&["?", "0", "1"])),
                _ => format!("{variable} := {value}"),
            };
        }
        let link = if self.features.rich && self.chance(25) { "prev" } else { "next" };
        let unguarded = match self.random.u8(..20) {
            0..=2 => return format!("{p} := {q}"),
            3 => return format!("{p} := nil"),
            4 | 5 if p != q => return format!("(malloc {p}; {p}.next := {q}; {q} := {p})"),
            4..=6 => {
                return format!(
                    "(malloc {p}{})",
                    if self.chance(80) { format!("; {p}.next := nil") } else { String::new() }
                );
            }
            7 => return format!("assert {}", self.formula(1)),
            8 if self.chance(30) => return format!("assume {}", self.test(0)),
            9 if self.frees => return format!("free {p}"),
            10 | 11 if self.frees => format!("({q} := {p}.next; free {p}; {p} := {q})"),
            8..=13 => format!("{q} := {p}.{link}"),
            14 => format!("{p}.{link} := nil"),
            15 => format!("(malloc {p}.{link}; {p}.{link}.next := {q})"),
            16 => format!("if {p}.next != nil then {p}.next := {p}.next.next"),
            _ => format!("{p}.{link} := {q}"),
        };
        if self.chance(85) { format!("(if {p} != nil then {unguarded})") } else { unguarded }
    }

    fn test(&mut self, depth: u8) -> String {
        let (p, q, equality) = (self.variable(), self.variable(), self.pick(&["=", "!=", "!="]));
        match self.random.u8(..12) {
            0..=2 if depth > 0 => self.connected(Self::test, depth, &["and", "or"]),
            3..=6 if self.features.integers => self.comparison(),
            0 | 3 | 7 => "?".to_owned(),
            1 | 4 | 8 => format!("{p} {equality} {q}"),
            9 => format!("({p} != nil and {p}.next {equality} {q})"),
            10 => format!("has-next({p})"),
            _ => format!("{p} {equality} nil"),
        }
    }

    fn connected(
        &mut self,
        part: fn(&mut Self, u8) -> String,
        depth: u8,
        connectives: &[&'static str],
    ) -> String {
        let negation = self.pick(&["", "", "not "]);
        format!(
            "{negation}({} {} {})",
            part(self, depth - 1),
            self.pick(connectives),
            part(self, depth - 1)
        )
    }

    fn comparison(&mut self) -> String {
        format!(
            "{} {} {}",
            self.integer(1),
            self.pick(&["=", "!=", "<", "<=", ">", ">="]),
            self.integer(0)
        )
    }

    fn integer(&mut self, depth: u8) -> String {
        match self.random.u8(..10) {
            0..=2 if depth > 0 => {
                let operator = self.pick(&["+", "+", "+", "-", "-", "-", "*", "div", "mod"]);
                // Products of unknowns would only make z3 slow.
                let right = if operator == "*" { "2".to_owned() } else { self.integer(0) };
                format!("({} {operator} {right})", self.integer(0))
            }
            3 => format!("{}.val", self.variable()),
            0..=6 => self.pick(&["n", "n", "m"]).to_owned(),
            _ => self.random.i8(-1..=3).to_string(),
        }
    }

    fn path(&mut self) -> String {
        match self.random.u8(..14) {
            0 => "nil".to_owned(),
            1 => format!("{}.next", self.variable()),
            2 if !self.in_requires => format!("old(x{})", self.pick(&["", "", ".next"])),
            _ => self.variable().to_owned(),
        }
    }

    fn formula(&mut self, depth: u8) -> String {
        if depth > 0 && self.chance(45) {
            return self.connected(Self::formula, depth, &["and", "or", "or", "=>"]);
        }
        if self.features.integers && self.chance(30) {
            let of_old = !self.in_requires && self.chance(20);
            return if of_old {
                format!("n >= old({})", self.pick(&["n", "x.val", "m div n"]))
            } else {
                self.comparison()
            };
        }
        let rich = [
            "sorted(@)",
            "dlist(@)",
            "cdlist(@)",
            "len(@) = len(#)",
            "len(@) > 1",
            "cells(@) = heap",
            "cells(@) + {#} = cells(#)",
        ];
        let plain = [
            "list(@)",
            "list(@)",
            "lseg(@, #)",
            "reach(@, #)",
            "cyclic(@)",
            "disjoint(@, #)",
            "shared(@)",
            "odd(@, #)",
            "even(@, #)",
            "NotNull[@]",
            "EqualsNext[1][@, #]",
            "EqualsNext[2][@, #]",
            "EqualsNext[3][@, #]",
            "@ = #",
            "has-next(@)",
        ];
        let atom = if self.features.rich && self.chance(40) {
            self.pick(&rich)
        } else {
            self.pick(&plain)
        };
        format!(
            "{}{}",
            self.pick(&["", "", "not "]),
            atom.replace('@', &self.path()).replace('#', &self.path())
        )
    }
}
