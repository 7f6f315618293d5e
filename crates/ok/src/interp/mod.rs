//! The tuned interpreter, which runs register code.

mod code;

use std::hint::cold_path;

use quintet_core::{Host, Stop};

pub(crate) use self::code::{Code, Op, Routine};
use crate::Vm;
use crate::ir::{BlockId, Edge, ROOMY_LIMIT, Registers, TARGET};
use crate::ram::Ram;
use crate::ring::Side;
use crate::semantics::{self, Alu};

/// A place in register code, and the steps left.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cursor {
    pub(crate) block: BlockId,
    /// The next instruction of the block.
    pub(crate) index: usize,
    /// The budget that is left, less the longest block. So a block may start unless it is negative.
    pub(crate) fuel: i64,
}

/// Why the interpreter returned. The cursor is at the instruction concerned.
pub(crate) enum Pause {
    OutOfFuel,
    Alarm,
    /// A dispatch is going somewhere new.
    NewCase,
    Cramped(Side),
    Leave,
    /// A store or a service changed what is watched.
    Watched,
    Ended(Stop),
}

/// What a debugger asks of the interpreter.
pub(crate) trait Watch {
    /// The return ring's pointer may not go below this.
    fn floor(&self) -> u8;
    fn has_changed(&self, ram: &Ram) -> bool;
}

