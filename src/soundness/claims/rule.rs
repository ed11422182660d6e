//! Whether a predicate update rule is sound, and best.

use super::connectives::Expansion;
use crate::soundness::encoding::Flaws;
use index_vec::{IndexVec, index_vec};

use super::declared::Signature;
use super::expand::{Assigned, Expander};
use super::logic::{Abstract, Concrete, Logic, Tracked};
use super::{Ending, lower_statement};
use crate::budget::{Budget, Limit};
use crate::ir::{self, AnyVar, Program};
use crate::semantics::{self, ConcreteState, Input};
use crate::smt::{Model, Reply, Truth};
use crate::soundness::concretisation::Description;
use crate::soundness::encoding::{Memory, Rank, Route, Size, Space};
use crate::soundness::judgement::{
    Answer, Mistake, Refutation, Remark, Slack, Tightness, Topic, WrongUpdate,
};
use crate::soundness::obligation::{Checker, ObligationLog, Start, Subject};
use crate::soundness::{Scope, UnknownReason};
use crate::source::Diagnostic;
use crate::syntax::ast::Statement;
use crate::syntax::claims::{Formula, Update};

/// The most cells in the heaps that are tried when a rule cannot be decided for all heaps.
const MOST_CELLS: usize = 6;

/// The work allowed for one question about all heaps. If instantiating its quantifiers takes more,
/// the question stays undecided.
const MOST_FIRST_ORDER_WORK: u64 = 4_000_000;

struct Rule<'a> {
    program: &'a Program,
    predicates: IndexVec<Tracked, (String, Logic<Concrete>)>,
    guard: Logic<Abstract>,
    /// The assignments to each predicate, in the order written. The last whose guard holds takes effect.
    updates: IndexVec<Tracked, Vec<Assigned>>,
}

pub(super) fn judge(
    signature: Signature<'_>,
    statement: &Statement,
    guard: Option<&Formula>,
    updates: &[Update],
    remarks: &mut Vec<Remark>,
    log: &mut ObligationLog,
    budget: &mut Budget,
) -> Result<(Topic, Program, Answer), Diagnostic> {
    let program = lower_statement(
        statement,
        signature.variable_hints().chain(signature.link_hints()).collect(),
    )?;
    let mut expander = Expander::new(&program, signature)?;
    let read = program.liveness.read_from(Program::ENTRY);
    if let Some((_, stranger)) = (program.symbols.pointers.iter_enumerated())
        .find(|(variable, _)| read.has_pointer(*variable) && !expander.variables.contains(variable))
    {
        let message = format!(
            "this reads `{}`, which is not one of the predicates' variables",
            stranger.shown()
        );
        return Err(Diagnostic::at(statement.span, message));
    }
    expander.define_all()?;
    let predicates: IndexVec<Tracked, _> = expander.tracked().collect();
    let guard = guard.map_or(Ok(Logic::Known(true)), |guard| expander.guard(guard))?;
    let mut assigned = index_vec![Vec::new(); predicates.len()];
    for update in updates {
        expander.updates(update, &Logic::Known(true), &mut |predicate, line| {
            assigned[predicate].push(line)
        })?;
    }
    let rule = Rule { program: &program, predicates, guard, updates: assigned };
    let mut checker = Checker {
        claims: &Ending { program: &program, states: &[], flaws: Flaws::NONE },
        budget,
        log,
    };
    let answer = rule.answer(&mut checker).unwrap_or_else(Answer::Unknown);
    if matches!(answer, Answer::Sound(..)) && rule.is_vacuous(&mut checker) == Ok(true) {
        remarks.push(Remark::Vacuous);
    }
    remarks.extend(
        program
            .symbols
            .main_link
            .filter(|&link| program.symbols.links[link] != "next")
            .map(Remark::Follows),
    );
    let effects = Vec::from_iter(
        program
            .nodes
            .iter()
            .flat_map(|node| &node.steps)
            .filter(|step| matches!(step, ir::Step::Do(_))),
    );
    if let [only] = effects[..]
        && let Some(AnyVar::Pointer(written)) = only.written()
        && !expander.variables.contains(&written)
    {
        remarks.push(Remark::Untracked(written));
    }
    Ok((Topic::Statement(statement.span), program, answer))
}

