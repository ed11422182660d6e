//! The bytes of a block of C, little-endian, as the values that were stored in them.
//!
//! Only what has been written takes room, so a large array costs what is used of it.

use std::ops::Range;
use std::sync::Arc;

use super::{Number, Pointer, Stored};
use crate::integer::{Arithmetic, Integer};
use crate::ir::{DataSlot, MachineType, Offset, Unmodelled};

#[derive(Clone, Debug, PartialEq, Hash)]
pub enum Data<Number> {
    Integer(MachineType, Number),
    /// A run of copies of this byte.
    Repeated(Number),
    /// Constant bytes: those of the slice, from this index on.
    Bytes(Arc<[u8]>, usize),
    /// The bits are initialised, but reading them is not modelled.
    Opaque(Unmodelled),
}

#[derive(Clone, Debug, PartialEq, Hash)]
pub struct Extent<Number> {
    pub bits: i64,
    pub data: Data<Number>,
}

/// The contents of a block. Bits that are in neither map are unset, and no two entries overlap.
#[derive(Clone, Debug)]
pub struct Contents<Number, Gap> {
    pointer_size: Offset,
    pub pointers: im::OrdMap<Offset, Stored<Gap>>,
    /// The values other than pointers, keyed by their first bit.
    pub data: im::OrdMap<i64, Extent<Number>>,
}

impl<Number: PartialEq, Gap: PartialEq> PartialEq for Contents<Number, Gap> {
    fn eq(&self, other: &Self) -> bool {
        self.pointers.iter().eq(&other.pointers) && self.data.iter().eq(&other.data)
    }
}

fn power<N: Number>(bits: i64) -> N {
    N::constant(Integer::ONE << bits.unsigned_abs() as usize)
}

/// Extracts a range of bits from a number in two's complement, as an unsigned number.
fn bits_of<N: Number>(number: &N, bits: Range<i64>) -> Extent<N> {
    let width = bits.end - bits.start;
    let shifted = if bits.start == 0 {
        Ok(number.clone())
    } else {
        N::apply(Arithmetic::Divide, number, &power(bits.start))
    };
    let value =
        shifted.and_then(|shifted| N::apply(Arithmetic::Modulo, &shifted, &power(width))).ok();
    let data = value
        .zip(u8::try_from(width).ok())
        .map(|(value, width)| Data::Integer(MachineType::unsigned(width), value));
    Extent { bits: width, data: data.unwrap_or(Data::Opaque(Unmodelled::Reinterpretation)) }
}

impl<N: Number> Extent<N> {
    /// The byte at `index`, if the extent is a run of bytes and not an integer or opaque.
    fn byte(&self, index: i64) -> Option<N> {
        match &self.data {
            Data::Repeated(byte) => Some(byte.clone()),
            Data::Bytes(bytes, first) => {
                Some(N::constant((*bytes.get(first + index.unsigned_abs() as usize)?).into()))
            }
            Data::Integer(..) | Data::Opaque(_) => None,
        }
    }

    /// Appends to `pieces` the extents that make up `bits` of this one, each with its first bit
    /// plus `base`.
    fn clip(&self, bits: Range<i64>, base: i64, pieces: &mut Vec<(i64, Extent<N>)>) {
        let Range { start, end } = bits;
        let piece = match &self.data {
            _ if start >= end => return,
            _ if (start, end) == (0, self.bits) => self.clone(),
            Data::Opaque(what) => Extent { bits: end - start, data: Data::Opaque(*what) },
            Data::Integer(_, number) => bits_of(number, bits),
            Data::Repeated(_) if start % 8 == 0 && end % 8 == 0 => {
                Extent { bits: end - start, ..self.clone() }
            }
            Data::Bytes(bytes, first) if start % 8 == 0 && end % 8 == 0 => Extent {
                bits: end - start,
                data: Data::Bytes(bytes.clone(), first + (start / 8).unsigned_abs() as usize),
            },
            _ if start / 8 == (end - 1) / 8 => {
                let Some(byte) = self.byte(start / 8) else { return };
                bits_of(&byte, start % 8..start % 8 + end - start)
            }
            _ => {
                let middle = if start % 8 == 0 { end / 8 * 8 } else { start / 8 * 8 + 8 };
                self.clip(start..middle, base, pieces);
                return self.clip(middle..end, base, pieces);
            }
        };
        pieces.push((base + start, piece));
    }
}

