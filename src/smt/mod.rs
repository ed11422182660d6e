//! The interface to z3, which no other module uses directly.
//!
//! [`Solver`] decides the search's path conditions, whose terms need no z3 until it is asked.
//! [`Session`] decides proof obligations, which are built as z3's own terms.

mod logic;
mod session;
mod term;

use std::time::Duration;

use z3::ast::{Bool, Int};
use z3::{Params, SatResult};

pub use self::logic::{Function, Kind, Number, Property, Truth, Unknowns};
pub use self::session::{Model, Reply, Session};
use self::term::Factor;
pub use self::term::{Constraint, Sum, Symbol, Term};
use crate::integer::{Arithmetic, Comparison, Integer};

/// Bounds one query by z3's own count of work, so that it gives up at the same point every time.
const RESOURCE_LIMIT: u32 = 1_000_000;

/// The time limit of one query. Nonlinear ones can run long without adding to z3's count of work.
const LONGEST_QUERY: Duration = Duration::from_secs(1);

#[derive(Debug, PartialEq, Eq)]
pub enum Answer {
    /// A value for each symbol that was asked for.
    Satisfiable(Vec<Integer>),
    Unsatisfiable,
    Unknown,
}

/// Decides path conditions. It starts z3 only on first use, since that costs several times as much
/// as a simple proof.
#[derive(Default)]
pub struct Solver {
    /// The z3 solver that linear queries reuse, with the time limit that it has been given.
    incremental: Option<(z3::Solver, Duration)>,
}

impl Solver {
    pub fn solve(
        &mut self,
        constraints: &[Constraint],
        symbols: &[Symbol],
        time_left: Duration,
    ) -> Answer {
        let timeout = time_left.clamp(Duration::from_millis(1), LONGEST_QUERY);
        if !constraints.iter().all(|constraint| constraint.sum.is_linear()) {
            // z3 uses its stronger nonlinear tactics only on a solver that has never been pushed.
            return check(&limited_solver(timeout), constraints, symbols)
                .unwrap_or(Answer::Unknown);
        }
        // Near the deadline the limit is renewed each time it halves, not for every query.
        self.incremental.take_if(|(_, given)| *given > 2 * timeout);
        let (z3, _) = self.incremental.get_or_insert_with(|| (limited_solver(timeout), timeout));
        z3.push();
        let answer = check(z3, constraints, symbols).unwrap_or(Answer::Unknown);
        z3.pop(1);
        answer
    }
}

/// A solver that leaves Ctrl-C alone. By default z3 catches it, and ends only the query, not the process.
fn new_solver() -> z3::Solver {
    let (solver, mut params) = (z3::Solver::new(), Params::new());
    params.set_bool("ctrl_c", false);
    solver.set_params(&params);
    solver
}

fn limited_solver(timeout: Duration) -> z3::Solver {
    let (solver, mut params) = (new_solver(), Params::new());
    params.set_u32("rlimit", RESOURCE_LIMIT);
    params.set_u32("timeout", u32::try_from(timeout.as_millis()).unwrap_or(u32::MAX));
    solver.set_params(&params);
    solver
}

fn check(z3: &z3::Solver, constraints: &[Constraint], symbols: &[Symbol]) -> Option<Answer> {
    for constraint in constraints {
        z3.assert(encode_constraint(constraint)?);
    }
    match z3.check() {
        SatResult::Unsat => Some(Answer::Unsatisfiable),
        SatResult::Unknown => None,
        SatResult::Sat => {
            let model = z3.get_model()?;
            let values =
                symbols.iter().map(|&symbol| decode(&model.eval(&encode_symbol(symbol), true)?));
            values.collect::<Option<_>>().map(Answer::Satisfiable)
        }
    }
}

fn encode_constraint(constraint: &Constraint) -> Option<Bool> {
    let (sum, bound) = (encode_sum(&constraint.sum)?, encode_integer(&constraint.bound)?);
    Some(encode_comparison(constraint.comparison, &sum, bound))
}

