//! Shapes: the lists of keys that structs share, so that an inline cache can skip the search.
//!
//! Only keys that look like the fields of a record get shapes, and only so many. Any other struct
//! keeps a [`Table`](super::Table).

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::symbols::FIRST_SYMBOL;

/// The numbers up to that of [`Shape::EMPTY`].
const BUILT_IN: usize = 3;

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

    fn number(self) -> usize {
        self.0 as usize >> 8
    }

    pub(crate) fn len(self) -> usize {
        usize::from(self.0 as u8)
    }
}

/// Every shape that a run has made.
#[derive(Clone, Debug)]
pub(crate) struct Shapes {
    keys: Vec<Arc<[u32]>>,
    /// By shape, the first key added to it and the shape that gave. Most have no other.
    first_successors: Vec<Option<(u32, Shape)>>,
    successors: FxHashMap<(Shape, u32), Shape>,
    /// The end of the symbols that the program spells out.
    names_end: u64,
}

impl Shapes {
    pub(super) fn new(names_end: u64) -> Shapes {
        let (keys, first_successors) = (vec![Arc::default(); BUILT_IN], vec![None; BUILT_IN]);
        Shapes { keys, first_successors, successors: FxHashMap::default(), names_end }
    }

    pub(crate) fn keys(&self, shape: Shape) -> &[u32] {
        &self.keys[shape.number()]
    }

    #[inline]
    pub(crate) fn index_of(&self, shape: Shape, key: u64) -> Option<usize> {
        self.keys(shape).iter().position(|&known| u64::from(known) == key)
    }

    /// The shape with one more key, if it has been made.
    #[inline]
    pub(super) fn successor(&self, shape: Shape, key: u64) -> Option<Shape> {
        let (key, (first_key, first)) =
            (key.try_into().ok()?, self.first_successors[shape.number()]?);
        if key == first_key { Some(first) } else { self.successors.get(&(shape, key)).copied() }
    }

    /// Makes the shape with one more key, if it may have one, and says what it takes in bytes.
    #[cold]
    pub(super) fn extend(&mut self, shape: Shape, key: u64) -> Option<(Shape, usize)> {
        let len = shape.len();
        let is_field = (FIRST_SYMBOL..self.names_end).contains(&key)
            || key < TUPLE_KEYS && key.wrapping_sub(len as u64) <= 1;
        if !is_field || len == Shape::MOST_KEYS || self.keys.len() == MOST_SHAPES {
            return None;
        }
        let next = Shape((self.keys.len() << 8 | (len + 1)) as u32);
        self.keys.push(self.keys(shape).iter().copied().chain([key as u32]).collect());
        self.first_successors.push(None);
        self.first_successors[shape.number()].get_or_insert((key as u32, next));
        self.successors.insert((shape, key as u32), next);
        Some((next, 96 + size_of_val(self.keys(next))))
    }
}
