//! Arrays.
//!
//! An element takes nine bytes: a buffer holds the bits of all its elements, and then their tags.
//! The elements are contiguous, with room at either end.
//!
//! ```text
//! │ front │ bits of len elements │ room │ front │ their tags │ room │
//!         ▲ bits                                ▲ tags
//! ```

use std::ops::Range;

use quintet_core::Limit;

use super::space::{GRANULE, LARGEST_SMALL};
use super::{Heap, Tag, Value};
use crate::trap::Trap;

const ELEMENT_BYTES: usize = 9;

/// The most elements that an array can hold.
const LONGEST: usize = if usize::BITS > 32 { u32::MAX as usize } else { 1 << 27 };

pub(super) const CELL_BYTES: usize = size_of::<ArrayCell>().next_multiple_of(GRANULE);

#[repr(C)]
pub(crate) struct ArrayCell {
    pub(super) len: usize,
    pub(super) bits: *mut u64,
    pub(super) tags: *mut Tag,
    /// The free places before the first element.
    pub(super) front: u32,
    /// The places from the first element on.
    pub(super) reach: u32,
}

impl ArrayCell {
    fn capacity(&self) -> usize {
        self.front as usize + self.reach as usize
    }

    pub(super) fn buffer(&self) -> (*mut u8, usize) {
        (self.bits.wrapping_sub(self.front as usize).cast(), buffer_bytes(self.capacity()))
    }

    /// Points at `buffer`, which holds `capacity` places with the first element at `front`.
    fn lay_out(&mut self, buffer: *mut u8, capacity: usize, front: usize) {
        self.bits = buffer.cast::<u64>().wrapping_add(front);
        self.tags = buffer.wrapping_add(capacity * size_of::<u64>() + front).cast();
        (self.front, self.reach) = (front as u32, (capacity - front) as u32);
    }

    pub(super) fn move_to(&mut self, buffer: *mut u8) {
        self.lay_out(buffer, self.capacity(), self.front as usize);
    }

    /// Moves where the elements start, later or earlier, without moving where they end.
    fn move_start(&mut self, places: isize) {
        self.bits = self.bits.wrapping_offset(places);
        self.tags = self.tags.wrapping_offset(places);
        self.front = self.front.wrapping_add_signed(places as i32);
        self.reach = self.reach.wrapping_add_signed(-places as i32);
        self.len = self.len.wrapping_add_signed(-places);
    }
}

/// A reference to an array.
#[derive(Clone, Copy)]
pub(crate) struct Array(pub(super) *mut ArrayCell);

impl Array {
    /// Runs `look` on the cell. It must not reach the same cell another way.
    #[inline(always)]
    fn with<T>(self, look: impl FnOnce(&mut ArrayCell) -> T) -> T {
        // SAFETY: the cell is live, and this is the only reference to it while `look` runs.
        look(unsafe { &mut *self.0 })
    }

    /// The capacity of a new array of `length`, which is all that its buffer has room for.
    pub(crate) fn capacity_for(length: usize) -> usize {
        // An array that starts empty is there to be pushed to.
        const FOR_EMPTY: usize = 3;
        buffer_bytes(if length == 0 { FOR_EMPTY } else { length.min(LONGEST) }) / ELEMENT_BYTES
    }

    pub(crate) fn value(self) -> Value {
        Value::reference(Tag::Array, self.0)
    }

    #[inline]
    pub(crate) fn len(self) -> usize {
        self.with(|cell| cell.len)
    }

    #[inline]
    pub(crate) fn get(self, index: usize) -> Option<Value> {
        // SAFETY: the first `len` places hold values.
        self.with(|cell| unsafe {
            (index < cell.len)
                .then(|| Value { bits: *cell.bits.add(index), tag: *cell.tags.add(index) })
        })
    }

    #[inline]
    pub(crate) fn set(self, index: usize, value: Value) -> Option<()> {
        // SAFETY: the first `len` places are in the buffer.
        self.with(|cell| unsafe {
            (index < cell.len).then(|| {
                cell.bits.add(index).write(value.bits);
                cell.tags.add(index).write(value.tag);
            })
        })
    }

    pub(crate) fn values(self) -> impl Iterator<Item = Value> {
        (0..).map_while(move |index| self.get(index))
    }

    /// Fails if there is no room at the end.
    #[inline]
    pub(crate) fn try_push(self, value: Value) -> Option<()> {
        self.with(|cell| (cell.len < cell.reach as usize).then(|| cell.len += 1))?;
        self.set(self.len() - 1, value)
    }

    #[inline]
    pub(crate) fn pop(self) -> Option<Value> {
        let last = self.get(self.len().wrapping_sub(1))?;
        self.with(|cell| cell.len -= 1);
        Some(last)
    }

    #[inline]
    pub(crate) fn shift(self) -> Option<Value> {
        let first = self.get(0)?;
        self.with(|cell| cell.move_start(1));
        Some(first)
    }

