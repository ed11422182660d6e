//! Declarators and type names (C17 6.7.6 and 6.7.7).

use std::rc::Rc;

use super::attributes::Attributes;
use super::{Parsed, Parser, Scope, Symbol};
use crate::c::positions::Range;
use crate::c::tree::{Declared, Duration, Expr, Mistake, Strength, VariableId};
use crate::c::types::{Kind, Length, Qualifiers, Signature, Type};

pub(super) struct Declarator<'a> {
    /// `None` for an abstract declarator.
    pub name: Option<&'a str>,
    pub name_range: Range,
    pub of: Type,
    pub attributes: Attributes,
    /// For a function declarator, the parameters and their scope, which a definition's body needs.
    pub parameters: Option<Parameters<'a>>,
}

#[derive(Default)]
pub(super) struct Parameters<'a> {
    pub scope: Scope<'a>,
    pub variables: Vec<VariableId>,
    /// The assignments of variable array lengths in the parameter types, which run on function entry.
    pub lengths: Vec<Expr>,
    /// Whether there is no prototype: the list is empty, or has only names as in K&R C.
    pub is_old_style: bool,
    is_variadic: bool,
}

/// One step in deriving the declared type from the type of the specifiers.
enum Derivation<'a> {
    Pointer(Qualifiers),
    Array(Option<Expr>),
    Function(Box<Parameters<'a>>),
    /// An attribute inside the declarator, which may change the layout of the type derived so far.
    Attributed,
}

