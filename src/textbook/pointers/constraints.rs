//! The four kinds of constraint that every statement comes down to.

use std::collections::BTreeMap;
use std::rc::Rc;

use index_vec::{IndexVec, define_index_type};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::{Fields, Method, Targets};
use crate::budget::{Budget, Limit};
use crate::integer::Arithmetic;
use crate::syntax::ast::Label;
use crate::textbook::dataflow::extended;
use crate::textbook::program::{Action, BlockId, Location, Program, Selector, Slot, Var};
use crate::textbook::terms::{Term, TermId};

define_index_type! { pub struct NodeId = u32; }
define_index_type! { pub struct LocationId = u32; }
define_index_type! { pub struct CallString = u32; }

const NO_CALLS: CallString = CallString::from_raw_unchecked(0);

#[derive(Clone, Copy)]
pub enum Node {
    Slot(Slot, CallString),
    /// A temporary for the value of a subexpression.
    Part(TermId),
}

#[derive(Clone, Copy)]
pub enum Constraint {
    /// `u := &e`
    Base(NodeId, LocationId),
    /// `u := v`
    Simple { to: NodeId, from: NodeId },
    /// `u := *v` or `u := v.f`
    Load { to: NodeId, pointer: NodeId, selector: Option<Selector> },
    /// `*u := v` or `u.f := v`
    Store { pointer: NodeId, selector: Option<Selector>, from: NodeId },
}

pub struct Constraints {
    /// Each constraint with the block that it comes from, or with `None` if it describes the input.
    pub list: Vec<(Constraint, Option<BlockId>)>,
    pub nodes: IndexVec<NodeId, Node>,
    /// Whether an inclusion between two sets is read as their equality, as in Steensgaard's analysis.
    pub unites: bool,
    pub(super) fields: Fields,
    named: FxHashMap<(Slot, CallString), NodeId>,
    locations: IndexSet<Location, FxBuildHasher>,
    call_strings: IndexSet<Rc<[Label]>, FxBuildHasher>,
}

impl Constraints {
    pub(super) fn of(
        program: &Program,
        method: Method,
        budget: &mut Budget,
    ) -> Result<Self, Limit> {
        let (fields, length) = match method {
            Method::Andersen { fields, call_sites } => (fields, call_sites),
            Method::Steensgaard => (Fields::Insensitive, 0),
        };
        let (list, nodes, named, locations) = Default::default();
        let mut all = Constraints {
            list,
            nodes,
            unites: method == Method::Steensgaard,
            fields,
            named,
            locations,
            call_strings: IndexSet::from_iter([Rc::default()]),
        };
        program.input_slots(fields).for_each(|slot| all.give(slot, Location::Input));

        let mut bodies = BTreeMap::<_, Vec<_>>::new();
        program
            .blocks
            .iter_enumerated()
            .for_each(|(id, block)| bodies.entry(block.owner).or_default().push(id));
        let called = IndexSet::<_, FxBuildHasher>::from_iter(
            program.calls.iter().map(|call| Some(call.callee)),
        );
        let roots = bodies.keys().filter(|owner| length == 0 || !called.contains(*owner));
        let mut copies =
            IndexSet::<_, FxBuildHasher>::from_iter(roots.map(|&owner| (owner, NO_CALLS)));
        let mut done = 0;
        while let Some(&(owner, calls)) = copies.get_index(done) {
            for &block in &bodies[&owner] {
                budget.spend(1)?;
                let mut writer = Writer { program, all: &mut all, block, calls };
                match program.blocks[block].action {
                    Action::Assign { place, value } => writer.assign(place, value),
                    Action::Call(call) | Action::Return(call) => {
                        let site = &program.calls[call];
                        let inner = extended(
                            &writer.all.call_string(calls),
                            program.blocks[site.from].label,
                            length,
                        );
                        let inner =
                            CallString::new(writer.all.call_strings.insert_full(inner.into()).0);
                        copies.insert((Some(site.callee), inner));
                        for &(formal, actual) in
                            site.arguments.iter().filter(|_| block == site.from)
                        {
                            let to = writer.variable(formal, inner);
                            writer.include(to, actual);
                        }
                        for &(place, formal) in site.results.iter().filter(|_| block == site.back) {
                            let from = writer.variable(formal, inner);
                            writer.store(place, from);
                        }
                    }
                    _ => {}
                }
            }
            done += 1;
        }
        Ok(all)
    }

    pub fn tells_fields_apart(&self) -> bool {
        self.fields == Fields::Sensitive
    }

    pub fn location(&self, location: LocationId) -> Location {
        self.locations[location.index()]
    }

    pub(super) fn locations(&self) -> impl Iterator<Item = LocationId> + use<> {
        (0..self.locations.len()).map(LocationId::new)
    }

