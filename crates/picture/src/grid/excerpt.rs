//! The part of a grid that is in view.

use quintet_core::{Grid, Place};

/// A copy of a rectangle of a grid, as the characters to show.
#[derive(Clone, Debug, Default)]
pub(crate) struct Excerpt {
    /// The column and row of its first cell.
    pub(crate) origin: [u32; 2],
    pub(crate) size: [u32; 2],
    pub(crate) pointer: [u32; 2],
    pub(crate) vector: [i32; 2],
    /// Latin-1, row by row.
    glyphs: Vec<u8>,
}

impl Excerpt {
    /// At most `most` columns and rows of `grid`, with `focus` among them.
    pub(crate) fn around(grid: &Grid<'_>, focus: [u32; 2], most: [u32; 2]) -> Excerpt {
        let whole = [grid.width, grid.height];
        let size = [0, 1].map(|axis| whole[axis].min(most[axis]));
        Excerpt::new(grid, [0, 1].map(|axis| scroll(focus[axis], size[axis], whole[axis])), size)
    }

    pub(crate) fn new(grid: &Grid<'_>, origin: [u32; 2], size: [u32; 2]) -> Excerpt {
        let row = |y| (0..size[0]).map(move |x| glyph(grid.cell(origin[0] + x, origin[1] + y)));
        let glyphs = (0..size[1]).flat_map(row).collect();
        Excerpt { origin, size, pointer: grid.pointer, vector: grid.vector, glyphs }
    }

    /// The character at a column and row of the excerpt.
    pub(crate) fn glyph(&self, [x, y]: [u32; 2]) -> char {
        self.glyphs[y as usize * self.size[0] as usize + x as usize].into()
    }

    /// Where a cell of the grid is in the excerpt, if it is.
    pub(crate) fn locate(&self, cell: [u32; 2]) -> Option<[u32; 2]> {
        let along = |axis: usize| {
            cell[axis].checked_sub(self.origin[axis]).filter(|&at| at < self.size[axis])
        };
        Some([along(0)?, along(1)?])
    }
}

/// The first of `shown` cells of `whole`, with `focus` among them. It moves half a view at a time,
/// so that the grid mostly holds still under the pointer.
pub(super) fn scroll(focus: u32, shown: u32, whole: u32) -> u32 {
    let leap = (shown / 2).max(1);
    (focus.saturating_sub(shown / 4) / leap * leap).min(whole - shown)
}

/// A cell that holds no visible ASCII is shown as a dot.
fn glyph(value: i64) -> u8 {
    u8::try_from(value).ok().filter(|code| (b' '..=b'~').contains(code)).unwrap_or(0xb7)
}

pub(crate) fn cell_of(place: Place) -> Option<[u32; 2]> {
    match place {
        Place::Cell { x, y } => Some([x, y]),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scrolling_always_keeps_the_focus_in_view() {
        for (shown, whole) in (1..12).flat_map(|shown| (shown..40).map(move |whole| (shown, whole)))
        {
            for focus in 0..whole {
                let first = scroll(focus, shown, whole);
                assert!((first..first + shown).contains(&focus) && first + shown <= whole);
            }
        }
    }
}
