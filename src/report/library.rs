//! The report on a library: its faults and doubts, its invariants, and the contract of each function.

use serde_json::{Value, json};

use super::diagnostic::render_as;
use super::finding::calls;
use super::grades::Row;
use super::json::{line, merged, place};
use super::{count, html, sarif, wrapped};
use crate::contracts::{Doubt, Invariant, Judgement};
use crate::load::Library;
use crate::source::Diagnostic;
use crate::verify::Summary;

const ASSUMPTIONS: [&str; 3] = [
    "a callback leaves the lists alone",
    "arguments and payloads do not overlap",
    "no list's count reaches the limit of its type",
];

pub struct Report<'a> {
    pub library: &'a Library,
    pub invariants: &'a [Invariant],
    pub functions: Vec<&'a Judgement>,
}

fn formula(conjuncts: &[String]) -> String {
    match conjuncts {
        [] => "true".to_owned(),
        [only] if is_enclosed(only) => only[1..only.len() - 1].to_owned(),
        _ => conjuncts.join(" and "),
    }
}

/// Whether the text is one group in parentheses.
fn is_enclosed(text: &str) -> bool {
    let mut depth = 0;
    let closing = text.bytes().position(|letter| {
        depth += i32::from(letter == b'(') - i32::from(letter == b')');
        depth == 0
    });
    text.starts_with('(') && closing == Some(text.len() - 1)
}

/// The clauses of a contract, a line for each that says something. A long one becomes several.
fn clauses(function: &Judgement, ending: &str) -> Vec<String> {
    let mut lines = Vec::new();
    for (keyword, conjuncts) in
        [("  requires ", &function.requires), ("  ensures ", &function.ensures)]
    {
        let mut rest = &conjuncts[..];
        while !rest.is_empty() {
            let fits = |&taken: &usize| {
                keyword.len() + formula(&rest[..taken]).len() + ending.len() <= super::PAGE_WIDTH
            };
            let (own, later) = rest.split_at((2..=rest.len()).take_while(fits).last().unwrap_or(1));
            lines.push(wrapped(keyword, &(formula(own) + ending), 4));
            rest = later;
        }
    }
    lines
}

fn structure(Invariant { name, variable, facts }: &Invariant) -> String {
    format!(
        "structure {name}({variable}) {{\n{}}}\n",
        String::from_iter(facts.iter().map(|fact| format!("  {fact};\n")))
    )
}

impl Doubt {
    fn reason(&self) -> String {
        let calls =
            (!self.calls.is_empty()).then(|| format!("it does on `{}`", self.calls.join(" ")));
        Vec::from_iter([self.why.clone()].into_iter().chain(calls).chain([self.advice.to_owned()]))
            .join("; ")
    }

    pub fn text(&self, library: &Library, function: &Judgement) -> String {
        let heading =
            render_as("unknown", &Diagnostic::at(function.span, &self.why), &library.sources)
                .trim_end()
                .to_owned();
        Vec::from_iter([heading].into_iter().chain(calls(&self.calls)).chain([wrapped(
            "  try:   ",
            self.advice,
            9,
        )]))
        .join("\n")
            + "\n\n"
    }

    pub fn json(&self, library: &Library, function: &Judgement) -> Value {
        merged([
            json!({"kind": "ensures"}),
            place(&library.sources, function.span),
            json!({"verdict": "unknown", "reason": self.reason()}),
        ])
    }

    pub fn sarif(&self, library: &Library, function: &Judgement) -> Value {
        sarif::open_at("ensures", &self.reason(), &library.sources, function.span)
    }

    pub fn html(&self, library: &Library, function: &Judgement) -> String {
        html::plain(&function.name, Summary::Unknown.name(), &self.text(library, function))
    }

    pub fn row(&self, library: &Library, function: &Judgement) -> Row {
        let line = Some(library.sources.position(function.span).line);
        Row {
            verdict: Summary::Unknown.name(),
            tally: Some([0, 0, 1, 0]),
            kind: Some(crate::ir::CheckKind::Ensures),
            line,
            message: self.reason(),
            ..Row::default()
        }
    }
}

/// The checks of one function's contract, each once.
pub fn checks_of(function: &Judgement, checks: Vec<Value>) -> Vec<Value> {
    let named = checks.into_iter().map(|check| merged([check, json!({"function": function.name})]));
    named.fold(Vec::new(), |mut all, check| {
        all.extend((!all.contains(&check)).then_some(check));
        all
    })
}