/// Runs from `cursor` until there is cause to pause. It is kept whole, and out of its callers, so
/// that its state stays in the processor's registers.
#[inline(never)]
pub(crate) fn run(
    Code { routines, cases }: &mut Code,
    registers: &mut Registers,
    vm: &mut Vm,
    host: &mut dyn Host,
    watch: &impl Watch,
    cursor: &mut Cursor,
) -> Pause {
    let (model, last) = (vm.image.model, vm.image.model.last_address());
    let routines = &mut routines[..];
    let console = semantics::console(model).map_or(u64::MAX, u64::from);
    let Cursor { mut block, index, mut fuel } = *cursor;
    let mut ops = routines[block as usize].ops[index..].iter();

    macro_rules! reg {
        ($reg:expr) => {
            registers[usize::from($reg)]
        };
    }
    macro_rules! source {
        ($source:expr) => {
            reg!($source.reg) | $source.constant
        };
    }
    macro_rules! address {
        ($address:expr) => {
            reg!($address.base).wrapping_add($address.offset) & last
        };
    }
    macro_rules! alu {
        ($alu:ident, $op:expr) => {
            reg!($op.dst) = Alu::$alu.apply(reg!($op.a), source!($op.b)) & $op.mask
        };
    }
    macro_rules! look {
        () => {
            if watch.has_changed(&vm.ram) {
                break Pause::Watched;
            }
        };
    }
    macro_rules! put {
        ($size:literal, $value:expr, $at:expr) => {{
            vm.ram.put::<$size>($at, source!($value));
            look!();
        }};
    }
    macro_rules! store {
        ($size:literal, $value:expr, $address:expr) => {{
            let (address, value) = (address!($address), source!($value));
            let is_plain = console.wrapping_sub(address.into()) >= $size;
            if !(is_plain && vm.ram.store_in_page::<$size>(address, value)) {
                cold_path();
                if let Err(stop) = vm.store(host, address, $size, value) {
                    break Pause::Ended(stop);
                }
            }
            look!();
        }};
    }
    macro_rules! follow {
        ($edge:expr) => {{
            let Edge { target, steps } = $edge;
            (block, fuel) = (target, fuel - i64::from(steps));
            let routine = &mut routines[block as usize];
            routine.runs += 1;
            if fuel < 0 || routine.runs > routine.alarm {
                cold_path();
                *cursor = Cursor { block, index: 0, fuel };
                return if fuel < 0 { Pause::OutOfFuel } else { Pause::Alarm };
            }
            ops = routine.ops.iter();
        }};
    }
    // Two copies of `follow`, lest the choice become a select that the next block waits for.
    macro_rules! branch {
        ($op:expr, $relation:tt) => {
            if reg!($op.a) $relation source!($op.b) { follow!($op.yes) } else { follow!($op.no) }
        };
    }

    let pause = loop {
        let Some(op) = ops.next() else { unreachable!("every block ends with an exit") };
        match op {
            Op::Copy(dst, from) => reg!(*dst) = source!(from),
            Op::Add(op) => alu!(Add, op),
            Op::Sub(op) => alu!(Sub, op),
            Op::Mul(op) => alu!(Mul, op),
            Op::Div(op) => alu!(Div, op),
            Op::Rem(op) => alu!(Rem, op),
            Op::And(op) => alu!(And, op),
            Op::Or(op) => alu!(Or, op),
            Op::Xor(op) => alu!(Xor, op),
            Op::Shl(op) => alu!(Shl, op),
            Op::Shr(op) => alu!(Shr, op),
            Op::Compare(dst, a, b, outcomes) => {
                reg!(*dst) = semantics::compare(reg!(*a), source!(b), *outcomes);
            }
            Op::Load1(dst, from) => reg!(*dst) = vm.ram.load_sized::<1>(address!(from)),
            Op::Load2(dst, from) => reg!(*dst) = vm.ram.load_sized::<2>(address!(from)),
            Op::Load3(dst, from) => reg!(*dst) = vm.ram.load_sized::<3>(address!(from)),
            Op::Load4(dst, from) => reg!(*dst) = vm.ram.load_sized::<4>(address!(from)),
            Op::Store1(value, to) => store!(1, value, to),
            Op::Store2(value, to) => store!(2, value, to),
            Op::Store3(value, to) => store!(3, value, to),
            Op::Store4(value, to) => store!(4, value, to),
            Op::Get1(dst, at) => reg!(*dst) = vm.ram.get::<1>(*at),
            Op::Get2(dst, at) => reg!(*dst) = vm.ram.get::<2>(*at),
            Op::Get3(dst, at) => reg!(*dst) = vm.ram.get::<3>(*at),
            Op::Get4(dst, at) => reg!(*dst) = vm.ram.get::<4>(*at),
            Op::Put1(value, at) => put!(1, value, *at),
            Op::Put2(value, at) => put!(2, value, *at),
            Op::Put3(value, at) => put!(3, value, *at),
            Op::Put4(value, at) => put!(4, value, *at),
            Op::Fetch(dst, size, from) => reg!(*dst) = vm.image.read(address!(from), *size),
            Op::Serve(service) => {
                if let Err(interrupt) = service.serve(&mut vm.ram, host) {
                    break Pause::Ended(interrupt.into());
                }
                look!();
            }
            Op::Pointer(dst, side) => reg!(*dst) = vm.rings[*side].pointer.into(),
            Op::Fill1(dst, side) => reg!(*dst) = vm.rings[*side].fill::<1>(),
            Op::Fill2(dst, side) => reg!(*dst) = vm.rings[*side].fill::<2>(),
            Op::Fill3(dst, side) => reg!(*dst) = vm.rings[*side].fill::<3>(),
            Op::Fill4(dst, side) => reg!(*dst) = vm.rings[*side].fill::<4>(),
            Op::Spill1(side, value) => vm.rings[*side].spill::<1>(source!(value)),
            Op::Spill2(side, value) => vm.rings[*side].spill::<2>(source!(value)),
            Op::Spill3(side, value) => vm.rings[*side].spill::<3>(source!(value)),
            Op::Spill4(side, value) => vm.rings[*side].spill::<4>(source!(value)),
            Op::Clear(side, length) => vm.rings[*side].clear_above((*length).into()),
            &Op::Guard { side, down, up } => {
                let pointer = vm.rings[side].pointer;
                let floor = if side == Side::Return { watch.floor() } else { 0 };
                if pointer < down.saturating_add(floor) || pointer > ROOMY_LIMIT - up {
                    cold_path();
                    break Pause::Cramped(side);
                }
            }
            Op::Jump(edge) => follow!(*edge),
            Op::IfLess(op) => branch!(op, <),
            Op::IfEqual(op) => branch!(op, ==),
            Op::IfGreater(op) => branch!(op, >),
            &Op::Dispatch { steps } => {
                let Some(target) = cases[block as usize].get(reg!(TARGET)) else {
                    let index = routines[block as usize].ops.len() - 1;
                    *cursor = Cursor { block, index, fuel };
                    return Pause::NewCase;
                };
                follow!(Edge { target, steps });
            }
            Op::Leave => break Pause::Leave,
        }
    };
    let left = ops.len();
    *cursor = Cursor { block, index: routines[block as usize].ops.len() - left - 1, fuel };
    pause
}
