//! How much an analysis keeps apart. Most programs need little, so the levels are tried in turn.

use crate::ir::{Atom, IntegerTerm, Part, Program};

/// The limit on `Precision::exact`. Counting further, one loop iteration at a time, takes too long.
const MOST_EXACT: i64 = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Precision {
    /// In loops, segment lengths and integers stay exact up to this value.
    pub exact: i64,
    /// How many states of one shape stay apart before they are joined.
    pub(super) width: usize,
    /// How often one shape may grow at a loop head before its moving bounds are dropped.
    pub(super) patience: usize,
}

impl Precision {
    pub const COARSE: Precision = Precision { exact: 0, width: 1, patience: 24 };
    /// For invariants that people read: flags stay apart, but lengths do not multiply the states.
    pub const LEGIBLE: Precision = Precision { exact: 1, width: 4, patience: 24 };
    pub const MEDIUM: Precision = Precision { exact: 3, width: 48, patience: 400 };

    /// A precision that is exact as far as the program and its spec count.
    pub fn fine(program: &Program) -> Precision {
        let (mut steps, mut links) = (0, 0);
        program.visit(&mut |part| match part {
            Part::Atom(Atom::Steps { count, .. }) => steps += i64::from(*count),
            Part::Selector(_) => links += 1,
            _ => {}
        });
        let counted = constants(program)
            .into_iter()
            .map(i64::saturating_abs)
            .filter(|&size| size < MOST_EXACT)
            .max();
        // Straight-line code counts too, by following one link after another.
        let exact = (counted.unwrap_or(0) + steps).max(links / 4).clamp(6, MOST_EXACT) + 2;
        let size = usize::try_from(exact).unwrap_or_default();
        Precision { exact, width: 256 + 8 * size, patience: 2000 + 64 * size }
    }
}

/// The bounds that rounding moves to, sorted.
pub struct Thresholds {
    /// For lengths and differences.
    pub small: Vec<i64>,
    /// For the values of variables and fields.
    pub values: Vec<i64>,
}

impl Thresholds {
    pub fn of(program: &Program, precision: Precision) -> Thresholds {
        let small: Vec<_> = (-precision.exact..=precision.exact).collect();
        let near = constants(program)
            .into_iter()
            .flat_map(|constant| [constant - 1, constant, constant + 1]);
        let mut values: Vec<_> = near.chain(small.iter().copied()).collect();
        values.sort_unstable();
        values.dedup();
        Thresholds { small, values }
    }

    /// Just the threshold 0, which keeps signs, so that no length becomes negative.
    pub fn fewest() -> Thresholds {
        Thresholds { small: vec![0], values: vec![0] }
    }
}

pub fn constants(program: &Program) -> Vec<i64> {
    let mut constants = Vec::new();
    program.visit(&mut |part| {
        if let Part::Integer(IntegerTerm::Constant(value)) = part {
            constants
                .extend(i64::try_from(value).ok().filter(|value| value.unsigned_abs() < 1 << 61));
        }
    });
    constants
}
