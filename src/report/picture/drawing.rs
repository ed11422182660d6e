//! Pictures as boxes, arrows and texts at coordinates, for the formats that have no layout.

use unicode_width::UnicodeWidthStr;

use super::places::{Places, Point};
use super::routing::{Curve, Obstacles, Rectangle};
use super::{Kind, Node, Picture};

/// The width of a character of the monospaced font, with a little to spare.
pub const CHARACTER: f64 = 7.4;
pub const LINE: f64 = 15.0;

const MARGIN: f64 = 8.0;
const VARIABLE_ARROW: f64 = 18.0;

/// A picture with more nodes is of no use to the eye, and slow to route.
const MOST_NODES: usize = 120;

const WIDEST_NOTES: usize = 72;

pub struct Drawing {
    pub width: f64,
    pub height: f64,
    /// The coordinates of the drawing's top left corner.
    pub origin: Point,
    pub shapes: Vec<Shape>,
}

pub enum Shape {
    Box { at: Rectangle, kind: Kind, is_offending: bool },
    Arrow { curve: Curve, is_sure: bool },
    Line(Point, Point),
    Text { at: Rectangle, text: String, subscript: Option<String>, role: Role },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Title,
    Variable,
    Minor,
}

pub fn text_width(text: &str) -> f64 {
    text.width() as f64 * CHARACTER
}

impl Node {
    fn title_width(&self) -> f64 {
        text_width(&self.title) + self.subscript.as_deref().map_or(0.0, text_width)
    }

    fn rectangle(&self, centre: Point) -> Rectangle {
        let widest =
            self.facts.iter().map(|fact| text_width(fact)).fold(self.title_width(), f64::max);
        Rectangle {
            centre,
            width: (widest + 20.0).max(44.0),
            height: LINE * (1 + self.facts.len()) as f64 + 14.0,
        }
    }
}

/// Lays the pictures out. If they are the steps of a run, all get the same size and each cell keeps
/// its place.
pub fn drawings(pictures: &[&Picture], is_run: bool) -> Vec<Drawing> {
    if !is_run {
        return pictures.iter().flat_map(|&picture| drawings(&[picture], true)).collect();
    }
    let drawable = || pictures.iter().filter(|picture| picture.nodes.len() <= MOST_NODES);
    let mut places = Places::default();
    // The first of the most connected states sets the layout, which is often the input. The others follow from the last back.
    drawable()
        .rev()
        .max_by_key(|picture| picture.edges.len())
        .into_iter()
        .chain(drawable().rev())
        .for_each(|picture| places.extend(picture));
    let (mut room, mut gap) = (Point::default(), 40.0_f64);
    for picture in drawable() {
        for node in &picture.nodes {
            let own = node.rectangle(Point::default());
            room = Point {
                x: room.x.max(own.width).max(text_width(&node.variables.join(", "))),
                y: room.y.max(own.height),
            };
        }
        gap = picture.edges.iter().map(|edge| text_width(&edge.label) + 24.0).fold(gap, f64::max);
    }
    let has_labelled_loop = drawable()
        .flat_map(|picture| &picture.edges)
        .any(|edge| edge.from == edge.to && !edge.label.is_empty());
    let room = room.moved(gap, VARIABLE_ARROW + LINE + if has_labelled_loop { 48.0 } else { 32.0 });
    let drawn = Vec::from_iter(pictures.iter().map(|picture| shapes(picture, &places, room)));

    let [origin, mut end] = bounds(drawn.iter().flatten());
    let top_of_notes = end.y;
    let mut drawn = Vec::from_iter(drawn.into_iter().zip(pictures).map(|(mut shapes, picture)| {
        for (index, text) in notes(picture).into_iter().enumerate() {
            let width = text_width(&text);
            let centre = Point {
                x: origin.x + MARGIN + width / 2.0,
                y: top_of_notes + LINE * (index as f64 + 0.5),
            };
            end = Point {
                x: end.x.max(origin.x + width + 2.0 * MARGIN),
                y: end.y.max(centre.y + LINE),
            };
            shapes.push(Shape::Text {
                at: Rectangle { centre, width, height: LINE },
                text,
                subscript: None,
                role: Role::Minor,
            });
        }
        shapes
    }));
    drawn
        .drain(..)
        .map(|shapes| Drawing { width: end.x - origin.x, height: end.y - origin.y, origin, shapes })
        .collect()
}

/// The notes, a few to a line.
fn notes(picture: &Picture) -> Vec<String> {
    let remark = match picture.nodes.len() {
        0 => Some("no cell".to_owned()),
        count if count > MOST_NODES => Some(format!("{count} nodes, too many to draw")),
        _ => None,
    };
    let mut lines: Vec<String> = Vec::new();
    for note in remark.iter().chain(&picture.notes) {
        match lines.last_mut().filter(|line| line.width() + note.width() < WIDEST_NOTES) {
            Some(line) => *line += &format!("; {note}"),
            None => lines.push(note.clone()),
        }
    }
    lines
}

