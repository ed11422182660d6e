//! A bounded certificate for the memory graphs, without any of their transfers.
//!
//! Each small input, and each small heap of each state at a loop head, is run by the interpreter to
//! the next loop head, with its integers unknown. z3 must find that it fails no claimed check and
//! arrives in one of the states there. A recursive call is run through, and its summary not trusted.

mod expand;
mod layout;
mod matching;
mod script;

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::convert::Infallible;

use index_vec::IndexVec;

use self::expand::Expander;
use self::layout::{Layout, Small};
use self::script::Script;
use super::{Obligation, ObligationLog, Scope, Subject, UnknownReason};
use crate::budget::Budget;
use crate::domains::memory::{MemoryGraph, PredicateTable, Quantity};
use crate::domains::{ANY_CALLER, AbstractState, AtPoint};
use crate::integer::{Arithmetic, Comparison, Integer, TooLarge};
use crate::ir::{
    CheckId, ChoiceList, Condition, IntegerTerm, Location, MachineType, Path, PointerVar, Program,
    Unmodelled, Variables,
};
use crate::semantics::{self, Demand, Evaluator, Machine, Progress, Slot, World};
use crate::smt::{Number, Reply, Session, Truth, Unknowns};

/// The bound of the certificate: the most cells in an input. A state's heaps grow to this many
/// cells, or to one more than it has nodes if that is larger.
const CELLS: usize = 3;

/// A recursive run with more undetermined branches than this is cut off, since the small heap alone
/// does not bound its length.
const MOST_DECISIONS: usize = 24;
const MOST_DEPTH: usize = 12;

/// The same for a run that is followed through its loops, and the most nodes that it may pass.
const MOST_DECISIONS_IN_RUN: usize = 9;
const LONGEST_RUN: usize = 100_000;

impl semantics::Number for Number {
    fn constant(value: Integer) -> Self {
        Number::of(&value)
    }

    fn apply(operator: Arithmetic, left: &Self, right: &Self) -> Result<Self, TooLarge> {
        Ok(left.clone().apply(operator, right.clone()))
    }
}

/// The interpreter requires this conversion. It is never used: only C has unmodelled steps, and C
/// is not certified.
impl From<Unmodelled> for TooLarge {
    fn from(_: Unmodelled) -> Self {
        TooLarge
    }
}

/// A world for the interpreter that branches as its script says, and records the path condition.
struct Scripted<'a> {
    unknowns: &'a Unknowns,
    script: RefCell<&'a mut Script>,
    assumed: RefCell<Vec<Truth>>,
}

impl World for Scripted<'_> {
    type Number = Number;
    type Gap = Infallible;
    type Pause = TooLarge;

    fn ask(gap: Infallible, _: Slot, _: Demand) -> TooLarge {
        match gap {}
    }

    fn compare(
        &self,
        comparison: Comparison,
        left: &Number,
        right: &Number,
    ) -> Result<bool, TooLarge> {
        let holds = left.compare(comparison, right);
        if holds.is_true() || holds.is_false() {
            return Ok(holds.is_true());
        }
        let truth = self.script.borrow_mut().truth();
        self.assumed.borrow_mut().push(holds.iff(truth.into()));
        Ok(truth)
    }

    fn any_truth(&mut self, _: ChoiceList) -> Result<bool, TooLarge> {
        self.assumed.get_mut().push(Truth::TRUE);
        Ok(self.script.get_mut().truth())
    }

    fn any_integer(&mut self, _: ChoiceList, _: Option<MachineType>) -> Result<Number, TooLarge> {
        Ok(self.unknowns.number("choice"))
    }

    fn note_work(&self, _: usize) {}
}

type Point<'a> = (&'a [Location], Location);

struct Checker<'a> {
    program: &'a Program,
    claimed: &'a IndexVec<CheckId, bool>,
    invariants: BTreeMap<Point<'a>, Vec<&'a MemoryGraph>>,
    follows_runs: bool,
    tests: PredicateTable,
    log: &'a mut ObligationLog,
    budget: &'a mut Budget,
}

/// The start of a run: a small heap, what is assumed of its integers, the count of cells freed or
/// lost so far, and the original lengths of the inputs.
struct Start<'a> {
    state: Small,
    given: Truth,
    gone: Number,
    inputs: BTreeMap<PointerVar, Number>,
    /// The loop head at which the run starts, or `None` for an input of the program.
    point: Option<Point<'a>>,
}

