//! The implementation-defined choices of the user's compiler and its target.

use crate::ir::{MachineType, Offset};

/// A header that is preprocessed before the program, so that the output starts with tokens that describe the
/// target. Its macros make `isdigit` and the like real calls, in place of look-ups in a hidden table.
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

/// The properties of the compiler and the machine that affect a program. The default is GCC on x86-64.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Target {
    pub processor: Processor,
    pub is_char_unsigned: bool,
    pub is_clang: bool,
    pub optimises: bool,
    /// Whether `auto x = 1.5` takes the type of its initialiser, as in C23, rather than `int`.
    pub infers_auto: bool,
}

impl Target {
    /// Reads the target from the probe's tokens, and returns it with their number. `None` if
    /// `words` does not start with them.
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

    /// The type of `long double`. `None` except on x86, as only the x87 format is modelled.
    pub fn long_double(self) -> Option<MachineType> {
        matches!(self.processor, Processor::X86_64 | Processor::I386)
            .then(|| MachineType::floating(self.address_bits() + 64))
    }
}
