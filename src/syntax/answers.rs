//! Parses a student's answer table. A line that ends in sets is a row; any other is a heading or a
//! remark.

use nom::branch::alt;
use nom::bytes::complete::{tag_no_case, take_till, take_while};
use nom::character::complete::{char, u32 as number};
use nom::combinator::{opt, value};
use nom::multi::separated_list0;
use nom::sequence::{delimited, preceded};
use nom::{IResult, Offset, Parser};

use super::ast::Label;
use super::claims::Side;
use crate::source::{Diagnostic, Origin, Span};

/// What stands between the cells of a table, in text or in Markdown.
const RULING: &[char] = &[' ', '\t', '\r', '\u{a0}', '|', '`', ',', ';'];

#[derive(Clone, Copy, Debug)]
pub struct Member<'a> {
    pub text: &'a str,
    pub span: Span,
}

/// The members of a set as written, or `None` for `unreachable`.
type WrittenSet<'a> = Option<Vec<Member<'a>>>;

pub struct Row<'a> {
    /// The text before the row's sets, such as a label or a variable.
    pub head: Member<'a>,
    sets: Vec<WrittenSet<'a>>,
}

/// A row of a flow-sensitive analysis, read as a label, an optional call string and its entry or
/// exit sets.
pub struct Place<'r, 'a> {
    pub label: Label,
    pub calls: Option<Vec<Label>>,
    pub sets: Vec<(Side, &'r WrittenSet<'a>)>,
}

pub fn parse_answer(text: &str) -> Result<Vec<Row<'_>>, Diagnostic> {
    let member = |part: &'_ str| Span {
        origin: Origin::Input,
        start: text.offset(part),
        end: text.offset(part) + part.len(),
    };
    let (mut rows, mut has_exit_first) = (Vec::new(), false);
    for line in text.lines().filter(|line| !line.trim_start().starts_with(['#', '%'])) {
        let (mut rest, mut sets) =
            (line.split("//").next().unwrap_or(line).trim_matches(RULING), Vec::new());
        while let Some((before, members)) = last_set(rest) {
            sets.insert(
                0,
                members.map(|members| {
                    members.into_iter().map(|text| Member { text, span: member(text) }).collect()
                }),
            );
            rest = before.trim_end_matches(RULING);
        }
        let lower = rest.to_lowercase();
        if let (true, Some(entry), Some(exit)) =
            (sets.is_empty(), lower.find("entry"), lower.find("exit"))
        {
            has_exit_first = exit < entry;
        }
        if let ([.., entry, exit], true) = (&mut sets[..], has_exit_first) {
            std::mem::swap(entry, exit);
        }
        // A line with `=` is an equation, unless wide gaps or `|` show it to be part of a printed table.
        let is_equation = rest.contains('=') && !rest.contains("  ") && !rest.contains('|');
        if !sets.is_empty() && !rest.is_empty() {
            rows.push(Row { head: Member { text: rest, span: member(rest) }, sets });
        } else if !sets.is_empty()
            || is_equation
            || line.matches('{').count() != line.matches('}').count()
        {
            return Err(Diagnostic::at(
                member(line),
                "a row is one line: a label or a name, and then its sets in `{...}`",
            ));
        }
    }
    match rows.is_empty() && !text.lines().any(|line| line.trim() == "none") {
        true => Err(Diagnostic::new("the answer has no row with a set")
            .help("write it as `analyze` prints it, as text or Markdown")),
        false => Ok(rows),
    }
}

/// Splits the last set off `text`, and returns the text before it and its members. A truth value
/// counts as a set: `false` is empty, and `true` has itself as its member.
fn last_set(text: &str) -> Option<(&str, Option<Vec<&str>>)> {
    let word = text.rsplit(|c| RULING.contains(&c) || c == '=').next()?;
    let before = &text[..text.offset(word)];
    match word {
        "unreachable" | "⊥" => Some((before, None)),
        "∅" | "Ø" | "false" => Some((before, Some(Vec::new()))),
        "true" => Some((before, Some(vec![word]))),
        _ => {
            let (before, inner) = text.strip_suffix('}')?.rsplit_once('{')?;
            let mut depth = 0_isize;
            let members = inner.split(|c| {
                depth += isize::from(c == '(') - isize::from(c == ')');
                c == ',' && depth == 0
            });
            Some((
                before,
                Some(members.map(str::trim).filter(|member| !member.is_empty()).collect()),
            ))
        }
    }
}

