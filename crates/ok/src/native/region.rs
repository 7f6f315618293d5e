//! The blocks that are compiled together, copied out so that another thread can read them.

use std::collections::BinaryHeap;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::graph::Graph;
use crate::ir::{self, Block, BlockId, Edge, Exit, Reg, TARGET, ZERO};

/// Bounds a job to some tens of milliseconds.
const MAX_INSTRUCTIONS: usize = 3000;

/// The blocks that `--engine jit` translates before they have run.
const BLOCKS_AHEAD: usize = 48;

pub(super) struct Member {
    pub(super) block: Arc<Block>,
    /// Where it goes. For a dispatch, each with its address, the commonest first.
    pub(super) edges: Vec<(u32, Edge)>,
    /// For each ring, whether it is tight.
    pub(super) is_tight: [bool; 2],
    pub(super) runs: u64,
}

pub(super) struct Region {
    /// The root first, and each block before those that it leads to, loops apart.
    pub(super) order: Vec<BlockId>,
    pub(super) members: FxHashMap<BlockId, Member>,
    /// The root and the head of every loop. Fuel is checked at these alone.
    pub(super) entries: Vec<BlockId>,
    /// In instructions.
    pub(super) size: usize,
    /// The registers that each version in the region, or just outside it, is entered with.
    parameters: FxHashMap<BlockId, Vec<Reg>>,
}

/// Translates the blocks nearest to `root`.
pub(super) fn translate_ahead(graph: &mut Graph, root: BlockId) {
    let mut found = vec![root];
    for index in 0.. {
        let Some(&id) = found.get(index) else { break };
        for (_, Edge { target, .. }) in edges(graph, id) {
            let is_new = !graph.is_translated(target) && found.len() < BLOCKS_AHEAD;
            if is_new {
                graph.translate(target);
            }
            if is_new || graph.is_arm(target) {
                found.push(target);
            }
        }
    }
}

fn edges(graph: &Graph, id: BlockId) -> Vec<(u32, Edge)> {
    match graph.block(id).exit {
        Exit::Jump(edge) => vec![(0, edge)],
        Exit::Branch { yes, no, .. } => vec![(0, yes), (0, no)],
        Exit::Dispatch { steps, .. } => {
            let cases = graph.code.cases[id as usize].iter();
            let mut cases: Vec<_> =
                cases.map(|(at, target)| (at, Edge { target, steps })).collect();
            cases.sort_by_key(|(at, edge)| (!graph.code.routines[edge.target as usize].runs, *at));
            cases.truncate(MAX_INSTRUCTIONS / 4);
            cases
        }
        Exit::Leave(_) => Vec::new(),
    }
}

impl Region {
    /// Takes in what `root` leads to, the most run first, of the versions that are `wanted`.
    pub(super) fn grow(graph: &Graph, root: BlockId, wanted: impl Fn(BlockId) -> bool) -> Region {
        let (mut members, mut parameters) = (FxHashMap::default(), FxHashMap::default());
        let tightness = |id| graph.key(id).shape.each_ref().map(|stack| stack.is_tight);
        let mut add_version = |id: BlockId| {
            parameters.entry(id).or_insert_with(|| ir::parameters(&graph.key(id).shape).collect());
        };
        add_version(root);
        let mut frontier = BinaryHeap::from([(u64::MAX, root, tightness(root))]);
        let mut size = 0;
        while let Some((_, id, is_tight)) = frontier.pop() {
            let has_room = size < MAX_INSTRUCTIONS || graph.is_arm(id);
            let Some(block) = graph.nodes[id as usize].block.clone() else { continue };
            if !has_room || members.contains_key(&id) {
                continue;
            }
            let edges = edges(graph, id);
            size += block.insts.len() + edges.len();
            for &(_, Edge { target, .. }) in &edges {
                if graph.is_arm(target) {
                    frontier.push((u64::MAX, target, is_tight));
                    continue;
                }
                add_version(target);
                if wanted(target) {
                    frontier.push((
                        graph.code.routines[target as usize].runs,
                        target,
                        tightness(target),
                    ));
                }
            }
            let runs = graph.code.routines[id as usize].runs;
            members.insert(id, Member { block, edges, is_tight, runs });
        }
        let mut region =
            Region { order: Vec::new(), members, entries: vec![root], size, parameters };
        region.find_loops(root);
        region
    }

    /// Every cycle has an edge back to a block that a depth-first search is still inside.
    fn find_loops(&mut self, root: BlockId) {
        let mut finished = FxHashSet::default();
        let mut seen = FxHashSet::from_iter([root]);
        let mut stack = vec![(root, self.members[&root].edges.iter())];
        while let Some((id, edges)) = stack.last_mut() {
            let id = *id;
            let Some(&(_, Edge { target, .. })) = edges.next() else {
                finished.insert(id);
                self.order.push(id);
                stack.pop();
                continue;
            };
            let Some(member) = self.members.get(&target) else { continue };
            if seen.insert(target) {
                stack.push((target, member.edges.iter()));
            } else if !finished.contains(&target) && !self.entries.contains(&target) {
                self.entries.push(target);
            }
        }
        self.order.reverse();
    }

    /// The registers that the interpreter needs, to go on at instruction `index` of `block`.
    pub(super) fn live_before(&self, block: BlockId, index: usize) -> Vec<Reg> {
        if let (0, Some(parameters)) = (index, self.parameters.get(&block)) {
            return parameters.clone();
        }
        let Block { insts, exit } = &*self.members[&block].block;
        let mut live = Vec::new();
        match exit {
            Exit::Jump(edge) => live = self.live_before(edge.target, 0),
            Exit::Branch { test, yes, no } => {
                live.extend(test.b.reg().into_iter().chain([test.a]));
                live.extend(
                    [yes, no].into_iter().flat_map(|edge| self.live_before(edge.target, 0)),
                );
            }
            Exit::Dispatch { shape, .. } => live.extend(ir::parameters(shape).chain([TARGET])),
            Exit::Leave(checkpoint) => {
                checkpoint.clone().for_each_source(&mut |reg| live.push(*reg))
            }
        }
        for inst in insts[index..].iter().rev() {
            live.retain(|&reg| Some(reg) != inst.dst());
            inst.clone().for_each_source(&mut |reg| {
                if !live.contains(reg) {
                    live.push(*reg);
                }
            });
        }
        live.retain(|&reg| reg != ZERO);
        live.sort_unstable();
        live.dedup();
        live
    }
}
