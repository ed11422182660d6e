//! Reads the interfaces off the tree and the units' file scopes.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use std::collections::BTreeSet;
use std::sync::Arc;

use index_vec::IndexVec;

use super::{Form, Function, Interface, Member, Parameter, Record, RecordId, Signature};
use crate::c::parser::{FileScope, Symbol, Tag};
use crate::c::positions::Positions;
use crate::c::tree::{self, FunctionId, StatementKind, Strength, Tree};
use crate::c::types::{Kind, Length, Rank, Type};
use crate::c::usage::{Usage, identity};
use crate::ir::Offset;
use crate::source::Origin;

/// A longer array is one leaf, as is each part of a struct that has more than `MOST_LEAVES`.
const LONGEST_ARRAY: i64 = 4;
const MOST_LEAVES: usize = 64;

struct Reader<'a> {
    tree: &'a Tree,
    usage: &'a Usage,
    scope: &'a FileScope,
}

/// An interface for each unit that has functions to check. A function is checked in the first unit that declares it
/// and knows the structs that its definition knows. `headers` are the units all of whose functions are public.
pub(in crate::c) fn all(
    tree: &Tree,
    positions: &Positions<'_>,
    scopes: &[FileScope],
    headers: &[Origin],
    entry: Option<&str>,
) -> Vec<Interface> {
    let is_main =
        |function: &tree::Function| &*function.declared.name == "main" && function.body.is_some();
    if entry.is_none() && tree.functions.iter().any(is_main) {
        return Vec::new();
    }
    let (usage, mut taken) = (Usage::of(tree), BTreeSet::new());
    let is_public = |function: &tree::Function| {
        let own = &function.declared;
        let is_external = !own.is_internal && own.strength != Strength::Inline;
        !is_main(function)
            && (is_external
                || !headers.is_empty() && headers.contains(&positions.line(own.range).0))
    };
    let each = scopes.iter().enumerate().map(|(host, scope)| {
        let (reader, mut functions) = (Reader { tree, usage: &usage, scope }, IndexVec::new());
        for (name, id, of) in reader.declared_functions() {
            let own = &tree.functions[id];
            if (is_public(own) || entry == Some(name))
                && let Some((parameters, result)) = reader.signature(own, of)
            {
                let is_checked = entry.is_none_or(|entry| entry == name) && taken.insert(id);
                functions.push(Function {
                    name: name.to_owned(),
                    span: positions.span(own.declared.range),
                    parameters,
                    result,
                    is_checked,
                });
            }
        }
        reader.interface(host, functions)
    });
    each.filter(|interface| interface.functions.iter().any(|function| function.is_checked))
        .collect()
}

fn reachable(
    functions: &IndexVec<super::FunctionId, Function>,
    globals: &[Parameter],
    records: &IndexVec<RecordId, Record>,
) -> Vec<Form> {
    let parameters = functions.iter().flat_map(|function| &function.parameters).chain(globals);
    let results = functions.iter().map(|function| &function.result);
    let mut all =
        IndexSet::<_, FxBuildHasher>::from_iter(parameters.map(|own| &own.form).chain(results));
    for done in 0.. {
        let Some(&form) = all.get_index(done) else { break };
        let members = form
            .record()
            .into_iter()
            .flat_map(|own| records[own].leaves.iter().chain(&records[own].parts));
        all.extend(members.map(|member| &member.form).chain(form.pointee()));
    }
    all.into_iter().cloned().collect()
}

