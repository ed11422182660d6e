//! Reads one translation unit into the [`Tree`], by recursive descent.
//!
//! C cannot be parsed without knowing which names are types, and an array's length may be any constant
//! expression, so names are resolved and expressions typed as they are read.

mod atomics;
mod attributes;
mod builtins;
mod declarations;
mod declarators;
mod depth;
mod expressions;
mod initialisers;
mod linking;
mod pragmas;
mod specifiers;
mod statements;
mod tags;

use rustc_hash::{FxHashMap, FxHashSet};

pub(super) use self::linking::Externals;
use self::pragmas::Packs;
use self::statements::FunctionContext;
pub(super) use self::tags::Tag;
use super::positions::Range;
use super::tokens::{Token, group, is_name};
use super::tree::{Entity, Expr, FunctionId, LabelId, Mistake, Tree, VariableId};
use super::types::Type;

type Parsed<T> = Result<T, Mistake>;

#[derive(Clone)]
pub(super) enum Symbol {
    Type(Type),
    Constant(Expr),
    /// A variable or, below, a function, with the type that the declarations in scope give it.
    Variable(VariableId, Type),
    Function(FunctionId, Type),
}

#[derive(Default)]
struct Scope<'a> {
    symbols: FxHashMap<&'a str, Symbol>,
    tags: FxHashMap<&'a str, tags::Tag>,
    /// The local labels that GNU's `__label__` declares.
    labels: FxHashMap<&'a str, LabelId>,
    variables: Vec<VariableId>,
}

struct Parser<'a> {
    tokens: &'a [Token<'a>],
    next: usize,
    /// The index just after the last consumed token. Unlike `next`, it does not skip directives.
    taken: usize,
    is_legacy: bool,
    tree: &'a mut Tree,
    externals: &'a mut Externals,
    /// What each name with linkage stands for in this unit, in scope or not.
    linked: FxHashMap<&'a str, Entity>,
    /// The entities that this unit marks `weak`. `defined` has those whose prevailing definition it gives.
    weak: FxHashSet<Entity>,
    defined: FxHashSet<Entity>,
    /// Whether some array length that uses a `const` variable has been folded to a constant.
    has_folded_length: bool,
    /// The open scopes: the compiler's built-in names, then file scope, then the inner ones.
    scopes: Vec<Scope<'a>>,
    /// The function being parsed. `None` outside a function and in a static's initialiser, where no
    /// code runs.
    function: Option<FunctionContext<'a>>,
    /// In the initialiser of a static local, the name of its function.
    enclosing_name: Option<&'a str>,
    /// Assignments of variable array lengths that have been parsed but not yet put into the tree.
    lengths: Vec<Expr>,
    packs: Packs,
    enumerations: usize,
}

/// What the rest of the front end needs of a unit.
pub(super) struct Exports {
    pub scope: FileScope,
    /// The unit's entities with linkage, internal ones included, by name; or the error that ended parsing.
    pub linked: Parsed<FxHashMap<String, Entity>>,
    /// The width of the unit's `size_t`, which is known even if a later part fails to parse.
    pub size_t_bits: Option<u8>,
}

/// What is declared at the end of a unit.
pub(super) struct FileScope {
    pub symbols: Vec<(String, Symbol)>,
    pub tags: Vec<(String, Tag)>,
    pub tokens: Range,
}

const FILE_SCOPE: usize = 1;

