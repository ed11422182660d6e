//! Adds the checks that the clauses `terminates`, `forbid cycles` and `forbid sharing` ask for. It works on
//! the finished flow graph, so all front ends share it.

use rustc_hash::FxHashMap;

use super::{
    Assignment, Atom, BlockId, Check, CheckId, CheckKind, Condition, Construct, Effect, Formula,
    IntegerTerm, Liveness, MemoryEffect, Offset, Path, Place, PointerField, PointerVar, Program,
    Quantifier, Scope, SetTerm, Step, Variable,
};
use crate::source::Diagnostic;
use crate::syntax::ast::{Clause, ClauseKind, Forbidden};

/// A copy of more bytes than this is not searched for the links that it may set.
const LONGEST_COPY: i64 = 1024;

struct Instrumentation<'a> {
    program: &'a mut Program,
    link: PointerField,
    forbidden: Vec<Forbidden>,
    checks: FxHashMap<(BlockId, CheckKind), CheckId>,
    /// Hidden variables for the cell that is written and for what its link held before.
    saved: [PointerVar; 2],
}

pub fn forbid(program: &mut Program, clauses: &[Clause]) -> Result<(), Diagnostic> {
    let is_forbidden = |what: &Forbidden| {
        clauses.iter().any(|clause| matches!(clause.kind, ClauseKind::Forbid(own) if own == *what))
    };
    let forbidden =
        Vec::from_iter([Forbidden::Cycles, Forbidden::Sharing].into_iter().filter(is_forbidden));
    if let Some(first) = clauses.iter().find(|clause| matches!(clause.kind, ClauseKind::Forbid(_)))
    {
        let Some(link) = program.symbols.main_link else {
            return Err(Diagnostic::at(
                first.span,
                "there is no link selector that this could follow",
            )
            .help("name one in the spec, as in `requires list[link](x)`"));
        };
        let saved = ["the cell", "its link"].map(|name| hidden(program, name));
        let mut instrumentation =
            Instrumentation { program, link, forbidden, checks: FxHashMap::default(), saved };
        for at in instrumentation.program.nodes.indices() {
            let Some(block) = instrumentation.program.nodes[at].block else { continue };
            let steps = std::mem::take(&mut instrumentation.program.nodes[at].steps);
            let steps =
                steps.into_iter().flat_map(|step| instrumentation.checked(step, block)).collect();
            instrumentation.program.nodes[at].steps = steps;
        }
        program.liveness = Liveness::of(program)?;
    }
    if clauses.iter().any(|clause| matches!(clause.kind, ClauseKind::Terminates)) {
        program.require_termination();
    }
    Ok(())
}

fn hidden(program: &mut Program, name: &str) -> PointerVar {
    program.symbols.pointers.push(Variable { name: Some(name.to_owned()), scope: Scope::Hidden })
}

fn save(variable: PointerVar, value: Path) -> Step {
    Step::Do(Effect::Assign(Assignment::Pointer(Place::Variable(variable), value)))
}

impl Instrumentation<'_> {
    /// The step, with the checks that follow it if it may set a link.
    fn checked(&mut self, step: Step, block: BlockId) -> Vec<Step> {
        let memory = &self.program.memory;
        let (target, offsets) = match &step {
            Step::Do(Effect::Assign(Assignment::Pointer(Place::Field(cell, link), value)))
                if value.root.is_some() && (*link == self.link || memory.is_of_c()) =>
            {
                (cell.clone(), vec![memory.links.get(*link).copied().unwrap_or_default()])
            }
            Step::Do(Effect::Memory(MemoryEffect::Copy { to, size, .. })) => {
                let size = if let Some(IntegerTerm::Constant(size)) = size {
                    i64::try_from(size).ok()
                } else {
                    None
                };
                let Some(size) = size.filter(|&size| size <= LONGEST_COPY) else {
                    return self.unmodelled(block);
                };
                let words = 0..size / memory.pointer_size().0;
                (to.clone(), words.map(|word| Offset(word * memory.pointer_size().0)).collect())
            }
            _ => return vec![step],
        };
        // The store may change where its own path leads.
        let mut steps =
            Vec::from_iter((!target.links.is_empty()).then(|| save(self.saved[0], target.clone())));
        let cell = if steps.is_empty() { target } else { Path::variable(self.saved[0]) };
        // To store a link again changes nothing. That matters only if the input has a cycle or sharing.
        let may_be_so =
            !self.program.memory.is_of_c() && !self.program.precondition.inputs.is_empty();
        steps.extend(may_be_so.then(|| save(self.saved[1], cell.clone().then(self.link))));
        steps.push(step);
        for what in self.forbidden.clone() {
            let is_so = match self.program.memory.is_of_c() {
                true => self.in_some_block(what, &cell, &offsets),
                false if what == Forbidden::Cycles => Atom::Cyclic(self.link, cell.clone()).into(),
                false => Atom::Shared(self.link, cell.clone().then(self.link)).into(),
            };
            let is_as_before =
                Atom::Same(Path::variable(self.saved[1]), cell.clone().then(self.link));
            steps.push(self.require(
                block,
                what,
                if may_be_so { is_so.negated().or(is_as_before) } else { is_so.negated() },
            ));
        }
        steps
    }

    /// In C a link can be set through any pointer into its cell, so this asks whether some cell has its link
    /// at one of the `offsets` from `target`, and is on a cycle or links to a shared cell.
    fn in_some_block(&mut self, what: Forbidden, target: &Path, offsets: &[Offset]) -> Formula {
        let exists = |variable, body| {
            Formula::from(Atom::Exists(Quantifier {
                variable,
                set: SetTerm::Heap,
                initial: Vec::new(),
                body,
            }))
        };
        let variables = ["cell", "other"].map(|name| hidden(self.program, name));
        let ([cell, other], link) = (variables.map(Path::variable), self.link);
        let field = cell.clone().shifted(self.program.memory.links[link]);
        let is_at = |&offset: &Offset| {
            Formula::from(Atom::Same(field.clone(), target.clone().shifted(offset)))
        };
        let is_written =
            offsets.iter().map(is_at).reduce(Formula::or).unwrap_or(Formula::Truth(false));
        let is_so = match what {
            Forbidden::Cycles => Atom::Cyclic(link, cell).into(),
            Forbidden::Sharing => {
                let is_other = Formula::from(Atom::Same(other.clone(), cell.clone())).negated();
                let links_there_too =
                    is_other.and(Atom::Same(other.then(link), cell.clone().then(link)));
                Formula::from(Atom::Live(cell.then(link)))
                    .and(exists(variables[1], links_there_too))
            }
        };
        exists(variables[0], is_written.and(is_so))
    }

    fn require(&mut self, block: BlockId, what: Forbidden, formula: Formula) -> Step {
        let kind = if what == Forbidden::Cycles { CheckKind::Cycle } else { CheckKind::Sharing };
        let (span, label) =
            (self.program.blocks[block].span, Some(self.program.blocks[block].label));
        let check = self
            .checks
            .entry((block, kind))
            .or_insert_with(|| self.program.checks.push(Check { kind, span, label }));
        Step::Require(*check, Condition { formula, site: span })
    }

    fn unmodelled(&mut self, block: BlockId) -> Vec<Step> {
        let description =
            "a long copy of bytes, which may set a link that `forbid` is about,".to_owned();
        let construct = Construct {
            description,
            span: self.program.blocks[block].span,
            lacks_definition: false,
        };
        let construct =
            std::sync::Arc::make_mut(&mut self.program.memory).constructs.push(construct);
        vec![Step::Expect(construct, Formula::Truth(false))]
    }
}
