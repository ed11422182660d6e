//! `malloc` and its family.

use super::LibraryCall;
use crate::c::library::Heap;
use crate::c::library::Question;
use crate::c::lower::Lowering;
use crate::c::lower::arithmetic::exactly;
use crate::c::lower::calls::Usage;
use crate::c::lower::conditions::Tested;
use crate::c::lower::layouts::Tail;
use crate::c::lower::objects::ObjectStorage;
use crate::c::lower::values::{Number, Operand, Value};
use crate::c::positions::Range;
use crate::c::tree::{Expr, ExprKind, Operator};
use crate::c::types::{Length, Type};
use crate::integer::{Arithmetic, Comparison};
use crate::ir::{
    Atom, CheckKind, Chooser, Effect, Filler, Formula, IntegerTerm, LayoutId, MemoryAtom,
    MemoryEffect, Offset, Path, PointerVar, Storage,
};

/// The type that the first `sizeof` in an expression measures.
fn measured(size: &Expr) -> Option<&Type> {
    if let ExprKind::Measured(of, _) = &size.kind {
        Some(of)
    } else {
        size.operands().into_iter().find_map(measured)
    }
}

/// Whether a size has the form `sizeof(T)` or `sizeof(T) + ...`, as for a header with trailing bytes.
fn is_header_and_rest(size: &Expr) -> bool {
    match &size.uncast().kind {
        ExprKind::Measured(..) => true,
        ExprKind::Binary(Operator::Arithmetic(Arithmetic::Add), sides) => {
            sides.iter().any(is_header_and_rest)
        }
        _ => false,
    }
}

