//! Strategies for the choices in a loop or a recursion.
//!
//! A run is stuck only if no values of its remaining choices end it. So it is enough that a loop ends, from every
//! state that any choices lead to, once each of its own choices is fixed to a constant. The choices of inner loops
//! stay free: fixing one might keep an inner loop from ending, which would hide all that follows it.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::domains::ANY_CALLER;
use crate::integer::{Arithmetic, Integer};
use crate::ir::{
    Assignment, Atom, Chooser, Effect, Formula, IntegerTerm, IntegerVar, Jump, Location, LoopId,
    MachineTerm, MachineType, MemoryEffect, Node, Part, Place, ProcedureId, Program, Request,
    Scope, Step, Termination,
};

const MOST_STRATEGIES: usize = 64;

/// With more two-way choices than this, not every combination of them is tried.
const MOST_COMBINED: usize = 4;

/// The nodes that take the place of those which choose.
pub type Strategy = FxHashMap<Location, Node>;

#[derive(Clone, Copy)]
pub enum Region<'a> {
    Loop(LoopId),
    Recursion(&'a [ProcedureId]),
}

/// How the choices of integers and the input are fixed.
enum Values {
    /// Nothing more is typed, so each read that may fail does.
    EndOfInput,
    Constant(Integer),
}

impl Region<'_> {
    fn body(self, program: &Program, termination: &Termination) -> Vec<Location> {
        match self {
            Region::Loop(id) => termination.loops[id].body.clone(),
            Region::Recursion(all) => all
                .iter()
                .flat_map(|&own| program.body_from(program.procedures[own].entry))
                .collect(),
        }
    }

    /// The locations of the region and of all that it calls.
    pub fn with_callees(self, program: &Program, termination: &Termination) -> Vec<Location> {
        program.with_callees(self.body(program, termination), |_| true)
    }

    /// The loop that a location of the region is in if it is in no inner one.
    fn level(self) -> Option<LoopId> {
        if let Region::Loop(id) = self { Some(id) } else { None }
    }

    /// Whether a strategy applies at a point, if the region is entered under the calls `outer`.
    pub fn steers(
        self,
        program: &Program,
        termination: &Termination,
        outer: &[Location],
        calls: &[Location],
        at: Location,
    ) -> bool {
        let Some(inner) =
            calls.strip_prefix(outer).filter(|inner| inner.first() != Some(&ANY_CALLER))
        else {
            return false;
        };
        let (first, mut deeper) =
            (inner.first().copied().unwrap_or(at), inner.iter().copied().chain([at]).skip(1));
        let is_own = match self {
            Region::Loop(_) => true,
            Region::Recursion(_) => self.body(program, termination).contains(&first),
        };
        is_own
            && termination.innermost[first] == self.level()
            && deeper.all(|at| termination.innermost[at].is_none())
    }

    /// The strategies to try, the likeliest first.
    pub fn strategies(self, program: &Program, termination: &Termination) -> Vec<Strategy> {
        let is_summarised = |at| {
            program.call_at(at).is_some_and(|call| program.footprints()[call.procedure].is_some())
        };
        let body = self.body(program, termination);
        // The analysis of a recursive callee could pass through the loop itself, and would be steered too.
        let is_recursive =
            |at: &Location| termination.recursions.iter().any(|(_, calls)| calls.contains(at));
        if self.level().is_some() && body.iter().any(is_recursive) {
            return vec![Strategy::default()];
        }
        let own = Vec::from_iter(
            body.iter().copied().filter(|&at| termination.innermost[at] == self.level()),
        );
        let is_plain = |at| !is_summarised(at);
        let mut sites = program.with_callees(own, is_plain);
        sites.retain(|&at| [None, self.level()].contains(&termination.innermost[at]));

        let forks = Vec::from_iter(
            sites.iter().filter_map(|&at| fork(program, at, &body).map(|arms| (at, arms))),
        );
        let combinations = match forks.len() {
            count if count <= MOST_COMBINED => Vec::from_iter(
                (0..1_usize << count)
                    .map(|bits| Vec::from_iter((0..count).map(|place| bits >> place & 1))),
            ),
            count => [vec![0; count], vec![1; count]]
                .into_iter()
                .chain(
                    (0..count)
                        .map(|flipped| (0..count).map(|place| (place == flipped).into()).collect()),
                )
                .collect(),
        };
        let chooses_value =
            !fixed(program, &sites, &Values::Constant(Integer::from(b'q'))).is_empty();
        let constants = if chooses_value { constants(program, &sites) } else { Vec::new() };
        let all =
            [Values::EndOfInput].into_iter().chain(constants.into_iter().map(Values::Constant));
        let mut each = Vec::from_iter(
            all.map(|values| fixed(program, &sites, &values)).filter(|own| !own.is_empty()),
        );
        each.extend(each.is_empty().then(Strategy::default));
        let with_arms = |(values, arms): (&Strategy, &Vec<usize>)| {
            let jumps = forks.iter().zip(arms).map(|((at, targets), &arm)| {
                (*at, Node { jump: Jump::Goto(targets[arm]), ..program.nodes[*at].clone() })
            });
            jumps.chain(values.clone()).collect()
        };
        combinations
            .iter()
            .flat_map(|arms| each.iter().map(move |values| (values, arms)))
            .take(MOST_STRATEGIES)
            .map(with_arms)
            .collect()
    }
}