impl<N: Number, Gap: Copy> Contents<N, Gap> {
    pub fn new(pointer_size: Offset) -> Self {
        Contents { pointer_size, pointers: im::OrdMap::new(), data: im::OrdMap::new() }
    }

    /// The pointers that have a bit in the range.
    pub fn pointers_in(
        &self,
        bits: &Range<i64>,
    ) -> impl Iterator<Item = (Offset, Stored<Gap>)> + use<'_, N, Gap> {
        let first = Offset(bits.start.div_euclid(8)) - self.pointer_size + Offset(1);
        let end = if bits.is_empty() { first } else { Offset((bits.end + 7).div_euclid(8)) };
        let all = (!self.pointers.is_empty()).then(|| self.pointers.range(first..end));
        all.into_iter().flatten().map(|(&offset, &stored)| (offset, stored))
    }

    fn data_in(
        &self,
        bits: &Range<i64>,
    ) -> impl Iterator<Item = (i64, &Extent<N>)> + use<'_, N, Gap> {
        let before = self
            .data
            .get_prev(&bits.start)
            .filter(|&(&start, extent)| start + extent.bits > bits.start);
        let first = before.map_or(bits.start, |(&start, _)| start);
        let all =
            (!bits.is_empty() && !self.data.is_empty()).then(|| self.data.range(first..bits.end));
        all.into_iter().flatten().map(|(&start, extent)| (start, extent))
    }

    /// A stored pointer as plain bytes: its address if that is a plain number, and otherwise opaque.
    fn as_data(&self, stored: Stored<Gap>) -> Extent<N> {
        let (bits, word) = (
            self.pointer_size.in_bits(),
            MachineType::unsigned(if self.pointer_size == Offset(4) { 32 } else { 64 }),
        );
        let number = match stored {
            Stored::Known(pointer) => pointer.address().filter(|address| address.is_plain_number()),
            Stored::Gap(_) => None,
        };
        let data =
            number.map(|address| Data::Integer(word, N::constant(word.wrapped(&address.0.into()))));
        Extent { bits, data: data.unwrap_or(Data::Opaque(Unmodelled::Addresses)) }
    }

    /// The initialised pieces of the range, unordered, each with its first bit. Pointers become
    /// plain bytes.
    fn pieces(&self, bits: &Range<i64>) -> Vec<(i64, Extent<N>)> {
        let mut pieces = Vec::new();
        let mut add = |start: i64, extent: &Extent<N>| {
            extent.clip(
                (bits.start - start).max(0)..(bits.end - start).min(extent.bits),
                start,
                &mut pieces,
            )
        };
        self.data_in(bits).for_each(|(start, extent)| add(start, extent));
        self.pointers_in(bits)
            .for_each(|(offset, stored)| add(offset.in_bits(), &self.as_data(stored)));
        pieces
    }

    pub fn is_all_set(&self, bits: &Range<i64>) -> bool {
        self.pieces(bits).iter().map(|(_, piece)| piece.bits).sum::<i64>() == bits.end - bits.start
    }

    /// Reads the bits in the range as a number, or `None` if they are all unset. The number is
    /// unsigned, unless the range is exactly one stored integer, which keeps its type.
    pub fn read(&self, bits: &Range<i64>) -> Result<Option<(MachineType, N)>, Unmodelled> {
        let width = bits.end - bits.start;
        match self.data.get(&bits.start) {
            Some(Extent { bits, data: Data::Integer(word, number) }) if *bits == width => {
                return Ok(Some((*word, number.clone())));
            }
            _ => {}
        }
        let (pieces, mut total, mut covered) = (self.pieces(bits), N::constant(Integer::ZERO), 0);
        let mut add = |start: i64, number: &N| {
            let shifted = N::apply(Arithmetic::Multiply, number, &power(start - bits.start));
            shifted
                .and_then(|shifted| N::apply(Arithmetic::Add, &total, &shifted))
                .map(|sum| total = sum)
                .map_err(|_| Unmodelled::Reinterpretation)
        };
        for (start, piece) in &pieces {
            covered += piece.bits;
            match &piece.data {
                Data::Opaque(what) => return Err(*what),
                Data::Integer(word, number) if !word.is_signed() => add(*start, number)?,
                Data::Integer(_, number) => match bits_of(number, 0..piece.bits).data {
                    Data::Integer(_, unsigned) => add(*start, &unsigned)?,
                    _ => return Err(Unmodelled::Reinterpretation),
                },
                Data::Repeated(_) | Data::Bytes(..) => {
                    (0..piece.bits / 8).try_for_each(|index| {
                        add(
                            start + 8 * index,
                            &piece.byte(index).ok_or(Unmodelled::Reinterpretation)?,
                        )
                    })?
                }
            }
        }
        match u8::try_from(width) {
            _ if covered == 0 => Ok(None),
            Ok(bits) if covered == width => Ok(Some((MachineType::unsigned(bits), total))),
            _ => Err(Unmodelled::Reinterpretation),
        }
    }

    /// The value of a key, if it can be read without a case split on a symbolic number.
    pub fn known_key(&self, field: DataSlot) -> Option<N> {
        let (word, number) = self.read(&field.bits()).ok()??;
        if word == field.word {
            Some(number)
        } else {
            Some(N::constant(field.word.wrapped(&number.known()?)))
        }
    }

    /// The pointer stored at an offset, or the address that concrete bytes there spell. Otherwise
    /// it is unset.
    pub fn known_pointer(&self, offset: Offset) -> Stored<Gap> {
        self.pointers.get(&offset).copied().unwrap_or_else(|| {
            let number = self
                .read(&(offset.in_bits()..(offset + self.pointer_size).in_bits()))
                .ok()
                .flatten();
            let address =
                number.and_then(|(_, number)| number.known()).map(|number| Offset::of(&number));
            Stored::Known(address.map_or(Pointer::Unset, |address| Pointer::Nil.shifted(address)))
        })
    }

    /// Makes the bits unset.
    pub fn erase(&mut self, bits: &Range<i64>) {
        let mut cut =
            Vec::from_iter(self.data_in(bits).map(|(start, extent)| (start, extent.clone())));
        cut.iter().for_each(|(start, _)| _ = self.data.remove(start));
        for (offset, stored) in Vec::from_iter(self.pointers_in(bits)) {
            self.pointers.remove(&offset);
            cut.push((offset.in_bits(), self.as_data(stored)));
        }
        let mut kept = Vec::new();
        for (start, extent) in cut {
            extent.clip(0..bits.start - start, start, &mut kept);
            extent.clip((bits.end - start).max(0)..extent.bits, start, &mut kept);
        }
        self.data.extend(kept);
    }

    pub fn write(&mut self, bits: Range<i64>, data: Option<Data<N>>) {
        let width = bits.end - bits.start;
        if data.is_none() || self.data.get(&bits.start).is_none_or(|old| old.bits != width) {
            self.erase(&bits);
        }
        self.data.extend(
            data.filter(|_| width > 0).map(|data| (bits.start, Extent { bits: width, data })),
        );
    }

    pub fn write_pointer(&mut self, offset: Offset, stored: Stored<Gap>) {
        let is_unset = matches!(stored, Stored::Known(Pointer::Unset));
        if is_unset || !self.pointers.contains_key(&offset) {
            self.erase(&(offset.in_bits()..(offset + self.pointer_size).in_bits()));
        }
        self.pointers.extend((!is_unset).then_some((offset, stored)));
    }

    /// The bytes in a range, as the contents of a block that starts there. Fails if that cuts through
    /// a pointer to a block, since its halves could be put together again.
    pub fn slice(&self, bytes: Range<Offset>) -> Result<Self, Unmodelled> {
        let (bits, mut slice) =
            (bytes.start.in_bits()..bytes.end.in_bits(), Contents::new(self.pointer_size));
        slice.data.extend(
            self.pieces(&bits).into_iter().map(|(start, piece)| (start - bits.start, piece)),
        );
        for (offset, stored) in self.pointers_in(&bits) {
            if bytes.start <= offset && offset + self.pointer_size <= bytes.end {
                slice.write_pointer(offset - bytes.start, stored);
            } else if matches!(stored, Stored::Known(pointer) if pointer.block().is_some()) {
                return Err(Unmodelled::Reinterpretation);
            }
        }
        Ok(slice)
    }

    pub fn paste(&mut self, bytes: Range<Offset>, slice: &Self) {
        self.erase(&(bytes.start.in_bits()..bytes.end.in_bits()));
        self.data.extend(
            slice.data.iter().map(|(start, piece)| (start + bytes.start.in_bits(), piece.clone())),
        );
        self.pointers
            .extend(slice.pointers.iter().map(|(&offset, &stored)| (offset + bytes.start, stored)));
    }

    pub fn len(&self) -> usize {
        self.pointers.len() + self.data.len()
    }
}

