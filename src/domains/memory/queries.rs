//! What the sequences and quantifiers of a program ask the analysis to keep track of.

use crate::integer::Comparison;
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashSet;

use crate::fixpoint::Lattice;
use crate::ir::{
    AnyVar, Assignment, Atom, Effect, Element, Formula, IntegerTerm, IntegerVar, Jump, MachineTerm,
    Order, Part, Place, PointerVar, Program, Quantifier, SequenceTerm, SetVar, Step, Variables,
};

#[derive(Default)]
pub struct Queries<'a> {
    /// The ways in which sequences are compared, and what they take from cells.
    pub orders: Vec<Order>,
    pub elements: Vec<Element>,
    /// The variables that are in a sequence or in the body of a `witnessed` quantifier, or are copies of such.
    pub spoken_of: FxHashSet<IntegerVar>,
    /// The quantifiers that are to be shown or assumed true, for which the analysis keeps a witness.
    pub witnessed: Vec<&'a Quantifier>,
    /// The quantifiers that are to be shown false on a sampled cell, each with the variable that follows it.
    pub sampled: Vec<(&'a Quantifier, PointerVar)>,
    /// The set of the input's cells, over which the samples range.
    pub inputs: Option<SetVar>,
    /// The sides of each equation in the body of a quantifier.
    pub equations: Vec<(&'a Quantifier, [&'a IntegerTerm; 2])>,
    /// The sample and its `old` values, which are live throughout.
    pub ghosts: Variables,
}

impl<'a> Queries<'a> {
    pub fn of(program: &'a Program, samples_cell: bool) -> Self {
        let mut queries = Queries::default();
        if !program.speaks_of_contents() {
            return queries;
        }
        let steps = || program.nodes.iter().flat_map(|node| &node.steps);
        let asserted = steps().filter_map(|step| {
            if let Step::Require(_, condition) = step { Some(condition) } else { None }
        });
        let snapshot = steps().find_map(|step| {
            if let Step::Do(Effect::Snapshot { cells, samples }) = step {
                Some((*cells, samples))
            } else {
                None
            }
        });
        let samples = snapshot.filter(|_| samples_cell).map_or(&[][..], |own| own.1);
        for condition in
            asserted.chain(program.postconditions.iter().flat_map(|clause| &clause.conditions))
        {
            let sampled = queries.note(&condition.formula, true, samples);
            queries.sampled.extend(sampled);
        }
        program
            .precondition
            .conditions
            .iter()
            .for_each(|condition| _ = queries.note(&condition.formula, true, &[]));
        queries.inputs = snapshot.map(|own| own.0);
        for (quantifier, sample) in &queries.sampled {
            let saved = quantifier.initial.iter().filter_map(Assignment::written);
            saved
                .chain([AnyVar::Pointer(*sample)])
                .for_each(|ghost| queries.ghosts.set(ghost, true));
        }

        let mut mentioned = Variables::default();
        queries.witnessed.iter().for_each(|own| own.body.visit(&mut |part| mentioned.note(part)));
        program.visit(&mut |part| match part {
            Part::Atom(Atom::SameSequence(order, ..)) => queries.orders.push(*order),
            Part::Sequence(SequenceTerm::Along(_, _, element))
                if !queries.elements.contains(element) =>
            {
                queries.elements.push(*element)
            }
            Part::Atom(Atom::Exists(quantifier)) => quantifier.body.visit(&mut |part| {
                if let Part::Atom(Atom::Compare(
                    Comparison::Equal | Comparison::NotEqual,
                    left,
                    right,
                )) = part
                {
                    queries.equations.push((quantifier, [left, right]));
                }
            }),
            Part::Sequence(literal @ SequenceTerm::Integers(_)) => {
                literal.visit(&mut |part| mentioned.note(part))
            }
            _ => {}
        });
        queries.spoken_of = with_copies(program, &mentioned);
        queries
    }

