//! Decides what runs the next step: the stepper, the interpreter or native code.
//!
//! The stepper starts a run, ends each budget, and does whatever is rare. Between those, the
//! machine's state is partly in registers, and a [`Checkpoint`] says how to put it back.

use std::ops::ControlFlow::{self, Break, Continue};

use quintet_core::{EngineStats, Host, Settings, Stop};

use crate::Vm;
use crate::graph::{Graph, Surroundings};
use crate::interp::{self, Cursor, Pause, Watch};
use crate::ir::{
    self, BlockId, Checkpoint, Exit, Key, MAX_BLOCK_STEPS, Operand, ROOMY_LIMIT, Registers, Shape,
    StackShape, TARGET,
};
use crate::isa::{Instr, Op};
use crate::native::Native;
use crate::ram::Ram;
use crate::ring::{Ring, Side};

/// The steps that the stepper takes before translating is thought worthwhile.
const PATIENCE: u64 = 400;

/// The steps that it takes before a full graph is thrown away, which pays for building another.
const PATIENCE_WHEN_FULL: u64 = 1 << 24;

/// The bytes that a graph may take from the start, and at most.
const FREE_GRAPH_SIZE: u64 = 2 << 20;
const MAX_GRAPH_SIZE: u64 = 64 << 20;

/// The steps that earn it each further byte.
const STEPS_FOR_A_BYTE: u64 = 2;

/// A budget that is shorter than this is left to the stepper.
pub(crate) const SHORT_BUDGET: u64 = MAX_BLOCK_STEPS as u64;

/// What a run is to pause for.
pub(crate) trait Traps: Watch {
    fn has_sprung(&self, vm: &Vm) -> bool;
}

pub(crate) struct NoTraps;

impl Watch for NoTraps {
    fn floor(&self) -> u8 {
        0
    }

    fn has_changed(&self, _: &Ram) -> bool {
        false
    }
}

impl Traps for NoTraps {
    fn has_sprung(&self, _: &Vm) -> bool {
        false
    }
}

/// A program's translated and compiled code. It holds nothing of a run between calls, so a
/// machine shares it with its snapshots.
pub(crate) struct Engine {
    graph: Graph,
    max_graph_size: u64,
    registers: Registers,
    native: Native,
    /// The steps that were left to the stepper for want of a translation.
    stepped: u64,
}

impl Engine {
    pub(crate) fn new(graph: Graph, settings: &Settings) -> Engine {
        Engine {
            graph,
            max_graph_size: (settings.max_memory / 8).clamp(FREE_GRAPH_SIZE, MAX_GRAPH_SIZE),
            registers: [0; 256],
            native: Native::new(settings.engine),
            stepped: if settings.engine == quintet_core::Engine::Jit { PATIENCE } else { 0 },
        }
    }

    pub(crate) fn surroundings(&self) -> &Surroundings {
        &self.graph.surroundings
    }

    pub(crate) fn stats(&self) -> EngineStats {
        self.native.stats()
    }

    /// Runs `budget` steps, or up to a step that springs a trap.
    pub(crate) fn run(
        &mut self,
        vm: &mut Vm,
        host: &mut dyn Host,
        budget: u64,
        traps: &impl Traps,
    ) -> Result<(), Stop> {
        let (start, end) = (vm.steps, vm.steps.saturating_add(budget));
        let mut may_start_block = true;
        while vm.steps < end {
            let mut has_left_blocks = false;
            if end - vm.steps >= SHORT_BUDGET {
                self.stepped += 1;
                if may_start_block && let Some(block) = self.entry(vm, traps.floor()) {
                    self.run_blocks(vm, host, block, end - vm.steps, traps)?;
                    if vm.steps == end || vm.steps > start && traps.has_sprung(vm) {
                        break;
                    }
                    has_left_blocks = true;
                }
            }
            let branches = |instr: Instr| instr.is_conditional || instr.op == Op::Jmp;
            may_start_block = has_left_blocks || vm.image.instr(vm.pc).is_some_and(branches);
            vm.step(host)?;
            if traps.has_sprung(vm) {
                break;
            }
        }
        Ok(())
    }

    /// The graph grows only as the run goes on, so that code which runs once is mostly stepped.
    fn is_full(&self, vm: &Vm) -> bool {
        let earned = FREE_GRAPH_SIZE + vm.steps / STEPS_FOR_A_BYTE;
        self.graph.is_bloated() || self.graph.size() as u64 > earned.min(self.max_graph_size)
    }