impl Reader<'_> {
    /// The functions in scope that some unit defines, in the order of their definitions.
    fn declared_functions(&self) -> Vec<(&str, FunctionId, &Type)> {
        let mut all = Vec::from_iter(self.scope.symbols.iter().filter_map(|(name, symbol)| {
            match symbol {
                Symbol::Function(id, of)
                    if self.tree.functions[*id]
                        .body
                        .as_ref()
                        .is_some_and(|body| body.header.start < self.tree.library_start) =>
                {
                    Some((name.as_str(), *id, of))
                }
                _ => None,
            }
        }));
        all.sort_by_key(|&(name, id, _)| (self.tree.functions[id].declared.range.start, name));
        all
    }

    /// Whether the type names a struct that this unit does not know as well as the definition does.
    fn hides(&self, own: &Type, defined: &Type) -> bool {
        match own.pointee().zip(defined.pointee()) {
            Some((own, defined)) => self.hides(own, defined),
            None => {
                self.tree.types.members(own).is_empty()
                    && !self.tree.types.members(defined).is_empty()
            }
        }
    }

    /// The parameters and the result of a function whose type in this unit is `of`.
    fn signature(&self, function: &tree::Function, of: &Type) -> Option<(Vec<Parameter>, Form)> {
        let (Kind::Function(signature), Some(body)) = (&of.kind, &function.body) else {
            return None;
        };
        let is_own = self.scope.tokens.contains(body.header);
        let mut parameters = Vec::new();
        for (place, &id) in body.parameters.iter().enumerate() {
            let own = &self.tree.variables[id];
            let declared =
                if is_own { &own.of } else { signature.parameters.as_ref()?.get(place)? };
            let converted = self.usage.variable_types.get(&id);
            if self.hides(declared, &own.of) || converted.is_some() && !is_own {
                return None;
            }
            let name = own.declared.given_name().map_or(format!("unnamed{place}"), str::to_owned);
            parameters.push(Parameter {
                name,
                form: self.form(converted.unwrap_or(declared)),
                is_untyped: converted.is_some(),
            });
        }
        let returned = body.block.statements.iter().rev().find_map(|own| {
            if let StatementKind::Return(Some(value)) = &own.kind {
                Some(&value.uncast().of)
            } else {
                None
            }
        });
        let is_untyped = signature.result.pointee().is_some_and(Type::is_void);
        let result = returned
            .filter(|own| is_own && is_untyped && own.pointee().is_some())
            .unwrap_or(&signature.result);
        (!self.hides(&signature.result, &function.signature.result))
            .then(|| (parameters, self.form(result)))
    }

    fn interface(
        &self,
        host: usize,
        functions: IndexVec<super::FunctionId, Function>,
    ) -> Interface {
        let mut records =
            IndexVec::from_iter(self.tree.types.records.indices().map(|id| self.record(id)));
        let (mut globals, mut exported) = (Vec::new(), Vec::new());
        let mut symbols = Vec::from_iter(&self.scope.symbols);
        symbols.sort_by_key(|&(name, _)| (name.starts_with('_'), name));
        let mut name = |record: RecordId, name: &str, spelling: String| {
            if records[record].name.is_empty() {
                (records[record].name, records[record].spelling) = (name.to_owned(), spelling);
            }
        };
        for (own, symbol) in symbols.iter().copied() {
            match symbol {
                Symbol::Type(Type { kind: Kind::Record(record), qualifiers, .. })
                    if !qualifiers.is_const =>
                {
                    name(*record, own, own.to_owned())
                }
                Symbol::Variable(id, of) => {
                    let declared = &self.tree.variables[*id].declared;
                    let is_defined = declared.strength != Strength::Undefined;
                    exported.extend((is_defined && !declared.is_internal).then(|| own.to_owned()));
                    if is_defined
                        && self.usage.written.contains(id)
                        && !of.element().qualifiers.is_const
                    {
                        globals.push((
                            *id,
                            Parameter {
                                name: own.to_owned(),
                                form: self.form(of),
                                is_untyped: false,
                            },
                        ));
                    }
                }
                Symbol::Function(id, _) => {
                    let function = &self.tree.functions[*id];
                    let is_defined = function
                        .body
                        .as_ref()
                        .is_some_and(|body| self.scope.tokens.contains(body.header));
                    exported.extend(
                        (is_defined && !function.declared.is_internal).then(|| own.to_owned()),
                    );
                }
                _ => {}
            }
        }
        for (own, tag) in &self.scope.tags {
            if let Tag::Record(record) = *tag {
                name(
                    record,
                    own,
                    format!(
                        "{} {own}",
                        if self.tree.types.records[record].is_union { "union" } else { "struct" }
                    ),
                );
            }
        }
        for (own, symbol) in symbols.iter().copied() {
            if let Symbol::Type(of) = symbol
                && let Some(record) = self.form(of).target()
            {
                name(record, own, format!("__typeof__(*({own})0)"));
            }
        }
        globals.sort_by_key(|global| global.0);
        let owned = |names: &rustc_hash::FxHashSet<std::rc::Rc<str>>| {
            names.iter().map(|name| name.to_string()).collect()
        };
        let globals = Vec::from_iter(globals.into_iter().map(|global| global.1));
        Interface {
            host,
            forms: reachable(&functions, &globals, &records),
            functions,
            records,
            globals,
            exported,
            counted: owned(&self.usage.counted),
            tested: owned(&self.usage.tested),
            tested_locals: owned(&self.usage.tested_locals),
            frees: self.usage.frees,
            compares_cells: self.usage.compares_cells,
            names: symbols
                .iter()
                .map(|own| own.0.clone())
                .chain(self.tree.names.keys().cloned())
                .collect(),
            pointer_size: self.tree.types.target.size_type().size(),
        }
    }

    fn record(&self, id: RecordId) -> Record {
        let of = Type::from(Kind::Record(id));
        let identity = identity(self.tree, &of);
        let mut record = Record {
            name: String::new(),
            spelling: String::new(),
            size: self.tree.types.size(&of),
            leaves: Vec::new(),
            parts: Vec::new(),
            is_container: self.usage.containers.contains(&identity),
            is_managed: self.usage.managed.contains(&identity),
        };
        self.add_members(&mut record, &of, "", Offset::ZERO);
        record
    }

    fn add_members(&self, record: &mut Record, of: &Type, prefix: &str, base: Offset) {
        // The members of an anonymous union have no common name, so the largest stands for them all.
        let members = self.tree.types.members(of);
        let largest = members.iter().max_by_key(|member| self.tree.types.size(&member.of));
        let shown = if self.tree.types.is_union(of) {
            largest.map_or(&[][..], std::slice::from_ref)
        } else {
            members
        };
        for member in shown {
            let (offset, first_bit) = (base + member.offset, member.first_bit);
            let Some(name) = &member.name else {
                self.add_members(record, &member.of, prefix, offset);
                continue;
            };
            let converted = self
                .usage
                .member_types
                .get(name)
                .filter(|_| member.of.pointee().is_some_and(Type::is_void));
            let own = Member {
                path: format!("{prefix}{name}"),
                offset,
                first_bit,
                form: self.form(converted.unwrap_or(&member.of)),
            };
            match &member.of.kind {
                _ if self.tree.types.is_union(of) => {
                    record.leaves.push(Member { form: self.bytes(&member.of), ..own }.into())
                }
                Kind::Record(_)
                    if own.form.record().is_some()
                        && record.leaves.len() + record.parts.len() < MOST_LEAVES =>
                {
                    record.parts.push(own.clone().into());
                    self.add_members(record, &member.of, &format!("{}.", own.path), offset);
                }
                Kind::Record(_) => {
                    record.leaves.push(Member { form: self.bytes(&member.of), ..own }.into())
                }
                Kind::Array(element, Length::Fixed(length @ ..=LONGEST_ARRAY))
                    if element.is_scalar() && !element.is_character() =>
                {
                    let each = self.tree.types.size(element).unwrap_or_default();
                    record.leaves.extend((0..*length).map(|index| {
                        Arc::new(Member {
                            path: format!("{}[{index}]", own.path),
                            offset: offset + Offset(index * each.0),
                            first_bit,
                            form: self.form(element),
                        })
                    }));
                }
                _ => record.leaves.push(own.into()),
            }
        }
    }

    fn bytes(&self, of: &Type) -> Form {
        Form::Bytes(self.tree.types.size(of).unwrap_or_default())
    }

    fn form(&self, of: &Type) -> Form {
        match &of.kind {
            Kind::Void | Kind::Opaque(_) => Form::Void,
            Kind::Integer(own) => {
                let [signed, unsigned] = match own.rank {
                    Rank::Bool => ["_Bool"; 2],
                    Rank::PlainChar => ["char"; 2],
                    Rank::Char => ["signed char", "unsigned char"],
                    Rank::Short => ["short", "unsigned short"],
                    Rank::Int => ["int", "unsigned"],
                    Rank::Long => ["long", "unsigned long"],
                    Rank::LongLong => ["long long", "unsigned long long"],
                    Rank::Int128 => ["__int128", "unsigned __int128"],
                };
                Form::Number(own.word, if own.word.is_signed() { signed } else { unsigned })
            }
            Kind::Floating(word) => Form::Number(*word, word.name()),
            Kind::Pointer(to) => match to.kind {
                Kind::Record(record) => Form::pointer_to(record),
                _ => self.form(to).pointer(),
            },
            Kind::Array(element, Length::Fixed(length @ 1..)) if element.is_character() => {
                Form::Letters(Offset(*length))
            }
            Kind::Record(record) if !self.tree.types.is_union(of) => Form::Record(*record),
            Kind::Array(..) | Kind::Record(_) => self.bytes(of),
            Kind::Function(signature) => Form::Function(Arc::new(Signature {
                parameters: signature
                    .parameters
                    .iter()
                    .flatten()
                    .map(|own| self.form(own))
                    .collect(),
                result: self.form(&signature.result),
            })),
        }
    }
}
