//! One function as the program: its parameters are the inputs, and a spec speaks of them and of `result`.
//!
//! The input heap has cells of one type, which points to itself. What a parameter leads to on the way
//! there, such as the `*head` of a `struct node **head` or the members of a header, is a variable to the
//! spec. It is stored in a block before the call, and read back after it.

use lang_c::span::Span as Range;
use rustc_hash::FxHashMap;

use super::declarations::Symbol;
use super::functions::FunctionId;
use super::objects::Held;
use super::places::{Location, Lvalue};
use super::types::{Identity, Scalar, Type};
use super::values::Operand;
use super::{Lowered, Lowering};
use crate::integer::Comparison;
use crate::ir::kinds::{AnySelector, NEXT, VAL};
use crate::ir::{AnyVar, BlockKind, Effect, Offset, Storage, unknown_name};
use crate::source::Diagnostic;
use crate::syntax::ast::{Clause, ClauseKind, Expr, ExprKind, Infix, Name, Prefix};

const RESULT: &str = "result";

/// The names that a spec can use.
#[derive(Default)]
pub(super) struct Interface {
    pub variables: FxHashMap<String, AnyVar>,
    pub selectors: FxHashMap<String, AnySelector>,
    /// The variables that stand for a place in a block.
    mirrors: Vec<(Lvalue, Lvalue)>,
    /// The parameters that lead to such a block.
    headers: Vec<String>,
    /// The pointers that lead to no cell, headers included.
    others: Vec<String>,
    cell: Option<Type>,
}

impl<'a> Lowering<'a> {
    fn is_cell(&self, of: &Type) -> bool {
        matches!(of, Type::Record(record) if self.types.records[*record].members.iter().any(|member| member.of.pointee() == Some(of)))
    }

    /// The first type of cell that the type leads to.
    fn cell_behind(&self, of: &Type, steps: usize) -> Option<Type> {
        let inner = |of: &Type| {
            self.types
                .leaves(of, &|scalar| scalar == Scalar::Pointer)
                .into_iter()
                .find_map(|leaf| self.cell_behind(&leaf.of, steps - 1))
        };
        of.pointee().and_then(|to| {
            if self.is_cell(to) {
                Some(to.clone())
            } else {
                (steps > 0).then(|| inner(to)).flatten()
            }
        })
    }

    fn choose_cell(&mut self, id: FunctionId) {
        let signature = self.functions[id].signature.clone();
        let own = signature
            .parameters
            .iter()
            .map(|parameter| parameter.of.clone())
            .chain([signature.result.clone()]);
        let globals = self
            .statics
            .iter()
            .filter(|global| global.is_defined)
            .map(|global| global.of.clone().pointer());
        let Some(cell) = own.chain(globals).find_map(|of| self.cell_behind(&of, 1)) else { return };
        let leaves = Vec::from_iter(
            self.types.leaves(&cell, &|_| true).into_iter().filter(|leaf| !leaf.is_element),
        );
        let selectors = Vec::from_iter(leaves.iter().map(|leaf| match leaf.of {
            Type::Word(word) => AnySelector::Key(self.key(leaf.offset, word)),
            _ => AnySelector::Link(self.link(leaf.offset)),
        }));
        self.spec
            .selectors
            .extend(leaves.iter().map(|leaf| leaf.name.clone()).zip(selectors.iter().copied()));
        // With one candidate, a formula need not name the link or the key.
        for (default, is_candidate) in [
            (NEXT, &(|of: &Type| of.pointee() == Some(&cell)) as &dyn Fn(&Type) -> bool),
            (VAL, &|of| matches!(of, Type::Word(_))),
        ] {
            if let [(_, &only)] = Vec::from_iter(
                leaves.iter().zip(&selectors).filter(|(leaf, _)| is_candidate(&leaf.of)),
            )[..]
            {
                self.spec.selectors.entry(default.to_owned()).or_insert(only);
            }
        }
        if let Some(&AnySelector::Link(link)) = self.spec.selectors.get(NEXT) {
            self.symbols.main_link = Some(link);
        }
        self.memory.input =
            self.types.size(&cell).map(|size| (self.layout(Storage::Heap, None, &cell), size));
        self.spec.cell = Some(cell);
    }

