//! What the bodies of all functions do with types, members and variables, read off the tree alone.

use std::collections::BTreeSet;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::tree::{Block, Duration, Expr, ExprKind, Operator, StatementKind, Tree, VariableId};
use super::types::{Kind, Type};
use crate::integer::Arithmetic;

#[derive(Default)]
pub(super) struct Usage {
    /// The variables that are assigned, or whose address is taken.
    pub written: BTreeSet<VariableId>,
    /// The members and variables that are counted up or down, and those that are tested against 0, by name.
    pub counted: FxHashSet<Rc<str>>,
    pub tested: FxHashSet<Rc<str>>,
    /// Likewise the parameters and local variables, which are not among those.
    pub tested_locals: FxHashSet<Rc<str>>,
    /// The structs that are reached from a pointer to one of their members, each by its [`identity`].
    pub containers: FxHashSet<String>,
    /// The structs that are measured with `sizeof`, or passed as a `void *`: those that may be allocated or freed.
    pub managed: FxHashSet<String>,
    /// The type that a `void *` member or variable is first converted to. For a `void **`, it is a pointer to that.
    pub member_types: FxHashMap<Rc<str>, Type>,
    pub variable_types: FxHashMap<VariableId, Type>,
    pub frees: bool,
    /// Whether two pointers to structs are compared, as a walk round a ring must.
    pub compares_cells: bool,
}

/// The names of a struct's members, which are the same in every unit.
pub(super) fn identity(tree: &Tree, of: &Type) -> String {
    Vec::from_iter(tree.types.members(of).iter().filter_map(|member| member.name.as_deref()))
        .join(" ")
}

/// Calls `visit` on each expression of the block, at any depth, and tells it whether that is a statement's test.
pub(super) fn each_expression<'a>(block: &'a Block, visit: &mut dyn FnMut(&'a Expr, bool)) {
    for statement in &block.statements {
        let (test, others, blocks): (_, Vec<_>, Vec<_>) = match &statement.kind {
            StatementKind::Evaluate(expr) | StatementKind::Return(Some(expr)) => {
                (None, vec![expr], vec![])
            }
            StatementKind::Define(_, Some(own)) => {
                (None, own.items.iter().map(|item| &item.value).collect(), vec![])
            }
            StatementKind::Block(inner) => (None, vec![], vec![inner]),
            StatementKind::If { test, then, otherwise } => {
                (Some(test), vec![], [then].into_iter().chain(otherwise).collect())
            }
            StatementKind::Loop { test, body, step, .. } => {
                (test.as_ref(), step.iter().collect(), vec![body])
            }
            StatementKind::Switch { subject, body, .. } => (None, vec![subject], vec![body]),
            _ => continue,
        };
        let mut waiting = Vec::from_iter(
            others.into_iter().map(|own| (own, false)).chain(test.map(|own| (own, true))),
        );
        while let Some((expr, is_test)) = waiting.pop() {
            visit(expr, is_test);
            waiting.extend(expr.operands().into_iter().map(|own| (own, false)));
            if let ExprKind::Statements(inner, _) = &expr.kind {
                each_expression(inner, visit);
            }
        }
        blocks.into_iter().for_each(|inner| each_expression(inner, visit));
    }
}

fn loaded(expr: &Expr) -> Option<&Expr> {
    if let ExprKind::Load(place) = &expr.uncast().kind { Some(place) } else { None }
}

fn record_behind(of: &Type) -> Option<&Type> {
    of.pointee().filter(|to| matches!(to.kind, Kind::Record(_)))
}

impl Usage {
    pub fn of(tree: &Tree) -> Usage {
        let mut usage = Usage::default();
        let bodies = tree.functions.iter().filter_map(|function| function.body.as_ref());
        for body in bodies.filter(|body| {
            body.header.start < tree.library_start && !tree.is_of_caller(body.header)
        }) {
            each_expression(&body.block, &mut |expr, is_test| usage.note(tree, expr, is_test));
        }
        let initialisers =
            tree.variables.iter().filter_map(|variable| variable.initialiser.as_ref());
        let mut waiting =
            Vec::from_iter(initialisers.flat_map(|own| &own.items).map(|item| &item.value));
        while let Some(expr) = waiting.pop() {
            usage.note(tree, expr, false);
            waiting.extend(expr.operands());
        }
        usage
    }

