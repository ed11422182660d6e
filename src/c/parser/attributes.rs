//! GNU's and C23's attributes, `_Alignas`, and `asm` labels. An attribute that is not listed here makes
//! the type or entity that it applies to unmodelled.

use super::{Parsed, Parser};
use crate::c::layout::Packing;
use crate::c::literals::unescaped;
use crate::c::types::{Kind, Obstacle, Type};

/// Attributes that only help a compiler to warn or to optimise, and so do not affect a correct program.
const WITHOUT_EFFECT: [&str; 72] = [
    "access",
    "alloc_align",
    "alloc_size",
    "always_inline",
    "artificial",
    "assume_aligned",
    "availability",
    "cdecl",
    "cold",
    "const",
    "counted_by",
    "deprecated",
    "designated_init",
    "error",
    "externally_visible",
    "fallthrough",
    "flatten",
    "format",
    "format_arg",
    "gcc_struct",
    "gnu_inline",
    "hot",
    "leaf",
    "malloc",
    "may_alias",
    "maybe_unused",
    "no_address_safety_analysis",
    "no_icf",
    "no_instrument_function",
    "no_sanitize",
    "no_sanitize_address",
    "no_sanitize_memory",
    "no_sanitize_thread",
    "no_sanitize_undefined",
    "no_split_stack",
    "no_stack_protector",
    "noclone",
    "nocommon",
    "nodebug",
    "nodiscard",
    "noescape",
    "noinline",
    "noipa",
    "nonnull",
    "nonstring",
    "noplt",
    "nothrow",
    "optnone",
    "pure",
    "regparm",
    "reproducible",
    "retain",
    "returns_nonnull",
    "returns_twice",
    "sentinel",
    "stdcall",
    "tls_model",
    "unavailable",
    "unsequenced",
    "unused",
    "used",
    "visibility",
    "warn_if_not_aligned",
    "warn_unused",
    "warn_unused_result",
    "warning",
    "diagnose_if",
    "disable_tail_calls",
    "not_tail_called",
    "flag_enum",
    "enum_extensibility",
    "minsize",
];

/// Prefixes of the sections that the system runs or treats specially. Placing anything there is unmodelled.
const SPECIAL_SECTIONS: [&str; 8] =
    [".init", ".fini", ".preinit", ".ctors", ".dtors", ".rodata", ".text", "__DATA"];

#[derive(Clone, Debug, Default)]
pub(super) struct Attributes {
    pub packing: Packing,
    /// The integer width in bits that the `mode` attribute asks for.
    mode: Option<u8>,
    pub is_weak: bool,
    pub is_noreturn: bool,
    /// The linker name that an `asm` label gives.
    pub label: Option<String>,
    pub obstacle: Option<Obstacle>,
}

impl Attributes {
    pub fn with(mut self, other: &Attributes) -> Attributes {
        self.packing.is_packed |= other.packing.is_packed;
        self.packing.aligned = self.packing.aligned.max(other.packing.aligned);
        Attributes {
            mode: other.mode.or(self.mode),
            is_weak: self.is_weak | other.is_weak,
            is_noreturn: self.is_noreturn | other.is_noreturn,
            label: self.label.or_else(|| other.label.clone()),
            obstacle: self.obstacle.or_else(|| other.obstacle.clone()),
            ..self
        }
    }

    /// Whether the attributes could change a type's size or alignment.
    pub fn change_layout(&self) -> bool {
        self.packing.is_packed
            || self.packing.aligned.is_some()
            || self.mode.is_some()
            || self.obstacle.is_some()
    }
}