type Asker<'a, 'c> = Checker<'c, Ending<'a>>;

/// The values of the predicates in one state, each encoded when it is first asked for.
struct Values<'a> {
    rule: &'a Rule<'a>,
    memory: Memory<'a>,
    reach: Rank,
    known: IndexVec<Tracked, Option<Truth>>,
}

impl<'a> Values<'a> {
    fn new(rule: &'a Rule<'a>, memory: &Memory<'a>, reach: Rank) -> Self {
        Values {
            rule,
            memory: memory.clone(),
            reach,
            known: index_vec![None; rule.predicates.len()],
        }
    }

    fn of(&mut self, predicate: Tracked) -> Truth {
        let encode = || self.rule.predicates[predicate].1.value(&self.memory, self.reach);
        self.known[predicate].get_or_insert_with(encode).clone()
    }

    fn can_be(&mut self, formula: &Logic<Abstract>, value: bool) -> Truth {
        formula.can_be(value, &mut |atom, value| match *atom {
            Abstract::Before(predicate) => self.of(predicate).iff(value.into()),
            Abstract::Either => Truth::TRUE,
        })
    }

    /// Whether the rule lets the predicate have this value after the statement.
    fn allows(&mut self, predicate: Tracked, after: &Truth) -> Truth {
        let (mut allowed, mut is_overridden) = (Truth::FALSE, Truth::FALSE);
        for Assigned { guard, value, .. } in self.rule.updates[predicate].iter().rev() {
            let applies = (!is_overridden.clone()).and_then(|| self.can_be(guard, true));
            allowed = allowed
                | applies.clone().and_then(|| {
                    after.clone() & self.can_be(value, true)
                        | !after.clone() & self.can_be(value, false)
                });
            is_overridden = is_overridden | applies;
            if is_overridden.is_true() {
                return allowed;
            }
        }
        allowed | !is_overridden & self.of(predicate).iff(after.clone())
    }
}

/// The statement, run symbolically on every heap of a size, with the values of the predicates
/// before it and at the end of each route.
struct Step<'a> {
    space: Space<'a>,
    before: Values<'a>,
    ends: Vec<(Route<'a>, Values<'a>)>,
}

impl<'a> Step<'a> {
    fn new<'c: 'a>(
        rule: &'a Rule<'a>,
        asker: &mut Asker<'_, 'c>,
        size: Size,
        reach: Rank,
    ) -> Result<Self, UnknownReason> {
        let start = Start::State {
            description: &Description::anything(),
            calls: &[],
            at: Program::ENTRY,
            is_arriving: false,
        };
        let (mut space, routes) = asker.routes(start, (), size)?;
        let mut before = Values::new(rule, &space.memory, reach);
        space.assume(before.can_be(&rule.guard, true));
        let ends = routes.into_iter().map(|route| (Values::new(rule, &route.memory, reach), route));
        Ok(Step { space, before, ends: ends.map(|(after, route)| (route, after)).collect() })
    }

    /// For each route through the statement, the condition that a run takes it and the rule gets
    /// one of these predicates wrong.
    fn errs(&mut self, predicates: &[Tracked]) -> Vec<Truth> {
        let each = self.ends.iter_mut().map(|(route, after)| {
            let wrong = predicates
                .iter()
                .map(|&predicate| !self.before.allows(predicate, &after.of(predicate)));
            route.guard.clone() & Truth::any(wrong)
        });
        each.collect()
    }

    /// The condition that a run starts with the predicate values `from` and ends with `outcome`.
    fn gives(&mut self, from: &[Truth], outcome: &[Truth]) -> Truth {
        let has = |values: &mut Values<'_>, wanted: &[Truth]| {
            Truth::all(
                wanted
                    .iter()
                    .enumerate()
                    .map(|(index, truth)| values.of(Tracked::new(index)).iff(truth.clone())),
            )
        };
        has(&mut self.before, from)
            & Truth::any(
                self.ends
                    .iter_mut()
                    .map(|(route, after)| route.guard.clone() & has(after, outcome)),
            )
    }
}

