//! Drawings as SVG.

use super::drawing::{Drawing, LINE, Role, Shape, drawings, text_width};
use super::places::Point;
use super::routing::Rectangle;
use super::{Kind, Section};

/// Figures stand side by side up to this width.
const WIDTH: f64 = 1000.0;

const FONT: &str = r#"font-family="DejaVu Sans Mono, Menlo, Consolas, monospace" font-size="12""#;
const INK: &str = "#1f2933";

/// Escapes text for XML and HTML, both in elements and in attributes.
pub(in crate::report) fn escaped(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&quot;"),
            '\'' => escaped.push_str("&#39;"),
            // XML has no way to write these.
            '\u{fffe}' | '\u{ffff}' => escaped.push('\u{fffd}'),
            c if c.is_control() && !matches!(c, '\n' | '\t') => escaped.push('\u{fffd}'),
            c => escaped.push(c),
        }
    }
    escaped
}

fn pair(point: Point) -> String {
    format!("{:.1},{:.1}", point.x, point.y)
}

fn rectangle(at: Rectangle, radius: f64, style: &str) -> String {
    let [corner, _] = at.corners();
    format!(
        r#"<rect x="{:.1}" y="{:.1}" width="{:.1}" height="{:.1}" rx="{radius:.0}" {style}/>"#,
        corner.x, corner.y, at.width, at.height
    )
}

fn shape(shape: &Shape) -> String {
    match shape {
        &Shape::Box { at, kind, is_offending } => {
            let (fill, radius, dashes) = match kind {
                Kind::Cell => ("#ffffff", 4.0, "none"),
                Kind::Freed => ("#e4e7eb", 4.0, "2 3"),
                Kind::Summary => ("#e3f0ff", 12.0, "none"),
                Kind::Segment => ("#fff6d9", 14.0, "none"),
            };
            let (fill, stroke, width) =
                if is_offending { ("#ffe3e3", "#c81e1e", 2.5) } else { (fill, INK, 1.2) };
            let style = format!(
                r#"fill="{fill}" stroke="{stroke}" stroke-width="{width}" stroke-dasharray="{dashes}""#
            );
            let inner = Rectangle { width: at.width - 6.0, height: at.height - 6.0, ..at };
            rectangle(at, radius, &style)
                + &if kind == Kind::Summary {
                    rectangle(inner, radius - 3.0, &style)
                } else {
                    String::new()
                }
        }
        Shape::Arrow { curve, is_sure } => {
            let ([start, rest @ ..], dashes) =
                (curve.0.map(pair), if *is_sure { "none" } else { "5 4" });
            format!(
                r#"<path d="M{start} C{}" fill="none" stroke="{INK}" stroke-width="1.2" stroke-dasharray="{dashes}"/><polygon points="{}" fill="{INK}"/>"#,
                rest.join(" "),
                curve.head().map(pair).join(" ")
            )
        }
        Shape::Line(from, to) => format!(
            r#"<path d="M{} L{}" stroke="{INK}" stroke-width="1.2"/>"#,
            pair(*from),
            pair(*to)
        ),
        Shape::Text { at, text, subscript, role } => {
            let style = match role {
                Role::Title => r##"fill="#1f2933""##,
                Role::Variable => r##"fill="#0b5cad" font-weight="bold""##,
                Role::Minor => r##"fill="#52606d""##,
            };
            let subscript = subscript.as_deref().map_or(String::new(), |low| {
                format!(r#"<tspan dy="3" font-size="10">{}</tspan>"#, escaped(low))
            });
            format!(
                r#"<text x="{:.1}" y="{:.1}" text-anchor="middle" {style}>{}{subscript}</text>"#,
                at.centre.x,
                at.centre.y + 4.0,
                escaped(text)
            )
        }
    }
}

/// The drawing as an SVG group, with its top left corner at `at`.
fn group(drawing: &Drawing, at: Point) -> String {
    let shapes = String::from_iter(drawing.shapes.iter().map(shape));
    format!(
        r#"<g transform="translate({})">{shapes}</g>"#,
        pair(at.moved(-drawing.origin.x, -drawing.origin.y))
    )
}

/// The drawing as an `svg` element for an HTML page. `text` is what a screen reader says of it.
pub(in crate::report) fn inline_svg(drawing: &Drawing, text: &str) -> String {
    let (Drawing { width, height, .. }, text) = (drawing, escaped(text));
    format!(
        r#"<svg role="img" aria-label="{text}" width="{width:.0}" height="{height:.0}" viewBox="0 0 {width:.0} {height:.0}" {FONT}>{}</svg>"#,
        group(drawing, Point::default())
    )
}

pub fn svg(sections: &[Section]) -> String {
    const GAP: f64 = 12.0;
    let text = |at: Point, style: &str, text: &str| {
        format!("<text x=\"{:.1}\" y=\"{:.1}\" {style}>{}</text>\n", at.x, at.y, escaped(text))
    };
    let (mut body, mut end) = (String::new(), Point { x: GAP, y: 0.0 });
    for Section { heading, figures, is_run } in sections {
        let mut at = Point { x: GAP, y: end.y + GAP + LINE };
        body += &text(at, r#"font-weight="bold""#, heading);
        at.y += GAP;
        end = Point { x: end.x.max(text_width(heading) + GAP), y: at.y };
        for (figure, drawing) in figures
            .iter()
            .zip(drawings(&Vec::from_iter(figures.iter().map(|figure| &figure.picture)), *is_run))
        {
            let caption = if figure.caption.is_empty() { 0.0 } else { LINE + 6.0 };
            let (width, height) =
                (drawing.width.max(text_width(&figure.caption) + GAP), drawing.height + caption);
            if at.x > GAP && at.x + width > WIDTH {
                at = Point { x: GAP, y: end.y + GAP };
            }
            body += &rectangle(
                Rectangle { centre: at.moved(width / 2.0, height / 2.0), width, height },
                3.0,
                r##"fill="none" stroke="#cbd2d9""##,
            );
            body += &(text(at.moved(GAP / 2.0, LINE), "", &figure.caption)
                + &group(&drawing, at.moved(0.0, caption))
                + "\n");
            end = Point { x: end.x.max(at.x + width), y: end.y.max(at.y + height) };
            at.x += width + GAP;
        }
    }
    let Point { x: width, y: height } = end.moved(GAP, GAP);
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width:.0}\" height=\"{height:.0}\" viewBox=\"0 0 {width:.0} {height:.0}\" {FONT} fill=\"{INK}\">\n<rect width=\"100%\" height=\"100%\" fill=\"#ffffff\"/>\n{body}</svg>\n"
    )
}
