//! The places that the user has just stepped through.

use quintet_core::{Machine, Place};

/// The places shown behind the pointer.
const SHOWN: usize = 16;

/// More are kept, so that there is still a trail after stepping back.
const KEPT: usize = 1024;

#[derive(Debug, Default)]
pub(super) struct Trail {
    first_step: u64,
    /// Those of consecutive steps.
    places: Vec<Place>,
}

impl Trail {
    /// Adds the present step. After a jump, the trail starts afresh.
    pub(super) fn extend(&mut self, machine: &dyn Machine) {
        match self.before(machine.steps()) {
            Some(earlier) => self.places.truncate(earlier.len()),
            None => *self = Trail { first_step: machine.steps(), places: Vec::new() },
        }
        self.places.push(machine.place());
        self.first_step += self.places.drain(..self.places.len().saturating_sub(KEPT)).len() as u64;
    }

    /// The places of the steps just before `step`, as far as they have been seen.
    pub(super) fn behind(&self, step: u64) -> &[Place] {
        self.before(step).map_or(&[], |seen| &seen[seen.len().saturating_sub(SHOWN)..])
    }

    fn before(&self, step: u64) -> Option<&[Place]> {
        self.places.get(..step.checked_sub(self.first_step)?.try_into().ok()?)
    }
}
