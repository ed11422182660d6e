//! Expands the ranges and the variables in a rule, and resolves its names.

use std::rc::Rc;

use indexmap::IndexMap;

use super::logic::{Abstract, Concrete, Logic, Root, Term, Tracked};
use super::twice;
use crate::domains::predicates::{MAX_DEPTH, Predicate};
use crate::integer::{Comparison, Integer};
use crate::ir::{self, Link, PointerVar, Program};
use crate::soundness::meaning::all_predicates;
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{Application, Clause, Expr, ExprKind, Function, Infix, Name, Prefix};
use crate::syntax::claims::{Binder, Definition, Formula, Header, Over, Quantifier, Update};

const MAX_VARIABLES: usize = 16;

/// The most atoms and updates that one claim may expand to.
const MAX_SIZE: usize = 1_000_000;

type Expanded<T> = Result<T, Diagnostic>;

/// A header, and the definitions under it.
#[derive(Clone, Default)]
pub(super) struct Declared<'a> {
    header: Option<(&'a Header, u8)>,
    definitions: Vec<&'a Definition>,
}

/// The same, where there is a header.
#[derive(Clone, Copy)]
pub(super) struct Signature<'a> {
    header: &'a Header,
    pub depth: u8,
    definitions: &'a [&'a Definition],
}

impl<'a> Declared<'a> {
    pub fn under(header: &'a Header) -> Expanded<Self> {
        let depth = u8::try_from(&header.depth.0).ok().filter(|&depth| depth <= MAX_DEPTH);
        let depth = depth
            .ok_or_else(|| Diagnostic::at(header.depth.1, format!("K is at most {MAX_DEPTH}")))?;
        if header.variables.len() > MAX_VARIABLES {
            return Err(Diagnostic::at(
                header.span,
                format!("predicates take at most {MAX_VARIABLES} variables"),
            ));
        }
        distinct("variable", &header.variables)?;
        Ok(Declared { header: Some((header, depth)), definitions: Vec::new() })
    }

    pub fn define(&mut self, definition: &'a Definition) -> Expanded<()> {
        let name = &definition.name;
        self.required_by(name.span)?;
        if Function::named(&name.text).is_some() {
            return Err(Diagnostic::at(name.span, format!("`{}` is built in", name.text)));
        }
        if let Some(earlier) =
            self.definitions.iter().find(|earlier| earlier.name.text == name.text)
        {
            return Err(twice("predicate", name, &earlier.name));
        }
        distinct("parameter", &definition.parameters)?;
        self.definitions.push(definition);
        Ok(())
    }

    pub fn signature(&self) -> Option<Signature<'_>> {
        self.header.map(|(header, depth)| Signature {
            header,
            depth,
            definitions: &self.definitions,
        })
    }

    pub fn required_by(&self, span: Span) -> Expanded<Signature<'_>> {
        self.signature().ok_or_else(|| {
            Diagnostic::at(span, "this needs a header that declares the predicates")
                .help("write one above it, such as `predicates K = 2 over x, y;`")
        })
    }
}

pub(super) fn distinct(noun: &str, names: &[Name]) -> Expanded<()> {
    let mut seen = IndexMap::new();
    names.iter().try_for_each(|name| {
        seen.insert(&name.text, name).map_or(Ok(()), |first| Err(twice(noun, name, first)))
    })
}

impl Signature<'_> {
    /// Tell that the variables hold pointers.
    pub fn variable_hints(&self) -> impl Iterator<Item = Clause> {
        self.header.variables.iter().map(Clause::pointer_hint)
    }

    /// Tell that the selectors in the definitions hold pointers.
    pub fn link_hints(&self) -> Vec<Clause> {
        fn in_expr<'e>(expr: &'e Expr, found: &mut Vec<&'e Name>) {
            match &expr.kind {
                ExprKind::Field(_, selector) => found.push(selector),
                ExprKind::Apply(Application { name, arguments: Some(arguments), .. })
                    if arguments.len() == 2 && Function::named(&name.text).is_none() =>
                {
                    found.push(name)
                }
                _ => {}
            }
            expr.kind.children().into_iter().for_each(|child| in_expr(child, found));
        }
        let mut found = Vec::new();
        self.definitions
            .iter()
            .for_each(|definition| definition.body.atoms(&mut |atom| in_expr(atom, &mut found)));
        found.into_iter().map(Clause::link_hint).collect()
    }
}