pub(super) fn is_for(invariants: &[AtPoint]) -> bool {
    invariants
        .iter()
        .flat_map(|point| &point.states)
        .any(|state| matches!(state, AbstractState::Memory(_)))
}

/// Without `invariants`, each run from a small input is followed until it ends or has branched too often.
pub(super) fn certify(
    program: &Program,
    invariants: Option<&[AtPoint]>,
    claimed: &IndexVec<CheckId, bool>,
    log: &mut ObligationLog,
    budget: &mut Budget,
) -> Result<Scope, UnknownReason> {
    let follows_runs = invariants.is_none();
    let invariants = BTreeMap::from_iter(invariants.into_iter().flatten().map(|point| {
        let heaps = point.states.iter().filter_map(|state| {
            if let AbstractState::Memory(heap) = state { Some(&**heap) } else { None }
        });
        ((&point.calls[..], point.at), Vec::from_iter(heaps))
    }));
    let heads = invariants.iter().filter(|((calls, at), _)| {
        program.nodes[*at].is_loop_head && calls.first() != Some(&ANY_CALLER)
    });
    let states = Vec::from_iter(
        heads.flat_map(|(&point, heaps)| heaps.iter().map(move |&heap| (point, heap))),
    );
    let mut checker = Checker {
        program,
        claimed,
        invariants,
        follows_runs,
        tests: PredicateTable::of(program),
        log,
        budget,
    };
    Script::each(|script| {
        let unknowns = &Unknowns::default();
        let Some(state) = (Expander { program, unknowns, script, spare: CELLS }).input() else {
            return Ok(());
        };
        let world =
            Scripted { unknowns, script: RefCell::new(script), assumed: RefCell::default() };
        let length = |input, link| {
            Evaluator { program, state: &state, world: &world }
                .integer(&IntegerTerm::Length(link, Path::variable(input)))
        };
        let inputs = program
            .measured_inputs()
            .into_iter()
            .filter_map(|(input, link)| Some((input, length(input, link).ok()??)))
            .collect();
        checker.follow(
            &Start { state, given: Truth::TRUE, gone: Number::ZERO, inputs, point: None },
            unknowns,
        )
    })?;
    for (point, heap) in states {
        let shown = heap.nodes.len();
        Script::each(|script| {
            let (unknowns, spare) = (&Unknowns::default(), CELLS.saturating_sub(shown).max(1));
            let Some((state, cells)) = (Expander { program, unknowns, script, spare }).state(heap)
            else {
                return Ok(());
            };
            let inputs = program
                .measured_inputs()
                .into_keys()
                .map(|input| (input, unknowns.number("length")))
                .collect();
            let (layout, gone) = (
                Layout {
                    heap,
                    inputs: &inputs,
                    tests: &checker.tests,
                    state: &state,
                    cells: &cells,
                },
                unknowns.number("gone"),
            );
            let given = layout
                .keys_fit()
                .zip(layout.numbers_fit(&gone))
                .map_or(Truth::FALSE, |(keys, numbers)| keys & numbers);
            checker.follow(&Start { state, given, gone, inputs, point: Some(point) }, unknowns)
        })?;
    }
    Ok(Scope::Bounded(CELLS))
}

