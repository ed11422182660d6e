//! `fmt`: prints a file in one layout, keeping its comments and single blank lines.

mod comments;
mod expressions;

use super::ast::Printed;
use super::sections::Body;
use super::sections::Section;
use crate::syntax::ast::Forbidden;
use pretty::RcDoc;

use self::comments::Comments;
use self::expressions::{comma_separated, expression};
use super::ast::{
    Action, Block, Boundary, Clause, ClauseKind, Expr, File, Leaks, Mode, Otherwise, Procedure,
    Program, Statement, StatementKind, Test, WrittenLabel,
};
use crate::source::{Origin, Source, Span};
use crate::syntax::lexer::lex;

const WIDTH: usize = 100;
const INDENT: isize = 2;

type Doc = RcDoc<'static>;

fn text(text: impl Into<String>) -> Doc {
    Doc::text(text.into())
}

/// Joins documents as a balanced tree, since dropping a long chain of them would recurse deeply.
fn concat(parts: &[Doc]) -> Doc {
    match parts {
        [] => Doc::nil(),
        [only] => only.clone(),
        _ => {
            let (left, right) = parts.split_at(parts.len() / 2);
            concat(left).append(concat(right))
        }
    }
}

pub fn format(file: &File, source: &Source) -> String {
    let text = laid_out(file, Comments::new(source, &file.comments));
    // Without the `;` that was before it, a trailing `%` comment may be refused as a remainder. If
    // so, print again with such comments on their own lines.
    if text.contains('%') && lex(&text, Origin::Program).is_err() {
        return laid_out(file, Comments::new(source, &file.comments).without_trailing_percent());
    }
    text
}

fn laid_out(file: &File, comments: Comments<'_>) -> String {
    let mut printer = Printer { comments };
    let mut lines = Lines::default();
    for clause in &file.clauses {
        printer.item(&mut lines, clause.span, clause.span.end, ";", |_| self::clause(clause));
    }
    for section in &file.sections {
        printer.item(&mut lines, section.span, section.name.span.end, "", |printer| {
            printer.section(section)
        });
    }
    if let Some(program) = &file.program {
        printer.program(&mut lines, program);
    }
    printer.comments.put_before(&mut lines, usize::MAX);
    let rendered = lines.into_doc().pretty(WIDTH).to_string();
    rendered.lines().flat_map(|line| [line.trim_end(), "\n"]).collect()
}

pub fn one_line(expr: &Expr) -> String {
    expression(expr).pretty(usize::MAX).to_string()
}

/// Joins `parts` with spaces and wraps them to the page width. Lines after the first are indented.
pub fn filled(parts: &[String], indent: isize) -> String {
    let spaced: Vec<_> =
        parts.iter().flat_map(|part| [Doc::softline(), text(part)]).skip(1).collect();
    concat(&spaced).nest(indent).pretty(WIDTH).to_string()
}

/// A sequence of documents, each of which starts on a new line.
#[derive(Default)]
struct Lines(Vec<Doc>);

impl Lines {
    fn push(&mut self, line: Doc, after_blank_line: bool) {
        if !self.0.is_empty() {
            let breaks = if after_blank_line { 2 } else { 1 };
            self.0.extend(std::iter::repeat_n(Doc::hardline(), breaks));
        }
        self.0.push(line);
    }

    fn into_doc(self) -> Doc {
        concat(&self.0)
    }

    fn indented(self) -> Doc {
        Doc::hardline().append(self.into_doc()).nest(INDENT)
    }
}

struct Printer<'a> {
    comments: Comments<'a>,
}

