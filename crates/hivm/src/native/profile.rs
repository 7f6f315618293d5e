//! What the compiler knows of a run so far.
//!
//! The tuned interpreter records nothing. The plain engine is watched instead: on the first run of
//! each instruction, for a stretch before each compile, and after compiled code has guessed wrong.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::Vm;
use crate::heap::{Shape, Struct, Tag, Value};
use crate::isa::Op;
use crate::layout::{FIRST_REGISTER, Layout, Slot};
use crate::number::Operator;
use crate::primitives::SHORT_STRING;
use crate::step::Binary;
use crate::trap::{Trap, World};

/// A watched step takes a tenth or less of the time of this many interpreted ones.
pub(super) const WATCHING_COST: u64 = 1000;

/// The cases that are kept for one instruction, and for one `gotoaddress`.
const MOST_CASES: usize = 6;
const MOST_JUMP_TARGETS: usize = 256;

/// A set of tags.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Tags(pub(super) u16);

impl Tags {
    pub(super) const ALL: Tags = Tags::of(&Tag::ALL);

    pub(super) const fn of(tags: &[Tag]) -> Tags {
        match tags {
            [] => Tags(0),
            [first, rest @ ..] => Tags(1 << *first as u16 | Tags::of(rest).0),
        }
    }

    pub(super) fn has(self, tag: Tag) -> bool {
        self.0 >> tag as u16 & 1 != 0
    }

    pub(super) fn is_within(self, other: Tags) -> bool {
        self.0 & !other.0 == 0
    }

    /// The only member.
    pub(super) fn single(self) -> Option<Tag> {
        self.0.is_power_of_two().then(|| Tag::ALL[self.0.trailing_zeros() as usize])
    }

    /// Says whether the tag is new.
    fn add(&mut self, tag: Tag) -> bool {
        let is_new = !self.has(tag);
        self.0 |= 1 << tag as u16;
        is_new
    }
}

/// What one instruction has met.
#[derive(Clone, Debug, Default)]
pub(super) struct Site {
    /// How often it has been watched.
    pub(super) runs: u32,
    /// How many of those times it has gone anywhere but to the next instruction.
    pub(super) jumps: u32,
    /// In the order that they are written.
    pub(super) operands: [Tags; 3],
    pub(super) result: Tags,
    pub(super) cases: SmallVec<[Case; 1]>,
    /// Whether it has met more than `cases` holds.
    pub(super) is_varied: bool,
    /// Whether it has met a struct that keeps a table.
    pub(super) has_tables: bool,
    /// Whether it has met operands that its usual short cut does not take.
    pub(super) is_unusual: bool,
}

/// A key, name or computed address, and for a struct instruction what it found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Case {
    pub(super) key: u64,
    pub(super) shape: Shape,
    pub(super) index: Option<u8>,
    /// The shape that `structset` left by adding the key.
    pub(super) next: Option<Shape>,
    /// Whether the struct had no buffer for that key.
    pub(super) is_first: bool,
}

/// A place where compiled code can start.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Anchor {
    pub(super) pc: u32,
    /// Whether the frame has just been opened. Otherwise it is the head of a loop, or where another
    /// region ends.
    pub(super) is_call: bool,
}

impl Anchor {
    /// The slots whose values compiled code finds there.
    pub(super) fn slots(self, layout: Layout) -> impl Iterator<Item = Slot> {
        let own = (FIRST_REGISTER..layout.local_slots().end).chain(layout.arg_slots());
        layout.param_slots().chain(own.filter(move |_| !self.is_call))
    }
}

/// What one slot has held at an anchor.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sample {
    pub(super) slot: Slot,
    pub(super) tags: Tags,
    /// Its value, if that has always been the same. A reference here may be dead.
    pub(super) always: Option<Value>,
    /// Whether it has held no integer but those from 0 to one short of the largest.
    pub(super) is_counter: bool,
}

#[derive(Debug, Default)]
pub(super) struct Profile {
    /// For each address, one more than its place in `sites`, or 0.
    places: Vec<u32>,
    sites: Vec<Site>,
    samples: FxHashMap<Anchor, Vec<Sample>>,
    /// Goes up with all that is learnt.
    pub(super) version: u64,
}