#[derive(Clone)]
enum Meaning {
    Index(Integer),
    Pointer(Root),
}

/// A predicate by its name, its `k` if it has one, and its variables.
type Identity<'a> = (&'a str, Option<u8>, Vec<PointerVar>);

/// One line of a rule, for one predicate.
#[derive(Clone)]
pub(super) struct Assigned {
    pub guard: Logic<Abstract>,
    pub value: Logic<Abstract>,
    pub span: Span,
}

pub(super) struct Expander<'a> {
    program: &'a Program,
    signature: Signature<'a>,
    pub variables: Vec<PointerVar>,
    link: Link,
    predicates: IndexMap<Identity<'a>, Logic<Concrete>>,
    /// The innermost last.
    scope: Vec<(&'a str, Meaning)>,
    size: usize,
    /// A definition has no statement, so its parameters may hide the variables.
    is_defining: bool,
}

/// How to read the atoms of one kind of formula.
trait Atoms: Clone {
    fn atom<'a>(expander: &mut Expander<'a>, expr: &'a Expr) -> Expanded<Logic<Self>>;
    fn for_all_cells(binder: &Binder, body: Logic<Self>) -> Expanded<Logic<Self>>;
}

impl<'a> Expander<'a> {
    /// Knows the built-in predicates.
    pub fn new(program: &'a Program, signature: Signature<'a>) -> Expanded<Self> {
        let symbols = &program.symbols;
        let link = symbols.main_link.ok_or_else(|| {
            Diagnostic::at(signature.header.span, "the predicates follow `next`, or the only pointer selector, but the claim has several others")
        })?;
        let variables = signature.header.variables.iter().map(|name| {
            let found = symbols.pointers.position(|known| known.name == name.text);
            found.ok_or_else(|| {
                Diagnostic::at(
                    name.span,
                    format!("`{}` is no pointer variable of the program", name.text),
                )
            })
        });
        let variables: Vec<_> = variables.collect::<Result<_, _>>()?;
        let mut scope = vec![("K", Meaning::Index(signature.depth.into()))];
        scope.extend(variables.iter().map(|&variable| {
            (&*symbols.pointers[variable].name, Meaning::Pointer(Root::Variable(variable)))
        }));
        let term =
            |variable, steps| Term { root: Root::Variable(variable), links: vec![link; steps] };
        let predicates =
            all_predicates(&variables, signature.depth).map(|predicate| match predicate {
                Predicate::NotNull(variable) => (
                    ("NotNull", None, vec![variable]),
                    Logic::Atom(Concrete::IsLive(term(variable, 0))),
                ),
                Predicate::EqualsNext(steps, from, to) => (
                    ("EqualsNext", Some(steps), vec![from, to]),
                    is_cell(term(from, steps.into()), term(to, 0)),
                ),
            });
        let predicates = predicates.collect();
        Ok(Expander {
            program,
            signature,
            variables,
            link,
            predicates,
            scope,
            size: 0,
            is_defining: false,
        })
    }

    /// Adds each defined predicate, for each choice of its variables.
    pub fn define_all(&mut self) -> Expanded<()> {
        self.is_defining = true;
        for &Definition { name, parameters, body } in self.signature.definitions {
            let binders = parameters.iter().map(|name| (name, &Over::Variables));
            self.each(&Vec::from_iter(binders), &mut |this| {
                let variables = parameters.iter().map(|parameter| this.variable(parameter));
                let identity = (&*name.text, None, variables.collect::<Result<_, _>>()?);
                let meaning = this.formula(body)?;
                this.predicates.insert(identity, meaning);
                this.grow(name.span)
            })?;
        }
        self.is_defining = false;
        Ok(())
    }

