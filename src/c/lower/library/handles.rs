//! Whether the program can tell that one call of `fopen` has failed.

use rustc_hash::FxHashSet;

use crate::c::positions::Range;
use crate::c::tree::{Block, Expr, ExprKind, StatementKind, Tree, VariableId};

struct Survey<'a> {
    tree: &'a Tree,
    call: Range,
    /// The variable that the call's result is directly assigned to, by a statement or an initialiser.
    holder: Option<VariableId>,
    /// The variables that have a use other than being assigned or passed to a function without a body.
    examined: FxHashSet<VariableId>,
}

/// Whether the call's result goes straight to a variable that is only ever passed to the library.
pub(super) fn is_never_examined(tree: &Tree, call: Range) -> bool {
    let mut survey = Survey { tree, call, holder: None, examined: FxHashSet::default() };
    tree.functions
        .iter()
        .filter_map(|function| function.body.as_ref())
        .for_each(|body| survey.block(&body.block));
    let items = tree
        .variables
        .iter()
        .filter_map(|variable| variable.initialiser.as_ref())
        .flat_map(|own| &own.items);
    items.for_each(|item| survey.expression(&item.value));
    survey.holder.is_some_and(|holder| {
        !survey.examined.contains(&holder) && tree.variables[holder].of.is_scalar()
    })
}

impl Survey<'_> {
    fn store(&mut self, variable: VariableId, value: &Expr) {
        let is_meant =
            matches!(value.uncast().kind, ExprKind::Call(..)) && value.uncast().range == self.call;
        self.holder = self.holder.or(is_meant.then_some(variable));
        self.expression(value);
    }

    fn block(&mut self, block: &Block) {
        for statement in &block.statements {
            let (expressions, blocks) = match &statement.kind {
                StatementKind::Evaluate(Expr { kind: ExprKind::Assign(sides), .. }) => {
                    match sides[0].kind {
                        ExprKind::Variable(variable) => self.store(variable, &sides[1]),
                        _ => sides.iter().for_each(|side| self.expression(side)),
                    }
                    continue;
                }
                StatementKind::Define(variable, initialiser) => {
                    initialiser
                        .iter()
                        .flat_map(|own| &own.items)
                        .for_each(|item| self.store(*variable, &item.value));
                    continue;
                }
                StatementKind::Evaluate(value) => ([Some(value), None], [None, None]),
                StatementKind::Return(value) => ([value.as_ref(), None], [None, None]),
                StatementKind::Block(inner) => ([None, None], [Some(inner), None]),
                StatementKind::If { test, then, otherwise } => {
                    ([Some(test), None], [Some(then), otherwise.as_ref()])
                }
                StatementKind::Loop { test, step, body, .. } => {
                    ([test.as_ref(), step.as_ref()], [Some(body), None])
                }
                StatementKind::Switch { subject, body, .. } => {
                    ([Some(subject), None], [Some(body), None])
                }
                StatementKind::Label(_)
                | StatementKind::Goto(_)
                | StatementKind::Break
                | StatementKind::Continue => continue,
            };
            expressions.into_iter().flatten().for_each(|expr| self.expression(expr));
            blocks.into_iter().flatten().for_each(|inner| self.block(inner));
        }
    }

    fn expression(&mut self, expr: &Expr) {
        let is_variable = |argument: &&Expr| matches!(&argument.uncast().kind, ExprKind::Load(place) if matches!(place.kind, ExprKind::Variable(_)));
        match &expr.kind {
            ExprKind::Variable(variable) => _ = self.examined.insert(*variable),
            ExprKind::Call(callee, arguments)
                if callee
                    .named_function()
                    .is_some_and(|id| self.tree.functions[id].body.is_none()) =>
            {
                return arguments
                    .iter()
                    .filter(|argument| !is_variable(argument))
                    .for_each(|argument| self.expression(argument));
            }
            ExprKind::Statements(block, _) => self.block(block),
            _ => {}
        }
        expr.operands().into_iter().for_each(|operand| self.expression(operand));
    }
}
