//! Copies of the machine, thinned so that they are dense near the present and sparse far from it.

use quintet_core::Machine;

use super::log::Cursor;

/// More would save little time, and every one makes thinning slower.
const MOST: usize = 256;

pub(super) struct Checkpoint {
    pub(super) step: u64,
    pub(super) machine: Box<dyn Machine>,
    pub(super) cursor: Cursor,
    size: u64,
}

/// In order of step. The first is the start of the run, and is always kept.
pub(super) struct Checkpoints {
    kept: Vec<Checkpoint>,
    max_bytes: u64,
}

impl Checkpoints {
    pub(super) fn new(machine: &dyn Machine, cursor: &Cursor, max_bytes: u64) -> Self {
        let mut checkpoints = Checkpoints { kept: Vec::new(), max_bytes };
        checkpoints.add(machine, cursor);
        checkpoints
    }

    /// The latest at or before `step`.
    pub(super) fn before(&self, step: u64) -> &Checkpoint {
        &self.kept[self.index_after(step) - 1]
    }

    /// How many there are, and their bytes.
    pub(super) fn usage(&self) -> (usize, u64) {
        (self.kept.len(), self.kept.iter().map(|checkpoint| checkpoint.size).sum())
    }

    /// Makes room first, so that the bound holds at every moment. A machine too large for the bound
    /// is still copied, in place of every copy but the first.
    pub(super) fn add(&mut self, machine: &dyn Machine, cursor: &Cursor) {
        let (step, size) = (machine.steps(), machine.snapshot_size());
        while self.kept.len() >= MOST || self.usage().1.saturating_add(size) > self.max_bytes {
            let Some(index) = self.least_missed(step) else { break };
            self.kept.remove(index);
        }
        let (machine, cursor) = (machine.snapshot(), cursor.clone());
        self.kept.insert(self.index_after(step), Checkpoint { step, machine, cursor, size });
    }

    fn index_after(&self, step: u64) -> usize {
        self.kept.partition_point(|checkpoint| checkpoint.step <= step)
    }

    /// The one whose loss leaves the smallest gap for its distance from `now`. Gaps then grow in
    /// step with distance, so the cost of a move is in proportion to its length.
    fn least_missed(&self, now: u64) -> Option<usize> {
        let loss = |index: usize| {
            let step = self.kept[index].step;
            let next = self.kept.get(index + 1).map_or(step.max(now), |next| next.step);
            let gap = next - self.kept[index - 1].step;
            gap as f64 / (step.abs_diff(now) + 1) as f64
        };
        (1..self.kept.len()).min_by(|&a, &b| loss(a).total_cmp(&loss(b)))
    }
}

#[cfg(test)]
mod tests {
    use quintet_core::BufferHost;

    use super::*;
    use crate::toy::Toy;

    fn after_laying(count: u64, max_bytes: u64) -> Checkpoints {
        let (mut toy, cursor) = (Toy::new("top: inc\njump top"), Cursor::default());
        let mut checkpoints = Checkpoints::new(&toy, &cursor, max_bytes);
        for _ in 0..count {
            toy.run(&mut BufferHost::default(), 10);
            checkpoints.add(&toy, &cursor);
        }
        checkpoints
    }

    #[test]
    fn the_gap_before_a_step_is_small_beside_its_distance_from_the_present() {
        let checkpoints = after_laying(3000, u64::MAX);
        assert_eq!(checkpoints.usage().0, MOST);
        for step in 0..30_000 {
            let replayed = step - checkpoints.before(step).step;
            assert!(replayed <= 10 + (30_000 - step) / 10, "{replayed} steps to reach {step}");
        }
    }

    #[test]
    fn the_bound_on_memory_holds_but_leaves_the_start_and_one_more() {
        let size = Toy::new("").snapshot_size();
        assert_eq!(after_laying(100, 7 * size).usage(), (7, 7 * size));
        let steps: Vec<u64> = after_laying(100, 0).kept.iter().map(|kept| kept.step).collect();
        assert_eq!(steps, [0, 1000]);
    }
}
