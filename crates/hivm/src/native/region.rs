//! The code that one unit covers: all that has run and can be reached from its anchor, with small
//! callees copied in.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::profile::{Anchor, Profile, Sample, Site};
use crate::Vm;
use crate::heap::{Shape, Tag, Value};
use crate::isa::{Op, Src};
use crate::layout::{Layout, Slot};
use crate::plan::{self, Plan};
use crate::primitives::Primitive;
use crate::symbols::FIRST_SYMBOL;

/// The most instructions in a region. Cranelift's time grows faster than a function does.
const MOST_NODES: usize = 800;

/// Callees are copied in until the region has about this many instructions.
const INLINING_ROOM: usize = 400;

/// The most instructions of a callee that is copied in, and of one that calls itself.
const LARGEST_INLINED: usize = 90;
const LARGEST_UNROLLED: usize = 24;

const DEEPEST_INLINING: usize = 4;

/// A set of places in the frames of a region. They count from the start of the first window.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Places([u64; Places::MOST / 64]);

impl Places {
    const MOST: usize = 512;

    pub(super) fn has(&self, place: usize) -> bool {
        self.0[place / 64] >> (place % 64) & 1 != 0
    }

    fn set(&mut self, place: usize, is_member: bool) {
        self.0[place / 64] &= !(1 << (place % 64));
        self.0[place / 64] |= u64::from(is_member) << (place % 64);
    }

    fn add_all(&mut self, other: &Places) {
        self.0.iter_mut().zip(other.0).for_each(|(word, other)| *word |= other);
    }
}

/// The anchor's frame, or that of a call that is copied in.
#[derive(Clone, Copy, Debug)]
pub(super) struct Scope {
    /// The place of its link.
    pub(super) origin: usize,
    /// The caller's scope, and the address of the call.
    pub(super) caller: Option<(usize, u32)>,
    /// The frames between it and the anchor's.
    pub(super) depth: usize,
    entry: u32,
}

impl Scope {
    pub(super) fn place(&self, slot: Slot) -> usize {
        self.origin.wrapping_add_signed(slot)
    }
}

/// An instruction in a scope.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Point {
    pub(super) scope: usize,
    pub(super) pc: u32,
}

#[derive(Debug)]
pub(super) struct Node {
    pub(super) point: Point,
    pub(super) op: Op,
    pub(super) site: Site,
    /// What it writes, if that is a constant.
    pub(super) constant: Option<(Slot, Value)>,
    pub(super) successors: SmallVec<[usize; 2]>,
    /// The successors that have run, but that the region has no room for.
    pub(super) boundary: Vec<Point>,
    pub(super) predecessors: usize,
    /// If it is the head of a loop, roughly the places that the loop writes.
    pub(super) loop_writes: Option<Places>,
    /// The most steps from here to the next look at the budget.
    pub(super) steps_ahead: u32,
    /// The registers that the region may read before it writes them, and every other slot that
    /// instructions use. This only guides what is kept in machine registers.
    pub(super) live: Places,
}

/// What the compiler needs to know of the whole program.
#[derive(Clone, Copy, Debug)]
pub(super) struct Survey {
    /// Whether a `return` might be the root frame's.
    pub(super) root_can_return: bool,
    /// Whether any instruction looks at the locals of a frame's callers.
    pub(super) is_lexical: bool,
    /// A layout with every parameter that any routine reads.
    pub(super) widest_callee: Layout,
}

impl Survey {
    pub(super) fn of(vm: &Vm) -> Survey {
        let (plan, code) = (&vm.plan, vm.plan.code());
        let is_first_routine = |address| plan.routine(address as u32) == 0;
        let widen = |widest: Layout, layout: Layout| Layout {
            params: widest.params.max(layout.params),
            reads_param_count: widest.reads_param_count || layout.reads_param_count,
            ..widest
        };
        Survey {
            root_can_return: vm.embedding.is_calling()
                || plan::root_can_return(code, is_first_routine),
            is_lexical: code
                .iter()
                .any(|op| matches!(op, Op::FindLexical { .. } | Op::GetClosure { .. })),
            widest_callee: (0..plan.end())
                .map(|address| plan.layout(address))
                .fold(plan.layout(0), widen),
        }
    }
}