    /// Each predicate's name and meaning.
    pub fn tracked(&self) -> impl Iterator<Item = (String, Logic<Concrete>)> {
        self.predicates.iter().map(|((name, steps, variables), meaning)| {
            let names = Vec::from_iter(
                variables.iter().map(|&variable| &*self.program.symbols.pointers[variable].name),
            );
            let steps = steps.map_or(String::new(), |steps| format!("[{steps}]"));
            let names =
                if names.is_empty() { String::new() } else { format!("[{}]", names.join(", ")) };
            (format!("{name}{steps}{names}"), meaning.clone())
        })
    }

    fn grow(&mut self, span: Span) -> Expanded<()> {
        self.size += 1;
        let too_large =
            || Diagnostic::at(span, format!("the claim expands to more than {MAX_SIZE} parts"));
        (self.size <= MAX_SIZE).then_some(()).ok_or_else(too_large)
    }

    /// Calls `visit` under each value of the binders.
    fn each(
        &mut self,
        binders: &[(&'a Name, &'a Over)],
        visit: &mut dyn FnMut(&mut Self) -> Expanded<()>,
    ) -> Expanded<()> {
        let Some((&(name, over), inner)) = binders.split_first() else { return visit(self) };
        let values: Box<dyn Iterator<Item = Meaning>> = match over {
            Over::Variables => Box::new(
                self.variables
                    .clone()
                    .into_iter()
                    .map(|variable| Meaning::Pointer(Root::Variable(variable))),
            ),
            Over::Range(ends) => {
                let (low, high) = (self.index(&ends[0])?, self.index(&ends[1])?);
                let upward = std::iter::successors(Some(low), |index| Some(index + 1));
                Box::new(upward.take_while(move |index| *index <= high).map(Meaning::Index))
            }
            Over::Cells => return Err(only_in_definitions(name.span, "a quantifier over `cells`")),
        };
        if self.signature.header.variables.iter().any(|variable| variable.text == name.text)
            && !self.is_defining
        {
            return Err(Diagnostic::at(
                name.span,
                format!("`{}` is one of the variables; range over another name", name.text),
            ));
        }
        for value in values {
            self.grow(name.span)?;
            self.scope.push((&name.text, value));
            self.each(inner, visit)?;
            self.scope.pop();
        }
        Ok(())
    }

    pub fn update(
        &mut self,
        update: &'a Update,
        guard: &Logic<Abstract>,
        assign: &mut dyn FnMut(Tracked, Assigned),
    ) -> Expanded<()> {
        match update {
            _ if matches!(guard, Logic::Known(false)) => Ok(()),
            Update::Group(updates) => {
                updates.iter().try_for_each(|update| self.update(update, guard, assign))
            }
            Update::ForAll(binders, body) => {
                let binders =
                    Vec::from_iter(binders.iter().map(|binder| (&binder.name, &binder.over)));
                self.each(&binders, &mut |this| this.update(body, guard, assign))
            }
            Update::If { guard: test, then, otherwise } => {
                let test = self.guard(test)?;
                let under = |test| Logic::choice(test, guard.clone(), Logic::Known(false));
                self.update(then, &under(test.clone()), assign)?;
                otherwise.iter().try_for_each(|otherwise| {
                    self.update(otherwise, &under(test.clone().negated()), assign)
                })
            }
            Update::Set { predicate, value, span } => {
                let (predicate, value) = (self.predicate(predicate)?, self.formula(value)?);
                assign(predicate, Assigned { guard: guard.clone(), value, span: *span });
                Ok(())
            }
        }
    }

