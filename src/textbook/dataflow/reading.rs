//! Reads the rows of a student's answer into a table of facts.

use rustc_hash::FxHashMap;

use super::contexts::Context;
use super::facts::{Datum, Fact, Facts};
use super::signs::Sign;
use super::{Dataflow, Sensitivity, Side, Solution, Table};
use crate::source::Diagnostic;
use crate::syntax::answers::{Member, Row, compact};
use crate::syntax::ast::Label;
use crate::textbook::pointers::Names;
use crate::textbook::program::{Action, Block, Program};

pub fn read_table(
    analysis: Dataflow,
    program: &Program,
    solution: &mut Solution,
    rows: &[Row<'_>],
) -> Result<Table, Diagnostic> {
    let blocks =
        FxHashMap::from_iter(program.blocks.iter_enumerated().map(|(id, block)| (block.label, id)));
    let known = solution.universe.all().map(|fact| solution.universe[fact].clone());
    let known = known.map(|fact| (compact(&program.fact_text(&fact)), fact)).collect();
    let reader = Reader { analysis, program, names: Names::of(program), known };
    let (mut table, mut given) = (Table::new(), FxHashMap::default());
    for row in rows {
        let place = row.place()?;
        let missing =
            || Diagnostic::at(row.head.span, format!("the program has no label {}", place.label.0));
        let block = *blocks.get(&place.label).ok_or_else(missing)?;
        if place.calls.is_none()
            && program.blocks[block].owner.is_some()
            && solution.sensitivity != Sensitivity::CallStrings(0)
        {
            return Err(Diagnostic::at(
                row.head.span,
                "this row needs its call string after the label, as in `3 [7]`",
            ));
        }
        let context = solution.contexts.id(Context::Calls(place.calls.unwrap_or_default()));
        for (side, set) in place.sets {
            let point = solution.point(block, context, side);
            if let Some(first) = given.insert(point, row.head.span) {
                return Err(Diagnostic::at(row.head.span, "this set is given twice")
                    .mark(first, "first given here"));
            }
            if let Some(members) = set {
                let facts = members
                    .iter()
                    .map(|member| reader.fact(member))
                    .collect::<Result<Vec<_>, _>>()?;
                table.insert(
                    point,
                    Facts::from_iter(
                        facts.into_iter().flatten().map(|fact| solution.universe.id(fact)),
                    ),
                );
            }
        }
    }
    match solution.values.keys().find(|point| !given.contains_key(point)) {
        None => Ok(table),
        Some(&point) => {
            let side = if solution.side(point) == Side::Entry { "entry" } else { "exit" };
            let message = format!(
                "the answer has no set for the {side} of label {}",
                program.blocks[point.block].label.0
            );
            Err(Diagnostic::new(message).help("give each label a line such as `3  {x, y}  {x}`, or two such as `entry(3) = {x, y}`"))
        }
    }
}

struct Reader<'a> {
    analysis: Dataflow,
    program: &'a Program,
    names: Names,
    known: FxHashMap<String, Fact>,
}

impl Reader<'_> {
    /// The fact that a member of a written set stands for. `None` for `x = ⊤`, which says nothing.
    fn fact(&self, member: &Member<'_>) -> Result<Option<Fact>, Diagnostic> {
        let text = compact(member.text);
        if let Some(known) = self.known.get(&text) {
            return Ok(Some(known.clone()));
        }
        let inner = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')).unwrap_or(&text);
        let (name, detail) = inner.split_once([',', '=', '↦', '→']).unwrap_or((inner, ""));
        let unexpected = |wanted: &str| {
            Diagnostic::at(member.span, format!("expected {wanted}, found `{}`", member.text))
        };
        let (slot, variable) =
            (|| self.names.slot(name, member.span), || self.names.variable(name, member.span));
        let holds = |datum| variable().map(|variable| Fact::Holds(variable.into(), datum));
        Ok(Some(match self.analysis {
            Dataflow::AvailableExpressions | Dataflow::VeryBusyExpressions => {
                let known = respelt(member.text).and_then(|text| self.known.get(&text)).cloned();
                known.ok_or_else(|| unexpected("an arithmetic expression of the program"))?
            }
            Dataflow::ReachingDefinitions => {
                let label = detail.parse().ok().map(Label);
                if detail != "?"
                    && !self.program.blocks.iter().any(|block| Some(block.label) == label)
                {
                    return Err(unexpected(
                        "a variable with a label of the program, such as `(x, 1)` or `(x, ?)`",
                    ));
                }
                Fact::Definition(variable()?, label)
            }
            Dataflow::Constants if matches!(detail, "⊤" | "T" | "top") => {
                return variable().map(|_| None);
            }
            Dataflow::Constants => holds(Datum::Constant(
                detail.parse().map_err(|_| unexpected("a constant such as `x = 3`"))?,
            ))?,
            Dataflow::Signs => {
                let sign = Sign::ALL.into_iter().find(|sign| sign.text() == detail);
                holds(Datum::Sign(sign.ok_or_else(|| unexpected("a sign such as `(x, +)`"))?))?
            }
            Dataflow::PointsTo if detail.is_empty() => {
                return Err(unexpected("a pair such as `(p, x)`"));
            }
            Dataflow::PointsTo => {
                Fact::Holds(slot()?, Datum::Address(self.names.location(detail, member.span)?))
            }
            _ if !detail.is_empty() => return Err(unexpected("a variable")),
            Dataflow::LiveVariables => Fact::Live(variable()?),
            Dataflow::IsZero => holds(Datum::Zero)?,
            Dataflow::MayBeGarbage => holds(Datum::Garbage)?,
        }))
    }
}

/// Parses an expression and prints it as the analyses do, without spaces, so that it can be looked up.
fn respelt(text: &str) -> Option<String> {
    let (_, tree) = crate::syntax::parse_program(&format!("x := {text}")).ok()?;
    let program = crate::textbook::lower(&tree).ok()?;
    let [Block { action: Action::Assign { value, .. }, .. }] = program.blocks.raw[..] else {
        return None;
    };
    Some(compact(&program.term_text(value)))
}