    fn start_again_if_need_be(&mut self) {
        let is_stuck =
            self.graph.size() as u64 > self.max_graph_size && self.stepped > PATIENCE_WHEN_FULL;
        if is_stuck || self.graph.is_bloated() {
            self.graph.is_frugal |= self.graph.is_bloated();
            self.graph.clear();
            self.native.forget();
        }
    }

    /// A version of the block at `pc` that the machine's state fits.
    fn entry(&mut self, vm: &Vm, floor: u8) -> Option<BlockId> {
        self.start_again_if_need_be();
        let may_add = self.stepped > PATIENCE && !self.is_full(vm);
        let versions = self.graph.versions_at(vm.pc);
        if versions.is_empty() && !may_add {
            return None;
        }
        let is_tight = vm.rings.each_ref().map(is_tight);
        let fitting = versions.iter().copied().filter(|&id| {
            let shape = &self.graph.key(id).shape;
            self.graph.is_translated(id)
                && Side::BOTH.iter().all(|&side| shape[side].is_tight || !is_tight[side])
                && fits(shape, vm, floor)
        });
        let merit = |&id: &BlockId| {
            let roomy = self.graph.key(id).shape.iter().filter(|stack| !stack.is_tight).count();
            (roomy, self.graph.code.routines[id as usize].runs)
        };
        fitting.max_by_key(merit).or_else(|| {
            let entry = may_add.then(|| self.bare_entry(vm, is_tight, floor))??;
            self.stepped = 0;
            Some(entry)
        })
    }

    /// The version of the block at `pc` that holds nothing in registers.
    fn bare_entry(&mut self, vm: &Vm, is_tight: [bool; 2], floor: u8) -> Option<BlockId> {
        let shape = is_tight.map(|is_tight| StackShape { is_tight, ..StackShape::default() });
        fits(&shape, vm, floor).then(|| self.graph.version(Key { pc: vm.pc, shape }))
    }

    /// Runs from the start of `block`, and leaves the machine in its real state.
    fn run_blocks(
        &mut self,
        vm: &mut Vm,
        host: &mut dyn Host,
        block: BlockId,
        budget: u64,
        traps: &impl Traps,
    ) -> Result<(), Stop> {
        let fuel = (budget - SHORT_BUDGET).min(i64::MAX as u64) as i64;
        let mut cursor = Cursor { block, index: 0, fuel };
        self.enter(vm, block);
        let mut pause = Pause::Alarm;
        loop {
            let fuel = cursor.fuel;
            let next = match self.resolve(pause, vm, host, &mut cursor, traps.floor()) {
                Continue(Some(pause)) => Continue(pause),
                Continue(None) => {
                    let (code, registers) = (&mut self.graph.code, &mut self.registers);
                    Continue(interp::run(code, registers, vm, host, traps, &mut cursor))
                }
                Break(stop) => Break(stop),
            };
            vm.steps += (fuel - cursor.fuel) as u64;
            match next {
                Continue(next) => pause = next,
                Break(stop) => return stop.map_or(Ok(()), Err),
            }
        }
    }

    /// Deals with `pause`. It breaks once the machine is in its real state, with the stop if the
    /// run is over. Otherwise there is another pause, or the interpreter goes on at `cursor`.
    fn resolve(
        &mut self,
        pause: Pause,
        vm: &mut Vm,
        host: &mut dyn Host,
        cursor: &mut Cursor,
        floor: u8,
    ) -> ControlFlow<Option<Stop>, Option<Pause>> {
        let block = cursor.block;
        match pause {
            Pause::Alarm if !self.graph.is_translated(block) && self.is_full(vm) => {
                self.leave_before(vm, block);
            }
            Pause::Alarm => {
                if !self.graph.is_translated(block) {
                    self.graph.translate(block);
                }
                let (graph, registers) = (&mut self.graph, &mut self.registers);
                match self.native.attend(graph, registers, vm, host, cursor) {
                    Ok(next) => return Continue(next),
                    Err(interrupt) => {
                        self.leave_before(vm, block);
                        return Break(Some(interrupt.into()));
                    }
                }
            }
            Pause::NewCase => match self.add_case(vm, cursor) {
                Some(key) => self.leave(vm, &Checkpoint::at(&key)),
                None => return Continue(None),
            },
            Pause::Cramped(cramped) => {
                self.leave_before(vm, block);
                // What was held has gone back on both rings, which may cramp the other too.
                let is_tight = Side::BOTH.map(|side| {
                    let was_tight = self.graph.key(block).shape[side].is_tight;
                    side == cramped || was_tight || is_tight(&vm.rings[side])
                });
                if let Some(block) = self.bare_entry(vm, is_tight, floor) {
                    (cursor.block, cursor.index) = (block, 0);
                    return Continue(Some(Pause::Alarm));
                }
            }
            Pause::OutOfFuel => {
                self.stepped = 0;
                self.leave_before(vm, block);
            }
            Pause::Leave | Pause::Watched => self.leave_at(vm, *cursor),
            Pause::Ended(stop) => {
                self.leave_at(vm, *cursor);
                return Break(Some(stop));
            }
        }
        Break(None)
    }

