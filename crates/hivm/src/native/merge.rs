//! The walk over a region, and the places where its paths meet.
//!
//! Each edge waits in a block of its own until its target is reached. By then all the forward
//! edges are known, and each is made to fit what they have in common. The head of a loop cannot
//! wait for its backward edges, so it guesses, and a wrong guess is widened for another try.

use quintet_jit::codegen::ir::condcodes::IntCC;
use quintet_jit::codegen::ir::types::{F64, I64};
use quintet_jit::codegen::ir::{Block, BlockArg, InstBuilder};

use super::emit::{Emitted, Emitter, Ended};
use super::profile::Sample;
use super::region::{Point, Region};
use super::runtime::Reason;
use super::state::{Bounds, Cell, Held, State, parameter};
use crate::heap::Tag;
use crate::isa::{Dst, Op};
use crate::layout::FIRST_REGISTER;

pub(super) struct Merges {
    /// By node: the forward edges that wait for it.
    waiting: Vec<Vec<(Block, State)>>,
    /// By node: what the head of a loop assumes, which lasts from try to try.
    assumed: Vec<Option<Vec<Cell>>>,
    /// By node: the block of a loop's head, in this try, and the frames that fit there.
    heads: Vec<Option<(Block, usize)>>,
    is_settled: bool,
    is_starting: bool,
    /// The registers that the anchor's routine only ever sets to a constant, and just once.
    set_once: u128,
}

impl Merges {
    pub(super) fn new(region: &Region) -> Merges {
        let nodes = region.nodes.len();
        Merges {
            waiting: vec![Vec::new(); nodes],
            assumed: vec![None; nodes],
            heads: vec![None; nodes],
            is_settled: true,
            is_starting: false,
            set_once: if region.anchor.is_call { 0 } else { registers_set_once(region) },
        }
    }

    /// Why a guard exits.
    pub(super) fn surprise(&self) -> Reason {
        if self.is_starting { Reason::WrongStart } else { Reason::Surprise }
    }
}

fn registers_set_once(region: &Region) -> u128 {
    let (mut once, mut otherwise) = (0u128, 0u128);
    for (&op, address) in region.plan.code().iter().zip(0..) {
        if let Some(Dst::Reg(number)) = op.writes()
            && region.plan.routine(address) == region.plan.routine(region.anchor.pc)
        {
            let is_constant = matches!(
                op,
                Op::LitInteger { .. }
                    | Op::SetInteger { .. }
                    | Op::SetFloat { .. }
                    | Op::SetSymbol { .. }
            );
            otherwise |= if is_constant { once & 1 << number } else { 1 << number };
            once |= 1 << number;
        }
    }
    once & !otherwise
}

impl Emitter<'_, '_> {
    /// Emits one try, and says whether its assumptions held.
    pub(super) fn emit_nodes(&mut self) -> bool {
        self.merges.is_settled = true;
        self.merges.heads.fill(None);
        self.node = 0;
        self.merges.is_starting = true;
        if self.start().is_ok() {
            self.wait_at(0);
        }
        self.merges.is_starting = false;
        let mut runs_on = false;
        for node in 0..self.region.nodes.len() {
            self.node = node;
            if runs_on || self.arrive() {
                self.checkpoint();
                runs_on = self.lower().is_ok();
            }
        }
        self.merges.is_settled
    }

    /// Checks what the region assumes of the frame that it starts in.
    fn start(&mut self) -> Emitted {
        let (region, scope) = (self.region, self.scope());
        let cells = vec![Cell::default(); region.places];
        self.state = State { cells, fuel: self.first_fuel, steps: 0, fits_up_to: 0 };
        if region.anchor.is_call {
            self.open_frame(scope, self.layout());
        }
        self.checkpoint_at(self.current().point);
        if self.current().loop_writes.is_none() {
            self.check_fuel(self.current().steps_ahead);
        }
        region
            .samples
            .iter()
            .try_for_each(|sample| self.check_sample(scope.place(sample.slot), sample))
    }

