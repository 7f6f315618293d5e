//! Register code in the form that is quickest to dispatch on.

use rustc_hash::FxHashMap;

use crate::Model;
use crate::device::Service;
use crate::ir::{Address, Block, BlockId, Edge, Exit, Expr, Inst, Operand, Reg, Relation, ZERO};
use crate::ram::last_in_page;
use crate::ring::Side;
use crate::semantics::{Alu, Outcomes};

/// A register ORed with a constant, one of which is zero. Reading one takes no branch.
#[derive(Clone, Copy)]
#[repr(Rust, packed)]
pub(crate) struct Source {
    pub(super) reg: Reg,
    pub(super) constant: u32,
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
    pub(super) dst: Reg,
    pub(super) a: Reg,
    pub(super) b: Source,
    pub(super) mask: u32,
}

#[derive(Clone, Copy)]
pub(crate) struct Branch {
    pub(super) a: Reg,
    pub(super) b: Source,
    pub(super) yes: Edge,
    pub(super) no: Edge,
}

/// An [`Inst`] or an [`Exit`], with every choice that it leaves open folded into one tag. `Get` and
/// `Put` load and store at a constant address in page 0, where programs keep their variables.
#[derive(Clone, Copy)]
#[repr(u8, align(32))]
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
    Get1(Reg, u16),
    Get2(Reg, u16),
    Get3(Reg, u16),
    Get4(Reg, u16),
    Put1(Source, u16),
    Put2(Source, u16),
    Put3(Source, u16),
    Put4(Source, u16),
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
    fn of_expr(dst: Reg, expr: Expr, model: Model) -> Op {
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
            Expr::Load { address, size } => match in_page_0(address, size, model) {
                Some(at) => sized(size, [Op::Get1, Op::Get2, Op::Get3, Op::Get4])(dst, at),
                None => sized(size, [Op::Load1, Op::Load2, Op::Load3, Op::Load4])(dst, address),
            },
            Expr::Fetch { address, size } => Op::Fetch(dst, size, address),
            Expr::Pointer(side) => Op::Pointer(dst, side),
            Expr::Fill { side, size } => {
                sized(size, [Op::Fill1, Op::Fill2, Op::Fill3, Op::Fill4])(dst, side)
            }
        }
    }

    fn of_inst(inst: &Inst, model: Model) -> Op {
        match *inst {
            Inst::Set(dst, expr) => Op::of_expr(dst, expr, model),
            Inst::Store { address, value, size, .. } => {
                let (puts, value) = ([Op::Put1, Op::Put2, Op::Put3, Op::Put4], value.into());
                let stores = [Op::Store1, Op::Store2, Op::Store3, Op::Store4];
                match in_page_0(address, size, model) {
                    Some(at) => sized(size, puts)(value, at),
                    None => sized(size, stores)(value, address),
                }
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

fn in_page_0(Address { base, offset }: Address, size: u8, model: Model) -> Option<u16> {
    (base == ZERO && offset <= last_in_page(model) - u32::from(size - 1)).then_some(offset as u16)
}

fn sized<T: Copy>(size: u8, choices: [T; 4]) -> T {
    choices[usize::from(size - 1)]
}

/// The blocks as the interpreter runs them. Both lists are by block.
#[derive(Default)]
pub(crate) struct Code {
    pub(crate) routines: Vec<Routine>,
    pub(crate) cases: Vec<Cases>,
}

/// One block. Its size is a power of two, as is an [`Op`]'s, so that a jump needs no multiplication.
#[derive(Default)]
pub(crate) struct Routine {
    /// One for each instruction, and one for the exit.
    pub(super) ops: Box<[Op]>,
    /// How often the interpreter has come to it.
    pub(crate) runs: u64,
    /// The interpreter pauses here once `runs` passes this, so at once if it is 0.
    pub(crate) alarm: u64,
}

impl Routine {
    pub(crate) fn fill_in(&mut self, block: &Block, model: Model) {
        let insts = block.insts.iter().map(|inst| Op::of_inst(inst, model));
        self.ops = insts.chain([Op::of_exit(&block.exit)]).collect();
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
    pub(super) fn get(&self, address: u32) -> Option<BlockId> {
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
