//! The verdict on a student's answer, with each place where it is off.

use std::collections::BTreeSet;

use indexmap::IndexMap;

use super::Exercise;
use super::dataflow::Sheet;
use crate::report::document::{Cell, Document, Shape, Table};
use crate::source::{Diagnostic, Sources};
use crate::syntax::answers::{Row, compact};
use crate::textbook::dataflow::{Combination, Finding, Gap, Solution, Steps};
use crate::textbook::pointers::{Flaw, Relation};
use crate::textbook::program::Location;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    Exact,
    Safe,
    NotSolution,
}

/// A place, what is wrong there, and the equation or the statement that says so.
type Remark = [String; 3];

fn marked(
    mut document: Document,
    sources: &Sources,
    wrong: Vec<Remark>,
    slack: Vec<Remark>,
) -> (Mark, Document) {
    let (mark, verdict, words, remarks) = match (wrong.is_empty(), slack.is_empty()) {
        (true, true) => (Mark::Exact, "exact", "exact", slack),
        (true, false) => (Mark::Safe, "safe", "safe but not best", slack),
        (false, _) => (Mark::NotSolution, "not-a-solution", "not a solution", wrong),
    };
    document.notes = vec![format!("for {} of {}", document.analysis, document.file)];
    document.file = sources.input.as_ref().map(|answer| answer.name.clone()).unwrap_or_default();
    (document.title, document.verdict) = (words.to_owned(), Some(verdict));
    let findings = Table::new(
        "findings",
        "",
        Shape::Rows,
        &["set", "fault", "reason"],
        remarks.into_iter().map(|remark| remark.map(Cell::Text).into()),
    );
    (document.tables, document.pictures) =
        (vec![Table { is_data_only: mark == Mark::Exact, ..findings }], Vec::new());
    (mark, document)
}

fn braced(members: impl IntoIterator<Item = String>) -> String {
    format!("{{{}}}", Vec::from_iter(members).join(", "))
}

impl Exercise<'_> {
    pub fn marked_dataflow(
        &self,
        solution: &Solution,
        steps: &Steps,
        finding: &Finding,
    ) -> (Mark, Document) {
        let sheet = Sheet::new(self, solution);
        let is_may = solution.profile.combination == Combination::May;
        let wrong = |Gap { at, facts, due }: &Gap| {
            let fault = match facts {
                None => "is reachable".to_owned(),
                Some(facts) => format!(
                    "{} {}",
                    if is_may { "lacks" } else { "must not have" },
                    sheet.spelt(Some(facts))
                ),
            };
            let equation = sheet.equation(at.block, solution.side(*at), steps);
            [
                sheet.point(*at),
                fault,
                format!(
                    "it equals {equation}, which is {} in your table",
                    sheet.spelt(due.as_ref())
                ),
            ]
        };
        let slack = |Gap { at, facts, due }: &Gap| {
            let fault = match facts {
                None => "is unreachable".to_owned(),
                Some(facts) => format!(
                    "{} {}",
                    if is_may { "need not have" } else { "could also have" },
                    sheet.spelt(Some(facts))
                ),
            };
            [
                sheet.point(*at),
                fault,
                format!("the best solution has {}", sheet.spelt(due.as_ref())),
            ]
        };
        let (wrong, slack) = match finding {
            Finding::Exact => Default::default(),
            Finding::NotBest(gaps) => (Vec::new(), gaps.iter().map(slack).collect()),
            Finding::NotSolution(gaps) => (gaps.iter().map(wrong).collect(), Vec::new()),
        };
        marked(self.document(), self.sources, wrong, slack)
    }

    pub fn marked_pointers(
        &self,
        least: &Relation,
        claimed: &Relation,
        flaws: &[Flaw],
    ) -> (Mark, Document) {
        let names = |targets: &[Location]| {
            braced(targets.iter().map(|&target| self.program.location_name(target)))
        };
        let set = |slot| format!("pts({})", self.program.slot_name(slot));
        let wrong = flaws.iter().map(|Flaw { block, slot, lacking }| {
            let reason = match *block {
                Some(block) => {
                    format!("[{}]^{} asks for it", self.statement(block), self.label(block))
                }
                None if lacking == &[Location::Input] => "it points into the input".to_owned(),
                None => "targets of one pointer are one class, with one set".to_owned(),
            };
            [set(*slot), format!("lacks {}", names(lacking)), reason]
        });
        let slack = claimed.iter().filter_map(|(&slot, targets)| {
            let best = least.get(&slot).cloned().unwrap_or_default();
            let extra = Vec::from_iter(
                targets.iter().copied().filter(|target| best.binary_search(target).is_err()),
            );
            (!extra.is_empty()).then(|| {
                [
                    set(slot),
                    format!("need not have {}", names(&extra)),
                    format!("the best solution has {}", names(&best)),
                ]
            })
        });
        let (mark, mut document) =
            marked(self.document(), self.sources, wrong.collect(), slack.collect());
        document.notes.push("Only the sets are checked, and no may-alias pairs.".to_owned());
        (mark, document)
    }
}