    /// Guards as much of a slot's past as is useful and, as far as is known, survives the loop.
    fn check_sample(&mut self, place: usize, sample: &Sample) -> Emitted {
        let (node, assumed) =
            (self.current(), self.merges.assumed[0].as_ref().map(|cells| cells[place]));
        let is_written = node.loop_writes.is_some_and(|writes| writes.has(place));
        let is_live = node.live.has(place);
        let survives = |test: &dyn Fn(Cell) -> bool| assumed.is_none_or(test);
        let Some(tag) = sample.tags.single().filter(|_| is_live || is_written) else {
            return Ok(());
        };
        if !survives(&|cell| cell.tag().is_some()) {
            return Ok(());
        }
        let value = self.get(place);
        let value = self.expect(value, tag)?;

        let register = u32::try_from(sample.slot - FIRST_REGISTER).ok();
        let is_set_once = register.and_then(|number| self.merges.set_once.checked_shr(number));
        let is_fixed = !is_live || is_set_once.is_some_and(|bits| bits & 1 != 0);
        let is_constant = |cell: Cell| cell.held.and_then(Held::value).is_some();
        match sample.always.filter(|_| is_fixed && survives(&is_constant)) {
            Some(constant) if matches!(tag, Tag::Integer | Tag::Float) => {
                let bits = self.bits_of(value);
                self.guard(bits, IntCC::Equal, constant.bits() as i64);
                self.state.refine(value, Held::constant(constant));
            }
            _ if tag == Tag::Integer && is_live && is_written && sample.is_counter => {
                let bounds =
                    assumed.and_then(|cell| cell.held).map_or(Bounds::COUNTER, Held::bounds);
                self.expect_within(value, bounds)?;
            }
            _ => {}
        }
        Ok(())
    }

    /// Counts the step, and goes on at `point`. It is `Ok` only if that is emitted next, in line.
    pub(super) fn go_on(&mut self, point: Point) -> Emitted {
        self.state.steps += 1;
        self.follow(point, true)
    }

    /// As `go_on`, for an instruction that has other edges too.
    pub(super) fn branch_to(&mut self, point: Point) {
        self.state.steps += 1;
        _ = self.follow(point, false);
    }

    pub(super) fn follow(&mut self, point: Point, may_run_on: bool) -> Emitted {
        let Some(next) = self.region.successor(self.node, point) else {
            self.checkpoint_at(point);
            let is_boundary = self.current().boundary.contains(&point);
            return self.give_up(if is_boundary { Reason::Boundary } else { Reason::Surprise });
        };
        let is_only_way =
            self.region.nodes[next].predecessors == 1 && self.current().successors.len() == 1;
        if next <= self.node {
            self.loop_back(next);
        } else if next == self.node + 1 && is_only_way && may_run_on {
            return Ok(());
        } else {
            self.wait_at(next);
        }
        Err(Ended)
    }

    fn wait_at(&mut self, node: usize) {
        let block = self.create_block();
        self.ins().jump(block, &[]);
        self.merges.waiting[node].push((block, self.state.clone()));
    }

    /// Joins the edges that wait for the current node, and says whether there are any.
    fn arrive(&mut self) -> bool {
        let (node, edges) = (self.current(), std::mem::take(&mut self.merges.waiting[self.node]));
        self.end_checkpoint();
        self.comparison = None;
        let is_loop = node.loop_writes.is_some();
        let Some((first_block, first)) = edges.first() else { return false };
        if edges.len() == 1 && !is_loop {
            self.state = first.clone();
            self.switch_to_block(*first_block);
            return true;
        }
        let mut cells = first.cells.clone();
        for (_, state) in &edges[1..] {
            self.meet(&mut cells, &state.cells, self.node, false);
        }
        if is_loop {
            cells = self.assume(cells);
        }
        let fits_up_to = edges.iter().map(|(_, state)| state.fits_up_to).min().unwrap_or(0);
        let steps =
            edges.iter().map(|(_, state)| state.steps).min().filter(|_| !is_loop).unwrap_or(0);
        let block = self.create_block();
        for (edge, state) in edges {
            self.switch_to_block(edge);
            self.state = state;
            self.enter(block, &cells, steps);
        }

        self.switch_to_block(block);
        let fuel = self.append_block_param(block, I64);
        for held in cells.iter_mut().filter_map(|cell| cell.held.as_mut()) {
            if held.payload() == Some(parameter()) {
                let kind = if held.tag() == Some(Tag::Float) { F64 } else { I64 };
                *held = held.moved_to(self.append_block_param(block, kind));
            }
        }
        self.state = State { cells, fuel, steps, fits_up_to };
        self.end_checkpoint();
        if is_loop {
            self.merges.heads[self.node] = Some((block, fits_up_to));
            self.checkpoint();
            self.check_fuel(node.steps_ahead);
        }
        true
    }

