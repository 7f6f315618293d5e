//! The emitter: a unit's entry, and how it reaches memory and its frames' slots.

use std::ops::{Deref, DerefMut};

use quintet_jit::codegen::ir::types::{F64, I8, I32, I64};
use quintet_jit::codegen::ir::{
    AbiParam, AliasRegionData, InstBuilder, MemFlagsData, Signature, TrapCode, Type, Value as Ssa,
};
use quintet_jit::codegen::isa::CallConv;
use quintet_jit::{Builder, FuncId, Refused, Unit};

use super::CROSSING_STEPS;
use super::exits::{Checkpoints, Exits};
use super::merge::Merges;
use super::profile::Tags;
use super::region::{Node, Region, Scope};
use super::runtime::{self, Door};
use super::state::{Cell, Held, State};
use crate::heap::raw::{VALUE_BITS, VALUE_BYTES, VALUE_TAG};
use crate::heap::{Tag, Value};
use crate::isa::{Dst, Src};
use crate::layout::{LINK, Layout, Slot};
use crate::number::Relation;

/// Where a machine keeps what its compiled code refers to.
#[derive(Clone, Copy)]
pub(super) struct Addresses {
    pub(super) globals: usize,
    pub(super) by_address: usize,
    pub(super) by_symbol: usize,
}

/// A compiled unit.
pub(super) struct Built {
    /// The way in from Rust, and the unit itself.
    pub(super) functions: [FuncId; 2],
    pub(super) door: Door,
    /// With a smaller budget than this, it exits at once.
    pub(super) steps_ahead: u32,
    /// Whether it is too short for the interpreter ever to gain by entering it.
    pub(super) is_brief: bool,
    _exits: Exits,
}

/// A unit takes the machine, its frame and the fuel. It gives the fuel, a tag and bits.
pub(super) fn unit_signature() -> Signature {
    let list = |types: [Type; 3]| types.map(AbiParam::new).to_vec();
    Signature { params: list([I64; 3]), returns: list([I64, I8, I64]), call_conv: CallConv::Tail }
}

pub(super) fn compile(
    unit: &mut Unit<'_>,
    region: &Region,
    addresses: Addresses,
) -> Result<Built, Refused> {
    let door_signature = unit.signature(&[I64; 3], &[I32]);
    let (door, body) = (unit.declare(&door_signature)?, unit.declare(&unit_signature())?);
    unit.define(door, |builder, params| {
        let body = builder.function(body);
        let call = builder.ins().call(body, params);
        let [fuel, tag, bits] = [0, 1, 2].map(|index| builder.inst_results(call)[index]);
        builder.ins().store(MemFlagsData::trusted(), fuel, params[0], runtime::FUEL);
        builder.ins().store(MemFlagsData::trusted(), bits, params[0], runtime::RESULT);
        let tag = builder.ins().uextend(I32, tag);
        builder.ins().return_(&[tag]);
    })?;
    let exits = unit.define(body, |builder, params| {
        Emitter::new(builder, region, addresses, body, params).emit_unit()
    })?;
    let steps_ahead = region.nodes[0].steps_ahead;
    Ok(Built {
        functions: [door, body],
        is_brief: region.is_over_within(CROSSING_STEPS),
        door: Door(0),
        steps_ahead,
        _exits: exits.ok_or(Refused::ThisCode)?,
    })
}

/// The code being emitted has ended with a jump, a return or an exit.
pub(super) struct Ended;

pub(super) type Emitted<T = ()> = Result<T, Ended>;

/// Kinds of memory that never overlap, so that a store to one leaves loads from the rest standing.
#[derive(Clone, Copy)]
pub(super) enum Memory {
    Frame,
    Machine,
    /// What only Rust writes.
    Limits,
    Globals,
    ArrayCell,
    Elements,
    StructCell,
    Shapes,
    Fields,
    /// Strings and wide integers, which never change.
    Frozen,
}

/// The last comparison of integers, from which a branch can learn their bounds.
#[derive(Clone, Copy)]
pub(super) struct Comparison {
    pub(super) result: Ssa,
    pub(super) relation: Relation,
    pub(super) operands: [Held; 2],
}