    /// A guard is shared by the predicates under it, but each `?` must belong to one.
    pub fn guard(&mut self, guard: &'a Formula) -> Expanded<Logic<Abstract>> {
        let mut choice = None;
        guard.atoms(&mut |atom| {
            choice = choice.or(atom.find(&|expr| matches!(expr.kind, ExprKind::Any)))
        });
        match choice {
            Some(choice) => Err(Diagnostic::at(choice.span, "a guard cannot use `?`")),
            None => self.formula(guard),
        }
    }

    /// What the indices decide is not expanded, so `k < K and EqualsNext[k+1][x, y]` is no error.
    fn formula<A: Atoms>(&mut self, formula: &'a Formula) -> Expanded<Logic<A>> {
        let mut parts = Conjunction::default();
        Ok(match formula {
            Formula::Atom(expr) => self.expression(expr)?,
            Formula::Not(inner) => self.formula(inner)?.negated(),
            Formula::All(all) => {
                all.iter().try_for_each(|part| parts.add(|| self.formula(part)))?;
                parts.finish()
            }
            Formula::Any(any) => {
                any.iter().try_for_each(|part| parts.add(|| Ok(self.formula(part)?.negated())))?;
                parts.finish().negated()
            }
            Formula::Implies(premise, conclusion) => {
                parts.add(|| self.formula(premise))?;
                parts.add(|| Ok(self.formula(conclusion)?.negated()))?;
                parts.finish().negated()
            }
            Formula::If(branches) => match self.formula(&branches[0])? {
                Logic::Known(truth) => self.formula(&branches[if truth { 1 } else { 2 }])?,
                test => {
                    Logic::choice(test, self.formula(&branches[1])?, self.formula(&branches[2])?)
                }
            },
            Formula::Quantified(Quantifier::ForAll, binders, body) => {
                self.for_all(binders, &mut |this| this.formula(body))?
            }
            Formula::Quantified(Quantifier::Exists, binders, body) => {
                self.for_all(binders, &mut |this| Ok(this.formula(body)?.negated()))?.negated()
            }
        })
    }

    fn for_all<A: Atoms>(
        &mut self,
        binders: &'a [Binder],
        body: &mut dyn FnMut(&mut Self) -> Expanded<Logic<A>>,
    ) -> Expanded<Logic<A>> {
        let Some((binder, inner)) = binders.split_first() else { return body(self) };
        if let Over::Cells = binder.over {
            let depth = self
                .scope
                .iter()
                .filter(|(_, meaning)| matches!(meaning, Meaning::Pointer(Root::Bound(_))))
                .count();
            // This fails before the body can, where cells are out of place.
            A::for_all_cells(binder, Logic::Known(true))?;
            self.scope.push((&binder.name.text, Meaning::Pointer(Root::Bound(depth))));
            let body = self.for_all(inner, body)?;
            self.scope.pop();
            return A::for_all_cells(binder, body);
        }
        let mut parts = Conjunction::default();
        self.each(&[(&binder.name, &binder.over)], &mut |this| {
            parts.add(|| this.for_all(inner, body))
        })?;
        Ok(parts.finish())
    }

    fn expression<A: Atoms>(&mut self, expr: &'a Expr) -> Expanded<Logic<A>> {
        self.grow(expr.span)?;
        let is_equal = |comparison: &Comparison, same: Logic<A>| match comparison {
            Comparison::Equal => Ok(same),
            Comparison::NotEqual => Ok(same.negated()),
            _ => Err(Diagnostic::at(expr.span, "only indices can be compared by size")),
        };
        match &expr.bare().kind {
            ExprKind::Truth(truth) => Ok(Logic::Known(*truth)),
            ExprKind::Infix(Infix::Compare(comparison), left, right) if self.is_index(left) => {
                Ok(Logic::Known(comparison.accepts(self.index(left)?.cmp(&self.index(right)?))))
            }
            ExprKind::Infix(Infix::Compare(comparison), left, right) if !self.is_pointer(left) => {
                let (left, right) = (self.expression(left)?, self.expression::<A>(right)?);
                is_equal(comparison, Logic::choice(left, right.clone(), right.negated()))
            }
            ExprKind::Infix(Infix::Compare(comparison), ..) => {
                is_equal(comparison, A::atom(self, expr.bare())?)
            }
            _ => A::atom(self, expr.bare()),
        }
    }

