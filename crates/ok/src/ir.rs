//! The register code that ROM is translated to, which the interpreter and the compiler both run.
//!
//! The top of each stack is *held* in registers, and only the bytes beneath lie in its ring:
//!
//! ```text
//!         in the ring          held
//!   ┌───┬───┬───┬───┬───┬───────────┬───┬───────┬╌╌╌╌╌╌╌╌╌
//!   │   │   │   │   │   │    r1     │r2 │  r3   │
//!   └───┴───┴───┴───┴───┴───────────┴───┴───────┴╌╌╌╌╌╌╌╌╌
//!                       ▲ the ring's pointer    ▲ the program's pointer
//! ```
//!
//! A block is translated once for each [`Shape`] that it is reached with. A register holds a value
//! at the size it was pushed, with zeros above.

use smallvec::SmallVec;

use crate::device::Service;
use crate::ring::Side;
use crate::semantics::{Alu, Outcomes};

/// A register. There are 256, so that indexing them needs no check.
pub(crate) type Reg = u8;

pub(crate) type Registers = [u32; 256];

/// Always holds 0.
pub(crate) const ZERO: Reg = 0;

/// The most values of one stack that are held from one block to the next.
pub(crate) const MAX_SLOTS: usize = 8;

/// Holds the address that an [`Exit::Dispatch`] goes to.
pub(crate) const TARGET: Reg = 1 + 2 * MAX_SLOTS as Reg;

/// Breaks a cycle of copies.
pub(crate) const SCRATCH: Reg = TARGET + 1;

/// The registers from here up live only within a block and its arms.
pub(crate) const FIRST_TEMPORARY: Reg = SCRATCH + 1;

/// The most steps from the start of a block to that of the next.
pub(crate) const MAX_BLOCK_STEPS: u32 = 160;

/// The most bytes of one stack that are ever held.
pub(crate) const MAX_HELD: u8 = 47;

/// The highest that the pointer of a roomy ring goes, so that what is held cannot wrap.
pub(crate) const ROOMY_LIMIT: u8 = u8::MAX - MAX_HELD;

pub(crate) type BlockId = u32;

/// One value held between blocks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Slot {
    pub(crate) size: u8,
    /// Its value, if it is a return address. Knowing that makes the return a direct jump.
    pub(crate) link: Option<u32>,
}

/// What a block may assume about one stack.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct StackShape {
    /// Bottom first.
    pub(crate) slots: SmallVec<[Slot; 2]>,
    /// A ring is *roomy* while the program has only zeros above its pointer and stays clear of
    /// both ends. Popped bytes then need no clearing until the stepper takes over. Otherwise it is
    /// *tight*, and each block clears what it popped.
    pub(crate) is_tight: bool,
}

pub(crate) type Shape = [StackShape; 2];

/// Each slot of `side`, bottom first, with the constant or register that stands for it.
pub(crate) fn held(shape: &Shape, side: Side) -> impl DoubleEndedIterator<Item = (u8, Operand)> {
    shape[side].slots.iter().enumerate().map(move |(index, slot)| {
        let reg = (1 + side as usize * MAX_SLOTS + index) as Reg;
        (slot.size, slot.link.map_or(Operand::Reg(reg), Operand::Const))
    })
}

/// The registers that a block of this shape is entered with.
#[cfg(feature = "jit")]
pub(crate) fn parameters(shape: &Shape) -> impl Iterator<Item = Reg> {
    Side::BOTH.into_iter().flat_map(|side| held(shape, side)).filter_map(|(_, value)| value.reg())
}

/// Names one version of a block.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Key {
    pub(crate) pc: u32,
    pub(crate) shape: Shape,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operand {
    Reg(Reg),
    Const(u32),
}

impl Operand {
    pub(crate) fn reg(self) -> Option<Reg> {
        if let Operand::Reg(reg) = self { Some(reg) } else { None }
    }

    pub(crate) fn reg_mut(&mut self) -> Option<&mut Reg> {
        if let Operand::Reg(reg) = self { Some(reg) } else { None }
    }

    pub(crate) fn value(self, registers: &Registers) -> u32 {
        match self {
            Operand::Reg(reg) => registers[usize::from(reg)],
            Operand::Const(number) => number,
        }
    }
}

/// A register plus a constant, wrapped to the word size.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Address {
    pub(crate) base: Reg,
    pub(crate) offset: u32,
}

/// A value that a register is set to. Only a `Fill` has an effect besides.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Expr {
    Copy(Operand),
    /// `mask` is all ones where the result is known to fit.
    Alu {
        alu: Alu,
        a: Reg,
        b: Operand,
        mask: u32,
    },
    Compare {
        a: Reg,
        b: Operand,
        outcomes: Outcomes,
    },
    Load {
        address: Address,
        size: u8,
    },
    Fetch {
        address: Address,
        size: u8,
    },
    /// The ring's own pointer.
    Pointer(Side),
    /// Pops from the ring, without clearing.
    Fill {
        side: Side,
        size: u8,
    },
}

