//! The compiler: when to compile, which code is still good, and when entering it pays.
//!
//! A *region* is the paths reachable from a hot one, compiled as one function that can be entered
//! at the head of any of its loops.

mod emit;
mod gather;
mod plan;
mod runtime;

use std::sync::Arc;
use std::time::Duration;

use quintet_core::{Engine, EngineStats, Host, Interrupt};
use quintet_jit::{Compiler, Heat};

use self::plan::Plan;
use self::runtime::{Function, Layout};
use crate::step::Core;
use crate::translate::ir::Trace;
use crate::translate::{Exit, PathId, Paths, Revision};

/// About what a region takes to compile.
const WARM_UP: Duration = Duration::from_millis(2);

/// The size of the first region, which must be ready soon. Each later one may be twice as large.
const FIRST_SIZE: usize = 400;
const LARGEST_SIZE: usize = 12_800;

/// The interpreter takes about this many steps in the time that entering and leaving code takes.
const STEPS_TO_BREAK_EVEN: i64 = 48;

/// Code that keeps leaving for want of a case is soon closed, so that it is compiled again.
const PRICE_OF_A_MISSING_CASE: i64 = 2048;

/// The steps by which an entry may fall short of breaking even, before it is closed.
const MOST_GRACE: i64 = 1 << 14;

/// A stint on a budget below this says nothing about the code.
const FAIR_BUDGET: u64 = 1 << 12;

/// What the compiler knows of a path.
#[derive(Clone, Copy)]
struct Site {
    heat: Heat,
    /// The last region that took it in, or found it not worth taking.
    region: Option<RegionId>,
    entry: Option<Entry>,
}

#[derive(Clone, Copy)]
struct Entry {
    region: RegionId,
    index: usize,
    grace: i64,
}

/// An index into `Native::regions`.
type RegionId = usize;

struct Region {
    /// It holds for as long as these paths keep these traces.
    traces: Vec<(PathId, Arc<Trace>)>,
    /// `None` while it is being compiled.
    function: Option<Function>,
}

pub(crate) struct Native {
    compiler: Compiler<Layout>,
    /// By [`PathId`], up to the last path that has been of interest.
    sites: Vec<Site>,
    /// `None` where one has been discarded.
    regions: Vec<Option<Region>>,
    /// The region that the compiler is busy with, unless it has been discarded meanwhile.
    pending: Option<RegionId>,
    /// The paths' revision when the regions were last checked.
    revision: Revision,
    next_size: usize,
    steps: u64,
}

impl Native {
    pub(crate) fn new(engine: Engine) -> Native {
        Native {
            compiler: Compiler::new(engine, WARM_UP),
            sites: Vec::new(),
            regions: Vec::new(),
            pending: None,
            revision: Revision::default(),
            next_size: FIRST_SIZE,
            steps: 0,
        }
    }

    pub(crate) fn stats(&self) -> EngineStats {
        self.compiler.stats(self.steps)
    }

    fn site(&mut self, id: PathId) -> &mut Site {
        if id >= self.sites.len() {
            let heat = Heat::new(self.compiler.engine());
            self.sites.resize(id + 1, Site { heat, region: None, entry: None });
        }
        &mut self.sites[id]
    }

    /// Notes that the interpreter ran `steps` from `id` on.
    pub(crate) fn warm(&mut self, id: PathId, steps: u64) {
        self.site(id).heat.add(steps as u32);
    }

    /// Starts to compile from `id`, which the machine is at, if that is due. Says whether it tried,
    /// in which case any path may have been traced or dropped.
    pub(crate) fn compile_if_hot(&mut self, paths: &mut Paths, core: &Core, id: PathId) -> bool {
        let site = self.site(id);
        if site.region.is_some() || !site.heat.add(0) {
            return false;
        }
        if !self.compiler.is_ready() || paths.is_full() {
            self.site(id).heat.postpone();
            return false;
        }
        let at_first_sight = self.compiler.engine() == Engine::Jit;
        let gathered = gather::gather(paths, core, id, self.next_size);
        self.catch_up(paths);
        if gathered.nodes.is_empty() {
            self.site(id).heat.cool();
            return true;
        }
        let plan = Plan::new(gathered.nodes, core, at_first_sight);
        let may_need_more = gathered.is_cut_short && self.next_size < LARGEST_SIZE;
        if plan.is_some() || may_need_more {
            self.next_size = (self.next_size * 2).min(LARGEST_SIZE);
        }
        if plan.is_none() && may_need_more {
            // The loop may be too long for this size. A later try has twice as much.
            self.site(id).heat.postpone();
            return true;
        }
        let region = self.regions.len();
        gathered.traces.iter().for_each(|&(id, _)| self.site(id).region = Some(region));
        self.regions.push(Some(Region { traces: gathered.traces, function: None }));
        if let Some(plan) = plan {
            self.pending = Some(region);
            self.compiler.start(move |unit| emit::emit(unit, &plan));
        }
        true
    }

