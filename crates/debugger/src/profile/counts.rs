//! A counter for each place, quick enough to be bumped at every step.

use quintet_core::Place;
use rustc_hash::FxHashMap;

/// Addresses and indices below this are counted in a table.
const DENSE_NUMBERS: u32 = 1 << 22;

/// So are cells in a square of this side.
const DENSE_SIDE: u32 = 1 << 10;

#[derive(Debug, Default)]
pub(super) struct Counts {
    /// By [`slot`], and only as long as it has to be.
    dense: Vec<u64>,
    sparse: FxHashMap<Place, u64>,
    /// One of the places in `dense`. A machine's places are all of one kind.
    kind: Option<Place>,
}

/// Where the table keeps `place`, unless that would make it too large.
#[inline]
fn slot(place: Place) -> Option<usize> {
    match place {
        Place::Address(number) | Place::Index(number) if number < DENSE_NUMBERS => {
            Some(number as usize)
        }
        Place::Cell { x, y } if x.max(y) < DENSE_SIDE => Some((y * DENSE_SIDE + x) as usize),
        _ => None,
    }
}

impl Counts {
    pub(super) fn add(&mut self, trail: &[Place]) {
        for &place in trail {
            match slot(place).and_then(|slot| self.dense.get_mut(slot)) {
                Some(count) => *count += 1,
                None => self.add_elsewhere(place),
            }
        }
    }

    #[cold]
    fn add_elsewhere(&mut self, place: Place) {
        match slot(place) {
            Some(slot) => {
                self.dense.resize(slot, 0);
                self.dense.push(1);
                self.kind = Some(place);
            }
            None => *self.sparse.entry(place).or_default() += 1,
        }
    }

    /// The places that have run, in no order.
    pub(super) fn iter(&self) -> impl Iterator<Item = (Place, u64)> {
        let place = |slot: u32| match self.kind {
            Some(Place::Index(_)) => Place::Index(slot),
            Some(Place::Cell { .. }) => Place::Cell { x: slot % DENSE_SIDE, y: slot / DENSE_SIDE },
            _ => Place::Address(slot),
        };
        let dense = (0..).zip(&self.dense).filter(|&(_, &count)| count > 0);
        let sparse = self.sparse.iter().map(|(&place, &count)| (place, count));
        dense.map(move |(slot, &count)| (place(slot), count)).chain(sparse)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn near_and_far_places_are_counted_alike() {
        let (near, far) = (Place::Cell { x: 3, y: 2 }, Place::Cell { x: 5000, y: 2 });
        let mut counts = Counts::default();
        counts.add(&[near, far, near, Place::Cell { x: 0, y: 0 }, far, far]);
        let mut all: Vec<_> = counts.iter().collect();
        all.sort();
        assert_eq!(all, [(Place::Cell { x: 0, y: 0 }, 1), (near, 2), (far, 3)]);
    }
}
