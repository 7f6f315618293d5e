//! The boundary between Rust and compiled code.

#![allow(unsafe_code, reason = "calling compiled code, and being called by it")]

use std::any::Any;
use std::panic::{self, AssertUnwindSafe};

use quintet_core::{Host, Interrupt};
use quintet_jit::Compiled;

use super::emit::{Cause, Function, Site};
use crate::Vm;
use crate::device::Service;
use crate::interp::Cursor;
use crate::ir::Registers;
use crate::ram::Ram;
use crate::ring::Ring;

/// What compiled code is given. It reads the fields up to `address`, and writes the last two.
pub(super) struct Frame<'a> {
    pub(super) registers: *mut Registers,
    pub(super) rings: *mut [Ring; 2],
    pub(super) slots: *mut u8,
    pub(super) table: *const u32,
    /// The interpreter's fuel, less the longest path between two checks.
    pub(super) fuel: i64,
    /// After a [`Cause::Alias`], where the store was going.
    pub(super) address: u32,
    ram: &'a mut Ram,
    host: &'a mut dyn Host,
    interrupt: Option<Interrupt>,
    panic: Option<Box<dyn Any + Send>>,
}

/// How a run of compiled code ended.
pub(super) struct Trip {
    pub(super) cause: Cause,
    pub(super) took_edge: bool,
    pub(super) address: u32,
    pub(super) interrupt: Option<Interrupt>,
}

/// Runs `compiled` from its entry number `entry`, which is the block at `cursor`, and moves the
/// cursor to where it exits. Does nothing if it cannot be run now.
pub(super) fn run(
    compiled: &Compiled<Function>,
    entry: u32,
    registers: &mut Registers,
    vm: &mut Vm,
    host: &mut dyn Host,
    cursor: &mut Cursor,
) -> Option<Trip> {
    let function = &compiled.info;
    let reserve = function.ledger.longest_path;
    if cursor.fuel < reserve || function.image.model != vm.image.model {
        return None;
    }
    let (slots, table) = vm.ram.lay_out(function.is_flat)?;
    let mut frame = Frame {
        registers,
        rings: &raw mut vm.rings,
        slots,
        table,
        fuel: cursor.fuel - reserve,
        address: 0,
        ram: &mut vm.ram,
        host,
        interrupt: None,
        panic: None,
    };
    let address = compiled.code.address(function.id);
    // SAFETY: `emit::function` gave the code this signature, and it is borrowed for the call. It
    // indexes the registers by constants below 256, and a ring only under a guard or a mask. It
    // wraps every address to the model, and `lay_out` has just made `slots` and `table` cover all
    // of those in the layout that it was compiled for. `serve` moves neither. It checks the bounds
    // of ROM, which `function` keeps alive.
    let site = unsafe {
        let code = std::mem::transmute::<*const u8, extern "C" fn(*mut Frame, u32) -> u32>(address);
        code(&raw mut frame, entry)
    };
    if let Some(payload) = frame.panic {
        panic::resume_unwind(payload);
    }
    let Site { block, index, cause, took_edge } = function.sites[site as usize];
    *cursor = Cursor { block, index, fuel: frame.fuel + reserve - function.ledger.within(block) };
    Some(Trip { cause, took_edge, address: frame.address, interrupt: frame.interrupt })
}

/// Serves `Service::ALL[service]` for compiled code, and gives 0 if that may go on.
pub(super) extern "C" fn serve(frame: &mut Frame<'_>, service: u32) -> u32 {
    let serve = || Service::ALL[service as usize].serve(frame.ram, frame.host);
    // A host's panic cannot unwind through compiled code, so it is carried round.
    match panic::catch_unwind(AssertUnwindSafe(serve)) {
        Ok(Ok(())) => return 0,
        Ok(Err(interrupt)) => frame.interrupt = Some(interrupt),
        Err(payload) => frame.panic = Some(payload),
    }
    1
}