impl Printer<'_> {
    /// Adds one line-level item. Comments that start before `head_end` move above it.
    fn item(
        &mut self,
        lines: &mut Lines,
        span: Span,
        head_end: usize,
        terminator: &str,
        build: impl FnOnce(&mut Self) -> Doc,
    ) {
        self.comments.put_before(lines, span.start);
        let mut after_blank_line = self.comments.follows_blank_line(span.start);
        for comment in self.comments.take_before(head_end) {
            lines.push(comment, std::mem::take(&mut after_blank_line));
        }
        let doc = build(self).append(text(terminator));
        lines.push(doc.append(self.comments.trailing(span.end)), after_blank_line);
    }

    fn section(&mut self, Section { name, body, span }: &Section) -> Doc {
        let (head, items) = match body {
            Body::Function(clauses) => (
                format!("function {} {{", name.text),
                Vec::from_iter(clauses.iter().map(|own| (own.span, clause(own)))),
            ),
            Body::Structure { variable, facts } => (
                format!("structure {}({}) {{", name.text, variable.text),
                Vec::from_iter(facts.iter().map(|own| (own.span, text(&own.text)))),
            ),
        };
        let mut inside = Lines::default();
        items
            .into_iter()
            .for_each(|(span, doc)| self.item(&mut inside, span, span.end, ";", |_| doc));
        self.comments.put_before(&mut inside, span.end);
        let inside = (!inside.0.is_empty()).then(|| inside.indented().append(Doc::hardline()));
        text(head).append(inside).append(text("}"))
    }

    fn program(&mut self, lines: &mut Lines, program: &Program) {
        let Some(span) = program.enclosure else { return self.sequence(lines, &program.body) };
        self.item(lines, span, span.start, "", |printer| {
            let opening =
                text("begin").append(printer.comments.trailing(span.start + "begin".len()));
            let mut inside = Lines::default();
            for procedure in &program.procedures {
                let head_end =
                    procedure.entry.label.map_or(procedure.entry.span, |label| label.span).end;
                printer.item(&mut inside, procedure.span, head_end, ";", |printer| {
                    printer.procedure(procedure, head_end)
                });
            }
            opening
                .append(printer.closed_sequence(inside, &program.body, span.end))
                .append(text("end"))
        });
    }

    fn procedure(&mut self, procedure: &Procedure, head_end: usize) -> Doc {
        let parameters = procedure.parameters.iter().map(|parameter| {
            let mode = if parameter.mode == Mode::Value { "val" } else { "res" };
            text(format!("{mode} {}", parameter.name.text))
        });
        let head = text(format!("proc {}(", procedure.name.text))
            .append(comma_separated(parameters))
            .append(boundary(") is", procedure.entry))
            .append(self.comments.trailing(head_end));
        let mut inside = Lines::default();
        if let (Some(first), Some(last)) = (procedure.locals.first(), procedure.locals.last()) {
            let names = procedure.locals.iter().map(|local| text(&local.text));
            self.item(&mut inside, first.span.to(last.span), last.span.end, ";", |_| {
                text("local ").append(comma_separated(names))
            });
        }
        head.append(self.closed_sequence(inside, &procedure.body, procedure.span.end))
            .append(boundary("end", procedure.exit))
    }

    fn sequence(&mut self, lines: &mut Lines, statements: &[Statement]) {
        for (index, statement) in statements.iter().enumerate() {
            let terminator = if index + 1 < statements.len() { ";" } else { "" };
            let build = |printer: &mut Self| printer.statement(statement);
            self.item(lines, statement.span, head_end(statement), terminator, build);
        }
    }

    /// Indented statements and the comments up to `end`, ready for a closing word.
    fn closed_sequence(&mut self, mut lines: Lines, statements: &[Statement], end: usize) -> Doc {
        self.sequence(&mut lines, statements);
        self.comments.put_before(&mut lines, end);
        lines.indented().append(Doc::hardline())
    }

    fn statement(&mut self, statement: &Statement) -> Doc {
        match &statement.kind {
            StatementKind::Block(inner) => block(inner),
            StatementKind::Group(statements) => text("(")
                .append(self.comments.trailing(statement.span.start + 1))
                .append(self.closed_sequence(Lines::default(), statements, statement.span.end))
                .append(text(")")),
            StatementKind::While { test, body } => {
                let head = text("while ").append(self::test(test)).append(text(" do"));
                head.append(self.body(body)).group()
            }
            StatementKind::If { test, then, otherwise } => {
                self.conditional(test, then, otherwise.as_ref())
            }
        }
    }

    fn conditional(&mut self, test: &Test, then: &Statement, otherwise: Option<&Otherwise>) -> Doc {
        let head = text("if ").append(self::test(test)).append(text(" then"));
        let first = head.append(self.body(then)).group();
        let Some(Otherwise { keyword, body }) = otherwise else { return first };

        let trailing = self.comments.trailing(then.span.end);
        let between = self.comments.take_before(keyword.start);
        let gap = if trailing.is_some() || !between.is_empty() {
            let lines = between.into_iter().map(|comment| comment.append(Doc::hardline()));
            Doc::nil()
                .append(trailing)
                .append(Doc::hardline())
                .append(concat(&lines.collect::<Vec<_>>()))
        } else if matches!(then.kind, StatementKind::Group(_)) {
            Doc::space()
        } else {
            Doc::line()
        };
        let continues_chain = matches!(body.kind, StatementKind::If { .. });
        let second = if continues_chain && !self.comments.any_before(head_end(body)) {
            Doc::space().append(self.statement(body))
        } else {
            self.body(body).group()
        };
        first.append(gap).append(text("else")).append(second).group()
    }

    /// Prints the body that follows `then`, `else` or `do`.
    fn body(&mut self, body: &Statement) -> Doc {
        let above = self.comments.take_before(head_end(body));
        if above.is_empty() {
            return match body.kind {
                StatementKind::Group(_) => Doc::space().append(self.statement(body)),
                _ => Doc::line().append(self.statement(body)).nest(INDENT),
            };
        }
        let mut lines = Lines::default();
        above.into_iter().for_each(|comment| lines.push(comment, false));
        lines.push(self.statement(body), false);
        lines.indented()
    }
}

