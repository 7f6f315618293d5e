//! The two stacks, which are rings of 256 bytes.

use std::hint::cold_path;
use std::ops::{Index, IndexMut};

use crate::model::{from_bytes, to_bytes};

/// One of the two stacks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Side {
    Data,
    Return,
}

impl Side {
    pub(crate) const BOTH: [Side; 2] = [Side::Data, Side::Return];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Side::Data => "data",
            Side::Return => "return",
        }
    }
}

impl<T> Index<Side> for [T; 2] {
    type Output = T;

    fn index(&self, side: Side) -> &T {
        &self[side as usize]
    }
}

impl<T> IndexMut<Side> for [T; 2] {
    fn index_mut(&mut self, side: Side) -> &mut T {
        &mut self[side as usize]
    }
}

/// Which way a pointer went round.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Wrap {
    Overflow,
    Underflow,
}

/// A stack. Numbers lie on it with the low byte on top.
#[derive(Clone, Debug)]
pub(crate) struct Ring {
    pub(crate) bytes: [u8; 256],
    pub(crate) pointer: u8,
    /// The first wrap since this was last cleared.
    pub(crate) wrap: Option<Wrap>,
}

impl Default for Ring {
    fn default() -> Self {
        Ring { bytes: [0; 256], pointer: 0, wrap: None }
    }
}

impl Ring {
    /// The bytes below the pointer.
    pub(crate) fn contents(&self) -> &[u8] {
        &self.bytes[..self.pointer.into()]
    }

    #[inline(always)]
    pub(crate) fn push(&mut self, size: u8, value: u32) {
        let (end, has_wrapped) = self.pointer.overflowing_add(size);
        for index in 0..size {
            let byte = (value >> (8 * index)) as u8;
            self.bytes[usize::from(end.wrapping_sub(index + 1))] = byte;
        }
        self.pointer = end;
        if has_wrapped {
            self.wrap.get_or_insert(Wrap::Overflow);
        }
    }

    /// Clears the bytes that it takes.
    #[inline(always)]
    pub(crate) fn pop(&mut self, size: u8) -> u32 {
        let (start, has_wrapped) = self.pointer.overflowing_sub(size);
        self.pointer = start;
        if has_wrapped {
            self.wrap.get_or_insert(Wrap::Underflow);
        }
        (0..size).fold(0, |value, index| {
            let byte = &mut self.bytes[usize::from(start.wrapping_add(index))];
            value << 8 | u32::from(std::mem::take(byte))
        })
    }

    /// Pops the byte that has `depth` bytes on top of it, which move down.
    #[inline(always)]
    pub(crate) fn remove(&mut self, depth: u8) -> u8 {
        (1..=depth).fold(self.pop(1) as u8, |above, index| {
            let (at, has_wrapped) = self.pointer.overflowing_sub(index);
            if has_wrapped {
                self.wrap.get_or_insert(Wrap::Underflow);
            }
            std::mem::replace(&mut self.bytes[usize::from(at)], above)
        })
    }

    /// As [`push`](Ring::push), for a size that is known early.
    #[inline(always)]
    pub(crate) fn spill<const SIZE: usize>(&mut self, value: u32) {
        let start = usize::from(self.pointer);
        if start + SIZE >= self.bytes.len() {
            cold_path();
            return self.push(SIZE as u8, value);
        }
        self.bytes[start..start + SIZE].copy_from_slice(&to_bytes::<SIZE>(value));
        self.pointer += SIZE as u8;
    }

    /// As [`pop`](Ring::pop), but it may leave the bytes to be cleared later.
    #[inline(always)]
    pub(crate) fn fill<const SIZE: usize>(&mut self) -> u32 {
        let Some(start) = usize::from(self.pointer).checked_sub(SIZE) else {
            cold_path();
            return self.pop(SIZE as u8);
        };
        self.pointer = start as u8;
        from_bytes::<SIZE>(std::array::from_fn(|index| self.bytes[start + index]))
    }

    /// Clears `length` bytes, from the pointer up.
    pub(crate) fn clear_above(&mut self, length: usize) {
        let (below, above) = self.bytes.split_at_mut(self.pointer.into());
        let straight = length.min(above.len());
        above[..straight].fill(0);
        below[..length - straight].fill(0);
    }

    /// The number of `size` bytes that has `depth` bytes on top of it.
    pub(crate) fn peek(&self, depth: u8, size: u8) -> u32 {
        let start = self.pointer.wrapping_sub(depth).wrapping_sub(size);
        (0..size).fold(0, |value, index| {
            value << 8 | u32::from(self.bytes[usize::from(start.wrapping_add(index))])
        })
    }
}
