//! Declarations and function definitions (C17 6.7 and 6.9).

use std::rc::Rc;

use super::declarators::{Declarator, Parameters};
use super::specifiers::{Class, Specifiers};
use super::statements::FunctionContext;
use super::{FILE_SCOPE, Parsed, Parser, Symbol};
use crate::c::positions::Range;
use crate::c::tree::{
    Body, Declared, Duration, Entity, Expr, Initialiser, Mistake, Statement, StatementKind,
    Strength, VariableId,
};
use crate::c::types::{Kind, Length, Type};

impl<'a> Parser<'a> {
    pub(super) fn external_declaration(&mut self) -> Parsed<()> {
        let start = self.next;
        if self.starts_assembly() {
            self.advance();
            self.skip_group()?;
            self.tree.obstacles.push(("assembly".into(), self.since(start)));
        } else if !self.eat(";") {
            // No code runs at file scope, so the statements that would compute array lengths are dropped.
            self.declaration(&mut Vec::new())?;
        }
        Ok(())
    }

    /// Parses and checks a static assertion, if one comes next. Returns whether there was one.
    pub(super) fn static_assertion(&mut self) -> Parsed<bool> {
        let start = self.next;
        if self.peek() != "_Static_assert"
            && (self.peek() != "static_assert" || self.peek_undeclared().is_empty())
        {
            return Ok(false);
        }
        self.advance();
        self.expect("(")?;
        let arguments = self.separated(")", Parser::constant_expression)?;
        if arguments
            .first()
            .and_then(|test| self.tree.constant(test))
            .is_some_and(|value| value.is_zero())
        {
            return Err(Mistake::at(self.since(start), "this static assertion fails"));
        }
        self.expect(";").map(|()| true)
    }

    /// Parses a declaration or a function definition. Appends to `statements` what runs when
    /// control reaches the declaration.
    pub(super) fn declaration(&mut self, statements: &mut Vec<Statement>) -> Parsed<()> {
        if self.static_assertion()? {
            return Ok(());
        }
        let mut start = Some(self.next);
        let specifiers = self.specifiers()?;
        while self.peek() != ";" {
            let mut declarator = self.declarator(specifiers.of.clone().unwrap_or(Type::void()))?;
            declarator.attributes = declarator.attributes.with(&specifiers.attributes);
            let name = declarator.name.ok_or_else(|| self.unexpected("a name"))?;
            // A trace quotes from the name on, as `*p = q` would read as a store.
            let header = declarator.name_range.start;
            self.place_lengths(statements);
            if let Some(parameters) = declarator.parameters.take()
                && (self.peek() == "{" || parameters.is_old_style && self.starts_type())
            {
                return self.function_definition(
                    name,
                    declarator,
                    parameters,
                    &specifiers,
                    self.since(header),
                );
            }
            let defined = self.init_declarator(name, declarator, &specifiers)?;
            statements.extend(
                defined.map(|kind| Statement { kind, range: self.since(start.unwrap_or(header)) }),
            );
            if !self.eat(",") {
                break;
            }
            start = None;
        }
        self.place_lengths(statements);
        self.expect(";")
    }

    fn place_lengths(&mut self, statements: &mut Vec<Statement>) {
        let evaluated =
            |length: Expr| Statement { range: length.range, kind: StatementKind::Evaluate(length) };
        statements.extend(self.lengths.drain(..).map(evaluated));
    }

    fn init_declarator(
        &mut self,
        name: &'a str,
        declarator: Declarator<'a>,
        specifiers: &Specifiers,
    ) -> Parsed<Option<StatementKind>> {
        let Declarator { name_range: range, of, attributes, .. } = declarator;
        let (class, is_function) = (specifiers.class, matches!(of.kind, Kind::Function(_)));
        let of = if is_function && class != Some(Class::Typedef) {
            of
        } else {
            self.attributed(of, &attributes)
        };
        if class == Some(Class::Typedef) {
            self.bind(
                name,
                Symbol::Type(Type { alignment: attributes.packing.aligned.or(of.alignment), ..of }),
            );
            return Ok(None);
        }
        if self.function.is_some() && !is_function && class != Some(Class::Extern) {
            let mut declared = Declared::new(name, range, Strength::Strong);
            declared.obstacle = attributes.label.map(|_| "a variable in a named register".into());
            let variable = match class {
                Some(_) => self.tree.add_variable(declared, of.clone(), Duration::Static),
                None => self.automatic(declared, of.clone()),
            };
            let initialiser = self.initialise(name, variable, of, specifiers, true)?;
            return Ok(class.is_none().then_some(StatementKind::Define(variable, initialiser)));
        }
        let entity = self.link(name, range, of, class == Some(Class::Static), &attributes)?;
        let (Entity::Variable(variable), Some(Symbol::Variable(_, of))) =
            (entity, self.symbol(name).cloned())
        else {
            return Ok(None);
        };
        let strength = match self.peek() {
            "=" => Strength::Strong,
            _ if class == Some(Class::Extern) => Strength::Undefined,
            _ => Strength::Tentative,
        };
        let counts = self.define(entity, strength, range)?;
        self.initialise(name, variable, of, specifiers, counts).map(|_| None)
    }