    fn meaning(&self, name: &Name) -> Option<&Meaning> {
        self.scope.iter().rev().find(|(known, _)| *known == name.text).map(|(_, meaning)| meaning)
    }

    fn is_index(&self, expr: &Expr) -> bool {
        match &expr.bare().kind {
            ExprKind::Variable(name) => matches!(self.meaning(name), Some(Meaning::Index(_))),
            kind => matches!(
                kind,
                ExprKind::Integer(_)
                    | ExprKind::Infix(Infix::Arithmetic(_), ..)
                    | ExprKind::Prefix(Prefix::Negate, _)
            ),
        }
    }

    fn is_pointer(&self, expr: &Expr) -> bool {
        match &expr.bare().kind {
            ExprKind::Variable(name) => self.meaning(name).is_some(),
            kind => matches!(kind, ExprKind::Nil | ExprKind::Field(..)),
        }
    }

    fn index(&self, expr: &Expr) -> Expanded<Integer> {
        let expected = || {
            Diagnostic::at(
                expr.span,
                "expected an index: a number, `K`, or a name that ranges over numbers",
            )
        };
        match &expr.bare().kind {
            ExprKind::Integer(value) => Ok(value.clone()),
            ExprKind::Prefix(Prefix::Negate, inner) => Ok(-self.index(inner)?),
            ExprKind::Variable(name) => match self.meaning(name) {
                Some(Meaning::Index(value)) => Ok(value.clone()),
                _ => Err(expected()),
            },
            ExprKind::Infix(Infix::Arithmetic(operator), left, right) => {
                let (left, right) = (self.index(left)?, self.index(right)?);
                let value = operator
                    .apply(&left, &right)
                    .ok()
                    .filter(|_| !(operator.divides() && right.is_zero()));
                value.ok_or_else(|| {
                    Diagnostic::at(expr.span, "this index divides by zero, or is too large")
                })
            }
            _ => Err(expected()),
        }
    }

    fn root(&self, name: &Name) -> Expanded<Root> {
        match self.meaning(name) {
            Some(Meaning::Pointer(root)) => Ok(*root),
            _ => Err(Diagnostic::at(
                name.span,
                format!("`{}` is not one of the variables", name.text),
            )
            .mark(self.signature.header.span, "they are declared here")),
        }
    }

    fn variable(&self, name: &Name) -> Expanded<PointerVar> {
        match self.root(name)? {
            Root::Variable(variable) => Ok(variable),
            _ => Err(Diagnostic::at(
                name.span,
                format!("`{}` is a cell, but a predicate takes variables", name.text),
            )),
        }
    }

    fn variable_in(&self, expr: &Expr) -> Expanded<PointerVar> {
        match &expr.bare().kind {
            ExprKind::Variable(name) => self.variable(name),
            _ => Err(Diagnostic::at(expr.span, "expected a variable")),
        }
    }

    fn selector(&self, name: &Name) -> Expanded<Link> {
        let link = self.program.symbols.links.position(|known| *known == name.text);
        link.ok_or_else(|| Diagnostic::at(name.span, format!("`{}` holds no pointers", name.text)))
    }

    fn term(&self, expr: &Expr) -> Expanded<Term> {
        match &expr.bare().kind {
            ExprKind::Nil => Ok(Term { root: Root::Nil, links: Vec::new() }),
            ExprKind::Variable(name) => Ok(Term { root: self.root(name)?, links: Vec::new() }),
            ExprKind::Field(cell, selector) => Ok(self.term(cell)?.then(self.selector(selector)?)),
            _ => Err(Diagnostic::at(expr.span, "expected a variable, a cell, `nil` or a field")),
        }
    }

