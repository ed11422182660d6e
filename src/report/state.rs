//! A concrete state in one line for each frame. For WHILE, that is the notation that `run --input` reads.

use rustc_hash::FxHashSet;

use super::count;
use super::scene::{Frame, Member, Scene, Value, labelled};
use crate::ir::{Program, Storage};
use crate::semantics::{CellId, ConcreteState, Pointer};

/// A longer stretch of cells that no variable points to is shown by its ends.
const LONGEST_STRETCH: usize = 6;
/// More separate chains than this are counted, not shown.
const MOST_LOOSE_CHAINS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Detail {
    Whole,
    Abridged,
}

/// The variables of the innermost call, the global ones that they do not hide, and the other cells.
pub(super) fn describe(program: &Program, state: &ConcreteState, detail: Detail) -> String {
    let scene = Scene::new(program, state);
    let mut frames = scene.frames([0, state.stack.len()]);
    if let Some(inner) = frames.pop_if(|frame| frame.depth > 0) {
        let hides = |name: &str| inner.variables.iter().any(|own| own.1 == name);
        frames[0].variables.retain(|own| !hides(own.1));
        frames[0].variables.extend(inner.variables);
        frames[0].blocks.extend(inner.blocks);
    }
    let (each, others) = describe_frames(&scene, &frames, detail);
    [each.concat(), others].concat().join("; ")
}

/// The facts of each frame, and the chains that none of them has shown.
pub(super) fn describe_frames(
    scene: &Scene<'_>,
    frames: &[Frame<'_>],
    detail: Detail,
) -> (Vec<Vec<String>>, Vec<String>) {
    let held = frames
        .iter()
        .flat_map(|frame| &frame.variables)
        .filter_map(|own| if let Value::Pointer(pointer) = own.2 { pointer.block() } else { None });
    let off_heap = scene
        .state
        .live_cells()
        .map(|own| own.0)
        .filter(|&cell| scene.storage(cell) != Storage::Heap);
    let mut writer =
        Writer { scene, detail, named: held.map(|own| own.0).collect(), shown: off_heap.collect() };
    (frames.iter().map(|frame| writer.frame(frame)).collect(), writer.loose_chains())
}

struct Writer<'a> {
    scene: &'a Scene<'a>,
    detail: Detail,
    named: FxHashSet<CellId>,
    shown: FxHashSet<CellId>,
}

impl Writer<'_> {
    fn frame(&mut self, frame: &Frame<'_>) -> Vec<String> {
        let mut facts = Vec::from_iter(frame.blocks.iter().filter_map(|&cell| self.block(cell)));
        let mut groups = Vec::<(&Value, String)>::new();
        for (_, name, value) in &frame.variables {
            match groups.iter_mut().find(|(other, _)| {
                *other == value && matches!(value, Value::Pointer(own) if own.block().is_some())
            }) {
                Some((_, names)) => *names += &format!("{name} = "),
                None => groups.push((value, format!("{name} = "))),
            }
        }
        facts.extend(groups.into_iter().map(|(value, names)| match *value {
            Value::Pointer(pointer @ Pointer::Cell(_)) => names + &self.chain(pointer),
            _ => names + &self.scene.text(value),
        }));
        facts
    }

    /// A C variable that is stored in a block, as `name = contents`. `None` if nothing in it is set.
    fn block(&mut self, cell: CellId) -> Option<String> {
        let members = self.scene.members(cell);
        let each = members.iter().map(|member| match member.value {
            Value::Pointer(pointer) => labelled(&member.name, &self.chain(pointer)),
            Value::Text(ref text) => labelled(&member.name, text),
        });
        let all = Vec::from_iter(each).join(", ");
        let is_whole = members.first()?.name.is_empty();
        Some(format!(
            "{} = {}",
            self.scene.name(cell),
            if is_whole { all } else { format!("{{{all}}}") }
        ))
    }

    fn is_onward(&self, cell: CellId, member: &Member) -> bool {
        member.link.is_some()
            && member.link == self.scene.program.main_link(self.scene.state.layout(cell))
    }

    fn successor(&self, cell: CellId) -> Pointer {
        let Scene { program, state, .. } = self.scene;
        state
            .live(cell)
            .zip(program.main_link(state.layout(cell)))
            .map_or(Pointer::Unset, |(cell, link)| cell.link(link).get())
    }

    /// The cells along the main link from `pointer`, up to one that is shown already.
    fn chain(&mut self, mut pointer: Pointer) -> String {
        let (mut elements, mut stretch) = (Vec::new(), Vec::new());
        while let Some((cell, ..)) =
            self.scene.state.within(pointer).filter(|&(cell, ..)| self.shown.insert(cell))
        {
            if self.named.contains(&cell) {
                elements.extend(self.stretch(&std::mem::take(&mut stretch)));
                elements.push(self.cell(cell));
            } else {
                stretch.push(cell);
            }
            pointer = self.successor(cell);
        }
        elements.extend(self.stretch(&stretch));
        elements.extend((pointer != Pointer::Unset).then(|| self.scene.reference(pointer)));
        elements.join(" -> ")
    }

    fn stretch(&self, cells: &[CellId]) -> Vec<String> {
        match cells {
            [first, middle @ .., last]
                if self.detail == Detail::Abridged && cells.len() > LONGEST_STRETCH =>
            {
                vec![
                    self.cell(*first),
                    format!("({})", count(middle.len(), "cell")),
                    self.cell(*last),
                ]
            }
            _ => cells.iter().map(|&cell| self.cell(cell)).collect(),
        }
    }

    fn cell(&self, cell: CellId) -> String {
        let members =
            self.scene.members(cell).into_iter().filter(|member| !self.is_onward(cell, member));
        let members = Vec::from_iter(
            members.map(|member| labelled(&member.name, &self.scene.text(&member.value))),
        );
        self.scene.name(cell)
            + &if members.is_empty() {
                String::new()
            } else {
                format!("{{{}}}", members.join(", "))
            }
    }

    /// The chains not shown yet: those reached only through other fields or pending calls, and lost ones.
    fn loose_chains(&mut self) -> Vec<String> {
        let state = self.scene.state;
        if self.shown.len() == state.live_count() {
            return Vec::new();
        }
        let reached = state.reached(self.scene.program);
        let mut starts = Vec::from_iter(
            state.live_cells().map(|own| own.0).filter(|cell| !self.shown.contains(cell)),
        );
        let followers = FxHashSet::from_iter(
            starts.iter().filter_map(|&cell| Some(self.successor(cell).block()?.0)),
        );
        starts.sort_by_key(|&cell| (!reached.contains(cell), followers.contains(&cell)));
        let mut chains = Vec::new();
        for start in starts {
            if self.shown.contains(&start) {
                continue;
            }
            if self.detail == Detail::Abridged && chains.len() == MOST_LOOSE_CHAINS {
                chains.push(format!(
                    "({})",
                    count(state.live_count() - self.shown.len(), "more cell")
                ));
                break;
            }
            let prefix = if reached.contains(start) { "" } else { "lost: " };
            chains.push(format!("{prefix}{}", self.chain(Pointer::Cell(start))));
        }
        chains
    }
}
