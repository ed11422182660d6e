//! What went wrong at the end of a run, in words.

use super::state::{cell_name, pointer_name};
use super::{Task, count};
use crate::ir::{Atom, CheckKind, Formula, MemoryAtom, Part, Storage, Unmodelled};
use crate::semantics::{self, CellId, ConcreteState, Pointer, Violation};
use crate::source::{Diagnostic, Span};

fn is_about(violation: &Violation, is_meant: impl Fn(&MemoryAtom) -> bool) -> bool {
    let mut is_found = false;
    violation.condition.formula.visit(&mut |part| {
        is_found |= matches!(part, Part::Atom(Atom::Memory(atom)) if is_meant(atom))
    });
    is_found
}

impl Task {
    pub(super) fn violation(&self, violation: &Violation) -> Diagnostic {
        let (site, is_c) = (violation.condition.site, self.program.memory.is_of_c());
        let (code, kind) = (self.sources.quote(site), self.program.checks[violation.check].kind);
        let state = &*violation.state;
        let subject = semantics::subject(&self.program, state, &violation.condition.formula);
        let message = match kind {
            CheckKind::Leak
                if violation.condition.formula == Formula::from(MemoryAtom::NoBlocks) =>
            {
                return self.leftover(state, site);
            }
            CheckKind::Leak => return self.leak(state, site),
            CheckKind::UseAfterFree | CheckKind::DoubleFree => {
                return self.dangling(state, subject, kind, site);
            }
            CheckKind::InvalidDeref | CheckKind::InvalidFree => {
                return self.invalid(state, subject, violation);
            }
            CheckKind::NullDeref if is_c => format!("`{code}` goes through a null pointer"),
            CheckKind::NullDeref => format!("`{code}` is nil, so it has no fields"),
            CheckKind::Uninitialised
                if is_about(violation, |atom| matches!(atom, MemoryAtom::TextIsSet { .. })) =>
            {
                format!(
                    "`{code}` is read as a string, and has a byte that is not set before its terminator"
                )
            }
            CheckKind::Uninitialised if is_c => format!("`{code}` is used before it is set"),
            CheckKind::Uninitialised
                if self
                    .program
                    .symbols
                    .pointers
                    .iter()
                    .any(|variable| variable.is_global_called(&code)) =>
            {
                return Diagnostic::at(site, format!("`{code}` is read before it is set"))
                    .help("only the pointer variables named in `requires` are inputs");
            }
            CheckKind::Uninitialised => format!("`{code}` is read before it is set"),
            CheckKind::DivisionByZero => format!("the divisor `{code}` is 0"),
            CheckKind::Assert if code.ends_with("error()") => format!("`{code}` is reached"),
            CheckKind::Assert
                if is_c
                    && code
                        .split('(')
                        .next()
                        .is_some_and(|name| name.to_lowercase().contains("assert")) =>
            {
                format!("`{code}` fails")
            }
            CheckKind::Assert => format!("`{code}` is false"),
            CheckKind::Ensures => format!("`{code}` is false at the end"),
            CheckKind::Cycle => format!("`{code}` closes a cycle"),
            CheckKind::Sharing => format!("after `{code}`, two cells link to the same cell"),
            CheckKind::Termination => match &violation.endless {
                Some(endless) => return self.stuck(site, endless, state),
                None => format!("the run never gets past `{code}`"),
            },
        };
        Diagnostic::at(site, message)
    }

    fn allocation(&self, state: &ConcreteState, cell: CellId) -> Option<Span> {
        state
            .live(cell)
            .and_then(|cell| cell.allocated_by)
            .map(|block| self.program.blocks[block].span)
    }

    /// Picks one of the `cells` to name in a message, if possible one that none of them points to.
    /// Returns its name, a phrase on its origin and the number of the others, and the span of its
    /// allocation.
    fn foremost(
        &self,
        state: &ConcreteState,
        cells: &[CellId],
    ) -> Option<(String, String, Option<Span>)> {
        let is_pointed_to = |&cell: &CellId| {
            let mut links = cells
                .iter()
                .filter_map(|&other| state.live(other))
                .flat_map(|other| other.pointers());
            links.any(|link| link.get().block().is_some_and(|(target, _)| target == cell))
        };
        let first =
            cells.iter().copied().find(|cell| !is_pointed_to(cell)).or(cells.first().copied())?;
        let allocation = self.allocation(state, first);
        let origin = allocation.map_or("a cell of the input".to_owned(), |span| {
            format!("allocated on {}", self.place(span))
        });
        let others = if cells.len() > 1 {
            format!(", and {} with it", count(cells.len() - 1, "more cell"))
        } else {
            String::new()
        };
        Some((cell_name(first), origin + &others, allocation))
    }

    fn leak(&self, state: &ConcreteState, site: Span) -> Diagnostic {
        let Some((name, origin, allocation)) = self.foremost(state, &state.garbage(&self.program))
        else {
            return Diagnostic::at(site, "a cell is lost");
        };
        let code = self.sources.quote(site);
        let cause =
            if code == "}" { "the end of the block".to_owned() } else { format!("`{code}`") };
        let lost = Diagnostic::new(format!("{cause} loses {name}, {origin}"))
            .mark(site, format!("{name} is lost here"));
        allocation
            .into_iter()
            .fold(lost, |lost, span| lost.mark(span, format!("{name} is allocated here")))
    }

