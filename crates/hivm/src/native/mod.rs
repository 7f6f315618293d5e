//! The compiled engine.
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
mod exits;
mod guard;
mod lower;
mod merge;
mod profile;
mod region;
mod review;
mod runtime;
mod state;
mod units;

use quintet_core::{Engine, EngineStats};

use self::profile::{Anchor, Profile};
use self::review::Review;
use self::runtime::{Context, Door, Ending, Exited, Reason};
use self::units::Units;
use crate::Vm;
use crate::heap::Tag;
use crate::layout::FIRST_REGISTER;
use crate::trap::{Trap, World};

/// The steps that are watched after a surprise. No guard exits to further back than this.
const STEPS_AFTER_SURPRISE: u32 = 20;

/// Going into compiled code and out again takes about as long as this many interpreted steps.
const CROSSING_STEPS: u64 = 24;

/// Writing out a compiled frame, when a callee exits, takes about as long as this many.
const UNWINDING_STEPS: u64 = 16;

/// A surprise counts as this many steps toward compiling again.
const SURPRISE_HEAT: u32 = 1000;

/// A machine's compiler, and all that it has learnt and made. A snapshot starts with a new one.
pub(crate) struct Tier {
    context: Context,
    profile: Profile,
    units: Units,
    review: Review,
    /// The steps that are still to be watched.
    steps_to_watch: u32,
    compiled_steps: u64,
}

impl Tier {
    pub(crate) fn new(engine: Engine) -> Tier {
        Tier {
            context: Context::default(),
            profile: Profile::default(),
            units: Units::new(engine),
            review: Review::new(engine),
            steps_to_watch: 0,
            compiled_steps: 0,
        }
    }

    /// Whether the interpreter must stop at `address`, for a unit to take over.
    #[inline]
    pub(crate) fn has_entry(&self, address: u32) -> bool {
        self.units.has_entry(address)
    }

    pub(crate) fn stats(&self) -> EngineStats {
        self.units.compiler.stats(self.compiled_steps)
    }
}

impl Vm {
    /// Takes at least one step with the best engine for it, and stops by the count of `last`.
    pub(crate) fn advance(&mut self, world: &mut World<'_>, last: u64) -> Result<(), Trap> {
        if self.tier.units.compiler.engine() == Engine::Interp {
            return self.advance_interpreted(world, last);
        }
        if self.tier.steps_to_watch == 0 {
            self.tend_compiler(world)?;
            let first = self.steps;
            let may_enter_another = match self.unit_to_enter(last - first) {
                Some((anchor, door)) => self.run_unit(world, anchor, door, last)?,
                None => {
                    self.run_slice(world, last)?;
                    self.tier.has_entry(self.stack.top.pc)
                }
            };
            if may_enter_another && self.steps > first || !self.can_step(last) {
                return Ok(());
            }
        }
        match self.tier.profile.site(self.stack.top.pc) {
            _ if self.tier.steps_to_watch > 0 => self.watch(world),
            None if self.tier.profile.can_afford_more(self.steps) => {
                self.take_watched_step(world).map(drop)
            }
            _ => self.take_step(world),
        }
    }

    fn unit_to_enter(&self, budget: u64) -> Option<(Anchor, Door)> {
        let pc = self.stack.top.pc;
        self.tier.has_entry(pc).then_some(())?;
        [false, true].into_iter().find_map(|is_call| {
            let anchor = Anchor { pc, is_call };
            let door = self.tier.units.door(anchor, budget)?;
            (!is_call || self.is_frame_fresh()).then_some((anchor, door))
        })
    }

    /// Whether the top frame is as a call leaves it. A jump may come to the same address.
    fn is_frame_fresh(&self) -> bool {
        let layout = self.plan.layout(self.stack.top.pc);
        let mut unset = layout.local_slots().chain(layout.arg_slots());
        (FIRST_REGISTER..layout.first_local()).all(|slot| self.stack[slot].tag() == Tag::Null)
            && unset.all(|slot| self.stack[slot].tag() == Tag::Unset)
    }

    /// Says whether the unit got as far as it could, rather than to a step that it could not take.
    fn run_unit(
        &mut self,
        world: &mut World<'_>,
        anchor: Anchor,
        door: Door,
        last: u64,
    ) -> Result<bool, Trap> {
        let (first, depth) = (self.steps, self.stack.depth);
        let ending = self.run_native(world, door, last - first);
        self.tier.compiled_steps += self.steps - first;
        self.tier.review.count(CROSSING_STEPS);
        let unwound = (self.stack.depth - depth) as u64;
        self.judge(anchor, self.steps - first, CROSSING_STEPS + unwound * UNWINDING_STEPS);
        match ending {
            Ending::Returned(result) => self.pop_frame(result).map(|()| true),
            Ending::Trapped(trap) => Err(trap),
            Ending::Exited(exit) => {
                self.learn_from(exit);
                Ok(exit.reason == Reason::Boundary)
            }
        }
    }

    fn learn_from(&mut self, Exited { reason, mut anchor, times }: Exited) {
        // An exit that has taught nothing so far is looked into ever more seldom.
        let is_worth_a_look = times < 8 || times.is_power_of_two();
        match reason {
            Reason::Routine | Reason::CalleeExited => return,
            Reason::Boundary => {
                anchor = Anchor { pc: self.stack.top.pc, is_call: false };
                if self.tier.units.has_unit(anchor) {
                    return;
                }
                self.take_samples(anchor);
            }
            Reason::WrongStart => self.take_samples(anchor),
            Reason::WrongResult => self.note_call_result(),
            Reason::Surprise if is_worth_a_look => self.tier.steps_to_watch = STEPS_AFTER_SURPRISE,
            Reason::Surprise => {}
        }
        let Tier { units, profile, .. } = &mut self.tier;
        if units.warm(anchor, SURPRISE_HEAT) && !units.is_current(anchor, profile.version) {
            units.enqueue(anchor);
        }
    }
}
