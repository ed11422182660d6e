//! Drawings as TikZ, to `\input` in a LaTeX document.

use super::drawing::{Role, Shape, drawings};
use super::places::Point;
use super::{Kind, Section};
use crate::report::latex::escaped;

fn pair(point: Point) -> String {
    format!("({:.1},{:.1})", point.x, point.y)
}

fn shape(shape: &Shape) -> String {
    match shape {
        &Shape::Box { at, kind, is_offending } => {
            let style = match kind {
                Kind::Cell => "rounded corners=2pt",
                Kind::Freed => "rounded corners=2pt, dotted, fill=black!10",
                Kind::Summary => "rounded corners=6pt, double",
                Kind::Segment => "rounded corners=8pt, fill=yellow!15",
            };
            let ([low, high], mark) = (
                at.corners().map(pair),
                if is_offending { ", draw=red, very thick, fill=red!10" } else { "" },
            );
            format!("\\draw[{style}{mark}] {low} rectangle {high};")
        }
        Shape::Arrow { curve, is_sure } => {
            let ([start, first, second, end], dashes) =
                (curve.0.map(pair), if *is_sure { "" } else { ", dashed" });
            format!("\\draw[->{dashes}] {start} .. controls {first} and {second} .. {end};")
        }
        Shape::Line(from, to) => format!("\\draw {} -- {};", pair(*from), pair(*to)),
        Shape::Text { at, text, subscript, role } => {
            let subscript = subscript
                .as_deref()
                .map_or(String::new(), |low| format!("\\textsubscript{{{}}}", escaped(low)));
            let style = if *role == Role::Variable { "[text=blue!60!black]" } else { "" };
            format!("\\node{style} at {} {{{}{subscript}}};", pair(at.centre), escaped(text))
        }
    }
}

pub fn tikz(sections: &[Section]) -> String {
    // At this scale, a character of the font is as wide as the layout takes it to be.
    const OPENING: &str =
        "\\begin{tikzpicture}[x=0.6pt, y=-0.6pt, >=stealth, font=\\footnotesize\\ttfamily]";
    let mut lines =
        vec!["% Needs \\usepackage{tikz}.\n\\begingroup\\raggedright\\frenchspacing".to_owned()];
    for Section { heading, figures, is_run } in sections {
        lines.push(format!(
            "\n\\par\\medskip\\noindent\\texttt{{{}}}\\par\\noindent",
            escaped(heading)
        ));
        for (figure, drawing) in figures
            .iter()
            .zip(drawings(&Vec::from_iter(figures.iter().map(|figure| &figure.picture)), *is_run))
        {
            let (corner, far) =
                (pair(drawing.origin), pair(drawing.origin.moved(drawing.width, drawing.height)));
            lines.push(OPENING.to_owned());
            lines.push(format!("  \\draw[black!20] {corner} rectangle {far};"));
            lines.push(format!(
                "  \\node[anchor=south west] at {corner} {{{}}};",
                escaped(&figure.caption)
            ));
            lines.extend(drawing.shapes.iter().map(|own| format!("  {}", shape(own))));
            lines.push("\\end{tikzpicture}".to_owned());
        }
    }
    lines.join("\n") + "\n\\par\\endgroup\n"
}
