//! Structs, unions and enumerations, and the scopes of their tags (C17 6.7.2.1 to 6.7.2.3).

use super::attributes::Attributes;
use super::{Parsed, Parser, Symbol};
use crate::c::layout::Field;
use crate::c::positions::Range;
use crate::c::tree::{Expr, Mistake};
use crate::c::types::{EnumId, Kind, Rank, Record, RecordId, Type};
use crate::integer::Integer;

#[derive(Clone)]
pub(in crate::c) enum Tag {
    Record(RecordId),
    Enumeration(Type),
}

impl<'a> Parser<'a> {
    fn tag_name(&mut self, attributes: &mut Attributes) -> Parsed<Option<&'a str>> {
        self.attributes(attributes)?;
        if matches!(self.peek(), "{" | ":") { Ok(None) } else { self.identifier().map(Some) }
    }

    /// Looks up a tag. A definition or a forward declaration (`struct s;`) sees only the innermost scope.
    fn tag(&self, name: Option<&str>) -> Option<Tag> {
        let depth = if matches!(self.peek(), "{" | ";") { 1 } else { usize::MAX };
        self.scopes.iter().rev().take(depth).find_map(|scope| scope.tags.get(name?)).cloned()
    }

    fn bind_tag(&mut self, name: Option<&'a str>, tag: Tag) {
        self.scope().tags.extend(name.zip(Some(tag)));
    }

    pub(super) fn record(&mut self, is_union: bool) -> Parsed<Type> {
        let mut attributes = Attributes::default();
        let name = self.tag_name(&mut attributes)?;
        let is_new = |record: RecordId| {
            self.peek() == "{" && self.tree.types.records[record].members.is_some()
        };
        let record = match self.tag(name) {
            Some(Tag::Record(record)) if !is_new(record) => record,
            _ => {
                let extent =
                    Err(format!("the incomplete type `{}`", name.unwrap_or_default()).into());
                let record =
                    self.tree.types.records.push(Record { is_union, members: None, extent });
                self.bind_tag(name, Tag::Record(record));
                record
            }
        };
        if self.eat("{") {
            let (mut fields, pack) = (Vec::new(), self.packs.current);
            while self.peek() != "}" {
                self.fields(&mut fields)?;
            }
            if pack != self.packs.current {
                attributes.obstacle = Some("a struct with `#pragma pack` inside it".into());
            }
            self.advance();
            self.attributes_of_type(&mut attributes)?;
            let mut laid_out = self.tree.types.lay_out(is_union, fields, attributes.packing, pack);
            laid_out.extent = attributes.obstacle.map_or(laid_out.extent, Err);
            self.tree.types.records[record] = laid_out;
        }
        Ok(Kind::Record(record).into())
    }

    /// Parses the attributes after a closing brace. Only GNU's belong to the type there.
    fn attributes_of_type(&mut self, attributes: &mut Attributes) -> Parsed<()> {
        if self.peek().starts_with("__attribute") { self.attributes(attributes) } else { Ok(()) }
    }

    /// Parses one member declaration of a struct or union, and appends its fields.
    fn fields(&mut self, fields: &mut Vec<Field>) -> Parsed<()> {
        if self.eat(";") || self.static_assertion()? {
            return Ok(());
        }
        if !self.starts_type() {
            return Err(self.unexpected("the type of a member"));
        }
        let (start, first_new) = (self.next, self.tree.types.records.next_idx());
        let specifiers = self.specifiers()?;
        let base =
            specifiers.of.ok_or_else(|| Mistake::at(self.since(start), "a member needs a type"))?;
        if self.eat(";") {
            let has_tag = |record| {
                self.scopes
                    .iter()
                    .flat_map(|scope| scope.tags.values())
                    .any(|tag| matches!(*tag, Tag::Record(own) if own == record))
            };
            if matches!(base.kind, Kind::Record(record) if record >= first_new && !has_tag(record))
            {
                let packing = specifiers.attributes.packing;
                let of = match packing.is_packed || packing.aligned.is_some() {
                    // GCC honours only some layout attributes before an anonymous member.
                    true => Kind::Opaque("an attribute before an anonymous member".into()).into(),
                    false => self.attributed(base, &specifiers.attributes),
                };
                fields.push(Field { name: None, of, width: None, packing });
            }
            return Ok(());
        }
        loop {
            let mut declarator = self.declarator(base.clone())?;
            let width = self.eat(":").then(|| self.constant_expression()).transpose()?;
            self.attributes(&mut declarator.attributes)?;
            let attributes = declarator.attributes.with(&specifiers.attributes);
            let mut of = self.attributed(declarator.of, &attributes);
            let width = width.and_then(|width| {
                let bits =
                    self.tree.small_constant(&width).and_then(|bits| u8::try_from(bits).ok());
                let bits =
                    bits.filter(|&bits| of.as_integer().is_some_and(|own| bits <= own.word.bits));
                if bits.is_none() {
                    of = Type::opaque("this bit-field");
                }
                bits
            });
            fields.push(Field {
                name: declarator.name.map(Into::into),
                of,
                width,
                packing: attributes.packing,
            });
            if !self.eat(",") {
                // GCC lets the last semicolon be left out.
                return if self.peek() == "}" { Ok(()) } else { self.expect(";") };
            }
        }
    }

    pub(super) fn enumeration(&mut self) -> Parsed<Type> {
        let (start, mut attributes) = (self.next, Attributes::default());
        let name = self.tag_name(&mut attributes)?;
        let is_fixed = self.peek() == ":"
            && (super::specifiers::is_keyword(self.ahead(1)) && self.ahead(1) != "sizeof"
                || matches!(self.symbol(self.ahead(1)), Some(Symbol::Type(_))));
        let fixed = if is_fixed && self.eat(":") { self.specifiers()?.of } else { None };
        let earlier = if let Some(Tag::Enumeration(of)) = self.tag(name) { Some(of) } else { None };
        let names = if self.eat("{") { self.enumerators(fixed.as_ref())? } else { Vec::new() };
        if let Some(earlier) = earlier.as_ref().filter(|_| names.is_empty()) {
            return Ok(earlier.clone());
        }
        if !names.is_empty() {
            self.attributes_of_type(&mut attributes)?;
        }
        let mut of = fixed.clone().unwrap_or_else(|| self.fitting_type(&names, &attributes));
        if let Kind::Integer(own) = &mut of.kind {
            let known = earlier.as_ref().and_then(|of| of.as_integer()?.enumeration);
            own.enumeration = known.or(Some(EnumId::new(self.enumerations)));
            self.enumerations += 1;
        }
        if earlier.is_some_and(|earlier| earlier.kind != of.kind) {
            self.tree
                .obstacles
                .push(("an enum that is used before its definition".into(), self.since(start)));
        }
        // From here on, an enumerator has the enumeration's type if that is fixed or no `int` holds it.
        for (name, value) in names {
            if fixed.is_some() || value.of != Type::int() {
                let value = self.tree.converted(value, &of);
                self.bind(name, Symbol::Constant(value));
            }
        }
        self.bind_tag(name, Tag::Enumeration(of.clone()));
        Ok(of)
    }

    fn enumerators(&mut self, fixed: Option<&Type>) -> Parsed<Vec<(&'a str, Expr)>> {
        let mut next = Some((Integer::ZERO, Type::int()));
        self.separated("}", |this| {
            let (range, name) = (this.here(), this.identifier()?);
            this.attributes(&mut Attributes::default())?;
            if this.eat("=") {
                let value = this.constant_expression()?;
                next = this.tree.constant(&value).map(|number| (number, value.of));
            }
            let value = enumerator(next.clone(), fixed, range);
            next = next.take().map(|(number, of)| (number + 1, of));
            this.bind(name, Symbol::Constant(value.clone()));
            Ok((name, value))
        })
    }

    /// The underlying type of an enumeration, as GCC chooses it: the first that holds all values,
    /// from `int` up (from `char` if packed), and unsigned unless a value is negative.
    fn fitting_type(&self, names: &[(&str, Expr)], attributes: &Attributes) -> Type {
        let values =
            names.iter().map(|(_, value)| self.tree.constant(value)).collect::<Option<Vec<_>>>();
        let ranks = [Rank::Char, Rank::Short, Rank::Int, Rank::Long, Rank::LongLong];
        let ranks = ranks.into_iter().skip(if attributes.packing.is_packed { 0 } else { 2 });
        let mut types = ranks.flat_map(|rank| {
            [false, true].map(|is_signed| self.tree.types.target.integer(rank, is_signed))
        });
        let of = values.filter(|_| attributes.packing.aligned.is_none()).and_then(|values| {
            types.find(|of| {
                of.machine_type().is_some_and(|word| values.iter().all(|value| word.holds(value)))
            })
        });
        self.attributed(of.unwrap_or(Type::opaque("an enum of unknown size")), attributes)
    }
}

fn enumerator(value: Option<(Integer, Type)>, fixed: Option<&Type>, range: Range) -> Expr {
    let typed = value.and_then(|(number, own)| {
        let mut types = fixed.cloned().into_iter().chain([Type::int(), own]);
        let of = types.find(|of| of.machine_type().is_some_and(|word| word.holds(&number)))?;
        Some(Expr::integer(number, of, range))
    });
    typed.unwrap_or_else(|| Expr::unmodelled("an enumerator of unknown value", range))
}