    /// Discards the regions that no longer hold, and takes in one that is finished.
    #[inline]
    fn catch_up(&mut self, paths: &mut Paths) {
        if self.revision != paths.revision {
            self.discard_stale(paths);
        }
        if let Some(result) = self.compiler.take_finished()
            && let (Some(region), Ok(compiled)) = (self.pending.take(), result)
        {
            self.install(paths, region, Function::new(compiled));
        }
    }

    #[cold]
    fn discard_stale(&mut self, paths: &mut Paths) {
        if self.revision.clearings != paths.revision.clearings {
            self.sites.clear();
            self.regions.clear();
            self.pending = None;
        }
        self.revision = paths.revision;
        for id in 0..self.regions.len() {
            let holds = |(id, trace): &(PathId, Arc<Trace>)| {
                paths.all[*id].body.as_ref().is_some_and(|body| Arc::ptr_eq(&body.trace, trace))
            };
            let is_stale = |region: &mut Region| !region.traces.iter().all(holds);
            let Some(stale) = self.regions[id].take_if(is_stale) else { continue };
            self.pending.take_if(|pending| *pending == id);
            for (path, _) in stale.traces {
                let site = self.sites[path];
                if site.region == Some(id) || site.entry.is_some_and(|entry| entry.region == id) {
                    self.start_afresh(paths, path);
                }
            }
        }
    }

    /// Leaves `id` to the interpreter until it is hot again, which takes longer each time.
    fn start_afresh(&mut self, paths: &mut Paths, id: PathId) {
        let site = &mut self.sites[id];
        site.heat.cool();
        (site.region, site.entry) = (None, None);
        paths.all[id].is_entry = false;
    }

    #[cold]
    fn install(&mut self, paths: &mut Paths, region: RegionId, function: Function) {
        for (index, id) in function.entries().enumerate() {
            self.site(id).entry = Some(Entry { region, index, grace: MOST_GRACE });
            paths.all[id].is_entry = true;
        }
        if let Some(installed) = &mut self.regions[region] {
            installed.function = Some(function);
        }
        // Code whose entries have all been taken over or closed is freed.
        for (id, region) in self.regions.iter_mut().enumerate() {
            let is_open = |path: PathId| self.sites[path].entry.is_some_and(|it| it.region == id);
            let Some(region) = region else { continue };
            region.function.take_if(|function| !function.entries().any(is_open));
        }
    }

    /// Runs compiled code from `id` for at most `budget` steps. Gives `None` if the machine has
    /// stayed at the start of `id`.
    #[inline]
    pub(crate) fn run(
        &mut self,
        paths: &mut Paths,
        core: &mut Core,
        host: &mut dyn Host,
        id: PathId,
        budget: u64,
    ) -> Result<Option<Exit>, Interrupt> {
        self.catch_up(paths);
        let Some(Site { entry: Some(entry), .. }) = self.sites.get_mut(id) else { return Ok(None) };
        let function = self.regions[entry.region].as_ref().and_then(|it| it.function.as_ref());
        let function = function.expect("code lives as long as an entry to it");

        let before = core.steps;
        let (exit, interrupt) = function.call(entry.index, core, &paths.marks, host, budget);
        let taken = core.steps - before;
        self.steps += taken;
        if budget >= FAIR_BUDGET {
            entry.grace = MOST_GRACE.min(entry.grace.saturating_add_unsigned(taken));
            entry.grace -= if is_outdated(exit, paths) {
                PRICE_OF_A_MISSING_CASE
            } else {
                STEPS_TO_BREAK_EVEN
            };
            if entry.grace < 0 {
                self.start_afresh(paths, id);
            }
        }
        let exit = paths.settle(core, exit, interrupt)?;
        Ok((taken > 0 || !matches!(exit, Exit::Before(_))).then_some(exit))
    }
}

/// Whether code that was compiled now would not have left by `exit`.
fn is_outdated(exit: Exit, paths: &Paths) -> bool {
    let Exit::NoCase(id, _) = exit else { return false };
    paths.all[id].body.as_ref().is_some_and(|body| !body.cases.is_full())
}
