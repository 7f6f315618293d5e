//! The call stack.
//!
//! Only the slots that a frame's [`Layout`] names hold values. The rest, like everything above the
//! top frame, may be left over from before a collection, and must not be read.

use std::ops::{Index, IndexMut};

use quintet_core::Limit;

use crate::heap::{Heap, Value};
use crate::layout::{self, FIRST_REGISTER, LINK, Layout, Link, Slot, ZERO};
use crate::plan::Plan;
use crate::trap::Trap;

/// The most frames at once, the root included.
pub(crate) const MOST_FRAMES: usize = 100_000;

const FIRST_LIMIT: usize = 64;

/// A frame, and the instruction that it is running.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Frame {
    /// The index of its link.
    pub(crate) base: usize,
    pub(crate) pc: u32,
}

impl Frame {
    #[inline]
    pub(crate) fn index(self, slot: Slot) -> usize {
        self.base.wrapping_add_signed(slot)
    }

    /// This frame and its callers in `values`, innermost first.
    pub(crate) fn and_callers(self, values: &[Value]) -> impl Iterator<Item = Frame> {
        std::iter::successors(Some(self), |frame| frame.caller(values))
    }

    #[inline]
    fn caller(self, values: &[Value]) -> Option<Frame> {
        let link = Link::of(values[self.base]);
        let base = self.base.checked_sub(link.distance.into())?;
        (link.distance > 0).then(|| Frame { base, pc: link.resume_at - 1 })
    }

    /// Shows `visit` each value of `count` frames in `values`, from this one down.
    pub(crate) fn visit(
        self,
        count: usize,
        plan: &Plan,
        values: &mut [Value],
        visit: &mut impl FnMut(&mut Value),
    ) {
        let (mut next, mut callee_base) = (Some(self), usize::MAX);
        for _ in 0..count {
            let Some(frame) = next else { break };
            let layout = plan.layout(frame.pc);
            // Arguments that a callee has taken are visited as its parameters, or not at all.
            let are_taken = frame.index(layout.size()) == callee_base;
            let args = if are_taken { 0..0 } else { layout.arg_slots() };
            let slots = layout.param_slots().chain(FIRST_REGISTER..layout.local_slots().end);
            slots.chain(args).for_each(|slot| visit(&mut values[frame.index(slot)]));
            (next, callee_base) = (frame.caller(values), frame.base);
        }
    }
}

/// The frames of a run.
#[derive(Clone, Debug)]
pub(crate) struct Stack {
    pub(crate) values: Vec<Value>,
    pub(crate) top: Frame,
    pub(crate) depth: usize,
    /// The highest base that a frame may have. This many values count against the memory limit.
    pub(crate) limit: usize,
    /// The values past the limit: a whole frame, and a few that may be cleared along with it.
    margin: usize,
}

impl Stack {
    /// A stack with just the root frame, at address 0.
    pub(crate) fn new(plan: &Plan, heap: &mut Heap) -> Stack {
        let (limit, margin) = (FIRST_LIMIT, plan.largest_frame + 8);
        heap.hold(limit * size_of::<Value>());
        let (values, top) = (vec![Value::NULL; limit + margin], Frame { base: 0, pc: 0 });
        let mut stack = Stack { values, top, depth: 0, limit, margin };
        stack.restart(plan, 0, &[]);
        stack
    }

    /// Replaces every frame with a root frame that starts at `pc` with `args`.
    pub(crate) fn restart(&mut self, plan: &Plan, pc: u32, args: &[Value]) {
        let layout = plan.layout(pc);
        (self.top, self.depth) = (Frame { base: plan.window(), pc }, 1);
        for number in 0..layout.params {
            self[layout::param(number)] = *args.get(usize::from(number)).unwrap_or(&Value::NULL);
        }
        self[LINK] = Link::default().value();
        self.open(layout, args.len());
    }

    pub(crate) fn frames(&self) -> impl Iterator<Item = Frame> {
        self.top.and_callers(&self.values)
    }

