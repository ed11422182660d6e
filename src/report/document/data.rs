//! A document as one JSON object. It is written straight from the tables, which can be large.

use serde::ser::{Serialize, SerializeMap, Serializer};

use super::{Cell, Document, Shape, Table};
use crate::report::FORMAT;

struct Within<'a, T>(&'a Document, T);

/// The names and the cells of a row.
type Fields<'a> = (&'a [&'static str], &'a [Cell]);

impl Document {
    pub fn json(&self) -> String {
        serde_json::to_string(self).unwrap_or_default() + "\n"
    }
}

impl Serialize for Document {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut object = serializer.serialize_map(None)?;
        object.serialize_entry("format", &FORMAT)?;
        object.serialize_entry("file", &self.file)?;
        object.serialize_entry("analysis", &self.analysis)?;
        if let Some(verdict) = self.verdict {
            object.serialize_entry("verdict", verdict)?;
        }
        object.serialize_entry("notes", &self.notes)?;
        for table in &self.tables {
            object.serialize_entry(table.key, &Within(self, table))?;
        }
        object.end()
    }
}

impl Serialize for Within<'_, &Table> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Within(document, Table { rows, columns, shape, .. }) = *self;
        let (rows, key) = (rows.iter(), |row: &[Cell]| document.spelt(&row[0]));
        match shape {
            Shape::Rows => serializer
                .collect_seq(rows.map(|row| Within::<Fields<'_>>(document, (columns, row)))),
            Shape::Tuples => serializer.collect_seq(
                rows.map(|row| Vec::from_iter(row.iter().map(|cell| Within(document, cell)))),
            ),
            Shape::Keyed if columns.len() == 2 => {
                serializer.collect_map(rows.map(|row| (key(row), Within(document, &row[1]))))
            }
            Shape::Keyed => {
                serializer.collect_map(rows.map(|row| {
                    (key(row), Within::<Fields<'_>>(document, (&columns[1..], &row[1..])))
                }))
            }
        }
    }
}

impl Serialize for Within<'_, Fields<'_>> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (Within(document, (names, cells)), mut object) =
            (self, serializer.serialize_map(None)?);
        for (name, cell) in names.iter().zip(*cells) {
            object.serialize_entry(name, &Within(document, cell))?;
        }
        if cells.iter().any(|cell| matches!(cell, Cell::Unreachable)) {
            object.serialize_entry("unreachable", &true)?;
        }
        object.end()
    }
}

impl Serialize for Within<'_, &Cell> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.1 {
            Cell::Text(text) => text.serialize(serializer),
            Cell::Number(number) => number.serialize(serializer),
            Cell::Truth(truth) => truth.serialize(serializer),
            Cell::Set(members) => {
                serializer.collect_seq(members.iter().map(|&word| &self.0.words[word]))
            }
            Cell::Unreachable => serializer.collect_seq([(); 0]),
        }
    }
}
