//! A rule for the points-to pairs of PWhile, held against every store over some variables.
//!
//! A run reads few variables, so the runs are listed, each with just the part of the store that it
//! reads. That gives the best transfer as a formula over the pairs before, and z3 compares the two.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use index_vec::{IndexVec, define_index_type};

use super::connectives::{Binding, Expansion, Visit};
use super::declared::distinct;
use super::logic::Logic;
use crate::budget::{Budget, Limit};
use crate::integer::Comparison;
use crate::ir::{Program, unknown_name};
use crate::smt::{Model, Reply, Session, Truth, Unknowns};
use crate::soundness::{Obligation, ObligationLog, Subject, UnknownReason};
use crate::source::Diagnostic;
use crate::syntax::ast::{Action, Application, Expr, ExprKind, Infix, Name, Prefix, StatementKind};
use crate::syntax::claims::{Over, PointsToRule};

const MAX_VARIABLES: usize = 16;

define_index_type! {
    /// A variable, by its position in the rule's list of variables.
    pub struct Listed = u8;
}

/// A points-to pair: the first variable holds the address of the second.
pub type Pair = (Listed, Listed);

type Pairs = BTreeMap<Pair, Truth>;

/// A partial store: the target of each variable that a run has read, or `None` if it holds no address.
type Store = BTreeMap<Listed, Option<Listed>>;

pub enum PairsAnswer {
    Best,
    /// The rule is sound, but from the pairs `from` it gives the pair `extra`, which no run does.
    Loose {
        from: Vec<Pair>,
        extra: Pair,
    },
    /// From the pairs `from` the rule gives `to`, which lacks `missed`. The witness is a run from
    /// the store `before` to the store `after`.
    Unsound {
        from: Vec<Pair>,
        to: Vec<Pair>,
        before: Vec<Pair>,
        after: Vec<Pair>,
        missed: Pair,
    },
    Unknown(UnknownReason),
}

enum Stop {
    Bad(Diagnostic),
    UnknownReason(UnknownReason),
}

impl From<Diagnostic> for Stop {
    fn from(error: Diagnostic) -> Stop {
        Stop::Bad(error)
    }
}

impl From<Limit> for Stop {
    fn from(limit: Limit) -> Stop {
        Stop::UnknownReason(UnknownReason::Limit(limit))
    }
}

struct Run {
    read: Store,
    written: Listed,
    value: Option<Listed>,
}

struct Judge<'a> {
    variables: IndexVec<Listed, &'a str>,
    bound: Vec<(&'a str, Listed)>,
    /// The variables of the statement.
    named: Vec<Listed>,
    before: Pairs,
    log: &'a mut ObligationLog,
    budget: &'a mut Budget,
}

pub fn judge_points_to(
    rule: &PointsToRule,
    log: &mut ObligationLog,
    budget: &mut Budget,
) -> Result<PairsAnswer, Diagnostic> {
    distinct("variable", &rule.variables)?;
    if let Some(extra) = rule.variables.get(MAX_VARIABLES) {
        return Err(Diagnostic::at(
            extra.span,
            format!("a points-to rule takes at most {MAX_VARIABLES} variables"),
        ));
    }
    let (variables, unknowns) =
        (IndexVec::from_iter(rule.variables.iter().map(|name| &*name.text)), Unknowns::default());
    let pairs = variables
        .indices()
        .flat_map(|pointer| variables.indices().map(move |target| (pointer, target)));
    let before = pairs.map(|pair| (pair, unknowns.truth("pt"))).collect();
    match (Judge { variables, bound: Vec::new(), named: Vec::new(), before, log, budget })
        .judge(rule)
    {
        Ok(answer) => Ok(answer),
        Err(Stop::UnknownReason(doubt)) => Ok(PairsAnswer::Unknown(doubt)),
        Err(Stop::Bad(error)) => Err(error),
    }
}

fn pointers(store: &Store) -> impl Iterator<Item = Pair> {
    store.iter().filter_map(|(&pointer, target)| Some((pointer, (*target)?)))
}

