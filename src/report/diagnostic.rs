//! Messages that show the source lines they are about.

use super::{PAGE_WIDTH, wrapped};
use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

use crate::source::{Diagnostic, Sources};

/// Renders an error in the input. Without `sources`, or without marks, no source lines are shown.
pub fn render_error(diagnostic: &Diagnostic, sources: Option<&Sources>) -> String {
    render(Level::ERROR, "error", diagnostic, sources)
}

/// A message under another heading than "error".
pub(super) fn render_as(heading: &str, diagnostic: &Diagnostic, sources: &Sources) -> String {
    render(Level::ERROR.with_name(heading), heading, diagnostic, Some(sources))
}

fn render(
    level: Level<'_>,
    heading: &str,
    diagnostic: &Diagnostic,
    sources: Option<&Sources>,
) -> String {
    const BEFORE_HELP: usize = "12345 = help: ".len();
    let (title, help) = (
        broken(&diagnostic.message, heading.len() + 2),
        diagnostic.help.as_ref().map(|help| broken(help, BEFORE_HELP)),
    );
    let mut group = Group::with_title(level.primary_title(&title));
    let mut origins = Vec::new();
    for (first, sources) in diagnostic.marks.iter().filter_map(|mark| Some((mark, sources?))) {
        if origins.contains(&first.span.origin) {
            continue;
        }
        origins.push(first.span.origin);
        let marks = diagnostic
            .marks
            .iter()
            .enumerate()
            .filter(|(_, mark)| mark.span.origin == first.span.origin);
        let annotations = marks.map(|(position, mark)| {
            let kind =
                if position == 0 { AnnotationKind::Primary } else { AnnotationKind::Context };
            kind.span(mark.span.start..mark.span.end)
                .label((!mark.label.is_empty()).then_some(&mark.label))
        });
        let source = sources.of(first.span);
        group = group
            .element(Snippet::source(source.text()).path(&source.name).annotations(annotations));
    }
    if let Some(help) = &help {
        group = group.element(Level::HELP.message(help));
    }
    Renderer::plain().term_width(PAGE_WIDTH).render(&[group]) + "\n"
}

/// The text in lines that fit the page after a margin, which the renderer adds.
fn broken(text: &str, margin: usize) -> String {
    let lines = text.lines().map(|line| wrapped(&" ".repeat(margin), line, margin));
    Vec::from_iter(lines.flat_map(|own| {
        Vec::from_iter(own.lines().map(|line| line.get(margin..).unwrap_or_default().to_owned()))
    }))
    .join("\n")
}
