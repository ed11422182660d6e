//! What went wrong at the end of a run, in words.

use super::scene::{Scene, Value};
use super::{Task, count};
use crate::ir::Program;
use crate::ir::{Atom, CheckKind, Formula, MemoryAtom, Part, Storage, Unmodelled};
use crate::semantics::{self, CellId, Pointer, Violation};
use crate::source::{Diagnostic, Span};

fn is_about(violation: &Violation, is_meant: impl Fn(&MemoryAtom) -> bool) -> bool {
    let mut is_found = false;
    violation.condition.formula.visit(&mut |part| {
        is_found |= matches!(part, Part::Atom(Atom::Memory(atom)) if is_meant(atom))
    });
    is_found
}

fn is_leftover(violation: &Violation) -> bool {
    violation.condition.formula == Formula::from(MemoryAtom::NoBlocks)
}

/// The cells that a leak is about.
pub(super) fn leaked(program: &Program, violation: &Violation) -> Vec<CellId> {
    if is_leftover(violation) {
        violation.state.heap_cells(program).collect()
    } else {
        violation.state.garbage(program)
    }
}

/// The cell that a fault of memory is about. Of several that leak, if possible one that the others do not point to.
pub(super) fn culprit(program: &Program, violation: &Violation) -> Option<CellId> {
    let state = &*violation.state;
    match program.checks[violation.check].kind {
        CheckKind::Leak => {
            let cells = leaked(program, violation);
            let links =
                cells.iter().filter_map(|&cell| state.live(cell)).flat_map(|cell| cell.pointers());
            let targets = rustc_hash::FxHashSet::from_iter(
                links.filter_map(|link| Some(link.get().block()?.0)),
            );
            cells.iter().find(|cell| !targets.contains(cell)).or(cells.first()).copied()
        }
        CheckKind::UseAfterFree
        | CheckKind::DoubleFree
        | CheckKind::InvalidFree
        | CheckKind::InvalidDeref => {
            Some(semantics::subject(program, state, &violation.condition.formula).block()?.0)
        }
        _ => None,
    }
}

impl Task {
    pub(super) fn violation(&self, violation: &Violation) -> Diagnostic {
        let (site, is_c) = (violation.condition.site, self.program.memory.is_of_c());
        let (code, kind) = (self.sources.quote(site), self.program.checks[violation.check].kind);
        let (state, scene) = (&*violation.state, &Scene::new(&self.program, &violation.state));
        let subject = semantics::subject(&self.program, state, &violation.condition.formula);
        let message = match kind {
            CheckKind::Leak => return self.leak(scene, violation),
            CheckKind::UseAfterFree | CheckKind::DoubleFree => {
                return self.dangling(scene, subject, kind, site);
            }
            CheckKind::InvalidDeref | CheckKind::InvalidFree => {
                return self.invalid(scene, subject, violation);
            }
            CheckKind::NullDeref if is_c => self.null_access(scene, &code),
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
            CheckKind::Sharing => self.sharing(scene, &code),
            CheckKind::Termination => match &violation.endless {
                Some(endless) => return self.stuck(site, endless, state),
                None => format!("the run never gets past `{code}`"),
            },
        };
        Diagnostic::at(site, message)
    }

    /// Adds a mark where a heap cell was allocated.
    fn with_allocation(&self, fault: Diagnostic, scene: &Scene<'_>, cell: CellId) -> Diagnostic {
        let origin =
            scene.state.allocated_by(cell).filter(|_| scene.storage(cell) == Storage::Heap);
        origin.into_iter().fold(fault, |fault, block| {
            fault.mark(
                self.program.blocks[block].span,
                format!("{} is allocated here", scene.name(cell)),
            )
        })
    }

    /// The cell with its origin, and the number of the others that are lost or left over with it.
    fn with_origin(&self, scene: &Scene<'_>, cell: CellId, total: usize) -> String {
        let origin =
            scene.state.allocated_by(cell).map_or("a cell of the input".to_owned(), |block| {
                format!("allocated on {}", self.place(self.program.blocks[block].span))
            });
        let others = if total > 1 {
            format!(", and {} with it", count(total - 1, "more cell"))
        } else {
            String::new()
        };
        format!("{}, {origin}{others}", scene.name(cell))
    }

