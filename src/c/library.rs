//! The table of the functions that are modelled. A call of any other that the program does not define
//! is not modelled.
//!
//! To add one, give it a row. If it can be written in terms of the others, write it in `library.c` and
//! let its model be [`Model::Source`]; else add a [`Model`] and its arm in `lower::library`. Then give
//! it a line in `tests/c/calls.txt`, from which random programs are made and compared with native runs.

use std::sync::LazyLock;

use rustc_hash::FxHashMap;

use self::Class::{
    Double, Float, Ignored, Int, Long, LongLong, Pointer, Rest, Size, Test, Text, Unsigned,
    UnsignedLong, UnsignedLongLong, UnsignedShort, Void,
};
use super::target::Target;
use super::types::{Kind, Rank, Signature, Type};
use crate::ir::{MachineType, MathFunction};

pub(super) const SOURCE: &str = include_str!("library.c");

/// The type of a parameter or a result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Class {
    Void,
    UnsignedShort,
    Int,
    Unsigned,
    Long,
    UnsignedLong,
    LongLong,
    UnsignedLongLong,
    Size,
    Float,
    Double,
    Pointer,
    Text,
    /// An integer or a pointer that is only tested against 0.
    Test,
    /// Any further arguments, as after `...`.
    Rest,
    /// Any further arguments, whose values do not matter.
    Ignored,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Model {
    /// The function of this name in `library.c`, inlined at the call.
    Source,
    /// The function has no effect that a program could observe, and returns 0.
    Nothing,
    Heap(Heap),
    Bytes(Bytes),
    Output(Output),
    Input(Input),
    Control(Control),
    Value(Value),
    Ask(Question),
}

