//! Messages that show the source lines they are about.

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

use crate::source::{Diagnostic, Sources};

/// Renders an error in the input. Without `sources`, or without marks, no source lines are shown.
pub fn render_error(diagnostic: &Diagnostic, sources: Option<&Sources>) -> String {
    render(Level::ERROR, diagnostic, sources)
}

/// A message under another heading than "error".
pub(super) fn render_as(heading: &str, diagnostic: &Diagnostic, sources: &Sources) -> String {
    render(Level::ERROR.with_name(heading), diagnostic, Some(sources))
}

fn render(level: Level<'_>, diagnostic: &Diagnostic, sources: Option<&Sources>) -> String {
    let mut group = Group::with_title(level.primary_title(&diagnostic.message));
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
    if let Some(help) = &diagnostic.help {
        group = group.element(Level::HELP.message(help));
    }
    Renderer::plain().render(&[group]) + "\n"
}