fn shapes(picture: &Picture, places: &Places, room: Point) -> Vec<Shape> {
    if picture.nodes.len() > MOST_NODES {
        return Vec::new();
    }
    let (mut shapes, mut obstacles) = (Vec::new(), Obstacles::default());
    let rectangle = |node: &Node| {
        let place = places.of.get(&node.identity).copied().unwrap_or_default();
        node.rectangle(Point { x: place.x * room.x, y: place.y * room.y })
    };
    for node in &picture.nodes {
        draw_node(node, rectangle(node), &mut shapes, &mut obstacles);
    }
    let mut edges = Vec::from_iter(&picture.edges);
    edges.sort_by_key(|edge| !edge.is_main);
    let curves = Vec::from_iter(edges.iter().map(|edge| {
        let has_opposite =
            picture.edges.iter().any(|other| (other.to, other.from) == (edge.from, edge.to));
        let (from, to) = (&picture.nodes[edge.from], &picture.nodes[edge.to]);
        let is_on_ring = places.around.get(&from.identity) == Some(&to.identity);
        let parallel = (has_opposite && edge.from != edge.to)
            .then(|| obstacles.parallel(rectangle(from), rectangle(to)))
            .flatten();
        parallel.unwrap_or_else(|| {
            obstacles.route(rectangle(from), rectangle(to), has_opposite || is_on_ring)
        })
    }));
    for (edge, curve) in edges.into_iter().zip(curves) {
        shapes.push(Shape::Arrow { curve, is_sure: edge.is_sure });
        if !edge.label.is_empty() {
            let at = obstacles.label(curve, text_width(&edge.label), LINE - 2.0);
            shapes.push(Shape::Text {
                at,
                text: edge.label.clone(),
                subscript: None,
                role: Role::Minor,
            });
        }
    }
    shapes
}

fn draw_node(node: &Node, at: Rectangle, shapes: &mut Vec<Shape>, obstacles: &mut Obstacles) {
    obstacles.boxes.push(at);
    shapes.push(Shape::Box { at, kind: node.kind, is_offending: node.is_offending });
    let top = at.centre.moved(0.0, -at.height / 2.0);
    let line = |index: usize, width| Rectangle {
        centre: top.moved(0.0, 7.0 + LINE * (index as f64 + 0.5)),
        width,
        height: LINE - 1.0,
    };
    shapes.push(Shape::Text {
        at: line(0, node.title_width()),
        text: node.title.clone(),
        subscript: node.subscript.clone(),
        role: Role::Title,
    });
    for (index, fact) in node.facts.iter().enumerate() {
        shapes.push(Shape::Text {
            at: line(index + 1, text_width(fact)),
            text: fact.clone(),
            subscript: None,
            role: Role::Minor,
        });
    }
    if !node.variables.is_empty() {
        let (text, tail) = (node.variables.join(", "), top.moved(0.0, -VARIABLE_ARROW));
        let name = Rectangle {
            centre: tail.moved(0.0, -LINE / 2.0),
            width: text_width(&text),
            height: LINE,
        };
        obstacles.boxes.extend([
            name,
            Rectangle {
                centre: top.moved(0.0, -VARIABLE_ARROW / 2.0 - 2.0),
                width: 2.0,
                height: VARIABLE_ARROW - 8.0,
            },
        ]);
        shapes.push(Shape::Arrow {
            curve: Curve::straight(tail, top.moved(0.0, -1.0)),
            is_sure: true,
        });
        shapes.push(Shape::Text { at: name, text, subscript: None, role: Role::Variable });
    }
    if node.is_last {
        // A `nil` link is drawn as the electrical symbol for earth.
        let start = at.centre.moved(at.width / 2.0 - 9.0, at.height / 2.0);
        shapes.push(Shape::Line(start, start.moved(0.0, 8.0)));
        shapes
            .extend([(7.0, 8.0), (4.5, 11.0), (2.0, 14.0)].map(|(half, down)| {
                Shape::Line(start.moved(-half, down), start.moved(half, down))
            }));
        obstacles.boxes.push(Rectangle {
            centre: start.moved(0.0, 11.0),
            width: 12.0,
            height: 6.0,
        });
    }
}

fn bounds<'a>(shapes: impl Iterator<Item = &'a Shape>) -> [Point; 2] {
    let points = shapes.flat_map(|shape| match *shape {
        Shape::Box { at, .. } | Shape::Text { at, .. } => Vec::from(at.corners()),
        Shape::Arrow { curve, .. } => curve.samples().collect(),
        Shape::Line(from, to) => vec![from, to],
    });
    let extremes = points.map(|point| [point; 2]).reduce(|[low, high], [point, _]| {
        [
            Point { x: low.x.min(point.x), y: low.y.min(point.y) },
            Point { x: high.x.max(point.x), y: high.y.max(point.y) },
        ]
    });
    extremes.map_or([Point::default(); 2], |[low, high]| {
        [low.moved(-MARGIN, -MARGIN), high.moved(MARGIN, MARGIN)]
    })
}

impl Curve {
    /// The corners of the arrowhead at the end of the curve, the tip first.
    pub fn head(self) -> [Point; 3] {
        let (tip, before) = (self.0[3], self.at(0.94));
        let length = (tip.x - before.x).hypot(tip.y - before.y).max(0.01);
        let (x, y) = ((tip.x - before.x) / length, (tip.y - before.y) / length);
        [
            tip,
            tip.moved(-8.0 * x - 3.2 * y, -8.0 * y + 3.2 * x),
            tip.moved(-8.0 * x + 3.2 * y, -8.0 * y - 3.2 * x),
        ]
    }
}
