//! A contract as the clauses of a spec.

use crate::c::interface::Form;
use crate::contracts::model::contract::{Claim, Contract, Fact, Passing, Role};
use crate::contracts::model::formulas::{Operand, Spelling, SubjectId, Test, Time};
use crate::contracts::model::places::Notation;
use std::collections::BTreeSet;

/// The predicates that give a subject a role by themselves.
pub const ROLES: [(&str, Role); 8] = [
    ("valid", Role::List),
    ("blank", Role::Blank),
    ("detached", Role::Detached),
    ("isolated", Role::Isolated),
    ("owned", Role::Owned),
    ("borrowed", Role::Borrowed),
    ("opaque", Role::Opaque),
    ("callback", Role::Callback),
];

/// The contract as it is spelt in a clause about this time.
struct InClause<'a>(&'a Contract, Time);

impl Spelling for InClause<'_> {
    const NOTATION: Notation = Notation::Spec;

    fn number(&self, subject: SubjectId) -> String {
        self.0.spelt(subject)
    }

    fn length(&self, subject: SubjectId, time: Time) -> String {
        let length = format!("len({})", self.0.spelt(subject));
        if time == self.1 { length } else { format!("old({length})") }
    }

    fn operand(&self, operand: &Operand) -> String {
        match operand {
            Operand::Nil => "nil".to_owned(),
            Operand::Given(subject) => self.0.subjects[*subject].name.clone(),
            Operand::Value(subject) => self.0.spelt(*subject),
            Operand::Slot(subject, place)
                if self.0.subjects[*subject].passing == Passing::Handle =>
            {
                place.text(&format!("({})", self.0.spelt(*subject)), Notation::Spec)
            }
            Operand::Slot(subject, place) => place.text(&self.0.spelt(*subject), Notation::Spec),
        }
    }
}

impl Contract {
    pub fn spelt(&self, subject: SubjectId) -> String {
        let own = &self.subjects[subject];
        match own.passing {
            Passing::Handle => format!("*{}", own.name),
            Passing::Owner(of) => format!("owner({})", self.spelt(of)),
            _ => own.name.clone(),
        }
    }

    pub fn having(&self, subject: SubjectId, role: Role) -> Option<String> {
        let own = self.spelt(subject);
        Some(match role {
            Role::Member(list) => format!("{own} in cells({})", self.spelt(list)),
            Role::Last(list) => format!("{own} = last({})", self.spelt(list)),
            Role::Iterator(list) => format!("iterates({own}, {})", self.spelt(list)),
            _ => format!("{}({own})", ROLES.iter().find(|word| word.1 == role)?.0),
        })
    }

    /// Whether the subject has the role that its type gives it when a spec says none.
    pub fn goes_without_saying(&self, subject: SubjectId) -> bool {
        let own = &self.subjects[subject];
        match (own.passing, own.role) {
            (Passing::Direct, Role::Opaque) => own.form == Form::Void.pointer(),
            (Passing::Copy, Role::Borrowed) => own.list.or(own.iterator).is_none(),
            (Passing::Direct, Role::Callback | Role::Number)
            | (Passing::Owner(_) | Passing::Result, _) => true,
            _ => false,
        }
    }

    /// The conjuncts of the precondition.
    pub fn requires(&self) -> Vec<String> {
        let mut all = Vec::new();
        for (id, own) in self.subjects.iter_enumerated() {
            let role = self.having(id, own.role).filter(|_| !self.goes_without_saying(id));
            if own.passing == Passing::Direct && matches!(own.role, Role::Opaque | Role::Callback) {
                all.extend(
                    role.into_iter()
                        .chain((!own.may_be_nil).then(|| format!("{} != nil", own.name))),
                );
            } else {
                all.extend(role.map(|role| {
                    if own.may_be_nil { format!("({} = nil or {role})", own.name) } else { role }
                }));
            }
        }
        all.extend(self.conditions.iter().map(|test| test.text(&InClause(self, Time::Before))));
        all
    }

    fn fact(&self, fact: &Fact) -> String {
        match fact {
            Fact::Is(subject, role) => self.having(*subject, *role).unwrap_or_default(),
            Fact::Freed(subject) if self.subjects[*subject].passing == Passing::Handle => {
                format!("freed(old({}))", self.spelt(*subject))
            }
            Fact::Freed(subject) => format!("freed({})", self.spelt(*subject)),
            Fact::Holds(test) => test.text(&InClause(self, Time::After)),
        }
    }

    /// The conjuncts of the postcondition. Claims under the same premises share them, and a premise that is itself
    /// claimed is left out.
    pub fn ensures(&self) -> Vec<String> {
        let is_claimed = |test: &Test, of: &Claim| {
            self.claims.iter().any(|own| {
                matches!(&own.fact, Fact::Holds(claimed) if claimed == test)
                    && own
                        .premises
                        .iter()
                        .all(|premise| premise != test && of.premises.contains(premise))
            })
        };
        let mut groups = indexmap::IndexMap::<_, Vec<_>>::new();
        for claim in &self.claims {
            let premises = claim
                .premises
                .iter()
                .filter(|test| !is_claimed(test, claim))
                .map(|test| test.text(&InClause(self, Time::After)));
            groups
                .entry(Vec::from_iter(BTreeSet::from_iter(premises)).join(" and "))
                .or_default()
                .push(self.fact(&claim.fact));
        }
        groups.sort_by(|one, _, other, _| other.is_empty().cmp(&one.is_empty()));
        groups
            .into_iter()
            .flat_map(|(premises, facts)| {
                if premises.is_empty() {
                    facts
                } else {
                    vec![format!("({premises} => {})", facts.join(" and "))]
                }
            })
            .collect()
    }
}