#[cfg(test)]
mod tests {
    use std::convert::Infallible;

    use super::*;

    /// Compares `Contents` with a plain array of bits, which serves as the reference.
    #[test]
    fn any_stores_read_back_as_their_bits() {
        for seed in 0..300 {
            let mut random = fastrand::Rng::with_seed(seed);
            let (mut contents, mut bits) =
                (Contents::<Integer, Infallible>::new(Offset(8)), [None; 512]);
            for _ in 0..12 {
                let (value, byte, count) = (random.i64(..), random.i64(..24), random.i64(1..20));
                let (bytes, byte) = (
                    byte.rem_euclid(24) * 8..(byte.rem_euclid(24) + count) * 8,
                    byte.rem_euclid(24),
                );
                let mut expect = |range: Range<i64>, bit: &dyn Fn(i64) -> Option<bool>| {
                    range.clone().for_each(|place| bits[place as usize] = bit(place - range.start))
                };
                match random.u8(..5) {
                    0 => {
                        let (start, word) =
                            (random.i64(0..200), MachineType::signed(random.u8(1..=64)));
                        let range = start..start + i64::from(word.bits);
                        contents.write(
                            range.clone(),
                            Some(Data::Integer(word, word.wrapped(&value.into()))),
                        );
                        expect(range, &|place| Some(value >> place & 1 == 1));
                    }
                    1 => {
                        contents.write(bytes.clone(), Some(Data::Repeated((value & 0xff).into())));
                        expect(bytes, &|place| Some(value >> (place % 8) & 1 == 1));
                    }
                    2 => {
                        contents.write_pointer(
                            Offset(byte),
                            Stored::Known(Pointer::Nil.shifted(Offset(value >> 8))),
                        );
                        expect(byte * 8..byte * 8 + 64, &|place| {
                            Some(value >> 8 >> place & 1 == 1)
                        });
                    }
                    3 => {
                        contents.erase(&bytes);
                        expect(bytes, &|_| None);
                    }
                    _ => {
                        let to = random.i64(0..24);
                        let slice = contents.slice(Offset(byte)..Offset(byte + count)).unwrap();
                        contents.paste(Offset(to)..Offset(to + count), &slice);
                        bits.copy_within(bytes.start as usize..bytes.end as usize, to as usize * 8);
                    }
                }
                let (start, word) = (random.i64(0..200), MachineType::unsigned(random.u8(1..=64)));
                let wanted = &bits[start as usize..][..word.bits.into()];
                let number = wanted
                    .iter()
                    .rev()
                    .try_fold(Integer::ZERO, |all, bit| Some((all << 1) + u8::from((*bit)?)));
                let found = contents.read(&(start..start + i64::from(word.bits)));
                let expected = if number.is_some() || wanted.iter().all(Option::is_none) {
                    Ok(number)
                } else {
                    Err(Unmodelled::Reinterpretation)
                };
                assert_eq!(
                    found.map(|found| found.map(|(_, number)| word.wrapped(&number))),
                    expected,
                    "seed {seed}"
                );
            }
        }
    }
}
