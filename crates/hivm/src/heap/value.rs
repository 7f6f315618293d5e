//! Values: a tag, and 64 bits whose meaning it gives.
//!
//! ```text
//! Integer   the number           Wide     → a u128, for 2^63 ≤ n < 2^128
//! Float     its IEEE 754 bits    Big      → a BigInt, for every other integer
//! Null      anything             String   → a u64 length, then the bytes
//! Unset     anything             Array, Struct → their cells
//! ```
//!
//! An integer has just one form, so integers with different tags differ.

use std::borrow::Cow;
use std::ptr;

use num_bigint::BigInt;

use super::{Array, Struct};

/// What a value's bits mean. Zeroed memory is null, and every tag after `Integer` is true.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[repr(u8)]
pub(crate) enum Tag {
    Null,
    Integer,
    Float,
    /// An argument or variable that has not been written. No program ever holds one.
    Unset,
    Wide,
    Big,
    String,
    Array,
    Struct,
}

impl Tag {
    /// In order.
    #[cfg(feature = "jit")]
    pub(crate) const ALL: [Tag; 9] = {
        use Tag::*;
        [Null, Integer, Float, Unset, Wide, Big, String, Array, Struct]
    };

    /// Whether the bits are an address in the heap.
    pub(crate) fn is_reference(self) -> bool {
        self >= Tag::Wide
    }
}

/// A value. A reference is good until the next collection, unless that finds it among the roots.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub(crate) struct Value {
    pub(super) bits: u64,
    pub(super) tag: Tag,
}

const _: () = assert!(size_of::<Value>() <= 16);

impl Value {
    pub(crate) const NULL: Value = Value { bits: 0, tag: Tag::Null };
    pub(crate) const UNSET: Value = Value { bits: 0, tag: Tag::Unset };
    pub(crate) const ZERO: Value = Value::integer(0);

    pub(crate) const fn integer(number: i64) -> Value {
        Value { bits: number as u64, tag: Tag::Integer }
    }

    pub(crate) fn float(number: f64) -> Value {
        Value { bits: number.to_bits(), tag: Tag::Float }
    }

    pub(crate) fn boolean(truth: bool) -> Value {
        Value::integer(truth.into())
    }

    /// A null that carries `bits` along.
    pub(crate) fn null_with(bits: u64) -> Value {
        Value { bits, tag: Tag::Null }
    }

    /// # Safety
    /// If the tag is a reference's, the bits must be those of a live value with that tag.
    #[cfg(feature = "jit")]
    pub(crate) unsafe fn from_parts(tag: Tag, bits: u64) -> Value {
        Value { bits, tag }
    }

    pub(super) fn reference<T>(tag: Tag, cell: *mut T) -> Value {
        Value { bits: cell.expose_provenance() as u64, tag }
    }

    pub(super) fn cell<T>(self) -> *mut T {
        ptr::with_exposed_provenance_mut(self.bits as usize)
    }

    pub(crate) fn tag(self) -> Tag {
        self.tag
    }

    pub(crate) fn bits(self) -> u64 {
        self.bits
    }

    /// Makes it null with one store.
    pub(crate) fn clear(&mut self) {
        self.tag = Tag::Null;
    }

    /// Makes it unset with one store.
    pub(crate) fn unset(&mut self) {
        self.tag = Tag::Unset;
    }

    /// `None` if it is unset.
    pub(crate) fn if_set(self) -> Option<Value> {
        (self.tag != Tag::Unset).then_some(self)
    }

    pub(crate) fn is_true(self) -> bool {
        self.tag > Tag::Integer || self.tag == Tag::Integer && self.bits != 0
    }

    /// Whether the two are one and the same scalar or object.
    pub(crate) fn is(self, other: Value) -> bool {
        self.tag == other.tag
            && (self.bits == other.bits || matches!(self.tag, Tag::Null | Tag::Unset))
    }

    pub(crate) fn is_any_integer(self) -> bool {
        matches!(self.tag, Tag::Integer | Tag::Wide | Tag::Big)
    }

    pub(crate) fn as_integer(self) -> Option<i64> {
        (self.tag == Tag::Integer).then_some(self.bits as i64)
    }

    /// An integer that may be a struct's key or a variable's name.
    pub(crate) fn as_key(self) -> Option<u64> {
        u64::try_from(self.as_integer()?).ok()
    }

    pub(crate) fn as_float(self) -> Option<f64> {
        (self.tag == Tag::Float).then_some(f64::from_bits(self.bits))
    }

    /// As `as_float`, but straight from memory to a floating-point register. Left to itself, the
    /// optimiser would reuse an earlier load of the bits as an integer, which is slower.
    #[inline(always)]
    pub(crate) fn load_float(&self) -> Option<f64> {
        // SAFETY: any 64 bits are a float, and as well aligned.
        (self.tag == Tag::Float)
            .then(|| unsafe { ptr::from_ref(&self.bits).cast::<f64>().read_volatile() })
    }

    /// A float, or the one nearest to an integer that fits 64 bits.
    pub(crate) fn to_float(self) -> Option<f64> {
        self.as_float().or_else(|| Some(self.as_integer()? as f64))
    }

    /// An integer from 0 to 2^128 - 1.
    pub(crate) fn as_u128(self) -> Option<u128> {
        match self.tag {
            // SAFETY: the tag says what the cell is.
            Tag::Wide => Some(unsafe { *self.cell() }),
            _ => self.as_key().map(u128::from),
        }
    }

    /// An integer of any size.
    pub(crate) fn as_big(&self) -> Option<Cow<'_, BigInt>> {
        match self.tag {
            // SAFETY: the tag says what the cell is, and it never changes.
            Tag::Big => Some(Cow::Borrowed(unsafe { &*self.cell() })),
            Tag::Wide => self.as_u128().map(|number| Cow::Owned(number.into())),
            _ => self.as_integer().map(|number| Cow::Owned(number.into())),
        }
    }

    pub(crate) fn as_bytes(&self) -> Option<&[u8]> {
        let length = self.cell::<u64>();
        // SAFETY: a string is a length and that many bytes, and it never changes.
        (self.tag == Tag::String)
            .then(|| unsafe { std::slice::from_raw_parts(length.add(1).cast(), *length as usize) })
    }

    pub(crate) fn as_array(self) -> Option<Array> {
        (self.tag == Tag::Array).then(|| Array(self.cell()))
    }

    pub(crate) fn as_struct(self) -> Option<Struct> {
        (self.tag == Tag::Struct).then(|| Struct(self.cell()))
    }
}
