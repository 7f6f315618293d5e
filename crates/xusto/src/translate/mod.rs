//! The paths traced so far, and what keeps them true while the program rewrites itself.
//!
//! A path assumes the value of each cell it runs through, unless that cell is volatile. Three
//! rules keep the assumptions good:
//!
//! - A write by the plain stepper drops the paths that assume the cell.
//! - A path that writes a cell at a constant address makes it volatile when it is traced.
//! - A path that computes an address checks the cell's mark, and leaves an assumed one to the
//!   plain stepper.

mod fold;
pub(crate) mod ir;
pub(crate) mod marks;
mod trace;

use std::sync::Arc;

use quintet_core::Interrupt;
use rustc_hash::FxHashMap;

use self::ir::{End, Inst, Subject, Trace};
use self::marks::Marks;
use self::trace::Traced;
use crate::interp::Routine;
use crate::pointer::Pointer;
use crate::step::{Core, Observer};
use crate::watch::Watch;

/// An index into [`Paths::all`]. It keeps its meaning until the paths are cleared.
pub(crate) type PathId = usize;

/// The paths may take about a sixteenth of the memory limit, within these bounds.
const CAPACITY: [u64; 2] = [1 << 20, 64 << 20];

/// Once they have, they serve for this many steps a byte, and are then cleared to make room.
const STEPS_WHILE_FULL: u64 = 4;

/// The values that a switch tells apart. The plain stepper takes any others.
const MOST_CASES: usize = 32;

/// The history of a branch that has not run. It is taken to be hard to predict until it has.
const NO_HISTORY: u64 = 0x5555 << 48;

/// Tracing is paid for with steps already run, at prices a few times its real cost in plain steps.
/// So a program that never runs a path twice is still not much slower than on the plain stepper.
const PRICE_OF_A_PATH: i64 = 2000;
const PRICE_OF_A_STEP: i64 = 24;
const PRICE_OF_AN_INST: i64 = 200;
const CELLS_MARKED_FOR_A_STEP: usize = 8;
const BYTES_SEARCHED_FOR_A_STEP: usize = 32;
const MOST_CREDIT: i64 = 400_000;

/// Where a path starts, and what it may take for granted there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Key {
    pub(crate) pointer: Pointer,
    /// The value that a switch found.
    given: Option<(Subject, i64)>,
    /// The exact depth of a stack that is too shallow for the general path.
    depth: Option<u8>,
}

impl From<Pointer> for Key {
    fn from(pointer: Pointer) -> Key {
        Key { pointer, given: None, depth: None }
    }
}

#[derive(Debug)]
pub(crate) struct Path {
    pub(crate) key: Key,
    /// `None` if it is not traced, or only the plain stepper can take its first step.
    pub(crate) body: Option<Body>,
    /// The cells that it assumes.
    assumed: Box<[u32]>,
    is_traced: bool,
    /// Whether compiled code can be entered here.
    pub(crate) is_entry: bool,
}

#[derive(Debug)]
pub(crate) struct Body {
    pub(crate) trace: Arc<Trace>,
    pub(crate) routine: Routine,
    /// Where a branch goes if its test fails and if it holds. A jump has its target in both.
    pub(crate) next: [PathId; 2],
    /// The results of the last 64 tests, the latest in the low bit.
    pub(crate) history: u64,
    /// Where a switch goes, for each value that it has met.
    pub(crate) cases: Cases,
    /// The paths that stand in for this one, for each depth too shallow for it that it has met.
    pub(crate) shallow: Cases,
}

#[derive(Debug, Default)]
pub(crate) struct Cases(pub(crate) Vec<(i64, PathId)>);

impl Cases {
    pub(crate) fn is_full(&self) -> bool {
        self.0.len() == MOST_CASES
    }

    #[inline]
    pub(crate) fn find(&self, value: i64) -> Option<PathId> {
        self.0.iter().find(|(case, _)| *case == value).map(|&(_, path)| path)
    }
}

/// Why a fast engine gave the machine back. It has brought the stack and the steps up to date.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Exit {
    /// It came to this path, and did not run it.
    Before(PathId),
    /// It ran this path, whose switch at this pointer has no case for the value it found.
    NoCase(PathId, Pointer),
    /// It went back to a checkpoint, from which the plain stepper must go on.
    Checkpoint(Pointer),
}

/// Changes whenever what was traced may no longer hold.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Revision {
    pub(crate) clearings: u64,
    drops: u64,
}

#[derive(Debug)]
pub(crate) struct Paths {
    pub(crate) all: Vec<Path>,
    by_key: FxHashMap<Key, PathId>,
    pub(crate) marks: Marks,
    /// No path takes a step that could spring this.
    watch: Watch,
    pub(crate) revision: Revision,
    bytes: usize,
    capacity: usize,
    /// The step at which they were found to be full.
    full_since: Option<u64>,
    credit: i64,
    /// The step up to which credit has been given.
    credited: u64,
}

