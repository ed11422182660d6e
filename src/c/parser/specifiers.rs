//! Declaration specifiers: storage classes, types and qualifiers (C17 6.7.1 to 6.7.5).

use super::attributes::Attributes;
use super::{Parsed, Parser, Symbol};
use crate::c::tree::{Expr, ExprKind};
use crate::c::types::{Kind, Qualifiers, Rank, Type};
use crate::ir::MachineType;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Class {
    Typedef,
    Extern,
    Static,
}

#[derive(Default)]
pub(super) struct Specifiers {
    /// The base type. `None` if it is inferred from the initialiser, as with `__auto_type`.
    pub of: Option<Type>,
    pub qualifiers: Qualifiers,
    pub class: Option<Class>,
    pub is_inline: bool,
    pub attributes: Attributes,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Keyword {
    Class(Class),
    Qualifier(Qualifiers),
    /// A basic type specifier, such as `unsigned` or `double`.
    Basic,
    /// A keyword that starts a longer type specifier: `struct`, `union`, `enum` or `typeof`.
    Derived,
    Inline,
    Noreturn,
    Auto,
    AutoType,
    /// `register` or a thread-local specifier, which has no effect on a valid single-threaded program.
    Ignored,
    /// A keyword that is not a specifier, such as `if`.
    Other,
}

fn keyword(word: &str) -> Option<Keyword> {
    let none = Qualifiers::default();
    Some(match word {
        "typedef" => Keyword::Class(Class::Typedef),
        "extern" => Keyword::Class(Class::Extern),
        "static" => Keyword::Class(Class::Static),
        "const" | "__const" | "__const__" => {
            Keyword::Qualifier(Qualifiers { is_const: true, ..none })
        }
        "volatile" | "__volatile" | "__volatile__" => {
            Keyword::Qualifier(Qualifiers { is_volatile: true, ..none })
        }
        "restrict" | "__restrict" | "__restrict__" => {
            Keyword::Qualifier(Qualifiers { is_restrict: true, ..none })
        }
        "_Atomic" => Keyword::Qualifier(Qualifiers { is_atomic: true, ..none }),
        "_Nonnull" | "_Nullable" | "_Null_unspecified" => Keyword::Qualifier(none),
        "void" | "_Bool" | "char" | "short" | "int" | "long" | "float" | "double" | "signed"
        | "__signed" | "__signed__" | "unsigned" | "__int128" | "_Complex" | "__complex__" => {
            Keyword::Basic
        }
        "struct" | "union" | "enum" | "__typeof" | "__typeof__" | "__typeof_unqual__" => {
            Keyword::Derived
        }
        "inline" | "__inline" | "__inline__" => Keyword::Inline,
        "_Noreturn" => Keyword::Noreturn,
        "auto" => Keyword::Auto,
        "__auto_type" => Keyword::AutoType,
        "register" | "_Thread_local" | "__thread" => Keyword::Ignored,
        "if" | "else" | "while" | "do" | "for" | "switch" | "case" | "default" | "goto"
        | "break" | "continue" | "return" | "sizeof" | "__attribute__" | "__attribute"
        | "__asm__" | "__asm" | "_Alignas" | "_Alignof" | "_Generic" | "_Static_assert" => {
            Keyword::Other
        }
        _ => return None,
    })
}

pub(super) fn is_keyword(word: &str) -> bool {
    keyword(word).is_some()
}

impl Parser<'_> {
    fn peek_keyword(&self) -> Option<Keyword> {
        keyword(self.peek()).or_else(|| match self.peek() {
            "typeof" | "typeof_unqual" | "constexpr" | "thread_local"
                if self.peek_undeclared().is_empty() =>
            {
                None
            }
            "typeof" | "typeof_unqual" if self.ahead(1) == "(" => Some(Keyword::Derived),
            "constexpr" if crate::c::tokens::is_name(self.ahead(1)) => keyword("const"),
            "thread_local" if crate::c::tokens::is_name(self.ahead(1)) => Some(Keyword::Ignored),
            _ => None,
        })
    }

    pub(super) fn starts_type(&self) -> bool {
        self.peek_keyword().is_some_and(|keyword| keyword != Keyword::Other)
            || self.starts_attribute()
            || matches!(self.symbol(self.peek()), Some(Symbol::Type(_)))
    }

    pub(super) fn qualifier(&mut self) -> Option<Qualifiers> {
        let Some(Keyword::Qualifier(qualifiers)) = keyword(self.peek()) else { return None };
        self.advance();
        Some(qualifiers)
    }

