//! The laws that every domain must keep, on the states of random programs.

use crate::domains::analysis::Point;
use crate::domains::catalogue::{canonical, graphs, predicates};
use crate::domains::invariants::by_label;
use crate::domains::memory::{MemoryDomain, Setting};
use crate::domains::prover::{Liveness, Prover};
use crate::domains::segments::{Precision, Segments};
use crate::domains::{Abstraction, Arrival, Domain, Vocabulary};
use crate::fixpoint::{Lattice, System};
use crate::integer::Integer;
use crate::ir::{Effect, Jump, Program, Scope, Variables};
use crate::semantics::{ConcreteState, Pointer, Slot, TraceStep};
use crate::testing::slips::slipped_algorithm;
use crate::testing::try_lower;
use crate::testing::{
    Features, each_small_run, lower, random_program, seeds, transitions, unlimited,
};

const WORK: u64 = 2_000_000;
const MOST_CELLS: usize = 9;
const MOST_TRANSITIONS: usize = 120;

struct Case<'a, D> {
    text: &'a str,
    program: &'a Program,
    domain: D,
    /// Unsets what the domain keeps but a concrete state lacks.
    cleaning: Vec<Effect>,
    /// Whether the order compares only states that are summarised alike. Otherwise a concrete state
    /// is compared whole, since its own summary may be coarser than one that covers it.
    summarises_first: bool,
}

impl<D: Abstraction> Case<'_, D> {
    /// The form in which states from different places can be compared.
    fn comparable(&self, states: Vec<D::State>) -> D::States {
        let states = self.cleaning.iter().fold(states, |states, effect| {
            self.domain.apply(states, effect, &mut unlimited()).unwrap()
        });
        let arrival = Arrival {
            location: Program::ENTRY,
            live: Variables::named(self.program),
            summarise: true,
        };
        self.domain.canonicalise(states, &arrival, &mut unlimited()).unwrap()
    }

    fn abstraction(&self, state: &ConcreteState) -> D::State {
        // An integer that has no value yet is arbitrary.
        let mut state = state.clone();
        state.integers.iter_mut().for_each(|value| _ = value.get_or_insert(Integer::ZERO));
        self.domain.abstraction(&state)
    }

    fn expected(&self, state: &ConcreteState) -> D::States {
        let mut visible = state.clone();
        let hidden = self
            .program
            .symbols
            .pointers
            .iter_enumerated()
            .filter(|(_, variable)| variable.scope == Scope::Hidden);
        hidden.for_each(|(variable, _)| visible.store(Slot::Variable(variable), Pointer::Unset));
        let state = self.abstraction(&visible);
        if self.summarises_first {
            self.comparable(vec![state])
        } else {
            D::States::from_iter([state])
        }
    }

    /// What the step's block makes of one state, on the way out that the step took.
    fn transfer(&self, before: &ConcreteState, step: &TraceStep) -> Option<Vec<D::State>> {
        let (nodes, mut budget) = (&self.program.nodes, unlimited());
        let first = nodes.position(|node| node.block == Some(step.block))?;
        // The first step also saves the `old` values.
        if step.number == 1 && !nodes[Program::ENTRY].steps.is_empty()
            || !before.stack.is_empty()
            || !nodes[first].starts_trace_step
            || matches!(nodes[first].jump, Jump::Call(_))
        {
            return None;
        }
        let mut live = self.program.liveness.read_from(first).clone();
        live.join(Variables::named(self.program));
        let arrival = Arrival { location: first, live, summarise: false };
        let start = self
            .domain
            .canonicalise(vec![self.abstraction(before)], &arrival, &mut budget)
            .unwrap();
        let mut prover = Prover::new(self.program, &self.domain, Liveness::AllNamed, &mut budget);
        let (mut waiting, mut results) = (vec![(Point::new(&[], first), start)], Vec::new());
        while let Some((point, states)) = waiting.pop() {
            for (next, states) in prover.flow(&point, &states).ok()? {
                let location = next.parts().1;
                if !nodes[location].starts_trace_step {
                    waiting.push((next, states));
                } else if step.outcome == self.program.blocks[step.block].outcome(location) {
                    results.extend(D::members(&states).cloned());
                }
            }
        }
        Some(results)
    }

    /// Returns how many transitions it held the domain against.
    fn check(&self, seed: u64) -> usize {
        let Ok(table) =
            by_label(self.program, &self.domain, &mut unlimited().phase(WORK), D::State::clone)
        else {
            return 0;
        };
        let exits: Vec<_> =
            table.into_iter().map(|row| (row.block, self.comparable(row.exit))).collect();
        let mut random = fastrand::Rng::with_seed(seed);
        for _ in 0..10 {
            check_laws(&self.domain, [(); 3].map(|()| &exits[random.usize(..exits.len())].1));
        }

        let mut all = Vec::new();
        let most_cells = if self.program.precondition.links.len() > 1 { 2 } else { 4 };
        each_small_run(self.program, most_cells, &mut |run| {
            all.extend(
                transitions(run).take(40).map(|(before, step)| (before.clone(), step.clone())),
            )
        });
        all.retain(|(_, step)| step.after.live_count() <= MOST_CELLS);
        random.shuffle(&mut all);
        all.truncate(MOST_TRANSITIONS);
        for (before, step) in &all {
            let after = self.expected(&step.after);
            let place = format!(
                "label {:?} of seed {seed}:\n{}\n{before:?}",
                self.program.blocks[step.block].label, self.text
            );
            assert!(
                exits.iter().any(|(block, exit)| *block == step.block && after.leq(exit)),
                "the invariant misses a state at {place}"
            );
            let successors = self.transfer(before, step).map(|states| self.comparable(states));
            assert!(
                successors.is_none_or(|successors| after.leq(&successors)),
                "the transfer misses a state at {place}"
            );
        }
        all.len()
    }
}

