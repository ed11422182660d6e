//! From specifiers and declarators to types, and what each name in scope stands for.

use std::rc::Rc;

use lang_c::ast::{
    ArraySize, DeclarationSpecifier, Declarator, DeclaratorKind, DerivedDeclarator, Ellipsis,
    EnumType, Expression, FunctionDeclarator, SpecifierQualifier, StorageClassSpecifier,
    StructDeclaration, StructKind, StructType, TypeName, TypeOf, TypeQualifier, TypeSpecifier,
};
use lang_c::span::{Node, Span as Range};
use rustc_hash::FxHashMap;

use super::functions::FunctionId;
use super::objects::{Held, Object};
use super::statics::StaticId;
use super::types::{Identity, Member, Parameter, Record, Signature, Type};
use super::{Lowered, Lowering};
use crate::integer::Integer;
use crate::ir::{Encoding, Word};
use crate::syntax::c::{AUTO_TYPE, Attribute};

/// The type of a variable that takes that of its initialiser.
pub(super) const AUTOMATIC: Type = Type::Unmodelled("`__auto_type`");

#[derive(Clone, Debug)]
pub(super) enum Symbol {
    Type(Type),
    Constant(Integer),
    Function(FunctionId),
    Static(StaticId),
    Local(Object),
    Unmodelled(&'static str, Type),
}

#[derive(Clone, Debug, Default)]
pub(super) struct Names {
    pub symbols: FxHashMap<String, Symbol>,
    tags: FxHashMap<String, Type>,
    /// What ends with the scope.
    pub held: Vec<Held>,
}

#[derive(Clone, Debug)]
pub(super) struct Specifiers {
    pub of: Type,
    pub class: Option<StorageClassSpecifier>,
    pub is_const: bool,
}

pub(super) struct Declared<'a> {
    /// Empty if the declarator is abstract.
    pub name: &'a str,
    pub range: Range,
    pub of: Type,
}

impl Declared<'_> {
    pub fn identity(&self) -> Identity {
        Identity(self.range.start)
    }
}

impl<'a> Lowering<'a> {
    pub fn symbol(&self, name: &str) -> Option<&Symbol> {
        self.scopes.iter().rev().find_map(|scope| scope.symbols.get(name))
    }

    pub fn bind(&mut self, name: &str, symbol: Symbol) {
        if let Some(scope) = self.scopes.last_mut() {
            scope.symbols.insert(name.to_owned(), symbol);
        }
    }

    pub fn specifiers(&mut self, all: &'a [Node<DeclarationSpecifier>]) -> Lowered<Specifiers> {
        let (mut types, mut class, mut is_const) = (Vec::new(), None, false);
        for specifier in all {
            match &specifier.node {
                DeclarationSpecifier::TypeSpecifier(specifier) => types.push(specifier),
                DeclarationSpecifier::StorageClass(own)
                    if own.node != StorageClassSpecifier::ThreadLocal =>
                {
                    class = Some(own.node.clone())
                }
                DeclarationSpecifier::TypeQualifier(qualifier) => {
                    is_const |= qualifier.node == TypeQualifier::Const
                }
                _ => {}
            }
        }
        Ok(Specifiers { of: self.base_type(&types)?, class, is_const })
    }

    fn qualified(&mut self, all: &'a [Node<SpecifierQualifier>]) -> Lowered<Type> {
        let types = all.iter().filter_map(|specifier| match &specifier.node {
            SpecifierQualifier::TypeSpecifier(specifier) => Some(specifier),
            _ => None,
        });
        self.base_type(&Vec::from_iter(types))
    }

    pub fn type_name(&mut self, name: &'a Node<TypeName>) -> Lowered<Type> {
        let base = self.qualified(&name.node.specifiers)?;
        Ok(self.declarator(base, name.node.declarator.as_ref())?.of)
    }

