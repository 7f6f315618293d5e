//! RAM, taken a page at a time as it is written.
//!
//! `table` gives each page its slot in `slots`. Slot 0 is all zeros and stands for every page that
//! has not been written, so a load needs no test for that. Page 0, which holds the ports' buffers,
//! is always in slot 1.

use quintet_core::Limit;

use crate::Model;

pub(crate) const PAGE_BITS: u32 = 12;
pub(crate) const PAGE_SIZE: usize = 1 << PAGE_BITS;

#[derive(Debug)]
pub(crate) struct Ram {
    model: Model,
    /// Ends after the last page written, or later.
    table: Vec<u32>,
    slots: Vec<u8>,
    /// The pages that have a slot.
    written: Vec<u32>,
    max_pages: usize,
}

impl Ram {
    /// RAM that may take `max_bytes`, or one page if that is more.
    pub(crate) fn new(model: Model, max_bytes: u64) -> Ram {
        let max_pages = (max_bytes.min(model.space()) >> PAGE_BITS).max(1) as usize;
        Ram { model, table: vec![1], slots: vec![0; 2 * PAGE_SIZE], written: vec![0], max_pages }
    }

    /// The bytes that a copy takes.
    pub(crate) fn copy_size(&self) -> usize {
        let table_length = self.written.iter().max().map_or(0, |&last| last as usize + 1);
        (self.written.len() + 1) * PAGE_SIZE + table_length * size_of::<u32>()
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

    /// The buffer of `port`.
    pub(crate) fn port(&mut self, port: u8) -> &mut u8 {
        &mut self.slots[PAGE_SIZE + usize::from(port)]
    }

    /// The big-endian number of `size` bytes at `address`.
    pub(crate) fn load(&self, address: u32, size: u8) -> u32 {
        (0..size).fold(0, |value, index| {
            value << 8 | u32::from(self.byte(self.model.after(address, index)))
        })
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
        let end = self.slots.len();
        if end == self.slots.capacity() {
            let pages = self.written.len().div_ceil(4).min(self.max_pages - self.written.len());
            self.slots.try_reserve_exact(pages * PAGE_SIZE).map_err(|_| Limit::Memory)?;
        }
        self.slots.resize(end + PAGE_SIZE, 0);
        if page as usize >= self.table.len() {
            self.table = self.table_of_length((page as usize + 1).next_power_of_two());
        }
        self.table[page as usize] = (end / PAGE_SIZE) as u32;
        self.written.push(page);
        Ok(())
    }

    /// A fresh allocation, so that the stretches with no page in them are never resident.
    fn table_of_length(&self, length: usize) -> Vec<u32> {
        let mut table = vec![0; length];
        for &page in &self.written {
            table[page as usize] = self.table[page as usize];
        }
        table
    }
}

impl Clone for Ram {
    fn clone(&self) -> Ram {
        Ram {
            table: self.table_of_length(self.table.len()),
            slots: self.slots.clone(),
            written: self.written.clone(),
            ..*self
        }
    }
}
