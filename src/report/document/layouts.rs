//! The layouts of a document for people: text, Markdown, LaTeX and HTML. In text and Markdown a row
//! is one line, so that it can be read back.

use unicode_width::UnicodeWidthStr;

use super::{Cell, Document, Table};
use crate::report::{latex, picture};

/// The most that a column is padded to. A wider cell pushes only the rest of its own row aside.
const WIDEST_COLUMN: usize = 60;

/// The width of a LaTeX table in characters of the typewriter font, with the gaps between columns.
const LATEX_LINE: usize = 68;

impl Document {
    fn heading(&self) -> String {
        format!("{}: {}", self.file, self.title)
    }

    fn shown(&self) -> impl Iterator<Item = &Table> {
        self.tables.iter().filter(|table| !table.is_data_only)
    }

    fn width(&self, cell: &Cell) -> usize {
        match cell {
            Cell::Set(members) if members.len() > WIDEST_COLUMN / 3 => usize::MAX,
            _ => self.spelt(cell).width(),
        }
    }

    pub fn text(&self) -> String {
        let mut text = self.heading() + "\n";
        text.extend(self.notes.iter().map(|note| format!("  {note}\n")));
        for table in self.shown() {
            text.extend(["\n", &table.heading, if table.heading.is_empty() { "" } else { "\n" }]);
            if table.rows.is_empty() {
                text.push_str("  none\n");
                continue;
            }
            let names =
                Vec::from_iter(table.columns.iter().map(|&name| Cell::Text(name.to_owned())));
            let rows = || [&names].into_iter().chain(&table.rows);
            let widths = Vec::from_iter(
                rows().flat_map(|row| &row[..row.len() - 1]).map(|cell| self.width(cell)),
            );
            let padded = names.len() - 1;
            let widest = |column| {
                widths
                    .iter()
                    .skip(column)
                    .step_by(padded)
                    .filter(|&&width| width <= WIDEST_COLUMN)
                    .max()
            };
            let (widest, mut widths) = (
                Vec::from_iter((0..padded).map(|column| widest(column).map_or(0, |&width| width))),
                widths.iter(),
            );
            for row in rows() {
                for (column, cell) in row.iter().enumerate() {
                    text.push_str("  ");
                    self.write(cell, &mut text);
                    let gap =
                        widest.get(column).and_then(|widest| widest.checked_sub(*widths.next()?));
                    text.extend(std::iter::repeat_n(' ', gap.unwrap_or(0)));
                }
                text.truncate(text.trim_end_matches(' ').len());
                text.push('\n');
            }
        }
        text
    }

    pub fn markdown(&self) -> String {
        let file = self.file.replace(['`', '\n'], "'");
        let mut text = format!("# `{file}`: {}\n", self.title);
        text.extend(self.notes.iter().map(|note| format!("\n{note}\n")));
        let line = |cells: Vec<String>| format!("| {} |\n", cells.join(" | "));
        for table in self.shown() {
            text.push_str(&if table.heading.is_empty() {
                "\n".to_owned()
            } else {
                format!("\n## {}\n\n", table.heading)
            });
            text.push_str(&line(table.columns.iter().map(|&name| name.to_owned()).collect()));
            text.push_str(&line(vec!["---".to_owned(); table.columns.len()]));
            let code = |cell: &Cell| match (cell, self.spelt(cell)) {
                (Cell::Text(_) | Cell::Set(_), code) if !code.is_empty() => {
                    format!("`{}`", code.replace('|', "\\|"))
                }
                (_, plain) => plain,
            };
            text.extend(table.rows.iter().map(|row| line(row.iter().map(code).collect())));
        }
        text
    }

    /// The document as a LaTeX fragment, which needs the package `longtable`.
    pub fn latex(&self) -> String {
        let typed = |text: &str| format!("\\texttt{{{}}}", latex::escaped(text));
        let paragraph = |text: &str| format!("\n\\noindent{{\\raggedright{}\\par}}\n", typed(text));
        let mut text =
            format!("% Needs \\usepackage{{longtable}}.\n{}", paragraph(&self.heading()));
        text.extend(self.notes.iter().map(|note| paragraph(note)));
        for table in self.shown() {
            let widest = |column: usize| {
                table
                    .rows
                    .iter()
                    .map(|row| self.width(&row[column]))
                    .fold(table.columns[column].len(), usize::max)
            };
            let widths = fitted((0..table.columns.len()).map(widest).collect());
            let columns = String::from_iter(
                widths.iter().map(|width| format!("p{{{:.2}em}}", *width as f64 * 0.53)),
            );
            let line = |cells: Vec<String>| {
                let cells = cells.iter().map(|cell| format!("\\raggedright{}", typed(cell)));
                Vec::from_iter(cells).join(" & ") + " \\tabularnewline\n"
            };
            text.extend((!table.heading.is_empty()).then(|| paragraph(&table.heading)));
            text.push_str(&format!(
                "\n\\begingroup\\small\n\\begin{{longtable}}[l]{{{columns}}}\n"
            ));
            text.push_str(
                &(line(table.columns.iter().map(|&name| name.to_owned()).collect())
                    + "\\hline\\endhead\n"),
            );
            text.extend(
                table
                    .rows
                    .iter()
                    .map(|row| line(row.iter().map(|cell| self.spelt(cell)).collect())),
            );
            text.push_str("\\end{longtable}\n\\endgroup\n");
        }
        text
    }

    pub(in crate::report) fn html_tables(&self) -> String {
        let element = |tag: &str, text: &str| format!("<{tag}>{}</{tag}>", picture::escaped(text));
        let mut text = String::from_iter(self.notes.iter().map(|note| element("p", note)));
        for table in self.shown() {
            let names = String::from_iter(table.columns.iter().map(|name| element("th", name)));
            let row = |row: &Vec<Cell>| {
                format!(
                    "<tr>{}</tr>\n",
                    String::from_iter(row.iter().map(|cell| element("td", &self.spelt(cell))))
                )
            };
            let rows = String::from_iter(table.rows.iter().map(row));
            text.push_str(&format!(
                "{}<table class=\"sets\">\n<tr>{names}</tr>\n{rows}</table>\n",
                element("h2", &table.heading)
            ));
        }
        text
    }
}

/// Narrows the widest columns until the table fits on a line of LaTeX.
fn fitted(mut widths: Vec<usize>) -> Vec<usize> {
    const GAP: usize = 3;
    widths.iter_mut().for_each(|width| *width = LATEX_LINE.min(*width));
    while widths.iter().map(|width| width + GAP).sum::<usize>() > LATEX_LINE {
        widths.iter_mut().max().into_iter().for_each(|widest| *widest -= 1);
    }
    widths
}
