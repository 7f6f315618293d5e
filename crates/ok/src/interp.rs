//! The tuned interpreter, which runs register code.

use quintet_core::{Host, Stop};
use rustc_hash::FxHashMap;

use crate::Vm;
use crate::device::Service;
use crate::ir::{
    Address, Block, BlockId, Edge, Exit, Expr, Inst, Operand, ROOMY_LIMIT, Reg, Registers,
    Relation, TARGET, ZERO,
};
use crate::ram::Ram;
use crate::ring::Side;
use crate::semantics::{self, Alu, Outcomes};

/// A register ORed with a constant, one of which is zero. Reading one takes no branch.
#[derive(Clone, Copy)]
#[repr(Rust, packed)]
pub(crate) struct Source {
    reg: Reg,
    constant: u32,
}

impl From<Operand> for Source {
    fn from(operand: Operand) -> Source {
        match operand {
            Operand::Reg(reg) => Source { reg, constant: 0 },
            Operand::Const(constant) => Source { reg: ZERO, constant },
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Binary {
    dst: Reg,
    a: Reg,
    b: Source,
    mask: u32,
}

#[derive(Clone, Copy)]
pub(crate) struct Branch {
    a: Reg,
    b: Source,
    yes: Edge,
    no: Edge,
}

/// An [`Inst`] or an [`Exit`], with every choice that it leaves open folded into one tag.
#[derive(Clone, Copy)]
#[repr(u8)]
pub(crate) enum Op {
    Copy(Reg, Source),
    Add(Binary),
    Sub(Binary),
    Mul(Binary),
    Div(Binary),
    Rem(Binary),
    And(Binary),
    Or(Binary),
    Xor(Binary),
    Shl(Binary),
    Shr(Binary),
    Compare(Reg, Reg, Source, Outcomes),
    Load1(Reg, Address),
    Load2(Reg, Address),
    Load3(Reg, Address),
    Load4(Reg, Address),
    Store1(Source, Address),
    Store2(Source, Address),
    Store3(Source, Address),
    Store4(Source, Address),
    Fetch(Reg, u8, Address),
    Serve(Service),
    Pointer(Reg, Side),
    Fill1(Reg, Side),
    Fill2(Reg, Side),
    Fill3(Reg, Side),
    Fill4(Reg, Side),
    Spill1(Side, Source),
    Spill2(Side, Source),
    Spill3(Side, Source),
    Spill4(Side, Source),
    Clear(Side, u8),
    Guard { side: Side, down: u8, up: u8 },
    Jump(Edge),
    IfLess(Branch),
    IfEqual(Branch),
    IfGreater(Branch),
    Dispatch { steps: u32 },
    Leave,
}

impl Op {
    fn of_expr(dst: Reg, expr: Expr) -> Op {
        match expr {
            Expr::Copy(from) => Op::Copy(dst, from.into()),
            Expr::Alu { alu, a, b, mask } => {
                let op = match alu {
                    Alu::Add => Op::Add,
                    Alu::Sub => Op::Sub,
                    Alu::Mul => Op::Mul,
                    Alu::Div => Op::Div,
                    Alu::Rem => Op::Rem,
                    Alu::And => Op::And,
                    Alu::Or => Op::Or,
                    Alu::Xor => Op::Xor,
                    Alu::Shl => Op::Shl,
                    Alu::Shr => Op::Shr,
                };
                op(Binary { dst, a, b: b.into(), mask })
            }
            Expr::Compare { a, b, outcomes } => Op::Compare(dst, a, b.into(), outcomes),
            Expr::Load { address, size } => {
                sized(size, [Op::Load1, Op::Load2, Op::Load3, Op::Load4])(dst, address)
            }
            Expr::Fetch { address, size } => Op::Fetch(dst, size, address),
            Expr::Pointer(side) => Op::Pointer(dst, side),
            Expr::Fill { side, size } => {
                sized(size, [Op::Fill1, Op::Fill2, Op::Fill3, Op::Fill4])(dst, side)
            }
        }
    }

    fn of_inst(inst: &Inst) -> Op {
        match *inst {
            Inst::Set(dst, expr) => Op::of_expr(dst, expr),
            Inst::Store { address, value, size, .. } => {
                sized(size, [Op::Store1, Op::Store2, Op::Store3, Op::Store4])(value.into(), address)
            }
            Inst::Serve { service, .. } => Op::Serve(service),
            Inst::Spill { side, size, value } => {
                sized(size, [Op::Spill1, Op::Spill2, Op::Spill3, Op::Spill4])(side, value.into())
            }
            Inst::Clear { side, length } => Op::Clear(side, length),
            Inst::Guard { side, down, up } => Op::Guard { side, down, up },
        }
    }

    fn of_exit(exit: &Exit) -> Op {
        match *exit {
            Exit::Jump(edge) => Op::Jump(edge),
            Exit::Branch { test, yes, no } => {
                let op = match test.relation {
                    Relation::Less => Op::IfLess,
                    Relation::Equal => Op::IfEqual,
                    Relation::Greater => Op::IfGreater,
                };
                op(Branch { a: test.a, b: test.b.into(), yes, no })
            }
            Exit::Dispatch { steps, .. } => Op::Dispatch { steps },
            Exit::Leave(_) => Op::Leave,
        }
    }
}

fn sized<T: Copy>(size: u8, choices: [T; 4]) -> T {
    choices[usize::from(size - 1)]
}

/// A block as the interpreter runs it.
#[derive(Default)]
pub(crate) struct Routine {
    /// One for each instruction, and one for the exit.
    ops: Box<[Op]>,
    pub(crate) cases: Cases,
    /// How often the interpreter has come to it.
    pub(crate) runs: u64,
    /// The interpreter pauses here once `runs` passes this, so at once if it is 0.
    pub(crate) alarm: u64,
}

impl Routine {
    pub(crate) fn fill_in(&mut self, block: &Block) {
        self.ops = block.insts.iter().map(Op::of_inst).chain([Op::of_exit(&block.exit)]).collect();
    }
}

/// The addresses that a dispatch has gone to, and their blocks.
#[derive(Default)]
pub(crate) struct Cases {
    /// Most have only a few, and searching those beats hashing.
    first: Vec<(u32, BlockId)>,
    rest: FxHashMap<u32, BlockId>,
}

impl Cases {
    const SEARCHED: usize = 4;

    pub(crate) fn add(&mut self, address: u32, target: BlockId) {
        if self.first.len() < Self::SEARCHED {
            self.first.push((address, target));
        } else {
            self.rest.insert(address, target);
        }
    }

    #[inline(always)]
    fn get(&self, address: u32) -> Option<BlockId> {
        match self.first.iter().find(|case| case.0 == address) {
            Some(case) => Some(case.1),
            None => self.rest.get(&address).copied(),
        }
    }

    #[cfg(feature = "jit")]
    pub(crate) fn iter(&self) -> impl Iterator<Item = (u32, BlockId)> {
        self.first.iter().copied().chain(self.rest.iter().map(|(&at, &target)| (at, target)))
    }
}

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
    routines: &mut [Routine],
    registers: &mut Registers,
    vm: &mut Vm,
    host: &mut dyn Host,
    watch: &impl Watch,
    cursor: &mut Cursor,
) -> Pause {
    let (model, last) = (vm.image.model, vm.image.model.last_address());
    let console = semantics::console(model);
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
    macro_rules! after_effect {
        ($result:expr) => {
            match $result {
                Err(stop) => break Pause::Ended(stop.into()),
                Ok(()) if watch.has_changed(&vm.ram) => break Pause::Watched,
                Ok(()) => {}
            }
        };
    }
    macro_rules! store {
        ($size:literal, $value:expr, $address:expr) => {{
            let (address, value) = (address!($address), source!($value));
            let is_plain = console.is_none_or(|console| console.wrapping_sub(address) >= $size);
            let is_done = is_plain && vm.ram.store_in_page::<$size>(address, value);
            after_effect!(if is_done { Ok(()) } else { vm.store(host, address, $size, value) })
        }};
    }
    macro_rules! follow {
        ($edge:expr) => {{
            let Edge { target, steps } = $edge;
            (block, fuel) = (target, fuel - i64::from(steps));
            let routine = &mut routines[block as usize];
            routine.runs += 1;
            if fuel < 0 || routine.runs > routine.alarm {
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
            Op::Fetch(dst, size, from) => reg!(*dst) = vm.image.read(address!(from), *size),
            Op::Serve(service) => after_effect!(service.serve(&mut vm.ram, host)),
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
                    break Pause::Cramped(side);
                }
            }
            Op::Jump(edge) => follow!(*edge),
            Op::IfLess(op) => branch!(op, <),
            Op::IfEqual(op) => branch!(op, ==),
            Op::IfGreater(op) => branch!(op, >),
            &Op::Dispatch { steps } => {
                let Some(target) = routines[block as usize].cases.get(reg!(TARGET)) else {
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
