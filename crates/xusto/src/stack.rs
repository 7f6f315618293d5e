//! The stack, laid out so that the fast engines can work on it in place.
//!
//! ```text
//! slots:  | FLOOR | depth values | free, up to `room` | the rest of a frame |
//! ```
//!
//! At any depth up to `room` there are [`FRAME`] slots from `depth` on, of which the first
//! [`FLOOR`] lie under the top of the stack.

use quintet_core::Limit;

/// The slots that a path can address, so that a `u8` names one and needs no bounds check.
pub(crate) const FRAME: usize = 256;

/// The slots under the first value.
pub(crate) const FLOOR: usize = 32;

/// New room is zeroed, which makes it resident, so it comes in pieces of at most this many slots.
const LARGEST_GROWTH: usize = 1 << 16;

#[derive(Debug)]
pub(crate) struct Stack {
    pub(crate) slots: Vec<i64>,
    pub(crate) depth: usize,
    /// The depth that the slots can hold now. Never more than `limit`.
    pub(crate) room: usize,
    /// The depth that the memory limit allows.
    limit: usize,
}

impl Stack {
    pub(crate) fn new() -> Stack {
        Stack { slots: vec![0; FRAME], depth: 0, room: 0, limit: 0 }
    }

    /// Bottom first.
    pub(crate) fn values(&self) -> &[i64] {
        &self.slots[FLOOR..FLOOR + self.depth]
    }

    pub(crate) fn bytes(&self) -> u64 {
        size_of_val(self.values()) as u64
    }

    /// Allows the stack `bytes` in all, which are no fewer than it holds, and gives back the rest.
    pub(crate) fn allow(&mut self, bytes: u64) {
        self.limit = usize::try_from(bytes / size_of::<i64>() as u64).unwrap_or(usize::MAX);
        if self.room > self.limit {
            self.room = self.limit;
            self.slots.truncate(self.room + FRAME);
            self.slots.shrink_to_fit();
        }
    }

    /// The value `below` the top. An empty stack has zeros beneath it.
    #[inline(always)]
    pub(crate) fn peek(&self, below: usize) -> i64 {
        if below < self.depth { self.slots[FLOOR + self.depth - 1 - below] } else { 0 }
    }

    #[inline(always)]
    pub(crate) fn pop(&mut self) -> i64 {
        let top = self.peek(0);
        self.depth = self.depth.saturating_sub(1);
        top
    }

    #[inline(always)]
    pub(crate) fn push(&mut self, value: i64) -> Result<(), Limit> {
        if self.depth == self.room {
            self.grow()?;
        }
        self.slots[FLOOR + self.depth] = value;
        self.depth += 1;
        Ok(())
    }

    /// Makes room for `count` more values, and says whether the limit allowed it.
    #[inline]
    pub(crate) fn make_room(&mut self, count: usize) -> bool {
        while self.depth + count > self.room {
            if self.grow().is_err() {
                return false;
            }
        }
        true
    }

    /// Makes more room, if the limit allows any.
    #[cold]
    fn grow(&mut self) -> Result<(), Limit> {
        let room = self.limit.min(self.room + self.room.clamp(FRAME, LARGEST_GROWTH));
        if room == self.room {
            return Err(Limit::Memory);
        }
        if room + FRAME > self.slots.capacity() {
            let capacity = self.limit.min(room.saturating_mul(2)) + FRAME;
            self.slots.try_reserve_exact(capacity - self.slots.len()).map_err(|_| Limit::Memory)?;
        }
        self.slots.resize(room + FRAME, 0);
        self.room = room;
        Ok(())
    }
}

/// A copy leaves out the free room.
impl Clone for Stack {
    fn clone(&self) -> Stack {
        Stack { slots: self.slots[..self.depth + FRAME].to_vec(), room: self.depth, ..*self }
    }
}