impl Parser<'_> {
    pub(super) fn starts_attribute(&self) -> bool {
        match self.peek() {
            "__attribute__" | "__attribute" | "_Alignas" => true,
            "alignas" => !self.peek_undeclared().is_empty() && self.ahead(1) == "(",
            word => word == "[" && self.ahead(1) == "[",
        }
    }

    /// Parses any attributes that come next, and adds them to `found`.
    pub(super) fn attributes(&mut self, found: &mut Attributes) -> Parsed<()> {
        while self.starts_attribute() {
            match self.advance() {
                "[" => self.attribute_list(["[", "]"], found)?,
                "_Alignas" | "alignas" => self.alignment(found)?,
                _ => self.expect("(").and_then(|()| self.attribute_list(["(", ")"], found))?,
            }
        }
        Ok(())
    }

    fn attribute_list(
        &mut self,
        [opening, closing]: [&str; 2],
        found: &mut Attributes,
    ) -> Parsed<()> {
        self.expect(opening)?;
        self.separated(
            closing,
            |this| if this.peek() == "," { Ok(()) } else { this.attribute(found) },
        )?;
        self.expect(closing)
    }

    fn attribute(&mut self, found: &mut Attributes) -> Parsed<()> {
        let start = self.next;
        let mut name = self.advance().trim_matches('_');
        if [self.peek(), self.ahead(1)] == [":"; 2] {
            name = [(); 3].map(|()| self.advance())[2].trim_matches('_');
        }
        if name == "aligned" && self.peek() == "(" {
            return self.alignment(found);
        }
        let arguments = if self.peek() == "(" { self.skip_group()? } else { Vec::new() };
        let first = arguments.first().map_or("", |word| word.trim_matches('_'));
        match (name, first) {
            ("packed", _) => found.packing.is_packed = true,
            ("aligned", _) => found.packing.aligned = found.packing.aligned.max(Some(16)),
            ("weak", _) => found.is_weak = true,
            ("noreturn" | "Noreturn", _) => found.is_noreturn = true,
            ("mode", "QI" | "byte") => found.mode = Some(8),
            ("mode", "HI") => found.mode = Some(16),
            ("mode", "SI") => found.mode = Some(32),
            ("mode", "DI") => found.mode = Some(64),
            ("mode", "TI") => found.mode = Some(128),
            ("mode", "word" | "pointer") => {
                found.mode = Some(self.tree.types.target.address_bits())
            }
            ("constructor" | "destructor" | "ifunc", _) => self
                .tree
                .obstacles
                .push((format!("the attribute `{name}`").into(), self.since(start))),
            ("section", _) => {
                let section =
                    String::from_iter(arguments.iter().map(|part| part.trim_matches('"')));
                if SPECIAL_SECTIONS.iter().any(|special| section.starts_with(special))
                    || section.contains('\\')
                {
                    self.tree
                        .obstacles
                        .push((format!("the section `{section}`").into(), self.since(start)));
                }
            }
            _ if WITHOUT_EFFECT.contains(&name) => {}
            _ => found.obstacle = Some(format!("something with the attribute `{name}`").into()),
        }
        Ok(())
    }

    fn alignment(&mut self, found: &mut Attributes) -> Parsed<()> {
        self.expect("(")?;
        let bytes = if self.starts_type() {
            let of = self.type_name()?;
            self.tree.types.extent(&of).ok().map(|extent| extent.alignment)
        } else {
            let bytes = self.constant_expression()?;
            self.tree.small_constant(&bytes)
        };
        match bytes {
            Some(0) => {}
            Some(1..=0x1000_0000) => found.packing.aligned = found.packing.aligned.max(bytes),
            _ => found.obstacle = Some("something of unknown alignment".into()),
        }
        self.expect(")")
    }

    pub(super) fn starts_assembly(&self) -> bool {
        matches!(self.peek(), "__asm__" | "__asm")
            || self.peek() == "asm" && self.peek_undeclared() == "asm"
    }

    /// Parses the attributes and the `asm` label that may follow a declarator.
    pub(super) fn trailing_attributes(&mut self, found: &mut Attributes) -> Parsed<()> {
        self.attributes(found)?;
        if self.starts_assembly() {
            self.advance();
            let parts = self.skip_group()?.into_iter().filter_map(unescaped);
            found.label =
                Some(String::from_utf8_lossy(&Vec::from_iter(parts.flatten())).into_owned());
        }
        self.attributes(found)
    }

    /// Applies attributes to a declared type: `mode` resizes an integer, and an unknown one makes it opaque.
    pub(super) fn attributed(&self, of: Type, attributes: &Attributes) -> Type {
        match (&attributes.obstacle, attributes.mode, &of.kind) {
            (Some(what), ..) => Type::opaque(what.clone()),
            (None, None, _) => of,
            (None, Some(bits), Kind::Integer(own)) => {
                let sized = self.tree.types.target.of_width(bits, own.word.is_signed());
                sized.unwrap_or(Type::opaque("a type of this `mode`")).qualified(of.qualifiers)
            }
            (None, Some(_), _) => Type::opaque("a type of this `mode`"),
        }
    }
}