pub(super) struct Emitter<'a, 'b> {
    builder: &'a mut Builder<'b>,
    pub(super) region: &'a Region,
    pub(super) addresses: Addresses,
    pub(super) own_function: FuncId,
    pub(super) vm: Ssa,
    /// The address of the link of the unit's own frame.
    pub(super) frame: Ssa,
    pub(super) first_fuel: Ssa,
    /// The index of the node being emitted, and the state before it.
    pub(super) node: usize,
    pub(super) state: State,
    pub(super) comparison: Option<Comparison>,
    /// The bits of wide results, with the low and high words that they were made from.
    pub(super) unpacked: Vec<(Ssa, Ssa, Option<Ssa>)>,
    pub(super) merges: Merges,
    pub(super) checkpoints: Checkpoints,
    memories: Vec<MemFlagsData>,
}

impl<'b> Deref for Emitter<'_, 'b> {
    type Target = Builder<'b>;

    fn deref(&self) -> &Builder<'b> {
        self.builder
    }
}

impl DerefMut for Emitter<'_, '_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        self.builder
    }
}

impl<'a, 'b> Emitter<'a, 'b> {
    fn new(
        builder: &'a mut Builder<'b>,
        region: &'a Region,
        addresses: Addresses,
        function: FuncId,
        params: &[Ssa],
    ) -> Self {
        let memories = (0..=Memory::Frozen as u32).map(|user_id| {
            let kind = AliasRegionData { user_id, description: "".into() };
            MemFlagsData::trusted()
                .with_alias_region(Some(builder.func.dfg.alias_regions.insert(kind)))
        });
        Emitter {
            memories: memories.collect(),
            builder,
            region,
            addresses,
            own_function: function,
            unpacked: Vec::new(),
            vm: params[0],
            frame: params[1],
            first_fuel: params[2],
            node: 0,
            state: State { cells: Vec::new(), fuel: params[2], steps: 0, fits_up_to: 0 },
            comparison: None,
            merges: Merges::new(region),
            checkpoints: Checkpoints::default(),
        }
    }

    /// Emits the region until what it assumes at the heads of its loops holds all the way round.
    /// Nothing leads to the earlier tries, so Cranelift drops them.
    fn emit_unit(mut self) -> Option<Exits> {
        const MOST_TRIES: usize = 24;
        let entry = self.current_block()?;
        self.func.layout.append_block(entry);
        let mut tries = 0;
        let (start, is_settled) = loop {
            let start = self.create_block();
            self.switch_to_block(start);
            let is_settled = self.emit_nodes();
            tries += 1;
            if is_settled || tries == MOST_TRIES {
                break (start, is_settled);
            }
            self.abandon_exits();
        };
        let exits = self.emit_exits();
        self.switch_to_block(entry);
        self.ins().jump(start, &[]);
        is_settled.then_some(exits)
    }

    /// Ends a block of a try that will be dropped.
    pub(super) fn abandon(&mut self) {
        self.ins().trap(TrapCode::unwrap_user(1));
    }