/// All that the compiler reads. It owns it, so that it can work on another thread.
#[derive(Debug)]
pub(super) struct Region {
    pub(super) plan: Arc<Plan>,
    pub(super) anchor: Anchor,
    pub(super) samples: Vec<Sample>,
    pub(super) scopes: Vec<Scope>,
    /// In reverse postorder: only an edge to the head of a loop goes backwards.
    pub(super) nodes: Vec<Node>,
    pub(super) places: usize,
    /// The struct constants that hold no struct and have a shape: their shape and values.
    pub(super) flat_structs: FxHashMap<u32, (Shape, Vec<Value>)>,
    /// The values of the wide integers that it uses, by their bits.
    pub(super) wide_constants: FxHashMap<u64, u128>,
    /// By symbol, the built-in primitives that the embedder has not replaced.
    pub(super) built_ins: Vec<Option<Primitive>>,
    pub(super) survey: Survey,
    /// The busy callees that are not copied in.
    pub(super) callees: Vec<u32>,
}

impl Region {
    /// `None` if the anchor's instruction has never run.
    pub(super) fn new(vm: &Vm, anchor: Anchor, survey: Survey) -> Option<Region> {
        let (plan, profile) = (&*vm.plan, &vm.tier.profile);
        profile.site(anchor.pc)?;
        let root = Scope { origin: plan.window(), caller: None, depth: 0, entry: anchor.pc };
        let size = size_of_body(plan, profile, anchor.pc, MOST_NODES);
        let mut explorer =
            Explorer { plan, profile, scopes: vec![root], size, callees: Vec::new() };
        let nodes = explorer.explore(vm, Point { scope: 0, pc: anchor.pc });
        let Explorer { scopes, callees, .. } = explorer;
        let mut region = Region {
            plan: vm.plan.clone(),
            anchor,
            samples: profile.samples(anchor).to_vec(),
            places: scopes.iter().map(|scope| scope.origin).max()? + plan.largest_frame + 1,
            flat_structs: nodes.iter().filter_map(|node| flat_struct(vm, node.op)).collect(),
            wide_constants: nodes.iter().filter_map(wide_constant).collect(),
            built_ins: (FIRST_SYMBOL..)
                .take(Primitive::ALL.len())
                .map(|name| vm.built_in(name))
                .collect(),
            survey,
            scopes,
            nodes,
            callees,
        };
        region.find_loops();
        region.count_steps_ahead();
        region.find_live_places();
        Some(region)
    }

    /// The successor of `node` at `point`, if the region has it.
    pub(super) fn successor(&self, node: usize, point: Point) -> Option<usize> {
        self.nodes[node].successors.iter().copied().find(|&next| self.nodes[next].point == point)
    }

    /// The scope that the call at `node` opens for `target`, if that is copied in.
    pub(super) fn inlined(&self, node: usize, target: u32) -> Option<usize> {
        let Node { point, successors, .. } = &self.nodes[node];
        let mut points = successors.iter().map(|&next| self.nodes[next].point);
        points.find(|next| next.pc == target && next.scope != point.scope).map(|next| next.scope)
    }

    /// Whether it is over in about `steps`, with no loop and no call.
    pub(super) fn is_over_within(&self, steps: u64) -> bool {
        let goes_on = |node: &Node| node.loop_writes.is_some() || node.op.opcode().is_call();
        u64::from(self.nodes[0].steps_ahead) < steps && !self.nodes.iter().any(goes_on)
    }

    fn written(&self, node: &Node) -> Option<usize> {
        let (scope, layout) = (&self.scopes[node.point.scope], self.plan.layout(node.point.pc));
        match (node.op, scope.caller) {
            (Op::Return { .. }, Some((caller, call))) => {
                let dst = self.plan.op(call)?.writes()?;
                Some(self.scopes[caller].place(self.plan.layout(call).dst(dst)))
            }
            (Op::Catch { .. } | Op::FindLexical { .. }, _) => None,
            (Op::SetLocal { .. }, _) => Some(
                scope.place(self.plan.local_slot(node.point.pc, node.site.cases.first()?.key)?),
            ),
            (op, _) => Some(scope.place(layout.dst(op.writes()?))),
        }
    }

    fn find_loops(&mut self) {
        let mut ends = vec![None; self.nodes.len()];
        for (index, node) in self.nodes.iter().enumerate() {
            node.successors
                .iter()
                .filter(|&&next| next <= index)
                .for_each(|&head| ends[head] = Some(index));
        }
        let written: Vec<Option<usize>> =
            self.nodes.iter().map(|node| self.written(node)).collect();
        for (head, end) in ends.into_iter().enumerate() {
            self.nodes[head].loop_writes = end.map(|end| {
                let mut places = Places::default();
                written[head..=end].iter().flatten().for_each(|&place| places.set(place, true));
                places
            });
        }
    }

