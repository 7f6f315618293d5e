//! The boundary between compiled code and Rust.
//!
//! Compiled code never collects, raises or grows the stack. For those, and whenever a guess turns
//! out wrong, it *exits*: it completes its frame from an [`Exit`], and returns [`UNWINDING`] so
//! that each compiled caller does the same. The machine is then exactly as the interpreter would
//! have left it.

#![allow(unsafe_code, reason = "running compiled code, and being called by it")]

use std::any::Any;
use std::cell::Cell;
use std::mem::offset_of;
use std::panic::{self, AssertUnwindSafe};
use std::ptr;

use super::profile::Anchor;
use crate::Vm;
use crate::heap::{Tag, Value, raw};
use crate::layout::FIRST_REGISTER;
use crate::number::{Operator, Relation};
use crate::primitives::{Primitive, SHORT_STRING};
use crate::stack::{Frame, MOST_FRAMES};
use crate::trap::{Trap, World};

/// In place of a tag, says that a callee has exited or that a helper has done nothing.
pub(super) const UNWINDING: u32 = 0x7f;
pub(super) const FAILED: u32 = UNWINDING;

/// The most of the thread's own stack that compiled calls take. Deeper ones exit and start afresh.
const NATIVE_STACK_BYTES: usize = 512 << 10;

/// What compiled code shares with the machine while it runs.
#[derive(Default)]
pub(super) struct Context {
    /// The highest address that a frame's link may have.
    highest_frame: usize,
    /// The address of the root frame's link.
    root_frame: usize,
    /// The lowest that the machine's own stack pointer may go.
    lowest_stack: usize,
    /// The bits of a value whose tag a function returns.
    result: u64,
    /// What [`find`] last found.
    found: Option<Value>,
    /// The steps left at the end.
    fuel: u64,
    /// The address of the [`World`].
    world: usize,
    /// The first exit taken.
    exited: Option<Exited>,
    /// What an instruction that has been tried is waiting for.
    trap: Option<Trap>,
    panic: Option<Box<dyn Any + Send>>,
}

macro_rules! offsets_in_vm {
    ($($name:ident = $offset:expr;)*) => { $(pub(super) const $name: i32 = $offset as i32;)* };
}

offsets_in_vm! {
    HIGHEST_FRAME = offset_of!(Vm, tier) + CONTEXT + offset_of!(Context, highest_frame);
    ROOT_FRAME = offset_of!(Vm, tier) + CONTEXT + offset_of!(Context, root_frame);
    LOWEST_STACK = offset_of!(Vm, tier) + CONTEXT + offset_of!(Context, lowest_stack);
    RESULT = offset_of!(Vm, tier) + CONTEXT + offset_of!(Context, result);
    FUEL = offset_of!(Vm, tier) + CONTEXT + offset_of!(Context, fuel);
    CURSOR = offset_of!(Vm, heap) + raw::HEAP_CURSOR;
    LIMIT = offset_of!(Vm, heap) + raw::HEAP_LIMIT;
    ALLOWANCE = offset_of!(Vm, heap) + raw::HEAP_ALLOWANCE;
}

const CONTEXT: usize = offset_of!(super::Tier, context);

/// Why compiled code exits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reason {
    /// It needs the machine: for the budget, a collection, the stack or an exception.
    Routine,
    /// It has met a type, a case or an instruction that it was not made for.
    Surprise,
    /// It has come to code that there was no room for in its region.
    Boundary,
    /// The frame at its anchor is not as it expects.
    WrongStart,
    /// The call just before has returned an unexpected type.
    WrongResult,
    /// A callee has exited.
    CalleeExited,
}

/// The part of an exit that is known when it is compiled. The code stores the rest itself.
#[derive(Debug)]
pub(super) struct Exit {
    pub(super) reason: Reason,
    pub(super) anchor: Anchor,
    /// Where the run goes on. Slots and the base are counted from the link of the unit's frame.
    pub(super) top: Frame,
    /// The frames that it adds to the unit's own.
    pub(super) frames: usize,
    /// The steps taken that the fuel does not show.
    pub(super) steps: u32,
    pub(super) constants: Vec<(isize, Value)>,
    /// For the slots whose bits the code has stored.
    pub(super) tags: Vec<(isize, Tag)>,
    pub(super) times_taken: Cell<u32>,
}

/// How a run of compiled code ended.
pub(super) enum Ending {
    /// The frame that it started in is to return this. The step has been counted.
    Returned(Value),
    /// The top frame's instruction has been tried.
    Trapped(Trap),
    Exited(Exited),
}

/// An exit that has been taken.
#[derive(Clone, Copy)]
pub(super) struct Exited {
    pub(super) reason: Reason,
    /// That of the unit that it belongs to.
    pub(super) anchor: Anchor,
    /// How often it has been taken.
    pub(super) times: u32,
}