/// The two targets of a free two-way choice at the location, with first the one that leaves `body` if one does.
fn fork(program: &Program, at: Location, body: &[Location]) -> Option<[Location; 2]> {
    let Jump::Branch { test: None, when_true, when_false } = program.nodes[at].jump else {
        return None;
    };
    // Whether an allocation fails, say, is not for the run to choose.
    let is_free = program
        .memory
        .choosers
        .get(&at)
        .is_none_or(|chooser| matches!(chooser, Chooser::Function { .. }));
    // In an edge list the guards choose the edge. To take one whose guard is false would only drop the run.
    let is_guard = |at: Location| matches!(&program.nodes[at].jump, Jump::Branch { test: Some(test), .. } if *test != Formula::Truth(true));
    let is_guarded = |to: Location| match program.nodes[to] {
        Node { block: None, jump: Jump::Goto(command), .. } => is_guard(command),
        _ => is_guard(to),
    };
    let is_between_edges = program.nodes[at].block.is_none() && !program.memory.is_of_c();
    let arms =
        if body.contains(&when_true) { [when_false, when_true] } else { [when_true, when_false] };
    (is_free && !(is_between_edges && arms.into_iter().any(is_guarded))).then_some(arms)
}

/// The constants of the comparisons at the sites, then their neighbours.
fn constants(program: &Program, sites: &[Location]) -> Vec<Integer> {
    let mut found = IndexSet::<_, FxBuildHasher>::default();
    for &at in sites {
        program.nodes[at].jump.visit(&mut |part| {
            if let Part::Atom(Atom::Compare(_, left, right)) = part {
                found.extend([left, right].into_iter().filter_map(|side| {
                    if let IntegerTerm::Constant(value) = side { Some(value.clone()) } else { None }
                }));
            }
        });
    }
    found.extend([Integer::ZERO, Integer::ONE]);
    found.extend(Vec::from_iter(
        found.iter().flat_map(|value| [value + Integer::ONE, value - Integer::ONE]),
    ));
    found.into_iter().collect()
}

fn assign(variable: IntegerVar, value: IntegerTerm) -> Step {
    Step::Do(Effect::Assign(Assignment::Integer(Place::Variable(variable), value)))
}

