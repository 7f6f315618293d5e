//! From a plan to Cranelift's IR: the control flow, the budget and the stack.
//!
//! Each node is a block whose parameters are a [`State`]. The stack is the values in memory, up to
//! `top`, and then those that are held. Memory is touched only on an edge to a node that holds
//! more or fewer, which is also where the stack's bounds are checked.

mod inst;

use std::mem::offset_of;

use quintet_jit::codegen::ir::condcodes::IntCC;
use quintet_jit::codegen::ir::types::I64;
use quintet_jit::codegen::ir::{Block, BlockArg, InstBuilder, MemFlagsData, Value};
use quintet_jit::{Builder, Refused, Unit};

use self::inst::Scope;
use super::plan::{Flow, Node, Plan, Target};
use super::runtime::{Context, Layout};
use crate::translate::Exit;
use crate::translate::ir::{Test, Trace};

/// The bytes of a cell, and of a slot of the stack.
const WORD: i64 = 8;

pub(super) fn emit(unit: &mut Unit<'_>, plan: &Plan) -> Result<Layout, Refused> {
    let signature = unit.signature(&[I64, I64], &[I64]);
    let function = unit.declare(&signature)?;
    let is_entry = |&node: &usize| plan.roles[node].is_kept && plan.roles[node].is_head;
    let entries: Vec<usize> = (0..plan.nodes.len()).filter(is_entry).collect();
    let exits = unit.define(function, |builder, params| {
        let mut emitter = Emitter::new(builder, plan, params[0]);
        emitter.enter(params[1], &entries);
        emitter.finish()
    })?;
    let entries = entries.into_iter().map(|node| plan.nodes[node].id).collect();
    Ok(Layout { function, entries, exits, stored: plan.stored, headroom: plan.headroom() })
}

/// The machine at a point in the code.
#[derive(Clone)]
struct State {
    /// The address of the slot after the last value in memory.
    top: Value,
    fuel: Value,
    /// The values above those in memory, bottom first.
    held: Vec<Value>,
}

/// A block that has been named and is yet to be filled.
enum Chore {
    Node(usize),
    /// Goes to a node that holds more or fewer values.
    Adapt(State, usize),
    /// Goes to whatever stands in for a node on a stack that is too shallow for it.
    StandIn(State, usize),
    /// Leaves the region, after taking some more steps from the fuel.
    Leave(State, u64, Exit),
}

struct Emitter<'a, 'b> {
    b: &'a mut Builder<'b>,
    plan: &'a Plan,
    context: Value,
    cells: Value,
    marks: Value,
    /// Each node's block, once something goes to it.
    blocks: Vec<Option<Block>>,
    chores: Vec<(Block, Chore)>,
    /// Takes `top`, the fuel and the index of the exit, and returns.
    epilogue: Block,
    exits: Vec<Exit>,
}

impl<'a, 'b> Emitter<'a, 'b> {
    fn new(b: &'a mut Builder<'b>, plan: &'a Plan, context: Value) -> Self {
        let [cells, marks] = [offset_of!(Context, cells), offset_of!(Context, marks)]
            .map(|field| b.ins().load(I64, MemFlagsData::trusted(), context, field as i32));
        let epilogue = block_with_params(b, 3);
        b.set_cold_block(epilogue);
        let (blocks, chores, exits) = (vec![None; plan.nodes.len()], Vec::new(), Vec::new());
        Emitter { b, plan, context, cells, marks, blocks, chores, epilogue, exits }
    }

    fn enter(&mut self, index: Value, entries: &[usize]) {
        let top = self.field(offset_of!(Context, top));
        let fuel = self.field(offset_of!(Context, fuel));
        let state = State { top, fuel, held: Vec::new() };
        let cases: Vec<_> = (0..).zip(entries.iter().map(|&node| Target::Node(node))).collect();
        let ((_, last), others) = cases.split_last().expect("a region has an entry");
        self.switch(index, others, &state);
        self.jump(&state, *last);
    }

    fn finish(mut self) -> Vec<Exit> {
        while let Some((block, chore)) = self.chores.pop() {
            self.b.switch_to_block(block);
            match chore {
                Chore::Node(node) => self.node(node, block),
                Chore::Adapt(state, node) => self.adapt(state, node),
                Chore::StandIn(state, node) => self.stand_in(&state, node),
                Chore::Leave(state, steps, exit) => self.leave(state, steps, exit),
            }
        }
        self.b.switch_to_block(self.epilogue);
        let params = self.b.block_params(self.epilogue).to_vec();
        self.store(params[0], self.context, offset_of!(Context, top) as i64);
        self.store(params[1], self.context, offset_of!(Context, fuel) as i64);
        self.b.ins().return_(&params[2..]);
        self.exits
    }

