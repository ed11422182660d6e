//! Checks on procedure declarations and calls, shared by the lowerings of WHILE.

use rustc_hash::FxHashMap;

use super::ast::{Expr, Name, Parameter, Procedure, Program};
use crate::source::{Diagnostic, Span};

impl Program {
    pub fn check_declarations(&self) -> Result<(), Diagnostic> {
        let mut defined = FxHashMap::default();
        for Procedure { name, parameters, locals, .. } in &self.procedures {
            if let Some(first) = defined.insert(&name.text, name.span) {
                let message = format!("the procedure `{}` is defined twice", name.text);
                return Err(Diagnostic::at(name.span, message).mark(first, "first defined here"));
            }
            let mut declared = rustc_hash::FxHashSet::default();
            let mut all = parameters.iter().map(|parameter| &parameter.name).chain(locals);
            if let Some(twice) = all.find(|local| !declared.insert(&local.text)) {
                return Err(Diagnostic::at(
                    twice.span,
                    format!("`{}` is declared twice in `{}`", twice.text, name.text),
                ));
            }
        }
        Ok(())
    }

    /// The procedure that a call names, with its index. Fails if there is none or the argument
    /// count differs.
    pub fn callee(
        &self,
        name: &Name,
        actuals: &[Expr],
        call: Span,
    ) -> Result<(usize, &Procedure), Diagnostic> {
        let found = self
            .procedures
            .iter()
            .enumerate()
            .find(|(_, procedure)| procedure.name.text == name.text);
        let (index, callee) = found.ok_or_else(|| {
            Diagnostic::at(name.span, format!("there is no procedure `{}`", name.text))
        })?;
        let (takes, given) = (callee.parameters.len(), actuals.len());
        if takes != given {
            let plural = if takes == 1 { "" } else { "s" };
            let message = format!("`{}` takes {takes} argument{plural}, not {given}", name.text);
            return Err(Diagnostic::at(call, message).mark(callee.name.span, "defined here"));
        }
        Ok((index, callee))
    }
}

impl Parameter {
    pub fn needs_place(&self, actual: &Expr) -> Diagnostic {
        Diagnostic::at(
            actual.span,
            format!("`{}` is a result, so this must be a variable or a field", self.name.text),
        )
    }
}