    fn leftover(&self, state: &ConcreteState, site: Span) -> Diagnostic {
        let Some((name, origin, allocation)) =
            self.foremost(state, &Vec::from_iter(state.heap_cells(&self.program)))
        else {
            return Diagnostic::at(site, "a block is never freed");
        };
        let left =
            Diagnostic::at(site, format!("the program ends without freeing {name}, {origin}"));
        allocation
            .into_iter()
            .fold(left, |left, span| left.mark(span, format!("{name} is allocated here")))
    }

    fn dangling(
        &self,
        state: &ConcreteState,
        subject: Pointer,
        kind: CheckKind,
        site: Span,
    ) -> Diagnostic {
        let verb = match kind {
            _ if !self.program.memory.is_of_c() => "points to",
            CheckKind::DoubleFree => "frees",
            _ => "uses",
        };
        let code = self.sources.quote(site);
        match subject.block().and_then(|(cell, _)| {
            Some((cell_name(cell), self.program.blocks[state.freed_by(cell)?].span))
        }) {
            Some((name, span)) => Diagnostic::at(
                site,
                format!("`{code}` {verb} {name}, which was freed on {}", self.place(span)),
            )
            .mark(span, format!("{name} is freed here")),
            None => Diagnostic::at(site, format!("`{code}` {verb} a freed cell")),
        }
    }

    fn invalid(
        &self,
        state: &ConcreteState,
        subject: Pointer,
        violation: &Violation,
    ) -> Diagnostic {
        let site = violation.condition.site;
        let is_free = self.program.checks[violation.check].kind == CheckKind::InvalidFree;
        let (code, name) = (self.sources.quote(site), pointer_name(&self.program, state, subject));
        let opening = format!("`{code}` {}", if is_free { "frees" } else { "goes through" });
        let Some((cell, offset)) = subject.block() else {
            return Diagnostic::at(
                site,
                match subject {
                    Pointer::Unset => format!("{opening} a pointer that is not set"),
                    _ => format!("{opening} {name}, which is in no block"),
                },
            );
        };
        let size = state.live(cell).and_then(|cell| cell.block.as_ref()).map(|block| &block.size);
        let is_write = is_about(violation, |atom| {
            matches!(atom, MemoryAtom::Accessible { is_write: true, .. })
        });
        let whole = pointer_name(&self.program, state, Pointer::Cell(cell));
        let message = match (self.program.memory.storage(state.layout(cell)), size) {
            _ if is_about(violation, |atom| matches!(atom, MemoryAtom::Apart { .. })) => {
                format!("`{code}` copies between ranges that overlap")
            }
            _ if is_about(violation, |atom| matches!(atom, MemoryAtom::IsOpenFile(..))) => {
                format!("`{code}` is no open file")
            }
            (Storage::Heap, _) if is_free => {
                format!("{opening} {name}, which is {} bytes from the start of its block", offset.0)
            }
            _ if is_free => format!("{opening} {name}, which is not on the heap"),
            (_, None) => format!("{opening} {name}, whose variable has gone out of scope"),
            (Storage::Constant, _) if is_write => format!("`{code}` writes to a constant"),
            (Storage::Literal, _) if is_write => format!("`{code}` writes to a string literal"),
            (_, Some(size))
                if is_about(violation, |atom| matches!(atom, MemoryAtom::TextEnds { .. })) =>
            {
                format!(
                    "`{code}` is read as a string, but has no terminator within the {size} bytes of {}",
                    whole.trim_start_matches('&')
                )
            }
            (_, Some(size)) => format!(
                "`{code}` is out of bounds: it takes {} at offset {} of {}, which has {size}",
                semantics::accessed_bytes(&self.program, violation)
                    .map_or("bytes".to_owned(), |bytes| count(bytes, "byte")),
                offset.0,
                whole.trim_start_matches('&')
            ),
        };
        let origin = self
            .allocation(state, cell)
            .filter(|_| self.program.memory.storage(state.layout(cell)) == Storage::Heap);
        origin.into_iter().fold(Diagnostic::at(site, message), |fault, span| {
            fault.mark(span, format!("{whole} is allocated here"))
        })
    }

    /// A phrase that names the unmodelled operation and its line. `near` is the span of the statement.
    pub(super) fn unmodelled(&self, what: Unmodelled, near: Option<Span>) -> String {
        let (what, span) = match what {
            Unmodelled::Construct(construct) => {
                let construct = &self.program.memory.constructs[construct];
                (construct.description.as_str(), Some(construct.span))
            }
            Unmodelled::Overflow => ("a signed overflow or an undefined shift", near),
            Unmodelled::Reinterpretation => {
                ("reading bytes as another type than they were written as", near)
            }
            Unmodelled::StrayAccess => (
                "an access at an offset that no type accounts for, or far into a large array",
                near,
            ),
            Unmodelled::Addresses => {
                ("using an address as a number, or ordering pointers to different blocks", near)
            }
            Unmodelled::Rereading => ("reading a file after writing one", near),
            Unmodelled::Opaque => ("a value that is up to the C library or to the caller", near),
            Unmodelled::WideIndex => ("an index or a size with too many possible values", near),
        };
        format!("{what}{}", span.map_or(String::new(), |span| format!(" on {}", self.place(span))))
    }
}
