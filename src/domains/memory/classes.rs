//! Types for the cells of WHILE, by unification (Steensgaard, POPL 1996). Two cells are of one class if some variable, or some
//! field of one class, may hold either.
//!
//! Only cells of one class are folded into a segment, so an inner list is told from its owner as it is in C. Any choice of
//! classes is sound.

use std::collections::BTreeMap;

use index_vec::IndexVec;

use crate::ir::{Assignment, Effect, Jump, Path, Place, PointerField, PointerVar, Program, Step};

index_vec::define_index_type! { pub struct Class = u32; DEFAULT = Class::from_raw_unchecked(0); }

#[derive(Default)]
pub struct Classes {
    /// A union-find forest. The default class is that of the input, and then each variable has one.
    parents: IndexVec<Class, Class>,
    fields: BTreeMap<(Class, PointerField), Class>,
}

impl Classes {
    pub fn of(program: &Program) -> Classes {
        if program.memory.is_of_c() {
            return Classes::default();
        }
        let mut all = Classes {
            parents: (0..=program.symbols.pointers.len()).map(Class::new).collect(),
            ..Classes::default()
        };
        let input = Class::default();
        let nested = program.precondition.nesting();
        let is_outer =
            |link: &&PointerField| nested.is_none_or(|(nesting, _)| nesting.outer == **link);
        all.fields.extend(
            program.precondition.links.iter().filter(is_outer).map(|&link| ((input, link), input)),
        );
        program
            .precondition
            .inputs
            .iter()
            .for_each(|&variable| all.unify(input, Classes::of_variable(variable)));
        if let Some((nesting, from)) = nested {
            let first = from.clone().then(nesting.field);
            all.added(&first)
                .zip(all.added(&first.then(nesting.inner)))
                .into_iter()
                .for_each(|(one, other)| all.unify(one, other));
        }
        for node in &program.nodes {
            let effects = node
                .steps
                .iter()
                .filter_map(|step| if let Step::Do(effect) = step { Some(effect) } else { None });
            let passed = if let Jump::Call(call) = &node.jump {
                Some(call.arguments.iter().chain(&call.results))
            } else {
                None
            };
            for effect in
                effects.cloned().chain(passed.into_iter().flatten().cloned().map(Effect::Assign))
            {
                match &effect {
                    Effect::Assign(Assignment::Pointer(place, value)) => {
                        if let Some((one, other)) = all.added(&path_of(place)).zip(all.added(value))
                        {
                            all.unify(one, other);
                        }
                    }
                    Effect::Allocate(place) => _ = all.added(&path_of(place)),
                    _ => {}
                }
            }
        }
        all
    }

    fn of_variable(variable: PointerVar) -> Class {
        Class::new(variable.index() + 1)
    }

    fn root(&self, class: Class) -> Class {
        let up = |&own: &Class| self.parents.get(own).copied().filter(|&parent| parent != own);
        std::iter::successors(Some(class), up).last().unwrap_or(class)
    }

    /// The class of a path, with new ones for the fields that have none yet. `None` for `nil`.
    fn added(&mut self, path: &Path) -> Option<Class> {
        Some(path.links.iter().fold(Classes::of_variable(path.root?), |class, &link| {
            let key = (self.root(class), link);
            *self.fields.entry(key).or_insert_with(|| self.parents.push(self.parents.next_idx()))
        }))
    }

    fn unify(&mut self, one: Class, other: Class) {
        let mut waiting = vec![[one, other]];
        while let Some([one, other]) = waiting.pop().map(|both| both.map(|own| self.root(own))) {
            let (kept, gone) = (one.min(other), one.max(other));
            self.parents[gone] = kept;
            let moved = self
                .fields
                .range((gone, PointerField::new(0))..)
                .take_while(|(key, _)| key.0 == gone && gone != kept);
            for (link, target) in Vec::from_iter(moved.map(|(key, &target)| (key.1, target))) {
                waiting.push([*self.fields.entry((kept, link)).or_insert(target), target]);
            }
        }
    }

    /// The class of the cells that are allocated for this place.
    pub fn of_place(&self, place: &Place<PointerVar, PointerField>) -> Class {
        let (path, field) =
            (path_of(place), |class, &link| self.fields.get(&(self.root(class), link)).copied());
        let class = path
            .root
            .and_then(|root| path.links.iter().try_fold(Classes::of_variable(root), field));
        class.map_or_else(Class::default, |class| self.root(class))
    }
}

fn path_of(place: &Place<PointerVar, PointerField>) -> Path {
    match place {
        Place::Variable(variable) => Path::variable(*variable),
        Place::Field(path, link) => path.clone().then(*link),
    }
}
