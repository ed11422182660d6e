//! The typing rules, with subsumption built into each, and the rules for `T ≤ T'`.
//!
//! ```text
//! ρ1 ≤ ρ2    T1 = T2           T1' ≤ T1    T2 ≤ T2'
//! ---------------------        --------------------
//! Ref^ρ1 T1 ≤ Ref^ρ2 T2        T1 -> T2 ≤ T1' -> T2'
//! ```
//!
//! Unification reads each `≤` as `=`.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::{Constraint, Discipline, LabelVariable, Type, Typing};
use crate::integer::Comparison;
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{Infix, Name};
use crate::syntax::functional::{Base, Term, TermKind, WrittenType};

/// The greatest size of a type. Each `let` can enlarge one, and the typing rules recurse through it.
const LARGEST_TYPE: usize = 1000;

type Typed = Result<Type, Diagnostic>;

struct Inference {
    discipline: Discipline,
    typing: Typing,
    scope: Vec<(Name, Type)>,
}

pub fn infer(program: &Term, discipline: Discipline) -> Result<Typing, Diagnostic> {
    let mut inference = Inference { discipline, typing: Typing::default(), scope: Vec::new() };
    let whole = inference.type_of(program)?;
    let taken = FxHashSet::from_iter(inference.typing.sites.iter().map(|site| site.text.clone()));
    let free = (1_usize..).map(|number| format!("R{number}")).filter(|name| !taken.contains(name));
    inference
        .typing
        .sites
        .iter_mut()
        .filter(|site| site.text.is_empty())
        .zip(free)
        .for_each(|(site, name)| site.text = name);
    Ok(Typing { whole, ..inference.typing })
}

impl Inference {
    fn type_of(&mut self, term: &Term) -> Typed {
        let found = match &term.kind {
            TermKind::Constant(base) => Type::Base(*base),
            TermKind::Variable(name) => {
                match self.scope.iter().rfind(|(bound, _)| bound.text == name.text) {
                    Some((_, known)) => known.clone(),
                    None => {
                        return Err(Diagnostic::at(
                            name.span,
                            format!("no `let` or `λ` binds `{}`", name.text),
                        ));
                    }
                }
            }
            TermKind::Operation(operator, left, right) => {
                let operands = match (operator, self.type_of(left)?) {
                    (
                        Infix::Compare(Comparison::Equal | Comparison::NotEqual),
                        same @ Type::Base(_),
                    )
                    | (_, same @ Type::Base(Base::Nat)) => same,
                    (_, other) => return Err(mismatch("`Nat`", &other, left.span)),
                };
                self.expect(right, &operands)?;
                Type::Base(if matches!(operator, Infix::Compare(_)) {
                    Base::Bool
                } else {
                    Base::Nat
                })
            }
            TermKind::Sequence(terms) => {
                let mut last = Type::default();
                for term in terms {
                    last = self.type_of(term)?;
                }
                last
            }
            TermKind::Let(name, value, body) => {
                let bound = self.type_of(value)?;
                self.within(name, bound, body)?
            }
            TermKind::Lambda(name, written, body) => {
                let argument = self.labelled(written);
                Type::Function(
                    Rc::new(argument.clone()),
                    Rc::new(self.within(name, argument, body)?),
                )
            }
            TermKind::Apply(function, argument) => match self.type_of(function)? {
                Type::Function(wanted, result) => {
                    self.expect(argument, &wanted).map(|()| Type::clone(&result))?
                }
                other => return Err(mismatch("a function", &other, function.span)),
            },
            TermKind::If(test, then, otherwise) => {
                self.expect(test, &Type::Base(Base::Bool))?;
                let (first, second) = (self.type_of(then)?, self.type_of(otherwise)?);
                let either = self.above(&first, then.span)?;
                self.require(&second, &either, otherwise.span).map(|()| either)?
            }
            TermKind::Ref(name, value) => {
                let site = self
                    .typing
                    .sites
                    .push(name.clone().unwrap_or(Name { text: String::new(), span: term.span }));
                let (label, given) = (self.label(), self.type_of(value)?);
                self.typing.constraints.push((Constraint::Holds(site, label), term.span));
                // The cell gets a supertype, or values stored later would flow into the labels of
                // the first one.
                let held = if matches!(value.kind, TermKind::Ref(..)) {
                    given
                } else {
                    self.above(&given, value.span)?
                };
                Type::Ref(label, Rc::new(held))
            }
            TermKind::Read(reference) => self.held_by(reference)?,
            TermKind::Write(reference, value) => {
                let held = self.held_by(reference)?;
                self.expect(value, &held).map(|()| Type::default())?
            }
        };
        match found.size() > LARGEST_TYPE {
            true => Err(Diagnostic::at(
                term.span,
                format!("the type of this has more than {LARGEST_TYPE} parts"),
            )),
            false => Ok(found),
        }
    }

