//! Lowers syntax trees to the flow graph, spelling out every check.

pub(super) mod builder;
mod collections;
mod edges;
mod procedures;
mod spec;
mod statements;
mod terms;

use index_vec::IndexVec;

use self::builder::Builder;
pub use self::spec::checks_leaks;
use super::{
    Effect, Jump, Liveness, Postcondition, Procedure, ProcedureId, Program, Scope, Step, spelling,
};
use super::{Names, kinds};
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{self, Action, Clause, StatementKind};
use crate::syntax::labels::Labels;

type Lowered<T> = Result<T, Diagnostic>;

const MAX_VARIABLES: usize = 100_000;
const MAX_SELECTORS: usize = 10_000;

/// The most pointer selectors in a WHILE program. A cell of the segment domain grows with their square.
const MAX_LINKS: usize = 256;

fn at_most(limit: usize, count: usize, things: &str) -> Lowered<()> {
    if count > limit {
        return Err(Diagnostic::new(format!(
            "the program has {count} {things}, and the limit is {limit}"
        )));
    }
    Ok(())
}

struct Lowering<'a> {
    source: &'a ast::Program,
    names: Names<'a>,
    labels: Labels,
    graph: Builder,
    scope: Scope,
    /// Whether the program has a `free`. If not, no pointer can dangle, and use-after-free checks
    /// are left out.
    frees: bool,
    checks_leaks: bool,
    /// The steps that run before the first statement, such as those that save the `old` values.
    prologue: Vec<Step>,
    /// The quantifiers around the formula that is being lowered, the outermost first.
    binders: IndexVec<collections::Depth, collections::Binder>,
    /// The first quantifier that is not about the initial state.
    snapshot_for: Option<Span>,
}

pub fn lower(source: &ast::Program, clauses: &[Clause]) -> Lowered<Program> {
    let strays = spelling::strays(source, clauses);
    match (
        lower_as_spelt(source, clauses, None),
        strays.iter().find(|stray| stray.closest.is_some()),
    ) {
        (Ok(program), _) => Ok(Program { strays, ..program }),
        (Err(error), Some(stray)) => Err(error.mark(stray.name.span, stray.remark())),
        (Err(error), None) => Err(error),
    }
}

/// Lowers the program of a claim, without leak checks. The `hints` only tell which names hold pointers.
pub fn lower_for_claim(
    source: &ast::Program,
    clauses: &[Clause],
    hints: &[Clause],
) -> Lowered<Program> {
    let program = lower_as_spelt(source, clauses, Some(hints))?;
    if program.speaks_of_contents() || program.termination.is_some() {
        return Err(Diagnostic::new(
            "the program of a claim cannot have sequences, quantifiers, `nested` or `terminates`",
        ));
    }
    Ok(program)
}

fn lower_as_spelt(
    source: &ast::Program,
    clauses: &[Clause],
    hints: Option<&[Clause]>,
) -> Lowered<Program> {
    source.check_declarations()?;
    let hinted = hints.map(|hints| [clauses, hints].concat());
    let mut frees = false;
    source.walk(&mut |statement| {
        frees |= matches!(&statement.kind, StatementKind::Block(block) if matches!(block.action, Action::Free(_)));
    });
    let mut lowering = Lowering {
        source,
        names: kinds::infer(source, hinted.as_deref().unwrap_or(clauses))?,
        labels: Labels::of(source)?,
        graph: Builder::default(),
        scope: Scope::Global,
        frees,
        checks_leaks: spec::checks_leaks(clauses, frees)? && hints.is_none(),
        prologue: Vec::new(),
        binders: IndexVec::new(),
        snapshot_for: None,
    };
    at_most(MAX_LINKS, lowering.names.symbols.links.len(), "pointer selectors")?;
    let (requirements, postconditions) = lowering.clauses(clauses)?;

    let into_main = lowering.graph.take_open();
    let ids = (0..source.procedures.len()).map(ProcedureId::new);
    let procedures: IndexVec<ProcedureId, Procedure> =
        ids.map(|id| lowering.procedure(id)).collect::<Lowered<_>>()?;
    lowering.scope = Scope::Global;
    lowering.graph.reopen(into_main);
    match &source.edges {
        Some(list) => lowering.edge_list(list, &source.body, &requirements)?,
        None => lowering.statements(&source.body)?,
    }
    lowering.graph.start_step(None);
    lowering.graph.stop(Jump::Exit);

    let mut program = lowering.into_program(procedures, postconditions)?;
    program.precondition = match source.body.first() {
        Some(first) if clauses.is_empty() => spec::implied_precondition(&program, first.span)?,
        _ => spec::precondition(&program, requirements),
    };
    start_integer_locals(&mut program);
    super::forbid(&mut program, clauses)?;
    Ok(program)
}