    fn count_steps_ahead(&mut self) {
        for index in (0..self.nodes.len()).rev() {
            let successors = self.nodes[index].successors.iter().map(|&next| &self.nodes[next]);
            let ahead =
                successors.filter(|next| next.loop_writes.is_none()).map(|next| next.steps_ahead);
            self.nodes[index].steps_ahead = 1 + ahead.max().unwrap_or(0);
        }
    }

    fn find_live_places(&mut self) {
        // It is only a guide, so it need not settle.
        const ROUNDS: usize = 6;
        for _ in 0..ROUNDS {
            let mut has_changed = false;
            for index in (0..self.nodes.len()).rev() {
                let live = self.live_before(&self.nodes[index]);
                has_changed |= std::mem::replace(&mut self.nodes[index].live, live) != live;
            }
            if !has_changed {
                break;
            }
        }
    }

    fn live_before(&self, node: &Node) -> Places {
        let (scope, layout) = (&self.scopes[node.point.scope], self.plan.layout(node.point.pc));
        let mut live = Places::default();
        node.successors.iter().for_each(|&next| live.add_all(&self.nodes[next].live));
        self.written(node).inspect(|&place| live.set(place, false));
        if matches!(node.op, Op::TailCall { .. }) || node.op.opcode().is_call() {
            let opened = if node.op.opcode().is_call() { layout.size() } else { 0 };
            (scope.place(opened)..self.places).for_each(|place| live.set(place, false));
        }
        let reads = node.op.reads().filter(|src| !matches!(src, Src::Zero | Src::Null));
        let used =
            reads.map(|src| layout.src(src)).chain(layout.local_slots()).chain(layout.arg_slots());
        used.for_each(|slot| live.set(scope.place(slot), true));
        live
    }
}

fn wide_constant(node: &Node) -> Option<(u64, u128)> {
    let (_, value) = node.constant.filter(|(_, value)| value.tag() == Tag::Wide)?;
    Some((value.bits(), value.as_u128()?))
}

fn flat_struct(vm: &Vm, op: Op) -> Option<(u32, (Shape, Vec<Value>))> {
    const MOST_FIELDS: usize = 16;
    let Op::SetStruct { fields, .. } = op else { return None };
    let original = vm.constants[fields as usize].as_struct()?;
    let values: Vec<Value> = (0..).map_while(|index| original.field(index)).collect();
    let is_flat =
        values.len() == original.len() && values.iter().all(|value| value.as_struct().is_none());
    (is_flat && values.len() <= MOST_FIELDS).then(|| (fields, (original.shape(), values)))
}

/// The addresses that the frame may run after `op`, as far as they have been seen.
fn next_addresses(op: Op, pc: u32, site: &Site) -> SmallVec<[u32; 2]> {
    let mut next: SmallVec<[u32; 2]> = match op {
        Op::GotoAddress { .. } => site.cases.iter().map(|case| case.key as u32).collect(),
        Op::Goto { target }
        | Op::Jump { target }
        | Op::If { target, .. }
        | Op::TailCall { target } => SmallVec::from_slice(&[target]),
        _ => SmallVec::new(),
    };
    next.extend(plan::falls_through(op).then_some(pc + 1));
    next
}

/// The instructions that have run and that a frame can reach from `entry`, counted up to `limit`.
fn size_of_body(plan: &Plan, profile: &Profile, entry: u32, limit: usize) -> usize {
    let (mut seen, mut pending) = (FxHashSet::default(), vec![entry]);
    while let Some(pc) = pending.pop().filter(|_| seen.len() <= limit) {
        if let Some((op, site)) = plan.op(pc).zip(profile.site(pc)).filter(|_| !seen.contains(&pc))
        {
            seen.insert(pc);
            pending.extend(next_addresses(op, pc, site));
        }
    }
    seen.len()
}

/// The address that a computed call goes to for `key`.
pub(super) fn callee(plan: &Plan, op: Op, key: u64) -> Option<u32> {
    match op {
        Op::CallSymbolic { .. } => plan.subroutine(key),
        _ => u32::try_from(key).ok().filter(|&address| address <= plan.end()),
    }
}

