//! What the engines work out about a program before it runs.
//!
//! Hivm has no functions: any address can be called or jumped to. So the code is cut into
//! *routines*, the largest pieces that one frame can move around in, and each gets a [`Layout`].

use std::sync::Arc;

use crate::Chunk;
use crate::heap::Shape;
use crate::isa::{ConstantId, Dst, Op, Operand, REGISTERS, Src};
use crate::layout::{Layout, Slot};
use crate::program::Constant;
use crate::symbols::{self, Symbols};

/// The locals of one routine that get slots. A frame's size must fit a byte.
const MOST_NAMED_LOCALS: usize = 32;

/// A program, with its routines and symbols.
#[derive(Debug)]
pub(crate) struct Plan {
    pub(crate) chunk: Chunk,
    /// The symbols that exist before the first step.
    pub(crate) symbols: Arc<Symbols>,
    /// The program's instructions, with the `$r` registers of each routine renumbered from 0 up.
    code: Vec<Op>,
    /// For each routine, the registers that it names, by their numbers in the source.
    registers: Vec<u128>,
    /// For each address, and for the end.
    places: Vec<Placed>,
    /// The named locals of each routine.
    locals: Vec<Vec<u64>>,
    /// By constant.
    symbol_constants: Vec<u64>,
    /// By symbol.
    subroutines: Vec<Option<u32>>,
    /// The slots of the largest frame.
    pub(crate) largest_frame: usize,
    pub(crate) can_continue: bool,
    pub(crate) has_locals: bool,
}

#[derive(Clone, Copy, Debug)]
struct Placed {
    routine: u32,
    layout: Layout,
    /// For an instruction that makes or sets a struct, the fields that it will probably be given.
    likely_fields: u8,
}

impl Plan {
    pub(crate) fn new(chunk: &Chunk) -> Plan {
        let (code, mut symbols) = (chunk.code(), Symbols::new());
        let intern = |constant: &Constant| match constant {
            Constant::Symbol(name) => symbols.intern(name),
            _ => 0,
        };
        let symbol_constants: Vec<u64> = chunk.constants().iter().map(intern).collect();
        let mut subroutines = Vec::new();
        for subroutine in chunk.subroutines() {
            let index = symbols::index_of(symbols.intern(subroutine.name.as_bytes()));
            subroutines.resize(subroutines.len().max(index + 1), None);
            subroutines[index] = Some(subroutine.address);
        }

        let can_continue = code.contains(&Op::Continue {});
        let routines = find_routines(code, can_continue);
        let (code, registers) = renumber(code, &routines);
        let (layouts, locals) = lay_out(&code, &routines, &symbol_constants);
        let place = |(address, &routine): (usize, &u32)| {
            let likely_fields = likely_fields(&code[address..]);
            Placed { routine, layout: layouts[routine as usize], likely_fields }
        };
        Plan {
            chunk: chunk.clone(),
            symbols: Arc::new(symbols),
            places: routines.iter().enumerate().map(place).collect(),
            locals,
            symbol_constants,
            subroutines,
            largest_frame: layouts.iter().map(|layout| layout.size() as usize).max().unwrap_or(0),
            can_continue,
            has_locals: layouts.iter().any(|layout| layout.sets_locals),
            registers,
            code,
        }
    }

    #[inline]
    pub(crate) fn op(&self, address: u32) -> Option<Op> {
        self.code.get(address as usize).copied()
    }

    pub(crate) fn code(&self) -> &[Op] {
        &self.code
    }

    /// The `$r` registers that the frame running `address` has, by their numbers in the source.
    pub(crate) fn registers(&self, address: u32) -> impl Iterator<Item = u8> {
        let named = self.registers[self.routine(address)];
        (0..REGISTERS).filter(move |number| named >> number & 1 != 0)
    }

    /// What [`Plan::op`] calls a register of the source, if the frame running `address` has it.
    pub(crate) fn renumbered(&self, address: u32, register: u8) -> Option<u8> {
        let named = self.registers[self.routine(address)];
        (named >> register & 1 != 0).then(|| rank(named, register))
    }

    /// The address just past the last instruction.
    #[inline]
    pub(crate) fn end(&self) -> u32 {
        self.places.len() as u32 - 1
    }

    #[inline]
    pub(crate) fn layout(&self, address: u32) -> Layout {
        self.places[address as usize].layout
    }

    /// The slots between two frames.
    pub(crate) fn window(&self) -> usize {
        self.layout(0).window.into()
    }