/// A flow graph that another front end has built, with the names that a spec can use.
pub struct Code<'a> {
    pub graph: Builder,
    pub names: Names<'a>,
    pub procedures: IndexVec<ProcedureId, Procedure>,
    pub checks_leaks: bool,
}

/// Adds the spec to a flow graph from another front end. If `implied_at` is given, there is no
/// clause, and the inputs are taken to be separate lists.
pub fn with_spec(
    Code { graph, names, procedures, checks_leaks }: Code<'_>,
    clauses: &[Clause],
    implied_at: Option<Span>,
) -> Lowered<Program> {
    let source = &ast::Program::of(Vec::new());
    let mut lowering = Lowering {
        source,
        names,
        labels: Labels::of(source)?,
        graph,
        scope: Scope::Global,
        frees: true,
        checks_leaks,
        prologue: Vec::new(),
        binders: IndexVec::new(),
        snapshot_for: None,
    };
    let (requirements, postconditions) = lowering.clauses(clauses)?;
    let mut program = lowering.into_program(procedures, postconditions)?;
    program.precondition = match implied_at {
        Some(site) => spec::implied_precondition(&program, site)?,
        None => spec::precondition(&program, requirements),
    };
    Ok(program)
}

impl Lowering<'_> {
    /// Assembles the program and computes liveness. The caller adds the precondition, which depends
    /// on it.
    fn into_program(
        mut self,
        procedures: IndexVec<ProcedureId, Procedure>,
        postconditions: Vec<Postcondition>,
    ) -> Lowered<Program> {
        self.take_snapshot();
        let symbols = &self.names.symbols;
        at_most(MAX_VARIABLES, symbols.pointers.len() + symbols.integers.len(), "variables")?;
        at_most(MAX_SELECTORS, symbols.links.len() + symbols.keys.len(), "selectors")?;
        let Builder { mut nodes, blocks, checks, loop_sites, .. } = self.graph;
        nodes[Program::ENTRY].steps = self.prologue;
        let mut program = Program {
            symbols: self.names.symbols,
            memory: Default::default(),
            nodes,
            blocks,
            procedures,
            checks,
            precondition: Default::default(),
            postconditions,
            checks_leaks: self.checks_leaks,
            loop_sites,
            termination: None,
            liveness: Liveness::default(),
            footprints: Default::default(),
            strays: Vec::new(),
        };
        program.liveness = Liveness::of(&program)?;
        Ok(program)
    }
}

/// Gives an arbitrary first value to each integer local that may be read before it is written.
fn start_integer_locals(program: &mut Program) {
    let mut assigned = super::Variables::default();
    for node in &program.nodes {
        if let Jump::Call(call) = &node.jump {
            call.arguments
                .iter()
                .filter_map(|argument| argument.written())
                .for_each(|v| assigned.set(v, true));
        }
    }
    for procedure in &program.procedures {
        let read = program.liveness.read_from(procedure.entry);
        let unwritten =
            procedure.integers.iter().filter(|&&v| read.has_integer(v) && !assigned.has_integer(v));
        program.nodes[procedure.entry]
            .steps
            .extend(unwritten.map(|&local| Step::Do(Effect::Havoc(local))));
    }
}