struct Explorer<'a> {
    plan: &'a Plan,
    profile: &'a Profile,
    scopes: Vec<Scope>,
    /// The instructions of the scopes so far.
    size: usize,
    callees: Vec<u32>,
}

impl Explorer<'_> {
    fn explore(&mut self, vm: &Vm, start: Point) -> Vec<Node> {
        let mut found = FxHashMap::from_iter([(start, self.successors(start))]);
        let (mut path, mut postorder) = (vec![(start, 0)], Vec::new());
        while let Some((point, tried)) = path.pop() {
            let Some(&next) = found[&point].get(tried) else {
                postorder.push(point);
                continue;
            };
            path.push((point, tried + 1));
            if !found.contains_key(&next) && found.len() < MOST_NODES {
                found.insert(next, self.successors(next));
                path.push((next, 0));
            }
        }
        let order: FxHashMap<Point, usize> = postorder.iter().rev().copied().zip(0..).collect();
        let mut predecessors = vec![0; order.len()];
        found
            .values()
            .flatten()
            .filter_map(|next| order.get(next))
            .for_each(|&next| predecessors[next] += 1);
        let node = |(&point, predecessors): (&Point, usize)| {
            let op = self.plan.op(point.pc)?;
            Some(Node {
                point,
                op,
                site: self.profile.site(point.pc)?.clone(),
                constant: vm.constant_write(point.pc, op),
                successors: found[&point]
                    .iter()
                    .filter_map(|next| order.get(next).copied())
                    .collect(),
                boundary: found[&point]
                    .iter()
                    .copied()
                    .filter(|next| !order.contains_key(next))
                    .collect(),
                predecessors,
                loop_writes: None,
                steps_ahead: 0,
                live: Places::default(),
            })
        };
        postorder.iter().rev().zip(predecessors).map_while(node).collect()
    }

    /// The points that have run and may come after `point`, which has run.
    fn successors(&mut self, point: Point) -> SmallVec<[Point; 2]> {
        let (Point { scope, pc }, plan, profile) = (point, self.plan, self.profile);
        let Some((op, site)) = plan.op(pc).zip(profile.site(pc)) else { return SmallVec::new() };
        let mut points: SmallVec<[Point; 2]> =
            next_addresses(op, pc, site).into_iter().map(|pc| Point { scope, pc }).collect();
        let targets: SmallVec<[u32; 2]> = match op {
            Op::Call { target, .. } => SmallVec::from_slice(&[target]),
            Op::CallAddress { .. } | Op::CallSymbolic { .. } => {
                site.cases.iter().filter_map(|case| callee(plan, op, case.key)).collect()
            }
            _ => SmallVec::new(),
        };
        for target in targets.into_iter().filter(|_| site.runs > 1) {
            match (!site.is_varied).then(|| self.inline(point, target)).flatten() {
                Some(scope) => points.push(Point { scope, pc: target }),
                None => self.callees.push(target),
            }
        }
        if let (Op::Return { .. }, Some((scope, call))) = (op, self.scopes[scope].caller) {
            points.push(Point { scope, pc: call + 1 });
        }
        points.retain(|point| profile.site(point.pc).is_some());
        points
    }

    /// Opens a scope for a call of `target`, if that is worth it.
    fn inline(&mut self, call: Point, target: u32) -> Option<usize> {
        let caller = self.scopes[call.scope];
        let enclosing =
            std::iter::successors(Some(caller), |scope| Some(self.scopes[scope.caller?.0]));
        let largest = match enclosing.filter(|scope| scope.entry == target).count() {
            0 => LARGEST_INLINED,
            1 if caller.depth == 0 => LARGEST_UNROLLED,
            _ => return None,
        };
        let size = size_of_body(self.plan, self.profile, target, largest);
        let origin = caller.place(self.plan.layout(call.pc).size());
        let fits = (1..=largest).contains(&size)
            && self.size + size <= INLINING_ROOM
            && caller.depth < DEEPEST_INLINING
            && origin + self.plan.largest_frame < Places::MOST;
        fits.then(|| {
            self.size += size;
            let caller_at = Some((call.scope, call.pc));
            self.scopes.push(Scope {
                origin,
                caller: caller_at,
                depth: caller.depth + 1,
                entry: target,
            });
            self.scopes.len() - 1
        })
    }
}