    fn base_type(&mut self, all: &[&'a Node<TypeSpecifier>]) -> Lowered<Type> {
        let count =
            |wanted: TypeSpecifier| all.iter().filter(|specifier| specifier.node == wanted).count();
        for specifier in all {
            return Ok(match &specifier.node {
                TypeSpecifier::Void => Type::Void,
                TypeSpecifier::Bool => Type::Word(Word::BOOL),
                TypeSpecifier::Complex => Type::Unmodelled("a complex number"),
                TypeSpecifier::TS18661Float(_) => Type::Unmodelled("an extended number type"),
                TypeSpecifier::Atomic(name)
                | TypeSpecifier::TypeOf(Node { node: TypeOf::Type(name), .. }) => {
                    self.type_name(name)?
                }
                TypeSpecifier::TypeOf(Node { node: TypeOf::Expression(of), .. }) => {
                    match &of.node {
                        Expression::Identifier(name) if name.node.name == AUTO_TYPE => AUTOMATIC,
                        _ => self.type_of(of)?,
                    }
                }
                TypeSpecifier::Struct(record) => self.record(record)?,
                TypeSpecifier::Enum(members) => self.enumeration(members)?,
                TypeSpecifier::TypedefName(name) => match self.symbol(&name.node.name) {
                    Some(Symbol::Type(of)) => of.clone(),
                    _ => Type::Unmodelled("a variable argument list"),
                },
                _ => continue,
            });
        }
        let is_floating = count(TypeSpecifier::Float) + count(TypeSpecifier::Double) > 0;
        let bits = match count(TypeSpecifier::Long) {
            0 if count(TypeSpecifier::Char) > 0 => 8,
            0 if count(TypeSpecifier::Short) > 0 => 16,
            0 if count(TypeSpecifier::Double) == 0 => 32,
            1 if is_floating => self.types.address_bits() + 64,
            1 => self.types.address_bits(),
            _ => 64,
        };
        let encoding = match count(TypeSpecifier::Unsigned) {
            _ if is_floating => Encoding::Floating,
            0 => Encoding::Signed,
            _ => Encoding::Unsigned,
        };
        Ok(Type::Word(Word { bits, encoding }))
    }

    fn tag(&self, name: &str, only_here: bool) -> Option<Type> {
        let scopes = self.scopes.iter().rev().take(if only_here { 1 } else { usize::MAX });
        scopes.into_iter().find_map(|scope| scope.tags.get(name)).cloned()
    }

    fn bind_tag(&mut self, name: Option<&str>, of: &Type) {
        if let Some((scope, name)) = self.scopes.last_mut().zip(name) {
            scope.tags.insert(name.to_owned(), of.clone());
        }
    }

    fn record(&mut self, record: &'a Node<StructType>) -> Lowered<Type> {
        let StructType { kind, identifier, declarations } = &record.node;
        let name = identifier.as_ref().map(|name| &*name.node.name);
        let id = match name.and_then(|name| self.tag(name, declarations.is_some())) {
            Some(Type::Record(id))
                if declarations.is_none() || !self.types.records[id].is_defined =>
            {
                id
            }
            _ => self.types.records.push(Record::default()),
        };
        self.bind_tag(
            name.filter(|name| self.tag(name, false) != Some(Type::Record(id))),
            &Type::Record(id),
        );
        let Some(declarations) = declarations else { return Ok(Type::Record(id)) };
        let mut members = Vec::new();
        for field in declarations {
            let StructDeclaration::Field(field) = &field.node else { continue };
            let base = self.qualified(&field.node.specifiers)?;
            let member = |name: &str, range: Range, of| Member {
                name: name.to_owned(),
                identity: Identity(range.start),
                of,
                offset: Default::default(),
            };
            let is_anonymous = field.node.specifiers.iter().any(|specifier| {
                matches!(&specifier.node, SpecifierQualifier::TypeSpecifier(Node { node: TypeSpecifier::Struct(inner), .. }) if inner.node.identifier.is_none())
            });
            members.extend(
                (field.node.declarators.is_empty() && is_anonymous)
                    .then(|| (member("", field.span, base.clone()), None)),
            );
            for declarator in &field.node.declarators {
                let mut declared =
                    self.declarator(base.clone(), declarator.node.declarator.as_ref())?;
                let width = declarator
                    .node
                    .bit_width
                    .as_ref()
                    .map(|width| self.small_constant(width))
                    .transpose()?;
                let width = width.map(|width| width.filter(|width| (0..=64).contains(width)));
                // A struct is not complete within itself.
                if width == Some(None)
                    || matches!(declared.of.element(), &Type::Record(inner) if !self.types.records[inner].is_defined)
                {
                    declared.of = Type::Unmodelled("a member of unknown size");
                }
                members
                    .push((member(declared.name, declarator.span, declared.of), width.flatten()));
            }
        }
        let mut laid_out = self.types.lay_out(kind.node == StructKind::Union, members);
        laid_out.extent = laid_out.extent.filter(|_| !self.has_own_layout(record.span));
        self.types.records[id] = laid_out;
        Ok(Type::Record(id))
    }

    fn has_own_layout(&self, range: Range) -> bool {
        self.unit.attributes(range, true).any(|attribute| {
            matches!(attribute, Attribute::Layout | Attribute::Pack | Attribute::Mode(_))
        })
    }

    fn enumeration(&mut self, members: &'a Node<EnumType>) -> Lowered<Type> {
        let EnumType { identifier, enumerators } = &members.node;
        let name = identifier.as_ref().map(|name| &*name.node.name);
        if enumerators.is_empty() {
            return Ok(name
                .and_then(|name| self.tag(name, false))
                .unwrap_or(Type::Word(Word::unsigned(32))));
        }
        let (mut next, mut values) = (Some(Integer::ZERO), Vec::new());
        for enumerator in enumerators {
            let value = enumerator
                .node
                .expression
                .as_ref()
                .map_or(Ok(next), |value| self.constant(value))?;
            let unknown = Symbol::Unmodelled("an enumerator of unknown value", Type::INT);
            self.bind(
                &enumerator.node.identifier.node.name,
                value.clone().map_or(unknown, Symbol::Constant),
            );
            values.extend(value.clone());
            next = value.map(|value| value + 1);
        }
        let words = [Word::unsigned(32), Word::INT, Word::unsigned(64), Word::signed(64)];
        let word = words.into_iter().find(|word| values.iter().all(|value| word.holds(value)));
        let of = word
            .filter(|_| !self.has_own_layout(members.span))
            .map_or(Type::Unmodelled("an enum of unusual size"), Type::Word);
        self.bind_tag(name, &of);
        Ok(of)
    }

    pub fn declarator(
        &mut self,
        mut of: Type,
        declarator: Option<&'a Node<Declarator>>,
    ) -> Lowered<Declared<'a>> {
        let Some(declarator) = declarator else {
            return Ok(Declared { name: "", range: Range::none(), of });
        };
        let (prefixes, suffixes): (Vec<_>, Vec<_>) =
            (declarator.node.derived.iter()).partition(|derived| {
                matches!(derived.node, DerivedDeclarator::Pointer(_) | DerivedDeclarator::Block(_))
            });
        for derived in prefixes.into_iter().chain(suffixes.into_iter().rev()) {
            of = match &derived.node {
                DerivedDeclarator::Pointer(_) => of.pointer(),
                DerivedDeclarator::Block(_) => Type::Unmodelled("a block pointer"),
                DerivedDeclarator::Array(array) => match &array.node.size {
                    ArraySize::VariableExpression(length) | ArraySize::StaticExpression(length) => {
                        match self.small_constant(length) {
                            Ok(Some(length)) => Type::Array(Rc::new(of), Some(length)),
                            _ => Type::Unmodelled("an array of variable length"),
                        }
                    }
                    ArraySize::Unknown | ArraySize::VariableUnknown => {
                        Type::Array(Rc::new(of), None)
                    }
                },
                DerivedDeclarator::Function(function) => {
                    Type::Function(Rc::new(self.signature(of, &function.node)?))
                }
                DerivedDeclarator::KRFunction(names) => {
                    let parameters = names.iter().map(|name| Parameter {
                        name: name.node.name.clone(),
                        identity: Identity(name.span.start),
                        of: Type::INT,
                    });
                    Type::Function(Rc::new(Signature {
                        result: of,
                        parameters: parameters.collect(),
                        is_variadic: names.is_empty(),
                    }))
                }
            };
        }
        match &declarator.node.kind.node {
            DeclaratorKind::Abstract => Ok(Declared { name: "", range: declarator.span, of }),
            DeclaratorKind::Identifier(name) => {
                Ok(Declared { name: &name.node.name, range: name.span, of })
            }
            DeclaratorKind::Declarator(inner) => self.declarator(of, Some(inner)),
        }
    }

