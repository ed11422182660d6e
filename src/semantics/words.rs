//! The values of C's integer terms.

use super::blocks::TextEnd;
use super::{Evaluator, Number, World};
use crate::integer::{Arithmetic, Comparison, Integer};
use crate::ir::{ByteSet, IntegerTerm, MachineTerm, MachineType, Overflow, Path, Unmodelled};

impl<W: World> Evaluator<'_, W> {
    pub(super) fn word(&self, term: &MachineTerm) -> Result<Option<W::Number>, W::Pause> {
        let both = |left, right| Ok::<_, W::Pause>(self.integer(left)?.zip(self.integer(right)?));
        match term {
            MachineTerm::Fitted(word, overflow, term) => {
                self.integer(term)?.map(|value| self.fitted(*word, *overflow, value)).transpose()
            }
            MachineTerm::Truncated(operator, left, right) => both(left, right)?
                .map(|(left, right)| self.truncated(*operator, &left, &right))
                .transpose(),
            MachineTerm::Bitwise(operator, word, left, right) => {
                let Some((left, right)) = both(left, right)? else { return Ok(None) };
                let value = operator.apply(
                    *word,
                    &self.world.value_of(&left)?,
                    &self.world.value_of(&right)?,
                );
                Ok(Some(W::Number::constant(value.ok_or(Unmodelled::Overflow)?)))
            }
            MachineTerm::Distance(to, from) => {
                let Some((to, from)) = self.both_defined(to, from)? else { return Ok(None) };
                let memory = &self.program.memory;
                let distance =
                    match (to.block().zip(from.block()), to.address().zip(from.address())) {
                        (Some((to, from)), _) if to.0 == from.0 => (to.1 - from.1).0.into(),
                        (_, Some((to, from))) if to.is_plain_number() && from.is_plain_number() => {
                            memory.unsigned(to) - memory.unsigned(from)
                        }
                        _ => return Err(Unmodelled::Addresses.into()),
                    };
                Ok(Some(W::Number::constant(distance)))
            }
            MachineTerm::Computed(operation, operands) => {
                let operands = operands
                    .iter()
                    .map(|operand| self.integer(operand))
                    .collect::<Result<Option<Vec<_>>, _>>()?;
                let Some(operands) = operands else { return Ok(None) };
                let values = operands
                    .iter()
                    .map(|operand| self.world.value_of(operand))
                    .collect::<Result<Vec<_>, _>>()?;
                Ok(Some(W::Number::constant(operation.apply(&values).ok_or(Unmodelled::Overflow)?)))
            }
            MachineTerm::TextLength { at, most } => {
                let (bytes, end) = self.text(at, most.as_ref())?;
                Ok((end == TextEnd::Proper).then(|| W::Number::constant(bytes.len().into())))
            }
            MachineTerm::Span { at, from, set } => self.span(at, from, *set),
            MachineTerm::ByteOrder { left, right, count } => self.byte_order([left, right], count),
            MachineTerm::Room(at) => self.room(at),
            MachineTerm::Received(_) => Ok(self.state.library.received.clone()),
            MachineTerm::Arbitrary(_, what) => Err(Unmodelled::Construct(*what).into()),
        }
    }

    fn span(
        &self,
        at: &Path,
        from: &IntegerTerm,
        set: ByteSet,
    ) -> Result<Option<W::Number>, W::Pause> {
        let (at, mut index) =
            (self.pointer(at)?, usize::try_from(self.known(from)?).unwrap_or_default());
        let runs = Vec::from_iter(set.meet(ByteSet::of(|byte| byte != 0)).runs());
        let is_at_most = |byte: &W::Number, most: u8| {
            self.world.compare(Comparison::LessOrEqual, byte, &W::Number::constant(most.into()))
        };
        'text: while let Some(byte) = self.byte(at, index)? {
            for &(first, last) in &runs {
                if !is_at_most(&byte, first - 1)? && is_at_most(&byte, last)? {
                    index += 1;
                    continue 'text;
                }
            }
            break;
        }
        Ok(Some(W::Number::constant(index.into())))
    }

    fn byte_order(
        &self,
        sides: [&Path; 2],
        count: &IntegerTerm,
    ) -> Result<Option<W::Number>, W::Pause> {
        let (left, right, Some(count)) =
            (self.pointer(sides[0])?, self.pointer(sides[1])?, self.integer(count)?)
        else {
            return Ok(None);
        };
        let mut index = 0;
        while self.world.compare(Comparison::Less, &W::Number::constant(index.into()), &count)? {
            let Some((own, other)) = self.byte(left, index)?.zip(self.byte(right, index)?) else {
                return Ok(None);
            };
            if self.world.compare(Comparison::NotEqual, &own, &other)? {
                return Ok(Some(W::Number::apply(Arithmetic::Subtract, &own, &other)?));
            }
            index += 1;
        }
        Ok(Some(W::Number::constant(Integer::ZERO)))
    }

    pub(super) fn fitted(
        &self,
        word: MachineType,
        overflow: Overflow,
        value: W::Number,
    ) -> Result<W::Number, W::Pause> {
        let [least, greatest] = [word.least(), word.greatest()].map(W::Number::constant);
        if self.world.compare(Comparison::GreaterOrEqual, &value, &least)?
            && self.world.compare(Comparison::LessOrEqual, &value, &greatest)?
        {
            return Ok(value);
        }
        if overflow == Overflow::Undefined {
            return Err(Unmodelled::Overflow.into());
        }
        // Most values wrap only once. Trying that first avoids a `mod`, which z3 finds hard.
        let modulus = W::Number::constant(word.modulus());
        let is_below = self.world.compare(Comparison::Less, &value, &least)?;
        let once = W::Number::apply(
            if is_below { Arithmetic::Add } else { Arithmetic::Subtract },
            &value,
            &modulus,
        )?;
        let (comparison, end) = if is_below {
            (Comparison::GreaterOrEqual, &least)
        } else {
            (Comparison::LessOrEqual, &greatest)
        };
        if self.world.compare(comparison, &once, end)? {
            return Ok(once);
        }
        let above = W::Number::apply(Arithmetic::Subtract, &value, &least)?;
        let rest = W::Number::apply(Arithmetic::Modulo, &above, &modulus)?;
        Ok(W::Number::apply(Arithmetic::Add, &rest, &least)?)
    }

    /// C's division or remainder, built from the Euclidean one, which agrees with it for a dividend
    /// that is not negative. A check has ruled out the divisor 0.
    fn truncated(
        &self,
        operator: Arithmetic,
        left: &W::Number,
        right: &W::Number,
    ) -> Result<W::Number, W::Pause> {
        let zero = W::Number::constant(Integer::ZERO);
        let negated = |value| W::Number::apply(Arithmetic::Subtract, &zero, value);
        Ok(if self.world.compare(Comparison::Less, left, &zero)? {
            negated(&W::Number::apply(operator, &negated(left)?, right)?)?
        } else {
            W::Number::apply(operator, left, right)?
        })
    }
}
