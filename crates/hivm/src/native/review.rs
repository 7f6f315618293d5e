//! Finding what is worth compiling.
//!
//! The tuned interpreter counts nothing but steps. Where it spends them shows in where the reviews
//! happen to fall.

use quintet_core::Engine;

use super::profile::Anchor;
use crate::Vm;
use crate::trap::{Trap, World};

/// The interpreter comes back after this many steps, for a review or for finished code.
const SLICE: u64 = 20_000;

/// The longest that reviews come to be apart, when they find nothing.
const LONGEST_WAIT: u64 = 4_000_000;

/// A review that has met no anchor goes on until it does, for up to this many more steps.
const LONGEST_SEARCH: u32 = 20_000;

/// When to watch the run, and what has been seen.
pub(super) struct Review {
    /// The steps that a review takes, and the fewest between two.
    length: u32,
    shortest_wait: u64,
    /// The steps interpreted since the last review, and how many there must be.
    interpreted: u64,
    wait: u64,
    /// The anchors that the review under way has met, and the steps that it may yet search for.
    sightings: Option<Vec<Sighting>>,
    search_left: u32,
}

struct Sighting {
    anchor: Anchor,
    least_depth: usize,
    times: u32,
}

impl Review {
    pub(super) fn new(engine: Engine) -> Review {
        let (length, shortest_wait, wait) =
            if engine == Engine::Jit { (150, 64, 0) } else { (1200, SLICE, SLICE) };
        Review { length, shortest_wait, interpreted: 0, wait, sightings: None, search_left: 0 }
    }

    pub(super) fn count(&mut self, steps: u64) {
        self.interpreted += steps;
    }

    /// Says how often the review under way, if any, has now met `anchor`.
    fn sight(&mut self, anchor: Anchor, depth: usize) -> Option<u32> {
        let sightings = self.sightings.as_mut()?;
        let index = sightings.iter().position(|seen| seen.anchor == anchor).unwrap_or_else(|| {
            sightings.push(Sighting { anchor, least_depth: depth, times: 0 });
            sightings.len() - 1
        });
        let seen = &mut sightings[index];
        (seen.least_depth, seen.times) = (seen.least_depth.min(depth), seen.times + 1);
        Some(seen.times)
    }
}

impl Vm {
    /// Interprets for a while, and then starts a review if one is due.
    pub(super) fn run_slice(&mut self, world: &mut World<'_>, last: u64) -> Result<(), Trap> {
        let first = self.steps;
        let result =
            self.interpret(world, (last - first).min(self.tier.review.wait).min(SLICE), None);
        let review = &mut self.tier.review;
        review.count(self.steps - first + 1);
        if review.interpreted >= review.wait {
            review.interpreted = 0;
            if self.tier.units.is_idle()
                && self.tier.units.have_paid(self.steps, self.tier.compiled_steps)
            {
                (review.sightings, review.search_left) = (Some(Vec::new()), LONGEST_SEARCH);
                self.tier.steps_to_watch = review.length;
            }
        }
        result
    }

    /// Takes one of the steps that are to be watched.
    pub(super) fn watch(&mut self, world: &mut World<'_>) -> Result<(), Trap> {
        const SAMPLES: u32 = 8;
        let reached = self.take_watched_step(world);
        if let Ok(Some(anchor)) = reached
            && let Some(times) = self.tier.review.sight(anchor, self.stack.depth)
            && (times <= SAMPLES || times.is_power_of_two())
        {
            self.take_samples(anchor);
        }
        let review = &mut self.tier.review;
        if review.search_left > 0 && review.sightings.as_ref().is_some_and(Vec::is_empty) {
            review.search_left -= 1;
        } else {
            self.tier.steps_to_watch -= 1;
        }
        if let Some(sightings) = review.sightings.take_if(|_| self.tier.steps_to_watch == 0) {
            self.finish_review(sightings);
        }
        reached.map(drop)
    }

    fn finish_review(&mut self, sightings: Vec<Sighting>) {
        let chosen = self.choose(sightings);
        let (review, units) = (&mut self.tier.review, &mut self.tier.units);
        review.wait = (2 * review.wait).clamp(review.shortest_wait, LONGEST_WAIT);
        let Some(anchor) = chosen else { return };
        // The unit of a call is compiled again by its own exits, which compiled callers reach too.
        if units.is_current(anchor, self.tier.profile.version)
            || anchor.is_call && units.has_unit(anchor)
        {
            self.reopen(anchor);
        } else {
            review.wait = review.shortest_wait;
            units.enqueue(anchor);
        }
    }

    /// The outermost anchor that is hot, and that the interpreter does not enter already.
    fn choose(&mut self, mut sightings: Vec<Sighting>) -> Option<Anchor> {
        let units = &mut self.tier.units;
        // A loop is better compiled with the rest of its call, if that is busy too.
        let anchors = sightings.iter().map(|seen| seen.anchor);
        let calls: Vec<Anchor> =
            anchors.filter(|&anchor| anchor.is_call && !units.has_unit(anchor)).collect();
        sightings.retain(|&Sighting { anchor, .. }| {
            let is_covered = calls.iter().any(|call| self.plan.share_routine(call.pc, anchor.pc));
            units.could_open(anchor) && (anchor.is_call || !is_covered)
        });
        sightings.sort_by_key(|seen| (seen.least_depth, u32::MAX - seen.times));
        let waited = self.tier.review.wait.max(SLICE) as u32;
        let is_hot = |seen: &Sighting| {
            units.warm(seen.anchor, if seen.times > 1 { waited } else { waited / 2 })
        };
        sightings.into_iter().find(is_hot).map(|seen| seen.anchor)
    }
}