impl<'a> Judge<'a> {
    fn judge(&mut self, rule: &'a PointsToRule) -> Result<PairsAnswer, Stop> {
        let (runs, mut claimed) = (self.runs(rule)?, self.before.clone());
        // Each update reads the pairs before the statement, and a later one overrides an earlier one.
        for update in &rule.updates {
            self.update(update, &Logic::Known(true), &mut |this, (predicate, value, _, guard)| {
                let pair = this.pair(predicate)?;
                let value =
                    Logic::choice(guard, this.formula(value)?, Logic::Atom(claimed[&pair].clone()));
                claimed.insert(
                    pair,
                    value.can_be(true, &mut |atom, value| atom.clone().iff(value.into())),
                );
                Ok(())
            })?;
        }
        let mut best = Pairs::new();
        for &pair in self.before.keys() {
            self.budget.spend(runs.len())?;
            best.insert(pair, Truth::any(runs.iter().map(|run| self.gives(run, pair))));
        }
        let beyond = |more: &Pairs, fewer: &Pairs| {
            Pairs::from_iter(
                more.iter().map(|(&pair, truth)| (pair, truth.clone() & !fewer[&pair].clone())),
            )
        };
        if let Some((model, missed)) = self.example(&beyond(&best, &claimed))? {
            let holding = |pairs: &Pairs| {
                Vec::from_iter(
                    pairs.iter().filter(|(_, truth)| model.holds(truth)).map(|(&pair, _)| pair),
                )
            };
            let run = runs
                .iter()
                .find(|run| model.holds(&self.gives(run, missed)))
                .ok_or(Stop::UnknownReason(UnknownReason::Solver))?;
            let mut before = run.read.clone();
            if missed.0 != run.written {
                before.insert(missed.0, Some(missed.1));
            }
            let after =
                Store::from_iter(before.clone().into_iter().chain([(run.written, run.value)]));
            let [before, after] = [before, after].map(|store| pointers(&store).collect());
            return Ok(PairsAnswer::Unsound {
                from: holding(&self.before),
                to: holding(&claimed),
                before,
                after,
                missed,
            });
        }
        // Where no run completes, as for `*x` when `x` has no target, an extra pair does not count as loose.
        let can_run = Truth::any(runs.iter().map(|run| self.allows(run)));
        let extras = beyond(&claimed, &best)
            .into_iter()
            .map(|(pair, is_extra)| (pair, is_extra & can_run.clone()));
        Ok(match self.example(&extras.collect())? {
            Some((model, extra)) => {
                let from = self.before.iter().filter(|(_, truth)| model.holds(truth));
                PairsAnswer::Loose { from: from.map(|(&pair, _)| pair).collect(), extra }
            }
            None => PairsAnswer::Best,
        })
    }

    /// A model with few pairs in which one of the `faults` holds, and the pair of that fault. Where
    /// it can, the model avoids self-pointers and pointers to the variables of the statement.
    fn example(&mut self, faults: &Pairs) -> Result<Option<(Model, Pair)>, Stop> {
        let (mut session, question) = (Session::default(), Truth::any(faults.values().cloned()));
        let reply = session.ask(&question, self.budget)?;
        let is_satisfiable =
            (!matches!(reply, Reply::Undecided)).then_some(matches!(reply, Reply::Possible(_)));
        let obligation = || Obligation {
            at: Program::ENTRY,
            subject: Subject::Pairs,
            is_satisfiable,
            script: session.script(&question),
        };
        self.log.kept.iter_mut().for_each(|kept| kept.push(obligation()));
        let model = match reply {
            Reply::Possible(model) => model,
            Reply::Impossible => return Ok(None),
            Reply::Undecided => return Err(Stop::UnknownReason(UnknownReason::Solver)),
        };
        let mut pairs = Vec::from_iter(&self.before);
        pairs.sort_by_key(|((pointer, target), _)| {
            (pointer != target, !self.named.contains(target), Reverse(*pointer), Reverse(*target))
        });
        let choices =
            Vec::from_iter(pairs.into_iter().map(|(_, held)| vec![!held.clone(), held.clone()]));
        let model = model.preferred(&choices, |wanted| {
            let reply = session.ask(&(question.clone() & wanted.clone()), self.budget)?;
            Ok::<_, Limit>(if let Reply::Possible(model) = reply { Some(model) } else { None })
        })?;
        let fault = faults.iter().find(|(_, fault)| model.holds(fault)).map(|(&pair, _)| pair);
        Ok(Some((model, fault.ok_or(Stop::UnknownReason(UnknownReason::Solver))?)))
    }

    fn allows(&self, run: &Run) -> Truth {
        Truth::all(pointers(&run.read).map(|pair| self.before[&pair].clone()))
    }

    fn gives(&self, run: &Run, pair @ (pointer, target): Pair) -> Truth {
        match if pointer == run.written { Some(&run.value) } else { run.read.get(&pointer) } {
            Some(&held) if held != Some(target) => Truth::FALSE,
            Some(_) => self.allows(run),
            None => self.allows(run) & self.before[&pair].clone(),
        }
    }