/// The offset at which a statement's head ends. A comment inside the head has to move above the
/// statement.
fn head_end(statement: &Statement) -> usize {
    match &statement.kind {
        StatementKind::Block(_) => statement.span.end,
        StatementKind::Group(_) => statement.span.start,
        StatementKind::If { test, .. } | StatementKind::While { test, .. } => {
            test.condition.span.end
        }
    }
}

fn clause(clause: &Clause) -> Doc {
    match &clause.kind {
        ClauseKind::Requires(formula) => text("requires ").append(expression(formula)),
        ClauseKind::Ensures(formula) => text("ensures ").append(expression(formula)),
        ClauseKind::Leaks(Leaks::Forbidden) => text("forbid leaks"),
        ClauseKind::Leaks(Leaks::Allowed) => text("allow leaks"),
        ClauseKind::Forbid(Forbidden::Cycles) => text("forbid cycles"),
        ClauseKind::Forbid(Forbidden::Sharing) => text("forbid sharing"),
        ClauseKind::Terminates => text("terminates"),
    }
}

fn block(block: &Block) -> Doc {
    let action = match &block.action {
        Action::Assign { target, value } => {
            expression(target).append(text(" := ")).append(expression(value))
        }
        Action::Malloc(place) => text("malloc ").append(expression(place)),
        Action::Free(place) => text("free ").append(expression(place)),
        Action::Skip => text("skip"),
        Action::Print(all) => text("print(")
            .append(comma_separated(all.iter().map(|own| match own {
                Printed::Value(value) => expression(value),
                Printed::Text(quoted) => text(quoted),
            })))
            .append(text(")")),
        Action::Assume(condition) => text("assume ").append(test(condition)),
        Action::Assert(formula) => text("assert ").append(expression(formula)),
        Action::Call { name, arguments } => text(format!("call {}(", name.text))
            .append(comma_separated(arguments.iter().map(expression)))
            .append(text(")")),
    };
    let second = block.return_label.map(|written| text(format!("_{}", written.label.0)));
    labelled(action, block.label).append(second)
}

fn test(test: &Test) -> Doc {
    labelled(expression(&test.condition), test.label)
}

fn labelled(doc: Doc, label: Option<WrittenLabel>) -> Doc {
    match label {
        Some(written) => text("[").append(doc).append(text(format!("]^{}", written.label.0))),
        None => doc,
    }
}

fn boundary(keyword: &str, boundary: Boundary) -> Doc {
    text(keyword).append(boundary.label.map(|written| text(format!("^{}", written.label.0))))
}