impl<'a> Parser<'a> {
    pub(super) fn declarator(&mut self, of: Type) -> Parsed<Declarator<'a>> {
        let mut declarator = Declarator {
            name: None,
            name_range: self.here(),
            of,
            attributes: Attributes::default(),
            parameters: None,
        };
        for derivation in self.derivations(&mut declarator)? {
            let inner = std::mem::replace(&mut declarator.of, Type::void());
            declarator.parameters = None;
            declarator.of = match derivation {
                Derivation::Pointer(qualifiers) => inner.pointer().qualified(qualifiers),
                Derivation::Array(length) => self.array(inner, length),
                Derivation::Attributed => {
                    Type::opaque("a type with an attribute in its declarator")
                }
                Derivation::Function(parameters) => {
                    let of = self.function_type(inner, &parameters);
                    declarator.parameters = Some(*parameters);
                    of
                }
            };
        }
        self.trailing_attributes(&mut declarator.attributes)?;
        Ok(declarator)
    }

    /// Parses a declarator into its derivations, in the order in which they apply to the base type.
    fn derivations(&mut self, declarator: &mut Declarator<'a>) -> Parsed<Vec<Derivation<'a>>> {
        let mut all = Vec::new();
        loop {
            let mut attributes = Attributes::default();
            self.attributes(&mut attributes)?;
            if attributes.change_layout() {
                all.push(Derivation::Attributed);
            }
            declarator.attributes = attributes.with(&declarator.attributes);
            if self.eat("*") {
                all.push(Derivation::Pointer(Qualifiers::default()));
            } else if let Some(Derivation::Pointer(own)) = all.last_mut()
                && let Some(qualifiers) = self.qualifier()
            {
                *own = own.with(qualifiers);
            } else {
                break;
            }
        }
        let mut inner = Vec::new();
        if Parser::is_identifier(self.peek()) {
            (declarator.name_range, declarator.name) = (self.here(), Some(self.advance()));
        } else if self.peek() == "(" && self.opens_declarator() {
            self.advance();
            inner = self.derivations(declarator)?;
            self.expect(")")?;
        }
        let mut suffixes = Vec::new();
        while matches!(self.peek(), "(" | "[") && !self.starts_attribute() {
            suffixes.push(match self.advance() {
                "(" => Derivation::Function(Box::new(self.parameters()?)),
                _ => Derivation::Array(self.length()?),
            });
        }
        Ok(all.into_iter().chain(suffixes.into_iter().rev()).chain(inner).collect())
    }

    /// Whether the next `(` opens a nested declarator rather than a parameter list.
    fn opens_declarator(&mut self) -> bool {
        let (next, taken) = (self.next, self.taken);
        self.next += 1;
        while self.peek().starts_with("__attribute") && self.ahead(1) == "(" {
            self.next += 1;
            _ = self.skip_group();
        }
        let opens = !self.starts_type() && !matches!(self.peek(), ")" | "...");
        (self.next, self.taken) = (next, taken);
        opens
    }

    fn length(&mut self) -> Parsed<Option<Expr>> {
        while self.eat("static") || self.qualifier().is_some() {}
        self.attributes(&mut Attributes::default())?;
        if [self.peek(), self.ahead(1)] == ["*", "]"] {
            self.advance();
        }
        let length = (self.peek() != "]").then(|| self.constant_expression()).transpose()?;
        self.expect("]").map(|()| length)
    }

    fn array(&mut self, element: Type, length: Option<Expr>) -> Type {
        let Some(length) = length else { return element.array(Length::Unknown) };
        match self.tree.small_constant(&length) {
            Some(fixed @ 0..) => {
                self.has_folded_length |= !self.tree.is_plain_constant(&length);
                element.array(Length::Fixed(fixed))
            }
            _ => {
                let (range, size_t) = (length.range, self.tree.types.target.address_sized(false));
                let holder = self.automatic(Declared::new("", range, Strength::Strong), size_t);
                let assignment = self.tree.assign(self.tree.variable(holder, range), length, range);
                self.lengths.push(assignment);
                element.array(Length::Variable(holder))
            }
        }
    }

    pub(super) fn automatic(&mut self, declared: Declared, of: Type) -> VariableId {
        let variable = self.tree.add_variable(declared, of, Duration::Automatic);
        self.scope().variables.push(variable);
        variable
    }

    pub(super) fn function_type(&self, result: Type, parameters: &Parameters<'_>) -> Type {
        let types = parameters
            .variables
            .iter()
            .map(|&variable| self.tree.variables[variable].of.unqualified());
        let types = (!parameters.is_old_style).then(|| types.collect());
        Kind::Function(Rc::new(Signature {
            result,
            parameters: types,
            is_variadic: parameters.is_variadic,
        }))
        .into()
    }

    fn parameters(&mut self) -> Parsed<Parameters<'a>> {
        let is_old_style =
            !self.starts_type() && matches!(self.ahead(1), "," | ")") && self.peek() != "..."
                || self.peek() == ")";
        let (mut found, outer) = (
            Parameters { is_old_style, ..Parameters::default() },
            std::mem::take(&mut self.lengths),
        );
        self.scopes.push(Scope::default());
        self.separated(")", |this| {
            if this.eat("...") {
                found.is_variadic = true;
                return Ok(());
            }
            let specifiers = this.specifiers()?;
            let declarator = this.declarator(specifiers.of.unwrap_or(Type::int()))?;
            if !declarator.of.is_void() {
                let declared = Declared::new(
                    declarator.name.unwrap_or_default(),
                    declarator.name_range,
                    Strength::Strong,
                );
                let variable = this.tree.add_variable(declared, Type::int(), Duration::Automatic);
                this.declare_parameter(variable, declarator, &specifiers.attributes);
                found.variables.push(variable);
            }
            Ok(())
        })?;
        found.lengths = std::mem::replace(&mut self.lengths, outer);
        Ok(Parameters { scope: self.scopes.pop().unwrap_or_default(), ..found })
    }

    pub(super) fn declare_parameter(
        &mut self,
        variable: VariableId,
        declarator: Declarator<'a>,
        shared: &Attributes,
    ) {
        let of = self.attributed(declarator.of, &declarator.attributes.with(shared));
        self.tree.variables[variable].of = of.decayed();
        declarator
            .name
            .into_iter()
            .for_each(|name| self.bind(name, Symbol::Variable(variable, of.decayed())));
    }

    pub(super) fn type_name(&mut self) -> Parsed<Type> {
        if !self.starts_type() {
            return Err(self.unexpected("a type"));
        }
        let specifiers = self.specifiers()?;
        let declarator = self.declarator(specifiers.of.unwrap_or(Type::int()))?;
        let attributes = declarator.attributes.with(&specifiers.attributes);
        match declarator.name {
            Some(name) => {
                Err(Mistake::at(declarator.name_range, format!("expected a type, found `{name}`")))
            }
            None if attributes.packing.aligned.is_some() => {
                Ok(Type::opaque("an alignment in a type name"))
            }
            None => Ok(self.attributed(declarator.of, &attributes)),
        }
    }
}