/// The steps of a read at the end of the input. An item that does not match is not consumed, so a number or a
/// word may go on failing to match without the end ever being seen.
pub fn failing_read(step: &Step, has_met_end: bool) -> Option<[Step; 2]> {
    let &Step::Do(Effect::Memory(MemoryEffect::Read { status, request, may_fail: true, .. })) =
        step
    else {
        return None;
    };
    let takes_anything = matches!(request, Request::Line { .. })
        || request == Request::Byte(crate::ir::ByteSet::ALL);
    let outcome = match request {
        Request::Space => return None,
        Request::EndNotMet if !has_met_end => return None,
        _ if has_met_end || takes_anything => IntegerTerm::Constant(Integer::NEG_ONE),
        _ => {
            let bit = MachineTerm::Received(MachineType::unsigned(1)).into();
            IntegerTerm::binary(Arithmetic::Subtract, bit, IntegerTerm::Constant(Integer::ONE))
        }
    };
    Some([step.clone(), assign(status, outcome)])
}

/// The nodes among `sites` in which `values` fix something.
fn fixed(program: &Program, sites: &[Location], values: &Values) -> Strategy {
    let steps = || sites.iter().flat_map(|&at| &program.nodes[at].steps);
    let can_be_typed = |value: &Integer| can_be_typed(steps(), value);
    let replaced = |at: Location, step: &Step| match (values, step) {
        (Values::EndOfInput, _) if !program.memory.may_read_again => {
            failing_read(step, false).map(Vec::from)
        }
        (Values::Constant(value), &Step::Do(Effect::Havoc(variable))) => {
            let is_free = match program.memory.choosers.get(&at) {
                Some(Chooser::Function { word, .. }) => word.holds(value) && !word.is_floating(),
                Some(_) => false,
                None => program.symbols.integers[variable].scope == Scope::Hidden,
            };
            let fits = program.memory.words.get(&variable).is_none_or(|word| word.holds(value));
            (is_free && fits).then(|| vec![assign(variable, IntegerTerm::Constant(value.clone()))])
        }
        (Values::Constant(value), Step::Do(Effect::Assign(Assignment::Integer(place, term))))
            if can_be_typed(value) =>
        {
            Some(vec![Step::Do(Effect::Assign(Assignment::Integer(
                place.clone(),
                received_as(term, value)?,
            )))])
        }
        _ => None,
    };
    let changed = sites
        .iter()
        .filter(|&&at| program.nodes[at].steps.iter().any(|step| replaced(at, step).is_some()));
    let node = |&at: &Location| {
        let steps = program.nodes[at]
            .steps
            .iter()
            .flat_map(|step| replaced(at, step).unwrap_or_else(|| vec![step.clone()]));
        (at, Node { steps: steps.collect(), ..program.nodes[at].clone() })
    };
    changed.map(node).collect()
}

/// Whether each read among the steps is taken to succeed, and can then give this value.
fn can_be_typed<'a>(steps: impl Iterator<Item = &'a Step>, value: &Integer) -> bool {
    let (letter, mut follows_space) = (u8::try_from(value).ok(), false);
    steps.into_iter().all(|step| {
        let Step::Do(Effect::Memory(MemoryEffect::Read { request, most, may_fail, .. })) = step
        else {
            return true;
        };
        // A digit straight after a number would be part of it, and a space after white space would be skipped.
        let is_possible = match request {
            Request::Integer(..) => most.is_none(),
            Request::Byte(_) => letter.is_none_or(|own| {
                if follows_space { own.is_ascii_graphic() } else { !own.is_ascii_digit() }
            }),
            _ => true,
        };
        follows_space = *request == Request::Space;
        is_possible && !may_fail
    })
}

/// The term with `value` for the number that was read. The length of a text is no such number.
fn received_as(term: &IntegerTerm, value: &Integer) -> Option<IntegerTerm> {
    let IntegerTerm::Machine(term) = term else { return None };
    match &**term {
        MachineTerm::Received(word)
            if word.bits % 8 == 0 && !word.is_floating() && word.holds(value) =>
        {
            Some(IntegerTerm::Constant(value.clone()))
        }
        MachineTerm::Fitted(word, overflow, inner) => {
            Some(MachineTerm::Fitted(*word, *overflow, received_as(inner, value)?).into())
        }
        _ => None,
    }
}
