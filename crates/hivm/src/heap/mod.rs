//! The heap, and the account of what a program holds.
//!
//! Allocation never collects. It draws on an allowance, and when that is too small the instruction
//! gives up, having changed nothing, with [`Trap::Collect`]. The machine then collects between
//! steps, when every value is in a root, and tries the instruction again. So nothing else in the
//! crate needs to root a value, and the one rule that the unsafe code here rests on is that no
//! value is kept across a collection except in the roots.
//!
//! What is charged depends only on what the program has done, never on addresses or the engine.
//! So collections, and the memory limit, fall on the same steps in every run.

#![allow(unsafe_code, reason = "values and the heap")]

mod array;
mod collect;
#[cfg(feature = "jit")]
pub(crate) mod raw;
mod shape;
mod space;
mod structs;
mod table;
mod value;

use num_bigint::BigInt;
use quintet_core::Limit;

pub(crate) use self::array::Array;
pub(crate) use self::collect::Roots;
pub(crate) use self::shape::Shape;
use self::shape::Shapes;
use self::space::{GRANULE, Space};
pub(crate) use self::structs::Struct;
use self::table::Table;
pub(crate) use self::value::{Tag, Value};
use crate::trap::Trap;

/// The least that may be allocated between collections, unless the cap is nearer.
const LEAST_ALLOWANCE: usize = 1 << 20;

const WIDE_BYTES: usize = size_of::<u128>();
const BIG_BYTES: usize = size_of::<BigInt>().next_multiple_of(GRANULE);

/// All of a machine's objects.
#[derive(Debug)]
pub(crate) struct Heap {
    space: Space,
    account: Account,
    pub(crate) shapes: Shapes,
    /// The cells that own memory outside the space: big integers, and structs with tables.
    owners: Vec<Value>,
}

// SAFETY: a heap's pointers are all to memory that it alone owns.
unsafe impl Send for Heap {}

#[derive(Clone, Copy, Debug)]
struct Account {
    /// The bytes that may be taken before the next collection. Credit can make it negative.
    allowance: i64,
    /// What was held after the last collection, plus the allowance granted then.
    granted: i64,
    cap: usize,
    /// Held outside the space and not found by tracing: symbols, shapes, the stack and the like.
    fixed: usize,
    is_on_credit: bool,
    is_stressed: bool,
}

impl Heap {
    /// An empty heap. Keys below `shaped_keys` are the program's own names.
    pub(crate) fn new(cap: u64, shaped_keys: u64) -> Heap {
        let cap = cap.min(isize::MAX as u64 / 4) as usize;
        let allowance = LEAST_ALLOWANCE.min(cap) as i64;
        let (fixed, is_on_credit, is_stressed) = (0, false, false);
        let account =
            Account { allowance, granted: allowance, cap, fixed, is_on_credit, is_stressed };
        Heap { space: Space::default(), account, shapes: Shapes::new(shaped_keys), owners: vec![] }
    }

    /// From now on, every allocation needs a collection first.
    pub(crate) fn stress(&mut self) {
        self.account.is_stressed = true;
        self.account.granted -= self.account.allowance;
        self.account.allowance = 0;
    }

    /// The bytes held, garbage included.
    pub(crate) fn held(&self) -> usize {
        (self.account.granted - self.account.allowance).max(0) as usize
    }

    pub(crate) fn is_over_cap(&self) -> bool {
        self.held() > self.account.cap
    }

    /// Roughly what a copy takes.
    pub(crate) fn footprint(&self) -> usize {
        self.held().max(self.space.footprint())
    }

    /// Checks that `bytes` may be taken now.
    #[inline]
    pub(crate) fn reserve(&self, bytes: usize) -> Result<(), Trap> {
        let fits = i64::try_from(bytes).is_ok_and(|bytes| bytes <= self.account.allowance);
        if fits || self.account.is_on_credit { Ok(()) } else { Err(Trap::Collect(bytes)) }
    }

    /// Lets `build` overdraw the allowance, for work that cannot be undone or comes in many parts.
    /// The caller reserves an estimate first.
    pub(crate) fn on_credit<T>(&mut self, build: impl FnOnce(&mut Heap) -> T) -> T {
        let was_on_credit = std::mem::replace(&mut self.account.is_on_credit, true);
        let built = build(self);
        self.account.is_on_credit = was_on_credit;
        built
    }

    /// Counts `bytes` that the machine holds outside the heap, until they are released.
    pub(crate) fn hold(&mut self, bytes: usize) {
        self.account.fixed += bytes;
        self.charge(bytes);
    }

    /// Stops counting bytes that were held.
    pub(crate) fn release(&mut self, bytes: usize) {
        self.account.fixed -= bytes;
        self.account.allowance += bytes as i64;
    }

    #[inline]
    fn charge(&mut self, bytes: usize) {
        self.account.allowance -= bytes as i64;
    }

    /// A block of `bytes`, a multiple of [`GRANULE`], which the caller has reserved.
    #[inline]
    fn take(&mut self, bytes: usize) -> Result<*mut u8, Limit> {
        let block = self.space.allocate(bytes)?;
        self.charge(bytes);
        Ok(block)
    }

    /// A string of `parts` joined together.
    #[inline]
    pub(crate) fn string<const N: usize>(&mut self, parts: [&[u8]; N]) -> Result<Value, Trap> {
        let length = parts.iter().map(|part| part.len()).sum();
        self.reserve(string_bytes(length))?;
        let cell = self.take(string_bytes(length))?.cast::<u64>();
        // SAFETY: the block is new, and has room for the length and all the parts.
        unsafe {
            cell.write(length as u64);
            let mut end = cell.add(1).cast::<u8>();
            for part in parts {
                end.copy_from_nonoverlapping(part.as_ptr(), part.len());
                end = end.add(part.len());
            }
        }
        Ok(Value::reference(Tag::String, cell))
    }

    /// `number` in its one form.
    #[inline]
    pub(crate) fn wide(&mut self, number: u128) -> Result<Value, Trap> {
        if let Ok(number) = i64::try_from(number) {
            return Ok(Value::integer(number));
        }
        self.reserve(WIDE_BYTES)?;
        let cell = self.take(WIDE_BYTES)?.cast::<u128>();
        // SAFETY: the block is new, and of the right size and alignment.
        unsafe { cell.write(number) };
        Ok(Value::reference(Tag::Wide, cell))
    }

    /// `number` in its one form.
    pub(crate) fn big(&mut self, number: BigInt) -> Result<Value, Trap> {
        if let Ok(number) = i64::try_from(&number) {
            return Ok(Value::integer(number));
        }
        if let Ok(number) = u128::try_from(&number) {
            return self.wide(number);
        }
        let digits = digit_bytes(&number);
        self.reserve(BIG_BYTES + digits)?;
        let cell = self.take(BIG_BYTES)?.cast::<BigInt>();
        self.charge(digits);
        // SAFETY: the block is new, and of the right size and alignment.
        unsafe { cell.write(number) };
        let value = Value::reference(Tag::Big, cell);
        self.owners.push(value);
        Ok(value)
    }
}

impl Drop for Heap {
    fn drop(&mut self) {
        self.space.clear_marks();
        self.drop_dead_owners();
    }
}

fn string_bytes(length: usize) -> usize {
    (size_of::<u64>() + length).next_multiple_of(GRANULE)
}

/// What a big integer holds outside its cell, with the system's overhead and its place as an owner.
fn digit_bytes(number: &BigInt) -> usize {
    (number.bits() / 8) as usize + 48
}
