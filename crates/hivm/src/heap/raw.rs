//! The heap as compiled code sees it: where things are, and what they cost.

use std::mem::offset_of;

use super::array::{self, ArrayCell};
use super::structs::{self, StructCell};
pub(crate) use super::structs::{buffer_bytes as struct_buffer_bytes, grown_capacity};
use super::table::{Entry, Table};
pub(crate) use super::table::{NONE as NO_ENTRY, SCRAMBLER};
use super::{Array, Heap, Value};

pub(crate) const VALUE_BYTES: i32 = size_of::<Value>() as i32;
pub(crate) const VALUE_BITS: i32 = offset_of!(Value, bits) as i32;
pub(crate) const VALUE_TAG: i32 = offset_of!(Value, tag) as i32;

pub(crate) const HEAP_CURSOR: usize = offset_of!(Heap, space.cursor);
pub(crate) const HEAP_LIMIT: usize = offset_of!(Heap, space.limit);
pub(crate) const HEAP_ALLOWANCE: usize = offset_of!(Heap, account.allowance);

pub(crate) const STRING_LENGTH: i32 = 0;
pub(crate) const STRING_BYTES: i32 = size_of::<u64>() as i32;

pub(crate) const WIDE_BYTES: usize = super::WIDE_BYTES;

pub(crate) const ARRAY_CELL_BYTES: usize = array::CELL_BYTES;
pub(crate) const ARRAY_LEN: i32 = offset_of!(ArrayCell, len) as i32;
pub(crate) const ARRAY_BITS: i32 = offset_of!(ArrayCell, bits) as i32;
pub(crate) const ARRAY_TAGS: i32 = offset_of!(ArrayCell, tags) as i32;
pub(crate) const ARRAY_FRONT: i32 = offset_of!(ArrayCell, front) as i32;
pub(crate) const ARRAY_REACH: i32 = offset_of!(ArrayCell, reach) as i32;

pub(crate) const STRUCT_CELL_BYTES: usize = structs::CELL_BYTES;
pub(crate) const STRUCT_SHAPE: i32 = offset_of!(StructCell, shape) as i32;
pub(crate) const STRUCT_CAPACITY: i32 = offset_of!(StructCell, capacity) as i32;
pub(crate) const STRUCT_FIELDS: i32 = offset_of!(StructCell, fields) as i32;

pub(crate) const TABLE_BUCKETS: i32 = offset_of!(Table, view.buckets) as i32;
pub(crate) const TABLE_ENTRIES: i32 = offset_of!(Table, view.entries) as i32;
pub(crate) const TABLE_MASK: i32 = offset_of!(Table, view.mask) as i32;
pub(crate) const TABLE_SHIFT: i32 = offset_of!(Table, view.shift) as i32;

/// An entry starts as a value does.
pub(crate) const ENTRY_BYTES: usize = size_of::<Entry>();
pub(crate) const ENTRY_KEY: i32 = offset_of!(Entry, key) as i32;
pub(crate) const ENTRY_NEXT: i32 = offset_of!(Entry, next) as i32;
const _: () = assert!(
    offset_of!(Entry, bits) == offset_of!(Value, bits)
        && offset_of!(Entry, tag) == offset_of!(Value, tag)
);

/// The most that compiled code may take from a hole at once.
pub(crate) const LARGEST_INLINE: usize = super::space::LARGEST_SMALL;

/// The capacity of a new array of `length`, and the bytes of its buffer.
pub(crate) fn array_buffer(length: usize) -> (usize, usize) {
    let capacity = Array::capacity_for(length);
    (capacity, array::buffer_bytes(capacity))
}

impl Heap {
    /// Moves the cursor to a hole of at least `bytes`, and says whether there is one.
    pub(crate) fn find_hole(&mut self, bytes: usize) -> bool {
        self.space.find_hole(bytes).is_ok()
    }
}