/// Marks an answer for an analysis whose result is plain sets, without equations. Only the tables
/// of which the answer has a row are compared, and in those a missing row is an empty set.
pub fn compared(
    document: Document,
    sources: &Sources,
    rows: &[Row<'_>],
) -> Result<(Mark, Document), Diagnostic> {
    let members = |cell: &Cell| match cell {
        Cell::Set(words) => {
            Some(Vec::from_iter(words.iter().map(|&word| document.words[word].clone())))
        }
        Cell::Truth(truth) => Some(Vec::from_iter(truth.then(|| truth.to_string()))),
        _ => None,
    };
    let mut given = IndexMap::new();
    for row in rows {
        let (key, members) = row.keyed()?;
        if given.insert(key, (row.head, members)).is_some() {
            return Err(Diagnostic::at(row.head.span, "this set is given twice"));
        }
    }
    let (mut wrong, mut slack) = (Vec::new(), Vec::new());
    for table in document.tables.iter().filter(|table| table.columns.len() == 2) {
        let due = Vec::from_iter(
            table
                .rows
                .iter()
                .filter_map(|row| Some((document.spelt(&row[0]), members(&row[1])?, &row[1]))),
        );
        let is_answered = |name: &String| given.contains_key(&compact(name));
        let is_whole = !["sets", "may_loop"].contains(&table.key)
            && due.iter().any(|(name, ..)| is_answered(name));
        for (name, due, cell) in
            Vec::from_iter(due.into_iter().filter(|(name, ..)| is_whole || is_answered(name)))
        {
            let claimed =
                given.swap_remove(&compact(&name)).map_or(&[][..], |(_, members)| members);
            let claimed = Vec::from_iter(claimed.iter().map(|member| member.text.to_owned()));
            for (remarks, fault, from, without) in [
                (&mut wrong, "lacks", &due, &claimed),
                (&mut slack, "need not have", &claimed, &due),
            ] {
                let without = BTreeSet::from_iter(without.iter().map(|member| compact(member)));
                let rest = Vec::from_iter(
                    from.iter().filter(|member| !without.contains(&compact(member))).cloned(),
                );
                let fault = if let Cell::Truth(truth) = cell {
                    format!("is not {}", !truth)
                } else {
                    format!("{fault} {}", braced(rest.clone()))
                };
                remarks.extend((!rest.is_empty()).then(|| {
                    [name.clone(), fault, format!("the definition gives {}", document.spelt(cell))]
                }));
            }
        }
    }
    // Empty `ud` and `du` rows may be left over: a table on paper has a cell for every variable at
    // every label.
    match given.values().find(|(head, members)| {
        !(members.is_empty() && ["ud", "du"].iter().any(|chain| head.text.starts_with(chain)))
    }) {
        Some((head, _)) => {
            Err(Diagnostic::at(head.span, format!("the solution has no row `{}`", head.text)))
        }
        None => Ok(marked(document, sources, wrong, slack)),
    }
}
