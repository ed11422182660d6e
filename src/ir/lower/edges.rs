//! Programs that are given as a graph, with a command on each edge.

use indexmap::IndexMap;
use rustc_hash::FxHashSet;

use super::{Lowered, Lowering};
use crate::ir::spelling::unknown_name;
use crate::ir::{
    Assignment, Condition, Effect, Jump, Location, Path, Place, Scope, Step, Variables,
};
use crate::syntax::ast::{Action, EdgeList, ExprKind, Statement, StatementKind};

/// A label of an edge list, with the edges that leave it.
#[derive(Default)]
struct Junction {
    /// One node for each outgoing edge. Each either takes its edge or passes on to the next such node.
    choices: Vec<Location>,
    targets: Vec<usize>,
}

impl Lowering<'_> {
    /// Lowers an edge list. Edges into a label with no successor stay open, and so lead to the exit.
    pub fn edge_list(
        &mut self,
        list: &EdgeList,
        commands: &[Statement],
        required: &[Condition],
    ) -> Lowered<()> {
        commands.iter().try_for_each(|command| check_declared(list, command))?;
        self.start_as_nil(required);
        let mut junctions = IndexMap::<&str, Junction>::new();
        let mut arrivals =
            vec![(list.ends.first().map_or("", |[from, _]| &*from.text), self.graph.take_open())];
        list.ends.iter().flatten().for_each(|label| _ = junctions.entry(&label.text).or_default());
        for ([from, to], command) in list.ends.iter().zip(commands) {
            let (choice, target) = (self.graph.node(None), junctions.get_index_of(&*to.text));
            let junction = &mut junctions[&*from.text];
            self.statements(std::slice::from_ref(command))?;
            if let Some(&earlier) = junction.choices.last() {
                self.graph.nodes[earlier].jump =
                    Jump::Branch { test: None, when_true: earlier + 1, when_false: choice };
            }
            junction.choices.push(choice);
            junction.targets.extend(target);
            arrivals.push((&to.text, self.graph.take_open()));
        }
        let mut to_exit = Vec::new();
        for (label, edges) in arrivals {
            match junctions.get(label).and_then(|junction| junction.choices.first()) {
                Some(&first) => {
                    self.graph.reopen(edges);
                    self.graph.connect(first);
                }
                None => to_exit.extend(edges),
            }
        }
        self.graph.reopen(to_exit);
        for head in loop_heads(&junctions) {
            let choice = junctions[head].choices[0];
            self.graph.nodes[choice].is_loop_head = true;
            let first_command =
                self.graph.nodes[choice + 1].block.map(|block| self.graph.blocks[block].span);
            self.graph.loop_sites.extend(first_command.map(|span| (choice, span)));
        }
        Ok(())
    }

    /// Initialises each global pointer variable to `nil`, except the inputs that `required` mentions.
    fn start_as_nil(&mut self, required: &[Condition]) {
        let mut inputs = Variables::default();
        required
            .iter()
            .for_each(|condition| condition.formula.visit(&mut |part| inputs.note(part)));
        for (id, variable) in self.names.symbols.pointers.iter_enumerated() {
            if variable.scope == Scope::Global && !inputs.has_pointer(id) {
                self.prologue.push(Step::Do(Effect::Assign(Assignment::Pointer(
                    Place::Variable(id),
                    Path::nil(),
                ))));
            }
        }
    }
}

fn check_declared(list: &EdgeList, command: &Statement) -> Lowered<()> {
    let StatementKind::Block(block) = &command.kind else { return Ok(()) };
    let is_stranger = |kind: &ExprKind| matches!(kind, ExprKind::Variable(name) if list.variables.iter().all(|known| known.text != name.text));
    let stranger = Action::expressions(&block.action)
        .into_iter()
        .find_map(|expr| expr.find(&|part| is_stranger(&part.kind)));
    match stranger.map(|stranger| &stranger.kind) {
        Some(ExprKind::Variable(name)) => Err(unknown_name(
            name,
            "among the variables on the first line",
            list.variables.iter().map(|known| &*known.text),
        )),
        _ => Ok(()),
    }
}

/// The targets of the back edges of a depth-first search, through which every cycle passes.
fn loop_heads(junctions: &IndexMap<&str, Junction>) -> FxHashSet<usize> {
    let (mut heads, mut seen, mut open) =
        (FxHashSet::default(), FxHashSet::from_iter([0]), FxHashSet::from_iter([0]));
    let mut path = Vec::from_iter(junctions.first().map(|(_, first)| (0, first.targets.iter())));
    while let Some((at, targets)) = path.last_mut() {
        match targets.next() {
            Some(&to) if open.contains(&to) => _ = heads.insert(to),
            Some(&to) if seen.insert(to) => {
                open.insert(to);
                path.push((to, junctions[to].targets.iter()));
            }
            Some(_) => {}
            None => {
                open.remove(at);
                path.pop();
            }
        }
    }
    heads
}