    pub fn predicate(&self, expr: &'a Expr) -> Expanded<Tracked> {
        let (name, brackets) = match &expr.bare().kind {
            ExprKind::Variable(name) => (name, &[][..]),
            ExprKind::Apply(Application { name, brackets, arguments: None }) => {
                (name, &brackets[..])
            }
            ExprKind::Apply(Application { name, .. }) if !self.is_predicate(name) => {
                return Err(only_in_definitions(expr.span, &format!("`{}(...)`", name.text)));
            }
            ExprKind::Apply(Application { name, .. }) => return Err(self.misused(name, expr.span)),
            _ => {
                return Err(Diagnostic::at(
                    expr.span,
                    "expected a predicate, such as `NotNull[x]`",
                ));
            }
        };
        let (steps, arguments) = match (name.text == "EqualsNext", brackets) {
            (true, [steps, arguments]) if steps.len() == 1 => {
                (Some(self.steps(&steps[0])?), &arguments[..])
            }
            (false, [arguments]) => (None, &arguments[..]),
            (false, []) => (None, &[][..]),
            _ => return Err(self.misused(name, expr.span)),
        };
        if !self.is_predicate(name) {
            return Err(self.misused(name, expr.span));
        }
        let variables = arguments
            .iter()
            .map(|argument| self.variable_in(argument))
            .collect::<Result<_, _>>()?;
        let found = self.predicates.get_index_of(&(&*name.text, steps, variables));
        found.map(Tracked::new).ok_or_else(|| self.misused(name, expr.span))
    }

    fn is_predicate(&self, name: &Name) -> bool {
        ["NotNull", "EqualsNext"].contains(&&*name.text)
            || self.signature.definitions.iter().any(|definition| definition.name.text == name.text)
    }

    fn steps(&self, expr: &Expr) -> Expanded<u8> {
        let (steps, depth) = (self.index(expr)?, self.signature.depth);
        u8::try_from(&steps).ok().filter(|&steps| steps <= depth).ok_or_else(|| {
            Diagnostic::at(
                expr.span,
                format!("this index gets to {steps}, but `EqualsNext` has only 0 to K = {depth}"),
            )
            .help("narrow the range, or put a test such as `k < K and ...` before it")
        })
    }

    fn misused(&self, name: &Name, span: Span) -> Diagnostic {
        let defined =
            self.signature.definitions.iter().map(|Definition { name, parameters, .. }| {
                let names = Vec::from_iter(parameters.iter().map(|parameter| &*parameter.text));
                if names.is_empty() {
                    name.text.clone()
                } else {
                    format!("{}[{}]", name.text, names.join(", "))
                }
            });
        let known = Vec::from_iter(
            ["NotNull[x]", "EqualsNext[k][x, y]"].map(String::from).into_iter().chain(defined),
        );
        let message = match self.is_predicate(name) {
            true => format!(
                "`{}` is not used as it is declared, or is used before its definition",
                name.text
            ),
            false => {
                let names = self.predicates.keys().map(|&(known, ..)| known);
                let suggestion = ir::closest(&name.text, names)
                    .map(|closest| format!("; did you mean `{closest}`?"));
                format!("`{}` is not a predicate{}", name.text, suggestion.unwrap_or_default())
            }
        };
        Diagnostic::at(span, message).help(format!("the predicates are `{}`", known.join("`, `")))
    }
}

fn only_in_definitions(span: Span, what: &str) -> Diagnostic {
    Diagnostic::at(span, format!("{what} speaks of the heap, and a rule sees only the predicates"))
        .help("make it a predicate with `define`")
}

/// Both are the same live cell.
fn is_cell(left: Term, right: Term) -> Logic<Concrete> {
    Logic::All(
        [Concrete::IsLive(right.clone()), Concrete::Same(left, right)].map(Logic::Atom).into(),
    )
}

/// `None` once a part is known to be false.
struct Conjunction<A>(Option<Vec<Logic<A>>>);

impl<A> Default for Conjunction<A> {
    fn default() -> Self {
        Conjunction(Some(Vec::new()))
    }
}

