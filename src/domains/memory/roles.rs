//! Finds the integer variables that act as flags or as indices. States that differ in their values
//! are not joined.

use std::collections::{BTreeMap, BTreeSet};

use crate::ir::{
    Assignment, Effect, IntegerTerm, IntegerVar, Jump, MemoryEffect, Part, Place, Program, Step,
};

/// An index with more cases than this is not into an array of numbers.
const MOST_NUMBER_CASES: i64 = 64;

pub struct Roles {
    /// The variables that are only ever assigned constants or other flags.
    pub flags: BTreeSet<IntegerVar>,
    /// The variables that flow into C's pointer arithmetic, each with the greatest magnitude up to
    /// which its values keep states apart.
    pub indices: BTreeMap<IntegerVar, i64>,
    /// Those of them whose place in a table keeps states apart instead.
    pub subscripts: BTreeSet<IntegerVar>,
}

fn note_variables(term: &IntegerTerm, cases: i64, found: &mut BTreeMap<IntegerVar, i64>) {
    term.visit(&mut |part| {
        if let Part::Integer(IntegerTerm::Variable(variable)) = part {
            found.entry(*variable).and_modify(|own| *own = cases.max(*own)).or_insert(cases);
        }
    });
}

impl Roles {
    /// The roles where tables are kept as lists.
    pub fn with_tables(mut self) -> Roles {
        self.subscripts = self
            .indices
            .iter()
            .filter(|own| *own.1 > MOST_NUMBER_CASES)
            .map(|own| *own.0)
            .collect();
        self.indices.retain(|variable, _| !self.subscripts.contains(variable));
        self
    }

    pub fn of(program: &Program) -> Roles {
        let (mut assignments, mut indices) = (Vec::new(), BTreeMap::new());
        for node in &program.nodes {
            for step in &node.steps {
                match step {
                    Step::Do(Effect::Assign(assignment)) => assignments.push(assignment),
                    Step::Do(Effect::Memory(MemoryEffect::Advance {
                        from, steps, cases, ..
                    })) if from.root.is_some() && *cases > 0 => {
                        note_variables(steps, (*cases).into(), &mut indices)
                    }
                    _ => {}
                }
            }
            if let Jump::Call(call) = &node.jump {
                assignments.extend(call.arguments.iter().chain(&call.results));
            }
        }
        let assigned =
            Vec::from_iter(assignments.into_iter().filter_map(|assignment| match assignment {
                Assignment::Integer(Place::Variable(to), term)
                    if *term != IntegerTerm::undefined() =>
                {
                    Some((*to, term))
                }
                _ => None,
            }));
        let mut flags = BTreeSet::from_iter(assigned.iter().map(|&(to, _)| to));
        loop {
            let before = [flags.len(), indices.len()];
            for (to, term) in &assigned {
                if !matches!(term, IntegerTerm::Constant(_))
                    && !matches!(term, IntegerTerm::Variable(from) if flags.contains(from))
                {
                    flags.remove(to);
                }
                if let Some(&cases) = indices.get(to) {
                    note_variables(term, cases, &mut indices);
                }
            }
            if before == [flags.len(), indices.len()] {
                return Roles { flags, indices, subscripts: BTreeSet::new() };
            }
        }
    }
}
