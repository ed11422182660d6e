//! Warnings about whatever makes the verdicts say less than they seem to.

use super::listed;
use crate::ir::CheckKind;
use crate::ir::VAL;
use crate::load::{SpecSource, Task};
use crate::verify::{Exit, Outcome, Proof, Summary, Verdict};

impl Task {
    /// Another selector of the program, if the inputs are linked by `next` and the code never uses `next`.
    fn other_link_in_use(&self) -> Option<&String> {
        let symbols = &self.program.symbols;
        let main = symbols.main_link.filter(|_| {
            !self.program.precondition.inputs.is_empty() && !self.program.memory.is_of_c()
        })?;
        let is_idle = symbols.links[main] == "next" && !self.program.code_uses(main);
        symbols.links.iter().find(|&name| is_idle && name != "next")
    }

    /// Another key of the program, if the spec speaks of `val` and the code has no such field.
    fn other_key_in_use(&self) -> Option<&String> {
        let (program, keys) = (&self.program, &self.program.symbols.keys);
        let default = keys.position(|name| name == VAL).filter(|_| !program.memory.is_of_c())?;
        let other = keys.indices().find(|&key| program.code_uses_key(key));
        other.filter(|_| !program.code_uses_key(default)).map(|key| &keys[key])
    }

    pub(super) fn warnings(&self, outcome: &Outcome) -> Vec<String> {
        let strays = self.program.strays.iter();
        let mut warnings = Vec::from_iter(
            strays.map(|stray| format!("{}: {}", self.place(stray.name.span), stray.remark())),
        );
        warnings.extend(
            self.oddities
                .iter()
                .map(|oddity| format!("{}: {}", self.place(oddity.span), oddity.remark)),
        );
        let spec = self.sources.spec.as_ref();
        warnings.extend(
            spec.filter(|_| self.program.precondition.implied)
                .map(|spec| format!("{} has no clause", spec.name)),
        );
        warnings.extend(self.idle_spec.iter().map(|name| {
            format!("{name} is not used; name the function that it describes with --entry")
        }));
        // A spec in a file of its own was probably written by someone else, whom an `assume` could cheat.
        let assumptions = self.assumed_at.iter().filter(|_| spec.is_some());
        warnings.extend(assumptions.map(|&span| {
            format!("{}: `assume` drops runs, and nothing is checked of those", self.place(span))
        }));
        warnings.extend(outcome.ends.as_ref().and_then(|ends| self.endless_run(ends)));
        let consequence = if self.program.postconditions.is_empty() {
            ""
        } else {
            ", so a proved `ensures` says nothing"
        };
        let summary = outcome.summary();
        match outcome.exit {
            Exit::Reached => {}
            _ if consequence.is_empty() && summary == Summary::Violated => {}
            Exit::Unreachable => {
                warnings.push(format!("no run reaches the end of the program{consequence}"))
            }
            Exit::NotFound(limit) => {
                let why = limit.map_or(String::new(), |limit| format!(" before {limit}"));
                warnings.push(format!("no run that reaches the end of the program was found{why}"));
            }
        }
        let checks = self.program.checks.iter().zip(&outcome.checks);
        let may_fail = summary != Summary::Proved;
        let unreachable = checks.filter(|(check, verdict)| {
            // In C, an assertion is lowered to a check that must be unreachable, so that needs no warning.
            let is_expected = self.program.memory.is_of_c()
                && (check.kind == CheckKind::Assert || may_fail)
                || summary == Summary::Violated;
            check.kind != CheckKind::Ensures
                && !is_expected
                && matches!(verdict, Verdict::Proved(Proof::Unreachable(_)))
        });
        let mut lines: Vec<_> = unreachable
            .map(|(check, _)| check.span)
            .collect::<std::collections::BTreeSet<_>>()
            .into_iter()
            .map(|span| self.short_place(span))
            .collect();
        lines.dedup();
        if !lines.is_empty() {
            let noun = if lines.len() == 1 { "line" } else { "lines" };
            warnings.push(format!(
                "some checks on {noun} {} are unreachable, and hold only for that reason",
                listed(&lines)
            ));
        }
        if let Some(other) = self.other_link_in_use() {
            warnings.push(format!("input cells are linked by `next`, which the program does not use; name another selector, as in `requires list[{other}](x)`"));
        }
        if let Some(other) = self.other_key_in_use() {
            warnings.push(format!("the spec speaks of the field `val`, which the program does not use; name another, as in `keys[next, {other}](x)` or `sorted[next, {other}](x)`"));
        }
        if outcome.checks.is_empty() {
            warnings.push("the program has nothing to check".to_owned());
        }
        if self.spec == SpecSource::Option && self.has_own_clauses {
            warnings.push(
                "the clauses at the top of the program are not used, since --spec is given"
                    .to_owned(),
            );
        }
        warnings
    }
}
