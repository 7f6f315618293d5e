//! RAM, taken a page at a time as it is written.
//!
//! `table` gives each page its slot in `slots`. Slot 0 is all zeros and stands for every page that
//! has not been written, so a load needs no test for that. Page 0, which holds the ports' buffers,
//! is always in slot 1.
//!
//! Slots are *packed* in the order that pages are written, which keeps a start and a snapshot
//! cheap. For compiled code, RAM of up to 16 MiB is laid out *flat*: page n is in slot n + 1, so an
//! address is an offset, and a byte for each page after the last slot marks it as written.

use quintet_core::Limit;

use crate::Model;
use crate::model::{from_bytes, to_bytes};

pub(crate) const PAGE_BITS: u32 = 12;
pub(crate) const PAGE_SIZE: usize = 1 << PAGE_BITS;

/// The highest offset in a page. With 1-byte words, addresses wrap before a page is full.
pub(crate) fn last_in_page(model: Model) -> u32 {
    model.last_address().min(PAGE_SIZE as u32 - 1)
}

fn page_count(model: Model) -> usize {
    (model.last_address() >> PAGE_BITS) as usize + 1
}

/// Where the marks start in the flat layout.
pub(crate) fn flat_marks(model: Model) -> usize {
    (page_count(model) + 1) * PAGE_SIZE
}

pub(crate) struct Ram {
    model: Model,
    last_in_page: u32,
    /// Ends after the last page written, or later.
    table: Vec<u32>,
    slots: Vec<u8>,
    /// The pages that have a slot.
    written: Vec<u32>,
    max_pages: usize,
    is_flat: bool,
}

impl Ram {
    /// RAM that may take `max_bytes`, or one page if that is more.
    pub(crate) fn new(model: Model, max_bytes: u64) -> Ram {
        let max_pages = (max_bytes.min(model.space()) >> PAGE_BITS).max(1) as usize;
        let last_in_page = last_in_page(model);
        Ram {
            model,
            last_in_page,
            table: vec![1],
            slots: vec![0; 2 * PAGE_SIZE],
            written: vec![0],
            max_pages,
            is_flat: false,
        }
    }

    /// The bytes that a copy takes.
    pub(crate) fn copy_size(&self) -> usize {
        (self.written.len() + 1) * PAGE_SIZE + self.table_length() * size_of::<u32>()
    }

    /// The shortest that the table can be.
    fn table_length(&self) -> usize {
        self.written.iter().max().map_or(0, |&last| last as usize + 1)
    }

    #[inline(always)]
    fn slot(&self, address: u32) -> usize {
        self.table.get((address >> PAGE_BITS) as usize).map_or(0, |&slot| slot as usize)
    }

    #[inline(always)]
    fn index(&self, address: u32) -> usize {
        self.slot(address) * PAGE_SIZE + address as usize % PAGE_SIZE
    }

    pub(crate) fn byte(&self, address: u32) -> u8 {
        self.slots[self.index(address)]
    }

    /// Loads from page 0.
    #[inline(always)]
    pub(crate) fn get<const SIZE: usize>(&self, address: u16) -> u32 {
        let (index, mut bytes) = (PAGE_SIZE + usize::from(address), [0; SIZE]);
        bytes.copy_from_slice(&self.slots[index..index + SIZE]);
        from_bytes(bytes)
    }

    /// Stores in page 0.
    #[inline(always)]
    pub(crate) fn put<const SIZE: usize>(&mut self, address: u16, value: u32) {
        let index = PAGE_SIZE + usize::from(address);
        self.slots[index..index + SIZE].copy_from_slice(&to_bytes::<SIZE>(value));
    }

    /// The big-endian number of `size` bytes at `address`.
    #[inline(never)]
    pub(crate) fn load(&self, address: u32, size: u8) -> u32 {
        (0..size).fold(0, |value, index| {
            value << 8 | u32::from(self.byte(self.model.after(address, index)))
        })
    }

    /// As [`load`](Ram::load), for a size that is known early.
    #[inline(always)]
    pub(crate) fn load_sized<const SIZE: usize>(&self, address: u32) -> u32 {
        if self.lies_in_one_page(address, SIZE) {
            let index = self.index(address);
            if let Some(Ok(bytes)) = self.slots.get(index..index + SIZE).map(<[u8; SIZE]>::try_from)
            {
                return from_bytes(bytes);
            }
        }
        std::hint::cold_path();
        self.load(address, SIZE as u8)
    }

    /// Stores the number if it lies within one page that has a slot, and says whether it did.
    #[inline(always)]
    pub(crate) fn store_in_page<const SIZE: usize>(&mut self, address: u32, value: u32) -> bool {
        let is_simple = self.lies_in_one_page(address, SIZE) && self.slot(address) != 0;
        if is_simple {
            let index = self.index(address);
            self.slots[index..index + SIZE].copy_from_slice(&to_bytes::<SIZE>(value));
        }
        is_simple
    }

