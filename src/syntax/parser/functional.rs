//! The functional language with references. `let` and `λ` reach as far to the right as they can.

use nom::Parser;
use nom::branch::alt;
use nom::combinator::{cut, opt, value};
use nom::sequence::{delimited, preceded, terminated};

use super::tokens::{
    Expected, MAX_DEPTH, Parsed, TokenParser, Tokens, called, end_of_input, exactly, name, natural,
    nested, repeated, selector, too_deep, unexpected,
};
use crate::integer::{Arithmetic, Comparison};
use crate::source::Span;
use crate::syntax::ast::{Infix, Name};
use crate::syntax::functional::{Base, Term, TermKind, WrittenType};

const KEYWORDS: &[&str] =
    &["let", "in", "fun", "ref", "if", "then", "else", "true", "false", "unit"];

pub(super) fn file(input: Tokens<'_>) -> Parsed<'_, Term> {
    terminated(sequence, end_of_input).parse(input)
}

/// Matches a word by its text alone, since the lexer takes a keyword after the `.` of a `λ` for a
/// selector.
fn word<'t>(text: &'static str) -> impl Fn(Tokens<'t>) -> Parsed<'t, ()> + Copy {
    move |input| match input.peek().text == text {
        true => Ok((input.advance(), ())),
        false => unexpected(input, Expected::Text(text)),
    }
}

fn variable(input: Tokens<'_>) -> Parsed<'_, Name> {
    match input.peek().text {
        text if KEYWORDS.contains(&text) || text.starts_with('λ') => {
            unexpected(input, Expected::Kind("a name"))
        }
        _ => name(input),
    }
}

fn sequence(input: Tokens<'_>) -> Parsed<'_, Term> {
    let (rest, (first, others)) =
        (statement, repeated(preceded(exactly(";"), statement))).parse(input)?;
    let (rest, _) = opt(exactly(";")).parse(rest)?;
    match others.is_empty() {
        true => Ok((rest, first)),
        false => built(
            rest,
            TermKind::Sequence([first].into_iter().chain(others).collect()),
            input.span_to(rest),
        ),
    }
}

fn statement(input: Tokens<'_>) -> Parsed<'_, Term> {
    let (body, branch) = (|| sequence.map(Box::new), || statement.map(Box::new));
    let binding = (terminated(variable, exactly("=")), terminated(body(), word("in")), body());
    let function = (preceded(exactly(":"), written_type), preceded(exactly("."), body()));
    let choice = (terminated(body(), word("then")), terminated(branch(), word("else")), branch());
    let compound = alt((
        preceded(word("let"), cut(binding))
            .map(|(name, value, body)| TermKind::Let(name, value, body)),
        (parameter, cut(function))
            .map(|(name, (written, body))| TermKind::Lambda(name, written, body)),
        preceded(word("if"), cut(choice))
            .map(|(test, then, otherwise)| TermKind::If(test, then, otherwise)),
    ));
    nested(called("an expression", alt((node(compound), assignment)))).parse(input)
}

/// Parses a function's parameter: `fun x`, or `λx`, which the lexer sees as one name.
fn parameter(input: Tokens<'_>) -> Parsed<'_, Name> {
    let token = input.peek();
    match token.text.strip_prefix('λ') {
        Some(joined) if !joined.is_empty() => {
            Ok((input.advance(), Name { text: joined.to_owned(), span: token.span }))
        }
        _ => preceded(alt((word("λ"), word("\\"), word("fun"))), cut(variable)).parse(input),
    }
}

fn assignment(input: Tokens<'_>) -> Parsed<'_, Term> {
    let (rest, (left, right)) =
        (operation, opt(preceded(exactly(":="), cut(statement)))).parse(input)?;
    match right {
        Some(right) => {
            built(rest, TermKind::Write(Box::new(left), Box::new(right)), input.span_to(rest))
        }
        None => Ok((rest, left)),
    }
}

fn operation(input: Tokens<'_>) -> Parsed<'_, Term> {
    use Comparison::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
    // All arithmetic operators have the same type, and only types matter, so they share one precedence.
    let arithmetic = |input| {
        chain(
            input,
            application,
            &[Arithmetic::Add, Arithmetic::Subtract, Arithmetic::Multiply].map(Infix::Arithmetic),
        )
    };
    chain(
        input,
        arithmetic,
        &[Equal, NotEqual, Less, LessOrEqual, Greater, GreaterOrEqual].map(Infix::Compare),
    )
}

fn chain<'t>(
    input: Tokens<'t>,
    operand: fn(Tokens<'t>) -> Parsed<'t, Term>,
    operators: &[Infix],
) -> Parsed<'t, Term> {
    let (mut rest, mut left) = operand(input)?;
    while let Some(&operator) =
        operators.iter().find(|operator| operator.sign() == rest.peek().text)
    {
        let (after, right) = cut(operand).parse(rest.advance())?;
        (rest, left) = built(
            after,
            TermKind::Operation(operator, Box::new(left), Box::new(right)),
            input.span_to(after),
        )?;
    }
    Ok((rest, left))
}

fn application(input: Tokens<'_>) -> Parsed<'_, Term> {
    let (mut rest, mut function) = atom(input)?;
    while let (after, Some(argument)) = opt(atom).parse(rest)? {
        (rest, function) = built(
            after,
            TermKind::Apply(Box::new(function), Box::new(argument)),
            input.span_to(after),
        )?;
    }
    Ok((rest, function))
}

fn atom(input: Tokens<'_>) -> Parsed<'_, Term> {
    let operand = || cut(nested(atom)).map(Box::new);
    let site = opt(preceded(
        exactly("^"),
        cut(alt((selector, delimited(exactly("{"), selector, exactly("}"))))),
    ));
    let simple = alt((
        variable.map(TermKind::Variable),
        value(TermKind::Constant(Base::Nat), natural),
        value(TermKind::Constant(Base::Bool), alt((word("true"), word("false")))),
        value(TermKind::Constant(Base::Unit), alt((word("unit"), preceded(word("("), word(")"))))),
        preceded(word("not"), operand()).map(TermKind::Read),
        preceded(word("ref"), (site, operand())).map(|(site, value)| TermKind::Ref(site, value)),
    ));
    let closed = terminated(sequence, exactly(")"));
    called("an expression", alt((node(simple), preceded(exactly("("), cut(closed))))).parse(input)
}

fn written_type(input: Tokens<'_>) -> Parsed<'_, WrittenType> {
    nested((simple_type, opt(preceded(exactly("->"), cut(written_type)))))
        .map(|(argument, result)| match result {
            Some(result) => WrittenType::Function(Box::new(argument), Box::new(result)),
            None => argument,
        })
        .parse(input)
}

fn simple_type(input: Tokens<'_>) -> Parsed<'_, WrittenType> {
    let base = |base: Base| value(WrittenType::Base(base), exactly(base.name()));
    let reference = preceded(exactly("Ref"), cut(nested(simple_type)))
        .map(|held| WrittenType::Ref(Box::new(held)));
    let enclosed = preceded(exactly("("), cut(terminated(written_type, exactly(")"))));
    alt((base(Base::Nat), base(Base::Bool), base(Base::Unit), reference, enclosed)).parse(input)
}

fn node<'t>(mut kind: impl TokenParser<'t, TermKind>) -> impl TokenParser<'t, Term> {
    move |input: Tokens<'t>| {
        let (rest, kind) = kind.parse(input)?;
        built(rest, kind, input.span_to(rest))
    }
}

fn built(rest: Tokens<'_>, kind: TermKind, span: Span) -> Parsed<'_, Term> {
    let height = 1 + match &kind {
        TermKind::Constant(_) | TermKind::Variable(_) => 0,
        TermKind::Lambda(_, _, only) | TermKind::Ref(_, only) | TermKind::Read(only) => only.height,
        TermKind::Operation(_, left, right)
        | TermKind::Let(_, left, right)
        | TermKind::Apply(left, right)
        | TermKind::Write(left, right) => left.height.max(right.height),
        TermKind::If(test, then, otherwise) => test.height.max(then.height).max(otherwise.height),
        TermKind::Sequence(terms) => terms.iter().map(|term| term.height).max().unwrap_or(0),
    };
    if height > MAX_DEPTH { Err(too_deep(span)) } else { Ok((rest, Term { kind, span, height })) }
}