    /// Makes inputs of the integers and the pointers to cells in an object. `prefix` leads to a member.
    pub fn expose(&mut self, name: &str, prefix: &str, object: &Lvalue) {
        let variable = match object.location {
            Location::Pointer(variable) => {
                if object.of.pointee() != self.spec.cell.as_ref() {
                    self.effect(Effect::Unset(variable));
                    self.spec.others.push(name.to_owned());
                }
                AnyVar::Pointer(variable)
            }
            Location::Integer(variable) => AnyVar::Integer(variable),
            _ => return self.expose_block(name, prefix, object),
        };
        self.spec.variables.entry(name.to_owned()).or_insert(variable);
    }

    fn expose_block(&mut self, name: &str, prefix: &str, block: &Lvalue) {
        for leaf in self.types.leaves(&block.of, &|_| true) {
            let name = if leaf.name.is_empty() {
                name.to_owned()
            } else {
                format!("{prefix}{}", leaf.name)
            };
            let is_input = leaf.of.pointee().is_none_or(|to| Some(to) == self.spec.cell.as_ref());
            let Some(own) = self
                .object(&name, Identity::NEVER_ADDRESSED, &leaf.of, Storage::Static)
                .filter(|_| is_input)
            else {
                continue;
            };
            let (variable, place) = (own.lvalue(block.range), block.part(leaf.offset, leaf.of));
            self.expose(&name, "", &variable);
            let value = self.load(variable.clone());
            self.store(&place, value);
            self.end(own.held);
            self.spec.mirrors.push((variable, place));
        }
    }

    /// Leaves open the edges on which the function has returned.
    pub fn call_entry(&mut self, id: FunctionId, range: Range) {
        self.choose_cell(id);
        let (name, signature) =
            (self.functions[id].name.clone(), self.functions[id].signature.clone());
        self.start_statement(range);
        let mut arguments = Vec::new();
        for parameter in &signature.parameters {
            let Some(own) = self.object(
                &parameter.name,
                Identity::NEVER_ADDRESSED,
                &parameter.of,
                Storage::Static,
            ) else {
                arguments.push(self.unmodelled_value(
                    "the type of a parameter",
                    parameter.of.clone(),
                    range,
                ));
                continue;
            };
            let (variable, name) = (own.lvalue(range), &parameter.name);
            self.begin(own.held);
            self.expose(name, &format!("{name}."), &variable);
            let is_header = |to: &&Type| {
                Some(*to) != self.spec.cell.as_ref()
                    && !matches!(to, Type::Word(word) if word.bits == 8)
            };
            // A header may be freed, but what `**head` leads to is the caller's variable.
            let header = parameter.of.pointee().filter(is_header).and_then(|to| {
                self.object(
                    &format!("*{name}"),
                    None,
                    to,
                    if to.is_aggregate() { Storage::Heap } else { Storage::Static },
                )
            });
            if let Some(header) = header {
                self.begin(header.held);
                self.expose(&format!("*{name}"), &format!("{name}->"), &header.lvalue(range));
                let address = self.address_of(header.lvalue(range));
                self.store(&variable, address);
                self.spec.headers.push(name.clone());
            }
            arguments.push(self.load(variable));
        }
        let mark = self.temporaries.mark();
        let value = self.apply(&name, Some(id), arguments, range);
        if let Some(result) =
            self.object(RESULT, Identity::NEVER_ADDRESSED, &signature.result, Storage::Static)
        {
            self.begin(result.held);
            self.store(&result.lvalue(range), value);
            match result.held {
                Held::Pointer(variable) => {
                    _ = self.spec.variables.insert(RESULT.to_owned(), AnyVar::Pointer(variable))
                }
                Held::Integer(variable) => {
                    _ = self.spec.variables.insert(RESULT.to_owned(), AnyVar::Integer(variable))
                }
                Held::Block { .. } => {}
            }
        }
        self.end_statement(mark, range);
    }

    /// The blocks may have been freed, so no access is checked.
    pub fn read_back(&mut self, range: Range) {
        self.new_block(BlockKind::Statement, range);
        for (variable, place) in std::mem::take(&mut self.spec.mirrors) {
            let Some((at, scalar)) =
                place.address().zip(place.of.scalar()).filter(|(at, _)| at.shift >= Offset::ZERO)
            else {
                continue;
            };
            let value = self.read(at, scalar);
            self.store(&variable, Operand { value, of: place.of, range });
        }
    }

