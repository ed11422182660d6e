//! Intervals of unbounded integers.

use std::ops::{Add, Mul, Neg, Sub};

use crate::integer::{Comparison, Integer};
use crate::ir::MachineType;

/// Every finite bound lies within this distance of 0. A bound beyond it is weakened, to infinity or to this.
const GREATEST: i128 = 1 << 62;

/// Stands for infinity in arithmetic: large enough to stay above `GREATEST` when divided by it.
const INFINITY: i128 = 1 << 126;

/// A range of integers, ends included. `i64::MIN` and `i64::MAX` mean that there is no bound.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Interval {
    low: i64,
    high: i64,
}

impl Interval {
    pub const EMPTY: Interval = Interval { low: i64::MAX, high: i64::MIN };
    pub const ALL: Interval = Interval { low: i64::MIN, high: i64::MAX };
    pub const ZERO: Interval = Interval { low: 0, high: 0 };
    pub const ONE: Interval = Interval { low: 1, high: 1 };
    pub const NATURAL: Interval = Interval { low: 0, high: i64::MAX };
    pub const POSITIVE: Interval = Interval { low: 1, high: i64::MAX };

    fn new(low: i128, high: i128) -> Interval {
        if low > high {
            return Interval::EMPTY;
        }
        let low = if low < -GREATEST { i64::MIN } else { low.min(GREATEST) as i64 };
        let high = if high > GREATEST { i64::MAX } else { high.max(-GREATEST) as i64 };
        Interval { low, high }
    }

    /// The interval with these ends, where `None` means unbounded.
    pub fn between(least: Option<i64>, greatest: Option<i64>) -> Interval {
        Interval::new(least.map_or(-INFINITY, i128::from), greatest.map_or(INFINITY, i128::from))
    }

    pub fn of(value: &Integer) -> Interval {
        let beyond = if *value < Integer::ZERO { -INFINITY } else { INFINITY };
        let value = i128::try_from(value).unwrap_or(beyond);
        Interval::new(value, value)
    }

    /// The ranges in which `a - b` lies when `comparison` holds of `a` and `b`.
    pub fn of_difference(comparison: Comparison) -> impl Iterator<Item = Interval> {
        let (first, second) = match comparison {
            Comparison::Equal => (Interval::ZERO, None),
            Comparison::NotEqual => (-Interval::POSITIVE, Some(Interval::POSITIVE)),
            Comparison::Less => (-Interval::POSITIVE, None),
            Comparison::LessOrEqual => (-Interval::NATURAL, None),
            Comparison::Greater => (Interval::POSITIVE, None),
            Comparison::GreaterOrEqual => (Interval::NATURAL, None),
        };
        std::iter::once(first).chain(second)
    }

    fn bounds(self) -> (i128, i128) {
        let extend = |bound: i64| match bound {
            i64::MIN => -INFINITY,
            i64::MAX => INFINITY,
            finite => finite.into(),
        };
        (extend(self.low), extend(self.high))
    }

    pub fn is_empty(self) -> bool {
        self.low > self.high
    }

    pub fn least(self) -> Option<i64> {
        (!self.is_empty() && self.low != i64::MIN).then_some(self.low)
    }

    pub fn greatest(self) -> Option<i64> {
        (!self.is_empty() && self.high != i64::MAX).then_some(self.high)
    }

    pub fn only(self) -> Option<i64> {
        self.least().filter(|&least| Some(least) == self.greatest())
    }

    pub fn of_type(word: MachineType) -> Interval {
        let bound =
            |end: Integer| i64::try_from(end).ok().filter(|end| end.unsigned_abs() < 1 << 40);
        Interval::between(bound(word.least()), bound(word.greatest()))
    }

    pub fn has_zero(self) -> bool {
        Interval::ZERO.within(self)
    }

    pub fn within(self, other: Interval) -> bool {
        self.is_empty() || other.low <= self.low && self.high <= other.high
    }

    pub fn meet(self, other: Interval) -> Interval {
        let met = Interval { low: self.low.max(other.low), high: self.high.min(other.high) };
        if met.is_empty() { Interval::EMPTY } else { met }
    }