    /// The locals that have slots in the frame that runs `address`.
    #[inline]
    pub(crate) fn named_locals(&self, address: u32) -> impl Iterator<Item = (u64, Slot)> {
        let place = &self.places[address as usize];
        self.locals[place.routine as usize].iter().copied().zip(place.layout.first_local()..)
    }

    #[inline]
    pub(crate) fn local_slot(&self, address: u32, name: u64) -> Option<Slot> {
        self.named_locals(address).find(|&(known, _)| known == name).map(|(_, slot)| slot)
    }

    /// One frame can run two addresses only if this is the same for both. The first routine is 0.
    pub(crate) fn routine(&self, address: u32) -> usize {
        self.places[address as usize].routine as usize
    }

    pub(crate) fn likely_fields(&self, address: u32) -> usize {
        self.places[address as usize].likely_fields.into()
    }

    #[inline]
    pub(crate) fn symbol(&self, constant: ConstantId) -> u64 {
        self.symbol_constants[constant as usize]
    }

    #[inline]
    pub(crate) fn subroutine(&self, name: u64) -> Option<u32> {
        *self.subroutines.get(symbols::index_of(name))?
    }
}

/// Whether the next instruction can be the next that the same frame runs, unless by `continue`.
pub(crate) fn falls_through(op: Op) -> bool {
    !matches!(
        op,
        Op::Goto { .. }
            | Op::Jump { .. }
            | Op::GotoAddress { .. }
            | Op::TailCall { .. }
            | Op::Return { .. }
            | Op::Exit { .. }
            | Op::Throw { .. }
            | Op::Rethrow { .. }
            | Op::Continue {}
    )
}

/// The routine of each address and of the end. They are numbered in order of first address.
fn find_routines(code: &[Op], can_continue: bool) -> Vec<u32> {
    let whole = || vec![0; code.len() + 1];
    let mut sets = Sets((0..=code.len() as u32).collect());
    for (&op, address) in code.iter().zip(0..) {
        match op {
            Op::GotoAddress { .. } => return whole(),
            Op::Goto { target }
            | Op::Jump { target }
            | Op::If { target, .. }
            | Op::Catch { target, .. } => sets.join(address, target),
            _ => {}
        }
        let can_raise = matches!(op, Op::Throw { .. } | Op::Rethrow { .. } | Op::Continue {})
            || matches!(op, Op::Exit { status } if status != Src::Zero);
        if falls_through(op) || can_continue && can_raise {
            sets.join(address, address + 1);
        }
    }
    let routines = sets.numbered();
    // A `return` in the root frame raises, and `continue` then runs on into whatever follows it.
    if can_continue && root_can_return(code, |address| routines[address] == 0) {
        return whole();
    }
    routines
}

/// Whether the root frame might come to a `return`.
pub(crate) fn root_can_return(code: &[Op], is_first_routine: impl Fn(usize) -> bool) -> bool {
    let leaves = |op: &Op| matches!(op, Op::Return { .. } | Op::TailCall { .. });
    code.iter().enumerate().any(|(address, op)| leaves(op) && is_first_routine(address))
}

/// Disjoint sets of addresses. Each points to a lower member of its set, or else to itself.
struct Sets(Vec<u32>);

impl Sets {
    fn lowest(&mut self, mut address: u32) -> u32 {
        while self.0[address as usize] != address {
            let grandparent = self.0[self.0[address as usize] as usize];
            self.0[address as usize] = grandparent;
            address = grandparent;
        }
        address
    }

    fn join(&mut self, a: u32, b: u32) {
        let (a, b) = (self.lowest(a), self.lowest(b));
        self.0[a.max(b) as usize] = a.min(b);
    }

    fn numbered(self) -> Vec<u32> {
        let (mut numbers, mut count) = (self.0, 0);
        for address in 0..numbers.len() {
            let parent = numbers[address] as usize;
            numbers[address] = if parent == address { count } else { numbers[parent] };
            count += u32::from(parent == address);
        }
        numbers
    }
}

