//! Finds the variables, locations and slots that an answer names.

use rustc_hash::FxHashMap;

use crate::source::{Diagnostic, Span};
use crate::textbook::program::{Location, Program, Selector, Slot, Var};
use crate::textbook::terms::Term;

pub struct Names {
    locations: FxHashMap<String, Location>,
    selectors: FxHashMap<String, Selector>,
}

impl Names {
    pub fn of(program: &Program) -> Names {
        let sites = program.terms.all().filter_map(|(_, term)| {
            if let Term::Fresh(label) = term { Some(Location::Site(*label)) } else { None }
        });
        let all = program
            .variables
            .indices()
            .map(Location::Variable)
            .chain(sites)
            .chain([Location::Input]);
        Names {
            locations: all.map(|location| (program.location_name(location), location)).collect(),
            selectors: program
                .selectors
                .iter_enumerated()
                .map(|(id, name)| (name.clone(), id))
                .collect(),
        }
    }

    pub fn location(&self, name: &str, span: Span) -> Result<Location, Diagnostic> {
        self.locations.get(name).copied().ok_or_else(|| {
            let error = Diagnostic::at(
                span,
                format!("the program has no variable or allocation site `{name}`"),
            );
            match crate::syntax::closest(name, self.locations.keys().map(String::as_str)) {
                Some(near) => error.help(format!("did you mean `{near}`?")),
                None => error,
            }
        })
    }

    pub fn variable(&self, name: &str, span: Span) -> Result<Var, Diagnostic> {
        let variable = Slot::Whole(self.location(name, span)?).variable();
        variable.ok_or_else(|| Diagnostic::at(span, format!("`{name}` is no variable")))
    }

    pub fn slot(&self, name: &str, span: Span) -> Result<Slot, Diagnostic> {
        let Some((cell, field)) = name.split_once('.') else {
            return self.location(name, span).map(Slot::Whole);
        };
        let unknown = || Diagnostic::at(span, format!("the program has no selector `{field}`"));
        let selector = *self.selectors.get(field).ok_or_else(unknown)?;
        Ok(if cell == "*" {
            Slot::AnyField(selector)
        } else {
            Slot::Field(self.location(cell, span)?, selector)
        })
    }
}