impl Profile {
    #[inline]
    pub(super) fn site(&self, address: u32) -> Option<&Site> {
        self.sites.get((*self.places.get(address as usize)? as usize).wrapping_sub(1))
    }

    /// Whether more instructions may be watched on their first run, in a run of `steps`. Most of a
    /// very large program never runs again, and watching it all would show.
    pub(super) fn can_afford_more(&self, steps: u64) -> bool {
        const ALWAYS: u64 = 2000;
        (self.sites.len() as u64) < ALWAYS + steps / WATCHING_COST
    }

    fn site_mut(&mut self, address: u32) -> &mut Site {
        let address = address as usize;
        self.places.resize(self.places.len().max(address + 1), 0);
        if self.places[address] == 0 {
            self.sites.push(Site::default());
            self.places[address] = self.sites.len() as u32;
            self.version += 1;
        }
        &mut self.sites[self.places[address] as usize - 1]
    }

    pub(super) fn samples(&self, anchor: Anchor) -> &[Sample] {
        self.samples.get(&anchor).map_or(&[], Vec::as_slice)
    }

    fn note_result(&mut self, address: u32, tag: Tag) {
        self.version += u64::from(self.site_mut(address).result.add(tag));
    }

    /// `None` is a case that compiled code has no short cut for.
    fn note_case(&mut self, address: u32, case: Option<Case>, most: usize) {
        let site = self.site_mut(address);
        match case {
            _ if site.is_varied => return,
            Some(case) if site.cases.contains(&case) => return,
            Some(case) if site.cases.len() < most => site.cases.push(case),
            _ => site.is_varied = true,
        }
        self.version += 1;
    }
}

impl Vm {
    /// As [`Vm::take_step`], but notes what the instruction meets. Gives any anchor it reaches.
    pub(super) fn take_watched_step(
        &mut self,
        world: &mut World<'_>,
    ) -> Result<Option<Anchor>, Trap> {
        let pc = self.stack.top.pc;
        let (Some(op), layout) = (self.plan.op(pc), self.plan.layout(pc)) else { return Ok(None) };
        let operands: SmallVec<[Value; 3]> =
            op.reads().map(|src| self.stack[layout.src(src)]).collect();
        self.note_operands(pc, op, &operands);
        let object = operands.first().and_then(|value| value.as_struct());
        let before = object.map(|object| (object, object.shape(), object.capacity()));

        self.take_step(world)?;

        let key = |index: usize| Some(Case { key: operands[index].as_key()?, ..Case::default() });
        match op {
            Op::StructGet { .. } | Op::StructHas { .. } | Op::StructSet { .. } => {
                let case = key(1)
                    .zip(before)
                    .and_then(|(case, before)| self.struct_case(pc, case.key, before));
                self.tier.profile.note_case(pc, case, MOST_CASES);
            }
            Op::GotoAddress { .. } => self.tier.profile.note_case(pc, key(0), MOST_JUMP_TARGETS),
            Op::CallAddress { .. }
            | Op::CallSymbolic { .. }
            | Op::CallPrimitive { .. }
            | Op::GetLocal { .. }
            | Op::SetLocal { .. }
            | Op::GetGlobal { .. }
            | Op::SetGlobal { .. } => self.tier.profile.note_case(pc, key(0), MOST_CASES),
            _ => {}
        }

        let next = self.stack.top.pc;
        let site = self.tier.profile.site_mut(pc);
        site.jumps = site.jumps.saturating_add((next != pc + 1).into());
        if op.opcode().is_call() || matches!(op, Op::TailCall { .. }) {
            return Ok(Some(Anchor { pc: next, is_call: true }));
        }
        match (op, op.writes()) {
            (Op::Return { .. }, _) => self.tier.profile.note_result(next - 1, operands[0].tag()),
            (Op::Catch { .. } | Op::FindLexical { .. } | Op::Continue {}, _) => {}
            (_, Some(dst)) => self.tier.profile.note_result(pc, self.stack[layout.dst(dst)].tag()),
            _ => return Ok((next <= pc).then_some(Anchor { pc: next, is_call: false })),
        }
        Ok(None)
    }