impl<'a> Rule<'a> {
    fn answer(&self, asker: &mut Asker<'_, '_>) -> Result<Answer, UnknownReason> {
        // Quantifiers multiply each other's instances, so such predicates are asked about one by one.
        let (first_order, plain): (Vec<_>, Vec<_>) = self
            .predicates
            .indices()
            .partition(|&predicate| self.predicates[predicate].1.is_first_order());
        let (mut is_proved, mut is_refuted, mut doubt) = (true, false, None);
        for predicates in [&plain[..]].into_iter().chain(first_order.chunks(1)) {
            match self.prove(predicates, asker) {
                Ok(Some(holds)) => (is_proved, is_refuted) = (holds, !holds),
                Ok(None) => is_proved = false,
                Err(UnknownReason::Solver) => {
                    (is_proved, doubt) = (false, Some(UnknownReason::Solver))
                }
                Err(other) => return Err(other),
            }
            if !is_proved {
                break;
            }
        }
        for size in (0..).take_while(|&size| is_refuted || !is_proved && size <= MOST_CELLS) {
            let mut step = Step::new(self, asker, Size::AtMost(size), Rank::Derived)?;
            let errs = step.errs(&Vec::from_iter(self.predicates.indices()));
            let question = Truth::any(errs.iter().cloned());
            if let Some(model) = asker.refute(
                &mut step.space,
                question,
                (Program::ENTRY, Subject::Arrival),
                |_, _, _| Ok(None),
            )? {
                let end = errs
                    .iter()
                    .position(|errs| model.holds(errs))
                    .ok_or(UnknownReason::NotReplayed)?;
                let wrong = self
                    .replay(&step.space, &step.ends[end].0, &model)
                    .ok_or(UnknownReason::NotReplayed)?;
                return Ok(Answer::Unsound(Refutation::Rule(Box::new(wrong))));
            }
        }
        let scope = if is_proved { Scope::AllHeaps } else { Scope::Bounded(MOST_CELLS) };
        doubt.map_or_else(|| Ok(Answer::sound(scope, self.tightness(asker))), Err)
    }

    fn is_vacuous(&self, asker: &mut Asker<'_, '_>) -> Result<bool, UnknownReason> {
        let mut step = Step::new(self, asker, Size::Any, Rank::Witness)?;
        let runs = step.gives(&[], &[]);
        Ok(step.space.find(&runs, &mut asker.budget.phase(MOST_FIRST_ORDER_WORK))?.is_none())
    }

    /// Whether the rule gets these predicates right on all heaps, or `None` if that stays undecided.
    fn prove(
        &self,
        predicates: &[Tracked],
        asker: &mut Asker<'_, '_>,
    ) -> Result<Option<bool>, UnknownReason> {
        for reach in [Rank::Witness, Rank::Derived] {
            let mut step = Step::new(self, asker, Size::Any, reach)?;
            let errs = Truth::any(step.errs(predicates));
            let budget = &mut asker.budget.phase(MOST_FIRST_ORDER_WORK);
            let mut limited = Checker { claims: asker.claims, budget, log: &mut *asker.log };
            match limited.refute(
                &mut step.space,
                errs,
                (Program::ENTRY, Subject::Arrival),
                |_, _, _| Ok(None),
            ) {
                Ok(None) => return Ok(Some(true)),
                Ok(Some(_)) if step.space.is_exact() => return Ok(Some(false)),
                Ok(Some(_)) | Err(UnknownReason::Limit(Limit::Work)) => {}
                Err(doubt) => return Err(doubt),
            }
        }
        Ok(None)
    }

    /// Replays a model in the interpreter, to get a witness. `None` if the run shows no mistake in the rule.
    fn replay(&self, space: &Space<'_>, end: &Route<'_>, model: &Model) -> Option<WrongUpdate> {
        let input = Input::new(space.decode(model), end.choices(model));
        let run = semantics::run_nodes(self.program, &input, &[], Program::ENTRY, end.length);
        let values = |state: &ConcreteState| {
            Values::new(self, &Space::of_one(self.program, state).memory, Rank::Derived)
        };
        let (mut before, mut after) = (values(&input.state), values(&run.state));
        let mistakes = self.predicates.iter_enumerated().filter_map(|(predicate, (name, _))| {
            let value = after.of(predicate);
            before.allows(predicate, &value).is_false().then_some(())?;
            let update = self.updates[predicate]
                .iter()
                .rfind(|line| before.can_be(&line.guard, true).is_true());
            Some(Mistake {
                predicate: name.clone(),
                value: value.is_true(),
                update: update.map(|line| line.span),
            })
        });
        let mistakes = Vec::from_iter(mistakes);
        let is_real = run.at == Some(end.at)
            && before.can_be(&self.guard, true).is_true()
            && !mistakes.is_empty();
        is_real.then_some(WrongUpdate {
            before: input.state,
            choices: input.choices,
            after: run.state,
            mistakes,
        })
    }

