//! Which part of a grid a still shows.

use std::collections::BTreeMap;
use std::ops::Range;

use quintet_core::Grid;

use super::excerpt::Excerpt;

/// The most columns, or rows, and the most cells that are drawn.
const LONGEST_SIDE: u32 = 1024;
const MOST_CELLS: u32 = 1 << 16;

/// How many times each cell ran.
pub(super) type Visits = BTreeMap<[u32; 2], u64>;

/// What never ran, and is set apart by blanks from all that did, is most likely prose. That reads
/// better as lines of text than as cells.
pub(super) struct Crop {
    pub(super) excerpt: Excerpt,
    /// The prose to the right of each row of cells.
    pub(super) asides: Vec<String>,
    /// The prose below them.
    pub(super) notes: Vec<String>,
    /// Whether the grid is small enough for all of it to have been looked at.
    pub(super) is_whole: bool,
}

impl Crop {
    pub(super) fn new(grid: &Grid<'_>, visits: &Visits) -> Crop {
        let run = || visits.keys().copied().chain([grid.pointer]);
        let all = largest_excerpt(grid, run());
        let [width, height] = all.size;
        let glyphs = |columns: Range<u32>, y| columns.map(move |x| [x, y]).map(|at| all.glyph(at));
        let text = |from, y| glyphs(from..width, y).collect::<String>().trim_end().to_owned();
        let is_blank = |columns: Range<u32>, rows: Range<u32>| {
            rows.flat_map(|y| glyphs(columns.clone(), y)).all(|glyph| glyph == ' ')
        };

        let run = run().filter_map(|cell| all.locate(cell));
        let [columns, rows] = run.fold([1, 1], |[w, h], [x, y]| [w.max(x + 1), h.max(y + 1)]);
        let rows = (rows..height).find(|&y| is_blank(0..width, y..y + 1)).unwrap_or(height);
        let is_gap = |&x: &u32| is_blank(x..width.min(x + 2), 0..rows);
        let columns = (columns..width).find(is_gap).unwrap_or(width);
        let notes: Vec<String> = (rows..height).map(|y| text(0, y)).collect();
        Crop {
            excerpt: Excerpt::new(grid, all.origin, [columns, rows]),
            asides: (0..rows).map(|y| text(columns, y)).collect(),
            notes: notes.join("\n").trim_matches('\n').lines().map(str::to_owned).collect(),
            is_whole: all.size == [grid.width, grid.height],
        }
    }
}

/// As much as a picture can hold: from the grid's corner, or else from where the pointer went.
fn largest_excerpt(grid: &Grid<'_>, run: impl Iterator<Item = [u32; 2]> + Clone) -> Excerpt {
    let columns = grid.width.min((MOST_CELLS / grid.height.min(256)).min(LONGEST_SIDE));
    let size = [columns, grid.height.min((MOST_CELLS / columns).min(LONGEST_SIDE))];
    let origin = [0, 1].map(|axis| {
        let along = run.clone().map(|cell| cell[axis]);
        let is_near_the_corner = along.clone().all(|at| at < size[axis]);
        let first = along.min().filter(|_| !is_near_the_corner).unwrap_or(0);
        first.min([grid.width, grid.height][axis] - size[axis])
    });
    Excerpt::new(grid, origin, size)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn prose_beside_and_below_the_code_becomes_text() {
        let rows = ["1v     a", " H2     ", "        ", " prose  ", "        "];
        let cells: Vec<i64> = rows.concat().bytes().map(i64::from).collect();
        let grid = Grid::new(&cells, 8, [8, 5], [1, 0], [1, 0]);
        let crop = Crop::new(&grid, &Visits::from([([0, 0], 1)]));
        assert_eq!(crop.excerpt.size, [3, 2]);
        assert_eq!([crop.asides.join("|"), crop.notes.join("|")], ["    a|", " prose"]);
    }

    #[test]
    fn a_huge_grid_is_shown_from_where_the_pointer_went() {
        let grid = Grid::new(&[], 1, [u32::MAX; 2], [70_002, 90_000], [1, 0]);
        let crop = Crop::new(&grid, &Visits::from([([70_000, 90_000], 1)]));
        assert_eq!((crop.excerpt.origin, crop.excerpt.size), ([70_000, 90_000], [3, 1]));
        assert!(!crop.is_whole);
    }
}
