//! The syntax of expressions (C17 6.5).

use super::{Parsed, Parser, Symbol};
use crate::c::library;
use crate::c::positions::Range;
use crate::c::tree::{Expr, ExprKind, Mistake, Operator};
use crate::c::types::{Kind, Signature, Type};
use crate::integer::{Arithmetic, Comparison};
use crate::ir::Bitwise;

#[derive(Clone, Copy)]
enum Infix {
    Operator(Operator),
    Comparison(Comparison),
    And,
    Or,
}

/// The binary operator that a word denotes, with its precedence. Higher binds tighter.
fn infix(word: &str) -> Option<(Infix, u8)> {
    let arithmetic = |operator| Infix::Operator(Operator::Arithmetic(operator));
    let bitwise = |operator| Infix::Operator(Operator::Bitwise(operator));
    Some(match word {
        "*" => (arithmetic(Arithmetic::Multiply), 10),
        "/" => (arithmetic(Arithmetic::Divide), 10),
        "%" => (arithmetic(Arithmetic::Modulo), 10),
        "+" => (arithmetic(Arithmetic::Add), 9),
        "-" => (arithmetic(Arithmetic::Subtract), 9),
        "<<" => (bitwise(Bitwise::ShiftLeft), 8),
        ">>" => (bitwise(Bitwise::ShiftRight), 8),
        "<" => (Infix::Comparison(Comparison::Less), 7),
        ">" => (Infix::Comparison(Comparison::Greater), 7),
        "<=" => (Infix::Comparison(Comparison::LessOrEqual), 7),
        ">=" => (Infix::Comparison(Comparison::GreaterOrEqual), 7),
        "==" => (Infix::Comparison(Comparison::Equal), 6),
        "!=" => (Infix::Comparison(Comparison::NotEqual), 6),
        "&" => (bitwise(Bitwise::And), 5),
        "^" => (bitwise(Bitwise::Xor), 4),
        "|" => (bitwise(Bitwise::Or), 3),
        "&&" => (Infix::And, 2),
        "||" => (Infix::Or, 1),
        _ => return None,
    })
}

const ADD: Operator = Operator::Arithmetic(Arithmetic::Add);

impl<'a> Parser<'a> {
    pub(super) fn expression(&mut self) -> Parsed<Expr> {
        let start = self.next;
        let mut all = vec![self.assignment()?];
        while self.eat(",") {
            all.push(self.assignment()?);
        }
        // Combine the operands pairwise, so that a long comma expression makes a shallow tree.
        let range = self.since(start);
        while all.len() > 1 {
            let mut rest = std::mem::take(&mut all).into_iter();
            while let Some(first) = rest.next() {
                all.push(match rest.next() {
                    Some(second) => self.tree.comma(first, second, range),
                    None => first,
                });
            }
        }
        all.pop().ok_or_else(|| self.unexpected("an expression"))
    }

    /// Parses an assignment expression and converts it to an rvalue. Does not check that it is constant.
    pub(super) fn constant_expression(&mut self) -> Parsed<Expr> {
        let expr = self.assignment()?;
        Ok(self.tree.value(expr))
    }

    pub(super) fn assignment(&mut self) -> Parsed<Expr> {
        let start = self.next;
        let target = self.conditional()?;
        let operator = match self.peek().strip_suffix('=').map(|rest| (rest, infix(rest))) {
            Some(("", _)) => None,
            Some((_, Some((Infix::Operator(operator), _)))) => Some(operator),
            _ => return Ok(target),
        };
        self.advance();
        let (value, range) = (self.assignment()?, self.since(start));
        Ok(match operator {
            Some(operator) => self.tree.compound(operator, target, value, false, range),
            None => self.tree.assign(target, value, range),
        })
    }

    fn conditional(&mut self) -> Parsed<Expr> {
        let start = self.next;
        let test = self.binary(0)?;
        if !self.eat("?") {
            return Ok(test);
        }
        let first = (self.peek() != ":").then(|| self.expression()).transpose()?;
        self.expect(":")?;
        let (second, range) = (self.conditional()?, self.since(start));
        Ok(match first {
            Some(first) => self.tree.conditional(test, first, second, range),
            None => self.tree.sharing(test, 1, range, |tree, test| {
                tree.conditional(test.clone(), test, second, range)
            }),
        })
    }