fn check_laws<D: Domain>(domain: &D, [a, b, c]: [&D::States; 3]) {
    let join = |left: &D::States, right: &D::States| {
        let mut joined = left.clone();
        joined.join(right.clone());
        joined
    };
    let same = |left: &D::States, right: &D::States| left.leq(right) && right.leq(left);
    let (bottom, ab) = (D::States::default(), join(a, b));
    assert!(a.leq(a) && bottom.leq(a) && a.leq(&bottom) == (D::members(a).count() == 0));
    assert!(a.leq(&ab) && b.leq(&ab) && a.leq(&join(&ab, c)), "a join is an upper bound");
    assert_eq!(ab.leq(c), a.leq(c) && b.leq(c), "a join is the least one");
    assert!(
        same(&ab, &join(b, a))
            && same(&join(a, a), a)
            && same(&join(&ab, c), &join(a, &join(b, c)))
    );
    for widen in [false, true] {
        let mut known = a.clone();
        let gained = domain.join_or_widen(&mut known, b.clone(), widen, &mut unlimited()).unwrap();
        assert!(ab.leq(&known) && gained.is_none() == b.leq(a));
        assert!(
            same(&known, &join(a, &gained.unwrap_or_default())),
            "all that is gained is reported"
        );
    }
}

fn on_random_programs(check: impl Fn(&str, &Program, &Vocabulary, u64) -> usize) {
    let checked = seeds(0..160).map(|seed| {
        let text = random_program(
            seed,
            Features { integers: seed % 4 == 1, procedures: seed % 4 == 2, rich: seed % 4 == 3 },
        );
        let program = lower(&text);
        check(&text, &program, &Vocabulary::of(&program).unwrap(), seed)
    });
    assert!(checked.sum::<usize>() > 3000);
}

#[test]
fn segments_keeps_the_laws_and_covers_every_step() {
    on_random_programs(|text, program, _, seed| {
        // With a second link, whether a cell folds depends on lengths, so shapes do not compare.
        if program.symbols.links.len() > 1 {
            return 0;
        }
        Case {
            text,
            program,
            domain: Segments::new(program, Precision::MEDIUM),
            cleaning: Vec::new(),
            summarises_first: true,
        }
        .check(seed)
    });
}

#[test]
fn graphs_keeps_the_laws_and_covers_every_step() {
    on_random_programs(|text, program, vocabulary, seed| {
        Case {
            text,
            program,
            domain: graphs(program, vocabulary),
            cleaning: Vec::new(),
            summarises_first: false,
        }
        .check(seed)
    });
}

#[test]
fn predicates_keeps_the_laws_and_covers_every_step() {
    on_random_programs(|text, program, vocabulary, seed| {
        let cleaning =
            vocabulary.allocated.iter().map(|&(_, temporary)| Effect::Unset(temporary)).collect();
        Case {
            text,
            program,
            domain: predicates(program, vocabulary, (seed % 3) as u8),
            cleaning,
            summarises_first: false,
        }
        .check(seed)
    });
}

#[test]
fn canonical_keeps_the_laws_and_covers_every_step() {
    on_random_programs(|text, program, vocabulary, seed| {
        Case {
            text,
            program,
            domain: canonical(program, vocabulary),
            cleaning: Vec::new(),
            summarises_first: false,
        }
        .check(seed)
    });
}

/// `random_verdicts` holds their steps against the interpreter, by certificates.
#[test]
fn memory_graphs_keep_the_laws() {
    let triples = seeds(0..60).map(|seed| {
        let features = Features { integers: true, procedures: seed % 3 == 0, rich: true };
        let text =
            if seed % 2 == 0 { random_program(seed, features) } else { slipped_algorithm(seed) };
        let Ok(program) = try_lower(&text) else { return 0 };
        let domain = MemoryDomain::new(&program, Setting::all(&program)[0]);
        let Ok(table) = by_label(&program, &domain, &mut unlimited().phase(WORK / 4), Clone::clone)
        else {
            return 0;
        };
        let arrival =
            Arrival { location: Program::ENTRY, live: Variables::named(&program), summarise: true };
        let exits = Vec::from_iter(
            table
                .into_iter()
                .filter_map(|row| domain.canonicalise(row.exit, &arrival, &mut unlimited()).ok()),
        );
        let mut random = fastrand::Rng::with_seed(seed);
        let triples = (0..20).filter(|_| !exits.is_empty());
        triples
            .map(|_| check_laws(&domain, [(); 3].map(|()| &exits[random.usize(..exits.len())])))
            .count()
    });
    assert!(triples.sum::<usize>() > 400);
}
