//! A user's claims: predicate rules, transfer instances and solutions.

mod connectives;
mod declared;
mod expand;
mod logic;
mod points_to;
mod rule;
mod states;
mod table;

use std::rc::Rc;

use self::declared::Declared;
pub use self::points_to::{Pair, PairsAnswer};
use super::concretisation::Description;
use super::encoding::Flaws;
use super::judgement::Judgement;
use super::obligation::{Claims, ObligationLog, Postcondition};
use crate::budget::Budget;
use crate::ir::{self, CheckId, Jump, Location, Program};
use crate::source::Diagnostic;
use crate::syntax::ast::{self, Clause, Name, Statement, StatementKind};
use crate::syntax::claims::{Claim, ClaimKind, Item, PointsToRule};

/// A claim, with the header and the definitions above it.
pub struct Posed<'a> {
    pub claim: &'a Claim,
    declared: Declared<'a>,
}

/// The claims of a file, each with its declarations. Fails if there is none, or if two have one name.
pub fn posed(items: &[Item]) -> Result<Vec<Posed<'_>>, Diagnostic> {
    let (mut declared, mut claims) = (Declared::default(), Vec::<Posed<'_>>::new());
    for item in items {
        match item {
            Item::Header(header) => declared = Declared::under(header)?,
            Item::Definition(definition) => declared.define(definition)?,
            Item::Claim(claim) if matches!(claim.kind, ClaimKind::Unread(..)) => {
                // The claims below a broken header must not be judged under the one before.
                if claim.kind.keyword() == "predicates" {
                    declared = Declared::default();
                }
                claims.push(Posed { claim, declared: declared.clone() });
            }
            Item::Claim(claim) => {
                let name = &claim.name;
                if let Some(earlier) = claims.iter().find(|earlier| {
                    earlier.claim.name.text == name.text
                        && !matches!(earlier.claim.kind, ClaimKind::Unread(..))
                }) {
                    return Err(twice("claim", name, &earlier.claim.name));
                }
                claims.push(Posed { claim, declared: declared.clone() });
            }
        }
    }
    match claims.is_empty() {
        true => Err(Diagnostic::new(
            "there is no `rule`, `transfer`, `solution` or `points-to` to check",
        )),
        false => Ok(claims),
    }
}

fn twice(noun: &str, name: &Name, earlier: &Name) -> Diagnostic {
    Diagnostic::at(name.span, format!("there is a {noun} `{}` already", name.text))
        .mark(earlier.span, "the first")
}

/// The result of judging a claim: about heaps, or about the pairs of a points-to rule.
pub enum Ruling<'a> {
    Heaps(Box<Judgement>),
    Pairs(&'a PointsToRule, PairsAnswer, ObligationLog),
}

impl<'a> Posed<'a> {
    pub fn judge(
        &self,
        mut log: ObligationLog,
        budget: &mut Budget,
    ) -> Result<Ruling<'a>, Diagnostic> {
        let (declared, name) = (&self.declared, &self.claim.name);
        let mut remarks = Vec::new();
        let (topic, program, answer) = match &self.claim.kind {
            ClaimKind::Unread(_, error) => return Err(error.clone()),
            ClaimKind::Rule { statement, guard, updates } => rule::judge(
                declared.required_by(name.span)?,
                statement,
                guard.as_ref(),
                updates,
                &mut remarks,
                &mut log,
                budget,
            )?,
            ClaimKind::PointsTo(rule) => {
                return Ok(Ruling::Pairs(
                    rule,
                    points_to::judge_points_to(rule, &mut log, budget)?,
                    log,
                ));
            }
            ClaimKind::Transfer { statement, from, to } => {
                table::judge_transfer(declared, statement, from, to, &mut log, budget)?
            }
            ClaimKind::Solution { clauses, program, initial, rows } => table::judge_solution(
                declared,
                clauses,
                program,
                initial.as_deref(),
                rows,
                &mut log,
                budget,
            )?,
        };
        Ok(Ruling::Heaps(Box::new(Judgement {
            topic,
            program: Rc::new(program),
            answer,
            remarks,
            log,
        })))
    }
}

/// Lowers a loop-free statement to a program of its own. `hints` tell which names hold pointers.
fn lower_statement(statement: &Statement, hints: Vec<Clause>) -> Result<Program, Diagnostic> {
    let mut first_loop = None;
    statement.walk(&mut |inner| {
        first_loop =
            first_loop.or(matches!(inner.kind, StatementKind::While { .. }).then_some(inner.span));
    });
    if let Some(span) = first_loop {
        return Err(Diagnostic::at(span, "a rule or a transfer cannot be about a loop")
            .help("give the states at the loop's label in a `solution`"));
    }
    ir::lower_for_claim(&ast::Program::of(vec![statement.clone()]), &[], &hints)
}

/// The claim that every run of a statement from a 2-STRUCT ends in one of some states.
struct Ending<'a> {
    program: &'a Program,
    states: &'a [Description],
    flaws: Flaws,
}

impl Claims for Ending<'_> {
    type Site = ();

    fn program(&self) -> &Program {
        self.program
    }

    fn flaws(&self) -> Flaws {
        self.flaws
    }

    fn claims(&self, _: CheckId) -> bool {
        false
    }

    fn postconditions(
        &self,
        _: &[Location],
        _: Option<Location>,
        at: Location,
    ) -> Vec<Postcondition<'_, ()>> {
        let is_end = matches!(self.program.nodes[at].jump, Jump::Exit);
        Vec::from_iter(is_end.then_some(Postcondition {
            site: (),
            states: self.states,
            ends_route: true,
        }))
    }
}
