//! Shapes: the lists of keys that structs share, so that an inline cache can skip the search.
//!
//! Only keys that look like the fields of a record get shapes, and only so many. Any other struct
//! keeps a [`Table`](super::Table).

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::symbols::FIRST_SYMBOL;

const MOST_SHAPES: usize = 1 << 14;

/// Small integers may be the fields of a tuple, if they come in order from 0 or 1.
const TUPLE_KEYS: u64 = 8;

/// A shape's number, above a byte that counts its keys. The number is never 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub(crate) struct Shape(pub(crate) u32);

impl Shape {
    pub(crate) const MOST_KEYS: usize = 64;

    /// Stands for every struct that keeps a table.
    pub(crate) const TABLE: Shape = Shape(1 << 8);
    pub(crate) const EMPTY: Shape = Shape(2 << 8);

    pub(crate) fn len(self) -> usize {
        usize::from(self.0 as u8)
    }
}

/// Every shape that a run has made.
#[derive(Clone, Debug)]
pub(crate) struct Shapes {
    keys: Vec<Arc<[u32]>>,
    successors: FxHashMap<(Shape, u32), Shape>,
    /// The end of the symbols that the program spells out.
    names_end: u64,
}

impl Shapes {
    pub(super) fn new(names_end: u64) -> Shapes {
        Shapes { keys: vec![Arc::default(); 3], successors: FxHashMap::default(), names_end }
    }

    pub(crate) fn keys(&self, shape: Shape) -> &[u32] {
        &self.keys[shape.0 as usize >> 8]
    }

    #[inline]
    pub(crate) fn index_of(&self, shape: Shape, key: u64) -> Option<usize> {
        self.keys(shape).iter().position(|&known| u64::from(known) == key)
    }

    /// The shape with one more key, if it has been made.
    pub(crate) fn successor(&self, shape: Shape, key: u64) -> Option<Shape> {
        self.successors.get(&(shape, key.try_into().ok()?)).copied()
    }

    /// Makes the shape with one more key, if it may have one, and says what it takes in bytes.
    pub(super) fn extend(&mut self, shape: Shape, key: u64) -> Option<(Shape, usize)> {
        let len = shape.len();
        let is_field = (FIRST_SYMBOL..self.names_end).contains(&key)
            || key < TUPLE_KEYS && key.wrapping_sub(len as u64) <= 1;
        if !is_field || len == Shape::MOST_KEYS || self.keys.len() == MOST_SHAPES {
            return None;
        }
        let next = Shape((self.keys.len() << 8 | (len + 1)) as u32);
        self.keys.push(self.keys(shape).iter().copied().chain([key as u32]).collect());
        self.successors.insert((shape, key as u32), next);
        Some((next, 96 + size_of_val(self.keys(next))))
    }
}
