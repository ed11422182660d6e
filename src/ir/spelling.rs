//! Names that may be misspelt.

use crate::syntax::closest;
use std::collections::BTreeSet;

use super::signature::applied;
use crate::source::Diagnostic;
use crate::syntax::ast::{self, Action, Clause, ClauseKind, Expr, ExprKind, Name, StatementKind};

/// A name in a formula that the code does not have.
#[derive(Clone, Debug)]
pub struct Stray {
    pub name: Name,
    pub closest: Option<String>,
}

impl Stray {
    pub fn remark(&self) -> String {
        let suggestion = self
            .closest
            .as_ref()
            .map_or(String::new(), |closest| format!("; did you mean `{closest}`?"));
        format!("the code has no `{}`{suggestion}", self.name.text)
    }
}

pub fn unknown_name<'a>(
    name: &Name,
    what: &str,
    known: impl IntoIterator<Item = &'a str>,
) -> Diagnostic {
    let unknown = Diagnostic::at(name.span, format!("`{}` is not {what}", name.text));
    closest(&name.text, known)
        .into_iter()
        .fold(unknown, |unknown, closest| unknown.help(format!("did you mean `{closest}`?")))
}

#[derive(Default)]
struct Mentioned<'a> {
    variables: Vec<&'a Name>,
    selectors: Vec<&'a Name>,
}

impl<'a> Mentioned<'a> {
    fn add(&mut self, expr: &'a Expr) {
        match &expr.kind {
            ExprKind::Variable(name) => self.variables.push(name),
            ExprKind::Field(_, selector) | ExprKind::Has(selector, _) => {
                self.selectors.push(selector)
            }
            ExprKind::Quantified(quantified) => {
                self.add(&quantified.set);
                let outside = self.variables.len();
                self.add(&quantified.body);
                let mut inside = self.variables.split_off(outside);
                inside.retain(|name| {
                    quantified.variables.iter().all(|bound| bound.text != name.text)
                });
                return self.variables.append(&mut inside);
            }
            ExprKind::Apply(application) => {
                if let Ok(applied) = applied(application, expr.span) {
                    self.selectors.extend(&applied.selectors);
                    self.add(applied.first);
                    if !applied.has_one_argument() {
                        self.add(applied.last);
                    }
                }
                return;
            }
            _ => {}
        }
        expr.kind.children().into_iter().for_each(|child| self.add(child));
    }
}

/// The names in formulas that the code lacks, and that either resemble a name of the code or occur in no
/// `requires`. The others are fine: a spec may speak of inputs and fields that the code leaves alone.
pub(super) fn strays(program: &ast::Program, clauses: &[Clause]) -> Vec<Stray> {
    let [mut code, mut required, mut checked] = <[Mentioned<'_>; 3]>::default();
    for procedure in &program.procedures {
        code.variables.extend(
            procedure.parameters.iter().map(|parameter| &parameter.name).chain(&procedure.locals),
        );
    }
    code.variables.extend(program.edges.iter().flat_map(|list| &list.variables));
    program.walk(&mut |statement| match &statement.kind {
        StatementKind::Block(ast::Block { action: Action::Assert(formula), .. }) => {
            checked.add(formula)
        }
        StatementKind::Block(block) => {
            block.action.expressions().into_iter().for_each(|expr| code.add(expr))
        }
        StatementKind::If { test, .. } | StatementKind::While { test, .. } => {
            code.add(&test.condition)
        }
        StatementKind::Group(_) => {}
    });
    for clause in clauses {
        match &clause.kind {
            ClauseKind::Requires(formula) => required.add(formula),
            ClauseKind::Ensures(formula) => checked.add(formula),
            ClauseKind::Leaks(_) | ClauseKind::Forbid(_) | ClauseKind::Terminates => {}
        }
    }
    let texts = |names: &[&Name]| BTreeSet::from_iter(names.iter().map(|name| name.text.clone()));
    let mut strays = Vec::new();
    let kinds = [
        (&code.variables, &required.variables, &checked.variables, true),
        (&code.selectors, &required.selectors, &checked.selectors, false),
    ];
    for (known, required, checked, are_variables) in kinds {
        let (known, inputs, mut seen) = (texts(known), texts(required), BTreeSet::new());
        for &name in required
            .iter()
            .chain(checked)
            .filter(|name| !known.contains(&name.text) && seen.insert(&name.text))
        {
            let closest = closest(&name.text, known.iter().map(String::as_str)).map(str::to_owned);
            // A spec may well say that code which only relinks cells leaves their keys alone.
            let has_no_value = (are_variables || !known.is_empty() && name.text != super::VAL)
                && !inputs.contains(&name.text);
            if name.text != "heap" && (closest.is_some() || has_no_value) {
                strays.push(Stray { name: name.clone(), closest });
            }
        }
    }
    strays
}
