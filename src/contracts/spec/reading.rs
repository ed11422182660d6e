//! Reads the clauses of a `function` section as a contract.

use std::collections::BTreeSet;

use super::printing::ROLES;
use crate::c::interface::{FunctionId, Interface};
use crate::contracts::model::contract::{Claim, Contract, Fact, Passing, Role, payload_form};
use crate::contracts::model::formulas::{Operand, Quantity, SubjectId, Test, Time};
use crate::contracts::model::places::Notation;
use crate::contracts::model::structure::Model;
use crate::integer::{Arithmetic, Comparison};
use crate::ir::unknown_name;
use crate::source::Diagnostic;
use crate::syntax::ast::{Clause, ClauseKind, Expr, ExprKind, Infix, Prefix};
use crate::syntax::{normalised, one_line};

const WORDS: &str = "a contract can say `valid(l)`, `n in cells(l)`, `n = last(l)`, `iterates(it, l)`, `detached(n)`, `isolated(n)`, `blank(p)`, \
    `owned(p)`, `borrowed(p)`, `opaque(p)` and `freed(p)`, and compare pointers, integer arguments, `result` and `len(l)`";

type Read<T> = Result<T, Diagnostic>;

struct Reader<'a> {
    interface: &'a Interface,
    model: &'a Model,
    contract: Contract,
    /// Whether a `requires` or an `ensures` is being read.
    clause: Time,
}

/// The name and the arguments of an application.
fn applied(expr: &Expr) -> Option<(&str, &[Expr])> {
    let ExprKind::Apply(application) = &expr.bare().kind else { return None };
    Some((
        &application.name.text,
        application.arguments.as_deref().filter(|_| application.brackets.is_empty())?,
    ))
}

/// Whether the clauses use a word that only a library's contract has.
pub fn has_own_words(clauses: &[Clause]) -> bool {
    let is_own = |name: &str| {
        let words = ROLES.iter().map(|word| word.0).chain(["iterates", "freed", "owner"]);
        // A slip in one of them is to be reported as such.
        words.into_iter().any(|word| strsim::damerau_levenshtein(name, word) <= 1)
    };
    clauses.iter().filter_map(Clause::formula).any(|formula| {
        formula.find(&|expr| applied(expr).is_some_and(|(name, _)| is_own(name))).is_some()
    })
}

fn beyond(expr: &Expr) -> Diagnostic {
    let is_near = |word: &&str| {
        applied(expr).is_some_and(|(name, _)| {
            name != *word
                && (strsim::damerau_levenshtein(name, word) <= 2 || name.starts_with(*word))
        })
    };
    if let Some(word) =
        ROLES.iter().map(|word| word.0).chain(["iterates", "freed", "len"]).find(is_near)
    {
        return Diagnostic::at(expr.span, "a contract has no such word")
            .help(format!("did you mean `{word}`?"));
    }
    Diagnostic::at(expr.span, "this cannot be said in a contract").help(WORDS)
}

/// A formula as premises and what follows from them. `p = nil or F` counts as `p != nil => F`.
fn implication(expr: &Expr) -> Option<(Vec<Expr>, &Expr)> {
    let ExprKind::Infix(connective, left, right) = &expr.bare().kind else { return None };
    match (connective, &left.bare().kind) {
        (Infix::Implies, _) => Some((left.conjuncts().into_iter().cloned().collect(), right)),
        (Infix::Or, ExprKind::Infix(Infix::Compare(Comparison::Equal), pointer, nil))
            if matches!(nil.kind, ExprKind::Nil) =>
        {
            Some((
                vec![Expr::new(
                    ExprKind::Infix(
                        Infix::Compare(Comparison::NotEqual),
                        pointer.clone(),
                        nil.clone(),
                    ),
                    left.span,
                )],
                right,
            ))
        }
        _ => None,
    }
}

