//! Which declarations mean one variable or function, within a unit and across units (C17 6.2.2 and 6.9).

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::attributes::Attributes;
use super::{Parsed, Parser, Symbol};
use crate::c::positions::Range;
use crate::c::tree::{Declared, Duration, Entity, Function, Mistake, Strength, Tree};
use crate::c::types::{Kind, Type};

/// The entities with external linkage, by their linker names.
pub(in crate::c) type Externals = FxHashMap<String, Entity>;

/// The linker name of a declaration: its `asm` label, if it has one. A label that only selects a C
/// library's version of the same function, such as `__isoc99_scanf`, is ignored.
fn link_name<'a>(name: &'a str, label: Option<&'a str>) -> &'a str {
    let is_version = |label: &str| {
        let label = label.split('$').next().unwrap_or(label);
        label.strip_suffix("64").unwrap_or(label).strip_suffix(name).is_some_and(|prefix| {
            ["", "__isoc99_", "__isoc23_"].contains(&prefix)
                || prefix == "_" && cfg!(target_vendor = "apple")
        })
    };
    label.filter(|label| !is_version(label)).unwrap_or(name)
}

impl Tree {
    pub(in crate::c) fn declared(&mut self, entity: Entity) -> &mut Declared {
        match entity {
            Entity::Variable(variable) => &mut self.variables[variable].declared,
            Entity::Function(function) => &mut self.functions[function].declared,
        }
    }
}

impl<'a> Parser<'a> {
    /// Declares a name that has linkage, and brings it into scope.
    pub(super) fn link(
        &mut self,
        name: &'a str,
        range: Range,
        of: Type,
        is_internal: bool,
        attributes: &Attributes,
    ) -> Parsed<Entity> {
        let symbol = link_name(name, attributes.label.as_deref());
        let external = || self.externals.get(symbol).filter(|_| !is_internal);
        let entity = match self.linked.get(name).or_else(external) {
            Some(&known) => known,
            None => {
                let new = self.new_entity(
                    Declared { is_internal, ..Declared::new(symbol, range, Strength::Undefined) },
                    &of,
                );
                self.externals.extend((!is_internal).then(|| (symbol.to_owned(), new)));
                new
            }
        };
        self.linked.insert(name, entity);
        if let Entity::Variable(variable) = entity {
            let own = &mut self.tree.variables[variable];
            if own.of.element().qualifiers.is_const != of.element().qualifiers.is_const {
                own.declared.obstacle =
                    Some("a variable that is `const` in only some of its declarations".into());
            }
        }
        self.weak.extend(attributes.is_weak.then_some(entity));
        let declared = self.tree.declared(entity);
        declared.is_weak |= attributes.is_weak;
        if attributes.is_weak && self.defined.contains(&entity) {
            declared.strength = Strength::Weak;
        }
        let is_renamed = attributes.label.is_some() && *declared.name != *symbol;
        let renaming =
            is_renamed.then(|| "a name that `asm` changes after its first declaration".into());
        declared.obstacle = declared.obstacle.take().or(attributes.obstacle.clone()).or(renaming);
        let other = Some((declared.range, "it is declared here"));
        let of = match self.symbol(name) {
            Some(Symbol::Variable(own, earlier)) if entity == Entity::Variable(*own) => {
                of.composite(earlier)
            }
            Some(Symbol::Function(own, earlier)) if entity == Entity::Function(*own) => {
                of.composite(earlier)
            }
            _ => of,
        };
        let symbol = match (entity, matches!(of.kind, Kind::Function(_))) {
            (Entity::Function(function), true) => {
                self.tree.functions[function].is_noreturn |= attributes.is_noreturn;
                Symbol::Function(function, of)
            }
            (Entity::Variable(variable), false) => Symbol::Variable(variable, of),
            _ => {
                return Err(Mistake {
                    other,
                    ..Mistake::at(range, format!("`{name}` is both a function and a variable"))
                });
            }
        };
        self.bind(name, symbol);
        Ok(entity)
    }

    fn new_entity(&mut self, declared: Declared, of: &Type) -> Entity {
        match &of.kind {
            Kind::Function(signature) => {
                let signature = Rc::clone(signature);
                Entity::Function(self.tree.functions.push(Function {
                    declared,
                    signature,
                    body: None,
                    is_noreturn: false,
                    is_mentioned: false,
                }))
            }
            _ => Entity::Variable(self.tree.add_variable(declared, of.clone(), Duration::Global)),
        }
    }

    /// Records a definition of the entity. Returns whether it prevails over those seen so far.
    pub(super) fn define(
        &mut self,
        entity: Entity,
        strength: Strength,
        range: Range,
    ) -> Parsed<bool> {
        let completes_own = self.defined.contains(&entity) && self.peek() == "=";
        let strength =
            if self.weak.contains(&entity) { strength.min(Strength::Weak) } else { strength };
        let declared = self.tree.declared(entity);
        if [strength.min(declared.strength), strength.max(declared.strength)]
            == [Strength::Inline, Strength::Weak]
        {
            declared.obstacle = Some("a function with an inline and a weak definition".into());
        }
        if strength == Strength::Strong && declared.strength == strength {
            let other = Some((declared.range, "the first definition"));
            return Err(Mistake {
                other,
                ..Mistake::at(range, format!("`{}` is defined twice", declared.name))
            });
        }
        // A later tentative definition may tell the length of an array.
        let counts = completes_own
            || strength > declared.strength
            || [strength, declared.strength] == [Strength::Tentative; 2];
        if counts {
            (declared.strength, declared.range) = (strength, range);
            self.defined.insert(entity);
        }
        Ok(counts)
    }
}
