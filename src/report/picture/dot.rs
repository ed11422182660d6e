//! Pictures as DOT, for Graphviz to lay out.

use super::{Figure, Kind, Picture, Section};

/// The lines as one quoted label. Backslashes and `&` are escaped, since Graphviz interprets them.
fn quoted(lines: &[&str]) -> String {
    let escaped = |line: &&str| {
        line.replace('\\', "\\\\")
            .replace('"', "\\\"")
            .replace('&', "&amp;")
            .replace(char::is_control, " ")
    };
    format!("\"{}\"", Vec::from_iter(lines.iter().map(escaped)).join("\\n"))
}

fn picture(prefix: &str, picture: &Picture) -> Vec<String> {
    let mut lines = Vec::new();
    for (id, node) in picture.nodes.iter_enumerated() {
        let (name, title) = (
            format!("{prefix}_{}", id.index()),
            node.subscript.iter().fold(node.title.clone(), |title, low| format!("{title}_{low}")),
        );
        let style = match node.kind {
            Kind::Cell => "",
            Kind::Freed => ", style=\"dotted,filled\", fillcolor=gray90",
            Kind::Summary => ", style=rounded, peripheries=2",
            Kind::Segment => ", style=\"rounded,filled\", fillcolor=lightyellow",
        };
        let label =
            quoted(&Vec::from_iter([&title].into_iter().chain(&node.facts).map(String::as_str)));
        lines.push(format!(
            "{name} [label={label}{style}{}];",
            if node.is_offending { ", color=red, penwidth=2.5" } else { "" }
        ));
        if !node.variables.is_empty() {
            lines.push(format!(
                "{name}_v [label={}, shape=none, width=0, fontcolor=blue];",
                quoted(&[&node.variables.join(", ")])
            ));
            lines.push(format!("{{ rank=same; {name} -> {name}_v [dir=back]; }}"));
        }
        if node.is_last {
            lines.push(format!(
                "{name}_nil [label=\"nil\", shape=none, width=0]; {name} -> {name}_nil;"
            ));
        }
    }
    for edge in &picture.edges {
        let (style, weight) =
            (if edge.is_sure { "solid" } else { "dashed" }, if edge.is_main { 8 } else { 1 });
        let (from, to) = (edge.from.index(), edge.to.index());
        lines.push(format!(
            "{prefix}_{from} -> {prefix}_{to} [label={}, style={style}, weight={weight}];",
            quoted(&[&edge.label])
        ));
    }
    if !picture.notes.is_empty() || picture.nodes.is_empty() {
        let notes = if picture.notes.is_empty() {
            vec!["no cell"]
        } else {
            picture.notes.iter().map(String::as_str).collect()
        };
        lines.push(format!("{prefix}_notes [label={}, shape=none];", quoted(&notes)));
    }
    lines
}

pub fn dot(sections: &[Section]) -> String {
    let mut lines = Vec::from(
        [
            "digraph {",
            "  rankdir=LR; labeljust=l; fontname=monospace; color=gray80;",
            "  node [shape=box, fontname=monospace]; edge [fontname=monospace];",
        ]
        .map(String::from),
    );
    for (number, Section { heading, figures, .. }) in sections.iter().enumerate() {
        lines.push(format!("  subgraph cluster_{number} {{ label={};", quoted(&[heading])));
        for (position, Figure { caption, picture: own }) in figures.iter().enumerate() {
            lines.push(format!(
                "    subgraph cluster_{number}_{position} {{ label={};",
                quoted(&[caption])
            ));
            lines.extend(
                picture(&format!("n{number}_{position}"), own)
                    .into_iter()
                    .map(|line| format!("      {line}")),
            );
            lines.push("    }".to_owned());
        }
        lines.push("  }".to_owned());
    }
    lines.join("\n") + "\n}\n"
}
