//! A run as a series of 2-STRUCTs.

use index_vec::{IndexVec, index_vec};

use super::scene::cell_name;
use super::{Task, braced};
use crate::ir::{BlockId, BlockKind, Program, Scope, Step};
use crate::semantics::{CellId, End, Rule, Run, TwoStruct};
use crate::syntax::filled;

/// The universe, then the individuals or pairs of which each predicate is true.
pub(super) fn describe(program: &Program, structure: &TwoStruct) -> Vec<String> {
    let symbols = &program.symbols;
    let mut pieces = braced("U = ", structure.universe.iter().copied().map(cell_name), "");
    let mut add = |name: &str, members: Vec<String>| {
        pieces.last_mut().into_iter().for_each(|last| last.push(';'));
        pieces.extend(braced(&format!("{name} = "), members, ""));
    };
    for (id, variable) in
        symbols.pointers.iter_enumerated().filter(|(_, variable)| variable.scope != Scope::Hidden)
    {
        add(
            &program.qualified(variable),
            structure.variables[id].iter().copied().map(cell_name).collect(),
        );
    }
    for (name, pairs) in symbols.links.iter().zip(&structure.links) {
        add(
            name,
            pairs
                .iter()
                .map(|&(from, to)| format!("({}, {})", cell_name(from), cell_name(to)))
                .collect(),
        );
    }
    pieces
}

/// Each step with the rule that it applies, and the structure that the rule gives.
pub(super) fn steps(task: &Task, run: &Run) -> Vec<String> {
    let program = &task.program;
    let view = |state| TwoStruct::of(state, program.symbols.links.len());
    let shown = |structure: &TwoStruct| {
        filled(&[vec![" ".repeat(7)], describe(program, structure)].concat(), 10)
    };
    let mut rules: IndexVec<BlockId, Option<Rule<'_>>> = index_vec![None; program.blocks.len()];
    for (block, step) in program
        .nodes
        .iter()
        .flat_map(|node| node.steps.iter().filter_map(|step| Some((node.block?, step))))
    {
        if let (Step::Do(effect), BlockKind::Statement) = (step, program.blocks[block].kind) {
            rules[block] = Rule::of(effect);
        }
    }
    let mut structure = view(&run.input.state);
    let (mut lines, mut previous) = (vec!["line  statement".to_owned(), shown(&structure)], 0);
    for step in &run.steps {
        // No rule covers a call, a step that may have faulted, or the steps left out of a long run.
        let is_plain = step.number == previous + 1
            && !(step.number == run.step_count && matches!(run.end, End::Violated(_)));
        let rule = rules[step.block].filter(|_| is_plain);
        match rule {
            Some(rule) => {
                structure.apply(rule, CellId::new(step.after.cell_count().saturating_sub(1)))
            }
            None => structure = view(&step.after),
        }
        let remark = step
            .outcome
            .map(|outcome| format!("  ({outcome})"))
            .or(rule.map(|rule| format!("  [{}]", rule.name())));
        lines.push(format!(
            "{:>4}  {}{}",
            task.line(program.blocks[step.block].span),
            task.statement(step.block),
            remark.unwrap_or_default()
        ));
        lines.extend(step.outcome.is_none().then(|| shown(&structure)));
        previous = step.number;
    }
    lines
}