impl Lowering<'_> {
    pub(super) fn heap(&mut self, model: Heap, call: &LibraryCall<'_>) -> Option<Value> {
        let range = call.site.range;
        let block = match (model, &call.arguments[..]) {
            (Heap::Free, [pointer]) => {
                let pointer = self.freeable(pointer, range);
                self.effect(Effect::Free(pointer));
                return Some(Value::None);
            }
            (Heap::Allocate, [size]) => {
                let size = self.used_number(size);
                self.allocate(size, call, |_, _, _| {})
            }
            (Heap::AllocateZeroed, [count, each]) => {
                let size =
                    exactly(Arithmetic::Multiply, self.used_number(count), self.used_number(each));
                let largest = self.target.size_type().greatest();
                let zeros = |at, size| MemoryEffect::Fill {
                    at: Path::variable(at),
                    size,
                    with: Filler::Byte(IntegerTerm::zero()),
                };
                let allocate = |this: &mut Self| {
                    this.allocate(size.clone(), call, |this, at, size| {
                        this.on_blocks(zeros(at, size))
                    })
                };
                if size.greatest <= largest {
                    allocate(self)
                } else {
                    // `calloc` always fails if the product overflows `size_t`.
                    let result = self.pointer_temporary();
                    let fail = |this: &mut Self| {
                        this.set_pointer(result, Path::nil());
                        this.set_some_error(range);
                    };
                    self.either(size.is(Comparison::Greater, largest), fail, |this| {
                        let block = allocate(this);
                        this.set_pointer(result, block);
                    });
                    Path::variable(result)
                }
            }
            (Heap::Borrow, [size]) => {
                let (size, target) = (self.used_number(size), self.pointer_temporary());
                let layout = self.allocated_layout(Storage::Borrowed, &size, call);
                self.memory.borrows = true;
                self.on_blocks(MemoryEffect::Create { target, layout, size: size.term });
                Path::variable(target)
            }
            (Heap::Reallocate, [old, size]) => self.reallocate(old, size, call),
            (Heap::AllocateOnStack, [size]) => {
                let (size, holder) = (self.used_number(size), self.new_holder(self.frame.scope));
                let layout = self.allocated_layout(Storage::Stack, &size, call);
                self.expect(
                    Formula::from(Atom::IsSet(Path::variable(holder))).negated(),
                    "`alloca` in a loop",
                    range,
                );
                self.on_blocks(MemoryEffect::Create { target: holder, layout, size: size.term });
                self.frame.stack_blocks.push(ObjectStorage::Block { holder, layout, size: None });
                Path::variable(holder)
            }
            _ => return None,
        };
        Some(Value::Pointer(block))
    }

    pub(super) fn answer(&mut self, question: Question, call: &LibraryCall<'_>) -> Option<Value> {
        let at = self.path(call.arguments.first()?);
        let size = call.arguments.get(1).map(|size| self.number(size).term);
        let when_false = self.branch(Formula::from(match question {
            Question::IsOwned => MemoryAtom::StartsBlock(at),
            Question::IsFreed => MemoryAtom::Freed(at),
            Question::IsBorrowed => MemoryAtom::IsBorrowed(at),
            Question::IsNumber => MemoryAtom::IsNumber(at),
            Question::IsSet => MemoryAtom::AreSet { at, size: size? },
            Question::HasRoom => MemoryAtom::Accessible { at, size: size?, is_write: false },
        }));
        Some(Value::Number(self.truth_value(Tested::Split(when_false))))
    }

    /// Infers an allocation's layout from the `sizeof` in its arguments and the type its result is cast to.
    fn allocated_layout(
        &mut self,
        storage: Storage,
        size: &Number,
        call: &LibraryCall<'_>,
    ) -> LayoutId {
        let sizes =
            &call.site.written[call.site.written.len().min(usize::from(call.name == "realloc"))..];
        let wanted = if let Usage::PointerTo(to) = call.site.usage { Some(to) } else { None };
        let named = sizes.iter().find_map(measured);
        let types = [named.filter(|of| of.is_aggregate()), wanted, named].into_iter().flatten();
        let mut sized = types.filter(|of| !of.is_void()).filter_map(|of| {
            Some((of, self.tree.types.size(of).filter(|&own| own > Offset::ZERO)?))
        });
        let name = (storage == Storage::Stack).then_some("alloca");
        let Some((of, own)) = sized.next() else {
            self.found.has_untyped_block = true;
            return self.layout(storage, name, &Type::void(), Tail::Nothing);
        };
        let has_rest = of.is_aggregate() && matches!(sizes, [only] if is_header_and_rest(only));
        let (of, tail) = match size.value().map(|size| Offset::at_most(size).0 / own.0) {
            Some(0 | 1) if !of.is_character() => (of.clone(), Tail::Nothing),
            None if has_rest => (of.clone(), Tail::Bytes),
            count => {
                (of.clone().array(count.map_or(Length::Unknown, Length::Fixed)), Tail::Nothing)
            }
        };
        self.layout(storage, name, &of, tail)
    }

    /// Allocates a heap block, or gives null if allocation may fail and does. On success, `fill` is
    /// called with the new block and its size.
    fn allocate(
        &mut self,
        size: Number,
        call: &LibraryCall<'_>,
        fill: impl FnOnce(&mut Self, PointerVar, IntegerTerm),
    ) -> Path {
        self.found.allocates = true;
        let layout = self.allocated_layout(Storage::Heap, &size, call);
        let (size, target) = (self.in_variable(size).term, self.pointer_temporary());
        let create = |this: &mut Self| {
            this.on_blocks(MemoryEffect::Create { target, layout, size: size.clone() });
            fill(this, target, size);
        };
        if self.options.malloc_may_fail && !self.tree.is_of_caller(call.site.range) {
            let succeeding = self.choose_truth(Chooser::Allocator);
            let fail = |this: &mut Self| {
                this.set_pointer(target, Path::nil());
                this.set_some_error(call.site.range);
            };
            self.arms(succeeding, fail, create);
        } else {
            create(self);
        }
        Path::variable(target)
    }

    /// Checks that the pointer is null or the start of a live heap block, and returns it.
    fn freeable(&mut self, pointer: &Operand, range: Range) -> Path {
        let path = self.path(pointer);
        (self.found.frees, self.statement.may_leak) = (true, true);
        self.expect_known(&path, range);
        self.require(
            CheckKind::DoubleFree,
            Formula::from(MemoryAtom::Freed(path.clone())).negated(),
            range,
        );
        let is_valid =
            Formula::from(MemoryAtom::StartsBlock(path.clone())).or(Formula::is_nil(path.clone()));
        self.require(CheckKind::InvalidFree, is_valid, range);
        path
    }

    /// Lowers `realloc`. The block may move or stay in place. As in glibc, the size 0 frees it.
    fn reallocate(&mut self, old: &Operand, size: &Operand, call: &LibraryCall<'_>) -> Path {
        let (size, old) = (self.used_number(size), self.freeable(old, call.site.range));
        let (size, result) = (self.in_variable(size), self.pointer_temporary());
        let (layout, is_live) = (
            self.allocated_layout(Storage::Heap, &size, call),
            Formula::from(Atom::Live(old.clone())),
        );
        let only_free = |this: &mut Self| {
            this.effect(Effect::Free(old.clone()));
            this.set_pointer(result, Path::nil());
        };
        let take_over = |this: &mut Self, new: PointerVar, size: IntegerTerm| {
            let stay = |this: &mut Self| {
                this.effect(Effect::Free(Path::variable(new)));
                this.on_blocks(MemoryEffect::Resize { at: old.clone(), layout, size });
                this.set_pointer(new, old.clone());
            };
            let leave = |this: &mut Self| {
                this.on_blocks(MemoryEffect::Copy {
                    to: Path::variable(new),
                    from: old.clone(),
                    size: None,
                });
                this.effect(Effect::Free(old.clone()));
            };
            this.when(is_live.clone(), |this| {
                let moving = this.choose_truth(Chooser::Reallocator);
                this.arms(moving, stay, leave);
            });
        };
        self.either(size.is(Comparison::Equal, 0).and(is_live.clone()), only_free, |this| {
            let new = this.allocate(size.clone(), call, take_over);
            this.set_pointer(result, new);
        });
        Path::variable(result)
    }
}