    /// Whether the rule is best. For each outcome that it allows for a heap but that heap does not
    /// produce, looks for another heap with the same predicate values that does produce it.
    fn tightness(&self, asker: &mut Asker<'_, '_>) -> Result<Tightness, UnknownReason> {
        if !self
            .updates
            .iter()
            .flatten()
            .any(|line| line.value.has(&|atom| matches!(atom, Abstract::Either)))
        {
            return Ok(Tightness::Best);
        }
        let is_first_order = self.predicates.iter().any(|(_, meaning)| meaning.is_first_order());
        let mut anywhere = Step::new(self, asker, Size::Any, Rank::Witness)?;
        let mut small = is_first_order
            .then(|| Step::new(self, asker, Size::AtMost(MOST_CELLS), Rank::Derived))
            .transpose()?;
        let (mut real, mut is_decided) = (Vec::<[Vec<Truth>; 2]>::new(), true);
        // Small heaps come first, as their states are short to read.
        let sizes = (0..=if is_first_order { MOST_CELLS } else { 2 }).map(Size::AtMost);
        for size in sizes.chain([Size::Any]) {
            let mut step = Step::new(self, asker, size, Rank::Witness)?;
            let from = Vec::from_iter(
                self.predicates.indices().map(|predicate| step.before.of(predicate)),
            );
            let outcome =
                Vec::from_iter(from.iter().map(|_| step.space.ground().unknowns.truth("outcome")));
            let is_allowed = Truth::all(
                self.predicates
                    .indices()
                    .zip(&outcome)
                    .map(|(predicate, after)| step.before.allows(predicate, after)),
            );
            let runs = Truth::any(step.ends.iter().map(|(route, _)| route.guard.clone()));
            let question = runs & is_allowed & !step.gives(&[], &outcome);
            let is_other = |[known_from, known_outcome]: &[Vec<Truth>; 2]| {
                let pairs = from.iter().zip(known_from).chain(outcome.iter().zip(known_outcome));
                !Truth::all(pairs.map(|(unknown, known)| unknown.clone().iff(known.clone())))
            };
            step.space.assume(Truth::all(real.iter().map(is_other)));
            let fewest_true = Vec::from_iter(
                from.iter().chain(&outcome).map(|truth| vec![!truth.clone(), truth.clone()]),
            );
            while let Some(mut model) = step.space.find(&question, asker.budget)? {
                if size != Size::Any {
                    model = model.preferred(&fewest_true, |wanted| {
                        step.space.find(&(question.clone() & wanted.clone()), asker.budget)
                    })?;
                }
                if !step.space.is_exact() {
                    return Ok(Tightness::Undecided(None));
                }
                let pair = [&from, &outcome].map(|truths| {
                    Vec::from_iter(truths.iter().map(|truth| model.holds(truth).into()))
                });
                let mut can_give = |step: &mut Step<'_>| {
                    let gives = step.gives(&pair[0], &pair[1]);
                    Ok::<_, UnknownReason>(!matches!(
                        step.space.ask(&gives, asker.budget)?,
                        Reply::Impossible
                    ))
                };
                if small.as_mut().map(&mut can_give).transpose()? != Some(true) {
                    if !can_give(&mut anywhere)? {
                        let [from, outcome] = pair.map(|truths| self.names(&truths));
                        return Ok(Tightness::Loose(Box::new(Slack::Assignment { from, outcome })));
                    }
                    is_decided &= !is_first_order;
                }
                step.space.assume(is_other(&pair));
                real.push(pair);
            }
        }
        Ok(if is_decided { Tightness::Best } else { Tightness::Undecided(None) })
    }

    fn names(&self, truths: &[Truth]) -> Vec<String> {
        let holding = self.predicates.iter().zip(truths).filter(|(_, truth)| truth.is_true());
        holding.map(|((name, _), _)| name.clone()).collect()
    }
}