/// The way into a unit from Rust. It takes the machine, the frame and the budget, and gives a tag.
#[derive(Clone, Copy, Debug)]
pub(super) struct Door(pub(super) usize);

impl Vm {
    /// Runs the unit behind `door`.
    ///
    /// The unit must be one of this machine's, made for the top frame as it stands, and all of the
    /// machine's units must be alive. [`Units`](super::Units) alone makes doors.
    pub(super) fn run_native(&mut self, world: &mut World<'_>, door: Door, budget: u64) -> Ending {
        let (stack, context) = (&mut self.stack, &mut self.tier.context);
        let values = stack.values.as_mut_ptr();
        // No frame is smaller than this, so a limit on addresses can stand for the one on depth.
        let smallest_frame = FIRST_REGISTER as usize + self.plan.window();
        let highest =
            stack.limit.min(stack.top.base + (MOST_FRAMES - stack.depth) * smallest_frame);
        context.highest_frame = values.wrapping_add(highest).addr();
        context.root_frame = values.wrapping_add(self.plan.window()).addr();
        context.lowest_stack = ptr::from_ref(&values).addr().saturating_sub(NATIVE_STACK_BYTES);
        context.world = ptr::from_mut(world).expose_provenance();
        let (frame, budget) = (values.wrapping_add(stack.top.base), budget.min(i64::MAX as u64));

        // SAFETY: a door is compiled with this signature, and its code keeps to the frames, the
        // heap and this context, by the same rules as the interpreter.
        let tag = unsafe {
            type Function = extern "C" fn(*mut Vm, *mut Value, u64) -> u32;
            let door = ptr::with_exposed_provenance::<()>(door.0);
            std::mem::transmute::<*const (), Function>(door)(self, frame, budget)
        };

        let context = &mut self.tier.context;
        self.steps = self.steps.wrapping_add(budget - context.fuel);
        if let Some(payload) = context.panic.take() {
            context.exited = None;
            panic::resume_unwind(payload);
        }
        match (context.exited.take(), context.trap.take()) {
            (_, Some(trap)) => Ending::Trapped(trap),
            (Some(exited), None) => Ending::Exited(exited),
            // SAFETY: compiled code that takes no exit returns a value.
            (None, None) => Ending::Returned(unsafe { value(tag, context.result) }),
        }
    }

    fn frame_at(&self, link: *mut Value, pc: u32) -> Frame {
        Frame { base: (link.addr() - self.stack.values.as_ptr().addr()) / size_of::<Value>(), pc }
    }

    /// Hands a helper's result to compiled code.
    fn give(&mut self, result: Option<Value>) -> u32 {
        result.map_or(FAILED, |result| {
            self.tier.context.result = result.bits();
            result.tag() as u32
        })
    }
}

/// # Safety
/// They must be the parts of a live value.
unsafe fn value(tag: u32, bits: u64) -> Value {
    // SAFETY: the caller vouches for both, and a tag is its discriminant.
    unsafe { Value::from_parts(std::mem::transmute::<u8, Tag>(tag as u8), bits) }
}

// The helpers. Compiled code is their only caller, and passes the machine that runs it and live
// values of the types that they name. One that fails has changed nothing.

pub(super) extern "C" fn exit(vm: &mut Vm, link: *mut Value, exit: &Exit) {
    let frame = vm.frame_at(link, exit.top.pc);
    for &(slot, constant) in &exit.constants {
        vm.stack.values[frame.index(slot)] = constant;
    }
    for &(slot, tag) in &exit.tags {
        let stored = &mut vm.stack.values[frame.index(slot)];
        // SAFETY: the code has just stored the bits that go with this tag.
        *stored = unsafe { Value::from_parts(tag, stored.bits()) };
    }
    vm.stack.depth += exit.frames;
    vm.steps += u64::from(exit.steps);
    if exit.reason != Reason::CalleeExited {
        vm.stack.top = Frame { base: frame.base + exit.top.base, ..frame };
        exit.times_taken.update(|times| times.saturating_add(1));
        let Exit { reason, anchor, .. } = *exit;
        vm.tier.context.exited = Some(Exited { reason, anchor, times: exit.times_taken.get() });
    }
}