    fn leak(&self, scene: &Scene<'_>, violation: &Violation) -> Diagnostic {
        let (site, total) = (violation.condition.site, leaked(&self.program, violation).len());
        let Some(cell) = culprit(&self.program, violation) else {
            return Diagnostic::at(site, "a cell is lost");
        };
        let (code, what) = (self.sources.quote(site), self.with_origin(scene, cell, total));
        let fault = if is_leftover(violation) {
            Diagnostic::at(site, format!("the program ends without freeing {what}"))
        } else {
            let cause = if code == "}" {
                "the end of the block".to_owned()
            } else {
                format!("`{}`", code.trim_end_matches(';'))
            };
            Diagnostic::new(format!("{cause} loses {what}"))
                .mark(site, format!("the last pointer to {} goes here", scene.name(cell)))
        };
        self.with_allocation(fault, scene, cell)
    }

    fn dangling(
        &self,
        scene: &Scene<'_>,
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
        let Some((cell, by)) =
            subject.block().and_then(|(cell, _)| Some((cell, scene.state.freed_by(cell)?)))
        else {
            return Diagnostic::at(site, format!("`{code}` {verb} a freed cell"));
        };
        let (name, span) = (scene.name(cell), self.program.blocks[by].span);
        let fault = Diagnostic::at(
            site,
            format!("`{code}` {verb} {name}, which was freed on {}", self.place(span)),
        );
        self.with_allocation(fault.mark(span, format!("{name} is freed here")), scene, cell)
    }

    /// Names the variable that is null, where the code starts with one.
    fn null_access(&self, scene: &Scene<'_>, code: &str) -> String {
        let first = code
            .trim_start_matches(['*', '('])
            .split(|letter: char| !letter.is_alphanumeric() && letter != '_')
            .next();
        let frame = scene.frame(scene.state.stack.len());
        match frame.variables.iter().find(|own| {
            Some(own.1) == first && own.1 != code && own.2 == Value::Pointer(Pointer::Nil)
        }) {
            Some((_, name, _)) => format!("`{code}` goes through `{name}`, which is NULL"),
            None => format!("`{code}` goes through a null pointer"),
        }
    }

    fn sharing(&self, scene: &Scene<'_>, code: &str) -> String {
        let mut first_to = rustc_hash::FxHashMap::default();
        let found = scene.state.live_cells().find_map(|(id, cell)| {
            let (target, _) = scene
                .state
                .target(cell.link(self.program.main_link(scene.state.layout(id))?).get())?;
            Some([first_to.insert(target, id)?, id, target].map(|own| scene.name(own)))
        });
        match found {
            Some([one, other, target]) => {
                format!("after `{code}`, both {one} and {other} link to {target}")
            }
            None => format!("after `{code}`, two cells link to the same cell"),
        }
    }

    fn invalid(&self, scene: &Scene<'_>, subject: Pointer, violation: &Violation) -> Diagnostic {
        let (site, state) = (violation.condition.site, scene.state);
        let is_free = self.program.checks[violation.check].kind == CheckKind::InvalidFree;
        let (code, name) = (self.sources.quote(site), scene.pointer(subject));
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
        let whole = scene.name(cell);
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
                    "`{code}` is read as a string, but has no terminator within the {size} bytes of {whole}"
                )
            }
            (_, Some(size)) => format!(
                "`{code}` is out of bounds: it takes {} at offset {} of {whole}, which has {}",
                semantics::accessed_bytes(&self.program, violation)
                    .map_or("bytes".to_owned(), |bytes| count(bytes, "byte")),
                offset.0,
                usize::try_from(size).map_or(size.to_string(), |size| count(size, "byte"))
            ),
        };
        let fault = Diagnostic::at(site, message);
        let ended = state.freed_by(cell).map(|block| self.program.blocks[block].span);
        self.with_allocation(
            ended
                .into_iter()
                .fold(fault, |fault, span| fault.mark(span, format!("{whole} ends here"))),
            scene,
            cell,
        )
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