    fn within(&mut self, name: &Name, bound: Type, body: &Term) -> Typed {
        self.typing.variables.push((name.clone(), bound.clone()));
        self.scope.push((name.clone(), bound));
        let result = self.type_of(body);
        self.scope.pop();
        result
    }

    fn held_by(&mut self, reference: &Term) -> Typed {
        match self.type_of(reference)? {
            Type::Ref(_, held) => Ok(Type::clone(&held)),
            other => Err(mismatch("a reference", &other, reference.span)),
        }
    }

    fn expect(&mut self, term: &Term, wanted: &Type) -> Result<(), Diagnostic> {
        let found = self.type_of(term)?;
        self.require(&found, wanted, term.span)
    }

    fn require(&mut self, found: &Type, wanted: &Type, span: Span) -> Result<(), Diagnostic> {
        let fits = self.relate(self.discipline, found, wanted, span);
        if fits { Ok(()) } else { Err(mismatch(&format!("`{}`", wanted.plain()), found, span)) }
    }

    /// Emits the label constraints for `lower ≤ upper`. Returns whether the types agree but for
    /// their labels.
    fn relate(&mut self, discipline: Discipline, lower: &Type, upper: &Type, span: Span) -> bool {
        match (lower, upper) {
            (Type::Base(lower), Type::Base(upper)) => lower == upper,
            (Type::Ref(from, lower), Type::Ref(to, upper)) => {
                let constraint = if discipline == Discipline::Subtyping {
                    Constraint::Flows
                } else {
                    Constraint::Equal
                };
                self.typing
                    .constraints
                    .extend((from != to).then(|| (constraint(*from, *to), span)));
                self.relate(Discipline::Unification, lower, upper, span)
            }
            (Type::Function(takes, gives), Type::Function(given, taken)) => {
                self.relate(discipline, given, takes, span)
                    && self.relate(discipline, gives, taken, span)
            }
            _ => false,
        }
    }

    /// A supertype of `lower`: one with fresh labels under subtyping, and `lower` itself under
    /// unification.
    fn above(&mut self, lower: &Type, span: Span) -> Typed {
        let upper = if self.discipline == Discipline::Subtyping {
            self.relabelled(lower)
        } else {
            lower.clone()
        };
        self.require(lower, &upper, span).map(|()| upper)
    }

    fn relabelled(&mut self, model: &Type) -> Type {
        match model {
            Type::Base(_) => model.clone(),
            Type::Ref(_, held) => Type::Ref(self.label(), held.clone()),
            Type::Function(argument, result) => {
                Type::Function(Rc::new(self.relabelled(argument)), Rc::new(self.relabelled(result)))
            }
        }
    }

    fn labelled(&mut self, written: &WrittenType) -> Type {
        match written {
            WrittenType::Base(base) => Type::Base(*base),
            WrittenType::Ref(held) => Type::Ref(self.label(), Rc::new(self.labelled(held))),
            WrittenType::Function(argument, result) => {
                Type::Function(Rc::new(self.labelled(argument)), Rc::new(self.labelled(result)))
            }
        }
    }

    fn label(&mut self) -> LabelVariable {
        self.typing.label_count += 1;
        LabelVariable::new(self.typing.label_count - 1)
    }
}

fn mismatch(wanted: &str, found: &Type, span: Span) -> Diagnostic {
    Diagnostic::at(span, format!("expected {wanted}, but this has the type `{}`", found.plain()))
}