impl Checker<'_> {
    fn follow(&mut self, start: &Start<'_>, unknowns: &Unknowns) -> Result<(), UnknownReason> {
        if start.given.is_false() {
            return Ok(());
        }
        let (from, mut wrongs) = (start.point.map_or(Program::ENTRY, |point| point.1), Vec::new());
        Script::each(|script| {
            let mut world =
                Scripted { unknowns, script: RefCell::new(script), assumed: RefCell::default() };
            let is_right = self.run(start, &mut world)?;
            wrongs.push((!is_right).and_then(|| Truth::all(world.assumed.take())));
            Ok::<_, UnknownReason>(())
        })?;
        let question = Truth::any(wrongs).and_then(|| start.given.clone());
        // If no branch or constraint depends on an unknown integer, the runs alone settle the obligation.
        self.log.count += 1;
        if question.is_false() {
            return Ok(());
        }
        let mut session = Session::default();
        let reply = session.ask(&question, self.budget)?;
        let is_satisfiable =
            (!matches!(reply, Reply::Undecided)).then_some(matches!(reply, Reply::Possible(_)));
        self.log.kept.iter_mut().for_each(|kept| {
            kept.push(Obligation {
                at: from,
                subject: Subject::Arrival,
                is_satisfiable,
                script: session.script(&question),
            })
        });
        match reply {
            Reply::Impossible => Ok(()),
            Reply::Possible(_) => Err(UnknownReason::Escapes),
            Reply::Undecided => Err(UnknownReason::Solver),
        }
    }

    /// Follows the one run that the world's script chooses. Returns the condition under which it
    /// fails no claimed check and, if it reaches a loop head, satisfies the invariant there.
    fn run(&mut self, start: &Start<'_>, world: &mut Scripted<'_>) -> Result<Truth, UnknownReason> {
        let (program, (calls, at)) = (self.program, start.point.unwrap_or((&[], Program::ENTRY)));
        let mut machine = Machine::within(program, start.state.clone(), calls, at);
        let hold = |machine: &Machine<_, _>, world: &Scripted<'_>, conditions: &[Condition]| {
            machine
                .evaluator(program, world)
                .all(conditions.iter().map(|condition| &condition.formula))
                .unwrap_or(false)
        };
        if start.point.is_none() && !hold(&machine, world, &program.precondition.conditions) {
            return Ok(Truth::TRUE);
        }
        let (mut steps_in_recursion, mut steps) = (0, 0);
        loop {
            self.budget.spend(8)?;
            match machine.advance(program, world).map_err(|TooLarge| UnknownReason::Endless)? {
                Progress::Running => {}
                Progress::Dropped => return Ok(Truth::TRUE),
                Progress::Violated(check, _) => return Ok((!self.claimed[check]).into()),
                Progress::Finished => {
                    let mut claimed =
                        program.postconditions.iter().filter(|clause| self.claimed[clause.check]);
                    return Ok(claimed
                        .all(|clause| hold(&machine, world, &clause.conditions))
                        .into());
                }
            }
            if self.follows_runs {
                steps += 1;
                if world.assumed.get_mut().len() > MOST_DECISIONS_IN_RUN {
                    return Ok(Truth::TRUE);
                } else if steps > LONGEST_RUN {
                    let is_claimed = |&check: &CheckId| self.claimed[check];
                    let claims_all = program
                        .termination
                        .as_ref()
                        .is_some_and(|own| own.checks.values().all(is_claimed));
                    return if claims_all { Err(UnknownReason::Endless) } else { Ok(Truth::TRUE) };
                }
                continue;
            }
            let calls = Vec::from_iter(machine.state.stack.iter().map(|frame| frame.call));
            let pending = || calls.iter().filter_map(|&call| program.call_at(call));
            if pending().any(|call| {
                self.invariants
                    .contains_key(&(&[ANY_CALLER][..], program.procedures[call.procedure].entry))
            }) {
                steps_in_recursion += 1;
                if calls.len() > MOST_DEPTH
                    || world.assumed.get_mut().len() > MOST_DECISIONS
                    || steps_in_recursion > MOST_DEPTH * program.nodes.len()
                {
                    return Ok(Truth::TRUE);
                }
            } else if program.nodes[machine.location].is_loop_head
                || calls.len() > program.procedures.len()
            {
                let heaps = self
                    .invariants
                    .get(&(&calls[..], machine.location))
                    .map_or(&[][..], Vec::as_slice);
                let live = program.liveness.live(pending(), machine.location);
                return Ok(Truth::any(
                    heaps.iter().map(|heap| self.covers(heap, &machine.state, &live, start)),
                ));
            }
        }
    }

    /// The condition that `state` is in the concretisation of `heap`. The count of cells freed or
    /// lost is a ghost value, so any increase up to the size of the state is accepted.
    fn covers(
        &self,
        heap: &MemoryGraph,
        state: &Small,
        live: &Variables,
        Start { gone, inputs, .. }: &Start<'_>,
    ) -> Truth {
        let (mut ways, most_gone) =
            (Vec::new(), if heap.numbers.has(Quantity::Gone) { state.cell_count() } else { 0 });
        let Ok(()) = Script::each(|script| {
            if let Some(cells) = &matching::matched(heap, state, live, script) {
                let layout = Layout { heap, inputs, tests: &self.tests, state, cells };
                let counts = (0..=most_gone).filter_map(|more| {
                    layout.numbers_fit(&gone.clone().apply(Arithmetic::Add, Number::counting(more)))
                });
                ways.extend(layout.keys_fit().map(|keys| keys.and_then(|| Truth::any(counts))));
            }
            Ok::<_, Infallible>(())
        });
        Truth::any(ways)
    }
}