fn encode_comparison(comparison: Comparison, left: &Int, right: Int) -> Bool {
    match comparison {
        Comparison::Equal => left.eq(right),
        Comparison::NotEqual => left.eq(right).not(),
        Comparison::Less => left.lt(right),
        Comparison::LessOrEqual => left.le(right),
        Comparison::Greater => left.gt(right),
        Comparison::GreaterOrEqual => left.ge(right),
    }
}

fn encode_term(term: &Term) -> Option<Int> {
    let constant = encode_integer(&term.constant)?;
    Some(if term.sum.is_empty() { constant } else { encode_sum(&term.sum)? + constant })
}

fn encode_sum(sum: &Sum) -> Option<Int> {
    let products = sum
        .parts()
        .iter()
        .map(|(factor, times)| Some(encode_integer(times)? * encode_factor(factor)?));
    Some(Int::add(&products.collect::<Option<Vec<_>>>()?))
}

fn encode_factor(factor: &Factor) -> Option<Int> {
    let operation = match factor {
        Factor::Symbol(symbol) => return Some(encode_symbol(*symbol)),
        Factor::Operation(operation) => operation,
    };
    let (left, right) = (encode_term(&operation.left)?, encode_term(&operation.right)?);
    Some(encode_operation(operation.operator, left, right))
}

/// SMT-LIB's `div` and `mod` are Euclidean, as WHILE's are.
fn encode_operation(operator: Arithmetic, left: Int, right: Int) -> Int {
    match operator {
        Arithmetic::Add => left + right,
        Arithmetic::Subtract => left - right,
        Arithmetic::Multiply => left * right,
        Arithmetic::Divide => left.div(right),
        Arithmetic::Modulo => left.modulo(right),
    }
}

fn encode_symbol(symbol: Symbol) -> Int {
    Int::new_const(symbol.raw())
}

fn encode_integer(value: &Integer) -> Option<Int> {
    i64::try_from(value).ok().map(Int::from_i64).or_else(|| value.to_string().parse().ok())
}

/// The value of a z3 numeral. A large one is parsed from its text, where a negative one reads `(- 5)`.
fn decode(numeral: &Int) -> Option<Integer> {
    let bare = || {
        numeral
            .to_string()
            .chars()
            .filter(|c| !c.is_whitespace() && !"()".contains(*c))
            .collect::<String>()
    };
    numeral.as_i64().map(Integer::from).or_else(|| bare().parse().ok())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn solve(equations: &[(Term, Integer)]) -> Answer {
        let equal = |(term, value): &(Term, Integer)| {
            Constraint::between(Comparison::Equal, term, &Term::constant(value.clone())).unwrap()
        };
        let constraints: Vec<_> = equations.iter().map(equal).collect();
        Solver::default().solve(&constraints, &[Symbol::new(0)], LONGEST_QUERY)
    }

    fn by(operator: Arithmetic, constant: i32) -> Term {
        Term::apply(operator, &Term::symbol(Symbol::new(0)), &Term::constant(constant.into()))
            .unwrap()
    }

    #[test]
    fn division_agrees_with_the_interpreter() {
        // -7 = -2 * 4 + 1
        let equations =
            [(by(Arithmetic::Divide, -2), 4.into()), (by(Arithmetic::Modulo, -2), 1.into())];
        assert_eq!(solve(&equations), Answer::Satisfiable(vec![(-7).into()]));
    }

    #[test]
    fn values_beyond_64_bits_survive_the_round_trip() {
        let huge = -(Integer::ONE << 100);
        assert_eq!(
            solve(&[(by(Arithmetic::Multiply, 2), &huge * 2)]),
            Answer::Satisfiable(vec![huge])
        );
    }

    #[test]
    fn no_integer_is_half_of_one() {
        assert_eq!(solve(&[(by(Arithmetic::Multiply, 2), 1.into())]), Answer::Unsatisfiable);
    }
}
