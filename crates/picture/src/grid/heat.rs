//! Where a pointer went, and how often.

use quintet_core::Place;
use rustc_hash::FxHashMap;

use super::excerpt::cell_of;

/// Past so many different moves, only those already seen are counted.
const MOST_MOVES: usize = 1 << 18;

/// From one cell to the next that ran. The first step of a run moves from its cell to itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Move {
    pub(super) from: [u32; 2],
    pub(super) to: [u32; 2],
}

#[derive(Debug, Default)]
pub(crate) struct Heat {
    pub(super) steps: u64,
    pub(super) start: Option<[u32; 2]>,
    last: [u32; 2],
    moves: FxHashMap<u128, u64>,
}

impl Heat {
    /// Takes in the next steps of the run.
    pub(crate) fn count(&mut self, places: &[Place]) {
        self.steps += places.len() as u64;
        for to in places.iter().copied().filter_map(cell_of) {
            if self.start.is_none() {
                (self.start, self.last) = (Some(to), to);
            }
            let [x, y] = std::mem::replace(&mut self.last, to);
            let key =
                [x, y, to[0], to[1]].into_iter().fold(0, |key, it| key << 32 | u128::from(it));
            if let Some(count) = self.moves.get_mut(&key) {
                *count += 1;
            } else if self.moves.len() < MOST_MOVES {
                self.moves.insert(key, 1);
            }
        }
    }

    /// Each move and the times it was made, rarest first.
    pub(super) fn moves(&self) -> Vec<(u64, Move)> {
        let unpack = |key: u128| {
            let [x, y, to_x, to_y] = [96, 64, 32, 0].map(|shift| (key >> shift) as u32);
            Move { from: [x, y], to: [to_x, to_y] }
        };
        let mut moves: Vec<_> =
            self.moves.iter().map(|(&key, &count)| (count, unpack(key))).collect();
        moves.sort_unstable();
        moves
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn moves_are_counted_across_budgets() {
        let [a, b] = [Place::Cell { x: 1, y: 7 }, Place::Cell { x: 2, y: 7 }];
        let mut heat = Heat::default();
        heat.count(&[a, b, a]);
        heat.count(&[b]);
        let counted = |count, from, to| (count, Move { from: [from, 7], to: [to, 7] });
        assert_eq!(heat.moves(), [counted(1, 1, 1), counted(1, 2, 1), counted(2, 1, 2)]);
    }
}
