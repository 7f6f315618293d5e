//! Which part of a grid a still shows.

use std::collections::BTreeMap;

use quintet_core::Grid;

use super::excerpt::Excerpt;

/// The most columns, or rows, and the most cells that are drawn.
const LONGEST_SIDE: u32 = 1024;
const MOST_CELLS: u32 = 1 << 16;

/// How many times each cell ran.
pub(super) type Visits = BTreeMap<[u32; 2], u64>;

pub(super) struct Crop {
    /// The cells, without the unused blanks to their right and below them.
    pub(super) excerpt: Excerpt,
    /// What follows a blank row below the last row that ran. It is most likely prose, which reads
    /// better as lines of text than as cells.
    pub(super) notes: Vec<String>,
    /// Whether the grid is small enough for all of it to have been looked at.
    pub(super) is_whole: bool,
}

impl Crop {
    pub(super) fn new(grid: &Grid<'_>, visits: &Visits) -> Crop {
        let run = || visits.keys().copied().chain([grid.pointer]);
        let all = largest_excerpt(grid, run());
        let row = |y| (0..all.size[0]).map(|x| all.glyph([x, y])).collect::<String>();
        let mut lines: Vec<String> = (0..all.size[1]).map(|y| row(y).trim_end().into()).collect();

        let run = run().filter_map(|cell| all.locate(cell));
        let [columns, rows] = run.fold([1, 1], |[w, h], [x, y]| [w.max(x + 1), h.max(y + 1)]);
        let rows =
            (rows..all.size[1]).find(|&y| lines[y as usize].is_empty()).unwrap_or(all.size[1]);
        let notes = lines.split_off(rows as usize).join("\n");
        let columns = lines.iter().map(|line| line.chars().count() as u32).fold(columns, u32::max);
        Crop {
            excerpt: Excerpt::new(grid, all.origin, [columns, rows]),
            notes: notes.trim_matches('\n').lines().map(str::to_owned).collect(),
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
    fn prose_below_the_code_becomes_notes() {
        let cells: Vec<i64> = ["1v    ", " H2   ", "      ", " prose", "      "]
            .concat()
            .bytes()
            .map(i64::from)
            .collect();
        let grid = Grid::new(&cells, 6, [6, 5], [1, 0], [1, 0]);
        let crop = Crop::new(&grid, &Visits::from([([0, 0], 1)]));
        assert_eq!((crop.excerpt.size, crop.notes), ([3, 2], vec![" prose".to_owned()]));
    }

    #[test]
    fn a_huge_grid_is_shown_from_where_the_pointer_went() {
        let grid = Grid::new(&[], 1, [u32::MAX; 2], [70_002, 90_000], [1, 0]);
        let crop = Crop::new(&grid, &Visits::from([([70_000, 90_000], 1)]));
        assert_eq!((crop.excerpt.origin, crop.excerpt.size), ([70_000, 90_000], [3, 1]));
        assert!(!crop.is_whole);
    }
}