/// Removes white space, and replaces typographic operators such as `×` by their standard spelling.
pub fn compact(text: &str) -> String {
    let signs = text.chars().filter(|c| !c.is_whitespace()).map(|c| match c {
        '−' | '–' => '-',
        '×' | '·' | '⋅' | '∗' => '*',
        other => other,
    });
    String::from_iter(signs).replace('/', "div")
}

impl<'a> Row<'a> {
    /// Refuses a set expression in the row's head, such as `{a} ∪ {b}`, since only its last set
    /// would be read. A head that quotes a statement is exempt.
    fn refuse_operators(&self) -> Result<(), Diagnostic> {
        let head = self.head.text;
        match head.contains(['{', '∅', '∪', '∩', '\\'])
            && !head.contains("assert")
            && !head.contains(":=")
        {
            true => Err(Diagnostic::at(
                self.head.span,
                "a row gives one set, worked out, or the two sets of a label",
            )),
            false => Ok(()),
        }
    }

    /// Reads a row of a flow-sensitive analysis: `3 [7] ... {a} {b}` or `RD_entry(3) = {a}`.
    pub fn place(&self) -> Result<Place<'_, 'a>, Diagnostic> {
        self.refuse_operators()?;
        let sets = |side, count| {
            self.sets
                .len()
                .checked_sub(count)
                .map(|first| Vec::from_iter(std::iter::zip(side, &self.sets[first..])))
        };
        let place = heading(self.head.text).ok().and_then(|(_, (side, label, calls))| {
            let sets = side.map_or_else(
                || sets(vec![Side::Entry, Side::Exit], 2),
                |side| sets(vec![side], 1),
            )?;
            Some(Place { label, calls, sets })
        });
        place.ok_or_else(|| Diagnostic::at(self.head.span, "expected a label with its entry and exit sets, or a row such as `entry(3) = {...}`"))
    }

    /// Reads a row that gives one set for a name: `p {x, y}` or `p = {x, y}`.
    pub fn keyed(&self) -> Result<(String, &[Member<'a>]), Diagnostic> {
        self.refuse_operators()?;
        match &self.sets[..] {
            [Some(members)] => {
                let head = compact(self.head.text);
                let name = head.trim_end_matches(['=', ':', '-', '>', '→']);
                let within = |(open, close)| name.strip_prefix(open)?.strip_suffix(close);
                let name = [("pts(", ")"), ("IML(", ")"), ("[", "]")]
                    .into_iter()
                    .find_map(within)
                    .unwrap_or(name);
                Ok((if name == "flow^R" { "reverse-flow" } else { name }.to_owned(), members))
            }
            _ => Err(Diagnostic::at(self.head.span, "expected one set after this")),
        }
    }
}

type Heading = (Option<Side>, Label, Option<Vec<Label>>);

fn heading(input: &str) -> IResult<&str, Heading, ()> {
    let gap = || take_while(|c| RULING.contains(&c) || c == '(' || c == ')');
    let side = || {
        alt((
            value(
                Side::Entry,
                alt((tag_no_case("entry"), tag_no_case("in"), tag_no_case("∘"), tag_no_case("◦"))),
            ),
            value(Side::Exit, alt((tag_no_case("exit"), tag_no_case("out"), tag_no_case("•")))),
        ))
    };
    let symbol = (take_till(|c: char| !c.is_ascii_uppercase()), opt(char('_')));
    let label = || preceded(gap(), number).map(Label);
    let calls = delimited((gap(), char('[')), separated_list0(char(','), label()), char(']'));
    (opt(alt((side(), preceded(symbol, side())))), label(), opt(calls)).parse(input)
}
