//! The edge lists of Tel Aviv University's program-analysis course: `L1 x := y.n L2`.

use super::tokens::{SyntaxError, natural};
use crate::integer::Arithmetic;
use nom::Parser;
use nom::branch::alt;
use nom::combinator::{cut, opt, value, verify};
use nom::sequence::{delimited, preceded, terminated};

use super::tokens::{
    Expected, MAX_DEPTH, Parsed, Tokens, called, end_of_input, exactly, of_kind, refuse, repeated,
    selector, spanned, too_deep, unexpected,
};
use crate::integer::Comparison;
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{
    Action, Application, Block, EdgeList, Expr, ExprKind, Infix, Name, Prefix, Program, Statement,
    StatementKind, Test,
};
use crate::syntax::lexer::TokenKind;

fn is_label(word: &str) -> bool {
    word.strip_prefix(['L', 'l']).is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()))
}

/// Whether the input is an edge list: variable names, then a line that starts with a label and a
/// command. No WHILE program has two names in a row, so the two cannot be confused.
pub(super) fn starts_here(mut input: Tokens<'_>) -> bool {
    let is_word = |input: Tokens<'_>| {
        matches!(input.peek().kind, TokenKind::Name | TokenKind::Keyword | TokenKind::New)
    };
    while is_word(input) || input.peek().text == "," {
        if input.peek().starts_line && is_label(input.peek().text) {
            return is_word(input.advance()) || input.advance().peek().text == ":";
        }
        input = input.advance();
    }
    false
}