    /// Parses the initialiser, if there is one, and binds the name. The variable takes the
    /// initialiser only if this is the definition that prevails (`counts`).
    fn initialise(
        &mut self,
        name: &'a str,
        variable: VariableId,
        mut of: Type,
        specifiers: &Specifiers,
        counts: bool,
    ) -> Parsed<Option<Rc<Initialiser>>> {
        let is_static = self.tree.variables[variable].duration != Duration::Automatic;
        let initialiser = if specifiers.of.is_none() {
            self.expect("=")?;
            let value = self.constant_expression()?;
            of = value.of.clone().qualified(specifiers.qualifiers);
            Some(self.initialiser_of(value))
        } else {
            self.bind(name, Symbol::Variable(variable, of.clone()));
            self.eat("=").then(|| self.initialiser(&mut of, is_static)).transpose()?
        };
        self.bind(name, Symbol::Variable(variable, of.clone()));
        if let Kind::Array(_, length @ Length::Unknown) = &mut of.kind {
            // A tentative array definition has one element, unless a later declaration gives its length.
            *length = Length::Fixed(1);
        }
        let initialiser = initialiser.map(Rc::new);
        if counts {
            let own = &mut self.tree.variables[variable];
            own.initialiser = initialiser.clone().filter(|_| is_static || of.qualifiers.is_const);
            own.of = of;
        } else if self.defined.contains(&Entity::Variable(variable))
            && self.scopes.len() == FILE_SCOPE + 1
        {
            // An `extern` declaration may tell the length of an array that is defined tentatively.
            self.tree.variables[variable].of = of;
        }
        Ok(initialiser)
    }

    fn function_definition(
        &mut self,
        name: &'a str,
        declarator: Declarator<'a>,
        mut parameters: Parameters<'a>,
        specifiers: &Specifiers,
        header: Range,
    ) -> Parsed<()> {
        let Declarator { name_range: range, of, attributes, .. } = declarator;
        let Kind::Function(signature) = of.kind.clone() else { return Err(self.unexpected("`;`")) };
        if self.scopes.len() > FILE_SCOPE + 1 {
            self.bind(name, Symbol::Constant(Expr::unmodelled("a nested function", range)));
            return self.skip_group().map(drop);
        }
        let entity =
            self.link(name, range, of, specifiers.class == Some(Class::Static), &attributes)?;
        let counts = self.define(
            entity,
            if specifiers.is_inline { Strength::Inline } else { Strength::Strong },
            range,
        )?;
        self.scopes.push(std::mem::take(&mut parameters.scope));
        self.lengths = std::mem::take(&mut parameters.lengths);
        while self.peek() != "{" {
            self.old_style_parameters(&parameters.variables)?;
            if !self.lengths.is_empty() {
                self.tree.declared(entity).obstacle =
                    Some("an old-style parameter of variable length".into());
            }
        }
        self.function = Some(FunctionContext::new(name, signature.result.clone()));
        let (start, mut statements) = (self.next, Vec::new());
        self.place_lengths(&mut statements);
        self.block_items(&mut statements)?;
        let block = self.close_block(start, statements);
        self.function.take().map_or(Ok(()), FunctionContext::check_labels)?;
        if let (Entity::Function(function), true) = (entity, counts) {
            let function = &mut self.tree.functions[function];

            function.signature = signature;
            function.body = Some(Rc::new(Body { parameters: parameters.variables, block, header }));
        }
        Ok(())
    }

    /// Parses one K&R parameter declaration, between the parameter list and the body.
    fn old_style_parameters(&mut self, parameters: &[VariableId]) -> Parsed<()> {
        let specifiers = self.specifiers()?;
        let each = |this: &mut Self| {
            let declarator = this.declarator(specifiers.of.clone().unwrap_or(Type::int()))?;
            let is_named = |&&own: &&VariableId| {
                Some(&*this.tree.variables[own].declared.name) == declarator.name
            };
            let &variable = parameters.iter().find(is_named).ok_or_else(|| {
                Mistake::at(declarator.name_range, "this is no parameter of the function")
            })?;
            this.declare_parameter(variable, declarator, &specifiers.attributes);
            Ok(())
        };
        self.separated(";", each).map(drop)
    }
}
