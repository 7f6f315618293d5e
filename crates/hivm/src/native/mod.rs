//! The compiled engine: when to compile, and when to run what has been compiled.
//!
//! ```text
//! profile ─► region ─► emit, lower/ ─► Cranelift ─► a unit, entered and left through runtime
//! ```
//!
//! After enough interpreted steps, a *review* watches the run for a stretch and picks the outermost
//! busy anchor: the head of a loop, or the start of a call. The unit made for it is specialised on
//! all that has been seen, and exits to the interpreter for the rest. One that keeps being
//! surprised is compiled again, and one that does too little each time is set aside.

mod emit;
mod lower;
mod merge;
mod profile;
mod region;
mod runtime;
mod state;

use std::sync::atomic::Ordering;

use quintet_core::{Engine, EngineStats};
use quintet_jit::{Compiled, Compiler, Heat};
use rustc_hash::FxHashMap;

use self::emit::{Addresses, Built};
use self::profile::{Anchor, Profile};
use self::region::Region;
use self::runtime::{Context, Door, Ending, Reason};
use crate::Vm;
use crate::heap::Tag;
use crate::layout::FIRST_REGISTER;
use crate::symbols;
use crate::trap::{Trap, World};

/// The interpreter comes back after this many steps, for a review or for finished code.
const SLICE: u64 = 20_000;

/// The longest that reviews come to be apart, when they find nothing.
const LONGEST_WAIT: u64 = 4_000_000;

/// The steps that are watched after a surprise. No guard exits to further back than this.
const STEPS_AFTER_SURPRISE: u32 = 20;

/// Going into compiled code and out again takes about as long as this many interpreted steps.
const CROSSING_STEPS: u64 = 24;

/// A surprise counts as this many steps toward compiling its unit again.
const SURPRISE_HEAT: u32 = 1000;

/// A unit is judged each time that the interpreter has entered it this often.
const TRIAL_ENTRIES: u64 = 512;

/// A machine's compiler, and all that it has made.
pub(crate) struct Tier {
    context: Context,
    profile: Profile,
    compiler: Compiler<Built>,
    anchors: FxHashMap<Anchor, Progress>,
    /// For each address, whether the interpreter stops there for a unit. Empty until the first.
    entries: Vec<bool>,
    /// The code that a call finds, or 0: by address, and by symbol. Units know where these are.
    by_address: Box<[usize]>,
    by_symbol: Box<[usize]>,
    /// The anchors to compile, last first, and the one under way with the profile's version.
    queue: Vec<Anchor>,
    compiling: Option<(Anchor, u64)>,
    /// The steps still to be watched, and the anchors met if they are part of a review.
    steps_to_watch: u32,
    review: Option<Vec<Sighting>>,
    /// The steps interpreted since the last review, and how many there must be.
    interpreted: u64,
    wait: u64,
    compiled_steps: u64,
}

/// How far one anchor has got.
struct Progress {
    heat: Heat,
    unit: Option<Compiled<Built>>,
    /// The version of the profile that the unit was made from.
    version: u64,
    /// Whether the interpreter enters the unit.
    is_open: bool,
    /// The entries and steps of the trial under way.
    entries: u64,
    steps: u64,
}

struct Sighting {
    anchor: Anchor,
    least_depth: usize,
    times: u32,
}

impl Tier {
    pub(crate) fn new(engine: Engine) -> Tier {
        Tier {
            context: Context::default(),
            profile: Profile::default(),
            compiler: Compiler::new(engine),
            anchors: FxHashMap::default(),
            entries: Vec::new(),
            by_address: Box::default(),
            by_symbol: Box::default(),
            queue: Vec::new(),
            compiling: None,
            steps_to_watch: 0,
            review: None,
            interpreted: 0,
            wait: if engine == Engine::Jit { 0 } else { SLICE },
            compiled_steps: 0,
        }
    }

    #[inline]
    pub(crate) fn has_entry(&self, address: u32) -> bool {
        self.entries.get(address as usize).is_some_and(|&is_entry| is_entry)
    }

    pub(crate) fn stats(&self) -> EngineStats {
        self.compiler.stats(self.compiled_steps)
    }

