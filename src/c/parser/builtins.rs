//! The names that a compiler declares itself, and the operators whose operands are types or are not
//! evaluated. A builtin that is an ordinary function is a row of the library's table.

use super::{Parsed, Parser, Symbol};
use crate::c::layout::{Field, Packing};
use crate::c::positions::Range;
use crate::c::target::Processor;
use crate::c::tree::{Expr, ExprKind, Mistake};
use crate::c::types::{Kind, Length, Rank, Type};

const EXTENDED_NUMBERS: [&str; 13] = [
    "_Float16",
    "_Float32",
    "_Float64",
    "_Float128",
    "_Float32x",
    "_Float64x",
    "__float80",
    "__float128",
    "__fp16",
    "__bf16",
    "_Decimal32",
    "_Decimal64",
    "_Decimal128",
];

impl Parser<'_> {
    pub(super) fn declare_built_in_names(&mut self) {
        let (target, range) = (self.tree.types.target, self.here());
        EXTENDED_NUMBERS.into_iter().for_each(|name| {
            self.bind(name, Symbol::Type(Type::opaque("an extended number type")))
        });
        let null =
            self.tree.converted(Expr::integer(0, Type::int(), range), &Type::void().pointer());
        let list = self.argument_list();
        self.scope().symbols.extend([
            ("__builtin_va_list", Symbol::Type(list)),
            ("__int128_t", Symbol::Type(target.integer(Rank::Int128, true))),
            ("__uint128_t", Symbol::Type(target.integer(Rank::Int128, false))),
            ("bool", Symbol::Type(Type::bool())),
            ("false", Symbol::Constant(Expr::integer(0, Type::bool(), range))),
            ("true", Symbol::Constant(Expr::integer(1, Type::bool(), range))),
            ("nullptr", Symbol::Constant(null)),
        ]);
    }

    /// Builds the type `va_list`. It has the size that the ABI gives it, but only its first member
    /// is used: the pointer to the next argument.
    fn argument_list(&mut self) -> Type {
        let (pointer, processor) = (Type::void().pointer(), self.tree.types.target.processor);
        let field = |name: &str, of| Field {
            name: Some(name.into()),
            of,
            width: None,
            packing: Packing::default(),
        };
        let spare = match processor {
            Processor::I386 => 0,
            Processor::X86_64 => 16,
            Processor::Arm64 | Processor::Other => 24,
        };
        let fields = vec![
            field("next", pointer),
            field("", self.tree.types.target.char().array(Length::Fixed(spare))),
        ];
        let record = self.tree.types.lay_out(false, fields, Packing::default(), None);
        let list = Type::from(Kind::Record(self.tree.types.records.push(record)));
        if processor == Processor::X86_64 { list.array(Length::Fixed(1)) } else { list }
    }

    /// Parses a `sizeof` or `alignof` expression, if one comes next.
    pub(super) fn measure(&mut self) -> Parsed<Option<Expr>> {
        let (start, word) = (self.next, self.peek());
        let is_alignof = word == "alignof" && self.peek_undeclared() == word;
        if !is_alignof && !matches!(word, "sizeof" | "_Alignof" | "__alignof" | "__alignof__") {
            return Ok(None);
        }
        self.advance();
        let outer = std::mem::take(&mut self.lengths);
        let (of, operand) = self.type_or_expression()?;
        let (mut evaluated, range) =
            (std::mem::replace(&mut self.lengths, outer), self.since(start));
        let size_t = self.tree.types.target.address_sized(false);
        if let Some(invalid) =
            operand.as_ref().filter(|operand| matches!(operand.kind, ExprKind::Invalid(_)))
        {
            return Ok(Some(Expr { of: size_t, ..invalid.clone() }));
        }
        if word != "sizeof" {
            let alignment = match operand {
                Some(_) => Err("the alignment of an expression".into()),
                None if word.starts_with("__") => self.tree.types.preferred_alignment(&of),
                None => self.tree.types.extent(&of).map(|extent| extent.alignment),
            };
            let kind = alignment
                .map_or_else(ExprKind::Unmodelled, |bytes| ExprKind::Integer(bytes.into()));
            return Ok(Some(Expr::new(kind, size_t, range)));
        }
        let size = Box::new(self.tree.size_of(&of, range));
        // An operand of variable-length array type is evaluated. That is unobservable for a name or `*p`.
        let is_plain = |operand: &Expr| match &operand.kind {
            ExprKind::Dereference(pointer) => {
                matches!(&pointer.kind, ExprKind::Load(place) if matches!(place.kind, ExprKind::Variable(_)))
            }
            kind => matches!(kind, ExprKind::Variable(_)),
        };
        let operand = operand.filter(|operand| !is_plain(operand));
        let may_show = |operand: &Expr| {
            !matches!(operand.kind, ExprKind::Member(..))
                && (operand.has_effects() || operand.has(&|kind| matches!(kind, ExprKind::Load(_))))
        };
        if !of.has_variable_size() {
            if self.has_folded_length
                && matches!(of.kind, Kind::Array(..))
                && operand.as_ref().is_some_and(may_show)
            {
                return Ok(Some(Expr::new(
                    ExprKind::Unmodelled("`sizeof` of this array".into()),
                    size_t,
                    range,
                )));
            }
            return Ok(Some(Expr::new(ExprKind::Measured(of, size), size_t, range)));
        }
        evaluated.extend(operand);
        Ok(Some(
            evaluated
                .into_iter()
                .rev()
                .fold(*size, |rest, first| self.tree.comma(first, rest, range)),
        ))
    }

    fn type_or_expression(&mut self) -> Parsed<(Type, Option<Expr>)> {
        let start = self.next;
        let operand = if self.opens_type() {
            self.advance();
            let of = self.type_name()?;
            self.expect(")")?;
            if self.peek() != "{" {
                return Ok((of, None));
            }
            let literal = self.compound_literal(of, start)?;
            self.postfix(literal, start)?
        } else {
            self.unary()?
        };
        Ok((operand.of.clone(), Some(operand)))
    }

    /// Parses `__func__`, `_Generic`, or a builtin with special syntax or typing, if one comes next.
    pub(super) fn builtin(&mut self) -> Parsed<Option<Expr>> {
        let (start, word) = (self.next, self.peek());
        if !word.starts_with('_') {
            return Ok(None);
        }
        let read: fn(&mut Self, Range) -> Parsed<Expr> = match word {
            "__func__" | "__FUNCTION__" | "__PRETTY_FUNCTION__" => {
                return Ok(Some(self.function_name()));
            }
            "_Generic" => Parser::generic_selection,
            "__builtin_offsetof" => Parser::offset_of,
            "__builtin_types_compatible_p" => Parser::are_compatible,
            "__builtin_choose_expr" => Parser::chosen,
            "__builtin_constant_p" => Parser::is_constant,
            "__builtin_va_arg" => Parser::next_argument,
            "__builtin_va_start" | "__builtin_c23_va_start" => Parser::start_arguments,
            "__builtin_va_copy" => Parser::copy_arguments,
            "__builtin_va_end" => Parser::end_arguments,
            _ => return self.atomic_operation(),
        };
        let range = self.here();
        self.advance();
        self.expect("(")?;
        let result = self.with_lengths(|this| read(this, range))?;
        self.expect(")")?;
        Ok(Some(result.at(self.since(start))))
    }

    fn function_name(&mut self) -> Expr {
        let (range, target) = (self.here(), self.tree.types.target);
        let name = self.function.as_ref().map(|function| function.name).or(self.enclosing_name);
        let is_pretty = self.advance() == "__PRETTY_FUNCTION__" && target.is_clang;
        let text = name
            .filter(|_| !is_pretty)
            .and_then(|name| target.string(&[&format!("\"{name}\"")], false, range));
        let constant = crate::c::types::Qualifiers { is_const: true, ..Default::default() };
        let somewhere = Expr::new(
            ExprKind::Arbitrary("this name of a function".into()),
            target.address_sized(false),
            range,
        );
        match text {
            Some(text) => Expr { of: text.of.clone().qualified(constant), ..text },
            None => {
                let pointer =
                    self.tree.converted(somewhere, &target.char().array(Length::Unknown).pointer());
                self.tree.dereference(pointer, range)
            }
        }
    }

    fn generic_selection(&mut self, range: Range) -> Parsed<Expr> {
        let subject = self.constant_expression()?;
        let is_bit_field = subject.of.as_integer().is_some_and(|own| {
            self.tree.types.target.integer(own.rank, own.word.is_signed()).machine_type()
                != Some(own.word)
        });
        let (mut chosen, mut default, mut is_known) =
            (None, None, !is_bit_field && !subject.is_opaque());
        while self.eat(",") {
            let of = (!self.eat("default")).then(|| self.type_name()).transpose()?;
            self.expect(":")?;
            let value = Some(self.assignment()?);
            match of.map(|of| (of.is_compatible(&subject.of), matches!(of.kind, Kind::Opaque(_)))) {
                None => default = value,
                Some((Some(true), _)) => chosen = value,
                // An opaque association type cannot match, since a choice is made only for a
                // modelled subject.
                Some((Some(false), _) | (None, true)) => {}
                Some((None, false)) => is_known = false,
            }
        }
        Ok(chosen
            .or(default)
            .filter(|_| is_known)
            .unwrap_or_else(|| Expr::unmodelled("this `_Generic`", range)))
    }

    fn offset_of(&mut self, range: Range) -> Parsed<Expr> {
        let (of, size_t) = (self.type_name()?, self.tree.types.target.address_sized(false));
        self.expect(",")?;
        let null = self.tree.converted(Expr::integer(0, Type::int(), range), &of.pointer());
        let (whole, start) = (self.tree.dereference(null, range), self.next);
        let name = self.identifier()?;
        let first = self.tree.member(whole, name, self.since(start));
        let member = self.postfix(first, start)?;
        let address = self.tree.address(member);
        Ok(self.tree.converted(address, &size_t))
    }

    fn are_compatible(&mut self, range: Range) -> Parsed<Expr> {
        let first = self.type_name()?;
        self.expect(",")?;
        let answer = self.type_name()?.unqualified().is_compatible(&first.unqualified());
        self.lengths.clear();
        Ok(answer.map_or_else(
            || Expr::unmodelled("a type that is not modelled", range),
            |answer| Expr::integer(answer, Type::int(), range),
        ))
    }

    fn operands<const N: usize>(&mut self) -> Parsed<[Expr; N]> {
        let (start, mut all) = (self.next, vec![self.assignment()?]);
        while self.eat(",") {
            all.push(self.assignment()?);
        }
        all.try_into()
            .map_err(|_| Mistake::at(self.since(start), format!("expected {N} arguments")))
    }

    fn chosen(&mut self, range: Range) -> Parsed<Expr> {
        let [test, first, second] = self.operands()?;
        Ok(match self.tree.constant(&test) {
            Some(value) if value.is_zero() => second,
            Some(_) => first,
            None => Expr::unmodelled("a choice by something that is no constant", range),
        })
    }

    /// `__builtin_constant_p`: 1 for a plain constant, and 0 for a variable when not optimising.
    /// Otherwise the answer depends on the optimiser, so it is arbitrary.
    fn is_constant(&mut self, range: Range) -> Parsed<Expr> {
        let [operand] = self.operands()?;
        let is_variable = operand.is_place()
            && operand.of.is_scalar()
            && !operand.of.qualifiers.is_const
            && !operand.has(&|kind| matches!(kind, ExprKind::Text(_) | ExprKind::Literal(..)));
        let value = self.tree.value(operand);
        Ok(
            match (
                self.tree.is_plain_constant(&value) && value.of.machine_type().is_some(),
                is_variable && !self.tree.types.target.optimises,
            ) {
                (true, _) => Expr::integer(1, Type::int(), range),
                (_, true) => Expr::integer(0, Type::int(), range),
                _ => self.tree.converted(
                    Expr::new(
                        ExprKind::Arbitrary("what a compiler takes for a constant".into()),
                        Type::bool(),
                        range,
                    ),
                    &Type::int(),
                ),
            },
        )
    }

    /// The member of a `va_list` that points to the next argument, as an lvalue.
    fn cursor(&mut self, list: Expr) -> Expr {
        let range = list.range;
        let is_array = self.tree.types.target.processor == Processor::X86_64;
        let list = if is_array { self.tree.dereference(list, range) } else { list };
        self.tree.member(list, "next", range)
    }

    fn next_argument(&mut self, range: Range) -> Parsed<Expr> {
        let list = self.assignment()?;
        self.expect(",")?;
        let (of, cursor) = (self.type_name()?, self.cursor(list));
        Ok(if cursor.is_opaque() {
            cursor
        } else {
            Expr::new(ExprKind::NextArgument(Box::new(cursor)), of, range)
        })
    }

    fn start_arguments(&mut self, range: Range) -> Parsed<Expr> {
        let list = self.assignment()?;
        while self.eat(",") {
            self.assignment()?;
        }
        let (cursor, first) = (
            self.cursor(list),
            Expr::new(ExprKind::VariadicArguments, Type::void().pointer(), range),
        );
        Ok(self.tree.assign(cursor, first, range))
    }

    fn copy_arguments(&mut self, range: Range) -> Parsed<Expr> {
        let [to, from] = self.operands()?.map(|list| self.cursor(list));
        Ok(self.tree.assign(to, from, range))
    }

    fn end_arguments(&mut self, _: Range) -> Parsed<Expr> {
        let [list] = self.operands()?;
        Ok(self.tree.converted(list, &Type::void()))
    }
}
