//! The dispatch loop.
//!
//! Each handler does the common case and moves on. For any other it changes nothing and gives a
//! [`Miss`], and the instruction is run by the plain engine.

#![allow(unsafe_code, reason = "frames and code are reached without bounds checks")]

use std::hint::{black_box, cold_path};

use super::{Fused, Opening};
use crate::Vm;
use crate::heap::{Heap, Shape, Struct, Tag, Value};
use crate::layout::{FIRST_REGISTER, LINK, Link, Slot, ZERO, param};
use crate::number::{Operator, Relation};
use crate::stack::{Frame, MOST_FRAMES};
use crate::symbols;
use crate::trap::{Trap, World};

/// The `index` of a key that the cached shape lacks.
const ABSENT: u8 = u8::MAX;

/// Defines each kind of [`Fused`] with its handler. A second name is for the same instruction with
/// a constant fused before it.
macro_rules! kinds {
    (|$cpu:ident, $op:ident| $($kind:ident $(| $prefixed:ident)? => $handler:expr,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[repr(u8)]
        pub(super) enum Kind { $($kind, $($prefixed,)?)* }

        impl Kind {
            pub(super) fn prefixed(self) -> Option<Kind> {
                match self { $($(Kind::$kind => Some(Kind::$prefixed),)?)* _ => None }
            }
        }

        #[inline(always)]
        fn dispatch($cpu: &mut Cpu<'_, '_>, $op: &mut Fused) -> Done {
            match $op.kind {
                $(Kind::$kind => $handler,
                $(Kind::$prefixed => { $cpu.finish($op.k, $op.constant)?; $handler })?)*
            }
        }
    };
}

kinds! { |cpu, op|
    Undecoded => Err(Miss::Leave),
    Leave => Err(Miss::Leave),
    Execute => Err(Miss::Execute),
    Constant => cpu.finish(op.a, op.constant),
    Move | MoveK => cpu.finish(op.a, cpu.get(op.b)),

    Add | AddK => cpu.arithmetic(op, Operator::Add),
    Sub | SubK => cpu.arithmetic(op, Operator::Sub),
    Mul | MulK => cpu.arithmetic(op, Operator::Mul),
    Div | DivK => cpu.arithmetic(op, Operator::Div),
    Mod | ModK => cpu.arithmetic(op, Operator::Mod),
    And | AndK => cpu.arithmetic(op, Operator::And),
    Or | OrK => cpu.arithmetic(op, Operator::Or),
    Xor | XorK => cpu.arithmetic(op, Operator::Xor),
    LShift | LShiftK => cpu.arithmetic(op, Operator::LShift),
    RShift | RShiftK => cpu.arithmetic(op, Operator::RShift),
    AddSmall => cpu.with_small(op, Operator::Add),
    SubSmall => cpu.with_small(op, Operator::Sub),
    Not => cpu.finish(op.a, Value::integer(!common(cpu.get(op.b).as_integer())?)),

    Equal | EqualK => cpu.compare(op, Relation::Equal).map(drop),
    Less | LessK => cpu.compare(op, Relation::Less).map(drop),
    LessOrEqual | LessOrEqualK => cpu.compare(op, Relation::LessOrEqual).map(drop),
    IfEqual | IfEqualK => cpu.compare_and_branch(op, Relation::Equal),
    IfLess | IfLessK => cpu.compare_and_branch(op, Relation::Less),
    IfLessOrEqual | IfLessOrEqualK => cpu.compare_and_branch(op, Relation::LessOrEqual),
    If => cpu.branch(op, cpu.get(op.a).is_true()),
    Goto | GotoK => cpu.jump(op.jump as isize),
    GotoAddress => cpu.go_to(cpu.address(op.a)?),

    Call | CallK => cpu.call(op, op.opening, op.jump as isize),
    CallAddress | CallAddressK => cpu.call_computed(op, cpu.address(op.b)?),
    CallSymbolic | CallSymbolicK => cpu.call_computed(op, cpu.subroutine(op.b)?),
    TailCall => cpu.tail_call(op),
    Return | ReturnK => cpu.return_(op),
    Primitive | PrimitiveK => cpu.primitive(op),

    ArrayLen => cpu.finish(op.a, Value::integer(common(cpu.get(op.b).as_array())?.len() as i64)),
    ArrayGet | ArrayGetK => cpu.array_get(op),
    ArraySet | ArraySetK => cpu.array_set(op),
    ArrayPush | ArrayPushK => cpu.array_push(op),
    ArrayPop => cpu.finish(op.a, common(common(cpu.get(op.b).as_array())?.pop())?),
    ArrayShift => cpu.finish(op.a, common(common(cpu.get(op.b).as_array())?.shift())?),

    StructNew => cpu.struct_new(op),
    StructGet | StructGetK => cpu.struct_get::<false>(op),
    StructSet | StructSetK => cpu.struct_set::<false>(op),
    StructHas | StructHasK => cpu.struct_has(op),
    GetField => cpu.struct_get::<true>(op),
    SetField => cpu.struct_set::<true>(op),

    GetLocal | GetLocalK => cpu.get_local(op),
    SetLocal | SetLocalK => cpu.set_local(op),
    GetGlobal | GetGlobalK => cpu.get_global(op),
    SetGlobal | SetGlobalK => cpu.set_global(op),
}

/// Runs until an instruction that it cannot, or a jump after more than `spare` steps.
#[inline(never)]
pub(super) fn run(
    vm: &mut Vm,
    world: &mut World<'_>,
    ops: &mut [Fused],
    spare: u64,
) -> Result<(), Trap> {
    assert_eq!(ops.len(), vm.plan.end() as usize + 1);
    let (code, Frame { base, pc }) = (ops.as_mut_ptr(), vm.stack.top);
    let (ip, fp) =
        (code.wrapping_add(pc as usize), vm.stack.values.as_mut_ptr().wrapping_add(base));
    let horizon = ip.wrapping_add(spare as usize);
    let mut cpu = Cpu { ip, fp, horizon, code, vm, world };
    let result = loop {
        // SAFETY: every handler leaves `ip` in the program or at its end, and nothing else refers
        // to `ops` meanwhile.
        let op = unsafe { &mut *cpu.ip };
        match dispatch(&mut cpu, op) {
            Ok(()) => {}
            Err(Miss::Leave) => break Ok(()),
            Err(Miss::Execute) => {
                let frame = cpu.frame();
                if let Err(trap) = cpu.vm.execute(cpu.world, frame) {
                    break Err(trap);
                }
                cpu.fp = cpu.vm.stack.values.as_mut_ptr().wrapping_add(frame.base);
                cpu.ip = cpu.ip.wrapping_add(1);
            }
        }
    };
    let (left, top) = (cpu.to_horizon() / size_of::<Fused>() as isize, cpu.frame());
    vm.steps += spare.wrapping_sub(left as u64);
    vm.stack.top = top;
    result
}

/// Why a handler stopped at `ip`.
enum Miss {
    /// The instruction there does not jump, and [`Vm::execute`] can run it.
    Execute,
    /// The machine must run it, or see to the budget.
    Leave,
}

type Done = Result<(), Miss>;

/// The common case of an instruction that does not jump.
#[inline(always)]
fn common<T>(value: Option<T>) -> Result<T, Miss> {
    let Some(value) = value else {
        cold_path();
        return Err(Miss::Execute);
    };
    Ok(value)
}

/// The common case of an instruction that jumps.
#[inline(always)]
fn or_leave<T>(value: Option<T>) -> Result<T, Miss> {
    common(value).map_err(|_| Miss::Leave)
}

/// The loop's state. All its methods are inlined, so that it stays in registers.
struct Cpu<'a, 'w> {
    ip: *mut Fused,
    /// The top frame's link.
    fp: *mut Value,
    horizon: *mut Fused,
    code: *mut Fused,
    vm: &'a mut Vm,
    world: &'a mut World<'w>,
}

impl Cpu<'_, '_> {
    #[inline(always)]
    fn frame(&self) -> Frame {
        let base = (self.fp.addr() - self.vm.stack.values.as_ptr().addr()) / size_of::<Value>();
        Frame { base, pc: ((self.ip.addr() - self.code.addr()) / size_of::<Fused>()) as u32 }
    }

    #[inline(always)]
    fn to_horizon(&self) -> isize {
        self.horizon.addr().wrapping_sub(self.ip.addr()) as isize
    }

    /// Runs `change` on the value `offset` bytes from the link.
    #[inline(always)]
    fn at<T>(&self, offset: isize, change: impl FnOnce(&mut Value) -> T) -> T {
        // SAFETY: offsets come from the decoder, a link or an opening, so they lie between the
        // window below the frame and the margin above it, all of which the stack holds.
        change(unsafe { &mut *self.fp.byte_offset(offset) })
    }

    #[inline(always)]
    fn slot<T>(&self, slot: Slot, change: impl FnOnce(&mut Value) -> T) -> T {
        self.at(slot * size_of::<Value>() as isize, change)
    }

    #[inline(always)]
    fn get(&self, offset: i16) -> Value {
        self.at(offset.into(), |value| *value)
    }

    #[inline(always)]
    fn advance(&mut self) -> Done {
        self.ip = self.ip.wrapping_add(1);
        Ok(())
    }

    /// Writes the instruction's result, and moves on.
    #[inline(always)]
    fn finish(&mut self, offset: i16, result: Value) -> Done {
        self.at(offset.into(), |value| *value = result);
        self.advance()
    }

    /// Writes a fused constant that is known to be an integer, and moves on.
    #[inline(always)]
    fn small(&mut self, op: &Fused) -> Result<i64, Miss> {
        let small = op.constant.bits() as i64;
        self.finish(op.k, Value::integer(small)).map(|()| small)
    }

    /// The operands `b` and `c`, if both are integers.
    #[inline(always)]
    fn integers(&self, op: &Fused) -> Option<(i64, i64)> {
        Some((self.get(op.b).as_integer()?, self.get(op.c).as_integer()?))
    }

    /// The operands `b` and `c`, if both are floats.
    #[inline(always)]
    fn floats(&self, op: &Fused) -> Option<(f64, f64)> {
        let float = |offset: i16| self.at(offset.into(), |value| value.load_float());
        Some((float(op.b)?, float(op.c)?))
    }

    #[inline(always)]
    fn arithmetic(&mut self, op: &Fused, operator: Operator) -> Done {
        if let Some((b, c)) = self.integers(op) {
            if let Some(result) = operator.on_integers(b, c) {
                return self.finish(op.a, Value::integer(result));
            }
        } else if let Some((b, c)) = self.floats(op) {
            return self.finish(op.a, Value::float(common(operator.on_floats(b, c))?));
        }
        cold_path();
        let (b, c) = (self.get(op.b), self.get(op.c));
        let result = common(operator.on_short(&mut self.vm.heap, b, c))?;
        self.finish(op.a, result)
    }

    #[inline(always)]
    fn with_small(&mut self, op: &Fused, operator: Operator) -> Done {
        let small = self.small(op)?;
        match self.get(op.b).as_integer().and_then(|b| operator.on_integers(b, small)) {
            Some(result) => self.finish(op.a, Value::integer(result)),
            None => {
                // The instruction has a handler of its own, which is next.
                cold_path();
                Ok(())
            }
        }
    }

    #[inline(always)]
    fn compare(&mut self, op: &Fused, relation: Relation) -> Result<bool, Miss> {
        let holds = if let Some((b, c)) = self.integers(op) {
            relation.between(b, c)
        } else if let Some((b, c)) = self.floats(op) {
            relation.between(b, c)
        } else {
            let (b, c) = (self.get(op.b), self.get(op.c));
            common(relation.by_identity(b, c).or_else(|| relation.on_short(b, c)))?
        };
        self.finish(op.a, Value::boolean(holds)).map(|()| holds)
    }

    #[inline(always)]
    fn compare_and_branch(&mut self, op: &Fused, relation: Relation) -> Done {
        let holds = self.compare(op, relation)?;
        self.branch(op, holds)
    }

    /// An `if` is often followed by a `goto`, which then needs no dispatch.
    #[inline(always)]
    fn branch(&mut self, op: &Fused, is_taken: bool) -> Done {
        if is_taken {
            return self.jump(op.jump as isize);
        }
        self.advance()?;
        // SAFETY: an `if` is followed by an instruction or by the end, and neither is `op`.
        let next = unsafe { &*self.ip };
        if next.kind == Kind::Goto { self.jump(next.jump as isize) } else { Ok(()) }
    }

    /// Finishes the instruction at `ip` by going `bytes` past the next.
    #[inline(always)]
    fn jump(&mut self, bytes: isize) -> Done {
        self.ip = self.ip.wrapping_add(1).wrapping_byte_offset(bytes);
        self.horizon = self.horizon.wrapping_byte_offset(bytes);
        or_leave((self.to_horizon() >= 0).then_some(()))
    }

    #[inline(always)]
    fn distance_to(&self, address: u32) -> isize {
        let target = self.code.wrapping_add(address as usize);
        target.addr().wrapping_sub(self.ip.wrapping_add(1).addr()) as isize
    }

    #[inline(always)]
    fn go_to(&mut self, address: u32) -> Done {
        self.jump(self.distance_to(address))
    }

    #[inline(always)]
    fn address(&self, offset: i16) -> Result<u32, Miss> {
        let address = or_leave(self.get(offset).as_integer())? as u64;
        or_leave((address <= self.vm.plan.end().into()).then_some(address as u32))
    }

    #[inline(always)]
    fn subroutine(&self, offset: i16) -> Result<u32, Miss> {
        or_leave(self.vm.plan.subroutine(or_leave(self.get(offset).as_integer())? as u64))
    }

    #[inline(always)]
    fn call_computed(&mut self, op: &Fused, target: u32) -> Done {
        self.call(op, Opening::of(self.vm.plan.layout(target)), self.distance_to(target))
    }

    #[inline(always)]
    fn call(&mut self, op: &Fused, callee: Opening, jump: isize) -> Done {
        let (link, stack) = (op.link(), &mut self.vm.stack);
        let Link { distance, args, .. } = Link::of(link);
        let fp = self.fp.wrapping_add(distance.into());
        let highest = stack.values.as_ptr().wrapping_add(stack.limit);
        or_leave((stack.depth < MOST_FRAMES && fp.cast_const() <= highest).then_some(()))?;
        stack.depth += 1;
        self.fp = fp;
        self.slot(LINK, |value| *value = link);
        self.count_params(callee, 0, args);
        for number in 0..callee.params {
            self.slot(param(number), |param| {
                if number >= args || param.tag() == Tag::Unset {
                    cold_path();
                    param.clear();
                }
            });
            no_unrolling();
        }
        self.open(callee);
        self.jump(jump)
    }

    #[inline(always)]
    fn tail_call(&mut self, op: &Fused) -> Done {
        let Link { distance, args, .. } = Link::of(op.link());
        self.count_params(op.opening, distance.into(), args);
        for number in 0..op.opening.params {
            let arg = self.arg(distance, args, number);
            self.slot(param(number), |param| *param = arg);
            no_unrolling();
        }
        self.open(op.opening);
        self.jump(op.jump as isize)
    }

    /// An argument, or null, of a frame of `size` that has `args` of them.
    #[inline(always)]
    fn arg(&self, size: u8, args: u8, number: u8) -> Value {
        let arg = (number < args).then(|| self.slot(Slot::from(size) + param(number), |arg| *arg));
        arg.and_then(Value::if_set).unwrap_or(Value::NULL)
    }

    /// Sets `$pn`, if the callee reads it, from the `args` that end at the slot `end`.
    #[inline(always)]
    fn count_params(&mut self, callee: Opening, end: Slot, args: u8) {
        if callee.param_count > 0 {
            cold_path();
            let is_set = |count: &Slot| self.slot(end - count, |arg| arg.tag() != Tag::Unset);
            let count = Value::integer((1..=args.into()).rfind(is_set).unwrap_or(0) as i64);
            self.slot(-Slot::from(callee.param_count), |value| *value = count);
        }
    }

    /// Gives a new frame's slots their first values.
    #[inline(always)]
    fn open(&mut self, callee: Opening) {
        const AT_ONCE: Slot = 4;
        self.slot(ZERO, |value| *value = Value::ZERO);
        let (mut slot, first_local) = (FIRST_REGISTER, Slot::from(callee.first_local));
        while slot < first_local {
            // Going too far is harmless: what lies beyond is set below, or is not in use.
            (slot..slot + AT_ONCE).for_each(|slot| self.slot(slot, Value::clear));
            slot += AT_ONCE;
            no_unrolling();
        }
        self.unset(first_local + Slot::from(callee.named_locals), callee.named_locals);
        self.unset(callee.size.into(), callee.args);
    }

    /// Unsets the `count` slots below `end`.
    #[inline(always)]
    fn unset(&mut self, end: Slot, count: u8) {
        for slot in end - Slot::from(count)..end {
            self.slot(slot, Value::unset);
            no_unrolling();
        }
    }

    #[inline(always)]
    fn return_(&mut self, op: &Fused) -> Done {
        let (result, link) = (self.get(op.a), Link::of(self.slot(LINK, |link| *link)));
        or_leave((link.distance > 0).then_some(()))?;
        self.unset(0, link.args);
        self.vm.stack.depth -= 1;
        self.fp = self.fp.wrapping_sub(link.distance.into());
        self.slot(link.dst.into(), |value| *value = result);
        self.go_to(link.resume_at)
    }

    #[inline(always)]
    fn primitive(&mut self, op: &Fused) -> Done {
        let primitive = common(self.vm.built_in(common(self.get(op.b).as_key())?))?;
        let Opening { size, args, .. } = op.opening;
        let (a, b) = (self.arg(size, args, 0), self.arg(size, args, 1));
        let result = primitive.at_a_glance(a, b);
        let result = common(result.or_else(|| primitive.on_short(&mut self.vm.heap, a, b)))?;
        self.unset(size.into(), args);
        self.finish(op.a, result)
    }

    /// A negative index becomes one that is too large.
    #[inline(always)]
    fn index(&self, offset: i16) -> Result<usize, Miss> {
        common(usize::try_from(common(self.get(offset).as_integer())? as u64).ok())
    }

    #[inline(always)]
    fn array_get(&mut self, op: &Fused) -> Done {
        let element = common(self.get(op.b).as_array())?.get(self.index(op.c)?);
        self.finish(op.a, common(element)?)
    }

    #[inline(always)]
    fn array_set(&mut self, op: &Fused) -> Done {
        common(common(self.get(op.a).as_array())?.set(self.index(op.b)?, self.get(op.c)))?;
        self.advance()
    }

    #[inline(always)]
    fn array_push(&mut self, op: &Fused) -> Done {
        common(common(self.get(op.a).as_array())?.try_push(self.get(op.b)))?;
        self.advance()
    }

    #[inline(always)]
    fn struct_new(&mut self, op: &Fused) -> Done {
        let object = common(self.vm.heap.structure(op.jump as usize).ok())?;
        self.finish(op.a, object.value())
    }

    /// The struct and key of an instruction, and whether the cache is about them. The key
    /// `IS_FIXED` if it is the fused constant.
    #[inline(always)]
    fn keyed<const IS_FIXED: bool>(
        &mut self,
        op: &Fused,
        [object, key]: [i16; 2],
    ) -> Result<(Struct, u64, bool), Miss> {
        let key = if IS_FIXED { self.small(op)? as u64 } else { common(self.get(key).as_key())? };
        let object = common(self.get(object).as_struct())?;
        Ok((object, key, object.shape() == op.shape && (IS_FIXED || key == op.key.into())))
    }

    #[inline(always)]
    fn struct_get<const IS_FIXED: bool>(&mut self, op: &mut Fused) -> Done {
        let (object, key, is_cached) = self.keyed::<IS_FIXED>(op, [op.b, op.c])?;
        let value = match is_cached {
            true => object.field(op.index.into()),
            false => look_up(&self.vm.heap, op, object, key),
        };
        self.finish(op.a, value.unwrap_or(Value::NULL))
    }

    #[inline(always)]
    fn struct_has(&mut self, op: &mut Fused) -> Done {
        let (object, key, is_cached) = self.keyed::<false>(op, [op.b, op.c])?;
        let has = match is_cached {
            true => op.index != ABSENT,
            false => look_up(&self.vm.heap, op, object, key).is_some(),
        };
        self.finish(op.a, Value::boolean(has))
    }

    #[inline(always)]
    fn struct_set<const IS_FIXED: bool>(&mut self, op: &mut Fused) -> Done {
        let (object, key, is_cached) = self.keyed::<IS_FIXED>(op, [op.a, op.b])?;
        let value = self.get(op.c);
        common(
            match is_cached {
                true => object
                    .set_field(op.index.into(), value)
                    .or_else(|| object.try_append(op.next, value)),
                false => None,
            }
            .or_else(|| store(&mut self.vm.heap, op, object, key, value)),
        )?;
        self.advance()
    }

    /// The slot of the local that the register at `offset` names.
    #[inline(always)]
    fn local(&mut self, op: &mut Fused, offset: i16) -> Result<Slot, Miss> {
        let name = common(self.get(offset).as_integer())? as u64;
        if name != op.key.into() || op.index == 0 {
            cold_path();
            let slot = common(self.vm.plan.local_slot(self.frame().pc, name))?;
            (op.key, op.index) = (common(name.try_into().ok())?, slot as u8);
        }
        Ok(op.index.into())
    }

    #[inline(always)]
    fn get_local(&mut self, op: &mut Fused) -> Done {
        let slot = self.local(op, op.b)?;
        self.finish(op.a, common(self.slot(slot, |local| local.if_set()))?)
    }

    #[inline(always)]
    fn set_local(&mut self, op: &mut Fused) -> Done {
        let (slot, value) = (self.local(op, op.a)?, self.get(op.b));
        self.slot(slot, |local| *local = value);
        self.advance()
    }

    #[inline(always)]
    fn global(&mut self, offset: i16) -> Result<&mut Value, Miss> {
        let name = common(self.get(offset).as_integer())? as u64;
        common(self.vm.globals.named.get_mut(symbols::index_of(name)))
    }

    #[inline(always)]
    fn get_global(&mut self, op: &Fused) -> Done {
        let value = common(self.global(op.b)?.if_set())?;
        self.finish(op.a, value)
    }

    #[inline(always)]
    fn set_global(&mut self, op: &Fused) -> Done {
        *self.global(op.a)? = self.get(op.b);
        self.advance()
    }
}

/// Keeps the optimiser from unrolling a loop that seldom goes round more than once or twice.
#[inline(always)]
fn no_unrolling() {
    black_box(());
}

/// Reads a key that the cache is not about, and caches it if the struct has a shape.
#[inline(never)]
fn look_up(heap: &Heap, op: &mut Fused, object: Struct, key: u64) -> Option<Value> {
    if object.shape() == Shape::TABLE {
        return heap.get(object, key);
    }
    object.field(remember(heap, op, object.shape(), key)?)
}

/// Writes a key where the cache cannot, unless that needs a collection.
#[inline(never)]
fn store(heap: &mut Heap, op: &mut Fused, object: Struct, key: u64, value: Value) -> Option<()> {
    if object.shape() == Shape::TABLE {
        return heap.set(object, key, value).ok();
    }
    if let Some(index) = remember(heap, op, object.shape(), key) {
        return object.set_field(index, value);
    }
    let done = heap.set_expecting(object, key, value, op.jump as usize).ok();
    op.next = object.shape();
    done
}

fn remember(heap: &Heap, op: &mut Fused, shape: Shape, key: u64) -> Option<usize> {
    let index = heap.shapes.index_of(shape, key);
    (op.index, op.next) = (index.map_or(ABSENT, |index| index as u8), Shape::default());
    (op.shape, op.key) = key.try_into().map_or((Shape::default(), 0), |key| (shape, key));
    index
}
