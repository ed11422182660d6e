//! Operations that are evaluated only on concrete operands: floating-point ones, bit counts and
//! byte swaps.
//!
//! A run computes them exactly, by IEEE 754 with rounding to nearest. To a proof their result is any
//! value of its type. A floating value is given and returned as its bits.

use dashu_int::UBig;
use rustc_apfloat::ieee::{Double, Quad, Single, X87DoubleExtended};
use rustc_apfloat::{Float, FloatConvert, Round, Status};

use super::MachineType;
use crate::integer::{Arithmetic, Comparison, Integer};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operation {
    /// Floating-point arithmetic, in which `Modulo` is `fmod`.
    Arithmetic(Arithmetic, MachineType),
    Negate(MachineType),
    Compare(Comparison, MachineType),
    /// A conversion in which at least one of the two types is floating.
    Convert {
        from: MachineType,
        to: MachineType,
    },
    /// A function of `<math.h>` on `double`s.
    Math(MathFunction),
    CountOnes,
    LeadingZeros(MachineType),
    TrailingZeros,
    SwapBytes(MachineType),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MathFunction {
    Absolute,
    Floor,
    Ceiling,
    Round,
    Truncate,
    SquareRoot,
    Power,
    Exponential,
    Logarithm,
    Logarithm2,
    Logarithm10,
    Sine,
    Cosine,
    Tangent,
    ArcSine,
    ArcCosine,
    ArcTangent,
    ArcTangent2,
    Hypotenuse,
    Minimum,
    Maximum,
}

/// Evaluates `$body` with `$format` bound to the floating-point format of the `MachineType` `$word`.
macro_rules! in_format {
    ($word:expr, $format:ident => $body:expr) => {
        match $word.bits {
            32 => {
                type $format = Single;
                $body
            }
            64 => {
                type $format = Double;
                $body
            }
            _ => {
                type $format = X87DoubleExtended;
                $body
            }
        }
    };
}

fn decoded<Format: Float>(bits: &Integer) -> Option<Format> {
    Some(Format::from_bits(u128::try_from(bits).ok()? & (u128::MAX >> (128 - Format::BITS))))
}

/// The bits of a floating constant that has no suffix.
pub fn parse_floating(text: &str, word: MachineType) -> Option<Integer> {
    in_format!(word, Format => {
        Some(Format::from_str_r(text, Round::NearestTiesToEven).ok()?.value.to_bits().into())
    })
}

/// The nearest `double` to a floating value.
pub fn to_double(bits: &Integer, word: MachineType) -> Option<f64> {
    let double = converted(bits, word, MachineType::floating(64))?;
    Some(f64::from_bits(u64::try_from(double).ok()?))
}

fn converted(value: &Integer, from: MachineType, to: MachineType) -> Option<Integer> {
    if !from.is_floating() {
        return in_format!(to, Format => Some(match i128::try_from(value) {
            Ok(value) => Format::from_i128(value),
            Err(_) => Format::from_u128(u128::try_from(value).ok()?),
        }.value.to_bits().into()));
    }
    // Quadruple precision holds every format exactly, so the conversion rounds only once.
    let exact: Quad =
        in_format!(from, Format => decoded::<Format>(value)?.convert(&mut false).value);
    if to.is_floating() {
        return in_format!(to, Format => {
            Some(FloatConvert::<Format>::convert(exact, &mut false).value.to_bits().into())
        });
    }
    let whole = match to.is_signed() {
        true => exact.to_i128(to.bits.into()).map(Integer::from),
        false => exact.to_u128(to.bits.into()).map(Integer::from),
    };
    (!whole.status.contains(Status::INVALID_OP)).then_some(whole.value)
}

impl MathFunction {
    /// Computes the function with the host's own math library, as a native run would.
    fn apply(self, x: f64, y: f64) -> f64 {
        match self {
            MathFunction::Absolute => x.abs(),
            MathFunction::Floor => x.floor(),
            MathFunction::Ceiling => x.ceil(),
            MathFunction::Round => x.round(),
            MathFunction::Truncate => x.trunc(),
            MathFunction::SquareRoot => x.sqrt(),
            MathFunction::Power => x.powf(y),
            MathFunction::Exponential => x.exp(),
            MathFunction::Logarithm => x.ln(),
            MathFunction::Logarithm2 => x.log2(),
            MathFunction::Logarithm10 => x.log10(),
            MathFunction::Sine => x.sin(),
            MathFunction::Cosine => x.cos(),
            MathFunction::Tangent => x.tan(),
            MathFunction::ArcSine => x.asin(),
            MathFunction::ArcCosine => x.acos(),
            MathFunction::ArcTangent => x.atan(),
            MathFunction::ArcTangent2 => x.atan2(y),
            MathFunction::Hypotenuse => x.hypot(y),
            MathFunction::Minimum => x.min(y),
            MathFunction::Maximum => x.max(y),
        }
    }
}

impl MathFunction {
    /// Whether the function can have a domain error or a range error.
    pub fn may_fail(self) -> bool {
        use MathFunction::{Absolute, Ceiling, Floor, Maximum, Minimum, Round, Truncate};
        !matches!(self, Absolute | Floor | Ceiling | Round | Truncate | Minimum | Maximum)
    }
}

impl Operation {
    pub fn result(self) -> MachineType {
        match self {
            Operation::Arithmetic(_, word)
            | Operation::Negate(word)
            | Operation::SwapBytes(word)
            | Operation::Convert { to: word, .. } => word,
            Operation::Compare(..) => MachineType::BOOL,
            Operation::Math(_) => MachineType::floating(64),
            Operation::CountOnes | Operation::LeadingZeros(_) | Operation::TrailingZeros => {
                MachineType::unsigned(7)
            }
        }
    }

    /// The result on concrete operands, or `None` where C leaves it undefined.
    pub fn apply(self, operands: &[Integer]) -> Option<Integer> {
        let (left, right) = (operands.first()?, operands.last()?);
        let natural = || u64::try_from(left).ok();
        let nonzero = || natural().filter(|&value| value != 0);
        match self {
            Operation::Arithmetic(operator, word) => in_format!(word, Format => {
                let (left, right) = (decoded::<Format>(left)?, decoded::<Format>(right)?);
                Some(match operator {
                    Arithmetic::Add => left + right,
                    Arithmetic::Subtract => left - right,
                    Arithmetic::Multiply => left * right,
                    Arithmetic::Divide => left / right,
                    Arithmetic::Modulo => left % right,
                }.value.to_bits().into())
            }),
            Operation::Negate(word) => {
                in_format!(word, Format => Some((-decoded::<Format>(left)?).to_bits().into()))
            }
            Operation::Compare(comparison, word) => in_format!(word, Format => {
                let order = decoded::<Format>(left)?.partial_cmp(&decoded(right)?);
                let is_unequal = comparison == Comparison::NotEqual;
                Some(order.map_or(is_unequal, |order| comparison.accepts(order)).into())
            }),
            Operation::Convert { from, to } => converted(left, from, to),
            Operation::Math(function) => {
                let double = |bits| to_double(bits, self.result());
                Some(function.apply(double(left)?, double(right)?).to_bits().into())
            }
            Operation::CountOnes => Some(natural()?.count_ones().into()),
            Operation::LeadingZeros(word) => {
                Some(Integer::from(nonzero()?.leading_zeros()) + word.bits - 64)
            }
            Operation::TrailingZeros => Some(nonzero()?.trailing_zeros().into()),
            Operation::SwapBytes(word) => {
                let bytes = &natural()?.to_le_bytes()[..usize::from(word.bits.min(64) / 8)];
                Some(UBig::from_be_bytes(bytes).into())
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn floating_operations_are_those_of_the_processor() {
        let (double, single, mut random) =
            (MachineType::floating(64), MachineType::floating(32), fastrand::Rng::with_seed(1));
        for _ in 0..2000 {
            let [x, y] = [(); 2].map(|()| (random.f64() - 0.5) * 10_f64.powi(random.i32(-3..12)));
            let apply =
                |operation: Operation| operation.apply(&[x, y].map(|value| value.to_bits().into()));
            let divide = Operation::Arithmetic(Arithmetic::Divide, double);
            assert_eq!(apply(divide), Some((x / y).to_bits().into()));
            assert_eq!(apply(Operation::Compare(Comparison::Less, double)), Some((x < y).into()));
            let narrowed = apply(Operation::Convert { from: double, to: single });
            assert_eq!(narrowed, Some((x as f32).to_bits().into()));
            let whole = i32::try_from(x as i64).ok().map(Integer::from);
            assert_eq!(apply(Operation::Convert { from: double, to: MachineType::INT }), whole);
        }
    }
}