#[derive(Clone, Debug)]
pub(crate) enum Inst {
    Set(Reg, Expr),
    /// If it ends the run, the machine is left as `after` says.
    Store {
        address: Address,
        value: Operand,
        size: u8,
        after: Box<Checkpoint>,
    },
    Serve {
        service: Service,
        after: Box<Checkpoint>,
    },
    /// Pushes on the ring.
    Spill {
        side: Side,
        size: u8,
        value: Operand,
    },
    /// Clears bytes of a tight ring, from its pointer up.
    Clear {
        side: Side,
        length: u8,
    },
    /// Goes on only if a roomy ring stays so with its pointer moving this far down and up. Guards
    /// come first in a block.
    Guard {
        side: Side,
        down: u8,
        up: u8,
    },
}

impl Inst {
    pub(crate) fn dst(&self) -> Option<Reg> {
        if let Inst::Set(dst, _) = self { Some(*dst) } else { None }
    }

    pub(crate) fn checkpoint(&self) -> Option<&Checkpoint> {
        match self {
            Inst::Store { after, .. } | Inst::Serve { after, .. } => Some(after),
            _ => None,
        }
    }

    /// Visits each register that it reads.
    pub(crate) fn for_each_source(&mut self, visit: &mut impl FnMut(&mut Reg)) {
        let (reg, operand) = match self {
            Inst::Set(_, Expr::Copy(value)) | Inst::Spill { value, .. } => (None, Some(value)),
            Inst::Set(_, Expr::Alu { a, b, .. } | Expr::Compare { a, b, .. }) => (Some(a), Some(b)),
            Inst::Set(_, Expr::Load { address, .. } | Expr::Fetch { address, .. }) => {
                (Some(&mut address.base), None)
            }
            Inst::Store { address, value, after, .. } => {
                after.for_each_source(visit);
                (Some(&mut address.base), Some(value))
            }
            Inst::Serve { after, .. } => return after.for_each_source(visit),
            _ => return,
        };
        reg.into_iter().chain(operand.and_then(Operand::reg_mut)).for_each(visit);
    }
}

/// One byte of a value. Byte 0 is the lowest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Byte {
    pub(crate) source: Operand,
    pub(crate) index: u8,
}

/// The bytes of one stack that are held.
#[derive(Clone, Debug, Default)]
pub(crate) struct Window {
    /// Bottom first.
    pub(crate) bytes: Vec<Byte>,
    /// How far above the ring's pointer this block has reached.
    pub(crate) peak: u8,
    pub(crate) is_tight: bool,
}

impl Window {
    /// The window that a block of `shape` starts with.
    pub(crate) fn of(shape: &Shape, side: Side) -> Window {
        let bytes: Vec<Byte> = held(shape, side)
            .flat_map(|(size, source)| (0..size).rev().map(move |index| Byte { source, index }))
            .collect();
        Window { peak: bytes.len() as u8, bytes, is_tight: shape[side].is_tight }
    }
}

/// How to rebuild the machine's real state at a point within a block.
#[derive(Clone, Debug)]
pub(crate) struct Checkpoint {
    pub(crate) pc: u32,
    /// Since the start of the block.
    pub(crate) steps: u32,
    pub(crate) windows: [Window; 2],
}

impl Checkpoint {
    /// The state at the start of the block that `key` names.
    pub(crate) fn at(key: &Key) -> Checkpoint {
        let windows = Side::BOTH.map(|side| Window::of(&key.shape, side));
        Checkpoint { pc: key.pc, steps: 0, windows }
    }

    pub(crate) fn for_each_source(&mut self, visit: &mut impl FnMut(&mut Reg)) {
        let bytes = self.windows.iter_mut().flat_map(|window| &mut window.bytes);
        bytes.filter_map(|byte| byte.source.reg_mut()).for_each(visit);
    }
}

/// Steps are counted here, once a block. The edge into an arm counts none.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Edge {
    pub(crate) target: BlockId,
    pub(crate) steps: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Relation {
    Less,
    Equal,
    Greater,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Test {
    pub(crate) a: Reg,
    pub(crate) relation: Relation,
    pub(crate) b: Operand,
}

#[derive(Clone, Debug)]
pub(crate) enum Exit {
    Jump(Edge),
    Branch {
        test: Test,
        yes: Edge,
        no: Edge,
    },
    /// Goes to the version for `shape` of the block at the address in [`TARGET`].
    Dispatch {
        shape: Box<Shape>,
        steps: u32,
    },
    /// Hands the next instruction to the stepper.
    Leave(Box<Checkpoint>),
}

/// A version of a block, or an *arm*: the code on one side of a branch, up to the next version.
#[derive(Clone, Debug)]
pub(crate) struct Block {
    pub(crate) insts: Vec<Inst>,
    pub(crate) exit: Exit,
}