    fn signature(&mut self, result: Type, function: &'a FunctionDeclarator) -> Lowered<Signature> {
        let mut parameters = Vec::new();
        for parameter in &function.parameters {
            let base = self.specifiers(&parameter.node.specifiers)?.of;
            let declared = self.declarator(base, parameter.node.declarator.as_ref())?;
            if declared.of != Type::Void {
                parameters.push(Parameter {
                    name: declared.name.to_owned(),
                    identity: declared.identity(),
                    of: declared.of.decayed(),
                });
            }
        }
        Ok(Signature { result, parameters, is_variadic: function.ellipsis == Ellipsis::Some })
    }

    /// The type that a declaration's attributes make of one that it declares.
    pub fn attributed(&self, of: Type, declaration: Range) -> Type {
        self.unit.attributes(declaration, false).fold(of, |of, attribute| match (attribute, &of) {
            (Attribute::Mode(bits), &Type::Word(word)) => {
                Type::Word(Word { bits: bits.unwrap_or(self.types.address_bits()), ..word })
            }
            (Attribute::Layout, Type::Word(_)) => {
                Type::Unmodelled("a type with a layout attribute")
            }
            (Attribute::Redirection, _) => {
                Type::Unmodelled("a declaration with `cleanup` or `alias`")
            }
            _ => of,
        })
    }
}