    /// Notes the witnessed quantifiers of a formula that should have the value `wanted`, and returns those to sample.
    ///
    /// `(forall c: F) or G` fails only if `F or G` fails for some cell, so a run with that cell as its sample
    /// finds it. Two such quantifiers in a disjunction might need two cells, so only one is sampled.
    fn note(
        &mut self,
        formula: &'a Formula,
        wanted: bool,
        samples: &[PointerVar],
    ) -> Vec<(&'a Quantifier, PointerVar)> {
        match formula {
            Formula::Not(inner) => self.note(inner, !wanted, samples),
            Formula::And(left, right) | Formula::Or(left, right) => {
                let (left, right) =
                    (self.note(left, wanted, samples), self.note(right, wanted, samples));
                match matches!(formula, Formula::And(..)) == wanted {
                    true => [left, right].concat(),
                    false
                        if left.is_empty() || right.iter().any(|own| !own.0.initial.is_empty()) =>
                    {
                        right
                    }
                    false => left,
                }
            }
            Formula::Atom(atom) => {
                let Atom::Exists(quantifier) = &**atom else { return Vec::new() };
                let (sample, spare) = samples
                    .split_first()
                    .filter(|_| !wanted)
                    .map_or((None, &[][..]), |(first, rest)| (Some(*first), rest));
                // A second sample costs much, so an inner quantifier gets it only for `old` values of its own cell.
                let mut sampled = self.note(&quantifier.body, wanted, spare);
                sampled.retain(|(inner, _)| {
                    !inner.initial.is_empty() && !reads(&inner.initial, quantifier.variable)
                });
                sampled.extend(sample.map(|sample| (quantifier, sample)));
                self.witnessed.extend(wanted.then_some(quantifier));
                sampled
            }
            Formula::Truth(_) => Vec::new(),
        }
    }

    /// The variables that are live if those in `live` are.
    pub fn with_ghosts<'v>(&self, live: &'v Variables) -> std::borrow::Cow<'v, Variables> {
        let mut all = std::borrow::Cow::Borrowed(live);
        if !self.sampled.is_empty() {
            all.to_mut().join(self.ghosts.clone());
        }
        all
    }
}

/// The integer variables among `variables`, and all that some chain of copies connects them with.
fn with_copies(program: &Program, variables: &Variables) -> FxHashSet<IntegerVar> {
    let mut classes = UnionFind::new(program.symbols.integers.len());
    for node in &program.nodes {
        let own = node.steps.iter().filter_map(|step| {
            if let Step::Do(Effect::Assign(own)) = step { Some(own) } else { None }
        });
        let call = if let Jump::Call(call) = &node.jump { Some(call) } else { None };
        for assignment in
            own.chain(call.into_iter().flat_map(|call| call.arguments.iter().chain(&call.results)))
        {
            if let Assignment::Integer(Place::Variable(to), term) = assignment
                && let Some(from) = copied(term)
            {
                classes.union(to.index(), from.index());
            }
        }
    }
    let class = |variable: &IntegerVar| classes.find(variable.index());
    let all = || program.symbols.integers.indices();
    let wanted = FxHashSet::from_iter(
        all().filter(|&own| variables.has_integer(own)).map(|own| class(&own)),
    );
    all().filter(|own| wanted.contains(&class(own))).collect()
}

fn reads(assignments: &[Assignment], variable: PointerVar) -> bool {
    let mut read = Variables::default();
    assignments.iter().for_each(|own| own.visit(&mut |part| read.note(part)));
    read.has_pointer(variable)
}

fn copied(term: &IntegerTerm) -> Option<IntegerVar> {
    match term {
        IntegerTerm::Variable(variable) => Some(*variable),
        IntegerTerm::Machine(term) => {
            if let MachineTerm::Fitted(_, _, inner) = &**term {
                copied(inner)
            } else {
                None
            }
        }
        _ => None,
    }
}