    fn is_eager(&self) -> bool {
        self.compiler.engine() == Engine::Jit
    }

    fn progress(&mut self, anchor: Anchor) -> &mut Progress {
        let heat = Heat::new(self.compiler.engine());
        let cold =
            || Progress { heat, unit: None, version: 0, is_open: false, entries: 0, steps: 0 };
        self.anchors.entry(anchor).or_insert_with(cold)
    }

    fn is_open(&self, anchor: Anchor) -> bool {
        self.anchors.get(&anchor).is_some_and(|progress| progress.is_open)
    }

    fn has_unit(&self, anchor: Anchor) -> bool {
        self.anchors.get(&anchor).is_some_and(|progress| progress.unit.is_some())
    }

    fn enqueue(&mut self, anchor: Anchor) {
        let is_under_way = self.compiling.is_some_and(|(compiling, _)| compiling == anchor);
        if !is_under_way && !self.queue.contains(&anchor) {
            self.queue.push(anchor);
        }
    }
}

impl Vm {
    /// Takes at least one step with the best engine for it, and stops by the count of `last`.
    pub(crate) fn advance(&mut self, world: &mut World<'_>, last: u64) -> Result<(), Trap> {
        if self.tier.compiler.engine() == Engine::Interp {
            return self.advance_interpreted(world, last);
        }
        if self.tier.steps_to_watch > 0 {
            return self.watch(world);
        }
        self.tend_compiler(world)?;
        let first = self.steps;
        if let Some((anchor, door)) = self.unit_to_enter(last - first) {
            if !self.run_unit(world, anchor, door, last)? {
                return Ok(());
            }
        } else {
            let slice = if self.tier.is_eager() { self.tier.wait.min(SLICE) } else { SLICE };
            let result = self.interpret(world, (last - first).min(slice), None);
            self.tier.interpreted += self.steps - first + 1;
            result?;
            self.consider_review();
            if self.steps > first && self.tier.has_entry(self.stack.top.pc) {
                return Ok(());
            }
        }
        match self.tier.profile.site(self.stack.top.pc) {
            _ if !self.can_step(last) => Ok(()),
            _ if self.tier.steps_to_watch > 0 => self.watch(world),
            Some(_) => self.take_step(world),
            None => self.take_watched_step(world).map(drop),
        }
    }

    fn unit_to_enter(&self, budget: u64) -> Option<(Anchor, Door)> {
        let pc = self.stack.top.pc;
        self.tier.has_entry(pc).then_some(())?;
        [false, true].into_iter().find_map(|is_call| {
            let anchor = Anchor { pc, is_call };
            let progress = self.tier.anchors.get(&anchor).filter(|progress| progress.is_open)?;
            let built = &progress.unit.as_ref()?.info;
            let fits = budget >= built.steps_ahead.into() && (!is_call || self.is_frame_fresh());
            fits.then_some((anchor, built.door))
        })
    }

    /// Whether the top frame is as a call leaves it. A jump may come to the same address.
    fn is_frame_fresh(&self) -> bool {
        let layout = self.plan.layout(self.stack.top.pc);
        let mut unset = layout.local_slots().chain(layout.arg_slots());
        (FIRST_REGISTER..layout.first_local()).all(|slot| self.stack[slot].tag() == Tag::Null)
            && unset.all(|slot| self.stack[slot].tag() == Tag::Unset)
    }

    /// Says whether the unit exited at an instruction that the plain engine should run.
    fn run_unit(
        &mut self,
        world: &mut World<'_>,
        anchor: Anchor,
        door: Door,
        last: u64,
    ) -> Result<bool, Trap> {
        let first = self.steps;
        let ending = self.run_native(world, door, last - first, |ending| match ending {
            Ending::Returned(result) => Ok(result),
            Ending::Exited(exit, trap) => {
                let times = exit.times_taken.load(Ordering::Relaxed).wrapping_add(1);
                exit.times_taken.store(times, Ordering::Relaxed);
                Err((exit.reason, exit.anchor, times, trap))
            }
        });
        self.judge(anchor, self.steps - first);
        match ending {
            Ok(result) => self.pop_frame(result).map(|()| false),
            Err((_, _, _, Some(trap))) => Err(trap),
            Err((reason, anchor, times, None)) => {
                self.learn_from_exit(reason, anchor, times);
                Ok(true)
            }
        }
    }