    pub(super) fn current(&self) -> &'a Node {
        &self.region.nodes[self.node]
    }

    pub(super) fn scope(&self) -> &'a Scope {
        &self.region.scopes[self.current().point.scope]
    }

    pub(super) fn layout(&self) -> Layout {
        self.region.plan.layout(self.current().point.pc)
    }

    // Memory.

    pub(super) fn load(&mut self, memory: Memory, kind: Type, address: Ssa, offset: i32) -> Ssa {
        let flags = self.memories[memory as usize];
        self.ins().load(kind, flags, address, offset)
    }

    /// A store is an effect, which ends the checkpoint.
    pub(super) fn store(&mut self, memory: Memory, value: Ssa, address: Ssa, offset: i32) {
        let flags = self.memories[memory as usize];
        self.ins().store(flags, value, address, offset);
        self.end_checkpoint();
    }

    pub(super) fn int(&mut self, number: i64) -> Ssa {
        self.ins().iconst(I64, number)
    }

    pub(super) fn tag_of(&mut self, value: Held) -> Ssa {
        match value {
            Held::Any { tag, .. } => tag,
            _ => self.ins().iconst(I8, value.tag().map_or(0, |tag| tag as i64)),
        }
    }

    /// Its bits, as an `f64` if it is known to be a float.
    pub(super) fn payload_of(&mut self, value: Held) -> Ssa {
        let constant = value.value().unwrap_or(Value::NULL);
        value.payload().unwrap_or_else(|| match constant.as_float() {
            Some(float) => self.ins().f64const(float),
            None => self.int(constant.bits() as i64),
        })
    }

    pub(super) fn bits_of(&mut self, value: Held) -> Ssa {
        match value {
            Held::Float(float) => self.ins().bitcast(I64, MemFlagsData::new(), float),
            Held::Constant(constant) => self.int(constant.0.bits() as i64),
            _ => self.payload_of(value),
        }
    }

    /// Stores a value's bits, unless they mean nothing.
    pub(super) fn store_bits(&mut self, memory: Memory, value: Held, address: Ssa, offset: i32) {
        if value != Held::NULL && value != Held::UNSET {
            let bits = value.payload().unwrap_or_else(|| self.bits_of(value));
            self.store(memory, bits, address, offset);
        }
    }

    pub(super) fn store_value(&mut self, memory: Memory, value: Held, address: Ssa, offset: i32) {
        self.store_bits(memory, value, address, offset + VALUE_BITS);
        let tag = self.tag_of(value);
        self.store(memory, tag, address, offset + VALUE_TAG);
    }

    /// Loads a value whose tag is `tag`, and guards that it is of the only type `seen`, if any.
    pub(super) fn load_bits(
        &mut self,
        memory: Memory,
        tag: Ssa,
        seen: Tags,
        address: Ssa,
        offset: i32,
    ) -> Held {
        let Some(expected) = seen.single() else {
            return Held::Any { tag, bits: self.load(memory, I64, address, offset) };
        };
        self.guard_tag(tag, expected);
        self.load_typed(memory, expected, address, offset)
    }

    fn load_typed(&mut self, memory: Memory, tag: Tag, address: Ssa, offset: i32) -> Held {
        Held::typed(
            tag,
            self.load(memory, if tag == Tag::Float { F64 } else { I64 }, address, offset),
        )
    }

    pub(super) fn load_value(
        &mut self,
        memory: Memory,
        seen: Tags,
        address: Ssa,
        offset: i32,
    ) -> Held {
        let tag = self.load(memory, I8, address, offset + VALUE_TAG);
        self.load_bits(memory, tag, seen, address, offset + VALUE_BITS)
    }

    // Slots.

    pub(super) fn slot_at(&self, place: usize) -> Slot {
        place as Slot - self.region.scopes[0].origin as Slot
    }

    pub(super) fn offset_of(&self, place: usize) -> i32 {
        self.slot_at(place) as i32 * VALUE_BYTES
    }

    pub(super) fn address_of(&mut self, place: usize) -> Ssa {
        let (frame, offset) = (self.frame, self.offset_of(place));
        self.ins().iadd_imm_s(frame, i64::from(offset))
    }

    pub(super) fn get(&mut self, place: usize) -> Held {
        let (cell, frame, offset) = (self.state.cells[place], self.frame, self.offset_of(place));
        let held = cell.held.unwrap_or_else(|| match cell.stored_tag {
            Some(tag) => self.load_typed(Memory::Frame, tag, frame, offset + VALUE_BITS),
            None => self.load_value(Memory::Frame, Tags::ALL, frame, offset),
        });
        *self.state.cells[place].held.insert(held)
    }

    pub(super) fn put(&mut self, place: usize, value: Held) {
        let cell = &mut self.state.cells[place];
        if cell.held != Some(value) {
            (cell.held, cell.is_dirty) = (Some(value), true);
        }
    }

    pub(super) fn read(&mut self, src: Src) -> Held {
        match src {
            Src::Zero => Held::number(0),
            Src::Null => Held::NULL,
            _ => self.get(self.scope().place(self.layout().src(src))),
        }
    }

    pub(super) fn write(&mut self, dst: Dst, value: Held) {
        if dst != Dst::Discard {
            self.put(self.scope().place(self.layout().dst(dst)), value);
        }
    }

    /// Sees to it that the frame has the slot's value.
    pub(super) fn flush(&mut self, place: usize) {
        let Cell { held: Some(value), is_dirty: true, stored_tag } = self.state.cells[place] else {
            return;
        };
        let (frame, offset) = (self.frame, self.offset_of(place));
        match stored_tag.is_some() && stored_tag == value.tag() {
            true => self.store_bits(Memory::Frame, value, frame, offset + VALUE_BITS),
            false => self.store_value(Memory::Frame, value, frame, offset),
        }
        self.state.cells[place] =
            Cell { held: Some(value), is_dirty: false, stored_tag: value.tag() };
    }

    /// Flushes a register that the plain engine is about to read.
    pub(super) fn flush_operand(&mut self, src: Src) {
        let slot = self.layout().src(src);
        if slot == LINK && self.scope().caller.is_none() {
            // A compiled caller leaves the link for its exit to write. Only its tag matters here.
            let (tag, frame) = (self.tag_of(Held::NULL), self.frame);
            self.store(Memory::Frame, tag, frame, VALUE_TAG);
        }
        self.flush(self.scope().place(slot));
    }
}
