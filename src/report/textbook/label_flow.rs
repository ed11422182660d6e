//! Labelled types, constraints and label sets.

use rustc_hash::FxHashMap;

use super::pointers::MOST_EDGES;
use crate::report::document::{Cell, Document, Shape, Table};
use crate::report::picture::{Edge, Figure, Kind, Picture, Section};
use crate::source::{Sources, Span};
use crate::textbook::label_flow::{Constraint, Discipline, LabelSets, LabelVariable, Type, Typing};

pub fn label_flow(
    sources: &Sources,
    discipline: Discipline,
    typing: &Typing,
    sets: &LabelSets,
) -> Document {
    let mut document = Document::new(&sources.program.name, "label-flow");
    document.title +=
        if discipline == Discipline::Subtyping { ", by subtyping" } else { ", by unification" };
    let line = |span: Span| Cell::Number(sources.position(span).line);
    let sets = Vec::from_iter(
        sets.iter()
            .map(|sites| document.set(sites.iter().map(|&site| typing.sites[site].text.clone()))),
    );

    let mut uses = FxHashMap::<&str, usize>::default();
    let variables = Vec::from_iter(typing.variables.iter().map(|(name, bound)| {
        let count = uses.entry(&name.text).and_modify(|count| *count += 1).or_insert(1);
        (if *count == 1 { name.text.clone() } else { format!("{}@{count}", name.text) }, bound)
    }));
    let types = variables.iter().cloned().chain([("(result)".to_owned(), &typing.whole)]);
    let types = types.map(|(name, bound)| vec![name.into(), bound.labelled().into()]);
    let sites = typing.sites.iter().map(|site| {
        vec![
            site.text.clone().into(),
            line(site.span),
            Cell::Number(sources.position(site.span).column),
        ]
    });
    let ends = |constraint| match constraint {
        Constraint::Holds(site, label) => {
            [typing.sites[site].text.clone(), LabelVariable::name(label)]
        }
        Constraint::Flows(lower, upper) | Constraint::Equal(lower, upper) => {
            [lower.name(), upper.name()]
        }
    };
    let is_equation = |constraint| {
        matches!(constraint, Constraint::Equal(..)) || discipline == Discipline::Unification
    };
    let constraints = typing.constraints.iter().map(|&(constraint, span)| {
        vec![
            ends(constraint).join(if is_equation(constraint) { " = " } else { " ≤ " }).into(),
            line(span),
        ]
    });
    let labels = (0..)
        .map(LabelVariable::new)
        .zip(&sets)
        .map(|(label, sites)| vec![label.name().into(), sites.clone()]);
    let references = variables.iter().filter_map(|(name, bound)| match bound {
        Type::Ref(label, _) => Some(vec![name.clone().into(), sets[label.index()].clone()]),
        _ => None,
    });
    document.tables = vec![
        Table::new("sites", "Sites", Shape::Rows, &["site", "line", "column"], sites),
        Table::new("types", "Types", Shape::Keyed, &["variable", "type"], types),
        Table::new("constraints", "Constraints", Shape::Rows, &["constraint", "line"], constraints),
        Table::new("label_sets", "Label sets", Shape::Keyed, &["label", "sites"], labels),
        Table::new("points_to", "References", Shape::Keyed, &["variable", "sites"], references),
    ];

    let (mut picture, mut nodes) = (Picture::default(), FxHashMap::default());
    for &(constraint, _) in typing.constraints.iter().take(MOST_EDGES) {
        let [from, to] = ends(constraint).map(|name| {
            *nodes.entry(name).or_insert_with_key(|name| picture.add(Kind::Cell, name))
        });
        let label = if is_equation(constraint) { "=" } else { "" }.to_owned();
        picture.edges.push(Edge { from, to, label, is_main: false, is_sure: true });
    }
    picture.notes.extend(
        typing
            .constraints
            .get(MOST_EDGES)
            .map(|_| format!("only {MOST_EDGES} of the edges are drawn")),
    );
    let figures = vec![Figure { caption: String::new(), picture }];
    document.pictures.push(Section {
        figures,
        ..Section::titled(format!("{}: {}", document.file, document.title))
    });
    document
}
