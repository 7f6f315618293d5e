//! The boundary between Rust and compiled code.

#![allow(unsafe_code, reason = "calling compiled code")]

use std::any::Any;
use std::panic::{self, AssertUnwindSafe};

use quintet_core::{Host, Interrupt};
use quintet_jit::{Compiled, FuncId};

use crate::io::{Input, Request};
use crate::pointer::Size;
use crate::stack::FLOOR;
use crate::step::Core;
use crate::translate::marks::Marks;
use crate::translate::{Exit, PathId};

/// What [`serve`] gives when the run must end. No request has it as its answer.
pub(super) const FAILED: i64 = i64::MIN;

/// What compiled code is given. It updates `top` and `fuel` when it leaves.
#[repr(C)]
pub(super) struct Context<'a> {
    pub(super) cells: *mut i64,
    pub(super) marks: *const u8,
    /// The stack's first slot.
    pub(super) bottom: *mut i64,
    /// The slot after its last value.
    pub(super) top: *mut i64,
    /// The highest `top` that leaves the region its headroom.
    pub(super) ceiling: *mut i64,
    /// The steps that are left.
    pub(super) fuel: u64,
    host: &'a mut dyn Host,
    input: &'a mut Input,
    interrupt: Option<Interrupt>,
    /// A host's panic, which cannot unwind through compiled code and so is carried past it.
    panic: Option<Box<dyn Any + Send>>,
}

/// Compiled code calls this for [`Request::serve`].
pub(super) extern "C" fn serve(context: &mut Context<'_>, request: Request, value: i64) -> i64 {
    let Context { host, input, .. } = context;
    match panic::catch_unwind(AssertUnwindSafe(|| request.serve(*host, input, value))) {
        Ok(Ok(answer)) => return answer,
        Ok(Err(interrupt)) => context.interrupt = Some(interrupt),
        Err(panic) => context.panic = Some(panic),
    }
    FAILED
}

/// What a region's code was compiled for.
pub(super) struct Layout {
    /// Takes a [`Context`] and an index into `entries`, and gives an index into `exits`.
    pub(super) function: FuncId,
    pub(super) entries: Vec<PathId>,
    pub(super) exits: Vec<Exit>,
    pub(super) stored: Size,
    pub(super) headroom: usize,
}

pub(super) struct Function {
    compiled: Compiled<Layout>,
    address: usize,
}

impl Function {
    pub(super) fn new(compiled: Compiled<Layout>) -> Function {
        let address = compiled.code.address(compiled.info.function).expose_provenance();
        Function { compiled, address }
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = PathId> {
        self.compiled.info.entries.iter().copied()
    }

    /// Runs from the entry with this index for at most `budget` steps.
    pub(super) fn call(
        &self,
        entry: usize,
        core: &mut Core,
        marks: &Marks,
        host: &mut dyn Host,
        budget: u64,
    ) -> (Exit, Option<Interrupt>) {
        let layout = &self.compiled.info;
        let Core { grid, stack, input, .. } = core;
        if !stack.make_room(layout.headroom) {
            return (Exit::Before(layout.entries[entry]), None);
        }
        let cells = layout.stored[0] as usize * layout.stored[1] as usize;
        let bottom = stack.slots[FLOOR..FLOOR + stack.room].as_mut_ptr();
        let mut context = Context {
            cells: grid.cells[..cells].as_mut_ptr(),
            marks: marks.bytes()[..cells].as_ptr(),
            bottom,
            top: bottom.wrapping_add(stack.depth),
            ceiling: bottom.wrapping_add(stack.room - layout.headroom),
            fuel: budget,
            host,
            input,
            interrupt: None,
            panic: None,
        };
        let address: *const u8 = std::ptr::with_exposed_provenance(self.address);
        // SAFETY: `emit` gave the function this signature, and `self` keeps it alive. It reads
        // marks and touches cells only within `layout.stored`, to which both were sliced above. It
        // reads no slot below `bottom`, and writes none more than the headroom above a `top` that
        // is at most `ceiling`, so it stays within the `room` slots sliced above.
        let exit = unsafe {
            type Signature = extern "C" fn(&mut Context<'_>, usize) -> usize;
            std::mem::transmute::<*const u8, Signature>(address)(&mut context, entry)
        };
        stack.depth = (context.top.addr() - bottom.addr()) / size_of::<i64>();
        core.steps += budget - context.fuel;
        if let Some(panic) = context.panic {
            panic::resume_unwind(panic);
        }
        (layout.exits[exit], context.interrupt)
    }
}
