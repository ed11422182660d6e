//! The flow graph, and the two analyses whose results are read off it: chains and may-loop.

use super::Exercise;
use crate::report::document::{Cell, Document, Shape, Table};
use crate::report::picture::{Edge, Figure, Kind, NodeId, Picture, Section};
use crate::syntax::ast::Label;
use crate::textbook::Work;
use crate::textbook::dataflow::{Chains, Direction};
use crate::textbook::may_loop::may_loop;
use crate::textbook::program::{BlockId, ProcedureId};

/// An edge of the flow graph. Its sign is `;` for a call or a return, and `,` otherwise.
type Arrow = (BlockId, &'static str, BlockId);

impl Exercise<'_> {
    fn arrows(&self) -> Vec<Arrow> {
        let program = self.program;
        let within = program
            .blocks
            .iter_enumerated()
            .flat_map(|(from, block)| block.next.iter().map(move |&to| (from, ",", to)));
        let routes = program.calls.indices().map(|call| Direction::Forward.route(program, call));
        within
            .chain(
                routes
                    .flat_map(|[call, entry, exit, back]| [(call, ";", entry), (exit, ";", back)]),
            )
            .collect()
    }

    pub fn flow(&self) -> Document {
        let (program, mut document) = (self.program, self.document());
        let labels = |blocks: &[BlockId]| {
            Vec::from_iter(blocks.iter().map(|&block| self.label(block).to_string()))
        };
        let pairs =
            |mut arrows: Vec<Arrow>| {
                arrows.sort_by_key(|&(from, _, to)| (self.label(from), self.label(to)));
                Vec::from_iter(arrows.into_iter().map(|(from, sign, to)| {
                    format!("({}{sign} {})", self.label(from), self.label(to))
                }))
            };
        let routes = program.calls.indices().map(|call| {
            format!("({})", labels(&Direction::Forward.route(program, call)).join(", "))
        });
        let sets = [
            ("init", labels(&program.initial)),
            ("final", labels(&program.finals)),
            ("flow", pairs(self.arrows())),
            (
                "reverse-flow",
                pairs(self.arrows().into_iter().map(|(from, sign, to)| (to, sign, from)).collect()),
            ),
            ("inter-flow", routes.collect()),
        ];
        let sets = sets.map(|(name, members)| vec![name.to_owned().into(), document.set(members)]);
        let blocks = self.blocks.iter().map(|&block| {
            vec![self.label_cell(block), self.line_cell(block), self.statement(block).into()]
        });
        document.tables = vec![
            Table::new("blocks", "Blocks", Shape::Keyed, &["label", "line", "statement"], blocks),
            Table::new("sets", "Flow", Shape::Keyed, &["set", "members"], sets),
        ];
        document.pictures.extend(self.has_pictures.then(|| self.flow_graph()));
        document
    }

    pub(super) fn flow_graph(&self) -> Section {
        let mut picture = Picture::default();
        for block in self.program.blocks.indices() {
            let node = picture.add(Kind::Cell, self.label(block).to_string());
            picture.nodes[node].facts.push(self.statement(block));
            picture.nodes[node]
                .variables
                .extend(self.program.initial.contains(&block).then(|| "init".to_owned()));
            picture.nodes[node].is_last = self.program.finals.contains(&block);
        }
        let node = |block: BlockId| NodeId::new(block.index());
        let edge = |from, to, is_sure| Edge {
            from: node(from),
            to: node(to),
            label: String::new(),
            is_main: is_sure && to == from + 1,
            is_sure,
        };
        picture.edges =
            self.arrows().into_iter().map(|(from, sign, to)| edge(from, to, sign == ",")).collect();
        picture.notes.extend(
            (!self.program.calls.is_empty()).then(|| "dashed: calls and returns".to_owned()),
        );
        Section {
            figures: vec![Figure { caption: String::new(), picture }],
            ..Section::titled(format!("{}: flow", self.sources.program.name))
        }
    }

    pub fn chains(&self, [ud, du]: &[Chains; 2], reaching: Option<Document>) -> Document {
        let mut document = reaching.unwrap_or_else(|| self.document());
        let label =
            |label: &Option<Label>| label.map_or("?".to_owned(), |label| label.0.to_string());
        let is_shown = |at: Option<Label>| {
            !self.is_selection
                || self.blocks.iter().any(|&block| Some(self.program.blocks[block].label) == at)
        };
        for (key, heading, columns, chains) in [
            ("ud", "From uses to definitions", ["use", "definitions"], ud),
            ("du", "From definitions to uses", ["definition", "uses"], du),
        ] {
            let mut chains = Vec::from_iter(chains.iter().filter(|((_, at), _)| is_shown(*at)));
            chains
                .sort_by_key(|((variable, at), _)| (*at, &self.program.variables[*variable].name));
            let rows = Vec::from_iter(chains.into_iter().map(|((variable, at), ends)| {
                let name =
                    format!("{key}({}, {})", self.program.variables[*variable].name, label(at));
                vec![name.into(), document.set(ends.iter().map(label))]
            }));
            document.tables.push(Table::new(key, heading, Shape::Keyed, &columns, rows));
        }
        document
    }

    pub fn may_loop(&self, work: Work) -> Document {
        let (all, mut document) = (may_loop(self.program), self.document());
        let name = |owner: Option<ProcedureId>| {
            owner.map_or("(main)".to_owned(), |owner| self.program.procedures[owner].name.clone())
        };
        if work == Work::Shown {
            let rows = Vec::from_iter(all.iter().map(|(&owner, looping)| {
                let is_recursive =
                    owner.is_some_and(|owner| self.program.procedures[owner].is_recursive);
                let callees =
                    document.set(looping.callees.iter().map(|&callee| name(Some(callee))));
                vec![
                    name(owner).into(),
                    Cell::Truth(looping.has_loop),
                    callees,
                    Cell::Truth(is_recursive),
                ]
            }));
            document
                .notes
                .push("IML(p) = ML(p) or p is recursive or IML(q) for some q in CP(p)".to_owned());
            document.tables.push(Table::new(
                "bodies",
                "Each body alone",
                Shape::Rows,
                &["procedure", "ML", "CP", "recursive"],
                rows,
            ));
        }
        let rows = all
            .iter()
            .map(|(&owner, looping)| vec![name(owner).into(), Cell::Truth(looping.may_loop)]);
        document.tables.push(Table::new(
            "may_loop",
            "",
            Shape::Keyed,
            &["procedure", "may loop"],
            rows,
        ));
        document
    }
}