pub fn read(
    interface: &Interface,
    model: &Model,
    function: FunctionId,
    clauses: &[Clause],
    section: crate::source::Span,
) -> Read<Contract> {
    let mut reader = Reader {
        interface,
        model,
        contract: Contract::new(interface, model, function),
        clause: Time::Before,
    };
    let (mut required, mut ensured) = (Vec::new(), Vec::new());
    for clause in clauses {
        match &clause.kind {
            ClauseKind::Requires(formula) => required.extend(formula.conjuncts()),
            ClauseKind::Ensures(formula) => ensured.extend(formula.conjuncts()),
            _ => {
                return Err(Diagnostic::at(clause.span, "this clause is for the whole library")
                    .help("put it above the first section"));
            }
        }
    }
    let (mut said, mut tests) = (BTreeSet::new(), Vec::new());
    for conjunct in required {
        match reader.required_role(conjunct)? {
            Some(subject) if !said.insert(subject) => {
                return Err(Diagnostic::at(
                    conjunct.span,
                    format!("`{}` has a role already", reader.contract.spelt(subject)),
                ));
            }
            Some(_) => {}
            None => tests.push(conjunct),
        }
    }
    reader.complete_roles(&said, section)?;
    tests.into_iter().try_for_each(|test| reader.condition(test))?;
    reader.clause = Time::After;
    ensured.into_iter().try_for_each(|conjunct| reader.claims(conjunct, &[]))?;
    reader.check_lists().map(|()| reader.contract)
}

