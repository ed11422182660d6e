//! The contract of one function: a role for each argument, conditions on them, and claims about the end.

use index_vec::IndexVec;

use super::formulas::{Operand, SubjectId, Test};
use super::structure::{Bound, Content, Holder, Model, Structure, StructureId};
use crate::c::interface::{Form, FunctionId, Interface};
use crate::source::Span;
use crate::syntax::is_keyword;

#[derive(Clone, Debug)]
pub struct Contract {
    pub function: FunctionId,
    /// The parameters in their order, and then the others.
    pub subjects: IndexVec<SubjectId, Subject>,
    pub conditions: Vec<Test>,
    pub claims: Vec<Claim>,
}

/// A value that a contract speaks of.
#[derive(Clone, Debug)]
pub struct Subject {
    pub name: String,
    pub form: Form,
    pub passing: Passing,
    pub role: Role,
    /// Whether the argument may also be `NULL`.
    pub may_be_nil: bool,
    /// The structure that a value of its type could be, be a cell of, or iterate.
    pub list: Option<StructureId>,
    pub cell: Option<StructureId>,
    pub iterator: Option<StructureId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Passing {
    Direct,
    /// The argument is the address of a variable that holds it.
    Handle,
    /// The argument is a copy of the struct that it points to.
    Copy,
    /// It is the list that this cell or iterator belongs to, and is no argument.
    Owner(SubjectId),
    Global,
    /// A struct that is returned stands for its address.
    Result,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Number,
    Opaque,
    Callback,
    /// It has room for its type, but nothing is set. A result counts as such.
    Blank,
    Borrowed,
    Owned,
    List,
    Member(SubjectId),
    /// The last cell of a list that is a plain pointer, or `NULL` if it has none.
    Last(SubjectId),
    /// An element whose data is set and whose links are not. An isolated one's lead nowhere.
    Detached,
    Isolated,
    Iterator(SubjectId),
}

#[derive(Clone, Debug)]
pub struct Claim {
    pub premises: Vec<Test>,
    pub fact: Fact,
    /// Where a spec has it.
    pub span: Option<Span>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Fact {
    /// The subject has this role: a list, a member, a detached or an isolated cell, an iterator, a block that
    /// is owned, or no more than blank.
    Is(SubjectId, Role),
    /// The block that the subject was at the call is freed.
    Freed(SubjectId),
    Holds(Test),
}

impl Claim {
    /// Whether the invariant rests on it, so that the contract is of no use without it.
    pub fn is_essential(&self) -> bool {
        matches!(self.fact, Fact::Is(_, Role::List | Role::Last(_) | Role::Iterator(_)))
    }
}

impl Subject {
    fn new(name: &str, form: Form, passing: Passing) -> Subject {
        let is_taken = passing != Passing::Result && name == "result"
            || is_keyword(name)
            || name.eq_ignore_ascii_case("new");
        let role = match &form {
            _ if passing == Passing::Result => Role::Blank,
            _ if passing == Passing::Global => Role::List,
            _ if passing == Passing::Copy => Role::Borrowed,
            Form::Pointer(_) if form.callback().is_some() => Role::Callback,
            Form::Pointer(_) => Role::Opaque,
            _ => Role::Number,
        };
        let name = if is_taken { format!("{name}_") } else { name.to_owned() };
        Subject {
            name,
            form,
            passing,
            role,
            may_be_nil: false,
            list: None,
            cell: None,
            iterator: None,
        }
    }

    pub fn is_parameter(&self) -> bool {
        matches!(self.passing, Passing::Direct | Passing::Handle | Passing::Copy)
    }

    /// Whether the function cannot change the caller's own pointer to this list, and may return a new one.
    pub fn is_by_value(&self, model: &Model) -> bool {
        self.passing == Passing::Copy || self.passing == Passing::Direct && self.is_bare(model)
    }

    pub fn is_bare(&self, model: &Model) -> bool {
        self.list.is_some_and(|own| model[own].holder == Holder::Bare)
    }

    /// Whether it has the type to be the last cell of a list that ends in `NULL` and has no header.
    pub fn can_be_last(&self, model: &Model) -> bool {
        self.is_bare(model) && self.list.is_some_and(|own| model[own].shape.after == Bound::Nil)
    }

    /// Whether `NULL` is an argument apart from its role. It is not where it is the empty list.
    pub fn can_be_nil(&self, model: &Model) -> bool {
        let is_empty_list = matches!(self.role, Role::List | Role::Last(_)) && self.is_bare(model);
        self.passing == Passing::Handle
            || self.passing == Passing::Direct && self.form.pointee().is_some() && !is_empty_list
    }
}

impl Contract {
    /// The contract that takes each argument for the caller's own data, and claims nothing.
    pub fn new(interface: &Interface, model: &Model, function: FunctionId) -> Contract {
        let own = &interface.functions[function];
        let parameters = own.parameters.iter().map(|parameter| match &parameter.form {
            Form::Pointer(to) if to.pointee().is_some() => {
                Subject::new(&parameter.name, (**to).clone(), Passing::Handle)
            }
            Form::Record(_) => {
                Subject::new(&parameter.name, parameter.form.clone().pointer(), Passing::Copy)
            }
            form => Subject::new(&parameter.name, form.clone(), Passing::Direct),
        });
        let result = match &own.result {
            Form::Record(_) if interface.size(&own.result).is_some() => {
                Some(own.result.clone().pointer())
            }
            Form::Number(..) | Form::Pointer(_) => Some(own.result.clone()),
            _ => None,
        };
        let mut subjects = IndexVec::from_iter(
            parameters.chain(result.map(|form| Subject::new("result", form, Passing::Result))),
        );
        let find = |is_it: &dyn Fn(&Structure) -> bool| model.position(is_it);
        for subject in &mut subjects {
            subject.list = find(&|own| own.over.is_none() && own.form() == subject.form);
            subject.iterator = find(&|own| own.over.is_some() && own.form() == subject.form);
        }
        for (id, structure) in
            model.iter_enumerated().filter(|(_, own)| own.holder == Holder::Globals)
        {
            subjects.push(Subject {
                list: Some(id),
                ..Subject::new(&structure.name, Form::Void, Passing::Global)
            });
        }
        // Two structures may have one type of cell. It is then taken for that of a list that the function gets.
        let lists = Vec::from_iter(
            subjects
                .iter()
                .filter_map(|subject| subject.list)
                .chain(model.indices().filter(|&own| model[own].over.is_none())),
        );
        for subject in subjects.iter_mut().filter(|subject| subject.passing != Passing::Copy) {
            let has_it = |own: &&StructureId| {
                [model[**own].shape.link, model[**own].shape.element]
                    .map(Some)
                    .contains(&subject.form.target())
            };
            subject.cell = lists.iter().find(has_it).copied();
        }
        Contract { function, subjects, conditions: Vec::new(), claims: Vec::new() }
    }

