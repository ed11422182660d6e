//! Random well-typed programs: each reference that a variable is bound to is in its label set.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::Rc;

use fastrand::Rng;

use crate::source::Span;
use crate::syntax::functional::{Term, TermKind};
use crate::syntax::parse_functional;
use crate::testing::{seeds, unlimited};
use crate::textbook::label_flow::{self, Discipline, Type};

/// Each with what it holds, or with what it takes and gives, by their places here.
const TYPES: [(&str, Form); 6] = [
    ("Nat", Form::Nat),
    ("Ref Nat", Form::Ref(0)),
    ("Ref Ref Nat", Form::Ref(1)),
    ("Ref Nat -> Ref Nat", Form::Function(1, 1)),
    ("Ref (Ref Nat -> Ref Nat)", Form::Ref(3)),
    ("(Ref Nat -> Ref Nat) -> Ref Ref Nat", Form::Function(3, 2)),
];

#[derive(Clone, Copy)]
enum Form {
    Nat,
    Ref(usize),
    Function(usize, usize),
}

fn term(random: &mut Rng, wanted: usize, scope: &[usize], depth: u8) -> String {
    let (other, inner, fresh) =
        (random.usize(1..TYPES.len()), depth.saturating_sub(1), scope.len());
    let known = Vec::from_iter((0..scope.len()).filter(|&variable| scope[variable] == wanted));
    let choice = if depth == 0 { 8 } else { random.u8(..10) };
    if choice > 6 && !known.is_empty() {
        return format!("v{}", known[random.usize(..known.len())]);
    }
    let mut of = |wanted, bound: &[usize]| term(random, wanted, &[scope, bound].concat(), inner);
    match (choice, TYPES[other].1, TYPES[wanted].1) {
        (0 | 1, ..) => format!("(let v{fresh} = {} in {})", of(other, &[]), of(wanted, &[other])),
        (2, ..) => format!("(if true then {} else {})", of(wanted, &[]), of(wanted, &[])),
        (3 | 4, Form::Ref(held), _) => {
            format!("({} := {}; {})", of(other, &[]), of(held, &[]), of(wanted, &[]))
        }
        (5 | 6, Form::Ref(held), _) if held == wanted => format!("(!{})", of(other, &[])),
        (3..=6, Form::Function(takes, gives), _) if gives == wanted => {
            format!("({} {})", of(other, &[]), of(takes, &[]))
        }
        (.., Form::Nat) => "1".to_owned(),
        (.., Form::Ref(held)) => format!("(ref {})", of(held, &[])),
        (.., Form::Function(takes, gives)) => {
            format!("(λv{fresh}: {}. {})", TYPES[takes].0, of(gives, &[takes]))
        }
    }
}

#[derive(Clone)]
enum Value<'a> {
    Plain,
    Cell(Span, Rc<RefCell<Value<'a>>>),
    Closure(&'a Term, Vec<(&'a str, Value<'a>)>),
}

struct Machine {
    random: Rng,
    fuel: usize,
    /// The place of a variable's binder, with that of a `ref` that it was bound to.
    bindings: BTreeSet<(Span, Span)>,
}

impl Machine {
    fn evaluate<'a>(
        &mut self,
        term: &'a Term,
        scope: &[(&'a str, Value<'a>)],
    ) -> Option<Value<'a>> {
        self.fuel = self.fuel.checked_sub(1)?;
        let (name, value, body, mut scope) = match &term.kind {
            TermKind::Constant(_) | TermKind::Operation(..) => return Some(Value::Plain),
            TermKind::Variable(name) => {
                return Some(scope.iter().rfind(|bound| bound.0 == name.text)?.1.clone());
            }
            TermKind::Sequence(terms) => {
                return terms.iter().try_fold(Value::Plain, |_, term| self.evaluate(term, scope));
            }
            TermKind::Lambda(..) => return Some(Value::Closure(term, scope.to_vec())),
            TermKind::If(_, then, otherwise) => {
                let branch = if self.random.bool() { then } else { otherwise };
                return self.evaluate(branch, scope);
            }
            TermKind::Ref(_, value) => {
                return Some(Value::Cell(term.span, Rc::new(self.evaluate(value, scope)?.into())));
            }
            TermKind::Read(reference) | TermKind::Write(reference, _) => {
                let Value::Cell(_, cell) = self.evaluate(reference, scope)? else {
                    panic!("no reference")
                };
                if let TermKind::Write(_, value) = &term.kind {
                    cell.replace(self.evaluate(value, scope)?);
                }
                return Some(cell.borrow().clone());
            }
            TermKind::Let(name, value, body) => {
                (name, self.evaluate(value, scope)?, body, scope.to_vec())
            }
            TermKind::Apply(function, argument) => {
                let Value::Closure(Term { kind: TermKind::Lambda(name, _, body), .. }, outer) =
                    self.evaluate(function, scope)?
                else {
                    panic!("no function")
                };
                (name, self.evaluate(argument, scope)?, body, outer)
            }
        };
        if let Value::Cell(site, _) = value {
            self.bindings.insert((name.span, site));
        }
        scope.push((&name.text, value));
        self.evaluate(body, &scope)
    }
}

#[test]
fn subtyping_covers_each_run_and_unification_covers_subtyping() {
    let (mut binding_count, mut strict_count) = (0, 0);
    for seed in seeds(0..400) {
        let text = term(&mut Rng::with_seed(seed), 1, &[], 6);
        let tree = parse_functional(&text).unwrap();
        let [subtyping, unification] =
            [Discipline::Subtyping, Discipline::Unification].map(|discipline| {
                let typing = label_flow::infer(&tree, discipline).unwrap();
                let sets = label_flow::solve(&typing, &mut unlimited()).unwrap();
                let labels = typing.variables.iter().filter_map(|(name, bound)| {
                    if let Type::Ref(label, _) = bound { Some((name.span, *label)) } else { None }
                });
                let sites = &typing.sites;
                BTreeSet::from_iter(labels.flat_map(|(binder, label)| {
                    sets[label].iter().map(move |&site| (binder, sites[site].span))
                }))
            });
        let mut machine =
            Machine { random: Rng::with_seed(seed), fuel: 500, bindings: BTreeSet::new() };
        (0..4).for_each(|_| _ = machine.evaluate(&tree, &[]));
        assert!(
            machine.bindings.is_subset(&subtyping) && subtyping.is_subset(&unification),
            "{text}"
        );
        binding_count += machine.bindings.len();
        strict_count += usize::from(subtyping != unification);
    }
    assert!(binding_count > 100 && strict_count > 0);
}
