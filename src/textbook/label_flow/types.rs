//! Types whose references carry labels.

use std::rc::Rc;

use super::LabelVariable;
use crate::syntax::functional::Base;

#[derive(Clone, Debug)]
pub enum Type {
    Base(Base),
    Ref(LabelVariable, Rc<Type>),
    Function(Rc<Type>, Rc<Type>),
}

impl Default for Type {
    fn default() -> Type {
        Type::Base(Base::Unit)
    }
}

impl LabelVariable {
    pub fn name(self) -> String {
        format!("α{}", self.index() + 1)
    }
}

impl Type {
    pub(super) fn size(&self) -> usize {
        match self {
            Type::Base(_) => 1,
            Type::Ref(_, held) => 1 + held.size(),
            Type::Function(argument, result) => 1 + argument.size() + result.size(),
        }
    }

    pub fn labelled(&self) -> String {
        self.text(&|label| format!("^{}", label.name()))
    }

    pub(super) fn plain(&self) -> String {
        self.text(&|_| String::new())
    }

    fn text(&self, superscript: &impl Fn(LabelVariable) -> String) -> String {
        let operand = |inner: &Type| match inner {
            Type::Function(..) => format!("({})", inner.text(superscript)),
            _ => inner.text(superscript),
        };
        match self {
            Type::Base(base) => base.name().to_owned(),
            Type::Ref(label, held) => format!("Ref{} {}", superscript(*label), operand(held)),
            Type::Function(argument, result) => {
                format!("{} -> {}", operand(argument), result.text(superscript))
            }
        }
    }
}