    pub fn hull(self, other: Interval) -> Interval {
        Interval { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    /// Whether the two intervals overlap or are adjacent, so that their hull is exactly their union.
    pub fn touches(self, other: Interval) -> bool {
        let gap_between =
            |first: Interval, second: Interval| first.high.saturating_add(1) < second.low;
        self.is_empty()
            || other.is_empty()
            || !gap_between(self, other) && !gap_between(other, self)
    }

    /// Moves each finite end inward, if need be, so that it has the given parity.
    pub fn with_parity(self, is_odd: bool) -> Interval {
        let step =
            |bound: Option<i64>| i64::from(bound.is_some_and(|bound| (bound % 2 != 0) != is_odd));
        self.meet(Interval {
            low: self.low + step(self.least()),
            high: self.high - step(self.greatest()),
        })
    }

    /// The image of the interval under `min(_, most)`.
    pub fn capped(self, most: i64) -> Interval {
        if self.is_empty() {
            self
        } else {
            Interval { low: self.low.min(most), high: self.high.min(most) }
        }
    }

    /// Moves each bound outward to the nearest of the sorted `thresholds`, or of the same bound of
    /// the `earlier` ranges.
    pub fn rounded(self, thresholds: &[i64], earlier: impl Iterator<Item = Interval>) -> Interval {
        if self.is_empty() {
            return self;
        }
        let below =
            thresholds[..thresholds.partition_point(|&threshold| threshold <= self.low)].last();
        let above = thresholds.get(thresholds.partition_point(|&threshold| threshold < self.high));
        let start = Interval {
            low: below.copied().unwrap_or(i64::MIN),
            high: above.copied().unwrap_or(i64::MAX),
        };
        earlier.filter(|range| !range.is_empty()).fold(start, |best, range| Interval {
            low: if range.low <= self.low { best.low.max(range.low) } else { best.low },
            high: if range.high >= self.high { best.high.min(range.high) } else { best.high },
        })
    }

    /// The Euclidean quotients by the divisors other than 0.
    pub fn divide(self, divisor: Interval) -> Interval {
        let by_positive =
            |divisor: Interval| self.by_corners(divisor.meet(Interval::POSITIVE), i128::div_euclid);
        by_positive(divisor).hull(-by_positive(-divisor))
    }

    /// The Euclidean remainders by the divisors other than 0.
    pub fn remainder(self, divisor: Interval) -> Interval {
        let size = divisor.meet(Interval::POSITIVE).hull((-divisor).meet(Interval::POSITIVE));
        if self.is_empty() || size.is_empty() {
            return Interval::EMPTY;
        }
        let possible = Interval::new(0, size.bounds().1 - 1);
        possible.meet(self - self.divide(size) * size)
    }

    /// The image under an operation that is monotone or antitone in each operand.
    fn by_corners(self, other: Interval, operation: fn(i128, i128) -> i128) -> Interval {
        if self.is_empty() || other.is_empty() {
            return Interval::EMPTY;
        }
        let ((a, b), (c, d)) = (self.bounds(), other.bounds());
        let corners = [operation(a, c), operation(a, d), operation(b, c), operation(b, d)];
        Interval::new(
            corners.into_iter().fold(i128::MAX, i128::min),
            corners.into_iter().fold(i128::MIN, i128::max),
        )
    }
}

impl Add for Interval {
    type Output = Interval;

    fn add(self, other: Interval) -> Interval {
        self.by_corners(other, i128::saturating_add)
    }
}

impl Sub for Interval {
    type Output = Interval;

    fn sub(self, other: Interval) -> Interval {
        self.by_corners(other, i128::saturating_sub)
    }
}

impl Mul for Interval {
    type Output = Interval;

    fn mul(self, other: Interval) -> Interval {
        self.by_corners(other, i128::saturating_mul)
    }
}

impl Neg for Interval {
    type Output = Interval;

    fn neg(self) -> Interval {
        Interval::ZERO - self
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::integer::Arithmetic;

    /// Ranges with members to try, some near and beyond the greatest finite bound.
    fn samples() -> Vec<(Interval, Vec<Integer>)> {
        let huge = Integer::ONE << 200;
        let mut points: Vec<Integer> = [-7, -2, -1, 0, 1, 3, 8].map(Integer::from).into();
        points.extend([-&huge, (-GREATEST).into(), GREATEST.into(), (GREATEST + 1).into(), huge]);
        points.sort();
        let spans = (0..points.len())
            .flat_map(|first| (first..points.len()).map(move |last| (first, last)));
        spans
            .map(|(a, b)| {
                (Interval::of(&points[a]).hull(Interval::of(&points[b])), points[a..=b].to_vec())
            })
            .collect()
    }

    #[test]
    fn arithmetic_covers_every_pair_of_members() {
        let samples = samples();
        for ((left, lefts), (right, rights)) in
            samples.iter().flat_map(|a| samples.iter().map(move |b| (a, b)))
        {
            for (operator, range) in [
                (Arithmetic::Add, *left + *right),
                (Arithmetic::Subtract, *left - *right),
                (Arithmetic::Multiply, *left * *right),
                (Arithmetic::Divide, left.divide(*right)),
                (Arithmetic::Modulo, left.remainder(*right)),
            ] {
                for (a, b) in lefts.iter().flat_map(|a| rights.iter().map(move |b| (a, b))) {
                    let value = Interval::of(&operator.apply(a, b).unwrap());
                    assert!(
                        operator.divides() && b.is_zero() || value.within(range),
                        "{a} {operator:?} {b}: {range:?}"
                    );
                }
            }
        }
    }

    #[test]
    fn constants_stay_exact() {
        let of = |value: i32| Interval::of(&value.into());
        assert_eq!(of(-7).divide(of(2)), of(-4));
        assert_eq!(of(-7).remainder(of(-2)), of(1));
    }

    #[test]
    fn rounding_prefers_the_nearest_threshold_or_earlier_bound() {
        let rounded = Interval::new(3, 7).rounded(&[0, 2, 20], [Interval::new(5, 9)].into_iter());
        assert_eq!(rounded, Interval::new(2, 9));
        assert_eq!(Interval::new(-1, 21).rounded(&[0, 2, 20], std::iter::empty()), Interval::ALL);
    }
}