pub(super) fn edge_list(input: Tokens<'_>) -> Parsed<'_, Program> {
    let declared =
        terminated(verify(selector, |name: &Name| !is_label(&name.text)), opt(exactly(",")));
    let edge = || (label, cut((spanned(command), label)));
    let closer = alt((edge().map(drop), end_of_input.map(drop)));
    let (rest, (variables, edges, ())) =
        (repeated(declared), repeated(edge()), closer).parse(input)?;
    let (ends, body): (_, Vec<Statement>) = edges
        .into_iter()
        .map(|(from, ((action, span), to))| {
            let kind =
                StatementKind::Block(Block { action, label: None, return_label: None, span });
            ([from, to], Statement { kind, span })
        })
        .unzip();
    let is_numeric = |part: &Expr| {
        matches!(
            part.kind,
            ExprKind::Integer(_) | ExprKind::Any | ExprKind::Infix(Infix::Arithmetic(_), ..)
        )
    };
    let has_integers = body.iter().any(|own| matches!(&own.kind, StatementKind::Block(block) if block.action.expressions().iter().any(|expr| expr.find(&is_numeric).is_some())));
    let edges = Some(EdgeList { variables, ends, has_integers });
    Ok((rest, Program { edges, ..Program::of(body) }))
}

fn label(input: Tokens<'_>) -> Parsed<'_, Name> {
    let word = of_kind(&[TokenKind::Name], "a label");
    called("a label such as `L1`", verify(word, |name: &Name| is_label(&name.text))).parse(input)
}

fn command(input: Tokens<'_>) -> Parsed<'_, Action> {
    let source = alt((
        value(None, of_kind(&[TokenKind::New], "`new`")),
        exactly("?").map(|span| Some(Expr::new(ExprKind::Any, span))),
        term.map(Some),
    ));
    let assignment =
        (operand, exactly(":="), cut(source)).map(|(target, _, source)| match source {
            Some(value) => Action::Assign { target, value },
            None => Action::Malloc(target),
        });
    let condition = alt((delimited(exactly("("), cut(atom), cut(exactly(")"))), atom));
    let command = alt((
        value(Action::Skip, exactly("skip")),
        preceded(exactly("assume"), cut(condition))
            .map(|condition| Action::Assume(Test { condition, label: None })),
        preceded(exactly("assert"), cut(disjunction)).map(Action::Assert),
        assignment,
    ));
    called("a command", command).parse(input)
}

/// Parses an assertion in disjunctive normal form: each group in parentheses is a conjunction of atoms.
fn disjunction(input: Tokens<'_>) -> Parsed<'_, Expr> {
    let group = |input| {
        let (rest, (atoms, span)) = spanned(preceded(
            exactly("("),
            cut(|input| {
                let (rest, all) = joined(input, atom, Infix::And)?;
                Ok((exactly(")")(rest)?.0, all))
            }),
        ))
        .parse(input)?;
        Ok((rest, Expr::new(ExprKind::Parenthesised(Box::new(atoms)), span)))
    };
    joined(input, group, Infix::Or)
}

fn joined<'t>(
    input: Tokens<'t>,
    part: impl Fn(Tokens<'t>) -> Parsed<'t, Expr> + Copy,
    connective: Infix,
) -> Parsed<'t, Expr> {
    let (rest, (first, others)) = (part, repeated(part)).parse(input)?;
    if others.len() > MAX_DEPTH / 4 {
        return Err(too_deep(input.span_to(rest)));
    }
    let all = others.into_iter().fold(first, |left, right| {
        let span = left.span.to(right.span);
        Expr::new(ExprKind::Infix(connective, Box::new(left), Box::new(right)), span)
    });
    Ok((rest, all))
}

fn atom(input: Tokens<'_>) -> Parsed<'_, Expr> {
    let comparison = (term, cut((sign, term))).map(|(left, (sign, right))| {
        ExprKind::Infix(Infix::Compare(sign), Box::new(left), Box::new(right))
    });
    let truth =
        alt((value(true, exactly("true")), value(false, exactly("false")))).map(ExprKind::Truth);
    let kind = called(
        "a comparison, `TRUE`, `FALSE`, `LS`, `NOLS`, `ODD`, `EVEN` or `SUM`",
        alt((truth, sums, relation, comparison)),
    );
    spanned(kind).map(|(kind, span)| Expr::new(kind, span)).parse(input)
}

fn relation(input: Tokens<'_>) -> Parsed<'_, ExprKind> {
    let (word, after) = (input.peek(), input.advance());
    let function = match &*word.text.to_ascii_uppercase() {
        _ if word.kind != TokenKind::Name || goes_on(after) => {
            return unexpected(input, Expected::Text("LS"));
        }
        "LS" | "NOLS" => "reach",
        "ODD" => "odd",
        "EVEN" => "even",
        _ => {
            let message = format!(
                "`{}` is not one of `LS`, `NOLS`, `ODD`, `EVEN` and `SUM`, and is not compared",
                word.text
            );
            return Err(refuse(Diagnostic::at(word.span, message)));
        }
    };
    let (rest, from) = cut(operand).parse(after)?;
    if function != "reach" && !is_further_operand(rest) {
        let (span, number) = (input.span_to(rest), |value: u8| {
            Expr::new(ExprKind::Integer(value.into()), word.span)
        });
        let parity = Expr::new(
            ExprKind::Infix(Infix::Arithmetic(Arithmetic::Modulo), from.into(), number(2).into()),
            span,
        );
        return Ok((
            rest,
            ExprKind::Infix(
                Infix::Compare(Comparison::Equal),
                parity.into(),
                number((function == "odd").into()).into(),
            ),
        ));
    }
    let (rest, to) = cut(operand).parse(rest)?;
    let name = Name { text: function.to_owned(), span: word.span };
    let holds = ExprKind::Apply(Application {
        name,
        brackets: Vec::new(),
        arguments: Some(vec![from, to]),
    });
    let negated =
        |span: Span| ExprKind::Prefix(Prefix::Not, Box::new(Expr::new(holds.clone(), span)));
    Ok((
        rest,
        if word.text.eq_ignore_ascii_case("NOLS") { negated(input.span_to(rest)) } else { holds },
    ))
}

fn sign(input: Tokens<'_>) -> Parsed<'_, Comparison> {
    use Comparison::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
    let found = [Equal, NotEqual, Less, LessOrEqual, Greater, GreaterOrEqual]
        .into_iter()
        .find(|&own| Infix::Compare(own).sign() == input.peek().text);
    found.map_or_else(
        || unexpected(input, Expected::Kind("`=` or `!=`")),
        |own| Ok((input.advance(), own)),
    )
}

/// Whether the name before this token is the start of a comparison.
fn goes_on(input: Tokens<'_>) -> bool {
    sign(input).is_ok() || matches!(input.peek().text, "." | "+" | "-")
}

/// Whether an operand of the atom before starts here, as opposed to the next atom.
fn is_further_operand(input: Tokens<'_>) -> bool {
    let is_word = ["LS", "NOLS", "ODD", "EVEN", "SUM"].contains(&input.peek().text)
        || matches!(input.peek().text, "true" | "false");
    !is_word && operand(input).is_ok_and(|(rest, _)| !goes_on(rest))
}

fn folded(
    first: Expr,
    others: Vec<(Arithmetic, Expr)>,
) -> Result<Expr, nom::Err<SyntaxError<'static>>> {
    if others.len() > MAX_DEPTH / 4 {
        return Err(too_deep(first.span));
    }
    Ok(others.into_iter().fold(first, |left, (operator, right)| {
        let span = left.span.to(right.span);
        Expr::new(ExprKind::Infix(Infix::Arithmetic(operator), left.into(), right.into()), span)
    }))
}

/// An operand, and any that are added to it or taken from it.
fn term(input: Tokens<'_>) -> Parsed<'_, Expr> {
    let operator =
        alt((value(Arithmetic::Add, exactly("+")), value(Arithmetic::Subtract, exactly("-"))));
    let (rest, (first, others)) = (operand, repeated((operator, cut(operand)))).parse(input)?;
    Ok((rest, folded(first, others)?))
}

/// `SUM a b = SUM c d`.
fn sums<'t>(input: Tokens<'t>) -> Parsed<'t, ExprKind> {
    if goes_on(input.advance()) {
        return unexpected(input, Expected::Text("SUM"));
    }
    let sum = |is_last: bool| {
        move |input: Tokens<'t>| {
            let further = |input| {
                if !is_last || is_further_operand(input) {
                    operand(input)
                } else {
                    unexpected(input, Expected::Text(")"))
                }
            };
            let (rest, (first, others)) =
                preceded(exactly("SUM"), cut((operand, repeated(further)))).parse(input)?;
            Ok((
                rest,
                folded(first, others.into_iter().map(|own| (Arithmetic::Add, own)).collect())?,
            ))
        }
    };
    (sum(false), cut((sign, sum(true))))
        .map(|(left, (sign, right))| {
            ExprKind::Infix(Infix::Compare(sign), left.into(), right.into())
        })
        .parse(input)
}

/// Parses the only selector of an edge list, which may be spelt `n` or `next`.
fn link(input: Tokens<'_>) -> Parsed<'_, Name> {
    called("`n`", alt((exactly("n"), exactly("next"))))
        .map(|span| Name { text: "n".to_owned(), span })
        .parse(input)
}

fn operand(input: Tokens<'_>) -> Parsed<'_, Expr> {
    let number =
        alt((natural, preceded(exactly("-"), natural).map(|own| -own))).map(ExprKind::Integer);
    if let (rest, Some((kind, span))) =
        opt(spanned(alt((value(ExprKind::Nil, exactly("nil")), number)))).parse(input)?
    {
        return Ok((rest, Expr::new(kind, span)));
    }
    let variable = called(
        "a variable, a number or `NULL`",
        verify(selector, |name: &Name| !is_label(&name.text)),
    );
    let (rest, (variable, field)) =
        (variable, opt(preceded(exactly("."), cut(link)))).parse(input)?;
    let cell = Expr::new(ExprKind::Variable(variable.clone()), variable.span);
    Ok((
        rest,
        field.into_iter().fold(cell, |cell, field| {
            Expr::new(ExprKind::Field(Box::new(cell), field), input.span_to(rest))
        }),
    ))
}