    /// Makes room for a frame at `base`.
    #[inline]
    pub(crate) fn reach(&mut self, heap: &mut Heap, base: usize) -> Result<(), Trap> {
        if base <= self.limit { Ok(()) } else { self.grow(heap, base + base / 4) }
    }

    #[cold]
    fn grow(&mut self, heap: &mut Heap, limit: usize) -> Result<(), Trap> {
        let more = limit - self.limit;
        heap.reserve(more * size_of::<Value>())?;
        self.values.try_reserve_exact(more).map_err(|_| Limit::Memory)?;
        self.values.resize(limit + self.margin, Value::NULL);
        heap.hold(more * size_of::<Value>());
        self.limit = limit;
        Ok(())
    }

    /// Gives back the room that a deep recursion has left behind.
    pub(crate) fn shrink(&mut self, heap: &mut Heap) {
        const NOT_WORTH_IT: usize = 1 << 16;
        let limit = (2 * self.top.base).max(FIRST_LIMIT);
        if self.limit > NOT_WORTH_IT.max(2 * limit) {
            heap.release((self.limit - limit) * size_of::<Value>());
            self.values.truncate(limit + self.margin);
            self.values.shrink_to_fit();
            self.limit = limit;
        }
    }

    /// The argument that `frame` has written to a register, if any.
    #[inline]
    pub(crate) fn arg(&self, frame: Frame, layout: Layout, number: u8) -> Option<Value> {
        let index = frame.index(layout.size() + layout::param(number));
        if number < layout.args { self.values[index].if_set() } else { None }
    }

    /// One more than the highest argument that `frame` has written.
    pub(crate) fn arg_count(&self, frame: Frame, layout: Layout) -> u8 {
        (1..=layout.args).rfind(|&count| self.arg(frame, layout, count - 1).is_some()).unwrap_or(0)
    }

    #[inline]
    pub(crate) fn clear_args(&mut self, frame: Frame, layout: Layout) {
        layout.arg_slots().for_each(|slot| self.values[frame.index(slot)].unset());
    }

    /// Starts `target` in a frame at `base`, which takes the top frame's arguments.
    pub(crate) fn enter(&mut self, plan: &Plan, base: usize, target: u32) {
        let (from, caller, callee) = (self.top, plan.layout(self.top.pc), plan.layout(target));
        let count = self.arg_count(from, caller);
        self.top = Frame { base, pc: target };
        for number in 0..callee.params {
            self[layout::param(number)] = self.arg(from, caller, number).unwrap_or(Value::NULL);
        }
        self.open(callee, count.into());
    }

    /// Gives the top frame's slots, other than its link and parameters, their first values.
    fn open(&mut self, layout: Layout, param_count: usize) {
        if layout.reads_param_count {
            self[layout.param_count()] = Value::integer(param_count as i64);
        }
        self[ZERO] = Value::ZERO;
        (FIRST_REGISTER..layout.first_local()).for_each(|slot| self[slot].clear());
        layout.local_slots().chain(layout.arg_slots()).for_each(|slot| self[slot].unset());
    }

    /// Returns `result` from the top frame, unless that is the root.
    pub(crate) fn leave(&mut self, result: Value) -> Option<()> {
        let link = Link::of(self[LINK]);
        if link.distance == 0 {
            return None;
        }
        (0..link.args).for_each(|number| self[layout::param(number)].unset());
        self.top = Frame { base: self.top.base - usize::from(link.distance), pc: link.resume_at };
        self.depth -= 1;
        self[Slot::from(link.dst)] = result;
        Some(())
    }
}

/// A slot of the top frame.
impl Index<Slot> for Stack {
    type Output = Value;

    #[inline]
    fn index(&self, slot: Slot) -> &Value {
        &self.values[self.top.index(slot)]
    }
}

impl IndexMut<Slot> for Stack {
    #[inline]
    fn index_mut(&mut self, slot: Slot) -> &mut Value {
        &mut self.values[self.top.index(slot)]
    }
}
