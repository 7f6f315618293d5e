//! Collects the paths of a region, tracing ahead of the run so that one compilation serves.

use std::collections::VecDeque;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::plan::{Flow, Node, Target};
use crate::step::Core;
use crate::translate::ir::{End, Inst, Subject, Trace};
use crate::translate::{Body, Cases, PathId, Paths};

/// What a path adds to the size of a region, beside its instructions.
const SIZE_OF_A_PATH: usize = 6;

/// The instructions that the two arms of a branch may have, if both are to be run every time.
const LARGEST_ARMS: usize = 12;

/// A branch that changed its way this often in its last 64 runs is hard to predict.
const ERRATIC: u32 = 8;

pub(super) struct Gathered {
    /// The root comes first. There are none if tracing ahead dropped it.
    pub(super) nodes: Vec<Node>,
    /// The paths that the nodes were made of.
    pub(super) traces: Vec<(PathId, Arc<Trace>)>,
    /// Whether the size ran out, so that there may be more to reach.
    pub(super) is_cut_short: bool,
}

/// A path of the region, with the arms that stand in for its branch if it is to have none.
struct Member {
    id: PathId,
    arms: Option<[PathId; 2]>,
}

pub(super) fn gather(paths: &mut Paths, core: &Core, root: PathId, mut size: usize) -> Gathered {
    let mut members = explore(paths, core, root, &mut size);
    // Tracing one path can drop another.
    let paths = &*paths;
    let body = |id: PathId| paths.all[id].body.as_ref();
    members.retain(|member| body(member.id).is_some() && body(root).is_some());
    let numbers: FxHashMap<PathId, usize> = members.iter().map(|it| it.id).zip(0..).collect();
    let target = |id| numbers.get(&id).map_or(Target::Outside(id), |&node| Target::Node(node));
    let targets = |cases: &Cases| cases.0.iter().map(|&(case, id)| (case, target(id))).collect();

    let mut gathered = Gathered { nodes: Vec::new(), traces: Vec::new(), is_cut_short: size == 0 };
    for Member { id, arms } in members {
        let mut take = |id| {
            let body = body(id)?;
            gathered.traces.push((id, body.trace.clone()));
            Some(body)
        };
        let Some(own) = take(id) else { continue };
        let arms = arms.and_then(|[first, second]| take(first).zip(take(second)));
        if arms.is_some() {
            // The arms take the place of these, which need no region of their own.
            own.next.into_iter().for_each(|replaced| _ = take(replaced));
        }
        let flow = match (own.trace.end, arms) {
            (End::Branch(test, _), Some((first, second))) => {
                let arms = [first.trace.clone(), second.trace.clone()];
                Flow::Select(test, arms, target(first.next[0]))
            }
            (End::Branch(test, _), None) => Flow::Branch(test, own.next.map(target)),
            (End::Jump(_), _) => Flow::Jump(target(own.next[0])),
            (End::Switch(_, value, _), _) => Flow::Switch(value, targets(&own.cases)),
        };
        gathered.nodes.push(Node {
            id,
            trace: own.trace.clone(),
            flow,
            shallow: targets(&own.shallow),
        });
    }
    gathered
}

/// The paths reachable from `root`, whose sizes are taken from `size`. Traced ones come first.
fn explore(paths: &mut Paths, core: &Core, root: PathId, size: &mut usize) -> Vec<Member> {
    let mut members = Vec::new();
    let mut seen = FxHashSet::from_iter([root]);
    let (mut traced, mut untraced) = (VecDeque::from([root]), VecDeque::new());
    while let Some(id) = traced.pop_front().or_else(|| untraced.pop_front()).filter(|_| *size > 0) {
        paths.trace_ahead(id, core);
        if body_of(paths, id).is_some_and(switches_on_a_cell) {
            paths.present_case(id, core);
        }
        let arms = arms_to_select(paths, core, id);
        let Some(body) = body_of(paths, id) else { continue };
        *size = size.saturating_sub(SIZE_OF_A_PATH + size_of_trace(&body.trace));
        let onward = arms.and_then(|[arm, _]| body_of(paths, arm)).unwrap_or(body);
        for next in successors(onward).filter(|&next| seen.insert(next)) {
            let queue = if body_of(paths, next).is_some() { &mut traced } else { &mut untraced };
            queue.push_back(next);
        }
        members.push(Member { id, arms });
    }
    members
}

fn body_of(paths: &Paths, id: PathId) -> Option<&Body> {
    paths.all[id].body.as_ref()
}

fn switches_on_a_cell(body: &Body) -> bool {
    matches!(body.trace.end, End::Switch(Subject::Cell, ..))
}

fn size_of_trace(trace: &Trace) -> usize {
    trace.insts.iter().filter(|&&inst| inst != Inst::Unused).count()
}

fn successors(body: &Body) -> impl Iterator<Item = PathId> {
    let fixed = if let End::Switch(..) = body.trace.end { &[][..] } else { &body.next };
    fixed.iter().copied().chain(body.cases.0.iter().chain(&body.shallow.0).map(|&(_, id)| id))
}

/// The arms of the branch that ends `id`, if it is cheaper to run both and select the results.
fn arms_to_select(paths: &mut Paths, core: &Core, id: PathId) -> Option<[PathId; 2]> {
    let body = body_of(paths, id)?;
    let End::Branch(_, ways) = body.trace.end else { return None };
    let is_erratic = (body.history ^ (body.history >> 1)).count_ones() >= ERRATIC;
    let ran_shallow = |id| body_of(paths, id).is_some_and(|body| !body.shallow.0.is_empty());
    if !is_erratic || ran_shallow(id) || body.next.into_iter().any(ran_shallow) || paths.is_full() {
        return None;
    }
    let arms = paths.trace_arms(ways, core)?;
    let (first, second) = body_of(paths, arms[0]).zip(body_of(paths, arms[1]))?;
    let is_plain =
        |arm: &Body| matches!(arm.trace.end, End::Jump(_)) && arm.trace.checkpoints.is_empty();
    let suits = is_plain(first)
        && is_plain(second)
        && first.next == second.next
        && first.trace.stack.growth() == second.trace.stack.growth()
        && size_of_trace(&first.trace) + size_of_trace(&second.trace) <= LARGEST_ARMS;
    suits.then_some(arms)
}
