//! From the words of a source file back to places, for the cursor.

use quintet_core::{Place, Source, SourceMap, Span};

/// The places at which each word of one file starts to run, by the word's offset.
#[derive(Debug)]
pub(super) struct SourceIndex {
    pub(super) source: Source,
    starts: Vec<Start>,
}

type Start = (usize, Place);

impl SourceIndex {
    pub(super) fn new(source: &Source, map: &SourceMap) -> SourceIndex {
        let mut spans: Vec<(Place, Span)> = map.spans().collect();
        spans.dedup_by(|(_, span), (_, before)| span == before);
        let own = spans.iter().filter(|(_, span)| span.source() == source);
        let mut starts: Vec<_> = own.map(|(place, span)| (span.range().start, *place)).collect();
        starts.sort_unstable();
        SourceIndex { source: source.clone(), starts }
    }

    /// The places of the word at `span`: one in a macro has one for each use.
    pub(super) fn places_of(&self, span: &Span) -> Vec<Place> {
        let offset = span.range().start;
        let same = self.split(offset).1.iter().take_while(|&&(start, _)| start == offset);
        same.map(|&(_, place)| place).collect()
    }

    /// Those before `offset`, and the rest.
    fn split(&self, offset: usize) -> (&[Start], &[Start]) {
        self.starts.split_at(self.starts.partition_point(|&(start, _)| start < offset))
    }

    /// The word beside `from`, or the first word of the nearest line with code, `lines` away.
    pub(super) fn moved(&self, from: &Span, [words, lines]: [i32; 2]) -> Option<Place> {
        let start_of = |line: usize| self.source.line(line.max(1)).map(|line| line.range().start);
        let line = from.line().saturating_add_signed(lines as isize);
        let found = match (words, lines) {
            (..=-1, _) => self.split(from.range().start).0.last(),
            (1.., _) => self.split(from.range().start + 1).1.first(),
            (_, 0..) => {
                self.split(start_of(line).unwrap_or(usize::MAX)).1.first().or(self.starts.last())
            }
            _ => {
                let above = self.split(start_of(line + 1)?).0.last().or(self.starts.first())?;
                self.split(start_of(self.source.span(above.0..above.0).line())?).1.first()
            }
        };
        found.map(|&(_, place)| place)
    }
}