    /// Teaches the dispatch at `cursor` where it is going. If there is no room to, takes it there
    /// and gives the place.
    fn add_case(&mut self, vm: &Vm, cursor: &mut Cursor) -> Option<Key> {
        let Exit::Dispatch { shape, steps } = &self.graph.block(cursor.block).exit else {
            unreachable!("only a dispatch has cases")
        };
        let key = Key { pc: self.registers[usize::from(TARGET)], shape: (**shape).clone() };
        if self.is_full(vm) {
            cursor.fuel -= i64::from(*steps);
            return Some(key);
        }
        self.graph.add_case(cursor.block, key);
        None
    }

    /// Moves the top of each stack into the registers that `block` expects it in.
    fn enter(&mut self, vm: &mut Vm, block: BlockId) {
        for side in Side::BOTH {
            for (size, place) in ir::held(&self.graph.key(block).shape, side).rev() {
                let value = vm.rings[side].pop(size);
                if let Operand::Reg(reg) = place {
                    self.registers[usize::from(reg)] = value;
                }
            }
        }
    }

    fn leave_before(&self, vm: &mut Vm, block: BlockId) {
        self.leave(vm, &Checkpoint::at(self.graph.key(block)))
    }

    fn leave_at(&self, vm: &mut Vm, cursor: Cursor) {
        let block = self.graph.block(cursor.block);
        match (block.insts.get(cursor.index).and_then(ir::Inst::checkpoint), &block.exit) {
            (Some(checkpoint), _) => self.leave(vm, checkpoint),
            (None, Exit::Leave(checkpoint)) => self.leave(vm, checkpoint),
            _ => unreachable!("whatever can leave a block has a checkpoint"),
        }
    }

    fn leave(&self, vm: &mut Vm, checkpoint: &Checkpoint) {
        vm.pc = checkpoint.pc;
        vm.steps += u64::from(checkpoint.steps);
        for (ring, window) in vm.rings.iter_mut().zip(&checkpoint.windows) {
            let to_the_end = ring.bytes.len() - usize::from(ring.pointer);
            ring.clear_above(if window.is_tight { window.peak.into() } else { to_the_end });
            for byte in &window.bytes {
                ring.push(1, byte.source.value(&self.registers) >> (8 * byte.index));
            }
        }
    }
}

fn is_tight(ring: &Ring) -> bool {
    let above = &ring.bytes[ring.pointer.into()..];
    ring.pointer > ROOMY_LIMIT || above.iter().fold(0, |any, byte| any | byte) != 0
}

/// Whether the tops of the stacks can be held as `shape` says.
fn fits(shape: &Shape, vm: &Vm, floor: u8) -> bool {
    Side::BOTH.into_iter().all(|side| {
        let (ring, mut depth) = (&vm.rings[side], 0);
        let has_links = shape[side].slots.iter().rev().all(|slot| {
            depth += slot.size;
            slot.link.is_none_or(|link| ring.peek(depth - slot.size, slot.size) == link)
        });
        let floor = if side == Side::Return { floor } else { 0 };
        // Code for a tight ring notices neither a wrap nor the floor.
        let is_allowed = match shape[side].is_tight {
            true => floor == 0 && !vm.awaits_wrap[side],
            false => ring.pointer.checked_sub(depth).is_some_and(|below| below >= floor),
        };
        has_links && is_allowed
    })
}