    /// Parses declaration specifiers. If they name no type, it is `int`, as in C89.
    pub(super) fn specifiers(&mut self) -> Parsed<Specifiers> {
        let (mut found, mut basic, mut is_inferred) = (Specifiers::default(), Vec::new(), false);
        loop {
            self.attributes(&mut found.attributes)?;
            let has_type =
                found.of.is_some() || basic.iter().any(|word: &&str| !word.ends_with("omplex"));
            match self.peek_keyword() {
                Some(Keyword::Derived | Keyword::Basic)
                    if found.of.is_some() && !self.peek().trim_matches('_').ends_with("omplex") =>
                {
                    return Err(self.unexpected("a name, or `;` after the type"));
                }
                Some(Keyword::Derived) => {
                    found.of = Some(self.derived_type()?);
                    continue;
                }
                _ if [self.peek(), self.ahead(1)] == ["_Atomic", "("] => {
                    found.of = Some(self.derived_type()?);
                    continue;
                }
                Some(Keyword::Class(class)) => found.class = Some(class),
                Some(Keyword::Qualifier(own)) => found.qualifiers = found.qualifiers.with(own),
                Some(Keyword::Basic) => basic.push(self.peek().trim_matches('_')),
                Some(Keyword::Inline) => found.is_inline = true,
                Some(Keyword::Noreturn) => found.attributes.is_noreturn = true,
                Some(Keyword::Auto) => is_inferred |= self.tree.types.target.infers_auto,
                Some(Keyword::AutoType) => is_inferred = true,
                Some(Keyword::Ignored) => {}
                Some(Keyword::Other) => break,
                None => match self.symbol(self.peek()) {
                    Some(Symbol::Type(of))
                        if !(has_type || is_inferred && self.ahead(1) == "=") =>
                    {
                        found.of = Some(of.clone())
                    }
                    _ => break,
                },
            }
            self.advance();
        }
        if !basic.is_empty() || found.of.is_none() && !is_inferred {
            found.of = Some(self.basic_type(&basic));
        }
        found.of = found.of.map(|of| of.qualified(found.qualifiers));
        Ok(found)
    }

    fn basic_type(&self, words: &[&str]) -> Type {
        let (target, has) = (self.tree.types.target, |word| words.contains(&word));
        let is_signed = !has("unsigned");
        match words.iter().filter(|&&word| word == "long").count() {
            _ if has("Complex") || has("complex") => Type::opaque("a complex number"),
            _ if has("void") => Type::void(),
            _ if has("Bool") => Type::bool(),
            _ if has("float") => Kind::Floating(MachineType::floating(32)).into(),
            0 if has("double") => Type::double(),
            _ if has("double") => target
                .long_double()
                .map_or(Type::opaque("a `long double`"), |word| Kind::Floating(word).into()),
            _ if has("char") && is_signed && !has("signed") => target.char(),
            _ if has("char") => target.integer(Rank::Char, is_signed),
            _ if has("short") => target.integer(Rank::Short, is_signed),
            _ if has("int128") => target.integer(Rank::Int128, is_signed),
            0 => target.integer(Rank::Int, is_signed),
            1 => target.integer(Rank::Long, is_signed),
            _ => target.integer(Rank::LongLong, is_signed),
        }
    }

    fn derived_type(&mut self) -> Parsed<Type> {
        match self.advance() {
            "struct" => self.record(false),
            "union" => self.record(true),
            "enum" => self.enumeration(),
            "_Atomic" => Ok(self
                .type_of()?
                .qualified(Qualifiers { is_atomic: true, ..Qualifiers::default() })),
            word if word.contains("unqual") => Ok(self.type_of()?.unqualified()),
            _ => self.type_of(),
        }
    }

    fn type_of(&mut self) -> Parsed<Type> {
        self.expect("(")?;
        let of = if self.starts_type() {
            self.type_name()?
        } else {
            // `typeof` evaluates its operand only if the operand's type is variably modified.
            let operand = self.expression()?;
            let is_idle =
                !operand.of.is_variably_modified() || matches!(operand.kind, ExprKind::Variable(_));
            if is_idle {
                operand.of
            } else {
                // The opaque type is not enough: declaring a mere pointer to it also evaluates the operand.
                let obstacle =
                    Expr::unmodelled("`typeof` of an array of variable length", operand.range);
                self.lengths.push(obstacle.clone());
                obstacle.of
            }
        };
        self.expect(")").map(|()| of)
    }
}