    /// What an instruction has done with `key`, given the shape and capacity that it found.
    fn struct_case(
        &mut self,
        pc: u32,
        key: u64,
        (object, shape, capacity): (Struct, Shape, usize),
    ) -> Option<Case> {
        if object.shape() == Shape::TABLE {
            let had_tables =
                std::mem::replace(&mut self.tier.profile.site_mut(pc).has_tables, true);
            self.tier.profile.version += u64::from(!had_tables);
            return None;
        }
        let index = self.heap.shapes.index_of(shape, key).map(|index| index as u8);
        let (next, has_grown) =
            (Some(object.shape()).filter(|&next| next != shape), object.capacity() > capacity);
        (!has_grown || capacity == 0).then_some(Case {
            key,
            shape,
            index,
            next,
            is_first: has_grown,
        })
    }

    /// A primitive's operands are its name and its two arguments.
    fn note_operands(&mut self, pc: u32, op: Op, operands: &[Value]) {
        let (top, layout) = (self.stack.top, self.plan.layout(pc));
        let args = (0..if matches!(op, Op::CallPrimitive { .. }) { 2 } else { 0 })
            .map(|number| self.stack.arg(top, layout, number).unwrap_or(Value::NULL));
        let values: SmallVec<[Value; 3]> = operands.iter().copied().chain(args).collect();
        let site = self.tier.profile.site_mut(pc);
        site.runs = site.runs.saturating_add(1);
        let has_become_unusual = !site.is_unusual && is_unusual(op, &values);
        site.is_unusual |= has_become_unusual;
        let learnt =
            site.operands.iter_mut().zip(values).map(|(tags, value)| tags.add(value.tag()));
        self.tier.profile.version += learnt.chain([has_become_unusual]).map(u64::from).sum::<u64>();
    }

    /// Notes the result of the call that the top frame has just got back from.
    pub(super) fn note_call_result(&mut self) {
        let call = self.stack.top.pc - 1;
        if let Some(dst) = self.plan.op(call).and_then(Op::writes) {
            self.tier.profile.note_result(call, self.stack[self.plan.layout(call).dst(dst)].tag());
        }
    }

    /// Notes what the top frame holds, at `anchor`.
    pub(super) fn take_samples(&mut self, anchor: Anchor) {
        let (profile, stack) = (&mut self.tier.profile, &self.stack);
        let samples = profile.samples.entry(anchor).or_insert_with(|| {
            let first =
                |slot| Sample { slot, tags: Tags(0), always: Some(stack[slot]), is_counter: true };
            anchor.slots(self.plan.layout(anchor.pc)).map(first).collect()
        });
        for sample in samples {
            let (value, was) = (stack[sample.slot], (sample.always.is_some(), sample.is_counter));
            sample.always = sample.always.filter(|always| always.is(value));
            sample.is_counter &=
                value.as_integer().is_none_or(|number| (0..i64::MAX).contains(&number));
            let is_news = was != (sample.always.is_some(), sample.is_counter);
            profile.version += u64::from(sample.tags.add(value.tag()) || is_news);
        }
    }
}

/// Whether `values`, the operands of `op`, are beyond the short cut that compiled code has for it.
fn is_unusual(op: Op, values: &[Value]) -> bool {
    match (Binary::of(op), values) {
        (Some((Binary::Comparison(relation), ..)), &[a, b]) => relation.on_short(a, b).is_none(),
        (Some((Binary::Arithmetic(operator), ..)), &[a, b]) => {
            let most = match operator {
                Operator::Mul | Operator::LShift => u64::MAX.into(),
                _ => u128::MAX,
            };
            let Some((a, b)) = a.as_u128().zip(b.as_u128()) else { return true };
            a.max(b) > most || operator == Operator::Sub && a < b
        }
        (_, [_, args @ ..]) if matches!(op, Op::CallPrimitive { .. }) => {
            let length: usize = args.iter().filter_map(Value::as_bytes).map(<[u8]>::len).sum();
            length > SHORT_STRING || matches!(args[0].tag(), Tag::Wide | Tag::Big)
        }
        (_, [name]) if matches!(op, Op::Symbolicate { .. }) => {
            name.as_bytes().is_none_or(|name| name.len() > SHORT_STRING)
        }
        _ => matches!(op, Op::Not { .. }),
    }
}