    fn runs(&mut self, rule: &PointsToRule) -> Result<Vec<Run>, Stop> {
        let block = if let StatementKind::Block(block) = &rule.statement.kind {
            Some(&block.action)
        } else {
            None
        };
        let Some(Action::Assign { target, value }) = block else {
            return Err(Diagnostic::at(
                rule.statement.span,
                "a points-to rule is about one assignment",
            )
            .into());
        };
        let mut runs = Vec::new();
        for (store, written) in self.places(target, Store::new())? {
            runs.extend(self.values(value, store)?.into_iter().map(|(read, value)| Run {
                read,
                written,
                value,
            }));
        }
        Ok(runs)
    }

    fn places(&mut self, place: &Expr, store: Store) -> Result<Vec<(Store, Listed)>, Stop> {
        match &place.bare().kind {
            ExprKind::Prefix(Prefix::Dereference, pointer) => Ok(self
                .values(pointer, store)?
                .into_iter()
                .filter_map(|(store, value)| Some((store, value?)))
                .collect()),
            _ => Ok(vec![(store, self.name(place)?)]),
        }
    }

    fn values(&mut self, value: &Expr, store: Store) -> Result<Vec<(Store, Option<Listed>)>, Stop> {
        let mut values = Vec::new();
        match &value.bare().kind {
            ExprKind::Integer(_) | ExprKind::Nil | ExprKind::Any => values.push((store, None)),
            ExprKind::Prefix(Prefix::AddressOf, operand) => {
                values.push((store, Some(self.name(operand)?)))
            }
            _ => {
                for (store, read) in self.places(value, store)? {
                    self.budget.spend(self.variables.len())?;
                    let any = [None].into_iter().chain(self.variables.indices().map(Some));
                    let possible =
                        any.filter(|held| store.get(&read).is_none_or(|known| known == held));
                    values.extend(possible.map(|held| {
                        (store.clone().into_iter().chain([(read, held)]).collect(), held)
                    }));
                }
            }
        }
        Ok(values)
    }

    fn name(&mut self, expr: &Expr) -> Result<Listed, Diagnostic> {
        self.variable(expr).inspect(|&variable| self.named.push(variable))
    }

    fn variable(&self, expr: &Expr) -> Result<Listed, Diagnostic> {
        let ExprKind::Variable(name) = &expr.bare().kind else {
            return Err(Diagnostic::at(expr.span, "expected a variable"));
        };
        let bound = self
            .bound
            .iter()
            .rfind(|(bound, _)| *bound == name.text)
            .map(|&(_, variable)| variable);
        let known = bound.or_else(|| self.variables.position(|listed| *listed == name.text));
        known.ok_or_else(|| {
            unknown_name(name, "one of the variables", self.variables.iter().copied())
        })
    }

    fn pair(&self, expr: &Expr) -> Result<Pair, Diagnostic> {
        if let ExprKind::Apply(Application { name: Name { text, .. }, brackets, arguments }) =
            &expr.bare().kind
            && let ("PointsTo", [pointer, target]) =
                (&**text, &Vec::from_iter(brackets.iter().chain(arguments).flatten())[..])
        {
            return Ok((self.variable(pointer)?, self.variable(target)?));
        }
        Err(Diagnostic::at(expr.span, "expected a pair such as `PointsTo[x, y]`"))
    }
}

impl<'a> Binding<'a> for Judge<'a> {
    type Error = Stop;

    fn each(
        &mut self,
        name: &'a Name,
        over: &'a Over,
        visit: Visit<'_, 'a, Self, ()>,
    ) -> Result<(), Stop> {
        if !matches!(over, Over::Variables) || self.variables.contains(&&*name.text) {
            let message = "range over `vars` here, by a name that is not one of them";
            return Err(Diagnostic::at(name.span, message).into());
        }
        for variable in self.variables.indices() {
            self.budget.spend(1)?;
            self.bound.push((&name.text, variable));
            visit(self)?;
            self.bound.pop();
        }
        Ok(())
    }
}

impl<'a> Expansion<'a, Truth> for Judge<'a> {
    fn atom(&mut self, atom: &'a Expr) -> Result<Logic<Truth>, Stop> {
        Ok(match &atom.kind {
            ExprKind::Truth(truth) => Logic::Known(*truth),
            ExprKind::Infix(
                Infix::Compare(sign @ (Comparison::Equal | Comparison::NotEqual)),
                left,
                right,
            ) => Logic::Known(sign.accepts(self.variable(left)?.cmp(&self.variable(right)?))),
            _ => Logic::Atom(self.before[&self.pair(atom)?].clone()),
        })
    }
}
