//! Claims that list states: after one statement, or at the labels of a program.

use super::states::Notation;
use std::collections::{BTreeMap, BTreeSet};

use super::declared::Declared;
use super::{Ending, lower_statement};
use crate::budget::Budget;
use crate::ir::{self, BlockKind, CheckId, Effect, Location, Program, Step};
use crate::soundness::concretisation::Description;
use crate::soundness::encoding::Flaws;
use crate::soundness::judgement::{Answer, Place, Slack, Tightness, Topic};
use crate::soundness::obligation::{Checker, Claims, ObligationLog, Postcondition, Start};
use crate::soundness::tightness::Occurrence;
use crate::soundness::{Finding, Scope, UnknownReason};
use crate::source::Diagnostic;
use crate::syntax::ast::{self, Clause, Statement};
use crate::syntax::claims::{Row, Side, WrittenState};

type Judged = Result<(Topic, Program, Answer), Diagnostic>;

fn from_entry(states: &[Description]) -> impl Iterator<Item = Start<'_>> {
    states.iter().map(|description| Start::State {
        description,
        calls: &[],
        at: Program::ENTRY,
        is_arriving: true,
    })
}

pub(super) fn judge_transfer(
    declared: &Declared<'_>,
    statement: &Statement,
    from: &[WrittenState],
    to: &[WrittenState],
    log: &mut ObligationLog,
    budget: &mut Budget,
) -> Judged {
    let notation = Notation::of(declared, &Vec::from_iter(from.iter().chain(to)))?;
    let program = lower_statement(statement, notation.hints.clone())?;
    let (from, to) = (notation.read_starts(&program, from)?, notation.read(&program, to)?);
    let flaws = if notation.tells_blanks_apart { Flaws::ALL } else { Flaws::NONE };
    let mut checker =
        Checker { claims: &Ending { program: &program, states: &to, flaws }, budget, log };
    let starts = Vec::from_iter(from_entry(&from));
    let answer = judge(&mut checker, &starts, &[((), &to)], |_, _| None, |()| None);
    Ok((Topic::Statement(statement.span), program, answer))
}

struct Solution<'a> {
    program: &'a Program,
    rows: BTreeMap<Place, Vec<Description>>,
}

pub(super) fn judge_solution(
    declared: &Declared<'_>,
    clauses: &[Clause],
    tree: &ast::Program,
    initial: Option<&[WrittenState]>,
    rows: &[Row],
    log: &mut ObligationLog,
    budget: &mut Budget,
) -> Judged {
    let written = rows.iter().filter_map(|row| row.states.as_deref()).chain(initial).flatten();
    let notation = Notation::of(declared, &Vec::from_iter(written))?;
    let program = ir::lower_for_claim(tree, clauses, &notation.hints)?;
    let solution = Solution::read(&notation, &program, rows)?;
    let initial = initial.map(|initial| notation.read_starts(&program, initial)).transpose()?;
    let starts = initial
        .as_deref()
        .map_or(vec![Start::Inputs(None)], |initial| from_entry(initial).collect());
    let table = Vec::from_iter(solution.rows.iter().map(|(&place, states)| (place, &states[..])));
    let mut checker = Checker { claims: &solution, budget, log };
    let answer =
        judge(&mut checker, &starts, &table, |place, state| solution.resume(place, state), Some);
    Ok((Topic::Solution, program, answer))
}

impl<'a> Solution<'a> {
    fn read(
        notation: &Notation<'_>,
        program: &'a Program,
        written: &[Row],
    ) -> Result<Self, Diagnostic> {
        let mut rows = BTreeMap::new();
        for Row { label, side, states, span } in written {
            let block = program.blocks.position(|block| block.label == *label);
            let block = block.ok_or_else(|| {
                Diagnostic::at(*span, format!("the program has no label {}", label.0))
            })?;
            let states = match states {
                Some(states) => notation.read(program, states)?,
                None => (rows.get(&(block, Side::Entry)).cloned()).ok_or_else(|| {
                    Diagnostic::at(*span, "`the same` needs the label's entry before it")
                })?,
            };
            if rows.insert((block, *side), states).is_some() {
                return Err(Diagnostic::at(*span, "these states are given twice"));
            }
        }
        let solution = Solution { program, rows };
        let heads = program.nodes.iter_enumerated().filter(|(_, node)| node.is_loop_head);
        match heads.filter(|&(head, _)| solution.comes_round(head)).find_map(|(_, node)| node.block)
        {
            Some(block) => {
                Err(Diagnostic::at(program.blocks[block].span, "no states are given for this loop")
                    .help(format!("add `entry {}: ...`", program.blocks[block].label.0)))
            }
            None => Ok(solution),
        }
    }

    /// Whether a run can return to `head` without passing given states, so that its loop has no invariant.
    fn comes_round(&self, head: Location) -> bool {
        let (mut seen, mut waiting) = (BTreeSet::new(), vec![head]);
        while let Some(from) = waiting.pop() {
            let is_open = |&to: &Location| {
                !self.postconditions(&[], Some(from), to).iter().any(|promise| promise.ends_route)
            };
            waiting.extend(
                self.program
                    .successors(from)
                    .into_iter()
                    .filter(is_open)
                    .filter(|&to| seen.insert(to)),
            );
        }
        seen.contains(&head)
    }

