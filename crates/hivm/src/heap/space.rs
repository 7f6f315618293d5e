//! Raw memory: small blocks in pages, and large blocks from the system's allocator.
//!
//! A page starts with a mark bit for each of its 16-byte granules. Marking a block sets the bits
//! of all its granules, so after a collection each run of clear bits is a hole, and allocation
//! bumps a cursor through one hole after another. Dead small blocks are never visited.

use std::alloc::{self, Layout};
use std::ptr;

use quintet_core::Limit;
use rustc_hash::FxHashMap;

pub(super) const GRANULE: usize = 16;

/// The largest block that goes in a page. Whoever holds a block knows its size, and so its kind.
pub(crate) const LARGEST_SMALL: usize = 512;

const PAGE_BYTES: usize = 256 << 10;
const GRANULES: usize = PAGE_BYTES / GRANULE;
const FIRST_GRANULE: usize = size_of::<Marks>() / GRANULE;

/// Pages are aligned to their size, so a block's address gives its page.
const PAGE: Layout = match Layout::from_size_align(PAGE_BYTES, PAGE_BYTES) {
    Ok(layout) => layout,
    Err(_) => panic!("a page's size is a power of two"),
};

type Marks = [u64; GRANULES / 64];

/// What precedes a large block.
#[repr(C, align(16))]
struct Large {
    bytes: usize,
    /// Its place in [`Space::large`].
    index: u32,
    is_marked: bool,
}

impl Large {
    fn layout(bytes: usize) -> Result<Layout, Limit> {
        let total = bytes.checked_add(size_of::<Large>()).ok_or(Limit::Memory)?;
        Layout::from_size_align(total, GRANULE).map_err(|_| Limit::Memory)
    }

    fn of(block: *mut u8) -> *mut Large {
        block.cast::<Large>().wrapping_sub(1)
    }
}

/// All of a heap's blocks.
#[derive(Debug, Default)]
pub(super) struct Space {
    /// What is left of the hole in use.
    pub(super) cursor: usize,
    pub(super) limit: usize,
    /// The page and granule at which the search for holes goes on.
    search: (usize, usize),
    pages: Vec<*mut Marks>,
    large: Vec<*mut Large>,
    large_bytes: usize,
}

impl Space {
    /// A block of `bytes`, a positive multiple of [`GRANULE`]. A large one is zeroed.
    #[inline]
    pub(super) fn allocate(&mut self, bytes: usize) -> Result<*mut u8, Limit> {
        if bytes > LARGEST_SMALL {
            return self.allocate_large(bytes);
        }
        if self.limit - self.cursor < bytes {
            self.find_hole(bytes)?;
        }
        let block = ptr::with_exposed_provenance_mut(self.cursor);
        self.cursor += bytes;
        Ok(block)
    }

    #[cold]
    pub(super) fn find_hole(&mut self, bytes: usize) -> Result<(), Limit> {
        while self.limit - self.cursor < bytes {
            let (index, from) = self.search;
            if index == self.pages.len() {
                self.add_page()?;
            }
            let page = self.pages[index];
            // SAFETY: a page starts with its marks.
            let marks = unsafe { &*page };
            let start = next_granule(marks, from.max(FIRST_GRANULE), false);
            let end = next_granule(marks, start, true);
            self.search = if end == GRANULES { (index + 1, 0) } else { (index, end) };
            self.cursor = page.expose_provenance() + start * GRANULE;
            self.limit = page.addr() + end * GRANULE;
        }
        Ok(())
    }

    fn add_page(&mut self) -> Result<*mut Marks, Limit> {
        // SAFETY: the layout is not empty.
        let page = succeeded(unsafe { alloc::alloc(PAGE) })?.cast::<Marks>();
        // SAFETY: the page is ours, and larger than its marks.
        unsafe { page.write_bytes(0, 1) };
        self.pages.push(page);
        Ok(page)
    }

    #[inline(never)]
    fn allocate_large(&mut self, bytes: usize) -> Result<*mut u8, Limit> {
        let index = u32::try_from(self.large.len()).map_err(|_| Limit::Memory)?;
        // SAFETY: the layout is not empty, and has room for the header before the block.
        unsafe {
            let header = succeeded(alloc::alloc_zeroed(Large::layout(bytes)?))?.cast::<Large>();
            header.write(Large { bytes, index, is_marked: false });
            self.large.push(header);
            self.large_bytes += bytes;
            Ok(header.add(1).cast())
        }
    }

    /// A block of `new` bytes that starts with the contents of `block`.
    ///
    /// # Safety
    /// `block` must be a live block of `old` bytes, no more than `new`, and is dead on success.
    pub(super) unsafe fn grow(
        &mut self,
        block: *mut u8,
        old: usize,
        new: usize,
    ) -> Result<*mut u8, Limit> {
        // SAFETY: the caller vouches for the block, and a large one follows its header.
        unsafe {
            if old <= LARGEST_SMALL {
                let grown = self.allocate(new)?;
                grown.copy_from_nonoverlapping(block, old);
                return Ok(grown);
            }
            let (layout, size) = (Large::layout(old)?, Large::layout(new)?.size());
            let header = alloc::realloc(Large::of(block).cast(), layout, size);
            let header = succeeded(header)?.cast::<Large>();
            (*header).bytes = new;
            self.large[(*header).index as usize] = header;
            self.large_bytes += new - old;
            Ok(header.add(1).cast())
        }
    }

