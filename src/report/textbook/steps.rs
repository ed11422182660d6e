//! A dataflow analysis as it is done on paper: kill and gen, the equations, and the iterations.

use super::dataflow::Sheet;
use crate::report::document::{Cell, Shape, Table};
use crate::textbook::dataflow::{Combination, Direction, Role, Side, Steps};
use crate::textbook::program::{Action, BlockId};

impl Sheet<'_> {
    pub fn add_steps(&mut self, steps: &Steps) {
        let (exercise, mut tables) = (self.exercise, Vec::new());
        if let Some(sets) = &steps.kill_and_gen {
            let rows = exercise.blocks.iter().map(|&block| {
                let [kill, generated] = sets[block].each_ref().map(|facts| self.cell(Some(facts)));
                vec![exercise.label_cell(block), exercise.statement(block).into(), kill, generated]
            });
            tables.push(Table::new(
                "kill_gen",
                "Kill and gen",
                Shape::Keyed,
                &["label", "statement", "kill", "gen"],
                rows,
            ));
        }
        let unknowns =
            exercise.blocks.iter().flat_map(|&block| [(block, Side::Entry), (block, Side::Exit)]);
        let rows = unknowns.map(|(block, side)| {
            vec![self.unknown(block, side).into(), self.equation(block, side, steps).into()]
        });
        tables.push(Table::new(
            "equations",
            "Equations",
            Shape::Keyed,
            &["unknown", "equals"],
            rows,
        ));

        let (mut round, mut last) = (1, None);
        let rows = steps.history.iter().map(|(point, facts)| {
            round += usize::from(last.replace(point).is_some_and(|last| last >= point));
            (
                point.block,
                vec![Cell::Number(round), self.point(*point).into(), self.cell(Some(facts))],
            )
        });
        let rows = rows
            .filter(|(block, _)| !exercise.is_selection || exercise.blocks.contains(block))
            .map(|(_, row)| row);
        let heading = "Iterations: the sets that change, until none does";
        tables.push(Table::new(
            "iterations",
            heading,
            Shape::Rows,
            &["iteration", "unknown", "becomes"],
            rows,
        ));
        self.document.tables.extend(tables);
    }

    /// The right-hand side of the equation for the entry or the exit of a block.
    pub fn equation(&self, block: BlockId, side: Side, steps: &Steps) -> String {
        let (program, profile) = (self.exercise.program, self.solution.profile);
        let [before, after] = profile.direction.ordered([Side::Entry, Side::Exit]);
        let (own, role) = (self.unknown(block, before), profile.direction.role(program, block));
        if side == before {
            let extremal = profile
                .direction
                .extremal_blocks(program)
                .contains(&block)
                .then(|| self.spelt(Some(&steps.extremal)));
            let sources = self
                .sources(block, profile.direction)
                .into_iter()
                .map(|source| self.unknown(source, after));
            let parts = Vec::from_iter(extremal.into_iter().chain(sources));
            let sign = if profile.combination == Combination::May { " ∪ " } else { " ∩ " };
            return if parts.is_empty() { "unreachable".to_owned() } else { parts.join(sign) };
        }
        let argument = match role {
            Role::Closes(call) => format!(
                "restore({}, {own})",
                self.unknown(profile.direction.route(program, call)[0], before)
            ),
            _ => own,
        };
        match (&steps.kill_and_gen, program.blocks[block].action) {
            (Some(sets), _) => match sets[block]
                .each_ref()
                .map(|facts| (!facts.is_empty()).then(|| self.spelt(Some(facts))))
            {
                [Some(kill), Some(generated)] => format!("({argument} \\ {kill}) ∪ {generated}"),
                [Some(kill), None] => format!("{argument} \\ {kill}"),
                [None, Some(generated)] => format!("{argument} ∪ {generated}"),
                [None, None] => argument,
            },
            (None, Action::Assign { .. } | Action::Call(_) | Action::Return(_)) => {
                format!("[{}]({argument})", self.exercise.statement(block))
            }
            (None, _) => argument,
        }
    }

    /// The blocks whose results flow into this one.
    fn sources(&self, block: BlockId, direction: Direction) -> Vec<BlockId> {
        let program = self.exercise.program;
        let own = &program.blocks[block];
        let mut sources = direction.ordered([&own.previous, &own.next])[0].clone();
        if matches!(
            own.action,
            Action::Is(_) | Action::End(_) | Action::Call(_) | Action::Return(_)
        ) {
            for [opener, first, last, closer] in
                program.calls.indices().map(|call| direction.route(program, call))
            {
                sources.extend(
                    [(opener, first), (last, closer)]
                        .into_iter()
                        .filter(|&(_, to)| to == block)
                        .map(|(from, _)| from),
                );
            }
        }
        sources
    }
}