    /// Closes a unit that does too little to pay for going in and out.
    fn judge(&mut self, anchor: Anchor, steps: u64) {
        self.tier.compiled_steps += steps;
        self.tier.interpreted += CROSSING_STEPS;
        let progress = self.tier.progress(anchor);
        (progress.entries, progress.steps) = (progress.entries + 1, progress.steps + steps);
        if progress.entries == TRIAL_ENTRIES {
            let has_failed = progress.steps < TRIAL_ENTRIES * CROSSING_STEPS;
            (progress.entries, progress.steps) = (0, 0);
            if has_failed {
                self.set_open(anchor, false);
            }
        }
    }

    fn learn_from_exit(&mut self, reason: Reason, anchor: Anchor, times: u32) {
        // An exit that has taught nothing so far is looked into ever more seldom.
        let is_worth_a_look = times < 8 || times.is_power_of_two();
        match reason {
            Reason::Routine | Reason::CalleeExited => return,
            Reason::WrongStart => self.take_samples(anchor),
            Reason::WrongResult => self.note_call_result(),
            Reason::Surprise if is_worth_a_look => self.tier.steps_to_watch = STEPS_AFTER_SURPRISE,
            Reason::Surprise => {}
        }
        let version = self.tier.profile.version;
        let progress = self.tier.progress(anchor);
        if progress.heat.add(SURPRISE_HEAT) && progress.version != version {
            self.tier.enqueue(anchor);
        }
    }

    fn set_open(&mut self, anchor: Anchor, is_open: bool) {
        self.tier.progress(anchor).is_open = is_open;
        let other = Anchor { is_call: !anchor.is_call, ..anchor };
        self.tier.entries[anchor.pc as usize] = is_open || self.tier.is_open(other);
        // An instruction that is fused with this one would run straight through it.
        (anchor.pc.saturating_sub(2)..=anchor.pc).for_each(|pc| self.decoded.forget(pc));
    }

    fn consider_review(&mut self) {
        let tier = &mut self.tier;
        if tier.interpreted < tier.wait || !tier.queue.is_empty() {
            return;
        }
        tier.interpreted = 0;
        if tier.compiler.is_ready() {
            tier.steps_to_watch = if tier.is_eager() { 150 } else { 2000 };
            tier.review = Some(Vec::new());
        }
    }

    /// Takes one watched step.
    fn watch(&mut self, world: &mut World<'_>) -> Result<(), Trap> {
        const SAMPLES: u32 = 8;
        self.tier.steps_to_watch -= 1;
        let (reached, depth) = (self.take_watched_step(world), self.stack.depth);
        if let (Ok(Some(anchor)), Some(sightings)) = (&reached, &mut self.tier.review) {
            let index =
                sightings.iter().position(|seen| seen.anchor == *anchor).unwrap_or_else(|| {
                    sightings.push(Sighting { anchor: *anchor, least_depth: depth, times: 0 });
                    sightings.len() - 1
                });
            let seen = &mut sightings[index];
            (seen.least_depth, seen.times) = (seen.least_depth.min(depth), seen.times + 1);
            if seen.times <= SAMPLES || seen.times.is_power_of_two() {
                self.take_samples(*anchor);
            }
        }
        if self.tier.steps_to_watch == 0
            && let Some(sightings) = self.tier.review.take()
        {
            self.finish_review(sightings);
        }
        reached.map(drop)
    }