impl Paths {
    pub(crate) fn new(core: &Core) -> Paths {
        Paths {
            all: Vec::new(),
            by_key: FxHashMap::default(),
            marks: Marks::default(),
            watch: Watch::default(),
            revision: Revision::default(),
            bytes: 0,
            capacity: (core.max_memory / 16).clamp(CAPACITY[0], CAPACITY[1]) as usize,
            full_since: None,
            credit: MOST_CREDIT,
            credited: core.steps,
        }
    }

    /// The path from where the pointer stands, if there is one or tracing one can be afforded.
    /// This may clear the paths, so no earlier id may be used after it.
    pub(crate) fn enter(&mut self, core: &Core, watch: &Watch) -> Option<PathId> {
        if self.has_served(core.steps) || self.watch != *watch {
            self.clear();
            self.watch = watch.clone();
        }
        let key = core.pointer.into();
        if let Some(&id) = self.by_key.get(&key) {
            return Some(id);
        }
        if !self.can_afford(core) {
            return None;
        }
        if self.all.is_empty() {
            self.marks = Marks::new(core.grid.cells.len())?;
            self.credit -= (core.grid.cells.len() / CELLS_MARKED_FOR_A_STEP) as i64;
            watch.stored_cells(&core.grid).for_each(|index| self.marks.watch(index));
        }
        Some(self.intern(key))
    }

    pub(crate) fn is_full(&self) -> bool {
        self.bytes > self.capacity
    }

    fn has_served(&mut self, steps: u64) -> bool {
        self.is_full()
            && steps - *self.full_since.get_or_insert(steps)
                > STEPS_WHILE_FULL * self.capacity as u64
    }

    fn can_afford(&mut self, core: &Core) -> bool {
        let earned = core.steps - std::mem::replace(&mut self.credited, core.steps);
        self.credit = self.credit.saturating_add_unsigned(earned).min(MOST_CREDIT);
        self.credit > 0 && !self.is_full()
    }

    fn clear(&mut self) {
        self.all.clear();
        self.by_key.clear();
        self.marks = Marks::default();
        self.bytes = 0;
        self.full_since = None;
        self.revision.clearings += 1;
    }

    fn starts_at(&self, pointer: Pointer) -> bool {
        self.by_key.contains_key(&pointer.into())
    }

    fn intern(&mut self, key: Key) -> PathId {
        if let Some(&id) = self.by_key.get(&key) {
            return id;
        }
        self.by_key.insert(key, self.all.len());
        self.add(key)
    }

    fn add(&mut self, key: Key) -> PathId {
        self.bytes += size_of::<Path>() + size_of::<(Key, PathId)>();
        let assumed = Box::default();
        self.all.push(Path { key, body: None, assumed, is_traced: false, is_entry: false });
        self.all.len() - 1
    }

    /// Traces `id` if need be, and gives the path that runs in its place on the stack as it is
    /// now. Gives `None` if tracing cannot be afforded.
    pub(crate) fn prepare(&mut self, id: PathId, core: &Core) -> Option<PathId> {
        if !self.all[id].is_traced {
            self.can_afford(core).then(|| self.trace(id, core, None))?;
        }
        let (path, depth) = (&self.all[id], core.stack.depth);
        if path.body.as_ref().is_none_or(|body| depth >= body.trace.stack.pops) {
            return Some(id);
        }
        let key = Key { depth: Some(depth as u8), ..path.key };
        let stand_in = self.link(id, |body| &mut body.shallow, depth as i64, key)?;
        self.prepare(stand_in, core)
    }

    /// Where the switch that ends `id` goes for its subject's present value. It is given a new
    /// case if need be, unless it has too many.
    pub(crate) fn present_case(&mut self, id: PathId, core: &Core) -> Option<PathId> {
        let body = self.all[id].body.as_ref()?;
        let End::Switch(subject, _, pointer) = body.trace.end else { return None };
        let value = match subject {
            Subject::Cell => core.grid.under(&pointer),
            Subject::Top => core.stack.peek(0),
        };
        let key = Key { given: Some((subject, value)), ..pointer.into() };
        self.link(id, |body| &mut body.cases, value, key)
    }

    /// Puts the pointer where a fast engine left off. If the host ended the run, that was in the
    /// step after a checkpoint.
    #[inline]
    pub(crate) fn settle(
        &self,
        core: &mut Core,
        exit: Exit,
        interrupt: Option<Interrupt>,
    ) -> Result<Exit, Interrupt> {
        core.pointer = match exit {
            Exit::Before(id) => self.all[id].key.pointer,
            Exit::NoCase(_, pointer) | Exit::Checkpoint(pointer) => pointer,
        };
        core.steps += u64::from(interrupt.is_some());
        interrupt.map_or(Ok(exit), Err)
    }