    #[inline(always)]
    fn lies_in_one_page(&self, address: u32, size: usize) -> bool {
        size == 1 || (address & self.last_in_page) + (size as u32 - 1) <= self.last_in_page
    }

    /// Stores all of the number or none of it.
    pub(crate) fn store(&mut self, address: u32, size: u8, value: u32) -> Result<(), Limit> {
        self.touch(address)?;
        self.touch(self.model.after(address, size - 1))?;
        for index in 0..size {
            let at = self.index(self.model.after(address, index));
            self.slots[at] = (value >> (8 * (size - 1 - index))) as u8;
        }
        Ok(())
    }

    #[inline]
    fn touch(&mut self, address: u32) -> Result<(), Limit> {
        if self.slot(address) == 0 { self.add_page(address >> PAGE_BITS) } else { Ok(()) }
    }

    #[cold]
    fn add_page(&mut self, page: u32) -> Result<(), Limit> {
        if self.written.len() == self.max_pages {
            return Err(Limit::Memory);
        }
        let slot = if self.is_flat { self.mark(page) } else { self.add_slot()? };
        if page as usize >= self.table.len() {
            self.lengthen_table((page as usize + 1).next_power_of_two());
        }
        self.table[page as usize] = slot;
        self.written.push(page);
        Ok(())
    }

    fn mark(&mut self, page: u32) -> u32 {
        self.slots[flat_marks(self.model) + page as usize] = 1;
        page + 1
    }

    fn add_slot(&mut self) -> Result<u32, Limit> {
        let end = self.slots.len();
        if end == self.slots.capacity() {
            let pages = self.written.len().div_ceil(4).min(self.max_pages - self.written.len());
            self.slots.try_reserve_exact(pages * PAGE_SIZE).map_err(|_| Limit::Memory)?;
        }
        self.slots.resize(end + PAGE_SIZE, 0);
        Ok((end / PAGE_SIZE) as u32)
    }

    /// Allocates afresh, so that the stretches with no page in them are never resident.
    fn lengthen_table(&mut self, length: usize) {
        let old = std::mem::replace(&mut self.table, vec![0; length]);
        for &page in &self.written {
            self.table[page as usize] = old[page as usize];
        }
    }

    fn page(&self, page: u32) -> &[u8] {
        &self.slots[self.index(page << PAGE_BITS)..][..PAGE_SIZE]
    }
}

#[cfg(feature = "jit")]
impl Ram {
    /// Not if a part of it could pass the memory limit unseen, as the system may back more than is
    /// written.
    pub(crate) fn may_be_flat(&self) -> bool {
        self.model.word_size() <= 3 && self.max_pages == page_count(self.model)
    }

    pub(crate) fn is_in_written_page(&self, address: u32, size: u8) -> bool {
        self.slot(address) != 0 && self.lies_in_one_page(address, size.into())
    }

    /// Readies the slots and the table for compiled code to reach any address, flat or packed, and
    /// gives both. They stay where they are until another page is written.
    pub(crate) fn lay_out(&mut self, flat: bool) -> Option<(*mut u8, *const u32)> {
        if self.table.len() < page_count(self.model) {
            self.lengthen_table(page_count(self.model));
        }
        if flat && !self.is_flat {
            self.flatten()?;
        }
        Some((self.slots.as_mut_ptr(), self.table.as_ptr()))
    }

    fn flatten(&mut self) -> Option<()> {
        let length = flat_marks(self.model) + page_count(self.model);
        // Only a zeroed allocation stays unbacked, and only another kind can fail without aborting.
        std::hint::black_box(Vec::<u8>::new()).try_reserve_exact(4 * length).ok()?;
        let packed = std::mem::replace(&mut self.slots, vec![0; length]);
        for page in self.written.clone() {
            let (from, to) = (self.slot(page << PAGE_BITS), self.mark(page) as usize);
            let bytes = &packed[from * PAGE_SIZE..][..PAGE_SIZE];
            self.slots[to * PAGE_SIZE..][..PAGE_SIZE].copy_from_slice(bytes);
            self.table[page as usize] = to as u32;
        }
        self.is_flat = true;
        Some(())
    }
}

/// A copy is packed.
impl Clone for Ram {
    fn clone(&self) -> Ram {
        let mut slots = Vec::with_capacity((self.written.len() + 1) * PAGE_SIZE);
        slots.resize(PAGE_SIZE, 0);
        let mut table = vec![0; self.table_length()];
        for (&page, slot) in self.written.iter().zip(1..) {
            slots.extend_from_slice(self.page(page));
            table[page as usize] = slot;
        }
        Ram { table, slots, written: self.written.clone(), is_flat: false, ..*self }
    }
}
