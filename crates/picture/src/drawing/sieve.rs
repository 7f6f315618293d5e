//! Leaves out the segments that would add nothing to a picture.
//!
//! An endless program draws tens of millions of segments before a limit stops it. Either they
//! wander off, and are tiny once fitted, or they go over the same ground. So the sieve joins tiny
//! segments and, once it has let a good many through, drops one whose ends match an earlier one's.
//! It accepts ever looser matches, which bounds the work on a page that is turning solid.

use std::hash::BuildHasher;

use quintet_core::Point;
use rustc_hash::FxBuildHasher;

use super::distance;

const REMEMBERED: usize = 1 << 20;

/// How far apart matching ends may be, as a share of the segment's length: at first, and at most.
const SLACK: (f64, f64) = (1.0 / 4096.0, 0.5);

/// What a segment costs, as a share of the work after which the slack doubles.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cost {
    pub(super) each: f64,
    pub(super) per_length: f64,
}

#[derive(Debug)]
pub(super) struct Sieve {
    /// The shortest move that shows.
    detail: f64,
    cost: Cost,
    spent: f64,
    slack: f64,
    from: Point,
    /// The hashes of segments let through; a newer one takes an older one's slot. Empty at first.
    seen: Vec<u64>,
}

impl Sieve {
    pub(super) fn new(start: Point, detail: f64, cost: Cost) -> Sieve {
        Sieve { detail, cost, spent: 0.0, slack: SLACK.0, from: start, seen: Vec::new() }
    }

    /// Moves on to `to`, and gives the start of the segment to draw there, if one is needed.
    #[inline]
    pub(super) fn pass(&mut self, to: Point) -> Option<Point> {
        let length = distance(self.from, to);
        if length < self.detail {
            return None;
        }
        let from = std::mem::replace(&mut self.from, to);
        if !self.seen.is_empty() && !self.remember(from, to, length) {
            return None;
        }
        self.spent += self.cost.each + self.cost.per_length * length;
        if self.spent >= 1.0 {
            (self.spent, self.slack) = (0.0, (self.slack * 2.0).min(SLACK.1));
            self.seen.resize(REMEMBERED, 0);
        }
        Some(from)
    }

    /// Says whether the segment is new.
    fn remember(&mut self, from: Point, to: Point, length: f64) -> bool {
        let level = ((length * self.slack / self.detail * 2.0) as u64).max(1).ilog2();
        let per_cell = 2.0 / (self.detail * (1u64 << level) as f64);
        let ends = [from.x, from.y, to.x, to.y].map(|value| (value * per_cell) as i32);
        let hash = FxBuildHasher.hash_one((level, ends)) | 1 << 63;
        std::mem::replace(&mut self.seen[hash as usize % REMEMBERED], hash) != hash
    }
}

#[cfg(test)]
mod tests {
    use quintet_core::Random;

    use super::*;

    fn passed(points: impl Iterator<Item = (f64, f64)>) -> usize {
        let mut sieve = Sieve::new(Point::default(), 0.25, Cost { each: 1e-2, per_length: 0.0 });
        points.filter_map(|(x, y)| sieve.pass(Point { x, y })).count()
    }

    #[test]
    fn a_retraced_figure_is_soon_left_alone() {
        let square = [(90.0, 0.0), (90.0, 90.0), (0.0, 90.0), (0.0, 0.0)];
        assert_eq!(passed(square.into_iter().cycle().take(4000)), 100 + 4);
    }

    #[test]
    fn tiny_segments_are_joined() {
        assert_eq!(passed((1..=1024).map(|step| (f64::from(step) / 1024.0, 0.0))), 4);
    }

    #[test]
    fn a_page_that_turns_solid_takes_less_and_less() {
        let mut random = Random::new(1);
        let mut anywhere = || (random.bits() % 1000) as f64;
        let count = passed((0..200_000).map(|_| (anywhere(), anywhere())));
        assert!((1000..30_000).contains(&count), "{count}");
    }
}
