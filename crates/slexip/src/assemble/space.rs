//! Which pixels are taken, and by what.

use std::collections::BTreeMap;
use std::ops::Range;

use super::layout::Place;
use crate::geometry::{Direction, Shape};

/// What has taken some pixels.
#[derive(Clone, Copy, Debug)]
pub(super) enum Owner<'a> {
    Statement(&'a str),
    /// Something that the assembler has placed, in words.
    Assembler(&'static str),
}

/// Stretches of pixels that do not overlap: the end and the owner of each, by its start.
#[derive(Default)]
pub(super) struct Space<'a>(BTreeMap<usize, (usize, Owner<'a>)>);

impl<'a> Space<'a> {
    /// Takes `pixels`, or gives one of them that is taken already, and its owner.
    pub(super) fn claim(
        &mut self,
        pixels: Range<usize>,
        owner: Owner<'a>,
    ) -> Result<(), (usize, Owner<'a>)> {
        match self.0.range(..pixels.end).next_back() {
            _ if pixels.is_empty() => {}
            Some((&start, &(end, other))) if end > pixels.start => {
                return Err((start.max(pixels.start), other));
            }
            _ => _ = self.0.insert(pixels.start, (pixels.end, owner)),
        }
        Ok(())
    }

    /// Takes the first `length` free pixels in a row that end by `limit`, and gives their start.
    pub(super) fn claim_any(
        &mut self,
        length: usize,
        limit: usize,
        owner: Owner<'a>,
    ) -> Option<usize> {
        let mut free = 0;
        for (&start, &(end, _)) in &self.0 {
            if start >= free + length {
                break;
            }
            free = end;
        }
        (free + length <= limit && self.claim(free..free + length, owner).is_ok()).then_some(free)
    }

    /// One past the last pixel that is taken.
    pub(super) fn end(&self) -> usize {
        self.0.last_key_value().map_or(0, |(_, &(end, _))| end)
    }
}

/// The pixels of something that lies along `direction`, in order, as stretches of neighbours.
pub(super) fn stretches(
    place: Place,
    direction: Direction,
    shape: Shape,
) -> impl Iterator<Item = Range<usize>> {
    let Place { start, length } = place;
    let is_whole = direction == Direction::Right && length > 0;
    let singles = shape.path(start as u16, direction).take(if is_whole { 0 } else { length });
    let singles = singles.map(|pixel| usize::from(pixel)..usize::from(pixel) + 1);
    is_whole.then_some(start..start + length).into_iter().chain(singles)
}

/// A pixel as a message names it.
pub(super) fn describe(position: usize, width: u16) -> String {
    let width = usize::from(width);
    format!("${position:04X} (x {}, y {})", position % width, position / width)
}
