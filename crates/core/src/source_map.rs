//! From places in a program to its source, and from names to places.

use crate::{Place, Source, Span};

/// Where a program's instructions came from, and what its places are called.
#[derive(Clone, Debug, Default)]
pub struct SourceMap {
    /// Sorted by place.
    spans: Vec<(Place, Span)>,
    /// Sorted by place.
    labels: Vec<Label>,
    /// Indices into `labels`.
    routines: Vec<usize>,
    grid: Option<GridSource>,
}

/// A source whose bytes are the cells of a grid.
#[derive(Clone, Debug)]
struct GridSource {
    source: Source,
    first_line: usize,
}

/// A name for a place.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Label {
    /// The name, as it is written.
    pub name: String,
    /// What it names.
    pub place: Place,
    /// Whether a subroutine starts there.
    pub is_routine: bool,
}

impl Label {
    /// A name for any place, of code or of data.
    pub fn new(name: impl Into<String>, place: Place) -> Self {
        Label { name: name.into(), place, is_routine: false }
    }

    /// The name of the subroutine that starts at `place`.
    pub fn routine(name: impl Into<String>, place: Place) -> Self {
        Label { name: name.into(), place, is_routine: true }
    }
}

impl SourceMap {
    /// A map with a span for the first place of each instruction, given in any order.
    pub fn new(mut spans: Vec<(Place, Span)>, mut labels: Vec<Label>) -> Self {
        spans.sort_by_key(|(place, _)| *place);
        labels.sort_by_key(|label| label.place);
        let routines = (0..labels.len()).filter(|&index| labels[index].is_routine).collect();
        SourceMap { spans, labels, routines, grid: None }
    }

    /// A map in which cell `[x, y]` is byte x of line `first_line` + y.
    pub fn of_grid(source: &Source, first_line: usize) -> Self {
        let grid = Some(GridSource { source: source.clone(), first_line });
        SourceMap { grid, ..SourceMap::default() }
    }

    /// The source of the instruction that starts at `place`.
    pub fn span_at(&self, place: Place) -> Option<Span> {
        if let (Some(grid), Place::Cell { x, y }) = (&self.grid, place) {
            let line = grid.source.line(grid.first_line + y as usize)?.range();
            let at = line.start + x as usize;
            return line.contains(&at).then(|| grid.source.span(at..at + 1));
        }
        let index = self.spans.binary_search_by_key(&place, |(place, _)| *place).ok()?;
        Some(self.spans[index].1.clone())
    }

    /// Every place that has a source, in order.
    pub fn spans(&self) -> impl Iterator<Item = (Place, Span)> + '_ {
        let cells = self.grid.iter().flat_map(|GridSource { source, first_line }| {
            let lines = (*first_line..).map_while(|number| source.line(number)).zip(0..);
            lines.flat_map(move |(line, y)| {
                let bytes = line.range().zip(0..);
                bytes.map(move |(at, x)| (Place::Cell { x, y }, source.span(at..at + 1)))
            })
        });
        self.spans.iter().cloned().chain(cells)
    }

    /// Every label, in order of place.
    pub fn labels(&self) -> &[Label] {
        &self.labels
    }

    /// The nearest label at or before `place`.
    pub fn label_at(&self, place: Place) -> Option<&Label> {
        self.labels[..self.labels.partition_point(|label| label.place <= place)].last()
    }

    /// The nearest subroutine at or before `place`.
    pub fn routine_at(&self, place: Place) -> Option<&Label> {
        let before = self.routines.partition_point(|&index| self.labels[index].place <= place);
        Some(&self.labels[*self.routines[..before].last()?])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_place_lies_under_the_nearest_label_and_routine() {
        let labels =
            vec![Label::new("loop", Place::Index(5)), Label::routine("f", Place::Index(2))];
        let map = SourceMap::new(Vec::new(), labels);
        assert_eq!(map.label_at(Place::Index(6)).unwrap().name, "loop");
        assert_eq!(map.routine_at(Place::Index(6)).unwrap().name, "f");
        assert_eq!(map.routine_at(Place::Index(1)), None);
    }

    #[test]
    fn cells_are_the_bytes_below_a_header() {
        let map = SourceMap::of_grid(&Source::decode("f", "header\nab\nc").unwrap(), 2);
        assert_eq!(map.span_at(Place::Cell { x: 1, y: 0 }).unwrap().text(), "b");
        assert_eq!(map.span_at(Place::Cell { x: 1, y: 1 }), None);
        assert_eq!(map.spans().count(), 3);
    }
}