    /// The bytes taken from the system.
    pub(super) fn footprint(&self) -> usize {
        let unused = if self.search.0 == self.pages.len() { self.limit - self.cursor } else { 0 };
        self.pages.len() * PAGE_BYTES - unused + self.large_bytes
    }

    pub(super) fn clear_marks(&mut self) {
        // SAFETY: a page starts with its marks.
        self.pages.iter().for_each(|page| unsafe { page.write_bytes(0, 1) });
    }

    /// Frees the unmarked large blocks, and the empty pages past `spare` bytes of them.
    pub(super) fn sweep(&mut self, spare: usize) {
        let mut spare_pages = spare.div_ceil(PAGE_BYTES);
        // SAFETY: each page and large block is ours, and leaves its list as it is freed.
        unsafe {
            self.pages.retain(|&page| {
                let is_empty = (*page).iter().all(|&word| word == 0);
                if is_empty && spare_pages == 0 {
                    alloc::dealloc(page.cast(), PAGE);
                    return false;
                }
                spare_pages -= usize::from(is_empty);
                true
            });
            let mut kept = 0;
            self.large.retain(|&header| {
                let Large { bytes, is_marked, .. } = *header;
                if is_marked {
                    header.write(Large { bytes, index: kept, is_marked: false });
                    kept += 1;
                } else if let Ok(layout) = Large::layout(bytes) {
                    self.large_bytes -= bytes;
                    alloc::dealloc(header.cast(), layout);
                }
                is_marked
            });
        }
        (self.cursor, self.limit, self.search) = (0, 0, (0, 0));
    }

    /// A copy of every block, unmarked, and where each went.
    pub(super) fn duplicate(&self) -> Result<(Space, Moves), Limit> {
        let (mut copy, mut moves) = (Space::default(), Moves::default());
        // SAFETY: each copy is made into a new block of the same size.
        unsafe {
            for &page in &self.pages {
                let new = copy.add_page()?;
                // Nothing lies past the cursor in a page that has never been marked.
                let is_young = (*page).iter().all(|&word| word == 0);
                let used = self.cursor.wrapping_sub(page.addr());
                let end =
                    if is_young && (1..PAGE_BYTES).contains(&used) { used } else { PAGE_BYTES };
                let bytes = end - size_of::<Marks>();
                new.add(1).cast::<u8>().copy_from_nonoverlapping(page.add(1).cast(), bytes);
                moves.pages.insert(page.addr(), new.cast());
            }
            for &header in &self.large {
                let new = copy.allocate_large((*header).bytes)?;
                new.copy_from_nonoverlapping(header.add(1).cast(), (*header).bytes);
                moves.large.push(new);
            }
        }
        Ok((copy, moves))
    }
}

impl Drop for Space {
    fn drop(&mut self) {
        self.clear_marks();
        self.sweep(0);
    }
}

/// Where the blocks of a space are in its copy.
#[derive(Default)]
pub(super) struct Moves {
    pages: FxHashMap<usize, *mut u8>,
    large: Vec<*mut u8>,
}

impl Moves {
    /// # Safety
    /// `block` must be a live block of `bytes` in the original, and not empty.
    pub(super) unsafe fn apply(&self, block: *mut u8, bytes: usize) -> *mut u8 {
        if bytes > LARGEST_SMALL {
            // SAFETY: a large block follows its header.
            return self.large[unsafe { (*Large::of(block)).index } as usize];
        }
        let offset = block.addr() % PAGE_BYTES;
        self.pages[&(block.addr() - offset)].wrapping_add(offset)
    }
}

/// Marks a block, and says whether it was unmarked.
///
/// # Safety
/// `block` must be a live block of `bytes`, and not empty.
#[inline(always)]
pub(super) unsafe fn mark(block: *mut u8, bytes: usize) -> bool {
    // SAFETY: a large block follows its header. A small one lies within a page, and covers fewer
    // than 64 granules, so its marks are in one word or two.
    unsafe {
        if bytes > LARGEST_SMALL {
            return !std::mem::replace(&mut (*Large::of(block)).is_marked, true);
        }
        let (word, bit) = mark_of(block);
        let (was_unmarked, granules) = (*word >> bit & 1 == 0, bytes / GRANULE);
        let run = (1u64 << granules) - 1;
        *word |= run << bit;
        if bit + granules > 64 {
            *word.add(1) |= run >> (64 - bit);
        }
        was_unmarked
    }
}

/// # Safety
/// `block` must be a small block.
pub(super) unsafe fn is_marked(block: *mut u8) -> bool {
    let (word, bit) = mark_of(block);
    // SAFETY: the word is among the marks of the block's page.
    unsafe { *word >> bit & 1 != 0 }
}

fn mark_of(block: *mut u8) -> (*mut u64, usize) {
    let offset = block.addr() % PAGE_BYTES;
    let granule = offset / GRANULE;
    (block.wrapping_sub(offset).cast::<u64>().wrapping_add(granule / 64), granule % 64)
}

/// The first granule at or after `from` whose mark is as wanted, or the end of the page.
fn next_granule(marks: &Marks, from: usize, is_marked: bool) -> usize {
    let mut mask = u64::MAX << (from % 64);
    for (index, &word) in marks.iter().enumerate().skip(from / 64) {
        let found = if is_marked { word } else { !word } & mask;
        if found != 0 {
            return index * 64 + found.trailing_zeros() as usize;
        }
        mask = u64::MAX;
    }
    GRANULES
}

/// When the system has less to give than the cap allows, that is a limit too.
fn succeeded(block: *mut u8) -> Result<*mut u8, Limit> {
    if block.is_null() { Err(Limit::Memory) } else { Ok(block) }
}