impl<A> Conjunction<A> {
    fn add(&mut self, part: impl FnOnce() -> Expanded<Logic<A>>) -> Expanded<()> {
        if let Some(parts) = &mut self.0 {
            match part()? {
                Logic::Known(false) => self.0 = None,
                Logic::Known(true) => {}
                open => parts.push(open),
            }
        }
        Ok(())
    }

    fn finish(self) -> Logic<A> {
        match self.0 {
            Some(parts) if !parts.is_empty() => Logic::All(parts.into()),
            all => Logic::Known(all.is_some()),
        }
    }
}

impl Atoms for Abstract {
    fn atom<'a>(expander: &mut Expander<'a>, expr: &'a Expr) -> Expanded<Logic<Self>> {
        Ok(match &expr.kind {
            ExprKind::Any => Logic::Atom(Abstract::Either),
            ExprKind::Infix(Infix::Compare(_), left, right) => {
                let [left, right] = [left, right].map(|side| {
                    expander.variable_in(side).map_err(|error| error.help("in a rule, `=` compares the names of variables; use `NotNull[x]` and `EqualsNext[0][x, y]` for their values"))
                });
                Logic::Known(left? == right?)
            }
            _ => Logic::Atom(Abstract::Before(expander.predicate(expr)?)),
        })
    }

    fn for_all_cells(binder: &Binder, _: Logic<Self>) -> Expanded<Logic<Self>> {
        Err(only_in_definitions(binder.name.span, "a quantifier over `cells`"))
    }
}

impl Atoms for Concrete {
    fn atom<'a>(expander: &mut Expander<'a>, expr: &'a Expr) -> Expanded<Logic<Self>> {
        let (name, arguments) = match &expr.kind {
            ExprKind::Any => return Err(Diagnostic::at(expr.span, "a definition cannot use `?`")),
            ExprKind::Infix(Infix::Compare(_), left, right) => {
                return Ok(Logic::Atom(Concrete::Same(
                    expander.term(left)?,
                    expander.term(right)?,
                )));
            }
            ExprKind::Apply(Application { name, brackets, arguments: Some(arguments) })
                if brackets.is_empty() =>
            {
                (name, arguments)
            }
            _ => return Ok(expander.predicates[expander.predicate(expr)?.index()].clone()),
        };
        let terms: Vec<_> =
            arguments.iter().map(|argument| expander.term(argument)).collect::<Result<_, _>>()?;
        let (link, nil) = (expander.link, Term { root: Root::Nil, links: Vec::new() });
        let reaches = |from: &Term, to: &Term| Concrete::Reaches(link, from.clone(), to.clone());
        Ok(match (Function::named(&name.text), &terms[..]) {
            (None, [cell]) => is_cell(Term { root: expander.root(name)?, links: Vec::new() }, cell.clone()),
            (None, [from, to]) => is_cell(from.clone().then(expander.selector(name)?), to.clone()),
            (Some(Function::List), [from]) => Logic::Atom(reaches(from, &nil)),
            (Some(Function::Lseg), [from, to]) => Logic::Atom(reaches(from, to)),
            (Some(Function::Reach), [from, to]) => Logic::All([Concrete::IsLive(to.clone()), reaches(from, to)].map(Logic::Atom).into()),
            (Some(Function::Cyclic), [cell]) => Logic::Atom(Concrete::Cyclic(link, cell.clone())),
            (Some(Function::Shared), [cell]) => Logic::Atom(Concrete::Shared(link, cell.clone())),
            _ => return Err(Diagnostic::at(expr.span, "a definition cannot use this")
                .help("it can use `x(u)`, `next(u, v)`, `=`, the predicates, and `list`, `lseg`, `reach`, `cyclic` and `shared`")),
        })
    }

    fn for_all_cells(_: &Binder, body: Logic<Self>) -> Expanded<Logic<Self>> {
        Ok(Logic::Atom(Concrete::ForAll(Rc::new(body))))
    }
}