/// `code` with no gaps among the registers of a routine, and the registers that each had.
fn renumber(code: &[Op], routines: &[u32]) -> (Vec<Op>, Vec<u128>) {
    fn registers(operands: &mut [Operand]) -> impl Iterator<Item = &mut u8> {
        operands.iter_mut().filter_map(|operand| match operand {
            Operand::Src(Src::Reg(number)) | Operand::Dst(Dst::Reg(number)) => Some(number),
            _ => None,
        })
    }
    let mut named = vec![0u128; count_of(routines)];
    for (op, &routine) in code.iter().zip(routines) {
        registers(&mut op.operands()).for_each(|number| named[routine as usize] |= 1 << *number);
    }
    let renumbered = code.iter().zip(routines).map(|(&op, &routine)| {
        let mut operands = op.operands();
        registers(&mut operands)
            .for_each(|number| *number = rank(named[routine as usize], *number));
        op.opcode().with(&operands).unwrap_or(op)
    });
    (renumbered.collect(), named)
}

/// The members of `set` below `number`.
fn rank(set: u128, number: u8) -> u8 {
    (set & ((1 << number) - 1)).count_ones() as u8
}

fn count_of(routines: &[u32]) -> usize {
    routines.iter().max().map_or(0, |&last| last as usize + 1)
}

/// Each routine's layout and named locals.
fn lay_out(code: &[Op], routines: &[u32], symbols: &[u64]) -> (Vec<Layout>, Vec<Vec<u64>>) {
    let count = count_of(routines);
    let (mut layouts, mut locals) = (vec![Layout::default(); count], vec![Vec::new(); count]);
    // Which locals get slots is only a guess, from the constant last put in the name's register.
    let mut constants = [None; REGISTERS as usize];
    for (&op, &routine) in code.iter().zip(routines) {
        let (layout, names) = (&mut layouts[routine as usize], &mut locals[routine as usize]);
        make_room(layout, op);
        match op {
            Op::SetSymbol { dst: Dst::Reg(number), symbol } => {
                constants[usize::from(number)] = Some(symbols[symbol as usize]);
            }
            Op::LitInteger { dst: Dst::Reg(number), literal } => {
                constants[usize::from(number)] = literal.value().try_into().ok();
            }
            Op::SetLocal { name: Src::Reg(number), .. } if names.len() < MOST_NAMED_LOCALS => {
                names.extend(constants[usize::from(number)].filter(|name| !names.contains(name)));
                layout.named_locals = names.len() as u8;
            }
            _ => {}
        }
    }
    let widest = layouts.iter().map(|layout| layout.params.max(layout.args)).max().unwrap_or(0);
    let window = widest + u8::from(layouts.iter().any(|layout| layout.reads_param_count));
    layouts.iter_mut().for_each(|layout| layout.window = window);
    (layouts, locals)
}

fn make_room(layout: &mut Layout, op: Op) {
    for src in op.reads() {
        match src {
            Src::Reg(number) => layout.registers = layout.registers.max(number + 1),
            Src::Param(number) => layout.params = layout.params.max(number + 1),
            Src::ParamCount => layout.reads_param_count = true,
            Src::Zero | Src::Null => {}
        }
    }
    match op.writes() {
        Some(Dst::Reg(number)) => layout.registers = layout.registers.max(number + 1),
        Some(Dst::Arg(number)) => layout.args = layout.args.max(number + 1),
        Some(Dst::Discard) | None => {}
    }
    layout.catches |= matches!(op, Op::Catch { .. });
    layout.sets_locals |= matches!(op, Op::SetLocal { .. });
}

/// How many fields to make room for, if `code` starts by making or setting a struct: as many
/// as the code just after it sets. A new struct that may stay empty gets none until it needs them.
fn likely_fields(code: &[Op]) -> u8 {
    const LOOK_AHEAD: usize = 64;
    let (object, rest) = match *code {
        [
            Op::StructNew { dst: Dst::Reg(number) } | Op::GetClosure { dst: Dst::Reg(number) },
            ..,
        ] => (Src::Reg(number), &code[1..]),
        [Op::StructSet { object, .. }, ..] => (object, code),
        _ => return 0,
    };
    let keeps_it =
        |op: &&Op| !matches!(op.writes(), Some(Dst::Reg(number)) if Src::Reg(number) == object);
    let sets_it = |op: &&Op| matches!(op, Op::StructSet { object: to, .. } if *to == object);
    let ahead = rest.iter().take(LOOK_AHEAD).take_while(keeps_it);
    let mut surely =
        ahead.clone().take_while(|op| falls_through(**op) && !matches!(op, Op::If { .. }));
    if surely.any(|op| sets_it(&op)) {
        ahead.filter(sets_it).count().min(Shape::MOST_KEYS) as u8
    } else {
        0
    }
}