impl Reader<'_> {
    fn subject(&mut self, expr: &Expr) -> Read<SubjectId> {
        if let Some(("owner", [of])) = applied(expr) {
            let of = self.subject(of)?;
            return self.contract.owner(self.model, of).ok_or_else(|| {
                Diagnostic::at(expr.span, "only a cell or an iterator has an owner")
            });
        }
        let (name, is_behind) = match &expr.bare().kind {
            ExprKind::Variable(name) => (name, false),
            ExprKind::Prefix(Prefix::Dereference, inner)
                if let ExprKind::Variable(name) = &inner.bare().kind =>
            {
                (name, true)
            }
            _ => return Err(beyond(expr)),
        };
        let subjects = &self.contract.subjects;
        let id = subjects.position(|own| own.name == name.text).ok_or_else(|| {
            unknown_name(name, "a parameter or `result`", subjects.iter().map(|own| &own.name[..]))
        })?;
        match subjects[id].passing {
            Passing::Result if self.clause == Time::Before => {
                Err(Diagnostic::at(expr.span, "only `ensures` can speak of `result`"))
            }
            passing if (passing == Passing::Handle) != is_behind => {
                Err(Diagnostic::at(expr.span, format!("write `{}` here", self.contract.spelt(id))))
            }
            _ => Ok(id),
        }
    }

    /// The role that a formula gives a subject, if it is such a formula.
    fn role(&mut self, expr: &Expr) -> Read<Option<(SubjectId, Role)>> {
        let (subject, role) = match (&expr.bare().kind, applied(expr)) {
            (ExprKind::Infix(Infix::In, cell, set), _)
                if let Some(("cells", [list])) = applied(set) =>
            {
                (self.subject(cell)?, Role::Member(self.subject(list)?))
            }
            (ExprKind::Infix(Infix::Compare(Comparison::Equal), cell, last), _)
                if let Some(("last", [list])) = applied(last) =>
            {
                (self.subject(cell)?, Role::Last(self.subject(list)?))
            }
            (_, Some(("iterates", [iterator, list]))) => {
                (self.subject(iterator)?, Role::Iterator(self.subject(list)?))
            }
            (_, Some((name, [subject])))
                if let Some(&(_, role)) = ROLES.iter().find(|word| word.0 == name) =>
            {
                (self.subject(subject)?, role)
            }
            _ => return Ok(None),
        };
        let (own, subjects) = (&self.contract.subjects[subject], &self.contract.subjects);
        let is_sized = |form: &crate::c::interface::Form| {
            form.pointee().is_some_and(|to| self.interface.size(to).is_some())
        };
        let belongs_to = |list: SubjectId| {
            subjects[list].list.is_some()
                && subjects[list].list == self.contract.belonging(self.model, subject)
        };
        let (fits, needed) = match role {
            Role::List => (own.list.is_some(), "a list of this library"),
            Role::Member(list) => (own.cell.is_some() && belongs_to(list), "a cell of that list"),
            Role::Iterator(list) => {
                (own.iterator.is_some() && belongs_to(list), "an iterator of that list")
            }
            Role::Last(list) => (
                own.can_be_last(self.model) && own.list == subjects[list].list,
                "a cell of a list without a header",
            ),
            Role::Detached | Role::Isolated => (own.cell.is_some(), "a cell"),
            Role::Callback => (own.form.callback().is_some(), "a function pointer"),
            Role::Borrowed => (
                is_sized(&payload_form(self.interface, self.model, &own.form)),
                "a pointer to data of a known size",
            ),
            Role::Blank => (
                own.passing != Passing::Direct && own.passing != Passing::Copy
                    || is_sized(&own.form),
                "a pointer to something of a known size",
            ),
            _ => (own.form.pointee().is_some() && own.passing != Passing::Copy, "a pointer"),
        };
        let wrong = || {
            Diagnostic::at(
                expr.span,
                format!("`{}` does not have the type of {needed}", self.contract.spelt(subject)),
            )
        };
        if fits { Ok(Some((subject, role))) } else { Err(wrong()) }
    }

    fn required_role(&mut self, conjunct: &Expr) -> Read<Option<SubjectId>> {
        let (premises, conclusion) = implication(conjunct).unwrap_or((Vec::new(), conjunct));
        let Some((id, role)) = self.role(conclusion)? else { return Ok(None) };
        self.contract.subjects[id].role = role;
        let premises =
            premises.iter().map(|premise| self.test(premise)).collect::<Read<Vec<_>>>()?;
        if premises.iter().any(|premise| *premise != Test::is_not_nil(Operand::Given(id))) {
            let name = &self.contract.subjects[id].name;
            return Err(Diagnostic::at(conjunct.span, "a role cannot depend on this")
                .help(format!("its one alternative is `NULL`, as in `{name} = nil or ...`")));
        }
        self.contract.subjects[id].may_be_nil =
            !premises.is_empty() && self.contract.subjects[id].can_be_nil(self.model);
        Ok(Some(id))
    }

    fn complete_roles(
        &mut self,
        said: &BTreeSet<SubjectId>,
        section: crate::source::Span,
    ) -> Read<()> {
        for id in self.contract.subjects.indices() {
            let (own, name) = (&self.contract.subjects[id], self.contract.spelt(id));
            if !said.contains(&id)
                && !self.contract.goes_without_saying(id)
                && own.passing != Passing::Global
            {
                let options = match (own.list, own.cell, own.iterator) {
                    (Some(_), ..) => {
                        format!("`valid({name})`, or `blank({name})` if it is yet to be set")
                    }
                    (_, Some(_), _) => format!(
                        "`{name} in cells(LIST)`, `{name} in cells(owner({name}))` or `detached({name})`"
                    ),
                    (.., Some(_)) => format!(
                        "`iterates({name}, owner({name}))`, or `blank({name})` if it is yet to be set"
                    ),
                    _ => format!(
                        "`borrowed({name})`, `owned({name})`, `opaque({name})`, or `blank({name})` for an output"
                    ),
                };
                return Err(Diagnostic::at(
                    section,
                    format!("the precondition does not say what `{name}` is"),
                )
                .help(format!("require {options}")));
            }
            if let Role::Member(list) | Role::Last(list) | Role::Iterator(list) = own.role
                && self.contract.subjects[list].role != Role::List
            {
                return Err(Diagnostic::at(
                    section,
                    format!(
                        "`{name}` belongs to `{0}`, so `valid({0})` must be required",
                        self.contract.spelt(list)
                    ),
                ));
            }
            let is_loose =
                own.passing == Passing::Direct && matches!(own.role, Role::Opaque | Role::Callback);
            self.contract.subjects[id].may_be_nil |= is_loose;
        }
        Ok(())
    }

    fn condition(&mut self, expr: &Expr) -> Read<()> {
        match self.test(expr)? {
            Test::Pointers(Comparison::NotEqual, [Operand::Given(id), Operand::Nil])
                if self.contract.subjects[id].can_be_nil(self.model) =>
            {
                self.contract.subjects[id].may_be_nil = false
            }
            test if test.has(&|own| match own {
                Test::Pointers(_, [Operand::Given(one), Operand::Given(other)]) => {
                    !self.contract.may_coincide(*one, *other)
                }
                Test::Pointers(_, sides) => !sides.contains(&Operand::Nil),
                _ => false,
            }) =>
            {
                return Err(Diagnostic::at(
                    expr.span,
                    "a precondition can compare a pointer only with `nil`, or two cells of one list",
                )
                .help("arguments are apart, unless one is `in cells` of another"));
            }
            test => self.contract.conditions.push(test),
        }
        Ok(())
    }

    fn claims(&mut self, expr: &Expr, premises: &[Test]) -> Read<()> {
        if let Some((more, conclusion)) = implication(expr) {
            let all = premises
                .iter()
                .cloned()
                .map(Ok)
                .chain(more.iter().map(|premise| self.test(premise)))
                .collect::<Read<Vec<_>>>()?;
            return conclusion
                .conjuncts()
                .into_iter()
                .try_for_each(|conjunct| self.claims(conjunct, &all));
        }
        let fact = match (self.role(expr)?, applied(expr)) {
            (Some((_, Role::Opaque | Role::Callback | Role::Borrowed)), _) => {
                return Err(beyond(expr));
            }
            (Some((subject, role)), _) => Fact::Is(subject, role),
            (_, Some(("freed", [block]))) => {
                Fact::Freed(self.subject(if let Some(("old", [block])) = applied(block) {
                    block
                } else {
                    block
                })?)
            }
            _ => Fact::Holds(self.test(expr)?),
        };
        if matches!(fact, Fact::Freed(own) if self.contract.subjects[own].form.pointee().is_none() || self.contract.subjects[own].role == Role::Blank && self.contract.subjects[own].passing != Passing::Direct)
        {
            return Err(Diagnostic::at(
                expr.span,
                "`freed` takes a pointer that the function is given",
            ));
        }
        let claim = Claim { premises: premises.to_vec(), fact, span: Some(expr.span) };
        let mut measured = Vec::new();
        premises.iter().for_each(|premise| premise.final_lengths(&mut measured));
        if claim.is_essential() && !measured.is_empty() {
            return Err(Diagnostic::at(expr.span, "this cannot depend on a length after the call"));
        }
        let is_repeated = |other: &Claim| claim.is_essential() && other.fact == claim.fact;
        if self.contract.claims.iter().any(is_repeated) {
            return Err(Diagnostic::at(expr.span, "this is said twice"));
        }
        self.contract.claims.push(claim);
        Ok(())
    }

    /// Each list whose length or cells a claim speaks of must be claimed to be valid.
    fn check_lists(&self) -> Read<()> {
        for claim in &self.contract.claims {
            let (mut lists, holds) =
                (Vec::new(), if let Fact::Holds(test) = &claim.fact { Some(test) } else { None });
            claim.premises.iter().chain(holds).for_each(|test| test.final_lengths(&mut lists));
            lists.extend(
                if let Fact::Is(_, Role::Member(list) | Role::Last(list) | Role::Iterator(list)) =
                    claim.fact
                {
                    Some(list)
                } else {
                    None
                },
            );
            // `NULL` counts as an empty list, so only the other premises must be repeated.
            let is_met = |premise: &Test| {
                matches!(premise, Test::Pointers(Comparison::NotEqual, [_, Operand::Nil]))
                    || claim.premises.contains(premise)
            };
            let is_valid = |list| {
                self.contract.claims.iter().any(|own| {
                    own.fact == Fact::Is(list, Role::List) && own.premises.iter().all(is_met)
                })
            };
            if let Some((list, span)) =
                lists.into_iter().find(|&list| !is_valid(list)).zip(claim.span)
            {
                return Err(Diagnostic::at(
                    span,
                    format!(
                        "this means nothing unless `valid({})` is ensured too, under the same premises",
                        self.contract.spelt(list)
                    ),
                ));
            }
        }
        Ok(())
    }

    fn test(&mut self, expr: &Expr) -> Read<Test> {
        Ok(match &expr.bare().kind {
            ExprKind::Truth(truth) => Quantity::Constant(0).is(
                if *truth { Comparison::Equal } else { Comparison::NotEqual },
                Quantity::Constant(0),
            ),
            ExprKind::Prefix(Prefix::Not, inner) => Test::Not(self.test(inner)?.into()),
            ExprKind::Infix(Infix::Compare(comparison), left, right) => {
                match (self.operand(left), comparison) {
                    (Some(left), Comparison::Equal | Comparison::NotEqual) => Test::Pointers(
                        *comparison,
                        [left, self.operand(right).ok_or_else(|| beyond(right))?],
                    ),
                    _ => Test::Compare(
                        *comparison,
                        [self.quantity(left, self.clause)?, self.quantity(right, self.clause)?],
                    ),
                }
            }
            ExprKind::Infix(
                connective @ (Infix::And | Infix::Or | Infix::Implies | Infix::Iff),
                left,
                right,
            ) => Test::Joined(*connective, [self.test(left)?, self.test(right)?].into()),
            _ => return Err(beyond(expr)),
        })
    }

    fn operand(&mut self, expr: &Expr) -> Option<Operand> {
        let named = |own: &crate::contracts::model::contract::Subject| {
            matches!(&expr.bare().kind, ExprKind::Variable(name) if name.text == own.name)
                && own.is_parameter()
                && own.form.pointee().is_some()
        };
        if matches!(expr.bare().kind, ExprKind::Nil) {
            return Some(Operand::Nil);
        } else if let Some(id) = self.contract.subjects.position(named) {
            return Some(Operand::Given(id));
        } else if let Some(id) = self
            .subject(expr)
            .ok()
            .filter(|&id| self.contract.subjects[id].form.pointee().is_some())
        {
            return Some(Operand::Value(id));
        }
        let wanted = normalised(&one_line(expr.bare())).filter(|_| self.clause == Time::Before)?;
        self.contract.subjects.iter_enumerated().find_map(|(id, own)| {
            let (structure, is_of_cell) = match own.role {
                Role::List => (own.list?, false),
                Role::Iterator(_) => (own.iterator?, false),
                Role::Member(_) => {
                    (own.cell.filter(|&cell| self.model[cell].shape.link_form() == own.form)?, true)
                }
                _ => return None,
            };
            let root = if own.passing == Passing::Handle {
                format!("({})", self.contract.spelt(id))
            } else {
                self.contract.spelt(id)
            };
            let mut slots = self.model[structure]
                .slots
                .iter()
                .filter(|slot| slot.is_of_cell == is_of_cell && slot.form.pointee().is_some());
            slots
                .find(|slot| {
                    normalised(&slot.place.text(&root, Notation::Spec)).as_ref() == Some(&wanted)
                })
                .map(|slot| Operand::Slot(id, slot.place.clone()))
        })
    }

    fn quantity(&mut self, expr: &Expr, time: Time) -> Read<Quantity> {
        Ok(match (&expr.bare().kind, applied(expr)) {
            (ExprKind::Integer(value), _) => Quantity::Constant(
                i64::try_from(value)
                    .map_err(|_| Diagnostic::at(expr.span, "this number is too large"))?,
            ),
            (ExprKind::Truth(truth), _) => Quantity::Constant((*truth).into()),
            (ExprKind::Prefix(Prefix::Negate, inner), _) => {
                Quantity::Difference([Quantity::Constant(0), self.quantity(inner, time)?].into())
            }
            (ExprKind::Infix(Infix::Arithmetic(Arithmetic::Add), left, right), _) => {
                Quantity::Sum([self.quantity(left, time)?, self.quantity(right, time)?].into())
            }
            (ExprKind::Infix(Infix::Arithmetic(Arithmetic::Subtract), left, right), _) => {
                Quantity::Difference(
                    [self.quantity(left, time)?, self.quantity(right, time)?].into(),
                )
            }
            (_, Some(("old", [inner]))) => self.quantity(inner, Time::Before)?,
            (_, Some(("len", [list]))) => {
                let id = self.subject(list)?;
                let own = &self.contract.subjects[id];
                let is_text = own.form.is_text()
                    && matches!(own.role, Role::Borrowed | Role::Owned)
                    && self.clause == Time::Before;
                if time == Time::Before && own.role != Role::List && !is_text {
                    return Err(Diagnostic::at(
                        expr.span,
                        format!(
                            "this means nothing unless `valid({})` is required",
                            self.contract.spelt(id)
                        ),
                    ));
                }
                Quantity::Length(id, time)
            }
            _ => Quantity::Number(self.subject(expr).and_then(|id| {
                if self.contract.subjects[id].form.is_integer() {
                    Ok(id)
                } else {
                    Err(beyond(expr))
                }
            })?),
        })
    }
}
