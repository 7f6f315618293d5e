//! Finding what is worth compiling.
//!
//! The tuned interpreter counts nothing but steps. Where it spends them shows in where the reviews
//! happen to fall.

use quintet_core::Engine;

use super::Tier;
use super::profile::{Anchor, WATCHING_COST};
use crate::Vm;
use crate::trap::{Trap, World};

/// The interpreter comes back after this many steps, for a review or for finished code.
const SLICE: u64 = 20_000;

/// After a review that finds nothing to compile, the wait grows by this factor, up to a limit.
const BACK_OFF: u64 = 8;
const LONGEST_WAIT: u64 = 8_000_000;

/// A review that has met no anchor goes on until it does, for up to this many more steps.
const LONGEST_SEARCH: u64 = 20_000;

/// When to watch the run, and what has been seen.
pub(super) struct Review {
    /// The steps that a review takes, and the fewest between two.
    length: u32,
    shortest_wait: u64,
    /// The count of interpreted steps at which the next review is due, and the gap after it.
    due: u64,
    wait: u64,
    /// The anchors that the review under way has met, and the steps that it may yet search for.
    sightings: Option<Vec<Sighting>>,
    search_left: u64,
}

struct Sighting {
    anchor: Anchor,
    least_depth: usize,
    times: u32,
}

impl Review {
    pub(super) fn new(engine: Engine) -> Review {
        let (length, due, shortest_wait) =
            if engine == Engine::Jit { (150, 0, 64) } else { (1200, SLICE, SLICE) };
        Review { length, shortest_wait, due, wait: shortest_wait, sightings: None, search_left: 0 }
    }

    /// Counts time that is lost as if it were so many interpreted `steps`.
    pub(super) fn count(&mut self, steps: u64) {
        self.due = self.due.saturating_sub(steps);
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
    /// Starts a review if one is due, and otherwise interprets for a while.
    #[inline]
    pub(super) fn run_slice(&mut self, world: &mut World<'_>, last: u64) -> Result<(), Trap> {
        let interpreted = self.steps - self.tier.compiled_steps;
        match self.tier.review.due.checked_sub(interpreted) {
            Some(1..) => self.interpret(
                world,
                (last - self.steps).min(self.tier.review.wait.min(SLICE)),
                None,
            ),
            _ => {
                self.start_review(interpreted);
                Ok(())
            }
        }
    }

    #[cold]
    fn start_review(&mut self, interpreted: u64) {
        let Tier { review, units, compiled_steps, .. } = &mut self.tier;
        review.due = interpreted + review.wait;
        if units.is_idle() && units.have_paid(self.steps, *compiled_steps) {
            review.sightings = Some(Vec::new());
            review.search_left = (review.wait / WATCHING_COST).min(LONGEST_SEARCH);
            self.tier.steps_to_watch = review.length;
        }
    }

    /// Takes one of the steps that are to be watched.
    pub(super) fn watch(&mut self, world: &mut World<'_>) -> Result<(), Trap> {
        const SAMPLES: u32 = 8;
        // Code that has never been watched is followed to its end.
        let is_new = self.tier.profile.site(self.stack.top.pc).is_none();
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
        } else if review.sightings.is_some()
            || !is_new
            || !self.tier.profile.can_afford_more(self.steps)
        {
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
        // The unit of a call is compiled again by its own exits, which compiled callers reach too.
        let is_good = |anchor: &Anchor| {
            units.is_current(*anchor, self.tier.profile.version)
                || anchor.is_call && units.has_unit(*anchor)
        };
        let (to_reopen, to_compile) =
            (chosen.filter(is_good), chosen.filter(|anchor| !is_good(anchor)));
        review.wait = if to_compile.is_some() {
            review.shortest_wait
        } else {
            (BACK_OFF * review.wait).min(LONGEST_WAIT)
        };
        review.due = self.steps - self.tier.compiled_steps + review.wait;
        to_compile.inspect(|&anchor| units.enqueue(anchor));
        to_reopen.inspect(|&anchor| self.reopen(anchor));
    }

    /// The outermost anchor that is hot, and that the interpreter does not enter already.
    fn choose(&mut self, mut sightings: Vec<Sighting>) -> Option<Anchor> {
        let units = &mut self.tier.units;
        // A loop is better compiled with the rest of its call, if that is busy too.
        let anchors = sightings.iter().map(|seen| seen.anchor);
        let calls: Vec<Anchor> =
            anchors.filter(|&anchor| anchor.is_call && !units.has_unit(anchor)).collect();
        sightings.retain(|&Sighting { anchor, .. }| {
            let is_covered =
                calls.iter().any(|call| self.plan.routine(call.pc) == self.plan.routine(anchor.pc));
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