    /// The path that `case` leads to among some cases of `from`. A new one starts at `to`.
    fn link(
        &mut self,
        from: PathId,
        among: fn(&mut Body) -> &mut Cases,
        case: i64,
        to: Key,
    ) -> Option<PathId> {
        let cases = among(self.all[from].body.as_mut()?);
        let known = cases.find(case);
        if known.is_some() || cases.is_full() {
            return known;
        }
        let to = self.intern(to);
        among(self.all[from].body.as_mut()?).0.push((case, to));
        Some(to)
    }

    fn trace(&mut self, id: PathId, core: &Core, until: Option<Pointer>) {
        let Traced { trace, assumed, awaits_report, .. } =
            self.trace_soundly(self.all[id].key, core, until);
        assumed.iter().for_each(|&index| self.marks.assume(index as usize));
        self.bytes += size_of_val(&assumed[..]) + trace.as_ref().map_or(0, bytes_of);
        let body = trace.map(|trace| self.embody(trace));
        let is_traced = body.is_some() || !awaits_report;
        self.all[id] = Path { body, assumed: assumed.into(), is_traced, ..self.all[id] };
    }

    /// Traces again for as long as the path turns out to write a cell that it assumed.
    fn trace_soundly(&mut self, key: Key, core: &Core, until: Option<Pointer>) -> Traced {
        loop {
            let traced = trace::trace(self, core, key, until);
            self.credit -= PRICE_OF_A_PATH + PRICE_OF_A_STEP * traced.trail.len() as i64;
            for inst in traced.trace.iter().flat_map(|trace| &trace.insts) {
                self.credit -= PRICE_OF_AN_INST;
                if let &Inst::Store(index, _) = inst {
                    self.written(index as usize);
                    self.marks.make_volatile(index as usize);
                }
            }
            if !traced.assumed.iter().any(|&index| self.marks.is_volatile(index as usize)) {
                return traced;
            }
        }
    }

    fn embody(&mut self, trace: Trace) -> Body {
        let next = match trace.end {
            End::Jump(to) => [self.intern(to.into()); 2],
            End::Branch(_, ways) => ways.map(|way| self.intern(way.into())),
            End::Switch(..) => [PathId::MAX; 2],
        };
        let (routine, cases, shallow) = (Routine::new(&trace), Cases::default(), Cases::default());
        Body { trace: Arc::new(trace), routine, next, history: NO_HISTORY, cases, shallow }
    }

    #[cold]
    fn drop_paths_through(&mut self, index: usize) {
        for path in self.all.iter_mut().filter(|path| path.assumed.contains(&(index as u32))) {
            *path = Path { body: None, assumed: Box::default(), is_traced: false, ..*path };
        }
        self.credit -= (self.bytes / BYTES_SEARCHED_FOR_A_STEP) as i64;
        self.marks.count_change(index);
        self.revision.drops += 1;
    }
}

/// What only the compiler asks for: paths that have not run yet.
#[cfg(feature = "jit")]
impl Paths {
    pub(crate) fn trace_ahead(&mut self, id: PathId, core: &Core) {
        if !self.all[id].is_traced && !self.is_full() {
            self.trace(id, core, None);
        }
    }

    /// If the two `ways` meet before either branches, a new path along each to where they do.
    pub(crate) fn trace_arms(&mut self, ways: [Pointer; 2], core: &Core) -> Option<[PathId; 2]> {
        const LONGEST_ARM: usize = 256;
        let [first, second] = ways.map(|way| trace::trace(self, core, way.into(), None).trail);
        let second = &second[..second.len().min(LONGEST_ARM)];
        let meeting = first.into_iter().take(LONGEST_ARM).find(|at| second.contains(at))?;
        Some(ways.map(|way| {
            let arm = self.add(way.into());
            self.trace(arm, core, Some(meeting));
            arm
        }))
    }
}

impl Observer for Paths {
    #[inline]
    fn written(&mut self, index: usize) {
        if self.marks.is_assumed(index) {
            self.drop_paths_through(index);
        }
    }

    fn moved(&mut self) {
        self.clear();
    }
}

/// Roughly what a trace and its routine take.
fn bytes_of(trace: &Trace) -> usize {
    let kept: usize = trace.checkpoints.iter().map(|kept| 4 + kept.stack.pushes.len()).sum();
    size_of::<Trace>() + 128 * trace.insts.len() + 32 * (kept + trace.stack.pushes.len())
}