    /// Brings the globals that the clauses name into being.
    pub fn use_globals(&mut self, clauses: &[Clause]) -> Lowered<()> {
        let mut waiting = Vec::from_iter(clauses.iter().filter_map(|clause| match &clause.kind {
            ClauseKind::Requires(formula) | ClauseKind::Ensures(formula) => Some(formula),
            ClauseKind::Leaks(_) => None,
        }));
        while let Some(expr) = waiting.pop() {
            waiting.extend(expr.kind.children());
            if let ExprKind::Variable(name) = &expr.kind
                && let Some(&Symbol::Static(id)) = self
                    .symbol(&name.text)
                    .filter(|_| !self.spec.variables.contains_key(&name.text))
            {
                self.static_object(id)?;
            }
        }
        Ok(())
    }
}

impl Interface {
    /// The ways in which a path may be spelt as the name of a variable.
    fn spellings(expr: &Expr) -> Vec<String> {
        match &expr.bare().kind {
            ExprKind::Variable(name) => vec![name.text.clone()],
            ExprKind::Prefix(Prefix::Dereference, inner) => {
                Interface::spellings(inner).into_iter().map(|inner| format!("*{inner}")).collect()
            }
            ExprKind::Field(whole, member) => Interface::spellings(whole)
                .into_iter()
                .flat_map(|whole| [".", "->"].map(|sign| format!("{whole}{sign}{}", member.text)))
                .take(64)
                .collect(),
            _ => Vec::new(),
        }
    }

    fn resolve(&self, expr: &mut Expr, is_initial: bool) -> Lowered<()> {
        let is_header = |expr: &Expr| matches!(&expr.bare().kind, ExprKind::Variable(name) if self.headers.contains(&name.text));
        if let Some(text) =
            Interface::spellings(expr).into_iter().find(|name| self.variables.contains_key(name))
        {
            if is_initial && (self.others.contains(&text) || text == RESULT) {
                let help = if text == RESULT {
                    "only `ensures` can speak of it".to_owned()
                } else {
                    format!(
                        "only pointers to list cells are inputs; name one that it leads to, as in `list(*{text})` or `list({text}->first)`"
                    )
                };
                return Err(
                    Diagnostic::at(expr.span, format!("`{text}` is no input list")).help(help)
                );
            }
            expr.kind = ExprKind::Variable(Name { text, span: expr.span });
            return Ok(());
        }
        match &mut expr.kind {
            ExprKind::Variable(name) if name.text != "heap" => Err(unknown_name(
                name,
                "a parameter, a global or `result`",
                self.variables.keys().map(String::as_str),
            )),
            ExprKind::Infix(Infix::Compare(Comparison::NotEqual), left, right)
                if is_initial && is_header(left) && matches!(right.kind, ExprKind::Nil) =>
            {
                expr.kind = ExprKind::Truth(true);
                Ok(())
            }
            ExprKind::Field(inner, _)
            | ExprKind::Parenthesised(inner)
            | ExprKind::Prefix(_, inner)
            | ExprKind::IsNil(inner)
            | ExprKind::Has(_, inner) => self.resolve(inner, is_initial),
            ExprKind::Infix(_, left, right) => {
                [left, right].into_iter().try_for_each(|side| self.resolve(side, is_initial))
            }
            ExprKind::Set(members) => {
                members.iter_mut().try_for_each(|member| self.resolve(member, is_initial))
            }
            ExprKind::Apply(application) => {
                let is_initial = is_initial || application.name.text == "old";
                let arguments = application.arguments.as_mut().or(application.brackets.last_mut());
                arguments
                    .into_iter()
                    .flatten()
                    .try_for_each(|argument| self.resolve(argument, is_initial))
            }
            _ => Ok(()),
        }
    }

    /// The clauses, with a variable in place of each path that stands for one.
    pub fn resolved(&self, clauses: &[Clause]) -> Lowered<Vec<Clause>> {
        let mut clauses = clauses.to_vec();
        for clause in &mut clauses {
            match &mut clause.kind {
                ClauseKind::Requires(formula) => self.resolve(formula, true)?,
                ClauseKind::Ensures(formula) => self.resolve(formula, false)?,
                ClauseKind::Leaks(_) => {}
            }
        }
        Ok(clauses)
    }
}