    fn finish_review(&mut self, mut sightings: Vec<Sighting>) {
        // A loop is better compiled with the rest of its call, if that is busy too.
        let calls =
            sightings.iter().filter(|seen| seen.anchor.is_call && !self.tier.has_unit(seen.anchor));
        let calls: Vec<u32> = calls.map(|seen| seen.anchor.pc).collect();
        sightings.retain(|Sighting { anchor, .. }| {
            let is_covered = calls.iter().any(|&call| self.plan.share_routine(call, anchor.pc));
            !self.tier.is_open(*anchor) && (anchor.is_call || !is_covered)
        });
        sightings.sort_by_key(|seen| (seen.least_depth, u32::MAX - seen.times));
        let waited = self.tier.wait.clamp(SLICE, u32::MAX.into()) as u32;
        let chosen = sightings.into_iter().find(|seen| {
            let share = if seen.times > 1 { waited } else { SLICE as u32 / 2 };
            self.tier.progress(seen.anchor).heat.add(share)
        });
        let shortest_wait = if self.tier.is_eager() { 64 } else { SLICE };
        self.tier.wait = (2 * self.tier.wait).clamp(shortest_wait, LONGEST_WAIT);
        let Some(Sighting { anchor, .. }) = chosen else { return };
        let version = self.tier.profile.version;
        let progress = self.tier.progress(anchor);
        if progress.unit.is_some() && (progress.version == version || anchor.is_call) {
            progress.heat.cool();
            self.set_open(anchor, true);
        } else {
            self.tier.wait = shortest_wait;
            self.tier.enqueue(anchor);
        }
    }

    /// Installs a finished unit, and starts on the next.
    #[inline]
    fn tend_compiler(&mut self, world: &mut World<'_>) -> Result<(), Trap> {
        loop {
            if let Some(result) = self.tier.compiler.take_finished() {
                self.install(result.ok());
            }
            if self.tier.queue.is_empty() || !self.tier.compiler.is_ready() {
                return Ok(());
            }
            self.start_job();
            world.host.poll()?;
        }
    }

    #[cold]
    fn start_job(&mut self) {
        let Some(anchor) = self.tier.queue.pop() else { return };
        self.tier.progress(anchor).heat.cool();
        let Some(region) = Region::new(self, anchor) else { return };
        let tier = &mut self.tier;
        if tier.entries.is_empty() {
            let addresses = self.plan.end() as usize + 1;
            tier.entries = vec![false; addresses];
            tier.by_address = vec![0; addresses].into();
            tier.by_symbol = vec![0; self.globals.named.len()].into();
        }
        tier.compiling = Some((anchor, tier.profile.version));
        for callee in region.callees.iter().map(|&pc| Anchor { pc, is_call: true }) {
            if !tier.has_unit(callee) {
                tier.enqueue(callee);
            }
        }
        let addresses = Addresses {
            globals: self.globals.named.as_mut_ptr().expose_provenance(),
            by_address: tier.by_address.as_mut_ptr().expose_provenance(),
            by_symbol: tier.by_symbol.as_mut_ptr().expose_provenance(),
        };
        tier.compiler.start(move |unit| emit::compile(unit, &region, addresses));
    }

    /// No compiled code is running, so the unit that this replaces can go.
    #[cold]
    fn install(&mut self, unit: Option<Compiled<Built>>) {
        let (Some((anchor, version)), Some(mut unit)) = (self.tier.compiling.take(), unit) else {
            return;
        };
        unit.info.door = Door(unit.code.address(unit.info.functions.0).expose_provenance());
        if anchor.is_call {
            let address = unit.code.address(unit.info.functions.1).expose_provenance();
            self.tier.by_address[anchor.pc as usize] = address;
            let subroutines = self.plan.chunk.subroutines();
            let named =
                subroutines[subroutines.partition_point(|sub| sub.address < anchor.pc)..].iter();
            for subroutine in named.take_while(|sub| sub.address == anchor.pc) {
                let symbol = self.symbols.find(subroutine.name.as_bytes());
                symbol.inspect(|&symbol| self.tier.by_symbol[symbols::index_of(symbol)] = address);
            }
        }
        let progress = self.tier.progress(anchor);
        (progress.unit, progress.version, progress.entries, progress.steps) =
            (Some(unit), version, 0, 0);
        self.set_open(anchor, true);
        // A loop may have been closed only for want of this code.
        let closed = self.tier.anchors.iter().filter(|(anchor, progress)| {
            !anchor.is_call && progress.unit.is_some() && !progress.is_open
        });
        let closed: Vec<Anchor> = closed.map(|(&anchor, _)| anchor).collect();
        closed.into_iter().for_each(|anchor| self.set_open(anchor, true));
    }
}
