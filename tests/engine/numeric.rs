//! Random operations, on the abstract numbers and on a set of points beside them.

use std::collections::BTreeSet;

use fastrand::Rng;

use crate::domains::numeric::{Dimension, Interval, Product, Usage};
use crate::testing::seeds;

type Point = [i64; 4];

/// A place in a point. Those beyond it are for intermediate results.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Axis(usize);

type Form = crate::domains::numeric::Form<Axis>;
type Numbers = Product<Axis>;

const USAGES: [Usage; 4] = [Usage::Length, Usage::Counter, Usage::Counter, Usage::MostlyCompared];

impl Dimension for Axis {
    fn scratch(number: u32) -> Axis {
        Axis(USAGES.len() + number as usize)
    }

    fn usage(self) -> Usage {
        USAGES
            .get(self.0)
            .copied()
            .unwrap_or_else(|| Usage::Scratch((self.0 - USAGES.len()) as u32))
    }
}

fn random_form(random: &mut Rng) -> Form {
    let terms =
        [0, 1, 2, 3].map(|place| (Axis(place), [0, 0, 0, 1, 1, -1, -1, 2][random.usize(..8)]));
    Form {
        terms: terms.into_iter().filter(|term| term.1 != 0).collect(),
        constant: random.i64(-2..=2),
    }
}

fn value(form: &Form, point: &Point) -> i64 {
    form.constant + form.terms.iter().map(|&(Axis(at), factor)| factor * point[at]).sum::<i64>()
}

/// `None` once no point is left.
fn random_state(random: &mut Rng, depth: u8) -> Option<(Numbers, BTreeSet<Point>)> {
    if depth == 0 {
        return Some((
            Numbers::default(),
            (0..256).map(|code| [0, 2, 4, 6].map(|shift| (code >> shift & 3) - 1)).collect(),
        ));
    }
    let ((mut numbers, mut points), form) = (random_state(random, depth - 1)?, random_form(random));
    let assumed = match random.u8(..9) {
        0 | 1 => {
            points.retain(|point| value(&form, point) <= 0);
            numbers.assume_at_most_zero(&form)
        }
        2 | 3 => {
            points.retain(|point| value(&form, point) == 0);
            numbers.assume_zero(&form)
        }
        4..=6 => {
            let target = random.usize(..4);
            numbers.assign(Axis(target), Some(&form));
            points = points
                .iter()
                .map(|point| {
                    std::array::from_fn(|index| {
                        if index == target { value(&form, point) } else { point[index] }
                    })
                })
                .collect();
            Ok(())
        }
        7 => {
            let ((other, more), before) = (random_state(random, depth / 2)?, numbers.clone());
            numbers.join(&other, random.bool().then_some(&[-1, 0, 1][..]));
            assert!(before.within(&numbers) && other.within(&numbers));
            numbers.tighten();
            points.extend(more);
            Ok(())
        }
        _ => {
            let (other, allowed) = random_state(random, depth / 2)?;
            points = &points & &allowed;
            numbers.meet(&other)
        }
    };
    assert!(assumed.is_ok() || points.is_empty());
    for form in (0..8).map(|_| random_form(random)).filter(|_| !points.is_empty()) {
        let (range, congruence) = (numbers.range(&form), numbers.congruence(&form));
        for value in points.iter().map(|point| value(&form, point)) {
            assert!(Interval::of(&value.into()).within(range), "{form:?} in {numbers:?}");
            assert!(
                congruence.is_none_or(|(rest, modulus)| value.rem_euclid(modulus) == rest),
                "{form:?} in {numbers:?}"
            );
        }
    }
    (!points.is_empty()).then_some((numbers, points))
}

#[test]
fn no_operation_loses_a_point() {
    let reached = seeds(0..1500).filter_map(|seed| random_state(&mut Rng::with_seed(seed), 7));
    assert!(reached.count() > 0);
}