impl Report<'_> {
    pub fn summary(&self) -> Summary {
        self.functions.iter().map(|function| function.verdict).max().unwrap_or(Summary::Proved)
    }

    fn origin(&self) -> String {
        self.library.sources.spec.as_ref().map_or(
            "none, so the contracts are inferred; --emit-spec FILE saves them".to_owned(),
            |spec| format!("{}; what it leaves out is inferred", spec.name),
        )
    }

    fn warnings(&self) -> Vec<String> {
        let idle = self.library.idle_spec.iter().map(|name| {
            format!("{name} is not used; name the function that it describes with --entry")
        });
        idle.chain(self.functions.iter().flat_map(|function| {
            function.warnings.iter().map(|warning| format!("{}: {warning}", function.name))
        }))
        .collect()
    }

    /// The invariants, the contracts, and their tally.
    fn contracts(&self) -> String {
        let mut lines = Vec::from_iter(self.invariants.iter().map(structure));
        for function in &self.functions {
            lines.push(format!("{}: {}", function.name, function.verdict.name()));
            lines.extend(if function.verdict == Summary::Proved {
                clauses(function, "")
            } else {
                Vec::new()
            });
        }
        let tally = [Summary::Proved, Summary::Violated, Summary::Unknown].map(|verdict| {
            (self.functions.iter().filter(|own| own.verdict == verdict).count(), verdict.name())
        });
        let tally = Vec::from_iter(
            tally
                .iter()
                .filter(|own| own.0 > 0)
                .map(|(number, verdict)| format!("{number} {verdict}")),
        );
        let linked = (!self.library.linked.is_empty())
            .then(|| format!("linked with: {}", self.library.linked.join(", ")));
        let closing = [format!("spec: {}", self.origin())].into_iter().chain(linked).chain([
            format!("assumed: {}", ASSUMPTIONS.join("; ")),
            format!("{}: {}", count(self.functions.len(), "function"), tally.join(", ")),
        ]);
        lines.push(String::new());
        lines.extend(
            closing
                .chain(self.warnings().iter().map(|warning| format!("warning: {warning}")))
                .map(|line| wrapped("  ", &line, 4)),
        );
        lines.join("\n") + "\n"
    }

    /// `findings` has each function's faults or doubts.
    pub fn text(&self, findings: &[&str]) -> String {
        let mut each = Vec::from_iter(
            self.functions.iter().zip(findings).filter(|(_, text)| !text.is_empty()),
        );
        each.sort_by_key(|(function, _)| std::cmp::Reverse(function.verdict));
        let each = each.iter().map(|(function, text)| {
            let (heading, rest) = text.split_once(": ").unwrap_or(("", text));
            let precondition = wrapped("  under: ", &formula(&function.requires), 9);
            format!("in `{}`\n{heading}: {}\n{precondition}\n\n", function.name, rest.trim_end())
        });
        format!(
            "{}: {}\n{}{}",
            self.library.sources.program.name,
            self.summary().name(),
            String::from_iter(each),
            self.contracts()
        )
    }

    pub fn html(&self) -> String {
        html::plain(&self.library.sources.program.name, self.summary().name(), &self.contracts())
    }

    pub fn json(&self, checks: Vec<Value>) -> String {
        let (library, file) =
            (self.library, self.library.sources.spec.as_ref().map(|spec| &spec.name));
        let functions = self.functions.iter().map(|own| merged([json!({"name": own.name}), place(&library.sources, own.span), json!({"verdict": own.verdict.name(), "requires": formula(&own.requires), "ensures": formula(&own.ensures)})]));
        let structures = self
            .invariants
            .iter()
            .map(|own| json!({"name": own.name, "variable": own.variable, "facts": own.facts}));
        let linked = (!library.linked.is_empty()).then(|| json!({"linked": library.linked}));
        let rest = json!({
            "spec": {"from": library.spec, "file": file, "description": self.origin()},
            "assumptions": ASSUMPTIONS,
            "warnings": self.warnings(),
            "structures": Vec::from_iter(structures),
            "functions": Vec::from_iter(functions),
            "checks": checks,
        });
        line(
            &library.sources.program.name,
            [json!({"verdict": self.summary().name()})].into_iter().chain(linked).chain([rest]),
        )
    }

    /// The row of the gravest function, with the tally of them all.
    pub fn row(&self, rows: &[&Row]) -> Row {
        let tally = rows
            .iter()
            .filter_map(|row| row.tally)
            .fold([0; 4], |sum, own| std::array::from_fn(|place| sum[place] + own[place]));
        let gravest = rows
            .iter()
            .find(|row| row.verdict == self.summary().name() && self.summary() != Summary::Proved);
        let own = gravest
            .map_or(Row { message: self.warnings().join("; "), ..Row::default() }, |&row| {
                row.clone()
            });
        Row {
            file: self.library.sources.program.name.clone(),
            verdict: self.summary().name(),
            tally: Some(tally),
            warnings: self.warnings(),
            ..own
        }
    }

    /// A spec with the invariants and the contracts that are proved.
    pub fn spec(&self) -> String {
        let common = self
            .library
            .clauses
            .iter()
            .filter(|clause| clause.formula().is_none())
            .map(|clause| self.library.sources.quote(clause.span) + ";\n");
        let functions = self.functions.iter().map(|function| {
            match (function.verdict, clauses(function, ";")) {
                (Summary::Proved, lines) if lines.is_empty() => {
                    format!("function {} {{}}\n", function.name)
                }
                (Summary::Proved, lines) => {
                    format!("function {} {{\n{}\n}}\n", function.name, lines.join("\n"))
                }
                (verdict, _) => format!(
                    "// {} is {}, and so has no contract here.\n",
                    function.name,
                    verdict.name()
                ),
            }
        });
        Vec::from_iter(common.chain(self.invariants.iter().map(structure)).chain(functions))
            .join("\n")
    }
}
