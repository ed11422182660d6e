//! What the user's compiler makes of the points that C leaves to it.

use crate::ir::{MachineType, Offset};

/// The preprocessor reads this before the program, and its words come first in the output. Its macros
/// make `isdigit` and its like the functions that they also are, in place of look-ups in a hidden table.
pub(super) const PROBE: &str = r#"__shapeproof_target
#if defined _WIN32 || __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__ || __SIZEOF_LONG__ != __SIZEOF_POINTER__
#elif defined __x86_64__ && __SIZEOF_POINTER__ == 8
"x86-64"
#elif defined __i386__
"i386"
#elif defined __aarch64__ && __SIZEOF_POINTER__ == 8
"arm64"
#endif
#ifdef __CHAR_UNSIGNED__
"unsigned char"
#endif
#ifdef __clang__
"clang"
#endif
#ifdef __OPTIMIZE__
"optimises"
#endif
#if __STDC_VERSION__ > 201710L && (__GNUC__ >= 13 || __clang_major__ >= 18)
"infers auto"
#endif
;
#define __NO_CTYPE 1
#define _DONT_USE_CTYPE_INLINE_ 1
"#;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Processor {
    #[default]
    X86_64,
    I386,
    Arm64,
    Other,
}

/// The default is GCC on x86-64.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Target {
    pub processor: Processor,
    pub is_char_unsigned: bool,
    pub is_clang: bool,
    pub optimises: bool,
    /// As in C23, `auto x = 1.5` takes the type of its initialiser, and is no `int`.
    pub infers_auto: bool,
}

impl Target {
    /// With the number of words that the probe has left. `None` if the words do not start with those.
    pub fn probed<'a>(mut words: impl Iterator<Item = &'a str>) -> Option<(Target, usize)> {
        words.next().filter(|&first| first == "__shapeproof_target")?;
        let facts = Vec::from_iter(words.take_while(|&word| word != ";"));
        let has = |fact| facts.iter().any(|word| word.trim_matches('"') == fact);
        let processors =
            [("x86-64", Processor::X86_64), ("i386", Processor::I386), ("arm64", Processor::Arm64)];
        let target = Target {
            processor: processors
                .into_iter()
                .find(|own| has(own.0))
                .map_or(Processor::Other, |own| own.1),
            is_char_unsigned: has("unsigned char"),
            is_clang: has("clang"),
            optimises: has("optimises"),
            infers_auto: has("infers auto"),
        };
        Some((target, facts.len() + 2))
    }

    pub fn address_bits(self) -> u8 {
        if self.processor == Processor::I386 { 32 } else { 64 }
    }

    pub fn pointer_size(self) -> Offset {
        self.size_type().size()
    }

    pub fn size_type(self) -> MachineType {
        MachineType::unsigned(self.address_bits())
    }

    pub fn difference_word(self) -> MachineType {
        MachineType::signed(self.address_bits())
    }

    /// Only the x87's format is modelled.
    pub fn long_double(self) -> Option<MachineType> {
        matches!(self.processor, Processor::X86_64 | Processor::I386)
            .then(|| MachineType::floating(self.address_bits() + 64))
    }
}
