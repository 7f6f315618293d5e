//! The steps run under each chain of calls.
//!
//! A backtrace at every step would be far too slow. Instead the tree follows the machine's call
//! depth, and the subroutine of its place for tail calls, and asks for a backtrace only when the
//! depth moves in a way that one call does not explain.

use std::io::{self, Write};
use std::ops::Range;

use quintet_core::{Host, Label, Machine, Place, SourceMap, Stop};
use rustc_hash::FxHashMap;

use super::TOP_LEVEL;
use crate::names::label_name;

/// Deeper calls count towards the frame at this depth.
const DEEPEST: usize = 256;

/// Once there are so many chains, a new one counts towards its caller's.
const MOST_CHAINS: usize = 1 << 17;

/// No place sorts before or after these.
const FIRST: Place = Place::Address(0);
const LAST: Place = Place::Cell { x: u32::MAX, y: u32::MAX };

/// A chain of calls, by its index. That of no calls at all is 0.
type Chain = u32;

/// A subroutine, by how many start at or before it.
type Routine = u32;

#[derive(Debug)]
struct Node {
    caller: Chain,
    routine: Routine,
    steps: u64,
}

#[derive(Debug)]
pub(super) struct CallTree<'a> {
    /// In order of place. A program that marks none has all its labels here.
    routines: Vec<&'a Label>,
    nodes: Vec<Node>,
    children: FxHashMap<(Chain, Routine), Chain>,
    /// The chain that ends at each call in progress, outermost first.
    open: Vec<Chain>,
    /// The machine's call depth when `open` was last brought up to date.
    depth: usize,
    /// Whether that depth is the number of callers, and not some other measure of them.
    depth_counts_frames: bool,
    /// The places of the innermost subroutine.
    extent: Range<Place>,
}

impl<'a> CallTree<'a> {
    pub(super) fn new(map: &'a SourceMap) -> Self {
        let has_routines = map.labels().iter().any(|label| label.is_routine);
        let starts = map.labels().iter().filter(|label| label.is_routine || !has_routines);
        CallTree {
            routines: starts.collect(),
            nodes: vec![Node { caller: 0, routine: 0, steps: 0 }],
            children: FxHashMap::default(),
            open: Vec::new(),
            depth: 0,
            depth_counts_frames: false,
            extent: FIRST..FIRST,
        }
    }

    /// As [`Machine::run_traced`].
    pub(super) fn run(
        &mut self,
        machine: &mut dyn Machine,
        host: &mut dyn Host,
        budget: u64,
        trail: &mut Vec<Place>,
    ) -> Stop {
        let mut stop = machine.run(host, 0);
        for _ in 0..budget {
            if !stop.is_paused() {
                break;
            }
            let (place, depth) = (machine.place(), machine.call_depth());
            if depth != self.depth || !self.extent.contains(&place) {
                self.follow(machine, place, depth);
            }
            let innermost = self.open.last().copied().unwrap_or(0);
            self.nodes[innermost as usize].steps += 1;
            trail.push(place);
            stop = machine.run(host, 1);
        }
        stop
    }

    fn follow(&mut self, machine: &dyn Machine, place: Place, depth: usize) {
        let is_explained = self.depth_counts_frames && depth <= self.depth + 1;
        let is_out_of_sight = depth >= DEEPEST && self.open.len() == DEEPEST;
        if !(is_explained || is_out_of_sight) {
            self.reopen(machine, depth);
        } else if depth < DEEPEST {
            self.open.truncate(depth);
            self.enter(place);
        }
        self.depth = depth;
        let routine = self.routine(place) as usize;
        let start = |index: Option<usize>| Some(self.routines.get(index?)?.place);
        self.extent =
            start(routine.checked_sub(1)).unwrap_or(FIRST)..start(Some(routine)).unwrap_or(LAST);
    }

    #[cold]
    fn reopen(&mut self, machine: &dyn Machine, depth: usize) {
        let frames = machine.backtrace(usize::MAX);
        self.depth_counts_frames = frames.len() == depth + 1;
        self.open.clear();
        frames.iter().rev().take(DEEPEST).for_each(|frame| self.enter(frame.place));
    }

    fn enter(&mut self, place: Place) {
        let (caller, routine) = (self.open.last().copied().unwrap_or(0), self.routine(place));
        let chain = match self.children.get(&(caller, routine)) {
            Some(&chain) => chain,
            None if self.nodes.len() >= MOST_CHAINS && caller != 0 => caller,
            None => {
                let chain = self.nodes.len() as Chain;
                self.nodes.push(Node { caller, routine, steps: 0 });
                self.children.insert((caller, routine), chain);
                chain
            }
        };
        self.open.push(chain);
    }

    fn routine(&self, place: Place) -> Routine {
        self.routines.partition_point(|routine| routine.place <= place) as Routine
    }

    pub(super) fn write_folded(&self, out: &mut dyn Write) -> io::Result<()> {
        // The format has no way to escape the two characters that it gives meaning to.
        let named = self.routines.iter().map(|label| label_name(label).replace([';', ' '], "_"));
        let names: Vec<String> = std::iter::once(TOP_LEVEL.to_owned()).chain(named).collect();
        let caller = |node: &&Node| (node.caller != 0).then(|| &self.nodes[node.caller as usize]);
        for node in self.nodes.iter().filter(|node| node.steps > 0) {
            let chain = std::iter::successors(Some(node), caller);
            let mut chain: Vec<&str> = chain.map(|node| &*names[node.routine as usize]).collect();
            chain.reverse();
            writeln!(out, "{} {}", chain.join(";"), node.steps)?;
        }
        Ok(())
    }
}