    fn node(&mut self, index: usize, block: Block) {
        let (node, role) = (&self.plan.nodes[index], self.plan.roles[index]);
        let params = self.b.block_params(block);
        let mut state = State { top: params[0], fuel: params[1], held: params[2..].to_vec() };
        if role.is_head {
            let is_short = self.compare(IntCC::UnsignedLessThan, state.fuel, role.reach as i64);
            let leave = self.later(Chore::Leave(state.clone(), 0, Exit::Before(node.id)));
            self.divert_if(is_short, leave, &[]);
        }
        if node.pops() > role.held {
            let stand_in = self.later(Chore::StandIn(state.clone(), index));
            self.fill(&mut state, node.pops(), stand_in);
        }
        let scope = self.run(&node.trace, &state);
        state.held = self.stack_after(&node.trace.stack, &scope);
        self.go_on(node, state, &scope);
    }

    fn go_on(&mut self, node: &Node, mut state: State, scope: &Scope) {
        state.fuel = self.add(state.fuel, -(node.trace.steps as i64));
        match &node.flow {
            Flow::Jump(target) => self.jump(&state, *target),
            Flow::Branch(test, targets) => {
                let holds = self.test(*test, scope);
                let [(no, no_args), (yes, yes_args)] = targets.map(|to| self.edge(&state, to));
                self.b.ins().brif(holds, yes, &yes_args, no, &no_args);
            }
            Flow::Select(test, arms, target) => {
                self.select(*test, scope, arms.each_ref().map(|arm| &**arm), &mut state);
                self.jump(&state, *target);
            }
            Flow::Switch(value, cases) => {
                let value = self.value(*value, scope);
                self.switch(value, cases, &state);
                let leave = self.later(Chore::Leave(
                    state,
                    0,
                    Exit::NoCase(node.id, node.trace.end.pointer()),
                ));
                self.b.ins().jump(leave, &[]);
            }
        }
    }

    /// Runs both `arms`, and keeps the stack, the stores and the steps of the one that `test` picks.
    fn select(&mut self, test: Test, scope: &Scope, arms: [&Trace; 2], state: &mut State) {
        let holds = self.test(test, scope);
        let scopes = arms.map(|arm| self.run_without_stores(arm, state));
        let [no, yes] = [0, 1].map(|arm| self.stack_after(&arms[arm].stack, &scopes[arm]));
        let pairs = no.into_iter().zip(yes);
        state.held = pairs.map(|(no, yes)| self.b.ins().select(holds, yes, no)).collect();

        let mut cells: Vec<u32> = arms.into_iter().flat_map(inst::stores).map(|it| it.0).collect();
        cells.sort_unstable();
        cells.dedup();
        for cell in cells {
            let [no, yes] = [0, 1].map(|arm| self.cell_after(cell, arms[arm], &scopes[arm]));
            let value = self.b.ins().select(holds, yes, no);
            self.store_cell(cell, value);
        }
        let [no, yes] = arms.map(|arm| self.constant(arm.steps as i64));
        let steps = self.b.ins().select(holds, yes, no);
        state.fuel = self.b.ins().isub(state.fuel, steps);
    }

    /// Goes to the case that `value` matches, and otherwise falls through.
    fn switch(&mut self, value: Value, cases: &[(i64, Target)], state: &State) {
        for &(case, target) in cases {
            let matches = self.compare(IntCC::Equal, value, case);
            let (block, args) = self.edge(state, target);
            self.divert_if(matches, block, &args);
        }
    }

    fn stand_in(&mut self, state: &State, index: usize) {
        let node = &self.plan.nodes[index];
        let bottom = self.field(offset_of!(Context, bottom));
        let bytes = self.b.ins().isub(state.top, bottom);
        let in_memory =
            |&(depth, to): &(i64, Target)| ((depth - state.held.len() as i64) * WORD, to);
        self.switch(bytes, &node.shallow.iter().map(in_memory).collect::<Vec<_>>(), state);
        self.leave(state.clone(), 0, Exit::Before(node.id));
    }

    fn jump(&mut self, state: &State, target: Target) {
        let (block, args) = self.edge(state, target);
        self.b.ins().jump(block, &args);
    }

