//! Expressions as tests, which short-circuit by jumps.

use super::Lowering;
use super::values::{Number, Operand, Value};
use crate::c::tree::{Expr, ExprKind};
use crate::c::types::Kind;
use crate::integer::{Comparison, Integer};
use crate::ir::MachineTerm;
use crate::ir::{
    Atom, CheckKind, Chooser, Edge, Formula, IntegerTerm, MachineType, MemoryAtom, Path,
};

/// No block or function is assumed to lie within this many bytes of either end of the address space.
const UNMAPPED_BYTES: u32 = 4096;

/// The outcome of lowering a condition.
pub(super) enum Tested {
    Known(bool),
    /// The test has branched. Its true edges are left open, and these are its false edges.
    Split(Vec<Edge>),
}

impl Lowering<'_> {
    pub fn truth(&mut self, operand: &Operand) -> Tested {
        let zero = Operand { value: Value::Number(Number::constant(0)), ..operand.clone() };
        self.compare(Comparison::NotEqual, &[operand.clone(), zero])
    }

    fn tested(&mut self, formula: Formula) -> Tested {
        if let Formula::Truth(truth) = formula {
            Tested::Known(truth)
        } else {
            Tested::Split(self.branch(formula))
        }
    }

    /// Returns the false edges of a test, and leaves the true ones open.
    pub fn false_edges(&mut self, tested: Tested) -> Vec<Edge> {
        match tested {
            Tested::Known(truth) => self.branch(Formula::Truth(truth)),
            Tested::Split(edges) => edges,
        }
    }

    fn negated_if(&mut self, is_negated: bool, tested: Tested) -> Tested {
        match tested {
            Tested::Known(truth) => Tested::Known(truth != is_negated),
            Tested::Split(edges) if is_negated => Tested::Split(self.switch_to(edges)),
            split => split,
        }
    }

    /// Lowers the test `first` on the open edges and `second` on `others`, and merges their outcomes.
    fn test_on_both(
        &mut self,
        others: Vec<Edge>,
        first: impl FnOnce(&mut Self) -> Tested,
        second: impl FnOnce(&mut Self) -> Tested,
    ) -> Tested {
        let (mut one, mut two) = (Vec::new(), Vec::new());
        self.arms(
            others,
            |this| {
                one = Some(first(this)).map(|tested| this.false_edges(tested)).unwrap_or_default()
            },
            |this| {
                two = Some(second(this)).map(|tested| this.false_edges(tested)).unwrap_or_default()
            },
        );
        Tested::Split([one, two].concat())
    }

    pub fn test(&mut self, expr: &Expr) -> Tested {
        match &expr.kind {
            ExprKind::Not(inner) => {
                let inner = self.test(inner);
                return self.negated_if(true, inner);
            }
            ExprKind::And(sides) => return self.connective(false, sides),
            ExprKind::Or(sides) => return self.connective(true, sides),
            ExprKind::Compare(comparison, sides) => {
                let sides = self.operands(sides);
                return self.compare(*comparison, &sides);
            }
            ExprKind::Call(callee, arguments) if arguments.is_empty() => {
                // A nondeterministic call that is only tested becomes a Boolean choice, on which
                // the search forks far more cheaply than on a fresh number.
                if let Some(chooser) =
                    callee.named_function().and_then(|function| self.chooser(function))
                {
                    return Tested::Split(self.choose_truth(chooser));
                }
            }
            _ => {}
        }
        let operand = self.operand(expr);
        self.truth(&operand)
    }

    /// Lowers `&&` or `||` with short-circuiting. `a || b` is treated as `!(!a && !b)`.
    fn connective(&mut self, is_or: bool, [left, right]: &[Expr; 2]) -> Tested {
        let first = self.test(left);
        let decided = match self.negated_if(is_or, first) {
            Tested::Known(false) => return Tested::Known(is_or),
            Tested::Known(true) => return self.test(right),
            Tested::Split(edges) => edges,
        };
        let second = |this: &mut Self| {
            let tested = this.test(right);
            this.negated_if(is_or, tested)
        };
        let both = self.test_on_both(decided, second, |_| Tested::Known(false));
        self.negated_if(is_or, both)
    }

    pub fn truth_value(&mut self, tested: Tested) -> Number {
        let when_false = match tested {
            Tested::Known(truth) => return Number::constant(truth),
            Tested::Split(edges) => edges,
        };
        let variable = self.integer_temporary(None);
        let set = |value: u8| {
            move |this: &mut Self| this.set_integer(variable, Number::constant(value).term)
        };
        self.arms(when_false, set(1), set(0));
        Number::within(MachineType::BOOL, IntegerTerm::Variable(variable))
    }

    fn compare(&mut self, comparison: Comparison, sides: &[Operand; 2]) -> Tested {
        if !sides.iter().any(|side| side.of.pointee().is_some() || side.value.may_be_address()) {
            return self.compare_numbers(comparison, sides);
        }
        for side in sides {
            if let Some(&Kind::Record(record)) = side.of.pointee().map(|to| &to.kind) {
                self.found.tested_records.insert(record);
            }
        }
        let sides = sides
            .each_ref()
            .map(|side| Operand { value: Value::Pointer(self.path(side)), ..side.clone() });
        let paths = sides.each_ref().map(|side| self.path(side));
        let compare = |this: &mut Self| {
            let paths = sides.each_ref().map(|side| this.used_path(side));
            this.compare_addresses(comparison, &sides, paths)
        };
        let mut variable = paths
            .into_iter()
            .filter(|path| path.root.is_some())
            .map(|path| Formula::from(Atom::IsSet(path)));
        match variable.next().map(|first| variable.fold(first, Formula::and)) {
            // If uninitialised reads are not checked, comparing an unset pointer may give either result.
            Some(are_set) if !self.options.checks(CheckKind::Uninitialised) => {
                let unset = self.branch(are_set);
                let any = |this: &mut Self| {
                    Tested::Split(this.choose_truth(Chooser::Uninitialised(None)))
                };
                self.test_on_both(unset, compare, any)
            }
            _ => compare(self),
        }
    }

    fn compare_numbers(&mut self, comparison: Comparison, [left, right]: &[Operand; 2]) -> Tested {
        let (left, right) = (self.used_number(left), self.used_number(right));
        self.tested(left.compared(comparison, &right))
    }

    /// The equation of two pointers, or any answer if one is a function that stands for all those of the library's user.
    fn blurred(&mut self, same: Formula, sides: &[Operand; 2], ends: &[Path; 2]) -> Formula {
        let may_be_function = |side: &Operand| {
            side.of.pointee().is_some_and(|to| to.is_void() || matches!(to.kind, Kind::Function(_)))
        };
        if ends.contains(&Path::nil()) || !sides.iter().all(may_be_function) {
            return same;
        }
        let comes_late = self.options.caller.as_ref().is_some_and(|caller| caller.comes_late);
        let stubs = self
            .known
            .callbacks
            .clone()
            .into_iter()
            .filter(|&id| {
                comes_late && self.tree.is_of_caller(self.tree.functions[id].declared.range)
            })
            .collect::<Vec<_>>();
        let mut stand_ins =
            Vec::from_iter(self.known.has_callback_input.then(|| self.callers_function()));
        stand_ins.extend(stubs.into_iter().map(|id| self.function_address(id)));
        let cases = stand_ins.iter().flat_map(|function| {
            [[0, 1], [1, 0]].map(|[own, other]| {
                Formula::from(Atom::Same(ends[own].clone(), function.clone()))
                    .and(Formula::is_nil(ends[other].clone()).negated())
            })
        });
        let Some(is_open) = cases.reduce(Formula::or) else { return same };
        let what = self.construct("a comparison of the caller's functions", sides[0].range);
        let any = Atom::Compare(
            Comparison::Equal,
            MachineTerm::Arbitrary(MachineType::BOOL, what).into(),
            IntegerTerm::Constant(0.into()),
        );
        is_open.clone().and(Formula::from(any)).or(is_open.negated().and(same))
    }

    fn compare_addresses(
        &mut self,
        comparison: Comparison,
        sides: &[Operand; 2],
        [left, right]: [Path; 2],
    ) -> Tested {
        if matches!(comparison, Comparison::Equal | Comparison::NotEqual) {
            let ends = [left.clone(), right.clone()];
            let same = match left.root.or(right.root) {
                None => Formula::Truth(left == right),
                Some(_) => Atom::Same(left, right).into(),
            };
            let same = self.blurred(same, sides, &ends);
            let tested = self.tested(same);
            return self.negated_if(comparison == Comparison::NotEqual, tested);
        }
        let word = sides[0].of.machine_type().unwrap_or(self.target.size_type());
        // A block's address is unknown but lies between `low` and `high`, which decides its order
        // against any constant outside them.
        let (low, high) = (Integer::from(UNMAPPED_BYTES), word.greatest() - UNMAPPED_BYTES);
        let is_ordered = word.bits == 64 || !word.is_signed();
        let edge = |path: &Path| {
            let number = (path.root.is_none() && path.shift.is_plain_number())
                .then(|| word.wrapped(&path.shift.0.into()));
            number.filter(|number| is_ordered && (*number < low || *number > high))
        };
        let order = match (edge(&left), edge(&right)) {
            (Some(number), _) => Some(number.cmp(&low)),
            (_, Some(number)) => Some(low.cmp(&number)),
            _ => None,
        };
        let in_blocks = match order {
            Some(order) => Formula::Truth(comparison.accepts(order)),
            None => self.distance(left.clone(), right.clone()).is(comparison, 0),
        };
        if order.is_none() && !word.is_signed() {
            return self.tested(in_blocks);
        }
        let others =
            self.branch(Formula::from(MemoryAtom::IsNumber(left)).and(MemoryAtom::IsNumber(right)));
        self.test_on_both(
            others,
            |this| this.compare_numbers(comparison, sides),
            |this| this.tested(in_blocks),
        )
    }

    pub fn conditional(&mut self, [test, first, second]: &[Expr; 3], whole: &Expr) -> Value {
        let when_false = match self.test(test) {
            Tested::Known(truth) => return self.operand(if truth { first } else { second }).value,
            Tested::Split(edges) => edges,
        };
        // For a struct, the arms yield its address rather than a copy.
        let of =
            if whole.of.is_aggregate() { whole.of.clone().pointer() } else { whole.of.clone() };
        let result = self.temporary_object(&of, None).map(|result| result.lvalue(whole.range));
        let arm = |this: &mut Self, arm: &Expr| {
            let Some(result) = &result else { return this.discard(arm) };
            let value = match this.operand(arm).value {
                Value::Object(at) => Value::Pointer(at),
                other => other,
            };
            this.store(result, &Operand { value, of: of.clone(), range: arm.range });
        };
        self.arms(when_false, |this| arm(this, first), |this| arm(this, second));
        match result.map(|result| self.load(&result).value) {
            Some(Value::Pointer(at)) if whole.of.is_aggregate() => Value::Object(at),
            value => value.unwrap_or(Value::None),
        }
    }
}