    /// Whether runs are checked from the states given at this place. They are not from the exit of
    /// a test, which mixes the states of both outcomes.
    fn is_resumed(&self, (block, side): Place) -> bool {
        side == Side::Entry || self.program.blocks[block].kind == BlockKind::Statement
    }

    fn resume(
        &self,
        place @ (block, side): Place,
        description: &'a Description,
    ) -> Option<Start<'a>> {
        let program = self.program;
        let mut own = program.nodes.indices().filter(|&at| program.nodes[at].block == Some(block));
        let at = match side {
            Side::Entry => own.next(),
            Side::Exit => {
                own.flat_map(|at| program.successors(at)).find(|&to| program.starts_block(to))
            }
        };
        let at = at.filter(|_| self.is_resumed(place))?;
        Some(Start::State { description, calls: &[], at, is_arriving: side == Side::Exit })
    }
}

impl Claims for Solution<'_> {
    type Site = Place;

    fn program(&self) -> &Program {
        self.program
    }

    fn flaws(&self) -> Flaws {
        let mut steps = self.program.nodes.iter().flat_map(|node| &node.steps);
        Flaws { unset: true, dangling: steps.any(|step| matches!(step, Step::Do(Effect::Free(_)))) }
    }

    fn claims(&self, _: CheckId) -> bool {
        false
    }

    fn postconditions(
        &self,
        _: &[Location],
        from: Option<Location>,
        at: Location,
    ) -> Vec<Postcondition<'_, Place>> {
        let sides = [(from, Side::Exit), (Some(at), Side::Entry)]
            .into_iter()
            .filter(|_| self.program.starts_block(at));
        let postconditions = sides.filter_map(|(location, side)| {
            let site = (self.program.nodes[location?].block?, side);
            Some(Postcondition {
                site,
                states: self.rows.get(&site)?,
                ends_route: self.is_resumed(site),
            })
        });
        postconditions.collect()
    }
}

/// Judges a table of states. It is sound if the runs from the `starts`, and from its own states,
/// stay within it.
fn judge<'s, C: Claims>(
    checker: &mut Checker<'_, C>,
    starts: &[Start<'s>],
    table: &[(C::Site, &'s [Description])],
    resume: impl Fn(C::Site, &'s Description) -> Option<Start<'s>>,
    place: fn(C::Site) -> Option<Place>,
) -> Answer {
    let states = Vec::from_iter(
        table.iter().flat_map(|&(site, states)| states.iter().map(move |state| (site, state))),
    );
    let resumed = states.iter().filter_map(|&(site, state)| resume(site, state));
    let mut finding = Finding::Holds(Scope::AllHeaps);
    for start in starts.iter().copied().chain(resumed) {
        let found = checker.check(start);
        let is_over = matches!(found, Finding::Unknown(UnknownReason::Limit(_)));
        finding = finding.and(found);
        if is_over {
            break;
        }
    }
    Answer::of(finding, place, || {
        let occurrences = derive(checker, starts, &states, resume)?;
        let each = states.iter().zip(occurrences);
        Ok(each.fold(Tightness::Best, |so_far, (&(site, state), occurrence)| {
            so_far.and(occurrence, |occurrence| Slack::State {
                from: None,
                site: place(site),
                outcome: Box::new(state.clone()),
                is_partly_real: occurrence == Occurrence::OnlyInPart,
            })
        }))
    })
}

/// How each of the `states` occurs in the least solution, which is built from the `starts` by
/// following only the outcomes that can happen.
fn derive<'s, C: Claims>(
    checker: &mut Checker<'_, C>,
    starts: &[Start<'s>],
    states: &[(C::Site, &'s Description)],
    resume: impl Fn(C::Site, &'s Description) -> Option<Start<'s>>,
) -> Result<Vec<Occurrence>, UnknownReason> {
    let mut found = vec![Occurrence::Never; states.len()];
    let mut waiting = Vec::from_iter(starts.iter().map(|&start| (start, Occurrence::Happens)));
    while let Some((start, at_best)) = waiting.pop() {
        for site in checker.sites(start)? {
            let open = Vec::from_iter(
                (0..states.len())
                    .filter(|&index| states[index].0 == site && found[index] > at_best),
            );
            let outcomes = Vec::from_iter(open.iter().map(|&index| states[index].1));
            for (index, occurrence) in
                open.into_iter().zip(checker.occurrences(start, site, &outcomes)?)
            {
                let occurrence = occurrence.max(at_best);
                if occurrence < found[index] {
                    found[index] = occurrence;
                    let onward = resume(site, states[index].1)
                        .filter(|_| occurrence <= Occurrence::Undecided);
                    waiting.extend(onward.map(|start| (start, occurrence)));
                }
            }
        }
    }
    Ok(found)
}