    /// The block that takes `state` to `target`, and its arguments.
    fn edge(&mut self, state: &State, target: Target) -> (Block, Vec<BlockArg>) {
        let leave_before = |id| Chore::Leave(state.clone(), 0, Exit::Before(id));
        let chore = match target {
            Target::Outside(id) => leave_before(id),
            Target::Node(node) if !self.plan.roles[node].is_kept => {
                leave_before(self.plan.nodes[node].id)
            }
            Target::Node(node) if self.plan.roles[node].held != state.held.len() => {
                Chore::Adapt(state.clone(), node)
            }
            Target::Node(node) => {
                let block = *self.blocks[node].get_or_insert_with(|| {
                    let block = block_with_params(self.b, 2 + state.held.len());
                    self.chores.push((block, Chore::Node(node)));
                    block
                });
                let args = [state.top, state.fuel].into_iter().chain(state.held.iter().copied());
                return (block, args.map(BlockArg::from).collect());
            }
        };
        (self.later(chore), Vec::new())
    }

    fn adapt(&mut self, mut state: State, node: usize) {
        let (id, held) = (self.plan.nodes[node].id, self.plan.roles[node].held);
        let leave = self.later(Chore::Leave(state.clone(), 0, Exit::Before(id)));
        if held > state.held.len() {
            self.fill(&mut state, held, leave);
        } else {
            self.spill(&mut state, held);
            let ceiling = self.field(offset_of!(Context, ceiling));
            let is_full = self.b.ins().icmp(IntCC::UnsignedGreaterThan, state.top, ceiling);
            self.divert_if(is_full, leave, &[]);
        }
        self.jump(&state, Target::Node(node));
    }

    /// Loads values until `held` are held, or goes to `otherwise` if the stack has too few.
    fn fill(&mut self, state: &mut State, held: usize, otherwise: Block) {
        let count = (held - state.held.len()) as i64;
        state.top = self.add(state.top, -count * WORD);
        let bottom = self.field(offset_of!(Context, bottom));
        let is_short = self.b.ins().icmp(IntCC::UnsignedLessThan, state.top, bottom);
        self.divert_if(is_short, otherwise, &[]);
        let loaded: Vec<Value> = (0..count).map(|slot| self.load(state.top, slot * WORD)).collect();
        state.held.splice(..0, loaded);
    }

    /// Stores values until only `held` are held. The headroom allows for this.
    fn spill(&mut self, state: &mut State, held: usize) {
        let count = state.held.len() - held;
        for (slot, value) in (0..).zip(state.held.drain(..count)) {
            self.store(value, state.top, slot * WORD);
        }
        state.top = self.add(state.top, count as i64 * WORD);
    }

    fn leave(&mut self, mut state: State, steps: u64, exit: Exit) {
        self.spill(&mut state, 0);
        let fuel = self.add(state.fuel, -(steps as i64));
        let index = self.constant(self.exits.len() as i64);
        self.exits.push(exit);
        self.b.ins().jump(self.epilogue, &[state.top, fuel, index].map(BlockArg::from));
    }

    fn later(&mut self, chore: Chore) -> Block {
        let block = self.b.create_block();
        if let Chore::Leave(..) = chore {
            self.b.set_cold_block(block);
        }
        self.chores.push((block, chore));
        block
    }

    /// Goes to `block` if `condition` holds, and otherwise falls through.
    fn divert_if(&mut self, condition: Value, block: Block, args: &[BlockArg]) {
        let onward = self.b.create_block();
        self.b.ins().brif(condition, block, args, onward, &[]);
        self.b.switch_to_block(onward);
    }

    fn constant(&mut self, number: i64) -> Value {
        self.b.ins().iconst(I64, number)
    }

    fn add(&mut self, value: Value, number: i64) -> Value {
        if number == 0 {
            return value;
        }
        let number = self.constant(number);
        self.b.ins().iadd(value, number)
    }

    fn compare(&mut self, condition: IntCC, value: Value, number: i64) -> Value {
        let number = self.constant(number);
        self.b.ins().icmp(condition, value, number)
    }

    fn field(&mut self, offset: usize) -> Value {
        self.load(self.context, offset as i64)
    }

    fn load(&mut self, base: Value, offset: i64) -> Value {
        let (base, offset) = self.address(base, offset);
        self.b.ins().load(I64, MemFlagsData::trusted(), base, offset)
    }

    fn store(&mut self, value: Value, base: Value, offset: i64) {
        let (base, offset) = self.address(base, offset);
        self.b.ins().store(MemFlagsData::trusted(), value, base, offset);
    }

    /// The same address, with an offset that fits in an instruction.
    fn address(&mut self, base: Value, offset: i64) -> (Value, i32) {
        i32::try_from(offset).map_or_else(|_| (self.add(base, offset), 0), |offset| (base, offset))
    }
}

fn block_with_params(b: &mut Builder<'_>, count: usize) -> Block {
    let block = b.create_block();
    (0..count).for_each(|_| _ = b.append_block_param(block, I64));
    block
}
