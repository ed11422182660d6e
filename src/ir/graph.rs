//! The nodes of the flow graph: some steps, then a jump.

use super::{
    AnyVar, BlockId, CheckId, Condition, ConstructId, DataField, Formula, IntegerTerm, IntegerVar,
    Location, MemoryEffect, Operands, Part, Path, PointerField, PointerVar, ProcedureId, SetTerm,
    SetVar,
};
use super::{Order, SequenceTerm, SequenceVar};

#[derive(Clone, Debug)]
pub struct Node {
    pub block: Option<BlockId>,
    /// Whether a new step of a trace begins here. The step lasts until the next such node.
    pub starts_trace_step: bool,
    /// Every cycle of the graph passes through a loop head or a call.
    pub is_loop_head: bool,
    pub steps: Vec<Step>,
    pub jump: Jump,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Step {
    /// The run ends with a violation of the check unless the condition holds.
    Require(CheckId, Condition),
    /// Unless the formula holds, the run does something that is not modelled.
    Expect(ConstructId, Formula),
    Do(Effect),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Effect {
    Assign(Assignment),
    Allocate(Place<PointerVar, PointerField>),
    Free(Path),
    /// Gives the variable any value.
    Havoc(IntegerVar),
    Unset(PointerVar),
    Remember(SetVar, SetTerm),
    RememberSequence(SequenceVar, Order, SequenceTerm),
    /// Keeps the state for the `old` terms of quantifiers, and puts its cells in `cells`. The `samples` are
    /// spare variables, with which an analysis may follow two of them.
    Snapshot {
        cells: SetVar,
        samples: [PointerVar; 2],
    },
    Memory(MemoryEffect),
}

/// An assignment to a variable or a field. If the value is undefined, the place becomes unset.
#[derive(Clone, Debug, PartialEq)]
pub enum Assignment {
    Pointer(Place<PointerVar, PointerField>, Path),
    Integer(Place<IntegerVar, DataField>, IntegerTerm),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Place<Variable, Selector> {
    Variable(Variable),
    Field(Path, Selector),
}

#[derive(Clone, Debug)]
pub enum Jump {
    Goto(Location),
    /// A two-way branch. With no test, the choice is nondeterministic (`?`).
    Branch {
        test: Option<Formula>,
        when_true: Location,
        when_false: Location,
    },
    Call(Call),
    Return(ProcedureId),
    /// Discards the run, as after an `assume` whose test is false.
    Drop,
    Exit,
}

#[derive(Clone, Debug)]
pub struct Call {
    pub procedure: ProcedureId,
    /// Assignments to the parameters, evaluated in the caller and written in the callee.
    pub arguments: Vec<Assignment>,
    /// Assignments of the results, evaluated in the callee and written in the caller.
    pub results: Vec<Assignment>,
    pub resume: Location,
}

impl Jump {
    /// The successors within the same procedure.
    pub fn targets(&self) -> Vec<Location> {
        match self {
            Jump::Goto(to) | Jump::Call(Call { resume: to, .. }) => vec![*to],
            Jump::Branch { when_true, when_false, .. } => vec![*when_true, *when_false],
            Jump::Return(_) | Jump::Drop | Jump::Exit => Vec::new(),
        }
    }

    pub fn targets_mut(&mut self) -> impl Iterator<Item = &mut Location> {
        let targets = match self {
            Jump::Goto(to) | Jump::Call(Call { resume: to, .. }) => [Some(to), None],
            Jump::Branch { when_true, when_false, .. } => [Some(when_true), Some(when_false)],
            Jump::Return(_) | Jump::Drop | Jump::Exit => [None, None],
        };
        targets.into_iter().flatten()
    }

    pub fn visit<'a>(&'a self, visit: &mut impl FnMut(Part<'a>)) {
        match self {
            Jump::Branch { test: Some(test), .. } => test.visit(visit),
            Jump::Call(call) => call.arguments.iter().for_each(|argument| argument.visit(visit)),
            _ => {}
        }
    }
}

impl Node {
    pub fn visit<'a>(&'a self, visit: &mut impl FnMut(Part<'a>)) {
        self.steps.iter().for_each(|step| step.visit(visit));
        self.jump.visit(visit);
    }
}

impl Step {
    /// Visits what the step reads.
    pub fn visit<'a>(&'a self, visit: &mut impl FnMut(Part<'a>)) {
        match self {
            Step::Require(_, condition) => condition.formula.visit(visit),
            Step::Do(Effect::Assign(assignment)) => assignment.visit(visit),
            Step::Do(Effect::Allocate(place)) => place.visit(visit),
            Step::Expect(_, formula) => formula.visit(visit),
            Step::Do(Effect::Memory(effect)) => effect.visit(visit),
            Step::Do(Effect::Free(path)) => path.visit(visit),
            Step::Do(Effect::Remember(_, set)) => set.visit(visit),
            Step::Do(Effect::RememberSequence(_, _, sequence)) => sequence.visit(visit),
            Step::Do(Effect::Havoc(_) | Effect::Unset(_) | Effect::Snapshot { .. }) => {}
        }
    }

    pub fn written(&self) -> Option<AnyVar> {
        match self {
            Step::Do(Effect::Assign(assignment)) => assignment.written(),
            Step::Do(Effect::Allocate(Place::Variable(variable)) | Effect::Unset(variable)) => {
                Some(AnyVar::Pointer(*variable))
            }
            Step::Do(Effect::Memory(
                MemoryEffect::Create { target, .. }
                | MemoryEffect::Advance { target, .. }
                | MemoryEffect::Arguments { target, .. },
            )) => Some(AnyVar::Pointer(*target)),
            Step::Do(
                Effect::Havoc(variable)
                | Effect::Memory(MemoryEffect::Read { status: variable, .. }),
            ) => Some(AnyVar::Integer(*variable)),
            _ => None,
        }
    }
}

impl Assignment {
    pub fn visit<'a>(&'a self, visit: &mut impl FnMut(Part<'a>)) {
        match self {
            Assignment::Pointer(place, value) => {
                place.visit(visit);
                value.visit(visit);
            }
            Assignment::Integer(place, value) => {
                place.visit(visit);
                value.visit(visit);
            }
        }
    }

    pub fn written(&self) -> Option<AnyVar> {
        match self {
            Assignment::Pointer(Place::Variable(variable), _) => Some(AnyVar::Pointer(*variable)),
            Assignment::Integer(Place::Variable(variable), _) => Some(AnyVar::Integer(*variable)),
            _ => None,
        }
    }
}

impl<Variable> Place<Variable, PointerField> {
    fn visit<'a>(&self, visit: &mut impl FnMut(Part<'a>)) {
        if let Place::Field(cell, link) = self {
            cell.visit(visit);
            visit(Part::Selector(*link));
        }
    }
}

impl<Variable> Place<Variable, DataField> {
    fn visit<'a>(&self, visit: &mut impl FnMut(Part<'a>)) {
        if let Place::Field(cell, _) = self {
            cell.visit(visit);
        }
    }
}
