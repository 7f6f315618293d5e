//! Program space.
//!
//! Three rectangles start at `[0,0]`, each within the next: the *size*, at which the pointer
//! wraps; the *stored* cells; and the *reach* of `g` and `m`. At first only the size and the
//! source are stored, so that a short run touches little memory. The first `g` or `m` beyond them
//! stores the whole reach.

use quintet_core::Limit;

use crate::isa::BLANK;
use crate::pointer::{Pointer, Size};

/// The least reach, in each dimension.
const LEAST_REACH: u32 = 256;

/// Keeps every index, and every coordinate plus a vector, within 32 bits.
const MOST_CELLS: u64 = 1 << 31;

/// A cell's value, and the byte in which the engines note that a path runs through it.
const BYTES_PER_CELL: u64 = 9;

#[derive(Clone, Debug)]
pub(crate) struct Grid {
    /// The stored cells, row by row.
    pub(crate) cells: Vec<i64>,
    pub(crate) size: Size,
    pub(crate) stored: Size,
    /// What counts against the memory limit.
    pub(crate) bytes: u64,
}

/// The bytes that `columns` × `rows` cells take, if that is within `max_memory`.
pub(crate) fn bytes_for([columns, rows]: [u64; 2], max_memory: u64) -> Result<u64, Limit> {
    let cells = columns.checked_mul(rows).filter(|&cells| cells <= MOST_CELLS);
    let bytes = cells.map(|cells| cells * BYTES_PER_CELL);
    bytes.filter(|&bytes| bytes <= max_memory).ok_or(Limit::Memory)
}

impl Grid {
    /// A grid that stores `stored` cells, which hold all of `rows`.
    pub(crate) fn new<'a>(
        rows: impl Iterator<Item = &'a [u8]>,
        size: Size,
        stored: Size,
        max_memory: u64,
    ) -> Result<Grid, Limit> {
        let bytes = bytes_for(stored.map(u64::from), max_memory)?;
        let mut cells = Vec::new();
        extend_with_blanks(&mut cells, stored)?;
        for (cells, row) in cells.chunks_mut(stored[0] as usize).zip(rows) {
            cells.iter_mut().zip(row).for_each(|(cell, &byte)| *cell = byte.into());
        }
        Ok(Grid { cells, size, stored, bytes })
    }

    pub(crate) fn reach(&self) -> Size {
        self.stored.map(|length| length.max(LEAST_REACH))
    }

    /// The index of a cell that is known to be stored.
    #[inline(always)]
    pub(crate) fn index(&self, x: u32, y: u32) -> usize {
        y as usize * self.stored[0] as usize + x as usize
    }

    /// The index of the cell under `pointer`.
    #[inline(always)]
    pub(crate) fn index_under(&self, pointer: &Pointer) -> usize {
        self.index(pointer.at[0], pointer.at[1])
    }

    /// The value of the cell under `pointer`.
    #[inline(always)]
    pub(crate) fn under(&self, pointer: &Pointer) -> i64 {
        self.cells[self.index_under(pointer)]
    }

    /// The index of any cell, if it is stored.
    #[inline(always)]
    pub(crate) fn find(&self, x: i64, y: i64) -> Option<usize> {
        find(x, y, self.stored)
    }

    /// The value of any cell, if it is within reach.
    pub(crate) fn get(&self, x: i64, y: i64) -> Option<i64> {
        within(x, y, self.reach())?;
        Some(self.find(x, y).map_or(BLANK, |index| self.cells[index]))
    }

    /// Stores the whole reach, which moves every cell. The least reach is not charged for.
    pub(crate) fn store_reach(&mut self, max_memory: u64) -> Result<(), Limit> {
        let reach = self.reach();
        let free = u64::from(LEAST_REACH * LEAST_REACH) * BYTES_PER_CELL;
        let bytes = bytes_for(reach.map(u64::from), max_memory.saturating_add(free))? - free;
        extend_with_blanks(&mut self.cells, reach)?;
        let (old, new) = (self.stored[0] as usize, reach[0] as usize);
        for row in (1..self.stored[1] as usize).rev() {
            self.cells.copy_within(row * old..(row + 1) * old, row * new);
            self.cells[row * old..((row + 1) * old).min(row * new)].fill(BLANK);
        }
        self.stored = reach;
        self.bytes = self.bytes.max(bytes);
        Ok(())
    }
}

/// `[x, y]`, if it lies in a rectangle of `size`.
#[inline(always)]
pub(crate) fn within(x: i64, y: i64, size: Size) -> Option<[u32; 2]> {
    ((x as u64) < size[0].into() && (y as u64) < size[1].into()).then_some([x as u32, y as u32])
}

/// The index of `[x, y]` among cells that fill a rectangle of `size`, if it lies within.
#[inline(always)]
pub(crate) fn find(x: i64, y: i64, size: Size) -> Option<usize> {
    within(x, y, size).map(|_| y as usize * size[0] as usize + x as usize)
}

fn extend_with_blanks(cells: &mut Vec<i64>, [columns, rows]: Size) -> Result<(), Limit> {
    let count = columns as usize * rows as usize;
    cells.try_reserve_exact(count - cells.len()).map_err(|_| Limit::Memory)?;
    cells.resize(count, BLANK);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn storing_the_reach_changes_no_cell() {
        for width in [1, 3, 200, 256, 300] {
            let rows = [b'a', b'b', b'c', b'd'].map(|byte| vec![byte; width]);
            let size = [width as u32, 4];
            let before = Grid::new(rows.iter().map(Vec::as_slice), size, size, 1 << 20).unwrap();
            let mut after = before.clone();
            after.store_reach(1 << 20).unwrap();
            for (x, y) in (0..302).flat_map(|x| (0..6).map(move |y| (x, y))) {
                assert_eq!(after.get(x, y), before.get(x, y), "[{x},{y}] at width {width}");
            }
        }
    }
}
