//! The ways out of a unit.
//!
//! A guard that fails exits to the last *checkpoint*, which is at most a few instructions back
//! with no effect since. So the guards of a stretch of code share one exit. The code of an exit
//! stores only the bits that it has in hand; tags and constants come from its record.

use quintet_jit::codegen::ir::types::{I8, I64};
use quintet_jit::codegen::ir::{Block, InstBuilder};

use super::STEPS_AFTER_SURPRISE;
use super::emit::{Emitted, Emitter, Ended, Memory};
use super::region::Point;
use super::runtime::{self, Exit, Reason};
use super::state::{Held, State};
use crate::heap::raw::VALUE_BITS;
use crate::stack::Frame;

/// The records of a unit's exits. Its code holds their addresses, so each has a box.
pub(super) type Exits = Vec<Box<Exit>>;

#[derive(Default)]
pub(super) struct Checkpoints {
    list: Vec<Checkpoint>,
    is_last_in_force: bool,
}

/// A state to exit with, and the blocks that do so.
struct Checkpoint {
    state: State,
    point: Point,
    exits: Vec<(Reason, Block)>,
}

impl Emitter<'_, '_> {
    pub(super) fn end_checkpoint(&mut self) {
        self.checkpoints.is_last_in_force = false;
    }

    /// Makes sure of a checkpoint, before an instruction that has changed no slot yet.
    pub(super) fn checkpoint(&mut self) {
        let age = self
            .checkpoints
            .list
            .last()
            .map(|last| self.state.steps.wrapping_sub(last.state.steps));
        if !self.checkpoints.is_last_in_force
            || age.is_none_or(|age| age >= STEPS_AFTER_SURPRISE - 1)
        {
            self.checkpoint_at(self.current().point);
        }
    }

    pub(super) fn checkpoint_at(&mut self, point: Point) {
        self.checkpoints.list.pop_if(|last| last.exits.is_empty());
        self.checkpoints.list.push(Checkpoint {
            state: self.state.clone(),
            point,
            exits: Vec::new(),
        });
        self.checkpoints.is_last_in_force = true;
    }

    /// The block that exits to the checkpoint.
    pub(super) fn exit(&mut self, reason: Reason) -> Block {
        debug_assert!(
            self.checkpoints.is_last_in_force,
            "a guard follows an effect of {:?}",
            self.current().op
        );
        let last = self.checkpoints.list.len() - 1;
        let made =
            self.checkpoints.list[last].exits.iter().find(|(made_for, _)| *made_for == reason);
        made.map(|&(_, block)| block).unwrap_or_else(|| {
            let block = self.create_block();
            self.set_cold_block(block);
            self.checkpoints.list[last].exits.push((reason, block));
            block
        })
    }

    /// Exits whatever happens.
    pub(super) fn give_up<T>(&mut self, reason: Reason) -> Emitted<T> {
        let exit = self.exit(reason);
        self.ins().jump(exit, &[]);
        Err(Ended)
    }

    /// Exits to this very instruction.
    pub(super) fn hand_over<T>(&mut self, reason: Reason) -> Emitted<T> {
        self.checkpoint_at(self.current().point);
        self.give_up(reason)
    }

    /// Ends the exits of a try that will be dropped.
    pub(super) fn abandon_exits(&mut self) {
        for checkpoint in std::mem::take(&mut self.checkpoints).list {
            for (_, block) in checkpoint.exits {
                self.switch_to_block(block);
                self.abandon();
            }
        }
    }

    pub(super) fn emit_exits(&mut self) -> Exits {
        let (mut exits, last) = (Vec::new(), self.create_block());
        let [record, fuel] = [I64; 2].map(|kind| self.append_block_param(last, kind));
        for checkpoint in std::mem::take(&mut self.checkpoints).list {
            // The reasons differ only in their records, so they share the stores.
            let stores = self.create_block();
            let record = self.append_block_param(stores, I64);
            for &(reason, block) in &checkpoint.exits {
                let exit = Box::new(self.describe_exit(&checkpoint, reason));
                self.switch_to_block(block);
                let address = self.int(std::ptr::from_ref(&*exit).expose_provenance() as i64);
                self.ins().jump(stores, &[address.into()]);
                exits.push(exit);
            }
            self.set_cold_block(stores);
            self.switch_to_block(stores);
            for (place, value) in dirty_values(&checkpoint.state) {
                let (frame, offset) = (self.frame, self.offset_of(place));
                match value {
                    Held::Constant(_) => {}
                    Held::Any { .. } => self.store_value(Memory::Frame, value, frame, offset),
                    _ => self.store_bits(Memory::Frame, value, frame, offset + VALUE_BITS),
                }
            }
            self.ins().jump(last, &[record.into(), checkpoint.state.fuel.into()]);
        }
        self.set_cold_block(last);
        self.switch_to_block(last);
        let (vm, frame) = (self.vm, self.frame);
        self.store(Memory::Machine, fuel, vm, runtime::FUEL);
        self.call_helper(runtime::exit as *const () as usize, &[vm, frame, record], &[]);
        // Once one frame has exited, its callers only pass the fuel on.
        let fuel = self.load(Memory::Machine, I64, vm, runtime::FUEL);
        let tag = self.ins().iconst(I8, i64::from(runtime::UNWINDING));
        self.ins().return_(&[fuel, tag, fuel]);
        exits
    }

    fn describe_exit(&self, Checkpoint { state, point, .. }: &Checkpoint, reason: Reason) -> Exit {
        let scope = &self.region.scopes[point.scope];
        let dirty = || dirty_values(state).map(|(place, value)| (self.slot_at(place), value));
        let stored = dirty().filter(|(_, value)| value.payload().is_some());
        Exit {
            reason,
            anchor: self.region.anchor,
            top: Frame { base: self.slot_at(scope.origin) as usize, pc: point.pc },
            frames: scope.depth + usize::from(reason == Reason::CalleeExited),
            steps: state.steps,
            constants: dirty().filter_map(|(slot, value)| Some((slot, value.value()?))).collect(),
            tags: stored.filter_map(|(slot, value)| Some((slot, value.tag()?))).collect(),
            times_taken: 0.into(),
        }
    }
}

fn dirty_values(state: &State) -> impl Iterator<Item = (usize, Held)> {
    let dirty = state.cells.iter().enumerate().filter(|(_, cell)| cell.is_dirty);
    dirty.filter_map(|(place, cell)| Some((place, cell.held?)))
}