    pub fn call_string(&self, calls: CallString) -> Rc<[Label]> {
        self.call_strings[calls.index()].clone()
    }

    pub(super) fn targets(&self, locations: impl Iterator<Item = LocationId>) -> Targets {
        let mut targets = Vec::from_iter(locations.map(|location| self.location(location)));
        targets.sort_unstable();
        targets.into()
    }

    pub(super) fn give(&mut self, slot: Slot, target: Location) {
        let base = Constraint::Base(self.node(slot, NO_CALLS), self.number(target));
        self.list.push((base, None));
    }

    /// The node that a load or a store reaches in a cell, through `selector` if there is one.
    pub(super) fn inside(&mut self, cell: LocationId, selector: Option<Selector>) -> NodeId {
        self.node(self.fields.slot(self.location(cell), selector), NO_CALLS)
    }

    fn node(&mut self, slot: Slot, calls: CallString) -> NodeId {
        *self.named.entry((slot, calls)).or_insert_with(|| self.nodes.push(Node::Slot(slot, calls)))
    }

    fn number(&mut self, location: Location) -> LocationId {
        LocationId::new(self.locations.insert_full(location).0)
    }
}

impl Program {
    /// The slots that point into the input heap at the start.
    pub fn input_slots(&self, fields: Fields) -> impl Iterator<Item = Slot> {
        let links =
            self.inputs.links.iter().map(move |&link| fields.slot(Location::Input, Some(link)));
        self.inputs.pointers.iter().copied().map(Slot::from).chain(links)
    }
}

/// Writes the constraints of one block under one call string.
struct Writer<'a> {
    program: &'a Program,
    all: &'a mut Constraints,
    block: BlockId,
    calls: CallString,
}

/// A place in the constraints: a node itself, or what is reached by dereferencing one.
enum Place {
    At(NodeId),
    Behind(NodeId, Option<Selector>),
}

impl Writer<'_> {
    fn add(&mut self, constraint: Constraint) {
        self.all.list.push((constraint, Some(self.block)));
    }

    /// The node of a variable. Locals have one per call string, unless their address is taken.
    fn variable(&mut self, variable: Var, calls: CallString) -> NodeId {
        let declared = &self.program.variables[variable];
        let is_copied = declared.owner.is_some() && !declared.is_addressed;
        self.all.node(variable.into(), if is_copied { calls } else { NO_CALLS })
    }

    fn place(&mut self, term: TermId) -> Option<Place> {
        Some(match self.program.terms[term] {
            Term::Variable(variable) => Place::At(self.variable(variable, self.calls)),
            Term::Field(_, selector) if self.all.fields == Fields::Based => {
                Place::At(self.all.node(Slot::AnyField(selector), NO_CALLS))
            }
            Term::Field(pointer, selector) => Place::Behind(self.value(pointer), Some(selector)),
            Term::Pointee(pointer) => Place::Behind(self.value(pointer), None),
            _ => return None,
        })
    }

    fn value(&mut self, term: TermId) -> NodeId {
        if let Term::Variable(variable) = self.program.terms[term] {
            return self.variable(variable, self.calls);
        }
        let part = self.all.nodes.push(Node::Part(term));
        self.include(part, term);
        part
    }

    fn include(&mut self, to: NodeId, term: TermId) {
        let constraint = match self.program.terms[term] {
            Term::Address(variable) => {
                Constraint::Base(to, self.all.number(Location::Variable(variable)))
            }
            Term::Fresh(label) => Constraint::Base(to, self.all.number(Location::Site(label))),
            Term::Arithmetic(Arithmetic::Add | Arithmetic::Subtract, left, right) => {
                return [left, right].into_iter().for_each(|operand| self.include(to, operand));
            }
            _ => match self.place(term) {
                Some(Place::At(from)) => Constraint::Simple { to, from },
                Some(Place::Behind(pointer, selector)) => {
                    Constraint::Load { to, pointer, selector }
                }
                None => return,
            },
        };
        self.add(constraint);
    }

    fn store(&mut self, place: TermId, from: NodeId) {
        match self.place(place) {
            Some(Place::At(to)) => self.add(Constraint::Simple { to, from }),
            Some(Place::Behind(pointer, selector)) => {
                self.add(Constraint::Store { pointer, selector, from })
            }
            None => {}
        }
    }

    fn assign(&mut self, place: TermId, value: TermId) {
        match (&self.program.terms[place], &self.program.terms[value]) {
            (_, Term::Integer(_) | Term::Nil | Term::Any) => {}
            (&Term::Variable(variable), _) => {
                let to = self.variable(variable, self.calls);
                self.include(to, value);
            }
            _ => {
                let from = self.value(value);
                self.store(place, from);
            }
        }
    }
}
