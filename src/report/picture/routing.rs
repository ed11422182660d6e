//! Curves and labels that keep clear of what is drawn already.

use super::places::Point;

const SAMPLES: u16 = 48;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rectangle {
    pub centre: Point,
    pub width: f64,
    pub height: f64,
}

impl Rectangle {
    pub fn has(self, point: Point, margin: f64) -> bool {
        (point.x - self.centre.x).abs() < self.width / 2.0 + margin
            && (point.y - self.centre.y).abs() < self.height / 2.0 + margin
    }

    pub fn meets(self, other: Rectangle) -> bool {
        Rectangle { width: self.width + other.width, height: self.height + other.height, ..self }
            .has(other.centre, 0.0)
    }

    pub fn corners(self) -> [Point; 2] {
        [-0.5, 0.5].map(|side| self.centre.moved(side * self.width, side * self.height))
    }
}

/// A cubic Bézier curve.
#[derive(Clone, Copy, Debug)]
pub struct Curve(pub [Point; 4]);

fn between(from: Point, to: Point, share: f64) -> Point {
    from.moved(share * (to.x - from.x), share * (to.y - from.y))
}

impl Curve {
    pub fn straight(from: Point, to: Point) -> Curve {
        Curve([0.0, 1.0 / 3.0, 2.0 / 3.0, 1.0].map(|share| between(from, to, share)))
    }

    /// A curve whose middle lies `bend` to the left of the straight line from `from` to `to`.
    fn bent(from: Point, to: Point, bend: f64) -> Curve {
        let push = bend / 0.75 / (to.x - from.x).hypot(to.y - from.y).max(1.0);
        let [first, second] = [0.2, 0.8].map(|share| {
            between(from, to, share).moved(push * (to.y - from.y), push * (from.x - to.x))
        });
        Curve([from, first, second, to])
    }

    fn blossom(self, shares: [f64; 3]) -> Point {
        let [a, b, c, d] = self.0;
        let [a, b, c] = [(a, b), (b, c), (c, d)].map(|(from, to)| between(from, to, shares[0]));
        between(between(a, b, shares[1]), between(b, c, shares[1]), shares[2])
    }

    pub fn at(self, share: f64) -> Point {
        self.blossom([share; 3])
    }

    pub fn samples(self) -> impl Iterator<Item = Point> {
        (0..=SAMPLES).map(move |index| self.at(f64::from(index) / f64::from(SAMPLES)))
    }

    /// The part between the borders of the boxes at its ends.
    fn clipped(self, from: Rectangle, to: Rectangle) -> Curve {
        let border = |own: Rectangle, mut inside: f64| {
            let mut outside = 0.5;
            for _ in 0..16 {
                let middle = f64::midpoint(inside, outside);
                *if own.has(self.at(middle), 1.0) { &mut inside } else { &mut outside } = middle;
            }
            outside
        };
        let (start, end) = (border(from, 0.0), border(to, 1.0));
        Curve(
            [[start; 3], [start, start, end], [start, end, end], [end; 3]]
                .map(|shares| self.blossom(shares)),
        )
    }
}

/// What later curves and labels must avoid.
#[derive(Default)]
pub struct Obstacles {
    pub boxes: Vec<Rectangle>,
    curves: Vec<Curve>,
}

impl Obstacles {
    /// The flattest curve that crosses no box and runs along no other curve, or else the least bad.
    /// An arc bends to its left if it can, as the edges of a ring do.
    pub fn route(&mut self, from: Rectangle, to: Rectangle, is_arc: bool) -> Curve {
        let options: Vec<_> = if from == to {
            let bottom = from.centre.moved(-4.0, from.height / 2.0);
            let of_size = |size: f64| {
                Curve(
                    [
                        (size / 2.0, 0.0),
                        (2.0 * size, 2.6 * size),
                        (-2.0 * size, 2.6 * size),
                        (-size / 2.0, 1.0),
                    ]
                    .map(|(x, y)| bottom.moved(x, y)),
                )
            };
            [10.0, 15.0].map(of_size).into()
        } else {
            // Going left, a curve to its left passes below, clear of the variables.
            let downward = if to.centre.x <= from.centre.x || is_arc { 1.0 } else { -1.0 };
            let bends = [14.0, 36.0, 52.0, 70.0, 95.0, 130.0]
                .into_iter()
                .flat_map(|bend| [downward * bend, -downward * bend]);
            let bends = (!is_arc).then_some(0.0).into_iter().chain(bends);
            bends.map(|bend| Curve::bent(from.centre, to.centre, bend).clipped(from, to)).collect()
        };
        let faults = |curve: &Curve| {
            let others = || self.boxes.iter().filter(|&&other| other != from && other != to);
            let crossing = curve
                .samples()
                .filter(|&point| others().any(|other| other.has(point, 4.0)))
                .count();
            let is_along = |other: &&Curve| {
                [0.3, 0.5, 0.7].map(|share| curve.at(share)).iter().all(|own| {
                    other.samples().any(|point| (point.x - own.x).hypot(point.y - own.y) < 6.0)
                })
            };
            crossing + 8 * self.curves.iter().filter(is_along).count()
        };
        let clear = options.iter().find(|curve| faults(curve) == 0);
        let curve = clear
            .or_else(|| options.iter().min_by_key(|curve| faults(curve)))
            .copied()
            .unwrap_or(Curve::straight(from.centre, to.centre));
        self.curves.push(curve);
        curve
    }

    /// One of the two straight arrows between neighbours of a doubly linked list, unless a box is in its way.
    pub fn parallel(&mut self, from: Rectangle, to: Rectangle) -> Option<Curve> {
        const APART: f64 = 7.0;
        let (x, y) = (to.centre.x - from.centre.x, to.centre.y - from.centre.y);
        let scale = APART / x.hypot(y).max(1.0);
        let [start, end] = [from, to].map(|own| own.centre.moved(scale * y, -scale * x));
        let curve = Curve::straight(start, end).clipped(from, to);
        let mut others = self.boxes.iter().filter(|&&other| other != from && other != to);
        let is_clear = others.all(|other| !curve.samples().any(|point| other.has(point, 0.0)));
        self.curves.extend(is_clear.then_some(curve));
        is_clear.then_some(curve)
    }

    /// Room for a label beside a curve: clear of every box, and if possible of every curve.
    pub fn label(&mut self, curve: Curve, width: f64, height: f64) -> Rectangle {
        let spots = (1..).flat_map(|distance: u16| {
            let (across, beside) = (
                f64::from(distance) * (height / 2.0 + 2.0),
                f64::from(distance) * 4.0 + width / 2.0,
            );
            let sides = [(0.0, -across), (0.0, across), (beside, 0.0), (-beside, 0.0)];
            [0.5, 0.35, 0.65].into_iter().flat_map(move |share| {
                sides.map(|(x, y)| Rectangle { centre: curve.at(share).moved(x, y), width, height })
            })
        });
        let is_clear = |spot: &Rectangle| self.boxes.iter().all(|other| !other.meets(*spot));
        let is_off_curves = |spot: &Rectangle| {
            self.curves.iter().flat_map(|curve| curve.samples()).all(|point| !spot.has(point, 0.0))
        };
        let best = spots
            .clone()
            .take(24)
            .filter(is_clear)
            .find(is_off_curves)
            .or_else(|| spots.take(1200).find(is_clear));
        let spot = best.unwrap_or(Rectangle { centre: curve.at(0.5), width, height });
        self.boxes.push(spot);
        spot
    }
}