/// Runs any instruction that does not jump. The frame must hold all that it looks at.
pub(super) extern "C" fn execute(vm: &mut Vm, link: *mut Value, pc: u32) -> u32 {
    let frame = vm.frame_at(link, pc);
    // SAFETY: `run_native` has lent its world for as long as compiled code runs.
    let world =
        unsafe { &mut *ptr::with_exposed_provenance_mut::<World<'_>>(vm.tier.context.world) };
    // A host or an embedder's primitive may panic, which must not unwind through compiled code.
    match panic::catch_unwind(AssertUnwindSafe(|| vm.execute(world, frame))) {
        Ok(Ok(())) => return 0,
        Ok(Err(trap)) => vm.tier.context.trap = Some(trap),
        Err(payload) => vm.tier.context.panic = Some(payload),
    }
    FAILED
}

/// The tags of two values share an argument, so that all a helper's arguments fit in registers.
pub(super) const SECOND_TAG_SHIFT: u32 = 8;

/// # Safety
/// They must be the parts of two live values.
unsafe fn pair(tags: u32, a: u64, b: u64) -> (Value, Value) {
    // SAFETY: the caller vouches for them.
    unsafe { (value(tags, a), value(tags >> SECOND_TAG_SHIFT, b)) }
}

pub(super) unsafe extern "C" fn arithmetic(
    vm: &mut Vm,
    operator: Operator,
    tags: u32,
    a: u64,
    b: u64,
) -> u32 {
    // SAFETY: compiled code passes live values.
    let (a, b) = unsafe { pair(tags, a, b) };
    let result = operator.on_short(&mut vm.heap, a, b);
    vm.give(result)
}

pub(super) unsafe extern "C" fn compare(
    _: &mut Vm,
    relation: Relation,
    tags: u32,
    a: u64,
    b: u64,
) -> u32 {
    // SAFETY: compiled code passes live values.
    let (a, b) = unsafe { pair(tags, a, b) };
    relation.on_short(a, b).map_or(FAILED, u32::from)
}

pub(super) unsafe extern "C" fn primitive(
    vm: &mut Vm,
    which: u32,
    tags: u32,
    a: u64,
    b: u64,
) -> u32 {
    // SAFETY: compiled code passes live values.
    let (a, b) = unsafe { pair(tags, a, b) };
    let result = Primitive::ALL[which as usize].on_short(&mut vm.heap, a, b);
    vm.give(result)
}

/// Gives the address of a copy of the key's value, or 0 if it is missing.
pub(super) unsafe extern "C" fn find(vm: &mut Vm, object: u64, key: u64) -> usize {
    // SAFETY: compiled code passes a live struct.
    let object = unsafe { Value::from_parts(Tag::Struct, object) }.as_struct();
    let found = object.and_then(|object| vm.heap.get(object, key));
    found.map_or(0, |found| ptr::from_mut(vm.tier.context.found.insert(found)).expose_provenance())
}

pub(super) unsafe extern "C" fn set(
    vm: &mut Vm,
    object: u64,
    key: u64,
    tag: u32,
    bits: u64,
    fields: usize,
) -> u32 {
    // SAFETY: compiled code passes a live struct and a live value.
    let (object, value) = unsafe { (Value::from_parts(Tag::Struct, object), value(tag, bits)) };
    let done = object
        .as_struct()
        .and_then(|object| vm.heap.set_expecting(object, key, value, fields).ok());
    done.map_or(FAILED, |()| 0)
}

/// Gives null for a missing key.
pub(super) unsafe extern "C" fn remove(vm: &mut Vm, object: u64, key: u64) -> u32 {
    // SAFETY: compiled code passes a live struct.
    let object = unsafe { Value::from_parts(Tag::Struct, object) }.as_struct();
    let removed = object.and_then(|object| vm.heap.remove(object, key).ok());
    vm.give(removed.map(|removed| removed.unwrap_or(Value::NULL)))
}

pub(super) unsafe extern "C" fn symbolicate(vm: &mut Vm, string: u64) -> u32 {
    // SAFETY: compiled code passes a live string.
    let string = unsafe { Value::from_parts(Tag::String, string) };
    let symbol = string
        .as_bytes()
        .filter(|name| name.len() <= SHORT_STRING)
        .and_then(|name| vm.intern(name).ok());
    vm.give(symbol.map(|symbol| Value::integer(symbol as i64)))
}

/// Makes room at the end of an array.
pub(super) unsafe extern "C" fn extend(vm: &mut Vm, array: u64) -> u32 {
    // SAFETY: compiled code passes a live array.
    let array = unsafe { Value::from_parts(Tag::Array, array) }.as_array();
    array.and_then(|array| vm.heap.make_room_at_end(array).ok()).map_or(FAILED, |()| 0)
}

pub(super) extern "C" fn new_array(vm: &mut Vm, length: usize) -> u32 {
    let array = vm.heap.array(length).ok();
    vm.give(array.map(|array| array.value()))
}

pub(super) extern "C" fn find_hole(vm: &mut Vm, bytes: usize) -> u32 {
    if vm.heap.find_hole(bytes) { 0 } else { FAILED }
}

pub(super) extern "C" fn remainder(a: f64, b: f64) -> f64 {
    a % b
}