    fn meet(&self, cells: &mut [Cell], other: &[Cell], node: usize, is_loop: bool) {
        let live = &self.region.nodes[node].live;
        for (place, (cell, other)) in cells.iter_mut().zip(other).enumerate() {
            let was = cell.held.map(Held::bounds);
            *cell = cell.meet(other, live.has(place), is_loop);
            if let Some(Held::Integer(_, bounds)) = &mut cell.held
                && is_loop
                && was != Some(*bounds)
            {
                *bounds = bounds.widened();
            }
        }
    }

    /// What the current node, the head of a loop, assumes, given the forward edges' `cells`.
    fn assume(&mut self, cells: Vec<Cell>) -> Vec<Cell> {
        let node = self.current();
        let mut assumed = self.merges.assumed[self.node].take().unwrap_or_else(|| {
            // Guessing that what the loop writes will vary saves most of the tries.
            let varies = |place| {
                node.live.has(place) && node.loop_writes.is_some_and(|writes| writes.has(place))
            };
            let guess = |(place, &cell): (usize, &Cell)| match cell
                .held
                .map(|held| held.moved_to(parameter()))
            {
                Some(Held::Integer(number, bounds)) if varies(place) => Cell {
                    held: Some(Held::Integer(number, bounds.widened())),
                    is_dirty: true,
                    ..cell
                },
                Some(held @ Held::Float(_)) if varies(place) => {
                    Cell { held: Some(held), is_dirty: true, ..cell }
                }
                _ => cell,
            };
            cells.iter().enumerate().map(guess).collect()
        });
        self.meet(&mut assumed, &cells, self.node, true);
        self.merges.assumed[self.node].insert(assumed).clone()
    }

    fn loop_back(&mut self, head: usize) {
        let (Some((block, fits_up_to)), Some(assumed)) =
            (self.merges.heads[head], self.merges.assumed[head].clone())
        else {
            // Only a loop with two ways in can be come back to without having been entered.
            self.checkpoint_at(self.region.nodes[head].point);
            _ = self.give_up::<()>(Reason::Routine);
            return;
        };
        let mut widened = assumed.clone();
        self.meet(&mut widened, &self.state.cells, head, true);
        if widened != assumed || !self.merges.is_settled {
            (self.merges.assumed[head], self.merges.is_settled) = (Some(widened), false);
            self.abandon();
        } else if self.state.fits_up_to < fits_up_to {
            self.checkpoint_at(self.region.nodes[head].point);
            _ = self.give_up::<()>(Reason::Routine);
        } else {
            self.enter(block, &assumed, 0);
        }
    }

    /// Jumps to `block`, which takes the state as `cells`, with `steps` not yet off the fuel.
    fn enter(&mut self, block: Block, cells: &[Cell], steps: u32) {
        let mut args: Vec<BlockArg> = vec![self.settle_fuel(steps).into()];
        for (place, cell) in cells.iter().enumerate() {
            let stored_tag = self.state.cells[place].stored_tag;
            if !cell.is_dirty || cell.stored_tag.is_some_and(|tag| Some(tag) != stored_tag) {
                self.flush(place);
            }
            if cell.held.and_then(Held::payload) == Some(parameter()) {
                let value = self.get(place);
                args.push(self.payload_of(value).into());
            }
        }
        self.ins().jump(block, &args);
    }
}
