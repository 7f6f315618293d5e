//! Counts steps with about one subtraction for each time round a loop.
//!
//! On its commonest paths compiled code only runs up a debt, which is known for each block when it
//! is compiled. The head of a loop pays the debt of its commonest way in, and checks the fuel. Only
//! the other edges need code, for the difference.

use rustc_hash::{FxHashMap, FxHashSet};

use super::region::Region;
use crate::ir::{BlockId, Edge};

pub(super) struct Ledger {
    /// What is owed on coming to each block.
    on_arrival: FxHashMap<BlockId, i64>,
    /// What is owed while each runs: the same, or nothing for an entry.
    within: FxHashMap<BlockId, i64>,
    /// The most steps that can run between two checks.
    pub(super) longest_path: i64,
}

impl Ledger {
    pub(super) fn new(region: &Region) -> Ledger {
        let mut within: FxHashMap<_, _> = region.entries.iter().map(|&id| (id, 0)).collect();
        let mut commonest: FxHashMap<BlockId, ((bool, u64), i64)> = FxHashMap::default();
        let mut path_to: FxHashMap<BlockId, i64> = FxHashMap::default();
        let mut longest_path = 0;
        let mut passed = FxHashSet::default();
        // Every way into a block that is no entry comes before it in this order.
        for id in &region.order {
            passed.insert(*id);
            let member = &region.members[id];
            let debt = *within.entry(*id).or_insert_with(|| commonest[id].1);
            let path = if region.entries.contains(id) { 0 } else { path_to[id] };
            for &(_, Edge { target, steps }) in &member.edges {
                let way = ((passed.contains(&target), member.runs), debt + i64::from(steps));
                commonest.entry(target).and_modify(|best| *best = way.max(*best)).or_insert(way);
                let longest = path_to.entry(target).or_default();
                *longest = (path + i64::from(steps)).max(*longest);
                longest_path = longest_path.max(*longest);
            }
        }
        let on_arrival = commonest.into_iter().map(|(id, (_, debt))| (id, debt)).collect();
        Ledger { on_arrival, within, longest_path }
    }

    pub(super) fn on_arrival(&self, block: BlockId) -> i64 {
        self.on_arrival.get(&block).copied().unwrap_or(0)
    }

    /// For a block outside the region, what is owed on coming to it.
    pub(super) fn within(&self, block: BlockId) -> i64 {
        self.within.get(&block).copied().unwrap_or_else(|| self.on_arrival(block))
    }

    /// What must be paid on `edge`, which leaves `from`. It may be negative.
    pub(super) fn toll(&self, from: BlockId, edge: Edge) -> i64 {
        self.within(from) + i64::from(edge.steps) - self.on_arrival(edge.target)
    }
}
