//! Tables that can be written as text, Markdown, LaTeX, HTML or JSON.

mod data;
mod layouts;

use std::rc::Rc;

use index_vec::{IndexVec, define_index_type};

use super::picture::Section;

define_index_type! {
    /// An index into a document's words. The sets of a large program repeat the same members, so
    /// each member is stored once.
    pub(super) struct Token = u32;
}

#[derive(Default)]
pub struct Document {
    pub(super) file: String,
    pub(super) analysis: String,
    /// The part of the heading that follows the name of the file.
    pub(super) title: String,
    /// The verdict, if the document reports on an answer given with `--check`.
    pub(super) verdict: Option<&'static str>,
    pub(super) notes: Vec<String>,
    pub(super) tables: Vec<Table>,
    pub(super) words: IndexVec<Token, String>,
    pub pictures: Vec<Section>,
}

pub(super) struct Table {
    /// The name of the table's field in JSON.
    pub key: &'static str,
    pub heading: String,
    pub columns: Vec<&'static str>,
    pub rows: Vec<Vec<Cell>>,
    pub shape: Shape,
    /// Whether the table appears only in JSON, because a person would learn nothing more from it.
    pub is_data_only: bool,
}

/// How a table goes into JSON.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Shape {
    /// An array with an object for each row.
    Rows,
    /// An array with an array for each row.
    Tuples,
    /// An object with a field for each row, named by the row's first cell.
    Keyed,
}

#[derive(Clone)]
pub(super) enum Cell {
    Text(String),
    Number(usize),
    Truth(bool),
    Set(Rc<[Token]>),
    Unreachable,
}

impl From<String> for Cell {
    fn from(text: String) -> Cell {
        Cell::Text(text)
    }
}

impl Table {
    pub fn new(
        key: &'static str,
        heading: &str,
        shape: Shape,
        columns: &[&'static str],
        rows: impl IntoIterator<Item = Vec<Cell>>,
    ) -> Table {
        let (heading, columns, rows) =
            (heading.to_owned(), columns.to_vec(), rows.into_iter().collect());
        Table { key, heading, columns, rows, shape, is_data_only: false }
    }
}

impl Document {
    pub(super) fn new(file: &str, analysis: &str) -> Document {
        Document {
            file: file.to_owned(),
            analysis: analysis.to_owned(),
            title: analysis.to_owned(),
            ..Document::default()
        }
    }

    pub(super) fn set(&mut self, members: impl IntoIterator<Item = String>) -> Cell {
        Cell::Set(members.into_iter().map(|member| self.words.push(member)).collect())
    }

    pub(super) fn write(&self, cell: &Cell, text: &mut String) {
        match cell {
            Cell::Text(plain) => text.push_str(plain),
            Cell::Number(number) => text.push_str(&number.to_string()),
            Cell::Truth(truth) => text.push_str(&truth.to_string()),
            Cell::Unreachable => text.push_str("unreachable"),
            Cell::Set(members) => {
                text.push('{');
                for (index, &member) in members.iter().enumerate() {
                    text.push_str(if index == 0 { "" } else { ", " });
                    text.push_str(&self.words[member]);
                }
                text.push('}');
            }
        }
    }

    pub(super) fn spelt(&self, cell: &Cell) -> String {
        let mut text = String::new();
        self.write(cell, &mut text);
        text
    }
}