pub(super) fn parse(
    tokens: &[Token<'_>],
    unit: Range,
    is_legacy: bool,
    tree: &mut Tree,
    externals: &mut Externals,
) -> Exports {
    let mut parser = Parser {
        tokens: &tokens[..unit.end],
        next: unit.start,
        taken: unit.start,
        is_legacy,
        tree,
        externals,
        linked: FxHashMap::default(),
        weak: FxHashSet::default(),
        defined: FxHashSet::default(),
        has_folded_length: false,
        scopes: vec![Scope::default()],
        function: None,
        enclosing_name: None,
        lengths: Vec::new(),
        packs: Packs::default(),
        enumerations: 0,
    };
    parser.declare_built_in_names();
    parser.scopes.push(Scope::default());
    let result = depth::check(tokens, unit).and_then(|()| parser.translation_unit());
    let size_t_bits = match parser.symbol("size_t") {
        Some(Symbol::Type(of)) => of.machine_type().map(|word| word.bits),
        _ => None,
    };
    let linked = parser.linked.into_iter().map(|(name, entity)| (name.to_owned(), entity));
    let Scope { symbols, tags, .. } = std::mem::take(&mut parser.scopes[FILE_SCOPE]);
    let symbols = symbols.into_iter().map(|(name, symbol)| (name.to_owned(), symbol)).collect();
    let tags = tags.into_iter().map(|(name, tag)| (name.to_owned(), tag)).collect();
    Exports {
        scope: FileScope { symbols, tags, tokens: unit },
        linked: result.map(|()| linked.collect()),
        size_t_bits,
    }
}

impl<'a> Parser<'a> {
    fn translation_unit(&mut self) -> Parsed<()> {
        self.pass_directives();
        while self.next < self.tokens.len() {
            self.external_declaration()?;
        }
        Ok(())
    }

    /// The text of the token `count` places ahead, with digraphs replaced. Empty past the end of the unit.
    fn ahead(&self, count: usize) -> &'a str {
        match self.tokens.get(self.next + count).map_or("", |token| token.text) {
            "<%" => "{",
            "%>" => "}",
            "<:" => "[",
            ":>" => "]",
            word => word,
        }
    }

    fn peek(&self) -> &'a str {
        self.ahead(0)
    }

    fn advance(&mut self) -> &'a str {
        let word = self.peek();
        self.next = self.tokens.len().min(self.next + 1);
        self.taken = self.next;
        self.pass_directives();
        word
    }

    fn pass_directives(&mut self) {
        while self.peek().starts_with('#') || self.peek() == "__extension__" {
            if self.peek() != "__extension__" {
                self.directive();
            }
            self.next += 1;
        }
    }

    fn eat(&mut self, word: &str) -> bool {
        self.peek() == word && !self.advance().is_empty()
    }

    fn expect(&mut self, word: &str) -> Parsed<()> {
        if self.eat(word) { Ok(()) } else { Err(self.unexpected(&format!("`{word}`"))) }
    }

    fn unexpected(&self, wanted: &str) -> Mistake {
        let mistake = match self.peek() {
            "" => {
                Mistake::at(self.since(0).last(), format!("expected {wanted}, but the file ends"))
            }
            word => Mistake::at(self.here(), format!("expected {wanted}, found `{word}`")),
        };
        Mistake { help: Some("a compiler may say more about what is wrong".to_owned()), ..mistake }
    }

    fn here(&self) -> Range {
        Range::of_token(self.next)
    }

    fn since(&self, start: usize) -> Range {
        Range { start, end: self.taken }
    }

    fn is_identifier(word: &str) -> bool {
        is_name(word) && !specifiers::is_keyword(word)
    }

    fn identifier(&mut self) -> Parsed<&'a str> {
        if Parser::is_identifier(self.peek()) {
            Ok(self.advance())
        } else {
            Err(self.unexpected("a name"))
        }
    }

    /// Skips the bracketed group that comes next, and returns the words inside it.
    fn skip_group(&mut self) -> Parsed<Vec<&'a str>> {
        let words = self.tokens[self.next..].iter().map(|token| token.text);
        let length = group(words.clone()).filter(|&length| length > 1);
        let length = length.ok_or_else(|| self.unexpected("a pair of brackets"))?;
        self.next += length - 1;
        self.advance();
        Ok(words.take(length - 1).skip(1).collect())
    }

    /// Parses a comma-separated list of items, and then `closing`.
    fn separated<T>(
        &mut self,
        closing: &str,
        mut item: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let mut items = Vec::new();
        while self.peek() != closing {
            items.push(item(self)?);
            if !self.eat(",") {
                break;
            }
        }
        self.expect(closing).map(|()| items)
    }

    fn symbol(&self, name: &str) -> Option<&Symbol> {
        self.scopes.iter().rev().find_map(|scope| scope.symbols.get(name))
    }

    fn scope(&mut self) -> &mut Scope<'a> {
        let innermost = self.scopes.len() - 1;
        &mut self.scopes[innermost]
    }

    fn bind(&mut self, name: &'a str, symbol: Symbol) {
        self.scope().symbols.insert(name, symbol);
    }

    /// The next word, or `""` if it is a declared name. Older code may use a newer keyword as a name.
    fn peek_undeclared(&self) -> &'a str {
        if self.symbol(self.peek()).is_some() { "" } else { self.peek() }
    }
}
