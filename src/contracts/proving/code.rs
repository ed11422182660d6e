//! The text of a generated caller, as it is being written.

use crate::ir::MachineType;
use index_vec::IndexVec;
use rustc_hash::FxHashSet;

use crate::c::Caller;
use crate::c::interface::{Form, Interface};
use crate::contracts::model::contract::Contract;
use crate::contracts::model::formulas::{Operand, Spelling, SubjectId, Test, Time};
use crate::contracts::model::places::Notation;
use crate::contracts::model::structure::Model;
use crate::contracts::stubs::{self, Values};

/// The functions that a caller uses, and that the library's unit may not declare.
const RESERVED: [&str; 6] = ["assert", "free", "malloc", "memset", "strlen", "callback"];

/// The expressions that stand for one subject.
#[derive(Clone, Default)]
pub struct Names {
    /// The variable that holds it, a copy from before the call, and the argument.
    pub value: String,
    pub before: String,
    pub given: String,
    /// Before the call and after it.
    pub lengths: [String; 2],
}

pub struct Code<'a> {
    pub interface: &'a Interface,
    pub model: &'a Model,
    pub contract: &'a Contract,
    pub values: Values,
    pub names: IndexVec<SubjectId, Names>,
    /// Each line, with the claim that its assertions are about if there is one.
    lines: Vec<(String, Option<usize>)>,
    pub claim: Option<usize>,
    depth: usize,
    used: FxHashSet<String>,
}

/// A caller, with the claim that each of its lines is about.
pub struct Written {
    pub caller: Caller,
    pub claims: Vec<Option<usize>>,
}

impl Spelling for Code<'_> {
    const NOTATION: Notation = Notation::C;

    // Formulas are over the integers, so nothing may wrap.
    fn number(&self, subject: SubjectId) -> String {
        format!("(__int128){}", self.names[subject].value)
    }

    fn length(&self, subject: SubjectId, time: Time) -> String {
        format!("(__int128){}", self.names[subject].lengths[time as usize])
    }

    fn operand(&self, operand: &Operand) -> String {
        match operand {
            Operand::Nil => "NULL".to_owned(),
            Operand::Given(subject) => format!("(void *){}", self.names[*subject].given),
            Operand::Value(subject) => format!("(void *){}", self.names[*subject].value),
            Operand::Slot(subject, place) => place.text(&self.names[*subject].value, Notation::C),
        }
    }
}

impl<'a> Code<'a> {
    pub fn new(
        interface: &'a Interface,
        model: &'a Model,
        contract: &'a Contract,
        values: Values,
    ) -> Self {
        let names = contract.subjects.iter().map(|_| Names::default()).collect();
        Code {
            interface,
            model,
            contract,
            values,
            names,
            lines: Vec::new(),
            claim: None,
            depth: 1,
            used: FxHashSet::default(),
        }
    }

    pub fn line(&mut self, text: impl AsRef<str>) {
        self.lines.push(("    ".repeat(self.depth) + text.as_ref(), self.claim));
    }

    /// Writes a block after its heading, which may be empty.
    pub fn block(&mut self, heading: impl AsRef<str>, inside: impl FnOnce(&mut Self)) {
        self.line(format!("{} {{", heading.as_ref()).trim_start());
        self.depth += 1;
        inside(self);
        self.depth -= 1;
        self.line("}");
    }

    /// Writes what is done only if all the tests hold, and the condition `also`.
    pub fn provided(
        &mut self,
        also: Option<String>,
        tests: &[Test],
        inside: impl FnOnce(&mut Self),
    ) {
        let all = Vec::from_iter(also.into_iter().chain(tests.iter().map(|test| test.text(self))));
        self.block(
            if all.is_empty() { String::new() } else { format!("if ({})", all.join(" && ")) },
            inside,
        );
    }

    /// Declares a variable under a name that is not yet in use, and returns that.
    pub fn declare(&mut self, hint: &str, form: &Form, value: Option<&str>) -> String {
        let names = (1..).map(|number| {
            self.interface.unused(&if number == 1 {
                hint.to_owned()
            } else {
                format!("{hint}{number}")
            })
        });
        let is_new = |name: &String| !self.used.contains(name) && !RESERVED.contains(&&name[..]);
        let name = { names }.find(is_new).unwrap_or_default();
        self.used.insert(name.clone());
        self.line(format!(
            "{}{};",
            self.interface.declaration(form, &name),
            value.map_or(String::new(), |value| format!(" = {value}"))
        ));
        name
    }

    /// Keeps the names that some text has from being declared.
    pub fn reserve(&mut self, text: &str) {
        self.used.extend(
            text.split(|letter: char| !letter.is_alphanumeric() && letter != '_')
                .map(str::to_owned),
        );
    }

    pub fn counter(&mut self, hint: &str) -> String {
        self.declare(hint, &Form::Number(MachineType::unsigned(64), "unsigned long"), Some("0"))
    }

    pub fn count(&mut self, counter: &str) {
        self.line(format!("{counter} = __shapeproof_successor({counter});"));
    }

    /// No list is taken to be so long that the member which counts it could overflow.
    pub fn assume_countable(&mut self, length: &str, count: &Form) {
        if let Some(word) = count.word().filter(|word| word.bits < 64) {
            self.assume(format!("{length} < {}", word.greatest()));
        }
    }

    pub fn assume(&mut self, test: impl AsRef<str>) {
        self.line(format!("__shapeproof_assume({});", test.as_ref()));
    }

    pub fn assert(&mut self, test: impl AsRef<str>) {
        self.line(format!("assert({});", test.as_ref()));
    }

    pub fn any(&self) -> String {
        stubs::any(self.interface, "int")
    }

    pub fn finish(self, comes_late: bool) -> Written {
        let (function, body) = (
            self.interface.unused("caller"),
            String::from_iter(self.lines.iter().map(|(line, _)| format!("{line}\n"))),
        );
        let opening = format!(
            "{}static void {function}(void) {{\n",
            stubs::used_by(self.interface, &body, self.values)
        );
        let claims =
            opening.lines().map(|_| None).chain(self.lines.iter().map(|own| own.1)).collect();
        Written {
            caller: Caller {
                host: self.interface.host,
                function,
                text: opening + &body + "}\n",
                comes_late,
                checks_leaks: false,
            },
            claims,
        }
    }
}