    fn binary(&mut self, loosest: u8) -> Parsed<Expr> {
        let start = self.next;
        let mut left = self.unary()?;
        while let Some((operator, tightness)) = infix(self.peek()).filter(|&(_, own)| own > loosest)
        {
            self.advance();
            let (right, range) = (self.binary(tightness)?, self.since(start));
            left = match operator {
                Infix::Operator(operator) => self.tree.binary(operator, left, right, range),
                Infix::Comparison(comparison) => {
                    self.tree.comparison(comparison, left, right, range)
                }
                Infix::And | Infix::Or => {
                    let sides = Box::new([left, right].map(|side| self.tree.test(side)));
                    let kind = if matches!(operator, Infix::And) {
                        ExprKind::And(sides)
                    } else {
                        ExprKind::Or(sides)
                    };
                    Expr::new(kind, Type::int(), range)
                }
            };
        }
        Ok(left)
    }

    /// Whether `(` and a type come next.
    pub(super) fn opens_type(&mut self) -> bool {
        self.next += 1;
        let is_type = self.starts_type();
        self.next -= 1;
        is_type && self.peek() == "("
    }

    /// Parses with `read`, and prefixes the result with the evaluation of any variable array
    /// lengths in the types that it contains.
    pub(super) fn with_lengths(
        &mut self,
        read: impl FnOnce(&mut Self) -> Parsed<Expr>,
    ) -> Parsed<Expr> {
        let outer = std::mem::take(&mut self.lengths);
        let expr = read(self)?;
        let (lengths, range) = (std::mem::replace(&mut self.lengths, outer), expr.range);
        Ok(lengths
            .into_iter()
            .rev()
            .fold(expr, |rest, length| self.tree.comma(length, rest, range)))
    }

    pub(super) fn unary(&mut self) -> Parsed<Expr> {
        let start = self.next;
        if self.opens_type() {
            return self.with_lengths(Parser::cast);
        }
        if let Some(measured) = self.measure()? {
            return Ok(measured);
        }
        let operator = self.peek();
        if !matches!(
            operator,
            "++" | "--" | "&" | "*" | "+" | "-" | "~" | "!" | "&&" | "__real__" | "__imag__"
        ) {
            let primary = self.primary()?;
            return self.postfix(primary, start);
        }
        self.advance();
        let (operand, range) = (self.unary()?, self.since(start));
        let result = match operator {
            "++" | "--" => self.stepped(operator, operand, false, range),
            "&" => self.tree.address(operand),
            "*" => self.tree.dereference(operand, range),
            "+" => self.tree.promoted(operand),
            "-" => self.tree.negative(operand, range),
            "~" => self.tree.complement(operand, range),
            "!" => Expr::new(ExprKind::Not(Box::new(self.tree.test(operand))), Type::int(), range),
            "&&" => Expr::unmodelled("the address of a label", range),
            _ => Expr::unmodelled("a complex number", range),
        };
        Ok(result.at(range))
    }

    /// Parses a cast or a compound literal, which both start with a type in parentheses.
    fn cast(&mut self) -> Parsed<Expr> {
        let start = self.next;
        self.advance();
        let to = self.type_name()?;
        self.expect(")")?;
        if self.peek() == "{" {
            let literal = self.compound_literal(to, start)?;
            return self.postfix(literal, start);
        }
        let operand = self.unary()?;
        Ok(self.tree.converted(operand, &to).at(self.since(start)))
    }

    fn stepped(&mut self, sign: &str, target: Expr, yields_old: bool, range: Range) -> Expr {
        let operator = if sign == "++" { ADD } else { Operator::Arithmetic(Arithmetic::Subtract) };
        self.tree.compound(
            operator,
            target,
            Expr::integer(1, Type::int(), range),
            yields_old,
            range,
        )
    }

