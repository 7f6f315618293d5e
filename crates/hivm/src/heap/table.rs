//! A hash table from keys to values, for structs that are used as maps.
//!
//! Entries are dense and chained. Consecutive keys go to consecutive buckets, so a struct used as
//! an array is read in address order, and only the bits too high for the table are scrambled.
//! The table's own address goes into that, so a program cannot choose keys that all collide.
//! Nothing that a program can see depends on it.

use quintet_core::Limit;

use super::{Tag, Value};

/// The end of a chain.
pub(crate) const NONE: u32 = u32::MAX;

/// 2^64 over the golden ratio.
pub(crate) const SCRAMBLER: u64 = 0x9e37_79b9_7f4a_7c15;

#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub(super) struct Entry {
    pub(super) bits: u64,
    pub(super) tag: Tag,
    pub(super) next: u32,
    pub(super) key: u64,
}

impl Entry {
    fn value(&self) -> Value {
        Value { bits: self.bits, tag: self.tag }
    }

    fn set(&mut self, value: Value) {
        (self.bits, self.tag) = (value.bits, value.tag);
    }
}

/// A map that grows only when it is told to, so that the growth can be paid for first.
#[derive(Debug, Default)]
pub(crate) struct Table {
    /// The first entry of each chain. Their number is the capacity, a power of two.
    buckets: Vec<u32>,
    /// With room for as many, so that they move only when the table grows.
    entries: Vec<Entry>,
    pub(super) view: View,
}

/// What a search needs, in a form that compiled code can read too.
#[derive(Debug, Default)]
#[repr(C)]
pub(super) struct View {
    pub(super) buckets: usize,
    pub(super) entries: usize,
    /// The capacity less one, and its logarithm.
    pub(super) mask: u64,
    pub(super) shift: u64,
}

impl Clone for Table {
    fn clone(&self) -> Table {
        let mut entries = Vec::with_capacity(self.buckets.len());
        entries.extend_from_slice(&self.entries);
        let mut copy =
            Table { buckets: vec![NONE; self.buckets.len()], entries, view: View::default() };
        copy.rebuild();
        copy
    }
}

impl Table {
    /// Fills the buckets, which are new and empty.
    fn rebuild(&mut self) {
        let capacity = self.buckets.len() as u64;
        self.view = View {
            buckets: self.buckets.as_mut_ptr().expose_provenance(),
            entries: self.entries.as_mut_ptr().expose_provenance(),
            mask: capacity.saturating_sub(1),
            shift: capacity.trailing_zeros().into(),
        };
        (0..self.len()).for_each(|index| self.chain(index));
    }

    pub(crate) fn len(&self) -> usize {
        self.entries.len()
    }

    /// What it counts for against the memory limit.
    pub(crate) fn bytes(&self) -> usize {
        Table::bytes_at(self.buckets.len())
    }

    pub(crate) fn bytes_at(capacity: usize) -> usize {
        const OVERHEAD: usize = 112;
        OVERHEAD + capacity * (size_of::<Entry>() + size_of::<u32>())
    }

    /// The capacity that it must grow to before it takes a new key, if it is full.
    pub(crate) fn next_capacity(&self) -> Option<usize> {
        (self.len() == self.buckets.len()).then(|| (2 * self.len()).max(4))
    }

    pub(crate) fn grow(&mut self, capacity: usize) -> Result<(), Limit> {
        let (more_entries, more_buckets) = (capacity - self.len(), capacity - self.buckets.len());
        if capacity > NONE as usize
            || self.entries.try_reserve_exact(more_entries).is_err()
            || self.buckets.try_reserve_exact(more_buckets).is_err()
        {
            return Err(Limit::Memory);
        }
        self.buckets.clear();
        self.buckets.resize(capacity, NONE);
        self.rebuild();
        Ok(())
    }

    #[inline]
    fn bucket(&self, key: u64) -> usize {
        let scrambled = (key >> self.view.shift ^ self.view.buckets as u64)
            .wrapping_mul(SCRAMBLER)
            .swap_bytes();
        (key.wrapping_add(scrambled) & self.view.mask) as usize
    }

    #[inline]
    fn chain(&mut self, index: usize) {
        let bucket = self.bucket(self.entries[index].key);
        self.entries[index].next = std::mem::replace(&mut self.buckets[bucket], index as u32);
    }

    #[inline]
    fn find(&self, key: u64) -> Option<usize> {
        let mut index = *self.buckets.get(self.bucket(key))? as usize;
        loop {
            let entry = self.entries.get(index)?;
            if entry.key == key {
                return Some(index);
            }
            index = entry.next as usize;
        }
    }

    #[inline]
    pub(crate) fn get(&self, key: u64) -> Option<Value> {
        self.find(key).map(|index| self.entries[index].value())
    }

    /// Fails if the key is new and the table is full.
    #[inline(always)]
    pub(crate) fn try_set(&mut self, key: u64, value: Value) -> Option<()> {
        if let Some(index) = self.find(key) {
            self.entries[index].set(value);
        } else if self.len() < self.buckets.len() {
            self.entries.push(Entry { key, bits: value.bits, tag: value.tag, next: NONE });
            self.chain(self.len() - 1);
        } else {
            return None;
        }
        Some(())
    }

    pub(crate) fn remove(&mut self, key: u64) -> Option<Value> {
        let index = self.find(key)?;
        self.redirect(index, self.entries[index].next);
        let last = self.len() - 1;
        if index != last {
            self.redirect(last, index as u32);
        }
        Some(self.entries.swap_remove(index).value())
    }

    /// Makes the link that leads to the entry at `index` lead to `to`.
    fn redirect(&mut self, index: usize, to: u32) {
        let bucket = self.bucket(self.entries[index].key);
        let mut at = self.buckets[bucket] as usize;
        if at == index {
            self.buckets[bucket] = to;
            return;
        }
        while self.entries[at].next as usize != index {
            at = self.entries[at].next as usize;
        }
        self.entries[at].next = to;
    }

    pub(crate) fn entry(&self, index: usize) -> Option<(u64, Value)> {
        self.entries.get(index).map(|entry| (entry.key, entry.value()))
    }

    /// Lets `visit` change the values at `indices`.
    pub(super) fn update(
        &mut self,
        indices: std::ops::Range<usize>,
        mut visit: impl FnMut(&mut Value),
    ) {
        for entry in self.entries[indices].iter_mut().filter(|entry| entry.tag.is_reference()) {
            let mut value = entry.value();
            visit(&mut value);
            entry.set(value);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(quintet_testkit::seeded(64))]

        #[test]
        fn it_agrees_with_an_ordered_map(
            changes in prop::collection::vec((0..40u64, 0..50u32, any::<Option<i64>>()), 0..300),
        ) {
            let (mut table, mut model) = (Table::default(), BTreeMap::new());
            for (key, shift, change) in changes {
                let key = key << (shift / 25 * shift);
                if let Some(number) = change {
                    if let Some(capacity) = table.next_capacity() {
                        table.grow(capacity).unwrap();
                    }
                    table.try_set(key, Value::integer(number)).unwrap();
                    model.insert(key, number);
                } else {
                    let removed = table.remove(key).and_then(Value::as_integer);
                    prop_assert_eq!(removed, model.remove(&key));
                }
            }
            prop_assert_eq!(table.len(), model.len());
            for (key, number) in model {
                prop_assert_eq!(table.get(key).and_then(Value::as_integer), Some(number));
            }
        }
    }
}