/// What the caller of a library asks about a pointer, to check a contract.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Question {
    IsOwned,
    IsFreed,
    IsBorrowed,
    IsNumber,
    IsSet,
    HasRoom,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Heap {
    Allocate,
    AllocateZeroed,
    Reallocate,
    Free,
    AllocateOnStack,
    Borrow,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Bytes {
    Fill,
    Copy,
    Move,
    Compare,
    /// Like `Compare`, but without checks, for bytes that are known to be readable.
    Order,
    Length,
    /// Only checks that the bytes can be read.
    Touch,
    /// `strspn`; `SpanOutside` is `strcspn`.
    SpanInside,
    SpanOutside,
    /// Overwrites the bytes with values that count as initialised but are not modelled.
    Scramble,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Output {
    Print,
    PrintToStream,
    PrintToText,
    PrintToBoundedText,
    /// Checks that its argument is a stream that can be written to.
    UseStream,
    Flush,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Input {
    Scan,
    ScanStream,
    ScanString,
    Byte,
    ByteOfStream,
    /// `gets`.
    UnboundedLine,
    /// `fgets`.
    BoundedLine,
    /// Reads a line of any length and returns its length, or -1 on failure. `Deliver` then stores it.
    WholeLine,
    Deliver,
    HasEnded,
    Open,
    Close,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Control {
    Abort,
    Exit,
    ExitAtOnce,
    /// A failed `assert`.
    Fail,
    /// SV-COMP's error call. The model applies only if the property allows the call, and acts like `abort`.
    Error,
    Assert,
    VerifierAssert,
    Assume,
    /// Marks the point as unmodelled. The argument is a string literal that describes the construct.
    Unmodelled,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Value {
    First,
    /// The argument plus 1. It counts blocks, of which there are too few for it to wrap.
    Successor,
    /// A nondeterministic value of the result type, which the harness can supply.
    Chosen,
    /// A nondeterministic value that is not negative, as from `rand`.
    ChosenNatural,
    /// The result of a system call: -1 for a failure, or else any value that is not negative.
    Status,
    /// A value that is up to the system, from 0 to 2^31 - 1.
    SystemNatural,
    /// An arbitrary value that is not negative. No counterexample may depend on it.
    Unspecified,
    Math(MathFunction),
    Remainder,
    Infinity,
    NotANumber,
    CountOnes,
    LeadingZeros,
    TrailingZeros,
    SwapBytes,
}

/// The signature and the model that some library functions share.
#[derive(Clone, Copy, Debug)]
pub(super) struct Row {
    /// The functions' names, separated by spaces. Each may also be written with the prefix `__builtin_`.
    names: &'static str,
    pub result: Class,
    pub parameters: &'static [Class],
    pub model: Model,
}

const fn row(
    names: &'static str,
    result: Class,
    parameters: &'static [Class],
    model: Model,
) -> Row {
    Row { names, result, parameters, model }
}

const fn source(names: &'static str, result: Class, parameters: &'static [Class]) -> Row {
    row(names, result, parameters, Model::Source)
}

const fn math(name: &'static str, parameters: &'static [Class], function: MathFunction) -> Row {
    row(name, parameters[0], parameters, Model::Value(Value::Math(function)))
}

#[rustfmt::skip]
const TABLE: &[Row] = &[
    row("malloc", Pointer, &[Size], Model::Heap(Heap::Allocate)),
    row("calloc", Pointer, &[Size, Size], Model::Heap(Heap::AllocateZeroed)),
    row("realloc", Pointer, &[Pointer, Size], Model::Heap(Heap::Reallocate)),
    row("free", Void, &[Pointer], Model::Heap(Heap::Free)),
    row("alloca", Pointer, &[Size], Model::Heap(Heap::AllocateOnStack)),

    row("memset", Pointer, &[Pointer, Int, Size], Model::Bytes(Bytes::Fill)),
    row("memcpy", Pointer, &[Pointer, Pointer, Size], Model::Bytes(Bytes::Copy)),
    row("memmove", Pointer, &[Pointer, Pointer, Size], Model::Bytes(Bytes::Move)),
    row("memcmp bcmp", Int, &[Pointer, Pointer, Size], Model::Bytes(Bytes::Compare)),
    row("strlen", Size, &[Text], Model::Bytes(Bytes::Length)),
    row("strnlen", Size, &[Text, Size], Model::Bytes(Bytes::Length)),
    source("bzero", Void, &[Pointer, Size]),
    source("memchr", Pointer, &[Pointer, Int, Size]),
    source("strcpy stpcpy strcat strstr strpbrk strtok", Text, &[Text, Text]),
    source("strtok_r", Text, &[Text, Text, Pointer]),
    source("strsep", Text, &[Pointer, Text]),
    source("strncpy strncat", Text, &[Text, Text, Size]),
    source("strcmp strcasecmp", Int, &[Text, Text]),
    source("strncmp strncasecmp", Int, &[Text, Text, Size]),
    source("strchr strrchr", Text, &[Text, Int]),
    row("strspn", Size, &[Text, Text], Model::Bytes(Bytes::SpanInside)),
    row("strcspn", Size, &[Text, Text], Model::Bytes(Bytes::SpanOutside)),
    source("strdup", Text, &[Text]),
    source("strndup", Text, &[Text, Size]),
    source("strerror", Text, &[Int]),
    source("atoi", Int, &[Text]),
    source("atol", Long, &[Text]),
    source("atoll", LongLong, &[Text]),
    source("atof", Double, &[Text]),
    source("strtod", Double, &[Text, Pointer]),
    source("strtof", Float, &[Text, Pointer]),
    source("strtol", Long, &[Text, Pointer, Int]),
    source("strtoll", LongLong, &[Text, Pointer, Int]),
    source("strtoul", UnsignedLong, &[Text, Pointer, Int]),
    source("strtoull", UnsignedLongLong, &[Text, Pointer, Int]),
    source("isalnum isalpha isblank iscntrl isdigit isgraph islower isprint ispunct isspace isupper isxdigit \
            tolower toupper abs", Int, &[Int]),
    source("labs", Long, &[Long]),
    source("llabs", LongLong, &[LongLong]),
    source("qsort", Void, &[Pointer, Size, Size, Pointer]),
    source("bsearch", Pointer, &[Pointer, Pointer, Size, Size, Pointer]),
    source("__errno_location __error", Pointer, &[]),

    row("printf", Int, &[Text, Rest], Model::Output(Output::Print)),
    row("fprintf", Int, &[Pointer, Text, Rest], Model::Output(Output::PrintToStream)),
    row("sprintf", Int, &[Text, Text, Rest], Model::Output(Output::PrintToText)),
    row("snprintf", Int, &[Text, Size, Text, Rest], Model::Output(Output::PrintToBoundedText)),
    row("fflush", Int, &[Pointer], Model::Output(Output::Flush)),
    source("vprintf", Int, &[Text, Pointer]),
    source("vfprintf", Int, &[Pointer, Text, Pointer]),
    source("vsprintf", Int, &[Text, Text, Pointer]),
    source("vsnprintf", Int, &[Text, Size, Text, Pointer]),
    source("write", Long, &[Int, Pointer, Size]),
    source("puts", Int, &[Text]),
    source("fputs", Int, &[Text, Pointer]),
    source("putchar", Int, &[Int]),
    source("putc fputc", Int, &[Int, Pointer]),
    source("fwrite", Size, &[Pointer, Size, Size, Pointer]),
    source("perror", Void, &[Text]),
    source("setbuf", Void, &[Pointer, Text]),
    source("setvbuf", Int, &[Pointer, Text, Int, Size]),

    row("scanf", Int, &[Text, Rest], Model::Input(Input::Scan)),
    row("fscanf", Int, &[Pointer, Text, Rest], Model::Input(Input::ScanStream)),
    row("sscanf", Int, &[Text, Text, Rest], Model::Input(Input::ScanString)),
    row("getchar getch getche", Int, &[], Model::Input(Input::Byte)),
    row("getc fgetc", Int, &[Pointer], Model::Input(Input::ByteOfStream)),
    row("gets", Text, &[Text], Model::Input(Input::UnboundedLine)),
    row("fgets", Text, &[Text, Int, Pointer], Model::Input(Input::BoundedLine)),
    source("getline", Long, &[Pointer, Pointer, Pointer]),
    row("feof", Int, &[Pointer], Model::Input(Input::HasEnded)),
    source("fread", Size, &[Pointer, Size, Size, Pointer]),
    source("ungetc", Int, &[Int, Pointer]),
    source("fseek", Int, &[Pointer, Long, Int]),
    source("ftell", Long, &[Pointer]),
    source("rewind", Void, &[Pointer]),
    source("ferror", Int, &[Pointer]),
    source("remove", Int, &[Text]),
    source("rename", Int, &[Text, Text]),
    row("fopen", Pointer, &[Text, Text], Model::Input(Input::Open)),
    row("fclose", Int, &[Pointer], Model::Input(Input::Close)),

    row("abort __builtin_trap", Void, &[], Model::Control(Control::Abort)),
    row("exit", Void, &[Ignored], Model::Control(Control::Exit)),
    row("_exit _Exit", Void, &[Ignored], Model::Control(Control::ExitAtOnce)),
    source("atexit", Int, &[Pointer]),
    row("__assert_fail __assert_rtn __assert __assert_func ___sl_error", Void, &[Ignored], Model::Control(Control::Fail)),
    row("reach_error __VERIFIER_error", Void, &[Ignored], Model::Control(Control::Error)),
    row("assert", Void, &[Test], Model::Control(Control::Assert)),
    row("__VERIFIER_assert __CPROVER_assert", Void, &[Test, Ignored], Model::Control(Control::VerifierAssert)),
    row("__VERIFIER_assume __CPROVER_assume assume_abort_if_not", Void, &[Test], Model::Control(Control::Assume)),
    row("srand srandom clrscr __builtin_prefetch __VERIFIER_plot ___sl_plot ___sl_plot_trace_now ___sl_plot_trace_once \
         ___sl_plot_by_ptr ___sl_plot_stack_frame ___sl_break ___sl_enable_debugging_of", Void, &[Ignored], Model::Nothing),
    row("sleep usleep sched_yield", Int, &[Ignored], Model::Nothing),

    row("__builtin_expect", Long, &[Long, Ignored], Model::Value(Value::First)),
    row("rand", Int, &[], Model::Value(Value::ChosenNatural)),
    source("random clock", Long, &[]),
    source("getpid getppid getuid geteuid", Int, &[]),
    row("kbhit", Int, &[], Model::Value(Value::SystemNatural)),
    row("dup close fsync", Int, &[Int], Model::Value(Value::Status)),
    row("dup2", Int, &[Int, Int], Model::Value(Value::Status)),
    source("isatty", Int, &[Int]),
    source("time", Long, &[Pointer]),
    source("difftime", Double, &[Long, Long]),
    source("gettimeofday", Int, &[Pointer, Pointer]),
    source("clock_gettime", Int, &[Int, Pointer]),
    source("system", Int, &[Text]),
    source("pthread_mutex_init", Int, &[Pointer, Pointer]),
    source("pthread_mutex_lock pthread_mutex_trylock pthread_mutex_unlock pthread_mutex_destroy", Int, &[Pointer]),
    source("pthread_cond_init", Int, &[Pointer, Pointer]),
    source("pthread_cond_signal pthread_cond_broadcast pthread_cond_destroy", Int, &[Pointer]),

    math("fabs", &[Double], MathFunction::Absolute),
    math("fabsf", &[Float], MathFunction::Absolute),
    math("floor", &[Double], MathFunction::Floor),
    math("floorf", &[Float], MathFunction::Floor),
    math("ceil", &[Double], MathFunction::Ceiling),
    math("ceilf", &[Float], MathFunction::Ceiling),
    math("round", &[Double], MathFunction::Round),
    math("roundf", &[Float], MathFunction::Round),
    math("trunc", &[Double], MathFunction::Truncate),
    math("sqrt", &[Double], MathFunction::SquareRoot),
    math("sqrtf", &[Float], MathFunction::SquareRoot),
    source("cbrt sinh cosh tanh log1p expm1", Double, &[Double]),
    source("expf logf sinf cosf tanf", Float, &[Float]),
    source("powf fmodf", Float, &[Float, Float]),
    source("lround", Long, &[Double]),
    math("exp", &[Double], MathFunction::Exponential),
    math("log", &[Double], MathFunction::Logarithm),
    math("log2", &[Double], MathFunction::Logarithm2),
    math("log10", &[Double], MathFunction::Logarithm10),
    math("sin", &[Double], MathFunction::Sine),
    math("cos", &[Double], MathFunction::Cosine),
    math("tan", &[Double], MathFunction::Tangent),
    math("asin", &[Double], MathFunction::ArcSine),
    math("acos", &[Double], MathFunction::ArcCosine),
    math("atan", &[Double], MathFunction::ArcTangent),
    math("atan2", &[Double, Double], MathFunction::ArcTangent2),
    math("pow", &[Double, Double], MathFunction::Power),
    math("hypot", &[Double, Double], MathFunction::Hypotenuse),
    math("fmin", &[Double, Double], MathFunction::Minimum),
    math("fmax", &[Double, Double], MathFunction::Maximum),
    row("fmod", Double, &[Double, Double], Model::Value(Value::Remainder)),
    row("__builtin_inf __builtin_huge_val", Double, &[], Model::Value(Value::Infinity)),
    row("__builtin_inff __builtin_huge_valf", Float, &[], Model::Value(Value::Infinity)),
    row("__builtin_nanf", Float, &[Ignored], Model::Value(Value::NotANumber)),
    source("__builtin_isnan", Int, &[Double]),

    row("__builtin_popcount", Int, &[Unsigned], Model::Value(Value::CountOnes)),
    row("__builtin_popcountl", Int, &[UnsignedLong], Model::Value(Value::CountOnes)),
    row("__builtin_popcountll", Int, &[UnsignedLongLong], Model::Value(Value::CountOnes)),
    row("__builtin_clz", Int, &[Unsigned], Model::Value(Value::LeadingZeros)),
    row("__builtin_clzl", Int, &[UnsignedLong], Model::Value(Value::LeadingZeros)),
    row("__builtin_clzll", Int, &[UnsignedLongLong], Model::Value(Value::LeadingZeros)),
    row("__builtin_ctz", Int, &[Unsigned], Model::Value(Value::TrailingZeros)),
    row("__builtin_ctzl", Int, &[UnsignedLong], Model::Value(Value::TrailingZeros)),
    row("__builtin_ctzll", Int, &[UnsignedLongLong], Model::Value(Value::TrailingZeros)),
    row("__builtin_bswap16 htons ntohs", UnsignedShort, &[UnsignedShort], Model::Value(Value::SwapBytes)),
    row("__builtin_bswap32 htonl ntohl", Unsigned, &[Unsigned], Model::Value(Value::SwapBytes)),
    row("__builtin_bswap64", UnsignedLongLong, &[UnsignedLongLong], Model::Value(Value::SwapBytes)),

    // Primitives for the callers that `contracts` writes.
    row("__shapeproof_borrow", Pointer, &[Size], Model::Heap(Heap::Borrow)),
    row("__shapeproof_successor", UnsignedLong, &[UnsignedLong], Model::Value(Value::Successor)),
    row("__shapeproof_is_owned", Int, &[Pointer], Model::Ask(Question::IsOwned)),
    row("__shapeproof_is_freed", Int, &[Pointer], Model::Ask(Question::IsFreed)),
    row("__shapeproof_is_borrowed", Int, &[Pointer], Model::Ask(Question::IsBorrowed)),
    row("__shapeproof_is_number", Int, &[Pointer], Model::Ask(Question::IsNumber)),
    row("__shapeproof_is_set", Int, &[Pointer, Size], Model::Ask(Question::IsSet)),
    row("__shapeproof_has_room", Int, &[Pointer, Size], Model::Ask(Question::HasRoom)),
    // Primitives for the models in `library.c`.
    row("__shapeproof_unmodelled", Void, &[Text], Model::Control(Control::Unmodelled)),
    row("__shapeproof_assume", Void, &[Test], Model::Control(Control::Assume)),
    row("__shapeproof_touch", Void, &[Pointer, Size], Model::Bytes(Bytes::Touch)),
    row("__shapeproof_order", Int, &[Pointer, Pointer, Size], Model::Bytes(Bytes::Order)),
    row("__shapeproof_scramble", Void, &[Pointer, Size], Model::Bytes(Bytes::Scramble)),
    row("__shapeproof_use_stream", Void, &[Pointer], Model::Output(Output::UseStream)),
    row("__shapeproof_read_line", Long, &[Pointer], Model::Input(Input::WholeLine)),
    row("__shapeproof_deliver", Void, &[Text, Size], Model::Input(Input::Deliver)),
    row("__shapeproof_unspecified_long", Long, &[], Model::Value(Value::Unspecified)),
    row("__shapeproof_unspecified", Int, &[], Model::Value(Value::Unspecified)),
    row("__shapeproof_time __shapeproof_clock __shapeproof_random", Long, &[], Model::Value(Value::SystemNatural)),
    row("__shapeproof_getpid __shapeproof_getppid __shapeproof_getuid __shapeproof_geteuid __shapeproof_isatty", Int, &[],
        Model::Value(Value::SystemNatural)),
];

/// An undefined function with one of these prefixes returns a nondeterministic value, unless it is
/// given a pointer. These are the conventions of SV-COMP, CBMC, Forester and Predator.
const NONDETERMINISTIC: [&str; 4] =
    ["__VERIFIER_nondet", "nondet_", "__nondet", "___sl_get_nondet"];

/// Looks up a function's row. Also returns the name as the row spells it, which may lack `__builtin_`.
pub(super) fn find(name: &str) -> Option<(&str, Row)> {
    static ROWS: LazyLock<FxHashMap<&str, Row>> = LazyLock::new(|| {
        TABLE.iter().flat_map(|row| row.names.split_whitespace().map(|name| (name, *row))).collect()
    });
    let named = |name| ROWS.get(name).map(|row| (name, *row));
    let is_chosen = NONDETERMINISTIC.iter().any(|start| name.starts_with(start));
    let chosen = is_chosen.then_some((name, row("", Int, &[Rest], Model::Value(Value::Chosen))));
    chosen.or_else(|| named(name)).or_else(|| named(name.strip_prefix("__builtin_")?))
}

/// Whether the compiler or its C library is sure to define the function.
pub(super) fn is_standard(name: &str) -> bool {
    let is_of_tool =
        ["__VERIFIER", "__CPROVER", "___sl_", "__nondet", "nondet_", "clrscr", "kbhit"]
            .iter()
            .any(|start| name.starts_with(start));
    !is_of_tool && (name.starts_with("__") || find(name).is_some())
}

impl Class {
    /// The C type on this target. `None` for `Test`, `Rest` and `Ignored`, which stand for several types.
    pub fn of(self, target: Target) -> Option<Type> {
        Some(match self {
            Void => Type::void(),
            UnsignedShort => target.integer(Rank::Short, false),
            Int | Unsigned => target.integer(Rank::Int, self == Int),
            Long | UnsignedLong => target.integer(Rank::Long, self == Long),
            LongLong | UnsignedLongLong => target.integer(Rank::LongLong, self == LongLong),
            Size => target.address_sized(false),
            Float => Kind::Floating(MachineType::floating(32)).into(),
            Double => Type::double(),
            Pointer => Type::void().pointer(),
            Text => target.char().pointer(),
            Test | Rest | Ignored => return None,
        })
    }
}

/// The signature of a library function that is called without a declaration. Compilers, too, know
/// the signatures of the standard functions.
pub(super) fn prototype(name: &str, target: Target) -> Option<Signature> {
    let (_, Row { result, parameters, model, .. }) = find(name)?;
    if model == Model::Value(Value::Chosen) {
        return Some(Signature {
            result: chosen_type(name, target),
            parameters: None,
            is_variadic: false,
        });
    }
    let types = Vec::from_iter(parameters.iter().map_while(|class| class.of(target)));
    let is_variadic = types.len() < parameters.len();
    // Code that has not declared a function may use its result as an `int`.
    let result = if result == Void { Type::int() } else { result.of(target)? };
    Some(Signature { result, parameters: Some(types), is_variadic })
}

/// The result type that a nondeterministic function's name implies: `unsigned` for `nondet_uint`.
fn chosen_type(name: &str, target: Target) -> Type {
    let class = match name.rsplit("nondet_").next().unwrap_or_default() {
        "bool" | "_Bool" => return Type::bool(),
        "char" => return target.char(),
        "uchar" => return target.integer(Rank::Char, false),
        "short" => return target.integer(Rank::Short, true),
        "ushort" => UnsignedShort,
        "uint" | "unsigned" | "u32" => Unsigned,
        "long" => Long,
        "ulong" | "size_t" => UnsignedLong,
        "longlong" => LongLong,
        "ulonglong" => UnsignedLongLong,
        "float" => Float,
        "double" => Double,
        "pointer" | "pchar" => Pointer,
        _ => Int,
    };
    class.of(target).unwrap_or(Type::int())
}