    pub(super) fn postfix(&mut self, mut expr: Expr, start: usize) -> Parsed<Expr> {
        while matches!(self.peek(), "[" | "(" | "." | "->" | "++" | "--") {
            expr = match self.advance() {
                "[" => {
                    let index = self.expression()?;
                    let range = self.expect("]").map(|()| self.since(start))?;
                    let element = self.tree.binary(ADD, expr, index, range);
                    self.tree.dereference(element, range)
                }
                "(" => {
                    let (arguments, range) =
                        (self.separated(")", Parser::assignment)?, self.since(start));
                    self.tree.call(expr, arguments, range)
                }
                sign @ ("." | "->") => {
                    let (name, range) = (self.identifier()?, self.since(start));
                    let whole =
                        if sign == "->" { self.tree.dereference(expr, range) } else { expr };
                    self.tree.member(whole, name, range)
                }
                sign => self.stepped(sign, expr, true, self.since(start)),
            };
        }
        Ok(expr)
    }

    fn primary(&mut self) -> Parsed<Expr> {
        let (start, range, target) = (self.next, self.here(), self.tree.types.target);
        if let Some(special) = self.builtin()? {
            return Ok(special);
        }
        let literal = match self.peek() {
            "(" => {
                self.advance();
                let inner = if self.peek() == "{" {
                    self.statement_expression()?
                } else {
                    self.expression()?
                };
                // A parenthesised name or member keeps its own range, without the parentheses.
                let keeps_place =
                    inner.is_place() && !matches!(inner.kind, ExprKind::Dereference(_));
                return self
                    .expect(")")
                    .map(|()| if keeps_place { inner } else { inner.at(self.since(start)) });
            }
            word if word.ends_with('"') => {
                let mut parts = Vec::new();
                while self.peek().ends_with('"') {
                    parts.push(self.advance());
                }
                target.string(&parts, self.is_legacy, self.since(start))
            }
            word if word.ends_with('\'') => target.character(self.advance(), self.is_legacy, range),
            word if word
                .trim_start_matches('.')
                .starts_with(|first: char| first.is_ascii_digit()) =>
            {
                target.number(self.advance(), range)
            }
            word if Parser::is_identifier(word) => return self.named(),
            _ => return Err(self.unexpected("an expression")),
        };
        Ok(literal.unwrap_or_else(|| Expr::unmodelled("this constant", range)))
    }

    fn named(&mut self) -> Parsed<Expr> {
        let (range, name) = (self.here(), self.peek());
        if matches!(self.symbol(name), Some(Symbol::Type(_))) {
            return Err(self.unexpected("an expression"));
        }
        self.advance();
        if self.symbol(name).is_none() && self.peek() == "(" {
            let signature = library::prototype(name, self.tree.types.target);
            // An unknown builtin has no known result type and may take types as arguments, so skip them.
            if signature.is_none()
                && ["__builtin_", "__atomic_", "__sync_", "__c11_"]
                    .iter()
                    .any(|start| name.starts_with(start))
            {
                self.skip_group()?;
                return Ok(Expr::unmodelled(format!("the builtin `{name}`"), range));
            }
            let signature = signature.unwrap_or(Signature {
                result: Type::int(),
                parameters: None,
                is_variadic: false,
            });
            self.link(
                name,
                range,
                Kind::Function(signature.into()).into(),
                false,
                &Default::default(),
            )?;
        }
        if let Some(&Symbol::Function(function, _)) = self.symbol(name) {
            self.tree.functions[function].is_mentioned = true;
        }
        Ok(match self.symbol(name) {
            Some(Symbol::Constant(value)) => Expr { range, ..value.clone() },
            Some(Symbol::Variable(variable, of)) => {
                Expr::new(ExprKind::Variable(*variable), of.clone(), range)
            }
            Some(Symbol::Function(function, of)) => {
                Expr::new(ExprKind::Function(*function), of.clone(), range)
            }
            Some(Symbol::Type(_)) | None => {
                let known = self.scopes.iter().flat_map(|scope| scope.symbols.keys().copied());
                Expr::invalid(Mistake::unknown_name(name, "declared", known, range))
            }
        })
    }
}