    /// Takes an element out, and closes the gap from the nearer end.
    pub(crate) fn remove(self, index: usize) -> Option<Value> {
        let (removed, len) = (self.get(index)?, self.len());
        if index < len / 2 {
            self.copy_within(0..index, 1);
            self.shift();
        } else {
            self.copy_within(index + 1..len, index);
            self.pop();
        }
        Some(removed)
    }

    fn copy_within(self, from: Range<usize>, to: usize) {
        // SAFETY: both ranges are checked to be among the elements.
        self.with(|cell| unsafe {
            assert!(from.end <= cell.len && to + from.len() <= cell.len);
            cell.bits.add(to).copy_from(cell.bits.add(from.start), from.len());
            cell.tags.add(to).copy_from(cell.tags.add(from.start), from.len());
        });
    }
}

impl Heap {
    /// An array of `length` nulls.
    pub(crate) fn array(&mut self, length: usize) -> Result<Array, Trap> {
        let capacity = Array::capacity_for(length).min(LONGEST);
        if length > capacity {
            return Err(Limit::Memory.into());
        }
        let bytes = buffer_bytes(capacity);
        self.reserve(CELL_BYTES + bytes)?;
        let cell = self.take(CELL_BYTES)?.cast::<ArrayCell>();
        let buffer = self.take(bytes)?;
        let (bits, tags) = Default::default();
        // SAFETY: both blocks are new and large enough, and zeroed places are null.
        unsafe {
            if bytes <= LARGEST_SMALL {
                buffer.write_bytes(0, bytes);
            }
            cell.write(ArrayCell { len: length, bits, tags, front: 0, reach: 0 });
            (*cell).lay_out(buffer, capacity, 0);
        }
        Ok(Array(cell))
    }

    /// A shallow copy.
    pub(crate) fn clone_array(&mut self, array: Array) -> Result<Array, Trap> {
        let copy = self.array(array.len())?;
        // SAFETY: they are distinct arrays of one length.
        unsafe {
            let (from, to) = (&*array.0, &*copy.0);
            to.bits.copy_from_nonoverlapping(from.bits, from.len);
            to.tags.copy_from_nonoverlapping(from.tags, from.len);
        }
        Ok(copy)
    }

    #[inline]
    pub(crate) fn push(&mut self, array: Array, value: Value) -> Result<(), Trap> {
        if array.try_push(value).is_none() {
            self.make_room_at_end(array)?;
            array.try_push(value);
        }
        Ok(())
    }

    pub(crate) fn make_room_at_end(&mut self, array: Array) -> Result<(), Trap> {
        self.make_room(array, |_| 0)
    }

    pub(crate) fn unshift(&mut self, array: Array, value: Value) -> Result<(), Trap> {
        if array.with(|cell| cell.front == 0) {
            self.make_room(array, |free| free.div_ceil(2))?;
        }
        array.with(|cell| cell.move_start(-1));
        array.set(0, value);
        Ok(())
    }

    /// Sees to it that about a third of the buffer is free, which keeps both ends at amortised
    /// constant time, and puts `front` of the free places before the elements.
    #[cold]
    fn make_room(&mut self, array: Array, front: fn(usize) -> usize) -> Result<(), Trap> {
        const DOUBLED_BELOW: usize = 1 << 16;
        let (len, old_capacity, old_front) =
            array.with(|cell| (cell.len, cell.capacity(), cell.front as usize));
        let (mut buffer, old_bytes) = array.with(|cell| cell.buffer());
        let mut capacity = old_capacity;
        if capacity - len <= len / 2 {
            let wanted = len + if len < DOUBLED_BELOW { len + 2 } else { len / 2 + 1 };
            capacity = Array::capacity_for(wanted).min(LONGEST).max(old_capacity);
            if capacity == len {
                return Err(Limit::Memory.into());
            }
            // SAFETY: this is the array's buffer, and the array lets go of it below.
            buffer = unsafe { self.grow(buffer, old_bytes, buffer_bytes(capacity))? };
        }
        // SAFETY: both layouts lie within the buffer. The tags move first, because the bits of a
        // larger layout may cover the old tags.
        array.with(|cell| unsafe {
            cell.lay_out(buffer, old_capacity, old_front);
            let (bits, tags) = (cell.bits, cell.tags);
            cell.lay_out(buffer, capacity, front(capacity - len));
            cell.tags.copy_from(tags, len);
            if cell.bits != bits {
                cell.bits.copy_from(bits, len);
            }
        });
        Ok(())
    }

    /// As [`Space::grow`](super::Space::grow), and with the same duties, but keeps the account.
    pub(super) unsafe fn grow(
        &mut self,
        block: *mut u8,
        old: usize,
        new: usize,
    ) -> Result<*mut u8, Trap> {
        let cost = if old > LARGEST_SMALL { new - old } else { new };
        self.reserve(cost)?;
        // SAFETY: the caller vouches for the block.
        let grown = unsafe { self.space.grow(block, old, new)? };
        self.charge(cost);
        Ok(grown)
    }
}

pub(super) fn buffer_bytes(capacity: usize) -> usize {
    (capacity * ELEMENT_BYTES).next_multiple_of(GRANULE)
}