    /// The structure of the list that a cell or an iterator would belong to.
    pub fn belonging(&self, model: &Model, subject: SubjectId) -> Option<StructureId> {
        let own = &self.subjects[subject];
        own.iterator.and_then(|iterator| model[iterator].over).or(own.cell)
    }

    /// The subject for the list of a cell or an iterator, where the function is not given that list.
    pub fn owner(&mut self, model: &Model, of: SubjectId) -> Option<SubjectId> {
        let (known, structure) = (
            self.subjects.position(|own| own.passing == Passing::Owner(of)),
            self.belonging(model, of)?,
        );
        let new = Subject {
            role: Role::List,
            list: Some(structure),
            ..Subject::new(
                &format!("{}_owner", self.subjects[of].name),
                model[structure].form(),
                Passing::Owner(of),
            )
        };
        Some(known.unwrap_or_else(|| self.subjects.push(new)))
    }

    pub fn with_role(&self, role: Role) -> impl Iterator<Item = SubjectId> {
        self.subjects.indices().filter(move |&id| self.subjects[id].role == role)
    }

    /// Whether two arguments may be the same pointer. All but members of one list are apart.
    pub fn may_coincide(&self, one: SubjectId, other: SubjectId) -> bool {
        let [one, other] = [one, other].map(|id| &self.subjects[id]);
        matches!(one.role, Role::Member(_))
            && (one.role, &one.form, one.passing) == (other.role, &other.form, other.passing)
            && one.passing == Passing::Direct
    }

    pub fn result(&self) -> Option<SubjectId> {
        self.subjects.position(|subject| subject.passing == Passing::Result)
    }

    /// How many cells the arguments point to that the precondition takes to be independent of each other.
    pub fn positions(&self, model: &Model) -> usize {
        let each = self.subjects.iter().map(|subject| match (subject.role, subject.iterator) {
            (Role::Member(_), _) => 1,
            (Role::Iterator(_), Some(own)) => model[own]
                .slots
                .iter()
                .filter(|slot| matches!(slot.content, Content::Cursor | Content::Link))
                .count(),
            _ => 0,
        });
        each.sum()
    }

    /// The result, if it is an integer.
    pub fn status(&self) -> Option<SubjectId> {
        self.result().filter(|&own| self.subjects[own].form.is_integer())
    }

    /// The list that an iterator runs over. A new one is taken to run over the first that fits.
    pub fn iterated(&self, model: &Model, iterator: SubjectId) -> Option<SubjectId> {
        let over = model[self.subjects[iterator].iterator?].over;
        match self.subjects[iterator].role {
            Role::Iterator(list) => Some(list),
            _ => self.with_role(Role::List).find(|&list| self.subjects[list].list == over),
        }
    }

    /// That each of the wanted arguments which may be `NULL` is not.
    pub fn given(&self, is_wanted: impl Fn(&SubjectId) -> bool) -> Vec<Test> {
        self.subjects
            .indices()
            .filter(|id| self.subjects[*id].may_be_nil && is_wanted(id))
            .map(|id| Test::is_not_nil(Operand::Given(id)))
            .collect()
    }

    /// The subjects that are claimed to be lists at the end.
    pub fn valid(&self) -> impl Iterator<Item = SubjectId> {
        self.claims.iter().filter_map(|claim| {
            if let Fact::Is(subject, Role::List) = claim.fact { Some(subject) } else { None }
        })
    }

    /// The subjects in an order in which they can be made: each list before its cells and iterators.
    pub fn inputs(&self) -> impl Iterator<Item = SubjectId> {
        let others = self.subjects.indices().filter(|&id| {
            self.subjects[id].role != Role::List && self.subjects[id].passing != Passing::Result
        });
        self.with_role(Role::List).chain(others)
    }
}

/// The type of a pointer to the caller's data. A `void *` is taken for what the cells' own payloads are.
pub fn payload_form(interface: &Interface, model: &Model, form: &Form) -> Form {
    use super::structure::Content::{Borrowed, Owned};
    let mut payloads = model
        .iter()
        .flat_map(|structure| &structure.slots)
        .filter(|slot| matches!(slot.content, Borrowed(_) | Owned(_)));
    let is_untyped = form.pointee().is_some_and(|to| interface.size(to).is_none());
    payloads.next().filter(|_| is_untyped).map_or(form, |slot| &slot.form).clone()
}