    /// The statics whose first value a function cannot count on: those that the code writes, and the numbers that
    /// its user can name.
    pub fn changeable(mut self, tree: &Tree) -> BTreeSet<VariableId> {
        let public = tree.variables.iter_enumerated().filter(|(_, own)| {
            own.duration == Duration::Global
                && !own.declared.is_internal
                && own.of.pointee().is_none()
        });
        self.written.extend(public.map(|(id, _)| id));
        self.written
    }

    fn note(&mut self, tree: &Tree, expr: &Expr, is_test: bool) {
        let name = |place: &Expr| match &place.kind {
            ExprKind::Member(_, member) => member.name.clone(),
            ExprKind::Variable(variable) => Some(tree.variables[*variable].declared.name.clone()),
            _ => None,
        };
        let mut tested = Vec::from_iter(is_test.then_some(expr));
        match &expr.kind {
            ExprKind::Assign(both) => self.note_written(&both[0]),
            ExprKind::Address(place) | ExprKind::NextArgument(place) => self.note_written(place),
            ExprKind::Update { target, .. } => {
                self.note_written(target);
                self.counted.extend(name(target));
            }
            ExprKind::Binary(
                Operator::Arithmetic(Arithmetic::Add | Arithmetic::Subtract),
                both,
            ) if tree.constant(&both[1]) == Some(1.into()) => {
                self.counted.extend(loaded(&both[0]).and_then(name))
            }
            ExprKind::Not(inner) => tested.push(inner),
            ExprKind::And(both) | ExprKind::Or(both) => tested.extend(both.iter()),
            ExprKind::Conditional(all) => tested.push(&all[0]),
            ExprKind::Compare(_, both) => {
                let is_zero = |side: &Expr| tree.constant(side.uncast()) == Some(0.into());
                tested.extend(both.iter().filter(|_| both.iter().any(is_zero)));
                self.compares_cells |=
                    both.iter().all(|side| record_behind(&side.uncast().of).is_some());
            }
            ExprKind::Measured(of, _) => _ = self.managed.insert(identity(tree, of)),
            ExprKind::Function(function) => {
                self.frees |=
                    matches!(&*tree.functions[*function].declared.name, "free" | "realloc")
            }
            ExprKind::Call(_, arguments) => {
                let untyped =
                    arguments.iter().filter(|own| own.of.pointee().is_some_and(Type::is_void));
                self.managed.extend(
                    untyped
                        .filter_map(|own| Some(identity(tree, record_behind(&own.uncast().of)?))),
                );
            }
            ExprKind::Convert(inner) => self.note_conversion(tree, inner, &expr.of),
            _ => {}
        }
        for place in tested.into_iter().filter_map(loaded) {
            let is_local = matches!(place.kind, ExprKind::Variable(own) if tree.variables[own].duration == Duration::Automatic);
            if is_local { &mut self.tested_locals } else { &mut self.tested }.extend(name(place));
        }
    }

    fn note_written(&mut self, place: &Expr) {
        match &place.kind {
            ExprKind::Variable(variable) => _ = self.written.insert(*variable),
            ExprKind::Member(whole, _) => self.note_written(whole),
            _ => {}
        }
    }

    fn note_conversion(&mut self, tree: &Tree, from: &Expr, to: &Type) {
        let Some(target) = to.pointee().filter(|target| !target.is_void()) else { return };
        let is_part = |part: &Type| {
            tree.types.members(target).iter().any(|member| member.of.kind == part.kind)
        };
        if matches!(from.uncast().kind, ExprKind::Offset(..) | ExprKind::Binary(..))
            || record_behind(&from.uncast().of).is_some_and(is_part)
        {
            self.containers.insert(identity(tree, target));
        }
        let is_untyped = |of: &Type| {
            of.pointee().is_some_and(|to| to.is_void() || to.pointee().is_some_and(Type::is_void))
        };
        let Some(place) = loaded(from).filter(|place| is_untyped(&place.of)) else { return };
        match (
            &place.kind,
            place.operands().first().and_then(|handle| loaded(handle)).map(|own| &own.kind),
        ) {
            (ExprKind::Variable(variable), _) => {
                _ = self.variable_types.entry(*variable).or_insert(to.clone())
            }
            (ExprKind::Dereference(_), Some(ExprKind::Variable(handle))) => {
                _ = self.variable_types.entry(*handle).or_insert(to.clone().pointer())
            }
            (ExprKind::Member(_, member), _) => member
                .name
                .iter()
                .for_each(|name| _ = self.member_types.entry(name.clone()).or_insert(to.clone())),
            _ => {}
        }
    }
}
